"""The surroundings of single places: points, plants and stations."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from terrad.sky.surroundings import Surroundings, TerrainEffects
from terrad.terrain.albedo import Albedo
from terrad.terrain.horizon import Horizon
from terrad.terrain.relief import Level

if TYPE_CHECKING:
    from terrad.sky.outlook import Outlook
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

    def _outlook(self, terrain: "Terrain", lon: float, lat: float, height: float) -> "Outlook":
        from terrad.sky.outlook import Outlook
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
