"""Cast shadows, by projecting the mesh into the sun's frame.

The frame is two rotations. The first, about the vertical to the sun's azimuth, cuts the mesh
into slices along the rays. After the second, to the sun's altitude, a point is covered when
something nearer the sun on its slice projects higher: a running maximum. For all altitudes at
once, the same test is made at a few of them, and each keeps the sample that projects highest.
The horizon is the highest of those few *casters*, as the point sees them.

Each quad's warning point, at its centre, takes its result from the two slices that pass either
side of it.

References
----------
.. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. (2012). An adaptive
   solar radiation numerical model. Journal of Computational and Applied Mathematics 236(18),
   4611-4622.
"""

import math
from itertools import product
from math import hypot
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, fill_voids
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import (
    LANE_NUMBERS,
    LANES,
    aligned_zeros,
    floor,
    larger,
    load,
    repeat,
    scratch,
    sqrt,
    store,
    take,
    transpose,
    where,
)
from terrad.terrain.grid import Window
from terrad.terrain.horizon import TOP, altitude_code
from terrad.terrain.relief import REACH, Level, padded, passes_over

# The terrain around a window, cut into slices along the sun's rays.
#
# Slices are one cell apart, and are sampled where they cross the lines of cell centres. A *sheaf*
# is `LANES` of them side by side, which kernels work on at once.

#: Each line of cells has so much nodata at both ends that a sheaf can lie beside it.
MARGIN = LANES + 1
_passes_over = helper(passes_over)


class Lines(NamedTuple):
    """Levels of detail as rows, or as columns: the lines that the rays cross most often.

    Attributes
    ----------
    heights : every level's lines in one flat array.
    tops : the tops of its walls, likewise; empty if there are none.
    levels : per level, its start in ``heights``, its step, the number of its lines and their
        length, its origin along and across the rays, and how far it reaches beyond the window.
    """

    heights: Array
    tops: Array
    levels: Array

    @classmethod
    def of(cls, levels: list[Level], corner: tuple[int, int], spacing: int, major: int) -> "Lines":
        """Positions count from ``corner``, in units of ``spacing`` cells."""
        near, *far = levels
        levels = [near, *(level for level in far if level.step >= spacing)]
        origins = [level.origin for level in levels]
        if spacing > 1:
            levels[0] = Level(_thinned(near.heights, spacing), near.window, spacing)
        shapes = [
            np.roll(level.heights.shape, major) + np.array([0, 2 * MARGIN]) for level in levels
        ]
        starts = np.cumsum([0, *(shape.prod() for shape in shapes)])
        heights = np.full(starts[-1], np.nan, np.float32)
        tops = heights.copy() if any(level.tops is not None for level in levels) else heights[:0]
        layout: list[tuple[float, ...]] = []
        for level, shape, start, end in zip(levels, shapes, starts, starts[1:], strict=False):
            for flat, values in ((heights, level.crests), (tops, level.tops)):
                if values is not None:
                    flat[start:end].reshape(shape)[:, MARGIN:-MARGIN] = (
                        values.T if major else values
                    )
            origin = np.roll(np.divide(origins[len(layout)], spacing) - corner, major)
            reach = REACH * (level.step if layout else 1) / spacing
            layout.append((start, level.step / spacing, *shape, *origin, reach))
        return cls(heights, tops, np.array(layout, float))


def _thinned(heights: Array, spacing: int) -> Array:
    """Every so many rows and columns. Just beyond the terrain, they take its nearest height."""
    nodes = heights[::spacing, ::spacing].copy()
    if np.isnan(nodes).any():
        (rows, cols), wider = heights.shape, padded(heights, *[spacing] * 4)
        for i, j in sorted(product(range(1 - spacing, spacing), repeat=2), key=lambda o: hypot(*o)):
            fill_voids(nodes, wider[spacing + i :, spacing + j :][:rows:spacing, :cols:spacing])
    return nodes


class Rays(NamedTuple):
    """The way to the sun: slices are the lines ``across = offset + sign * drift * along``.

    Attributes
    ----------
    major : the axis that the rays follow most. ``along`` is the position on it, times ``sign``.
    sign : of their direction on that axis.
    drift : how far they move on the other axis for a step forward on that one.
    metres : their length per step.
    """

    major: int
    sign: int
    drift: float
    metres: float


def sheaf_room(length: int, levels: int) -> int:
    """The most samples that `cut_sheaf` takes of slices of this length."""
    return length + (REACH + LANES + 4) * (levels + 1)


@helper
def bend_of(metres: float) -> float:
    """How far [m] the Earth falls away in one step of so many ``metres``."""
    return metres * metres / (2 * EARTH_RADIUS)


@helper
def _either_side(values: Array, at: int, lanes: Values, coarse: bool) -> tuple[Values, Values]:
    before, after = load(values, at), load(values, at + 1)
    return (take(before, lanes), take(after, lanes)) if coarse else (before, after)


@helper
def cut_sheaf(
    heights: Array, tops: Array, levels: Array, sign: int, drift: float, metres: float,
    offset: float, enter: float, leave: float, middle: float, along: Array, z: Array,
) -> int:  # fmt: skip
    """Sample all that can shade a sheaf from ``enter`` to ``leave``, and return the count.

    ``offset`` is that of its first slice. ``along`` (samples) counts from ``middle``, from which
    the Earth falls away. ``z`` (samples, `LANES`) has NaN for nodata.
    """
    count, near, climb, bend = 0, enter, sign * drift, bend_of(metres)
    for k in range(len(levels)):
        step, lines, pitch, origin = (
            levels[k, 1],
            int(levels[k, 2]),
            int(levels[k, 3]),
            levels[k, 4],
        )
        # The slice that left the window first must not leave this level by its side.
        far = leave + min(levels[k, 6], (levels[k, 6] - LANES) / max(abs(drift), 1e-9))
        far = max(far, leave + levels[k, 6] / 2)
        first = max(int(np.ceil((near - sign * origin) / step)), 0 if sign > 0 else 1 - lines)
        last = min(int(np.floor((far - sign * origin) / step)), lines - 1 if sign > 0 else 0)
        spread = load(LANE_NUMBERS, 0) * (1 / step)
        for line in range(first, last + 1):
            position = sign * origin + line * step
            across = (offset + climb * position - levels[k, 5]) / step + MARGIN
            j = int(min(max(across, 0), pitch - MARGIN))
            if k and j in (0, pitch - MARGIN):
                continue
            at = int(levels[k, 0]) + sign * line * pitch + j
            lanes = spread + (across - np.floor(across))
            share = lanes - floor(lanes) if step > 1 else repeat(across - np.floor(across))
            before, after = _either_side(heights, at, lanes, step > 1)
            height = before + share * (after - before)
            height = where(height == height, height, where(before == before, before, after))
            if len(tops):
                before, after = _either_side(tops, at, lanes, step > 1)
                top = where(share > 0.5, after, before)
                over = _passes_over(share - (share > 0.5), drift)
                height = where(over, larger(top, height), height)
            along[count] = position - middle
            store(z, count * LANES, height - bend * (position - middle) ** 2)
            count += 1
        near = far + 0.25
        if len(tops) and count:  # The next level goes on from the last block, so no wall is missed.
            near = max(along[count - 1] + middle, far - step) + 0.25
    return count


# Cast shadows, by projecting the mesh into the sun's frame.

#: The tangents of the altitudes whose casters are kept. A crest that forms the horizon only between
#: two of them is hardly higher than the casters of both.
_SLOPES = np.tan(np.radians([0, 3, 6, 9.5, 13, 17, 21, 26, 31, 38, 47, 60])).astype(np.float32)
#: A rounded shoulder close by need be the caster of none, so these samples ahead are looked at too.
_AHEAD = np.array([1, 2, 4, 7, 11, 17, 26])
#: A caster that is further and lower than any terrain.
_NOWHERE, _DEPTH = 1e6, -1e12
_sheaf_room = helper(sheaf_room)
_altitude_code = helper(altitude_code)


class SunFrame:
    """The terrain around a window of cells, ready for slicing.

    Attributes
    ----------
    quads : how many quads the window has each way.
    corner : the row and the column of the first one's top left corner.
    """

    def __init__(self, window: Window, levels: list[Level], frame: Array, spacing: int = 1) -> None:
        """From levels of detail, the finest first, and metres (east, north) per (row, column).

        With a ``spacing``, only every so many rows and columns count, here and in the attributes.
        """
        quads = window._replace(top=window.top - 1, left=window.left - 1).coarsened(spacing)
        self.quads, self.corner, frame = quads.shape, (quads.top, quads.left), frame * spacing
        self._lines = [Lines.of(levels, self.corner, spacing, major) for major in (0, 1)]
        self._per_metre = np.linalg.inv(frame).tolist()
        room = sheaf_room(longest := max(self.quads), len(levels))
        self._work = aligned_zeros((room + 2 * longest + 4 * len(_SLOPES), LANES))
        self._codes = np.empty(np.prod(np.add(self.quads, 4 * LANES)), np.uint8)

    def horizon(self, azimuth: float, out: Array) -> None:
        """Fill ``out`` (quads, bytes) with the code of the horizon towards a true azimuth [rad]."""
        self._sweep(azimuth, -1.0, out)

    def shadow(self, azimuth: float, altitude: float, out: Array) -> None:
        """Fill ``out`` with `TOP` where terrain covers a sun above the horizontal, else 0."""
        self._sweep(azimuth, math.tan(max(altitude, 0.0)), out)

    def _sweep(self, azimuth: float, sun_slope: float, out: Array) -> None:
        (heights, tops, levels), rays = self.slicing(azimuth)
        _sweep(heights, tops, levels, *rays, sun_slope, self._work, self._codes, out)

    def slicing(self, azimuth: float) -> tuple[Lines, Rays]:
        """What `cut_sheaf` takes, towards a true azimuth [rad]."""
        steps = [a * math.sin(azimuth) + b * math.cos(azimuth) for a, b in self._per_metre]
        major = int(abs(steps[1]) > abs(steps[0]))
        ahead = steps[major]
        rays = Rays(major, 1 if ahead > 0 else -1, steps[1 - major] / ahead, 1 / abs(ahead))
        return self._lines[major], rays


@helper
def _horizons(
    along: Array, z: Array, count: int, points: int, metres: float, casters: Array, found: Array
) -> None:
    """The horizon's code midway between each of the first ``points`` samples and the next."""
    run, bend = np.float32(metres), bend_of(metres)
    near = points + 1  # The samples that are one step apart.
    while near < min(count, points + _AHEAD[-1] + 1) and along[near] - along[near - 1] < 1.1:
        near += 1
    old, new = casters, casters[2 * len(_SLOPES) :]
    for k in range(len(_SLOPES)):
        store(old, 2 * k * LANES, repeat(_NOWHERE))
        store(old, (2 * k + 1) * LANES, repeat(_DEPTH))
    for n in range(count - 1, points, -1):
        x, y = along[n], load(z, n * LANES)
        for k in range(len(_SLOPES)):
            _challenge(old, new, k, _SLOPES[k] * run, x, y)
        old, new = new, old
    for n in range(points, 0, -1):
        x, y = along[n], load(z, n * LANES)
        eye_x, eye = x - np.float32(0.5), (y + load(z, (n - 1) * LANES)) * 0.5
        steepest = (y - eye) * 2
        for k in range(len(_AHEAD)):
            ahead = load(z, min(n + _AHEAD[k], near - 1) * LANES)
            steepest = larger((ahead - eye) * (1 / (_AHEAD[k] + 0.5)), steepest)
        for k in range(len(_SLOPES)):
            caster_x, caster = _challenge(old, new, k, _SLOPES[k] * run, x, y)
            steepest = larger((caster - eye) / (caster_x - eye_x), steepest)
        old, new = new, old
        rise = larger(0, steepest + 2 * bend * eye_x)
        store(found, (n - 1) * 2 * LANES + LANES, _altitude_code(rise, run))


@helper
def _challenge(
    old: Array, new: Array, k: int, slope: float, x: float, y: Values
) -> tuple[Values, Values]:
    """Make a sample the caster of a slope where it projects higher, and return the old casters.

    In place, LLVM would store only the lanes that change, which is very slow on AMD's AVX2.
    """
    caster_x, caster = load(old, 2 * k * LANES), load(old, (2 * k + 1) * LANES)
    higher = y > caster + (x - caster_x) * slope
    store(new, 2 * k * LANES, where(higher, x, caster_x))
    store(new, (2 * k + 1) * LANES, where(higher, y, caster))
    return caster_x, caster


@helper
def _shadows(along: Array, z: Array, count: int, points: int, climb: float, found: Array) -> None:
    """How deep in shadow the same midpoints are; negative where they are lit.

    The sign is exact. The size only places a shadow's side between two slices: as a height it
    would widen every shadow, and as an angle narrow it, so it is their geometric mean.
    """
    cover, caster = repeat(_DEPTH), repeat(_NOWHERE)
    for n in range(count - 1, 0, -1):
        projected = load(z, n * LANES) - climb * along[n]
        caster, cover = where(projected > cover, along[n], caster), larger(projected, cover)
        if n <= points:
            behind = load(z, (n - 1) * LANES) - climb * along[n - 1]
            height = cover - (projected + behind) * 0.5
            store(found, (n - 1) * 2 * LANES + LANES, height / sqrt(caster - along[n] + 0.5))


@bare_kernel
def _sweep(
    heights: Array, tops: Array, levels: Array, major: int, sign: int, drift: float, metres: float,
    sun_slope: float, work: Array, codes: Array, out: Array,
) -> None:  # fmt: skip
    """Every sheaf that passes over the quads. A negative sun slope asks for horizons."""
    length, width = out.shape[major], out.shape[1 - major]
    room, pitch = _sheaf_room(length, len(levels)), width + 4 * LANES
    along = scratch(room, np.float32)
    # ``found`` has each point's lanes, and before them those of the sheaf before.
    z, found, casters = work[:room], work[room:], work[room + 2 * length :]
    bottom = 0 if sign > 0 else -length
    middle, climb = float(bottom + length // 2), drift * sign
    ends = (climb * bottom, climb * (bottom + length))
    for offset in range(int(np.floor(-max(ends))) - 1, int(np.ceil(width - min(ends))) + 2, LANES):
        # The stretch in which any of its slices is within a cell of a warning point.
        enter, leave = float(bottom), float(bottom + length)
        if abs(climb) > 1e-9:
            a, b = (-LANES - offset) / climb, (width + 1 - offset) / climb
            enter, leave = max(enter, np.floor(min(a, b)) - 1), min(leave, np.ceil(max(a, b)) + 1)
        if leave <= enter:
            continue
        count = cut_sheaf(
            heights, tops, levels, sign, drift, metres, offset, enter, leave, middle, along, z
        )
        first, points = int(enter) - bottom, min(int(leave - enter), count - 1)
        if sun_slope < 0:
            _horizons(along, z, count, points, metres, casters, found[2 * first :])
        else:
            _shadows(along, z, count, points, sun_slope * metres, found[2 * first :])
        for n in range(first, first + points):
            # Each slice passes just beyond one quad's centre, and the one before passed before it.
            centre = n + bottom + 0.5
            ahead = climb * centre - 0.5
            whole = np.floor(ahead)
            here, there = load(found, (2 * n + 1) * LANES), load(found, (2 * n + 1) * LANES - 1)
            store(found, 2 * n * LANES, here)
            value = here + (there - here) * (ahead - whole)
            value = where(value == value, value, where(here == here, here, there))
            code = where(value > 0, value + 0.5 if sun_slope < 0 else repeat(TOP), 0)
            j = min(max(offset + int(whole), -LANES), width)
            store(codes, int(sign * centre) * pitch + LANES + j, code)
    _turn_back(codes, pitch, major, out)


@helper
def _turn_back(codes: Array, pitch: int, major: int, out: Array) -> None:
    """From lines with a margin of `LANES` to rows and columns."""
    rows, cols = out.shape
    if major and min(rows, cols) >= LANES:
        for top in range(0, rows, LANES):
            for left in range(0, cols, LANES):
                i, j = min(top, rows - LANES), min(left, cols - LANES)
                transpose(codes, j * pitch + LANES + i, pitch, out, i * cols + j, cols)
        return
    for i in range(rows):
        row, line = out[i], codes[LANES + i * (1 if major else pitch) :]
        if major:
            for j in range(cols):
                row[j] = line[j * pitch]
        else:
            for j in range(cols):
                row[j] = line[j]
