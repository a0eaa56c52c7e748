"""NetCDF that follows the CF conventions, which includes both layouts of ERA5 and ERA5-Land."""

import re
from dataclasses import replace
from math import prod

import numpy as np
from netCDF4 import Dataset, Variable, num2date

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.core.units import celsius, wind_factor
from terrad.errors import TerradError
from terrad.io.sky.nearby import Nearby, check_grid, nearby
from terrad.io.sky.variables import attribute, numbers, read_nodes
from terrad.sky.request import SkyRequest
from terrad.sky.weather.records import (
    GRAVITY,
    NO_TIME,
    WEATHER_RADIATION,
    Quantity,
    Unsuited,
    WeatherField,
    check_size,
    radiation_unit,
)
from terrad.solar.periods import HOUR, SECOND

_SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"
#: Variable names, in lower case, and then standard names.
_NAMES: dict[Quantity, tuple[str, ...]] = {
    "ghi": (
        *("ssrd", "msdwswrf", "avg_sdswrf", "sdswrf", "dswrf", "rsds", "swgdn", "swdown", "ghi"),
        *(_SHORTWAVE, f"integral_wrt_time_of_{_SHORTWAVE}", f"integral_of_{_SHORTWAVE}_wrt_time"),
        "surface_downwelling_shortwave_flux",
    ),
    "beam": ("fdir", "surface_direct_downwelling_shortwave_flux_in_air"),
    "diffuse": ("rsdsdiff", "dhi", "surface_diffuse_downwelling_shortwave_flux_in_air"),
    "temp_air": ("t2m", "2t", "tas", "t2", "air_temperature_2m", "temp_air", "air_temperature"),
    "wind_speed": ("si10", "sfcwind", "wind_speed"),
    "wind_u": ("u10", "10u", "uas", "u10m", "x_wind_10m", "eastward_wind", "x_wind"),
    "wind_v": ("v10", "10v", "vas", "v10m", "y_wind_10m", "northward_wind", "y_wind"),
    "elevation": (
        *("orog", "hgt", "hsurf", "elevation", "altitude", "z"),
        *("surface_altitude", "surface_geopotential"),
    ),
}
_ERA5_SUMS = ("ssrd", "fdir")
_ERA5_MEANS = ("msdwswrf", "avg_sdswrf")
_STATISTICS = ("maximum", "minimum", "range", "standard_deviation", "variance")
_AXES = {"longitude": r"degrees?_?e(ast)?", "latitude": r"degrees?_?n(orth)?"}


def read_cf(path: Input, dataset: Dataset, request: SkyRequest) -> list[WeatherField]:
    """The shortwave, air and ground height that a file has."""
    fields = []
    grids: dict[frozenset[str], tuple[tuple[str, ...], Nearby] | None] = {}
    for quantity in _NAMES:
        for variable in _candidates(dataset, quantity, request):
            if (key := frozenset(variable.dimensions)) not in grids:
                grids[key] = _grid(path, dataset, variable, request)
            if (grid := grids[key]) is None:
                if quantity == "ghi":
                    raise TerradError(
                        f"{path}, {variable.name}: its nodes have no longitude and latitude, nor "
                        "x and y with a grid_mapping; add either"
                    )
                continue
            clock = _clock(dataset, variable)
            if quantity == "ghi" or _at_surface(variable, clock, grid[0], quantity):
                fields.append(_read(path, dataset, variable, quantity, clock, *grid, request))
                break
    if not fields:
        raise Unsuited(
            f"{path}: no surface shortwave among {', '.join(list(dataset.variables)[:12])}; "
            "name it with --weather-variable"
        )
    return fields


def _candidates(dataset: Dataset, quantity: Quantity, request: SkyRequest) -> list[Variable]:
    variables = dataset.variables.values()
    if quantity == "ghi" and request.options.weather_variable:
        return [v for v in variables if v.name.lower() == request.options.weather_variable.lower()]
    return [
        variable
        for name in _NAMES[quantity]
        for variable in variables
        if name in (variable.name.lower(), attribute(variable, "standard_name"))
        # ECMWF gives its net and clear-sky fluxes the standard name of the real one.
        and not re.search(r"\b(net|clear)", attribute(variable, "long_name").lower())
        and not _statistic(variable)
    ]


def _time_methods(variable: Variable) -> list[str]:
    """What ``cell_methods`` says was done along time, in order."""
    return re.findall(r"time\d*:\s*(?:\w+:\s*)*(\w+)", attribute(variable, "cell_methods").lower())


def _statistic(variable: Variable) -> str | None:
    """A method, such as the maximum, whose values do not stand for their time."""
    return next((method for method in _time_methods(variable) if method in _STATISTICS), None)


def _at_surface(
    variable: Variable, clock: Variable | None, space: tuple[str, ...], quantity: Quantity
) -> bool:
    """Whether a variable that is not essential has one level, and times if it needs them."""
    known = {*space, *(() if clock is None else clock.dimensions), "expver"}
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    if any(
        name not in known and (size > 1 or re.search("pressure|isobaric|plev|^level", name))
        for name, size in sizes
    ):
        return False
    return clock is not None or quantity == "elevation"


def _grid(
    path: Input, dataset: Dataset, variable: Variable, request: SkyRequest
) -> tuple[tuple[str, ...], Nearby] | None:
    """The dimensions that a variable's nodes lie along, and the nodes near the DEM."""
    beside = [v for v in dataset.variables.values() if {*v.dimensions} <= {*variable.dimensions}]

    def find(standard_name: str, units: str, *names: str) -> Variable | None:
        found = (
            v
            for v in beside
            if attribute(v, "standard_name") == standard_name
            or re.fullmatch(units, attribute(v, "units").lower())
            or v.name.lower() in names
        )
        return next(found, None)

    x, y = (find(name, units, name, name[:3]) for name, units in _AXES.items())
    mapping = None
    if x is None or y is None:
        x = find("projection_x_coordinate", "(?!)", "x", "rlon")
        y = find("projection_y_coordinate", "(?!)", "y", "rlat")
        mapping = dataset.variables.get(attribute(variable, "grid_mapping"))
        if x is None or y is None or mapping is None:
            return None
    space = tuple(d for d in variable.dimensions if d in (*x.dimensions, *y.dimensions))
    check_grid(path, prod(len(dataset.dimensions[name]) for name in space))
    lon, lat = (np.atleast_1d(_along(axis, space)) for axis in (x, y))
    if mapping is not None:
        scale = 1000 if attribute(x, "units").lower().startswith(("km", "kilo")) else 1
        if (degrees := _unproject(mapping, lon * scale, lat * scale)) is None:
            return None
        lon, lat = degrees
    nodes = nearby(path, lon, lat, request.bounds)
    return space, nodes if space else nodes._replace(indices=())


def _along(variable: Variable, dimensions: tuple[str, ...]) -> Array:
    """A variable's numbers, shaped to broadcast over ``dimensions``."""
    own = [variable.dimensions.index(name) for name in dimensions if name in variable.dimensions]
    absent = [i for i, name in enumerate(dimensions) if name not in variable.dimensions]
    return np.expand_dims(numbers(variable[...]).transpose(own), absent)


def _unproject(mapping: Variable, x: Array, y: Array) -> tuple[Array, Array] | None:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_cf({name: mapping.getncattr(name) for name in mapping.ncattrs()})
        transformer = Transformer.from_crs(crs, 4326, always_xy=True)
    except (ProjError, KeyError):
        return None
    return transformer.transform(x + 0 * y, y + 0 * x)


def _clocks(dataset: Dataset, variable: Variable) -> list[Variable]:
    """The variables that give dates to a variable's steps."""
    bounds = {attribute(v, "bounds") for v in dataset.variables.values()}
    return [
        v
        for v in dataset.variables.values()
        if " since " in attribute(v, "units")
        and {*v.dimensions} <= {*variable.dimensions}
        and v.name not in bounds
    ]


def _is_issue(clock: Variable) -> bool:
    return attribute(clock, "standard_name") == "forecast_reference_time"


def _clock(dataset: Dataset, variable: Variable) -> Variable | None:
    """The times at which a variable holds, as against those at which it was forecast."""
    return max(
        _clocks(dataset, variable),
        key=lambda v: (v.name == "valid_time", not _is_issue(v), v.ndim, v.name == "time"),
        default=None,
    )


def _dates(label: str, clock: Variable, offsets: Array) -> Times:
    """The instants that ``offsets`` stand for in the units of ``clock``."""
    units, calendar = attribute(clock, "units"), attribute(clock, "calendar").lower() or "standard"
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


def _read(
    path: Input,
    dataset: Dataset,
    variable: Variable,
    quantity: Quantity,
    clock: Variable | None,
    space: tuple[str, ...],
    nodes: Nearby,
    request: SkyRequest,
) -> WeatherField:
    label, units = f"{path}, {variable.name}", attribute(variable, "units")
    time = () if clock is None else clock.dimensions
    values = read_nodes(label, variable, time, space, nodes)
    field = WeatherField(
        path, variable.name, quantity, nodes.lon, nodes.lat, np.array([NO_TIME]), values
    )
    if quantity == "elevation":
        geopotential = re.search(r"s\W*2", units)
        return replace(
            field, values=np.fmax.reduce(values)[None] / (GRAVITY if geopotential else 1)
        )
    if clock is None:
        raise TerradError(f"{label}: it has no times; add a variable in 'hours since ...'")
    check_size(label, clock.size, 1)
    field = replace(field, stamps=_dates(label, clock, numbers(clock[...]).ravel()))
    for other in _clocks(dataset, variable):
        if _is_issue(other) and other is not clock and {*other.dimensions} <= {*time}:
            offsets = np.broadcast_to(_along(other, time), clock.shape).ravel()
            field = replace(field, issued=_dates(label, other, offsets))
    if quantity not in WEATHER_RADIATION:
        convert = celsius(values, units) if quantity == "temp_air" else values * wind_factor(units)
        return replace(field, values=convert)
    factor, energy = radiation_unit(units, request, label)
    values *= factor
    return _with_rule(replace(field, energy=energy), dataset, variable, clock, request)


def _with_rule(
    field: WeatherField, dataset: Dataset, variable: Variable, clock: Variable, request: SkyRequest
) -> WeatherField:
    """Add what the file says about the time that each value covers."""
    name = variable.name.lower()
    if statistic := _statistic(variable):
        raise TerradError(
            f"{field.label}: it holds each step's {statistic}; give instants, means or sums"
        )
    method = next(iter(_time_methods(variable)), None)
    step_type = attribute(variable, "GRIB_stepType")
    if not field.energy and (step_type == "instant" or method == "point"):
        return replace(field, rule="instant")
    bounds = dataset.variables.get(attribute(clock, "bounds"))
    if bounds is not None and bounds.shape == (*clock.shape, 2):
        if field.quantity == "ghi" and not (field.energy or method or request.options.accumulation):
            request.report.note(
                f"{field.name} has time bounds but no cell_methods, and is read as means over them."
            )
        limits = np.sort(_dates(field.label, clock, numbers(bounds[...]).reshape(-1, 2)))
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
            f"{field.name} is read as means that restart every 6 hours, as in GFS; if each covers "
            "only its own step, give --accumulation mean."
        )
        since = (field.stamps - SECOND - field.stamps.astype("datetime64[D]")) % (6 * HOUR)
        return replace(field, starts=field.stamps - SECOND - since)
    if step_type.startswith("avg") or name in _ERA5_MEANS or method == "mean":
        return replace(field, rule="mean", hourly=name in _ERA5_MEANS)
    return field
