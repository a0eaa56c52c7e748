"""Checking the horizon that a DEM gives a station against what the station measured."""

from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.stations.shade import Readings
from terrad.sky.surroundings import Surroundings
from terrad.solar.periods import solar_days
from terrad.solar.position import ZENITH, Direction
from terrad.terrain.horizon import Horizon

#: The most diffuse that cloud gives, as a share of the clear sky's global: in a day, and in less.
_BRIGHTEST_CLOUD = {True: 0.6, False: 0.75}
#: With more of the beam in view than this, a bright reading may be the edge of a cloud.
_HIDDEN = {True: 0.75, False: 0.5}
_LOW_SUN = np.sin(np.radians(10))
_MAX_READINGS = 20_000
#: The most beam, as a share of the clear sky's.
_BRIGHTEST_BEAM = 1.15
#: Sun in the DEM's shade is believed from so many days, and this share of those with shade there.
_MIN_DAYS, _MIN_SHARE = 4, 0.1
#: Over the clear sky, readings that show the sun for certain, little of it, and none.
_SUNNY, _SUNLESS, _NO_BEAM = 0.8, 0.65, 0.3
#: Obstacles are sought in sectors of so many degrees, and must hide the sun this often.
_SECTOR, _MOSTLY = 15, 0.85
#: A place in the sky is sunless after so many days, of any weather, with sun there so rarely.
_MIN_SUNLESS_DAYS, _RARELY = 20, 0.05
_SIGMAS = 2.5


def checked(readings: Readings) -> tuple[Surroundings, list[str]]:
    """A sensor's surroundings as its readings allow them, and how those differ from the DEM's."""
    sensor, doubts = readings.sensor, []
    assert sensor.horizon is not None
    readings = readings.take(_telling(readings))
    altitudes = _lowered(readings, sensor.horizon)
    if (drop := np.degrees(sensor.horizon.altitudes - altitudes).max()) > 0:
        doubts.append(
            f"has sun where the DEM has shade, so its horizon is lowered by up to {drop:.0f}°"
        )
    if not readings.daily:
        obstacle, unexplained = _obstacles(readings, sensor.horizon)
        if (raised := obstacle > altitudes).any():
            rise = np.degrees(obstacle - altitudes).max()
            doubts.append(
                f"has shade where the DEM has sun, {_azimuths(sensor.horizon, raised)}, so its "
                f"horizon is raised by up to {rise:.0f}°"
            )
            altitudes = np.maximum(altitudes, obstacle)
        if unexplained.any():
            doubts.append(
                f"hardly ever has sun {_azimuths(sensor.horizon, unexplained)}, where the DEM "
                "lets it, which is taken as cloud"
            )
    if (altitudes != sensor.horizon.altitudes).any():
        sensor = replace(sensor, horizon=Horizon(altitudes))
    return sensor, doubts


def _telling(readings: Readings) -> Array:
    """Readings in which the clear sky is mostly beam, and no more of them than it takes."""
    clear = readings.clear
    found = np.flatnonzero(np.isfinite(readings.share) & (clear.beam > clear.ghi / 2))
    return found[:: 1 + len(found) // _MAX_READINGS]


def _high(readings: Readings) -> Array:
    """Whether the sun is high enough that neither bright cloud nor a late clock passes for it."""
    least = _LOW_SUN * readings.intervals.dni_extra * readings.intervals.hours
    return readings.daily | (readings.clear.ghi_extra > least)


def _lowered(readings: Readings, horizon: Horizon) -> Array:
    """The horizon's altitudes, lowered to where the sensor saw the sun behind it."""
    hidden = readings.clear.seen_beam < _HIDDEN[readings.daily] * readings.clear.beam
    readings = readings.take(hidden & _high(readings))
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

    altitudes, days = horizon.altitudes.copy(), _days(readings)
    crossed = np.isfinite(_paths(sun, horizon))
    for n in np.flatnonzero(crossed[sunny].sum(axis=0) >= _MIN_DAYS):
        crossing = crossed[:, n]
        seen, all_days = (len(np.unique(days[chosen])) for chosen in (crossing & sunny, crossing))
        if seen >= max(_MIN_DAYS, _MIN_SHARE * all_days):
            altitudes[n] *= np.quantile(share[crossing & sunny], 0.2)
    return altitudes


def _obstacles(readings: Readings, horizon: Horizon) -> tuple[Array, Array]:
    """By azimuth: the altitude of an obstacle that the DEM lacks, or 0; and where fog may be one.

    Both keep the sun away on days that are sunny at other hours. Only behind an obstacle are the
    other days the brighter ones.
    """
    readings = readings.take(readings.clear.seen_beam > readings.clear.beam / 2)
    share, day = readings.share, np.unique(_days(readings), return_inverse=True)[1]
    fine = (np.bincount(day, share > _SUNNY) > 0)[day]
    middle = readings.intervals.sun(*readings.place[:2], samples=1).take((slice(None), 0))
    sector = np.where(_high(readings), np.degrees(middle.azimuth) // _SECTOR, -1).astype(int)
    sunless = {
        n: _sunless(sector == n, middle.altitude, share, day, fine)
        for n in np.unique(sector[fine & (sector >= 0)])
    }
    sectors = np.array([n for n, below in sunless.items() if below.any()], int)
    obstacle, unexplained = np.zeros((2, len(horizon.altitudes)))
    for adjacent in np.split(sectors, np.flatnonzero(np.diff(sectors) > 1) + 1):
        if not len(adjacent):
            continue
        below = np.any([sunless[n] for n in adjacent], axis=0)
        missed = np.flatnonzero(below & fine & (share < _SUNLESS))
        sun = readings.intervals[missed].sun(*readings.place[:2], samples=30)
        paths, dark = np.nan_to_num(_paths(sun, horizon)), share[missed] < _NO_BEAM
        if dark.mean() > 0.5 and _brighter(share[below & ~fine], share[missed]):
            obstacle = np.maximum(obstacle, paths[dark].max(axis=0))
        else:
            unexplained += paths.max(axis=0)
    if obstacle.any():  # An hour's path runs past the obstacle's edges, where other hours had sun.
        sun = readings.intervals[share > _SUNNY].sun(*readings.place[:2], samples=30)
        lowest = np.sort(_paths(sun, horizon), axis=0)[:_MIN_DAYS]
        obstacle = np.fmin(obstacle, lowest[-1])
    return obstacle, (unexplained > 0) & (obstacle == 0)


def _sunless(here: Array, altitude: Array, share: Array, day: Array, fine: Array) -> Array:
    """The readings ``here`` up to the highest sun that was missed, if few were seen below it."""
    rising = np.flatnonzero(here & fine)[np.argsort(altitude[here & fine])]
    missed = share[rising] < _SUNLESS
    rising = rising[missed & (np.cumsum(missed) >= _MOSTLY * (np.arange(len(missed)) + 1))]
    if len(np.unique(day[rising])) < _MIN_DAYS:
        return np.zeros_like(here)
    below = here & (altitude <= altitude[rising[-1]])
    enough = len(np.unique(day[below])) >= _MIN_SUNLESS_DAYS
    return below & (enough and (share[below] > _SUNNY).mean() <= _RARELY)


def _brighter(these: Array, those: Array) -> bool:
    """Whether some readings are well above others beyond chance, by Mann and Whitney's test."""
    n, m = len(these), len(those)
    above = np.searchsorted(np.sort(1.2 * those), these).sum()
    return bool(above - n * m / 2 > _SIGMAS * np.sqrt(n * m * (n + m + 1) / 12))


def _paths(sun: Direction, horizon: Horizon) -> Array:
    """(intervals, azimuths): the sun's altitude at each of a horizon's azimuths that it crossed."""
    count, day = len(horizon.altitudes), sun.up > 0
    paths = np.full((len(day), count), np.nan, np.float32)
    sample = np.rint(sun.azimuth[day] * count / (2 * np.pi)).astype(int) % count
    paths[np.nonzero(day)[0], sample] = sun.altitude[day]
    return paths


def _azimuths(horizon: Horizon, chosen: Array) -> str:
    first, last = np.degrees(horizon.azimuths[chosen][[0, -1]])
    return f"between azimuths {first:.0f}° and {last:.0f}°"


def _days(readings: Readings) -> Array:
    """The local solar day of each reading."""
    return solar_days(readings.intervals.middles, readings.place.lon)
