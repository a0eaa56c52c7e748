"""``terrad point``: a series at one place or at many, and what each mounting would receive."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Never

from terrad.core.objects import FilePath
from terrad.options.commands import PointOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DateLike,
    DemLike,
    Errors,
    Monthly,
    Names,
    Numbers,
    Rasters,
    ShapesLike,
    SkyLike,
    TableLike,
    Tables,
    TimesLike,
    WeatherLike,
    ZoneLike,
)
from terrad.pipeline.point import one_place
from terrad.pipeline.run import start_run


@PointOptions.document
def point_series(
    lon: float | None = None,
    lat: float | None = None,
    *,
    points: TableLike | ShapesLike | None = None,
    mountings: bool | None = None,
    threads: int | None = None,
    dem: DemLike | None = None,
    elevation: float | None = None,
    horizon: TableLike | None = None,
    layers: Names | None = None,
    by: str | timedelta | None = None,
    months: str | Sequence[int] | None = None,
    mean: bool | None = None,
    times: TimesLike | None = None,
    export: Names | None = None,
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
    uncertainty: Errors | None = None,
    lifetime: int | None = None,
    degradation: float | None = None,
    collector: Numbers | str | None = None,
    fluid_temperature: float | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    report: bool | None = None,
    title: str | None = None,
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
    nodata: float | None = None,
    sea_level: float | None = None,
    surroundings: Rasters | None = None,
    albedo: Monthly | None = None,
    snow_line: Monthly | None = None,
    snow_albedo: float | None = None,
    shadows: bool | None = None,
    sky_view: bool | None = None,
    reflection: str | None = None,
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
) -> Any:
    """Compute radiation through time at one place, and what a plant or each mounting gets there.

    The surface is ``horizontal`` by default. An `elevation` above the DEM's ground, as on a roof,
    has the horizon that is seen from there.

    Returns
    -------
    PointSeries
        ``series``, ``mountings``, ``horizon`` and ``total``, in kWh/m² and degrees; with
        `peak_power`, also ``losses`` and ``exceedance``.
    PointSet
        With `points`: ``table`` and ``series`` of all places, and each one's result by its name.
    """
    options = PointOptions.parse(locals())
    with start_run(options) as run:
        if not options.points:
            return one_place(run, options)
        from terrad.pipeline.points import many_places

        return many_places(run, options)
