"""The mesh cut along the quads, so that no triangle is lit as a whole where a shadow may cross it.

A *patch* is a plane part of the mesh with one warning point: the part of a triangle within one
quad, or within a block of quads whose points agree. A triangle's value is the plan-area-weighted
mean of its patches, and so is a cell's. Beside a wall, a quad is cut into its four corners instead,
so that the cell on top shares nothing with the one below.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import LANES, scratch
from terrad.terrain.grid import Window
from terrad.terrain.mesh import LARGEST, Mesh

# Blocks of quads whose warning points see much the same horizon.

#: No change counts for more codes than this, so that their squares add up in two bytes.
_GREAT = 40


def agreeing_blocks(
    horizons: Array, slots: Array, apart: Array, corner: tuple[int, int], limit: float
) -> Array:
    """The side of the largest block around each point in which the points agree.

    They agree if the altitude codes of ``horizons`` (any, points), as the root mean square over
    ``slots``, change across it by no more than ``limit``. Those that are ``apart`` (rows, columns)
    agree with none. The first lies at ``corner`` in a lattice on which all blocks lie.
    """
    changes = np.zeros((2, *apart.shape), np.uint16)
    _add_changes(horizons, slots, changes)
    top, left = (n % LARGEST for n in corner)
    rows, cols = apart.shape
    change = np.zeros([-(-n // LARGEST) * LARGEST for n in (top + rows, left + cols)], np.uint16)
    change[top : top + rows, left : left + cols] = np.where(apart, 0xFFFF, changes.max(axis=0))
    agreeing, side = [], 1
    while side < LARGEST:
        change, side = np.maximum(change[::2], change[1::2]), 2 * side
        change = np.maximum(change[:, ::2], change[:, 1::2])
        agreeing.append(change <= min(limit / (side - 1), _GREAT) ** 2 * len(slots))
    sides = np.ones(change.shape, np.uint8)
    for agree in reversed(agreeing):
        sides = np.maximum(sides, agree * np.uint8(side)).repeat(2, axis=0).repeat(2, axis=1)
        side //= 2
    return sides[top : top + rows, left : left + cols]


@helper
def _squared(one: np.uint8, other: np.uint8) -> np.uint16:
    change = np.uint16(min(np.uint8(max(one, other) - min(one, other)), np.uint8(_GREAT)))
    return np.uint16(change * change)


@bare_kernel
def _add_changes(horizons: Array, slots: Array, changes: Array) -> None:
    """Add up the squares of how much the codes change to the next row, and to the next column."""
    rows, cols = changes.shape[1:]
    for i in range(rows):
        down, across = changes[0, i], changes[1, i]
        for slot in slots:
            here, below = horizons[slot, i * cols :], horizons[slot, min(i + 1, rows - 1) * cols :]
            beside = here[1:]
            for j in range(cols):
                down[j] += _squared(here[j], below[j])
            for j in range(cols - 1):
                across[j] += _squared(here[j], beside[j])


# The mesh cut along the quads, so that no triangle is lit as a whole where a shadow may cross it.

# A quad's diagonals cut it into four quarters: top, right, bottom, left. Each shape of patch
# holds some of them: the whole quad, the halves beside either diagonal, or one quarter.
_WHOLE_QUARTERS = np.array(
    [[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 1], [0, 1, 1, 0], *np.eye(4)], np.float32
)
#: Where the quarters' centroids lie, from the quad's top left corner.
QUARTER_CENTROIDS = np.array([[1, 3], [3, 5], [5, 3], [3, 1]]) / 6
# Corners in the order top left, top right, bottom left, bottom right. Each quarter lies on two
# corner cells, and covers an eighth of each.
_ON_CORNERS = np.array([[1, 1, 0, 0], [0, 1, 0, 1], [0, 0, 1, 1], [1, 0, 1, 0]], np.float32) / 8
#: The shape of the first corner. The four follow the others, and each holds half of two quarters.
FIRST_CORNER = len(_WHOLE_QUARTERS)
_QUARTERS = np.vstack([_WHOLE_QUARTERS, 4 * _ON_CORNERS.T])
#: (shapes, 4): the share of each corner cell that a patch covers.
CELL_SHARES = np.vstack([_WHOLE_QUARTERS @ _ON_CORNERS, np.eye(4) / 4], dtype=np.float32)
# (shapes, corners, 2): which of a quad's patches holds each of the two eighths on a corner.
_HOLDERS = np.zeros((len(_QUARTERS), 4, 2), np.int32)
_ON_QUARTERS = np.array([np.flatnonzero(corner) for corner in _ON_CORNERS.T])
for _first, _count in ((1, 2), (3, 2), (5, 4)):
    _HOLDERS[_first] = _QUARTERS[_first : _first + _count].argmax(axis=0)[_ON_QUARTERS]
_HOLDERS[FIRST_CORNER] = np.arange(4)[:, None]
#: A block's patches are looked for among so many of its latest.
_RECENT = 8
#: Heights [m] that differ by no more than this lie on one plane.
_FLAT = 1e-3
#: Planes whose slopes differ by no more than this hide the sun for much the same time. The light
#: that is missed only grazes them, and so goes with the square of it.
_SLIGHT = 0.06
# (quarter, row or column, corner): the slope of a quarter whose tip has the corners' mean height.
_QUARTER_SLOPES = np.array(
    [
        [[-1, -1, 1, 1], [-2, 2, 0, 0]],
        [[0, -2, 0, 2], [-1, 1, -1, 1]],
        [[-1, -1, 1, 1], [0, 0, -2, 2]],
        [[-2, 0, 2, 0], [-1, 1, -1, 1]],
    ]
)
_HALF_SLOPES = np.array(
    [
        [[0, -1, 0, 1], [-1, 1, 0, 0]],
        [[-1, 0, 1, 0], [0, 0, -1, 1]],
        [[-1, 0, 1, 0], [-1, 1, 0, 0]],
        [[0, -1, 0, 1], [0, 0, -1, 1]],
    ]
)
_WHOLE_SLOPE = _QUARTER_SLOPES.mean(0)[None] / 2
# Those of the bilinear surface, half way from the quad's centre to each corner.
_CORNER_SLOPES = (_WHOLE_SLOPE + _HALF_SLOPES[[2, 0, 1, 3]]) / 2
_SLOPES = np.concatenate([_WHOLE_SLOPE, _HALF_SLOPES, _QUARTER_SLOPES / 2, _CORNER_SLOPES])


class Patches(NamedTuple):
    """The patches over a window of cells, quad by quad.

    The window's quads are one more than its cells each way: the first has the window's first
    cell as its bottom right corner. Quads that touch no wanted cell have no patches.

    Attributes
    ----------
    quads : (n, 2), each patch's quad as a flat index, twice. For one that has several, the two
        between which its middle lies.
    shape : its row in `CELL_SHARES`, if it has one quad.
    normal : (3, n), its unit normal: east, north, up.
    plane : likewise, that of the plane which hides the sun from it. It is its own, or its block's
        if it differs little from that. Such patches then share one point, and so one sum of rows.
    members : (wanted cells, 8), the patch that holds each eighth of a cell.
    span : how far back, from the latest patch, the members of `LANES` cells in a row may lie.
    """

    quads: Array
    shape: Array
    normal: Array
    plane: Array
    members: Array
    span: int

    @property
    def quarters(self) -> tuple[Array, Array, Array]:
        """The patch, the position (0 to 3) and the share of every quarter that one holds."""
        patch, quarter = np.nonzero(_QUARTERS[self.shape])
        return patch, quarter, _QUARTERS[self.shape[patch], quarter]


def cut(
    mesh: Mesh, window: Window, wanted: Array, frame: Array, whole_quads: bool, cornered: Array,
    blocks: Array,
) -> Patches:  # fmt: skip
    """The patches over the ``wanted`` cells of a window.

    ``frame`` is metres (east, north) per (row, column). With ``whole_quads`` no quad is cut, for
    surfaces that do not follow the ground; but for those that are ``cornered``. ``blocks`` has the
    side of the block around each quad within which a plane is one patch.
    """
    cells = np.count_nonzero(wanted)
    numbers = np.full(np.add(wanted.shape, 2), cells, np.int32)
    numbers[1:-1, 1:-1][wanted] = np.arange(cells, dtype=np.int32)
    most = 4 * min(blocks.size, 4 * int(cells))
    quad, shape = np.empty((most, 2), np.int32), np.empty(most, np.uint8)
    slopes, members = np.empty((most, 4), np.float32), np.empty((cells + 1, 8), np.int32)
    top, left = window.top - 1 - mesh.window.top, window.left - 1 - mesh.window.left
    per_metre = np.linalg.inv(frame).T
    alike = _FLAT * min(float(np.abs(per_metre).max()), 1)
    count = _cut(
        mesh.fields[0], mesh.kept, top, left, numbers, cornered, blocks,
        (per_metre @ _SLOPES).astype(np.float32), alike, whole_quads, quad, shape, slopes, members,
    )  # fmt: skip
    normals = np.empty((2, 3, count), np.float32)
    span = _finish(slopes, members[:cells], normals)
    normal, plane = normals
    return Patches(quad[:count].copy(), shape[:count].copy(), normal, plane, members[:cells], span)


@helper
def _shapes(
    twist: float, has_centre: bool, i: int, j: int, cornered: bool, whole: bool
) -> tuple[int, int]:
    """The first of a quad's shapes, and how many it has."""
    if cornered:
        return FIRST_CORNER, 4
    if whole or abs(twist) <= _FLAT:
        return 0, 1
    return (5, 4) if has_centre else (1 + 2 * ((i + j) & 1), 2)


@bare_kernel
def _cut(
    z: Array, kept: Array, top: int, left: int, numbers: Array, cornered: Array, blocks: Array,
    per_rise: Array, alike: float, whole_quads: bool, quad: Array, shape: Array, slopes: Array,
    members: Array,
) -> int:  # fmt: skip
    """``slopes`` gets the rises east and north of each patch, and then those of its `plane`."""
    rows, cols = blocks.shape
    count, unwanted, own = 0, len(members) - 1, scratch(4, np.int32)
    # For each patch of a block: its area, and that times its row and its column.
    moments = scratch(3 * 4 * LARGEST * LARGEST, np.float32)
    for block_row in range(rows):
        block_col = 0
        while block_col < cols:
            side = int(blocks[block_row, block_col])
            start, end = block_col, min(((left + block_col) | (side - 1)) + 1 - left, cols)
            block_col, first = end, count
            if block_row and (top + block_row) & (side - 1):
                continue  # It has been cut with its first row.
            for row in range(block_row, min(((top + block_row) | (side - 1)) + 1 - top, rows)):
                above, below, i = numbers[row], numbers[row + 1], top + row
                upper, lower = z[i, left:], z[i + 1, left:]
                for col in range(np.uint64(start), np.uint64(end)):
                    after, j = col + np.uint64(1), left + int(np.int64(col))
                    cells = above[col], above[after], below[col], below[after]
                    if min(cells) == unwanted:
                        continue
                    # Heights above the top left corner, so that level ground is exactly level.
                    b, c, d = (
                        upper[after] - upper[col],
                        lower[col] - upper[col],
                        lower[after] - upper[col],
                    )
                    shapes, pieces = _shapes(
                        d - b - c, kept[2 * i + 1, 2 * j + 1], i, j, cornered[row, col], whole_quads
                    )
                    for piece in range(np.uint64(pieces)):
                        s = np.uint64(shapes) + piece
                        east = per_rise[s, 0, 1] * b + per_rise[s, 0, 2] * c + per_rise[s, 0, 3] * d
                        north = (
                            per_rise[s, 1, 1] * b + per_rise[s, 1, 2] * c + per_rise[s, 1, 3] * d
                        )
                        n = _find_plane(
                            slopes, first if side > 1 else count, count, east, north, alike
                        )
                        at, area = 3 * (n - first), np.float32(2 if pieces == 1 else 1)
                        if n == count:
                            slopes[n, 0] = slopes[n, 2] = east
                            slopes[n, 1] = slopes[n, 3] = north
                            quad[n, 0] = quad[n, 1] = row * cols + int(np.int64(col))
                            shape[n], count = s, count + 1
                            moments[at] = moments[at + 1] = moments[at + 2] = 0
                        moments[at] += area
                        moments[at + 1] += area * np.float32(row)
                        moments[at + 2] += area * np.float32(col)
                        own[piece] = n
                    for corner in range(4):
                        for k in range(2):
                            holder = np.uint64(_HOLDERS[np.uint64(shapes), corner, k])
                            members[np.uint64(cells[corner]), 2 * corner + k] = own[holder]
            if side > 1 and count > first:
                _share_points(moments, cols, slopes[first:count], quad[first:count])
    return count


@helper
def _find_plane(
    slopes: Array, first: int, end: int, east: float, north: float, alike: float
) -> int:
    """The latest of some patches that has these rises; ``end`` if none has."""
    for n in range(end - 1, max(first, end - _RECENT) - 1, -1):
        if max(abs(slopes[np.uint64(n), 0] - east), abs(slopes[np.uint64(n), 1] - north)) <= alike:
            return n
    return end


@helper
def _share_points(moments: Array, cols: int, slopes: Array, quad: Array) -> None:
    """Put each patch's points at its middle; or at the block's, if all its slopes are alike."""
    area = row = col = east = north = furthest = np.float32(0)
    for n in range(len(quad)):
        area, row, col = area + moments[3 * n], row + moments[3 * n + 1], col + moments[3 * n + 2]
        east, north = east + moments[3 * n] * slopes[n, 0], north + moments[3 * n] * slopes[n, 1]
    east, north = east / area, north / area
    for n in range(len(quad)):
        furthest = max(furthest, abs(slopes[n, 0] - east), abs(slopes[n, 1] - north))
    for n in range(len(quad)):
        if furthest <= _SLIGHT:
            slopes[n, 2], slopes[n, 3] = east, north
        else:
            area, row, col = moments[3 * n], moments[3 * n + 1], moments[3 * n + 2]
        quad[n, 0] = int(row / area + 0.25) * cols + int(col / area + 0.25)
        quad[n, 1] = int(row / area + 0.75) * cols + int(col / area + 0.75)


@bare_kernel
def _finish(slopes: Array, members: Array, normals: Array) -> int:
    """Set the normals and the planes, and return `Patches.span` as a power of two."""
    one, count = np.float32(1), normals.shape[2]
    for k in range(2):
        for n in range(count):
            east, north = slopes[n, 2 * k], slopes[n, 2 * k + 1]
            up = one / np.sqrt(one + east * east + north * north)
            normals[k, 0, n], normals[k, 1, n], normals[k, 2, n] = -east * up, -north * up, up
    latest, span = np.int32(0), 2 * LANES
    for first in range(0, len(members), LANES):
        earliest = np.int32(count)
        for n in range(first, min(first + LANES, len(members))):
            for k in range(8):
                earliest, latest = min(earliest, members[n, k]), max(latest, members[n, k])
        while span <= latest - earliest + LANES:
            span *= 2
    return span
