"""Columns that tables of plants and of weather nodes share: places, and numbers within limits."""

from typing import Any

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.table.layout import LAT, LON
from terrad.io.table.reader import Table


def within(
    table: Table, column: str, low: float, high: float, hint: str = "", rows: Values = True
) -> Array:
    """A column's numbers, of which none may be outside the limits. NaN for gaps and other rows."""
    values = np.where(rows, table.numbers(column), np.nan)
    if (wrong := (values < low) | (values > high)).any():
        raise TerradError(
            f"{table.where(int(wrong.argmax()))}: {column} is {values[wrong][0]:g}; "
            f"give {low:g} to {high:g}{hint}"
        )
    return values


def filled(
    table: Table, column: str, low: float, high: float, hint: str = "", rows: Values = True
) -> Array:
    """Like `within`, for a column that may have no gaps."""
    values = within(table, column, low, high, hint, rows)
    if (blank := np.isnan(values) & rows).any():
        raise TerradError(f"{table.where(int(blank.argmax()))}: {column} is empty; fill it in")
    return values


def row_places(table: Table, crs: Any, report: Report) -> tuple[Array, Array]:
    """Each row's longitude and latitude [deg], or else its x and y in the DEM's ``crs``, if any."""
    x, y = table.find("x", "easting"), table.find("y", "northing")
    if x and y and crs is not None and not table.find(*LON):
        from pyproj import Transformer

        report.note(f"{table.path.name}: {x} and {y} are read in the DEM's CRS.")
        east, north = (filled(table, column, -1e9, 1e9) for column in (x, y))
        return Transformer.from_crs(crs, 4326, always_xy=True).transform(east, north)
    hint = " degrees, and check that longitude and latitude are not swapped"
    return (
        filled(table, table.require("the longitude", *LON), -180, 360, hint),
        filled(table, table.require("the latitude", *LAT), -90, 90, hint),
    )
