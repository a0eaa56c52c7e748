"""Diffuse fractions and the transpositions used with them, against pvlib and measurements."""

from pathlib import Path

import numpy as np
import pvlib
import pytest

from terrad.solar import split as diffuse_fraction
from terrad.solar import transposition
from terrad.solar.position import Direction, cooper_declination, sunset_angle
from terrad.solar.surfaces import plane_normal

CLEARNESS = np.linspace(0, 1, 101)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (diffuse_fraction.erbs_hourly, pvlib.irradiance.erbs),
        (diffuse_fraction.orgill_hollands, pvlib.irradiance.orgill_hollands),
    ],
)
def test_hourly_correlations_agree_with_pvlib(ours, theirs):
    result = theirs(np.arange(3.0, 1200, 7), 30.0, 100)
    assert ours(result["kt"]) * np.arange(3.0, 1200, 7) == pytest.approx(result["dhi"])


def test_monthly_erbs_in_both_seasons():
    found = diffuse_fraction.erbs_monthly(0.5, np.radians([81.0, 82.0]))
    assert found == pytest.approx([0.391125, 0.429125])


def test_daily_erbs_fits_the_days_of_a_typical_year():
    hours, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    ghi, dhi, above = (
        hours[n].to_numpy().reshape(365, 24).sum(1) for n in ("ghi", "dhi", "ghi_extra")
    )
    sunset = sunset_angle(np.radians(36.1), cooper_declination(np.arange(1, 366)))
    error = diffuse_fraction.erbs_daily(ghi / above, sunset) - dhi / ghi
    assert abs(error.mean()) < 0.05
    assert error.std() < 0.1


def test_nasa_polynomials_are_near_erbs_at_low_latitudes():
    latitude, declination = np.radians(30), np.radians([-21, 0, 21])[:, None]
    sunset, clearness = sunset_angle(latitude, declination), np.linspace(0.4, 0.65, 6)
    nasa = diffuse_fraction.nasa_monthly(clearness, sunset, np.pi / 3 + declination, latitude)
    assert nasa == pytest.approx(diffuse_fraction.erbs_monthly(clearness, sunset), abs=0.06)


@pytest.mark.parametrize(
    ("sunset", "expected"),
    [(70, 0.59635), (90, 0.58192), (110, 0.57366), (140, 0.51589), (170, 0.58855)],
)
def test_nasa_polynomials_by_length_of_day(sunset, expected):
    """Each row of the table, worked out for a clearness of 0.5 and a noon sun of 20 degrees."""
    for latitude in np.radians([60, -60]):
        found = diffuse_fraction.nasa_monthly(0.5, np.radians(sunset), np.radians(20), latitude)
        assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sunset", np.radians([0, 60, 120, 180]))
def test_every_fraction_lies_between_0_and_1(sunset):
    for found in (
        diffuse_fraction.erbs_monthly(CLEARNESS, sunset),
        diffuse_fraction.erbs_daily(CLEARNESS, sunset),
        diffuse_fraction.nasa_monthly(CLEARNESS, sunset, 0.3, 1.1),
    ):
        assert ((found >= 0) & (found <= 1)).all()


def on_plane(model, ghi, dhi, altitude, azimuth, tilt, facing):
    sun = Direction.from_angles(np.radians(altitude), np.radians(azimuth))
    normal = plane_normal(tilt, facing)
    light = transposition.light(model, sun, ghi - dhi, dhi, (ghi - dhi) / (1367 * sun.up))
    return transposition.on_surface(
        light, normal, transposition.view(normal.up), sun.dot(normal) > 0, 0.2
    )


def test_hay_on_a_worked_example():
    found = on_plane("hay", *np.array([[600.0], [200], [40], [150], [40], [180]]))
    assert np.ravel(found) == pytest.approx([571.78, 226.35, 14.04], abs=0.05)


@pytest.mark.parametrize(("model", "name"), [("hay", "haydavies"), ("isotropic", "isotropic")])
def test_transposition_agrees_with_pvlib(model, name):
    low, high = np.array([[0, 10, 2, 0, 0, 0], [1000, 300, 90, 360, 90, 360]])
    dni, dhi, altitude, azimuth, tilt, facing = (
        np.random.default_rng(4).uniform(low, high, (500, 6)).T
    )
    ghi = dhi + dni * np.sin(np.radians(altitude))
    found = on_plane(model, ghi, dhi, altitude, azimuth, tilt, facing)
    expected = pvlib.irradiance.get_total_irradiance(
        tilt, facing, 90 - altitude, azimuth, dni, ghi, dhi, 1367, albedo=0.2, model=name
    )
    assert found.beam == pytest.approx(expected["poa_direct"], abs=1e-6)
    assert found.diffuse == pytest.approx(expected["poa_sky_diffuse"], abs=1e-6)
    lit = found.beam > 0  # pvlib keeps the beam on the ground behind a shaded plane
    assert found.reflected[lit] == pytest.approx(expected["poa_ground_diffuse"][lit], abs=1e-6)


def test_perez_agrees_with_pvlib():
    low, high = np.array([[0, 10, 5, 0, 0, 0], [1000, 400, 90, 360, 90, 360]])
    dni, dhi, altitude, azimuth, tilt, facing = (
        np.random.default_rng(5).uniform(low, high, (2000, 6)).T
    )
    sun, normal = (
        Direction.from_angles(*np.radians([altitude, azimuth])),
        plane_normal(tilt, facing),
    )
    dhi *= np.minimum(2 * sun.up, 1)  # No brighter than real skies are.
    shares = transposition.perez_coefficients(sun.up, dni, dhi, 1367)
    light = transposition.light("perez", sun, dni * sun.up, dhi, *shares)
    seen, lit = transposition.view(normal.up), sun.dot(normal) > 0
    air_mass = pvlib.atmosphere.get_relative_airmass(90 - altitude)
    expected = pvlib.irradiance.perez(
        tilt, facing, dhi, dni, 1367, 90 - altitude, azimuth, air_mass
    )
    found = transposition.on_surface(light, normal, seen, lit, 0.2)
    assert found.diffuse == pytest.approx(expected, rel=0.02)
    assert np.median(np.abs(found.diffuse - expected)) < 0.02


def test_perez_gives_level_ground_its_diffuse_under_any_sun():
    sun = Direction.from_angles(np.radians(np.linspace(0.1, 90, 50)), 2.0)
    dni, dhi = np.full(50, 500.0), np.full(50, 40.0)
    shares = transposition.perez_coefficients(sun.up, dni, dhi, 1367)
    light = transposition.light("perez", sun, dni * sun.up, dhi, *shares)
    found = transposition.on_surface(light, plane_normal(0, 0), transposition.view(1.0), 1, 0.2)
    assert found.diffuse == pytest.approx(dhi)


def test_brl_on_a_worked_example():
    """1 / (1 + exp(-5.38 + 3.315 + 0.09 - 0.28 + 0.9625 + 0.655)), from the paper's equation."""
    found = diffuse_fraction.brl_hourly(0.5, 15, np.radians(40), 0.55, 0.5)
    assert found == pytest.approx(0.6542, abs=1e-4)
