"""The instants of a forecast."""

import re
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.pipeline.scene import Scene
from terrad.sky.gaps import MUCH_FILLED, Gaps
from terrad.solar.periods import DAY, HOUR, SECOND, midnights, time_label, to_local

MAX_FORECAST_DAYS = 10
_STEP = re.compile(r"(?:pt)?(\d{1,4}(?:\.\d{0,6})?)\s*(?:(h)(?:ours?)?|m(?:in(?:utes?)?)?)?")


def parse_step(step: Any) -> np.timedelta64 | None:
    """The time between instants that ``--step`` gives."""
    if step is None:
        return None
    text = step.total_seconds() / 60 if isinstance(step, timedelta) else step
    match = _STEP.fullmatch(str(text).strip().lower())
    minutes = float(match[1]) * (60 if match[2] else 1) if match else 0
    if not 1 <= minutes <= 1440 or minutes % 1:
        raise TerradError(f"--step {step}: give whole minutes from 1 to 1440, such as 15, or 1h")
    return np.timedelta64(int(minutes) * 60, "s")


def forecast_times(
    scene: Scene, interval: np.timedelta64 | None, zone: tzinfo
) -> tuple[Times, Array]:
    """The instants of the forecast, and the hours that each stands for."""
    sky, span, report = scene.conditions.sky, scene.conditions.request.span, scene.run.report
    if sky.native_steps is None:
        raise TerradError(
            f"a forecast needs a weather model or a dated series, and the {sky.name} is neither: "
            "use terrad map or terrad instant"
        )
    own, reach = sky.native_steps
    start, end = reach
    if span is not None:
        beyond = Gaps.between(np.array([start]), np.array([end]), span, "")
        days_lacking = beyond.share_of(span, *scene.conditions.request.centre) * (
            (span[1] - span[0]) / DAY
        )
        if days_lacking > MUCH_FILLED:
            raise TerradError(
                f"the weather covers {time_label(start, zone)} to {time_label(end, zone)}, "
                f"which is "
                "only part of the period: choose days within that, or leave out --start and --end"
            )
        start, end = max(start, span[0]), min(end, span[1])
    if end - start > MAX_FORECAST_DAYS * DAY + HOUR:
        raise TerradError(
            f"a forecast may have {MAX_FORECAST_DAYS} days, and {time_label(start, zone)} to "
            f"{time_label(end, zone)} is more: choose days with --start and --end"
        )
    if interval is None and (np.diff(reach) / len(own))[0] > 12 * HOUR:
        report.note(
            "time-step", "The weather model's steps are too long to show a day, so --step is 60."
        )
        interval = HOUR
    if interval is not None:
        midnight = midnights(np.array([to_local(start, zone).date()], "datetime64[D]"), zone)[0]
        times = np.arange(midnight, end + SECOND, interval)
    else:
        times = own
        if times[0] > reach[0]:
            report.note(
                "time-step",
                "The model gives means, so the forecast is for the middles of its steps.",
            )
    times = times[(times >= start) & (times <= end) & (span is None or times < span[1])]
    if not len(times):
        raise TerradError(
            f"no step falls between {time_label(start, zone)} and {time_label(end, zone)}, where "
            "--weather meets the period: give a shorter --step, or other days"
        )
    scene.conditions.check_gaps((start, end))
    edges = np.concatenate([[start], times[:-1] + np.diff(times) // 2, [end]])
    return times, np.diff(edges) / HOUR
