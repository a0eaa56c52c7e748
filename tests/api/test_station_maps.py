"""Stations through the whole of `radiation_map`."""

import numpy as np
import pytest
from affine import Affine
from synthetic_stations import HEADER, HERE, dates, write, write_indices

from terrad import Dem, point_series, radiation_map

DAYS = dates("2025-06-01", 4)


def dem(heights, lon=HERE.lon, lat=HERE.lat):
    """33 by 33 cells of an arc second, around a place."""
    cell = 1 / 3600
    return Dem(heights, Affine(cell, 0, lon - 16.5 * cell, 0, -cell, lat + 16.5 * cell), 4326)


@pytest.mark.parametrize("single_factor", [False, True])
def test_open_level_ground_at_a_station_gets_its_local_days_back(tmp_path, single_factor):
    rows = [("A", -155, 20, "", *row) for row in zip(DAYS, [2, 6, 2, 6], strict=True)]
    maps = radiation_map(
        dem(np.full((33, 33), 50.0), -155, 20),
        stations=write(tmp_path / "a.csv", HEADER, rows),
        by="day",
        single_factor=single_factor,
    )
    assert maps["global"][:, 16, 16] == pytest.approx([2, 6, 2, 6], rel=0.003)


def test_one_day_in_three_units_gives_one_map(tmp_path):
    slope = dem(np.tile(10.0 * np.arange(33), (33, 1)))
    results = []
    for unit, value in (("kWh/m2", 5), ("MJ/m2", 18), ("W/m2", 208.33)):
        path = write(tmp_path / "a.csv", "lon,lat,date,ghi", [(*HERE[:2], DAYS[0], value)])
        results.append(radiation_map(slope, stations=path, units=unit, linke=3)["global"])
    assert results[1] == pytest.approx(results[0], rel=1e-4)
    assert results[2] == pytest.approx(results[0], rel=1e-4)


def test_a_station_on_a_valley_floor_gives_the_index_of_open_ground(tmp_path):
    valley = dem(np.tile(500 + 20.0 * np.maximum(np.abs(np.arange(33) - 16) - 2, 0), (33, 1)))
    days = {"start": str(DAYS[0]), "end": str(DAYS[-1]), "by": "day", "linke": 3}
    shaded = point_series(*HERE[:2], dem=valley, **days).series["global"]
    rows = [("A", *HERE, *row) for row in zip(DAYS, 0.6 * shaded, strict=True)]
    path = write(tmp_path / "a.csv", HEADER, rows)
    for single_factor, within in ((True, 0.003), (False, 0.015)):  # Cloud's diffuse is less shaded.
        maps = radiation_map(
            valley, stations=path, layers="kc", single_factor=single_factor, **days
        )
        assert maps["kc"] == pytest.approx(0.6, abs=within)


def test_a_typical_year_has_twelve_months_and_a_spread(tmp_path):
    kc = np.repeat([0.5, 0.6, 0.7], 365)
    path = write_indices(tmp_path / "a.csv", dates("2021-01-01", 1095), {"A": (HERE, kc)})
    level = dem(np.full((33, 33), HERE.elevation))
    maps = radiation_map(level, stations=path, typical_year=True, linke=3, layers="kc")
    assert maps["kc"][:, 16, 16] == pytest.approx([0.6] * 12, abs=0.003)
    assert maps["spread"] == pytest.approx(100 * 0.1 / 0.6, rel=0.01)
