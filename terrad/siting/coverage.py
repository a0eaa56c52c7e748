"""The exact share of each cell that a polygon covers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from exactextract import Feature, FeatureSource, exact_extract
from exactextract.raster import NumPyRasterSource

from terrad.core.arrays import Array
from terrad.terrain.grid import Window


class Coverage(NamedTuple):
    """Of one polygon: its cells, as flat indices into a window, and its share of each."""

    cells: Array
    shares: Array


def coverages(polygons: Array, window: Window) -> list[Coverage]:
    """For valid polygons in (column, row), which count from the grid's corner. They may overlap."""
    # The library's y rises towards the first row.
    upright = shapely.transform(polygons, lambda points: points * [1, -1])
    extent = window.left, -window.bottom, window.right, -window.top
    cells = NumPyRasterSource(np.zeros(window.shape, np.uint8), *extent)
    found = [Coverage(np.zeros(0, int), np.zeros(0))] * len(polygons)
    some = np.flatnonzero(shapely.area(polygons) > 0)
    rows = exact_extract(cells, _Polygons(shapely.to_wkb(upright[some])), ["cell_id", "coverage"])
    for index, row in zip(some, rows, strict=True):
        values = row["properties"]
        found[index] = Coverage(values["cell_id"].astype(int), values["coverage"].astype(float))
    return found


class _Polygon(Feature):
    def __init__(self, wkb: bytes) -> None:
        super().__init__()
        self._wkb = wkb

    def geometry(self) -> bytes:
        return self._wkb

    def fields(self) -> list[str]:
        return []


class _Polygons(FeatureSource):
    """The library's own sources need geopandas or GDAL's bindings, or are slow."""

    def __init__(self, wkb: Array) -> None:
        super().__init__()
        self._wkb = wkb

    def __iter__(self) -> Iterator[_Polygon]:
        return map(_Polygon, self._wkb)

    def count(self) -> int:
        return len(self._wkb)

    def srs_wkt(self) -> None:
        return None
