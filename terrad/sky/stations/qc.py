"""Dropping the values of station records that cannot be true."""

from collections import Counter
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, counted, listed
from terrad.errors import TerradError
from terrad.sky.stations.records import AIR, RADIATION, Reading, StationRecord
from terrad.sky.stations.units import HIGH_GAP_CODES, Brightness, unit_advice
from terrad.solar.periods import time_label
from terrad.solar.position import cooper_declination, day_of_year, sunset_angle

#: With this share of a station's daylight values too large, the unit is wrong and not the values.
_WRONG_UNIT = 0.25
#: Likewise for its temperatures or its winds, gap codes included.
_ODD_AIR = 0.1
#: Pyranometers read down to this [W/m²] at night.
_NIGHT_OFFSET = -30.0
#: No cloud lets through less than this share of a day's light above the atmosphere.
_DARKEST_DAY = 0.002


class Screen:
    """Drops impossible values and counts them. Refuses a station that has too many."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._dropped: Counter[str] = Counter()
        self._first = ""
        self._unread: list[str] = []

    def __call__(
        self, reading: Reading, record: StationRecord, units: dict[str, str]
    ) -> StationRecord:
        """``record`` is ``reading`` once `converted` from its ``units``."""
        values = {}
        for quantity, series in record.values.items():
            least, most = _limits(quantity, reading)
            impossible = (series < least) | (series > most)
            values[quantity] = np.where(impossible, np.float32(np.nan), series)
            if quantity in AIR and impossible.sum() > _ODD_AIR * np.isfinite(series).sum():
                self._unread.append(reading.columns[quantity].header)
                del values[quantity]
            if quantity not in units:
                continue
            values[quantity] = np.maximum(values[quantity], 0)
            written = reading.columns[quantity].values
            excess = (series > most) & ~np.isin(written, HIGH_GAP_CODES) & (reading.ghi_extra > 0)
            telling = np.count_nonzero((series > 0) & (reading.ghi_extra > 0))
            if excess.sum() > _WRONG_UNIT * telling and self._relied_on(quantity, record):
                self._refuse(reading, quantity, units[quantity], int(excess.argmax()))
            if impossible.any():
                self._dropped[record.name] += int(impossible.sum())
                row = int(impossible.argmax())
                self._first = self._first or self._describe(reading, quantity, units[quantity], row)
        return replace(record, values=values)

    def tell(self, report: Report) -> None:
        """Say what was dropped."""
        if self._unread:
            report.note(
                f"Not used, being too often impossible as °C or m/s: {listed(self._unread)}. "
                "Put a unit such as (°F) or (km/h) in the header."
            )
        count = report.results["dropped_values"] = self._dropped.total()
        if count:
            stations = listed([f"{name} ({n:,})" for name, n in self._dropped.most_common()])
            report.note(
                f"Dropped {counted(count, 'impossible value')}, at {stations}. "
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
            possible = Brightness(values, hours, reading.ghi_extra, days=1).possible_units()
            why = "more than the sun can give there; check its coordinates, or " + unit_advice(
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
    if quantity == "temp_air":
        return -90, 60
    if quantity == "wind_speed":
        return 0, 75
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
        lit = (reading.ghi_extra > 30) & (quantity == "ghi")
        return np.where(lit, _DARKEST_DAY * reading.ghi_extra, -5), reading.ghi_extra + 5
    # The Baseline Surface Radiation Network's limit, which allows for light off cloud edges.
    dni_extra = record.intervals.dni_extra
    return _NIGHT_OFFSET, 1.5 * dni_extra * (reading.ghi_extra / dni_extra) ** 1.2 + 100
