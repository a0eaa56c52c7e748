"""A table of months with ``ghi`` or ``kt``, or a row of twelve months for each place."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.units import (
    BRACKETS,
    celsius,
    header_unit,
    speed_factor,
    spelled_unit,
    without_unit,
)
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.sky.file import SkyFile
from terrad.io.table.layout import name_key
from terrad.io.table.reader import Table
from terrad.io.table.roles import HEADERS, given_headers
from terrad.io.table.stamps import is_monthly, month_number
from terrad.sky.climate.records import ClimateRecords, calendar_stamps

#: The albedo of bare ground and of snow (Chizhma and Zakharov).
BARE_GROUND, SNOW = 0.2, 0.8
_COLUMNS = {
    **{role: HEADERS[role] for role in ("ghi", "dhi", "temp_air")},
    "kt": ["kt", "clearness index", "clearness"],
    "kd": ["kd", "diffuse_fraction", "diffuse_share"],
    "snow": ["snow"],
    "albedo": ["albedo"],
    "wind_speed": [*HEADERS["wind_speed"], "wind"],
}
_EXPECTED = [*HEADERS["month"], *HEADERS["ghi"], *_COLUMNS, "year", "date", "lon", "lat", "jan"]
_SUMMARIES = ("year", "ann", "annual", "total", "sum", "mean", "average")
#: NASA's SSE tables give each cell of 1 degree by its south-west corner.
_CORNERS = re.compile(r"lower left corner of a 1x1 degree")


def recognises(file: SkyFile) -> bool:
    """Whether a table has months, and no finer time."""
    words = "|".join([*HEADERS["month"], "dec", "december", "dez", "dic"])
    dates = {*re.findall(r"\b\d{4}-(?:0[1-9]|1[0-2])\b", file.opening)}
    named = re.search(rf"\b({words})\b", file.opening, re.I)
    if not (named or len(dates) > 5 or "month" in given_headers(file.options.column)):
        return False
    with suppress(TerradError):  # Another reader will say what is wrong with such a table.
        if _month_columns(table := file.table(*_EXPECTED)):
            return True
        if not any(map(table.role, ("day", "day_of_year", "date", "time"))):
            return bool(table.role("month"))
        return not (table.role("day") or table.role("day_of_year") or _dated_months(table) is None)
    return False


def read(file: SkyFile) -> list[ClimateRecords]:
    """A quantity for each column. A table with a year has those months, and others any year's."""
    table = file.table(*_EXPECTED)
    above = "\n".join(table.preamble)
    year = table.numbers(column) if (column := table.role("year")) else None
    if not table.role("month") and (months := _month_columns(table)):
        rows, month = np.divmod(np.arange(12 * len(table)), 12)
        ghi = np.column_stack([table.numbers(column) for column in months]).ravel()
        ghi[ghi == -999] = np.nan
        titled = re.search(r"\(([^()]*/m[^()]*)\)", above)
        given = {"ghi": (ghi, header_unit(months[0]) or (titled[1] if titled else None))}
        month += 1
    else:
        if not table.role("month") and (dates := _dated_months(table)) is not None:
            year, month = dates.astype(int) // 12 + 1970, dates.astype(int) % 12 + 1
        else:
            month = table.months(table.needed("the month", "month"), _SUMMARIES)
        rows = np.flatnonzero(month)
        month, given = month[rows], dict(_quantities(table, rows))
        if not given:
            raise table.lacks(
                "global radiation", "name one 'ghi' or 'kt', or give --column ghi=HEADER"
            )
    year = None if year is None else year[rows]
    lon, lat = (
        table.coordinates(c)[rows] if (c := table.role(role)) else None for role in ("lon", "lat")
    )
    elevation = table.metres(column)[rows] if (column := table.role("elevation")) else None
    if lon is None or lat is None:
        lon = lat = None
    elif _CORNERS.search(above):
        lon, lat = lon + 0.5, lat + 0.5
    if elevation is not None and np.isnan(elevation).any():
        raise TerradError(f"{table.path}: give the elevation in every row, or remove its column")
    if (share := given.pop("kd", None)) and "ghi" in given:
        given.setdefault("dhi", (given["ghi"][0] * share[0], given["ghi"][1]))
    if column := table.find("source"):
        for source in np.unique(table.text(column)).tolist():
            file.report.credit(credits.of_source(source))
    labels = table.role("station"), table.role("name")
    table.note_unused([c for c in table.columns if c in labels or name_key(c) in _SUMMARIES])
    dated = year is not None
    stamps = calendar_stamps(table.path, np.full(len(rows), 1970) if year is None else year, month)
    return [
        ClimateRecords(
            table.path, quantity, values, stamps, dated, lon, lat, unit, False, elevation
        )
        for quantity, (values, unit) in given.items()
    ]


def _dated_months(table: Table) -> Times | None:
    """The month of each row, if a column of dates has several months and one date in each."""
    if not (column := table.role("date") or table.role("time")):
        return None
    if all(re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", cell) for cell in table.text(column)):
        return table.text(column).astype("M8[M]")
    clock = table.stamps(column).clock
    return clock.astype("M8[M]") if is_monthly(clock) else None


def _month_columns(table: Table) -> list[str]:
    """The twelve columns that are named after the months, in order; none unless all are there."""
    named = {month_number(without_unit(column)): column for column in table.columns}
    return [named[n] for n in range(1, 13)] if named.keys() >= set(range(1, 13)) else []


def _quantities(table: Table, rows: Array) -> Iterator[tuple[str, tuple[Array, str | None]]]:
    """Each quantity that has a column, with its values and the unit in its header."""
    for quantity, names in _COLUMNS.items():
        if not (column := table.role(quantity, *names)):
            continue
        values = table.numbers(column)[rows]
        values[values == -999] = np.nan
        unit = match[0][1:-1] if (match := BRACKETS.search(column)) else spelled_unit(column)
        if quantity == "snow":
            quantity, values = "albedo", _snow_albedo(table, values)
        elif quantity == "temp_air":
            values = celsius(values, column, table.path)
        elif quantity == "wind_speed":
            values *= speed_factor(column, table.path)
        yield quantity, (values, unit)


def _snow_albedo(table: Table, share: Array) -> Array:
    if ((share < 0) | (share > 1)).any():
        raise TerradError(
            f"{table.path}: snow must be the share of each month with snow on the ground, 0 to 1"
        )
    return BARE_GROUND + (SNOW - BARE_GROUND) * share
