"""The horizons of warning points, which are found once for each azimuth and then kept."""

import math
from threading import Lock
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import bare_kernel
from terrad.core.memory import TILE_MEMORY
from terrad.core.simd import LANES, larger, load_row, repeat, store_row, whole_lanes
from terrad.engine.grid.model import AZIMUTH_STEP
from terrad.engine.grid.tables import SunTable, horizon_at, sum_rows
from terrad.terrain.ground import QUARTERS
from terrad.terrain.horizon import TOP, altitude_code
from terrad.terrain.sunframe import SunFrame
from terrad.terrain.view_factors import sector_above

#: The azimuths [deg] over which the sky view is summed.
SKY_AZIMUTHS = np.arange(0.0, 360, 10)
_SLOTS = round(360 / AZIMUTH_STEP)
#: Which sample of points each azimuth takes. Every fourth azimuth takes them all by turns too.
_TURNS = np.arange(_SLOTS) + np.arange(_SLOTS) // 4


class Skyline(NamedTuple):
    """The horizons of some cells' warning points along some azimuths, as kernels take them.

    Attributes
    ----------
    codes : altitude codes, as if flat. The first are those of open ground.
    starts : (points, azimuths filled up to whole lanes), where the cells' codes begin.
    is_merged : whether the points of a cell count as one, with their mean horizon.
    azimuths : how many there are.
    """

    codes: Array
    starts: Array
    is_merged: bool
    azimuths: int

    @classmethod
    def of(cls, codes: Array, rows: Array) -> "Skyline":
        """From ``codes`` (any, points, cells and some lanes more), and the row of each azimuth."""
        _, points, pitch = codes.shape
        starts = np.zeros((points, whole_lanes(len(rows))), np.int64)
        starts[:, : len(rows)] = (rows * points + np.arange(points)[:, None]) * pitch
        return cls(codes, starts, False, len(rows))

    def from_cell(self, first: int) -> "Skyline":
        """That of the cells from the ``first`` on."""
        return self._replace(starts=self.starts + first)

    def merged(self) -> "Skyline":
        """With one point for each cell."""
        return self._replace(is_merged=True)

    def only(self, point: int) -> "Skyline":
        """With only one of each cell's points."""
        return self._replace(starts=self.starts[min(point, len(self.starts) - 1), None])

    def sums(self, table: SunTable, plane: Array) -> Array:
        """(row width, cells): the part of a table that planes see, as the mean of the points."""
        out = np.empty((table.rows.shape[-1], plane.shape[2]), np.float32)
        sum_rows(table.rows, table.arcs, *self[:3], plane, out)
        return out

    def sky(self, plane: Array) -> Array:
        """(3, points, cells): the sky in front of planes with the normals (3, 1 or points, cells).

        It is a vector, whose dot product with the normal is the sky view factor. The skyline's
        azimuths must be evenly spread, from north on.
        """
        points, count = 1 if self.is_merged else len(self.starts), self.azimuths
        azimuths = np.arange(count) * (2 * np.pi / count)
        sky = np.empty((3 * points, plane.shape[2]), np.float32)
        outward = np.array([np.sin(azimuths), np.cos(azimuths)], np.float32)
        _sum_sky(*self[:3], outward, plane.reshape(-1, plane.shape[2]), sky)
        return sky.reshape(3, points, -1)

    def sky_view(self, normal: Array) -> Array:
        """(points, cells): the sky view factor of those planes."""
        sky = self.sky(normal)
        return normal[0] * sky[0] + normal[1] * sky[1] + normal[2] * sky[2]


class Horizons:
    """Sweeps the terrain once for each azimuth that is asked about, in whichever thread is first.

    The cells are those of some sun frames, one after another.
    """

    def __init__(
        self, frames: list[SunFrame], samples: Array, for_centre: tuple[bool, bool]
    ) -> None:
        """Azimuths take the ``samples`` (n, points, 2) by turns, as the offsets of a cell's points.

        `SunFrame.horizons` explains ``for_centre``.
        """
        self._frames, self._samples, self._for_centre = frames, samples, for_centre
        self._edges = np.cumsum([0, *(frame.cells for frame in frames)])
        # An odd number of cache lines keeps the azimuths out of each other's way in the cache.
        self._shape = samples.shape[1], 64 * (int(self._edges[-1] + LANES) // 64 + 1 | 1)
        # Pages cost nothing until they are written.
        size = (_SLOTS + 1) * math.prod(self._shape)
        # Facets have few horizons, and would hold on to memory that cells need.
        memory = TILE_MEMORY.empty(size) if len(samples) > 1 else np.empty(size, np.uint8)
        self._codes = memory.reshape(-1, *self._shape)
        self._codes[0] = 0
        self._rows = np.zeros(_SLOTS, np.int64)
        self._lock = Lock()

    def swept(self, azimuths: Array) -> tuple[Array, Array]:
        """Altitude codes (any, points, cells and more), and the row nearest each azimuth [deg]."""
        slots = np.rint(azimuths / AZIMUTH_STEP).astype(np.int64) % _SLOTS
        with self._lock:
            if len(missing := np.unique(slots[self._rows[slots] == 0])):
                first = self._rows.max() + 1
                offsets = self._samples[_TURNS[missing] % len(self._samples)]
                self._sweep(missing * AZIMUTH_STEP, offsets, self._codes[first:])
                self._rows[missing] = first + np.arange(len(missing))
        return self._codes, self._rows[slots]

    def skyline(self, azimuths: Array, terrain: bool = True) -> Skyline:
        """Along some azimuths [deg]. Without ``terrain``, it is that of open ground."""
        if not terrain:
            return Skyline.of(self._codes, np.zeros(len(azimuths), np.int64))
        return Skyline.of(*self.swept(azimuths))

    def cover(self, table: SunTable, terrain: bool) -> Skyline:
        """What hides a table from each point: the terrain, or nothing.

        The moments of a table have shadows along their very azimuths, which are not kept.
        """
        if not terrain or table.altitudes is None:
            return self.skyline(table.azimuths, terrain)
        # Points that move within a cell over many azimuths are its four quarters in a moment.
        middles = QUARTERS[None] if len(self._samples) > 1 else self._samples
        exact = np.zeros((1, middles.shape[1], self._shape[1]), np.float32)
        shadows = np.zeros((len(table.azimuths) + 1, *exact.shape[1:]), np.uint8)
        for n, altitude in enumerate(table.altitudes):
            self._sweep(table.azimuths[n, None], middles, exact, table.altitudes[n, None])
            is_hidden = exact[0] > altitude_code(np.sin(altitude), np.cos(altitude))
            np.multiply(is_hidden, np.uint8(TOP), out=shadows[n + 1])
        return Skyline.of(shadows, np.arange(1, len(shadows)))

    def _sweep(
        self, azimuths: Array, offsets: Array, out: Array, altitudes: Array | None = None
    ) -> None:
        for frame, first in zip(self._frames, self._edges, strict=False):
            frame.horizons(
                np.radians(azimuths), offsets, out[..., first:], altitudes, self._for_centre
            )


@bare_kernel
def _sum_sky(
    codes: Array, starts: Array, merged: bool, outward: Array, plane: Array, out: Array
) -> None:
    """`Skyline.sky`, with the first two axes of ``plane`` and of ``out`` joined."""
    points, planes, count = len(out) // 3, len(plane) // 3, outward.shape[1]
    for first in range(0, out.shape[1], LANES):
        for point in range(points):
            own = min(point, planes - 1)
            east, north = load_row(plane, own, first), load_row(plane, planes + own, first)
            up = larger(load_row(plane, 2 * planes + own, first), 1e-6)
            to_east = to_north = upward = repeat(0)
            for a in range(count):
                sine, cosine = outward[0, a], outward[1, a]
                rise = larger(0 - (east * sine + north * cosine), 0)
                terrain = horizon_at(codes, starts, merged, point, a, first) * (1 / TOP)
                level, upright = sector_above(larger(rise / (rise + up), terrain))
                to_east, to_north = to_east + level * sine, to_north + level * cosine
                upward = upward + upright
            for k, total in enumerate((to_east, to_north, upward)):
                store_row(out, k * points + point, first, total * (1 / count))
