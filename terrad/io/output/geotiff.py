"""Writing GeoTIFFs of any size, and reading them back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.gdal_setup import use_working_proj_data
from terrad.io.output.chunks import KEPT_BITS, rounded
from terrad.io.output.tile_store import DEPTH
from terrad.io.raster.base import CACHE_BYTES, reading
from terrad.terrain.grid import BLOCK, Grid, Window
from terrad.terrain.relief import halve

#: (bands, rows, columns) of some bands in a window.
Read = Callable[[range, Window], Array]
#: Deeper stacks have each band in blocks of its own, so that one is read without the rest.
_MAX_INTERLEAVED = 48
_SMALLEST_OVERVIEW, _MAX_OVERVIEWS = 512, 7
#: So many cells a side are read at a time. They are whole cells of every overview.
_SIDE = 512
#: Colours are scaled by a sample of about so many values.
_SAMPLE = 200_000
#: Some programs do not read the predictor, so Deflate has none.
_COMPRESSION = {
    "zstd": {"compress": "zstd", "zstd_level": 1, "predictor": 3},
    "deflate": {"compress": "deflate", "zlevel": 1},
    "none": {},
}


def write_cog(
    path: Path, grid: Grid, labels: Sequence[str], unit: str, read: Read, *, exact: bool = False,
    cyclic: bool = False, compress: str = "zstd", threads: int = 1,
    tags: Mapping[str, str] | None = None,
) -> Array:  # fmt: skip
    """Write a Cloud Optimized GeoTIFF with a band per label, and return a sample of its values.

    The bands and their overviews first go into plain drafts, which GDAL then copies into the
    layout of a COG. Its COG driver does the same, but takes several times as long on many bands.
    Values are `rounded` unless ``exact``. Overviews pick ``cyclic`` ones, and do not average them.
    """
    halvings = int(np.ceil(np.log2(max(max(grid.shape) / _SMALLEST_OVERVIEW, 1))))
    levels = range(1 + min(halvings, _MAX_OVERVIEWS))
    # GDAL takes NAME.ovr for the overview of NAME.
    drafts = [path.with_name(f"{path.name}.draft{'.ovr' * level}") for level in levels]
    options: dict[str, Any] = {
        "interleave": "pixel" if len(labels) <= _MAX_INTERLEAVED else "band",
        "num_threads": threads,
        **_blocks(grid.shape),
        **_COMPRESSION[compress],
    }

    def copy() -> None:
        with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_TIFF_OVR_BLOCKSIZE=BLOCK):
            rasterio.shutil.copy(
                drafts[0],
                path,
                driver="GTiff",
                copy_src_overviews=True,
                bigtiff="if_safer",
                **options,
            )

    try:
        with _writing(path), rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
            with ExitStack() as stack:
                files = [
                    stack.enter_context(_new_draft(draft, grid, 1 << level, len(labels)))
                    for level, draft in enumerate(drafts)
                ]
                files[0].descriptions, files[0].units = labels, [unit] * len(labels)
                files[0].update_tags(**tags or {})
                sample = _fill(files, read, exact or cyclic, cyclic)
            for draft in drafts:
                _check_whole(draft)
            _interruptibly(copy)
            _check_whole(path)
    finally:
        for draft in path.parent.glob(f"{path.name}.draft*"):
            with suppress(PermissionError):  # On Windows, while a stopped copy still reads it.
                draft.unlink()
    return sample


def _blocks(shape: tuple[int, int]) -> dict[str, Any]:
    side = min(BLOCK, -(-max(shape) // 16) * 16)
    return {"tiled": True, "blockxsize": side, "blockysize": side}


def _new_draft(path: Path, grid: Grid, step: int, count: int) -> Any:
    level = grid.part(grid.window.coarsened(step), step)
    return rasterio.open(
        path, "w", driver="GTiff", height=level.shape[0], width=level.shape[1], count=count,
        dtype="float32", nodata=np.nan, transform=level.transform, crs=grid.crs.to_wkt(),
        interleave="band", **_blocks(level.shape),
    )  # fmt: skip


def _fill(files: Sequence[Any], read: Read, exact: bool, cyclic: bool) -> Array:
    """Write the bands into the first file and an overview into each other, and return a sample."""
    whole, bands = Window(0, files[0].height, 0, files[0].width), range(files[0].count)
    every = max(1, round(np.sqrt(whole.size * len(bands) / _SAMPLE)))
    samples = []
    for first, window in product(bands[::DEPTH], whole.squares(_SIDE)):
        some = bands[first : first + DEPTH]
        values = read(some, window)
        samples.append(
            values[:, -window.top % every :: every, -window.left % every :: every].flatten()
        )
        for level, file in enumerate(files):
            values = _halved(values, cyclic) if level else values
            own = window.coarsened(1 << level)
            stored = values if exact else rounded(values, KEPT_BITS - (level > 0))
            file.write(stored, [band + 1 for band in some], (own[:2], own[2:]))
    return np.concatenate(samples)


def _halved(values: Array, cyclic: bool) -> Array:
    if cyclic:
        return values[:, ::2, ::2]
    if any(odd := [size % 2 for size in values.shape[1:]]):
        values = np.pad(values, [(0, 0), *((0, n) for n in odd)], "edge")
    return np.array([*map(halve, values)])  # One band stays in the cache.


def _interruptibly(work: Callable[[], object]) -> None:
    """Do a long call of GDAL in a thread, since a signal would have to wait for its end."""
    done: Future[object] = Future()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    Thread(target=run, name="terrad-gdal", daemon=True).start()
    while not wait([done], timeout=0.2).done:  # Windows hears no signal during a wait.
        pass
    done.result()


def write_classes(
    path: Path,
    grid: Grid,
    classes: Array,
    colours: Mapping[int, str],
    tags: Mapping[str, str],
    names: Mapping[int, str] | None = None,
    compress: str = "deflate",
) -> None:
    """Write a band of bytes with a palette of hexadecimal colours, and ``names``; 0 is nodata.

    Classes are small in any compression, so they take the one that every program reads, or none.
    """
    with _writing(path):
        with rasterio.open(
            path, "w", driver="GTiff", height=grid.shape[0], width=grid.shape[1], count=1,
            dtype="uint8", nodata=0, transform=grid.transform, crs=grid.crs.to_wkt(), tiled=True,
            compress="none" if compress == "none" else "deflate",
        ) as file:  # fmt: skip
            file.write_colormap(1, {n: tuple(bytes.fromhex(rgb)) for n, rgb in colours.items()})
            file.update_tags(**tags)
            file.update_tags(**{f"CLASS_{n}": name for n, name in (names or {}).items()})
            file.write(classes, 1)
        _check_whole(path)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    use_working_proj_data()
    try:
        yield
    except (RasterioError, CPLE_BaseError) as error:
        raise TerradError(
            f"{path.name} could not be written ({error.__cause__ or error}): is the disk full?"
        ) from error


def _check_whole(path: Path) -> None:
    """GDAL does not report every failed write, so see that the last band lies within the file."""
    length = path.stat().st_size
    with rasterio.open(path) as file:
        for (row, col), _ in file.block_windows(1):
            offset, size = (
                int(file.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", file.count) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not (offset and size and offset + size <= length):
                raise RasterioError("it is cut short")


def read_bands(path: Path, bands: range | None = None, window: Window | None = None) -> Array:
    """(bands, rows, columns) of a file that `write_cog` wrote; by default, all of it."""
    with reading(str(path)), rasterio.open(path) as file:
        indexes = None if bands is None else [band + 1 for band in bands]
        return file.read(indexes, window=window and (window[:2], window[2:]))


def read_grid(path: Path) -> Grid:
    """Its cells."""
    with reading(str(path)), rasterio.open(path) as file:
        return Grid(file.transform, CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019")), file.shape)


def read_labels(path: Path) -> list[str]:
    """The names of its bands."""
    with reading(str(path)), rasterio.open(path) as file:
        return list(file.descriptions)
