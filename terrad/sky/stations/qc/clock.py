"""Placing intervals around their stamps, and checking the clock against the sun."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.stations.qc.flags import Flags
from terrad.sky.stations.qc.runs import in_spells, runs
from terrad.sky.stations.records import STAMPS, Reading, StationRecord
from terrad.solar.intervals import Intervals
from terrad.solar.periods import month_index

#: A record that is this far [h] from the sun throughout is refused.
_WRONG_CLOCK = 2.0
#: Irradiance [W/m²] that full daylight exceeds under any cloud or horizon.
_DAYLIGHT = 20.0
_SAMPLE = 1500
#: The share of the time wrongly light or dark from which a clock is in doubt: an hour gives 0.05.
_MISMATCH = 0.015
#: In those shares: what resetting a clock must gain over all its days, and on each of them.
_RESET, _AS_READ = 0.1, 0.005
_HOURS = np.array([0, *range(-12, 0), *range(1, 12)], float)
#: When clocks are put forward and back, from 0 for January.
_CHANGE_MONTHS = (2, 3, 8, 9, 10)
#: Shorter records are judged together with the others of their file.
_ENOUGH_DAYS = 4


class DaylightCheck:
    """When sub-daily records see light, to be compared with when the sun is up.

    Only the passage between night and day counts, which clouds and horizons hardly move.
    With ``sample``, about so many rows are drawn; otherwise one in ten minutes.
    """

    def __init__(self, readings: Sequence[Reading], sample: int | None = None) -> None:
        rng = np.random.default_rng(0)
        parts = []
        for reading in readings:
            record, ghi = reading.record, _roughly_converted(reading)
            # A day without a change is a dead sensor's.
            day = record.day_numbers
            changing = np.bincount(day[1:], np.abs(np.diff(ghi)) > 1, day[-1] + 1) > 0
            rows = np.flatnonzero(np.isfinite(ghi) & changing[day])
            if sample:
                rows = rng.choice(rows, min(len(rows), sample // len(readings) + 1), replace=False)
            else:
                rows = rows[:: max(int(1 / 6 / np.median(record.intervals.hours)), 1)]
            lon, lat = (np.full(len(rows), part) for part in record.place[:2])
            chosen = record.intervals[rows]
            parts.append((chosen.starts, chosen.ends, lon, lat, ghi[rows], record.days[rows]))
        starts, ends, self._lon, self._lat, ghi, days = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self._intervals = Intervals(starts, ends)
        self._light = np.clip(ghi / _DAYLIGHT, 0, 1)
        self.days, self._day, self._rows = np.unique(days, False, True, True)

    def by_day(self, hours: float = 0.0, steps: float = 0.0) -> Array:
        """The share of each day that is wrongly light or dark, with the intervals moved later."""
        moved = self._intervals.shifted(3600 * (hours + steps * self._intervals.hours))
        top = moved.ghi_extra(self._lon, self._lat)
        wrong = np.square(self._light - np.minimum(0.4 * top / _DAYLIGHT, 1))
        return np.bincount(self._day, wrong, len(self.days)) / self._rows

    def mismatch(self, hours: float = 0.0, steps: float = 0.0) -> float:
        """The same of all the time."""
        return float(self.by_day(hours, steps) @ self._rows / max(self._rows.sum(), 1))

    def clock_error(self) -> float:
        """The hours to add to the stamps so that they fit the sun; 0 unless it is evident."""
        if (as_read := self.mismatch()) < _MISMATCH:
            return 0.0
        least, hours = min((self.mismatch(h), h) for h in np.arange(-12, 12.1, 0.5))
        return float(hours) if _is_evident(as_read, least) else 0.0

    def daily_errors(self) -> Array:
        """Likewise for each day, in whole hours, for a clock that is seldom reset."""
        errors, as_read = np.zeros(len(self.days)), self.by_day()
        if not in_spells(as_read - _MISMATCH, _RESET / 2).any():
            return errors
        if not any(in_spells(as_read - self.by_day(h) - _AS_READ, _RESET).any() for h in (-1, 1)):
            return errors
        misfits = np.array([as_read, *(self.by_day(h) for h in _HOURS[1:])]).T
        path = _cheapest_path(misfits + _AS_READ * (_HOURS != 0))
        run = runs(np.diff(path) == 0)[0]
        before, after = (
            np.bincount(run, misfit) / np.bincount(run)
            for misfit in (as_read, misfits[np.arange(len(path)), path])
        )
        return _HOURS[path] * _is_evident(before, after)[run]


def _is_evident(as_read: Values, moved: Values) -> Values:
    return (as_read >= _MISMATCH) & (moved < as_read / 3)


def _cheapest_path(costs: Array) -> Array:
    """The column of each row, where a change of column costs `_RESET`: Viterbi's algorithm."""
    totals = costs.copy()
    for n in range(1, len(costs)):
        totals[n] += np.minimum(totals[n - 1], totals[n - 1].min() + _RESET)
    path = totals.argmin(axis=1)
    for n in range(len(costs) - 2, -1, -1):
        if totals[n, path[n + 1]] <= totals[n].min() + _RESET:
            path[n] = path[n + 1]
    return path


def stamped(readings: list[Reading], stamp: str | None, report: Report) -> list[Reading]:
    """The readings with their sub-daily intervals placed around their stamps.

    The user's ``stamp`` holds, else the format's, else the one that fits the sun.
    """
    unknown = [reading for reading in readings if not (reading.record.daily or reading.stamp)]
    guess = _likely_stamp(unknown, report) if unknown and not stamp else "end"

    def moved(reading: Reading) -> Reading:
        own = report.settings["stamp"] = stamp or reading.stamp or guess
        intervals = reading.record.intervals
        intervals = intervals.shifted(np.rint(-3600 * STAMPS[own] * intervals.hours))
        return replace(reading, record=replace(reading.record, intervals=intervals))

    return [reading if reading.record.daily else moved(reading) for reading in readings]


def _likely_stamp(readings: list[Reading], report: Report) -> str:
    stamp, why = "end", "as most loggers have it"
    lit = [reading for reading in readings if _has_hours(reading)]
    if lit and np.median(lit[0].record.intervals.hours) > 0.2:
        daylight = DaylightCheck(lit, _SAMPLE)
        stamp = min(STAMPS, key=lambda name: daylight.mismatch(steps=-STAMPS[name]))
        stamp = _most_days(lit) if stamp == "middle" else stamp
        why = "which fits sunrise and sunset best"
    report.note("stamp", f"Times were taken as the {stamp} of each interval, {why}; see --stamp.")
    return stamp


def _most_days(readings: list[Reading]) -> str:
    """The middle, unless it only fits as the mean of clocks that are an interval apart."""
    votes = np.zeros(len(STAMPS))
    for reading in readings[:: 1 + len(readings) // 20]:
        daylight = DaylightCheck([reading])
        week = np.arange(len(daylight.days)) // 7
        misfits = [np.bincount(week, daylight.by_day(steps=-part)) for part in STAMPS.values()]
        votes += np.bincount(np.argmin(misfits, axis=0), minlength=len(STAMPS))
    shares = dict(zip(STAMPS, votes, strict=True))
    return "middle" if shares["middle"] >= votes.sum() / 4 else max(shares, key=shares.__getitem__)


def _has_hours(reading: Reading) -> bool:
    column = reading.columns.get("ghi")
    return not reading.record.daily and column is not None and not np.isnan(column.values).all()


def _roughly_converted(reading: Reading) -> Array:
    """The global in about W/m², whatever its unit, by scaling its bright values to the sun's."""
    values = reading.columns["ghi"].values
    scale = 0.7 * np.percentile(reading.ghi_extra, 95) / max(np.nanpercentile(values, 95), 1e-3)
    return values * scale


def checked_clocks(readings: list[Reading], flags: Flags) -> list[Reading]:
    """Compare sub-daily light with the sun's hours, for each station and through time.

    A clock that is out by whole hours is set right if the same station at other times, or most
    stations, show that the zone and the stamps are right. Otherwise it is doubted or refused.
    """
    readings, steady = list(readings), dict[int, float]()
    short: dict[str, list[Reading]] = {}
    for n, reading in enumerate(readings):
        if not _has_hours(reading):
            continue
        daylight = DaylightCheck([reading])
        if len(daylight.days) < _ENOUGH_DAYS:
            short.setdefault(reading.record.source, []).append(reading)
        elif np.ptp(errors := daylight.daily_errors()) and np.abs(errors).min() < _WRONG_CLOCK:
            days = np.searchsorted(daylight.days, reading.record.days).clip(max=len(errors) - 1)
            readings[n] = _reset(reading, errors[days], flags)
        else:
            steady[n] = DaylightCheck([reading], _SAMPLE).clock_error()
    most_are_right = np.count_nonzero([*steady.values()]) <= len(steady) / 2
    wrong: dict[tuple[str, float], list[StationRecord]] = {}
    for n, hours in steady.items():
        record = readings[n].record
        if most_are_right and 1 <= abs(hours) < _WRONG_CLOCK:
            readings[n] = _reset(readings[n], np.full(len(record), hours), flags)
        elif hours:
            wrong.setdefault((record.source, hours), []).append(record)
    for source, group in short.items():
        if hours := DaylightCheck(group, _SAMPLE).clock_error():
            wrong.setdefault((source, hours), []).extend(reading.record for reading in group)
    suspect = "its clock" if steady and most_are_right else "--timezone, --stamp"
    for (source, hours), records in sorted(wrong.items(), key=lambda item: -abs(item[0][1])):
        reason = (
            f"sees daylight about {abs(hours):g} h {'before' if hours > 0 else 'after'} the sun "
            f"gives it (check {suspect}, and the coordinates: west is negative)"
        )
        if abs(hours) >= _WRONG_CLOCK and flags.acts:
            raise TerradError(f"{source}: {listed([one.name for one in records], 3)} {reason}")
        for record in records:
            flags.add(record, np.ones(len(record), bool), "ghi", "zone", "doubted", reason)
    return readings


def _late(hours: float) -> str:
    return f"has a clock that is {abs(hours):g} h {'behind' if hours > 0 else 'ahead of'} the sun"


def _reset(reading: Reading, hours: Array, flags: Flags) -> Reading:
    """The reading with so many hours added to each row. Rows that then overlap others go."""
    record = reading.record
    jumps = record.days[1:][np.diff(hours) != 0]
    for error in np.unique(hours[hours != 0]):
        reason = _late(error)
        if len(jumps):
            seasonal = np.ptp(hours) == 1 and np.isin(month_index(jumps), _CHANGE_MONTHS).all()
            saving = ", as for daylight saving" if seasonal else ""
            reason += f" (it jumps on {listed([*map(str, jumps)], 2)}{saving})"
        flags.add(record, hours == error, "ghi", "clock", "corrected", reason)
    if not flags.acts:
        return reading
    moved = record.intervals.shifted(3600 * hours)
    latest = np.maximum.accumulate(moved.middles)
    kept = np.append(True, moved.starts[1:] >= latest[:-1])
    columns = {
        q: replace(column, values=column.values[kept]) for q, column in reading.columns.items()
    }
    return replace(reading, record=replace(record, intervals=moved[kept]), columns=columns)
