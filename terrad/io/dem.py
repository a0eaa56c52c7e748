"""Heights in metres from one file, several files, or objects that stand in for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.arrays import Array, fill_voids
from terrad.core.objects import Entry, InMemory, Input
from terrad.core.report import Report, listed
from terrad.core.units import FOOT
from terrad.errors import TerradError
from terrad.io.files import find_inputs
from terrad.io.raster.base import ArrayRaster, Raster, Storage, thinned_indices
from terrad.io.raster.reader import open_raster
from terrad.terrain.grid import Grid, Window, footprint

# Several rasters of heights as one DEM.

#: The tag of a DEM whose sea is nodata. It names the raster beside it in which lakes and rivers are
#: 1, or is `NO_LAKES`.
WATER_TAG, NO_LAKES = "TERRAD_WATER_MASK_1", "none"
_LOWEST, _HIGHEST = -11_100, 9_100


class AlignedTiles(Raster):
    """Rasters whose cells line up, as one band in metres. The first wins overlaps.

    They are interpolated as one, so that no seam shows on another grid.
    """

    def __init__(self, parts: Sequence[tuple[Raster, float]], report: Report) -> None:
        """Each part comes with the metres in its unit."""
        grid, windows = _covering([part.grid for part, _ in parts])
        super().__init__(parts[0][0].name, grid, 1, Storage(), report)
        self._parts = [(*part, window) for part, window in zip(parts, windows, strict=True)]
        self._edges = np.array(windows)

    def _read(self, window: Window, shape: tuple[int, int]) -> Array:
        if len(self._parts) == 1:
            part, metres, _ = self._parts[0]
            return _in_metres(part, part._read(window, shape)[:1], metres)
        heights = np.full((1, *shape), np.nan, np.float32)
        rows, cols = thinned_indices(window, shape)
        down = np.searchsorted(rows, self._edges[:, :2])
        across = np.searchsorted(cols, self._edges[:, 2:])
        for n in np.flatnonzero((down[:, 0] < down[:, 1]) & (across[:, 0] < across[:, 1])):
            part, metres, covered = self._parts[n]
            share = Window(*down[n].tolist(), *across[n].tolist())
            own = window.clipped(covered).relative_to(covered)
            more = _in_metres(part, part._read(own, share.shape)[:1], metres)
            fill_voids(heights[:, share.top : share.bottom, share.left : share.right], more)
        return heights


class Mosaic:
    """One or more rasters as a single DEM, on the cells of the finest. The finest wins overlaps.

    Attributes
    ----------
    parts : each raster, the metres in its unit, and the cells that it covers.
    lift : metres that are added to what `read_on` gives.
    water_masks : the rasters of lakes that lie beside its files; None unless each has `WATER_TAG`.
    """

    def __init__(self, parts: Sequence[tuple[Raster, float]], report: Report) -> None:
        parts = sorted(parts, key=lambda part: float(f"{part[0].grid.cell_size:.1g}"))
        first = parts[0][0]
        others = len(parts) - 1
        self.name = first.name + (f" and {others} more" if others else "")
        self.grid, windows = _covering([part.grid for part, _ in parts])
        self.parts = [(*part, window) for part, window in zip(parts, windows, strict=True)]
        self.axes = None if others else first.axes
        self.lift = 0.0
        self.water_masks = _water_masks([part for part, _ in parts])
        groups = [[parts[0]]]
        for part in parts[1:]:
            if groups[-1][0][0].aligned(part[0].grid) is None:
                groups.append([])
            groups[-1].append(part)
        joined = [AlignedTiles(group, report) for group in groups]
        self._groups = [(tiles, footprint(tiles.grid, self.grid)) for tiles in joined]
        first_on: dict[Window, Raster] = {}
        for raster, _, window in self.parts:
            if (winner := first_on.setdefault(window, raster)) is not raster:
                report.note(
                    "overlap",
                    f"{Path(winner.name).name} and {Path(raster.name).name} cover the same ground: "
                    "the first gives the heights, and the second only fills its voids.",
                )

    def read(self, window: Window) -> Array:
        """Heights [m] of a window; NaN for nodata and beyond the edges."""
        if len(self._groups) == 1:
            return self._groups[0][0].read(window)[0]
        heights = np.full(window.shape, np.nan, np.float32)
        for tiles, covered in self._groups:
            if (inside := window.clipped(covered)).size:
                more = tiles.read_on(self.grid.part(inside), sloping=True)[0]
                fill_voids(heights[inside.within(window)], more)
        return heights

    def check_size_under(self, grid: Grid, option: str) -> None:
        """Refuse it if too many of its cells lie under a grid."""
        for tiles, _ in self._groups:
            tiles.check_size_under(grid, option)

    def read_on(self, grid: Grid) -> Array:
        """Heights [m] on another grid."""
        heights = np.full(grid.shape, np.nan, np.float32)
        for tiles, _ in self._groups:
            fill_voids(heights, tiles.read_on(grid, sloping=len(self._groups) > 1)[0])
        return heights + np.float32(self.lift)


def _water_masks(rasters: Sequence[Raster]) -> list[Path] | None:
    if not all(WATER_TAG in raster.tags for raster in rasters):
        return None
    beside = (Path(one.name).parent / Path(one.tags[WATER_TAG]).name for one in rasters)
    return [path for path in beside if path.suffix == ".tif" and path.is_file()]


def _covering(grids: Sequence[Grid]) -> tuple[Grid, list[Window]]:
    """The first grid, widened to hold them all, and where each lies on that."""
    first = grids[0]
    if len(grids) == 1:
        return first, [first.window]
    windows = [first.window, *(footprint(grid, first) for grid in grids[1:])]
    top, _, left, _ = np.min(windows, axis=0).tolist()
    _, bottom, _, right = np.max(windows, axis=0).tolist()
    whole = Window(top, bottom, left, right)
    return first.part(whole), [window.relative_to(whole) for window in windows]


def _in_metres(raster: Raster, stored: Array, metres: float) -> Array:
    with np.errstate(invalid="ignore"):  # A damaged file may hold signalling NaN.
        heights = stored * np.float32(metres)
    wrong = (heights < _LOWEST) | (heights > _HIGHEST)
    if wrong.any():
        raise TerradError(
            f"{raster.name} has a height of {heights[wrong][0]:g} m, which no place on Earth has: "
            f"give --z-unit if it is in feet, or --nodata={stored[wrong][0]:g} if that marks "
            "voids, or declare its scale"
        )
    return heights


# Heights in metres from one file, several files, or objects that stand in for them.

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
#: In a folder, these must be read. Other files are tried, unless they are known to be no rasters.
_RASTERS = (
    *(".tif", ".tiff", ".asc", ".hgt", ".zip", ".gz", ".nc", ".vrt", ".img", ".bil", ".dt2"),
    *(".xyz", ".flt", ".sdat"),
)
_SIDECARS = (".xml", ".prj", ".hdr", ".ovr", ".tfw", ".qml", ".sgrd", ".mgrd", ".msk", ".aux")
_NO_RASTERS = (
    *_SIDECARS,
    *(".shp", ".shx", ".dbf", ".cpg", ".qix", ".json", ".geojson", ".kml", ".csv", ".xlsx"),
    *(".md", ".pdf", ".html", ".png", ".jpg", ".jpeg", ".wld", ".log", ".md5", ".qgz", ".num"),
)
#: What programs write for a band that has no unit.
_NO_UNIT = ("", "unknown", "none", "unspecified", "undefined", "n/a", "-")
_MAX_FILES = 900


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


def open_dem(
    entries: Sequence[Entry],
    option: str,
    crs: Any,
    report: Report,
    z_unit: str | None = None,
    nodata: float | None = None,
) -> Mosaic:
    """A DEM from files, folders, globs and objects."""
    sources = find_inputs(entries, option)
    folders = {Path(e).expanduser() for e in entries if not isinstance(e, InMemory)}
    found = {source for source in sources if getattr(source, "parent", None) in folders}
    sources = [
        source
        for source in sources
        if source.suffix.lower() not in (_NO_RASTERS if source in found else _SIDECARS)
    ] or sources
    if len(sources) > _MAX_FILES:
        raise TerradError(
            f"{option} names {len(sources)} files and the limit is {_MAX_FILES}: "
            "join them with gdalbuildvrt"
        )
    parts, refused = [], {}
    for source in sources:
        try:
            raster = _open_heights(source, crs, z_unit, report)
        except TerradError as error:
            if source not in found or source.suffix.lower() in _RASTERS:
                raise
            refused[source.name] = error
            continue
        raster.nodata = nodata
        if len(sources) > 1:
            raster.hold_if_small()
        parts.append((raster, METRES_PER_UNIT[z_unit or _height_unit(raster, report)]))
    why = next(iter(refused.values()), None)
    if not parts:
        raise TerradError(f"{entries[0]}: this folder has no file that {option} reads; {why}")
    if refused:
        report.warn("file-left-out", f"Left out of {option}: {listed([*refused], 3)}. {why}.")
    return Mosaic(parts, report)


def _open_heights(path: Input, crs: Any, z_unit: str | None, report: Report) -> Raster:
    raster = open_raster(path, report, crs, _VARIABLES)
    if raster.is_picture:
        raise TerradError(f"{path} is a colour picture, not heights: give the DEM it was made from")
    if raster.storage.has_palette and not (z_unit or raster.storage.unit):
        report.warn(
            "not-heights",
            f"{path.name} has a colour table, as pictures and maps of classes do: check that it "
            "holds heights. --z-unit m says that it does.",
        )
    if raster.count > 1 and isinstance(raster, ArrayRaster):
        raise TerradError(f"{raster.name} has {raster.count} bands: give rows by columns")
    if raster.count > 1:
        report.note("band", f"{path.name} has {raster.count} bands: the first is taken as heights.")
    return raster


def _height_unit(raster: Raster, report: Report) -> str:
    """From the band, else from a vertical CRS, else the same as across."""
    axes = raster.grid.crs.axis_info
    for said in (raster.storage.unit, *(axis.unit_name for axis in axes if axis.direction == "up")):
        if unit := _unit_named(said):
            return unit
    if raster.storage.unit.strip().lower() not in _NO_UNIT:
        raise TerradError(
            f"{raster.name} gives its unit as {raster.storage.unit[:40]!r}, which is no known "
            "length: check that it holds heights, and give --z-unit"
        )
    unit = _unit_named(axes[0].unit_name) or "m"
    unit = unit if unit.endswith("ft") else "m"
    if unit != "m":
        report.note(
            "unit",
            f"{Path(raster.name).name} is in feet across, so its heights are taken as feet too; "
            "--z-unit m says otherwise.",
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
