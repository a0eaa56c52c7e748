"""The result of a job on the DEM's grid."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.terrain.grid import Grid

if TYPE_CHECKING:
    from affine import Affine
    from matplotlib.figure import Figure
    from pyproj import CRS
    from xarray import Dataset


@dataclass(frozen=True, repr=False, eq=False)
class Maps(Mapping[str, Array]):
    """Layers on the DEM's grid, by the names of their files: ``maps["global_total"]``.

    A layer is a float32 array with NaN for nodata: (periods, rows, columns), or (rows, columns)
    for one that has no periods. Layers that were written are read from their files when first
    asked for, which is refused if a later run has replaced them.
    Only terrad's functions make these.

    Attributes
    ----------
    labels : the name of each period, such as ``2025-01``.
    times : its start, in UTC.
    units : the unit of each layer.
    run : what ``run.json`` holds: settings as resolved, notes, results and timings.
    """

    labels: list[str]
    times: Times
    units: Mapping[str, str]
    run: dict[str, Any]
    _grid: Grid
    _read: Callable[[str], Array]
    _draw: Callable[[str, Callable[[str], Array]], "Figure"]
    _loaded: dict[str, Array] = field(default_factory=dict)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def transform(self) -> "Affine":
        """From (column, row) of cell corners to coordinates."""
        return self._grid.transform

    @property
    def crs(self) -> "CRS":
        """The coordinate system."""
        return self._grid.crs

    def __getitem__(self, layer: str) -> Array:
        if layer not in self.units:
            raise KeyError(f"no layer {layer!r}; there are {', '.join(self.units)}")
        if layer not in self._loaded:
            self._loaded[layer] = self._read(layer)
        return self._loaded[layer]

    def __contains__(self, layer: object) -> bool:
        return layer in self.units

    def __iter__(self) -> Iterator[str]:
        return iter(self.units)

    def __len__(self) -> int:
        return len(self.units)

    def __repr__(self) -> str:
        rows, cols = self._grid.shape
        return f"<Maps of {rows} x {cols} cells, {len(self.labels)} periods: {', '.join(self)}>"

    def to_xarray(self) -> "Dataset":
        """All layers with coordinates, units, and the CRS as rioxarray and CF expect it."""
        import xarray as xr

        t, (rows, cols) = self.transform, self._grid.shape
        reference = self.crs.to_cf()
        reference.update(
            spatial_ref=reference["crs_wkt"], GeoTransform=" ".join(map(str, t.to_gdal()))
        )
        coords: dict[str, Any] = {
            "time": self.times.astype("datetime64[ns]"),
            "period": ("time", self.labels),
            "spatial_ref": ((), 0, reference),
        }
        x, y = self._grid.xy(*np.ogrid[:rows, :cols])
        if t.b or t.d:
            coords.update(xc=(("y", "x"), x), yc=(("y", "x"), y))
        else:
            coords.update(x=x[0], y=y[:, 0])
        layers = {
            name: (
                ("time", "y", "x")[-values.ndim :],
                values,
                {"units": self.units[name], "grid_mapping": "spatial_ref"},
            )
            for name, values in self.items()
        }
        return xr.Dataset(layers, coords)

    def plot(self, layer: str | None = None) -> "Figure":
        """A layer (by default the first) over the hillshade, as in ``preview.png``."""
        if layer is not None and layer not in self.units:
            raise TerradError(f"there is no layer {layer!r} to plot, only {', '.join(self)}")
        return self._draw(layer or next(iter(self)), self.__getitem__)
