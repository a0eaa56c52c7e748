"""Opening a raster with GDAL: archives, variables, and the faults that GDAL passes over."""

import io
import logging
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from terrad.core.report import Report
from terrad.errors import TerradError

_ARCHIVES = (".zip", ".gz")
#: What GDAL says when it opens a file without the tags that it could not read.
_LOST_TAGS = ("IO error during reading", "VSIFReadL")
_EASTINGS = ("x", "lon", "longitude", "easting")


def open_dataset(path: Path, names: Sequence[str], report: Report) -> Any:
    """A rasterio dataset with bands. Of several variables, the first of ``names`` is chosen."""
    _check_archive(path)
    _check_classic_netcdf(path)
    file = _open(path, names, report)
    if path.suffix.lower() not in _ARCHIVES:
        if file.driver == "netCDF":
            _check_axes(path, file.tags(1).get("NETCDF_VARNAME"))
        elif file.driver == "ENVI" and file.tags(ns="ENVI").get("file_compression") != "1":
            # GDAL reads zeros past the end.
            cells = file.count * file.height * file.width
            if path.stat().st_size < cells * np.dtype(file.dtypes[0]).itemsize:
                raise _cut_short(path)
    return file


def _cut_short(path: Path) -> TerradError:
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
                    raise _cut_short(path)
    except NotImplementedError:
        raise TerradError(f"{path} is damaged, or packed in a rare way: unpack it") from None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise _cut_short(path) from error


def _check_classic_netcdf(path: Path) -> None:
    """Before GDAL sees it, because a damaged header crashes the netCDF library."""
    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    from scipy.io import netcdf_file

    try:
        netcdf_file(path, mmap=True).close()
    except (ValueError, TypeError, LookupError, OverflowError, MemoryError, SyntaxError) as error:
        raise _cut_short(path) from error


def _check_axes(path: Path, name: str | None) -> None:
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            dimensions = list(file[name].dimensions) if name in file.variables else []
    except (OSError, RuntimeError, AttributeError) as error:
        raise _cut_short(path) from error
    # GDAL would take the latitudes for longitudes.
    if len(dimensions) > 1 and dimensions[-2].lower() in _EASTINGS:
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
    chosen = [name for name in (*names, "band1") if name in variables][:1]
    chosen = chosen or [name for name in variables if not name.endswith(("_bnds", "_bounds"))]
    if len(chosen) != 1:
        raise TerradError(
            f"{path}: cannot tell which variable to read among {', '.join(variables) or 'none'}; "
            f"save it as a file of its own{f', or name it {names[0]}' if names else ''}"
        )
    report.note(f"{path.name}: reading the variable {chosen[0]!r}.")
    return _open_whole(path, variables[chosen[0]])


def _open_whole(path: Path, name: Path | str) -> Any:
    """Open with rasterio, unless tags are lost: they may hold the place, scale or nodata."""
    log, heard = logging.getLogger("rasterio._env"), []
    level, shown = log.level, log.getEffectiveLevel()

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
        raise _cut_short(path)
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
