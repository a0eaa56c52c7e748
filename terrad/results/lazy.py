"""Stored layers as xarray variables that are read only where they are indexed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from terrad.core.arrays import Array
from terrad.terrain.grid import Window


class _StoredLayer(BackendArray):
    def __init__(self, read: Callable[[range, Window], Array], shape: tuple[int, ...]) -> None:
        self._read, self.shape, self.dtype = read, shape, np.dtype(np.float32)

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._values)

    def _values(self, key: tuple[Any, ...]) -> Array:
        """Bands that follow each other are read together, in the window around the cells."""
        chosen = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        bands, rows, cols = map(np.atleast_1d, [0, *chosen][-3:])
        out = np.empty((len(bands), len(rows), len(cols)), np.float32)
        if out.size:
            window = Window(
                int(rows.min()), int(rows.max()) + 1, int(cols.min()), int(cols.max()) + 1
            )
            is_whole = (
                all(isinstance(index, slice) for index in key[-2:]) and out[0].size == window.size
            )
            cells: Any = () if is_whole else np.ix_(rows - window.top, cols - window.left)
            breaks = (np.diff(bands) != 1) | (np.diff(bands // _at_once(window)) != 0)
            for run in np.split(np.arange(len(bands)), np.flatnonzero(breaks) + 1):
                values = self._read(range(bands[run[0]], bands[run[-1]] + 1), window)
                out[run[0] : run[-1] + 1] = values[:, *cells]
        return out.reshape([len(own) for own in chosen if own.ndim])


def _at_once(window: Window) -> int:
    """So many bands are whole chunks, and a few tens of megabytes."""
    return 48 * max(250_000 // window.size, 1)


def lazy_array(read: Callable[[range, Window], Array], shape: tuple[int, ...]) -> Any:
    """As `xarray.open_dataset` wraps a file's: it is kept once it is read whole, or written to."""
    lazy: Any = indexing.LazilyIndexedArray(_StoredLayer(read, shape))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
