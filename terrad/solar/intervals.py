"""Stretches of time that measurements stand for, with the sun in each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.solar.daily import Day
from terrad.solar.periods import DAY, HOUR, SECOND
from terrad.solar.position import Direction, Ephemeris, day_of_year, ephemeris, extraterrestrial


@dataclass(frozen=True)
class Intervals:
    """Stretches of time, each from a start to an end (UTC)."""

    starts: Times
    ends: Times

    @classmethod
    def between(cls, edges: Times) -> "Intervals":
        """Make one from each edge to the next."""
        return cls(edges[:-1], edges[1:])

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

    @cached_property
    def _ephemeris(self) -> Ephemeris:
        return Ephemeris(*(part.astype(np.float32)[:, None] for part in ephemeris(self.middles)))

    def shifted(self, seconds: Values) -> "Intervals":
        """The same intervals, later."""
        shift = np.asarray(seconds).astype(np.int64) * SECOND
        return Intervals(self.starts + shift, self.ends + shift)

    def sun(self, lon: Values, lat: Values, samples: int) -> Direction:
        """The sun at evenly spread moments of intervals of up to a day: (intervals, samples).

        ``lon`` and ``lat`` [deg] are numbers, or arrays with a value for each interval.
        """
        declination, hour_angle = self._ephemeris
        through = ((np.arange(samples) + 0.5) / samples - 0.5) * (np.pi / 12)
        hour_angle = hour_angle + np.multiply.outer(self.hours, through, dtype=np.float32)
        lon, lat = (np.asarray(part, np.float32).reshape(-1, 1) for part in (lon, lat))
        return Ephemeris(declination, hour_angle).seen_from(lon, lat)

    def ghi_extra(self, lon: Values, lat: Values) -> Array:
        """Mean horizontal irradiance above the atmosphere [W/m²], good enough to judge values."""
        up = self.sun(lon, lat, 24 if self.hours.max(initial=0) > 3 else 4).up
        return self.dni_extra * np.maximum(up, 0).mean(axis=1)

    def whole_days(self, lat: Array) -> tuple[Array, Array]:
        """Integrate the sun's path over intervals that are whole days, months or years.

        Returns
        -------
        ghi_extra, daylight : ndarray of shape (intervals, latitudes)
            The mean horizontal irradiance above the atmosphere [W/m²], and the share of the time
            for which the sun is up.
        """
        counts = np.maximum(np.rint(self.hours / 24).astype(int), 1)
        firsts = np.cumsum(counts) - counts
        days = np.arange(counts.sum()) - firsts.repeat(counts)
        noons = self.starts.repeat(counts) + days * DAY + DAY // 2
        lines, line = np.unique(np.round(lat, 2), return_inverse=True)
        path = Day.at(np.radians(lines), ephemeris(noons).declination[:, None])
        ghi_extra = extraterrestrial(day_of_year(noons))[:, None] * path.integral() / 24
        means = np.add.reduceat([ghi_extra, path.sunset / np.pi], firsts, axis=1) / counts[:, None]
        return means[0][:, line], means[1][:, line]


def usual_lengths(times: Times) -> Array:
    """Return the length of the step that ends at each of some rising times; an hour for one.

    A model's steps may grow for good, as from one hour to three. A long step among shorter ones
    is a gap.
    """
    if len(times) < 2:
        return np.full(len(times), HOUR)
    lengths = np.diff(times)
    lengths[-1] = lengths[-2:].min()
    lengths = np.minimum.accumulate(lengths[::-1])[::-1]
    return np.insert(lengths, 0, lengths[0])
