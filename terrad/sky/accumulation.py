"""From what a weather model writes (instants, means, running sums) to W/m² over separate steps.

A model's readers give records of one variable each, with a `ModelOutput` that holds what the file
says about its times. The rest is told from the values, against what the sun can give.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.units import is_energy, to_mean
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.records import (
    AIR,
    RADIATION,
    Column,
    ModelOutput,
    SkyRecords,
    join_records,
    node_keys,
    utc_text,
)
from terrad.sky.request import SkyRequest
from terrad.solar.intervals import Intervals, usual_lengths
from terrad.solar.periods import DAY, HOUR, SECOND, later
from terrad.solar.position import SOLAR_CONSTANT, ephemeris, sun_vector

RULES = {
    "instant": "instants",
    "mean": "means over each step",
    "step": "sums over each step, as in ERA5",
    "daily": "sums since 00 UTC, as in ERA5-Land",
    "running": "sums since the start of the run, as in WRF",
}
_SUMS = ("step", "daily", "running")
_RESTART = 6 * HOUR
#: What a model may give [W/m²] beyond the sun's reach: its radiation lags by up to half an hour.
_SLACK = 100.0
#: The rounding of packed sums, and the light of dusk [W/m²].
_NOISE = 5.0
#: The sine of the sun's altitude at the end of civil twilight.
_DUSK = np.sin(np.radians(-6.0))
_EARLIEST = np.datetime64("1800")
_LATEST = np.datetime64("2200")


class _Reading(NamedTuple):
    """One way to read a variable: W/m² as (steps, nodes), over steps that do not overlap."""

    starts: Times
    ends: Times
    values: Array
    stamp_is_guess: bool = False

    def take(self, steps: Array | slice) -> "_Reading":
        return self._replace(
            starts=self.starts[steps], ends=self.ends[steps], values=self.values[steps]
        )


def separate_steps(records: Sequence[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Replace a model's variables by one record of its light, and one for each quantity of air."""
    by_quantity: dict[str, list[SkyRecords]] = {}
    for one in records:
        if one.model:
            _check_dates(one)
            by_quantity.setdefault(next(iter(one.quantities), "elevation"), []).append(one)
    others = [one for one in records if not one.model]
    if not by_quantity:
        return others
    heights = by_quantity.pop("elevation", [])
    found = [_light(by_quantity, request), *_air(by_quantity)]
    return others + [_with_heights(one, heights) for one in found]


def _check_dates(records: SkyRecords) -> None:
    times = np.append(records.intervals.starts, records.intervals.ends)
    wrong = (times < _EARLIEST) | (times > _LATEST)
    if wrong.any():
        raise TerradError(
            f"{records.path}: {utc_text(times[wrong][0])} is not between {_EARLIEST} and "
            f"{_LATEST}; correct its times"
        )


def _light(by_quantity: dict[str, list[SkyRecords]], request: SkyRequest) -> SkyRecords:
    """Read the global, with the beam or the diffuse where they are on the same steps."""
    if "ghi" in by_quantity:
        main = _choose_shortwave(by_quantity["ghi"], request)
    elif "dhi" in by_quantity and by_quantity.keys() & {"beam", "dni"}:
        main = _Variable(by_quantity["dhi"])
    elif "sunshine" in by_quantity:
        return _sunshine(_Variable(by_quantity["sunshine"]))
    else:
        wanted = request.settings.variable or "surface shortwave (such as ssrd, SWDOWN or DSWRF)"
        raise TerradError(
            f"{next(iter(by_quantity.values()))[0].path}: {wanted} is in none of the weather "
            "files; add the file that has it, or name it with --weather-variable"
        )
    rule, reading = _read_variable(main, request)
    request.report.settings |= {"weather_variable": main.name, "accumulation": rule}
    if len(np.unique(main.times)) < len(main.times) and len(np.unique(main.issued)) > 1:
        request.report.note(
            "overlap", "Where runs of the weather model overlap, the latest one is used."
        )
    columns = {main.quantity: Column(reading.values, "W/m²", main.name)}
    for quantity in ("beam", "dhi", "dni"):
        if quantity in by_quantity and not (quantity == "dni" and "beam" in columns):
            part = _Variable(by_quantity[quantity], is_main=False)
            values = _on_same_steps(part, main, rule, reading, request)
            if values is not None:
                columns[quantity] = Column(values, "W/m²", part.name)

    # Means that leave out more time than they cover, as every third hour of ERA5, are samples.
    holes = np.count_nonzero(reading.starts[1:] > reading.ends[:-1])
    records = SkyRecords.of(
        main.records.path,
        reading.starts,
        reading.ends,
        main.nodes,
        columns,
        product=main.records.product,
        model=main.facts,
        instants=rule == "instant" or holes > len(reading.ends) / 2,
        stamp="end" if reading.stamp_is_guess else None,
        stamp_is_guess=reading.stamp_is_guess,
    ).having(main.quantity)
    if not len(records):  # ERA5-Land has no values over the sea.
        raise TerradError(
            f"{main.label}: it has no values near the DEM; over the sea and on small islands, "
            "use ERA5 rather than ERA5-Land"
        )
    return records


def _sunshine(variable: "_Variable") -> SkyRecords:
    if not variable.facts.has_bounds or not variable.records.is_daily:
        raise TerradError(
            f"{variable.label}: sunshine needs time bounds of whole days or months; add them, or "
            "give radiation"
        )
    return variable.records.having("sunshine")


def _air(by_quantity: dict[str, list[SkyRecords]]) -> list[SkyRecords]:
    """Read temperature and wind as instants. The wind may come as its two components."""
    found = {}
    for quantity in by_quantity.keys() & {*AIR, "wind_u", "wind_v"}:
        variable = _Variable(by_quantity[quantity], is_main=False)
        reading = variable.read_as("instant")
        column = Column(reading.values, header=variable.name)
        found[quantity] = SkyRecords.of(
            variable.records.path,
            reading.ends,
            reading.ends,
            variable.nodes,
            {quantity: column},
            model=variable.facts,
            instants=True,
        )
    if "wind_speed" not in found and {"wind_u", "wind_v"} <= found.keys():
        both = join_records([found["wind_u"], found["wind_v"]])
        speed = np.hypot(both.values("wind_u"), both.values("wind_v"))
        found["wind_speed"] = both.with_columns({"wind_speed": Column(speed, header="wind")})
    return [found[quantity] for quantity in AIR if quantity in found]


def _with_heights(records: SkyRecords, heights: list[SkyRecords]) -> SkyRecords:
    """Give nodes the model's ground height, which may come in a record of its own."""
    elevation = records.places.elevation.copy()
    keys = node_keys(*records.places[:2])
    for ground in heights:
        _, own, theirs = np.intersect1d(keys, node_keys(*ground.places[:2]), return_indices=True)
        elevation[own] = np.fmax(elevation[own], ground.places.elevation[theirs])
    return records.with_nodes(
        elevation=np.where(np.abs(elevation - 4250) <= 4750, elevation, np.nan)
    )


def _choose_shortwave(records: Sequence[SkyRecords], request: SkyRequest) -> "_Variable":
    """Choose among the variables of global. Sums and means, which miss no cloud, beat instants."""
    by_name: dict[str, list[SkyRecords]] = {}
    for one in records:
        by_name.setdefault(one.column("ghi").header.lower(), []).append(one)
    names = ", ".join(sorted({one.column("ghi").header for one in records}))
    wanted = request.settings.variable
    if wanted and wanted.lower() not in by_name:
        raise TerradError(f"{records[0].path}: --weather-variable {wanted} is not among {names}")
    if wanted or len(by_name) == 1:
        return _Variable(by_name[wanted.lower()] if wanted else records)
    variables = [_Variable(group) for group in by_name.values()]
    # Only variables of the same files compete, though a run's first file may lack the means.
    files = [{one.path for one in group} for group in by_name.values()]
    share_files = len(set.intersection(*files)) >= max(len(set.union(*files)) - 1, 1)
    instants = [one for one in variables if one.facts.rule == "instant"]
    # A sum that the model's radiation scheme does not fill stays 0.
    spans = [v for v in variables if v not in instants and len(v.times) > 1 and v.values.any()]
    best = (spans or instants) if share_files else []
    if len(best) != 1:
        raise TerradError(
            f"{records[0].path} and the other weather files hold different variables ({names}); "
            "give one model, or choose with --weather-variable"
        )
    request.report.note(
        "band", f"Of {names}, {best[0].name} is used; --weather-variable takes another."
    )
    return best[0]


def _on_same_steps(
    part: "_Variable", main: "_Variable", rule: str, reading: _Reading, request: SkyRequest
) -> Array | None:
    """Read the beam or the diffuse at the nodes and steps of the global; None if it has others."""
    is_other_kind = part.is_sum != main.is_sum
    is_other_kind |= part.facts.rule == "instant" and main.facts.has_bounds
    if part.quantity == main.quantity or is_other_kind:
        return None
    if not np.nansum(part.values) and main.quantity == "ghi":  # The model's scheme leaves it out.
        return None
    part.facts = replace(part.facts, rule=rule)
    own = _read_variable(part, request)[1]
    _, steps, own_steps = np.intersect1d(reading.ends, own.ends, return_indices=True)
    keys, own_keys = (node_keys(*one.nodes[:2]) for one in (main, part))
    _, nodes, own_nodes = np.intersect1d(keys, own_keys, return_indices=True)
    if not len(steps) * len(nodes) or (reading.starts[steps] != own.starts[own_steps]).any():
        request.report.note(
            "passed-over", f"{part.name} is on other nodes or steps than {main.name}, and not used."
        )
        return None
    values = np.full(reading.values.shape, np.nan, np.float32)
    values[np.ix_(steps, nodes)] = own.values[np.ix_(own_steps, own_nodes)]
    return values


class _Variable:
    """One variable of a model, joined from all its files, and the ways to read it.

    Attributes
    ----------
    times : the file's own, or the ends of its bounds; in order within each of the runs ``issued``.
    values : (times, nodes): W/m², or J/m² if it ``is_sum``.
    is_main : whether assumptions about it are told. Those about its parts are the same.
    """

    def __init__(self, parts: Sequence[SkyRecords], is_main: bool = True) -> None:
        self.quantity, self.is_main = parts[0].quantities[0], is_main
        parts = [self._in_base_unit(part) for part in parts]
        first = parts[0]
        assert first.model
        self.facts: ModelOutput = first.model
        self.name = first.column(self.quantity).header
        self.label = f"{first.path}, {self.name}"
        self.is_sum = first.column(self.quantity).unit == "J/m²"
        for part in parts:
            assert part.model
            if part.model.domain != self.facts.domain:
                raise TerradError(
                    f"{first.path} and {part.path} are of different nested domains; give the files "
                    "of one, such as the finest that covers the DEM"
                )
            is_sum = part.column(self.quantity).unit == "J/m²"
            if (is_sum, part.model.has_bounds) != (self.is_sum, self.facts.has_bounds):
                raise TerradError(
                    f"{self.label} and {part.path} differ in their units or in the time that a "
                    "value covers; give files of one kind"
                )
        self.records = join_records(parts)
        self.nodes: Place = self.records.places
        self.times = self.records.intervals.ends
        self.issued = np.full(len(self.times), np.datetime64("NaT", "s"))
        if "issued" in self.records:
            self.issued = self.records.coordinate("issued")
        self.values = self.records.values(self.quantity)
        self.distinct_times = np.unique(self.times)
        self.shortest_step = np.append(np.diff(self.distinct_times), 10_000 * DAY).min()

    def _in_base_unit(self, records: SkyRecords) -> SkyRecords:
        if self.quantity not in RADIATION:
            return records
        values, unit, header = records.column(self.quantity)
        if not unit:
            raise TerradError(
                f"{records.path}, {header}: it has no unit; give --units W/m2, J/m2, MJ/m2 or Wh/m2"
            )
        if unit in ("W/m²", "J/m²"):
            return records
        # The mean of a sum that comes in one second is that sum in joules.
        values = to_mean(values, unit, np.array(1 / 3600))
        column = Column(values, "J/m²" if is_energy(unit) else "W/m²", header)
        return records.with_columns({self.quantity: column})

    @property
    def is_monthly(self) -> bool:
        return len(self.distinct_times) > 1 and bool(self.shortest_step >= 28 * DAY)

    def tell_assumption(self, request: SkyRequest | None, text: str) -> None:
        if request and self.is_main:
            request.report.note("time-step", text)

    def read_as(self, rule: str, request: SkyRequest | None = None) -> _Reading:
        """Read it by one of the `RULES`. With a ``request``, its settings and notes apply."""
        times = self.times
        if rule == "instant":
            return _latest_run(_Reading(times, times, self.values), self.issued)
        if rule == "daily":
            # A first sum at 00 UTC is the whole of a day that the files do not otherwise have.
            midnights = (times - SECOND).astype("M8[D]").astype("M8[s]")
            return self.differences(midnights, times, longest_first=DAY - SECOND)
        if rule == "running":
            # Where the start of the run is not known, its first value only serves the next.
            is_unknown = np.isnat(self.issued) | (self.issued > times)
            return self.differences(np.where(is_unknown, times.min(), self.issued), times)
        starts, ends, is_guess = self._steps_around_times(request)
        return self.differences(starts, ends)._replace(stamp_is_guess=is_guess)

    def differences(
        self, starts: Times, ends: Times, longest_first: np.timedelta64 = 0 * SECOND
    ) -> _Reading:
        """Derive means over separate steps from means or sums of which several share their start.

        A run's first step is dropped if it is longer than both the next and ``longest_first``,
        since it then holds the hours from before its files.
        """
        order = np.lexsort((ends, starts, self.issued.astype(np.int64)))
        starts, ends, issued = starts[order], ends[order], self.issued[order]
        joules = self.values[order].astype(float, copy=False)
        seconds = ((ends - starts) / SECOND)[:, None]
        if not self.is_sum:
            joules *= seconds
        elif self.facts.is_era5 and seconds.min() >= 28 * 86_400:
            joules *= seconds / 86_400  # ERA5's monthly means are sums per day.
        same_run = np.diff(issued.astype(np.int64)) == 0
        continued = np.flatnonzero((starts[1:] == starts[:-1]) & same_run) + 1
        joules[continued] -= joules[continued - 1]
        starts[continued] = ends[continued - 1]
        lengths = ends - starts
        kept = lengths > 0 * SECOND
        if len(continued):
            firsts = np.flatnonzero(np.append(True, ~same_run[:-1]) & same_run)
            kept[firsts] &= lengths[firsts] <= np.maximum(lengths[firsts + 1], longest_first)
        joules /= np.maximum(lengths / SECOND, 1)[:, None]
        return _latest_run(_Reading(starts, ends, joules).take(kept), issued[kept])

    def _steps_around_times(self, request: SkyRequest | None) -> tuple[Times, Times, bool]:
        """Return the start and end of steps that have only a time, and whether that is a guess."""
        times, is_era5 = self.distinct_times, self.facts.is_era5
        if self.is_monthly:
            months = self.times.astype("M8[M]")
            return months.astype("M8[s]"), later(months).astype("M8[s]"), False
        if len(times) == 1 and not is_era5:
            return self.times, self.times, False
        lengths = usual_lengths(times)[np.searchsorted(times, self.times)]
        if is_era5 and lengths.min() > HOUR and lengths.max() <= 12 * HOUR:
            lengths = self._era5_lengths(lengths, request)
        stamp = (request.settings.stamp if request else None) or self.facts.stamp
        is_daily = lengths[0] >= DAY - HOUR
        if stamp is None and is_era5:
            stamp = "end"
            if is_daily:
                self.tell_assumption(
                    request,
                    f"{self.name} is read as the 24 hours before each time, as in ERA5-Land at "
                    "00 UTC; for ERA5's daily statistics, give --stamp start.",
                )
        is_halfway = (times[0] - times[0].astype("M8[D]")) % lengths[0] == lengths[0] // 2
        if stamp is None and (is_halfway or is_daily):
            stamp = "middle" if is_halfway else "start"
            self.tell_assumption(
                request,
                f"The times of {self.name} are read as the {stamp} of each step; if not, give "
                "--stamp.",
            )
        starts = self.times - lengths * {"start": 0, "middle": 1, "end": 2}[stamp or "end"] // 2
        return starts, starts + lengths, stamp is None

    def _era5_lengths(self, lengths: Array, request: SkyRequest | None) -> Array:
        """ERA5 for every third hour still holds single hours, but its ensemble holds all three."""
        hours = np.full(len(lengths), HOUR)
        if request and request.settings.accumulation:
            return lengths
        if self.impossible_step(self.differences(self.times - hours, self.times), _SLACK):
            return lengths
        self.tell_assumption(
            request,
            f"{self.name} comes every {lengths.min() / HOUR:g} hours, and each value is read as "
            "the last hour alone, as in ERA5; if it covers the whole step, give --accumulation "
            f"{'step' if self.is_sum else 'mean'}.",
        )
        return hours

    # A reading against the sun

    def highest_sun(self, reading: _Reading) -> Array:
        return highest_sun(reading.starts, reading.ends, self.nodes.lon, self.nodes.lat)

    def impossible_step(self, reading: _Reading, fall: float) -> str | None:
        """Describe the first step that is below ``-fall`` or beyond the sun's reach, if any is."""
        if not len(reading.ends):
            return None
        low = np.fmin.reduce(reading.values, axis=1)
        high = np.fmax.reduce(reading.values, axis=1)
        sun = self.highest_sun(reading)
        top = SOLAR_CONSTANT * np.maximum(sun, 0)
        steps = Intervals(reading.starts, reading.ends)
        is_days = (steps.hours >= 23) & (steps.hours <= 31 * 24 + 1)
        if is_days.any():
            latitudes = np.array([self.nodes.lat.min(), self.nodes.lat.max()])
            top[is_days] = steps[is_days].whole_days(latitudes)[0].max(axis=1)
        is_too_bright = high > 1.2 * top + _SLACK
        for n in np.flatnonzero((low < -fall) | is_too_bright)[:1]:
            when = utc_text(reading.ends[n])
            if not is_too_bright[n]:
                return f"it is negative at {when} ({low[n]:,.0f} W/m²)"
            excess = "with the sun down" if sun[n] <= 0 else "more than the sun can give"
            return f"it is {high[n]:,.0f} W/m² at {when}, {excess}"
        return None

    def night_light(self, reading: _Reading) -> float:
        """Return the most light [W/m²] in any step that lies wholly after dusk."""
        at_night = reading.values[self.highest_sun(reading) < _DUSK]
        return float(np.fmax.reduce(at_night, axis=None, initial=0))

    def misfit(self, reading: _Reading) -> float:
        """Measure how far the first node's means are from any one share of the sun's light."""
        known = reading.take(np.isfinite(reading.values[:, 0]))
        top = Intervals(known.starts, known.ends).ghi_extra(self.nodes.lon[0], self.nodes.lat[0])
        values = known.values[:, 0]
        return float(np.sum((values - top * (values @ top) / max(top @ top, 1e-9)) ** 2))


def _read_variable(variable: _Variable, request: SkyRequest) -> tuple[str, _Reading]:
    """Choose the rule by which a variable of radiation is read, and read it.

    The file's own word is followed, and the user's above it, though means and sums of steps keep
    the bounds that the file gives them.
    """
    rule, facts = request.settings.accumulation, variable.facts
    if rule and (rule in _SUMS) != variable.is_sum:
        fitting = "step, daily or running" if variable.is_sum else "instant or mean"
        raise TerradError(
            f"{variable.label}: --accumulation {rule} does not suit values in "
            f"{'J/m²' if variable.is_sum else 'W/m²'}; give {fitting}, or correct them with --units"
        )
    is_by_step = rule in (None, "step", "mean")
    if facts.is_era5 and variable.is_main and not facts.has_bounds and is_by_step:
        _refuse_single_hours(variable, request)
    if facts.has_bounds and is_by_step:
        rule = "step" if variable.is_sum else "mean"
        reading = variable.differences(*_closed_bounds(variable, request))
    elif not variable.is_sum and (restarting := _restarting_means(variable, request)):
        rule, reading = "mean", restarting
    else:
        infer = _rule_of_sums if variable.is_sum else _rule_of_irradiance
        rule = rule or infer(variable, request)
        reading = variable.read_as(rule, request)
    if not len(reading.ends):
        raise TerradError(
            f"{variable.label}: {RULES[rule]} need two steps or more; add the next file"
        )
    # A fault of single values is left to quality control, but a sum's spoils the steps around it.
    problem = variable.impossible_step(reading, _SLACK) if variable.is_sum else None
    if problem:
        raise TerradError(f"{variable.label}: read as {RULES[rule]}, {problem}; {_ADVICE}")
    values = np.maximum(reading.values, 0) if variable.is_sum else reading.values
    return rule, reading._replace(values=values.astype(np.float32))


_ADVICE = "check --accumulation (step, daily or running), --units, and that it is one run"


def _rule_of_irradiance(variable: _Variable, request: SkyRequest) -> str:
    if request.settings.stamp or variable.facts.rule:
        return "mean" if request.settings.stamp else str(variable.facts.rule)
    has_days = len(variable.distinct_times) > 1 and variable.shortest_step >= DAY - HOUR
    rule = "mean" if has_days else "instant"
    other = "--accumulation instant" if has_days else "--accumulation mean and --stamp"
    variable.tell_assumption(
        request, f"{variable.name} is read as {RULES[rule]}; if not, give {other}."
    )
    return rule


def _rule_of_sums(variable: _Variable, request: SkyRequest) -> str:
    """Find the one kind of sum that gives possible values, unless the file names it."""
    if variable.facts.rule:
        return variable.facts.rule
    if variable.is_monthly:
        each = "mean sum per day" if variable.facts.is_era5 else "sum"
        variable.tell_assumption(
            request, f"{variable.name} is read as the {each} of each calendar month."
        )
        return "step"
    readings = {rule: variable.read_as(rule) for rule in _SUMS}
    problems = {rule: variable.impossible_step(readings[rule], _NOISE) for rule in _SUMS}
    possible = [rule for rule in _SUMS if len(readings[rule].ends) and not problems[rule]]
    if len(variable.distinct_times) == 1:
        possible = []
    elif not possible:
        raise TerradError(
            f"{variable.label}: no kind of sum fits it: as {RULES['step']}, {problems['step']}, "
            f"and as {RULES['daily']}, {problems['daily']}; {_ADVICE}"
        )
    dark_at_night = [rule for rule in possible if variable.night_light(readings[rule]) <= _NOISE]
    possible = dark_at_night or possible
    if not possible or not _agree([readings[rule] for rule in possible]):
        choices = ", or ".join(f"{rule} for {RULES[rule]}" for rule in possible or _SUMS)
        raise TerradError(
            f"{variable.label}: its values do not show what time each sum covers; "
            f"give --accumulation {choices}"
        )
    variable.tell_assumption(
        request,
        f"{variable.name} is read as {RULES[possible[0]]}, since no other reading fits its "
        "values; --accumulation overrules that.",
    )
    return possible[0]


def _agree(readings: list[_Reading]) -> bool:
    """Tell whether readings give the same values for the steps that they share."""
    shared = reduce(np.intersect1d, (reading.ends for reading in readings))
    first, *others = (one.values[np.searchsorted(one.ends, shared)] for one in readings)
    return not any((np.abs(other - first) > _NOISE).any() for other in others)


def gfs_starts(times: Times) -> Times:
    """Return the starts of means that restart at 00, 06, 12 and 18 UTC."""
    return times - SECOND - (times - SECOND - times.astype("M8[D]")) % _RESTART


def _restarting_means(variable: _Variable, request: SkyRequest) -> _Reading | None:
    """Read means that restart every 6 hours; None unless the values bear that out.

    Converting GFS from GRIB loses the bounds. Read step by step, such means shine on after dusk.
    """
    times, step, settings = variable.distinct_times, variable.shortest_step, request.settings
    if (
        len(times) < 3
        or settings.stamp
        or "instant" in (settings.accumulation, variable.facts.rule)
    ):
        return None
    if step >= _RESTART or _RESTART % step or ((times - times.astype("M8[D]")) % step).any():
        return None
    restarting = variable.differences(gfs_starts(variable.times), variable.times)
    plain = variable.read_as("mean")
    is_evident = variable.night_light(plain) > max(_NOISE, 2 * variable.night_light(restarting))
    is_likely = variable.facts.restarts and variable.misfit(restarting) < 2 * variable.misfit(plain)
    if not (is_evident or is_likely) or variable.impossible_step(restarting, _SLACK):
        return None
    variable.tell_assumption(
        request,
        f"{variable.name} is read as means that restart every 6 hours, as in GFS; if each covers "
        "only its own step, give --stamp end.",
    )
    return restarting


def _refuse_single_hours(variable: _Variable, request: SkyRequest) -> None:
    """Refuse ERA5 for one hour of each day or month, which looks like its days or months."""
    times = variable.distinct_times
    if len(times) < 2 or variable.shortest_step < DAY or request.settings.stamp:
        return
    hours = variable.differences(variable.times - HOUR, variable.times)
    sun = variable.highest_sun(hours)
    fits = not (hours.values > SOLAR_CONSTANT * np.maximum(sun, 0)[:, None] + _NOISE).any()
    if variable.is_sum and fits and (hours.values[sun > 0] > 0).any():
        raise TerradError(
            f"{variable.label}: its values fit the one hour before {utc_text(times[0])[11:]}, and "
            "single hours a day or more apart give no sums; fetch every hour, or monthly means. "
            "If each does cover a whole day, give --stamp"
        )


def _closed_bounds(variable: _Variable, request: SkyRequest) -> tuple[Times, Times]:
    """Return the file's bounds. CDO's for a day or a month stop one input step short."""
    starts, ends = variable.records.intervals.starts, variable.times
    holes = np.unique(starts[1:] - ends[:-1])
    shortest = (ends - starts).min()
    if shortest < 18 * HOUR or not len(holes) or not 0 * SECOND < holes[0] <= shortest // 3:
        return starts, ends
    variable.tell_assumption(
        request,
        f"The time bounds of {variable.name} stop {holes[0] / HOUR:g} h short of the next step, "
        "as those of CDO do, and are read as reaching it.",
    )
    return starts, ends + holes[0]


def _latest_run(reading: _Reading, issued: Times) -> _Reading:
    """Put the steps in order of time. Where runs of the model overlap, the latest one holds."""
    starts = reading.starts
    ends = np.maximum(reading.ends, reading.starts + SECOND)
    order = np.argsort(starts, kind="stable")
    if (starts[order][1:] >= ends[order][:-1]).all():
        return reading.take(order)
    # A step without values gives way to any other.
    is_empty = np.isnan(reading.values).all(axis=1)
    runs = np.where(is_empty, np.iinfo(np.int64).min, issued.astype(np.int64))
    kept = order[:0]
    for run in np.unique(runs)[::-1]:
        own = order[runs[order] == run]
        ended = np.searchsorted(ends[kept], starts[own], "right")
        is_free = ended == np.searchsorted(starts[kept], ends[own])
        kept = np.concatenate([kept, own[is_free]])
        kept = kept[np.argsort(starts[kept], kind="stable")]
    return reading.take(kept)


def highest_sun(starts: Times, ends: Times, lon: Array, lat: Array) -> Array:
    """Return the sine of the sun's greatest altitude over the outermost nodes during each step."""
    half = (ends - starts) // 2
    declination, hour_angle = ephemeris(starts + half)
    sweep = half / DAY * 2 * np.pi
    across = (lon - lon[0] + 180) % 360
    highest = np.full(len(starts), -1.0)
    for node in {f(across + sign * lat) for f in (np.argmin, np.argmax) for sign in (-1, 1)}:
        from_noon = np.abs((hour_angle + np.radians(lon[node]) + np.pi) % (2 * np.pi) - np.pi)
        sun = sun_vector(np.radians(lat[node]), declination, np.maximum(from_noon - sweep, 0))
        highest = np.maximum(highest, sun.up)
    return highest
