"""The formats of sky data, and the reading of each source's files.

``docs/contributing.md`` shows how to add a format.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.objects import Input
from terrad.core.report import listed
from terrad.errors import TerradError
from terrad.io.files import find_inputs, is_same
from terrad.io.sky import (
    grib,
    midc,
    monthly_table,
    nasa_power,
    netcdf,
    node_table,
    station_table,
    surfrad,
)
from terrad.io.sky.file import SkyFile
from terrad.io.table.reader import SUFFIXES
from terrad.sky.climate.records import ClimateRecords, no_global
from terrad.sky.request import SkyRequest
from terrad.sky.stations.records import StationSeries
from terrad.sky.weather.records import Unsuited, WeatherField, check_size


class Format(NamedTuple):
    """A format, and the option whose files may have it.

    ``read`` gives a list of `StationSeries` for ``stations``, of `ClimateRecords` for
    ``climate``, and of `WeatherField` for ``weather``. It checks the layout, not the values.
    """

    name: str
    source: str
    recognises: Callable[[SkyFile], bool]
    read: Callable[[SkyFile], Sequence[Any]]


#: A file has the first format of its source that recognises it.
FORMATS = [
    Format("SURFRAD", "stations", surfrad.recognises, surfrad.read),
    Format("MIDC", "stations", midc.recognises, midc.read),
    Format("station table", "stations", lambda file: True, station_table.read),
    Format("NASA POWER JSON", "climate", nasa_power.is_json, nasa_power.read_json),
    Format("NASA POWER CSV", "climate", nasa_power.is_csv, nasa_power.read_csv),
    Format("table of months", "climate", lambda file: True, monthly_table.read),
    Format("NetCDF", "weather", netcdf.recognises, netcdf.read),
    Format("table of nodes", "weather", node_table.recognises, node_table.read),
    Format("GRIB2", "weather", grib.recognises, grib.read),
    Format("zip of NetCDF", "weather", netcdf.is_zip, netcdf.read_zip),
]
#: A weather file with one of these names is refused, and not passed over, if it has no format.
_WEATHER_SUFFIXES = (".nc", ".nc4", ".grib", ".grib2", ".grb2")


def read_file(source: str, file: SkyFile) -> Sequence[Any]:
    """What one file holds, in whichever of a source's formats it is."""
    formats = [format for format in FORMATS if format.source == source]
    for format in formats:
        if format.recognises(file):
            return format.read(file)
    kind = TerradError if file.suffix in _WEATHER_SUFFIXES else Unsuited
    names = ", ".join(format.name for format in formats)
    raise kind(f"{file.path}: this is none of {names}; check that it was fetched whole")


def read_stations(request: SkyRequest) -> list[StationSeries]:
    """The series in the files of ``--stations``, each with its station's place."""
    options = request.options
    paths = find_inputs(options.stations, "--stations", SUFFIXES)
    lists = find_inputs(options.station_list, "--station-list", SUFFIXES)
    network = station_table.StationTables(request, [SkyFile(path, request) for path in lists])
    paths = [path for path in paths if not any(is_same(path, other) for other in lists)]
    advance = request.report.progress("Reading stations", len(paths))
    for path in paths:
        file = SkyFile(path, request)
        network.add(file, read_file("stations", file))
        advance()
    return network.placed_series()


def read_climate(request: SkyRequest) -> list[ClimateRecords]:
    """What the files of ``--climate`` hold, but for quantities that are all gaps."""
    paths = find_inputs(request.options.climate, "--climate", (*SUFFIXES, *nasa_power.JSON))
    found = (records for path in paths for records in read_file("climate", SkyFile(path, request)))
    records = [part for part in found if np.isfinite(part.values).any()]
    if not any(part.quantity in ("ghi", "kt") for part in records):
        raise no_global(paths)
    return records


def read_weather(request: SkyRequest) -> list[WeatherField]:
    """The fields in the files of ``--weather``. Files with none for this area are passed over."""
    paths = find_inputs(request.options.weather, "--weather")
    fields: list[WeatherField] = []
    passed: dict[Input, Unsuited] = {}
    size = 0
    for path in paths:
        try:
            fields += (found := read_file("weather", SkyFile(path, request)))
        except Unsuited as error:
            passed[path] = error
            continue
        if isinstance(path, Path):
            request.report.read(path)
        size += sum(field.values.size for field in found if field.quantity == "ghi")
        check_size(path, size // len(found[0].lon), len(found[0].lon))
    if not any(field.quantity == "ghi" for field in fields):
        if passed:
            raise max(passed.values(), key=lambda error: "misses the DEM" in str(error))
        wanted = request.options.weather_variable
        raise TerradError(
            f"{paths[0]}: {wanted or 'surface shortwave (such as ssrd, SWDOWN or DSWRF)'} is in "
            "none of the weather files; add the file that has it, or name it with "
            "--weather-variable"
        )
    if passed:
        names = listed([path.name for path in passed], 3)
        request.report.note(f"Passed over, having no weather for this area: {names}.")
    return fields
