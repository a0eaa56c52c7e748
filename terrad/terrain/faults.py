"""Signs that a raster's values are no heights, or not where the ground ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, robust_spread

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
