"""WRF history files (``wrfout``)."""

from dataclasses import replace
from math import prod

import numpy as np
from netCDF4 import Dataset

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.core.units import celsius
from terrad.errors import TerradError
from terrad.io.sky.nearby import check_grid, nearby
from terrad.io.sky.variables import attribute, numbers, read_nodes
from terrad.sky.request import SkyRequest
from terrad.sky.weather.qc import brightest_sun
from terrad.sky.weather.records import (
    NO_TIME,
    WEATHER_RADIATION,
    Quantity,
    WeatherField,
    check_size,
)

_VARIABLES: dict[str, Quantity] = {
    "ACSWDNB": "ghi",
    "SWDOWN": "ghi",
    "SWDDIF": "diffuse",
    "T2": "temp_air",
    "U10": "wind_u",
    "V10": "wind_v",
    "HGT": "elevation",
}
#: The most light that the first frames of runs may stand for.
_FIRST_FRAMES = 0.5


def is_wrf(dataset: Dataset) -> bool:
    """Whether a NetCDF file has WRF's own times and coordinates."""
    return {"Times", "XLAT", "XLONG"} <= dataset.variables.keys()


def read_wrf(path: Input, dataset: Dataset, request: SkyRequest) -> list[WeatherField]:
    """The variables of a WRF file. The coordinates come from its arrays, so it may be cropped."""
    check_size(path, prod(dataset["Times"].shape[:-1]), 1)
    stamps = _times(path, dataset["Times"][:])
    space = dataset["XLAT"].dimensions[-2:]
    check_grid(path, prod(dataset["XLAT"].shape[-2:]))
    lon, lat = (_coordinate(path, dataset, name) for name in ("XLONG", "XLAT"))
    nodes = nearby(path, lon, lat, request.bounds, request.spots)
    start = attribute(dataset, "SIMULATION_START_DATE")
    issued = np.full(len(stamps), _times(path, np.array(start))[0] if start else NO_TIME)

    def read(name: str) -> Array:
        time = [d for d in dataset[name].dimensions if d == dataset["Times"].dimensions[0]]
        return read_nodes(f"{path}, {name}", dataset[name], time, space, nodes)

    wanted = dict(_VARIABLES)
    if request.options.weather_variable or "SWDOWN" not in dataset.variables:
        wanted[request.options.weather_variable or "SWDNB"] = "ghi"
    fields = []
    for name, quantity in wanted.items():
        if name not in dataset.variables:
            continue
        values = read(name)
        field = WeatherField(
            path, name, quantity, nodes.lon, nodes.lat, stamps, values, rule="instant"
        )
        field = replace(field, issued=issued, domain=attribute(dataset, "GRID_ID"))
        if quantity == "elevation":
            field = replace(field, stamps=np.array([NO_TIME]), values=values[:1], issued=None)
        elif quantity == "temp_air":
            field = replace(field, values=celsius(values))
        elif name.startswith("AC"):
            bucket = float(attribute(dataset, "BUCKET_J") or -1)
            if bucket > 0 and f"I_{name}" in dataset.variables:
                values += bucket * read(f"I_{name}")
            elif bucket > 0:
                lack = f"BUCKET_J empties {name} at {bucket:g} J/m², and I_{name} is not there"
                if request.options.weather_variable or "SWDOWN" not in dataset.variables:
                    raise TerradError(f"{path}: {lack}; keep that variable, or use SWDOWN")
                request.report.note("band", f"In the WRF files {lack}, so SWDOWN is used.")
                continue
            field = replace(field, energy=True, rule="running")
        elif quantity in WEATHER_RADIATION:
            # The frame at the start of a run is written before any radiation is computed.
            by_day = brightest_sun(stamps, stamps, nodes.lon, nodes.lat) > 0
            values[(stamps == issued) & by_day & ~values.any(axis=1)] = np.nan
            field = replace(field, gaps=_FIRST_FRAMES if start else 0.0)
        fields.append(field)
    return fields


def _times(path: Input, written: Array) -> Times:
    """Times such as ``2005-09-21_03:00:00``, as text or as rows of characters."""
    written = np.asarray(written)
    if written.dtype == "S1":
        written = np.ascontiguousarray(written).view(f"S{written.shape[-1]}")
    try:
        times = np.strings.replace(written.astype(str).ravel(), "_", "T").astype("datetime64[s]")
    except ValueError:
        times = np.array([NO_TIME])
    if np.isnat(times).any():
        raise TerradError(f"{path}: a time in it is not a date; let WRF finish writing the file")
    return times


def _coordinate(path: Input, dataset: Dataset, name: str) -> Array:
    variable = dataset[name]
    if variable.ndim == 2:
        return numbers(variable[:])
    first = numbers(variable[0])
    if not np.allclose(first, numbers(variable[-1]), atol=1e-4, equal_nan=True):
        raise TerradError(f"{path}: {name} changes with time, as in a moving nest; give its parent")
    return first
