"""PV plants as rectangular collectors that the terrain shades (Díaz et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.pv.power import DEFAULT_TEMP_AIR, DEFAULT_WIND_SPEED, System, ac_power
from terrad.sky.atmosphere import ClearSky
from terrad.sky.base import Air, Sky, sky_light
from terrad.sky.surroundings import Surroundings
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

#: A unit rectangle is two triangles. Each has four warning points, at the centroids of its 4-T
#: parts: these are (across, up the slope) from the rectangle's centre.
_FIRST_TRIANGLE = np.array([(-2, -1), (-1, -2), (-2, 1), (1, -2)]) / 6
WARNING_POINTS = np.concatenate([_FIRST_TRIANGLE, -_FIRST_TRIANGLE])


@dataclass(frozen=True)
class Plant:
    """A rectangular collector.

    Attributes
    ----------
    lon, lat : of its centre [deg].
    peak_power : the modules' DC rating [kW].
    width, length : its level side, and its side up the slope [m]. A tracker's width runs east
        to west.
    height : of its centre above the ground [m].
    where : the file and line that list it.
    """

    name: str
    lon: float
    lat: float
    peak_power: float
    surface: Surface
    width: float
    length: float
    height: float
    system: System
    where: str = ""

    def warning_points(self) -> Array:
        """East, north and up [m] from its centre, shaped (3, 8). Trackers count as level."""
        fixed = self.surface.kind == "fixed"
        tilt, azimuth = np.radians((self.surface.tilt, self.surface.azimuth) if fixed else (0, 180))
        across = np.array([np.cos(azimuth), -np.sin(azimuth), 0])
        downhill = np.cos(tilt) * np.array([np.sin(azimuth), np.cos(azimuth), 0])
        upward = np.array([0, 0, np.sin(tilt)]) - downhill
        return np.column_stack([self.width * across, self.length * upward]) @ WARNING_POINTS.T


class Output(NamedTuple):
    """What a plant gets and gives, per step. The names are the columns of ``power.csv``.

    Attributes
    ----------
    poa_global, clear_poa_global : on the collector [W/m²], forecast and under a clear sky.
    ac_power, clear_ac_power : [kW], likewise. The clear sky has the forecast's air.
    kc : the clear-sky index on open level ground; NaN at night.
    lighting : the share of the warning points that see the sun.
    temp_air, wind_speed : [°C] and [m/s], as used.
    """

    poa_global: Array
    ac_power: Array
    clear_poa_global: Array
    clear_ac_power: Array
    kc: Array
    lighting: Array
    temp_air: Array
    wind_speed: Array


def plant_output(
    plant: Plant,
    clear: ClearSky,
    sky: Sky,
    transposition: str,
    surroundings: Surroundings,
    shading: Sequence[Horizon],
) -> Output:
    """A plant through the steps of ``clear``, which is the clear sky at its centre.

    ``shading`` has the horizons of its warning points; without them, nothing casts shadows on it.
    """
    sun, real = clear.sun, sky.series(clear)
    normal = plant.surface.normal(sun)
    cos_aoi = sun.dot(normal)
    visible = 1.0 * (sun.up > 0)
    if shading:
        visible = np.mean([horizon.shows(sun) for horizon in shading], axis=0)
    lighting = visible * (cos_aoi > 0)
    lights = (
        sky_light(clear, real, transposition, sky.split),
        sky_light(clear, clear.horizontal, transposition),
    )
    both = [surroundings.daylight(clear, light, visible).irradiance(normal) for light in lights]
    poa = Components(*np.stack(both, axis=1))
    given, ones = sky.air(clear.steps, clear.place), np.ones(len(lighting))
    temp_air = DEFAULT_TEMP_AIR * ones if given.temp_air is None else given.temp_air
    wind_speed = DEFAULT_WIND_SPEED * ones if given.wind_speed is None else given.wind_speed
    power = plant.peak_power * ac_power(poa, cos_aoi, Air(temp_air, wind_speed), plant.system)
    kc = real.total / np.where(sun.up > 0, clear.horizontal.total, np.nan)
    return Output(
        poa.total[0], power[0], poa.total[1], power[1], kc, lighting, temp_air, wind_speed
    )


def with_total(plants: Sequence[Plant], outputs: Sequence[Output]) -> Output:
    """Arrays of (plants + 1, steps). The last row adds the powers, and weights the rest by kWp."""
    each = Output(*np.stack(outputs, axis=1))
    peaks = np.array([plant.peak_power for plant in plants])

    def total(name: str, values: Array) -> Array:
        if name.endswith("ac_power"):
            return values.sum(axis=0)
        known = peaks @ np.isfinite(values)
        return peaks @ np.nan_to_num(values) / np.where(known > 0, known, np.nan)

    return Output(*(np.vstack([v, total(name, v)]) for name, v in each._asdict().items()))
