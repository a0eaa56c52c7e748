"""Opening NetCDF files by any name.

On Windows, the netCDF library takes a path to be in the system's code page. It is therefore never
given one with letters beyond ASCII: Python opens such a file, and hands over its bytes.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from netCDF4 import Dataset

from terrad.errors import TerradError

_LONGEST_AXIS = 40_000_000


def is_plain(path: Path) -> bool:
    """Whether the netCDF library finds this path on every system."""
    return str(path.absolute()).isascii()


def open_netcdf(path: Path, content: bytes | None = None) -> Dataset:
    """A file for reading, or the ``content`` that stands in for it."""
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
def create_netcdf(path: Path) -> Iterator[Dataset]:
    """A new file, which is whole when the block ends."""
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
