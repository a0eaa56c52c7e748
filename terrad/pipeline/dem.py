"""From the options of a DEM to the terrain of a run."""

import numpy as np
from pyproj import CRS

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.dem import open_dem
from terrad.options.base import Options
from terrad.pipeline.area import bounded
from terrad.terrain.pyramid import Terrain, nearest_cell, within_sight

MAX_CELLS = 20_000_000_000


def open_terrain(
    options: Options, report: Report, place: tuple[float, float] | None = None
) -> Terrain:
    """The terrain of the DEM and its surroundings.

    Only what is within sight of ``place`` [deg] is surveyed, or else of the option ``bounds``.
    """
    mosaic = open_dem(options.dem, "the DEM", options.crs, options.z_unit, report)
    if place is None:
        window = scope = bounded(options.bounds, mosaic.grid)
    else:
        window = scope = nearest_cell(*place, mosaic.grid)
    if window != mosaic.grid.window:
        scope = within_sight(window, mosaic.grid).clipped(mosaic.grid.window)
    if scope.size > MAX_CELLS:
        size = "{:,} x {:,} cells".format(*scope.shape)
        raise TerradError(
            f"{mosaic.name} has {size}{'' if scope == window else ' within sight'} "
            f"and the limit is {MAX_CELLS:,}: "
            + ("give --bounds, or " if scope == window else "")
            + "cut out a part and give a coarse copy of the rest as --surroundings"
        )
    with np.errstate(invalid="ignore"):
        if not np.abs(mosaic.grid.outline(window)[1]).max() <= 90:
            raise TerradError(
                f"{mosaic.name} reaches beyond the Earth in {mosaic.grid.crs.name}: "
                "correct its coordinate system, or --crs"
            )
    surroundings = None
    if options.surroundings:
        surroundings = open_dem(options.surroundings, "--surroundings", options.crs, None, report)
    report.settings.update(dem=mosaic.name, crs=crs_name(mosaic.grid.crs), z_unit=mosaic.z_unit)
    return Terrain(mosaic, scope, surroundings, options.sea_level, report)


def crs_name(crs: CRS) -> str:
    """Its EPSG code if it states one, else its name."""
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else crs.name
