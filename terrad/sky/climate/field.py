"""One quantity of a climate source, through time, at a point or on a longitude-latitude grid."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array, Times, Values, linear_weights
from terrad.core.geo import wrap
from terrad.sky.base import MIN_YEARS
from terrad.solar.periods import Span, from_to, later, midnights

#: numpy's units of time, by which a field's step is known.
YEAR, MONTH, DAY, HOUR = "Y", "M", "D", "h"
_WHOLE_MONTH_DAYS = 20


@dataclass(frozen=True)
class ClimateField:
    """Means over consecutive months, days or hours. Radiation is in W/m², and NaN is a gap.

    Attributes
    ----------
    values : (times, latitudes, longitudes).
    lon, lat : rising axes [deg]. Beyond their ends the field keeps its edge values.
    step : `MONTH`, `DAY` or `HOUR`.
    first : the first of these, or None for twelve months that serve any year.
    offset : how far the clock of ``first`` is ahead of UTC.
    """

    values: Array
    lon: Array
    lat: Array
    step: str
    first: np.datetime64 | None
    offset: np.timedelta64

    @property
    def stamps(self) -> Times:
        """The start of each time on the field's clock; a climatology's are those of 1970."""
        first = np.datetime64(0, "M") if self.first is None else self.first
        return first + np.arange(len(self.values))

    @property
    def months(self) -> Array:
        """The calendar month of each time, from 0."""
        return self.stamps.astype("datetime64[M]").astype(int) % 12

    def span(self, zone: tzinfo) -> Span | None:
        """The time that it covers; None for a climatology."""
        if self.first is None:
            return None
        start, end = self.instants(
            np.array([self.first, later(self.first, len(self.values))]), zone
        )
        return start, end

    def instants(self, stamps: Times, zone: tzinfo) -> Times:
        """When some of its times start, in UTC.

        Hours are instants. Days and months are dates, which the run keeps in its own zone.
        """
        if self.step == HOUR:
            return stamps.astype("datetime64[s]") - self.offset
        return midnights(stamps, zone)

    def weights(self, lon: Values, lat: Values) -> tuple[Array, Array]:
        """Linear weights of the rows and of the columns at places: each (axis, places)."""
        middle = (self.lon[0] + self.lon[-1]) / 2
        return linear_weights(self.lat, lat), linear_weights(self.lon, wrap(lon, middle))

    def at(self, lon: float, lat: float, stamps: Times | None = None) -> Array:
        """Values at a place: all, or those at ``stamps`` of its clock (NaN outside its time)."""
        by_row, by_column = (weights[:, 0].astype(float) for weights in self.weights(lon, lat))
        rows, columns = np.flatnonzero(by_row), np.flatnonzero(by_column)
        values = self.values[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        if stamps is None:
            return values @ by_column[columns] @ by_row[rows]
        index = stamps.astype(f"datetime64[{self.step}]").astype(np.int64)
        index = index % 12 if self.first is None else index - self.first.astype(np.int64)
        inside = (index >= 0) & (index < len(values))
        return np.where(inside, values[index * inside] @ by_column[columns] @ by_row[rows], np.nan)

    def smooth(self, lon: float, lat: float, times: Times) -> Array | None:
        """Values at UTC ``times``, linear between the middles of its own; None if all are gaps."""
        first, last = ((t + self.offset).astype(self.stamps.dtype) for t in (times[0], times[-1]))
        stamps = from_to(later(first, -1), later(last, 2))
        edges = (stamps.astype("datetime64[s]") - self.offset).astype(np.int64)
        values = self.at(lon, lat, stamps[:-1])
        known = np.isfinite(values)
        if not known.any():
            return None
        middles = (edges[:-1] + edges[1:]) / 2
        return np.interp(times.astype(np.int64), middles[known], values[known])

    def during(self, span: Span) -> "ClimateField":
        """The times whose middles lie within a span; the whole of a climatology."""
        if self.first is None:
            return self
        starts, ends = (
            t.astype("datetime64[s]") - self.offset for t in (self.stamps, later(self.stamps))
        )
        start, stop = np.searchsorted(starts + (ends - starts) // 2, np.array(span))
        return replace(self, values=self.values[start:stop], first=self.first + start)

    def climatology(self) -> "ClimateField":
        """The mean of each calendar month; NaN for a month with no value."""
        return replace(
            self, values=group_means(self.values, self.months, 12), step=MONTH, first=None
        )

    def short_months(self) -> list[int]:
        """The calendar months, from 0, of which it has too little for a long-term mean."""
        fewest = {MONTH: 1, DAY: _WHOLE_MONTH_DAYS, HOUR: 24 * _WHOLE_MONTH_DAYS}[self.step]
        return np.flatnonzero(np.bincount(self.months, minlength=12) < fewest).tolist()

    def filled(self) -> "ClimateField":
        """With each gap given the mean of its calendar month, at its hour of the day."""
        hour = self.stamps.astype(np.int64) % 24 if self.step == HOUR else 0
        group = 24 * self.months + hour
        usual = group_means(self.values, group, 24 * 12)[group]
        return replace(self, values=np.where(np.isnan(self.values), usual, self.values))

    def variation(self) -> "ClimateField | None":
        """The standard deviation of whole years' means over their mean; None with too few."""
        if self.first is None:
            return None
        edges = (self.first + np.arange(len(self.values) + 1)).astype("datetime64[h]")
        hours = np.diff(edges).astype(float)
        year = edges[:-1].astype("datetime64[Y]").astype(int)
        year -= year[0]
        known = np.isfinite(self.values).all(axis=(1, 2))
        whole = np.flatnonzero(np.bincount(year, hours * known) >= 360 * 24)
        if len(whole) < MIN_YEARS:
            return None
        rows = [known & (year == y) for y in whole]
        means = np.array([np.average(self.values[r], axis=0, weights=hours[r]) for r in rows])
        spread = means.std(axis=0, ddof=1) / np.maximum(means.mean(axis=0), 1e-9)
        return replace(self, values=spread[None])


def group_means(values: Array, group: Array, count: int) -> Array:
    """The mean of the known values in each of ``count`` groups along the first axis, or NaN."""
    sums, known = np.zeros((2, count, *values.shape[1:]))
    np.add.at(sums, group, np.nan_to_num(values))
    np.add.at(known, group, np.isfinite(values))
    return np.where(known > 0, sums / np.maximum(known, 1), np.nan)
