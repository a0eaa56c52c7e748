"""Light from the terrain in view: the radiosity of a tile's facets, and what its cells see of it.

Brightness here is a share of the global on open level ground. A cell keeps its own exact view of
the ground, and takes from the facets only how bright the ground in that view is.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import kernel
from terrad.engine.exposure import Exposure, LocalSky
from terrad.engine.model import Model, Tile
from terrad.engine.receivers import Receivers
from terrad.engine.shading import Cover
from terrad.engine.simd import GROUP, load, store
from terrad.engine.strip import StripCells, StripLayout
from terrad.engine.tables import SunTable
from terrad.sky.mean_day import per_cell
from terrad.solar.position import Direction
from terrad.solar.transposition import view
from terrad.terrain.facets import Detail, Facets, Landscape
from terrad.terrain.rays import SECTORS, Links
from terrad.terrain.relief import Level

#: The detail for DEMs of up to so many cells, on dark ground and on bright, where reflected light
#: counts for more. It does not depend on the tiles or the bounds.
DETAIL = {
    10_000: (Detail(1, 16, 32, 1.08), Detail(1, 24, 32, 1.06)),
    40_000: (Detail(2, 8, 16, 1.2), Detail(1, 16, 24, 1.1)),
    160_000: (Detail(4, 8, 16, 1.2), Detail(2, 12, 16, 1.12)),
    np.inf: (Detail(8, 6, 16, 1.2), Detail(4, 12, 16, 1.12)),
}
#: The view that a cell is given of its own facet, which serves where that facet sees nothing.
_NEARBY = np.float32(1e-3)


class Glow(NamedTuple):
    """The finest facets in one group of ``periods``.

    Attributes
    ----------
    numbers : `terrad.terrain.facets.Facets.finest`.
    seen : (facets, `SECTORS` + 1, `GROUP`), the brightness of each sector of ground, then its own;
        for the front, and then for the back if that is wanted.
    views : (facets, `SECTORS` + 1, 4), how much a cell sees of each of those, as `_blend` takes it.
    received : (facets, `GROUP`), the light that falls on it.
    """

    periods: int
    numbers: Level
    seen: list[Array]
    views: list[Array]
    received: Array

    def in_view(self, cells: StripCells, ground: Array, albedo: Array, back: bool = False) -> Array:
        """(periods, cells): the brightness of the terrain that cells see above their own ground.

        ``ground`` (3, cells) is its normal, and ``albedo`` serves where there is no facet.
        """
        return self._at(self.seen[back], self.views[back], cells, ground, albedo)

    def on_ground(self, cells: StripCells, ground: Array) -> Array:
        """(periods, cells): the light that falls on the ground around cells."""
        evenly = np.tile(np.array([0, 0, 0, 1], np.float32), (len(self.received), 1, 1))
        return self._at(self.received, evenly, cells, ground, 1)

    def _at(
        self, values: Array, views: Array, cells: StripCells, ground: Array, default: Values
    ) -> Array:
        out = np.empty((self.periods, len(cells)), np.float32)
        out[:] = default
        rows, cols = (
            ((position - origin) / self.numbers.step - 0.5).astype(np.float32)
            for position, origin in zip((cells.rows, cells.cols), self.numbers.origin, strict=True)
        )
        _blend(np.ravel(values), views, self.numbers.heights, rows, cols, ground, out)
        return out


class Reflection:
    """The facets around a tile, which are the same in every period."""

    def __init__(
        self, model: Model, tile: Tile, frame: Array, facing: Direction | None, back: bool
    ) -> None:
        """``facing`` is the way that panels face, by and large; None for the ground itself.

        With ``back``, what lies behind them is wanted too.
        """
        details = next(DETAIL[cells] for cells in DETAIL if model.grid.window.size <= cells)
        albedo = tile.fields[1:] if len(tile.fields) > 1 else model.albedo
        levels = tile.levels(tile.fields[0])
        landscape = Landscape.of(tile.window, tile.extent, frame, levels, albedo, model.far_albedo)
        facets = Facets(landscape, details[landscape.is_bright])
        self._facets, self._shadows = facets, model.shadows
        seen = view(facets.normal[2], facets.sky_view)
        self._receivers = Receivers(facets.normal, facets.normal, np.array(seen[:3], np.float32))
        self._ground_view = seen.ground.astype(np.float32)
        self._count = int(facets.finest.heights.max(initial=-1)) + 1
        self._links = [facets.links]
        if facing is not None:
            sides = (facing, facing.opposite)[: 1 + back]
            self._links = [facets.seen_by(per_cell(side, self._count)) for side in sides]
        self._views = np.zeros((len(self._links), self._count, SECTORS + 1, 4), np.float32)
        self._views[..., SECTORS, 3] = _NEARBY
        # The ground's own tilt decides which sectors it sees. Panels all face much the same way.
        used = slice(0, 3) if facing is None else slice(3, 4)
        for views, links in zip(self._views, self._links, strict=True):
            views[:, :SECTORS, used] = links.sectors[: self._count, :, used]
        # Beyond the tile, a facet has the sky of the tile's nearest edge and height.
        window, heights = tile.window, tile.heights
        self.cells = StripCells(
            model.grid,
            window,
            np.clip(np.rint(facets.rows), window.top, window.bottom - 1).astype(int),
            np.clip(np.rint(facets.cols), window.left, window.right - 1).astype(int),
            np.clip(facets.heights, heights.min(), heights.max()),
        )

    def glow(self, exposure: Exposure, sky: LocalSky) -> Glow:
        """Light the facets under ``sky``, which is that of `cells`, and let the light bounce."""
        facets, periods = self._facets, len(sky.lower)
        covers, layout = (
            [*map(self._cover, exposure.tables(False))],
            StripLayout.one_each(len(facets)),
        )
        parts, _ = exposure.received(covers, layout.target, self._receivers, layout, sky)
        direct, albedo = np.zeros((2, len(facets), GROUP), np.float32)
        direct[:, :periods] = ((parts[0] + parts[1]) / np.maximum(sky.sums.total, 1e-9)).T
        albedo[:, :periods] = facets.albedo[exposure.centre.months % len(facets.albedo)].T

        # The first guess is that all ground in view is as bright as open level ground.
        ground_view = self._ground_view[:, None]
        received = direct + ground_view * albedo
        brightness = np.vstack([albedo * received, albedo])
        for _ in range(facets.bounces(self._ground_view)):
            received = direct + ground_view * _means(facets.links, brightness, len(facets), 1)[:, 0]
            brightness[: len(facets)] = albedo * received
        own = slice(self._count)
        seen = [
            np.hstack([_means(links, brightness, self._count, SECTORS), brightness[own, None]])
            for links in self._links
        ]
        return Glow(periods, facets.finest, seen, list(self._views), received[own])

    def _cover(self, table: SunTable) -> Cover:
        codes = np.rint(self._facets.horizons(np.radians(table.azimuths), self._shadows))
        return Cover(table, codes.astype(np.uint8), np.arange(len(codes)))


def _means(links: Links, brightness: Array, count: int, groups: int) -> Array:
    """(count, groups, `GROUP`): the mean brightness in each facet's view, whole or by sector."""
    out = brightness[:count, None].repeat(groups, axis=1)
    starts = np.ascontiguousarray(links.starts[: count * SECTORS + 1 : SECTORS // groups])
    totals = links.sectors[:count, :, 3].reshape(count * groups, -1).sum(axis=1)
    _gather(
        brightness.ravel(), starts, links.targets, links.weights, totals, out.reshape(-1, GROUP)
    )
    return out


@kernel
def _gather(
    brightness: Array, starts: Array, targets: Array, weights: Array, totals: Array, out: Array
) -> None:
    """Set each row of ``out`` that has links to their weighted mean."""
    for n in range(len(totals)):
        if totals[n] > 0:
            mixed = 0 * load(out, n * GROUP)
            for link in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
                mixed = mixed + weights[link] * load(brightness, targets[link] * GROUP)
            store(out, n * GROUP, mixed * (1 / totals[n]))


@kernel
def _blend(
    values: Array, sectors: Array, numbers: Array, rows: Array, cols: Array, normal: Array,
    out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (periods, cells) to the mean of the sectors of the four facets around each cell.

    A sector counts by its facet's nearness, and by the dot product of its four values in
    ``sectors`` with the cell's ``normal`` and 1. Cells with no facet are left as they are.
    """
    per_facet, one = sectors.shape[1], np.float32(1)
    mean = np.zeros(GROUP, np.float32)
    nothing = load(mean, 0)
    for n in range(len(rows)):
        top, left = np.floor(rows[n]), np.floor(cols[n])
        u, v = rows[n] - top, cols[n] - left
        mixed, total = nothing, np.float32(0)
        for corner in range(4):
            down, across = corner >> 1, corner & 1
            i, j = int(top) + down, int(left) + across
            if not (0 <= i < numbers.shape[0] and 0 <= j < numbers.shape[1]) or numbers[i, j] < 0:
                continue
            facet = np.uint64(numbers[i, j])
            nearness = (u if down else one - u) * (v if across else one - v)
            for q in range(np.uint64(per_facet)):
                seen = sectors[facet, q, 3]
                for k in range(3):
                    seen += normal[k, n] * sectors[facet, q, k]
                weight = nearness * max(seen, np.float32(0))
                mixed = mixed + weight * load(values, (numbers[i, j] * per_facet + int(q)) * GROUP)
                total += weight
        if total > 0:
            store(mean, 0, mixed * (one / total))
            for p in range(len(out)):
                out[p, n] = mean[p]
