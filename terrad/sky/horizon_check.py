"""What a sensor's own readings say of the horizon that the DEM gives it.

Sun in the DEM's shade lowers that horizon, or shows that the sensor stands in the open. Shade where
the DEM has sun raises it, if it keeps to the same places of the sun on days that are clear at other
hours and at the neighbouring stations. Fog does not.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.gaps import group_sums
from terrad.sky.sensors import SensorReadings
from terrad.solar.intervals import Intervals
from terrad.solar.periods import month_index, solar_days
from terrad.solar.position import ZENITH, Direction, ephemeris
from terrad.terrain.horizon import Horizon

#: The most diffuse that cloud gives, as a share of the clear sky's global: in a day, and in less.
_BRIGHTEST_CLOUD = {True: 0.6, False: 0.75}
#: With more of the beam in view than this, a bright reading may be the edge of a cloud.
_IN_VIEW = {True: 0.75, False: 0.5}
_LOW_SUN = np.sin(np.radians(10))
_MAX_READINGS = 20_000
#: The most beam, as a share of the clear sky's.
_BRIGHTEST_BEAM = 1.15
#: Sun in the DEM's shade is believed from so many days, and this share of those with shade there.
_MIN_DAYS = 4
_MIN_SHARE = 0.1
#: Over the clear sky: readings that show the sun for certain, and little of it; a clear neighbour.
_SUNNY = 0.8
_SUNLESS = 0.65
_CLEAR_NEIGHBOURS = 0.75
#: An open sensor shows it in this share of the months and hours; the rest may be cloudy.
_MOSTLY = 0.7
#: A horizon is raised in sectors of so many degrees, and the sun is placed so often in a reading.
_SECTOR = 5
_SAMPLES = 12
#: Sun behind an obstacle counts so many times as much as shade in front of it, which may be cloud.
_SUN_OUTWEIGHS = 6.0
#: A sector is raised only if that explains the beam of so many readings.
_LEAST_GAIN = 0.3
#: A reading tells the share of the beam that was seen to about this.
_SLACK = 0.08
#: An obstacle needs so many days with clear neighbours, or else so many of any weather.
_WITNESSED_DAYS = 5
_UNWITNESSED_DAYS = 20
#: A DEM's horizon may well be so many degrees too low.
_DEM_ERROR = 5.0
_SIGMAS = 2.5


# Sun where the DEM has shade


def lowered_horizon(readings: SensorReadings) -> Horizon | None:
    """Return the horizon lowered to where the sensor saw the sun behind it; None if it saw none."""
    horizon = readings.sensor.horizon
    assert horizon is not None
    altitudes = _lower_horizon(readings.take(_rows_with_beam(readings)), horizon)
    return Horizon(altitudes) if (altitudes < horizon.altitudes).any() else None


def shows_open_sky(readings: SensorReadings) -> bool:
    """Tell whether a sensor has the light of open ground nearly wherever its horizon takes much.

    That is judged by the best readings of each month and hour.
    """
    readings = readings.take(_rows_with_beam(readings))
    middles, clear = readings.intervals.middles, readings.clear
    hour = 0 if readings.daily else middles.astype("M8[h]").astype(int) % 24
    group = 24 * month_index(middles) + hour
    left = clear.seen_ghi / clear.ghi
    # 0 for a clear sky under the horizon, and 1 for a clear sky on open ground.
    openness = (readings.share - 1) * left / np.maximum(1 - left, 1e-3)
    tells = (left < 0.9) & _has_high_sun(readings)
    best = [np.quantile(openness[tells & (group == n)], 0.9) for n in np.unique(group[tells])]
    return not best or bool(np.mean(np.array(best) > 0.5) >= _MOSTLY)


def _rows_with_beam(readings: SensorReadings) -> Array:
    """Readings in which the clear sky is mostly beam, and no more of them than it takes."""
    clear = readings.clear
    found = np.flatnonzero(np.isfinite(readings.share) & (clear.beam > clear.ghi / 2))
    return found[:: 1 + len(found) // _MAX_READINGS]


def _has_high_sun(readings: SensorReadings) -> Array:
    """Whether the sun is high enough that neither bright cloud nor a late clock passes for it."""
    least = _LOW_SUN * readings.intervals.dni_extra * readings.intervals.hours
    return readings.daily | (readings.clear.ghi_extra > least)


def _lower_horizon(readings: SensorReadings, horizon: Horizon) -> Array:
    """The horizon's altitudes, lowered to where the sensor saw the sun behind it."""
    hidden = readings.clear.seen_beam < _IN_VIEW[readings.daily] * readings.clear.beam
    readings = readings.take(hidden & _has_high_sun(readings))
    clear = readings.clear
    cloud = _BRIGHTEST_CLOUD[readings.daily] * readings.sensor.sky_view(ZENITH)
    most = _BRIGHTEST_BEAM * clear.seen_beam + cloud * (clear.ghi - clear.seen_beam)
    sunny = readings.share * clear.seen_ghi > most + clear.seen_reflected
    if sunny.sum() < _MIN_DAYS:
        return horizon.altitudes

    # For each reading, the share of the horizon's height that would let enough of the beam pass.
    sun = readings.intervals.sun(*readings.place[:2], samples=720 if readings.daily else 30)
    needed = ((readings.share - 1) * clear.seen_ghi + clear.seen_beam) / clear.beam
    clearance = sun.altitude / np.maximum(horizon.at(sun.azimuth), 1e-6)
    order = np.argsort(-clearance, axis=1)
    passed = np.cumsum(np.take_along_axis(np.maximum(sun.up, 0), order, axis=1), axis=1)
    enough = (passed >= np.minimum(needed, 0.98)[:, None] * passed[:, -1:]).argmax(axis=1)
    each = np.arange(len(enough))
    share = np.clip(clearance[each, order[each, enough]], 0, 1)

    altitudes = horizon.altitudes.copy()
    days = _solar_days(readings)
    crossed = np.isfinite(_sun_paths(sun, horizon))
    for n in np.flatnonzero(crossed[sunny].sum(axis=0) >= _MIN_DAYS):
        crossing = crossed[:, n]
        seen, all_days = (len(np.unique(days[chosen])) for chosen in (crossing & sunny, crossing))
        if seen >= max(_MIN_DAYS, _MIN_SHARE * all_days):
            altitudes[n] *= np.quantile(share[crossing & sunny], 0.2)
    return altitudes


# Shade where the DEM has sun


def fine_readings(share: Array, neighbours: Array, day: Array) -> tuple[Array, Array]:
    """Find the readings that should show the sun, and those for which neighbours vouch.

    Their day has sun at the sensor itself, and the ``neighbours``' index is a clear sky's or
    unknown. Times run along the first axis, and each has its ``day``, from 0.
    """
    is_fine = (group_sums(share > _SUNNY, day, day.max(initial=0) + 1) > 0)[day]
    is_fine &= np.isfinite(share) & ~(neighbours < _CLEAR_NEIGHBOURS)
    return is_fine, is_fine & np.isfinite(neighbours)


def may_be_obstructed(share: Array, is_fine: Array, intervals: Intervals) -> Array:
    """Tell, for each column, whether some place of the sun is mostly dark in fine readings."""
    middles = intervals.middles
    declination = np.degrees(ephemeris(middles).declination)
    time = (middles - middles.astype("M8[D]")) // np.timedelta64(20, "m")
    found = np.zeros(share.shape[1], bool)
    for degrees in (2, 8):
        group = np.unique(100 * (declination // degrees) + time, return_inverse=True)[1]
        fine, dark = (
            group_sums(chosen, group, group.max() + 1)
            for chosen in (is_fine, is_fine & (share < _SUNNY))
        )
        found |= np.any((dark >= _MIN_DAYS) & (dark >= 0.7 * fine), axis=0)
    return found


class _Sightings(NamedTuple):
    """How much of the beam some readings saw.

    Attributes
    ----------
    sector, altitude, weight : (readings, samples), the sun's places, and the share of the beam that
        each has past the DEM's horizon.
    least, most : bounds on the share that was seen. Cloud leaves no upper one but in fine readings.
    """

    sector: Array
    altitude: Array
    weight: Array
    least: Array
    most: Array

    def seen(self, raised: Array) -> Array:
        """Return the share of the beam that passes obstacles of some altitude in each sector."""
        return (self.weight * (self.altitude > raised[self.sector])).sum(axis=1)

    def fit_obstacles(self) -> Array:
        """Return each sector's altitude [rad] that best keeps the readings within their bounds."""
        raised = np.zeros(360 // _SECTOR)
        sectors = [self._in_sector(n, top) for n, top in enumerate(self._highest_worth_trying())]
        for n, some, choices in 3 * [sector for sector in sectors if sector]:
            own = some.weight * (some.sector == n)
            raised[n] = 0
            seen = some.seen(raised) - (own * (some.altitude <= choices[:, None, None])).sum(axis=2)
            too_much, too_little = np.maximum([seen - some.most, some.least - seen], 0).sum(axis=2)
            # Each obstacle has a cost, and of equal ones the lowest wins.
            misfit = too_much + _SUN_OUTWEIGHS * too_little + _LEAST_GAIN * (choices > 0) + choices
            raised[n] = choices[misfit.argmin()]
        return raised

    def _highest_worth_trying(self) -> Array:
        """Return for each sector how far up [rad] dark readings outnumber sunny ones, or 0."""
        is_dark = self.weight.sum(axis=1) > self.most
        votes = self.weight * (is_dark - 1.0 * (self.least > 0.6))[:, None]
        degrees = np.degrees(self.altitude).clip(0, 89).astype(int)
        tally = np.bincount(
            (90 * self.sector + degrees).ravel(), votes.ravel(), 90 * 360 // _SECTOR
        )
        leads = tally.reshape(-1, 90).cumsum(axis=1) > _LEAST_GAIN
        return np.radians(90 - leads[:, ::-1].argmax(axis=1)) * leads.any(axis=1)

    def _in_sector(self, n: int, top: float) -> "tuple[int, _Sightings, Array] | None":
        """Return a sector, the readings that an obstacle there hides, and heights to try."""
        inside = (self.sector == n) & (self.altitude <= top)
        if not top or not inside.any():
            return None
        choices = np.arange(0, min(top, self.altitude[inside].max() + 0.02), np.radians(0.5))
        rows = inside.any(axis=1)
        return n, _Sightings(*(part[rows] for part in self)), choices


def find_obstacles(
    readings: SensorReadings, neighbours: Array, needs_witnesses: bool
) -> tuple[Array, Array]:
    """By azimuth: the altitude of an obstacle that the horizon lacks, or 0; and where fog may be.

    ``neighbours`` is the other stations' clear-sky index at each reading, or NaN.
    """
    horizon = readings.sensor.horizon
    assert horizon is not None
    rows = _rows_with_beam(readings)
    rows = rows[_has_high_sun(readings)[rows]]
    readings, neighbours = readings.take(rows), neighbours[rows]
    day = np.unique(_solar_days(readings), return_inverse=True)[1]
    in_the_open = readings.share * readings.clear.seen_ghi / readings.clear.ghi
    is_fine, is_witnessed = fine_readings(in_the_open, neighbours, day)
    sightings = _sightings(readings, horizon, day, is_fine, is_witnessed)
    raised = sightings.fit_obstacles()

    sector = (np.degrees(horizon.azimuths) // _SECTOR).astype(int)
    obstacle, unexplained = np.zeros((2, len(sector)))
    sectors = np.flatnonzero(raised)
    before, after = sightings.seen(0 * raised), sightings.seen(raised)
    for arc in np.split(sectors, np.flatnonzero(np.diff(sectors) > 2) + 1) if len(sectors) else ():
        own = np.where(np.isin(np.arange(len(raised)), arc), raised, 0)
        behind = before - sightings.seen(own) > 2 * _SLACK
        hidden = behind & (after < 2 * _SLACK)
        dark, cloudy = readings.take(hidden & is_fine), readings.take(hidden & ~is_fine)
        has_many_days = len(np.unique(day[behind])) >= _UNWITNESSED_DAYS
        # Only behind an obstacle are cloudy days the brighter ones.
        is_obstacle = len(dark.share) >= _MIN_DAYS and _are_brighter(cloudy.share, dark.share)
        if len(np.unique(day[behind & is_witnessed])) >= _WITNESSED_DAYS:
            is_obstacle = (
                is_obstacle
                or np.degrees(own[sector] - horizon.altitudes).max() <= _DEM_ERROR
                or _lies_between_sun(in_the_open > _SUNNY, day)[behind & is_fine].mean() > 0.5
                or _is_blue_sky(dark, cloudy)
            )
        elif needs_witnesses or not has_many_days:
            continue
        if is_obstacle:
            obstacle = np.maximum(obstacle, own[sector])
        elif has_many_days:
            unexplained += own[sector]
    return obstacle, unexplained > horizon.altitudes


def _sightings(
    readings: SensorReadings, horizon: Horizon, day: Array, is_fine: Array, is_witnessed: Array
) -> _Sightings:
    clear = readings.clear
    sun = readings.intervals.sun(*readings.place[:2], samples=_SAMPLES)
    weight = np.maximum(sun.up, 0)
    weight = weight * horizon.shows(sun) / weight.sum(axis=1, keepdims=True)
    # The day's own sunny readings say how bright its clear sky is.
    is_sunny = (readings.share > _SUNNY) & (clear.seen_beam > 0.9 * clear.beam)
    level = (np.bincount(day, is_sunny * readings.share) + 0.1) / (np.bincount(day, is_sunny) + 0.1)
    light = readings.share * clear.seen_ghi / level[day]
    # Real shade is often half again as bright as the clear sky's diffuse.
    in_shade = 1.5 * (clear.seen_ghi - clear.seen_beam)
    seen = np.clip((light - in_shade) / np.maximum(clear.beam - in_shade / 3, 1e-3), 0, 1)
    past_cloud = np.minimum((light / clear.ghi - _SUNLESS) / (1 - _SUNLESS), seen)
    least = np.where(is_witnessed, seen - 2 * _SLACK, past_cloud - _SLACK)
    sector = (np.degrees(sun.azimuth) % 360 // _SECTOR).astype(int)
    return _Sightings(
        sector, sun.altitude, weight, least, np.where(is_fine, seen * (1 + 2 * _SLACK), 1.1)
    )


def _lies_between_sun(is_sunny: Array, day: Array) -> Array:
    """Tell which readings have sunny ones both earlier and later in their day."""
    earlier = np.maximum.accumulate(np.where(is_sunny, day, -1))
    later = np.minimum.accumulate(np.where(is_sunny, day, day.max() + 1)[::-1])[::-1]
    return (earlier == day) & (later == day)


def _is_blue_sky(dark: SensorReadings, cloudy: SensorReadings) -> bool:
    """Tell whether some readings are the clear sky's diffuse, and unlike those of cloudy days."""
    if len(dark.share) < _MIN_DAYS:
        return False
    if len(cloudy.share) >= 10 and np.quantile(cloudy.share, 0.75) < 1.15 * np.median(dark.share):
        return False
    clear = dark.clear
    of_diffuse = dark.share * clear.seen_ghi / (clear.seen_ghi - clear.seen_beam)
    # Fog passes a share of all the light, which grows faster with the sun's height.
    as_diffuse, as_global = np.log(np.maximum([of_diffuse, dark.share], 1e-3)).std(axis=1)
    return bool(0.5 < np.median(of_diffuse) < 1.6 and as_diffuse < as_global)


def _are_brighter(these: Array, those: Array) -> bool:
    """Whether some readings are well above others beyond chance, by Mann and Whitney's test."""
    n = len(these)
    m = len(those)
    above = np.searchsorted(np.sort(1.2 * those), these).sum()
    return bool(above - n * m / 2 > _SIGMAS * np.sqrt(n * m * (n + m + 1) / 12))


def _sun_paths(sun: Direction, horizon: Horizon) -> Array:
    """(intervals, azimuths): the sun's altitude at each of a horizon's azimuths that it crossed."""
    count = len(horizon.altitudes)
    day = sun.up > 0
    paths = np.full((len(day), count), np.nan, np.float32)
    sample = np.rint(sun.azimuth[day] * count / (2 * np.pi)).astype(int) % count
    paths[np.nonzero(day)[0], sample] = sun.altitude[day]
    return paths


def name_azimuths(horizon: Horizon, chosen: Array) -> str:
    """Name the range of some of a horizon's azimuths, for messages."""
    first, last = np.degrees(horizon.azimuths[chosen][[0, -1]])
    return f"between azimuths {first:.0f}° and {last:.0f}°"


def _solar_days(readings: SensorReadings) -> Array:
    """The local solar day of each reading."""
    return solar_days(readings.intervals.middles, readings.place.lon)
