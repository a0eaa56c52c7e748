"""Steps of irradiance against what the sun can give, by which a file's reading is judged."""

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.weather.index import Samples
from terrad.sky.weather.qc import brightest_sun
from terrad.sky.weather.records import WeatherField, utc_text
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, HOUR
from terrad.solar.position import SOLAR_CONSTANT

#: What a model may give [W/m²] beyond the sun's reach: its radiation lags by up to half an hour.
SLACK = 100.0
#: The rounding of packed sums, and the light of dusk [W/m²].
NOISE = 5.0
_DUSK = np.sin(np.radians(-6.0))


def impossible(field: WeatherField, samples: Samples, fall: float) -> str | None:
    """The first step that is below ``-fall`` or beyond the sun's reach, in words."""
    if not len(samples.ends):
        return None
    low, high = np.fmin.reduce(samples.values), np.fmax.reduce(samples.values)
    sun = brightest_sun(samples.starts, samples.ends, field.lon, field.lat)
    most = 1.2 * _above_atmosphere(field, samples, sun) + SLACK
    if not (wrong := (low < -fall) | (high > most)).any():
        return None
    step = wrong.argmax()
    when = utc_text(samples.ends[step])
    if not high[step] > most[step]:
        return f"it is negative at {when} ({low[step]:,.0f} W/m²)"
    excess = "with the sun down" if sun[step] <= 0 else "more than the sun can give"
    return f"it is {high[step]:,.0f} W/m² at {when}, {excess}"


def _above_atmosphere(field: WeatherField, samples: Samples, sun: Array) -> Array:
    """A bound [W/m²] for each step: that of its highest ``sun``, or for days and months a day's."""
    top = SOLAR_CONSTANT * np.maximum(sun, 0)
    lengths = samples.ends - samples.starts
    if (days := (lengths >= DAY - HOUR) & (lengths <= 31 * DAY + HOUR)).any():
        middles = samples.middles[days]
        day = Intervals(middles - DAY // 2, middles + DAY // 2)
        edges = field.lat.min(), field.lat.max()
        top[days] = np.maximum(*(day.ghi_extra(0.0, lat) for lat in edges))
    return top


def exceeds_sun(field: WeatherField, samples: Samples) -> bool:
    """Whether any value is above the light outside the atmosphere."""
    sun = brightest_sun(samples.starts, samples.ends, field.lon, field.lat)
    return bool((samples.values > SOLAR_CONSTANT * np.maximum(sun, 0) + NOISE).any())


def night_light(field: WeatherField, samples: Samples) -> float:
    """The most light [W/m²] in any step that lies wholly after dusk."""
    night = brightest_sun(samples.starts, samples.ends, field.lon, field.lat) < _DUSK
    return float(np.fmax.reduce(samples.values[:, night], axis=None, initial=0))


def misfit(field: WeatherField, samples: Samples) -> float:
    """How far the first node's means are from any one share of the light above the atmosphere."""
    known = samples.take(np.isfinite(samples.values[0]))
    above = Intervals(known.starts, known.ends).ghi_extra(field.lon[0], field.lat[0])
    values = known.values[0]
    return float(np.sum((values - above * (values @ above) / max(above @ above, 1e-9)) ** 2))
