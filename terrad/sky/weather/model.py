"""Real sky from a weather model: the predictive model of Díaz et al.

References
----------
.. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. A new predictive
   solar radiation numerical model.
"""

import weakref
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.sky.atmosphere import Atmosphere, ClearSky, Horizontal, Place
from terrad.sky.base import LAPSE_RATE, MIN_YEARS, Air, NativeSteps, Sky
from terrad.sky.gaps import Gaps
from terrad.sky.weather.index import MAX_INDEX, Course, Position, Samples
from terrad.sky.weather.triangulation import Triangulation, Weights
from terrad.solar.periods import DEFAULT_YEAR, HOUR, Span, Steps
from terrad.solar.split import DAILY_EXPONENT, HOURLY_EXPONENT, beam_index, split_global

#: The most beam, over the clear sky's, that a place takes from nodes whose sun stands higher.
_MAX_BEAM_INDEX = 2.0
#: The number of node sums (periods times nodes) that are kept for the next caller.
_CACHED = 4_000_000
_YEAR_START = np.datetime64(f"{DEFAULT_YEAR}-01-01T00:00:00")
_YEAR_HOURS = 8760


@dataclass(frozen=True)
class Weather:
    """What a model says at its nodes.

    Attributes
    ----------
    nodes : the elevation is NaN where the model does not give it.
    ghi, beam : global and beam on the horizontal [W/m²]. The beam has the steps of the global.
    temp_air, wind_speed : at 2 m [°C] and 10 m [m/s].
    source, product : what messages and titles call it.
    albedo : twelve values, if it has them.
    gaps : the time whose values are made up.
    """

    nodes: Place
    ghi: Samples
    beam: Samples | None = None
    temp_air: Samples | None = None
    wind_speed: Samples | None = None
    source: str = "--weather"
    product: str = "a weather model"
    albedo: Array | None = None
    gaps: Gaps | None = None


@dataclass
class WeatherSky(Sky):
    """A sky whose open level ground gets the irradiance interpolated between a model's nodes.

    Attributes
    ----------
    native_steps : instants, or the middles of means. ``span`` adds the nights before and after.
    index : the clear-sky index at the nodes.
    beam : the same for the beam alone. Without it, `beam_index` gives the beam.
    temp_air : [°C], brought to sea level if ``lapse``.
    """

    nodes: Triangulation
    atmosphere: Atmosphere
    native_steps: NativeSteps | None = field()
    index: Course
    beam: Course | None = None
    temp_air: Course | None = None
    wind_speed: Course | None = None
    lapse: bool = True
    name: str = "weather model"
    span: Span | None = None
    split: bool = True
    transposition: str = Sky.transposition
    albedo: Array | None = None
    gaps: Gaps | None = None
    _sums: dict[tuple[int, ...], dict[int, Array]] = field(default_factory=dict, init=False)
    _weights: dict[tuple[int, ...], Weights] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sums": {}, "_weights": {}}

    def series(self, clear: ClearSky) -> Horizontal:
        weights = self.nodes.weights(clear.place)
        shares = np.zeros((len(weights.nodes), 4, 1), np.float32)
        shares[:, :2] = weights.within.toarray()[0, :, None, None]
        shares[:, 2:] = weights.beyond.sum(axis=1)[:, None, None]
        position = self._position(self.index, clear.steps.times)
        terms = np.zeros((4, len(clear.steps.times)), np.float32)
        for node, share in zip(weights.nodes, shares, strict=True):
            terms[2:] += share[2:] * (indices := self._indices(node, position))
            if share[0]:
                terms[:2] += share[:2] * self._irradiance(node, clear.steps, indices)[0]
        ghi, beam, index, beam_share = terms
        ghi += index * clear.horizontal.total
        beam += beam_share * clear.horizontal.beam
        return self._bounded(ghi, beam, clear.horizontal)

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        # The same arrays of places come back for every group of periods.
        key = tuple(map(id, places))
        if (weights := self._weights.get(key)) is None:
            weights = self._weights[key] = self.nodes.weights(places)
            for part in places:
                weakref.finalize(part, self._weights.pop, key, None)
        sums = self._node_sums(nearby.steps, weights.nodes)
        ghi = _spread(weights, sums[:, 0], sums[:, 2], clear.total)
        beam = _spread(weights, sums[:, 1], sums[:, 3], clear.beam)
        return self._bounded(ghi, beam, clear)

    def extrapolates(self, places: Place) -> Array:
        return self.nodes.locate(places)[2] > 1

    def covers(self, places: Place) -> Array:
        return self.nodes.locate(places)[2] <= self.nodes.spacing

    def air(self, steps: Steps, place: Place) -> Air:
        weights = self.nodes.weights(place)
        shares = weights.within.toarray()[0] + weights.beyond.sum(axis=1)

        def interpolate(course: Course) -> Array:
            position = self._position(course, steps.times)
            pairs = zip(weights.nodes, shares, strict=True)
            return np.asarray(sum(share * course.at(node, position) for node, share in pairs))

        cooling = LAPSE_RATE * float(place.elevation) * self.lapse
        return Air(
            None if self.temp_air is None else interpolate(self.temp_air) - cooling,
            None if self.wind_speed is None else interpolate(self.wind_speed),
        )

    def typical_year(self) -> Sky:
        """Each hour of the year with its mean over the years, for global and beam alike."""
        if self.span is None:
            return self
        start, end = (limit.astype("datetime64[h]") for limit in self.span)
        hours = np.arange(start, end + np.timedelta64(1, "h")).astype("datetime64[s]")
        if (days := (self.span[1] - self.span[0]) / HOUR / 24) < 364:
            raise TerradError(
                f"--typical-year needs a whole year of weather or more, and the files cover "
                f"{days:.0f} days: add files, or leave it out"
            )
        steps = Steps.between(hours, 15)
        slot = _hour_of_year(steps.times)
        counts = np.maximum(np.bincount(slot, minlength=_YEAR_HOURS), 1)
        edges = _YEAR_START + np.arange(_YEAR_HOURS + 1) * HOUR
        nodes = range(len(self.nodes.nodes.lon))

        def mean(values: Array) -> Array:
            return (np.bincount(slot, values, _YEAR_HOURS) / counts).astype(np.float32)

        def typical_air(course: Course | None) -> Course | None:
            if course is None:
                return None
            position, seen = course.position(steps.times), np.unique(slot)
            means = np.array([mean(course.at(node, position))[seen] for node in nodes])
            return Course.through(edges[seen] + HOUR // 2, means)

        position = self._position(self.index, steps.times)
        indices = np.empty((2, len(nodes), _YEAR_HOURS), np.float32)
        for node in nodes:
            own = self._indices(node, position)
            weight = self._irradiance(node, steps, own)[1]
            for part in (0, 1):
                indices[part, node] = mean(own[part] * weight[part]) / (mean(weight[part]) + 1e-12)
        index, beam = (Course(edges, values, values) for values in indices)
        typical = replace(
            self,
            name=f"typical year of {self.name}",
            span=None,
            index=index,
            beam=beam,
            temp_air=typical_air(self.temp_air),
            wind_speed=typical_air(self.wind_speed),
        )
        typical._years = self._years
        return typical

    def spread(self, places: Place) -> Array | None:
        if self._years is None:
            return None
        years = self.nodes.blend(self._years, places)
        return years.std(axis=1, ddof=1) / years.mean(axis=1)

    @cached_property
    def _years(self) -> Array | None:
        """Global [Wh/m²] in each whole calendar year, per 365 days, as (nodes, years)."""
        if self.span is None:  # A typical year that came from years is handed those.
            return None
        first, last = self.span[0] - 15 * HOUR, self.span[1] + 15 * HOUR
        edges: Array = np.arange(first.astype("M8[Y]"), last.astype("M8[Y]")) + np.timedelta64(
            1, "Y"
        )
        if len(edges) <= MIN_YEARS:
            return None
        sums = self._node_sums(Steps.between(edges, 30), np.arange(len(self.nodes.nodes.lon)))
        return sums[:, 0] * (365 / np.diff(edges.astype("M8[D]")).astype(np.float32))

    @cached_property
    def daily(self) -> bool:
        """Whether the model's steps are too long to show the course of a day."""
        return bool(np.median(np.diff(self.index.edges) / HOUR) > 12)

    def _position(self, course: Course, times: Times) -> Position:
        if self.span is None:
            times = _YEAR_START + _hour_of_year(times) * HOUR + (times - times.astype("M8[h]"))
        return course.position(times)

    def _indices(self, node: int, position: Position) -> Array:
        """A node's index of the global and of the beam, shaped (2, steps)."""
        index = self.index.at(node, position)
        if not self.split:
            return np.array([index, index])
        if self.beam is not None:
            return np.array([index, self.beam.at(node, position)])
        return np.array(
            [index, beam_index(index, DAILY_EXPONENT if self.daily else HOURLY_EXPONENT)]
        )

    def _irradiance(self, node: int, steps: Steps, indices: Array) -> tuple[Array, Array]:
        """A node's global and beam [W/m²], and the weights with which their indices average."""
        clear = self.atmosphere.clear_sky(steps, Place(*(part[node] for part in self.nodes.nodes)))
        cloudless = np.array([clear.horizontal.total, clear.horizontal.beam])
        real = indices * cloudless
        real[1] = split_global(real[0], real[1], clear.ghi_extra)[0]
        # The sun may be up at a place while it is down at the node.
        return real, cloudless + np.float32(1e-3)

    def _node_sums(self, steps: Steps, nodes: Array) -> Array:
        """Global, beam [Wh/m²] and their two mean indices, shaped (nodes, 4, periods)."""
        if sum(len(kept) * key[0] for key, kept in list(self._sums.items())) > _CACHED:
            self._sums = {}
        key = steps.count, *(hash(a.tobytes()) for a in (steps.times, steps.hours, steps.period))
        kept = self._sums.setdefault(key, {})
        if missing := [node for node in nodes if node not in kept]:
            position = self._position(self.index, steps.times)
            for node in missing:
                indices = self._indices(node, position)
                real, weight = self._irradiance(node, steps, indices)
                means = steps.sum(indices * weight) / np.maximum(steps.sum(weight), 1e-12)
                kept[node] = np.concatenate([steps.sum(real), means], dtype=np.float32)
        return np.array([kept[node] for node in nodes])

    def _bounded(self, ghi: Array, beam: Array, clear: Horizontal) -> Horizontal:
        """Nothing where the sun is down, and no blaze where it has only just risen."""
        cloudless = clear.total
        ghi = np.minimum(ghi, MAX_INDEX * cloudless)
        if not self.split:
            beam = ghi * clear.beam / np.maximum(cloudless, np.float32(1e-9))
        return Horizontal(*split_global(ghi, beam, _MAX_BEAM_INDEX * clear.beam))


def _spread(weights: Weights, sums: Array, indices: Array, clear: Array) -> Array:
    """Sums and their indices (nodes, periods) at places, as (periods, places)."""
    result = np.ascontiguousarray((weights.within @ sums).T)
    if len(weights.outside):
        result[:, weights.outside] += (indices.T @ weights.beyond) * clear[:, weights.outside]
    return result


def _hour_of_year(times: Times) -> Array:
    """0 to 8759. A leap day counts as 28 February."""
    year = times.astype("datetime64[Y]")
    hour = (times - year) // HOUR
    leap = (year + np.timedelta64(1, "Y")).astype("M8[D]") - year > np.timedelta64(365, "D")
    return hour - 24 * (leap & (hour >= 59 * 24))
