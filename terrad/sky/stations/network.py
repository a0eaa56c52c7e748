"""The clear-sky indices of stations: the sky on open ground there, over a cloudless one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sensor
from terrad.sky.interpolation import Diaz
from terrad.sky.stations import horizon as station_horizon
from terrad.sky.stations.index import COVERED, DUSK, IndexSeries, split_hours
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.shade import in_shade, much_hidden
from terrad.sky.stations.slots import Cloudless, Models, Slots, ratio
from terrad.sky.surroundings import Surroundings

#: On a day that no station has `COVERED`, this share of its clear-sky energy will do.
_BARELY_COVERED = 0.1


class Indices(NamedTuple):
    """Real over clear-sky global and beam, NaN where unknown. Stations are on the last axis."""

    kc: Array
    kb: Array


@dataclass(frozen=True)
class Network:
    """The indices of some stations over consecutive days.

    Attributes
    ----------
    dates : the calendar days, and ``day_edges`` their midnights.
    daily, cloudless : shaped (days, stations).
    per_index : likewise, what the sensor got [Wh/m²] for each unit of the day's ``kc``.
    coverage : for each day, the largest share of its clear-sky energy that a station measured.
    edges, slots : the edges of the slots, and their indices (slots, stations).
    sensors : those that have a horizon.
    doubts : by station, how its records contradict the horizon that it was given.
    """

    names: list[str]
    places: Place
    dates: Times
    day_edges: Times
    daily: Indices
    cloudless: Cloudless
    per_index: Array
    coverage: Array
    edges: Times
    slots: Indices
    sensors: list[Sensor]
    doubts: dict[str, list[str]]

    @property
    def sunlit_kc(self) -> Array:
        """Daily ``kc``, but for days in shade, which lean on the other stations' values."""
        return np.where(in_shade(self.cloudless, True), np.nan, self.daily.kc)

    @property
    def measured(self) -> Array:
        """For each day, whether any station measured it, if only as polar night."""
        return self.coverage >= _BARELY_COVERED

    def part(self, days: slice, stations: Array) -> "Network":
        """Some consecutive days of some stations, which are given by a mask."""
        day_edges = self.day_edges[days.start : days.stop + 1]
        first, last = np.searchsorted(self.edges, day_edges[[0, -1]])
        names = [name for name, kept in zip(self.names, stations, strict=True) if kept]
        named = set(names)
        return Network(
            names,
            Place(*(part[stations] for part in self.places)),
            self.dates[days],
            day_edges,
            Indices(*(part[days][:, stations] for part in self.daily)),
            Cloudless(*(part[days][:, stations] for part in self.cloudless)),
            self.per_index[days][:, stations],
            self.coverage[days],
            self.edges[first : last + 1],
            Indices(*(part[first:last][:, stations] for part in self.slots)),
            [sensor for sensor in self.sensors if sensor.name in named],
            self.doubts,
        )


def station_network(
    records: Sequence[StationRecord],
    dates: Times,
    zone: tzinfo,
    models: Models,
    surroundings: Mapping[str, Surroundings],
    among: int = 1,
) -> Network:
    """The indices on consecutive ``dates``, from records of global that lie within them.

    A station with several records takes each day from the one that covers most of it. Those that
    have no ``surroundings`` stand in the open. Time is cut no finer than for ``among`` stations.
    """
    places = {record.name: record.place for record in records}
    slots = Slots(records, dates, zone, max(len(places), among))
    column = {name: i for i, name in enumerate(places)}
    sums = np.empty((len(Cloudless._fields), len(places), len(slots.day)), np.float32)
    sensors: dict[str, Surroundings] = {}
    series, doubts = [], dict[str, list[str]]()
    for record in sorted(records, key=len, reverse=True):
        name, own_sums = record.name, sums[:, column[record.name]]
        if name in doubts:  # Its longest record was the judge.
            series.append(IndexSeries(record, slots, own_sums))
            continue
        given, doubts[name] = surroundings.get(name), []
        own_sums[:] = slots.cloudless(record.place, given, models)
        one = IndexSeries(record, slots, own_sums)
        if given is not None:
            sensor, doubts[name] = station_horizon.checked(one.readings(given))
            if sensor is not given:
                own_sums[:] = slots.cloudless(record.place, sensor, models)
                one = IndexSeries(record, slots, own_sums)
            sensors[name] = replace(sensor, outlook=None)  # Outlooks are too large to keep.
        series.append(one)

    covered = np.zeros((len(dates), len(places)))
    for one in series:
        one.used = one.coverage > covered[:, column[one.name]] + 0.01
        covered[one.used, column[one.name]] = one.coverage[one.used]
    cloudless = Cloudless(*slots.by_day(sums).transpose(0, 2, 1))
    counts = covered >= COVERED - 1e-6
    counts = np.where(counts.any(axis=1, keepdims=True), counts, covered >= _BARELY_COVERED)
    counts &= cloudless.ghi > 24 * DUSK / 2
    for one in series:
        one.used &= counts[:, column[one.name]]

    nodes = Place(*np.array(list(places.values()), float).T)
    split_hours([one for one in series if not one.record.daily], slots, models)
    if sensors:
        known = np.full((len(slots.day), len(places)), np.nan, np.float32)
        for one in series:
            np.copyto(known[:, column[one.name]], one.sunlit_kc, where=one.used[slots.day])
        hints = Diaz(nodes, 1.0).leave_one_out(known)
        for one in series:
            if one.name in sensors:
                sensor = sensors[one.name]
                if much_hidden(one.clear).any():
                    sensor = replace(sensor, outlook=surroundings[one.name].outlook)
                one.lift_horizon(sensor, hints[:, column[one.name]], models)

    daily = np.full((2, len(dates), len(places)), np.nan, np.float32)
    by_slot = np.full((2, len(slots.day), len(places)), np.nan, np.float32)
    per_index = cloudless.seen_ghi.copy()
    for one in series:
        i, days = column[one.name], one.days()
        daily[:, one.used, i] = days[:, one.used]
        np.copyto(by_slot[:, :, i], one.by_slot(), where=one.used[slots.day])
        per_index[one.used, i] *= np.nan_to_num(ratio(one.share_by_day, days[0], 0), nan=1)[
            one.used
        ]
    return Network(
        list(places),
        nodes,
        dates,
        slots.day_edges,
        Indices(*daily),
        cloudless,
        per_index,
        covered.max(axis=1),
        slots.edges,
        Indices(*by_slot),
        [Sensor(n, places[n], h) for n in places if n in sensors and (h := sensors[n].horizon)],
        {name: doubt for name, doubt in doubts.items() if doubt},
    )
