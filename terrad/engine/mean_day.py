"""A period's sunlight as a few dozen suns, for what is not linear in the sun's direction.

Tables give a fixed plane's sums exactly. A tracker on its own slope, a row's shade and a panel's
glass need the suns one by one, so each cell passes a mean day under its own horizon. The result
serves as a ratio on the exact sums.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import helper
from terrad.sky.atmosphere import ClearSky
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface, rotation
from terrad.terrain.horizon import altitude_code

_ONE = np.float32(1)
#: A hidden sun keeps this share, so that ratios hold where the exact sums see more than it does.
_GLIMPSE = np.float32(1e-4)
_rotation = helper(rotation)


class MeanDays(NamedTuple):
    """Suns in order of period, in single precision.

    Attributes
    ----------
    starts : (periods + 1,), where each period's begin.
    sun : (n, 3), the mean direction of each one's beam.
    sums : (n, values), its normal beam and any further values [Wh/m²].
    reach : (n, 2), the highest altitude code of its steps, and one over their range.
    part, hour : (n,), its part of the day, and its hour of solar time.
    """

    starts: Array
    sun: Array
    sums: Array
    reach: Array
    part: Array
    hour: Array

    @classmethod
    def of(
        cls, clear: ClearSky, energy: Array, period: Array, count: int, per_day: int = 48,
        seasons: int = 1,
    ) -> "MeanDays":  # fmt: skip
        """Sum ``energy`` (values, steps), whose first row is the normal beam, by time of day.

        Each of the ``count`` periods has ``per_day`` times, for each of ``seasons`` bands of the
        sun's declination.
        """
        steps, day = clear.steps, (clear.sun.up > 0) & (energy[0] > 0)
        time = (steps.solar_time(clear.place.lon) * per_day / 24).astype(int) % per_day
        season = ((steps.ephemeris.declination / 0.82 + 0.5) * seasons).astype(int)
        key = (period * per_day + time) * seasons + np.clip(season, 0, seasons - 1)
        key = key * 3 + steps.part_of_day(*clear.place[:2])
        keys, which = np.unique(key[day], return_inverse=True)
        sun = clear.sun.take(day)
        beam = energy[0, day].astype(float)

        def total(values: Array) -> Array:
            return np.bincount(which, values, len(keys)).astype(float)

        vector = np.array([total(beam * part) for part in sun])
        sums = np.array([np.linalg.norm(vector, axis=0), *map(total, energy[1:, day])])
        code = altitude_code(sun.up, np.hypot(sun.east, sun.north)).astype(float)
        mean, square = (total(beam * code**n) / total(beam) for n in (1, 2))
        # An even spread of altitudes with the same mean and variance.
        half = np.minimum(np.sqrt(3 * np.maximum(square - mean**2, 0)) + 0.5, mean)
        reach = np.array([mean + half, 0.5 / half])
        starts = np.searchsorted(keys // (3 * seasons * per_day), np.arange(count + 1))
        suns, sums, reach = (
            np.ascontiguousarray(a.T, np.float32) for a in (vector / sums[0], sums, reach)
        )
        hour = keys // (3 * seasons) % per_day * 24 // per_day
        return cls(starts, suns, sums, reach, keys % 3, hour)

    @property
    def period(self) -> Array:
        """Of the suns."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def azimuths(self) -> Array:
        """Of the suns [deg]."""
        return np.degrees(Direction(*self.sun.T).azimuth)


def own_timing(own: Array, usual: Array) -> Array:
    """Factors that give the ``usual`` level beam each cell's ``own`` parts, at the same sum.

    All three are (periods, parts of the day, cells).
    """
    own, usual = own + 1e-3 * usual, usual + 1e-9
    own, usual = (part / (part.sum(axis=1, keepdims=True) + 1e-9) for part in (own, usual))
    return (own / np.maximum(usual, 0.01 / usual.shape[1])).astype(np.float32)


def open_skyline(cells: int, azimuths: Array) -> tuple[Array, Array]:
    """The skyline of cells that nothing shades.

    A skyline is the horizons' altitude codes (any, cells), and the row of each azimuth [deg].
    """
    return np.zeros((1, cells), np.uint8), np.zeros(len(azimuths), np.int64)


def per_cell(direction: Direction, cells: int) -> Array:
    """(3, cells), as kernels take directions."""
    return np.array([np.broadcast_to(part, cells) for part in direction], np.float32)


def drive_arrays(surface: Surface, cells: int) -> tuple[Array, Array]:
    """A one-axis tracker's `Surface.drive` for `turn`: what all cells share, and (6, cells)."""
    across, rest, room, limit = surface.drive()
    shared = np.array([*across[:2], *limit], np.float32)
    return shared, np.vstack([per_cell(rest, cells), per_cell(room, cells)])


@helper
def project(sun: Array, vectors: Array, out: Array) -> None:
    """Set ``out`` to the dot products of one sun with ``vectors`` (3, cells)."""
    east, north, up = sun[0], sun[1], sun[2]
    x, y, z = vectors[0], vectors[1], vectors[2]
    for i in range(len(out)):
        out[i] = east * x[i] + north * y[i] + up * z[i]


@helper
def turn(sun: Array, shared: Array, own: Array, sine: Array, cosine: Array, cos_aoi: Array) -> None:
    """Set each cell's `rotation` under one sun, and the cosine of the incidence."""
    across, sin_limit, cos_limit = sun[0] * shared[0] + sun[1] * shared[1], shared[2], shared[3]
    project(sun, own[:3], cos_aoi)
    project(sun, own[3:], sine)
    for i in range(len(sine)):
        above = cos_aoi[i]
        s, c = _rotation(across, above, sine[i], sin_limit, cos_limit)
        sine[i], cosine[i], cos_aoi[i] = s, c, s * across + c * above


@helper
def visible(reach: Array, horizon: Array, out: Array) -> None:
    """Set ``out`` to the share of one sun that stands above each cell's ``horizon`` code."""
    top, per_code = reach[0], reach[1]
    for i in range(len(out)):
        out[i] = min(max((top - np.float32(horizon[i])) * per_code, _GLIMPSE), _ONE)
