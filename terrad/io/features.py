"""The user's own polygons and points, each of which gets a row in a result."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import Bounds
from terrad.core.objects import SHAPES, TABLE, Entry, InMemory, Input, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, column_of, column_of_text, names_of, of_frame
from terrad.io.table.read import read_table
from terrad.io.table.roles import HEADERS, LAT, LON, TABLE_SUFFIXES, TableSettings
from terrad.io.table.table import Table
from terrad.io.vector import Features, place_shapes, read_features
from terrad.options.siting import MAX_SITES
from terrad.terrain.grid import Grid


def as_table(entry: Entry) -> Input | None:
    """The entry, if it is a table and no vector layer."""
    source = entry if isinstance(entry, InMemory) else Path(entry).expanduser()
    plain = is_a(source, *TABLE) and not is_a(source, *SHAPES)
    return source if plain or source.suffix.lower() in TABLE_SUFFIXES else None


def table_attributes(table: Table, but: Collection[str | None]) -> Attributes:
    """A table's columns as they were written, ``but`` for some."""
    columns = [column for column in table.columns if column not in but]
    found = {column: column_of_text(table.text(column).tolist()) for column in columns}
    if is_a(table.path, TABLE[0]):
        typed = of_frame(table.path.value)  # type: ignore[union-attr]
        found |= {c: column_of(typed[c]) for c in columns if len(typed.get(c, ())) == len(table)}
    return found


def read_zones(path: Entry, grid: Grid, report: Report) -> Features:
    """Every row of a vector file, with its polygons in the grid's CRS; empty if none is near."""
    shapes, attributes = read_features(path, grid.crs, report, grid.bounds, outlines=True)
    flat = (shapely.get_dimensions(shapes) < 2) & ~shapely.is_empty(shapes)
    if flat.all():
        raise TerradError(f"{path}: it has no polygons; for points, use terrad point --points")
    shapes[flat] = shapely.Polygon()
    return Features(_polygons_alone(shapes), attributes)


def read_candidates(path: Entry, grid: Grid, report: Report, settings: TableSettings) -> Features:
    """Polygons and points from a vector file, or points from a table, in the grid's CRS.

    Far ones have an empty shape.
    """
    if table := as_table(path):
        shapes, attributes = _read_points(table, grid.crs, grid.bounds, report, settings)
    else:
        shapes, attributes = read_features(path, grid.crs, report, grid.bounds, outlines=True)
    if len(shapes) > MAX_SITES:
        raise TerradError(f"{path}: over the limit of {MAX_SITES:,} candidates; split the file")
    lines = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_empty(shapes)
    if lines.any():
        name = names_of(attributes, len(shapes), "Candidate")[lines][0]
        raise TerradError(f"{path}: {name!r} is a line; --candidates takes polygons or points")
    return Features(_polygons_alone(shapes), attributes)


def _polygons_alone(shapes: Array) -> Array:
    """KML often pairs a parcel with a point for its label."""
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    mixed &= shapely.area(shapes) > 0
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes


def _read_points(
    path: Input, crs: CRS, bounds: Bounds, report: Report, settings: TableSettings
) -> Features:
    table = read_table(path, report, settings, expect=(*LON, *LAT, *HEADERS["x"], *HEADERS["y"]))
    across, up = (
        table.role(angle) or table.role(axis) or table.needed(what, angle)
        for what, angle, axis in (("longitude", "lon", "x"), ("latitude", "lat", "y"))
    )
    x, y = table.numbers(across), table.numbers(up)
    if len(gaps := np.flatnonzero(np.isnan(x + y))):
        raise TerradError(f"{table.where(gaps[0])}: no position; fill it in or remove the row")
    declared = "EPSG:4326" if table.role("lon") == across else None
    shapes = place_shapes(path, np.asarray(shapely.points(x, y)), declared, crs, bounds, report)
    return Features(shapes, table_attributes(table, but=(across, up)))
