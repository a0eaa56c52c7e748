"""``terrad layout``: the tables of a PV plant in a plot, each with its own yield."""

from __future__ import annotations

from typing import Never

import numpy as np
import shapely

from terrad.core.layers import YIELD
from terrad.core.objects import FilePath
from terrad.errors import TerradError
from terrad.io.dem import open_dem
from terrad.io.output.gpkg import write_features
from terrad.options.commands import LayoutOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DateLike,
    DemLike,
    Errors,
    Monthly,
    Numbers,
    Rasters,
    Shapes,
    ShapesLike,
    SkyLike,
    TableLike,
    Tables,
    WeatherLike,
    ZoneLike,
)
from terrad.pipeline.exceedance import Risk, error_budget
from terrad.pipeline.layout import PlotRun, TableSize, layout_figures, layout_summary
from terrad.pipeline.layout_plot import PlotPlane, free_pieces, read_plot, with_design
from terrad.pipeline.point import write_rows
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.pipeline.site_yield import choose_year, resolve_plant
from terrad.present.qml import write_graded_style
from terrad.present.views import Drawing, map_caption
from terrad.pv.rows import loss_rows
from terrad.results.point import loss_table
from terrad.results.tables import PlantLayout
from terrad.sky.atmosphere import Place

_SIZES = ("table_length", "row_width", "module_power", "module_efficiency", "setback")


@LayoutOptions.document
def lay_out(
    dem: DemLike | None = None,
    area: ShapesLike | None = None,
    *,
    site: str | int | None = None,
    setback: float | None = None,
    max_slope: float | None = None,
    table_length: float | None = None,
    module_power: float | None = None,
    surface: str | None = None,
    max_angle: float | None = None,
    gcr: float | None = None,
    backtrack: bool | None = None,
    follow_slope: bool | None = None,
    shade_angle: float | None = None,
    module_efficiency: float | None = None,
    losses: float | None = None,
    gamma_pdc: float | None = None,
    dc_ac_ratio: float | None = None,
    bifaciality: float | None = None,
    row_height: float | None = None,
    row_width: float | None = None,
    snow_loss: Numbers | str | None = None,
    temp_air: Numbers | None = None,
    temp_air_elevation: float | None = None,
    exclude: Shapes | None = None,
    exclude_buffer: Numbers | None = None,
    lakes: bool | None = None,
    uncertainty: Errors | None = None,
    lifetime: int | None = None,
    degradation: float | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    preview: bool | None = None,
    config: FilePath | None = None,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    typical_year: bool | None = None,
    timezone: ZoneLike | None = None,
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
    stations: Tables | None = None,
    station_list: TableLike | None = None,
    station_crs: CrsLike | None = None,
    qc: bool | None = None,
    interpolation: str | None = None,
    sunshine_model: str | None = None,
    climate: SkyLike | None = None,
    profile: str | None = None,
    diffuse_fraction: str | None = None,
    average_days: bool | None = None,
    weather: WeatherLike | None = None,
    weather_variable: str | None = None,
    accumulation: str | None = None,
    sky: SkyLike | None = None,
    units: str | None = None,
    stamp: str | None = None,
    distance_weight: float | None = None,
    split: str | None = None,
    single_factor: bool | None = None,
    transposition: str | None = None,
    column: ColumnNames | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **unknown: Never,
) -> PlantLayout:
    """Place the tables of a PV plant in a plot, and compute the yield of each.

    A site of `find_sites` brings its design, which options overrule. Otherwise the surface is
    ``best-tilt``.

    Returns
    -------
    PlantLayout
        ``tables``, ``losses`` and ``exceedance``.
    """
    return _lay_out(LayoutOptions.parse(locals()))


def _lay_out(options: LayoutOptions) -> PlantLayout:
    with start_run(options) as run:
        report = run.report
        grid = open_dem(options.dem, "the DEM", options.crs, report, options.z_unit).grid
        plot = read_plot(options, grid, report)
        options = with_design(options, plot, report).changed(bounds=plot.shape.bounds)
        size = TableSize.of(options)
        scene = open_scene(run, options, "best-tilt", averages_years=True)
        if not scene.surface.has_rows:
            raise TerradError(
                f"--surface {scene.surface} has no rows to lay out: give TILT:AZIMUTH, best-tilt, "
                "single-axis or east-west-axis"
            )
        year = choose_year(scene)
        run.reserve("layout.gpkg", "tables.csv", "losses.csv")
        risk = Risk.of(run, options, year.periods, year.whole)
        plane = PlotPlane.of(scene)
        plant = PlotRun(scene, plane, year, *resolve_plant(scene, options, year))
        with report.timed("place"):
            pieces = plane.from_map(free_pieces(plot, scene, options))
            report.flush()
            tables = plant.place_tables(plot, pieces, options)
        energy = plant.energy(tables)

        fields, outline = plant.fields(tables, size, energy), plane.from_map(plot.shape)
        figures = layout_figures(fields, outline.area, energy)
        losses = loss_rows(
            {
                name: float(own.sum(dtype=float)) * size.peak_power
                for name, own in energy.stages.items()
            }
        )
        sums = energy.by_band.sum(axis=0, dtype=float) * size.peak_power / 1000
        monthly = dict(zip(year.months, sums.round(3).tolist(), strict=True))
        surface = str(tables.rows)
        report.settings.update({name: getattr(options, name) for name in _SIZES})
        report.results.update(figures, surface=surface, monthly_mwh=monthly)
        report.tell(layout_summary(plot, fields, figures, year.unit) + "\n")
        report.tell(loss_table(losses, surface, len(tables) * size.peak_power))
        odds = None
        if risk:
            middle = Place(*(np.median(fields[name], keepdims=True) for name in Place._fields))
            budget = error_budget(options, scene.conditions, year.periods, middle)
            odds = risk.publish(np.array([losses["snow"]["energy_kwh"]]), budget)
        if run.writes:
            with report.timed("write"):
                path = run.path("layout.gpkg")
                write_features(path, run.path("tables.csv"), fields, grid.crs, "Polygon", "tables")
                write_graded_style(path, "strip", "specific_yield", fields["specific_yield"], YIELD)
                write_rows(run, "losses.csv", "stage", [losses])
        draw = Drawing(
            "layout",
            tables.corners(),
            fields["specific_yield"],
            shapely.get_parts(outline),
            plane.lattice(outline.buffer(0.03 * np.sqrt(outline.area)), 120),
            monthly,
            losses,
            title=f"{figures['capacity_mwp']:,.4g} MWp on {plot.name}, {year.timeline.heading}",
            subtitle=map_caption(scene.terrain.name, surface, scene.conditions.sky.name),
            unit=year.unit,
        )
        run.preview(draw)
        return PlantLayout(run.record, draw, grid.crs, fields, losses, _exceedance=odds)
