"""The terrain in view from one place, and how bright it is at each moment.

A map lights every facet and lets the light bounce. One place has many moments and few planes, so
here the bounces are followed backwards: once, from the plane to every facet that feeds it. That
gives a table of what the plane gets back from the terrain for each position of the sun.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.solar.position import ZENITH, Direction
from terrad.solar.transposition import Light, incident, view
from terrad.terrain.altitudes import TOP, altitude_code
from terrad.terrain.facets import Detail, Facets, Landscape
from terrad.terrain.rays import SECTORS, Links

#: The detail for a few places or on bright ground, and otherwise.
_FINE, _QUICK = Detail(1, 12, 16, 1.12), Detail(1, 4, 8, 1.25)
_AZIMUTHS = 72


class _Response(NamedTuple):
    """Sums over the facets, each weighted by how much of its light arrives. Bands come first.

    Attributes
    ----------
    sunlit : (5, bands, azimuths, codes). The normal and the first two factors of
        `terrad.solar.transposition.View`, of the facets that see a sun there.
    seen : (3, bands). The first three factors, of all facets.
    level : (bands,). The weight of open level ground.
    """

    sunlit: Array
    seen: Array
    level: Array


class Outlook:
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
        self.ground, self._eye = ground, eye
        self._facets = facets = Facets(
            landscape, _QUICK if one_of_many and not landscape.is_bright else _FINE
        )
        distinct = {band.tobytes(): band for band in facets.albedo}
        self._albedo = list(distinct.values())
        self._band = np.resize([list(distinct).index(band.tobytes()) for band in facets.albedo], 12)
        self._view = view(facets.normal[2], facets.sky_view)
        azimuths = 2 * np.pi / _AZIMUTHS * np.arange(_AZIMUTHS)
        self._codes = np.rint(facets.horizons(azimuths, shadows)).astype(np.intp)
        self._responses: dict[tuple[object, ...], _Response] = {}

    def exitance(self, light: Light, sun: Direction, month: Array, normal: Direction) -> Array:
        """W/m² per step that leave the terrain in a plane's view, on average over that view."""
        azimuth = np.rint(sun.azimuth * (_AZIMUTHS / (2 * np.pi))).astype(np.intp) % _AZIMUTHS
        code = altitude_code(np.maximum(sun.up, 0), np.hypot(sun.east, sun.north)).astype(np.intp)
        band = self._band[month]

        def of(response: _Response) -> Array:
            lit = response.sunlit[:, band, azimuth, code]
            in_sun = incident(lit[:3], (*lit[3:], 0), light.sunlit, (0, 0, 0, 0))
            always = incident((0, 0, 0), response.seen[:, band], np.zeros(8, "f"), light.shade)
            return np.maximum(sum(in_sun) + sum(always) + response.level[band] * light.ghi, 0)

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
            bands = [self._band_response(seen, albedo) for albedo in self._albedo]
            sunlit, always, level = (
                np.array(part, np.float32) for part in zip(*bands, strict=True)
            )
            self._responses[key] = _Response(sunlit.swapaxes(0, 1), always.T, level)
        return self._responses[key]

    def _band_response(self, seen: Array, albedo: Array) -> tuple[Array, Array, float]:
        facets, count = self._facets, len(self._facets)
        if not seen.any():  # It sees nothing above the ground at its foot.
            return np.zeros((5, _AZIMUTHS, TOP + 1)), np.zeros(3), float(np.mean(albedo))
        seen, weight, level = seen / seen.sum(), np.zeros(count), 0.0
        for bounce in range(facets.bounces(self._view.ground), -1, -1):
            weight += albedo * seen[:count]
            level += albedo @ seen[count:]
            onward = albedo * seen[:count] * self._view.ground
            if bounce:
                seen = _handed_on(facets.links, onward)
        level += albedo @ onward  # What is left comes from ground as bright as open level ground.
        used = np.flatnonzero(weight > 1e-5 * weight.sum())
        rows = (self._codes[:, used] + (TOP + 1) * np.arange(_AZIMUTHS)[:, None]).ravel()
        sunlit = [
            np.bincount(rows, np.tile((weight * part)[used], _AZIMUTHS), _AZIMUTHS * (TOP + 1))
            for part in (*facets.normal, *self._view[:2])
        ]
        table = np.reshape(sunlit, (5, _AZIMUTHS, TOP + 1)).cumsum(axis=-1)
        return table, np.array(self._view[:3]) @ weight, level


def _handed_on(links: Links, weight: Array) -> Array:
    """Each facet's ``weight``, shared out among what it sees."""
    per_link = weight / np.maximum(links.sectors[..., 3].sum(axis=1), 1e-30)
    shares = links.weights * per_link.repeat(np.diff(links.starts[::SECTORS]))
    return np.bincount(links.targets, shares, 2 * len(weight))
