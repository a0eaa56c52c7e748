"""A tile's terrain as seen from its quads: horizons for sums, and shadows for moments."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.kernels import sum_rows
from terrad.engine.model import Tile
from terrad.engine.tables import SunTable, sky_view_table
from terrad.terrain.mesh import Mesh
from terrad.terrain.sunframe import SunFrame


class Cover(NamedTuple):
    """A table, with the altitude code below which each quad sees none of its azimuths.

    ``codes`` is (any, quads), and ``slots`` gives the row of ``codes`` for each azimuth.
    """

    table: SunTable
    codes: Array
    slots: Array

    def arguments(
        self, quad: Array, plane: Array
    ) -> tuple[Array, Array, Array, Array, Array, Array]:
        """The first arguments of the kernels, for patches in these quads with these normals."""
        return self.table.rows.ravel(), self.table.outward, self.codes, self.slots, quad, plane

    def sums(self, quad: Array, plane: Array) -> Array:
        """(row width, patches): the part of the table that each patch sees."""
        out = np.empty((self.table.rows.shape[-1], len(quad)), np.float32)
        sum_rows(*self.arguments(quad, plane), out)
        return out


class Shading:
    """Sweeps the terrain once for each azimuth that any table asks about."""

    def __init__(self, tile: Tile, mesh: Mesh, frame: Array, sectors: int) -> None:
        self._terrain = SunFrame.around(tile.window, tile.levels(mesh.fields[0]), frame)
        # Pages of zeros cost nothing until they are written. The last row stays open ground.
        self._horizons = np.zeros((sectors + 1, *self._terrain.quads), np.uint8)
        self._swept: set[int] = set()
        self._sectors = sectors

    def horizons(self, azimuths: Array) -> tuple[Array, Array]:
        """Altitude codes (any, rows, columns) of the quads, and the row of each azimuth [deg]."""
        slots = np.rint(azimuths * self._sectors / 360).astype(np.int64) % self._sectors
        for slot in set(slots.tolist()) - self._swept:
            self._terrain.horizon(2 * np.pi * slot / self._sectors, self._horizons[slot])
            self._swept.add(slot)
        return self._horizons, slots

    def cover(self, table: SunTable, terrain: bool) -> Cover:
        """What hides a table from each quad: the terrain, or nothing."""
        codes, slots = self._horizons, np.full(len(table.azimuths), self._sectors)
        if terrain and table.altitudes is None:
            slots = self.horizons(table.azimuths)[1]
        elif terrain and table.altitudes is not None:
            codes = np.zeros((len(slots) + 1, *self._terrain.quads), np.uint8)
            slots = np.arange(len(slots))
            for slot, azimuth in enumerate(np.radians(table.azimuths)):
                self._terrain.shadow(azimuth, table.altitudes[slot], codes[slot])
        return Cover(table, codes.reshape(len(codes), -1), slots)

    def sky_view(self, quad: Array, normal: Array) -> Array:
        """The sky view factor of patches."""
        seen = self.sky_vector(quad, normal)
        return normal[0] * seen[0] + normal[1] * seen[1] + normal[2] * seen[2]

    def sky_vector(self, quad: Array, normal: Array) -> Array:
        """(3, patches): the sky in front of them, whose dot product with a normal is its view."""
        return self.cover(sky_view_table(), True).sums(quad, normal)[:3]
