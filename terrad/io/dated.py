"""Values by date, such as an albedo or a snow line: when each holds, and reading their tables."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.formats.columns import find_roles, has_times, read_stamps
from terrad.io.table.read import read_table
from terrad.io.table.roles import HEADERS, TableSettings
from terrad.io.table.table import Table
from terrad.io.table.values import Stamps
from terrad.solar.periods import DAY, HOUR, later, midnights
from terrad.terrain.albedo import ALBEDO_NAMES, SNOW_LINE_RANGE, Calendar

_TIME_ROLES = ("date", "time", "year", "month", "day", "day_of_year", "minute")
TIME_HEADERS = (*HEADERS["date"], *HEADERS["time"])
#: The headers of each role's column.
_NAMES = {
    "albedo": (*ALBEDO_NAMES, "surface_albedo"),
    "snow_line": ("snow_line", "snow_line_elevation", "snow_line_m", *HEADERS["elevation"]),
}
#: A value holds in good faith for this long, or for three of the usual steps.
_LONGEST_WAIT = 10 * DAY


class Dates(NamedTuple):
    """When each of some values holds.

    Attributes
    ----------
    spans : (n, 2), the time that they cover; None if they are of months, and serve any year.
    """

    calendar: Calendar
    spans: Times | None

    @classmethod
    def of(cls, stamps: Stamps, zone: tzinfo) -> "Dates":
        """Each value holds from its stamp until the next. Of two with one stamp, the first counts.

        Stamps that are a day or more apart are dates, and begin at the midnights of the run's
        ``zone``. One in each month stands for that month, and twelve such for any year's.
        """
        starts, index = np.unique(stamps.clock, return_index=True)
        months = starts.astype("M8[M]")
        if one_in_each_month(starts):
            monthly = Calendar.monthly(zone)
            order = index[np.argsort(months.astype(int) % 12)]
            return cls(monthly._replace(value=order[monthly.value]), None)
        steps = np.diff(starts)
        usual = np.median(steps) if len(steps) else DAY
        if len(steps) and steps.min() < 23 * HOUR:
            starts, index = np.unique(stamps.utc(zone), return_index=True)
            edges = np.append(starts, starts[-1] + usual)
        elif len(steps) and steps.min() >= 28 * DAY and usual <= 31 * DAY:
            edges = midnights(np.append(months, later(months[-1])), zone)
        else:
            edges = midnights(np.append(starts, starts[-1] + max(usual, DAY)), zone)
        ends = np.minimum(edges[1:], edges[:-1] + max(3 * usual, _LONGEST_WAIT))
        return cls(Calendar(edges, index, True), np.column_stack([edges[:-1], ends]))


def one_in_each_month(times: Times) -> bool:
    """Whether some times are twelve, of twelve months of the year."""
    return len(times) == 12 == len(set(times.astype("M8[M]").astype(int) % 12))


def read_dated_table(
    source: Input, role: str, zone: tzinfo, report: Report, settings: TableSettings
) -> tuple[Dates, Array]:
    """The values of an ``albedo`` or a ``snow_line`` [m], by date or month, without gaps."""
    table = read_table(source, report, settings, expect=(*_NAMES[role], *TIME_HEADERS), header=None)
    roles = time_roles(table)
    others = [column for column in table.columns if column not in roles.values()]
    column = table.role(role, *_NAMES[role]) or (others[0] if len(others) == 1 else None)
    column = column or table.needed(f"the {role.replace('_', ' ')}", role, *_NAMES[role])
    if role == "albedo":
        values = table.numbers(column) / (100 if "%" in column else 1)
        table.within(column, values, 0, 1, ", and not per cent")
    else:
        values = table.within(column, table.metres(column), *SNOW_LINE_RANGE, " metres")
    if has_times(roles) or "month" not in roles:
        stamps = table_stamps(table, roles)
    else:
        years = table.numbers(roles["year"]) - 1970 if "year" in roles else 0
        months = (12 * years + table.months(roles["month"]) - 1).astype("M8[M]")
        if "year" not in roles and len(set(months[np.isfinite(values)])) < 12:
            raise TerradError(f"{source}: give a value for each of the 12 months, or give dates")
        stamps = Stamps(months.astype("M8[s]"), True, None, table.where)
    known = np.isfinite(values)
    if not known.any():
        raise TerradError(f"{source}: the column {column!r} has no values; fill it in")
    stamps, values = stamps.take(known), values[known]
    times = stamps.clock if stamps.dates_only else stamps.utc(zone)
    _, first, same = np.unique(times, return_index=True, return_inverse=True)
    for row in np.flatnonzero(values != values[first][same])[:1]:
        raise TerradError(f"{stamps.where(row)}: this date has another value above; keep one")
    table.note_unused()
    return Dates.of(stamps, zone), values


def read_times(source: Input, report: Report, settings: TableSettings) -> Stamps:
    """The times in a table's rows."""
    table = read_table(source, report, settings, expect=TIME_HEADERS, header=None)
    return table_stamps(table, time_roles(table))


def table_stamps(table: Table, roles: dict[str, str]) -> Stamps:
    """A table's dates or times, from the columns of its `time_roles`."""
    if has_times(roles):
        return read_stamps(table, roles)
    raise table.lacks("the date", "name one 'date', or give --column date=HEADER")


def time_roles(table: Table) -> dict[str, str]:
    """The columns that tell the time. pandas writes an index of dates first, without a header."""
    roles = {role: name for role, name in find_roles(table).items() if role in _TIME_ROLES}
    return roles or ({"date": "column 1"} if table.columns[0] == "column 1" else {})
