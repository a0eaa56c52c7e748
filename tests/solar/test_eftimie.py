"""The clear skies of Eftimie against Figure 2 for Brașov, and against worked values."""

from pathlib import Path

import numpy as np
import pytest

from terrad.core.report import Report
from terrad.io.linke import read_linke_table
from terrad.io.table.roles import TableSettings
from terrad.sky.atmosphere import Place
from terrad.solar.clearsky import (
    AIR_MASS_2,
    MODELS,
    pressure_ratio,
    relative_air_mass,
    remund_depth,
)
from terrad.solar.periods import Steps
from terrad.solar.position import cooper_declination, extraterrestrial, sun_vector
from terrad.solar.surfaces import Surface, plane_angles

BRASOV = Path(__file__).parents[2] / "data" / "brasov_linke.csv"
LATITUDE, ELEVATION = 45.65, 790.0
# The figure is dated 2 August, but its numbers are those of day 215.
DAY = 215
EXTRA = extraterrestrial(DAY)
AUGUST = 7
HOURS = np.arange(5.0, 13.0)
MINUTES = (np.arange(1440) + 0.5) / 60


def brasov(model="kasten-young"):
    return read_linke_table(BRASOV, Report(), TableSettings(), model)


def figure_2(hours):
    """The sun, normal beam and diffuse at solar times; the paper puts no floor under its fit."""
    atmosphere, model = brasov(), MODELS["kasten-young"]
    sun = sun_vector(np.radians(LATITUDE), cooper_declination(DAY), (hours - 12) * np.pi / 12)
    a, b = atmosphere.daily_course[AUGUST]
    mean = atmosphere.turbidity.monthly(0, 0)[AUGUST]
    dni = model.dni(sun.altitude, ELEVATION, a * np.log(hours) + b, EXTRA)
    return sun, dni, model.dhi(sun.altitude, ELEVATION, mean, EXTRA)


def daily_beam():
    """kWh/m² on the horizontal, at 45° south, on an east-west axis and on two axes."""
    sun, dni, _ = figure_2(MINUTES)
    free = Surface("east-west-axis", max_angle=90, backtrack=False)
    surfaces = Surface(), Surface(tilt=45), free, Surface("two-axis")
    return np.array([(dni * sun.dot(s.normal(sun)).clip(0)).sum() / 60e3 for s in surfaces])


def test_figure_2_above_the_atmosphere():
    paper = [54.35, 283.49, 512.62, 726.14, 909.49, 1050.19, 1138.63, 1168.79]
    assert EXTRA * figure_2(HOURS)[0].up == pytest.approx(paper, abs=0.01)


def test_figure_2_beam():
    sun, dni, _ = figure_2(HOURS)
    paper = [0.14, 22.97, 113.19, 256.05, 417.44, 567.36, 684.15, 754.11]
    assert dni * sun.up == pytest.approx(paper, abs=0.2)


def test_figure_2_diffuse():
    dhi = figure_2(HOURS)[2]
    paper = [19.42, 60.29, 92.85, 115.71, 129.58, 136.61, 139.43, 140.11]
    worked = [21.64, 62.66, 95.04, 117.44, 130.69, 137.10, 139.47, 139.98]
    assert dhi == pytest.approx(paper, abs=2.5)
    assert dhi == pytest.approx(worked, abs=0.02)


def test_figure_2_daily_beam_on_four_mountings():
    assert daily_beam() == pytest.approx([6.03, 5.81, 6.82, 9.82], rel=0.01)
    assert daily_beam() == pytest.approx([6.045, 5.804, 6.836, 9.863], rel=0.001)


def test_figure_2_gains_over_the_horizontal():
    horizontal, *others = daily_beam()
    gains = 100 * (np.array(others) / horizontal - 1)
    assert gains == pytest.approx([-3.74, 13.04, 62.77], abs=1)
    assert gains == pytest.approx([-3.99, 13.09, 63.16], abs=0.1)


def test_figure_2_tilt_faces_the_noon_sun():
    noon = figure_2(np.array([12.0]))[0]
    tilt, azimuth = plane_angles(Surface("two-axis").normal(noon))
    assert (tilt[0], azimuth[0]) == pytest.approx((28.27, 180), abs=0.01)


def test_figure_2_tilt_is_not_the_one_with_most_beam():
    sun, dni, _ = figure_2(MINUTES)
    tilts = np.arange(10, 35, 0.1)
    beam = [(dni * sun.dot(Surface(tilt=tilt).normal(sun)).clip(0)).sum() for tilt in tilts]
    assert tilts[np.argmax(beam)] == pytest.approx(19.6, abs=0.15)


def test_figure_2_clearness_index():
    sun, dni, dhi = figure_2(MINUTES)
    total = (dni * sun.up + dhi).sum()
    assert total / 60e3 == pytest.approx(7.59, abs=0.01)
    assert total / (EXTRA * sun.up.clip(0)).sum() == pytest.approx(0.72, abs=0.005)


def test_the_table_gives_figure_2_on_a_real_day():
    # Solar noon of 3 August on the Greenwich meridian is at 12:06 UTC.
    steps = Steps.moments(np.array(["2007-08-03T09:06", "2007-08-03T12:06"], "M8[s]"))
    sky = brasov().clear_sky(steps, Place(0.0, LATITUDE, ELEVATION)).horizontal
    assert sky.beam == pytest.approx([417.44, 754.11], rel=0.01)
    assert sky.diffuse == pytest.approx([129.58, 140.11], abs=2.5)


def test_the_afternoon_fit_is_floored_at_a_clean_atmosphere():
    # December's fit is below 1 from 14.2 h.
    steps = Steps.moments(np.array(["2007-12-15T15:00"], "M8[s]"))
    sky = brasov().clear_sky(steps, Place(0.0, LATITUDE, ELEVATION))
    clean = MODELS["kasten-young"].dni(sky.sun.altitude, ELEVATION, 1 / AIR_MASS_2, steps.dni_extra)
    assert sky.horizontal.beam == pytest.approx(clean * sky.sun.up, rel=1e-4)


def pressure_correction(altitude, elevation):
    sea_level = remund_depth(altitude, 0.0)
    return pressure_ratio(elevation) * sea_level / remund_depth(altitude, elevation)


@pytest.mark.parametrize(
    ("elevation", "correction", "dni", "dhi"),
    [(790.0, 1.0807, 659.24, 117.86), (3000.0, 1.3044, 858.69, 90.00)],
)
def test_remund_page_worked_values(elevation, correction, dni, dhi):
    inputs = np.radians(30), elevation, 4.29 / AIR_MASS_2, 1367.0
    assert pressure_correction(*inputs[:2]) == pytest.approx(correction, abs=1e-4)
    assert MODELS["remund-page"].dni(*inputs) == pytest.approx(dni, abs=0.05)
    assert MODELS["remund-page"].dhi(*inputs) == pytest.approx(dhi, abs=0.05)


def test_the_papers_pressure_correction_is_the_general_one_at_brasov():
    altitude = np.radians([3, 5, 10, 30, 90])
    m0 = relative_air_mass(altitude)
    paper = 1.08879307 - 0.004282756 * m0 + 0.000132327 * m0**2
    # The paper's linear coefficient is 0.2 % short of the general rule's.
    assert pressure_correction(altitude, ELEVATION) == pytest.approx(paper, abs=2e-4)


def test_remund_page_beam_is_bounded_down_to_the_horizon():
    dni = MODELS["remund-page"].dni(np.radians(np.linspace(0.01, 5, 500)), 790.0, 4.0, 1367.0)
    assert ((dni > 0) & (dni < 400)).all()


def test_the_papers_two_tables_describe_the_same_beam():
    beams = [
        MODELS[name].dni(np.radians(35), ELEVATION, brasov(name).turbidity.monthly(0, 0), 1367.0)
        for name in ("kasten-young", "remund-page")
    ]
    assert beams[0] == pytest.approx(beams[1], rel=0.02)


def test_kasten_young_turbidity_is_0_8662_of_esras():
    # ESRA's worked value for a turbidity of 3, at 30° and sea level.
    depth = MODELS["kasten-young"].depth(np.radians(30), 0.0)
    assert 1367 * np.exp(-0.8662 * 3 * depth) == pytest.approx(801.19, abs=0.02)
    assert brasov("esra").turbidity.monthly(0, 0)[AUGUST] == pytest.approx(3.81 / 0.8662)
