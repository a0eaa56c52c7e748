"""All the terrain in sight of a window, with its albedo: what reflects light to it."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, fill_voids
from terrad.terrain.albedo import AlbedoStates
from terrad.terrain.grid import Window
from terrad.terrain.relief import REACH, Level

#: Bounces stop when the light that they leave out is below this share of the reflected light.
_UNSETTLED = 0.01
_MAX_BOUNCES = 12


class Landscape(NamedTuple):
    """All the terrain in sight of a window of cells.

    Attributes
    ----------
    extent : the cells that have terrain.
    frame : metres (east, north) per (row, column).
    heights : its levels of detail, the finest first.
    states : those of the ground's albedo.
    albedos : levels of its raster's bands, the finest first, with NaN where unknown; or none.
    is_bright : whether much of all the terrain is ever as bright as snow or sand.
    """

    window: Window
    extent: Window
    frame: Array
    heights: list[Level]
    states: AlbedoStates
    albedos: list[Level]
    is_bright: bool

    @classmethod
    def of(
        cls, window: Window, extent: Window, frame: Array, heights: list[Level],
        states: AlbedoStates, near: Array | None, far: list[Level], is_bright: bool,
    ) -> "Landscape":  # fmt: skip
        """``near`` has the raster's bands on the cells of the first level of heights."""
        albedos = []
        if near is not None:
            on_land = np.where(np.isnan(heights[0].heights), np.nan, near)
            albedos = [Level(on_land, heights[0].window, heights[0].step), *far]
        return cls(window, extent, frame, heights, states, albedos, is_bright)

    def albedo_at(self, rows: Array, cols: Array, heights: Array, step: int, reach: int) -> Array:
        """(states, places) for a layer: the mean over ``step`` cells, or the fewest with one."""
        bands = self._bands_at(rows, cols, step, reach) if self.albedos else None
        return np.broadcast_to(self.states.at(heights, bands), (len(self.states.band), len(rows)))

    def _bands_at(self, rows: Array, cols: Array, step: int, reach: int) -> Array:
        near, *levels = self.albedos
        found = np.full((len(near.heights), len(rows)), np.nan, np.float32)
        if (reach + 2) * step <= REACH:
            levels.insert(0, near)
            while levels[0].step < step:
                levels[0] = levels[0].halved()
        for values, window, own_step, _ in levels:
            if own_step >= step and (void := np.isnan(found).any(axis=0)).any():
                values = np.pad(values, [(0, 0), (1, 1), (1, 1)], "edge")  # For facets on the edge.
                found[:, void] = Level(values, window.grown(1), own_step).at(rows[void], cols[void])
        if np.isnan(found).any():
            fill_voids(found, np.nanmean(near.heights, axis=(1, 2))[:, None])
        return found


def bounces(albedo: Array, ground_view: Array) -> int:
    """How often light must pass between facets to settle, from a fair first guess.

    ``albedo`` is (bands, facets), and ``ground_view`` is the ground's share of each one's view.
    """
    returned = (albedo.max(axis=0) * ground_view).max(initial=0)
    needed = np.log(_UNSETTLED) / np.log(np.clip(returned, 1e-6, 0.99))
    return min(int(needed), _MAX_BOUNCES)
