"""The options that several commands share, in groups."""

from datetime import date, tzinfo
from typing import Any

from terrad.core.defaults import (
    DC_AC_RATIO,
    GAMMA_PDC,
    GCR,
    LOSSES,
    MAX_ANGLE,
    MAX_DISTANCE,
    MAX_SITES,
    ROW_WIDTH,
    SNOW_ALBEDO,
)
from terrad.core.objects import DATASET, OPEN_RASTER, RASTER, SHAPES, TABLE, FilePath
from terrad.options.kinds import Choice, Files, Folder, NamedNumbers, Number, Option, Switch

#: The options that give files of sky data.
SKY_OPTIONS = ("sky", "stations", "climate", "weather")
_STATIONS, _CLIMATE, _WEATHER = ("stations", "sky"), ("climate", "sky"), ("weather", "sky")
#: The other options that may give a table.
OTHER_TABLES = (
    "plants",
    "meters",
    "points",
    "candidates",
    "horizon",
    "linke",
    "albedo",
    "snow_line",
    "times",
)
_ANY_CRS = "str, int or CRS"


class OutputOptions:
    output = Folder("The folder for the results.", otherwise="nothing is written")
    overwrite = Switch(
        "Replace the results of an earlier run in the folder.", title="Replace earlier results"
    )
    strict = Switch("End the run at a warning, and write nothing.", title="Stop at a warning")
    preview = Switch("Also write preview.png.", off="Skip preview.png.")
    config = Option[FilePath | None](
        "A TOML file of options, such as an earlier run's job.toml. Other options overrule it.",
        metavar="FILE",
        types="path",
        title="Job file",
    )


class RasterOptions:
    compress = Choice[str](
        "The rasters' compression. zstd is the smallest; every program reads the others.",
        "zstd deflate none",
        default="zstd",
        title="Compression",
    )
    format = Choice[str](
        "A GeoTIFF for each layer, or all layers in radiation.nc or radiation.zarr.",
        "geotiff netcdf zarr",
        default="geotiff",
    )


class ReportOptions:
    report = Switch(
        "Also write report.html: one file with a map, charts and tables, to pass on.",
        title="Also write a report",
    )
    title = Option[str | None](
        "The report's title, such as the project's name.",
        metavar="TEXT",
        needs=("report",),
        title="The report's title",
    )


class PeriodOptions:
    year = Number[int | None](
        "One year.", 1800, 2200, otherwise="what the sky source covers, else 2025"
    )
    start = Option[str | date | None](
        "The first day, such as 2025-06-01.", metavar="DATE", types="str or date", title="First day"
    )
    end = Option[str | date | None](
        "The last day, included.", metavar="DATE", types="str or date", title="Last day"
    )
    typical_year = Switch(
        "Long-term means over the sky source's years, or over those from --start to --end."
    )
    timezone = Option[str | tzinfo | None](
        "The zone of days, and of clock times without one: Europe/Zurich, UTC or +01:00.",
        metavar="ZONE",
        types="str or tzinfo",
        otherwise="local mean solar days",
        title="Time zone",
    )


class SumOptions:
    """How a run's time is cut into periods, and what is given for each."""

    by = Option[Any](
        "The periods: year, season, month, week, day, hour, minute, total, or a length such as "
        "15min, 3h or 10d.",
        metavar="PERIOD",
        types="str or timedelta",
        words="month day hour total minute week season year",
        default="month",
        title="Period",
    )
    months = Option[Any](
        "Only these months of each year: 4-10, 11-3 or 6,7,8.",
        metavar="MONTHS",
        types="str or list of int",
    )
    mean = Switch("Give each period's mean in W/m², in place of its kWh/m².", title="Means in W/m²")


class SurfaceOptions:
    surface = Option[str | None](
        "What receives the light: terrain, horizontal, TILT:AZIMUTH (30:180 faces south), "
        "best-tilt, single-axis, east-west-axis or two-axis.",
        metavar="SURFACE",
        words="terrain horizontal best-tilt single-axis east-west-axis two-axis",
        otherwise="terrain",
        title="Receiving surface",
    )
    max_angle = Number[float](
        "The limit of one-axis trackers.",
        0.0,
        90,
        "degrees",
        default=MAX_ANGLE,
        title="Trackers' limit",
    )
    gcr = Number[float](
        "The ground cover ratio of the rows. A plant without one is a single plane.",
        0.01,
        1,
        default=GCR,
        sets="the rows' spacing",
        title="Ground cover ratio",
    )
    backtrack = Switch(
        "One-axis trackers turn back, so that rows do not shade rows.",
        off="One-axis trackers follow the sun even when rows shade rows.",
    )
    follow_slope = Switch(
        "One-axis trackers lie on the ground's slope, and backtrack for it.",
        off="One-axis trackers have a level axis, and backtrack for level ground.",
    )


class SpacingOptions:
    shade_angle = Number[float | None](
        "In place of --gcr: rows stand so that a sun this high, straight ahead, shades none.",
        1.0,
        80,
        "degrees",
        sets="the rows' spacing",
    )


class DemOptions:
    dem = Files(
        "The terrain: any raster that GDAL reads, or several as one.",
        RASTER,
        repeated=True,
        title="Elevation model",
    )
    crs = Option[Any](
        "The coordinate system of rasters that have none, such as EPSG:32632.",
        metavar="CRS",
        types=_ANY_CRS,
        title="CRS",
    )
    z_unit = Choice[str | None](
        "The unit of the DEM's heights.",
        "m dm cm ft us-ft",
        otherwise="what it says",
        needs=("dem",),
        title="Unit of heights",
    )
    nodata = Number[float | None](
        "A value of the DEM that marks voids, if the file does not declare it.",
        -3.5e38,
        3.5e38,
        needs=("dem",),
        title="Nodata value",
    )
    sea_level = Number[float | None](
        "Level the sea floor to this height. Inland basins stay.",
        -500.0,
        9000,
        "metres",
        needs=("dem",),
    )
    surroundings = Files(
        "A coarse, wide DEM that casts shadows from beyond the DEM.",
        RASTER,
        repeated=True,
        needs=("dem",),
    )


class ShadingOptions:
    albedo = Option[Any](
        "The ground's reflectance: a number, 12 for the months, a raster of 1 or 12 bands; or by "
        "date, a table, a cube, or a folder or glob of rasters with dates in their names.",
        metavar="ALBEDO",
        types="float, list, path, Series, DataFrame, DataArray, rasterio dataset, or an array on "
        "the DEM's cells",
        otherwise="the climate's, else 0.2",
    )
    snow_line = Option[Any](
        "The height above which snow lies: a number, 12 for the months, or a dated table.",
        metavar="METRES",
        types="float, list, path, Series or DataFrame",
    )
    snow_albedo = Number[float](
        "The ground's reflectance above the snow line.",
        0.0,
        1,
        default=SNOW_ALBEDO,
        needs=("snow_line",),
    )
    shadows = Switch(
        "Terrain casts shadows.", off="No cast shadows; slopes still shade themselves."
    )
    sky_view = Switch(
        "Terrain hides part of the diffuse light.",
        off="Terrain hides no diffuse and reflection is local, as in r.sun.",
    )
    reflection = Choice[str | None](
        "Reflected light: from the terrain in view, or r.sun's term.",
        "terrain local",
        otherwise="terrain",
        title="Reflected light",
    )


class MeshOptions:
    bounds = Option[Any](
        "Limit the output to a box in the DEM's CRS: west, south, east, north.",
        metavar="W S E N",
        types="list of float, or str",
        title="Extent",
    )
    mask = Files(
        "Limit the output to polygons, to a raster's non-zero cells, or with the word land, to all "
        "but the sea.",
        RASTER + SHAPES,
        words="land",
    )
    eps_height = Number[float | None](
        "The mesh's tolerance for height.",
        0.0,
        10_000,
        "metres",
        otherwise="2 % of the cell size",
        title="Tolerance for height",
    )
    eps_albedo = Number[float](
        "The mesh's tolerance for albedo.", 0.0, 1, default=0.02, title="Tolerance for albedo"
    )


class AtmosphereOptions:
    linke = Option[Any](
        "Linke turbidity: a number, 12 for the months, a raster or a table.",
        metavar="LINKE",
        types="float, list, path, DataFrame, DataArray or rasterio dataset",
        otherwise="a world map",
        title="Linke turbidity",
    )
    clear_sky = Choice[str](
        "The clear-sky model.",
        "esra kasten-young remund-page",
        default="esra",
        title="Clear-sky model",
    )


class SourceOptions:
    """What more than one source of sky takes."""

    sky = Files(
        "Any sky file: PVGIS, EPW, an atlas, a satellite's grid, a model and more. Stations "
        "correct the other sources, and long-term means rescale a series.",
        (*DATASET, OPEN_RASTER, *TABLE),
        repeated=True,
        title="Sky from any file",
    )
    units = Option[str | None](
        "Of the sky source, if it does not say: kWh/m2, Wh/m2, MJ/m2, J/cm2, W/m2.",
        metavar="UNIT",
        needs=SKY_OPTIONS,
    )
    stamp = Choice[str | None](
        "The part of its interval that a station's or a model's time marks.",
        "start middle end",
        needs=("sky", "stations", "weather"),
    )
    distance_weight = Number[float | None](
        "Díaz's weight of distance against height.",
        0.0,
        1,
        otherwise="fitted for stations, 0.8 for a weather model",
        needs=("sky", "stations", "weather"),
    )
    split = Choice[str](
        "Beam and diffuse from hours of global alone.",
        "ensemble dirint erbs clear-sky-index",
        default="ensemble",
        needs=SKY_OPTIONS,
        sets="the diffuse",
        title="Beam and diffuse",
    )
    single_factor = Switch(
        "Scale beam and diffuse by one clear-sky index, as published.",
        needs=("sky", "stations", "weather"),
        sets="the diffuse",
    )
    transposition = Choice[str | None](
        "The diffuse model for slopes.",
        "perez muneer hay isotropic",
        otherwise="the sky source's",
        title="Diffuse on slopes",
    )


class StationOptions:
    stations = Files(
        "Station records, or their monthly means.",
        TABLE,
        repeated=True,
        title="Sky from station records",
    )
    station_list = Files(
        "Where the stations are, and perhaps their horizons.", TABLE, needs=_STATIONS
    )
    station_crs = Option[Any](
        "The coordinate system of the stations' x and y.",
        metavar="CRS",
        types=_ANY_CRS,
        otherwise="the DEM's",
        needs=_STATIONS,
        title="Stations' CRS",
    )
    qc = Switch(
        "Drop or correct station values that fail quality control.",
        off="Keep all station values as they are; faults are only listed.",
        needs=_STATIONS,
        title="Quality control",
    )
    interpolation = Choice[str](
        "Between stations; auto takes the least leave-one-out error.",
        "auto diaz kriging nearest",
        default="auto",
        needs=_STATIONS,
    )
    sunshine_model = Choice[str](
        "From sunshine duration to radiation.",
        "hybrid yang-koike angstrom-prescott gopinathan",
        default="hybrid",
        needs=_STATIONS,
    )


class ClimateOptions:
    climate = Files(
        "Long-term means: NASA POWER, PVGIS, a table of months or a raster.",
        (*DATASET, OPEN_RASTER, *TABLE),
        repeated=True,
        title="Sky from a climatology",
    )
    profile = Choice[str | None](
        "Smooth mean days for a climatology, with this course through the hours.",
        "gueymard cprg cpr liu-jordan",
        otherwise="synthetic dull and clear days",
        needs=_CLIMATE,
    )
    diffuse_fraction = Choice[str | None](
        "A climatology's diffuse share.",
        "measured erbs erbs-hourly orgill-hollands nasa",
        otherwise="measured, else erbs",
        needs=_CLIMATE,
    )
    average_days = Switch(
        "Let Klein's average day stand for each month of a climatology.", needs=_CLIMATE
    )


class WeatherOptions:
    weather = Files(
        "Weather model output: NetCDF, GRIB or a table of nodes.",
        DATASET + TABLE,
        repeated=True,
        title="Sky from a weather model",
    )
    weather_variable = Option[str | None](
        "The model's shortwave variable, if it has several.", needs=_WEATHER
    )
    accumulation = Choice[str | None](
        "What the model's values are in time, if the file does not settle it.",
        "instant mean step daily running",
        needs=_WEATHER,
    )


class TableOptions:
    column = Option[Any](
        "Name a column of a table, as in ghi=RAD.",
        metavar="ROLE=HEADER",
        types="dict, str or list of str",
        repeated=True,
        may_be_empty=True,
        needs=(*SKY_OPTIONS, *OTHER_TABLES),
    )
    date_order = Choice[str | None]("The order in tables' dates, if ambiguous.", "dmy mdy ymd")
    decimal = Choice[str | None]("The decimal mark of tables, if ambiguous.", "point comma")
    encoding = Option[str | None]("The code page of tables, such as cp1250.")


class RunningOptions:
    threads = Number[int | None]("Threads to compute on.", 1, 1024, otherwise="every core")
    tile_size = Number[int | None](
        "The longest side of a tile.", 16, 2048, "cells", otherwise="512 or less"
    )
    workers = Number[int | None](
        "Start a local Dask cluster of so many processes.", 1, 1024, sets="the cluster"
    )
    scheduler = Option[str | None](
        "Use the Dask cluster at this address.", metavar="ADDRESS", sets="the cluster"
    )


class FaceOptions:
    mesh = Switch("Also write each triangle's values, as mesh.nc.", title="Also load the triangles")


class PlaceOptions:
    lon = Number[float | None](
        "The place's longitude; east is positive.", -180.0, 360, "degrees", title="Longitude"
    )
    lat = Number[float | None](
        "The place's latitude; north is positive.", -90.0, 90, "degrees", title="Latitude"
    )
    elevation = Number[float | None]("The place's height above the sea.", -500.0, 9000, "metres")


# The options of a site search: the land, the sites, their ranking and the plant.

#: The widest buffer and the longest distance [m].
_Limit = Number[float | None]
_CLASSES: dict[str, Any] = {"metavar": "CLASSES", "types": "str or list of int"}
_CLASSES.update(needs=("land_cover",), may_be_empty=True)


class LandOptions:
    max_slope = Number[float](
        "The steepest ground to build on.", 0.0, 90, "degrees", default=10.0, title="Steepest slope"
    )
    min_elevation = _Limit(
        "The lowest ground to build on.", -12_000.0, 9000, "metres", title="Lowest ground"
    )
    max_elevation = _Limit(
        "The highest ground to build on.", -12_000.0, 9000, "metres", title="Highest ground"
    )
    min_yield = _Limit(
        "The least yield of any cell of a site.", 0.0, 10_000, "kWh/kWp", title="Least yield"
    )
    min_winter_yield = _Limit(
        "The least yield in the winter half of the year.",
        0.0,
        10_000,
        "kWh/kWp",
        title="Least yield in winter",
    )
    aspect = Option[Any](
        "Where slopes may face, clockwise from north: 90:270.",
        metavar="FROM:TO",
        types="str or list of float",
        may_be_empty=True,
    )
    min_width = _Limit(
        "Drop strips of land narrower than this.", 0.0, 10_000, "metres", title="Narrowest land"
    )
    lakes = Switch(
        "Keep off lakes: dead level ground below its banks, and those that terrad fetch marked.",
        off="There are no lakes: dead level ground is dry, as a salt flat is.",
    )
    exclude = Files(
        "Shapes to keep out of, in any vector format.",
        SHAPES,
        repeated=True,
        may_be_empty=True,
        title="Keep out of",
    )
    exclude_buffer = Number[tuple[float, ...]](
        "The distance from those of --exclude: once for all, or once for each.",
        0.0,
        MAX_DISTANCE,
        "metres",
        repeated=True,
        may_be_empty=True,
        needs=("exclude",),
        title="Keep away by",
    )
    within = Files("Shapes to stay inside.", SHAPES, repeated=True, title="Stay inside")
    within_buffer = _Limit(
        "Grow the shapes of --within, or with a minus sign shrink them.",
        -MAX_DISTANCE,
        MAX_DISTANCE,
        "metres",
        needs=("within",),
    )
    land_cover = Files("A raster of classes, on any grid.", RASTER)
    exclude_classes = Option[Any](
        "The classes to keep out of: 11,21-24.", **_CLASSES, title="Classes to keep out of"
    )
    within_classes = Option[Any](
        "The only classes to build on.", **_CLASSES, title="Classes to build on"
    )
    near = Files(
        "Power lines, substations or roads. The first gives each site's distance and its line.",
        SHAPES,
        repeated=True,
        title="Stay near",
    )
    max_distance = Number[tuple[float, ...]](
        "How far from --near the land may lie: once for all, or once for each.",
        0.0,
        MAX_DISTANCE,
        "metres",
        repeated=True,
        may_be_empty=True,
        needs=("near",),
        title="Stay within",
    )


class SizeOptions:
    min_area = _Limit(
        "The smallest site.",
        0.0,
        1e7,
        "hectares",
        otherwise="the plant's size, else 1",
        title="Smallest site",
    )
    site_area = _Limit(
        "Cut the land into plants of this area.",
        0.001,
        1e6,
        "hectares",
        sets="the plant's size",
        title="Plant area",
    )
    capacity = _Limit(
        "Cut the land into plants of this capacity.",
        0.001,
        1e6,
        "MWp",
        sets="the plant's size",
        title="Plant size",
    )
    max_sites = Number[int](
        "How many sites to list.", 1, MAX_SITES, default=100, title="Sites to list"
    )
    min_separation = _Limit(
        "The least distance between the edges of listed sites.",
        0.0,
        MAX_DISTANCE,
        "metres",
        title="Between sites",
    )
    module_efficiency = Number[float](
        "It gives the kWp of a square metre of panel.", 1.0, 50, "per cent", default=20.0
    )
    candidates = Files("Score these parcels or points, and search for none.", TABLE + SHAPES)


class RankOptions:
    """Costs are in any one currency. Those that are left out follow from the capital."""

    rank_by = Choice[str](
        "Rank by the year's yield, the winter half's, or the levelised cost.",
        "yield winter cost",
        default="yield",
    )
    capex = Number[float](
        "Capital per kWp on level ground.", 0.001, 1e12, default=700.0, title="Capital per kWp"
    )
    line_cost = _Limit(
        "Per km of line to the first --near.",
        0.0,
        1e15,
        otherwise="200 times --capex",
        needs=("near",),
    )
    slope_cost = Number[float](
        "More capital for each degree of slope.", 0.0, 100, "per cent", 0.1, default=1.0
    )
    opex = _Limit(
        "Running cost per kWp and year.",
        0.0,
        1e12,
        otherwise="2 % of --capex",
        title="Running cost",
    )
    discount_rate = Number[float](
        "For the levelised cost, per year.", 0.0, 50, "per cent", 0.3, default=6.0
    )


class LifeOptions:
    uncertainty = NamedNumbers(
        "Standard errors of the energy, for P50 to P99: resource, model, years, or your own.",
        0.0,
        50,
        "per cent",
        0.1,
        known=("resource", "model", "years"),
        otherwise="the sky's, and 4.2 for the model",
    )
    lifetime = Number[int]("The plant's life.", 1, 100, "years", default=25)
    degradation = Number[float](
        "The yield that ageing takes each year.", 0.0, 10, "per cent", 0.05, default=0.5
    )


class PlantOptions:
    """The defaults are those of PVWatts for silicon modules."""

    losses = Number[float](
        "Soiling, wiring, mismatch and the like.",
        0.0,
        90,
        "per cent",
        0.5,
        default=LOSSES,
        title="System losses",
    )
    gamma_pdc = Number[float](
        "The change of power per kelvin.",
        -1.0,
        0,
        "per cent",
        0.02,
        default=GAMMA_PDC,
        title="Temperature coefficient",
    )
    dc_ac_ratio = Number[float](
        "The modules' rating over the inverter's.", 0.5, 3, default=DC_AC_RATIO, title="DC/AC ratio"
    )
    bifaciality = Number[float]("The back's share of the front's efficiency.", 0.0, 1, default=0.0)
    row_height = _Limit(
        "The height of the rows' centre above the ground.",
        0.05,
        300,
        "metres",
        otherwise="their lower edge is 1 m up",
    )
    row_width = Number[float](
        "The rows' width up their slope.", 0.1, 50, "metres", default=ROW_WIDTH
    )
    snow_loss = Number[tuple[float, ...] | None](
        "The energy that snow takes: a number, or 12 for the months.",
        0.0,
        100,
        "per cent",
        several=True,
    )
    temp_air = Number[tuple[float, ...] | None](
        "The air by day: a number, or 12 for the months.",
        -70.0,
        60,
        "°C",
        several=True,
        otherwise="the sky source's, else 20",
        title="Air temperature",
    )
    temp_air_elevation = Number[float](
        "The height at which --temp-air holds.",
        -500.0,
        9000,
        "metres",
        default=0.0,
        needs=("temp_air",),
        title="Height of that air",
    )


class CollectorOptions:
    collector = Number[tuple[float, ...] | None](
        "A solar thermal collector's efficiency curve, as in ISO 9806: 0.78,3.5,0.015. A fourth "
        "number is its angle modifier at 50°, and a fifth that of the diffuse.",
        0.0,
        100,
        several=True,
        title="Thermal collector",
    )
    collector.metavar = "ETA0,A1,A2"
    fluid_temperature = Number[float](
        "The mean in the collector.", -20.0, 250, "°C", default=50.0, needs=("collector",)
    )


#: The headings of ``--help`` and of QGIS's dialogs, in their order, with the groups under each.
_TOPICS: dict[str, tuple[type, ...]] = {
    "Land": (LandOptions,),
    "Sites": (SizeOptions,),
    "Ranking and cost": (RankOptions,),
    "Place": (PlaceOptions,),
    "Period": (PeriodOptions, SumOptions),
    "Surface": (SurfaceOptions, SpacingOptions),
    "Plant": (PlantOptions, CollectorOptions),
    "Risk and life": (LifeOptions,),
    "Terrain": (DemOptions, MeshOptions),
    "Shade and reflection": (ShadingOptions,),
    "Sky": (SourceOptions, AtmosphereOptions),
    "Stations": (StationOptions,),
    "Climatologies": (ClimateOptions,),
    "Weather models": (WeatherOptions,),
    "Reading tables": (TableOptions,),
    "Files": (OutputOptions, RasterOptions, ReportOptions, FaceOptions),
    "Speed": (RunningOptions,),
}
#: The heading of each option of a group.
HEADINGS = {
    name: heading
    for heading, members in _TOPICS.items()
    for group in members
    for name, member in vars(group).items()
    if isinstance(member, Option)
}
