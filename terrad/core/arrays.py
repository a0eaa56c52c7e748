"""Names for the array types used in annotations, and small helpers for arrays."""

import weakref
from collections.abc import Callable, Sequence
from threading import Lock
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from terrad.errors import TerradError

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


def rows_by_value(values: Array) -> list[Array]:
    """The rows that have each of some whole numbers, from the least number up."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)


def robust_spread(values: Array) -> float:
    """A standard deviation that outliers do not move: the scaled median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def fill_voids(values: Array, more: Array) -> None:
    """Fill the NaN of ``values`` from ``more``, in place."""
    np.copyto(values, more, where=np.isnan(values))


def check_range(values: Array, name: str, low: float, high: float, advice: str) -> None:
    """Refuse the input ``name`` if any of its values is out of range by more than rounding."""
    if (wrong := (values < low - 1e-6) | (values > high + 1e-6)).any():
        raise TerradError(f"{name}: {values[wrong][0]:g} is outside {low:g} to {high:g}; {advice}")


def joined_to_edge(cells: Array, diagonal: bool) -> Array:
    """Which of some cells others join to the edge of their array, by sides or also by corners."""
    from scipy import ndimage

    neighbours = ndimage.generate_binary_structure(2, 2 if diagonal else 1)
    bodies, _ = ndimage.label(np.pad(cells, 1, constant_values=True), neighbours)
    return bodies[1:-1, 1:-1] == bodies[0, 0]


def runs_of(chosen: Array, longest: int) -> Array:
    """(n, 3): the row, the first column and the length of each stretch of chosen cells in a row.

    Stretches are cut into pieces of at most ``longest`` cells.
    """
    rows, edges = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    pieces = -((starts - ends) // longest)
    which = np.repeat(np.arange(len(starts)), pieces)
    firsts = starts[which] + longest * (np.arange(len(which)) - (np.cumsum(pieces) - pieces)[which])
    return np.column_stack([rows[::2][which], firsts, np.minimum(ends[which] - firsts, longest)])


def linear_weights(axis: Array, places: Values) -> Array:
    """The weight of each node of a rising axis at each place: (nodes, places), single precision."""
    position = np.interp(np.atleast_1d(places), axis, np.arange(len(axis))).astype(np.float32)
    nodes = np.arange(len(axis), dtype=np.float32)[:, None]
    return np.maximum(1 - np.abs(position - nodes), 0)


# Attributes that are computed on first use.

T = TypeVar("T")


class lazy(Generic[T]):
    """`functools.cached_property` without its lock.

    In Python 3.11 that lock is shared by all instances of a class, so threads that work on
    different tiles would wait for each other.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


class once(lazy[T]):
    """A `lazy` attribute that is dear. Threads that want it at the same time wait for the first."""

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        own, name = instance.__dict__, self._compute.__name__
        with own.setdefault(f"{name}_lock", Lock()):
            return own[name] if name in own else super().__get__(instance, owner)


def keep_last(owner: object, name: str, key: object, compute: Callable[[], T]) -> T:
    """Compute something of ``owner``, unless the last call by that name had the same ``key``."""
    kept = vars(owner).get(f"_last_{name}")
    if kept is None or kept[0] != key:
        kept = vars(owner)[f"_last_{name}"] = key, compute()
    return kept[1]


class Memo:
    """Results that are kept for as long as the arrays that they were made from.

    The same places come back for every group of periods, and the same sun for every strip of
    cells. The arrays must not change. A pickle holds nothing.
    """

    def __init__(self) -> None:
        self._kept: dict[tuple[int, ...], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()

    def get(self, arrays: Sequence[Array], make: Callable[[], T]) -> T:
        """What ``make`` gave for these very arrays."""
        key = tuple(map(id, arrays))
        if (found := self._kept.get(key)) is None:
            found = self._kept[key] = make()
            for array in arrays:
                weakref.finalize(array, self._kept.pop, key, None)
        return found
