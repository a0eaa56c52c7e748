"""Rows over whole periods: the model of `terrad.pv.rows`, for many cells at once.

A series on open ground at one place gives each period's light its shape. Cells scale that to their
own sky, and bring their own horizon, slope and albedo.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.engine.mean_day import MeanDays
from terrad.engine.point.surroundings import Daylight
from terrad.pv.beams import Beams
from terrad.pv.rows import RowView, Soil, in_row, row_light, row_views
from terrad.sky.atmosphere import ClearSky
from terrad.solar.position import Direction
from terrad.solar.surfaces import TRACKERS, Surface
from terrad.solar.transposition import Components, Light, incident, reflected_by_terrain, view


def ratio(part: Values, whole: Values) -> Array:
    """A quotient of two sums of light, which is 0 where both are."""
    return part / np.maximum(whole, 1e-9)


class Setting(NamedTuple):
    """What cells make of a series' light. Each is (periods, cells), or broadcasts to that.

    Attributes
    ----------
    beam, background : factors on its `Beams`, and on its diffuse from all over the sky.
    halo : the diffuse from around the sun, over the beam.
    sky : the whole sky above the horizon, as `Horizon.sky` has it.
    sky_view : the front's.
    behind : the light that leaves the terrain behind [Wh/m²], if that is known.
    """

    beam: Values
    background: Values
    halo: Values
    albedo: Array
    sky: Direction
    sky_view: Values = None
    behind: Array | None = None


class RowSums(NamedTuple):
    """The light on each side of a row, and the parts of it that pass the glass."""

    front: Array
    back: Values
    front_cells: Array
    back_cells: Values


@dataclass(frozen=True)
class MeanLight:
    """A series' light by period [Wh/m²], as columns. Plain data, for threads and workers.

    Attributes
    ----------
    sides : the terms of the sky's background, for the front and for the back.
    beam, diffuse, background : on level ground.
    halo : as in `Setting`, on the front.
    tracked : a tracker's mean normal and its rows' mean views, on level ground.
    """

    days: MeanDays
    sides: tuple[Light, Light]
    beam: Array
    diffuse: Array
    background: Array
    halo: Array
    tracked: tuple[Direction, RowView, RowView] | None

    @classmethod
    def of(
        cls, clear: ClearSky, daylight: Daylight, surface: Surface, period: Array, **bins: int
    ) -> "MeanLight":
        """Sum open ground's ``daylight`` by each step's ``period``; ``bins`` go to `MeanDays`."""
        light, sun, hours = daylight.light, clear.sun, clear.steps.hours
        member = ((period == np.arange(period.max() + 1)[:, None]) * hours).T

        def total(values: Values) -> Array:
            return (values @ member).astype(np.float32)[..., None]

        def mean(values: Array, weights: Array) -> Array:
            return ratio(total(values * weights), total(weights))

        def weighted(seen: RowView) -> RowView:
            ground = mean(seen.ground, soil.bare)
            below = ratio(mean(seen.ground * seen.below, soil.between), ground)
            above = mean(seen.above, light.shade[0] * (1 - seen.ground) + 1e-6)
            return RowView(ground, below, above, mean(seen.gaps, light.shade[0]))

        normal, tracked = surface.normal(sun), None
        cos_aoi, dni = sun.dot(normal), sun.dot(Direction(*light.sunlit[:3]))
        if surface.kind in TRACKERS:
            soil = row_light(daylight, surface, False).soil
            front, back = map(weighted, row_views(normal, surface.spacing()))
            tracked = Direction(0, 0, mean(normal.up, light.shade[0])), front, back
        shade = total(light.shade)
        return cls(
            MeanDays.of(clear, (dni * hours)[None], period, member.shape[1], **bins),
            (
                Light(total(light.sunlit * (cos_aoi > 0)), shade),
                Light(total(light.sunlit * (cos_aoi < 0)), shade),
            ),
            total(light.sunlit[2]),
            shade[3],
            total(light.shade[0] + light.sunlit[6]),
            ratio(total(daylight.circumsolar(normal)), total(dni * np.maximum(cos_aoi, 0))),
            tracked,
        )

    def sky_background(self, normal: Direction, sky_view: Values, back: bool = False) -> Array:
        """The series' diffuse on one side, without that from around the sun."""
        up = (self.tracked[0] if self.tracked else normal).up
        seen = view(-up if back else up, sky_view)
        return np.maximum(sum(incident((0, 0, 0), seen, *self.sides[back])[1:]), 0)

    def in_rows(
        self,
        rows: Surface,
        normal: Direction,
        beams: Beams,
        setting: Setting,
        both_sides: bool,
        lone: Components | None = None,
    ) -> RowSums:
        """The light on ``rows`` that have a ``ground`` for each cell.

        ``lone`` is the exact light on a lone panel's front. Without it, that is estimated too.
        """
        scale, scattered, halo, albedo, sky, sky_view, behind = setting
        views = self.tracked[1:] if self.tracked else row_views(normal, rows.spacing(normal))
        distant = albedo * (scale * self.beam + scattered * self.diffuse)
        if lone is not None:  # The mean days know only roughly how much the terrain hides.
            margin = 0.05 * scale * beams.open
            scale = scale * ratio(lone.beam + margin, scale * beams.lone + margin)
        open_above = np.minimum(rows.ground.dot(sky), 1)
        soil = Soil.of(
            albedo,
            scale * (1 + halo) * beams.ground,
            scattered * self.background * open_above + distant * (1 - open_above),
            np.maximum(1 - ratio(beams.front + beams.back, beams.between), 0),
            views[0],
        )

        def estimate(beam: Array, seen: Values, terrain: Array, back: bool) -> Components:
            diffuse = halo * beam + scattered * self.sky_background(normal, seen, back)
            below = views[back].ground
            ground_view = below if seen is None else 1 - seen
            reflected = reflected_by_terrain(ground_view, terrain, soil.bare, 1 - 2 * below)
            return Components(beam, diffuse, reflected)

        lone = lone or estimate(scale * beams.lone, sky_view, distant, False)
        front = in_row(lone, halo * lone.beam, ratio(beams.front, beams.lone), views[0], soil)
        front_cells = front.total - front.beam * (1 - ratio(beams.front_cells, beams.front))
        if not both_sides:
            return RowSums(front.total, 0, front_cells, 0)
        seen = None if self.tracked else np.maximum(sky_view - normal.dot(sky), 0)
        lone = estimate(scale * beams.back, seen, distant if behind is None else behind, True)
        back = in_row(lone, halo * lone.beam, 1, views[1], soil).total
        return RowSums(
            front.total, back, front_cells, back - scale * (beams.back - beams.back_cells)
        )


def typical(surface: Surface, lat: float) -> Surface:
    """One surface that stands for a map of them."""
    if surface.kind == "best-tilt":
        return replace(surface, kind="fixed", tilt=min(abs(lat), 40), azimuth=180 * (lat > 0))
    return replace(surface, kind="fixed") if surface.kind == "terrain" else surface
