"""A single place: its height, horizon, periods and series."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.report import Report
from terrad.engine.point.mountings import (
    compare_mountings,
    point_step_minutes,
    series_daylight,
    usual_mountings,
)
from terrad.engine.point.point import PointModel, best_plane, period_sums
from terrad.engine.point.surroundings import Daylight
from terrad.engine.point.viewpoints import Viewpoints
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.io.horizon import read_horizon
from terrad.options.commands import PointOptions
from terrad.pipeline.conditions import Conditions, resolve_surface
from terrad.pipeline.point_plant import PointPlant
from terrad.pipeline.pv_system import ground_plane, standing_at, standing_on
from terrad.pipeline.sources import table_settings
from terrad.pv.plants import warning_points
from terrad.results.point import PointSeries, Rows
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Periods, Steps
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

#: What is computed at a place: its surface with its angles, its series, mountings and losses.
Sums = tuple[str, dict[str, Array], Rows, Rows]
#: The longest series by minute: ten years.
MAX_DAYS_BY_MINUTE = 3660
#: An elevation this far [m] below the DEM may be meant as a height above the ground.
_UNDERGROUND = 50.0


def resolve_place(
    options: PointOptions, terrain: "Terrain | None", report: Report, height: float | None = None
) -> Place:
    """The place with its elevation. A ``height`` [m] counts from the ground, or from that."""
    lon, lat, elevation = float(wrap(options.given["lon"])), options.given["lat"], options.elevation
    if not terrain:
        if elevation is None:
            report.note(
                "place", "The place is taken to be at sea level; give --elevation or --dem."
            )
        return Place(lon, lat, float((elevation or 0) + (height or 0)))
    floor = float(terrain.elevation(lon, lat))
    if np.isnan(floor):
        names = "lon and lat" if options.points else "--lon and --lat"
        swapped = terrain.seems_swapped(lon, lat)
        advice = f"{names} are swapped" if swapped else f"check {names}, in degrees"
        raise TerradError(
            f"{terrain.name} has no ground at longitude {lon:g}, latitude {lat:g}: {advice}"
        )
    elevation = standing_at(options, floor, height)
    if options.elevation is None:
        return Place(lon, lat, elevation)
    if elevation < floor - _UNDERGROUND:
        report.warn(
            "below-ground",
            f"--elevation counts from the sea, and {elevation:g} m is below the DEM's ground "
            f"at {floor:.1f} m: the air is that of {elevation:g} m. Leave it out to stand on "
            "the ground.",
        )
    elif not options.horizon:
        seen_from = f"{elevation - floor:.1f} m above it" if elevation > floor else "there"
        report.note(
            "place", f"The DEM's ground is at {floor:.1f} m; the horizon is seen from {seen_from}."
        )
    return Place(lon, lat, float(elevation))


def given_horizon(options: PointOptions, report: Report) -> Horizon | None:
    """That of the option ``horizon``, if any."""
    if not options.horizon:
        return None
    path = report.settings["horizon"] = find_input(options.horizon[0], "--horizon")
    return read_horizon(path, report, table_settings(options))


def point_surface(options: PointOptions, report: Report) -> Surface:
    """The receiving surface, which is level by default."""
    surface = resolve_surface(options, "horizontal", report)
    if surface.kind == "terrain" and not options.dem:
        raise TerradError("--surface terrain needs --dem: add that, or give TILT:AZIMUTH")
    return surface


def point_periods(conditions: Conditions, by: str) -> Periods:
    """The rows of the series."""
    if by == "minute" and (whole := conditions.periods("total")).days > MAX_DAYS_BY_MINUTE:
        raise TerradError(
            f"--by minute is limited to {MAX_DAYS_BY_MINUTE:,} days, and {whole.title} has "
            f"{whole.days:,.0f}: give --year, or use --by hour"
        )
    return conditions.periods(by)


def point_steps(periods: Periods) -> Steps:
    """The steps on which planes are compared. Those of minutes and hours span the whole run."""
    edges = np.array(periods.span) if periods.by in ("minute", "hour") else periods.edges
    return _steps(tuple(edges), point_step_minutes("total", periods.days))


@lru_cache(maxsize=1)
def _steps(edges: tuple[np.datetime64, ...], minutes: int) -> Steps:
    """Places of one solar time share their steps, and so the sun's positions."""
    return Steps.between(np.array(edges), minutes)


def viewpoints_of(conditions: Conditions) -> Viewpoints:
    """The terrain in full detail, however many places there are."""
    return Viewpoints(conditions.request.terrain, conditions.albedo, conditions.effects)


@dataclass(frozen=True)
class PointJob:
    """One place with all that is read for it. Computing it reads no file."""

    model: PointModel
    plane: Surface
    plant: PointPlant | None
    periods: Periods

    @classmethod
    def of(
        cls, options: PointOptions, place: Place, skyline: Horizon | None, conditions: Conditions,
        viewpoints: Viewpoints, periods: Periods, report: Report,
        size: tuple[float, float] = (0, 0),
    ) -> "PointJob":  # fmt: skip
        """``skyline`` is the user's horizon, if any, and ``size`` a plant's sides [m]."""
        terrain, (lon, lat, elevation), height = viewpoints.terrain, place, 0.0
        plane = lying = standing_on(terrain, place, point_surface(options, report))
        if terrain:
            height = max(elevation - float(terrain.elevation(lon, lat)), 0.0)
            if plane.kind == "terrain":
                lying = ground_plane(terrain, place, plane)
        is_level = plane.kind == "fixed" and not plane.tilt
        if not terrain or skyline is not None:
            around = viewpoints.at(lon, lat, height, skyline)
        elif any(size):
            around = viewpoints.over(lon, lat, height, warning_points(lying, *size))
        elif is_level and (sensor := conditions.sky.sensor_at(lon, lat, options.elevation)):
            name, _, skyline = sensor
            report.note("place", f"The place is that of {name}, and has the horizon of its sensor.")
            around = viewpoints.at(lon, lat, height, skyline)
        else:
            around = viewpoints.at(lon, lat, height, terrain.horizon(lon, lat, height))
        model = PointModel(
            place, conditions.atmosphere, conditions.sky, conditions.transposition, around
        )
        plant = PointPlant.of(options, model, plane, periods, report)
        return cls(model, lying, plant, periods)

    def compute(self, compare: bool) -> Sums:
        """Its series, and if asked to ``compare`` them, its mountings."""
        model, plane, plant, periods = self.model, self.plane, self.plant, self.periods
        daylight = model.daylight(point_steps(periods))
        mountings = usual_mountings(daylight, plane, model.place.lat) if compare else {}
        rows = compare_mountings(daylight, mountings)
        if plane.kind == "best-tilt" and plant and plant.peak_power:
            plane = plant.best_plane(daylight)
        elif plane.kind == "best-tilt":
            plane = mountings.get("best-tilt") or best_plane(daylight)
        plant = plant and plant.facing(plane)
        series = series_columns(series_daylight(model, periods, daylight), plane, plant)
        stages = plant.losses(daylight, series) if plant else {}
        return str(plane), series, rows, stages

    def result(self, record: dict[str, Any]) -> Callable[[Sums], PointSeries]:
        """What makes the result of its sums. It holds no terrain, so many can wait for theirs."""
        place, sky, periods = self.model.place, self.model.sky, self.periods
        skyline = self.model.surroundings.horizon
        return lambda sums: PointSeries(record, place, skyline, sky, sums[0], periods, *sums[1:])


def series_columns(
    parts: Iterable[Daylight], surface: Surface, plant: PointPlant | None
) -> dict[str, Array]:
    """The columns of ``series.csv``, from the light of some periods at a time."""
    found = []
    for daylight in parts:
        sums = Components(*period_sums(daylight, surface))
        made = plant.columns(daylight) if plant else {}
        found.append({"global": sums.total, **sums._asdict(), **made})
    return {name: np.concatenate([part[name] for part in found]) for name in found[0]}
