"""Which cells get a result: those within ``--bounds`` and ``--mask``, on land or water."""

import math
import re
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import Bounds, place_name
from terrad.core.objects import RASTER, Entry, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.io.raster.reader import open_raster, read_cover
from terrad.io.raster.world_maps import world_heights
from terrad.options.base import Options
from terrad.terrain.faults import DEEPEST_POLDER, lakes
from terrad.terrain.grid import Grid, Window, overlaps
from terrad.terrain.pyramid import Pyramid

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Pyramid


# Which cells of a run are water: by the DEM's heights, and by the mask that came with it.

#: So many cells below 0 m are more than a DEM's noise along a coast, or this share of shallow ones.
_FEW_CELLS, _SOME_SHALLOWS = 25, 0.05
#: Lakes are sought so many cells beyond the output, so that their shores are seen.
_SHORE_CELLS = 1500


def check_low_ground(terrain: Pyramid, report: Report) -> None:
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


def inland_water(terrain: Pyramid, area: Window, report: Report) -> Array:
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


# Which cells get a result: ``--bounds`` and ``--mask``.

#: The mask that leaves out the sea.
LAND = "land"
_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".vrt", ".img", ".bil", ".sdat", ".png")


@dataclass(frozen=True)
class Area:
    """A window of the DEM, and a function that masks the cells of any other (or None)."""

    window: Window
    mask: Callable[[Window], Array] | None


def resolve_area(options: Options, terrain: "Pyramid", report: Report) -> Area:
    """The output's cells. Only ``bounds`` crops the raster; a mask blanks cells within it."""
    grid = terrain.grid
    window = bounded(options.bounds, grid)
    if not options.mask:
        return Area(window, None)
    if _is_land(options):
        check_low_ground(terrain, report)
        if terrain.may_have_sea:
            note_sea(options, report)
        else:
            report.note(
                "sea", f"--mask {LAND} blanks nothing: no cell is sea; --sea-level sets its height."
            )
        return Area(window, lambda cells: ~terrain.sea(cells))
    (mask,) = options.mask
    with suppress(TerradError):  # Shapes may be several files, or a layer of one.
        if (only := find_input(mask, "--mask")).suffix.lower() in _RASTERS:
            mask = only
    if not (is_a(mask, *RASTER) or str(mask).lower().endswith(_RASTERS)):
        return Area(window, _polygon_mask(mask, grid, report))
    raster = open_raster(find_input(mask, "--mask"), report, options.crs, ["mask"])
    raster.check_size_under(grid.part(window), "--mask")
    return Area(window, lambda cells: abs(raster.read_on(grid.part(cells), classes=True)[0]) > 0)


def note_sea(options: Options, report: Report, is_blank: bool = False) -> None:
    """Say what is taken as sea, unless the user gave its level, and how to leave it out."""
    sentences = []
    if options.sea_level is None:
        sentences.append(
            "Level ground at 0 m is taken as sea; if it is land, give a --sea-level below it."
        )
    if not (is_blank or _is_land(options)):
        sentences.append(f"The rasters have values at sea; --mask {LAND} leaves it blank.")
    if sentences:
        report.note("sea", " ".join(sentences))


def _is_land(options: Options) -> bool:
    return options.mask == (LAND,) and not Path(LAND).is_file()


def parse_bounds(bounds: Any, in_degrees: bool) -> Bounds:
    """The four numbers of ``--bounds``. Across the antimeridian, east goes on past 180."""
    try:
        words = re.split(r"[,\s]+", bounds.strip()) if isinstance(bounds, str) else bounds
        west, south, east, north = map(float, words)
    except (TypeError, ValueError):
        raise TerradError(f"--bounds {bounds}: give west, south, east and north") from None
    if in_degrees and east < west and west - east > 180:
        east += 360
    if not (west < east and south < north and np.isfinite([west, south, east, north]).all()):
        raise TerradError(f"--bounds {bounds}: the order is west, south, east, north")
    return west, south, east, north


def bounded(bounds: Any, grid: Grid) -> Window:
    """The cells that ``bounds`` touch, or all cells if it is None."""
    if bounds is None:
        return grid.window
    box = Grid.of_box(parse_bounds(bounds, grid.crs.is_geographic), grid.crs)
    if not (windows := overlaps(box, grid)):
        spans = ", ".join(f"{edge:.10g}" for edge in grid.bounds)
        raise TerradError(
            f"--bounds {bounds} misses the DEM, which spans {spans}: "
            "give them in the DEM's coordinates"
        )
    return windows[0]._replace(right=windows[-1].right)


def _polygon_mask(path: Entry, grid: Grid, report: Report) -> Callable[[Window], Array]:
    import shapely
    from rasterio.features import geometry_mask

    from terrad.io.vector import note_no_area, read_shapes

    shapes = read_shapes(path, grid.crs, report, grid.bounds, outlines=True)
    note_no_area(Path(str(path)).name, shapes, "Give --mask polygons", report)
    index = shapely.STRtree(shapes)

    def mask(window: Window) -> Array:
        cells = grid.part(window)
        near = shapes[index.query(shapely.box(*cells.bounds))]
        if not len(near):
            return np.zeros(cells.shape, bool)
        return geometry_mask(near, cells.shape, cells.transform, invert=True)

    return mask
