"""From light on a panel to power at the meter, by pvlib's models; and the air around it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, even_sample, linear_weights
from terrad.core.defaults import DC_AC_RATIO, GAMMA_PDC, LOSSES
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE, Air, Sky
from terrad.solar.periods import Steps, month_index

# From light on a panel to power at the meter, by pvlib's published models.
#
# The chain is that of ``ModelChain.with_pvwatts``. pvlib takes a second to import, so it is
# imported on first use.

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
    bifaciality : the back's efficiency over the front's.
    snow_loss : the share of each month's energy that snow takes [%], from January.
    """

    losses: float = LOSSES
    gamma_pdc: float = GAMMA_PDC
    dc_ac_ratio: float = DC_AC_RATIO
    bifaciality: float = 0.0
    snow_loss: tuple[float, ...] = (0.0,) * 12

    def snow_free(self, month: Array) -> Array:
        """The share of the energy that snow leaves, in months from 0."""
        return 1 - np.array(self.snow_loss)[month] / 100


class Power(NamedTuple):
    """kW per kWp on the way from the cells to the meter.

    Attributes
    ----------
    modules, dc : at the cells' temperature, and after the system's losses.
    unclipped, ac : from the inverter, without and with its limit.
    """

    modules: Array
    dc: Array
    unclipped: Array
    ac: Array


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


def cell_temperature(poa_global: Values, air: Air) -> Array:
    """Compute the temperature of cells on an open rack, by Sandia's model.

    Parameters
    ----------
    poa_global : float or ndarray
        The light that warms them [W/m²].
    air : Air
        Temperature [°C] and wind speed [m/s].

    Returns
    -------
    ndarray
        Cell temperature [°C].

    References
    ----------
    .. [1] King, D. et al. (2004). Photovoltaic array performance model. Sandia National
       Laboratories, SAND2004-3535. doi:10.2172/919131.
    """
    from pvlib import temperature

    cooling = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTING]
    return temperature.sapm_cell(poa_global, *air, **cooling)


def convert(effective: Values, temp_cell: Values, system: System) -> Power:
    """Compute power from the light that reaches the cells, as PVWatts does.

    Parameters
    ----------
    effective : ndarray
        That light, with the back's counted by its bifaciality [W/m²].
    temp_cell : float or ndarray
        Cell temperature [°C].
    system : System
        The electrical side of the plant.

    Returns
    -------
    Power
        Before any loss to snow [kW per kWp]; 0 in the dark.

    References
    ----------
    .. [1] Dobos, A. P. (2014). PVWatts version 5 manual. NREL/TP-6A20-62641. doi:10.2172/1158421
    """
    from pvlib import inverter, pvsystem

    modules = pvsystem.pvwatts_dc(effective, temp_cell, 1.0, system.gamma_pdc / 100)
    dc = modules * (1 - system.losses / 100)
    dc_limit = 1 / system.dc_ac_ratio / INVERTER_EFFICIENCY
    ac = inverter.pvwatts(dc, dc_limit, INVERTER_EFFICIENCY)
    return Power(modules, dc, ac + INVERTER_EFFICIENCY * np.maximum(dc - dc_limit, 0), ac)


# The air around a plant.

#: What stands in for the air at sea level [°C] and the wind [m/s] that nobody gave, as in pvlib.
DEFAULT_TEMP_AIR = 20.0
DEFAULT_WIND_SPEED = 1.0
_WARMTH_STEPS = 1000


@dataclass(frozen=True)
class Ambient:
    """The user's air temperature, else the sky source's, else a standard one.

    Attributes
    ----------
    monthly : the user's [°C], one value or twelve; or None.
    elevation : the height at which that holds [m].
    """

    sky: Sky
    monthly: tuple[float, ...] | None = None
    elevation: float = 0.0

    def at(self, steps: Steps, place: Place) -> Air:
        """Temperature and wind in every step."""
        if not len(steps.times):
            return Air(np.zeros(0), np.zeros(0))
        temp_air, wind_speed = self.sky.air(steps, place)
        if self.monthly or temp_air is None:
            monthly = np.resize(self.monthly or DEFAULT_TEMP_AIR, 12)
            cooling = LAPSE_RATE * (place.elevation - self.elevation)
            temp_air = monthly[month_index(steps.times, place.lon)] - cooling
        if wind_speed is None:
            wind_speed = np.full(len(steps.times), DEFAULT_WIND_SPEED)
        return Air(temp_air, wind_speed)


@dataclass(frozen=True)
class Warmth:
    """How warm the air and the wind leave a panel's cells, all over an area.

    That is their mean temperature in each period [°C], under one and the same light everywhere,
    and weighted by it.

    Attributes
    ----------
    values : (periods, lats, lons), at sea level.
    lapse : their fall with height [K/m].
    """

    lons: Array
    lats: Array
    values: Array
    lapse: float

    @classmethod
    def over(cls, ambient: Ambient, steps: Steps, poa: Array, lons: Array, lats: Array) -> "Warmth":
        """On a lattice of places [deg], under ``poa`` [W/m²]."""
        day = np.flatnonzero(poa > 0)
        if len(day) > _WARMTH_STEPS:
            day = day[even_sample(len(day), _WARMTH_STEPS)]
        steps = steps.take(day)
        poa = poa[day]
        weight = np.maximum(steps.sum(poa), 1e-9)

        def mean(place: Place) -> Array:
            return steps.sum(poa * cell_temperature(poa, ambient.at(steps, place))) / weight

        values = np.transpose([[mean(Place(lon, lat, 0.0)) for lat in lats] for lon in lons])
        fall = (values[:, 0, 0] - mean(Place(lons[0], lats[0], 1000.0))) / 1000
        return cls(lons, lats, values.astype(np.float32), float(fall.max()))

    def at(self, places: Place) -> Array:
        """(periods, places)."""
        level = self.values[:, :1, 0]
        if np.ptp(self.values, axis=(1, 2)).any():
            across = linear_weights(self.lons, places.lon)
            up = linear_weights(self.lats, places.lat)
            row, col = np.nonzero(np.outer(up.any(axis=1), across.any(axis=1)))
            level = self.values[:, row, col] @ (up[row] * across[col])
        return level - np.float32(self.lapse) * np.asarray(places.elevation, np.float32)
