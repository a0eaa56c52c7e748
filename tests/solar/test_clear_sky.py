"""The ESRA clear sky and Muneer's diffuse, against GRASS r.sun 8.2.1 at 45.65 N and 600 m."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrad.solar.clearsky import MODELS
from terrad.solar.position import ZENITH, Direction, extraterrestrial, sun_vector
from terrad.solar.surfaces import plane_normal
from terrad.solar.transposition import light, on_surface, view

ESRA = MODELS["esra"]


@pytest.mark.parametrize(
    ("altitude", "elevation", "linke", "dni", "dhi"),
    [
        (30, 0, 3, 801.19, 89.80),
        (30, 2000, 3, 873.05, 89.80),
        (1, 0, 3, 147.45, 15.45),
        (30, 0, 7, 392.97, 198.46),
        (-1, 0, 3, 0, 0),
    ],
)
def test_esra(altitude, elevation, linke, dni, dhi):
    given = np.radians(altitude), elevation, linke, 1367
    assert (ESRA.dni(*given), ESRA.dhi(*given)) == pytest.approx((dni, dhi), abs=0.02)


def rsun_declination(day):
    j = 2 * np.pi * day / 365.25
    return np.arcsin(0.3978 * np.sin(j - 1.4 + 0.0355 * np.sin(j - 0.0489)))


def test_rsun_declination():
    found = np.degrees(rsun_declination(np.array([17, 305])))
    assert found == pytest.approx([-20.753, -14.371], abs=1e-3)


def like_rsun(day, hours, tilt, azimuth, cast_shadow=False):
    angle = np.radians(15 * (np.atleast_1d(hours) - 12.0))
    sun = sun_vector(np.radians(45.65), rsun_declination(day), angle)
    dni_extra, normal = extraterrestrial(day), plane_normal(tilt, azimuth)
    dni, dhi = (f(sun.altitude, 600, 3, dni_extra) for f in (ESRA.dni, ESRA.dhi))
    terms = light("muneer", sun, dni * sun.up, dhi, dni / dni_extra)
    lit = (sun.dot(normal) > 0) & (not cast_shadow)
    return np.array(on_surface(terms, normal, view(normal.up), lit, 0.2))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ((172, 12, 0, 0), (892.91, 105.45, 0)),
        ((172, 9, 30, 90), (872.89, 126.00, 10.33)),
        ((355, 8, 30, 135), (109.75, 30.94, 0.37)),
        ((355, 12, 40, 0), (0, 62.12, 1.78)),
        ((355, 12, 30, 180, True), (0, 67.75, 1.02)),
        # r.sun has this incidence angle twelve hours out; these are the values from geometry.
        ((172, 12, 60, 0), (130.74, 43.83, 49.92)),
    ],
)
def test_moments_on_slopes(case, expected):
    assert like_rsun(*case)[:, 0] == pytest.approx(expected, abs=0.05)


def test_a_winter_day_on_a_slope():
    day = like_rsun(355, (np.arange(1440) + 0.5) / 60, 30, 180).sum(axis=1) / 60
    assert day == pytest.approx([3158.1, 781.0, 23.64], rel=1e-3)


@given(
    st.floats(0.01, 90),
    st.floats(0, 360),
    st.floats(0, 1),
    st.sampled_from(["muneer", "isotropic"]),
)
def test_open_level_ground_gets_what_falls_on_it(altitude, azimuth, anisotropy, model):
    sun = Direction.from_angles(*np.radians([[altitude], [azimuth]]))
    terms = light(model, sun, np.array([300.0]), np.array([100.0]), np.array([anisotropy]))
    assert np.ravel(on_surface(terms, ZENITH, view(1.0), 1, 0.2)) == pytest.approx([300, 100, 0])
