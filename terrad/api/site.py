"""``terrad site``: PV yield on the DEM's grid, and the best places to build."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Never

import numpy as np

from terrad.core.layers import ORIENTATION, SITE_LAYERS, WINTER_YIELD
from terrad.core.objects import FilePath
from terrad.io.attributes import beside
from terrad.io.output.gpkg import write_features
from terrad.options.commands import SiteOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DateLike,
    DemLike,
    Errors,
    Monthly,
    Numbers,
    RasterLike,
    Rasters,
    Shapes,
    ShapesLike,
    SkyLike,
    TableLike,
    Tables,
    WeatherLike,
    ZoneLike,
)
from terrad.pipeline.compute import compute_sums
from terrad.pipeline.exceedance import Risk
from terrad.pipeline.export import export_maps, reserve_layers, run_tags, write_suitability
from terrad.pipeline.place_table import is_plant_column
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.pipeline.site_land import (
    Constraints,
    candidate_parcels,
    find_water,
    on_land,
    open_land,
    resolve_sizes,
    search_parcels,
    without_sea,
)
from terrad.pipeline.site_ranking import Survey, merit_map, resolve_ranking
from terrad.pipeline.site_reuse import (
    PARTS,
    EarlierSearch,
    YieldMaps,
    name_sites,
    yield_fingerprint,
)
from terrad.pipeline.site_yield import choose_year, resolve_plant, yield_layers
from terrad.present.findings import shortlist, site_map, sites_drawing, tell_findings
from terrad.present.qml import write_sites_style
from terrad.results.tables import Sites
from terrad.siting.search import Screening


@SiteOptions.document
def find_sites(
    dem: DemLike | None = None,
    *,
    max_slope: float | None = None,
    min_elevation: float | None = None,
    max_elevation: float | None = None,
    min_yield: float | None = None,
    min_winter_yield: float | None = None,
    aspect: Sequence[float] | str | None = None,
    min_width: float | None = None,
    lakes: bool | None = None,
    exclude: Shapes | None = None,
    exclude_buffer: Numbers | None = None,
    within: Shapes | None = None,
    within_buffer: float | None = None,
    land_cover: RasterLike | None = None,
    exclude_classes: Sequence[int] | str | None = None,
    within_classes: Sequence[int] | str | None = None,
    near: Shapes | None = None,
    max_distance: Numbers | None = None,
    min_area: float | None = None,
    site_area: float | None = None,
    capacity: float | None = None,
    max_sites: int | None = None,
    min_separation: float | None = None,
    candidates: ShapesLike | TableLike | None = None,
    module_efficiency: float | None = None,
    rank_by: str | None = None,
    capex: float | None = None,
    line_cost: float | None = None,
    slope_cost: float | None = None,
    opex: float | None = None,
    discount_rate: float | None = None,
    uncertainty: Errors | None = None,
    lifetime: int | None = None,
    degradation: float | None = None,
    losses: float | None = None,
    gamma_pdc: float | None = None,
    dc_ac_ratio: float | None = None,
    bifaciality: float | None = None,
    row_height: float | None = None,
    row_width: float | None = None,
    snow_loss: Numbers | str | None = None,
    temp_air: Numbers | None = None,
    temp_air_elevation: float | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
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
    shade_angle: float | None = None,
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
) -> Sites:
    """Map PV yield [kWh/kWp], and rank the places where a plant can be built.

    The surface is ``best-tilt`` by default.

    Returns
    -------
    Sites
        ``table``, which is empty when nothing qualifies, ``maps``, ``suitability`` and
        ``exceedance``.
    """
    return _find_sites(SiteOptions.parse(locals()))


def _find_sites(options: SiteOptions) -> Sites:
    with start_run(options) as run:
        report = run.report
        # A plant outlives any year.
        scene = open_scene(run, options, "best-tilt", averages_years=True)
        year = choose_year(scene)
        ranking = resolve_ranking(options, scene, year)
        digest = report.results["yield_fingerprint"] = yield_fingerprint(
            scene, options, ranking.bands
        )
        layers = [*SITE_LAYERS, *[WINTER_YIELD] * bool(ranking.winter.any())]
        layers += ORIENTATION if scene.surface.kind == "best-tilt" else []
        reserve_layers(run, layers)
        run.reserve("sites.gpkg", "sites.csv", "suitability.tif", PARTS)
        risk = Risk.of(run, options, year.periods, year.whole)
        land = open_land(scene)
        sizes = resolve_sizes(options, scene)
        with report.timed("constraints"):
            sea, lakes, waters = find_water(scene, options)
            constraints = Constraints.read(options, scene, land)
            parcels, attributes = candidate_parcels(options, land, sizes, report)
        design, ambient = resolve_plant(scene, options, year)
        scene = without_sea(scene)
        if earlier := EarlierSearch.find(scene, digest, layers):
            cells = YieldMaps(scene, earlier.reuse(scene, layers))
        else:
            with report.timed("plant"):
                derive = yield_layers(scene, design, ambient, year, ranking)
            angles = "tilt", "azimuth", "slope", "aspect"
            cells = YieldMaps(scene, compute_sums(scene, year.periods, angles, derive))
            if run.writes:
                with report.timed("write"):
                    cells.write_parts(layers)
        computed, layer = cells.computed, cells.layer
        maps = export_maps(scene, computed, layers, year.timeline, False, is_written=bool(earlier))

        with report.timed("sites"):
            yields = layer("yield")
            known = np.isfinite(yields)
            screening = Screening(land, known & ~(sea | lakes), sea | (known & lakes), waters)
            constraints.apply(screening, layer)
            merit = merit_map(ranking, layer, land, sizes, constraints.network)
            if parcels is None:
                parcels = search_parcels(screening, merit, sizes, report)
            else:
                parcels = on_land(parcels, screening.dry, options.candidates[0], report)
            readers = layer, cells.bands
            survey = Survey(scene, year, screening, merit, sizes, constraints, yields, *readers)
            table, monthly, rows, budget = survey.table(parcels)
            if not options.candidates:
                table["name"] = name_sites(table["geometry"], options, earlier, report.results)
            own = {field: values[rows] for field, values in attributes.items()}
            # The sites are a table of plants, which is to have the plant that was ranked.
            own = beside(own, table, report, reserved=[*filter(is_plant_column, own)])
            land_use = ("exclude", "within", "land_cover", "candidates")
            tell_findings(table, survey, any(map(options.has, land_use)))
            odds = None
            if risk:
                odds = risk.publish(1000 * table["annual_energy_mwh"], budget, table["name"])
            whole = {**{k: v for k, v in table.items() if k != "geometry"}, **own, **table}
            if run.writes:
                paths = run.path("sites.gpkg"), run.path("sites.csv")
                write_features(*paths, whole, land.crs, given=own)
                write_sites_style(run.path("sites.gpkg"))
                tags = run_tags(scene, year.timeline)
                write_suitability(run, land, screening.classes, screening.legend, tags)
        shown = site_map(table, survey, land.window, 900)
        run.preview(draw := sites_drawing(shown, monthly, survey))
        if options.report:
            from terrad.pipeline.site_details import site_details
            from terrad.present.pages import MapBands
            from terrad.present.site_pages import Ranked, site_page

            with report.timed("report"):
                details = site_details(survey, table, shortlist(table).tolist(), design, ambient)
                bands = MapBands(scene, computed, layers, year.timeline)
                sites = Ranked(table, own, monthly, odds, options.lifetime, options.given)
                run.page = site_page(survey, bands, shown, sites, details)
        return Sites(run.record, draw, maps, screening.classes, whole, _exceedance=odds)
