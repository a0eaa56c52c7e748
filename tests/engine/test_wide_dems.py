"""Tiles that follow their parallels, against single places with their own sun."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from landforms import cell_place

import terrad
from terrad.engine.grid.timing import TOLERANCE

CORNERS = (0, 0), (0, 299), (3, 0), (3, 299)


def continent(west, north):
    """Level land, 30 degrees wide."""
    return terrad.Dem(np.full((4, 300), 500.0), Affine(0.1, 0, west, 0, -0.1, north), 4326)


def assert_as_at_places(dem, **options):
    maps = terrad.radiation_map(dem, **options)
    for row, col in CORNERS:
        lon, lat = cell_place(dem, row, col)
        own = {"surface": "horizontal"} | options
        point = terrad.point_series(lon=(lon + 180) % 360 - 180, lat=lat, elevation=500, **own)
        np.testing.assert_allclose(maps["global"][:, row, col], point.series["global"], rtol=5e-3)
    assert maps.run["settings"]["tile_size"] == 300


@pytest.mark.parametrize(("west", "north"), [(-15, 50), (120, -20)])
def test_each_cell_has_the_months_of_its_own_haze(west, north):
    assert_as_at_places(continent(west, north))


@pytest.mark.parametrize("surface", ["40:180", "90:90", "two-axis"])
def test_a_panel_has_the_sun_of_its_own_solar_time(surface):
    assert_as_at_places(continent(-15, 50), linke=3, surface=surface)


def test_a_panel_under_a_raster_of_means_has_its_own_cloud(tmp_path):
    dem, path = continent(-15, 40), tmp_path / "GHI.tif"
    ghi = np.tile(np.linspace(3, 5, 34, dtype=np.float32), (1, 8, 1))
    where = {"crs": 4326, "transform": Affine(1, 0, -17, 0, -1, 42)}
    with rasterio.open(path, "w", "GTiff", 34, 8, 1, dtype="float32", **where) as file:
        file.write(ghi)
    wide, narrow = (
        terrad.radiation_map(dem, climate=path, linke=3, surface="40:180", tile_size=size)
        for size in (None, 16)
    )
    assert wide.run["results"]["tiles"] == 1
    np.testing.assert_allclose(wide["global"], narrow["global"], rtol=2 * TOLERANCE)  # One each.


def test_a_wall_that_the_sun_only_grazes_is_as_in_narrow_tiles():
    wide, narrow = (
        terrad.radiation_map(continent(-15, 50), linke=3, surface="90:0", tile_size=size)["global"]
        for size in (None, 16)
    )
    np.testing.assert_allclose(wide, narrow, rtol=5e-3)


def test_a_slope_at_a_tiles_edge_has_the_sun_of_its_own_latitude():
    dem = terrad.Dem(np.zeros((16, 2)), Affine(0.1, 0, 0, 0, -0.1, 45), 4326)
    options = {"linke": 3, "surface": "60:180", "start": "2025-06-01", "end": "2025-06-30"}
    maps = terrad.radiation_map(dem, **options)
    assert maps.run["results"]["tiles"] == 1
    for row in (0, 15):
        lon, lat = cell_place(dem, row, 0)
        point = terrad.point_series(lon=lon, lat=lat, elevation=0, **options)
        np.testing.assert_allclose(maps["global"][:, row, 0], point.series["global"], rtol=3e-3)


def test_hours_keep_the_clock():
    options = {"start": "2025-03-20", "end": "2025-03-20", "by": "hour", "timezone": "UTC"}
    hours = terrad.radiation_map(continent(-15, 50), linke=3, **options)["global"][:, 2]
    # The sun takes two hours over 30 degrees.
    np.testing.assert_allclose(hours[8:14, -1], hours[10:16, 0], rtol=0.01)
