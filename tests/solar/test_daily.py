"""Daily profiles, against the values that follow from the published equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrad.solar import daily
from terrad.solar.daily import Day
from terrad.solar.position import cooper_declination, sun_vector

TOMSK = np.radians(56.5)
# Obukhov, Plotnikov and Masolov, Table 1 [kWh/m² per day].
GROUND = [0.67, 1.54, 3.15, 4.27, 4.99, 5.70, 5.48, 4.20, 2.87, 1.32, 0.74, 0.45]
NASA_SSE = [0.69, 1.59, 2.94, 4.29, 5.48, 5.79, 5.80, 4.55, 2.83, 1.58, 0.83, 0.46]
MODEL = [0.66, 1.53, 2.90, 4.17, 5.43, 5.79, 5.84, 4.48, 2.72, 1.44, 0.77, 0.45]
# The paper does not print its clearness indices; these were fitted to its model row.
CLEARNESS = [0.45, 0.52, 0.56, 0.52, 0.52, 0.50, 0.53, 0.50, 0.44, 0.40, 0.42, 0.40]
HOUR_ANGLES = np.radians(np.arange(-180, 180, 0.01) + 0.005)

latitudes = st.floats(-90, 90).map(np.radians)
declinations = st.floats(-23.45, 23.45).map(np.radians)


def value(profile, day, hour_angle):
    return profile.at(day.p + day.q * np.cos(hour_angle), hour_angle)


def test_extraterrestrial_irradiation_at_tomsk():
    expected = [
        1.471,
        2.959,
        5.241,
        8.041,
        10.362,
        11.444,
        10.91,
        8.945,
        6.243,
        3.618,
        1.808,
        1.121,
    ]
    assert daily.average_day_extraterrestrial(TOMSK) / 1000 == pytest.approx(expected, abs=1e-3)


def test_the_tomsk_table():
    days = daily.average_days(TOMSK)
    share = days.integral(daily.cpr(days))
    model = CLEARNESS * daily.average_day_extraterrestrial(TOMSK) / 1000 * share
    assert model == pytest.approx(MODEL, abs=0.01)
    assert model == pytest.approx(GROUND, rel=0.1)
    assert NASA_SSE * share == pytest.approx(MODEL, abs=0.135)


@pytest.mark.parametrize(
    ("sunset", "rd", "rt", "fc"),
    [
        (60, 0.18787, 0.19993, 1.00170),
        (90, 0.12978, 0.14000, 0.99167),
        (120, 0.10204, 0.11116, 1.00725),
    ],
)
def test_liu_jordan_and_collares_pereira_rabl(sunset, rd, rt, fc):
    latitude, w = np.radians(55), np.radians(7.5)
    day = Day.at(latitude, np.arctan(-np.cos(np.radians(sunset)) / np.tan(latitude)))
    assert np.degrees(day.sunset) == pytest.approx(sunset)
    assert value(daily.liu_jordan(day), day, w) == pytest.approx(rd, abs=1e-5)
    assert value(daily.cpr(day), day, w) == pytest.approx(rt, abs=1e-5)
    assert day.integral(daily.cpr(day)) == pytest.approx(fc, abs=1e-5)
    assert value(daily.cprg(day), day, w) == pytest.approx(rt / fc, abs=1e-5)


@pytest.mark.parametrize(
    ("number", "clearness", "coefficients", "noon_and_three"),
    [
        (172, 0.5, (0.3283, 0.2452), (0.10749, 0.08175)),
        (355, 0.3, (0.1925, 0.5523), (0.23662, 0.04140)),
    ],
)
def test_daily_integration_model(number, clearness, coefficients, noon_and_three):
    day = Day.at(np.radians(54.717), cooper_declination(number))
    assert daily.gueymard_coefficients(day, clearness) == pytest.approx(coefficients, abs=1e-4)
    found = value(daily.gueymard(day, clearness), day, np.radians([0, 45]))
    assert found == pytest.approx(noon_and_three, abs=2e-5)


@pytest.mark.parametrize("name", ["gueymard", "cprg", "liu-jordan"])
@given(latitudes, declinations, st.floats(0, 0.85))
def test_profiles_add_up_to_one_wherever_the_sun_rises(name, latitude, declination, clearness):
    day = Day.at(latitude, declination)
    up = sun_vector(latitude, declination, HOUR_ANGLES).up
    course = daily.PROFILES[name](day, clearness).at(up, HOUR_ANGLES)
    assert np.isfinite(course).all()
    assert course.min() >= 0
    if up.max() > 1e-4:
        assert 24 * course.mean() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", daily.PROFILES)
@pytest.mark.parametrize(("declination", "expected"), [(23.4, 1), (-23.4, 0)])
def test_polar_day_and_night(name, declination, expected):
    day = Day.at(np.radians(78.2), np.radians(declination))
    course = value(daily.PROFILES[name](day, 0.5), day, HOUR_ANGLES)
    assert 24 * course.mean() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("fraction", [0.2, 0.7, 0.95, 1.0])
def test_a_dull_day_keeps_its_beam_sum_although_the_beam_is_cut_at_dawn(fraction):
    day = Day.at(np.radians(50), 0.1)
    beam = daily.beam_profile(day, daily.cprg(day).times(1000), 1000 * fraction)
    found = 24 * np.maximum(value(beam, day, HOUR_ANGLES), 0).mean()
    assert found == pytest.approx(1000 * (1 - fraction), abs=0.01)


def test_months_become_days_that_keep_the_totals_and_follow_the_sun():
    lengths = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    above = 1.367 * Day.at(TOMSK, cooper_declination(np.arange(1, 366))).integral()
    days = daily.months_to_days(NASA_SSE * lengths, above, lengths, 0.85)
    assert np.add.reduceat(days, np.cumsum(lengths) - lengths) / lengths == pytest.approx(NASA_SSE)
    assert np.abs(np.diff(np.log(days))).max() < 0.08  # the means themselves jump by 0.8
