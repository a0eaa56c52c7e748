"""``terrad demo``: the whole job on a synthetic island."""

from __future__ import annotations

from pathlib import Path
from typing import Never

from affine import Affine
from pyproj import CRS

from terrad.core.layers import DEMO_LAYERS, Layer
from terrad.core.objects import FilePath
from terrad.core.report import command_line
from terrad.datasets.island import island_stations, synthetic_island
from terrad.io.dem import Dem
from terrad.io.output.csv import write_csv
from terrad.options.base import Options
from terrad.options.commands import DemoOptions
from terrad.pipeline.compute import compute_sums
from terrad.pipeline.export import export_maps, reserve_layers, write_array
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.results.maps import Maps
from terrad.terrain.grid import Grid

_HEIGHT = Layer("height", "m", "synthetic height")
_ALBEDO = Layer("albedo", "1", "synthetic albedo")


@DemoOptions.document
def demo(
    *,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    compress: str | None = None,
    **unknown: Never,
) -> Maps:
    """Map a year of real sky on a synthetic volcanic island, and leave its inputs to copy.

    The folder gets ``dem.tif``, ``albedo.tif``, ``stations.csv`` and the results of
    `radiation_map`.

    Returns
    -------
    Maps
        ``global``, with a band per month, and ``global_total``.
    """
    options = DemoOptions.parse(locals())
    with start_run(options) as run:
        report = run.report
        report.note("synthetic", "The island, its albedo and its station records are synthetic.")
        with report.timed("island"):
            island = synthetic_island()
            grid = Grid(Affine(*island.transform), CRS(island.epsg), island.heights.shape)
            write_array(run, "dem.tif", _HEIGHT, grid, island.heights)
            write_array(run, "albedo.tif", _ALBEDO, grid, island.albedo)
            write_csv(run.path("stations.csv"), island_stations(island.heights, grid))

        heights = Dem(island.heights, grid.transform, grid.crs)
        inputs = Options(dem=heights, albedo=island.albedo, stations=run.path("stations.csv"))
        scene = open_scene(run, inputs)
        scene.terrain.name = "dem.tif"
        reserve_layers(run, DEMO_LAYERS)
        periods = scene.conditions.periods("month")
        computed = compute_sums(scene, periods, ["global"], published=DEMO_LAYERS)
        maps = export_maps(scene, computed, DEMO_LAYERS, scene.conditions.timeline(periods))

        # The inputs are among this run's outputs: record them by the names that they end up with.
        report.inputs.remove(run.path("stations.csv"))
        folder = Path(str(options.output)).expanduser()
        dem, albedo, stations = (str(folder / n) for n in ("dem.tif", "albedo.tif", "stations.csv"))
        report.settings.update(dem=dem, albedo=albedo, stations=stations)
    command = ["terrad", "map", dem, "--albedo", albedo, "--stations", stations]
    report.tell(f"The same map, as you would make it:\n  {command_line(command)} -o my-map")
    return maps
