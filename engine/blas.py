"""One thread for BLAS while a fit runs.

The engine's matrices are small. NumPy and SciPy each bring a pool of threads, and on few cores the two pools wait for
each other, which doubles the time of a joint fit. The limit is the whole process's, so it lasts until the last fit ends.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import scipy.linalg  # noqa: F401  (so that its BLAS is found too)
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """A limit of one BLAS thread, which the first running fit sets and the last one lifts."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running_fits = 0
        self._active_limit = ExitStack()

    @cached_property
    def _pools(self) -> ThreadpoolController:
        """The process's thread pools. Finding them is slow, so it is done once."""
        return ThreadpoolController()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Hold BLAS to one thread for a `with` block or a decorated function."""
        with self._lock:
            if self._running_fits == 0:
                self._active_limit.enter_context(self._pools.limit(limits=1, user_api="blas"))
            self._running_fits += 1
        try:
            yield
        finally:
            with self._lock:
                self._running_fits -= 1
                if self._running_fits == 0:
                    self._active_limit.close()


one_thread = _SharedLimit()
