"""A unit that a header states is obeyed, or else refused. Factors are the units' definitions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic_stations import clear_sky, hours, sums

import terrad
from terrad import TerradError
from terrad.core.units import celsius, metres_per_unit, radiation_in, speed_factor
from terrad.sky.atmosphere import Place

HERE = Place(-4.0213, 41.0117, 800)
EDGES = hours("2023-07-01", 72)
GHI = 900 * sums(clear_sky(EDGES, HERE))
USUAL = {"ghi (W/m2)": GHI, "temp_air (C)": 28.0, "wind_speed (m/s)": 5.0}
METRES_PER_SECOND = {
    "m s-1": 1, "kph": 1000 / 3600, "km/h": 1000 / 3600, "km/hr": 1000 / 3600,
    "mi/h": 1609.344 / 3600, "mph": 1609.344 / 3600, "ft/s": 0.3048, "knots": 1852 / 3600,
    "cm/s": 0.01,
}  # fmt: skip


def energy(option, replaced=None, header=None, factor=1.0):
    """Of a plant, with one of the usual columns under another header and multiplied."""
    columns = {
        header if name == replaced else name: values * (factor if name == replaced else 1)
        for name, values in USUAL.items()
    }
    frame = pd.DataFrame({"station": "A", **HERE._asdict(), "time": EDGES[:-1], **columns})
    options = {"stamp": "start", "timezone": "UTC", "peak_power": 100, "linke": 3, option: frame}
    return terrad.point_series(*HERE[:2], elevation=800, **options).series["ac_energy"].sum()


@pytest.mark.parametrize("option", ["stations", "sky"])
@pytest.mark.parametrize(
    ("replaced", "header", "factor"),
    [
        ("wind_speed (m/s)", "wind_speed (kph)", 3.6),
        ("wind_speed (m/s)", "wind_speed (mi/h)", 3600 / 1609.344),
        ("wind_speed (m/s)", "wind_speed [ft/s]", 1 / 0.3048),
        ("wind_speed (m/s)", "wind_speed (0.1 m/s)", 10),
        ("temp_air (C)", "temp_air (0.1 C)", 10),
        ("temp_air (C)", "temp_air (1/10 °C)", 10),
        ("ghi (W/m2)", "ghi (0.1 MJ/m2)", 0.036),
        ("ghi (W/m2)", "ghi (0.01 MJ/m2)", 0.36),
    ],
)
def test_a_plant_makes_the_same_in_any_unit(option, replaced, header, factor):
    assert energy(option, replaced, header, factor) == pytest.approx(energy(option), rel=1e-5)


@pytest.mark.parametrize(
    ("replaced", "unit"),
    [("wind_speed (m/s)", "Bft"), ("temp_air (C)", "mV"), ("ghi (W/m2)", "BTU/ft2")],
)
def test_an_unknown_unit_is_refused_by_its_name(replaced, unit):
    with pytest.raises(TerradError, match=f"'{unit}' in .* is not a known unit"):
        energy("stations", replaced, f"{replaced.split()[0]} ({unit})")


@pytest.mark.parametrize("unit", ["lx", "klux", "µmol/m2/s"])
def test_light_is_not_radiation(unit):
    with pytest.raises(TerradError, match="is light"):
        energy("stations", "ghi (W/m2)", f"ghi ({unit})")


multipliers = st.sampled_from(
    [("", 1), ("0.1 ", 0.1), ("0,1 ", 0.1), ("1/100 ", 0.01), ("10 ", 10)]
)
brackets = st.sampled_from(["({})", "[{}]", " ( {} )", " ({}, mean)", " (at 10 m) ({})"])


@given(multipliers, st.sampled_from(sorted(METRES_PER_SECOND)), brackets)
def test_any_speed_takes_any_multiplier(multiplier, unit, form):
    header = "wind" + form.format(multiplier[0] + unit)
    assert speed_factor(header, "") == pytest.approx(multiplier[1] * METRES_PER_SECOND[unit])


@given(multipliers, brackets)
def test_so_do_the_other_quantities(multiplier, form):
    text, number = multiplier
    assert radiation_in("ghi" + form.format(f"{text}MJ/m2"), "") == (number, "MJ/m²")
    assert metres_per_unit("z" + form.format(f"{text}ft"), "") == pytest.approx(0.3048 * number)
    boiling = celsius(np.array([212 / number]), "t" + form.format(f"{text}°F"))
    assert boiling == pytest.approx(100)
