"""``terrad validate``: how well stations predict each other, which is the error between them."""

from __future__ import annotations

from typing import Never

import numpy as np
import pandas as pd

from terrad.core.geo import bounds_of
from terrad.core.objects import FilePath
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.output.csv import write_csv
from terrad.io.sky.inputs import SkyFiles
from terrad.options.commands import ValidateOptions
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
from terrad.pipeline.conditions import sky_request, with_surroundings
from terrad.pipeline.period import asked_days
from terrad.pipeline.run import start_run
from terrad.plot.views import Drawing
from terrad.results.tables import Validation
from terrad.sky.blend.correction import correct, tell_errors
from terrad.sky.request import SkyRequest
from terrad.sky.stations.assemble import station_records
from terrad.sky.stations.build import chosen_method, tell_trial
from terrad.sky.stations.cross_validation import METHODS, Trial, fit, suspects
from terrad.sky.stations.model_checks import (
    DiffuseCheck,
    SunshineCheck,
    check_diffuse,
    check_sunshine,
)
from terrad.sky.stations.qc.flags import Flags
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.scores import as_columns, by_method, by_station, flag_columns, tell_scores
from terrad.sky.stations.study import study_stations


@ValidateOptions.document
def validate_stations(
    *,
    dem: Rasters | None = None,
    stations: Tables | None = None,
    sky: SkyLike | None = None,
    climate: SkyLike | None = None,
    weather: WeatherLike | None = None,
    weather_variable: str | None = None,
    accumulation: str | None = None,
    albedo: Monthly | None = None,
    reflection: str | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    preview: bool | None = None,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    timezone: ZoneLike | None = None,
    crs: CrsLike | None = None,
    z_unit: str | None = None,
    nodata: float | None = None,
    sea_level: float | None = None,
    surroundings: Rasters | None = None,
    linke: Monthly | None = None,
    clear_sky: str | None = None,
    station_list: TableLike | None = None,
    station_crs: CrsLike | None = None,
    qc: bool | None = None,
    column: ColumnNames | None = None,
    interpolation: str | None = None,
    sunshine_model: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    units: str | None = None,
    stamp: str | None = None,
    distance_weight: float | None = None,
    split: str | None = None,
    **unknown: Never,
) -> Validation:
    """Estimate each station's daily global from the other stations, and score the estimates.

    With a grid, a model or a climatology beside them, ``scores`` also has the rows ``grid``,
    ``stations`` and ``both``, and ``stations`` has the errors of both together.

    Returns
    -------
    Validation
        The tables ``scores``, ``stations``, ``sunshine``, ``diffuse`` and ``flags``.
    """
    options = ValidateOptions.parse(locals())
    with start_run(options) as run:
        report = run.report
        flags = Flags(options.qc)
        records, request, files = _read(options, flags, report)
        flags.tell(request.span, {flag.station for flag in flags.found}, report)
        run.reserve("scores.csv", "stations.csv")
        correction = correct(records, files.others, request)
        study = correction.study if correction else study_stations(records, request)
        network, weight = study.run, options.distance_weight
        with report.timed("validation"):
            chosen = correction.alone if correction else chosen_method(study, options, report)
            rivals = {
                m: chosen if m == chosen.name else fit(study.network, m, weight) for m in METHODS
            }
            trials = {name: Trial.of(network, rival) for name, rival in rivals.items()}
            method, odd = chosen.name, suspects(network, chosen, trials[chosen.name])
            if correction:
                method, trials = "both", correction.beside(trials)
            trial, marked = trials[method], flags.stuck(request.span) | odd
            span = network.day_edges[[0, -1]]
            records = [record.between(*span) for record in records]
            diffuse = check_diffuse(
                records, network.dates, request.zone, study.models, study.surroundings
            )
            tables = {
                "scores": by_method(study, trials),
                "stations": by_station(study, trial, marked),
                "sunshine": as_columns(SunshineCheck._fields, check_sunshine(records)),
                "diffuse": as_columns(DiffuseCheck._fields, diffuse),
                "flags": flag_columns(flags.during(request.span)),
            }
        frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
        if (
            not any(tables["scores"]["count"])
            and frames["sunshine"].empty
            and frames["diffuse"].empty
            and frames["flags"].empty
        ):
            raise TerradError(
                f"{records[0].source}: leaving one station out needs two with a day in common; "
                "give --stations more of them"
            )
        tell_scores(tables, report)
        if correction:
            tell_errors(correction, odd, report)
        else:
            tell_trial(study, trial, method, odd, report)
        report.results["suspect_stations"] = marked
        first, last = network.dates[[0, -1]]
        report.settings.update(start=str(first), end=str(last))
        for name, columns in tables.items():
            if run.writes and not frames[name].empty:
                write_csv(run.path(f"{name}.csv"), columns)
        shown = tables["scores"], tables["stations"], tables["flags"], trial, method, first, last
        run.preview(draw := Drawing("validation", *shown))
        return Validation(run.record, draw, **frames)


def _read(
    options: ValidateOptions, flags: Flags, report: Report
) -> tuple[list[StationRecord], SkyRequest, SkyFiles]:
    terrain = centre = None
    if options.dem:
        from terrad.pipeline.dem import open_terrain

        terrain = open_terrain(options, report)
        centre = terrain.grid.centre
    elif options.crs is not None:
        raise TerradError(
            "--crs means nothing without --dem: add that, or give --station-crs for the "
            "stations' own"
        )
    with report.timed("reading"):
        files = SkyFiles(SkyRequest(options, report, terrain=terrain))
        if not (stations := files.stations()):
            raise TerradError(
                "terrad validate needs stations, and these files have none: give --stations"
            )
        records = station_records(stations, files.request, centre=centre, flags=flags)
    lon, lat, _ = np.array([record.place for record in records]).T
    request = sky_request(options, bounds_of(lon, lat), terrain, report, asked_days(options))
    return records, with_surroundings(request) if terrain else request, files
