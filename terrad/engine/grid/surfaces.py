"""The receiving surfaces on a tile, with all about them that is the same in every period."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np

from terrad.core.arrays import Array, lazy, once
from terrad.engine.grid.albedo import TileAlbedo
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.model import Model
from terrad.engine.grid.receivers import Mounting, Receivers, StripSurroundings
from terrad.engine.grid.reflection import Reflection
from terrad.engine.grid.strip import Strip
from terrad.engine.grid.tables import GROUP
from terrad.engine.sun_times import SunPasses
from terrad.solar.position import Direction
from terrad.solar.surfaces import TRACKERS, plane_angles
from terrad.terrain.view_factors import ViewFactors


class SharedTile:
    """What the tasks of one tile share in a run, so that none repeats another's work.

    ``albedo`` is what `terrad.terrain.albedo.Albedo.for_tile` gives on its near terrain. A pickle
    holds only that and the tile.
    """

    def __init__(self, geometry: TileGeometry, albedo: Any) -> None:
        self.geometry, self.albedo = geometry, albedo
        self._surfaces: TileSurfaces | None = None
        self._lock = Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedTile, (self.geometry, self.albedo)

    def surfaces(self, model: Model) -> "TileSurfaces":
        """Those of the run's model."""
        with self._lock:
            self._surfaces = self._surfaces or TileSurfaces(model, self.geometry, self.albedo)
            return self._surfaces


class TileSurfaces:
    """A run's surfaces on one tile."""

    def __init__(self, model: Model, geometry: TileGeometry, albedo: Any) -> None:
        self.model, self.geometry = model, geometry
        self.albedo = TileAlbedo(model, geometry, albedo)
        self._reflections: dict[bool, Reflection] = {}
        self._lock = Lock()
        self.mounting = Mounting(model, geometry, self.albedo)
        self._kept = list(self._made()) if model.steps.count > GROUP or geometry.is_kept else None

    @property
    def parts(self) -> Iterable["Surfaces"]:
        """Those on each strip. If they are lit only once, each makes room for the next."""
        return self._kept or self._made()

    def _made(self) -> Iterator["Surfaces"]:
        for strip in self.geometry.strips:
            yield Surfaces(self.model, self.geometry, strip, self.mounting)

    def reflection(self, is_bright: bool) -> Reflection:
        with self._lock:
            if is_bright not in self._reflections:
                self._reflections[is_bright] = Reflection(self.geometry, is_bright)
            return self._reflections[is_bright]


class Surfaces:
    """A run's surfaces on one strip."""

    def __init__(
        self, model: Model, geometry: TileGeometry, strip: Strip, mounting: Mounting
    ) -> None:
        self.strip, self._model, self._geometry, self._mounting = strip, model, geometry, mounting
        self.cells = StripSurroundings(model, geometry, strip, mounting.albedo)
        self._seen: dict[bool, FacetsSeen] = {}

    @once
    def _normals(self) -> Array:
        return self._mounting.normals(self.strip)

    @once
    def under_terrain(self) -> Receivers:
        return self._mounting.receivers(self.strip, self._normals, self._model.sky_view)

    @once
    def in_the_open(self) -> Receivers:
        return self._mounting.receivers(self.strip, self._normals, False)

    def facets_seen(self, is_bright: bool) -> "FacetsSeen":
        """On ground that ``is_bright``, or on dark ground."""
        where = self._geometry, self.strip, self._mounting, self._normals
        return self._seen.setdefault(is_bright, FacetsSeen(self._model, *where, is_bright))

    @property
    def normal(self) -> Array:
        """(3, cells): which way each cell's plane faces."""
        return self.strip.ground if self._mounting.facing is None else self._normals[:, 0]

    @lazy
    def to_ground(self) -> Array:
        """(cells,): the cosine between a panel's normal and the ground's."""
        return np.einsum("kn,kn->n", self.normal, self.strip.ground)

    @lazy
    def _panel_angles(self) -> tuple[Array, Array]:
        return plane_angles(Direction(*self.normal))

    @lazy
    def _ground_angles(self) -> tuple[Array, Array]:
        return plane_angles(Direction(*self.strip.ground))

    def first_and_last_sun(self, passes: SunPasses) -> Array:
        """(2, periods, cells): the hours of the clock."""
        skyline = self._geometry.horizons.skyline(passes.azimuths, self._model.shadows)
        plane = np.ascontiguousarray(self.under_terrain.merged.plane[:, 0])
        return passes.first_and_last(*skyline.from_cell(self.strip.first)[:2], plane)

    def static(self, name: str) -> Array:
        """One of the layers of `terrad.engine.grid.radiation.STATIC`, per cell."""
        if name == "sky_view":
            sky_view = self._geometry.skyline(self.strip).sky_view(self._normals)
            return np.minimum(sky_view.mean(axis=0), 1)
        if name in ("tilt", "azimuth"):
            return self._panel_angles[name == "azimuth"]
        if name in ("slope", "aspect"):
            return self._ground_angles[name == "aspect"]
        if name == "whole_error" and self._model.errors:
            return self._model.errors.at(self.strip.cells.places, slice(-1, None))[0]
        if name == "spread":
            spread = self._model.sky.spread(self.strip.cells.places)
            return np.full(len(self.strip), np.nan) if spread is None else 100 * spread
        return getattr(self.strip.cells.places, name)


@dataclass
class FacetsSeen:
    """The facets in view of a strip's planes, which have these ``normals``."""

    model: Model
    geometry: TileGeometry
    strip: Strip
    mounting: Mounting
    normals: Array
    is_bright: bool

    @once
    def in_front(self) -> ViewFactors:
        """Those that the planes see."""
        if self.mounting.facing is None:
            return self.geometry.ground_view_factors(self.strip, self.normals, self.is_bright)
        if self.model.surface.kind in TRACKERS:
            return self._view_factors(self.mounting.turned_aside(self.strip))
        return self._view_factors(self.normals)

    @once
    def behind(self) -> ViewFactors:
        """Those that their backs see."""
        return self._view_factors(-self.normals)

    @once
    def underfoot(self) -> ViewFactors:
        """Those that they stand on."""
        return self._view_factors(None)

    def _view_factors(self, facing: Array | None) -> ViewFactors:
        facets = self.geometry.facets(self.is_bright)
        return facets.view_factors(self.strip, self.strip.normals(), facing)
