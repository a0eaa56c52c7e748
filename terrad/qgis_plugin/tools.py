"""The dialog of each command: its fields, their help, and the results that it gives."""

from __future__ import annotations

from . import fields as f
from .algorithm import Tool

_DEM = f.Dem("dem", "Elevation model", "Any raster of heights, in any CRS.", required=True)
_AREA = f.Extent(
    "bounds", "Extent", "Limits the results. Terrain outside it still casts its shadows."
)
_MASK = f.Shapes("mask", "Mask", "Limits the results to these polygons.", advanced=True)
_LAND = f.LandMask("mask", "Leave the sea blank", "Cells at sea level get no result.")
_REPORT = f.Switch("report", "Also write a report", "One HTML file with a map, charts and tables.")
_DAYS = [
    f.Day("start", "First day", "Limits the period.", advanced=True),
    f.Day("end", "Last day", "It is included.", advanced=True),
]
_PERIOD = [
    f.Integer("year", "Year", "By default, what the sky source covers; for a clear sky, 2025."),
    *_DAYS,
    f.Switch(
        "typical-year",
        "Typical year",
        "Long-term means from all the years of the sky source.",
        advanced=True,
    ),
]
_ZONE = f.Text(
    "timezone",
    "Time zone",
    "Such as Europe/Zurich, UTC or +01:00: for days, and for clock times in tables.",
    advanced=True,
)
_WEATHER = (
    "NetCDF, GRIB, Open-Meteo or a CSV of nodes. For many, type a folder or a pattern with *."
)
_SKY = [
    f.File(
        "sky",
        "Sky from any file",
        "PVGIS, EPW, TMY3, NSRDB, a Global Solar Atlas raster, a satellite grid and more. For "
        "several files, type a folder or a pattern with *. With no sky at all, it is clear.",
    ),
    f.File(
        "stations",
        "Sky from station records",
        "A table such as station,lon,lat,elevation,date,ghi_kwh_m2. Stations correct any other "
        "source of sky.",
    ),
    f.File("climate", "Sky from a climatology", "A NASA POWER download, or a table of 12 months."),
    f.File("weather", "Sky from a weather model", _WEATHER),
    f.Switch(
        "no-qc",
        "Keep all station values",
        "Quality control then only lists faults, and drops or corrects nothing.",
        advanced=True,
    ),
]
_SURFACES = (
    "terrain, horizontal, TILT:AZIMUTH (30:180 faces south), best-tilt, single-axis, "
    "east-west-axis or two-axis."
)
_MESH = f.Switch(
    "mesh",
    "Also load the triangles",
    "A mesh layer with every step, which the Temporal Controller plays.",
    advanced=True,
)
_CLOSING = [
    f.MoreOptions(
        "more",
        "More options",
        "Any other flags of the terrad command, such as --no-preview.",
        advanced=True,
    ),
    f.Switch(
        "overwrite",
        "Replace earlier results",
        "Needed if the output folder holds an earlier run. Other files in it are left alone.",
    ),
]
_LAST = [
    f.Number("nodata", "Nodata value", "If the elevation model declares none.", advanced=True),
    f.Raster("albedo", "Albedo", "A raster of 1 or 12 bands. By default, 0.2.", advanced=True),
    f.Text(
        "linke",
        "Linke turbidity",
        "A number, 12 with commas, or a file. By default, from a world map.",
        advanced=True,
    ),
    f.Choice(
        "reflection",
        "Reflected light",
        "By default from the terrain in view; local is the term of r.sun.",
        advanced=True,
        options=("terrain", "local"),
    ),
    f.Choice(
        "transposition",
        "Diffuse on slopes",
        "By default, the model that suits the sky source.",
        advanced=True,
        options=("perez", "muneer", "hay", "isotropic"),
    ),
    f.Choice(
        "split",
        "Beam and diffuse",
        "The model for hours of global alone. By default, the ensemble.",
        advanced=True,
        options=("ensemble", "dirint", "erbs", "clear-sky-index"),
    ),
    *_CLOSING,
]


def _rare(*fields: tuple[str, str, str]) -> list[f.Number]:
    return [f.Number(*field, advanced=True) for field in fields]


_PLANT = [
    *_rare(
        ("gcr", "Ground cover ratio", "The rows' width over their pitch; by default, 0.35."),
        ("bifaciality", "Bifaciality", "The back's share of the front's efficiency, such as 0.8."),
        ("row-height", "Height of the rows (m)", "Of their centre; it limits the tilt."),
        ("row-width", "Width of the rows (m)", "Up their slope; by default, 2."),
        ("losses", "System losses (%)", "By default, 14."),
    ),
    f.Text("snow-loss", "Snow loss (%)", "A number, or 12 with commas.", advanced=True),
    f.Switch("no-follow-slope", "Level trackers", "Their axis ignores the slope.", advanced=True),
]


def _surface(default: str) -> f.Text:
    return f.Text("surface", "Receiving surface", _SURFACES, default=default)


def _by(row: str, *more: str) -> f.Choice:
    options = ("month", "day", "hour", "total", *more, "week", "season", "year")
    return f.Choice("by", "Period", f"What one {row} sums.", True, default=0, options=options)


TOOLS = [
    Tool(
        "fetch",
        "Fetch terrain and sky",
        "Downloads an elevation model and a climate for the other tools: give them dem.tif, and "
        "climate.csv as the sky. Choose an output folder, to keep them. credits.txt has the "
        "licences.",
        [
            f.Name("place", "Place", "A name, such as Gran Canaria."),
            f.View("bounds", "Or an extent", "With neither, what the map canvas shows."),
            f.Choice(
                "resolution",
                "Cell size (m)",
                "90 is for large areas.",
                default=0,
                options=("30", "90"),
            ),
            f.Switch("land-cover", "Also land cover and albedo", "From ESA WorldCover."),
            f.Switch("forecast", "Also the next week", "From Open-Meteo, for non-commercial use."),
            f.Number("margin", "Margin for shadows (m)", "By default, 10,000.", advanced=True),
            *_CLOSING,
        ],
        ["dem.tif", "land_cover.tif", "albedo.tif", "climate.csv"],
    ),
    Tool(
        "map",
        "Radiation map",
        "Solar radiation over a period, in kWh/m², with the terrain's shadows. Loads the total, "
        "and a raster with a band for each month or other period.",
        [
            _DEM,
            *_SKY,
            *_PERIOD,
            _by("band"),
            _surface("terrain"),
            f.Choice(
                "layers",
                "More layers",
                "The parts of global radiation, hours of sun, sky view, and the clear sky with "
                "its index kc.",
                options=(
                    "beam",
                    "diffuse",
                    "reflected",
                    "sun_hours",
                    "sky_view",
                    "clear_sky",
                    "kc",
                    "error",
                    "net",
                    "sunshine",
                    "first_sun",
                    "last_sun",
                ),
                several=True,
            ),
            f.Shapes("zones", "Zones", "Polygons, such as roofs: each gets its energy and means."),
            _REPORT,
            _AREA,
            _LAND,
            _MASK,
            _ZONE,
            _MESH,
            *_LAST,
        ],
        ["global_total.tif", "global.tif", "zones.gpkg", "report.html"],
    ),
    Tool(
        "instant",
        "Irradiance and shadows at one moment",
        "Irradiance in W/m² with its parts, and the lit share of each cell.",
        [
            _DEM,
            f.Moment("time", "Date and time", "By the clock of the time zone.", required=True),
            f.Text("timezone", "Time zone", "Such as Europe/Zurich or +01:00.", default="UTC"),
            *_SKY,
            _surface("terrain"),
            _AREA,
            _LAND,
            _MASK,
            *_LAST,
        ],
        ["global.tif", "lighting.tif"],
    ),
    Tool(
        "point",
        "Series at a point",
        "Radiation at one place or at many, in kWh/m² per period, and what each mounting gains.",
        [
            f.Place("point", "Point", "Type coordinates, or pick them on the map."),
            f.Shapes(
                "points",
                "Or a layer of points",
                "Fields may give each its name, elevation, height, surface or peak_power.",
            ),
            f.Raster("dem", "Elevation model", "Gives the point its height and its horizon."),
            f.Number(
                "elevation", "Elevation (m)", "By default, that of the elevation model, or 0."
            ),
            *_SKY,
            *_PERIOD,
            _by("row", "minute"),
            _surface("horizontal"),
            f.Number("peak-power", "PV plant (kWp)", "Adds its energy, and a table of losses."),
            _REPORT,
            f.Switch("mountings", "Compare mountings", "At each point of a layer.", advanced=True),
            *_PLANT,
            f.Text("collector", "Thermal collector", "Its curve: 0.78,3.5,0.015.", advanced=True),
            *_rare(("fluid-temperature", "Fluid temperature (°C)", "By default, 50.")),
            _ZONE,
            *_LAST,
        ],
        ["series.csv", "mountings.csv", "losses.csv", "points.gpkg", "report.html"],
    ),
    Tool(
        "forecast",
        "Forecast",
        "Irradiance in W/m² for each step of a weather model, and the power of PV plants.",
        [
            _DEM,
            f.File("weather", "Weather model", _WEATHER, required=True),
            f.File("stations", "Station records", "They are blended into the model."),
            f.File(
                "plants",
                "Plants",
                "A table such as name,lon,lat,peak_power,tilt,azimuth, with power in kW.",
            ),
            f.Integer("step", "Step (minutes)", "By default, the model's own steps."),
            *_DAYS,
            _surface("terrain"),
            _AREA,
            _LAND,
            _MASK,
            _ZONE,
            _MESH,
            *_LAST,
        ],
        ["global.tif", "power.csv"],
    ),
    Tool(
        "site",
        "PV sites",
        "PV yield in kWh/kWp a year, and the places that meet the constraints, ranked by it.",
        [
            _DEM,
            *_SKY,
            *_PERIOD,
            _surface("best-tilt"),
            f.Number("capacity", "Plant size (MWp)", "Without it, whole patches are ranked."),
            f.Number("min-separation", "Between sites (m)", "Lists distinct alternatives."),
            f.Choice(
                "rank-by",
                "Rank by",
                "The year's yield, the winter half's, or the levelised cost.",
                default=0,
                options=("yield", "winter", "cost"),
            ),
            f.Number("max-slope", "Steepest slope (degrees)", "By default, 10."),
            f.Number("min-area", "Smallest site (ha)", "By default, the plant's size, or 1."),
            f.Integer("max-sites", "Sites to list", "By default, 100."),
            f.ShapeLayers("exclude", "Keep out of", "Such as towns, roads or reserves."),
            f.Number("exclude-buffer", "Keep away by (m)", "From all of those layers."),
            _REPORT,
            f.Shapes("within", "Stay inside", "Polygons.", advanced=True),
            f.Shapes("near", "Stay near", "Power lines, substations or roads.", advanced=True),
            f.Number("max-distance", "Stay within (m)", "Of that layer.", advanced=True),
            f.Raster("land-cover", "Land cover", "A raster of classes.", advanced=True),
            f.Text("exclude-classes", "Classes to keep out of", "Such as 11,21-24.", advanced=True),
            f.Shapes(
                "candidates",
                "Candidates",
                "Parcels or points to score, instead of a search.",
                advanced=True,
            ),
            *_PLANT,
            *_rare(
                ("capex", "Capital per kWp", "In any one currency; by default, 700."),
                (
                    "line-cost",
                    "Line per km",
                    "To the layer of Stay near; by default, 200 times that.",
                ),
                ("slope-cost", "More capital per degree (%)", "By default, 1."),
                ("opex", "Running cost per kWp a year", "By default, 2 % of the capital."),
                ("discount-rate", "Discount rate (%)", "By default, 6."),
                ("degradation", "Ageing (% a year)", "By default, 0.5."),
            ),
            f.Integer("lifetime", "Life (years)", "By default, 25.", advanced=True),
            _AREA,
            _LAND,
            _ZONE,
            *_LAST,
        ],
        ["sites.gpkg", "yield.tif", "suitability.tif", "report.html"],
    ),
]
