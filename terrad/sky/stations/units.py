"""The units of station records: as stated, or else told from the values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.core.units import (
    DAYLIGHT_MEAN,
    DURATIONS,
    SUNSHINE_UNITS,
    celsius,
    hectopascals,
    speed_factor,
    to_mean,
)
from terrad.errors import TerradError
from terrad.sky.stations.records import RADIATION, Reading, StationRecord

#: Loggers' codes for a gap that might pass for values.
HIGH_GAP_CODES = np.array([999, 999.9, 9999, 9999.9, 32767, 99999, 999999], np.float32)
#: The units among which one is inferred.
USUAL_UNITS = ("W/m²", "kWh/m²", "Wh/m²", "MJ/m²", "J/cm²")
#: Records of this many days include a bright one, in any climate.
_MANY_DAYS = 20
#: The least clearness of the best days in all but the dullest weather, and the most that many days
#: can have.
DULLEST_BEST, _BRIGHTEST = 0.3, 0.9
#: No weather keeps the best of so many days under this clearness: smoke can last for days, and
#: stratus or a monsoon for a season.
_DARKEST_BEST = ((0, 0.002), (5, 0.02), (300, DULLEST_BEST))
#: The clearness of a cloudless day in clean air.
_CLOUDLESS = 0.85
#: No unit is inferred in which the best of many days would be darker than this.
_DARKEST_SEASON = 0.1
#: Records of this many days have one with this share of its possible sunshine, at least.
_SEASON, _SOME_SUN = 90, 0.45


class Brightness:
    """Global radiation in an unknown unit, against the radiation above the atmosphere.

    Parameters
    ----------
    values, hours : as read, and the length of their intervals.
    top : mean horizontal irradiance above the atmosphere [W/m²].
    days : the number of different days that they come from.
    """

    def __init__(self, values: Array, hours: Array, top: Array, days: int) -> None:
        # Within a day only the high sun tells, since a clock that is an hour out hardly moves it.
        least = np.where(hours > 20, 20, 0.7 * top.max(initial=30))
        telling = (values > 0) & (top > least)
        self._shares, self._hours = values[telling] / top[telling], hours[telling]
        self._days = min(days, int(telling.sum()))

    def clearness(self, unit: str, percentile: float = 95) -> float:
        """The share of the light above the atmosphere that arrives; NaN if there is no daylight."""
        if not len(self._shares):
            return np.nan
        return float(np.percentile(to_mean(self._shares, unit, self._hours), percentile))

    def too_dark(self, unit: str) -> bool:
        """Whether the best of the records would be darker than any weather is for so long."""
        days = self._days if self._has_weather(unit) else min(self._days, _MANY_DAYS)
        return self.clearness(unit) < max(least for most, least in _DARKEST_BEST if days >= most)

    def is_under(self, clearness: float, unit: str) -> bool:
        """Whether the best of many days would be darker than this; of a few, next to black."""
        many = self._days >= _MANY_DAYS and self._has_weather(unit)
        return self.clearness(unit) < (clearness if many else 0.02)

    def is_dull(self, unit: str) -> bool:
        """Whether even the best days would have thick cloud, as seldom lasts for so many."""
        return self.clearness(unit) < (DULLEST_BEST if self._days >= _MANY_DAYS else 0.02)

    def _has_weather(self, unit: str) -> bool:
        return self.clearness(unit, 5) < self.clearness(unit) / 2

    def possible_units(self) -> list[str]:
        """The usual units that the values can be in; of two that mean the same, the first."""
        possible: dict[float, str] = {}
        for unit in USUAL_UNITS:
            bright = self.clearness(unit)
            if bright <= 1.1 and not (self.too_dark(unit) or self.is_under(_DARKEST_SEASON, unit)):
                possible.setdefault(round(bright, 6), unit)
        return list(possible.values())


def settle_units(
    readings: Sequence[Reading], given: str | None, report: Report, mixed: bool = False
) -> list[dict[str, str]]:
    """The unit of each reading's radiation and sunshine.

    ``given`` serves the columns that state none. If all of them state one, it overrules them,
    unless sources are ``mixed`` and it may be meant for another.
    Columns of one name and step are taken to have one unit, in however many files they are.
    """
    units: list[dict[str, str]] = [{} for _ in readings]
    for quantity in (*RADIATION, "sunshine"):
        alike: dict[tuple[str, str | None, bool], list[int]] = {}
        for i, reading in enumerate(readings):
            if column := reading.columns.get(quantity):
                alike.setdefault((column.header, column.unit, reading.record.daily), []).append(i)
        own = given if (given in SUNSHINE_UNITS) == (quantity == "sunshine") else None
        overrules = own is not None and not mixed and all(stated for _, stated, _ in alike)
        for (header, stated, _), members in alike.items():
            group = [readings[i] for i in members]
            unit = own if overrules else stated or own
            if stated and unit != stated:
                report.warn(
                    "unit-overruled",
                    f"Column {header!r} was read as {unit}, as --units says, not {stated}.",
                )
            if quantity == "ghi":
                unit = _global_unit(group, header, unit, report)
                _check_daylight_means(group, header, unit, report)
            elif quantity == "sunshine":
                unit = _sunshine_unit(group, header, unit, report)
            for i in members:
                units[i][quantity] = unit or units[i].get("ghi") or _no_unit(readings[i], header)
    report.settings["units"] = sorted({unit for each in units for unit in each.values()})
    return units


def _no_unit(reading: Reading, header: str) -> str:
    raise TerradError(f"{reading.record.source}: {header!r} states no unit; give --units")


def _global_unit(group: list[Reading], header: str, unit: str | None, report: Report) -> str:
    values = np.concatenate([reading.columns["ghi"].values for reading in group])
    brightness = Brightness(
        np.where(np.isin(values, HIGH_GAP_CODES), np.nan, values),
        np.concatenate([reading.record.intervals.hours for reading in group]),
        np.concatenate([reading.ghi_extra for reading in group]),
        max(len(np.unique(r.record.intervals.starts.astype("M8[D]"))) for r in group),
    )
    record = group[0].record
    if unit == DAYLIGHT_MEAN:
        return unit
    if unit is None:
        return _inferred_unit(brightness, record.source, header, report)
    if brightness.is_dull(unit):
        row = int(np.nanargmax(own := group[0].columns["ghi"].values))
        text = (
            f"{record.source}: the highest value of station {record.name}, {own[row]:g} {unit} on "
            f"{record.intervals.middles[row].astype('M8[D]')}, is"
        )
        advice = unit_advice([other for other in brightness.possible_units() if other != unit])
        if brightness.too_dark(unit):
            raise TerradError(f"{text} too dark for the best weather; {advice}")
        report.warn("doubtful-unit", f"{text} that of thick cloud. If it was brighter, {advice}.")
    return unit


def _inferred_unit(brightness: Brightness, source: str, header: str, report: Report) -> str:
    """The one unit in which values that state none are those of ordinary weather."""
    possible = brightness.possible_units()
    dull = [unit for unit in possible if brightness.is_under(DULLEST_BEST, unit)]
    usual = [unit for unit in possible if unit not in dull]
    if len(usual) != 1 or (dull and brightness.clearness(usual[0]) > _CLOUDLESS):
        could = f"could be {' or '.join(possible)}" if possible else "fit no usual unit"
        raise TerradError(
            f"{source}: {header!r} states no unit, and its values {could}; give --units"
        )
    text = f"{header!r} was read as {usual[0]}"
    if dull:
        report.warn(
            "doubtful-unit",
            f"{text}. If every day had thick cloud it may be {dull[0]}; --units settles that.",
        )
    else:
        report.note(
            "unit",
            f"{text}, the only usual unit in which its values are physically possible; --units "
            "changes that.",
        )
    return usual[0]


def unit_advice(possible: list[str]) -> str:
    fitting = " or ".join(unit.replace("²", "2") for unit in possible)
    return f"give the right --units ({fitting} would fit)" if possible else "give the right --units"


def _check_daylight_means(group: list[Reading], header: str, unit: str, report: Report) -> None:
    """Refuse daily irradiance that is too bright, unless it is a mean over daylight alone."""
    if unit != "W/m²" or not group[0].record.daily:
        return
    ghi, top, daylight = np.hstack(
        [(r.columns["ghi"].values, r.ghi_extra, r.daylight) for r in group]
    )
    if np.count_nonzero(lit := (ghi > 0) & (top > 30)) < _MANY_DAYS:
        return
    as_read, by_daylight = (
        np.quantile((ghi * part)[lit] / top[lit], 0.9) for part in (1, daylight)
    )
    if as_read > _BRIGHTEST and DULLEST_BEST < by_daylight < _BRIGHTEST:
        text = (
            f"{group[0].record.source}: {header!r} is too bright for means of 24 hours; if it has "
            "daylight means, as Daymet's srad has, give --units W/m2-daylight"
        )
        if as_read > 1:
            raise TerradError(text)
        report.warn("doubtful-unit", f"{text}.")


def _sunshine_unit(group: list[Reading], header: str, unit: str | None, report: Report) -> str:
    """The unit in which the sunshine fits into its intervals, and fills the sunniest of them."""
    values, hours, daylight = np.hstack(
        [(r.columns["sunshine"].values, r.record.intervals.hours, r.daylight) for r in group]
    )
    telling = np.isfinite(values) & ~np.isin(values, HIGH_GAP_CODES) & (daylight > 0.1)
    if not telling.any():
        return unit or "hours"
    sunniest = {
        name: np.percentile(
            (to_mean(values, name, hours, daylight) / np.maximum(daylight, 0.1))[telling], 98
        )
        for name in SUNSHINE_UNITS
    }
    filling = [name for name in SUNSHINE_UNITS if _SOME_SUN <= sunniest[name] <= 1.08]
    days, source = max(len(np.unique(r.record.days)) for r in group), group[0].record.source
    fits = [name for name in [*DURATIONS][:3] if sunniest[name] <= 1.08]
    read = unit or next(iter(fits), "seconds")
    if days >= _MANY_DAYS and 0 < sunniest[read] < _SOME_SUN and filling:
        dull = f"{header!r} would give the sunniest days {100 * sunniest[read]:.0f} % of their sun"
        if unit:
            report.warn("doubtful-unit", f"{dull} as {unit}; --units {filling[0]} would fit.")
        elif len(filling) > 1 or days < _SEASON:
            raise TerradError(
                f"{source}: {dull} as {read}, and may be {' or '.join(filling)} (tenths are of an "
                "hour); give --units"
            )
        else:
            read = filling[0]
    if not unit:
        name = "tenths of an hour" if read == "tenths" else read
        report.note("unit", f"{header!r} was read as {name} of sunshine; --units changes that.")
    return read


def converted(reading: Reading, units: dict[str, str]) -> StationRecord:
    """The record with its values in terrad's units."""
    values = {}
    for quantity, column in reading.columns.items():
        series = column.values
        if quantity in units:
            series = to_mean(
                series, units[quantity], reading.record.intervals.hours, reading.daylight
            )
        elif quantity == "pressure":
            series = hectopascals(series, column.header, reading.record.source)
        elif quantity == "wind_speed":
            series = series * speed_factor(column.header, reading.record.source)
        else:
            series = celsius(series, column.header, reading.record.source)
        values[quantity] = series.astype(np.float32)
    return replace(reading.record, values=values)
