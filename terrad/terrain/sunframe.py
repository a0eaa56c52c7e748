"""Cast shadows, by projecting the mesh into the sun's frame.

The frame is two rotations. The first, about the vertical to the sun's azimuth, cuts the mesh
into slices along the rays. After the second, to the sun's altitude, a point is covered when
something nearer the sun on its slice projects higher: a running maximum. For all altitudes at
once, the same test is the tangent to the slice's upper convex hull, which is the horizon.

Slices are one cell apart, and are sampled where they cross the lines of cell centres. Each quad's
warning point, at its centre, takes its result from the two slices that pass either side of it.

References
----------
.. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. (2012). An adaptive
   solar radiation numerical model. Journal of Computational and Applied Mathematics 236(18),
   4611-4622.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import helper, kernel
from terrad.terrain.altitudes import TOP, altitude_code
from terrad.terrain.grid import Window
from terrad.terrain.relief import REACH, Level, passes_over, ray_steps

_NAN = np.float32(np.nan)
_altitude_code = helper(altitude_code)
_passes_over = helper(passes_over)


class SunFrame(NamedTuple):
    """The terrain around a window of cells, packed for slicing.

    Attributes
    ----------
    heights : every level's heights in one flat array.
    tops : the tops of its walls, likewise; empty if there are none.
    levels : per level, its start in ``heights``, its step, its shape, and its origin in rows
        and columns from the top left corner of the window's quads.
    quads : how many quads the window has each way.
    frame : metres (east, north) per (row, column).
    """

    heights: Array
    tops: Array
    levels: Array
    quads: tuple[int, int]
    frame: Array

    @classmethod
    def around(cls, window: Window, levels: list[Level], frame: Array) -> "SunFrame":
        """From levels of detail, the finest first."""
        starts = np.cumsum([0, *(level.heights.size for level in levels)])
        corner = np.array([window.top - 1, window.left - 1])
        layout = [
            (start, level.step, *level.heights.shape, *(level.origin - corner))
            for start, level in zip(starts, levels, strict=False)
        ]
        heights = np.concatenate([level.crests.ravel() for level in levels], dtype=np.float32)
        walled = any(level.tops is not None for level in levels)
        tops = np.full(len(heights) if walled else 0, _NAN)
        for start, level in zip(starts, levels, strict=False):
            if level.tops is not None:
                tops[start : start + level.tops.size] = level.tops.ravel()
        rows, cols = window.shape
        return cls(heights, tops, np.array(layout, float), (rows + 1, cols + 1), frame)

    def horizon(self, azimuth: float, out: Array) -> None:
        """Fill ``out`` (quads, bytes) with the code of the horizon towards a true azimuth [rad]."""
        _sweep(*self.slicing(azimuth), -1.0, out)

    def shadow(self, azimuth: float, altitude: float, out: Array) -> None:
        """Fill ``out`` with `TOP` where terrain covers a sun above the horizontal, else 0."""
        _sweep(*self.slicing(azimuth), float(np.tan(max(altitude, 0.0))), out)

    def slicing(self, azimuth: float) -> tuple[Array, Array, Array, int, int, float, float]:
        """The first arguments of `cut_slice`, towards a true azimuth [rad].

        After the terrain come the axis that the rays follow most, their sign along it, their
        drift across it, and their metres per step.
        """
        per_metre = ray_steps(self.frame, np.array(azimuth))
        major = int(np.abs(per_metre).argmax())
        metres = 1 / abs(per_metre[major])
        sign = 1 if per_metre[major] > 0 else -1
        drift = per_metre[1 - major] / per_metre[major]
        return self.heights, self.tops, self.levels, major, sign, drift, metres


@helper
def _sample(
    heights: Array, tops: Array, level: Array, major: int, sign: int, drift: float, offset: float,
    near: float, far: float, count: int, along: Array, z: Array,
) -> int:  # fmt: skip
    """Append one level's heights on a slice, from ``near`` to ``far`` along the major axis.

    Positions are multiplied by ``sign``, so that they grow towards the sun. Nodata gives NaN.
    """
    step, origin = level[1], level[4 + major]
    length, width = int(level[2 + major]), int(level[3 - major])
    stride, side = (width, 1) if major == 0 else (1, length)
    one, other = (sign * far - origin) / step, (sign * near - origin) / step
    low = max(int(np.ceil(min(one, other))), 0)
    high = min(int(np.floor(max(one, other))), length - 1)
    k = low if sign > 0 else high
    across = (offset + drift * origin - level[5 - major]) / step + 1 + drift * k
    at, position = int(level[0]) + k * stride, sign * (origin + k * step)
    for _ in range(high - low + 1):
        if (across - width - 1) * drift * sign > 0 and across * drift * sign > 0:
            break  # The slice has left the level by its side.
        j = int(across)
        height = _NAN
        if 0 <= j <= width:
            before = heights[np.uint64(at + max(j - 1, 0) * side)]
            after = heights[np.uint64(at + min(j, width - 1) * side)]
            height = before + np.float32(across - j) * (after - before)
            if np.isnan(height):
                height = after if np.isnan(before) else before
            if len(tops):
                j = int(across + 0.5)
                if 0 < j <= width and _passes_over(across - j, drift):
                    top = tops[np.uint64(at + (j - 1) * side)]
                    height = top if top > height else height
        along[np.uint64(count)], z[np.uint64(count)] = position, height
        count, at = count + 1, at + sign * stride
        across, position = across + sign * drift, position + step
    return count


@helper
def cut_slice(
    heights: Array, tops: Array, levels: Array, major: int, sign: int, drift: float, metres: float,
    offset: float, enter: float, leave: float, middle: float, along: Array, z: Array,
) -> int:  # fmt: skip
    """Sample all that can shade a slice from ``enter`` to ``leave``, and return the count.

    ``along`` then counts from ``middle``, from which the Earth falls away.
    """
    count, near = 0, enter
    for k in range(len(levels)):
        far = leave + REACH * levels[k, 1]
        count = _sample(
            heights, tops, levels[k], major, sign, drift, offset, near, far, count, along, z
        )
        near = far + 0.25
        if len(tops) and count:  # The next level goes on from the last block, so no wall is missed.
            near = max(along[count - 1], far - levels[k, 1]) + 0.25
    for n in range(count):
        along[n] -= np.float32(middle)
        z[n] -= np.float32(bend_of(metres)) * along[n] * along[n]
    return count


@helper
def bend_of(metres: float) -> float:
    """How far [m] the Earth falls away in one step of so many ``metres``."""
    return metres * metres / (2 * EARTH_RADIUS)


@helper
def _slice_horizons(
    along: Array, z: Array, points: int, bend: float, metres: float, work: Array, found: Array
) -> None:
    """The horizon's code midway between each of the first ``points`` samples and the next."""
    one = np.uint64(1)
    top = np.uint64(0)
    x, y = np.float32(1e6), np.float32(-1e12)
    below_x, below_y = x, y
    for n in range(len(z) - 1, -1, -1):
        i = np.uint64(n)
        if not np.isnan(z[i]):
            # The hull is a stack, with its top two points in (x, y) and (below_x, below_y).
            while top and (below_y - z[i]) * (x - along[i]) >= (y - z[i]) * (below_x - along[i]):
                top -= one
                x, y, below_x, below_y = below_x, below_y, work[0, top], work[1, top]
            work[0, top], work[1, top] = below_x, below_y
            top += one
            x, y, below_x, below_y = along[i], z[i], x, y
        work[2, i], work[3, i] = below_x, below_y
    half, zero = np.float32(0.5), np.float32(0)
    for n in range(points):
        # From the midpoint, the horizon is the next sample or where a neighbour's tangent touches.
        x, y = along[n] + half, (z[n] + z[n + 1]) * half
        own = (work[3, n] - y) / (work[2, n] - x)
        ahead = (work[3, n + 1] - y) / (work[2, n + 1] - x)
        rise = max(max(own, ahead) + np.float32(2 * bend) * x, zero)
        found[n] = _NAN if np.isnan(y) else _altitude_code(rise, np.float32(metres))


@helper
def _slice_shadows(along: Array, z: Array, points: int, climb: float, found: Array) -> None:
    """How deep in shadow the same midpoints are; negative where they are lit.

    The sign is exact. The size only places a shadow's side between two slices: as a height it
    would widen every shadow, and as an angle narrow it, so it is their geometric mean.
    """
    cover, caster = -np.inf, np.inf
    for n in range(len(z) - 1, 0, -1):
        projected = z[np.uint64(n)] - climb * along[np.uint64(n)]
        if projected > cover:
            cover, caster = projected, along[np.uint64(n)]
        if n <= points:
            behind = z[np.uint64(n - 1)] - climb * along[np.uint64(n - 1)]
            height = cover - (projected + behind) / 2
            found[np.uint64(n - 1)] = height / np.sqrt(caster - along[np.uint64(n)] + 0.5)


@kernel
def _sweep(
    heights: Array, tops: Array, levels: Array, major: int, sign: int, drift: float, metres: float,
    sun_slope: float, out: Array,
) -> None:  # fmt: skip
    """Every slice ``minor = offset + drift * major``. A negative sun slope asks for horizons."""
    length, width = out.shape[major], out.shape[1 - major]
    stride, side = (width, 1) if major == 0 else (1, length)
    flat = out.ravel()
    room = length + (REACH + 4) * (len(levels) + 1)
    along, z = np.empty(room, np.float32), np.empty(room, np.float32)
    work = np.empty((4, room), np.float32)
    found, beside = np.full(length, _NAN), np.full(length, _NAN)
    bottom = 0 if sign > 0 else -length
    middle, bend = float(bottom + length // 2), bend_of(metres)
    climb = drift * sign
    ends = (climb * bottom, climb * (bottom + length))
    for offset in range(int(np.floor(-max(ends))) - 1, int(np.ceil(width - min(ends))) + 2):
        # The stretch in which this slice is within a cell of any warning point.
        enter, leave = float(bottom), float(bottom + length)
        if abs(climb) > 1e-9:
            a, b = (-1 - offset) / climb, (width + 1 - offset) / climb
            enter, leave = max(enter, np.floor(min(a, b)) - 1), min(leave, np.ceil(max(a, b)) + 1)
        if leave <= enter:
            continue
        count = cut_slice(
            heights,
            tops,
            levels,
            major,
            sign,
            drift,
            metres,
            offset,
            enter,
            leave,
            middle,
            along,
            z,
        )
        first, points = int(enter) - bottom, min(int(leave - enter), count - 1)
        if sun_slope < 0:
            _slice_horizons(along, z[:count], points, bend, metres, work, found[first:])
        else:
            _slice_shadows(along, z[:count], points, sun_slope * metres, found[first:])
        for n in range(first, first + points):
            # This slice passes just beyond one quad's centre, and the last passed just before.
            centre = n + bottom + 0.5
            ahead = climb * centre - 0.5
            whole = np.floor(ahead)
            j = offset + int(whole)
            if 0 <= j < width:
                here, there = found[np.uint64(n)], beside[np.uint64(n)]
                value = here + (there - here) * np.float32(ahead - whole)
                if np.isnan(value):
                    value = there if np.isnan(here) else here
                code = (value + 0.5 if sun_slope < 0 else TOP) if value > 0 else 0
                flat[np.uint64(int(sign * centre) * stride + j * side)] = np.uint8(code)
        found, beside = beside, found
