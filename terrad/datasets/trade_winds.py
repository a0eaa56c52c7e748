"""Synthetic weather for the demo's island: what its stations would have measured."""

from datetime import date

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Periods, Steps, solar_zone
from terrad.terrain.grid import Grid

#: The height [m] of the inversion that caps the trade-wind cloud.
_INVERSION = 1350.0

_YEAR = 2025
#: Km east and north of the island's centre.
_STATIONS = {
    "north-cape": (6.0, 16.5),
    "north-slope": (0.5, 9.5),
    "north-forest": (-3.5, 6.0),
    "north-east-ridge": (7.5, 6.5),
    "north-east-coast": (16.5, 8.0),
    "north-west-coast": (-11.5, 8.5),
    "summit": (2.5, 3.0),
    "west-ridge": (-8.5, 0.0),
    "west-coast": (-17.0, -1.5),
    "east-coast": (13.5, -3.0),
    "south-ridge": (1.0, -5.5),
    "south-west-coast": (-11.0, -12.0),
    "south-east-slope": (8.0, -8.5),
    "south-cape": (-1.0, -17.0),
}


def trade_wind_year(stations: Place, windward: Array, year: int) -> tuple[Times, Array]:
    """The days of a year, and global irradiation [kWh/m²] as (stations, days).

    ``windward`` runs from 0 in the lee to 1 on the side that the wind meets. Low cloud gathers
    there, most in summer; winter storms cover the whole island. The draw is the same every time.
    """
    zone = solar_zone(float(np.mean(stations.lon)))
    periods = Periods.of_days(date(year, 1, 1), date(year, 12, 31), "day", zone)
    steps = Steps.between(periods.edges, 20)
    clear = [
        steps.sum(Atmosphere().clear_sky(steps, Place(*place)).horizontal.total) / 1000
        for place in zip(*stations, strict=True)
    ]
    count = len(periods)
    random = np.random.default_rng(year)
    summer = np.cos(2 * np.pi * (np.arange(count) - 195) / 365)
    trade = np.clip(0.3 + 0.07 * summer + 0.14 * _spells(random, count), 0, 0.65)
    storm = np.clip(0.3 * (_spells(random, count) - 0.9 - 0.8 * summer), 0, 0.7)
    exposure = (0.12 + 0.88 * windward) / (1 + np.exp((stations.elevation - _INVERSION) / 130))
    cloud = exposure[:, None] * trade * random.lognormal(0, 0.12, (len(exposure), count))
    kc = (1 - cloud) * (1 - storm) * random.normal(0.96, 0.015, cloud.shape)
    return np.datetime64(date(year, 1, 1)) + np.arange(count), np.clip(kc, 0.15, 1) * clear


def _spells(random: np.random.Generator, count: int) -> Array:
    """Noise of unit variance that keeps its sign for a few days."""
    memory = 0.6 ** np.arange(10)
    noise = random.standard_normal(count + len(memory) - 1)
    return np.convolve(noise, memory / np.linalg.norm(memory), "valid")


def island_stations(heights: Array, grid: Grid) -> dict[str, Array]:
    """The columns of ``stations.csv``. A station stands on the highest cell near its place."""
    east, north = np.transpose(list(_STATIONS.values()))
    offsets = np.rint(1000 * np.array([-north, east]) / grid.transform.a).astype(int)
    centres = np.array(grid.shape)[:, None] // 2 + offsets
    near = centres[..., None] + np.mgrid[-4:5, -4:5].reshape(2, 1, -1)
    rows, cols = near[:, np.arange(len(east)), np.nanargmax(heights[*near], axis=1)]
    lon, lat = grid.lonlat(rows, cols)
    places = Place(lon.round(5), lat.round(5), heights[rows, cols].round().astype(int))
    windward = (1 + np.tanh((north + 0.3 * east) / 5)) / 2
    days, ghi = trade_wind_year(places, windward, _YEAR)
    fixed = {"station": [f"synthetic-{name}" for name in _STATIONS], **places._asdict()}
    return {
        **{name: np.repeat(values, len(days)) for name, values in fixed.items()},
        "date": np.tile(days, len(ghi)),
        "ghi_kwh_m2": ghi.ravel().round(2),
    }
