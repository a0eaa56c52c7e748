"""Spreading values from scattered nodes, such as stations, by distance and height.

Every method is linear in the values, so a sum over time may be taken before it or after it.
Values have the nodes along their last axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import on_sphere
from terrad.sky.atmosphere import Place

#: A place this near a node [m] is at the node.
_SAME_PLACE = 1.0
#: Elements of a working array: few enough to stay in the processor's cache.
_BLOCK = 1 << 17
#: With fewer nodes than this, kriging's three parameters cannot be told from chance.
FEW_NODES = 6
#: The values that each parameter may take, and the index of the one that a search starts from.
_KRIGING_CHOICES = {
    "height_scale": ((0.0, 10.0, 25.0, 50.0, 100.0, 200.0, 400.0), 3),
    "nugget": ((0.003, 0.01, 0.03, 0.1, 0.3), 1),
    "reach": ((10e3, 30e3, 100e3, 300e3, 1000e3), 2),
}


def separation(nodes: Place, places: Place) -> tuple[Array, Array]:
    """Squared distance [m²] and height difference [m], float32, shaped (nodes, places).

    Distances are chords of a sphere, which hold across the antimeridian and at the poles.
    """
    here, there = _cartesian(nodes), _cartesian(places)
    origin = there[:, :1]  # Near the places, so that single precision is good to centimetres.
    here, there = (here - origin).astype(np.float32), (there - origin).astype(np.float32)
    squared = np.square(here[0, :, None] - there[0])
    for axis in (1, 2):
        squared += np.square(here[axis, :, None] - there[axis])
    return squared, np.abs(here[3, :, None] - there[3])


def _cartesian(place: Place) -> Array:
    lon, lat, elevation = np.broadcast_arrays(*(np.atleast_1d(part) for part in place))
    return np.vstack([on_sphere(lon, lat), elevation])


def diaz_weights(
    squared_distance: Array, rise: Array, distance_weight: float, least_rise: float = 1.0
) -> Array:
    """Compute the weights of nodes from distance and height, by eq. 12 of [1]_.

    Parameters
    ----------
    squared_distance : ndarray of shape (nodes, places)
        Between each node and place [m²].
    rise : ndarray of shape (nodes, places)
        Their difference in height [m].
    distance_weight : float
        The share of inverse squared distance. The rest goes to inverse height difference.
    least_rise : float
        The floor on the difference in height [m].

    Returns
    -------
    ndarray of shape (nodes, places)
        Weights that add up to 1. A place at a node takes that node's value.

    References
    ----------
    .. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. A new predictive
       solar radiation numerical model.
    """
    near, level = _inverses(squared_distance, rise, least_rise)
    at_node = squared_distance.min(axis=0) <= _SAME_PLACE**2
    near *= distance_weight / near.sum(axis=0)
    near += level * ((1 - distance_weight) / level.sum(axis=0))
    if at_node.any():
        on = squared_distance[:, at_node] <= _SAME_PLACE**2
        near[:, at_node] = on / on.sum(axis=0)
    return near


def _inverses(squared_distance: Array, rise: Array, least_rise: float = 1.0) -> tuple[Array, Array]:
    return 1 / np.maximum(squared_distance, _SAME_PLACE**2), 1 / np.maximum(rise, least_rise)


@dataclass(frozen=True)
class Interpolator(ABC):
    """A method of interpolation, bound to its nodes (a `Place` of arrays)."""

    name: ClassVar[str]
    nodes: Place

    def __call__(self, values: Array, places: Place) -> Array:
        """``values`` (..., nodes), all finite, at the places: (..., places), float32."""
        parts = np.broadcast_arrays(*(np.atleast_1d(part) for part in places))
        factors, constant = self._factors(values)
        factors = factors.astype(np.float32)
        result = np.empty((*values.shape[:-1], len(parts[0])), np.float32)
        size = max(_BLOCK // values.shape[-1], 1024)
        for start in range(0, len(parts[0]), size):
            block = slice(start, start + size)
            basis = self._basis(*separation(self.nodes, Place(*(part[block] for part in parts))))
            result[..., block] = factors @ basis + np.float32(constant)
        return result

    def covers(self, places: Place) -> Array:
        """Every place has a value."""
        return np.ones(np.shape(places.lon), bool)

    def fill(self, values: Array) -> Array:
        """``values`` (times, nodes) with each NaN estimated from the other nodes of its row."""
        filled = values.copy()
        gaps = np.isnan(values)
        rows = gaps.any(axis=1) & ~gaps.all(axis=1)
        filled[rows] = np.where(gaps[rows], self.leave_one_out(values[rows]), values[rows])
        return filled

    @abstractmethod
    def leave_one_out(self, values: Array) -> Array:
        """Each of ``values`` (times, nodes) as estimated from the other finite ones of its row.

        NaN where there is no other.
        """

    @abstractmethod
    def _basis(self, squared_distance: Array, rise: Array) -> Array:
        """What each node's factor counts at each place."""

    def _factors(self, values: Array) -> tuple[Array, Array]:
        return values, np.zeros(1)

    @cached_property
    def _between(self) -> tuple[Array, Array]:
        squared_distance, rise = separation(self.nodes, self.nodes)
        return squared_distance.astype(float), rise.astype(float)


@dataclass(frozen=True)
class Nearest(Interpolator):
    """The value of the nearest node."""

    name = "nearest"

    def _basis(self, squared_distance: Array, rise: Array) -> Array:
        nearest = squared_distance.argmin(axis=0)
        return (np.arange(len(rise))[:, None] == nearest).astype(np.float32)

    def leave_one_out(self, values: Array) -> Array:
        estimates = np.full(values.shape, np.nan)
        for node, distances in enumerate(self._between[0]):
            rows = np.arange(len(values))
            for other in np.argsort(distances, kind="stable"):
                if other != node and len(rows):
                    estimates[rows, node] = values[rows, other]
                    rows = rows[np.isnan(values[rows, other])]
        return estimates


@dataclass(frozen=True)
class Diaz(Interpolator):
    """A blend of inverse squared distance and inverse height difference; see `diaz_weights`."""

    name = "diaz"
    distance_weight: float

    def _basis(self, squared_distance: Array, rise: Array) -> Array:
        return diaz_weights(squared_distance, rise, self.distance_weight)

    def leave_one_out(self, values: Array) -> Array:
        known = np.isfinite(values)
        numbers, others = np.where(known, values, 0), 1 - np.eye(values.shape[1])
        with np.errstate(invalid="ignore"):
            by_distance, by_height = (
                (numbers @ (weights * others)) / (known @ (weights * others))
                for weights in _inverses(*self._between)
            )
        return self.distance_weight * by_distance + (1 - self.distance_weight) * by_height


@dataclass(frozen=True)
class Kriging(Interpolator):
    """Ordinary kriging with the covariance ``exp(-sqrt(d² + (height_scale dz)²) / reach)``.

    Attributes
    ----------
    reach : the range of the covariance [m].
    height_scale : the metres of distance that a metre of height counts as.
    nugget : a node's own noise, as a share of the variance; above 0. The surface passes near
        the nodes rather than through them, and so has no spikes.
    """

    name = "kriging"
    reach: float
    height_scale: float
    nugget: float

    @classmethod
    def fitted(
        cls, nodes: Place, errors: Callable[["Kriging"], Array], **fixed: float
    ) -> "Kriging":
        """The one with the least squared ``errors``, of which NaN do not count.

        The search changes one parameter at a time, while a neighbouring choice is better.
        """
        free = {name: c for name, c in _KRIGING_CHOICES.items() if name not in fixed}
        choices = [options for options, _ in free.values()]

        def kriging(at: tuple[int, ...]) -> Kriging:
            values = (options[i] for options, i in zip(choices, at, strict=True))
            return cls(nodes, **fixed, **dict(zip(free, values, strict=True)))

        @cache
        def error(at: tuple[int, ...]) -> float:
            return np.nansum(errors(kriging(at)) ** 2)

        best, last = tuple(start for _, start in free.values()), None
        while best != last:
            moves = [
                (*best[:axis], i, *best[axis + 1 :])
                for axis, options in enumerate(choices)
                for i in (best[axis] - 1, best[axis] + 1)
                if 0 <= i < len(options)
            ]
            last, winner = best, min(moves, key=error)
            if error(winner) < error(best) * (1 - 1e-6):
                best = winner
        return kriging(best)

    def _basis(self, squared_distance: Array, rise: Array) -> Array:
        apart = np.sqrt(squared_distance + np.square(self.height_scale * rise))
        return np.exp(apart * (-1 / self.reach))

    @cached_property
    def _inverse(self) -> Array:
        """The columns of the inverse kriging matrix that multiply the values."""
        count = len(self.nodes.lon)
        system = np.ones((count + 1, count + 1))
        system[:-1, :-1] = self._basis(*self._between) + self.nugget * np.eye(count)
        system[-1, -1] = 0
        return np.linalg.inv(system)[:, :-1]

    def _factors(self, values: Array) -> tuple[Array, Array]:
        dual = values @ self._inverse.T
        return dual[..., :-1], dual[..., -1:]

    def leave_one_out(self, values: Array) -> Array:
        # One inverse serves every pattern of gaps (Dubrule 1983): dropping nodes from it is a
        # Schur complement, which costs only a system as large as the number of gaps.
        precision = self._inverse[:-1]
        estimates = np.full(values.shape, np.nan)
        for rows, gaps in _rows_by_gaps(np.isnan(values)):
            each = np.arange(len(rows))[:, None]
            gain = np.linalg.solve(precision[gaps[:, :, None], gaps[:, None]], precision[gaps])
            filled = np.nan_to_num(values[rows]).astype(float)
            filled[each, gaps] = -np.einsum("rgn,rn->rg", gain, filled)
            diagonal = np.diag(precision) - np.einsum("rgn,rgn->rn", gain, precision[gaps])
            diagonal[each, gaps] = np.inf
            if gaps.shape[1] == values.shape[1] - 1:
                diagonal[np.isfinite(diagonal)] = np.nan
            estimates[rows] = filled - (filled @ precision) / diagonal
        return estimates


def _rows_by_gaps(missing: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of rows with equally many gaps, and the columns of those; not the empty rows."""
    counts, width = missing.sum(axis=1), missing.shape[1]
    for count in np.unique(counts[counts < width]):
        rows = np.flatnonzero(counts == count)
        size = max(8 * _BLOCK // (width * max(count, 1)), 1)
        for batch in np.split(rows, range(size, len(rows), size)):
            yield batch, np.nonzero(missing[batch])[1].reshape(len(batch), count)
