"""Twelve monthly means against the hours of pvlib's typical-year files."""

import runpy
from pathlib import Path

import pytest

COMPARISON = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "climatology.py")


@pytest.mark.parametrize("name", COMPARISON["FILES"].values())
def test_monthly_means_give_the_year_of_the_hourly_file(name):
    site = COMPARISON["read_hours"](name)
    for options, model in (({}, "perez"), ({"profile": "gueymard"}, "haydavies")):
        fixed, tracked = COMPARISON["from_months"](*site, **options)
        expected = COMPARISON["from_hours"](*site, model)
        assert fixed == pytest.approx(expected[0], rel=0.03)
        assert tracked == pytest.approx(expected[1], rel=0.06)
