"""The times of a result's bands."""

from datetime import tzinfo
from typing import NamedTuple

from terrad.core.arrays import Times
from terrad.solar.periods import Periods, time_label


class Timeline(NamedTuple):
    """The bands' names and starts (UTC), a name for them all, and their `Periods.stamps`."""

    labels: list[str]
    times: Times
    title: str
    stamps: Times

    @classmethod
    def of_periods(cls, periods: Periods) -> "Timeline":
        return cls(periods.labels, periods.edges[:-1], periods.title, periods.stamps)

    @classmethod
    def of_moments(cls, times: Times, zone: tzinfo) -> "Timeline":
        labels = [time_label(time, zone) for time in times]
        return cls(labels, times, f"{labels[0]}/{labels[-1]}", times)
