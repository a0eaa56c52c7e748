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
    write_point,
)
from terrad.pipeline.run import start_run
from terrad.results.point import PointSeries, mounting_table
from terrad.sky.mountings import compare_mountings, point_sums, step_minutes, usual_mountings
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
    """Compute radiation through time at one place, and the yield of each mounting there.

    The surface is ``horizontal`` by default. An `elevation` above the DEM's ground, as on a roof,
    has the horizon that is seen from there.

    Returns
    -------
    PointSeries
        ``series``, ``mountings``, ``horizon`` and ``total``, in kWh/m² and degrees.
    """
    options = PointOptions.parse(locals())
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
        run.reserve("series.csv", "mountings.csv")
        if from_dem:
            run.reserve("horizon.txt")
        report.settings.update(place._asdict())
        with report.timed("horizon"):
            point = point_model(conditions, place, skyline)
        if plane.kind == "terrain" and terrain:
            plane = ground_plane(terrain, place, plane)
        with report.timed("radiation"):
            edges = np.array(periods.span) if periods.by in ("minute", "hour") else periods.edges
            daylight = point.daylight(Steps.between(edges, step_minutes("total", periods.days)))
            mountings = usual_mountings(daylight, plane, lat)
            best, rows = mountings["best-tilt"], compare_mountings(daylight, mountings)
            plane = best if plane.kind == "best-tilt" else plane
            sums = point_sums(point, periods, plane, daylight)
        series = {"global": sums.total, **sums._asdict()}
        result = PointSeries(
            run.record, place, skyline, point.sky, str(plane), periods, series, rows
        )
        report.results.update(
            total=round(result.total, 4),
            best_tilt=best.tilt,
            best_azimuth=rows["best-tilt"]["azimuth"],
            mountings=rows,
        )
        report.tell(mounting_table(result, best))
        if run.writes:
            with report.timed("write"):
                write_point(run, periods, series, rows)
                if from_dem and skyline:
                    write_horizon(run.path("horizon.txt"), skyline)
        run.preview(result.plot)
        return result
