"""Every shared flag, declared once, and the step from flags to a job."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

import terrad
from terrad.cli.console import console
from terrad.options.groups import CHOICES

F = TypeVar("F", bound=Callable[..., Any])


def _value(metavar: str, text: str, kind: type = str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, "type": kind, **more}


def _files(text: str) -> dict[str, Any]:
    return _value("FILES", f"{text} A file, a folder or a glob; may be repeated.", multiple=True)


def _switch(text: str, turns: bool = True) -> dict[str, Any]:
    return {"is_flag": True, "flag_value": turns, "default": None, "help": text}


#: By their Python names, in the order of ``--help``. A plain string is the help of a choice.
_FLAGS: dict[str, Any] = {
    "output": _value("FOLDER", "Where the results go.", required=True),
    "year": _value("YEAR", "One year. [default: what the sky source covers, else 2025]", int),
    "start": _value("DATE", "The first day, such as 2025-06-01."),
    "end": _value("DATE", "The last day, included."),
    "typical_year": _switch(
        "Long-term means over the sky source's years, or over those from --start to --end."
    ),
    "timezone": _value(
        "ZONE",
        "The zone of days and of clock times without one: Europe/Zurich, UTC or +01:00. "
        "Without it, days are local mean solar days.",
    ),
    "surface": _value(
        "SURFACE",
        "terrain, horizontal, TILT:AZIMUTH (30:180 faces south), best-tilt, single-axis, "
        "east-west-axis or two-axis.",
    ),
    "max_angle": _value("DEGREES", "Rotation limit of one-axis trackers. [default: 60]", float),
    "gcr": _value("RATIO", "Ground cover ratio of the rows. [default: 0.35]", float),
    "backtrack": _switch("One-axis trackers follow the sun even when rows shade rows.", False),
    "albedo": _value("ALBEDO", "A number, 12 with commas, or a raster. [default: 0.2]"),
    "crs": _value("CRS", "The coordinate system of rasters that have none, such as EPSG:32632."),
    "z_unit": "The unit of the DEM's heights. [default: what the file says]",
    "sea_level": _value("METRES", "Level the sea floor to this height. Inland basins stay.", float),
    "surroundings": _files("A coarse, wide DEM that casts shadows from beyond the DEM."),
    "bounds": _value("W S E N", "Limit the output to a box, in the DEM's CRS."),
    "mask": _value("FILE", "Limit the output to polygons, or to a raster's non-zero cells."),
    "eps_height": _value("METRES", "Mesh tolerance. [default: 2 % of the cell size]", float),
    "eps_albedo": _value("NUMBER", "Mesh tolerance for albedo. [default: 0.02]", float),
    "shadows": _switch("No cast shadows; slopes still shade themselves.", False),
    "sky_view": _switch("Terrain hides no diffuse and reflection is local, as in r.sun.", False),
    "reflection": "Reflected light: from the terrain in view, or r.sun's term. [default: terrain]",
    "linke": _value(
        "LINKE",
        "Turbidity: a number, 12 with commas, a raster or a table. [default: a world map]",
    ),
    "clear_sky": "The clear-sky model. [default: esra]",
    "transposition": "The diffuse model for slopes. [default: the sky source's]",
    "split": "Beam and diffuse from hours of global alone. [default: ensemble]",
    "stations": _files("Station records."),
    "station_list": _value("FILE", "Where the stations are, if their records do not say."),
    "station_crs": _value("CRS", "The CRS of stations' x and y. [default: the DEM's]"),
    "column": _value(
        "ROLE=HEADER", "Name a column, as in ghi=RAD. May be repeated.", multiple=True
    ),
    "units": _value(
        "UNIT",
        "Of the sky source, if it does not say: kWh/m2, Wh/m2, MJ/m2, J/cm2, W/m2.",
    ),
    "stamp": "The part of its interval that a station's or a model's time marks.",
    "interpolation": "Between stations. [default: auto, the least leave-one-out error]",
    "distance_weight": _value(
        "0..1", "Díaz's weight of distance. [default: fitted; 0.8 for --weather]", float
    ),
    "sunshine_model": "From sunshine duration to radiation. [default: hybrid]",
    "climate": _files("NASA POWER downloads, or a table of 12 months."),
    "profile": "How a climatology's day is spread over its hours.",
    "diffuse_fraction": "A climatology's diffuse share. [default: measured, else erbs]",
    "average_days": _switch("Let Klein's average day stand for each month of a climatology."),
    "weather": _files("Weather model output: NetCDF, GRIB2 or a CSV of nodes."),
    "weather_variable": _value("NAME", "The model's shortwave variable, if it has several."),
    "accumulation": "What the model's values are in time, if the file does not settle it.",
    "single_factor": _switch("Scale beam and diffuse by one clear-sky index, as published."),
    "date_order": "The order in tables' dates, where it is ambiguous.",
    "decimal": "The decimal mark of tables, where it is ambiguous.",
    "encoding": _value("NAME", "The code page of tables, such as cp1250."),
    "threads": _value("N", "Threads to compute on. [default: every core]", int),
    "tile_size": _value("CELLS", "The longest side of a tile. [default: 400 or less]", int),
    "workers": _value("N", "Start a local Dask cluster of N processes.", int),
    "scheduler": _value("ADDRESS", "Use the Dask cluster at this address."),
    "mesh": _switch("Also write each triangle's values, as mesh.nc."),
    "overwrite": _switch("Replace the results of an earlier run in the folder."),
    "preview": _switch("Skip preview.png.", False),
}

dem_argument = click.argument("dem", nargs=-1, required=True)


def shared_options(*groups: Any) -> Callable[[F], F]:
    """Add ``--quiet`` and the shared flags that are keys of the TypedDicts ``groups``."""
    wanted = {name for group in groups for name in group.__optional_keys__}

    def decorate(function: F) -> F:
        function = click.option("-q", "--quiet", is_flag=True, help="Print only errors.")(function)
        for name in reversed([name for name in _FLAGS if name in wanted]):
            settings = _FLAGS[name]
            if isinstance(settings, str):
                choice = click.Choice(CHOICES[name], case_sensitive=False)
                settings = {"type": choice, "help": settings}
            prefix = "--no-" if settings.get("flag_value") is False else "--"
            spellings = ["-o"] * (name == "output") + [prefix + name.replace("_", "-")]
            function = click.option(*spellings, name, **settings)(function)
        return function

    return decorate


def run_job(name: str, *arguments: Any, quiet: bool, **options: Any) -> Any:
    """Call the public function ``name`` with the flags that were given."""
    given = {key: value for key, value in options.items() if value is not None and value != ()}
    with console(quiet):
        return getattr(terrad, name)(*arguments, **given)
