"""``terrad horizon``: against geometry and against `point`, and its files."""

import numpy as np
import pytest
import rasterio
from landforms import cell_place, hills, offsets, one_day, placed, plane

import terrad
from terrad.cli.main import run
from terrad.pipeline import compute


@pytest.mark.parametrize(("lon", "lat", "crs"), [(0, 45, None), (5.3, 60.4, 25833)])
def test_a_walls_horizon_follows_true_north(lon, lat, crs):
    dem = placed(np.where(offsets(81)[1] >= 600, 300.0, 0), lon, lat, crs=crs)
    found = terrad.horizon_map(dem, directions=72)["horizon"][:, 40, 40]
    from_grid_north = np.radians(np.arange(72) * 5 + (8.45 if crs else 0))
    expected = np.degrees(np.arctan(np.maximum(np.cos(from_grid_north), 0) / 2))
    within = (np.cos(from_grid_north) > 0.71) | (np.cos(from_grid_north) < 0)
    assert found[within] == pytest.approx(expected[within], abs=0.15)
    assert np.sqrt(np.mean((found - expected)[abs(np.cos(from_grid_north)) > 0.6] ** 2)) < 0.3


def rms_from_points(dem, maps, count):
    known = np.argwhere(np.isfinite(maps["sky_view"]))
    terrain = terrad.Terrain(dem)
    errors = [
        maps["horizon"][:, *cell] - terrain.horizon(*cell_place(maps, *cell)).to_numpy()[::10]
        for cell in np.random.default_rng(0).choice(known, count)
    ]
    return np.sqrt(np.mean(np.square(errors)))


def test_cells_have_the_horizons_of_places_and_the_sky_view_of_maps():
    heights = hills((150, 120), relief=140, smooth=5) + hills((150, 120), 1, 5, 1)
    heights[60:70, 30:50] = np.nan
    dem = placed(heights)
    maps = terrad.horizon_map(dem, tile_size=64)
    assert rms_from_points(dem, maps, 60) < 0.3
    point = terrad.point_series(
        *cell_place(dem, 9, 9), dem=dem, start="2025-01-01", end="2025-01-01"
    )
    assert point.horizon.equals(terrad.Terrain(dem).horizon(*cell_place(dem, 9, 9)))
    sky_view = one_day(dem, "2025-01-01", layers="sky_view", tile_size=64)["sky_view"]
    np.testing.assert_array_equal(maps["sky_view"], sky_view)


@pytest.mark.parametrize("name", ["davos_30m_utm32", "exploradores_aster_30m", "zion_srtm"])
def test_the_same_on_real_terrain(real_data, name):
    dem = real_data / "dem" / f"{name}.tif"
    assert rms_from_points(dem, terrad.horizon_map(dem), 100) < 0.3


def test_the_command_writes_styled_files_that_open_again(tmp_path, monkeypatch):
    dem, shape = placed(plane(30, 180, 21)), {"height": 21, "width": 21, "count": 1}
    path, out = tmp_path / "dem.tif", tmp_path / "out"
    with rasterio.open(
        path, "w", crs=dem.crs, transform=dem.transform, dtype="float32", **shape
    ) as file:
        file.write(dem.elevation.astype("f4"), 1)
    monkeypatch.setattr(compute, "_TASK_VALUES", 1)  # Twelve directions at a time.
    assert run(["horizon", str(path), "--directions", "16", "-o", str(out)]) == 0
    names = {"horizon.tif", "horizon.qml", "sky_view.tif", "sky_view.qml", "preview.png"}
    assert {file.name for file in out.iterdir()} == {*names, "job.toml", "run.json"}
    with rasterio.open(out / "horizon.tif") as file:
        assert file.descriptions[:2] == ("azimuth 0", "azimuth 22.5")
    stored = terrad.open_result(out).to_xarray().isel(x=10, y=10)
    rise = np.tan(np.radians(30)) * np.maximum(np.cos(np.radians(stored["azimuth"])), 0)
    assert stored["horizon"].values == pytest.approx(np.degrees(np.arctan(rise)).values, abs=0.05)
    assert stored["sky_view"] == pytest.approx((1 + np.cos(np.radians(30))) / 2, abs=2e-3)


def test_too_few_directions_are_refused():
    with pytest.raises(terrad.TerradError, match="directions=1"):
        terrad.horizon_map(placed(np.zeros((3, 3))), directions=1)
