"""Stations under high horizons. Their records are made by `point`, from a sky that is known."""

import numpy as np
import pandas as pd
import pytest
from landforms import offsets, placed
from synthetic_stations import HEADER, dates, hours, write, write_indices, write_network

import terrad
from terrad.sky.atmosphere import Place

HERE, AFAR = Place(8.0, 46.0, 500.0), Place(8.05, 46.0, 500.0)
EAST, NORTH = offsets(41)
PLAIN = placed(500 + 0 * EAST, *HERE[:2])
FUNNEL = placed(500 + 0.8 * np.maximum(np.hypot(EAST, NORTH) - 60, 0), *HERE[:2])
WEST_WALL = placed(500 + np.maximum(-EAST - 0.5 * NORTH - 60, 0), *HERE[:2])
RUN = {"linke": 3, "timezone": "UTC", "stamp": "start"}
DAYS = 90


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    """An open station's winter of clear, mixed and dull days."""
    rng = np.random.default_rng(0)
    days = rng.choice([1.0, 1.0, 0.7, 0.5, 0.25], DAYS).repeat(24)
    kc = np.where(days < 1, days + rng.normal(0, 0.08, len(days)), 1).clip(0.1, 1)
    path = tmp_path_factory.mktemp("weather") / "open.csv"
    return write_network(path, hours("2025-01-01", DAYS * 24), [(AFAR, kc)])


def point(dem, stations, **options):
    return terrad.point_series(*HERE[:2], dem=dem, stations=stations, **RUN, **options)


def measure(path, dem, weather, by="hour", **options):
    """The file of a sensor 2 m above the middle of a DEM, and its monthly sums."""
    ghi = point(dem, weather, elevation=502, by=by, **options).series["global"]
    if by == "day":
        rows = [("A", *HERE, time.date(), value) for time, value in ghi.items()]
        return write(path, HEADER, rows), ghi.resample("MS").sum().to_numpy()
    rows = [("A", *HERE, time, 1000 * value) for time, value in ghi.items()]
    header = "station,lon,lat,elevation,time,ghi_w_m2"
    return write(path, header, rows), ghi.resample("MS").sum().to_numpy()


def months(result):
    return result.series["global"].to_numpy()


def in_the_open(dem, stations):
    return months(point(dem, stations, shadows=False, sky_view=False))


@pytest.mark.parametrize("by", ["hour", "day"])
@pytest.mark.parametrize("dem", [FUNNEL, WEST_WALL], ids=["funnel", "wall"])
@pytest.mark.parametrize("options", [{}, {"albedo": 0.75}, {"reflection": "local"}], ids=str)
def test_a_shaded_station_gets_its_own_months_back(tmp_path, weather, dem, by, options):
    path, measured = measure(tmp_path / "a.csv", dem, weather, by, **options)
    result = point(dem, path, **options)
    assert months(result) == pytest.approx(measured, rel=0.03)
    assert "doubtful_horizons" not in result.run["results"]
    assert months(point(dem, [path, weather], **options)) == pytest.approx(measured, rel=0.03)


@pytest.mark.parametrize("by", ["hour", "day"])
def test_shade_is_not_counted_twice(tmp_path, weather, by):
    truth = months(point(PLAIN, weather))
    path, measured = measure(tmp_path / "a.csv", WEST_WALL, weather, by)
    assert (measured < 0.82 * truth).all()
    assert in_the_open(WEST_WALL, path) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("by", ["hour", "day"])
def test_days_without_sun_lean_on_the_neighbours(tmp_path, weather, by):
    truth = months(point(PLAIN, weather))
    path, measured = measure(tmp_path / "a.csv", FUNNEL, weather, by)
    assert measured[0] < 0.4 * truth[0]
    assert in_the_open(FUNNEL, [path, weather]) == pytest.approx(truth, rel=0.12)


def test_a_day_in_shade_still_says_how_cloudy_it_was(tmp_path):
    """Much darker than blue sky is overcast, and much brighter is thin cloud."""
    days = dates("2025-01-05", 2)
    sky = write_indices(tmp_path / "b.csv", days, {"B": (AFAR, np.array([0.08, 0.55]))})
    path, _ = measure(tmp_path / "a.csv", FUNNEL, sky, "day")
    found, truth = (
        point(FUNNEL, stations, by="day", shadows=False, sky_view=False).series["global"]
        for stations in (path, sky)
    )
    assert found.to_numpy() == pytest.approx(truth.to_numpy(), rel=0.25)


@pytest.mark.parametrize("by", ["hour", "day"])
def test_sun_behind_the_dems_horizon_lowers_it(tmp_path, weather, by):
    path, measured = measure(tmp_path / "a.csv", PLAIN, weather, by)
    result = point(WEST_WALL, path)
    assert any("A has sun where the DEM has shade" in note for note in result.run["notes"])
    assert months(result) == pytest.approx(measured, rel=0.03)
    assert in_the_open(WEST_WALL, path) == pytest.approx(measured, rel=0.08)


def test_an_obstacle_that_the_dem_lacks_raises_the_horizon(tmp_path, weather):
    path, measured = measure(tmp_path / "a.csv", WEST_WALL, weather)
    result = point(PLAIN, path)
    assert "has shade where the DEM has sun" in result.run["results"]["doubtful_horizons"]["A"]
    assert months(result) == pytest.approx(measured, rel=0.03)
    assert result.horizon[225] > 15 > result.horizon[135]
    assert (in_the_open(PLAIN, path) > 1.1 * measured).all()


def test_fog_every_morning_is_not_an_obstacle(tmp_path):
    edges = hours("2025-03-01", 40 * 24)
    kc = np.where(np.arange(40 * 24) % 24 < 11, 0.2, 1)
    path = write_network(tmp_path / "a.csv", edges, [(HERE, kc)])
    result = point(PLAIN, path)
    assert "taken as cloud" in result.run["results"]["doubtful_horizons"]["S0"]
    assert not result.horizon.any()


def test_dull_mornings_among_random_hours_are_not_an_obstacle(tmp_path):
    rng, hour = np.random.default_rng(0), np.arange(28 * 24) % 24
    kc = (rng.random((12, len(hour))) - 0.25 * (hour < 11)).clip(0.15, 1)
    places = [Place(8 + n / 4000, 46.0, 500.0) for n in range(12)]
    edges = hours("2025-02-01", len(hour))
    result = point(PLAIN, write_network(tmp_path / "a.csv", edges, zip(places, kc, strict=True)))
    assert "raised" not in str(result.run["results"])


def test_only_the_sensors_own_place_has_its_horizon(tmp_path, weather):
    path, _ = measure(tmp_path / "a.csv", PLAIN, weather)
    lowered, on_a_mast = point(WEST_WALL, path), point(WEST_WALL, path, elevation=520)
    assert lowered.horizon[225] < 15 < on_a_mast.horizon[225]
    assert point(WEST_WALL, path, surface="30:180").horizon[225] > 15


def test_stillberg(real_data):
    path = real_data / "measured/davos/hourly_STB2.csv"
    period = {"start": "2014-11-01", "end": "2014-12-30"}
    result = terrad.point_series(
        9.86713, 46.7736, dem=real_data / "dem/davos_srtm1_latlon.tif", stations=path,
        stamp="start", timezone="UTC", **period,
    )  # fmt: skip
    ghi = pd.read_csv(path, index_col=0, parse_dates=True)["ghi (W/m2)"]
    measured = ghi[period["start"] : period["end"]].resample("MS").sum() / 1000
    assert months(result) == pytest.approx(measured.to_numpy(), rel=0.01)
    assert "STB2" in result.run["results"]["doubtful_horizons"]
