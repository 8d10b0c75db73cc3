"""Keeping freed memory at hand while a fit runs."""

from functools import lru_cache

import numpy as np

#: Just under the largest block from which the GNU C library learns, in bytes.
_LARGE_BLOCK = 31 * 2**20


@lru_cache(maxsize=1)
def keep_freed_memory() -> None:
    """Stop the C library from handing each batch's arrays back to the system, which can double the time of a fit.

    On Linux it keeps free memory up to twice the largest block that it has ever freed. Elsewhere this does nothing.
    """
    np.empty(_LARGE_BLOCK, dtype=np.uint8)
