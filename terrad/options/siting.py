"""The options of a site search: the land, the sites, their ranking and the plant."""

from typing import Any

from terrad.core.objects import RASTER, SHAPES, TABLE
from terrad.options.kinds import Choice, Files, Number, Option, Switch

#: The widest buffer and the longest distance [m].
MAX_DISTANCE = 100_000.0
MAX_SITES = 100_000
_Limit = Number[float | None]
_CLASSES: dict[str, Any] = {"metavar": "CLASSES", "types": "str or list of int"}
_CLASSES.update(needs=("land_cover",), may_be_empty=True)


class LandOptions:
    max_slope = Number[float]("The steepest ground to build on.", 0.0, 90, "degrees", default=10.0)
    min_elevation = _Limit("The lowest ground to build on.", -12_000.0, 9000, "metres")
    max_elevation = _Limit("The highest ground to build on.", -12_000.0, 9000, "metres")
    min_yield = _Limit("The least yield of any cell of a site.", 0.0, 10_000, "kWh/kWp")
    aspect = Option[Any](
        "Where slopes may face, clockwise from north: 90:270.",
        metavar="FROM:TO",
        types="str or list of float",
        may_be_empty=True,
    )
    min_width = _Limit("Drop strips of land narrower than this.", 0.0, 10_000, "metres")
    lakes = Switch(
        "Keep off lakes: dead level ground below its banks, and those that terrad fetch marked.",
        off="There are no lakes: dead level ground is dry, as a salt flat is.",
    )
    exclude = Files(
        "Shapes to keep out of, in any vector format.", SHAPES, repeated=True, may_be_empty=True
    )
    exclude_buffer = Number[tuple[float, ...]](
        "The distance from them: once for all, or once for each.",
        0.0,
        MAX_DISTANCE,
        "metres",
        repeated=True,
        may_be_empty=True,
        needs=("exclude",),
    )
    within = Files("Shapes to stay inside.", SHAPES, repeated=True)
    within_buffer = _Limit(
        "Grow them, or with a minus sign shrink them.",
        -MAX_DISTANCE,
        MAX_DISTANCE,
        "metres",
        needs=("within",),
    )
    land_cover = Files("A raster of classes, on any grid.", RASTER)
    exclude_classes = Option[Any]("The classes to keep out of: 11,21-24.", **_CLASSES)
    within_classes = Option[Any]("Or the only classes to build on.", **_CLASSES)
    near = Files(
        "Power lines, substations or roads. The first gives each site's distance and its line.",
        SHAPES,
        repeated=True,
    )
    max_distance = Number[tuple[float, ...]](
        "How far from them land may lie: once for all, or once for each.",
        0.0,
        MAX_DISTANCE,
        "metres",
        repeated=True,
        may_be_empty=True,
        needs=("near",),
    )


class SizeOptions:
    min_area = _Limit(
        "The smallest site.", 0.0, 1e7, "hectares", otherwise="the plant's size, else 1"
    )
    site_area = _Limit(
        "Cut the land into plants of this size.", 0.001, 1e6, "hectares", sets="the plant's size"
    )
    capacity = _Limit(
        "Or into plants of this capacity.", 0.001, 1e6, "MWp", sets="the plant's size"
    )
    max_sites = Number[int]("How many sites to list.", 1, MAX_SITES, default=100)
    min_separation = _Limit(
        "The least distance between the edges of listed sites.", 0.0, MAX_DISTANCE, "metres"
    )
    module_efficiency = Number[float](
        "With --gcr, it sets MWp per hectare.", 1.0, 50, "per cent", default=20.0
    )
    candidates = Files("Score these parcels or points, and search for none.", TABLE + SHAPES)


class RankOptions:
    """Costs are in any one currency. Those that are left out follow from the capital."""

    rank_by = Choice[str](
        "The year's yield, the winter half's, or the levelised cost.",
        "yield winter cost",
        default="yield",
    )
    capex = Number[float]("Capital per kWp on level ground.", 0.001, 1e12, default=700.0)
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
    opex = _Limit("Running cost per kWp and year.", 0.0, 1e12, otherwise="2 % of --capex")
    discount_rate = Number[float]("Per year.", 0.0, 50, "per cent", 0.3, default=6.0)
    lifetime = Number[int]("The plant's life.", 1, 100, "years", default=25)
    degradation = Number[float](
        "The yield that ageing takes each year.", 0.0, 10, "per cent", 0.05, default=0.5
    )


class PlantOptions:
    """The defaults are those of PVWatts for silicon modules."""

    losses = Number[float](
        "Soiling, wiring, mismatch and the like.", 0.0, 90, "per cent", 0.5, default=14.0
    )
    gamma_pdc = Number[float](
        "The change of power per kelvin.", -1.0, 0, "per cent", 0.02, default=-0.37
    )
    dc_ac_ratio = Number[float]("The modules' rating over the inverter's.", 0.5, 3, default=1.2)
    bifaciality = Number[float]("The back's share of the front's efficiency.", 0.0, 1, default=0.0)
    row_height = _Limit("The height of the rows' centre above the ground.", 0.05, 300, "metres")
    row_width = Number[float]("The rows' width up their slope.", 0.1, 50, "metres", default=2.0)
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
    )
    temp_air_elevation = Number[float](
        "The height at which that holds.", -500.0, 9000, "metres", default=0.0, needs=("temp_air",)
    )


class CollectorOptions:
    collector = Number[tuple[float, ...] | None](
        "A solar thermal collector's efficiency curve, as in ISO 9806: 0.78,3.5,0.015.",
        0.0,
        100,
        several=True,
    )
    collector.metavar = "ETA0,A1,A2"
    fluid_temperature = Number[float](
        "The mean in the collector.", -20.0, 250, "°C", default=50.0, needs=("collector",)
    )
