"""Light from the terrain in view, against exact values and a brute-force radiosity."""

import numpy as np
import pytest
from landforms import cell_place, hills, offsets, one_day, placed, solar_time, spa
from radiosity import Radiosity
from synthetic_stations import dates, write_indices

import terrad
from terrad.sky.atmosphere import Place

EAST, NORTH = offsets(33)
LANDFORMS = {
    "basin": 1400 - 400 * np.exp(-(EAST**2 + NORTH**2) / 280**2),
    "east-west valley": 1000 + 0.7 * np.hypot(NORTH, 60),
    "diagonal valley": 1000 + 0.45 * np.hypot(NORTH + EAST, 90),
}
EVEN = {"linke": 3, "transposition": "isotropic"}
DAY = "2025-02-01"


@pytest.fixture(scope="module", params=LANDFORMS)
def landform(request):
    heights = LANDFORMS[request.param]
    return placed(heights), Radiosity(heights, 30)


def exact(radiosity, moment, albedo):
    level = terrad.instant_map(placed(np.full((3, 3), 1200.0)), moment, **EVEN)
    altitude, azimuth = spa([moment], 0, 45)
    dni = level["beam"][1, 1] / np.sin(np.radians(altitude))
    return radiosity.reflected(albedo, altitude, azimuth, dni, level["diffuse"][1, 1])


@pytest.mark.parametrize("hour", [9.5, 12])
def test_snow_against_brute_force(landform, hour):
    (dem, radiosity), moment = landform, solar_time(DAY, hour)
    found = terrad.instant_map(dem, moment, albedo=0.75, **EVEN)["reflected"]
    expected = exact(radiosity, moment, 0.75)
    assert found.mean() == pytest.approx(expected.mean(), rel=0.08)
    inside = np.maximum(abs(EAST), abs(NORTH)) < 390  # The two end the ground half a cell apart.
    counts = inside & (expected > 0.25 * expected.mean())
    assert found[counts] == pytest.approx(expected[counts], rel=0.2)


def test_the_albedo_that_counts_is_that_of_the_ground_in_view():
    dem, radiosity = placed(LANDFORMS["basin"]), Radiosity(LANDFORMS["basin"], 30)
    moment = solar_time(DAY, 12)
    albedo = np.where(NORTH > 0, 0.8, 0.1)
    found = terrad.instant_map(dem, moment, albedo=albedo, **EVEN)["reflected"]
    expected = exact(radiosity, moment, albedo)
    for side in (NORTH < -60, NORTH > 60):
        assert found[side].mean() == pytest.approx(expected[side].mean(), rel=0.1)


def test_light_bounces_as_often_in_a_basin_that_is_a_small_part_of_its_tile():
    dem, moment = placed(np.pad(LANDFORMS["basin"], 150, "edge")), solar_time(DAY, 12)
    whole, tiled = (
        terrad.instant_map(dem, moment, albedo=0.9, tile_size=size, **EVEN)["reflected"]
        for size in (333, 37)
    )
    floor = np.s_[161:172, 161:172]
    assert whole[floor].mean() == pytest.approx(tiled[floor].mean(), rel=0.01)


@pytest.mark.parametrize("surface", ["terrain", "60:200", "single-axis"])
def test_a_point_gets_what_its_cell_does(surface):
    dem = placed(LANDFORMS["basin"])
    options = {"start": DAY, "end": DAY, "albedo": 0.75, "linke": 3, "surface": surface}
    maps = terrad.radiation_map(dem, layers="reflected", **options)
    for cell in ((16, 16), (21, 16), (12, 20)):
        point = terrad.point_series(*cell_place(dem, *cell), dem=dem, **options).series
        assert maps["reflected"][0][cell] == pytest.approx(point["reflected"].item(), rel=0.15)


@pytest.mark.parametrize("surface", ["terrain", "horizontal", "90:45", "two-axis"])
def test_with_albedo_1_under_an_even_sky_every_surface_gets_what_open_ground_does(
    tmp_path, surface
):
    dem, place = placed(hills((30, 30), relief=120)), Place(0.5, 45, 1000)
    stations = write_indices(tmp_path / "a.csv", dates(DAY, 1), {"A": (place, 0.2)})
    sky = {"stations": stations, "albedo": 1, **EVEN}
    found = terrad.radiation_map(dem, surface=surface, **sky)["global"]
    bare = {"shadows": False, "sky_view": False, "surface": "horizontal"}
    level = terrad.radiation_map(dem, **bare, **sky)["global"]
    assert found == pytest.approx(level, rel=0.002)
    point = terrad.point_series(*cell_place(dem, 11, 17), dem=dem, surface=surface, **sky)
    assert point.total == pytest.approx(level[0, 11, 17], rel=0.002)


@pytest.mark.parametrize(("tilt", "azimuth"), [(35, 180), (90, 0), (60, 20)])
def test_a_plane_on_open_ground_gets_its_share_of_the_global_sunlit_or_not(tilt, azimuth):
    dem, surface = placed(np.full((5, 5), 300.0)), f"{tilt}:{azimuth}"
    ghi = one_day(dem, DAY)["global"][0, 2, 2]
    expected = 0.7 * ghi * (1 - np.cos(np.radians(tilt))) / 2
    options = {"start": DAY, "end": DAY, "linke": 3, "albedo": 0.7, "surface": surface}
    found = terrad.radiation_map(dem, layers="reflected", **options)["reflected"]
    assert found == pytest.approx(expected, rel=3e-3)
    for ground in ({"dem": dem}, {"elevation": 300}):
        point = terrad.point_series(0, 45, **ground, **options)
        assert point.series["reflected"].item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("published", [{"reflection": "local"}, {"sky_view": False}])
def test_the_published_term_gives_a_shaded_plane_only_reflected_diffuse(published):
    dem = placed(np.full((5, 5), 300.0))
    diffuse = one_day(dem, DAY, layers="diffuse")["diffuse"]
    found = one_day(dem, DAY, albedo=0.7, surface="90:0", layers="reflected", **published)
    assert found["reflected"] == pytest.approx(0.7 * diffuse / 2, rel=3e-3)
    assert found.run["settings"]["reflection"] == "local"


def test_terrain_in_shade_reflects_no_circumsolar_light():
    """From north of a cliff, all the terrain in view is its shaded face."""
    dem = placed(1000 + np.where(NORTH <= -90, 900.0, 0))
    options = {"start": DAY, "end": DAY, "linke": 3, "dem": dem}
    muneer, even = (
        terrad.point_series(0, 45, **options, transposition=sky).series["reflected"].item()
        for sky in ("muneer", "isotropic")
    )
    assert 0.5 * even < muneer < even


def test_terrain_reflection_needs_the_sky_view():
    with pytest.raises(terrad.TerradError, match="sky_view=False"):
        one_day(placed(np.zeros((3, 3))), DAY, reflection="terrain", sky_view=False)


def test_light_crosses_tile_edges_and_bounds():
    dem = placed(hills((64, 64), relief=200, smooth=6))
    options = {"albedo": np.where(offsets(64)[0] > 0, 0.8, 0.2), "layers": "reflected"}
    whole, tiled = (one_day(dem, DAY, tile_size=n, **options)["reflected"][0] for n in (64, 16))
    assert np.abs(tiled - whole).max() < 0.1 * whole.mean()
    assert (tiled - whole).std() < 0.015 * whole.mean()
    part = one_day(dem, DAY, bounds=(-230, -230, -10, -10), **options)["reflected"][0]
    assert part == pytest.approx(whole[32:40, 24:32], abs=0.1 * float(whole.mean()))


def test_a_far_slope_shines_by_its_own_albedo_in_its_own_months():
    """A mountain 6 km north of a dark plain, under snow for half of the year."""
    north = np.linspace(7950, -7950, 160)[:, None] + np.zeros(160)
    dem, on_mountain = placed(np.maximum(north - 5000, 0), cell=100), north > 5000
    winter = np.where(on_mountain, 0.8, 0.1)
    albedo = np.array([winter] * 6 + [np.full_like(winter, 0.1)] * 6)
    options = {"linke": 3, "bounds": (-90, -2090, 90, -1910), "layers": "reflected"}
    snowy, late = (terrad.radiation_map(dem, albedo=a, **options) for a in (albedo, albedo[::-1]))
    gain = (snowy["reflected"] / late["reflected"]).mean(axis=(1, 2))
    assert gain == pytest.approx([8] * 6 + [1 / 8] * 6, rel=0.1)
    place = {"lon": 0, "lat": 45 - 2000 / 111_130, "dem": dem, "linke": 3}
    point = terrad.point_series(**place, albedo=albedo).series["reflected"].to_numpy()
    assert point == pytest.approx(snowy["reflected"].mean(axis=(1, 2)), rel=0.1)


def test_a_raster_of_one_value_is_that_number():
    heights = hills((40, 50))
    heights[:9, :9] = np.nan
    number, raster = (
        one_day(placed(heights), DAY, albedo=albedo, surface="50:100")["global"]
        for albedo in (0.7, np.full(heights.shape, 0.7))
    )
    assert raster == pytest.approx(number, rel=1e-3, nan_ok=True)
