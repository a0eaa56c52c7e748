"""Finished tiles, kept in memory or in a folder from which a stopped run resumes."""

import hashlib
import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.looks import look_of
from terrad.io.output.blocks import BlockLayout, Packed, PackedRaster, Part, pack, squares
from terrad.terrain.grid import Window


class Piece(NamedTuple):
    """One task's share of the result: a window of the DEM, from the period ``first`` on."""

    window: Window
    first: int

    @property
    def name(self) -> str:
        return f"{self.window.top}_{self.window.left}_{self.first}"


class Packing(NamedTuple):
    """How a worker packs its pieces for the folder.

    Attributes
    ----------
    window : that of the whole result.
    edges : the first period of each piece of a tile, and the number of periods.
    static : the layers that have one band, whatever the periods.
    published : those that become GeoTIFFs as they are. They are rounded, and get overviews.
    summed : those whose total is wanted. It is kept as `total_of`, with a band for each piece.
    levels : the raster and those of its overviews that each piece makes of itself.
    compress : the GeoTIFFs' compression.
    """

    window: Window
    edges: list[int]
    static: tuple[str, ...]
    published: tuple[str, ...]
    summed: tuple[str, ...]
    levels: int
    compress: str

    def __call__(self, piece: Piece, layers: Mapping[str, Array]) -> dict[str, Packed]:
        """Layers (bands, rows, columns) as `Store.put` takes them."""
        window = piece.window.relative_to(self.window)
        pieces = len(self.edges) - 1
        packed = {}

        def add(name: str, values: Array, first: int, layout: BlockLayout) -> None:
            levels = range(1)
            if layout.is_final:
                layout = layout._replace(compress=self.compress)
                levels = range(min(self.levels, layout.levels))
            packed[name] = pack(layout, levels, window, first, values)

        for name, values in layers.items():
            bands = len(values) if pieces == 1 or name in self.static else self.edges[-1]
            layout = layout_of(name, self.window.shape, bands, exact=name not in self.published)
            add(name, values, piece.first, layout)
            if name in self.summed:
                total = values.sum(axis=0, keepdims=True)
                layout = layout_of(name, self.window.shape, pieces, exact=pieces > 1)
                add(total_of(name), total, self.edges.index(piece.first), layout)
        return packed


def total_of(layer: str) -> str:
    """The layer whose bands add up to the sum of this one's."""
    return f"{layer}_total"


def layout_of(layer: str, shape: tuple[int, int], bands: int, exact: bool = False) -> BlockLayout:
    """Angles that wrap around are never rounded, which could make a whole turn of them."""
    cyclic = look_of(layer).cyclic
    return BlockLayout(shape, bands, exact or cyclic, cyclic)


class _HeldRaster:
    """A layer's pieces in memory."""

    def __init__(self) -> None:
        self._near: dict[tuple[int, int, int], dict[Piece, Array]] = defaultdict(dict)

    def add(self, piece: Piece, values: Array) -> None:
        for square in squares(0, piece.window):
            self._near[square][piece] = values

    def read(self, bands: range, window: Window) -> Array:
        out = np.full((len(bands), *window.shape), np.nan, np.float32)
        near: dict[Piece, Array] = {}
        for square in squares(0, window):
            near.update(self._near.get(square, {}))
        for (own, first), values in near.items():
            start = max(bands.start, first)
            stop = min(bands.stop, first + len(values))
            if start < stop and (both := own.clipped(window)).size:
                out[start - bands.start : stop - bands.start, *both.within(window)] = values[
                    start - first : stop - first, *both.within(own)
                ]
        return out


class Store:
    """Layers over a window of the DEM, put in piece by piece and read back in any window.

    In a folder, a piece is ``NAME.bin`` with each layer's sample and blocks, and ``NAME.json``,
    which is written last and says where they are. The folder is scratch: one with another
    ``fingerprint``, as that of another release has, is started afresh.

    Attributes
    ----------
    bands : the number of bands of each layer so far.
    packed : the layers that are in the folder.
    discarded : whether the folder held tiles of other inputs or settings.
    """

    def __init__(self, window: Window, folder: Path | None = None, fingerprint: str = "") -> None:
        self.window = window
        self.bands: dict[str, int] = {}
        self.packed: dict[str, PackedRaster] = {}
        self.discarded = False
        self._folder = folder
        self._held: dict[str, _HeldRaster] = defaultdict(_HeldRaster)
        if folder is not None:
            mark = folder / fingerprint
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
            contents = json.loads((self._folder / f"{piece.name}.json").read_text())
            self._index(self._folder / f"{piece.name}.bin", contents)
        except (OSError, ValueError, EOFError):
            return False
        return True

    def put(self, piece: Piece, layers: Mapping[str, Any]) -> None:
        """Keep a piece's layers: arrays (bands, rows, columns), or for a folder its `Packing`'s."""
        if self._folder is None:
            own = Piece(piece.window.relative_to(self.window), piece.first)
            for layer, values in layers.items():
                self._held[layer].add(own, values)
                self.bands[layer] = max(self.bands.get(layer, 0), piece.first + len(values))
            return
        path, described = self._folder / f"{piece.name}.bin", {}
        with path.open("wb") as file:
            for layer, (layout, parts, data, sample) in layers.items():
                listed = [
                    (level, window, (bands.start, bands.stop), edges.tolist())
                    for level, window, bands, edges in parts
                ]
                described[layer] = layout, listed, file.tell(), len(sample)
                file.writelines([sample.astype("<f4").data, *data])
            contents = {"size": file.tell(), "layers": described}
        path.with_suffix(".json").write_text(json.dumps(contents))
        self._index(path, contents)

    def read(self, layer: str, bands: range | None = None, window: Window | None = None) -> Array:
        """(bands, rows, columns) of a window that counts from the store's own corner."""
        bands = range(self.bands[layer]) if bands is None else bands
        window = self.window.relative_to(self.window) if window is None else window
        return (self.packed.get(layer) or self._held[layer]).read(bands, window)

    def _index(self, path: Path, contents: Mapping[str, Any]) -> None:
        if path.stat().st_size != contents["size"]:
            raise EOFError
        for layer, ((shape, *layout), listed, start, count) in contents["layers"].items():
            if layer not in self.packed:
                self.packed[layer] = PackedRaster(BlockLayout(tuple(shape), *layout))
                self.bands[layer] = self.packed[layer].layout.bands
            parts = [Part(n, Window(*w), range(*b), np.array(edges)) for n, w, b, edges in listed]
            sample = np.fromfile(path, "<f4", count, offset=start)
            self.packed[layer].add(parts, path, start + sample.nbytes, sample)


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
