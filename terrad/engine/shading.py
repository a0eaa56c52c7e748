"""A tile's terrain as seen from its warning points: horizons for sums, and shadows for moments."""

import math
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.kernels import sum_rows
from terrad.engine.model import Tile
from terrad.engine.tables import SunTable, sky_view_table
from terrad.terrain.mesh import Mesh
from terrad.terrain.sunframe import SunFrame
from terrad.terrain.wall_points import WallPoints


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
        return self.table.rows.ravel(), self.table.outward, self.codes, self.slots, point, plane

    def sums(self, point: Array, plane: Array) -> Array:
        """(row width, patches): the part of the table that each patch sees."""
        out = np.empty((self.table.rows.shape[-1], len(point)), np.float32)
        sum_rows(*self.arguments(point, plane), out)
        return out


class Shading:
    """Sweeps the terrain once for each azimuth that any table asks about."""

    def __init__(
        self, tile: Tile, mesh: Mesh, frame: Array, sectors: int, walls: WallPoints | None
    ) -> None:
        self._terrain = SunFrame.around(tile.window, tile.levels(mesh.fields[0]), frame)
        self.walls, self._sectors = walls, sectors
        self._quads = math.prod(self._terrain.quads)
        # Pages of zeros cost nothing until they are written. The last row stays open ground.
        self._horizons = self._codes(sectors + 1)
        self._swept: set[int] = set()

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

    def sky_view(self, point: Array, normal: Array) -> Array:
        """The sky view factor of patches."""
        seen = self.sky_vector(point, normal)
        return normal[0] * seen[0] + normal[1] * seen[1] + normal[2] * seen[2]

    def sky_vector(self, point: Array, normal: Array) -> Array:
        """(3, patches): the sky in front of them, whose dot product with a normal is its view."""
        return self.cover(sky_view_table(), True).sums(point, normal)[:3]
