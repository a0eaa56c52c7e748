"""The processor time of the usual runs: against a release, as they grow, and beside peers."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import peers as others
import workloads as inputs
from common import DEM, THREADS, Cost, medians, print_table, terrad_cost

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


def _warm_medians(runs: Mapping[object, Callable[[], Cost]]) -> dict[object, Cost]:
    for run in runs.values():
        run()  # Compile.
    return medians(runs)


_FIGURES = "seconds", "processor s", "MB"


def _figures(cost: Cost) -> list[str]:
    return [f"{cost.seconds:.1f}", f"{cost.processor:.1f}", f"{cost.megabytes:.0f}"]
