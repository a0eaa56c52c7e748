"""Reading any raster that GDAL reads, in physical values, on any grid."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import RasterioError
from rasterio.warp import reproject

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.raster.gdal import open_dataset
from terrad.terrain.grid import Grid, Window, wrap

#: Values that mark a void in files that do not say so.
_SENTINELS = (-9999, -32768, -32767, 32767, 65535, -99999)
_MAX_CELLS_READ = 16_000_000
#: GDAL's block cache otherwise grows to a twentieth of the machine's memory.
CACHE_BYTES = 128 << 20


class Raster:
    """A georeferenced stack of bands, read a window at a time. Threads may share it.

    Attributes
    ----------
    name : for messages.
    count : the number of bands.
    unit : what the file says its values are in, or an empty string.
    """

    def __init__(self, name: str, grid: Grid, count: int, unit: str = "") -> None:
        self.name, self.grid, self.count, self.unit = name, grid, count, unit
        _check_place(name, grid)

    def _read(self, window: Window, shape: tuple[int, int]) -> Array:
        raise NotImplementedError

    def close(self) -> None:
        """Release the file."""

    def read(self, window: Window) -> Array:
        """(bands, rows, columns) in single precision; NaN for nodata and beyond the edges."""
        inside = window.clipped(self.grid.window)
        if inside == window and window.size:
            return self._read(window, window.shape)
        values = np.full((self.count, *window.shape), np.nan, np.float32)
        if inside.size:
            values[:, *inside.within(window)] = self._read(inside, inside.shape)
        return values

    def read_on(self, grid: Grid, classes: bool = False) -> Array:
        """Its values on another grid: averaged or interpolated, or for ``classes`` the nearest."""
        if (window := self.aligned(grid)) is not None:
            return self.read(window)
        values = np.full((self.count, *grid.shape), np.nan, np.float32)
        for needed in overlaps(grid, self.grid, 2) if values.size else []:
            fill_voids(values, self._warp(needed, grid, classes))
        return values

    def _warp(self, needed: Window, grid: Grid, classes: bool) -> Array:
        thinning = max(1.0, np.sqrt(needed.size * self.count / _MAX_CELLS_READ))
        shape = max(1, int(needed.shape[0] / thinning)), max(1, int(needed.shape[1] / thinning))
        source = self.grid.part(needed).transform
        source @= Affine.scale(needed.shape[1] / shape[1], needed.shape[0] / shape[0])
        target = grid.transform
        if self.grid.crs.is_geographic and grid.crs.is_geographic:
            lon, own_lon = grid.xy(*grid.window.centre)[0], self.grid.xy(*needed.centre)[0]
            target = Affine.translation(wrap(lon, own_lon) - lon, 0) @ target
        finer = self.grid.cell_size < 0.7 * grid.cell_size
        values = np.full((self.count, *grid.shape), np.nan, np.float32)
        with _reading(self.name):
            reproject(
                self._read(needed, shape),
                values,
                src_transform=source,
                src_crs=self.grid.crs.to_2d().to_wkt(),
                src_nodata=np.nan,
                dst_transform=target,
                dst_crs=grid.crs.to_2d().to_wkt(),
                dst_nodata=np.nan,
                resampling=Resampling["nearest" if classes else "average" if finer else "bilinear"],
            )
        return values

    def aligned(self, grid: Grid) -> Window | None:
        """The window of its own cells that ``grid`` is, if it is one."""
        if grid.crs is not self.grid.crs and not grid.crs.equals(self.grid.crs):
            return None
        rows, cols = np.array([0, grid.shape[0], 0]), np.array([0, 0, grid.shape[1]])
        own_rows, own_cols = self.grid.cell(*grid.xy(rows, cols))
        top, left = round(own_rows[0]), round(own_cols[0])
        if not np.abs([own_rows - rows - top, own_cols - cols - left]).max() <= 0.01:
            return None
        return Window(top, top + grid.shape[0], left, left + grid.shape[1])


class ArrayRaster(Raster):
    """Bands in memory. NaN and masked cells are nodata."""

    def __init__(self, name: str, values: Any, transform: Any, crs: Any, report: Report) -> None:
        try:
            array = np.ma.filled(np.ma.asarray(values, np.float32), np.nan)
            transform = Affine(*tuple(transform)[:6])
        except (TypeError, ValueError) as error:
            raise TerradError(
                f"{name}: give an array of numbers and an affine transform"
            ) from error
        if array.ndim not in (2, 3) or not array.size:
            raise TerradError(f"{name} has shape {array.shape}: give rows by columns")
        self._values = array.reshape(-1, *array.shape[-2:]).copy()
        _blank_sentinels(self._values, _SENTINELS, name, report)
        grid = Grid(transform, parse_crs(crs, "crs"), (array.shape[-2], array.shape[-1]))
        super().__init__(name, grid, len(self._values))

    def _read(self, window: Window, shape: tuple[int, int]) -> Array:
        rows = np.linspace(window.top, window.bottom - 1, shape[0]).round().astype(int)
        cols = np.linspace(window.left, window.right - 1, shape[1]).round().astype(int)
        return self._values.take(rows, axis=1).take(cols, axis=2)


class FileRaster(Raster):
    """A file, with its scale, offset and mask applied.

    ``crs`` serves if it has none. Of several variables, the first of ``names`` is read.
    """

    def __init__(
        self, path: Path, report: Report, crs: Any = None, names: Sequence[str] = ()
    ) -> None:
        self._report, self._lock = report, threading.Lock()
        with _reading(str(path)), warnings.catch_warnings(action="ignore"):
            self._file = file = open_dataset(path, names, report)
            for name in (path, *file.files):
                if Path(name).is_file():
                    report.read(Path(name))
            if file.transform.is_identity:
                raise TerradError(f"{path} does not say where its cells are: georeference it first")
            grid = Grid(file.transform, _file_crs(path, file, crs, report), file.shape)
            unit, self._sentinels = file.units[0] or "", _sentinels(file)
        super().__init__(str(path), grid, file.count, unit)
        self.is_picture = file.count in (3, 4) and file.dtypes[0] == "uint8"

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _read(self, window: Window, shape: tuple[int, int]) -> Array:
        file = self._file
        where = {"window": (window[:2], window[2:]), "out_shape": (file.count, *shape)}
        with self._lock, _reading(self.name), np.errstate(all="ignore"):
            stored = file.read(**where)
            if MaskFlags.per_dataset in file.mask_flag_enums[0]:
                void = file.read_masks(**where) == 0
            else:
                void = stored == (np.nan if file.nodata is None else file.nodata)
            values = stored.real.astype(np.float32)
            values[void] = np.nan
            _blank_sentinels(values, self._sentinels, self.name, self._report)
            for band, scale, offset in zip(values, file.scales, file.offsets, strict=True):
                if (scale, offset) != (1, 0):
                    band[:] = band * np.float64(scale) + offset
        return values


def parse_crs(given: Any, option: str) -> CRS:
    """A CRS from an EPSG code, WKT or anything else that pyproj takes."""
    try:
        return CRS.from_user_input(given)
    except ProjError:
        raise TerradError(
            f"{option} {given}: not a coordinate system; give one such as EPSG:32632"
        ) from None


def fill_voids(values: Array, more: Array) -> None:
    """Fill the NaN of ``values`` from ``more``, in place."""
    np.copyto(values, more, where=np.isnan(values))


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


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
            yield
    except (RasterioError, CPLE_BaseError, ValueError, ProjError) as error:
        reason = " ".join(str(error.__cause__ or error).split())
        raise TerradError(f"{name} is not a raster, or is damaged: {reason}") from error


def _file_crs(path: Path, file: Any, given: Any, report: Report) -> CRS:
    own = CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
    if own is not None and own.geodetic_crs is not None:
        if given is not None and not parse_crs(given, "--crs").equals(own, ignore_axis_order=True):
            report.note(f"{path.name} has its own CRS ({own.name}), so --crs is not applied to it.")
        return own
    if given is not None:
        return parse_crs(given, "--crs")
    if "degrees_east" in file.tags().values():
        report.note(f"{path.name} is in degrees and names no datum: taken as WGS 84.")
        return CRS.from_epsg(4326)
    raise TerradError(f"{path} has no coordinate system: name it with --crs, such as EPSG:32632")


def _check_place(name: str, grid: Grid) -> None:
    try:
        with np.errstate(invalid="ignore"):
            placed = abs(grid.centre[1]) <= 90 and 1e-4 < min(grid.spacing) < np.inf
        placed = placed and not grid.transform.is_degenerate
    except ProjError:
        placed = False
    if not placed:
        x, y = grid.xy(*grid.window.centre)
        raise TerradError(
            f"{name}: its centre ({x:g}, {y:g}) is no place on Earth in {grid.crs.name}; "
            "correct the file's coordinate system, or --crs"
        )
    if not grid.crs.is_geographic and max(grid.spacing) < 0.01 and np.abs(grid.bounds).max() <= 360:
        raise TerradError(
            f"{name}: its coordinates look like degrees, which {grid.crs.name} does not use; "
            "correct the file's coordinate system, or --crs (EPSG:4326 is in degrees)"
        )


def _sentinels(file: Any) -> Sequence[int]:
    """Among scaled integers 32767 may be a height of 327.67 m, unless the type ends there."""
    if (file.scales[0], file.offsets[0]) == (1, 0):
        return _SENTINELS
    ends = {"int16": [-32768, -32767, 32767], "uint16": [65535]}.get(file.dtypes[0], [])
    return [*ends, -9999] if file.nodata is None else ends


def _blank_sentinels(values: Array, sentinels: Sequence[int], name: str, report: Report) -> None:
    suspect = np.abs(values) >= 9999
    if suspect.any():
        found = values[suspect]
        void = np.isin(found, sentinels) | (np.abs(found) > 1e30)
        for value in np.unique(found[void])[:3]:
            report.note(f"{Path(name).name}: {value:g} is taken as nodata, though not declared so.")
        values[suspect] = np.where(void, np.nan, found)
