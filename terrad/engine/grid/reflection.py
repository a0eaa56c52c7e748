"""Light from the terrain in view: the radiosity of a tile's facets, and what its cells see of it.

Brightness here is a share of the global on open level ground. A cell keeps its own exact view of
the ground, and takes from the facets only how bright the ground in that view is.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import bare_kernel
from terrad.core.simd import (
    LANES,
    SQUARE,
    aligned_zeros,
    larger,
    load,
    load_row,
    repeat,
    scratch,
    store,
    store_row,
    transpose,
    where,
)
from terrad.engine.grid.exposure import Exposure, LocalSky
from terrad.engine.grid.model import Model, Tile
from terrad.engine.grid.receivers import Receivers, each_alone
from terrad.engine.grid.shading import Cover
from terrad.engine.grid.strip import StripCells
from terrad.engine.grid.tables import SunTable
from terrad.engine.mean_day import per_cell
from terrad.solar.position import Direction
from terrad.solar.transposition import view
from terrad.terrain.facets import SECTORS, Detail, Facets, Landscape, Links
from terrad.terrain.mesh import Mesh
from terrad.terrain.relief import Level

#: The detail for DEMs of up to so many cells, on dark ground and on bright, where reflected light
#: counts for more. It does not depend on the tiles or the bounds.
DETAIL = {
    10_000: (Detail(1, 16, 32, 1.08), Detail(1, 24, 32, 1.06)),
    40_000: (Detail(2, 8, 16, 1.2), Detail(1, 16, 24, 1.1)),
    160_000: (Detail(4, 8, 16, 1.2), Detail(2, 12, 16, 1.12)),
    np.inf: (Detail(8, 6, 16, 1.2), Detail(4, 12, 16, 1.12)),
}
#: Ground is smooth where less than this share of its cells are nodes of the mesh.
_SMOOTH = 0.6
#: The view that a cell is given of its own facet, which serves where that facet sees nothing.
_NEARBY = np.float32(1e-3)


class Glow(NamedTuple):
    """The finest facets in one group of ``periods``.

    Attributes
    ----------
    numbers : `terrad.terrain.facets.Facets.finest`.
    seen : (facets, `SECTORS` + 1, `LANES`), the brightness of each sector of ground, then its own;
        for the front, and then for the back if that is wanted. The last lane is 1.
    views : (facets, 4, `LANES`), how much a cell sees of each of those, as `_blend` takes it.
    received : (facets, 1, `LANES`), the light that falls on it, likewise.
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
        evenly = np.zeros((len(self.received), 4, LANES), np.float32)
        evenly[:, 3, 0] = 1
        return self._at(self.received, evenly, cells, ground, 1)

    def _at(
        self, values: Array, views: Array, cells: StripCells, ground: Array, default: Values
    ) -> Array:
        out = np.empty((self.periods, len(cells)), np.float32)
        default = np.require(
            np.broadcast_to(default, (len(np.atleast_2d(default)), len(cells))),
            np.float32,
            ["C", "W"],
        )
        rows, cols = (
            ((position - origin) / self.numbers.step - 0.5).astype(np.float32)
            for position, origin in zip((cells.rows, cells.cols), self.numbers.origin, strict=True)
        )
        _blend(values, views, self.numbers.heights, rows, cols, ground, default, out)
        return out


class Reflection:
    """The facets around a tile, which are the same in every period."""

    def __init__(
        self,
        model: Model,
        tile: Tile,
        mesh: Mesh,
        spacing: int,
        frame: Array,
        facing: Direction | None,
        back: bool,
    ) -> None:
        """``facing`` is the way that panels face, by and large; None for the ground itself.

        With ``back``, what lies behind them is wanted too. ``spacing`` is the warning points'.
        """
        details = next(DETAIL[cells] for cells in DETAIL if model.grid.window.size <= cells)
        albedo = tile.fields[1:] if len(tile.fields) > 1 else model.albedo
        levels = tile.levels(tile.fields[0])
        landscape = Landscape.of(tile.window, tile.extent, frame, levels, albedo, model.far_albedo)
        detail = details[landscape.is_bright]
        strides = _strides(mesh, detail.step, spacing) if detail is DETAIL[np.inf][0] else None
        facets = Facets(landscape, detail, strides=strides)
        self._facets, self._shadows = facets, model.shadows
        seen = view(facets.normal[2], facets.sky_view)
        members, views = each_alone(len(facets)), np.array(seen[:3], np.float32)
        self._receivers = Receivers(
            members.repeat(2, axis=1), facets.normal, facets.normal, views, members
        )
        self._ground_view = seen.ground.astype(np.float32)
        self._count = int(facets.finest.heights.max(initial=-1)) + 1
        self._links = [facets.links]
        if facing is not None:
            sides = (facing, facing.opposite)[: 1 + back]
            self._links = [facets.seen_by(per_cell(side, self._count)) for side in sides]
        self._views = aligned_zeros((len(self._links), self._count, 4, LANES))
        self._views[..., 3, SECTORS] = _NEARBY
        # The ground's own tilt decides which sectors it sees. Panels all face much the same way.
        used = slice(0, 3) if facing is None else slice(3, 4)
        for views, links in zip(self._views, self._links, strict=True):
            views[:, used, :SECTORS] = links.sectors[: self._count, :, used].swapaxes(1, 2)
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
        covers = [*map(self._cover, exposure.tables(False))]
        parts, _ = exposure.received(covers, self._receivers, sky)
        direct, albedo = np.zeros((2, len(facets), LANES), np.float32)
        direct[:, :periods] = ((parts[0] + parts[1]) / np.maximum(sky.sums.total, 1e-9)).T
        albedo[:, :periods] = facets.albedo[exposure.centre.months % len(facets.albedo)].T

        # The first guess is that all ground in view is as bright as open level ground.
        ground_view = self._ground_view[:, None]
        received = direct + ground_view * albedo
        brightness = np.vstack([albedo * received, albedo])
        for _ in range(facets.bounces(self._ground_view)):
            received = direct + ground_view * _means(facets.links, brightness, len(facets), 1)[:, 0]
            brightness[: len(facets)] = albedo * received
        count = self._count
        seen = aligned_zeros((len(self._links), count, SECTORS + 1, LANES))
        for side, links in zip(seen, self._links, strict=True):
            side[:, :SECTORS], side[:, -1] = (
                _means(links, brightness, count, SECTORS),
                brightness[:count],
            )
        seen[..., -1] = received[:, -1] = 1
        return Glow(periods, facets.finest, list(seen), list(self._views), received[:count, None])

    def _cover(self, table: SunTable) -> Cover:
        codes = np.rint(self._facets.horizons(np.radians(table.azimuths), self._shadows))
        return Cover(table, codes.astype(np.uint8), np.arange(len(codes)))


def _strides(mesh: Mesh, step: int, least: int) -> Level:
    """Where the mesh is coarse the ground is smooth, and its facets need fewer rays."""
    nodes = mesh.kept[:-1:2, :-1:2].view(np.uint8)
    rows = nodes.reshape(-1, step, nodes.shape[1]).sum(axis=1, dtype=np.uint8)
    share = rows.reshape(len(rows), -1, step).sum(axis=2) / step**2
    window = mesh.window._replace(bottom=mesh.window.bottom - 1, right=mesh.window.right - 1)
    return Level(np.maximum(1 + (share < _SMOOTH), least), window.coarsened(step), step)


def _means(links: Links, brightness: Array, count: int, groups: int) -> Array:
    """(count, groups, `LANES`): the mean brightness in each facet's view, whole or by sector."""
    out = brightness[:count, None].repeat(groups, axis=1)
    starts = np.ascontiguousarray(links.starts[: count * SECTORS + 1 : SECTORS // groups])
    totals = links.sectors[:count, :, 3].reshape(count * groups, -1).sum(axis=1)
    _gather(
        brightness.ravel(), starts, links.targets, links.weights, totals, out.reshape(-1, LANES)
    )
    return out


@bare_kernel
def _gather(
    brightness: Array, starts: Array, targets: Array, weights: Array, totals: Array, out: Array
) -> None:
    """Set each row of ``out`` that has links to their weighted mean."""
    for n in range(len(totals)):
        if totals[n] > 0:
            mixed = repeat(0)
            for link in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
                mixed = mixed + weights[link] * load(brightness, targets[link] * LANES)
            store(out, n * LANES, mixed * (1 / totals[n]))


@bare_kernel
def _blend(
    values: Array, sectors: Array, numbers: Array, rows: Array, cols: Array, normal: Array,
    default: Array, out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (periods, cells) to the mean of the sectors of the four facets around each cell.

    A sector counts by its facet's nearness, and by the dot product of its four values in
    ``sectors`` with the cell's ``normal`` and 1. Cells with no facet get ``default`` (1 or periods,
    cells).
    """
    per_facet, one = values.shape[1], np.float32(1)
    square, weights = scratch(SQUARE, np.float32), scratch(LANES, np.float32)
    for first in range(0, len(rows), LANES):
        for n in range(np.uint64(first), np.uint64(min(first + LANES, len(rows)))):
            top, left = np.floor(rows[n]), np.floor(cols[n])
            u, v = rows[n] - top, cols[n] - left
            total = repeat(0)
            for corner in range(4):
                down, across = corner >> 1, corner & 1
                i, j = np.uint64(np.int64(top) + down), np.uint64(np.int64(left) + across)
                if (
                    i >= np.uint64(len(numbers))
                    or j >= np.uint64(numbers.shape[1])
                    or numbers[i, j] < 0
                ):
                    continue
                at = numbers[i, j] * 4 * LANES
                seen = load(sectors, at + 3 * LANES)
                for k in range(3):
                    seen = seen + normal[k, n] * load(sectors, at + k * LANES)
                store(weights, 0, larger(seen, 0))
                at, mixed = numbers[i, j] * per_facet * LANES, repeat(0)
                for q in range(SECTORS + 1):
                    if q < per_facet:
                        mixed = mixed + weights[q] * load(values, at + q * LANES)
                total = total + mixed * ((u if down else one - u) * (v if across else one - v))
            store(square, (np.int64(n) - first) * LANES, total)
        transpose(square, 0, LANES, square, 0, LANES)
        weight = load(square, SQUARE - LANES)
        for p in range(len(out)):
            otherwise = load_row(default, min(p, len(default) - 1), first)
            mean = where(weight > 0, load(square, p * LANES) * (1 / weight), otherwise)
            store_row(out, p, first, mean)
