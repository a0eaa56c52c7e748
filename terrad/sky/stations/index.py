"""From one record of global to its clear-sky indices of global and beam."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.shade import Readings, in_shade
from terrad.sky.stations.slots import GLIMMER, Cloudless, Models, Slots, ratio
from terrad.sky.surroundings import Surroundings
from terrad.solar.intervals import Intervals
from terrad.solar.split import MAX_SPLIT_HOURS, ClearHours, beam_index, hourly_beam

#: A day counts when this share of its clear-sky energy was measured.
COVERED = 0.5
#: Clear sky [W/m²] below which an index means nothing.
DUSK = 2.0
_VALUES_AT_ONCE = 500_000


class IndexSeries:
    """The indices of one record: by day if it is daily, and else by slot.

    Attributes
    ----------
    coverage, share_by_day : the measured share of each day, and its global over the clear sky's.
    kc, kb : at first as the sensor has them, and after `lift_horizon` on open ground.
    own : where ``kc`` was measured, rather than taken from the day.
    modelled : where ``kb`` was not measured.
    used : the days that the station takes from this record.
    """

    def __init__(self, record: StationRecord, slots: Slots, sums: Array) -> None:
        self.record, self.name, self._slots, self._sums = record, record.name, slots, sums
        clear, by_day = Cloudless(*sums.astype(float)), slots.by_day
        energy, expected = slots.share_out(record.intervals, record.values["ghi"], clear.seen_ghi)
        whole = by_day(clear.seen_ghi + GLIMMER * slots.hours)
        self.coverage, self.used = by_day(expected) / whole, np.zeros(len(whole), bool)
        kc = self.share_by_day = ratio(by_day(energy), by_day(expected), 0)
        beam, expected_beam = slots.share_out(
            record.intervals, record.horizontal_beam(), clear.seen_beam
        )
        enough_beam = np.maximum(COVERED * self.coverage * by_day(clear.seen_beam), DUSK)
        kb = ratio(by_day(beam), by_day(expected_beam), enough_beam)
        self.own, self.modelled = np.isfinite(kc), np.isnan(kb)
        kb = np.where(self.modelled, beam_index(kc), kb)
        if not record.daily:
            # Slots at dusk or in a gap say nothing of their own, and take the day's index.
            dusk = DUSK * slots.hours
            own = ratio(energy, expected, np.maximum(dusk, clear.seen_ghi / 2))
            own = np.minimum(
                own, (1.6 * clear.ghi + 10 * slots.hours) / np.maximum(clear.seen_ghi, dusk)
            )
            self.own = np.isfinite(own)
            own = np.where(self.own, own, kc[slots.day])
            # What they measured, twilight included, is kept by scaling the day.
            scale = ratio(kc * whole, by_day(own * clear.seen_ghi), DUSK)
            kc = own * np.nan_to_num(scale, nan=1)[slots.day]
            measured = ratio(beam, expected_beam, np.maximum(dusk, clear.seen_beam / 2))
            self.modelled = np.isnan(measured)
            kb = np.where(self.modelled, kb[slots.day], measured)
        self.kc, self.kb = kc.astype(np.float32), kb.astype(np.float32)

    @property
    def clear(self) -> Cloudless:
        """The clear sky in its days or slots."""
        return Cloudless(*(self._slots.by_day(self._sums) if self.record.daily else self._sums))

    @property
    def sunlit(self) -> Array:
        """Where the sensor measured, and saw enough of the sun's path."""
        return self.own & ~in_shade(self.clear, self.record.daily)

    @property
    def sunlit_kc(self) -> Array:
        """By slot: ``kc`` where `sunlit`, and else NaN."""
        kc = np.where(self.sunlit, self.kc, np.nan)
        return kc[self._slots.day] if self.record.daily else kc

    def readings(self, sensor: Surroundings, filled: bool = False) -> Readings:
        """What the sensor measured, with NaN in its gaps unless they are to be ``filled``."""
        daily = self.record.daily
        edges = self._slots.day_edges if daily else self._slots.edges
        share = self.kc if filled else np.where(self.own, self.kc, np.nan)
        intervals = Intervals(edges[:-1], edges[1:])
        return Readings(self.record.place, sensor, daily, intervals, self.clear, share)

    def lift_horizon(self, sensor: Surroundings, neighbours: Array, models: Models) -> None:
        """Turn the indices into those of open ground. ``neighbours`` is their ``kc`` by slot."""
        readings, slots = self.readings(sensor, filled=True), self._slots
        shaded = in_shade(readings.clear, readings.daily) & (readings.clear.seen_ghi > 0)
        hint = self._hint(neighbours)
        kb = self._beam()
        if len(some := np.flatnonzero(shaded & np.isfinite(self.kc))):
            kb[some] = readings.take(some).beam_in_shade(hint[some])
        kc, self.kb = readings.on_open_ground(kb, models, slots.minutes)
        self.kc = kc if models.split else np.where(shaded, kc, self.kc)

    def _hint(self, neighbours: Array) -> Array:
        """The index in shade: of the same day's nearest sunlit slots, or else the neighbours'."""
        slots = self._slots
        if self.record.daily:
            weights = self._sums[0] * np.isfinite(neighbours)
            return ratio(
                slots.by_day(weights * np.nan_to_num(neighbours)), slots.by_day(weights), 0
            )
        # Under a low sun the index says little.
        telling = self.sunlit & (self.clear.beam > self.clear.ghi / 2)
        if not telling.any():
            return neighbours
        # Days are put so far apart that a slot takes nothing from another day.
        position = np.cumsum(slots.hours) + 1e4 * slots.day
        own = np.interp(position, position[telling], self.kc[telling])
        return np.where((slots.by_day(telling) > 0)[slots.day], own, neighbours)

    def _beam(self) -> Array:
        """``kb``, held so that the beam does not exceed the global."""
        clear = self.clear
        return np.minimum(self.kb, self.kc * np.fmin(ratio(clear.ghi, clear.beam, 0), 3))

    def by_slot(self) -> Array:
        """``kc`` and ``kb``, (2, slots)."""
        both = np.array([self.kc, self._beam()])
        return both[:, self._slots.day] if self.record.daily else both

    def days(self) -> Array:
        """``kc`` and ``kb``, (2, days)."""
        both = np.array([self.kc, self._beam()])
        if self.record.daily:
            return both
        clear = self._sums[:2].astype(float)
        kc, kb = ratio(self._slots.by_day(both * clear), self._slots.by_day(clear), 0)
        return np.array([kc, np.fmin(kb, 3 * kc)])


def split_hours(series: Sequence[IndexSeries], slots: Slots, models: Models) -> None:
    """Give sub-daily series the beam of the run's split, where they measured none."""
    alike = defaultdict(list)
    for one in series:
        if (one.modelled & one.sunlit & (one.clear.beam > 0)).any():
            long = np.median(one.record.intervals.hours) > MAX_SPLIT_HOURS
            model = "clear-sky-index" if long or not models.split else models.split
            alike[model, slots.firsts_of(one.record.intervals).tobytes()].append(one)
    for (model, key), members in alike.items():
        firsts = np.frombuffer(key, np.intp)
        size = max(_VALUES_AT_ONCE // len(slots.day), 1)
        for start in range(0, len(members), size):
            _split(members[start : start + size], model, slots, firsts)


def _split(series: Sequence[IndexSeries], model: str, slots: Slots, firsts: Array) -> None:
    """Split series whose intervals all begin at the slots ``firsts``."""
    hours = np.add.reduceat(slots.hours, firsts)

    def means(sums: Sequence[Array]) -> Array:
        return np.add.reduceat(np.array(sums), firsts, axis=-1) / hours

    edges = slots.edges[np.append(firsts, len(slots.day))]
    lon, _, elevation = np.array([one.record.place for one in series], float).T
    sums = means([np.array(one.clear[:3]) for one in series]).swapaxes(0, 1)
    clear = ClearHours(Intervals(edges[:-1], edges[1:]).middles, lon, elevation, *sums)
    seen = means([one.clear.ghi * one.sunlit for one in series])
    given = means([np.where(one.sunlit, one.kc * one.clear.ghi, 0) for one in series])
    beam = hourly_beam(model, ratio(given, seen, 0) * clear.ghi, clear)
    interval = np.searchsorted(firsts, np.arange(len(slots.day)), side="right") - 1
    for one, kb in zip(series, ratio(beam, clear.beam, 0)[:, interval], strict=True):
        np.copyto(one.kb, kb, where=one.modelled & one.sunlit & np.isfinite(kb))
