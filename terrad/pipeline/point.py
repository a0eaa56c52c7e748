"""A single place: its height, horizon and periods, and the files of its series."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.io.horizon import read_horizon
from terrad.io.output.csv import write_csv
from terrad.io.output.series import write_series
from terrad.options.commands import PointOptions
from terrad.pipeline.conditions import Conditions
from terrad.pipeline.point_plant import PointPlant
from terrad.pipeline.run import Run
from terrad.results.point import Rows
from terrad.sky.atmosphere import Place
from terrad.sky.point import PointModel, period_sums
from terrad.sky.surroundings import Daylight
from terrad.sky.viewpoints import Viewpoints
from terrad.solar.periods import Periods
from terrad.solar.surfaces import Surface, plane_angles
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

#: Of kWh/m² in ``series.csv``: a minute and an hour both resolve 0.01 W/m².
_DECIMALS = {"minute": 7, "hour": 5}
#: The longest series by minute: ten years.
MAX_DAYS_BY_MINUTE = 3660
#: An elevation this far [m] below the DEM may be meant as a height above the ground.
_UNDERGROUND = 50.0


def resolve_place(
    lon: float,
    lat: float,
    terrain: "Terrain | None",
    options: PointOptions,
    report: Report,
) -> tuple[Place, Horizon | None]:
    """The place with its elevation, and its horizon."""
    elevation, skyline = options.elevation, None
    if terrain:
        floor = float(terrain.elevation(lon, lat))
        if np.isnan(floor):
            advice = "check --lon and --lat, in degrees"
            if terrain.seems_swapped(lon, lat):
                advice = "--lon and --lat are swapped"
            raise TerradError(
                f"{terrain.name} has no ground at longitude {lon:g}, latitude {lat:g}: {advice}"
            )
        if elevation is None:
            elevation = floor + (options.row_height or 0)
        elif elevation < floor - _UNDERGROUND:
            report.note(
                f"--elevation counts from the sea, and {elevation:g} m is below the DEM's ground "
                f"at {floor:.1f} m: the air is that of {elevation:g} m. Leave it out to stand on "
                "the ground."
            )
        elif not options.horizon:
            seen_from = f"{elevation - floor:.1f} m above it" if elevation > floor else "there"
            report.note(
                f"The DEM's ground is at {floor:.1f} m; the horizon is seen from {seen_from}."
            )
        if not options.horizon:
            skyline = terrain.horizon(lon, lat, max(elevation - floor, 0))
    elif elevation is None:
        elevation = 0.0
        report.note("The place is taken to be at sea level; give --elevation or --dem.")
    if options.horizon:
        path = find_input(options.horizon[0], "--horizon")
        skyline = read_horizon(path, report, options)
        report.settings["horizon"] = path
    return Place(lon, lat, float(elevation)), skyline


def point_periods(conditions: Conditions, by: str) -> Periods:
    """The rows of the series."""
    if by == "minute" and (whole := conditions.periods("total")).days > MAX_DAYS_BY_MINUTE:
        raise TerradError(
            f"--by minute is limited to {MAX_DAYS_BY_MINUTE:,} days, and {whole.title} has "
            f"{whole.days:,.0f}: give --year, or use --by hour"
        )
    return conditions.periods(by)


def point_model(conditions: Conditions, place: Place, skyline: Horizon | None) -> PointModel:
    """The place under its sky, amid its surroundings."""
    terrain = conditions.request.terrain
    viewpoints = Viewpoints(terrain, conditions.albedo, conditions.request.effects)
    height = place.elevation - float(terrain.elevation(place.lon, place.lat)) if terrain else 0.0
    around = viewpoints.at(place.lon, place.lat, max(height, 0.0), skyline)
    return PointModel(
        place, conditions.atmosphere, conditions.sky, conditions.transposition, around
    )


def ground_plane(terrain: "Terrain", place: Place, surface: Surface) -> Surface:
    """The fixed plane that the ground is at a place."""
    tilt, azimuth = (round(float(a), 1) for a in plane_angles(terrain.normal(place.lon, place.lat)))
    return replace(surface, kind="fixed", tilt=tilt, azimuth=azimuth)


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


def write_point(
    run: Run, periods: Periods, series: Mapping[str, Array], mountings: Rows, losses: Rows
) -> None:
    """Write the series, a row for each mounting, and one for each of a plant's losses."""
    decimals = _DECIMALS.get(periods.by, 4)
    write_series(run.path("series.csv"), periods.edges[:-1], periods.zone, series, decimals)
    for name, label, rows in (("mountings", "mounting", mountings), ("losses", "stage", losses)):
        if rows:
            keys = next(iter(rows.values()))
            columns = {key: [row[key] for row in rows.values()] for key in keys}
            write_csv(run.path(f"{name}.csv"), {label: list(rows), **columns})
