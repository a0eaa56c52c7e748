"""Rasters of long-term means, such as the Global Solar Atlas's: a year's, or twelve months'."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.names import month_number
from terrad.core.objects import RASTER, InMemory, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import TIFF_STARTS
from terrad.io.formats.file import SkyFile
from terrad.sky.atmosphere import Place
from terrad.sky.course import TYPICAL_MONTHS
from terrad.sky.records import SkyRecords, SourceShade, Unsuited
from terrad.terrain.grid import Excerpt

#: The most cells along a side. A finer raster is averaged.
MAX_SIDE = 700
_SUFFIXES = (".vrt", ".img", ".bil", ".sdat", ".rst")
#: The words of a name that tell what a raster holds.
_GLOBAL = {"ghi", "sis", "srad", "rsds", "ssrd", "gh"}
_DIFFUSE = {"dif", "dhi", "diffuse"}
_RADIATION = {"solar", "radiation", "irradiation", "irradiance", "cmsaf", "sarah", "gsa"}
_OTHER = {
    **dict.fromkeys(("dni", "bni", "sid", "beam"), "direct radiation"),
    **dict.fromkeys(("gti", "poa", "tilted", "gopt"), "radiation on a tilted plane"),
    **dict.fromkeys(("pvout", "yield"), "PV yield"),
    **dict.fromkeys(("ele", "dem", "dtm", "dsm", "srtm"), "heights"),
    **{"opta": "tilts", "temp": "temperatures", "albedo": "albedo", "linke": "turbidity"},
}
#: So far [m] from the run a value is sought, as for a coast that the raster has as sea.
_REACH = 10_000
#: Within a run's area, long-term radiation seldom differs by more than this factor.
_RANGE = 2.0


def is_raster(file: SkyFile) -> bool:
    is_grid = re.match(r"ncols\s", file.opening, re.IGNORECASE) or file.suffix in _SUFFIXES
    return file.head.startswith(TIFF_STARTS) or bool(is_grid) or is_a(file.path, *RASTER)


def read_raster(file: SkyFile, variable: str | None = None) -> list[SkyRecords]:
    """Global radiation, unless its name or its tags say otherwise. ``variable`` is NetCDF's."""
    from terrad.io.raster.reader import read_around

    words = re.findall(r"[a-z]+|\d+", (variable or _name(file)).lower())
    quantity = _quantity(file, words)
    with _open(file, variable) as raster:
        if raster.count not in (1, 12):
            raise TerradError(
                f"{file.path}: it has {raster.count} bands; give one of annual means, or twelve "
                "of monthly ones"
            )
        about = " ".join(raster.tags.values()).lower()
        if stated := re.search(r"solar resource data\W+(\w+)", about):
            quantity = _quantity(file, [stated[1]])
        margin = min(2 + int(_REACH / raster.grid.cell_size), MAX_SIDE // 10)
        excerpt = read_around(raster.by_month(), file.request.extent, MAX_SIDE, margin)
    if excerpt is None:
        raise Unsuited(f"{file.path}: this raster has no values in or near the area of the run")
    low, high = _usual_range(excerpt.values.sum(axis=0))
    if (_GLOBAL | _DIFFUSE | _RADIATION).isdisjoint(words) and high > _RANGE * low:
        raise Unsuited(
            f"{file.path}: its values of {low:.4g} to {high:.4g} around here look like heights, "
            "not radiation; put GHI in its name if that is what it holds"
        )
    if excerpt.grid.cell_size > 1.5 * raster.grid.cell_size:
        file.report.note(
            "averaged",
            f"{file.path.name} was averaged to cells of {excerpt.grid.cell_size:,.0f} m.",
        )
    is_atlas = bool(re.search(r"solar ?atlas|solargis", about)) or "gsa" in words
    if quantity == "ghi" and file.request.terrain and not is_atlas:
        file.report.note(
            "source-horizon",
            f"{file.path.name} is taken to be for open ground. If it includes terrain shade, as "
            "the Global Solar Atlas does, put GSA in its name to have that taken out.",
        )
    month = _month(words) if raster.count == 1 else None
    records = _cells_as_records(file, quantity, excerpt, month, raster.storage.unit or "")
    return [replace(records, shade=SourceShade(is_stated=True) if is_atlas else None)]


def _cells_as_records(
    file: SkyFile, quantity: str, excerpt: Excerpt, month: int | None, unit: str
) -> SkyRecords:
    """Make records of twelve bands, or of one for a ``month`` or the year, without voids."""
    values = excerpt.values
    # The sea may have zeros, or a code that the file does not declare. So has a polar night.
    is_void = np.isnan(values).any(axis=0) | (values < 0).any(axis=0)
    if month is None or values.any():
        is_void |= ~(values.sum(axis=0) > 0)
    if is_void.all():
        raise TerradError(f"{file.path}: it has no radiation in or near the area of the run")
    known = excerpt._replace(values=np.where(is_void, np.nan, values))
    edges = TYPICAL_MONTHS[:: 12 // len(values)] if month is None else TYPICAL_MONTHS[month:][:2]
    lon, lat = excerpt.grid.lonlat_cells(excerpt.grid.window)
    column = file.column(quantity, known.filled().reshape(len(values), -1), f"{quantity} [{unit}]")
    return SkyRecords.of(
        file.path,
        edges[:-1],
        edges[1:],
        Place(lon.ravel(), np.clip(lat.ravel(), -90, 90), np.nan),
        {quantity: column._replace(header=quantity)},
        dates=True,
        typical=True,
        raster=known._replace(values=known.values[:1]),
    )


def _usual_range(values: Array) -> Array:
    positive = values[values > 0]
    return np.quantile(positive, [0.02, 0.98]) if len(positive) else np.zeros(2)


def _name(file: SkyFile) -> str:
    own = getattr(getattr(file.path, "value", None), "name", None)
    return Path(own).stem if isinstance(own, str) else file.path.stem


def _quantity(file: SkyFile, words: list[str]) -> str:
    if _GLOBAL.isdisjoint(words):
        for word in _OTHER.keys() & words:
            raise Unsuited(
                f"{file.path}: by its name or tags this raster holds {_OTHER[word]}; give global "
                "horizontal radiation, or put GHI in its name if that is what it holds"
            )
        if not _DIFFUSE.isdisjoint(words):
            return "dhi"
        # A DEM's heights would pass for kWh/m² a year.
        if not file.named and _RADIATION.isdisjoint(words):
            raise Unsuited(f"{file.path}: its name does not say GHI; give it by name if it is that")
    return "ghi"


def _month(words: list[str]) -> int | None:
    """The month, from 0, of a name such as ``srad_07`` or ``GHI_jul``."""
    last = words[-1] if words else ""
    numbered = len(last) == 2 and last.isdigit() and 1 <= int(last) <= 12
    if numbered and not (len(words) > 1 and len(words[-2]) == 2 and words[-2].isdigit()):
        return int(last) - 1
    month = month_number(last)
    return None if month is None else month - 1


@contextmanager
def _open(file: SkyFile, variable: str | None) -> Iterator[Any]:
    from terrad.io.raster.base import reading
    from terrad.io.raster.reader import open_raster

    names = [variable.lower()] if variable else []
    if not file.member:
        with closing(open_raster(file.path, file.report, file.settings.crs, names)) as raster:
            yield raster
        return
    with reading(str(file.path)), file.dataset() as dataset:
        # The archive is the run's input, and the dataset is closed long before the run ends.
        yield open_raster(InMemory(dataset, file.path.name), Report(), file.settings.crs, names)
