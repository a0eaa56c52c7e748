"""The sky of monthly or daily means, whose light is spread over the hours of each day.

Unlike a clear-sky index, the means are absolute: open level ground gets back what went in, at
any elevation and under any turbidity. ``docs/models/climatology.md`` has the equations.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import NamedTuple, Self

import numpy as np

from terrad.core.arrays import Array, Times, Values, linear_weights
from terrad.core.geo import wrap
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky
from terrad.sky.course import Course
from terrad.sky.space import Bilinear
from terrad.solar import daily
from terrad.solar.daily import Day, Profile, ratio
from terrad.solar.periods import DAY, SECOND, Steps, days_in, edges_of, from_to, later, solar_days
from terrad.solar.position import day_of_year, ephemeris, extraterrestrial
from terrad.solar.split import HOURLY, erbs_daily, erbs_monthly, nasa_monthly
from terrad.solar.synthetic import CLEANEST_AIR, SyntheticDays, beam_course

#: Twilight makes the clearness index pass 1 where the sun barely rises. Beyond this it is dropped.
_MAX_CLEARNESS = 5.0
_CLEAREST_MONTH = 0.85
#: The widest spacing [deg] of the places whose sums are interpolated over a map.
_LATTICE = 0.5


class _MeanDays(NamedTuple):
    """Days with their sun, and their light above the atmosphere, global and diffuse [Wh/m²]."""

    dates: Times
    path: Day
    above: Array
    total: Array
    diffuse: Array

    def take(self, some: Array) -> "_MeanDays":
        path = Day(*(part[some] for part in self.path))
        return _MeanDays(self.dates[some], path, *(sums[some] for sums in self[2:]))


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanDaySky(Sky):
    """A sky of mean days, at one place or on a lattice.

    Attributes
    ----------
    course : global without gaps, and diffuse or NaN [W/m²]. Its edges are dates of the calendar.
    meridian : that of the run's zone [deg], which settles the date beside the date line.
    profile : a key of `terrad.solar.daily.PROFILES`.
    correlation : what stands in for the diffuse: ``erbs``, ``nasa`` or an hourly one.
    average_days : whether every day gets its month's mean, rather than a smooth course.
    is_smooth : whether its days stay mean ones, as in the papers.
    synthetic : the dates, if any, on which mean days give way to dull and clear ones.
    by_solar_time : whether it is `along_parallels`.
    """

    space: Bilinear = field()
    course: Course
    meridian: float = 0.0
    profile: str = "gueymard"
    correlation: str = "erbs"
    average_days: bool = False
    is_smooth: bool = False
    synthetic: Times | None = None
    by_solar_time: bool = False

    def along_parallels(self) -> Self:
        return replace(self, by_solar_time=True)

    def series(self, clear: ClearSky) -> Horizontal:
        lon, lat = float(clear.place.lon), float(clear.place.lat)
        return self._series_at(clear.steps, lon, lat, lon)

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        """Sum `series` on a lattice around the places, and interpolate between its nodes.

        The lattice takes in the source's own grid lines, so nothing of the source is lost.
        """
        steps = nearby.steps
        middle = float(nearby.place.lon)
        lon = wrap(np.atleast_1d(places.lon), middle)
        lat = np.atleast_1d(places.lat)
        if not len(lon):
            return clear
        meridians, parallels = self.space.axes
        lons = _lattice(lon, wrap(meridians, middle))
        if self.by_solar_time and len(meridians) == 1:
            lons = lons[:1]
        lats = _lattice(lat, parallels)
        nodes = [
            steps.sum(np.array(self._series_at(steps, x, y, middle if self.by_solar_time else x)))
            for y, x in product(lats, lons)
        ]
        weights = linear_weights(lats, lat)[:, None] * linear_weights(lons, lon)
        sums = np.stack(nodes, axis=-1).astype(np.float32) @ weights.reshape(len(nodes), -1)
        return Horizontal(*sums)

    def with_synthetic_days(self, dates: Times) -> Self:
        # A month of which there is a lone day has nothing to vary.
        _, month, counts = np.unique(dates.astype("M8[M]"), return_inverse=True, return_counts=True)
        dates = dates[counts[month] > 1]
        is_smooth = self.is_smooth or not self.of_months or not len(dates)
        if is_smooth:
            return self
        return replace(self, synthetic=dates, transposition=HOURLY_TRANSPOSITION)

    def _series_at(self, steps: Steps, lon: float, lat: float, sun_lon: float) -> Horizontal:
        """Return the series of a place's means, under the sun of its parallel at ``sun_lon``."""
        place = Place(float(wrap(lon, self.meridian)), lat, 0.0)
        lon = float(wrap(sun_lon, self.meridian))
        up = steps.ephemeris.seen_from(lon, lat).up
        result = np.zeros((2, len(up)), np.float32)
        lit = np.flatnonzero(up > 0)
        if not len(lit):
            return Horizontal(*result)
        up, dni_extra = up[lit], steps.dni_extra[lit]
        hour_angle = steps.ephemeris.greenwich_hour_angle[lit] + np.radians(lon).item()
        dates = solar_days(steps.times[lit], lon)
        days = self._days(dates.min(), dates.max(), place)
        day = (dates - days.dates[0]).astype(np.int64)
        total, beam = (
            Profile(*np.array(profile, np.float32)[:, day]).at(up, hour_angle)
            for profile in self._profiles(days)
        )
        if self.synthetic is not None:
            is_synthetic = np.isin(days.dates, self.synthetic) & (days.total > 0)
            some = np.flatnonzero(is_synthetic[day])
            if len(some):
                own = (np.cumsum(is_synthetic) - 1)[day[some]]
                made_up = SyntheticDays.of(*days.take(is_synthetic))
                beam[some], diffuse = made_up.at(own, up[some], hour_angle[some])
                total[some] = beam[some] + diffuse
        if self.correlation in HOURLY:
            beam = total * (1 - HOURLY[self.correlation](total / (dni_extra * up)))
        beam = np.clip(beam, 0, np.minimum(total, dni_extra * beam_course(up, CLEANEST_AIR)))
        result[:, lit] = beam, total - beam
        return Horizontal(*result)

    def _means(self, dates: Times, place: Place) -> Array:
        """Return global and diffuse [W/m²] on some days, or in the months that they begin."""
        return self.course.at_place(self.space, place, dates.astype("M8[s]") + DAY // 2).astype(
            float
        )

    def _days(self, first: np.datetime64, last: np.datetime64, place: Place) -> _MeanDays:
        """Work out consecutive days, among which are those from ``first`` to ``last``."""
        if self.of_months:  # The days of a month depend on the months beside it.
            months = from_to(later(first.astype("M8[M]"), -2), later(last.astype("M8[M]"), 2))
            first, end = edges_of(months)[[0, -1]].astype("M8[D]")
            last = later(end, -1)
        days = from_to(first, last)
        noons = days + round(43_200 - 240 * place.lon) * SECOND
        path = Day.at(np.radians(place.lat), ephemeris(noons).declination)
        above = extraterrestrial(day_of_year(days)) * path.integral()
        if self.of_months:
            total, diffuse = self._share_months(months, above, place)
        else:
            total, diffuse = 24 * self._means(days, place)
            fraction = erbs_daily(ratio(total, above), path.sunset)
            diffuse = np.where(np.isnan(diffuse), fraction * total, diffuse)
        return _MeanDays(days, path, above, np.minimum(total, _MAX_CLEARNESS * above), diffuse)

    def _profiles(self, days: _MeanDays) -> tuple[Profile, Profile]:
        """Return the smooth courses of global and beam."""
        clearness = np.minimum(ratio(days.total, days.above), _CLEAREST_MONTH)
        profile = daily.PROFILES[self.profile](days.path, clearness).times(days.total)
        keep_sum = self.profile != "cpr"
        return profile, daily.beam_profile(days.path, profile, days.diffuse, keep_sum=keep_sum)

    def _share_months(self, months: Times, above: Array, place: Place) -> tuple[Array, Array]:
        """Return global and diffuse [Wh/m²] for each day, given its light ``above`` the air."""
        lengths = days_in(months)
        ghi, dhi = 24 * lengths * self._means(months, place)
        latitude = np.radians(place.lat)
        of_year = months.astype(int) % 12
        path = daily.average_days(latitude)
        if self.average_days:
            month_above = lengths * daily.average_day_extraterrestrial(latitude)[of_year]
        else:
            month_above = np.add.reduceat(above, np.cumsum(lengths) - lengths)
        if not self.course.typical:  # Beyond its ends, a source keeps its clearness.
            known = np.clip(months, *(self.course.edges[[0, -2]].astype("M8[M]")))
            nearest = np.clip((known - months[0]).astype(int), 0, len(months) - 1)
            ghi, dhi = (
                sums[nearest] * ratio(month_above, month_above[nearest]) for sums in (ghi, dhi)
            )
        clearness = ratio(ghi, month_above)
        sunset = path.sunset[of_year]
        if self.correlation == "nasa":
            noon = path.noon_altitude[of_year]
            fraction = nasa_monthly(clearness, sunset, noon, latitude)
        else:
            fraction = erbs_monthly(clearness, sunset)
        dhi = np.where(np.isnan(dhi), fraction * ghi, np.minimum(dhi, ghi))
        if self.average_days:
            return np.repeat(ghi / lengths, lengths), np.repeat(dhi / lengths, lengths)
        total = daily.months_to_days(ghi, above, lengths, _CLEAREST_MONTH)
        return total, np.minimum(daily.months_to_days(dhi, total, lengths, 1.0), total)


def _lattice(places: Values, lines: Array) -> Array:
    """Lay nodes along one axis, from the first place to the last, on every grid line between."""
    low, high = float(places.min()), float(places.max())
    inner = lines[(lines > low) & (lines < high) & (len(lines) > 1)]
    edges = [low, *np.sort(inner), high]
    parts = [np.linspace(a, b, 1 + int(np.ceil((b - a) / _LATTICE))) for a, b in pairwise(edges)]
    return np.unique(np.concatenate(parts))
