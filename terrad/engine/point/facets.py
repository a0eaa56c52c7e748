"""The facets of ground around one place, and the rays that find how they light each other."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper
from terrad.terrain.horizon import altitude_code, sky_sectors
from terrad.terrain.landscape import Landscape
from terrad.terrain.mesh import add_skirt
from terrad.terrain.relief import Level, ground_normal, padded, ray_steps

# Rays over the ground, which find the facets that a plane sees and how much of its view each is.
#
# Along one azimuth, ground is in view wherever it rises above all that is nearer. Each such
# stretch of altitudes is a *link* to the facet there. What is left below the horizontal, beyond
# the DEM or over nodata, is open level ground with the albedo of the last facet before it.

#: Links are grouped by so many sectors of azimuth.
SECTORS = 4
_ZERO: Values = np.float32(0)
_HALF, _ONE = np.float32(0.5), np.float32(1)
_BEND = np.float32(1 / (2 * EARTH_RADIUS))
#: Ground that a plane only grazes or turns its back on keeps this much weight.
_GRAZING = np.float32(1e-3)
#: An arc of more than about 12 degrees is taken in three parts.
_WIDE = np.float32(0.15)


class Links(NamedTuple):
    """What some planes see of the ground above the plane of the ground at their feet.

    Attributes
    ----------
    starts : where the links of each sector of each plane start, and where the last end.
    targets : the facet of each link; plus the number of facets, for open ground beside it.
    weights : each link's share of its plane's view, its form factor.
    sectors : (planes, `SECTORS`, 4). Each sector's ground as a vector (east, north, up), whose
        dot product with a normal is its form factor; and the sum of its weights.
    horizons : (azimuths, planes), the tangent of the horizon's altitude.
    """

    starts: Array
    targets: Array
    weights: Array
    sectors: Array
    horizons: Array


def trace(
    terrain: tuple[Array, ...],
    rays: Array,
    eyes: Array,
    ground: Array,
    facing: Array,
    layer: Array,
    stride: Array,
    facets: int,
) -> Links:
    """Follow rays from some eyes.

    Parameters
    ----------
    terrain : as `Facets` packs it.
    rays : (azimuths, 5). Rows, columns and metres per cell of the way, and east and north.
    eyes, ground, facing : (3, planes). Row, column and height; the normals of ground and plane.
    layer : the layer that each eye stands on.
    stride : of each eye, which follows one ray in so many, and takes one sample in so many.
    facets : how many there are.
    """
    count = len(layer)
    # Room for a link at every sample. Pages that are never written cost nothing.
    room = count * len(rays) * (terrain[-3].shape[1] + 2)
    links = Links(
        np.zeros(count * SECTORS + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.float32),
        np.zeros((count, SECTORS, 4), np.float32),
        np.empty((len(rays), count), np.float32),
    )
    given = (np.ascontiguousarray(part, np.float32) for part in (rays, eyes, ground, facing))
    arguments: Values = (*terrain, *given, layer, stride, facets, *links)
    _trace(*arguments)
    used = slice(links.starts[-1])
    return links._replace(targets=links.targets[used], weights=links.weights[used])


@helper
def _height(
    heights: Array, shapes: Array, places: Array, k: Values, row: Values, col: Values
) -> Values:
    """Bilinear, on level ``k``; NaN over nodata and beyond its edges."""
    row, col = (row - places[k, 0]) * places[k, 2], (col - places[k, 1]) * places[k, 2]
    i, j, width = np.int32(row), np.int32(col), shapes[k, 2]
    if row < 0 or col < 0 or i >= shapes[k, 1] - 1 or j >= width - 1:
        return np.float32(np.nan)
    at, below, one = np.uint64(shapes[k, 0] + i * width + j), np.uint64(width), np.uint64(1)
    down, across = row - np.float32(i), col - np.float32(j)
    upper = heights[at] + across * (heights[at + one] - heights[at])
    lower = heights[at + below] + across * (heights[at + below + one] - heights[at + below])
    return upper + down * (lower - upper)


@helper
def _facet(
    numbers: Array, shapes: Array, places: Array, first: Values, row: Values, col: Values
) -> Values:
    """The facet at a place, on layer ``first`` or the next that has one; else -1."""
    for k in range(np.uint64(first), np.uint64(len(shapes))):
        i, j = (row - places[k, 0]) * places[k, 2], (col - places[k, 1]) * places[k, 2]
        if 0 <= i < shapes[k, 1] and 0 <= j < shapes[k, 2]:
            number = numbers[np.uint64(shapes[k, 0] + np.int32(i) * shapes[k, 2] + np.int32(j))]
            if number >= 0:
                return number
    return np.int32(-1)


@helper
def _arc(low: Values, high: Values) -> tuple[Values, Values]:
    """The level and upright parts of the directions between two slopes, times their solid angle.

    It is the midpoint rule in ``slope / (1 + |slope|)``, which is near the angle.
    """
    low, high = low / (_ONE + abs(low)), high / (_ONE + abs(high))
    if high - low < _WIDE:
        return _narrow_arc(low, high)
    third = (high - low) / np.float32(3)
    a, b = _narrow_arc(low, low + third), _narrow_arc(low + third, high - third)
    c = _narrow_arc(high - third, high)
    return a[0] + b[0] + c[0], a[1] + b[1] + c[1]


@helper
def _narrow_arc(low: Values, high: Values) -> tuple[Values, Values]:
    rise = (low + high) * _HALF
    run = _ONE - abs(rise)
    squared = rise * rise + run * run
    size = (high - low) * run / (squared * squared)
    return run * size, rise * size


@helper
def _leaves(start: Values, change: Values, low: Values, high: Values) -> Values:
    """After how many changes a coordinate leaves its bounds."""
    if abs(change) < np.float32(1e-6):
        return np.float32(1e30)
    return ((high if change > 0 else low) - start) / change


@bare_kernel
def _trace(
    heights: Array, level_shapes: Array, level_places: Array,
    numbers: Array, layer_shapes: Array, layer_places: Array,
    distances: Array, which: Array, extent: Array,
    rays: Array, eyes: Array, ground: Array, facing: Array, layer: Array, stride: Array,
    facets: int, starts: Array, targets: Array, weights: Array, sectors: Array, horizons: Array,
) -> None:  # fmt: skip
    count, per_sector = np.uint64(0), len(rays) // SECTORS
    for n in range(len(layer)):
        row, col, eye, own = eyes[0, n], eyes[1, n], eyes[2, n], np.uint64(layer[n])
        home = _facet(numbers, layer_shapes, layer_places, own, row, col)
        per_ray = np.float32(2 * stride[n] / len(rays))
        for a in range(0, len(rays), stride[n]):
            down, across, metres = rays[a, 0], rays[a, 1], rays[a, 2]
            east, north = rays[a, 3], rays[a, 4]
            ahead, up = facing[0, n] * east + facing[1, n] * north, facing[2, n]
            steepest = -(ground[0, n] * east + ground[1, n] * north) / ground[2, n]
            end = min(
                _leaves(row, down, extent[0], extent[1]), _leaves(col, across, extent[2], extent[3])
            )
            last, before, void, j = home, _ZERO, False, np.uint64(0)
            level_sum = upright_sum = total = _ZERO
            while True:
                k = np.uint64(which[own, min(j, np.uint64(distances.shape[1] - 1)), 0])
                top = level_places[k, 3] - eye
                done = j >= distances.shape[1] or before >= end
                done = done or max(top, _ZERO) < steepest * before * metres
                slope, target = _ZERO, last + facets
                if not done:
                    cells = min(distances[own, j], end)
                    at = row + cells * down, col + cells * across
                    rise = _height(heights, level_shapes, level_places, k, at[0], at[1]) - eye
                    slope = rise / (cells * metres) - cells * metres * _BEND
                    if void and slope > steepest and steepest < 0:
                        # The void is seen first. This sample is then taken again.
                        slope, void = min(slope, _ZERO), False
                    else:
                        if slope > steepest:
                            met = cells - np.float32(0.4) * (cells - before)
                            at = row + met * down, col + met * across
                            found = _facet(
                                numbers, layer_shapes, layer_places, which[own, j, 1], at[0], at[1]
                            )
                            if found >= 0:
                                target = last = found
                        before, void, j = cells, np.isnan(slope), j + np.uint64(stride[n])
                if slope > steepest:
                    level, upright = _arc(steepest, slope)
                    level, upright, steepest = level * per_ray, upright * per_ray, slope
                    weight = max(ahead * level + up * upright, _GRAZING * level)
                    if last >= 0:
                        targets[count], weights[count] = target, weight
                        count += np.uint64(1)
                        level_sum, upright_sum = level_sum + level, upright_sum + upright
                        total += weight
                if done:
                    break
            for around in range(stride[n]):
                horizons[a + around - stride[n] // 2, n] = steepest
            sector = a // per_sector
            sectors[n, sector, 0] += east * level_sum
            sectors[n, sector, 1] += north * level_sum
            sectors[n, sector, 2] += upright_sum
            sectors[n, sector, 3] += total
            starts[n * SECTORS + sector + 1] = count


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
        self._landscape, self._azimuths = landscape, detail.azimuths
        widest = landscape.heights[-1]
        span = min(max(widest.window.shape) * widest.step, max(landscape.extent.shape))
        levels = _pyramid(landscape.heights, span / detail.reach)
        layers = [_layer(level, landscape, detail.reach) for level in levels]
        self.rows, self.cols, self.heights, *normal = np.hstack([part for _, part in layers])
        self.normal = np.array(normal)
        self.albedo = np.hstack(
            [
                landscape.albedo_at(part[0], part[1], part[2], level.step, detail.reach)
                for level, part in layers
            ]
        )
        counts = [part.shape[1] for _, part in layers]
        for (numbers, _), first in zip(layers, np.cumsum([0, *counts]), strict=False):
            numbers.heights[numbers.heights >= 0] += first
        self._layer = np.repeat(np.arange(len(layers), dtype=np.int32), counts)
        self._terrain = (
            *_packed(levels, np.float32),
            *_packed([numbers for numbers, _ in layers], np.int32),
            *_samples(len(layers), detail, span),
            np.array(landscape.extent, np.float32) - np.float32(0.5),
        )
        self._stride = np.ones(len(self), np.uint8)
        if len(self) and not landscape.is_bright:
            # Nine facets in ten reach the eye only by a second bounce, with little light.
            self._stride[:] = self._azimuths // SECTORS
            self._stride[self.seen_from(eye, ground, ground).targets % len(self)] = 1
        eyes = np.array([self.rows, self.cols, self.heights])
        self.links = self._trace(
            eyes, self.normal, self.normal, self._layer, self._stride, self._azimuths
        )
        codes = np.rint(altitude_code(np.maximum(self.links.horizons, 0), 1)).astype(np.intp)
        sky = sum(
            sectors[code] for sectors, code in zip(sky_sectors(self._azimuths), codes, strict=True)
        )
        self.sky_view = np.einsum("fk,kf->f", sky, self.normal)

    def __len__(self) -> int:
        return len(self.rows)

    def seen_from(self, eye: Values, ground: Values, facing: Values) -> Links:
        """What one plane sees from a row, column and height, above ground with that normal."""
        eye, ground, facing = (np.array(part)[:, None] for part in (eye, ground, facing))
        return self._trace(
            eye, ground, facing, np.zeros(1, np.int32), np.ones(1, np.uint8), _ONE_EYE_AZIMUTHS
        )

    def horizons(self, azimuths: Array, shadows: bool = True) -> Array:
        """(azimuths, facets): the altitude codes of the horizons towards true azimuths [rad].

        Without cast ``shadows``, they are those of the facets' own planes.
        """
        if not shadows:
            outward = np.column_stack([np.sin(azimuths), np.cos(azimuths)])
            return altitude_code(np.maximum(-outward @ self.normal[:2], 0), self.normal[2])
        position = azimuths * (self._azimuths / (2 * np.pi))
        before, share = position.astype(int), (position % 1).astype(np.float32)[:, None]
        slopes = self.links.horizons[before % self._azimuths] * (1 - share)
        slopes += self.links.horizons[(before + 1) % self._azimuths] * share
        return altitude_code(np.maximum(slopes, 0), 1)

    def _trace(
        self, eyes: Array, ground: Array, facing: Array, layer: Array, stride: Array, count: int
    ) -> Links:
        azimuths = 2 * np.pi / count * np.arange(count)
        per_metre = ray_steps(self._landscape.frame, azimuths)
        metres = 1 / np.abs(per_metre).max(axis=0)
        rays = np.column_stack([*per_metre * metres, metres, np.sin(azimuths), np.cos(azimuths)])
        return trace(self._terrain, rays, eyes, ground, facing, layer, stride, len(self))


def _pyramid(levels: list[Level], coarsest: float) -> list[Level]:
    """Levels from single cells up to blocks of ``coarsest`` or more.

    Each runs one block into nodata and past its edges, so that its quads cover the ground whole.
    """
    levels = list(levels)
    while levels[-1].step < coarsest:
        levels.append(levels[-1].halved())
    skirted = []
    for level in levels:
        heights = padded(level.heights.astype(np.float32), 1, 1, 1, 1)
        add_skirt(heights, np.isfinite(heights))
        skirted.append(Level(heights, level.window.grown(1), level.step))
    return skirted


def _layer(level: Level, landscape: Landscape, reach: int) -> tuple[Level, Array]:
    """The facets of one level: their numbers by their top left blocks, and a column for each.

    The columns hold row, column, height and normal.
    """
    step = level.step
    around = landscape.window.grown(reach * step).clipped(landscape.extent)
    blocks = around.coarsened(step).grown(1).clipped(level.window)
    z = level.heights[blocks.within(level.window)]
    a, b, c, d = z[:-1, :-1], z[:-1, 1:], z[1:, :-1], z[1:, 1:]
    down, across, height = (c + d - a - b) / 2, (b + d - a - c) / 2, (a + b + c + d) / 4
    land = np.isfinite(height)
    normal = ground_normal(landscape.frame, np.array([down[land], across[land]]) / step)
    quads = blocks._replace(bottom=blocks.bottom - 1, right=blocks.right - 1)
    numbers = Level(np.where(land, np.cumsum(land).reshape(land.shape) - 1, -1), quads, step)
    centres = (np.array(np.nonzero(land)) + 0.5) * step + np.array(numbers.origin)[:, None]
    return numbers, np.vstack([centres, height[land], normal], dtype=np.float32)


def _packed(levels: list[Level], dtype: type) -> tuple[Array, Array, Array]:
    """Levels in one flat array; each one's start and shape; its origin, scale and highest value."""
    starts = np.cumsum([0, *(level.heights.size for level in levels[:-1])])
    tops = [np.fmax.reduce(level.heights, axis=None, initial=-1000) for level in levels]
    return (
        np.concatenate([level.heights.ravel() for level in levels]).astype(dtype),
        np.column_stack([starts, [level.heights.shape for level in levels]]).astype(np.int32),
        np.array(
            [(*level.origin, 1 / level.step, max(tops[n:])) for n, level in enumerate(levels)],
            np.float32,
        ),
    )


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
