"""Writing GeoTIFFs of any size, and reading them back."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from terrad.core.arrays import Array
from terrad.core.looks import azimuth_range
from terrad.errors import TerradError
from terrad.io.gdal_setup import use_working_proj_data
from terrad.io.output.blocks import (
    FRAME,
    BlockIndex,
    BlockLayout,
    OpenFiles,
    PackedRaster,
    Read,
    completed,
)
from terrad.io.raster.base import reading
from terrad.terrain.grid import Grid

# The bytes of a Cloud Optimized GeoTIFF around blocks that are already compressed.
#
# GDAL cannot be handed such blocks. So it writes the CRS, the bands' names and the other tags of a
# raster of one cell, and the directories that point to the blocks are laid out here.
#
# References
# ----------
# .. [1] Aldus (1992). TIFF, revision 6.0.
# .. [2] Open Geospatial Consortium (2023). OGC Cloud Optimized GeoTIFF Standard 1.0. OGC 21-026.

_SUBFILE, _WIDTH, _LENGTH, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_SAMPLES, _PLANAR, _PREDICTOR, _EXTRA_SAMPLES, _FORMAT, _NODATA = 277, 284, 317, 338, 339, 42113
_TILE_WIDTH, _TILE_LENGTH, _OFFSETS, _SIZES = 322, 323, 324, 325
_OF_STRIPS = (273, 278, 279)
_OF_EVERY_LEVEL = (_BITS, _PHOTOMETRIC, _SAMPLES, _EXTRA_SAMPLES, _FORMAT, _NODATA)
_SCHEMES = {"zstd": 50000, "deflate": 8, "none": 1}
_NO_PREDICTOR, _FLOATING_POINT = 1, 3
_SHORT, _LONG, _LONG8 = 3, 4, 16
#: The bytes of a value of each type: those of integers, text and doubles.
_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 12: 8, _LONG8: 8}
#: What tells GDAL that the file is a COG, word for word as it writes it.
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s" % (len(_PROMISES), _PROMISES)
#: A larger file is a BigTIFF.
_MAX_CLASSIC = 2**32 - 1
_COPIED = 1 << 22


class Tag(NamedTuple):
    """A TIFF type, and the bytes of some values of it."""

    kind: int
    data: bytes

    @classmethod
    def of(cls, kind: int, values: int | Array) -> "Tag":
        return cls(kind, np.asarray(values, f"<u{_BYTES[kind]}").tobytes())


def read_tags(tiff: bytes) -> dict[int, Tag]:
    """Those of the first directory of a classic, little-endian TIFF."""
    (at,) = struct.unpack_from("<I", tiff, 4)
    tags = {}
    for n in range(*struct.unpack_from("<H", tiff, at)):
        code, kind, count, where = struct.unpack_from("<HHII", tiff, entry := at + 2 + 12 * n)
        size = count * _BYTES[kind]
        tags[code] = Tag(
            kind, *struct.unpack_from(f"{size}s", tiff, where if size > 4 else entry + 8)
        )
    return tags


def assemble(
    path: Path,
    tags: dict[int, Tag],
    layout: BlockLayout,
    levels: Sequence[BlockIndex],
    files: list[Path],
) -> None:
    """Write the directories, and then the blocks from the coarsest level to the finest."""
    sizes = [int(index.size.sum()) for index in levels]

    def head(start: int, big: bool) -> bytes:
        directories = [
            _directory(tags, layout, level, index.size, start + sum(sizes[level + 1 :]), big)
            for level, index in enumerate(levels)
        ]
        return _head(directories, big)

    big = len(head(0, True)) + sum(sizes) > _MAX_CLASSIC
    with path.open("wb") as out, closing(OpenFiles(files)) as sources:
        out.write(head(len(head(0, big)), big))
        for index in reversed(levels):
            file, start, size = (part.ravel() for part in index)
            # Blocks that follow each other in one file are copied together.
            breaks = (np.diff(file) != 0) | (np.diff(start) != size[:-1])
            breaks |= np.diff(np.cumsum(size) // _COPIED) != 0
            firsts = np.flatnonzero(np.append(True, breaks))
            for run in zip(file[firsts], start[firsts], np.add.reduceat(size, firsts), strict=True):
                out.write(sources.read(*run))


def _directory(
    tags: dict[int, Tag], layout: BlockLayout, level: int, sizes: Array, start: int, big: bool
) -> dict[int, Tag]:
    """The tags of a level whose blocks, of these ``sizes``, are written from ``start`` on."""
    if level:
        own = {code: tags[code] for code in _OF_EVERY_LEVEL if code in tags}
        own[_SUBFILE] = Tag.of(_LONG, 1)
    else:
        own = {code: tag for code, tag in tags.items() if code not in _OF_STRIPS}
    rows, cols = layout.window(level).shape
    sizes = sizes.ravel()
    return own | {
        _WIDTH: Tag.of(_LONG, cols),
        _LENGTH: Tag.of(_LONG, rows),
        _COMPRESSION: Tag.of(_SHORT, _SCHEMES[layout.compress]),
        _PLANAR: Tag.of(_SHORT, 1 if layout.depth == layout.bands else 2),
        _PREDICTOR: Tag.of(_SHORT, _FLOATING_POINT if layout.is_predicted else _NO_PREDICTOR),
        _TILE_WIDTH: Tag.of(_SHORT, layout.side(level)),
        _TILE_LENGTH: Tag.of(_SHORT, layout.side(level)),
        _OFFSETS: Tag.of(_LONG8 if big else _LONG, start + FRAME + np.cumsum(sizes) - sizes),
        _SIZES: Tag.of(_LONG, sizes - 2 * FRAME),
    }


def _head(directories: list[dict[int, Tag]], big: bool) -> bytes:
    """All that comes before the blocks: the directories, then their values that are too long."""
    magic, count, word = (b"II+\0\x08\0\0\0", "Q", "Q") if big else (b"II*\0", "H", "I")
    width = struct.calcsize(word)
    first = len(_even(magic + bytes(width) + _GHOST))
    lengths = [struct.calcsize(count) + len(tags) * (4 + 2 * width) + width for tags in directories]
    head = bytearray(_even(magic + struct.pack(f"<{word}", first) + _GHOST))
    values = bytearray()
    for tags in directories:
        head += struct.pack(f"<{count}", len(tags))
        for code, (kind, data) in sorted(tags.items()):
            head += struct.pack(f"<HH{word}", code, kind, len(data) // _BYTES[kind])
            if len(data) <= width:
                head += data.ljust(width, b"\0")
            else:
                head += struct.pack(f"<{word}", first + sum(lengths) + len(values))
                values += _even(data)
        head += struct.pack(f"<{word}", 0 if tags is directories[-1] else len(head) + width)
    return bytes(head + values)


def _even(data: bytes) -> bytes:
    return data + bytes(len(data) % 2)


# Writing GeoTIFFs of any size, and reading them back.


def write_cog(
    path: Path,
    grid: Grid,
    labels: Sequence[str],
    unit: str,
    raster: PackedRaster,
    read: Read,
    *,
    threads: int,
    tags: Mapping[str, str] | None = None,
) -> tuple[float, float]:
    """Write a band per label, and return a range that shows most of the values.

    The blocks are those of ``raster``. If it has none, they are packed from ``read``.
    """
    draft = path.with_name(f"{path.name}.draft")
    try:
        raster, levels = completed(raster, read, draft, threads)
        with _writing(path):
            described = _described(path, grid, labels, unit, tags or {})
        assemble(path, described, raster.layout, levels, raster.files)
    finally:
        draft.unlink(missing_ok=True)
    sample = np.concatenate(raster.samples)
    if raster.layout.cyclic:
        return azimuth_range(sample)
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, [0.5, 99.5]) if sample.size else (0, 1)
    return float(low), float(high)


def _described(
    path: Path, grid: Grid, labels: Sequence[str], unit: str, tags: Mapping[str, str]
) -> dict[int, Tag]:
    """The TIFF tags that GDAL gives such a raster. A CRS that they cannot hold goes beside it."""
    with rasterio.open(
        path, "w", driver="GTiff", height=1, width=1, count=len(labels), dtype="float32",
        nodata=np.nan, transform=grid.transform, crs=grid.crs.to_wkt(), endianness="little",
        bigtiff="no", sparse_ok=True,
    ) as file:  # fmt: skip
        file.descriptions = labels
        file.units = [unit] * len(labels)
        file.update_tags(**tags)
    return read_tags(path.read_bytes())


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
    except (RasterioError, CPLE_BaseError, struct.error) as error:
        raise TerradError(
            f"{path.name} could not be written ({error.__cause__ or error}): is the disk full?"
        ) from error


def _check_whole(path: Path) -> None:
    """GDAL does not report every failed write, so see that each block lies within the file."""
    length = path.stat().st_size
    with rasterio.open(path) as file:
        for (row, col), _ in file.block_windows(1):
            offset, size = (
                int(file.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", 1) or 0)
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


def opening_band(raster: Path) -> int:
    """The band to show first: 1, unless that is all night, and then the brightest of a sample."""
    with rasterio.open(raster) as file:
        bands = np.unique(np.linspace(1, file.count, 29).astype(int)).tolist()

        def light(band: int) -> float:
            return float(np.nansum(file.read(band, out_shape=(32, 32))))

        return 1 if len(bands) == 1 or light(1) > 0 else max(bands, key=light)
