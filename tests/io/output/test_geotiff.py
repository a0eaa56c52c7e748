import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS

from terrad.io.output.geotiff import write_cog
from terrad.terrain.grid import Grid


def written(path, values, **options):
    grid = Grid(transform=Affine(30, 0, 5e5, 0, -30, 5e6), crs=CRS(32632), shape=values.shape[1:])

    def read(bands, window):
        return values[bands.start : bands.stop, *window.within(grid.window)]

    write_cog(path, grid, [f"b{n}" for n in range(len(values))], "W/m²", read, threads=2, **options)
    return path


@pytest.mark.parametrize("shape", [(2, 1101, 2303), (60, 9, 1100), (401, 5, 1030)])
def test_overviews_are_the_means_of_their_cells(shape, tmp_path):
    values = np.random.default_rng(0).random(shape, np.float32)
    path = written(tmp_path / "a.tif", values)
    assert list(tmp_path.iterdir()) == [path]
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(), values)
        assert file.descriptions[1] == "b1" and file.units[-1] == "W/m²"
        assert shape[0] > 400 or file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        levels = len(file.overviews(1))
    assert levels == (3 if shape[2] > 2048 else 2)
    for level in range(levels):
        side = 2 << level
        rows, cols = (n // side for n in shape[1:])
        blocks = values[:, : rows * side, : cols * side].reshape(-1, rows, side, cols, side)
        with rasterio.open(path, overview_level=level) as file:
            overview = file.read()
        assert np.isfinite(overview).all()
        np.testing.assert_allclose(overview[:, :rows, :cols], blocks.mean(axis=(2, 4)), rtol=1e-5)


@pytest.mark.parametrize(("cyclic", "expected"), [(False, 180), (True, 359)])
def test_overviews_leave_out_nodata_and_do_not_average_azimuths(cyclic, expected, tmp_path):
    values = np.tile(np.float32([[359, 1], [np.nan, np.nan]]), (1, 2, 300))
    values[..., :10] = np.nan
    with rasterio.open(
        written(tmp_path / "a.tif", values, cyclic=cyclic), overview_level=0
    ) as file:
        overview = file.read(1)
    assert np.isnan(overview[:, :5]).all() and (overview[:, 5:] == expected).all()
