"""Time zones, the periods of a run, and the steps that integrate them. Instants are UTC."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from terrad.core.arrays import Array, Times, Values, keep_last
from terrad.core.names import month_number
from terrad.errors import TerradError
from terrad.solar.position import (
    Ephemeris,
    day_of_year,
    dense_ephemeris,
    extraterrestrial,
    sunset_angle,
)

#: The year of clear skies, climatologies and typical years when none is given.
DEFAULT_YEAR = 2025
SECOND = np.timedelta64(1, "s")
HOUR = np.timedelta64(3600, "s")
DAY = 24 * HOUR
#: A stretch of time: its first instant, and the instant at which it is over.
Span = tuple[np.datetime64, np.datetime64]
#: The most days that are summed in steps of so many minutes.
_STEP_MINUTES = ((10, 1), (62, 2), (1100, 5), (np.inf, 10))
#: The ``effort`` of a single place. Slots take it too, so that a place gets their energy back.
POINT_EFFORT = 3.3
_ONE_DEGREE = np.pi / 180
_LENGTH = re.compile(r"(\d{1,6}) ?(min(?:utes?)?|h(?:ours?)?|d(?:ays?)?)")
#: The minutes in each unit of a period's length, its letters, and the word for a single one.
_LENGTH_UNITS = ((1440, "d", "day"), (60, "h", "hour"), (1, "min", "minute"))
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_SEASONS = ("DJF", "MAM", "JJA", "SON")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def parse_zone(name: str | tzinfo) -> tzinfo:
    """A zone from an IANA name (``Europe/Zurich``), ``UTC`` or an offset (``+05:45``)."""
    if isinstance(name, tzinfo):
        return name
    name = str(name).strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise TerradError(
            f"--timezone {name!r} is not known: use a name such as Europe/Zurich, "
            "UTC, or an offset such as +01:00"
        ) from None


def solar_zone(lon: float) -> tzinfo:
    """Local mean solar time at a longitude [deg], to the whole minute."""
    return timezone(timedelta(minutes=round(4 * ((lon + 180) % 360 - 180))))


def to_utc(moment: datetime) -> np.datetime64:
    """The instant of a datetime that has a zone."""
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "s")


def later(stamps: Any, count: int = 1) -> Any:
    """Times so many of their own unit later: a month's is the next month."""
    unit: Any = np.datetime_data(stamps.dtype)
    return stamps + np.timedelta64(count, unit)


def from_to(first: np.datetime64, last: np.datetime64) -> Times:
    """Every time in the unit of these two, with both of them."""
    return np.arange(first, later(last))


def edges_of(stamps: Times) -> Times:
    """The starts of consecutive days or months, and the end of the last."""
    return np.append(stamps, later(stamps[-1]))


def days_in(months: Times) -> Array:
    """The number of days in each month."""
    return (later(months).astype("M8[D]") - months.astype("M8[D]")) // DAY


def to_local(instant: np.datetime64, zone: tzinfo) -> datetime:
    """The clock time of an instant."""
    return instant.astype("datetime64[s]").item().replace(tzinfo=UTC).astimezone(zone)


def midnights(days: Times, zone: tzinfo) -> Times:
    """The instants at which calendar ``days`` start in a zone."""
    clock = days.astype("datetime64[D]").astype("datetime64[s]")
    if (offset := zone.utcoffset(None)) is not None:
        return clock - np.timedelta64(offset, "s")
    return np.array([to_utc(day.replace(tzinfo=zone)) for day in clock.tolist()], "M8[s]")


def local_days(span: Span, zone: tzinfo) -> Times:
    """The first and the last day that a span has any of."""
    instants = span[0], max(span[0], span[1] - SECOND)
    return np.array([to_local(instant, zone).date() for instant in instants], "M8[D]")


def solar_days(times: Times, lon: Values) -> Times:
    """The date of each instant by mean solar time at a longitude [deg]."""
    return (times + np.rint(240 * lon).astype(np.int64) * SECOND).astype("datetime64[D]")


def edges_passed(edges: Times, times: Times) -> Array:
    """How many of some rising ``edges`` lie at or before each time."""
    if times.ndim == 1 and len(edges) < len(times):
        ticks = times.view(np.int64)
        if (ticks[1:] >= ticks[:-1]).all():  # It is quicker to look for the few among the many.
            counts = np.diff(np.searchsorted(times, edges), prepend=0, append=len(times))
            return np.repeat(np.arange(len(counts)), counts)
    return np.searchsorted(edges, times, "right")


def month_index(times: Times, lon: float = 0.0) -> Array:
    """0 for January, by mean solar time at a longitude [deg]."""
    if not times.size:
        return np.zeros(times.shape, int)
    local = times + np.timedelta64(solar_zone(lon).utcoffset(None) or timedelta(), "s")
    ticks = local.view(np.int64)
    first, last = np.array([ticks.min(), ticks.max()]).view(local.dtype).astype("datetime64[M]")
    months = from_to(first, last)
    return (months.astype(int) % 12).take(edges_passed(months[1:].astype(local.dtype), local))


def step_minutes(days: float, effort: float = 1.0) -> int:
    """Choose the length of the steps by which light is summed over so many days.

    The errors of single steps cancel in a long sum, so that it may take longer ones. The rule is
    a map's. With an ``effort`` of 3, as for a single place, each step serves three times as long.
    """
    return next(minutes for most, minutes in _STEP_MINUTES if days <= most * effort)


@dataclass(frozen=True)
class Steps:
    """The moments at which the sun is placed, in order of period.

    Attributes
    ----------
    times : the middle of each step.
    hours : its length, or in a mean of years its share of that. A moment counts as 1, so that its
        "sum" is its irradiance.
    period : the period that it adds to, from 0.
    count : the number of periods.
    """

    times: Times
    hours: Array
    period: Array
    count: int

    @classmethod
    def moments(cls, times: Times) -> "Steps":
        """A period for each instant."""
        n = len(times)
        return cls(times.astype("datetime64[s]"), np.ones(n), np.arange(n), n)

    @classmethod
    def between(cls, edges: Times, minutes: float) -> "Steps":
        """Equal steps of at most ``minutes`` through each period between consecutive edges.

        In whole days the sun is placed by UTC's clock, so that a zone which is a minute or two
        further east gives the same suns.
        """
        late = edges[:-1].astype("datetime64[s]").astype(np.int64) / (60 * minutes)
        phase = np.where(np.diff(edges) % (24 * HOUR) == 0 * HOUR, (0.5 - late) % 1, 0.5)
        return cls.within(edges[:-1], edges[1:], minutes, phase)

    @classmethod
    def within(cls, starts: Times, ends: Times, minutes: Values, phase: Values = 0.5) -> "Steps":
        """The same for periods that need not touch.

        ``phase`` is how far through its steps the sun is placed. It and ``minutes`` may be given
        for each period.
        """
        starts = starts.astype("datetime64[s]")
        seconds = (ends - starts) / SECOND
        counts = np.ceil(seconds / (60 * minutes)).astype(int)
        period = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(len(period)) - (np.cumsum(counts) - counts - phase)[period]
        length = (seconds / counts)[period]
        times = starts[period] + np.rint(within * length).astype(np.int64) * SECOND
        return cls(times, length / 3600, period, len(counts))

    @cached_property
    def ephemeris(self) -> Ephemeris:
        """The sun at each step, in single precision (good to 0.1 arc second)."""
        return Ephemeris(*(part.astype(np.float32) for part in dense_ephemeris(self.times)))

    @cached_property
    def dni_extra(self) -> Array:
        """Normal irradiance above the atmosphere [W/m²] at each step."""
        return extraterrestrial(np.arange(367)).astype(np.float32)[day_of_year(self.times)]

    @cached_property
    def thinned(self) -> "Steps":
        """Fewer steps that give the same sums of a smooth quantity, where periods are weeks long.

        Every seventh step falls at other times on seven days running.
        """
        total = np.bincount(self.period, self.hours)
        if total.min() < 14 * 24:
            return self
        times, hours, period = self.times[3::7], self.hours[3::7], self.period[3::7]
        return Steps(
            times, hours * (total / np.bincount(period, hours))[period], period, self.count
        )

    @property
    def are_whole_days(self) -> bool:
        """Whether their periods are days or longer."""
        return bool(self.hours.sum() > 22 * self.count)

    def months(self, lon: float) -> Array:
        """The `month_index` of each step at a longitude [deg]."""
        return keep_last(self, "months", solar_zone(lon), lambda: month_index(self.times, lon))

    def without_nights(self, lon: float, lat: float) -> "Steps":
        """The steps with sun at a place [deg] and a few more, so that places near it share them."""
        near = round(float(lon)), round(float(lat))

        def compute() -> Steps:
            return self.take(np.flatnonzero(self.ephemeris.seen_from(*near).up > -_ONE_DEGREE))

        return keep_last(self, "without_nights", near, compute)

    def solar_time(self, lon: Values) -> Array:
        """True solar time [h, 0 to 24] of each step at a longitude [deg]."""
        return ((np.degrees(self.ephemeris.greenwich_hour_angle) + lon) / 15 + 12) % 24

    def part_of_day(self, lon: float, lat: float) -> Array:
        """0 in the morning, 1 around noon and 2 after it: each has about a third of the energy."""
        hour_angle = (self.solar_time(lon) - 12) * (np.pi / 12)
        noon = sunset_angle(np.float32(np.radians(lat)), self.ephemeris.declination) / 5
        return (hour_angle > -noon).astype(int) + (hour_angle > noon)

    def take(self, index: Array) -> "Steps":
        """Some of the steps, in the same periods."""
        some = Steps(self.times[index], self.hours[index], self.period[index], self.count)
        if "ephemeris" in vars(self):  # The sun is worked out once, for all that take from these.
            vars(some)["ephemeris"] = Ephemeris(*(part[index] for part in self.ephemeris))
            vars(some)["dni_extra"] = self.dni_extra[index]
        return some

    def of_periods(self, periods: Array) -> "Steps":
        """The steps of some periods, in rising order, which are then counted from 0."""
        starts, ends = np.searchsorted(self.period, [periods, periods + 1])
        index = np.concatenate([*map(np.arange, starts, ends)])
        period = np.repeat(np.arange(len(periods)), ends - starts)
        return Steps(self.times[index], self.hours[index], period, len(periods))

    @property
    def middles(self) -> Times:
        """The middle step of each period."""
        starts = np.searchsorted(self.period, np.arange(self.count + 1))
        return self.times[(starts[:-1] + starts[1:]) // 2]

    @cached_property
    def _starts(self) -> Array:
        is_first = np.ones(len(self.period), bool)
        is_first[1:] = self.period[1:] != self.period[:-1]
        return np.flatnonzero(is_first)

    def sum(self, irradiance: Array) -> Array:
        """Wh/m² per period from W/m² per step, along the last axis."""
        sums = np.zeros((*irradiance.shape[:-1], self.count))
        if len(starts := self._starts):
            sums[..., self.period[starts]] = np.add.reduceat(irradiance * self.hours, starts, -1)
        return sums


StepMaker = Callable[[Times, float], Steps]


@dataclass(frozen=True)
class Periods:
    """The periods of a run, in order.

    Attributes
    ----------
    edges : the start of each, and the end of the last.
    by : a word of `parse_period`; or ``times`` for periods that stand for ``moments``.
    gaps : (n, 2), the spans between the first edge and the last that are left out.
    moments : the instant within each period at which it is computed, in place of steps through it.
    """

    edges: Times
    by: str
    zone: tzinfo
    gaps: Times = field(default_factory=lambda: np.zeros((0, 2), "M8[s]"))
    moments: Times | None = None

    @classmethod
    def of_days(
        cls, first: date, last: date, by: str, zone: tzinfo, months: Sequence[int] = ()
    ) -> "Periods":
        """Whole local days from ``first`` to ``last``; `of_span` explains the rest."""
        start, end = midnights(np.array([first, last + timedelta(days=1)], "M8[D]"), zone)
        return cls.of_span((start, end), by, zone, months)

    @classmethod
    def of_span(cls, span: Span, by: str, zone: tzinfo, months: Sequence[int] = ()) -> "Periods":
        """Any stretch of time, cut where periods begin.

        Minutes, hours and runs of days count from its start, and longer periods follow the
        calendar. With ``months`` (1 to 12), all others are left out, and a year begins with
        `opening_month`.
        """
        start, end = span
        days = from_to(*local_days(span, zone))
        if (step := short_step(by)) is not None:
            starts = np.arange(start, end, step)
        else:
            starts = midnights(days[_begins_period(days, by, opening_month(by, months))], zone)
        edges = np.concatenate([[start], starts[(starts > start) & (starts < end)], [end]])
        if not months:
            return cls(edges, by, zone)
        is_kept = np.isin(days.astype("M8[M]").astype(int) % 12 + 1, months)
        if not is_kept.any():
            raise TerradError(
                f"--months: none of them lies within {days[0]} to {days[-1]}; change one of the two"
            )
        changes = np.flatnonzero(np.diff(is_kept, prepend=False, append=False))
        kept = np.clip(midnights(edges_of(days)[changes], zone), start, end)
        cuts = np.union1d(edges, kept)[:-1]
        cuts = cuts[np.searchsorted(kept, cuts, "right") % 2 == 1]
        firsts = np.unique(np.searchsorted(edges, cuts, "right"), return_index=True)[1]
        return cls(np.append(cuts[firsts], kept[-1]), by, zone, kept[1:-1].reshape(-1, 2))

    @classmethod
    def of_moments(cls, times: Times, zone: tzinfo) -> "Periods":
        """Rising instants. Each stands for the time around it, up to their usual spacing."""
        spacing = np.median(np.diff(times)) if len(times) > 1 else HOUR
        middles = times[1:] - np.diff(times) // 2
        starts, ends = times - spacing // 2, times + (spacing - spacing // 2)
        starts[1:], ends[:-1] = np.maximum(starts[1:], middles), np.minimum(ends[:-1], middles)
        gaps = np.column_stack([ends[:-1], starts[1:]])[ends[:-1] < starts[1:]]
        return cls(np.append(starts, ends[-1]), "times", zone, gaps, times)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, some: slice) -> "Periods":
        first, stop, _ = some.indices(len(self))
        edges = np.append(self.edges[first:stop], self.ends[stop - 1])
        gaps = self.gaps[(self.gaps[:, 0] > edges[0]) & (self.gaps[:, 1] < edges[-1])]
        moments = None if self.moments is None else self.moments[some]
        return Periods(edges, self.by, self.zone, gaps, moments)

    def cut_at(self, times: Times) -> "Periods":
        """The same time in shorter periods, which also begin at each of ``times`` within it."""
        times = times[(times > self.edges[0]) & (times < self.edges[-1])]
        after_gaps = np.searchsorted(self.gaps.ravel(), times, "right") % 2 == 0
        return replace(self, edges=np.union1d(self.edges, times[after_gaps]))

    def containing(self, times: Times) -> Array:
        """The period of each of some times."""
        return np.searchsorted(self.edges, times, "right") - 1

    def steps(self, minutes: float, between: StepMaker = Steps.between) -> Steps:
        """The steps through them, which ``between`` makes for consecutive edges."""
        if self.moments is not None:
            return Steps(self.moments, self.hours, np.arange(len(self)), len(self))
        if not len(self.gaps):
            return between(self.edges, minutes)
        cuts = np.union1d(self.edges, self.gaps)
        steps = between(cuts, minutes)
        kept = ~np.isin(cuts, self.gaps[:, 0])[steps.period]
        period = self.containing(cuts)[steps.period[kept]]
        return Steps(steps.times[kept], steps.hours[kept], period, len(self))

    @property
    def whole(self) -> "Periods":
        """All of them as one."""
        return Periods(self.edges[[0, -1]], "total", self.zone, self.gaps)

    @property
    def span(self) -> Span:
        """From the start of the first period to the end of the last."""
        return self.edges[0], self.edges[-1]

    @property
    def stretches(self) -> list[Span]:
        """The spans between the gaps."""
        ends = np.concatenate([self.edges[:1], self.gaps.ravel(), self.edges[-1:]])
        return [(start, end) for start, end in ends.reshape(-1, 2)]

    @cached_property
    def ends(self) -> Times:
        """The end of each."""
        ends = self.edges[1:].copy()
        ends[np.isin(ends, self.gaps[:, 1])] = self.gaps[np.isin(self.gaps[:, 1], ends), 0]
        return ends

    @cached_property
    def hours(self) -> Array:
        """The length of each."""
        starts, ends = self.gaps.T
        left_out = np.bincount(self.containing(starts), (ends - starts) / HOUR, len(self))
        return np.diff(self.edges) / HOUR - left_out

    @property
    def days(self) -> float:
        """The length of all together."""
        return float(self.hours.sum() / 24)

    @property
    def are_short(self) -> bool:
        """Whether they show the course of a day."""
        return self.by == "times" or short_step(self.by) is not None

    @property
    def times(self) -> Times:
        """The time by which each is listed: its start, or its moment."""
        return self.edges[:-1] if self.moments is None else self.moments

    @property
    def stamps(self) -> Times:
        """A UTC time within each period. For days and longer, it has their first day's date.

        That is the start, unless the zone is so far east that UTC is still in the day before.
        """
        if self.are_short:
            return self.times
        dates = (self.times + utc_offsets(self.times, self.zone)).astype("datetime64[D]")
        return np.clip(self.times, dates, dates + DAY - SECOND)

    @property
    def title(self) -> str:
        """The whole stretch: ``2025``, ``2025-03-01`` or ``2025-03-01/2025-03-09``."""
        first, last = local_days(self.span, self.zone).tolist()
        if (first, last) == (date(first.year, 1, 1), date(first.year, 12, 31)):
            return str(first.year)
        return str(first) if first == last else f"{first}/{last}"

    @property
    def months_title(self) -> str:
        """The months that it has, if others between them are left out: ``Nov to Mar``."""
        if self.moments is not None or not len(self.gaps):
            return ""
        days = (from_to(*local_days(span, self.zone)) for span in self.stretches)
        months = sorted(set(np.concatenate(list(days)).astype("M8[M]").astype(int) % 12))
        firsts = [month for month in months if (month - 1) % 12 not in months]
        if len(firsts) != 1 or len(months) == 1:
            return ", ".join(MONTHS[month] for month in months)
        return f"{MONTHS[firsts[0]]} to {MONTHS[(firsts[0] + len(months) - 1) % 12]}"

    @property
    def labels(self) -> list[str]:
        """A name per period, such as ``2025-01``, ``2025-W03`` or ``2025-01-31T09:00+01:00``."""
        if self.by == "total":
            return [self.title]
        if self.are_short:
            return [time_label(time, self.zone) for time in self.times]
        days = (local_days(span, self.zone) for span in zip(self.times, self.ends, strict=True))
        return [_long_label(self.by, *ends.tolist()) for ends in days]


def parse_period(given: object) -> str:
    """The word for a length of period, such as ``month``, ``15min``, ``3h`` or ``10d``."""
    word = str(given).strip().lower()
    if isinstance(given, timedelta):
        word = f"{given.total_seconds() / 60:.10g}min"
    if word in ("minute", "hour", "day", "week", "month", "season", "year", "total"):
        return word
    match = _LENGTH.fullmatch(word)
    minutes = int(match[1]) * {"m": 1, "h": 60, "d": 1440}[match[2][0]] if match else 0
    if not minutes or (minutes % 1440 and 1440 % minutes):
        raise TerradError(
            f"--by {given}: use year, season, month, week, day, hour, minute or total; a part of "
            "a day that fills it, such as 15min or 3h; or days, such as 10d"
        )
    size, unit, single = next(row for row in _LENGTH_UNITS if minutes % row[0] == 0)
    return single if minutes == size else f"{minutes // size}{unit}"


def short_step(by: str) -> np.timedelta64 | None:
    """The length of periods that are shorter than a day; else None."""
    for size, unit, single in _LENGTH_UNITS[1:]:
        if (count := "1" if by == single else by.removesuffix(unit)).isdigit():
            return 60 * size * int(count) * SECOND
    return None


def parse_months(given: Any) -> list[int]:
    """The months (1 to 12) of text such as ``4-10``, ``nov-mar`` or ``6,7,8``, or of a list."""
    text = ",".join(map(str, given)) if np.ndim(given) else str(given)
    months = set()
    for part in re.split(r"[,; ]+", re.sub(r"\s*[-–]\s*", "-", text.strip())):
        ends = [int(end) if end.isdecimal() else month_number(end) or 0 for end in part.split("-")]
        if len(ends) > 2 or not all(1 <= end <= 12 for end in ends):
            raise TerradError(f"--months {text}: give months from 1 to 12, as 4-10, 11-3 or 6,7,8")
        months |= {(ends[0] + n - 1) % 12 + 1 for n in range((ends[-1] - ends[0]) % 12 + 1)}
    return sorted(months)


def opening_month(by: str, months: Sequence[int] = ()) -> int:
    """The month with which a year begins: January, unless that would cut a winter in two."""
    if months and 1 in months and 12 in months and len(months) < 12:
        return max(set(range(1, 13)) - set(months)) + 1
    return 12 if by == "season" and (not months or len(months) == 12) else 1


def _begins_period(days: Times, by: str, opening: int) -> Array:
    """Which of some consecutive days are the first of a period."""
    month = days.astype("M8[M]")
    is_first, number = days == month, month.astype(int) % 12 + 1
    by_calendar = {
        "total": np.zeros(len(days), bool),
        "year": is_first & (number == opening),
        "season": is_first & (number % 3 == 0),
        "month": is_first,
        "week": np.is_busday(days, "Mon"),
    }
    if by in by_calendar:
        return by_calendar[by]
    return np.arange(len(days)) % (1 if by == "day" else int(by.removesuffix("d"))) == 0


def _long_label(by: str, first: date, last: date) -> str:
    """The name of a period of whole days. A winter's season has the year of its January."""
    if by == "year":
        return str(first.year) + f"/{last:%y}" * (last.year > first.year)
    if by == "season":
        return f"{first.year + first.month // 12}-{_SEASONS[first.month % 12 // 3]}"
    if by == "week":
        return "{}-W{:02}".format(*first.isocalendar())
    return str(first)[: 7 if by == "month" else 10]


def time_label(instant: np.datetime64, zone: tzinfo) -> str:
    """An instant as ISO 8601 clock time with its offset."""
    local = to_local(instant, zone)
    return local.isoformat(timespec="seconds" if local.second else "minutes")


def utc_offsets(times: Times, zone: tzinfo) -> Array:
    """The zone's offset at rising instants. Stretches are halved until their ends agree."""
    first, last = (np.timedelta64(to_local(t, zone).utcoffset(), "s") for t in times[[0, -1]])
    if first == last and (
        times[-1] - times[0] < np.timedelta64(7, "D") or zone.utcoffset(None) is not None
    ):
        return np.full(len(times), first)
    return np.concatenate([utc_offsets(half, zone) for half in np.array_split(times, 2)])
