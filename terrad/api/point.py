"""``terrad point``: a series at one place, and what each mounting would yield there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_file
from terrad.io.horizon import read_horizon
from terrad.io.table.reader import Dialect
from terrad.options.groups import FilePath, Files, PointOptions
from terrad.pipeline.conditions import Conditions, resolve_effects, resolve_setting, resolve_surface
from terrad.pipeline.monthly import resolve_albedo
from terrad.pipeline.run import refuse_without, start_run
from terrad.results.point import PointSeries, mounting_table, write_outputs
from terrad.sky.atmosphere import Place
from terrad.sky.point import PointModel, best_plane, period_sums
from terrad.sky.surroundings import Daylight, Surroundings
from terrad.sky.viewpoints import Viewpoints
from terrad.solar.periods import Periods, Steps
from terrad.solar.surfaces import TRACKERS, Surface, plane_angles
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.io.dem import Dem
    from terrad.terrain.pyramid import Terrain

#: The longest series by minute: ten years.
MAX_DAYS_BY_MINUTE = 3660
_STEPS_AT_ONCE = 200_000
#: An elevation this far [m] below the DEM may be meant as a height above the ground.
_UNDERGROUND = 50.0


def point_series(
    lon: float,
    lat: float,
    *,
    elevation: float | None = None,
    dem: "Files | Dem | None" = None,
    horizon: FilePath | None = None,
    by: str = "month",
    **options: Unpack[PointOptions],
) -> PointSeries:
    """Radiation through time at one place, and the yield of each mounting there.

    Parameters
    ----------
    lon, lat : float
        The place [deg], east and north positive.
    elevation : float, optional
        Its height above the sea [m]. By default the DEM's, or else 0. Above the DEM's ground, as
        on a roof, the horizon is seen from there.
    dem : path or Dem, optional
        The terrain whose horizon cuts beam and diffuse.
    horizon : path, optional
        A horizon file as PVGIS takes or gives it, instead of the DEM's horizon.
    by : {"month", "day", "hour", "minute", "total"}
        The period of a row.
    **options
        The flags of ``terrad point``, such as ``surface="30:180"`` or ``climate="power.csv"``.
        Files are written only if ``output`` names a folder.

    Returns
    -------
    PointSeries
    """
    own = {"elevation": elevation, "dem": dem, "horizon": horizon, "by": by}
    with start_run("point", options, PointOptions, lon=lon, lat=lat, **own) as run:
        report = run.report
        if lon is None or lat is None:
            raise TerradError("a point needs a place: give --lon and --lat")
        lon, lat = float(lon - 360 * (lon > 180)), float(lat)
        surface = resolve_surface(options, "horizontal", report)
        terrain = _open_ground(dem, (lon, lat), surface, options, report)
        with report.timed("horizon"):
            place, skyline = _stand(lon, lat, elevation, terrain, horizon, options, report)
        conditions = resolve_setting(options, (lon, lat, lon, lat), terrain, report)
        periods = _periods(conditions, by or "month")
        albedo = resolve_albedo(
            options, conditions.sky.albedo, terrain.grid if terrain else None, report
        )
        sensor = conditions.sky.sensor_at(lon, lat, elevation)
        if sensor and terrain and horizon is None and surface.kind == "fixed" and not surface.tilt:
            report.note(f"The place is that of {sensor.name}, and has the horizon of its sensor.")
            skyline = sensor.horizon
        own_horizon = skyline if horizon is None else None
        run.reserve("series.csv", "mountings.csv", *["horizon.txt"] * (own_horizon is not None))
        report.settings.update(place._asdict())
        viewpoints = Viewpoints(terrain, albedo, resolve_effects(options, report))
        with report.timed("horizon"):
            around = _surroundings(viewpoints, place, skyline)
        spot = PointModel(
            place, conditions.atmosphere, conditions.sky, conditions.transposition, around
        )
        if surface.kind == "terrain" and terrain:
            surface = _ground_plane(terrain, place, surface)
        with report.timed("radiation"):
            edges = np.array(periods.span) if periods.by in ("minute", "hour") else periods.edges
            daylight = spot.daylight(Steps.between(edges, _minutes("total", periods.days)))
            mountings = _mountings(daylight, surface, lat)
            best, rows = mountings["best-tilt"], _compare(daylight, mountings)
            surface = best if surface.kind == "best-tilt" else surface
            sums = _series(spot, periods, surface, daylight)
        result = PointSeries(spot, periods, surface, sums, rows, run.record)
        report.results.update(
            total=round(result.total, 4),
            best_tilt=best.tilt,
            best_azimuth=rows["best-tilt"]["azimuth"],
            mountings=rows,
        )
        report.tell(mounting_table(result, best))
        if run.writes:
            with report.timed("write"):
                write_outputs(result, run, own_horizon)
        run.preview(result.plot)
    return result


def _open_ground(
    dem: Any,
    place: tuple[float, float],
    surface: Surface,
    options: Mapping[str, Any],
    report: Report,
) -> "Terrain | None":
    if dem is not None:
        from terrad.terrain.pyramid import open_terrain

        return open_terrain(dem, options, report, place)
    if surface.kind == "terrain":
        raise TerradError("--surface terrain needs --dem: add that, or give TILT:AZIMUTH")
    refuse_without("dem", options, "z_unit", "sea_level", "surroundings")
    return None


def _stand(
    lon: float,
    lat: float,
    elevation: float | None,
    terrain: "Terrain | None",
    horizon: FilePath | None,
    options: Mapping[str, Any],
    report: Report,
) -> tuple[Place, Horizon | None]:
    """The place with its elevation, and its horizon."""
    skyline = None
    if terrain:
        floor = float(terrain.elevation(lon, lat))
        if np.isnan(floor):
            swapped = terrain.seems_swapped(lon, lat)
            raise TerradError(
                f"{terrain.name} has no ground at longitude {lon:g}, latitude {lat:g}: "
                + (
                    "--lon and --lat are swapped"
                    if swapped
                    else "check --lon and --lat, in degrees"
                )
            )
        if elevation is None:
            elevation = floor
        elif elevation < floor - _UNDERGROUND:
            report.note(
                f"--elevation counts from the sea, and {elevation:g} m is below the DEM's ground "
                f"at {floor:.1f} m: the air is that of {elevation:g} m. Leave it out to stand on "
                "the ground."
            )
        elif horizon is None:
            seen_from = f"{elevation - floor:.1f} m above it" if elevation > floor else "there"
            report.note(
                f"The DEM's ground is at {floor:.1f} m; the horizon is seen from {seen_from}."
            )
        if horizon is None:
            skyline = terrain.horizon(lon, lat, max(elevation - floor, 0))
    elif elevation is None:
        elevation = 0.0
        report.note("The place is taken to be at sea level; give --elevation or --dem.")
    if horizon is not None:
        path = find_file(horizon, "--horizon")
        skyline = read_horizon(path, report, Dialect.of(options))
        report.settings["horizon"] = path
    return Place(lon, lat, float(elevation)), skyline


def _periods(conditions: Conditions, by: str) -> Periods:
    if by == "minute" and (whole := conditions.periods("total")).days > MAX_DAYS_BY_MINUTE:
        raise TerradError(
            f"--by minute is limited to {MAX_DAYS_BY_MINUTE:,} days, and {whole.title} has "
            f"{whole.days:,.0f}: give --year, or use --by hour"
        )
    return conditions.periods(by)


def _surroundings(viewpoints: Viewpoints, place: Place, skyline: Horizon | None) -> Surroundings:
    terrain = viewpoints.terrain
    height = place.elevation - float(terrain.elevation(place.lon, place.lat)) if terrain else 0.0
    return viewpoints.at(place.lon, place.lat, max(height, 0.0), skyline)


def _ground_plane(terrain: "Terrain", place: Place, surface: Surface) -> Surface:
    tilt, azimuth = (round(float(a), 1) for a in plane_angles(terrain.normal(place.lon, place.lat)))
    return replace(surface, kind="fixed", tilt=tilt, azimuth=azimuth)


def _minutes(by: str, days: float) -> int:
    """The length of a step. Short periods need short steps, to place the horizon's edge."""
    if by == "minute" or days <= (367 if by == "hour" else 32):
        return 1
    return 5 if days <= 4000 else 10


def _series(spot: PointModel, periods: Periods, surface: Surface, daylight: Daylight) -> Components:
    """``daylight`` has the run's own periods, unless they are minutes or hours."""
    if daylight.steps.count == len(periods):
        return Components(*period_sums(daylight, surface))
    minutes = _minutes(periods.by, periods.days)
    at_once = _STEPS_AT_ONCE // (1 if periods.by == "minute" else 60 // minutes)
    parts = (periods.edges[i : i + at_once + 1] for i in range(0, len(periods), at_once))
    sums = [period_sums(spot.daylight(Steps.between(edges, minutes)), surface) for edges in parts]
    return Components(*np.hstack(sums))


def _mountings(daylight: Daylight, surface: Surface, lat: float) -> dict[str, Surface]:
    """Without a plane from the user, the fixed one is the rule of thumb: the latitude's tilt."""
    by_latitude = Surface("fixed", round(abs(lat)), 180 if lat >= 0 else 0)
    return {
        "horizontal": Surface(),
        "fixed": surface if surface.kind == "fixed" and surface.tilt else by_latitude,
        "best-tilt": best_plane(daylight),
        **{kind: replace(surface, kind=kind) for kind in TRACKERS},
    }


def _compare(daylight: Daylight, mountings: Mapping[str, Surface]) -> dict[str, dict[str, float]]:
    """A row of angles, sums and gain for each mounting; NaN for what it does not have."""
    rows: dict[str, dict[str, float]] = {}
    for name, surface in mountings.items():
        sums = Components(*period_sums(daylight, surface).sum(axis=1))
        fixed = surface.kind == "fixed"
        level = rows["horizontal"]["global"] if rows else round(sums.total, 4)
        rows[name] = {
            "tilt": float(surface.tilt) if fixed else np.nan,
            "azimuth": float(surface.azimuth) if fixed and surface.tilt else np.nan,
            "global": round(sums.total, 4),
            **{layer: round(value, 4) for layer, value in sums._asdict().items()},
            "gain": round(100 * (round(sums.total, 4) / level - 1), 2) if level else np.nan,
        }
    return rows
