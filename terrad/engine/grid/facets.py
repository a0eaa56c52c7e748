"""The facets around a tile, which reflect light to its cells and to each other."""

from collections.abc import Iterator

import numpy as np

from terrad.core.arrays import Array, once, runs_of
from terrad.engine.grid.horizons import Horizons
from terrad.engine.grid.model import Tile
from terrad.engine.grid.strip import Strip, StripCells
from terrad.terrain.grid import Grid
from terrad.terrain.ground import CENTRE, CUT_MARGIN, Ground
from terrad.terrain.mesh import add_skirt
from terrad.terrain.relief import Level, ground_normal
from terrad.terrain.sunframe import SunFrame
from terrad.terrain.view_factors import FACET_REACH, Fan, Sightlines, ViewFactors, span_of

#: The rays from a cell to the ground in its view, on dark ground and on bright.
_DARK_RAYS, _BRIGHT_RAYS = Fan(16), Fan(24, 1.12, 0.05)
#: A steep panel has much of its view near the horizon, so low ground counts for more.
_SLIGHT_FOR_PANELS = 0.03
#: The rays from a facet to the ground in its view, for the further bounces.
_FACET_RAYS = Fan(8)
#: The azimuths [deg] of the facets' horizons.
FACET_AZIMUTHS = np.arange(0.0, 360, 15)
#: So many facets in a row share one sky; under cloud, the finest only within so many metres.
_SAME_SKY, _SAME_CLOUD = 8, 250.0
#: The blocks for which a facet follows its own ray to the horizon.
_OWN_RAY = 4


class FacetLayers:
    """The ground around a tile as facets that reflect light: fine nearby, ever coarser far off.

    A *facet* is a block of one level of detail, and the facets of one level are a *layer*. Which
    layer a ray meets depends on the distance alone, so a cell sees the same ground from whichever
    tile it is computed.

    Attributes
    ----------
    is_bright : whether they have the finer detail that bright ground needs.
    layers : their heights, with NaN where there is no facet.
    normal : (3, facets), of all layers one after another.
    horizons : likewise.
    slots : where each lies in the atlas of ``sightlines``.
    """

    def __init__(
        self, tile: Tile, grid: Grid, levels: list[Level], finest: int, is_bright: bool
    ) -> None:
        """``finest`` is the cells to a side of the first layer's facets."""
        self._tile, self._grid, self.is_bright = tile, grid, is_bright
        frame = grid.frame(*tile.window.centre)
        levels = [level._replace(tops=None) for level in levels]
        span = span_of(levels, tile.extent)
        while levels[-1].step < max(2 * finest, span / FACET_REACH):
            levels.append(levels[-1].halved())
        self.layers, frames, normals = [], [], []
        for n, level in enumerate(levels):
            if level.step >= finest:
                around = tile.window.grown(FACET_REACH * level.step).clipped(tile.extent)
                window = around.coarsened(level.step).clipped(level.window)
                wider = window.grown(CUT_MARGIN + 1)
                surface, own = level.cut_to(wider), window.within(wider)
                self.layers.append(Level(surface[own].copy(), window, level.step))
                land = np.isfinite(surface[own])
                add_skirt(surface, np.isfinite(surface))
                frames.append(SunFrame(window, land, levels[n:], frame, surface, False, _OWN_RAY))
                rises = Ground(surface).rises(own, CENTRE[0]) / level.step
                normals.append(ground_normal(frame, rises[:, land]))
        self._normals, self.normal = normals, np.hstack(normals)
        self.horizons = Horizons(frames, CENTRE[None], for_centre=(False, False))
        self.sightlines = Sightlines(levels, self.layers, tile.extent, frame)
        self._land = [np.isfinite(layer.heights) for layer in self.layers]
        self.slots = np.flatnonzero(self.sightlines.facets.flattened(self._land))

    def __len__(self) -> int:
        return len(self.slots)

    @once
    def sky_view(self) -> Array:
        """(1, facets)."""
        return self.horizons.skyline(FACET_AZIMUTHS).sky_view(self.normal[:, None])

    def centres(self) -> Iterator[Array]:
        """(2, rows, columns): the DEM row and column of each block, for each level of the atlas."""
        for layer in (*self.layers, self.layers[-1]):
            yield (
                np.indices(layer.window.shape) * layer.step + np.array(layer.origin)[:, None, None]
            )

    def view_factors(self, strip: Strip, ground: Array, facing: Array | None) -> ViewFactors:
        """The facets in view of planes on a strip.

        ``ground`` is `Strip.normals`, and ``facing`` (3, poses, cells) has the planes' normals,
        which the rays take by turns. With None, a cell has the facet that it stands on.
        """
        rays = _BRIGHT_RAYS if self.is_bright else _DARK_RAYS
        if facing is None:
            facing, rays = ground, Fan(0)
        elif facing is not ground:
            rays = rays._replace(slight=_SLIGHT_FOR_PANELS)
        cells = Level(strip.cells.heights, strip.window, 1)
        points = strip.offsets, strip.heights()
        return self.sightlines.view_factors(cells, strip.wanted, *points, ground, facing, rays)

    def in_view(self, values: Array) -> Iterator[Array]:
        """For each band of ``values``, its `ViewFactors.mean` for every facet.

        On dark ground the finest facets take that of the facet which holds them.
        """
        for band in np.hstack([layer.mean(values) for layer in self._view_factors]):
            yield band if self.is_bright else np.concatenate([band.take(self._holders), band])

    @once
    def _view_factors(self) -> list[ViewFactors]:
        trace = self.sightlines.view_factors
        return [
            trace(layer, land, CENTRE, layer.heights[land], normal, normal, _FACET_RAYS)
            for layer, land, normal in zip(self.layers, self._land, self._normals, strict=True)
            if self.is_bright or layer is not self.layers[0]
        ]

    @once
    def _holders(self) -> Array:
        """For each of the finest facets, its number in the next layer."""
        (finest, following), (own, land) = self.layers[:2], self._land[:2]
        numbers = np.maximum(np.cumsum(land, dtype=np.int32) - 1, 0).reshape(land.shape)
        numbers = numbers.repeat(2, axis=0).repeat(2, axis=1)
        return numbers[finest.window.within(following.window.refined(2))][own]

    def skies(self, is_even: bool) -> tuple[StripCells, Array]:
        """Cells of the tile whose skies the facets have, and how many facets in a row each serves.

        Beyond the tile, a facet has the sky of the tile's nearest edge and height.
        """
        return self._clear_skies if is_even else self._cloudy_skies

    @once
    def _clear_skies(self) -> tuple[StripCells, Array]:
        return self._skies(_SAME_SKY)

    @once
    def _cloudy_skies(self) -> tuple[StripCells, Array]:
        facets = _SAME_CLOUD / (self.layers[0].step * self._grid.cell_size)
        return self._skies(int(np.clip(facets, 1, _SAME_SKY)))

    def _skies(self, finest: int) -> tuple[StripCells, Array]:
        window, own = self._tile.window, self._tile.heights
        parts: list[list[Array]] = []
        for layer, land in zip(self.layers, self._land, strict=True):
            rows, firsts, counts = runs_of(land, _SAME_SKY if parts else finest).T
            cols = firsts + counts // 2
            top, left = layer.origin
            parts.append(
                [
                    top + rows * layer.step,
                    left + cols * layer.step,
                    layer.heights[rows, cols],
                    counts,
                ]
            )
        rows, cols, heights, counts = np.hstack(parts)
        cells = StripCells(
            self._grid,
            window,
            np.clip(rows, window.top, window.bottom - 1).astype(int),
            np.clip(cols, window.left, window.right - 1).astype(int),
            np.clip(heights, own.min(), own.max()).astype(np.float32),
        )
        return cells, counts.astype(int)
