"""Stretches of time that measurements stand for, with the sun in each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from terrad.core.arrays import Array, Times, Values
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
