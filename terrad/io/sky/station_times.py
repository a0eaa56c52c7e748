"""From the stamps of a station file to the intervals that its values cover."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.table.reader import Table
from terrad.io.table.stamps import Stamps, is_monthly, parse_stamps
from terrad.sky.stations.qc.runs import runs
from terrad.sky.stations.records import STAMPS
from terrad.solar.periods import DAY, HOUR, SECOND

#: This many equal steps in a row are a logger's step, rather than gaps that happen to be alike.
_STEADY = 12
#: DWD's hours of true solar time end at odd minutes: 2020060101:24.
_DWD_HOUR = re.compile(r"\d{10}:\d\d")


def has_times(columns: Mapping[str, str]) -> bool:
    """Whether a table with these roles gives dates."""
    return bool({"date", "time", "day", "day_of_year"} & columns.keys())


def read_stamps(table: Table, columns: Mapping[str, str]) -> Stamps:
    """The stamps of a table: in one column, in a date and a time, or in a column for each part."""
    stamps = _as_written(table, columns)
    headers = " ".join(columns.get(role, "") for role in ("date", "time"))
    if not stamps.has_zone and re.search(r"(?<![a-z])utc(?![a-z]| ?[-+] ?\d)", headers.lower()):
        return replace(stamps, offsets=np.zeros(len(table), np.int32))
    return stamps


def _as_written(table: Table, columns: Mapping[str, str]) -> Stamps:
    date, time = columns.get("date"), columns.get("time")
    in_parts = {"year", "month", "day"} <= columns.keys()
    if date is None and (in_parts or {"year", "day_of_year"} <= columns.keys()):
        return _from_parts(table, columns, in_parts)
    if date and len(table) and _DWD_HOUR.fullmatch(table.text(date)[0]):
        cells = np.strings.replace(np.strings.encode(table.text(date)), b":", b"")
        return parse_stamps(cells, None, table.where, lambda note: None)
    stamps = table.stamps(date or time or columns.get("day") or columns["day_of_year"])
    if date and time and stamps.dates_only:
        whole = len(table.text(time)[0]) > 14  # a stamp of its own, beside its date
        return table.stamps(time) if whole else _with_time(table, date, time, columns.get("minute"))
    return stamps


def _with_time(table: Table, date: str, time: str, minute: str | None) -> Stamps:
    stamps = table.stamps(date, time)
    if minute is None:
        return stamps
    clock = stamps.clock + _whole(table, minute, 59) * 60 * SECOND
    return Stamps(clock, False, stamps.offsets, stamps.where)


def _from_parts(table: Table, columns: Mapping[str, str], by_month: bool) -> Stamps:
    number = _whole(table, columns["year"], 9999) * 10_000
    if by_month:
        number += _whole(table, columns["month"], 12) * 100 + _whole(table, columns["day"], 31)
    cells = np.strings.zfill((number if by_month else number + 101).astype("S8"), 8)
    if time := columns.get("time"):
        cells = np.strings.add(np.strings.add(cells, b" "), np.strings.encode(table.text(time)))
    stamps = parse_stamps(cells, None, table.where, lambda note: None)
    clock = stamps.clock
    if not by_month:
        clock = clock + (_whole(table, columns["day_of_year"], 366) - 1) * DAY
    if time and "minute" in columns:
        clock = clock + _whole(table, columns["minute"], 59) * 60 * SECOND
    return Stamps(clock, stamps.dates_only, stamps.offsets, table.where)


def _whole(table: Table, column: str, most: int) -> Array:
    numbers = table.numbers(column)
    if (wrong := ~((numbers >= 0) & (numbers <= most) & (numbers == np.floor(numbers)))).any():
        raise TerradError(
            f"{table.where(int(wrong.argmax()))}: column {column!r} needs a whole number up to "
            f"{most}; correct it, or remove the row"
        )
    return numbers.astype(np.int64)


def is_daily(stamps: Stamps, name: str) -> bool:
    """Whether one station's stamps stand for days. Refuses monthly values."""
    clock = np.sort(stamps.clock)
    steps = np.diff(clock)
    steps = steps[steps > 0 * SECOND]
    if is_monthly(clock):
        raise TerradError(
            f"{stamps.where(0)}: station {name} has a value a month, and --stations needs daily "
            "or finer ones; give monthly means with --climate"
        )
    if not len(steps):
        return bool(clock[0] == clock[0].astype("M8[D]"))
    return stamps.dates_only or bool(np.median(steps) >= 23 * HOUR)


def by_step(rows: Array, clock: Times) -> list[Array]:
    """A station's rows; apart, if some are days in a row among finer ones."""
    times, which = np.unique(clock[rows], return_inverse=True)
    steps = np.diff(times)
    if not (steps < 12 * HOUR).any() or np.count_nonzero(a_day := np.abs(steps - DAY) <= HOUR) < 2:
        return [rows]
    # The first of them follows the last hour of the day before.
    alone = np.append(steps >= 23 * HOUR, True)
    run = runs(alone[1:] & alone[:-1])[0]
    spell = np.bincount(run, np.append(a_day, False))[run] >= 2
    # The last hour before a day's gap, and then the days, is no day itself.
    clock_time = times - times.astype("M8[D]")
    usual = np.sort(clock_time[spell])[spell.sum() // 2] if spell.any() else clock_time[0]
    daily = (alone & spell & (np.abs(clock_time - usual) <= HOUR))[which]
    return [part for part in (rows[~daily], rows[daily]) if len(part)]


def dates_of(stamps: Stamps, stamp: str | None) -> Times:
    """The calendar days of daily values: as written, unless a clock time starts or ends them."""
    clock = stamps.clock
    if stamp is not None and not stamps.dates_only:
        clock = clock + int((0.5 - STAMPS[stamp]) * 86_398) * SECOND
    return clock.astype("M8[D]")


def step_lengths(times: Times) -> Array:
    """The logger's step [s] at each of some sorted, distinct instants.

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


def stamps_by_day_number(
    table: Table, year: str, day: str, clock: Array, zone_hours: int
) -> Stamps:
    """From columns of years and of days of the year, and a clock written as 1330 for 13:30."""
    years, days = table.numbers(year), table.numbers(day)
    hours, minutes = np.divmod(clock, 100)
    possible = (years >= 1900) & (years <= 2200) & (days >= 1) & (days <= 366)
    possible &= (clock >= 0) & (clock <= 2400) & (minutes < 60)
    if not possible.all():
        raise TerradError(
            f"{table.where(int(possible.argmin()))}: this is no possible year, day and time; "
            "correct it, or remove the row"
        )
    seconds = np.rint(((days - 1) * 24 + hours) * 3600 + minutes * 60).astype(int)
    times = (years.astype(int) - 1970).astype("M8[Y]") + seconds * SECOND
    return Stamps(times, False, np.full(len(times), 3600 * zone_hours), table.where)
