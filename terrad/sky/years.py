"""The typical year: every day of the calendar, lived once in each year of the records.

A typical year is the mean of results, and never of weather. Hours that were averaged first would
be evenly dimmed, and such a sky has too much beam for a steep plane and never clips an inverter.
So the steps of a typical period are real ones from all the years, each with a share of its length.
"""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.course import TYPICAL_MONTHS, in_typical_year
from terrad.solar.periods import DAY, HOUR, Steps, edges_of, from_to, local_days, midnights

#: With so many years or more, steps are so many times as long. These keep hours whole.
_STRETCHES = np.array([1, 2, 3, 4, 6, 12])
#: However many years there are, an hour or a day keeps so many steps in each.
_FEWEST_STEPS = 6
#: A day that is made up by more than this share counts only if no year has a better one.
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class Years:
    """The real days that each day of a typical year is the mean of.

    Attributes
    ----------
    dates : local dates, in order of their day of the year. Leap days are left out.
    firsts : (366,), where each day of the year begins among them, and where the last ends.
    """

    dates: Times
    firsts: Array

    @classmethod
    def of(cls, dates: Times, filled: Array) -> "Years":
        """Choose among the dates of a year or more, given the share of each that is made up."""
        is_common = np.append(True, np.diff(typical_day(dates)) != 0)
        dates, filled = dates[is_common], filled[is_common]
        day = typical_day(dates)
        is_own = filled <= _MOSTLY
        kept = is_own | (np.bincount(day, is_own, 365) == 0)[day]
        dates, day = dates[kept], day[kept]
        # Records may begin later in their year than they end. The nearest day then stands in.
        lacking = np.setdiff1d(np.arange(365), day)
        nearest = days_apart(lacking, day).argmin(axis=1)
        dates, day = np.append(dates, dates[nearest]), np.append(day, lacking)
        order = np.argsort(day, kind="stable")
        return cls(dates[order], np.searchsorted(day[order], np.arange(366)))

    @property
    def count(self) -> int:
        """The most years that any day has."""
        return int(np.diff(self.firsts).max())

    def standing_for(self, dates: Times) -> Times:
        """Return the real days that some days of the typical year are the mean of."""
        return np.unique(self._real_days(dates)[1])

    def steps(self, edges: Times, minutes: float, zone: tzinfo) -> Steps:
        """Make the steps of typical periods, which together are as close as ``minutes``.

        Each year has longer steps, and places the sun at other moments of them than the rest do.
        """
        dates = from_to(*local_days((edges[0], edges[-1]), zone))
        day_edges = midnights(edges_of(dates), zone)
        cuts = np.union1d(edges, day_edges[1:-1])
        dates = dates[np.searchsorted(day_edges, cuts[:-1], "right") - 1]
        piece, real = self._real_days(dates)
        years = np.bincount(piece)[piece]
        turn = np.arange(len(piece)) - np.searchsorted(piece, piece)

        starts = cuts[piece] + (real - dates[piece])
        lengths = np.diff(cuts)[piece]
        stretch = _STRETCHES[np.searchsorted(_STRETCHES, years, "right") - 1]
        longest = np.maximum(60 * (lengths / HOUR) / _FEWEST_STEPS, minutes)
        own = Steps.within(
            starts, starts + lengths, np.minimum(minutes * stretch, longest), (turn + 0.5) / years
        )
        period = np.searchsorted(edges, cuts[piece], "right") - 1
        return Steps(own.times, own.hours / years[own.period], period[own.period], len(edges) - 1)

    def _real_days(self, dates: Times) -> tuple[Array, Times]:
        """Return the real days of some dates one after the other, and whose each of them is."""
        day = typical_day(dates)
        counts = np.diff(self.firsts)[day]
        owner = np.repeat(np.arange(len(dates)), counts)
        turn = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        return owner, self.dates[self.firsts[day][owner] + turn]


def typical_day(dates: Times) -> Array:
    """The day of the typical year that each date is, from 0 to 364."""
    return (in_typical_year(dates) - TYPICAL_MONTHS[0]) // DAY


def days_apart(some: Array, others: Array) -> Array:
    """(some, others): the days between two `typical_day`, the shorter way round the year."""
    return np.abs((some[:, None] - others + 182) % 365 - 182)
