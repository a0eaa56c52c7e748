"""Sites as files: the user's candidates in, and the ranked table out."""

from collections.abc import Mapping
from io import BytesIO
from os import PathLike, fspath
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.output.csv import write_csv
from terrad.io.output.qml import write_sites_style
from terrad.io.table import reader as tables
from terrad.io.table.columns import LAT, LON
from terrad.io.table.text import Dialect
from terrad.io.vector import NAME_FIELDS, Features, place_features, read_features

MAX_SITES = 100_000
_LON = (*LON, "x", "easting")
_LAT = (*LAT, "y", "northing")


def read_candidates(
    path: str | PathLike[str],
    crs: CRS,
    bounds: tuple[float, float, float, float],
    report: Report,
    dialect: Dialect,
) -> Features:
    """Polygons and points from a vector file, or points from a table, in ``crs``.

    Those without a name are called by their place in the file. Far ones have an empty shape.
    """
    if isinstance(path, str | PathLike) and Path(path).suffix.lower() in tables.SUFFIXES:
        shapes, names = _read_points(Path(path), crs, bounds, report, dialect)
    else:
        shapes, names = read_features(path, crs, report, bounds)
    if len(shapes) > MAX_SITES:
        raise TerradError(f"{path}: over the limit of {MAX_SITES:,} candidates; split the file")
    names = np.array([name or f"Candidate {i}" for i, name in enumerate(names, 1)], object)
    lines = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_empty(shapes)
    if lines.any():
        raise TerradError(
            f"{fspath(path)}: {names[lines][0]!r} is a line; --candidates takes polygons or points"
        )
    # KML often pairs a parcel with a point for its label.
    mixed = (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION) & (
        shapely.area(shapes) > 0
    )
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return Features(shapes, names)


def _read_points(
    path: Path, crs: CRS, bounds: tuple[float, ...], report: Report, dialect: Dialect
) -> Features:
    table = tables.read_table(path, report, dialect, expect=(*_LON, *_LAT))
    across = table.require("longitude", *_LON)
    x, y = table.numbers(across), table.numbers(table.require("latitude", *_LAT))
    if len(gaps := np.flatnonzero(np.isnan(x + y))):
        raise TerradError(f"{table.where(gaps[0])}: no position; fill it in or remove the row")
    named = table.find(*NAME_FIELDS)
    names = np.array(table.text(named).tolist() if named else [""] * len(table), object)
    declared = "EPSG:4326" if table.find(*LON) == across else None
    found = Features(np.asarray(shapely.points(x, y)), names)
    return place_features(path, found, declared, crs, bounds, report)


def size_format(sizes: Array) -> str:
    """How to show hectares or MWp, so that roofs do not come out as 0.0."""
    return ",.1f" if np.median(sizes) >= 1 else ",.3f"


def write_sites(path: Path, csv: Path, table: Mapping[str, Array], crs: CRS) -> None:
    """Write a GeoPackage with its style, and the same without ``geometry`` as CSV."""
    import pyogrio

    fields = {name: column for name, column in table.items() if name != "geometry"}
    write_csv(csv, fields)
    # Through memory, because GDAL does not report a write that fails as it closes the file.
    pyogrio.raw.write(
        buffer := BytesIO(),
        shapely.to_wkb(table["geometry"]),
        list(fields.values()),
        list(fields),
        layer="sites",
        driver="GPKG",
        geometry_type="MultiPolygon",
        crs=crs.to_wkt(),
        promote_to_multi=True,
        dataset_options={"VERSION": "1.2"},  # Older QGIS warns about later versions.
    )
    path.write_bytes(buffer.getvalue())
    write_sites_style(path)
