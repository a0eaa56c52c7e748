from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from landforms import spa

from terrad import TerradError
from terrad.solar import position
from terrad.solar.periods import Periods, Steps, edges_passed, parse_zone, solar_zone
from terrad.solar.position import Direction, sun_position
from terrad.solar.surfaces import Surface, plane_angles


@pytest.mark.parametrize(
    ("time", "lon", "lat", "zenith", "azimuth"),
    [
        ("2009-12-23T12:00", -15.491, 27.917, 53.4182, 162.4732),
        ("2030-03-20T22:30", 151.2, -33.9, 60.2223, 67.1745),
    ],
)
def test_both_sets_of_psa_coefficients(time, lon, lat, zenith, azimuth):
    sun = sun_position(np.datetime64(time, "s"), lon, lat)
    assert 90 - np.degrees(sun.altitude[0]) == pytest.approx(zenith, abs=5e-4)
    assert np.degrees(sun.azimuth[0]) == pytest.approx(azimuth, abs=5e-4)


@given(st.floats(-180, 180), st.floats(-90, 90), st.integers(0, 1000))
def test_psa_is_within_an_arc_minute_of_spa(lon, lat, seed):
    seconds = np.random.default_rng(seed).integers(0, 80 * 365 * 86400, 20)
    times = np.datetime64("1980-01-01T00:00:00") + np.sort(seconds).astype("timedelta64[s]")
    expected = Direction.from_angles(*np.radians(spa(times, lon, lat)))
    for sun in (sun_position(times, lon, lat), Steps.moments(times).ephemeris.seen_from(lon, lat)):
        assert np.linalg.norm(np.subtract(sun, expected), axis=0).max() < np.radians(1 / 60)


@given(st.integers(1980, 2060), st.integers(0, 300), st.integers(1, 1500))
def test_close_steps_have_the_sun_of_each_instant(year, day, seconds):
    start = np.datetime64(f"{year}-01-01T00:07:11") + np.timedelta64(day, "D")
    times = start + np.arange(2000) * np.timedelta64(seconds, "s")
    sun = position.dense_ephemeris(times).seen_from(10.0, 45.0)
    apart = np.linalg.norm(np.subtract(sun, sun_position(times, 10.0, 45.0)), axis=0)
    assert apart.max() < np.radians(0.01 / 3600)


def test_day_number_formulas():
    days = np.array([17, 305])
    declination = np.degrees(position.cooper_declination(days))
    assert declination == pytest.approx([-20.917, -15.363], abs=1e-3)
    assert position.extraterrestrial(days) / 1367 == pytest.approx([1.03245, 1.01560], abs=1e-5)


def test_days_follow_the_clocks():
    zone = parse_zone("Europe/Zurich")
    days = Periods.of_days(date(2025, 3, 29), date(2025, 3, 31), "day", zone)
    assert (np.diff(days.edges) / np.timedelta64(1, "h")).tolist() == [24, 23, 24]
    hours = Periods.of_days(date(2025, 10, 26), date(2025, 10, 26), "hour", zone).labels
    assert len(hours) == 25
    assert hours[2:4] == ["2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00"]


def test_part_months_and_leap_years():
    months = Periods.of_days(date(2024, 1, 20), date(2024, 3, 2), "month", solar_zone(-155))
    assert months.labels == ["2024-01", "2024-02", "2024-03"]
    assert months.edges[0] == np.datetime64("2024-01-20T10:20")
    steps = Steps.between(months.edges, 7)
    assert steps.sum(np.ones(len(steps.times))) == pytest.approx([12 * 24, 29 * 24, 2 * 24])


@pytest.mark.parametrize("name", ["Mars/Olympus", "+25:00", "", "../etc"])
def test_unknown_zones_are_refused(name):
    with pytest.raises(TerradError, match="--timezone"):
        parse_zone(name)


@pytest.mark.parametrize(("kind", "axis"), [("single-axis", 180), ("east-west-axis", 90)])
@pytest.mark.parametrize("backtrack", [True, False])
def test_trackers_turn_as_pvlibs_do(kind, axis, backtrack):
    times = pd.date_range("2025-01-01", "2025-12-31", freq="437min").to_numpy("datetime64[s]")
    sun = sun_position(times, 10, 47)
    sun = sun.take(sun.up > 0)
    expected = pvlib.tracking.singleaxis(
        90 - np.degrees(sun.altitude), np.degrees(sun.azimuth), 0, axis, 55, backtrack, 0.4
    )
    normal = Surface(kind, max_angle=55, gcr=0.4, backtrack=backtrack).normal(sun)
    assert plane_angles(normal)[0] == pytest.approx(expected["surface_tilt"], abs=1e-4)
    assert np.degrees(np.arccos(sun.dot(normal))) == pytest.approx(expected["aoi"], abs=1e-4)


@pytest.mark.parametrize("text", ["south", "30", "95:180", "30:-20", "nan:0"])
def test_unknown_surfaces_are_refused(text):
    with pytest.raises(TerradError, match="--surface"):
        Surface.parse(text)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), slice(0)])
def test_edges_are_counted_alike_for_times_in_any_order(order):
    times = np.arange(0, 50, 2).repeat(2).astype("M8[s]")[order]
    edges = np.array([-5, 0, 7, 7, 20, 48, 90], "M8[s]")
    assert edges_passed(edges, times).tolist() == np.searchsorted(edges, times, "right").tolist()


@pytest.mark.parametrize(("lon", "lat"), [(0.5, 0.5), (-179.51, 47.49), (10.49, -66.5), (3, 89.6)])
def test_leaving_out_the_nights_loses_no_sun(lon, lat):
    steps = Steps.between(np.array(["2025-01-01", "2026-01-01"], "M8[s]"), 7)
    fewer = steps.without_nights(lon, lat)
    lit, kept = (one.times[one.ephemeris.seen_from(lon, lat).up > 0] for one in (steps, fewer))
    assert np.array_equal(lit, kept) and len(fewer.times) < 1.1 * len(lit)
