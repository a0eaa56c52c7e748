"""The world maps that pvlib ships, and Linke turbidity that varies with place."""

from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.geo import Bounds, lattice_over
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.terrain.grid import Excerpt, Grid, bilinear

if TYPE_CHECKING:
    from terrad.io.raster.base import Raster

# The world maps that pvlib ships. They are read directly: importing it takes over a second.

#: Their cells run from 90° N and 180° W.
CELLS_PER_DEGREE = 12
_SEA = 255
#: An open map keeps so many bytes unpacked, since it is packed in chunks of 11° by 22°.
_UNPACKED = 8 << 20


def open_world_map(name: str) -> Any:
    """One of pvlib's HDF5 files."""
    import h5py

    spec = find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise TerradError(f"the world map {name} comes with pvlib: install that")
    return h5py.File(Path(spec.origin).parent / "data" / name, "r", rdcc_nbytes=_UNPACKED)


def world_heights(lon: float, lat: float, reach: int) -> Array:
    """Heights [m], in steps of 28 m, within ``reach`` cells of a place [deg]; NaN at sea."""
    row = int((90 - lat) * CELLS_PER_DEGREE)
    col = int((lon + 180) % 360 * CELLS_PER_DEGREE)
    with open_world_map("Altitude.h5") as file:
        rows = file["Altitude"][max(row - reach, 0) : row + reach + 1]
    stored = rows.take(np.arange(col - reach, col + reach + 1), axis=1, mode="wrap")
    return np.where(stored == _SEA, np.nan, 28.0 * stored - 450)


# Linke turbidity that varies with place: pvlib's world map, or the user's raster.

_BLOCK = 60
_MAX_CELLS = 1000


@dataclass(frozen=True)
class WorldTurbidity:
    """The monthly climatology of Remund et al. (2003) that pvlib ships, interpolated in space."""

    resolution: float = 111_000 / CELLS_PER_DEGREE

    def monthly(self, lon: Values, lat: float) -> Array:
        row = np.clip((90 - lat) * CELLS_PER_DEGREE - 0.5, 0, 180 * CELLS_PER_DEGREE - 1)
        col = (lon + 180) * CELLS_PER_DEGREE - 0.5
        first, last = int(np.min(col) // _BLOCK), int(np.max(col) // _BLOCK)
        down, top = divmod(int(row), _BLOCK)
        blocks = [
            _world_block(down, across % (360 * CELLS_PER_DEGREE // _BLOCK))[:, top : top + 2]
            for across in range(first, last + 1)
        ]
        # Each block ends with the first column of the next.
        band = np.concatenate([block[..., :-1] for block in blocks[:-1]] + blocks[-1:], axis=2)
        return bilinear(band, *np.broadcast_arrays(row % 1, col - first * _BLOCK))


@lru_cache(maxsize=64)
def _world_block(down: int, across: int) -> Array:
    stored, rows = _world_turbidity(), slice(down * _BLOCK, (down + 1) * _BLOCK + 1)
    left, right = across * _BLOCK, (across + 1) * _BLOCK
    parts = stored[rows, left:right], stored[rows, right % stored.shape[1]][:, None]
    return np.concatenate(parts, axis=1).transpose(2, 0, 1) / 20


@lru_cache(maxsize=1)
def _world_turbidity() -> Any:
    return open_world_map("LinkeTurbidities.h5")["LinkeTurbidity"]


@dataclass(frozen=True)
class GriddedTurbidity:
    """Twelve bands on a grid without voids. Places beyond it take its edge."""

    values: Array
    grid: Grid
    resolution: float

    @classmethod
    def read(cls, raster: "Raster", bounds: Bounds, report: Report) -> "GriddedTurbidity":
        """The part of a raster around ``bounds`` [deg]. Its voids take the nearest value."""
        from terrad.io.raster.reader import read_around

        if not (patch := read_around(raster, bounds, _MAX_CELLS)):
            raise TerradError(f"{raster.name} has no turbidity at this place: check --linke")
        if not patch.has_values(*lattice_over(bounds, 9)).all():
            report.warn(
                "raster-gaps",
                f"{Path(raster.name).name} has no turbidity for part of the area: "
                "the nearest value is used there.",
            )
        grid = patch.grid
        return cls(np.broadcast_to(patch.filled(), (12, *grid.shape)), grid, grid.cell_size)

    def monthly(self, lon: Values, lat: float) -> Array:
        return Excerpt(self.values, self.grid).at(*np.broadcast_arrays(lon, lat))
