"""The kinds of zone: polygons, the classes of a raster, and bands of height."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.objects import RASTER, is_a
from terrad.errors import TerradError
from terrad.io.attributes import Attributes
from terrad.io.files import find_input
from terrad.io.raster.reader import open_raster
from terrad.io.vector import read_zones
from terrad.pipeline.scene import Scene
from terrad.siting.land import Land, coverages
from terrad.terrain.grid import Window

_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".vrt", ".img", ".bil", ".sdat", ".rst", ".jp2")
#: The cells of polygons that are held at a time, roughly.
_CELLS_AT_ONCE = 2_000_000
_MOST_BANDS = 1000
#: Single precision tells no larger whole numbers apart.
_LARGEST_CLASS = 2**24


class Cover(NamedTuple):
    """Some cells of a window, as flat indices, each with a zone and the share that lies in that."""

    zones: Array
    cells: Array
    shares: Array


class ZoneShapes(NamedTuple):
    """Where some zones are.

    Attributes
    ----------
    size : how many there are.
    covers : gives their cells in a window of the output, some at a time.
    polygons : in the output's CRS, if they are the user's polygons.
    """

    size: int
    attributes: Attributes
    covers: Callable[[Window], Iterator[Cover]]
    polygons: Array | None = None


def read_shapes(given: tuple[Any, ...], scene: Scene) -> ZoneShapes:
    """Those of the option ``zones``."""
    if isinstance(first := given[0], float):
        return _bands_of_height(np.array(given), scene)
    if is_a(first, *RASTER) or Path(str(first)).suffix.lower() in _RASTERS:
        return _classes(first, scene)
    return _polygons(first, scene)


def _polygons(source: Any, scene: Scene) -> ZoneShapes:
    land = Land.of(scene.grid)
    shapes, attributes = read_zones(source, scene.grid, scene.run.report)
    if not shapely.intersects(land.edge, shapes).any():
        raise TerradError(
            f"{source}: no zone lies on the map; check --bounds, the file's coordinate system, "
            "and that longitude and latitude are not swapped"
        )
    own = land.to_cells(shapes)
    index = shapely.STRtree(own)

    def covers(window: Window) -> Iterator[Cover]:
        near = index.query(shapely.box(window.left, window.top, window.right, window.bottom))
        west, north, east, south = shapely.bounds(own[near]).T
        sizes = np.minimum((east - west + 1) * (south - north + 1), window.size)
        for lot in np.unique(lots := np.cumsum(sizes) // _CELLS_AT_ONCE):
            some = near[lots == lot]
            found = coverages(own[some], window)
            cells, shares = map(np.concatenate, zip(*found, strict=True))
            if len(cells):
                yield Cover(some.repeat([len(one.cells) for one in found]), cells, shares)

    return ZoneShapes(len(shapes), attributes, covers, shapes)


def _classes(entry: Any, scene: Scene) -> ZoneShapes:
    """Each cell has the class at its centre."""
    source = find_input(entry, "--zones")
    raster = open_raster(source, scene.run.report, scene.options.crs, ["zones"])
    if raster.count != 1:
        raise TerradError(f"{source} has {raster.count} bands; --zones takes one of class numbers")
    raster.check_size_under(scene.grid, "--zones")

    def read(window: Window) -> Array:
        return raster.read_on(scene.grid.part(window), classes=True)[0]

    classes = _values_of(read, scene)
    if not len(classes):
        raise TerradError(f"{source} has no classes on the map; check --bounds, and its CRS")
    if (classes % 1).any() or np.abs(classes).max() >= _LARGEST_CLASS:
        raise TerradError(
            f"{source}: --zones takes whole class numbers below {_LARGEST_CLASS:,}; number the "
            "classes anew, or for bands of height give their width in metres"
        )
    numbers = classes.astype(np.int64)
    attributes = {"name": np.array([f"{n}" for n in numbers], object), "class": numbers}
    return _of_values(read, classes, attributes)


def _bands_of_height(metres: Array, scene: Scene) -> ZoneShapes:
    """A band has its lower edge. Those that have no ground are left out."""
    low, high = scene.terrain.height_range
    is_width = len(metres) == 1
    is_sound = metres[0] > (high - low) / _MOST_BANDS if is_width else (np.diff(metres) > 0).all()
    if not (is_sound and np.isfinite(metres).all()):
        raise TerradError(
            f"--zones {','.join(f'{m:g}' for m in metres)}: give a width in metres that makes at "
            f"most {_MOST_BANDS:,} bands, such as 200; or rising edges, such as 1500,2000,3000"
        )
    if is_width:
        metres = metres * np.arange(low // metres[0] - 1, high // metres[0] + 3)

    def read(window: Window) -> Array:
        heights = scene.terrain.heights(window.moved(scene.area.window))
        return np.where(np.isnan(heights), np.nan, np.searchsorted(metres, heights, "right"))

    bands = _values_of(read, scene).astype(int)
    edges = np.concatenate([[np.nan], metres, [np.nan]])
    names = [
        f"below {top:g} m"
        if np.isnan(foot)
        else f"above {foot:g} m"
        if np.isnan(top)
        else f"{foot:g} to {top:g} m"
        for foot, top in zip(edges[bands], edges[bands + 1], strict=True)
    ]
    attributes = {"name": np.array(names, object), "from_m": edges[bands], "to_m": edges[bands + 1]}
    return _of_values(read, bands, attributes)


def _values_of(read: Callable[[Window], Array], scene: Scene) -> Array:
    """The distinct values on the output's cells, within its mask."""
    found = []
    for window in scene.blocks:
        values, mask = read(window), scene.area.mask
        wanted = True if mask is None else mask(window.moved(scene.area.window))
        found.append(np.unique(values[np.isfinite(values) & wanted]))
    return np.unique(np.concatenate(found))


def _of_values(
    read: Callable[[Window], Array], values: Array, attributes: Attributes
) -> ZoneShapes:
    """A zone for each of some rising values of a raster."""

    def covers(window: Window) -> Iterator[Cover]:
        own = read(window).ravel()
        cells = np.flatnonzero(np.isin(own, values))
        if len(cells):
            yield Cover(np.searchsorted(values, own[cells]), cells, np.ones(len(cells)))

    return ZoneShapes(len(values), attributes, covers)
