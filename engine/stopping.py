"""Long work asks now and then whether it is still wanted. Whoever started it stops it by raising an exception."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], object] | None] = ContextVar("check", default=None)


@contextmanager
def stoppable(check: Callable[[], object] | None) -> Iterator[None]:
    """Within this block, fits call `check` between their steps, and stop if it raises. None lets them run to their end."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def stop_if_unwanted() -> None:
    """Run the enclosing `stoppable` block's check, which may raise. Call this only where nothing shared is half changed."""
    check = _check.get()
    if check is not None:
        check()
