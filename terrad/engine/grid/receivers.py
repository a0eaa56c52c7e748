"""The surfaces that stand on a tile, and which way they face."""

from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array, Values, lazy, once
from terrad.engine.grid.albedo import PeriodAlbedo, TileAlbedo
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.horizons import Skyline
from terrad.engine.grid.light import SkyTerms
from terrad.engine.grid.model import Model
from terrad.engine.grid.strip import Strip
from terrad.engine.grid.tables import SunTable, nearest_bins
from terrad.engine.grid.timing import CloudTiming
from terrad.engine.mean_day import open_skyline, per_cell
from terrad.sky.atmosphere import Place
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import (
    FROM_LEVEL,
    FROM_OPEN_GROUND,
    TRACKERS,
    best_normal,
    plane_normal,
    turned,
)
from terrad.solar.transposition import Light, View, on_surface, open_sky, open_sky_view, view


@dataclass(frozen=True)
class Receivers:
    """The planes at some cells' warning points, as the kernels take them.

    Each array is (3, points, cells), or (3, 1, cells) if a cell's points all have the same.

    Attributes
    ----------
    plane : the normal of the plane that shades itself.
    normal : what the table's vectors are projected on.
    view : the first three factors of `terrad.solar.transposition.View`.
    tracking : whether they take the terms of `terrad.engine.grid.light.SkyTerms.tracked`.
    """

    plane: Array
    normal: Array
    view: Array
    tracking: bool = False

    def only(self, point: int) -> "Receivers":
        """With only one of each cell's points."""
        parts = self.plane, self.normal, self.view
        plane, normal, view = (part.take([point], axis=1, mode="clip") for part in parts)
        return Receivers(plane, normal, view, self.tracking)

    @lazy
    def merged(self) -> "Receivers":
        """With one point for each cell, the mean of its own."""
        parts = self.plane, self.normal, self.view
        plane, normal, view = (part.mean(axis=1, keepdims=True) for part in parts)
        return Receivers(plane, normal, view, self.tracking)

    @lazy
    def sky_in_view(self) -> Array:
        """(cells,): the mean of the first view."""
        return self.view[0].mean(axis=0)

    @lazy
    def band_in_view(self) -> Array:
        """Likewise of the last, which is that of the horizon band."""
        return self.view[2].mean(axis=0)


@dataclass(frozen=True)
class StripSurroundings:
    """The `terrad.engine.grid.model.CellSurroundings` of a strip.

    A cell has the mean of its points.
    """

    model: Model
    geometry: TileGeometry
    strip: Strip
    tile_albedo: TileAlbedo

    @property
    def places(self) -> Place:
        return self.strip.cells.places

    @property
    def ground(self) -> Array:
        return self.strip.ground

    @property
    def albedo(self) -> Array:
        return self.tile_albedo.in_each_period.on(self.strip)

    def skyline(self, azimuths: Array) -> tuple[Array, Array]:
        if not self.model.shadows:
            return open_skyline(len(self.strip), azimuths)
        bins = self.model.azimuths(self.geometry.centre.lat)
        used, slots = np.unique(nearest_bins(azimuths, bins), return_inverse=True)
        codes, rows = self.geometry.horizons.swept(bins[used])
        own = codes[rows, :, self.strip.first : self.strip.first + len(self.strip)]
        points = own.shape[1]
        return ((own.sum(axis=1, dtype=np.uint16) + points // 2) // points).astype(np.uint8), slots

    def sky(self, facing: Direction) -> Array:
        if not self.model.sky_view:
            return per_cell(open_sky(facing), len(self.strip))
        return self.geometry.skyline(self.strip).sky(_repeated(facing, self.strip)).mean(axis=1)


class Mounting:
    """Orients the planes on a tile's cells, for the whole run."""

    def __init__(self, model: Model, geometry: TileGeometry, albedo: TileAlbedo) -> None:
        self._model, self._geometry, self._place = model, geometry, geometry.centre
        self.albedo = albedo

    @once
    def _whole_run(self) -> SkyTerms:
        """The sky at the centre, with all the run's steps in one period."""
        model = self._model
        clear = model.lattice.atmosphere.clear_sky(model.steps, self._place)
        steps = replace(model.steps, period=np.zeros_like(model.steps.period), count=1)
        return SkyTerms(model, model.sky, replace(clear, steps=steps))

    @once
    def _mean_albedo(self) -> PeriodAlbedo:
        """That of the cells, over the whole run."""
        return self.albedo.of_cells(self.albedo.mixture(self._whole_run.clear.steps))

    @lazy
    def facing(self) -> Direction | None:
        """The way that panels face, by and large; None for the ground itself.

        A tracker's is its mean, weighted by the diffuse.
        """
        surface = self._model.surface
        if surface.kind == "terrain":
            return None
        if surface.kind == "best-tilt":
            return self._best_in_the_open
        if surface.kind not in TRACKERS:
            return plane_normal(surface.tilt, surface.azimuth)
        return self._mean_pose(True)

    def _mean_pose(self, chosen: Values) -> Direction:
        """A tracker's mean normal in the ``chosen`` steps, or if none has daylight, in all."""
        clear = self._whole_run.clear
        weights = clear.horizontal.diffuse * (chosen + 1e-6) + 1e-15
        mean = np.array(self._model.surface.normal(clear.sun)) @ weights
        return Direction(*(mean / np.linalg.norm(mean)))

    @lazy
    def _poses(self) -> list[Direction]:
        """A tracker's mean normal in each part of the day."""
        part = self._model.steps.part_of_day(self._place.lon, self._place.lat)
        return [self._mean_pose(part == n) for n in range(3)]

    def normals(self, strip: Strip) -> Array:
        """(3, 1 or points, cells): which way the planes face; for a tracker, its mean."""
        if self.facing is None:
            return strip.normals()
        if self._model.surface.kind != "best-tilt":
            return _repeated(self.facing, strip)
        if (derive := self._model.derive) and derive.orient:
            cells = StripSurroundings(self._model, self._geometry, strip, self.albedo)
            return derive.orient(cells)[:, None]
        return self._best(strip)[:, None]

    def receivers(self, strip: Strip, normal: Array, sky_view: bool) -> Receivers:
        """The planes with these normals, with or without terrain in their ``sky_view``."""

        def seen_by(normal: Array) -> View:
            seen = self._geometry.skyline(strip).sky_view(normal) if sky_view else None
            return view(normal[2], seen)

        if self._model.surface.kind not in TRACKERS:
            return Receivers(normal, normal, np.array(seen_by(normal)[:3], np.float32))
        morning, noon, afternoon = (
            seen_by(self.standing(pose, strip)).isotropic / open_sky_view(pose.up)
            for pose in self._poses
        )
        mean = (morning + noon + afternoon) / 3
        shares = np.array([mean, morning - mean, afternoon - mean], np.float32)
        level, east = _repeated(ZENITH, strip), _repeated(Direction(1, 0, 0), strip)
        return Receivers(level, east, shares, True)

    def standing(self, pose: Direction, strip: Strip) -> Array:
        """(3, 1, cells): a level tracker's pose, with its axis on each cell's slope."""
        if self._model.surface.tracks_on_slope:
            on_slope = replace(self._model.surface, ground=Direction(*strip.ground))
            across, rest = on_slope.drive()[:2]
            pose = turned(across, rest, pose.dot(across), pose.up)
        return _repeated(pose, strip)

    def turned_aside(self, strip: Strip) -> Array:
        """(3, 2, cells): a tracker in the morning and the afternoon, when it sees most terrain."""
        return np.hstack([self.standing(pose, strip) for pose in self._poses[::2]])

    @lazy
    def _best_in_the_open(self) -> Direction:
        light, sun = self._whole_run.light, self._whole_run.clear.sun
        shade, albedo = light.shade.sum(axis=1), self._mean_albedo.values.mean()

        def energy(normal: Direction) -> Array:
            sunlit = light.sunlit @ (sun.dot(normal) > 0).astype(np.float32)
            return self._total(Light(sunlit, shade), normal, None, albedo)

        return best_normal(energy, ZENITH, FROM_LEVEL)

    @once
    def _timing(self) -> CloudTiming | None:
        if self._model.sky.is_cloudless:
            return None
        return CloudTiming(self._whole_run, self._geometry.candidates)

    @once
    def _tables(self) -> list[tuple[SunTable, Skyline, Array]]:
        """The whole run in one column, with its other terms: the centre's, then each mode's."""
        modes = self._timing.tables(False, 1) if self._timing else []
        return [
            (table, self._geometry.horizons.cover(table, self._model.shadows).merged(), shade)
            for table, shade in (self._whole_run.table(False, 1), *modes)
        ]

    def _own_sky(self, strip: Strip, start: Array) -> tuple[Array, Array]:
        """The factors and the addends that make the centre's sums of terms each cell's own.

        The addends are those of planes that face ``start``, which is near enough to the best.
        """
        scale = np.ones((12, 1), np.float32)
        if self._timing is None or self._timing.is_dark:
            return scale, 0 * scale
        profiles = self._timing.profiles(strip.cells.places)
        ratios = self._timing.level_sums(profiles).sum(axis=1) / np.maximum(
            self._whole_run.sums, 1e-9
        )
        added = 0 * scale
        if self._timing.count:
            weights = self._timing.weights(profiles)[:, 0]
            for (table, cover, shade), weight in zip(self._tables[1:], weights, strict=True):
                sunlit = cover.from_cell(strip.first).sums(table, start)
                added = added + np.vstack([sunlit * weight, shade * weight])
        return ratios.repeat([3, 9], axis=0), added

    def _best(self, strip: Strip) -> Array:
        (table, cover, shade), start = self._tables[0], _repeated(self._best_in_the_open, strip)
        scale, added = (Light(*np.split(part, [8])) for part in self._own_sky(strip, start))
        shade = shade * scale.shade + added.shade
        albedo = self._mean_albedo.on(strip)[0]

        def energy(normal: Direction) -> Array:
            plane, seen = np.array(normal, np.float32)[:, None], None
            if self._model.sky_view:
                seen = self._geometry.skyline(strip).merged().sky_view(plane)[0]
            sunlit = cover.from_cell(strip.first).sums(table, plane)
            sunlit *= scale.sunlit
            sunlit += added.sunlit
            return self._total(Light(sunlit, shade), normal, seen, albedo)

        return np.array(best_normal(energy, Direction(*start[:, 0]), FROM_OPEN_GROUND), np.float32)

    @staticmethod
    def _total(light: Light, normal: Direction, sky_view: Array | None, albedo: object) -> Array:
        return on_surface(light, normal, view(normal.up, sky_view), 1, albedo).total


def _repeated(direction: Direction, strip: Strip) -> Array:
    return per_cell(direction, len(strip))[:, None]
