"""What the readers of WRF and CF files share: attributes, and reading some nodes."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from netCDF4 import Variable

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.sky.nearby import Nearby
from terrad.sky.weather.records import check_size

#: Values read at a time.
_BLOCK = 1 << 23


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
