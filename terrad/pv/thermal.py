"""Solar thermal collectors."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values


class Collector(NamedTuple):
    """An efficiency curve as a data sheet gives it, and the fluid's mean temperature [°C].

    ``a1`` is in W/(m² K), and ``a2`` in W/(m² K²).
    """

    eta0: float
    a1: float
    a2: float
    fluid_temperature: float

    def heat(self, poa_global: Values, temp_air: Values) -> Array:
        """Compute the useful heat in a steady state.

        Parameters
        ----------
        poa_global : float or ndarray
            Irradiance on the collector [W/m²].
        temp_air : float or ndarray
            Air temperature [°C].

        Returns
        -------
        ndarray
            Per area of the collector [W/m²]. The pump stops in the dark, and when it would cool.

        References
        ----------
        .. [1] ISO 9806:2017. Solar energy. Solar thermal collectors. Test methods.
        """
        excess = self.fluid_temperature - temp_air
        lost = self.a1 * excess + self.a2 * excess * excess
        return np.maximum(self.eta0 * poa_global - lost, 0) * (poa_global > 0)
