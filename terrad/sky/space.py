"""Carrying values from nodes to any place, by one interface: `Interpolator`.

Stations take the nearest node, Díaz's weights or kriging. Grids and rasters are bilinear, and a
model's nodes are triangulated (`terrad.sky.triangulation`). Every method is linear in the values,
so a sum over time may be taken before it or after it. Values have the nodes along their last axis.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from terrad.core.arrays import Array, Memo, lazy, rows_by_value
from terrad.core.geo import on_sphere, wrap
from terrad.sky.atmosphere import Place
from terrad.terrain.grid import Excerpt, bilinear

if TYPE_CHECKING:
    from scipy.spatial import KDTree


# Overlapping neighbourhoods of scattered nodes, and how much each counts at any place.
#
# Points are rows of coordinates [m], in a space whose distances are those of an interpolation.

#: A neighbourhood has the nodes nearest its centre, and some that stand for those further out.
_NEAR, _FAR = 128, 32
#: Every node lies within this share of some neighbourhood's radius.
_CORE = 0.75
#: A neighbourhood counts until a place lies so many radii further out in it than in the best one.
#: Together with `_CORE` it is under 1.
_FADE = 0.2
#: Nodes are moved by up to this much [m], so that those at one place can be told apart.
_JITTER = 0.1
_PLACES_AT_ONCE = 4096
#: So many distances take less time than importing a tree.
_FEW_PAIRS = 200_000


def tree_of(nodes: Array) -> "KDTree":
    """A tree in which to find the nearest of some nodes."""
    from scipy.spatial import KDTree

    return KDTree(nodes)


def _query(tree: "KDTree", places: Array, count: int) -> tuple[Array, Array]:
    apart, index = tree.query(places, np.arange(min(count, tree.n)) + 1)
    return np.asarray(apart), np.asarray(index)


class Neighbourhoods:
    """A cover of some nodes, whose weights are continuous and add up to 1 everywhere.

    It depends on the nodes alone, and not on their order.

    Attributes
    ----------
    nodes : as they were moved. Each is a member of every neighbourhood that counts there.
    members : the indices of each neighbourhood's nodes, rising.
    """

    def __init__(self, nodes: Array) -> None:
        random = np.random.default_rng(0)
        order = np.lexsort(nodes.T)[random.permutation(len(nodes))]
        points = nodes[order] + random.uniform(-_JITTER, _JITTER, nodes.shape)
        self.nodes = points[np.argsort(order)]

        @cache
        def thinned(level: int) -> tuple[Array, "KDTree"]:
            """One node from each box with a side of ``2**level`` metres."""
            kept = np.unique(np.floor(points / 2.0**level), axis=0, return_index=True)[1]
            return kept, tree_of(points[kept])

        tree = tree_of(points)
        covered = np.zeros(len(points), bool)
        self.members: list[Array] = []
        centres, radii = [], []
        for n, centre in enumerate(points):
            if covered[n]:
                continue
            apart, near = _query(tree, centre, _NEAR)
            covered[near[apart <= _CORE * apart[-1]]] = True
            # Beside a cluster, all the nearest nodes lie on one side.
            kept, coarse = thinned(int(np.floor(np.log2(apart[-1]))))
            far = kept[_query(coarse, centre, _NEAR)[1]]
            self.members.append(np.sort(order[np.append(near, far[~np.isin(far, near)][:_FAR])]))
            centres.append(centre)
            radii.append(apart[-1])
        self._centres = np.array(centres)
        self._radii = np.array(radii)[:, None]

    def weights(self, places: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each neighbourhood that counts: its number, the places where it does, and how much."""
        found = [
            self._weights(places[start : start + _PLACES_AT_ONCE], start)
            for start in range(0, len(places), _PLACES_AT_ONCE)
        ]
        if not found:
            return
        number, place, weight = map(np.concatenate, zip(*found, strict=True))
        for own in rows_by_value(number):
            yield number[own[0]], place[own], weight[own]

    def _weights(self, places: Array, first: int) -> tuple[Array, Array, Array]:
        """The neighbourhood, the place counted from ``first``, and the weight of each pair."""
        from scipy.spatial.distance import cdist

        middle = places.mean(axis=0, keepdims=True)
        apart = cdist(self._centres, middle)
        extent = cdist(middle, places).max()
        worst = ((apart + extent) / self._radii).min()
        possible = np.flatnonzero((apart - extent) / self._radii < worst + _FADE)
        beyond = cdist(self._centres[possible], places)
        beyond /= self._radii[possible]
        beyond -= beyond.min(axis=0)
        number, place = np.divmod(np.flatnonzero(beyond < _FADE), len(places))
        weight = (1 - (beyond[number, place] / _FADE) ** 2) ** 2
        return possible[number], first + place, weight / np.bincount(place, weight)[place]


def nearest_nodes(nodes: Array, places: Array, count: int) -> tuple[Array, Array]:
    """The distances and indices (places, count) of the nearest nodes, or of all if they are fewer.

    Of nodes that are equally far, the first comes first.
    """
    if len(nodes) * len(places) <= _FEW_PAIRS:
        apart = np.linalg.norm(places[:, None] - nodes, axis=-1)
        index = np.broadcast_to(np.arange(len(nodes)), apart.shape)
    else:
        apart, index = _query(tree_of(nodes), places, count)
    order = np.lexsort([index, apart])[:, :count]
    return np.take_along_axis(apart, order, 1), np.take_along_axis(index, order, 1)


# Carrying values from nodes to any place, by one interface: `Interpolator`.

#: A place this near a node [m] is at the node.
_SAME_PLACE = 1.0
#: Elements of a working array: few enough to stay in the processor's cache.
_BLOCK = 1 << 17
#: The weights of so many nodes take less memory than a cell's horizons.
_KEPT_NODES = 48
#: With fewer nodes than this, kriging's parameters cannot be told from chance.
FEW_NODES = 6
#: The values that each parameter may take, and the index of the one that a search starts from.
_KRIGING_CHOICES = {
    "height_scale": ((0.0, 10.0, 25.0, 50.0, 100.0, 200.0, 400.0), 3),
    "nugget": ((0.003, 0.01, 0.03, 0.1, 0.3), 1),
    "reach": ((10e3, 30e3, 100e3, 300e3, 1000e3), 2),
}
#: A trend with height is taken only if it leaves less than this share of the squared error.
_TRENDS, _CLEARLY_LESS = (0.03, 0.3, 3.0), 0.98
#: With more nodes than this, a place takes its value from those around it.
MANY_NODES = 400
#: A neighbourhood gives estimates at a time when this share of its nodes has values.
_ENOUGH = 0.25
#: Where none does, a node's estimate comes from at least so many of the nearest that have one.
RIM = 16


def separation(nodes: Place, places: Place) -> tuple[Array, Array]:
    """Squared distance [m²] and height difference [m], float32, shaped (nodes, places).

    Distances are chords of a sphere, which hold across the antimeridian and at the poles.
    """
    here = _cartesian(nodes)
    there = _cartesian(places)
    origin = there[:, :1]  # Near the places, so that single precision is good to centimetres.
    here = (here - origin).astype(np.float32)
    there = (there - origin).astype(np.float32)
    squared = np.square(here[0, :, None] - there[0])
    for axis in (1, 2):
        squared += np.square(here[axis, :, None] - there[axis])
    return squared, np.abs(here[3, :, None] - there[3])


def _cartesian(place: Place) -> Array:
    lon, lat, elevation = np.broadcast_arrays(*(np.atleast_1d(part) for part in place))
    return np.vstack([on_sphere(lon, lat), elevation])


def sphere_points(places: Place, height_scale: float = 0.0) -> Array:
    """(places, 4): coordinates [m], of which the last is the height times ``height_scale``."""
    return np.nan_to_num(_cartesian(places).T * [1, 1, 1, height_scale], copy=False)


def places_at(places: Place, index: Array | slice) -> Place:
    """Some of the places."""
    return Place(*(part[index] for part in places))


def distances(origins: Place, places: Place) -> Array:
    """Distances [m] on the sphere, shaped (origins, places)."""
    return np.sqrt(separation(origins, places)[0])


def is_lattice(nodes: Place) -> bool:
    """Whether nodes are every crossing of some meridians and parallels, as a single one is."""
    meridians = len(np.unique(nodes.lon))
    parallels = len(np.unique(nodes.lat))
    if min(meridians, parallels) == 1 and np.ptp(np.nan_to_num(nodes.elevation)):
        return False  # They only happen to lie in a line, and height counts between them.
    return len(nodes.lon) == meridians * parallels


@dataclass(frozen=True)
class Interpolator(ABC):
    """A method of interpolation, bound to its nodes (a `Place` of arrays)."""

    name: ClassVar[str]
    nodes: Place

    @abstractmethod
    def __call__(self, values: Array, places: Place) -> Array:
        """Carry ``values`` (..., nodes), all finite, to the places: (..., places), float32."""

    def covers(self, places: Place) -> Array:
        """Tell which places are near enough to the nodes to be compared with a station."""
        return np.ones(np.shape(places.lon), bool)

    def extrapolates(self, places: Place) -> Array:
        """Tell which places lie beyond the nodes, if the method changes there."""
        return np.zeros(np.shape(places.lon), bool)

    def leave_one_out(self, values: Array, wanted: Array | None = None) -> Array:
        """Estimate each of ``values`` (times, nodes) from the other finite ones of its row.

        NaN where there is no other. ``wanted`` are the indices of the columns to return. A mesh or
        a grid cannot do without a node, so there the nearest stands in.
        """
        return Nearest(self.nodes).leave_one_out(values, wanted)

    def fill(self, values: Array) -> Array:
        """Return ``values`` (times, nodes) with each NaN estimated from the others of its row."""
        filled = values.copy()
        gaps = np.isnan(values)
        rows = gaps.any(axis=1) & ~gaps.all(axis=1)
        if rows.any():
            filled[rows] = np.where(gaps[rows], self.leave_one_out(values[rows]), values[rows])
        return filled


@dataclass(frozen=True)
class Bilinear(Interpolator):
    """Bilinear in a grid, whose edge holds beyond it.

    Attributes
    ----------
    raster : the grid whose cells are the nodes, with NaN where it has no values of its own. Without
        one, the nodes are a lattice of longitudes and latitudes, row by row from the south-west.
    """

    name = "bilinear"
    raster: Excerpt | None = None

    @lazy
    def axes(self) -> tuple[Array, Array]:
        """The meridians and the parallels of a lattice."""
        return np.unique(self.nodes.lon), np.unique(self.nodes.lat)

    def __call__(self, values: Array, places: Place) -> Array:
        lon = np.atleast_1d(places.lon)
        lat = np.atleast_1d(places.lat)
        if self.raster:
            cells = values.reshape(*values.shape[:-1], *self.raster.grid.shape)
            return self.raster._replace(values=cells).at(lon, lat).astype(np.float32)
        meridians, parallels = self.axes
        row = np.interp(lat, parallels, np.arange(len(parallels)))
        col = np.interp(wrap(lon, meridians.mean()), meridians, np.arange(len(meridians)))
        cells = values.reshape(*values.shape[:-1], len(parallels), len(meridians))
        return bilinear(cells, row, col).astype(np.float32)

    def covers(self, places: Place) -> Array:
        return self.raster.has_values(*places[:2]) if self.raster else super().covers(places)


@dataclass(frozen=True)
class Scattered(Interpolator):
    """A method for nodes in any pattern.

    With more than `MANY_NODES`, it is applied in each of some `Neighbourhoods`, and blended.
    """

    def __call__(self, values: Array, places: Place) -> Array:
        if len({np.shape(part) for part in places}) > 1 or not np.ndim(places.lon):
            places = Place(*np.broadcast_arrays(*(np.atleast_1d(part) for part in places)))
        if not self._is_local:
            return self._from_all(values, places)
        result = np.zeros((len(places.lon), *values.shape[:-1]), np.float32)
        for n, some, weights in self._cover.weights(self._points(places)):
            given = values[..., self._cover.members[n]]
            own = self._parts[n]._from_all(given, places_at(places, some))
            own *= weights.astype(np.float32)
            result[some] += np.moveaxis(own, -1, 0)
        return np.ascontiguousarray(np.moveaxis(result, 0, -1))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_parts"}

    def leave_one_out(self, values: Array, wanted: Array | None = None) -> Array:
        wanted = np.arange(values.shape[1]) if wanted is None else wanted
        if not self._is_local:
            return self._from_others(values, wanted)
        by_node = np.ascontiguousarray(values.T)
        sums, shares = np.zeros((2, len(wanted), len(values)))
        for n, some, weights in self._cover.weights(self._cover.nodes[wanted]):
            members = self._cover.members[n]
            own = by_node[members].T
            rows = np.flatnonzero(np.isfinite(own).mean(axis=1) >= _ENOUGH)
            found = self._parts[n]._from_others(own[rows], np.searchsorted(members, wanted[some]))
            sums[some[:, None], rows] += (found * weights).T
            shares[some[:, None], rows] += weights[:, None]
        estimates = (sums / np.where(shares > 0, shares, np.nan)).T
        return self._across_holes(values, wanted, estimates)

    def dependants(self, node: int) -> Array:
        """The nodes that share a neighbourhood with a node, and so are estimated from it."""
        if not self._is_local:
            return np.arange(len(self.nodes.lon))
        return np.unique(np.concatenate([own for own in self._cover.members if node in own]))

    @abstractmethod
    def _from_all(self, values: Array, places: Place) -> Array:
        """The interpolation, from all the nodes at once."""

    @abstractmethod
    def _from_others(self, values: Array, wanted: Array) -> Array:
        """`leave_one_out`, from all the nodes at once."""

    def _weighted_sum(
        self, factors: Array, basis: Callable[[Place], Array], places: Place
    ) -> Array:
        """The product of ``factors`` (..., n) and the ``basis`` (n, places) of some places.

        That of a few nodes is kept for as long as the places are.
        """
        factors, count = factors.astype(np.float32), len(places.lon)
        size = max(_BLOCK // factors.shape[-1], 1024)
        blocks = [slice(start, start + size) for start in range(0, count, size)]
        bases: Iterable[Array] = (basis(places_at(places, block)) for block in blocks)
        if factors.shape[-1] <= _KEPT_NODES and count > 1:
            bases = self._bases.get(places, partial(list, bases))
        result = np.empty((*factors.shape[:-1], count), np.float32)
        for block, own in zip(blocks, bases, strict=True):
            np.matmul(factors, own, out=result[..., block])
        return result

    @lazy
    def _bases(self) -> Memo:
        return Memo()

    def _across_holes(self, values: Array, wanted: Array, estimates: Array) -> Array:
        """``estimates``, with each NaN taken from the nearest nodes that have a value."""
        points = self._points(self.nodes)
        known = np.isfinite(values)
        lacking = np.isnan(estimates)
        alike = defaultdict(list)
        for row in np.flatnonzero(lacking.any(axis=1) & known.any(axis=1)):
            alike[known[row].tobytes()].append(row)
        for rows in alike.values():
            has = known[rows[0]]
            columns = np.flatnonzero(lacking[rows[0]])
            nodes = wanted[columns]
            rim = np.flatnonzero(has)
            rim = np.union1d(rim[nearest_nodes(points[rim], points[nodes], RIM)[1]], nodes)
            rim, own = rim[has[rim]], has[nodes]
            around = replace(self, nodes=places_at(self.nodes, rim))
            given = values[np.ix_(rows, rim)]
            gaps = places_at(self.nodes, nodes[~own])
            estimates[np.ix_(rows, columns[~own])] = around(given, gaps)
            if own.any() and len(rim) > 1:
                others = around.leave_one_out(given, np.searchsorted(rim, nodes[own]))
                estimates[np.ix_(rows, columns[own])] = others
        return estimates

    def _points(self, places: Place) -> Array:
        """Places in the space where neighbours are sought."""
        return sphere_points(places)

    @property
    def _is_local(self) -> bool:
        return len(self.nodes.lon) > MANY_NODES

    @lazy
    def _cover(self) -> Neighbourhoods:
        return Neighbourhoods(self._points(self.nodes))

    @lazy
    def _parts(self) -> list["Scattered"]:
        """The same method in each neighbourhood."""
        return [replace(self, nodes=places_at(self.nodes, own)) for own in self._cover.members]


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


def _between_nodes(nodes: Place) -> tuple[Array, Array]:
    squared_distance, rise = separation(nodes, nodes)
    return squared_distance.astype(float), rise.astype(float)


@dataclass(frozen=True)
class Nearest(Scattered):
    """The value of the nearest node."""

    name = "nearest"

    @property
    def _is_local(self) -> bool:
        return False

    @lazy
    def _distinct(self) -> tuple["KDTree", Array]:
        """The nodes' places, and the first node at each."""
        points, firsts = np.unique(self._points(self.nodes), axis=0, return_index=True)
        return tree_of(points), firsts

    def _from_all(self, values: Array, places: Place) -> Array:
        tree, firsts = self._distinct
        return values.take(firsts[tree.query(self._points(places))[1]], -1).astype(np.float32)

    def _from_others(self, values: Array, wanted: Array) -> Array:
        points = self._points(self.nodes)
        estimates = np.full((len(values), len(wanted)), np.nan)
        for others in nearest_nodes(points, points[wanted], RIM)[1].T:
            np.copyto(estimates, values[:, others], where=np.isnan(estimates) & (others != wanted))
        return self._across_holes(values, wanted, estimates)


@dataclass(frozen=True)
class Diaz(Scattered):
    """A blend of inverse squared distance and inverse height difference; see `diaz_weights`."""

    name = "diaz"
    distance_weight: float

    def _from_all(self, values: Array, places: Place) -> Array:
        return self._weighted_sum(values, self._weights, places)

    def _weights(self, places: Place) -> Array:
        return diaz_weights(*separation(self.nodes, places), self.distance_weight)

    def _from_others(self, values: Array, wanted: Array) -> Array:
        known = np.isfinite(values)
        numbers = np.where(known, values, 0)
        others = np.arange(values.shape[1])[:, None] != wanted
        squared_distance, rise = _between_nodes(self.nodes)
        with np.errstate(invalid="ignore"):
            by_distance, by_height = (
                (numbers @ (weights * others)) / (known @ (weights * others))
                for weights in _inverses(squared_distance[:, wanted], rise[:, wanted])
            )
        return self.distance_weight * by_distance + (1 - self.distance_weight) * by_height


@dataclass(frozen=True)
class Kriging(Scattered):
    """Ordinary kriging with the covariance ``exp(-sqrt(d² + (height_scale dz)²) / reach)``.

    Attributes
    ----------
    reach : the range of the covariance [m].
    height_scale : the metres of distance that a metre of height counts as.
    nugget : a node's own noise, as a share of the variance; above 0. The surface passes near
        the nodes rather than through them, and so has no spikes.
    height_trend : the variance of a change of the values with height, per km. Each set of values
        then has its own slope, as under an inversion, which ends at the outermost heights.
    """

    name = "kriging"
    reach: float
    height_scale: float
    nugget: float
    height_trend: float = 0.0

    @classmethod
    def fit(cls, nodes: Place, errors: Callable[["Kriging"], Array], **fixed: float) -> "Kriging":
        """The one with the least squared ``errors``, of which NaN do not count.

        The search changes one parameter at a time, while a neighbouring choice is better. A trend
        with height is tried last.
        """
        free = {name: c for name, c in _KRIGING_CHOICES.items() if name not in fixed}
        choices = [options for options, _ in free.values()]

        def kriging(at: tuple[int, ...]) -> Kriging:
            values = (options[i] for options, i in zip(choices, at, strict=True))
            return cls(nodes, **fixed, **dict(zip(free, values, strict=True)))

        @cache
        def error(at: tuple[int, ...]) -> float:
            return np.nansum(errors(kriging(at)) ** 2)

        best = tuple(start for _, start in free.values())
        last = None
        while best != last:
            moves = [
                (*best[:axis], i, *best[axis + 1 :])
                for axis, options in enumerate(choices)
                for i in (best[axis] - 1, best[axis] + 1)
                if 0 <= i < len(options)
            ]
            last = best
            winner = min(moves, key=error)
            if error(winner) < error(best) * (1 - 1e-6):
                best = winner
        plain = kriging(best)
        trends = () if "height_trend" in fixed else _TRENDS
        rivals = [replace(plain, height_trend=trend) for trend in trends]
        squares = [_CLEARLY_LESS * error(best), *(np.nansum(errors(one) ** 2) for one in rivals)]
        return [plain, *rivals][int(np.argmin(squares))]

    def _basis(self, squared_distance: Array, rise: Array) -> Array:
        apart = np.sqrt(squared_distance + np.square(self.height_scale * rise))
        covariance = np.exp(apart * (-1 / self.reach))
        if self.height_trend:
            covariance -= np.square(rise) * (self.height_trend / 2e6)
        return covariance

    def _points(self, places: Place) -> Array:
        return sphere_points(places, self.height_scale)

    @lazy
    def _inverse(self) -> Array:
        """The columns of the inverse kriging matrix that multiply the values."""
        count = len(self.nodes.lon)
        system = np.ones((count + 1, count + 1))
        system[:-1, :-1] = self._basis(*_between_nodes(self.nodes)) + self.nugget * np.eye(count)
        system[-1, -1] = 0
        return np.linalg.inv(system)[:, :-1]

    def _from_all(self, values: Array, places: Place) -> Array:
        return self._weighted_sum(values @ self._inverse.T, self._covariances, places)

    def _covariances(self, places: Place) -> Array:
        """(nodes + 1, places): those with each node, and then ones for the mean."""
        if self.height_trend:
            heights = self.nodes.elevation
            places = places._replace(
                elevation=np.clip(places.elevation, heights.min(), heights.max())
            )
        covariances = self._basis(*separation(self.nodes, places))
        return np.vstack([covariances, np.ones_like(covariances[:1])])

    def _from_others(self, values: Array, wanted: Array) -> Array:
        # One inverse serves every pattern of gaps (Dubrule 1983): dropping nodes from it is a
        # Schur complement, which costs only a system as large as the number of gaps.
        precision = self._inverse[:-1]
        missing = np.isnan(values)
        columns = precision[:, wanted]
        filled = np.where(missing, 0, values).astype(float)
        dual = filled @ precision
        diagonal = np.tile(np.diag(precision)[wanted], (len(values), 1))
        for rows, gaps in _rows_by_gaps(missing):
            inverse = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None]])
            across = columns[gaps]
            filled[rows[:, None], gaps] = -np.einsum(
                "rgh,rh->rg", inverse, dual[rows[:, None], gaps]
            )
            diagonal[rows] -= np.einsum("rgn,rgn->rn", inverse @ across, across)
        diagonal[missing[:, wanted]] = np.inf
        diagonal[(~missing).sum(axis=1, keepdims=True) == ~missing[:, wanted]] = np.nan
        return filled[:, wanted] - (filled @ columns) / diagonal


def _rows_by_gaps(missing: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of rows with equally many gaps, and the columns of those; no full or empty row."""
    counts = missing.sum(axis=1)
    width = missing.shape[1]
    for count in np.unique(counts[(counts > 0) & (counts < width)]):
        rows = np.flatnonzero(counts == count)
        size = max(8 * _BLOCK // (width * count), 1)
        for batch in (rows[start : start + size] for start in range(0, len(rows), size)):
            yield batch, np.nonzero(missing[batch])[1].reshape(len(batch), count)
