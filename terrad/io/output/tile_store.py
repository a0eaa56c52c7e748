"""Finished tiles, kept in memory or in a folder from which a stopped run resumes."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.looks import look_of
from terrad.io.output.chunks import ChunkedBands, Chunking, Patch
from terrad.terrain.grid import Window

#: The bands in a chunk.
DEPTH = 12


class Piece(NamedTuple):
    """One task's share of the result: a window of the DEM, from the band ``first`` on."""

    window: Window
    first: int

    @property
    def name(self) -> str:
        return f"{self.window.top}_{self.window.left}_{self.first}"


class Packed(NamedTuple):
    """A piece of one layer: the start and the end of its bands, and its chunks."""

    chunking: Chunking
    bands: tuple[int, int]
    patches: list[Patch]


class Packing(NamedTuple):
    """Where the pieces' layers belong, and how a worker packs them for the folder.

    Attributes
    ----------
    window : that of the whole result.
    edges : the first band of each piece of a tile, and the number of bands.
    static : the layers that have one band, whatever the periods.
    partial : those that have a band for each piece of a tile.
    published : those that go into the result as they are, and so are rounded.
    codec : that of the published layers' chunks.
    """

    window: Window
    edges: list[int]
    static: tuple[str, ...] = ()
    partial: tuple[str, ...] = ()
    published: tuple[str, ...] = ()
    codec: str = "lz4"

    def place(self, piece: Piece, name: str, count: int) -> tuple[int, tuple[int, int, int]]:
        """The first band of a piece's layer that has ``count``, and the shape of all its pieces."""
        pieces = len(self.edges) - 1
        if name in self.partial:
            return self.edges.index(piece.first), (pieces, *self.window.shape)
        bands = count if pieces == 1 or name in self.static else self.edges[-1]
        return piece.first, (bands, *self.window.shape)

    def __call__(self, piece: Piece, layers: Mapping[str, Array]) -> dict[str, Packed]:
        """Layers (bands, rows, columns) as `Store.put` takes them for a folder."""
        packed = {}
        for name, values in layers.items():
            first, shape = self.place(piece, name, len(values))
            chunking = Chunking(shape, 1 if name in self.partial else DEPTH, "lz4", exact=True)
            if name in self.published:
                chunking = final_chunking(name, shape, self.codec)
            patches = chunking.cut(first, piece.window.relative_to(self.window), values)
            packed[name] = Packed(chunking, (first, first + len(values)), patches)
        return packed


def final_chunking(layer: str, shape: tuple[int, int, int], codec: str) -> Chunking:
    """Angles that wrap around are never rounded, which could make a whole turn of them."""
    return Chunking(shape, DEPTH, codec, exact=look_of(layer).cyclic)


class Store:
    """Layers over a window of the DEM, put in piece by piece and read back in any window.

    In a folder, each layer has a folder of chunks. A piece's ``NAME.json`` is written after its
    chunks. The folder is scratch: one with another ``fingerprint``, as that of another release
    has, is started afresh.

    Attributes
    ----------
    layers : those so far, as arrays or as chunks.
    discarded : whether the folder held tiles of other inputs or settings.
    """

    def __init__(self, packing: Packing, folder: Path | None = None, fingerprint: str = "") -> None:
        self.packing, self.window, self.folder = packing, packing.window, folder
        self.layers: dict[str, Any] = {}
        self.discarded = False
        if folder is not None:
            mark = folder / fingerprint
            if not mark.exists():
                self.discarded = any(folder.glob("*.json"))
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                mark.touch()

    def resume(self, piece: Piece) -> bool:
        """Take up a piece that an earlier run finished, if there is one and it is whole."""
        if self.folder is None:
            return False
        mark, window = self.folder / f"{piece.name}.json", piece.window.relative_to(self.window)
        try:
            listed = json.loads(mark.read_text())
        except (OSError, ValueError):
            return False
        is_whole = [
            self._chunks(name, Chunking(tuple(shape), *rest)).has(range(*bands), window)
            for name, ((shape, *rest), bands) in listed.items()
        ]
        if not all(is_whole):
            mark.unlink()
        return all(is_whole)

    def put(self, piece: Piece, layers: Mapping[str, Any]) -> None:
        """Keep a piece's layers: arrays (bands, rows, columns), or for a folder its `Packing`'s."""
        if self.folder is not None:
            for name, (chunking, _, patches) in layers.items():
                self._chunks(name, chunking).put(patches)
            listed = {name: packed[:2] for name, packed in layers.items()}
            (self.folder / f"{piece.name}.json").write_text(json.dumps(listed))
            return
        for name, values in layers.items():
            first, shape = self.packing.place(piece, name, len(values))
            if name not in self.layers:
                self.layers[name] = np.full(shape, np.nan, np.float32)
            own = self.layers[name][first:, *piece.window.within(self.window)]
            for start in range(0, len(values), DEPTH):
                some = values[start : start + DEPTH]
                own[start : start + len(some)] = some

    def bands(self, layer: str) -> range:
        """All of a layer's."""
        return range(self.layers[layer].shape[0])

    def read(self, layer: str, bands: range | None = None, window: Window | None = None) -> Array:
        """(bands, rows, columns) of a window that counts from the store's own corner."""
        whole = self.window.relative_to(self.window)
        bands, window = self.bands(layer) if bands is None else bands, window or whole
        if self.folder is not None:
            return self.layers[layer].read(bands, window)
        return self.layers[layer][bands.start : bands.stop, *window.within(whole)].copy()

    def _chunks(self, name: str, chunking: Chunking) -> ChunkedBands:
        assert self.folder is not None
        if name not in self.layers:
            self.layers[name] = ChunkedBands(self.folder / name, chunking)
        return self.layers[name]


def fingerprint(files: Iterable[Path], contents: Iterable[Any]) -> str:
    """A digest that changes when any input file does, or any of the bytes and arrays."""
    digest = hashlib.sha256()
    for file in files:
        state = file.stat()
        digest.update(
            f"{file.resolve()!r} {state.st_size} {state.st_mtime_ns} {state.st_ctime_ns}".encode()
        )
    for content in contents:
        digest.update(content if isinstance(content, bytes) else content.tobytes())
    return digest.hexdigest()[:32]
