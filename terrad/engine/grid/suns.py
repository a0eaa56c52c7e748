"""Light in periods of up to a few hours, from a few places of the sun.

A table has all the day's azimuths for each of its periods. An hour has only a few, so here each
cell tries those against its horizon, with the cells side by side.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import (
    LANES,
    bits,
    larger,
    load,
    load_row,
    magnitude,
    repeat,
    scratch,
    smaller,
    store,
    store_row,
    where,
)
from terrad.engine.grid.horizons import Horizons, Skyline
from terrad.engine.grid.light import LocalSky, SkyTerms, term_sums
from terrad.engine.grid.receivers import Receivers
from terrad.engine.grid.tables import nearest_bins
from terrad.solar.position import Direction
from terrad.solar.transposition import incident
from terrad.terrain.horizon import TOP, altitude_code

#: One sun stands for the steps within so many seconds of the clock.
_SECONDS = 600
#: The cells that go through all periods before the next do.
_BLOCK = 1024
_incident = helper(incident)


class Suns(NamedTuple):
    """The sky at a tile's centre, as the suns that are up, in order of period.

    Attributes
    ----------
    places : (suns, 5), its direction, its altitude code, and one over that code's range.
    terms : (suns + periods, 8), its sunlit terms; and then their sum in each period.
    edges : (periods + 1,), the first sun of each period.
    shade : (periods, 4), the terms that need no sun.
    sums : (2, periods), beam and diffuse on open level ground.
    azimuths : [deg].
    """

    places: Array
    terms: Array
    edges: Array
    shade: Array
    sums: Array
    azimuths: Array

    @classmethod
    def of(cls, sky: SkyTerms, hours: Array, bins: Array | None = None) -> "Suns":
        """Each step of the sky stands for so many ``hours`` of the sun's way.

        With ``bins`` [deg], each meets the horizon along the nearest of those, as in a table. So
        hours add up to their day.
        """
        steps, day = sky.clear.steps, np.flatnonzero(sky.clear.sun.up > 0)
        seconds = steps.times[day].astype(np.int64)
        if sky.sky.years:  # The years of a typical one have their suns in common.
            seconds %= 86_400
        azimuths = np.degrees(sky.clear.sun.azimuth[day], dtype=float)
        sector = 0 * day if bins is None else nearest_bins(azimuths, bins)
        keys = [steps.period[day], sector, seconds // _SECONDS]
        (period, sector, _), own = np.unique(keys, axis=1, return_inverse=True)

        def added(values: Array) -> Array:
            return np.array([np.bincount(own.ravel(), row[day], len(period)) for row in values])

        way = added(np.array([*sky.clear.sun, np.ones(len(hours))]) * (hours + 1e-9))
        sun = Direction(*way[:3] / np.linalg.norm(way[:3], axis=0))
        level = np.hypot(sun.east, sun.north)
        # The sun climbs by the Earth's turn about the line to the north.
        climb = np.radians(15 * way[3]) * np.cos(np.radians(sky.clear.place.lat)) * sun.east
        span = TOP * np.abs(climb) / (level + 1e-9) / (sun.up + level) ** 2
        code = altitude_code(sun.up, level)
        terms = added(sky.light.sunlit).T
        totals = (period == np.arange(steps.count)[:, None]) @ terms
        return cls(
            np.column_stack([*sun, code, 1 / np.minimum(np.maximum(span, 1), 2 * code)]).astype(
                "f4", "C"
            ),
            np.vstack([terms, totals]).astype("f4", "C"),
            np.searchsorted(period, np.arange(steps.count + 1)),
            np.ascontiguousarray(term_sums(sky.light.shade, steps.period, steps.count).T),
            sky.sums,
            np.degrees(sun.azimuth) if bins is None else bins[sector],
        )

    def under(self, horizons: Horizons, azimuths: Array, terrain: bool) -> "ShadedSuns":
        """Under horizons that are known along some rising ``azimuths`` [deg] from 0 on."""
        around = np.append(azimuths, 360)
        position = np.interp(self.azimuths, around, np.arange(len(around)))
        sides = np.column_stack([np.floor(position), np.ceil(position)]).astype(int)
        skyline = horizons.skyline(around[sides.ravel()], terrain)
        return ShadedSuns(self, skyline, (position % 1).astype(np.float32))


class ShadedSuns(NamedTuple):
    """Suns, with some cells' horizons on either side of each, and the share of the latter."""

    suns: Suns
    skyline: Skyline
    shares: Array

    def from_cell(self, first: int) -> "ShadedSuns":
        """For the cells from the ``first`` on."""
        return self._replace(skyline=self.skyline.from_cell(first))

    def only(self, point: int) -> "ShadedSuns":
        """With only one of each cell's points."""
        return self._replace(skyline=self.skyline.only(point))

    def received(self, receivers: Receivers, sky: LocalSky) -> Array:
        """(3, periods, cells): beam, diffuse, and the beam on the ground in view."""
        out = np.empty((3, *sky.lower.shape), np.float32)
        planes = (part.reshape(-1, out.shape[2]) for part in (receivers.normal, receivers.view))
        band = out[0, :0] if sky.band is None else sky.band
        own = (np.require(part, "f4", ["C", "W"]) for part in (*sky.sums, *sky[1:3], band))
        arguments: Values = *self.skyline[:2], self.shares, *self.suns[:5], *planes, *own, out
        _receive(*arguments)
        return out


@bare_kernel
def _receive(
    codes: Array, starts: Array, shares: Array, places: Array, terms: Array, edges: Array,
    shade: Array, centre: Array, normal: Array, view: Array, beam: Array, diffuse: Array,
    anisotropy: Array, lower: Array, band: Array, out: Array,
) -> None:  # fmt: skip
    """`ShadedSuns.received`. ``band`` has no rows if the sky has no band of its own."""
    points, (periods, cells) = len(starts), beam.shape
    shown, sums = scratch(LANES * (len(places) + 1), np.float32), scratch(6 * _BLOCK, np.float32)
    for block in range(0, cells, _BLOCK):
        sheaves = range(block, min(block + _BLOCK, cells), LANES)
        for p in range(periods):
            some = edges[p], edges[p + 1]
            sums[:] = 0
            # One point at a time, since memory serves a few long rows faster than many short ones.
            for point in range(points):
                for first in sheaves:
                    facing, seen = _of_point(normal, point, first), _of_point(view, point, first)
                    where_from = codes, starts[point], first, shares
                    # Most cells are lit all through a period or not at all, and need only the sum.
                    is_steady = _show(where_from, places, some, facing, shown)
                    whole = len(places) + p
                    sunlit = _sunlit(shown, terms, (whole, whole + 1) if is_steady else some)
                    direct, even, gathered = _incident(facing, seen, sunlit, shade[p])
                    ground, plan = (1 - seen[0]) * sunlit[2], facing[2] * sunlit[2]
                    parts = direct, even, gathered, ground, plan, seen[2]
                    for k in range(6):
                        at = k * _BLOCK + first - block
                        store(sums, at, load(sums, at) + parts[k])
            per_beam, per_diffuse = (
                1 / (points * centre[0, p] + 1e-12),
                1 / (points * centre[1, p] + 1e-12),
            )
            for first in sheaves:
                own = sums[first - block :]
                direct, even, gathered = load(own, 0), load(own, _BLOCK), load(own, 2 * _BLOCK)
                ground, plan = load(own, 3 * _BLOCK), load(own, 4 * _BLOCK)
                level = load_row(beam, p, first) * per_beam
                direct = plan + load_row(lower, p, first) * (direct - plan)
                spread = even + gathered * load_row(anisotropy, p, first)
                spread = larger(0, load_row(diffuse, p, first) * per_diffuse * spread)
                if len(band):
                    spread = spread + load_row(band, p, first) * load(own, 5 * _BLOCK) * (
                        1 / points
                    )
                store_row(out[0], p, first, larger(0, level * direct))
                store_row(out[1], p, first, larger(0, spread))
                store_row(out[2], p, first, level * ground)


@helper
def _show(
    where_from: tuple[Array, Array, int, Array], places: Array, some: tuple[int, int],
    facing: Values, shown: Array,
) -> bool:  # fmt: skip
    """Fill ``shown`` with the share of ``some`` suns that points see; tell if all are alike.

    The points are given by the horizons' codes, their starts, the first cell and the shares.
    """
    codes, starts, first, shares = where_from
    least, most = repeat(1), repeat(0)
    store(shown, 0, most)
    for k in range(np.uint64(some[0]), np.uint64(some[1])):
        horizon, sharpness = load(codes, starts[k + k] + first), repeat(places[k, 4])
        if shares[k]:
            rise = load(codes, starts[k + k + np.uint64(1)] + first) - horizon
            # The sun meets a steep horizon, as at the corner of a house, at no certain time.
            sharpness = smaller(1 / magnitude(rise), sharpness)
            horizon = horizon + shares[k] * rise
        lit = smaller(larger((places[k, 3] - horizon) * sharpness + 0.5, 0), 1)
        cosine = facing[0] * places[k, 0] + facing[1] * places[k, 1] + facing[2] * places[k, 2]
        lit = where(cosine > 0, lit, 0)
        store(shown, (np.int64(k) - some[0]) * LANES, lit)
        least, most = smaller(least, lit), larger(most, lit)
    return not bits(least != most)


@helper
def _sunlit(shown: Array, terms: Array, some: tuple[int, int]) -> tuple[Values, ...]:
    """The sum of ``some`` rows of ``terms``, each times the lit share that is ``shown`` of it."""
    a = b = c = d = e = f = g = h = repeat(0)
    for k in range(some[1] - some[0]):
        lit, own = load(shown, k * LANES), terms[np.uint64(some[0] + k)]
        a, b, c, d = a + lit * own[0], b + lit * own[1], c + lit * own[2], d + lit * own[3]
        e, f, g, h = e + lit * own[4], f + lit * own[5], g + lit * own[6], h + lit * own[7]
    return a, b, c, d, e, f, g, h


@helper
def _of_point(vectors: Array, point: int, first: int) -> tuple[Values, Values, Values]:
    """From (3 * points, cells). A panel has one vector for all its points."""
    points = len(vectors) // 3
    point = min(point, points - 1)
    east, north = load_row(vectors, point, first), load_row(vectors, points + point, first)
    return east, north, load_row(vectors, 2 * points + point, first)
