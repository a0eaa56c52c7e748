"""From a period's radiation to each cell's yield, and to its best orientation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.mean_day import open_skyline, own_timing
from terrad.engine.point.surroundings import Daylight, open_daylight
from terrad.pv.power import System, cell_temperature, convert
from terrad.pv.rows import operate
from terrad.pv.sums import MeanLight, Setting, locate, ratio, sum_beams, typical
from terrad.sky.atmosphere import ClearSky, Place
from terrad.sky.base import Air, Sky
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import FROM_LEVEL, FROM_OPEN_GROUND, Surface, best_normal
from terrad.solar.transposition import Components, Light, open_sky_view
from terrad.terrain.albedo import PlaceAlbedo

# From a period's radiation on each cell's panel to its yield.
#
# Power is not linear in light, so sums alone do not give it. A series on open ground at one place
# supplies what the sums have lost: where the sun stood, and how efficient the plant was.

#: The length of the steps of the series.
STEP_MINUTES = 30
#: Axes of the table of efficiency: a cell's light over the series', and its air less the series'.
_BRIGHTNESS = np.linspace(0.2, 2.6, 13)
_WARMTH = np.linspace(-60.0, 60.0, 9)


class Traits(NamedTuple):
    """Sums over a period that tell how a sky's light comes, on a lone panel on open ground.

    Attributes
    ----------
    total, square : of the irradiance, and of its square.
    beam, circumsolar : its parts from the sun, and from around it.
    morning, noon, afternoon : the level beam, by `Steps.part_of_day`.
    """

    total: Array
    square: Array
    beam: Array
    circumsolar: Array
    morning: Array
    noon: Array
    afternoon: Array

    @property
    def peakedness(self) -> Array:
        """Greater, the fewer the hours in which the light comes."""
        return ratio(self.square, self.total * self.total)


def sky_traits(surface: Surface, albedo: PlaceAlbedo, clear: ClearSky, light: Light) -> Array:
    """(`Traits`, steps): what each step adds to them per hour."""
    daylight = open_daylight(clear, light, albedo)
    normal = surface.normal(clear.sun)
    poa = daylight.irradiance(normal)
    part = clear.steps.part_of_day(*clear.place[:2])
    beams = light.sunlit[2] * (part == np.arange(3)[:, None])
    return np.array([poa.total, poa.total**2, poa.beam, daylight.circumsolar(normal), *beams])


class Panels(NamedTuple):
    """Panels on some cells. What has periods is (periods, cells), and light is in Wh/m².

    Attributes
    ----------
    poa, open_poa : on a lone panel's front, under terrain and on open ground.
    normal, ground : its normal, which means nothing for a tracker, and the ground's.
    temp_cell : their `terrad.pv.power.Warmth`.
    traits : their own, if their cloud is not that of the series.
    albedo, sky, sky_view, behind : as in `Setting`.
    """

    poa: Components
    open_poa: Components
    normal: Direction
    ground: Direction
    temp_cell: Array
    traits: Traits | None
    albedo: Array
    sky: Direction
    sky_view: Array | None = None
    behind: Array | None = None


class Stages(NamedTuple):
    """Energy at the meter [kWh/kWp], each (periods, cells).

    Attributes
    ----------
    sky : of one and the same lone panel on open level ground, in the air of the area's middle.
    in_place : of the cell's rows under its terrain, in that air.
    energy : the same in its own air.
    """

    sky: Array
    in_place: Array
    energy: Array


@dataclass(frozen=True)
class Performance:
    """How a plant performs around one place, by period. Plain data, for threads and workers.

    Attributes
    ----------
    traits, back : the series' own, and the light on the back of its rows.
    temp_cell : its `terrad.pv.power.Warmth`.
    efficiency : (periods, brightness, warmth). kWh/kWp per Wh/m² that reaches the cells.
    """

    surface: Surface
    bifaciality: float
    light: MeanLight
    traits: Traits
    back: Array
    temp_cell: Array
    efficiency: Array

    @classmethod
    def simulate(
        cls, clear: ClearSky, daylight: Daylight, air: Air, surface: Surface, usual: Surface,
        system: System, temp_cell: Array,
    ) -> "Performance":  # fmt: skip
        """Run a plant through the open ground's ``daylight`` and the ``air`` of one place.

        Its ``usual`` rows stand for those of all cells.
        """
        steps = clear.steps
        plant = operate(daylight, usual, system, air)
        scale = _BRIGHTNESS[:, None]
        day = np.flatnonzero(plant.effective > 0)
        lit = steps.take(day)
        effective = scale * plant.effective[day]
        heated = cell_temperature(scale * plant.warming[day], Air(*(part[day] for part in air)))
        snow_free = system.snow_free(daylight.month[day])
        energy = [lit.sum(convert(effective, heated + k, system).ac * snow_free) for k in _WARMTH]
        traits = sky_traits(usual, daylight.surroundings.albedo, clear, daylight.light)
        *sums, back = steps.sum(np.vstack([traits, plant.light.back])).astype(np.float32)[..., None]
        return cls(
            surface,
            system.bifaciality,
            MeanLight.of(clear, daylight, usual, system.bifaciality > 0, steps.period),
            Traits(*sums),
            back,
            temp_cell,
            np.ascontiguousarray(ratio(np.array(energy), lit.sum(effective)).T, np.float32),
        )

    def stages(self, panels: Panels, horizons: tuple[Array, Array], middle: Array) -> Stages:
        """What the rows on each cell get, and what they make of it.

        ``horizons`` is the cells' skyline for the suns of `light`, and ``middle`` the
        ``temp_cell`` of the area's middle.
        """
        light, series, traits = self.light, self.traits, panels.traits or self.traits
        rows = replace(self.surface, ground=panels.ground)
        open_poa = panels.open_poa
        timing = np.empty((len(light.beam), 3, len(panels.ground.up)), np.float32)
        timing[:] = own_timing(*(np.stack(one[-3:], axis=1) for one in (traits, series)))
        beams = sum_beams(light.days, horizons, timing, rows, panels.normal)
        halo = np.minimum(ratio(traits.circumsolar, traits.beam), 10)
        margin = 0.01 * light.beam
        beam = ratio(open_poa.beam + margin, beams.open + margin)
        background = np.maximum(open_poa.diffuse - halo * open_poa.beam, 0)
        background = ratio(background, light.sky_background(panels.normal, None))
        setting = Setting(
            beam, background, halo, panels.albedo, panels.sky, panels.sky_view, panels.behind
        )
        got = light.in_rows(rows, panels.normal, beams, setting, self.bifaciality > 0, panels.poa)
        effective = got.front_cells + self.bifaciality * got.back_cells

        # The same energy in fewer hours heats and clips as more energy does.
        brightness = ratio(
            open_poa.total + self.bifaciality * got.back,
            series.total + self.bifaciality * self.back,
        )
        brightness *= np.clip(ratio(traits.peakedness, series.peakedness), 0.5, 2)
        own, usual = (
            self._efficiency(brightness, temp_cell - self.temp_cell)
            for temp_cell in (panels.temp_cell, middle)
        )
        # What the series' own panel would get under the cell's sky.
        rest = series.total - series.beam - series.circumsolar
        sky = beam * (1 + halo) * series.beam + background * rest
        return Stages(sky * usual, effective * usual, effective * own)

    def _efficiency(self, brightness: Array, warmth: Array) -> Array:
        row, brighter = locate(brightness, _BRIGHTNESS)
        column, warmer = locate(warmth, _WARMTH)
        first = np.arange(len(self.efficiency))[:, None] * len(_BRIGHTNESS)
        corner = (first + row) * len(_WARMTH) + column
        table = self.efficiency.ravel()
        steps = np.diff(table, append=table[-1])
        dim, bright = (
            table.take(at) + warmer * steps.take(at) for at in (corner, corner + len(_WARMTH))
        )
        return dim + brighter * (bright - dim)


# The tilt and azimuth at which each cell's rows yield most.

#: November to April, which has the snow north of the equator, and the other half of the year.
_HALF = np.array([0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0])


class Stands(NamedTuple):
    """Where rows stand.

    Attributes
    ----------
    ground : its normal.
    sky : the whole sky above their horizon, as `Horizon.sky` has it.
    hidden : the same of what terrain hides from a panel that faces the usual way.
    albedo : (1 or periods, stands).
    cloud : `Orienter.cloud` there.
    """

    ground: Direction
    sky: Direction
    hidden: Direction
    albedo: Array
    cloud: Array


@dataclass(frozen=True)
class Orienter:
    """Turns rows under the series of one place. Plain data, for threads and workers.

    Attributes
    ----------
    light : by half of the year, with each step weighted by the energy that more light would add.
    shares : (halves, periods), each period's share of that.
    binned : the clear sky with a period for each half and part of the day.
    """

    surface: Surface
    bifaciality: float
    steepest: float
    light: MeanLight
    shares: Array
    sky: Sky
    binned: ClearSky
    start: Direction = ZENITH

    @classmethod
    def of(
        cls, clear: ClearSky, daylight: Daylight, air: Air, sky: Sky, rows: Surface,
        system: System, steepest: float, weights: Array,
    ) -> "Orienter":  # fmt: skip
        """From open ground's ``daylight``. ``weights`` say how much each period counts."""
        steps = clear.steps
        usual = typical(rows, float(clear.place.lat))
        plant = operate(daylight, usual, system, air)
        less, more = (
            convert(
                scale * plant.effective, cell_temperature(scale * plant.warming, air), system
            ).ac
            for scale in (0.75, 1.25)
        )
        worth = 1000 * ratio(more - less, 0.5 * plant.effective) + 1e-6
        worth *= (system.snow_free(daylight.month) + 1e-6) * weights[steps.period]
        valued = replace(daylight, light=Light(*(terms * worth for terms in daylight.light)))
        half = _HALF[daylight.month]
        light = MeanLight.of(
            clear, valued, usual, system.bifaciality > 0, half, per_day=16, seasons=5
        )
        count = len(light.beam)
        shares = np.bincount(
            half * steps.count + steps.period, valued.light.ghi, count * steps.count
        )
        shares = shares.reshape(count, -1)
        shares = ratio(shares, shares.sum(axis=1, keepdims=True)).astype(np.float32)
        bins = half * 3 + steps.part_of_day(*clear.place[:2])
        day = np.flatnonzero(clear.sun.up > 0)
        day = day[np.argsort(bins[day], kind="stable")]
        binned = clear.take(day)
        binned = replace(binned, steps=replace(binned.steps, period=bins[day], count=3 * count))
        level = cls(rows, system.bifaciality, steepest, light, shares, sky, binned)
        ghi = daylight.light.ghi + 1e-6
        return replace(
            level, start=level._in_the_open(steps.sum(ghi * daylight.albedo) / steps.sum(ghi))
        )

    def cloud(self, places: Place) -> Array:
        """(halves, 4, places): their beam in each part of the day over the series', and diffuse."""
        count = self.binned.steps.count
        size = len(places.lon)
        if self.sky.is_cloudless or not len(self.binned.sun.up):
            return np.ones((count // 3, 4, size), np.float32)
        clear = self.binned.steps.sum(np.array(self.binned.horizontal)).astype(np.float32)
        both = Place(*map(np.append, places, self.binned.place))
        sums = np.array(self.sky.totals_under(self.binned, both, clear)) + 0.01 * clear[..., None]
        beam, diffuse = sums.reshape(2, -1, 3, size + 1)
        sums = np.hstack([beam, diffuse.sum(axis=1, keepdims=True)])
        return ratio(sums[..., :-1], sums[..., -1:]).astype(np.float32)

    def best(
        self,
        stands: Stands,
        horizons: tuple[Array, Array],
        stencils: tuple[float, ...] = FROM_OPEN_GROUND,
    ) -> Array:
        """(3, stands): the normals of the nearest peak of yield from the usual way to face.

        ``horizons`` is their skyline for the suns of `light`.
        """
        rows = replace(self.surface, ground=stands.ground)
        timing = stands.cloud[:, :3].copy()
        albedo = stands.albedo if len(stands.albedo) == 1 else self.shares @ stands.albedo
        setting = Setting(1, stands.cloud[:, 3], self.light.halo, albedo, stands.sky)

        def energy(normal: Direction) -> Array:
            beams = sum_beams(self.light.days, horizons, timing, rows, normal)
            seen = np.maximum(
                open_sky_view(normal.up) - np.maximum(normal.dot(stands.hidden), 0), 0
            )
            got = self.light.in_rows(
                rows, normal, beams, setting._replace(sky_view=seen), self.bifaciality > 0
            )
            return (got.front_cells + self.bifaciality * got.back_cells).sum(axis=0)

        start = Direction(*(np.full(timing.shape[2], part, np.float32) for part in self.start))
        return np.array(best_normal(energy, start, stencils, self.steepest), np.float32)

    def _in_the_open(self, albedo: Array) -> Direction:
        horizons = open_skyline(1, self.light.days.azimuths)
        cloud = np.ones((len(self.shares), 4, 1), np.float32)
        stand = Stands(ZENITH, ZENITH, Direction(0, 0, 0), albedo[:, None], cloud)
        return Direction(*self.best(stand, horizons, FROM_LEVEL)[:, 0].tolist())
