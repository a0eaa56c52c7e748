"""Days that are mixed from others, against the same days computed one by one."""

import numpy as np
import pytest
from landforms import hills, placed, relative_rmse
from synthetic_stations import dates, write_indices

import terrad
from terrad.engine.grid.knots import Knots
from terrad.pipeline import compute
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps
from terrad.terrain.albedo import Calendar

YEAR = Steps.between(np.arange("2025-01-01", "2026-01-02", dtype="M8[D]"), 60)


@pytest.mark.parametrize(("lat", "most"), [(0, 100), (-34, 100), (47, 110), (80, 300)])
def test_a_year_has_few_knots_and_no_day_is_mixed_across_a_month(lat, most):
    knots = Knots.among(YEAR, 0.0, np.array([lat]), Calendar.constant())
    months = YEAR.middles.astype("M8[M]")
    assert len(knots.needed(range(365))) <= most
    assert (months[knots.before] == months).all() and (months[knots.after] == months).all()
    assert ((knots.share >= 0) & (knots.share <= 1)).all()


@pytest.mark.parametrize(("lat", "surface"), [(45, "terrain"), (-20, "40:90"), (62, "terrain")])
def test_mixed_days_are_those_that_are_computed(lat, surface, monkeypatch):
    options = {
        "dem": placed(hills((20, 20)), lat=lat), "surface": surface, "by": "day", "linke": 3,
        "start": "2025-10-20", "end": "2026-01-10", "albedo": [0.7, *[0.2] * 10, 0.5],
        "layers": "beam,diffuse,reflected,sun_hours,sky_view,kc",
    }  # fmt: skip
    monkeypatch.setattr(compute, "_TASK_VALUES", 400 * 12 * 7)  # Several pieces for each tile.
    mixed = terrad.radiation_map(**options)
    monkeypatch.setattr(compute, "_FEW_DAYS", 1000)
    each = terrad.radiation_map(**options)
    assert 0 < relative_rmse(mixed["global"], each["global"]) < 5e-3
    assert relative_rmse(mixed["global_total"], each["global_total"]) < 1e-3
    assert relative_rmse(mixed["reflected"], each["reflected"]) < 5e-3
    assert relative_rmse(mixed["sun_hours"], each["sun_hours"]) < 1e-2
    parts = mixed["beam"] + mixed["diffuse"] + mixed["reflected"]
    np.testing.assert_allclose(parts, mixed["global"], rtol=1e-5)
    for name in ("sky_view", "kc"):
        np.testing.assert_allclose(mixed[name], each[name], rtol=1e-5)


def test_open_level_ground_has_each_days_own_sum():
    options = {"by": "day", "year": 2025, "linke": [2, 2, 3, 3, 4, 5, 6, 5, 4, 3, 2, 2]}
    days = terrad.radiation_map(placed(np.zeros((3, 3)), lat=55), **options)["global"][:, 1, 1]
    point = terrad.point_series(lon=0, lat=55, elevation=0, surface="horizontal", **options)
    np.testing.assert_allclose(days, point.series["global"], rtol=2e-3)


def cloudy_days(path, lat):
    """Three stations around (0, lat), each with its own dull, mixed and clear days."""
    random, days = np.random.default_rng(0), dates("2025-08-01", 153)
    places = [Place(lon, lat + north, 1000.0) for lon, north in ((-0.01, 0), (0.01, 0), (0, 0.01))]
    weather = random.uniform(0.2, 0.95, len(days))
    stations = {
        f"S{n}": (place, weather * random.uniform(0.9, 1.1, len(days)))
        for n, place in enumerate(places)
    }
    return write_indices(path, days, stations)


@pytest.mark.parametrize(
    ("lat", "more"),
    [
        (45, {}),
        (-20, {"surface": "40:90"}),
        (35, {"surface": "best-tilt"}),
        (10, {"reflection": "local"}),
        (40, {"transposition": "hay", "albedo": [*[0.2] * 11, 0.8]}),
    ],
)
def test_days_under_daily_stations_are_those_that_are_computed(lat, more, tmp_path, monkeypatch):
    layers = ["beam", "diffuse", "reflected", "sun_hours", "clear_sky"]
    layers += [] if "surface" in more else ["net"]
    options = {
        "dem": placed(hills((20, 20), relief=60), lat=lat), "by": "day", "linke": 3, **more,
        "stations": cloudy_days(tmp_path / "s.csv", lat), "layers": [*layers, "kc"],
        "start": "2025-08-01", "end": "2025-12-31",
    }  # fmt: skip
    monkeypatch.setattr(compute, "_TASK_VALUES", 400 * 12 * 8 * 5)  # Several pieces for each tile.
    mixed = terrad.radiation_map(**options)
    monkeypatch.setattr(compute, "_FEW_DAYS", 1000)
    each = terrad.radiation_map(**options)
    assert 0 < relative_rmse(mixed["global"], each["global"]) < 5e-3
    assert relative_rmse(mixed["global_total"], each["global_total"]) < 1e-3
    for name in layers:
        assert relative_rmse(mixed[name], each[name]) < 1e-2, name
    parts = mixed["beam"] + mixed["diffuse"] + mixed["reflected"]
    np.testing.assert_allclose(parts, mixed["global"], rtol=1e-5)
    np.testing.assert_allclose(mixed["kc"], each["kc"], rtol=1e-5)


def test_a_slope_under_daily_stations_has_each_day_of_a_point(tmp_path):
    options = {
        "stations": cloudy_days(tmp_path / "s.csv", 45), "by": "day", "linke": 3,
        "surface": "60:150", "start": "2025-08-01", "end": "2025-12-31",
    }  # fmt: skip
    days = terrad.radiation_map(placed(np.full((3, 3), 1000.0)), **options)["global"][:, 1, 1]
    point = terrad.point_series(lon=0, lat=45, elevation=1000, **options)
    np.testing.assert_allclose(days, point.series["global"], rtol=5e-3)
