"""A part of a raster of a smooth quantity, sampled by longitude and latitude."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.terrain.grid import Grid, bilinear


class Excerpt(NamedTuple):
    """``values`` (..., rows, columns) on a grid, with NaN in voids."""

    values: Array
    grid: Grid

    def at(self, lon: Values, lat: Values) -> Array:
        """The values at places [deg]. Those beyond it take its edge."""
        row, col = np.nan_to_num(self.grid.locate(lon, lat))
        rows, cols = self.grid.shape
        return bilinear(self.values, np.clip(row, 0, rows - 1), np.clip(col, 0, cols - 1))

    def has_values(self, lon: Array, lat: Array) -> Array:
        """Which places lie on it, and in no void of any band."""
        places = np.nan_to_num(self.grid.locate(lon, lat), nan=-9, posinf=-9, neginf=-9)
        return np.isfinite(bilinear(self.values.sum(axis=0), *places))

    def filled(self) -> Array:
        """The bands, with each void given the nearest value."""
        void = np.isnan(self.values.sum(axis=0))
        if not void.any():
            return self.values
        from scipy.ndimage import distance_transform_edt

        rows, cols = distance_transform_edt(void, return_distances=False, return_indices=True)
        return np.where(np.isnan(self.values), self.values[:, rows, cols], self.values)
