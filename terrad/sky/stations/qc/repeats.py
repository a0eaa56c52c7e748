"""Values that a logger or an editor made up: held, copied from day to day, or drawn as a line.

These are pvanalytics' tests of stale and interpolated values. Here a run must also be too long for
chance in its own record, so that coarse or idealised values pass. None needs to know the unit.
"""

from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.stations.qc.flags import Flags
from terrad.sky.stations.qc.runs import runs
from terrad.sky.stations.records import RADIATION, Reading, StationRecord

#: The shortest runs that count, in values and in hours.
_FLAT_DAYS, _FLAT, _STRAIGHT, _COPIED_DAYS = (5, 0), (4, 3), (8, 6), (3, 0)
#: Cloudless days under one horizon all have the same sunshine.
_SUNNY_DAYS = (14, 0)
#: A run is no chance if one as long is expected in fewer than this share of such records.
_CHANCE = 0.01
#: Values under this share of the record's bright ones are night, or too dim to tell.
_DIM = 0.03
#: The change from day to day that shows weather, and not just the season.
_WEATHER = 0.02
#: One value is only stuck if the sun's light changed meanwhile by this share, and by so many
#: W/m². At the poles it hardly does.
_SUN_MOVED = (0.05, 20.0)


def without_made_up(reading: Reading, flags: Flags) -> Reading:
    """The reading with gaps in place of such values."""
    record, columns = reading.record, dict(reading.columns)
    # Hours of full sunshine are all alike.
    tested = (*RADIATION, "sunshine") if record.daily else RADIATION
    for quantity in filter(columns.get, tested):
        values = columns[quantity].values
        shortest = _SUNNY_DAYS if quantity == "sunshine" else _FLAT_DAYS
        held = _flat_days(values, shortest) if record.daily else _flat(record, values)
        values = flags.drop(record, values, held, quantity, "flat", "repeats one value")
        if not record.daily and np.isfinite(values).any():
            # A line across a gap is a rough estimate, but no fault of the sensor's.
            reason = "has values on a straight line"
            flags.add(record, _straight(record, values), quantity, "straight", "doubted", reason)
            reason = "repeats one day's values"
            values = flags.drop(record, values, _copied(record, values), quantity, "copied", reason)
        columns[quantity] = replace(columns[quantity], values=values)
    return replace(reading, columns=columns)


def _beyond_chance(continues: Array, counts: Array, hours: Array, least: tuple[int, int]) -> Array:
    """The values in runs that are too long. Only those that ``counts`` marks make runs."""
    run, lengths = runs(continues & counts[1:] & counts[:-1])
    if not (long := (lengths >= least[0]) & (np.bincount(run, hours) >= least[1])).any():
        return np.zeros(len(run), bool)
    usual = lengths[np.bincount(run, counts) > 0]
    again = max((np.count_nonzero(usual > 1) + 1) / (len(usual) + 1), 0.05)
    return (long & (len(usual) * again ** (lengths - 1.0) < _CHANCE) & (len(usual) >= 10))[run]


def _is_lit(values: Array) -> Array:
    return values > _DIM * np.nanpercentile(np.unique(np.abs(values)), 90)


def _flat(record: StationRecord, values: Array) -> Array:
    same = np.diff(values) == 0
    found = _beyond_chance(same, _is_lit(values), record.intervals.hours, _FLAT)
    run = runs(same)[0]
    for n in np.unique(run[found]):
        rows = slice(*np.searchsorted(run, [n, n + 1]))
        top = record.intervals[rows].ghi_extra(*record.place[:2])
        found[rows] = np.ptp(top) >= max(_SUN_MOVED[0] * top.max(), _SUN_MOVED[1])
    return found


def _flat_days(values: Array, least: tuple[int, int]) -> Array:
    same = np.diff(values) == 0
    found, run = _beyond_chance(same, values > 0, np.ones(len(values)), least), runs(same)[0]
    for n in np.unique(run[found]):  # A spell of cloudless days may round to one value.
        around = values[np.abs(run - n) <= 6]
        changes = np.abs(np.diff(around))
        if not np.median(changes[changes > 0].tolist() or 0) > _WEATHER * np.nanmedian(around):
            found[run == n] = False
    return found


def _copied(record: StationRecord, values: Array) -> Array:
    """Days that equal the day before. The first of them is taken for the original."""
    day = record.day_numbers
    known = np.nan_to_num(values).astype(float)
    sums = np.array([np.bincount(day, known**power) for power in (1, 2)])
    same = (np.diff(sums) == 0).all(axis=0)
    copies = _beyond_chance(same, np.bincount(day, _is_lit(values)) >= 3, sums[0] * 0, _COPIED_DAYS)
    return (copies & np.append(False, same))[day]


def _straight(record: StationRecord, values: Array) -> Array:
    """Values whose neighbours have them exactly half way, but for rounding."""
    if len(values) < _STRAIGHT[0]:
        return np.zeros(len(values), bool)
    steps = np.diff(values.astype(float))
    grain = np.min(np.abs(steps[np.abs(steps) > 0]), initial=np.inf)
    inner = (np.abs(np.diff(steps)) <= 1.01 * grain + 1e-6 * values[1:-1]) & (steps[1:] != 0)
    on_line = np.pad(inner, 1) & _is_lit(values)
    found = _beyond_chance(on_line[1:], _is_lit(values), record.intervals.hours, _STRAIGHT)
    run = runs(on_line[1:])[0]
    for n in np.unique(run[found]):  # A smooth curve in small steps bends away in the end.
        own = values[run == n]
        found[run == n] = np.abs(own - np.linspace(own[0], own[-1], len(own))).max() <= 1.5 * grain
    return found & on_line
