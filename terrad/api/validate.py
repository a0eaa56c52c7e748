"""``terrad validate``: how well stations predict each other, which is the error between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Never

import numpy as np
import pandas as pd

from terrad.core.arrays import Array
from terrad.core.geo import bounds_of
from terrad.core.objects import FilePath
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.formats.inputs import SkyFiles
from terrad.io.output.csv import write_csv
from terrad.options.commands import ValidateOptions
from terrad.options.types import (
    ColumnNames,
    CrsLike,
    DateLike,
    DemLike,
    Monthly,
    Rasters,
    SkyLike,
    TableLike,
    Tables,
    WeatherLike,
    ZoneLike,
)
from terrad.pipeline.conditions import asked_days, resolve_ground, sky_request, with_sensor_views
from terrad.pipeline.run import start_run
from terrad.pipeline.sources import note_idle_options, open_sky_files, sky_settings
from terrad.present.views import Drawing
from terrad.results.tables import Validation
from terrad.sky.build import correct_others
from terrad.sky.correction import tell_errors
from terrad.sky.network import Study, study_stations
from terrad.sky.prepare import prepare_records
from terrad.sky.qc import Flag, Flags
from terrad.sky.records import SkyRecords
from terrad.sky.request import SkyRequest
from terrad.sky.validation import (
    METHODS,
    DiffuseCheck,
    Score,
    SunshineCheck,
    Trial,
    check_diffuse,
    check_sunshine,
    choose_interpolation,
    find_suspects,
    fit_interpolation,
    tell_trial,
)
from terrad.solar.periods import MONTHS, midnights, month_index

# The tables of a validation: the errors by method, by station and of the models.

ScoreTable = dict[str, Any]
#: The widths [m] that a band of height may have.
_BANDS = (100, 250, 500, 1000, 2000)


def by_method(study: Study, trials: Mapping[str, Trial]) -> ScoreTable:
    """The columns of ``scores.csv``."""
    scores = [Score.of(study.scored(trial.errors)) for trial in trials.values()]
    return {"method": list(trials), **_rounded(Score(*map(np.array, zip(*scores, strict=True))))}


def by_station(study: Study, trial: Trial, odd: Mapping[str, str]) -> ScoreTable:
    """The columns of ``stations.csv``."""
    names, places = study.network.names, study.network.places
    return {
        "station": names,
        "lon": places.lon.round(5),
        "lat": places.lat.round(5),
        "elevation": places.elevation.round(1),
        "source": np.where(study.from_sunshine, "sunshine", "global"),
        "mean": Score.of(trial.measured, axis=0).bias.round(4),
        **_rounded(Score.of(trial.errors, axis=0)),
        "suspect": [odd.get(name, "") for name in names],
    }


def by_month(study: Study, trial: Trial) -> ScoreTable:
    """The columns of ``months.csv``."""
    month = month_index(study.run.dates)
    months = np.unique(month)
    return {"month": months + 1, **_scores(study, trial, [month[:, None] == n for n in months])}


def by_height(study: Study, trial: Trial) -> ScoreTable:
    """The columns of ``heights.csv``: bands of a round width, a few of which hold all stations."""
    heights = study.network.places.elevation
    width = next(width for width in _BANDS if np.ptp(heights) <= 6 * width)
    band = np.floor(heights / width).astype(int)
    bands, stations = np.unique(band, return_counts=True)
    return {
        "from_m": bands * width,
        "to_m": (bands + 1) * width,
        "stations": stations,
        **_scores(study, trial, [band == n for n in bands]),
    }


def _scores(study: Study, trial: Trial, groups: Iterable[Array]) -> ScoreTable:
    """The mean and the scores of some groups of station-days, each given as a mask."""
    rows = []
    for group in groups:
        measured, errors = (
            study.scored(np.where(group, part, np.nan)) for part in (trial.measured, trial.errors)
        )
        rows.append((Score.of(measured).bias, *Score.of(errors)))
    mean, *score = map(np.array, zip(*rows, strict=True))
    return {"mean": mean.round(4), **_rounded(Score(*score))}


def _rounded(score: Score) -> dict[str, Array]:
    return {"rmse": score.rmse.round(4), "bias": score.bias.round(4), "count": score.count}


def as_columns(names: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> ScoreTable:
    """Rows as columns of these names."""
    rows = list(rows)
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def flag_columns(flags: Iterable[Flag]) -> ScoreTable:
    """The columns of ``flags.csv``."""
    columns = as_columns(Flag._fields, flags)
    return columns | {name: [*map(str, columns[name])] for name in ("first", "last")}


def tell_scores(tables: Mapping[str, ScoreTable], report: Report) -> None:
    """Print the scores, and keep those of the methods."""
    scores, sunshine, diffuse = (tables[name] for name in ("scores", "sunshine", "diffuse"))
    report.results["scores"] = {
        method: {"rmse": rmse, "bias": bias, "count": count}
        for method, rmse, bias, count in zip(*scores.values(), strict=True)
    }
    for method, rmse, bias, count in zip(*scores.values(), strict=True):
        if count:
            report.tell(
                f"{method:8} RMSE {rmse:.3f}, bias {bias:+.3f} kWh/m² on {count:,} station-days"
            )
    months, heights = tables["months"], tables["heights"]
    for title, labels, table in (
        ("month", [MONTHS[n - 1] for n in months["month"]], months),
        ("height", [f"from {low} m" for low in heights["from_m"]], heights),
    ):
        shares = 100 * table["rmse"] / np.maximum(table["mean"], 1e-9)
        parts = [
            f"{label} {share:.0f}"
            for label, share in zip(labels, shares, strict=True)
            if share >= 0
        ]
        if len(parts) > 1:
            report.tell(f"RMSE by {title}, in % of the mean: {', '.join(parts)}.")
    if sunshine["station"]:
        model = np.array(sunshine["model"])
        rmse = np.array(sunshine["rmse"])
        means = (f"{name} {rmse[model == name].mean():.1f}" for name in dict.fromkeys(model))
        report.tell(f"Global from sunshine, mean RMSE of the stations [W/m²]: {', '.join(means)}.")
    if diffuse["station"]:
        report.tell(
            f"Diffuse share: {np.mean(diffuse['measured']):.2f} measured, "
            f"{np.mean(diffuse['from_daily']):.2f} from daily global alone."
        )


# The function.


@ValidateOptions.document
def validate_stations(
    *,
    dem: DemLike | None = None,
    stations: Tables | None = None,
    sky: SkyLike | None = None,
    climate: SkyLike | None = None,
    weather: WeatherLike | None = None,
    weather_variable: str | None = None,
    accumulation: str | None = None,
    albedo: Monthly | None = None,
    snow_line: Monthly | None = None,
    snow_albedo: float | None = None,
    reflection: str | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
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
        The tables ``scores``, ``stations``, ``months``, ``heights``, ``sunshine``, ``diffuse`` and
        ``flags``.
    """
    options = ValidateOptions.parse(locals())
    with start_run(options) as run:
        report = run.report
        flags = Flags(options.qc)
        records, request, files = _read(options, flags, report)
        flags.tell(request.span, {flag.station for flag in flags.found}, report)
        run.reserve("scores.csv", "stations.csv", "months.csv", "heights.csv")
        correction = correct_others(records, files.others, request)
        note_idle_options(options, files)
        study = correction.study if correction else study_stations(records, request)
        network, weight = study.run, options.distance_weight
        with report.timed("validation"):
            chosen = (
                correction.alone
                if correction
                else choose_interpolation(study.network, request.settings, report)
            )
            rivals = {
                m: chosen if m == chosen.name else fit_interpolation(study.network, m, weight)
                for m in METHODS
            }
            trials = {name: Trial.of(network, rival) for name, rival in rivals.items()}
            method = chosen.name
            odd = find_suspects(network, chosen, trials[chosen.name])
            if correction:
                method = "both"
                trials = correction.beside(trials)
            trial = trials[method]
            marked = flags.stuck_stations(request.span) | odd
            span = midnights(network.dates[[0, -1]] + np.arange(2), request.zone)
            records = [record.between(*span) for record in records]
            diffuse = check_diffuse(records, study)
            tables = {
                "scores": by_method(study, trials),
                "stations": by_station(study, trial, marked),
                "months": by_month(study, trial),
                "heights": by_height(study, trial),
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
                f"{records[0].path}: leaving one station out needs two with a day in common; "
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
) -> tuple[list[SkyRecords], SkyRequest, SkyFiles]:
    terrain = None
    if options.dem:
        from terrad.pipeline.dem import open_terrain

        terrain = open_terrain(options, report)
    elif options.crs is not None:
        raise TerradError(
            "--crs means nothing without --dem: add that, or give --station-crs for the "
            "stations' own"
        )
    with report.timed("reading"):
        files = open_sky_files(
            options, SkyRequest(sky_settings(options), report, terrain=terrain), True
        )
        stations = files.stations()
        if not stations:
            files.others(files.request)  # That says what is wrong with a table that gave none.
            raise TerradError(
                "terrad validate needs stations, and these files have none: give --stations"
            )
        records = prepare_records(stations, files.request, flags=flags)
    lon, lat, _ = np.array([record.place for record in records]).T
    request = sky_request(options, bounds_of(lon, lat), terrain, report, asked_days(options))
    request = with_sensor_views(request, *resolve_ground(options, request))
    return records, request, files
