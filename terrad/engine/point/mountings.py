"""The series at one place on its own surface, and what each mounting would receive there."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from terrad.engine.point.point import PointModel, best_plane, period_sums
from terrad.engine.point.surroundings import Daylight
from terrad.solar.periods import Periods, Steps, step_minutes
from terrad.solar.surfaces import TRACKERS, Surface
from terrad.solar.transposition import Components

_STEPS_AT_ONCE = 200_000


def point_step_minutes(by: str, days: float) -> int:
    """Choose a place's steps. Short periods need short steps, to place the horizon's edge."""
    return 1 if by == "minute" else step_minutes(days, effort=37 if by == "hour" else 3.3)


def series_daylight(point: PointModel, periods: Periods, daylight: Daylight) -> Iterator[Daylight]:
    """The light of a series, some periods at a time.

    ``daylight`` has the run's own periods, unless they are minutes or hours.
    """
    if daylight.steps.count == len(periods):
        yield daylight
        return
    minutes = point_step_minutes(periods.by, periods.days)
    at_once = _STEPS_AT_ONCE // (1 if periods.by == "minute" else 60 // minutes)
    for first in range(0, len(periods), at_once):
        yield point.daylight(Steps.between(periods.edges[first : first + at_once + 1], minutes))


def usual_mountings(daylight: Daylight, surface: Surface, lat: float) -> dict[str, Surface]:
    """Without a plane from the user, the fixed one is the rule of thumb: the latitude's tilt."""
    by_latitude = Surface("fixed", round(abs(lat)), 180 if lat >= 0 else 0)
    return {
        "horizontal": Surface(),
        "fixed": surface if surface.kind == "fixed" and surface.tilt else by_latitude,
        "best-tilt": best_plane(daylight),
        **{kind: replace(surface, kind=kind) for kind in TRACKERS},
    }


def compare_mountings(
    daylight: Daylight, mountings: Mapping[str, Surface]
) -> dict[str, dict[str, float]]:
    """A row of angles, sums and gain for each mounting; NaN for what it does not have."""
    rows: dict[str, dict[str, float]] = {}
    for name, surface in mountings.items():
        sums = Components(*period_sums(daylight, surface).sum(axis=1))
        fixed = surface.kind == "fixed"
        level = rows["horizontal"]["global"] if rows else round(sums.total, 4)
        rows[name] = {
            "tilt": float(surface.tilt) if fixed else np.nan,
            "azimuth": float(surface.azimuth) if fixed and surface.tilt else np.nan,
            "global": round(sums.total, 4),
            **{layer: round(value, 4) for layer, value in sums._asdict().items()},
            "gain": round(100 * (round(sums.total, 4) / level - 1), 2) if level else np.nan,
        }
    return rows
