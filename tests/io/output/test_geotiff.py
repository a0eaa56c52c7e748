import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS

from terrad.io.output import geotiff
from terrad.io.output.geotiff import write_cog
from terrad.terrain.grid import Grid

UTM = CRS(32632)


def written(path, values, crs=UTM, **layout):
    grid = Grid(transform=Affine(30, 0, 5e5, 0, -30, 5e6), crs=crs, shape=values.shape[1:])

    def read(bands, window):
        return values[bands.start : bands.stop, *window.within(grid.window)]

    write_cog(path, grid, [f"b{n}" for n in range(len(values))], "W/m²", read, threads=2, **layout)
    return path


def blocks_of(path):
    """Each block's offset and size as GDAL finds them, in the order that a COG must have."""
    found = []
    with rasterio.open(path) as file:
        levels = [*reversed(range(len(file.overviews(1)))), None]
    for level in levels:
        with rasterio.open(path, overview_level=level) as file:
            for band in file.indexes[: 1 if file.profile["interleave"] == "pixel" else None]:
                for (row, col), _ in file.block_windows(1):
                    names = (f"BLOCK_{item}_{col}_{row}" for item in ("OFFSET", "SIZE"))
                    found.append([int(file.get_tag_item(name, "TIFF", band)) for name in names])
    return found


@pytest.mark.parametrize("shape", [(2, 1101, 2303), (48, 9, 1100), (49, 5, 1030)])
def test_overviews_are_the_means_of_their_cells(shape, tmp_path):
    values = np.random.default_rng(0).random(shape, np.float32)
    path = written(tmp_path / "a.tif", values, exact=True)
    assert list(tmp_path.iterdir()) == [path]
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(), values)
        assert file.descriptions[1] == "b1" and file.units[-1] == "W/m²"
        assert file.profile["interleave"] == ("pixel" if shape[0] <= 48 else "band")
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


@pytest.mark.parametrize("bands", [3, 50])
def test_the_file_has_its_directories_first_and_then_the_coarsest_blocks(bands, tmp_path):
    values = np.random.default_rng(0).random((bands, 140, 1100), np.float32)
    path = written(tmp_path / "a.tif", values, exact=True)
    offsets = [offset for offset, _ in blocks_of(path)]
    assert offsets == sorted(offsets)
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(), values)
        assert int(file.get_tag_item("IFD_OFFSET", "TIFF", 1, ovr=1)) < offsets[0]
        assert bands > 48 or file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.crs.to_epsg(), file.transform.c, file.res) == (32632, 5e5, (30, 30))
        assert np.isnan(file.nodata)


@pytest.mark.parametrize("compress", ["zstd", "deflate", "none"])
@pytest.mark.parametrize("is_big", [False, True])
def test_gdal_reads_back_a_raster_of_any_shape(compress, is_big, tmp_path, monkeypatch):
    if is_big:
        monkeypatch.setattr(geotiff, "_LARGEST_TIFF", 0)
    random = np.random.default_rng(0)
    for bands in (1, 2, 48, 49, 61):
        for shape in ((1, 1), (17, 100), (20, 129), (130, 140), (3, 513)):
            values = random.random((bands, *shape), np.float32)
            values[values < 0.1] = np.nan
            path = written(tmp_path / "a.tif", values, exact=True, compress=compress)
            assert path.read_bytes()[2] == (43 if is_big else 42)
            with rasterio.open(path) as file:
                np.testing.assert_array_equal(file.read(), values)
                assert file.profile.get("compress", "none") == compress


def test_rounding_is_within_a_ten_thousandth_and_keeps_what_is_special(tmp_path):
    values = np.exp(np.random.default_rng(0).uniform(-60, 60, (2, 50, 50)), dtype=np.float32)
    values[1] *= -1
    special = np.float32([0, 1, 0.5, 24, np.nan, np.inf, np.uint32(0x7FFFFFFF).view("f4")])
    values[0, 0, :7] = special
    with rasterio.open(written(tmp_path / "a.tif", values)) as file:
        found = file.read()
    np.testing.assert_allclose(found, values, rtol=2**-14)
    np.testing.assert_array_equal(found[0, 0, :7], special)
    assert found.dtype == np.float32 and abs(np.mean(found[1] / values[1].astype(float)) - 1) < 3e-6


def test_a_crs_that_geotiff_has_no_keys_for_is_kept(tmp_path):
    crs = CRS("+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R=6371229")
    with rasterio.open(written(tmp_path / "a.tif", np.ones((1, 4, 4), "f4"), crs=crs)) as file:
        assert (file.crs.to_dict()["o_lat_p"], file.crs.to_dict()["lon_0"]) == (40, 10)


@pytest.mark.parametrize(("cyclic", "expected"), [(False, 180), (True, 359)])
def test_overviews_leave_out_nodata_and_do_not_average_azimuths(cyclic, expected, tmp_path):
    values = np.tile(np.float32([[359, 1], [np.nan, np.nan]]), (1, 2, 300))
    values[..., :10] = np.nan
    with rasterio.open(
        written(tmp_path / "a.tif", values, cyclic=cyclic), overview_level=0
    ) as file:
        overview = file.read(1)
    assert np.isnan(overview[:, :5]).all() and (overview[:, 5:] == expected).all()
