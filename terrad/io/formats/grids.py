"""What the readers of a model's grids share: the nodes near the run, and their records."""

from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import METRES_PER_DEGREE, kilometres_from, on_sphere, wrap
from terrad.core.objects import Input
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.records import Column, ModelOutput, SkyRecords, Unsuited

GRAVITY = 9.80665
#: Nodes in a whole file: a global grid of 0.05 degrees has 26 million.
MAX_GRID = 40_000_000
#: A model may end this far [km] from the DEM, or one node spacing if that is more.
_REACH = 25.0
_WIDEST_SPACING = 300.0
#: Scattered nodes may be dense on one side of the DEM and sparse on the other.
_MIN_SCATTERED = 32


class Nearby(NamedTuple):
    """Chosen nodes: their indices along each axis of the file, and where they are [deg]."""

    indices: tuple[Array, ...]
    lon: Array
    lat: Array


def model_records(
    path: Input,
    quantity: str,
    column: Column,
    nodes: Nearby,
    starts: Times,
    ends: Times,
    facts: ModelOutput,
    issued: Times | None = None,
    members: Array | None = None,
    product: str = "",
) -> SkyRecords:
    """Make the records of one variable, which `terrad.sky.accumulation` takes from there."""
    coords: dict[str, Any] = {} if issued is None else {"issued": ("time", issued)}
    coords |= {} if members is None else {"member": members}
    places = Place(nodes.lon, nodes.lat, np.nan)
    return SkyRecords.of(
        path, starts, ends, places, {quantity: column}, coords, model=facts, product=product
    )


def ground_heights(path: Input, nodes: Nearby, elevation: Array) -> SkyRecords:
    """Make records that have only the model's ground height [m], and no times."""
    none = np.zeros(0, "M8[s]")
    return SkyRecords.of(
        path, none, none, Place(nodes.lon, nodes.lat, elevation), {}, model=ModelOutput()
    )


def check_grid(label: object, nodes: int) -> None:
    """Refuse a grid that is too large, before its coordinates are read."""
    if not 0 < nodes <= MAX_GRID:
        raise TerradError(
            f"{label}: its grid has {nodes:,} nodes, and must have 1 to {MAX_GRID:,}; "
            "cut out the area of the DEM"
        )


def nearby(
    label: object,
    lon: Array,
    lat: Array,
    bounds: tuple[float, ...],
    spots: tuple[tuple[float, float], ...] = (),
) -> Nearby:
    """The nodes within two spacings of ``bounds`` (west, south, east, north), or of ``spots``.

    ``lon`` and ``lat`` broadcast to a grid's two axes, or to the one axis of scattered nodes.
    """
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 720)
    if not placed.any():
        raise TerradError(f"{label}: no node has a longitude and a latitude in degrees")
    west, south, east, north = bounds
    lon, lat = (np.where(np.abs(part) <= 720, part, np.nan) for part in (lon, lat))
    distance = kilometres_from(bounds, lon, lat)
    distance[~placed] = np.inf
    lon, lat = np.broadcast_arrays(lon, lat)
    nearest = np.unravel_index(distance.argmin(), distance.shape)
    spacing = min(_spacing(lon, lat, nearest), _WIDEST_SPACING)
    if distance[nearest] > max(spacing, _REACH):
        x, y = lon[placed], lat[placed]
        far = f"{distance[nearest]:.0f}" if distance[nearest] < 1000 else "over 1,000"
        raise Unsuited(
            f"{label}: the model misses the DEM by {far} km: its nodes lie at "
            f"longitude {x.min():.2f} to {x.max():.2f}, latitude {y.min():.2f} to {y.max():.2f}, "
            f"and the DEM at {west:.2f} to {east:.2f}, {south:.2f} to {north:.2f}; give a model "
            "that covers it, and check that longitude and latitude are not swapped"
        )
    limit = distance[nearest] + 2 * spacing
    if distance.ndim == 1:
        limit = max(limit, np.sort(distance[placed])[:_MIN_SCATTERED][-1])
    chosen = distance <= limit
    if spots:
        chosen |= _near_spots(lon, lat, distance, np.array(spots), bounds, spacing)
    indices = np.nonzero(chosen)
    return Nearby(indices, wrap(lon[indices].astype(float)), lat[indices].astype(float))


def _near_spots(
    lon: Array, lat: Array, distance: Array, spots: Array, bounds: tuple[float, ...], spacing: float
) -> Array:
    """Which nodes lie within a spacing [km] of a spot, given their ``distance`` from the bounds."""
    from scipy.spatial import KDTree

    near = distance <= 1.1 * kilometres_from(bounds, *spots.T).max() + 2 * spacing
    nodes, places = (on_sphere(*pair).T for pair in ((lon[near], lat[near]), spots.T))
    near[near] = KDTree(places).query(nodes)[0] <= 1000 * spacing
    return near


def _spacing(lon: Array, lat: Array, node: tuple[np.intp, ...]) -> float:
    """The distance [km] from a node to its farthest neighbour on a grid, or its third nearest."""
    around = tuple(slice(max(i - 1, 0), i + 2) if lon.ndim > 1 else slice(None) for i in node)
    east = wrap(lon[around] - lon[node]) * np.cos(np.radians(lat[node]))
    distance = METRES_PER_DEGREE / 1000 * np.hypot(east, lat[around] - lat[node])
    distance = np.sort(distance[np.isfinite(distance)])
    return float(distance[-1] if lon.ndim > 1 else distance[:4][-1])
