"""Several rasters of heights as one DEM."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array, fill_voids
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.raster.base import Raster, Storage, thinned_indices
from terrad.terrain.grid import Grid, Window
from terrad.terrain.overlap import footprint

#: The tag of a DEM whose sea is nodata. It names the raster beside it in which lakes and rivers are
#: 1, or is `NO_LAKES`.
WATER_TAG, NO_LAKES = "TERRAD_WATER_MASK_1", "none"
_LOWEST, _HIGHEST = -11_100, 9_100


class AlignedTiles(Raster):
    """Rasters whose cells line up, as one band in metres. The first wins overlaps.

    They are interpolated as one, so that no seam shows on another grid.
    """

    def __init__(self, parts: Sequence[tuple[Raster, float]], report: Report) -> None:
        """Each part comes with the metres in its unit."""
        grid, windows = _covering([part.grid for part, _ in parts])
        super().__init__(parts[0][0].name, grid, 1, Storage(), report)
        self._parts = [(*part, window) for part, window in zip(parts, windows, strict=True)]

    def _read(self, window: Window, shape: tuple[int, int]) -> Array:
        if len(self._parts) == 1:
            part, metres, _ = self._parts[0]
            return _in_metres(part, part._read(window, shape)[:1], metres)
        heights = np.full((1, *shape), np.nan, np.float32)
        rows, cols = thinned_indices(window, shape)
        for part, metres, covered in self._parts:
            down, across = np.searchsorted(rows, covered[:2]), np.searchsorted(cols, covered[2:])
            share = Window(*down.tolist(), *across.tolist())
            if share.size:
                own = window.clipped(covered).relative_to(covered)
                more = _in_metres(part, part._read(own, share.shape)[:1], metres)
                fill_voids(heights[:, share.top : share.bottom, share.left : share.right], more)
        return heights


class Mosaic:
    """One or more rasters as a single DEM, on the cells of the finest. The finest wins overlaps.

    Attributes
    ----------
    parts : each raster, the metres in its unit, and the cells that it covers.
    lift : metres that are added to what `read_on` gives.
    water_masks : the rasters of lakes that lie beside its files; None unless each has `WATER_TAG`.
    """

    def __init__(self, parts: Sequence[tuple[Raster, float]], report: Report) -> None:
        parts = sorted(parts, key=lambda part: float(f"{part[0].grid.cell_size:.1g}"))
        first, others = parts[0][0], len(parts) - 1
        self.name = first.name + (f" and {others} more" if others else "")
        self.grid, windows = _covering([part.grid for part, _ in parts])
        self.parts = [(*part, window) for part, window in zip(parts, windows, strict=True)]
        self.axes, self.lift = None if others else first.axes, 0.0
        self.water_masks = _water_masks([part for part, _ in parts])
        groups = [[parts[0]]]
        for part in parts[1:]:
            if groups[-1][0][0].aligned(part[0].grid) is None:
                groups.append([])
            groups[-1].append(part)
        joined = [AlignedTiles(group, report) for group in groups]
        self._groups = [(tiles, footprint(tiles.grid, self.grid)) for tiles in joined]
        first_on: dict[Window, Raster] = {}
        for raster, _, window in self.parts:
            if (winner := first_on.setdefault(window, raster)) is not raster:
                report.note(
                    "overlap",
                    f"{Path(winner.name).name} and {Path(raster.name).name} cover the same ground: "
                    "the first gives the heights, and the second only fills its voids.",
                )

    def read(self, window: Window) -> Array:
        """Heights [m] of a window; NaN for nodata and beyond the edges."""
        if len(self._groups) == 1:
            return self._groups[0][0].read(window)[0]
        heights = np.full(window.shape, np.nan, np.float32)
        for tiles, covered in self._groups:
            if (inside := window.clipped(covered)).size:
                more = tiles.read_on(self.grid.part(inside), sloping=True)[0]
                fill_voids(heights[inside.within(window)], more)
        return heights

    def check_size_under(self, grid: Grid, option: str) -> None:
        """Refuse it if too many of its cells lie under a grid."""
        for tiles, _ in self._groups:
            tiles.check_size_under(grid, option)

    def read_on(self, grid: Grid) -> Array:
        """Heights [m] on another grid."""
        heights = np.full(grid.shape, np.nan, np.float32)
        for tiles, _ in self._groups:
            fill_voids(heights, tiles.read_on(grid, sloping=len(self._groups) > 1)[0])
        return heights + np.float32(self.lift)


def _water_masks(rasters: Sequence[Raster]) -> list[Path] | None:
    if not all(WATER_TAG in raster.tags for raster in rasters):
        return None
    beside = (Path(one.name).parent / Path(one.tags[WATER_TAG]).name for one in rasters)
    return [path for path in beside if path.suffix == ".tif" and path.is_file()]


def _covering(grids: Sequence[Grid]) -> tuple[Grid, list[Window]]:
    """The first grid, widened to hold them all, and where each lies on that."""
    first = grids[0]
    if len(grids) == 1:
        return first, [first.window]
    windows = [first.window, *(footprint(grid, first) for grid in grids[1:])]
    top, _, left, _ = np.min(windows, axis=0).tolist()
    _, bottom, _, right = np.max(windows, axis=0).tolist()
    whole = Window(top, bottom, left, right)
    return first.part(whole), [window.relative_to(whole) for window in windows]


def _in_metres(raster: Raster, stored: Array, metres: float) -> Array:
    with np.errstate(invalid="ignore"):  # A damaged file may hold signalling NaN.
        heights = stored * np.float32(metres)
    wrong = (heights < _LOWEST) | (heights > _HIGHEST)
    if wrong.any():
        raise TerradError(
            f"{raster.name} has a height of {heights[wrong][0]:g} m, which no place on Earth has: "
            f"give --z-unit if it is in feet, or --nodata={stored[wrong][0]:g} if that marks "
            "voids, or declare its scale"
        )
    return heights
