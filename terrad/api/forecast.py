"""``terrad forecast``: irradiance on the terrain, and the power of plants, from a weather model."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Never

import numpy as np

from terrad.core.geo import Bounds, bounds_of, centre_of, wrap
from terrad.core.layers import FORECAST_LAYERS, Layer, chosen_layers
from terrad.core.objects import FilePath
from terrad.errors import TerradError
from terrad.options.commands import ForecastOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DateLike,
    DemLike,
    Monthly,
    Names,
    Numbers,
    RasterLike,
    Rasters,
    ShapesLike,
    SkyLike,
    TableLike,
    Tables,
    WeatherLike,
    ZoneLike,
)
from terrad.pipeline.area import Area, resolve_area
from terrad.pipeline.compute import compute_moments
from terrad.pipeline.conditions import note_pole, resolve_surface
from terrad.pipeline.dem import open_terrain
from terrad.pipeline.export import export_maps, reserve_layers
from terrad.pipeline.forecast import (
    MAX_MAP_DAYS,
    forecast_power,
    forecast_span,
    forecast_times,
    lead_time,
    parse_step,
)
from terrad.pipeline.forecast_observations import Observations
from terrad.pipeline.forecast_output import ForecastOutput
from terrad.pipeline.forecast_plants import Fleet, PlantRow, read_plants
from terrad.pipeline.forecast_sources import read_sources
from terrad.pipeline.hindcast import replay
from terrad.pipeline.plants import refuse_plant_options
from terrad.pipeline.run import Run, start_run
from terrad.pipeline.scene import Scene
from terrad.results.forecast import Forecast
from terrad.solar.periods import DAY, HOUR, SECOND, time_label
from terrad.solar.timeline import Timeline
from terrad.terrain.pyramid import Pyramid


@ForecastOptions.document
def forecast(
    dem: DemLike | None = None,
    *,
    weather: WeatherLike | None = None,
    sky: SkyLike | None = None,
    stations: Tables | None = None,
    plants: TableLike | ShapesLike | None = None,
    meters: Tables | None = None,
    issued: str | datetime | None = None,
    lead: float | None = None,
    hindcast: float | str | timedelta | None = None,
    step: float | str | timedelta | None = None,
    layers: Names | None = None,
    map: bool | None = None,
    animate: bool | None = None,
    losses: float | None = None,
    gamma_pdc: float | None = None,
    dc_ac_ratio: float | None = None,
    bifaciality: float | None = None,
    row_height: float | None = None,
    row_width: float | None = None,
    snow_loss: Numbers | str | None = None,
    temp_air: Numbers | None = None,
    temp_air_elevation: float | None = None,
    collector: Numbers | str | None = None,
    fluid_temperature: float | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    format: str | None = None,
    compress: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    timezone: ZoneLike | None = None,
    surface: str | None = None,
    max_angle: float | None = None,
    gcr: float | None = None,
    backtrack: bool | None = None,
    follow_slope: bool | None = None,
    crs: CrsLike | None = None,
    z_unit: str | None = None,
    nodata: float | None = None,
    sea_level: float | None = None,
    surroundings: Rasters | None = None,
    albedo: Monthly | None = None,
    snow_line: Monthly | None = None,
    snow_albedo: float | None = None,
    shadows: bool | None = None,
    sky_view: bool | None = None,
    reflection: str | None = None,
    bounds: Sequence[float] | str | None = None,
    mask: RasterLike | ShapesLike | None = None,
    eps_height: float | None = None,
    eps_albedo: float | None = None,
    threads: int | None = None,
    tile_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    linke: Monthly | None = None,
    clear_sky: str | None = None,
    weather_variable: str | None = None,
    accumulation: str | None = None,
    units: str | None = None,
    stamp: str | None = None,
    distance_weight: float | None = None,
    split: str | None = None,
    single_factor: bool | None = None,
    transposition: str | None = None,
    station_list: TableLike | None = None,
    station_crs: CrsLike | None = None,
    qc: bool | None = None,
    interpolation: str | None = None,
    sunshine_model: str | None = None,
    column: ColumnNames | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    mesh: bool | None = None,
    **unknown: Never,
) -> Forecast:
    """Forecast irradiance on the terrain [W/m²], and the power of PV plants [kW].

    Every value is that of an instant. The instants are the weather model's own, or the middles
    of its steps if it gives means or sums. Meters and stations are blended into the model up to
    the time of issue, from which the forecast then starts.

    Returns
    -------
    Forecast
        ``maps`` has ``global``, with a band per instant, and ``power`` has the plants. A hindcast
        has ``hindcast`` and ``scores`` in their place.
    """
    options = ForecastOptions.parse(locals())
    with start_run(options) as run:
        return _forecast(run, options)


def _forecast(run: Run, options: ForecastOptions) -> Forecast:
    report = run.report
    interval, every = parse_step(options.step), parse_step(options.hindcast, "--hindcast")
    wanted = _reserve_outputs(run, options)
    surface = resolve_surface(options, "terrain", report)
    if surface.kind == "best-tilt":
        raise TerradError("--surface best-tilt needs a period: for a forecast give TILT:AZIMUTH")
    terrain = open_terrain(options, report) if options.dem else None
    area = resolve_area(options, terrain, report) if terrain else None
    rows = read_plants(options, terrain, report) if options.plants else []
    listed = [row.listed for row in rows]
    sources = read_sources(options, _bounds(terrain, area, rows), terrain, listed, report)
    conditions, zone, issue = sources.conditions, sources.zone, sources.issued
    fleet = Fleet(rows, options, conditions)
    report.settings.update(
        plants=options.settings.get("plants"),
        map=bool(wanted),
        step="the sources'" if interval is None else interval / (60 * SECOND),
    )
    if every is not None:
        return replay(run, sources, fleet, every, lead_time(options.lead), interval)

    span = forecast_span(sources, options.lead)
    if wanted and span[1] - span[0] > MAX_MAP_DAYS * DAY + HOUR:
        raise TerradError(
            f"a forecast's map may have {MAX_MAP_DAYS} days, and {time_label(span[0], zone)} "
            f"to {time_label(span[1], zone)} is more: choose days with --start and --end, or "
            "give --plants and --no-map"
        )
    times = forecast_times(sources, span, interval)
    timeline = Timeline.of_moments(times, zone)
    report.settings.update(start=timeline.labels[0], end=timeline.labels[-1])
    report.results.update(
        steps=len(times),
        issued=None if issue is None else time_label(issue, zone),
        members=sources.members,
    )
    if rows:
        fleet.tell(times[:1])
    observations = power = maps = scene = store = None
    caption = conditions.sky.name
    if issue is not None and (sources.meters or sources.stations):
        with report.timed("learning"):
            observations = Observations(sources, fleet, (issue, issue), issue)
        observations.tell(issue)
        report.flush()
        caption = observations.caption
        conditions = observations.conditions(issue, times) if wanted else conditions
    report.settings["sky"] = caption
    if rows:
        with report.timed("plants"):
            power = forecast_power(sources, fleet, observations, span, times)
    if terrain and area and wanted:
        note_pole(surface, terrain.grid.centre[1], report)
        scene = Scene(run, options, terrain, area, conditions, surface)
        report.settings["layers"] = [layer.name for layer in wanted]
        computed = compute_moments(scene, times, wanted)
        maps = export_maps(scene, computed, wanted, timeline, preview=False)
        caption, store = scene.caption, computed.store
    output = ForecastOutput(run, caption, times, zone, fleet.plants, power, scene, store)
    return output.export(maps, options.animate)


def _reserve_outputs(run: Run, options: ForecastOptions) -> list[Layer]:
    """Refuse options that do not go together, and return the layers of the map, if it has one."""
    wanted = chosen_layers(options.layers, FORECAST_LAYERS)
    is_hindcast = options.hindcast is not None
    if not (options.map and options.dem) or is_hindcast:
        if not options.plants or options.animate or wanted[1:] or options.mesh:
            cause = "--hindcast" if is_hindcast else "--no-map"
            raise TerradError(
                f"{cause} needs --plants, and leaves no --animate, --layers or --mesh"
                if options.dem
                else "--animate, --layers and --mesh are of a map, which needs a DEM: give one"
            )
        wanted = []
    if options.animate:
        if not run.writes:
            raise TerradError("animate=True writes a file: give output=")
        run.reserve("animation.gif")
    if options.plants:
        run.reserve(*(("hindcast.csv", "scores.csv") if is_hindcast else ("power.csv",)))
    else:
        refuse_plant_options(options, "--plants")
    reserve_layers(run, wanted)
    return wanted


def _bounds(terrain: Pyramid | None, area: Area | None, plants: Sequence[PlantRow]) -> Bounds:
    """Return the box [deg] around the area of the map, and the plants that it leaves out."""
    lon, lat = np.reshape([plant.lonlat for plant in plants], (-1, 2)).T
    if not (terrain and area):
        return bounds_of(lon, lat)
    west, south, east, north = bounds = terrain.grid.lonlat_bounds(area.window)
    lon = wrap(lon, centre_of(bounds)[0])
    return min([west, *lon]), min([south, *lat]), max([east, *lon]), max([north, *lat])
