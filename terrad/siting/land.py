"""A grid of cells as land: true areas and distances, and the way between cells and shapes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine
from exactextract import Feature, FeatureSource, exact_extract
from exactextract.raster import NumPyRasterSource
from pyproj import CRS, Transformer
from rasterio import features
from shapely.geometry.base import BaseGeometry

from terrad.core.arrays import Array, Values, linear_weights
from terrad.core.geo import wrap
from terrad.siting.outlines import buffered, outlines_of, parts_of, polygons_of, repaired
from terrad.siting.reach import ANY_GAP, ANY_PART, CENTRE, GRAZE, search_cells
from terrad.terrain.grid import Grid, Window

# The exact share of each cell that a polygon covers.


class Coverage(NamedTuple):
    """Of one polygon: its cells, as flat indices into a window, and its share of each."""

    cells: Array
    shares: Array


def coverages(polygons: Array, window: Window) -> list[Coverage]:
    """For valid polygons in (column, row), which count from the grid's corner. They may overlap."""
    # The library's y rises towards the first row.
    upright = shapely.transform(polygons, lambda points: points * [1, -1])
    extent = window.left, -window.bottom, window.right, -window.top
    cells = NumPyRasterSource(np.zeros(window.shape, np.uint8), *extent)
    found = [Coverage(np.zeros(0, int), np.zeros(0))] * len(polygons)
    some = np.flatnonzero(shapely.area(polygons) > 0)
    rows = exact_extract(cells, _Polygons(shapely.to_wkb(upright[some])), ["cell_id", "coverage"])
    for index, row in zip(some, rows, strict=True):
        values = row["properties"]
        found[index] = Coverage(values["cell_id"].astype(int), values["coverage"].astype(float))
    return found


class _Polygon(Feature):
    def __init__(self, wkb: bytes) -> None:
        super().__init__()
        self._wkb = wkb

    def geometry(self) -> bytes:
        return self._wkb

    def fields(self) -> list[str]:
        return []


class _Polygons(FeatureSource):
    """The library's own sources need geopandas or GDAL's bindings, or are slow."""

    def __init__(self, wkb: Array) -> None:
        super().__init__()
        self._wkb = wkb

    def __iter__(self) -> Iterator[_Polygon]:
        return map(_Polygon, self._wkb)

    def count(self) -> int:
        return len(self._wkb)

    def srs_wkt(self) -> None:
        return None


# A grid of cells as land: true areas and distances, and the way between cells and shapes.

HECTARE = 10_000.0
_AREA_NODES, _DISTANCE_NODES = 9, 200
#: A distance reaches so many times as far, which is as much as the scale of a UTM map varies. A
#: buffer of whole cells then takes the same cells all over the map.
_LEEWAY = 1.001
#: Cells lie on the plane as between knots that are at most so many cells apart.
_KNOT_CELLS = 4
#: A margin narrower than this [cells] is quicker to draw than to search.
_THIN = 1 / 32


class Parcel(NamedTuple):
    """A piece of land: its outline, its cells as flat indices, and its area [m²] in each.

    One of the user's own has a name, and its ``row`` in their file.
    """

    shape: BaseGeometry
    cells: Array
    areas: Array
    name: str = ""
    row: int = 0


@dataclass(frozen=True)
class Land(Grid):
    """A grid whose cells are built on. Shapes are in its CRS."""

    @classmethod
    def of(cls, grid: Grid) -> "Land":
        return cls(grid.transform, grid.crs, grid.shape)

    @cached_property
    def edge(self) -> BaseGeometry:
        """The polygon around all cells."""
        return self.from_cells(shapely.box(0, 0, self.shape[1], self.shape[0]))

    @cached_property
    def areas(self) -> Array:
        """The area of each cell on the ellipsoid [m²]."""
        rows, cols = self._nodes(_AREA_NODES)
        at_nodes = [[abs(np.linalg.det(self.frame(row, col))) for col in cols] for row in rows]
        return self._between(np.array(at_nodes))

    def degrees(self, x: Values, y: Values) -> tuple[Values, Values]:
        """Longitude (-180 to 180) and latitude of map coordinates."""
        lon, lat = self.lonlat(*self.cell(x, y))
        return wrap(lon, 0.0), lat

    def from_cells(self, shapes: Values) -> Values:
        """Shapes in map coordinates, from (column, row)."""
        return transformed(self.transform, shapes)

    def to_cells(self, shapes: Values) -> Values:
        """Shapes in (column, row), from map coordinates."""
        return transformed(~self.transform, shapes)

    def buffer(self, shapes: Array, metres: float) -> Array:
        """Shapes grown by a true distance, or shrunk by a negative one, as far as the cells go."""
        if not metres:
            return shapes
        reach = self._to_metres(self.edge).buffer(abs(metres) * 1.1 + self.cell_size)
        shapely.prepare(reach)
        shapes = self._to_metres(shapes)
        near = repaired(shapes[shapely.intersects(reach, shapes)])
        beyond = ~shapely.covers(reach, near)
        near[beyond] = shapely.intersection(near[beyond], reach)
        return self._from_metres(buffered(near, metres))

    def squares(self, points: Array, area: float) -> Array:
        """A square of ``area`` [m²] around each point."""
        half = np.sqrt(area) / 2
        return self._from_metres(shapely.buffer(self._to_metres(points), half, cap_style="square"))

    def distances(self, shapes: Array, targets: Array) -> Array:
        """Metres from each shape to the nearest of ``targets``."""
        # The search in an index of edges crashes on those without a length.
        shapes, targets = (
            shapely.remove_repeated_points(self._to_metres(some)) for some in (shapes, targets)
        )
        outlines = shapely.multilinestrings(outlines_of(targets)[0])
        shapely.prepare(outlines)  # This indexes its edges.
        metres = shapely.length(shapely.shortest_line(outlines, shapes))
        metres[shapely.STRtree(shapes).query(targets, "intersects")[1]] = 0
        return metres

    def distance_map(self, targets: Array) -> Array:
        """Metres from each cell to the nearest of ``targets``, interpolated from a lattice."""
        rows, cols = self._nodes(_DISTANCE_NODES)
        points = self.from_cells(shapely.points(*np.meshgrid(cols + 0.5, rows + 0.5)))
        return self._between(self.distances(points.ravel(), targets).reshape(points.shape))

    def centres(self, shapes: Array) -> Array:
        """(shapes, 2): their centroids, in true metres on a plane."""
        return shapely.get_coordinates(self._to_metres(shapely.centroid(shapes)))

    def touched(self, shapes: Array, metres: float = 0) -> Array:
        """The cells that any part of a shape enters, or comes within ``metres`` of."""
        if metres:
            return self._search(shapes, metres, ANY_PART)
        return _burn(self.to_cells(shapes), self.shape)

    def centred(self, shapes: Array, metres: float) -> Array:
        """The cells whose centre lies in a shape, or within ``metres`` of one."""
        return self._search(shapes, metres, CENTRE)

    def inside(self, shapes: Array, metres: float = 0) -> Array:
        """The cells that shapes cover wholly, once they are grown by ``metres``.

        A negative distance is a setback from their outer edge, not from those between neighbours.
        """
        if metres < 0:
            whole = parts_of(np.array([shapely.disjoint_subset_union_all(polygons_of(shapes))]))
            return ~self._search(whole, -metres, ANY_PART, inverted=True)
        if metres > _THIN * self.cell_size:
            return ~self._search(shapes, metres, ANY_GAP)
        shapes = self.to_cells(self.buffer(shapes, metres))
        covered = shapely.disjoint_subset_union_all(
            shapely.buffer(polygons_of(shapes), GRAZE, join_style="mitre")
        )
        outside = shapely.box(0, 0, self.shape[1], self.shape[0]).difference(covered)
        return ~_burn(np.array([outside]), self.shape)

    def parcel_of_cells(self, cells: Array, last: float = 1.0) -> Parcel:
        """The parcel of cells that join by their sides, with a share of the ``last`` of them."""
        rows, cols = np.divmod(cells, self.shape[1])
        top = rows.min()
        left = cols.min()
        chosen = np.zeros((rows.max() - top + 1, cols.max() - left + 1), np.uint8)
        chosen[rows - top, cols - left] = 1
        pieces = [
            shapely.geometry.shape(piece)
            for piece, _ in features.shapes(chosen, chosen, transform=Affine.translation(left, top))
        ]
        shape: Values = shapely.multipolygons(np.array(pieces))
        areas = self.areas.ravel()[cells].astype(float)
        if not shape.is_valid:
            shape = shapely.make_valid(shape, method="structure")
        if last < 1:
            shape, areas[-1] = shape - _spare(rows, cols, last), last * areas[-1]
            shape = shapely.multipolygons(shapely.get_parts(shape))
        return Parcel(self.from_cells(shape), cells, areas)

    def parcels_of_shapes(self, shapes: Array, names: Array) -> list[Parcel]:
        """Polygons as parcels, with the part that each covers of each cell."""
        found = zip(shapes, coverages(self.to_cells(shapes), self.window), names, strict=True)
        return [
            Parcel(shape, cells, shares * self.areas.ravel()[cells], name, row)
            for row, (shape, (cells, shares), name) in enumerate(found)
        ]

    def _search(self, shapes: Array, metres: float, sought: int, inverted: bool = False) -> Array:
        rows, cols = (np.linspace(0, n, n // _KNOT_CELLS + 2) for n in self.shape)
        x, y = self.transform @ tuple(np.meshgrid(cols, rows))
        knots = np.stack(self._to_plane.transform(x, y), axis=-1)
        shapes = self._to_metres(shapes)
        return search_cells(self.shape, knots, shapes, metres * _LEEWAY, sought, inverted)

    def _nodes(self, most: int) -> list[Array]:
        """The rows and the columns of an even lattice."""
        return [np.linspace(0, n - 1, min(n, most)) for n in self.shape]

    def _between(self, at_nodes: Array) -> Array:
        """A value for each cell, from those at some `_nodes`."""
        by_row, by_col = (
            linear_weights(np.linspace(0, n - 1, nodes), np.arange(n))
            for n, nodes in zip(self.shape, at_nodes.shape, strict=True)
        )
        return by_row.T @ at_nodes.astype(np.float32) @ by_col

    @cached_property
    def _to_plane(self) -> Transformer:
        """To a plane in true metres that touches the middle of the grid."""
        lon, lat = self.centre
        plane = CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
        return Transformer.from_crs(self.crs.to_2d(), plane, always_xy=True)

    def _short_edges(self, shapes: Values, cell: float) -> Values:
        """Long straight edges would bend in another projection."""
        return shapely.segmentize(shapes, np.maximum(20 * cell, shapely.length(shapes) / 10_000))

    def _to_metres(self, shapes: Values) -> Values:
        shapes = self._short_edges(shapes, abs(self.transform.determinant) ** 0.5)
        return _moved(shapes, self._to_plane.transform)

    def _from_metres(self, shapes: Array) -> Array:
        middle = self.edge.centroid.x

        def back(east: Array, north: Array) -> tuple[Array, Array]:
            x, y = self._to_plane.transform(east, north, direction="INVERSE")
            return wrap(x, middle) if self.crs.is_geographic else x, y

        return repaired(_moved(self._short_edges(shapes, self.cell_size), back))


def _spare(rows: Array, cols: Array, used: float) -> BaseGeometry:
    """What the last cell leaves, in (column, row), if a share that joins the others is ``used``."""
    x, y = cols[-1], rows[-1]
    cell = shapely.box(x, y, x + 1, y + 1)
    beside = np.flatnonzero(np.abs(rows - y) + np.abs(cols - x) == 1)
    if not len(beside):
        return cell - cell.centroid.buffer(np.sqrt(used) / 2, cap_style="square")
    x, y = x + (x - cols[beside[0]]) * used, y + (y - rows[beside[0]]) * used
    return cell & shapely.box(x, y, x + 1, y + 1)


def inner_xy(shapes: Array) -> tuple[Array, Array]:
    """A point in each shape: its centre, if that is inside. It is NaN for an empty one."""
    centres = shapely.centroid(shapes)
    points = np.where(shapely.contains(shapes, centres), centres, shapely.point_on_surface(shapes))
    x, y = shapely.bounds(points).T[:2]
    return x, y


def _moved(shapes: Values, function: Callable[..., Any]) -> Values:
    return shapely.transform(shapes, function, interleaved=False)


def transformed(transform: Affine, shapes: Values) -> Values:
    return _moved(shapes, lambda x, y: transform @ (x, y))


def _burn(shapes: Array, size: tuple[int, int]) -> Array:
    """The cells that shapes enter, which are given in (column, row)."""
    shapes = shapes[shapely.intersects(shapes, shapely.box(0, 0, size[1], size[0]))]
    if not len(shapes):
        return np.zeros(size, bool)
    return features.rasterize(shapes, size, all_touched=True, dtype="uint8").view(bool)
