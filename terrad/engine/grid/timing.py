"""Each cell's own hours of cloud, interpolated between a few anchor cells."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.grid.light import SkyTerms, term_sums
from terrad.engine.grid.tables import GROUP, TERMS, SunTable, sun_table
from terrad.sky.atmosphere import ClearSky, Place
from terrad.solar.periods import SECOND, Steps
from terrad.solar.transposition import Light

# Interpolating between a few anchors, in a space of many dimensions.

#: How much more the constant and the linear part may vary than the rest, and the anchors' noise.
_STIFFNESS, _NUGGET = 10.0, 1e-4


def choose_anchors(points: Array, most: int) -> list[int]:
    """Columns of ``points``, in turn the furthest from all before it and an ordinary one.

    The first kind spans the points, and the second fills in between.
    """
    centred = points - points.mean(axis=1, keepdims=True)
    squares = np.einsum("dn,dn->n", centred, centred)
    order = [int(squares.argmax())]
    nearest = np.full(len(squares), np.inf)
    while len(order) < min(most, len(squares)):
        apart = squares + squares[order[-1]] - 2 * (centred[:, order[-1]] @ centred)
        nearest = np.minimum(nearest, apart)
        nearest[order] = -1
        ordinary = np.argpartition(nearest, rank := (len(nearest) + len(order)) // 2)[rank]
        order.append(int(ordinary if len(order) % 2 and len(order) > 2 else nearest.argmax()))
    return order


class Interpolant:
    """Passes through ``values`` (sets, anchors, n) at the ``anchors`` (dimensions, anchors).

    Each set is linear in the dimensions that ``linear`` (sets, dimensions) marks for it, unless
    the anchors differ by less than ``least`` in those. Multiquadrics (Hardy 1971) of the distance
    in all dimensions take up what is not linear.
    """

    def __init__(self, anchors: Array, values: Array, linear: Array, least: float) -> None:
        self._middle, self._sets = anchors.mean(axis=1, keepdims=True), len(values)
        x = (anchors - self._middle).astype(float)
        self._scale = np.float32(1 / np.sqrt((x * x).sum(axis=0).max() + 1e-12))
        self._anchors = (x * self._scale).astype(np.float32)
        own = linear[:, :, None] * x
        stiffness = _STIFFNESS / ((own * own).sum(axis=1).max(axis=1) + least**2)[:, None, None]
        system = stiffness * (own.transpose(0, 2, 1) @ own) + self._basis(self._anchors)
        dual = np.linalg.solve(system + _STIFFNESS + _NUGGET * np.eye(x.shape[1]), values)
        slopes, constant = stiffness * (own @ dual) / self._scale, dual.sum(axis=1, keepdims=True)
        factors = np.concatenate([dual, slopes, _STIFFNESS * constant], axis=1)
        self._factors = factors.transpose(1, 2, 0).reshape(factors.shape[1], -1).astype(np.float32)

    def __call__(self, points: Array) -> Array:
        """(sets, points, n) at ``points`` (dimensions, points)."""
        x = (points - self._middle) * self._scale
        basis = self._basis(x)
        found = basis.T @ self._factors[: len(basis)] + self._factors[-1]
        found += x.T @ self._factors[len(basis) : -1]
        return found.reshape(len(found), found.shape[1] // self._sets, self._sets).transpose(
            2, 0, 1
        )

    def _basis(self, x: Array) -> Array:
        squares = (-2 * self._anchors.T) @ x
        squares += np.einsum("dn,dn->n", x, x)
        squares += np.einsum("dn,dn->n", self._anchors, self._anchors)[:, None] + np.float32(1)
        return np.negative(np.sqrt(squares, out=squares), out=squares)


# Each cell's own hours of cloud.
#
# A tile's table holds the sky at its centre, and is scaled to each cell's beam and diffuse. What
# that leaves out is *when* the cell has them. The sky is therefore worked out in full at a few
# *anchors*, cells whose skies differ most. What their light has beyond the scaled centre's reduces
# to a few *modes*, each of which is one more table. A cell's weight of each mode is interpolated
# between the anchors, by how alike their *profiles* are: the sums that the sky gives them by part
# of the day.

#: A period's steps fall in these bins: mornings, noons of its first half and of its second, and
#: afternoons.
_BINS = 4
#: The share of a period's light that may be put at the wrong time.
TOLERANCE = 0.005
MAX_MODES = 12
#: A mode that moves less than this share of the light has a table with fewer azimuths.
_SMALL_MODE = 0.08
#: They are so far apart [deg], in a long run and in a short one.
_LONG_RUN_BINS, _SHORT_RUN_BINS = 15, 10
#: The anchors are doubled from the first number up to the last, until the new ones could have been
#: predicted from the others.
_FIRST_ANCHORS, _MOST_ANCHORS = 4, 256
#: For each number of anchors, the tolerances by which that prediction may miss. Half of the anchors
#: are the places that are hardest to predict, and the more there are, the rarer are their like.
_ALLOWED_MISS = {8: 2, 16: 2, 32: 3, 64: 3, 128: 4}
#: Anchors have at least so many steps of daylight, and none longer than so many hours.
_MIN_STEPS, _MAX_STEP = 4000, 0.5
#: The sine of the sun's altitude at the centre above which some cell of the tile may have sun.
_DAWN = -0.01
#: What a degree of longitude and latitude, and a metre of height, count for in a profile.
_PER_DEGREE, _PER_METRE = 0.02, 3e-5


class CloudTiming:
    """How the sky over a tile departs from its centre's, in one group of periods.

    Attributes
    ----------
    count : the number of modes, which is 0 where scaling the centre's sky is good enough.
    """

    def __init__(self, centre: SkyTerms, candidates: Place) -> None:
        """``candidates`` are places all over the tile, among which anchors are chosen."""
        self._centre, self.count = centre, 0
        self._bins = _bin_daylight(centre)
        if self.is_dark:
            return
        self._base = self._anchor(centre.clear.place)
        self._clear = self._bins.sum(np.array(self._base.clear.horizontal)).astype(np.float32)
        per_period = self._clear.reshape(2, -1, _BINS).sum(axis=(0, 2))
        self._unit = 1 / np.maximum(per_period, 1).repeat(_BINS)[:, None]
        profiles = self.profiles(candidates)
        order = choose_anchors(profiles, _MOST_ANCHORS)
        anchors = (self._anchor(Place(*(part[n] for part in candidates))) for n in order)
        self._anchors, effects = self._add_anchors(anchors, profiles[:, order])
        self._mixture, self._sizes = _modes(effects)
        self.count = len(self._sizes)
        self._known = profiles[:, order[: len(self._anchors)]]
        self._interpolate = _interpolant(self._known, self._mixture)

    @property
    def is_dark(self) -> bool:
        """Whether the sun never rises."""
        return not len(self._bins.times)

    def profiles(self, places: Place) -> Array:
        """(values, places): the real sums by period and bin under the centre's clear sky.

        The place itself follows.
        """
        shape = (self._bins.count, len(places.lon))
        sums = self._centre.sky.totals_under(self._base.clear, places, self._clear)
        profiles = np.empty((2 * shape[0] + 3, shape[1]), np.float32)
        for part, out in zip(sums, np.split(profiles[:-3], 2), strict=True):
            np.multiply(part, self._unit, out=out)
        scales = _PER_DEGREE, _PER_DEGREE, _PER_METRE
        for out, own, middle, scale in zip(
            profiles[-3:], places, self._centre.clear.place, scales, strict=True
        ):
            out[:] = (own - middle) * scale
        return profiles

    def level_sums(self, profiles: Array) -> Array:
        """(2, periods, places): the beam and the diffuse that `profiles` add up to."""
        sums = profiles[:-3].reshape(2, len(self._unit), -1) / self._unit
        return sums.reshape(2, len(self._unit) // _BINS, _BINS, -1).sum(axis=2)

    def weights(self, profiles: Array) -> Array:
        """(modes, periods, places), from the places' `profiles`."""
        return np.ascontiguousarray(self._interpolate(profiles).transpose(2, 0, 1), np.float32)

    def probing(self, probe: Callable[[ClearSky, Light], Array]) -> Interpolant:
        """From `profiles` to the sums (periods, places, n) of a probe's (n, steps) values."""
        sums = []
        for anchor in self._anchors:
            light = Light(*(terms / self._bins.hours for terms in anchor.light))
            binned = self._bins.sum(probe(anchor.clear, light))
            sums.append(binned.reshape(len(binned), -1, _BINS).sum(axis=2))
        return _interpolant(self._known, np.transpose(sums, (2, 0, 1)))

    def tables(self, tracking: bool, columns: int = GROUP) -> list[tuple[SunTable, Array]]:
        """Each mode, as `SkyTerms.table` gives the centre's sky."""
        if not self.count:
            return []
        period = self._bins.period // _BINS
        modes = np.zeros((self.count, TERMS + 4, len(period)), np.float32)
        residuals = np.array([self._residual(anchor, tracking) for anchor in self._anchors])
        edges = np.searchsorted(period, np.arange(len(self._mixture) + 1))
        for mixture, start, end in zip(self._mixture, edges, edges[1:], strict=False):
            modes[..., start:end] = np.tensordot(mixture, residuals[..., start:end], (0, 0))
        tables, sun, model = [], self._base.clear.sun, self._centre.model
        bins = model.azimuths(self._centre.clear.place.lat)
        fewer = np.arange(0.0, 360, _LONG_RUN_BINS if model.is_long else _SHORT_RUN_BINS)
        for mode, size in zip(modes, self._sizes, strict=True):
            light = Light(mode[:TERMS], mode[TERMS:])
            azimuths = fewer if size < _SMALL_MODE else bins
            table = sun_table(light.sunlit, sun, period, columns, azimuths)
            tables.append((table, term_sums(light.shade, period, columns)))
        return tables

    def _add_anchors(
        self, more: Iterator[SkyTerms], profiles: Array
    ) -> tuple[list[SkyTerms], Array]:
        """As many anchors as it takes, and their `_as_shares` effects."""
        anchors: list[SkyTerms] = []
        effects = []
        for count in (_FIRST_ANCHORS, *_ALLOWED_MISS, _MOST_ANCHORS):
            known = len(anchors)
            anchors += islice(more, count - known)
            effects += [self._effect(anchor) for anchor in anchors[known:]]
            relative = _as_shares(np.stack(effects, axis=1), anchors)
            if len(anchors) == profiles.shape[1]:
                break
            if count in _ALLOWED_MISS:
                predict = _interpolant(profiles[:, :known], relative[:, :known])
                missed = predict(profiles[:, known:count]) - relative[:, known:]
                if np.linalg.norm(missed, axis=-1).max() < _ALLOWED_MISS[count] * TOLERANCE:
                    break
        return anchors, relative

    def _anchor(self, place: Place) -> SkyTerms:
        centre, steps = self._centre, self._bins
        if centre.model.by_solar_time:
            later = round(240 * float(centre.clear.place.lon - place.lon)) * SECOND
            steps = replace(steps, times=steps.times + later)
        return replace(centre, clear=centre.model.lattice.atmosphere.clear_sky(steps, place))

    def _residual(self, anchor: SkyTerms, tracking: bool) -> Array:
        """(terms, steps): its light, less the centre's scaled to its beam and its diffuse."""
        own, base = (s.sums.reshape(2, -1, _BINS).sum(axis=2) for s in (anchor, self._base))
        beam, diffuse = (own / np.maximum(base, 1e-12))[:, self._bins.period // _BINS]
        light, centre = np.vstack(anchor.terms(tracking)), np.vstack(self._base.terms(tracking))
        light[:3] -= beam * centre[:3]
        light[3:] -= diffuse * centre[3:]
        return light

    def _effect(self, anchor: SkyTerms) -> Array:
        """(periods, bins, 9): the residual's beam and circumsolar vectors, and its background."""
        terms = self._bins.sum(self._residual(anchor, False) / self._bins.hours)
        # A wall sees about half of Muneer's gradient, and of the rest about as much as it is.
        background = terms[6] + terms[8], (terms[7] + terms[9]) / 2, terms[10]
        return np.array([*terms[:6], *background]).T.reshape(-1, _BINS, 9)


def _bin_daylight(centre: SkyTerms) -> Steps:
    """Some of the centre's steps that stand for its daylight, with a period for each bin."""
    steps, place = centre.clear.steps, centre.clear.place
    day = np.flatnonzero(centre.clear.sun.up > _DAWN)
    stride = max(min(len(day) // _MIN_STEPS, round(_MAX_STEP / steps.hours.max())), 1)
    # Every day has them at other times than the day before.
    day = day[(day + steps.times[day].astype("M8[D]").astype(int)) % stride == 0]
    taken = steps.take(day)
    part = taken.part_of_day(place.lon, place.lat)
    edges = np.searchsorted(steps.period, np.arange(steps.count + 1))
    late = 2 * day > (edges[:-1] + edges[1:])[taken.period]
    bins = taken.period * _BINS + np.where(part == 1, 1 + late, part + (part > 0))
    order = np.argsort(bins, kind="stable")
    return Steps(taken.times[order], stride * taken.hours[order], bins[order], steps.count * _BINS)


def _as_shares(effects: Array, anchors: list[SkyTerms]) -> Array:
    """(periods, anchors, values): effects as shares of what a sunlit and a shaded plane get."""
    sums = [(*anchor.sums, anchor.sums[0] / np.maximum(anchor.sine, 1e-3)) for anchor in anchors]
    _, diffuse, facing = np.mean(sums, axis=0).reshape(3, -1, _BINS).sum(axis=2)
    scale = np.maximum([*[facing + diffuse] * 6, *[diffuse] * 3], 1).T
    return (effects / scale[:, None, None]).reshape(*effects.shape[:2], -1)


def _modes(effects: Array) -> tuple[Array, Array]:
    """The fewest modes that give ``effects`` (periods, anchors, values) back within tolerance.

    Returns (periods, anchors, modes), which is both each mode as a mixture of the anchors and each
    anchor's weight of each mode; and the most that each mode adds to any anchor.
    """
    u, sizes, _ = np.linalg.svd(effects, full_matrices=False)
    added = (u * sizes[:, None]) ** 2
    left_out = np.cumsum(added[..., ::-1], axis=-1).max(axis=(0, 1))
    count = min(int((left_out > TOLERANCE**2).sum()), MAX_MODES)
    return u[..., :count].astype(np.float32), np.sqrt(added.max(axis=(0, 1)))[:count]


def _interpolant(profiles: Array, values: Array) -> Interpolant:
    """Linear in each period's own sums and in the place, as a sky's sums are in its sources'."""
    periods = len(values)
    own = np.arange(len(profiles) - 3) // _BINS % periods == np.arange(periods)[:, None]
    return Interpolant(
        profiles, values, np.pad(own, [(0, 0), (0, 3)], constant_values=1), TOLERANCE
    )
