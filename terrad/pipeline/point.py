"""The run of a single place, with its plant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cache
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import wrap
from terrad.core.layers import PLANT_COLUMNS, POINT_LAYERS, SUN_TIMES, chosen_layers
from terrad.core.memory import keep_freed_memory
from terrad.core.report import Report, counted
from terrad.engine.point.model import (
    LEVEL_COLUMNS,
    PointModel,
    best_plane,
    compare_mountings,
    level_columns,
    period_sums,
    point_step_minutes,
    series_daylight,
    shared_steps,
    sun_columns,
    usual_mountings,
)
from terrad.engine.point.surroundings import Daylight, Viewpoints
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.io.horizon import read_horizon, write_horizon
from terrad.io.output.csv import write_csv, write_series
from terrad.options.commands import PointOptions
from terrad.options.kinds import flag
from terrad.pipeline.conditions import (
    Conditions,
    check_layers,
    note_pole,
    parse_times,
    resolve_conditions,
    resolve_surface,
    resolve_zone,
)
from terrad.pipeline.exceedance import Risk, error_budget, whole_years
from terrad.pipeline.plants import ground_plane, standing_at, standing_on, with_records_height
from terrad.pipeline.point_export import reserve_exports, write_exports
from terrad.pipeline.point_plant import PointPlant, check_plant_options
from terrad.pipeline.review import review_sky, sky_errors
from terrad.pipeline.run import Run
from terrad.pipeline.sources import table_settings
from terrad.pv.plants import warning_points
from terrad.results.point import PointSeries, Rows, point_summary
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky, outer_days
from terrad.solar.periods import SECOND, Periods, Steps, parse_zone, time_label
from terrad.solar.position import ZENITH
from terrad.solar.surfaces import TRACKERS, Surface
from terrad.solar.transposition import Components
from terrad.terrain.horizon import OPEN, Horizon

if TYPE_CHECKING:
    from terrad.sky.uncertainty import SkyErrors
    from terrad.terrain.pyramid import Pyramid

#: What is computed at a place: its surface with its angles, its series, mountings and losses.
Sums = tuple[str, dict[str, Array], Rows, Rows]
#: An elevation this far [m] below the DEM may be meant as a height above the ground.
_UNDERGROUND = 50.0


def resolve_place(
    options: PointOptions, terrain: "Pyramid | None", report: Report, height: float | None = None
) -> Place:
    """The place with its elevation. A ``height`` [m] counts from the ground, or from that."""
    lon = float(wrap(options.given["lon"]))
    lat = options.given["lat"]
    elevation = options.elevation
    if not terrain:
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


def given_horizon(options: PointOptions, report: Report, latitude: float) -> Horizon | None:
    """That of the option ``horizon``, if any, for a place at ``latitude`` [deg]."""
    if not options.horizon:
        return None
    path = report.settings["horizon"] = find_input(options.horizon[0], "--horizon")
    return read_horizon(path, report, table_settings(options), latitude)


def point_surface(options: PointOptions, report: Report) -> Surface:
    """The receiving surface, which is level by default."""
    surface = resolve_surface(options, "horizontal", report)
    if surface.kind == "terrain" and not options.dem:
        raise TerradError("--surface terrain needs --dem: add that, or give TILT:AZIMUTH")
    return surface


class OwnTimes(NamedTuple):
    """The caller's ``times``: as they were given, and as instants."""

    index: Any
    instants: Times

    @classmethod
    def of(cls, options: PointOptions, report: Report) -> "OwnTimes | None":
        """Those of the options, if they have any."""
        given = options.times
        if given is None:
            return None
        for name in ("by", "months", "year", "start", "end", "typical_year"):
            if options.has(name):
                raise TerradError(f"--times and {flag(name)} both set the time: give one of them")
        if isinstance(given, str | PathLike):
            from terrad.io.dated import read_times

            stamps = read_times(find_input(given, "--times"), report, table_settings(options))
            if not (stamps.has_zone or options.timezone):
                raise TerradError(
                    f"{given}: its times have no zone; add offsets, or give --timezone"
                )
            own = cls(None, stamps.utc(parse_zone(options.timezone or UTC)))
        else:
            own = cls(*parse_times(given, options))
            report.settings["times"] = f"<{counted(len(own.instants), 'time')}>"
        if not len(own.instants):
            raise TerradError("times is empty: give one or more")
        report.settings["mean"] = True
        return own

    def with_their_days(self, options: PointOptions, lon: float) -> PointOptions:
        """The options of a run over their days, at a longitude [deg]."""
        span = self.instants.min(), self.instants.max() + SECOND
        start, end = outer_days(span, resolve_zone(options, lon, Report()))
        return options.changed(start=start, end=end)


def point_periods(conditions: Conditions, options: PointOptions, times: OwnTimes | None) -> Periods:
    """The rows of the series."""
    if times is None:
        return conditions.periods(options.by)
    periods = Periods.of_moments(np.unique(times.instants), conditions.zone)
    conditions.check_cover(periods)
    start, end = (time_label(time, conditions.zone) for time in periods.times[[0, -1]])
    conditions.request.report.settings.update(by=periods.by, start=start, end=end)
    return periods


def asked_errors(
    options: PointOptions, conditions: Conditions, periods: Periods
) -> "SkyErrors | None":
    """The sky's errors over the rows of the series, if ``--layers`` asks for them."""
    if any(layer.name == "error" for layer in chosen_layers(options.layers, POINT_LAYERS)):
        return sky_errors(conditions, periods)
    return None


def point_steps(periods: Periods, sky: Sky) -> Steps:
    """The steps on which planes are compared. Those of minutes and hours span the whole run."""
    if periods.are_short and periods.moments is None:
        periods = periods.whole
    return shared_steps(periods, sky, point_step_minutes(periods))


def viewpoints_of(conditions: Conditions, count: int = 1) -> Viewpoints:
    """The terrain in the detail for a ``count`` of places. By default that is in full."""
    return Viewpoints(conditions.request.terrain, conditions.albedo, conditions.effects, count)


def daylight_at(
    place: Place, height: float, conditions: Conditions, viewpoints: Viewpoints, periods: Periods
) -> Daylight:
    """The light, step by step, at a place that is ``height`` metres above the DEM's ground."""
    assert viewpoints.terrain is not None
    horizon = viewpoints.terrain.horizon(place.lon, place.lat, height)
    around = viewpoints.at(place.lon, place.lat, height, horizon, place.elevation)
    sky = conditions.sky
    model = PointModel(place, conditions.atmosphere, sky, conditions.transposition, around)
    return model.daylight(point_steps(periods, sky))


@dataclass(frozen=True)
class PointJob:
    """One place with all that is read for it. Computing it reads no file.

    Attributes
    ----------
    layers : the further columns that are asked for.
    errors : the sky's [%] in each period and last in all together, if they are asked for.
    """

    model: PointModel
    plane: Surface
    plant: PointPlant | None
    periods: Periods
    layers: list[str]
    errors: Array | None

    @classmethod
    def of(
        cls, options: PointOptions, place: Place, skyline: Horizon | None, conditions: Conditions,
        viewpoints: Viewpoints, periods: Periods, errors: "SkyErrors | None", report: Report,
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
        sensor = conditions.sky.sensor_at(lon, lat, options.elevation)
        if sensor and is_level and skyline is None and not any(size):
            name, _, skyline = sensor
            report.note("place", f"The place is that of {name}, and has the horizon of its sensor.")
        if not terrain or skyline is not None:
            around = viewpoints.at(lon, lat, height, skyline, elevation)
        elif any(size):
            around = viewpoints.over(lon, lat, height, warning_points(lying, *size))
        else:
            around = viewpoints.at(lon, lat, height, terrain.horizon(lon, lat, height))
        model = PointModel(
            place, conditions.atmosphere, conditions.sky, conditions.transposition, around
        )
        plant = PointPlant.of(options, model, plane, periods, report)
        own_errors = None if errors is None else errors.at(place)[:, 0].astype(float)
        check_layers(layers := chosen_layers(options.layers, POINT_LAYERS), plane)
        return cls(model, lying, plant, periods, [layer.name for layer in layers], own_errors)

    def compute(self, compare: bool) -> Sums:
        """Its series, and if asked to ``compare`` them, its mountings."""
        model, plane, plant, periods = self.model, self.plane, self.plant, self.periods
        steps = point_steps(periods, model.sky)
        daylight = cache(lambda: model.daylight(steps))  # A series by hour may not need it.
        mountings = usual_mountings(daylight(), plane, model.place.lat) if compare else {}
        rows = compare_mountings(daylight(), mountings) if compare else {}
        if plane.kind == "best-tilt" and plant and plant.peak_power:
            plane = plant.best_plane(daylight())
        elif plane.kind == "best-tilt":
            plane = mountings.get("best-tilt") or best_plane(daylight())
        plant = plant and plant.facing(plane)
        lights = [daylight()] if steps.count == len(periods) else series_daylight(model, periods)
        parts = [self._columns(one, plane, plant) for one in lights]
        series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        series |= self._sun_times(plane)
        stages = plant.losses(daylight(), series) if plant else {}
        if self.errors is not None:
            series["error"] = self.errors[:-1]
        return str(plane), series, rows, stages

    def _columns(
        self, daylight: Daylight, surface: Surface, plant: PointPlant | None
    ) -> dict[str, Array]:
        """The sums of the series, from the light of some periods."""
        sums = Components(*period_sums(daylight, surface))
        columns = {
            "global": sums.total,
            **sums._asdict(),
            **(plant.columns(daylight) if plant else {}),
        }
        if "net" in self.layers:
            columns["net"] = period_sums(daylight, surface, 1 - daylight.albedo).sum(axis=0)
        if {"sun_hours", "sunshine"} & {*self.layers}:
            hours = sun_columns(self.model, daylight, surface)
            columns |= {name: own for name, own in hours.items() if name in self.layers}
        return columns | (level_columns(daylight) if self.periods.are_short else {})

    def _sun_times(self, surface: Surface) -> dict[str, Array]:
        """Those of ``first_sun`` and ``last_sun`` that are asked for."""
        around = self.model.surroundings
        if not {*SUN_TIMES} & {*self.layers}:
            return {}
        from terrad.engine.sun_times import SunPasses

        horizon = around.horizon if around.horizon and around.effects.shadows else OPEN
        normal = ZENITH if surface.kind in TRACKERS else surface.normal(ZENITH)
        hours = SunPasses.of(self.periods, *self.model.place[:2], 0.5).at_place(horizon, normal)
        return {
            name: own.astype(float)
            for name, own in zip(SUN_TIMES, hours, strict=True)
            if name in self.layers
        }

    def result(
        self, record: dict[str, Any], times: OwnTimes | None
    ) -> Callable[[Sums], PointSeries]:
        """What makes the result of its sums. It holds no terrain, so many can wait for theirs."""
        place, sky, periods = self.model.place, self.model.sky, self.periods
        skyline = self.model.surroundings.horizon
        error = None if self.errors is None else float(self.errors[-1])
        own_times = None
        if times is not None and times.index is not None:
            own_times = times.index, np.searchsorted(periods.times, times.instants)

        def of(sums: Sums) -> PointSeries:
            surface, columns, mountings, losses = sums
            level = {name: columns.pop(name) for name in LEVEL_COLUMNS if name in columns}
            where = place, skyline, sky, surface, periods
            return PointSeries(record, *where, columns, mountings, losses, error, level, own_times)

        return of


def compute_in_worker(job: PointJob, compare: bool) -> Sums:
    """`PointJob.compute` in a process that does nothing else."""
    keep_freed_memory()
    return job.compute(compare)


# The run of one place, and the files of any number.


def _decimals(periods: Periods) -> int:
    """Of the numbers in ``series.csv``. The kWh/m² of a minute or an hour resolve 0.01 W/m²."""
    return 4 if not periods.are_short else 5 if periods.hours.max() >= 1 else 7


def write_points(run: Run, results: Sequence[PointSeries], names: Sequence[str] = ()) -> None:
    """Write the series, mountings and losses of one place, or of several with their ``names``."""
    first = results[0]
    write_series(
        run.path("series.csv"),
        [{"time": one._periods.times} for one in results],
        [one._periods.zone for one in results],
        {key: np.concatenate([one._shown[key] for one in results]) for key in first._shown},
        _decimals(first._periods),
        names,
    )
    write_rows(run, "mountings.csv", "mounting", [one._mountings for one in results], names)
    write_rows(run, "losses.csv", "stage", [one._losses for one in results], names)


def write_rows(
    run: Run, file: str, label: str, tables: Sequence[Rows], names: Sequence[str] = ()
) -> None:
    """Write small tables one below the other, if they have rows. ``label`` heads the rows' keys."""
    if rows := [{label: key, **row} for table in tables for key, row in table.items()]:
        columns: dict[str, Any] = {key: [row[key] for row in rows] for key in rows[0]}
        owners = {"name": np.repeat(np.array(names, object), [*map(len, tables)])} if names else {}
        write_csv(run.path(file), {**owners, **columns})


def one_place(run: Run, options: PointOptions) -> PointSeries:
    """Compute, report and write the place of the options."""
    report = run.report
    terrain = None
    where = (wrap(options.lon), options.lat)
    times = OwnTimes.of(options, report)
    check_plant_options(options)
    note_pole(point_surface(options, report), options.given["lat"], report)
    if options.dem:
        from terrad.pipeline.dem import open_terrain

        terrain = open_terrain(options, report, where)
    with report.timed("horizon"):
        place = resolve_place(options, terrain, report)
        skyline = given_horizon(options, report, place.lat)
    elevation = place.elevation if terrain or options.elevation is not None else None
    conditions = resolve_conditions(
        times.with_their_days(options, place.lon) if times else options,
        2 * place[:2],
        terrain,
        report,
        elevation=elevation,
        horizon=skyline,
    )
    place = with_records_height(place, options, conditions.sky, report)
    periods = point_periods(conditions, options, times)
    from_dem = terrain and not options.horizon
    conditions.note_years(periods)
    review_sky(conditions, periods, options)
    run.reserve("series.csv", "mountings.csv", *(["losses.csv"] if options.peak_power else []))
    if from_dem:
        run.reserve("horizon.txt")
    if options.export:
        reserve_exports(run, options, periods)
    years = whole_years(periods)
    risk = Risk.of(run, options, periods, years > 0) if options.peak_power else None
    report.settings.update(place._asdict())
    with report.timed("horizon"):
        viewpoints = viewpoints_of(conditions)
        errors = asked_errors(options, conditions, periods)
        job = PointJob.of(options, place, skyline, conditions, viewpoints, periods, errors, report)
    with report.timed("radiation"):
        result = job.result(run.record, times)(job.compute(compare=True))
    series, best = result._columns, result._mountings["best-tilt"]
    report.results.update(
        total=round(result.total, 4),
        best_tilt=int(best["tilt"]),
        best_azimuth=best["azimuth"],
        mountings=result._mountings,
        surface=result._surface,
        **{name: round(series[name].sum(), 4) for name in PLANT_COLUMNS if name in series},
    )
    report.tell(point_summary(result, options.peak_power))
    if risk:
        energy = np.array([series["ac_energy"].sum() / years])
        budget = error_budget(options, conditions, periods, Place(*np.array(place)[:, None]))
        result = replace(result, _exceedance=risk.publish(energy, budget))
    if run.writes:
        with report.timed("write"):
            write_points(run, [result])
            if options.export:
                albedo, horizon = job.model.surroundings.albedo, result._horizon
                write_exports(run, options, conditions, periods, place, albedo, horizon)
            if from_dem and result._horizon:
                write_horizon(run.path("horizon.txt"), result._horizon)
    run.preview(result.plot)
    if options.report:
        from terrad.pipeline.scene import relief_around
        from terrad.present.pages import point_page

        relief = relief_around(terrain, *where) if terrain else None
        run.page = point_page(result, relief, options.lifetime)
    return result
