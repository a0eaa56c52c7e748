"""What a `terrad.Terrain` keeps for the runs that it is given to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from terrad.core.report import Report
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.model import Tile
from terrad.terrain.grid import Grid, Window
from terrad.terrain.pyramid import Pyramid

#: The geometry of no more cells than this is kept. It takes about a kilobyte for each.
MAX_KEPT_CELLS = 10_000_000


@dataclass
class Prepared:
    """A DEM that has been read.

    Attributes
    ----------
    bounds : the option for which it was read.
    report : what there was to say of it.
    """

    pyramid: Pyramid
    bounds: Any
    report: Report
    _tiles: dict[Window, TileGeometry] = field(default_factory=dict)

    def serves(self, bounds: Any) -> bool:
        """Whether it has all the terrain in sight of some bounds, or with None of any place."""
        is_whole = self.pyramid.scope == self.pyramid.grid.window
        return is_whole or (bounds is not None and bounds is self.bounds)

    def geometry(self, tile: Tile, grid: Grid) -> TileGeometry:
        """The one that is kept of this very tile; else a new one, kept if there is room."""
        kept = self._tiles.get(tile.window)
        if kept and all(
            np.array_equal(getattr(tile, name), getattr(kept.tile, name), equal_nan=True)
            for name in ("wanted", "tolerances", "elevation", "by_solar_time")
        ):
            return kept
        others = sum(window.size for window in self._tiles if window != tile.window)
        geometry = TileGeometry(tile, grid, is_kept=others + tile.window.size <= MAX_KEPT_CELLS)
        if geometry.is_kept:
            self._tiles[tile.window] = geometry
        return geometry
