"""A synthetic volcanic island, for the demo and for examples.

A shield volcano with a caldera and side cones is cut by rain: water is routed downhill, and
erodes in proportion to the root of the area that it drains (the stream power law).
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Periods, Steps, solar_zone
from terrad.terrain.grid import Grid

_CELLS = 500
_CELL_SIZE = 90.0
_SUMMIT = 2000.0
_NEIGHBOURS = [(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1) if row or col]
#: Valleys first, then their ravines: every how many cells, strength of the rain, and rounds.
_EROSION = ((4, 0.1, 22), (2, 0.09, 12), (1, 0.06, 6))
#: Side cones: km east, km north, radius in km, height in m.
_CONES = (
    (11.5, 11.0, 2.2, 420),
    (14.0, 13.6, 1.5, 300),
    (8.6, 9.2, 1.2, 220),
    (-10.5, -9.0, 1.6, 300),
    (6.5, -11.5, 1.2, 220),
    (-0.6, 0.2, 1.5, 380),
)


class Island(NamedTuple):
    """``heights`` (m) and ``albedo`` are float32 (rows, cols), NaN at sea.

    ``transform`` holds the six numbers of the grid's affine transform, in the CRS ``epsg``.
    """

    heights: Array
    albedo: Array
    transform: tuple[float, float, float, float, float, float]
    epsg: int


def synthetic_island() -> Island:
    """The island: about 40 km across and 2000 m high, at 28 N, 20 W. It is the same every time."""
    random = np.random.default_rng(28)
    axis = (np.arange(_CELLS) - (_CELLS - 1) / 2) * _CELL_SIZE / 1000
    east, north = np.meshgrid(axis, -axis)
    heights = _volcano(east, north, random)
    for step, rain, rounds in _EROSION:
        coarse = heights[::step, ::step]
        heights += 0.75 * _enlarge(_erode(coarse, step, rain, rounds, random) - coarse)
    # The summit has collapsed into a caldera with steep walls and a gently tilted floor.
    wall = 800 * np.logaddexp(0, 5 * (np.hypot(east, north) - 2.4 + 0.2 * _noise(random, 1.9))) / 5
    floor = 1150 + 30 * (east + north) + 8 * _noise(random, 1.6)
    heights = -25 * np.logaddexp(-heights / 25, -(floor + wall) / 25)
    for cone_east, cone_north, radius, height in _CONES:  # young, so not yet eroded
        distance = np.hypot(east - cone_east, north - cone_north) / radius
        heights += height * (np.exp(-2.5 * distance**2) - 0.45 * np.exp(-30 * distance**2))
    heights = _enlarge(heights) - 30  # the sea takes the mudflats, and leaves a clean coast
    heights *= _SUMMIT / heights.max()
    heights[heights <= 0] = np.nan

    # Dark forest where the trade winds meet the north side; pale dry ground in the south.
    forest = np.exp(-(((heights - 850) / 550) ** 2)) * _step(north / 4)
    dry = np.exp(-np.square(heights / 600)) * _step(-north / 5)
    albedo = 0.19 - 0.08 * forest + 0.1 * dry + 0.01 * _noise(random, 2.0)
    half = _CELLS * _CELL_SIZE / 2
    transform = (_CELL_SIZE, 0.0, 598_300 - half, 0.0, -_CELL_SIZE, 3_097_600 + half)
    return Island(heights.astype(np.float32), albedo.astype(np.float32), transform, 32627)


def _volcano(east: Array, north: Array, random: np.random.Generator) -> Array:
    """Heights (m) before erosion, negative at sea, at coordinates in km."""
    east = east + 0.55 * _noise(random, 2.4)
    north = north + 0.55 * _noise(random, 2.4)
    radius = np.hypot(east, north)
    bearing = np.arctan2(east, north)
    coast = 18.3 + 1.8 * np.cos(3 * (bearing - 0.8)) + 1.4 * np.cos(2 * (bearing - 0.8))
    inland = 1 - radius / coast
    shield = 2100 * inland + 600 * np.maximum(inland, 0) ** 2
    breach = np.exp(-(((bearing + 2.1) / 0.3) ** 2)) * _step((inland - 0.15) / 0.2)
    return shield * (1 - 0.2 * breach) + 14 * _noise(random, 1.7)


def _erode(
    heights: Array, step: int, rain: float, rounds: int, random: np.random.Generator
) -> Array:
    """Cut ravines, each cell sinking towards the neighbour that it drains to."""
    cells = np.arange(heights.size).reshape(heights.shape)
    land = np.flatnonzero(heights > 0)
    around = np.stack([np.roll(cells, shift, (0, 1)).ravel()[land] for shift in _NEIGHBOURS])
    distance = np.hypot(*np.transpose(_NEIGHBOURS)).astype(np.float32)[:, None]
    z = heights.astype(np.float32).ravel()
    for _ in range(rounds):
        # Chance in the choice of neighbour keeps the ravines from following the grid.
        drop = (z[land] - z[around]) / distance
        drop *= 0.3 + random.random(drop.shape, np.float32)
        lowest = around[drop.argmax(axis=0), np.arange(len(land))]
        receiver = np.where(drop.max(axis=0) > 0, lowest, land)
        power = rain * np.sqrt(_drained_cells(land, receiver, z.size))
        z[land] -= power / (1 + power) * (z[land] - np.maximum(z[receiver], 0))
        # Slopes creep, the steep ones fastest, which widens a ravine into a valley.
        rise = (z[around] - z[land]) / distance
        z[land] += (rise * np.minimum(0.004 + (rise / (330 * step)) ** 2, 0.11)).sum(axis=0)
    return z.reshape(heights.shape).astype(float)


def _drained_cells(land: Array, receiver: Array, size: int) -> Array:
    """How many cells drain through each of ``land``, by doubling the reach of the flow."""
    count = len(land)
    place = np.full(size, count)
    place[land] = np.arange(count)
    target = np.append(np.where(receiver == land, count, place[receiver]), count)
    drained = np.ones(count + 1)
    while (target < count).any():
        drained += np.bincount(target, drained, count + 1)
        target = target[target]
    return drained[:count]


def _enlarge(coarse: Array) -> Array:
    """A square field on the island's full grid, softened so that its own cells do not show."""
    half = len(coarse) // 2
    kept = np.r_[:half, -half:0]
    taper = np.cos(np.pi / 2 * np.minimum(np.hypot(kept[:, None], kept[:half]) / (1.15 * half), 1))
    spectrum = np.zeros((_CELLS, _CELLS // 2 + 1), complex)
    spectrum[kept, :half] = np.fft.rfft2(coarse, norm="forward")[kept, :half] * taper
    return np.fft.irfft2(spectrum, norm="forward")


def _noise(random: np.random.Generator, steepness: float) -> Array:
    """Fractal noise of unit variance, whose amplitude falls as frequency ** -steepness."""
    frequency = np.hypot(np.fft.fftfreq(_CELLS)[:, None], np.fft.rfftfreq(_CELLS))
    spectrum = np.fft.rfft2(random.standard_normal((_CELLS, _CELLS)))
    field = np.fft.irfft2(spectrum * np.hypot(frequency, 5 / _CELLS) ** -steepness)
    return (field - field.mean()) / field.std()


def _step(x: Array) -> Array:
    """A smooth step from 0 to 1 around x = 0."""
    return (1 + np.tanh(x)) / 2


# Synthetic weather for the demo's island: what its stations would have measured.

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
