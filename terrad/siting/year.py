"""The year that the yields of a site search stand for."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import YIELD
from terrad.solar.periods import HOUR, Periods
from terrad.solar.timeline import MONTHS, Timeline


@dataclass(frozen=True)
class Year:
    """The months of the result.

    Attributes
    ----------
    periods : the months that are computed.
    weights : (bands, periods), which turn those into the bands of the result.
    whole : whether the bands are the twelve months of a year, January first.
    """

    periods: Periods
    weights: Array
    timeline: Timeline
    whole: bool

    @property
    def months(self) -> list[str]:
        """A short name for each band."""
        return MONTHS if self.whole else self.timeline.labels

    @property
    def unit(self) -> str:
        """That of the yield over all bands."""
        return f"{YIELD} a year" if self.whole else f"{YIELD} in the period"

    def winter(self, lat: float) -> Array:
        """Which bands lie from October to March; south of the equator, the others."""
        months = np.arange(12) if self.whole else np.array(self.months, "M8[M]").astype(int) % 12
        return ((months < 3) | (months > 8)) == (lat >= 0)

    @classmethod
    def of(cls, periods: Periods, averaged: bool, typical: bool) -> "Year":
        """A year or more becomes a mean year. Less than a year stays as it is.

        A ``typical`` sky is a long-term mean, which the run may have ``averaged`` from its years.
        """
        months = np.array(periods.labels, "datetime64[M]")
        days = (months + np.timedelta64(1, "M")).astype("M8[D]") - months.astype("M8[D]")
        covered = np.diff(periods.edges) / HOUR / 24 / days.astype(int)
        covered[np.abs(covered - 1) < 0.002] = 1  # The hour of a change of the clocks.
        member = months.astype(int) % 12 == np.arange(12)[:, None]
        times_covered = member @ covered
        if times_covered.min() < 0.96:  # A leap day may be missing.
            timeline = Timeline.of_periods(periods, typical)
            return cls(periods, np.eye(len(periods), dtype=np.float32), timeline, False)
        labels, title = periods.labels, periods.title
        if averaged or not title.isdigit():
            labels = MONTHS
            title = "typical year" if averaged else f"mean year of {title}"
        first = member.argmax(axis=1)
        timeline = Timeline(labels, periods.edges[first], title, periods.stamps[first], typical)
        return cls(periods, (member / times_covered[:, None]).astype(np.float32), timeline, True)
