"""One forecast: its instants, and its plants' power and energy."""

import re
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.forecasting.learning import minutes_of
from terrad.forecasting.quantiles import QUANTILES, Prediction
from terrad.pipeline.forecast_observations import Observations
from terrad.pipeline.forecast_plants import Fleet, PlantRun
from terrad.pipeline.forecast_sources import Sources
from terrad.pv.plants import Output, Plant, with_total
from terrad.sky.gaps import MUCH_FILLED, share_outside
from terrad.solar.periods import (
    DAY,
    HOUR,
    SECOND,
    Periods,
    Span,
    Steps,
    from_to,
    local_days,
    midnights,
    time_label,
)

MAX_MAP_DAYS = 10
#: Plants times steps: the rows of ``power.csv``.
MAX_ROWS = 5_000_000
#: The reach [h] of a hindcast's forecasts, and of one without a model.
USUAL_LEAD = 36.0
_MINUTE = 60 * SECOND
_STEP = re.compile(r"(?:pt)?(\d{1,4}(?:\.\d{0,6})?)\s*(?:(h)(?:ours?)?|m(?:in(?:utes?)?)?)?")
#: Energy is summed over so many minutes at a time, and by the minute where a shadow moves.
_BLOCK = 5


def parse_step(step: Any, flag: str = "--step") -> np.timedelta64 | None:
    """The time between instants that an option gives."""
    if step is None:
        return None
    text = step.total_seconds() / 60 if isinstance(step, timedelta) else step
    match = _STEP.fullmatch(str(text).strip().lower())
    minutes = float(match[1]) * (60 if match[2] else 1) if match else 0
    if not 1 <= minutes <= 1440 or minutes % 1:
        raise TerradError(f"{flag} {step}: give whole minutes from 1 to 1440, such as 15, or 1h")
    return int(minutes) * _MINUTE


def lead_time(hours: float | None) -> np.timedelta64:
    """``--lead``, or else the usual one."""
    return round(60 * (hours or USUAL_LEAD)) * _MINUTE


def forecast_span(sources: Sources, lead: float | None) -> Span:
    """Return the time that is forecast: the days asked for, or else all from the issue on."""
    conditions, period, issued = sources.conditions, sources.period, sources.issued
    native, zone = conditions.sky.native_steps, sources.zone
    if native is None:
        assert issued is not None
        start, end = period or (issued, issued + lead_time(lead))
    else:
        start, end = native.reach
        covers = f"the weather covers {time_label(start, zone)} to {time_label(end, zone)}"
        if period is not None:
            lacking = share_outside(native.reach, period, *conditions.request.centre)
            if lacking * ((period[1] - period[0]) / DAY) > MUCH_FILLED:
                raise TerradError(
                    f"{covers}, which is only part of the period: choose days within that, or "
                    "leave out --start and --end"
                )
            start, end = max(start, period[0]), min(end, period[1])
        elif issued is not None:
            if issued >= end:
                raise TerradError(
                    f"{covers}, and nothing after the issue at {time_label(issued, zone)}: give a "
                    "later run of the model, an earlier --issued, or --hindcast"
                )
            start = max(start, issued)
    if lead is not None:
        end = min(end, (start if issued is None else issued) + lead_time(lead))
    return start, end


def forecast_times(sources: Sources, span: Span, interval: np.timedelta64 | None) -> Times:
    """Return the instants of a span: every ``interval``, or else the sources' own."""
    conditions, (start, end), zone = sources.conditions, span, sources.zone
    native, report = conditions.sky.native_steps, conditions.request.report
    if interval is not None:
        times = regular_times(span, interval, sources)
    elif native is None:
        times = observed_times(span, sources)
    elif (np.diff(native.reach) / len(native.times))[0] > 12 * HOUR:
        report.note(
            "time-step", "The weather model's steps are too long to show a day, so --step is 60."
        )
        times = regular_times(span, HOUR, sources)
    else:
        times = native.times[(native.times >= start) & (native.times <= end)]
        if native.times[0] > native.reach[0]:
            report.note(
                "time-step",
                "The model gives means, so the forecast is for the middles of its steps.",
            )
    times = times if sources.period is None else times[times < sources.period[1]]
    if not len(times):
        raise TerradError(
            f"no step falls between {time_label(start, zone)} and {time_label(end, zone)}, where "
            "--weather meets the period: give a shorter --step, or other days"
        )
    conditions.check_cover(Periods(np.array([start, max(end, start + SECOND)]), "total", zone))
    return times


def regular_times(span: Span, interval: np.timedelta64, sources: Sources) -> Times:
    """Return the instants of a span that are whole intervals from its first midnight."""
    midnight = midnights(local_days(span, sources.zone)[:1], sources.zone)[0]
    return _times_from(midnight, interval, span)


def observed_times(span: Span, sources: Sources) -> Times:
    """Return instants in step with the first site's readings, 5 to 60 minutes apart."""
    measured = sources.observed[0]
    row = max(int(np.searchsorted(measured.intervals.ends, span[0], "right")) - 1, 0)
    step = measured.steps[row]
    step *= -(-_BLOCK * _MINUTE // step)
    if step > HOUR:
        return regular_times(span, HOUR, sources)
    return _times_from(measured.intervals.middles[row], step, span)


def _times_from(origin: np.datetime64, step: np.timedelta64, span: Span) -> Times:
    return np.arange(span[0] + (origin - span[0]) % step, span[1] + SECOND, step)


class FleetPower(NamedTuple):
    """The forecast of some plants, and in the last row of their sum.

    Attributes
    ----------
    output : each (plants + 1, times).
    quantiles : of the AC power [kW], likewise and by column; empty for a single model alone.
    dates : the local days of the energy.
    energy : [kWh] as (plants + 1, dates), for each of the output's powers by its name.
    """

    output: Output
    quantiles: dict[str, Array]
    dates: Times
    energy: dict[str, Array]


def forecast_power(
    sources: Sources, fleet: Fleet, observations: Observations | None, span: Span, times: Times
) -> FleetPower:
    """Forecast the plants at some instants, and their energy over a span."""
    plants, report = fleet.plants, sources.conditions.request.report
    if len(plants) * len(times) > MAX_ROWS:
        raise TerradError(
            f"{len(plants):,} plants at {len(times):,} steps are over the limit of {MAX_ROWS:,} "
            "rows: give a longer --step, fewer days or fewer plants"
        )
    dates = from_to(*local_days(span, sources.zone))
    edges = np.concatenate([span[:1], midnights(dates[1:], sources.zone), span[1:]])
    minutes = Steps.within(edges[:-1], np.maximum(edges[1:], edges[:-1] + SECOND), 1)
    names = [name for name in Output._fields if name.endswith("_power")]
    energy = np.zeros((len(names), len(plants) + 1, len(dates)))
    quantiles = np.zeros((len(QUANTILES), len(plants) + 1, len(times)))
    members = np.zeros((sources.conditions.sky.members, len(times)))
    predicted = np.zeros((len(Prediction._fields), len(times)))
    issues = np.full(len(times), np.nan if sources.issued is None else minutes_of(sources.issued))
    outputs, rows = [], slice(len(times))
    advance = report.progress("Computing plants", len(plants))
    for n, plant in enumerate(plants):
        steps = _energy_steps(minutes, plant, fleet)
        instants = np.append(times, steps.times)
        run = fleet.run(plant, instants)
        output = run.output
        if observations is not None:
            assert sources.issued is not None
            output, prediction = _blended(plant, run, instants, sources.issued, observations)
            own = Prediction(*(plant.peak_power * part[rows] for part in prediction))
            site = observations.sites[plant.name]
            quantiles[:, n] = observations.blend.quantiles(site, issues, own)
            predicted += own
        elif len(members) > 1:
            quantiles[:, n] = np.quantile(run.members[:, rows], [*QUANTILES.values()], axis=0)
            members += run.members[:, rows]
        outputs.append(Output(*(column[rows].copy() for column in output)))
        powers = np.array([getattr(output, name)[len(times) :] for name in names])
        energy[:, n] = steps.sum(powers)
        advance()
    energy[:, -1] = energy.sum(axis=1)
    if observations is not None:
        quantiles[:, -1] = observations.blend.quantiles(None, issues, Prediction(*predicted))
    else:
        quantiles[:, -1] = np.quantile(members, [*QUANTILES.values()], axis=0)
    has_quantiles = observations is not None or len(members) > 1
    return FleetPower(
        with_total(plants, outputs),
        dict(zip(QUANTILES, quantiles, strict=True)) if has_quantiles else {},
        dates,
        dict(zip(names, energy, strict=True)),
    )


def _energy_steps(minutes: Steps, plant: Plant, fleet: Fleet) -> Steps:
    """Take a plant's minutes of daylight, in blocks wherever its shade stays the same."""
    sun = minutes.ephemeris.seen_from(*plant.place[:2])
    day = np.flatnonzero(sun.up > 0)
    visible = np.full(len(sun.up), -1.0)
    visible[day] = fleet.surroundings(plant).visible(sun.take(day))
    whole = len(visible) // _BLOCK * _BLOCK
    shade, period = (part[:whole].reshape(-1, _BLOCK) for part in (visible, minutes.period))
    is_even = (np.ptp(shade, axis=1) == 0) & (np.ptp(period, axis=1) == 0)
    count = np.ones(len(visible))
    count[:whole].reshape(-1, _BLOCK)[is_even] = _BLOCK * (np.arange(_BLOCK) == _BLOCK // 2)
    kept = day[count[day] > 0]
    hours = minutes.hours[kept] * count[kept]
    return Steps(minutes.times[kept], hours, minutes.period[kept], minutes.count)


def _blended(
    plant: Plant, run: PlantRun, times: Times, issued: np.datetime64, observations: Observations
) -> tuple[Output, Prediction]:
    """Bring the observations into a plant's output. The prediction is a share of its rating."""
    output, minutes = run.output, minutes_of(times)
    prediction = observations.blend.forecast(
        observations.sites[plant.name],
        np.full(len(times), minutes_of(issued)),
        minutes,
        run.expected_power(plant.peak_power or 1),
    )
    _, change = observations.indices(plant.place, issued, times)

    def changed(values: Array, clear: Array) -> Array:
        return np.maximum(values + change * clear * output.lighting, 0)

    heat_power = changed(output.heat_power, output.clear_heat_power)
    output = output._replace(
        ac_power=plant.peak_power * prediction.mean,
        poa_global=changed(output.poa_global, output.clear_poa_global),
        kc=output.kc + change,
        heat=1000 * heat_power / plant.area if plant.collector else output.heat,
        heat_power=heat_power,
    )
    return output, prediction
