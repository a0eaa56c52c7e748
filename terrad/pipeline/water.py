"""Which cells of a run are water: by the DEM's heights, and by the mask that came with it."""

import math
from contextlib import closing

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import place_name
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.raster.cover import read_cover
from terrad.io.raster.reader import open_raster
from terrad.io.raster.world_maps import world_heights
from terrad.terrain.grid import Window
from terrad.terrain.pyramid import Terrain
from terrad.terrain.water import DEEPEST_POLDER, lakes

#: So many cells below 0 m are more than a DEM's noise along a coast, or this share of shallow ones.
_FEW_CELLS, _SOME_SHALLOWS = 25, 0.05
#: Lakes are sought so many cells beyond the output, so that their shores are seen.
_SHORE_CELLS = 1500


def check_low_ground(terrain: Terrain, report: Report) -> None:
    """Refuse to tell land from sea where neither the DEM nor a world map settles it."""
    rows, cols, heights, share = terrain.doubtful_ground()
    if len(heights) < _FEW_CELLS or terrain.water_masks is not None:
        return
    lowest = heights.argmin()
    lon, lat = map(float, terrain.grid.lonlat(rows[lowest], cols[lowest]))
    if np.count_nonzero(heights < DEEPEST_POLDER) >= _FEW_CELLS:
        # Dry basins of that depth are few, and the world map has them, away from any sea.
        is_dry = world_heights(lon, lat, 2).min() < DEEPEST_POLDER
    else:
        is_dry = share < _SOME_SHALLOWS or np.isfinite(world_heights(lon, lat, 0)).all()
    text = f"{terrain.name} goes down to {heights[lowest]:.0f} m at {place_name(lon, lat)}"
    if not is_dry:
        below = max(np.floor(terrain.height_range[0]) - 1, -500)
        raise TerradError(
            f"{text}, which may be a sea floor or dry land: give --sea-level 0 for a sea floor, or "
            f"--sea-level={below:g} for dry land"
        )
    report.note(
        "sea", f"{text}, which is taken as dry land; --sea-level 0 says that it is a sea floor."
    )


def inland_water(terrain: Terrain, area: Window, report: Report) -> Array:
    """The cells of lakes and rivers in a window of the DEM."""
    around = area.grown(_SHORE_CELLS).clipped(terrain.scope)
    heights = terrain.heights(around)
    heights[terrain.sea(around)] = np.nan
    water, plains = (
        cells[area.within(around)] for cells in lakes(heights, math.prod(terrain.grid.spacing))
    )
    if plains.any():
        report.note(
            "lakes",
            f"{terrain.name} is a model on a level plane, which is taken as land; if that is "
            "water, give its height as --sea-level.",
        )
    if water.any():
        report.note(
            "lakes",
            f"Dead level ground below its banks, {max(water.mean(), 0.001):.1%} of the cells, is "
            "taken as lakes; --no-lakes says that it is dry, as a salt flat is.",
        )
    for path in terrain.water_masks or ():
        with closing(open_raster(path, report)) as mask:
            water |= read_cover(mask, [(1, 1)], terrain.grid.part(area)).chosen
    return water
