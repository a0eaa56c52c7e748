"""Linke turbidity that varies with place: pvlib's world map, or the user's raster."""

from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from affine import Affine
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import Bounds
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.raster.base import Raster
from terrad.terrain.grid import Grid, bilinear
from terrad.terrain.overlap import overlaps

_CELLS_PER_DEGREE = 12
_BLOCK = 60
_MAX_CELLS = 1000


@dataclass(frozen=True)
class WorldTurbidity:
    """The monthly climatology of Remund et al. (2003) that pvlib ships, interpolated in space."""

    resolution: float = 111_000 / _CELLS_PER_DEGREE

    def monthly(self, lon: float, lat: float) -> Array:
        row = np.clip((90 - lat) * _CELLS_PER_DEGREE - 0.5, 0, 180 * _CELLS_PER_DEGREE - 1)
        col = (lon + 180) * _CELLS_PER_DEGREE - 0.5
        across = int(col // _BLOCK) % (360 * _CELLS_PER_DEGREE // _BLOCK)
        block = _world_block(int(row // _BLOCK), across)
        return bilinear(block, np.array(row % _BLOCK), np.array(col % _BLOCK))


@lru_cache(maxsize=64)
def _world_block(down: int, across: int) -> Array:
    """Read from pvlib's file directly, because importing pvlib takes over a second."""
    import h5py

    spec = find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise TerradError("the world map of turbidity needs pvlib: install it, or give --linke")
    with h5py.File(Path(spec.origin).parent / "data" / "LinkeTurbidities.h5", "r") as file:
        stored = file["LinkeTurbidity"]
        rows = slice(down * _BLOCK, (down + 1) * _BLOCK + 1)
        left, right = across * _BLOCK, (across + 1) * _BLOCK
        parts = stored[rows, left:right], stored[rows, right % stored.shape[1]][:, None]
    return np.concatenate(parts, axis=1).transpose(2, 0, 1) / 20


@dataclass(frozen=True)
class GriddedTurbidity:
    """Twelve bands on a grid without voids. Places beyond it take its edge."""

    values: Array
    grid: Grid
    resolution: float

    @classmethod
    def read(cls, raster: Raster, bounds: Bounds, report: Report) -> "GriddedTurbidity":
        """The part of a raster around ``bounds`` [deg]. Its voids take the nearest value."""
        west, south, east, north = bounds
        corner = Affine(east - west, 0, west, 0, south - north, north)
        box = Grid(corner, CRS.from_epsg(4326), (1, 1))
        missing = TerradError(f"{raster.name} has no turbidity at this place: check --linke")
        if not (windows := overlaps(box, raster.grid, 2)):
            raise missing
        window = windows[-1]
        if windows[1:]:  # A world map goes on past its right edge, with its left one.
            right = min(window.right + windows[0].right, window.left + raster.grid.shape[1])
            window = window._replace(right=right)
        step = max(window.shape) // _MAX_CELLS + 1
        grid = raster.grid.part(window.coarsened(step), step)
        values = raster.read_on(grid)
        void = np.isnan(values.sum(axis=0))
        if void.all():
            raise missing
        places = np.nan_to_num(
            grid.locate(*box.lonlat(*np.mgrid[-0.5:0.5:9j, -0.5:0.5:9j])), nan=-9
        )
        if np.isnan(bilinear(values, *places)).any():
            report.note(
                f"{Path(raster.name).name} has no turbidity for part of the area: "
                "the nearest value is used there."
            )
        if void.any():
            from scipy.ndimage import distance_transform_edt

            rows, cols = distance_transform_edt(void, return_distances=False, return_indices=True)
            values = np.where(np.isnan(values), values[:, rows, cols], values)
        return cls(np.broadcast_to(values, (12, *grid.shape)), grid, grid.cell_size)

    def monthly(self, lon: float, lat: float) -> Array:
        row, col = np.nan_to_num(self.grid.locate(lon, lat))
        rows, cols = self.grid.shape
        return bilinear(self.values, np.clip(row, 0, rows - 1), np.clip(col, 0, cols - 1))
