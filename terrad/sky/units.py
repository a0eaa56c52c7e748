"""The unit of a source's radiation and sunshine: as stated, as given, or else told from the values.

A unit is judged by the *clearness* that it gives: the share of the light above the atmosphere that
arrives. The values never overrule a unit that is stated.
"""

from collections.abc import Sequence

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.core.report import Report
from terrad.core.units import DAYLIGHT_MEAN, DURATIONS, SUNSHINE_UNITS, is_energy, to_mean
from terrad.errors import TerradError
from terrad.sky.records import RADIATION, SkyRecords
from terrad.sky.request import SkyRequest
from terrad.solar.periods import DAY

#: Loggers' codes for a gap that might pass for values.
HIGH_GAP_CODES = np.array([999, 999.9, 9999, 9999.9, 32767, 99999, 999999], np.float32)
#: The least clearness of the best days in all but the dullest weather.
DULLEST_BEST = 0.3

#: The units among which one is inferred, and those that are tried if none of them fits.
_USUAL = ("W/m²", "kWh/m²", "Wh/m²", "MJ/m²", "J/cm²")
_RARE = ("kJ/m²", "J/m²")
_USUAL_OF_MONTHS = ("kWh/m²/day", "MJ/m²/day", "kWh/m²/month", "W/m²", "Wh/m²/day", "kJ/m²/day")
_USUAL_OF_A_YEAR = ("kWh/m²/day", "kWh/m²/year", "MJ/m²/day", "W/m²")
#: The clearness that real climates have in the long run.
_CLIMATES = {"ghi": (0.23, 0.82), "dhi": (0.1, 0.35)}
#: Records of this many days include a bright one, in any climate.
_MANY_DAYS = 20
#: The clearness of a cloudless day in clean air, and the most that many days can have.
_CLOUDLESS = 0.85
_BRIGHTEST = 0.9
#: No weather keeps the best of so many days under this clearness: smoke can last for days, and
#: stratus or a monsoon for a season.
_DARKEST_BEST = ((0, 0.002), (5, 0.02), (300, DULLEST_BEST))
#: The same for a model's cells, which are too wide for the darkest fog and know no smoke. A single
#: day of a model may be next to black.
_DARKEST_OF_A_MODEL = ((0, 0.0), (7, 0.07), (300, DULLEST_BEST))
#: No unit is inferred in which the best of many days, or a month, would be darker than this.
_DARKEST_SEASON = 0.1
#: Records of this many days have one with this share of its possible sunshine, at least.
_SEASON = 90
_SOME_SUN = 0.45
#: A grid is judged at so many of its nodes.
_NODES = 50


def apply_given_unit(records: Sequence[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Give the user's unit to the columns that state none. If all state one, it overrules them."""
    given, overrules = request.settings.unit, request.settings.unit_overrules
    if given is None:
        return list(records)
    quantities = ("sunshine",) if given in SUNSHINE_UNITS else RADIATION
    stated = [one.column(q) for one in records for q in quantities if q in one]
    may_be_for_another = not overrules
    overrules = overrules and all(column.unit for column in stated)
    changed = []
    for one in records:
        columns = {quantity: one.column(quantity) for quantity in one.quantities}
        for quantity in columns.keys() & quantities:
            _, unit, header = columns[quantity]
            if unit and overrules and not unit.startswith(given) and not given.startswith(unit):
                request.report.warn(
                    "unit-overruled",
                    f"Column {header!r} was read as {given}, as --units says, not {unit}.",
                )
            # Among several sources, `settle_units` sees whether it suits long-term means.
            if overrules or not (unit or (may_be_for_another and one.is_monthly)):
                columns[quantity] = columns[quantity]._replace(unit=given)
        changed.append(one.with_columns(columns))
    return changed


def settle_units(records: Sequence[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Give every column of radiation or sunshine its unit, and check those that are stated.

    A network's columns of one name and step are taken to have one unit, in however many files.
    """
    units: dict[SkyRecords, dict[str, str]] = {one: {} for one in records}
    global_unit = ""
    for quantity in (*RADIATION, "sunshine"):
        alike: dict[tuple[object, ...], list[SkyRecords]] = {}
        for one in records:
            if quantity in one:
                file = None if one.is_station or one.raster else one.path
                key = (*one.column(quantity)[1:], one.is_daily, _usual_units(one), file)
                alike.setdefault(key, []).append(one)
        for group in alike.values():
            if quantity == "sunshine":
                unit = _sunshine_unit(group, request.report)
            elif group[0].is_monthly:
                unit = _unit_of_means(
                    group, quantity, request, units[group[0]].get("ghi", global_unit)
                )
            elif quantity == "ghi":
                unit = _unit_of_global(group, request.report)
            else:
                unit = group[0].column(quantity).unit
            global_unit = unit if quantity == "ghi" else global_unit
            for one in group:
                units[one][quantity] = unit or units[one].get("ghi") or _no_unit(one, quantity)
    used = {unit for own in units.values() for unit in own.values()}
    earlier = request.report.settings.get("units")  # It is the user's own text at first.
    request.report.settings["units"] = sorted(
        used.union(earlier if isinstance(earlier, list) else ())
    )
    return [_with_units(one, units[one]) for one in records]


def _with_units(records: SkyRecords, units: dict[str, str]) -> SkyRecords:
    columns = {quantity: records.column(quantity) for quantity in records.quantities}
    if all(columns[quantity].unit == unit for quantity, unit in units.items()):
        return records
    return records.with_columns(columns | {q: columns[q]._replace(unit=units[q]) for q in units})


def in_standard_unit(records: SkyRecords, quantity: str) -> Array:
    """Convert radiation to mean W/m², or sunshine to a share of the time, as (time, node)."""
    values, unit, _ = records.column(quantity)
    if quantity in (*RADIATION, "sunshine") and unit != "W/m²":
        values = to_mean(values, unit, records.intervals.hours[:, None], records.daylight)
    return values.astype(np.float32, copy=False)


def _no_unit(records: SkyRecords, quantity: str) -> str:
    header = records.column(quantity).header
    raise TerradError(f"{records.path}: {header!r} states no unit; give --units")


def unit_advice(possible: list[str]) -> str:
    fitting = " or ".join(unit.replace("²", "2") for unit in possible)
    return f"give the right --units ({fitting} would fit)" if possible else "give the right --units"


def _usual_units(records: SkyRecords) -> tuple[str, ...]:
    if not records.is_monthly:
        return _USUAL
    return _USUAL_OF_MONTHS if records.step < 32 * DAY else _USUAL_OF_A_YEAR


class Brightness:
    """Radiation in an unknown unit, beside the radiation above the atmosphere."""

    def __init__(self, group: Sequence[SkyRecords], quantity: str = "ghi") -> None:
        parts = []
        for one in group:
            count = len(one.places.lon)
            one = one.take(node=even_sample(count, _NODES)) if count > _NODES else one
            arrays = one.values(quantity), one.intervals.hours[:, None], one.ghi_extra
            parts.append([part.ravel() for part in np.broadcast_arrays(*arrays)])
        values, hours, top = map(np.concatenate, zip(*parts, strict=True))
        self._first = group[0]
        self._clearness: dict[tuple[str, float], float] = {}
        if self._first.is_monthly:
            telling = np.isfinite(values)
        else:
            # Within a day only the high sun tells, since a clock that is out hardly moves it.
            least = np.where(hours > 20, 20, 0.7 * top.max(initial=30))
            telling = (values > 0) & (top > least) & ~np.isin(values, HIGH_GAP_CODES)
        self._values, self._hours, self._top = values[telling], hours[telling], top[telling]
        days = max(len(np.unique(one.intervals.starts.astype("M8[D]"))) for one in group)
        self._days = min(days, int(telling.sum()))

    def clearness(self, unit: str, percentile: float = 95) -> float:
        """Return that of the best values, or for months that of all; NaN without daylight."""
        if (unit, percentile) not in self._clearness:
            self._clearness[unit, percentile] = self._measure(unit, percentile)
        return self._clearness[unit, percentile]

    def _measure(self, unit: str, percentile: float) -> float:
        if not self._top.any():
            return np.nan
        means = to_mean(self._values, unit, self._hours)
        if self._first.is_monthly:
            return float(means.sum() / self._top.sum())
        return float(np.percentile(means / self._top, percentile))

    def is_too_dark(self, unit: str) -> bool:
        """Tell whether the best of the records would be darker than any weather is for so long."""
        days = self._days if self._has_weather(unit) else min(self._days, _MANY_DAYS)
        limits = _DARKEST_OF_A_MODEL if self._first.model else _DARKEST_BEST
        return self.clearness(unit) < max(least for most, least in limits if days >= most)

    def is_dull(self, unit: str) -> bool:
        """Tell whether even the best days would have thick cloud, as seldom lasts for so many."""
        least = DULLEST_BEST if self._days >= _MANY_DAYS else 0.02
        return self.is_too_dark(unit) or self.clearness(unit) < least

    def is_under(self, clearness: float, unit: str) -> bool:
        """Tell whether the best of many days would be darker than this; of a few, next to black."""
        has_many = self._days >= _MANY_DAYS and self._has_weather(unit)
        return self.clearness(unit) < (clearness if has_many else 0.02)

    def possible_units(self) -> list[str]:
        """List the usual units that days or hours can be in; of two that are alike, the first."""
        possible: dict[float, str] = {}
        for choices in (_USUAL, _RARE) if self._hours.all() else (["W/m²"],):
            for unit in choices if not possible else ():
                is_dark = self.is_too_dark(unit) or self.is_under(_DARKEST_SEASON, unit)
                if self.clearness(unit) <= 1.1 and not is_dark:
                    possible.setdefault(round(self.clearness(unit), 6), unit)
        return list(possible.values())

    def _has_weather(self, unit: str) -> bool:
        return self.clearness(unit, 5) < self.clearness(unit) / 2


def _unit_of_global(group: list[SkyRecords], report: Report) -> str:
    """Settle the unit of days or hours of global."""
    first = group[0]
    values, unit, header = first.column("ghi")
    if unit == DAYLIGHT_MEAN:
        return unit
    brightness = Brightness(group)
    if not unit:
        unit = _infer_unit(brightness, f"{first.path}", header, report)
    elif brightness.is_dull(unit) and (len(first) > 1 or not first.model):
        row = int(np.nanargmax(np.fmax.reduce(values, axis=1)))
        text = (
            f"{first.path}: the highest value{f' of station {first.name}' * first.is_station}, "
            f"{np.nanmax(values):g} {unit} on {first.when(row)[:10]}, is"
        )
        advice = unit_advice([other for other in brightness.possible_units() if other != unit])
        if first.model:
            advice = "check --units, and give ERA5's days as their sum, not as a mean of hours"
        if brightness.is_too_dark(unit):
            raise TerradError(f"{text} too dark for the best weather; {advice}")
        report.warn("doubtful-unit", f"{text} that of thick cloud. If it was brighter, {advice}.")
    if unit == "W/m²" and first.is_daily and first.is_station:
        _check_daylight_means(group, header, report)
    return unit


def _infer_unit(brightness: Brightness, source: str, header: str, report: Report) -> str:
    """Find the one unit in which values that state none are those of ordinary weather."""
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


def _check_daylight_means(group: list[SkyRecords], header: str, report: Report) -> None:
    """Refuse daily irradiance that is too bright, unless it is a mean over daylight alone."""
    ghi, top, daylight = np.hstack([(r.values("ghi"), r.ghi_extra, r.daylight) for r in group])
    lit = (ghi > 0) & (top > 30)
    if np.count_nonzero(lit) < _MANY_DAYS:
        return
    as_read = np.quantile(ghi[lit] / top[lit], 0.9)
    by_daylight = np.quantile((ghi * daylight)[lit] / top[lit], 0.9)
    if as_read > _BRIGHTEST and DULLEST_BEST < by_daylight < _BRIGHTEST:
        text = (
            f"{group[0].path}: {header!r} is too bright for means of 24 hours; if it has "
            "daylight means, as Daymet's srad has, give --units W/m2-daylight"
        )
        if as_read > 1:
            raise TerradError(text)
        report.warn("doubtful-unit", f"{text}.")


def _unit_of_means(
    group: list[SkyRecords], quantity: str, request: SkyRequest, global_unit: str
) -> str:
    """Settle the unit of monthly or annual means, in which an energy may be a day's or theirs."""
    first, report = group[0], request.report
    values, stated, _ = first.column(quantity)
    brightness = Brightness(group, quantity)
    low, high = _CLIMATES.get(quantity, (0.0, 1.0))

    def readings(unit: str) -> Sequence[str]:
        own_time = "month" if first.step < 32 * DAY else "year"
        return (f"{unit}/day", f"{unit}/{own_time}") if is_energy(unit) else (unit,)

    def plausible(choices: Sequence[str], darker: float = 1.0) -> list[str]:
        return [unit for unit in choices if low / darker <= brightness.clearness(unit) <= high]

    choices = readings(stated) if stated else _usual_units(first)
    given = request.settings.unit
    if not stated and given and given not in SUNSHINE_UNITS and plausible(readings(given)):
        choices = readings(given)
    if quantity != "ghi" and global_unit and (global_unit in choices or not stated):
        choices = (global_unit,)
    if (values < 0).any():  # No unit mends that, and quality control names the month.
        return choices[0]
    if len(choices) > 1:
        fitting = plausible(choices) or plausible(choices[:1], darker=3)
        if len(fitting) != 1:
            doubt = f"could be {' or '.join(fitting)}" if fitting else "fits no usual unit here"
            raise TerradError(
                f"{first.path}: {quantity}, with a mean of {np.nanmean(values):.4g}, {doubt}; give "
                f"--units, such as --units {(fitting or choices)[0].replace('²', '2')}"
            )
        choices = fitting
        report.note(
            "unit",
            f"{first.path.name}: {quantity} was read as {choices[0]}, going by its size; "
            "--units overrules that.",
        )
    clearness = brightness.clearness(choices[0])
    if quantity == "ghi" and clearness < _DARKEST_SEASON:
        text = f"in {choices[0]} it has {clearness:.0%} of the light above the atmosphere"
        if first.raster or first.model:
            raise TerradError(f"{first.path}: {text}; check --units, and that it is radiation")
        report.warn("doubtful-unit", f"{first.path.name}: {text}; check its unit.")
    return choices[0]


def _sunshine_unit(group: list[SkyRecords], report: Report) -> str:
    """Settle the unit in which sunshine fits into its intervals, and fills the sunniest of them."""
    _, unit, header = group[0].column("sunshine")
    if unit and not group[0].is_station:
        return unit
    values, hours, daylight = np.hstack(
        [
            np.broadcast_arrays(one.series("sunshine"), one.intervals.hours, one.daylight[:, 0])
            for one in group
        ]
    )
    telling = np.isfinite(values) & ~np.isin(values, HIGH_GAP_CODES) & (daylight > 0.1)
    if not telling.any():
        return unit or "hours"
    values, hours, daylight = values[telling], hours[telling], daylight[telling]
    sunniest = {
        name: np.percentile(to_mean(values, name, hours, daylight) / daylight, 98)
        for name in SUNSHINE_UNITS
    }
    filling = [name for name in SUNSHINE_UNITS if _SOME_SUN <= sunniest[name] <= 1.08]
    fitting = [name for name in [*DURATIONS][:3] if sunniest[name] <= 1.08]
    days = max(len(np.unique(one.days)) for one in group)
    read = unit or next(iter(fitting), "seconds")
    if days >= _MANY_DAYS and 0 < sunniest[read] < _SOME_SUN and filling:
        dull = f"{header!r} would give the sunniest days {100 * sunniest[read]:.0f} % of their sun"
        if unit:
            report.warn("doubtful-unit", f"{dull} as {unit}; --units {filling[0]} would fit.")
        elif len(filling) > 1 or days < _SEASON:
            raise TerradError(
                f"{group[0].path}: {dull} as {read}, and may be {' or '.join(filling)} (tenths are "
                "of an hour); give --units"
            )
        else:
            read = filling[0]
    if not unit:
        name = "tenths of an hour" if read == "tenths" else read
        report.note("unit", f"{header!r} was read as {name} of sunshine; --units changes that.")
    return read
