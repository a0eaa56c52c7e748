"""The list of plants that ``--plants`` names."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.core.units import header_unit, stated_unit
from terrad.errors import TerradError
from terrad.io.table.columns import filled, option_column, row_places, sized_column, within
from terrad.io.table.layout import LAT, LON, name_key
from terrad.io.table.numbers import is_gap
from terrad.io.table.reader import Table, read_table
from terrad.options.base import Options
from terrad.options.commands import PointOptions
from terrad.options.kinds import Number
from terrad.pv.design import collector_of, steepest_tilt, twelve
from terrad.pv.plants import Plant
from terrad.pv.power import System
from terrad.solar.surfaces import AZIMUTH_RULE, TRACKERS, Surface

MAX_PLANTS = 20_000
#: The name of the rows of ``power.csv`` that add up all plants.
TOTAL = "total"
DEFAULT_HEIGHT = 1.5
_NAME = ("name", "plant", "id")
_PEAK = ("peak_power", "peak_power_kw", "peak_kw", "kwp", "capacity_kw", "capacity_kwp")
_PEAK_MW = ("peak_power_mw", "peak_mw", "mwp", "capacity_mw", "capacity_mwp")
#: Names that are as often used for MW as for kW.
_PEAK_VAGUE = ("capacity", "power")
_NUMBERS = ("width", "length", "height", "tilt", "azimuth")
_ELECTRICAL = ("losses", "gamma_pdc", "dc_ac_ratio", "bifaciality")
#: The columns that are options of ``terrad point`` too, with the same limits; then those of them
#: that hold several numbers.
_OPTIONS = ("max_angle", "gcr", "row_width", "fluid_temperature", *_ELECTRICAL)
_LISTS = ("snow_loss", "collector")
#: A plant with any of these stands in rows.
_OF_ROWS = ("gcr", "row_width", "bifaciality")
#: A collector's curve, in a column each.
_CURVE = ("eta0", "a1", "a2")
_KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_FIXED = ("fixed", "none", "no")


def read_plants(
    path: Input, report: Report, options: Options, crs: CRS, rows: Surface
) -> list[Plant]:
    """The plants of a table. ``crs`` places x and y; ``rows`` has the trackers' defaults."""
    table = read_table(
        path, report, options, expect=(*_NAME, *LON, *LAT, *_PEAK, *_NUMBERS, *_OPTIONS, *_LISTS)
    )
    if len(table) > MAX_PLANTS:
        raise TerradError(f"{path}: {len(table):,} plants are over {MAX_PLANTS:,}; split the list")
    lon, lat = row_places(table, crs, report)
    snow, curves = _lists(table, PointOptions.snow_loss), _curves(table)
    peak, names = _peak_power(table, report, np.array([*map(bool, curves)], bool)), _names(table)
    columns = {name: sized_column(table, name) for name in _NUMBERS}
    columns |= {name: option_column(table, getattr(PointOptions, name)) for name in _OPTIONS}
    if any(curves):
        columns["area"] = _area(table)
    tracker = table.role("surface", "tracker", "tracking", "mounting", "surface")
    kinds = table.text(tracker) if tracker else np.full(len(table), "")
    if np.isnan(columns["width"] + columns["length"]).any():
        report.note("Plants without a width and a length are shaded as a point or a line.")
    if np.isnan(columns["height"]).any():
        report.note(f"Plants without a height stand {DEFAULT_HEIGHT} m above the ground.")
    plants = []
    for row, name in enumerate(names):
        given = {key: float(v[row]) for key, v in columns.items() if np.isfinite(v[row])}
        where, size = table.where(row), [given.get(side, 0.0) for side in ("width", "length")]
        surface, height = _surface(str(kinds[row]), given, rows, where), given.get("height")
        in_rows = options.has("gcr") or any(given.get(key) for key in _OF_ROWS)
        if "row_width" in given:
            steepest_tilt(surface, height, given["row_width"], where)
        system = System(
            **{key: given[key] for key in _ELECTRICAL if key in given},
            snow_loss=twelve(snow[row] or (0,), f"{where}: snow_loss"),
        )
        plant = Plant(
            name, float(lon[row]), float(lat[row]), float(peak[row]),
            replace(surface, alone=not in_rows), size[0], size[1],
            DEFAULT_HEIGHT if height is None else height, system, where,
        )  # fmt: skip
        plants.append(_with_collector(plant, curves[row], given, report) if curves[row] else plant)
    if any(plant.surface.faces_pole(plant.lat) for plant in plants):
        report.warn(f"Some plants face the pole: {AZIMUTH_RULE}.")
    table.note_unused()
    return plants


def _lists(table: Table, option: Number[Any]) -> list[tuple[float, ...]]:
    """Each row's numbers in one cell. Commas part them only if nothing else does."""
    column, lists = table.role(option.name), []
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
    curves = _lists(table, PointOptions.collector)
    if not table.find(_CURVE[0]):
        return curves
    columns = [column for name in _CURVE if (column := table.find(name))]
    apart = np.transpose([within(table, column, 0, 100) for column in columns])
    return [one or tuple(row[np.isfinite(row)]) for one, row in zip(curves, apart, strict=True)]


def _area(table: Table) -> Array:
    """The collectors' [m²]."""
    if (column := table.role("area", "area", "area_m2", "collector_area", "aperture_area")) is None:
        return np.full(len(table), np.nan)
    if name_key(header_unit(column)) not in ("", "m2", "sqm"):
        raise TerradError(f"{table.path}: give {column!r} in m²")
    return within(table, column, 0, 1e8)


def _with_collector(
    plant: Plant, curve: tuple[float, ...], given: Mapping[str, float], report: Report
) -> Plant:
    fluid = given.get("fluid_temperature", PointOptions.fluid_temperature.default)
    if "fluid_temperature" not in given:
        report.note(f"Collectors without a fluid_temperature run at {fluid:g} °C.")
    if not (area := given.get("area") or plant.width * plant.length):
        report.note("Collectors without an area, or a width and a length, count as 1 m².")
    collector = collector_of(curve, fluid, f"{plant.where}: collector")
    return replace(plant, collector=collector, area=area or 1.0)


def _peak_power(table: Table, report: Report, thermal: Array) -> Array:
    """[kW], from kW unless the header names another unit. ``thermal`` rows need none."""
    if thermal.all() and not table.role("peak_power", *_PEAK, *_PEAK_MW, *_PEAK_VAGUE):
        return np.zeros(len(table))
    column = table.needed("the peak power in kW", "peak_power", *_PEAK, *_PEAK_MW, *_PEAK_VAGUE)
    if name_key(column) in _PEAK_VAGUE:
        report.note(f"{table.path.name}: {column} is taken as kW; for MW name it '{column} (MW)'.")
    unit = re.sub(r"(p|dc)$", "", name_key(header_unit(column))) or (
        "mw" if "mw" in column.lower() else "kw"
    )
    if unit not in _KILOWATTS or stated_unit(column):
        raise TerradError(f"{table.path}: the unit of {column!r} is not known; use W, kW or MW")
    scale = _KILOWATTS[unit]
    needed = ~thermal | (table.numbers(column) > 0)
    return scale * np.nan_to_num(filled(table, column, 1e-3 / scale, 1e8 / scale, rows=needed))


def _names(table: Table) -> list[str]:
    column = table.role("name", *_NAME)
    written = table.text(column).tolist() if column else [""] * len(table)
    rows: dict[str, int] = {}
    for row, text in enumerate(written):
        name = text or f"plant {row + 1}"
        if name in rows or name.casefold() == TOTAL:
            owner = "another plant" if name in rows else "the sum of all plants"
            raise TerradError(
                f"{table.where(row)}: {name[:60]!r} is the name of {owner}; rename or remove it"
            )
        rows[name] = row
    return list(rows)


def _surface(kind: str, given: Mapping[str, float], rows: Surface, where: str) -> Surface:
    key = name_key(kind)
    rows = replace(rows, gcr=given.get("gcr", rows.gcr))
    for tracker in TRACKERS:
        if key.replace("dual", "two") == name_key(tracker):
            max_angle = given.get("max_angle", rows.max_angle)
            return replace(rows, kind=tracker, tilt=0.0, max_angle=max_angle)
    if not is_gap(kind) and key not in _FIXED:
        raise TerradError(
            f"{where}: the tracker {kind[:60]!r} is not known; use fixed, {', '.join(TRACKERS)}"
        )
    if "tilt" not in given or (given["tilt"] and "azimuth" not in given):
        raise TerradError(f"{where}: give this plant a tilt and an azimuth, or a tracker")
    return Surface("fixed", given["tilt"], given.get("azimuth", 180.0), gcr=rows.gcr)
