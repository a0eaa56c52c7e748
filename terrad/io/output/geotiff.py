"""Cloud Optimized GeoTIFFs of any size, written a block at a time.

An uncompressed draft is copied into the COG layout by the GTiff driver, which unlike the COG
driver can keep each band of a very deep stack in blocks of its own. The overviews are made here,
a chunk at a time: GDAL's own take time that grows much faster than the raster.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from terrad.core.arrays import Array
from terrad.core.looks import azimuth_range
from terrad.errors import TerradError
from terrad.io.raster.base import CACHE_BYTES, reading
from terrad.terrain.grid import Grid, Window
from terrad.terrain.relief import halve

_BLOCK = 256
#: GDAL before 3.11 knows a COG only if it is interleaved by pixel, but then showing one band
#: means unpacking them all.
_MAX_INTERLEAVED = 400
_SMALLEST_OVERVIEW = 512
#: Chunks start at multiples of 128 cells, so each can be halved seven times on its own.
_MAX_OVERVIEWS = 7
_CHUNK_VALUES = 16_000_000


def _chunks(shape: tuple[int, int], bands: int, block: int) -> list[tuple[range, Window]]:
    """Bands and windows that cover a raster, each small enough to hold."""
    whole = Window(0, shape[0], 0, shape[1])
    # Whole blocks, and whole stacks of them where the bands share a block.
    side = block * int(np.clip(np.sqrt(_CHUNK_VALUES / bands) // block, 1, 4))
    windows = whole.squares(side)
    depth = _CHUNK_VALUES // windows[0].size
    stacks = [range(first, min(first + depth, bands)) for first in range(0, bands, depth)]
    return [(stack, window) for window in windows for stack in stacks]


def write_cog(
    path: Path,
    grid: Grid,
    labels: Sequence[str],
    unit: str,
    read: Callable[[range, Window], Array],
    *,
    threads: int,
    cyclic: bool = False,
    tags: Mapping[str, str] | None = None,
) -> tuple[float, float]:
    """Write a band per label from ``read``, and return a range that shows most of the values."""
    rows, cols = grid.shape
    by_pixel = len(labels) <= _MAX_INTERLEAVED
    block = _BLOCK // 2 if by_pixel and len(labels) > 48 else _BLOCK
    if not by_pixel:
        block = min(block, -(-max(rows, cols) // 16) * 16)
    layout: dict[str, Any] = {
        "driver": "GTiff", "tiled": True, "blockxsize": block, "blockysize": block,
        "interleave": "pixel" if by_pixel else "band", "bigtiff": "if_safer",
    }  # fmt: skip
    halvings = int(np.ceil(np.log2(max(max(rows, cols) / _SMALLEST_OVERVIEW, 1))))
    # GDAL takes NAME.ovr for the overview of NAME.
    drafts = [
        path.with_name(f"{path.name}.draft{'.ovr' * level}")
        for level in range(min(halvings, _MAX_OVERVIEWS) + 1)
    ]
    every = max(1, round(np.sqrt(rows * cols * len(labels) / 200_000)))
    samples = []
    try:
        with (
            _writing(path),
            rasterio.Env(
                GDAL_CACHEMAX=CACHE_BYTES,
                GDAL_TIFF_OVR_BLOCKSIZE=block if by_pixel else _BLOCK,
                GDAL_DISABLE_READDIR_ON_OPEN=False,
            ),
        ):
            with ExitStack() as stack:
                files = [
                    stack.enter_context(_create(draft, grid, 1 << level, len(labels), layout))
                    for level, draft in enumerate(drafts)
                ]
                files[0].descriptions, files[0].units = labels, [unit] * len(labels)
                files[0].update_tags(**tags or {})
                for bands, window in _chunks(grid.shape, len(labels), block):
                    values = read(bands, window)
                    samples.append(values[:, ::every, ::every].ravel().copy())
                    for file in files:
                        if file is not files[0]:
                            values, window = _overview(values, cyclic), window.coarsened(2)
                        file.write(values, [b + 1 for b in bands], (window[:2], window[2:]))
            for draft in drafts:
                _check_whole(draft)
            rasterio.shutil.copy(
                drafts[0], path, copy_src_overviews=True, compress="zstd", zstd_level=1,
                predictor=3, num_threads=threads, **layout,
            )  # fmt: skip
            _check_whole(path)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
    sample = np.concatenate(samples)
    if cyclic:
        return azimuth_range(sample)
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, [0.5, 99.5]) if sample.size else (0, 1)
    return float(low), float(high)


def write_classes(
    path: Path,
    grid: Grid,
    classes: Array,
    colours: Mapping[int, str],
    tags: Mapping[str, str],
    names: Mapping[int, str] | None = None,
) -> None:
    """Write a band of bytes with a palette of hexadecimal colours, and ``names``; 0 is nodata."""
    with _writing(path):
        with rasterio.open(
            path, "w", driver="GTiff", height=grid.shape[0], width=grid.shape[1], count=1,
            dtype="uint8", nodata=0, transform=grid.transform, crs=grid.crs.to_wkt(), tiled=True,
            compress="deflate",
        ) as file:  # fmt: skip
            file.write_colormap(1, {n: tuple(bytes.fromhex(rgb)) for n, rgb in colours.items()})
            file.update_tags(**tags)
            file.update_tags(**{f"CLASS_{n}": name for n, name in (names or {}).items()})
            file.write(classes, 1)
        _check_whole(path)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (RasterioError, CPLE_BaseError) as error:
        raise TerradError(
            f"{path.name} could not be written ({error.__cause__ or error}): is the disk full?"
        ) from error


def _create(path: Path, grid: Grid, step: int, bands: int, layout: dict[str, Any]) -> Any:
    """An empty raster of a grid's blocks of ``step`` cells."""
    grid, layout = grid.part(grid.window.coarsened(step), step), {**layout, "interleave": "band"}
    return rasterio.open(
        path, "w", height=grid.shape[0], width=grid.shape[1], count=bands, dtype="float32",
        nodata=np.nan, transform=grid.transform, crs=grid.crs.to_wkt(), **layout,
    )  # fmt: skip


def _overview(values: Array, cyclic: bool) -> Array:
    """Bands at half the resolution. Angles that wrap around are picked, not averaged."""
    if cyclic:
        return values[:, ::2, ::2]
    odd = [(0, n % 2) for n in values.shape[1:]]
    return np.array([halve(np.pad(band, odd, "edge")) for band in values], np.float32)


def _check_whole(path: Path) -> None:
    """GDAL does not report every failed write, so see that each block lies within the file."""
    length = path.stat().st_size
    with rasterio.open(path) as file:
        rows, cols = (-(-n // b) for n, b in zip(file.shape, file.block_shapes[0], strict=True))
        bands = file.indexes[:1] if file.profile["interleave"] == "pixel" else file.indexes
        for band, row, col in product(bands, range(rows), range(cols)):
            offset, size = (
                int(file.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", band) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not (offset and size and offset + size <= length):
                raise RasterioError("it is cut short")


def read_bands(path: Path) -> Array:
    """All of a file that `write_cog` wrote."""
    with reading(str(path)), rasterio.open(path) as file:
        return file.read()


def read_grid(path: Path) -> Grid:
    """Its cells."""
    with reading(str(path)), rasterio.open(path) as file:
        return Grid(file.transform, CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019")), file.shape)


def read_labels(path: Path) -> list[str]:
    """The names of its bands."""
    with reading(str(path)), rasterio.open(path) as file:
        return list(file.descriptions)
