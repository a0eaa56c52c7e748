"""Weather in NetCDF or in an xarray Dataset: CF, which includes ERA5 and satellites, and WRF.

xarray unpacks the values and decodes the times. What is ours is which variables are wanted, which
nodes are near, and what publishers leave unsaid about the time that a value covers.
"""

import hashlib
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from terrad.core.arrays import Array, Times
from terrad.core.geo import on_sphere
from terrad.core.objects import DATASET, InMemory, is_a
from terrad.core.units import celsius, is_energy, metres_per_unit
from terrad.errors import TerradError
from terrad.io.formats.file import SkyFile
from terrad.io.formats.grids import (
    GRAVITY,
    Nearby,
    check_grid,
    ground_heights,
    model_records,
    nearby,
)
from terrad.io.formats.raster import read_raster
from terrad.io.netcdf import SIGNATURES, classic_netcdf_fault
from terrad.sky.accumulation import gfs_starts, highest_sun
from terrad.sky.records import (
    NO_TIME,
    RADIATION,
    Column,
    ModelOutput,
    SkyRecords,
    Unsuited,
    check_size,
)
from terrad.solar.periods import DAY, later

_SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"
#: Variable names, in lower case, and then standard names.
_NAMES = {
    "ghi": (
        *("ssrd", "msdwswrf", "avg_sdswrf", "sdswrf", "dswrf", "rsds", "swgdn", "swdown", "ghi"),
        *(_SHORTWAVE, f"integral_wrt_time_of_{_SHORTWAVE}", f"integral_of_{_SHORTWAVE}_wrt_time"),
        *("surface_downwelling_shortwave_flux", "sis", "dswrf_surface", "sdswrf_surface", "influx"),
    ),
    "beam": (
        *("fdir", "sid", "influx_direct", "bhi", "swdir"),
        "surface_direct_downwelling_shortwave_flux_in_air",
    ),
    "dhi": (
        *("rsdsdiff", "dhi", "influx_diffuse", "swdif"),
        "surface_diffuse_downwelling_shortwave_flux_in_air",
    ),
    "dni": ("dni",),
    "sunshine": ("sdu", "duration_of_sunshine"),
    "temp_air": (
        *("t2m", "2t", "tas", "t2", "air_temperature_2m", "temp_air", "tmp_2maboveground"),
        *("air_temperature", "temperature"),
    ),
    "wind_speed": ("si10", "sfcwind", "wind_speed"),
    "wind_u": ("u10", "10u", "uas", "u10m", "x_wind_10m", "eastward_wind", "x_wind"),
    "wind_v": ("v10", "10v", "vas", "v10m", "y_wind_10m", "northward_wind", "y_wind"),
    "elevation": (
        *("orog", "hgt", "hsurf", "elevation", "altitude", "z"),
        *("surface_altitude", "surface_geopotential", "height"),
    ),
}
_AXES = {"longitude": r"degrees?_?e(ast)?", "latitude": r"degrees?_?n(orth)?"}
_MEMBERS = re.compile(r"number|realization|(ensemble_?)?member|ens(emble)?\d?")
_STATISTICS = ("maximum", "minimum", "range", "standard_deviation", "variance")
_ERA5_SUMS = ("ssrd", "fdir")
_ERA5_MEANS = ("msdwswrf", "avg_sdswrf")
_PRODUCTS = dict.fromkeys(("sis", "sid", "sdu"), "a satellite grid") | {"qq": "E-OBS", "gl": "INCA"}
#: netCDF's own fill values, which xarray does not take for gaps.
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
_FLOAT_FILL = 9.9e36
#: Values read at a time.
_BLOCK = 1 << 23


class _Undated(Exception):
    """Names a variable of shortwave without times, which may be a raster of long-term means."""


def is_netcdf(file: SkyFile) -> bool:
    return file.head.startswith(SIGNATURES) or is_a(file.path, *DATASET)


def read_netcdf(file: SkyFile) -> list[SkyRecords]:
    """Read the shortwave, air and ground height that a file has, at the nodes near the run."""
    try:
        with _open(file) as dataset:
            is_wrf = {"Times", "XLAT", "XLONG"} <= dataset.variables.keys()
            records = (_read_wrf if is_wrf else _read_cf)(file, dataset)
    except _Undated as undated:
        return read_raster(file, str(undated))
    if not records or any(one.quantities and not len(one) for one in records):
        raise TerradError(f"{file.path}: it has no steps of surface shortwave; fetch it again")
    if isinstance(file.path, InMemory):
        arrays = (part.values for one in records for part in one.data.variables.values())
        digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        file.report.contents.append(lambda: [digest])
    return records


@contextmanager
def _open(file: SkyFile) -> Iterator[xr.Dataset]:
    """Open a file lazily, with its values unpacked and its times as they are. Refuse damage."""
    from terrad.io.netcdf import open_with_xarray

    path, what = file.path, "this NetCDF file is damaged or cut short ({}); fetch it again"
    try:
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            if isinstance(path, InMemory):
                what = "its variables cannot be read ({}); check their dimensions and types"
                given = path.value
                if isinstance(given, xr.DataArray):
                    given = given.to_dataset(name=given.name or "ghi")
                # A Dataset that was opened raw still holds packed values.
                yield xr.decode_cf(given, decode_times=False, decode_timedelta=False)
                return
            content = file.content() if file.member else None
            with path.open("rb") if content is None else BytesIO(content) as stream:
                fault = classic_netcdf_fault(stream)
            if fault:
                raise ValueError(fault)
            with open_with_xarray(path, content) as dataset:
                yield dataset
    except (
        OSError,
        RuntimeError,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
    ) as error:
        raise TerradError(f"{path}: {what.format(error)}") from error


def _attribute(owner: xr.DataArray | xr.Dataset, name: str) -> str:
    """Return an attribute as text; empty if it is absent. xarray moves some to the encoding."""
    return str(owner.attrs.get(name, owner.encoding.get(name, ""))).strip()


def _variables(dataset: xr.Dataset) -> list[xr.DataArray]:
    """List all variables, each without the coordinates that xarray would hang on it."""
    arrays = []
    for name, variable in dataset.variables.items():
        arrays.append(xr.DataArray(variable, name=name))
        arrays[-1].encoding = variable.encoding
    return arrays


def _name(variable: xr.DataArray) -> str:
    return str(variable.name).lower()


def _numbers(variable: xr.DataArray) -> Array:
    """Load a variable as float64, with NaN also outside its valid range and for default fills."""
    values = variable.to_numpy().astype(float)
    about = variable.attrs
    packing = variable.encoding
    scale = packing.get("scale_factor", 1)
    offset = packing.get("add_offset", 0)
    limits = about.get(
        "valid_range", [about.get(key, np.nan) for key in ("valid_min", "valid_max")]
    )
    low, high = np.asarray(limits, float) * scale + offset
    slack = 0.5 * abs(scale) * ("scale_factor" in packing)
    is_gap = (values < low - slack) | (values > high + slack) | (values > _FLOAT_FILL)
    stored = np.dtype(packing.get("dtype", float)).str[1:]
    if stored in _DEFAULT_FILLS and "_FillValue" not in packing:
        is_gap |= np.abs(values - (_DEFAULT_FILLS[stored] * scale + offset)) <= slack
    return np.where(is_gap, np.nan, values)


def _read_nodes(
    label: str, variable: xr.DataArray, time: Sequence[Any], space: Sequence[Any], nodes: Nearby
) -> Array:
    """Read a variable as (members, steps, nodes). Steps run over the ``time`` dimensions.

    Only the box around the nodes is read, in two parts if it wraps around the globe.
    """
    sizes = variable.sizes
    members = [name for name in sizes if _MEMBERS.fullmatch(str(name))][:1]
    others = [name for name in sizes if name not in (*members, *time, *space)]
    for name in others:
        # ERA5 that reaches the present has its final and its early release side by side.
        if sizes[name] != 1 and (name, sizes[name]) != ("expver", 2):
            raise TerradError(
                f"{label}: it has {sizes[name]} values along {name!r} for each node and time; "
                "keep one level or ensemble member, or their mean"
            )
    count = prod(sizes[name] for name in members)
    steps = [sizes[name] for name in time] or [1]
    check_size(label, prod(steps), count * len(nodes.lon))
    values = np.empty((count, *steps, len(nodes.lon)))
    for part in _halves(nodes.indices):
        indices = [axis[part] for axis in nodes.indices]
        box = {name: slice(i.min(), i.max() + 1) for name, i in zip(space, indices, strict=True)}
        shape = [side.stop - side.start for side in box.values()]
        size = max(_BLOCK // (count * prod(shape) * prod(steps[1:])), 1)
        for start in range(0, steps[0], size):
            some = slice(start, start + size)
            block = variable.isel(box | dict.fromkeys(time[:1], some))
            numbers = _numbers(block).transpose(
                block.get_axis_num([*members, *time, *space, *others])
            )
            numbers = numbers.reshape(
                count, -1, *steps[1:], *(shape or [1]), prod(sizes[name] for name in others)
            )
            within = tuple(axis - axis.min() for axis in indices) or ([0],)
            values[:, some][..., part] = np.fmax.reduce(numbers, -1)[(..., *within)]
    return values.reshape(count, -1, len(nodes.lon))


def _halves(indices: tuple[Array, ...]) -> list[Array]:
    """Put the nodes in one group, or in two where a wide gap along an axis divides them."""
    for axis in indices:
        used = np.unique(axis)
        gaps = np.diff(used)
        if len(gaps) and gaps.max() > len(used):
            low = axis <= used[gaps.argmax()]
            return [np.flatnonzero(low), np.flatnonzero(~low)]
    return [np.arange(len(indices[0]) if indices else 1)]


# CF: variables and their nodes


class _Grid(NamedTuple):
    """The dimensions that a variable's nodes lie along, and the nodes near the run."""

    dimensions: tuple[Any, ...]
    nodes: Nearby


def _read_cf(file: SkyFile, dataset: xr.Dataset) -> list[SkyRecords]:
    variables = _variables(dataset)
    records: list[SkyRecords] = []
    grids: dict[frozenset[Any], _Grid | None] = {}
    for quantity in _NAMES:
        if quantity == "sunshine" and any("ghi" in one for one in records):
            continue
        for variable in _candidates(file, variables, quantity):
            dimensions = frozenset(variable.dims)
            if dimensions not in grids:
                grids[dimensions] = _find_grid(file, variables, variable)
            grid = grids[dimensions]
            clock = _valid_times(variables, variable)
            if quantity == "ghi" and clock is None:
                raise _Undated(variable.name)
            if quantity == "ghi" and grid is None:
                raise TerradError(
                    f"{file.path}, {variable.name}: its nodes have no longitude and latitude, nor "
                    "x and y with a grid_mapping; add either"
                )
            if grid and (quantity == "ghi" or _is_at_surface(variable, clock, grid, quantity)):
                records.append(_read_variable(file, dataset, variable, quantity, clock, grid))
                break
    if not records:
        names = ", ".join(map(str, list(dataset.variables)[:12]))
        raise Unsuited(
            f"{file.path}: no surface shortwave among {names}; name it with --weather-variable"
        )
    return records


def _candidates(file: SkyFile, variables: list[xr.DataArray], quantity: str) -> list[xr.DataArray]:
    """List the variables that may hold a quantity, the likeliest first."""
    wanted = file.request.settings.variable
    if quantity == "ghi" and wanted:
        if any(wanted.lower() in _NAMES[part] for part in ("beam", "dhi", "dni")):
            raise TerradError(
                f"{file.path}: --weather-variable {wanted} is only a part of the global; name the "
                "global, or leave the option out if the file has both direct and diffuse"
            )
        return [variable for variable in variables if _name(variable) == wanted.lower()]
    return [
        variable
        for name in _NAMES[quantity]
        for variable in variables
        if name in (_name(variable), _attribute(variable, "standard_name"))
        # ECMWF gives its net and clear-sky fluxes the standard name of the real one.
        and not re.search(r"\b(net|clear)", _attribute(variable, "long_name").lower())
        and not (quantity == "ghi" and name != _name(variable) and _is_a_part(variable))
        and not set(_time_methods(variables, variable)) & set(_STATISTICS)
        and (name != "height" or variable.ndim == 2)  # atlite's, and not a sensor's.
    ]


def _is_a_part(variable: xr.DataArray) -> bool:
    """Tell whether it is only the direct or the diffuse, whatever its standard name says."""
    words = set(re.findall("direct|diffuse", _attribute(variable, "long_name").lower()))
    return len(words) == 1 or _name(variable) in ("dni", "sid")


def _is_at_surface(
    variable: xr.DataArray, clock: xr.DataArray | None, grid: _Grid, quantity: str
) -> bool:
    """Tell whether a variable that is not essential has one level, and times if it needs them."""
    known = {*grid.dimensions, *(() if clock is None else clock.dims), "expver"}
    for name, size in variable.sizes.items():
        is_level = size > 1 or re.search("pressure|isobaric|plev|^level", str(name))
        if name not in known and is_level and not _MEMBERS.fullmatch(str(name)):
            return False
    return clock is not None or quantity == "elevation"


def _find_grid(
    file: SkyFile, variables: list[xr.DataArray], variable: xr.DataArray
) -> _Grid | None:
    beside = [one for one in variables if {*one.dims} <= {*variable.dims}]

    def find(standard_name: str, units: str, *names: str) -> xr.DataArray | None:
        for one in beside:
            is_named = (
                _attribute(one, "standard_name") in (standard_name, *names) or _name(one) in names
            )
            if is_named or re.fullmatch(units, _attribute(one, "units").lower()):
                return one
        return None

    x, y = (find(name, units, name, name[:3]) for name, units in _AXES.items())
    mapping = None
    if x is None or y is None:
        x = find("projection_x_coordinate", "(?!)", "x", "rlon", "grid_longitude")
        y = find("projection_y_coordinate", "(?!)", "y", "rlat", "grid_latitude")
        mapping = None if x is None else _grid_mapping(variables, variable, x)
        if x is None or y is None or mapping is None:
            return None
    space = tuple(name for name in variable.dims if name in (*x.dims, *y.dims))
    check_grid(file.path, prod(variable.sizes[name] for name in space))
    lon, lat = (np.atleast_1d(_along(_numbers(axis), axis, space)) for axis in (x, y))
    if mapping is not None:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        try:
            transformer = Transformer.from_crs(CRS.from_cf(mapping.attrs), 4326, always_xy=True)
        except (ProjError, KeyError):
            return None
        scale = 1000 if _attribute(x, "units").lower().startswith(("km", "kilo")) else 1
        east, north = np.broadcast_arrays(lon * scale, lat * scale)
        lon, lat = transformer.transform(east, north)
    nodes = nearby(file.path, lon, lat, file.request.bounds, file.request.spots)
    return _Grid(space, nodes if space else nodes._replace(indices=()))


def _grid_mapping(
    variables: list[xr.DataArray], variable: xr.DataArray, x: xr.DataArray
) -> xr.DataArray | None:
    """Find the grid mapping of an axis. It is named alone, or with its axes as in ``crs: x y``."""
    written = _attribute(variable, "grid_mapping")
    for name, axes in re.findall(r"(\S+):((?:\s*[^\s:]+(?=\s|$))+)", written):
        if x.name in axes.split():
            written = name
    return next((one for one in variables if one.name == written), None)


def _along(values: Array, variable: xr.DataArray, dimensions: Sequence[Any]) -> Array:
    """Shape the values of a variable to broadcast over some dimensions."""
    own = [variable.dims.index(name) for name in dimensions if name in variable.dims]
    absent = [n for n, name in enumerate(dimensions) if name not in variable.dims]
    return np.expand_dims(values.transpose(own), absent)


def _read_variable(
    file: SkyFile,
    dataset: xr.Dataset,
    variable: xr.DataArray,
    quantity: str,
    clock: xr.DataArray | None,
    grid: _Grid,
) -> SkyRecords:
    label = f"{file.path}, {variable.name}"
    units = _attribute(variable, "units")
    header = f"{variable.name} [{units}]"
    values = _read_nodes(label, variable, () if clock is None else clock.dims, *grid)
    if quantity == "elevation":
        is_geopotential = re.search(r"s\W*2", units)
        metres = 1 / GRAVITY if is_geopotential else metres_per_unit(header, file.path)
        return ground_heights(file.path, grid.nodes, np.fmax.reduce(values[0]) * metres)
    assert clock is not None
    variables = _variables(dataset)
    column = file.column(
        quantity,
        values,
        f"[{units}]" if quantity in RADIATION else header,
        "hours" * (quantity == "sunshine"),
    )
    column = column._replace(header=str(variable.name))
    times = _decode_times(label, clock).ravel()
    issued = None
    for other in _clocks(variables, variable):
        if _is_issue(other) and other.name != clock.name and {*other.dims} <= {*clock.dims}:
            issued = np.broadcast_to(
                _along(_decode_times(label, other), other, clock.dims), clock.shape
            ).ravel()
    steps = _Steps(times, times, ModelOutput("instant"))
    if quantity in (*RADIATION, "sunshine"):
        steps = _steps_of(file, dataset, variable, clock, times, is_energy(column.unit), grid.nodes)
    records = model_records(
        file.path,
        quantity,
        column,
        grid.nodes,
        *steps,
        issued=issued,
        members=np.arange(len(values)) if len(values) > 1 else None,
        product=_PRODUCTS.get(_name(variable), ""),
    )
    has_date = ~np.isnat(steps.starts) & ~np.isnat(steps.ends)
    return records if has_date.all() else records.take(has_date)


# CF: times


class _Steps(NamedTuple):
    starts: Times
    ends: Times
    facts: ModelOutput


def _is_time(variable: xr.DataArray) -> bool:
    if variable.dtype == object and variable.size:
        return hasattr(variable.to_numpy().flat[0], "calendar")
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units"))


def _clocks(variables: list[xr.DataArray], variable: xr.DataArray) -> list[xr.DataArray]:
    """List the variables that give dates to a variable's steps."""
    bounds = {_attribute(one, "bounds") for one in variables}
    beside = (one for one in variables if {*one.dims} <= {*variable.dims})
    return [one for one in beside if one.name not in bounds and _is_time(one)]


def _is_issue(clock: xr.DataArray) -> bool:
    """Tell whether times are those at which a forecast was made."""
    return _attribute(clock, "standard_name") == "forecast_reference_time"


def _valid_times(variables: list[xr.DataArray], variable: xr.DataArray) -> xr.DataArray | None:
    """Find the times at which a variable holds, as against those at which it was forecast."""
    return max(
        _clocks(variables, variable),
        key=lambda one: (
            one.name == "valid_time",
            not _is_issue(one),
            one.ndim,
            one.name == "time",
        ),
        default=None,
    )


def _decode_times(label: str, clock: xr.DataArray, bounds: xr.DataArray | None = None) -> Times:
    """Decode times, or their ``bounds``, as real dates; NaT for a day that no real year has."""
    given = (clock if bounds is None else bounds).variable
    check_size(label, clock.size, 1)
    try:
        if given.dtype.kind in "iuf":
            about = {key: _attribute(clock, key) for key in ("units", "calendar")}
            about["calendar"] = about["calendar"].lower() or "standard"
            # An hour without a colon, as in "since 2024-06-01 0100", is no time to the decoders.
            about["units"] = re.sub(
                r"(-\d+[T\s]+\d\d?)(\d\d)?(?![\d:])", _with_minutes, about["units"]
            )
            numbers = _numbers(xr.DataArray(given))
            if not np.isfinite(numbers).all():
                raise ValueError
            times = (
                xr.coders.CFDatetimeCoder().decode(xr.Variable(given.dims, numbers, about)).values
            )
        else:
            times = given.values
        times = _real_dates(times, is_bounds=bounds is not None) if times.dtype == object else times
        if bounds is None and given.dtype.kind == "M" and np.isnat(times).any():
            raise ValueError
    except (ValueError, TypeError, OverflowError, IndexError):
        raise TerradError(
            f"{label}: {clock.name} in {_attribute(clock, 'units')!r} does not give a date to "
            "every step; correct it"
        ) from None
    # Fractions of days and hours are seldom exact.
    unit, half = ("m", 30_000) if clock.dtype == np.float32 else ("s", 500)
    return (
        (times.astype("M8[ms]") + np.timedelta64(half, "ms")).astype(f"M8[{unit}]").astype("M8[s]")
    )


def _with_minutes(match: re.Match[str]) -> str:
    return f"{match[1]}:{match[2] or '00'}"


def _real_dates(times: Array, is_bounds: bool) -> Times:
    """Move a model calendar's times to real ones. Days of a 360-day year keep their season."""
    own = np.sort(times.reshape(-1, 2))[:, 0] if is_bounds else times.ravel()
    lengths = np.ptp(times.reshape(-1, 2), axis=1) if is_bounds else np.diff(np.unique(own))
    lengths = lengths.astype("m8[s]")
    is_monthly = len(lengths) and lengths.min() >= 28 * DAY
    distinct, which = np.unique(own, return_inverse=True)
    rows = xr.DataArray(np.arange(len(distinct)), {"time": distinct})
    moved = rows.convert_calendar(
        "standard", align_on="date" if is_monthly else "year", use_cftime=False
    )
    real = np.full(len(distinct), NO_TIME)
    real[moved.values.astype(int)] = moved["time"].values
    starts = real[which]
    if not is_bounds:
        return starts.reshape(times.shape)
    ends = (
        later(starts.astype("M8[M]"))
        if is_monthly and lengths.max() <= 31 * DAY
        else starts + lengths
    )
    return np.column_stack([starts, ends]).astype("M8[s]")


def _time_methods(variables: list[xr.DataArray], variable: xr.DataArray) -> list[str]:
    """List what ``cell_methods`` says was done along time, in order."""
    written = re.sub(r"\(.*?\)", "", _attribute(variable, "cell_methods").lower())
    clocks = _clocks(variables, variable) if written else []
    own = {str(name).lower() for clock in clocks for name in (clock.name, *clock.dims)}
    return [
        method
        for axes, method in re.findall(r"((?:\w+:\s*)+)(\w+)", written)
        if any(axis in own or re.search(r"time\d*$", axis) for axis in re.findall(r"\w+", axes))
    ]


def _steps_of(
    file: SkyFile,
    dataset: xr.Dataset,
    variable: xr.DataArray,
    clock: xr.DataArray,
    times: Times,
    is_sum: bool,
    nodes: Nearby,
) -> _Steps:
    """Find what the file, or else its publisher, says about the time that each value covers."""
    label = f"{file.path}, {variable.name}"
    name = _name(variable)
    has_rule = file.request.settings.accumulation is not None
    methods = _time_methods(_variables(dataset), variable)
    for method in set(methods) & set(_STATISTICS):
        raise TerradError(f"{label}: it holds each step's {method}; give instants, means or sums")
    if _is_of_images(name, dataset, times):
        # Each image stands for its step, so that their sum is kept.
        times = times + _scan_delay(float(nodes.lon.mean()), float(nodes.lat.mean()))
        return _Steps(times, times, ModelOutput("mean", stamp="middle"))
    method = next(iter(methods), "")
    step_type = _attribute(variable, "GRIB_stepType")
    if not is_sum and (step_type == "instant" or method == "point"):
        return _Steps(times, times, ModelOutput("instant"))

    def note(text: str) -> None:
        if name not in (*_NAMES["beam"], *_NAMES["dhi"], "dni"):
            file.report.note("time-step", f"{variable.name} {text}.")

    bounds = dataset.variables.get(_attribute(clock, "bounds"))
    if bounds is not None and bounds.shape == (*clock.shape, 2):
        if not (is_sum or method or has_rule):
            note("has time bounds but no cell_methods, and is read as means over them")
        starts, ends = np.sort(_decode_times(label, clock, xr.DataArray(bounds)).reshape(-1, 2)).T
        return _Steps(starts, ends, ModelOutput(has_bounds=True))
    if is_sum:
        return _Steps(times, times, ModelOutput(is_era5=name in _ERA5_SUMS))
    if step_type == "avg" and _attribute(variable, "GRIB_centre") == "kwbc" and not has_rule:
        # Converting GFS from GRIB loses the bounds of its means.
        note(
            "is read as means that restart every 6 hours, as in GFS; if each covers only its own "
            "step, give --accumulation mean"
        )
        return _Steps(gfs_starts(times), times, ModelOutput(has_bounds=True))
    is_mean = step_type.startswith("avg") or name in _ERA5_MEANS or method == "mean"
    facts = ModelOutput("mean" if is_mean else None, is_era5=name in _ERA5_MEANS)
    unit = None if has_rule else _calendar_step(file, dataset, variable, times, nodes)
    if unit:
        ends = later(times.astype(unit)).astype("M8[s]")
        return _Steps(times, ends, ModelOutput(has_bounds=True))
    return _Steps(times, times, _by_publisher(facts, dataset, variable, clock))


def _is_of_images(name: str, dataset: xr.Dataset, times: Times) -> bool:
    """Tell whether a variable has the instants of CM SAF's satellite images."""
    stated = re.fullmatch(r"PT(\d\d)M", _attribute(dataset, "time_coverage_resolution"))
    if not stated or name not in (*_PRODUCTS, "dni") or len(times) < 2:
        return False
    return bool(np.diff(times).min() == np.timedelta64(int(stated[1]), "m"))


def _scan_delay(lon: float, lat: float) -> np.timedelta64:
    """Return how long after an image's time Meteosat scans a place [deg].

    SEVIRI sweeps 17.8° from south to north in 12.4 minutes, from 42,164 km over longitude 0.
    """
    x, y, z = on_sphere(lon, lat) / 1000
    angle = np.degrees(np.arctan2(z, np.hypot(42_164 - x, y)))
    return np.timedelta64(round(12.4 * (0.5 + angle / 17.8)) * 60, "s")


def _calendar_step(
    file: SkyFile, dataset: xr.Dataset, variable: xr.DataArray, times: Times, nodes: Nearby
) -> str | None:
    """Return numpy's unit of the days or months that times without bounds begin, if they do."""
    unit = {"P1D": "D", "P1M": "M"}.get(_attribute(dataset, "time_coverage_resolution"))
    # MeteoSwiss's files have a single time, and say in their names what it begins.
    named = re.search(r"^msg\.\w+\.([DM])_", file.path.name)
    unit = named[1] if named else unit
    if unit is None and len(times) == 1 and times[0] == times[0].astype("M8[D]"):
        is_night = highest_sun(times, times, nodes.lon, nodes.lat)[0] < -0.1
        if is_night and np.nanmean(_numbers(variable)) > 5:  # That is no instant.
            if times[0] == times[0].astype("M8[M]"):
                raise TerradError(
                    f"{file.path}, {variable.name}: its one time may begin a day or a month; give "
                    "it time bounds"
                )
            unit = "D"
    starts = times.astype(f"M8[{unit or 's'}]")
    is_averaged = len(starts) > 1 and np.diff(starts).astype(int).min() > 1
    return f"M8[{unit}]" if unit and (starts == times).all() and not is_averaged else None


def _by_publisher(
    facts: ModelOutput, dataset: xr.Dataset, variable: xr.DataArray, clock: xr.DataArray
) -> ModelOutput:
    """Add the steps of products that do not state them in CF's terms."""
    name = _name(variable)
    if name == "swgdn":  # MERRA-2
        return replace(facts, rule="mean")
    is_dwd = name in ("sis", "sid") and re.search(
        r"SI[SD](fc|hm)\d", _attribute(dataset, "history")
    )
    is_atlite = name.startswith("influx") and "sarah" not in _attribute(variable, "module")
    if is_dwd or is_atlite:  # atlite keeps ERA5's hours, which end at their time.
        return replace(facts, rule="mean", stamp="end")
    if "wgrib2" in _attribute(clock, "long_name") or _attribute(dataset, "GRIB2_grid_template"):
        # NCEP's global models are on this grid of longitudes and latitudes, and HRRR is not.
        return replace(facts, restarts=_attribute(dataset, "GRIB2_grid_template") in ("0", "40"))
    return facts


# WRF

_WRF_VARIABLES = {
    "ACSWDNB": "ghi",
    "SWDOWN": "ghi",
    "SWDDIF": "dhi",
    "T2": "temp_air",
    "U10": "wind_u",
    "V10": "wind_v",
    "HGT": "elevation",
}


def _read_wrf(file: SkyFile, dataset: xr.Dataset) -> list[SkyRecords]:
    """Read a history file. The coordinates come from its arrays, so it may be cropped."""
    path, request = file.path, file.request
    check_size(path, dataset["Times"].shape[0], 1)
    times = _wrf_times(file, dataset["Times"].to_numpy())
    space = dataset["XLAT"].dims[-2:]
    check_grid(path, prod(dataset["XLAT"].shape[-2:]))
    lon, lat = (_wrf_coordinate(file, dataset[name]) for name in ("XLONG", "XLAT"))
    nodes = nearby(path, lon, lat, request.bounds, request.spots)
    start = _attribute(dataset, "SIMULATION_START_DATE")
    issued = np.full(len(times), _wrf_times(file, np.array(start))[0] if start else NO_TIME)

    def read(name: str) -> Array:
        time = [one for one in dataset[name].dims if one == dataset["Times"].dims[0]]
        return _read_nodes(f"{path}, {name}", dataset[name], time, space, nodes)[0]

    wanted = dict(_WRF_VARIABLES)
    chosen = request.settings.variable
    has_no_other = chosen or "SWDOWN" not in dataset
    if has_no_other:
        wanted[chosen or "SWDNB"] = "ghi"
    records = []
    for name, quantity in wanted.items():
        if name not in dataset:
            continue
        values = read(name)
        rule = "instant"
        unit = "W/m²" * (quantity in RADIATION)
        if quantity == "elevation":
            records.append(ground_heights(path, nodes, values[0]))
            continue
        if quantity == "temp_air":
            values = celsius(values)
        elif name.startswith("AC"):
            rule = "running"
            unit = "J/m²"
            bucket = float(_attribute(dataset, "BUCKET_J") or -1)
            if bucket > 0 and f"I_{name}" not in dataset:
                lack = f"BUCKET_J empties {name} at {bucket:g} J/m², and I_{name} is not there"
                if has_no_other:
                    raise TerradError(f"{path}: {lack}; keep that variable, or use SWDOWN")
                file.report.note("band", f"In the WRF files {lack}, so SWDOWN is used.")
                continue
            values += bucket * read(f"I_{name}") if bucket > 0 else 0
        elif quantity in RADIATION:
            # The frame at the start of a run is written before any radiation is computed.
            by_day = highest_sun(times, times, nodes.lon, nodes.lat) > 0
            values[(times == issued) & by_day & ~values.any(axis=1)] = np.nan
        facts = ModelOutput(rule, domain=_attribute(dataset, "GRID_ID"))
        column = Column(values, unit, name)
        records.append(model_records(path, quantity, column, nodes, times, times, facts, issued))
    return records


def _wrf_times(file: SkyFile, written: Array) -> Times:
    """Read times such as ``2005-09-21_03:00:00``, as text or as rows of characters."""
    if written.dtype == "S1":
        written = np.ascontiguousarray(written).view(f"S{written.shape[-1]}")
    try:
        times = np.strings.replace(written.astype(str).ravel(), "_", "T").astype("M8[s]")
    except ValueError:
        times = np.array([NO_TIME])
    if np.isnat(times).any():
        raise TerradError(
            f"{file.path}: a time in it is not a date; let WRF finish writing the file"
        )
    return times


def _wrf_coordinate(file: SkyFile, variable: xr.DataArray) -> Array:
    if variable.ndim == 2:
        return _numbers(variable)
    first = _numbers(variable[0])
    if not np.allclose(first, _numbers(variable[-1]), atol=1e-4, equal_nan=True):
        raise TerradError(
            f"{file.path}: {variable.name} changes with time, as in a moving nest; give its parent"
        )
    return first
