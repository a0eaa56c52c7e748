"""Which month a band is dated: by its name, or by its place on an axis of time."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.names import month_number

_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_./]?(0[1-9]|1[0-2])(?:[-_./]?[0-3]\d)?(?!\d)")
_NUMBERED = re.compile(r"month\D{0,2}(\d\d?)(?!\d)", re.IGNORECASE)


def named_months(names: Iterable[object]) -> list[int] | None:
    """The months of names such as ``2022-07``, ``albedo_jul`` or ``month=7``, if all have one."""
    months = []
    for name in map(str, names):
        match = _DATE.search(name) or _NUMBERED.search(name)
        words = filter(None, map(month_number, re.findall(r"[^\W\d_]+", name)))
        months.append(int(match[1]) if match else next(words, 0))
    return months if months and all(1 <= month <= 12 for month in months) else None


def axis_months(array: Any, dataset: Any) -> list[int] | None:
    """The months along a DataArray's first dimension. Bounds in its ``dataset`` overrule stamps."""
    axis = array[array.dims[0]]
    bounds = axis.attrs.get("bounds", axis.encoding.get("bounds"))
    if bounds in getattr(dataset, "variables", ()) and hasattr(dataset[bounds], "dt"):
        starts, ends = dataset[bounds].to_numpy().T
        axis = axis.copy(data=starts + (ends - starts) / 2)
    if hasattr(getattr(axis, "dt", None), "month"):
        return axis.dt.month.to_numpy().tolist()
    if axis.dtype.kind in "iuf" and str(axis.name).lower().startswith("mon"):
        return named_months(f"month {number:g}" for number in axis.to_numpy())
    return named_months(axis.to_numpy()) or named_months(np.ravel(array.attrs.get("long_name")))


def netcdf_months(path: Path, variable: str) -> list[int] | None:
    """The same for a variable of a NetCDF file."""
    import xarray

    from terrad.io.netcdf_file import open_with_xarray

    with open_with_xarray(path) as file:
        array = file[variable].squeeze()
        axis = array[array.dims[0]]
        # A month has no fixed length, so xarray decodes no such unit.
        if start := re.match(r"months? since \d+-(\d+)", str(axis.attrs.get("units"))):
            return (
                (int(start[1]) - 1 + np.floor(axis.to_numpy() + 0.01).astype(int)) % 12 + 1
            ).tolist()
        try:
            dataset = xarray.decode_cf(file)
        except ValueError:
            return None
        return axis_months(dataset[variable].squeeze(), dataset)
