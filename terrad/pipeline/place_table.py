"""The table of places and plants, which ``--points`` and ``--plants`` both name.

A column that is named after an option gives that option for its row.
"""

import re
from dataclasses import replace
from itertools import chain, compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.names import name_key
from terrad.core.objects import Entry, InMemory
from terrad.core.report import Report, listed, one_line
from terrad.core.units import celsius, header_unit, stated_unit
from terrad.errors import TerradError
from terrad.io.attributes import NAME_FIELDS, Attributes, names_of
from terrad.io.files import find_input
from terrad.io.table.read import read_table
from terrad.io.table.roles import LAT, LON, TableSettings
from terrad.io.table.table import Table
from terrad.io.table.values import is_gap
from terrad.io.vector import as_table, read_features, table_attributes
from terrad.options.commands import PlantedOptions
from terrad.options.kinds import Number
from terrad.solar.surfaces import TRACKERS, Surface

_PEAK = ("peak_power", "peak_power_kw", "peak_kw", "kwp", "capacity_kw", "capacity_kwp")
_PEAK_MW = ("peak_power_mw", "peak_mw", "mwp", "capacity_mw", "capacity_mwp")
#: Names that are as often used for MW as for kW.
_PEAK_VAGUE = ("capacity", "power")
_KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
#: The options of any mounting, and those that only a plant has.
_OF_MOUNTING = ("max_angle", "gcr")
_OF_PLANT = ("row_width", "losses", "gamma_pdc", "dc_ac_ratio", "bifaciality", "fluid_temperature")
#: A collector's curve, in a column each.
_CURVE = ("eta0", "a1", "a2")
#: The column by which a list of sites is known.
_OF_SITES = "specific_yield"
_FIXED = ("fixed", "none", "no")
#: The options that a cell turns off with ``no``.
SWITCH_COLUMNS = ("backtrack", "follow_slope")
_YES_OR_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
#: The columns that say how a plant is built.
DESIGN_COLUMNS = (
    *("surface", "tracker", "tilt", "azimuth", "row_height", "snow_loss"),
    *(*_OF_MOUNTING, *SWITCH_COLUMNS, *_OF_PLANT),
)
_EXPECTED = (*NAME_FIELDS, *LON, *LAT, *_PEAK, *DESIGN_COLUMNS, "elevation", "height", "collector")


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


def is_plant_column(name: str) -> bool:
    """Whether a table of plants would take a column of this name for a part of its plant."""
    sizes = [(size, *others) for size, (others, _, _) in _SIZES.items() if size != "elevation"]
    others = "mounting", "tracking", "collector", "shade_angle"
    names = chain(DESIGN_COLUMNS, *sizes, *_SYNONYMS.values(), _PEAK, _PEAK_MW, _CURVE, others)
    return name_key(name) in map(name_key, names)


class ListedPlace(NamedTuple):
    """A row of the table.

    Attributes
    ----------
    where : its file and line, for messages.
    options : those that it gives, by their names. It always has ``lon`` and ``lat``.
    height : of its centre above the ground, or above its elevation [m]; None if it has none.
    width, length : of a plant, along its level side and up its slope [m]; 0 for a point.
    area : of a thermal collector [m²], or 0.
    """

    name: str
    where: str
    options: dict[str, Any]
    height: float | None
    width: float
    length: float
    area: float


class PlaceTable(NamedTuple):
    """The rows of a file, their fields but for the coordinates, and the table that they were."""

    places: list[ListedPlace]
    attributes: Attributes
    table: Table


def read_place_table(
    entry: Entry,
    crs: CRS | None,
    report: Report,
    settings: TableSettings,
    noun: str,
    limit: int,
    has_pv: bool,
    has_collector: bool,
) -> PlaceTable:
    """Read a table, or a layer of points, of at most ``limit`` rows.

    ``crs`` is the DEM's, in which a table may give x and y. A row without a name is called by the
    ``noun`` and its number. ``has_pv`` and ``has_collector`` say that every row has such a
    plant.
    """
    if source := as_table(entry):
        table = read_table(find_input(source, "the table"), report, settings, expect=_EXPECTED)
    else:
        table, fields = _layer_as_table(entry, report, settings)
    if len(table) > limit:
        raise TerradError(f"{entry}: {len(table):,} rows are over {limit:,}; split the list")
    lon, lat = table.places(crs)
    columns: dict[str, Any] = {"lon": wrap(lon), "lat": lat, "surface": _surfaces(table)}
    columns |= {name: _option_column(table, getattr(PlantedOptions, name)) for name in _OF_MOUNTING}
    # A list of sites has each one's mean height, which is not that of its point.
    if not table.find(_OF_SITES):
        columns["elevation"] = _sized_column(table, "elevation")
    columns |= {name: _switch_column(table, name) for name in SWITCH_COLUMNS}
    heights = _sized_column(table, "height")
    plants = _plant_columns(table, report, has_pv, has_collector)
    sizes = [
        np.nan_to_num(plants.pop(n, np.zeros(len(table)))) for n in ("width", "length", "area")
    ]
    columns = {name: list(values) for name, values in (columns | plants).items()}
    label = table.role("name", "name", "plant")
    # Reading the attributes would mark every column as used.
    attributes = table_attributes(replace(table, used=set()), but=()) if source else fields
    naming = {"name": attributes.get(label, table.text(label))} if label else attributes
    places = []
    for row, name in enumerate(names_of(naming, len(table), noun)):
        given = {key: _plain(values[row]) for key, values in columns.items()}
        given = {key: value for key, value in given.items() if value is not None}
        height = _plain(heights[row])
        if "row_width" in given and height is not None:
            given["row_height"] = height
        size = (float(values[row]) for values in sizes)
        places.append(ListedPlace(name, table.where(row), given, height, *size))
    kept = ~_has_no_room(table)
    if not kept.any():
        raise TerradError(f"{entry}: no site has any suitable land; search with other constraints")
    if empty := [one_line(place.name, 40) for place in compress(places, ~kept)]:
        report.note("plant", f"Sites without suitable land are left out: {listed(empty)}.")
    others = {k: v[kept] for k, v in attributes.items() if name_key(k) not in (*LON, *LAT)}
    return PlaceTable([*compress(places, kept)], others, table)


def _has_no_room(table: Table) -> Array:
    """Which rows are candidates of a site search that have no capacity."""
    if table.find(_OF_SITES) and (capacity := table.find("capacity_mwp")):
        return table.numbers(capacity) == 0
    return np.zeros(len(table), bool)


def _plain(cell: Any) -> Any:
    """A cell as an option's value; None for an empty one."""
    if isinstance(cell, float):
        return None if np.isnan(cell) else float(cell)
    return cell if isinstance(cell, bool) else cell or None


def _layer_as_table(
    entry: Entry, report: Report, settings: TableSettings
) -> tuple[Table, Attributes]:
    """So that a layer's fields are found and checked as a table's columns are."""
    import pandas as pd

    shapes, attributes = read_features(entry, CRS(4326), report)
    if {_OF_SITES, "lon", "lat"} <= attributes.keys():  # Each site has a point of its own.
        shapes = np.asarray(shapely.points(attributes["lon"], attributes["lat"]))
    if (wrong := shapely.get_num_coordinates(shapes) != 1).any():
        name = names_of(attributes, len(shapes), "feature")[wrong][0]
        raise TerradError(
            f"{entry}: {name!r} is not one point; remove it, or for polygons use terrad map --zones"
        )
    fields = {k: v.tolist() for k, v in attributes.items() if name_key(k) not in (*LON, *LAT)}
    lon, lat = shapely.get_coordinates(shapes).T
    frame = pd.DataFrame({**fields, "lon": lon, "lat": lat})
    stem = entry.stem if isinstance(entry, InMemory) else Path(entry).name
    return read_table(InMemory(frame, stem), report, settings), attributes


def _surfaces(table: Table) -> list[str]:
    """Each row's surface as ``--surface`` takes it: by its name, or else its tilt and azimuth."""
    columns = {table.role("surface", "surface", "mounting"), table.find("tracker", "tracking")}
    named = [table.text(column).tolist() for column in table.columns if column in columns]
    angles = np.transpose([_sized_column(table, name) for name in ("tilt", "azimuth")]).tolist()
    surfaces = []
    for row, (tilt, azimuth) in enumerate(angles):
        names = [c[row] for c in named if not is_gap(c[row]) and name_key(c[row]) not in _FIXED]
        if names:
            surfaces.append(_named_surface(names[0], table.where(row)))
        elif np.isnan(tilt) and np.isnan(azimuth):
            surfaces.append("")
        elif np.isnan(tilt) or (tilt and np.isnan(azimuth)):
            raise TerradError(
                f"{table.where(row)}: tilt and azimuth go together; give a tilt and an azimuth, "
                f"or a tracker"
            )
        else:
            surfaces.append(f"{tilt}:{180 if np.isnan(azimuth) else azimuth}")
    return surfaces


def _named_surface(text: str, where: str) -> str:
    for tracker in TRACKERS:
        if name_key(text).replace("dual", "two") == name_key(tracker):
            return tracker
    try:
        Surface.parse(text)
    except TerradError as error:
        raise TerradError(f"{where}: {str(error).removeprefix('--')}") from None
    return text


def _plant_columns(
    table: Table, report: Report, has_pv: bool, has_collector: bool
) -> dict[str, Any]:
    """The columns of plants. Without any plant they are a place's own fields, and are not read."""
    peak = table.role("peak_power", *_PEAK, *_PEAK_MW, *_PEAK_VAGUE)
    curves = _curves(table)
    is_thermal = any(curves) or has_collector
    if not (peak or has_pv or is_thermal):
        return {}
    columns: dict[str, Any] = {name: _sized_column(table, name) for name in ("width", "length")}
    columns |= {name: _option_column(table, getattr(PlantedOptions, name)) for name in _OF_PLANT}
    columns |= {"collector": curves, "snow_loss": _lists(table, PlantedOptions.snow_loss)}
    if peak:
        columns["peak_power"] = _peak_power(table, peak, report, np.array([*map(bool, curves)]))
    if is_thermal and (
        area := table.role("area", "area", "area_m2", "collector_area", "aperture_area")
    ):
        if name_key(header_unit(area)) not in ("", "m2", "sqm"):
            raise TerradError(f"{table.path}: give {area!r} in m²")
        columns["area"] = table.within(area, table.numbers(area), 0, 1e8)
    return columns


def _lists(table: Table, option: Number[Any]) -> list[tuple[float, ...]]:
    """Each row's numbers in one cell. Commas part them only if nothing else does."""
    column = table.role(option.name)
    lists = []
    for row, text in enumerate(table.text(column).tolist() if column else [""] * len(table)):
        words = [word.strip(",") for word in re.split(r"[;\s]+", text.strip())]
        if len(words) == 1 and text.count(",") > 1:
            words = text.split(",")
        try:
            lists.append(() if is_gap(text) else option.check([w.replace(",", ".") for w in words]))
        except TerradError:
            raise TerradError(
                f"{table.where(row)}: {column} is {text[:60]!r}; for each value, {option.advice}"
            ) from None
    return lists


def _curves(table: Table) -> list[tuple[float, ...]]:
    """Each row's collector, from one column or from three; empty for PV."""
    curves = _lists(table, PlantedOptions.collector)
    if not table.find(_CURVE[0]):
        return curves
    columns = [column for name in _CURVE if (column := table.find(name))]
    apart = np.transpose([table.within(c, table.numbers(c), 0, 100) for c in columns])
    return [one or tuple(row[np.isfinite(row)]) for one, row in zip(curves, apart, strict=True)]


def _peak_power(table: Table, column: str, report: Report, is_thermal: Array) -> Array:
    """[kW], from kW unless the header names another unit. A thermal collector may have 0."""
    if name_key(column) in _PEAK_VAGUE:
        report.note(
            "unit", f"{table.path.name}: {column} is taken as kW; for MW name it '{column} (MW)'."
        )
    unit = re.sub(r"(p|dc)$", "", name_key(header_unit(column))) or (
        "mw" if "mw" in column.lower() else "kw"
    )
    if unit not in _KILOWATTS or stated_unit(column):
        raise TerradError(f"{table.path}: the unit of {column!r} is not known; use W, kW or MW")
    scale = _KILOWATTS[unit]
    limits = PlantedOptions.peak_power
    values = table.numbers(column)
    values[(is_thermal | _has_no_room(table)) & (values == 0)] = np.nan
    return scale * table.within(column, values, limits.low / scale, limits.high / scale)


def _switch_column(table: Table, name: str) -> list[bool | None]:
    """Each row's yes or no; None for an empty cell."""
    column = table.role(name)
    cells = table.text(column).tolist() if column else [""] * len(table)
    for row, cell in enumerate(cells):
        if not is_gap(cell) and name_key(cell) not in _YES_OR_NO:
            raise TerradError(f"{table.where(row)}: {column} is {cell[:40]!r}; give yes or no")
    return [_YES_OR_NO.get(name_key(cell)) for cell in cells]


def _sized_column(table: Table, name: str) -> Array:
    """A length [m] or an angle [deg] that a table may have; NaN where it has not."""
    others, low, high = _SIZES[name]
    if (column := table.role(name, name, *others)) is None:
        return np.full(len(table), np.nan)
    values = table.degrees(column) if name in ("tilt", "azimuth") else table.metres(column)
    return table.within(column, values, low, high, _HINTS.get(name, ""))


def _option_column(table: Table, option: Number[Any]) -> Array:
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
