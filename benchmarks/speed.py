"""Time terrad beside other programs and an earlier release, in one run on one machine.

    python benchmarks/speed.py [PART ...]

It needs Debian's grass-core, saga and time, and installs the other programs with pip. Times are
medians of whole processes, of up to nine rounds; TERRAD_MOST_ROUNDS lowers that.
"""

import logging
import os
import sys
import tempfile
from compileall import compile_dir
from functools import partial
from pathlib import Path
from timeit import repeat
from unittest.mock import patch

import numpy as np
import pandas as pd
import rasterio
import shapely
from accuracy import COLUMNS, reference, score
from common import DEM, THREADS, Cost, measure, medians, print_table, terrad_cost
from features import features, members
from lighting import compare_lighting
from networks import stations
from real_work import growth, peers, release
from stages import stage_times
from workloads import enlarged, mirrored, write_network

import terrad
from terrad.core.report import Report
from terrad.io.output.gpkg import write_features
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain

PLAIN = ("--linke", 3, "--no-preview", "--threads", THREADS)
EXAMPLES = Path(__file__).absolute().parent.parent / "data"


def start(folder: Path) -> None:
    """The shortest runs, and the first one after an install."""
    minutes = "--lon", -20, "--lat", 28, "--climate", EXAMPLES / "climate.csv", "--by", "minute"
    runs = {
        "`terrad --help`": partial(measure, [sys.executable, "-m", "terrad", "--help"]),
        "`point`, a year of minutes, with preview": partial(terrad_cost, folder, "point", *minutes),
        "`map`": partial(terrad_cost, folder, "map", DEM, *PLAIN),
        "`map`, first run: compiles": partial(_first_run, folder),
    }
    rows = [[name, *_figures(cost)] for name, cost in medians(runs).items()]
    print_table(["run", "seconds", "MB"], rows)


def _first_run(folder: Path) -> Cost:
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        return terrad_cost(folder, "map", DEM, *PLAIN)


def design(folder: Path) -> None:
    """A second search that differs in a buffer, and 50 MWp laid out, on Big Tujunga."""
    grid = open_terrain(Options(dem=DEM), Report()).grid
    west, south, east, north = grid.bounds
    x, y = grid.xy(150, 1000)
    shapes = {
        "road": shapely.LineString([(west, south), ((west + east) / 2, north), (east, south)]),
        "plot": shapely.box(x - 435, y - 435, x + 435, y + 435),
    }
    for name, shape in shapes.items():
        table = {"name": np.array([name], object), "geometry": np.array([shape])}
        write_features(folder / f"{name}.gpkg", folder / "shape.csv", table, grid.crs, "Unknown")
    records = write_network(folder / "stations.csv", 20)
    rows = []
    for sky, words in {"clear": (), "20 stations": ("--stations", records)}.items():
        site = ("site", DEM, *PLAIN, *words, "--capacity", 20, "--exclude", folder / "road.gpkg")
        terrad_cost(folder, *site, "--exclude-buffer", 100)
        (folder / "out").rename(first := folder / f"first, {sky}")
        layout = ("layout", DEM, *PLAIN[:3], *words, "--area", folder / "plot.gpkg")
        runs = {
            "`map`": ("map", DEM, *PLAIN, *words),
            "`layout`, best tilt": layout,
            "`layout`, `--shade-angle 25`": (*layout, "--shade-angle", 25, "--row-width", 2.5),
            "`layout`, bifacial trackers": (
                *layout,
                "--surface",
                "single-axis",
                "--bifaciality",
                0.8,
            ),
            "`site`": (*site, "--exclude-buffer", 100),
            "`site` again, another buffer": ("site", "--config", first, "--exclude-buffer", 300),
        }
        costs = medians({name: partial(terrad_cost, folder, *run) for name, run in runs.items()}, 5)
        for name, cost in costs.items():
            alone = costs["`site`" if "site" in name else "`map`"]
            rows.append([sky, name, *_figures(cost), f"{cost.seconds / alone.seconds:.2f}"])
    print_table(["sky", "run", "seconds", "MB", "of `map`, or of `site`"], rows)


def threads(folder: Path) -> None:
    """The compute stage on one thread and on two, for the benchmark DEM and ten times its cells."""
    rows = []
    for dem, rounds in ((DEM, 9), (mirrored(folder, 5, 2), 3)):
        run = partial(terrad_cost, folder, "map", dem, *PLAIN, "--threads")
        one, two = (
            c.compute for c in medians({n: partial(run, n) for n in (1, 2)}, rounds).values()
        )
        rows.append([_million_cells(dem), f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
    print_table(["million cells", "one thread", "two threads", "ratio"], rows)


def steps(folder: Path) -> None:
    """An hour of `Terrain.irradiance` in a loop, against `instant_map` in the same loop."""
    hours = pd.date_range("2025-02-01T15:00Z", periods=11, freq="h")
    terrain = terrad.Terrain(DEM, linke=3, threads=THREADS)
    shares = np.random.default_rng(0).uniform(0.7, 1, terrain.shape)
    skies = {
        "numbers": {"ghi": 300, "dhi": 80},
        "arrays": {"ghi": 300 * shares, "dhi": 80 * shares, "albedo": 0.2 * shares},
        "arrays, over snow": {"ghi": 300 * shares, "dhi": 80 * shares, "albedo": 0.8 * shares},
    }
    loops = {"`instant_map`": lambda a, _: terrad.instant_map(DEM, a, linke=3, threads=THREADS)}
    loops |= {name: partial(terrain.irradiance, **sky) for name, sky in skies.items()}
    logging.disable(logging.WARNING)
    rows: list[list[str]] = []
    for name, step in loops.items():
        rounds = repeat(lambda step=step: [*map(step, hours[:-1], hours[1:])], number=1, repeat=4)
        first, later = (1e9 * t / 10 / shares.size for t in (rounds[0], np.median(rounds[1:])))
        ratio = float(rows[0][2]) / later if rows else 1
        rows.append([name, f"{first:.0f}", f"{later:.0f}", f"{ratio:.1f}"])
    print_table(["step", "first day, ns a cell", "later days", "times as fast"], rows)


def lighting(folder: Path) -> None:
    """Shadows for one sun position, against a ray per cell."""
    print_table(["sun", "terrad ms", "Embree ms", "ratio", "agree %"], compare_lighting())


def tolerance(folder: Path) -> None:
    """What the mesh buys."""
    run = partial(terrad_cost, folder, "map", DEM, *PLAIN, "--eps-height")
    rows = []
    for metres, cost in medians({m: partial(run, m) for m in (0, 0.6, 1.5, 4.5, 15)}, 7).items():
        mesh = terrad.build_mesh(DEM, eps_height=metres).run["results"]
        scores = score(DEM, reference(DEM.stem), eps_height=metres)
        seconds = f"{cost.compute:.2f}", f"{cost.seconds:.2f}"
        rows.append([metres, f"{mesh['triangles'] / mesh['cells']:.2f}", *seconds, *scores])
    times = ["compute seconds", "whole run"]
    print_table(["`--eps-height`", "triangles per cell", *times, *COLUMNS], rows)


def profile(folder: Path) -> None:
    """Nanoseconds a cell in each stage."""
    runs = {
        "default": stage_times(folder, DEM),
        "`--eps-height 15`": stage_times(folder, DEM, eps_height=15),
        "smooth terrain": stage_times(folder, enlarged(folder)),
    }
    rows = [[name, *(f"{run[name]:.0f}" for run in runs.values())] for name in runs["default"]]
    print_table(["stage", *runs], rows)


def size(folder: Path) -> None:
    """The benchmark DEM mirrored to ten and a hundred times its cells, once each."""
    rows, first = [], None
    for dem in (mirrored(folder, 5, 2), mirrored(folder, 10, 10)):
        cost = terrad_cost(folder, "map", dem, *PLAIN)
        first = first or cost
        ratio, each = f"{cost.seconds / first.seconds:.1f}", cost.processor / _cells(dem) * 1e6
        rows.append(
            [_million_cells(dem), *_figures(cost), ratio, f"{each:.2f}", _bytes(folder, dem)]
        )
    each_cell = ["processor µs a cell", "bytes a cell"]
    print_table(["million cells", "seconds", "MB", "ratio", *each_cell], rows)


def cluster(folder: Path) -> None:
    """How much of a run stays with the command, when Dask workers on this machine do the rest."""
    from distributed import LocalCluster

    dem, rows = mirrored(folder, 10, 4), []
    for count, kind in ((1, "geotiff"), (2, "geotiff"), (2, "zarr")):
        with LocalCluster(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as workers:  # fmt: skip
            words = "--format", kind, "--scheduler", workers.scheduler_address
            run = partial(terrad_cost, folder, "map", *PLAIN, *words)
            run(DEM)  # The workers load their kernels.
            start, cost = run(DEM), run(dem)
        own = (cost.processor - start.processor) / (_cells(dem) - _cells(DEM)) * 1e6
        rows.append([count, kind, f"{cost.seconds:.1f}", f"{cost.processor:.1f}", f"{own:.2f}"])
    own_time = ["the command's processor seconds", "µs for each further cell"]
    workers = f"workers, {_million_cells(dem)} million cells"
    print_table([workers, "`--format`", "seconds", *own_time], rows)


def _cells(dem: object) -> int:
    with rasterio.open(dem) as file:
        return file.height * file.width


def _million_cells(dem: Path) -> str:
    return f"{_cells(dem) / 1e6:.2g}"


def _bytes(folder: Path, dem: object) -> str:
    """Of the last run's rasters, for each cell."""
    written = sum(path.stat().st_size for path in (folder / "out").glob("*.tif"))
    return f"{written / _cells(dem):.1f}"


def _figures(cost: Cost) -> list[str]:
    return [f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}"]


def main() -> None:
    every = release, peers, growth, features, members, start, design, threads, steps, lighting
    every += (tolerance, profile, size, cluster, stations)
    parts = {part.__name__: part for part in every}
    compile_dir(EXAMPLES.parent / "terrad", quiet=1)  # As an install does.
    with tempfile.TemporaryDirectory() as name:
        terrad_cost(Path(name), "map", DEM, *PLAIN)  # Compile.
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))


if __name__ == "__main__":
    main()
