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
from terrad.core.jit import helper, kernel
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
#: Sides of a buffer's quarter circle.
_QUARTER = 12
#: How far [cells] a shape must enter a cell to touch it.
_GRAZE = 1e-3
#: A distance reaches so many times as far, which is as much as the scale of a UTM map varies. A
#: buffer of whole cells then takes the same cells all over the map.
_LEEWAY = 1.001
#: A margin narrower than this [cells] is quicker to draw than to search.
_THIN = 1 / 32
#: A shape with no more vertices than this is never cut up.
_FEW_VERTICES = 64
#: The edges in each stretch of a fine outline, as it is cut shorter and shorter.
_STRETCHES = (768, 96, 12)
#: A stretch that spans this share of a buffer counts as its hull, which adds under 0.2 % to that.
_SPECK = 0.1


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
        near = _repaired(shapes[shapely.intersects(reach, shapes)])
        beyond = ~shapely.covers(reach, near)
        near[beyond] = shapely.intersection(near[beyond], reach)
        return self._from_metres(_grown(near, metres))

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
        outlines = shapely.multilinestrings(_outlines(targets)[0])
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
            return self._search(shapes, metres, _ANY_PART)
        return _burn(self.to_cells(shapes), self.shape)

    def centred(self, shapes: Array, metres: float) -> Array:
        """The cells whose centre lies in a shape, or within ``metres`` of one."""
        return self._search(shapes, metres, _CENTRE)

    def inside(self, shapes: Array, metres: float = 0) -> Array:
        """The cells that shapes cover wholly, once they are grown by ``metres``.

        A negative distance is a setback from their outer edge, not from those between neighbours.
        """
        if metres < 0:
            whole = _parts(np.array([shapely.disjoint_subset_union_all(_polygons(shapes))]))
            return ~self._search(whole, -metres, _ANY_PART, inverted=True)
        if metres > _THIN * self.cell_size:
            return ~self._search(shapes, metres, _ANY_GAP)
        shapes = self.to_cells(self.buffer(shapes, metres))
        covered = shapely.disjoint_subset_union_all(
            shapely.buffer(_polygons(shapes), _GRAZE, join_style="mitre")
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
        """The cells with what is ``sought``. ``inverted`` polygons stand for all around them."""
        lines, are_rings = _outlines(self._to_metres(shapes))
        ends, line = _stretches(lines, 1)
        edges = np.column_stack([ends.reshape(-1, 4), are_rings[line]])
        rows, cols = (np.linspace(0, n, n // _KNOT_CELLS + 2) for n in self.shape)
        knots = self._to_plane.transform(*self.transform @ tuple(np.meshgrid(cols, rows)))
        found = np.zeros(self.shape, bool)
        knots = np.stack(knots, axis=-1) + _NUDGE
        _mark(found, knots, edges, float(metres * _LEEWAY), sought, -int(inverted))
        return found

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

        return _repaired(_moved(self._short_edges(shapes, self.cell_size), back))


def _spare(rows: Array, cols: Array, used: float) -> BaseGeometry:
    """What the last cell leaves, in (column, row), if a share that joins the others is ``used``."""
    x, y = cols[-1], rows[-1]
    cell = shapely.box(x, y, x + 1, y + 1)
    beside = np.flatnonzero(np.abs(rows - y) + np.abs(cols - x) == 1)
    if not len(beside):
        return cell - cell.centroid.buffer(np.sqrt(used) / 2, cap_style="square")
    x, y = x + (x - cols[beside[0]]) * used, y + (y - rows[beside[0]]) * used
    return cell & shapely.box(x, y, x + 1, y + 1)


def _moved(shapes: Values, function: Callable[..., Any]) -> Values:
    return shapely.transform(shapes, function, interleaved=False)


def _repaired(shapes: Array) -> Array:
    """Edges that nearly touch may cross in another projection. Polygons stay polygons."""
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def transformed(transform: Affine, shapes: Values) -> Values:
    return _moved(shapes, lambda x, y: transform @ (x, y))


def _burn(shapes: Array, size: tuple[int, int]) -> Array:
    """The cells that shapes enter, which are given in (column, row)."""
    shapes = shapes[shapely.intersects(shapes, shapely.box(0, 0, size[1], size[0]))]
    if not len(shapes):
        return np.zeros(size, bool)
    return features.rasterize(shapes, size, all_touched=True, dtype="uint8").view(bool)


# The outlines of shapes, and their buffers, in metres on a plane.


def _parts(shapes: Array) -> Array:
    """The single points, lines and polygons in shapes."""
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes[~shapely.is_empty(shapes)]


def _polygons(shapes: Array) -> Array:
    parts = _parts(shapes)
    return parts[shapely.get_dimensions(parts) == 2]


def _outlines(shapes: Array) -> tuple[Array, Array]:
    """Shapes as lines, and which of those are rings that have their polygon on the left.

    A point becomes a line of a micrometre.
    """
    parts = _parts(shapes)
    points, lines, polygons = (parts[shapely.get_dimensions(parts) == n] for n in range(3))
    dots = shapely.linestrings(shapely.get_coordinates(points)[:, None] + [[0, 0], [1e-6, 0]])
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    outlines = np.concatenate([rings, lines, dots])
    return outlines, np.arange(len(outlines)) < len(rings)


def _stretches(lines: Array, edges: int) -> tuple[Array, Array]:
    """Lines in stretches of so many ``edges``: (stretches, vertices, 2), and the line of each.

    The last of a line repeats its end.
    """
    points, line = shapely.get_coordinates(lines, return_index=True)
    to_end = np.cumsum(shapely.get_num_coordinates(lines))[line] - 1 - np.arange(len(line))
    from_start = shapely.get_num_coordinates(lines)[line] - 1 - to_end
    first = np.flatnonzero((from_start % edges == 0) & (to_end > 0))
    steps = np.minimum(np.arange(edges + 1), to_end[first, None])
    return points[first[:, None] + steps], line[first]


def _cut_up(lines: Array, speck: float) -> Array:
    """Lines in short stretches, with the hull in place of any that spans less than a ``speck``."""
    hulls = []
    for edges in _STRETCHES:
        points, _ = _stretches(lines, edges)
        are_specks = np.hypot(*np.ptp(points, axis=1).T) < speck
        hulls.append(shapely.convex_hull(shapely.linestrings(points[are_specks])))
        lines = shapely.remove_repeated_points(shapely.linestrings(points[~are_specks]))
    return np.concatenate([*hulls, lines])


def _grown(shapes: Array, metres: float) -> Array:
    """The buffers of valid shapes.

    Their cost grows with the square of the vertices that lie within the distance of each other,
    so outlines that are finer than it are grown a stretch at a time.
    """
    # The sides of the polygon that stands for a circle must clear it, not only its corners. At a
    # shape's corner, a side can be half as long again as in a whole circle.
    radius = metres / np.cos(1.5 * np.pi / 4 / _QUARTER)
    vertices = shapely.get_num_coordinates(shapes)
    is_fine = (vertices > _FEW_VERTICES) & (shapely.length(shapes) < abs(metres) * vertices)
    grown = shapes.copy()
    grown[~is_fine] = shapely.buffer(shapes[~is_fine], radius, quad_segs=_QUARTER)
    for n in np.flatnonzero(is_fine):
        stretches = _cut_up(_outlines(shapes[[n]])[0], _SPECK * abs(metres))
        rim = shapely.union_all(shapely.buffer(stretches, abs(radius), quad_segs=_QUARTER))
        body = shapely.union_all(_polygons(shapes[[n]]))
        grown[n] = body | rim if metres > 0 else body - rim
    return grown


# The cells within a distance of shapes, found from the shapes' edges without drawing a buffer.
#
# The grid is halved again and again. A block goes on only with the edges that can matter to it,
# and is settled as soon as it lies wholly within reach or wholly beyond it.

#: What is sought in a cell: its centre within reach, any part within reach, or any part beyond it.
_CENTRE, _ANY_PART, _ANY_GAP = range(3)
#: Cells lie on the plane as between knots that are at most so many cells apart.
_KNOT_CELLS = 4
#: The cells are moved by this [m], so that no centre lies just on an edge that was traced on them.
_NUDGE = (3.14e-6, 2.72e-6)

#: East and north [m].
_Point = tuple[float, float]


@kernel
def _mark(
    found: Array, knots: Array, edges: Array, metres: float, sought: int, far_depth: int
) -> None:
    """Set the cells of ``found`` that have what is ``sought``.

    ``edges`` has a row for each: its two ends, and 1 if it has a polygon on its left. The depth of
    a place is the number of polygons that it lies in, plus ``far_depth``. A place is within reach
    if that is not 0, or an edge is within ``metres``.
    """
    rows, cols = found.shape
    far = (3.1e7, 2.3e7)  # Beyond the Earth.
    near: Array = np.arange(len(edges))
    blocks = [(0.0, float(rows), 0.0, float(cols), near, far, far_depth)]
    gaps = np.empty(len(edges))
    while blocks:
        top, bottom, left, right, near, before, depth = blocks.pop()
        side = max(bottom - top, right - left)
        if side < 1 and found[int(top), int(left)]:
            continue
        centre = _place(knots, (top + bottom) / 2 / rows, (left + right) / 2 / cols)
        corners = (
            _place(knots, top / rows, left / cols),
            _place(knots, top / rows, right / cols),
            _place(knots, bottom / rows, right / cols),
            _place(knots, bottom / rows, left / cols),
        )
        radius, gap, nearest = 0.0, np.inf, 0
        for corner in corners:
            radius = max(radius, _from_edge(corner, centre, centre))
        for n, edge in enumerate(near):
            start, end = _ends(edges, edge)
            if edges[edge, 4]:
                depth += _crossing(before, centre, start, end)
            gaps[n] = _from_edge(centre, start, end)
            if gaps[n] < gap:
                gap, nearest = gaps[n], edge
        # Others are out of the block's reach, or are nowhere in it the nearest.
        near = _kept(near, gaps, min(metres + radius, gap + 2 * radius))

        beyond = (-gap if depth else gap) - metres
        is_settled = abs(beyond) > radius or (depth != 0 and gap > radius)
        is_reached = beyond <= 0
        if side <= 1 and not is_settled:
            if sought == _ANY_PART:
                is_reached = is_reached or _reaches(corners, edges, near, metres)
            is_settled = sought != _ANY_GAP or not is_reached or side < _GRAZE
            is_settled = is_settled or (gap < np.inf and _covers(corners, edges, nearest, metres))
        if is_settled:
            if is_reached != (sought == _ANY_GAP):
                for row in range(int(top), int(np.ceil(bottom))):
                    for col in range(int(left), int(np.ceil(right))):
                        found[row, col] = True
        elif bottom - top == side:
            cut = top + (side // 2 if side > 1 else side / 2)
            blocks.append((top, cut, left, right, near, centre, depth))
            blocks.append((cut, bottom, left, right, near, centre, depth))
        else:
            cut = left + (side // 2 if side > 1 else side / 2)
            blocks.append((top, bottom, left, cut, near, centre, depth))
            blocks.append((top, bottom, cut, right, near, centre, depth))


@kernel
def _kept(near: Array, gaps: Array, limit: float) -> Array:
    """The edges whose gap is within a limit. numba compiles a mask far more slowly."""
    kept, count = np.empty_like(near), 0
    for n, edge in enumerate(near):
        if gaps[n] <= limit:
            kept[count] = edge
            count += 1
    return kept[:count]


@helper
def _place(knots: Array, down: float, across: float) -> _Point:
    """The point at these shares of the grid's height and width."""
    rows, cols = knots.shape[0] - 1, knots.shape[1] - 1
    i, j = min(int(down * rows), rows - 1), min(int(across * cols), cols - 1)
    v, u = down * rows - i, across * cols - j
    east = north = 0.0
    for row, row_share in ((i, 1 - v), (i + 1, v)):
        for col, col_share in ((j, 1 - u), (j + 1, u)):
            east += row_share * col_share * knots[row, col, 0]
            north += row_share * col_share * knots[row, col, 1]
    return east, north


@helper
def _ends(edges: Array, n: int) -> tuple[_Point, _Point]:
    return (edges[n, 0], edges[n, 1]), (edges[n, 2], edges[n, 3])


@helper
def _from_edge(point: _Point, start: _Point, end: _Point) -> float:
    """The distance of a point from an edge, which may have no length."""
    x, y = point[0] - start[0], point[1] - start[1]
    dx, dy = end[0] - start[0], end[1] - start[1]
    along = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
    return np.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)


@helper
def _is_left(point: _Point, start: _Point, end: _Point) -> bool:
    dx, dy = end[0] - start[0], end[1] - start[1]
    return dx * (point[1] - start[1]) > dy * (point[0] - start[0])


@helper
def _crossing(here: _Point, there: _Point, start: _Point, end: _Point) -> int:
    """1 if the way from here to there crosses an edge to its left, -1 if to its right, else 0."""
    if _is_left(start, here, there) == _is_left(end, here, there):
        return 0
    return int(_is_left(there, start, end)) - int(_is_left(here, start, end))


@helper
def _reaches(corners: tuple[_Point, ...], edges: Array, near: Array, metres: float) -> bool:
    """Whether any of the ``near`` edges enters a cell, or comes within ``metres`` of it."""
    for edge in near:
        start, end = _ends(edges, edge)
        sides_to_left = 0
        for n in range(4):
            here, there = corners[n], corners[(n + 1) % 4]
            gap = min(_from_edge(start, here, there), _from_edge(end, here, there))
            if min(gap, _from_edge(here, start, end)) <= metres:
                return True
            if _crossing(here, there, start, end):
                return True
            sides_to_left += _is_left(start, here, there)
        if sides_to_left % 4 == 0:  # It lies in the cell.
            return True
    return False


@helper
def _covers(corners: tuple[_Point, ...], edges: Array, edge: int, metres: float) -> bool:
    """Whether a block lies within ``metres`` of one edge, as it does if its corners do."""
    start, end = _ends(edges, edge)
    furthest = 0.0
    for corner in corners:
        furthest = max(furthest, _from_edge(corner, start, end))
    return furthest <= metres
