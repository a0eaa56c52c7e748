"""SMET, the station format of MeteoIO, SNOWPACK and Alpine3D."""

import re

import numpy as np

from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.series import laid_out_as
from terrad.io.sky.station_places import to_degrees
from terrad.io.sky.station_series import station_series
from terrad.io.table.stamps import Stamps
from terrad.sky.atmosphere import Place
from terrad.sky.stations.records import Column, StationPlace, StationSeries
from terrad.sky.weather.records import Unsuited

_FIELDS = {
    "ghi": "ISWR",
    "dhi": "ISWR_DIFF",
    "beam": "ISWR_DIR",
    "temp_air": "TA",
    "wind_speed": "VW",
}
#: The Julian date of 1970-01-01 00:00.
_EPOCH = 2_440_587.5


def recognises(file: SkyFile) -> bool:
    return bool(re.match(r"SMET \d", file.opening)) or file.head.startswith(b"SMET 1")


def read(file: SkyFile) -> list[StationSeries]:
    """The header gives the place, the zone, the code for a gap and the columns' scales."""
    if b"BINARY" in file.head[:20]:
        raise TerradError(f"{file.path}: this SMET file is binary; write it as ASCII")
    start = file.line(r"\s*\[DATA\]")
    file.lines = [re.sub(r"[#;].*", "", line) for line in file.lines]
    about = dict(re.findall(r"^\s*(\w+)\s*=\s*(.*?)\s*$", "\n".join(file.lines[:start]), re.M))
    with laid_out_as("a SMET file", file):
        fields, nodata = about["fields"].split(), float(about.get("nodata", -999))
        scales, offsets = (
            np.broadcast_to(np.array(about.get(key, default).split(), float), len(fields))
            for key, default in (("units_multiplier", "1"), ("units_offset", "0"))
        )
        place, zone = _place(about, nodata), float(about.get("tz", 0))
    if _FIELDS["ghi"] not in fields:
        raise Unsuited(f"{file.path}: this SMET file has no ISWR among {', '.join(fields[:12])}")
    table = file.part(start + 1, header=" ".join(fields))

    def column(name: str) -> Column:
        values, n = table.numbers(name), fields.index(name)
        values = np.where(values == nodata, np.nan, values * scales[n] + offsets[n])
        return Column(values.astype(np.float32), name, "W/m²")

    if "timestamp" in fields:
        stamps = table.stamps("timestamp")
    else:
        days = table.numbers(table.require("the time", "julian")) - _EPOCH
        stamps = Stamps((60 * np.rint(1440 * days)).astype("M8[s]"), False, None, table.where)
    name = about.get("station_id") or file.path.stem
    columns = {quantity: column(field) for quantity, field in _FIELDS.items() if field in fields}
    site = place and StationPlace(name, place, str(file.path))
    return [station_series(file, name, site, stamps, columns, zone=zone)]


def _place(about: dict[str, str], nodata: float) -> Place | None:
    lon, lat, east, north, height = (
        np.nan if (value := float(about.get(key, "nan"))) == nodata else value
        for key in ("longitude", "latitude", "easting", "northing", "altitude")
    )
    if np.isnan(lon + lat) and "epsg" in about:
        lon, lat = map(float, to_degrees(np.array(east), np.array(north), f"EPSG:{about['epsg']}"))
    return None if np.isnan(lon + lat) else Place(lon, lat, height)
