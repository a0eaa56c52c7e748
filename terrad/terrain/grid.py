"""Raster geometry: from cells to the Earth and back. Whole rows and columns are cell centres."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from affine import Affine

from terrad.core.arrays import Array, Values
from terrad.core.geo import wrap

if TYPE_CHECKING:  # A place without a DEM does not wait for pyproj.
    from pyproj import CRS, Transformer

#: Results are stored in blocks of so many cells a side, and tiles are made of whole blocks.
BLOCK = 128


class Window(NamedTuple):
    """Rows ``top`` up to ``bottom`` and columns ``left`` up to ``right``, ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def centre(self) -> tuple[float, float]:
        return (self.top + self.bottom - 1) / 2, (self.left + self.right - 1) / 2

    def grown(self, cells: int) -> "Window":
        return Window(self.top - cells, self.bottom + cells, self.left - cells, self.right + cells)

    def moved(self, origin: "Window") -> "Window":
        """In the DEM's rows and columns, if it counts from the corner of ``origin``."""
        down, across = origin.top, origin.left
        return Window(self.top + down, self.bottom + down, self.left + across, self.right + across)

    def relative_to(self, origin: "Window") -> "Window":
        """Counted from the corner of ``origin``: the reverse of `moved`."""
        return self.moved(Window(-origin.top, 0, -origin.left, 0))

    def clipped(self, other: "Window") -> "Window":
        """The part inside ``other``; its size is 0 if there is none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Window(top, max(bottom, top), left, max(right, left))

    def coarsened(self, step: int) -> "Window":
        """The blocks of ``step`` by ``step`` cells that it touches."""
        return Window(
            self.top // step, -(-self.bottom // step), self.left // step, -(-self.right // step)
        )

    def refined(self, step: int) -> "Window":
        """The cells of these blocks."""
        return Window(*(edge * step for edge in self))

    def squares(self, side: int) -> list["Window"]:
        """Itself cut into squares, row by row. Those at the far edges may be smaller."""
        return [
            Window(top, top + side, left, left + side).clipped(self)
            for top in range(self.top, self.bottom, side)
            for left in range(self.left, self.right, side)
        ]

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where it lies in an array that holds ``outer``."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )


@dataclass(frozen=True)
class Grid:
    """A raster's cells: any affine transform in any CRS that is tied to the Earth."""

    transform: Affine
    crs: "CRS"
    shape: tuple[int, int]

    @staticmethod
    def of_box(bounds: tuple[float, float, float, float], crs: "CRS") -> "Grid":
        """One cell, from its west, south, east and north edges."""
        west, south, east, north = bounds
        return Grid(Affine(east - west, 0, west, 0, south - north, north), crs, (1, 1))

    @property
    def gdal_transform(self) -> str:
        """The transform as the attribute ``GeoTransform`` of a NetCDF file has it."""
        return " ".join(map(str, self.transform.to_gdal()))

    @property
    def window(self) -> Window:
        """All cells."""
        return Window(0, self.shape[0], 0, self.shape[1])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least and the greatest x and y of its edges."""
        x, y = self.xy(*np.meshgrid([-0.5, self.shape[0] - 0.5], [-0.5, self.shape[1] - 0.5]))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def part(self, window: Window, step: int = 1) -> "Grid":
        """The grid of a window, which counts in blocks of ``step`` cells."""
        moved = self.transform @ Affine.scale(step) @ Affine.translation(window.left, window.top)
        return Grid(moved, self.crs, window.shape)

    def transform_beside(self, other: "Grid") -> Affine:
        """Its transform. If both are in degrees, on the other's side of the antimeridian."""
        if not (self.crs.is_geographic and other.crs.is_geographic):
            return self.transform
        lon, theirs = (grid.xy(*grid.window.centre)[0] for grid in (self, other))
        return Affine.translation(wrap(lon, theirs) - lon, 0) @ self.transform

    @cached_property
    def rows_are_parallels(self) -> bool:
        """Whether the cells of each row have one latitude, and so one shape and one north."""
        lon, lat = self.outline(self.window)
        return bool(max(np.ptp(lat, axis=0).max(), np.ptp(lon, axis=1).max()) < 1e-3)

    @cached_property
    def _to_lonlat(self) -> "Transformer":
        return _to_lonlat_from(self.crs)

    def xy(self, row: Values, col: Values) -> tuple[Values, Values]:
        """Coordinates in the grid's CRS."""
        t = self.transform
        return (
            t.a * (col + 0.5) + t.b * (row + 0.5) + t.c,
            t.d * (col + 0.5) + t.e * (row + 0.5) + t.f,
        )

    def cell(self, x: Values, y: Values) -> tuple[Values, Values]:
        """Fractional row and column of coordinates in the grid's CRS."""
        if self.crs.is_geographic:
            x = wrap(x, self.xy(*self.window.centre)[0])
        t = ~self.transform
        return t.d * x + t.e * y + t.f - 0.5, t.a * x + t.b * y + t.c - 0.5

    @cached_property
    def centre(self) -> tuple[float, float]:
        """Longitude (-180 to 180) and latitude of the middle."""
        lon, lat = self._to_lonlat.transform(*self.xy(*self.window.centre))
        return float(wrap(lon, 0.0)), float(lat)

    def lonlat(self, row: Values, col: Values) -> tuple[Values, Values]:
        """Longitude and latitude [deg]. Longitudes run on smoothly past the antimeridian."""
        lon, lat = self._to_lonlat.transform(*self.xy(row, col))
        return wrap(lon, self.centre[0]), lat

    def locate(self, lon: Values, lat: Values) -> tuple[Values, Values]:
        """Fractional row and column of places; not finite where the CRS does not reach."""
        with np.errstate(invalid="ignore"):
            return self.cell(*self._to_lonlat.transform(lon, lat, direction="INVERSE"))

    def lonlat_cells(self, window: Window) -> tuple[Array, Array]:
        """`lonlat` of every cell of a window, interpolated between every eighth one."""
        ends = ((window.top, window.bottom), (window.left, window.right))
        knots = [np.linspace(a, b - 1, (b - a) // 8 + 2) for a, b in ends]
        lon, lat = self.lonlat(*np.meshgrid(*knots, indexing="ij"))
        return _stretch(lon, window.shape), _stretch(lat, window.shape)

    def outline(self, window: Window) -> tuple[Array, Array]:
        """Longitudes and latitudes of a lattice of points over a window, its edges included."""
        rows = np.linspace(window.top, window.bottom - 1, 17)
        cols = np.linspace(window.left, window.right - 1, 17)
        return self.lonlat(*np.meshgrid(rows, cols))

    def lonlat_bounds(self, window: Window) -> tuple[float, float, float, float]:
        """West, south, east and north [deg] of a window's cell centres."""
        lon, lat = self.outline(window)
        return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())

    def frame(self, row: float, col: float) -> Array:
        """Metres (east, north) on the ground per (row, column), as a 2 x 2 matrix.

        It carries true north, the projection's scale, and the cells' shape and orientation.
        """
        lon, lat = self.lonlat(
            row + np.array([0, 0.25, 0, -0.25, 0]), col + np.array([0, 0, 0.25, 0, -0.25])
        )
        from pyproj import Geod

        azimuth, _, metres = Geod(ellps="WGS84").inv(
            np.full(4, lon[0]), np.full(4, lat[0]), lon[1:], lat[1:]
        )
        offsets = metres * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        return 2 * (offsets[:, :2] - offsets[:, 2:])

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """Metres between rows and between columns, in the middle."""
        down, across = np.hypot(*self.frame(*self.window.centre))
        return float(down), float(across)

    @property
    def cell_size(self) -> float:
        """The side [m] of a square as large as the middle cell."""
        return float(np.sqrt(np.prod(self.spacing)))


@lru_cache(16)
def _to_lonlat_from(crs: "CRS") -> "Transformer":
    """Grids share it, since a DEM may be a thousand files."""
    from pyproj import Transformer

    return Transformer.from_crs(crs.to_2d(), "EPSG:4326", always_xy=True)


def bilinear(values: Array, row: Values, col: Values) -> Array:
    """Values between cell centres, from the valid ones around. NaN off the array's cells."""
    rows, cols = values.shape[-2:]
    inside = (row >= -0.5) & (row <= rows - 0.5) & (col >= -0.5) & (col <= cols - 0.5)
    row = np.where(inside, np.clip(row, 0, rows - 1), 0)
    col = np.where(inside, np.clip(col, 0, cols - 1), 0)
    top, left = row.astype(int), col.astype(int)
    total = weight = 0.0
    for i, share_i in ((top, top + 1 - row), (np.minimum(top + 1, rows - 1), row - top)):
        for j, share_j in ((left, left + 1 - col), (np.minimum(left + 1, cols - 1), col - left)):
            corner = values[..., i, j]
            share = share_i * share_j * (known := np.isfinite(corner))
            total = total + share * np.where(known, corner, 0)
            weight = weight + share
    return np.where(inside & (weight >= 0.25), total / np.maximum(weight, 0.25), np.nan)


def _stretch(knots: Array, shape: tuple[int, int]) -> Array:
    for size in shape:
        position = np.linspace(0, len(knots) - 1, size)
        lower = np.minimum(position.astype(int), len(knots) - 2)
        knots = (knots[lower] + (position - lower)[:, None] * np.diff(knots, axis=0)[lower]).T
    return np.ascontiguousarray(knots)


def crs_name(crs: "CRS") -> str:
    """Its EPSG code if it states one, else its name."""
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else crs.name


def crs_title(crs: "CRS") -> str:
    """For readers: ``WGS 84 / UTM zone 28N (EPSG:32628)``, or the projection if it has no name."""
    if (code := crs_name(crs)) != crs.name:
        return f"{crs.name} ({code})"
    method = crs.coordinate_operation
    return method.method_name if method and crs.name in ("unknown", "unnamed") else crs.name


# Where two grids overlap, whatever their coordinate systems.


def grid_around(bounds: tuple[float, float, float, float]) -> Grid:
    """One cell that is a box of west, south, east and north [deg]."""
    from pyproj import CRS

    west, south, east, north = bounds
    return Grid(Affine(east - west, 0, west, 0, south - north, north), CRS.from_epsg(4326), (1, 1))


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


# A part of a raster of a smooth quantity, sampled by longitude and latitude.


class Excerpt(NamedTuple):
    """``values`` (..., rows, columns) on a grid, with NaN in voids."""

    values: Array
    grid: Grid

    def at(self, lon: Values, lat: Values) -> Array:
        """The values at places [deg]. Those beyond it take its edge."""
        row, col = np.nan_to_num(self.grid.locate(lon, lat))
        rows, cols = self.grid.shape
        return bilinear(self.values, np.clip(row, 0, rows - 1), np.clip(col, 0, cols - 1))

    def has_values(self, lon: Array, lat: Array) -> Array:
        """Which places lie on it, and in no void of any band."""
        places = np.nan_to_num(self.grid.locate(lon, lat), nan=-9, posinf=-9, neginf=-9)
        return np.isfinite(bilinear(self.values.sum(axis=0), *places))

    def filled(self) -> Array:
        """The bands, with each void given the nearest value."""
        void = np.isnan(self.values.sum(axis=0))
        if not void.any():
            return self.values
        from scipy.ndimage import distance_transform_edt

        rows, cols = distance_transform_edt(void, return_distances=False, return_indices=True)
        return np.where(np.isnan(self.values), self.values[:, rows, cols], self.values)
