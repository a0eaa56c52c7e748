import numpy as np
import pandas as pd
import pvlib
import pytest
from pv_reference import model_chain

from terrad import TerradError
from terrad.options.commands import SiteOptions
from terrad.pv.power import System, ac_power
from terrad.sky.base import Air
from terrad.solar.transposition import Components


def test_power_is_that_of_a_model_chain():
    place = pvlib.location.Location(46.8, 9.8)
    times = pd.date_range("2025-01-01 00:30", "2025-12-31", freq="7h", tz="UTC")
    weather = place.get_clearsky(times, linke_turbidity=3)
    rng = np.random.default_rng(1)
    weather["temp_air"] = rng.uniform(-15, 35, len(times))
    weather["wind_speed"] = rng.uniform(0, 8, len(times))
    chain = model_chain(place, pvlib.pvsystem.FixedMount(35, 160), weather)
    light = chain.total_irrad[["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]]
    power = ac_power(
        Components(*light.to_numpy().T),
        np.cos(np.radians(chain.aoi.to_numpy())),
        Air(weather.temp_air.to_numpy(), weather.wind_speed.to_numpy()),
        System(),
    )
    assert power.max() == pytest.approx(1 / 1.2)
    np.testing.assert_allclose(power, chain.ac, atol=1e-6)


def test_darkness_gives_no_power():
    assert ac_power(Components(0.0, 0.0, 0.0), -0.5, Air(), System()) == 0


@pytest.mark.parametrize("given", [{"losses": 100}, {"gamma_pdc": 0.4}, {"dc_ac_ratio": np.nan}])
def test_impossible_systems_are_refused_by_flag(given):
    with pytest.raises(TerradError, match="--" + next(iter(given)).replace("_", "-")):
        SiteOptions(**given)
