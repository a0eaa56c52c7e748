"""A table of months with ``ghi`` or ``kt``."""

import numpy as np

from terrad.core.arrays import Array
from terrad.core.units import BRACKETS, celsius, wind_factor
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.table.layout import name_key
from terrad.io.table.reader import Table
from terrad.sky.climate.records import ClimateRecords, calendar_stamps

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
HEADERS = ("month", "year", *(names[0] for names in _COLUMNS.values()))
_SUMMARIES = ("year", "ann", "annual", "total", "sum", "mean", "average")


def read(file: SkyFile) -> list[ClimateRecords]:
    """A quantity for each column. A table with a year has those months, and others any year's."""
    table = file.table(*HEADERS)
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
        unit = match[0][1:-1] if (match := BRACKETS.search(column)) else None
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
