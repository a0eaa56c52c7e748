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


def near_groups(lon: Values, lat: Values, span: float) -> list[Values]:
    """The indices of places, in groups that are at most ``span`` degrees wide and high."""
    axes = np.array([wrap(lon, centre_of(bounds_of(lon, lat))[0]), lat])
    groups = []
    waiting = [np.arange(len(lon))]
    while waiting:
        some = waiting.pop()
        along = max(axes[:, some], key=np.ptp)
        if np.ptp(along) <= span:
            groups.append(some)
        else:
            low = along < (along.min() + along.max()) / 2
            waiting += [some[~low], some[low]]
    return groups


def kilometres_from(bounds: tuple[float, ...], lon: Values, lat: Values) -> Values:
    """How far places lie outside a box, along a great circle."""
    west, south, east, north = bounds
    across = np.maximum(np.abs(wrap(lon - (west + east) / 2)) - (east - west) / 2, 0)
    own = np.radians(lat)
    nearest = np.radians(np.clip(lat, south, north))
    haversine = np.sin(np.radians(across) / 2) ** 2 * (np.cos(own) * np.cos(nearest))
    haversine = haversine + np.sin((own - nearest) / 2) ** 2
    return 2 * EARTH_RADIUS / 1000 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def on_sphere(lon: Values, lat: Values) -> Values:
    """Places as (3, places) metres from the centre of the Earth."""
    lon = np.radians(lon, dtype=float)
    lat = np.radians(lat, dtype=float)
    ring = EARTH_RADIUS * np.cos(lat)
    return np.array([ring * np.cos(lon), ring * np.sin(lon), EARTH_RADIUS * np.sin(lat)])


def lattice_over(bounds: Bounds, side: int) -> tuple[Values, Values]:
    """The longitudes and latitudes of ``side`` by ``side`` places, from edge to edge of a box."""
    west, south, east, north = bounds
    lon, lat = np.meshgrid(np.linspace(west, east, side), np.linspace(south, north, side))
    return lon.ravel(), lat.ravel()


def place_name(lon: float, lat: float) -> str:
    """A place for messages: ``28.10° N, 15.40° W``."""
    lon = wrap(lon)
    return f"{abs(lat):.2f}° {'NS'[bool(lat < 0)]}, {abs(lon):.2f}° {'EW'[bool(lon < 0)]}"
