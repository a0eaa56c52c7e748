"""The DEM from tiles: the heights of a known cone, wherever it lies."""

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from stand_in import GLO_30, GLO_90, Answer, Island, copernicus_shape, tile

import terrad
from terrad.io.fetch import ground as remote
from terrad.io.fetch.ground import dem_grid
from terrad.pipeline.fetch import land_lattice


def fetch(services, island, folder, **options):
    """The result, its heights, and the cone's at the centres of its cells."""
    services.island = island
    options = {"margin": 500, "preview": False, "bounds": island.bounds, **options}
    fetched = terrad.fetch(output=folder / "out", **options)
    with rasterio.open(fetched.dem) as file:
        rows, cols = np.indices(file.shape)
        return fetched, file.read(1), island.height(*file.transform @ (cols + 0.5, rows + 0.5))


@pytest.mark.parametrize(
    ("lon", "lat", "resolution"),
    [(0, 0, 30), (-16, 28, 90), (180, -17, 90), (-70.5, -55.5, 90), (20, 65, 30), (-40, 82.5, 90)],
)
def test_the_heights_are_the_tiles_own_and_the_sea_is_nodata(
    services, tmp_path, lon, lat, resolution
):
    island = Island(lon + 1e-5, lat + 1e-5, 0.0301)
    fetched, heights, cone = fetch(services, island, tmp_path, resolution=resolution)
    np.testing.assert_allclose(heights, cone, atol=1e-3)
    with rasterio.open(fetched.dem) as file:
        rows, cols = copernicus_shape(int(np.floor(lat)), resolution)
        assert file.res == pytest.approx((1 / cols, 1 / rows))
        assert island.bounds[1] - file.bounds.bottom >= 500 / 111_200


@pytest.mark.parametrize(("lat", "withheld"), [(50, ()), (-60, ()), (40, [(43, 40), (42, 39)])])
def test_coarser_tiles_join_without_a_seam(services, tmp_path, lat, withheld):
    services.withheld = set(withheld)
    island = Island(43.012, lat + 0.012, 0.04)
    fetched, heights, cone = fetch(services, island, tmp_path)
    flank = (cone > 50) & (cone < 450)
    # The cone rises 4.2 m in each second of arc.
    assert np.abs(heights - cone)[flank].max() < 0.15
    assert np.isnan(heights[0, 0]) and np.mean(np.isnan(heights) != np.isnan(cone)) < 0.01
    credited = "WorldDEM-90" in "".join(fetched.credits)
    assert credited == bool(withheld) == ("GLO-30 withholds" in "".join(fetched.run["notes"]))


def test_only_the_window_is_downloaded(services, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_PIECE", 1 << 14)
    island = Island(8.5, 46.5, 0.2)
    fetched, heights, cone = fetch(services, island, tmp_path, bounds=(8.5, 46.5, 8.52, 46.52))
    np.testing.assert_allclose(heights, cone, atol=1e-3)
    whole = len(tile(island, "DEM", 8, 46, (3600, 3600)))
    assert fetched.run["results"]["bytes_received"] < whole / 5


def test_an_absent_tile_is_sea_only_if_the_list_lacks_it_too(services, tmp_path):
    island = Island(8.95, 46.5, 0.0301)
    services.files[GLO_30, "E009"] = Answer(403)
    _, heights, cone = fetch(services, island, tmp_path, margin=5000)
    np.testing.assert_allclose(heights, cone, atol=1e-3)

    services.files[GLO_90, "E008"] = None
    with pytest.raises(terrad.TerradError, match=r"lists \w+N46_00_E008\w+, but does not serve"):
        fetch(services, island, tmp_path / "lost", resolution=90)


def test_without_lists_and_masks_the_sea_is_what_is_absent_or_level(services, tmp_path):
    services.files = {(host, part): None for host in (GLO_30, GLO_90) for part in ("List", "WBM")}
    fetched, heights, cone = fetch(services, Island(8.95, 46.5, 0.0301), tmp_path, margin=5000)
    np.testing.assert_allclose(heights, cone, atol=1e-3)
    assert len(fetched.run["notes"]) == 2


def test_land_at_sea_level_stays_and_a_lake_is_marked(services, tmp_path):
    polder = Island(5.5, 52.5, 0.0301, top=0.0)
    with (
        rasterio.MemoryFile(tile(polder, "WBM", 5, 52, (1200, 800))) as given,
        given.open() as mask,
    ):
        water, profile = mask.read(), mask.profile
    water[:, 595:605, 395:405] = 2
    with rasterio.open(tmp_path / "mask.tif", "w", **profile) as file:
        file.write(water)
    services.files[GLO_90, "WBM"] = (tmp_path / "mask.tif").read_bytes()
    fetched, heights, cone = fetch(services, polder, tmp_path, resolution=90)
    np.testing.assert_array_equal(heights, cone)
    with rasterio.open(fetched.folder / "water.tif") as file:
        lake = file.read(1) == 1
    assert lake.sum() == 100
    sites = terrad.find_sites(fetched.dem, linke=3, start="2025-06-01", end="2025-06-01")
    np.testing.assert_array_equal(sites.suitability == 2, lake)


@given(st.floats(-180, 180), st.floats(-80, 80), st.floats(0.002, 0.6), st.integers(1, 300))
def test_a_lattice_is_on_the_land_and_reaches_all_of_it(lon, lat, radius, limit):
    island = Island(lon, lat, radius)
    grid = dem_grid((lon - 0.7, lat - 0.7, lon + 0.7, lat + 0.7), 90)
    grid = grid.part(grid.window.coarsened(step := 1 + int(radius * 12)), step)
    x, y = grid.xy(*np.indices(grid.shape))
    land = np.isfinite(island.height(x, y))
    if not land.any():
        return
    lons, lats, spacing = land_lattice(land, grid, 0.05, max(limit, 4))
    assert 1 <= len(lons) <= max(limit, 4) and (limit < 300 or radius > 0.4 or spacing == 0.05)
    assert (np.hypot(lons - lon, lats - lat) < radius + 0.005).all()
    for one in np.array([x[land], y[land]]).T[::997]:
        wide = max(1 / np.cos(np.radians(lat)), 1)
        assert np.hypot((lons - one[0]) / wide, lats - one[1]).min() < 1.5 * spacing
