"""A few rows of a tile: small enough for their patches and sums to stay in the cache."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.core.lazy import lazy
from terrad.engine.model import Tile
from terrad.sky.atmosphere import Place
from terrad.terrain.grid import Grid, Window
from terrad.terrain.mesh import Mesh
from terrad.terrain.patches import CELL_SHARES, FIRST_CORNER, cut
from terrad.terrain.relief import ground_normal
from terrad.terrain.wall_points import WallPoints

_CELLS = 48_000
_SPREAD_CELLS = 2000
#: A DEM is large with more cells than this, and fine with cells of at most so many metres.
_LARGE, _FINE = 160_000, 50.0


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

        On a large and fine DEM, one cell stands for each block of two by two.
        """
        if self.grid.window.size <= _LARGE or max(self.grid.spacing) > _FINE:
            return self.places, slice(None)
        block = (self.rows // 2 - self.window.top // 2) * self.window.shape[1]
        block += self.cols // 2 - self.window.left // 2
        _, first, which = np.unique(block, return_index=True, return_inverse=True)
        return Place(*(part[first] for part in self.places)), which


class StripLayout(NamedTuple):
    """How patches add up to results, in a buffer of ``size`` places.

    A patch adds ``shares[shape]`` of itself at ``target + offsets``. The results are at ``wanted``.
    """

    target: Array
    shape: Array
    shares: Array
    offsets: Array
    wanted: Array
    size: int

    @classmethod
    def one_each(cls, count: int) -> "StripLayout":
        """Every patch is a result."""
        each, whole = np.arange(count), np.ones((1, 1), np.float32)
        return cls(each.astype(np.int32), np.zeros(count, np.uint8), whole, each[:1], each, count)


class Strip:
    """The wanted cells of some rows, and the patches over them.

    Attributes
    ----------
    fields : (n, cells), the mesh's height and albedos there.
    in_tile : where its rows lie among the tile's.
    point : each patch's warning point, counted in the whole tile.
    layout : patches add up on their four cells, in a buffer of the window with a border.
    """

    def __init__(
        self, tile: Tile, window: Window, mesh: Mesh, grid: Grid, frame: Array, whole_quads: bool,
        walls: WallPoints | None,
    ) -> None:  # fmt: skip
        self.window, self._mesh, self._frame, self._walls = window, mesh, frame, walls
        self.in_tile = window.within(tile.window)[0]
        self.wanted = tile.wanted[self.in_tile]
        cornered = np.zeros(np.add(window.shape, 1), bool)
        if walls is not None:
            cornered = walls.split[self.in_tile.start : self.in_tile.stop + 1] >= 0
        self.patches = cut(mesh, window, self.wanted, frame, whole_quads, cornered)
        rows, cols = np.nonzero(self.wanted)
        self.fields = mesh.fields[:, *window.within(mesh.window)][:, self.wanted]
        self.cells = StripCells(grid, window, rows + window.top, cols + window.left, self.fields[0])
        width = window.shape[1]
        self.point = self.patches.quad + np.int32((window.top - tile.window.top) * (width + 1))
        if walls is not None:
            own = self.patches.shape >= FIRST_CORNER
            quads = walls.split.ravel()[self.point[own]]
            self.point[own] = walls.numbers[quads, self.patches.shape[own] - FIRST_CORNER]
        self.layout = StripLayout(
            self.patches.quad + self.patches.quad // np.int32(width + 1),
            self.patches.shape,
            CELL_SHARES,
            np.array([0, 1, width + 2, width + 3]),
            (rows + 1) * (width + 2) + cols + 1,
            window.grown(1).size,
        )

    def __len__(self) -> int:
        return len(self.cells)

    @lazy
    def ground(self) -> Array:
        """(3, cells): the normal of the ground, from a cell's neighbours on its side of a wall."""
        if self._walls is not None:
            gentle = self._walls.walls.gentle_rises(self.window.within(self._mesh.window))
            return ground_normal(self._frame, gentle[:, self.wanted])
        z = self._mesh.fields[0][self.window.grown(1).within(self._mesh.window)]
        rises = (z[2:, 1:-1] - z[:-2, 1:-1])[self.wanted], (z[1:-1, 2:] - z[1:-1, :-2])[self.wanted]
        return ground_normal(self._frame, np.array(rises) / 2)

    @lazy
    def footing(self) -> Array:
        """(3, patches): the normal of what a panel stands on, which is never a wall."""
        if self._walls is None:
            return self.patches.normal
        beside = self.patches.shape >= FIRST_CORNER
        return np.where(beside, self.ground[:, self.home], self.patches.normal)

    def to_cells(self, values: Array) -> Array:
        """(n, cells) from (n, patches): the plan-area-weighted means."""
        target, shape, shares, offsets, index, size = self.layout
        cells = np.zeros((len(values), size), np.float32)
        for offset, share in zip(offsets, shares[shape].T, strict=True):
            for total, row in zip(cells, values, strict=True):
                total += np.bincount(target + offset, share * row, size)
        return cells[:, index]

    @lazy
    def home(self) -> Array:
        """For each patch, the wanted cell that it covers most."""
        target, shape, shares, offsets, index, size = self.layout
        cell = np.full(size, -1)
        cell[index] = np.arange(len(index))
        around = cell[target[:, None] + offsets]
        best = np.where(around < 0, -1, shares[shape]).argmax(axis=1)
        return around[np.arange(len(best)), best]


def spread_over(tile: Tile, grid: Grid) -> StripCells:
    """Some of a tile's cells from all over it, with its lowest and its highest."""
    rows, cols = np.nonzero(tile.wanted)
    window, heights = tile.window, tile.heights
    some = np.unique([*even_sample(len(rows), _SPREAD_CELLS), heights.argmin(), heights.argmax()])
    return StripCells(
        grid, window, rows[some] + window.top, cols[some] + window.left, heights[some]
    )


def strips(
    tile: Tile, mesh: Mesh, grid: Grid, frame: Array, whole_quads: bool, walls: WallPoints | None
) -> list[Strip]:
    """The strips of a tile that have wanted cells."""
    window = tile.window
    count = -(-window.size // _CELLS)
    edges = np.linspace(window.top, window.bottom, count + 1).round().astype(int).tolist()
    parts = [window._replace(top=a, bottom=b) for a, b in pairwise(edges)]
    return [
        Strip(tile, part, mesh, grid, frame, whole_quads, walls)
        for part in parts
        if tile.wanted[part.within(window)].any()
    ]
