"""The sky of monthly means: each day a mean one, whose light a profile spreads over its hours.

Unlike a clear-sky index, the means are absolute: open level ground gets back what went in, at any
elevation and under any turbidity. ``docs/models/climatology.md`` has the equations.
"""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Self

import numpy as np

from terrad.core.arrays import Array, Times, Values, linear_weights
from terrad.core.geo import wrap
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.base import Sky
from terrad.sky.course import Course
from terrad.sky.space import Bilinear
from terrad.solar import daily, diffuse_fraction
from terrad.solar.clearsky import MODELS
from terrad.solar.daily import Day, Profile, ratio
from terrad.solar.periods import DAY, SECOND, Steps, days_in, edges_of, from_to, later, solar_days
from terrad.solar.position import day_of_year, ephemeris, extraterrestrial

#: Twilight makes the clearness index pass 1 where the sun barely rises. Beyond this it is dropped.
_MAX_CLEARNESS = 5.0
_CLEAREST_MONTH = 0.85
#: No beam is stronger than that of this Linke turbidity; what is over counts as diffuse.
_CLEANEST_AIR = 1.5
#: The widest spacing [deg] of the places whose sums are interpolated over a map.
_LATTICE = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanDaySky(Sky):
    """A sky of mean days, at one place or on a lattice.

    Attributes
    ----------
    course : global without gaps, and diffuse or NaN [W/m²]. Its edges are dates of the calendar.
    meridian : that of the run's zone [deg], which settles the date beside the date line.
    by_month : whether it has months, and not days.
    profile : a key of `terrad.solar.daily.PROFILES`.
    correlation : what stands in for the diffuse: ``erbs``, ``nasa`` or an hourly one.
    average_days : whether every day gets its month's mean, rather than a smooth course.
    """

    space: Bilinear = field()
    course: Course
    meridian: float = 0.0
    by_month: bool = True
    profile: str = "gueymard"
    correlation: str = "erbs"
    average_days: bool = False

    def series(self, clear: ClearSky) -> Horizontal:
        return self._series_at(clear.steps, float(clear.place.lon), float(clear.place.lat))

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        """Sum `series` on a lattice around the places, and interpolate between its nodes.

        The lattice takes in the source's own grid lines, so nothing of the source is lost.
        """
        steps, middle = nearby.steps, float(nearby.place.lon)
        lon, lat = wrap(np.atleast_1d(places.lon), middle), np.atleast_1d(places.lat)
        if not len(lon):
            return clear
        meridians, parallels = self.space.axes
        lons, lats = _lattice(lon, wrap(meridians, middle)), _lattice(lat, parallels)
        nodes = [steps.sum(np.array(self._series_at(steps, x, y))) for y, x in product(lats, lons)]
        weights = linear_weights(lats, lat)[:, None] * linear_weights(lons, lon)
        sums = np.stack(nodes, axis=-1).astype(np.float32) @ weights.reshape(len(nodes), -1)
        return Horizontal(*sums)

    def _mean_of_years(self) -> Self:
        return replace(self, course=self.course.typical_year(30 * DAY if self.by_month else DAY))

    def _series_at(self, steps: Steps, lon: float, lat: float) -> Horizontal:
        lon = float(wrap(lon, self.meridian))
        up = steps.ephemeris.seen_from(lon, lat).up
        result = np.zeros((2, len(up)), np.float32)
        lit = np.flatnonzero(up > 0)
        if not len(lit):
            return Horizontal(*result)
        up, dni_extra = up[lit], steps.dni_extra[lit]
        hour_angle = steps.ephemeris.greenwich_hour_angle[lit] + np.radians(lon).item()
        dates = solar_days(steps.times[lit], lon)
        first, *profiles = self._profiles(dates.min(), dates.max(), Place(lon, lat, 0.0))
        day = (dates - first).astype(np.int64)
        total, beam = (
            Profile(*np.array(profile, np.float32)[:, day]).at(up, hour_angle)
            for profile in profiles
        )
        if self.correlation in diffuse_fraction.HOURLY:
            beam = total * (1 - diffuse_fraction.HOURLY[self.correlation](total / (dni_extra * up)))
        strongest = MODELS["esra"].dni(np.arcsin(np.minimum(up, 1)), 0.0, _CLEANEST_AIR, dni_extra)
        beam = np.clip(beam, 0, np.minimum(total, strongest * up))
        result[:, lit] = beam, total - beam
        return Horizontal(*result)

    def _means(self, dates: Times, place: Place) -> Array:
        """Return global and diffuse [W/m²] on some days, or in the months that they begin."""
        return self.course.at_place(self.space, place, dates.astype("M8[s]") + DAY // 2).astype(
            float
        )

    def _profiles(
        self, first: np.datetime64, last: np.datetime64, place: Place
    ) -> tuple[np.datetime64, Profile, Profile]:
        """Return a first day, and the profiles of global and beam from then to past ``last``."""
        if self.by_month:  # The days of a month depend on the months beside it.
            months = from_to(later(first.astype("M8[M]"), -2), later(last.astype("M8[M]"), 2))
            first, end = edges_of(months)[[0, -1]].astype("M8[D]")
            last = later(end, -1)
        days = from_to(first, last)
        noons = days + round(43_200 - 240 * place.lon) * SECOND
        path = Day.at(np.radians(place.lat), ephemeris(noons).declination)
        above = extraterrestrial(day_of_year(days)) * path.integral()
        if self.by_month:
            total, diffuse = self._share_months(months, above, place)
        else:
            total, diffuse = 24 * self._means(days, place)
            fraction = diffuse_fraction.erbs_daily(ratio(total, above), path.sunset)
            diffuse = np.where(np.isnan(diffuse), fraction * total, diffuse)
        total = np.minimum(total, _MAX_CLEARNESS * above)
        clearness = np.minimum(ratio(total, above), _CLEAREST_MONTH)
        profile = daily.PROFILES[self.profile](path, clearness).times(total)
        beam = daily.beam_profile(path, profile, diffuse, keep_sum=self.profile != "cpr")
        return first, profile, beam

    def _share_months(self, months: Times, above: Array, place: Place) -> tuple[Array, Array]:
        """Return global and diffuse [Wh/m²] for each day, given its light ``above`` the air."""
        lengths = days_in(months)
        ghi, dhi = 24 * lengths * self._means(months, place)
        latitude, of_year = np.radians(place.lat), months.astype(int) % 12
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


def _lattice(places: Values, lines: Array) -> Array:
    """Lay nodes along one axis, from the first place to the last, on every grid line between."""
    low, high = float(places.min()), float(places.max())
    even = np.linspace(low, high, 1 + int(np.ceil((high - low) / _LATTICE)))
    inner = lines[(lines > low) & (lines < high) & (len(lines) > 1)]
    return np.unique(np.concatenate([even, inner]))
