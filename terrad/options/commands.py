"""The options of each command. A class's docstring is its command's ``--help``."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from terrad.core.objects import RASTER, SHAPES, TABLE
from terrad.options import groups
from terrad.options.base import Options
from terrad.options.groups import (
    CollectorOptions,
    LandOptions,
    LifeOptions,
    PlantOptions,
    RankOptions,
    SizeOptions,
)
from terrad.options.kinds import Choice, Files, Number, NumberChoice, Option, Switch, ZoneSource

_TERRAIN = (groups.DemOptions, groups.ShadingOptions)
_SKY = (
    groups.AtmosphereOptions,
    groups.StationOptions,
    groups.ClimateOptions,
    groups.WeatherOptions,
    groups.SourceOptions,
    groups.TableOptions,
)
#: What every command that computes on the DEM's grid takes.
_GRID = (groups.SurfaceOptions, *_TERRAIN, groups.MeshOptions, "compress", groups.RunningOptions)
#: What the commands take that sum over periods.
_RESULTS = (groups.OutputOptions, groups.ReportOptions, groups.PeriodOptions)


def _needed(option: Any, unless: str = "") -> Any:
    return replace(option, required=True, unless=unless)


_DEM = replace(Options.dem, required=True, positional=True)


def _layers(names: str, what: str = "rasters") -> Option[Any]:
    text = f"More {what}, with commas: {names}."
    return Option(
        text,
        title=f"More {what}",
        words=names.replace(",", ""),
        metavar="NAMES",
        types="str or list of str",
        may_be_empty=True,
    )


def _surface(default: str) -> Option[Any]:
    return replace(Options.surface, otherwise=default)


class DemoOptions(Options):
    """Map a year of real sky on a synthetic island.

    Writes the inputs (dem.tif, albedo.tif, stations.csv) as patterns for your own, and beside
    them the results of terrad map.
    """

    command = function = "demo"
    shared = (groups.OutputOptions, "compress")
    output = replace(Options.output, default="demo", otherwise="")


class FetchOptions(Options):
    """Download the terrain and the sky of a place.

    PLACE is a name, such as "Gran Canaria"; or give --bounds. Writes dem.tif from the Copernicus
    DEM, climate.csv from PVGIS or NASA POWER, and credits.txt. No other command uses the network.
    """

    command = function = "fetch"
    shared = ("overwrite", "strict", "preview", "config", "compress")
    main = "place output bounds resolution margin land_cover forecast ensemble overwrite"
    place = Option[str | None](
        "The name of an island, a town, a region or a peak.",
        required=True,
        unless="bounds",
        sets="the area",
        positional=True,
    )
    output = replace(Options.output, help="The folder for the files.", required=True, otherwise="")
    bounds = replace(
        Options.bounds, help="Or a box in degrees: west, south, east, north.", sets="the area"
    )
    resolution = NumberChoice(
        "The size of the DEM's cells: 30 or 90.", 30, 90, "metres", default=30
    )
    margin = Number[float](
        "Terrain beyond the place, which casts shadows on it.",
        0.0,
        200_000,
        "metres",
        default=10_000.0,
    )
    land_cover = Switch("Also write land_cover.tif from ESA WorldCover, and albedo.tif from that.")
    forecast = Switch("Also write forecast.json: a week from Open-Meteo, for non-commercial use.")
    ensemble = Switch(
        "Also write ensemble.json: the 51 members of ECMWF's forecast.", needs=("forecast",)
    )


class MapOptions(Options):
    """Map radiation over periods, in kWh/m².

    DEM is any raster that GDAL reads, or several. Writes global.tif, with a band per period, and
    global_total.tif, or with --format one cube of all layers; with --zones, also their tables. The
    sky is clear unless --sky or another source is given.
    """

    command, function = "map", "radiation_map"
    shared = (groups.SumOptions, "format", *_RESULTS, *_GRID, *_SKY, groups.FaceOptions)
    main = (
        "dem output sky stations year by surface albedo layers zones bounds mask report overwrite"
    )
    dem = _DEM
    report = replace(
        Options.report,
        help="Also write report.html to pass on, and maps.pdf with a page for each month.",
    )
    layers = _layers(
        "beam, diffuse, reflected, sun_hours, sky_view, clear_sky, kc, error, net, sunshine, "
        "first_sun, last_sun"
    )
    zones = ZoneSource(
        "What gets its own energy and means: polygons, a raster's classes, or bands of height, as "
        "their width in metres (200) or their edges (1500,2000,3000).",
        SHAPES + RASTER,
    )


class InstantOptions(Options):
    """Map irradiance and shadows at one moment, in W/m².

    Writes global.tif, beam.tif, diffuse.tif, reflected.tif and lighting.tif.
    """

    command, function = "instant", "instant_map"
    shared = (groups.OutputOptions, "timezone", *_GRID, *_SKY)
    main = "dem output time timezone sky stations surface albedo bounds mask overwrite"
    dem = _DEM
    time = Option[str | datetime](
        "Such as 2025-06-21T12:00+02:00. It needs an offset, or --timezone.",
        metavar="ISO",
        types="str or datetime",
        required=True,
    )


class PlantedOptions(Options, PlantOptions, CollectorOptions):
    """The base of the commands that run plants at places. A table may give each its own options."""

    peak_power = Number[float | None](
        "The DC rating of a PV plant here.", 0.001, 1e8, "kWp", title="PV plant"
    )


class PointOptions(PlantedOptions, LifeOptions):
    """A series at one place, in kWh/m² per period.

    Writes series.csv for the chosen surface (horizontal by default), mountings.csv with the
    radiation and gain of each mounting, and with --dem, horizon.txt. --peak-power adds a PV plant's
    energy, losses.csv and exceedance.csv, and --collector adds heat. With --points, series.csv has
    every place, and points.csv their totals. The sky is clear unless --sky or another source is
    given.
    """

    command, function = "point", "point_series"
    shared = (
        *(groups.SumOptions, PlantOptions, LifeOptions, CollectorOptions),
        *(*_RESULTS, groups.SurfaceOptions, *_TERRAIN, *_SKY),
    )
    main = "output lon lat points dem sky stations year by surface peak_power report overwrite"
    surface = _surface("horizontal")
    lon = _needed(Options.lon, unless="points")
    lat = _needed(Options.lat, unless="points")
    points = Files(
        "Many places, in place of --lon and --lat: a table (name, lon, lat) or a vector file. "
        "Columns may give each its elevation, height, surface, peak_power or any plant option.",
        TABLE + SHAPES,
    )
    mountings = Switch("Compare the mountings at each of --points too.", needs=("points",))
    threads = replace(Options.threads, help="Cores to compute --points on.", needs=("points",))
    elevation = replace(
        Options.elevation,
        otherwise="the DEM's, else that of the sky's records of the place, else 0",
    )
    dem = Files(
        "The terrain, for the place's height and horizon.",
        RASTER,
        repeated=True,
        title="Elevation model",
    )
    horizon = Files("A PVGIS, .hor, SunEye or GEOtop horizon, in place of the DEM's.", TABLE)
    times = Option[Any](
        "Your own instants, in place of periods: a table with a column of times. Values are W/m².",
        metavar="FILE",
        types="DatetimeIndex or path",
    )
    layers = _layers("net, sunshine, sun_hours, first_sun, last_sun, error", "columns")
    export = Choice[tuple[str, ...]](
        "Also write a year of open ground's weather for another program, and horizon.hor.",
        "epw sam",
        repeated=True,
        may_be_empty=True,
    )
    peak_power = PlantedOptions.peak_power


class ForecastOptions(PlantedOptions):
    """Forecast irradiance on the terrain in W/m², and the power of plants.

    The model of --weather or --sky, which may be an ensemble, is blended with what --meters and
    --stations have measured. Writes global.tif, with a band for each instant of up to ten days,
    and with --plants power.csv, for which no DEM is needed. --hindcast writes hindcast.csv and
    scores.csv in their place.
    """

    command = function = "forecast"
    shared = (
        *(PlantOptions, CollectorOptions),
        *(groups.OutputOptions, "start", "end", "timezone", *_GRID, groups.AtmosphereOptions),
        *(groups.WeatherOptions, groups.SourceOptions, groups.StationOptions),
        *(groups.TableOptions, groups.FaceOptions, "format"),
    )
    main = "dem output weather plants meters stations issued lead step surface timezone overwrite"
    topic = "Forecast"
    dem = replace(_DEM, unless="plants")
    plants = Files("A table or a layer of plants, whose power is forecast.", TABLE + SHAPES)
    meters = Files(
        "What the plants have produced: a table of time, plant and ac_power in kW.",
        TABLE,
        repeated=True,
        needs=("plants",),
    )
    issued = Option[str | datetime | None](
        "The time of issue, such as 2025-06-21T12:00Z. Nothing later is used.",
        metavar="TIME",
        types="str or datetime",
        otherwise="the last observation's",
        sets="the time of issue",
    )
    lead = Number[float | None](
        "How far ahead of its issue a forecast reaches.",
        0.05,
        8784,
        "hours",
        otherwise="the model's end; 36 in a hindcast or without a model",
    )
    hindcast = Option[Any](
        "Replay the period with a forecast so often, and score that: minutes, or text such as 1h.",
        metavar="MINUTES",
        types="float, str or timedelta",
        needs=("plants",),
        sets="the time of issue",
    )
    step = Option[Any](
        "The time between instants: minutes, or text such as 1h.",
        metavar="MINUTES",
        types="float, str or timedelta",
        otherwise="the model's own steps; the meters' in a hindcast or without a model",
    )
    layers = _layers("beam, diffuse, reflected, lighting, sky_view, clear_sky, kc")
    map = Switch("Compute rasters as well as the plants.", off="Compute the plants, and no raster.")
    animate = Switch("Also write the daylight steps as animation.gif.")


class SiteOptions(Options, LandOptions, SizeOptions, RankOptions, LifeOptions, PlantOptions):
    """Map PV yield, and rank the places to build.

    Writes yield.tif (kWh/kWp a year), yield_monthly.tif, yield_winter.tif, terrain_loss.tif,
    suitability.tif, sites.gpkg, sites.csv and exceedance.csv. The surface is best-tilt unless
    --surface says otherwise, and the sky is clear unless --sky or another source is given.
    """

    command, function = "site", "find_sites"
    shared = (
        *(LandOptions, SizeOptions, RankOptions, LifeOptions, PlantOptions, groups.SpacingOptions),
        *(*_RESULTS, *_GRID, *_SKY),
    )
    main = (
        "dem output sky stations capacity surface rank_by max_slope exclude near max_distance "
        "min_separation report overwrite"
    )
    surface = _surface("best-tilt")
    dem = _DEM


class LayoutOptions(Options, LandOptions, SizeOptions, LifeOptions, PlantOptions):
    """Place the tables of a PV plant in a plot, each with its own yield.

    Writes layout.gpkg with the tables' outlines, tables.csv, losses.csv and exceedance.csv. A site
    of terrad site brings its design; otherwise the surface is best-tilt. The sky is clear unless
    --sky or another source is given.
    """

    command, function = "layout", "lay_out"
    shared = (
        *(groups.SurfaceOptions, groups.SpacingOptions, "module_efficiency", PlantOptions),
        *("exclude", "exclude_buffer", "lakes", LifeOptions),
        *(groups.OutputOptions, groups.PeriodOptions, *_TERRAIN, *_SKY),
    )
    main = (
        "dem output area site sky stations surface gcr shade_angle setback max_slope exclude "
        "overwrite"
    )
    topic = "Tables"
    surface = _surface("the site's, else best-tilt")
    dem = _DEM
    area = Files("The plot: polygons, or the sites.gpkg of a search.", SHAPES, required=True)
    site = Option[str | int | None](
        "Which polygon of --area to build on, by its name or its rank.",
        types="str or int",
        otherwise="the best site, or all other polygons",
    )
    setback = Number[float](
        "The distance that tables keep from the plot's edge.", 0.0, 10_000, "metres", default=0.0
    )
    max_slope = replace(LandOptions.max_slope, default=None, otherwise="no limit")
    table_length = Number[float]("A table's side along its row.", 0.5, 500, "metres", default=20.0)
    module_power = Number[float]("One module's rating.", 10.0, 2000, "watts", default=400.0)


class HorizonOptions(Options):
    """Map every cell's horizon and sky view.

    Writes horizon.tif, in degrees with a band for each direction, and sky_view.tif.
    """

    command, function = "horizon", "horizon_map"
    shared = (
        *(groups.OutputOptions, "compress", groups.DemOptions, "bounds", "mask", "eps_height"),
        groups.RunningOptions,
    )
    main = "dem output directions surroundings bounds mask overwrite"
    dem = _DEM
    directions = Number[int]("How many directions, clockwise from true north.", 4, 720, default=36)


class TerrainOptions(Options):
    """What a `terrad.Terrain` is prepared with. It is no command."""

    command = function = "Terrain"
    shared = (
        *(*_TERRAIN, groups.MeshOptions, "threads", "tile_size"),
        *(groups.AtmosphereOptions, "transposition", "timezone"),
    )
    dem = _DEM


class BuildMeshOptions(Options):
    """Build the adaptive triangle mesh alone.

    Writes mesh.nc, a UGRID file that QGIS opens as a mesh layer.
    """

    command, function = "mesh", "build_mesh"
    shared = (
        *(groups.OutputOptions, groups.MeshOptions),
        *("albedo", "crs", "z_unit", "nodata", "sea_level", "threads"),
    )
    main = "dem output eps_height eps_albedo albedo bounds mask overwrite"
    dem = _DEM


class ValidateOptions(Options):
    """Score a station network by leaving out one station at a time.

    Writes scores.csv with the error of each interpolation, and stations.csv with that of each
    station and the suspects. Where stations also measure sunshine or diffuse, sunshine.csv and
    diffuse.csv score those models. Beside a grid, a model or a climatology, it also scores that
    alone, and as the stations correct it. flags.csv lists what quality control found.
    """

    command, function = "validate", "validate_stations"
    shared = (
        *(groups.OutputOptions, "year", "start", "end", "timezone", groups.DemOptions),
        *(groups.AtmosphereOptions, groups.StationOptions, groups.TableOptions),
        *("sky", "climate", groups.WeatherOptions, "units", "stamp", "distance_weight", "split"),
    )
    main = "output stations station_list sky dem year timezone overwrite"
    stations = _needed(Options.stations, unless="sky")
    dem = Files("The terrain around the stations, for horizons and heights.", RASTER, repeated=True)
    albedo = replace(Options.albedo, needs=("dem",), otherwise="0.2")
    snow_line = replace(Options.snow_line, needs=("dem",))
    snow_albedo = Options.snow_albedo
    reflection = replace(Options.reflection, needs=("dem",))


class LinkeOptions(Options):
    """Retrieve Linke turbidity from measured beam.

    --stations takes records of an hour or less with dni, or with ghi and dhi; SURFRAD and MIDC
    files work as they are. --lon, --lat and --elevation place files that do not say where they
    are. Writes linke.csv, which --linke reads.
    """

    command, function = "linke", "fit_linke"
    shared = (
        *(groups.PlaceOptions, groups.OutputOptions, "timezone", "clear_sky", "station_list"),
        *("station_crs", "qc", "units", "stamp", groups.TableOptions),
    )
    main = "output stations lon lat elevation timezone overwrite"
    stations = _needed(Options.stations)


class PluginOptions(Options):
    """Pack the Processing plugin for QGIS.

    Writes terrad_qgis.zip, for "Install from ZIP" in QGIS 3.22 or later. The plugin runs this
    very terrad command; nothing is installed into QGIS's Python.
    """

    command, function = "qgis-plugin", "write_qgis_plugin"
    shared = ("overwrite", "strict", "config")
    output = replace(Options.output, default="qgis-plugin", otherwise="")


#: In the order of ``terrad --help``.
COMMANDS = [
    DemoOptions,
    FetchOptions,
    MapOptions,
    InstantOptions,
    PointOptions,
    ForecastOptions,
    SiteOptions,
    LayoutOptions,
    HorizonOptions,
    BuildMeshOptions,
    ValidateOptions,
    LinkeOptions,
    PluginOptions,
]
