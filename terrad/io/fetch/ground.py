"""Heights and land cover, from GeoTIFFs on a server."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio.warp import Resampling, reproject

from terrad.core.arrays import Array, fill_voids, joined_to_edge
from terrad.core.geo import Bounds, wrap
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.fetch.client import Absence, Client, Reply, Service, is_not_found
from terrad.io.files import TIFF_STARTS
from terrad.io.raster.base import ArrayRaster, Raster, Storage, reading
from terrad.terrain.albedo import DEFAULT_ALBEDO
from terrad.terrain.grid import Grid, Window, bilinear, footprint

# A GeoTIFF on a server, of which only the parts that are read are downloaded.

#: Bytes are asked for, and cached, in pieces of this size.
_PIECE = 1 << 18


class _Pieces:
    """The bytes of a file. GDAL cannot pass an exception on, so one waits in ``failure``."""

    def __init__(self, client: Client, service: Service, url: str, is_absent: Absence) -> None:
        self._client, self._service, self._url = client, service, url
        self._is_absent = is_absent
        self._held: dict[int, bytes] = {}
        self.failure: BaseException | None = None
        self.size = int(client.cache.read(f"size {url}") or 0)
        if not self.size:
            self._download(0, 0)

    def between(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        if stop <= start or self.failure:
            return b""
        numbers = range(start // _PIECE, (stop - 1) // _PIECE + 1)
        try:
            if missing := [number for number in numbers if not self._load(number)]:
                self._download(missing[0], missing[-1])
            content = b"".join(self._held[number] for number in numbers)
        except BaseException as error:
            self.failure = error
            return b""
        return content[start % _PIECE :][: stop - start]

    def forget(self) -> None:
        """Take all of the file out of the cache."""
        for part in ("size", *range(self.size // _PIECE + 1)):
            self._client.cache.forget(f"{part} {self._url}")

    def _load(self, number: int) -> bool:
        if number not in self._held and (piece := self._client.cache.read(f"{number} {self._url}")):
            self._held[number] = piece
        return number in self._held

    def _download(self, first: int, last: int) -> None:
        start, stop = first * _PIECE, (last + 1) * _PIECE
        self._client.ask(
            self._service,
            self._url,
            lambda reply: self._keep(reply, start, stop),
            lambda reply: not self.size and self._is_absent(reply),
            {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"},
        )

    def _keep(self, reply: Reply, start: int, stop: int) -> None:
        """Take a reply if it is the range that was asked for, or else the whole file."""
        body = reply.body
        size = len(reply.body)
        if reply.status == 206:
            first, _, size = map(int, re.findall(r"\d+", reply.headers["Content-Range"]))
            if (first, len(body)) != (start, min(stop, size) - start):
                raise ValueError("another range")
        else:
            start = 0
        if start == 0 and not body.startswith(TIFF_STARTS):
            raise ValueError("no TIFF")
        if self.size and size != self.size:
            self.forget()
            raise ValueError("another file")
        self.size = size
        for at in range(0, len(body), _PIECE):
            number = (start + at) // _PIECE
            self._held[number] = body[at : at + _PIECE]
            self._client.cache.write(f"{number} {self._url}", self._held[number])
        self._client.cache.write(f"size {self._url}", str(size).encode())


class _Stream(io.BytesIO):
    """The pieces as an open file. Its base class keeps the position."""

    def __init__(self, pieces: _Pieces) -> None:
        super().__init__()
        self._pieces = pieces

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._pieces.size}
        return super().seek(origin[whence] + offset)

    def read(self, size: int | None = -1, /) -> bytes:
        stop = self._pieces.size if size is None or size < 0 else self.tell() + size
        content = self._pieces.between(self.tell(), stop)
        self.seek(len(content), io.SEEK_CUR)
        return content


class RemoteRaster(Raster):
    """The first band of a tile."""

    def __init__(self, name: str, file: Any, client: Client) -> None:
        self._file = file
        grid = Grid(file.transform, CRS.from_user_input(file.crs), file.shape)
        super().__init__(name, grid, 1, Storage(file.dtypes[0]), client.report)

    def under(self, grid: Grid, step: int = 1) -> tuple[Array, Grid]:
        """Every ``step``-th of its cells under a grid, which its overviews give; and their grid."""
        whole = Window(0, self.grid.shape[0] // step, 0, self.grid.shape[1] // step)
        blocks = footprint(grid, self.grid).coarsened(step).grown(1).clipped(whole)
        values = self._read(blocks.refined(step), blocks.shape)[0] if blocks.size else np.empty(0)
        return values, self.grid.part(blocks, step)

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        stored = self._file.read([1], window=(window[:2], window[2:]), out_shape=(1, *shape))
        return stored, stored == (np.nan if self._file.nodata is None else self._file.nodata)


@contextmanager
def open_remote(
    client: Client, service: Service, path: str, is_absent: Absence = is_not_found
) -> Iterator[RemoteRaster | None]:
    """A tile, or None if the service has none. One that GDAL cannot read leaves the cache."""
    pieces = _Pieces(client, service, service.url(path), is_absent)
    name = path.rpartition("/")[2]

    def opener(wanted: str, mode: str = "rb") -> _Stream:
        if not wanted.endswith(name):
            raise FileNotFoundError(wanted)
        return _Stream(pieces)

    if not pieces.size:
        yield None
        return
    try:
        with (
            reading(name, is_local=False),
            rasterio.open(name, driver="GTiff", opener=opener) as file,
        ):
            yield RemoteRaster(name, file, client)
    except TerradError as error:
        if not pieces.failure:
            pieces.forget()
            raise TerradError(f"{service.name} sent a damaged {name}: try again later") from error
    if pieces.failure:
        raise pieces.failure


def tile_corner(lon: int, lat: int) -> tuple[str, str]:
    """How tiles name their south-west corner: ``N28`` and ``W016``."""
    lon = int(wrap(lon, -0.5))
    return f"{'NS'[lat < 0]}{abs(lat):02d}", f"{'EW'[lon < 0]}{abs(lon):03d}"


# The Copernicus DEM: tiles of one degree, whose cells have their centres on whole degrees.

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
    top = math.ceil(north * down - 1e-6)
    bottom = math.floor(south * down + 1e-6)
    left = math.floor(west * across + 1e-6)
    right = math.ceil(east * across - 1e-6)
    transform = Affine(1 / across, 0, (left - 0.5) / across, 0, -1 / down, (top + 0.5) / down)
    return Grid(transform, CRS.from_epsg(4326), (top - bottom + 1, right - left + 1))


def download_size(grid: Grid) -> float:
    """About how many bytes a grid takes, if all of it is land."""
    return _BYTES_PER_CELL * math.prod(side + _BLOCK for side in grid.shape)


def fetch_dem(client: Client, grid: Grid, resolution: int) -> FetchedDem:
    """The heights on a `dem_grid`. GLO-90 stands in for tiles that GLO-30 withholds."""
    report = client.report
    tiles = list(_tiles(grid))
    heights = np.zeros(grid.shape, np.float32)
    water = np.full(grid.shape, _OCEAN, np.uint8)
    tile_list = cache(partial(_tile_list, client))
    used = dict[int, list[str]]()
    unmasked = []
    advance = report.progress("Fetching the DEM", len(tiles))
    for corner, window in tiles:
        cells = window.within(grid.window)
        for metres in sorted({resolution, 90}):
            bucket = _BUCKETS[metres]
            name = _tile_name(metres, corner)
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
    lon = grid.xy(0, np.arange(grid.shape[1]))[0]
    lat = grid.xy(np.arange(grid.shape[0]), 0)[1]
    souths = np.ceil(lat - 1e-7).astype(int) - 1
    wests = np.floor(lon + 1e-7).astype(int)
    for south in np.unique(souths).tolist():
        for west in np.unique(wests)[::-1].tolist():
            rows = np.flatnonzero(souths == south)
            cols = np.flatnonzero(wests == west)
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


# ESA WorldCover 2021: classes of land cover at 10 m, in tiles of three degrees.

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
    classes = np.zeros(grid.shape, np.uint8)
    albedo = np.full(grid.shape, np.nan, np.float32)
    squares = grid.window.squares(_SIDE)
    windows = [window for window in squares if land[window.within(grid.window)].any()]
    advance = client.report.progress("Fetching land cover", len(windows))
    for window in windows:
        cells = window.within(grid.window)
        part = grid.part(window)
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
