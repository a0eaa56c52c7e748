"""The surfaces that stand on a tile, and which way they face."""

from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.core.simd import LANES
from terrad.engine.grid.light import SkyTerms
from terrad.engine.grid.model import Model
from terrad.engine.grid.shading import Cover, Shading
from terrad.engine.grid.strip import PatchOutlooks, Strip, place_means
from terrad.engine.grid.timing import Timing
from terrad.engine.mean_day import per_cell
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
from terrad.solar.transposition import Light, View, on_surface, open_sky_view, view


@dataclass(frozen=True)
class Receivers:
    """Patches as the kernels take them, and the places that they add up to.

    Attributes
    ----------
    point : (patches, 2), each patch's warning points.
    plane : (3, patches), the normal of the plane that shades itself.
    normal : (3, patches), what the table's vectors are projected on.
    view : (3, patches), the first three factors of `terrad.solar.transposition.View`.
    members, span : as `terrad.terrain.patches.Patches` has them.
    tracking : whether they take the terms of `terrad.engine.grid.light.SkyTerms.tracked`.
    """

    point: Array
    plane: Array
    normal: Array
    view: Array
    members: Array
    span: int = 2 * LANES
    tracking: bool = False

    def one_each(self) -> "Receivers":
        """With every patch as a place of its own."""
        return replace(self, members=each_alone(len(self.point)), span=2 * LANES)

    @lazy
    def sky_in_view(self) -> Array:
        """(places,): the mean of the first view."""
        return place_means(self.view[:1], self.members)[0]

    @lazy
    def band_in_view(self) -> Array:
        """Likewise of the last, which is that of the horizon band."""
        return place_means(self.view[2:], self.members)[0]


def each_alone(count: int) -> Array:
    """The members of places that are one patch each."""
    return np.arange(count, dtype=np.int32)[:, None]


class Mounting:
    """Orients a tile's patches for the whole run."""

    def __init__(self, model: Model, place: Place, candidates: Place, shading: Shading) -> None:
        """``place`` is the tile's centre, and ``candidates`` are places all over it."""
        self._model, self._place, self._shading = model, place, shading
        self._candidates = candidates

    @lazy
    def _whole_run(self) -> SkyTerms:
        """The sky at the centre, with all the run's steps in one period."""
        model = self._model
        clear = model.lattice.atmosphere.clear_sky(model.steps, self._place)
        steps = replace(model.steps, period=np.zeros_like(model.steps.period), count=1)
        return SkyTerms(model, model.sky, replace(clear, steps=steps))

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
        """(3, patches): which way each faces; for a tracker, its mean."""
        if self.facing is None:
            return strip.patches.normal
        if self._model.surface.kind == "best-tilt":
            if (derive := self._model.derive) and derive.orient:
                return derive.orient(PatchOutlooks(self._model, strip, self._shading))
            return self._best(strip)
        return _repeated(self.facing, strip)

    def receivers(self, strip: Strip, normal: Array, sky_view: bool) -> Receivers:
        """The patches with these normals, with or without terrain in their ``sky_view``."""

        def seen_by(normal: Array, plane: Array | None = None) -> View:
            shading = self._shading
            return view(
                normal[2], shading.sky_view(strip.point, normal, plane) if sky_view else None
            )

        cells = strip.patches.members, strip.patches.span
        if self._model.surface.kind not in TRACKERS:
            plane = strip.patches.plane if self.facing is None else normal
            seen = np.array(seen_by(normal, plane)[:3], np.float32)
            return Receivers(strip.point, plane, normal, seen, *cells)
        morning, noon, afternoon = (
            seen_by(self._standing(pose, strip)).isotropic / open_sky_view(pose.up)
            for pose in self._poses
        )
        mean = (morning + noon + afternoon) / 3
        shares = np.array([mean, morning - mean, afternoon - mean], np.float32)
        level, east = _repeated(ZENITH, strip), _repeated(Direction(1, 0, 0), strip)
        return Receivers(strip.point, level, east, shares, *cells, True)

    def _standing(self, pose: Direction, strip: Strip) -> Array:
        """(3, patches): a level tracker's pose, with its axis on each patch's slope."""
        if self._model.surface.tracks_on_slope:
            on_slope = replace(self._model.surface, ground=Direction(*strip.footing))
            across, rest = on_slope.drive()[:2]
            pose = turned(across, rest, pose.dot(across), pose.up)
        return _repeated(pose, strip)

    @lazy
    def _best_in_the_open(self) -> Direction:
        light, sun = self._whole_run.light, self._whole_run.clear.sun
        shade = light.shade.sum(axis=1)

        def energy(normal: Direction) -> Array:
            sunlit = light.sunlit @ (sun.dot(normal) > 0).astype(np.float32)
            return self._total(Light(sunlit, shade), normal, None, self._model.albedo.mean())

        return best_normal(energy, ZENITH, FROM_LEVEL)

    @lazy
    def _timing(self) -> Timing | None:
        return None if self._model.sky.is_cloudless else Timing(self._whole_run, self._candidates)

    @lazy
    def _tables(self) -> list[tuple[Cover, Array]]:
        """The whole run in one column, with its other terms: the centre's, then each mode's."""
        modes = self._timing.tables(False, 1) if self._timing else []
        return [
            (self._shading.cover(table, self._model.shadows), shade)
            for table, shade in (self._whole_run.table(False, 1), *modes)
        ]

    def _own_sky(self, strip: Strip, start: Array) -> tuple[Array, Array]:
        """The factors and the addends that make the centre's sums of terms each patch's own.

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
            weights = self._timing.weights(profiles)[:, 0, strip.home]
            for (cover, shade), weight in zip(self._tables[1:], weights, strict=True):
                added = added + np.vstack([cover.sums(strip.point, start) * weight, shade * weight])
        return ratios[:, strip.home].repeat([3, 9], axis=0), added

    def _best(self, strip: Strip) -> Array:
        (cover, shade), start = self._tables[0], _repeated(self._best_in_the_open, strip)
        scale, added = (Light(*np.split(part, [8])) for part in self._own_sky(strip, start))
        shade = shade * scale.shade + added.shade
        albedo = np.float32(self._model.albedo.mean())
        if len(strip.fields) > 1:
            albedo = strip.fields[1:].mean(axis=0)[strip.home]

        def energy(normal: Direction) -> Array:
            plane = np.array(normal, np.float32)
            seen = self._shading.sky_view(strip.point, plane) if self._model.sky_view else None
            sunlit = cover.sums(strip.point, plane)
            sunlit *= scale.sunlit
            sunlit += added.sunlit
            return self._total(Light(sunlit, shade), normal, seen, albedo)

        return np.array(best_normal(energy, Direction(*start), FROM_OPEN_GROUND), np.float32)

    @staticmethod
    def _total(light: Light, normal: Direction, sky_view: Array | None, albedo: object) -> Array:
        return on_surface(light, normal, view(normal.up, sky_view), 1, albedo).total


def _repeated(direction: Direction, strip: Strip) -> Array:
    return per_cell(direction, len(strip.point))
