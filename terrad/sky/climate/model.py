"""The real sky from monthly, daily or hourly means of global radiation.

Unlike a clear-sky index, these are absolute: open level ground gets back what went in, at any
elevation and under any turbidity.
"""

import calendar
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values, linear_weights
from terrad.core.geo import wrap
from terrad.errors import TerradError
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.base import LAPSE_RATE, Air, Sky
from terrad.sky.climate.field import DAY, HOUR, MONTH, ClimateField
from terrad.sky.gaps import Gaps
from terrad.solar import daily, diffuse_fraction
from terrad.solar.clearsky import MODELS
from terrad.solar.daily import Day, Profile, ratio
from terrad.solar.periods import Span, Steps, days_in, edges_of, from_to, later
from terrad.solar.position import day_of_year, ephemeris, extraterrestrial

#: Twilight makes the clearness index pass 1 where the sun barely rises. Beyond this it is dropped.
_MAX_CLEARNESS = 5.0
_CLEAREST_MONTH = 0.85
#: No beam is stronger than that of this Linke turbidity; what is over counts as diffuse.
_CLEANEST_AIR = 1.5
#: The widest spacing [deg] of the places whose sums are interpolated over a map.
_LATTICE = 0.5


class _Courses(NamedTuple):
    """The irradiance [W/m²] through each of consecutive days or hours from ``first``."""

    first: np.datetime64
    total: Profile
    beam: Profile


@dataclass
class ClimateSky(Sky):
    """A sky from NASA POWER files or a table of months.

    Attributes
    ----------
    ghi : global on the horizontal, without gaps.
    dhi : diffuse on the same steps and clock. A correlation stands in for it, and for its gaps.
    profile : a key of `terrad.solar.daily.PROFILES`.
    correlation : ``erbs`` (in the form for the step of ``ghi``), ``nasa`` or an hourly one.
    average_days : whether every day gets its month's mean, rather than a smooth course.
    temp_air : at sea level [°C] if ``lapse``, and else at any elevation.
    wind_speed : at 10 m [m/s].
    variation : the result of `spread`.
    """

    ghi: ClimateField
    dhi: ClimateField | None = None
    profile: str = "gueymard"
    correlation: str = "erbs"
    average_days: bool = False
    temp_air: ClimateField | None = None
    lapse: bool = False
    wind_speed: ClimateField | None = None
    variation: ClimateField | None = None
    name: str = "climatology"
    span: Span | None = None
    transposition: str = "hay"
    albedo: Array | None = None
    gaps: Gaps | None = None

    def series(self, clear: ClearSky) -> Horizontal:
        return self._series(clear.steps, float(clear.place.lon), float(clear.place.lat))

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        """The sums of `series` on a lattice around the places, interpolated between its nodes.

        The lattice takes in the source's own grid lines, so nothing of the source is lost.
        """
        steps, middle = nearby.steps, float(nearby.place.lon)
        lon, lat = wrap(np.atleast_1d(places.lon), middle), np.atleast_1d(places.lat)
        if not len(lon):
            return clear
        lons, lats = _lattice(lon, wrap(self.ghi.lon, middle)), _lattice(lat, self.ghi.lat)
        nodes = [steps.sum(np.array(self._series(steps, x, y))) for y, x in product(lats, lons)]
        weights = linear_weights(lats, lat)[:, None] * linear_weights(lons, lon)
        sums = np.stack(nodes, axis=-1).astype(np.float32) @ weights.reshape(len(nodes), -1)
        return Horizontal(*sums)

    def air(self, steps: Steps, place: Place) -> Air:
        temp_air, wind_speed = (
            field.smooth(float(place.lon), float(place.lat), steps.times) if field else None
            for field in (self.temp_air, self.wind_speed)
        )
        if temp_air is not None and self.lapse:
            temp_air = temp_air - LAPSE_RATE * place.elevation
        return Air(temp_air, wind_speed)

    def typical_year(self) -> "ClimateSky":
        if self.ghi.first is None:
            return self
        if short := self.ghi.short_months():
            raise TerradError(
                f"--typical-year needs every month of the year, and the {self.name} have too "
                f"little of {calendar.month_name[short[0] + 1]}: download whole years, "
                "or leave it out"
            )
        return replace(
            self,
            ghi=self.ghi.climatology(),
            dhi=self.dhi and self.dhi.climatology(),
            temp_air=self.temp_air and self.temp_air.climatology(),
            wind_speed=self.wind_speed and self.wind_speed.climatology(),
            name=f"typical year of {self.name}",
            span=None,
        )

    def spread(self, places: Place) -> Array | None:
        if self.variation is None:
            return None
        by_row, by_column = self.variation.weights(places.lon, places.lat)
        return (by_row * (self.variation.values[0] @ by_column)).sum(axis=0)

    def _series(self, steps: Steps, lon: float, lat: float) -> Horizontal:
        lon, lat = float(lon), float(lat)
        up = steps.ephemeris.seen_from(lon, lat).up
        result = np.zeros((2, len(up)), np.float32)
        day = np.flatnonzero(up > 0)
        if not len(day):
            return Horizontal(*result)
        up, dni_extra = up[day], steps.dni_extra[day]
        hour_angle = steps.ephemeris.greenwich_hour_angle[day] + np.radians(lon).item()
        stamps = self._stamps(steps.times[day])
        spread_out = self._hours if self.ghi.step == HOUR else self._days
        first, *courses = spread_out(stamps.min(), stamps.max(), lon, lat)
        index = (stamps - first).astype(np.int64)
        total, beam = (
            Profile(*np.array(course, np.float32)[:, index]).at(up, hour_angle)
            for course in courses
        )
        if self.dhi is None and self.correlation in diffuse_fraction.HOURLY:
            beam = total * (1 - diffuse_fraction.HOURLY[self.correlation](total / (dni_extra * up)))
        strongest = MODELS["esra"].dni(np.arcsin(np.minimum(up, 1)), 0.0, _CLEANEST_AIR, dni_extra)
        beam = np.clip(beam, 0, np.minimum(total, strongest * up))
        result[:, day] = beam, total - beam
        return Horizontal(*result)

    def _stamps(self, times: Times) -> Times:
        """The day or hour of each time. Beyond its ends, a source repeats its outermost day."""
        unit = f"datetime64[{HOUR if self.ghi.step == HOUR else DAY}]"
        stamps = (times + self.ghi.offset).astype(unit)
        if self.ghi.first is None:
            return stamps
        first = self.ghi.first.astype(unit)
        last = later(later(self.ghi.first, len(self.ghi.values)).astype(unit), -1)
        day = np.timedelta64(1, "D")
        stamps = np.where(stamps < first, first + (stamps - first) % day, stamps)
        return np.where(stamps > last, last - (last - stamps) % day, stamps).clip(first, last)

    def _means(self, stamps: Times, lon: float, lat: float) -> tuple[Array, Array]:
        """Global and diffuse [W/m²]; the diffuse is NaN where it is not known."""
        ghi = self.ghi.at(lon, lat, stamps)
        return ghi, self.dhi.at(lon, lat, stamps) if self.dhi else np.full_like(ghi, np.nan)

    def _hours(self, first: np.datetime64, last: np.datetime64, lon: float, lat: float) -> _Courses:
        """Each hour keeps its clearness index and its diffuse fraction throughout."""
        hours = from_to(first, last)
        above = ghi_extra(hours, self.ghi.offset, lon, lat)
        ghi, dhi = self._means(hours, lon, lat)
        clearness = np.minimum(ratio(ghi, above), _MAX_CLEARNESS)
        fraction = np.where(np.isnan(dhi), diffuse_fraction.erbs_hourly(clearness), ratio(dhi, ghi))
        level = clearness * extraterrestrial(day_of_year(hours))
        total = Profile(level, np.zeros_like(level))
        return _Courses(first, total, total.times(1 - fraction))

    def _days(self, first: np.datetime64, last: np.datetime64, lon: float, lat: float) -> _Courses:
        """Each day's totals, spread over it by the profile."""
        if self.ghi.step == MONTH:
            months = from_to(later(first.astype("M8[M]"), -2), later(last.astype("M8[M]"), 2))
            months = months[np.isfinite(self.ghi.at(lon, lat, months))]
            first, end = edges_of(months)[[0, -1]].astype(first.dtype)
            last = later(end, -1)
        days = from_to(first, last)
        path = _paths(days, self.ghi.offset, lon, lat)
        above = extraterrestrial(day_of_year(days)) * path.integral()
        if self.ghi.step == MONTH:
            total, diffuse = self._share_months(months, above, lon, lat)
        else:
            ghi, dhi = self._means(days, lon, lat)
            total = 24 * ghi
            fraction = diffuse_fraction.erbs_daily(ratio(total, above), path.sunset)
            diffuse = np.where(np.isnan(dhi), fraction * total, 24 * dhi)
        total = np.minimum(total, _MAX_CLEARNESS * above)
        clearness = np.minimum(ratio(total, above), _CLEAREST_MONTH)
        course = daily.PROFILES[self.profile](path, clearness).times(total)
        beam = daily.beam_profile(path, course, diffuse, keep_sum=self.profile != "cpr")
        return _Courses(first, course, beam)

    def _share_months(
        self, months: Times, above: Array, lon: float, lat: float
    ) -> tuple[Array, Array]:
        """Global and diffuse [Wh/m²] for each day of the months, given its H0."""
        lengths = days_in(months)
        starts = np.cumsum(lengths) - lengths
        ghi, dhi = (24 * lengths * mean for mean in self._means(months, lon, lat))
        latitude, of_year = np.radians(lat), months.astype(int) % 12
        path = daily.average_days(latitude)
        if self.average_days:
            month_above = lengths * daily.average_day_extraterrestrial(latitude)[of_year]
        else:
            month_above = np.add.reduceat(above, starts)
        clearness, sunset = ratio(ghi, month_above), path.sunset[of_year]
        if self.correlation == "nasa":
            noon = path.noon_altitude[of_year]
            fraction = diffuse_fraction.nasa_monthly(clearness, sunset, noon, latitude)
        else:
            fraction = diffuse_fraction.erbs_monthly(clearness, sunset)
        dhi = np.where(np.isnan(dhi), fraction * ghi, np.minimum(dhi, ghi))
        if self.average_days:
            return np.repeat(ghi / lengths, lengths), np.repeat(dhi / lengths, lengths)
        total = daily.months_to_days(ghi, above, lengths, _CLEAREST_MONTH)
        return total, np.minimum(daily.months_to_days(dhi, total, lengths, 1.0), total)


def ghi_extra(stamps: Times, offset: np.timedelta64, lon: float, lat: float) -> Array:
    """Mean horizontal irradiance above the atmosphere [W/m²] in consecutive months, days or hours.

    The unit of ``stamps`` says which; their clock is ``offset`` ahead of UTC.
    """
    step = np.datetime_data(stamps.dtype)[0]
    if step == MONTH:
        edges = edges_of(stamps).astype("datetime64[D]")
        days = ghi_extra(np.arange(edges[0], edges[-1]), offset, lon, lat)
        index = (edges - edges[0]).astype(int)
        return np.add.reduceat(days, index[:-1]) / np.diff(index)
    dni_extra = extraterrestrial(day_of_year(stamps))
    if step == DAY:
        return dni_extra * _paths(stamps, offset, lon, lat).integral() / 24
    sun = ephemeris(stamps + np.timedelta64(1800, "s") - offset)
    path = Day.at(np.radians(lat), sun.declination)
    return dni_extra * path.hour_integral(sun.greenwich_hour_angle + np.radians(lon))


def _paths(days: Times, offset: np.timedelta64, lon: float, lat: float) -> Day:
    """The sun's path on each day of a clock, with the declination of the noon within it."""
    on_clock = (np.timedelta64(round(43200 - 240 * lon), "s") + offset) % np.timedelta64(1, "D")
    noon = days + on_clock - offset
    return Day.at(np.radians(lat), ephemeris(noon).declination)


def _lattice(places: Values, lines: Array) -> Array:
    """Nodes along one axis, from the first place to the last, on every grid line between them."""
    low, high = float(places.min()), float(places.max())
    even = np.linspace(low, high, 1 + int(np.ceil((high - low) / _LATTICE)))
    inner = lines[(lines > low) & (lines < high) & (len(lines) > 1)]
    return np.unique(np.concatenate([even, inner]))
