"""Places on a DEM's land, evenly spread."""

from itertools import count

import numpy as np
from scipy import ndimage

from terrad.core.arrays import Array
from terrad.terrain.grid import Grid

#: The land is looked at in at most this many blocks a side.
_SIDE = 1500
#: A place keeps this far [m] from the coast if it can, since other maps draw that elsewhere.
_INLAND = 500.0


def land_lattice(land: Array, grid: Grid, finest: float, limit: int) -> tuple[Array, Array, float]:
    """The longitudes and latitudes of at most ``limit`` places, and the degrees between their rows.

    The grid, which is in degrees, is cut into squares of whole cells of ``finest`` degrees. Each
    square with land gets the centre of its middle cell, or else the land that is nearest to that.
    """
    depth, blocks = _depth_inland(land, grid)
    rows, cols = np.nonzero(depth)
    places = np.array(blocks.xy(rows, cols))
    cells = np.floor(places / finest).astype(int)
    wider = max(int(1 / np.cos(np.radians(grid.centre[1]))), 1)
    for multiple in count(1):
        size = np.array([[multiple * wider], [multiple]])
        squares = cells // size
        keys = squares[0] * 2**20 + squares[1]
        if len(np.unique(keys)) <= limit:
            break
    middles = (squares * size + size // 2 + 0.5) * finest
    order = np.lexsort((np.hypot(*(places - middles) / size), -depth[rows, cols], keys))
    best = order[np.unique(keys[order], return_index=True)[1]]
    # A middle beyond the DEM goes by the edge, so that a lattice without a coast is a whole grid.
    under = np.clip(np.rint(blocks.cell(*middles[:, best])).T, 0, np.subtract(depth.shape, 1))
    is_inland = depth[*under.astype(int).T] == _INLAND
    lon, lat = np.where(is_inland, middles[:, best], places[:, best]).round(4)
    return lon, lat, round(multiple * finest, 6)


def _depth_inland(land: Array, grid: Grid) -> tuple[Array, Grid]:
    """How far [m] blocks of cells are from the sea, up to `_INLAND`; and the grid of the blocks."""
    step = -(-max(grid.shape) // _SIDE)
    for axis, size in enumerate(grid.shape):
        land = np.logical_or.reduceat(land, np.arange(0, size, step), axis)
    blocks = grid.part(grid.window.coarsened(step), step)
    if land.all():
        return np.full(land.shape, _INLAND), blocks
    return np.minimum(ndimage.distance_transform_edt(land, blocks.spacing), _INLAND), blocks
