"""A raster and its overviews as the compressed blocks of a TIFF."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import zstandard
from isal import isal_zlib

from terrad.core.arrays import Array, lazy
from terrad.core.jit import kernel
from terrad.io.output.chunks import KEPT_BITS, rounded
from terrad.io.output.tile_store import DEPTH
from terrad.terrain.grid import BLOCK, Window
from terrad.terrain.relief import halve, padded

#: (bands, rows, columns) of some bands in a window.
Read = Callable[[range, Window], Array]
#: How GDAL names each compression. Some programs do not read the predictor, so Deflate has none.
CREATION_OPTIONS: dict[str, dict[str, Any]] = {
    "zstd": {"compress": "zstd", "predictor": 3},
    "deflate": {"compress": "deflate"},
    "none": {},
}
#: Radiation repeats no long pattern, so a short search packs it as well, in half the time.
_ZSTD = zstandard.ZstdCompressionParameters.from_level(1, hash_log=8, min_match=7)
#: Deeper stacks have each band in blocks of its own, so that one is read without the rest.
_MAX_INTERLEAVED = 48
_SMALLEST_OVERVIEW, _MAX_OVERVIEWS = 512, 7
#: So many cells a side are read at a time.
_SQUARE = 2 * BLOCK
#: Colours are scaled by a sample of about so many values.
_SAMPLE = 200_000


@dataclass(frozen=True)
class BlockFormat:
    """How a raster of some ``shape`` and number of ``bands`` is cut into blocks and compressed.

    Attributes
    ----------
    compress : a key of `CREATION_OPTIONS`.
    exact : whether values keep all their bits.
    cyclic : whether they are angles, of which an overview picks one in place of a mean.
    """

    shape: tuple[int, int]
    bands: int
    compress: str
    exact: bool
    cyclic: bool

    @lazy
    def levels(self) -> list[Window]:
        """The cells of the raster, and then of each overview."""
        halvings = int(np.ceil(np.log2(max(max(self.shape) / _SMALLEST_OVERVIEW, 1))))
        whole = Window(0, self.shape[0], 0, self.shape[1])
        return [whole.coarsened(1 << level) for level in range(1 + min(halvings, _MAX_OVERVIEWS))]

    @lazy
    def side(self) -> int:
        """Of a block, in cells."""
        return min(BLOCK, -(-max(self.shape) // 16) * 16)

    @property
    def is_interleaved(self) -> bool:
        """Whether each block has all bands."""
        return self.bands <= _MAX_INTERLEAVED

    def encode(self, values: Array, level: int) -> list[bytes]:
        """The block or blocks that hold ``values`` (bands, rows, columns)."""
        if values.shape[1:] != (self.side, self.side):
            values = padded(values, 0, self.side - values.shape[1], 0, self.side - values.shape[2])
        # (blocks, rows, columns, bands in a block)
        values = values.transpose(1, 2, 0)[None] if self.is_interleaved else values[..., None]
        if not self.exact:
            values = rounded(values, KEPT_BITS - (level > 0))
        values = np.ascontiguousarray(values, "<f4")
        if self.compress == "zstd":
            compressor = zstandard.ZstdCompressor(compression_params=_ZSTD)
            return [compressor.compress(block.data) for block in _predicted(values)]
        if self.compress == "deflate":
            return [isal_zlib.compress(block.tobytes(), 1) for block in values]
        return [block.tobytes() for block in values]

    def halved(self, values: Array) -> Array:
        """The next overview of ``values`` (bands, rows, columns)."""
        if self.cyclic:
            return values[:, ::2, ::2]
        if any(odd := [size % 2 for size in values.shape[1:]]):
            values = padded(values, 0, odd[0], 0, odd[1])
        return halve(values)


def _predicted(values: Array) -> Array:
    """TIFF's floating-point predictor, for (blocks, rows, columns, bands).

    A row has the highest byte of all its values first, then the next, and so on. Each byte is then
    replaced by its difference from that of the cell before.
    """
    blocks, rows, columns, bands = values.shape
    octets = np.empty((blocks * rows, 4 * columns * bands), np.uint8)
    _predict(values.view(np.uint32).reshape(len(octets), -1), bands, octets)
    return octets.reshape(blocks, -1)


@kernel
def _predict(words: Array, bands: int, out: Array) -> None:
    """`_predicted`, for rows of ``words``."""
    count = words.shape[1]
    planes = np.zeros(bands + 4 * count, np.uint8)
    octets = planes[bands:]
    for row in range(len(words)):
        values, differences = words[row], out[row]
        for k in range(4):
            plane, shift = octets[k * count :], np.uint32(24 - 8 * k)
            for n in range(count):
                plane[n] = values[n] >> shift
        for n in range(len(octets)):
            differences[n] = octets[n] - planes[n]


class Draft:
    """All blocks of a raster in a scratch file, in the order in which they are made.

    Attributes
    ----------
    sizes : for each level, the bytes of each block, as (1 or bands, rows, columns).
    """

    def __init__(self, form: BlockFormat, file: IO[bytes]) -> None:
        self.form, self._file = form, file
        planes = 1 if form.is_interleaved else form.bands
        shapes = [(planes, *level.coarsened(form.side).shape) for level in form.levels]
        self.sizes = [np.zeros(shape, np.int64) for shape in shapes]
        self._starts = [np.zeros(shape, np.int64) for shape in shapes]

    @property
    def size(self) -> int:
        """The bytes of all blocks."""
        return sum(int(sizes.sum()) for sizes in self.sizes)

    def fill(self, read: Read, threads: int) -> Array:
        """Read, compress and keep every block, and return a sample of the values."""
        form, samples = self.form, []
        every = max(1, round(np.sqrt(form.levels[0].size * form.bands / _SAMPLE)))
        waiting: deque[tuple[int, int, Window, Future[list[bytes]]]] = deque()

        def square(level: int, bands: range, window: Window) -> Array:
            """Its values. Those of an overview come from the four squares below it."""
            if level == 0:
                values = read(bands, window)
                top, left = -window.top % every, -window.left % every
                samples.append(values[:, top::every, left::every].flatten())
            else:
                values = np.empty((len(bands), *window.shape), np.float32)
                for part in window.refined(2).clipped(form.levels[level - 1]).squares(_SQUARE):
                    finer = square(level - 1, bands, part)
                    values[:, *part.coarsened(2).within(window)] = form.halved(finer)
            for block in window.squares(form.side):
                task = pool.submit(form.encode, values[:, *block.within(window)], level)
                waiting.append((level, bands.start, block, task))
            while len(waiting) > 4 * threads:
                self._keep(*waiting.popleft())
            return values

        depth, coarsest = form.bands if form.is_interleaved else DEPTH, len(form.levels) - 1
        with ThreadPoolExecutor(threads, "terrad") as pool:
            for first in range(0, form.bands, depth):
                for window in form.levels[coarsest].squares(_SQUARE):
                    square(coarsest, range(form.bands)[first : first + depth], window)
            for last in waiting:
                self._keep(*last)
        return np.concatenate(samples)

    def _keep(self, level: int, band: int, cells: Window, task: Future[list[bytes]]) -> None:
        row, col = cells.top // self.form.side, cells.left // self.form.side
        for plane, block in enumerate(task.result(), band):
            self._starts[level][plane, row, col] = self._file.tell()
            self.sizes[level][plane, row, col] = self._file.write(block)

    def blocks(self, level: int) -> Iterator[bytes]:
        """Those of a level in TIFF's order: band by band, and row by row."""
        starts, sizes = self._starts[level].ravel().tolist(), self.sizes[level].ravel().tolist()
        for start, size in zip(starts, sizes, strict=True):
            self._file.seek(start)
            yield self._file.read(size)
