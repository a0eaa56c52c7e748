"""Values that cannot be true: the physical limits and the comparisons of the BSRN and QCRad.

References
----------
.. [1] Long, C. N. and Shi, Y. (2008). An automated quality assessment and control algorithm for
   surface radiation measurements. The Open Atmospheric Science Journal 2, 23-37.
"""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.stations.qc.flags import Flags
from terrad.sky.stations.qc.runs import in_spells, runs
from terrad.sky.stations.records import AIR, RADIATION, Reading, StationRecord
from terrad.sky.stations.units import HIGH_GAP_CODES, Brightness, unit_advice
from terrad.solar.periods import time_label

#: With this share of a station's daylight values too large, the unit is wrong and not the values.
_WRONG_UNIT = 0.25
#: Likewise for its temperatures or its winds, gap codes included.
_ODD_AIR = 0.1
#: Pyranometers read down to this [W/m²] at night.
_NIGHT_OFFSET = -30.0
#: No cloud lets through less than this share of a day's light above the atmosphere.
_DARKEST_DAY = 0.002
#: The sun is high when it gives this [W/m²] above the atmosphere: from about 15°.
_HIGH_SUN = 350.0


class Screen:
    """Drops impossible values. `check_units` refuses a station with too many."""

    def __init__(self, zone: tzinfo, flags: Flags) -> None:
        self._zone, self._flags = zone, flags
        self._too_large: dict[str, tuple[Reading, str, str, int]] = {}
        self._unread: list[str] = []

    def __call__(
        self, reading: Reading, record: StationRecord, units: dict[str, str]
    ) -> StationRecord:
        """``record`` is ``reading`` once `converted` from its ``units``."""
        values = {}
        for quantity, series in record.values.items():
            least, most = _limits(quantity, reading)
            impossible = (series < least) | (series > most)
            if quantity in units:
                kept = self._light(reading, record, quantity, units[quantity], impossible)
                values[quantity] = np.maximum(kept, 0)
            elif quantity in AIR and impossible.sum() > _ODD_AIR * np.isfinite(series).sum():
                self._unread.append(reading.columns[quantity].header)
            else:
                values[quantity] = np.where(impossible, np.float32(np.nan), series)
        record = replace(record, values=values)
        _compare_components(record, reading.ghi_extra, self._flags)
        return record

    def _light(
        self, reading: Reading, record: StationRecord, quantity: str, unit: str, impossible: Array
    ) -> Array:
        """The radiation or the sunshine that is left."""
        series, written, top = (
            record.values[quantity],
            reading.columns[quantity].values,
            reading.ghi_extra,
        )
        flags, coded = self._flags, np.isin(written, HIGH_GAP_CODES)
        excess = impossible & (series > _DARKEST_DAY * top) & ~coded & (top > 0)
        telling = np.count_nonzero((series > 0) & (top > 0))
        if (
            flags.acts
            and excess.sum() > _WRONG_UNIT * telling
            and self._relied_on(quantity, record)
        ):
            self._too_large.setdefault(record.name, (reading, quantity, unit, int(excess.argmax())))
        # A code that is impossible at night is no measurement at noon.
        impossible = impossible | np.isin(written, written[coded & impossible])
        if quantity in ("ghi", "dhi") and not record.daily:
            dark = _dark(record, series, top, quantity)
            series = flags.drop(record, series, dark, quantity, "dark", "reads no light by day")
            impossible &= ~dark
        reason = "has impossible values"
        if impossible.any():
            reason += f", such as {written[impossible.argmax()]:g} {unit}"
        series = flags.drop(record, series, impossible, quantity, "limits", reason)
        if quantity == "ghi" and excess.any():
            spell = _mostly(record, excess & (record.daily | (top > _HIGH_SUN)))
            reason = "is above what the sun can give on most days, so the rest may be too high"
            flags.add(record, spell & np.isfinite(series), "ghi", "bright spell", "doubted", reason)
        return series

    def tell(self, report: Report) -> None:
        """Name the columns of air that are not used."""
        if self._unread:
            report.warn(
                "air-unused",
                f"Not used, being too often impossible as °C or m/s: {listed(self._unread)}. "
                "Put a unit such as (°F) or (km/h) in the header.",
            )

    @staticmethod
    def _relied_on(quantity: str, record: StationRecord) -> bool:
        return quantity in RADIATION or "ghi" not in record.values

    def _describe(self, reading: Reading, quantity: str, unit: str, row: int) -> str:
        record = reading.record
        when = time_label(record.intervals.starts[row], self._zone)[: 10 if record.daily else None]
        value = reading.columns[quantity].values[row]
        return f"station {record.name} has {value:g} {unit} on {when}"

    def check_units(self, stations: int) -> None:
        """Refuse values that are mostly too large. An option only helps if most stations' are."""
        if not self._too_large:
            return
        reading, quantity, unit, row = next(iter(self._too_large.values()))
        record, values = reading.record, reading.columns[quantity].values
        if quantity == "sunshine":
            why = "longer than the sun is up; check the unit, or give --column sunshine_minutes=..."
        elif len(self._too_large) <= stations / 2:
            why = (
                "more than the sun can give there, unlike the other stations; check its "
                "coordinates, or put its rows in a file whose header states their own unit"
            )
        else:
            possible = Brightness(
                values, record.intervals.hours, reading.ghi_extra, days=1
            ).possible_units()
            why = "more than the sun can give there; check its coordinates, or " + unit_advice(
                possible
            )
        raise TerradError(f"{record.source}: {self._describe(reading, quantity, unit, row)}, {why}")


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
        return 0, reading.daylight + 1 / 24
    if quantity == "dni":
        return _NIGHT_OFFSET, record.intervals.dni_extra
    if record.daily:
        # Twilight adds a little, which matters at the edge of the polar night.
        lit = (reading.ghi_extra > 30) & (quantity == "ghi")
        return np.where(lit, _DARKEST_DAY * reading.ghi_extra, -5), reading.ghi_extra + 5
    # The Baseline Surface Radiation Network's limit, which allows for light off cloud edges.
    dni_extra = record.intervals.dni_extra
    return _NIGHT_OFFSET, 1.5 * dni_extra * (reading.ghi_extra / dni_extra) ** 1.2 + 100


def _dark(record: StationRecord, values: Array, top: Array, quantity: str) -> Array:
    """Days of no light in a finer record, and hours of none that adjoin them or are rare."""
    day, hours = record.day_numbers, record.intervals.hours * np.isfinite(values)
    got, above = (np.bincount(day, np.maximum(np.nan_to_num(v), 0) * hours) for v in (values, top))
    # A part of a day may be dark for a clock that is out, and twilight alone tells nothing.
    lit = (above > 24 * 30) & (np.bincount(day, hours) > 6)
    dead = lit & (got < _DARKEST_DAY * above)
    if quantity != "ghi" and dead.sum() == lit.sum():  # A model's, which has beam alone.
        return np.zeros(len(values), bool)
    nothing = ~(values > _DARKEST_DAY * top)
    run = runs(nothing[1:] & nothing[:-1])[0]
    outage = (np.bincount(run, hours * nothing * (top > _HIGH_SUN)) >= 2)[run]
    if len(np.unique(day[outage & (top > _HIGH_SUN) & ~dead[day]])) > 0.2 * lit.sum():
        outage[:] = False
    outage |= (np.bincount(run, dead[day] & (top > 0)) > 0)[run] & nothing
    touched = np.bincount(day, outage & (top > _HIGH_SUN / 4)) > 0
    return dead[day] | (outage & touched[day] & (top > 0))


def _mostly(record: StationRecord, excess: Array) -> Array:
    """The rows of a week or more in which most days have an ``excess``."""
    day = record.day_numbers
    return in_spells(np.where(np.bincount(day, excess) > 0, 1.0, -0.7), 6)[day]


def _compare_components(record: StationRecord, top: Array, flags: Flags) -> None:
    """Doubt three days or more on which global, diffuse and beam mostly contradict each other."""
    if not {"ghi", "dhi"} <= record.values.keys():
        return
    ghi, dhi = record.values["ghi"], record.values["dhi"]
    high = record.daily | (top > _HIGH_SUN)
    fails = dhi > np.where(high, 1.05, 1.10) * ghi
    if "beam" in record.values or ("dni" in record.values and not record.daily):
        fails |= np.abs(dhi + record.horizontal_beam() - ghi) > np.where(high, 0.08, 0.15) * ghi
    day, judged = record.day_numbers, (ghi > 50) & np.isfinite(dhi)
    failed, of = np.bincount(day, fails & judged), np.bincount(day, judged)
    found = in_spells(np.where(failed > of / 2, 1.0, -1.0), 3)
    reason = "has a global, a diffuse and a beam that do not agree"
    flags.add(record, found[day] & judged, "dhi", "components", "doubted", reason)
