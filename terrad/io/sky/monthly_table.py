"""A table of months with ``ghi`` or ``kt``, or a row of twelve months for each place."""

import re
from collections.abc import Iterator

import numpy as np

from terrad.core.arrays import Array
from terrad.core.units import BRACKETS, celsius, header_unit, wind_factor, without_unit
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.sky.file import SkyFile
from terrad.io.table.layout import LAT, LON, name_key
from terrad.io.table.reader import Table
from terrad.io.table.stamps import month_number
from terrad.sky.climate.records import ClimateRecords, calendar_stamps

#: The albedo of bare ground and of snow (Chizhma and Zakharov).
BARE_GROUND, SNOW = 0.2, 0.8
_COLUMNS = {
    "ghi": ("ghi", "global"),
    "kt": ("kt", "clearness index", "clearness"),
    "dhi": ("dhi", "diffuse"),
    "kd": ("kd", "diffuse_fraction", "diffuse_share"),
    "albedo": ("albedo", "snow"),
    "temp_air": ("temp_air", "temperature"),
    "wind_speed": ("wind_speed", "wind"),
}
_MONTH = ("month", "months", "mon")
HEADERS = ("month", "year", "lon", "lat", "jan", "dec", *(names[0] for names in _COLUMNS.values()))
_SUMMARIES = ("year", "ann", "annual", "total", "sum", "mean", "average")
_PLACE = (("year",), LON, LAT, ("elevation", "altitude", "elev", "alt"))
#: NASA's SSE tables give each cell of 1 degree by its south-west corner.
_CORNERS = re.compile(r"lower left corner of a 1x1 degree")


def recognises(file: SkyFile) -> bool:
    """Whether a table has months, and no finer time."""
    if not re.search(r"\b(mon|months?|dec|december)\b", file.opening, re.IGNORECASE):
        return False
    table = file.table(*HEADERS)
    finer = table.find("day", "dy", "date", "time", "hour", "doy", "timestamp", "datetime")
    return bool(_month_columns(table) or (table.find(*_MONTH) and not finer))


def read(file: SkyFile) -> list[ClimateRecords]:
    """A quantity for each column. A table with a year has those months, and others any year's."""
    table = file.table(*HEADERS)
    above = "\n".join(table.preamble)
    if not table.find(*_MONTH) and (months := _month_columns(table)):
        rows, month = np.divmod(np.arange(12 * len(table)), 12)
        ghi = np.column_stack([table.numbers(column) for column in months]).ravel()
        ghi[ghi == -999] = np.nan
        titled = re.search(r"\(([^()]*/m[^()]*)\)", above)
        given = {"ghi": (ghi, header_unit(months[0]) or (titled[1] if titled else None))}
        month += 1
    else:
        month = table.months(table.require("the month", *_MONTH), _SUMMARIES)
        rows = np.flatnonzero(month)
        month, given = month[rows], dict(_quantities(table, rows))
    year, lon, lat, elevation = (
        table.numbers(column)[rows] if (column := table.find(*names)) else None for names in _PLACE
    )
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
    dated = year is not None
    stamps = calendar_stamps(table.path, np.full(len(rows), 1970) if year is None else year, month)
    return [
        ClimateRecords(
            table.path, quantity, values, stamps, dated, lon, lat, unit, False, elevation
        )
        for quantity, (values, unit) in given.items()
    ]


def _month_columns(table: Table) -> list[str]:
    """The twelve columns that are named after the months, in order; none unless all are there."""
    named = {month_number(without_unit(column)): column for column in table.columns}
    return [named[n] for n in range(1, 13)] if named.keys() >= set(range(1, 13)) else []


def _quantities(table: Table, rows: Array) -> Iterator[tuple[str, tuple[Array, str | None]]]:
    """Each quantity that has a column, with its values and the unit in its header."""
    for quantity, names in _COLUMNS.items():
        if not (column := table.find(*names)):
            continue
        values = table.numbers(column)[rows]
        values[values == -999] = np.nan
        unit = match[0][1:-1] if (match := BRACKETS.search(column)) else None
        if name_key(column).startswith("snow"):
            values = _snow_albedo(table, values)
        elif quantity == "temp_air":
            values = celsius(values, column)
        elif quantity == "wind_speed":
            values *= wind_factor(unit or "")
        yield quantity, (values, unit)


def _snow_albedo(table: Table, share: Array) -> Array:
    if ((share < 0) | (share > 1)).any():
        raise TerradError(
            f"{table.path}: snow must be the share of each month with snow on the ground, 0 to 1"
        )
    return BARE_GROUND + (SNOW - BARE_GROUND) * share
