"""GRIB of both editions, as ERA5, HRRR and GFS are written, through GDAL."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from terrad.core.units import celsius
from terrad.errors import TerradError
from terrad.io.formats.file import SkyFile
from terrad.io.formats.grids import (
    GRAVITY,
    Nearby,
    check_grid,
    ground_heights,
    model_records,
    nearby,
)
from terrad.sky.records import RADIATION, Column, ModelOutput, SkyRecords, Unsuited
from terrad.solar.periods import SECOND

_AVERAGE = 0
_ACCUMULATION = 1
#: Category and number (WMO code table 4.2), then the type and value of the level (table 4.5).
_PARAMETERS: dict[tuple[int, int, int, int], str] = {
    (4, 7, 1, 0): "ghi",
    (4, 192, 1, 0): "ghi",  # NCEP's own number for the same flux, which GFS uses.
    (4, 201, 1, 0): "dhi",  # VDDSF. HRRR's instants hold all of it, and GFS's means a part.
    (0, 0, 103, 2): "temp_air",
    (2, 1, 103, 10): "wind_speed",
    (2, 2, 103, 10): "wind_u",
    (2, 3, 103, 10): "wind_v",
    (3, 5, 1, 0): "elevation",
    (3, 6, 1, 0): "elevation",
}
#: Edition 1: the parameter's table and number, then the type and value of the level.
#: Table 128 and those above it are ECMWF's, and the WMO's tables 1 to 3 count as 2.
_FIRST_EDITION: dict[tuple[int, int, int, int], tuple[str, str]] = {
    (128, 169, 1, 0): ("ghi", "ssrd"),
    (235, 35, 1, 0): ("ghi", "msdwswrf"),
    (228, 21, 1, 0): ("beam", "fdir"),
    (128, 167, 1, 0): ("temp_air", "t2m"),
    (128, 165, 1, 0): ("wind_u", "u10"),
    (128, 166, 1, 0): ("wind_v", "v10"),
    (128, 129, 1, 0): ("elevation", "z"),
    (2, 117, 1, 0): ("ghi", "DSWRF"),
    (2, 204, 1, 0): ("ghi", "DSWRF"),
    (2, 11, 105, 2): ("temp_air", "TMP"),
    (2, 33, 105, 10): ("wind_u", "UGRD"),
    (2, 34, 105, 10): ("wind_v", "VGRD"),
    (2, 7, 1, 0): ("elevation", "HGT"),
}
#: Its time range indicators (table 5) of an instant, and of a mean and a sum over a span.
_RANGES = {0: None, 1: None, 10: None, 3: _AVERAGE, 4: _ACCUMULATION}
_ECMWF = 98
_NCEP_CENTRE = 7
#: Product templates for an instant, and those for a span with the place of its statistic.
_INSTANTS = (0, 1, 2)
_SPANS = {8: 23, 11: 26, 12: 25}
_SUFFIXES = {None: "", _AVERAGE: ":mean", _ACCUMULATION: ":sum"}
_END = b"7777"
_GRID_SECTION = 3


def is_grib(file: SkyFile) -> bool:
    return b"GRIB" in file.head[:256] and b"\0" in file.head[:256]


class _Message(NamedTuple):
    """What a message holds, and for which time. ``start`` is its ``end`` unless it has bounds."""

    name: str
    quantity: str
    issued: np.datetime64
    start: np.datetime64
    end: np.datetime64
    facts: ModelOutput = ModelOutput("instant")
    unit: str = "W/m²"
    member: int | None = None


def read_grib(file: SkyFile) -> list[SkyRecords]:
    """Read each message that terrad has use for."""
    from rasterio.errors import RasterioError

    path = Path(str(file.path))
    records = []
    try:
        with file.mapped() as data:
            definitions = _check_framing(path, data)[::-1]
        # GDAL would trust an .idx beside the file, though it may be that of a larger download.
        with file.dataset(driver="GRIB", USE_IDX="NO") as source:
            for band in source.indexes:
                tags = source.tags(band)
                if "GRIB_PDS_PDTN" in tags:
                    message = _second_edition(tags)
                else:
                    message = _first_edition(tags, definitions.pop())
                if message:
                    records.append(_read_message(file, message, source, band))
    except (RasterioError, ProjError, OSError, ValueError, LookupError, OverflowError) as error:
        raise TerradError(
            f"{path}: this GRIB file is damaged or cut short, or on a grid that GDAL does not "
            "read; fetch it again, on a regular grid"
        ) from error
    if not records:
        raise Unsuited(f"{path}: it has no surface shortwave; fetch the parameter DSWRF or ssrd")
    return records


def _check_framing(path: Path, data: Any) -> list[bytes]:
    """See that the messages are whole, and on one grid. Headers and padding may lie between them.

    Without a word, GDAL stops at a broken message, and puts all on the grid of the first. Returns
    the product definitions of the messages of edition 1, of which GDAL tells little.
    """
    end = 0
    grids = set()
    definitions = []
    while (start := data.find(b"GRIB", end)) >= 0:
        if data.find(_END, end, start) >= 0:
            raise ValueError("a message has lost its start")
        first = data[start + 7] == 1
        length = data[start + 4 : start + 7] if first else data[start + 8 : start + 16]
        end = start + int.from_bytes(length)
        sections = _sections(data, start + (8 if first else 16), end, 3 if first else 4)
        if first:
            definitions.append(data[sections[0]])
            grids.add(data[sections[1]] if definitions[-1][7] & 0x80 else definitions[-1][6:7])
        else:
            grids.update(data[part] for part in sections if data[part.start + 4] == _GRID_SECTION)
    if data.find(_END, end) >= 0:
        raise ValueError("the last message has lost its start")
    if len(grids) > 1:
        raise TerradError(
            f"{path}: its messages are on {len(grids)} different grids; keep those of one, or "
            "fetch it again if it is damaged"
        )
    return definitions


def _sections(data: Any, start: int, end: int, width: int) -> list[slice]:
    """The sections of a message. Each begins with its length, in ``width`` bytes."""
    sections = []
    while start < end - 4 and (length := int.from_bytes(data[start : start + width])):
        sections.append(slice(start, start := start + length))
    if start != end - 4 or data[start:end] != _END:
        raise ValueError("a message is not as long as it says")
    return sections


def _instant(name: str, quantity: str, tags: dict[str, str]) -> _Message:
    issued, time = (np.datetime64(int(tags[f"GRIB_{key}_TIME"]), "s") for key in ("REF", "VALID"))
    return _Message(name, quantity, issued, time, time)


def _with_statistic(message: _Message, statistic: int | None, lead: float) -> _Message:
    """Make an instant a mean or a sum from ``lead`` seconds into its run, if it is one."""
    if statistic is None:
        return message
    return message._replace(
        name=message.name + _SUFFIXES[statistic],
        start=message.issued + round(lead) * SECOND,
        facts=ModelOutput(has_bounds=True),
        unit="J/m²" if statistic == _ACCUMULATION else "W/m²",
    )


def _second_edition(tags: dict[str, str]) -> _Message | None:
    template = int(tags["GRIB_PDS_PDTN"])
    if not tags["GRIB_DISCIPLINE"].startswith("0") or template not in (*_INSTANTS, *_SPANS):
        return None
    product = [int(number) for number in tags["GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES"].split()]
    level = round(product[11] / 10 ** product[10]) if product[9] == 103 else 0
    quantity = _PARAMETERS.get((product[0], product[1], product[9], level))
    statistic = product[_SPANS[template]] if template in _SPANS else None
    if quantity is None or statistic not in (_SUFFIXES if quantity == "ghi" else (None,)):
        return None
    if product[1] >= 192 and f"CENTER={_NCEP_CENTRE}(" not in tags["GRIB_IDS"]:
        return None
    message = _instant("DSWRF" if quantity == "ghi" else tags["GRIB_ELEMENT"], quantity, tags)
    if template in (1, 11):  # It is of one member of an ensemble.
        message = message._replace(member=product[16])
    return _with_statistic(message, statistic, int(tags["GRIB_FORECAST_SECONDS"]))


def _first_edition(tags: dict[str, str], definition: bytes) -> _Message | None:
    table, centre, number, level_type = (definition[i] for i in (3, 4, 8, 9))
    key = 2 if table <= 3 else table, number, level_type, int.from_bytes(definition[10:12])
    owner = _ECMWF if table > 3 else _NCEP_CENTRE if number > 127 else centre
    if key not in _FIRST_EDITION or centre != owner:
        return None
    quantity, name = _FIRST_EDITION[key]
    message = _instant(name, quantity, tags)
    first, second, time_range = definition[18:21]
    if table > 3 and quantity in RADIATION:
        # ECMWF's ranges do not tell ERA5's sums from ERA5-Land's, so the values must.
        if time_range > 100:  # a month's mean
            message = message._replace(start=message.issued, end=message.issued)
        is_sum = name != "msdwswrf"
        facts = ModelOutput(None if is_sum else "mean", is_era5=True)
        return message._replace(facts=facts, unit="J/m²" if is_sum else "W/m²")
    if time_range not in _RANGES or (_RANGES[time_range] is not None and quantity != "ghi"):
        return None
    lead = int(tags["GRIB_FORECAST_SECONDS"]) * first / max(second, 1)
    return _with_statistic(message, _RANGES[time_range], lead)


def _read_message(file: SkyFile, message: _Message, source: Any, band: int) -> SkyRecords:
    if source.crs is None:
        raise ValueError("no coordinate system")
    check_grid(file.path, source.width * source.height)
    grid = source.crs.to_wkt(), source.transform, source.shape
    try:
        nodes = _nodes(*grid, file.request.bounds, file.request.spots)
    except TerradError as error:
        raise type(error)(f"{file.path}{error}") from None
    rows, columns = nodes.indices
    window = (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
    box = source.read(band, window=window, masked=True).astype(float).filled(np.nan)
    values = box[rows - rows.min(), columns - columns.min()][None]
    name, quantity, issued, start, end, facts, unit, member = message
    if quantity == "elevation":
        return ground_heights(file.path, nodes, values[0] / (GRAVITY if name == "z" else 1))
    column = Column(
        celsius(values) if quantity == "temp_air" else values, unit * (quantity in RADIATION), name
    )
    starts, ends, issues = np.array([[start], [end], [issued]])
    members = None if member is None else np.array([member])
    return model_records(file.path, quantity, column, nodes, starts, ends, facts, issues, members)


@lru_cache(maxsize=2)
def _nodes(wkt: str, transform: Any, shape: tuple[int, int], *area: Any) -> Nearby:
    """The nodes near the DEM, which a forecast's many files share."""
    x = transform.c + transform.a * (np.arange(shape[1])[None, :] + 0.5)
    y = transform.f + transform.e * (np.arange(shape[0])[:, None] + 0.5)
    crs = CRS.from_wkt(wkt)
    if crs.is_projected or crs.is_derived:
        # A model's sphere takes latitudes as they are on the ellipsoid: no datum shift applies.
        transformer = Transformer.from_crs(crs, crs.source_crs, always_xy=True)
        x, y = transformer.transform(x + 0 * y, y + 0 * x)
    return nearby("", x, y, *area)
