"""From light on a panel to power at the meter, by pvlib's published models.

The chain is that of ``ModelChain.with_pvwatts``. pvlib takes a second to import, so it is
imported on first use.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.errors import TerradError
from terrad.sky.base import Air
from terrad.solar.transposition import Components

#: What stands in for air temperature [°C] and wind speed [m/s] that nobody gave, as in pvlib.
DEFAULT_TEMP_AIR = 20.0
DEFAULT_WIND_SPEED = 1.0
INVERTER_EFFICIENCY = 0.96
_MOUNTING = "open_rack_glass_polymer"
#: The least and the most of each figure of a `System`, and its unit for messages.
LIMITS = {
    "losses": (0, 90, " per cent, such as 14, and not a fraction"),
    "gamma_pdc": (-1, 0, " per cent per kelvin, such as -0.37, and not a fraction"),
    "dc_ac_ratio": (0.5, 3, ", such as 1.2"),
}
_MIN_PERCENT = {"losses": 0.5, "gamma_pdc": 0.02}


@dataclass(frozen=True)
class System:
    """The electrical side of a plant. The defaults are those of PVWatts for silicon modules.

    Attributes
    ----------
    losses : soiling, wiring, mismatch, availability and the like [% of DC power].
    gamma_pdc : change of DC power with cell temperature [%/K].
    dc_ac_ratio : the modules' rating over the inverter's.
    """

    losses: float = 14.0
    gamma_pdc: float = -0.37
    dc_ac_ratio: float = 1.2

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "System":
        """The system that a job's options describe."""
        given = {field.name: options.get(field.name) for field in fields(cls)}
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        for name, (low, high, hint) in LIMITS.items():
            value = getattr(self, name)
            if not (isinstance(value, Real) and low <= float(value) <= high) or is_fraction(
                name, value
            ):
                raise TerradError(f"--{name.replace('_', '-')} {value}: give {low} to {high}{hint}")


def is_fraction(name: str, value: Values) -> Values:
    """Whether a figure in per cent is so small that it must be meant as a fraction."""
    return (value != 0) & (abs(value) < _MIN_PERCENT.get(name, 0))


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
    """The share of the beam that passes the glass, against normal incidence (De Soto 2006)."""
    from pvlib import iam

    return iam.physical(np.degrees(np.arccos(np.clip(cos_aoi, 0, 1))))


def convert(effective: Values, poa_global: Values, air: Air, system: System) -> Array:
    """AC power [kW per kWp] from the light that reaches the cells and the light that warms them.

    Cell temperature is Sandia's for an open rack (King et al. 2004); DC power, losses and the
    inverter are those of PVWatts (Dobos 2014). Both irradiances are W/m².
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
