"""A sky times monthly factors that vary over the ground, and a sky's own monthly means."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.base import Air, Sky
from terrad.sky.request import SkyRequest
from terrad.solar.periods import (
    DAY,
    DEFAULT_YEAR,
    Steps,
    from_to,
    later,
    midnights,
    solar_days,
    solar_zone,
)

#: A month counts if a sky lacks no more of it than this.
_LACKING = 3 * DAY
_PLACES_AT_ONCE = 50_000


class Spread(Protocol):
    """Carries values from its nodes, along their last axis, to any places."""

    @property
    def nodes(self) -> Place: ...
    def __call__(self, values: Array, places: Place) -> Array: ...
    def covers(self, places: Place) -> Array: ...


@dataclass(frozen=True)
class ScaledSky(Sky):
    """Another sky, times factors that hold through each month.

    Attributes
    ----------
    factors : (parts, months, nodes). The parts are beam and diffuse, or one for both. Twelve
        calendar months come first, and then any from ``first`` on, which overrule them.
    """

    base: Sky
    carry: Spread
    factors: Array
    name: str = field()
    first: np.datetime64 | None = None

    def __post_init__(self) -> None:
        for name in ("span", "split", "transposition", "albedo", "native_steps", "gaps"):
            object.__setattr__(self, name, getattr(self.base, name))

    def series(self, clear: ClearSky) -> Horizontal:
        used, row = self._rows(clear)
        here = np.maximum(self.carry(self.factors[:, used], clear.place)[..., 0], 0)
        return Horizontal(*(np.array(self.base.series(clear)) * here[:, row]))

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        """A period of several months weights their factors by the light at the nearby place."""
        steps, (used, row) = nearby.steps, self._rows(nearby)
        cell = steps.period * len(used) + row
        light = (np.array(self.base.series(nearby)) + 1e-6) * steps.hours
        weights = np.array([np.bincount(cell, part, steps.count * len(used)) for part in light])
        weights = weights.reshape(2, steps.count, -1).astype(np.float32)
        weights /= np.maximum(weights.sum(axis=2, keepdims=True), 1e-30)
        factors = self.factors[:, used]
        if len(used) > 2 * steps.count and factors.shape[-1] < np.size(places.lon):
            there = self.carry(weights @ factors, places)
        else:
            there = weights @ self.carry(factors, places)
        beam, diffuse = self.base.totals(nearby, places, clear)
        return Horizontal(beam * np.maximum(there[0], 0), diffuse * np.maximum(there[1], 0))

    def extrapolates(self, places: Place) -> Array:
        return self.base.extrapolates(places)

    def covers(self, places: Place) -> Array:
        return self.base.covers(places) & self.carry.covers(places)

    def air(self, steps: Steps, place: Place) -> Air:
        return self.base.air(steps, place)

    def typical_year(self) -> "ScaledSky":
        if self.span is None and self.first is None:
            return self
        name = f"typical year of {self.name}" if self.span else self.name
        return ScaledSky(self.base.typical_year(), self.carry, self.factors[:, :12], name)

    def spread(self, places: Place) -> Array | None:
        return self.base.spread(places)

    def _rows(self, clear: ClearSky) -> tuple[Array, Array]:
        """The months of ``factors`` that some steps have, and which of these each step has."""
        months = solar_days(clear.steps.times, clear.place.lon).astype("M8[M]").astype(int)
        rows = months % 12
        if self.first is not None:
            dated = months - self.first.astype(int) + 12
            rows = np.where((dated >= 12) & (dated < self.factors.shape[1]), dated, rows)
        used = np.bincount(rows, minlength=1) > 0
        return np.flatnonzero(used), (np.cumsum(used) - 1)[rows]


def whole_months(sky: Sky, request: SkyRequest) -> tuple[Times, Times, Times]:
    """The months that a sky has, and when its part of each starts and ends."""
    start, end = sky.span or np.array([f"{DEFAULT_YEAR}", f"{DEFAULT_YEAR + 1}"], "M8[s]")
    months = from_to(later(start.astype("M8[M]"), -1), later(end.astype("M8[M]")))
    edges = midnights(months, solar_zone(request.centre[0]))
    inner = np.clip(edges, start, end)
    whole = np.diff(edges) - np.diff(inner) <= _LACKING
    edges = inner if sky.span else edges
    return months[:-1][whole], edges[:-1][whole], edges[1:][whole]


def monthly_means(sky: Sky, places: Place, request: SkyRequest, by_year: bool = False) -> Array:
    """Beam and diffuse [W/m²] as (2, months, places): of the `whole_months` if ``by_year``.

    Otherwise they are those of the twelve calendar months, and NaN for one that the sky lacks.
    """
    months, starts, ends = whole_months(sky, request)
    steps = Steps.within(starts, ends, 10 if len(months) <= 36 else 30)
    if not by_year:
        calendar = (months.astype(int) % 12)[steps.period]
        order = np.argsort(calendar, kind="stable")
        steps = Steps(steps.times[order], steps.hours[order], calendar[order], 12)
    nearby = request.atmosphere.clear_sky(steps, Place(*request.centre, np.mean(places.elevation)))
    clear = steps.sum(np.array(nearby.horizontal)).astype(np.float32)
    hours = steps.sum(np.ones(len(steps.times)))
    means = np.empty((2, steps.count, len(places.lon)), np.float32)
    for start in range(0, len(places.lon), _PLACES_AT_ONCE):
        some = Place(*(part[start : start + _PLACES_AT_ONCE] for part in places))
        means[..., start : start + _PLACES_AT_ONCE] = sky.totals_under(nearby, some, clear)
    return means / np.where(hours > 0, hours, np.nan).astype(np.float32)[:, None]
