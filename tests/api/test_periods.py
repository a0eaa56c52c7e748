"""``--by``, ``--months``, and a point's own ``times``."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from landforms import cell_place, hills, offsets, placed, spa

import terrad
from terrad import TerradError
from terrad.solar.periods import Periods, parse_months, parse_period, parse_zone

DATA = Path(__file__).parents[2] / "data"
DEM = placed(hills((12, 12)), 10, 46)
SPAN = {"start": "2023-11-15", "end": "2025-02-10", "timezone": "Europe/Zurich", "linke": 3}
RULES = {"year": "YS", "season": "QS-DEC", "week": "W-MON", "10d": "10D", "month": "MS"}


@pytest.fixture(scope="module")
def days():
    return terrad.point_series(10, 46, by="day", **SPAN).series


@pytest.mark.parametrize("by", RULES)
def test_periods_are_those_of_pandas(days, by):
    expected = days.tz_localize(None).resample(RULES[by], closed="left", label="left").sum()
    series = terrad.point_series(10, 46, by=by, **SPAN).series
    np.testing.assert_allclose(series, expected, rtol=1e-3)
    assert series.index[1:].tz_localize(None).tolist() == expected.index[1:].tolist()


@pytest.mark.parametrize(
    ("by", "months", "labels"),
    [
        ("year", None, ["2023", "2024", "2025"]),
        ("year", "11-3", ["2023/24", "2024/25"]),
        ("year", [2, 7], ["2024", "2025"]),
        ("season", None, ["2023-SON", "2024-DJF", "2024-MAM", "2024-JJA", "2024-SON", "2025-DJF"]),
        ("month", "Dec-Jan", ["2023-12", "2024-01", "2024-12", "2025-01"]),
        ("total", "1,7", ["2024-01-01/2025-01-31"]),
    ],
)
def test_a_long_period_is_the_sum_of_its_months(tmp_path, by, months, labels):
    options = {**SPAN, "layers": "sun_hours,kc"}
    monthly = terrad.radiation_map(DEM, **options).to_xarray()
    terrad.radiation_map(DEM, by=by, months=months, output=tmp_path, report=True, **options)
    found = terrad.open_result(tmp_path).to_xarray()
    assert found["period"].values.tolist() == labels
    assert found.title.endswith({"11-3": "Nov to Mar", "1,7": "Jan, Jul"}.get(str(months), ""))
    wanted = monthly.sel(time=monthly.time.dt.month.isin(parse_months(months or "1-12")))
    for n, (start, end) in enumerate(found["time_bnds"].values):
        own = wanted.sel(time=(wanted.time >= start) & (wanted.time < end))
        for name in ("global", "sun_hours"):
            np.testing.assert_allclose(found[name][n], own[name].sum("time"), rtol=5e-3, atol=0.3)
    np.testing.assert_allclose(found["kc"], 1)


def test_a_sky_without_dates_has_whole_seasons_and_a_whole_winter():
    sky = {"climate": DATA / "climate.csv", "lon": -20, "lat": 28}
    months = terrad.point_series(**sky).series["global"].to_numpy()
    seasons = terrad.point_series(by="season", **sky).series["global"]
    np.testing.assert_allclose(seasons, np.roll(months, 1).reshape(4, 3).sum(axis=1), rtol=2e-3)
    winter = terrad.point_series(by="year", months="11-3", **sky).series["global"]
    np.testing.assert_allclose(winter, [months[[10, 11, 0, 1, 2]].sum()], rtol=2e-3)


@pytest.mark.parametrize(("by", "rule"), [("15min", "15min"), (timedelta(hours=3), "3h")])
def test_parts_of_a_day(by, rule):
    day = {"start": "2025-03-01", "end": "2025-03-01", "linke": 3, "timezone": "UTC"}
    minutes = terrad.point_series(10, 46, elevation=600, by="minute", **day).series["global"]
    expected = minutes.resample(rule).sum()
    maps = terrad.radiation_map(placed(np.full((3, 3), 600.0), 10, 46), by=by, **day)
    np.testing.assert_allclose(maps["global"][:, 1, 1], expected, rtol=2e-3, atol=1e-5)
    means = terrad.point_series(10, 46, elevation=600, by=by, mean=True, **day).series["global"]
    pd.testing.assert_series_equal(means, 60_000 * minutes.resample(rule).mean(), check_freq=False)


@settings(deadline=None, derandomize=True)
@given(
    st.dates(pd.Timestamp("2019").date(), pd.Timestamp("2021").date()),
    st.integers(366, 800),
    st.sampled_from(["total", "year", "season", "month", "week", "8d", "day", "6h"]),
    st.sets(st.integers(1, 12), min_size=1),
    st.sampled_from(["UTC", "Europe/Zurich", "Pacific/Auckland", "-09:30"]),
)
def test_periods_hold_their_months_and_nothing_else(first, length, by, months, zone):
    zone, last = parse_zone(zone), first + timedelta(days=length)
    periods = Periods.of_days(first, last, by, zone, sorted(months))
    clock = pd.date_range(first, last + timedelta(days=1), freq="30min", tz=zone, inclusive="left")
    assert periods.hours.sum() == clock.month.isin(months).sum() / 2
    assert (periods.hours > 0).all() and (periods.ends <= periods.edges[1:]).all()
    steps = periods.steps(120)
    assert set(pd.DatetimeIndex(steps.times, tz="UTC").tz_convert(zone).month) == months
    np.testing.assert_allclose(steps.sum(np.ones(len(steps.times))), periods.hours)
    assert len(set(periods.labels)) == len(periods)


def test_months_that_are_left_out_need_no_records(tmp_path):
    dates = pd.date_range("2020-06-01", "2021-08-31")
    summers = pd.DataFrame({"ghi (kWh/m2)": 4 + np.sin(np.arange(len(dates)))}, dates)
    summers = summers[dates.month.isin([6, 7, 8])].assign(station="a", lon=10, lat=46, elevation=0)
    with pytest.raises(TerradError, match="no values"):
        terrad.point_series(10, 46, stations=summers)
    terrad.point_series(
        10, 46, stations=summers, by="year", months="6-8", output=tmp_path, report=True
    )
    expected = summers.groupby(summers.index.year)["ghi (kWh/m2)"].sum()
    np.testing.assert_allclose(terrad.open_result(tmp_path).series["global"], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("given", "word"),
    [("1h", "hour"), ("60min", "hour"), ("24h", "day"), ("90 min", "90min"), ("Week", "week")],
)
def test_a_length_has_one_word(given, word):
    assert parse_period(given) == word


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "5h"}, "by='5h'"),
        ({"by": "0min"}, "by='0min'"),
        ({"by": "15m"}, "by='15m'"),
        ({"months": "4-13"}, "months='4-13'"),
        ({"months": []}, "months="),
        ({"months": "7", "start": "2025-01-01", "end": "2025-03-01"}, "none of them lies within"),
        ({"times": pd.date_range("2025", periods=2)}, "time zone"),
        ({"times": pd.DatetimeIndex([], tz="UTC")}, "empty"),
        ({"times": pd.date_range("2025", periods=2, tz="UTC"), "by": "day"}, "times= and by="),
    ],
)
def test_bad_periods_are_refused(options, message):
    with pytest.raises(TerradError, match=message):
        terrad.point_series(10, 46, **options)


# The caller's own times.

TIMES = pd.date_range("2025-01-10 05:07", periods=200, freq="11min", tz="Europe/Zurich")
EAST, NORTH = offsets(61)
#: A ridge 20° high in the south.
VALLEY = placed(np.where(NORTH <= -600, 500 + 600 * np.tan(np.radians(20)), 500), 10, 46)


def test_own_times_come_back_in_their_order_with_their_irradiance(tmp_path):
    times = TIMES[[40, 3, 45, 40, 170]]
    options = {"linke": 3, "elevation": 600, "surface": "30:180", "peak_power": 2}
    result = terrad.point_series(10, 46, times=times, output=tmp_path, report=True, **options)
    assert result.series.index.equals(times) and result.to_pvlib().index.equals(times)
    flat = placed(np.full((3, 3), 600.0), 10, 46)
    for time, value in result.series["global"].items():
        moment = terrad.instant_map(flat, time, linke=3, surface="30:180")["global"][1, 1]
        assert value == pytest.approx(moment, rel=2e-3)
    assert 0.7 < (result.series["ac_power"] / result.series["global"]).iloc[0] * 1000 / 2 < 0.9
    stored = terrad.open_result(tmp_path).series
    np.testing.assert_allclose(stored.loc[times], result.series, atol=1e-3)


def test_own_times_from_a_table_for_many_places(tmp_path):
    TIMES.to_series().rename("time").to_csv(tmp_path / "times.csv", index=False)
    places = pd.DataFrame({"name": ["a", "b"], "lon": [10, 12], "lat": [46, 46]})
    terrad.point_series(points=places, times=tmp_path / "times.csv", output=tmp_path / "out")
    alone = terrad.point_series(12, 46, times=TIMES)
    found = terrad.open_result(tmp_path / "out")["b"]
    np.testing.assert_allclose(found.series, alone.series, atol=1e-3)
    assert found.total == pytest.approx(alone.series["global"].sum() * 11 / 60_000)


def test_pvlib_gets_the_sky_that_the_terrain_leaves():
    lon, lat = cell_place(VALLEY, 30, 30)
    options = {"dem": VALLEY, "linke": 3, "surface": "30:180", "transposition": "isotropic"}
    result = terrad.point_series(lon, lat, times=TIMES, **options)
    weather = result.to_pvlib()
    altitude, azimuth = spa(TIMES, lon, lat)
    ridge = np.interp(azimuth, result.horizon.index, result.horizon)
    assert (weather["dni"][altitude < ridge - 0.1] == 0).all()
    assert (weather["dni"][altitude > np.maximum(ridge + 0.1, 10)] > 400).all()
    closure = weather["dhi"] + weather["dni"] * np.sin(np.radians(altitude))
    np.testing.assert_allclose(weather["ghi"], closure, atol=0.5)

    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30, surface_azimuth=180, module_parameters={"pdc0": 1000, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1000}, racking_model="open_rack", module_type="glass_polymer",
    )  # fmt: skip
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, pvlib.location.Location(lat, lon))
    chain.run_model(weather)
    direct = chain.results.total_irrad["poa_direct"]
    assert direct.sum() == pytest.approx(weather["poa_direct"].sum(), rel=5e-3)
