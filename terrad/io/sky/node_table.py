"""A table of nodes, with a row for each node and time."""

from dataclasses import replace
from datetime import UTC

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import TABLE, is_a
from terrad.core.units import FOOT, celsius, header_unit, wind_factor
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.nearby import nearby
from terrad.io.table.columns import row_places
from terrad.io.table.layout import LAT, LON
from terrad.io.table.reader import SUFFIXES, Table
from terrad.sky.request import SkyRequest
from terrad.sky.weather.records import (
    NO_TIME,
    WEATHER_RADIATION,
    Quantity,
    Unsuited,
    WeatherField,
    check_size,
    radiation_unit,
    utc_text,
)

_TIME = ("time", "valid_time", "time_utc", "datetime", "timestamp", "date")
_COLUMNS: dict[Quantity, tuple[str, ...]] = {
    "ghi": (
        "ghi",
        "global",
        "swdown",
        "dswrf",
        "ssrd",
        "rsds",
        "shortwave_radiation",
        "irradiance",
    ),
    "diffuse": ("dhi", "diffuse", "diffuse_radiation"),
    "beam": ("fdir",),
    "temp_air": ("temp_air", "temperature", "t2m", "t2", "temperature_2m", "air_temperature"),
    "wind_speed": ("wind_speed", "wind", "wind_speed_10m"),
    "wind_u": ("u10",),
    "wind_v": ("v10",),
    "elevation": ("elevation", "altitude", "height", "hgt", "z"),
}
#: What stands for a gap in tables, at and below this.
_SENTINEL = -999


def recognises(file: SkyFile) -> bool:
    is_table = file.suffix in SUFFIXES and not file.head.startswith(b"GRIB")
    return is_table or is_a(file.path, *TABLE)


def read(file: SkyFile) -> list[WeatherField]:
    """A field for each column that terrad has use for."""
    path, request, names = file.path, file.request, dict(_COLUMNS)
    if variable := file.options.weather_variable:
        names["ghi"] = (variable,)
    table = file.table(*LON, *LAT, *names["ghi"])
    if table.find(*names["ghi"]) is None:
        advice = "name one 'ghi', or give --weather-variable"
        raise table.lacks("global irradiance", advice, Unsuited)
    lon, lat = row_places(table, request.terrain and request.terrain.crs, file.report)
    places, node = np.unique(lon + 1j * lat, return_inverse=True)
    nodes = nearby(path, places.real, places.imag, request.bounds)
    rows = np.flatnonzero(np.isin(node, nodes.indices[0]))
    node = np.searchsorted(nodes.indices[0], node[rows])
    stamps, step = np.unique(_times(table, rows, node, request), return_inverse=True)
    check_size(path, len(stamps), len(nodes.lon))
    fields = []
    for quantity, choices in names.items():
        if (column := table.find(*choices)) is None:
            continue
        given = table.numbers(column)[rows]
        known = np.flatnonzero(given > _SENTINEL)
        values = np.full((len(stamps), len(nodes.lon)), np.nan)
        values[step[known], node[known]] = given[known]
        if len(twice := known[values[step[known], node[known]] != given[known]]):
            raise TerradError(
                f"{table.where(rows[twice[0]])}: a later row gives another {column} for this node "
                f"at {utc_text(stamps[step[twice[0]]])}; remove one"
            )
        field = WeatherField(path, column, quantity, nodes.lon, nodes.lat, stamps, values)
        fields.append(_converted(field, request))
    return fields


def _times(table: Table, rows: Array, node: Array, request: SkyRequest) -> Times:
    column = table.require("the time", *_TIME)
    date = table.find("date")
    stamps = table.stamps(date, column) if date and date != column else table.stamps(column)
    zone = UTC if "utc" in column.lower() else request.clock or UTC
    if not stamps.has_zone and "utc" not in column.lower():
        advice = "" if request.clock else "; give --timezone if they are not"
        request.report.note(
            f"The weather table's times have no zone, and are read as {zone}{advice}."
        )
    if stamps.has_zone or zone.utcoffset(None) is not None:
        return stamps.take(rows).utc(zone)
    # The order of a node's own rows settles the hour that is repeated when the clocks go back.
    times = np.empty(len(rows), "datetime64[s]")
    order = np.argsort(node, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(node[order])) + 1):
        times[own] = stamps.take(rows[own]).utc(zone)
    return times


def _converted(field: WeatherField, request: SkyRequest) -> WeatherField:
    """A column in terrad's units, from the unit in its header."""
    unit, values = header_unit(field.name), field.values
    if field.quantity in WEATHER_RADIATION:
        hourly = field.name.lower().startswith(("ssrd", "fdir"))
        if not unit and not request.options.units:
            unit = "J/m²" if hourly else "W/m²"
            request.report.note(
                f"The weather table's {field.name} is read as {unit}; give --units if it is not."
            )
        factor, energy = radiation_unit(unit, request, field.label)
        return replace(field, values=values * factor, energy=energy, hourly=hourly)
    if field.quantity == "elevation":
        metres = np.fmax.reduce(values)[None] * (FOOT if unit in ("ft", "feet") else 1)
        return replace(field, stamps=np.array([NO_TIME]), values=metres)
    if field.quantity == "temp_air":
        return replace(field, values=celsius(values, unit))
    return replace(field, values=values * wind_factor(unit))
