"""Rows over whole periods: the model of `terrad.pv.rows`, for many cells at once.

A series on open ground at one place gives each period's light its shape. Cells scale that to their
own sky, and bring their own horizon, slope and albedo.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import kernel
from terrad.engine.mean_day import MeanDays, drive_arrays, per_cell, project, turn, visible
from terrad.engine.point.surroundings import Daylight
from terrad.pv.ground_shadows import EVEN, Unevenness, uneven_light
from terrad.pv.power import transmittance
from terrad.pv.rows import RowView, Soil, in_row, row_light, row_views, sees_shadows
from terrad.sky.atmosphere import ClearSky
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import ACROSS, TRACKERS, Surface, plane_normal
from terrad.solar.transposition import Components, Light, incident, reflected_by_terrain, view

# The beam of mean days on each cell's rows, under its own horizon.

_ZERO = np.float32(0)
_FIXED, _ONE_AXIS, _TWO_AXES = range(3)
#: The cells whose sums stay in the cache while a period's suns pass.
_BLOCK = 256


class Beams(NamedTuple):
    """Sums of the beam, each (periods, cells) and per area of panel.

    Attributes
    ----------
    open, lone : on the front of a lone panel, without and with terrain.
    front, back : on a row.
    front_cells, back_cells : the parts of those that pass the glass.
    between : all that falls from one row to the next.
    ground : on bare ground, per area of that.
    """

    open: Array
    lone: Array
    front: Array
    back: Array
    front_cells: Array
    back_cells: Array
    between: Array
    ground: Array


def sum_beams(
    days: MeanDays, horizons: tuple[Array, Array], timing: Array, rows: Surface, normal: Direction
) -> Beams:
    """The beam on ``rows`` that have a ``ground`` for each cell, and if fixed, that ``normal``.

    ``horizons`` is the cells' skyline for the suns of ``days``, and ``timing`` (periods, 3, cells)
    a factor on the suns of each part of the day.
    """
    cells = timing.shape[2]
    kind = _ONE_AXIS if rows.kind in ACROSS else _TWO_AXES if rows.kind == "two-axis" else _FIXED
    shared = np.zeros(4, np.float32)
    own = per_cell(normal if kind == _FIXED else ZENITH, cells)
    if kind == _ONE_AXIS:
        shared, own = drive_arrays(rows, cells)
    around = np.vstack([per_cell(rows.spacing(normal), cells), per_cell(rows.ground, cells)])
    out = np.empty((len(Beams._fields), len(timing), cells), np.float32)
    least = np.float32(rows.alone)
    _sum_beams(days, *horizons, timing, kind, shared, own, around, least, _glass(), out)
    return Beams(*out)


@cache
def _glass() -> tuple[Values, ...]:
    """`transmittance` as a polynomial in the cosine, highest power first, good to 0.001."""
    cosines = np.linspace(0, 1, 200)
    return tuple(np.polyfit(cosines, transmittance(cosines), 7).astype(np.float32))


@kernel
def _sum_beams(
    days: MeanDays, codes: Array, slots: Array, timing: Array, kind: int, shared: Array,
    own: Array, around: Array, least: np.float32, glass: tuple[float, ...], out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (`Beams`, periods, cells). ``around`` has the spacing and the ground's normal."""
    # One buffer with fixed offsets lets the compiler see that its parts do not overlap.
    n = _BLOCK
    work = np.zeros(13 * _BLOCK, np.float32)
    for start in range(0, out.shape[2], n):
        end = min(start + n, out.shape[2])
        size = end - start
        panel = own[:, start:end].copy()
        ground = around[:, start:end].copy()
        cos_aoi, room, level = work[8 * n :][:size], work[9 * n :][:size], work[10 * n :][:size]
        seen, energy = work[11 * n :][:size], work[12 * n :][:size]
        for period in range(out.shape[1]):
            work[: 8 * n] = 0
            for k in range(days.starts[period], days.starts[period + 1]):
                sun, factor = days.sun[k], timing[period, days.part[k], start:end]
                if kind == _ONE_AXIS:
                    turn(sun, shared, panel, room, level, cos_aoi)
                elif kind == _TWO_AXES:
                    cos_aoi[:] = 1
                else:
                    project(sun, panel, cos_aoi)
                project(sun, ground[:3], room)
                project(sun, ground[3:], level)
                visible(days.reach[k], codes[slots[k], start:end], seen)
                beam = days.sums[k, 0]
                for i in range(size):
                    energy[i] = beam * factor[i]
                for i in range(n):
                    cosine, offered = work[8 * n + i], work[12 * n + i]
                    arriving = offered * work[11 * n + i]
                    between = max(work[9 * n + i], _ZERO)
                    caught = arriving * min(abs(cosine), between + least)
                    passed = _ZERO
                    for coefficient in glass:
                        passed = passed * abs(cosine) + coefficient
                    front = caught if cosine > 0 else _ZERO
                    work[i] += offered * max(cosine, _ZERO)
                    work[n + i] += arriving * max(cosine, _ZERO)
                    work[2 * n + i] += front
                    work[3 * n + i] += caught - front
                    work[4 * n + i] += front * passed
                    work[5 * n + i] += (caught - front) * passed
                    work[6 * n + i] += arriving * between
                    work[7 * n + i] += arriving * max(work[10 * n + i], _ZERO)
            for term in range(8):
                total = out[term, period, start:end]
                for i in range(size):
                    total[i] = work[term * n + i]


# Rows over whole periods: the model of `terrad.pv.rows`, for many cells at once.


def ratio(part: Values, whole: Values) -> Array:
    """A quotient of two sums of light, which is 0 where both are."""
    return part / np.maximum(whole, 1e-9)


def locate(values: Array, axis: Array) -> tuple[Array, Array]:
    """The node of an even axis below each value, and the way from it to the next, 0 to 1."""
    place = (values.astype(np.float32) - float(axis[0])) / float(axis[1] - axis[0])
    place = np.fmin(np.fmax(place, 0), len(axis) - 1.001)
    below = np.floor(place)
    return below.astype(np.intp), place - below


#: The tilts of rows, and the slopes on which they face downhill [deg], that `ShadowTable` has.
_TILTS, _FALLS = np.arange(0.0, 91, 5), np.arange(-50.0, 51, 5)


class ShadowTable(NamedTuple):
    """The mean `Unevenness` of rows that face one way, in each period.

    ``values`` is (tilts times falls, 4, periods), with the front's two fields and the back's.
    """

    values: Array

    @classmethod
    def of(cls, days: MeanDays, rows: Surface) -> "ShadowTable":
        """Each sun counts by the light that it gives a side, by way of the ground."""
        tilt, fall = (grid.reshape(-1, 1) for grid in np.meshgrid(_TILTS, _FALLS, indexing="ij"))
        across = rows.across()
        facing = np.degrees(np.arctan2(across.east, across.north))
        rows, sun = replace(rows, ground=plane_normal(fall, facing)), Direction(*days.sun.T)
        normal = rows.normal(sun) if rows.kind in TRACKERS else plane_normal(tilt, facing)
        spacing = rows.spacing(normal)
        on_ground = days.sums[:, 0] * np.maximum(sun.dot(rows.ground), 1e-3)
        member = days.period[:, None] == np.arange(len(days.starts) - 1)
        sides = row_views(normal, spacing), uneven_light(rows, normal, across, spacing, sun)
        means = []
        for seen, uneven in zip(*sides, strict=True):
            weights = on_ground * (seen.ground * seen.below + 1e-6)
            means += [ratio((weights * part) @ member, weights @ member) for part in uneven]
        return cls(np.stack(means, axis=1).astype(np.float32))

    def at(self, rows: Surface, normal: Direction) -> tuple[Unevenness, Unevenness]:
        """For the front and the back of each cell's rows, as (periods, cells)."""
        angles = np.arccos(np.clip(normal.up, -1, 1)), np.arctan(rows.fall(normal))
        tilt, fall = np.degrees(np.broadcast_arrays(*angles))
        (row, steeper), (column, further) = locate(tilt, _TILTS), locate(fall, _FALLS)
        found = np.zeros((len(row), *self.values.shape[1:]), np.float32)
        for i, j in np.ndindex(2, 2):
            weight = (steeper if i else 1 - steeper) * (further if j else 1 - further)
            found += weight[:, None, None] * self.values[(row + i) * len(_FALLS) + column + j]
        parts = np.ascontiguousarray(np.moveaxis(found, 0, -1))
        return Unevenness(*parts[:2]), Unevenness(*parts[2:])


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
    shadows : None where the ground counts as evenly lit.
    """

    days: MeanDays
    sides: tuple[Light, Light]
    beam: Array
    diffuse: Array
    background: Array
    halo: Array
    tracked: tuple[Direction, RowView, RowView] | None
    shadows: ShadowTable | None

    @classmethod
    def of(
        cls,
        clear: ClearSky,
        daylight: Daylight,
        surface: Surface,
        both_sides: bool,
        period: Array,
        **bins: int,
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

        normal = surface.normal(sun)
        tracked = None
        cos_aoi = sun.dot(normal)
        dni = sun.dot(Direction(*light.sunlit[:3]))
        if surface.kind in TRACKERS:
            soil = row_light(daylight, surface, False).soil
            front, back = map(weighted, row_views(normal, surface.spacing()))
            tracked = Direction(0, 0, mean(normal.up, light.shade[0])), front, back
        shade = total(light.shade)
        days = MeanDays.of(clear, (dni * hours)[None], period, member.shape[1], **bins)
        return cls(
            days,
            (
                Light(total(light.sunlit * (cos_aoi > 0)), shade),
                Light(total(light.sunlit * (cos_aoi < 0)), shade),
            ),
            total(light.sunlit[2]),
            shade[3],
            total(light.shade[0] + light.sunlit[6]),
            ratio(total(daylight.circumsolar(normal)), total(dni * np.maximum(cos_aoi, 0))),
            tracked,
            ShadowTable.of(days, surface) if sees_shadows(surface, both_sides) else None,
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
        on_ground = (
            scale * (1 + halo) * beams.ground,
            scattered * self.background * open_above + distant * (1 - open_above),
            np.maximum(1 - ratio(beams.front + beams.back, beams.between), 0),
        )
        uneven = self.shadows.at(rows, normal) if self.shadows else (EVEN, EVEN)
        soil = Soil.of(albedo, *on_ground, views[0], uneven[0])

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
        soil = Soil.of(albedo, *on_ground, views[0], uneven[1])
        back = in_row(lone, halo * lone.beam, 1, views[1], soil).total
        return RowSums(
            front.total, back, front_cells, back - scale * (beams.back - beams.back_cells)
        )


def typical(surface: Surface, lat: float) -> Surface:
    """One surface that stands for a map of them."""
    if surface.kind == "best-tilt":
        return replace(surface, kind="fixed", tilt=min(abs(lat), 40), azimuth=180 * (lat > 0))
    return replace(surface, kind="fixed") if surface.kind == "terrain" else surface
