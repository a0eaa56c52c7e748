"""The one way to open a raster, whatever stands in for its file."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rasterio.warp import Resampling, reproject

from terrad.core.arrays import Array
from terrad.core.geo import Bounds
from terrad.core.objects import DATASET, OPEN_RASTER, Input, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.netcdf import SIGNATURES, is_plain
from terrad.io.raster.base import ArrayRaster, Raster, reading
from terrad.io.raster.gdal import GdalRaster, UnplacedNetcdf, check_classic_netcdf, cut_short
from terrad.io.raster.labelled import LabelledRaster
from terrad.terrain.grid import Excerpt, Grid, Window, footprint, grid_around, overlaps


def open_raster(
    source: Input, report: Report, crs: Any = None, names: Sequence[str] = ()
) -> Raster:
    """``crs`` serves if it has none. Of several variables, the first of ``names`` is read."""
    if is_a(source, OPEN_RASTER):
        return GdalRaster(source, report, crs, names)
    if isinstance(source, Path):
        if not _is_netcdf_beyond_gdal(source):
            with suppress(UnplacedNetcdf):
                return GdalRaster(source, report, crs, names)
        return netcdf_raster(source, report, crs, names)
    if is_a(source, *DATASET):
        return LabelledRaster(source, source.value, report, crs, names)
    dem = source.value
    name = "the DEM" if source.stem == "dem Dem" else str(source)
    return ArrayRaster(name, dem.elevation, dem.transform, dem.crs, report)


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in SIGNATURES


def _is_netcdf_beyond_gdal(path: Path) -> bool:
    """On Windows, GDAL's netCDF driver finds only names that the system's code page can spell."""
    return sys.platform == "win32" and is_netcdf(path) and not is_plain(path)


def netcdf_raster(path: Path, report: Report, crs: Any, names: Sequence[str]) -> Raster:
    """A NetCDF file as xarray reads it."""
    from terrad.io.netcdf import open_with_xarray

    check_classic_netcdf(path)
    try:
        with reading(str(path)):
            dataset = open_with_xarray(path)
    except OSError as error:
        raise cut_short(path) from error
    return LabelledRaster(path, dataset, report, crs, names)


def read_around(raster: Raster, bounds: Bounds, side: int, margin: int = 2) -> Excerpt | None:
    """The cells within a ``margin`` of ``bounds`` [deg]; None if there is no value among them.

    More than ``side`` cells along a side are averaged.
    """
    if not (windows := overlaps(grid_around(bounds), raster.grid, margin)):
        return None
    window = windows[-1]
    if windows[1:]:  # A world map goes on past its right edge, with its left one.
        right = min(window.right + windows[0].right, window.left + raster.grid.shape[1])
        window = window._replace(right=right)
    step = max(window.shape) // side + 1
    grid = raster.grid.part(window.coarsened(step), step)
    raster.check_size_under(grid, "a raster")
    values = raster.read_on(grid)
    return None if np.isnan(values.sum(axis=0)).all() else Excerpt(values, grid)


# Land-cover classes from a raster on any grid.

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
