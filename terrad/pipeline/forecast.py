"""The steps of ``terrad forecast``: its instants, its plants and its output."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from functools import cached_property
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import wrap
from terrad.core.names import name_key
from terrad.core.report import counted
from terrad.engine.point.surroundings import Viewpoints
from terrad.errors import TerradError
from terrad.io.attributes import NAME_FIELDS
from terrad.io.output.csv import write_csv
from terrad.io.output.tile_store import Store
from terrad.options.commands import ForecastOptions
from terrad.pipeline.conditions import note_pole, resolve_conditions, resolve_surface
from terrad.pipeline.place_table import read_place_table
from terrad.pipeline.plants import (
    Row,
    ambient_of,
    gather_messages,
    ground_plane,
    resolve_collector,
    resolve_design,
    standing_at,
    standing_on,
    tell_air,
)
from terrad.pipeline.scene import Scene
from terrad.pipeline.sources import table_settings
from terrad.present.views import Curves, Drawing, Relief
from terrad.pv.plants import TOTAL, Output, Plant, plant_output, warning_points, with_total
from terrad.pv.power import DEFAULT_WIND_SPEED
from terrad.results.forecast import Forecast, span_text
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place
from terrad.sky.gaps import MUCH_FILLED, share_outside
from terrad.solar.periods import DAY, HOUR, SECOND, Periods, Steps, midnights, time_label, to_local
from terrad.terrain.pyramid import Pyramid

# The instants of a forecast.

MAX_FORECAST_DAYS = 10
_STEP = re.compile(r"(?:pt)?(\d{1,4}(?:\.\d{0,6})?)\s*(?:(h)(?:ours?)?|m(?:in(?:utes?)?)?)?")


def parse_step(step: Any) -> np.timedelta64 | None:
    """The time between instants that ``--step`` gives."""
    if step is None:
        return None
    text = step.total_seconds() / 60 if isinstance(step, timedelta) else step
    match = _STEP.fullmatch(str(text).strip().lower())
    minutes = float(match[1]) * (60 if match[2] else 1) if match else 0
    if not 1 <= minutes <= 1440 or minutes % 1:
        raise TerradError(f"--step {step}: give whole minutes from 1 to 1440, such as 15, or 1h")
    return np.timedelta64(int(minutes) * 60, "s")


def forecast_times(
    scene: Scene, interval: np.timedelta64 | None, zone: tzinfo
) -> tuple[Times, Array]:
    """The instants of the forecast, and the hours that each stands for."""
    sky, span, report = scene.conditions.sky, scene.conditions.request.span, scene.run.report
    if sky.native_steps is None:
        raise TerradError(
            f"a forecast needs a weather model or a dated series, and the {sky.name} is neither: "
            "use terrad map or terrad instant"
        )
    own, reach = sky.native_steps
    start, end = reach
    if span is not None:
        lacking = share_outside(reach, span, *scene.conditions.request.centre)
        if lacking * ((span[1] - span[0]) / DAY) > MUCH_FILLED:
            raise TerradError(
                f"the weather covers {time_label(start, zone)} to {time_label(end, zone)}, "
                "which is only part of the period: choose days within that, or leave out --start "
                "and --end"
            )
        start = max(start, span[0])
        end = min(end, span[1])
    if end - start > MAX_FORECAST_DAYS * DAY + HOUR:
        raise TerradError(
            f"a forecast may have {MAX_FORECAST_DAYS} days, and {time_label(start, zone)} to "
            f"{time_label(end, zone)} is more: choose days with --start and --end"
        )
    if interval is None and (np.diff(reach) / len(own))[0] > 12 * HOUR:
        report.note(
            "time-step", "The weather model's steps are too long to show a day, so --step is 60."
        )
        interval = HOUR
    if interval is not None:
        midnight = midnights(np.array([to_local(start, zone).date()], "datetime64[D]"), zone)[0]
        times = np.arange(midnight, end + SECOND, interval)
    else:
        times = own
        if times[0] > reach[0]:
            report.note(
                "time-step",
                "The model gives means, so the forecast is for the middles of its steps.",
            )
    times = times[(times >= start) & (times <= end) & (span is None or times < span[1])]
    if not len(times):
        raise TerradError(
            f"no step falls between {time_label(start, zone)} and {time_label(end, zone)}, where "
            "--weather meets the period: give a shorter --step, or other days"
        )
    scene.conditions.check_cover(
        Periods(np.array([start, max(end, start + SECOND)]), "total", zone)
    )
    edges = np.concatenate([[start], times[:-1] + np.diff(times) // 2, [end]])
    return times, np.diff(edges) / HOUR


# The plants of a forecast: placing them on the DEM, and running them through the steps.

MAX_PLANTS = 20_000
#: Plants times steps: the rows of ``power.csv``.
MAX_ROWS = 5_000_000


def list_plants(options: ForecastOptions, scene: Scene) -> list[Plant]:
    """The plants of ``--plants``, all of which must stand on the DEM."""
    terrain, report = scene.terrain, scene.run.report
    places, _, table = read_place_table(
        options.plants[0],
        terrain.crs,
        report,
        table_settings(options),
        "plant",
        MAX_PLANTS,
        has_pv=bool(options.peak_power),
        has_collector=bool(options.collector),
    )
    table.note_unused([column for column in table.columns if name_key(column) in NAME_FIELDS])
    lon, lat = np.transpose([(one.options["lon"], one.options["lat"]) for one in places])
    ground = terrain.elevation(lon, lat)
    in_scope = terrain.in_scope(lon, lat)
    rows = [Row(place, options) for place in places]
    plants = dict[str, Plant]()
    for n, row in enumerate(rows):
        name = row.listed.name
        with row.named():
            if name in plants or name.casefold() == TOTAL:
                owner = "another plant" if name in plants else "the sum of all plants"
                raise TerradError(f"this is the name of {owner}; rename or remove it")
            if np.isnan(ground[n]):
                raise _off_the_dem(terrain, lon[n], lat[n], np.isnan(ground).sum() - 1)
            if not in_scope[n]:
                raise TerradError(
                    "it is hundreds of kilometres from --bounds, where the terrain that shades it "
                    "is not read; widen them, or forecast it apart"
                )
            plants[name] = _plant(row, terrain, float(lon[n]), float(lat[n]), float(ground[n]))
    gather_messages(rows, report)
    return [*plants.values()]


def _off_the_dem(terrain: Pyramid, lon: float, lat: float, others: int) -> TerradError:
    more = f", nor for {others} more" if others else ""
    advice = "correct it, or widen the DEM"
    if terrain.seems_swapped(lon, lat):
        advice = "longitude and latitude are swapped"
    return TerradError(
        f"the DEM has no ground at longitude {lon:g}, latitude {lat:g}{more}; {advice}"
    )


def _plant(
    row: Row[ForecastOptions], terrain: Pyramid, lon: float, lat: float, ground: float
) -> Plant:
    """The plant of a row, at a place [deg] where the DEM has that ``ground`` [m]."""
    options, listed, report = row.options, row.listed, row.report
    if not row.is_plant:
        raise TerradError("peak_power is empty; give it in kW, or give --column peak_power=HEADER")
    if not options.has("surface") or options.surface == "best-tilt":
        raise TerradError("give this plant a tilt and an azimuth, or a tracker")
    place = Place(lon, lat, max(standing_at(options, ground, listed.height), ground))
    surface = standing_on(terrain, place, resolve_surface(options, "horizontal", report))
    note_pole(surface, lat, report)
    system, surface, _ = resolve_design(options, surface, report)
    if surface.kind == "terrain":
        surface = ground_plane(terrain, place, surface)
    collector = resolve_collector(options, report)
    area = listed.area or listed.width * listed.length
    if collector and not area:
        report.note(
            "plant", "A collector without an area, or a width and a length, counts as 1 m²."
        )
    return Plant(
        listed.name, lon, lat, options.peak_power or 0.0, surface, listed.width, listed.length,
        place.elevation - ground, system, collector, (area or 1.0) if collector else 0.0,
    )  # fmt: skip


def with_plants(scene: Scene, plants: Sequence[Plant]) -> Scene:
    """The scene under a sky that also reaches the plants that ``--bounds`` leaves out."""
    if not plants:
        return scene
    request = scene.conditions.request
    west, south, east, north = request.bounds
    lon, lat = _lonlat(plants)
    lon = wrap(lon, request.centre[0])
    bounds = min(west, *lon), min(south, *lat), max(east, *lon), max(north, *lat)
    if bounds == request.bounds:
        return scene
    conditions = resolve_conditions(scene.options, bounds, scene.terrain, request.report)
    return replace(scene, conditions=conditions)


def plants_output(
    scene: Scene, options: ForecastOptions, plants: Sequence[Plant], times: Times
) -> Output:
    """What each plant and all together give at ``times``, as arrays of (plants + 1, steps)."""
    conditions, report, sky = scene.conditions, scene.run.report, scene.conditions.sky
    if len(plants) * len(times) > MAX_ROWS:
        raise TerradError(
            f"{len(plants):,} plants at {len(times):,} steps are over the limit of {MAX_ROWS:,} "
            "rows: give a longer --step, fewer days or fewer plants"
        )
    steps = Steps.moments(times)
    lon, lat = _lonlat(plants)
    heights = scene.terrain.elevation(lon, lat) + [plant.height for plant in plants]
    first = Place(lon[0], lat[0], heights[0])
    ambient = ambient_of(options, sky, report)
    tell_air(ambient, times[:1], first, report)
    if sky.air(Steps.moments(times[:1]), first).wind_speed is None:
        report.note("air", f"The weather model has no wind: {DEFAULT_WIND_SPEED:g} m/s is used.")
    if outside := sky.extrapolates(Place(lon, lat, heights)).sum():
        report.warn(
            "beyond-source",
            f"{outside} of the {len(plants)} plants lie outside the weather model's nodes.",
        )
    effects = conditions.effects
    viewpoints = Viewpoints(scene.terrain, conditions.albedo, effects, len(plants))
    outputs = []
    report.flush()
    advance = report.progress("Computing plants", len(plants))
    for plant, elevation in zip(plants, heights, strict=True):
        if effects.shadows or effects.sky_view:
            offsets = warning_points(plant.surface, plant.width, plant.length)
            around = viewpoints.over(plant.lon, plant.lat, plant.height, offsets)
        else:
            around = viewpoints.at(plant.lon, plant.lat, plant.height, None, elevation)
        clear = conditions.atmosphere.clear_sky(steps, Place(plant.lon, plant.lat, elevation))
        outputs.append(plant_output(plant, clear, ambient, conditions.transposition, around))
        advance()
    return with_total(plants, outputs)


def _lonlat(plants: Sequence[Plant]) -> tuple[Array, Array]:
    return np.array([plant.lon for plant in plants]), np.array([plant.lat for plant in plants])


# What a forecast prints, writes and draws, beside its rasters.

_DECIMALS = {"power": 3, "kc": 4, "lighting": 3}
#: The cells along the longer side of a map in a picture.
_SIDE = 640
_MAX_FRAMES = 300


@dataclass(frozen=True)
class ForecastOutput:
    """A computed forecast.

    Attributes
    ----------
    hours : the time that each of ``times`` stands for.
    output : that of each plant and of all together, if there are plants.
    store : the layers, if there are any.
    """

    scene: Scene
    times: Times
    hours: Array
    zone: tzinfo
    plants: list[Plant]
    output: Output | None
    store: Store | None

    def export(self, maps: Maps | None, animate: bool) -> Forecast:
        """Report the plants' energy, and write ``power.csv``, the preview and the animation."""
        run, names, columns = self.scene.run, [], {}
        if self.output is not None:
            names = [*(plant.name for plant in self.plants), TOTAL]
            columns = self.output.columns()
            self._tell(names, self.output)
        if run.writes and names:
            with run.report.timed("write"):
                self._write_power(names, columns)
        title = f"Forecast, {span_text(self.times, self.zone)}"
        curves = self._curves(names)
        caption, picture = self.scene.conditions.sky.name, None
        if self.store is not None:
            caption = self.scene.caption
            shown = int(curves[0].forecast.argmax())
            picture = self._relief, self._plants_xy, shown, self._band(shown)
        draw = Drawing(
            "forecast", title, caption, self.times, self.zone, self.hours, curves, picture
        )
        run.preview(draw)
        if animate:
            with run.report.timed("animation"):
                self._animate(title, curves[0])
        return Forecast(run.record, draw, maps, self.times, self.zone, names, columns)

    def _tell(self, names: list[str], output: Output) -> None:
        report = self.scene.run.report
        span = span_text(self.times, self.zone)
        for key, noun, kind, count, power, clear in (
            ("energy_kwh", "plant", "", sum(p.peak_power > 0 for p in self.plants),
             output.ac_power, output.clear_ac_power),
            ("heat_kwh", "collector", " of heat", sum(p.area > 0 for p in self.plants),
             output.heat_power, output.clear_heat_power),
        ):  # fmt: skip
            if not count:
                continue
            energy, most = power @ self.hours, clear[-1] @ self.hours
            report.results[key] = dict(zip(names, energy.round(2), strict=True))
            share = f", {energy[-1] / most:.0%} of a clear sky's" if most else ""
            report.tell(
                f"{counted(count, noun)}: {energy[-1]:,.0f} kWh{kind} from {span}{share}; "
                f"at most {power[-1].max():,.0f} kW."
            )

    def _write_power(self, names: list[str], columns: Mapping[str, Array]) -> None:
        stamps = [to_local(time, self.zone).isoformat() for time in self.times]
        rows = {"time": stamps * len(names), "plant": [name for name in names for _ in stamps]}
        numbers = {
            k: v.ravel().round(_DECIMALS.get(k.split("_")[-1], 2)) + 0.0 for k, v in columns.items()
        }
        write_csv(self.scene.run.path("power.csv"), {**rows, **numbers})

    def _curves(self, names: list[str]) -> list[Curves]:
        """The headline curves, then each plant's. Without plants, the centre's level ground."""
        if (out := self.output) is not None:
            peaks = [plant.peak_power for plant in self.plants]
            rows = names, out.ac_power, out.clear_ac_power, out.kc, [*peaks, sum(peaks)]
            curves = list(map(Curves, *rows))
            # What has no PV shows its heat, against that at its best efficiency under 1 kW/m².
            best = [p.area * p.collector.eta0 if p.collector else 0 for p in self.plants]
            for n, peak in enumerate([*best, sum(best)]):
                if not curves[n].peak:
                    heat = out.heat_power[n], out.clear_heat_power[n]
                    curves[n] = Curves(names[n], *heat, out.kc[n], peak, heat=True)
            *each, total = curves
            name = "All plants" if all(one.heat == total.heat for one in each) else "All PV plants"
            return [total._replace(name=name if len(each) > 1 else each[0].name), *each]
        conditions = self.scene.conditions
        lon, lat = conditions.request.centre
        place = Place(lon, lat, np.nan_to_num(self.scene.terrain.elevation(lon, lat)))
        clear = conditions.atmosphere.clear_sky(Steps.moments(self.times), place)
        real = conditions.sky.series(clear).total
        cloudless = clear.horizontal.total
        index = real / np.where(cloudless > 0, cloudless, np.nan)
        return [Curves("Open level ground at the centre", real, cloudless, index, None)]

    @cached_property
    def _relief(self) -> Relief:
        return self.scene.relief(_SIDE)

    @property
    def _plants_xy(self) -> Array:
        places = np.reshape([(plant.lon, plant.lat) for plant in self.plants], (-1, 2))
        return np.array(self.scene.grid.xy(*self.scene.grid.locate(*places.T)))

    def _band(self, step: int) -> Array:
        store = self.store
        assert store is not None
        return self._relief.thinned(
            lambda part: store.read("global", range(step, step + 1), part)[0]
        )

    def _animate(self, title: str, curves: Curves) -> None:
        from terrad.present.forecast_figures import write_animation

        steps = np.flatnonzero(curves.clear > 0).tolist() or [0]
        if (stride := -(-len(steps) // _MAX_FRAMES)) > 1:
            self.scene.run.report.note(
                "animation", f"The animation shows one daylight step in {stride}."
            )
        frames = {step: self._band(step) for step in steps[::stride]}
        write_animation(
            self.scene.run.path("animation.gif"), title, self.scene.caption, self.times, self.zone,
            curves, self._relief, self._plants_xy, frames,
        )  # fmt: skip
