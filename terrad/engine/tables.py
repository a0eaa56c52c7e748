"""Tables of what arrives from above each altitude along each azimuth."""

from functools import cache
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.kernels import TERMS, tabulate
from terrad.solar.position import Direction
from terrad.terrain.altitudes import TOP, altitude_code
from terrad.terrain.horizon import sky_sectors

SKY_VIEW_AZIMUTHS = 36


class SunTable(NamedTuple):
    """Rows for `terrad.engine.kernels`.

    Attributes
    ----------
    rows : (azimuths, codes, width), in single precision.
    azimuths : [deg], clockwise from true north.
    altitudes : for moments, the sun's altitude [rad] at each azimuth; None for sums.
    """

    rows: Array
    azimuths: Array
    altitudes: Array | None = None

    @property
    def outward(self) -> Array:
        """(2, azimuths): east and north of each azimuth's level direction."""
        return np.array(Direction.from_angles(0.0, np.radians(self.azimuths))[:2], np.float32)


def sun_table(
    terms: Array, sun: Direction, column: Array, columns: int, sectors: int | None
) -> SunTable:
    """Sum the steps' ``terms`` (n, steps) into ``columns`` side by side, by where the sun is.

    ``sectors`` is the number of azimuth bins; with None, each step keeps its own azimuth.
    """
    day = np.flatnonzero(sun.up > 0)
    sun = sun.take(day)
    azimuths = np.degrees(sun.azimuth, dtype=float)
    sector = np.arange(len(day))
    if sectors is not None:
        nearest = np.rint(azimuths * sectors / 360).astype(int) % sectors
        used = np.bincount(nearest, minlength=sectors) > 0
        sector, azimuths = (np.cumsum(used) - 1)[nearest], np.flatnonzero(used) * (360 / sectors)
    rows = _aligned_zeros((len(azimuths), TOP + 1, len(terms), columns))
    code = altitude_code(sun.up, np.hypot(sun.east, sun.north))
    if len(day):
        weights = np.ascontiguousarray(terms[:, day], np.float32)
        tabulate(weights, sector, code.astype(np.float32), column[day].astype(np.int64), rows)
    rows = rows.reshape(len(azimuths), TOP + 1, len(terms) * columns)
    return SunTable(rows, azimuths, sun.altitude if sectors is None else None)


@cache
def sky_view_table() -> SunTable:
    """Rows whose sum, dotted with a normal, is its sky view factor."""
    azimuths = np.arange(SKY_VIEW_AZIMUTHS) * (360 / SKY_VIEW_AZIMUTHS)
    rows = _aligned_zeros((SKY_VIEW_AZIMUTHS, TOP + 1, TERMS))
    rows[..., :3] = sky_sectors(SKY_VIEW_AZIMUTHS)
    return SunTable(rows, azimuths)


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 16, np.float32)
    start = -buffer.ctypes.data % 64 // 4
    return buffer[start : start + size].reshape(shape)
