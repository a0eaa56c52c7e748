"""Names for the array types used in annotations, and an even sample of an array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A number, or an array that broadcasts against the other arguments.
Values: TypeAlias = Any
#: UTC instants, ``datetime64[s]``.
Times: TypeAlias = NDArray[np.datetime64]


def even_sample(size: int, count: int) -> Array:
    """``count`` indices into ``size`` items, in order. Some may repeat.

    Golden-ratio spacing cannot fall into step with rows or days, as every n-th item can.
    """
    return np.sort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * size).astype(int)
