"""The facets of ground around one place, and the rays that find how they light each other."""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper, kernel
from terrad.core.simd import (
    LANE_NUMBERS,
    LANES,
    bits,
    floor,
    gather,
    gather_three,
    larger,
    load,
    magnitude,
    repeat,
    scratch,
    smaller,
    store,
    where,
)
from terrad.terrain.horizon import altitude_code, sky_sectors
from terrad.terrain.landscape import Landscape
from terrad.terrain.mesh import add_skirt
from terrad.terrain.relief import Level, ground_normal, padded, ray_steps

# Rays over the ground, which find the facets that a plane sees and how much of its view each is.
#
# Along one azimuth, ground is in view wherever it rises above all that is nearer. Each such
# stretch of altitudes is a *link* to the facet there. What is left below the horizontal, beyond
# the DEM or over nodata, is open level ground with the albedo of the last facet before it.
#
# Rays are followed in bundles, one in each lane. A condition is 1 or 0 in each, so a product of
# conditions means "and".

#: A tracker's view is cut into so many sectors of azimuth.
SECTORS = 4
_BEND = np.float32(1 / (2 * EARTH_RADIUS))
#: Ground that a plane only grazes or turns its back on keeps this much weight.
_GRAZING = np.float32(1e-3)
#: An arc of more than about 12 degrees is taken in three parts.
_WIDE = np.float32(0.15)
_altitude_code = helper(altitude_code)


class Links(NamedTuple):
    """What some planes see of the ground above the plane of the ground at their feet.

    Attributes
    ----------
    rays : the ray of each link, as an index into the flat ``horizons``.
    targets : the facet of each link; plus the number of facets, for open ground beside it.
    weights : each link's share of its plane's view, its form factor.
    level, upright : (azimuths, planes). The ground along each ray as a vector, whose dot product
        with a normal is its form factor.
    totals : (azimuths, planes), the sum of the weights along each ray.
    horizons : (azimuths, planes), the tangent of the horizon's altitude, from 0.
    """

    rays: Array
    targets: Array
    weights: Array
    level: Array
    upright: Array
    totals: Array
    horizons: Array


def trace(
    terrain: tuple[Array, ...], rays: Array, planes: Array, layer: Array, stride: Array, facets: int
) -> Links:
    """Follow rays from some planes.

    Parameters
    ----------
    terrain : as `Facets` packs it.
    rays : (5, azimuths). Rows, columns and metres per cell of the way, and east and north.
    planes : (9, planes). Row, column and height of the eye; the normals of ground and plane.
    layer : the layer that each eye stands on.
    stride : of each eye, which follows one ray in so many, and takes one sample in so many.
    facets : how many there are.
    """
    azimuths, samples = rays.shape[1], terrain[-3].shape[1]
    # Room for a link at every sample. Pages that are never written cost nothing.
    room = int(np.sum(azimuths // stride * (samples // stride + 3))) + 1
    links = Links(
        np.empty(room, np.uint32),
        np.empty(room, np.uint32),
        np.empty(room, np.float32),
        *np.zeros((4, azimuths, len(layer)), np.float32),
    )
    arguments: Values = (*terrain, rays, planes, *_alike(layer, stride), facets, *links)
    used = _trace(*arguments)
    return Links._make([*(part[:used] for part in links[:3]), *links[3:]])


@kernel
def _alike(layer: Array, stride: Array) -> tuple[Array, Array]:
    """Sort planes into groups whose rays can share a bundle.

    Returns the planes in order, and the first place in that order, the size, the layer and the
    stride of each group.
    """
    order, placed = np.empty(len(layer), np.int32), np.zeros(len(layer), np.bool_)
    groups, count, end = np.empty((len(layer), 4), np.int64), 0, 0
    for first in range(len(layer)):
        if not placed[first]:
            start = end
            for n in range(first, len(layer)):
                if layer[n] == layer[first] and stride[n] == stride[first]:
                    order[end], placed[n] = n, True
                    end += 1
            groups[count, 0], groups[count, 1] = start, end - start
            groups[count, 2], groups[count, 3] = layer[first], stride[first]
            count += 1
    return order, groups[:count]


@helper
def _block(
    shapes: Array, places: Array, k: Values, row: Values, col: Values, margin: Values
) -> tuple[Values, Values, Values, Values]:
    """Where some places lie on level ``k``, if not in its last ``margin`` rows and columns.

    Returns whether they do, the index of their block, and how far down and across it they are.
    """
    row, col = (row - places[k, 0]) * places[k, 2], (col - places[k, 1]) * places[k, 2]
    i, j = floor(row), floor(col)
    inside = where(i > -1, i <= shapes[k, 1] - 1 - margin, 0)
    inside = where(inside, where(j > -1, j <= shapes[k, 2] - 1 - margin, 0), 0)
    return inside, where(inside, i * shapes[k, 2] + j, 0), row - i, col - j


@helper
def _height(
    heights: Array, shapes: Array, places: Array, k: Values, row: Values, col: Values
) -> Values:
    """Bilinear, on level ``k``; NaN over nodata and beyond its edges."""
    inside, at, down, across = _block(shapes, places, k, row, col, 1)
    top, bottom = shapes[k, 0], shapes[k, 0] + shapes[k, 2]
    upper, lower = gather(heights, top, at), gather(heights, bottom, at)
    upper = upper + across * (gather(heights, top + 1, at) - upper)
    lower = lower + across * (gather(heights, bottom + 1, at) - lower)
    return where(inside, upper + down * (lower - upper), np.nan)


@helper
def _facet(
    numbers: Array, shapes: Array, places: Array, first: Values, row: Values, col: Values,
    wanted: Values,
) -> Values:  # fmt: skip
    """The facets at the ``wanted`` places, on layer ``first`` or the next that has one; else -1."""
    found = repeat(-1)
    for k in range(np.uint64(first), np.uint64(len(shapes))):
        inside, at, _, _ = _block(shapes, places, k, row, col, 0)
        if bits(inside * wanted):
            found = where(inside * wanted, gather(numbers, shapes[k, 0], at), found)
            wanted = wanted * (found == -1)
            if not bits(wanted):
                break
    return found


@helper
def _arc(low: Values, high: Values) -> tuple[Values, Values]:
    """The level and upright parts of the directions between two slopes, times their solid angle.

    It is the midpoint rule in ``slope / (1 + |slope|)``, which is near the angle.
    """
    low, high = low / (1 + magnitude(low)), high / (1 + magnitude(high))
    level, upright = _narrow_arc(low, high)
    is_wide = high - low > _WIDE
    if bits(is_wide):
        third = (high - low) / 3
        a, b = _narrow_arc(low, low + third), _narrow_arc(low + third, high - third)
        c = _narrow_arc(high - third, high)
        level = where(is_wide, a[0] + b[0] + c[0], level)
        upright = where(is_wide, a[1] + b[1] + c[1], upright)
    return level, upright


@helper
def _narrow_arc(low: Values, high: Values) -> tuple[Values, Values]:
    rise = (low + high) * 0.5
    run = 1 - magnitude(rise)
    squared = rise * rise + run * run
    size = (high - low) * run / (squared * squared)
    return run * size, rise * size


@helper
def _leaves(start: Values, change: Values, low: Values, high: Values) -> Values:
    """After how many changes a coordinate leaves its bounds."""
    return where(magnitude(change) > 1e-6, (where(change > 0, high, low) - start) / change, 1e30)


@helper
def _beside(facet: Values, facets: int) -> Values:
    """The target of open ground beside a facet; -1 without one."""
    return where(facet > -1, facet + facets, -1)


@helper
def _link(
    links: Values, bundle: Values, found: Values, low: Values, high: Values, target: Values
) -> Values:
    """Link each ray of a bundle to its ``target``, if it has one, from one slope up to another.

    ``bundle`` has the rays' numbers, their planes' normals along them and up, and each ray's share
    of a view. ``found`` is the number of links so far and the sums along the rays; it is returned
    anew.
    """
    (rays, targets, weights), (ray, ahead, up, per_ray) = links, bundle
    count, level_sum, upright_sum, total = found
    is_link = where(target > -1, high > low, 0)
    if not bits(is_link):
        return found
    level, upright = _arc(low, where(is_link, high, low))
    level, upright = level * per_ray, upright * per_ray
    weight = larger(ahead * level + up * upright, _GRAZING * level)
    own_targets, own_weights = scratch(LANES, np.uint32), scratch(LANES, np.float32)
    store(own_targets, 0, larger(target, 0))
    store(own_weights, 0, weight)
    chosen = bits(is_link)
    for lane in range(LANES):  # The next link overwrites one that is not chosen: no branch.
        rays[count], targets[count] = ray[lane], own_targets[lane]
        weights[count] = own_weights[lane]
        count += (chosen >> np.uint64(lane)) & np.uint64(1)
    return count, level_sum + level, upright_sum + upright, total + weight


@helper
def _scatter(out: Array, index: Array, count: int, values: Values) -> None:
    """Put the first ``count`` lanes into a flat array."""
    own = scratch(LANES, np.float32)
    store(own, 0, values)
    for lane in range(count):
        out.flat[index[lane]] = own[lane]


@bare_kernel
def _trace(
    heights: Array, level_shapes: Array, level_places: Array,
    numbers: Array, layer_shapes: Array, layer_places: Array,
    distances: Array, which: Array, extent: Array,
    rays: Array, planes: Array, order: Array, groups: Array, facets: int,
    link_rays: Array, targets: Array, weights: Array,
    level: Array, upright: Array, totals: Array, horizons: Array,
) -> Values:  # fmt: skip
    """Fill the arrays of `Links`, and return how many there are."""
    (azimuths, width), count, zero = horizons.shape, np.uint64(0), repeat(0)
    links, ray = (link_rays, targets, weights), scratch(LANES, np.uint32)
    for group in range(len(groups)):
        first, size = groups[group, 0], groups[group, 1]
        own, stride = np.uint64(groups[group, 2]), groups[group, 3]
        in_group = size * (azimuths // stride)
        for start in range(0, in_group, LANES):
            # Neighbours along one azimuth share a bundle: they meet much the same ground.
            lanes = load(LANE_NUMBERS, 0) + start
            number = smaller(lanes, in_group - 1)
            turn = floor((number + 0.5) / size)
            a, n = turn * stride, gather(order, first, number - turn * size)
            store(ray, 0, a * width + n)
            down, across, metres = gather_three(rays, 0, azimuths, a)
            east, north = gather(rays, 3 * azimuths, a), gather(rays, 4 * azimuths, a)
            row, col, eye = gather_three(planes, 0, width, n)
            ground = gather_three(planes, 3 * width, width, n)
            facing = gather_three(planes, 6 * width, width, n)
            steepest = 0 - (ground[0] * east + ground[1] * north) / ground[2]
            ahead = facing[0] * east + facing[1] * north
            bundle = ray, ahead, facing[2], np.float32(2 * stride / azimuths)
            is_ray = lanes == number
            end = is_ray * smaller(
                _leaves(row, down, extent[0], extent[1]), _leaves(col, across, extent[2], extent[3])
            )
            last = _facet(numbers, layer_shapes, layer_places, own, row, col, is_ray)
            found, before, void = (count, zero, zero, zero), zero, zero
            for j in range(np.uint64(0), np.uint64(distances.shape[1]), np.uint64(stride)):
                k = np.uint64(which[own, j, 0])
                may_rise = steepest * before * metres <= larger(level_places[k, 3] - eye, 0)
                goes_on = where(end > before, may_rise, 0)
                if not bits(goes_on):
                    break
                cells = smaller(end, distances[own, j])
                at = row + cells * down, col + cells * across
                rise = _height(heights, level_shapes, level_places, k, at[0], at[1]) - eye
                slope = rise / (cells * metres) - cells * metres * _BEND
                high = where(goes_on, larger(slope, steepest), steepest)
                if bits(void):  # The void is seen first.
                    low = where(void, larger(smaller(high, 0), steepest), steepest)
                    found = _link(links, bundle, found, steepest, low, _beside(last, facets))
                    steepest = low
                if bits(high > steepest):
                    met = cells - 0.4 * (cells - before)
                    at = row + met * down, col + met * across
                    facet = _facet(
                        numbers, layer_shapes, layer_places, which[own, j, 1], at[0], at[1],
                        high > steepest,
                    )  # fmt: skip
                    last = where(facet > -1, facet, last)
                    target = where(facet > -1, facet, _beside(last, facets))
                    found, steepest = _link(links, bundle, found, steepest, high, target), high
                before, void = where(goes_on, cells, end), where(slope == slope, 0, goes_on)
            found = _link(links, bundle, found, steepest, zero, _beside(last, facets))
            count, used = found[0], min(in_group - start, LANES)
            _scatter(level, ray, used, found[1])
            _scatter(upright, ray, used, found[2])
            _scatter(totals, ray, used, found[3])
            _scatter(horizons, ray, used, larger(steepest, 0))
        # A ray's horizon also stands for those that are left out beside it.
        for followed in range(0, azimuths, stride):
            for other in range(followed - stride // 2, followed - stride // 2 + stride):
                for member in order[first : first + size]:
                    horizons[other, member] = horizons[followed, member]
    return count


@kernel
def _sky_views(horizons: Array, sectors: Array, normal: Array) -> Array:
    """Of planes under their ``horizons``, from `terrad.terrain.horizon.sky_sectors`."""
    views, codes = np.zeros(normal.shape[1], np.float32), np.empty(normal.shape[1], np.uint8)
    for a in range(len(horizons)):
        for n in range(len(views)):
            codes[n] = np.rint(_altitude_code(horizons[a, n], np.float32(1)))
        for n in range(len(views)):
            for axis in range(3):
                views[n] += sectors[a, codes[n], axis] * normal[axis, n]
    return views


@kernel
def _horizon_codes(horizons: Array, positions: Array) -> Array:
    """The whole altitude codes at ``positions`` between the azimuths of the ``horizons``."""
    codes, one = np.empty((len(positions), horizons.shape[1]), np.uint8), np.float32(1)
    for a, position in enumerate(positions):
        before, share = int(position), np.float32(position % 1)
        low, high = horizons[before % len(horizons)], horizons[(before + 1) % len(horizons)]
        for n in range(len(low)):
            codes[a, n] = np.rint(_altitude_code(low[n] * (one - share) + high[n] * share, one))
    return codes


# The ground around a window as facets that light each other: fine nearby, ever coarser far off.
#
# A *facet* is a quad between four blocks of one level of detail. The facets of one level are a
# *layer*. Which layer a ray meets depends on the distance alone, so a place sees the same ground
# from whichever tile it is computed.

#: Heights come from the level whose blocks are no nearer than so many of their own widths.
_HEIGHT_REACH = 12
_ONE_EYE_AZIMUTHS = 30 * SECTORS


class Detail(NamedTuple):
    """How finely the ground is cut and searched.

    Attributes
    ----------
    reach : a layer serves out to this many of its own facets from the eye; at most 32.
    azimuths : the rays from each facet, a multiple of `SECTORS`.
    growth : along a ray, each sample is so many times as far as the last.
    """

    reach: int
    azimuths: int
    growth: float


class Facets:
    """The facets of a landscape, and what each of them sees.

    Attributes
    ----------
    rows, cols, heights : of their centres, in DEM cells and metres. The finest layer is first.
    normal : (3, facets).
    albedo : (states, facets).
    links : what each facet sees of the others.
    sky_view : of each facet.
    """

    def __init__(self, landscape: Landscape, detail: Detail, eye: Values, ground: Values) -> None:
        """They serve an ``eye`` above ground with that normal, as `seen_from` takes them."""
        widest = landscape.heights[-1]
        span = min(max(widest.window.shape) * widest.step, max(landscape.extent.shape))
        levels = _pyramid(landscape.heights, span / detail.reach)
        layers = [_layer(level, landscape, detail.reach) for level in levels]
        columns = np.concatenate([part for _, part in layers], axis=1)
        self.rows, self.cols, self.heights = columns[:3]
        self.normal = ground_normal(landscape.frame, columns[3:])
        self.albedo = np.hstack(
            [
                landscape.albedo_at(part[0], part[1], part[2], level.step, detail.reach)
                for level, part in layers
            ]
        )
        counts = [part.shape[1] for _, part in layers]
        numbers, *places = _packed([land for land, _ in layers])
        self._terrain = (
            *_packed(levels),
            np.where(numbers, np.cumsum(numbers) - 1, np.float32(-1)),
            *places,
            *_samples(len(layers), detail, span),
            np.array(landscape.extent, np.float32) - np.float32(0.5),
        )
        self._eye_rays = _rays(landscape.frame, _ONE_EYE_AZIMUTHS)
        stride = np.ones(len(self), np.int32)
        if len(self) and not landscape.is_bright:
            # Nine facets in ten reach the eye only by a second bounce, with little light.
            stride[:] = detail.azimuths // SECTORS
            stride[self.seen_from(eye, ground, ground).targets % len(self)] = 1
        planes = np.concatenate([columns[:3], self.normal, self.normal])
        layer = np.repeat(np.arange(len(layers), dtype=np.int32), counts)
        rays = _rays(landscape.frame, detail.azimuths)
        self.links = trace(self._terrain, rays, planes, layer, stride, len(self))
        self.sky_view = _sky_views(self.links.horizons, sky_sectors(detail.azimuths), self.normal)

    def __len__(self) -> int:
        return len(self.rows)

    def seen_from(self, eye: Values, ground: Values, facing: Values) -> Links:
        """What one plane sees from a row, column and height, above ground with that normal."""
        plane = np.array([*eye, *ground, *facing], np.float32)[:, None]
        layer, stride = np.zeros(1, np.int32), np.ones(1, np.int32)
        return trace(self._terrain, self._eye_rays, plane, layer, stride, len(self))

    def ground_by_sector(self, eye: Values, ground: Values) -> Array:
        """(`SECTORS`, 3): the ground that is `seen_from` an eye, as vectors (east, north, up)."""
        links = self.seen_from(eye, ground, ground)
        vectors = np.array([*self._eye_rays[3:] * links.level[:, 0], links.upright[:, 0]])
        return vectors.reshape(3, SECTORS, -1).sum(axis=2).T

    def horizons(self, azimuths: Array, shadows: bool = True) -> Array:
        """(azimuths, facets): the whole altitude codes of the horizons towards true azimuths [rad].

        Without cast ``shadows``, they are those of the facets' own planes.
        """
        if not shadows:
            outward = np.column_stack([np.sin(azimuths), np.cos(azimuths)])
            codes = altitude_code(np.maximum(-outward @ self.normal[:2], 0), self.normal[2])
            return np.rint(codes).astype(np.uint8)
        slopes = self.links.horizons
        return _horizon_codes(slopes, azimuths * (len(slopes) / (2 * np.pi)))


def _rays(frame: Array, count: int) -> Array:
    """So many rays at equal steps of azimuth, as `trace` takes them."""
    azimuths = 2 * np.pi / count * np.arange(count)
    per_metre = ray_steps(frame, azimuths)
    metres = 1 / np.abs(per_metre).max(axis=0)
    return np.array([*per_metre * metres, metres, np.sin(azimuths), np.cos(azimuths)], np.float32)


def _pyramid(levels: list[Level], coarsest: float) -> list[Level]:
    """Levels from single cells up to blocks of ``coarsest`` or more.

    Each runs one block into nodata and past its edges, so that its quads cover the ground whole.
    """
    levels = list(levels)
    while levels[-1].step < coarsest:
        levels.append(levels[-1].halved())
    skirted = []
    for level in levels:
        heights = padded(level.heights.astype(np.float32, copy=False), 1, 1, 1, 1)
        add_skirt(heights, np.isfinite(heights))
        skirted.append(Level(heights, level.window.grown(1), level.step))
    return skirted


def _layer(level: Level, landscape: Landscape, reach: int) -> tuple[Level, Array]:
    """The facets of one level: 1 at the top left block of each, and `_quads`."""
    step = level.step
    around = landscape.window.grown(reach * step).clipped(landscape.extent)
    blocks = around.coarsened(step).grown(1).clipped(level.window)
    heights = np.ascontiguousarray(level.heights[blocks.within(level.window)])
    land, columns = _quads(heights, *Level(heights, blocks, step).origin, step)
    quads = blocks._replace(bottom=blocks.bottom - 1, right=blocks.right - 1)
    return Level(land, quads, step), columns


@kernel
def _quads(z: Array, top: float, left: float, step: int) -> tuple[Array, Array]:
    """Which quads between blocks have ground, and a column for each of those.

    The columns hold row, column and height, and the rise per row and per column.
    """
    land = np.zeros((max(z.shape[0] - 1, 0), max(z.shape[1] - 1, 0)), np.float32)
    columns, n = np.empty((5, land.size), np.float32), 0
    for i in range(land.shape[0]):
        for j in range(land.shape[1]):
            a, b, c, d = z[i, j], z[i, j + 1], z[i + 1, j], z[i + 1, j + 1]
            if np.isfinite(a + b + c + d):
                land[i, j] = 1
                columns[0, n], columns[1, n] = top + (i + 0.5) * step, left + (j + 0.5) * step
                columns[2, n] = (a + b + c + d) / 4
                columns[3, n] = (c + d - a - b) / (2 * step)
                columns[4, n] = (b + d - a - c) / (2 * step)
                n += 1
    return land, columns[:, :n]


def _packed(levels: list[Level]) -> tuple[Array, Array, Array]:
    """Levels in one flat array; each one's start and shape; its origin, scale and highest value."""
    starts = accumulate((level.heights.size for level in levels), initial=0)
    tops = [np.fmax.reduce(level.heights, axis=None, initial=-1000) for level in levels]
    return (
        np.concatenate([level.heights.ravel() for level in levels]),
        np.array([(next(starts), *level.heights.shape) for level in levels], np.int32),
        np.array(
            [(*level.origin, 1 / level.step, max(tops[n:])) for n, level in enumerate(levels)],
            np.float32,
        ),
    )


@lru_cache(maxsize=16)
def _samples(layers: int, detail: Detail, span: int) -> tuple[Array, Array]:
    """Where the rays from each layer sample the ground.

    Returns the distances (layers, samples) in DEM cells, and for each the level that gives its
    height and the layer that it meets, (layers, samples, 2).
    """
    reach, _, growth = detail
    samples = [1.0]
    while samples[-1] < span:
        samples.append(max(samples[-1] + 0.5, samples[-1] * growth))
    widths = np.array(samples)
    own = np.arange(layers)[:, None]
    level = own + np.maximum(np.floor(np.log2(widths / _HEIGHT_REACH)), 0)
    layer = own + np.maximum(np.ceil(np.log2(widths / reach)), 0)
    which = np.minimum(np.stack([level, layer], axis=-1), layers - 1)
    return (widths * 2.0**own).astype(np.float32), which.astype(np.int32)
