"""Reading the meters of plants: a table of ``time``, ``plant`` and ``ac_power``."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from terrad.core.arrays import Array, Times, rows_by_value
from terrad.core.names import name_key
from terrad.core.objects import Entry
from terrad.core.report import Report, listed, one_line
from terrad.core.units import header_unit
from terrad.errors import TerradError
from terrad.io.dated import TIME_HEADERS, table_stamps, time_roles
from terrad.io.files import find_inputs
from terrad.io.formats.columns import stamp_in_header
from terrad.io.table.read import read_table
from terrad.io.table.roles import TABLE_SUFFIXES, TableSettings
from terrad.io.table.table import Table
from terrad.pv.plants import TOTAL
from terrad.sky.records import station_key, utc_text
from terrad.solar.intervals import Intervals
from terrad.solar.periods import HOUR

_PLANT = ("plant", "name", "plant_name", "plant_id", "site", "meter", "id")
_POWER = ("ac_power", "power", "active_power", "p_ac", "pac", "ac_energy", "energy")
_KILO = {"w": 1e-3, "kw": 1.0, "mw": 1e3}


class Measured(NamedTuple):
    """Readings in order of time. An instant's interval has no length."""

    intervals: Intervals
    values: Array

    @property
    def steps(self) -> Array:
        """The time between readings, as it was at each."""
        return _steps(self.intervals.ends)

    def between(self, start: np.datetime64 | None, end: np.datetime64 | None) -> "Measured":
        """Select the readings that became known from one time to another, if either is given."""
        ends = self.intervals.ends
        first = 0 if start is None else np.searchsorted(ends, start)
        some = slice(first, None if end is None else np.searchsorted(ends, end, "right"))
        return Measured(self.intervals[some], self.values[some])

    def extended(self, other: "Measured") -> "Measured":
        """Add another's readings from before its first and after its last."""
        own, theirs = self.intervals, other.intervals
        before = other.between(None, own.starts[0])
        after = theirs.starts >= own.ends[-1]
        starts = np.concatenate([before.intervals.starts, own.starts, theirs.starts[after]])
        ends = np.concatenate([before.intervals.ends, own.ends, theirs.ends[after]])
        values = np.concatenate([before.values, self.values, other.values[after]])
        return Measured(Intervals(starts, ends), values)


class _Kind(NamedTuple):
    """What a column's values are: instants, or else means or energies with such a ``stamp``."""

    stamp: str | None
    is_energy: bool


def read_meters(
    entries: Sequence[Entry],
    plants: Sequence[str],
    zone: tzinfo | None,
    until: np.datetime64 | None,
    report: Report,
    settings: TableSettings,
) -> dict[str, Measured]:
    """Read the power [kW] of some ``plants``, by their names, as far as it is known ``until``.

    Times that have no zone are read in ``zone``, or else as UTC.
    """
    parts: dict[str, dict[_Kind, list[tuple[object, Measured]]]] = defaultdict(dict)
    strangers = []
    exact, by_key = set(plants), {station_key(name): name for name in plants}
    for path in find_inputs(entries, "--meters", TABLE_SUFFIXES):
        table = read_table(path, report, settings, expect=(*TIME_HEADERS, *_POWER))
        for label, kind, rows in _series(table, plants, zone):
            name = label if label in exact else by_key.get(station_key(label))
            if name is not None:
                parts[name].setdefault(kind, []).append((table.path, rows.between(None, until)))
            elif label.casefold() != TOTAL:
                strangers.append(repr(one_line(label, 40)))
    if not parts:
        raise TerradError(
            f"{entries[0]}: it has readings of {listed(strangers) or 'no plant'}, and --plants has "
            f"{listed([repr(one_line(name, 40)) for name in plants])}; give them the same names"
        )
    if strangers:
        report.warn("unknown-meter", f"Not used, being in no row of --plants: {listed(strangers)}.")
    meters = {}
    for name, kinds in parts.items():
        # A step shows only in all of a plant's rows, since a file may have a single one.
        each = [(own[0][0], _readings(_joined(name, own), kind)) for kind, own in kinds.items()]
        meters[name] = _joined(name, each).between(None, until)
    return meters


def _series(
    table: Table, plants: Sequence[str], zone: tzinfo | None
) -> Iterator[tuple[str, _Kind, Measured]]:
    """Give each name that a table has, with its rows as they are stamped, in kW or kWh."""
    roles = time_roles(table)
    stamps = table_stamps(table, roles)
    if stamps.dates_only and len(np.unique(stamps.clock)) > 1:
        raise TerradError(
            f"{table.path}: it has dates and no times of day; give the power of each hour or less"
        )
    if not stamps.has_zone and zone is None:
        table.report.note(
            "time-zone",
            "The meters' times have no zone, and are read as UTC; give --timezone if they are not.",
        )
    for name, column, rows, values in _columns(table, plants):
        times = stamps.take(rows).utc(zone or UTC)
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        kilo, is_energy = _unit(table, column)
        stamp = stamp_in_header(roles) or ("end" if is_energy else None)
        if is_energy:
            table.report.note(
                "stamp", f"A meter's energy is that of the step whose {stamp} its time marks."
            )
        yield name, _Kind(stamp, is_energy), Measured(Intervals(times, times), kilo * values)
    table.note_unused()


def _columns(table: Table, plants: Sequence[str]) -> Iterator[tuple[str, str, Array, Array]]:
    """Give each name with its column, its rows and their values. Plants may have a column each."""
    label = table.role("plant", *_PLANT)
    power = table.role("ac_power", *_POWER)
    rows = np.arange(len(table))
    own = {name: column for name in plants if not (label or power) and (column := table.find(name))}
    if own:
        yield from ((name, column, rows, table.numbers(column)) for name, column in own.items())
        return
    power = table.needed("the power in kW", "ac_power", *_POWER)
    values = table.numbers(power)
    if len(plants) == 1 and label is None:
        yield plants[0], power, rows, values
        return
    which, names = pd.factorize(table.text(table.needed("the plant's name", "plant", *_PLANT)))
    for name, rows in zip(names, rows_by_value(which), strict=True):
        yield name, power, rows, values[rows]


def _unit(table: Table, column: str) -> tuple[float, bool]:
    """Return the kW or kWh in one of a column's units, and whether that is of energy."""
    last_word = column.replace("_", " ").split()[-1].lower()
    unit = name_key(header_unit(column)) or (last_word if last_word.rstrip("h") in _KILO else "")
    unit = unit.removesuffix("ac") or ("kwh" if "energy" in column.lower() else "kw")
    if unit.removesuffix("h") not in _KILO:
        raise TerradError(
            f"{table.path}: the unit of {column!r} is not known; use W, kW, MW or kWh"
        )
    return _KILO[unit.removesuffix("h")], unit.endswith("h")


def _readings(rows: Measured, kind: _Kind) -> Measured:
    """Turn rows, each with its own time, into the power over their intervals, without gaps."""
    times, values = rows.intervals.ends, rows.values
    intervals = rows.intervals
    if kind.stamp == "end":
        intervals = Intervals(times - rows.steps, times)
    elif kind.stamp == "start":
        ends = times + rows.steps
        ends[:-1] = np.minimum(ends[:-1], times[1:])
        intervals = Intervals(times, ends)
    if kind.is_energy:
        # After a short gap, it may be that of one step or of the whole gap.
        gaps = np.diff(times, prepend=times[:1]) / HOUR
        is_clear = ((gaps < 1.5 * intervals.hours) | (gaps > 1)) & (len(times) > 1)
        values = np.where(is_clear, values / intervals.hours, np.nan)
    known = np.isfinite(values)
    return Measured(intervals[known], values[known])


def _steps(times: Times) -> Array:
    """Return the least of the last three gaps before each time, since a meter's step may change."""
    gaps = np.diff(times)
    if not len(gaps):
        return np.full(len(times), HOUR // 4)
    gaps = np.append(np.full(3, gaps[:3].min()), gaps)
    return np.minimum.reduce([gaps[2:], gaps[1:-1], gaps[:-2]])


def _joined(name: str, parts: Sequence[tuple[object, Measured]]) -> Measured:
    """Join a plant's readings from several files. A repeated one counts once."""
    starts = np.concatenate([own.intervals.starts for _, own in parts])
    ends = np.concatenate([own.intervals.ends for _, own in parts])
    values = np.concatenate([own.values for _, own in parts])
    order = np.argsort(np.isnan(values), kind="stable")  # An empty cell gives way to a value.
    starts, ends, values = starts[order], ends[order], values[order]
    _, first, same = np.unique(ends, return_index=True, return_inverse=True)
    for row in np.flatnonzero(np.abs(values - values[first][same]) > 0)[:1]:
        files = [str(path) for path, own in parts if ends[row] in own.intervals.ends]
        raise TerradError(
            f"{listed(files, 2)}: {one_line(name, 40)} has two different readings for "
            f"{utc_text(ends[row])}; keep one. If the clocks went back, give --timezone as a "
            "zone's name"
        )
    return Measured(Intervals(starts[first], ends[first]), values[first])
