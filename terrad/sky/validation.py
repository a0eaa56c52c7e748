"""Leaving one station out: fitting the interpolation, scoring it, and finding odd stations.

The models of sunshine and of the split are scored here too, at stations that measure their answers.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from datetime import tzinfo
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky import sunshine
from terrad.sky.atmosphere import Place
from terrad.sky.indices import NodeIndices, node_indices
from terrad.sky.qc import runs
from terrad.sky.records import SkyRecords
from terrad.sky.request import SkySettings
from terrad.sky.space import (
    FEW_NODES,
    MANY_NODES,
    Diaz,
    Interpolator,
    Kriging,
    Nearest,
    Scattered,
    nearest_nodes,
    sphere_points,
)
from terrad.sky.uncertainty import Uncertainty, trial_course
from terrad.solar.periods import edges_of, midnights
from terrad.solar.split import beam_index

if TYPE_CHECKING:
    from terrad.sky.network import Study

METHODS = ("nearest", "diaz", "kriging")
#: Kriging is fitted on about this many station-days, spread evenly over the records.
_FITTING_VALUES = 20_000
#: In a large network they come from so many groups of neighbours.
_FITTING_GROUPS = 8
#: A station is judged on at least this many days.
_ENOUGH_DAYS = 10


class Score(NamedTuple):
    """Root mean square and mean of errors, and their number; NaN if there are none."""

    rmse: Array
    bias: Array
    count: Array  # type: ignore[assignment]

    @classmethod
    def of(cls, errors: Array, axis: int | None = None) -> "Score":
        """The score of the finite ``errors``."""
        count = np.isfinite(errors).sum(axis)
        some = np.where(count > 0, count, np.nan)
        return cls(
            np.sqrt(np.nansum(errors**2, axis) / some), np.nansum(errors, axis) / some, count
        )


class Trial(NamedTuple):
    """Daily global [kWh/m²] at each station: measured, and estimated from the other stations."""

    measured: Array
    estimated: Array

    @classmethod
    def of(cls, network: NodeIndices, interpolate: Interpolator) -> "Trial":
        """Shaped (days, stations), and NaN in both unless both are known."""
        kc = network.sunlit_kc
        return cls.between(network.per_index, kc, interpolate.leave_one_out(kc))

    @classmethod
    def between(cls, per_index: Array, kc: Array, estimate: Array) -> "Trial":
        """The same from `NodeIndices.per_index`, and a measured and an estimated index."""
        both = np.where(np.isfinite(kc + estimate), per_index / 1000, np.nan)
        return cls(kc * both, np.maximum(estimate, 0) * both)

    @property
    def errors(self) -> Array:
        """Estimated minus measured."""
        return self.estimated - self.measured

    def uncertainty(
        self, network: NodeIndices, zone: tzinfo, unchecked_day: float = 0.0
    ) -> Uncertainty:
        """What it shows of the error of the sky of its ``network``."""
        trial = trial_course(midnights(edges_of(network.dates), zone), self.measured, self.errors)
        return Uncertainty(network.places, True, unchecked_day, trial, [*network.names])


def fit_interpolation(
    network: NodeIndices, method: str, distance_weight: float | None = None
) -> Scattered:
    """The interpolation with the least leave-one-out error in daily global.

    ``method`` is one of `METHODS`, or ``auto`` to choose between ``diaz`` and ``kriging``.
    """
    if method == "nearest":
        return Nearest(network.places)
    if method == "kriging":
        return _fit_kriging(network)
    if distance_weight is not None:
        return Diaz(network.places, distance_weight)
    diaz = _fit_diaz(network)
    if method == "diaz" or len(network.names) < FEW_NODES:
        return diaz
    rivals = (diaz, _fit_kriging(network))
    return min(rivals, key=lambda rival: np.nansum(Trial.of(network, rival).errors ** 2))


def _fit_diaz(network: NodeIndices) -> Diaz:
    """The error is linear in the weight, so least squares gives it. Undecided, distance wins."""
    kc, clear = network.sunlit_kc, network.per_index
    near, level = ((Diaz(network.places, e).leave_one_out(kc) - kc) * clear for e in (1.0, 0.0))
    change = np.nansum((near - level) ** 2)
    if change <= 1e-9 * np.nansum((kc * clear) ** 2):
        return Diaz(network.places, 1.0)
    weight = np.clip(np.nansum(level * (level - near)) / change, 0, 1)
    return Diaz(network.places, round(float(weight), 3))


def fitting_days(kc: Array) -> Array:
    """The days of (days, stations) that kriging is fitted on."""
    days = np.flatnonzero(np.isfinite(kc).sum(axis=1) > 1)
    return days[:: 1 + len(days) * kc.shape[1] // _FITTING_VALUES]


def fitting_stations(places: Place, kc: Array) -> Array:
    """Whether kriging is fitted on each station: all of a small network, or groups of neighbours.

    The groups lie where the values of ``kc`` (days, stations) do.
    """
    chosen = np.full(kc.shape[1], kc.shape[1] <= MANY_NODES)
    if not chosen.all():
        points = sphere_points(places)
        order = np.lexsort(points.T)
        so_far = np.cumsum(np.isfinite(kc).sum(axis=0)[order] + 1)
        middles = order[np.searchsorted(so_far, even_sample(so_far[-1], _FITTING_GROUPS + 1)[1:])]
        chosen[nearest_nodes(points, points[middles], MANY_NODES // _FITTING_GROUPS)[1]] = True
    return chosen


def _fit_kriging(network: NodeIndices) -> Kriging:
    chosen = fitting_stations(network.places, network.sunlit_kc)
    sample = network.daily_part(chosen)
    days = fitting_days(sample.sunlit_kc)
    kc, clear = sample.sunlit_kc[days], sample.per_index[days]
    best = Kriging.fit(sample.places, lambda kriging: (kriging.leave_one_out(kc) - kc) * clear)
    return replace(best, nodes=network.places)


def find_suspects(network: NodeIndices, interpolate: Scattered, trial: Trial) -> dict[str, str]:
    """Stations that deserve a look, each with the reason. ``trial`` is that of ``interpolate``.

    A bad station spoils its neighbours' estimates, so the worst is set aside before the rest
    are judged again.
    """
    found = {
        name: why for i, name in enumerate(network.names) if (why := _find_stuck_days(network, i))
    }
    kc = network.sunlit_kc
    trial = Trial(*map(np.copy, trial))
    for _ in range(min(1 + len(network.names) // 8, 10) if len(network.names) > 3 else 0):
        worst = _find_worst_station(trial)
        if worst is None:
            break
        found.setdefault(network.names[worst[0]], worst[1])
        kc[:, worst[0]] = np.nan
        near = interpolate.dependants(worst[0])
        trial.measured[:, near], trial.estimated[:, near] = Trial.between(
            network.per_index[:, near], kc[:, near], interpolate.leave_one_out(kc, near)
        )
    return found


def _find_stuck_days(network: NodeIndices, station: int) -> str | None:
    ghi = network.daily_kc[:, station] * network.per_index[:, station]
    same = np.abs(np.diff(ghi)) < 1e-5 * ghi[1:]
    run, lengths = runs(same)
    if lengths.max() >= _ENOUGH_DAYS:
        first = network.dates[np.searchsorted(run, lengths.argmax())]
        return f"repeats one value for {lengths.max()} days from {first}"
    return None


def _find_worst_station(trial: Trial) -> tuple[int, str] | None:
    """The station furthest beyond what is usual in this network, if any is."""
    score = Score.of(trial.errors, axis=0)
    judged = np.flatnonzero(score.count >= _ENOUGH_DAYS)
    if len(judged) < 3:
        return None
    measured, estimated = (part[:, judged] for part in trial)
    level = np.maximum(np.nanmean(estimated, axis=0), 1e-6)
    offset = -score.bias[judged] / level
    scatter = np.nanstd(estimated - measured, axis=0) / level
    # The median of absolute values times 1.5 is a standard deviation that ignores the outliers.
    by_offset = np.abs(offset) / max(0.1, 3.5 * 1.5 * np.median(np.abs(offset)) * (len(judged) > 8))
    by_scatter = scatter / max(0.1, 3 * np.median(scatter) if len(judged) > 8 else 0.3)
    worst = int(np.maximum(by_offset, by_scatter).argmax())
    if max(by_offset[worst], by_scatter[worst]) <= 1:
        return None
    if by_offset[worst] >= by_scatter[worst]:
        side = "above" if offset[worst] > 0 else "below"
        return judged[worst], f"reads {100 * abs(offset[worst]):.0f} % {side} its neighbours"
    own, others = measured[:, worst], estimated[:, worst]
    for late, word in ((1, "late"), (-1, "early")):
        if Score.of(own - np.roll(others, late)).rmse < 0.7 * Score.of(own - others).rmse:
            return judged[worst], f"has dates that seem a day {word}"
    return judged[worst], "follows its neighbours poorly from day to day"


def choose_interpolation(network: NodeIndices, settings: SkySettings, report: Report) -> Scattered:
    """The interpolation that the settings ask for, fitted; it goes into the report's settings."""
    method, weight = settings.interpolation, settings.distance_weight
    if weight is not None and method not in ("auto", "diaz"):
        raise TerradError(f"--distance-weight belongs to --interpolation diaz, not to {method}")
    interpolate = fit_interpolation(network, method, weight)
    record_interpolation(interpolate, report)
    return interpolate


def record_interpolation(interpolate: Interpolator, report: Report) -> None:
    """Put an interpolation and its parameters into the report's settings."""
    names = [field.name for field in fields(interpolate) if field.name != "nodes"]
    parameters = {name: getattr(interpolate, name) for name in names}
    report.settings["interpolation"] = interpolate.name
    report.settings.update({"kriging": parameters} if interpolate.name == "kriging" else parameters)


def tell_trial(
    study: "Study", trial: Trial, method: str, odd: Mapping[str, str], report: Report
) -> None:
    """Print the leave-one-out error and the ``odd`` stations, and keep them."""
    score = Score.of(study.scored(trial.errors))
    mean = Score.of(study.scored(trial.measured)).bias
    report.results["leave_one_out"] = {
        "method": method,
        "rmse": round(float(score.rmse), 4),
        "bias": round(float(score.bias), 4),
        "mean": round(float(mean), 4),
        "count": int(score.count),
        "rmse_of_means": round(rmse_of_means(study.scored(trial.errors)), 4),
        "unit": "kWh/m² per day",
    }
    report.results["suspect_stations"] = dict(odd)
    if not score.count:
        report.note(
            "no-error", "No two stations share a day of this period, so no error can be stated."
        )
        return
    against = ", against global estimated from sunshine" if study.from_sunshine.all() else ""
    report.tell(
        f"Leave-one-out error of daily global ({method}, {len(study.from_sunshine)} stations"
        f"{against}): RMSE {score.rmse:.3f} kWh/m² ({100 * score.rmse / max(mean, 1e-9):.0f} % of "
        f"the mean), bias {score.bias:+.3f}."
    )
    for name in [name for name in odd if name in study.serving][:3]:
        report.warn("suspect-station", f"Suspect, but used as measured: {name} {odd[name]}.")


def rmse_of_means(errors: Array) -> float:
    """The error that remains in a station's long-term mean, from errors (days, stations)."""
    days = np.isfinite(errors).sum(axis=0)
    means = np.nansum(errors, axis=0) / np.maximum(days, 1)
    return float(np.sqrt(days @ means**2 / days.sum())) if days.any() else np.nan


class SunshineCheck(NamedTuple):
    """A model's error [W/m²] against the pyranometer, over days or over daytime intervals."""

    station: str
    minutes: int
    model: str
    rmse: float
    bias: float
    mean: float
    count: int  # type: ignore[assignment]


class DiffuseCheck(NamedTuple):
    """Diffuse over global: measured, and as split from global alone in each of three ways."""

    station: str
    days: int
    measured: float
    from_daily: float
    from_own_step: float
    single_factor: float


def check_sunshine(records: Sequence[SkyRecords]) -> Iterator[SunshineCheck]:
    """Every model at every station that has both sunshine and global."""
    for record in (one for one in records if "sunshine" in one):
        both = record.take(np.isfinite(record.series("ghi") + record.series("sunshine")))
        daytime = both.intervals.sun(*both.place[:2], samples=1).up[:, 0] > 0
        if not daytime.any():
            continue
        ghi = both.series("ghi")
        minutes = round(60 * np.median(both.intervals.hours))
        for model in sunshine.MODELS:
            rmse, bias, count = Score.of((sunshine.estimate_global(both, model) - ghi)[daytime])
            rmse, bias, mean = np.array([rmse, bias, ghi[daytime].mean()], float).round(1)
            yield SunshineCheck(record.name, minutes, model, rmse, bias, mean, int(count))


def check_diffuse(records: Sequence[SkyRecords], study: "Study") -> Iterator[DiffuseCheck]:
    """The split at every station that measures its diffuse or its beam, on the days of the run."""
    among = MANY_NODES if len({record.name for record in records}) > MANY_NODES else 1
    dates = study.network.dates[study.days]
    for record in (one for one in records if "dhi" in one or "dni" in one or "beam" in one):
        both = record.take(np.isfinite(record.values("ghi") + record.horizontal_beam())[:, 0])
        ghi = both.series("ghi")
        hours = both.intervals.hours
        if not ghi.any():
            continue
        alone = both.with_columns({"ghi": both.column("ghi")})
        own = node_indices([alone], dates, study.zone, study.models, study.sensors, among)
        total = np.nansum(own.daily_kc * own.per_index)
        if total:
            measured = 1 - (both.horizontal_beam()[:, 0] @ hours) / (ghi @ hours)
            beams = beam_index(own.daily_kc), own.daily_kb, own.daily_kc
            split = [1 - np.nansum(kb * own.seen_beam) / total for kb in beams]
            shares = (round(float(share), 3) for share in (measured, *split))
            yield DiffuseCheck(record.name, int(np.isfinite(own.daily_kc).sum()), *shares)
