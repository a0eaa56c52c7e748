"""The horizons of all the warning points of a window, by projecting the mesh into the sun's frame.

The frame is two rotations. The first, about the vertical to the sun's azimuth, cuts the mesh into
slices along the rays. After the second, to the sun's altitude, a point is covered when something
nearer the sun on its slice projects higher: a running maximum. For all altitudes at once, the same
test is made at a few of them, and each keeps the sample that projects highest. The one of those
that stands highest over a place on the slice is that place's *caster*.

A warning point lies between two slices. It sees their two casters from its own height, and it
follows its own ray over the nearest cells, where a few metres aside make a difference. Both sample
the ground as `terrad.terrain.march` does.

References
----------
.. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. (2012). An adaptive
   solar radiation numerical model. Journal of Computational and Applied Mathematics 236(18),
   4611-4622.
"""

import math

import numpy as np

from terrad.core.arrays import Array, Values, runs_of
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import (
    LANE_NUMBERS,
    LANES,
    aligned_zeros,
    larger,
    load,
    repeat,
    scratch,
    smaller,
    store,
    transpose,
    where,
    whole_lanes,
)
from terrad.terrain.grid import Window
from terrad.terrain.ground import CUT_MARGIN, Ground, plane_of
from terrad.terrain.horizon import TOP
from terrad.terrain.march import TOUCHING
from terrad.terrain.relief import Level, padded
from terrad.terrain.slices import Lines, Rays, bend_of, cut_sheaf, sheaf_room

Pair = tuple[Values, Values]
#: The tangents of the altitudes whose casters are kept.
_SLOPES = np.tan(np.radians([0, 3, 6, 9.5, 13, 17, 21, 26, 31, 38, 47, 60])).astype(np.float32)
_SLOPE_COUNT = len(_SLOPES)
#: A rounded shoulder close by need be the caster of none, so these samples are looked at too.
#: They count from the end of the points' own rays.
_AHEAD = np.array([1, 2, 3, 5, 8, 12, 18, 27])
#: A caster that is further and lower than any terrain.
_NOWHERE, _DEPTH = 1e6, -1e12
#: The room for slices on either side of a line of casters.
_BESIDE = 2 * LANES
_plane_of = helper(plane_of)
#: A horizon whose tangent is less than one over this is tilted only in part.
_FADE = 20


class SunFrame:
    """The terrain around some cells, ready for slicing along any azimuth."""

    def __init__(
        self, window: Window, wanted: Array, levels: list[Level], frame: Array, surface: Array,
        walls: bool, own_ray: int,
    ) -> None:  # fmt: skip
        """Prepare the ``wanted`` cells of a window, which counts in the first level's blocks.

        Parameters
        ----------
        levels : the terrain that casts shadows, in levels of detail, the finest first.
        frame : metres (east, north) per row and column of the DEM.
        surface : the heights [m] on which the points stand, in the window and `CUT_MARGIN` + 1
            cells around it. Unlike the first level, they must run one cell into nodata.
        walls : whether to look for walls.
        own_ray : the lines for which a point follows its own ray.
        """
        self.cells, self._shape = int(np.count_nonzero(wanted)), window.shape
        self._runs = runs_of(wanted, window.shape[1])
        self._per_metre = np.linalg.inv(frame * levels[0].step)
        self._turn = frame.T * levels[0].step / EARTH_RADIUS
        self._lines = [Lines.of(levels, window, major) for major in (0, 1)]
        spacing, self._own_ray = np.hypot(*frame).tolist(), own_ray
        reach = window.grown(own_ray + 1)
        near = Ground.of(levels[0].cut_to(reach.grown(CUT_MARGIN)), spacing, walls)
        self._planes = _both_ways(near.planes(reach.within(reach.grown(CUT_MARGIN))))
        floor = Ground.of(surface, spacing, walls)
        inner = window.grown(1).within(window.grown(1 + CUT_MARGIN))
        twist = np.nan_to_num(floor.twist(inner))
        self._floors = _both_ways(np.concatenate([floor.planes(inner), twist[None]]))

    def horizons(
        self,
        azimuths: Array,
        offsets: Array,
        out: Array,
        altitudes: Array | None = None,
        for_centre: tuple[bool, bool] = (False, False),
    ) -> None:
        """Fill ``out`` (azimuths, points, wanted cells) with altitude codes of the horizon.

        ``azimuths`` are true, in radians. ``offsets`` (azimuths, points, 2) lead from a cell's
        centre to its points, in rows and columns. Bytes get the nearest code, and floats the exact.
        Give the sun's ``altitudes`` [rad] if the horizons serve only to find its shadows: no far
        caster of those is then missed.

        Over a window the vertical turns with the Earth's curve, and the sun stands higher on the
        side towards it. ``for_centre``, the horizon is lowered by as much, so that it can be
        compared with the sun at the window's centre. It says so for rows and for columns.
        """
        longest = whole_lanes(max(self._shape))
        room = sheaf_room(longest, len(self._lines[0].levels)) + self._own_ray + _AHEAD[-1]
        work = aligned_zeros((room + longest + 4 * _SLOPE_COUNT, LANES))
        size = math.prod(map(whole_lanes, self._shape))
        casters = np.empty((2, size + 2 * _BESIDE * longest), np.float32)
        codes, turned = np.empty((2, size), out.dtype)
        rounding = 0.5 if out.dtype == np.uint8 else 0.0
        turns = (self._turn * np.array(for_centre)[:, None]).tolist()
        for n, azimuth in enumerate(azimuths.tolist()):
            rays = Rays.towards(azimuth, self._per_metre)
            slopes = _SLOPES
            if altitudes is not None:
                slopes, sun = slopes.copy(), math.tan(altitudes[n])
                slopes[np.abs(slopes - sun).argmin()] = sun
            length, width = self._shape[rays.major], whole_lanes(self._shape[1 - rays.major])
            planes, floors = self._planes[rays.major], self._floors[rays.major]
            _cast(
                *self._lines[rays.major],
                *rays[1:],
                slopes,
                self._own_ray,
                length,
                width,
                room,
                work,
                casters,
            )
            east, north = math.sin(azimuth), math.cos(azimuth)
            turn = [east * a + north * b for a, b in turns]
            first = -(turn[0] * (self._shape[0] - 1) + turn[1] * (self._shape[1] - 1)) / 2
            tilt = first, turn[rays.major], turn[1 - rays.major]
            for point, offset in enumerate(offsets[n].tolist()):
                ahead, aside = offset[rays.major], offset[1 - rays.major]
                _look(planes, floors, casters, *rays, width, ahead, aside, tilt, rounding, codes)
                _collect(codes, turned, length, width, rays.major, self._runs, out[n, point])


def _both_ways(planes: Array) -> list[Array]:
    """Planes (n, rows, columns) as rows and as columns, with `LANES` more at their ends."""
    planes = planes.astype(np.float32, copy=False)
    return [padded(lines, 0, 0, 0, LANES) for lines in (planes, planes.swapaxes(1, 2))]


@bare_kernel
def _cast(
    heights: Array, tops: Array, levels: Array, sign: int, drift: float, metres: float,
    slopes: Array, own_ray: int, length: int, width: int, room: int, work: Array, casters: Array,
) -> None:  # fmt: skip
    """Find the caster of every slice on each of the window's ``length`` lines.

    ``casters`` gets their heights as they appear from there, and their distances in lines. Each
    line has `_BESIDE` more on either side, and a column holds the slice that passes just beyond it.
    """
    along = scratch(room, np.float32)
    lines, per_line = scratch(len(_AHEAD), np.float32), scratch(len(_AHEAD), np.float32)
    for k in range(len(_AHEAD)):
        lines[k], per_line[k] = own_ray + _AHEAD[k], 1 / (own_ray + _AHEAD[k])
    z, eyes, kept = work[:room], work[room:], work[len(work) - 4 * _SLOPE_COUNT :]
    pitch, run, bend = width + 2 * _BESIDE, np.float32(metres), np.float32(bend_of(metres))
    shift = drift * (length - 1)
    for offset in range(-int(max(shift, 0)) - 3, width + int(max(-shift, 0)) + 2, LANES):
        # The lines on which any of its slices is within two cells of the window.
        first, final = 0.0, length - 1.0
        if abs(drift) > 1e-9:
            a, b = (-LANES - 2 - offset) / drift, (width + 2 - offset) / drift
            first, final = max(first, np.floor(min(a, b))), min(final, np.ceil(max(a, b)))
        if final < first:
            continue
        enter, leave = (first, final) if sign > 0 else (-final, -first)
        count = cut_sheaf(
            heights, tops, levels, sign, drift, metres, offset, enter, leave, along, z, eyes
        )
        for n in range(count, count + own_ray + _AHEAD[-1]):
            along[n] = _NOWHERE
            store(z, n * LANES, repeat(np.nan))
        old, new = kept, kept[2 * _SLOPE_COUNT :]
        for k in range(_SLOPE_COUNT):
            store(old, 2 * k * LANES, repeat(_NOWHERE))
            store(old, (2 * k + 1) * LANES, repeat(_DEPTH))
        last = int(final - first)
        for n in range(count - 1, last + own_ray + _AHEAD[2], -1):
            for k in range(_SLOPE_COUNT):
                _challenge(old, new, k, slopes[k] * run, along[n], load(z, n * LANES))
            old, new = new, old
        best = repeat(_NOWHERE), repeat(_DEPTH)
        for n in range(last, -1, -1):
            x, eye = np.float32(n), load(eyes, n * LANES)
            # The points that it serves lie a quarter of a step before it and after it.
            around = load(eyes, max(n - 1, 0) * LANES) + load(eyes, min(n + 1, last) * LANES)
            eye = where(around == around, 0.75 * eye + 0.125 * around, eye)
            # Three contests run side by side, so that none waits for the last one's result.
            near = low = high = repeat(_DEPTH), repeat(_NOWHERE)
            for k in range(len(_AHEAD)):
                slope = (load(z, (n + own_ray + _AHEAD[k]) * LANES) - eye) * per_line[k]
                near = _steeper((slope, repeat(lines[k])), near)
            at_x, at = along[n + own_ray + _AHEAD[2]], load(z, (n + own_ray + _AHEAD[2]) * LANES)
            for k in range(_SLOPE_COUNT // 2):
                one = _challenge(old, new, 2 * k, slopes[2 * k] * run, at_x, at)
                other = _challenge(old, new, 2 * k + 1, slopes[2 * k + 1] * run, at_x, at)
                low, high = _steeper(_seen(one, x, eye), low), _steeper(_seen(other, x, eye), high)
            old, new = new, old
            # The caster of the place before is a candidate too.
            found = _steeper(_seen(best, x, eye), _steeper(_steeper(low, high), near))
            distance = found[1]
            best = distance + x, where(eye == eye, eye + found[0] * distance, _DEPTH)
            line = int(sign * (enter + n))
            at = line * pitch + _BESIDE + offset + int(np.floor(drift * line))
            store(casters, at, best[1] + bend * x * (best[0] + distance))
            store(casters, casters.shape[1] + at, distance)


@helper
def _seen(caster: Pair, x: Values, eye: Values) -> Pair:
    """The slope and the distance of a caster, which is a position and a height, from an eye."""
    distance = caster[0] - x
    return (caster[1] - eye) / distance, distance


@helper
def _steeper(one: Pair, other: Pair) -> Pair:
    """Of two slopes with their distances, the steeper; the ``other`` if either is NaN."""
    return larger(one[0], other[0]), where(one[0] > other[0], one[1], other[1])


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
def _own_ray(
    planes: Array, reach: int, major: int, sign: int, drift: float, ahead: float, aside: float,
    cells: Array, shares: Array,
) -> int:  # fmt: skip
    """Where a point's ray crosses the rows and columns of centres, up to ``reach`` lines on.

    It is the same for all cells. Returns the number of crossings, and fills two values for each:
    ``cells`` has the nearest cell and its neighbour, as offsets in ``planes``; and ``shares`` has
    the neighbour's share of the height, and one over the distance in lines.
    """
    count, pitch = 0, planes.shape[2]
    for axis in range(2):  # The lines, and then the rows or columns that cross them.
        pace, side = (sign * drift, sign * 1.0) if axis else (sign * 1.0, sign * drift)
        start, beside = (aside, ahead) if axis else (ahead, aside)
        way = 1 if pace > 0 else -1
        line = way * (int(np.floor(way * start + TOUCHING)) + 1)
        while abs(line - start) <= abs(pace) * (reach - sign * ahead + TOUCHING):
            distance = (line - start) / pace
            across = beside + side * distance
            cell = int(np.floor(across + 0.5))
            towards = 1 if across > cell else -1
            own = cell * pitch + line if axis else line * pitch + cell
            other = own + towards * (pitch if axis else 1)
            if len(planes) > 1:
                other = own + _plane_of(major if axis else 1 - major, towards) * planes[0].size
            cells[2 * count] = own
            cells[2 * count + 1] = other if abs(across - cell) > TOUCHING else own
            shares[2 * count], shares[2 * count + 1] = abs(across - cell), 1 / distance
            line, count = line + way, count + 1
    for k in range(2):  # They are taken two at a time, so the first may be needed again.
        cells[2 * count + k], shares[2 * count + k] = cells[k], shares[k]
    return count


@helper
def _slope_to(
    planes: Array, crossing: tuple[int, int, float, float], j: int, eye: Values
) -> Values:
    """The rise per line from some eyes to one of the crossings of `_own_ray`."""
    own, other, share, per_line = crossing
    z = load(planes, own + j)
    return (z - eye + share * (load(planes, other + j) - z)) * per_line


@helper
def _own_floor(floors: Array, major: int, ahead: float, aside: float) -> tuple[int, int, int]:
    """The offsets in ``floors`` of what gives a point its height, as in `Ground.height`.

    These are the neighbour on the next line, the one on its own line, and the quad's twist.
    """
    pitch, size = floors.shape[2], floors[0].size
    forth, side = int(np.sign(ahead)), -1 if aside < 0 else 1
    twist = (len(floors) - 1) * size + min(forth, 0) * pitch + min(side, 0)
    if len(floors) == 2:
        return forth * pitch, side, twist
    next_line = abs(forth) * _plane_of(major, forth) * size
    return next_line, _plane_of(1 - major, side) * size, twist


@bare_kernel
def _look(
    planes: Array, floors: Array, casters: Array, major: int, sign: int, drift: float,
    metres: float, width: int, ahead: float, aside: float, tilt: tuple[float, float, float],
    rounding: float, codes: Array,
) -> None:  # fmt: skip
    """Set ``codes`` (lines, ``width``) to the horizons of one point in each cell.

    The point lies ``ahead`` of the cell's line, and ``aside`` of its centre along that line. The
    horizon is lowered by a ``tilt`` [rad]: that of the first cell, and its change per line and
    along the line.
    """
    border = (planes.shape[1] - floors.shape[1]) // 2 + 1
    cells, shares = scratch(4 * border + 4, np.int64), scratch(4 * border + 4, np.float32)
    count = _own_ray(planes, border - 1, major, sign, drift, ahead, aside, cells, shares)
    next_line, beside, twist = _own_floor(floors, major, ahead, aside)
    forward, run, distances = np.float32(sign * ahead), np.float32(metres), casters.shape[1]
    a, b, both = np.float32(abs(ahead)), np.float32(abs(aside)), np.float32(ahead * aside)
    eyes, rises = scratch(width, np.float32), scratch(width, np.float32)
    steepest, higher = scratch(width, np.float32), scratch(width, np.float32)
    # Short loops over a whole line keep the processor busier than one long one would.
    for line in range(floors.shape[1] - 2):
        first = (line + 1) * floors.shape[2] + 1
        for j in range(0, width, LANES):
            centre = load(floors, first + j)
            rise = a * (load(floors, first + j + next_line) - centre)
            across = load(floors, first + j + beside) - centre
            rise = rise + b * across
            store(rises, j, across * np.float32(-1 if aside < 0 else 1))
            store(eyes, j, centre + (rise + both * load(floors, first + j + twist)))
        passes = aside - drift * ahead - (drift * line - np.floor(drift * line))
        share = np.float32(passes - np.floor(passes))
        first = line * (width + 2 * _BESIDE) + _BESIDE + int(np.floor(passes))
        for j in range(0, width, LANES):
            # The point is moved onto each slice along its own slope, so that a plane stays one.
            eye, at = load(eyes, j) - share * load(rises, j), first + j
            left = larger(load(casters, at) - eye, 0)
            right = larger(load(casters, at + 1) - (eye + load(rises, j)), 0)
            to_left = load(casters, distances + at) - forward
            to_right = load(casters, distances + at + 1) - forward
            mixed = (np.float32(1) - share) * left * to_right + share * right * to_left
            store(steepest, j, mixed / (to_left * to_right))
        home = (line + border) * planes.shape[2] + border
        for k in range(0, 2 * count, 4):
            pair, parts = cells[k : k + 4], shares[k : k + 4]
            one = home + pair[0], home + pair[1], parts[0], parts[1]
            other = home + pair[2], home + pair[3], parts[2], parts[3]
            for j in range(0, width, LANES):
                eye = load(eyes, j)
                slope = larger(_slope_to(planes, one, j, eye), load(steepest, j))
                store(higher, j, larger(_slope_to(planes, other, j, eye), slope))
            steepest, higher = higher, steepest
        for j in range(0, width, LANES):
            store(steepest, j, load(steepest, j) / (load(steepest, j) + run))
        angle = load(LANE_NUMBERS, 0) * (TOP * tilt[2]) + TOP * (tilt[0] + line * tilt[1])
        for j in range(0, width, LANES):
            code = load(steepest, j)
            # Open ground stays open. The last factor is the code's change with the angle.
            change = smaller(code * _FADE, 1) * (1 - 2 * code * (1 - code))
            store(codes, line * width + j, smaller(TOP * code + rounding - angle * change, TOP))
            angle = angle + np.float32(LANES * TOP * tilt[2])


@bare_kernel
def _collect(
    codes: Array, turned: Array, length: int, width: int, major: int, runs: Array, out: Array
) -> None:
    """From ``codes`` on lines to the wanted cells, which the ``runs`` give."""
    if major:
        pitch = (length + LANES - 1) // LANES * LANES
        for line in range(0, length, LANES):
            for j in range(0, width, LANES):
                transpose(codes, line * width + j, width, turned, j * pitch + line, pitch)
        codes, width = turned, pitch
    done = 0
    for n in range(len(runs)):
        source, target = codes[runs[n, 0] * width + runs[n, 1] :], out[done:]
        for j in range(np.uint64(runs[n, 2])):
            target[j] = source[j]
        done += runs[n, 2]
