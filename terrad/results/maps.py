"""The result of a run on the DEM's grid."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from affine import Affine
from pyproj import CRS

from terrad.core.arrays import Array, Times
from terrad.core.layers import Layer, cf_attributes
from terrad.errors import TerradError
from terrad.io.output.cube import read_cube
from terrad.io.output.folder import Unchanged
from terrad.io.output.geotiff import read_bands
from terrad.present.views import MapView
from terrad.results.base import Result, data_frame, run_attributes, with_times
from terrad.terrain.grid import Grid, Window

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class Cutout(NamedTuple):
    """Where a result lies in its DEM: the DEM's transform, and the result's first row and column.

    ``axes`` are the x and y of the DEM's cells, if it came with its own.
    """

    transform: Affine
    top: int = 0
    left: int = 0
    axes: tuple[Array, Array] | None = None

    def coordinates(self, shape: tuple[int, int]) -> dict[str, Any]:
        """Those of the cells' centres for xarray, to the last bit as rioxarray computes them."""
        rows = np.arange(shape[0]) + self.top
        cols = np.arange(shape[1]) + self.left
        if self.axes is not None:
            return {"x": self.axes[0][cols], "y": self.axes[1][rows]}
        centres = self.transform @ Affine.translation(0.5, 0.5)
        if centres.b or centres.d:
            x, y = centres @ tuple(np.meshgrid(cols, rows))
            return {"xc": (("y", "x"), x), "yc": (("y", "x"), y)}
        return {"x": (centres @ (cols, 0))[0], "y": (centres @ (0, rows))[1]}

    def dataset(self, grid: Grid) -> "xr.Dataset":
        """An empty one on the result's ``grid``, with the coordinates that rioxarray expects."""
        import xarray as xr

        with warnings.catch_warnings(action="ignore"):  # What CF has no word for is in the WKT.
            reference = grid.crs.to_cf()
        reference.update(spatial_ref=reference["crs_wkt"], long_name="Coordinate system")
        coordinates = self.coordinates(grid.shape)
        # A slice would keep the transform of the whole grid, and GDAL may believe that. So it is
        # stated only where the coordinates cannot give it, and they say what they are.
        if "x" not in coordinates or min(grid.shape) < 2:
            reference["GeoTransform"] = grid.gdal_transform
        dataset = xr.Dataset({}, {"spatial_ref": ((), np.int32(0), reference), **coordinates})
        for axis in grid.crs.to_2d().cs_to_cf():
            if (name := axis.get("axis", "").lower()) in dataset.coords:
                dataset[name].attrs.update(axis)
        return dataset


def grid_attributes(
    layer: Layer, of_moments: bool = False, on_ground: bool = True
) -> dict[str, str]:
    """Those of a variable in a `Cutout.dataset`."""
    return {**cf_attributes(layer, of_moments, on_ground), "grid_mapping": "spatial_ref"}


@dataclass(frozen=True)
class StoredLayers:
    """Reads a run's layers from its ``files``: from their GeoTIFFs, or from the ``cube``."""

    files: Mapping[str, Unchanged]
    cube: str | None

    def __call__(self, name: str, bands: range, window: Window) -> Array:
        if self.cube:
            return read_cube(self.files[self.cube](), name, bands, window)
        return read_bands(self.files[f"{name}.tif"](), bands, window)


class ZoneTables(NamedTuple):
    """A row for each zone; and what makes the table of each zone and period, if there is one."""

    table: dict[str, Array]
    series: "Callable[[], pd.DataFrame] | None"


def zone_frame(
    names: Array, times: Times, zone: tzinfo, columns: Mapping[str, Array]
) -> "pd.DataFrame":
    """Columns that have one zone's times after another's, by ``name`` and ``time``."""
    import pandas as pd

    clock = pd.DatetimeIndex(times, tz="UTC").tz_convert(zone)
    index = pd.MultiIndex.from_product([list(names), clock], names=["name", "time"])
    return pd.DataFrame(dict(columns), index)


@dataclass(frozen=True, repr=False, eq=False)
class Maps(Result, Mapping[str, Array]):
    """Layers on the DEM's grid, by the names of their files: ``maps["global_total"]``.

    A layer is a float32 array with NaN for nodata: (periods, rows, columns), or (rows, columns)
    for one that has no periods. Layers that were written are read from their files when first
    asked for, which is refused if a later run has replaced them. A pickle holds every layer.

    Attributes
    ----------
    labels : list of str
        The name of each period, such as ``2025-01``.
    times : array of datetime64
        The start of each period, in UTC.
    units : dict
        The unit of each layer.
    transform : affine.Affine
        From (column, row) of cell corners to coordinates.
    crs : pyproj.CRS
        The coordinate system.
    zones : DataFrame or None
        A row for each of the ``zones``: the fields of ``zones.csv``, and for polygons a shapely
        ``geometry``.
    zone_series : DataFrame or None
        ``zone_series.csv``: the mean of every layer, by the zone's ``name`` and the ``time``.
    run : dict
        The content of ``run.json``: settings as resolved, notes, results and timings.
    """

    _view: MapView
    _cutout: Cutout
    _read: Callable[[str, range, Window], Array]
    _zones: ZoneTables | None = None
    _loaded: dict[str, Array] = field(default_factory=dict)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def labels(self) -> list[str]:
        return self._view.timeline.labels

    @property
    def times(self) -> Times:
        return self._view.timeline.times

    @property
    def units(self) -> dict[str, str]:
        return {name: layer.unit for name, layer in self._view.layers.items()}

    @property
    def transform(self) -> Affine:
        return self._view.relief.grid.transform

    @property
    def crs(self) -> CRS:
        return self._view.relief.grid.crs

    @cached_property
    def zones(self) -> "pd.DataFrame | None":
        return None if self._zones is None else data_frame(self._zones.table)

    @cached_property
    def zone_series(self) -> "pd.DataFrame | None":
        return self._zones.series() if self._zones and self._zones.series else None

    def __getitem__(self, layer: str) -> Array:
        if layer not in self:
            raise KeyError(f"no layer {layer!r}; there are {', '.join(self)}")
        if layer not in self._loaded:
            shape = self._shape(layer)
            bands = range(shape[0] if len(shape) == 3 else 1)
            self._loaded[layer] = self._read(layer, bands, self._view.relief.grid.window).reshape(
                shape
            )
        return self._loaded[layer]

    def _shape(self, layer: str) -> tuple[int, ...]:
        has_periods = self._view.layers[layer].bands == "periods"
        return (len(self.labels), *self._view.relief.grid.shape)[0 if has_periods else 1 :]

    def __contains__(self, layer: object) -> bool:
        return layer in self._view.layers

    def __iter__(self) -> Iterator[str]:
        return iter(self._view.layers)

    def __len__(self) -> int:
        return len(self._view.layers)

    def __getstate__(self) -> dict[str, Any]:
        zones = self._zones and self._zones._replace(series=None)
        own = {"zone_series": self.zone_series, "_zones": zones}
        return {**vars(self), **own, "_loaded": dict(self), "_read": None}

    def __repr__(self) -> str:
        rows, cols = self._view.relief.grid.shape
        return f"<Maps of {rows} x {cols} cells, {len(self.labels)} periods: {', '.join(self)}>"

    def _head(self) -> "pd.DataFrame":
        import pandas as pd

        layers = self._view.layers.values()
        bands = [len(self.labels) if layer.bands == "periods" else 1 for layer in layers]
        return pd.DataFrame({"unit": self.units.values(), "bands": bands}, list(self))

    def to_xarray(self) -> "xr.Dataset":
        """All layers as the CF conventions have them, with the CRS that rioxarray expects.

        Layers that were written are read only where they are used; ``load()`` reads them all.

        ``time`` is UTC, and lies in its period: it is the start, or 00:00 of the first day where
        that is later. So ``sel(time="2025-06")`` is June in every zone. ``time_bnds`` has each
        period's start and end, and ``period`` its label. A horizon has ``azimuth`` in their place.
        """
        from terrad.results.lazy import lazy_array

        timeline, settings = self._view.timeline, self.run["settings"]
        dataset = self._cutout.dataset(self._view.relief.grid)
        if timeline.azimuths is None:
            band = "time"
            dataset = with_times(dataset, timeline.stamps, timeline.times, timeline.ends)
            dataset.coords["period"] = "time", self.labels, {"long_name": "Name of the period"}
        else:
            band = "azimuth"
            dataset.coords[band] = band, timeline.azimuths, {"long_name": band, "units": "degree"}
        on_ground = settings["surface"] in ("terrain", "horizontal")
        for name, layer in self._view.layers.items():
            if isinstance(self._read, StoredLayers) and name not in self._loaded:
                values = lazy_array(partial(self._read, name), self._shape(name))
            else:
                values = self[name]
            attributes = grid_attributes(layer, timeline.ends is None, on_ground)
            dataset[name] = (band, "y", "x")[-values.ndim :], values, attributes
        first = next(iter(self._view.layers.values()))
        return dataset.assign_attrs(run_attributes(self.run, f"{first.title}, {timeline.heading}"))

    def plot(self, layer: str | None = None) -> "Figure":
        """A layer (by default the first) over the hillshade, as in ``preview.png``."""
        from terrad.present.map_figures import layer_figure

        if layer is not None and layer not in self:
            raise TerradError(f"there is no layer {layer!r} to plot, only {', '.join(self)}")
        grid = self._view.relief.grid

        def read(name: str, bands: range, window: Window) -> Array:
            if name not in self._loaded:
                return self._read(name, bands, window)
            values = self[name].reshape(-1, *grid.shape)
            return values[bands.start : bands.stop, *window.within(grid.window)]

        return layer_figure(self._view, layer or next(iter(self)), read)
