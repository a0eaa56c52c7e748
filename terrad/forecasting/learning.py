"""What the days before each day have shown: weights by least squares, and quantiles.

Everything here is worked out anew at each midnight, from the samples up to then. So no forecast is
fitted to its own day, and a replay of years costs one pass.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times

#: A day's samples lose 1 - 1/e of their weight in so many days.
MEMORY_DAYS = 30
#: How far a weight is expected to be from its default, before any sample is seen.
_WEIGHT_SPREAD = 0.25
#: The variance that the residuals are given until samples show their own.
_FIRST_VARIANCE = 0.05**2
#: Fitted weights must have saved the squared error of so many independent samples.
_CLEARLY = 2.0
#: The edges of the bins in which shares of a clear sky are counted.
BIN_EDGES = np.linspace(-1.505, 1.505, 302)


def minutes_of(times: Times | np.datetime64) -> Array:
    """Count instants in minutes since 1970."""
    return np.asarray(times, "M8[s]").astype(np.int64) / 60


class SolarDays(NamedTuple):
    """So many days of mean solar time, from a ``midnight`` [min]."""

    midnight: float
    days: int

    @classmethod
    def covering(cls, first: float, last: float, lon: float) -> "SolarDays":
        """Make the days from one instant to another [min], at a longitude [deg]."""
        midnight = first - (first + round(4 * lon)) % 1440
        return cls(midnight, int((last - midnight) // 1440) + 1)

    def day_of(self, minutes: Array) -> Array:
        """Number the day of each instant, from 0."""
        return ((minutes - self.midnight) // 1440).astype(np.intp)


class Samples(NamedTuple):
    """Of each sample: its ``day``, its ``group`` and its ``weight``.

    Errors that follow each other closely are much alike, so a weight is the share of an
    independent sample that it is. ``shape`` has the numbers of days and of groups.
    """

    day: Array
    group: Array | int
    weight: Array
    shape: tuple[int, int]

    def sums_before(self, values: Iterable[Array | float]) -> Array:
        """Add up each of some values over the days before each day: (days, groups, values)."""
        cell, size = self.day * self.shape[1] + self.group, self.shape[0] * self.shape[1]
        sums = [np.bincount(cell, self.weight * own, size) for own in values]
        return _fading_sums(np.stack(sums, axis=-1).reshape(*self.shape, -1))

    def fit(self, features: Array, target: Array, default: Array) -> Array:
        """Fit weights by least squares, drawn towards a default as far as they may be chance.

        The default stays until the weights of past days have clearly beaten it, each on the day
        after those that it was fitted to.

        Parameters
        ----------
        features : (features, samples)
        target : (samples,)
        default : (groups, features)

        Returns
        -------
        ndarray of shape (days, groups, features)
        """
        rest = target - np.einsum("...n,n...->...", default[self.group], features)
        columns = [*features, rest]
        size = len(columns)
        sums = np.empty((*self.shape, size, size))
        i, j = np.triu_indices(size)
        sums[..., i, j] = sums[..., j, i] = self.sums_before(
            columns[one] * columns[other] for one, other in zip(i, j, strict=True)
        )
        squares, products = sums[..., :-1, :-1], sums[..., :-1, -1:]
        count = self.sums_before([1.0])[..., None] + 1
        change = np.zeros_like(products)
        # The less that the weights leave unexplained, the more they are trusted.
        for _ in range(3):
            explained = change.swapaxes(-1, -2) @ (2 * products - squares @ change)
            variance = (sums[..., -1:, -1:] - explained + _FIRST_VARIANCE) / count
            ridge = variance / _WEIGHT_SPREAD**2 * np.eye(size - 1)
            change = np.linalg.solve(squares + ridge, products)
        gained = np.einsum("nk,kn->n", change[self.day, self.group, :, 0], features)
        has_helped = self.sums_before([gained * (2 * rest - gained)]) > _CLEARLY * variance[..., 0]
        return default + change[..., 0] * has_helped

    def quantiles(self, values: Array, levels: Array, default: Array, first_day: int = 0) -> Array:
        """Find the quantiles of the values before each day, from a first day on.

        ``default`` (groups, bins) is what `BIN_EDGES` hold before any sample is seen.

        Returns
        -------
        ndarray of shape (days, groups, levels)
        """
        days, groups = self.shape
        bins = len(BIN_EDGES) - 1
        width = BIN_EDGES[1] - BIN_EDGES[0]
        place = ((values - BIN_EDGES[0]) // width).astype(np.intp).clip(0, bins - 1)
        # The days before the first are counted as one, each with the weight that it has left.
        row = self.day - (first_day - 1)
        weight = self.weight * np.exp(np.minimum(row, 0) / MEMORY_DAYS)
        cell = (np.maximum(row, 0) * groups + self.group) * bins + place
        counts = np.bincount(cell, weight, (days - first_day + 1) * groups * bins)
        counts = _fading_sums(counts.reshape(-1, groups, bins))[1:] + default
        below = np.cumsum(counts, axis=-1)
        found = []
        for level in levels:
            wanted = level * below[..., -1:]
            n = (below < wanted).sum(axis=-1, keepdims=True)
            excess = np.take_along_axis(below, n, -1) - wanted
            found.append(BIN_EDGES[n + 1] - width * excess / np.take_along_axis(counts, n, -1))
        return np.concatenate(found, axis=-1)


def _fading_sums(by_day: Array) -> Array:
    """Give each day the sum of those before it, of which the older count less."""
    sums, kept = np.zeros(by_day.shape), np.exp(-1 / MEMORY_DAYS)
    for day in range(1, len(by_day)):
        sums[day] = sums[day - 1] * kept + by_day[day - 1]
    return sums
