"""The terrain in view from one place, and how bright it is at each moment.

A map lights every facet and lets the light bounce. One place has many moments and few planes, so
here the bounces are followed backwards: once, from the plane to every facet that feeds it. That
gives a table of what the plane gets back from the terrain for each position of the sun.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, even_sample, lazy
from terrad.core.jit import helper, kernel
from terrad.engine.point.facets import SECTORS, Detail, Facets
from terrad.solar.position import ZENITH, Direction
from terrad.solar.transposition import Light, View, incident, view
from terrad.terrain.horizon import TOP, altitude_code
from terrad.terrain.landscape import Landscape, bounces

#: The detail for a few places or on bright ground, and otherwise.
_FINE = Detail(12, 16, 1.12)
_QUICK = Detail(4, 8, 1.25)
_AZIMUTHS = 72
#: The response is worked out for at most so many states of the ground. Fewer will do if they give
#: all others back within this albedo, in the root mean square.
_MOST_BANDS, _ALIKE = 24, 0.002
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
        return np.rint(self._facets.horizons(azimuths, self._shadows)).astype(np.uint8)

    def exitance(self, light: Light, sun: Direction, state: Array, normal: Direction) -> Array:
        """W/m² per step that leave the terrain in a plane's view, on average over that view.

        ``state`` is that of the ground at each step.
        """
        turns = np.rint(np.arctan2(sun.east, sun.north) * (_AZIMUTHS / (2 * np.pi)))
        code = altitude_code(np.maximum(sun.up, 0), np.sqrt(sun.east**2 + sun.north**2))
        rows = state, turns.astype(np.int8), code.astype(np.uint8)
        terms = [np.ascontiguousarray(part, np.float32) for part in (*light, light.ghi)]

        def of(response: _Response) -> Array:
            arguments: Values = (*response, *rows, *terms)
            return _exitance(*arguments)

        if np.ndim(normal.up) == 0:
            return of(self._response(normal, 0, SECTORS))
        # A tracker sees more of the sectors that it turns to.
        sectors = self._facets.seen_from(self._eye, self.ground, ZENITH).sectors[0]
        shares = np.maximum(sectors[:, :3] @ np.array(normal), 0) + 1e-9
        parts = (share * of(self._response(ZENITH, q, q + 1)) for q, share in enumerate(shares))
        return sum(parts) / shares.sum(axis=0)

    def _response(self, normal: Direction, first: int, end: int) -> _Response:
        """For the sectors from ``first`` up to ``end`` of a plane's view."""
        key = (*map(float, normal), first, end)
        if key not in self._responses:
            links = self._facets.seen_from(self._eye, self.ground, normal)
            some = slice(*links.starts[[first, end]])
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
                seen = _handed_on(*facets.links[:3], onward)
        level += albedo @ onward  # What is left comes from ground as bright as open level ground.
        used = np.flatnonzero(weight > 1e-5 * weight.sum())
        factors = weight * np.array([*facets.normal, *self._view[:2]])
        table = _above_horizons(self._codes, used, np.ascontiguousarray(factors.T))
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
def _handed_on(starts: Array, targets: Array, weights: Array, weight: Array) -> Array:
    """Each facet's ``weight``, shared out among what it sees by its `Links`."""
    seen = np.zeros(2 * len(weight))
    for facet in range(len(weight)):
        if weight[facet]:
            links = range(starts[facet * SECTORS], starts[(facet + 1) * SECTORS])
            total = 1e-30
            for link in links:
                total += weights[link]
            for link in links:
                seen[targets[link]] += weights[link] * (weight[facet] / total)
    return seen


@kernel
def _above_horizons(codes: Array, used: Array, factors: Array) -> Array:
    """(azimuths, codes, 5): the sum of the ``factors`` of the facets that see a sun there."""
    table = np.zeros((len(codes), TOP + 1, 5))
    for azimuth in range(len(codes)):
        for facet in used:
            for k in range(5):
                table[azimuth, codes[azimuth, facet], k] += factors[facet, k]
        for code in range(TOP):
            for k in range(5):
                table[azimuth, code + 1, k] += table[azimuth, code, k]
    return table


@kernel
def _exitance(
    lit: Array, seen: Array, level: Array, shares: Array, state: Array, azimuth: Array, code: Array,
    sunlit: Array, shade: Array, ghi: Array,
) -> Array:  # fmt: skip
    """A `_Response` to the light of each step. An ``azimuth`` below 0 counts from the end."""
    found = np.empty(len(ghi), np.float32)
    zero = np.float32(0)
    nothing = (zero, zero, zero, zero, zero, zero, zero, zero)
    for n in range(len(ghi)):
        total: Values = zero
        for band in range(len(level)):
            share = shares[state[n], band]
            if share != 0:
                row = lit[band, azimuth[n], code[n]]
                in_sun = _incident(row, (row[3], row[4], zero), sunlit[:, n], nothing)
                always = _incident(nothing, seen[band], nothing, shade[:, n])
                total += share * (sum(in_sun) + sum(always) + level[band] * ghi[n])
        found[n] = max(total, 0)
    return found
