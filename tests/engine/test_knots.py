"""Days that are mixed from others, against the same days computed one by one."""

import numpy as np
import pytest
from landforms import hills, placed, relative_rmse

import terrad
from terrad.engine.grid.knots import Knots
from terrad.pipeline import compute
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
