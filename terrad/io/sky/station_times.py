"""From the stamps of a station file to the intervals that its values cover."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.table.reader import Stamps, Table
from terrad.io.table.stamps import parse_stamps
from terrad.sky.stations.records import Intervals, StationRecord
from terrad.solar.periods import HOUR, SECOND, midnights

#: How far through its interval a stamp stands.
STAMPS = {"end": 1.0, "start": 0.0, "middle": 0.5}
_DAY = np.timedelta64(1, "D")
#: This many equal steps in a row are a logger's step, rather than gaps that happen to be alike.
_STEADY = 12
#: Irradiance [W/m²] that full daylight exceeds under any cloud or horizon.
_DAYLIGHT = 20.0
_SAMPLE = 1500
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
        clock = clock + (_whole(table, columns["day_of_year"], 366) - 1) * _DAY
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
    if len(steps) >= 5 and steps.min() >= 28 * _DAY and (clock == clock.astype("M8[M]")).all():
        raise TerradError(
            f"{stamps.where(0)}: station {name} has a value a month, and --stations needs daily "
            "or finer ones; give monthly means with --climate"
        )
    if not len(steps):
        return bool(clock[0] == clock[0].astype("M8[D]"))
    return stamps.dates_only or bool(np.median(steps) >= 23 * HOUR)


def dates_of(stamps: Stamps, stamp: str | None) -> Times:
    """The calendar days of daily values: as written, unless a clock time starts or ends them."""
    clock = stamps.clock
    if stamp is not None and not stamps.dates_only:
        clock = clock + int((0.5 - STAMPS[stamp]) * 86_398) * SECOND
    return clock.astype("M8[D]")


def day_intervals(dates: Times, zone: tzinfo) -> Intervals:
    """Calendar days in a zone."""
    return Intervals(midnights(dates, zone), midnights(dates + _DAY, zone))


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


class DaylightCheck:
    """When sub-daily records see light, to be compared with when the sun is up.

    Only the passage between night and day counts, which clouds and horizons hardly move.
    """

    def __init__(self, records: Sequence[StationRecord]) -> None:
        rng = np.random.default_rng(0)
        parts = []
        for record in records:
            rows = np.flatnonzero(np.isfinite(record.values["ghi"]))
            rows = rng.choice(rows, min(len(rows), _SAMPLE // len(records) + 1), replace=False)
            lon, lat = (np.full(len(rows), part) for part in record.place[:2])
            chosen = record.intervals[rows]
            parts.append((chosen.starts, chosen.ends, lon, lat, record.values["ghi"][rows]))
        starts, ends, self._lon, self._lat, ghi = map(np.concatenate, zip(*parts, strict=True))
        self._intervals = Intervals(starts, ends)
        self._light = np.clip(ghi / _DAYLIGHT, 0, 1)

    def mismatch(self, hours: float = 0.0, steps: float = 0.0) -> float:
        """The share of the time that is wrongly light or dark, with the intervals moved later."""
        moved = self._intervals.shifted(3600 * (hours + steps * self._intervals.hours))
        top = moved.ghi_extra(self._lon, self._lat)
        return float(np.mean(np.square(self._light - np.minimum(0.4 * top / _DAYLIGHT, 1))))

    def clock_error(self) -> float:
        """The hours to add to the stamps so that they fit the sun; 0 unless it is evident."""
        as_read = self.mismatch()
        if as_read < 0.015:
            return 0.0
        least, hours = min((self.mismatch(h), h) for h in np.arange(-12, 12.1, 0.5))
        return float(hours) if least < as_read / 3 else 0.0
