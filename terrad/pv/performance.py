"""From a period's radiation on each cell's panel to its yield.

Power is not linear in light, so sums alone do not give it. A series on open ground at one place
supplies what the sums have lost: where the sun stood, and how efficient the plant was.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.pv import power, rows
from terrad.sky.atmosphere import ClearSky
from terrad.sky.base import LAPSE_RATE, Air
from terrad.solar import transposition
from terrad.solar.position import Direction
from terrad.solar.surfaces import TRACKERS, Surface, plane_angles, plane_normal
from terrad.solar.transposition import Components, Light

#: The length of the steps of the series, and of the parts of a period's mean day.
STEP_MINUTES = 30
#: Axes of the table of efficiency: a cell's radiation over the series', and elevation [m].
_BRIGHTNESS = np.linspace(0.2, 2.6, 13)
_ELEVATIONS = np.linspace(-500.0, 8500.0, 5)
_TILTS = np.linspace(0.0, 90.0, 46)
_COSINES = np.linspace(0.0, 1.0, 1024)
_ALBEDO = 0.2


class Panels(NamedTuple):
    """Where panels stand, per cell. Angles are degrees, and azimuths clockwise from true north.

    ``tilt`` and ``azimuth`` are the panel's own, and mean nothing for a tracker.
    """

    tilt: Array
    azimuth: Array
    slope: Array
    aspect: Array
    elevation: Array


class Traits(NamedTuple):
    """Sums over a period that tell how a sky's light comes, on a lone panel on open ground.

    Attributes
    ----------
    total, square : of the irradiance, and of its square.
    diffuse, background : the sky's diffuse, and its part that is not from around the sun.
    morning, noon, afternoon : the level beam, by `Steps.part_of_day`.
    """

    total: Array
    square: Array
    diffuse: Array
    background: Array
    morning: Array
    noon: Array
    afternoon: Array

    @property
    def peakedness(self) -> Array:
        """Greater, the fewer the hours in which the light comes."""
        return _ratio(self.square, self.total * self.total)

    @property
    def circumsolar(self) -> Array:
        """The share of the diffuse that comes from around the sun."""
        return np.clip(1 - _ratio(self.background, self.diffuse), 0, 1)


def sky_traits(surface: Surface, clear: ClearSky, light: Light) -> Array:
    """(`Traits`, steps): what each step adds to them per hour."""
    _, poa, background = _on_panel(surface, clear, light)
    return _traits(clear, light, poa, background)


def _traits(clear: ClearSky, light: Light, poa: Components, background: Array) -> Array:
    part = clear.steps.part_of_day(*clear.place[:2])
    beams = light.sunlit[2] * (part == np.arange(3)[:, None])
    return np.array([poa.total, poa.total**2, poa.diffuse, background, *beams])


class _MeanDay(NamedTuple):
    suns: Array
    dni: Array
    turned: Array
    part: Array


@dataclass(frozen=True)
class Performance:
    """How a plant performs around one place, by period. Plain data, for threads and workers.

    Attributes
    ----------
    days : each period's mean day, as `rows.beam_kept` takes it.
    glass : transmittance against the incidence cosine.
    traits : (periods, `Traits`), of the series itself.
    sky_kept : (periods, tilts). The share of the background diffuse that the rows let by.
    efficiency : (periods, brightness, elevations). kWh/kWp per kWh/m² that reaches the cells.
    """

    surface: Surface
    days: list[_MeanDay]
    glass: Array
    traits: Array
    sky_kept: Array
    efficiency: Array

    @classmethod
    def simulate(
        cls, clear: ClearSky, light: Light, air: Air, surface: Surface, system: power.System
    ) -> "Performance":
        """Run a plant through the real ``light`` and the ``air`` at the place of ``clear``."""
        steps = clear.steps
        normal, poa, background = _on_panel(surface, clear, light)
        kept = np.tile(rows.sky_kept(_TILTS, surface.gcr), (steps.count, 1))
        if surface.kind in TRACKERS:
            by_step = np.interp(plane_angles(normal)[0], _TILTS, kept[0])
            kept[:] = _ratio(steps.sum(background * by_step), steps.sum(background))[:, None]

        effective = power.effective_irradiance(poa, clear.sun.dot(normal))
        scale = _BRIGHTNESS[:, None]
        energy = []
        for elevation in _ELEVATIONS:
            cooler = air._replace(
                temp_air=air.temp_air - LAPSE_RATE * (elevation - clear.place.elevation)
            )
            ac = power.convert(scale * effective, scale * poa.total, cooler, system)
            energy.append(_ratio(steps.sum(ac), scale * steps.sum(effective) / 1000))
        return cls(
            surface,
            _mean_days(clear, light, surface),
            power.transmittance(_COSINES).astype(np.float32),
            steps.sum(_traits(clear, light, poa, background)).T.astype(np.float32),
            kept,
            np.ascontiguousarray(np.transpose(energy), np.float32),
        )

    def specific_yield(
        self, poa: Components, open_poa: Components, panels: Panels, own: Array | None = None
    ) -> Array:
        """kWh/kWp, (periods, cells), from kWh/m² on the panels under terrain and on open ground.

        ``own`` (periods, `Traits`, cells) is for cells whose cloud is not that of the series.
        """
        normal, rise, across = self._geometry(panels)
        level, upper = _locate(panels.elevation, _ELEVATIONS)
        # Rows hide the sky by their tilt against the ground. A tracker's table is level.
        uphill = np.arctan((normal[:2] * across).sum(axis=0) / np.hypot(*normal[:2] + 1e-9))
        step, steeper = _locate(np.abs(panels.tilt + np.degrees(uphill)), _TILTS)
        gcr = np.float32(self.surface.gcr)
        result = np.empty(poa.beam.shape, np.float32)
        for period, day in enumerate(self.days):
            beam, diffuse, reflected = (part[period] for part in poa)
            unshaded = Components(*(part[period] for part in open_poa))
            hidden = np.clip(1 - _ratio(beam, unshaded.beam), 0, 1).astype(np.float32)
            series = traits = Traits(*self.traits[period])
            timing = np.ones((3, len(beam)), np.float32)
            if own is not None:
                traits = Traits(*np.maximum(own[period], 0))
                timing = _timing(day, np.array([traits.morning, traits.noon, traits.afternoon]))
            past_rows, past_glass = rows.beam_kept(
                *day, timing, normal, rise, across, hidden, gcr, self.glass
            )
            around_sun = traits.circumsolar
            sky = _between(self.sky_kept[period].astype(np.float32), step, steeper)
            effective = beam * past_glass + reflected
            effective += diffuse * (around_sun * past_rows + (1 - around_sun) * sky)

            # The same energy in fewer hours heats and clips as more energy does.
            brightness = _ratio(1000 * unshaded.total, series.total)
            brightness *= np.clip(_ratio(traits.peakedness, series.peakedness), 0.5, 2)
            row, brighter = _locate(brightness, _BRIGHTNESS)
            table, corner = self.efficiency[period].ravel(), row * len(_ELEVATIONS) + level
            dim = _between(table, corner, upper)
            bright = _between(table, corner + len(_ELEVATIONS), upper)
            result[period] = effective * (dim + brighter * (bright - dim))
        return result

    def _geometry(self, panels: Panels) -> tuple[Array, Array, Array]:
        """The fixed part of the normal, the ground's gradient, and its part across the rows."""
        downhill = np.radians(panels.aspect)
        rise = -np.tan(np.radians(panels.slope)) * np.array([np.sin(downhill), np.cos(downhill)])
        kind = self.surface.kind
        if kind in TRACKERS:
            normal = np.zeros((3, len(downhill)))
            across = rise * [[kind != "east-west-axis"], [kind != "single-axis"]]
        else:
            normal = np.array(plane_normal(panels.tilt, panels.azimuth))
            facing = np.array(plane_normal(90.0, panels.azimuth)[:2])
            across = facing * (facing * rise).sum(axis=0)
        return normal.astype(np.float32), rise.astype(np.float32), across.astype(np.float32)


def _on_panel(
    surface: Surface, clear: ClearSky, light: Light
) -> tuple[Direction, Components, Array]:
    """A lone panel's normal, its irradiance, and the background part of its diffuse."""
    sun, day = clear.sun, clear.sun.up > 0
    normal = Direction(*np.broadcast_arrays(*_typical(surface, clear).normal(sun), day)[:3])
    lit = day & (sun.dot(normal) > 0)
    poa = transposition.on_surface(light, normal, transposition.view(normal.up), lit, _ALBEDO)
    circumsolar = np.maximum(normal.dot(Direction(*light.sunlit[3:6])), 0) * lit
    return normal, poa, np.maximum(poa.diffuse - circumsolar, 0)


def _typical(surface: Surface, clear: ClearSky) -> Surface:
    """One surface that stands for a map of them."""
    if surface.kind == "best-tilt":
        lat = float(clear.place.lat)
        return Surface("fixed", min(abs(lat), 45), 180 if lat > 0 else 0)
    return Surface() if surface.kind == "terrain" else surface


def _mean_days(clear: ClearSky, light: Light, surface: Surface) -> list[_MeanDay]:
    """Each period's beam, summed by time of day into a few dozen suns."""
    steps, times = clear.steps, 24 * 60 // STEP_MINUTES
    time = (steps.solar_time(clear.place.lon) * times / 24).astype(int) % times
    bins = (steps.period * times + time) * 3 + steps.part_of_day(*clear.place[:2])
    sums = [np.bincount(bins, b * steps.hours, steps.count * times * 3) for b in light.sunlit[:3]]
    days = []
    for vectors in np.transpose(sums).reshape(steps.count, times * 3, 3):
        used = np.flatnonzero(vectors[:, 2] > 0)
        dni = np.linalg.norm(vectors[used], axis=1)
        order = np.argsort(vectors[used, 2] / dni)
        suns = vectors[used[order]] / dni[order, None]
        turned = np.zeros_like(suns)
        if surface.kind in TRACKERS:
            turned = np.transpose(surface.normal(Direction(*suns.T)))
        suns, dni, turned = (
            np.ascontiguousarray(a, np.float32) for a in (suns, dni[order], turned)
        )
        days.append(_MeanDay(suns, dni, turned, used[order] % 3))
    return days


def _timing(day: _MeanDay, by_part: Array) -> Array:
    """(3, cells): what makes a mean day's beam each cell's own in each part, but for its sum."""
    level = np.bincount(day.part, day.dni * day.suns[:, 2], 3)[:, None]
    factors = _ratio(by_part + 1e-3 * level, level)
    return _ratio(factors, factors.max(axis=0)).astype(np.float32)


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.maximum(whole, 1e-9)


def _locate(values: Array, axis: Array) -> tuple[Array, Array]:
    """The node of an even axis below each value, and the way from it to the next, 0 to 1."""
    place = (values.astype(np.float32) - float(axis[0])) / float(axis[1] - axis[0])
    place = np.fmin(np.fmax(place, 0), len(axis) - 1.001)
    below = np.floor(place)
    return below.astype(np.intp), place - below


def _between(table: Array, node: Array, way: Array) -> Array:
    return table.take(node) + way * np.diff(table).take(node)
