"""The terrain in view from one place, and how bright it is at each moment.

A map lights every facet and lets the light bounce. One place has many moments and few planes, so
here the bounces are followed backwards: once, from the plane to every facet that feeds it. That
gives a table of what the plane gets back from the terrain for each position of the sun.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, even_sample, lazy
from terrad.core.jit import helper, kernel
from terrad.core.simd import (
    LANE_NUMBERS,
    LANES,
    bits,
    gather,
    gather_three,
    larger,
    load,
    load_row,
    repeat,
    scratch,
    store,
    store_row,
    where,
)
from terrad.engine.point.facets import SECTORS, Detail, Facets
from terrad.solar.position import ZENITH, Direction
from terrad.solar.transposition import NO_LIGHT, Light, View, incident, view
from terrad.terrain.horizon import TOP, altitude_code
from terrad.terrain.landscape import Landscape, bounces

#: The detail for a few places or on bright ground, and otherwise.
_FINE = Detail(12, 16, 1.12)
_QUICK = Detail(4, 8, 1.25)
_AZIMUTHS = 72
#: The response is worked out for at most so many states of the ground. Fewer will do if they give
#: all others back within this albedo, in the root mean square.
_MOST_BANDS, _ALIKE = 24, 0.002
_TINY = np.float32(1e-30)
_incident = helper(incident)


class _Response(NamedTuple):
    """Sums over the facets, each weighted by how much of its light arrives.

    Bands come first: each is one state of the ground.

    Attributes
    ----------
    sunlit : (bands, azimuths, codes, 5). The normal and the first two factors of
        `terrad.solar.transposition.View`, of the facets that see a sun there.
    seen : (bands, 3). The first three factors, of all facets.
    level : (bands,). The weight of open level ground.
    shares : (states, bands). Each state as a mixture of the bands.
    """

    sunlit: Array
    seen: Array
    level: Array
    shares: Array


class TerrainInView:
    """The facets around a place.

    Attributes
    ----------
    ground : the normal of the ground at its foot.
    """

    def __init__(
        self,
        landscape: Landscape,
        eye: tuple[float, float, float],
        ground: Direction,
        shadows: bool,
        one_of_many: bool,
    ) -> None:
        """``eye`` is the place's DEM row and column, and its height [m]."""
        self.ground, self._eye, self._landscape, self._shadows = ground, eye, landscape, shadows
        self._detail = _QUICK if one_of_many and not landscape.is_bright else _FINE
        self._responses: dict[tuple[object, ...], _Response] = {}

    @lazy
    def _facets(self) -> Facets:
        """They are traced on first use, which may be in another process."""
        return Facets(self._landscape, self._detail, self._eye, self.ground)

    @lazy
    def _bands(self) -> tuple[Array, Array]:
        """The facets' albedo in a few states, and all states as mixtures of those."""
        return _spanning_states(self._facets.albedo)

    @lazy
    def _view(self) -> View:
        return view(self._facets.normal[2], self._facets.sky_view)

    @lazy
    def _codes(self) -> Array:
        azimuths = 2 * np.pi / _AZIMUTHS * np.arange(_AZIMUTHS)
        return self._facets.horizons(azimuths, self._shadows)

    @staticmethod
    def rows(sun: Direction, state: Array) -> Array:
        """(3, steps): the ``state`` of the ground, and the sun's whole azimuth and altitude code.

        Those are where each step is found in the tables. An azimuth below 0 counts from the end.
        """
        turns = np.rint(np.arctan2(sun.east, sun.north) * (_AZIMUTHS / (2 * np.pi)))
        code = altitude_code(np.maximum(sun.up, 0), np.sqrt(sun.east**2 + sun.north**2))
        return np.array([state, turns, np.floor(code)], np.float32)

    def exitance(self, light: Light, rows: Array, normal: Direction) -> Array:
        """W/m² per step that leave the terrain in a plane's view, on average over that view."""
        terms = [np.ascontiguousarray(part, np.float32) for part in light]

        def of(response: _Response) -> Array:
            arguments: Values = (*response, rows, *terms)
            return _exitance(*arguments)

        if np.ndim(normal.up) == 0:
            return of(self._response(normal, 0, SECTORS))
        # A tracker sees more of the sectors that it turns to.
        sectors = self._facets.ground_by_sector(self._eye, self.ground)
        shares = np.maximum(sectors @ np.array(normal), 0) + 1e-9
        parts = (share * of(self._response(ZENITH, q, q + 1)) for q, share in enumerate(shares))
        return sum(parts) / shares.sum(axis=0)

    def _response(self, normal: Direction, first: int, end: int) -> _Response:
        """For the sectors from ``first`` up to ``end`` of a plane's view."""
        key = (*map(float, normal), first, end)
        if key not in self._responses:
            links = self._facets.seen_from(self._eye, self.ground, normal)
            sector = links.rays * SECTORS // len(links.horizons)
            some = (first <= sector) & (sector < end)
            seen = np.bincount(links.targets[some], links.weights[some], 2 * len(self._facets))
            bands = [self._band_response(seen, albedo) for albedo in self._bands[0]]
            sunlit, always, level = (
                np.array(part, np.float32) for part in zip(*bands, strict=True)
            )
            self._responses[key] = _Response(sunlit, always, level, self._shares(seen))
        return self._responses[key]

    def _shares(self, seen: Array) -> Array:
        """The mixtures of `_bands`, scaled to each state's own albedo of the facets ``seen``."""
        (bands, shares), weights = self._bands, seen.reshape(2, -1).sum(axis=0).astype(np.float32)
        own, mixed = self._facets.albedo @ weights, shares @ (bands @ weights)
        return shares * np.divide(own, mixed, np.ones_like(own), where=mixed > 0)[:, None]

    def _band_response(self, seen: Array, albedo: Array) -> tuple[Array, Array, float]:
        facets = self._facets
        count = len(self._facets)
        if not seen.any():  # It sees nothing above the ground at its foot.
            return np.zeros((_AZIMUTHS, TOP + 1, 5)), np.zeros(3), float(np.mean(albedo))
        seen = seen / seen.sum()
        weight = np.zeros(count)
        level = 0.0
        for bounce in range(bounces(self._bands[0], self._view.ground), -1, -1):
            weight += albedo * seen[:count]
            level += albedo @ seen[count:]
            onward = albedo * seen[:count] * self._view.ground
            if bounce:
                seen = _handed_on(*facets.links[:3], facets.links.totals, onward)
        level += albedo @ onward  # What is left comes from ground as bright as open level ground.
        used = np.flatnonzero(weight > 1e-5 * weight.sum())
        factors = weight * np.array([*facets.normal, *self._view[:2]])
        table = _above_horizons(self._codes, used, factors)
        return table, np.array(self._view[:3]) @ weight, level


def _spanning_states(albedo: Array) -> tuple[Array, Array]:
    """Choose rows of ``albedo`` (states, facets), and give all rows as mixtures of them.

    Light that bounces twice or three times goes with the albedo's square or cube, so a mixture
    must also give those back. A few states stand for themselves.
    """
    if len(albedo) <= 3:
        return albedo, np.eye(len(albedo), dtype=np.float32)
    sample = albedo[:, even_sample(albedo.shape[1], 500)].astype(float)
    powers = np.hstack([sample, sample**2 / 2, sample**3 / 4])
    rest, chosen = powers.copy(), list[int]()
    while len(chosen) < _MOST_BANDS:
        misses = np.einsum("sn,sn->s", rest, rest)
        if chosen and misses.max() <= _ALIKE**2 * sample.shape[1]:
            break
        chosen.append(worst := int(misses.argmax()))
        rest -= np.outer(rest @ rest[worst], rest[worst] / (misses[worst] + 1e-30))
    shares = np.linalg.lstsq(powers[chosen].T, powers.T, rcond=None)[0].T
    return albedo[chosen], np.where(np.abs(shares) < 1e-6, 0, shares).astype(np.float32)


@kernel
def _handed_on(rays: Array, targets: Array, weights: Array, totals: Array, weight: Array) -> Array:
    """Each facet's ``weight``, shared out among what it sees by its `Links`."""
    per_weight, seen = np.empty(totals.shape, np.float32), np.zeros(2 * len(weight))
    total = np.zeros(len(weight), np.float32)
    for azimuth in range(len(totals)):
        for facet in range(len(weight)):
            total[facet] += totals[azimuth, facet]
    for azimuth in range(len(totals)):
        for facet in range(len(weight)):
            per_weight[azimuth, facet] = np.float32(weight[facet]) / (total[facet] + _TINY)
    for link in range(len(rays)):
        seen[targets[link]] += weights[link] * per_weight.flat[rays[link]]
    return seen


@kernel
def _above_horizons(codes: Array, used: Array, factors: Array) -> Array:
    """(azimuths, codes, 5): the sum of the ``factors`` of the facets that see a sun there.

    ``factors`` is (5, facets), and only the ``used`` facets count.
    """
    table = np.empty((len(codes), TOP + 1, 5), np.float32)
    own = np.zeros((len(used), LANES), np.float32)
    for n, facet in enumerate(used):
        for k in range(5):
            own[n, k] = factors[k, facet]
    sums = scratch((TOP + 1) * LANES, np.float32)
    for azimuth in range(len(codes)):
        sums[:] = 0
        for n, facet in enumerate(used):
            at = codes[azimuth, np.uint64(facet)] * LANES
            store(sums, at, load(sums, at) + load(own, n * LANES))
        total = repeat(0)
        for code in range(TOP + 1):
            total = total + load(sums, code * LANES)
            store(sums, code * LANES, total)
            for k in range(5):
                table[azimuth, code, k] = sums[code * LANES + k]
    return table


@kernel
def _exitance(
    lit: Array, seen: Array, level: Array, shares: Array, rows: Array, sunlit: Array, shade: Array
) -> Array:
    """A `_Response` to the light of each step, which has those `TerrainInView.rows`."""
    found = np.empty((1, rows.shape[1]), np.float32)
    for n in range(0, rows.shape[1], LANES):
        is_step = load(LANE_NUMBERS, 0) <= rows.shape[1] - 1 - n
        state, azimuth, code = load_row(rows, 0, n), load_row(rows, 1, n), load_row(rows, 2, n)
        azimuth = where(azimuth > -1, azimuth, azimuth + _AZIMUTHS)
        state = where(is_step, state, 0)
        at = where(is_step, larger((azimuth * (TOP + 1) + code) * 5, 0), 0)
        direct = _four_rows(sunlit, 0, n) + _four_rows(sunlit, 4, n)
        diffuse, total = _four_rows(shade, 0, n), repeat(0)
        for band in range(len(level)):
            share = gather(shares, band, state * len(level))
            if bits(share):
                first = band * _AZIMUTHS * (TOP + 1) * 5
                normal = gather_three(lit, first, 1, at)
                views = gather(lit, first + 3, at), gather(lit, first + 4, at), np.float32(0)
                in_sun = _incident(normal, views, direct, NO_LIGHT)
                always = _incident(NO_LIGHT, seen[band], NO_LIGHT, diffuse)
                own = in_sun[0] + in_sun[1] + in_sun[2] + always[1] + always[2]
                total = total + share * (own + level[band] * (direct[2] + diffuse[3]))
        store_row(found, 0, n, larger(total, 0))
    return found[0]


@helper
def _four_rows(array: Array, row: int, n: int) -> tuple[Values, Values, Values, Values]:
    """The lanes from column ``n`` on, of a row and the next three."""
    a, b = load_row(array, row, n), load_row(array, row + 1, n)
    return a, b, load_row(array, row + 2, n), load_row(array, row + 3, n)
