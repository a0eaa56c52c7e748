import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS

from terrad.io.output import geotiff
from terrad.io.output.blocks import BlockLayout, PackedRaster, pack
from terrad.io.output.geotiff import write_cog
from terrad.terrain.grid import Grid, Window

UTM = CRS(32632)


def written(path, values, raster=None, crs=UTM, **layout):
    grid = Grid(transform=Affine(30, 0, 5e5, 0, -30, 5e6), crs=crs, shape=values.shape[1:])

    def read(bands, window):
        return values[bands.start : bands.stop, *window.within(grid.window)]

    raster = raster or PackedRaster(BlockLayout(grid.shape, len(values), **layout))
    write_cog(path, grid, [f"b{n}" for n in range(len(values))], "W/m²", raster, read, threads=2)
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


@pytest.mark.parametrize(("bands", "big"), [(3, False), (3, True), (50, False)])
def test_the_file_keeps_the_promises_of_a_cog(bands, big, tmp_path, monkeypatch):
    monkeypatch.setattr(geotiff, "_MAX_CLASSIC", 0 if big else 2**32 - 1)
    values = np.random.default_rng(0).random((bands, 140, 600), np.float32)
    path = written(tmp_path / "a.tif", values, exact=True)
    content, blocks = path.read_bytes(), blocks_of(path)
    assert content[2] == (43 if big else 42)
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(), values)
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.crs.to_epsg(), file.transform.c, file.res) == (32632, 5e5, (30, 30))
        assert np.isnan(file.nodata)
    ends = [offset + size + 4 for offset, size in blocks]
    assert [offset - 4 for offset, _ in blocks[1:]] + [len(content)] == ends
    for offset, size in blocks:
        assert int.from_bytes(content[offset - 4 : offset], "little") == size
        assert content[offset + size - 4 : offset + size] == content[offset + size :][:4]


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


@pytest.mark.parametrize(("bands", "side", "levels"), [(5, 256, 3), (5, 100, 1), (50, 384, 3)])
def test_parts_of_any_size_in_any_order_give_the_same_file(bands, side, levels, tmp_path):
    random = np.random.default_rng(0)
    values = random.integers(0, 64, (bands, 400, 1030)).astype(np.float32)
    raster = PackedRaster(layout := BlockLayout(values.shape[1:], bands))
    missing, *windows = layout.window(0).squares(side)
    values[:, *missing.within(layout.window(0))] = np.nan
    for n in random.permutation(2 * len(windows)):
        window, some = windows[n // 2], (range(3), range(3, bands))[n % 2]
        own = values[some.start : some.stop, *window.within(layout.window(0))]
        packed = pack(layout, range(levels), window, some.start, own)
        (file := tmp_path / str(n)).write_bytes(b"".join([b"other", *packed.data]))
        raster.add(packed.parts, file, 5, packed.sample)
    window = Window(90, 390, 250, 777)
    np.testing.assert_array_equal(raster.read(range(2, 4), window), values[2:4, 90:390, 250:777])
    paths = written(tmp_path / "a.tif", values, raster), written(tmp_path / "b.tif", values)
    for level in (None, 0, 1):
        with (
            rasterio.open(paths[0], overview_level=level) as a,
            rasterio.open(paths[1], overview_level=level) as b,
        ):
            np.testing.assert_allclose(a.read(), b.read(), rtol=0 if level is None else 3e-4)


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
