"""Heights in metres from one file, several files, or objects that stand in for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.objects import Entry, InMemory, Input
from terrad.core.report import Report, listed
from terrad.core.units import FOOT
from terrad.errors import TerradError
from terrad.io.files import find_inputs
from terrad.io.mosaic import Mosaic
from terrad.io.raster.base import ArrayRaster, Raster
from terrad.io.raster.reader import open_raster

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
