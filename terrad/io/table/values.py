"""Numbers, dates and times as people write them.

pandas does the converting. What is ours is to decide what it would guess at: the decimal mark of
each column, and the order of day and month. Each distinct cell is looked at once.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import compress

import numpy as np
import pandas as pd

from terrad.core.arrays import Array, Times, Values
from terrad.core.names import month_number
from terrad.errors import TerradError
from terrad.solar.periods import DAY, SECOND

#: Names the file and the line of a row, for messages.
Where = Callable[[int], str]
#: The years that dates may have.
YEARS = (1700, 2250)

_GAP = re.compile(
    r"[-–—.*?/\s]*|#?n[/.]?[adv]\.?|<na>|-?nan|nat|null|none|missing|no ?data|s/d|(?-i:M)|\\n"
    r"|#(value|div/0|num|ref)!",
    re.IGNORECASE,
)
_SPACING = str.maketrans("−–", "--", " \u00a0\u2009\u202f'’")
_SPACED = re.compile(r"[-+−–]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d*)?|[^\s'’]+")
#: A number such as 1,234, whose mark may divide either decimals or thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    name: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?",
        re.ASCII,
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}

_NAME = r"[^\W\d_]{3,}\.?"
_LETTER = re.compile(r"[^\W\d_]")
_DAY_OF_MONTH = r"\d\d?(?:st|nd|rd|th)?"
_DATE = "|".join(
    [
        r"\d{4}[-/. ] ?\d\d?[-/. ] ?\d\d?\.?",
        r"\d\d?[-/. ] ?\d\d?[-/. ] ?\d{4}\.?",
        r"\d\d?[-/.]\d\d?[-/.]\d\d",
        rf"{_DAY_OF_MONTH}[-/. ]*{_NAME}[-/, ]*(?:\d{{4}}|\d\d)",
        rf"{_NAME}[-/ ]*{_DAY_OF_MONTH}[-/, ]+\d{{4}}",
        rf"\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?",
    ]
)
#: A date, perhaps after its weekday, and whatever follows it.
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?((?:{_DATE})(?!\d)|\d{{8}})"
    r"(?:(?:t|_| - |,? +|:|(?=\d\d))(.+))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: *(?P<half>[ap])\.?m\.?)? *(?P<zone>z|utc|gmt)? *"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?)?",
    re.IGNORECASE | re.ASCII,
)
_DIGITS_ALIKE = str.maketrans("123456789", "0" * 9)
_ISO_FORM = re.compile(r"0{8}|0000-00-00([T ]00:00(:00)?Z?)?")
_COUNT = re.compile(r"(\d{5}|\d{10})([.,]\d+)?", re.ASCII)


def is_gap(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return bool(_GAP.fullmatch(cell.strip()))


def to_number(cell: str, decimal: str) -> float | None:
    """Read a cell with the decimal mark "point" or "comma"; None if it is no such number."""
    cell = cell.strip()
    if not _SPACED.fullmatch(cell) or not _NUMBER[decimal].fullmatch(cell.translate(_SPACING)):
        return None
    digits = cell.translate(_SPACING).replace("," if decimal == "point" else ".", "")
    value = float(digits.replace(",", "."))
    return value if np.isfinite(value) else None


def evident_decimals(cells: Iterable[str]) -> set[str]:
    """Collect the decimal marks of those cells that can be read in only one way."""
    found = set()
    for cell in cells:
        readings = [name for name in _NUMBER if to_number(cell, name) is not None]
        if len(readings) == 1:
            found.update(readings)
    return found


def _distinct(cells: Array, where: Where) -> tuple[Array, Array, Where]:
    """Return the distinct cells, which of them each row has, and where each first stands."""
    which, distinct = pd.factorize(cells)
    return distinct, which, lambda n: where(int((which == n).argmax()))


def parse_numbers(
    cells: Array, stated: str | None, elsewhere: Callable[[], set[str]], where: Where
) -> Array:
    """Convert a column of strings to float64, with NaN for gaps.

    The decimal mark is the one that the column shows. Where it has only numbers such as 1,234, it
    is the ``stated`` one, or else the one that is used ``elsewhere`` in the file.
    """
    distinct, which, where = _distinct(cells, where)
    decimal = _decimal_mark(distinct, stated, elsewhere, where)
    spelled = distinct
    if decimal == "comma":  # A point becomes a comma, which leaves its cell to the loop below.
        exchange = str.maketrans(",.", ".,")
        spelled = np.array([cell.translate(exchange) for cell in distinct], object)
    values = np.array(pd.to_numeric(spelled, errors="coerce"), float)
    plain = np.isfinite(values)
    values[plain] = spelled[plain].astype(float)  # pandas rounds the last digit.
    for n in np.flatnonzero(~plain).tolist():
        cell = distinct[n].strip()
        value = np.nan if is_gap(cell) else to_number(cell, decimal)
        if value is None:
            advice = "correct it, or empty the cell to mark a gap"
            if evident_decimals([cell]):
                advice = f"other cells have a decimal {decimal}, so write them all alike"
            raise TerradError(f"{where(n)}: {cell[:64]!r} is not a number; {advice}")
        values[n] = value
    return values[which]


def _decimal_mark(
    cells: Array, stated: str | None, elsewhere: Callable[[], set[str]], where: Where
) -> str:
    doubtful = None
    for n, cell in enumerate(cells):
        if "." not in cell and "," not in cell:
            continue
        if _AMBIGUOUS.fullmatch(cell.strip()):
            doubtful = n if doubtful is None else doubtful
        elif evident := evident_decimals([cell]):
            return evident.pop()
    if stated or doubtful is None:
        return stated or "point"
    cell = cells[doubtful].strip()
    used = elsewhere()
    # A point is a decimal point unless the file has decimal commas. A comma needs proof.
    if used == {"comma"} and "," in cell:
        return "comma"
    if used == {"point"} or (not used and "." in cell):
        return "point"
    raise TerradError(
        f"{where(doubtful)}: {cell!r} may have decimals or be in the thousands; "
        "give --decimal point or --decimal comma"
    )


@dataclass(frozen=True)
class Stamps:
    """A column of dates or times.

    Attributes
    ----------
    clock : ``datetime64[s]`` as written, with 24:00 as the next midnight.
    dates_only : whether no cell has a time of day.
    offsets : seconds east of UTC, if the cells state them.
    """

    clock: Times
    dates_only: bool
    offsets: Array | None
    where: Where

    @classmethod
    def of_datetimes(cls, times: pd.DatetimeIndex, where: Where) -> "Stamps":
        """Take the times of a DataFrame as they are."""
        if times.hasnans:
            raise TerradError(f"{where(int(times.isna().argmax()))}: there is no date; remove it")
        clock = times.tz_localize(None).round("s").to_numpy("M8[s]")
        if times.tz is None:
            return cls(clock, bool((clock == clock.astype("M8[D]")).all()), None, where)
        utc = times.tz_convert(None).round("s").to_numpy("M8[s]")
        return cls(clock, False, (clock - utc) // SECOND, where)

    @property
    def has_zone(self) -> bool:
        """Whether the cells state their offset from UTC."""
        return self.offsets is not None

    @property
    def are_monthly(self) -> bool:
        """Whether they stand for months: six or more, and most of them a month after the last."""
        days = np.diff(np.unique(self.clock)) / DAY
        return bool(len(days) >= 5 and days.min() >= 28 and np.median(days) <= 31)

    def take(self, rows: Array) -> "Stamps":
        """Select some rows, by index or by mask."""
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        offsets = None if self.offsets is None else self.offsets[index]
        return replace(
            self, clock=self.clock[index], offsets=offsets, where=lambda i: self.where(index[i])
        )

    def utc(self, zone: tzinfo) -> Times:
        """Convert to UTC. Cells that state no offset are on the clock of ``zone``.

        In the hour that comes twice when daylight saving ends, the order of the rows tells the
        first pass from the second. So `take` one station's rows first.
        """
        if self.offsets is not None:
            return self.clock - self.offsets * SECOND
        fixed = zone.utcoffset(None)
        if fixed is not None:
            return self.clock - int(fixed.total_seconds()) * SECOND
        instants = _localize(self.clock, zone, first_pass=True)
        skipped = np.isnat(instants)
        if skipped.any():  # A logger may stamp the moment of the change by the old clock.
            instants[skipped] = _localize(self.clock[skipped] - DAY, zone, first_pass=True) + DAY
            self._check_keeps_daylight_saving(instants, skipped, zone)
        second_pass = _localize(self.clock, zone, first_pass=False)
        twice = np.flatnonzero(second_pass > instants)
        if len(twice) and not self.dates_only:
            twice = twice[::-1] if self.clock[0] > self.clock[-1] else twice
            year = self.clock[twice].astype("M8[Y]")
            for rows in (twice[year == one] for one in np.unique(year)):
                repeated = rows[_is_second_pass(self.clock[rows])]
                instants[repeated] = second_pass[repeated]
        return instants

    def _check_keeps_daylight_saving(self, instants: Times, skipped: Array, zone: tzinfo) -> None:
        """Refuse a file that has values both in the hour that the clocks skip and after it."""
        clashes = skipped & np.isin(instants, instants[~skipped])
        if clashes.any():
            row = int(clashes.argmax())
            minutes = int((self.clock[row] - instants[row]) // SECOND) // 60
            offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
            raise TerradError(
                f"{self.where(row)}: clocks in {zone} skip {self.clock[row]}, so this file keeps "
                f"no daylight saving; give its fixed offset, such as --timezone {offset}, or UTC"
            )


def _localize(clock: Times, zone: tzinfo, first_pass: bool) -> Times:
    """Return the UTC instants of clock times, and NaT for those that the clocks skip."""
    passes = np.full(len(clock), first_pass)
    local = pd.DatetimeIndex(clock).tz_localize(zone, ambiguous=passes, nonexistent="NaT")
    return np.array(local.tz_convert(None).to_numpy("M8[s]"))


def _is_second_pass(clock: Times) -> Array:
    """Tell which rows of the hour that comes twice, oldest first, are of its second pass."""
    steps = np.diff(clock).astype(int)
    if len(clock) <= 2:
        return np.append(False, steps <= 0)
    if (steps < 0).sum() == 1:  # They are in the order of recording.
        return np.append(False, np.cumsum(steps < 0) > 0)
    return pd.Index(clock).duplicated()


def calendar_dates(year: Values, month: Values, day: Values) -> Times:
    """Assemble dates as ``datetime64[s]``, with NaT where the calendar has none."""
    parts = np.nan_to_num(np.array(np.broadcast_arrays(year, month, day), float))
    possible = (parts[0] >= YEARS[0]) & (parts[0] <= YEARS[1]) & (parts % 1 == 0).all(axis=0)
    possible &= ((parts[1:] >= 1) & (parts[1:] <= 31)).all(axis=0)
    numbers = np.where(possible, [10_000, 100, 1] @ parts, 0).astype(int)
    which, distinct = pd.factorize(numbers)
    dates = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")
    return dates.to_numpy("M8[s]")[which]


def parse_stamps(
    cells: Array, order: str | None, where: Where, note: Callable[[str], None]
) -> Stamps:
    """Convert a column of strings to stamps. ``order`` is "dmy", "mdy", "ymd" or None."""
    distinct, which, first_at = _distinct(cells, where)
    texts = [cell.strip() for cell in distinct]
    stamps = _iso_stamps(texts, first_at) or _counted_stamps(texts, first_at, note)
    stamps = stamps or _written_stamps(texts, order, first_at, note)
    return replace(stamps.take(which), where=where)


def _iso_stamps(cells: list[str], where: Where) -> Stamps | None:
    """Read stamps that are all in one form of ISO 8601, which is quick. Else return None."""
    forms = set("\n".join(cells).translate(_DIGITS_ALIKE).split("\n"))
    form = forms.pop()
    if forms or not _ISO_FORM.fullmatch(form):
        return None
    times = pd.to_datetime(cells, format="ISO8601", errors="coerce").tz_localize(None)
    if times.hasnans or not YEARS[0] <= times.min().year <= times.max().year <= YEARS[1]:
        return None
    offsets = np.zeros(len(cells), int) if form.endswith("Z") else None
    return Stamps(times.to_numpy("M8[s]"), ":" not in form, offsets, where)


def _written_stamps(
    cells: list[str], order: str | None, where: Where, note: Callable[[str], None]
) -> Stamps:
    def refuse(row: int) -> TerradError:
        cell = cells[row][:64]
        what = "there is no date" if is_gap(cell) else f"{cell!r} is not a date or a time"
        return TerradError(
            f"{where(row)}: {what}; write it as 2025-01-31 or 2025-01-31 14:30, or remove the row"
        )

    matches = [_STAMP.fullmatch(cell) for cell in cells]
    if None in matches:
        raise refuse(matches.index(None))
    date_of, dates = pd.factorize(np.array([match[1] for match in matches if match], object))
    clock_of, clocks = pd.factorize(np.array([m[2] or "" for m in matches if m], object))
    seconds, offsets = np.array([_time_of_day(text) for text in clocks]).reshape(-1, 2)[clock_of].T
    if np.isnan(seconds).any():
        raise refuse(int(np.isnan(seconds).argmax()))
    zoned = np.isfinite(offsets)
    if zoned.any() and not zoned.all():
        raise TerradError(
            f"{where(int((zoned != zoned[0]).argmax()))}: some times state their offset from UTC "
            "and others do not; write them all alike"
        )

    def cell_at(date: int) -> str:
        row = int((date_of == date).argmax())
        return f"{where(row)}: {cells[row]!r}"

    clock = _parse_dates(dates.tolist(), order, cell_at, note)[date_of]
    clock += seconds.astype(int) * SECOND
    return Stamps(clock, not any(clocks), offsets.astype(int) if zoned.any() else None, where)


def _time_of_day(text: str) -> tuple[float, float]:
    """Return the seconds since midnight, and those east of UTC. Either is NaN if it has none."""
    match = _CLOCK.fullmatch(text or "0")
    if not match:
        return np.nan, np.nan
    hour, minute, second, zone_hours, zone_minutes = (
        float((match[name] or "0").replace(",", "."))
        for name in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    possible = minute < 60 and second <= 60 and zone_hours <= 14
    if match["half"]:
        possible = possible and hour <= 12
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = round(3600 * hour + 60 * minute + second)
    offset = (3600 * zone_hours + 60 * zone_minutes) * (-1 if match["sign"] == "-" else 1)
    return (
        seconds if possible and seconds <= 86_400 else np.nan,
        offset if match["zone"] or match["sign"] else np.nan,
    )


def _spell_in_numbers(date: str) -> str:
    """Write a date with a month's name as year, month and day. A short year stays short."""
    first, second = re.findall(r"\d+", date)
    name = re.findall(_NAME, re.sub(r"\d(st|nd|rd|th)", " ", date))[0]
    year, day = (first, second) if len(first) == 4 else (second, first)
    return f"{year}-{month_number(name) or 0}-{day}"


def _parse_dates(
    texts: list[str], order: str | None, cell_at: Where, note: Callable[[str], None]
) -> Times:
    """Read distinct dates in the one order of day, month and year in which all are possible."""
    is_named = np.array([bool(_LETTER.search(text)) for text in texts])
    spelled = [
        _spell_in_numbers(t) if named else t for t, named in zip(texts, is_named, strict=True)
    ]
    apart = re.sub(r"\b(\d{4})(\d\d)(\d\d)\b", r"\1 \2 \3", " ".join(spelled))
    parts = np.array(re.findall(r"\d+", apart)).reshape(-1, 3)
    numbers = parts.astype(int)
    is_long = np.strings.str_len(parts) == 4
    year_first = is_named | is_long[:, 0]
    has_short_year = ~is_long.any(axis=1)

    def read(order: str) -> Times:
        columns = np.tile([order.index(letter) for letter in "ymd"], (len(texts), 1))
        columns[year_first] = 0, 1, 2
        if order == "ymd":
            columns[is_long[:, 2]] = 2, 1, 0
        year, month, day = np.take_along_axis(numbers, columns, axis=1).T
        return calendar_dates(year + has_short_year * np.where(year < 50, 2000, 1900), month, day)

    unordered = list(compress(texts, ~year_first))
    orders = (
        ["dmy"] + ["mdy"] * bool(unordered) + ["ymd"] * bool((has_short_year & ~year_first).any())
    )
    readings = {name: read(name) for name in ([order] if order and order in orders else orders)}
    if has_short_year.any():
        note("years of two digits were taken to be from 1950 to 2049")
    impossible = {name: np.isnat(dates).sum() for name, dates in readings.items()}
    best, *others = sorted(readings, key=impossible.__getitem__)
    dates = readings[best]
    if impossible[best]:
        n = int(np.isnat(dates).argmax())
        advice = f" in the order {best}; check --date-order" if unordered else "; correct it"
        raise TerradError(f"{cell_at(n)} is no possible date{advice}")
    rivals = [name for name in others if not impossible[name] and (readings[name] != dates).any()]
    if "ymd" in rivals and np.ptp(readings["ymd"]) > np.ptp(dates):
        rivals.remove("ymd")  # Days mistaken for years scatter the rows over decades.
    if rivals == ["mdy"] and all(re.match(r"\d+\.", text) for text in unordered):
        note("dates with dots were read as day.month.year; --date-order changes that")
    elif rivals:
        raise TerradError(
            f"{cell_at(int((readings[rivals[0]] != dates).argmax()))} does not show the order of "
            f"day, month and year; give --date-order {' or '.join([best, *rivals])}"
        )
    return dates


def _counted_stamps(cells: list[str], where: Where, note: Callable[[str], None]) -> Stamps | None:
    """Read a spreadsheet's day numbers, or Unix time. Return None if they are neither."""
    if not cells or not all(map(_COUNT.fullmatch, cells)):
        return None
    counts = np.array([cell.replace(",", ".") for cell in cells], float)
    if ((counts > 10_000) & (counts < 80_000)).all():
        note("numbers in place of dates were read as a spreadsheet's days since 1899-12-30")
        times = pd.to_datetime(counts, unit="D", origin="1899-12-30")
        return Stamps.of_datetimes(times, where)
    if ((counts > 1e9) & (counts < 4e9)).all():
        as_dates = calendar_dates(counts // 10**6, counts // 10**4 % 100, counts // 100 % 100)
        if (np.isnat(as_dates) | (counts % 100 > 24)).mean() > 0.5:  # So not like 2025013114.
            note("numbers in place of times were read as seconds since 1970-01-01 UTC")
            return Stamps.of_datetimes(pd.to_datetime(counts, unit="s", utc=True), where)
    return None
