"""Converting station values to terrad's units, and dropping those that cannot be true."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.core.units import DURATIONS, Brightness, celsius, to_mean
from terrad.errors import TerradError
from terrad.io.sky.station_columns import RADIATION
from terrad.io.sky.station_places import listed
from terrad.io.sky.station_table import Column
from terrad.sky.stations.records import StationRecord
from terrad.solar.periods import time_label
from terrad.solar.position import cooper_declination, day_of_year, sunset_angle

#: With this share of a station's daylight values too large, the unit is wrong and not the values.
_WRONG_UNIT = 0.25
#: Pyranometers read down to this [W/m²] at night.
_NIGHT_OFFSET = -30.0
#: No cloud lets through less than this share of a day's light above the atmosphere.
_DARKEST_DAY = 0.002
_HIGH_GAP_CODES = np.array([999, 999.9, 9999, 9999.9, 32767, 99999, 999999], np.float32)


@dataclass(frozen=True)
class Reading:
    """A record that has its place and intervals, and its values still as they were written."""

    record: StationRecord
    columns: dict[str, Column]

    @cached_property
    def top(self) -> Array:
        """Mean horizontal irradiance above the atmosphere [W/m²]."""
        return self.record.intervals.ghi_extra(*self.record.place[:2])


def settle_units(
    readings: Sequence[Reading], given: str | None, report: Report
) -> list[dict[str, str]]:
    """The unit of each reading's radiation and sunshine.

    ``given`` serves the columns that state none. If all of them state one, it overrules them.
    Columns of one name and step are taken to have one unit, in however many files they are.
    """
    units: list[dict[str, str]] = [{} for _ in readings]
    for quantity in (*RADIATION, "sunshine"):
        alike: dict[tuple[str, str | None, bool], list[int]] = {}
        for i, reading in enumerate(readings):
            if column := reading.columns.get(quantity):
                alike.setdefault((column.header, column.unit, reading.record.daily), []).append(i)
        own = given if (given in DURATIONS) == (quantity == "sunshine") else None
        overrules = own is not None and all(stated for _, stated, _ in alike)
        for (header, stated, _), members in alike.items():
            group = [readings[i] for i in members]
            unit = own if overrules else stated or own
            if stated and unit != stated:
                report.note(f"Column {header!r} was read as {unit}, as --units says, not {stated}.")
            if quantity == "ghi":
                unit = _global_unit(group, header, unit, report)
            elif quantity == "sunshine":
                unit = unit or _sunshine_unit(group, header, report)
            for i in members:
                units[i][quantity] = unit or units[i].get("ghi") or _no_unit(readings[i], header)
    report.settings["units"] = sorted({unit for each in units for unit in each.values()})
    return units


def _no_unit(reading: Reading, header: str) -> str:
    raise TerradError(f"{reading.record.source}: {header!r} states no unit; give --units")


def _global_unit(group: list[Reading], header: str, unit: str | None, report: Report) -> str:
    values = np.concatenate([reading.columns["ghi"].values for reading in group])
    brightness = Brightness(
        np.where(np.isin(values, _HIGH_GAP_CODES), np.nan, values),
        np.concatenate([reading.record.intervals.hours for reading in group]),
        np.concatenate([reading.top for reading in group]),
        max(len(np.unique(r.record.intervals.starts.astype("M8[D]"))) for r in group),
    )
    record = group[0].record
    if unit is None:
        possible = brightness.possible_units()
        if len(possible) != 1:
            could = f"could be {' or '.join(possible)}" if possible else "fit no usual unit"
            raise TerradError(
                f"{record.source}: {header!r} states no unit, and its values {could}; give --units"
            )
        report.note(
            f"{header!r} was read as {possible[0]}, the only usual unit in which its values are "
            "physically possible; --units changes that."
        )
        return possible[0]
    if brightness.too_dark(unit):
        row = int(np.nanargmax(own := group[0].columns["ghi"].values))
        raise TerradError(
            f"{record.source}: the highest value of station {record.name}, {own[row]:g} {unit} on "
            f"{record.intervals.middles[row].astype('M8[D]')}, is too dark for the best weather; "
            + _unit_advice(brightness.possible_units())
        )
    return unit


def _unit_advice(possible: list[str]) -> str:
    fitting = " or ".join(unit.replace("²", "2") for unit in possible)
    return f"give the right --units ({fitting} would fit)" if possible else "give the right --units"


def _sunshine_unit(group: list[Reading], header: str, report: Report) -> str:
    """The largest unit in which the sunshine fits into its intervals."""
    per_hour = [r.columns["sunshine"].values / r.record.intervals.hours for r in group]
    most = np.nanpercentile(np.concatenate(per_hour), 98)
    unit = next((unit for unit, hours in DURATIONS.items() if most * hours <= 1.01), "seconds")
    report.note(f"{header!r} was read as {unit} of sunshine; --units changes that.")
    return unit


def converted(reading: Reading, units: dict[str, str]) -> StationRecord:
    """The record with its values in terrad's units."""
    values = {}
    for quantity, column in reading.columns.items():
        series = column.values
        if quantity in units:
            series = to_mean(series, units[quantity], reading.record.intervals.hours)
        elif quantity == "pressure":  # Pa, hPa and kPa do not overlap at the ground.
            series = series * np.select([series > 2000, series < 200], [0.01, 10], 1)
        else:
            series = celsius(series, column.header)
        values[quantity] = series.astype(np.float32)
    return replace(reading.record, values=values)


class Screen:
    """Drops impossible values and counts them. Refuses a station that has too many."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._dropped: Counter[str] = Counter()
        self._first = ""

    def __call__(
        self, reading: Reading, record: StationRecord, units: dict[str, str]
    ) -> StationRecord:
        """``record`` is ``reading`` once `converted` from its ``units``."""
        values = {}
        for quantity, series in record.values.items():
            least, most = _limits(quantity, reading)
            impossible = (series < least) | (series > most)
            values[quantity] = np.where(impossible, np.float32(np.nan), series)
            if quantity not in units:
                continue
            values[quantity] = np.maximum(values[quantity], 0)
            written = reading.columns[quantity].values
            excess = (series > most) & ~np.isin(written, _HIGH_GAP_CODES) & (reading.top > 0)
            telling = np.count_nonzero((series > 0) & (reading.top > 0))
            if excess.sum() > _WRONG_UNIT * telling and self._relied_on(quantity, record):
                self._refuse(reading, quantity, units[quantity], int(excess.argmax()))
            if impossible.any():
                self._dropped[record.name] += int(impossible.sum())
                row = int(impossible.argmax())
                self._first = self._first or self._describe(reading, quantity, units[quantity], row)
        return replace(record, values=values)

    def tell(self, report: Report) -> None:
        """Say what was dropped."""
        count = report.results["dropped_values"] = self._dropped.total()
        if count:
            stations = listed([f"{name} ({n:,})" for name, n in self._dropped.most_common()])
            report.note(
                f"Dropped {count:,} impossible value{'s' * (count > 1)}, at {stations}. "
                f"The first: {self._first}."
            )

    @staticmethod
    def _relied_on(quantity: str, record: StationRecord) -> bool:
        return quantity in RADIATION or "ghi" not in record.values

    def _describe(self, reading: Reading, quantity: str, unit: str, row: int) -> str:
        record = reading.record
        when = time_label(record.intervals.starts[row], self._zone)[: 10 if record.daily else None]
        value = reading.columns[quantity].values[row]
        return f"station {record.name} has {value:g} {unit} on {when}"

    def _refuse(self, reading: Reading, quantity: str, unit: str, row: int) -> None:
        values, hours = reading.columns[quantity].values, reading.record.intervals.hours
        if quantity == "sunshine":
            why = "longer than the sun is up; check the unit, or give --column sunshine_minutes=..."
        else:
            possible = Brightness(values, hours, reading.top, days=1).possible_units()
            why = "more than the sun can give there; check its coordinates, or " + _unit_advice(
                possible
            )
        raise TerradError(
            f"{reading.record.source}: {self._describe(reading, quantity, unit, row)}, {why}"
        )


def _limits(quantity: str, reading: Reading) -> tuple[Array | float, Array | float]:
    """The least and the most that can be measured, in terrad's units."""
    record = reading.record
    if quantity == "dew_point":
        return -80, 40
    if quantity == "pressure":
        return 300, 1100
    if quantity == "sunshine":
        if not record.daily:
            return 0, 1.02
        declination = cooper_declination(day_of_year(record.intervals.middles))
        return 0, sunset_angle(np.radians(record.place.lat), declination) / np.pi + 1 / 24
    if quantity == "dni":
        return _NIGHT_OFFSET, record.intervals.dni_extra
    if record.daily:
        # Twilight adds a little, which matters at the edge of the polar night.
        dimmest = _DARKEST_DAY * reading.top * (quantity == "ghi") * (reading.top > 30)
        return np.where(dimmest > 0, dimmest, -5), reading.top + 5
    # The Baseline Surface Radiation Network's limit, which allows for light off cloud edges.
    dni_extra = record.intervals.dni_extra
    return _NIGHT_OFFSET, 1.5 * dni_extra * (reading.top / dni_extra) ** 1.2 + 100
