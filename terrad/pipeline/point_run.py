"""The run of one place, and the files of any number."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from terrad.core.geo import wrap
from terrad.io.horizon import write_horizon
from terrad.io.output.csv import write_csv
from terrad.io.output.series import write_series
from terrad.options.commands import PointOptions
from terrad.pipeline.conditions import note_pole, resolve_conditions
from terrad.pipeline.point import (
    PointJob,
    given_horizon,
    point_periods,
    point_surface,
    resolve_place,
    viewpoints_of,
)
from terrad.pipeline.point_plant import check_plant_options
from terrad.pipeline.run import Run
from terrad.results.point import PLANT_UNITS, PointSeries, point_summary

#: Of kWh/m² in ``series.csv``: a minute and an hour both resolve 0.01 W/m².
_DECIMALS = {"minute": 7, "hour": 5}


def write_points(run: Run, results: Sequence[PointSeries], names: Sequence[str] = ()) -> None:
    """Write the series, mountings and losses of one place, or of several with their ``names``."""
    first = results[0]
    write_series(
        run.path("series.csv"),
        [(one._periods.edges[:-1], one._periods.zone) for one in results],
        {key: np.concatenate([one._columns[key] for one in results]) for key in first._columns},
        _DECIMALS.get(first._periods.by, 4),
        names,
    )
    for file, label, tables in (
        ("mountings.csv", "mounting", [one._mountings for one in results]),
        ("losses.csv", "stage", [one._losses for one in results]),
    ):
        if rows := [{label: key, **row} for table in tables for key, row in table.items()]:
            columns: dict[str, Any] = {key: [row[key] for row in rows] for key in rows[0]}
            owners = (
                {"name": np.repeat(np.array(names, object), [*map(len, tables)])} if names else {}
            )
            write_csv(run.path(file), {**owners, **columns})


def one_place(run: Run, options: PointOptions) -> PointSeries:
    """Compute, report and write the place of the options."""
    report, terrain, where = run.report, None, (wrap(options.lon), options.lat)
    check_plant_options(options)
    note_pole(point_surface(options, report), options.given["lat"], report)
    if options.dem:
        from terrad.pipeline.dem import open_terrain

        terrain = open_terrain(options, report, where)
    with report.timed("horizon"):
        place, skyline = resolve_place(options, terrain, report), given_horizon(options, report)
    elevation = place.elevation if terrain or options.elevation is not None else None
    conditions = resolve_conditions(options, 2 * place[:2], terrain, report, elevation=elevation)
    periods, from_dem = point_periods(conditions, options.by), terrain and not options.horizon
    conditions.note_years(periods)
    run.reserve("series.csv", "mountings.csv", *(["losses.csv"] if options.peak_power else []))
    if from_dem:
        run.reserve("horizon.txt")
    report.settings.update(place._asdict())
    with report.timed("horizon"):
        viewpoints = viewpoints_of(conditions)
        job = PointJob.of(options, place, skyline, conditions, viewpoints, periods, report)
    with report.timed("radiation"):
        result = job.result(run.record)(job.compute(compare=True))
    series, best = result._columns, result._mountings["best-tilt"]
    report.results.update(
        total=round(result.total, 4),
        best_tilt=int(best["tilt"]),
        best_azimuth=best["azimuth"],
        mountings=result._mountings,
        surface=result._surface,
        **{name: round(series[name].sum(), 4) for name in PLANT_UNITS if name in series},
    )
    report.tell(summary := point_summary(result, options.peak_power))
    if run.writes:
        with report.timed("write"):
            write_points(run, [result])
            if from_dem and result._horizon:
                write_horizon(run.path("horizon.txt"), result._horizon)
    run.preview(result.plot)
    if options.report:
        from terrad.pipeline.point_pages import point_page
        from terrad.pipeline.scene import relief_around

        relief = relief_around(terrain, *where) if terrain else None
        sentences = [line for line in summary.split("\n") if line.endswith(".")]
        run.page = point_page(result, relief, sentences)
    return result
