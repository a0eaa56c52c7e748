"""Bands in compressed chunks, a file for each: the layout of an array in Zarr's format 2.

Whoever computes a part of the bands can compress it. NetCDF takes the same chunks as they are.
"""

import os
import zlib
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib  # Five times as fast as zlib.
from isal.igzip_lib import IsalError

from terrad.core.arrays import Array
from terrad.terrain.grid import BLOCK, Window

#: Results keep so many of their 23 bits of mantissa, and stay within 0.0062 %.
KEPT_BITS = 13
#: Where a chunk lies among the others: by its bands, its rows and its columns.
Key = tuple[int, ...]
Slices = tuple[slice, ...]


class Patch(NamedTuple):
    """A whole chunk's bytes; or values, and the ``part`` of a chunk that they fill."""

    key: Key
    content: Any
    part: Slices | None = None


class Chunking(NamedTuple):
    """How bands (bands, rows, columns) are cut and compressed.

    Attributes
    ----------
    depth : the bands in a chunk.
    codec : ``lz4`` or ``zstd``, through Blosc; ``deflate``; ``shuffled``, which is Deflate after
        HDF5's shuffle; or ``none``.
    exact : whether values keep all their bits.
    """

    shape: tuple[int, int, int]
    depth: int
    codec: str
    exact: bool

    @property
    def chunk(self) -> tuple[int, ...]:
        """The shape of a chunk. Those at the ends are filled up with NaN."""
        return tuple(map(min, self.shape, (self.depth, BLOCK, BLOCK)))

    @property
    def compressor(self) -> Any:
        """As numcodecs has it, or None."""
        from numcodecs import Blosc, Zlib, blosc

        blosc.use_threads = False  # As Zarr has it. Chunks are too small for them.
        if self.codec in ("lz4", "zstd"):
            return Blosc(self.codec, 1, Blosc.SHUFFLE)
        return None if self.codec == "none" else Zlib(1)

    def encode(self, values: Array) -> bytes:
        values = np.ascontiguousarray(values if self.exact else rounded(values), "<f4")
        if self.codec == "shuffled":
            return isal_zlib.compress(values.view(np.uint8).reshape(-1, 4).T.tobytes(), 1)
        return values.tobytes() if self.codec == "none" else self.compressor.encode(values)

    def decode(self, content: bytes) -> Array:
        is_blosc = self.codec in ("lz4", "zstd")
        if is_blosc and int.from_bytes(content[12:16], "little") != len(content):
            raise ValueError("it has been cut short")  # Blosc would read on past its end.
        if self.codec == "shuffled":
            planes = np.frombuffer(isal_zlib.decompress(content), np.uint8).reshape(4, -1)
            octets: Any = np.stack(list(planes), axis=1)
        else:
            octets = content if self.codec == "none" else self.compressor.decode(content)
        return np.frombuffer(octets, "<f4").reshape(self.chunk)

    def overlaps(self, bands: range, window: Window) -> Iterator[tuple[Key, Slices, Slices]]:
        """Each chunk that has any of some bands in a window: that part of it, and of them."""
        axes = []
        ends = (bands.start, bands.stop), window[:2], window[2:]
        for (start, stop), size in zip(ends, self.chunk, strict=True):
            axis = []
            for n in range(start // size, -(-stop // size)):
                low, high = max(start, n * size), min(stop, (n + 1) * size)
                axis.append(
                    (n, slice(low - n * size, high - n * size), slice(low - start, high - start))
                )
            axes.append(axis)
        for each in product(*axes):
            key, in_chunk, in_them = zip(*each, strict=True)
            yield key, in_chunk, in_them

    def cut(self, first: int, window: Window, values: Any) -> list[Patch]:
        """``values`` fill a window from the band ``first`` on."""
        patches = []
        for key, part, own in self.overlaps(range(first, first + len(values)), window):
            some = values[own]
            whole = np.minimum(self.chunk, np.subtract(self.shape, np.multiply(key, self.chunk)))
            if some.shape != tuple(whole):
                patches.append(Patch(key, some, part))
                continue
            if some.shape != self.chunk:
                missing = [(0, n) for n in np.subtract(self.chunk, some.shape)]
                some = np.pad(some, missing, constant_values=np.nan)
            patches.append(Patch(key, self.encode(some)))
        return patches


class ChunkedBands:
    """The chunks in a folder. One that has no file has no data."""

    def __init__(self, folder: Path, chunking: Chunking) -> None:
        self.folder, self.chunking, self.shape = folder, chunking, chunking.shape
        folder.mkdir(exist_ok=True)

    def put(self, patches: list[Patch]) -> None:
        """A chunk that others share is replaced in one step, so that a kill harms none."""
        for key, content, part in patches:
            if part is None:
                self._path(key).write_bytes(content)
                continue
            values = np.array(self._values(key))
            values[part] = content
            draft = self.folder / "draft"
            draft.write_bytes(self.chunking.encode(values))
            os.replace(draft, self._path(key))  # noqa: PTH105

    def read(self, bands: range, window: Window) -> Array:
        """(bands, rows, columns) of a window."""
        out = np.empty((len(bands), *window.shape), np.float32)
        for key, part, own in self.chunking.overlaps(bands, window):
            out[own] = self._values(key)[part]
        return out

    def has(self, bands: range, window: Window) -> bool:
        """Whether the chunks of some bands in a window are there. Damaged ones are removed."""
        is_whole = True
        for key, _, _ in self.chunking.overlaps(bands, window):
            try:
                self.chunking.decode(self._path(key).read_bytes())
            except (OSError, ValueError, RuntimeError, zlib.error, IsalError):  # type: ignore[misc]
                self._path(key).unlink(missing_ok=True)
                is_whole = False
        return is_whole

    def contents(self) -> Iterator[tuple[Key, bytes]]:
        """Each chunk that has a file, in order."""
        bands, rows, cols = self.shape
        for key, _, _ in self.chunking.overlaps(range(bands), Window(0, rows, 0, cols)):
            if (path := self._path(key)).exists():
                yield key, path.read_bytes()

    def _path(self, key: Key) -> Path:
        return self.folder / ".".join(map(str, key))

    def _values(self, key: Key) -> Array:
        if not (path := self._path(key)).exists():
            return np.broadcast_to(np.float32(np.nan), self.chunking.chunk)
        return self.chunking.decode(path.read_bytes())


def rounded(values: Array, bits: int = KEPT_BITS) -> Array:
    """A copy with so many bits of mantissa, which compresses to half the size."""
    dropped = 23 - bits
    values = np.asarray(values, np.float32)
    words = np.add(values.view(np.uint32), np.uint32(1 << dropped >> 1), order="C")
    words &= np.uint32(0xFFFFFFFF >> dropped << dropped)
    found = words.view(np.float32)
    if np.isnan(values.max(initial=0)):
        np.copyto(found, np.float32(np.nan), where=np.isnan(values))
    return found
