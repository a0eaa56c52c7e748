"""Synthetic hours of dull, mixed and clear days, with their beam and diffuse by pvlib."""

import numpy as np
import pandas as pd
import pvlib

LON, LAT, HEIGHT = 8.0, 46.0, 500.0


def weather(start="2025-01-01", days=365, seed=0):
    """By the start of each hour: ``beam`` and ``dhi`` on open level ground, and the sun."""
    rng = np.random.default_rng(seed)
    starts = pd.date_range(start, periods=24 * days, freq="h", tz="UTC")
    middles = starts + pd.Timedelta("30min")
    site = pvlib.location.Location(LAT, LON, altitude=HEIGHT)
    sun = site.get_solarposition(middles, method="ephemeris")
    clear = site.get_clearsky(middles, solar_position=sun, linke_turbidity=2.8)
    cloud = rng.choice([0, 0, 0.3, 0.6, 1], days).repeat(24)
    sunny = np.clip(1 - cloud + (cloud % 1 > 0) * rng.normal(0, 0.3, len(cloud)), 0, 1)
    overcast = clear["ghi"] * rng.uniform(0.2, 0.45, days).repeat(24)
    columns = {
        "beam": sunny * (clear["ghi"] - clear["dhi"]),
        "dhi": sunny * clear["dhi"] + (1 - sunny) * overcast,
        "altitude": sun["elevation"],
        "azimuth": sun["azimuth"],
    }
    return pd.DataFrame(columns).set_index(starts)


def share_in_view(hours, horizon):
    """Of each hour's sun. ``horizon`` gives altitudes from azimuths [deg]."""
    shares = []
    for minute in range(5, 60, 10):
        sun = pvlib.solarposition.ephemeris(hours.index + pd.Timedelta(minutes=minute), LAT, LON)
        shares.append(sun["elevation"].to_numpy() > horizon(sun["azimuth"].to_numpy()))
    return np.mean(shares, axis=0)


def station(name, ghi, east=0.0, elevation=HEIGHT):
    """A station's table, ``east`` degrees from the place of `weather`."""
    place = {"station": name, "lon": LON + east, "lat": LAT, "elevation": elevation}
    return pd.DataFrame({**place, "time": ghi.index, "ghi (W/m2)": ghi.to_numpy().round(1)})


def codes(result):
    return [message["code"] for message in result.run["messages"]]
