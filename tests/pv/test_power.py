import numpy as np
import pandas as pd
import pvlib
import pytest
from pv_reference import model_chain

from terrad import TerradError
from terrad.options.commands import SiteOptions
from terrad.pv.power import System, cell_temperature, convert, transmittance
from terrad.sky.base import Air


def test_power_is_that_of_a_model_chain():
    place = pvlib.location.Location(46.8, 9.8)
    times = pd.date_range("2025-01-01 00:30", "2025-12-31", freq="7h", tz="UTC")
    weather = place.get_clearsky(times, linke_turbidity=3)
    rng = np.random.default_rng(1)
    weather["temp_air"] = rng.uniform(-15, 35, len(times))
    weather["wind_speed"] = rng.uniform(0, 8, len(times))
    chain = model_chain(place, pvlib.pvsystem.FixedMount(35, 160), weather)
    light = chain.total_irrad
    effective = light.poa_direct * transmittance(np.cos(np.radians(chain.aoi))) + light.poa_diffuse
    temp_cell = cell_temperature(light.poa_global, Air(weather.temp_air, weather.wind_speed))
    power = convert(effective.to_numpy(), temp_cell.to_numpy(), System()).ac
    assert power.max() == pytest.approx(1 / 1.2)
    np.testing.assert_allclose(power, chain.ac, atol=1e-6)


def test_darkness_gives_no_power():
    assert not np.any(convert(np.zeros(1), 20.0, System()))


@pytest.mark.parametrize("given", [{"losses": 100}, {"gamma_pdc": 0.4}, {"dc_ac_ratio": np.nan}])
def test_impossible_systems_are_refused_by_flag(given):
    with pytest.raises(TerradError, match="--" + next(iter(given)).replace("_", "-")):
        SiteOptions(**given)
