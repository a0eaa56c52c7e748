"""``--points``: many places, each computed as its own run would be."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import tzinfo
from time import thread_time
from typing import TYPE_CHECKING

import joblib
import numpy as np
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import bounds_of, centre_of, near_groups
from terrad.core.layers import ENERGY
from terrad.core.report import Report, counted, figure, listed, one_line
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, beside, free_name
from terrad.io.dem import open_dem
from terrad.io.output.gpkg import write_features
from terrad.options.commands import PointOptions
from terrad.pipeline.conditions import Conditions, note_pole, resolve_conditions, resolve_zone
from terrad.pipeline.dem import open_terrain
from terrad.pipeline.exceedance import Risk, Term, error_budget, whole_years
from terrad.pipeline.place_table import ListedPlace, read_place_table
from terrad.pipeline.plants import Row, gather_messages, with_records_height
from terrad.pipeline.point import (
    OwnTimes,
    PointJob,
    Sums,
    asked_errors,
    compute_in_worker,
    given_horizon,
    point_periods,
    point_surface,
    resolve_place,
    viewpoints_of,
    write_points,
)
from terrad.pipeline.point_plant import check_plant_options
from terrad.pipeline.review import review_sky
from terrad.pipeline.run import Run
from terrad.pipeline.scene import relief_around
from terrad.pipeline.sources import table_settings
from terrad.present.qml import write_graded_style
from terrad.results.point import PointSeries
from terrad.results.points import PointSet
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Periods
from terrad.terrain.horizon import Horizon
from terrad.terrain.pyramid import Pyramid

if TYPE_CHECKING:
    from terrad.sky.uncertainty import SkyErrors

MAX_POINTS = 100_000
#: Places times periods.
MAX_ROWS = 20_000_000
#: Places are computed here for so many seconds, which shows how long the others will take.
_TRIAL = 0.3
#: Starting a process takes about so many seconds. Several are started if they save that many.
_PROCESS_START, _WORTH_PROCESSES = 1.0, 4.0
#: The terrain of so many places is read in a row, which is quicker than one by one.
_AT_ONCE = 16
#: Places share a sky within so many degrees. Over more, what suits one may not suit another.
_REGION = 2.0


def many_places(run: Run, options: PointOptions) -> PointSet:
    """Compute, report and write the places of the option ``points``."""
    report, terrain, crs = run.report, None, None
    if options.has("lon") or options.has("lat"):
        raise TerradError("--points stands in place of --lon and --lat: give one or the other")
    if options.export:
        raise TerradError("--export is for one place: give --lon and --lat in place of --points")
    if options.dem:
        crs = open_dem(options.dem, "the DEM", options.crs, report, options.z_unit).grid.crs
    places, attributes, _ = read_place_table(
        options.points[0],
        crs,
        report,
        table_settings(options),
        "Point",
        MAX_POINTS,
        has_pv=bool(options.peak_power),
        has_collector=bool(options.collector),
    )
    places = _with_distinct_names(places, report)
    lon, lat = np.transpose([(one.options["lon"], one.options["lat"]) for one in places])
    point_surface(options, report)
    if options.dem:
        terrain = open_terrain(options, report, (lon, lat))
    rows = [_Row(one, options) for one in places]
    has_pv = any(row.options.peak_power for row in rows)
    if not has_pv:
        check_plant_options(options.changed(collector=rows[0].options.collector))
    has_plants = any(row.is_plant for row in rows)
    for row, latitude in zip(rows, lat, strict=True):
        with row.named():
            if has_plants and not row.is_plant:
                raise TerradError("peak_power is empty; fill it in, or give --peak-power")
            note_pole(point_surface(row.options, row.report), latitude, row.report)
            row.place = resolve_place(row.options, terrain, row.report, row.listed.height)
    skyline = given_horizon(options, report, lat.min())
    times = OwnTimes.of(options, report)
    _load_skies(rows, options, times, terrain, skyline, report)
    periods = point_periods(rows[0].region.conditions, options, times)
    if len(rows) * len(periods) > MAX_ROWS:
        raise TerradError(
            f"{len(rows):,} places by {len(periods):,} periods are over the limit of "
            f"{MAX_ROWS:,} rows: split the list, or give a longer --by"
        )
    wanted = {"mountings.csv": options.mountings, "losses.csv": has_pv}
    run.reserve("series.csv", "points.csv", "points.gpkg", *filter(wanted.get, wanted))
    risk = Risk.of(run, options, periods, whole_years(periods) > 0) if has_pv else None
    report.flush()
    with report.timed("radiation"):
        results = _compute(run, options, rows, skyline)
    _gather(rows, report)

    names = [one.name for one in places]
    table, own = _table(places, results, attributes, report)
    relief = relief_around(terrain, lon, lat) if terrain else None
    result = PointSet(run.record, dict(zip(names, results, strict=True)), table, relief)
    report.tell(_finding(result, report))
    if risk:
        energy = np.array([one._totals["ac_energy"] for one in results]) / whole_years(periods)
        odds = risk.publish(energy, _budget(rows, options, periods), table["name"])
        result = replace(result, _exceedance=odds)
    if run.writes:
        with report.timed("write"):
            write_points(run, results, names)
            path = run.path("points.gpkg")
            write_features(path, run.path("points.csv"), table, CRS(4326), "Point", given=own)
            write_graded_style(path, "marker", "global", table["global"], ENERGY)
    run.preview(result.plot)
    if options.report:
        from terrad.present.pages import points_page

        run.page = points_page(result, own)
    return result


class _Row(Row[PointOptions]):
    """A place of the list, with what the run has worked out for it."""

    place: Place
    region: "_Region"
    result: Callable[[Sums], PointSeries]


def _with_distinct_names(places: Sequence[ListedPlace], report: Report) -> list[ListedPlace]:
    """Rows are told apart by their names, so a repeated one gets its row's number."""
    counts = Counter(place.name for place in places)
    if repeated := [one_line(name, 40) for name, count in counts.items() if count > 1]:
        report.note(
            "renamed",
            f"Places that share a name get their row's number after it: {listed(repeated)}.",
        )
    return [
        one._replace(name=_unused(f"{one.name} ({row})", counts)) if counts[one.name] > 1 else one
        for row, one in enumerate(places, 1)
    ]


def _unused(name: str, taken: Collection[str]) -> str:
    return free_name(name, taken, "'") if name in taken else name


class _Region:
    """What places near each other share."""

    def __init__(
        self, conditions: Conditions, options: PointOptions, times: OwnTimes | None
    ) -> None:
        self.conditions, self.times = conditions, times
        self.viewpoints = viewpoints_of(conditions)
        self._options = options
        self._by_zone: dict[tzinfo, tuple[Periods, SkyErrors | None]] = {}

    def periods_and_errors(self, zone: tzinfo) -> "tuple[Periods, SkyErrors | None]":
        """The rows of a series in a time zone, and the sky's errors over them, if asked for."""
        if zone not in self._by_zone:
            request = replace(self.conditions.request, zone=zone, report=Report())
            periods = point_periods(
                replace(self.conditions, request=request), self._options, self.times
            )
            self._by_zone[zone] = periods, asked_errors(self._options, self.conditions, periods)
        return self._by_zone[zone]


def _load_skies(
    rows: Sequence[_Row],
    options: PointOptions,
    times: OwnTimes | None,
    terrain: Pyramid | None,
    skyline: Horizon | None,
    report: Report,
) -> None:
    """Give each row its region, and the notes on the sky there."""
    lon, lat = np.transpose([row.place[:2] for row in rows])
    groups = near_groups(lon, lat, _REGION)
    for group in groups:
        own = replace(report, messages=[])
        with rows[group[0]].named() if len(groups) > 1 else nullcontext():
            bounds = bounds_of(lon[group], lat[group])
            elevation = float(np.mean([rows[n].place.elevation for n in group]))
            dated = times.with_their_days(options, centre_of(bounds)[0]) if times else options
            conditions = resolve_conditions(
                dated, bounds, terrain, own, elevation=elevation, horizon=skyline
            )
            periods = point_periods(conditions, options, times)
            conditions.note_years(periods)
            review_sky(conditions, periods, options)
        region = _Region(conditions, options, times)
        for n in group:
            row = rows[n]
            row.region = region
            row.place = with_records_height(row.place, row.options, conditions.sky, row.report)
            row.report.messages += own.messages


def _compute(
    run: Run, options: PointOptions, rows: Sequence[_Row], skyline: Horizon | None
) -> list[PointSeries]:
    """This process reads each place's terrain. If there is much to compute, others do that.

    Threads would wait for the GIL.
    """
    results = {}
    makers = {"ac_energy": "peak_power", "heat": "collector"}
    products = [name for name, by in makers.items() if any(row.options.has(by) for row in rows)]

    def job_of(row: _Row) -> PointJob:
        with row.named():
            near = row.region
            zone = resolve_zone(options, row.place.lon, Report())
            periods, errors = near.periods_and_errors(zone)
            job = PointJob.of(
                row.options, row.place, skyline, near.conditions, near.viewpoints, periods,
                errors, row.report, (row.listed.width, row.listed.length),
            )  # fmt: skip
        row.result = job.result(run.record, near.times)
        return job

    def keep(row: _Row, sums: Sums) -> None:
        series = sums[1]
        for name in products:  # Beside plants of the other kind, each makes none of theirs.
            series[name] = series.pop(name, np.zeros(len(series["global"])))
        results[row] = row.result(sums)
        advance()

    def compute_here(count: int) -> None:
        some = [waiting.popleft() for _ in range(count)]
        jobs = deque(map(job_of, some))
        for row in some:  # Each job's facets are freed before the next has any.
            keep(row, jobs.popleft().compute(options.mountings))

    advance = run.report.progress("Computing places", len(rows))
    cores = run.report.settings["threads"] = options.threads or joblib.cpu_count()
    # From west to east, few solar times are met. In each, neighbours follow each other.
    waiting = deque(sorted(rows, key=lambda row: (round(4 * row.place.lon), row.place.lat)))
    compute_here(1)  # The first compiles the kernels for all.
    start, tried = thread_time(), 0
    while waiting and (not tried or thread_time() - start < _TRIAL):
        compute_here(1)
        tried += 1
    seconds = (thread_time() - start) / max(tried, 1) * len(waiting)
    processes = min(cores, len(waiting), int(seconds / _PROCESS_START))
    if processes > 1 and seconds - seconds / processes > _WORTH_PROCESSES:
        batch = min(-(-len(waiting) // (4 * processes)), _AT_ONCE)
        pool = joblib.Parallel(processes, return_as="generator", batch_size=batch, mmap_mode="c")
        compute = joblib.delayed(compute_in_worker)
        tasks = (compute(job_of(row), options.mountings) for row in waiting)
        for row, sums in zip(waiting, pool(tasks), strict=True):
            keep(row, sums)
    else:
        while waiting:
            compute_here(min(len(waiting), _AT_ONCE))
    return [results[row] for row in rows]


def _budget(rows: Sequence[_Row], options: PointOptions, periods: Periods) -> dict[str, Term]:
    """The errors of each row's plant, under the sky of its region."""
    budget: dict[str, Term] = {}
    for region in dict.fromkeys(row.region for row in rows):
        own = [n for n, row in enumerate(rows) if row.region is region]
        places = Place(*np.transpose([rows[n].place for n in own]))
        for name, term in error_budget(options, region.conditions, periods, places).items():
            budget.setdefault(name, Term(np.zeros(len(rows)), term.source)).errors[own] = (
                term.errors
            )
    return budget


def _gather(rows: Sequence[_Row], report: Report) -> None:
    """Give the run the settings that all places share, and one note of each kind."""
    for name, value in rows[0].report.settings.items():
        if all(row.report.settings.get(name) == value for row in rows):
            report.settings[name] = value
    gather_messages(rows, report)


def _table(
    places: Sequence[ListedPlace],
    results: Sequence[PointSeries],
    attributes: Attributes,
    report: Report,
) -> tuple[dict[str, Array], Attributes]:
    """A row for each place, with its totals and its ``geometry``; and the attributes in it."""
    lon, lat, elevation = np.transpose([result._place for result in results])
    columns = {"name": np.array([one.name for one in places], object), "lon": lon, "lat": lat}
    columns |= {"elevation": elevation.round(2)}
    columns["surface"] = np.array([result._surface for result in results], object)
    for name in results[0]._totals:
        columns[name] = np.round([result._totals[name] for result in results], 4)
    geometry = {"geometry": np.asarray(shapely.points(lon, lat))}
    # The result has these as they were used.
    others = {
        k: v for k, v in attributes.items() if k.lower() not in ("name", "elevation", "surface")
    }
    own = beside(others, columns | geometry, report)
    return columns | own | geometry, own


def _finding(result: PointSet, report: Report) -> str:
    totals, names = result._table["global"], result._table["name"]
    report.results["points"] = {"count": len(totals), "min": totals.min(), "max": totals.max()}
    low, high = (
        f"{figure(totals[n], totals.max())} {ENERGY} at {one_line(names[n], 40)}"
        for n in (totals.argmin(), totals.argmax())
    )
    return f"{counted(len(totals), 'place')}, {result._caption}: from {low} to {high}."
