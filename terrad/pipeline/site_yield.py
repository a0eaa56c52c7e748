"""The yield maps of a site search: the year that they stand for, and the plant on every cell."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.model import Derive
from terrad.errors import TerradError
from terrad.options.siting import PlantOptions
from terrad.pipeline.scene import Scene
from terrad.pv.performance import STEP_MINUTES, Panels, Performance, Traits, sky_traits
from terrad.pv.power import DEFAULT_TEMP_AIR, DEFAULT_WIND_SPEED, System
from terrad.siting.year import Year
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE, Air, never_dark, sky_light
from terrad.solar.periods import HOUR, Steps, month_index
from terrad.solar.transposition import Components

#: One series serves a stretch of at most this many metres, with at most this many each way.
_SERIES_METRES = 100_000.0
_MAX_SERIES = 5
#: A sky source of more days than this is averaged unless a period is asked for.
_TWO_YEARS = 729
_OPEN = tuple(f"open_{name}" for name in Components._fields)


def choose_year(scene: Scene) -> tuple[Scene, Year]:
    """The year to rank by. A plant outlives any one year, so a long record gives its mean."""
    conditions, report = scene.conditions, scene.run.report
    typical, span = scene.options.typical_year, conditions.sky.span
    if conditions.days is None and span and (span[1] - span[0]) / HOUR / 24 > _TWO_YEARS:
        with suppress(TerradError), report.timed("sky"):  # Refused if it lacks a calendar month.
            conditions, typical = replace(conditions, sky=conditions.sky.typical_year()), True
            report.settings.update(typical_year=True, sky=conditions.sky.name)
            report.note("Yields are those of the sky source's typical year; --year picks one.")
    year = Year.of(conditions.periods("month"), typical)
    if not year.whole:
        report.note(
            f"The run covers {year.timeline.title}, less than a year: yields, best tilts and "
            "ranks hold for that time only, and there are no annual figures."
        )
    if conditions.sky.is_cloudless:
        report.note(
            "The sky is cloudless, so yields are upper bounds: "
            "give --sky, --climate, --stations or --weather for real ones."
        )
    return replace(scene, conditions=conditions), year


@dataclass(frozen=True)
class _Yield:
    """Turns the engine's layers into yield. Cells blend the series of the places around them."""

    lons: Array
    lats: Array
    series: list[Performance]
    weights: Array

    def __call__(self, layers: Mapping[str, Array]) -> dict[str, Array]:
        poa, open_poa = (Components(*map(layers.get, n)) for n in (Components._fields, _OPEN))
        panels = Panels(*(layers[name][0] for name in Panels._fields))
        across, up = _shares(layers["lon"][0], self.lons), _shares(layers["lat"][0], self.lats)
        own = layers.get("probed")
        if own is not None:
            own = own.reshape(len(poa.beam), len(Traits._fields), -1)
        yields = sum(
            series.specific_yield(poa, open_poa, panels, own) * share
            for series, (a, b) in zip(self.series, product(across, up), strict=True)
            if (share := a * b).any()
        )
        per_period = self.weights.sum(axis=0)
        received, offered = (sum(per_period @ part for part in p) for p in (poa, open_poa))
        # A hillside can reflect a little more than the sky that it hides: that counts as no loss.
        loss = 100 * np.maximum(offered - received, 0) / np.maximum(offered, 1e-9)
        return {"yield_monthly": self.weights @ yields, "terrain_loss": loss[None]}


def _shares(values: Array, nodes: Array) -> list[Array]:
    """Each node's weight in a linear interpolation, which holds level beyond the ends."""
    return [np.interp(values, nodes, unit).astype(np.float32) for unit in np.eye(len(nodes))]


def yield_layers(scene: Scene, options: PlantOptions, year: Year) -> Derive:
    """What makes ``yield_monthly`` [kWh/kWp] and ``terrain_loss`` [%] on a tile."""
    conditions, report = scene.conditions, scene.run.report
    system = System(options.losses, options.gamma_pdc, options.dc_ac_ratio)
    report.settings.update(vars(system), gcr=scene.surface.gcr)
    west, south, east, north = conditions.request.bounds
    extent = max(np.multiply(scene.grid.shape, scene.grid.spacing))
    count = min(int(np.ceil(extent / _SERIES_METRES)), _MAX_SERIES)
    middles = (np.arange(count) + 0.5) / count
    lons, lats = west + middles * (east - west), south + middles * (north - south)
    steps = Steps.between(year.periods.edges, STEP_MINUTES)
    series = []
    for lon, lat in product(lons, lats):
        height = np.nan_to_num(scene.terrain.elevation(lon, lat), nan=scene.terrain.height_range[0])
        place = Place(float(lon), float(lat), float(np.ravel(height)[0]))
        air = _air(scene, options, steps, place)
        clear = conditions.atmosphere.clear_sky(steps, place)
        sky = conditions.sky
        real = never_dark(sky.series(clear), clear)
        light = sky_light(clear, real, conditions.transposition, sky.split)
        series.append(Performance.simulate(clear, light, air, scene.surface, system))
    needs = (*Components._fields, *_OPEN, *Panels._fields, "lon", "lat")
    if not conditions.sky.is_cloudless:
        needs += ("probed",)
    probe = partial(sky_traits, scene.surface)
    return Derive(needs, _Yield(lons, lats, series, year.weights), probe)


def _air(scene: Scene, options: PlantOptions, steps: Steps, place: Place) -> Air:
    """The user's air temperature, else the sky source's, else a standard one."""
    report = scene.run.report
    air = scene.conditions.sky.air(steps, place)
    given = options.temp_air
    if air.wind_speed is None:
        report.settings["wind_speed"] = DEFAULT_WIND_SPEED
    if given is None and air.temp_air is not None:
        report.settings["temp_air"] = "the sky source's"
        return air
    if given is None:
        given, report.settings["temp_air"] = (DEFAULT_TEMP_AIR,), DEFAULT_TEMP_AIR
        report.note(
            f"The air is taken as {given[0]:g} °C at sea level and {1000 * LAPSE_RATE:g} K colder "
            "per km; give --temp-air if you know better."
        )
    elif not scene.options.has("temp_air_elevation"):
        report.note("--temp-air is taken to hold at sea level (--temp-air-elevation).")
    if len(given) not in (1, 12):
        raise TerradError("--temp-air: give one number, or 12 separated by commas")
    monthly, rise = np.resize(given, 12), place.elevation - options.temp_air_elevation
    return air._replace(temp_air=monthly[month_index(steps.times, place.lon)] - LAPSE_RATE * rise)
