"""Memory that is used again: fresh pages can cost as much as the work done in them."""

import ctypes
import sys
import weakref
from collections import deque
from functools import cache
from typing import Any

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
_LARGE = 1 << 20


@cache
def keep_freed_memory() -> None:
    """Have glibc keep what one strip frees for the next, which would fault every page in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 16 << 20)
        mallopt(_TRIM_THRESHOLD, 64 << 20)
        mallopt(_TOP_PAD, 32 << 20)
        mallopt(_ARENA_MAX, 1)  # What one thread frees also serves the others.


def give_back_freed_memory() -> None:
    """Return to the system what reading the inputs has left over, which no other thread can use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Recycler:
    """Hands out large arrays of bytes, whose memory serves again once nothing refers to them."""

    def __init__(self, most: int) -> None:
        """It holds on to no more than so many that are not in use."""
        self._spare: deque[Any] = deque(maxlen=most)

    def empty(self, count: int) -> Any:
        """So many bytes, not yet filled."""
        import numpy as np

        if count < _LARGE:
            return np.empty(count, np.uint8)
        try:
            buffer = self._spare.pop()
        except IndexError:
            buffer = ()
        if len(buffer) < count:
            # Pages cost nothing until they are written, and the next array may be a little larger.
            buffer = np.empty(count + count // 2, np.uint8)
        array = np.frombuffer(buffer.data, np.uint8, count)
        weakref.finalize(array, self._spare.append, buffer)
        return array

    def clear(self) -> None:
        """Give back what is not in use."""
        self._spare.clear()


#: For the horizons of one tile after another.
TILE_MEMORY = Recycler(most=64)
