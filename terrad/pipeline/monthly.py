"""The options that take a number, twelve numbers or a file: albedo and turbidity.

The readers of rasters load GDAL, so they are imported only for a raster.
"""

from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, check_range
from terrad.core.geo import Bounds
from terrad.core.objects import RASTER, TABLE, InMemory, Input, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.options.base import Options
from terrad.options.kinds import flag, split_list
from terrad.pipeline.sources import table_settings
from terrad.sky.atmosphere import LINKE_RANGE, Atmosphere, UniformTurbidity
from terrad.terrain.albedo import DEFAULT_ALBEDO, Albedo, check_albedo
from terrad.terrain.grid import Grid
from terrad.terrain.overlap import overlaps

if TYPE_CHECKING:
    from terrad.io.raster.base import Raster

_TABLES = (".csv", ".txt", ".tsv", ".xlsx")


def resolve_albedo(options: Options, grid: Grid | None, report: Report) -> Albedo:
    """The user's albedo, else 0.2. ``grid`` is the DEM's, if there is one."""
    given = DEFAULT_ALBEDO if options.albedo is None else options.albedo
    if (numbers := _numbers(given, "albedo", report)) is not None:
        check_albedo(numbers, "--albedo")
        return Albedo(numbers)
    from terrad.io.raster.base import ArrayRaster
    from terrad.io.raster.labelled import own_crs

    placed = isinstance(given, str | PathLike) or is_a(given, *RASTER)
    raster = None
    if grid and is_a(given, "xarray.DataArray") and own_crs(given, given) is None:
        # Its coordinates may be in the DEM's system. If not, it is an array like any other.
        with suppress(TerradError):
            raster = _open_raster(given, "albedo", options.crs or grid.crs, report)
        placed = raster is not None and bool(overlaps(grid, raster.grid))
    if placed:
        raster = raster or _open_raster(given, "albedo", options.crs, report)
    elif grid is not None and np.shape(given)[-2:] == grid.shape:
        raster = _one_or_twelve(ArrayRaster("albedo", given, grid.transform, grid.crs, report))
    else:
        raise TerradError(f"an albedo array of shape {np.shape(given)} must lie on the DEM's cells")
    if grid is not None and not overlaps(grid, raster.grid):
        raise TerradError(f"{raster.name} does not overlap the DEM: check --albedo and its CRS")
    return Albedo(raster=raster, report=report)


def resolve_atmosphere(options: Options, bounds: Bounds, report: Report) -> Atmosphere:
    """The clear-sky model with its turbidity."""
    model = report.settings["clear_sky"] = options.clear_sky
    given = options.linke
    if given is not None and (numbers := _numbers(given, "linke", report)) is not None:
        _check_linke(numbers, "--linke")
        return Atmosphere(UniformTurbidity(numbers), model)
    is_path = isinstance(given, str | PathLike)
    if is_a(given, *TABLE) or (is_path and Path(given).suffix.lower() in _TABLES):
        from terrad.io.linke import read_linke_table

        return read_linke_table(_input(given, "linke"), report, table_settings(options), model)
    from terrad.io.raster.linke import GriddedTurbidity, WorldTurbidity

    if given is None:
        report.settings["linke"] = "pvlib's monthly world map"
        return Atmosphere(WorldTurbidity(), model)
    if not (is_path or is_a(given, *RASTER)):
        raise TerradError("--linke takes a number, 12 numbers, a raster or a table")
    raster = _open_raster(given, "linke", options.crs, report)
    turbidity = GriddedTurbidity.read(raster, bounds, report)
    _check_linke(turbidity.values, raster.name)
    return Atmosphere(turbidity, model)


def _numbers(given: Any, name: str, report: Report) -> Array | None:
    """Twelve values from one number or twelve; None for a file, a raster or a table."""
    if isinstance(given, PathLike) or getattr(given, "ndim", 0) > 1:
        return None
    try:
        words = split_list(given) if isinstance(given, str) else given
        values = np.array(words, float, ndmin=1)
    except (TypeError, ValueError):
        return None
    if values.ndim > 1:
        return None
    if len(values) not in (1, 12) or np.isnan(values).any():
        raise TerradError(
            f"--{name} {given}: give one number, or 12 separated by commas, with decimal points"
        )
    report.settings[name] = values[0] if np.ptp(values) == 0 else values
    return np.resize(values, 12)


def _check_linke(values: Array, name: str) -> None:
    check_range(
        values, name, *LINKE_RANGE, "clean air is about 2 and haze 7; declare a raster's scale"
    )


def _input(given: Any, name: str) -> Input:
    if isinstance(given, str | PathLike):
        return find_input(given, flag(name))
    return InMemory(given, f"{name} {type(given).__name__}")


def _open_raster(given: Any, name: str, crs: Any, report: Report) -> "Raster":
    from terrad.io.raster.reader import open_raster

    return _one_or_twelve(open_raster(_input(given, name), report, crs, [name]))


def _one_or_twelve(raster: "Raster") -> "Raster":
    if raster.count not in (1, 12):
        raise TerradError(f"{raster.name} has {raster.count} bands: give 1, or 12 for the months")
    return raster.by_month()
