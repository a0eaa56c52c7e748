"""The air's temperature, the wind and the ground's albedo that come with a source of sky."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array, Times, lazy
from terrad.core.geo import kilometres_from
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE, Air
from terrad.sky.course import in_typical_year
from terrad.sky.gaps import group_means
from terrad.sky.records import AIR, SkyRecords, all_places, node_keys
from terrad.sky.request import SkyRequest
from terrad.sky.space import Bilinear, is_lattice, places_at, separation
from terrad.solar.periods import DAY, HOUR, SECOND, month_index

if TYPE_CHECKING:
    from terrad.sky.triangulation import Triangulation

#: The air of a place is that of so many stations.
_NEAREST = 4
_YEAR = 365 * DAY / SECOND


@dataclass(frozen=True)
class _NodeSeries:
    """One node's known values of one quantity.

    Attributes
    ----------
    reach : how far from its time a value says anything.
    usual : by `_month_and_hour`, the mean that stands in beyond that.
    typical : whether the times are those of one year that serves for all.
    """

    times: Times
    values: Array
    reach: np.timedelta64
    usual: Array
    typical: bool

    @classmethod
    def of(cls, records: SkyRecords, values: Array) -> "_NodeSeries":
        """Make one from a node's values."""
        known = np.isfinite(values)
        times = records.intervals.middles[known]
        values = values[known].astype(float)
        months = group_means(values, 1.0, month_index(times), 12)
        usual = group_means(values, 1.0, _month_and_hour(times), 12 * 24)
        usual = np.where(
            np.isnan(usual), np.nan_to_num(months, nan=values.mean()).repeat(24), usual
        )
        return cls(times, values, max(records.step, 2 * HOUR), usual, records.typical)

    def at(self, times: Times) -> Array:
        """Interpolate in time, or in a gap give the usual value of that month and hour."""
        usual = self.usual[_month_and_hour(times)]
        if not len(self.times):
            return usual
        times = in_typical_year(times) if self.typical else times
        after = np.searchsorted(self.times, times).clip(max=len(self.times) - 1)
        apart = np.minimum(abs(self.times[after] - times), abs(self.times[after - 1] - times))
        wanted, own = (part.astype("M8[s]").astype(np.int64) for part in (times, self.times))
        between = np.interp(wanted, own, self.values, period=_YEAR if self.typical else None)
        return np.where(apart <= self.reach, between, usual)


def _month_and_hour(times: Times) -> Array:
    return month_index(times) * 24 + times.astype("M8[h]").astype(int) % 24


@dataclass(frozen=True)
class _Field:
    """One quantity of the air, at the nodes of one source."""

    quantity: str
    records: list[SkyRecords]
    centre: tuple[float, float]
    _series: dict[int, _NodeSeries] = field(default_factory=dict, init=False)

    def at(self, times: Times, place: Place) -> Array:
        """Interpolate it. Temperature is taken from each node's height to the place's."""
        values = np.zeros(len(times))
        for node, weight in zip(*self._weights(place), strict=True):
            rise = np.nan_to_num(place.elevation - self._nodes.elevation[node])
            cooling = LAPSE_RATE * rise * (self.quantity == "temp_air")
            values += weight * (self._series_of(node).at(times) - cooling)
        return values

    @lazy
    def _nodes(self) -> Place:
        return all_places(self.records)

    def _series_of(self, node: int) -> _NodeSeries:
        if node not in self._series:
            ends = np.cumsum([len(one.places.lon) for one in self.records])
            n = int(np.searchsorted(ends, node, "right"))
            values = self.records[n].values(self.quantity)[:, node - ends[n]]
            self._series[node] = _NodeSeries.of(self.records[n], values)
        return self._series[node]

    def _weights(self, place: Place) -> tuple[Array, Array]:
        """Return the nodes that count at a place, and how much."""
        if not self.records[0].is_station:
            distinct, triangulation = self._triangulation
            corners, weights, _ = triangulation.locate(place)
            return distinct[corners[0]], weights[0]
        squared = separation(self._nodes, place)[0].ravel()
        order = np.argsort(squared)
        # Weights fade to nothing where another station takes over, so that maps have no seams.
        beyond = squared[order[_NEAREST]] + 2 if len(order) > _NEAREST else np.inf
        weights = 1 / (squared[order[:_NEAREST]] + 1) - 1 / beyond
        return order[:_NEAREST], weights / weights.sum()

    @lazy
    def _triangulation(self) -> tuple[Array, "Triangulation"]:
        from terrad.sky.triangulation import Triangulation

        distinct = np.unique(node_keys(*self._nodes[:2]), return_index=True)[1]
        return distinct, Triangulation(places_at(self._nodes, distinct), self.centre)


@dataclass(frozen=True)
class AirRecords:
    """Temperature and wind, each from the first source that has it."""

    fields: dict[str, _Field]

    @classmethod
    def of(cls, sources: Sequence[Sequence[SkyRecords]], request: SkyRequest) -> "AirRecords":
        fields = {}
        for quantity, source in product(AIR, sources):
            own = [
                one.with_columns({quantity: one.column(quantity)})
                for one in source
                if quantity in one
            ]
            own = [part for one in own if len(part := one.having(quantity))]
            if own and quantity not in fields:
                fields[quantity] = _Field(quantity, own, request.centre)
        return cls(fields)

    def mean_with(self, others: Sequence["AirRecords | None"]) -> "AirRecords":
        """Average it with those of the other members of an ensemble that have the same steps."""
        fields = {}
        for quantity, own in self.fields.items():
            theirs = [one.fields[quantity] for one in others if one and quantity in one.fields]
            records = []
            for alike in zip(own.records, *(one.records for one in theirs), strict=False):
                values = [one.values(quantity) for one in alike]
                mean = np.mean([one for one in values if one.shape == values[0].shape], axis=0)
                records.append(alike[0].with_values(**{quantity: mean}))
            fields[quantity] = _Field(quantity, records, own.centre)
        return AirRecords(fields)

    def at(self, times: Times, place: Place) -> Air:
        return Air(**{quantity: own.at(times, place) for quantity, own in self.fields.items()})


def monthly_albedo(records: Sequence[SkyRecords], request: SkyRequest) -> Array | None:
    """Return twelve albedos at the run's centre. A month without one is interpolated."""
    own = [one.having("albedo") for one in records if "albedo" in one]
    centre = request.centre * 2
    if not own:
        return None
    nearest = min(own, key=lambda one: kilometres_from(centre, *one.places[:2]).min())
    light = np.nan_to_num(nearest.values("ghi"))  # A series' hours count by their light.
    months = month_index(nearest.intervals.middles)
    means = group_means(nearest.values("albedo"), light, months, 12)
    if is_lattice(nearest.places):
        order = np.lexsort(nearest.places[:2])
        values = Bilinear(places_at(nearest.places, order))(
            means[:, order], Place(*request.centre, 0)
        )[:, 0]
    else:
        values = means[:, kilometres_from(centre, *nearest.places[:2]).argmin()]
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(12), known, values[known], period=12) if len(known) else None
