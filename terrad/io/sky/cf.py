"""NetCDF that follows the CF conventions, which includes both layouts of ERA5 and ERA5-Land."""

import re
from dataclasses import replace
from math import prod

import numpy as np
from netCDF4 import Dataset, Variable

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.units import DURATIONS, celsius, metres_per_unit, speed_factor, sunshine_in
from terrad.errors import TerradError
from terrad.io.sky.cf_time import clocks, dates, is_issue, statistic, valid_times, with_steps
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

_SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"
#: Variable names, in lower case, and then standard names.
_NAMES: dict[Quantity, tuple[str, ...]] = {
    "ghi": (
        *("ssrd", "msdwswrf", "avg_sdswrf", "sdswrf", "dswrf", "rsds", "swgdn", "swdown", "ghi"),
        *(_SHORTWAVE, f"integral_wrt_time_of_{_SHORTWAVE}", f"integral_of_{_SHORTWAVE}_wrt_time"),
        *("surface_downwelling_shortwave_flux", "sis", "dswrf_surface", "sdswrf_surface"),
    ),
    "beam": ("fdir", "sid", "surface_direct_downwelling_shortwave_flux_in_air"),
    "diffuse": ("rsdsdiff", "dhi", "surface_diffuse_downwelling_shortwave_flux_in_air"),
    "sunshine": ("sdu", "duration_of_sunshine"),
    "temp_air": (
        *("t2m", "2t", "tas", "t2", "air_temperature_2m", "temp_air", "tmp_2maboveground"),
        "air_temperature",
    ),
    "wind_speed": ("si10", "sfcwind", "wind_speed"),
    "wind_u": ("u10", "10u", "uas", "u10m", "x_wind_10m", "eastward_wind", "x_wind"),
    "wind_v": ("v10", "10v", "vas", "v10m", "y_wind_10m", "northward_wind", "y_wind"),
    "elevation": (
        *("orog", "hgt", "hsurf", "elevation", "altitude", "z"),
        *("surface_altitude", "surface_geopotential"),
    ),
}
_AXES = {"longitude": r"degrees?_?e(ast)?", "latitude": r"degrees?_?n(orth)?"}


class Undated(Exception):
    """Names a variable of shortwave without times, which may be a raster of long-term means."""


def read_cf(path: Input, dataset: Dataset, request: SkyRequest) -> list[WeatherField]:
    """The shortwave, air and ground height that a file has."""
    fields: list[WeatherField] = []
    grids: dict[frozenset[str], tuple[tuple[str, ...], Nearby] | None] = {}
    for quantity in _NAMES:
        for variable in _candidates(dataset, quantity, request):
            if (key := frozenset(variable.dimensions)) not in grids:
                grids[key] = _grid(path, dataset, variable, request)
            if (grid := grids[key]) is None:
                if quantity == "ghi" and valid_times(dataset, variable) is None:
                    raise Undated(variable.name)
                if quantity == "ghi":
                    raise TerradError(
                        f"{path}, {variable.name}: its nodes have no longitude and latitude, nor "
                        "x and y with a grid_mapping; add either"
                    )
                continue
            clock = valid_times(dataset, variable)
            if quantity == "sunshine" and any(field.quantity == "ghi" for field in fields):
                break
            if quantity == "ghi" and clock is None:
                raise Undated(variable.name)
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
        and not (quantity == "ghi" and name != variable.name.lower() and _is_a_part(variable))
        and not statistic(dataset, variable)
    ]


def _is_a_part(variable: Variable) -> bool:
    """Whether it is only the direct or the diffuse, though it has the global's standard name."""
    words = set(re.findall("direct|diffuse", attribute(variable, "long_name").lower()))
    return len(words) == 1 or variable.name.lower() in ("dni", "sid")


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
            if attribute(v, "standard_name") in (standard_name, *names)
            or re.fullmatch(units, attribute(v, "units").lower())
            or v.name.lower() in names
        )
        return next(found, None)

    x, y = (find(name, units, name, name[:3]) for name, units in _AXES.items())
    mapping = None
    if x is None or y is None:
        x = find("projection_x_coordinate", "(?!)", "x", "rlon", "grid_longitude")
        y = find("projection_y_coordinate", "(?!)", "y", "rlat", "grid_latitude")
        if x is None or y is None or (mapping := _mapping(dataset, variable, x)) is None:
            return None
    space = tuple(d for d in variable.dimensions if d in (*x.dimensions, *y.dimensions))
    check_grid(path, prod(len(dataset.dimensions[name]) for name in space))
    lon, lat = (np.atleast_1d(_along(axis, space)) for axis in (x, y))
    if mapping is not None:
        scale = 1000 if attribute(x, "units").lower().startswith(("km", "kilo")) else 1
        if (degrees := _unproject(mapping, lon * scale, lat * scale)) is None:
            return None
        lon, lat = degrees
    nodes = nearby(path, lon, lat, request.bounds, request.spots)
    return space, nodes if space else nodes._replace(indices=())


def _mapping(dataset: Dataset, variable: Variable, x: Variable) -> Variable | None:
    """The grid mapping of an axis. It is named alone, or with its axes as in ``crs: x y``."""
    written = attribute(variable, "grid_mapping")
    for name, axes in re.findall(r"(\S+):((?:\s*[^\s:]+(?=\s|$))+)", written):
        if x.name in axes.split():
            written = name
    return dataset.variables.get(written)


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
    header = f"{variable.name} [{units}]"
    time = () if clock is None else clock.dimensions
    values = read_nodes(label, variable, time, space, nodes)
    field = WeatherField(
        path, variable.name, quantity, nodes.lon, nodes.lat, np.array([NO_TIME]), values
    )
    if quantity == "elevation":
        is_geopotential = re.search(r"s\W*2", units)
        metres = 1 / GRAVITY if is_geopotential else metres_per_unit(header, path)
        return replace(field, values=np.fmax.reduce(values)[None] * metres)
    assert clock is not None
    check_size(label, clock.size, 1)
    field = replace(field, stamps=dates(label, clock, numbers(clock[...]).ravel()))
    for other in clocks(dataset, variable):
        if is_issue(other) and other is not clock and {*other.dimensions} <= {*time}:
            offsets = np.broadcast_to(_along(other, time), clock.shape).ravel()
            field = replace(field, issued=dates(label, other, offsets))
    if quantity == "sunshine":
        multiplier, duration = sunshine_in(header, path)
        values *= multiplier * DURATIONS[duration or "hours"]
        return with_steps(field, dataset, variable, clock, request)
    if quantity == "temp_air":
        return replace(field, values=celsius(values, header, path))
    if quantity not in WEATHER_RADIATION:
        return replace(field, values=values * speed_factor(header, path))
    factor, energy = radiation_unit(units, request, label)
    values *= factor
    return with_steps(replace(field, energy=energy), dataset, variable, clock, request)
