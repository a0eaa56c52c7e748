"""Days of like declination share their geometry.

Only some days, the *knots*, are computed. A day between two of them mixes theirs by its
declination, each as a share of what open level ground gets on that day. `MixedDays` does so
under the clear sky, and `terrad.engine.grid.even_days` under cloud.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.solar.periods import Steps, month_index
from terrad.solar.position import ephemeris
from terrad.terrain.albedo import Calendar

#: From knot to knot the declination changes by no more than so many degrees, and by no more than
#: this share of the noon sun's altitude; and there are no more than so many days.
_DEGREES, _SHARE, _DAYS = 1.5, 0.05, 8
#: Sparse knots may be so many times as far apart.
_SPARSE = 16


@dataclass(frozen=True)
class Knots:
    """For each day, the knots at or ``before`` it and at or ``after`` it; the latter's share."""

    before: Array
    after: Array
    share: Array

    @classmethod
    def among(
        cls, days: Steps, lon: float, latitudes: Array, albedo: Calendar, *, close: bool = False,
        sparse: bool = False,
    ) -> "Knots":  # fmt: skip
        """For terrain at a longitude and between some latitudes [deg].

        ``close`` ones are twice as many under a low sun. ``sparse`` ones are a few of those,
        for what changes slowly.
        """
        middles = days.middles
        declination = np.degrees(ephemeris(middles).declination)
        noon = 90 - np.abs(declination - np.array([[latitudes.min()], [latitudes.max()]])).max(0)
        change = np.diff(declination)
        share = _SHARE / 2 if close else _SHARE
        allowed = np.clip(share * np.minimum(noon[1:], noon[:-1]), 1e-3, _DEGREES)
        way = np.append(0, np.cumsum(np.maximum(np.abs(change) / allowed, 1 / _DAYS)))
        # Turbidity and albedo change by steps, and the declination turns at the solstices.
        is_knot = np.zeros(days.count, bool)
        ends = np.flatnonzero(np.diff(month_index(middles, lon)) | np.diff(albedo.at(middles)))
        is_knot[[0, -1, *ends, *ends + 1, *np.flatnonzero(change[1:] * change[:-1] <= 0) + 1]] = (
            True
        )
        each = np.arange(days.count)
        knots = _spaced(each, is_knot, way)
        if sparse:
            knots = _spaced(knots, is_knot, way / _SPARSE)
        before = knots[np.searchsorted(knots, each, "right") - 1]
        after = knots[np.searchsorted(knots, each)]
        across = np.where(before == after, 1, declination[after] - declination[before])
        return cls(before, after, (declination - declination[before]) / across)

    def needed(self, days: range) -> Array:
        """The knots that some days are mixed from."""
        return np.union1d(self.before[days], self.after[days])

    def mixture(self, days: range, values: Array, level: Array | None) -> "MixedDays":
        """Some days, from the ``values`` (knots, rows, columns) of the knots that they need.

        ``level`` has every day's radiation on open level ground, for values that follow that.
        """
        pairs = np.array([self.before[days], self.after[days]])
        weights = np.array([1 - self.share[days], self.share[days]])
        if level is not None:
            weights *= np.where(pairs[0] == pairs[1], 1, level[days] / (level[pairs] + 1e-30))
        return MixedDays(
            values, np.searchsorted(self.needed(days), pairs).T, weights.T.astype("f4")
        )


def _spaced(days: Array, is_required: Array, way: Array) -> Array:
    """The fewest of some days that have those required, and are at most 1 of the ``way`` apart."""
    kept = [days[0]]
    for day, following in zip(days[1:], [*days[2:], days[-1]], strict=True):
        if is_required[day] or way[following] - way[kept[-1]] > 1.001:
            kept.append(day)
    return np.array(kept)


@dataclass(frozen=True)
class MixedDays:
    """Stands for an array (days, rows, columns). Only the slices that are read are made."""

    values: Array
    pairs: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, index: Any) -> Array:
        days, *cells = index if isinstance(index, tuple) else (index,)
        values = self.values[:, *cells]
        out = np.empty((len(self.pairs[days]), *values.shape[1:]), np.float32)
        for day, (one, other), (first, second) in zip(
            out, self.pairs[days], self.weights[days], strict=True
        ):
            np.multiply(values[one], first, out=day)
            if second:
                day += second * values[other]
        return out

    def __imul__(self, factors: Array) -> "MixedDays":
        """Multiply each day by a factor, given as (days, 1, 1)."""
        np.multiply(self.weights, factors[..., 0], out=self.weights)
        return self

    def sum(self, axis: int, keepdims: bool) -> Array:
        """Over the days, as `numpy.sum` gives it with ``axis=0`` and ``keepdims=True``."""
        weights = np.bincount(self.pairs.ravel(), self.weights.ravel(), len(self.values))
        return np.einsum("k,kij->ij", weights.astype(np.float32), self.values)[None]
