"""``terrad map``: energy over periods, on the DEM's grid."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from typing import Never

import numpy as np

from terrad.core.layers import MAP_LAYERS, ORIENTATION, SPREAD, chosen_layers
from terrad.core.objects import FilePath
from terrad.options.commands import MapOptions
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
from terrad.pipeline.area import note_sea
from terrad.pipeline.compute import compute_sums
from terrad.pipeline.conditions import check_layers
from terrad.pipeline.export import export_maps, reserve_layers
from terrad.pipeline.review import review_sky
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import Scene, open_scene
from terrad.present.findings import tell_total
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place


@MapOptions.document
def radiation_map(
    dem: DemLike | None = None,
    *,
    by: str | timedelta | None = None,
    months: str | Sequence[int] | None = None,
    mean: bool | None = None,
    layers: Names | None = None,
    zones: ShapesLike | RasterLike | Numbers | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    format: str | None = None,
    compress: str | None = None,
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
    mesh: bool | None = None,
    **unknown: Never,
) -> Maps:
    """Map radiation over periods, in kWh/m² of the receiving surface, by default the ground.

    With `mean`, each period has its mean in W/m². The sky is clear unless `sky`, `stations`,
    `climate` or `weather` is given. The method is that of [1]_.

    Returns
    -------
    Maps
        ``global``, with a band per period, ``global_total``, the layers asked for, and
        ``zones`` with their ``zone_series``.

    References
    ----------
    .. [1] Díaz, F., Montero, G., Escobar, J. M., Rodríguez, E. and Montenegro, R. (2012). An
       adaptive solar radiation numerical model. Journal of Computational and Applied Mathematics
       236(18), 4611-4622.
    """
    return _radiation_map(MapOptions.parse(locals()))


def _radiation_map(options: MapOptions) -> Maps:
    with start_run(options) as run:
        wanted = chosen_layers(options.layers, MAP_LAYERS)
        scene = open_scene(run, options)
        if scene.surface.kind == "best-tilt":
            wanted += ORIENTATION
        if run.report.settings["typical_year"] and _has_spread(scene):
            wanted.append(SPREAD)
        if options.mean:
            wanted = [layer.as_mean() for layer in wanted]
        check_layers(wanted, scene.surface)
        reserve_layers(run, wanted)
        run.reserve(*["maps.pdf"] * options.report)
        periods = scene.conditions.periods(options.by)
        review_sky(scene.conditions, periods, options)
        own = [layer for layer in wanted if layer.bands != "sum"]
        run.report.settings["layers"] = [layer.name for layer in own if not layer.source]
        names = [layer.source or layer.name for layer in own]
        timeline = scene.conditions.timeline(periods)
        zones = None
        if options.zones:
            from terrad.pipeline.zones import Zones

            zones = Zones.read(scene, len(periods))
            names = list(dict.fromkeys([*names, *zones.needs]))
        computed = compute_sums(scene, periods, names, published=wanted)
        scene.conditions.note_cloudless("values")
        scene.conditions.note_years(periods)
        findings = tell_total(scene, computed, wanted[1], timeline)
        if "total_on_land" in run.report.results:
            note_sea(options, run.report)
        table = zones.tables(computed, wanted, periods) if zones else None
        maps = export_maps(scene, computed, wanted, timeline, zones=table)
        if options.report:
            from terrad.pipeline.sheets import write_sheets
            from terrad.present.pages import MapBands, map_page

            with run.report.timed("report"):
                shown = MapBands(scene, computed, wanted, timeline)
                write_sheets(scene, shown, periods, maps._view)
                run.page = map_page(scene, shown, maps, findings, zones)
        return maps


def _has_spread(scene: Scene) -> bool:
    lon, lat = scene.conditions.request.centre
    if scene.conditions.sky.spread(Place(*np.array([[lon], [lat], [0.0]]))) is not None:
        return True
    scene.run.report.note(
        "no-spread", "There are too few whole years for a layer of year-to-year spread."
    )
    return False
