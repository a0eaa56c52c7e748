"""The formats of sky data, and which of them a file has.

``docs/contributing.md`` shows how to add a format.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from terrad.core.report import listed, one_line
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.archive import is_archive
from terrad.io.sky import (
    cams,
    grib,
    mean_raster,
    midc,
    monthly_table,
    nasa_power,
    netcdf,
    node_table,
    nsrdb,
    open_meteo,
    pvgis,
    smet,
    solargis,
    solcast,
    station_table,
    surfrad,
    typical_years,
    uscrn,
)
from terrad.io.sky.file import SkyFile
from terrad.io.table.reader import SUFFIXES
from terrad.sky.weather.records import Unsuited


class Format(NamedTuple):
    """A format, and the source that its files usually are.

    ``read`` gives a list of `StationSeries` for ``stations``, of `PlaceSeries` for ``series``, of
    `ClimateRecords` or `MeanRaster` for ``climate``, and of `WeatherField` for ``weather``. It
    checks the layout, not the values. ``credit`` is for formats that only one publisher has.
    """

    name: str
    source: str
    recognises: Callable[[SkyFile], bool]
    read: Callable[[SkyFile], Sequence[Any]]
    credit: str | None = None


#: Formats that tell what they are. A file has the first that recognises it, whatever its option.
FORMATS = [
    Format("NetCDF", "weather", netcdf.recognises, netcdf.read),
    Format("raster of long-term means", "climate", mean_raster.recognises, mean_raster.read),
    Format("GRIB", "weather", grib.recognises, grib.read),
    Format("SURFRAD", "stations", surfrad.recognises, surfrad.read),
    Format("MIDC", "stations", midc.recognises, midc.read),
    Format("SMET", "stations", smet.recognises, smet.read),
    Format("USCRN", "stations", uscrn.recognises, uscrn.read),
    Format("EPW", "series", typical_years.is_epw, typical_years.read_epw),
    Format("TMY3", "series", typical_years.is_tmy3, typical_years.read_tmy3),
    Format("TMY2", "series", typical_years.is_tmy2, typical_years.read_tmy2),
    Format("PVGIS", "series", pvgis.recognises, pvgis.read, credits.PVGIS),
    Format("NSRDB or SAM", "series", nsrdb.recognises, nsrdb.read),
    Format("CAMS", "series", cams.recognises, cams.read),
    Format("Open-Meteo", "series", open_meteo.recognises, open_meteo.read, credits.OPEN_METEO),
    Format("Solargis", "series", solargis.recognises, solargis.read),
    Format("Solcast", "series", solcast.recognises, solcast.read),
    Format("NASA POWER JSON", "climate", nasa_power.is_json, nasa_power.read_json, credits.POWER),
    Format("NASA POWER CSV", "climate", nasa_power.is_csv, nasa_power.read_csv, credits.POWER),
]
#: Plain tables, by the option that says what they are. ``--sky`` tries them in turn.
TABLES = {
    "climate": Format("table of months", "climate", monthly_table.recognises, monthly_table.read),
    "weather": Format("table of nodes", "weather", node_table.recognises, node_table.read),
    "stations": Format("station table", "stations", station_table.recognises, station_table.read),
}
#: A file with one of these names is refused, and not passed over, if it has no format.
MODEL_SUFFIXES = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2")
_KNOWN = "PVGIS, EPW, TMY3, NSRDB, CAMS, Open-Meteo, NASA POWER, NetCDF, GRIB or a GeoTIFF"


def format_of(file: SkyFile) -> Format:
    """The format of a file. Raises `Unsuited` if it has none."""
    # A user who names the columns of a table of stations has said what it is.
    plain = file.option == "stations" and file.options.has("column") and file.suffix in SUFFIXES
    for format in FORMATS:
        if (format.source == "stations" or not plain) and format.recognises(file):
            return format
    if file.option in ("stations", "climate") and not file.is_json:
        return TABLES[file.option]
    if file.option == "weather" and file.is_table and node_table.recognises(file):
        return TABLES["weather"]
    if file.option == "sky" and (found := _plain_table(file)):
        return found
    kind = TerradError if file.suffix in MODEL_SUFFIXES else Unsuited
    raise kind(f"{file.path}: {_found(file)}")


def _plain_table(file: SkyFile) -> Format | None:
    if not file.is_table or file.suffix in MODEL_SUFFIXES or file.opening.startswith("<"):
        return None
    try:
        return next((format for format in TABLES.values() if format.recognises(file)), None)
    except TerradError as error:
        raise Unsuited(f"{error}. It was tried as a table, being none of {_KNOWN}") from error


def _found(file: SkyFile) -> str:
    """What a file of no known format holds, and what to give."""
    if file.is_json:
        document = file.document()
        first = document[0] if isinstance(document, list) and document else document
        keys = [one_line(key, 30) for key in first] if isinstance(first, dict) else []
        return (
            f"this JSON has {'the keys ' + listed(keys, 8) if keys else 'no keys'}, and is of no "
            "known sky; give a download of PVGIS, Open-Meteo, NASA POWER, Solargis or Solcast"
        )
    if file.suffix in MODEL_SUFFIXES:
        return "this is neither NetCDF nor GRIB; check that it was fetched whole"
    if file.opening.startswith("<"):
        return f"this is HTML or XML, perhaps an error page; give {_KNOWN}"
    if file.is_table:
        start = one_line(file.opening.partition("\n")[0], 100)
        return (
            f"it begins {start!r}, and has no known columns of time and radiation; name them with "
            f"--column date=HEADER --column ghi=HEADER, or give {_KNOWN}"
        )
    if is_archive(file.head):
        return "this is an archive inside an archive, past the limit of one level; unpack it"
    what = f"binary, and begins {file.head[:8]!r}" if file.head.strip() else "empty"
    return f"this file is {what}; give a table, or {_KNOWN}"
