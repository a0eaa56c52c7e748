"""``terrad horizon``: every cell's horizon and sky view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Never

from terrad.core.layers import HORIZON_LAYERS
from terrad.core.objects import FilePath
from terrad.options.commands import HorizonOptions
from terrad.options.types import CrsLike, DemLike, RasterLike, Rasters, ShapesLike
from terrad.pipeline.compute import compute_horizons
from terrad.pipeline.export import export_maps, reserve_layers
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.results.maps import Maps
from terrad.solar.timeline import Timeline


@HorizonOptions.document
def horizon_map(
    dem: DemLike | None = None,
    *,
    directions: int | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    compress: str | None = None,
    crs: CrsLike | None = None,
    z_unit: str | None = None,
    nodata: float | None = None,
    sea_level: float | None = None,
    surroundings: Rasters | None = None,
    bounds: Sequence[float] | str | None = None,
    mask: RasterLike | ShapesLike | None = None,
    eps_height: float | None = None,
    threads: int | None = None,
    tile_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **unknown: Never,
) -> Maps:
    """Map the height of the horizon in every direction, and the share of the sky in view.

    Returns
    -------
    Maps
        ``horizon`` (directions, rows, columns): degrees above the horizontal, from each cell's
        centre, clockwise from true north. ``sky_view`` (rows, columns): the sky view factor of the
        ground, as the mean over each cell.
    """
    options = HorizonOptions.parse(locals())
    with start_run(options) as run:
        scene = open_scene(run, options)
        reserve_layers(run, HORIZON_LAYERS)
        run.report.settings["directions"] = options.directions
        computed = compute_horizons(scene, options.directions, HORIZON_LAYERS)
        timeline = Timeline.of_directions(options.directions)
        return export_maps(scene, computed, HORIZON_LAYERS, timeline)
