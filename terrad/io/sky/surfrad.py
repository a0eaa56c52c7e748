"""The files of two radiometer networks as they are published: NOAA SURFRAD and NREL MIDC."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_files
from terrad.io.sky.station_columns import Columns
from terrad.io.sky.station_table import without_repeats
from terrad.io.sky.station_times import STAMPS, DaylightCheck, step_lengths
from terrad.io.table.reader import SUFFIXES, Dialect, Table, read_table
from terrad.sky.atmosphere import Place
from terrad.sky.stations.assemble import read_stations
from terrad.sky.stations.records import Intervals, StationRecord
from terrad.solar.periods import HOUR, SECOND

_SURFRAD = re.compile(r"\s*(\S[^\r\n]*)[\r\n]+ *(\d\d\.\d+) +-?(\d+\.\d+) +(-?\d+) +m +version")
#: Columns, from 0. Each value is followed by its quality flag.
_SURFRAD_COLUMNS = {"ghi": 8, "dni": 12, "dhi": 14}
#: The column of MIDC's clock is named after its standard time, at these hours from UTC.
_MIDC_ZONES = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_MIDC_DATE = "DATE (MM/DD/YYYY)"
_MIDC = re.compile(rf"(DOY|{re.escape(_MIDC_DATE)})\W+({'|'.join(_MIDC_ZONES)})\b", re.IGNORECASE)
_MIDC_COLUMNS = {"ghi": "global", "dni": "direct", "dhi": "diffuse"}
_OTHER_SENSORS = re.compile(r"uv|tilt|global normal|extraterrestrial|rg\d|\d0-?[nsew]", re.I)
#: Irradiance [W/m²] outside this range is a logger's code for a gap.
_POSSIBLE = (-50, 2000)


class _Part(NamedTuple):
    """One file: UTC stamps, and irradiance [W/m²] by quantity."""

    name: str
    place: Place
    path: Path
    times: Times
    values: dict[str, Array]


def read_measurements(
    options: Mapping[str, Any], report: Report, place: Place | None = None, **setting: Any
) -> list[StationRecord]:
    """The records of a job's ``stations``, be they network files or ordinary station tables.

    ``place`` serves files that do not say where they were measured. ``setting`` holds the other
    keywords of `read_stations`.
    """
    parts: dict[tuple[str, Place], list[_Part]] = {}
    tables = []
    dialect = Dialect.of(options)
    for path in find_files(options.get("stations") or (), "--stations", SUFFIXES):
        head = ""
        with suppress(OSError), path.open("rb") as file:  # The table reader names the cause.
            head = file.read(2000).replace(b"\0", b"").decode(errors="ignore").lstrip("\ufeff")
        if match := _SURFRAD.match(head):
            part = _read_surfrad(path, match, report, dialect)
        elif match := _MIDC.search(head):
            part = _read_midc(path, match[2].upper(), options, report, place)
        else:
            tables.append(path)
            continue
        parts.setdefault((part.name, part.place), []).append(part)
    records = [_joined(group, options.get("stamp") or "end", report) for group in parts.values()]
    if tables:
        records += read_stations({**options, "stations": tables}, report, place=place, **setting)
    return records


def _read_surfrad(path: Path, header: re.Match[str], report: Report, dialect: Dialect) -> _Part:
    table = read_table(path, report, dialect, header=False, skip_lines=2)
    if len(table.columns) <= max(_SURFRAD_COLUMNS.values()) + 1:
        raise TerradError(f"{path}: this SURFRAD file lacks columns; download it again")
    year, day, _, _, hour, minute = table.columns[:6]
    times = _instants(table, year, day, 100 * table.numbers(hour) + table.numbers(minute))
    values = {}
    for quantity, column in _SURFRAD_COLUMNS.items():
        value, flag = (table.numbers(name) for name in table.columns[column : column + 2])
        values[quantity] = np.where(flag == 0, value, np.nan)
    # The network is all in the United States, and some years leave out the sign.
    place = Place(-float(header[3]), float(header[2]), float(header[4]))
    return _Part(header[1].strip(), place, path, times, values)


def _read_midc(
    path: Path, zone: str, options: Mapping[str, Any], report: Report, place: Place | None
) -> _Part:
    if place is None:
        raise TerradError(
            f"{path}: MIDC files do not say where they were measured; "
            "use terrad linke, and give --lon, --lat and --elevation"
        )
    table = read_table(path, report, Dialect.of({"date_order": "mdy", **options}), expect=[zone])
    clock = table.require("the time", zone)
    if date := table.find(_MIDC_DATE):
        local = table.stamps(date, clock).clock
    else:
        year, day = table.require("the year", "Year"), table.require("the day", "DOY")
        local = _instants(table, year, day, table.numbers(clock))
    columns = _midc_columns(table, options.get("column"))
    chosen = ", ".join(f"{quantity}={column!r}" for quantity, column in columns.items())
    report.note(f"MIDC columns used: {chosen or 'none'}; --column changes that.")
    values = {quantity: table.numbers(column) for quantity, column in columns.items()}
    return _Part("the MIDC station", place, path, local - _MIDC_ZONES[zone] * HOUR, values)


def _midc_columns(table: Table, given: Any) -> dict[str, str]:
    """The user's column for each quantity, or else the first broadband one."""
    broadband = [name for name in table.columns if not _OTHER_SENSORS.search(name)]
    entries = [
        f"{quantity}={name}"
        for quantity, start in _MIDC_COLUMNS.items()
        for name in reversed(broadband)
        if name.lower().startswith(start) and "w/m" in name.lower()
    ]
    if isinstance(given, Mapping):
        given = [f"{role}={name}" for role, name in given.items()]
    columns = Columns([*entries, *([given] if isinstance(given, str) else given or ())])
    found = columns.of(table)
    columns.check_all_seen(table.path)
    return {quantity: found[quantity] for quantity in _MIDC_COLUMNS if quantity in found}


def _instants(table: Table, year: str, day_of_year: str, clock: Array) -> Times:
    """Times from columns of years and of days, and a clock written as 1330 for 13:30."""
    years, days = table.numbers(year), table.numbers(day_of_year)
    hours, minutes = np.divmod(clock, 100)
    possible = (years >= 1900) & (years <= 2200) & (days >= 1) & (days <= 366)
    possible &= (clock >= 0) & (clock <= 2400) & (minutes < 60)
    if not possible.all():
        raise TerradError(
            f"{table.where(int(possible.argmin()))}: this is no possible year, day and time; "
            "correct it, or remove the row"
        )
    seconds = np.rint(((days - 1) * 24 + hours) * 3600 + minutes * 60).astype(int)
    return (years.astype(int) - 1970).astype("M8[Y]") + seconds * SECOND


def _joined(parts: list[_Part], stamp: str, report: Report) -> StationRecord:
    """One station's files as a record."""
    name, place, path, *_ = parts[0]
    times = np.concatenate([part.times for part in parts])
    files = np.repeat(np.arange(len(parts)), [len(part.times) for part in parts])
    values = {}
    for quantity in _MIDC_COLUMNS:
        series = np.concatenate(
            [part.values.get(quantity, np.full(len(part.times), np.nan)) for part in parts]
        )
        possible = (series > _POSSIBLE[0]) & (series < _POSSIBLE[1])
        values[quantity] = np.where(possible, np.maximum(series, 0), np.nan).astype(np.float32)

    def clash(quantity: str, first: int, second: int) -> str:
        return (
            f"{parts[files[second]].path}: another {quantity} for {times[first]} UTC than in "
            f"{parts[files[first]].path}; remove one"
        )

    kept, values = without_repeats(times, values, clash)
    seconds = step_lengths(times[kept])
    intervals = Intervals(times[kept], times[kept] + seconds * SECOND)
    intervals = intervals.shifted(-STAMPS[stamp] * seconds)
    report.settings["stamp"] = stamp
    record = StationRecord(name, place, str(path), False, intervals, values).take(slice(None))
    if "ghi" in record.values and (hours := DaylightCheck([record]).clock_error()):
        raise TerradError(
            f"{path}: its daylight is about {abs(hours):g} h from the sun's at longitude "
            f"{place.lon:g}, latitude {place.lat:g}; check --lon and --lat (west is negative)"
        )
    return record
