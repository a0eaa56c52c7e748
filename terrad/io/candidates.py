"""The user's own parcels or points, to be scored as sites."""

from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from terrad.core.geo import Bounds
from terrad.core.objects import SHAPES, TABLE, Entry, InMemory, Input, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.table.layout import LAT, LON
from terrad.io.table.reader import SUFFIXES, read_table
from terrad.io.vector import NAME_FIELDS, Features, place_features, read_features
from terrad.options.base import Options
from terrad.options.siting import MAX_SITES

_LON = (*LON, "x", "easting")
_LAT = (*LAT, "y", "northing")


def read_candidates(
    path: Entry,
    crs: CRS,
    bounds: Bounds,
    report: Report,
    options: Options,
) -> Features:
    """Polygons and points from a vector file, or points from a table, in ``crs``.

    Those without a name are called by their place in the file. Far ones have an empty shape.
    """
    source = path if isinstance(path, InMemory) else Path(path)
    if source.suffix.lower() in SUFFIXES or (is_a(source, *TABLE) and not is_a(source, *SHAPES)):
        shapes, names = _read_points(source, crs, bounds, report, options)
    else:
        shapes, names = read_features(path, crs, report, bounds)
    if len(shapes) > MAX_SITES:
        raise TerradError(f"{path}: over the limit of {MAX_SITES:,} candidates; split the file")
    names = np.array([name or f"Candidate {i}" for i, name in enumerate(names, 1)], object)
    lines = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_empty(shapes)
    if lines.any():
        raise TerradError(
            f"{path}: {names[lines][0]!r} is a line; --candidates takes polygons or points"
        )
    # KML often pairs a parcel with a point for its label.
    mixed = (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION) & (
        shapely.area(shapes) > 0
    )
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return Features(shapes, names)


def _read_points(
    path: Input, crs: CRS, bounds: tuple[float, ...], report: Report, options: Options
) -> Features:
    table = read_table(path, report, options, expect=(*_LON, *_LAT))
    across = table.require("longitude", *_LON)
    x, y = table.numbers(across), table.numbers(table.require("latitude", *_LAT))
    if len(gaps := np.flatnonzero(np.isnan(x + y))):
        raise TerradError(f"{table.where(gaps[0])}: no position; fill it in or remove the row")
    named = table.find(*NAME_FIELDS)
    names = np.array(table.text(named).tolist() if named else [""] * len(table), object)
    declared = "EPSG:4326" if table.find(*LON) == across else None
    found = Features(np.asarray(shapely.points(x, y)), names)
    return place_features(path, found, declared, crs, bounds, report)
