"""From light on a panel to power at the meter, by pvlib's published models.

The chain is that of ``ModelChain.with_pvwatts``. pvlib takes a second to import, so it is
imported on first use.
"""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.options.siting import PlantOptions
from terrad.sky.base import Air
from terrad.solar.transposition import Components

#: What stands in for air temperature [°C] and wind speed [m/s] that nobody gave, as in pvlib.
DEFAULT_TEMP_AIR = 20.0
DEFAULT_WIND_SPEED = 1.0
INVERTER_EFFICIENCY = 0.96
_MOUNTING = "open_rack_glass_polymer"


@dataclass(frozen=True)
class System:
    """The electrical side of a plant.

    Attributes
    ----------
    losses : soiling, wiring, mismatch, availability and the like [% of DC power].
    gamma_pdc : change of DC power with cell temperature [%/K].
    dc_ac_ratio : the modules' rating over the inverter's.
    """

    losses: float = PlantOptions.losses.default
    gamma_pdc: float = PlantOptions.gamma_pdc.default
    dc_ac_ratio: float = PlantOptions.dc_ac_ratio.default


def ac_power(poa: Components, cos_aoi: Values, air: Air, system: System) -> Array:
    """AC power [kW per kWp].

    Parameters
    ----------
    poa : irradiance on the plane of the array [W/m²], after all shading.
    cos_aoi : cosine of the angle between the sun and the plane's normal.
    air : what it lacks takes `DEFAULT_TEMP_AIR` and `DEFAULT_WIND_SPEED`.

    All arrays broadcast against each other. Darkness gives 0.
    """
    return convert(effective_irradiance(poa, cos_aoi), poa.total, air, system)


def effective_irradiance(poa: Components, cos_aoi: Values) -> Array:
    """The light that reaches the cells. As in a ModelChain, only the beam loses to the glass."""
    return poa.beam * transmittance(cos_aoi) + poa.diffuse + poa.reflected


def transmittance(cos_aoi: Values) -> Array:
    """Compute the share of the beam that passes the glass.

    Parameters
    ----------
    cos_aoi : float or ndarray
        Cosine of the angle of incidence.

    Returns
    -------
    float or ndarray
        Transmittance over that at normal incidence [unitless].

    References
    ----------
    .. [1] De Soto, W. et al. (2006). Improvement and validation of a model for photovoltaic array
       performance. Solar Energy 80, 78-88.
    """
    from pvlib import iam

    return iam.physical(np.degrees(np.arccos(np.clip(cos_aoi, 0, 1))))


def convert(effective: Values, poa_global: Values, air: Air, system: System) -> Array:
    """Compute AC power from the light on a panel.

    Cell temperature is Sandia's for an open rack [1]_. DC power, losses and the inverter are those
    of PVWatts [2]_.

    Parameters
    ----------
    effective : float or ndarray
        The light that reaches the cells [W/m²].
    poa_global : float or ndarray
        The light that warms them [W/m²].
    air : Air
        Temperature [°C] and wind speed [m/s].
    system : System
        The electrical side of the plant.

    Returns
    -------
    ndarray
        AC power [kW per kWp]; 0 in the dark.

    References
    ----------
    .. [1] King, D. et al. (2004). Sandia photovoltaic array performance model. SAND report 3535,
       Sandia National Laboratories.
    .. [2] Dobos, A. P. (2014). PVWatts version 5 manual. NREL/TP-6A20-62641. doi:10.2172/1158421
    """
    from pvlib import inverter, pvsystem, temperature

    temp_cell = temperature.sapm_cell(
        poa_global,
        DEFAULT_TEMP_AIR if air.temp_air is None else air.temp_air,
        DEFAULT_WIND_SPEED if air.wind_speed is None else air.wind_speed,
        **temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTING],
    )
    dc = pvsystem.pvwatts_dc(effective, temp_cell, 1.0, system.gamma_pdc / 100)
    dc = np.asarray(dc * (1 - system.losses / 100))
    dc_limit = 1 / system.dc_ac_ratio / INVERTER_EFFICIENCY
    return inverter.pvwatts(np.atleast_1d(dc), dc_limit, INVERTER_EFFICIENCY).reshape(dc.shape)
