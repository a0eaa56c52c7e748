"""Plain tables that are no station's days or hours: a table of months, and one of nodes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from functools import partial

import numpy as np

from terrad.core.arrays import Array, Times, rows_by_value
from terrad.core.names import month_number, name_key
from terrad.core.units import header_unit, without_unit
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.formats.columns import check_roles, has_times, read_stamps
from terrad.io.formats.file import SkyFile
from terrad.io.formats.grids import nearby
from terrad.io.formats.series import calendar_months
from terrad.io.formats.station_list import has_coordinates, read_places
from terrad.io.formats.stations import open_table
from terrad.io.table.roles import HEADERS
from terrad.io.table.table import Table
from terrad.io.table.values import YEARS
from terrad.sky.atmosphere import Place
from terrad.sky.records import (
    BACKGROUND,
    MEASURED,
    NO_TIME,
    RADIATION,
    Column,
    ModelOutput,
    SkyRecords,
)
from terrad.sky.space import places_at
from terrad.solar.periods import DEFAULT_YEAR, HOUR, later

# A table of months

#: The albedo of bare ground and of snow (Chizhma and Zakharov).
BARE_GROUND = 0.2
SNOW = 0.8
_MONTHLY_COLUMNS = {
    **{role: HEADERS[role] for role in ("ghi", "dhi", "temp_air")},
    "kt": ["kt", "clearness index", "clearness"],
    "kd": ["kd", "diffuse_fraction", "diffuse_share"],
    "snow": ["snow"],
    "albedo": ["albedo"],
    "wind_speed": [*HEADERS["wind_speed"], "wind"],
}
_SUMMARIES = ("year", "ann", "annual", "total", "sum", "mean", "average")
#: NASA's SSE tables give each cell of 1 degree by its south-west corner.
_CORNERS = re.compile(r"lower left corner of a 1x1 degree")


def is_table_of_months(file: SkyFile) -> bool:
    """Tell whether a table has months, and no finer time."""
    words = "|".join([*HEADERS["month"], "dec", "december", "dez", "dic"])
    dates = {*re.findall(r"\b\d{4}-(?:0[1-9]|1[0-2])\b(?!-(?!01)\d)", file.opening)}
    named = re.search(rf"\b({words})\b", file.opening, re.I)
    if not (
        named
        or len(dates) > 5
        or "month" in file.settings.tables.columns
        or file.layout == "climate"
    ):
        return False
    with suppress(TerradError):  # Another reader will say what is wrong with such a table.
        table, roles = open_table(file)
        if _month_columns(table) or not has_times(roles):
            return bool(_month_columns(table)) or "month" in roles
        return not roles.keys() & {"day", "day_of_year"} and _dated_months(table) is not None
    return False


def read_months(file: SkyFile) -> list[SkyRecords]:
    """Read a table with a row for each month, or with twelve columns of global for each place.

    A table with a year has those months, and another any year's. The months of named stations are
    measurements.
    """
    table, roles = open_table(file)
    above = "\n".join(table.preamble)
    year = table.numbers(roles["year"]) if "year" in roles else None
    twelve = [] if "month" in roles else _month_columns(table)
    if twelve:
        rows, month = np.divmod(np.arange(12 * len(table)), 12)
        ghi = np.column_stack([table.numbers(column) for column in twelve]).ravel()
        titled = re.search(r"\(([^()]*/m[^()]*)\)", above)
        unit = header_unit(twelve[0]) or (titled[1] if titled else "")
        columns = {"ghi": file.column("ghi", np.where(ghi == -999, np.nan, ghi), f"ghi ({unit})")}
        month += 1
    else:
        dates = None if "month" in roles else _dated_months(table)
        if dates is None:
            month = table.months(table.needed("the month", "month"), _SUMMARIES)
        else:
            year = dates.astype(int) // 12 + 1970
            month = dates.astype(int) % 12 + 1
        rows = np.flatnonzero(month)
        month = month[rows]
        columns = dict(_monthly_quantities(file, table, rows))
        if not columns:
            raise table.lacks(
                "global radiation", "name one 'ghi' or 'kt', or give --column ghi=HEADER"
            )
    share = columns.pop("kd", None)
    if share and "ghi" in columns:
        columns.setdefault(
            "dhi", columns["ghi"]._replace(values=columns["ghi"].values * share.values)
        )

    places = _monthly_places(file, table, roles)
    if _CORNERS.search(above):
        places = places._replace(lon=places.lon + 0.5, lat=places.lat + 0.5)
    for source in filter(None, map(table.find, ("source", "wind_source"))):
        for name in sorted(set(table.text(source))):
            file.report.credit(credits.of_source(name))
    labels = [roles[role] for role in ("station", "name") if role in roles]
    table.note_unused([c for c in table.columns if c in labels or name_key(c) in _SUMMARIES])
    months = calendar_months(table.path, DEFAULT_YEAR if year is None else year[rows], month)
    records = SkyRecords.of_rows(
        table.path,
        months,
        later(months),
        Place(*(part[rows] for part in places)),
        columns,
        role=MEASURED if labels or file.layout == "stations" else BACKGROUND,
        dates=True,
        typical=year is None,
    )
    return [_with_listed_horizons(records, file, table.text(labels[0])) if labels else records]


def _with_listed_horizons(records: SkyRecords, file: SkyFile, names: Array) -> SkyRecords:
    """Give each node the horizon that the station list has for it, or None."""
    listed = filter(None, map(file.stations.find, set(names)))
    by_place = {one.place[:2]: one.horizon for one in listed if one.horizon}
    if not by_place:
        return records
    nodes = zip(*records.places[:2], strict=True)
    return records.with_nodes(horizon=np.array([by_place.get(node) for node in nodes], object))


def _monthly_places(file: SkyFile, table: Table, roles: dict[str, str]) -> Place:
    """Return each row's place: the list's, its own, or NaN if the table has none."""
    places = np.full((3, len(table)), np.nan)
    if has_coordinates(roles):
        places[:] = read_places(file, table, roles)
    elif "elevation" in roles:
        places[2] = table.metres(roles["elevation"])
    label = roles.get("station") or roles.get("name")
    for row, name in enumerate(table.text(label)) if label and file.stations else ():
        station = file.stations.find(name)
        places[:, row] = station.place if station else places[:, row]
    lacking = np.isnan(places).any(axis=1) & ~np.isnan(places).all(axis=1)
    if lacking[0] or (label and np.isnan(places[0]).all() and len(set(table.text(label))) > 1):
        row = int(np.isnan(places[0]).argmax())
        raise TerradError(
            f"{table.where(row)}: this row has no coordinates; add lon and lat, or give "
            "--station-list"
        )
    if lacking[2] and "elevation" in roles:
        raise TerradError(f"{table.path}: give the elevation in every row, or remove its column")
    return Place(*places)


def _dated_months(table: Table) -> Times | None:
    """Return the month of each row, if a column has one date in each of several months."""
    column = table.role("date") or table.role("time")
    if column is None:
        return None
    cells = table.text(column)
    distinct = set(cells)
    if len(distinct) > 12 * (YEARS[1] - YEARS[0]):
        return None
    if all(re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", cell) for cell in distinct):
        return cells.astype("M8[M]")
    stamps = table.stamps(column)
    return stamps.clock.astype("M8[M]") if stamps.are_monthly else None


def _month_columns(table: Table) -> list[str]:
    """Find the twelve columns that are named after the months; none unless all are there."""
    named = {month_number(without_unit(column)): column for column in table.columns}
    return [named[n] for n in range(1, 13)] if named.keys() >= set(range(1, 13)) else []


def _monthly_quantities(file: SkyFile, table: Table, rows: Array) -> Iterator[tuple[str, Column]]:
    for quantity, names in _MONTHLY_COLUMNS.items():
        header = table.role(quantity, *names)
        if header is None:
            continue
        values = table.numbers(header)[rows]
        values[values == -999] = np.nan
        if quantity == "snow":
            if ((values < 0) | (values > 1)).any():
                raise TerradError(
                    f"{table.path}: snow must be the share of each month with snow on the ground, "
                    "0 to 1"
                )
            quantity, values = "albedo", BARE_GROUND + (SNOW - BARE_GROUND) * values
        yield quantity, file.column(quantity, values, header)


# A table of nodes

#: Each quantity's role, and the headers that go before the role's usual ones.
_NODE_COLUMNS = {
    "ghi": "ghi global swdown dswrf ssrd rsds shortwave_radiation shortwave_radiation_instant",
    "dhi": "dhi diffuse diffuse_radiation diffuse_radiation_instant",
    "beam": "beam fdir direct_radiation direct_radiation_instant",
    "dni": "dni",
    "temp_air": "temp_air temperature t2m t2",
    "wind_speed": "wind_speed wind",
    "wind_u": "u10",
    "wind_v": "v10",
}
#: Headers that only a model's table has.
_OF_MODELS = ("ssrd", "dswrf", "shortwave_radiation", "shortwave_radiation_instant")
#: The headers of an ensemble's member, and of the start of the model's run.
_MEMBER = ("member", "ensemble_member", "realization")
_ISSUED = ("issued", "issue_time", "reference_time", "forecast_reference_time", "init_time")
#: Open-Meteo's columns are means over the step before, unless they say otherwise.
_OPEN_METEO = re.compile(r"(?:shortwave|diffuse|direct)_radiation(_instant)?\b")
#: What stands for a gap in tables, at and below this.
_SENTINEL = -999


def is_table_of_nodes(file: SkyFile) -> bool:
    """Tell whether a table is a model's: its places have no names, and make a grid."""
    if not re.search(r"\b(lon|longitude|long|lng)\b", file.opening, re.IGNORECASE):
        return False
    table, roles = open_table(file)
    if roles.keys() & {"station", "name"} or not {"lon", "lat"} <= roles.keys():
        return False
    if table.find(*_OF_MODELS, *_MEMBER, *_ISSUED) or file.request.settings.variable:
        return True
    lon, lat = (table.numbers(roles[axis]) for axis in ("lon", "lat"))
    meridians = len(np.unique(lon))
    parallels = len(np.unique(lat))
    is_grid = len(np.unique(lon + 1j * lat)) > 0.75 * meridians * parallels
    return min(meridians, parallels) > 1 and is_grid and "ghi" in roles


def read_nodes(file: SkyFile) -> list[SkyRecords]:
    """Read a table with a row for each node and time, as records of one variable each."""
    request = file.request
    table, roles = open_table(file)
    headers = {}
    for quantity, usual in _NODE_COLUMNS.items():
        names = [*usual.split(), *HEADERS.get(quantity, ())]
        if quantity == "ghi" and request.settings.variable:
            names = [request.settings.variable]
        if header := table.role(quantity, *names):
            headers[quantity] = header
    times = {role: roles[role] for role in roles.keys() - {*RADIATION} if "sunshine" not in role}
    light = {quantity: headers[quantity] for quantity in headers.keys() & RADIATION}
    member, issued = table.role("member", *_MEMBER), table.role("issued", *_ISSUED)
    # Like a station's name, these tell rows of one time apart.
    times |= {role: name for role, name in (("station", member), ("name", issued)) if name}
    check_roles(table, times | light, needs_place=True, advice=", or --weather-variable")

    lon, lat = (np.full(len(table), part) for part in request.centre)
    if roles.keys() & {"lon", "lat", "x", "y"}:
        lon, lat = table.places(request.terrain and request.terrain.crs)
    else:
        file.report.note(
            "place",
            f"{file.path.name} does not say where it is, and is taken to be for this place.",
        )
    distinct, node = np.unique(lon + 1j * lat, return_inverse=True)
    nodes = nearby(file.path, distinct.real, distinct.imag, request.bounds, request.spots)
    rows = np.flatnonzero(np.isin(node, nodes.indices[0]))
    height = table.role("elevation", "elevation", "hgt", *HEADERS["elevation"])
    elevation = table.metres(height)[rows] if height else np.nan
    node = np.searchsorted(nodes.indices[0], node[rows])
    places = Place(*np.broadcast_arrays(nodes.lon[node], nodes.lat[node], elevation))
    members: Array = np.zeros(len(rows), int)
    runs: Times = np.full(len(rows), NO_TIME)
    if member:
        members = np.unique(table.text(member)[rows], return_inverse=True)[1]
    if issued:
        runs = table.stamps(issued).take(rows).utc(request.settings.clock or UTC)
    group = np.unique(runs, return_inverse=True)[1] * (members.max() + 1) + members
    stamps = _node_times(file, table, roles, rows, group * len(nodes.lon) + node)

    records = []
    for quantity, header in headers.items():
        values = table.numbers(header)[rows]
        column = file.column(quantity, np.where(values > _SENTINEL, values, np.nan), header)
        facts = ModelOutput()
        if quantity in RADIATION:
            column, facts = _model_radiation(file, column, stamps)
        for some in rows_by_value(group):
            own = SkyRecords.of_rows(
                file.path,
                stamps[some],
                stamps[some],
                places_at(places, some),
                {quantity: column._replace(values=column.values[some])},
                partial(_where, table, rows[some]),
                model=facts,
            )
            if member:
                own = replace(own, data=own.data.assign_coords(member=members[some[:1]]))
            records.append(own.with_run(runs[some[0]]) if issued else own)
    table.note_unused([roles[role] for role in ("station", "name") if role in roles])
    return records


def _where(table: Table, rows: Array, row: int) -> str:
    return table.where(rows[row])


def _node_times(
    file: SkyFile, table: Table, roles: dict[str, str], rows: Array, node: Array
) -> Times:
    stamps = read_stamps(table, roles)
    clock = file.request.settings.clock
    zone = clock or UTC
    if not stamps.has_zone:
        advice = "" if clock else "; give --timezone if they are not"
        file.report.note(
            "time-zone", f"The weather table's times have no zone, and are read as {zone}{advice}."
        )
    if stamps.has_zone or zone.utcoffset(None) is not None:
        return stamps.take(rows).utc(zone)
    # The order of a node's own rows settles the hour that is repeated when the clocks go back.
    times = np.empty(len(rows), "M8[s]")
    for own in rows_by_value(node):
        times[own] = stamps.take(rows[own]).utc(zone)
    return times


def _model_radiation(file: SkyFile, column: Column, times: Times) -> tuple[Column, ModelOutput]:
    """Apply what the name of a model's column says of its unit and of its steps."""
    is_era5 = column.header.lower().startswith(("ssrd", "fdir"))
    if not column.unit and not file.request.settings.unit:
        column = column._replace(unit="J/m²" if is_era5 else "W/m²")
        file.report.note(
            "unit",
            f"The weather table's {column.header} is read as {column.unit}; give --units if it is "
            "not.",
        )
    match = _OPEN_METEO.match(column.header)
    if match and match[1]:
        return column, ModelOutput("instant")
    has_hours = (np.diff(np.unique(times)) <= HOUR).any()
    if match and has_hours and column.unit == "W/m²":
        return column, ModelOutput("mean", stamp="end")
    return column, ModelOutput(is_era5=is_era5)
