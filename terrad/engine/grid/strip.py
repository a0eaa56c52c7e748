"""A strip of a tile: some rows, whose warning points and sums are few enough for the cache."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from terrad.core.arrays import Array, lazy, once
from terrad.engine.grid.model import Tile
from terrad.sky.atmosphere import Place
from terrad.terrain.grid import Grid, Window
from terrad.terrain.ground import CENTRE, Ground
from terrad.terrain.mesh import Mesh
from terrad.terrain.relief import ground_normal

_CELLS = 16_000
#: Cloud is the same over two by two cells that are no larger than this [m].
_FINE = 50.0


@dataclass
class StripCells:
    """Places within a window, by their DEM ``rows`` and ``cols`` and their ``heights`` [m]."""

    grid: Grid
    window: Window
    rows: Array
    cols: Array
    heights: Array

    def __len__(self) -> int:
        return len(self.rows)

    @lazy
    def places(self) -> Place:
        """Where they are."""
        lon, lat = self.grid.lonlat_cells(self.window)
        at = (self.rows - self.window.top) * self.window.shape[1] + (self.cols - self.window.left)
        return Place(lon.take(at), lat.take(at), self.heights)

    @lazy
    def thinned(self) -> tuple[Place, Array | slice]:
        """Fewer places that serve for what changes slowly, and which of them serves each.

        On a fine DEM, one cell stands for each block of two by two.
        """
        if max(self.grid.spacing) > _FINE:
            return self.places, slice(None)
        block = (self.rows // 2 - self.window.top // 2) * self.window.shape[1]
        block += self.cols // 2 - self.window.left // 2
        _, first, which = np.unique(block, return_index=True, return_inverse=True)
        return Place(*(part[first] for part in self.places)), which


class Strip:
    """The wanted cells of some rows of a tile, and their warning points.

    Attributes
    ----------
    first : the number of the tile's wanted cells that come before them.
    offsets : (points, 2), from a cell's centre to its warning points, on average.
    """

    def __init__(
        self, tile: Tile, window: Window, mesh: Mesh, ground: Ground, grid: Grid, frame: Array,
        offsets: Array,
    ) -> None:  # fmt: skip
        self.window, self.wanted = window, tile.wanted[window.within(tile.window)]
        self.first = int(np.count_nonzero(tile.wanted[: window.top - tile.window.top]))
        self.offsets = offsets
        own = window.within(mesh.window)
        rows, cols = self.of_cells(np.indices(window.shape, np.int32))
        heights = self.of_cells(mesh.fields[0][own])
        self.cells = StripCells(grid, window, rows + window.top, cols + window.left, heights)
        self._ground, self._own, self._frame = ground, own, frame

    def __len__(self) -> int:
        return len(self.cells)

    def of_cells(self, values: Array) -> Array:
        """(..., wanted cells) from (..., rows, columns)."""
        values = values.reshape(*values.shape[:-2], -1)
        return values if self.wanted.all() else values.compress(self.wanted.ravel(), axis=-1)

    def fill(self, out: Array, values: Array) -> None:
        """Set the wanted cells of ``out`` (bands, rows, columns) to ``values`` (bands, cells)."""
        if values.shape[1] == self.wanted.size:
            out[:] = values.reshape(out.shape)
        else:
            for band, cells in zip(out, values, strict=True):
                band[self.wanted] = cells

    def normals(self) -> Array:
        """(3, points, cells): the normals of the ground at the warning points."""
        rises = np.stack([self._ground.rises(self._own, offset) for offset in self.offsets], axis=1)
        return ground_normal(self._frame, self.of_cells(rises))

    def heights(self) -> Array:
        """(points, cells): the heights [m] there."""
        return self.of_cells(np.array([self._ground.height(self._own, at) for at in self.offsets]))

    @once
    def ground(self) -> Array:
        """(3, cells): the normal of the ground at each cell's centre."""
        return ground_normal(self._frame, self.of_cells(self._ground.rises(self._own, CENTRE[0])))


def strip_windows(window: Window) -> list[Window]:
    """A tile's window, cut into strips."""
    count = min(-(-window.size // _CELLS), window.shape[0])
    edges = np.linspace(window.top, window.bottom, count + 1).round().astype(int).tolist()
    return [window._replace(top=top, bottom=bottom) for top, bottom in pairwise(edges)]
