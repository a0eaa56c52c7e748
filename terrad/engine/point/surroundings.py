"""What the terrain does to the light at one place: shadows, sky view and reflected light."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.sky.atmosphere import ClearSky
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import plane_angles, plane_normal
from terrad.solar.transposition import (
    Components,
    Light,
    View,
    on_surface,
    reflected_by_terrain,
    view,
)
from terrad.terrain.albedo import Albedo, PlaceAlbedo
from terrad.terrain.grid import bilinear
from terrad.terrain.horizon import Horizon
from terrad.terrain.relief import Level

if TYPE_CHECKING:
    from terrad.engine.point.terrain_in_view import TerrainInView
    from terrad.terrain.pyramid import Pyramid

T = TypeVar("T")
#: The spacing [deg] in tilt and azimuth of the planes whose sky view is worked out for trackers.
_VIEW_SPACING = 3
#: Fewer planes than this are worked out one by one.
_FEW_PLANES = 1000
#: So many series of fixed planes are kept for the next caller.
_KEPT = 8


class TerrainEffects(NamedTuple):
    """Whether terrain casts shadows and hides sky, and ``terrain`` or ``local`` reflection."""

    shadows: bool = True
    sky_view: bool = True
    reflection: str = "terrain"


@dataclass(frozen=True)
class Surroundings:
    """The ground around one place.

    Attributes
    ----------
    albedo : at the place itself.
    horizon : None for open ground.
    in_view : the terrain in view. Without it, the place stands on level ground, and whatever makes
        its horizon is as bright as open level ground.
    shading : the horizons of the warning points of a plant that has a size. They cast its shadows,
        and ``horizon`` is their mean.
    """

    albedo: PlaceAlbedo
    horizon: Horizon | None
    effects: TerrainEffects
    in_view: "TerrainInView | None" = None
    shading: Sequence[Horizon] = ()

    def daylight(self, clear: ClearSky, light: Light, visible: Values = None) -> "Daylight":
        """``light`` at the steps of ``clear``.

        ``visible`` is the share of the place that terrain lets see the sun, if not its horizon's.
        """
        if visible is None:
            visible = self.visible(clear.sun)
        month = clear.steps.months(clear.place.lon)
        state = self.albedo.calendar.at(clear.steps.times)
        return Daylight(self, clear.steps, clear.sun, light, visible, month, state)

    def visible(self, sun: Direction) -> Array:
        """The share of the place that terrain lets see each of some suns."""
        if self.shading and self.effects.shadows:
            return np.mean([horizon.shows(sun) for horizon in self.shading], axis=0)
        if self.horizon is not None and self.effects.shadows:
            return self.horizon.shows(sun)
        return sun.up > 0

    def on_level_plane(self, clear: ClearSky, light: Light) -> Components:
        """What a level sensor gets [W/m²] of the ``light`` at the steps of ``clear``."""
        return self.daylight(clear, light).irradiance(ZENITH)

    @property
    def ground(self) -> Direction:
        """Its normal at the place's foot."""
        return ZENITH if self.in_view is None else self.in_view.ground

    def with_horizon(self, horizon: Horizon) -> "Surroundings":
        return replace(self, horizon=horizon)

    def sky_view(self, normal: Direction) -> Values:
        """The sky view factor of a plane, or of a tracker's planes; None if terrain hides none."""
        if self.horizon is None or not self.effects.sky_view:
            return None
        if np.max(normal.up, initial=-1) <= 0 and np.min(normal.up, initial=0) < 0:
            # Of any patch of sky, the two sides of a plane differ by its cosine.
            return np.maximum(self.sky_view(normal.opposite) + normal.dot(self.horizon.sky), 0)
        if np.ndim(normal.up) == 0:
            if (key := tuple(map(float, normal))) not in self._fixed_views:
                self._fixed_views[key] = self.horizon.sky_view(normal)
            return self._fixed_views[key]
        if np.size(normal.up) < _FEW_PLANES:
            return self.horizon.sky_view(normal)
        return bilinear(self._views, *(angle / _VIEW_SPACING for angle in plane_angles(normal)))

    @lazy
    def _fixed_views(self) -> dict[tuple[float, ...], Values]:
        return {}

    @lazy
    def _views(self) -> Array:
        assert self.horizon is not None
        tilt, azimuth = np.mgrid[0:91:_VIEW_SPACING, 0:361:_VIEW_SPACING]
        return self.horizon.sky_view(plane_normal(tilt, azimuth))


def open_daylight(clear: ClearSky, light: Light, albedo: PlaceAlbedo) -> "Daylight":
    """``light`` on open level ground."""
    return Surroundings(albedo, None, TerrainEffects()).daylight(clear, light)


@dataclass(frozen=True)
class Daylight:
    """The light at one place, step by step.

    Attributes
    ----------
    light : on open ground.
    visible : the share of the place that sees the sun.
    month, state : of each step, its month from 0, and the state of the ground's albedo.
    distant : what stands in for every plane's own `terrain_exitance`, if anything does.
    """

    surroundings: Surroundings
    steps: Steps
    sun: Direction
    light: Light
    visible: Array
    month: Array
    state: Array
    distant: Array | None = None

    def irradiance(self, normal: Direction, back: bool = False) -> Components:
        """W/m² per step on a plane, or on its ``back``.

        The published reflected term lights the ground only when the surface is lit, so it never
        serves for a back.
        """
        normal = normal.opposite if back else normal
        direct, ground_view = self._direct(normal)
        around = self.surroundings
        if around.effects.reflection == "local" and not back:
            return direct
        distant = self.terrain_exitance(normal) if self.distant is None else self.distant
        own = None if around.horizon is None else self._ground_exitance
        cosine = normal.dot(around.ground)
        reflected = reflected_by_terrain(ground_view, distant, own, _plain(cosine))
        return direct._replace(reflected=reflected)

    def circumsolar(self, normal: Direction) -> Array:
        """The part of a plane's diffuse that comes from around the sun [W/m²]."""
        return np.maximum(normal.dot(Direction(*self.light.sunlit[3:6])), 0) * self.visible

    def in_the_open(self) -> "Daylight":
        """The same light on open level ground."""
        around = replace(self.surroundings, horizon=None, in_view=None)
        return replace(self, surroundings=around, visible=self.sun.up > 0)

    def terrain_exitance(self, normal: Direction) -> Array:
        """W/m² per step that leave the terrain in a plane's view, beyond the ground at its foot."""
        if (in_view := self.surroundings.in_view) is None:
            return self.albedo * self.light.ghi
        return self._per_plane(
            "exitance", normal, lambda: in_view.exitance(self.light, self._rows, normal)
        )

    def take(self, index: Array) -> "Daylight":
        """Some of the steps."""
        light = Light(*(terms[:, index] for terms in self.light))
        steps, sun = self.steps.take(index), self.sun.take(index)
        own = {name: getattr(self, name)[index] for name in ("visible", "month", "state")}
        return replace(self, steps=steps, sun=sun, light=light, **own)

    def _direct(self, normal: Direction) -> tuple[Components, Values]:
        """Light with the published reflected term, and the plane's view of the ground."""

        def compute() -> tuple[Components, Values]:
            seen = View(*map(_plain, view(normal.up, self.surroundings.sky_view(normal))))
            lighting = self.visible * (self.sun.dot(normal) > 0)
            plane = Direction(*map(_plain, normal))
            return on_surface(self.light, plane, seen, lighting, self.albedo), seen.ground

        return self._per_plane("direct", normal, compute)

    def _per_plane(self, what: str, normal: Direction, compute: Callable[[], T]) -> T:
        """Compute something once for a fixed plane. A plant asks for the same planes often."""
        if any(np.ndim(part) for part in normal):
            return compute()
        kept, key = self._of_planes, (what, *map(float, normal))
        if (found := kept.get(key)) is None:
            if len(kept) >= _KEPT:
                kept.clear()
            found = kept[key] = compute()
        return found

    @lazy
    def _rows(self) -> Array:
        assert self.surroundings.in_view is not None
        return self.surroundings.in_view.rows(self.sun, self.state)

    @lazy
    def _of_planes(self) -> dict[tuple[object, ...], Any]:
        return {}

    @lazy
    def albedo(self) -> Array:
        """Of the ground at the place, per step."""
        return self.surroundings.albedo.values.take(self.state)

    @lazy
    def _ground_exitance(self) -> Array:
        ground = self.surroundings.ground
        direct, ground_view = self._direct(ground)
        reflected = reflected_by_terrain(ground_view, self.terrain_exitance(ground))
        return self.albedo * (direct.beam + direct.diffuse + reflected)


def _plain(values: Values) -> Values:
    """A single number as Python's own, which leaves the arrays that it meets their precision."""
    return values if np.ndim(values) else float(values)


# The surroundings of single places: points, plants and stations.

#: More places than this have their terrain in less detail.
_FEW = 8


@dataclass(frozen=True)
class Viewpoints:
    """A DEM, if there is one, with its albedo, for ``count`` places."""

    terrain: "Pyramid | None"
    albedo: Albedo
    effects: TerrainEffects
    count: int = 1

    def at(
        self, lon: float, lat: float, height: float, horizon: Horizon | None,
        elevation: float = np.nan,
    ) -> Surroundings:  # fmt: skip
        """Around a place [deg] with that horizon, ``height`` metres above the ground.

        Its ``elevation`` [m] serves where the DEM has none.
        """
        in_view = None
        if self.terrain and np.isfinite(ground := self.terrain.elevation(lon, lat)):
            elevation = float(ground)
            if self.effects.reflection == "terrain":
                in_view = self._terrain_in_view(self.terrain, lon, lat, height)
        return Surroundings(self.albedo.at(lon, lat, elevation), horizon, self.effects, in_view)

    def over(self, lon: float, lat: float, height: float, offsets: Array) -> Surroundings:
        """Around a plant on the DEM, whose warning points lie at ``offsets`` from its centre.

        Those are east, north and up [m], shaped (3, points). A point that would lie below the
        ground lies on it, and one over nodata takes the centre's place.
        """
        terrain = self.terrain
        offsets = np.unique(offsets + 0.0, axis=1)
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

    def _terrain_in_view(
        self, terrain: "Pyramid", lon: float, lat: float, height: float
    ) -> "TerrainInView":
        from terrad.engine.point.terrain_in_view import TerrainInView
        from terrad.terrain.landscape import Landscape
        from terrad.terrain.pyramid import nearest_cells

        row, col = terrain.grid.locate(lon, lat)
        cell = nearest_cells(lon, lat, terrain.grid)
        near = terrain.level(cell, 1)
        floor = float(near.at(np.array(row), np.array(col)))
        bands = (
            self.albedo.on(terrain.grid.part(near.window), False) if self.albedo.raster else None
        )
        landscape = Landscape.of(
            cell,
            terrain.extent,
            terrain.frame(row, col),
            [near, *terrain.far_levels(cell, floor)],
            self.albedo.states,
            bands,
            *self._far_albedo,
        )
        eye = row, col, floor + height
        normal = terrain.normal(lon, lat)
        return TerrainInView(landscape, eye, normal, self.effects.shadows, self.count > _FEW)

    @cached_property
    def _far_albedo(self) -> tuple[list[Level], bool]:
        """Its coarse levels, and whether it is ever bright."""
        assert self.terrain is not None
        levels = self.albedo.coarse_levels(self.terrain)
        return levels, bool(self.albedo.bright_states(self.terrain, levels).any())
