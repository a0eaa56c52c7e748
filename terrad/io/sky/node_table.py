"""A table of nodes, with a row for each node and time."""

import re
from dataclasses import replace
from datetime import UTC

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import TABLE, is_a
from terrad.core.units import celsius, header_unit, metres_per_unit, speed_factor, stated_unit
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.nearby import nearby
from terrad.io.sky.station_columns import Columns
from terrad.io.table.columns import row_places
from terrad.io.table.layout import LAT, LON
from terrad.io.table.reader import SUFFIXES, Table
from terrad.io.table.roles import HEADERS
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
from terrad.solar.periods import HOUR

_TIME = ("time", "valid_time", "time_utc", "datetime", "timestamp", "date")
#: Each quantity's role, and the headers that go before the role's usual ones.
_COLUMNS: dict[Quantity, tuple[str, ...]] = {
    "ghi": (
        "ghi",
        "global",
        "swdown",
        "dswrf",
        "ssrd",
        "rsds",
        "shortwave_radiation",
        "shortwave_radiation_instant",
    ),
    "diffuse": ("dhi", "diffuse", "diffuse_radiation", "diffuse_radiation_instant"),
    "beam": ("beam", "fdir", "direct_radiation", "direct_radiation_instant"),
    "temp_air": ("temp_air", "temperature", "t2m", "t2"),
    "wind_speed": ("wind_speed", "wind"),
    "wind_u": ("u10",),
    "wind_v": ("v10",),
    "elevation": ("elevation", "altitude", "height", "hgt"),
}
#: Headers that only a model's table has.
_MODELS = ("ssrd", "dswrf", "shortwave_radiation", "shortwave_radiation_instant")
#: Open-Meteo's columns are means over the step before, unless they say otherwise.
_OPEN_METEO = re.compile(r"(?:shortwave|diffuse|direct)_radiation(_instant)?\b")
#: What stands for a gap in tables, at and below this.
_SENTINEL = -999


def recognises(file: SkyFile) -> bool:
    """Whether a table is a model's and not a network's: its places have no names, and make a grid.

    Under ``--weather`` every table is one.
    """
    if file.option == "weather" or file.options.command == "forecast":
        return is_a(file.path, *TABLE) or file.suffix in SUFFIXES
    if not re.search(r"\b(lon|longitude|long|lng)\b", file.opening, re.IGNORECASE):
        return False
    columns = Columns(file.options.column)
    roles = columns.of(table := file.table(*columns.expected))
    if roles.keys() & {"station", "name"} or not {"lon", "lat"} <= roles.keys():
        return False
    if table.find(*_MODELS) or file.options.weather_variable:
        return True
    lon, lat = (table.numbers(roles[axis]) for axis in ("lon", "lat"))
    lines = len(np.unique(lon)), len(np.unique(lat))
    return (
        min(lines) > 1
        and len(np.unique(lon + 1j * lat)) > 0.75 * lines[0] * lines[1]
        and "ghi" in roles
    )


def read(file: SkyFile) -> list[WeatherField]:
    """A field for each column that terrad has use for."""
    path, request = file.path, file.request
    names = {quantity: (*own, *HEADERS.get(own[0], ())) for quantity, own in _COLUMNS.items()}
    if variable := file.options.weather_variable:
        names["ghi"] = (variable,)
    table = file.table(*LON, *LAT, *names["ghi"])
    if table.role("ghi", *names["ghi"]) is None:
        advice = "name one 'ghi', or give --weather-variable"
        raise table.lacks("global irradiance", advice, Unsuited)
    lon, lat = row_places(table, request.terrain and request.terrain.crs, file.report)
    places, node = np.unique(lon + 1j * lat, return_inverse=True)
    nodes = nearby(path, places.real, places.imag, request.bounds, request.spots)
    rows = np.flatnonzero(np.isin(node, nodes.indices[0]))
    node = np.searchsorted(nodes.indices[0], node[rows])
    stamps, step = np.unique(_times(table, rows, node, request), return_inverse=True)
    check_size(path, len(stamps), len(nodes.lon))
    fields = []
    for quantity, choices in names.items():
        if (column := table.role(_COLUMNS[quantity][0], *choices)) is None:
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
    table.note_unused()
    return fields


def _times(table: Table, rows: Array, node: Array, request: SkyRequest) -> Times:
    column = table.needed("the time", "time", *_TIME)
    date = table.role("date", "date")
    stamps = table.stamps(date, column) if date and date != column else table.stamps(column)
    zone = UTC if "utc" in column.lower() else request.clock or UTC
    if not stamps.has_zone and "utc" not in column.lower():
        advice = "" if request.clock else "; give --timezone if they are not"
        request.report.note(
            "time-zone", f"The weather table's times have no zone, and are read as {zone}{advice}."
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
    unit, values = header_unit(field.name) or stated_unit(field.name) or "", field.values
    if field.quantity in WEATHER_RADIATION:
        hourly = field.name.lower().startswith(("ssrd", "fdir"))
        if not unit and not request.options.units:
            unit = "J/m²" if hourly else "W/m²"
            request.report.note(
                "unit",
                f"The weather table's {field.name} is read as {unit}; give --units if it is not.",
            )
        factor, energy = radiation_unit(unit, request, field.label)
        field = replace(field, values=values * factor, energy=energy, hourly=hourly)
        if match := _OPEN_METEO.match(field.name):
            return replace(field, rule="instant") if match[1] else _hour_before(field)
        return field
    if field.quantity == "elevation":
        metres = np.fmax.reduce(values)[None] * metres_per_unit(field.name, field.path)
        return replace(field, stamps=np.array([NO_TIME]), values=metres)
    if field.quantity == "temp_air":
        return replace(field, values=celsius(values, field.name, field.path))
    return replace(field, values=values * speed_factor(field.name, field.path))


def _hour_before(field: WeatherField) -> WeatherField:
    within_days = len(field.stamps) > 1 and np.diff(field.stamps).min() <= HOUR
    return replace(field, rule="mean", stamp="end") if within_days and not field.energy else field
