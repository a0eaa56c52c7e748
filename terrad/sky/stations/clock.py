"""Placing intervals around their stamps, and checking the clock against the sun."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.stations.records import STAMPS, Reading, StationRecord
from terrad.solar.intervals import Intervals

#: Stamps this far [h] from the sun are refused; nearer ones are pointed out.
_WRONG_CLOCK = 2.0
#: Irradiance [W/m²] that full daylight exceeds under any cloud or horizon.
_DAYLIGHT = 20.0
_SAMPLE = 1500


class DaylightCheck:
    """When sub-daily records see light, to be compared with when the sun is up.

    Only the passage between night and day counts, which clouds and horizons hardly move.
    """

    def __init__(self, records: Sequence[StationRecord]) -> None:
        rng = np.random.default_rng(0)
        parts = []
        for record in records:
            rows = np.flatnonzero(np.isfinite(record.values["ghi"]))
            rows = rng.choice(rows, min(len(rows), _SAMPLE // len(records) + 1), replace=False)
            lon, lat = (np.full(len(rows), part) for part in record.place[:2])
            chosen = record.intervals[rows]
            parts.append((chosen.starts, chosen.ends, lon, lat, record.values["ghi"][rows]))
        starts, ends, self._lon, self._lat, ghi = map(np.concatenate, zip(*parts, strict=True))
        self._intervals = Intervals(starts, ends)
        self._light = np.clip(ghi / _DAYLIGHT, 0, 1)

    def mismatch(self, hours: float = 0.0, steps: float = 0.0) -> float:
        """The share of the time that is wrongly light or dark, with the intervals moved later."""
        moved = self._intervals.shifted(3600 * (hours + steps * self._intervals.hours))
        top = moved.ghi_extra(self._lon, self._lat)
        return float(np.mean(np.square(self._light - np.minimum(0.4 * top / _DAYLIGHT, 1))))

    def clock_error(self) -> float:
        """The hours to add to the stamps so that they fit the sun; 0 unless it is evident."""
        as_read = self.mismatch()
        if as_read < 0.015:
            return 0.0
        least, hours = min((self.mismatch(h), h) for h in np.arange(-12, 12.1, 0.5))
        return float(hours) if least < as_read / 3 else 0.0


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
    lit = [_roughly_converted(reading) for reading in readings if "ghi" in reading.columns]
    if lit and np.median(lit[0].intervals.hours) > 0.2:
        daylight = DaylightCheck(lit)
        stamp = min(STAMPS, key=lambda name: daylight.mismatch(steps=-STAMPS[name]))
        why = "which fits sunrise and sunset best"
    report.note(f"Times were taken as the {stamp} of each interval, {why}; see --stamp.")
    return stamp


def _roughly_converted(reading: Reading) -> StationRecord:
    """The global in about W/m², whatever its unit, by scaling its bright values to the sun's."""
    values = reading.columns["ghi"].values
    scale = 0.7 * np.percentile(reading.ghi_extra, 95) / max(np.nanpercentile(values, 95), 1e-3)
    return replace(reading.record, values={"ghi": values * scale})


def check_clocks(readings: list[Reading], report: Report) -> None:
    """Compare each file's sub-daily light with the sun's hours."""
    by_file: dict[str, list[StationRecord]] = {}
    for reading in readings:
        if not reading.record.daily and "ghi" in reading.columns:
            by_file.setdefault(reading.record.source, []).append(_roughly_converted(reading))
    for source, group in by_file.items():
        if hours := DaylightCheck(group).clock_error():
            text = (
                f"{source}: {group[0].name} sees daylight about {abs(hours):g} h "
                f"{'before' if hours > 0 else 'after'} the sun gives it; check --timezone, "
                "--stamp, and the coordinates (west is negative)"
            )
            if abs(hours) >= _WRONG_CLOCK:
                raise TerradError(text)
            report.note(f"{text}.")
