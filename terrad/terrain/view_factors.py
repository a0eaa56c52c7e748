"""Which facets of the ground each cell sees, and how much of its view each of them is.

Along one azimuth, ground is in view wherever it rises above all that is nearer. Each such stretch
of altitudes is a *link* to the facet there, with the stretch's view factor as its weight. What is
left below the horizontal, beyond the DEM or over nodata, is open level ground.

The cells of a *sheaf*, `LANES` of them side by side in a row, send out parallel rays. So they
share their links, and each has a weight of its own in each.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, runs_of
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import (
    LANE_NUMBERS,
    LANES,
    aligned_zeros,
    bits,
    floor,
    larger,
    load,
    load_row,
    magnitude,
    repeat,
    scratch,
    smaller,
    store,
    store_row,
    take,
    where,
)
from terrad.terrain.grid import Window
from terrad.terrain.relief import Level, ray_steps

#: A layer of facets serves out to so many of its own facets from the eye.
FACET_REACH = 24
#: A slope that is less than this is level.
_LEVEL = np.float32(1e-3)
#: Ground that a plane only grazes or turns its back on keeps this share of its weight.
_GRAZING = np.float32(1e-3)
#: The view that a cell is given of its own facet, which serves where it sees no other.
_UNDERFOOT = np.float32(1e-5)
_BEND = np.float32(1 / (2 * EARTH_RADIUS))
#: The shape and the type of a link's target, pattern and weights.
_LINK_ARRAYS = (((), np.int32), ((), np.uint8), ((LANES,), np.uint8))
_AT_ONCE = 128
_BEYOND = 1e9
_BYTE = np.float32(255)
#: Each row of a level has so many more values at both ends that a sheaf can lie beside it.
_MARGIN = LANES + 1
#: Row ``width + phase`` has the facet of each lane, if facets are ``width`` cells wide (a power of
#: two) and the sheaf starts ``phase`` cells into the first.
_PATTERNS = np.zeros((2 * LANES, LANES), np.float32)
for _width, _phase in product(2 ** np.arange(5), range(LANES)):
    if _phase < _width:
        _PATTERNS[_width + _phase] = (_phase + LANE_NUMBERS) // _width


class Fan(NamedTuple):
    """The rays from one cell.

    Attributes
    ----------
    azimuths : how many there are.
    growth : each sample is so many times as far as the last.
    slight : ground that adds less to the slope of the horizon is counted with the next in view.
    """

    azimuths: int
    growth: float = 1.25
    slight: float = 0.1


class Atlas(NamedTuple):
    """Where the blocks of some levels lie in one flat array, with a border around each level.

    Attributes
    ----------
    steps : each level's.
    layout : (10, levels). Each one's start; its rows and its columns, with the border; one over
        its step; the DEM row and column of its first value; and the top, bottom, left and right of
        the ground that it holds, which has no end where the terrain has. All count from a corner.
    size : of the array.
    """

    steps: Array
    layout: Array
    size: int

    @classmethod
    def of(cls, levels: list[Level], extent: Window, corner: Array) -> "Atlas":
        """``extent`` has the cells that have terrain."""
        steps = np.array([level.step for level in levels])
        border, outward = np.array([1, _MARGIN]), np.array([-1, 1, -1, 1])
        shapes = np.array([level.window.shape + 2 * border for level in levels])
        *starts, size = np.cumsum([0, *shapes.prod(axis=1)])
        firsts = np.array([level.origin - corner - level.step * border for level in levels])
        edges = np.array([level.window.refined(level.step) for level in levels])
        is_end = outward * (edges - extent) >= 0
        edges = np.where(is_end, outward * np.inf, edges - 0.5 - corner.repeat(2))
        layout = np.array([starts, *shapes.T, 1 / steps, *firsts.T, *edges.T], np.float32)
        return cls(steps, layout, size)

    def layout_for(self, steps: Array) -> Array:
        """``layout`` for the finest levels that have at least these steps, or the coarsest."""
        return self.layout.take(np.searchsorted(self.steps[:-1], steps), axis=1)

    def flattened(self, levels: list[Array], **border: Values) -> Array:
        """Each level's values (..., rows, columns) in their places. `numpy.pad` adds the border."""
        widths = [(0, 0)] * (levels[0].ndim - 2) + [(1, 1), (_MARGIN, _MARGIN)]
        wider = [np.pad(values, widths, **border) for values in levels]
        return np.concatenate([part.reshape(*part.shape[:-2], -1) for part in wider], axis=-1)


class ViewFactors(NamedTuple):
    """The links of some cells.

    Attributes
    ----------
    firsts : (sheaves + 1,), the first cell of each sheaf.
    starts : likewise its first link.
    targets : (links,), the first lane's facet in the facets' `Atlas`.
    patterns : (links,), the row of `_PATTERNS` that gives the other lanes' facets.
    weights : (links, `LANES`), in bytes, relative to each cell's largest.
    """

    firsts: Array
    starts: Array
    targets: Array
    patterns: Array
    weights: Array

    def mean(self, values: Array) -> Array:
        """(bands, cells): the mean in each cell's view of ``values`` (bands, atlas)."""
        out = np.empty((len(values), self.firsts[-1]), np.float32)
        _gather(*self, values, out)
        return out


def span_of(levels: list[Level], extent: Window) -> int:
    """How many cells across the terrain in sight is. ``extent`` has the cells that have terrain."""
    return min(max(extent.shape), max(levels[-1].window.shape) * levels[-1].step)


class Sightlines:
    """The terrain in sight of a window, for the rays that find view factors.

    Attributes
    ----------
    facets : the atlas of the layers. The last layer is in it twice: as facets, and then as the open
        level ground that lies beyond them.
    """

    def __init__(
        self, levels: list[Level], layers: list[Level], extent: Window, frame: Array
    ) -> None:
        """``levels`` have the terrain's heights, and ``layers`` the facets; the finest first.

        ``frame`` is metres (east, north) per (row, column).
        """
        # Positions count from here, so that single precision holds them on any DEM.
        self._corner = np.array(layers[0].origin).round()
        self.facets = Atlas.of([*layers, layers[-1]], extent, self._corner)
        self._terrain = Atlas.of(levels, extent, self._corner)
        heights = [level.heights.astype(np.float32, copy=False) for level in levels]
        self._heights = self._terrain.flattened(heights, constant_values=np.nan)
        self._peak = np.fmax.reduce(self._heights)
        self._extent = (np.array(extent) - 0.5 - self._corner.repeat(2)).astype(np.float32)
        self._frame = frame
        self._span = span_of(levels, extent)

    def view_factors(
        self, layer: Level, wanted: Array, offsets: Array, eyes: Array, ground: Array,
        facing: Array, rays: Fan,
    ) -> ViewFactors:  # fmt: skip
        """What planes see of the terrain above the ground at their feet.

        Parameters
        ----------
        layer, wanted : they stand on the wanted blocks of this level.
        offsets : (points, 2), from a block's centre to the points that rays start from by turns.
        eyes : (points, wanted blocks), the heights of those [m].
        ground, facing : (3, points, wanted blocks), the normals of the ground and of the planes.
            The planes may have another number of normals, which rays also take by turns.
        rays : those from each block. With none, it sees its own facet alone.
        """
        runs = runs_of(wanted, LANES)
        places = (runs[:, :2] * layer.step + (layer.origin - self._corner)).astype(np.float32)
        firsts = np.append(0, np.cumsum(runs[:, 2]))
        distances = self._distances(layer.step, rays.growth)
        shared: Values = [
            *self._sources(layer.step, distances),
            self._rays(rays.azimuths),
            distances,
            np.float32(rays.slight),
            layer.step,
            offsets.astype(np.float32),
            *(
                np.ascontiguousarray(part, "f4").reshape(-1, firsts[-1])
                for part in (eyes, ground, facing)
            ),
        ]
        # There is room for a link at every sample, for some sheaves at a time.
        most = 1 + rays.azimuths * (len(distances) + 1)
        found, counts = aligned_zeros((most, LANES)), np.zeros(len(firsts), np.int64)
        room = [np.empty((most * _AT_ONCE, *shape), kind) for shape, kind in _LINK_ARRAYS]
        parts = []
        for n in range(0, len(runs), _AT_ONCE):
            own: Values = [places[n : n + _AT_ONCE], firsts[n:], found, counts[n + 1 :], *room]
            used = _trace(*shared, *own)
            parts.append([part[:used].copy() for part in room])
        links = map(np.concatenate, zip(*parts, strict=True))
        return ViewFactors(firsts, np.cumsum(counts), *links)

    def _sources(self, step: int, distances: Array) -> tuple[Values, ...]:
        """The first arguments of `_trace`, for eyes on blocks of ``step`` cells."""
        least = np.maximum(distances / FACET_REACH, step)
        terrain = self._heights, self._terrain.layout_for(least), self._extent, self._peak
        layers = (self.facets.layout_for(steps) for steps in (least, least + step))
        return *terrain, *layers, self.facets.layout[:, -1:].repeat(LANES, axis=1)

    def _rays(self, count: int) -> Array:
        """(count, 5): rows, columns and metres per cell of the way, and east and north."""
        angles = (np.arange(count) + 0.5) * (2 * np.pi / max(count, 1))
        per_metre = ray_steps(self._frame, angles)
        metres = 1 / np.abs(per_metre).max(axis=0)
        rays = np.column_stack([*per_metre * metres, metres, np.sin(angles), np.cos(angles)])
        return rays.astype(np.float32)

    def _distances(self, step: int, growth: float) -> Array:
        """Those of a ray's samples [cells], in whole lanes. The last lie beyond all terrain."""
        distances = [float(step)]
        while distances[-1] < self._span:
            distances.append(max(distances[-1] + step, distances[-1] * growth))
        return np.array(distances + [_BEYOND] * (-len(distances) % LANES), np.float32)


@helper
def _locate(layout: Array, n: int, row: Values, col: Values) -> tuple[Values, Values, Values]:
    """Where `LANES` samples from the ``n``-th on lie in an atlas, of which each has a ``layout``.

    Returns the index of the block at or before each, and how far it is towards the next row and
    the next column. Samples beyond a level lie on its border.
    """
    rows, cols, scale = _part(layout, 1, n), _part(layout, 2, n), _part(layout, 3, n)
    i = smaller(larger((row - _part(layout, 4, n)) * scale, 0), rows - 1.501)
    j = smaller(larger((col - _part(layout, 5, n)) * scale, 0), cols - _MARGIN)
    return _part(layout, 0, n) + floor(i) * cols + floor(j), i - floor(i), j - floor(j)


@helper
def _part(layout: Array, row: int, n: int) -> Values:
    return load(layout, row * layout.shape[1] + n)


@helper
def _facets_at(layout: Array, n: int, row: Values, col: Values, step: int) -> tuple[Values, Values]:
    """The target and the pattern of links to such samples, from a sheaf's first lane."""
    at, down, across = _locate(layout, n, row, col)
    width = 1 / (step * _part(layout, 3, n))
    lanes, into = smaller(width, LANES), where(across > 0.5, across - 0.5, across + 0.5)
    phase = smaller(larger(floor(into * width) - width + lanes, 0), lanes - 1)
    return at + (down > 0.5) * _part(layout, 2, n) + (across > 0.5), lanes + phase


@helper
def _find_facets(
    layers: Array, coarser: Array, n: int, row: Values, col: Values, step: int, targets: Array,
    patterns: Array,
) -> None:  # fmt: skip
    """Store `_facets_at`. An eye near the end of a layer looks beyond it, at a ``coarser`` one."""
    target, pattern = _facets_at(layers, n, row, col, step)
    is_beyond = (row <= _part(layers, 6, n)) + (row > _part(layers, 7, n))
    is_beyond = is_beyond + (col <= _part(layers, 8, n))
    is_beyond = is_beyond + (col + (LANES - 1) * step > _part(layers, 9, n))
    if bits(is_beyond):
        other = _facets_at(coarser, n, row, col, step)
        target, pattern = where(is_beyond, other[0], target), where(is_beyond, other[1], pattern)
    store(targets, n, target)
    store(patterns, n, pattern)


@helper
def sector_above(code: Values) -> tuple[Values, Values]:
    """The level and the upright part of `terrad.terrain.horizon.sky_sector`, for kernels.

    The altitude is given as ``rise / (rise + run)``. The arctangent is a polynomial (Abramowitz
    and Stegun 1964, 4.4.49), which is within 1e-5 radians.
    """
    run, x = 1 - code, 2 * code - 1
    xx = x * x
    atan = x * (0.999866 + xx * (-0.3302995 + xx * (0.180141 + xx * (-0.085133 + xx * 0.0208351))))
    ratio = run / (code * code + run * run)
    return np.pi / 4 - atan - code * ratio, run * ratio


@helper
def _below(slope: Values) -> tuple[Values, Values]:
    """The same parts of the directions from the horizontal up to a slope, which may be negative."""
    size = magnitude(slope)
    level, upright = sector_above(size / (1 + size))
    return where(slope > 0, np.pi / 2 - level, level - np.pi / 2), 1 - upright


@helper
def _climb(
    heights: Array, layout: Array, extent: Array, peak: float, ray: Array, distances: Array,
    slight: float, row: float, col: float, step: int, eye: Values, ground: Values, slopes: Array,
    samples: Array,
) -> tuple[int, bool]:  # fmt: skip
    """Follow one ray from a sheaf, from the slope of the ``ground`` at its feet upwards.

    Wherever any lane's horizon has risen by ``slight``, and where it rises last, the sample goes
    into ``samples`` and the horizon into ``slopes``. Returns how many there are, and whether one
    more follows: the ray's last, for the open ground that is left below the horizontal.
    """
    size = len(distances)
    starts, shares = scratch(size, np.int32), scratch(4 * size, np.float32)
    for n in range(0, size, LANES):
        distance = load(distances, n)
        i, j = row + distance * ray[0], col + distance * ray[1]
        at, down, across = _locate(layout, n, i, j)
        is_over = (i > extent[0]) * (i <= extent[1]) * (j <= extent[3])
        is_over = is_over * (j > extent[2] - np.float32((LANES - 1) * step))
        store(starts, n, at)
        store(shares, n, down)
        store(shares, size + n, across)
        store(shares, 2 * size + n, where(is_over, distance * ray[2], np.nan))
        store(shares, 3 * size + n, 1 / (distance * ray[2]))
    steepest = kept = ground
    count = n = latest = 0
    room = peak - eye
    while n < size and bits(room > steepest * shares[np.uint64(2 * size + n)]):
        k = np.uint64(n)
        at, pitch, apart = starts[k], int(layout[2, k]), np.float32(step) * layout[3, k]
        left, right = load(heights, at), load(heights, at + 1)
        left = left + shares[k] * (load(heights, at + pitch) - left)
        right = right + shares[k] * (load(heights, at + pitch + 1) - right)
        lanes = load(LANE_NUMBERS, 0) * apart + shares[np.uint64(size + n)]
        if apart < 1:
            left, right = take(left, lanes), take(right, lanes)
        rise = left + (lanes - floor(lanes)) * (right - left) - eye
        slope = rise * shares[np.uint64(3 * size + n)] - shares[np.uint64(2 * size + n)] * _BEND
        # It is written in any case, and kept by counting it: a branch would be slower.
        latest += (n - latest) * (bits(slope > steepest) != 0)
        steepest, n = larger(slope, steepest), n + 1
        store(slopes, count * LANES, steepest)
        samples[np.uint64(count)] = latest
        is_kept = bits(steepest - kept > slight) != 0
        kept, count = where(is_kept, steepest, kept), count + is_kept
    count += bits(steepest > kept) != 0
    store(slopes, count * LANES, larger(0, steepest))
    samples[count] = max(n - 1, 0)
    return count, bits(0 - steepest > _LEVEL) != 0


@bare_kernel
def _trace(
    heights: Array, levels: Array, extent: Array, peak: float, layers: Array, coarser: Array,
    open_ground: Array, rays: Array, distances: Array, slight: float, step: int, offsets: Array,
    eyes: Array, ground: Array, facing: Array, places: Array, firsts: Array, found: Array,
    counts: Array, targets: Array, patterns: Array, weights: Array,
) -> int:  # fmt: skip
    """Find the links of the sheaves at some ``places``, and return how many there are.

    ``levels`` has the layout of each sample's heights, and the next three those of its facet.
    ``eyes``, ``ground`` and ``facing`` have a row for each component of each point. ``found`` is
    room for the weights of one sheaf, and ``counts`` gets the number of each one's links.
    """
    size, points, planes = len(distances), len(offsets), len(facing) // 3
    slopes, samples = scratch(LANES * (size + 1), np.float32), scratch(size + 1, np.uint64)
    own_targets, own_patterns = scratch(size + LANES, np.int32), scratch(size + LANES, np.int32)
    # A ray meets the ground between a sample and the one before it.
    middles = scratch(size, np.float32)
    for n in range(size):
        middles[n] = (distances[n] + distances[max(n - 1, 0)]) / 2
    start = 0
    for sheaf in range(len(places)):
        first, top, left = firsts[sheaf], places[sheaf, 0], places[sheaf, 1]
        is_cell = load(LANE_NUMBERS, 0) <= firsts[sheaf + 1] - first - 1
        _find_facets(layers, layers, 0, repeat(top), repeat(left), step, own_targets, own_patterns)
        targets[start], patterns[start] = own_targets[0], own_patterns[0]
        largest, count = repeat(_UNDERFOOT), 1
        store(found, 0, largest)
        for number in range(len(rays)):
            ray, point = rays[number], number % points
            row, col = top + offsets[point, 0], left + offsets[point, 1]
            for n in range(0, size, LANES):
                met = load(middles, n)
                i, j = row + met * ray[0], col + met * ray[1]
                _find_facets(layers, coarser, n, i, j, step, own_targets, own_patterns)
            eye = where(is_cell, load_row(eyes, point, first), np.nan)
            ahead, up = _along(ground, point, first, ray)
            slope = where(is_cell, (0 - ahead) / up, 0)
            seen, is_open = _climb(
                heights, levels, extent, peak, ray, distances, slight, row, col, step, eye, slope,
                slopes, samples,
            )  # fmt: skip
            if is_open:
                met = repeat(distances[samples[seen]])
                i, j = row + met * ray[0], col + met * ray[1]
                target, pattern = _facets_at(open_ground, 0, i, j, step)
                store(own_targets, size, target)
                store(own_patterns, size, pattern)
                samples[seen] = size
            ahead, up = _along(facing, number % planes, first, ray)
            level, upright = _below(slope)
            for k in range(seen + is_open):
                new_level, new_upright = _below(load(slopes, k * LANES))
                wide, high = new_level - level, new_upright - upright
                level, upright = new_level, new_upright
                weight = larger(ahead * wide + up * high, _GRAZING * wide)
                store(found, count * LANES, weight)
                link, sample = np.uint64(start + count), samples[np.uint64(k)]
                targets[link] = own_targets[sample]
                patterns[link] = own_patterns[sample]
                largest, count = larger(weight, largest), count + 1
        scale = _BYTE / largest
        for k in range(count):
            store(weights, (start + k) * LANES, larger(load(found, k * LANES) * scale, 0) + 0.5)
        counts[sheaf], start = count, start + count
    return start


@helper
def _along(normals: Array, point: int, first: int, ray: Array) -> tuple[Values, Values]:
    """The parts of a sheaf's normals along a ray's azimuth, and upwards."""
    points = len(normals) // 3
    east, north = load_row(normals, point, first), load_row(normals, points + point, first)
    return east * ray[3] + north * ray[4], load_row(normals, 2 * points + point, first)


@bare_kernel
def _gather(
    firsts: Array, starts: Array, targets: Array, patterns: Array, weights: Array, values: Array,
    out: Array,
) -> None:  # fmt: skip
    """`ViewFactors.mean`. Sums run side by side: four bands, or the halves of a lone one."""
    size, last = values.shape[1], len(values) - 1
    for sheaf in range(len(firsts) - 1):
        start, end = starts[sheaf], starts[sheaf + 1]
        if last == 0:
            a = b = total = more = repeat(0)
            for link in range(np.uint64(start), np.uint64(end - 1), np.uint64(2)):
                weight, lanes = _link(patterns, weights, link)
                a, total = a + weight * take(load(values, targets[link]), lanes), total + weight
                following = link + np.uint64(1)
                weight, lanes = _link(patterns, weights, following)
                b, more = b + weight * take(load(values, targets[following]), lanes), more + weight
            if (end - start) % 2:
                weight, lanes = _link(patterns, weights, end - 1)
                a, total = a + weight * take(load(values, targets[end - 1]), lanes), total + weight
            store_row(out, 0, firsts[sheaf], (a + b) / (total + more))
            continue
        for band in range(0, len(values), 4):
            a = b = c = d = total = repeat(0)
            second, third, fourth = min(band + 1, last), min(band + 2, last), min(band + 3, last)
            for link in range(np.uint64(start), np.uint64(end)):
                (weight, lanes), at = _link(patterns, weights, link), targets[link]
                total = total + weight
                a = a + weight * take(load(values, band * size + at), lanes)
                b = b + weight * take(load(values, second * size + at), lanes)
                c = c + weight * take(load(values, third * size + at), lanes)
                d = d + weight * take(load(values, fourth * size + at), lanes)
            for row, mixed in ((fourth, d), (third, c), (second, b), (band, a)):
                store_row(out, row, firsts[sheaf], mixed / total)


@helper
def _link(patterns: Array, weights: Array, link: Values) -> tuple[Values, Values]:
    """A link's weights, and its row of `_PATTERNS`."""
    return load(weights, link * LANES), load(_PATTERNS, patterns[link] * LANES)
