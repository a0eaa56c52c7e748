"""The processor time of the runs that users make most: against a release, as they grow, and beside
other programs; and of every feature, through the command and through Python."""

import logging
import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import peers as others
import shapely
import workloads as inputs
from common import DATA, DEM, THREADS, Cost, medians, print_table, terrad_cost
from forecast_inputs import write_forecast_inputs

import terrad

ROOT = Path(__file__).absolute().parent.parent
#: What `release` compares with, unless TERRAD_RELEASE names another commit.
RELEASE = "8f8a0c9"
QUIET = "--no-preview", "--threads", THREADS
FORTNIGHT = "2025-03-01", "2025-03-15"
WEEK = "2025-03-08", "2025-03-15"


def _by_hour(span: tuple[str, str]) -> tuple[object, ...]:
    return "--by", "hour", "--start", span[0], "--end", np.datetime64(span[1]) - 1


def usual_runs(folder: Path, dem: Path) -> dict[str, tuple[object, ...]]:
    """The words of each run. The stations are synthetic."""
    daily = "--stations", inputs.mountain_stations(folder, dem)
    hourly = "--stations", inputs.mountain_stations(folder, dem, FORTNIGHT, hourly=True)
    places = inputs.write_places(folder / f"{dem.stem}_places.csv", dem, 300)
    return {
        "a clear year": ("map", dem),
        "its months under nine stations": ("map", dem, *daily),
        "its days under them": ("map", dem, *daily, "--by", "day"),
        "two weeks by the hour, under nine stations": ("map", dem, *hourly, *_by_hour(FORTNIGHT)),
        "300 `--points` under the stations": ("point", "--dem", dem, *daily, "--points", places),
        "`site` under the stations": ("site", dem, *daily),
        "a city at 1 m, 640,000 cells": ("map", inputs.city(folder)),
    }


def release(folder: Path) -> None:
    """The usual runs on 500,000 cells of the Alps, in turns with a release."""
    commit = os.environ.get("TERRAD_RELEASE", RELEASE)
    source = f"git+{ROOT.as_uri()}@{commit}"
    earlier = others.environment(folder, source, "-c", str(ROOT / "constraints.txt")), "-I"
    rows = []
    for name, words in usual_runs(folder, inputs.alps(folder)).items():
        run = partial(terrad_cost, folder, *words, *QUIET)
        then, now = _warm_medians({commit: partial(run, python=earlier), "now": run}).values()
        ratio = f"{then.processor / now.processor:.2f}"
        rows.append([name, *_figures(now), f"{then.processor:.1f}", ratio])
    print_table(["run", *_FIGURES, f"processor s at {commit}", "times as fast"], rows)


def growing_runs(folder: Path) -> dict[str, tuple[tuple[object, ...], tuple[object, ...]]]:
    """The words of a plain run, and of the same job from an input that is harder to handle."""
    narrow, wide = (inputs.stretched(folder, degrees) for degrees in (10, 40))
    outline = inputs.woods(folder / "outline.gpkg", DEM, 1, 200_000)
    woods = inputs.woods(folder / "woods.gpkg", DEM, 400, 200_000)
    site, buffer = ("site", DEM), ("--exclude-buffer", 200)
    return {
        "600 × 600 cells over 40°, against 10°": (("map", narrow), ("map", wide)),
        "the 40° under a raster of means": (
            ("map", wide),
            ("map", wide, "--climate", inputs.raster_of_means(folder, wide)),
        ),
        "a DEM in 841 files": (("map", DEM), ("map", inputs.in_pieces(folder, DEM, 29))),
        "`--near` an outline of 200,000 vertices": (
            site,
            (*site, "--near", outline, "--max-distance", 2000),
        ),
        "a buffer around it": (site, (*site, "--exclude", outline, *buffer)),
        "a setback within it": (site, (*site, "--within", outline, "--within-buffer", -200)),
        "a buffer around 400 woods with as many": (site, (*site, "--exclude", woods, *buffer)),
    }


def growth(folder: Path) -> None:
    """What wide DEMs, many files and fine outlines add."""
    pairs = growing_runs(folder)
    runs = {w: partial(terrad_cost, folder, *w, *QUIET) for pair in pairs.values() for w in pair}
    costs, rows = _warm_medians(runs), []
    for name, (plain, hard) in pairs.items():
        ratio = costs[hard].processor / costs[plain].processor
        rows.append([name, *_figures(costs[hard]), f"{ratio:.2f}"])
    print_table(["run", *_FIGURES, "of the plain run"], rows)


def peers(folder: Path) -> None:
    """Each other program's job, and terrad's run that gives as much or more."""
    city, hourly = inputs.city(folder), inputs.mountain_stations(folder, DEM, WEEK, hourly=True)
    clear, week = ("map", DEM, "--linke", 3), ("map", DEM, *_by_hour(WEEK))
    day = {
        f"GRASS {version} r.sun, one day": partial(others.rsun_day, folder, grass)
        for version, grass in others.grass_commands().items()
    }
    day["SAGA, one day"] = partial(others.saga_day, folder)
    hours = partial(others.amundsen_hours, folder, DEM, WEEK[0], 7)
    contests = [
        (day, {"that day": (*clear, "--start", "2025-04-15", "--end", "2025-04-15"),
               "the whole year": clear}),
        ({"openAMUNDSEN, a clear week by the hour": partial(hours, with_sky_view=True)},
         {"that week": week, "under nine stations": (*week, "--stations", hourly)}),
        ({"openAMUNDSEN, with its sky view from a file": hours}, {"that week": week}),
        ({"solweig, a city's sky view": partial(others.solweig_sky_view, folder, city)},
         {"`horizon`": ("horizon", city), "the city's year": ("map", city)}),
    ]  # fmt: skip
    rows = []
    for theirs, ours in contests:
        runs = {f"terrad, {n}": partial(terrad_cost, folder, *w, *QUIET) for n, w in ours.items()}
        for run in runs.values():
            run()
        costs = medians(theirs | runs)
        fastest = min(costs[name].processor for name in theirs)
        rows += [[n, *_figures(c), f"{fastest / c.processor:.1f}"] for n, c in costs.items()]
    print_table(["run", *_FIGURES, "times as fast"], rows)


def features(folder: Path, dem: Path) -> dict[str, tuple[str, dict[str, object]]]:
    """Each feature's command, and its options by their names in Python."""
    (folder := folder / dem.stem).mkdir(exist_ok=True)
    grid, random = inputs.grid_of(dem), np.random.default_rng(0)
    cell = abs(grid.transform.a)
    centres = shapely.points(*grid.xy(*(random.uniform(0, n - 1, 10_000) for n in grid.shape)))
    discs = shapely.buffer(centres, cell * random.uniform(0.3, 5, 10_000), quad_segs=3)
    zones = inputs.write_shapes(folder / "zones.gpkg", dem, discs)
    square = shapely.Point(grid.xy(*np.divide(grid.shape, 2))).buffer(15 * cell, cap_style="square")
    plot = inputs.write_shapes(folder / "plot.gpkg", dem, square)
    weather, plants = write_forecast_inputs(dem, folder)
    days = {"stations": inputs.mountain_stations(folder, dem), "by": "day"}
    days |= {"start": "2025-01-01", "end": "2025-02-28"}
    places = inputs.write_places(folder / "places.csv", dem, 300)
    return {
        "`map`": ("map", {}),
        "with its preview": ("map", {"preview": True}),
        "with `--report`": ("map", {"report": True}),
        "with 10,000 `--zones`": ("map", {"zones": zones}),
        "59 days under stations, as GeoTIFF": ("map", days),
        "as a NetCDF cube": ("map", days | {"format": "netcdf"}),
        "as a Zarr cube": ("map", days | {"format": "zarr"}),
        "`horizon`": ("horizon", {}),
        "`site`": ("site", {}),
        "`layout` on 30 × 30 cells": ("layout", {"area": plot}),
        "300 `--points`": ("point", {"points": places}),
        "`forecast`, six days by the hour": ("forecast", {"weather": weather}),
        "`--no-map`, 100 plants": (
            "forecast",
            {"weather": weather, "plants": plants, "map": False},
        ),
    }


def words_of(command: str, dem: Path, options: Mapping[str, object]) -> list[object]:
    """The command line that does what a function does with these options."""
    words: list[object] = [command, *(["--dem"] if command == "point" else []), dem]
    for name, value in ({"preview": False} | options).items():
        flag = name.replace("_", "-")
        if value is False:
            words.append(f"--no-{flag}")
        elif name != "preview":
            words += [f"--{flag}"] if value is True else [f"--{flag}", value]
    return words


def everything(folder: Path) -> None:
    """Each feature on a small and a large DEM, as a command and in a warm Python."""
    functions = {
        "map": terrad.radiation_map, "horizon": terrad.horizon_map, "site": terrad.find_sites,
        "layout": terrad.lay_out, "point": terrad.point_series, "forecast": terrad.forecast,
    }  # fmt: skip
    logging.disable(logging.WARNING)
    dems = [DATA / "dem" / name for name in ("zion_srtm.tif", "davos_srtm1_latlon.tif")]
    rows: dict[str, list[str]] = {}
    for dem in dems:
        for name, (command, options) in features(folder, dem).items():
            files = {"output": folder / "python", "overwrite": True, "preview": False}
            call = partial(functions[command], dem=dem, **files | options)
            if dem is dems[0]:
                call()
            cost = terrad_cost(folder, *words_of(command, dem, options))
            rows.setdefault(name, []).extend(
                [f"{cost.processor:.1f}", f"{_processor_time(call):.1f}", f"{cost.megabytes:.0f}"]
            )
        terrain = terrad.Terrain(dem)
        for name in ("a day's hours of a new `Terrain`", "those of another day"):
            seconds = _processor_time(partial(_hours_of_a_day, terrain, len(name)))
            rows.setdefault(name, []).extend(["", f"{seconds:.1f}", ""])
    header = [
        f"{size}: {how}" for size in ("small", "large") for how in ("command", "Python", "MB")
    ]
    print_table(["processor seconds", *header], [[name, *row] for name, row in rows.items()])


def _hours_of_a_day(terrain: terrad.Terrain, day: int) -> None:
    hours = pd.date_range(pd.Timestamp("2025-02-01T00:00Z") + pd.Timedelta(days=day), None, 25, "h")
    for start, end in pairwise(hours):
        terrain.irradiance(start, end)


def _processor_time(call: Callable[[], object]) -> float:
    """Of this process, and of any that it starts."""
    start = time.process_time() + sum(os.times()[2:4])
    call()
    return time.process_time() + sum(os.times()[2:4]) - start


def _warm_medians(runs: Mapping[object, Callable[[], Cost]]) -> dict[object, Cost]:
    for run in runs.values():
        run()  # Compile.
    return medians(runs)


_FIGURES = "seconds", "processor s", "MB"


def _figures(cost: Cost) -> list[str]:
    return [f"{cost.seconds:.1f}", f"{cost.processor:.1f}", f"{cost.megabytes:.0f}"]
