"""An xarray Dataset seen as netCDF4 shows a file, so that one reader serves both.

Only the nodes near the DEM are loaded from a lazy one.
"""

from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.solar.periods import SECOND

#: What xarray moves from a variable's attributes to its encoding, and a reader still needs.
_KEPT = ("bounds", "grid_mapping")
#: netCDF's own fill value for floats, which xarray does not take for a gap.
_DEFAULT_FILL = 9.9e36


class VariableView:
    """A variable, with its dates as seconds since 1970 and its gaps as NaN."""

    def __init__(self, name: str, variable: Any) -> None:
        self.name, self._variable = name, variable
        self.dimensions, self.shape = tuple(map(str, variable.dims)), variable.shape
        self.ndim, self.size, self.dtype = variable.ndim, variable.size, variable.dtype
        encoding = variable.encoding
        self._attributes = {**variable.attrs, **{k: encoding[k] for k in _KEPT if k in encoding}}
        if self.dtype.kind == "M":
            self._attributes.update(units="seconds since 1970-01-01", calendar="standard")
        elif self.dtype.kind == "O" and self.size:
            first = variable.to_numpy().flat[0]
            if calendar := getattr(first, "calendar", None):  # Dates that numpy cannot hold.
                self._attributes.update(units="seconds since 1970-01-01", calendar=calendar)

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        return self._attributes[name]

    def __getitem__(self, key: Any) -> Array:
        values, about = self._variable[key].to_numpy(), self._attributes
        if self.dtype.kind == "M":
            return (values.astype("M8[ms]") - np.datetime64(0, "s")) / SECOND
        if "calendar" in about and self.dtype.kind == "O":
            from netCDF4 import date2num

            return np.asarray(date2num(values, about["units"], about["calendar"]))
        if self.dtype.kind not in "iuf":
            return values
        limits = about.get(
            "valid_range", [about.get(k, np.nan) for k in ("valid_min", "valid_max")]
        )
        packing = self._variable.encoding
        low, high = np.multiply(limits, packing.get("scale_factor", 1)) + packing.get(
            "add_offset", 0
        )
        return np.where((values < low) | (values > high) | (values > _DEFAULT_FILL), np.nan, values)


class DatasetView:
    """A Dataset, or a DataArray as a Dataset of one variable."""

    def __init__(self, given: Any) -> None:
        import xarray as xr

        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or "ghi")
        # A Dataset that was opened raw still holds packed values.
        dataset = xr.decode_cf(
            given, decode_times=False, decode_coords=False, decode_timedelta=False
        )
        self.variables = {str(n): VariableView(str(n), v) for n, v in dataset.variables.items()}
        self.dimensions = {str(name): range(size) for name, size in dataset.sizes.items()}
        self.ncattrs, self.getncattr = dataset.attrs.keys, dataset.attrs.get

    def __getitem__(self, name: str) -> VariableView:
        return self.variables[name]
