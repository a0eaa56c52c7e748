"""The diffuse share of global radiation on the horizontal, from the clearness index.

Each correlation belongs to one time scale. Results lie in 0 to 1; angles are radians.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from terrad.core.arrays import Values

#: The sunset hour angle that parts Erbs' winter from the other seasons.
_SHORT_DAY = np.radians(81.4)
# Rows of 1, KT, KT², KT³, sunset angle [deg] and noon altitude [deg]: first for latitudes within
# 45 degrees, then for the higher ones by sunset angle.
_NASA = np.array(
    [
        [0.96268, -1.45200, 0.27365, 0.04279, 0.000246, 0.001189],
        [1.441, -3.6839, 6.4927, -4.147, 0.0008, -0.008175],
        [1.6821, -2.5866, 2.373, -0.5294, -0.00277, -0.004233],
        [0.3498, 3.8035, -11.765, 9.1748, 0.001575, -0.002837],
        [1.6586, -4.412, 5.8, -3.1223, 0.000144, -0.000829],
        [0.6563, -2.893, 4.594, -3.23, 0.004, -0.0023],
    ]
)
_NASA_SUNSETS = (81.4, 100, 125, 150)


def erbs_monthly(clearness: Values, sunset: Values) -> Values:
    """Compute the diffuse fraction of a month. The fit is for a clearness of 0.3 to 0.8.

    Parameters
    ----------
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].
    sunset : float or ndarray
        Hour angle of sunset [rad].

    Returns
    -------
    float or ndarray
        Diffuse over global, 0 to 1.

    References
    ----------
    .. [1] Erbs, D. G., Klein, S. A. and Duffie, J. A. (1982). Estimation of the diffuse radiation
       fraction for hourly, daily and monthly-average global radiation. Solar Energy 28(4), 293-302.
    """
    k = np.minimum(clearness, 0.8)
    winter = polyval(k, (1.391, -3.560, 4.189, -2.137))
    summer = polyval(k, (1.311, -3.022, 3.427, -1.821))
    return np.clip(np.where(sunset <= _SHORT_DAY, winter, summer), 0, 1)


def erbs_daily(clearness: Values, sunset: Values) -> Values:
    """Compute the diffuse fraction of a single day.

    Parameters
    ----------
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].
    sunset : float or ndarray
        Hour angle of sunset [rad].

    Returns
    -------
    float or ndarray
        Diffuse over global, 0 to 1.

    References
    ----------
    .. [1] Erbs, D. G., Klein, S. A. and Duffie, J. A. (1982). Estimation of the diffuse radiation
       fraction for hourly, daily and monthly-average global radiation. Solar Energy 28(4), 293-302.
    """
    k = clearness
    winter = np.where(k < 0.715, polyval(k, (1, -0.2727, 2.4495, -11.9514, 9.3879)), 0.143)
    summer = np.where(k < 0.722, polyval(k, (1, 0.2832, -2.5557, 0.8448)), 0.175)
    return np.clip(np.where(sunset <= _SHORT_DAY, winter, summer), 0, 1)


def erbs_hourly(clearness: Values) -> Values:
    """Compute the diffuse fraction of a single hour.

    Parameters
    ----------
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].

    Returns
    -------
    float or ndarray
        Diffuse over global, 0 to 1.

    References
    ----------
    .. [1] Erbs, D. G., Klein, S. A. and Duffie, J. A. (1982). Estimation of the diffuse radiation
       fraction for hourly, daily and monthly-average global radiation. Solar Energy 28(4), 293-302.
    """
    k = clearness
    between = polyval(k, (0.9511, -0.1604, 4.388, -16.638, 12.336))
    return np.where(k <= 0.22, 1 - 0.09 * k, np.where(k <= 0.8, between, 0.165))


def orgill_hollands(clearness: Values) -> Values:
    """Compute the diffuse fraction of a single hour.

    Parameters
    ----------
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].

    Returns
    -------
    float or ndarray
        Diffuse over global, 0 to 1.

    References
    ----------
    .. [1] Orgill, J. F. and Hollands, K. G. T. (1977). Correlation equation for hourly diffuse
       radiation on a horizontal surface. Solar Energy 19(4), 357-359.
       doi:10.1016/0038-092X(77)90006-8
    """
    k = clearness
    return np.where(k < 0.35, 1 - 0.249 * k, np.where(k <= 0.75, 1.557 - 1.84 * k, 0.177))


def brl_hourly(
    clearness: Values,
    solar_time: Values,
    solar_elevation: Values,
    daily_clearness: Values,
    persistence: Values,
) -> Values:
    """Compute the diffuse fraction of a single hour with the BRL model.

    Parameters
    ----------
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].
    solar_time : float or ndarray
        True solar time [h].
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad].
    daily_clearness : float or ndarray
        The clearness index of the whole day.
    persistence : float or ndarray
        The mean clearness index of the hours before and after.

    Returns
    -------
    float or ndarray
        Diffuse over global, 0 to 1.

    References
    ----------
    .. [1] Ridley, B., Boland, J. and Lauret, P. (2010). Modelling of diffuse solar fraction with
       multiple predictors. Renewable Energy 35(2), 478-483. doi:10.1016/j.renene.2009.07.018
    """
    exponent = -5.38 + 6.63 * clearness + 0.006 * solar_time - 0.007 * np.degrees(solar_elevation)
    return 1 / (1 + np.exp(exponent + 1.75 * daily_clearness + 1.31 * persistence))


def nasa_monthly(
    clearness: Values, sunset: Values, noon_altitude: Values, latitude: Values
) -> Values:
    """Compute the diffuse fraction of a month as release 6 of NASA's SSE does.

    The coefficients are unconfirmed: they have not been checked against NASA's own text.

    Parameters
    ----------
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].
    sunset : float or ndarray
        Hour angle of sunset [rad].
    noon_altitude : float or ndarray
        Angle of the sun above the horizontal at noon [rad].
    latitude : float or ndarray
        North is positive [rad].

    Returns
    -------
    float or ndarray
        Diffuse over global, 0 to 1.

    References
    ----------
    .. [1] Obukhov, S. G., Plotnikov, I. A. and Masolov, V. G. Mathematical model of solar radiation
       based on climatological data from NASA SSE.
    """
    k, sunset, noon = np.minimum(clearness, 0.8), np.degrees(sunset), np.degrees(noon_altitude)
    row = np.where(np.abs(latitude) <= np.pi / 4, 0, 1 + np.searchsorted(_NASA_SUNSETS, sunset))
    c = np.moveaxis(_NASA[row], -1, 0)
    return np.clip(c[0] + k * (c[1] + k * (c[2] + k * c[3])) + c[4] * sunset + c[5] * noon, 0, 1)


HOURLY = {"erbs-hourly": erbs_hourly, "orgill-hollands": orgill_hollands}
