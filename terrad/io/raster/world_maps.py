"""The world maps that pvlib ships. They are read directly: importing it takes over a second."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.errors import TerradError

#: Their cells run from 90° N and 180° W.
CELLS_PER_DEGREE = 12
_SEA = 255


def open_world_map(name: str) -> Any:
    """One of pvlib's HDF5 files."""
    import h5py

    spec = find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise TerradError(f"the world map {name} comes with pvlib: install that")
    return h5py.File(Path(spec.origin).parent / "data" / name, "r")


def world_heights(lon: float, lat: float, reach: int) -> Array:
    """Heights [m], in steps of 28 m, within ``reach`` cells of a place [deg]; NaN at sea."""
    row, col = int((90 - lat) * CELLS_PER_DEGREE), int((lon + 180) % 360 * CELLS_PER_DEGREE)
    with open_world_map("Altitude.h5") as file:
        rows = file["Altitude"][max(row - reach, 0) : row + reach + 1]
    stored = rows.take(np.arange(col - reach, col + reach + 1), axis=1, mode="wrap")
    return np.where(stored == _SEA, np.nan, 28.0 * stored - 450)
