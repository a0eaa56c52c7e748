"""The one way to open a raster, whatever stands in for its file."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from terrad.core.geo import Bounds
from terrad.core.objects import DATASET, OPEN_RASTER, Input, is_a
from terrad.core.report import Report
from terrad.io.classic_netcdf import SIGNATURES
from terrad.io.raster.base import ArrayRaster, Raster, reading
from terrad.io.raster.gdal import GdalRaster, UnplacedNetcdf, check_classic_netcdf, cut_short
from terrad.io.raster.labelled import LabelledRaster
from terrad.terrain.excerpt import Excerpt
from terrad.terrain.grid import Grid
from terrad.terrain.overlap import overlaps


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
        return _netcdf_raster(source, report, crs, names)
    if is_a(source, *DATASET):
        return LabelledRaster(source, source.value, report, crs, names)
    dem = source.value
    name = "the DEM" if source.stem == "dem Dem" else str(source)
    return ArrayRaster(name, dem.elevation, dem.transform, dem.crs, report)


def _is_netcdf_beyond_gdal(path: Path) -> bool:
    """On Windows, GDAL's netCDF driver finds only names that the system's code page can spell."""
    if sys.platform != "win32":
        return False
    with path.open("rb") as file:
        if file.read(4) not in SIGNATURES:
            return False
    from terrad.io.netcdf_file import is_plain

    return not is_plain(path)


def _netcdf_raster(path: Path, report: Report, crs: Any, names: Sequence[str]) -> Raster:
    from terrad.io.netcdf_file import open_with_xarray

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
    west, south, east, north = bounds
    box = Grid(Affine(east - west, 0, west, 0, south - north, north), CRS.from_epsg(4326), (1, 1))
    if not (windows := overlaps(box, raster.grid, margin)):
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
