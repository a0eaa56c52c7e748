"""An xarray DataArray as a raster. It is placed as rioxarray and CF do, and needs neither."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import ProjError

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.raster.base import (
    EASTINGS,
    Raster,
    Storage,
    axis_months,
    choose_crs,
    choose_variable,
    netcdf_months,
    thinned_indices,
)
from terrad.terrain.grid import Grid, Window

_NORTHINGS = ("y", "lat", "latitude", "northing")
#: How far [cells] a coordinate may lie from a regular grid, beyond its own rounding.
_TOLERANCE = 0.01


class LabelledRaster(Raster):
    """The ``owner``, a DataArray, or one variable of it. A lazy one loads a window at a time."""

    def __init__(
        self, source: Input, owner: Any, report: Report, crs: Any, names: Sequence[str]
    ) -> None:
        array = _bands_first(source, _variable(source, owner, names, report))
        if isinstance(source, Path) and np.diff(array[array.dims[1]][:2]).sum() > 0:
            array = array[:, ::-1]  # North is up, as when GDAL reads a file.
        self._array = array
        if array.dtype.kind not in "biuf" or not array.size:
            raise TerradError(f"{source} holds no numbers: give a raster of rows by columns")
        self._owner = owner
        self._owned = isinstance(source, Path)
        mapping = _grid_mapping(owner, array)
        x, y = (_coordinate(array, axis) for axis in "xy")
        transform = _transform(source, array, mapping, x, y)
        in_degrees = x is not None and (
            x.attrs.get("units") == "degrees_east" or str(x.name).lower().startswith("lon")
        )
        crs = choose_crs(source, own_crs(owner, array), crs, in_degrees, report)
        if x is not None and y is not None and x.ndim == 1:
            self.axes = x.to_numpy(), y.to_numpy()

        about = array.attrs
        marks = (about.get(key) for key in ("_FillValue", "missing_value", "nodata", "nodatavals"))
        self._nodata = [m for mark in marks for m in np.ravel(mark) if m is not None]
        storage = Storage(
            array.dtype.name,
            str(np.ravel(about.get("units", ""))[0]),
            bool(self._nodata),
            np.ravel(about.get("scales", about.get("scale_factor", 1))).tolist(),
            np.ravel(about.get("offsets", about.get("add_offset", 0))).tolist(),
        )
        grid = Grid(transform, crs, array.shape[1:])
        super().__init__(str(source), grid, len(array), storage, report)
        if not self._owned:
            report.contents.append(self.content)
        if (path := Path(str(array.encoding.get("source", "")))).is_file():
            report.read(path)

    def close(self) -> None:
        if self._owned:
            self._owner.close()

    def _band_months(self) -> list[int] | None:
        if self._owned:
            return netcdf_months(Path(self.name), self._array.name)
        return axis_months(self._array, self._owner)

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        picked = window.within(self.grid.window)
        rows, cols = picked if shape == window.shape else thinned_indices(window, shape)
        bands: Any = slice(None) if self._taken is None else self._taken
        stored = self._array.variable[bands, rows, cols].to_numpy()
        nodata = np.array(self._nodata, stored.dtype if stored.dtype.kind == "f" else float)
        return stored, np.isin(stored, nodata)


def own_crs(owner: Any, array: Any) -> CRS | None:
    """The coordinate system that a DataArray, or the Dataset that owns it, states."""
    with suppress(ProjError, KeyError):
        if mapping := _grid_mapping(owner, array):
            return CRS(CRS.from_cf(dict(mapping)).to_wkt())  # Its subclasses have no to_2d.
    with suppress(ProjError):
        return CRS.from_user_input(array.attrs.get("crs", owner.attrs.get("crs")))
    return None


def _variable(source: Input, owner: Any, names: Sequence[str], report: Report) -> Any:
    if not hasattr(owner, "data_vars"):
        return owner
    variables = {str(name).lower(): array for name, array in owner.items() if array.ndim > 1}
    return variables[choose_variable(source, variables, names, report)]


def _bands_first(source: Input, array: Any) -> Any:
    """As (bands, rows, columns). Without names that say otherwise, the last two are the grid's."""

    def named(axis: str, names: Sequence[str]) -> list[Any]:
        stated = [dim for dim in array.dims if array[dim].attrs.get("axis") == axis]
        return stated or [dim for dim in array.dims if str(dim).lower() in names]

    space = [*named("Y", _NORTHINGS), *named("X", EASTINGS)]
    space = space if len(space) == 2 else list(array.dims[-2:])
    bands = [dim for dim in array.dims if dim not in space]
    array = array.squeeze([dim for dim in bands if array.sizes[dim] == 1])
    if len(space) < 2 or array.ndim > 3:
        raise TerradError(
            f"{source} has the dimensions {dict(array.sizes)}: give y by x, or bands of those"
        )
    array = array.transpose(..., *space)
    return array if array.ndim == 3 else array.expand_dims("terrad band")


def _grid_mapping(owner: Any, array: Any) -> Mapping[str, Any]:
    stated = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
    variables = getattr(owner, "variables", array.coords)
    names = (name for name in (stated, "spatial_ref", "crs") if name in variables)
    return next((variables[name].attrs for name in names), {})


def _coordinate(array: Any, axis: str) -> Any:
    """The x or y of the cells: along its dimension, or for a rotated grid of each cell."""
    dim = array.dims[2 if axis == "x" else 1]
    name = next((name for name in (dim, f"{axis}c") if name in array.coords), None)
    if name is None or array[name].dtype.kind not in "iuf":
        return None
    in_km = str(array[name].attrs.get("units")).lower().startswith(("km", "kilo"))
    return array[name] * 1000 if in_km else array[name]


def _transform(source: Input, array: Any, mapping: Mapping[str, Any], x: Any, y: Any) -> Affine:
    """The stated transform, moved to where a cut-out begins; else that of the coordinates."""
    stated = None
    with suppress(KeyError, TypeError, ValueError):
        stated = Affine.from_gdal(*map(float, mapping["GeoTransform"].split()))
    if x is None or y is None:
        if stated is None:
            raise TerradError(f"{source} does not say where its cells are: give it x and y")
        return stated
    grain = max(np.spacing(np.abs(axis.to_numpy()).max()) for axis in (x, y) if axis.size)
    rows, cols = array.shape[1:]
    # The coordinates along the first row, and then down the first column.
    col = np.r_[:cols, np.zeros(rows, int)]
    row = np.r_[np.zeros(cols, int), :rows]
    where = dict(zip(array.dims[1:], (row, col), strict=True))
    east, north = (
        axis.to_numpy()[tuple(where[dim] for dim in axis.dims)].astype(float) for axis in (x, y)
    )
    candidates = []
    if stated is not None and not stated.is_degenerate:
        corner = np.floor(~stated @ (east[0], north[0]))
        candidates.append(stated @ Affine.translation(*corner.tolist()))
    if min(rows, cols) > 1:
        dx, dy = (east[cols - 1] - east[0]) / (cols - 1), (north[-1] - north[0]) / (rows - 1)
        candidates.append(Affine(dx, 0, east[0] - dx / 2, 0, dy, north[0] - dy / 2))
    for transform in candidates:
        miss = np.abs(np.subtract(transform @ (col + 0.5, row + 0.5), [east, north])).max()
        if miss <= _TOLERANCE * np.sqrt(abs(transform.determinant)) + 2 * grain:
            return transform
    raise TerradError(
        f"{source}: its x and y are not evenly spaced, or it is one cell wide; put it on a "
        "regular grid"
    )
