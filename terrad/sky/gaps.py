"""The time that a sky source has no values for, and how much of a run may be made up."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.solar.periods import HOUR, SECOND, Span, Steps, solar_days, time_label

#: A run that is filled by more than this share is refused.
MOST_FILLED = 0.1
#: From this share it gets a warning, and below it a note.
_MUCH_FILLED = 0.02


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
    filling: str

    @classmethod
    def between(cls, starts: Times, ends: Times, span: Span, source: str, filling: str) -> "Gaps":
        """What is left of a span by intervals that have values, which may overlap."""
        order = np.argsort(starts)
        begin = np.maximum.accumulate(np.append(span[0], ends[order]))
        stop = np.minimum(np.append(starts[order], span[1]), span[1])
        return cls(begin[begin < stop], stop[begin < stop], source, filling)

    def share_of(self, span: Span, lon: float, lat: float) -> float:
        """The share of a span that is filled, at a place [deg].

        Every day counts alike, and its hours by their light above the atmosphere. So a missing
        night counts for nothing, and a winter's day for as much as a summer's.
        """
        return float(self._filled(span, lon, lat)[1].sum())

    def check(self, span: Span, lon: float, lat: float, zone: tzinfo, report: Report) -> None:
        """Refuse a run that is more than a tenth filled, and tell of any less."""
        times, filled = self._filled(span, lon, lat)
        if (share := filled.sum()) < 1e-4:
            return
        first, last = (time_label(time, zone)[:10] for time in times[filled > 0][[0, -1]])
        when = f"on {first}" if first == last else f"between {first} and {last}"
        text = f"{self.source} has no values for {max(share, 0.001):.1%} of the period, {when}"
        if share > MOST_FILLED + 1e-6:
            raise TerradError(
                f"{text}, and at most a tenth is filled: add the rest, choose --start and --end "
                "where it has values, or give --typical-year for the mean of those"
            )
        if share > _MUCH_FILLED:
            report.warn("filled", f"{text}; that time gets {self.filling}.")
        else:
            report.note("small-gaps", f"{text}; that time gets {self.filling}.")

    def _filled(self, span: Span, lon: float, lat: float) -> tuple[Times, Array]:
        """The middles of steps through a span, and the share of the span that each has filled."""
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
        in_gap = np.searchsorted(self.starts, times, "right") > np.searchsorted(
            self.ends, times, "right"
        )
        return times, in_gap * weights / max(weights.sum(), 1e-9)
