"""The tilt and azimuth at which each cell's rows yield most."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.mean_day import open_skyline
from terrad.engine.point.surroundings import Daylight
from terrad.pv.beams import sum_beams
from terrad.pv.chain import operate
from terrad.pv.power import System, cell_temperature, convert
from terrad.pv.sums import MeanLight, Setting, ratio, typical
from terrad.sky.atmosphere import ClearSky, Place
from terrad.sky.base import Air, Sky
from terrad.solar.best_tilt import FROM_LEVEL, FROM_OPEN_GROUND, best_normal
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Light, open_sky_view

#: November to April, which has the snow north of the equator, and the other half of the year.
_HALF = np.array([0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0])


class Stands(NamedTuple):
    """Where rows stand.

    Attributes
    ----------
    ground : its normal.
    sky : the whole sky above their horizon, as `Horizon.sky` has it.
    hidden : the same of what terrain hides from a panel that faces the usual way.
    albedo : (1 or 12, stands).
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
    months : (halves, 12), each month's share of that.
    binned : the clear sky with a period for each half and part of the day.
    """

    surface: Surface
    bifaciality: float
    steepest: float
    light: MeanLight
    months: Array
    sky: Sky
    binned: ClearSky
    start: Direction = ZENITH

    @classmethod
    def of(
        cls, clear: ClearSky, daylight: Daylight, air: Air, sky: Sky, rows: Surface,
        system: System, steepest: float, weights: Array,
    ) -> "Orienter":  # fmt: skip
        """From open ground's ``daylight``. ``weights`` say how much each period counts."""
        steps, usual = clear.steps, typical(rows, float(clear.place.lat))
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
        light = MeanLight.of(clear, valued, usual, half, per_day=16, seasons=5)
        months = np.bincount(daylight.month, valued.light.ghi, 12)
        months = months * (np.arange(len(light.beam))[:, None] == _HALF)
        months = ratio(months, months.sum(axis=1, keepdims=True)).astype(np.float32)
        bins = half * 3 + steps.part_of_day(*clear.place[:2])
        day = np.flatnonzero(clear.sun.up > 0)
        day = day[np.argsort(bins[day], kind="stable")]
        binned = clear.take(day)
        binned = replace(
            binned, steps=replace(binned.steps, period=bins[day], count=3 * len(months))
        )
        level = cls(rows, system.bifaciality, steepest, light, months, sky, binned)
        return replace(level, start=level._in_the_open(daylight.surroundings.albedo))

    def cloud(self, places: Place) -> Array:
        """(halves, 4, places): their beam in each part of the day over the series', and diffuse."""
        count, size = self.binned.steps.count, len(places.lon)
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
        rows, timing = replace(self.surface, ground=stands.ground), stands.cloud[:, :3].copy()
        albedo = stands.albedo if len(stands.albedo) == 1 else self.months @ stands.albedo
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
        cloud = np.ones((len(self.months), 4, 1), np.float32)
        stand = Stands(ZENITH, ZENITH, Direction(0, 0, 0), albedo[:, None], cloud)
        return Direction(*self.best(stand, horizons, FROM_LEVEL)[:, 0].tolist())
