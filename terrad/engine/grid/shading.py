"""A tile's terrain as seen from its warning points: horizons for sums, and shadows for moments."""

import math
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, lazy
from terrad.engine.grid.model import Tile
from terrad.engine.grid.tables import SunTable, sky_view_table, sum_rows
from terrad.terrain.grid import Window
from terrad.terrain.horizon import TOP
from terrad.terrain.mesh import LARGEST, Mesh
from terrad.terrain.patches import agreeing_blocks
from terrad.terrain.sunframe import SunFrame
from terrad.terrain.wall_points import WallPoints

#: Points agree if their horizons differ by no more than this share of the slope that the mesh may
#: miss over one cell, and never by more than that slope.
_AGREEMENT, _MOST_APART = 0.7, 0.04
#: A mesh that may miss so much of a slope moves shadows by several cells, and has fewer points.
_SPACINGS = ((4, 0.3), (2, 0.1))
#: So has a smooth tile. From one cell to the next, its slope changes by no more than the first in
#: the root mean square, and nowhere by more than the second. Less than the third is no change.
_SMOOTH, _KINK, _LEVEL = 0.05, 0.6, 1e-3


def _spacing(tile: Tile, frame: Array, slack: float) -> int:
    """Wider for a coarse mesh, and for terrain that every other row and column describes."""
    if spacing := next((n for n, least in _SPACINGS if slack >= least), 0):
        return spacing
    z = tile.fields[0][tile.window.grown(2).within(tile.near)]
    for axis, cell in enumerate(np.hypot(*frame)):
        bend = np.abs(np.diff(z, 2, axis)) / np.float32(cell)
        curved = bend > _LEVEL  # The sea says nothing about the land beside it.
        mean_square = np.square(bend).sum(where=curved) / max(curved.sum(), 1)
        if mean_square > _SMOOTH**2 or (bend > _KINK).any():
            return 1
    return 2


class Cover(NamedTuple):
    """A table, with the altitude code below which each point sees none of its azimuths.

    ``codes`` is (any, points), and ``slots`` gives the row of ``codes`` for each azimuth.
    """

    table: SunTable
    codes: Array
    slots: Array

    def arguments(
        self, point: Array, plane: Array
    ) -> tuple[Array, Array, Array, Array, Array, Array]:
        """The first arguments of the kernels, for patches with these points and normals."""
        return self.table.rows, self.table.arcs, self.codes, self.slots, point, plane

    def sums(self, point: Array, plane: Array) -> Array:
        """(row width, patches): the part of the table that each patch sees."""
        out = np.empty((self.table.rows.shape[-1], len(point)), np.float32)
        sum_rows(*self.arguments(point, plane), out)
        return out


class Shading:
    """Sweeps the terrain once for each azimuth that any table asks about.

    Attributes
    ----------
    spacing : the quads to a side that share one warning point.
    """

    def __init__(
        self, tile: Tile, mesh: Mesh, frame: Array, sectors: int, walls: WallPoints | None,
        slack: float,
    ) -> None:  # fmt: skip
        """``slack`` is how far the mesh may miss a slope, or 0 where shadows must be exact."""
        self.spacing = _spacing(tile, frame, slack) if slack and not walls else 1
        self._terrain = SunFrame(tile.window, tile.levels(mesh.fields[0]), frame, self.spacing)
        self.walls, self._sectors, self._slack = walls, sectors, slack
        self._quads = math.prod(self._terrain.quads)
        # Pages of zeros cost nothing until they are written. The last row stays open ground.
        self._horizons = self._codes(sectors + 1)
        self._swept: set[int] = set()

    def points(self, window: Window) -> Array:
        """The warning point of each quad of a window in the tile."""
        rows, cols = (
            np.arange(first - 1, end, dtype=np.int32) // self.spacing - corner
            for first, end, corner in zip(
                window[::2], window[1::2], self._terrain.corner, strict=True
            )
        )
        return rows[:, None] * np.int32(self._terrain.quads[1]) + cols

    @lazy
    def blocks(self) -> Array:
        """For each point, the side in quads of the block around it whose points agree."""
        if not self._slack:
            return np.ones(self._quads, np.uint8)
        codes, slots = self.horizons(sky_view_table().azimuths)
        limit, quads = (
            TOP * min(_AGREEMENT * self._slack, _MOST_APART) / self.spacing,
            self._terrain.quads,
        )
        apart = self.walls.split >= 0 if self.walls else np.zeros(quads, bool)
        sides = agreeing_blocks(codes, slots, apart, self._terrain.corner, limit)
        return np.minimum(sides * np.uint8(self.spacing), LARGEST).ravel()

    def _codes(self, rows: int) -> Array:
        """Zeros for the quads' warning points, and then for those beside walls."""
        return np.zeros((rows, self._quads + (self.walls.size if self.walls else 0)), np.uint8)

    def _parts(self, codes: Array) -> tuple[Array, Array]:
        return codes[: self._quads].reshape(self._terrain.quads), codes[self._quads :]

    def horizons(self, azimuths: Array) -> tuple[Array, Array]:
        """Altitude codes (any, points), and the row of each azimuth [deg]."""
        slots = np.rint(azimuths * self._sectors / 360).astype(np.int64) % self._sectors
        for slot in set(slots.tolist()) - self._swept:
            azimuth = 2 * np.pi * slot / self._sectors
            quads, others = self._parts(self._horizons[slot])
            self._terrain.horizon(azimuth, quads)
            if self.walls:
                self.walls.horizon(self._terrain, azimuth, others)
            self._swept.add(slot)
        return self._horizons, slots

    def cover(self, table: SunTable, terrain: bool) -> Cover:
        """What hides a table from each point: the terrain, or nothing."""
        codes, slots = self._horizons, np.full(len(table.azimuths), self._sectors)
        if terrain and table.altitudes is None:
            slots = self.horizons(table.azimuths)[1]
        elif terrain and table.altitudes is not None:
            codes, slots = self._codes(len(slots) + 1), np.arange(len(slots))
            for slot, azimuth in enumerate(np.radians(table.azimuths)):
                quads, others = self._parts(codes[slot])
                self._terrain.shadow(azimuth, table.altitudes[slot], quads)
                if self.walls:
                    self.walls.shadow(self._terrain, azimuth, table.altitudes[slot], others)
        return Cover(table, codes, slots)

    def sky_view(self, point: Array, normal: Array, plane: Array | None = None) -> Array:
        """The sky view factor of patches, behind a ``plane`` that is by default their own."""
        seen = self.sky_vector(point, normal if plane is None else plane)
        return normal[0] * seen[0] + normal[1] * seen[1] + normal[2] * seen[2]

    def sky_vector(self, point: Array, normal: Array) -> Array:
        """(3, patches): the sky in front of them, whose dot product with a normal is its view."""
        return self.cover(sky_view_table(), True).sums(point, normal)[:3]
