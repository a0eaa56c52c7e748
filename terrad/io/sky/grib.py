"""GRIB of both editions, as ERA5, HRRR and GFS are written, through GDAL."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from terrad.core.units import celsius
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.nearby import Nearby, check_grid, nearby
from terrad.sky.request import SkyRequest
from terrad.sky.weather.records import (
    GRAVITY,
    NO_TIME,
    WEATHER_RADIATION,
    Quantity,
    Unsuited,
    WeatherField,
)
from terrad.solar.periods import SECOND

_AVERAGE, _ACCUMULATION = 0, 1
#: Category and number (WMO code table 4.2), then the type and value of the level (table 4.5).
_PARAMETERS: dict[tuple[int, int, int, int], Quantity] = {
    (4, 7, 1, 0): "ghi",
    (4, 192, 1, 0): "ghi",  # NCEP's own number for the same flux, which GFS uses.
    (4, 201, 1, 0): "diffuse",  # VDDSF. HRRR's instants hold all of it, and GFS's means a part.
    (0, 0, 103, 2): "temp_air",
    (2, 1, 103, 10): "wind_speed",
    (2, 2, 103, 10): "wind_u",
    (2, 3, 103, 10): "wind_v",
    (3, 5, 1, 0): "elevation",
    (3, 6, 1, 0): "elevation",
}
#: Edition 1: the parameter's table and number, then the type and value of the level.
#: Table 128 and those above it are ECMWF's, and the WMO's tables 1 to 3 count as 2.
_FIRST_EDITION: dict[tuple[int, int, int, int], tuple[Quantity, str]] = {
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
_ECMWF, _NCEP_CENTRE = 98, 7
#: Product templates for an instant, and those for a span with the place of its statistic.
_INSTANTS = (0, 1, 2)
_SPANS = {8: 23, 11: 26, 12: 25}
_SUFFIXES = {None: "", _AVERAGE: ":mean", _ACCUMULATION: ":sum"}
_END = b"7777"
_GRID_SECTION = 3


def recognises(file: SkyFile) -> bool:
    return b"GRIB" in file.head[:256] and b"\0" in file.head[:256]


def read(file: SkyFile) -> list[WeatherField]:
    """A field for each message that terrad has use for."""
    from rasterio.errors import RasterioError

    path, fields = Path(str(file.path)), []
    try:
        with file.mapped() as data:
            definitions = _check_framing(path, data)[::-1]
        # GDAL would trust an .idx beside the file, though it may be that of a larger download.
        with file.dataset(driver="GRIB", USE_IDX="NO") as source:
            for band in source.indexes:
                tags = source.tags(band)
                if "GRIB_PDS_PDTN" in tags:
                    field = _second_edition(path, tags)
                else:
                    field = _first_edition(path, tags, definitions.pop())
                if field:
                    fields.append(_with_values(field, source, band, file.request))
    except (RasterioError, ProjError, OSError, ValueError, LookupError, OverflowError) as error:
        raise TerradError(
            f"{path}: this GRIB file is damaged or cut short, or on a grid that GDAL does not "
            "read; fetch it again, on a regular grid"
        ) from error
    if not fields:
        raise Unsuited(f"{path}: it has no surface shortwave; fetch the parameter DSWRF or ssrd")
    return fields


def _check_framing(path: Path, data: Any) -> list[bytes]:
    """See that the messages are whole, and on one grid. Headers and padding may lie between them.

    Without a word, GDAL stops at a broken message, and puts all on the grid of the first. Returns
    the product definitions of the messages of edition 1, of which GDAL tells little.
    """
    end, grids, definitions = 0, set(), []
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


def _dated(path: Path, name: str, quantity: Quantity, tags: dict[str, str]) -> WeatherField:
    """A message's field, as yet without nodes and values."""
    issued, stamps = (
        np.array([int(tags[f"GRIB_{key}_TIME"])], "M8[s]") for key in ("REF", "VALID")
    )
    none = np.empty(0)
    if quantity == "elevation":
        return WeatherField(path, name, quantity, none, none, np.array([NO_TIME]), none)
    return WeatherField(path, name, quantity, none, none, stamps, none, issued=issued)


def _over(field: WeatherField, statistic: int | None, lead: float) -> WeatherField:
    """The field as an instant, or as a mean or a sum from ``lead`` seconds into its run."""
    if statistic is None or field.issued is None:
        return replace(field, rule="instant")
    return replace(
        field,
        name=field.name + _SUFFIXES[statistic],
        energy=statistic == _ACCUMULATION,
        starts=field.issued + round(lead) * SECOND,
    )


def _second_edition(path: Path, tags: dict[str, str]) -> WeatherField | None:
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
    field = _dated(path, "DSWRF" if quantity == "ghi" else tags["GRIB_ELEMENT"], quantity, tags)
    return _over(field, statistic, int(tags["GRIB_FORECAST_SECONDS"]))


def _first_edition(path: Path, tags: dict[str, str], definition: bytes) -> WeatherField | None:
    table, centre, number, level_type = (definition[i] for i in (3, 4, 8, 9))
    key = 2 if table <= 3 else table, number, level_type, int.from_bytes(definition[10:12])
    owner = _ECMWF if table > 3 else _NCEP_CENTRE if number > 127 else centre
    if key not in _FIRST_EDITION or centre != owner:
        return None
    quantity, name = _FIRST_EDITION[key]
    field = _dated(path, name, quantity, tags)
    first, second, time_range = definition[18:21]
    if table > 3 and quantity in WEATHER_RADIATION:
        # ECMWF's ranges do not tell ERA5's sums from ERA5-Land's, so the values must.
        if time_range > 100:  # a month's mean
            field = replace(field, stamps=np.array(field.issued))
        is_sum = name != "msdwswrf"
        return replace(field, energy=is_sum, rule=None if is_sum else "mean", hourly=True)
    if time_range not in _RANGES or (_RANGES[time_range] is not None and quantity != "ghi"):
        return None
    lead = int(tags["GRIB_FORECAST_SECONDS"]) * first / max(second, 1)
    return _over(field, _RANGES[time_range], lead)


def _with_values(field: WeatherField, source: Any, band: int, request: SkyRequest) -> WeatherField:
    if source.crs is None:
        raise ValueError("no coordinate system")
    check_grid(field.path, source.width * source.height)
    grid = source.crs.to_wkt(), source.transform, source.shape
    try:
        nodes = _nodes(*grid, request.bounds, request.spots)
    except TerradError as error:
        raise type(error)(f"{field.path}{error}") from None
    rows, columns = nodes.indices
    window = (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
    box = source.read(band, window=window, masked=True).astype(float).filled(np.nan)
    values = box[rows - rows.min(), columns - columns.min()][None]
    if field.quantity == "temp_air":
        values = celsius(values)
    elif field.name == "z":
        values /= GRAVITY
    return replace(field, lon=nodes.lon, lat=nodes.lat, values=values)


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
