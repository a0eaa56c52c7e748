"""The surroundings of single places: points, plants and stations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.point.surroundings import Surroundings, TerrainEffects
from terrad.terrain.albedo import Albedo
from terrad.terrain.horizon import Horizon
from terrad.terrain.relief import Level

if TYPE_CHECKING:
    from terrad.engine.point.outlook import Outlook
    from terrad.terrain.pyramid import Terrain


#: More places than this have their terrain in less detail.
_FEW = 8


@dataclass(frozen=True)
class Viewpoints:
    """A DEM, if there is one, with its albedo, for ``count`` places."""

    terrain: "Terrain | None"
    albedo: Albedo
    effects: TerrainEffects
    count: int = 1

    def at(self, lon: float, lat: float, height: float, horizon: Horizon | None) -> Surroundings:
        """Around a place [deg] with that horizon, ``height`` metres above the ground."""
        outlook = None
        if self.terrain and self.effects.reflection == "terrain":
            outlook = self._outlook(self.terrain, lon, lat, height)
        return Surroundings(self.albedo.at(lon, lat), horizon, self.effects, outlook)

    def over(self, lon: float, lat: float, height: float, offsets: Array) -> Surroundings:
        """Around a plant on the DEM, whose warning points lie at ``offsets`` from its centre.

        Those are east, north and up [m], shaped (3, points). A point that would lie below the
        ground lies on it, and one over nodata takes the centre's place.
        """
        terrain, offsets = self.terrain, np.unique(offsets + 0.0, axis=1)
        assert terrain is not None
        row, col = terrain.grid.locate(lon, lat)
        down, across = np.linalg.solve(terrain.grid.frame(row, col), offsets[:2])
        lons, lats = terrain.grid.lonlat(row + down, col + across)
        above = terrain.elevation(lon, lat) + height + offsets[2] - terrain.elevation(lons, lats)
        lost = np.isnan(above)
        lons[lost], lats[lost], above[lost] = lon, lat, height
        shading = [one for one in terrain.horizons(lons, lats, np.maximum(above, 0)) if one]
        mean = Horizon(np.mean([one.altitudes for one in shading], axis=0))
        return replace(self.at(lon, lat, height, mean), shading=shading)

    def _outlook(self, terrain: "Terrain", lon: float, lat: float, height: float) -> "Outlook":
        from terrad.engine.point.outlook import Outlook
        from terrad.terrain.facets import Landscape
        from terrad.terrain.pyramid import nearest_cells

        row, col = terrain.grid.locate(lon, lat)
        cell = nearest_cells(lon, lat, terrain.grid)
        near = terrain.level(cell, 1)
        floor = float(near.at(np.array(row), np.array(col)))
        albedo = self.albedo.monthly
        if self.albedo.raster is not None:
            albedo = self.albedo.on(terrain.grid.part(near.window), False)
        landscape = Landscape.of(
            cell,
            terrain.extent,
            terrain.grid.frame(row, col),
            [near, *terrain.far_levels(cell, floor)],
            albedo,
            self._far_albedo,
        )
        eye = row, col, floor + height
        normal = terrain.normal(lon, lat)
        return Outlook(landscape, eye, normal, self.effects.shadows, self.count > _FEW)

    @cached_property
    def _far_albedo(self) -> list[Level]:
        return self.albedo.coarse_levels(self.terrain) if self.terrain else []
