"""From the options of a DEM to the terrain of a run."""

import numpy as np

from terrad.core.arrays import Values
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.dem import METRES_PER_UNIT, open_dem
from terrad.options.base import Options
from terrad.pipeline.area import bounded
from terrad.pipeline.dem_checks import HeightChecks, match_datum
from terrad.terrain.grid import crs_name
from terrad.terrain.pyramid import Terrain, nearest_cells, within_sight

MAX_CELLS = 20_000_000_000


def open_terrain(
    options: Options, report: Report, places: tuple[Values, Values] | None = None
) -> Terrain:
    """The terrain of the DEM and its surroundings.

    Only what is within sight of ``places`` (lon, lat) is surveyed, or else of ``--bounds``.
    """
    mosaic = open_dem(options.dem, "the DEM", options.crs, report, options.z_unit, options.nodata)
    if places is None:
        window = scope = bounded(options.bounds, mosaic.grid)
    else:
        window = scope = nearest_cells(*places, mosaic.grid)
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
        surroundings = open_dem(options.surroundings, "--surroundings", options.crs, report)
        in_sight = mosaic.grid.part(within_sight(window, mosaic.grid))
        surroundings.check_size_under(in_sight, "--surroundings")
        match_datum(mosaic, surroundings, report)
    z_unit = next(unit for unit, metres in METRES_PER_UNIT.items() if metres == mosaic.parts[0][1])
    report.settings.update(dem=mosaic.name, crs=crs_name(mosaic.grid.crs), z_unit=z_unit)
    checks = HeightChecks(mosaic, scope, options, report)
    return Terrain(mosaic, scope, surroundings, options.sea_level, report, checks)
