"""The slots of time for which a clear-sky index holds, and the clear sky in each.

Time is cut at every midnight and at the edges of every interval of the records. With daily records
alone, the slots are the days. Arrays are shaped (slots, nodes).
"""

from collections.abc import Sequence
from datetime import tzinfo
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.core.report import counted
from terrad.errors import TerradError
from terrad.sky.atmosphere import Atmosphere, ClearSky, Place
from terrad.sky.base import sky_light
from terrad.sky.records import MAX_VALUES, SkyRecords
from terrad.solar.intervals import Intervals, usual_lengths
from terrad.solar.periods import (
    HOUR,
    POINT_EFFORT,
    SECOND,
    Steps,
    edges_of,
    midnights,
    step_minutes,
)
from terrad.solar.position import Direction
from terrad.solar.transposition import Components, Light
from terrad.terrain.horizon import Horizon

#: Slots times stations. Shorter slots are merged into hours to stay within it.
MAX_STATION_VALUES = 20_000_000
#: Irradiance [W/m²] added to the clear sky when sharing out energy, so that nights have some.
GLIMMER = 1e-4
#: The sun's path repeats after this many days.
_CYCLE = 1461
_MANY_NODES = 30


class Models(NamedTuple):
    """The run's models, by which records are read. ``split`` is None for a single factor.

    ``clear_sums`` is that of `terrad.sky.request.SkyRequest`.
    """

    atmosphere: Atmosphere
    transposition: str
    split: str | None
    clear_sums: "dict[tuple[object, ...], ClearSums] | None" = None


class SensorView(Protocol):
    """The terrain around a level sensor, as the point engine works it out."""

    @property
    def horizon(self) -> Horizon | None: ...

    def sky_view(self, normal: Direction) -> Values: ...

    def on_level_plane(self, clear: ClearSky, light: Light) -> Components: ...

    def with_horizon(self, horizon: Horizon) -> "SensorView": ...


class ClearSums(NamedTuple):
    """Clear-sky sums [Wh/m²]: on open level ground, above the atmosphere, and at a sensor.

    The last two are of global and beam on open ground again, with each moment weighted by the
    share of its slot that has passed. They tell when in the slot the light comes.
    """

    ghi: Array
    beam: Array
    ghi_extra: Array
    seen_ghi: Array
    seen_beam: Array
    seen_diffuse: Array
    ghi_moment: Array
    beam_moment: Array

    @property
    def seen_reflected(self) -> Array:
        """What the terrain reflects onto the sensor."""
        return self.seen_ghi - self.seen_beam - self.seen_diffuse

    def take(self, index: Values) -> "ClearSums":
        return ClearSums(*(part[index] for part in self))


def ratio(above: Array, below: Array, least: Array | float) -> Array:
    """Divide, with NaN where ``below`` does not exceed ``least``."""
    return above / np.where(below > least, below, np.nan)


def covered_time(records: SkyRecords) -> Intervals:
    """Return the time that each value stands for. An instant stands for the step around it."""
    if not records.instants:
        return records.intervals
    times = records.intervals.middles
    halves = usual_lengths(times) // 2
    return Intervals(times - halves, times + np.append(halves[1:], halves[-1]))


class Slots:
    """Consecutive slots, each within one day.

    Parameters
    ----------
    dates : the consecutive days to cover, in the ``zone``.
    nodes, has_horizons : how many nodes there are, and whether any stands under a horizon. These
        set how finely the sun's path is followed.

    Attributes
    ----------
    edges, day_edges : the edges of the slots, and the midnights among them.
    day : the day of each slot, from 0; and ``firsts``, the first slot of each day.
    step : the shortest step of the records.
    samples : if the records are instants, the time in each slot for which its value holds.
    minutes : the length of the steps by which the sun is placed.
    """

    def __init__(
        self,
        records: Sequence[SkyRecords],
        dates: Times,
        zone: tzinfo,
        nodes: int,
        has_horizons: bool = False,
    ) -> None:
        self.day_edges = midnights(edges_of(dates), zone)
        self.step = min(one.step for one in records)
        self.edges = _cut_time(records, self.day_edges, nodes, self.step)
        self.intervals = Intervals.between(self.edges)
        self.hours = self.intervals.hours[:, None]
        self.firsts = np.searchsorted(self.edges, self.day_edges)
        self.day = np.repeat(np.arange(len(dates)), np.diff(self.firsts))
        self.samples = _samples(records, self.intervals)
        days = min(len(dates), _CYCLE)
        if has_horizons:
            self.minutes = step_minutes(days * nodes, effort=40)
        elif len(self.day) == len(dates):
            self.minutes = step_minutes(days * nodes, effort=3)
        else:  # The same hours get the same steps, unless very many nodes come with them.
            self.minutes = step_minutes(days * (1 + nodes // _MANY_NODES), effort=POINT_EFFORT)

    def by_day(self, values: Array) -> Array:
        """Sum over the slots of each day, along the first axis."""
        return (
            values
            if len(self.day) == len(self.firsts) - 1
            else np.add.reduceat(values, self.firsts[:-1])
        )

    def firsts_of(self, intervals: Intervals) -> Array:
        """Find the slots that begin one of the intervals, or lie in none."""
        before = np.searchsorted(intervals.starts, self.edges[:-1], side="right") - 1
        starts = intervals.starts[before].astype("M8[m]")
        inside = (starts < self.edges[:-1]) & (self.edges[1:] <= intervals.ends[before])
        inside[0] = False
        return np.flatnonzero(~inside)

    def clear_sums(self, places: Place, sensor: SensorView | None, models: Models) -> ClearSums:
        """Sum the clear sky at some nodes, or at one that has a ``sensor`` under a horizon."""
        if sensor or models.clear_sums is None:
            return self._sum_clear_sky(places, sensor, models)
        instants = self.edges if self.samples is None else self.samples.middles
        key = self.minutes, *(np.asarray(part).tobytes() for part in (self.edges, instants, places))
        if key not in models.clear_sums:
            models.clear_sums[key] = self._sum_clear_sky(places, None, models)
        return models.clear_sums[key]

    def _sum_clear_sky(self, places: Place, sensor: SensorView | None, models: Models) -> ClearSums:
        parts, slots = self._steps
        sums = np.zeros((len(ClearSums._fields), len(places.lon), len(self.day)), np.float32)
        for n, place in enumerate(zip(*places, strict=True)):
            own = [_clear_sums(*part, Place(*place), sensor, models) for part in parts]
            sums[:, n] = np.hstack(own)[:, slots]
        return ClearSums(*sums.transpose(0, 2, 1))

    @cached_property
    def _steps(self) -> tuple[list[tuple[Steps, Intervals]], Array | slice]:
        """Steps with their slots, a year or so at a time, and which of these each slot takes."""
        days = len(self.day_edges) - 1
        if len(self.day) == days > _CYCLE:
            first = (days - _CYCLE) // 2
            cycle = self._steps_in(slice(first, first + _CYCLE))
            return [cycle], (np.arange(days) - first) % _CYCLE
        years = pairwise(self.firsts[[*range(0, days, 366), days]])
        return [self._steps_in(slice(first, end)) for first, end in years], slice(None)

    def _steps_in(self, some: slice) -> tuple[Steps, Intervals]:
        slots = self.intervals[some]
        if self.samples is None:
            return Steps.within(slots.starts, slots.ends, self.minutes), slots
        samples = self.samples[some]
        steps = Steps.within(samples.starts, np.maximum(samples.ends, samples.starts + SECOND), 1)
        hours = (slots.hours / np.bincount(steps.period))[steps.period]
        return Steps(steps.times, hours, steps.period, steps.count), slots


def _cut_time(
    records: Sequence[SkyRecords], day_edges: Times, nodes: int, step: np.timedelta64
) -> Times:
    """Return the edges of the slots. Time without values is cut like the rest, or into hours."""
    are_stations = records[0].is_station
    limit = MAX_STATION_VALUES if are_stations else MAX_VALUES
    times = [covered_time(one) for one in records if not one.dates]
    times = [*{one.starts.tobytes() + one.ends.tobytes(): one for one in times}.values()]
    for unit in ("M8[m]", "M8[h]"):
        edges = day_edges
        for intervals in times:
            if len(edges) * nodes <= limit:
                own = np.append(intervals.starts, intervals.ends).astype(unit)
                edges = np.union1d(edges, own[(own > day_edges[0]) & (own < day_edges[-1])])
        if times and step < 22 * HOUR and len(edges) * nodes <= limit:
            step = max(step, HOUR)
            origin = times[0].starts[0].astype(unit)
            regular = np.arange(edges[0] + (origin - edges[0]) % step, edges[-1], step)
            for intervals in [*times, *(one.intervals for one in records if one.dates)]:
                regular = regular[_row_at(intervals, regular) < 0]
            edges = np.union1d(edges, regular)
        if (len(edges) - 1) * nodes <= limit:
            return edges
    what = "station" if are_stations else "node"
    raise TerradError(
        f"{records[0].path}: {counted(nodes, what)} over {len(day_edges) - 1:,} days are over "
        f"the limit of {limit:,} {what}-{'hours' if times else 'days'}; choose fewer years with "
        "--start and --end"
    )


def _row_at(intervals: Intervals, times: Times) -> Array:
    """Find the interval that each time lies in; -1 for none."""
    row = np.searchsorted(intervals.starts, times, side="right") - 1
    return np.where(times < intervals.ends[row], row, -1)


def _samples(records: Sequence[SkyRecords], slots: Intervals) -> Intervals | None:
    """Return each slot's instant, or its middle in a gap; None unless all have the same."""
    own = records[0].intervals
    if not all(one.instants and np.array_equal(one.intervals.ends, own.ends) for one in records):
        return None
    row = _row_at(covered_time(records[0]), slots.middles)
    starts, ends = (np.where(row < 0, slots.middles, edge[row]) for edge in (own.starts, own.ends))
    return Intervals(starts, ends)


def _clear_sums(
    steps: Steps, slots: Intervals, place: Place, sensor: SensorView | None, models: Models
) -> Array:
    clear = models.atmosphere.daytime(steps, place)
    steps = clear.steps
    if not len(steps.times):
        return np.zeros((len(ClearSums._fields), steps.count))
    ghi, beam = clear.horizontal.total, clear.horizontal.beam
    passed = (steps.times - slots.starts[steps.period]) / HOUR / slots.hours[steps.period]
    passed = passed.astype(np.float32)
    sums = steps.sum(np.array([ghi, beam, clear.ghi_extra, ghi * passed, beam * passed]))
    seen = np.array([sums[0], sums[1], sums[0] - sums[1]])
    if sensor is not None:
        level = sensor.on_level_plane(
            clear, sky_light(clear, clear.horizontal, models.transposition)
        )
        seen = steps.sum(np.array([level.total, level.beam, level.diffuse]))
    return np.vstack([sums[:3], seen, sums[3:]])


class Overlap:
    """The pieces in which the intervals of some records meet the slots."""

    def __init__(self, intervals: Intervals, slots: Slots) -> None:
        cuts = np.concatenate([slots.edges, intervals.starts, intervals.ends])
        cuts = np.unique(cuts.clip(slots.edges[0], slots.edges[-1]))
        row = _row_at(intervals, cuts[:-1])
        inside = row >= 0
        self._slots, self._row = slots, row[inside]
        self._slot = np.searchsorted(slots.edges, cuts[:-1][inside], side="right") - 1
        self._hours = (np.diff(cuts) / HOUR)[inside, None]

    def share_out(self, means: Array, clear: Array) -> tuple[Array, Array]:
        """Share the energy of each interval among its slots, in proportion to the clear sky.

        Parameters
        ----------
        means : (intervals, nodes) [W/m²], with NaN in gaps.
        clear : (slots, nodes) [Wh/m²].

        Returns
        -------
        energy, expected : (slots, nodes) [Wh/m²]
            What was measured, and the clear sky of the time that was measured.
        """
        sums = np.zeros((2, *clear.shape))
        means = means[self._row]
        known = np.isfinite(means)
        if not known.any():
            return sums[0], sums[1]
        weights = (clear / self._slots.hours + GLIMMER)[self._slot] * self._hours
        firsts = np.flatnonzero(np.diff(self._row, prepend=-1))
        per_weight = np.add.reduceat(self._hours, firsts) / np.add.reduceat(weights, firsts)
        hours = weights * per_weight.repeat(np.diff(firsts, append=len(means)), axis=0)
        firsts = np.flatnonzero(np.diff(self._slot, prepend=-1))
        pieces = [np.where(known, means * hours, 0), known * weights]
        sums[:, self._slot[firsts]] = np.add.reduceat(pieces, firsts, axis=1)
        return sums[0], sums[1]
