"""ESA WorldCover 2021: classes of land cover at 10 m, in tiles of three degrees."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from rasterio.warp import Resampling, reproject

from terrad.core.arrays import Array, fill_voids
from terrad.io.fetch.client import Client, Service
from terrad.io.fetch.remote import RemoteRaster, open_remote, tile_corner
from terrad.terrain.albedo import DEFAULT_ALBEDO
from terrad.terrain.grid import Grid

WORLDCOVER = Service("ESA WorldCover", "esa-worldcover.s3.eu-central-1.amazonaws.com")
_TILE_DEGREES = 3
#: The DEM's cells are classed in squares of this side.
_SIDE = 1024


class CoverClass(NamedTuple):
    """The colour is ESA's. The albedo is the summer value of the like class in WRF's table."""

    name: str
    colour: str
    albedo: float


CLASSES = {
    10: CoverClass("trees", "006400", 0.13),
    20: CoverClass("shrubs", "ffbb22", 0.20),
    30: CoverClass("grass", "ffff4c", 0.19),
    40: CoverClass("crops", "f096ff", 0.17),
    50: CoverClass("built-up", "fa0000", 0.15),
    60: CoverClass("bare", "b4b4b4", 0.25),
    70: CoverClass("snow and ice", "f0f0f0", 0.55),
    80: CoverClass("water", "0064c8", 0.08),
    90: CoverClass("wetland", "0096a0", 0.14),
    95: CoverClass("mangroves", "00cf75", 0.12),
    100: CoverClass("moss and lichen", "fae6a0", 0.15),
}
WATER = 80
#: Where no plant is built: forest, towns, ice and water.
UNSUITABLE = (10, 50, 70, 80, 90, 95)
_ALBEDOS = np.array([CLASSES[n].albedo if n in CLASSES else np.nan for n in range(256)], np.float32)


class FetchedCover(NamedTuple):
    """Each cell's commonest class, or 0 for none, and its mean albedo."""

    classes: Array
    albedo: Array


def fetch_cover(client: Client, grid: Grid, land: Array) -> FetchedCover:
    """The cover of the cells of a grid in degrees. Those that are not ``land`` are water."""
    classes, albedo = np.zeros(grid.shape, np.uint8), np.full(grid.shape, np.nan, np.float32)
    squares = grid.window.squares(_SIDE)
    windows = [window for window in squares if land[window.within(grid.window)].any()]
    advance = client.report.progress("Fetching land cover", len(windows))
    for window in windows:
        cells, part = window.within(grid.window), grid.part(window)
        for path in _tile_paths(part):
            with open_remote(client, WORLDCOVER, path) as tile:
                if tile is not None:
                    commonest, mean = _summarised(tile, part)
                    np.copyto(classes[cells], commonest, where=classes[cells] == 0)
                    fill_voids(albedo[cells], mean)
        advance()
    albedo[np.isnan(albedo)] = DEFAULT_ALBEDO
    sea = ~land
    classes[sea], albedo[sea] = WATER, CLASSES[WATER].albedo
    return FetchedCover(classes, albedo)


def _tile_paths(grid: Grid) -> list[str]:
    west, south, east, north = (math.floor(edge / _TILE_DEGREES) for edge in grid.bounds)
    corners = (
        tile_corner(_TILE_DEGREES * lon, _TILE_DEGREES * lat)
        for lon, lat in product(range(west, east + 1), range(south, north + 1))
    )
    return [f"v200/2021/map/ESA_WorldCover_10m_2021_v200_{n}{e}_Map.tif" for n, e in corners]


def _summarised(tile: RemoteRaster, grid: Grid) -> FetchedCover:
    """From the coarsest overview that still has two pixels along a cell."""
    step = 2 ** max(int(np.log2(grid.transform.e / tile.grid.transform.e)) - 1, 0)
    values, own = tile.under(grid, step)
    pixels = np.nan_to_num(values).astype(np.uint8)
    found = FetchedCover(np.zeros(grid.shape, np.uint8), np.full(grid.shape, np.nan, np.float32))
    beside = grid.transform_beside(own)
    for source, target, nodata, resampling in (
        (pixels, found.classes, 0, Resampling.mode),
        (_ALBEDOS[pixels], found.albedo, np.nan, Resampling.average),
    ):
        if source.size:
            reproject(
                source, target, resampling=resampling,
                src_transform=own.transform, src_crs=own.crs.to_wkt(), src_nodata=nodata,
                dst_transform=beside, dst_crs=grid.crs.to_wkt(), dst_nodata=nodata,
            )  # fmt: skip
    return found
