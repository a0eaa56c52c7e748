"""The air around a plant."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, even_sample, linear_weights
from terrad.pv.power import cell_temperature
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE, Air, Sky
from terrad.solar.periods import Steps, month_index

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
        steps, poa = steps.take(day), poa[day]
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
            across, up = (
                linear_weights(self.lons, places.lon),
                linear_weights(self.lats, places.lat),
            )
            row, col = np.nonzero(np.outer(up.any(axis=1), across.any(axis=1)))
            level = self.values[:, row, col] @ (up[row] * across[col])
        return level - np.float32(self.lapse) * np.asarray(places.elevation, np.float32)
