"""The processor time of each feature, as a command and in a Python that has loaded its kernels."""

import logging
import os
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import workloads as inputs
from common import DATA, DEM, print_table, terrad_cost
from forecast_inputs import write_forecast_inputs
from hindcasts import hebei

import terrad
from terrad.io.output.csv import write_csv

SMALL, LARGE = (DATA / "dem" / name for name in ("zion_srtm.tif", "davos_srtm1_latlon.tif"))
_FUNCTIONS = {
    "map": terrad.radiation_map, "horizon": terrad.horizon_map, "site": terrad.find_sites,
    "layout": terrad.lay_out, "point": terrad.point_series, "forecast": terrad.forecast,
}  # fmt: skip
_COLUMNS = "command", "Python", "MB"
#: A command, and its options by their names in Python.
Job = tuple[str, dict[str, object]]


def features(folder: Path) -> None:
    """On a small DEM and on a large one, once each."""
    rows: dict[str, list[str]] = {}
    for dem in (SMALL, LARGE):
        for name, (command, options) in _jobs_on(folder, dem).items():
            figures = _both_ways(folder, (command, {"dem": dem, **options}), is_warm=dem is LARGE)
            rows.setdefault(name, []).extend(figures)
        terrain = terrad.Terrain(dem)
        for day, name in enumerate(("24 hours of a new `Terrain`", "its next 24 hours")):
            seconds = _processor_time(partial(_hours_of_a_day, terrain, f"2025-02-0{day + 1}"))
            rows.setdefault(name, []).extend(["", f"{seconds:.1f}", ""])
    header = [f"{size}: {how}" for size in ("small", "large") for how in _COLUMNS]
    print_table(["processor seconds", *header], [[name, *row] for name, row in rows.items()])


def members(folder: Path) -> None:
    """An ensemble against one model, and a year's hourly hindcast."""
    jobs = {}
    for count in (1, 21):
        weather, plants = write_forecast_inputs(DEM, folder / str(count), members=count)
        fleet = {"dem": DEM, "weather": weather, "plants": plants}
        jobs["100 plants", count] = fleet | {"map": False}
        jobs["100 plants and the map", count] = fleet
    plant = {"lon": [-110.3], "lat": [32.2], "tilt": [30], "azimuth": [180], "peak_power": [1000]}
    write_csv(plants := folder / "plant.csv", plant)
    for count, files in ((1, "gefs_c00.nc"), (21, "")):
        weather = DATA / "weather/gefs" / files
        jobs["one plant, GEFS's files", count] = {"plants": plants, "weather": weather}
    tables, power = hebei()
    records = {}
    for name, table in (tables | {"meters": power.reset_index()}).items():
        records[name] = folder / f"{name}.csv"
        table.to_csv(records[name], index=False)
    jobs["Hebei: one forecast", 1] = records | {"issued": "2019-06-01T03:00Z", "lead": 36}
    jobs["Hebei: 8,352 hourly forecasts of 36 hours", 1] = records | {"hindcast": 60}
    rows = [[*key, *_both_ways(folder, ("forecast", jobs[key]))] for key in sorted(jobs)]
    print_table(["processor seconds of `forecast`", "members", *_COLUMNS], rows)


def _jobs_on(folder: Path, dem: Path) -> dict[str, Job]:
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
    fleet = {"weather": weather, "plants": plants, "map": False}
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
        "`layout` on 30 by 30 cells": ("layout", {"area": plot}),
        "300 `--points`": ("point", {"points": places}),
        "`forecast`, six days by the hour": ("forecast", {"weather": weather}),
        "`--no-map`, 100 plants": ("forecast", fleet),
    }


def _both_ways(folder: Path, job: Job, is_warm: bool = False) -> list[str]:
    """The figures of the `_COLUMNS`. Either way writes the same files."""
    command, options = job[0], {"preview": False} | job[1]
    logging.disable(logging.WARNING)

    def call() -> None:
        with tempfile.TemporaryDirectory(dir=folder) as empty:
            _FUNCTIONS[command](output=empty, **options)

    if not is_warm:
        call()
    cost = terrad_cost(folder, *_command_line(command, options))
    return [f"{cost.processor:.1f}", f"{_processor_time(call):.1f}", f"{cost.megabytes:.0f}"]


def _command_line(command: str, options: Mapping[str, object]) -> list[object]:
    words: list[object] = [command]
    for name, value in options.items():
        if name == "dem" and command != "point":
            words.append(value)
        elif value is False:
            words.append(f"--no-{name}")
        elif name != "preview":
            words += [f"--{name}"] if value is True else [f"--{name}", value]
    return words


def _hours_of_a_day(terrain: terrad.Terrain, date: str) -> None:
    for start, end in pairwise(pd.date_range(date, periods=25, freq="h", tz="UTC")):
        terrain.irradiance(start, end)


def _processor_time(call: Callable[[], object]) -> float:
    """Of this process, and of any that it starts."""
    start = time.process_time() + sum(os.times()[2:4])
    call()
    return time.process_time() + sum(os.times()[2:4]) - start
