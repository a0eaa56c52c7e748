"""The clear sky at a place, which every source of real sky is measured against."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.clearsky import AIR_MASS_2, MODELS
from terrad.solar.periods import Steps
from terrad.solar.position import Direction
from terrad.solar.split import ClearHours

#: The Linke turbidities that a user may give.
LINKE_RANGE = (0.5, 15.0)
#: Fits of turbidity against time fall below anything physical in the afternoon.
_MIN_TURBIDITY = 1 / AIR_MASS_2


class Place(NamedTuple):
    """Longitude and latitude [deg] and elevation [m]: numbers, or arrays of one length."""

    lon: Values
    lat: Values
    elevation: Values


class Horizontal(NamedTuple):
    """Beam and diffuse on open level ground: W/m² per step, or Wh/m² per period."""

    beam: Array
    diffuse: Array

    @property
    def total(self) -> Array:
        """Global radiation."""
        return self.beam + self.diffuse


class Turbidity(Protocol):
    """Linke turbidity at air mass 2, in ESRA's convention."""

    @property
    def resolution(self) -> float:
        """The distance [m] over which it changes; infinite when it is the same everywhere."""

    def monthly(self, lon: Values, lat: float) -> Array:
        """Twelve values at a place [deg], or (12, places) along a parallel."""


@dataclass(frozen=True)
class UniformTurbidity:
    """Twelve values for everywhere."""

    values: Array
    resolution: float = np.inf

    def monthly(self, lon: Values, lat: float) -> Array:
        return np.add.outer(self.values, np.zeros(np.shape(lon)))


@dataclass(frozen=True)
class ClearSky:
    """A cloudless series at one place, without terrain."""

    steps: Steps
    place: Place
    sun: Direction
    horizontal: Horizontal

    @property
    def ghi_extra(self) -> Array:
        """Horizontal irradiance above the atmosphere [W/m²]."""
        return self.steps.dni_extra * np.maximum(self.sun.up, 0)

    def take(self, index: Array) -> "ClearSky":
        """Some of the steps."""
        horizontal = Horizontal(*(part[index] for part in self.horizontal))
        return ClearSky(self.steps.take(index), self.place, self.sun.take(index), horizontal)


@dataclass(frozen=True)
class Atmosphere:
    """A clear-sky model with its turbidity.

    Attributes
    ----------
    model : a key of `terrad.solar.clearsky.MODELS`.
    daily_course : (12, 2) or None. Each month's ``a`` and ``b`` of ``a ln(t) + b``, the beam's
        turbidity (ESRA's convention) at solar time ``t`` [h]. The diffuse keeps the month's value.
    """

    turbidity: Turbidity = field(default_factory=lambda: UniformTurbidity(np.full(12, 3.0)))
    model: str = "esra"
    daily_course: Array | None = None

    def clear_sky(self, steps: Steps, place: Place) -> ClearSky:
        """The series at a place. An elevation of shape (levels, 1) gives a row per level."""
        sun = steps.ephemeris.seen_from(float(place.lon), float(place.lat))
        day = np.flatnonzero(sun.up > 0)
        beam, diffuse = np.zeros((2, *np.shape(place.elevation)[:-1], len(sun.up)), np.float32)
        if len(day):
            beam[..., day], diffuse[..., day] = self._by_day(steps, day, sun.up[day], place)
        return ClearSky(steps, place, sun, Horizontal(beam, diffuse))

    def daytime(self, steps: Steps, place: Place) -> ClearSky:
        """`clear_sky` at the steps with sun."""
        sun = steps.ephemeris.seen_from(float(place.lon), float(place.lat))
        sun = sun.take(day := np.flatnonzero(sun.up > 0))
        steps, light = steps.take(day), Horizontal(sun.up, sun.up)
        if len(day):
            light = self._by_day(steps, slice(None), sun.up, place)
        return ClearSky(steps, place, sun, light)

    def _by_day(self, steps: Steps, day: Array | slice, up: Array, place: Place) -> Horizontal:
        """The light at the steps ``day``, whose sun has the sine ``up``."""
        lon = float(place.lon)
        lat = float(place.lat)
        elevation = np.asarray(place.elevation, np.float32)
        dni_extra = steps.dni_extra[day]
        solar_elevation = np.arcsin(np.minimum(up, 1))
        month = steps.months(lon)[day]
        linke = beam_linke = self.turbidity.monthly(lon, lat).astype(np.float32).take(month)
        if self.daily_course is not None:
            beam_linke = _course(self.daily_course[month], steps.solar_time(lon)[day])
        model = MODELS[self.model]
        beam = model.dni(solar_elevation, elevation, beam_linke, dni_extra) * up
        diffuse = model.dhi(solar_elevation, elevation, linke, dni_extra)
        return Horizontal(*(np.asarray(part, np.float32) for part in (beam, diffuse)))

    def clear_hours(self, steps: Steps, places: Place) -> ClearHours:
        """The means over the periods of ``steps``, at places that are given as arrays."""
        hours = steps.sum(np.ones(len(steps.times)))
        seconds = steps.sum(steps.times.astype(np.int64)) / hours
        means = np.empty((3, len(places.lon), steps.count), np.float32)
        for n, place in enumerate(zip(*places, strict=True)):
            clear = self.clear_sky(steps, Place(*place))
            series = clear.horizontal.total, clear.horizontal.beam, clear.ghi_extra
            means[:, n] = steps.sum(np.array(series)) / hours
        return ClearHours(np.rint(seconds).astype("M8[s]"), places.lon, places.elevation, *means)


def _course(fit: Array, solar_time: Array) -> Array:
    fitted = fit[:, 0] * np.log(np.maximum(solar_time, 0.01)) + fit[:, 1]
    return np.maximum(fitted, _MIN_TURBIDITY)
