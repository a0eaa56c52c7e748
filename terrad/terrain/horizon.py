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
_CHUNK = 8192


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
        azimuths = _SKY_VIEW_AZIMUTHS.astype(np.float32)
        terrain = np.maximum(self.at(azimuths), 0).astype(np.float32)
        outward = Direction.from_angles(np.float32(0), azimuths)
        parts = np.broadcast_arrays(*normal)
        # Trackers bring a normal per minute of the year, most of them nearly alike.
        packed = np.rint(parts[0] * 200) * 1024 + np.rint(parts[1] * 200)
        _, first, which = np.unique(packed, return_index=True, return_inverse=True)
        distinct = Direction(*(part.ravel()[first, None].astype(np.float32) for part in parts))
        shares = []
        for start in range(0, len(first), _CHUNK):
            plane = distinct.take(slice(start, start + _CHUNK))
            own = np.maximum(np.arctan2(-plane.dot(outward), plane.up), 0)
            under_terrain, unobstructed = (
                plane.dot(sky_sector(azimuths, altitude)).mean(axis=1)
                for altitude in (np.maximum(own, terrain), own)
            )
            shares.append(under_terrain / unobstructed)
        return np.concatenate(shares)[which.reshape(packed.shape)] * open_sky_view(parts[2])


#: The horizon of open ground.
OPEN = Horizon(np.zeros(360))
