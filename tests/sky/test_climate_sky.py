"""A climate gives back what went in, wherever and however it is asked."""

import pickle
from datetime import UTC

import numpy as np
import pandas as pd
import pytest
from requests_for_sky import typical_sums, typical_year
from synthetic_climate import (
    DAYS,
    DHI,
    GHI,
    GLOBAL,
    KWH,
    MONTHS,
    clear_sky,
    load,
    sums,
    write_power,
    write_table,
)

from terrad import TerradError, point_series
from terrad.core.report import Report
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Steps


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "months.csv", ghi=GHI, dhi=DHI)


def write_region(path, years=(2025,), west=29.0):
    """Radiation that rises by a tenth per degree to the east, and zigzags to the north."""
    rows = [
        [GLOBAL, year, lat, lon, *(GHI * (0.8 + 0.1 * i + 0.05 * (lat % 2)) * factor).round(5), 4]
        for year, factor in zip(years, (1, 0.9, 1.1), strict=False)
        for lat in (39, 40, 41)
        for i, lon in enumerate((west + np.arange(3) + 180) % 360 - 180)
    ]
    header = ["PARAMETER", "YEAR", "LAT", "LON", *MONTHS, "ANN"]
    return write_power(path, {GLOBAL: KWH}, header, rows, place=None)


@pytest.mark.parametrize("profile", [None, "cprg", "liu-jordan"])
def test_level_ground_gets_back_the_global_and_the_diffuse(table, profile):
    total, diffuse = sums(load(table, profile=profile))
    assert total == pytest.approx(GHI * DAYS, rel=5e-4)
    # Liu and Jordan's beam is as strong at sunrise as at noon, and meets the limit of clean air.
    assert diffuse == pytest.approx(DHI * DAYS, rel=5e-3 if profile == "liu-jordan" else 5e-4)


def test_a_leap_year_has_one_more_february_day(table):
    assert sums(load(table), first="2024-01-01")[0][1] == pytest.approx(29 * GHI[1], rel=5e-4)


@pytest.mark.parametrize("lat", [78.2, -78.2])
@pytest.mark.parametrize("profile", ["gueymard", "cprg"])
def test_polar_day_and_night_keep_their_totals(tmp_path, lat, profile):
    north = [0, 0.02, 0.7, 2.8, 5.0, 5.5, 4.4, 2.6, 1.0, 0.12, 0, 0]
    south = [6.5, 3.9, 1.3, 0.1, 0, 0, 0, 0.01, 0.7, 3.0, 6.2, 7.8]
    ghi = np.array(north if lat > 0 else south)
    sky = load(write_table(tmp_path / "polar.csv", ghi=ghi), lat=lat, profile=profile)
    assert sums(sky, lat=lat, minutes=5)[0] == pytest.approx(ghi * DAYS, rel=2e-3, abs=5e-3)
    solstice = "2025-06-21" if lat > 0 else "2025-12-21"
    assert sums(sky, lat=lat, first=solstice, last=solstice, by="hour")[0].min() > 0.03


def test_the_published_method_gives_the_tomsk_table(tmp_path):
    """Obukhov et al., Table 1. They print no clearness indices: these were fitted to it."""
    kt = [0.45, 0.52, 0.56, 0.52, 0.52, 0.50, 0.53, 0.50, 0.44, 0.40, 0.42, 0.40]
    model = [0.66, 1.53, 2.90, 4.17, 5.43, 5.79, 5.84, 4.48, 2.72, 1.44, 0.77, 0.45]
    table = write_table(tmp_path / "tomsk.csv", kt=kt)
    sky = load(table, 85, 56.5, profile="cpr", average_days=True)
    assert sums(sky, 85, 56.5)[0] / DAYS == pytest.approx(model, abs=0.012)


def test_days_follow_the_season_unless_they_are_average_days(table):
    march = {"first": "2025-03-01", "last": "2025-03-31", "by": "day"}
    assert (np.diff(sums(load(table), **march)[0]) > 0.02).all()
    assert sums(load(table, average_days=True), **march)[0] == pytest.approx(GHI[2], rel=1e-3)


def test_one_moment_gets_what_it_gets_within_a_year(table):
    sky, year = load(table), clear_sky()
    expected = np.array(sky.series(year))
    for step in (70, 8570, 26000, 52490):
        moment = Atmosphere().clear_sky(Steps.moments(year.steps.times[[step]]), year.place)
        assert np.ravel(sky.series(moment)) == pytest.approx(expected[:, step], rel=1e-5)
        assert expected[0, step] > 0


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("erbs", 0.3, 0.38),
        ("nasa", 0.28, 0.38),
        ("erbs-hourly", 0.4, 0.55),
        ("orgill-hollands", 0.4, 0.55),
    ],
)
def test_a_named_correlation_replaces_the_measured_diffuse(tmp_path, name, low, high):
    table = write_table(tmp_path / "dull.csv", ghi=GHI, dhi=0.9 * GHI)
    total, diffuse = sums(load(table, diffuse_fraction=name))
    assert total == pytest.approx(GHI * DAYS, rel=5e-4)
    assert low < diffuse.sum() / total.sum() < high


@pytest.mark.parametrize("west", [29.0, 179.0])
def test_a_regional_file_varies_across_the_map(tmp_path, west):
    sky = pickle.loads(
        pickle.dumps(load(write_region(tmp_path / "r.csv", west=west), west + 1, reach=1))
    )
    east, north = np.random.default_rng(1).uniform(0, 2, (2, 200))
    nearby = clear_sky(west + 1, minutes=20)
    found = sky.totals(nearby, Place(west + east, 39 + north, 0.0), nearby.horizontal).total
    expected = (GHI * DAYS)[:, None] * (0.8 + 0.1 * east + 0.05 * np.abs(north - 1))
    assert found.dtype == np.float32
    assert found / 1000 == pytest.approx(expected, rel=1e-3)


def test_neighbouring_tiles_agree_along_their_edge_hour_by_hour(table):
    sky, found = load(table), []
    for far in (29.7, 30.3):
        nearby = clear_sky(
            (30 + far) / 2, first="2025-03-01", last="2025-03-01", by="hour", zone=UTC
        )
        places = Place(np.array([30, 30, 30, far]), np.array([39.9, 40, 40.1, 40]), 0.0)
        found.append(np.array(sky.totals(nearby, places, nearby.horizontal))[..., 1])
    edge = clear_sky(first="2025-03-01", last="2025-03-01", by="hour", zone=UTC)
    assert found[0] == pytest.approx(found[1], abs=1e-3)
    assert found[0] == pytest.approx(edge.steps.sum(np.array(sky.series(edge))), abs=0.02)


def test_several_years_give_a_spread_and_a_typical_year(tmp_path):
    sky = load(write_region(tmp_path / "r.csv", (2021, 2022, 2023)))
    assert sums(sky, first="2022-01-01")[0] == pytest.approx(0.81 * GHI * DAYS, rel=1e-3)
    typical = typical_year(sky)
    assert typical.span is None
    months = np.arange("2031-01", "2032-02", dtype="M8[M]")
    real, _ = typical_sums(typical, Atmosphere(), Place(30.0, 40.0, 0.0), months)
    assert real / 1000 == pytest.approx(0.9 * GHI * DAYS, rel=1e-3)
    places = Place(np.array([30.0, 30.2]), np.array([40.0, 40.1]), 0.0)
    assert typical.spread(places) == pytest.approx([0.1, 0.1], rel=1e-3)
    assert load(write_region(tmp_path / "one.csv")).spread(places) is None


def write_days(path, values, lon=30.0, **more):
    rows = [[2025, 150 + i, value] for i, value in enumerate(values)]
    return write_power(path, {GLOBAL: KWH}, ["YEAR", "DOY", GLOBAL], rows, (lon, 20.0), **more)


def test_local_days_that_straddle_utc_midnight_come_back(tmp_path):
    sky = load(write_days(tmp_path / "d.csv", [2, 6, 2, 6], -155.0), -155, 20)
    found = sums(sky, -155, 20, "2025-05-30", "2025-06-02", "day")[0]
    assert found == pytest.approx([2, 6, 2, 6], rel=1e-3)
    with pytest.raises(TerradError, match="under 15 days of Jan"):
        typical_year(sky)


def test_utc_days_come_back_in_utc(tmp_path):
    report = Report()
    sky = load(
        write_days(tmp_path / "d.csv", [2, 6, 2], 150.0, standard="UTC"), 150, 20, report=report
    )
    found = sums(sky, 150, 20, "2025-05-30", "2025-06-01", "day", zone=UTC)[0]
    assert found == pytest.approx([2, 6, 2], rel=2e-3)
    assert any("--timezone UTC" in note for note in report.notes)


def test_gaps_are_cut_off_at_the_ends_and_filled_within(tmp_path):
    report = Report()
    sky = load(write_days(tmp_path / "d.csv", [-999, 5, 3, -999, 6, -999]), lat=20, report=report)
    assert [str(edge) for edge in sky.span] == ["2025-05-30T22:00:00", "2025-06-03T22:00:00"]
    found = sums(sky, 30, 20, "2025-05-31", "2025-06-03", "day")[0]
    assert found == pytest.approx([5, 3, 4.5, 6], rel=1e-3)
    assert sky.gaps.share_of(sky.span, 30, 20) == pytest.approx(0.25)


HOURS = [0] * 6 + [8, 150, 330, 500, 300, 690, 700, 620, 480, 290, 100, 2] + [0] * 6


def write_hours(path, standard="LST", shift=0):
    rows = [[2025, 1, 1, hour, value] for hour, value in enumerate(np.roll(HOURS, shift))]
    header = ["YEAR", "MO", "DY", "HR", GLOBAL]
    return write_power(path, {GLOBAL: "Wh/m^2"}, header, rows, (75.0, 20.0), standard)


@pytest.mark.parametrize(("standard", "shift"), [("LST", 0), ("UTC", -5)])
def test_hours_come_back_and_the_sunrise_hour_has_a_finite_beam(tmp_path, standard, shift):
    sky = load(write_hours(tmp_path / "h.csv", standard, shift), 75, 20)
    clear = clear_sky(75, 20, "2025-01-01", "2025-01-01", "hour", 1)
    real = sky.series(clear)
    assert clear.steps.sum(real.total) == pytest.approx(HOURS, abs=0.05)
    assert (real.beam <= 0.86 * clear.steps.dni_extra * np.maximum(clear.sun.up, 0)).all()


def test_hours_in_the_wrong_zone_are_refused(tmp_path):
    with pytest.raises(TerradError, match=r"sees daylight about 5 h before the sun.*time zone"):
        load(write_hours(tmp_path / "h.csv", "LST", -5), 75, 20)


def test_air_is_brought_to_the_elevation_of_the_place(tmp_path):
    units = {GLOBAL: KWH, "T2M": "C", "WS2M": "m/s"}
    rows = [[GLOBAL, *GHI], ["T2M", *range(12)], ["WS2M", *[3] * 12]]
    sky = load(write_power(tmp_path / "c.csv", units, ["PARAMETER", *MONTHS], rows))
    steps = Steps.moments(np.array(["2025-03-16T10:00"], "datetime64[s]"))
    air = sky.air(steps, Place(30.0, 40.0, 2000.0))
    assert air.temp_air == pytest.approx([2 - 6.5], abs=0.01)
    assert air.wind_speed == pytest.approx(
        [3 * np.log(67.8 * 10 - 5.42) / 4.87], rel=0.01
    )  # FAO-56


def test_albedo_comes_by_month_or_from_snow(tmp_path):
    snow = [1, 0.5, *[0] * 10]
    assert load(write_table(tmp_path / "s.csv", ghi=GHI, snow=snow)).albedo[:3] == pytest.approx(
        [0.8, 0.5, 0.2]
    )
    albedo = ["", 0.6, *[0.2] * 9, 0.4]
    assert load(write_table(tmp_path / "a.csv", ghi=GHI, albedo=albedo)).albedo[0] == pytest.approx(
        0.5
    )


def test_the_air_of_scattered_places_is_interpolated_at_sea_level():
    places = [(0.0, 0.0, 0, 10.0), (0.4, 0.01, 1000, 20 - 6.5), (0.21, 1.5, 0, 15.0)]
    table = pd.DataFrame(
        [(*place, month, 5.0) for place in places for month in range(1, 13)],
        columns=["lon", "lat", "elevation", "temp_air", "month", "ghi"],
    )
    day = {"start": "2025-06-01", "end": "2025-06-01"}

    def air(lon, lat):
        point = point_series(lon, lat, elevation=0, sky=table, linke=3, by="hour", **day)
        return point.to_pvlib()["temp_air"].mean()

    assert [air(0, 0), air(0.2, 0.005), air(0.4, 0.01)] == pytest.approx([10, 15, 20], abs=0.05)
