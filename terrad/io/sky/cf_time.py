"""The times of a CF variable, and the stretch of time that each of its values covers."""

import re
from dataclasses import replace

import numpy as np
from netCDF4 import Dataset, Variable, num2date

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.sky.variables import attribute, numbers
from terrad.sky.request import SkyRequest
from terrad.sky.weather.accumulation import gfs_starts
from terrad.sky.weather.records import WeatherField
from terrad.solar.periods import later

_ERA5_SUMS = ("ssrd", "fdir")
_ERA5_MEANS = ("msdwswrf", "avg_sdswrf")
_STATISTICS = ("maximum", "minimum", "range", "standard_deviation", "variance")
_BARE_HOUR = re.compile(r"(since\s+\d+-\d+-\d+[T\s]+\d\d?)(\d\d)?(?![\d:])")
#: The share of the light that a grid from satellites or stations may lack.
_OBSERVED_GAPS = 0.1
_OBSERVED = dict.fromkeys(("sis", "sid", "sdu"), "a satellite grid") | {"qq": "E-OBS", "gl": "INCA"}


def clocks(dataset: Dataset, variable: Variable) -> list[Variable]:
    """The variables that give dates to a variable's steps."""
    bounds = {attribute(v, "bounds") for v in dataset.variables.values()}
    return [
        v
        for v in dataset.variables.values()
        if " since " in attribute(v, "units")
        and {*v.dimensions} <= {*variable.dimensions}
        and v.name not in bounds
    ]


def is_issue(clock: Variable) -> bool:
    """Whether times are those at which a forecast was made."""
    return attribute(clock, "standard_name") == "forecast_reference_time"


def valid_times(dataset: Dataset, variable: Variable) -> Variable | None:
    """The times at which a variable holds, as against those at which it was forecast."""
    return max(
        clocks(dataset, variable),
        key=lambda v: (v.name == "valid_time", not is_issue(v), v.ndim, v.name == "time"),
        default=None,
    )


def dates(label: str, clock: Variable, offsets: Array) -> Times:
    """The instants that ``offsets`` stand for in the units of ``clock``."""
    units, calendar = attribute(clock, "units"), attribute(clock, "calendar").lower() or "standard"
    # cftime drops an hour that has no minutes, as in "since 2024-06-01 01".
    units = _BARE_HOUR.sub(lambda match: f"{match[1]}:{match[2] or '00'}", units)
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        raise TerradError(
            f"{label}: the calendar {calendar!r} has no real dates to place the sun by; "
            "convert it to the standard one"
        )
    try:
        base = np.floor(offsets.flat[0])
        origin, second = np.asarray(num2date([base, base + 1], units, calendar))
        seconds = (offsets - base) * (second - origin).total_seconds()
        if not (np.abs(seconds) < 1e10).all() or not 1800 < origin.year < 2300:
            raise ValueError
    except (ValueError, TypeError, OverflowError, IndexError):
        raise TerradError(
            f"{label}: {clock.name} in {units!r} does not give a date to every step; correct it"
        ) from None
    # Fractions of days and hours are seldom exact.
    grain = 60 if clock.dtype == np.float32 else 1
    return np.datetime64(origin.isoformat(), "s") + grain * np.rint(seconds / grain).astype("m8[s]")


def _time_methods(dataset: Dataset, variable: Variable) -> list[str]:
    """What ``cell_methods`` says was done along time, in order."""
    own = {name.lower() for v in clocks(dataset, variable) for name in (v.name, *v.dimensions)}
    written = re.sub(r"\(.*?\)", "", attribute(variable, "cell_methods").lower())
    return [
        method
        for axes, method in re.findall(r"((?:\w+:\s*)+)(\w+)", written)
        if any(axis in own or re.search(r"time\d*$", axis) for axis in re.findall(r"\w+", axes))
    ]


def statistic(dataset: Dataset, variable: Variable) -> str | None:
    """A method, such as the maximum, whose values do not stand for their time."""
    return next((name for name in _time_methods(dataset, variable) if name in _STATISTICS), None)


def with_steps(
    field: WeatherField, dataset: Dataset, variable: Variable, clock: Variable, request: SkyRequest
) -> WeatherField:
    """Add what the file, or else its publisher, says about the time that each value covers."""
    name = variable.name.lower()
    if method := statistic(dataset, variable):
        raise TerradError(
            f"{field.label}: it holds each step's {method}; give instants, means or sums"
        )
    if name in _OBSERVED:
        field = replace(field, gaps=_OBSERVED_GAPS, product=_OBSERVED[name])
    if _is_of_images(field, dataset):
        return replace(field, rule="mean", stamp="middle")
    method = next(iter(_time_methods(dataset, variable)), None)
    step_type = attribute(variable, "GRIB_stepType")
    if not field.energy and (step_type == "instant" or method == "point"):
        return replace(field, rule="instant")
    bounds = dataset.variables.get(attribute(clock, "bounds"))
    if bounds is not None and bounds.shape == (*clock.shape, 2):
        if field.quantity == "ghi" and not (field.energy or method or request.options.accumulation):
            request.report.note(
                "time-step",
                f"{field.name} has time bounds but no cell_methods, and is read as means over "
                "them.",
            )
        limits = np.sort(dates(field.label, clock, numbers(bounds[...]).reshape(-1, 2)))
        return replace(field, starts=limits[:, 0], stamps=limits[:, 1])
    if field.energy:
        return replace(field, hourly=name in _ERA5_SUMS)
    if (
        step_type == "avg"
        and attribute(variable, "GRIB_centre") == "kwbc"
        and not request.options.accumulation
    ):
        # Converting GFS from GRIB loses the spans of its means.
        request.report.note(
            "time-step",
            f"{field.name} is read as means that restart every 6 hours, as in GFS; if each covers "
            "only its own step, give --accumulation mean.",
        )
        return replace(field, starts=gfs_starts(field.stamps))
    if step_type.startswith("avg") or name in _ERA5_MEANS or method == "mean":
        field = replace(field, rule="mean", hourly=name in _ERA5_MEANS)
    return _by_publisher(field, dataset, clock)


def _is_of_images(field: WeatherField, dataset: Dataset) -> bool:
    """Whether it has CM SAF's instants. Each stands for its step, so that their sum is kept."""
    stated = re.fullmatch(r"PT(\d\d)M", attribute(dataset, "time_coverage_resolution"))
    if not stated or field.name.lower() not in _OBSERVED or len(field.stamps) < 2:
        return False
    return bool(np.diff(field.stamps).min() == np.timedelta64(int(stated[1]), "m"))


def _by_publisher(field: WeatherField, dataset: Dataset, clock: Variable) -> WeatherField:
    """The steps of products that do not state them in CF's terms."""
    name = field.name.lower()
    if name == "swgdn":  # MERRA-2
        return replace(field, rule="mean")
    if name in ("sis", "sid") and re.search(r"SI[SD](fc|hm)\d", attribute(dataset, "history")):
        return replace(field, rule="mean", stamp="end", product="DWD's hourly means")
    if "wgrib2" in attribute(clock, "long_name") or attribute(dataset, "GRIB2_grid_template"):
        # NCEP's global models are on this grid of longitudes and latitudes, and HRRR is not.
        return replace(field, restarts=attribute(dataset, "GRIB2_grid_template") in ("0", "40"))
    # CM SAF's days and months, once a tool has cut the file and dropped their bounds.
    unit = {"P1D": "M8[D]", "P1M": "M8[M]"}.get(attribute(dataset, "time_coverage_resolution"))
    if unit and ((starts := field.stamps.astype(unit)) == field.stamps).all():
        averaged = len(starts) > 1 and np.diff(starts).astype(int).min() > 1
        if not averaged:
            return replace(field, starts=field.stamps, stamps=later(starts).astype("M8[s]"))
    return field
