"""The terrain of a run: a DEM of any size, with whatever lies around it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from pyproj import CRS

from terrad.core.arrays import Array, Values, fill_voids, joined_to_edge, keep_last
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.solar.position import Direction
from terrad.terrain import faults
from terrad.terrain.faults import AWASH, DEEPEST_LAND, SOME_SEA, LowGround, low_ground, sea_surface
from terrad.terrain.grid import Grid, Window, overlaps
from terrad.terrain.ground import CENTRE, CUT_MARGIN, Ground
from terrad.terrain.horizon import Horizon
from terrad.terrain.relief import (
    REACH,
    Level,
    ground_normal,
    halve,
    highest,
    sight_distance,
)
from terrad.terrain.walls import MARGIN, Walls, may_have_walls

#: The finest level of detail that is held in memory has at most this many cells.
_OVERVIEW_CELLS = 8_000_000
_SCAN_BLOCK = 2048
#: Finer levels are read in squares of so many cells a side, and at least so many blocks. Of each,
#: so many blocks are remembered, since neighbouring tiles see much the same terrain.
_SQUARE, _LEAST_SQUARE, _REMEMBERED = 512, 64, 12_000_000
_PLACE_BLOCK = 16
_EVEREST = 8900.0


class Heights(Protocol):
    """A DEM in metres, with NaN for nodata and beyond its edges.

    ``axes`` are the x and y of its cells' centres, if it came with its own. ``water_masks``
    are the rasters of its lakes; None unless its maker knew where the water is.
    """

    name: str
    grid: Grid
    axes: tuple[Array, Array] | None
    water_masks: list[Path] | None

    def read(self, window: Window) -> Array: ...
    def read_on(self, grid: Grid) -> Array: ...


class _Part:
    """A window of a DEM, as `Heights` of its own."""

    def __init__(self, dem: Heights, box: Window) -> None:
        self.name, self.grid = dem.name, dem.grid.part(box)
        self.axes: tuple[Array, Array] | None = None
        self.water_masks = dem.water_masks
        self._dem, self._box = dem, box

    def read(self, window: Window) -> Array:
        return self._dem.read(window.moved(self._box))

    def read_on(self, grid: Grid) -> Array:
        return self._dem.read_on(grid)


class _Survey(NamedTuple):
    """What the one pass over the DEM keeps. ``levels`` are by their step.

    ``data`` is the least window that holds all the cells with data that were read.
    """

    levels: dict[int, Level]
    low: float
    high: float
    wall_share: float
    data: Window


class Pyramid:
    """Heights at any level of detail, read as they are needed.

    One pass over the cells in ``scope``, made on first use, keeps a coarse copy for far terrain.
    ``check`` is then given that copy, and the fullest of the blocks that were read.
    """

    def __init__(
        self,
        dem: Heights,
        scope: Window,
        surroundings: Heights | None,
        sea_level: float | None,
        report: Report,
        check: Callable[[Array, Array], None],
    ) -> None:
        self.grid, self.name, self.axes = dem.grid, dem.name, dem.axes
        self.water_masks = dem.water_masks
        self._dem, self._surroundings, self._report = dem, surroundings, report
        self.scope, self._sea_level, self._check = scope, sea_level, check
        self._squares: dict[int, Callable[[Window, int], tuple[Array, Array | None]]] = {}
        self._step = 1
        while scope.coarsened(self._step).size > _OVERVIEW_CELLS:
            self._step *= 2
        #: The cells of the coarse copy.
        self._overview = scope.coarsened(self._step)
        #: All cells that have terrain, which with surroundings reach beyond the DEM's grid.
        self.extent = self.grid.window
        if surroundings is not None:
            self.extent = within_sight(self.extent, self.grid)
            if not overlaps(self.grid.part(self.extent), surroundings.grid):
                raise TerradError(f"{surroundings.name}: --surroundings is nowhere near the DEM")

    @property
    def crs(self) -> CRS:
        """The DEM's coordinate system."""
        return self.grid.crs

    @property
    def height_range(self) -> tuple[float, float]:
        """The lowest and the highest cell [m] within sight of the output."""
        return self._survey.low, self._survey.high

    @cached_property
    def trimmed(self) -> tuple["Pyramid", Window]:
        """The same terrain without any margin of nodata, and where that lies in this one."""
        whole = self.grid.window
        edges = zip(self._survey.data, self.scope, whole, strict=True)
        box = Window(*(data if read == edge else edge for data, read, edge in edges))
        if box == whole:
            return self, box
        part, scope = _Part(self._dem, box), self.scope.clipped(box).relative_to(box)
        quiet = Report(), lambda *_: None  # This one has said all that there is to say.
        return Pyramid(part, scope, self._surroundings, self._sea_level, *quiet), box

    def heights(self, window: Window, step: int = 1) -> Array:
        """The DEM's own heights [m] in a window that counts in blocks of ``step`` cells."""
        return self._field(window, step, tops=False)

    def tops(self, window: Window, step: int = 1) -> Array | None:
        """Likewise the highest top of a wall in each block, or NaN; None if no block has one."""
        if not self.wall_share:
            return None
        tops = self._field(window, step, tops=True)
        return None if np.isnan(tops).all() else tops

    @property
    def wall_share(self) -> float:
        """The share of the cells within sight that are at the top of a wall."""
        return self._survey.wall_share

    def _field(self, window: Window, step: int, tops: bool) -> Array:
        found = np.full(window.shape, np.nan, np.float32)
        inside = window.clipped(self.grid.window.coarsened(step))
        # Far from the output, only single places are asked about: they are read as they are.
        afar = step == 1 and inside.clipped(self._overview) != inside
        if inside.size and step >= self._step and not afar and step in self._survey.levels:
            level = self._survey.levels[step]
            inside, held = inside.clipped(level.window), level.tops if tops else level.heights
            if inside.size and held is not None:
                found[inside.within(window)] = held[inside.within(level.window)]
        elif inside.size and step == 1:
            own = self._with_tops(inside)[1] if tops else self._read(inside)
            found[inside.within(window)] = np.nan if own is None else own
        elif inside.size:
            side = max(_SQUARE // step, _LEAST_SQUARE)
            if step not in self._squares:
                self._squares[step] = lru_cache(_REMEMBERED // side**2)(self._square)
            for square in inside.coarsened(side).refined(side).squares(side):
                both, (heights, own) = square.clipped(inside), self._squares[step](square, step)
                if (held := own if tops else heights) is not None:
                    found[both.within(window)] = held[both.within(square)]
        return found

    def _square(self, blocks: Window, step: int) -> tuple[Array, Array | None]:
        """Heights and tops of a level that is too fine for the coarse copy to have it."""
        cells = blocks.refined(step)
        heights, tops = self._with_tops(cells) if self.wall_share else (self._read(cells), None)
        return _coarsen(heights, step), None if tops is None else highest(tops, step)

    @property
    def may_have_sea(self) -> bool:
        """Whether any cell is as low as the sea. A DEM with nothing above 0 m is a low plain."""
        low, high = self.height_range
        return low < (self._sea_level or 0) + AWASH and (self._sea_level is not None or high > 0)

    def sea(self, window: Window) -> Array:
        """The cells of the sea's surface, and of what can only be its floor."""
        if not self.may_have_sea:
            return np.zeros(window.shape, bool)
        depth = (self._sea_level or 0) - self.heights(window)
        at_level = np.abs(depth) < AWASH
        if self._sea_level is not None or self.height_range[0] > -AWASH:
            return at_level
        on_floor = self._in_detail(self._low_ground.sea_floor, window) & (depth > -AWASH)
        return on_floor | (at_level & self._in_detail(self._sea_surface, window))

    def doubtful_ground(self) -> tuple[Array, Array, Array, float]:
        """The ground below 0 m that may be dry land or a sea floor, unless a sea level is given.

        Returns the rows, the columns and the heights [m] of its blocks of cells, and their share
        of all. There are none if the DEM has a water's surface, and so not its floor.
        """
        nothing = np.empty(0), np.empty(0), np.empty(0), 0.0
        low, high = self.height_range
        if self._sea_level is not None or low > -AWASH or low == high:
            return nothing
        known = np.count_nonzero(np.isfinite(self._lows))
        if np.count_nonzero(self._sea_surface) > SOME_SEA * known or faults.water(self._lows):
            return nothing
        rows, cols = np.nonzero(self._low_ground.doubtful)
        top, _, left, _ = self._overview
        heights = self._lows[rows, cols]
        return (rows + top) * self._step, (cols + left) * self._step, heights, len(rows) / known

    def has_land(self, window: Window) -> bool:
        """Whether a window may hold data, from the coarse copy alone."""
        return bool(np.isfinite(self.heights(window.coarsened(self._step), self._step)).any())

    def beyond(self, window: Window, step: int = 1) -> Array | None:
        """The surroundings' heights in a window of blocks, if there are surroundings."""
        if self._surroundings is None:
            return None
        heights = self._surroundings.read_on(self.grid.part(window, step))
        return heights if self._sea_level is None else np.maximum(heights, self._sea_level)

    def level(self, window: Window, step: int) -> Level:
        """All terrain out to the reach of one level of detail around a window."""
        blocks = window.grown((REACH + 2) * step).clipped(self.extent).coarsened(step)
        heights = self.heights(blocks, step)
        if np.isnan(heights).any() and (more := self.beyond(blocks, step)) is not None:
            fill_voids(heights, more)
        return Level(heights, blocks, step, self.tops(blocks, step))

    def far_levels(self, window: Window, lowest: float) -> list[Level]:
        """The coarse levels that hold all terrain able to shade a window's ``lowest`` place."""
        peak = self.height_range[1] if self._surroundings is None else _EVEREST
        cell = np.hypot(*self.grid.frame(*window.centre)).min()
        levels, step = [], 1
        while REACH * step * cell < sight_distance(peak - lowest):
            if self.extent.clipped(window.grown(REACH * step)) == self.extent:
                break
            step *= 2
            levels.append(self.level(window, step))
        return levels

    def elevation(self, lon: Values, lat: Values) -> Array:
        """Heights [m] at places [deg]; NaN outside the DEM and on nodata."""
        if isinstance(lon, float) and isinstance(lat, float):  # A run asks about its place often.
            return keep_last(self, "elevation", (lon, lat), lambda: self._elevation(lon, lat))
        return self._elevation(lon, lat)

    def _elevation(self, lon: Values, lat: Values) -> Array:
        lon, lat = np.broadcast_arrays(lon, lat)
        rows, cols = self.grid.locate(lon.ravel(), lat.ravel())
        heights = np.full(len(rows), np.nan)
        for block, members in self._by_block(rows, cols):
            around = Level(self.heights(block.grown(1)), block.grown(1), 1)
            row, col = rows[members], cols[members]
            cell = np.floor([row + 0.5, col + 0.5]).astype(int)
            own = around.heights[cell[0] - around.window.top, cell[1] - around.window.left]
            heights[members] = np.where(np.isnan(own), np.nan, around.at(row, col))
        return heights.reshape(lon.shape)

    def normal(self, lon: float, lat: float) -> Direction:
        """The ground's, from the neighbours a cell away; one-sided next to nodata or a wall."""
        return keep_last(self, "normal", (lon, lat), lambda: self._normal(lon, lat))

    def _normal(self, lon: float, lat: float) -> Direction:
        row, col = self.grid.locate(lon, lat)
        if (own := self._beside_wall(round(row), round(col))) is not None:
            return Direction(*ground_normal(self.frame(row, col), own).ravel().tolist())
        steps = np.array([[[-1, 0, 1], [0, 0, 0]], [[0, 0, 0], [-1, 0, 1]]])
        rises = np.diff(self.elevation(*self.grid.lonlat(row + steps[0], col + steps[1])))
        per_cell = np.nansum(rises, axis=1) / np.maximum(np.isfinite(rises).sum(axis=1), 1)
        return Direction(*ground_normal(self.frame(row, col), per_cell).tolist())

    def frame(self, row: float, col: float) -> Array:
        """`Grid.frame`, which one place needs several times."""
        return keep_last(self, "frame", (row, col), lambda: self.grid.frame(row, col))

    def _beside_wall(self, row: int, col: int) -> Array | None:
        """The `Ground.rises` of a cell, if a wall is so near that a place on it would feel it."""
        if not may_have_walls(self.grid.spacing):
            return None
        cell = Window(row, row + 1, col, col + 1)
        around = cell.grown(CUT_MARGIN + 1)
        surface = Ground.of(self.heights(around), self.grid.spacing)
        near = cell.grown(1).within(around)
        if surface.cuts is None or not any(cuts[near].any() for cuts in surface.cuts):
            return None
        rises = surface.rises(cell.within(around), CENTRE[0])
        return rises if np.isfinite(rises).all() else None

    def seems_swapped(self, lon: float, lat: float) -> bool:
        """Whether there is ground where longitude and latitude [deg] change places."""
        return abs(lon) <= 90 and bool(np.isfinite(self.elevation(lat, lon)))

    def in_scope(self, lon: Array, lat: Array) -> Array:
        """Whether places [deg] lie where far terrain is read, so that their horizons are whole."""
        row, col = np.add(self.grid.locate(lon, lat), 0.5) / self._step
        top, bottom, left, right = self._overview
        return (top <= row) & (row < bottom) & (left <= col) & (col < right)

    def horizon(self, lon: float, lat: float, height: float = 0.0) -> Horizon | None:
        """The horizon ``height`` metres above the ground; None where `elevation` is NaN."""
        return self.horizons(lon, lat, height)[0]

    def horizons(self, lon: Values, lat: Values, height: Values) -> list[Horizon | None]:
        """`horizon` for many places. Those that lie together share what is read."""
        from terrad.terrain.march import march_horizon

        places = self.elevation(lon, lat), *self.grid.locate(lon, lat), height
        ground, rows, cols, height = np.broadcast_arrays(*np.atleast_1d(*places))
        found: list[Horizon | None] = [None] * len(ground)
        for block, members in self._by_block(np.where(np.isnan(ground), np.nan, rows), cols):
            levels = [self.level(block, 1), *self.far_levels(block, ground[members].min())]
            frame = self.frame(rows[members[0]], cols[members[0]])
            for n in members:
                found[n] = march_horizon(levels, frame, rows[n], cols[n], float(height[n]))
        return found

    def _by_block(self, rows: Array, cols: Array) -> Iterator[tuple[Window, list[int]]]:
        """The places that lie on the DEM, in groups by small blocks of cells."""
        height, width = self.grid.shape
        inside = (rows >= -0.5) & (rows < height - 0.5) & (cols >= -0.5) & (cols < width - 0.5)
        blocks = defaultdict(list)
        for n in np.flatnonzero(inside).tolist():
            blocks[int(rows[n] + 0.5) // _PLACE_BLOCK, int(cols[n] + 0.5) // _PLACE_BLOCK].append(n)
        for (i, j), members in blocks.items():
            yield Window(i, i + 1, j, j + 1).refined(_PLACE_BLOCK), members

    def _read(self, window: Window) -> Array:
        heights = self._dem.read(window)
        if self._sea_level is not None:
            flooded = self._in_detail(self._flooded, window) & (heights < self._sea_level)
            heights[flooded] = self._sea_level
        return heights

    def _with_tops(self, window: Window) -> tuple[Array, Array | None]:
        """Some cells' heights, and `Walls.tops` if they have any."""
        if not may_have_walls(self.grid.spacing):
            return self._read(window), None
        heights, own = self._read(window.grown(MARGIN)), window.within(window.grown(MARGIN))
        walls = Walls.find(heights, self.grid.spacing)
        return heights[own], walls.tops[own] if walls else None

    def _in_detail(self, coarse: Array, window: Window) -> Array:
        """A mask on the coarse copy, for the cells of a window."""
        rows = np.arange(window.top, window.bottom) // self._step - self._overview.top
        cols = np.arange(window.left, window.right) // self._step - self._overview.left
        return coarse.take(rows, 0, mode="clip").take(cols, 1, mode="clip")

    def _blocks(self, label: str) -> Iterator[Window]:
        """The coarse copy's cells, in windows small enough to read in full detail."""
        blocks = self._overview.squares(max(_SCAN_BLOCK // self._step, 1))
        advance = self._report.progress(label, len(blocks)) if self._step > 1 else lambda: None
        for block in blocks:
            yield block
            advance()

    @cached_property
    def _lows(self) -> Array:
        """The lowest height [m] that the DEM itself has in each coarse cell."""
        lows = np.empty(self._overview.shape, np.float32)
        for block in self._blocks("Finding the sea"):
            heights = self._dem.read(block.refined(self._step))
            cells = heights.reshape(block.shape[0], self._step, block.shape[1], self._step)
            lows[block.within(self._overview)] = np.fmin.reduce(cells, axis=(1, 3))
        return lows

    @cached_property
    def _flooded(self) -> Array:
        """Which coarse cells lie below the given sea level, and are joined so to an edge."""
        return joined_to_edge(~(self._lows >= self._sea_level), diagonal=True)

    @cached_property
    def _low_ground(self) -> LowGround:
        return low_ground(self._lows)

    @cached_property
    def _sea_surface(self) -> Array:
        return sea_surface(self._lows)

    @cached_property
    def _survey(self) -> _Survey:
        step, window = self._step, self._overview
        heights = np.empty(window.shape, np.float32)
        low = high = np.nan
        rows, cols = (np.zeros(size, bool) for size in window.refined(step).shape)
        tops, on_walls, fullest, most = None, 0, heights, 0
        for block in self._blocks("Reading the DEM"):
            cells, own_tops = self._with_tops(block.refined(step))
            if own_tops is not None:
                tops = np.full(window.shape, np.nan, np.float32) if tops is None else tops
                tops[block.within(window)] = highest(own_tops, step)
                on_walls += int(np.isfinite(own_tops).sum())
            down, across = block.refined(step).within(window.refined(step))
            rows[down] |= np.isfinite(cells).any(axis=1)
            cols[across] |= np.isfinite(cells).any(axis=0)
            low = np.fmin(low, np.fmin.reduce(cells, axis=None))
            high = np.fmax(high, np.fmax.reduce(cells, axis=None))
            heights[block.within(window)] = _coarsen(cells, step)
            if (count := int((heights[block.within(window)] > low).sum())) >= most:
                fullest, most = cells, count
        if np.isnan(low):
            whole = window == self.grid.window.coarsened(step)
            advice = ": check the file" if whole else " there: check --bounds, or --lon and --lat"
            raise TerradError(f"{self.name} holds nothing but nodata{advice}")
        if low < DEEPEST_LAND and self._sea_level is None:
            self._report.note(
                "sea",
                f"The DEM goes down to {low:.0f} m, and its light is computed there; "
                "--sea-level 0 levels a sea floor to the water's surface.",
            )
        self._check(heights, fullest)
        (top, bottom), (left, right) = (np.flatnonzero(n)[[0, -1]].tolist() for n in (rows, cols))
        data = Window(top, bottom + 1, left, right + 1).moved(window.refined(step))
        levels = {step: Level(heights, window, step, tops)}
        while step < max(self.extent.shape):
            levels[2 * step] = levels[step].halved()
            step *= 2
        return _Survey(levels, float(low), float(high), on_walls / self.scope.size, data)


def within_sight(window: Window, grid: Grid) -> Window:
    """The window with all cells around it that are near enough to shade it."""
    with np.errstate(invalid="ignore"):
        metres = np.fmin(np.hypot(*grid.frame(*window.centre)), grid.spacing).min()
    return window.grown(max(int(sight_distance(_EVEREST) / metres), REACH))


def nearest_cells(lon: Values, lat: Values, grid: Grid) -> Window:
    """The window around the grid's cells at some places [deg], or the nearest on its edge."""
    places = np.nan_to_num(np.reshape(grid.locate(lon, lat), (2, -1)))
    rows, cols = np.rint(np.clip(places.T, 0, np.subtract(grid.shape, 1))).astype(int).T.tolist()
    return Window(min(rows), max(rows) + 1, min(cols), max(cols) + 1)


def _coarsen(heights: Array, step: int) -> Array:
    return heights if step == 1 else _coarsen(halve(heights), step // 2)
