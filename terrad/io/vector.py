"""Shapes from vector files, geopandas or shapely, in the coordinates of a run."""

import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from os import fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from terrad.core.arrays import Array
from terrad.core.defaults import MAX_DISTANCE, MAX_SITES
from terrad.core.geo import METRES_PER_DEGREE, Bounds, wrap
from terrad.core.objects import SHAPES, TABLE, Entry, InMemory, Input, is_a
from terrad.core.report import Report, one_line
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, column_of, column_of_text, names_of, of_frame
from terrad.io.files import find_inputs
from terrad.io.gdal_setup import address_refusal, names_address, offline
from terrad.io.table.read import read_table
from terrad.io.table.roles import HEADERS, LAT, LON, TABLE_SUFFIXES, TableSettings
from terrad.io.table.table import Table
from terrad.terrain.grid import Grid

# The files and layers that a vector option stands for.

#: How QGIS names one layer of a file.
LAYER = "|layername="
_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".kml", ".kmz", ".fgb", ".gml", ".zip")


class VectorFile(NamedTuple):
    """A file or a geodatabase, and the one ``layer`` that is wanted of it, if any."""

    path: Path
    layer: str

    def __fspath__(self) -> str:
        return f"{self.path}{LAYER}{self.layer}" if self.layer else str(self.path)

    def __str__(self) -> str:
        return fspath(self)

    def datasets(self) -> list[str]:
        """What GDAL is to open: itself, or each dataset at any depth of a zip."""
        path = self.path.absolute()
        if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
            return [str(path)]
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if "__MACOSX" not in name]
        bases = [n[: n.lower().index(".gdb/") + 4] for n in names if ".gdb/" in n.lower()]
        files = [name for name in names if name.lower().endswith(_SUFFIXES[:-1])]
        # Beside other data, a .json only describes it.
        files = [name for name in files if not name.lower().endswith(".json")] + bases or files
        return [f"/vsizip/{{{path}}}/{name}" for name in dict.fromkeys(files)] or [str(path)]


def vector_sources(entries: Sequence[Entry], option: str) -> Iterator[VectorFile | InMemory]:
    """What paths, folders, globs and objects name. A path may end in QGIS's ``|layername=``."""
    for entry in entries:
        if isinstance(entry, InMemory):
            yield entry
            continue
        name, *more = [fspath(entry)] if Path(entry).exists() else fspath(entry).split("|")
        parts = [f"|{part}" for part in more]
        if unknown := [part for part in parts if not part.startswith(LAYER)]:
            raise TerradError(f"{entry}: {unknown[0]!r} is not read; export the layer to a file")
        layer = next((part.removeprefix(LAYER) for part in parts if part.startswith(LAYER)), "")
        path = Path(name).expanduser()
        is_base = path.suffix.lower() == ".gdb" and path.is_dir()
        for found in [path] if is_base else find_inputs([name], option, _SUFFIXES):
            yield VectorFile(Path(str(found)), layer)


# One layer of a vector file, with every value as it was saved.


def read_layer(dataset: str, layer: str, **options: Any) -> tuple[Array, Array, Attributes]:
    """The keys, the shapes and the fields of a layer, whose values keep their types."""
    from pyogrio.raw import read

    about, ids, wkb, columns = read(
        dataset, layer, return_fids=True, force_2d=True, datetime_as_string=True, **options
    )
    fields = {}
    for field, dtype, column in zip(about["fields"], about["dtypes"], columns, strict=True):
        values = column.astype(object)
        if dtype == "float64" or column.dtype.kind in "iub":
            fields[str(field)] = column
            continue
        if column.dtype.kind == "f":
            given = ~np.isnan(column)
            if dtype == "int64" and (abs(column) >= 2**53).any():
                # Whole numbers with gaps come as floats, which cannot hold a long key.
                some = {"fids": ids[given], "columns": [field], "read_geometry": False}
                values[given] = read(dataset, layer=layer, **some)[3][0]
            elif dtype == "float32":
                values = column.astype(str).astype(float).astype(object)
            else:
                values[given] = column[given].astype(dtype)
            values[~given] = None
        elif dtype == "datetime64[D]":
            values = column.astype(dtype)
        fields[str(field)] = column_of(values.tolist())
    with np.errstate(invalid="ignore"):
        return ids, shapely.from_wkb(wkb, on_invalid="fix"), fields


# Shapes from a vector file, geopandas or shapely, in the coordinate system of the run.

MAX_FEATURES = 5_000_000
#: How far [m] beyond the bounds of a run shapes are kept.
REACH = 2 * MAX_DISTANCE
_LONGEST_EDGE = 500.0
#: GDAL would take text in GeoJSON that looks like a date or a time for one.
_JSON_AS_WRITTEN = {"DATE_AS_STRING": "YES", "ARRAY_AS_STRING": "YES"}


class Features(NamedTuple):
    """Valid, flat shapely geometries, and their attributes."""

    shapes: Array
    attributes: Attributes


#: A file, its shapes as they come, the values of their fields, and their CRS (or None).
_Layer = tuple[Input, Array, dict[str, list[Any]], Any]


def read_shapes(
    path: Entry,
    crs: CRS,
    report: Report,
    bounds: Sequence[float] | None = None,
    outlines: bool = False,
) -> Array:
    """The valid geometries of a file, or of all in a folder or a glob, in ``crs``.

    ``FILE|layername=NAME`` picks one layer, as in QGIS; otherwise all are read. Give the run's
    ``bounds`` (left, bottom, right, top in ``crs``) so that a file of a whole continent is cut
    to `REACH` around them before it is projected, and longitudes follow theirs past 180. The
    result is then empty when nothing lies that near. With ``outlines``, a layer whose lines are
    all closed gives the areas inside them.
    """
    shapes = read_features(path, crs, report, bounds, outlines, with_fields=False).shapes
    return shapes[~shapely.is_empty(shapes)]


def read_features(
    path: Entry,
    crs: CRS,
    report: Report,
    bounds: Sequence[float] | None = None,
    outlines: bool = False,
    with_fields: bool = True,
) -> Features:
    """As `read_shapes`, with a row for every feature. Far and shapeless ones are empty."""
    layers = (
        layer
        for source in vector_sources([path], "the shapes")
        for layer in (
            [_from_object(source, report)]
            if isinstance(source, InMemory)
            else _read_layers(source, with_fields, report)
        )
    )
    placed: list[Any] = []
    fields: dict[str, list[Any]] = {}
    has_shapes = False
    for file, shapes, values, declared in layers:
        kept = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
        if not kept.all():
            report.note("shapes", f"{file.name}: {np.sum(~kept)} features have no shape.")
        if kept.any():
            has_shapes = True
            if outlines:
                shapes[kept] = _filled(file, shapes[kept], with_fields, report)
            shapes[kept] = place_shapes(file, shapes[kept], declared, crs, bounds, report)
        shapes[~kept] = shapely.Polygon()
        for field in {**fields, **values}:
            earlier = fields.get(field, [None] * len(placed))
            fields[field] = earlier + values.get(field, [None] * len(shapes))
        placed += shapes.tolist()
    if not placed:
        raise TerradError(f"{path}: it has no shapes, not even a row; give a layer that has some")
    if not has_shapes:
        raise TerradError(f"{path}: it has no shapes; save the layer with its geometry")
    attributes = {field: column_of(values) for field, values in fields.items()}
    return Features(np.array(placed, object), attributes)


def _filled(file: Input, shapes: Array, singly: bool, report: Report) -> Array:
    """The shapes with areas for their lines, if all of those are closed, as outlines from CAD are.

    Unless they count ``singly``, lines may also close each other.
    """
    lines = np.flatnonzero(shapely.get_dimensions(shapes) == 1)
    rings = shapely.line_merge(shapes[lines])
    if not (singly or shapely.is_closed(shapely.get_parts(rings)).all()):
        joined = shapely.line_merge(shapely.multilinestrings(shapely.get_parts(rings)))
        rings = np.array([joined, *[shapely.LineString()] * (len(lines) - 1)])
    if (
        not len(lines)
        or not shapely.is_closed(shapely.get_parts(rings[~shapely.is_empty(rings)])).all()
    ):
        return shapes
    report.warn(
        "shapes-as-areas",
        f"{file.name} has closed lines, which are taken as the outlines of polygons.",
    )
    shapes[lines] = [
        shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.node(ring)])))
        for ring in rings
    ]
    return shapes


def note_no_area(name: str, shapes: Array, advice: str, report: Report) -> None:
    """Point out points and lines among shapes that are meant as areas."""
    dimensions = shapely.get_dimensions(shapes)
    if kinds := [kind for n, kind in enumerate(("points", "lines")) if (dimensions == n).any()]:
        report.warn(
            "shapes-as-areas",
            f"{name} has {' and '.join(kinds)}, which have no area: only the cells under them "
            f"count. {advice}.",
        )


def place_shapes(
    file: Input,
    shapes: Array,
    declared: Any,
    crs: CRS,
    bounds: Sequence[float] | None,
    report: Report,
) -> Array:
    """Bring shapes from the system that their file ``declared``, if any, to ``crs``."""
    source = _source_crs(file, declared, shapes, crs, report)
    if broken := int(np.sum(~shapely.is_valid(shapes))):
        report.note("shapes", f"{file.name}: {broken} invalid shapes were repaired.")
    return _project(file, _valid(shapes), source, crs, bounds)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with offline(), warnings.catch_warnings(action="ignore"):
            yield
    except (DataSourceError, DataLayerError, ValueError, IndexError) as error:
        if names_address(str(error)):
            raise address_refusal(file) from None
        advice = "save it as GeoPackage, GeoJSON or a shapefile"
        if file.suffix.lower() == ".shp":
            advice = "a shapefile needs its .shx and .dbf beside it"
        cause = one_line(str(error).split(";")[0], 120)
        raise TerradError(f"{file}: cannot be read as a vector file ({cause}); {advice}") from None


def _layers(source: VectorFile, report: Report) -> list[tuple[str, str]]:
    """The dataset and the name of each layer that is wanted."""
    import pyogrio

    file, wanted = source
    with _reading(file):
        layers = [
            (dataset, name)
            for dataset in source.datasets()
            for name, kind in pyogrio.list_layers(dataset)
            if kind is not None
        ]
    listed = ", ".join(repr(name) for _, name in layers)
    if wanted:
        if not (layers := [layer for layer in layers if layer[1] == wanted]):
            raise TerradError(f"{file}: no layer is called {wanted!r}; use one of {listed}")
    elif len(layers) > 1:
        report.note(
            "shapes",
            f"{file.name}: all its layers are used ({listed}); "
            f"give '{file.name}{LAYER}NAME' for one.",
        )
    return layers


def _read_layers(source: VectorFile, with_fields: bool, report: Report) -> Iterator[_Layer]:
    import pyogrio

    file, total = source.path, 0
    report.read(file)
    for dataset, layer in _layers(source, report):
        with _reading(file):
            info = pyogrio.read_info(dataset, layer=layer)
            _check_count(file, total := total + info["features"])
            more = _JSON_AS_WRITTEN if info["driver"] == "GeoJSON" else {}
            ids, shapes, fields = read_layer(
                dataset, layer, columns=None if with_fields else [], **more
            )
        # A key is an attribute too, unless it only counts the rows.
        key = info["fid_column"] or "id"
        counts = not len(ids) or (ids[0] < 2 and (np.diff(ids) == 1).all())
        if with_fields and key not in fields and not (counts and info["fid_column"] in ("", "fid")):
            fields = {key: ids, **fields}
        yield (
            file,
            shapes,
            {field: column.tolist() for field, column in fields.items()},
            info["crs"],
        )


def _from_object(given: InMemory, report: Report) -> _Layer:
    """A GeoDataFrame, a GeoSeries, or geometries, which have no coordinate system."""
    value, fields, crs = given.value, {}, None
    if is_a(value, "geopandas.GeoDataFrame"):
        if value.active_geometry_name is None:
            raise TerradError(f"{given}: it has no shapes; call set_geometry on it")
        fields = of_frame(value.drop(columns=value.active_geometry_name))
        value = value.geometry
    if is_a(value, "geopandas.GeoSeries"):
        crs = value.crs
    shapes = shapely.force_2d(np.array(value, object, ndmin=1))
    _check_count(given, len(shapes))
    report.contents.append(lambda: [str(crs).encode(), *filter(None, shapely.to_wkb(shapes))])
    return given, shapes, fields, crs


def _check_count(source: Input, features: int) -> None:
    if features > MAX_FEATURES:
        raise TerradError(
            f"{source}: over the limit of {MAX_FEATURES:,} features; clip it to the DEM"
        )


def _source_crs(file: Input, declared: Any, shapes: Array, crs: CRS, report: Report) -> CRS:
    points = shapely.get_coordinates(shapes)
    if not (np.abs(points) < 1e10).all():
        raise TerradError(f"{file}: some coordinates are not numbers on Earth; correct the shapes")
    like_degrees = bool((np.abs(points) <= (360, 90.001)).all())
    try:
        source = CRS(declared) if declared else None
    except ProjError:
        raise TerradError(f"{file}: its coordinate system is not known; save it in one") from None
    if source is not None and source.is_geographic and not like_degrees:
        raise TerradError(
            f"{file}: its coordinates are declared as longitude and latitude, but are out of "
            "range; check their order, or save it with its true coordinate system"
        )
    if source is not None and (source.is_geographic or source.is_projected):
        return source
    if like_degrees:
        report.note(
            "crs", f"{file.name} has no coordinate system: taken as longitude and latitude."
        )
        return CRS(4326)
    if crs.is_geographic:
        raise TerradError(f"{file}: no coordinate system; save it with one (a shapefile's .prj)")
    report.note("crs", f"{file.name} has no coordinate system: taken to be the DEM's.")
    return crs


def _valid(shapes: Array) -> Array:
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    return shapes


def _metres(crs: CRS) -> float:
    """Roughly the length of one unit of a coordinate system."""
    return METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def _project(
    file: Input, shapes: Array, source: CRS, crs: CRS, bounds: Sequence[float] | None
) -> Array:
    try:
        transformer = Transformer.from_crs(source, crs, always_xy=True)
        if bounds is not None:
            window = transformer.transform_bounds(*_widen(bounds, crs), direction="INVERSE")
            shapes = _cut(shapes, window, source)
    except ProjError:
        raise TerradError(
            f"{file}: {source.name} cannot be converted to {crs.name}; save it in the DEM's system"
        ) from None
    if not source.equals(crs, ignore_axis_order=True):
        # A long straight edge is a curve in another projection.
        edge = np.maximum(_LONGEST_EDGE / _metres(source), shapely.length(shapes) / 10_000)
        shapes = shapely.segmentize(shapes, edge)

    def convert(points: Array) -> Array:
        x, y = transformer.transform(*points.T)
        if not np.isfinite([x, y]).all():
            raise TerradError(f"{file}: some shapes lie outside {crs.name}; clip it to the DEM")
        if crs.is_geographic and bounds is not None:
            x = wrap(x, (bounds[0] + bounds[2]) / 2)
        return np.column_stack([x, y])

    return _valid(shapely.transform(shapes, convert))


def _widen(bounds: Sequence[float], crs: CRS) -> tuple[float, float, float, float]:
    left, bottom, right, top = bounds
    margin = REACH / _metres(crs)
    if not crs.is_geographic:
        return left - margin, bottom - margin, right + margin, top + margin
    across = margin / max(np.cos(np.radians(max(abs(bottom), abs(top)))), 0.05)
    return left - across, max(bottom - margin, -90), right + across, min(top + margin, 90)


def _cut(shapes: Array, window: Sequence[float], source: CRS) -> Array:
    if not np.isfinite(window).all():
        return shapes
    left, bottom, right, top = window
    turns = (-360, 0, 360) if source.is_geographic else (0,)
    right += 360 * (source.is_geographic and right < left)
    near = shapely.union_all([shapely.box(left + t, bottom, right + t, top) for t in turns])
    shapely.prepare(near)
    beyond = ~shapely.covers(near, shapes)
    shapes[beyond] = shapely.intersection(shapes[beyond], near)
    return shapes


# The user's own polygons and points, each of which gets a row in a result.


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
    x = table.numbers(across)
    y = table.numbers(up)
    if len(gaps := np.flatnonzero(np.isnan(x + y))):
        raise TerradError(f"{table.where(gaps[0])}: no position; fill it in or remove the row")
    declared = "EPSG:4326" if table.role("lon") == across else None
    shapes = place_shapes(path, np.asarray(shapely.points(x, y)), declared, crs, bounds, report)
    return Features(shapes, table_attributes(table, but=(across, up)))
