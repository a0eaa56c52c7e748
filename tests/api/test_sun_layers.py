"""The layers ``first_sun``, ``last_sun``, ``sunshine`` and ``net``."""

import numpy as np
import pandas as pd
import pytest
from landforms import cell_place, hills, offsets, one_day, placed, plane, spa

import terrad
from terrad import TerradError

EAST, NORTH = offsets(141)
#: A valley from north to south, whose sides rise at 25° from a floor 300 m wide.
VALLEY = placed(500 + np.clip(np.abs(EAST) - 150, 0, 900) * np.tan(np.radians(25)), 10, 46)
RIM = 900 * np.tan(np.radians(25)) / 1050
TIMES = {"layers": "first_sun,last_sun", "timezone": "Europe/Zurich"}


def seen(day, lon, lat, is_clear):
    """The first and the last hour of the clock at which pvlib's sun passes a test."""
    clock = pd.date_range(day, periods=8640, freq="10s", tz="Europe/Zurich")
    altitude, azimuth = np.radians(spa(clock, lon, lat))
    lit = clock[(altitude > 0) & is_clear(altitude, azimuth)]
    return (lit.hour + lit.minute / 60 + lit.second / 3600).to_numpy()[[0, -1]]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-06-21", "2025-12-21"])
def test_the_sun_comes_over_the_rim_of_a_valley(day):
    expected = seen(day, 10, 46, lambda h, azimuth: np.tan(h) > RIM * np.abs(np.sin(azimuth)))
    maps = one_day(VALLEY, day, **TIMES)
    series = terrad.point_series(10, 46, dem=VALLEY, start=day, end=day, **TIMES).series
    names = ["first_sun", "last_sun"]
    np.testing.assert_allclose([maps[name][0, 70, 70] for name in names], expected, atol=3 / 60)
    np.testing.assert_allclose(series[names].iloc[0], expected, atol=2 / 60)


def test_a_slope_turns_from_the_sun_and_may_have_none():
    def faces(h, azimuth):
        return (
            np.sin(h) * np.cos(np.radians(40))
            + np.cos(h) * np.sin(azimuth) * np.sin(np.radians(40))
            > 0
        )

    maps = one_day(placed(plane(40, 90), 10, 46), "2025-05-01", **TIMES)
    found = [maps[name][0, 4, 4] for name in ("first_sun", "last_sun")]
    np.testing.assert_allclose(found, seen("2025-05-01", 10, 46, faces), atol=2 / 60)
    assert np.isnan(one_day(placed(plane(40, 0), 10, 46), "2025-12-21", **TIMES)["first_sun"]).all()


def test_a_month_has_the_mean_of_its_days_and_an_hour_its_own_part():
    dem, month = (
        placed(hills((20, 20)), 10, 46),
        {"start": "2025-01-01", "end": "2025-03-31", **TIMES},
    )
    days, months = (
        terrad.radiation_map(dem, by=by, **month).to_xarray() for by in ("day", "month")
    )
    np.testing.assert_allclose(
        months["last_sun"], days["last_sun"].resample(time="MS").mean(), atol=1e-3
    )
    hours = one_day(dem, "2025-01-10", by="hour", **TIMES).to_xarray()
    np.testing.assert_allclose(hours["first_sun"].min("time"), days["first_sun"][9], atol=1e-3)


def test_the_midnight_sun_and_the_polar_night(tmp_path):
    options = {"layers": "first_sun,last_sun,sunshine", "output": tmp_path, "report": True}
    terrad.point_series(15, 78, **options)
    series = terrad.open_result(tmp_path).series
    assert series.iloc[5][["first_sun", "last_sun", "sunshine"]].tolist() == [0, 24, 720]
    assert (
        series.iloc[11][["first_sun", "last_sun"]].isna().all() and series["sunshine"].iloc[11] == 0
    )


def test_clear_sunshine_is_the_time_with_a_beam_above_120_watts():
    day = {"start": "2025-02-01", "end": "2025-02-01", "linke": 6, "elevation": 0}
    dni = terrad.point_series(10, 60, by="minute", **day).to_pvlib()["dni"]
    sums = terrad.point_series(10, 60, layers="sunshine,sun_hours", **day).series.iloc[0]
    assert (
        sums["sunshine"] == pytest.approx((dni > 120).sum() / 60)
        and sums["sunshine"] < sums["sun_hours"] - 1
    )
    maps = one_day(placed(np.zeros((3, 3)), 10, 60), "2025-02-01", linke=6, layers="sunshine")
    assert maps["sunshine_total"][1, 1] == pytest.approx(sums["sunshine"], rel=5e-3)


@pytest.mark.parametrize("by", ["hour", "day", "total"])
def test_a_map_has_each_cell_s_own_sunshine(by):
    """Fog lies at one end of a hilly DEM on some days, and the sun shines at the other."""
    dem, dates = (
        placed(hills((12, 60), smooth=6), 10, 46, cell=200),
        pd.date_range("2025-02-01", periods=12),
    )
    clear = terrad.point_series(
        10, 46, elevation=1000, by="day", start=dates[0], end=dates[-1]
    ).series
    indices = {"west": np.resize([0.2, 0.6, 1.0], 12), "east": np.resize([1.0, 0.8, 0.9, 0.3], 12)}
    stations = pd.concat(
        pd.DataFrame({"ghi (kWh/m2)": clear["global"].to_numpy() * index}, dates).assign(
            station=name, lon=lon, lat=46.1, elevation=1000
        )
        for (name, index), lon in zip(indices.items(), (9.9, 10.1), strict=True)
    )
    options = {"dem": dem, "stations": stations, "layers": "sunshine,sun_hours"}
    maps = terrad.radiation_map(by=by, eps_height=0, **options)
    assert (maps["sunshine"] <= maps["sun_hours"] + 1e-3).all()
    for col in (3, 30, 56):
        point = terrad.point_series(
            *cell_place(dem, 6, col), surface="terrain", **options
        ).series.sum()
        share = maps["sunshine_total"][6, col] / maps["sun_hours_total"][6, col]
        assert share == pytest.approx(point["sunshine"] / point["sun_hours"], rel=0.05)


@pytest.mark.parametrize(
    ("code", "place"), [("int", (7.8705, 46.672, 578)), ("zer", (7.7524, 46.0293, 1638))]
)
def test_sunshine_from_hourly_global_is_that_of_the_station(real_data, code, place):
    table = pd.read_csv(real_data / f"sunshine/ogd-smn_{code}_h_recent.csv", sep=";")
    table.index = pd.to_datetime(table["reference_timestamp"], dayfirst=True, utc=True)
    table = table["2025-01-01 01:00":"2025-08-01 00:00"]
    lon, lat, elevation = place
    records = table[["gre000h0"]].assign(station=code, lon=lon, lat=lat, elevation=elevation)
    result = terrad.point_series(lon, lat, elevation=elevation, stations=records, layers="sunshine")
    assert result.series["sunshine"].sum() == pytest.approx(table["sre000h0"].sum() / 60, rel=0.1)


def test_net_is_what_the_albedo_leaves_and_a_panel_has_none():
    albedo = np.random.default_rng(0).uniform(0.1, 0.9, (20, 20))
    maps = one_day(placed(hills((20, 20))), "2025-03-01", albedo=albedo, layers="net")
    np.testing.assert_allclose(maps["net_total"], (1 - albedo) * maps["global_total"], rtol=1e-5)
    with pytest.raises(TerradError, match="is a panel"):
        terrad.point_series(10, 46, surface="30:180", layers="net")
