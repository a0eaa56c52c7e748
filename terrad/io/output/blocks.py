"""Rasters as compressed blocks: cutting them, keeping them, and completing them."""

import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import zstandard

from terrad.core.arrays import Array
from terrad.core.jit import bare_kernel
from terrad.core.simd import scratch
from terrad.terrain.grid import BLOCK, Window
from terrad.terrain.relief import halve

# Rasters cut into compressed blocks, in the very bytes that a GeoTIFF holds.
#
# Whoever computes a part of a raster can pack it, so that writing the file is only copying.

#: Results lose so many of their 23 bits of mantissa, and stay within 0.0062 %. Overviews lose
#: one more.
_DROPPED = 10
#: The bytes before a block that give its length, and those after it that repeat its end.
FRAME = 4
#: Deeper stacks have each band in blocks of its own, so that one is read without the rest.
_MAX_INTERLEAVED = 48
_SMALLEST_OVERVIEW = 512
_MAX_OVERVIEWS = 7
#: Colours are scaled by a sample of about so many values.
_SAMPLE = 200_000
#: Values seldom repeat, so little time goes into looking for repeats.
_ZSTD = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=8)


class BlockLayout(NamedTuple):
    """How a raster is packed. Level 0 is the raster itself, and each further one has half the cells
    a side.

    Attributes
    ----------
    exact : whether values keep all their bits.
    cyclic : whether they are angles that wrap around, which overviews pick and do not average.
    compress : "zstd", which comes after TIFF's floating-point predictor; "deflate" or "none".
    """

    shape: tuple[int, int]
    bands: int
    exact: bool = False
    cyclic: bool = False
    compress: str = "zstd"

    @property
    def is_predicted(self) -> bool:
        """Whether blocks take the predictor, which some programs do not read."""
        return self.compress == "zstd"

    @property
    def is_final(self) -> bool:
        """Whether it is that of a result's GeoTIFF, rather than of values to go on with."""
        return self.exact == self.cyclic

    @property
    def depth(self) -> int:
        """The bands that share a block."""
        return self.bands if self.bands <= _MAX_INTERLEAVED else 1

    @property
    def levels(self) -> int:
        halvings = int(np.ceil(np.log2(max(max(self.shape) / _SMALLEST_OVERVIEW, 1))))
        return 1 + min(halvings, _MAX_OVERVIEWS)

    def window(self, level: int) -> Window:
        """All cells of a level."""
        return Window(0, self.shape[0], 0, self.shape[1]).coarsened(1 << level)

    def side(self, level: int) -> int:
        """Of its blocks. Whole blocks of the raster give whole blocks of its first overview."""
        return BLOCK // 2 if level else min(BLOCK, -(-max(self.shape) // 16) * 16)

    def stacks(self, bands: range) -> list[range]:
        """Some bands, by the blocks that they go into."""
        return [bands] if self.depth > 1 else [range(band, band + 1) for band in bands]

    def cuts(self, level: int, window: Window) -> list[Window]:
        """A window cut along the blocks, row by row. At the raster's edges they are filled up."""
        side = self.side(level)
        whole = self.window(level)
        blocks = window.coarsened(side).refined(side)
        filled = window._replace(
            bottom=blocks.bottom if window.bottom == whole.bottom else window.bottom,
            right=blocks.right if window.right == whole.right else window.right,
        )
        return [block.clipped(filled) for block in blocks.squares(side)]

    def sample(self, window: Window, values: Array) -> Array:
        """Those of a window's values that lie on a lattice over the raster."""
        every = max(1, round(np.sqrt(self.window(0).size * self.bands / _SAMPLE)))
        return values[:, -window.top % every :: every, -window.left % every :: every].flatten()


class Part(NamedTuple):
    """Some bands in a window of one level.

    Its blocks follow each other by the layout's stacks, and then by its cuts. ``edges`` has the
    byte at which each starts, and that at which the last ends.
    """

    level: int
    window: Window
    bands: range
    edges: Array


class Packed(NamedTuple):
    """Parts of a raster, the bytes of their blocks, and a sample of their values."""

    layout: BlockLayout
    parts: list[Part]
    data: list[bytes]
    sample: Array


def pack(layout: BlockLayout, levels: range, window: Window, first: int, values: Array) -> Packed:
    """Pack ``values``, from band ``first`` on, which fill a window of the first of ``levels``.

    The window must start, and end if it is inside the raster, on whole cells of the last level.
    """
    compress = _compressor(layout.compress)
    bands = range(first, first + len(values))
    stacks = layout.stacks(range(len(values)))
    windows = [window.coarsened(1 << n) for n in range(len(levels))]
    buffer = np.empty(4 * len(stacks[0]) * BLOCK**2, np.uint8)
    cuts = [
        [
            (cut.top - own.top, cut.left - own.left, _planes(buffer, len(stacks[0]), cut))
            for cut in layout.cuts(level, own)
        ]
        for level, own in zip(levels, windows, strict=True)
    ]
    data: list[list[bytes]] = [[] for _ in levels]
    sizes: list[list[int]] = [[] for _ in levels]
    samples = []
    for stack in stacks:  # One at a time, so that it stays in the cache.
        some = values[stack.start : stack.stop]
        samples.append(layout.sample(window, some[: len(some) * (levels.start == 0)]))
        for n, level in enumerate(levels):
            some = overview(some, layout.cyclic) if n else some
            bits = np.require(some, np.float32, ["C", "W"]).view(np.uint32)
            blocks = []
            for top, left, planes in cuts[n]:
                dropped = 0 if layout.exact else _DROPPED + (level > 0)
                _lay_out(bits, top, left, dropped, layout.is_predicted, planes)
                block = compress(planes.data)
                blocks += [struct.pack("<I", len(block)), block, block[-FRAME:]]
                sizes[n].append(len(block) + 2 * FRAME)
            data[n].append(b"".join(blocks))
    starts = np.cumsum([0, *map(sum, sizes)])
    parts = [
        Part(level, own, bands, np.cumsum([start, *size]))
        for level, own, start, size in zip(levels, windows, starts, sizes, strict=False)
    ]
    return Packed(layout, parts, [*chain(*data)], np.concatenate(samples))


def _planes(buffer: Array, bands: int, cut: Window) -> Array:
    return buffer[: 4 * bands * cut.size].reshape(cut.shape[0], 4, -1)


def _compressor(name: str) -> Callable[[Any], bytes]:
    if name == "zstd":
        return zstandard.ZstdCompressor(compression_params=_ZSTD).compress
    return partial(zlib.compress, level=1) if name == "deflate" else bytes


def unpack(layout: BlockLayout, block: bytes, shape: tuple[int, int], bands: range) -> Array:
    """(bands, rows, columns) of some of the bands in one of the blocks of `pack`."""
    block = block[FRAME:-FRAME]
    if not layout.is_predicted:
        cells = zlib.decompress(block) if layout.compress == "deflate" else block
        values = np.frombuffer(cells, "<f4").reshape(*shape, -1).transpose(2, 0, 1)
        return values[bands.start : bands.stop]
    planes = np.frombuffer(zstandard.decompress(block), np.uint8).reshape(shape[0], -1)
    bits = np.empty((len(bands), *shape), np.uint32)
    _restore(planes, bands.start, bits)
    return bits.view(np.float32)


def overview(values: Array, cyclic: bool) -> Array:
    """Bands at half the resolution."""
    if cyclic:
        return values[:, ::2, ::2]
    odd = [(0, n % 2) for n in values.shape[1:]]
    is_odd = any(map(any, odd))
    out = np.empty((len(values), *(-(-n // 2) for n in values.shape[1:])), np.float32)
    for half, band in zip(out, values, strict=True):  # One band stays in the cache.
        half[:] = halve(np.pad(band, odd, "edge") if is_odd else band)
    return out


@bare_kernel
def _lay_out(bits: Array, top: int, left: int, dropped: int, predict: bool, planes: Array) -> None:
    """Round a block, and if asked apply TIFF's floating-point predictor (Adobe's Technical Note 3).

    With that, a row's bytes go into four planes, the most significant first, and each is given as
    its difference from that of the cell before. Beyond ``bits``, the last row goes on, and further
    columns are 0.
    """
    depth = len(bits)
    length = planes.shape[2]
    cols = min(length // depth, bits.shape[2] - left)
    half = np.uint32((1 << dropped) >> 1)
    mask = np.uint32(0xFFFFFFFF >> dropped << dropped)
    words = scratch(depth + length, np.uint32)
    row = words[depth:]
    for n in range(cols * depth, length):
        row[n] = 0
    for i in range(len(planes)):
        for band in range(depth):
            source = bits[band, min(top + i, bits.shape[1] - 1), left:]
            for j in range(np.uint64(cols)):
                row[j * np.uint64(depth) + np.uint64(band)] = source[j]
        for n in range(length):
            is_number = np.uint32(row[n] & 0x7FFFFFFF) <= np.uint32(0x7F800000)
            row[n] = np.uint32(row[n] + half) & mask if is_number else np.uint32(0x7FC00000)
        if not predict:
            for n in range(4 * length):
                planes[i, n // length, n % length] = np.uint8(row[n >> 2] >> 8 * (n & 3))
            continue
        for band in range(depth):  # Each plane goes on from the end of the one before.
            words[band] = row[length - depth + band] >> 8
        for plane in range(4):
            out = planes[i, plane]
            shift = np.uint32(24 - 8 * plane)
            for n in range(length):
                out[n] = np.uint8(row[n] >> shift) - np.uint8(words[n] >> shift)


@bare_kernel
def _restore(planes: Array, first: int, bits: Array) -> None:
    """Undo the predictor, for the bands from ``first`` on."""
    count, rows, cols = bits.shape
    depth = planes.shape[1] // (4 * cols)
    for i in range(rows):
        source = planes[i]
        for band in range(count):
            out = bits[band, i]
            byte = np.uint8(0)
            at = np.uint64(first + band)
            for _ in range(4):
                for j in range(cols):
                    byte = np.uint8(byte + source[at])
                    out[j] = out[j] << 8 | byte
                    at += np.uint64(depth)


# A raster whose packed parts wait in files, to be read back or copied into a GeoTIFF.

#: Parts are indexed by the squares of this many cells a side that they touch.
_SQUARE = 512
_OPEN_FILES = 100


class BlockIndex(NamedTuple):
    """Where the blocks of a level are, each (stacks, rows, columns).

    ``file`` counts in `PackedRaster.files`. It is `EMPTY` for a block that no part touches, and
    `SHARED` for one that no part holds whole.
    """

    file: Array
    start: Array
    size: Array


EMPTY, SHARED = -1, -2


class PackedRaster:
    """Parts in any order. Cells that are in none have no data."""

    def __init__(self, layout: BlockLayout) -> None:
        self.layout = layout
        self.files: list[Path] = []
        self.samples: list[Array] = []
        self._parts: list[tuple[Part, int]] = []
        self._near: dict[tuple[int, int, int], list[int]] = defaultdict(list)

    def add(self, parts: Iterable[Part], file: Path, start: int, sample: Array) -> None:
        """Take up parts whose bytes are in ``file``, from ``start`` on."""
        if file not in self.files[-1:]:
            self.files.append(file)
        self.samples.append(sample)
        for part in parts:
            for square in squares(part.level, part.window):
                self._near[square].append(len(self._parts))
            self._parts.append((part._replace(edges=part.edges + start), len(self.files) - 1))

    def copy(self) -> "PackedRaster":
        """One that can be given more parts, while this stays as it is."""
        other = PackedRaster(self.layout)
        other.files, other.samples, other._parts = self.files[:], self.samples[:], self._parts[:]
        other._near.update((square, near[:]) for square, near in self._near.items())
        return other

    def has(self, level: int) -> bool:
        """Whether any part is of this level."""
        return any(part.level == level for part, _ in self._parts)

    def touches(self, level: int, window: Window) -> bool:
        """Whether any part is near a window."""
        return any(square in self._near for square in squares(level, window))

    def read(self, bands: range, window: Window, level: int = 0) -> Array:
        """(bands, rows, columns) of a window."""
        out = np.full((len(bands), *window.shape), np.nan, np.float32)
        near = {n for square in squares(level, window) for n in self._near.get(square, ())}
        with closing(OpenFiles(self.files)) as files:
            for part, file in map(self._parts.__getitem__, near):
                for n, stack, cut in self._blocks_in(part, bands, window):
                    block = files.read(file, part.edges[n], part.edges[n + 1] - part.edges[n])
                    both = cut.clipped(window)
                    first = max(bands.start, stack.start)
                    end = min(bands.stop, stack.stop)
                    wanted = range(first - stack.start, end - stack.start)
                    values = unpack(self.layout, block, cut.shape, wanted)[:, *both.within(cut)]
                    out[first - bands.start : end - bands.start, *both.within(window)] = values
        return out

    def index(self, level: int) -> BlockIndex:
        """Where each block of a level is, as a GeoTIFF would hold it."""
        layout = self.layout
        side = self.layout.side(level)
        shape = (layout.bands // layout.depth, *layout.window(level).coarsened(side).shape)
        index = BlockIndex(np.full(shape, EMPTY, np.int32), *np.zeros((2, *shape), np.int64))
        for part, file in self._parts:
            if part.level != level:
                continue
            blocks = part.window.coarsened(side)
            stacks = layout.stacks(part.bands)
            first = part.bands.start // layout.depth
            at = np.s_[first : first + len(stacks), blocks[0] : blocks[1], blocks[2] : blocks[3]]
            sizes = [len(stacks[0]) * cut.size for cut in layout.cuts(level, part.window)]
            whole = np.reshape(sizes, blocks.shape) == layout.depth * side * side
            index.file[at] = np.where(whole, file, SHARED)
            index.start[at] = part.edges[:-1].reshape(-1, *blocks.shape)
            index.size[at] = np.diff(part.edges).reshape(-1, *blocks.shape)
        return index

    def _blocks_in(
        self, part: Part, bands: range, window: Window
    ) -> Iterator[tuple[int, range, Window]]:
        """The number, the bands and the cells of each of a part's blocks that has any of these."""
        if part.bands.start >= bands.stop or bands.start >= part.bands.stop:
            return
        cuts = self.layout.cuts(part.level, part.window)
        inside = [(n, cut) for n, cut in enumerate(cuts) if cut.clipped(window).size]
        for k, stack in enumerate(self.layout.stacks(part.bands)):
            if stack.start < bands.stop and bands.start < stack.stop:
                yield from ((k * len(cuts) + n, stack, cut) for n, cut in inside)


class OpenFiles:
    """Reads stretches of some files, and keeps the last few open."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths
        self._open: dict[int, BinaryIO] = {}

    def read(self, number: int, start: int, size: int) -> bytes:
        if number not in self._open:
            if len(self._open) == _OPEN_FILES:
                self.close()
            self._open[number] = self._paths[number].open("rb")
        self._open[number].seek(start)
        if len(data := self._open[number].read(size)) < size:
            raise OSError(None, "it has been cut short", str(self._paths[number]))
        return data

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


def squares(level: int, window: Window) -> Iterable[tuple[int, int, int]]:
    """The keys under which to look for what lies in a window."""
    top, bottom, left, right = window.coarsened(_SQUARE)
    return product([level], range(top, bottom), range(left, right))


# Packs what a raster still lacks: overviews, and blocks that several parts share or none has.

#: (bands, rows, columns) of some bands in a window.
Read = Callable[[range, Window], Array]
#: A thread packs up to so many cells a side, and so many bands that do not share a block.
_SIDE, _BANDS = 256, 24


def completed(
    raster: PackedRaster, read: Read, draft: Path, threads: int
) -> tuple[PackedRaster, list[BlockIndex]]:
    """A copy with every block of every level, and where they are. New ones go into ``draft``.

    ``read`` gives the values, if the raster has none yet.
    """
    raster, layout, levels = raster.copy(), raster.layout, []
    with ThreadPoolExecutor(threads) as pool, draft.open("wb") as file:

        def add(level: int, source: Read, chunks: Iterable[tuple[range, Window]]) -> None:
            def packed(chunk: tuple[range, Window]) -> Packed:
                bands, window = chunk
                return pack(layout, range(level, level + 1), window, bands.start, source(*chunk))

            chunks = iter(chunks)
            while batch := list(pool.map(packed, islice(chunks, 4 * threads))):
                for _, parts, data, sample in batch:
                    start = file.tell()
                    file.writelines(data)
                    file.flush()
                    raster.add(parts, draft, start, sample)

        for level in range(layout.levels):
            if not raster.has(level):
                windows = layout.window(level).squares(_SIDE)
                if level:
                    windows = [w for w in windows if raster.touches(level - 1, w.refined(2))]
                    read = partial(_halved, raster, level - 1)
                add(level, read, product(_stacks(layout), windows))
            sampled = len(raster.samples)
            shared = _blocks(layout, level, raster.index(level).file == SHARED)
            add(level, partial(raster.read, level=level), shared)
            del raster.samples[sampled:]
            index = raster.index(level)
            if (empty := index.file == EMPTY).any():  # One block of nodata serves them all.
                block = Window(0, layout.side(level), 0, layout.side(level))
                nothing = np.full((layout.depth, *block.shape), np.nan, np.float32)
                data = pack(layout, range(level, level + 1), block, 0, nothing).data[0]
                raster.files.append(draft)
                index.file[empty], index.start[empty] = len(raster.files) - 1, file.tell()
                index.size[empty] = file.write(data)
            levels.append(index)
    return raster, levels


def _stacks(layout: BlockLayout) -> list[range]:
    bands = range(layout.bands)
    depth = layout.depth if layout.depth > 1 else _BANDS
    return [bands[first : first + depth] for first in bands[::depth]]


def _blocks(layout: BlockLayout, level: int, chosen: Array) -> Iterator[tuple[range, Window]]:
    """The bands and the cells of the blocks that are ``chosen`` (stacks, rows, columns)."""
    for row, col in np.argwhere(chosen.any(axis=0)).tolist():
        block = Window(row, row + 1, col, col + 1).refined(layout.side(level))
        yield from ((bands, block.clipped(layout.window(level))) for bands in _stacks(layout))


def _halved(raster: PackedRaster, level: int, bands: range, window: Window) -> Array:
    """A window of the level after ``level``."""
    finer = window.refined(2).clipped(raster.layout.window(level))
    return overview(raster.read(bands, finer, level), raster.layout.cyclic)
