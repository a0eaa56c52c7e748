"""The times of a result's bands, and their names for readers."""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.solar.periods import MONTHS, Periods, time_label

_FEW = 48
_DATE = re.compile(r"\d{4}-(\d\d)(?:-(\d\d)(?:T(\d\d:\d\d).*)?)?")


class Timeline(NamedTuple):
    """The bands' names and starts (UTC), a name for them all, and their `Periods.stamps`.

    The sky of a ``typical`` one is a long-term mean, so its year is only a calendar. Bands that
    are directions have ``azimuths`` [deg], and no times. Those that last have their ``ends``,
    and a `Periods.months_title`.
    """

    labels: list[str]
    times: Times
    title: str
    stamps: Times
    typical: bool = False
    azimuths: Array | None = None
    ends: Times | None = None
    months: str = ""

    @property
    def heading(self) -> str:
        """The title for readers."""
        title = typical_title(self.title) if self.typical else self.title
        return f"{title}, {self.months}" if self.months else title

    @property
    def captions(self) -> list[str]:
        """The labels for readers."""
        if not self.typical:
            return self.labels
        if len(self.labels) == 1:
            return [self.heading]
        named = [*map(_without_year, self.labels)]
        return named if len(set(named)) == len(named) else self.labels

    def groups(self) -> tuple[list[str], Array]:
        """Few enough periods to choose among: their captions, and the first band of each.

        Too many bands are grouped into days, months or years.
        """
        dates = self.labels
        if "W" in dates[0]:  # A week's label names no month.
            dates = self.stamps.astype(str).tolist()
        for length in (None, 10, 7, 4):
            cut = np.array([date[:length] for date in dates] if length else self.labels)
            starts = np.flatnonzero(np.append(True, cut[1:] != cut[:-1]))
            if len(starts) <= _FEW:
                break
        return self._replace(labels=cut[starts].tolist()).captions, starts

    @classmethod
    def of_periods(cls, periods: Periods, typical: bool = False) -> "Timeline":
        names = periods.labels, periods.times, periods.title, periods.stamps
        return cls(*names, typical, ends=periods.ends, months=periods.months_title)

    @classmethod
    def of_directions(cls, count: int) -> "Timeline":
        """At equal steps, clockwise from north."""
        azimuths, never = np.arange(count) * 360 / count, np.full(count, "NaT", "datetime64[s]")
        labels = [f"azimuth {azimuth:.5g}" for azimuth in azimuths]
        return cls(labels, never, f"{count} directions", never, azimuths=azimuths)

    @classmethod
    def of_moments(cls, times: Times, zone: tzinfo) -> "Timeline":
        labels = [time_label(time, zone) for time in times]
        return cls(labels, times, f"{labels[0]}/{labels[-1]}", times)


def typical_title(title: str) -> str:
    """A `Periods.title` under a long-term mean sky: ``1 Mar to 9 Mar of a typical year``."""
    days = title.split("/")
    if title.isdigit() or "year" in title:
        return "typical year"
    if days[-1] >= f"{int(days[0][:4]) + 1}{days[0][4:]}":
        return f"{title}, typical years"
    return f"{' to '.join(map(_without_year, days))} of a typical year"


def _without_year(label: str) -> str:
    if not (date := _DATE.fullmatch(label)):
        return re.sub(r"^\d{4}-", "", label)
    month, day, clock = date.groups("")
    return f"{day.lstrip('0')} {MONTHS[int(month) - 1]} {clock}".strip()
