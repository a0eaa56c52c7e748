"""The options that take a number, twelve numbers or a file: albedo and turbidity."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_file
from terrad.sky.atmosphere import LINKE_RANGE, Atmosphere, UniformTurbidity

if TYPE_CHECKING:
    from terrad.io.raster.base import Raster
    from terrad.terrain.grid import Grid
    from terrad.terrain.pyramid import Terrain
    from terrad.terrain.relief import Level

DEFAULT_ALBEDO = 0.2
#: The albedo of far terrain is held in at most so many blocks.
_FAR_BLOCKS = 65_536
_TABLES = (".csv", ".txt", ".tsv", ".xlsx")
_LIMITS = {
    "--albedo": (0.0, 1.0, "divide percent by 100, or declare a raster's scale"),
    "--linke": (*LINKE_RANGE, "clean air is about 2 and haze 7; declare a raster's scale"),
}


@dataclass(frozen=True)
class Albedo:
    """The ground's albedo: twelve numbers, which a raster overrides where it has data."""

    monthly: Array
    raster: "Raster | None"
    report: Report

    def on(self, grid: "Grid", land: Array | bool = True) -> Array:
        """(1 or 12, rows, columns) from the raster. ``land`` marks the cells that need a value."""
        assert self.raster is not None
        values = self.raster.read_on(grid)
        _check_range(values, "--albedo", self.raster.name)
        void = np.isnan(values)
        if (void & land).any():
            self.report.note(
                f"{Path(self.raster.name).name} has no albedo for part of the ground: "
                f"{DEFAULT_ALBEDO} is used there."
            )
        return np.where(void, np.float32(DEFAULT_ALBEDO), values)

    def coarse_levels(self, terrain: "Terrain") -> "list[Level]":
        """Ever coarser copies of the raster over all terrain in sight, with NaN for its gaps."""
        if self.raster is None:
            return []
        from terrad.terrain.relief import Level

        levels = []
        for window in dict.fromkeys((terrain.scope, terrain.extent)):
            step = 1
            while window.coarsened(step).size > _FAR_BLOCKS:
                step *= 2
            blocks = window.coarsened(step)
            values = self.raster.read_on(terrain.grid.part(blocks, step))
            levels.append(Level(np.clip(values, 0, 1), blocks, step))
            while levels[-1].step < max(window.shape):
                levels.append(levels[-1].halved())
            if terrain.extent == terrain.grid.window:
                break
        return sorted(levels, key=lambda level: level.step)

    def at(self, lon: float, lat: float) -> Array:
        """Twelve values at one place [deg]."""
        if self.raster is None:
            return self.monthly
        from terrad.terrain.grid import Window

        cell = np.nan_to_num(self.raster.grid.locate(lon, lat), nan=-9, posinf=-9, neginf=-9)
        row, col = (round(index) for index in cell)
        values = self.on(self.raster.grid.part(Window(row, row + 1, col, col + 1)))
        return np.broadcast_to(values.ravel(), 12)


def resolve_albedo(
    options: Mapping[str, Any], from_sky: Array | None, grid: "Grid | None", report: Report
) -> Albedo:
    """The user's albedo, else the sky source's, else 0.2. ``grid`` is the DEM's, if any."""
    given: Any = options.get("albedo")
    if given is None and from_sky is not None:
        report.note("The albedo comes from the climate file; --albedo overrides it.")
        given = from_sky
    numbers = _numbers(DEFAULT_ALBEDO if given is None else given, "--albedo")
    if numbers is not None:
        report.settings["albedo"] = _brief(numbers)
        return Albedo(numbers, None, report)
    from terrad.io.raster.base import ArrayRaster, overlaps

    if isinstance(given, str | PathLike):
        raster = _open_raster(given, "--albedo", options, report)
    elif grid is not None and np.shape(given)[-2:] == grid.shape:
        raster = _one_or_twelve(ArrayRaster("albedo", given, grid.transform, grid.crs, report))
    else:
        raise TerradError(f"an albedo array of shape {np.shape(given)} must lie on the DEM's cells")
    if grid is not None and not overlaps(grid, raster.grid):
        raise TerradError(f"{raster.name} does not overlap the DEM: check --albedo and its CRS")
    return Albedo(np.full(12, DEFAULT_ALBEDO), raster, report)


def resolve_atmosphere(
    options: Mapping[str, Any], bounds: tuple[float, float, float, float], report: Report
) -> Atmosphere:
    """The clear-sky model with its turbidity, from `terrad.options.groups.AtmosphereOptions`."""
    model = report.settings["clear_sky"] = options.get("clear_sky") or "esra"
    given = options.get("linke")
    if given is not None and (numbers := _numbers(given, "--linke")) is not None:
        report.settings["linke"] = _brief(numbers)
        return Atmosphere(UniformTurbidity(numbers), model)
    if given is not None and not isinstance(given, str | PathLike):
        raise TerradError("--linke takes a number, 12 numbers, a raster file or a table")
    if given is not None and Path(given).suffix.lower() in _TABLES:
        from terrad.io.linke import read_linke_table
        from terrad.io.table.reader import Dialect

        return read_linke_table(find_file(given, "--linke"), report, Dialect.of(options), model)
    from terrad.io.raster.linke import GriddedTurbidity, WorldTurbidity

    if given is None:
        report.settings["linke"] = "pvlib's monthly world map"
        return Atmosphere(WorldTurbidity(), model)
    raster = _open_raster(given, "--linke", options, report)
    turbidity = GriddedTurbidity.read(raster, bounds, report)
    _check_range(turbidity.values, "--linke", raster.name)
    return Atmosphere(turbidity, model)


def _numbers(given: Any, option: str) -> Array | None:
    """Twelve values from one number or twelve; None if this names a file or is a 2-D array."""
    if isinstance(given, PathLike):
        return None
    try:
        words = re.split(r"[,;\s]+", given.strip()) if isinstance(given, str) else given
        values = np.array(words, float, ndmin=1)
    except (TypeError, ValueError):
        return None
    if values.ndim > 1:
        return None
    if len(values) not in (1, 12) or np.isnan(values).any():
        raise TerradError(
            f"{option} {given}: give one number, or 12 separated by commas, with decimal points"
        )
    _check_range(values, option, option)
    return np.resize(values, 12)


def _brief(monthly: Array) -> Any:
    return monthly[0] if np.ptp(monthly) == 0 else monthly


def _check_range(values: Array, option: str, name: str) -> None:
    low, high, hint = _LIMITS[option]
    wrong = (values < low - 1e-6) | (values > high + 1e-6)
    if wrong.any():
        raise TerradError(f"{name}: {values[wrong][0]:g} is outside {low:g} to {high:g}; {hint}")


def _open_raster(given: Any, option: str, options: Mapping[str, Any], report: Report) -> "Raster":
    from terrad.io.raster.base import FileRaster

    path, variable = find_file(given, option), option.removeprefix("--")
    return _one_or_twelve(FileRaster(path, report, options.get("crs"), [variable]))


def _one_or_twelve(raster: "Raster") -> "Raster":
    if raster.count not in (1, 12):
        raise TerradError(f"{raster.name} has {raster.count} bands: give 1, or 12 for the months")
    return raster
