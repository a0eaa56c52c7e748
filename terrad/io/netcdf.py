"""Opening NetCDF files, after seeing that they are whole."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from io import SEEK_CUR, SEEK_END
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from uuid import uuid4

from terrad.errors import TerradError

if TYPE_CHECKING:
    from netCDF4 import Dataset


# Seeing that a classic NetCDF file is whole, before the netCDF library is given it.
#
# The library allocates whatever a damaged count asks for, and reads zeros past the end of a file,
# which would pass for night or for the sea.

_LONGEST_NAME = 256
#: Bytes per value, by the classic format's number for each type.
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
#: The first bytes of the three classic formats, and of NetCDF-4.
SIGNATURES = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")


def classic_netcdf_fault(file: BinaryIO) -> str | None:
    """What is wrong with a file; None if it is whole, or of another format."""
    try:
        if file.read(3) == b"CDF" and (version := file.read(1)) in (b"\x01", b"\x02", b"\x05"):
            _walk_header(file, version[0])
    except (ValueError, LookupError, ArithmeticError) as error:
        return str(error)
    return None


def _walk_header(file: BinaryIO, version: int) -> None:
    width = 8 if version == 5 else 4
    size = file.seek(0, SEEK_END)
    file.seek(4)

    def number(octets: int = width) -> int:
        if len(read := file.read(octets)) < octets:
            raise ValueError("its header runs past its end")
        return int.from_bytes(read)

    def skip(octets: int) -> None:
        file.seek(min(octets + -octets % 4, size), SEEK_CUR)

    def named_entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            if not 0 < (length := number()) <= _LONGEST_NAME:
                raise ValueError("a name in its header is not one")
            skip(length)
            yield

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(_TYPE_SIZES[number(4)] * number())

    records = number()
    lengths = [number() or records for _ in named_entries()]
    skip_attributes()
    values = 0
    for _ in named_entries():
        count = prod(lengths[number()] for _ in range(min(number(), size)))
        skip_attributes()
        values += count * _TYPE_SIZES[number(4)]
        number(width + (4 if version == 1 else 8))
    if file.tell() + values > size:
        raise ValueError("it is shorter than its header says")


# Opening NetCDF files by any name.
#
# On Windows, the netCDF library takes a path to be in the system's code page. It is therefore
# never given one with letters beyond ASCII: Python opens such a file, and hands over its bytes.

_LONGEST_AXIS = 40_000_000


def is_plain(path: Path) -> bool:
    """Whether the netCDF library finds this path on every system."""
    return str(path.absolute()).isascii()


def open_netcdf(path: Path, content: bytes | None = None) -> "Dataset":
    """A file for reading, or the ``content`` that stands in for it."""
    from netCDF4 import Dataset

    if content is not None:
        return Dataset(_new_name(), memory=content)
    if is_plain(path):
        return Dataset(path)
    with path.open("rb") as file:
        mapped: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return Dataset(_new_name(), memory=mapped)


def open_with_xarray(path: Path, content: bytes | None = None) -> Any:
    """The same as an xarray Dataset, with its times as they are stored."""
    import xarray

    file = open_netcdf(path, content)
    for name, dimension in file.dimensions.items():
        if len(dimension) > _LONGEST_AXIS:  # xarray would load all its coordinates.
            raise TerradError(
                f"{path}: its {len(dimension):,} values along {name!r} are past the limit of "
                f"{_LONGEST_AXIS:,}; cut out what the run needs"
            )
    store = xarray.backends.NetCDF4DataStore(file)
    return xarray.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)


@contextmanager
def create_netcdf(path: Path) -> Iterator["Dataset"]:
    """A new file, which is whole when the block ends."""
    from netCDF4 import Dataset

    if is_plain(path):
        with Dataset(path, "w") as file:
            yield file
        return
    file = Dataset(_new_name(), "w", memory=1)
    try:
        yield file
    finally:
        content = file.close()
    path.write_bytes(content)


def _new_name() -> str:
    """For a file in memory. The library confuses two that are open under one name."""
    return f"in-memory-{uuid4().hex[:8]}"
