"""The options that jobs share. Each is the command-line flag of the same name.

An option that is left out, or None, takes its default. ``docs/commands.md`` describes them.
"""

from collections.abc import Mapping, Sequence
from datetime import date, tzinfo
from os import PathLike
from typing import Any, TypeAlias, TypedDict

FilePath: TypeAlias = str | PathLike[str]
#: A file, a folder or a glob, or several of them.
Files: TypeAlias = FilePath | Sequence[FilePath]
#: A number, twelve numbers, a file, or (for albedo) an array on the DEM's grid.
Monthly: TypeAlias = Any

CHOICES = {
    "by": ("month", "day", "hour", "total", "minute"),
    "z_unit": ("m", "ft", "us-ft"),
    "clear_sky": ("esra", "kasten-young", "remund-page"),
    "transposition": ("muneer", "perez", "hay", "isotropic"),
    "split": ("ensemble", "dirint", "erbs", "clear-sky-index"),
    "reflection": ("terrain", "local"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "stamp": ("start", "middle", "end"),
    "interpolation": ("auto", "diaz", "kriging", "nearest"),
    "sunshine_model": ("hybrid", "yang-koike", "angstrom-prescott", "gopinathan"),
    "profile": ("gueymard", "cprg", "cpr", "liu-jordan"),
    "diffuse_fraction": ("measured", "erbs", "erbs-hourly", "orgill-hollands", "nasa"),
    "accumulation": ("instant", "mean", "step", "daily", "running"),
}
#: The least and the most that a number may be. Whole bounds ask for a whole number.
RANGES: dict[str, tuple[float, float]] = {
    "year": (1800, 2200),
    "lon": (-180.0, 360.0),
    "lat": (-90.0, 90.0),
    "elevation": (-500.0, 9000.0),
    "eps_height": (0.0, 10_000.0),
    "eps_albedo": (0.0, 1.0),
    "sea_level": (-500.0, 9000.0),
    "distance_weight": (0.0, 1.0),
    "max_angle": (0.0, 90.0),
    "gcr": (0.01, 1.0),
    "threads": (1, 1024),
    "tile_size": (16, 2048),
    "workers": (1, 1024),
}
#: The options that are True or False.
SWITCHES = (
    "overwrite", "preview", "typical_year", "shadows", "sky_view", "average_days",
    "single_factor", "backtrack", "mesh", "map", "animate",
)  # fmt: skip
#: The options that are a `FilePath`, and those that are `Files`.
PATHS = ("output", "mask", "station_list", "horizon", "plants", "land_cover", "candidates")
FILES = ("stations", "climate", "weather", "surroundings", "exclude", "within", "near")


class OutputOptions(TypedDict, total=False):
    output: FilePath | None
    overwrite: bool
    preview: bool


class ZoneOptions(TypedDict, total=False):
    timezone: str | tzinfo | None


class PeriodOptions(ZoneOptions, total=False):
    year: int | None
    start: str | date | None
    end: str | date | None
    typical_year: bool


class DemOptions(TypedDict, total=False):
    crs: Any
    z_unit: str | None
    sea_level: float | None
    surroundings: Files | None


class ShadingOptions(DemOptions, total=False):
    albedo: Monthly
    shadows: bool
    sky_view: bool
    reflection: str | None


class MeshOptions(TypedDict, total=False):
    eps_height: float | None
    eps_albedo: float | None
    bounds: Sequence[float] | str | None
    mask: FilePath | None


class TableOptions(TypedDict, total=False):
    date_order: str | None
    decimal: str | None
    encoding: str | None


class AtmosphereOptions(TableOptions, total=False):
    linke: Monthly
    clear_sky: str | None


class RecordOptions(TableOptions, ZoneOptions, total=False):
    stations: Files | None
    station_list: FilePath | None
    station_crs: Any
    column: Mapping[str, str] | Sequence[str] | None
    units: str | None
    stamp: str | None


class StationOptions(RecordOptions, total=False):
    interpolation: str | None
    distance_weight: float | None
    sunshine_model: str | None
    split: str | None


class SkyOptions(StationOptions, AtmosphereOptions, total=False):
    climate: Files | None
    profile: str | None
    diffuse_fraction: str | None
    average_days: bool
    weather: Files | None
    weather_variable: str | None
    accumulation: str | None
    single_factor: bool
    transposition: str | None


class SurfaceOptions(TypedDict, total=False):
    surface: str | None
    max_angle: float | None
    gcr: float | None
    backtrack: bool


class RunningOptions(TypedDict, total=False):
    threads: int | None
    tile_size: int | None
    workers: int | None
    scheduler: str | None


class RasterOptions(
    OutputOptions, ShadingOptions, MeshOptions, SkyOptions, SurfaceOptions, RunningOptions
):
    """What every job that computes on the DEM's grid takes."""


class FaceOptions(TypedDict, total=False):
    mesh: bool


class BuildMeshOptions(OutputOptions, MeshOptions, total=False):
    albedo: Monthly
    crs: Any
    z_unit: str | None
    sea_level: float | None
    threads: int | None


class MapOptions(RasterOptions, PeriodOptions, FaceOptions):
    pass


class PointOptions(OutputOptions, PeriodOptions, SurfaceOptions, ShadingOptions, SkyOptions):
    pass


class ForecastOptions(
    OutputOptions,
    ShadingOptions,
    MeshOptions,
    FaceOptions,
    AtmosphereOptions,
    SurfaceOptions,
    RunningOptions,
    ZoneOptions,
    total=False,
):
    start: str | date | None
    end: str | date | None
    weather: Files | None
    weather_variable: str | None
    accumulation: str | None
    stamp: str | None
    units: str | None
    distance_weight: float | None
    split: str | None
    single_factor: bool
    transposition: str | None


class PlantOptions(TypedDict, total=False):
    losses: float | None
    gamma_pdc: float | None
    dc_ac_ratio: float | None
    temp_air: Any
    temp_air_elevation: float | None


class ConstraintOptions(TypedDict, total=False):
    max_slope: float | None
    aspect: str | Sequence[float] | None
    min_elevation: float | None
    max_elevation: float | None
    min_yield: float | None
    min_width: float | None
    exclude: Files | None
    exclude_buffer: float | Sequence[float] | None
    within: Files | None
    within_buffer: float | None
    land_cover: FilePath | None
    exclude_classes: str | Sequence[int] | None
    within_classes: str | Sequence[int] | None
    near: Files | None
    max_distance: float | None


class SiteOptions(RasterOptions, PeriodOptions, PlantOptions, ConstraintOptions, total=False):
    min_area: float | None
    site_area: float | None
    capacity: float | None
    module_efficiency: float | None
    max_sites: int | None
    candidates: FilePath | None


class ValidateOptions(OutputOptions, StationOptions, AtmosphereOptions, DemOptions, total=False):
    albedo: Monthly
    reflection: str | None
    year: int | None
    start: str | date | None
    end: str | date | None


class LinkeOptions(OutputOptions, RecordOptions, total=False):
    clear_sky: str | None
    lon: float | None
    lat: float | None
    elevation: float | None
