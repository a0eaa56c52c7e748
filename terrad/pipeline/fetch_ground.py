"""The ground of ``terrad fetch``: ``dem.tif``, ``land_cover.tif`` and ``albedo.tif``."""

import numpy as np

from terrad.core.layers import Layer
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.fetch.client import Client
from terrad.io.fetch.copernicus import fetch_dem
from terrad.io.fetch.worldcover import CLASSES, fetch_cover
from terrad.io.mosaic import NO_LAKES, WATER_TAG
from terrad.io.output.geotiff import write_classes
from terrad.options.commands import FetchOptions
from terrad.pipeline.area import bounded
from terrad.pipeline.export import write_array
from terrad.pipeline.fetch_area import Region, bounds_text
from terrad.pipeline.run import Run
from terrad.terrain.excerpt import Excerpt

_WATER, _DRY = 1, 2
_COLOURS = {_WATER: "0064c8", _DRY: "f0f0f0"}


def write_dem(run: Run, client: Client, region: Region, options: FetchOptions) -> Excerpt:
    """Write the heights, with nodata at sea, and the mask of any lakes. Returns the heights."""
    report, grid = run.report, region.grid
    heights, water, resolutions = fetch_dem(client, grid, options.resolution)
    land, inside = np.isfinite(heights), bounded(region.bounds, grid).within(grid.window)
    if not (cells := np.count_nonzero(land[inside])):
        raise TerradError(
            f"the Copernicus DEM has only sea in {region.name}: check that --bounds "
            f"{bounds_text(region.bounds)} is west, south, east and north of the place"
        )
    report.results["dem"] = {"land_cells": cells, "margin_cells": np.count_nonzero(land) - cells}
    notices = [credits.copernicus(metres) for metres in resolutions]
    tags = credits.as_tags(notices)
    if water.any():
        classes = np.where(water, _WATER, _DRY).astype(np.uint8)
        write_classes(run.path("water.tif"), grid, classes, _COLOURS, tags, compress=run.compress)
        report.results["dem"]["water_cells"] = np.count_nonzero(water[inside])
    tags[WATER_TAG] = "water.tif" if water.any() else NO_LAKES
    write_array(run, "dem.tif", Layer("height", "m", "height"), grid, heights, tags)
    for notice in notices:
        report.credit(notice)
    return Excerpt(heights, grid)


def write_cover(run: Run, client: Client, dem: Excerpt) -> None:
    """Write the classes and their albedo on the DEM's cells, if there are any here."""
    report, land = run.report, np.isfinite(dem.values)
    classes, albedo = fetch_cover(client, dem.grid, land)
    unknown = np.count_nonzero(classes == 0) / np.count_nonzero(land)
    if unknown == 1:
        report.note(
            "land-cover", "WorldCover has nothing here, so there is no land cover and no albedo."
        )
        return
    if unknown > 0.01:
        report.note(
            "land-cover",
            f"WorldCover has no class for {unknown:.0%} of the land; its albedo is 0.2.",
        )
    colours = {number: kind.colour for number, kind in CLASSES.items()}
    write_classes(
        run.path("land_cover.tif"),
        dem.grid,
        classes,
        colours,
        credits.as_tags([credits.WORLDCOVER]),
        compress=run.compress,
    )
    layer = Layer("albedo", "1", "albedo")
    write_array(run, "albedo.tif", layer, dem.grid, albedo, credits.as_tags([credits.WORLDCOVER]))
    report.credit(credits.WORLDCOVER)
    report.note(
        "albedo", "The albedo is a typical value for each class of cover, without winter's snow."
    )
