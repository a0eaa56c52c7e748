"""Stations correcting a background: their monthly ratios to it, and what those leave of each day.

For station ``s``, month ``m`` and each of the station's own days or hours ``t``:

    R(s, m) = Σ G(s, t) / Σ G₀(s, t)
    D(s, t) = (G(s, t) − R(s, m) G₀(s, t)) / Gc(s, t)

A ratio is only as strong as its sample: the days that a month lacks count at the station's ratio
over all its days, and that tends to 1 if they are few.
`terrad.sky.model.CorrectedSky` carries both to any place.
"""

from calendar import month_abbr
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, counted, listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky, lies_within
from terrad.sky.course import Course, annual_means
from terrad.sky.gaps import Gaps, group_means, group_sums
from terrad.sky.indices import NodeIndices
from terrad.sky.means import MOST_APART
from terrad.sky.model import CorrectedSky
from terrad.sky.network import Study, study_stations
from terrad.sky.records import SkyRecords, all_places
from terrad.sky.request import SkyRequest
from terrad.sky.slots import ratio
from terrad.sky.space import FEW_NODES, Kriging, Scattered
from terrad.sky.uncertainty import BACKGROUND_DAY
from terrad.sky.validation import (
    Score,
    Trial,
    choose_interpolation,
    find_suspects,
    fitting_days,
    fitting_stations,
    record_interpolation,
    tell_trial,
)
from terrad.solar.periods import (
    DAY,
    HOUR,
    SECOND,
    Span,
    Steps,
    edges_of,
    from_to,
    local_days,
    midnights,
    month_index,
    step_minutes,
    time_label,
)
from terrad.solar.split import MAX_SPLIT_HOURS

#: A month's ratio is held within this factor of 1. The departures make up the rest.
_LARGEST_RATIO = 3.0
#: Kriging's range [m], height scale and nugget for stations that are too few to fit them.
_FEW_STATIONS = 30_000.0, 25.0, 0.003
#: A slot counts if the background covers this share of its clear-sky light.
_COVERED = 0.9
_SLOTS_AT_ONCE = 3000
#: The days from which a month's ratio is its own.
_WHOLE_MONTH = 28
#: What is expected before any station is seen: a background's bias, and the scatter of its days.
_USUAL_BIAS, _USUAL_SCATTER = 0.15, 0.3


@dataclass(frozen=True)
class Comparison:
    """A network beside a background.

    Attributes
    ----------
    slots : the background's clear-sky indices of global and beam, (2, slots, stations); NaN where
        it has none.
    daily : that of its global, (days, stations).
    """

    network: NodeIndices
    slots: Array
    daily: Array

    @classmethod
    def of(cls, network: NodeIndices, sky: Sky, atmosphere: Atmosphere) -> "Comparison":
        """Sum the background at each station, over the network's own slots."""
        edges, shape = network.slots.edges, network.clear.shape
        real, clear = np.zeros((2, 2, *shape))
        covered = np.zeros(shape)
        minutes = 3 * step_minutes(len(network.dates) * len(network.names), effort=10)
        for first in range(0, shape[0], _SLOTS_AT_ONCE):
            some = slice(first, first + _SLOTS_AT_ONCE)
            steps = Steps.between(edges[first : first + _SLOTS_AT_ONCE + 1], minutes)
            is_own = sky.has_values_at(steps.times)
            for n, place in enumerate(zip(*network.places, strict=True)):
                cloudless = atmosphere.clear_sky(steps, Place(*place))
                for sums, light in ((real, sky.series(cloudless)), (clear, cloudless.horizontal)):
                    sums[:, some, n] = steps.sum(np.array([light.total, light.beam]))
                covered[some, n] = steps.sum(cloudless.horizontal.total * is_own)
        real[:, (covered < _COVERED * clear[0]) & (clear[0] > 10 * network.slots.hours)] = np.nan
        by_day = network.slots.by_day
        return cls(network, ratio(real, clear, 0), ratio(by_day(real[0]), by_day(clear[0]), 0))

    @cached_property
    def month(self) -> Array:
        """Of each day, counted from the first."""
        months = self.network.dates.astype("M8[M]")
        return (months - months[0]).astype(int)

    @cached_property
    def ratios(self) -> Array:
        """``R``, as (months, stations); NaN with no day in common."""
        return self.steady_ratios(self.month, self.month[-1] + 1)

    @cached_property
    def overall(self) -> Array:
        """Each station's ratio over all its days, drawn towards 1 as far as it may be chance."""
        kc = self.network.daily_kc
        own = self.ratios_over(0 * self.month, 1)[0]
        given = np.where(np.isnan(kc), np.nan, self.daily * self.network.daily_clear)
        days = np.maximum(np.isfinite(given).sum(axis=0), 1)
        scatter = ratio(
            kc * self.network.daily_clear - own * given, np.nansum(given, axis=0) / days, 0
        )
        chance = (np.nansum(scatter**2, axis=0) + _USUAL_SCATTER**2) / days**2
        return 1 + (own - 1) * _USUAL_BIAS**2 / (_USUAL_BIAS**2 + chance)

    def share_known(self, group: Array, count: int) -> Array:
        """How much of a month each group of days has, up to 1: (groups, stations)."""
        kc = self.network.daily_kc
        return np.minimum(group_sums(np.isfinite(kc + self.daily), group, count) / _WHOLE_MONTH, 1)

    def steady_ratios(self, group: Array, count: int) -> Array:
        """`ratios_over` groups, whose missing days count at the `overall` ratio."""
        own = self.ratios_over(group, count)
        overall = np.nan_to_num(self.overall, nan=float(np.nanmean(self.overall)))
        return overall + self.share_known(group, count) * (own - overall)

    def ratios_over(self, group: Array, count: int) -> Array:
        """Work out the plain ratios over any groups of days."""
        kc = self.network.daily_kc
        both = np.isfinite(kc + self.daily)
        measured, given = (
            group_means(np.where(both, part, np.nan), self.network.daily_clear, group, count)
            for part in (kc, self.daily)
        )
        return np.clip(ratio(measured, given, 0), 1 / _LARGEST_RATIO, _LARGEST_RATIO)

    def estimates(self, space: Scattered, days: Array | slice = slice(None)) -> Array:
        """Estimate each station's daily index from the background as the others correct it."""
        month, given = self.month[days], self.daily[days]
        departures = self.network.sunlit_kc[days] - self.ratios[month] * given
        others = space.leave_one_out(self.ratios)[month]
        return np.maximum(others * given + space.leave_one_out(departures), 0)

    def fit_interpolation(self, alone: Scattered) -> Scattered:
        """Find the kriging with the least leave-one-out error. Far away it gives the mean.

        Stations that are too few to fit one keep the method that suits them ``alone``, if that is
        clearly better than a usual kriging.
        """
        network = self.network
        if len(network.names) < FEW_NODES:
            usual = Kriging(network.places, *_FEW_STATIONS)
            with_usual, with_own = (
                np.nansum(((self.estimates(rival) - network.sunlit_kc) * network.per_index) ** 2)
                for rival in (usual, alone)
            )
            return alone if with_own < 0.8 * with_usual else usual
        chosen = fitting_stations(network.places, network.sunlit_kc + self.daily)
        part = network.daily_part(chosen)
        sample = Comparison(part, self.slots, self.daily[:, chosen])
        days = fitting_days(part.sunlit_kc + sample.daily)
        kc, clear = part.sunlit_kc[days], part.per_index[days]
        best = Kriging.fit(part.places, lambda rival: (sample.estimates(rival, days) - kc) * clear)
        return replace(best, nodes=network.places)

    def trials(self, alone: Scattered, together: Scattered, days: Array) -> dict[str, Trial]:
        """Score the ``grid`` alone, the ``stations`` alone and ``both``, on the same station-days.

        ``days`` says which count. A single station can only score the grid.
        """
        network, kc = self.network, self.network.sunlit_kc
        estimates = {
            "grid": self.daily,
            "stations": alone.leave_one_out(kc),
            "both": self.estimates(together),
        }
        scored = days[:, None] & np.isfinite(kc + self.daily)
        paired = scored & np.isfinite(estimates["both"])
        kc = np.where(paired if paired.any() else scored, kc, np.nan)
        return {
            name: Trial.between(network.per_index, kc, estimate)
            for name, estimate in estimates.items()
        }


class Correction(NamedTuple):
    """A background, and the stations that share places and days with it.

    Attributes
    ----------
    alone, together : the interpolation of the stations' own indices, and of their ratios.
    trials : the leave-one-out trials of ``grid``, ``stations`` and ``both``.
    """

    sky: Sky
    study: Study
    comparison: Comparison
    alone: Scattered
    together: Scattered
    trials: dict[str, Trial]

    def beside(self, others: Mapping[str, Trial]) -> dict[str, Trial]:
        """Cut other trials of the network to the station-days of its own, and add those."""
        scored = np.where(np.isfinite(self.trials["grid"].measured), 1, np.nan)
        cut = {name: Trial(*(scored * part for part in trial)) for name, trial in others.items()}
        return cut | self.trials


def compare_stations(stations: Sequence[SkyRecords], sky: Sky, request: SkyRequest) -> Correction:
    """Set stations beside a background, over the calendar years of the run if they have those."""
    settings, report = request.settings, request.report
    stations = keep_stations(
        stations, sky.covers(all_places(stations)), "outside the other source", report
    )
    shared = during(stations, sky.span)
    if not shared:
        assert sky.span is not None
        start, end = (time_label(edge, request.zone)[:10] for edge in sky.span)
        raise TerradError(
            f"{stations[0].path}: the stations have no day from {start} to {end}, which the "
            "other source covers; give files of one time, or long-term means"
        )
    shared = during(shared, whole_years(request)) or shared
    study = replace(study_stations(shared, replace(request, span=None)), days=slice(None))
    network = study.network
    comparison = Comparison.of(network, sky, request.atmosphere)
    _tell_ratios(comparison, report)
    alone = together = choose_interpolation(network, settings, report)
    if settings.interpolation in ("auto", "kriging") and settings.distance_weight is None:
        report.settings.pop("distance_weight", None)
        together = comparison.fit_interpolation(alone)
        record_interpolation(together, report)
    days = np.ones(len(network.dates), bool)
    if request.span:
        edges = network.slots.day_edges
        asked = (edges[1:] > request.span[0]) & (edges[:-1] < request.span[1])
        days = asked if (asked & network.measured_days).any() else days
    trials = comparison.trials(alone, together, days)
    return Correction(sky, study, comparison, alone, together, trials)


def corrected_sky(correction: Correction, request: SkyRequest) -> CorrectedSky:
    """Make the sky of a correction. Its errors are printed and kept."""
    sky, study, comparison, alone, space, _ = correction
    network, report, typical = study.network, request.report, request.settings.typical_year
    if sky.span is None and (typical or request.span):
        _check_months(network, None if typical else request.span)
    tell_errors(correction, find_suspects(network, alone, Trial.of(network, alone)), report)
    dates, slots = network.dates[network.measured_days], network.slots
    own: Span = tuple(midnights(dates[[0, -1]] + np.arange(2), request.zone))
    period = request.span or sky.span or own
    if not lies_within(period, own) or len(dates) <= (dates[-1] - dates[0]).astype(int):
        report.note(
            "scaled",
            f"The stations have {counted(len(dates), 'day')} from {dates[0]} to {dates[-1]}. Other "
            "days get their mean ratio, by month where they have one.",
        )

    # Each station's gaps are filled, so that short records compare with long ones.
    ratios = space.fill(comparison.ratios)
    kc = ratios[comparison.month] * comparison.daily
    kc += space.fill(network.daily_kc - kc)
    calendar = month_index(network.dates)
    filled = replace(comparison, network=replace(network, daily_kc=kc))
    usual = filled.steady_ratios(calendar, 12)
    usual = np.nan_to_num(np.where(np.isnan(usual), filled.overall, usual), nan=1)
    own_months = from_to(*network.dates[[0, -1]].astype("M8[M]"))
    ratios = np.where(np.isnan(ratios), usual[month_index(own_months)], ratios)
    departures = network.indices - ratios[comparison.month[slots.day]] * comparison.slots
    departures = np.array([space.fill(part) for part in departures])
    # In the long run the global has no departure, but the stations' share of beam stays.
    usual_beam = np.nan_to_num(group_means(departures[1], network.clear, calendar[slots.day], 12))
    usual_departures = np.array([0 * usual_beam, filled.share_known(calendar, 12) * usual_beam])

    reach = min(period[0], slots.edges[0]), max(period[1], slots.edges[-1])
    months = from_to(*local_days(reach, request.zone).astype("M8[M]"))
    month_edges = midnights(edges_of(months), request.zone)
    factors = usual[month_index(months)]
    factors[np.isin(months, own_months)] = ratios
    _tell_factors(
        space, factors[(month_edges[1:] > period[0]) & (month_edges[:-1] < period[1])], request
    )
    edges = np.union1d(month_edges, slots.edges)
    month = np.searchsorted(month_edges, edges[:-1], "right") - 1
    by_slot = usual_departures[:, month_index(months)[month]]
    inside = by_slot[:, np.searchsorted(edges, slots.edges[0]) :][:, : len(slots.day)]
    np.copyto(inside, departures, where=np.isfinite(departures))

    gaps, span = sky.gaps, sky.span
    if span is None:  # Long-term means know nothing of the days that the stations lack.
        measured = slots.intervals[network.measured]
        gaps = Gaps.between(
            measured.starts, measured.ends, own, f"The network of {study.records[0].path}"
        )
        gaps = gaps._replace(filling="the long-term means, as the stations correct them")
        span = own if typical or lies_within(period, own) else None
    is_hourly = sky.transposition == HOURLY_TRANSPOSITION
    return CorrectedSky.of(
        sky,
        name=f"{sky.name}, corrected by {counted(len(network.names), 'station')}",
        span=span,
        split=study.models.split is not None,
        transposition=sky.transposition if is_hourly else study.models.transposition,
        by_hour=sky.by_hour or bool(slots.step <= MAX_SPLIT_HOURS * HOUR),
        gaps=gaps,
        sensors=tuple(network.sensors),
        space=space,
        annual=annual_means(kc, network.daily_clear, network.dates, network.measured_days),
        factors=Course.level(month_edges, factors[None]),
        departures=Course.level(edges, by_slot),
        station_days=dates,
        uncertainty=correction.trials["both"].uncertainty(network, request.zone, BACKGROUND_DAY),
    )


def _tell_factors(space: Scattered, factors: Array, request: SkyRequest) -> None:
    """Print and keep the range, over the run's area, of the factors (months, stations) in it."""
    applied = space(factors, request.ground())
    low, high = (round(float(end), 2) for end in (applied.min(), applied.max()))
    request.report.results["applied_factors"] = [low, high]
    amount = f"{low:.2f} to {high:.2f}" if high > low else f"{low:.2f}"
    request.report.note(
        "scaled",
        f"In this run the other source is scaled by {amount}, and the stations' own days are "
        "added where they have any.",
    )


def _check_months(network: NodeIndices, span: Span | None) -> None:
    """Refuse other months than the stations'. Their ratio to long-term means is mostly weather."""
    wanted = np.arange(12)
    if span is not None:  # The middle of a short span, or of each of its days.
        half = min(DAY, span[1] - span[0]) // 2
        wanted = month_index(np.arange(span[0] + half, span[1] + SECOND, DAY))
    dates = network.dates[network.measured_days]
    lacking = np.setdiff1d(wanted, month_index(dates))
    if len(lacking):
        raise TerradError(
            f"the stations have no day of {listed([month_abbr[n + 1] for n in lacking], 12)}, and "
            "their other months cannot correct long-term means there; choose --start and --end "
            f"from {dates[0]} to {dates[-1]}, or leave the stations out"
        )


def tell_errors(correction: Correction, odd: Mapping[str, str], report: Report) -> None:
    """Print and keep the error of both sources together, and of each alone."""
    study, trials = correction.study, correction.trials
    tell_trial(study, trials["both"], "both", odd, report)
    scores = {name: Score.of(study.scored(trial.errors)) for name, trial in trials.items()}
    report.results["sources"] = {
        name: {"rmse": round(float(rmse), 4), "bias": round(float(bias), 4), "count": int(count)}
        for name, (rmse, bias, count) in scores.items()
    }
    grid, stations, both = scores.values()
    text = f"The other source alone has RMSE {grid.rmse:.3f} and bias {grid.bias:+.3f}"
    report.tell(
        f"{text}, and the stations alone {stations.rmse:.3f}." if both.count else f"{text}."
    )


def keep_stations(
    stations: Sequence[SkyRecords], keep: Array, why: str, report: Report
) -> list[SkyRecords]:
    """Keep some stations, and say ``why`` the others are left out."""
    if not keep.any():
        raise TerradError(
            f"{stations[0].path}: every station is {why}; check their coordinates, or leave "
            "them out"
        )
    if not keep.all():
        report.note(
            "passed-over",
            f"Left out, being {why}: {listed([one.name for one in compress(stations, ~keep)])}.",
        )
    return list(compress(stations, keep))


def during(stations: Sequence[SkyRecords], span: Span | None) -> list[SkyRecords]:
    """Cut records to a span, and keep those that have any of it."""
    if span is None:
        return list(stations)
    return [part for record in stations if len(part := record.between(*span))]


def whole_years(request: SkyRequest) -> Span | None:
    """Return the calendar years of the run. Fitting to whole years makes runs agree."""
    if request.span is None:
        return None
    years = local_days(request.span, request.zone).astype("M8[Y]") + np.arange(2)
    start, end = midnights(years, request.zone)
    return start, end


def _tell_ratios(comparison: Comparison, report: Report) -> None:
    overall = comparison.ratios_over(0 * comparison.month, 1)[0]
    if np.isnan(overall).all():
        raise TerradError(
            "the stations and the other source have no day of light in common; give longer records"
        )
    names = comparison.network.names
    report.results["station_ratios"] = {
        name: round(float(value), 3)
        for name, value in zip(names, overall, strict=True)
        if np.isfinite(value)
    }
    low, middle, high = np.nanquantile(overall, [0, 0.5, 1])
    text = f"The stations have {low:.2f} to {high:.2f} times the light of the other source"
    if 1 / MOST_APART < middle < MOST_APART:
        report.note("scaled", f"{text}, and correct it.")
    else:
        report.warn("doubtful-unit", f"{text}, and correct it; check the unit of each.")
