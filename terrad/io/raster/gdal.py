"""Rasters that GDAL reads: archives, variables, and the faults that GDAL passes over."""

import io
import logging
import threading
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.report import Report, disk_size, one_line
from terrad.errors import TerradError
from terrad.io.credits import CREDIT_TAG
from terrad.io.netcdf import classic_netcdf_fault
from terrad.io.raster.base import (
    EASTINGS,
    Raster,
    Storage,
    choose_crs,
    choose_variable,
    reading,
    thinned_indices,
)
from terrad.terrain.grid import Grid, Window

_ARCHIVES = (".zip", ".gz")
#: Bytes. GDAL reads a compressed strip whole.
_LARGEST_BLOCK = 2**31 - 1
#: The most values that one call of GDAL goes through.
_AT_ONCE = 64_000_000
#: An open GeoTIFF takes about as much memory as this many values, whatever its own size.
_FEW_VALUES = 256 * 256
#: What GDAL says when it opens a file without the tags that it could not read.
_LOST_TAGS = ("IO error during reading", "VSIFReadL")


class UnplacedNetcdf(TerradError):
    """GDAL found no grid in a NetCDF file. Its test of even axes is too strict for float32."""


class GdalRaster(Raster):
    """A file, or a dataset that the user has opened, with its scale, offset and mask applied.

    ``crs`` serves if it has none. Of several variables, the first of ``names`` is read.
    """

    _held: tuple[Array, Array] | None = None

    def __init__(self, source: Input, report: Report, crs: Any, names: Sequence[str]) -> None:
        self._lock = threading.Lock()
        self._owned = isinstance(source, Path)
        # A dataset that the user opened by its address is theirs to have read.
        self._is_local = isinstance(source, Path) or Path(source.value.name).is_file()
        with reading(str(source), self._is_local), warnings.catch_warnings(action="ignore"):
            self._file = file = _dataset(source, names, report)
            for name in (str(source), *file.files):
                if Path(name).is_file():
                    report.read(Path(name))
            if file.transform.is_identity:
                kind = UnplacedNetcdf if file.driver == "netCDF" else TerradError
                self.close()
                raise kind(f"{source} does not say where its cells are: georeference it")
            own = _crs_of(file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
            crs = choose_crs(source, own, crs, "degrees_east" in file.tags().values(), report)
            unit, declares = file.units[0] or "", file.nodata is not None
            # GDAL only takes an alpha band for a mask if it has 8 or 16 unsigned bits.
            self._has_alpha = file.count > 1 and file.colorinterp[-1] == ColorInterp.alpha
            count, palette = (
                file.count - self._has_alpha,
                file.colorinterp[0] == ColorInterp.palette,
            )
            scaling = file.scales[:count], file.offsets[:count]
            storage = Storage(file.dtypes[0], unit, declares, *scaling, palette)
            _check_blocks(source, file)
        grid = Grid(file.transform, crs, file.shape)
        super().__init__(str(source), grid, count, storage, report)
        self.tags, self.band_names = file.tags(), file.descriptions[:count]
        for line in self.tags.get(CREDIT_TAG, "").splitlines():
            report.credit(one_line(line, 1000))
        if not (isinstance(file, DatasetReader) and (self._owned or Path(file.name).is_file())):
            report.contents.append(self.content)

    def hold_if_small(self) -> None:
        file, cells = self._file, self.grid.window
        if not self._owned or file.driver != "GTiff" or cells.size * self.count > _FEW_VALUES:
            return
        with suppress(TerradError):  # Damage matters only to a run that needs these cells.
            self._held = self._stored(cells, cells.shape)
            self.close()

    def close(self) -> None:
        with self._lock:
            if self._owned:
                self._file.close()

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        """A signal waits while GDAL works, so a large window is read in bands of rows."""
        if self._held:
            cells: Any = window.within(self.grid.window)
            if shape != window.shape:
                cells = np.ix_(*thinned_indices(window, shape))
            stored, void = (whole[:, *cells][self._bands] for whole in self._held)
            return stored, void
        rows, cols = shape
        per_row = window.shape[0] / rows
        depth = max(int(_AT_ONCE / (per_row * window.shape[1] * self.count)), 1)
        parts = []
        for first, last in pairwise([*range(0, rows, depth), rows]):
            top, bottom = (window.top + window.shape[0] * row / rows for row in (first, last))
            band = rasterio.windows.Window(window.left, top, window.shape[1], bottom - top)
            parts.append(self._stored_band(band, (last - first, cols)))
        if len(parts) == 1:
            return parts[0]
        stored, void = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
        return stored, void

    def _stored_band(self, window: Any, shape: tuple[int, int]) -> tuple[Array, Array]:
        file = self._file
        indexes = [*(self._bands + 1).tolist(), *[file.count] * self._has_alpha]
        where = {"indexes": indexes, "window": window, "out_shape": (len(indexes), *shape)}
        with self._lock, reading(self.name, self._is_local):
            stored = file.read(**where)
            if MaskFlags.per_dataset in file.mask_flag_enums[0]:
                void = file.read_masks(**where) == 0
            else:
                void = stored == (np.nan if file.nodata is None else file.nodata)
        if self._has_alpha:
            return stored[:-1], void[:-1] | ~(stored[-1] > 0)
        return stored, void

    def _band_months(self) -> list[int] | None:
        from terrad.io.raster.base import named_months, netcdf_months

        file = self._file
        if file.driver == "netCDF" and Path(file.files[0]).is_file():
            return netcdf_months(Path(file.files[0]), file.tags(1)["NETCDF_VARNAME"])
        return named_months(self.band_names)


@lru_cache(16)
def _crs_of(wkt: str) -> CRS:
    """The files of a DEM share one object, which is slow to make and to compare with another."""
    return CRS.from_wkt(wkt)


def _check_blocks(source: Input, file: Any) -> None:
    rows, cols = file.block_shapes[0]
    if (size := rows * cols * np.dtype(file.dtypes[0]).itemsize) > _LARGEST_BLOCK:
        raise TerradError(
            f"{source} holds {rows:,} x {cols:,} cells in one strip, which takes {disk_size(size)} "
            "of memory to read: tile it, with gdal_translate -co TILED=YES -co BIGTIFF=YES"
        )


def _dataset(source: Input, names: Sequence[str], report: Report) -> Any:
    """A rasterio dataset with bands."""
    if isinstance(source, Path):
        _check_archive(source)
        check_classic_netcdf(source)
        file = _open(source, names, report)
        path = source
    else:
        file = source.value
        path = Path(source.value.name)
        if file.closed or file.mode == "w":
            raise TerradError(f"{source} is not open for reading: pass it within its with block")
        if not file.count:
            return _dataset(path, names, report)
    if path.is_file() and path.suffix.lower() not in _ARCHIVES:
        if file.driver == "netCDF":
            _check_axes(path, file.tags(1).get("NETCDF_VARNAME"))
        elif file.driver == "ENVI" and file.tags(ns="ENVI").get("file_compression") != "1":
            # GDAL reads zeros past the end.
            cells = file.count * file.height * file.width
            if path.stat().st_size < cells * np.dtype(file.dtypes[0]).itemsize:
                raise cut_short(path)
    return file


def check_classic_netcdf(path: Path) -> None:
    """Call this before opening a file, because a damaged header crashes the netCDF library."""
    with path.open("rb") as stream:
        if classic_netcdf_fault(stream):
            raise cut_short(path)


def cut_short(path: Path) -> TerradError:
    return TerradError(f"{path} is cut short or damaged: fetch or save it again")


def _check_archive(path: Path) -> None:
    """GDAL does not mind an archive's checksum."""
    if path.suffix.lower() not in _ARCHIVES:
        return
    import gzip
    import zipfile
    import zlib

    try:
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as stream:
                stream.seek(0, io.SEEK_END)
        else:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is not None:
                    raise cut_short(path)
    except NotImplementedError:
        raise TerradError(f"{path} is damaged, or packed in a rare way: unpack it") from None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise cut_short(path) from error


def _check_axes(path: Path, name: str | None) -> None:
    from terrad.io.netcdf import open_netcdf

    try:
        with open_netcdf(path) as file:
            dimensions = list(file[name].dimensions) if name in file.variables else []
    except (OSError, RuntimeError, AttributeError, ValueError) as error:
        raise cut_short(path) from error
    # GDAL would take the latitudes for longitudes.
    if len(dimensions) > 1 and dimensions[-2].lower() in EASTINGS:
        raise TerradError(
            f"{path} stores {name} by ({', '.join(dimensions)}): "
            f"save it with {dimensions[-2]} as the last dimension"
        )


def _open(path: Path, names: Sequence[str], report: Report) -> Any:
    try:
        file = _open_whole(path, path.absolute())
    except RasterioError:
        if path.suffix.lower() not in _ARCHIVES:
            raise
        file = _open_whole(path, _inside_archive(path))
    if file.count:
        return file
    with file:
        variables = {name.rpartition(":")[2].strip("/").lower(): name for name in file.subdatasets}
    return _open_whole(path, variables[choose_variable(path, variables, names, report)])


def _open_whole(path: Path, name: Path | str) -> Any:
    """Open with rasterio, unless tags are lost: they may hold the place, scale or nodata."""
    log = logging.getLogger("rasterio._env")
    heard = []
    level = log.level
    shown = log.getEffectiveLevel()

    def listen(record: logging.LogRecord) -> bool:
        heard.append(record.getMessage())
        return record.levelno >= shown

    log.addFilter(listen)
    log.setLevel(min(shown, logging.INFO))
    try:
        # rasterio prints an error of its own when GDAL quotes bytes that are not UTF-8.
        with redirect_stderr(io.StringIO()):
            file = rasterio.open(name)
    finally:
        log.setLevel(level)
        log.removeFilter(listen)
    if any(sign in message for sign in _LOST_TAGS for message in heard):
        file.close()
        raise cut_short(path)
    return file


def _inside_archive(path: Path) -> str:
    import zipfile

    if path.suffix.lower() == ".gz":
        return f"/vsigzip/{path.absolute()}"
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    rasters = [n for n in names if n.lower().endswith((".tif", ".tiff", ".asc", ".hgt", ".bil"))]
    if len(rasters) != 1:
        raise TerradError(f"{path} holds {len(rasters)} rasters, not one: unpack it")
    return f"/vsizip/{path.absolute()}/{rasters[0]}"
