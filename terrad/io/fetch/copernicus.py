"""The Copernicus DEM: tiles of one degree, whose cells have their centres on whole degrees."""

import math
import re
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from affine import Affine
from pyproj import CRS

from terrad.core.arrays import Array, joined_to_edge
from terrad.core.geo import Bounds
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.fetch.client import Client, Reply, Service, is_not_found
from terrad.io.fetch.remote import RemoteRaster, open_remote, tile_corner
from terrad.io.raster.base import ArrayRaster
from terrad.terrain.grid import Grid, Window, bilinear

_BUCKETS = {
    metres: Service(f"Copernicus GLO-{metres}", f"copernicus-dem-{metres}m.s3.amazonaws.com")
    for metres in (30, 90)
}
#: GLO-30's columns in a degree, up to each latitude. It has 3,600 rows, and GLO-90 a third of both.
_COLUMNS = {50: 3600, 60: 2400, 70: 1800, 80: 1200, 85: 720, 90: 360}
#: The side of the tiles' blocks, which are downloaded whole, and about how many bytes a cell takes.
_BLOCK, _BYTES_PER_CELL = 1024, 3.2
_LAND, _OCEAN, _LAKE, _RIVER = range(4)
_TILE_NAME = re.compile(r"Copernicus_DSM_COG_\d\d_[NS]\d\d_00_[EW]\d\d\d_00_DEM")


class FetchedDem(NamedTuple):
    """Heights [m] with NaN at sea, the cells of lakes and rivers, and the products that served."""

    heights: Array
    inland_water: Array
    resolutions: list[int]


def dem_grid(bounds: Bounds, resolution: int) -> Grid:
    """The product's own cells over a box. Where their width changes, the narrowest."""
    west, south, east, north = bounds
    lowest = max(south, -north, 0)
    columns = next(count for limit, count in _COLUMNS.items() if lowest < limit)
    down, across = 3600 * 30 // resolution, columns * 30 // resolution
    top, bottom = math.ceil(north * down - 1e-6), math.floor(south * down + 1e-6)
    left, right = math.floor(west * across + 1e-6), math.ceil(east * across - 1e-6)
    transform = Affine(1 / across, 0, (left - 0.5) / across, 0, -1 / down, (top + 0.5) / down)
    return Grid(transform, CRS.from_epsg(4326), (top - bottom + 1, right - left + 1))


def download_size(grid: Grid) -> float:
    """About how many bytes a grid takes, if all of it is land."""
    return _BYTES_PER_CELL * math.prod(side + _BLOCK for side in grid.shape)


def fetch_dem(client: Client, grid: Grid, resolution: int) -> FetchedDem:
    """The heights on a `dem_grid`. GLO-90 stands in for tiles that GLO-30 withholds."""
    report, tiles = client.report, list(_tiles(grid))
    heights, water = np.zeros(grid.shape, np.float32), np.full(grid.shape, _OCEAN, np.uint8)
    tile_list = cache(partial(_tile_list, client))
    used, unmasked = dict[int, list[str]](), []
    advance = report.progress("Fetching the DEM", len(tiles))
    for corner, window in tiles:
        cells = window.within(grid.window)
        for metres in sorted({resolution, 90}):
            bucket, name = _BUCKETS[metres], _tile_name(metres, corner)
            with open_remote(client, bucket, f"{name}/{name}.tif", _is_absent) as tile:
                if tile is None:
                    _confirm_absent(bucket, name, tile_list(bucket))
                    continue
                heights[cells] = _heights(tile, window, grid, heights)
            used.setdefault(metres, []).append("".join(corner))
            path = f"{name}/AUXFILES/{name.removesuffix('DEM')}WBM.tif"
            with open_remote(client, bucket, path, _is_absent) as mask:
                water[cells] = _water(mask, grid.part(window)) if mask else _LAND
            if mask is None:
                unmasked.append(cells)
            break
        advance()
    if unmasked:
        sea = joined_to_edge((heights == 0) | np.isnan(heights), diagonal=False)
        for cells in unmasked:
            water[cells][sea[cells]] = _OCEAN
        report.note(
            "fetch-dem", "Where a tile has no water mask, open water at 0 m is taken as the sea."
        )
    if resolution == 30 and 90 in used:
        report.note(
            "fetch-dem",
            f"GLO-30 withholds {listed(used[90])}, where GLO-90 is interpolated instead.",
        )
    heights[water == _OCEAN] = np.nan
    return FetchedDem(heights, (water == _LAKE) | (water == _RIVER), sorted(used))


def _tile_list(client: Client, bucket: Service) -> set[str]:
    names = client.get(bucket, bucket.url("tileList.txt"), _names, is_not_found)
    if names is None:
        client.report.note(
            "fetch-dem", "There is no list of tiles, so any absent one is taken as sea."
        )
    return names or set()


def _confirm_absent(bucket: Service, name: str, names: set[str]) -> None:
    """Refuse to take a lost tile for the open sea, which has none."""
    if name in names:
        raise TerradError(f"{bucket.name} lists {name}, but does not serve it: try again later")


def _is_absent(reply: Reply) -> bool:
    """A bucket that may not be browsed answers 403 for what it lacks."""
    return reply.status in (403, 404)


def _names(body: bytes) -> set[str]:
    names = body.decode().split()
    if not all(map(_TILE_NAME.match, names)):
        raise ValueError("no list of tiles")
    return {name.rstrip("/") for name in names}


def _tile_name(metres: int, corner: tuple[str, str]) -> str:
    return f"Copernicus_DSM_COG_{metres // 3}_{corner[0]}_00_{corner[1]}_00_DEM"


def _tiles(grid: Grid) -> Iterator[tuple[tuple[str, str], Window]]:
    """Each tile and its cells, from the south-east. A tile has its north and its west edge."""
    lon, lat = grid.xy(0, np.arange(grid.shape[1]))[0], grid.xy(np.arange(grid.shape[0]), 0)[1]
    souths, wests = np.ceil(lat - 1e-7).astype(int) - 1, np.floor(lon + 1e-7).astype(int)
    for south in np.unique(souths).tolist():
        for west in np.unique(wests)[::-1].tolist():
            rows, cols = np.flatnonzero(souths == south), np.flatnonzero(wests == west)
            window = Window(*map(int, (rows[0], rows[-1] + 1, cols[0], cols[-1] + 1)))
            yield tile_corner(west, south), window


def _heights(tile: RemoteRaster, window: Window, grid: Grid, mosaic: Array) -> Array:
    """A tile's heights on a window of the mosaic, which already has those south and east of it."""
    cells = grid.part(window)
    if tile.aligned(cells) is not None:
        return tile.read_on(cells)[0]
    # A coarser tile ends short of its neighbours, whose first cells it is interpolated towards.
    values, own = _with_rim(tile, cells)
    rows, cols = np.indices(own.shape, sparse=True)
    for rim in (np.s_[-1:, :], np.s_[:, -1:]):
        row, col = grid.cell(*own.xy(rows[rim[0]], cols[:, rim[1]]))
        theirs = bilinear(mosaic, row, col)
        beyond = ((row > window.bottom - 0.5) | (col > window.right - 0.5)) & np.isfinite(theirs)
        values[rim] = np.where(beyond, theirs, values[rim])
    return ArrayRaster(tile.name, values, own.transform, own.crs, Report()).read_on(cells)[0]


def _water(mask: RemoteRaster, cells: Grid) -> Array:
    """The classes of a water mask, by the nearest of its cells."""
    values, own = _with_rim(mask, cells)
    raster = ArrayRaster(mask.name, values, own.transform, own.crs, Report())
    return np.nan_to_num(raster.read_on(cells, classes=True)[0])


def _with_rim(tile: RemoteRaster, cells: Grid) -> tuple[Array, Grid]:
    """A tile's values under some cells, with its edges repeated once."""
    values, own = tile.under(cells)
    rimmed = own.part(own.window.grown(1))
    return np.pad(values, 1, "edge") if values.size else np.full(rimmed.shape, np.nan), rimmed
