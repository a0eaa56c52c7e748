"""From what a sensor measured under its horizon to the sky on open ground.

The beam comes first. Where the sensor sees the sun, its global gives it. In shade it does not:
thick cloud and blue sky are about equally dark there, and thin cloud is brighter than either. The
beam is then the mean of what could have given that reading. The diffuse is whatever makes the
sensor, under its horizon, get back what it measured.

The readings can overrule the horizon that the DEM gives a sensor: see `terrad.sky.horizon_check`.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.atmosphere import Horizontal, Place
from terrad.sky.base import sky_light
from terrad.sky.places import OFF_THE_GROUND
from terrad.sky.records import SkyRecords, all_places
from terrad.sky.slots import ClearSums, Models, SensorView, ratio
from terrad.solar.intervals import Intervals
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH
from terrad.solar.split import DAILY_EXPONENT, HOURLY_EXPONENT, beam_index, split_global
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Pyramid

#: Above the ground [m].
SENSOR_HEIGHT = 2.0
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
    """A sensor's place [deg], its height above the ground [m], and its horizon if that is known.

    Attributes
    ----------
    is_given : whether the user gave the horizon, so that nothing overrules it.
    among_walls : whether it stands on a surface model, where a few metres put it in a street.
    elevation : that of the station [m], for one whose horizon is given.
    """

    lon: float
    lat: float
    height: float
    horizon: Horizon | None
    is_given: bool = False
    among_walls: bool = False
    elevation: float = np.nan


class SensorViews(Protocol):
    """Makes the terrain around sensors."""

    def at(
        self, lon: float, lat: float, height: float, horizon: Horizon | None, elevation: float
    ) -> SensorView: ...


def find_masts(terrain: "Pyramid | None", stations: Sequence[SkyRecords]) -> dict[str, Mast]:
    """Give each station the horizon of its records, or else the DEM's if it stands on that."""
    masts = {}
    lon, lat, stated = all_places(stations)
    above = stated - (terrain.elevation(lon, lat) if terrain else np.nan)
    # A stated height counts where the DEM has smoothed its ridge away.
    heights = SENSOR_HEIGHT + np.where((above > 0) & (above <= OFF_THE_GROUND), above, 0)
    for one, height, is_on_dem in zip(stations, heights.tolist(), np.isfinite(above), strict=True):
        eye = *one.place[:2], height
        if one.horizon:
            masts[one.name] = Mast(*eye, one.horizon, True, elevation=one.place.elevation)
        elif terrain and is_on_dem and not one.open_ground and one.name not in masts:
            masts[one.name] = Mast(*eye, terrain.horizon(*eye), False, terrain.wall_share > 0)
        else:
            masts.setdefault(one.name, Mast(*eye, None))
    return masts


class Sensors:
    """The masts of some stations, by name. The terrain around each is made on demand."""

    def __init__(self, masts: Mapping[str, Mast] = {}, views: SensorViews | None = None) -> None:
        self.masts = masts if views else {}
        self._view = lru_cache(_KEPT)(
            lambda name: views.at(*masts[name][:4], masts[name].elevation) if views else None
        )

    def view(self, name: str, horizon: Horizon) -> SensorView:
        """Return the terrain around a station's sensor, under some horizon."""
        view = self._view(name)
        assert view is not None
        return view.with_horizon(horizon)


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
