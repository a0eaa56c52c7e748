"""Cuts a scene into tiles, and reads each with all the terrain that can shade it."""

from typing import NamedTuple

import numpy as np

from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.model import Tile
from terrad.engine.grid.runners import tile_windows
from terrad.engine.grid.surfaces import SharedTile
from terrad.pipeline.scene import Scene
from terrad.terrain.grid import Window
from terrad.terrain.mesh import mesh_window
from terrad.terrain.pyramid import Pyramid
from terrad.terrain.relief import REACH

#: The mesh's default tolerance for height, as a share of the cell size.
_HEIGHT_TOLERANCE = 0.02


class Tiling(NamedTuple):
    """The tiles of a scene.

    The engine is given the DEM without any margin of nodata, so that such a margin changes nothing.

    Attributes
    ----------
    terrain : the DEM's data.
    box : where that lies in the DEM. Windows here count in the DEM's cells, and the engine's from
        the corner of this.
    by_solar_time : as `terrad.engine.grid.model.Model` has it.
    """

    scene: Scene
    terrain: Pyramid
    box: Window
    by_solar_time: bool

    @classmethod
    def of(cls, scene: Scene, by_solar_time: bool = False) -> "Tiling":
        return cls(scene, *scene.terrain.trimmed, by_solar_time)

    @property
    def tolerances(self) -> tuple[float, float]:
        """The mesh's, for height [m] and for albedo."""
        height = self.scene.options.eps_height
        if height is None:
            height = float(f"{_HEIGHT_TOLERANCE * self.terrain.grid.cell_size:.3g}")
        return height, self.scene.options.eps_albedo

    @property
    def windows(self) -> list[Window]:
        """Those of the tiles that may have land."""
        area = self.scene.area.window.clipped(self.box).relative_to(self.box)
        grid, size = self.terrain.grid, self.scene.options.tile_size
        windows = tile_windows(area, grid, size, self.by_solar_time) if area.size else []
        return [window.moved(self.box) for window in windows if self.terrain.has_land(window)]

    def tile(self, window: Window) -> SharedTile | None:
        """None if it has no cell to compute. A `Prepared` may have its geometry already."""
        if (tile := self._read(window)) is None:
            return None
        grid, prepared = self.terrain.grid, self.scene.options.prepared
        land = np.zeros(tile.near.shape, bool)
        land[tile.window.within(tile.near)] = tile.wanted
        albedo = self.scene.conditions.albedo.for_tile(grid.part(tile.near), land)
        if prepared and prepared.pyramid is self.scene.terrain:
            return SharedTile(prepared.geometry(tile, grid), albedo)
        return SharedTile(TileGeometry(tile, grid), albedo)

    def _read(self, window: Window) -> Tile | None:
        terrain, mask = self.terrain, self.scene.area.mask
        wanted = np.ones(window.shape, bool) if mask is None else mask(window)
        if not wanted.any():
            return None
        window = window.relative_to(self.box)
        near = mesh_window(window.grown(REACH + 2).clipped(terrain.extent))
        elevation = terrain.heights(near)
        heights = elevation[window.within(near)]
        wanted = wanted & np.isfinite(heights)
        if not wanted.any():
            return None
        far = terrain.far_levels(window, float(heights[wanted].min()))
        beyond = terrain.beyond(near) if np.isnan(elevation).any() else None
        around = beyond, terrain.tops(near), far, terrain.extent
        return Tile(window, wanted, near, elevation, self.tolerances, *around, self.by_solar_time)
