"""From what a model writes (instants, means, running sums) to mean W/m² over separate steps."""

from functools import reduce

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.sky.request import SkyRequest
from terrad.sky.weather.index import Samples
from terrad.sky.weather.qc import brightest_sun, usual_lengths
from terrad.sky.weather.records import WeatherField, utc_text
from terrad.sky.weather.sunlight import NOISE, SLACK, exceeds_sun, impossible, misfit, night_light
from terrad.solar.periods import DAY, HOUR, SECOND

RULES = {
    "instant": "instants",
    "mean": "means over each step",
    "step": "sums over each step, as in ERA5",
    "daily": "sums since 00 UTC, as in ERA5-Land",
    "running": "sums since the start of the run, as in WRF",
}
_SUMS = ("step", "daily", "running")
_RESTART = 6 * HOUR
_LAST_RESORT = np.iinfo(np.int64).min


def to_irradiance(field: WeatherField, request: SkyRequest) -> tuple[Samples, str]:
    """A joined field of radiation as W/m², and the rule by which it was read.

    The file's own word on the rule is followed, and ``--accumulation`` above it, though means and
    sums of steps keep the spans that the file gives them. Sums of which neither speaks are read by
    the only rule that gives possible values.
    """
    rule = request.options.accumulation
    if rule and (rule in _SUMS) != field.energy:
        fitting = "step, daily or running" if field.energy else "instant or mean"
        raise TerradError(
            f"{field.label}: --accumulation {rule} does not suit values in "
            f"{'J/m²' if field.energy else 'W/m²'}; give {fitting}, or correct them with --units"
        )
    if (
        field.hourly
        and field.quantity == "ghi"
        and field.starts is None
        and rule in (None, "step", "mean")
    ):
        _refuse_single_hours(field, request)
    if field.starts is not None and rule in (None, "step", "mean"):
        rule = "step" if field.energy else "mean"
        samples = _differences(field, *_closed_spans(field, field.starts, request))
    elif not field.energy and (restarting := _restarting_means(field, request)):
        rule, samples = "mean", restarting
    elif not field.energy:
        rule = rule or _flux_rule(field, request)
        samples = read_as(field, rule, request)
    elif rule := rule or field.rule:
        samples = read_as(field, rule, request)
    else:
        rule = _detect(field, request)
        samples = read_as(field, rule, request)
    if not len(samples.ends):
        raise TerradError(f"{field.label}: {RULES[rule]} need two steps or more; add the next file")
    if problem := impossible(field, samples, SLACK):
        raise TerradError(f"{field.label}: read as {RULES[rule]}, {problem}; {_advice(field)}")
    # A run's first frame has no mean, nor in WRF any radiation.
    first = int(np.isfinite(samples.values[:, :2]).any(axis=0).argmax())
    samples = samples.take(slice(first, None))
    return samples._replace(values=np.maximum(samples.values, 0, dtype=np.float32)), rule


def read_as(field: WeatherField, rule: str, request: SkyRequest | None = None) -> Samples:
    """The steps of a joined field by one rule. With a ``request``, assumptions are noted."""
    stamps = field.stamps
    if rule == "instant":
        return _newest(Samples(stamps, stamps, field.values.T), field.issued)
    if rule == "daily":
        starts = (stamps - SECOND).astype("datetime64[D]").astype("datetime64[s]")
        # A first sum at 00 UTC is the whole of a day that the files do not otherwise have.
        return _differences(field, starts, stamps, longest_first=DAY - SECOND)
    if rule == "running":
        assert field.issued is not None
        # Where the start of the run is not known, its first value only serves the next.
        unknown = np.isnat(field.issued) | (field.issued > stamps)
        return _differences(field, np.where(unknown, stamps.min(), field.issued), stamps)
    return _differences(field, *_spans(field, request))


def gfs_starts(stamps: Times) -> Times:
    """The starts of means that restart at 00, 06, 12 and 18 UTC."""
    return stamps - SECOND - (stamps - SECOND - stamps.astype("datetime64[D]")) % _RESTART


def _restarting_means(field: WeatherField, request: SkyRequest) -> Samples | None:
    """The steps of means that restart every 6 hours; None unless the values bear that out.

    Converting GFS from GRIB loses the spans. Read step by step, such means shine on after dusk.
    """
    times, options = np.unique(field.stamps), request.options
    if len(times) < 3 or options.stamp or "instant" in (options.accumulation, field.rule):
        return None
    step = np.diff(times).min()
    if step >= _RESTART or _RESTART % step or ((times - times.astype("M8[D]")) % step).any():
        return None
    restarting = _differences(field, gfs_starts(field.stamps), field.stamps)
    plain = read_as(field, "mean")
    glow, plain_glow = (night_light(field, samples) for samples in (restarting, plain))
    evident = plain_glow > NOISE and glow < plain_glow / 2
    likely = field.restarts and misfit(field, restarting) < 2 * misfit(field, plain)
    if not (evident or likely) or impossible(field, restarting, SLACK):
        return None
    if field.quantity == "ghi":
        request.report.note(
            "time-step",
            f"{field.name} is read as means that restart every 6 hours, as in GFS; if each covers "
            "only its own step, give --stamp end.",
        )
    return restarting


def _refuse_single_hours(field: WeatherField, request: SkyRequest) -> None:
    """ERA5 fetched for one hour of each day or month looks like its days or months."""
    times = np.unique(field.stamps)
    if len(times) < 2 or np.diff(times).min() < DAY or request.options.stamp:
        return
    hours = _differences(field, field.stamps - HOUR, field.stamps)
    by_day = brightest_sun(hours.starts, hours.ends, field.lon, field.lat) > 0
    if field.energy and (hours.values[:, by_day] > 0).any() and not exceeds_sun(field, hours):
        raise TerradError(
            f"{field.label}: its values fit the one hour before {utc_text(times[0])[11:]}, and "
            "single hours a day or more apart give no sums; fetch every hour, or monthly means. "
            "If each does cover a whole day, give --stamp"
        )


def _flux_rule(field: WeatherField, request: SkyRequest) -> str:
    if field.rule or request.options.stamp:
        return "mean" if request.options.stamp else str(field.rule)
    times = np.unique(field.stamps)
    rule = "mean" if len(times) > 1 and np.diff(times).min() >= DAY - HOUR else "instant"
    if field.quantity == "ghi":
        other = "--accumulation mean and --stamp" if rule == "instant" else "--accumulation instant"
        request.report.note(
            "time-step", f"{field.name} is read as {RULES[rule]}; if not, give {other}."
        )
    return rule


def _closed_spans(field: WeatherField, starts: Times, request: SkyRequest) -> tuple[Times, Times]:
    """The file's spans. CDO bounds a day or a month by its first and last input, a step short."""
    ends = field.stamps
    gaps, shortest = np.unique(starts[1:] - ends[:-1]), (ends - starts).min()
    if shortest < 18 * HOUR or not len(gaps) or not 0 * SECOND < gaps[0] <= shortest // 3:
        return starts, ends
    if field.quantity == "ghi":
        request.report.note(
            "time-step",
            f"The time bounds of {field.name} stop {gaps[0] / HOUR:g} h short of the next step, "
            "as those of CDO do, and are read as reaching it.",
        )
    return starts, ends + gaps[0]


def _monthly(stamps: Times) -> bool:
    apart = np.diff(np.unique(stamps))
    return len(apart) > 0 and bool(apart.min() >= 28 * DAY)


def _spans(field: WeatherField, request: SkyRequest | None) -> tuple[Times, Times]:
    """The start and end of steps that are known only by a stamp each."""
    times, step = np.unique(field.stamps, return_inverse=True)
    months = times.astype("datetime64[M]")
    if _monthly(times):
        first, last = (m.astype("M8[s]")[step] for m in (months, months + np.timedelta64(1, "M")))
        return first, last
    if len(times) == 1 and not field.hourly:
        return field.stamps, field.stamps
    lengths = usual_lengths(times)[step] if len(times) > 1 else np.full(len(step), HOUR)
    if field.hourly and lengths.min() > HOUR and lengths.max() <= 12 * HOUR:
        lengths = _era5_lengths(field, lengths, request)
    stamp = (request.options.stamp if request else None) or field.stamp
    if stamp is None:
        offset = (times[0] - times[0].astype("datetime64[D]")) % lengths[0]
        whole_days = lengths[0] >= DAY - HOUR and not field.hourly
        halfway = offset == lengths[0] // 2 and not field.hourly
        stamp = "middle" if halfway else "start" if whole_days else "end"
        if request and field.quantity == "ghi" and not field.hourly:
            request.report.note(
                "stamp",
                f"The times of {field.name} are read as the {stamp} of each step; "
                "if not, give --stamp.",
            )
        elif request and field.quantity == "ghi" and lengths[0] == DAY:
            request.report.note(
                "time-step",
                f"{field.name} is read as the 24 hours before each time, as in ERA5-Land at "
                "00 UTC; for ERA5's daily statistics, give --stamp start.",
            )
    starts = field.stamps - lengths * {"start": 0, "middle": 1, "end": 2}[stamp] // 2
    return starts, starts + lengths


def _era5_lengths(field: WeatherField, lengths: Array, request: SkyRequest | None) -> Array:
    """ERA5 fetched for every third hour still holds single hours; its ensemble holds all three."""
    hours = np.full(len(lengths), HOUR)
    if request and request.options.accumulation:
        return lengths
    if impossible(field, _differences(field, field.stamps - hours, field.stamps), SLACK):
        return lengths
    if request and field.quantity == "ghi":
        request.report.note(
            "time-step",
            f"{field.name} comes every {lengths.min() / HOUR:g} hours, and each value is read as "
            "the last hour alone, as in ERA5; if it covers the whole step, give --accumulation "
            f"{'step' if field.energy else 'mean'}.",
        )
    return hours


def _differences(
    field: WeatherField, starts: Times, ends: Times, longest_first: np.timedelta64 = 0 * SECOND
) -> Samples:
    """Means over separate steps, from means or sums of which several may share their start.

    A run's first step is dropped if it is longer than both the next and ``longest_first``.
    """
    assert field.issued is not None
    runs = field.issued.astype(np.int64)
    order = np.lexsort((ends, starts, runs))
    starts, ends, runs, energy = starts[order], ends[order], runs[order], field.values[order]
    seconds = ((ends - starts) / SECOND)[:, None]
    if not field.energy:
        energy *= seconds
    elif field.hourly and seconds.min() >= 28 * 86400:
        energy *= seconds / 86400  # ERA5's monthly means are sums per day.
    later = np.flatnonzero((starts[1:] == starts[:-1]) & (runs[1:] == runs[:-1])) + 1
    energy[later] -= energy[later - 1]
    starts[later] = ends[later - 1]
    lengths = ends - starts
    keep = lengths > 0 * SECOND
    if len(later):
        # The first value of a run's sum may hold all the hours before its files begin.
        first = np.flatnonzero(np.append(True, runs[1:-1] != runs[:-2]) & (runs[1:] == runs[:-1]))
        keep[first] &= lengths[first] <= np.maximum(lengths[first + 1], longest_first)
    energy /= np.maximum(lengths / SECOND, 1)[:, None]
    return _newest(Samples(starts, ends, energy.T).take(keep), field.issued[order][keep])


def _newest(samples: Samples, issued: Times | None) -> Samples:
    """The steps in order of time. Where runs of the model overlap, the latest one holds."""
    starts, ends = samples.starts, np.maximum(samples.ends, samples.starts + SECOND)
    order = np.argsort(starts, kind="stable")
    if issued is None or (starts[order][1:] >= ends[order][:-1]).all():
        return samples.take(order)
    kept = order[:0]
    # A step without values gives way to any other.
    runs = np.where(np.isnan(samples.values).all(axis=0), _LAST_RESORT, issued.astype(np.int64))
    for run in np.unique(runs)[::-1]:
        own = order[runs[order] == run]
        free = np.searchsorted(ends[kept], starts[own], "right") == np.searchsorted(
            starts[kept], ends[own]
        )
        kept = np.concatenate([kept, own[free]])
        kept = kept[np.argsort(starts[kept], kind="stable")]
    return samples.take(kept)


def _detect(field: WeatherField, request: SkyRequest) -> str:
    if _monthly(field.stamps):
        each = "mean sum per day" if field.hourly else "sum"
        request.report.note(
            "time-step", f"{field.name} is read as the {each} of each calendar month."
        )
        return "step"
    readings = {rule: read_as(field, rule) for rule in _SUMS}
    problems = {rule: impossible(field, readings[rule], NOISE) for rule in _SUMS}
    possible = [rule for rule in _SUMS if len(readings[rule].ends) and not problems[rule]]
    if len(np.unique(field.stamps)) == 1:
        possible = []
    elif not possible:
        raise TerradError(
            f"{field.label}: no kind of sum fits it: as {RULES['step']}, {problems['step']}, and "
            f"as {RULES['daily']}, {problems['daily']}; {_advice(field)}"
        )
    possible = [
        rule for rule in possible if night_light(field, readings[rule]) <= NOISE
    ] or possible
    if not possible or not _alike([readings[rule] for rule in possible]):
        choices = ", or ".join(f"{rule} for {RULES[rule]}" for rule in possible or _SUMS)
        raise TerradError(
            f"{field.label}: its values do not show what time each sum covers; "
            f"give --accumulation {choices}"
        )
    if field.quantity == "ghi":
        request.report.note(
            "time-step",
            f"{field.name} is read as {RULES[possible[0]]}, since no other reading fits its "
            "values; --accumulation overrules that.",
        )
    return possible[0]


def _alike(readings: list[Samples]) -> bool:
    """Whether readings give the same values for the steps that they share."""
    shared = reduce(np.intersect1d, (reading.ends for reading in readings))
    first, *others = (r.values[:, np.searchsorted(r.ends, shared)] for r in readings)
    return not any((np.abs(other - first) > NOISE).any() for other in others)


def _advice(field: WeatherField) -> str:
    if field.energy:
        return "check --accumulation (step, daily or running), --units, and that it is one run"
    return "check the times' zone, --units, and whether they are means (--accumulation, --stamp)"
