"""The files of NREL's Measurement and Instrumentation Data Center, raw or processed."""

import re
from dataclasses import replace

import numpy as np

from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.station_columns import Columns
from terrad.io.sky.station_series import read_column, station_series
from terrad.io.sky.station_times import stamps_by_day_number
from terrad.sky.stations.records import StationSeries

#: The column of the clock is named after its standard time, at these hours from UTC.
_ZONES = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_DATE = "DATE (MM/DD/YYYY)"
_HEADER = re.compile(rf"(?:DOY|{re.escape(_DATE)})\W+({'|'.join(_ZONES)})\b", re.IGNORECASE)
_COLUMNS = {"ghi": "global", "dni": "direct", "dhi": "diffuse"}
_OTHER_SENSORS = re.compile(r"uv|tilt|global normal|extraterrestrial|rg\d|\d0-?[nsew]", re.I)


def recognises(file: SkyFile) -> bool:
    return bool(_HEADER.search(file.opening))


def read(file: SkyFile) -> list[StationSeries]:
    """The user's column for each quantity, or else the first broadband one."""
    if file.request.place is None:
        raise TerradError(
            f"{file.path}: MIDC files do not say where they were measured; "
            "use terrad linke, and give --lon, --lat and --elevation"
        )
    zone = _HEADER.findall(file.opening)[0].upper()
    table = file.table(zone)
    clock = table.require("the time", zone)
    if date := table.find(_DATE):
        stamps = table.stamps(date, clock, order="mdy")
        stamps = replace(stamps, offsets=np.full(len(table), 3600 * _ZONES[zone]))
    else:
        year, day = table.require("the year", "Year"), table.require("the day", "DOY")
        stamps = stamps_by_day_number(table, year, day, table.numbers(clock), _ZONES[zone])
    usual = {
        quantity: name
        for quantity, start in _COLUMNS.items()
        for name in reversed(table.columns)
        if name.lower().startswith(start)
        and "w/m" in name.lower()
        and not _OTHER_SENSORS.search(name)
    }
    roles = Columns(file.options.column, usual).of(table)
    headers = {quantity: roles[quantity] for quantity in _COLUMNS if quantity in roles}
    chosen = ", ".join(f"{quantity}={header!r}" for quantity, header in headers.items())
    file.report.note("columns", f"MIDC columns used: {chosen or 'none'}; --column changes that.")
    columns = {quantity: read_column(table, header, "W/m²") for quantity, header in headers.items()}
    return [station_series(file, "the MIDC station", None, stamps, columns, stamp="end")]
