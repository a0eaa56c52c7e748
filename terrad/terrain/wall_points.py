"""Warning points beside walls, which stand at their own place and height.

A quad's point takes its horizon from the slices either side of it. Beside a wall those run at
quite other heights, so each point there marches its own ray for a few cells, and takes only the
further terrain from the hull of the nearest slice.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import helper, kernel
from terrad.core.simd import LANES
from terrad.terrain.grid import Window, bilinear
from terrad.terrain.horizon import TOP, altitude_code
from terrad.terrain.mesh import Mesh
from terrad.terrain.sunframe import MARGIN, SunFrame, bend_of, cut_sheaf, sheaf_room
from terrad.terrain.walls import Walls

#: Cells for which a point marches its own ray.
_OWN_RAY = 8
#: The row and the column of a quad's corners, in the order of `terrad.terrain.patches`.
CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


class WallPoints(NamedTuple):
    """The quads of a window that touch a cell beside a wall. Each has a point for each corner.

    Attributes
    ----------
    split : (quads down, quads across), each quad's row in ``numbers``, or -1.
    numbers : (split quads, 4), the point of each corner. They count on from the quads' own.
    places : (3, points), their row and column from the corner of the quads, and height [m].
    """

    walls: Walls
    split: Array
    numbers: Array
    places: Array

    @classmethod
    def find(
        cls, mesh: Mesh, window: Window, spacing: tuple[float, float], on_ground: bool
    ) -> "WallPoints | None":
        """None if there is no wall in the window.

        ``on_ground``, a point lies amid each corner's part of the surface. Otherwise it serves a
        panel, and stands at the corner cell's centre: on the roof, and not part way down its wall.
        """
        if (walls := Walls.find(mesh.fields[0], spacing)) is None:
            return None
        nodes = window.grown(1).within(mesh.window)
        beside, z = walls.beside[nodes], mesh.fields[0][nodes]
        chosen = beside[1:, 1:] | beside[1:, :-1] | beside[:-1, 1:] | beside[:-1, :-1]
        if not chosen.any():
            return None
        split = np.where(chosen, np.cumsum(chosen).reshape(chosen.shape) - 1, -1).astype(np.int32)
        corner = np.array(np.nonzero(chosen))[..., None] + CORNERS[:, None]
        if on_ground:
            rows, cols = (corner + 0.25 - CORNERS[:, None] / 2).reshape(2, -1)
            numbers, heights = np.arange(len(rows)), bilinear(z, rows, cols)
        else:
            cells, numbers = np.unique(np.ravel_multi_index(tuple(corner), z.shape), False, True)
            (rows, cols), heights = np.unravel_index(cells, z.shape), z.ravel()[cells]
        places = np.array([rows, cols, heights], np.float32)
        return cls(walls, split, (numbers.reshape(-1, 4) + split.size).astype(np.int32), places)

    @property
    def size(self) -> int:
        return self.places.shape[1]

    def horizon(self, terrain: SunFrame, azimuth: float, out: Array) -> None:
        """Fill ``out`` (points) as `SunFrame.horizon` does for quads."""
        out[:] = altitude_code(self._slopes(terrain, azimuth), 1) + 0.5

    def shadow(self, terrain: SunFrame, azimuth: float, altitude: float, out: Array) -> None:
        """Fill ``out`` (points) as `SunFrame.shadow` does for quads."""
        out[:] = TOP * (self._slopes(terrain, azimuth) > np.tan(max(altitude, 0.0)))

    def _slopes(self, terrain: SunFrame, azimuth: float) -> Array:
        """The tangents of their horizons."""
        lines, rays = terrain.slicing(azimuth)
        places = np.ascontiguousarray(self.places[[rays.major, 1 - rays.major, 2]])
        slices = np.rint(places[1] - rays.drift * places[0]).astype(np.int16)
        slopes, order = np.zeros(self.size, np.float32), np.argsort(slices, kind="stable")
        room = sheaf_room(int(lines.levels[0, 2]), len(lines.levels))
        _far_slopes(*lines, *rays[1:], room, places, slices, order, slopes)
        _near_slopes(lines.heights, lines.levels, *rays[1:], places, slopes)
        return slopes


@helper
def _tangent(along: Array, z: Array, onward: Array, x: float, y: float, n: int) -> int:
    """Follow a slice's upper hull from sample ``n`` to where it is steepest above a point."""
    while onward[n] >= 0:
        m = onward[n]
        if (z[m] - y) * (along[n] - x) < (z[n] - y) * (along[m] - x):
            break
        n = m
    return n


@kernel
def _far_slopes(
    heights: Array, tops: Array, levels: Array, sign: int, drift: float, metres: float, room: int,
    places: Array, slices: Array, order: Array, slopes: Array,
) -> None:  # fmt: skip
    """Set ``slopes`` to those of the terrain beyond the points' own rays.

    ``places`` are along the rays' major axis, across it, and up.
    """
    along, z = np.empty(room, np.float32), np.empty(room, np.float32)
    sheaf, onward = np.empty((room, LANES), np.float32), np.empty(room, np.int64)
    last = end = count = offset = 0
    enter = 0.0
    while last < len(order):
        if last == end:
            offset, enter, leave = slices[order[last]], np.inf, -np.inf
            while end < len(order) and slices[order[end]] < offset + LANES:
                x = sign * places[0, order[end]]
                enter, leave, end = min(enter, x), max(leave, x), end + 1
            count = cut_sheaf(
                heights, tops, levels, sign, drift, metres, offset, enter, leave, enter, along,
                sheaf,
            )  # fmt: skip
        first, lane = last, slices[order[last]] - offset
        while last < end and slices[order[last]] == offset + lane:
            last += 1
        for n in range(count - 1, -1, -1):
            z[n] = np.float32(-1e6) if np.isnan(sheaf[n, lane]) else sheaf[n, lane]
            onward[n] = _tangent(along, z, onward, along[n], z[n], n + 1) if n < count - 1 else -1
            if onward[n] >= 0 and z[onward[n]] <= z[n]:  # Nothing that is lower can hide the sky.
                onward[n] = -1
        for point in order[first:last]:
            x = sign * places[0, point] - enter
            y = places[2, point] - bend_of(metres) * x * x
            n = min(int(x) + _OWN_RAY + 1, count)
            while n and along[n - 1] > x + _OWN_RAY:
                n -= 1
            if n < count:
                n = _tangent(along, z, onward, x, y, n)
                rise = (z[n] - y) / (along[n] - x) + 2 * bend_of(metres) * x
                slopes[point] = rise / metres if rise > 0 else 0


@kernel
def _near_slopes(
    heights: Array, levels: Array, sign: int, drift: float, metres: float, places: Array,
    slopes: Array,
) -> None:  # fmt: skip
    """Raise ``slopes`` to the ground where a point's ray crosses a row or a column of centres."""
    shape = int(levels[0, 2]), int(levels[0, 3])
    origin = np.float32(levels[0, 4]), np.float32(levels[0, 5] - MARGIN)
    for axis in range(2):
        pace = sign * (drift if axis else 1.0)  # Cells per step, along this axis.
        if abs(pace) * _OWN_RAY < 0.25:
            continue
        aside = np.float32(sign * (1.0 if axis else drift) / abs(pace))
        per_line = np.float32(abs(pace) / metres)
        way, reach = (1 if pace > 0 else -1), np.float32(abs(pace) * _OWN_RAY)
        stride, side = (shape[1], 1) if axis == 0 else (1, shape[1])
        for point in range(len(slopes)):
            start = places[axis, point] - origin[axis]
            beside = places[1 - axis, point] - origin[1 - axis]
            line = way * int(np.floor(way * start) + 1)
            lines, best = abs(np.float32(line) - start), slopes[point]
            while lines <= reach and 0 <= line < shape[axis]:
                across = beside + aside * lines
                if not 0 <= across < shape[1 - axis] - 1:
                    break
                at = np.uint64(line * stride + int(across) * side)
                low, high = heights[at], heights[at + np.uint64(side)]
                ground = low + (across - np.float32(int(across))) * (high - low)
                slope = (ground - places[2, point]) * per_line / lines
                best = slope if slope > best else best
                line, lines = line + way, lines + np.float32(1)
            slopes[point] = best
