"""The plants of a forecast: placing them on the DEM, and running them through the steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import wrap
from terrad.core.objects import Entry
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.io.plants import read_plants
from terrad.pipeline.conditions import resolve_conditions
from terrad.pipeline.pv_system import standing_on, tell_air
from terrad.pipeline.scene import Scene
from terrad.pv.air import DEFAULT_WIND_SPEED, Ambient
from terrad.pv.plants import Output, Plant, plant_output, with_total
from terrad.sky.atmosphere import Place
from terrad.sky.viewpoints import Viewpoints
from terrad.solar.periods import Steps
from terrad.terrain.horizon import Horizon
from terrad.terrain.pyramid import Terrain

#: Plants times steps: the rows of ``power.csv``.
MAX_ROWS = 5_000_000


def list_plants(file: Entry, scene: Scene) -> list[Plant]:
    """The plants of a table, all of which must stand on the DEM."""
    terrain, path = scene.terrain, find_input(file, "--plants")
    plants = read_plants(path, scene.run.report, scene.options, terrain.crs, scene.surface)
    if (off := np.isnan(terrain.elevation(*_lonlat(plants)))).any():
        plant = plants[off.argmax()]
        swapped = terrain.seems_swapped(plant.lon, plant.lat)
        more = f", nor for {off.sum() - 1} more" if off.sum() > 1 else ""
        raise TerradError(
            f"{plant.where}: the DEM has no ground for {plant.name[:60]!r} at longitude "
            f"{plant.lon:g}, latitude {plant.lat:g}{more}; "
            + ("longitude and latitude are swapped" if swapped else "correct it, or widen the DEM")
        )
    if (far := ~terrain.in_scope(*_lonlat(plants))).any():
        plant = plants[far.argmax()]
        raise TerradError(
            f"{plant.where}: {plant.name[:60]!r} is hundreds of kilometres from --bounds, where "
            "the terrain that shades it is not read; widen them, or forecast it apart"
        )
    return plants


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
    conditions = resolve_conditions(
        scene.options, bounds, scene.terrain, request.report, part_days=True
    )
    return replace(scene, conditions=conditions)


def plants_output(scene: Scene, plants: Sequence[Plant], times: Times) -> Output:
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
    tell_air(Ambient(sky), times[:1], first, report, "give weather that has it")
    if sky.air(Steps.moments(times[:1]), first).wind_speed is None:
        report.note(f"The weather model has no wind: {DEFAULT_WIND_SPEED:g} m/s is used.")
    if outside := sky.extrapolates(Place(lon, lat, heights)).sum():
        report.note(f"{outside} of the {len(plants)} plants lie outside the weather model's nodes.")
    shadows, sky_view, _ = effects = conditions.request.effects
    viewpoints = Viewpoints(scene.terrain, conditions.albedo, effects, len(plants))
    outputs = []
    advance = report.progress("Computing plants", len(plants))
    for plant, height in zip(plants, heights, strict=True):
        horizons = _horizons(scene.terrain, plant, height) if shadows or sky_view else []
        mean = Horizon(np.mean([h.altitudes for h in horizons], axis=0)) if sky_view else None
        place = Place(plant.lon, plant.lat, height)
        outputs.append(
            plant_output(
                replace(plant, surface=standing_on(scene.terrain, place, plant.surface)),
                conditions.atmosphere.clear_sky(steps, place),
                sky,
                conditions.transposition,
                viewpoints.at(plant.lon, plant.lat, plant.height, mean),
                horizons if shadows else [],
            )
        )
        advance()
    return with_total(plants, outputs)


def _lonlat(plants: Sequence[Plant]) -> tuple[Array, Array]:
    return np.array([plant.lon for plant in plants]), np.array([plant.lat for plant in plants])


def _horizons(terrain: Terrain, plant: Plant, elevation: float) -> list[Horizon]:
    """The horizons of the warning points of a plant whose centre is at ``elevation`` [m].

    A point that would lie below the ground lies on it, and one over nodata takes the centre's.
    The points of a plant without a size are one.
    """
    grid, offsets = terrain.grid, np.unique(plant.warning_points() + 0.0, axis=1)
    row, col = grid.locate(plant.lon, plant.lat)
    down, across = np.linalg.solve(grid.frame(row, col), offsets[:2])
    lon, lat = grid.lonlat(row + down, col + across)
    above = elevation + offsets[2] - terrain.elevation(lon, lat)
    lost = np.isnan(above)
    lon[lost], lat[lost], above[lost] = plant.lon, plant.lat, plant.height
    return [horizon for horizon in terrain.horizons(lon, lat, np.maximum(above, 0)) if horizon]
