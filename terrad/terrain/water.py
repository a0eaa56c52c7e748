"""Telling water from land by heights alone.

A water surface is dead level and lies below its banks, which real ground never does. Height alone
says nothing: polders and desert basins lie below the sea.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, joined_to_edge

#: Heights that differ by less than this [m] are level with each other.
AWASH = 1e-3
#: No dry land lies deeper than the Dead Sea's shore [m], and no polder deeper than the second.
DEEPEST_LAND, DEEPEST_POLDER = -450.0, -10.0
#: A DEM shows the sea if that is more than this share of its cells.
SOME_SEA = 0.005
#: The smallest lake [m²], and the least height of its banks [m].
_SMALLEST_LAKE, _LOWEST_BANK = 10_000.0, 0.1
#: Level ground is a step of a slope, and no water, if this share of its shore lies below it.
_SLOPING_SEA, _SLOPING_LAKE = 1 / 3, 0.05
#: A lake's narrow arms are followed so many cells beyond its open water.
_ARMS = 30
_ALL_AROUND = np.ones((3, 3), bool)


class LowGround(NamedTuple):
    """The ground below 0 m that joins the edge of a DEM, as masks of its cells.

    Attributes
    ----------
    sea_floor : that which goes deeper than any land.
    doubtful : the rest, which may be a sea floor, a polder or a dry basin.
    """

    sea_floor: Array
    doubtful: Array


def low_ground(heights: Array) -> LowGround:
    """Sort the low ground of a DEM [m], in which NaN joins it to the edge too."""
    from scipy import ndimage

    low = heights < AWASH
    low &= joined_to_edge(low | np.isnan(heights), diagonal=True)
    labels, count = ndimage.label(low, _ALL_AROUND)
    is_deep = np.bincount(labels[low & (heights < DEEPEST_LAND)], minlength=count + 1) > 0
    return LowGround(is_deep[labels], low & ~is_deep[labels] & (heights < -AWASH))


def sea_surface(heights: Array) -> Array:
    """The cells at 0 m that are sea, in a DEM [m] that also has lower ground.

    The others are where the ground passes through 0 m, which in whole metres is a band of cells.
    """
    from scipy import ndimage

    at_zero = np.abs(heights) < AWASH
    labels, count = ndimage.label(at_zero, _ALL_AROUND)
    lower, higher, void = np.zeros((3, count + 1))
    for own, beside in zip(
        _turned(labels), _turned(np.pad(heights, 1, constant_values=np.nan)), strict=True
    ):
        rows, cols = np.nonzero(own)
        label, shore = own[rows, cols], beside[rows + 2, cols + 1]
        lower += np.bincount(label, shore <= -AWASH, count + 1)
        higher += np.bincount(label, shore >= AWASH, count + 1)
        void += np.bincount(label, np.isnan(shore), count + 1)
    is_open = (void > 0) | (np.bincount(labels[_level(heights)], minlength=count + 1) > 0)
    return at_zero & (is_open & (lower <= _SLOPING_SEA * (lower + higher)))[labels]


def lakes(heights: Array, cell_area: float) -> tuple[Array, Array]:
    """The cells of lakes and wide rivers in a DEM [m] with cells of ``cell_area`` [m²].

    Returns
    -------
    water : level expanses of a hectare or more that have banks along most of their shore.
    plains : those of them that are taken as land after all. They run off the DEM, and all else
        in it is drawn shapes: it is a model that stands on a plane.
    """
    from scipy import ndimage

    labels, count = ndimage.label(_level(heights))
    # In whole metres, any gentle slope is a flight of level steps, each one metre high.
    is_rounded = not (np.nan_to_num(heights[::3, ::3]) % 1).any()
    shore, banks, outlets = _shores(heights, labels, count, 2.5 if is_rounded else _LOWEST_BANK)
    # Open water leaves out the ring of cells along its shore.
    areas = cell_area * (np.bincount(labels.ravel(), minlength=count + 1) + shore)
    is_lake = (areas >= _SMALLEST_LAKE) & (banks > shore / 2)
    if is_rounded:
        is_lake &= outlets <= _SLOPING_LAKE * shore
    water, plains = np.zeros((2, *heights.shape), bool)
    is_drawn = is_lake.any() and _is_drawn(heights)
    outside = ndimage.binary_dilation(np.isnan(heights), border_value=1) if is_drawn else False
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if is_lake[label]:
            box = tuple(slice(max(side.start - _ARMS, 0), side.stop + _ARMS) for side in box)
            open_water = labels[box] == label
            as_high = np.abs(heights[box] - heights[box][open_water][0]) < AWASH
            cells = ndimage.binary_propagation(open_water, mask=as_high)
            is_plain = is_drawn and (cells & np.broadcast_to(outside, heights.shape)[box]).any()
            (plains if is_plain else water)[box] |= cells
    return water, plains


def _level(heights: Array) -> Array:
    """The cells that are as high as all eight around them."""
    across = np.abs(np.diff(heights, axis=1)) < AWASH
    in_row = across[:, 1:] & across[:, :-1]
    down = np.abs(np.diff(heights[:, 1:-1], axis=0)) < AWASH
    level = np.zeros(heights.shape, bool)
    level[1:-1, 1:-1] = in_row[:-2] & in_row[1:-1] & in_row[2:] & down[1:] & down[:-1]
    return level


def _shores(heights: Array, labels: Array, count: int, bank: float) -> Array:
    """For each label of level cells: its shore, and how much of that is a bank, and lower ground.

    Each is a count of the rows and columns that leave it. A bank rises by ``bank`` [m] within three
    cells.
    """
    counts = np.zeros((3, count + 1))
    for own, ground in zip(_turned(labels), _turned(heights), strict=True):
        rows, cols = np.nonzero((own[:-1] > 0) & (own[1:] == 0))
        label, last = own[rows, cols], len(ground) - 1
        rise = np.array([ground[np.minimum(rows + n, last), cols] for n in (2, 3, 4)])
        rise -= ground[rows, cols]
        is_shore = np.abs(rise[0]) >= AWASH
        is_bank = (rise[0] >= AWASH) & (np.fmax.reduce(rise) > bank)
        for total, chosen in zip(counts, (is_shore, is_bank, rise[0] <= -AWASH), strict=True):
            total += np.bincount(label, chosen, count + 1)
    return counts


def _turned(cells: Array) -> Iterator[Array]:
    """Views of a grid in which each of its four directions in turn runs down the rows."""
    return (np.rot90(cells, quarter) for quarter in range(4))


def _is_drawn(heights: Array) -> bool:
    """Whether the slopes are those of planes, cones and walls, without the roughness of terrain."""
    for lines in (heights[:: 1 + len(heights) // 200], heights.T[:: 1 + len(heights.T) // 200]):
        rises = np.diff(lines)
        first, middle, last = rises[:, :-2], rises[:, 1:-1], rises[:, 2:]
        sloping = np.abs(first * middle * last) > 0
        if sloping.sum() > 0.05 * np.count_nonzero(np.abs(rises) >= AWASH):
            roughness = np.abs(first - 2 * middle + last)[sloping] / np.abs(middle[sloping])
            if np.median(roughness) > 0.05:
                return False
    return True
