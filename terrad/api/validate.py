"""How well stations predict each other, which is the error to expect between them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.output.csv import write_csv
from terrad.io.sky.station_places import bounds_of
from terrad.io.sky.surfrad import read_measurements
from terrad.options.groups import StationOptions, TableOptions, ValidateOptions
from terrad.pipeline.conditions import resolve_setting
from terrad.pipeline.run import refuse_without, start_run
from terrad.sky.request import SkyRequest
from terrad.sky.stations.build import Study, chosen_method, study_stations, tell_error
from terrad.sky.stations.cross_validation import METHODS, Score, Trial, fit, suspects
from terrad.sky.stations.model_checks import (
    DiffuseCheck,
    SunshineCheck,
    check_diffuse,
    check_sunshine,
)
from terrad.sky.stations.records import StationRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_Columns = dict[str, Any]


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """The tables of ``terrad validate``, each with the columns of the CSV file of its name.

    Attributes
    ----------
    scores, stations : leave-one-out errors of daily global [kWh/m²], by method and by station.
    sunshine, diffuse : checks of those models, at the stations that allow them; else empty.
    run : the content of ``run.json``.
    """

    scores: "pd.DataFrame"
    stations: "pd.DataFrame"
    sunshine: "pd.DataFrame"
    diffuse: "pd.DataFrame"
    run: dict[str, Any]
    _draw: Callable[[], "Figure"]

    def __repr__(self) -> str:
        return f"<Validation of {len(self.stations)} stations: scores, stations, sunshine, diffuse>"

    def plot(self) -> "Figure":
        """The errors by station, by day and by method, as in ``preview.png``."""
        return self._draw()


def validate_stations(*, dem: Any = None, **options: Unpack[ValidateOptions]) -> Validation:
    """Estimate each station's daily global from the other stations, and score the estimates.

    Parameters
    ----------
    dem : gives the stations on it their horizons and missing heights, as in `radiation_map`.
    options : the flags of ``terrad validate``, of which ``stations`` is needed. Files are written
        only if ``output`` is given.
    """
    with start_run("validate", options, ValidateOptions, dem=dem) as run:
        report = run.report
        if not options.get("stations"):
            raise TerradError("there is nothing to validate: give --stations")
        records, request = _load(dem, options, report)
        run.reserve("scores.csv", "stations.csv")
        study = study_stations(records, options, request)
        network = study.run
        with report.timed("validation"):
            chosen = chosen_method(study, options, report)
            weight = options.get("distance_weight")
            rivals = {
                m: chosen if m == chosen.name else fit(study.network, m, weight) for m in METHODS
            }
            trials = {name: Trial.of(network, rival) for name, rival in rivals.items()}
            trial = trials[chosen.name]
            odd = suspects(network, chosen)
            start, end = network.day_edges[[0, -1]]
            records = [record.between(start, end) for record in records]
            diffuse = check_diffuse(
                records, network.dates, request.zone, study.models, study.surroundings
            )
            tables = {
                "scores": _scores(study, trials),
                "stations": _by_station(study, trial, odd),
                "sunshine": _columns(SunshineCheck._fields, check_sunshine(records)),
                "diffuse": _columns(DiffuseCheck._fields, diffuse),
            }
        if not any(tables["scores"]["count"]) and not (
            tables["sunshine"]["station"] or tables["diffuse"]["station"]
        ):
            raise TerradError(
                f"{records[0].source}: leaving one station out needs two with a day in common; "
                "give --stations more of them"
            )
        _tell(tables, report)
        tell_error(study, chosen, odd, report)
        report.settings.update(start=str(network.dates[0]), end=str(network.dates[-1]))
        for name, columns in tables.items():
            if run.writes and len(next(iter(columns.values()))):
                write_csv(run.path(f"{name}.csv"), columns)

        def draw() -> "Figure":
            from terrad.plot.validation import validation_figure

            period = f"{network.dates[0]} to {network.dates[-1]}"
            return validation_figure(
                tables["scores"], tables["stations"], trial, chosen.name, period
            )

        run.preview(draw)
    import pandas as pd

    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    return Validation(**frames, run=run.record, _draw=draw)


def _load(
    dem: Any, options: Mapping[str, Any], report: Report
) -> tuple[list[StationRecord], SkyRequest]:
    terrain = centre = None
    if dem is not None:
        from terrad.terrain.pyramid import open_terrain

        terrain = open_terrain(dem, options, report)
        centre = terrain.grid.centre
    elif options.get("crs") is not None:
        raise TerradError(
            "--crs means nothing without --dem: add that, or give --station-crs for the "
            "stations' own"
        )
    else:
        refuse_without(
            "dem", options, "z_unit", "sea_level", "surroundings", "albedo", "reflection"
        )
    with report.timed("reading"):
        records = read_measurements(options, report, relief=terrain, centre=centre)
    of_stations = StationOptions.__optional_keys__ - TableOptions.__optional_keys__ - {"timezone"}
    shared = {name: value for name, value in options.items() if name not in of_stations}
    bounds = bounds_of([record.place for record in records])
    request = resolve_setting(shared, bounds, terrain, report).request
    for name in ("sky", "transposition", "typical_year"):
        del report.settings[name]
    return records, request


def _scores(study: Study, trials: Mapping[str, Trial]) -> _Columns:
    scores = [Score.of(study.scored(trial.errors)) for trial in trials.values()]
    return {"method": list(trials), **_rounded(Score(*map(np.array, zip(*scores, strict=True))))}


def _by_station(study: Study, trial: Trial, odd: Mapping[str, str]) -> _Columns:
    names, places = study.network.names, study.network.places
    return {
        "station": names,
        "lon": places.lon.round(5),
        "lat": places.lat.round(5),
        "elevation": places.elevation.round(1),
        "source": np.where(study.modelled, "sunshine", "global"),
        "mean": Score.of(trial.measured, axis=0).bias.round(4),
        **_rounded(Score.of(trial.errors, axis=0)),
        "suspect": [odd.get(name, "") for name in names],
    }


def _rounded(score: Score) -> dict[str, Array]:
    return {"rmse": score.rmse.round(4), "bias": score.bias.round(4), "count": score.count}


def _columns(names: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> _Columns:
    rows = list(rows)
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def _tell(tables: Mapping[str, _Columns], report: Report) -> None:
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
    if sunshine["station"]:
        model, rmse = np.array(sunshine["model"]), np.array(sunshine["rmse"])
        means = (f"{name} {rmse[model == name].mean():.1f}" for name in dict.fromkeys(model))
        report.tell(f"Global from sunshine, mean RMSE of the stations [W/m²]: {', '.join(means)}.")
    if diffuse["station"]:
        report.tell(
            f"Diffuse share: {np.mean(diffuse['measured']):.2f} measured, "
            f"{np.mean(diffuse['from_daily']):.2f} from daily global alone."
        )
