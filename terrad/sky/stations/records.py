"""What stations measured, in one set of units and at each file's own step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.sky.atmosphere import Place
from terrad.solar.periods import HOUR, SECOND
from terrad.solar.position import Direction, Ephemeris, day_of_year, ephemeris, extraterrestrial


@dataclass(frozen=True)
class Intervals:
    """Stretches of time, each from a start to an end (UTC) at most a day later."""

    starts: Times
    ends: Times

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Values) -> "Intervals":
        return Intervals(self.starts[rows], self.ends[rows])

    @property
    def hours(self) -> Array:
        """The length of each."""
        return (self.ends - self.starts) / HOUR

    @property
    def middles(self) -> Times:
        """The instant half way through each."""
        return self.starts + (self.ends - self.starts) // 2

    @cached_property
    def dni_extra(self) -> Array:
        """Normal irradiance above the atmosphere [W/m²] in each."""
        return extraterrestrial(np.arange(367)).astype(np.float32)[day_of_year(self.middles)]

    def shifted(self, seconds: Values) -> "Intervals":
        """The same intervals, later."""
        shift = np.asarray(seconds).astype(np.int64) * SECOND
        return Intervals(self.starts + shift, self.ends + shift)

    def sun(self, lon: Values, lat: Values, samples: int) -> Direction:
        """The sun at evenly spread moments of each, (intervals, samples), float32.

        ``lon`` and ``lat`` [deg] are numbers, or arrays with a value for each interval.
        """
        declination, hour_angle = (p.astype(np.float32)[:, None] for p in ephemeris(self.middles))
        through = ((np.arange(samples) + 0.5) / samples - 0.5) * (np.pi / 12)
        hour_angle = hour_angle + np.multiply.outer(self.hours, through, dtype=np.float32)
        lon, lat = (np.asarray(part, np.float32).reshape(-1, 1) for part in (lon, lat))
        return Ephemeris(declination, hour_angle).seen_from(lon, lat)

    def ghi_extra(self, lon: Values, lat: Values) -> Array:
        """Mean horizontal irradiance above the atmosphere [W/m²], good enough to judge values."""
        up = self.sun(lon, lat, 24 if self.hours.max(initial=0) > 3 else 4).up
        return self.dni_extra * np.maximum(up, 0).mean(axis=1)


@dataclass(frozen=True)
class StationRecord:
    """One station's measurements, in order of time. A station may have one for each step.

    Attributes
    ----------
    place : the elevation is always known.
    source : the file, for messages.
    daily : whether the intervals are calendar days.
    values : a float32 array for each quantity that was measured, NaN in its gaps: ``ghi``,
        ``dhi``, ``dni`` and ``beam`` (horizontal) as mean W/m²; ``sunshine`` as a share of the
        interval; ``dew_point`` [°C]; ``pressure`` [hPa].
    """

    name: str
    place: Place
    source: str
    daily: bool
    intervals: Intervals
    values: dict[str, Array]

    def __len__(self) -> int:
        return len(self.intervals)

    def take(self, rows: Values) -> "StationRecord":
        """Some of the rows, without the quantities that they lack."""
        values = {name: series[rows] for name, series in self.values.items()}
        measured = {name: series for name, series in values.items() if np.isfinite(series).any()}
        return replace(self, intervals=self.intervals[rows], values=measured)

    def between(self, start: np.datetime64, end: np.datetime64) -> "StationRecord":
        """The rows whose middles lie from ``start`` to before ``end``."""
        return self.take(slice(*np.searchsorted(self.intervals.middles, [start, end])))

    def get(self, quantity: str) -> Array:
        """The values of a quantity, all NaN if it was not measured."""
        if quantity in self.values:
            return self.values[quantity]
        return np.full(len(self), np.nan, np.float32)

    def horizontal_beam(self) -> Array:
        """Measured beam on the horizontal [W/m²], from whichever quantities give it; or NaN."""
        beam = self.get("beam")
        if "dni" in self.values and not self.daily:
            top = self.intervals.ghi_extra(self.place.lon, self.place.lat)
            beam = np.where(
                np.isnan(beam), self.values["dni"] * top / self.intervals.dni_extra, beam
            )
        return np.where(np.isnan(beam), np.maximum(self.get("ghi") - self.get("dhi"), 0), beam)
