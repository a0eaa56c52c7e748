"""Gaps in a source: what stands in for them, and how much of a run may be made up.

It is the clear-sky index that is filled, so that a gap keeps the sun's course. Arrays are shaped
(times, nodes).
"""

from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, HOUR, SECOND, Span, Steps, month_index, solar_days, time_label

if TYPE_CHECKING:
    from terrad.sky.space import Interpolator

#: A run that is filled by more than this share is refused.
MOST_FILLED = 0.1
#: From this share it gets a warning, and below it a note.
MUCH_FILLED = 0.02
#: Under a clear sky dimmer than this [W/m²], an index means nothing.
DUSK = 2.0
#: The longest gap [hours of daylight] that is bridged from the hours beside it.
_SHORT_GAP = 3.01
#: A node's usual difference from its neighbours is trusted from so many hours of a month.
_ENOUGH_HOURS = 20 * 24
_VALUES_AT_ONCE = 1_000_000


def fill_gaps(
    indices: Array, clear: Array, slots: Intervals, dates: Times, space: "Interpolator"
) -> Array:
    """Fill every gap in some indices from the first of these that has values.

    1. The hours on either side, for a gap of up to three hours of daylight.
    2. The rest of the day, if that has half of its light.
    3. The other nodes at that time, plus the node's usual difference from them in that month.
    4. The rest of the day, if that has a tenth of its light.
    5. The node's `usual_values` for that month and hour.

    Parameters
    ----------
    indices : (parts, slots, nodes), with NaN in gaps.
    clear : (slots, nodes), the clear sky's energy [Wh/m²], by which indices are averaged.
    dates : (slots,), the local day of each slot.
    """
    filled = indices.copy()
    day = np.unique(dates, return_inverse=True)[1]
    is_lit = clear > DUSK * np.minimum(slots.hours, 12)[:, None]
    size = max(_VALUES_AT_ONCE // len(day), 1)
    blocks = [slice(first, first + size) for first in range(0, clear.shape[1], size)]
    for values in filled:
        for block in blocks:
            if np.isnan(own := values[:, block]).any() and len(day) > day[-1] + 1:
                own[:] = bridge_hours(own, slots, day, is_lit[:, block])
                own[:] = fill_from_groups(own, clear[:, block], day, least_share=0.5)
        _fill_from_neighbours(values, clear, is_lit, slots, dates, space)
        for block in blocks:
            if np.isnan(own := values[:, block]).any():
                own[:] = fill_from_groups(own, clear[:, block], day, least_share=0.1)
                own[:] = usual_values(own, clear[:, block], slots, dates)
    return np.nan_to_num(filled, nan=1, copy=False)  # What is left has no daylight at all.


def bridge_hours(values: Array, slots: Intervals, day: Array, is_lit: Array) -> Array:
    """Join the values of each day by straight lines over short gaps, and hold them to its ends."""
    count = len(day)
    known = np.isfinite(values)
    slot = np.arange(count, dtype=np.int32)[:, None]
    first, end = (np.searchsorted(day, day, side)[:, None] for side in ("left", "right"))
    # The gap that each slot lies in runs from the slot after `before` up to `after`.
    before = np.maximum(np.maximum.accumulate(np.where(known, slot, -1)), first - 1)
    after = np.minimum(np.minimum.accumulate(np.where(known, slot, count)[::-1])[::-1], end)
    daylight = np.pad(np.cumsum(is_lit * slots.hours[:, None], axis=0), [(1, 0), (0, 0)])
    rows, nodes = np.nonzero(~known & ((before >= first) | (after < end)))
    before, after = before[rows, nodes], after[rows, nodes]
    is_short = daylight[after, nodes] - daylight[before + 1, nodes] <= _SHORT_GAP
    before, after = (
        np.where(before >= first[rows, 0], before, after),
        np.where(after < end[rows, 0], after, before),
    )
    seconds = slots.middles.astype(np.int64)
    share = (seconds[rows] - seconds[before]) / np.maximum(seconds[after] - seconds[before], 1)
    lines = values[before, nodes] + share * (values[after, nodes] - values[before, nodes])
    bridged = values.copy()
    bridged[rows, nodes] = np.where(is_short, lines, np.nan)
    return bridged


def _fill_from_neighbours(
    values: Array,
    clear: Array,
    is_lit: Array,
    slots: Intervals,
    dates: Times,
    space: "Interpolator",
) -> None:
    """Estimate values from the other nodes, in place, so that short records compare with long."""
    known = np.isfinite(values)
    rows = np.flatnonzero(known.any(axis=1) & is_lit.any(axis=1))
    nodes = np.flatnonzero((~known & is_lit)[rows].any(axis=0))
    if not len(nodes):
        return
    cells = np.ix_(rows, nodes)
    estimates = space.leave_one_out(values[rows], nodes)
    differences = values[cells] - estimates
    month = month_index(dates[rows])
    usual = group_means(differences, clear[cells], month, 12)
    shared = group_sums(np.isfinite(differences) * slots.hours[rows, None], month, 12)
    is_trusted = shared >= _ENOUGH_HOURS * np.sum(slots.hours[rows]) / np.sum(slots.hours) - 1e-6
    estimates = np.maximum(estimates + np.where(is_trusted, usual, 0)[month], 0)
    values[cells] = np.where(known[cells], values[cells], estimates)


def usual_values(values: Array, weights: Array, slots: Intervals, dates: Times) -> Array:
    """Give each gap the mean at that hour of the day: of its month, its calendar month, or all."""
    hour = np.where(slots.hours < 12, slots.middles.astype("M8[h]").astype(int) % 24, 0)
    months = dates.astype("M8[M]").astype(int)
    calendar = month_index(dates)
    groups: Iterable[tuple[Array, float]] = (
        (24 * months + hour, 0.25),
        (24 * calendar + hour, 0.0),
        (calendar, 0.0),
        (0 * hour, 0.0),
    )
    given, filled = values, values
    for group, least_share in groups:
        if np.isnan(filled).any():
            means = fill_from_groups(given, weights, group, least_share)
            filled = np.where(np.isnan(filled), means, filled)
    return filled


def fill_from_groups(values: Array, weights: Array, group: Array, least_share: float) -> Array:
    """Give each gap the mean of its group, if the values of that have so much of its weight."""
    group = np.unique(group, return_inverse=True)[1]
    count = group.max() + 1
    known = np.isfinite(values)
    weights = np.broadcast_to(weights + 1e-6, values.shape)
    share = group_sums(weights * known, group, count) / group_sums(weights, group, count)
    means = np.where(
        share >= least_share - 1e-6, group_means(values, weights, group, count), np.nan
    )
    return np.where(known, values, means[group])


def group_sums(values: Array, group: Array, count: int) -> Array:
    """Sum along the first axis over each of ``count`` groups."""
    sums = np.zeros((count, *values.shape[1:]))
    order = np.argsort(group, kind="stable")
    firsts = np.flatnonzero(np.diff(group[order], prepend=-1))
    if len(firsts):
        sums[group[order][firsts]] = np.add.reduceat(values[order], firsts, dtype=float)
    return sums


def group_means(values: Array, weights: Array | float, group: Array, count: int) -> Array:
    """Average the known values along the first axis over each group; NaN for one without any."""
    known = np.isfinite(values)
    weights = np.where(known, weights + 1e-6, 0)
    total = group_sums(weights, group, count)
    sums = group_sums(weights * np.where(known, values, 0), group, count)
    return sums / np.where(total > 0, total, np.nan)


class Gaps(NamedTuple):
    """Stretches of time in which a sky is made up, in order and apart from each other.

    Attributes
    ----------
    starts, ends : UTC.
    source, filling : for messages, what lacks the values and what stands in for them.
    """

    starts: Times
    ends: Times
    source: str
    filling: str = "the clear-sky index of the hours around it, or of its month"

    @classmethod
    def between(cls, starts: Times, ends: Times, span: Span, source: str) -> "Gaps":
        """What is left of a span by intervals that have values, which may overlap."""
        order = np.argsort(starts)
        begin = np.maximum.accumulate(np.append(span[0], ends[order]))
        stop = np.minimum(np.append(starts[order], span[1]), span[1])
        return cls(begin[begin < stop], stop[begin < stop], source)

    def contain(self, times: Times) -> Array:
        """Which times lie in a gap."""
        return np.searchsorted(self.starts, times, "right") > np.searchsorted(
            self.ends, times, "right"
        )

    def share_of(self, span: Span, lon: float, lat: float) -> float:
        """The share of a span that is filled, at a place [deg].

        Every day counts alike, and its hours by their light above the atmosphere. So a missing
        night counts for nothing, and a winter's day for as much as a summer's.
        """
        return float(self._filled(span, lon, lat)[1].sum())

    def share_by_day(self, day_edges: Times, lon: float, lat: float) -> Array:
        """The share of each of some consecutive days that is filled."""
        times, filled = self._filled((day_edges[0], day_edges[-1]), lon, lat, whole=False)
        return np.bincount(
            np.searchsorted(day_edges, times, "right") - 1, filled, len(day_edges) - 1
        )

    def check(
        self, spans: Sequence[Span], lon: float, lat: float, zone: tzinfo, report: Report
    ) -> None:
        """Refuse a run over some spans that is more than a tenth filled, and tell of any less."""
        lengths = np.diff(np.array(spans))[:, 0] / SECOND
        each = [self._filled(span, lon, lat) for span in spans]
        times = np.concatenate([times for times, _ in each])
        filled = np.concatenate([own * n for (_, own), n in zip(each, lengths, strict=True)])
        filled /= lengths.sum()
        share = filled.sum()
        if share < 1e-4:
            return
        first, last = (time_label(time, zone)[:10] for time in times[filled > 0][[0, -1]])
        when = f"on {first}" if first == last else f"between {first} and {last}"
        text = f"{self.source} has no values for {max(share, 0.001):.1%} of the period, {when}"
        if share > MOST_FILLED + 1e-6:
            raise TerradError(
                f"{text}, and at most a tenth is filled: add the rest, choose --start and --end "
                "where it has values, or give --typical-year for the mean of those"
            )
        if share > MUCH_FILLED:
            report.warn("filled", f"{text}; that time gets {self.filling}.")
        else:
            report.note("small-gaps", f"{text}; that time gets {self.filling}.")

    def _filled(
        self, span: Span, lon: float, lat: float, whole: bool = True
    ) -> tuple[Times, Array]:
        """The middles of steps through a span, and the share that each has filled.

        That is a share of the ``whole`` span, or else of a day.
        """
        start, end = span
        if not ((self.starts < end) & (self.ends > start)).any():
            return np.array([start]), np.zeros(1)
        hours = np.arange(start, end, HOUR)
        edges = np.unique(np.concatenate([hours, self.starts, self.ends, [end]]).clip(start, end))
        seconds = np.diff(edges) / SECOND
        times = edges[:-1] + np.diff(edges) // 2
        light = seconds * np.maximum(Steps.moments(times).ephemeris.seen_from(lon, lat).up, 0)
        day = np.unique(solar_days(times, lon), return_inverse=True)[1]
        weights = light * (np.bincount(day, seconds) / (np.bincount(day, light) + 1e-9))[day]
        return times, self.contain(times) * weights / (
            max(weights.sum(), 1e-9) if whole else DAY / SECOND
        )


def share_outside(reach: Span, span: Span, lon: float, lat: float) -> float:
    """Return the share of a span that lies outside a ``reach``, as `Gaps.share_of` counts it."""
    outside = Gaps.between(np.array(reach[:1]), np.array(reach[1:]), span, source="")
    return outside.share_of(span, lon, lat)
