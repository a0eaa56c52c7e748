"""Bounds and masks limit the output, never the terrain that casts shadows."""

import numpy as np
import pytest
import shapely
from affine import Affine
from landforms import hills, one_day, placed, solar_time
from raster_files import degrees, write_dem, write_raster, write_vrt
from vector_files import write_shapes

import terrad
from terrad import Dem, TerradError
from terrad.core.report import Report
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain
from terrad.terrain import pyramid
from terrad.terrain.grid import Window

#: At noon on this day the sun stands 10 degrees high at this latitude.
NOON, LAT = solar_time("2025-12-21", 12), 56.56
DAY = "2025-12-21"


def walled():
    """A plain of 20 m cells, with a wall 500 m high whose top ends 1,510 m south of the middle."""
    z = np.zeros((200, 60))
    z[175:180] = 500
    return placed(z, lat=LAT, cell=20)


def lighting(dem, **options):
    return terrad.instant_map(dem, NOON, linke=3, **options)


def test_a_wall_outside_the_bounds_shades_them_as_in_a_full_run():
    whole, part = lighting(walled()), lighting(walled(), bounds=(-207, -493, 191, 1777))
    assert part.transform == walled().transform @ Affine.translation(19, 11)
    assert part["global"] == pytest.approx(whole["global"][11:125, 19:40], rel=0.02, abs=3)
    shaded = (1 - part["lighting"][:, 10]).sum() * 20
    assert 1010 + shaded == pytest.approx(2836, abs=40)


@pytest.mark.parametrize("kind", ["polygon", "raster"])
def test_a_mask_blanks_cells_and_keeps_their_shadows(tmp_path, kind):
    dem = walled()
    if kind == "polygon":
        mask = write_shapes(tmp_path / "m.gpkg", [shapely.box(-600, 0, 0, 2000)], dem.crs)
    else:
        quarter = [[1, 0], [0, np.nan]]
        mask = write_raster(
            tmp_path / "m.tif", quarter, Affine(600, 0, -600, 0, -2000, 2000), dem.crs
        )
    expected = lighting(dem)["global"].copy()
    expected[100:] = expected[:, 30:] = np.nan
    assert lighting(dem, mask=mask)["global"] == pytest.approx(expected, rel=1e-3, nan_ok=True)


def test_surroundings_in_another_crs_cast_their_shadows(tmp_path):
    z = np.zeros((100, 100))
    z[60:64] = 500
    around = write_raster(tmp_path / "wide.tif", z, degrees(-0.05, LAT + 0.05, 0.001), 4326)
    lit = lighting(placed(np.zeros((100, 9)), lat=LAT, cell=20), surroundings=around)["lighting"]
    assert lit.max() == 0  # The wall is 1,170 m south of the middle, and casts 2,836 m.
    lit = lighting(placed(np.zeros((200, 9)), lat=LAT + 0.015, cell=20), surroundings=around)
    assert (1 - lit["lighting"][:, 4]).sum() * 20 == pytest.approx(2836 - 1170 + 330, abs=100)


def test_surroundings_may_be_the_world_but_not_elsewhere(tmp_path):
    dem = placed(np.zeros((5, 5)), 9, 47, crs=32632)
    world = write_raster(tmp_path / "world.tif", np.zeros((180, 360)), degrees(0, 90, 1), 4326)
    assert lighting(dem, surroundings=world)["lighting"].min() == 1
    with pytest.raises(TerradError, match="nowhere near"):
        lighting(dem, surroundings=write_dem(tmp_path / "far.tif", walled()))


@pytest.mark.parametrize(
    ("west", "bounds", "columns"),
    [
        (179.9, (179.95, -17.1, -179.95, -17), 10),
        (179.9, (-180, -90, 180, 90), 20),
        (250, (-109.95, -17.1, -109.9, -17), 5),
    ],
)
def test_bounds_take_longitudes_either_way(west, bounds, columns):
    dem = Dem(np.zeros((10, 20)), degrees(west, -17, 0.01), 4326)
    assert lighting(dem, bounds=bounds)["global"].shape == (10, columns)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [("1,2,3", "give west"), ((5, 0, 1, 9), "order"), ((9e3, 0, 1e4, 9), "spans -600, -2000")],
)
def test_wrong_bounds_are_refused(bounds, message):
    with pytest.raises(TerradError, match=message):
        lighting(walled(), bounds=bounds)


def test_a_mask_that_leaves_nothing_is_refused(tmp_path):
    with pytest.raises(TerradError, match="mask="):
        lighting(walled(), mask=write_dem(tmp_path / "m.tif", placed(np.ones((3, 3)), lon=40)))


def test_a_hill_is_the_same_alone_and_on_a_wide_plain():
    hill = np.pad(np.outer(*[np.hanning(21)] * 2) * 200, 6)
    alone = lighting(placed(hill), eps_height=0)["global"]
    padded = lighting(placed(np.pad(hill, 224)), eps_height=0)["global"]
    assert np.isfinite(padded).all()
    assert np.abs(padded[224:-224, 224:-224] - alone).mean() < 0.005 * alone.mean()


def test_a_huge_vrt_is_refused_with_its_size(tmp_path):
    vrt = write_vrt(tmp_path / "huge.vrt", (200_000, 200_000), degrees(0, 60, 1 / 3600), 4326, {})
    with pytest.raises(TerradError, match=r"200,000 x 200,000 cells.*bounds="):
        lighting(vrt)


@pytest.fixture
def world(tmp_path):
    """A huge VRT with one part that has data and one that cannot be read, and the first alone."""
    cell, z = 0.002, hills((64, 64))
    part = Dem(z, degrees(-180 + 96_000 * cell, 80 - 32_000 * cell, cell), 4326)
    write_dem(tmp_path / "part.tif", part)
    sources = {"part.tif": (32_000, 96_000, 64, 64), "missing.tif": (0, 0, 64, 64)}
    vrt = write_vrt(
        tmp_path / "world.vrt", (80_000, 180_000), degrees(-180, 80, cell), 4326, sources
    )
    return vrt, part


def test_bounds_read_only_what_is_in_sight_of_a_huge_vrt(world):
    bounds = (12.02, 15.9, 12.1, 15.98)
    got, expected = (one_day(dem, DAY, bounds=bounds)["global"] for dem in world)
    assert np.abs(got - expected).mean() < 0.003 * expected.mean()


def test_a_point_reads_only_what_is_in_sight_of_a_huge_vrt(world):
    got, expected = (
        terrad.point_series(12.0613, 15.9407, dem=dem, linke=3).horizon for dem in world
    )
    assert expected.max() > 1
    assert got.tolist() == pytest.approx(expected.tolist(), abs=0.05)


@pytest.mark.parametrize("overview_cells", [8_000_000, 500])
def test_cells_do_not_depend_on_how_much_of_the_dem_is_surveyed(monkeypatch, overview_cells):
    monkeypatch.setattr(pyramid, "_OVERVIEW_CELLS", overview_cells)
    z = hills((301, 303), relief=900, smooth=1)
    z[:, 140:150] = -3000
    dem = placed(z, lat=50, cell=4000)
    options = {"sea_level": -500, "tile_size": 16, "eps_height": 0}
    first, second = (
        lighting(dem, bounds=(west, -30_000, 34_000, 34_000), **options)["global"][:, -16:]
        for west in (-30_000, -542_000)
    )
    assert first == pytest.approx(second, rel=1e-3)


@pytest.mark.parametrize("step", [2, 4, 16])
def test_levels_finer_than_the_coarse_copy_are_the_means_of_their_cells(monkeypatch, step):
    monkeypatch.setattr(pyramid, "_OVERVIEW_CELLS", 500)
    z = hills((640, 1184)).astype(np.float32)
    terrain = open_terrain(Options(dem=placed(z)), Report())
    expected = z.reshape(640 // step, step, -1, step).mean(axis=(1, 3))
    window = Window(3, len(expected), 5, expected.shape[1])
    np.testing.assert_allclose(terrain.heights(window, step), expected[3:, 5:], rtol=1e-6)
    monkeypatch.setattr(pyramid.Pyramid, "_read", lambda *_: pytest.fail("read again"))
    assert np.isfinite(terrain.heights(window.grown(-1), step)).all()
