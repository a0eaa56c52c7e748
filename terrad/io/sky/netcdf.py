"""What the readers of WRF and CF files share: opening, attributes, and reading some nodes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import SEEK_CUR, SEEK_END, BytesIO
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from netCDF4 import Dataset, Variable

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.sky.nearby import Nearby
from terrad.sky.weather.records import check_size

#: Values read at a time.
_BLOCK = 1 << 23
_LONGEST_NAME = 256
#: Bytes per value, by the classic format's number for each type.
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


@contextmanager
def open_netcdf(path: Path, content: bytes | None = None) -> Iterator[Dataset]:
    """A NetCDF file, or its ``content`` from an archive. Damage becomes a refusal."""
    try:
        with path.open("rb") if content is None else BytesIO(content) as file:
            if file.read(3) == b"CDF":
                _check_classic(file)
        with Dataset(path, memory=content) as dataset:
            yield dataset
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise TerradError(
            f"{path}: this NetCDF file is damaged or cut short ({error}); fetch it again"
        ) from error


def _check_classic(file: BinaryIO) -> None:
    """Walk the header of a classic file, and see that the file holds all that it promises.

    The library allocates whatever a damaged count asks for, and reads zeros past the end of
    a file, which would pass for night.
    """
    version = file.read(1)[0]
    width, size = 8 if version == 5 else 4, file.seek(0, SEEK_END)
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


def attribute(owner: Any, name: str) -> str:
    """An attribute as text; empty if it is absent."""
    return str(owner.getncattr(name)).strip() if name in owner.ncattrs() else ""


def numbers(values: Any) -> Array:
    """What netCDF4 has read, as float64 with NaN where it was masked."""
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def read_nodes(
    label: str, variable: Variable, time: Sequence[str], space: Sequence[str], nodes: Nearby
) -> Array:
    """A variable at some nodes, as (steps, nodes); steps run over the ``time`` dimensions.

    Only the box around the nodes is read, in two parts if it wraps around the globe.
    """
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    others = [name for name in sizes if name not in (*time, *space)]
    for name in others:
        # ERA5 that reaches the present has its final and its early release side by side.
        if sizes[name] != 1 and (name, sizes[name]) != ("expver", 2):
            raise TerradError(
                f"{label}: it has {sizes[name]} values along {name!r} for each node and time; "
                "keep one level or ensemble member, or their mean"
            )
    counts = [sizes[name] for name in time]
    check_size(label, prod(counts), len(nodes.lon))
    values = np.empty((*(counts or [1]), len(nodes.lon)))
    order = [variable.dimensions.index(name) for name in (*time, *space, *others)]
    for part in _parts(nodes.indices):
        indices = [axis[part] for axis in nodes.indices]
        box = {n: slice(i.min(), i.max() + 1) for n, i in zip(space, indices, strict=True)}
        within = tuple(axis - axis.min() for axis in indices)
        rows = max(_BLOCK // (prod(s.stop - s.start for s in box.values()) * prod(counts[1:])), 1)
        for start in range(0, len(values), rows):
            steps = slice(start, start + rows)
            window = box | dict.fromkeys(time[:1], steps)
            block = numbers(variable[tuple(window.get(name, slice(None)) for name in sizes)])
            block = block.transpose(order)
            block = np.fmax.reduce(block.reshape(*block.shape[: len(time) + len(space)], -1), -1)
            values[steps, ..., part] = block[(..., *within)] if space else block[..., None]
    return values.reshape(-1, len(nodes.lon))


def _parts(indices: tuple[Array, ...]) -> list[Array]:
    """The nodes in one group, or in two where a wide gap along an axis divides them."""
    for axis in indices:
        used = np.unique(axis)
        gaps = np.diff(used)
        if len(gaps) and gaps.max() > len(used):
            low = axis <= used[gaps.argmax()]
            return [np.flatnonzero(low), np.flatnonzero(~low)]
    return [np.arange(len(indices[0]) if indices else 1)]
