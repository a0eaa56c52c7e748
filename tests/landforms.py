"""Small synthetic terrains whose answers follow from geometry."""

import numpy as np
import pandas as pd
import pvlib
from affine import Affine
from pyproj import Transformer
from scipy.ndimage import gaussian_filter

import terrad


def local_crs(lon, lat):
    """Metres east and north of a place, so that grid north is true north there."""
    return f"+proj=tmerc +lon_0={lon} +lat_0={lat} +datum=WGS84"


def placed(z, lon=0.0, lat=45.0, cell=30.0, crs=None):
    """A DEM centred on a place. ``cell`` is one size, or (across, down)."""
    across, down = np.broadcast_to(cell, 2)
    crs = crs or local_crs(lon, lat)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    rows, cols = np.shape(z)
    corner = x - across * cols / 2, y + down * rows / 2
    return terrad.Dem(z, Affine(across, 0, corner[0], 0, -down, corner[1]), crs)


def offsets(size, cell=30.0):
    """Metres east and north of the middle, for each cell of a square of ``size`` cells."""
    across, down = np.broadcast_to(cell, 2)
    steps = np.arange(size) - (size - 1) / 2
    return np.meshgrid(steps * across, -steps * down)


def plane(tilt, azimuth, size=9, cell=30.0, height=600.0):
    """Ground that slopes ``tilt`` degrees down towards ``azimuth``."""
    east, north = offsets(size, cell)
    facing = np.radians(azimuth)
    return height - np.tan(np.radians(tilt)) * (east * np.sin(facing) + north * np.cos(facing))


def hills(shape, seed=0, relief=150.0, smooth=3.0):
    """Random rolling terrain with a standard deviation of ``relief`` metres."""
    z = gaussian_filter(np.random.default_rng(seed).normal(size=shape), smooth)
    return 1000 + relief * (z - z.mean()) / max(z.std(), 1e-9)


def spa(times, lon, lat):
    """Altitude and azimuth [deg] of the sun by pvlib's SPA, without refraction."""
    position = pvlib.solarposition.spa_python(pd.DatetimeIndex(times), lat, lon)
    return position["elevation"].to_numpy(), position["azimuth"].to_numpy()


def solar_time(day, hour, lon=0.0):
    """The UTC moment at which true solar time is ``hour``."""
    mean = pd.Timestamp(day, tz="UTC") + pd.Timedelta(hours=hour - lon / 15)
    lead = pvlib.solarposition.spa_python(pd.DatetimeIndex([mean]), 0, lon)["equation_of_time"]
    return (mean - pd.Timedelta(minutes=lead.iloc[0])).round("s").to_pydatetime()


def one_day(dem, day, **options):
    """A day's map under a turbidity of 3."""
    return terrad.radiation_map(dem, start=day, end=day, **{"linke": 3, **options})


def relative_rmse(got, expected):
    return np.sqrt(np.nanmean((got - expected) ** 2)) / np.nanmean(expected)


def cell_place(dem, row, col):
    """Longitude and latitude of a cell's centre."""
    to_lonlat = Transformer.from_crs(dem.crs, 4326, always_xy=True)
    return to_lonlat.transform(*(dem.transform @ (col + 0.5, row + 0.5)))
