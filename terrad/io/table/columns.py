"""Columns that tables of plants, points and weather nodes share: places, and limited numbers."""

from contextlib import suppress
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.core.units import celsius, header_unit, stated_metres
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
    table: Table, column: str, values: Array, low: float, high: float, hint: str = ""
) -> Array:
    """The ``values`` of a column, of which none may be outside the limits."""
    if (wrong := (values < low) | (values > high)).any():
        raise TerradError(
            f"{table.where(int(wrong.argmax()))}: {column} is {values[wrong][0]:g}; "
            f"give {low:g} to {high:g}{hint}"
        )
    return values


def coordinate(table: Table, column: str, low: float, high: float, hint: str = "") -> Array:
    """A column of coordinates, which may have no gaps."""
    values = within(table, column, table.coordinates(column), low, high, hint)
    if (blank := np.isnan(values)).any():
        raise TerradError(f"{table.where(int(blank.argmax()))}: {column} is empty; fill it in")
    return values


def row_places(table: Table, crs: Any, report: Report) -> tuple[Array, Array]:
    """Each row's longitude and latitude [deg], or else its x and y in the DEM's ``crs``, if any."""
    x, y = table.role("x"), table.role("y")
    if x and y and crs is not None and not table.role("lon"):
        from pyproj import Transformer

        report.note("crs", f"{table.path.name}: {x} and {y} are read in the DEM's CRS.")
        east, north = (coordinate(table, column, -1e9, 1e9) for column in (x, y))
        with suppress(TerradError):  # Their brackets may name the CRS, and not a unit.
            if crs.is_projected and (metres := stated_metres(x, table.path)):
                scale = metres / crs.axis_info[0].unit_conversion_factor
                east, north = scale * east, scale * north
        return Transformer.from_crs(crs, 4326, always_xy=True).transform(east, north)
    hint = " degrees, and check that longitude and latitude are not swapped"
    return (
        coordinate(table, table.needed("the longitude", "lon"), -180, 360, hint),
        coordinate(table, table.needed("the latitude", "lat"), -90, 90, hint),
    )


def sized_column(table: Table, name: str) -> Array:
    """A length [m] or an angle [deg] that a table may have; NaN where it has not."""
    others, low, high = _SIZES[name]
    if (column := table.role(name, name, *others)) is None:
        return np.full(len(table), np.nan)
    values = table.degrees(column) if name in ("tilt", "azimuth") else table.metres(column)
    return within(table, column, values, low, high, _HINTS.get(name, ""))


def option_column(table: Table, option: Number[Any]) -> Array:
    """The same for a column that is named after an option, and has its limits."""
    if (column := table.role(option.name, option.name, *_SYNONYMS.get(option.name, ()))) is None:
        return np.full(len(table), np.nan)
    read = {"metres": table.metres, "degrees": table.degrees}.get(option.unit, table.numbers)
    values = read(column)
    if option.unit == "°C" and header_unit(column):
        values = celsius(values, column, table.path)
    for row in np.flatnonzero(option.refuses(values))[:1]:
        raise TerradError(f"{table.where(row)}: {column} is {values[row]:g}; {option.advice}")
    return values
