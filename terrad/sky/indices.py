"""From days or hours of global to the clear-sky indices of open ground at their nodes.

``kc`` is the real global over the clear sky's, and ``kb`` the same of the beam. Stations, series
and weather models all come this way. Arrays are shaped (slots, nodes) or (days, nodes).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky import horizon_check
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sensor
from terrad.sky.gaps import DUSK, bridge_hours
from terrad.sky.records import SkyRecords, all_places, node_keys
from terrad.sky.sensors import (
    Mast,
    SensorReadings,
    Sensors,
    in_shade,
    is_much_hidden,
)
from terrad.sky.slots import (
    GLIMMER,
    ClearSums,
    Models,
    Overlap,
    SensorView,
    Slots,
    covered_time,
    ratio,
)
from terrad.sky.space import Diaz, places_at
from terrad.solar.intervals import Intervals
from terrad.solar.periods import HOUR
from terrad.solar.split import (
    DAILY_EXPONENT,
    HOURLY_EXPONENT,
    MAX_SPLIT_HOURS,
    ClearHours,
    beam_index,
    hourly_beam,
)
from terrad.terrain.horizon import OPEN, Horizon

#: A day has a daily index with this share of its clear-sky energy measured. If no node has that,
#: the second will do.
_COVERED = 0.5
_BARELY_COVERED = 0.1
#: Under a dimmer clear sky [W/m²], an instant says nothing about the hours around it.
_DIM = 50.0
#: A day's indices are raised by at most this factor, to keep the light that its slots cannot hold.
_LARGEST_GAIN = 2.0
_VALUES_AT_ONCE = 500_000
#: With more of the sky in view than this, it matters little whether a sensor is in the open.
_NEARLY_OPEN = 0.97


@dataclass(frozen=True)
class NodeIndices:
    """The indices of some nodes over consecutive days, with NaN where they are not known.

    Attributes
    ----------
    names, places : of the nodes. Only stations have names.
    dates, slots : the days, and how they are cut.
    indices : (2, slots, nodes), ``kc`` and ``kb``.
    clear : (slots, nodes), the clear sky's global [Wh/m²].
    centroids : like ``indices``, where in each slot the clear sky's light centres, from 0 to 1; NaN
        where the index must hold throughout. None if that is everywhere.
    measured : (slots,), whether any node has a value.
    daily_kc, daily_kb : (days, nodes), for days that are mostly measured.
    daily_clear, seen_beam : (days, nodes), the clear sky's global, and its beam on the sensor.
    per_index : (days, nodes), what the sensor got [Wh/m²] for each unit of ``daily_kc``.
    shaded : (days, nodes), whether the horizon hid most of the beam.
    coverage : (days,), the largest share of the clear-sky energy that any node measured.
    sensors : those that stand under a horizon.
    doubts : by station, how its records contradict the horizon that it was given.
    """

    names: list[str]
    places: Place
    dates: Times
    slots: Slots
    indices: Array
    clear: Array
    centroids: Array | None
    measured: Array
    daily_kc: Array
    daily_kb: Array
    daily_clear: Array
    seen_beam: Array
    per_index: Array
    shaded: Array
    coverage: Array
    sensors: list[Sensor]
    doubts: dict[str, list[str]]

    @property
    def sunlit_kc(self) -> Array:
        """``daily_kc``, but for days in shade, which lean on the other stations' values."""
        return np.where(self.shaded, np.nan, self.daily_kc)

    @property
    def measured_days(self) -> Array:
        """For each day, whether any node measured it, if only as polar night."""
        return self.coverage >= _BARELY_COVERED

    def of_nodes(self, kept: Array) -> "NodeIndices":
        """Keep the nodes of a mask."""
        if kept.all():
            return self
        part = self.daily_part(kept)
        return replace(
            part,
            indices=self.indices[..., kept],
            clear=self.clear[:, kept],
            centroids=None if self.centroids is None else self.centroids[..., kept],
            sensors=[sensor for sensor in self.sensors if sensor.name in part.names],
        )

    def daily_part(
        self, kept: Array | slice = slice(None), days: slice = slice(None)
    ) -> "NodeIndices":
        """Keep some nodes and days of the daily arrays, by which stations are scored."""
        daily = ("daily_kc", "daily_kb", "daily_clear", "seen_beam", "per_index", "shaded")
        return replace(
            self,
            names=np.array(self.names)[kept].tolist(),
            places=places_at(self.places, kept),
            dates=self.dates[days],
            coverage=self.coverage[days],
            **{name: getattr(self, name)[days][:, kept] for name in daily},
        )


def node_indices(
    records: Sequence[SkyRecords],
    dates: Times,
    zone: tzinfo,
    models: Models,
    sensors: Sensors | None = None,
    among: int = 1,
) -> NodeIndices:
    """Work out the indices on consecutive ``dates``, from records of global.

    A node with several records takes each day from the one that covers most of it.

    Parameters
    ----------
    sensors : the pyranometers, whose shade is taken out.
    among : time is cut no finer than for so many nodes.
    """
    sensors = sensors or Sensors()
    names, places, columns = _distinct_nodes(records)
    has_horizons = any(mast.horizon for mast in sensors.masts.values())
    slots = Slots(records, dates, zone, max(len(places.lon), among), has_horizons)
    leans = bool(slots.step < 12 * HOUR) and slots.samples is None
    table = _Table(slots, len(places.lon), leans)
    horizons = _Horizons(sensors, slots, models)
    shaded = []
    for batch in _batches(records, columns, len(slots.day)):
        series = [horizons.indices_of(part, nodes) for part, nodes in batch]
        _split_hours(series, slots, models)
        for one in series:
            table.enter(one)
        shaded += [one for one in series if one.records.name in horizons.checked]
    is_hourly = bool(sensors.masts) and slots.step <= HOUR
    if shaded or (is_hourly and len(names) > 1):
        hints = Diaz(places, 1.0).leave_one_out(table.sunlit_kc(shaded))
        if is_hourly:
            is_suspect = table.may_be_obstructed(hints)
            suspects = [
                pair for pair in zip(records, columns, strict=True) if is_suspect[pair[1][0]]
            ]
            again = horizons.with_obstacles(suspects, shaded, hints)
            if again:
                _split_hours(again, slots, models)
                changed = {one.records.name for one in again}
                shaded = [one for one in shaded if one.records.name not in changed] + again
                hints = Diaz(places, 1.0).leave_one_out(table.sunlit_kc(shaded))
        for one in shaded:
            one.lift_horizon(horizons.view_for(one), hints[:, one.nodes[0]], models)
            table.enter(one, again=True)

    is_daily = table.covered >= _COVERED - 1e-6
    is_daily |= ~is_daily.any(axis=1, keepdims=True) & (table.covered >= _BARELY_COVERED)
    is_daily &= table.daily_clear > 12 * DUSK
    daily_kc, daily_kb = np.where(is_daily, table.daily, np.nan)
    return NodeIndices(
        names=names,
        places=places,
        dates=dates,
        slots=slots,
        indices=table.indices,
        clear=table.clear,
        centroids=table.centroids,
        measured=table.measured,
        daily_kc=daily_kc,
        daily_kb=daily_kb,
        daily_clear=table.daily_clear,
        seen_beam=table.seen_beam,
        per_index=table.per_index,
        shaded=table.shaded,
        coverage=table.covered.max(axis=1),
        sensors=[horizons.checked[name] for name in names if name in horizons.checked],
        doubts=dict(horizons.doubts),
    )


def _distinct_nodes(records: Sequence[SkyRecords]) -> tuple[list[str], Place, list[Array]]:
    """Return the names and places of the nodes, and which of them each record has."""
    nodes = all_places(records)
    are_stations = records[0].is_station
    keys = np.array([one.name for one in records]) if are_stations else node_keys(*nodes[:2])
    _, firsts, node = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    node = np.argsort(order)[node]
    firsts = firsts[order]
    columns = np.split(node, np.cumsum([len(one.places.lon) for one in records]))[:-1]
    return keys[firsts].tolist() if are_stations else [], places_at(nodes, firsts), columns


def _batches(
    records: Sequence[SkyRecords], columns: Sequence[Array], slots: int
) -> Iterator[list[tuple[SkyRecords, Array]]]:
    """Group records, the longest first, or parts of their nodes, so that each group fits."""
    size = max(_VALUES_AT_ONCE // slots, 1)
    batch: list[tuple[SkyRecords, Array]] = []
    count = 0
    for one, nodes in sorted(zip(records, columns, strict=True), key=lambda pair: -len(pair[0])):
        for first in range(0, len(nodes), size):
            some = slice(first, first + size)
            batch.append((one.take(node=some) if len(nodes) > size else one, nodes[some]))
            count += len(nodes[some])
            if count >= size:
                yield batch
                batch, count = [], 0
    yield batch


class _RecordIndices:
    """The indices of one record, by slot.

    Attributes
    ----------
    nodes : the columns that its nodes have among all.
    measured : the slots that it has a value for.
    coverage, daily_ratio : by day, the share that it measured, and its global over the clear sky's.
    kc, kb : at first as the sensor has them, and after `lift_horizon` on open ground. They are NaN
        in gaps and at dusk.
    modelled : where ``kb`` was not measured.
    """

    def __init__(self, records: SkyRecords, nodes: Array, slots: Slots, clear: ClearSums) -> None:
        self.records, self.nodes, self.slots, self.clear = records, nodes, slots, clear
        by_day, hours = slots.by_day, slots.hours
        overlap = Overlap(covered_time(records), slots)
        energy, expected = overlap.share_out(records.values("ghi"), clear.seen_ghi)
        whole = clear.seen_ghi + GLIMMER * hours
        self.measured = expected >= _COVERED * whole
        self.coverage = by_day(expected) / by_day(whole)
        self.daily_ratio = ratio(by_day(energy), by_day(expected), 0)

        dusk = DUSK * np.minimum(hours, 12)
        if slots.samples is not None:
            dusk = hours * np.minimum(_DIM, (clear.ghi / hours).max(axis=0) / 2)
        # Light off the edges of clouds may pass both the clear sky and that above the atmosphere.
        brightest = np.maximum(1.6 * clear.ghi + 10 * hours, 1.2 * clear.ghi_extra)
        kc = np.minimum(ratio(energy, expected, dusk), brightest / whole)
        kc[~self.measured] = np.nan
        if slots.samples is None:
            kc = self._keep_daily_sums(kc, energy * self.measured, expected * self.measured)
        self.kc = kc.astype(np.float32)

        beam, expected_beam = overlap.share_out(records.horizontal_beam(), clear.seen_beam)
        least = np.maximum(DUSK * np.minimum(hours, 12), _COVERED * clear.seen_beam)
        kb = ratio(beam, expected_beam, least)
        self.modelled = np.isnan(kb)
        exponent = DAILY_EXPONENT if records.step > 12 * HOUR else HOURLY_EXPONENT
        self.kb = np.where(self.modelled, beam_index(kc, exponent), kb).astype(np.float32)

    def _keep_daily_sums(self, kc: Array, energy: Array, expected: Array) -> Array:
        """Scale each day so that it keeps its twilight, and what was too bright for its slot."""
        slots, by_day = self.slots, self.slots.by_day
        # Near polar night a day may be dusk throughout.
        is_dusk = (by_day(np.isfinite(kc)) == 0) & (by_day(expected) > 12 * DUSK)
        kc = np.where(is_dusk[slots.day] & self.measured, self.daily_ratio[slots.day], kc)
        held = kc
        if len(slots.day) > len(is_dusk):
            held = bridge_hours(kc, slots.intervals, slots.day, ~self.measured & (expected > 0))
        gain = ratio(by_day(energy), by_day(np.nan_to_num(held) * expected), 0)
        return kc * np.nan_to_num(np.minimum(gain, _LARGEST_GAIN), nan=1)[slots.day]

    @property
    def sunlit(self) -> Array:
        """Where it has an index, and the sensor saw enough of the sun's path."""
        if self.records.is_daily:
            return np.isfinite(self.kc) & ~in_shade(self.daily_clear, daily=True)[self.slots.day]
        return np.isfinite(self.kc) & ~in_shade(self.clear, daily=False)

    @property
    def daily_clear(self) -> ClearSums:
        return ClearSums(*map(self.slots.by_day, self.clear))

    def by_slot(self) -> Array:
        """Return ``kc`` and ``kb``, which is held so that the beam does not exceed the global."""
        most = self.kc * np.fmin(ratio(self.clear.ghi, self.clear.beam, 0), 3)
        return np.array([self.kc, np.minimum(self.kb, most)])

    def by_day(self) -> Array:
        """Return the means of both over the known slots of each day."""
        means = []
        for index, clear in zip(self.by_slot(), self.clear[:2], strict=True):
            weights = np.isfinite(index) * (clear + 1e-6)
            sums = self.slots.by_day(np.nan_to_num(index) * weights)
            means.append(ratio(sums, self.slots.by_day(weights), 0))
        return np.array(means)

    def readings(self, sensor: SensorView) -> SensorReadings:
        """Return what a station's sensor measured, by day if that is all it has."""
        place, slots = self.records.place, self.slots
        if self.records.is_daily:
            days = Intervals.between(slots.day_edges)
            clear = self.daily_clear.take((slice(None), 0))
            return SensorReadings(place, sensor, True, days, clear, self.daily_ratio[:, 0])
        clear = self.clear.take((slice(None), 0))
        return SensorReadings(place, sensor, False, slots.intervals, clear, self.kc[:, 0])

    def lift_horizon(self, sensor: SensorView, neighbours: Array, models: Models) -> None:
        """Turn a station's indices into those of open ground.

        ``neighbours`` is the other stations' ``kc`` in each slot, or NaN.
        """
        readings = self.readings(sensor)
        kb = (self.by_day() if readings.daily else self.by_slot())[1, :, 0]
        is_shaded = in_shade(readings.clear, readings.daily) & (readings.clear.seen_ghi > 0)
        some = np.flatnonzero(is_shaded & np.isfinite(readings.share))
        if len(some):
            kb[some] = readings.take(some).beam_in_shade(self._hint(neighbours)[some])
        kc, kb = readings.on_open_ground(kb, models, self.slots.minutes)
        if not models.split:
            kc = np.where(is_shaded, kc, readings.share)
        rows = self.slots.day if readings.daily else slice(None)
        is_known = np.isfinite(self.kc)
        self.kc, self.kb = (np.where(is_known, index[rows, None], np.nan) for index in (kc, kb))

    def _hint(self, neighbours: Array) -> Array:
        """Guess the index in shade: that of the day's nearest sunlit slots, or the neighbours'."""
        slots = self.slots
        clear = self.clear.take((slice(None), 0))
        if self.records.is_daily:
            weights = clear.ghi * np.isfinite(neighbours)
            sums = slots.by_day(weights * np.nan_to_num(neighbours))
            return ratio(sums, slots.by_day(weights), 0)
        telling = self.sunlit[:, 0] & (clear.beam > clear.ghi / 2)  # A low sun's index says little.
        if not telling.any():
            return neighbours
        # Days are put so far apart that a slot takes nothing from another day.
        position = np.cumsum(slots.hours) + 1e4 * slots.day
        own = np.interp(position, position[telling], self.kc[telling, 0])
        return np.where((slots.by_day(telling) > 0)[slots.day], own, neighbours)


class _Horizons:
    """The sensors' horizons, each of which its station's longest record has checked."""

    def __init__(self, sensors: Sensors, slots: Slots, models: Models) -> None:
        self._sensors, self._slots, self._models = sensors, slots, models
        self._clear: dict[str, ClearSums] = {}
        self.checked: dict[str, Sensor] = {}
        self.doubts: dict[str, list[str]] = defaultdict(list)

    def indices_of(self, records: SkyRecords, nodes: Array) -> _RecordIndices:
        """Work out a record's indices, against the clear sky that its sensor sees."""
        name, slots = records.name, self._slots
        mast = self._sensors.masts.get(name)
        if name in self._clear:
            return _RecordIndices(records, nodes, slots, self._clear[name])
        if mast is None or mast.horizon is None:
            clear = slots.clear_sums(records.places, None, self._models)
            return _RecordIndices(records, nodes, slots, clear)

        indices = self._under(mast.horizon, records, nodes)
        if mast.is_given:
            return indices
        readings = indices.readings(self.view_for(indices))
        lowered = horizon_check.lowered_horizon(readings)
        is_in_doubt = lowered or (mast.among_walls and mast.horizon.sky_view() < _NEARLY_OPEN)
        if is_in_doubt and horizon_check.shows_open_sky(readings):
            seen = "has sun where the DEM has shade" if lowered else "shows none of the DEM's shade"
            self.doubts[name].append(f"{seen}, so it is taken to stand in the open")
            return self._under(OPEN, records, nodes)
        if lowered:
            drop = np.degrees(mast.horizon.altitudes - lowered.altitudes).max()
            self.doubts[name].append(
                f"has sun where the DEM has shade, so its horizon is lowered by up to {drop:.0f}°"
            )
            return self._under(lowered, records, nodes)
        return indices

    def with_obstacles(
        self,
        suspects: Sequence[tuple[SkyRecords, Array]],
        shaded: Sequence[_RecordIndices],
        hints: Array,
    ) -> list[_RecordIndices]:
        """Raise the horizons of stations that have obstacles, and return their indices anew.

        ``shaded`` are the indices that are at hand, and ``hints`` the neighbours' ``kc``.
        """
        at_hand = {one.records: one for one in shaded}
        is_raised: dict[str, bool] = {}
        for records, nodes in sorted(suspects, key=lambda pair: -len(pair[0])):
            mast = self._sensors.masts.get(records.name)
            if mast and not (mast.is_given or records.step > HOUR or records.name in is_raised):
                indices = at_hand.get(records) or self.indices_of(records, nodes)
                is_raised[records.name] = self._raise(indices, mast, hints[:, nodes[0]])
        return [self.indices_of(*pair) for pair in suspects if is_raised.get(pair[0].name)]

    def view_for(self, indices: _RecordIndices) -> SensorView:
        name = indices.records.name
        return self._sensors.view(
            name, self.checked[name].horizon if name in self.checked else OPEN
        )

    def _raise(self, indices: _RecordIndices, mast: Mast, hints: Array) -> bool:
        """Raise a station's horizon over its obstacles, and tell whether it has any.

        Without a DEM, a lone station keeps its shade: it may be the mountains' all around.
        """
        name, view = indices.records.name, self.view_for(indices)
        horizon = view.horizon
        assert horizon is not None
        readings = indices.readings(view)
        obstacle, unexplained = horizon_check.find_obstacles(readings, hints, mast.horizon is None)
        is_raised = obstacle > horizon.altitudes
        if is_raised.any():
            self._set(Horizon(np.maximum(obstacle, horizon.altitudes)), indices.records)
            expected = "the DEM has" if mast.horizon else "its neighbours have"
            where = horizon_check.name_azimuths(horizon, is_raised)
            rise = np.degrees(obstacle - horizon.altitudes).max()
            self.doubts[name].append(
                f"has shade where {expected} sun, {where}, so its horizon is raised by up to "
                f"{rise:.0f}°"
            )
        if unexplained.any() and mast.horizon:
            self.doubts[name].append(
                f"hardly ever has sun {horizon_check.name_azimuths(horizon, unexplained)}, where "
                "the DEM lets it, which is taken as cloud"
            )
        return bool(is_raised.any())

    def _under(self, horizon: Horizon, records: SkyRecords, nodes: Array) -> _RecordIndices:
        """Give a station a horizon, and return a record's indices under that."""
        self._set(horizon, records)
        return self.indices_of(records, nodes)

    def _set(self, horizon: Horizon, records: SkyRecords) -> None:
        """Keep a station's horizon, and the clear sky under it."""
        name = records.name
        self.checked[name] = Sensor(name, records.place, horizon)
        view = self._sensors.view(name, horizon)
        self._clear[name] = self._slots.clear_sums(records.places, view, self._models)


def _split_hours(series: Sequence[_RecordIndices], slots: Slots, models: Models) -> None:
    """Give hours that have no measured beam that of the run's model. Alike ones go together."""
    alike = defaultdict(list)
    for one in series:
        is_short = one.records.step / HOUR <= MAX_SPLIT_HOURS
        if is_short and (one.modelled & one.sunlit & (one.clear.beam > DUSK * slots.hours)).any():
            alike[slots.firsts_of(covered_time(one.records)).tobytes()].append(one)
    for key, members in alike.items() if models.split else ():
        firsts = np.frombuffer(key, np.intp)
        hours = np.add.reduceat(slots.hours, firsts)

        def means(sums: list[Array], firsts: Array = firsts, hours: Array = hours) -> Array:
            return (np.add.reduceat(np.hstack(sums), firsts) / hours).T

        edges = slots.edges[np.append(firsts, len(slots.day))]
        lon, _, elevation = all_places([one.records for one in members])
        sums = (means([one.clear[part] for one in members]) for part in range(3))
        clear = ClearHours(Intervals.between(edges).middles, lon, elevation, *sums)
        seen = means([one.clear.ghi * one.sunlit for one in members])
        real = means([np.where(one.sunlit, one.kc * one.clear.ghi, 0) for one in members])
        beam = hourly_beam(str(models.split), ratio(real, seen, 0) * clear.ghi, clear)
        interval = np.searchsorted(firsts, np.arange(len(slots.day)), side="right") - 1
        ends = np.cumsum([len(one.nodes) for one in members])
        parts = np.split(ratio(beam, clear.beam, 0).T[interval], ends[:-1], axis=1)
        for one, kb in zip(members, parts, strict=True):
            np.copyto(one.kb, kb, where=one.modelled & one.sunlit & np.isfinite(kb))


class _Table:
    """The arrays of `NodeIndices`, while the records are entered."""

    def __init__(self, slots: Slots, nodes: int, leans: bool) -> None:
        self._slots = slots
        days = len(slots.day_edges) - 1
        self.indices = np.full((2, len(slots.day), nodes), np.nan, np.float32)
        self.centroids = self.indices.copy() if leans else None
        self.clear = np.zeros((len(slots.day), nodes), np.float32)
        self.measured = np.zeros(len(slots.day), bool)
        self.daily = np.full((2, days, nodes), np.nan, np.float32)
        self.daily_clear, self.seen_beam, self.per_index = np.zeros((3, days, nodes), np.float32)
        self.shaded = np.zeros((days, nodes), bool)
        self.covered = np.full((days, nodes), -1, np.float32)

    def enter(self, one: _RecordIndices, again: bool = False) -> None:
        """Take the days that a record covers better than the others of its nodes."""
        nodes, clear, daily_clear = one.nodes, one.clear, one.daily_clear
        days = self._days_of(one) if again else one.coverage > self.covered[:, nodes] + 0.01
        slots = days[self._slots.day]

        def put(target: Array, values: Array, where: Array) -> None:
            target[..., nodes] = np.where(where, values, target[..., nodes])

        daily = one.by_day()
        to_open_ground = np.nan_to_num(ratio(one.daily_ratio, daily[0], 0), nan=1)
        put(self.covered, one.coverage, days)
        put(self.daily, daily, days)
        put(self.per_index, daily_clear.seen_ghi * to_open_ground, days)
        put(self.indices, one.by_slot(), slots)
        self.measured |= one.measured.any(axis=1)
        self.clear[:, nodes] = clear.ghi
        self.daily_clear[:, nodes] = daily_clear.ghi
        self.seen_beam[:, nodes] = daily_clear.seen_beam
        self.shaded[:, nodes] = in_shade(daily_clear, daily=True)
        if self.centroids is not None and one.records.step < 12 * HOUR:
            # Where the horizon cuts a slot, a slope would change what the sensor gets.
            centroids = ratio(np.array(clear[-2:]), np.array(clear[:2]), 0)
            put(self.centroids, np.where(is_much_hidden(clear), np.nan, centroids), slots)

    def may_be_obstructed(self, hints: Array) -> Array:
        """Tell which nodes are worth a search for obstacles, given their neighbours' ``kc``."""
        kc = np.where(self.clear > 2 * _DIM * self._slots.hours, self.indices[0], np.nan)
        is_fine, _ = horizon_check.fine_readings(kc, hints, self._slots.day)
        return horizon_check.may_be_obstructed(kc, is_fine, self._slots.intervals)

    def sunlit_kc(self, shaded: Sequence[_RecordIndices]) -> Array:
        """Return ``kc`` without the slots in which some records were in shade."""
        kc = self.indices[0].copy()
        for one in shaded:
            kc[(self._days_of(one)[self._slots.day] & ~one.sunlit)[:, 0], one.nodes[0]] = np.nan
        return kc

    def _days_of(self, one: _RecordIndices) -> Array:
        return one.coverage.astype(np.float32) == self.covered[:, one.nodes]
