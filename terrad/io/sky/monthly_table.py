"""A table of months with ``ghi`` or ``kt``, and the reader of any climate file."""

import re
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.core.units import celsius, wind_factor
from terrad.errors import TerradError
from terrad.io.sky import nasa_power as power
from terrad.io.table import reader as tables
from terrad.io.table.reader import Dialect, Table, name_key, read_table, read_text
from terrad.sky.climate.records import ClimateRecords, calendar_stamps

_JSON = (".json", ".geojson")
SUFFIXES = (*tables.SUFFIXES, *_JSON)
#: The albedo of bare ground and of snow (Chizhma and Zakharov).
BARE_GROUND, SNOW = 0.2, 0.8
_COLUMNS = {
    "ghi": ("ghi", "global"),
    "kt": ("kt", "clearness index", "clearness"),
    "dhi": ("dhi", "diffuse"),
    "albedo": ("albedo", "snow"),
    "temp_air": ("temp_air", "temperature"),
    "wind_speed": ("wind_speed", "wind"),
}
_SUMMARIES = ("year", "ann", "annual", "total", "sum", "mean", "average")
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def read_climate(path: Path, report: Report, dialect: Dialect) -> list[ClimateRecords]:
    """What a NASA POWER file or a table of months holds, but for quantities that are all gaps."""
    if path.suffix.lower() in _JSON:
        found = power.power_from_json(path, read_text(path, report, dialect))
    else:
        expect = ("month", *(names[0] for names in _COLUMNS.values()), *power.HEADERS)
        table = read_table(path, report, dialect, expect=expect)
        found = power.power_from_table(table) if power.is_power(table) else _from_months(table)
    return [records for records in found if np.isfinite(records.values).any()]


def _from_months(table: Table) -> list[ClimateRecords]:
    month = table.months(table.require("the month", "month", "months", "mon"), _SUMMARIES)
    rows = np.flatnonzero(month)
    year, lon, lat, elevation = (
        table.numbers(column)[rows] if (column := table.find(*names)) else None
        for names in (("year",), ("lon", "longitude"), ("lat", "latitude"), ("elevation",))
    )
    if lon is None or lat is None:
        lon = lat = None
    if elevation is not None and np.isnan(elevation).any():
        raise TerradError(f"{table.path}: give the elevation in every row, or remove its column")
    dated = year is not None
    years = np.full(len(rows), 1970) if year is None else year
    stamps = calendar_stamps(table.path, years, month[rows])
    found = []
    for quantity, names in _COLUMNS.items():
        if not (column := table.find(*names)):
            continue
        values = table.numbers(column)[rows]
        values[values == -999] = np.nan
        if name_key(column).startswith("snow"):
            values = _snow_albedo(table, values)
        unit = match[1] if (match := _UNIT.search(column)) else None
        if quantity == "temp_air":
            values = celsius(values, column)
        elif quantity == "wind_speed":
            values *= wind_factor(unit or "")
        found.append(
            ClimateRecords(
                table.path, quantity, values, stamps, dated, lon, lat, unit, False, elevation
            )
        )
    return found


def _snow_albedo(table: Table, share: Array) -> Array:
    if ((share < 0) | (share > 1)).any():
        raise TerradError(
            f"{table.path}: snow must be the share of each month with snow on the ground, 0 to 1"
        )
    return BARE_GROUND + (SNOW - BARE_GROUND) * share
