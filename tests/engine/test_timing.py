"""Each cell has its own hours of cloud: a map agrees with `point`, which works cell by cell."""

import numpy as np
import pandas as pd
import pytest
from landforms import cell_place, hills, offsets, placed, plane
from synthetic_stations import hours, write_network

import terrad
from terrad.engine.grid.timing import Interpolant, choose_anchors
from terrad.sky.atmosphere import Place

LON, LAT = 9.0, 46.5
SLOPE = placed(plane(30, 90, 31, 100, 1500), LON, LAT, 100)
CELLS = [(15, 1), (4, 9), (25, 20), (15, 29)]
EDGES = hours("2025-02-01", 28 * 24)
SOLAR_TIME, DAY = np.arange(28 * 24) % 24 + 0.5 + LON / 15, np.arange(28 * 24) // 24
RUN = {"linke": 3, "timezone": "UTC", "stamp": "start"}


def at(dem, row, col):
    return Place(*cell_place(dem, row, col), float(dem.elevation[row, col]))


def opposed(path, dull, dem=SLOPE):
    """A station on the east edge that has cloud when ``dull``, and one on the west that has not."""
    east, west = at(dem, 17, 30), at(dem, 17, 0)
    stations = [(east, np.where(dull, 0.2, 1)), (west, np.where(dull, 1, 0.2))]
    return {"stations": write_network(path, EDGES, stations), **RUN}


@pytest.fixture(scope="module")
def fog(tmp_path_factory):
    """Fog in the valley every morning, and cloud on the summit every afternoon."""
    return opposed(tmp_path_factory.mktemp("fog") / "a.csv", SOLAR_TIME < 12)


def worst_miss(dem, cells, **options):
    maps = terrad.radiation_map(dem, **options)["global"]
    points = [terrad.point_series(*cell_place(dem, *cell), dem=dem, **options) for cell in cells]
    expected = np.array([point.series["global"] for point in points])
    return np.abs(np.array([maps[:, *cell] for cell in cells]) / expected - 1).max()


@pytest.mark.parametrize(
    "surface", ["terrain", "90:90", "60:270", "70:180", "single-axis", "two-axis", "best-tilt"]
)
def test_morning_fog_below_and_afternoon_cloud_above(fog, surface):
    assert worst_miss(SLOPE, CELLS, surface=surface, **fog) < 0.02


@pytest.mark.parametrize(
    "options",
    [
        {"transposition": "muneer", "reflection": "local"},
        {"interpolation": "nearest"},
        {"albedo": 0.8},
        {"single_factor": True},
        {"by": "day", "start": "2025-02-10", "end": "2025-02-11"},
    ],
)
def test_the_same_under_other_options(fog, options):
    assert worst_miss(SLOPE, CELLS[::3], surface="45:90", **fog, **options) < 0.03


def test_an_east_slope_gets_more_where_the_mornings_are_clear(fog):
    sloping, level = (
        terrad.radiation_map(SLOPE, surface=surface, shadows=False, **fog)["global"][0, 15]
        for surface in ("terrain", "horizontal")
    )
    assert (sloping / level)[0] > 1.3 * (sloping / level)[-1]


def test_the_best_panel_turns_to_its_own_clear_hours(fog):
    level = placed(np.full((31, 31), 1500.0), LON, LAT, 100)
    azimuth = terrad.radiation_map(level, surface="best-tilt", **fog)["azimuth"]
    for cell in ((17, 1), (17, 29)):
        point = terrad.point_series(*cell_place(level, *cell), dem=level, **fog)
        assert azimuth[cell] == pytest.approx(point.run["results"]["best_azimuth"], abs=5)
    assert azimuth[17, 29] - azimuth[17, 1] > 40


def test_shadows_are_weighted_by_the_cells_own_days(tmp_path):
    """The sun clears a wall only late in the month, which is cloudy at one end of it."""
    _, north = offsets(31, 100)
    dem = placed(1000 + np.where(north <= -1000, 600.0, 0), LON, LAT, 100)
    sky = opposed(tmp_path / "a.csv", DAY < 14, dem)
    cells = [(15, 8), (15, 22)]
    beam = terrad.radiation_map(dem, layers="beam", **sky)["beam"][0]
    assert beam[cells[1]] > 3 * beam[cells[0]]
    # As shares of the clear sky's, since a cliff's shadow is not the same to a mesh and to rays.
    clear = {"start": "2025-02-01", "end": "2025-02-28", "linke": 3}
    real, cloudless = (terrad.radiation_map(dem, **run)["global"][0] for run in (sky, clear))
    for cell in cells:
        point = [terrad.point_series(*at(dem, *cell)[:2], dem=dem, **run) for run in (sky, clear)]
        expected = point[0].total / point[1].total
        assert (real / cloudless)[cell] == pytest.approx(expected, rel=0.04)


def test_a_tracker_on_a_slope_has_the_cells_own_hours_within_the_morning(tmp_path):
    """On this slope it gains most at dawn, which is clear on one side and dull on the other."""
    sky = opposed(tmp_path / "a.csv", (SOLAR_TIME < 9) | (abs(SOLAR_TIME - 14.5) < 1))
    # Two dark hours on every clear day would otherwise be a tree's.
    places = pd.read_csv(sky["stations"]).drop_duplicates("station").iloc[:, :4]
    sky["station_list"] = places.assign(horizon="open")
    assert worst_miss(SLOPE, CELLS, surface="single-axis", **sky) < 0.02


def random_hours(rng):
    return np.clip(rng.random(len(DAY)) + 0.2 * np.sin(SOLAR_TIME / 2 + 7 * rng.random()), 0.15, 1)


@pytest.mark.parametrize("interpolation", ["kriging", "diaz"])
def test_a_network_of_unrelated_stations(tmp_path, interpolation):
    rng = np.random.default_rng(0)
    stations = [(at(SLOPE, *rng.integers(0, 31, 2)), random_hours(rng)) for _ in range(9)]
    sky = {"stations": write_network(tmp_path / "a.csv", EDGES, stations), **RUN}
    assert worst_miss(SLOPE, CELLS, surface="60:120", interpolation=interpolation, **sky) < 0.02


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("weather") / "a.csv"
    nodes = [Place(LON + x / 45, LAT + y / 60, 1000.0) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    write_network(path, EDGES, [(node, random_hours(rng)) for node in nodes])
    table = pd.read_csv(path).drop(columns="station").rename(columns={"ghi_w_m2": "ghi"})
    table.to_csv(path, index=False)
    return {"weather": path, "accumulation": "mean", **RUN}


def test_a_weather_model_of_unrelated_nodes(weather):
    assert worst_miss(SLOPE, CELLS, surface="60:120", **weather) < 0.02


@pytest.mark.parametrize("surface", ["60:120", "two-axis"])
def test_a_moment_has_each_cells_own_circumsolar_and_horizon_band(weather, surface):
    maps = terrad.instant_map(SLOPE, "2025-02-10T09:40:30Z", surface=surface, **weather)
    day = {"start": "2025-02-10", "end": "2025-02-10", "by": "minute", "surface": surface}
    for cell in CELLS:
        point = terrad.point_series(*cell_place(SLOPE, *cell), dem=SLOPE, **day, **weather)
        expected = 60_000 * point.series.loc["2025-02-10 09:40Z"]
        assert maps["diffuse"][cell] == pytest.approx(expected["diffuse"], rel=0.01)
        assert maps["global"][cell] == pytest.approx(expected["global"], rel=0.01)


def test_the_result_does_not_show_the_tiles(fog):
    dem = placed(hills((48, 48), relief=250), LON, LAT, 100)
    whole, tiled = (terrad.radiation_map(dem, tile_size=n, **fog)["global"] for n in (48, 16))
    assert np.quantile(np.abs(tiled - whole), 0.99) < 0.015 * whole.mean()
    assert (tiled - whole).std() < 0.004 * whole.mean()


def test_open_level_ground_keeps_its_own_sums(fog):
    level = placed(np.full((31, 31), 1500.0), LON, LAT, 100)
    assert worst_miss(level, CELLS, **fog) < 0.002


@pytest.mark.parametrize("surface", ["30:180", "45:90", "single-axis", "best-tilt"])
def test_yield_is_that_of_a_search_around_the_cell_alone(fog, surface):
    """Half days of full sun heat and clip more than the whole days of half sun at the centre."""
    level = placed(np.full((31, 31), 1500.0), LON, LAT, 100)
    plant = {"surface": surface, "gcr": 0.5, "temp_air": 5, **fog}
    whole = terrad.find_sites(level, **plant).maps["yield_monthly"][0]
    for row, col in ((17, 1), (17, 29)):
        moved = level.transform @ level.transform.translation(col - 1, row - 1)
        alone = terrad.find_sites(terrad.Dem(np.full((3, 3), 1500.0), moved, level.crs), **plant)
        assert whole[row, col] == pytest.approx(alone.maps["yield_monthly"][0, 1, 1], rel=0.035)


@pytest.mark.parametrize("start", ["2025-10-01", "2025-12-01"])
def test_polar_night_gives_nothing(tmp_path, start):
    dem, edges = placed(hills((12, 12)), 15, 79, 100), hours("2025-10-01", 92 * 24)
    mornings = np.where(np.arange(92 * 24) % 24 < 11, 0.2, 1)
    stations = [(at(dem, 2, 2), mornings), (at(dem, 9, 9), 1.2 - mornings)]
    path = write_network(tmp_path / "a.csv", edges, stations)
    run = {"stations": path, "start": start, "end": "2025-12-31", "max_slope": 90, **RUN}
    yields = terrad.find_sites(dem, **run).maps["yield_monthly"]
    assert (yields[-1] == 0).all()
    assert (yields[:-2] > 0).all()


def test_the_interpolant_is_exact_at_anchors_and_for_linear_values():
    rng = np.random.default_rng(2)
    points = rng.random((5, 300)).astype(np.float32)
    values = np.array([2 * points[0] - points[1], np.square(points[2] - points[3])])[..., None]
    anchors = choose_anchors(points, 60)
    assert len(set(anchors)) == 60
    found = Interpolant(points[:, anchors], values[:, anchors], np.ones((2, 5), bool), 0)(points)
    assert found[:, anchors] == pytest.approx(values[:, anchors], abs=2e-3)
    assert found[0] == pytest.approx(values[0], abs=0.02)
    assert (found[1] - values[1]).std() < 0.15 * values[1].std()
