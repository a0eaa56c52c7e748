"""Land-cover classes from a raster on any grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rasterio.warp import Resampling, reproject

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.raster.base import Raster
from terrad.terrain.grid import Grid, Window
from terrad.terrain.overlap import footprint

_BLOCK_PIXELS = 8_000_000
#: A share of a cell so small that it is only the rounding of two grids' edges.
_TRACE = 0.005


class LandCover(NamedTuple):
    """The cells that hold any pixel of the chosen classes, and any of the others."""

    chosen: Array
    other: Array


def read_cover(raster: Raster, classes: Sequence[tuple[int, int]], grid: Grid) -> LandCover:
    """Where ``classes`` (ranges, inclusive) lie on a grid. Cells without cover are in neither."""
    if raster.count != 1:
        raise TerradError(
            f"{raster.name} has {raster.count} bands; --land-cover takes one band of class numbers"
        )
    pixels = raster.check_size_under(grid, "--land-cover")
    side = int(np.clip(np.sqrt(grid.window.size * _BLOCK_PIXELS / max(pixels, 1)), 1, 4096))
    cover = np.zeros((2, *grid.shape), bool)
    for block in grid.window.squares(side):
        cover[:, *block.within(grid.window)] = _shares(raster, classes, grid.part(block)) > _TRACE
    if not cover.any():
        raise TerradError(f"{raster.name} has no classes under the DEM; check its CRS")
    return LandCover(*cover)


def _under(raster: Raster, grid: Grid) -> Window:
    return footprint(grid, raster.grid).grown(1).clipped(raster.grid.window)


def _shares(raster: Raster, classes: Sequence[tuple[int, int]], grid: Grid) -> Array:
    """How much of each cell the chosen classes cover, and the others."""
    shares = np.zeros((2, *grid.shape), np.float32)
    window = _under(raster, grid)
    if not window.size:
        return shares
    values = raster.read(window)[0]
    known = np.isfinite(values)
    if (known & (values != np.round(values))).any():
        raise TerradError(f"{raster.name} has fractions; --land-cover takes whole class numbers")
    chosen = np.zeros(values.shape, bool)
    for first, last in classes:
        chosen |= (values >= first) & (values <= last)
    under = raster.grid.part(window)
    reproject(
        np.array([chosen, known & ~chosen]).view(np.uint8),
        shares,
        src_transform=under.transform,
        src_crs=raster.grid.crs.to_2d().to_wkt(),
        dst_transform=grid.transform_beside(under),
        dst_crs=grid.crs.to_2d().to_wkt(),
        resampling=Resampling.average,
    )
    return shares
