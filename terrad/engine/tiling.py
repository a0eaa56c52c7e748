"""Cutting the output into tiles."""

from itertools import pairwise

import numpy as np

from terrad.terrain.grid import BLOCK, Grid, Window

_TILE_CELLS = 512
#: One sun position and one north serve a tile, so on the ground it should be this narrow [m].
_TILE_METRES = 40_000.0
#: Small tiles are slow, so coarse DEMs get this many cells a side, within the widest tile [m].
_EFFICIENT_CELLS = 128
_WIDEST_TILE = 250_000.0
_MIN_TILE = 8


def tile_windows(window: Window, grid: Grid, size: int | None) -> list[Window]:
    """Tiles of equal size, as near as may be, with sides of at most ``size`` cells.

    They are aligned with the result's blocks, unless they are smaller or ``size`` is no
    multiple of those.
    """
    aligned = size is None or size % BLOCK == 0
    if size is not None:
        sides = (size, size)
    else:
        latitude = np.abs(grid.outline(window)[1]).max()
        # Towards the poles north turns faster, which counts like larger cells.
        cells = np.array(grid.spacing) * np.clip(np.tan(np.radians(latitude)), 1, 8)
        wanted = np.clip(_TILE_METRES / cells, _EFFICIENT_CELLS, _TILE_CELLS)
        down, across = (int(max(n, _MIN_TILE)) for n in np.minimum(wanted, _WIDEST_TILE / cells))
        sides = (down, across)
    rows, cols = (
        _edges(start, stop, side, aligned)
        for (start, stop), side in zip((window[:2], window[2:]), sides, strict=True)
    )
    return [Window(*down, *across) for down in pairwise(rows) for across in pairwise(cols)]


def _edges(start: int, stop: int, side: int, aligned: bool) -> list[int]:
    """Edges that are at most ``side`` apart."""
    length = stop - start
    if not (aligned and BLOCK <= side < length):
        return [*np.linspace(start, stop, -(-length // side) + 1).round().astype(int).tolist()]
    # Pairs of blocks give whole blocks of the second overview too.
    side = side // BLOCK * BLOCK
    unit, count = BLOCK if side % (2 * BLOCK) else 2 * BLOCK, -(-length // side)
    even = np.rint(np.arange(count) * length / count / unit)
    earliest = np.ceil((length - side * np.arange(count, 0, -1)) / unit)
    return [*(start + unit * np.maximum(even, earliest).astype(int)).tolist(), stop]
