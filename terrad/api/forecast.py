"""``terrad forecast``: irradiance on the terrain, and the power of plants, from a weather model."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, timedelta
from typing import Never

from terrad.core.layers import FORECAST_LAYERS, chosen_layers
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
from terrad.pipeline.compute import compute_moments
from terrad.pipeline.export import export_maps, reserve_layers
from terrad.pipeline.forecast import (
    ForecastOutput,
    forecast_times,
    list_plants,
    parse_step,
    plants_output,
    with_plants,
)
from terrad.pipeline.plants import refuse_plant_options
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.pv.plants import Plant
from terrad.results.forecast import Forecast
from terrad.solar.periods import SECOND
from terrad.solar.timeline import Timeline


@ForecastOptions.document
def forecast(
    dem: DemLike | None = None,
    *,
    weather: WeatherLike | None = None,
    sky: SkyLike | None = None,
    stations: Tables | None = None,
    plants: TableLike | ShapesLike | None = None,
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
    of its steps if it gives means or sums.

    Returns
    -------
    Forecast
        ``maps`` has ``global``, with a band per instant, and ``power`` has the plants.
    """
    options = ForecastOptions.parse(locals())
    with start_run(options) as run:
        report = run.report
        interval = parse_step(options.step)
        wanted = chosen_layers(options.layers, FORECAST_LAYERS)
        if not options.map and (
            not options.plants or options.animate or wanted[1:] or options.mesh
        ):
            raise TerradError(
                "--no-map needs --plants, and leaves no --animate, --layers or --mesh"
            )
        if options.animate:
            if not run.writes:
                raise TerradError("animate=True writes a file: give output=")
            run.reserve("animation.gif")
        if not options.plants:
            refuse_plant_options(options, "--plants")
        scene = open_scene(run, options)
        if scene.surface.kind == "best-tilt":
            raise TerradError(
                "--surface best-tilt needs a period: for a forecast give TILT:AZIMUTH"
            )
        listed: list[Plant] = []
        if options.plants:
            listed = list_plants(options, scene)
            scene = with_plants(scene, listed)
            run.reserve("power.csv")
        reserve_layers(run, wanted if options.map else ())
        zone = scene.conditions.request.settings.clock or UTC
        times, hours = forecast_times(scene, interval, zone)
        timeline = Timeline.of_moments(times, zone)
        report.settings.update(
            start=timeline.labels[0],
            end=timeline.labels[-1],
            plants=plants,
            map=options.map,
            step="the model's" if interval is None else interval / (60 * SECOND),
        )
        report.results["steps"] = len(times)
        with report.timed("plants"):
            power = plants_output(scene, options, listed, times) if listed else None
        maps = store = None
        if options.map:
            report.settings["layers"] = [layer.name for layer in wanted]
            computed = compute_moments(scene, times, wanted)
            maps = export_maps(scene, computed, wanted, timeline, preview=False)
            store = computed.store
        forecast = ForecastOutput(scene, times, hours, zone, listed, power, store)
        return forecast.export(maps, options.animate)
