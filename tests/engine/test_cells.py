"""Every cell of a map, against brute force of the default model; and what must not change it."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from brute_force import BruteForce
from landforms import hills, offsets, placed

import terrad
from terrad.engine.grid import geometry
from terrad.pipeline import compute
from terrad.terrain.sunframe import SunFrame
from terrad.terrain.view_factors import Sightlines

PARTS = ("beam", "diffuse", "reflected")
DECEMBER = {"linke": 3, "start": "2025-12-01", "end": "2025-12-31"}
RUGGED = hills((70, 70), 1, 110, 7) + hills((70, 70), 2, 12, 1.5)


def check_december(dem, count, albedo=0.2):
    exact = BruteForce(dem.elevation, dem.transform, dem.crs, albedo=albedo)
    cells = exact.cells(count)
    expected = np.array([exact.cell(*cell) for cell in cells])
    maps = terrad.radiation_map(dem, layers=PARTS, albedo=albedo, **DECEMBER)
    found = np.column_stack([maps[name][0][*cells.T] for name in PARTS])
    error = np.abs(found.sum(axis=1) / expected.sum(axis=1) - 1)
    assert (expected[:, 0] < expected[:, 1]).mean() > 0.1  # Many of them are in shade.
    assert np.quantile(error, 0.99) < 0.05 and error.max() < 0.12
    assert found[:, 2].mean() == pytest.approx(expected[:, 2].mean(), rel=0.03)


@pytest.mark.parametrize("albedo", [0.2, 0.7])
def test_december_in_rugged_terrain(albedo):
    check_december(placed(RUGGED, lat=47), 300, albedo)


def test_december_in_real_mountains(real_data):
    with rasterio.open(real_data / "dem" / "davos_30m_utm32.tif") as file:
        heights, transform = file.read(1)[250:400, 150:300], file.transform
    part = terrad.Dem(heights, transform @ Affine.translation(150, 250), 32632)
    check_december(part, 400)


def test_a_cliffs_winter_shadow_ends_sharply_on_a_plain_of_large_triangles():
    """At 45° north, December's noon sun is 21.6° to 23.2° high, and lower at all other hours."""
    north = offsets(200)[1]
    dem = placed(np.where(north < -1500, 600.0, 0.0))
    beam = terrad.radiation_map(dem, layers="beam", **DECEMBER)["beam"][0, :, 100]
    from_crest = north[:, 100] + 1515
    dark = (from_crest > 0) & (from_crest < 600 / np.tan(np.radians(23.2)) - 60)
    lit = from_crest > 600 / np.tan(np.radians(21.6)) + 60
    assert beam[dark].max() == 0 and beam[lit].min() > 0.1 * beam[0]


def test_a_wide_tile_has_each_cells_own_noon():
    """A ridge 21.65° high hides the solstice's sun north of 44.91°, in a tile 2° long."""
    z = np.zeros((111, 41))
    z[[10, 100]] = 4000 * np.tan(np.radians(21.65))
    dem, day = placed(z, cell=2000), {"start": "2025-12-21", "end": "2025-12-21", "linke": 3}
    hours = terrad.radiation_map(dem, layers="sun_hours", tile_size=111, **day)["sun_hours"][0]
    alone = [
        terrad.radiation_map(dem, layers="sun_hours", bounds=(-9, y - 9, 9, y + 9), **day)
        for y in (2000 * (55 - row) for row in (8, 98))
    ]
    expected = [maps["sun_hours"].item() for maps in alone]
    assert expected[1] > expected[0] + 0.5
    assert hours[[8, 98], 20] == pytest.approx(expected, abs=0.2)


def with_margin(dem, top, bottom, left, right):
    heights = np.pad(dem.elevation, [(top, bottom), (left, right)], constant_values=np.nan)
    return terrad.Dem(heights, dem.transform @ Affine.translation(-left, -top), dem.crs)


@pytest.mark.parametrize("margin", [(1, 0, 0, 0), (0, 9, 0, 40), (37, 400, 301, 5)])
@pytest.mark.parametrize("in_files", [False, True])
def test_a_margin_of_nodata_changes_nothing(margin, in_files, tmp_path):
    dem, (top, _, left, _) = placed(RUGGED, lat=47), margin
    options = {"tile_size": 40, "preview": False, **DECEMBER}
    plain = terrad.radiation_map(dem, **options)["global"]
    output = tmp_path if in_files else None
    wider = terrad.radiation_map(with_margin(dem, *margin), output=output, **options)["global"]
    assert np.isfinite(wider).sum() == plain.size
    np.testing.assert_allclose(wider[:, top : top + 70, left : left + 70], plain, rtol=1e-3)


def test_a_margin_moves_neither_the_mesh_nor_a_mask():
    dem = placed(RUGGED[:30, :30])
    wider, box = with_margin(dem, 5, 3, 11, 0), (-200, -100, 100, 300)
    one, other = (terrad.build_mesh(d, eps_height=5, bounds=box) for d in (dem, wider))
    np.testing.assert_allclose([one.x, one.y, one.z], [other.x, other.y, other.z])
    mask = terrad.Dem(np.eye(38, 41), wider.transform, wider.crs)
    masked = terrad.radiation_map(wider, mask=mask, **DECEMBER)["global"][0]
    np.testing.assert_array_equal(
        np.isfinite(masked), np.eye(38, 41) * np.isfinite(wider.elevation)
    )


def test_asking_for_the_mesh_does_not_change_the_rasters(tmp_path):
    dem = placed(hills((48, 48), relief=20, smooth=8))
    plain = terrad.radiation_map(dem, **DECEMBER)
    meshed = terrad.radiation_map(dem, mesh=True, output=tmp_path, preview=False, **DECEMBER)
    np.testing.assert_allclose(meshed["global"], plain["global"], rtol=1e-4)


@pytest.fixture
def work(monkeypatch):
    """Counts the meshes built, the azimuths swept and the fans of rays traced."""
    counts = dict.fromkeys(["meshes", "azimuths", "fans"], 0)

    def count(owner, name, kind, size):
        function = getattr(owner, name)

        def counted(*given):
            counts[kind] += size(given)
            return function(*given)

        monkeypatch.setattr(owner, name, counted)

    count(geometry, "build", "meshes", lambda _: 1)
    count(SunFrame, "horizons", "azimuths", lambda given: len(given[1]))
    count(Sightlines, "view_factors", "fans", lambda _: 1)
    return counts


def test_no_stack_of_periods_repeats_the_geometry(work, monkeypatch):
    options = {"by": "hour", "linke": 3, "start": "2025-03-01", "end": "2025-03-04", "threads": 2}
    whole = terrad.radiation_map(placed(RUGGED), **options)
    once = dict(work)
    monkeypatch.setattr(compute, "_TASK_VALUES", 1)
    stacked = terrad.radiation_map(placed(RUGGED), **options)
    assert (whole.run["results"]["tiles"], stacked.run["results"]["tiles"]) == (1, 4)
    assert work == {kind: 2 * count for kind, count in once.items()}
    np.testing.assert_array_equal(stacked["global"], whole["global"])


def test_a_terrain_works_out_its_geometry_for_the_first_run_alone(work):
    terrain = terrad.Terrain(placed(RUGGED))

    def use():
        terrad.radiation_map(terrain, linke=3)
        terrain.irradiance("2025-03-01T09:00Z", "2025-03-01T10:00Z", ghi=300)

    use()
    once = dict(work)
    use()
    assert work == once and once["meshes"] == 1
