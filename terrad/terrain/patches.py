"""The mesh cut along the quads, so that no triangle is lit or shaded as a whole.

A *patch* is the part of a triangle within one quad, and has one warning point. A triangle's
value is the plan-area-weighted mean of its patches, and so is a cell's. Beside a wall, a quad is
cut into its four corners instead, so that the cell on top shares nothing with the one below.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import kernel
from terrad.terrain.grid import Window
from terrad.terrain.mesh import Mesh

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
    quad : each patch's quad, as a flat index.
    shape : its row in `CELL_SHARES`.
    normal : (3, n), its unit normal: east, north, up.
    """

    quad: Array
    shape: Array
    normal: Array

    @property
    def quarters(self) -> tuple[Array, Array, Array]:
        """The patch, the position (0 to 3) and the share of every quarter that one holds."""
        patch, quarter = np.nonzero(_QUARTERS[self.shape])
        return patch, quarter, _QUARTERS[self.shape[patch], quarter]


def cut(
    mesh: Mesh, window: Window, wanted: Array, frame: Array, whole_quads: bool, cornered: Array
) -> Patches:
    """The patches over the ``wanted`` cells of a window.

    ``frame`` is metres (east, north) per (row, column). With ``whole_quads`` every quad is one
    patch, for surfaces that do not follow the ground; but for those that are ``cornered``.
    """
    edged = np.pad(wanted, 1)
    touched = edged[1:, 1:] | edged[1:, :-1] | edged[:-1, 1:] | edged[:-1, :-1]
    most = np.count_nonzero(touched) * (1 if whole_quads else 4) + 3 * np.count_nonzero(cornered)
    quad, shape = np.empty(most, np.int32), np.empty(most, np.uint8)
    normal = np.empty((3, most), np.float32)
    top, left = window.top - 1 - mesh.window.top, window.left - 1 - mesh.window.left
    slopes = np.linalg.inv(frame).T @ _SLOPES
    count = _cut(
        mesh.fields[0], mesh.kept, top, left, touched, cornered, slopes, whole_quads, quad, shape,
        normal,
    )  # fmt: skip
    return Patches(quad[:count], shape[:count], np.ascontiguousarray(normal[:, :count]))


@kernel
def _cut(
    z: Array,
    kept: Array,
    top: int,
    left: int,
    touched: Array,
    cornered: Array,
    slopes: Array,
    whole_quads: bool,
    quad: Array,
    shape: Array,
    normal: Array,
) -> int:
    n = 0
    for row in range(touched.shape[0]):
        for col in range(touched.shape[1]):
            if not touched[row, col]:
                continue
            i, j = top + row, left + col
            # Heights above the top left corner, so that level ground is exactly level.
            b, c, d = z[i, j + 1] - z[i, j], z[i + 1, j] - z[i, j], z[i + 1, j + 1] - z[i, j]
            if cornered[row, col]:
                first, last = FIRST_CORNER, FIRST_CORNER + 4
            elif whole_quads or abs(d - b - c) <= 1e-3:
                first, last = 0, 1
            elif kept[2 * i + 1, 2 * j + 1]:
                first, last = 5, 9
            else:
                first = 1 + 2 * ((i + j) & 1)
                last = first + 2
            for s in range(first, last):
                east = slopes[s, 0, 1] * b + slopes[s, 0, 2] * c + slopes[s, 0, 3] * d
                north = slopes[s, 1, 1] * b + slopes[s, 1, 2] * c + slopes[s, 1, 3] * d
                up = 1 / np.sqrt(1 + east * east + north * north)
                normal[0, n], normal[1, n], normal[2, n] = -east * up, -north * up, up
                quad[n], shape[n] = row * touched.shape[1] + col, s
                n += 1
    return n
