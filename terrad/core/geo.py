"""Longitudes, latitudes and boxes of them, in degrees."""

import numpy as np

from terrad.core.arrays import Values

EARTH_RADIUS = 6_371_000.0
#: Along a great circle.
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180
#: West, south, east and north. West is never greater than east, so east may pass 180.
Bounds = tuple[float, float, float, float]


def wrap(lon: Values, middle: Values = 0.0) -> Values:
    """Longitudes turned to within 180 degrees of ``middle``."""
    return lon - 360 * np.round((lon - middle) / 360)


def centre_of(bounds: Bounds) -> tuple[float, float]:
    """The longitude and latitude of the middle of a box."""
    west, south, east, north = bounds
    return (west + east) / 2, (south + north) / 2


def bounds_of(lon: Values, lat: Values) -> Bounds:
    """The box around some places, which may lie across the antimeridian."""
    lon = min(lon, lon % 360, key=np.ptp) if np.ptp(lon) > 180 else lon
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())
