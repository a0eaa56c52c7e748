"""Few triangles mean few patches, and shadows that are as sharp as ever."""

import numpy as np
import pytest
from landforms import hills, offsets, placed, plane, relative_rmse

import terrad
from terrad.engine.grid import radiation, shading, strip

WINTER = {"linke": 3, "start": "2025-11-01", "end": "2025-12-31"}


@pytest.fixture(autouse=True)
def every_dem_is_large(monkeypatch):
    monkeypatch.setattr(radiation, "_SMALL", 0)


def patches_per_cell(dem, **options):
    counts, cut = [], strip.cut
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strip, "cut", lambda *given: counts.append(cut(*given)) or counts[-1])
        terrad.radiation_map(dem, **WINTER, **options)
    return sum(len(patches.shape) for patches in counts) / dem.elevation.size


def test_a_plane_is_lit_once_for_hundreds_of_cells():
    assert patches_per_cell(placed(plane(20, 200, size=200, height=3000))) < 0.05


def test_patches_follow_the_triangles():
    dem = placed(hills((128, 128), smooth=4))
    fine, coarse = (patches_per_cell(dem, eps_height=metres) for metres in (0.3, 15))
    triangles = terrad.build_mesh(dem, eps_height=15).run["results"]["triangles"] / 128**2
    assert coarse < 2.5 * triangles and coarse < fine / 5


def test_joined_patches_give_what_a_point_in_every_quad_gives(monkeypatch):
    inland = np.outer(np.hanning(160), np.hanning(160))
    dem = placed(inland * (hills((160, 160), relief=120, smooth=14) - 700))
    assert patches_per_cell(dem) < 1
    joined = terrad.radiation_map(dem, **WINTER)["global"]
    monkeypatch.setattr(shading, "_AGREEMENT", 0)
    monkeypatch.setattr(shading, "_spacing", lambda *_: 1)
    apart = terrad.radiation_map(dem, **WINTER)["global"]
    assert 0 < relative_rmse(joined, apart) < 2e-3
    assert joined.mean() == pytest.approx(apart.mean(), rel=3e-4)


def test_a_cliffs_winter_shadow_ends_sharply_on_a_plain_of_large_triangles():
    """At 45° north, December's noon sun is 21.6° to 23.2° high, and lower at all other hours."""
    north = offsets(200)[1]
    dem = placed(np.where(north < -1500, 600.0, 0.0))
    beam = terrad.radiation_map(dem, layers="beam", **WINTER)["beam"][1, :, 100]
    from_crest = north[:, 100] + 1515
    dark = (from_crest > 0) & (from_crest < 600 / np.tan(np.radians(23.2)) - 60)
    lit = from_crest > 600 / np.tan(np.radians(21.6)) + 60
    assert beam[dark].max() == 0 and beam[lit].min() > 0.1 * beam[0]


@pytest.mark.parametrize("metres", [4.5, 15])
def test_fewer_warning_points_cost_less_than_the_coarse_mesh_does(monkeypatch, metres):
    heights = hills((150, 150), relief=40, smooth=3)
    heights[np.hypot(*offsets(150)) > 2100] = np.nan
    exact, fewer = (
        terrad.radiation_map(placed(heights), eps_height=eps, **WINTER)["global"]
        for eps in (0, metres)
    )
    monkeypatch.setattr(shading, "_spacing", lambda *_: 1)
    monkeypatch.setattr(shading, "_AGREEMENT", 0)
    every = terrad.radiation_map(placed(heights), eps_height=metres, **WINTER)["global"]
    assert relative_rmse(fewer, exact) < 1.25 * relative_rmse(every, exact)
    np.testing.assert_array_equal(np.isnan(fewer[0]), np.isnan(heights))


def test_asking_for_the_mesh_does_not_change_the_rasters(tmp_path):
    dem = placed(hills((48, 48), relief=20, smooth=8))
    plain = terrad.radiation_map(dem, **WINTER)
    meshed = terrad.radiation_map(dem, mesh=True, output=tmp_path, preview=False, **WINTER)
    np.testing.assert_allclose(meshed["global"], plain["global"], rtol=1e-4)
