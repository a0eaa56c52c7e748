"""The clear-sky index of a weather model's nodes, as a function of time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import HOUR, SECOND, Steps
from terrad.solar.split import hourly_beam

#: Twilight and a model's own sunrise can make the ratio to the clear sky arbitrarily large.
MAX_INDEX = 5.0
#: Under a dimmer clear sky [W/m²], an instant says nothing about the hours around it.
_DIM = 50.0
_VALUES_AT_ONCE = 500_000


class Samples(NamedTuple):
    """``values`` (nodes, steps) as means from ``starts`` to ``ends``, which meet for instants.

    The steps are in order and do not overlap.
    """

    starts: Times
    ends: Times
    values: Array

    @property
    def middles(self) -> Times:
        """The middle of each step."""
        return self.starts + (self.ends - self.starts) // 2

    def take(self, steps: Array | slice) -> "Samples":
        """Some of the steps."""
        return Samples(self.starts[steps], self.ends[steps], self.values[:, steps])


class Position(NamedTuple):
    """Where moments fall in a `Course`: the piece, and the share of it that has passed.

    ``joints`` lists the moments at which that piece takes over from the one before.
    """

    piece: Array
    share: Array
    joints: Array


@dataclass(frozen=True)
class Course:
    """Values at nodes that are linear in time between ``edges``, and constant beyond them.

    ``first`` and ``last`` (nodes, pieces) are the values at the two ends of each piece.
    """

    edges: Times
    first: Array
    last: Array

    @classmethod
    def through(cls, times: Times, values: Array) -> "Course":
        """The straight lines through ``values`` (nodes, times)."""
        if len(times) == 1:
            return cls(np.append(times, times + SECOND), values, values)
        return cls(times, values[:, :-1], values[:, 1:])

    def position(self, times: Times) -> Position:
        """Where ``times`` fall; the same for every node."""
        piece = np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.edges) - 2)
        share = (times - self.edges[piece]) / (self.edges[piece + 1] - self.edges[piece])
        joints = np.flatnonzero((share == 0) & (piece > 0))
        return Position(piece, np.clip(share, 0, 1).astype(np.float32), joints)

    def at(self, node: int, position: Position) -> Array:
        """One node's values. Where two pieces do not meet, the mean of the two."""
        piece, share, joints = position
        first = self.first[node][piece]
        values = first + share * (self.last[node][piece] - first)
        values[joints] = (values[joints] + self.last[node][piece[joints] - 1]) / 2
        return values


def index_course(samples: Samples, nodes: Place, atmosphere: Atmosphere, part: str) -> Course:
    """The ratio of ``samples`` [W/m²] to the clear sky's ``part``: ``total`` or ``beam``.

    Instants are joined by straight lines. A mean gets a line of its own, which gives its energy
    back exactly and leans towards its neighbours without passing them. Means that leave more
    time out than they cover count as instants at their middles. NaN is a gap.
    """
    lengths = samples.ends - samples.starts
    edges, steps, pieces = _pieces(samples)
    whole = lengths.any() and (samples.starts[1:] > samples.ends[:-1]).sum() <= len(lengths) / 2
    seconds = (edges - edges[0]) / SECOND
    elapsed = (steps.times - edges[steps.period]) / SECOND
    hours = steps.sum(np.ones(len(steps.times)))
    first, last = np.empty((2, len(nodes.lon), steps.count if whole else len(pieces)), np.float32)
    for node, place in enumerate(zip(*nodes, strict=True)):
        clear = getattr(atmosphere.clear_sky(steps, Place(*place)).horizontal, part)
        energy, given = steps.sum(clear), np.full(steps.count, np.nan)
        given[pieces] = samples.values[node]
        mean = energy / hours
        least = 0 if whole else min(_DIM, mean.max() / 2)
        known = (mean > least) & np.isfinite(given)
        index = np.minimum(given / np.where(known, mean, 1), MAX_INDEX)
        index = _hold(index, known, seconds[: steps.count])
        if whole:
            centre = steps.sum(clear * elapsed) / np.maximum(energy, 1e-12)
            centre = np.where(known, centre, hours * 1800)
            first[node], last[node] = _lean(index, seconds[:-1], centre, seconds[1:])
        else:
            first[node] = index[pieces]
    return Course(edges, first, last) if whole else Course.through(samples.middles, first)


def modelled_beam(ghi: Samples, nodes: Place, atmosphere: Atmosphere, model: str) -> Samples:
    """The beam in samples of global, by a model of `terrad.solar.split.hourly_beam`."""
    _, steps, pieces = _pieces(ghi)
    beam = np.empty(ghi.values.shape, np.float32)
    size = max(_VALUES_AT_ONCE // steps.count, 1)
    for start in range(0, len(beam), size):
        some = slice(start, start + size)
        clear = atmosphere.clear_hours(steps, Place(*(part[some] for part in nodes)))
        given = np.full(clear.ghi.shape, np.nan)
        given[:, pieces] = ghi.values[some]
        beam[some] = hourly_beam(model, given, clear)[:, pieces]
    return ghi._replace(values=beam)


def _pieces(samples: Samples) -> tuple[Times, Steps, Array]:
    """Edges that cut time into samples and gaps, steps through those, and which are samples."""
    if (samples.ends == samples.starts).all():
        return samples.ends, Steps.moments(samples.ends), np.arange(len(samples.ends))
    edges = np.union1d(samples.starts, samples.ends)
    return edges, Steps.between(edges, _quadrature(edges)), edges.searchsorted(samples.starts)


def _quadrature(edges: Times) -> float:
    """The minutes between the sun's positions in a mean: finer for a shorter record."""
    days = (edges[-1] - edges[0]) / HOUR / 24
    return 1 if days <= 17 else 5 if days <= 400 else 10


def _hold(index: Array, known: Array, seconds: Array) -> Array:
    """``index`` where it is known, and elsewhere the known value nearest in time."""
    if not known.any():
        return np.ones(len(index))
    times = seconds[known]
    return index[known][np.searchsorted((times[1:] + times[:-1]) / 2, seconds)]


def _lean(index: Array, start: Array, centre: Array, end: Array) -> tuple[Array, Array]:
    """Both ends of a line through each mean, with van Leer's (1977) monotonized slope.

    ``centre`` is the time from ``start`` to the centroid of the piece's clear-sky energy, about
    which the line turns: no slope changes the energy. All times are seconds.
    """
    before, after = centre, end - start - centre
    values, times = np.pad(index, 1, "edge"), np.pad(start + centre, 1, "edge")
    rise, onward = index - values[:-2], values[2:] - index
    central = (rise + onward) / np.maximum(times[2:] - times[:-2], 1)
    steepest = np.minimum(abs(rise) / np.maximum(before, 1), abs(onward) / np.maximum(after, 1))
    slope = np.clip(central, -steepest, steepest) * (rise * onward > 0)
    return index - slope * before, index + slope * after
