"""Synthetic plants, weather and meters for forecasts, around 9 E, 45 N."""

import numpy as np
import pandas as pd
from affine import Affine
from scipy.signal import lfilter
from weather_files import clear_instants

import terrad

QUARTER = pd.Timedelta("15min")


def quarters(days, start="2025-04-01"):
    return pd.date_range(start, periods=96 * days, freq="15min", tz="UTC", name="time")


def plants(**kilometres):
    """Plants of 1,000 kWp, each so many km north of 45 N."""
    rows = {"name": [*kilometres], "lat": 45 + np.array([*kilometres.values()]) / 111.2}
    return pd.DataFrame(rows).assign(lon=9.0, elevation=0, tilt=30, azimuth=180, peak_power=1000)


def weather(times, index=1.0, **more):
    """One node, with a clear-sky ``index`` under a Linke turbidity of 3."""
    ghi = index * clear_instants(times.tz_convert(None).to_numpy("M8[s]"), 9.0, 45.0)
    rows = {"time": times, "lon": 9.0, "lat": 45.0, "elevation": 0, "ghi (W/m2)": ghi}
    return pd.DataFrame(rows | more)


def drifting(count, steps, seed):
    """Noise of variance 1 whose correlation falls to 1/e in so many steps."""
    kept = np.exp(-1 / steps)
    noise = np.random.default_rng(seed).normal(size=count)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)


def cloudy(times, seed=0):
    """A model's index, and a true one that is off it for hours at a time."""
    model = np.clip(0.65 + 0.15 * drifting(len(times), 96, seed), 0.3, 0.95)
    error = 0.15 * drifting(len(times), 16, seed + 1) + 0.04 * drifting(len(times), 2, seed + 2)
    return model, np.clip(model + error, 0.08, 1.1)


def forecast(dem=None, **options):
    return terrad.forecast(dem, **{"linke": 3, "map": False} | options)


def metered(fleet, times, index=1.0, dem=None):
    """What the meters of some plants would read under a clear-sky index."""
    power = forecast(dem, plants=fleet, weather=weather(times, index)).power.drop("total")
    return power["ac_power"].reset_index()


def valley():
    """A crest 300 m high and 600 m east of 9 E, 45 N."""
    heights = np.maximum(300 - 60.0 * np.abs(np.arange(61) - 50), 0) + 1
    grid = Affine(30, 0, 500_000 - 915, 0, -30, 4_982_950.4 + 615)
    return terrad.Dem(np.tile(heights, (41, 1)), grid, "EPSG:32632")


def codes(result):
    return {message["code"] for message in result.run["messages"]}
