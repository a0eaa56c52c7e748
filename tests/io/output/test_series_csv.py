"""The fast CSV writer against pandas' reading of it."""

import numpy as np
import pandas as pd
import pytest

from terrad.io.output.csv import write_series
from terrad.solar.periods import parse_zone


@pytest.mark.parametrize(
    "name", ["UTC", "-01:20", "+13:45", "Europe/Zurich", "Australia/Lord_Howe"]
)
def test_times_and_numbers_come_back(tmp_path, name):
    zone = parse_zone(name)
    times = np.arange("2024-01-01", "2025-01-01", 1800, "datetime64[s]")
    values = 10 ** np.random.default_rng(0).uniform(-6, 4, len(times))
    write_series(tmp_path / "s.csv", [{"time": times}], [zone], {"a": values, "b": 0 * values}, 4)
    table = pd.read_csv(tmp_path / "s.csv", dtype=str)
    expected = pd.DatetimeIndex(times, tz="UTC").tz_convert(zone)
    assert list(table["time"]) == [time.isoformat() for time in expected]
    assert list(table["a"]) == [f"{value:.4f}" for value in values]
    assert set(table["b"]) == {"0.0000"}
