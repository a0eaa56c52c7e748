"""``terrad point``: a series at one place, and what each mounting would yield there."""

from __future__ import annotations

from typing import Never

import numpy as np

from terrad.core.geo import wrap
from terrad.core.objects import FilePath
from terrad.errors import TerradError
from terrad.io.horizon import write_horizon
from terrad.options.commands import PointOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DateLike,
    Monthly,
    Numbers,
    Rasters,
    SkyLike,
    TableLike,
    Tables,
    WeatherLike,
    ZoneLike,
)
from terrad.pipeline.conditions import resolve_conditions, resolve_surface
from terrad.pipeline.point import (
    ground_plane,
    point_model,
    point_periods,
    resolve_place,
    series_columns,
    write_point,
)
from terrad.pipeline.point_plant import PointPlant, check_plant_options
from terrad.pipeline.pv_system import standing_on
from terrad.pipeline.run import start_run
from terrad.results.point import PLANT_UNITS, PointSeries, point_summary
from terrad.sky.mountings import compare_mountings, series_daylight, step_minutes, usual_mountings
from terrad.solar.periods import Steps


@PointOptions.document
def point_series(
    lon: float,
    lat: float,
    *,
    dem: Rasters | None = None,
    elevation: float | None = None,
    horizon: TableLike | None = None,
    by: str = "month",
    peak_power: float | None = None,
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
    preview: bool | None = None,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    typical_year: bool | None = None,
    timezone: ZoneLike | None = None,
    surface: str | None = None,
    max_angle: float | None = None,
    gcr: float | None = None,
    backtrack: bool | None = None,
    follow_slope: bool | None = None,
    crs: CrsLike | None = None,
    z_unit: str | None = None,
    sea_level: float | None = None,
    surroundings: Rasters | None = None,
    albedo: Monthly | None = None,
    shadows: bool | None = None,
    sky_view: bool | None = None,
    reflection: str | None = None,
    linke: Monthly | None = None,
    clear_sky: str | None = None,
    sky: SkyLike | None = None,
    stations: Tables | None = None,
    station_list: TableLike | None = None,
    station_crs: CrsLike | None = None,
    column: ColumnNames | None = None,
    interpolation: str | None = None,
    sunshine_model: str | None = None,
    climate: SkyLike | None = None,
    profile: str | None = None,
    diffuse_fraction: str | None = None,
    average_days: bool | None = None,
    weather: WeatherLike | None = None,
    weather_variable: str | None = None,
    accumulation: str | None = None,
    units: str | None = None,
    stamp: str | None = None,
    distance_weight: float | None = None,
    split: str | None = None,
    single_factor: bool | None = None,
    transposition: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **unknown: Never,
) -> PointSeries:
    """Compute radiation through time at one place, and what a plant or each mounting gets there.

    The surface is ``horizontal`` by default. An `elevation` above the DEM's ground, as on a roof,
    has the horizon that is seen from there.

    Returns
    -------
    PointSeries
        ``series``, ``mountings``, ``horizon`` and ``total``, in kWh/m² and degrees; with
        `peak_power`, also ``losses``.
    """
    options = PointOptions.parse(locals())
    check_plant_options(options)
    with start_run(options) as run:
        report, lon, lat = run.report, float(wrap(options.given["lon"])), options.given["lat"]
        plane, terrain = resolve_surface(options, "horizontal", report), None
        if options.dem:
            from terrad.pipeline.dem import open_terrain

            terrain = open_terrain(options, report, (lon, lat))
        elif plane.kind == "terrain":
            raise TerradError("--surface terrain needs --dem: add that, or give TILT:AZIMUTH")
        with report.timed("horizon"):
            place, skyline = resolve_place(lon, lat, terrain, options, report)
        conditions = resolve_conditions(options, (lon, lat, lon, lat), terrain, report)
        periods = point_periods(conditions, options.by)
        from_dem = terrain is not None and not options.horizon
        sensor = conditions.sky.sensor_at(lon, lat, options.elevation)
        if sensor and from_dem and plane.kind == "fixed" and not plane.tilt:
            report.note(f"The place is that of {sensor.name}, and has the horizon of its sensor.")
            skyline = sensor.horizon
        run.reserve("series.csv", "mountings.csv", *(["losses.csv"] if options.peak_power else []))
        if from_dem:
            run.reserve("horizon.txt")
        report.settings.update(place._asdict())
        with report.timed("horizon"):
            point = point_model(conditions, place, skyline)
        plane = standing_on(terrain, place, plane)
        plant = PointPlant.of(options, point, plane, periods, report)
        if plane.kind == "terrain" and terrain:
            plane = ground_plane(terrain, place, plane)
        with report.timed("radiation"):
            edges = np.array(periods.span) if periods.by in ("minute", "hour") else periods.edges
            daylight = point.daylight(Steps.between(edges, step_minutes("total", periods.days)))
            mountings = usual_mountings(daylight, plane, lat)
            best, rows = mountings["best-tilt"], compare_mountings(daylight, mountings)
            if plane.kind == "best-tilt":
                plane = plant.best_plane(daylight) if plant and plant.peak_power else best
            plant = plant and plant.facing(plane)
            series = series_columns(series_daylight(point, periods, daylight), plane, plant)
            stages = plant.losses(daylight, series) if plant else {}
        result = PointSeries(
            run.record, place, skyline, point.sky, str(plane), periods, series, rows, stages
        )
        report.results.update(
            total=round(result.total, 4),
            best_tilt=best.tilt,
            best_azimuth=rows["best-tilt"]["azimuth"],
            mountings=rows,
            surface=str(plane),
            **{name: round(series[name].sum(), 4) for name in PLANT_UNITS if name in series},
        )
        report.tell(point_summary(result, best, options.peak_power))
        if run.writes:
            with report.timed("write"):
                write_point(run, periods, series, rows, stages)
                if from_dem and skyline:
                    write_horizon(run.path("horizon.txt"), skyline)
        run.preview(result.plot)
        return result
