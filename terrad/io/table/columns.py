"""Columns that tables of plants, points and weather nodes share: places, and limited numbers."""

from typing import Any

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.report import Report
from terrad.core.units import degrees_per_unit, metres_per_unit
from terrad.errors import TerradError
from terrad.io.table.reader import Table
from terrad.options.kinds import Number

#: A column's other names, and the least and the most that it may hold.
_SIZES: dict[str, tuple[tuple[str, ...], float, float]] = {
    "width": ((), 0, 20_000),
    "length": ((), 0, 20_000),
    "elevation": (("altitude", "elev", "alt"), -500, 9000),
    "height": (("height_above_ground", "row_height"), 0, 300),
    "tilt": (("surface_tilt",), 0, 90),
    "azimuth": (("surface_azimuth",), 0, 360),
}
_SYNONYMS = {
    "losses": ("loss", "system_loss", "system_losses"),
    "dc_ac_ratio": ("dc_ac", "ilr"),
    "gcr": ("ground_cover_ratio", "ground_coverage_ratio"),
}
_HINTS = {
    "azimuth": ", clockwise from north (south is 180)",
    "height": " metres above the ground, not above the sea",
}


def within(
    table: Table, column: str, low: float, high: float, hint: str = "", rows: Values = True
) -> Array:
    """A column's numbers, of which none may be outside the limits. NaN for gaps and other rows.

    Feet and radians become metres and degrees.
    """
    scale = degrees_per_unit(column) or metres_per_unit(column)
    values = np.where(rows, table.numbers(column), np.nan)
    low, high = low / scale, high / scale
    if (wrong := (values < low) | (values > high)).any():
        raise TerradError(
            f"{table.where(int(wrong.argmax()))}: {column} is {values[wrong][0]:g}; "
            f"give {low:g} to {high:g}{hint}"
        )
    return scale * values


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
    x, y = table.role("x"), table.role("y")
    if x and y and crs is not None and not table.role("lon"):
        from pyproj import Transformer

        report.note(f"{table.path.name}: {x} and {y} are read in the DEM's CRS.")
        east, north = (filled(table, column, -1e9, 1e9) for column in (x, y))
        return Transformer.from_crs(crs, 4326, always_xy=True).transform(east, north)
    hint = " degrees, and check that longitude and latitude are not swapped"
    return (
        filled(table, table.needed("the longitude", "lon"), -180, 360, hint),
        filled(table, table.needed("the latitude", "lat"), -90, 90, hint),
    )


def sized_column(table: Table, name: str) -> Array:
    """A length [m] or an angle [deg] that a table may have; NaN where it has not."""
    others, low, high = _SIZES[name]
    if (column := table.role(name, name, *others)) is None:
        return np.full(len(table), np.nan)
    return within(table, column, low, high, _HINTS.get(name, ""))


def option_column(table: Table, option: Number[Any]) -> Array:
    """The same for a column that is named after an option, and has its limits."""
    if (column := table.role(option.name, option.name, *_SYNONYMS.get(option.name, ()))) is None:
        return np.full(len(table), np.nan)
    values = table.numbers(column)
    for row in np.flatnonzero(option.refuses(values))[:1]:
        raise TerradError(f"{table.where(row)}: {column} is {values[row]:g}; {option.advice}")
    return values
