"""The tables of a validation: the errors by method, by station and of the models."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.sky.network import Study
from terrad.sky.qc import Flag
from terrad.sky.validation import Score, Trial

ScoreTable = dict[str, Any]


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
    if sunshine["station"]:
        model, rmse = np.array(sunshine["model"]), np.array(sunshine["rmse"])
        means = (f"{name} {rmse[model == name].mean():.1f}" for name in dict.fromkeys(model))
        report.tell(f"Global from sunshine, mean RMSE of the stations [W/m²]: {', '.join(means)}.")
    if diffuse["station"]:
        report.tell(
            f"Diffuse share: {np.mean(diffuse['measured']):.2f} measured, "
            f"{np.mean(diffuse['from_daily']):.2f} from daily global alone."
        )
