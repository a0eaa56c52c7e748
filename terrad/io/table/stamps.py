"""Dates and times as people write them, and their conversion to UTC.

Cells are grouped by shape, which is the cell with each digit replaced by 0. A shape is matched
once, and the digits of all its cells are then read together.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.table.numbers import is_gap

# English, then German, French, Spanish, Italian, Portuguese, Dutch and Romanian where they differ.
_MONTHS = [
    "january januar jänner janvier enero gennaio janeiro januari ianuarie",
    "february februar février fevrier febrero febbraio fevereiro februari februarie",
    "march märz mrz mars marzo março maart mrt martie",
    "april avril abril aprile aprilie",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho iunie",
    "july juli juillet julio luglio julho iulie",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro septembrie",
    "october oktober octobre octubre ottobre outubro octombrie",
    "november novembre noviembre novembro noiembrie",
    "december dezember décembre decembre diciembre dicembre dezembro decembrie",
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[a-z\x80-\xff]{3,})\.?"
_ZONE = r" *(?P<zone>z|utc|gmt)? *(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)?"
_TIME = (
    r"(?:(?:t|_|,? +|:| - )(?P<H>00?)(?:[:.h]?(?P<M>00)(?:[:.]?(?P<S>00)(?:[.,](?P<f>0)0*)?)?)?"
    rf"(?: *(?P<half>[ap])\.?m\.?)?{_ZONE})?"
)
_DATES = [
    r"(?P<Y>0000)(?P<m>00)(?P<d>00)",
    r"(?P<Y>0000)[-/. ] ?(?P<m>00?)[-/. ] ?(?P<d>00?)\.?",
    r"(?P<a>00?)[-/. ] ?(?P<b>00?)[-/. ] ?(?P<Y>0000)\.?",
    r"(?P<a>00?)[-/.](?P<b>00?)[-/.](?P<y>00)",
    rf"(?P<d>00?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(?:(?P<Y>0000)|(?P<y>00))",
    rf"{_NAME}[-/ ]*(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<Y>0000)",
    rf"(?P<Y>0000)[-/ ]{_NAME}[-/ ](?P<d>00?)",
]
_SHAPES = [
    r"(?P<Y>0000)(?P<m>00)(?P<d>00)(?P<H>00)(?:(?P<M>00)(?P<S>00)?)?" + _ZONE,
    *(_WEEKDAY + date + _TIME for date in _DATES),
]
_COUNT = re.compile(rb"(\d{5}|\d{10})([.,]\d+)?")
_DAY = np.timedelta64(1, "D")
_SECOND = np.timedelta64(1, "s")


def month_number(name: str) -> int | None:
    """1 to 12 for a month's name, or three or more of its first letters; otherwise None."""
    name = name.strip().rstrip(".").lower()
    found = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if len(name) >= 3 and any(full.startswith(name) for full in names.split())
    ]
    return found[0] if len(found) == 1 else None


def is_monthly(clock: Times) -> bool:
    """Whether dates stand for months: six or more, and most of them a month after the last."""
    steps = np.diff(np.unique(clock)) / np.timedelta64(1, "D")
    return bool(len(steps) >= 5 and steps.min() >= 28 and np.median(steps) <= 31)


@dataclass(frozen=True)
class Stamps:
    """A column of dates or times.

    Attributes
    ----------
    clock : ``datetime64[s]`` as written, with 24:00 as the next midnight.
    dates_only : whether no cell has a time of day.
    offsets : seconds east of UTC, if the cells state them.
    where : names a row in messages.
    """

    clock: Times
    dates_only: bool
    offsets: Array | None
    where: Callable[[int], str]

    @property
    def has_zone(self) -> bool:
        """Whether the cells state their offset from UTC."""
        return self.offsets is not None

    def take(self, rows: Array) -> "Stamps":
        """The stamps of some rows, given by index or by mask."""
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        offsets = None if self.offsets is None else self.offsets[index]
        return replace(
            self, clock=self.clock[index], offsets=offsets, where=lambda i: self.where(index[i])
        )

    def utc(self, zone: tzinfo) -> Times:
        """The instants, taking cells that state no offset to be on the clock of ``zone``.

        In the hour that comes twice when daylight saving ends, the order of the rows tells the
        first pass from the second. So ``take`` one station's rows first.
        """
        if self.offsets is not None:
            return self.clock - self.offsets * _SECOND
        if (fixed := zone.utcoffset(None)) is not None:
            return self.clock - int(fixed.total_seconds()) * _SECOND
        days, day = np.unique(self.clock.astype("M8[D]"), return_inverse=True)
        early, late = _offsets(days, zone, fold=0), _offsets(days + _DAY, zone, fold=1)
        offsets = early[day]
        changing = np.flatnonzero((early != late)[day])
        changing = changing[np.argsort(day[changing], kind="stable")]
        if len(changing):
            backwards = self.clock[0] > self.clock[-1]
            for rows in np.split(changing, np.flatnonzero(np.diff(day[changing])) + 1):
                rows = rows[::-1] if backwards else rows
                offsets[rows] = self._changing_offsets(rows, zone)
        return self.clock - offsets * _SECOND

    def _changing_offsets(self, rows: Array, zone: tzinfo) -> Array:
        """Offsets for the rows, oldest first, of a day on which the clocks change."""
        clock = self.clock[rows]
        before, after = _offsets(clock, zone, fold=0), _offsets(clock, zone, fold=1)
        if self.dates_only:
            return before
        skipped = before < after
        # A logger may stamp the moment of the change by the old clock, but not by both.
        instants = clock - before * _SECOND
        clashes = skipped & np.isin(instants, instants[~skipped])
        if clashes.any():
            row = rows[clashes.argmax()]
            hours, minutes = divmod(abs(before[clashes.argmax()]) // 60, 60)
            raise TerradError(
                f"{self.where(row)}: clocks in {zone} skip {self.clock[row]}, so this file "
                "keeps no daylight saving; give its fixed offset, such as --timezone "
                f"{'-' if before[clashes.argmax()] < 0 else '+'}{hours:02}:{minutes:02}, or UTC"
            )
        twice = np.flatnonzero(before > after)
        steps = np.diff(clock[twice]).astype(int)
        if (steps < 0).sum() == 1 or len(twice) <= 2:  # in the order of recording
            second = np.cumsum((steps < 0) if len(twice) > 2 else (steps <= 0)) > 0
        else:  # sorted by the clock, or shuffled
            second = np.ones(len(twice), bool)
            second[np.unique(clock[twice], return_index=True)[1]] = False
            second = second[1:]
        before[twice[1:][second]] = after[twice[1:][second]]
        return before


def _offsets(clock: Times, zone: tzinfo, fold: int) -> Array:
    moments: list[datetime] = clock.astype("M8[s]").tolist()
    offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments)
    return np.array([offset.total_seconds() for offset in offsets], dtype=int)


def parse_stamps(
    cells: Array, order: str | None, where: Callable[[int], str], note: Callable[[str], None]
) -> Stamps:
    """A column of byte strings as stamps. ``order`` is "dmy", "mdy", "ymd" or None."""
    if (counted := _counted(cells, where, note)) is not None:
        return counted
    fields = np.zeros((5, len(cells)), np.int32)
    unordered, short_year, zoned = np.zeros((3, len(cells)), bool)
    dates_only, dotted = True, True
    for rows, shape, digits in _shapes(cells):
        match = _match(shape)
        if match is None:
            cell = cells[rows[0]].decode(errors="replace")
            what = "there is no date" if is_gap(cell) else f"{cell!r} is not a date or a time"
            raise TerradError(
                f"{where(rows[0])}: {what}; write it as 2025-01-31 or 2025-01-31 14:30, "
                "or remove the row"
            )
        fields[:, rows] = _read_fields(match, digits)
        parts = {key for key, text in match.groupdict().items() if text}
        unordered[rows], short_year[rows] = "a" in parts, "y" in parts
        zoned[rows] = bool(parts & {"zone", "sign"})
        dates_only &= "H" not in parts
        dotted &= "a" not in parts or shape[match.end("a")] == "."
    if zoned.any() and not zoned.all():
        raise TerradError(
            f"{where(int((zoned != zoned[0]).argmax()))}: some times state their offset from UTC "
            "and others do not; write them all alike"
        )

    year, month, day, second, offsets = fields

    def reading(swap: Array, year: Array, month: Array, day: Array) -> Times:
        year, month, day = np.where(swap, [year, month, day], fields[:3])
        return _clock(year + short_year * np.where(year < 50, 2000, 1900), month, day, second)

    readings = {"dmy": reading(unordered, year, month, day)}
    if unordered.any():
        readings["mdy"] = reading(unordered, year, day, month)
    if (unordered & short_year).any():
        readings["ymd"] = reading(unordered & short_year, day, month, year)
    if short_year.any():
        note("years of two digits were taken to be from 1950 to 2049")
    if order in readings:
        readings = {order: readings[order]}

    def cell_at(row: int) -> str:
        return f"{where(row)}: {cells[row].decode(errors='replace')!r}"

    name, *rivals = _likely_orders(readings)
    clock = readings[name]
    if (invalid := np.isnat(clock)).any():
        row = int(invalid.argmax())
        advice = f" in the order {name}; check --date-order" if unordered[row] else "; correct it"
        raise TerradError(f"{cell_at(row)} is no possible date or time{advice}")
    if rivals == ["mdy"] and dotted:
        note("dates with dots were read as day.month.year; --date-order changes that")
    elif rivals:
        raise TerradError(
            f"{cell_at(int((readings[rivals[0]] != clock).argmax()))} does not show the order of "
            f"day, month and year; give --date-order {' or '.join([name, *rivals])}"
        )
    return Stamps(clock, dates_only, offsets.copy() if zoned.any() else None, where)


def _likely_orders(readings: dict[str, Times]) -> list[str]:
    """The order that gives most possible dates, then any that give as many, but other ones."""
    impossible = {name: np.isnat(clock).sum() for name, clock in readings.items()}
    best, *others = sorted(readings, key=impossible.__getitem__)
    rivals = [n for n in others if not impossible[n] and (readings[n] != readings[best]).any()]
    # Days mistaken for years scatter the rows over decades.
    if "ymd" in rivals and np.ptp(readings["ymd"]) > np.ptp(readings[best]):
        rivals.remove("ymd")
    return [best, *rivals]


def _counted(
    cells: Array, where: Callable[[int], str], note: Callable[[str], None]
) -> Stamps | None:
    """Stamps from a spreadsheet's day numbers or from Unix time; None if they are neither."""
    if not len(cells) or not _COUNT.fullmatch(cells[0]):
        return None
    try:
        counts = np.strings.replace(cells, b",", b".").astype(float)
    except ValueError:
        return None
    if ((counts > 10_000) & (counts < 80_000)).all():
        note("numbers in place of dates were read as a spreadsheet's days since 1899-12-30")
        clock = np.datetime64("1899-12-30", "s") + np.rint(counts * 86400).astype(int) * _SECOND
        return Stamps(clock, bool((counts % 1 == 0).all()), None, where)
    if ((counts > 1e9) & (counts < 4e9)).all():
        number = counts.astype(int)
        parts = number // 10**6, number // 10**4 % 100, number // 100 % 100, number % 100 * 3600
        if np.isnat(_clock(*parts)).mean() > 0.5:  # so not like 2025013114
            note("numbers in place of times were read as seconds since 1970-01-01 UTC")
            return Stamps(number.astype("M8[s]"), False, np.zeros(len(cells), int), where)
    return None


def _shapes(cells: Array) -> Iterator[tuple[Array, str, Array]]:
    """For each shape, in order of appearance: its rows, the shape, and the rows' digits."""
    if not len(cells):
        return
    letters = cells.view(np.uint8).reshape(len(cells), cells.itemsize)
    digits = letters - ord("0")
    shapes = np.where(digits < 10, np.uint8(ord("0")), letters).view(cells.dtype)[:, 0]
    if (shapes == shapes[0]).all():
        groups = [np.arange(len(cells))]
    else:
        order = np.argsort(shapes, kind="stable")
        groups = np.split(order, np.flatnonzero(shapes[order][1:] != shapes[order][:-1]) + 1)
    for rows in sorted(groups, key=lambda rows: rows[0]):
        # Latin-1 keeps one letter for each byte, so positions in the shape are those in the cell.
        yield rows, shapes[rows[0]].lower().decode("latin-1"), digits[rows]


def _match(shape: str) -> re.Match[str] | None:
    for pattern in _SHAPES:
        match = re.fullmatch(pattern, shape)
        if match and ("name" not in match.groupdict() or _named_month(match)):
            return match
    return None


def _named_month(match: re.Match[str]) -> int | None:
    return month_number(match["name"].encode("latin-1").decode(errors="replace"))


def _read_fields(match: re.Match[str], digits: Array) -> tuple[Array, ...]:
    """Year, month, day, second of the day (-1 if impossible) and offset. The day comes first."""
    parts = {key: text for key, text in match.groupdict().items() if text}

    def number(key: str) -> Array:
        value = np.zeros(len(digits), np.int32)
        for position in range(*match.span(key)) if key in parts else ():
            value = value * 10 + digits[:, position]
        return value

    year, month, day = number("Y") + number("y"), number("m") + number("b"), number("d")
    day += number("a")
    if "name" in parts:
        month += _named_month(match) or 0
    hour, minute, second = number("H"), number("M"), number("S")
    possible = (minute < 60) & (second <= 60)
    if "half" in parts:
        possible &= hour <= 12
        hour = hour % 12 + 12 * (parts["half"] == "p")
    second += 3600 * hour + 60 * minute + (number("f") >= 5)
    offset = (3600 * number("zh") + 60 * number("zm")) * (-1 if parts.get("sign") == "-" else 1)
    possible &= (second <= 86400) & (abs(offset) <= 14 * 3600)
    second[~possible] = -1
    return year, month, day, second, offset


def _clock(year: Array, month: Array, day: Array, second: Array) -> Times:
    """``datetime64[s]``, with NaT where there is no such day or time."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1) * _DAY
    exists = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (second >= 0)
    exists &= (year >= 1600) & (year <= 2400)
    return np.where(exists, days + second * _SECOND, np.datetime64("NaT", "s"))
