"""A weather model's members and runs: telling them apart, and one sky of all the members."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Times
from terrad.sky.records import LIGHT, SkyRecords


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
    by_file = by_file and any(map(_differ_in_light, alike.values()))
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


def _differ_in_light(alike: Sequence[SkyRecords]) -> bool:
    """Tell whether records of one layout differ by more than the rounding of a download."""
    first, *others = alike
    for quantity in set(first.quantities) & set(LIGHT) if others else ():
        values = first.values(quantity)
        slack = 2e-3 * np.nanmax(np.abs(values), initial=0)
        if any((np.abs(one.values(quantity) - values) > slack).any() for one in others):
            return True
    return False


def run_starts(records: Iterable[SkyRecords]) -> Times:
    """Return the starts of a model's runs, if its files state them."""
    each = [one.coordinate("issued") for one in records if _has_runs(one) and one.has_light]
    starts = np.unique(np.concatenate([np.zeros(0, "M8[s]"), *each]))
    return starts[~np.isnat(starts)]


def runs_until(
    records: Sequence[SkyRecords], time: np.datetime64, current: bool = False
) -> list[SkyRecords]:
    """Keep the runs that have started by a time; or of those the ``current`` ones, not yet over."""
    reaching = run_starts(
        one.take(one.intervals.ends >= time) for one in records if current and _has_runs(one)
    )
    kept = []
    for one in records:
        if _has_runs(one):
            starts = one.coordinate("issued")
            unwanted = (starts > time) | (current & ~np.isin(starts, reaching))
            if unwanted.all():
                continue
            one = one.take(~unwanted) if unwanted.any() else one
        kept.append(one)
    return kept


def _has_runs(records: SkyRecords) -> bool:
    """A reanalysis is made of runs too, and none of them was there to be used at the time."""
    return "issued" in records and not (records.model and records.model.is_era5)
