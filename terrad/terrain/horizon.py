"""The horizon of one place, and the sky that a horizon leaves in view."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.solar.position import ZENITH, Direction
from terrad.solar.transposition import open_sky_view

# Altitudes in a byte, as ``TOP * rise / (rise + run)``: steps of 0.22 to 0.45 degrees.

TOP = 255


def altitude_code(rise: Values, run: Values) -> Values:
    """An altitude on the scale from 0 (level) to `TOP` (the zenith), not yet rounded."""
    return np.float32(TOP) * rise / (rise + run)


def code_altitudes() -> Array:
    """The altitude [rad] of each whole code."""
    code = np.arange(TOP + 1)
    return np.arctan2(code, TOP - code)


# The horizon of one place, and the sky that a horizon leaves in view.

_SKY_VIEW_AZIMUTHS = (np.arange(120) + 0.5) * (2 * np.pi / 120)
_OUTWARD = Direction.from_angles(np.float32(0), _SKY_VIEW_AZIMUTHS.astype(np.float32))
_CHUNK = 4096


def sky_sector(azimuth: Values, altitude: Values) -> Direction:
    """The sky above ``altitude`` along an azimuth [rad], as a vector.

    Its dot product with a normal, averaged over the azimuths, is the sky view factor (Dozier
    and Frew 1990), provided that the altitude is not below the surface's own plane.
    """
    level = np.pi / 2 - altitude - np.sin(altitude) * np.cos(altitude)
    return Direction(level * np.sin(azimuth), level * np.cos(azimuth), np.cos(altitude) ** 2)


@cache
def sky_sectors(count: int) -> Array:
    """(azimuths, codes, 3): `sky_sector` above each altitude code, over ``count`` azimuths."""
    sector = sky_sector(2 * np.pi / count * np.arange(count)[:, None], code_altitudes())
    return (np.stack(np.broadcast_arrays(*sector), axis=-1) / count).astype(np.float32)


@dataclass(frozen=True)
class Horizon:
    """Horizon altitudes [rad] at equal steps of azimuth, clockwise from true north."""

    altitudes: Array

    @property
    def azimuths(self) -> Array:
        """The azimuth [rad] of each altitude."""
        return np.linspace(0, 2 * np.pi, len(self.altitudes), endpoint=False)

    def at(self, azimuth: Values) -> Values:
        """The altitude at any azimuth [rad]."""
        position = np.multiply(azimuth, len(self.altitudes) / (2 * np.pi), dtype=float)
        before = np.floor(position).astype(np.intp)
        low, high = (self.altitudes.take(before + n, mode="wrap") for n in (0, 1))
        return low + (position - before) * (high - low)

    def shows(self, sun: Direction) -> Array:
        """Whether the sun stands above it."""
        shown = np.array(sun.up > np.sin(max(self.altitudes.max(), 0)))
        is_low = ~shown
        low = Direction(*(np.asarray(part)[is_low] for part in sun))
        shown[is_low] = low.altitude > np.maximum(self.at(low.azimuth), 0)
        return shown

    @lazy
    def sky(self) -> Direction:
        """All the sky above it, as a sum of `sky_sector`."""
        sectors = sky_sector(_SKY_VIEW_AZIMUTHS, np.maximum(self.at(_SKY_VIEW_AZIMUTHS), 0))
        return Direction(*np.mean(sectors, axis=1).tolist())

    def sky_view(self, normal: Direction = ZENITH) -> Values:
        """The sky view factor of planes under this horizon: 1 for open level ground."""
        if not any(np.ndim(part) for part in normal):
            plane = Direction(*np.array(normal, np.float32)[:, None, None])
            return self._open_shares(plane)[0] * open_sky_view(np.asarray(normal.up))
        parts = np.broadcast_arrays(*normal)
        # Trackers bring a normal per minute of the year, most of them nearly alike.
        packed = np.rint(parts[0] * 200) * 1024 + np.rint(parts[1] * 200)
        _, first, which = np.unique(packed, return_index=True, return_inverse=True)
        distinct = Direction(*(part.ravel()[first, None].astype(np.float32) for part in parts))
        shares = [
            self._open_shares(distinct.take(slice(start, start + _CHUNK)))
            for start in range(0, len(first), _CHUNK)
        ]
        return np.concatenate(shares)[which.reshape(packed.shape)] * open_sky_view(parts[2])

    def _open_shares(self, planes: Direction) -> Array:
        """The share of the sky in front of each of some planes (n, 1) that it leaves open."""
        own = np.maximum(np.arctan2(-planes.dot(_OUTWARD), planes.up), 0)
        altitudes = np.array([np.maximum(own, self._sky_line), own])
        sectors = sky_sector(_SKY_VIEW_AZIMUTHS.astype(np.float32), altitudes)
        under_terrain, unobstructed = planes.dot(sectors).sum(axis=-1)
        return under_terrain / unobstructed

    @lazy
    def _sky_line(self) -> Array:
        return np.maximum(self.at(_SKY_VIEW_AZIMUTHS.astype(np.float32)), 0).astype(np.float32)


#: The horizon of open ground.
OPEN = Horizon(np.zeros(360))
