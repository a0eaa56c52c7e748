"""Quality control of single values: what cannot be true, and what a logger has made up.

Only what cannot be is dropped. What could be weather is at most doubted, and used as measured.

References
----------
.. [1] Long, C. N. and Shi, Y. (2008). An automated quality assessment and control algorithm for
   surface radiation measurements. The Open Atmospheric Science Journal 2, 23-37.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.report import Report, counted, listed
from terrad.errors import TerradError
from terrad.sky.records import AIR, RADIATION, Column, SkyRecords
from terrad.sky.units import HIGH_GAP_CODES, Brightness, in_standard_unit, unit_advice
from terrad.solar.periods import DAY, HOUR, Span, later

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
    """Collects the flags. Unless it ``acts``, all values stay as they are and are only doubted.

    ``in_real_time``, no value is dropped by a test that also looks at later ones.
    """

    def __init__(self, acts: bool = True, in_real_time: bool = False) -> None:
        self.acts, self._in_real_time = acts, in_real_time
        self.found: list[Flag] = []

    def add(
        self, record: SkyRecords, rows: Array, quantity: str, test: str, action: str, reason: str
    ) -> None:
        """Flag some ``rows``. The ``reason`` is written to follow the station's name."""
        action = action if self.acts else "doubted"
        if rows.any():
            days, counts = np.unique(record.days[rows], return_counts=True)
            firsts = np.flatnonzero(np.diff(days, prepend=later(days[0], -2)).astype(int) > 1)
            lasts = np.append(firsts[1:], len(days)) - 1
            sums = np.add.reduceat(counts, firsts)
            self.found += [
                Flag(record.name, first, last, quantity, test, action, int(count), reason)
                for first, last, count in zip(days[firsts], days[lasts], sums, strict=True)
            ]

    def drop(
        self, record: SkyRecords, values: Array, wrong: Array, quantity: str, test: str, reason: str
    ) -> Array:
        """Flag the ``wrong`` ones of some values, and return the values without them."""
        wrong = wrong & np.isfinite(values)
        if self._in_real_time and test != "limits":
            return values
        rows = np.asarray(wrong.reshape(len(wrong), -1).any(axis=1))
        self.add(record, rows, quantity, test, "dropped", reason)
        return np.where(wrong, np.float32(np.nan), values) if self.acts and wrong.any() else values

    def during(self, span: Span | None) -> list[Flag]:
        """Those that touch the time from one instant to another, by station and date."""
        found = self.found
        if span is not None:
            first, last = np.array(span).astype("M8[D]")
            found = [flag for flag in found if flag.last >= first and flag.first <= last]
        return sorted(found, key=lambda flag: (flag.station, flag.first))

    def stuck_stations(self, span: Span | None) -> dict[str, str]:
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
        results = report.results
        results["dropped_values"] = results.get("dropped_values", 0) + sum(dropped)
        results["flags"] = [*results.get("flags", ()), *(one._asdict() for one in found)][:_KEPT]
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
    first = flags[0]
    count = counted(sum(flag.values for flag in flags), "value")
    text = f"{first.station} {first.reason}, {first.days}"
    if len(flags) > 1:
        text += f", and fails that test {counted(len(flags) - 1, 'more time')}"
    if first.test == "zone":
        report.warn("clock", f"Doubtful, but used as it is: {text}.")
    elif first.action == "doubted":
        report.warn("qc-doubted", f"Doubtful, but used as measured: {text}.")
    elif first.action == "dropped":
        report.warn("qc-dropped", f"Dropped {count}: {text}.")
    else:
        report.warn("qc-corrected", f"Corrected {count}: {text}.")


def runs(continues: Array) -> tuple[Array, Array]:
    """The run that each value is in, and each run's length.

    ``continues`` says of every value after the first whether it joins the one before.
    """
    run = np.append(0, np.cumsum(~continues))
    return run, np.bincount(run)


def spells(scores: Array, least: float) -> Iterator[slice]:
    """Stretches whose scores add up to ``least`` or more: the highest, then those beside it."""
    waiting = [(0, len(scores))]
    while waiting:
        start, stop = waiting.pop()
        sums = np.append(0, np.cumsum(scores[start:stop]))
        gains = sums - np.minimum.accumulate(sums)
        if gains[last := int(gains.argmax())] >= least:
            first = last - int(sums[last::-1].argmin())
            yield slice(start + first, start + last)
            waiting += [(start, start + first), (start + last, stop)]


def in_spells(scores: Array, least: float) -> Array:
    """Which values lie in one of the `spells`."""
    found = np.zeros(len(scores), bool)
    for spell in spells(scores, least):
        found[spell] = True
    return found


# Physical limits

#: With this share of the daylight values too large, the unit is wrong and not the values.
_WRONG_UNIT = 0.25
#: Likewise for temperatures or winds, gap codes included.
_ODD_AIR = 0.1
#: Pyranometers read down to this [W/m²] at night.
_NIGHT_OFFSET = -30.0
#: What twilight and the size of a source's cell may add to a mean [W/m²] near polar night.
_TWILIGHT = 10.0
#: No cloud lets through less than this share of a day's light above the atmosphere.
_DARKEST_DAY = 0.002
#: No year on Earth has more than this share of it.
_CLEAREST_YEAR = 0.9
#: The sun is high when it gives this [W/m²] above the atmosphere: from about 15°.
_HIGH_SUN = 350.0
#: The limits of what is not light, with the way to write it.
_RANGES = {
    "kt": (0, 1, "a fraction, such as 0.55"),
    "albedo": (0, 1, "a fraction, such as 0.2"),
    "temp_air": (-90, 60, "in °C"),
    "dew_point": (-80, 40, "in °C"),
    "wind_speed": (0, 75, "in m/s"),
    "pressure": (300, 1100, "in hPa"),
}


def drop_impossible(
    records: Sequence[SkyRecords], flags: Flags, report: Report
) -> list[SkyRecords]:
    """Convert records to W/m², with gaps in place of the values that cannot be.

    Records with many such values are refused, and so is any such mean of a month.
    """
    checked = []
    odd_air = []
    too_bright: dict[str, tuple[SkyRecords, str, Array]] = {}
    for one in records:
        columns = {}
        for quantity in one.quantities:
            values = in_standard_unit(one, quantity)
            header = one.column(quantity).header
            least, most = _limits(one, quantity)
            impossible = (values < least) | (values > most)
            if one.is_monthly and impossible.any():
                raise _impossible_mean(one, quantity, values, impossible)
            if quantity in (*RADIATION, "sunshine"):
                excess = _excess(one, quantity, values, impossible)
                daylit = np.count_nonzero((values > 0) & (one.ghi_extra > 0))
                is_essential = quantity in RADIATION or "ghi" not in one
                if flags.acts and is_essential and excess.sum() > _WRONG_UNIT * daylit:
                    too_bright.setdefault(one.name, (one, quantity, excess))
                values = _drop_light(one, quantity, values, impossible, excess, flags)
                columns[quantity] = Column(values, "W/m²" * (quantity in RADIATION), header)
            elif quantity in AIR and impossible.sum() > _ODD_AIR * np.isfinite(values).sum():
                odd_air.append(header)
            else:
                columns[quantity] = Column(
                    np.where(impossible, np.float32(np.nan), values), "", header
                )
        checked.append(one.with_columns(columns))
        if one.is_station:
            _compare_components(checked[-1], flags)
    if too_bright:
        is_minority = len(too_bright) <= len({one.name for one in records if one.has_light}) / 2
        raise _wrong_unit(*next(iter(too_bright.values())), is_minority)
    if odd_air:
        report.warn(
            "air-unused",
            f"Not used, being too often impossible as °C or m/s: {listed(odd_air)}. "
            "Put a unit such as (°F) or (km/h) in the header.",
        )
    return checked


def _limits(records: SkyRecords, quantity: str) -> tuple[Values, Values]:
    """Return the least and the most that can be, in terrad's units."""
    if quantity in _RANGES:
        return _RANGES[quantity][:2]
    if quantity == "sunshine":
        return 0, records.daylight + 1 / 24 if records.is_daily else 1.02
    top, dni_extra = records.ghi_extra, records.intervals.dni_extra[:, None]
    if quantity == "dni":
        return _NIGHT_OFFSET, dni_extra
    if records.is_monthly:
        return 0, top + _TWILIGHT if records.step < 32 * DAY else _CLEAREST_YEAR * top
    if records.is_daily:
        must_have_light = (top > 30) & (quantity == "ghi" and records.is_station)
        return np.where(must_have_light, _DARKEST_DAY * top, -5), top + _TWILIGHT / 2
    if not records.is_station:  # A model's light may be up to an hour out, and is still light.
        rows = np.arange(len(top))
        reach = math.ceil(HOUR / records.step)
        top = np.max([top.take(rows + n, axis=0, mode="clip") for n in (-reach, 0, reach)], axis=0)
    # The limit of the Baseline Surface Radiation Network allows for light off cloud edges [1]_.
    return _NIGHT_OFFSET, 1.5 * dni_extra * (top / dni_extra) ** 1.2 + 100


def _excess(records: SkyRecords, quantity: str, values: Array, impossible: Array) -> Array:
    """Find the values that are too bright by day, and no code for a gap."""
    top = records.ghi_extra
    is_code = np.isin(records.values(quantity), HIGH_GAP_CODES)
    return impossible & (values > _DARKEST_DAY * top) & (top > 0) & ~is_code


def _drop_light(
    records: SkyRecords, quantity: str, values: Array, wrong: Array, excess: Array, flags: Flags
) -> Array:
    """Return the radiation or the sunshine that is left."""
    written, unit, _ = records.column(quantity)
    if wrong.any():  # A code that is impossible at night is no measurement at noon.
        wrong = wrong | np.isin(written, np.intersect1d(written[wrong], HIGH_GAP_CODES))
    if quantity in ("ghi", "dhi") and records.is_station and not records.is_daily:
        dark = _dead_sensor(records, values[:, 0], quantity)[:, None]
        values = flags.drop(records, values, dark, quantity, "dark", "reads no light by day")
        wrong = wrong & ~dark
    if wrong.any():
        reason = f"has impossible values, such as {written[wrong][0]:g} {unit}"
        values = flags.drop(records, values, wrong, quantity, "limits", reason)
    if quantity == "ghi" and excess.any():
        day = records.day_numbers
        evident = (excess & (records.is_daily | (records.ghi_extra > _HIGH_SUN))).any(axis=1)
        spell = in_spells(np.where(np.bincount(day, evident) > 0, 1.0, -0.7), 6)[day]
        reason = "is above what the sun can give on most days, so the rest may be too high"
        rest = spell & np.isfinite(values).any(axis=1)
        flags.add(records, rest, "ghi", "bright spell", "doubted", reason)
    return np.maximum(values, 0)


def _impossible_mean(
    records: SkyRecords, quantity: str, values: Array, impossible: Array
) -> TerradError:
    row, node = np.argwhere(impossible)[0]
    value = values[row, node]
    where = f"{records.path}, {records.when(row)}"
    if quantity in _RANGES or value < 0:
        form = _RANGES[quantity][2] if quantity in _RANGES else "0 or more, and a gap empty"
        written = records.values(quantity)[row, node]
        return TerradError(f"{where}: {quantity} cannot be {written:g}; it must be {form}")
    if quantity == "sunshine":
        return TerradError(f"{where}: its sunshine is longer than the sun is up; check its unit")
    return TerradError(
        f"{where}: {0.024 * value:.4g} kWh/m² a day is more than can arrive of the "
        f"{0.024 * records.ghi_extra[row, node]:.4g} above the atmosphere at this place; check "
        "--units, and whether the file is for somewhere else"
    )


def _wrong_unit(
    records: SkyRecords, quantity: str, excess: Array, is_minority: bool
) -> TerradError:
    """Make the refusal of values that are mostly too large."""
    row, node = np.argwhere(excess)[0]
    written, unit, _ = records.column(quantity)
    if quantity == "sunshine":
        why = "longer than the sun is up; check the unit, or give --column sunshine_minutes=..."
    elif is_minority and records.is_station:  # An option only helps if it suits most stations.
        why = (
            "more than the sun can give there, unlike the other stations; check its "
            "coordinates, or put its rows in a file whose header states their own unit"
        )
    else:
        advice = unit_advice(Brightness([records], quantity).possible_units())
        why = f"more than the sun can give there; check its coordinates, or {advice}"
    who = f"station {records.name}" if records.is_station else "it"
    return TerradError(
        f"{records.path}: {who} has {written[row, node]:g} {unit} on {records.when(row)}, {why}"
    )


def _dead_sensor(records: SkyRecords, values: Array, quantity: str) -> Array:
    """Find the days without light, and the hours without any that adjoin them or are rare."""
    top, day = records.ghi_extra[:, 0], records.day_numbers
    hours = records.intervals.hours * np.isfinite(values)
    measured = np.bincount(day, np.maximum(np.nan_to_num(values), 0) * hours)
    above = np.bincount(day, top * hours)
    # A part of a day may be dark for a clock that is out, and twilight alone tells nothing.
    is_lit = (above > 24 * 30) & (np.bincount(day, hours) > 6)
    is_dead = is_lit & (measured < _DARKEST_DAY * above)
    if quantity != "ghi" and is_dead.sum() == is_lit.sum():  # A model's, which has beam alone.
        return np.zeros(len(values), bool)
    nothing = ~(values > _DARKEST_DAY * top)
    run = runs(nothing[1:] & nothing[:-1])[0]
    outage = (np.bincount(run, hours * nothing * (top > _HIGH_SUN)) >= 2)[run]
    if len(np.unique(day[outage & (top > _HIGH_SUN) & ~is_dead[day]])) > 0.2 * is_lit.sum():
        outage[:] = False
    outage |= (np.bincount(run, is_dead[day] & (top > 0)) > 0)[run] & nothing
    touched = np.bincount(day, outage & (top > _HIGH_SUN / 4)) > 0
    return is_dead[day] | (outage & touched[day] & (top > 0))


def _compare_components(station: SkyRecords, flags: Flags) -> None:
    """Doubt three days or more on which global, diffuse and beam mostly contradict each other."""
    if "ghi" not in station or "dhi" not in station:
        return
    ghi = station.series("ghi")
    dhi = station.series("dhi")
    is_high = station.is_daily | (station.ghi_extra[:, 0] > _HIGH_SUN)
    fails = dhi > np.where(is_high, 1.05, 1.10) * ghi
    fails |= np.abs(dhi + station.stated_beam()[:, 0] - ghi) > np.where(is_high, 0.08, 0.15) * ghi
    day = station.day_numbers
    judged = (ghi > 50) & np.isfinite(dhi)
    mostly = np.bincount(day, fails & judged) > np.bincount(day, judged) / 2
    found = in_spells(np.where(mostly, 1.0, -1.0), 3)
    reason = "has a global, a diffuse and a beam that do not agree"
    flags.add(station, found[day] & judged, "dhi", "components", "doubted", reason)


# Made-up values. These are pvanalytics' tests of stale and interpolated values, but a run must
# also be too long for chance in its own record, so that coarse or idealised values pass.


class _ShortestRun(NamedTuple):
    values: int
    hours: int = 0


_FLAT = _ShortestRun(4, hours=3)
_FLAT_DAYS = _ShortestRun(5)
#: Cloudless days under one horizon all have the same sunshine.
_SUNNY_DAYS = _ShortestRun(14)
_STRAIGHT = _ShortestRun(8, hours=6)
_COPIED_DAYS = _ShortestRun(3)
#: A run is no chance if one as long is expected in fewer than this share of such records.
_CHANCE = 0.01
#: Values under this share of the record's bright ones are night, or too dim to tell.
_DIM = 0.03
#: The change from day to day that shows weather, and not just the season.
_WEATHER = 0.02


def drop_repeats(station: SkyRecords, flags: Flags) -> SkyRecords:
    """Drop values that a logger held or copied, and doubt lines. The unit need not be known."""
    # Hours of full sunshine are all alike.
    tested = (*RADIATION, "sunshine") if station.is_daily else RADIATION
    changed = {}
    for quantity in filter(station.__contains__, tested):
        values = written = station.series(quantity)
        if not np.isfinite(values).any():
            continue
        if station.is_daily:
            held = _flat_days(values, _SUNNY_DAYS if quantity == "sunshine" else _FLAT_DAYS)
        else:
            held = _flat_hours(station, values)
        values = flags.drop(station, values, held, quantity, "flat", "repeats one value")
        if not station.is_daily and np.isfinite(values).any():
            # A line across a gap is a rough estimate, but no fault of the sensor's.
            lines = _straight_lines(station, values)
            flags.add(
                station, lines, quantity, "straight", "doubted", "has values on a straight line"
            )
            copies = _copied_days(station, values)
            values = flags.drop(
                station, values, copies, quantity, "copied", "repeats one day's values"
            )
        if values is not written:
            changed[quantity] = values
    return station.with_values(**changed) if changed else station


def _runs_beyond_chance(
    continues: Array, counts: Array, hours: Array, least: _ShortestRun
) -> Array:
    """The values in runs that are too long. Only those that ``counts`` marks make runs."""
    run, lengths = runs(continues & counts[1:] & counts[:-1])
    long = (lengths >= least.values) & (np.bincount(run, hours) >= least.hours)
    if not long.any():
        return np.zeros(len(run), bool)
    usual = lengths[np.bincount(run, counts) > 0]
    again = max((np.count_nonzero(usual > 1) + 1) / (len(usual) + 1), 0.05)
    return (long & (len(usual) * again ** (lengths - 1.0) < _CHANCE) & (len(usual) >= 10))[run]


def _is_lit(values: Array) -> Array:
    return values > _DIM * np.nanpercentile(np.unique(np.abs(values)), 90)


def _flat_hours(record: SkyRecords, values: Array) -> Array:
    """Find one value that is held while the light above the atmosphere changes."""
    same = np.diff(values) == 0
    found = _runs_beyond_chance(same, _is_lit(values), record.intervals.hours, _FLAT)
    run = runs(same)[0]
    for n in np.unique(run[found]):
        rows = slice(*np.searchsorted(run, [n, n + 1]))
        top = record.intervals[rows].ghi_extra(*record.place[:2])
        found[rows] = np.ptp(top) >= max(0.05 * top.max(), 20)  # At the poles the sun hardly moves.
    return found


def _flat_days(values: Array, least: _ShortestRun) -> Array:
    same = np.diff(values) == 0
    found = _runs_beyond_chance(same, values > 0, np.ones(len(values)), least)
    run = runs(same)[0]
    for n in np.unique(run[found]):  # A spell of cloudless days may round to one value.
        around = values[np.abs(run - n) <= 6]
        changes = np.abs(np.diff(around))
        if not np.median(changes[changes > 0].tolist() or 0) > _WEATHER * np.nanmedian(around):
            found[run == n] = False
    return found


def _copied_days(record: SkyRecords, values: Array) -> Array:
    """Days that equal the day before. The first of them is taken for the original."""
    day = record.day_numbers
    known = np.nan_to_num(values).astype(float)
    sums = np.array([np.bincount(day, known**power) for power in (1, 2)])
    same = (np.diff(sums) == 0).all(axis=0)
    copies = _runs_beyond_chance(
        same, np.bincount(day, _is_lit(values)) >= 3, sums[0] * 0, _COPIED_DAYS
    )
    return (copies & np.append(False, same))[day]


def _straight_lines(record: SkyRecords, values: Array) -> Array:
    """Values whose neighbours have them exactly half way, but for rounding."""
    if len(values) < _STRAIGHT.values:
        return np.zeros(len(values), bool)
    steps = np.diff(values.astype(float))
    grain = np.min(np.abs(steps[np.abs(steps) > 0]), initial=np.inf)
    inner = (np.abs(np.diff(steps)) <= 1.01 * grain + 1e-6 * values[1:-1]) & (steps[1:] != 0)
    on_line = np.pad(inner, 1) & _is_lit(values)
    found = _runs_beyond_chance(on_line[1:], _is_lit(values), record.intervals.hours, _STRAIGHT)
    run = runs(on_line[1:])[0]
    for n in np.unique(run[found]):  # A smooth curve in small steps bends away in the end.
        own = values[run == n]
        found[run == n] = np.abs(own - np.linspace(own[0], own[-1], len(own))).max() <= 1.5 * grain
    return found & on_line
