"""The zone, the days and the moment that a run is asked for."""

from datetime import date, datetime, tzinfo
from typing import Any

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.sky.base import slack
from terrad.solar.periods import Span, parse_zone, solar_zone, to_local

MAX_DAYS = 36_600


def resolve_zone(options: Options, lon: float, report: Report) -> tzinfo:
    """The zone of the run's days: the user's, or else mean solar time at a longitude [deg]."""
    given = options.timezone
    zone = solar_zone(lon) if given is None else parse_zone(given)
    report.settings["timezone"] = f"local mean solar time ({zone})" if given is None else str(zone)
    return zone


def parse_moment(given: Any, options: Options, option: str) -> datetime:
    """A clock time with its zone, which is its own offset or else the option ``timezone``."""
    try:
        moment = (
            given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip())
        )
    except ValueError:
        raise TerradError(
            f"{option} {given}: give an ISO 8601 time, such as 2025-06-21T12:00+02:00"
        ) from None
    _check_year(moment, option)
    if moment.tzinfo is None:
        if options.timezone is None:
            raise TerradError(
                f"{option} {given} has no time zone: add Z or an offset such as +02:00, "
                "or give --timezone"
            )
        moment = moment.replace(tzinfo=parse_zone(options.timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise TerradError(f"{option} {given} falls in a change of the clocks: add its offset")
    return moment


def asked_days(options: Options) -> tuple[date, date] | None:
    """The first and the last day; None if the sky source is to decide."""
    year, start, end = options.year, options.start, options.end
    if start is None and end is None:
        return None if year is None else whole_year(year)
    if year is not None:
        raise TerradError("--year and --start/--end both set the period: give one or the other")
    if start is None or end is None:
        raise TerradError("--start and --end go together: give both (the same date for one day)")
    first, last = _date(start, "--start"), _date(end, "--end")
    if last < first:
        raise TerradError(f"--end {last} is before --start {first}: swap them")
    check_length(first, last)
    return first, last


def _date(given: Any, option: str) -> date:
    if isinstance(given, datetime) and given.time() == datetime.min.time():
        given = given.date()
    try:
        day = date.fromisoformat(str(given).strip())
    except ValueError:
        raise TerradError(f"{option} {given}: give a date, such as 2025-06-21") from None
    _check_year(day, option)
    return day


def whole_year(year: int) -> tuple[date, date]:
    return date(year, 1, 1), date(year, 12, 31)


def _check_year(day: date, option: str) -> None:
    low, high = Options.year.low, Options.year.high
    if not low <= day.year <= high:
        raise TerradError(f"{option} {day}: the year must be from {low} to {high}")


def check_length(first: date, last: date) -> None:
    if (last - first).days >= MAX_DAYS:
        raise TerradError(
            f"{first} to {last} is over the limit of {MAX_DAYS:,} days: "
            "give --year, or --start and --end, or --typical-year"
        )


def outer_days(span: Span, zone: tzinfo) -> tuple[date, date]:
    """The first and last day of a span, but for days of which it has only a little night."""
    start, end = span
    return to_local(start + slack(span), zone).date(), to_local(end - slack(span), zone).date()
