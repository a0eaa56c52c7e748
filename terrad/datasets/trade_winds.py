"""Synthetic weather for the demo's island: what its stations would have measured."""

from datetime import date

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Periods, Steps, solar_zone

#: The height [m] of the inversion that caps the trade-wind cloud.
_INVERSION = 1350.0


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
