"""Stations beside the other sources: which of their places and days meet, and the errors."""

from calendar import month_abbr
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import kilometres_from
from terrad.core.report import Report, counted, listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky, check_covers, lies_within
from terrad.sky.blend.build import Layers
from terrad.sky.blend.comparison import Comparison
from terrad.sky.blend.model import CorrectedSky
from terrad.sky.blend.records import Records
from terrad.sky.interpolator import Interpolator
from terrad.sky.request import SkyRequest
from terrad.sky.stations.build import chosen_method, record_method, station_gaps, tell_trial
from terrad.sky.stations.cross_validation import Score, Trial, suspects
from terrad.sky.stations.network import Network
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.study import Study, study_stations
from terrad.solar.periods import DAY, SECOND, Span, midnights, month_index, time_label, to_local

#: Stations further than this [km] from the run say nothing of the other source's error there.
_REACH = 300.0
#: A mean ratio beyond this factor of 1 is no bias, but a wrong unit.
_MOST_APART = 2.0


class Correction(NamedTuple):
    """A sky, and the stations that share places and days with it.

    Attributes
    ----------
    alone, together : the interpolation of the stations' own indices, and of their ratios.
    trials : the leave-one-out trials of ``grid``, ``stations`` and ``both``.
    """

    sky: Sky
    study: Study
    comparison: Comparison
    alone: Interpolator
    together: Interpolator
    trials: dict[str, Trial]

    def beside(self, others: Mapping[str, Trial]) -> dict[str, Trial]:
        """Other trials of the network, on the station-days of its own, and then those."""
        scored = np.where(np.isfinite(self.trials["grid"].measured), 1, np.nan)
        return {
            name: Trial(*(scored * part for part in t)) for name, t in others.items()
        } | self.trials


def correct(
    stations: Sequence[StationRecord], read: Callable[[SkyRequest], Records], request: SkyRequest
) -> Correction | None:
    """``read`` gives the other sources' records for a request. None if there are none."""
    options, report = request.options, request.report
    lon, lat, _ = _places(stations)
    near = kilometres_from(request.bounds, lon, lat) <= _REACH
    spots = tuple(dict.fromkeys(zip(lon[near].tolist(), lat[near].tolist(), strict=True)))
    # What marks the stations' times is no word on the other files.
    theirs = replace(request, spots=spots, options=options.without("stamp"), mixed=True)
    if not (others := read(theirs)):
        return None
    stations = _kept(stations, near, f"over {_REACH:.0f} km from the run", report)
    sky = _other_sky(Layers.of(others, theirs, beside_stations=True), stations, theirs)
    stations = _kept(stations, sky.covers(_places(stations)), "outside the other source", report)
    if not (shared := _during(stations, sky.span)):
        assert sky.span is not None
        start, end = (time_label(edge, request.zone)[:10] for edge in sky.span)
        raise TerradError(
            f"{stations[0].source}: the stations have no day from {start} to {end}, which the "
            "other source covers; give files of one time, or long-term means"
        )
    shared = _during(shared, _whole_years(request)) or shared
    study = study_stations(shared, replace(request, span=None))
    network = study.run
    comparison = Comparison.of(network, sky, request.atmosphere)
    _check_ratio(comparison, report)
    alone = together = chosen_method(study, options, report)
    if options.interpolation in ("auto", "kriging") and options.distance_weight is None:
        report.settings.pop("distance_weight", None)
        record_method(together := comparison.kriging(), report)
    days = np.ones(len(network.dates), bool)
    if (
        request.span
        and (
            asked := (network.day_edges[1:] > request.span[0])
            & (network.day_edges[:-1] < request.span[1])
        ).any()
    ):
        days = asked
    return Correction(
        sky, study, comparison, alone, together, comparison.trials(alone, together, days)
    )


def corrected_sky(correction: Correction, request: SkyRequest) -> CorrectedSky:
    """The sky of a correction. Prints its errors and keeps them."""
    sky, study, comparison, alone, together, _ = correction
    network, report, typical = comparison.network, request.report, request.options.typical_year
    if sky.span is None and (typical or request.span):
        _check_months(network, None if typical else request.span)
    tell_errors(correction, suspects(network, alone, Trial.of(network, alone)), report)
    period = request.span or sky.span
    beyond = period is not None and not lies_within(period, (network.edges[0], network.edges[-1]))
    if beyond or not network.measured.all():
        days, (first, last) = counted(int(network.measured.sum()), "day"), network.dates[[0, -1]]
        report.note(
            "scaled",
            f"The stations have {days} from {first} to {last}. Other days get their mean ratio, "
            "by month where they have one.",
        )
    corrected = CorrectedSky.of(sky, comparison, together, study.models, typical or not beyond)
    if sky.span is None:  # Long-term means know nothing of the days that the stations lack.
        filling = "the long-term means, as the stations correct them"
        return replace(corrected, gaps=station_gaps(study, filling))
    return replace(corrected, gaps=sky.gaps)


def _check_months(network: Network, span: Span | None) -> None:
    """Against long-term means, a ratio is mostly weather, and says little of other months."""
    wanted = np.arange(12)
    if span is not None:  # The middle of a short span, or of each of its days.
        half = min(DAY, span[1] - span[0]) // 2
        wanted = month_index(np.arange(span[0] + half, span[1] + SECOND, DAY))
    if len(lacking := np.setdiff1d(wanted, month_index(network.dates[network.measured]))):
        raise TerradError(
            f"the stations have no day of {listed([month_abbr[n + 1] for n in lacking], 12)}, and "
            "their other months cannot correct long-term means there; choose --start and --end "
            f"from {network.dates[0]} to {network.dates[-1]}, or leave the stations out"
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


def _places(stations: Sequence[StationRecord]) -> Place:
    return Place(*np.array([record.place for record in stations], float).T)


def _kept(
    stations: Sequence[StationRecord], keep: Array, why: str, report: Report
) -> list[StationRecord]:
    if not keep.any():
        raise TerradError(
            f"{stations[0].source}: every station is {why}; check their coordinates, or leave "
            "them out"
        )
    if not keep.all():
        report.note(
            "passed-over",
            f"Left out, being {why}: {listed([one.name for one in compress(stations, ~keep)])}.",
        )
    return list(compress(stations, keep))


def _during(stations: Sequence[StationRecord], span: Span | None) -> list[StationRecord]:
    if span is None:
        return list(stations)
    return [part for record in stations if len(part := record.between(*span))]


def _whole_years(request: SkyRequest) -> Span | None:
    """The calendar years of the run. Fitting to whole years makes runs agree."""
    if request.span is None:
        return None
    first, last = (
        to_local(edge, request.zone).year for edge in (request.span[0], request.span[1] - SECOND)
    )
    start, end = midnights(np.array([f"{first}", f"{last + 1}"], "M8[D]"), request.zone)
    return start, end


def _other_sky(layers: Layers, stations: Sequence[StationRecord], request: SkyRequest) -> Sky:
    """The other sources' sky. Beyond the run, it is read only if the stations have no day in it."""
    if layers.series and _during(stations, request.span):
        return layers.build(request)
    sky = layers.build(replace(request, span=None))
    misses = sky.span and not (
        _during(stations, sky.span) and lies_within(request.span or sky.span, sky.span)
    )
    if misses and not layers.series:
        request.report.note(
            "scaled",
            "The monthly means are of other years than the stations, and give their usual pattern.",
        )
        return sky.typical_year()
    check_covers("the other source", sky.span, request.span, request.zone)
    return sky


def _check_ratio(comparison: Comparison, report: Report) -> None:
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
    if 1 / _MOST_APART < middle < _MOST_APART:
        report.note("scaled", f"{text}, and correct it.")
    else:
        report.warn("doubtful-unit", f"{text}, and correct it; check the unit of each.")
