"""Finished tiles, kept in memory or in a folder from which a stopped run resumes."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.terrain.grid import Window

#: The version of the folder's layout. Tiles of another version are computed again.
FORMAT_VERSION = 1
#: Pieces are indexed by the blocks of this many cells a side that they touch.
_BLOCK = 512


class Piece(NamedTuple):
    """One task's share of the result: a window of the DEM, from the period ``first`` on."""

    window: Window
    first: int

    @property
    def name(self) -> str:
        return f"{self.window.top}_{self.window.left}_{self.first}"


class Store:
    """Layers over a window of the DEM, put in piece by piece and read back in any window.

    Attributes
    ----------
    bands : the number of bands of each layer so far.
    discarded : whether the folder held tiles of other inputs or settings.
    """

    def __init__(self, window: Window, folder: Path | None = None, fingerprint: str = "") -> None:
        self.window = window
        self.bands: dict[str, int] = {}
        self.discarded = False
        self._folder = folder
        self._pieces: dict[tuple[str, int, int], dict[Piece, int]] = {}
        self._arrays: dict[tuple[Piece, str], Array] = {}
        if folder is not None:
            mark = folder / f"v{FORMAT_VERSION}-{fingerprint}"
            if not mark.exists():
                self.discarded = any(folder.glob("*.json"))
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                mark.touch()

    def resume(self, piece: Piece) -> bool:
        """Take up a piece that an earlier run finished, if there is one and it is whole."""
        if self._folder is None:
            return False
        try:
            bands = json.loads((self._folder / f"{piece.name}.json").read_text())
            for layer in bands:
                self._load(piece, layer)
        except (OSError, ValueError, EOFError):
            return False
        self._index(piece, bands)
        return True

    def put(self, piece: Piece, layers: Mapping[str, Array]) -> None:
        """Keep a piece's layers, each (bands, rows, columns)."""
        bands = {layer: len(values) for layer, values in layers.items()}
        for layer, values in layers.items():
            if self._folder is None:
                self._arrays[piece, layer] = values
            else:
                _save(self._folder / f"{piece.name}_{layer}.npy", values)
        if self._folder is not None:
            (self._folder / f"{piece.name}.json").write_text(json.dumps(bands))
        self._index(piece, bands)

    def read(self, layer: str, bands: range | None = None, window: Window | None = None) -> Array:
        """(bands, rows, columns) of a window that counts from the store's own corner."""
        bands = range(self.bands[layer]) if bands is None else bands
        part = self.window if window is None else window.moved(self.window)
        out = np.full((len(bands), *part.shape), np.nan, np.float32)
        near: dict[Piece, int] = {}
        for block in _blocks(part):
            near.update(self._pieces.get((layer, *block), {}))
        for piece, count in near.items():
            start, stop = max(bands.start, piece.first), min(bands.stop, piece.first + count)
            if start < stop and (both := piece.window.clipped(part)).size:
                values = self._load(piece, layer)[start - piece.first : stop - piece.first]
                out[start - bands.start : stop - bands.start, *both.within(part)] = values[
                    :, *both.within(piece.window)
                ]
        return out

    def _load(self, piece: Piece, layer: str) -> Array:
        if self._folder is None:
            return self._arrays[piece, layer]
        return np.load(self._folder / f"{piece.name}_{layer}.npy", mmap_mode="r")

    def _index(self, piece: Piece, bands: Mapping[str, int]) -> None:
        for layer, count in bands.items():
            for block in _blocks(piece.window):
                self._pieces.setdefault((layer, *block), {})[piece] = count
            self.bands[layer] = max(self.bands.get(layer, 0), piece.first + count)


def _blocks(window: Window) -> Iterable[tuple[int, int]]:
    top, bottom, left, right = window.coarsened(_BLOCK)
    return product(range(top, bottom), range(left, right))


def _save(path: Path, values: Array) -> None:
    """As `numpy.save`, which can lose the last bytes to a full disk without saying so."""
    values = np.ascontiguousarray(values)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
        file.write(values.data)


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
