"""Every raster option reads what the run needs, or refuses."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from landforms import hills
from processes import DAY_OPTIONS, write_dem

import terrad
from terrad import TerradError
from terrad.io.raster import gdal

SIDE = 150_000


def write_sparse(path, west, north, cell, patch=None):
    """22 billion cells, of which only a ``patch`` at the top left has values."""
    layout = {"tiled": True, "blockxsize": 2048, "blockysize": 2048, "sparse_ok": True}
    with rasterio.open(
        path, "w", "GTiff", SIDE, SIDE, 1, "EPSG:32632", Affine(cell, 0, west, 0, -cell, north),
        "float32", np.nan, compress="deflate", bigtiff=True, **layout,
    ) as file:  # fmt: skip
        if patch is not None:
            file.write(patch, 1, window=((0, len(patch)), (0, len(patch))))
    return path


@pytest.fixture
def dem(tmp_path):
    path = write_dem(tmp_path / "dem.tif")
    with rasterio.open(path) as file:
        return path, file.bounds.left, file.bounds.top


@pytest.mark.parametrize("option", ["albedo", "mask", "surroundings", "linke", "climate"])
def test_billions_of_cells_under_the_dem_are_refused(dem, tmp_path, option):
    path, west, north = dem
    huge = write_sparse(tmp_path / "huge.tif", west, north, 1440 / SIDE)
    with pytest.raises(TerradError, match=r"huge.tif: the run needs [\d,]{14} of its values"):
        terrad.radiation_map(path, **DAY_OPTIONS | {option: huge})


@pytest.mark.parametrize("option", ["albedo", "mask"])
def test_those_elsewhere_are_not_read(dem, tmp_path, option):
    path, west, north = dem
    huge = write_sparse(tmp_path / "huge.tif", west, north, 30, np.full((48, 48), 0.2, "float32"))
    got = terrad.radiation_map(path, **DAY_OPTIONS | {option: huge})["global"]
    np.testing.assert_allclose(got, terrad.radiation_map(path, **DAY_OPTIONS)["global"], 1e-4)


def test_gdal_gets_bands_of_rows_so_that_a_signal_need_not_wait(tmp_path, monkeypatch):
    path, sizes = write_dem(tmp_path / "dem.tif", hills((90, 70))), []
    whole, read = terrad.radiation_map(path, **DAY_OPTIONS), gdal.GdalRaster._stored_band

    def counting(raster, window, shape):
        sizes.append(window.width * window.height)
        return read(raster, window, shape)

    monkeypatch.setattr(gdal, "_AT_ONCE", 1000)
    monkeypatch.setattr(gdal.GdalRaster, "_stored_band", counting)
    np.testing.assert_array_equal(
        terrad.radiation_map(path, **DAY_OPTIONS)["global"], whole["global"]
    )
    assert max(sizes) <= 1000
