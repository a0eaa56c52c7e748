"""Placing records in time, and checking their clock against the sun.

Only the passage between night and day is evidence, since clouds and horizons hardly move it.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.qc import Flags, in_spells, runs
from terrad.sky.records import STAMPS, SkyRecords
from terrad.sky.request import SkyRequest
from terrad.sky.units import in_standard_unit
from terrad.solar.intervals import Intervals
from terrad.solar.periods import HOUR, SECOND, midnights, month_index

#: A record that is this far [h] from the sun throughout is refused.
_WRONG_CLOCK = 2.0
#: Irradiance [W/m²] that full daylight exceeds under any cloud or horizon.
_DAYLIGHT = 20.0
#: The rows that a search over many shifts is made on.
_SAMPLE = 1500
#: The share of the time wrongly light or dark from which a clock is in doubt: an hour gives 0.05.
_MISMATCH = 0.015
#: In those shares: what resetting a clock must gain over all its days, and on each of them.
_COST_OF_RESET = 0.1
_COST_OF_A_DAY = 0.005
_WHOLE_HOURS = np.array([0, *range(-12, 0), *range(1, 12)], float)
#: When clocks are put forward and back, from 0 for January.
_CHANGE_MONTHS = (2, 3, 8, 9, 10)
#: Shorter records are judged together with the others of their file.
_ENOUGH_DAYS = 4
#: In steps up to this long, the stamp moves the light too little to be told, or to matter.
_SHORT_STEP = 12 * 60 * SECOND
#: A stamp is evident if its nearest rival has so many more impossible values, and so many times
#: as many.
_MORE_IMPOSSIBLE = 2.0
_TIMES_AS_MANY = 1.5


def localize_dates(records: SkyRecords, zone: tzinfo) -> SkyRecords:
    """Put days and months of the calendar into the zone of the run."""
    if not records.dates:
        return records
    starts, ends = records.intervals.starts, records.intervals.ends
    return records.with_intervals(Intervals(midnights(starts, zone), midnights(ends, zone)))


class DaylightCheck:
    """When sub-daily records see light, to be compared with when the sun is up.

    Parameters
    ----------
    sample : about so many rows are drawn. By default one in ten minutes is taken.
    trust_units : whether a stated unit gives the size of the values. If not, or if none is stated,
        their bright ones are scaled to the sun's.
    """

    def __init__(
        self, records: Sequence[SkyRecords], sample: int | None = None, trust_units: bool = False
    ) -> None:
        random = np.random.default_rng(0)
        parts = []
        for one in records:
            one = one.take(node=[len(one.places.lon) // 2]) if len(one.places.lon) > 1 else one
            ghi = _approximate_global(one, trust_units)
            day = one.day_numbers
            # A day without a change is a dead sensor's.
            changes = np.bincount(day[1:], np.abs(np.diff(ghi)) > 1, day[-1] + 1) > 0
            rows = np.flatnonzero(np.isfinite(ghi) & changes[day])
            if sample:
                size = min(len(rows), sample // len(records) + 1)
                rows = random.choice(rows, size, replace=False)
            else:
                rows = rows[:: max(HOUR // 6 // one.step, 1)]
            lon, lat = (np.full(len(rows), part) for part in one.place[:2])
            chosen = one.intervals[rows]
            parts.append((chosen.starts, chosen.ends, lon, lat, ghi[rows], one.days[rows]))
        columns = map(np.concatenate, zip(*parts, strict=True))
        starts, ends, self._lon, self._lat, self._ghi, days = columns
        self._intervals = Intervals(starts, ends)
        self.days, self._day, self._rows = np.unique(days, False, True, True)

    def _ghi_extra(self, hours: float = 0.0, steps: float = 0.0) -> Array:
        """Return the light above the atmosphere, with the intervals moved later."""
        moved = self._intervals.shifted(3600 * (hours + steps * self._intervals.hours))
        return moved.ghi_extra(self._lon, self._lat)

    def _excess_light(self, hours: float) -> Array:
        """Return how light each row is less how light it should be, each from 0 to 1."""
        expected = np.minimum(0.4 * self._ghi_extra(hours) / _DAYLIGHT, 1)
        return np.clip(self._ghi / _DAYLIGHT, 0, 1) - expected

    def mismatch_by_day(self, hours: float = 0.0) -> Array:
        """Return the share of each day that is wrongly light or dark, so many hours later."""
        return np.bincount(self._day, self._excess_light(hours) ** 2, len(self.days)) / self._rows

    def mismatch(self, hours: float = 0.0) -> float:
        """Return the same share of all the time."""
        return float(np.sum(self._excess_light(hours) ** 2) / max(len(self._ghi), 1))

    def impossible_by_day(self, moves: Sequence[float]) -> Array:
        """Count the values that no sky or horizon gives, with the intervals moved so many steps.

        They are light before the sun rises, and darkness while it is up. One that is only just
        impossible counts for less than one, and one that no move mends does not count.

        Returns
        -------
        ndarray of shape (moves, days)
        """
        rows = np.array([self._impossibility(steps) for steps in moves])
        rows -= rows.min(axis=0)
        return np.array([np.bincount(self._day, row, len(self.days)) for row in rows])

    def _impossibility(self, steps: float) -> Array:
        top = self._ghi_extra(steps=steps)
        at_night = self._ghi[top == 0]
        ghi = self._ghi - (np.median(at_night) if len(at_night) else 0)  # A sensor's own offset.
        too_bright = np.clip((ghi - 0.7 * top - 1) / 5, 0, 1) * (top < 100)
        too_dark = np.clip((0.04 * top - ghi - 0.2) / 0.5, 0, 1) * (ghi < 0.5)
        return too_bright + too_dark

    def clock_error(self) -> float:
        """Return the hours to add to the times so that they fit the sun; 0 unless it is evident."""
        as_read = self.mismatch()
        # Darkness by day alone may be a model's or a sensor's fault, but a clock lights the night.
        at_night = np.sum(np.maximum(self._excess_light(0), 0) ** 2) / max(len(self._ghi), 1)
        if as_read < _MISMATCH or at_night < as_read / 10:
            return 0.0
        least, _, hours = min((self.mismatch(h), abs(h), h) for h in np.arange(-12, 12.1, 0.5))
        return float(hours) if _is_evident(as_read, least) else 0.0

    def daily_errors(self) -> Array:
        """Return the same for each day, in whole hours, for a clock that is seldom reset."""
        errors = np.zeros(len(self.days))
        as_read = self.mismatch_by_day()
        if not in_spells(as_read - _MISMATCH, _COST_OF_RESET / 2).any():
            return errors
        gains = (as_read - self.mismatch_by_day(hours) - _COST_OF_A_DAY for hours in (-1, 1))
        if not any(in_spells(gain, _COST_OF_RESET).any() for gain in gains):
            return errors
        misfits = np.array([as_read, *map(self.mismatch_by_day, _WHOLE_HOURS[1:])]).T
        path = _cheapest_path(misfits + _COST_OF_A_DAY * (_WHOLE_HOURS != 0))
        run = runs(np.diff(path) == 0)[0]
        before = np.bincount(run, as_read) / np.bincount(run)
        after = np.bincount(run, misfits[np.arange(len(path)), path]) / np.bincount(run)
        return _WHOLE_HOURS[path] * _is_evident(before, after)[run]


def _approximate_global(records: SkyRecords, trust_unit: bool) -> Array:
    """Return the first node's global in about W/m², whatever its unit."""
    if records.column("ghi").unit and (trust_unit or not records.is_station):
        return in_standard_unit(records, "ghi")[:, 0]
    values = records.series("ghi")
    bright = max(np.nanpercentile(values, 95), 1e-3) if np.isfinite(values).any() else 1
    return values * (0.7 * np.percentile(records.ghi_extra, 95) / bright)


def _is_evident(as_read: Values, moved: Values) -> Values:
    return (as_read >= _MISMATCH) & (moved < as_read / 3)


def _cheapest_path(costs: Array) -> Array:
    """Choose a column in each row, where a change costs `_COST_OF_RESET`: Viterbi's algorithm."""
    totals = costs.copy()
    for n in range(1, len(costs)):
        totals[n] += np.minimum(totals[n - 1], totals[n - 1].min() + _COST_OF_RESET)
    path = totals.argmin(axis=1)
    for n in range(len(costs) - 2, -1, -1):
        if totals[n, path[n + 1]] <= totals[n].min() + _COST_OF_RESET:
            path[n] = path[n + 1]
    return path


def _has_hours(records: SkyRecords) -> bool:
    return (
        not records.is_daily and "ghi" in records and bool(np.isfinite(records.values("ghi")).any())
    )


# Stamps


def place_stamps(records: Sequence[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Lay intervals around their times: by the user's stamp, the format's, or the sun's.

    A network's files with the same header are taken to have one stamp.
    """
    given, report = request.settings.stamp, request.report
    alike: dict[str, list[SkyRecords]] = {}
    for one in records:
        if one.stamp_is_guess and not given:
            alike.setdefault(_header_of(one), []).append(one)
    inferred = {header: infer_stamp(group, report) for header, group in alike.items()}
    placed = []
    for one in records:
        intervals = one.intervals
        if one.stamp:
            stamp = given or (inferred[_header_of(one)] if one.stamp_is_guess else one.stamp)
            shift = (STAMPS[one.stamp] - STAMPS[stamp]) * 3600 * intervals.hours
            intervals = intervals.shifted(np.rint(shift))
            one = replace(one, stamp=stamp, stamp_is_guess=False)
            report.settings["stamp"] = stamp
        if one.step >= 120 * SECOND and not one.dates:  # Odd seconds would cut time into slivers.
            intervals = Intervals(*map(_nearest_minute, (intervals.starts, intervals.ends)))
        placed.append(one if intervals is one.intervals else one.with_intervals(intervals))
    return placed


def _nearest_minute(times: Array) -> Array:
    return (times + 30 * SECOND).astype("M8[m]").astype("M8[s]")


def _header_of(records: SkyRecords) -> str:
    header = records.column("ghi").header if "ghi" in records else ""
    return header if records.is_station else f"{records.path}"


def infer_stamp(records: Sequence[SkyRecords], report: Report) -> str:
    """Find the part of their intervals that times mark. The records have them as the end."""
    lit = [one for one in records if _has_hours(one) and one.step > _SHORT_STEP]
    if not lit:
        report.note(
            "stamp",
            "Times were taken as the end of each interval, as most loggers have it; see --stamp.",
        )
        return "end"
    shifts = [1 - part for part in STAMPS.values()]
    impossible, weekly_votes = np.zeros((2, len(STAMPS)))
    for one in lit[:: 1 + len(lit) // 20]:
        daylight = DaylightCheck([one], trust_units=True)
        week = np.arange(len(daylight.days)) // 7
        counts = np.array([np.bincount(week, days) for days in daylight.impossible_by_day(shifts)])
        impossible += counts.sum(axis=1)
        weekly_votes += np.bincount(counts.argmin(axis=0), np.ptp(counts, axis=0), len(STAMPS))

    best, rival = np.argsort(impossible, kind="stable")[:2]
    # Two clocks that are a step apart, as by daylight saving, make the middle fit best. Either end
    # then serves, since `check_clocks` sets the other part of the year right.
    has_two_clocks = weekly_votes[:2].min() > weekly_votes.sum() / 5 > weekly_votes[2]
    if has_two_clocks:
        best = weekly_votes.argmax()
    stamp, other = [*STAMPS][best], [*STAMPS][rival]
    text = f"Times were taken as the {stamp} of each interval, which fits sunrise and sunset best"
    enough = max(impossible[best] + _MORE_IMPOSSIBLE, impossible[best] * _TIMES_AS_MANY)
    if has_two_clocks or impossible[rival] > enough:
        report.note("stamp", f"{text}; see --stamp.")
    else:
        report.warn(
            "doubtful-stamp",
            f"{text}, but the {other} fits nearly as well in "
            f"{listed([r.path.name for r in lit], 2)}"
            ". The wrong one moves light between east and west: give --stamp start, middle or end.",
        )
    return stamp


# Clocks


def check_clocks(records: Sequence[SkyRecords], flags: Flags) -> list[SkyRecords]:
    """Compare sub-daily light with the sun's hours.

    A station's clock that is out by whole hours is set right if the same station at other times,
    or most stations, show that the zone and the stamps are right. Any other error is doubted, and
    from `_WRONG_CLOCK` refused.
    """
    records = list(records)
    steady: dict[int, float] = {}
    together: dict[str, list[SkyRecords]] = {}
    for n, one in enumerate(records):
        if not _has_hours(one):
            continue
        daylight = DaylightCheck([one]) if one.is_station else None
        if daylight is None or len(daylight.days) < _ENOUGH_DAYS:
            together.setdefault(str(one.path), []).append(one)
            continue
        errors = daylight.daily_errors()
        if np.ptp(errors) and np.abs(errors).min() < _WRONG_CLOCK:
            days = np.searchsorted(daylight.days, one.days).clip(max=len(errors) - 1)
            records[n] = _reset_clock(one, errors[days], flags)
        else:
            steady[n] = DaylightCheck([one], _SAMPLE).clock_error()

    most_are_right = np.count_nonzero([*steady.values()]) <= len(steady) / 2
    wrong: dict[tuple[str, float], list[SkyRecords]] = {}
    for n, hours in steady.items():
        if most_are_right and 1 <= abs(hours) < _WRONG_CLOCK:
            records[n] = _reset_clock(records[n], np.full(len(records[n]), hours), flags)
        elif hours:
            wrong.setdefault((str(records[n].path), hours), []).append(records[n])
    for source, group in together.items():
        hours = DaylightCheck(group, _SAMPLE).clock_error()
        if hours:
            wrong.setdefault((source, hours), []).extend(group)

    for (source, hours), group in sorted(wrong.items(), key=lambda item: -abs(item[0][1])):
        suspect = "its clock" if steady and most_are_right else "--timezone, --stamp"
        suspect = suspect if group[0].is_station else "the time zone of the file, --stamp"
        reason = (
            f"sees daylight about {abs(hours):g} h {'before' if hours > 0 else 'after'} the sun "
            f"gives it (check {suspect}, and the coordinates: west is negative)"
        )
        if abs(hours) >= _WRONG_CLOCK and flags.acts:
            names = listed([one.name for one in group], 3) if group[0].is_station else "it"
            raise TerradError(f"{source}: {names} {reason}")
        for one in group:
            flags.add(one, np.ones(len(one), bool), "ghi", "zone", "doubted", reason)
    return records


def _reset_clock(records: SkyRecords, hours: Array, flags: Flags) -> SkyRecords:
    """Add so many hours to each row of a station. Rows that then overlap others go."""
    jumps = records.days[1:][np.diff(hours) != 0]
    for error in np.unique(hours[hours != 0]):
        side = "behind" if error > 0 else "ahead of"
        reason = f"has a clock that is {abs(error):g} h {side} the sun"
        if len(jumps):
            is_seasonal = np.ptp(hours) == 1 and np.isin(month_index(jumps), _CHANGE_MONTHS).all()
            saving = ", as for daylight saving" if is_seasonal else ""
            reason += f" (it jumps on {listed([*map(str, jumps)], 2)}{saving})"
        flags.add(records, hours == error, "ghi", "clock", "corrected", reason)
    if not flags.acts:
        return records
    moved = records.intervals.shifted(3600 * hours)
    latest = np.maximum.accumulate(moved.middles)
    return records.with_intervals(moved).take(np.append(True, moved.starts[1:] >= latest[:-1]))
