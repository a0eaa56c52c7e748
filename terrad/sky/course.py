"""Values at nodes through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.sky.atmosphere import Place
from terrad.sky.gaps import group_means
from terrad.sky.space import Interpolator
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, DEFAULT_YEAR, SECOND, Span, Steps, edges_passed, later

#: The thirteen edges of the months of the year in which a typical one is laid out.
TYPICAL_MONTHS = np.arange(f"{DEFAULT_YEAR}-01", f"{DEFAULT_YEAR + 1}-02", dtype="M8[M]")
_YEAR_START = TYPICAL_MONTHS[0].astype("M8[s]")
_YEAR = 365 * DAY
_UNTIL_MARCH = 59 * DAY
#: A year counts towards the spread with this many measured days.
_WHOLE_YEAR = 330


class Position(NamedTuple):
    """Where moments fall in a `Course`.

    Attributes
    ----------
    piece, share : of each moment, its piece and the share of that which has passed. Level
        pieces need no share, and have 0.
    joints : the moments that fall on the very edge between their piece and the one before.
    """

    piece: Array
    share: Array
    joints: Array


@dataclass(frozen=True)
class Course:
    """Values at nodes that are linear in time between ``edges``, and constant beyond them.

    Attributes
    ----------
    first, last : (parts, pieces, nodes), the values at the two ends of each piece. They are one
        array if the pieces are level.
    typical : whether it is one year from about the start of `DEFAULT_YEAR`, and serves any year.
    """

    edges: Times
    first: Array
    last: Array
    typical: bool = False

    @classmethod
    def level(cls, edges: Times, values: Array, typical: bool = False) -> "Course":
        """Make a course whose values hold through each piece."""
        values = values.astype(np.float32, copy=False)
        return cls(edges.astype("M8[s]"), values, values, typical)

    @classmethod
    def through(cls, times: Times, values: Array) -> "Course":
        """Make the straight lines through ``values`` (parts, times, nodes)."""
        if len(times) == 1:
            return cls.level(np.append(times, times + SECOND), values)
        return cls(times, values[:, :-1], values[:, 1:])

    @classmethod
    def leaning(cls, edges: Times, means: Array, centroids: Array) -> "Course":
        """Make a line through each mean that leans towards its neighbours without passing them.

        The slope is van Leer's (1977) monotonized one. The line turns about the centroid of the
        piece's clear-sky energy, so that no slope changes the energy.

        Parameters
        ----------
        means, centroids : (parts, pieces, nodes). A centroid is a share of its piece's length; NaN
            leaves the piece level.
        """
        hours = Intervals.between(edges).hours.astype(np.float32)[:, None]
        first, last = np.empty((2, *means.shape), np.float32)
        for part, (mean, centroid) in enumerate(zip(means, centroids, strict=True)):
            before = np.nan_to_num(centroid, nan=0.5) * hours
            after = hours - before
            rises = np.pad(np.diff(mean, axis=0), [(1, 1), (0, 0)])
            apart = np.pad(after[:-1] + before[1:], [(1, 1), (0, 0)])
            central = (rises[:-1] + rises[1:]) / np.maximum(apart[:-1] + apart[1:], 1e-3)
            steepest = np.minimum(
                np.abs(rises[:-1]) / np.maximum(before, 1e-3),
                np.abs(rises[1:]) / np.maximum(after, 1e-3),
            )
            leans = (rises[:-1] * rises[1:] > 0) & np.isfinite(centroid)
            slope = np.clip(central, -steepest, steepest) * leans
            first[part], last[part] = mean - slope * before, mean + slope * after
        return cls(edges, first, last)

    @classmethod
    def joined(cls, courses: Sequence["Course"]) -> tuple["Course", "Course"]:
        """Return the mean of courses with the same edges, and one that has each part of each."""
        edges, is_level = courses[0].edges, courses[0].first is courses[0].last
        first = np.stack([course.first for course in courses], axis=1)
        ends = [first] if is_level else [first, np.stack([c.last for c in courses], axis=1)]
        means = [end.mean(axis=1) for end in ends]
        parts = [end.reshape(-1, *end.shape[2:]) for end in ends]
        return cls(edges, means[0], means[-1]), cls(edges, parts[0], parts[-1])

    def locate(self, times: Times) -> Position:
        """Find where some times fall; the same for every node."""
        if self.typical:
            times = self.edges[0] + (in_typical_year(times) - self.edges[0]) % _YEAR
        piece = edges_passed(self.edges[1:-1], times)
        if self.first is self.last:
            return Position(piece, np.zeros(piece.shape, np.float32), np.zeros(0, np.intp))
        share = (times - self.edges.take(piece)) / np.diff(self.edges).take(piece)
        joints = np.flatnonzero((share == 0) & (piece > 0))
        return Position(piece, np.clip(share, 0, 1).astype(np.float32), joints)

    def at(self, position: Position, nodes: Values = slice(None)) -> Array:
        """Return the values (parts, moments, nodes). Where two lines do not meet, their mean."""
        piece, share, joints = position
        first, last = self.first[:, :, nodes], self.last[:, :, nodes]
        values = first.take(piece, axis=1)
        if self.first is not self.last:
            values += share[:, None] * (last.take(piece, axis=1) - values)
            values[:, joints] = (values[:, joints] + last[:, piece[joints] - 1]) / 2
        return values

    def carry(
        self, space: Interpolator, places: Place, position: Position
    ) -> tuple["Course", Position]:
        """Interpolate the pieces that a position has to some places, and count those alone."""
        is_used = np.zeros(self.first.shape[1], bool)
        is_used[position.piece] = is_used[position.piece[position.joints] - 1] = True
        used: Values = np.flatnonzero(is_used)
        if len(used) and used[-1] - used[0] < len(used):  # A slice copies none of a raster's nodes.
            used = slice(used[0], used[-1] + 1)
        first = space(self.first[:, used], places)
        last = first if self.first is self.last else space(self.last[:, used], places)
        piece = (np.cumsum(is_used) - 1).take(position.piece)
        return Course(self.edges[:0], first, last), position._replace(piece=piece)

    def at_place(self, space: Interpolator, place: Place, times: Times) -> Array:
        """Return the values at one place, as (parts, times)."""
        if not len(times):
            return np.zeros((len(self.first), 0), np.float32)
        there, position = self.carry(space, place, self.locate(times))
        return there.at(position)[..., 0]

    def period_means(self, position: Position, steps: Steps, weights: Array) -> Array:
        """Average over each period of some steps, as (parts, periods, nodes).

        ``weights`` (parts, steps) are irradiances. A course of one part serves for all of them.
        """
        from scipy import sparse

        piece, share, joints = position
        shape = steps.count, self.first.shape[1]
        means = np.empty((len(weights), steps.count, self.first.shape[2]), np.float32)
        for n, irradiance in enumerate(weights):
            part = min(n, len(self.first) - 1)
            # The small constant serves places that have sun in a period when this one has none.
            own = (irradiance + 1e-6) * steps.hours
            own = (own / np.bincount(steps.period, own)[steps.period]).astype(np.float32)
            if self.first is self.last:
                means[n] = sparse.csr_array((own, (steps.period, piece)), shape) @ self.first[part]
                continue
            of_first = own * (1 - share)
            of_last = own * share
            before = piece.copy()
            of_first[joints] = of_last[joints] = own[joints] / 2
            before[joints] -= 1
            means[n] = sparse.csr_array((of_first, (steps.period, piece)), shape) @ self.first[part]
            means[n] += sparse.csr_array((of_last, (steps.period, before)), shape) @ self.last[part]
        return means

    def during(self, span: Span) -> "Course":
        """Select the pieces that a span has any of."""
        start = int(np.searchsorted(self.edges[1:-1], span[0], "right"))
        stop = int(np.searchsorted(self.edges[1:-1], span[1])) + 1
        first = self.first[:, start:stop]
        last = first if self.first is self.last else self.last[:, start:stop]
        return Course(self.edges[start : stop + 1], first, last, self.typical)


def _is_leap(years: Values) -> Values:
    return later(years).astype("M8[D]") - years > np.timedelta64(365, "D")


def in_typical_year(times: Times) -> Times:
    """Move times to the same date of `DEFAULT_YEAR`. A leap day becomes 28 February."""
    years = times.astype("M8[Y]")
    since_new_year = times - years
    return _YEAR_START + since_new_year - DAY * (_is_leap(years) & (since_new_year >= _UNTIL_MARCH))


def annual_means(values: Array, weights: Array, dates: Times, measured_days: Array) -> Array:
    """Average (times, nodes) over each year that has enough of the ``measured_days`` (times,)."""
    years, year = np.unique(dates.astype("M8[Y]"), return_inverse=True)
    means = group_means(values, weights, year, len(years))
    return means[np.bincount(year, measured_days) >= _WHOLE_YEAR]
