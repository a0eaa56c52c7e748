"""GRIB2, as HRRR and GFS write it, through GDAL."""

import mmap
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
from terrad.sky.weather.records import NO_TIME, Quantity, Unsuited, WeatherField

#: Category and number (WMO code table 4.2), then the type and value of the level (table 4.5).
_PARAMETERS: dict[tuple[int, int, int, int], Quantity] = {
    (4, 7, 1, 0): "ghi",
    (4, 192, 1, 0): "ghi",  # NCEP's own number for the same flux, which GFS uses.
    (0, 0, 103, 2): "temp_air",
    (2, 1, 103, 10): "wind_speed",
    (2, 2, 103, 10): "wind_u",
    (2, 3, 103, 10): "wind_v",
    (3, 5, 1, 0): "elevation",
    (3, 6, 1, 0): "elevation",
}
#: Product templates for an instant, and those for a span with the place of its statistic.
_INSTANTS = (0, 1, 2)
_SPANS = {8: 23, 11: 26, 12: 25}
_AVERAGE, _ACCUMULATION = 0, 1
_NCEP = "CENTER=7("
_END = b"7777"
_GRID_SECTION = 3


def recognises(file: SkyFile) -> bool:
    return b"GRIB" in file.head[:256] and b"\0" in file.head[:256]


def read(file: SkyFile) -> list[WeatherField]:
    """A field for each message of a GRIB2 file that terrad has use for."""
    import rasterio
    from rasterio.errors import RasterioError

    path, request = Path(str(file.path)), file.request
    try:
        _check_framing(path)
        # GDAL would trust an .idx beside the file, though it may be that of a larger download.
        with rasterio.open(path, driver="GRIB", USE_IDX="NO") as source:
            fields = [_read(path, source, band, request) for band in source.indexes]
    except (RasterioError, ProjError, OSError, ValueError, LookupError, OverflowError) as error:
        raise TerradError(
            f"{path}: this GRIB file is damaged or cut short, or on a grid that GDAL does not "
            "read; fetch it again, on a regular grid"
        ) from error
    if not any(fields):
        raise Unsuited(f"{path}: it has no surface shortwave; fetch the parameter DSWRF or ssrd")
    return [field for field in fields if field]


def _check_framing(path: Path) -> None:
    """See that the messages are whole, and on one grid. Headers and padding may lie between them.

    Without a word, GDAL stops at a broken message, and puts all on the grid of the first.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end, grids = 0, set()
        while (start := data.find(b"GRIB", end)) >= 0:
            if data[start + 7] == 1:
                raise TerradError(f"{path}: this is GRIB edition 1; fetch it as NetCDF or GRIB2")
            if data.find(_END, end, start) >= 0:
                raise ValueError("a message has lost its start")
            end, section = start + int.from_bytes(data[start + 8 : start + 16]), start + 16
            while section < end - 4 and (length := int.from_bytes(data[section : section + 4])):
                if data[section + 4] == _GRID_SECTION:
                    grids.add(data[section : section + length])
                section += length
            if section != end - 4 or data[section:end] != _END:
                raise ValueError("a message is not as long as it says")
        if data.find(_END, end) >= 0:
            raise ValueError("the last message has lost its start")
    if len(grids) > 1:
        raise TerradError(
            f"{path}: its messages are on {len(grids)} different grids; keep those of one, or "
            "fetch it again if it is damaged"
        )


def _read(path: Path, source: Any, band: int, request: SkyRequest) -> WeatherField | None:
    tags = source.tags(band)
    template = int(tags["GRIB_PDS_PDTN"])
    if not tags["GRIB_DISCIPLINE"].startswith("0") or template not in (*_INSTANTS, *_SPANS):
        return None
    product = [int(number) for number in tags["GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES"].split()]
    level = round(product[11] / 10 ** product[10]) if product[9] == 103 else 0
    quantity = _PARAMETERS.get((product[0], product[1], product[9], level))
    statistic = product[_SPANS[template]] if template in _SPANS else None
    allowed = (None, _AVERAGE, _ACCUMULATION) if quantity == "ghi" else (None,)
    if quantity is None or statistic not in allowed:
        return None
    if product[1] == 192 and _NCEP not in tags["GRIB_IDS"]:
        return None
    if source.crs is None:
        raise ValueError("no coordinate system")
    check_grid(path, source.width * source.height)
    try:
        nodes = _nodes(source.crs.to_wkt(), source.transform, source.shape, request.bounds)
    except TerradError as error:
        raise type(error)(f"{path}{error}") from None
    rows, columns = nodes.indices
    window = (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
    box = source.read(band, window=window, masked=True).astype(float).filled(np.nan)
    values = box[rows - rows.min(), columns - columns.min()][None]
    issued, stamps = (
        np.array([int(tags[f"GRIB_{key}_TIME"])], "M8[s]") for key in ("REF", "VALID")
    )
    name = "DSWRF" if quantity == "ghi" else tags["GRIB_ELEMENT"]
    if quantity == "elevation":
        return WeatherField(path, name, quantity, nodes.lon, nodes.lat, np.array([NO_TIME]), values)
    lead = np.timedelta64(int(tags["GRIB_FORECAST_SECONDS"]), "s")
    return WeatherField(
        path,
        name + {None: "", _AVERAGE: ":mean", _ACCUMULATION: ":sum"}[statistic],
        quantity,
        nodes.lon,
        nodes.lat,
        stamps,
        celsius(values) if quantity == "temp_air" else values,
        energy=statistic == _ACCUMULATION,
        rule="instant" if statistic is None else None,
        starts=None if statistic is None else issued + lead,
        issued=issued,
    )


@lru_cache(maxsize=2)
def _nodes(wkt: str, transform: Any, shape: tuple[int, int], bounds: tuple[float, ...]) -> Nearby:
    """The nodes near the DEM, which a forecast's many files share."""
    x = transform.c + transform.a * (np.arange(shape[1])[None, :] + 0.5)
    y = transform.f + transform.e * (np.arange(shape[0])[:, None] + 0.5)
    crs = CRS.from_wkt(wkt)
    if crs.is_projected or crs.is_derived:
        # A model's sphere takes latitudes as they are on the ellipsoid: no datum shift applies.
        transformer = Transformer.from_crs(crs, crs.source_crs, always_xy=True)
        x, y = transformer.transform(x + 0 * y, y + 0 * x)
    return nearby("", x, y, bounds)
