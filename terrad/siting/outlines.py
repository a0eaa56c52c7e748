"""The parts and outlines of shapes, and their buffers, in metres on a plane."""

import numpy as np
import shapely

from terrad.core.arrays import Array

#: Sides of a buffer's quarter circle.
_QUARTER = 12
#: A shape with no more vertices than this is never cut up.
_FEW_VERTICES = 64
#: The edges in each stretch of a fine outline, as it is cut shorter and shorter.
_STRETCHES = (768, 96, 12)
#: A stretch that spans this share of a buffer counts as its hull, which adds under 0.2 % to that.
_SPECK = 0.1


def repaired(shapes: Array) -> Array:
    """Edges that nearly touch may cross in another projection. Polygons stay polygons."""
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def parts_of(shapes: Array) -> Array:
    """The single points, lines and polygons in shapes."""
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes[~shapely.is_empty(shapes)]


def polygons_of(shapes: Array) -> Array:
    parts = parts_of(shapes)
    return parts[shapely.get_dimensions(parts) == 2]


def outlines_of(shapes: Array) -> tuple[Array, Array]:
    """Shapes as lines, and which of those are rings that have their polygon on the left.

    A point becomes a line of a micrometre.
    """
    parts = parts_of(shapes)
    points, lines, polygons = (parts[shapely.get_dimensions(parts) == n] for n in range(3))
    dots = shapely.linestrings(shapely.get_coordinates(points)[:, None] + [[0, 0], [1e-6, 0]])
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    outlines = np.concatenate([rings, lines, dots])
    return outlines, np.arange(len(outlines)) < len(rings)


def stretches_of(lines: Array, edges: int) -> tuple[Array, Array]:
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
        points, _ = stretches_of(lines, edges)
        are_specks = np.hypot(*np.ptp(points, axis=1).T) < speck
        hulls.append(shapely.convex_hull(shapely.linestrings(points[are_specks])))
        lines = shapely.remove_repeated_points(shapely.linestrings(points[~are_specks]))
    return np.concatenate([*hulls, lines])


def buffered(shapes: Array, metres: float) -> Array:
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
        stretches = _cut_up(outlines_of(shapes[[n]])[0], _SPECK * abs(metres))
        rim = shapely.union_all(shapely.buffer(stretches, abs(radius), quad_segs=_QUARTER))
        body = shapely.union_all(polygons_of(shapes[[n]]))
        grown[n] = body | rim if metres > 0 else body - rim
    return grown
