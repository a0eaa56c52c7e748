"""Which cells get a result (``--bounds`` and ``--mask``), and the tiles that they make."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from affine import Affine

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_file
from terrad.io.raster.base import FileRaster, overlaps
from terrad.terrain.grid import Grid, Window

_TILE_CELLS = 400
#: One sun position and one north serve a tile, so on the ground it should be this narrow [m].
_TILE_METRES = 40_000.0
#: Small tiles are slow, so coarse DEMs get this many cells a side, within the widest tile [m].
_EFFICIENT_CELLS = 128
_WIDEST_TILE = 250_000.0
_MIN_TILE = 8
_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".vrt", ".img", ".bil", ".sdat", ".png")


@dataclass(frozen=True)
class Area:
    """A window of the DEM, and a function that masks the cells of any grid (or None)."""

    window: Window
    mask: Callable[[Grid], Array] | None


def resolve_area(options: Mapping[str, Any], grid: Grid, report: Report) -> Area:
    """The output's cells. Only ``bounds`` crops the raster; a mask blanks cells within it."""
    window = bounded(options.get("bounds"), grid)
    if (name := options.get("mask")) is None:
        return Area(window, None)
    path = find_file(name, "--mask")
    if path.suffix.lower() not in _RASTERS:
        return Area(window, _polygon_mask(path, grid, report))
    raster = FileRaster(path, report, options.get("crs"), ["mask"])
    return Area(window, lambda cells: np.abs(raster.read_on(cells, classes=True)[0]) > 0)


def tile_windows(window: Window, grid: Grid, size: int | None) -> list[Window]:
    """Tiles of equal size, as near as may be, with sides of at most ``size`` cells."""
    if size is not None:
        sides = (size, size)
    else:
        latitude = np.abs(grid.outline(window)[1]).max()
        # Towards the poles north turns faster, which counts like larger cells.
        cells = np.array(grid.spacing) * np.clip(np.tan(np.radians(latitude)), 1, 8)
        wanted = np.clip(_TILE_METRES / cells, _EFFICIENT_CELLS, _TILE_CELLS)
        down, across = (int(max(n, _MIN_TILE)) for n in np.minimum(wanted, _WIDEST_TILE / cells))
        sides = (down, across)
    rows, cols = (
        np.linspace(start, stop, -(-(stop - start) // side) + 1).round().astype(int).tolist()
        for (start, stop), side in zip((window[:2], window[2:]), sides, strict=True)
    )
    return [Window(*down, *across) for down in pairwise(rows) for across in pairwise(cols)]


def bounded(bounds: Any, grid: Grid) -> Window:
    """The cells that ``bounds`` touch, or all cells if it is None."""
    if bounds is None:
        return grid.window
    try:
        words = re.split(r"[,\s]+", bounds.strip()) if isinstance(bounds, str) else bounds
        west, south, east, north = map(float, words)
    except (TypeError, ValueError):
        raise TerradError(f"--bounds {bounds}: give west, south, east and north") from None
    if grid.crs.is_geographic and east < west and west - east > 180:
        east += 360
    if not (west < east and south < north and np.isfinite([west, south, east, north]).all()):
        raise TerradError(f"--bounds {bounds}: the order is west, south, east, north")
    box = Grid(Affine(east - west, 0, west, 0, south - north, north), grid.crs, (1, 1))
    if not (windows := overlaps(box, grid)):
        spans = ", ".join(f"{edge:.10g}" for edge in grid.bounds)
        raise TerradError(
            f"--bounds {bounds} misses the DEM, which spans {spans}: "
            "give them in the DEM's coordinates"
        )
    return windows[0]._replace(right=windows[-1].right)


def _polygon_mask(path: Any, grid: Grid, report: Report) -> Callable[[Grid], Array]:
    import shapely
    from rasterio.features import geometry_mask

    from terrad.io.vector import read_shapes

    shapes = read_shapes(path, grid.crs, report, grid.bounds)
    index = shapely.STRtree(shapes)

    def mask(cells: Grid) -> Array:
        near = shapes[index.query(shapely.box(*cells.bounds))]
        if not len(near):
            return np.zeros(cells.shape, bool)
        return geometry_mask(near, cells.shape, cells.transform, invert=True)

    return mask
