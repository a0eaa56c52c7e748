"""The networks whose files are no plain tables: SURFRAD, MIDC, SMET and USCRN."""

import re
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.formats.columns import find_roles
from terrad.io.formats.file import SkyFile
from terrad.io.formats.station_list import to_degrees
from terrad.io.formats.stations import (
    Convention,
    convention_of,
    measurements,
    station_records,
    table_records,
)
from terrad.io.table.read import read_table
from terrad.io.table.roles import TableSettings
from terrad.io.table.table import Table
from terrad.io.table.values import Stamps, calendar_dates
from terrad.sky.atmosphere import Place
from terrad.sky.records import Column, SkyRecords, Unsuited
from terrad.solar.periods import SECOND


def _stamps_by_day_number(table: Table, year: str, day: str, clock: Array) -> Stamps:
    """Assemble stamps from years, days of the year, and a clock written as 1330 for 13:30."""
    new_years = calendar_dates(table.numbers(year), 1, 1)
    days = table.numbers(day)
    hours, minutes = np.divmod(clock, 100)
    possible = ~np.isnat(new_years) & (days >= 1) & (days <= 366)
    possible &= (clock >= 0) & (clock <= 2400) & (minutes < 60)
    if not possible.all():
        raise TerradError(
            f"{table.where(int(possible.argmin()))}: this is no possible year, day and time; "
            "correct it, or remove the row"
        )
    seconds = np.rint(((days - 1) * 24 + hours) * 3600 + minutes * 60).astype(int)
    return Stamps(new_years + seconds * SECOND, False, None, table.where)


# NOAA's SURFRAD

_SURFRAD_HEADER = re.compile(
    r"\s*(\S[^\r\n]*)[\r\n]+ *(\d\d\.\d+) +-?(\d+\.\d+) +(-?\d+) +m +version"
)
#: Columns, from 0. Each value is followed by its quality flag.
_SURFRAD_COLUMNS = {"ghi": 8, "dni": 12, "dhi": 14}


def is_surfrad(file: SkyFile) -> bool:
    return bool(_SURFRAD_HEADER.match(file.opening))


def read_surfrad(file: SkyFile) -> list[SkyRecords]:
    """Read the values that are flagged as good. A time is UTC, and ends its interval."""
    table = read_table(
        file.path, file.report, file.settings.tables, header=False, skip_lines=2, content=file.text
    )
    if len(table.columns) <= max(_SURFRAD_COLUMNS.values()) + 1:
        raise TerradError(f"{file.path}: this SURFRAD file lacks columns; download it again")
    year, day, _, _, hour, minute = table.columns[:6]
    clock = 100 * table.numbers(hour) + table.numbers(minute)
    stamps = _stamps_by_day_number(table, year, day, clock)
    columns = {}
    for quantity, n in _SURFRAD_COLUMNS.items():
        values = measurements(table, table.columns[n])
        values[table.numbers(table.columns[n + 1]) != 0] = np.nan
        columns[quantity] = Column(values, "W/m²")
    name, lat, west, elevation = _SURFRAD_HEADER.findall(file.opening)[0]
    # The network is all in the United States, and some years leave out the sign.
    place = Place(-float(west), float(lat), float(elevation))
    convention = Convention(zone=0, stamp="end")
    return [station_records(file, name.strip(), place, stamps, columns, convention)]


# NREL's Measurement and Instrumentation Data Center

#: The column of the clock is named after its standard time, at these hours from UTC.
_MIDC_ZONES = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_MIDC_DATE = "DATE (MM/DD/YYYY)"
_MIDC_HEADER = re.compile(rf"(?:DOY|{re.escape(_MIDC_DATE)})\W+({'|'.join(_MIDC_ZONES)})\b", re.I)
_MIDC_COLUMNS = {"ghi": "global", "dni": "direct", "dhi": "diffuse"}
_MIDC_OTHERS = re.compile(r"uv|tilt|global normal|extraterrestrial|rg\d|\d0-?[nsew]", re.I)


def is_midc(file: SkyFile) -> bool:
    return bool(_MIDC_HEADER.search(file.opening))


def read_midc(file: SkyFile) -> list[SkyRecords]:
    """Read the user's column for each quantity, or else the first broadband one."""
    if file.settings.place is None:
        raise TerradError(
            f"{file.path}: MIDC files do not say where they were measured; "
            "use terrad linke, and give --lon, --lat and --elevation"
        )
    zone = _MIDC_HEADER.findall(file.opening)[0].upper()
    table = file.table(zone)
    clock = table.require("the time", zone)
    date = table.find(_MIDC_DATE)
    if date:
        stamps = table.stamps(date, clock, order="mdy")
    else:
        year = table.require("the year", "Year")
        day = table.require("the day", "DOY")
        stamps = _stamps_by_day_number(table, year, day, table.numbers(clock))
    usual = {
        quantity: name
        for quantity, start in _MIDC_COLUMNS.items()
        for name in reversed(table.columns)
        if name.lower().startswith(start)
        and "w/m" in name.lower()
        and not _MIDC_OTHERS.search(name)
    }
    roles = find_roles(table, usual)
    headers = {quantity: roles[quantity] for quantity in _MIDC_COLUMNS if quantity in roles}
    chosen = ", ".join(f"{quantity}={header!r}" for quantity, header in headers.items())
    file.report.note("columns", f"MIDC columns used: {chosen or 'none'}; --column changes that.")
    columns = {
        q: Column(measurements(table, header), "W/m²", header) for q, header in headers.items()
    }
    convention = Convention(zone=_MIDC_ZONES[zone], stamp="end")
    return [station_records(file, "the MIDC station", None, stamps, columns, convention)]


# SMET, the format of MeteoIO, SNOWPACK and Alpine3D

_SMET_FIELDS = {
    "ghi": "ISWR",
    "dhi": "ISWR_DIFF",
    "beam": "ISWR_DIR",
    "temp_air": "TA",
    "wind_speed": "VW",
}
#: The Julian date of 1970-01-01 00:00.
_JULIAN_EPOCH = 2_440_587.5


def is_smet(file: SkyFile) -> bool:
    return bool(re.match(r"SMET \d", file.opening)) or file.head.startswith(b"SMET 1")


def read_smet(file: SkyFile) -> list[SkyRecords]:
    """Read a file whose header gives the place, the zone, the code for a gap and the scales."""
    if b"BINARY" in file.head[:20]:
        raise TerradError(f"{file.path}: this SMET file is binary; write it as ASCII")
    start = file.line(r"\s*\[DATA\]")
    file.lines = [re.sub(r"[#;].*", "", line) for line in file.lines]
    about = dict(re.findall(r"^\s*(\w+)\s*=\s*(.*?)\s*$", "\n".join(file.lines[:start]), re.M))
    with file.laid_out_as("a SMET file"):
        fields = about["fields"].split()
        nodata = float(about.get("nodata", -999))
        scales, offsets = (
            np.broadcast_to(np.array(about.get(key, default).split(), float), len(fields))
            for key, default in (("units_multiplier", "1"), ("units_offset", "0"))
        )
        place = _smet_place(about, nodata)
        zone = float(about.get("tz", 0))
    if _SMET_FIELDS["ghi"] not in fields:
        raise Unsuited(f"{file.path}: this SMET file has no ISWR among {', '.join(fields[:12])}")
    table = file.part(start + 1, header=" ".join(fields))
    columns = {}
    for quantity, name in _SMET_FIELDS.items():
        if name in fields:
            values = table.numbers(name)
            n = fields.index(name)
            values = np.where(values == nodata, np.nan, values * scales[n] + offsets[n])
            columns[quantity] = file.column(quantity, values.astype(np.float32), name, "W/m²")
    if "timestamp" in fields:
        stamps = table.stamps("timestamp")
    else:
        days = table.numbers(table.require("the time", "julian")) - _JULIAN_EPOCH
        stamps = Stamps((60 * np.rint(1440 * days)).astype("M8[s]"), False, None, table.where)
    name = about.get("station_id") or file.path.stem
    return [station_records(file, name, place, stamps, columns, Convention(zone=zone))]


def _smet_place(about: dict[str, str], nodata: float) -> Place | None:
    keys = ("longitude", "latitude", "easting", "northing", "altitude")
    numbers = np.array([about.get(key, "nan") for key in keys], float)
    lon, lat, east, north, height = np.where(numbers == nodata, np.nan, numbers)
    if np.isnan(lon + lat) and "epsg" in about:
        lon, lat = to_degrees(np.array(east), np.array(north), f"EPSG:{about['epsg']}")
    return None if np.isnan(lon + lat) else Place(lon, lat, height)


# NOAA's Climate Reference Network, as it is served: without a header

_USCRN_ROW = re.compile(r"\d{5} \d{8} (\d{4} \d{8} \d{4} )? *\S+ +-?\d+\.\d+ +-?\d+\.\d+ ")
_USCRN_CLOCKS = "WBANNO UTC_DATE UTC_TIME - - - LONGITUDE LATITUDE"
#: The leading columns of the files of five minutes, hours and days, by their number of columns.
_USCRN_LAYOUTS = {
    23: f"{_USCRN_CLOCKS} - - SOLARAD FLAG",
    38: f"{_USCRN_CLOCKS} - - - - - SOLARAD FLAG",
    28: "WBANNO LST_DATE - LONGITUDE LATITUDE - - - - - SOLARAD_DAILY",
}


def is_uscrn(file: SkyFile) -> bool:
    return bool(_USCRN_ROW.match(file.opening))


def read_uscrn(file: SkyFile) -> list[SkyRecords]:
    """Read the values that are not flagged as wrong."""
    first = file.line(r"\s*\d")
    width = len(file.lines[first].split())
    if width not in _USCRN_LAYOUTS:
        raise TerradError(
            f"{file.path}: this looks like a USCRN file, but has {width} columns; give the "
            "sub-hourly, hourly or daily product"
        )
    names = (_USCRN_LAYOUTS[width].split() + ["-"] * width)[:width]
    header = " ".join(f"unused_{n}" if name == "-" else name for n, name in enumerate(names))
    if "FLAG" in names:
        at = names.index("FLAG")
        rows = (line.split() for line in file.lines)
        file.lines = [" ".join(row) if row[at : at + 1] == ["0"] else "" for row in rows]
    table = replace(file.part(first, header=header), settings=TableSettings())
    return [*table_records(file, table, find_roles(table), convention_of(header))]
