"""Station tables: a long one, a column per station, a file per station, or a list of stations.

What publishers take for granted is in `CONVENTIONS`, so that their tables need no reader each.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, timezone
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import listed
from terrad.core.units import SUNSHINE_UNITS, stated_duration, stated_unit, without_unit
from terrad.errors import TerradError
from terrad.io.formats.columns import (
    KNOWN_HEADERS,
    SUNSHINE,
    check_roles,
    find_roles,
    has_light,
    has_times,
    read_stamps,
    stamp_in_header,
    unit_in_legend,
)
from terrad.io.formats.file import SkyFile, header_place
from terrad.io.formats.station_list import (
    NOWHERE,
    has_coordinates,
    place_of_rows,
    read_places,
    rows_by_station,
    rows_by_stay,
)
from terrad.io.table.table import GIVE_ROLE, Table
from terrad.io.table.values import Stamps
from terrad.sky.atmosphere import Place
from terrad.sky.qc import runs
from terrad.sky.records import (
    AIR,
    LIGHT,
    MAX_STATIONS,
    MEASURED,
    RADIATION,
    STAMPS,
    Column,
    SkyRecords,
    join_records,
)
from terrad.solar.periods import DAY, HOUR, SECOND, later

_GAP_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999)
#: This many equal steps in a row are a logger's step, rather than gaps that happen to be alike.
_STEADY = 12
#: Headers that may be of radiation or sunshine.
_LIGHT = re.compile(r"rad|sol[ae]|sun|diff|direct(?!ion)|glob|[gd]hi|dni", re.IGNORECASE)
#: KNMI lists the stations of a download above its table: number, longitude, latitude and height.
_KNMI_STATION = re.compile(r"^#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(\d+\.\d+)\s+(-?\d+\.\d+)", re.M)


@dataclass(frozen=True)
class Convention:
    """The rules of the tables whose first lines have ``sign``.

    Attributes
    ----------
    columns : the header of a role, where it is not one of the usual.
    unit : of a global that states none.
    zone : hours ahead of UTC, of clock times.
    stamp : the part of its interval that a clock time marks.
    earlier : a date before which the publisher kept another clock, and the minutes to add then.
    ends_days : whether a day's value bears the time at which the day ended.
    header : how the header's line begins, where a legend above it might be taken for it.
    """

    name: str = "station table"
    sign: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str = ""
    zone: float | None = None
    stamp: str | None = None
    earlier: tuple[str, int] | None = None
    ends_days: bool = False
    header: str | None = None


_KNMI_HEADER = r"\W*STN\W+YYYYMMDD\b"
_SWISS_HOURS = r".*\b(gre|ods|sre)000h0\b"
#: Until 2018, MeteoSwiss's hour of 16:00 followed the SYNOP schedule: from 15:40 to 16:40.
_SYNOP_HOURS = ("2018-01-01", 40)
CONVENTIONS = [
    Convention("Campbell TOA5 table", r'\A"?TOA5\b', stamp="end", ends_days=True),
    Convention(
        "KNMI table", f"^{_KNMI_HEADER}", {"ghi": "Q"}, "J/cm²", 0, "end", header=_KNMI_HEADER
    ),
    Convention("INMET table", r"\bRADIACAO GLOBAL\b", zone=0, stamp="end"),
    Convention("CIMIS table", r"\bCIMIS Region\b", {"time": "Hour"}, zone=-8, stamp="end"),
    Convention("USCRN table", r"\bSOLARAD_DAILY\b", unit="MJ/m²"),
    Convention("USCRN table", r"\bWBANNO\W+UTC_DATE\b", unit="W/m²", zone=0, stamp="end"),
    Convention(
        "MeteoSwiss table",
        rf"\breference_timestamp{_SWISS_HOURS}",
        zone=0,
        stamp="end",
        earlier=_SYNOP_HOURS,
    ),
    Convention(
        "MeteoSwiss table", r"\breference_timestamp.*\b(gre|ods|sre)000z0\b", zone=0, stamp="end"
    ),
    Convention("MeteoSwiss table", f"^{_SWISS_HOURS}", stamp="end", earlier=_SYNOP_HOURS),
    # Its ten minutes are in Central European Time until 2000.
    Convention(
        "DWD table",
        r"\bMESS_DATUM\b.*\b[GS][SD]_10\b",
        zone=0,
        stamp="end",
        earlier=("2000-01-01", -60),
    ),
    Convention("DWD table", r"\bMESS_DATUM\b.*\bFG_LBERG\b", zone=0, stamp="end"),
    Convention(),
]


def convention_of(opening: str) -> Convention:
    """Find the rules of a table that begins so."""
    return next(one for one in CONVENTIONS if re.search(one.sign, opening, re.MULTILINE))


def open_table(file: SkyFile) -> tuple[Table, dict[str, str]]:
    """Read a plain table, and find the roles of its columns."""
    convention = convention_of(file.opening)
    if convention.header:
        table = file.tables[()] = file.tables.get(()) or file.part(file.line(convention.header))
    else:
        table = file.table(*convention.columns.values(), *KNOWN_HEADERS, "jan", "kt")
    return table, find_roles(table, convention.columns)


def read_list(file: SkyFile) -> None:
    """Add a table of stations to the run's list."""
    table, roles = open_table(file)
    places = read_places(file, table, roles)
    if not places:
        raise table.lacks("the coordinates", "give --column lon=HEADER --column lat=HEADER")
    file.stations.add(table, roles, places)


def read_stations(file: SkyFile) -> list[SkyRecords]:
    """Read the stations of a table. One that only lists stations adds them to the run's list."""
    table, roles = open_table(file)
    if not has_light(roles):
        if has_times(roles) and (columns := _column_per_station(file, table, roles)):
            return columns
        if _is_list(table, roles):
            read_list(file)
            file.report.note("format", f"{file.path.name} was taken as the list of stations.")
            return []
    advice = ", or give --station-list if each column is a station"
    convention = convention_of(file.opening)
    needs_zone = file.request.settings.clock is None and convention.zone is None
    check_roles(table, roles, needs_place=not file.stations, needs_zone=needs_zone, advice=advice)
    records = [*table_records(file, table, roles, convention)]
    unused = [column for column in table.unused() if column not in roles.values()]
    known = file.report.results.setdefault("unused_columns", []) if unused else []
    known += [column for column in unused if column not in known]
    # A network's own tables carry all its instruments, and terrad knows which it needs.
    light = [column for column in unused if _LIGHT.search(column) or stated_unit(column)]
    if light and not convention.sign:
        file.report.note(
            "columns", f"These columns of the stations are not used: {listed(light)}. {GIVE_ROLE}"
        )
    return records


def _is_list(table: Table, roles: Mapping[str, str]) -> bool:
    """Tell whether a table has places and no times, and a row or a few for each station."""
    label = roles.get("station") or roles.get("name") or roles.get("lon") or roles.get("x")
    if has_times(roles) or not has_coordinates(roles) or label is None:
        return False
    return "since" in roles or len(set(table.text(label))) >= len(table) / 3


def table_records(
    file: SkyFile, table: Table, roles: Mapping[str, str], convention: Convention
) -> Iterator[SkyRecords]:
    """Make records for each station of a table. Its place may be written above the rows."""
    places = read_places(file, table, roles)
    stamps = read_stamps(table, roles)
    columns = _read_quantities(file, table, roles, convention.unit)
    stations = _rows_of_stations(table, roles, places)
    if "day_length" in roles and "ghi" in columns and _are_days(stamps):
        columns["ghi"] = _over_whole_days(file, table, roles["day_length"], columns["ghi"])
    convention = replace(convention, stamp=convention.stamp or stamp_in_header(roles))
    for name, every in stations.items():
        for rows in rows_by_stay(every, places, stamps.clock) if places else [every]:
            place = place_of_rows(name, places, rows, table) if places else None
            place = place or _place_above(file.opening, name, is_alone=len(stations) == 1)
            for part in _rows_by_step(rows, stamps.clock):
                own = {
                    q: column._replace(values=column.values[part]) for q, column in columns.items()
                }
                lines = table.frame.index[part] if table.row_word == "line" else None
                yield station_records(file, name, place, stamps.take(part), own, convention, lines)


def _rows_of_stations(
    table: Table, roles: Mapping[str, str], places: Place | None
) -> dict[str, Array]:
    """Find each station's rows. Those without names are told apart by their places."""
    column = roles.get("station") or roles.get("name")
    if column:
        groups = rows_by_station(table.text(column))
        if "" in groups:
            raise TerradError(
                f"{table.where(groups[''][0])}: this row names no station; fill in column "
                f"{column!r}, or remove the row"
            )
    elif places and np.ptp(places.lon) + np.ptp(places.lat) > 0:
        distinct, which = np.unique(places.lon + 1j * places.lat, return_inverse=True)
        names = np.array([f"{place.real:.4f} {place.imag:.4f}" for place in distinct], object)
        groups = rows_by_station(names[which])
    else:
        return {table.path.stem: np.arange(len(table))}
    if len(groups) > MAX_STATIONS:
        raise TerradError(
            f"{table.path}: {len(groups):,} stations are over the limit of {MAX_STATIONS:,}; keep "
            "those near the DEM, or name the right column with --column station=HEADER"
        )
    return groups


def _place_above(above: str, name: str, is_alone: bool) -> Place | None:
    """Find a station's place in the lines above its table."""
    for number, *place in _KNMI_STATION.findall(above):
        if number == name:
            return Place(*np.array(place, float).tolist())
    place = header_place(above) if is_alone else None
    return place if place and abs(place.lat) <= 90 and abs(place.lon) <= 360 else None


def measurements(table: Table, header: str) -> Array:
    """Read a column of numbers, with NaN for the codes that loggers write for gaps."""
    numbers = table.numbers(header)
    numbers[np.isin(numbers, _GAP_CODES)] = np.nan
    return np.clip(numbers, -1e20, 1e20).astype(np.float32)


def _read_quantities(
    file: SkyFile, table: Table, roles: Mapping[str, str], usual_unit: str
) -> dict[str, Column]:
    columns = {}
    for role in filter(roles.get, (*RADIATION, "dew_point", "pressure")):
        unit = usual_unit or unit_in_legend(table, roles[role])
        columns[role] = file.column(role, measurements(table, roles[role]), roles[role], unit)
    for role in filter(roles.get, AIR):
        values = None
        with suppress(TerradError):  # A plant's run says so if it has no air.
            values = measurements(table, roles[role])
        if values is not None:
            columns[role] = file.column(role, values, roles[role])
    for role in [*filter(roles.get, SUNSHINE)][:1]:
        values = measurements(table, roles[role])
        unit = stated_duration(role) or ""
        columns["sunshine"] = file.column("sunshine", values, roles[role], unit)
    return columns


def _over_whole_days(file: SkyFile, table: Table, header: str, ghi: Column) -> Column:
    """Turn Daymet's means over daylight, whose length is beside them, into means of 24 hours."""
    if ghi.unit not in ("W/m²", "") or file.request.settings.unit not in (None, "W/m²"):
        return ghi
    length = table.numbers(header)
    share = length / (86_400 if np.nanmax(length, initial=0) > 24 else 24)
    file.report.note(
        "unit", f"{ghi.header!r} was read as means over daylight, whose length is {header!r}."
    )
    return Column((ghi.values * share).astype(np.float32), "W/m²", ghi.header)


def _column_per_station(file: SkyFile, table: Table, roles: Mapping[str, str]) -> list[SkyRecords]:
    """Read a table that has a column for each listed station; nothing if it has not."""
    dating = {roles.get(role) for role in ("date", "time", "year", "month", "day", "minute")}
    headers = [header for header in dict.fromkeys(table.columns) if header not in dating]
    found = {h: file.stations.find(h) or file.stations.find(without_unit(h)) for h in headers}
    if not any(found.values()):
        return []
    stamps = read_stamps(table, roles)
    convention = Convention(stamp=stamp_in_header(roles))
    quantity = "sunshine" if file.request.settings.unit in SUNSHINE_UNITS else "ghi"
    records = []
    for header, station in found.items():
        columns = {}
        if station:
            # Brackets after a station's name may hold anything, such as its canton.
            column = Column(measurements(table, header))
            if stated_unit(header):
                column = file.column("ghi", column.values, header)
            columns[quantity] = column._replace(header=file.path.name)
        name = station.name if station else header
        records.append(station_records(file, name, None, stamps, columns, convention))
    return records


# Times


def station_records(
    file: SkyFile,
    name: str,
    place: Place | None,
    stamps: Stamps,
    columns: Mapping[str, Column],
    convention: Convention,
    lines: Any = None,
) -> SkyRecords:
    """Make one station's records, from the rows that have any light."""
    facts: dict[str, Any] = {"role": MEASURED}
    is_lone_hour = convention.stamp and len(stamps.clock) == 1 and not stamps.dates_only
    if stamps.are_monthly:
        starts = stamps.clock.astype("M8[M]")
        ends, facts["dates"] = later(starts), True
    elif _are_days(stamps) and not is_lone_hour:
        starts = _calendar_days(file, stamps, convention)
        ends, facts["dates"] = later(starts), True
    else:
        times = _utc_times(file, stamps, convention)
        distinct, which = np.unique(times, return_inverse=True)
        if len(distinct) == 1:
            file.report.note(
                "time-step", f"Station {name} has a single value, which was taken for an hour."
            )
        lengths = step_lengths(distinct)[which] * SECOND
        if convention.earlier:
            until, minutes = convention.earlier
            times = times + (stamps.clock < np.datetime64(until)) * minutes * 60 * SECOND
        stamp = convention.stamp or "end"
        starts = times - lengths * STAMPS[stamp]
        ends = starts + lengths
        facts |= {"stamp": stamp, "stamp_is_guess": convention.stamp is None}
    kept = np.zeros(len(starts), bool)
    for quantity in columns.keys() & LIGHT:
        kept |= np.isfinite(columns[quantity].values)
    if "stamp" in facts:
        kept &= ~_are_strays(starts, ends, file, name)
    own = {q: column._replace(values=column.values[kept]) for q, column in columns.items()}
    own = {q: column for q, column in own.items() if np.isfinite(column.values).any()}
    coords = {"name": ("node", np.array([name], object))}
    if lines is not None:
        coords["line"] = ("time", np.asarray(lines)[kept])
    records = SkyRecords.of(
        file.path, starts[kept], ends[kept], place or NOWHERE, own, coords, **facts
    )
    return join_records([records]) if len(records) else records


def _are_days(stamps: Stamps) -> bool:
    steps = np.diff(np.unique(stamps.clock))
    if not len(steps):
        return bool(stamps.clock[0] == stamps.clock[0].astype("M8[D]"))
    return stamps.dates_only or bool(np.median(steps) >= 23 * HOUR)


def _calendar_days(file: SkyFile, stamps: Stamps, convention: Convention) -> Times:
    """Return the days of daily values: as written, unless a clock time starts or ends them."""
    stamp, clock = file.request.settings.stamp, stamps.clock
    if convention.ends_days or (stamp and not stamps.dates_only):
        return (clock + int((0.5 - STAMPS[stamp or "end"]) * 86_398) * SECOND).astype("M8[D]")
    if (clock != clock.astype("M8[D]")).any():
        file.report.note(
            "stamp",
            "Daily values with a clock time were taken for the date that they bear; "
            "--stamp start or end changes that.",
        )
    return clock.astype("M8[D]")


def _utc_times(file: SkyFile, stamps: Stamps, convention: Convention) -> Times:
    zone = file.request.settings.clock
    if convention.zone is not None:
        zone = timezone(timedelta(hours=convention.zone))
    if zone is None and not stamps.has_zone:
        raise TerradError(
            f"{stamps.where(0)}: these clock times have no zone; give --timezone, such as "
            "UTC, +01:00 or Europe/Zurich"
        )
    return stamps.utc(zone or UTC)


def _are_strays(starts: Times, ends: Times, file: SkyFile, name: str) -> Array:
    """Find the few rows that lie between a logger's steps, as a day's sum at 23:59 does."""
    step = np.median(ends - starts)
    phases = (starts - starts[0]) % step
    usual = np.sort(phases)[len(phases) // 2]
    regular = starts[phases == usual]
    before = starts - (phases - usual) % step
    strays = (phases != usual) & np.isin(before, regular) & np.isin(before + step, regular)
    strays &= ends - starts == step
    if strays.any():
        file.report.note(
            "time-step",
            f"Rows of {name} that lie between its regular steps were left out: {strays.sum():,}.",
        )
    return strays


def _rows_by_step(rows: Array, clock: Times) -> list[Array]:
    """Divide a station's rows, if some are days in a row among finer ones."""
    times, which = np.unique(clock[rows], return_inverse=True)
    steps = np.diff(times)
    is_a_day = np.abs(steps - DAY) <= HOUR
    if not (steps < 12 * HOUR).any() or np.count_nonzero(is_a_day) < 2:
        return [rows]
    # The first of them follows the last hour of the day before.
    is_alone = np.append(steps >= 23 * HOUR, True)
    run = runs(is_alone[1:] & is_alone[:-1])[0]
    in_spell = np.bincount(run, np.append(is_a_day, False))[run] >= 2
    # The last hour before a day's gap, and then the days, is no day itself.
    clock_time = times - times.astype("M8[D]")
    usual = np.sort(clock_time[in_spell])[in_spell.sum() // 2] if in_spell.any() else clock_time[0]
    is_daily = (is_alone & in_spell & (np.abs(clock_time - usual) <= HOUR))[which]
    return [part for part in (rows[~is_daily], rows[is_daily]) if len(part)]


def step_lengths(times: Times) -> Array:
    """Find the logger's step [s] at each of some sorted, distinct instants.

    Missing rows do not lengthen it, and it may change along the record. A lone value is hourly.
    """
    steps = np.rint(np.diff(times) / SECOND).astype(np.int64)
    if not len(steps):
        return np.full(1, 3600)
    steps = np.where(steps >= 55, np.rint(steps / 60).astype(np.int64) * 60, steps)
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    steady = firsts[(np.diff(firsts, append=len(steps)) >= _STEADY) & (steps[firsts] <= 43_200)]
    if not len(steady):
        lengths, counts = np.unique(steps, return_counts=True)
        return np.full(len(times), min(lengths[counts.argmax()], 43_200))
    latest = np.searchsorted(steady, np.arange(len(times)), side="right") - 1
    return steps[steady[np.maximum(latest, 0)]]
