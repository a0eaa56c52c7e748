"""From constraints to the cells that a plant may stand on, and from those to sites."""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage

from terrad.core.arrays import Array, Values
from terrad.siting.land import HECTARE, Land
from terrad.siting.ranking import Merit
from terrad.terrain.grid import Window

# Which cells a plant may stand on, and what each constraint took away.

#: Ground with less slope [deg] faces nowhere, and passes any range of aspects.
LEVEL = 3.0
#: The classes of cells. 0 is no data, and each constraint in turn follows the water.
SUITABLE, WATER, _LAST_CLASS = 1, 2, 255


class Removal(NamedTuple):
    """Hectares that a constraint took of what was left, and that fail it of all the land.

    The constraint has the name of its option, and its ``reason`` says what such land is.
    """

    constraint: str
    removed_ha: float
    failing_ha: float
    reason: str


@dataclass
class Screening:
    """Constraints applied in turn to the cells that are ``dry``.

    ``classes`` says of each cell that it is suitable or water, or which constraint removed it.
    """

    land: Land
    dry: Array
    water: Values = False
    water_name: str = "sea"
    suitable: Array = field(init=False)
    classes: Array = field(init=False)
    removals: list[Removal] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.suitable = self.dry.copy()
        self.classes = np.uint8(SUITABLE) * self.dry + np.uint8(WATER) * self.water

    def hectares(self, cells: Array) -> float:
        """The area of the cells that are true."""
        return float(self.land.areas.sum(where=cells, dtype=float)) / HECTARE

    def remove(self, constraint: str, reason: str, failing: Array) -> None:
        """Take away the cells that fail a constraint."""
        removed, alone = (self.hectares(failing & cells) for cells in (self.suitable, self.dry))
        self.removals.append(Removal(constraint, round(removed, 2), round(alone, 2), reason))
        self.classes[self.suitable & failing] = min(WATER + len(self.removals), _LAST_CLASS)
        self.suitable &= ~failing

    @property
    def legend(self) -> dict[int, str]:
        """What each class means."""
        names = ["suitable", self.water_name, *(removal.constraint for removal in self.removals)]
        if len(names) > _LAST_CLASS:
            names[_LAST_CLASS - 1 :] = ["later constraints"]
        return dict(enumerate(names, SUITABLE))

    def account(self) -> str:
        """One sentence that says where the land went."""
        taken = [
            f"{r.constraint} removed {hectares_text(r.removed_ha)}"
            for r in self.removals
            if r.removed_ha
        ]
        left = f"{hectares_text(self.hectares(self.suitable))} is suitable"
        return f"Of {hectares_text(self.hectares(self.dry))} of land, {'; '.join([*taken, left])}."


def hectares_text(area: float) -> str:
    """With three digits at least."""
    return f"{area:,.0f} ha" if area >= 100 else f"{area:.3g} ha"


def faces_away(slope: Array, aspect: Array, first: float, last: float) -> Array:
    """Slopes whose aspect is not in the range that runs clockwise from ``first`` to ``last``."""
    width = 360 if last - first == 360 else (last - first) % 360
    return (slope > LEVEL) & ((aspect - first) % 360 > width)


def narrow(cells: Array, land: Land, width: float) -> Array:
    """Those of ``cells`` that belong to no square of them ``width`` metres wide."""
    sides = np.ceil(width / np.array(land.spacing) - 0.01)
    size = tuple(np.clip(sides, 1, np.add(land.shape, 1)).astype(int).tolist())
    return cells & ~ndimage.grey_opening(cells, size, mode="constant")


# From suitable cells to sites: whole patches, or their best plant-sized parts.

#: What a plant's square loses of its mean merit, as a starting place, if none of it is suitable.
_SPRAWL = 0.04
#: An area this close to the one asked for is enough: a UTM hectare is not quite a true one.
_ENOUGH = 0.995


def too_small(suitable: Array, areas: Array, least: float) -> Array:
    """The cells of patches whose ``areas`` are under ``least`` m². A patch's cells share sides."""
    labels, _ = ndimage.label(suitable)
    return suitable & (np.bincount(labels.ravel(), areas.ravel()) < least * _ENOUGH)[labels]


def best_patches(
    suitable: Array, merit: Merit, land: Land, most: int, separation: float
) -> tuple[list[Array], int]:
    """The flat indices of the ``most`` patches of highest merit, and the number of all.

    A patch is passed over if it comes within ``separation`` metres of a better one.
    """
    labels, count = ndimage.label(suitable)
    cells = np.flatnonzero(suitable)
    patch = labels.ravel()[cells] - 1
    cells = cells[np.argsort(patch, kind="stable")]
    edges = np.append(0, np.cumsum(np.bincount(patch)))
    free = suitable.copy()
    found: list[Array] = []
    for index in np.argsort(-merit.of_patches(cells, edges[:-1]), kind="stable"):
        if len(found) == most:
            break
        if free.ravel()[own := cells[edges[index] : edges[index + 1]]].all():
            found.append(own)
            _keep_away(free, own, land, separation)
    return found, count


def best_plants(
    suitable: Array, merit: Array, land: Land, areas: Array, area: float, least: float, most: int,
    separation: float,
) -> list[tuple[Array, float]]:  # fmt: skip
    """Up to ``most`` plants whose ``areas`` add up to ``area`` m², or failing that to ``least``.

    Each starts where a square of its size has most ``merit``, and grows from there as squarely as
    the suitable land allows. The next is chosen from what is left, ``separation`` metres away.
    Returns the flat indices of each, and the share that it needs of the last.
    """
    free = suitable.copy()
    sides = np.sqrt(area) / np.array(land.spacing)
    size = np.clip(np.rint(sides), 1, 2 * np.array(land.shape)).astype(int)
    promise = _promise(free, merit, size)
    # With the best of each row at hand, a plant costs its own surroundings, not the whole grid.
    row_best = promise.max(axis=1)
    plants: list[tuple[Array, float]] = []
    while len(plants) < most and row_best.max() > -np.inf:
        row = int(row_best.argmax())
        col = int(promise[row].argmax())
        cells = _grow(free, areas, row, col, *land.spacing, area * (1 - 1e-6))
        taken = areas.ravel()[cells].astype(float)
        if enough := taken.sum() >= least * _ENOUGH:
            plants.append((cells, min((area - taken[:-1].sum()) / taken[-1], 1)))
        used = _keep_away(free, cells, land, separation * enough)
        changed, needed = (
            used.grown(n * (size.max() // 2 + 1)).clipped(land.window) for n in (1, 2)
        )
        here = changed.within(land.window)
        around = needed.within(land.window)
        promise[here] = _promise(free[around], merit[around], size)[changed.within(needed)]
        row_best[here[0]] = promise[here[0]].max(axis=1)
    return plants


def _keep_away(free: Array, cells: Array, land: Land, metres: float) -> Window:
    """Take the cells whose edge is within ``metres`` of ``cells``; returns a window around all."""
    rows, cols = np.unravel_index(cells, land.shape)
    window = Window(rows.min(), rows.max() + 1, cols.min(), cols.max() + 1)
    if not metres:
        return window
    spacing = np.linalg.norm(land.frame(*window.centre), axis=0)
    metres = metres / _ENOUGH
    window = window.grown(int(metres / spacing.min()) + 2).clipped(land.window)
    taken = np.zeros(window.shape, bool)
    taken[rows - window.top, cols - window.left] = True
    # From a cell's centre to those that touch a site is as far as from its edge to the site's.
    beside = ndimage.maximum_filter(taken, 3)
    free[window.within(land.window)] &= ndimage.distance_transform_edt(~beside, spacing) >= metres
    return window


def _promise(free: Array, merit: Array, size: Array) -> Array:
    """The mean merit of the free cells in a square around each, lowered where they are few."""
    share, total = (
        ndimage.uniform_filter(values, size.tolist(), np.float32, mode="constant")
        for values in (free, np.where(free, merit, 0))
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
                y = abs(i - row + 0.25) * down
                x = abs(j - col + 0.25) * along
                heapq.heappush(waiting, (max(x, y) + 1e-4 * min(x, y), i, j))
    return np.array(taken)
