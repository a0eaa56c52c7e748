"""Light from the terrain in view: the radiosity of a tile's facets.

*Brightness* is the light that leaves a facet, as a share of the global on open level ground. A cell
keeps its own exact view of the ground, and takes from the facets only how bright that ground is.

References
----------
.. [1] Helbig, N., Löwe, H. and Lehning, M. (2009). Radiosity approach for the shortwave surface
   radiation balance in complex terrain. Journal of the Atmospheric Sciences 66(9), 2900-2912.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, lazy
from terrad.engine.grid.facets import FACET_AZIMUTHS
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.light import LocalSky
from terrad.engine.grid.receivers import Receivers
from terrad.engine.grid.tile_sky import TileSky
from terrad.solar.transposition import view
from terrad.terrain.landscape import bounces

_SKIES_AT_ONCE = 2000
_FOR_HOURS = np.arange(0.0, 360, 5)


@dataclass(frozen=True)
class Radiosity:
    """A tile's facets under one sky, as `terrad.terrain.view_factors.ViewFactors.mean` takes them.

    Attributes
    ----------
    brightness : (periods, atlas), of the facets, and of open level ground where there is none.
    received : (periods, facets), the light that falls on them, as the same share.
    slots : where they lie in the atlas.
    """

    brightness: Array
    received: Array
    slots: Array

    @lazy
    def falling(self) -> Array:
        """``received``, laid out as the brightness is."""
        falling = np.ones_like(self.brightness)
        falling[:, self.slots] = self.received
        return falling


class Reflection:
    """The facets around a tile, as surfaces that receive light and pass it on."""

    def __init__(self, geometry: TileGeometry, is_bright: bool) -> None:
        self.facets = geometry.facets(is_bright)
        seen = view(self.facets.normal[2], self.facets.sky_view[0])
        self._views, self._ground_view = np.array(seen[:3], np.float32), seen.ground

    def receivers(self, some: slice) -> Receivers:
        """Some of the facets."""
        parts = self.facets.normal, self._views
        normal, seen = (np.ascontiguousarray(part[:, None, some]) for part in parts)
        return Receivers(normal, normal, seen)

    def under(self, tile_sky: TileSky, sky: LocalSky, shadows: bool, albedo: Array) -> Radiosity:
        """Light the facets by a table. ``sky`` is that of `FacetLayers.skies`."""
        terms, horizons = tile_sky.centre, self.facets.horizons
        # Over many whole days, the errors of wide bins cancel.
        bins = FACET_AZIMUTHS if terms.model.is_long and terms.model.has_whole_days else _FOR_HOURS
        shaded = tile_sky.shaded(horizons, shadows, bins=bins)
        counts, first = self.facets.skies(terms.sky.is_even)[1], 0
        direct = np.empty((len(sky.lower), len(self.facets)), np.float32)
        for start in range(0, len(counts), _SKIES_AT_ONCE):
            own = sky.repeated(slice(start, start + _SKIES_AT_ONCE), counts)
            some = slice(first, first + own.lower.shape[1])
            beam, diffuse, _ = shaded.from_cell(first).received(self.receivers(some), own)
            np.divide(beam + diffuse, np.maximum(own.sums.total, 1e-9), out=direct[:, some])
            first = some.stop
        return self.radiosity(direct, albedo)

    def radiosity(self, direct: Array, albedo: Array) -> Radiosity:
        """Let the light bounce.

        ``direct`` (periods, facets) is their beam and diffuse, as a share of the global on open
        level ground; it is overwritten. ``albedo`` is (1 or periods, atlas).
        """
        slots = self.facets.slots
        brightness = np.empty((len(direct), albedo.shape[1]), np.float32)
        brightness[:] = albedo
        own = albedo[:, slots]
        passes, own = bounces(own, self._ground_view), np.broadcast_to(own, direct.shape)
        # The first guess is that all ground in view is as bright as open level ground.
        in_view: Iterable[Array] = own
        for left in range(passes, -1, -1):
            for period, seen in enumerate(in_view):
                received = direct[period] + self._ground_view * seen
                brightness[period][slots] = own[period] * received
                if not left:
                    direct[period] = received
            in_view = self.facets.in_view(brightness)
        return Radiosity(brightness, direct, slots)
