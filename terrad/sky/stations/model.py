"""Real sky from stations: their indices, with the gaps filled, interpolated to any place."""

from calendar import month_abbr
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.lazy import lazy
from terrad.core.report import counted
from terrad.errors import TerradError
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.base import MIN_YEARS, Air, Sensor, Sky
from terrad.sky.gaps import Gaps
from terrad.sky.interpolator import Interpolator, separation
from terrad.sky.stations.air import StationAir
from terrad.sky.stations.network import Network
from terrad.sky.stations.slots import Models
from terrad.solar.periods import Span, Steps, month_index
from terrad.solar.split import split_global

#: A year counts towards the spread with this many measured days.
_WHOLE_YEAR = 330
#: A station's own departure from its neighbours is trusted from this many days of a month.
_ENOUGH_DAYS = 20
#: A place this near a sensor [m] is the sensor's.
_AT_SENSOR = 10.0


@dataclass(frozen=True, kw_only=True)
class IndexSky(Sky):
    """A sky of indices that are constant through each of some slots of time.

    Attributes
    ----------
    indices : kc and kb without gaps, shaped (2, slots, stations).
    years : the clear-sky index of each whole year, shaped (years, stations), in a typical year.
    base : a sky that the indices add to, if they are only departures from it.
    measured_air : what the stations have of it.
    """

    name: str = field()
    split: bool = field()
    interpolate: Interpolator
    indices: Array
    sensors: list[Sensor]
    years: Array | None = None
    base: Sky | None = None
    measured_air: StationAir = field(default_factory=StationAir)
    gaps: Gaps | None = None

    def _slots(self, steps: Steps, lon: float) -> Array:
        raise NotImplementedError

    def sensor_at(self, lon: float, lat: float, elevation: float | None) -> Sensor | None:
        if not self.sensors:
            return None
        squared, rise = separation(self._sensor_places, Place(lon, lat, elevation or 0.0))
        at = np.sqrt(squared if elevation is None else squared + rise**2) <= _AT_SENSOR
        return self.sensors[at.argmax()] if at.any() else None

    @lazy
    def _sensor_places(self) -> Place:
        return Place(*np.transpose([sensor.place for sensor in self.sensors]))

    def series(self, clear: ClearSky) -> Horizontal:
        slot = self._slots(clear.steps, clear.place.lon)
        first = slot.min()
        here = self.interpolate(self.indices[:, first : slot.max() + 1], clear.place)
        kc, kb = here[:, slot - first, 0]
        ghi, beam = kc * clear.horizontal.total, (kb if self.split else kc) * clear.horizontal.beam
        if self.base is not None:
            under = self.base.series(clear)
            ghi, beam = self._added(ghi, beam, under, clear.horizontal)
        return Horizontal(*split_global(ghi, beam, clear.ghi_extra))

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        means, steps = self._period_means(nearby), nearby.steps
        # The series is held within physical bounds step by step, which a mean does not show.
        real, cloudless = (
            steps.sum(np.array([light.total, light.beam]))[..., None]
            for light in (self.series(nearby), nearby.horizontal)
        )
        if self.base is not None:
            under = self.base.series(nearby)
            real -= steps.sum(np.array([under.total, under.beam]))[..., None]
        linear = self.interpolate(means, nearby.place)
        means += np.divide(real, cloudless, linear.astype(float), where=cloudless > 0) - linear
        there = self.interpolate(means.reshape(2 * steps.count, -1), places)
        kc, kb = there.reshape(2, steps.count, -1)
        kc *= clear.total
        kb *= clear.beam
        if self.base is not None:
            kc, kb = self._added(kc, kb, self.base.totals(nearby, places, clear), clear)
        return Horizontal(*split_global(kc, kb))

    def _added(
        self, ghi: Array, beam: Array, under: Horizontal, clear: Horizontal
    ) -> tuple[Array, Array]:
        """Global and beam, from their departures from ``under``."""
        ghi = ghi + under.total
        if self.split:
            return ghi, beam + under.beam
        return ghi, ghi * clear.beam / np.maximum(clear.total, np.float32(1e-9))

    def air(self, steps: Steps, place: Place) -> Air:
        return self.measured_air.at(steps, place)

    def spread(self, places: Place) -> Array | None:
        if self.years is None or len(self.years) < MIN_YEARS:
            return None
        parts = np.broadcast_arrays(*(np.atleast_1d(part) for part in places))
        spread = np.empty(len(parts[0]), np.float32)
        for start in range(0, len(spread), 65_536):
            block = slice(start, start + 65_536)
            annual = self.interpolate(self.years, Place(*(part[block] for part in parts)))
            spread[block] = annual.std(axis=0, ddof=1) / annual.mean(axis=0)
        return spread

    def _period_means(self, nearby: ClearSky) -> Array:
        """The stations' indices (2, periods, stations), weighted by the clear sky of each step."""
        steps = nearby.steps
        slot = self._slots(steps, nearby.place.lon)
        runs = np.flatnonzero(np.diff(slot, prepend=-1) | np.diff(steps.period, prepend=-1))
        periods = np.flatnonzero(np.diff(steps.period[runs], prepend=-1))
        # The small constant serves places that have sun in a period when the nearby one has none.
        light = np.array([nearby.horizontal.total, nearby.horizontal.beam]) + 1e-6
        weights = np.add.reduceat(light * steps.hours, runs, axis=1)
        means = np.zeros((2, steps.count, self.indices.shape[-1]))
        parts = np.array([[0], [int(self.split)]])
        for first, end in pairwise([*periods, len(runs)]):
            own = weights[:, None, first:end]
            sums = own @ self.indices[parts, slot[runs[first:end]]]
            means[:, steps.period[runs[first]]] = sums[:, 0] / own.sum(axis=2)
        return means


@dataclass(frozen=True, kw_only=True)
class TypicalStationSky(IndexSky):
    """Long-term monthly means, which serve any year."""

    def _slots(self, steps: Steps, lon: float) -> Array:
        return month_index(steps.times, lon)

    def typical_year(self) -> Sky:
        return self


@dataclass(frozen=True, kw_only=True)
class StationSky(IndexSky):
    """The sky as it was on the days of a network's records."""

    span: Span = field()
    transposition: str = field()
    edges: Times
    network: Network

    @classmethod
    def of(
        cls, network: Network, years: Network, interpolate: Interpolator, models: Models
    ) -> "StationSky":
        """Fill a station's gaps from the others, and days without any station from ``years``.

        ``years`` is the same stations over a longer time, which gives their monthly means.
        """
        day = np.searchsorted(network.day_edges, network.edges[:-1], side="right") - 1
        indices = np.array([interpolate.fill(part) for part in network.slots], np.float32)
        if (empty := np.isnan(indices[0, :, 0])).any():
            usual = _monthly(years, _completed(years, interpolate))
            indices[:, empty] = usual[:, calendar_months(network.dates)[day[empty]]]
        return cls(
            name=f"real sky from {counted(len(network.names), 'station')}",
            split=models.split is not None,
            transposition=models.transposition,
            interpolate=interpolate,
            indices=indices,
            sensors=network.sensors,
            span=(network.edges[0], network.edges[-1]),
            edges=network.edges,
            network=replace(network, edges=network.day_edges, slots=network.daily),
        )

    def _slots(self, steps: Steps, lon: float) -> Array:
        return np.searchsorted(self.edges[1:-1], steps.times, side="right")

    def typical_year(self) -> Sky:
        network = self.network
        months = calendar_months(network.dates)
        if lacking := sorted(set(range(12)) - set(months[network.measured])):
            raise TerradError(
                "--typical-year needs records from every month, and those of --stations have none "
                f"from {', '.join(month_abbr[month + 1] for month in lacking)}; leave it out"
            )
        daily = _completed(network, self.interpolate)
        means = _monthly(network, daily)
        kc = np.where(np.isnan(daily[0]), means[0, months], daily[0])
        first, last = network.dates[network.measured][[0, -1]].astype("M8[Y]")
        return TypicalStationSky(
            name=f"typical year from {self.name.removeprefix('real sky from ')}, "
            + (f"{first}" if first == last else f"{first}–{last}"),
            split=self.split,
            interpolate=self.interpolate,
            indices=means,
            sensors=self.sensors,
            years=whole_years(network, kc),
            measured_air=self.measured_air.typical(),
        )


def whole_years(network: Network, kc: Array) -> Array:
    """The means of a daily index (days, stations) over each year that was measured throughout."""
    years, year = np.unique(network.dates.astype("M8[Y]"), return_inverse=True)
    annual = weighted_means(kc, network.cloudless.ghi, year, len(years))
    return annual[np.bincount(year, network.measured) >= _WHOLE_YEAR]


def _monthly(network: Network, daily: Array) -> Array:
    """Mean kc and kb of each calendar month, (2, 12, stations), weighted by the clear sky.

    A month without records gets the mean of all the records.
    """
    months, everything = calendar_months(network.dates), np.zeros(len(network.dates), int)
    means = []
    for values, weights in zip(daily, network.cloudless[:2], strict=True):
        monthly = weighted_means(values, weights, months, 12)
        overall = np.nan_to_num(weighted_means(values, weights, everything, 1), nan=1)
        means.append(np.where(np.isnan(monthly), overall, monthly))
    return np.array(means, np.float32)


def _completed(network: Network, interpolate: Interpolator) -> Array:
    """Daily kc and kb with a station's gaps filled, so that short records compare with long ones.

    The estimate from the other stations is corrected by how far the station lies from it, on
    average, in that calendar month. Days without any station stay NaN.
    """
    months, completed = calendar_months(network.dates), []
    for values, weights in zip(network.daily, network.cloudless[:2], strict=True):
        estimates = interpolate.leave_one_out(values)
        departure = weighted_means(values - estimates, weights, months, 12, _ENOUGH_DAYS)
        estimates = np.maximum(estimates + np.nan_to_num(departure)[months], 0)
        completed.append(np.where(np.isnan(values), estimates, values))
    return np.array(completed)


def weighted_means(
    values: Array, weights: Array, group: Array, groups: int, least: int = 1
) -> Array:
    """Means of (days, stations) over groups of days; NaN with fewer than ``least`` values."""
    known = np.isfinite(values)
    member = (group == np.arange(groups)[:, None]).astype(np.float32)
    weights = np.where(known, weights + 1e-6, 0).astype(float)
    total = np.where(member @ known >= least, member @ weights, np.nan)
    return member @ (weights * np.nan_to_num(values)) / total


def calendar_months(dates: Times) -> Array:
    """0 for January."""
    return dates.astype("M8[M]").astype(int) % 12
