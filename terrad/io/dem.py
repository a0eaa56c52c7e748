"""Heights in metres from one file, several files, or objects that stand in for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.arrays import Array, fill_voids
from terrad.core.objects import Entry, Input
from terrad.core.report import Report
from terrad.core.units import FOOT
from terrad.errors import TerradError
from terrad.io.files import find_inputs
from terrad.io.raster.base import ArrayRaster, Raster
from terrad.io.raster.reader import open_raster
from terrad.terrain.grid import Grid, Window
from terrad.terrain.overlap import footprint

METRES_PER_UNIT = {
    "m": 1.0,
    "ft": FOOT,
    "us-ft": 1200 / 3937,
    "cm": 0.01,
    "dm": 0.1,
    "mm": 0.001,
    "km": 1000.0,
}
_VARIABLES = ("dem", "elevation", "elev", "height", "altitude", "z", "topo", "hgt", "orog")
_SUFFIXES = (".tif", ".tiff", ".asc", ".hgt", ".zip", ".gz", ".nc", ".vrt", ".img", ".bil", ".dt2")
_SIDECARS = (".xml", ".prj", ".hdr", ".ovr", ".tfw", ".qml")
_MAX_FILES = 900
_LOWEST, _HIGHEST = -11_100, 9_100


@dataclass(frozen=True, repr=False)
class Dem:
    """A DEM in memory, for any function that takes a DEM's path.

    Parameters
    ----------
    elevation : array of shape (rows, columns)
        Heights, in the unit of the CRS (metres if that is degrees) unless ``z_unit`` is given.
        NaN or a mask marks nodata.
    transform : affine.Affine
        From (column, row) of cell corners to coordinates, as in rasterio.
    crs : str, int or CRS
        Anything that pyproj takes, such as ``"EPSG:32632"``.
    """

    elevation: Any
    transform: Any
    crs: Any

    def __repr__(self) -> str:
        return f"Dem(array of shape {np.shape(self.elevation)}, crs={self.crs})"


class Mosaic:
    """One or more rasters as a single DEM, on the cells of the finest. The finest wins overlaps."""

    def __init__(self, parts: Sequence[Raster], z_unit: str | None, report: Report) -> None:
        parts = sorted(parts, key=lambda part: float(f"{part.grid.cell_size:.1g}"))
        first = parts[0].grid
        self.name = parts[0].name + (f" and {len(parts) - 1} more" if parts[1:] else "")
        windows = [first.window, *(footprint(part.grid, first) for part in parts[1:])]
        top, _, left, _ = np.min(windows, axis=0).tolist()
        _, bottom, _, right = np.max(windows, axis=0).tolist()
        self.grid = first.part(Window(top, bottom, left, right)) if parts[1:] else first
        self._parts = [
            (part, Window(w.top - top, w.bottom - top, w.left - left, w.right - left))
            for part, w in zip(parts, windows, strict=True)
        ]
        self._units = [z_unit or _height_unit(part, report) for part in parts]
        self.z_unit = self._units[0]
        self.axes = None if parts[1:] else parts[0].axes
        first_on: dict[Window, Raster] = {}
        for part, window in self._parts:
            if (winner := first_on.setdefault(window, part)) is not part:
                report.note(
                    f"{Path(winner.name).name} and {Path(part.name).name} cover the same ground: "
                    "the first gives the heights, and the second only fills its voids."
                )

    def close(self) -> None:
        """Release the files."""
        for part, _ in self._parts:
            part.close()

    def read(self, window: Window) -> Array:
        """Heights [m] of a window; NaN for nodata and beyond the edges."""
        if len(self._parts) == 1:
            return self._metres(0, self._parts[0][0].read(window)[0])
        heights = np.full(window.shape, np.nan, np.float32)
        for index, (part, covered) in enumerate(self._parts):
            if (inside := window.clipped(covered)).size:
                more = self._metres(index, part.read_on(self.grid.part(inside))[0])
                fill_voids(heights[inside.within(window)], more)
        return heights

    def read_on(self, grid: Grid) -> Array:
        """Heights [m] on another grid."""
        heights = np.full(grid.shape, np.nan, np.float32)
        for index, (part, _) in enumerate(self._parts):
            fill_voids(heights, self._metres(index, part.read_on(grid)[0]))
        return heights

    def _metres(self, index: int, stored: Array) -> Array:
        with np.errstate(invalid="ignore"):  # A damaged file may hold signalling NaN.
            heights = stored * np.float32(METRES_PER_UNIT[self._units[index]])
        wrong = (heights < _LOWEST) | (heights > _HIGHEST)
        if wrong.any():
            raise TerradError(
                f"{self._parts[index][0].name} has a height of {heights[wrong][0]:g} m, which no "
                "place on Earth has: give --z-unit if it is in feet, or declare its nodata or scale"
            )
        return heights


def open_dem(
    entries: Sequence[Entry], option: str, crs: Any, z_unit: str | None, report: Report
) -> Mosaic:
    """A DEM from files, folders, globs and objects."""
    sources = find_inputs(entries, option, _SUFFIXES)
    sources = [source for source in sources if source.suffix.lower() not in _SIDECARS] or sources
    if len(sources) > _MAX_FILES:
        raise TerradError(
            f"{option} names {len(sources)} files and the limit is {_MAX_FILES}: "
            "join them with gdalbuildvrt"
        )
    return Mosaic([_open_heights(source, crs, report) for source in sources], z_unit, report)


def _open_heights(path: Input, crs: Any, report: Report) -> Raster:
    raster = open_raster(path, report, crs, _VARIABLES)
    if raster.is_picture:
        raise TerradError(f"{path} is a colour picture, not heights: give the DEM it was made from")
    if raster.count > 1 and isinstance(raster, ArrayRaster):
        raise TerradError(f"{raster.name} has {raster.count} bands: give rows by columns")
    if raster.count > 1:
        report.note(f"{path.name} has {raster.count} bands: the first is taken as heights.")
    return raster


def _height_unit(raster: Raster, report: Report) -> str:
    """From the band, else from a vertical CRS, else the same as across."""
    axes = raster.grid.crs.axis_info
    for said in (raster.storage.unit, *(axis.unit_name for axis in axes if axis.direction == "up")):
        if unit := _unit_named(said):
            return unit
    if raster.storage.unit.strip():
        report.note(
            f"{Path(raster.name).name} gives its unit as {raster.storage.unit!r}, which is no "
            "known length: check that it holds heights."
        )
    unit = _unit_named(axes[0].unit_name) or "m"
    unit = unit if unit.endswith("ft") else "m"
    if unit != "m":
        report.note(
            f"{Path(raster.name).name} is in feet across, so its heights are taken as feet too; "
            "--z-unit m says otherwise."
        )
    return unit


def _unit_named(text: str) -> str | None:
    text = text.strip().lower()
    if metric := re.match(
        r"([cdmk]?)(?:enti|eci|illi|ilo)?(?:m|met(?:er|re)s?)(?: ?a|$| \()", text
    ):
        return f"{metric[1]}m"
    if re.search(r"ft|foot|feet", text):
        return "us-ft" if re.search(r"us|survey", text) else "ft"
    return None
