"""A weather model's members and runs: telling them apart, and one sky of all the members."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from terrad.core.arrays import Times, rows_by_value
from terrad.sky.records import LIGHT, SkyRecords

_TIME_IN_NAME = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[T_ -]?(\d\d)(?:[:_-]?(\d\d))?")


def split_members(records: Sequence[SkyRecords], by_file: bool = False) -> list[list[SkyRecords]]:
    """Return the records of each member of an ensemble, with the control run first.

    Records that are of no member, such as the model's ground, go to all of them.

    Parameters
    ----------
    by_file : whether files are members too if they differ in nothing but their values.
    """
    alike = defaultdict(list)
    for one in records:
        alike[_layout(one) if by_file else id(one)].append(one)
    by_file = by_file and any(
        _differ_in_light(first, other) for first, *others in alike.values() for other in others
    )
    numbered: list[tuple[int | None, SkyRecords]] = []
    for group in alike.values():
        taken = set[int]()
        for one in sorted(group, key=lambda one: "member" in one):
            if "member" not in one and not (by_file and len(group) > 1):
                numbered.append((None, one))
                continue
            for n, number in enumerate(one.coordinate("member") if "member" in one else [0]):
                while by_file and number in taken:
                    number += 1
                taken.add(number)
                numbered.append((int(number), replace(one, data=one.data.isel(member=[n]))))
    numbers = sorted({number for number, _ in numbered if number is not None})
    return [[one for own, one in numbered if own in (None, number)] for number in numbers or [0]]


def _layout(records: SkyRecords) -> object:
    """Return all that some records have but their values; for means of months, their identity."""
    if records.is_monthly or records.typical or not len(records):
        return id(records)
    axes = [name for name in ("start", "end", "issued", "lon", "lat") if name in records]
    headers = [records.column(quantity).header for quantity in records.quantities]
    return *headers, *(records.coordinate(name).tobytes() for name in axes)


def _differ_in_light(one: SkyRecords, other: SkyRecords) -> bool:
    """Tell whether records of the same nodes differ by more than rounding, at any one time."""
    _, own, theirs = np.intersect1d(one.intervals.ends, other.intervals.ends, return_indices=True)
    for quantity in set(one.quantities) & set(LIGHT):
        values = one.values(quantity)[own]
        slack = 2e-3 * np.nanmax(np.abs(values), initial=0)
        if (np.abs(other.values(quantity)[theirs] - values) > slack).any():
            return True
    return False


def with_run_starts(records: Sequence[SkyRecords]) -> list[SkyRecords]:
    """Take each file for a run, if files that state none disagree.

    A run starts at the time in its file's name, or else at its first time.
    """
    unstated = [one for one in records if len(one) and not (one.is_monthly or "issued" in one)]
    starts: dict[object, np.datetime64] = {}
    at_nodes = defaultdict(list)
    for one in sorted(unstated, key=lambda one: one.intervals.ends.min()):
        starts.setdefault(one.path, _time_in_name(one.path.name) or one.intervals.ends.min())
        at_nodes[*one.quantities, np.asarray(one.places[:2]).tobytes()].append(one)
    for alike in at_nodes.values():
        alike.sort(key=lambda one: starts[one.path])
    if not any(
        starts[one.path] != starts[other.path] and _differ_in_light(one, other)
        for alike in at_nodes.values()
        for one, other in pairwise(alike)
    ):
        return list(records)
    return [one.with_run(starts[one.path]) if one in unstated else one for one in records]


def _time_in_name(name: str) -> np.datetime64 | None:
    """Find a date with its hour, and perhaps its minute, in a file's name. It is taken as UTC."""
    match = _TIME_IN_NAME.search(name)
    with suppress(ValueError):
        return np.datetime64("{}-{}-{}T{}:{}".format(*match.groups("00")), "s") if match else None
    return None


def latest_of_series(records: Sequence[SkyRecords]) -> list[SkyRecords]:
    """Cut each run of a series to the time until the next. A model's are joined later."""
    series = [one for one in records if "issued" in one and not one.model]
    starts = ModelRuns(series).starts
    kept = [one for one in records if one not in series]
    for one in series:
        start, ends = one.coordinate("issued")[0], one.intervals.ends
        later = starts[starts > start]
        is_current = (ends >= start) | (start == starts[0])
        kept.append(one.take(is_current & (ends < later[0]) if len(later) else is_current))
    return [one for one in kept if len(one) or one.model]


class ModelRuns:
    """A model's records, by the runs that they state.

    Attributes
    ----------
    starts : those of the runs that have light, in order.
    """

    def __init__(self, records: Sequence[SkyRecords] = ()) -> None:
        self._of_all = [one for one in records if not _has_runs(one)]
        self._of_run: dict[np.datetime64, list[SkyRecords]] = defaultdict(list)
        for one in filter(_has_runs, records):
            starts = one.coordinate("issued")
            parts = rows_by_value(starts.astype(np.int64))
            for rows in parts:
                own = self._of_all if np.isnat(starts[rows[0]]) else self._of_run[starts[rows[0]]]
                own.append(one.take(rows) if len(parts) > 1 else one)
        lit = [start for start, own in self._of_run.items() if any(one.has_light for one in own)]
        self.starts: Times = np.sort(np.array(lit, "M8[s]"))
        ends = [max(one.intervals.ends.max() for one in self._of_run[run]) for run in self.starts]
        self._ends = np.array(ends, "M8[s]")

    def known_at(self, time: np.datetime64, with_past: bool = True) -> list[SkyRecords]:
        """Return the runs that have started by a time, perhaps without those that are over."""
        wanted = (self.starts <= time) & (with_past | (self._ends >= time))
        return self._of_all + [one for start in self.starts[wanted] for one in self._of_run[start]]


def _has_runs(records: SkyRecords) -> bool:
    """A reanalysis is made of runs too, and none of them was there to be used at the time."""
    return (
        "issued" in records and len(records) > 0 and not (records.model and records.model.is_era5)
    )
