"""Where two grids overlap, whatever their coordinate systems."""

import numpy as np

from terrad.core.arrays import Array
from terrad.terrain.grid import Grid, Window


def footprint(grid: Grid, on: Grid) -> Window:
    """The cells of ``on``, also beyond its edges, that ``grid`` overlaps."""
    return _enclosing(*_lattice(grid, on))


def overlaps(grid: Grid, on: Grid, margin: int = 0) -> list[Window]:
    """The windows of ``on`` within ``margin`` cells of ``grid``, from left to right.

    There are two where ``grid`` lies across the meridian at which a world map is cut.
    """
    rows, cols = _lattice(grid, on)
    if not len(rows):
        return []
    shifts = [0.0]
    if on.crs.is_geographic and not on.transform.b:
        turn = 360 / abs(on.transform.a)
        smooth, middle = np.unwrap(cols, period=turn), len(cols) // 2
        cols = smooth + cols[middle] - smooth[middle]
        shifts = [-turn, 0.0, turn]
        if not grid.crs.is_geographic and np.ptp(cols) > turn / 2:
            # Around a pole, which like some meridians may fall between the points.
            rows = np.array([rows.min(), rows.max()]) + np.ptp(rows) * np.array([-0.2, 0.2])
            cols, shifts = np.array([0, on.shape[1]]), [0.0]
    windows = (_enclosing(rows, cols + shift).grown(margin).clipped(on.window) for shift in shifts)
    return [window for window in windows if window.size]


def _lattice(grid: Grid, on: Grid) -> tuple[Array, Array]:
    """The rows and columns in ``on`` of points all over ``grid``, as far as its CRS reaches."""
    edges = [np.linspace(-0.5, size - 0.5, 17) for size in grid.shape]
    rows, cols = np.meshgrid(*edges)
    with np.errstate(invalid="ignore"):
        if grid.crs.equals(on.crs):
            rows, cols = on.cell(*grid.xy(rows, cols))
        else:
            rows, cols = on.locate(*grid.lonlat(rows, cols))
        reached = np.isfinite(rows + cols)
    return rows[reached], cols[reached]


def _enclosing(rows: Array, cols: Array) -> Window:
    if not len(rows):
        return Window(0, 0, 0, 0)
    top, left = (int(np.floor(v.min() + 0.51)) for v in (rows, cols))
    bottom, right = (int(np.ceil(v.max() + 0.49)) for v in (rows, cols))
    return Window(top, bottom, left, right)
