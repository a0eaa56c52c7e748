"""Global radiation from the duration of sunshine, and that duration from the beam.

``sunshine`` is the share of the possible duration, 0 to 1. Angles are radians, elevations metres,
and everything broadcasts.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Values

#: The sun shines while its normal beam is above this [W/m²], as the WMO defines it.
SUNSHINE_BEAM = 120.0
#: While it shines within an hour, the beam has this share of the clear sky's on average.
_WHILE_SUNNY = 0.8
#: A day's sunshine goes with this power of its beam's index, as fitted to twelve Swiss stations.
_DAILY_POWER = 1.5


class AirColumn(NamedTuple):
    """The air above a place, as the hybrid model describes it.

    Attributes
    ----------
    pressure : over that at sea level.
    turbidity : Ångström's coefficient.
    ozone, water : the depths [cm] of ozone and of precipitable water.
    """

    pressure: Values
    turbidity: Values
    ozone: Values
    water: Values

    @classmethod
    def at(
        cls, latitude: Values, elevation: Values, day: Values, dew_point: Values, pressure: Values
    ) -> "AirColumn":
        """From the day of the year, the dew point [°C] and the pressure ratio.

        The ozone formula is stated up to 60 degrees north. It is held beyond that, and mirrored
        with its seasons in the south.
        """
        turbidity = (0.025 + 0.1 * np.cos(latitude)) * np.exp(-0.7 * elevation / 1000)
        most = 0.25 + np.where(latitude < 0, -0.05, 0.05) * np.sin(2 * np.pi * day / 365)
        ozone = most - (most - 0.15) * np.maximum(1 - np.abs(np.degrees(latitude)) / 60, 0) ** 2
        return cls(pressure, turbidity, ozone, 10 ** (0.0312 * dew_point - 0.0963))


def _air_mass(solar_elevation: Values) -> Values:
    h = np.maximum(solar_elevation, 0)
    return 1 / (np.sin(h) + 0.15 * (57.296 * h + 3.885) ** -1.253)


def _aerosol_depth(air_mass: Values, turbidity: Values) -> Values:
    path = air_mass * turbidity
    return path * (0.6777 + path * (0.1464 - 0.00626 * path)) ** -1.3


def hybrid_transmittance(solar_elevation: Values, elevation: Values, air: AirColumn) -> Values:
    """Compute the cloudless beam transmittance of the hybrid model.

    Parameters
    ----------
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad].
    elevation : float or ndarray
        Height above the sea [m].
    air : AirColumn
        The air above the place.

    Returns
    -------
    float or ndarray
        Beam over the radiation above the atmosphere [unitless].

    References
    ----------
    .. [1] Huang, G., Yang, K. and Tamai, N. (1999). A new model for solar radiation estimation.
    """
    m = (1 - 0.0001 * elevation) * _air_mass(solar_elevation)
    dry, ozone, wet = m * air.pressure, m * air.ozone, m * air.water
    depth = (
        0.008735 * dry * (0.5595 + dry * (0.01044 - 0.000129 * dry)) ** -4.08
        + _aerosol_depth(m, air.turbidity)
        + ozone * (0.0404 + ozone * (-0.0045 + 0.000225 * ozone))
        + (0.013147 + m * (0.001188 - 0.000064 * m))
    )
    water = np.where(
        wet <= 50, 0.883 + wet * (-0.0053 + 0.000064 * wet), 0.7684 - 0.000347 * (wet - 50)
    )
    return water * np.exp(-depth)


def hybrid_factor(sunshine: Values) -> Values:
    """Compute the hybrid model's factor for cloud, as it was fitted to hours in Tokyo.

    Parameters
    ----------
    sunshine : float or ndarray
        Share of the possible duration, 0 to 1.

    Returns
    -------
    float or ndarray
        Global over the cloudless beam of `hybrid_transmittance` [unitless].

    References
    ----------
    .. [1] Huang, G., Yang, K. and Tamai, N. (1999). A new model for solar radiation estimation.
    """
    return 0.28013 + sunshine * (1.3167 - 0.4915 * sunshine)


def yang_koike_transmittance(solar_elevation: Values, air: AirColumn) -> Values:
    """Compute the cloudless global transmittance.

    Parameters
    ----------
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad].
    air : AirColumn
        The air above the place.

    Returns
    -------
    float or ndarray
        Global over the radiation above the atmosphere [unitless].

    References
    ----------
    .. [1] Yang, K. and Koike, T. (2005). A general model to estimate hourly and daily solar
       radiation for hydrological studies. Water Resources Research 41(10).
    """
    m = _air_mass(solar_elevation)
    dry = m * air.pressure
    wavelength = 0.547 + dry * (0.014 + dry * (-0.00038 + 4.6e-6 * dry))
    unscattered = np.exp(-0.008735 * dry * wavelength**-4.08 - _aerosol_depth(m, air.turbidity))
    unabsorbed = np.exp(-0.0117 * dry**0.3139 - 0.0365 * (m * air.ozone) ** 0.7136)
    unabsorbed = unabsorbed * np.minimum(0.909 - 0.036 * np.log(m * air.water), 1)
    beam = np.maximum(unabsorbed * unscattered - 0.013, 0)
    return beam + 0.5 * (unabsorbed * (1 - unscattered) + 0.013)


def angstrom_prescott(sunshine: Values, a: Values = 0.25, b: Values = 0.5) -> Values:
    """Compute the clearness index by Ångström and Prescott's line.

    Parameters
    ----------
    sunshine : float or ndarray
        Share of the possible duration, 0 to 1.
    a : float or ndarray
        The clearness index without sunshine. The default is that of FAO-56.
    b : float or ndarray
        What full sunshine adds to it. The default is that of FAO-56.

    Returns
    -------
    float or ndarray
        Global over the radiation above the atmosphere [unitless].
    """
    return a + b * sunshine


def gopinathan_coefficients(
    latitude: Values, elevation: Values, sunshine: Values
) -> tuple[Values, Values]:
    """Compute the coefficients of `angstrom_prescott` for a place, after Gopinathan (1988).

    Parameters
    ----------
    latitude : float or ndarray
        North is positive [rad].
    elevation : float or ndarray
        Height above the sea [m].
    sunshine : float or ndarray
        Share of the possible duration, 0 to 1.

    Returns
    -------
    a, b : float or ndarray
        The intercept and the slope [unitless].
    """
    km = elevation / 1000
    a = -0.309 + 0.539 * np.cos(latitude) - 0.0693 * km + 0.290 * sunshine
    b = 1.527 - 1.027 * np.cos(latitude) + 0.0926 * km - 0.359 * sunshine
    return a, b


def sunny_share_of_index(beam_index: Values, by_hour: bool) -> Values:
    """Compute the share of some time in which the sun shines, from its beam's clear-sky index.

    Under broken cloud the beam is either off or nearly full, so the share follows the index [1]_.
    A day has less, since its index is mostly that of the high sun, which cloud hides least.

    Parameters
    ----------
    beam_index : float or ndarray
        The real over the clear sky's beam [unitless].
    by_hour : bool
        Whether the index is that of an hour, rather than of a day.

    Returns
    -------
    float or ndarray
        From 0 to 1.

    References
    ----------
    .. [1] Suehrcke, H. (2000). On the relationship between duration of sunshine and solar
       radiation on the earth's surface: Ångström's equation revisited. Solar Energy 68(5), 417-425.
    """
    index = np.maximum(beam_index, 0)
    return np.minimum(index / _WHILE_SUNNY if by_hour else index**_DAILY_POWER, 1)


def sunny_share(dni: Values, clear_dni: Values, by_hour: bool) -> Values:
    """Compute the share of a time step in which the normal beam is above `SUNSHINE_BEAM`.

    Parameters
    ----------
    dni, clear_dni : float or ndarray
        The normal beam of the real and of the clear sky [W/m²].
    by_hour : bool
        Whether the real sky's cloud is known hour by hour, rather than by day.

    Returns
    -------
    float or ndarray
        From 0 to 1.
    """
    is_strong = np.maximum(dni, clear_dni) > SUNSHINE_BEAM
    return sunny_share_of_index(dni / np.maximum(clear_dni, 1e-9), by_hour) * is_strong
