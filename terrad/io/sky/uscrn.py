"""The files of NOAA's Climate Reference Network as they are served, without a header."""

import re

from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.networks import convention_of
from terrad.io.sky.station_columns import Columns
from terrad.io.sky.station_table import table_series
from terrad.sky.stations.records import StationSeries

_ROW = re.compile(r"\d{5} \d{8} (\d{4} \d{8} \d{4} )? *\S+ +-?\d+\.\d+ +-?\d+\.\d+ ")
_CLOCKS = "WBANNO UTC_DATE UTC_TIME - - - LONGITUDE LATITUDE"
#: The leading columns of the files of five minutes, hours and days, by their number of columns.
_LAYOUTS = {
    23: f"{_CLOCKS} - - SOLARAD FLAG",
    38: f"{_CLOCKS} - - - - - SOLARAD FLAG",
    28: "WBANNO LST_DATE - LONGITUDE LATITUDE - - - - - SOLARAD_DAILY",
}


def recognises(file: SkyFile) -> bool:
    return bool(_ROW.match(file.opening))


def read(file: SkyFile) -> list[StationSeries]:
    """The values that are not flagged as wrong."""
    first = file.line(r"\s*\d")
    if (width := len(file.lines[first].split())) not in _LAYOUTS:
        raise TerradError(
            f"{file.path}: this looks like a USCRN file, but has {width} columns; give the "
            "sub-hourly, hourly or daily product"
        )
    names = (_LAYOUTS[width].split() + ["-"] * width)[:width]
    header = " ".join(f"unused_{n}" if name == "-" else name for n, name in enumerate(names))
    if "FLAG" in names:
        at = names.index("FLAG")
        rows = (line.split() for line in file.lines)
        file.lines = [" ".join(row) if row[at : at + 1] == ["0"] else "" for row in rows]
    table = file.part(first, header=header)
    return [*table_series(file, table, Columns(None).of(table), convention_of(header))]
