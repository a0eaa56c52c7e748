"""NetCDF weather, WRF or CF: as a file, inside a zip, or as an xarray Dataset."""

import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from terrad.core.objects import DATASET, InMemory, is_a
from terrad.errors import TerradError
from terrad.io.classic_netcdf import classic_netcdf_fault
from terrad.io.sky.file import SkyFile
from terrad.io.sky.xarray_view import DatasetView
from terrad.io.table.reader import SUFFIXES
from terrad.sky.weather.records import Unsuited, WeatherField

#: The most that a NetCDF file inside a zip may hold [bytes], since it is unpacked in memory.
_MAX_ZIPPED = 1 << 30


def recognises(file: SkyFile) -> bool:
    is_netcdf = file.head.startswith((b"CDF", b"\x89HDF")) and file.suffix not in SUFFIXES
    return is_netcdf or is_a(file.path, *DATASET)


def read(file: SkyFile, content: bytes | None = None) -> list[WeatherField]:
    """The fields of a file, or of its ``content`` from an archive."""
    from terrad.io.sky.cf import read_cf
    from terrad.io.sky.wrf import is_wrf, read_wrf

    with _open(file, content) as dataset:
        fields = (read_wrf if is_wrf(dataset) else read_cf)(file.path, dataset, file.request)
    if not fields or not all(len(field.stamps) == len(field.values) > 0 for field in fields):
        raise TerradError(f"{file.path}: it has no steps of surface shortwave; fetch it again")
    if isinstance(file.path, InMemory):
        digest = hashlib.sha256(b"".join(field.content() for field in fields)).digest()
        file.report.contents.append(lambda: [digest])
    return fields


@contextmanager
def _open(file: SkyFile, content: bytes | None) -> Iterator[Any]:
    """A netCDF4 Dataset, or its like. Damage becomes a refusal."""
    from netCDF4 import Dataset

    path, what = file.path, "this NetCDF file is damaged or cut short ({}); fetch it again"
    try:
        if isinstance(path, InMemory):
            what = "its variables cannot be read ({}); check their dimensions and types"
            yield DatasetView(path.value)
            return
        with path.open("rb") if content is None else BytesIO(content) as stream:
            if fault := classic_netcdf_fault(stream):
                raise ValueError(fault)
        with Dataset(path, memory=content) as dataset:
            yield dataset
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise TerradError(f"{path}: {what.format(error)}") from error


def is_zip(file: SkyFile) -> bool:
    return file.head.startswith(b"PK")


def read_zip(file: SkyFile) -> list[WeatherField]:
    """The NetCDF files in a zip, which is how the Climate Data Store sends sums with instants."""
    path = Path(str(file.path))
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if m.filename.lower().endswith(".nc")]
            if sum(member.file_size for member in members) > _MAX_ZIPPED:
                raise TerradError(f"{path}: it holds over 1 GB; unpack it, and give the folder")
            contents = {
                m.filename: archive.read(m) for m in members if "__MACOSX" not in m.filename
            }
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise TerradError(f"{path}: this zip is damaged or cut short; fetch it again") from error
    fields: list[WeatherField] = []
    for name, content in contents.items():
        try:
            fields += read(SkyFile(path / name, file.request), content)
        except Unsuited:
            if len(contents) == 1:
                raise
    if not fields:
        raise Unsuited(f"{path}: this zip has no NetCDF file with shortwave over the DEM")
    return fields
