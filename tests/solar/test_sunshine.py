"""The expected values were worked from the published equations, apart from this code."""

import numpy as np
import pytest

from terrad.solar import sunshine
from terrad.solar.sunshine import AirColumn

TOKYO_IN_JUNE = AirColumn.at(np.radians(35.69), 0, 172, 15, 1.0)
KOFU_IN_JANUARY = AirColumn.at(np.radians(35.667), 272.8, 17, -5, 0.968)


def test_the_air_above_tokyo():
    assert pytest.approx((1, 0.1062, 0.2411, 2.3534), abs=1e-4) == TOKYO_IN_JUNE


@pytest.mark.parametrize(
    ("air", "elevation", "degrees", "transmittance", "ghi"),
    [
        (TOKYO_IN_JUNE, 0, 60, 0.6307, [825.3, 609.0, 209.2]),
        (KOFU_IN_JANUARY, 272.8, 30, 0.5563, [420.3, 310.1, 106.5]),
    ],
)
def test_hybrid_model(air, elevation, degrees, transmittance, ghi):
    altitude = np.radians(degrees)
    tau = sunshine.hybrid_transmittance(altitude, elevation, air)
    assert tau == pytest.approx(transmittance, abs=1e-4)
    factor = sunshine.hybrid_factor(np.array([1, 0.5, 0]))
    assert 1367 * np.sin(altitude) * tau * factor == pytest.approx(ghi, abs=0.2)


def test_yang_koike_clear_sky():
    through = sunshine.yang_koike_transmittance(np.radians(60), TOKYO_IN_JUNE)
    assert 1367 * np.sin(np.radians(60)) * through == pytest.approx(867.4, abs=0.2)


def test_baselines():
    fit = sunshine.gopinathan_coefficients(np.radians(35.667), 272.8, 0.5)
    assert fit == pytest.approx((0.2550, 0.5384), abs=1e-4)
    assert sunshine.angstrom_prescott(np.array([0, 1])) == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("lat", [-80, -30, 0, 45, 85])
@pytest.mark.parametrize("elevation", [-400, 0, 5000])
def test_transmittances_are_shares_down_to_the_horizon(lat, elevation):
    air = AirColumn.at(np.radians(lat), elevation, 100, np.array([[-40], [30]]), 1.0)
    altitude = np.radians(np.linspace(-5, 90, 200))
    for through in (
        sunshine.hybrid_transmittance(altitude, elevation, air),
        sunshine.yang_koike_transmittance(altitude, air),
    ):
        assert ((through >= 0) & (through < 1)).all()
