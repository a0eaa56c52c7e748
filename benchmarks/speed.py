"""Time terrad beside GRASS r.sun, SAGA and Embree, in one run on one machine.

    python benchmarks/speed.py [PART ...]

It needs Debian's grass-core, saga and time. Times are medians of whole processes, of up to nine
rounds; TERRAD_MOST_ROUNDS lowers that.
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
from affine import Affine
from common import DATA, DEM, THREADS, Cost, measure, medians, print_table, terrad_cost
from forecast_inputs import write_forecast_inputs
from hindcasts import hebei
from lighting import compare_lighting
from networks import stations
from peers import rsun_day, saga_day
from scipy.ndimage import zoom
from stages import stage_times

import terrad
from terrad.core.report import Report
from terrad.io.output.csv import write_csv
from terrad.io.output.gpkg import write_features
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Steps

PLAIN = ("--linke", 3, "--no-preview", "--threads", THREADS)
EXAMPLES = Path(__file__).absolute().parent.parent / "data"


def jobs(folder: Path) -> None:
    """Each job on Big Tujunga, against r.sun's one day."""
    weather, plants = write_forecast_inputs(DEM, folder)
    records, climate = write_stations(folder / "stations.csv"), EXAMPLES / "climate.csv"
    minutes = ("--lon", -20, "--lat", 28, "--climate", climate, "--by", "minute")
    forecast = ("forecast", DEM, "--weather", weather, *PLAIN)
    runs = {
        "GRASS r.sun, one day": partial(rsun_day, folder),
        "SAGA, one day": partial(saga_day, folder),
    }
    for name, words in {
        "`map`, the whole year": ("map", DEM, *PLAIN),
        "`map`, real sky from 20 stations": ("map", DEM, *PLAIN, "--stations", records),
        "`site`, best tilt": ("site", DEM, *PLAIN, "--surface", "best-tilt"),
        "`forecast`, six days by the hour": forecast,
        "`forecast --no-map`, 100 plants": (*forecast, "--plants", plants, "--no-map"),
        "`point`, a year of minutes, with preview": ("point", *minutes),
    }.items():
        runs[name] = partial(terrad_cost, folder, *words)
    runs["`terrad --help`"] = partial(measure, [sys.executable, "-m", "terrad", "--help"])
    runs["`map`, first run: compiles"] = partial(_first_run, folder)
    costs = medians(runs)
    rsun, year = (costs[name].seconds for name in ("GRASS r.sun, one day", "`map`, the whole year"))
    print_table(
        ["run", "seconds", "MB", "of r.sun's day", "of `map`"],
        [
            [name, *_figures(cost), f"{cost.seconds / rsun:.3f}", f"{cost.seconds / year:.2f}"]
            for name, cost in costs.items()
        ],
    )


def _first_run(folder: Path) -> Cost:
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        return terrad_cost(folder, "map", DEM, *PLAIN)


def features(folder: Path) -> None:
    """What zones, a list of places and a report add, on Big Tujunga."""
    grid, random = open_terrain(Options(dem=DEM), Report()).grid, np.random.default_rng(0)
    rows, cols = (random.uniform(0, n - 1, 10_000) for n in grid.shape)
    parcels = shapely.buffer(
        shapely.points(*grid.xy(rows, cols)), random.uniform(10, 150, 10_000), quad_segs=3
    )
    table = {"parcel": np.arange(10_000), "geometry": parcels}
    write_features(zones := folder / "zones.gpkg", folder / "zones.csv", table, grid.crs)
    lon, lat = grid.lonlat(rows[:1000], cols[:1000])
    write_csv(places := folder / "places.csv", {"lon": lon, "lat": lat})
    point = ("point", "--dem", DEM, "--linke", 3, "--no-preview")
    runs = {
        "`point`": (*point, "--lon", lon[0], "--lat", lat[0]),
        "1,000 `--points`": (*point, "--points", places, "--threads", THREADS),
        "`map`": ("map", DEM, *PLAIN),
        "10,000 `--zones`": ("map", DEM, *PLAIN, "--zones", zones),
        "`--report`": ("map", DEM, *PLAIN, "--report"),
    }
    costs = medians({name: partial(terrad_cost, folder, *words) for name, words in runs.items()}, 5)
    alone = {name: costs[f"`{words[0]}`"].seconds for name, words in runs.items()}
    print_table(
        ["run", "seconds", "MB", "of the plain run"],
        [[name, *_figures(c), f"{c.seconds / alone[name]:.2f}"] for name, c in costs.items()],
    )
    print(f"report.html has {(folder / 'out' / 'report.html').stat().st_size / 1e6:.1f} MB.\n")


def members(folder: Path) -> None:
    """An ensemble against one model, and a year's hourly hindcast."""
    runs = {}
    for count in (1, 21):
        weather, plants = write_forecast_inputs(DEM, folder / str(count), members=count)
        words = ("forecast", DEM, *PLAIN, "--weather", weather, "--plants", plants)
        runs["100 plants", count] = (*words, "--no-map")
        runs["100 plants and the map", count] = words
    plant = {"lon": [-110.3], "lat": [32.2], "tilt": [30], "azimuth": [180], "peak_power": [1000]}
    write_csv(folder / "plant.csv", plant)
    for count, files in ((1, "gefs_c00.nc"), (21, "")):
        words = ("--plants", folder / "plant.csv", "--weather", DATA / "weather/gefs" / files)
        runs["one plant, GEFS's files", count] = ("forecast", *PLAIN, *words)
    tables, power = hebei()
    words = ("forecast", *PLAIN)
    for name, table in (tables | {"meters": power.reset_index()}).items():
        table.to_csv(folder / f"{name}.csv", index=False)
        words += (f"--{name}", folder / f"{name}.csv")
    runs["Hebei: one forecast", 1] = (*words, "--issued", "2019-06-01T03:00Z", "--lead", 36)
    runs["Hebei: 8,352 hourly forecasts of 36 hours", 1] = (*words, "--hindcast", 60)
    costs = medians({key: partial(terrad_cost, folder, *words) for key, words in runs.items()}, 5)
    print_table(
        ["run", "members", "seconds", "MB", "of one member"],
        [
            [name, count, *_figures(cost), f"{cost.seconds / costs[name, 1].seconds:.2f}"]
            for (name, count), cost in sorted(costs.items())
        ],
    )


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
    records = write_stations(folder / "stations.csv")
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


def enlarged(folder: Path) -> Path:
    """Smooth terrain: 250 by 250 of the benchmark DEM's cells, in cells an eighth as wide."""
    with rasterio.open(DEM) as file:
        z, profile = file.read(1, window=((200, 450), (400, 650))), file.profile
    transform = profile["transform"] @ Affine.translation(400, 200) @ Affine.scale(1 / 8)
    profile.update(height=2000, width=2000, dtype="float32", transform=transform)
    with rasterio.open(path := folder / "enlarged.tif", "w", **profile) as file:
        file.write(zoom(z.astype(np.float32), 8, order=3), 1)
    return path


def mirrored(folder: Path, down: int, across: int) -> Path:
    """The benchmark DEM, reflected at its edges to so many times its rows and columns."""
    with rasterio.open(DEM) as file:
        z, profile = file.read(1), file.profile
    z = np.pad(z, [(0, len(z) * (down - 1)), (0, z.shape[1] * (across - 1))], "symmetric")
    profile.update(height=len(z), width=z.shape[1], tiled=True, blockxsize=256, blockysize=256)
    path = folder / f"mirrored_{down}x{across}.tif"
    with rasterio.open(path, "w", **profile) as file:
        file.write(z, 1)
    return path


def _cells(dem: object) -> int:
    with rasterio.open(dem) as file:
        return file.height * file.width


def _million_cells(dem: Path) -> str:
    return f"{_cells(dem) / 1e6:.2g}"


def _bytes(folder: Path, dem: object) -> str:
    """Of the last run's rasters, for each cell."""
    written = sum(path.stat().st_size for path in (folder / "out").glob("*.tif"))
    return f"{written / _cells(dem):.1f}"


def write_stations(path: Path) -> Path:
    """A synthetic year of daily global at 20 places on the DEM."""
    ground, random = open_terrain(Options(dem=DEM), Report()), np.random.default_rng(0)
    lon, lat = ground.grid.lonlat(*(random.uniform(0, n - 1, 20) for n in ground.grid.shape))
    days = np.arange("2025-01-01", "2026-01-02", dtype="datetime64[D]")
    steps, cloud = Steps.between(days + np.timedelta64(8, "h"), 20), random.uniform(0.3, 1, 365)
    lines = ["station,lon,lat,elevation,date,ghi_kwh_m2"]
    for n, place in enumerate(map(Place, lon, lat, ground.elevation(lon, lat))):
        clear = steps.sum(Atmosphere().clear_sky(steps, place).horizontal.total) / 1000
        ghi = clear * cloud * (0.8 + place.elevation / 15_000 + random.normal(0, 0.03, 365))
        where = f"S{n},{place.lon:.5f},{place.lat:.5f},{place.elevation:.0f}"
        lines += [f"{where},{day},{value:.3f}" for day, value in zip(days, ghi, strict=False)]
    path.write_text("\n".join(lines))
    return path


def _figures(cost: Cost) -> list[str]:
    return [f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}"]


def main() -> None:
    every = jobs, features, design, threads, steps, lighting, tolerance, profile, size, cluster
    every += (stations, members)
    parts = {part.__name__: part for part in every}
    compile_dir(EXAMPLES.parent / "terrad", quiet=1)  # As an install does.
    with tempfile.TemporaryDirectory() as name:
        terrad_cost(Path(name), "map", DEM, *PLAIN)  # Compile.
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))


if __name__ == "__main__":
    main()
