"""The plants of a forecast: placing them on the DEM, and running them through the steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import wrap
from terrad.core.names import name_key
from terrad.engine.point.viewpoints import Viewpoints
from terrad.errors import TerradError
from terrad.io.attributes import NAME_FIELDS
from terrad.io.plants import read_place_table
from terrad.options.commands import ForecastOptions
from terrad.pipeline.conditions import note_pole, resolve_conditions, resolve_surface
from terrad.pipeline.pv_system import (
    ambient_of,
    ground_plane,
    resolve_collector,
    resolve_design,
    standing_at,
    standing_on,
    tell_air,
)
from terrad.pipeline.rows import Row, gather_messages
from terrad.pipeline.scene import Scene
from terrad.pipeline.sources import table_settings
from terrad.pv.air import DEFAULT_WIND_SPEED
from terrad.pv.plants import TOTAL, Output, Plant, plant_output, warning_points, with_total
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps
from terrad.terrain.pyramid import Terrain

MAX_PLANTS = 20_000
#: Plants times steps: the rows of ``power.csv``.
MAX_ROWS = 5_000_000


def list_plants(options: ForecastOptions, scene: Scene) -> list[Plant]:
    """The plants of ``--plants``, all of which must stand on the DEM."""
    terrain, report = scene.terrain, scene.run.report
    places, _, table = read_place_table(
        options.plants[0],
        terrain.crs,
        report,
        table_settings(options),
        "plant",
        MAX_PLANTS,
        has_pv=bool(options.peak_power),
        has_collector=bool(options.collector),
    )
    table.note_unused([column for column in table.columns if name_key(column) in NAME_FIELDS])
    lon, lat = np.transpose([(one.options["lon"], one.options["lat"]) for one in places])
    ground, in_scope = terrain.elevation(lon, lat), terrain.in_scope(lon, lat)
    rows, plants = [Row(place, options) for place in places], dict[str, Plant]()
    for n, row in enumerate(rows):
        name = row.listed.name
        with row.named():
            if name in plants or name.casefold() == TOTAL:
                owner = "another plant" if name in plants else "the sum of all plants"
                raise TerradError(f"this is the name of {owner}; rename or remove it")
            if np.isnan(ground[n]):
                raise _off_the_dem(terrain, lon[n], lat[n], np.isnan(ground).sum() - 1)
            if not in_scope[n]:
                raise TerradError(
                    "it is hundreds of kilometres from --bounds, where the terrain that shades it "
                    "is not read; widen them, or forecast it apart"
                )
            plants[name] = _plant(row, terrain, float(lon[n]), float(lat[n]), float(ground[n]))
    gather_messages(rows, report)
    return [*plants.values()]


def _off_the_dem(terrain: Terrain, lon: float, lat: float, others: int) -> TerradError:
    more = f", nor for {others} more" if others else ""
    advice = "correct it, or widen the DEM"
    if terrain.seems_swapped(lon, lat):
        advice = "longitude and latitude are swapped"
    return TerradError(
        f"the DEM has no ground at longitude {lon:g}, latitude {lat:g}{more}; {advice}"
    )


def _plant(
    row: Row[ForecastOptions], terrain: Terrain, lon: float, lat: float, ground: float
) -> Plant:
    """The plant of a row, at a place [deg] where the DEM has that ``ground`` [m]."""
    options, listed, report = row.options, row.listed, row.report
    if not row.is_plant:
        raise TerradError("peak_power is empty; give it in kW, or give --column peak_power=HEADER")
    if not options.has("surface") or options.surface == "best-tilt":
        raise TerradError("give this plant a tilt and an azimuth, or a tracker")
    place = Place(lon, lat, max(standing_at(options, ground, listed.height), ground))
    surface = standing_on(terrain, place, resolve_surface(options, "horizontal", report))
    note_pole(surface, lat, report)
    system, surface, _ = resolve_design(options, surface, report)
    if surface.kind == "terrain":
        surface = ground_plane(terrain, place, surface)
    collector = resolve_collector(options, report)
    area = listed.area or listed.width * listed.length
    if collector and not area:
        report.note(
            "plant", "A collector without an area, or a width and a length, counts as 1 m²."
        )
    return Plant(
        listed.name, lon, lat, options.peak_power or 0.0, surface, listed.width, listed.length,
        place.elevation - ground, system, collector, (area or 1.0) if collector else 0.0,
    )  # fmt: skip


def with_plants(scene: Scene, plants: Sequence[Plant]) -> Scene:
    """The scene under a sky that also reaches the plants that ``--bounds`` leaves out."""
    if not plants:
        return scene
    request = scene.conditions.request
    (west, south, east, north), (lon, lat) = request.bounds, _lonlat(plants)
    lon = wrap(lon, request.centre[0])
    bounds = min(west, *lon), min(south, *lat), max(east, *lon), max(north, *lat)
    if bounds == request.bounds:
        return scene
    conditions = resolve_conditions(scene.options, bounds, scene.terrain, request.report)
    return replace(scene, conditions=conditions)


def plants_output(
    scene: Scene, options: ForecastOptions, plants: Sequence[Plant], times: Times
) -> Output:
    """What each plant and all together give at ``times``, as arrays of (plants + 1, steps)."""
    conditions, report, sky = scene.conditions, scene.run.report, scene.conditions.sky
    if len(plants) * len(times) > MAX_ROWS:
        raise TerradError(
            f"{len(plants):,} plants at {len(times):,} steps are over the limit of {MAX_ROWS:,} "
            "rows: give a longer --step, fewer days or fewer plants"
        )
    steps, (lon, lat) = Steps.moments(times), _lonlat(plants)
    heights = scene.terrain.elevation(lon, lat) + [plant.height for plant in plants]
    first = Place(lon[0], lat[0], heights[0])
    ambient = ambient_of(options, sky, report)
    tell_air(ambient, times[:1], first, report)
    if sky.air(Steps.moments(times[:1]), first).wind_speed is None:
        report.note("air", f"The weather model has no wind: {DEFAULT_WIND_SPEED:g} m/s is used.")
    if outside := sky.extrapolates(Place(lon, lat, heights)).sum():
        report.warn(
            "beyond-source",
            f"{outside} of the {len(plants)} plants lie outside the weather model's nodes.",
        )
    effects = conditions.effects
    viewpoints = Viewpoints(scene.terrain, conditions.albedo, effects, len(plants))
    outputs = []
    report.flush()
    advance = report.progress("Computing plants", len(plants))
    for plant, elevation in zip(plants, heights, strict=True):
        if effects.shadows or effects.sky_view:
            offsets = warning_points(plant.surface, plant.width, plant.length)
            around = viewpoints.over(plant.lon, plant.lat, plant.height, offsets)
        else:
            around = viewpoints.at(plant.lon, plant.lat, plant.height, None)
        clear = conditions.atmosphere.clear_sky(steps, Place(plant.lon, plant.lat, elevation))
        outputs.append(plant_output(plant, clear, ambient, conditions.transposition, around))
        advance()
    return with_total(plants, outputs)


def _lonlat(plants: Sequence[Plant]) -> tuple[Array, Array]:
    return np.array([plant.lon for plant in plants]), np.array([plant.lat for plant in plants])
