"""The cells within a distance of shapes, found from the shapes' edges without drawing a buffer.

The grid is halved again and again. A block goes on only with the edges that can matter to it,
and is settled as soon as it lies wholly within reach or wholly beyond it.
"""

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import helper, kernel
from terrad.siting.outlines import outlines_of, stretches_of

#: What is sought in a cell: its centre within reach, any part within reach, or any part beyond it.
CENTRE, ANY_PART, ANY_GAP = range(3)
#: How far [cells] a shape must enter a cell to touch it.
GRAZE = 1e-3
#: The cells are moved by this [m], so that no centre lies just on an edge that was traced on them.
_NUDGE = (3.14e-6, 2.72e-6)

#: East and north [m].
_Point = tuple[float, float]


def search_cells(
    size: tuple[int, int], knots: Array, shapes: Array, metres: float, sought: int, inverted: bool
) -> Array:
    """The cells of a grid of this ``size`` that have what is ``sought``.

    ``knots`` (rows, columns, 2) span the grid evenly, and say where it lies on the shapes' plane.
    ``inverted`` polygons stand for all around them.
    """
    lines, are_rings = outlines_of(shapes)
    ends, line = stretches_of(lines, 1)
    edges = np.column_stack([ends.reshape(-1, 4), are_rings[line]])
    found = np.zeros(size, bool)
    _mark(found, knots + _NUDGE, edges, float(metres), sought, -int(inverted))
    return found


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
            if sought == ANY_PART:
                is_reached = is_reached or _reaches(corners, edges, near, metres)
            is_settled = sought != ANY_GAP or not is_reached or side < GRAZE
            is_settled = is_settled or (gap < np.inf and _covers(corners, edges, nearest, metres))
        if is_settled:
            if is_reached != (sought == ANY_GAP):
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
