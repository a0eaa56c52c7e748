"""Writing GeoTIFFs of any size, and reading them back."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from tifffile import TiffFile

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.gdal_setup import use_working_proj_data
from terrad.io.output.tiff_blocks import CREATION_OPTIONS, BlockFormat, Draft, Read
from terrad.io.raster.base import reading
from terrad.terrain.grid import Grid, Window

#: A file with more bytes of blocks is a BigTIFF. The directories need some of the 4 GiB.
_LARGEST_TIFF = 4_000_000_000


def write_cog(
    path: Path, grid: Grid, labels: Sequence[str], unit: str, read: Read, *, exact: bool = False,
    cyclic: bool = False, compress: str = "zstd", threads: int = 1,
    tags: Mapping[str, str] | None = None,
) -> Array:  # fmt: skip
    """Write a Cloud Optimized GeoTIFF with a band per label, and return a sample of its values.

    GDAL writes the header, and the blocks are added to that. Its own way of copying them into the
    order of a COG takes three times as long, and more than computing them.
    Values are rounded unless ``exact``. Overviews pick ``cyclic`` ones, and do not average them.
    """
    form = BlockFormat(grid.shape, len(labels), compress, exact or cyclic, cyclic)
    with tempfile.TemporaryFile(dir=path.parent) as scratch:
        draft = Draft(form, scratch)
        sample = draft.fill(read, threads)
        is_big = draft.size > _LARGEST_TIFF
        _write_header(path, grid, labels, unit, tags or {}, form, is_big)
        _append_blocks(path, draft)
    return sample


def _write_header(
    path: Path, grid: Grid, labels: Sequence[str], unit: str, tags: Mapping[str, str],
    form: BlockFormat, is_big: bool,
) -> None:  # fmt: skip
    """Write a COG that has all the result's metadata and overviews, but one empty row of cells."""
    factors = [1 << level for level in range(len(form.levels))]
    with (
        _writing(path),
        rasterio.Env(GDAL_TIFF_OVR_BLOCKSIZE=max(form.side, 64)),
        rasterio.open(
            "", "w+", driver="MEM", height=1, width=factors[-1], count=len(labels),
            dtype="float32", nodata=np.nan, transform=grid.transform, crs=grid.crs.to_wkt(),
        ) as row,
    ):  # fmt: skip
        row.write(np.full((row.count, *row.shape), np.nan, np.float32))
        row.descriptions, row.units = labels, [unit] * len(labels)
        row.update_tags(**tags)
        row.build_overviews(factors[1:])
        options = {
            "interleave": "pixel" if form.is_interleaved else "band",
            "blockxsize": form.side,
            "blockysize": form.side,
            "bigtiff": "yes" if is_big else "no",
            **CREATION_OPTIONS[form.compress],
        }
        rasterio.shutil.copy(
            row,
            path,
            driver="GTiff",
            tiled=True,
            sparse_ok=True,
            copy_src_overviews=True,
            **options,
        )


def _append_blocks(path: Path, draft: Draft) -> None:
    """Give each directory of a header its level's size, and add the blocks: the coarsest first."""
    with path.open("ab") as header:
        # tifffile would let the list that ends the header grow in place, over those moved after it.
        header.write(bytes(4))
    with TiffFile(path, mode="r+") as tiff:
        directories, file = [page.aspage().tags for page in tiff.pages], tiff.filehandle
        offset_type = "Q" if tiff.is_bigtiff else "I"
        places = []
        for tags, cells, sizes in zip(directories, draft.form.levels, draft.sizes, strict=True):
            tags["ImageLength"].overwrite(cells.shape[0], dtype="I")
            tags["ImageWidth"].overwrite(cells.shape[1], dtype="I")
            # The lists grow, and so move to the end of the file, before any block is there.
            places.append(tags["TileOffsets"].overwrite([0] * sizes.size, dtype=offset_type))
            tags["TileByteCounts"].overwrite(sizes.ravel().tolist(), dtype="I")
        for level in reversed(range(len(places))):
            file.seek(0, os.SEEK_END)
            offsets = []
            for block in draft.blocks(level):
                # GDAL's COGs have a block's size before it, and its last four bytes after it.
                offsets.append(file.tell() + 4)
                file.write(len(block).to_bytes(4, "little") + block + block[-4:])
            places[level].overwrite(offsets, dtype=offset_type)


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
    """GDAL does not report every failed write, so see that all blocks lie within the file."""
    length = path.stat().st_size
    with rasterio.open(path) as file:
        for (row, col), _ in file.block_windows(1):
            offset, size = (
                int(file.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", 1) or 0)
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
