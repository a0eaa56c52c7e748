"""The steps of a weather model: how long they are, and whether one is missing."""

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.weather.index import Samples
from terrad.sky.weather.records import WeatherField, utc_text
from terrad.solar.periods import DAY, Span
from terrad.solar.position import ephemeris, sun_vector

#: Steps in which the sun stays below this sine of its altitude (3 degrees) hold next to nothing.
DARK = 0.052


def usual_lengths(times: Times) -> Array:
    """The length of the step that ends at each of two or more ordered times.

    A model's steps may grow for good, as from one hour to three. A long step among shorter
    ones is a gap.
    """
    lengths = np.diff(times)
    lengths[-1] = lengths[-2:].min()
    lengths = np.minimum.accumulate(lengths[::-1])[::-1]
    return np.insert(lengths, 0, lengths[0])


def brightest_sun(starts: Times, ends: Times, lon: Array, lat: Array) -> Array:
    """The sine of the sun's greatest altitude over the outermost nodes during each step."""
    half = (ends - starts) // 2
    declination, hour_angle = ephemeris(starts + half)
    sweep = half / DAY * 2 * np.pi
    across = (lon - lon[0] + 180) % 360
    highest = np.full(len(starts), -1.0)
    for node in {f(across + sign * lat) for f in (np.argmin, np.argmax) for sign in (-1, 1)}:
        from_noon = np.abs((hour_angle + np.radians(lon[node]) + np.pi) % (2 * np.pi) - np.pi)
        sun = sun_vector(np.radians(lat[node]), declination, np.maximum(from_noon - sweep, 0))
        highest = np.maximum(highest, sun.up)
    return highest


def _light_share(field: WeatherField, samples: Samples, chosen: Array) -> float:
    """The share of the sun's light in ``chosen`` (nodes, steps), at the node that has most."""
    sun = np.maximum(brightest_sun(samples.starts, samples.ends, field.lon, field.lat), 0)
    return float((chosen @ sun).max() / sun.sum())


def check_steps(field: WeatherField, samples: Samples, span: Span, report: Report) -> None:
    """Refuse daylight in ``span`` for which the model has no value; note what can be bridged."""
    starts, ends = samples.starts, samples.ends
    advice = "add it, or choose other days with --start and --end"
    if (overlap := starts[1:] < ends[:-1]).any():
        raise TerradError(
            f"{field.label}: two steps overlap at {utc_text(starts[1:][overlap][0])}; "
            "give one run of one model"
        )

    def needed(first: Times, last: Times) -> Array:
        first, last = np.maximum(first, span[0]), np.minimum(last, span[1])
        return (first <= last) & (brightest_sun(first, last, field.lon, field.lat) > DARK)

    blank = np.isnan(samples.values) & needed(starts, ends)
    if blank.any() and (share := _light_share(field, samples, blank)) <= field.gaps:
        report.note(
            "small-gaps",
            f"{field.name} has no values for {max(share, 0.001):.1%} of the daylight, from "
            f"{utc_text(ends[blank.any(axis=0)][0])} on; the nearest clear-sky index is kept "
            f"there.",
        )
    elif blank.any():
        step = blank.any(axis=0).argmax()
        node = blank[:, step].argmax()
        where = f" for the node at {field.lon[node]:.4f}, {field.lat[node]:.4f}"
        raise TerradError(
            f"{field.label}: the step of {utc_text(ends[step])} is missing"
            f"{'' if blank[:, step].all() else where}; {advice}"
        )
    if len(ends) < 2:
        return
    usual = usual_lengths(ends)[1:]
    late = np.flatnonzero(np.diff(ends) > usual * 3 // 2)
    if not len(late):
        holes = (starts[1:] > ends[:-1]) & needed(ends[:-1], starts[1:])
        if field.starts is not None and holes.any():
            report.note(
                "small-gaps",
                f"No step of {field.name} covers {utc_text(ends[:-1][holes][0])} to "
                f"{utc_text(starts[1:][holes][0])}, so the clear-sky index is interpolated over "
                f"the gap ({holes.sum()} in all).",
            )
        return
    # What a step of the usual length would have covered, from the first missing to the last.
    lengths = np.minimum((ends - starts)[late + 1], usual[late])
    first, last = ends[late] + usual[late], ends[late + 1] - usual[late]
    lit = needed(first - lengths, np.maximum(first, last))
    covered = starts[late + 1] <= ends[late]
    if (lost := lit & ~covered).any():
        gap = lost.argmax()
        which = f"the step of {utc_text(first[gap])} is"
        if last[gap] > first[gap]:
            which = f"the steps from {utc_text(first[gap])} to {utc_text(last[gap])} are"
        more = f" (the first of {lost.sum()} gaps)" if lost.sum() > 1 else ""
        raise TerradError(f"{field.label}: {which} missing{more}; {advice}")
    if lit.any():
        report.note(
            "time-step",
            f"{field.name} has no step of {utc_text(first[lit][0])}, so the next sum is spread "
            f"over the gap ({lit.sum()} in all).",
        )
