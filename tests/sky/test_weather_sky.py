"""The predictive model: between nodes, between steps, and beyond the model."""

import pickle
from datetime import UTC

import numpy as np
import pytest
from netCDF4 import Dataset
from requests_for_sky import sky_of, typical_sums, typical_year
from weather_files import (
    AIR,
    clear_instants,
    clear_means,
    hours,
    instants,
    load,
    means,
    write_cf,
    write_era5,
    write_nodes,
)

from terrad import TerradError
from terrad.core.report import Report
from terrad.options.base import Options
from terrad.sky.atmosphere import Horizontal, Place
from terrad.sky.triangulation import Triangulation
from terrad.solar.periods import Periods, Steps, parse_zone

DAY = hours("2020-06-01", 25)
SQUARE = [(9.8, 44.8, 0), (10.2, 44.8, 400), (9.8, 45.2, 900), (10.2, 45.2, 2000)]
METRE = np.degrees(1 / 6_371_000)


@pytest.fixture
def patchy(tmp_path):
    index = np.random.default_rng(2).uniform(0.2, 1.1, (4, len(DAY)))
    return load(write_nodes(tmp_path / "a.csv", DAY, SQUARE, index), size=0.5)


def totals(sky, steps, places, nearby=0):
    clear = [AIR.clear_sky(steps, Place(*place)) for place in zip(*places, strict=True)]
    sums = np.array([[steps.sum(part) for part in c.horizontal] for c in clear], np.float32)
    return sky.totals(clear[nearby], places, Horizontal(*sums.transpose(1, 2, 0))), clear


def test_the_published_check_value():
    nodes = Place(np.array([0, 3000, 0]) * METRE, np.array([0, 0, 3000]) * METRE, np.zeros(3))
    values = np.array([[400.0], [520], [340]])
    place = Place(1000 * METRE, 500 * METRE, 0)
    weights = Triangulation(nodes, (0, 0), 1).weights(place).within.toarray()
    assert weights[0] == pytest.approx([1 / 2, 1 / 3, 1 / 6], abs=1e-6)
    assert weights @ values == pytest.approx(430, abs=1e-4)


def test_open_level_ground_gets_the_interpolated_irradiance_at_any_height(tmp_path):
    field = np.broadcast_to([400.0, 520.0], (2, 2, 2))
    variables = {"rsds": (field, {"units": "W m-2"})}
    sky = load(write_cf(tmp_path / "a.nc", DAY[11:13], variables, [9.9, 10.2], [45, 45.3]))
    for elevation in (0, 3000):
        assert instants(sky, DAY[11:13], 10, 45.1, elevation) == pytest.approx([440] * 2, rel=1e-3)


def test_the_index_is_interpolated_between_steps_and_not_the_irradiance(tmp_path):
    times = hours("2020-06-01T06", 3, 6)
    sky = load(write_nodes(tmp_path / "a.csv", times, [(10, 45, 0)], [0.2, 0.8, 0.5]))
    between = DAY[[9, 15]]
    assert instants(sky, between) / clear_instants(between, 10, 45) == pytest.approx([0.5, 0.65])


def test_means_keep_their_energy_and_lean_without_overshooting(tmp_path):
    index = np.random.default_rng(3).uniform(0.1, 1, 24)
    index[8:13] = 0.2, 0.4, 0.6, 0.8, 1.0
    flux = index * clear_means(DAY, 10, 45)
    sky = load(write_era5(tmp_path / "a.nc", DAY[1:], flux * 3600))
    assert means(sky, DAY) == pytest.approx(flux, abs=0.05)
    times = DAY[5] + np.arange(13 * 60) * 60
    course = instants(sky, times) / clear_instants(times, 10, 45)
    assert index.min() - 1e-4 <= course.min() < course.max() <= 1 + 1e-4
    assert course[[300, 315, 330]] == pytest.approx([0.5, 0.55, 0.6], abs=0.005)


def test_the_sunrise_hour_keeps_its_energy_and_a_finite_beam(tmp_path):
    edges = hours("2020-11-26T06", 3)
    sky = load(write_era5(tmp_path / "a.nc", edges[1:], [8 * 3600, 60 * 3600]), accumulation="step")
    assert means(sky, edges) == pytest.approx([8, 60], rel=0.01)
    clear = AIR.clear_sky(Steps.between(edges, 0.1), Place(10.004, 45.003, 0))
    real, up = sky.series(clear), clear.sun.up > 0
    assert not real.total[~up].any()
    assert (real.beam[up] / clear.sun.up[up] < 1412).all()


def test_a_cloudless_model_gives_the_clear_sky_and_clouds_take_the_beam_first(tmp_path):
    clear = AIR.clear_sky(Steps.moments(DAY), Place(10, 45, 700))
    path = write_nodes(tmp_path / "a.csv", DAY, [(10, 45, 700)])
    by_index = load(path, split="clear-sky-index").series(clear)
    assert np.array(by_index) == pytest.approx(np.array(clear.horizontal), abs=0.1)
    by_default = load(path).series(clear)
    assert by_default.total == pytest.approx(clear.horizontal.total, abs=0.1)
    assert by_default.beam.sum() == pytest.approx(clear.horizontal.beam.sum(), rel=0.03)
    path = write_nodes(tmp_path / "a.csv", DAY, [(10, 45, 700)], 0.6)
    share = (0.6 - 0.38 * 0.4) ** 2.5
    by_index = load(path, split="clear-sky-index").series(clear)
    assert by_index.beam == pytest.approx(share * clear.horizontal.beam, abs=0.1)
    single = load(path, single_factor=True).series(clear)
    assert np.array(single) == pytest.approx(0.6 * np.array(clear.horizontal), abs=0.1)


@pytest.mark.parametrize(
    "steps", [Steps.moments(DAY + np.timedelta64(1234, "s")), Steps.between(DAY[::12], 10)]
)
def test_totals_are_the_sums_of_series_whichever_place_is_nearby(patchy, steps):
    places = Place(
        *np.array([(10, 45, 500), (9.85, 45.1, 1500), (10.3, 45, 100), (11, 46, 3000)]).T
    )
    sums, clear = totals(patchy, steps, places)
    assert sums.beam.dtype == sums.diffuse.dtype == np.float32
    assert np.array_equal(totals(patchy, steps, places, nearby=3)[0], sums)
    for place, own in enumerate(clear):
        expected = [steps.sum(part) for part in patchy.series(own)]
        # Outside the model, a period's index is weighted by the clear sky of the nodes.
        close = pytest.approx(np.array(expected), rel=0.001 if place < 2 else 0.02, abs=0.01)
        assert np.array(sums)[..., place] == close


def test_there_is_no_seam_where_the_model_ends(patchy):
    lon = np.linspace(10.1, 10.9, 201)
    ghi = totals(patchy, Steps.moments(DAY[12:13]), Place(lon, 0 * lon + 45.1, 0 * lon))[0].total[0]
    assert np.abs(np.diff(ghi)).max() < 0.01 * ghi.mean()


def test_beyond_the_model_the_index_is_spread_by_distance_and_height(tmp_path):
    nodes = [(10, 45, 0), (10.01, 45, 2000), (10, 45.01, 2000)]
    path, report = write_nodes(tmp_path / "a.csv", DAY, nodes, [[0.4], [1], [1]]), Report()

    def index(weight, elevation):
        sky = load(path, size=1, distance_weight=weight, report=report)
        place = 10.8, 44.5, elevation
        return instants(sky, DAY[12:13], *place)[0] / clear_instants(DAY[12:13], *place)[0]

    assert index(1, 0) == pytest.approx(0.8, abs=0.005)
    assert index(0, 500) == pytest.approx((0.4 / 500 + 2 / 1500) / (1 / 500 + 2 / 1500))
    assert any("outside the weather model's nodes" in note for note in report.notes)


def test_the_triangles_do_not_depend_on_the_area_that_is_read(tmp_path):
    lon, lat = np.arange(8, 12, 0.25), np.arange(43, 47, 0.25)
    field = np.random.default_rng(4).uniform(100, 800, (2, 16, 16))
    path = write_cf(tmp_path / "a.nc", DAY[11:13], {"rsds": (field, {"units": "W/m2"})}, lon, lat)
    wide = load(path, size=1.5)
    for place in np.random.default_rng(5).uniform((9, 44), (11, 46), (6, 2)):
        expected = instants(wide, DAY[11:13], *place)
        assert instants(load(path, *place), DAY[11:13], *place) == pytest.approx(expected, rel=1e-3)


def test_nodes_in_a_line_are_interpolated_along_it(tmp_path):
    nodes = [(10, 44.9, 0), (10, 45.1, 0), (10, 45.3, 0)]
    sky = load(write_nodes(tmp_path / "a.csv", DAY, nodes, [[0.4], [0.8], [1]]))
    assert instants(sky, DAY[12:13]) == pytest.approx(
        0.6 * clear_instants(DAY[12:13], 10, 45), 1e-3
    )


@pytest.mark.parametrize("month", ["06", "12"])
def test_polar_day_and_night_around_the_pole(tmp_path, month):
    edges = hours(f"2020-{month}-21", 25)
    flux = 0.5 * clear_means(edges, 0, 90)
    path = write_era5(
        tmp_path / "a.nc", edges[1:], flux * 3600, np.arange(0, 360, 30), [90, 89, 88]
    )
    assert means(load(path, 0, 89.7, accumulation="step"), edges, 100, 89.9) == pytest.approx(
        flux, rel=0.01
    )


def test_nodes_without_a_height_take_that_of_the_dem(tmp_path):
    class Plateau:
        crs = grid = None

        def elevation(self, lon, lat):
            return np.full(np.shape(lon), 2000.0)

    variables = {"rsds": (500, {"units": "W m-2"}), "t2m": (283.15, {"units": "K"})}
    sky = load(write_cf(tmp_path / "a.nc", DAY[11:13], variables), size=0.01, ground=Plateau())
    air = sky.air(Steps.moments(DAY[11:12]), Place(10, 45, 1000))
    assert air.temp_air == pytest.approx([16.5], abs=1e-3)
    assert air.wind_speed is None


def test_a_typical_year_is_the_mean_of_the_years(tmp_path):
    edges = np.arange("2019-01-01", "2022-01-02", dtype="M8[D]").astype("M8[s]")
    steps = Steps.between(edges, 10)
    year = edges[:-1].astype("M8[Y]").astype(int) - 49
    clear = steps.sum(AIR.clear_sky(steps, Place(10, 45, 0)).horizontal.total) / 24
    variables = {
        "rsds": (np.array([0.4, 0.5, 0.6])[year] * clear, {"units": "W m-2"}),
        "tas": (283.15 + year, {"units": "K"}),
    }
    path = write_cf(tmp_path / "a.nc", edges[:-1], variables, [10], [45])
    sky = pickle.loads(pickle.dumps(typical_year(load(path))))
    assert sky.span is None
    leap = hours("2028-02-27", 5, 24)
    real, clear = typical_sums(sky, AIR, Place(10, 45, 0), leap)
    assert real == pytest.approx(0.5 * clear, rel=0.005)
    steps = sky.steps(Periods(leap, "total", UTC), 60)
    air = steps.sum(sky.air(steps, Place(10, 45, 0)).temp_air) / 24
    assert air == pytest.approx(11, abs=0.01)
    assert sky.spread(Place(np.array([10.0]), np.array([45.0]), np.zeros(1))) == pytest.approx(
        [0.1 / 0.5], rel=0.02
    )


def test_a_short_record_has_no_typical_year_and_no_spread(patchy):
    assert patchy.spread(Place(10, 45, 0)) is None
    with pytest.raises(TerradError, match="every month of a whole year"):
        typical_year(patchy)


def test_a_month_of_utc_days_serves_the_local_month_far_from_greenwich(tmp_path):
    edges, report = hours("2019-12-31T23", 745), Report()
    path = write_era5(
        tmp_path / "a.nc", edges[1:], clear_means(edges, 150, -30) * 3000, [150], [-30]
    )
    sky = sky_of(
        Options(weather=path), report, (150, -30, 150, -30), parse_zone("+10:00"), None, AIR
    )
    assert sky.span[0] == sky.gaps.starts[0] == np.datetime64("2019-12-31T14")
    assert sky.gaps.ends[0] == edges[0]


def test_era5_comes_back_on_open_level_ground_at_davos(real_data):
    path = real_data / "weather" / "era5_davos_202001.nc"
    with Dataset(path) as file:
        lon, lat, month = file["longitude"][2], file["latitude"][2], file["ssrd"][:, 2, 2].sum()
    sky = load(path, float(lon), float(lat))
    flux = means(sky, hours("2020-01-01", 2, 744), float(lon), float(lat), 1560)
    assert flux * 744 * 3600 == pytest.approx([month], rel=0.002)
