"""The whole job on a synthetic island."""

import shlex
from pathlib import Path
from typing import Unpack

import numpy as np
from affine import Affine
from pyproj import CRS

from terrad.api.map import ENERGY
from terrad.core.arrays import Array
from terrad.datasets.island import synthetic_island
from terrad.datasets.trade_winds import trade_wind_year
from terrad.io.dem import Dem
from terrad.io.output.csv import write_csv
from terrad.io.output.geotiff import write_cog
from terrad.io.output.qml import write_raster_style
from terrad.options.groups import OutputOptions
from terrad.pipeline.export import Layer, Timeline, deliver
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place
from terrad.terrain.grid import Grid

_YEAR = 2025
#: Km east and north of the island's centre.
_STATIONS = {
    "north-cape": (6.0, 16.5),
    "north-slope": (0.5, 9.5),
    "north-forest": (-3.5, 6.0),
    "north-east-ridge": (7.5, 6.5),
    "north-east-coast": (16.5, 8.0),
    "north-west-coast": (-11.5, 8.5),
    "summit": (2.5, 3.0),
    "west-ridge": (-8.5, 0.0),
    "west-coast": (-17.0, -1.5),
    "east-coast": (13.5, -3.0),
    "south-ridge": (1.0, -5.5),
    "south-west-coast": (-11.0, -12.0),
    "south-east-slope": (8.0, -8.5),
    "south-cape": (-1.0, -17.0),
}


def demo(**options: Unpack[OutputOptions]) -> Maps:
    """Map a year of real sky on a synthetic volcanic island, and leave its inputs to copy.

    Parameters
    ----------
    **options
        ``output`` (by default ``"demo"``), ``overwrite`` and ``preview``. The folder gets
        ``dem.tif``, ``albedo.tif``, ``stations.csv`` and the results of `radiation_map`.
    """
    folder = Path(options.get("output") or "demo").expanduser()
    with start_run("demo", {**options, "output": folder}, OutputOptions) as run:
        report = run.report
        report.note("The island, its albedo and its station records are synthetic.")
        with report.timed("island"):
            island = synthetic_island()
            grid = Grid(Affine(*island.transform), CRS(island.epsg), island.heights.shape)
            _write_raster(run.path("dem.tif"), island.heights, grid, "height", "m")
            _write_raster(run.path("albedo.tif"), island.albedo, grid, "albedo", "1")
            write_csv(run.path("stations.csv"), _station_records(island.heights, grid))

        inputs = {"albedo": island.albedo, "stations": run.path("stations.csv")}
        scene = open_scene(run, Dem(island.heights, grid.transform, grid.crs), inputs)
        scene.terrain.name = "dem.tif"
        run.reserve("global.tif", "global_total.tif")
        periods = scene.conditions.periods("month")
        layers = Layer("global", ENERGY, "Global radiation on a synthetic island").with_total()
        timeline = Timeline(periods.labels, periods.edges[:-1], periods.title)
        maps = deliver(scene, scene.sums(periods, ["global"]), layers, timeline)

        # The inputs are among this run's outputs: record them by the names that they end up with.
        report.inputs.remove(run.path("stations.csv"))
        dem, albedo, stations = (str(folder / n) for n in ("dem.tif", "albedo.tif", "stations.csv"))
        report.settings.update(dem=dem, albedo=albedo, stations=stations)
    command = ["terrad", "map", dem, "--albedo", albedo, "--stations", stations]
    report.tell(f"The same map, as you would make it:\n  {shlex.join(command)} -o my-map")
    return maps


def _write_raster(path: Path, values: Array, grid: Grid, name: str, unit: str) -> None:
    low, high = write_cog(
        path,
        grid,
        [f"synthetic {name}"],
        unit,
        lambda _, window: values[None, *window.within(grid.window)],
        threads=1,
    )
    write_raster_style(path, low=low, high=high, unit=unit, name=name)


def _station_records(heights: Array, grid: Grid) -> dict[str, Array]:
    """The columns of ``stations.csv``. A station stands on the highest cell near its place."""
    east, north = np.transpose(list(_STATIONS.values()))
    offsets = np.rint(1000 * np.array([-north, east]) / grid.transform.a).astype(int)
    centres = np.array(grid.shape)[:, None] // 2 + offsets
    near = centres[..., None] + np.mgrid[-4:5, -4:5].reshape(2, 1, -1)
    rows, cols = near[:, np.arange(len(east)), np.nanargmax(heights[*near], axis=1)]
    lon, lat = grid.lonlat(rows, cols)
    places = Place(lon.round(5), lat.round(5), heights[rows, cols].round().astype(int))
    windward = (1 + np.tanh((north + 0.3 * east) / 5)) / 2
    days, ghi = trade_wind_year(places, windward, _YEAR)
    fixed = {"station": [f"synthetic-{name}" for name in _STATIONS], **places._asdict()}
    return {
        **{name: np.repeat(values, len(days)) for name, values in fixed.items()},
        "date": np.tile(days, len(ghi)),
        "ghi_kwh_m2": ghi.ravel().round(2),
    }
