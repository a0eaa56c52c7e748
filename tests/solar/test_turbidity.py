"""Turbidity from the beam, the choice of clear records, and monthly statistics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrad.solar.clearsky import MODELS, linke_from_beam, monthly_turbidity, pick_clear


def retrieved(beam, degrees, elevation=0.0, model="esra"):
    altitude = np.radians(np.array([degrees], float, ndmin=2))
    dni_extra = np.full(altitude.shape, 1367.0)
    return linke_from_beam(MODELS[model], np.array([beam]), altitude, elevation, dni_extra)[0]


@pytest.mark.parametrize(
    ("model", "elevation", "dni", "linke"),
    [
        ("esra", 0, 801.19, 3),
        ("esra", 2000, 873.05, 3),
        ("kasten-young", 0, 392.97, 7),
        ("remund-page", 790, 659.24, 4.29 / 0.8662),
    ],
)
def test_worked_beams_give_their_turbidity(model, elevation, dni, linke):
    assert retrieved(dni, 30, elevation, model) == pytest.approx(linke, abs=1e-3)


@given(st.sampled_from(list(MODELS)), st.floats(1, 10), st.floats(5.1, 75), st.floats(0, 5000))
def test_the_mean_beam_of_an_hour_gives_its_turbidity(model, linke, lowest, elevation):
    degrees = np.linspace(lowest, lowest + 15, 12)
    beam = MODELS[model].dni(np.radians(degrees), elevation, linke, 1367.0).mean()
    assert retrieved(beam, degrees, elevation, model) == pytest.approx(linke, abs=1e-3)


def test_a_low_sun_or_a_gap_gives_nothing_and_no_beam_is_opaque():
    assert np.isnan([retrieved(300, 4.9), retrieved(np.nan, 30)]).all()
    assert retrieved(0, 30) == retrieved(-2, 30) == np.inf


def picked(linke, dhi=90.0, minutes=1):
    """Which records are clear, with the sun at 30°, where ESRA has 90 W/m² of diffuse at 3."""
    same = np.ones(len(linke))
    dni = MODELS["esra"].dni(np.radians(30), 0, linke, 1367)
    hours = np.arange(len(linke)) * minutes / 60
    return pick_clear(hours, linke, dni, dhi * same, np.radians(30) * same, 1367 * same)


def test_a_passing_cloud_is_left_out_with_its_edges():
    linke = np.full(120, 3.0)
    linke[50:60] = np.inf
    clear = picked(linke)
    assert clear[:30].all() and clear[80:].all() and not clear[45:65].any()


def test_a_slow_change_is_clear_and_flickering_cirrus_is_not():
    assert picked(np.linspace(3, 5, 9), minutes=60).all()
    assert not picked(4 + 0.5 * np.sin(np.arange(120) / 3)).any()


def test_a_steady_beam_out_of_a_bright_sky_is_not_clear():
    assert not picked(np.full(30, 3.0), dhi=200).any()
    assert picked(np.full(30, 3.0), dhi=np.nan).all()


def test_a_record_without_neighbours_is_not_trusted():
    assert not picked(np.array([3, np.nan, np.nan, 3]), minutes=60).any()


def test_monthly_mean_minimum_and_fit():
    time = np.tile(np.arange(7.5, 17), 2)
    course = -2 * np.log(time) + 9
    table = monthly_turbidity(np.full(20, 4), time, course + np.repeat([-0.5, 0.5], 10))
    assert np.array(table)[:, 4] == pytest.approx([course.mean(), course.mean() - 0.5, -2, 9])
    assert np.isnan(np.delete(table, 4, axis=1)).all()


def test_mornings_alone_are_not_extrapolated_over_the_day():
    table = monthly_turbidity(np.zeros(3, int), np.array([8.0, 9, 10]), np.array([5.0, 4, 3]))
    assert (table.a[0], table.b[0]) == (0, 4)
