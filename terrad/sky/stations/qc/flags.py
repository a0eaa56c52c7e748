"""What quality control found, by station and date."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, counted, listed
from terrad.sky.stations.records import StationRecord
from terrad.solar.periods import Span, later

#: What can become of the values that fail a test.
ACTIONS = ("doubted", "corrected", "dropped")
#: So many flags get a warning of their own, and one more warning names the rest.
_TOLD = 5
#: The most flags that ``run.json`` holds.
_KEPT = 200


class Flag(NamedTuple):
    """A station's ``values`` that fail a ``test`` on consecutive days."""

    station: str
    first: np.datetime64
    last: np.datetime64
    quantity: str
    test: str
    action: str
    values: int
    reason: str

    @property
    def days(self) -> str:
        """For messages."""
        return (
            f"on {self.first}" if self.first == self.last else f"from {self.first} to {self.last}"
        )


class Flags:
    """Collects the flags. Unless it ``acts``, all values stay as they are and are only doubted."""

    def __init__(self, acts: bool = True) -> None:
        self.acts, self.found = acts, list[Flag]()

    def add(
        self, record: StationRecord, rows: Array, quantity: str, test: str, action: str, reason: str
    ) -> Array:
        """Flag some ``rows``, and return those to act on. ``reason`` follows the station's name."""
        action = action if self.acts else "doubted"
        if rows.any():
            days, counts = np.unique(record.days[rows], return_counts=True)
            firsts = np.flatnonzero(np.diff(days, prepend=later(days[0], -2)).astype(int) > 1)
            lasts, sums = np.append(firsts[1:], len(days)) - 1, np.add.reduceat(counts, firsts)
            self.found += [
                Flag(record.name, first, last, quantity, test, action, int(count), reason)
                for first, last, count in zip(days[firsts], days[lasts], sums, strict=True)
            ]
        return rows & (action != "doubted")

    def drop(self, record: StationRecord, values: Array, rows: Array, *why: str) -> Array:
        """``values`` without some rows. ``why`` is the quantity, the test and the reason."""
        quantity, test, reason = why
        rows = self.add(record, rows & np.isfinite(values), quantity, test, "dropped", reason)
        return np.where(rows, np.float32(np.nan), values)

    def during(self, span: Span | None) -> list[Flag]:
        """Those that touch the time from one instant to another, by station and date."""
        found = self.found
        if span is not None:
            first, last = np.array(span).astype("M8[D]")
            found = [flag for flag in found if flag.last >= first and flag.first <= last]
        return sorted(found, key=lambda flag: (flag.station, flag.first))

    def stuck(self, span: Span | None) -> dict[str, str]:
        """The stations that held one value for days, which make them suspects, with the reason."""
        return {
            flag.station: f"{flag.reason} for {days} days from {flag.first}"
            for flag in self.during(span)
            if flag.test == "flat" and (days := (flag.last - flag.first).astype(int) + 1) > 2
        }

    def tell(self, span: Span | None, stations: Collection[str], report: Report) -> None:
        """Keep the flags of a run's time, and warn of those at the ``stations`` that serve it."""
        found = sorted(self.during(span), key=lambda flag: -flag.values)
        dropped = (flag.values for flag in found if flag.action == "dropped")
        report.results["dropped_values"] = sum(dropped)
        report.results["flags"] = [flag._asdict() for flag in found[:_KEPT]]
        alike: dict[tuple[str, str, str], list[Flag]] = {}
        for flag in found:
            if flag.station in stations:
                alike.setdefault((flag.station, flag.test, flag.action), []).append(flag)
        groups = [*alike.values()]
        for group in groups[:_TOLD]:
            _warn(group, report)
        if rest := [group[0].station for group in groups[_TOLD:]]:
            report.warn(
                "qc-more",
                f"Quality control found more at {listed(rest)}; terrad validate lists it.",
            )


def _warn(flags: list[Flag], report: Report) -> None:
    """One line for what one test found at one station. The first flag is the largest."""
    first, count = flags[0], counted(sum(flag.values for flag in flags), "value")
    text = f"{first.station} {first.reason}, {first.days}"
    if len(flags) > 1:
        text += f", and fails that test {counted(len(flags) - 1, 'more time')}"
    if first.action == "doubted":
        report.warn("qc-doubted", f"Doubtful, but used as measured: {text}.")
    elif first.action == "dropped":
        report.warn("qc-dropped", f"Dropped {count}: {text}.")
    else:
        report.warn("qc-corrected", f"Corrected {count}: {text}.")
