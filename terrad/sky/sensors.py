"""From what a sensor measured under its horizon to the sky on open ground.

The beam comes first. Where the sensor sees the sun, its global gives it. In shade it does not:
thick cloud and blue sky are about equally dark there, and thin cloud is brighter than either. The
beam is then the mean of what could have given that reading. The diffuse is whatever makes the
sensor, under its horizon, get back what it measured.

The readings also check the horizon that the DEM gives the sensor, and can overrule it.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.atmosphere import Horizontal, Place
from terrad.sky.base import sky_light
from terrad.sky.places import OFF_THE_GROUND
from terrad.sky.records import SkyRecords
from terrad.sky.slots import ClearSums, Models, SensorView, ratio
from terrad.solar.intervals import Intervals
from terrad.solar.periods import Steps, solar_days
from terrad.solar.position import ZENITH, Direction
from terrad.solar.split import DAILY_EXPONENT, HOURLY_EXPONENT, beam_index, split_global
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

_SENSOR_HEIGHT = 2.0
#: The terrain in view takes megabytes for each sensor, and is kept for so many.
_KEPT = 32
#: With less of the beam past its horizon than this, a day is in shade; and so is a shorter time.
_SUNLIT = {True: 0.5, False: 0.75}
#: The clear-sky indices that are weighed against a reading in shade.
_CANDIDATES = np.linspace(0.025, 1.05, 42, dtype=np.float32)[:, None]
#: Standard deviations: of the logarithm of that reading, and of the index around a hint of it.
_READING_ERROR = 0.25
_HINT_ERROR = 0.2
#: Where terrain hides more of the beam than this, the run's own models are solved for the diffuse.
_HIDDEN = 0.1
_PASSES = 4


class Mast(NamedTuple):
    """A sensor's place [deg], its height above the DEM [m], and its horizon."""

    lon: float
    lat: float
    height: float
    horizon: Horizon | None


class SensorViews(Protocol):
    """Makes the terrain around sensors."""

    def at(self, lon: float, lat: float, height: float, horizon: Horizon | None) -> SensorView: ...


def find_masts(terrain: "Terrain | None", stations: Sequence[SkyRecords]) -> dict[str, Mast]:
    """Find the stations that stand on the DEM, with the horizon of each."""
    places = {one.name: one.place for one in stations if not one.open_ground}
    if terrain is None or not places:
        return {}
    lon, lat, stated = np.array([*places.values()], float).T
    above = stated - terrain.elevation(lon, lat)
    # A stated height counts where the DEM has smoothed its ridge away.
    heights = _SENSOR_HEIGHT + np.where((above > 0) & (above <= OFF_THE_GROUND), above, 0)
    eyes = zip(places, np.column_stack([lon, lat, heights]).tolist(), above, strict=True)
    return {
        name: Mast(x, y, height, terrain.horizon(x, y, height))
        for name, (x, y, height), known in eyes
        if np.isfinite(known)
    }


class ShadedSensors:
    """The sensors that stand under a horizon, by station. Their views are made on demand."""

    def __init__(self, masts: Mapping[str, Mast] = {}, views: SensorViews | None = None) -> None:
        self.masts = masts if views else {}
        self._view = lru_cache(_KEPT)(lambda name: views.at(*masts[name]) if views else None)

    def view(self, name: str) -> SensorView | None:
        """Return the terrain around a station's sensor; None if it stands in the open."""
        return self._view(name) if name in self.masts else None


def in_shade(clear: ClearSums, daily: bool) -> Array:
    """Whether the horizon hides too much of the beam for the global to tell it."""
    return clear.seen_beam < _SUNLIT[daily] * clear.beam


def is_much_hidden(clear: ClearSums) -> Array:
    """Whether open ground can be had only from the terrain in view, and not from its horizon."""
    return clear.seen_beam < (1 - _HIDDEN) * clear.beam


class SensorReadings(NamedTuple):
    """What one sensor measured, in days or in shorter intervals.

    Attributes
    ----------
    daily : whether the intervals are days.
    share : the global over ``clear.seen_ghi``; NaN in gaps.
    """

    place: Place
    sensor: SensorView
    daily: bool
    intervals: Intervals
    clear: ClearSums
    share: Array

    def beam_in_shade(self, hint: Array) -> Array:
        """The beam's index: the mean over all skies, weighted by how well each fits.

        ``hint`` is the clear-sky index as known from elsewhere, or NaN.
        """
        clear = self.clear
        kb = beam_index(_CANDIDATES, DAILY_EXPONENT if self.daily else HOURLY_EXPONENT)
        per_beam, per_diffuse = self._response(kb)
        diffuse = np.maximum(_CANDIDATES * clear.ghi - kb * clear.beam, 0)
        expected = (kb * per_beam + diffuse * per_diffuse) / clear.seen_ghi
        misfit = (np.log(np.maximum(self.share, 1e-3) / expected) / _READING_ERROR) ** 2
        misfit += np.nan_to_num(((_CANDIDATES - hint) / _HINT_ERROR) ** 2)
        weights = np.exp((misfit.min(axis=0) - misfit) / 2)
        return (weights * kb).sum(axis=0) / weights.sum(axis=0)

    def on_open_ground(self, kb: Array, models: Models, minutes: float) -> tuple[Array, Array]:
        """The indices of global and beam that give the readings back, with the beam near ``kb``."""
        clear = self.clear
        measured = self.share * clear.seen_ghi
        per_beam, per_diffuse = self._response(kb)
        kb = np.fmin(kb, ratio(measured, per_beam, 0))
        diffuse = np.maximum(measured - kb * per_beam, 0) / per_diffuse
        some = np.flatnonzero(is_much_hidden(clear) & (measured > 0))
        if len(some):
            intervals = self.intervals[some]
            steps = Steps.within(intervals.starts, intervals.ends, minutes)
            cloudless = models.atmosphere.daytime(steps, self.place)
            which, (beam, _) = some[cloudless.steps.period], cloudless.horizontal
            for _ in range(_PASSES):
                kc = (kb * clear.beam + diffuse)[which] / clear.ghi[which]
                total = (kc * cloudless.horizontal.total).astype(np.float32)
                real = Horizontal(*split_global(total, kb[which].astype(np.float32) * beam))
                light = sky_light(cloudless, real, models.transposition)
                got = self.sensor.on_level_plane(cloudless, light).total
                lacking = measured[some] - cloudless.steps.sum(got)
                diffuse[some] = np.maximum(diffuse[some] + lacking / per_diffuse[some], 0)
        kc = ratio(kb * clear.beam + diffuse, clear.ghi, 0)
        return np.where(np.isnan(kc), self.share, kc), kb

    def take(self, index: Array) -> "SensorReadings":
        """Some of the intervals."""
        clear = self.clear.take(index)
        return self._replace(intervals=self.intervals[index], clear=clear, share=self.share[index])

    def _response(self, kb: Array) -> tuple[Array, Array]:
        """Roughly what the sensor gets of the clear sky's beam, and of each unit of diffuse.

        Under cloud it gets its sky view of the diffuse, and with more beam more nearly the share
        that it gets under a clear sky.
        """
        clear, tiny = self.clear, 1e-9
        reflected = clear.seen_reflected / (clear.ghi + tiny)
        overcast = self.sensor.sky_view(ZENITH)
        cloudless = clear.seen_diffuse / (clear.ghi - clear.beam + tiny)
        of_diffuse = overcast + np.minimum(kb, 1) * (cloudless - overcast) + reflected
        return clear.seen_beam + reflected * clear.beam, np.maximum(of_diffuse, 0.01)


# Checking the horizon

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
#: Over the clear sky, readings that show the sun for certain, little of it, and none.
_SUNNY = 0.8
_SUNLESS = 0.65
_NO_BEAM = 0.3
#: Obstacles are sought in sectors of so many degrees, and must hide the sun this often.
_SECTOR = 15
_MOSTLY = 0.85
#: A place in the sky is sunless after so many days, of any weather, with sun there so rarely.
_MIN_SUNLESS_DAYS = 20
_RARELY = 0.05
_SIGMAS = 2.5


def check_horizon(readings: SensorReadings) -> tuple[SensorView, list[str]]:
    """A sensor's surroundings as its readings allow them, and how those differ from the DEM's."""
    sensor, doubts = readings.sensor, []
    assert sensor.horizon is not None
    readings = readings.take(_rows_with_beam(readings))
    altitudes = _lower_horizon(readings, sensor.horizon)
    if (drop := np.degrees(sensor.horizon.altitudes - altitudes).max()) > 0:
        doubts.append(
            f"has sun where the DEM has shade, so its horizon is lowered by up to {drop:.0f}°"
        )
    if not readings.daily:
        obstacle, unexplained = _find_obstacles(readings, sensor.horizon)
        if (raised := obstacle > altitudes).any():
            rise = np.degrees(obstacle - altitudes).max()
            doubts.append(
                f"has shade where the DEM has sun, {_name_azimuths(sensor.horizon, raised)}, so "
                f"its horizon is raised by up to {rise:.0f}°"
            )
            altitudes = np.maximum(altitudes, obstacle)
        if unexplained.any():
            doubts.append(
                f"hardly ever has sun {_name_azimuths(sensor.horizon, unexplained)}, where the DEM "
                "lets it, which is taken as cloud"
            )
    if (altitudes != sensor.horizon.altitudes).any():
        sensor = sensor.with_horizon(Horizon(altitudes))
    return sensor, doubts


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


def _find_obstacles(readings: SensorReadings, horizon: Horizon) -> tuple[Array, Array]:
    """By azimuth: the altitude of an obstacle that the DEM lacks, or 0; and where fog may be one.

    Both keep the sun away on days that are sunny at other hours. Only behind an obstacle are the
    other days the brighter ones.
    """
    readings = readings.take(readings.clear.seen_beam > readings.clear.beam / 2)
    share = readings.share
    day = np.unique(_solar_days(readings), return_inverse=True)[1]
    fine = (np.bincount(day, share > _SUNNY) > 0)[day]
    middle = readings.intervals.sun(*readings.place[:2], samples=1).take((slice(None), 0))
    sector = np.where(_has_high_sun(readings), np.degrees(middle.azimuth) // _SECTOR, -1).astype(
        int
    )
    sunless = {
        n: _find_sunless(sector == n, middle.altitude, share, day, fine)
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
        paths = np.nan_to_num(_sun_paths(sun, horizon))
        dark = share[missed] < _NO_BEAM
        if dark.mean() > 0.5 and _are_brighter(share[below & ~fine], share[missed]):
            obstacle = np.maximum(obstacle, paths[dark].max(axis=0))
        else:
            unexplained += paths.max(axis=0)
    if obstacle.any():  # An hour's path runs past the obstacle's edges, where other hours had sun.
        sun = readings.intervals[share > _SUNNY].sun(*readings.place[:2], samples=30)
        lowest = np.sort(_sun_paths(sun, horizon), axis=0)[:_MIN_DAYS]
        obstacle = np.fmin(obstacle, lowest[-1])
    return obstacle, (unexplained > 0) & (obstacle == 0)


def _find_sunless(here: Array, altitude: Array, share: Array, day: Array, fine: Array) -> Array:
    """The readings ``here`` up to the highest sun that was missed, if few were seen below it."""
    rising = np.flatnonzero(here & fine)[np.argsort(altitude[here & fine])]
    missed = share[rising] < _SUNLESS
    rising = rising[missed & (np.cumsum(missed) >= _MOSTLY * (np.arange(len(missed)) + 1))]
    if len(np.unique(day[rising])) < _MIN_DAYS:
        return np.zeros_like(here)
    below = here & (altitude <= altitude[rising[-1]])
    enough = len(np.unique(day[below])) >= _MIN_SUNLESS_DAYS
    return below & (enough and (share[below] > _SUNNY).mean() <= _RARELY)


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


def _name_azimuths(horizon: Horizon, chosen: Array) -> str:
    first, last = np.degrees(horizon.azimuths[chosen][[0, -1]])
    return f"between azimuths {first:.0f}° and {last:.0f}°"


def _solar_days(readings: SensorReadings) -> Array:
    """The local solar day of each reading."""
    return solar_days(readings.intervals.middles, readings.place.lon)
