"""Signs that a raster's values are no heights, or are those of water."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, joined_to_edge, robust_spread

# Signs that a raster's values are no heights, or not where the ground ends.

#: A cliff is so many times as high as the steps of the ground behind it.
_ABRUPT = 5.0
#: Water covers at least this share of the cells, and has ripples no higher than this [m].
_WATER, _RIPPLES = 0.05, 1.5
_FEW_CELLS = 8


class Expanse(NamedTuple):
    """Level cells.

    Attributes
    ----------
    height, top : their median and their highest [m].
    share : of all cells.
    cliff : the drop [m] to them from the ground around, or 0 if that is not abrupt.
    """

    height: float
    top: float
    share: float
    cliff: float


class Offset(NamedTuple):
    """The median of some differences in height [m], and their spread around it."""

    metres: float
    spread: float

    @classmethod
    def of(cls, differences: Array) -> "Offset":
        """Zero if there are too few."""
        if len(known := differences[np.isfinite(differences)]) < 4:
            return cls(0.0, 0.0)
        return cls(float(np.median(known)), robust_spread(known))

    @property
    def is_even(self) -> bool:
        """Whether it is a step, well above the noise and the trees in either DEM."""
        return abs(self.metres) > max(2.0, 3 * self.spread)


def collars(heights: Array) -> Iterator[Expanse]:
    """Cells of the least or the greatest value that meet the rest in a cliff nearly everywhere."""
    for extreme in (np.fmin, np.fmax):
        value = float(extreme.reduce(heights, axis=None))
        if np.count_nonzero(cells := heights == value) >= _FEW_CELLS and (
            cliff := _cliff(heights, cells, value)
        ):
            yield Expanse(value, value, float(cells.sum() / np.isfinite(heights).sum()), cliff)


def water(heights: Array) -> Expanse | None:
    """A wide, level expanse that is the lowest ground, and reaches the edge or nodata."""
    some = heights[:: 1 + heights.shape[0] // 500, :: 1 + heights.shape[1] // 500]
    if not len(known := some[np.isfinite(some)]):
        return None
    lowest = known[known <= np.quantile(known, 0.01) + _RIPPLES]
    height = float(np.median(lowest))
    if len(lowest) < _WATER * len(known):
        return None
    # Ripples differ from cell to cell. A plain that only slopes gently does not.
    near = np.where(np.abs(some - height) <= _RIPPLES, some, np.nan)
    ripple = np.clip(4 * Offset.of(np.diff(near, 2)).spread / np.sqrt(6), 0.01, _RIPPLES)
    cells = np.abs(some - height) <= ripple
    shore = np.count_nonzero((known > height + ripple) & (known <= height + ripple + 1))
    if cells.sum() < max(_WATER * len(known), 5 * shore) or known.max() < height + 2 * _RIPPLES:
        return None
    void = np.pad(np.isnan(some), 1, constant_values=True)
    if not (cells & (void[2:, 1:-1] | void[:-2, 1:-1] | void[1:-1, 2:] | void[1:-1, :-2])).any():
        return None
    top = height + 1.25 * ripple if np.ptp(some[cells]) else height
    return Expanse(height, float(top), cells.sum() / len(known), _cliff(some, cells, height))


def _cliff(heights: Array, cells: Array, value: float) -> float:
    """The median drop to some cells, if nine tenths of their border are abrupt; else 0.

    It is taken one cell in from the border, since resampling blurs the outermost.
    """
    drops, steps = [], []
    for z, level in ((heights, cells), (heights.T, cells.T)):
        for way in (1, -1):
            own, flat = z[::way], level[::way]
            i, j = np.nonzero(flat[:-3] & ~flat[1:-2] & ~flat[2:-1] & ~flat[3:])
            drops.append(np.abs(own[i + 2, j] - value))
            steps.append(np.abs(own[i + 3, j] - own[i + 2, j]))
    drop, step = np.concatenate(drops), np.concatenate(steps)
    if np.count_nonzero(known := np.isfinite(drop + step)) < _FEW_CELLS:
        return 0.0
    is_abrupt = np.quantile(drop[known], 0.1) > _ABRUPT * np.median(step[known])
    return float(np.median(drop[known])) if is_abrupt else 0.0


def rounding(heights: Array) -> float:
    """The step [m] that neighbouring heights are rounded to, if that makes stairs; else 0."""
    for z in (heights, heights.T):
        steps = np.abs(np.diff(z[:: 1 + len(z) // 100], axis=1))
        steps = steps[np.isfinite(steps)]
        if len(rises := steps[steps > 0]) < _FEW_CELLS or len(rises) > 0.95 * len(steps):
            continue
        units = rises / rises.min()
        single = np.count_nonzero(units < 1.5)
        whole = np.mean(np.abs(units - np.rint(units)) < 0.02) > 0.99
        if whole and single > max(0.01 * len(steps), 0.25 * len(rises)) and _levels(z) > 3:
            return float(rises.min())
    return 0.0


def _levels(heights: Array) -> int:
    return len(np.unique(heights[:: 1 + heights.shape[0] // 100, :: 1 + heights.shape[1] // 100]))


def is_like_picture(heights: Array, unit: float, in_bytes: bool) -> bool:
    """Whether the values are whole ``unit``s spread over 0 to 255, as a hillshade's greys are."""
    low, high = (np.rint(end.reduce(heights, axis=None) / unit) for end in (np.fmin, np.fmax))
    if not (0 <= low < high <= 255 and (high > 127 if in_bytes else high >= 254 and low < 128)):
        return False
    return not ((heights / unit).round(3) % 1 > 0).any()


def steep_share(heights: Array, spacing: tuple[float, float], slope: float) -> float:
    """The share of cells that are steeper than ``slope`` [deg]. ``spacing`` is the grid's [m]."""
    down = np.diff(heights, axis=0)[:, 1:] / spacing[0]
    across = np.diff(heights, axis=1)[1:] / spacing[1]
    rises = np.hypot(down, across)
    known = np.count_nonzero(np.isfinite(rises))
    return int(np.count_nonzero(rises > np.tan(np.radians(slope)))) / max(int(known), 100)


# Telling water from land by heights alone.
#
# A water surface is dead level and lies below its banks, which real ground never does. Height
# alone says nothing: polders and desert basins lie below the sea.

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
