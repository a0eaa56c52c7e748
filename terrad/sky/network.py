"""The sky of days or hours at nodes: a network of stations, downloaded series, or a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import kilometres_from, lattice_over
from terrad.core.report import Report, counted, listed
from terrad.errors import TerradError
from terrad.sky import sunshine
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, NativeSteps, Sky
from terrad.sky.course import Course, annual_means
from terrad.sky.gaps import MOST_FILLED, MUCH_FILLED, Gaps, fill_gaps, share_outside
from terrad.sky.indices import NodeIndices, node_indices
from terrad.sky.model import NodeIrradiance, NodeSky
from terrad.sky.places import is_rounded, serving_names
from terrad.sky.records import SkyRecords, node_keys, utc_text
from terrad.sky.request import SkyRequest
from terrad.sky.sensors import Mast, Sensors, find_masts
from terrad.sky.slots import Models, covered_time
from terrad.sky.space import Interpolator
from terrad.sky.uncertainty import Uncertainty
from terrad.sky.validation import Trial, choose_interpolation, find_suspects, tell_trial
from terrad.solar.periods import (
    DAY,
    HOUR,
    Span,
    from_to,
    later,
    local_days,
    midnights,
    month_index,
)
from terrad.solar.split import MAX_SPLIT_HOURS

if TYPE_CHECKING:
    from terrad.sky.triangulation import Triangulation

#: Díaz et al. give no value for a model. Distance has most of it, as it does between stations.
DISTANCE_WEIGHT = 0.8
#: With no station this near [m], the user is warned; with none within the second, refused.
_FAR = 100_000.0
_TOO_FAR = 1_000_000.0
#: A horizon that raises an index by this share is worth a word, if its place is vague.
_SHADY = 0.1


def choose_models(records: Sequence[SkyRecords], request: SkyRequest) -> Models:
    """Choose the split and the transposition that suit the steps of some records."""
    settings = request.settings
    split = settings.split or settings.diffuse_fraction or "ensemble"
    split = "ensemble" if split in ("measured", "nasa") else split
    steps = np.array([one.step / HOUR for one in records])
    if not settings.single_factor and steps.min() < 22:
        is_short = steps.min() <= MAX_SPLIT_HOURS
        request.report.settings["split"] = split if is_short else "clear-sky-index"
    default = HOURLY_TRANSPOSITION if np.mean(steps <= 12) >= 0.5 else Sky.transposition
    return Models(
        request.atmosphere,
        settings.transposition_or(default),
        None if settings.single_factor else split,
        request.clear_sums,
    )


def reach_of(records: Sequence[SkyRecords]) -> Span:
    """Return the time from the first value of some records to the last."""
    return (
        min(one.intervals.starts[0] for one in records),
        max(one.intervals.ends[-1] for one in records),
    )


def days_to_cover(records: Sequence[SkyRecords], request: SkyRequest) -> Times:
    """Return the first and last day of the records and the run. Refuse a run far beyond them."""
    own = local_days(reach_of(records), request.zone)
    if request.span is None or records[0].typical:
        return own
    wanted = local_days(request.span, request.zone)
    asked = from_to(*wanted)
    # Days of another zone reach a few hours into the next.
    if np.mean((asked < own[0]) | (asked > own[1])) > MOST_FILLED:
        raise TerradError(
            f"{records[0].path}: its values, from {own[0]} to {own[1]}, do not cover "
            f"{wanted[0]} to "
            f"{wanted[1]}; choose --start and --end within them, add files, or give "
            "--typical-year alone for its long-term means"
        )
    return np.array([min(own[0], wanted[0]), max(own[1], wanted[1])])


def node_sky(
    records: Sequence[SkyRecords],
    nodes: NodeIndices,
    space: Interpolator,
    models: Models,
    request: SkyRequest,
    **own: Any,
) -> NodeSky:
    """Fill the gaps in the indices of some records, and make their sky."""
    slots = nodes.slots
    typical = all(one.typical for one in records)
    dates = nodes.dates[slots.day]
    indices = fill_gaps(nodes.indices, nodes.clear, slots.intervals, dates, space)
    if models.split is None:
        indices[1] = indices[0]
    if slots.samples is not None:
        times, rows = np.unique(slots.samples.middles, return_index=True)
        course = Course.through(times, indices[:, rows])
    elif nodes.centroids is not None:
        centroids = nodes.centroids if models.split else nodes.centroids[[0, 0]]
        course = Course.leaning(slots.edges, indices, centroids)
    else:
        course = Course.level(slots.edges, indices)

    whole_days: Span = slots.edges[0], slots.edges[-1]
    measured = slots.intervals[nodes.measured]
    files = listed([str(one.path) for one in records], 2)
    source = f"The network of {files}" if records[0].is_station else files
    gaps = Gaps.between(measured.starts, measured.ends, whole_days, source)
    reach = reach_of(records)
    span = whole_days
    if typical:
        start = min(covered_time(one).starts[0] for one in records)
        year = start, start + 365 * DAY
        gaps.check([year], *request.centre, request.zone, request.report)
        course = replace(course.during(year), typical=True)
    elif request.span is None:
        span = _span_of(reach, slots.day_edges, request)
    elif request.settings.typical_year or records[0].is_station:
        first, last = local_days(request.span, request.zone)
        span = tuple(midnights(np.array([first, later(last)]), request.zone))
        course = course.during(span)

    within = (slots.intervals.middles >= span[0]) & (slots.intervals.middles <= span[1])
    days = (nodes.measured_days[slots.day] & within) * slots.hours[:, 0] / 24
    times = np.unique(min(records, key=lambda one: one.step).intervals.middles)
    is_by_day = course.first is course.last and len(dates) == len(nodes.dates)
    return NodeSky(
        span=None if typical else span,
        split=models.split is not None,
        transposition=models.transposition,
        by_hour=bool(slots.step <= MAX_SPLIT_HOURS * HOUR),
        has_even_days=not typical and is_by_day,
        native_steps=None if typical else NativeSteps(times, reach),
        gaps=gaps,
        sensors=tuple(nodes.sensors),
        space=space,
        annual=annual_means(indices[0], nodes.clear, dates, days),
        measured_days=np.bincount(month_index(dates), days, 12),
        course=course,
        **own,
    )


def _span_of(reach: Span, day_edges: Times, request: SkyRequest) -> Span:
    """Move each end of some records' reach to a midnight, where that loses or makes up little.

    Days of another zone leave a part of a day at each end. If that is dark it goes, and if it has
    most of the day's light the rest is filled.
    """
    days = len(day_edges) - 1
    span = list(reach)
    for end, (outer, inner) in enumerate((day_edges[[0, 1]], day_edges[[-1, -2]])):
        lacking = share_outside(reach, (min(outer, inner), max(outer, inner)), *request.centre)
        if lacking < min(0.5, MUCH_FILLED * days):
            span[end] = outer
        elif lacking > 1 - 1e-3 and days > 1 and reach[1] - reach[0] > 12 * HOUR:
            span[end] = inner
    return span[0], span[1]


# Backgrounds


def background_sky(records: Sequence[SkyRecords], request: SkyRequest) -> NodeSky:
    """Make the sky of one model, or of the series at one or more places."""
    from terrad.sky.triangulation import Triangulation

    report, first = request.report, records[0]
    _check_one_source(records)
    height = request.usual_height()
    records = [
        one.with_nodes(elevation=np.nan_to_num(one.places.elevation, nan=height)) for one in records
    ]
    models = choose_models(records, request)
    nodes = node_indices(records, from_to(*days_to_cover(records, request)), request.zone, models)
    count = len(nodes.places.lon)
    weight = None
    if first.model:
        given = request.settings.distance_weight
        weight = report.settings["distance_weight"] = DISTANCE_WEIGHT if given is None else given
        name = f"{first.product or 'a weather model'}, {counted(count, 'node')}"
    else:
        name = first.path.name if count == 1 else f"series at {counted(count, 'place')}"
    space = Triangulation(nodes.places, request.centre, weight)
    _note_extrapolation(space, request)
    start, end = reach_of(records)
    has_beam = any(quantity in first for quantity in ("dhi", "dni", "beam"))
    report.results["weather"] = {
        "nodes": count,
        "steps": len(first),
        "from": utc_text(start),
        "to": utc_text(end),
        "has": ["beam"] * has_beam,
    }
    return node_sky(
        records,
        nodes,
        space,
        models,
        request,
        name=f"{'typical year' if first.typical else 'real sky'} from {name}",
        uncertainty=Uncertainty(nodes.places),
        irradiance=NodeIrradiance(space, request.atmosphere),
    )


def _check_one_source(records: Sequence[SkyRecords]) -> None:
    """Refuse two sources of days or hours, unless they are series for other places or times."""
    for one, other in combinations(records, 2):
        start = max(one.intervals.starts[0], other.intervals.starts[0])
        end = min(one.intervals.ends[-1], other.intervals.ends[-1])
        at_one_place = np.isin(node_keys(*one.places[:2]), node_keys(*other.places[:2])).any()
        if one.model or other.model or (at_one_place and end - start > max(one.step, other.step)):
            raise TerradError(
                f"{one.path} and {other.path} both give the sky's days or hours; give one of them, "
                "with stations or long-term means beside it"
            )
        if end < start and not at_one_place:
            raise TerradError(
                f"{one.path.name}, {other.path.name}: these series have no time in common; give "
                "those of one period"
            )


def _note_extrapolation(space: "Triangulation", request: SkyRequest) -> None:
    # The DEM is read only if the model leaves part of its box out.
    if not space.extrapolates(Place(*lattice_over(request.bounds, 32), 0.0)).any():
        return
    distance = space.locate(request.land)[2]
    if (distance > 1).any():
        request.report.note(
            "interpolation",
            f"{max(np.mean(distance > 1), 0.01):.0%} of the area lies outside the weather model's "
            f"nodes, by up to {distance.max() / 1000:,.1f} km; there the clear-sky index is spread "
            "by distance and height.",
        )


# Stations


@dataclass(frozen=True)
class Study:
    """Stations over the calendar years of a run. Fitting to whole years makes runs agree.

    Attributes
    ----------
    records : their global.
    days : the run's own days, among the network's.
    from_sunshine : for each station, whether its global comes from sunshine.
    sensors : the pyranometers.
    serving : the stations that bear on the run's place, of which alone it warns.
    """

    records: list[SkyRecords]
    network: NodeIndices
    days: slice
    zone: tzinfo
    from_sunshine: Array
    models: Models
    sensors: Sensors
    serving: set[str]

    @property
    def run(self) -> NodeIndices:
        """The network's daily values on the run's own days."""
        return self.network.daily_part(days=self.days)

    def scored(self, errors: Array) -> Array:
        """Select the errors (days, stations) that a score counts: pyranometers', if any."""
        return errors if self.from_sunshine.all() else errors[:, ~self.from_sunshine]


def station_sky(records: Sequence[SkyRecords], request: SkyRequest) -> NodeSky:
    """Make the sky of a network. Its leave-one-out error is printed and kept."""
    report = request.report
    study = study_stations(records, request)
    network, run = study.network, study.run
    _check_distance(network, request)
    if request.span is None and not request.settings.typical_year:
        _refuse_mixed_years(run, records[0].path)
    space = choose_interpolation(network, request.settings, report)
    trial = Trial.of(run, space)
    tell_trial(study, trial, space.name, find_suspects(run, space, trial), report)
    report.results["days_without_stations"] = int(np.count_nonzero(~run.measured_days))
    kind = "typical year" if all(one.typical for one in records) else "real sky"
    name = f"{kind} from {counted(len(network.names), 'station')}"
    return node_sky(
        study.records,
        network,
        space,
        study.models,
        request,
        name=name,
        uncertainty=trial.uncertainty(run, request.zone),
    )


def study_stations(records: Sequence[SkyRecords], request: SkyRequest) -> Study:
    """Work out the indices of the stations that have records in the time of a run."""
    report = request.report
    with_global = {one.name for one in records if "ghi" in one}
    quantities = {one: "ghi" if one.name in with_global else "sunshine" for one in records}
    usable = [one.having(quantity) for one, quantity in quantities.items() if quantity in one]
    usable = [one for one in usable if len(one)]
    if not usable:
        raise TerradError(
            f"{records[0].path if records else '--stations'}: there are no usable values of "
            "global radiation or sunshine; check --column and --units"
        )
    first, last = days_to_cover(usable, request)
    wanted = None
    if request.span is not None and not usable[0].typical:
        wanted = local_days(request.span, request.zone)
        years = (wanted.astype("M8[Y]") + np.arange(2)).astype("M8[D]")
        first = max(first, years[0])
        last = min(last, later(years[1], -1))
    start, end = midnights(np.array([first, later(last)]), request.zone)
    usable = [part for one in usable if len(part := one.between(start, end))] or usable[:1]

    masts = find_masts(request.terrain, usable)
    usable = global_from_sunshine(usable, masts, request)
    # The sunshine models give open ground, having allowed for the horizon already.
    measuring = {name: mast for name, mast in masts.items() if name in with_global}
    views = (
        request.sensor_views(sum(bool(mast.horizon) for mast in measuring.values()))
        if request.sensor_views
        else None
    )
    sensors = Sensors(measuring, views)
    models = choose_models(usable, request)
    network = node_indices(usable, from_to(first, last), request.zone, models, sensors)
    serving = serving_names(usable, request)
    _warn_of_horizons(network, masts, serving, report)

    days = _run_days(network, wanted, usable[0].path)
    known = np.isfinite(network.daily_kc)
    is_active = np.asarray((known[days] if known[days].any() else known).any(axis=0))
    is_active |= not is_active.any()  # It is polar night.
    idle = [name for name, active in zip(network.names, is_active, strict=True) if not active]
    if idle:
        report.note("passed-over", f"Left out, with no usable day in this period: {listed(idle)}.")
    network = network.of_nodes(is_active)
    from_sunshine = np.array([name not in with_global for name in network.names])
    report.results["stations"] = {
        "count": len(network.names),
        "from_sunshine": int(from_sunshine.sum()),
        "with_horizon": sum(bool(masts[name].horizon) for name in network.names),
    }
    return Study(usable, network, days, request.zone, from_sunshine, models, sensors, serving)


def _run_days(network: NodeIndices, wanted: Times | None, source: object) -> slice:
    """Return the days asked for, or else those from the first measured day to the last."""
    measured = np.flatnonzero(network.measured_days)
    if wanted is not None:
        first, last = np.searchsorted(network.dates, wanted)
        if not network.measured_days[first : last + 1].any():
            raise TerradError(
                f"{source}: the records do not cover {wanted[0]} to {wanted[1]}; choose --start "
                "and --end where they have values, or give --typical-year alone"
            )
        return slice(first, last + 1)
    if not len(measured):
        raise TerradError(
            f"{source}: no station measured even a tenth of a day's light; check --timezone, "
            "or give longer records"
        )
    return slice(measured[0], measured[-1] + 1)


def global_from_sunshine(
    records: list[SkyRecords], masts: dict[str, Mast], request: SkyRequest
) -> list[SkyRecords]:
    """Put global in place of sunshine at the stations that have only that."""
    report, model = request.report, request.settings.sunshine_model
    recorders = [one for one in records if "ghi" not in one]
    if not recorders:
        return records
    report.settings["sunshine_model"] = model
    factors = None if request.settings.in_real_time else sunshine.calibrate(records, model)
    text = (
        f"Global at {listed([one.name for one in recorders])} comes from sunshine ({model} model)"
    )
    if factors is not None:
        text += (
            f", scaled by {factors.min():.2f} to {factors.max():.2f} by month to match the "
            "stations that measure both"
        )
        report.results["sunshine_calibration"] = factors.round(3)
    if model in sunshine.WITH_AIR and any("dew_point" not in one for one in recorders):
        text += "; a usual dew point stands in where none is given"
    report.note("sunshine", f"{text}.")
    horizons = {name: mast.horizon for name, mast in masts.items()}
    return [
        one if "ghi" in one else sunshine.as_global(one, model, horizons.get(one.name), factors)
        for one in records
    ]


def _warn_of_horizons(
    network: NodeIndices, masts: dict[str, Mast], serving: set[str], report: Report
) -> None:
    """Warn of horizons that the records contradict, or that rest on a vague place."""
    if network.doubts:
        report.results["doubtful_horizons"] = {
            name: ", and ".join(doubts) for name, doubts in network.doubts.items()
        }
    for name in [name for name in network.doubts if name in serving][:3]:
        for doubt in network.doubts[name]:
            expected = "the DEM's horizon" if masts[name].horizon else "an open horizon"
            report.warn(
                "station-horizon",
                f"Records contradict {expected}, and are trusted: {name} {doubt}. Check the place "
                "and the clock, or give its horizon in the station list.",
            )
    vague = []
    month = month_index(network.dates)
    column = {name: n for n, name in enumerate(network.names)}
    for name, place, _ in network.sensors:
        if (
            name in serving
            and is_rounded(place)
            and masts[name].horizon
            and not masts[name].is_given
        ):
            kc = np.nan_to_num(network.daily_kc[:, column[name]])
            seen = np.bincount(month, kc * network.per_index[:, column[name]])
            lifted = np.bincount(month, kc * network.daily_clear[:, column[name]])
            gain = (lifted[seen > 0] / seen[seen > 0]).max(initial=1) - 1
            if gain > _SHADY or name in network.doubts:
                vague.append(f"{name} by up to {100 * gain:.0f} %")
    if vague:
        report.warn(
            "station-horizon",
            f"The DEM's horizon raises a month's index at {listed(vague, 3)}, but the place is "
            "known to about 1 km only: give its coordinates to four decimals.",
        )


def _check_distance(network: NodeIndices, request: SkyRequest) -> None:
    distances = 1000 * kilometres_from(request.bounds, *network.places[:2])
    name = network.names[distances.argmin()]
    distance = distances.min()
    text = f"nearest station, {name}, is {distance / 1000:,.0f} km from the area of this run"
    if distance > _TOO_FAR:
        raise TerradError(
            f"--stations: the {text}; check the signs of the coordinates, --station-crs and --crs"
        )
    if distance > _FAR:
        request.report.warn(
            "beyond-source", f"The {text}, so the error here may be well above the stations' own."
        )


def _refuse_mixed_years(network: NodeIndices, source: object) -> None:
    """Refuse a typical meteorological year in a table, whose months keep their own years."""
    months = network.dates[network.measured_days].astype("M8[M]")
    months, days = np.unique(months, return_counts=True)
    months = months[days > 2].astype(int)
    if len(months) == len(np.unique(months % 12)) == 12 and np.ptp(months) > 12:
        raise TerradError(
            f"{source}: it has each month of the year once, from different years, as a typical "
            "meteorological year does; give --typical-year"
        )
