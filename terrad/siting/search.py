"""From suitable cells to sites: whole patches, or their best plant-sized parts."""

import heapq

import numba
import numpy as np
from scipy import ndimage

from terrad.core.arrays import Array
from terrad.siting.land import Land

#: What a plant's square loses of its mean yield, as a starting place, if none of it is suitable.
_SPRAWL = 0.04
#: An area this close to the one asked for is enough: a UTM hectare is not quite a true one.
_ENOUGH = 0.995


def too_small(suitable: Array, land: Land, least: float) -> Array:
    """The cells of patches under ``least`` m². Cells that share a side are one patch."""
    labels, _ = ndimage.label(suitable)
    return suitable & (np.bincount(labels.ravel(), land.areas.ravel()) < least * _ENOUGH)[labels]


def best_patches(suitable: Array, yields: Array, land: Land, most: int) -> tuple[list[Array], int]:
    """The flat indices of the ``most`` patches of highest mean yield, and the number of all."""
    labels, count = ndimage.label(suitable)
    cells = np.flatnonzero(suitable)
    patch, areas = labels.ravel()[cells] - 1, land.areas.ravel()[cells]
    mean = np.bincount(patch, areas * yields.ravel()[cells]) / np.bincount(patch, areas)
    cells = cells[np.argsort(patch, kind="stable")]
    edges = np.append(0, np.cumsum(np.bincount(patch)))
    return [cells[edges[i] : edges[i + 1]] for i in np.argsort(-mean, kind="stable")[:most]], count


def best_plants(
    suitable: Array, yields: Array, land: Land, area: float, least: float, most: int
) -> list[Array]:
    """The flat indices of up to ``most`` plants of ``area`` m², or failing that of ``least``.

    Each starts where a square of its size yields most, and grows from there as squarely as the
    suitable land allows. The next is chosen from what is left.
    """
    free = suitable.copy()
    sides = np.sqrt(area) / np.array(land.spacing)
    size = np.clip(np.rint(sides), 1, 2 * np.array(land.shape)).astype(int)
    promise = _promise(free, yields, size)
    # With the best of each row at hand, a plant costs its own surroundings, not the whole grid.
    row_best = promise.max(axis=1)
    plants: list[Array] = []
    while len(plants) < most and row_best.max() > -np.inf:
        row = int(row_best.argmax())
        col = int(promise[row].argmax())
        cells = _grow(free, land.areas, row, col, *land.spacing, area * (1 - 1e-6))
        if land.areas.ravel()[cells].sum() >= least * _ENOUGH:
            plants.append(cells)
        places = np.unravel_index(cells, land.shape)
        changed, needed = (
            tuple(
                slice(max(p.min() - reach * s, 0), p.max() + reach * s + 1)
                for p, s in zip(places, size // 2 + 1, strict=True)
            )
            for reach in (1, 2)
        )
        part = tuple(
            slice(c.start - n.start, c.stop - n.start) for c, n in zip(changed, needed, strict=True)
        )
        promise[changed] = _promise(free[needed], yields[needed], size)[part]
        row_best[changed[0]] = promise[changed[0]].max(axis=1)
    return plants


def _promise(free: Array, yields: Array, size: Array) -> Array:
    """The mean yield of the free cells in a square around each, lowered where they are few."""
    share, total = (
        ndimage.uniform_filter(values, size.tolist(), np.float32, mode="constant")
        for values in (free, np.where(free, yields, 0))
    )
    mean = total / np.maximum(share, 1e-9)
    return np.where(free, mean * (1 - _SPRAWL * (1 - share)), -np.inf)


@numba.njit(cache=True)
def _grow(
    free: Array, areas: Array, row: int, col: int, down: float, along: float, wanted: float
) -> Array:
    """Take free cells that join the one at ``row``, ``col``, nearest first, up to an area."""
    height, width = free.shape
    waiting = [(0.0, row, col)]
    taken = []
    while waiting and wanted > 0:
        _, r, c = heapq.heappop(waiting)
        if not free[r, c]:
            continue
        free[r, c] = False
        taken.append(r * width + c)
        wanted -= areas[r, c]
        for i, j in ((r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1)):
            if 0 <= i < height and 0 <= j < width and free[i, j]:
                # A square of an even number of cells has its extra row and column before it.
                y, x = abs(i - row + 0.25) * down, abs(j - col + 0.25) * along
                heapq.heappush(waiting, (max(x, y) + 1e-4 * min(x, y), i, j))
    return np.array(taken)
