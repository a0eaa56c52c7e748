"""The skies that clear-sky indices make: one of nodes, and one that corrects another.

References
----------
.. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. A new predictive
   solar radiation numerical model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from terrad.core.arrays import Array, Memo, Times, lazy
from terrad.sky.atmosphere import Atmosphere, ClearSky, Horizontal, Place
from terrad.sky.base import Sky
from terrad.sky.course import Course, Position
from terrad.sky.space import Interpolator
from terrad.solar.periods import Steps
from terrad.solar.split import split_global

if TYPE_CHECKING:
    from terrad.sky.triangulation import Triangulation


#: The most global and beam, over the clear sky's, that a place takes from nodes whose sun stands
#: higher. Twilight and a model's own sunrise can make either ratio arbitrarily large.
_MAX_INDEX = 5.0
_MAX_BEAM_INDEX = 3.0
#: The number of node sums (periods times nodes) that are kept for the next caller.
_CACHED = 4_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class NodeSky(Sky):
    """A sky of clear-sky indices at nodes, after Díaz et al. [1]_.

    Between stations it is the index that is interpolated, so that each place has the clear sky of
    its own height. Between a background's nodes it is the irradiance, so that open level ground
    gets the source's own values.

    Attributes
    ----------
    course : ``kc`` and ``kb``, without gaps.
    irradiance : set if it is the irradiance that is interpolated.
    ensemble : all members' ``kc``, and then their ``kb``. ``course`` is then their mean.
    """

    space: Interpolator = field()
    course: Course
    irradiance: "NodeIrradiance | None" = None
    ensemble: Course | None = None

    def series(self, clear: ClearSky) -> Horizontal:
        return Horizontal(*(part[0] for part in self._series_of(self.course, clear)))

    def member_series(self, clear: ClearSky) -> Horizontal:
        return self._series_of(self.ensemble or self.course, clear)

    def with_members(self, others: Sequence[Self]) -> Self | None:
        for other in others:
            has_same_steps = np.array_equal(self.course.edges, other.course.edges)
            if not (has_same_steps and np.array_equal(self.space.nodes[:2], other.space.nodes[:2])):
                return None
        skies = [self, *others]
        mean, ensemble = Course.joined([sky.course for sky in skies])
        air = self.air_records and self.air_records.mean_with([sky.air_records for sky in others])
        return replace(self, course=mean, ensemble=ensemble, members=len(skies), air_records=air)

    def _series_of(self, course: Course, clear: ClearSky) -> Horizontal:
        if self.irradiance:
            ghi, beam = self.irradiance.series(course, clear)
        else:
            indices = course.at_place(self.space, clear.place, clear.steps.times)
            ghi, beam = _by_member(indices) * _global_and_beam(clear.horizontal)[:, None]
        return self._within_bounds(ghi, np.minimum(beam, clear.ghi_extra), clear.horizontal)

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        if self.irradiance:
            ghi, beam = self.irradiance.totals(self.course, nearby.steps, places, clear)
        else:
            means = self._means.get(nearby.horizontal, partial(self._mean_indices, nearby))
            ghi, beam = _sums_by_index(means, self.space, places, clear)
        return self._within_bounds(ghi, beam, clear)

    @lazy
    def _means(self) -> Memo:
        return Memo()

    def _mean_indices(self, nearby: ClearSky) -> Array:
        return _mean_indices(self.course, self.space, nearby, _global_and_beam(self.series(nearby)))

    def _within_bounds(self, ghi: Array, beam: Array, clear: Horizontal) -> Horizontal:
        """Give nothing where the sun is down, and no blaze where it has only just risen."""
        ghi = np.minimum(ghi, _MAX_INDEX * clear.total)
        if self.irradiance and not self.split:
            beam = _clear_share_of(ghi, clear)
        return Horizontal(*split_global(ghi, beam, _MAX_BEAM_INDEX * clear.beam))


@dataclass(eq=False)
class NodeIrradiance:
    """The irradiance at triangulated nodes, carried to places (eq. 11 of [1]_).

    Outside the triangles it gives way to the nodes' indices, times the place's own clear sky.
    """

    space: "Triangulation"
    atmosphere: Atmosphere
    _sums: dict[tuple[int, ...], dict[int, Array]] = field(default_factory=dict, init=False)
    _weights: Memo = field(default_factory=Memo, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sums": {}}

    def series(self, course: Course, clear: ClearSky) -> Array:
        """Return global and beam [W/m²] as ``clear`` has them, shaped (2, members, steps)."""
        weights = self.space.weights(clear.place)
        position = course.locate(clear.steps.times)
        light, indices = np.zeros((2, 2, len(course.first) // 2, len(position.piece)), np.float32)
        shares = zip(weights.within.toarray()[0], weights.beyond.sum(axis=1), strict=True)
        for node, (of_light, of_index) in zip(weights.nodes, shares, strict=True):
            own = _indices_at(course, position, node)
            indices += of_index * own
            if of_light:
                light += of_light * self._at_node(node, clear.steps, own)[0]
        return light + indices * _global_and_beam(clear.horizontal)[:, None]

    def totals(self, course: Course, steps: Steps, places: Place, clear: Horizontal) -> list[Array]:
        """Return global and beam [Wh/m²] at places, each as (periods, places)."""
        weights = self._weights.get(places, lambda: self.space.weights(places))
        sums, indices = self._node_sums(course, steps, weights.nodes)
        totals = []
        for part, cloudless in enumerate((clear.total, clear.beam)):
            totals.append(np.ascontiguousarray((weights.within @ sums[:, part]).T))
            outside = (indices[:, part].T @ weights.beyond) * cloudless[:, weights.outside]
            totals[-1][:, weights.outside] += outside
        return totals

    def _at_node(self, node: int, steps: Steps, indices: Array) -> tuple[Array, Array]:
        """Return a node's global and beam [W/m²], and the weights by which its indices average."""
        clear = self.atmosphere.clear_sky(steps, Place(*(part[node] for part in self.space.nodes)))
        cloudless = _global_and_beam(clear.horizontal)[:, None]
        real = indices * cloudless
        real[1] = split_global(real[0], real[1], clear.ghi_extra)[0]
        # The sun may be up at a place while it is down at the node.
        return real, cloudless + np.float32(1e-3)

    def _node_sums(self, course: Course, steps: Steps, nodes: Array) -> Array:
        """Return the sums [Wh/m²] and the mean indices, as (2, nodes, 2, periods)."""
        if sum(len(kept) * key[0] for key, kept in list(self._sums.items())) > _CACHED:
            self._sums = {}
        key = steps.count, *(hash(a.tobytes()) for a in (steps.times, steps.hours, steps.period))
        kept = self._sums.setdefault(key, {})
        missing = [node for node in nodes if node not in kept]
        if missing:
            position = course.locate(steps.times)
            for node in missing:
                indices = _indices_at(course, position, node)
                real, weights = self._at_node(node, steps, indices)
                means = steps.sum(indices * weights) / np.maximum(steps.sum(weights), 1e-12)
                kept[node] = np.array([steps.sum(real), means], np.float32)[:, :, 0]
        return np.stack([kept[node] for node in nodes], axis=1)


def _indices_at(course: Course, position: Position, node: int) -> Array:
    return _by_member(course.at(position, slice(node, node + 1))[..., 0])


def _by_member(indices: Array) -> Array:
    """Shape the parts of a course as (2, members, steps)."""
    return indices.reshape(2, len(indices) // 2, indices.shape[1])


@dataclass(frozen=True, kw_only=True, eq=False)
class CorrectedSky(Sky):
    """Another sky times monthly factors that vary over the ground, plus departures from that.

        G(x, t) = R(x, month) G₀(x, t) + D(x, t) Gc(x, t)

    Attributes
    ----------
    factors : ``R`` for beam and diffuse, or one for both.
    departures : ``D`` for global and beam, as shares of the clear sky; None for means of months.
    station_days : the local dates on which the departures are measured ones.
    """

    space: Interpolator = field()
    base: Sky
    factors: Course
    departures: Course | None = None
    station_days: Times = field(default_factory=lambda: np.array([], "M8[D]"))

    @classmethod
    def of(cls, base: Sky, **own: Any) -> "CorrectedSky":
        """Make one that is like its ``base`` in whatever is not given."""
        names = "span split transposition albedo native_steps gaps sensors air_records"
        inherited = {
            name: getattr(base, name)
            for name in (*names.split(), "measured_days", "by_hour", "of_months", "members")
        }
        return cls(base=base, **inherited | own)

    def series(self, clear: ClearSky) -> Horizontal:
        return self._corrected(self.base.series(clear), clear)

    def member_series(self, clear: ClearSky) -> Horizontal:
        return self._corrected(self.base.member_series(clear), clear)

    def with_members(self, others: Sequence[Self]) -> Self | None:
        base = self.base.with_members([other.base for other in others])
        return replace(self, base=base, members=base.members) if base else None

    def _corrected(self, base: Horizontal, clear: ClearSky) -> Horizontal:
        scaled = self._scaled(base, clear)
        if self.departures is None:
            return scaled
        departures = self.departures.at_place(self.space, clear.place, clear.steps.times)
        ghi, beam = departures * _global_and_beam(clear.horizontal)
        return self._add(ghi, beam, scaled, clear.horizontal, clear.ghi_extra)

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        """A period of several months weights their factors by the light at the nearby place."""
        steps = nearby.steps
        light, position, departures = self._near.get(nearby.horizontal, partial(self._at, nearby))
        if len(self.space.nodes.lon) > np.size(places.lon):
            there, position = self.factors.carry(self.space, places, position)
            factors = there.period_means(position, steps, light)
        else:
            factors = self.space(self.factors.period_means(position, steps, light), places)
        scaled = Horizontal(*np.maximum(factors, 0) * self.base.totals(nearby, places, clear))
        if departures is None:
            return scaled
        return self._add(*_sums_by_index(departures, self.space, places, clear), scaled, clear)

    @lazy
    def _near(self) -> Memo:
        return Memo()

    def _at(self, nearby: ClearSky) -> tuple[Array, Position, Array | None]:
        """Return the base's light there, its steps among the factors, and the mean departures."""
        base, departures = self.base.series(nearby), None
        if self.departures is not None:
            exact = _global_and_beam(self._corrected(base, nearby))
            exact -= _global_and_beam(self._scaled(base, nearby))
            departures = _mean_indices(self.departures, self.space, nearby, exact)
        return np.array(base), self.factors.locate(nearby.steps.times), departures

    def with_synthetic_days(self, dates: Times) -> Self:
        base = self.base.with_synthetic_days(np.setdiff1d(dates, self.station_days))
        if base is self.base:
            return self
        transposition = (self if len(self.station_days) else base).transposition
        return replace(self, base=base, transposition=transposition)

    def along_parallels(self) -> Self | None:
        base = self.base.along_parallels() if self.departures is None else None
        return replace(self, base=base) if base else None

    def extrapolates(self, places: Place) -> Array:
        return self.base.extrapolates(places)

    def covers(self, places: Place) -> Array:
        return self.base.covers(places) & self.space.covers(places)

    def spread(self, places: Place) -> Array | None:
        own = self.base.spread(places)
        return super().spread(places) if own is None else own

    def _scaled(self, base: Horizontal, clear: ClearSky) -> Horizontal:
        factors = np.maximum(self.factors.at_place(self.space, clear.place, clear.steps.times), 0)
        return Horizontal(factors[0] * base.beam, factors[-1] * base.diffuse)

    def _add(
        self, ghi: Array, beam: Array, scaled: Horizontal, clear: Horizontal, most: Any = np.inf
    ) -> Horizontal:
        ghi = ghi + scaled.total
        beam = beam + scaled.beam if self.split else _clear_share_of(ghi, clear)
        return Horizontal(*split_global(ghi, beam, most))


def _global_and_beam(light: Horizontal) -> Array:
    return np.array([light.total, light.beam])


def _clear_share_of(ghi: Array, clear: Horizontal) -> Array:
    """Return the beam of a global that keeps the proportions of the clear sky."""
    return ghi * clear.beam / np.maximum(clear.total, np.float32(1e-9))


def _mean_indices(course: Course, space: Interpolator, nearby: ClearSky, exact: Array) -> Array:
    """Average the nodes' indices of global and beam over each period, as (2, periods, nodes).

    A series is held within physical bounds step by step, which a mean does not show. So the means
    are shifted to give the ``exact`` series of global and beam back at the nearby place.
    """
    steps = nearby.steps
    cloudless = _global_and_beam(nearby.horizontal)
    means = course.period_means(course.locate(steps.times), steps, cloudless)
    linear = space(means, nearby.place)
    sums = steps.sum(cloudless)[..., None]
    means += (
        np.divide(steps.sum(exact)[..., None], sums, linear.astype(float), where=sums > 0) - linear
    )
    return means


def _sums_by_index(
    means: Array, space: Interpolator, places: Place, clear: Horizontal
) -> tuple[Array, Array]:
    """Multiply the clear sums at places by the interpolated `_mean_indices`."""
    ghi, beam = space(means.reshape(-1, means.shape[2]), places).reshape(*means.shape[:2], -1)
    ghi *= clear.total
    beam *= clear.beam
    return ghi, beam
