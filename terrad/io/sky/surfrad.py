"""The daily files of NOAA's SURFRAD network, as they are published."""

import re

import numpy as np

from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.station_series import read_column, station_series
from terrad.io.sky.station_times import stamps_by_day_number
from terrad.io.table.reader import read_table
from terrad.sky.atmosphere import Place
from terrad.sky.stations.records import StationPlace, StationSeries

_HEADER = re.compile(r"\s*(\S[^\r\n]*)[\r\n]+ *(\d\d\.\d+) +-?(\d+\.\d+) +(-?\d+) +m +version")
#: Columns, from 0. Each value is followed by its quality flag.
_COLUMNS = {"ghi": 8, "dni": 12, "dhi": 14}


def recognises(file: SkyFile) -> bool:
    return bool(_HEADER.match(file.opening))


def read(file: SkyFile) -> list[StationSeries]:
    """The values that are flagged as good. A time is UTC, and ends its interval."""
    table = read_table(file.path, file.report, file.options, header=False, skip_lines=2)
    if len(table.columns) <= max(_COLUMNS.values()) + 1:
        raise TerradError(f"{file.path}: this SURFRAD file lacks columns; download it again")
    year, day, _, _, hour, minute = table.columns[:6]
    clock = 100 * table.numbers(hour) + table.numbers(minute)
    stamps = stamps_by_day_number(table, year, day, clock, 0)
    columns = {}
    for quantity, index in _COLUMNS.items():
        columns[quantity] = read_column(table, table.columns[index], "W/m²")
        columns[quantity].values[table.numbers(table.columns[index + 1]) != 0] = np.nan
    name, lat, west, elevation = _HEADER.findall(file.opening)[0]
    # The network is all in the United States, and some years leave out the sign.
    place = Place(-float(west), float(lat), float(elevation))
    site = StationPlace(name.strip(), place, str(file.path))
    return [station_series(file, site.name, site, stamps, columns, stamp="end")]
