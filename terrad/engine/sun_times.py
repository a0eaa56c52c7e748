"""When the sun first and last reaches a place on each day, past the terrain and its own slope."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import LANES, bits, load_row, repeat, smaller, store_row, where
from terrad.engine.grid.tables import horizon_at
from terrad.solar.periods import HOUR, SECOND, Periods, from_to, local_days, midnights, utc_offsets
from terrad.solar.position import Direction, dense_ephemeris
from terrad.terrain.horizon import TOP, Horizon, altitude_code

#: The sun is placed this often [s], and the moment of a crossing is interpolated.
_STEP = 300
#: Below this sine of its altitude, the sun is more than a step from rising.
_NIGHT = -0.03


class SunPasses(NamedTuple):
    """The sun's course through each *pass*: the part of one day that lies in one period.

    Attributes
    ----------
    suns : (n, 6). Its direction, its altitude code, the hour of the clock, and how far its azimuth
        lies from the first to the second of its ``sides``.
    sides : (n, 2), the ``azimuths`` [deg] on either side of it, by their index.
    starts : (passes + 1,), the first sun of each.
    period : that of each pass, of so many ``periods``.
    """

    suns: Array
    sides: Array
    azimuths: Array
    starts: Array
    period: Array
    periods: int

    @classmethod
    def of(cls, periods: Periods, lon: float, lat: float, spacing: float) -> "SunPasses":
        """At a place [deg], whose horizons are known every ``spacing`` degrees."""
        dates = from_to(*local_days(periods.span, periods.zone))
        day_starts = midnights(dates, periods.zone)
        passes = periods.cut_at(np.append(day_starts, periods.gaps[:, 1]))
        seconds = (passes.ends - passes.edges[:-1]) // SECOND
        counts = -(-seconds // _STEP) + 1
        owner = np.repeat(np.arange(len(passes)), counts)
        within = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        times = passes.edges[owner] + np.minimum(within * _STEP, seconds[owner]) * SECOND
        date = dates[np.searchsorted(day_starts, passes.edges[:-1], "right") - 1]
        clock = (times + utc_offsets(times, periods.zone) - date[owner]) / HOUR
        sun = dense_ephemeris(times).seen_from(lon, lat)
        day = np.flatnonzero(sun.up > _NIGHT)
        sun = sun.take(day)
        before, share = np.divmod(np.degrees(sun.azimuth) / spacing, 1)
        slots, sides = np.unique((before[:, None] + [0, 1]) * spacing % 360, return_inverse=True)
        code = altitude_code(sun.up, np.hypot(sun.east, sun.north))
        return cls(
            np.column_stack([*sun, code, clock[day], share]).astype(np.float32),
            sides.reshape(-1, 2),
            slots,
            np.searchsorted(owner[day], np.arange(len(passes) + 1)),
            periods.containing(passes.edges[:-1]),
            len(periods),
        )

    def first_and_last(self, codes: Array, starts: Array, plane: Array) -> Array:
        """(2, periods, cells): the mean hours over the passes that have sun; NaN if none has.

        ``codes`` and ``starts`` are those of a `terrad.engine.grid.horizons.Skyline` along the
        ``azimuths``, and ``plane`` (3, cells) has the normals.
        """
        sums = np.zeros((3 * self.periods, plane.shape[1]), np.float32)
        _add_passes(self.suns, self.sides, self.starts, self.period, codes, starts, plane, sums)
        first, last, days = sums.reshape(3, self.periods, -1)
        return np.array([first, last]) / np.where(days > 0, days, np.float32(np.nan))

    def at_place(self, horizon: Horizon, normal: Direction) -> Array:
        """(2, periods): the same for one plane under one horizon."""
        altitudes = np.maximum(horizon.at(np.radians(self.azimuths)), 0)
        codes = np.pad(altitude_code(np.sin(altitudes), np.cos(altitudes)), (0, LANES))
        starts, plane = np.arange(len(altitudes))[None], np.array(normal, np.float32).reshape(3, 1)
        return self.first_and_last(codes.astype(np.float32), starts, plane)[..., 0]


@bare_kernel
def _add_passes(
    suns: Array, sides: Array, passes: Array, period: Array, codes: Array, starts: Array,
    plane: Array, out: Array,
) -> None:  # fmt: skip
    """Add each pass's first hour, its last hour and 1 to its period's three rows, if it has sun."""
    count = len(out) // 3
    for first in range(0, out.shape[1], LANES):
        normal = load_row(plane, 0, first), load_row(plane, 1, first), load_row(plane, 2, first)
        for n in range(len(period)):
            start, end = passes[n], passes[n + 1]
            early, has_sun = _first_light(suns, sides, start, end, 1, codes, starts, first, normal)
            if bits(has_sun > 0):
                late, _ = _first_light(
                    suns, sides, end - 1, start - 1, -1, codes, starts, first, normal
                )
                found = early, late, has_sun
                for k in range(3):
                    row = k * count + period[n]
                    store_row(out, row, first, load_row(out, row, first) + found[k])


@helper
def _first_light(
    suns: Array, sides: Array, start: int, end: int, step: int, codes: Array, starts: Array,
    first: int, normal: Values,
) -> tuple[Values, Values]:  # fmt: skip
    """The hour at which cells first see one of some suns, and whether they do; else 0 for both."""
    hour, is_lit, before, merged = repeat(0), repeat(0), repeat(-1), len(starts) > 1
    for n in range(start, end, step):
        left = horizon_at(codes, starts, merged, 0, sides[n, 0], first)
        right = horizon_at(codes, starts, merged, 0, sides[n, 1], first)
        facing = normal[0] * suns[n, 0] + normal[1] * suns[n, 1] + normal[2] * suns[n, 2]
        clearance = smaller(suns[n, 3] - (left + suns[n, 5] * (right - left)), facing * TOP)
        earlier = suns[n if n == start else n - step, 4]
        crossing = earlier + (suns[n, 4] - earlier) * (before / (before - clearance))
        is_new = (clearance > 0) * (1 - is_lit)
        hour, is_lit, before = where(is_new > 0, crossing, hour), is_lit + is_new, clearance
        if not bits(is_lit == 0):
            break
    return hour, is_lit
