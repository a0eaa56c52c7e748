"""``terrad instant``: irradiance at one moment, on the DEM's grid."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Never

import numpy as np

from terrad.core.layers import INSTANT_LAYERS
from terrad.core.objects import FilePath
from terrad.errors import TerradError
from terrad.options.commands import InstantOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DemLike,
    Monthly,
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
from terrad.pipeline.conditions import parse_moment
from terrad.pipeline.export import export_maps, reserve_layers
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.results.maps import Maps
from terrad.solar.periods import SECOND, Periods, time_label, to_utc
from terrad.solar.position import sun_position
from terrad.solar.timeline import Timeline


@InstantOptions.document
def instant_map(
    dem: DemLike | None = None,
    time: str | datetime | None = None,
    *,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    compress: str | None = None,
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
    sky: SkyLike | None = None,
    stations: Tables | None = None,
    station_list: TableLike | None = None,
    station_crs: CrsLike | None = None,
    qc: bool | None = None,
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
) -> Maps:
    """Map irradiance at one moment, in W/m² of the receiving surface, by default the ground.

    Returns
    -------
    Maps
        ``global``, ``beam``, ``diffuse`` and ``reflected``, and ``lighting``: the share of each
        cell that sees the sun. Each is (rows, columns).
    """
    options = InstantOptions.parse(locals())
    with start_run(options) as run:
        report = run.report
        moment = parse_moment(options.time, options, "--time")
        times = np.array([to_utc(moment)])
        span = times[0], times[0] + SECOND
        scene = open_scene(run, options, span=span)
        scene.conditions.check_cover(Periods(np.array(span), "total", UTC))
        reserve_layers(run, INSTANT_LAYERS)
        if scene.surface.kind == "best-tilt":
            raise TerradError("--surface best-tilt needs a period: for one moment use two-axis")
        label = report.settings["time"] = time_label(times[0], moment.tzinfo or UTC)
        sun = sun_position(times, *scene.conditions.request.centre).take(0)
        solar_elevation, azimuth = np.degrees([sun.altitude, sun.azimuth]).round(3)
        report.results.update(sun_elevation=solar_elevation, sun_azimuth=azimuth)
        report.tell(f"The sun is {solar_elevation:.1f}° high, at azimuth {azimuth:.1f}°.")
        if solar_elevation <= 0:
            report.warn("night", f"It is night there at {label}: check the time and its zone.")
        computed = compute_moments(scene, times, INSTANT_LAYERS)
        return export_maps(scene, computed, INSTANT_LAYERS, Timeline([label], times, label, times))
