"""``--hindcast``: replaying a period with a forecast every so often, and scoring those."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report, counted
from terrad.errors import TerradError
from terrad.forecasting.learning import minutes_of
from terrad.forecasting.quantiles import QUANTILES, Prediction
from terrad.forecasting.readings import Readings
from terrad.forecasting.scores import SCORES, score_by_lead
from terrad.io.output.csv import write_csv, write_series
from terrad.pipeline.forecast import observed_times, regular_times
from terrad.pipeline.forecast_observations import Observations
from terrad.pipeline.forecast_plants import Fleet
from terrad.pipeline.forecast_sources import Sources
from terrad.pipeline.run import Run
from terrad.present.views import Drawing
from terrad.pv.plants import TOTAL, Plant
from terrad.results.forecast import Forecast, Replay, span_text
from terrad.sky.base import Sky
from terrad.solar.periods import HOUR, SECOND, Span, time_label

#: The rows of ``hindcast.csv``.
MAX_ROWS = 50_000_000
_AT_ONCE = 300_000
#: A forecast is scored against a reading whose middle is this near [min].
_SAME_TIME = 2.5
#: The leads [min] whose scores are printed, or those next to them.
_SHOWN = (15, 60, 180, 360, 1440)


class _Pairs(NamedTuple):
    """Every forecast of a replay: its place among the ``issues``, and among the ``times``."""

    issues: Times
    times: Times
    issue: Array
    time: Array


def replay(
    run: Run, sources: Sources, fleet: Fleet, every: np.timedelta64, lead: np.timedelta64,
    interval: np.timedelta64 | None,
) -> Forecast:  # fmt: skip
    """Compute, report and write a hindcast."""
    report, zone = run.report, sources.zone
    plants = [plant for plant in fleet.plants if plant.peak_power]
    if not plants:
        raise TerradError("--hindcast is of AC power, and no plant has a peak_power: give one")
    pairs = _pairs(sources, every, lead, interval, len(plants) + 1)
    fleet.tell(pairs.times[:1])
    with report.timed("learning"):
        issues = pairs.issues[0], pairs.issues[-1]
        observations = Observations(sources, fleet, issues, pairs.times[-1] + HOUR)
    observations.tell(None)
    report.flush()
    with report.timed("plants"):
        power, scores = _compute(plants, pairs, fleet, observations)
    names = [*(plant.name for plant in plants), TOTAL]
    columns = dict(zip(("ac_power", *QUANTILES), power, strict=True))
    table = _score_table(scores)
    first, last = (time_label(time, zone) for time in pairs.issues[[0, -1]])
    report.settings.update(start=first, end=last, lead=lead / HOUR, hindcast=every / SECOND / 60)
    report.results.update(issues=len(pairs.issues), steps=len(pairs.times))
    span = span_text(pairs.issues, zone)
    report.tell(f"{counted(len(pairs.issues), 'forecast')}, issued from {span}.")
    headline = _tell_scores(scores, report)
    issued, times = pairs.issues[pairs.issue], pairs.times[pairs.time]
    if run.writes:
        with report.timed("write"):
            write_series(
                run.path("hindcast.csv"),
                [{"issued": issued, "time": times}] * len(names),
                [zone] * len(names),
                {name: values.ravel() for name, values in columns.items()},
                3,
                names,
                label="plant",
                position=2,
            )
            write_csv(run.path("scores.csv"), table)
    caption = report.settings["sky"] = observations.caption
    draw = Drawing("hindcast", f"Hindcast, {span}", caption, headline, scores.get(headline))
    run.preview(draw)
    replayed = Replay(names, issued, times, columns, table)
    return Forecast(run.record, draw, None, pairs.times, zone, [], {}, replayed)


def _pairs(
    sources: Sources, every: np.timedelta64, lead: np.timedelta64, interval: np.timedelta64 | None,
    rows: int,
) -> _Pairs:  # fmt: skip
    """Lay out the issues, within the time that both the observations and the model have."""
    observed, native = sources.observed, sources.conditions.sky.native_steps
    first = min(one.intervals.ends[0] for one in observed)
    last = max(one.intervals.ends[-1] for one in observed)
    spans: list[Span] = [sources.period or (first, last)]
    spans += [] if native is None else [native.reach]
    start, end = max(span[0] for span in spans), min(span[1] for span in spans)
    issues = regular_times((start, max(start, end)), every, sources)
    issues = issues[issues < end] if sources.period else issues[issues <= end]
    reach = start, min([end + lead, *(span[1] for span in spans[1:])])
    times = regular_times(reach, interval, sources) if interval else observed_times(reach, sources)
    firsts, stops = (np.searchsorted(times, edge, "right") for edge in (issues, issues + lead))
    counts = stops - firsts
    if not counts.any() or last < start or first > end:
        covers = " and ".join(
            f"{what} {time_label(span[0], sources.zone)} to {time_label(span[1], sources.zone)}"
            for what, span in (
                ("the observations cover", (first, last)),
                ("the model", native and native.reach),
            )
            if span
        )
        raise TerradError(
            f"--hindcast has nothing to forecast: {covers}; give them and the period a time in "
            "common, and a --lead of at least one --step"
        )
    if rows * counts.sum() > MAX_ROWS:
        raise TerradError(
            f"this hindcast has {rows * counts.sum():,} rows, over the limit of {MAX_ROWS:,}: give "
            "a longer --hindcast or --step, a shorter --lead, or fewer days"
        )
    issues, firsts, counts = issues[counts > 0], firsts[counts > 0], counts[counts > 0]
    issue = np.repeat(np.arange(len(issues)), counts)
    time = np.arange(len(issue)) - (np.cumsum(counts) - counts - firsts)[issue]
    return _Pairs(issues, times, issue, time)


def _stretches(
    pairs: _Pairs, observations: Observations
) -> Iterator[tuple[Sky, int, Times, Array]]:
    """Cut the forecasts into stretches that were issued under one state of the model.

    Each has that sky, its first forecast, its distinct times, and which of those each forecast has.
    """
    starts, skies = zip(*observations.skies, strict=True)
    edges = np.searchsorted(pairs.issues[pairs.issue], np.array(starts))
    for sky, (first, stop) in zip(skies, pairwise([*edges, len(pairs.issue)]), strict=True):
        for n in range(first, stop, _AT_ONCE):
            rows, row = np.unique(pairs.time[n : min(n + _AT_ONCE, stop)], return_inverse=True)
            yield sky, n, pairs.times[rows], row


def _compute(
    plants: list[Plant], pairs: _Pairs, fleet: Fleet, observations: Observations
) -> tuple[Array, dict[str, dict[str, Array]]]:
    """Return the power and its quantiles [kW], as (4, plants + 1, forecasts), and the scores."""
    blend, stretches = observations.blend, list(_stretches(pairs, observations))
    instants = minutes_of(pairs.times)
    issues, times = minutes_of(pairs.issues)[pairs.issue], instants[pairs.time]
    lead = np.rint(times - issues).astype(int)
    power = np.zeros((1 + len(QUANTILES), len(plants) + 1, len(lead)), np.float32)
    total = np.zeros((len(Prediction._fields) + 2, len(lead)), np.float32)
    scores = {}
    advance = fleet.conditions.request.report.progress("Replaying plants", len(plants))
    for n, plant in enumerate(plants):
        site = observations.sites[plant.name]
        own = np.zeros_like(total)
        measured = own[-1]
        for sky, first, distinct, row in stretches:
            expected = fleet.run(plant, distinct, sky).expected_power(plant.peak_power)
            by_day = np.flatnonzero(expected.clear[row] > 0)
            expected, day = expected.take(row[by_day]), first + by_day
            prediction = blend.forecast(site, issues[day], times[day], expected)
            own[:-1, day] = plant.peak_power * np.array([*prediction, expected.model])
            power[1:, n, day] = plant.peak_power * blend.quantiles(site, issues[day], prediction)
        measured[:] = plant.peak_power * _measured_at(instants, site.meter)[pairs.time]
        # A plant that is in the dark lacks no reading, when the fleet is scored.
        measured[Prediction(*own[:-2]).clear == 0] = 0
        power[0, n] = own[0]
        total += own
        if site.meter:
            scores[plant.name] = _scores(lead, own, power[1:, n])
        advance()
    power[0, -1] = total[0]
    day = np.flatnonzero(Prediction(*total[:-2]).clear > 0)
    power[1:, -1, day] = blend.quantiles(None, issues[day], Prediction(*total[:-2, day]))
    if len(scores) == len(plants):
        scores[TOTAL] = _scores(lead, total, power[1:, -1])
    return power, scores


def _scores(lead: Array, values: Array, quantiles: Array) -> dict[str, Array]:
    """Score by day the ``values``: a `Prediction`, then the model's power and the meter's."""
    day = np.flatnonzero(Prediction(*values[:-2]).clear > 0)
    *parts, model, measured = values[:, day]
    own = Prediction(*parts)
    return score_by_lead(lead[day], measured, own.mean, quantiles[:, day], model, own.persistence)


def _measured_at(times: Array, meter: Readings | None) -> Array:
    """Return a meter's sound readings at some times [min]; NaN where it has none."""
    if meter is None or not len(meter.times):
        return np.full(len(times), np.nan)
    row = np.rint(np.interp(times, meter.times, range(len(meter.times)))).astype(int)
    is_sound = (np.abs(meter.times[row] - times) <= _SAME_TIME) & (meter.faults[row] == 0)
    return np.where(is_sound, meter.measured[row], np.nan)


def _score_table(scores: dict[str, dict[str, Array]]) -> dict[str, Array]:
    """Return the columns of ``scores.csv``."""
    plant = [name for name, own in scores.items() for _ in own["count"]]
    table = {"plant": np.array(plant, object)}
    for column in SCORES:
        parts = [np.zeros(0, int), *(own[column] for own in scores.values())]
        table[column] = np.concatenate(parts).round(4)
    return table


def _tell_scores(scores: dict[str, dict[str, Array]], report: Report) -> str:
    """Print the scores of the fleet, or else of the largest metered plant, and return its name."""
    scored = {name: own for name, own in scores.items() if len(own["count"])}
    if not scored:
        report.warn(
            "no-scores",
            "No forecast has a meter's reading at its time, so there are no scores; give --meters, "
            "and a --step that meets their times.",
        )
        return ""
    name = max(scored, key=lambda name: (name == TOTAL, scored[name]["mean_power"].mean()))
    name = next(iter(scored)) if len(scores) == 2 and name == TOTAL else name
    own = scored[name]
    report.tell(f"RMSE of {name}, in % of the meter's mean by day:")
    for row in np.unique(np.abs(own["lead_minutes"] - np.array(_SHOWN)[:, None]).argmin(axis=1)):
        share = {key: 100 * own[key][row] / max(own["mean_power"][row], 1e-9) for key in own}
        model = f"the model {share['model_rmse']:.1f}, " * bool(np.isfinite(share["model_rmse"]))
        report.tell(
            f"{own['lead_minutes'][row] / 60:6g} h ahead: {share['rmse']:.1f} ({model}persistence "
            f"{share['persistence_rmse']:.1f}); {own['coverage'][row]:.0%} from q10 to q90"
        )
    return name
