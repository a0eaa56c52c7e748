"""Dividing a cloudy sky's global radiation into beam and diffuse."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from terrad.core.arrays import Array, Times, Values
from terrad.solar.clearsky import MODELS, pressure_ratio
from terrad.solar.periods import Steps, solar_days
from terrad.solar.position import day_of_year, extraterrestrial

# The diffuse share of global radiation on the horizontal, from the clearness index.
#
# Each correlation belongs to one time scale. Results lie in 0 to 1; angles are radians.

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
    k = np.minimum(clearness, 0.8)
    sunset = np.degrees(sunset)
    noon = np.degrees(noon_altitude)
    row = np.where(np.abs(latitude) <= np.pi / 4, 0, 1 + np.searchsorted(_NASA_SUNSETS, sunset))
    c = np.moveaxis(_NASA[row], -1, 0)
    return np.clip(c[0] + k * (c[1] + k * (c[2] + k * c[3])) + c[4] * sunset + c[5] * noon, 0, 1)


HOURLY = {"erbs-hourly": erbs_hourly, "orgill-hollands": orgill_hollands}


# Dividing a cloudy sky's global radiation into beam and diffuse.

#: Exponents of `beam_index` for indices that are means over a day, and over less.
DAILY_EXPONENT = 1.25
HOURLY_EXPONENT = 2.5
#: The longest interval [h] that the hourly models are used on.
MAX_SPLIT_HOURS = 1.5
#: Under less than this above the atmosphere [W/m²], a clearness index means nothing.
_TWILIGHT = 5.0
#: The Linke turbidity of very clean, cold air.
_CLEAN_LINKE = 2.0


class ClearHours(NamedTuple):
    """The cloudless sky over consecutive intervals of about an hour or less, at some places.

    Attributes
    ----------
    times : (intervals,), the middle of each.
    lon, elevation : (places,), in degrees and metres.
    ghi, beam, ghi_extra : (places, intervals), means on the horizontal [W/m²]: the clear sky's
        global and beam, and the irradiance above the atmosphere.
    """

    times: Times
    lon: Array
    elevation: Array
    ghi: Array
    beam: Array
    ghi_extra: Array


def beam_index(kc: Values, exponent: float = DAILY_EXPONENT) -> Values:
    """Real over clear-sky beam, from the clear-sky index of the global. NaN passes through.

    Clouds take the beam first: it is gone at ``kc`` = 0.275. From ``kc`` = 1 up, beam and
    diffuse keep the proportions of the clear sky.
    """
    return np.where(kc < 1, np.maximum(kc - 0.38 * (1 - kc), 0) ** exponent, kc)


def hourly_beam(model: str, ghi: Array, clear: ClearHours) -> Array:
    """Estimate the beam in a series of hourly or finer global.

    Parameters
    ----------
    model : {"ensemble", "dirint", "erbs", "orgill-hollands", "clear-sky-index"}
        DIRINT [1]_, Erbs [2]_, `orgill_hollands` or `beam_index`. The ensemble is the mean of
        DIRINT, DIRINDEX [3]_ and BRL [4]_, whose errors partly cancel; each is held below the beam
        of very clean air.
    ghi : ndarray of shape (places, intervals)
        Global on the horizontal [W/m²]; NaN in gaps.
    clear : ClearHours
        The cloudless sky at the same places and times.

    Returns
    -------
    ndarray of shape (places, intervals)
        Beam on the horizontal [W/m²], at most the global. NaN passes through.

    References
    ----------
    .. [1] Perez, R., Ineichen, P., Maxwell, E., Seals, R. and Zelenka, A. (1992). Dynamic
       global-to-direct irradiance conversion models. ASHRAE Transactions, Research Series, 354-369.
    .. [2] Erbs, D. G., Klein, S. A. and Duffie, J. A. (1982). Estimation of the diffuse radiation
       fraction for hourly, daily and monthly-average global radiation. Solar Energy 28(4), 293-302.
    .. [3] Perez, R. et al. (2002). A new operational model for satellite-derived irradiances:
       description and validation. Solar Energy 73(5), 307-317.
    .. [4] Ridley, B., Boland, J. and Lauret, P. (2010). Modelling of diffuse solar fraction with
       multiple predictors. Renewable Energy 35(2), 478-483. doi:10.1016/j.renene.2009.07.018
    """
    ghi = np.maximum(ghi, 0)
    clearness = ghi / np.where(clear.ghi_extra > _TWILIGHT, clear.ghi_extra, np.nan)
    if model == "clear-sky-index":
        estimates = [clear.beam * beam_index(ghi / np.maximum(clear.ghi, 1e-9), HOURLY_EXPONENT)]
    elif model in ("erbs", *HOURLY):
        fraction = HOURLY.get(model, erbs_hourly)
        estimates = [ghi * (1 - fraction(np.nan_to_num(clearness, nan=0)))]
    elif model == "dirint":
        estimates = [_dirint(ghi, clear)]
    else:
        dirint, cloudless = _dirint(np.array([ghi, clear.ghi]), clear)
        dirindex = dirint * clear.beam / np.where(cloudless > 0, cloudless, np.inf)
        estimates = [dirint, dirindex, ghi * (1 - _brl(clearness, clear))]
        estimates = [np.minimum(beam, _cleanest_beam(clear)) for beam in estimates]
    return np.mean([np.minimum(np.nan_to_num(beam), ghi) for beam in estimates], axis=0)


def _cleanest_beam(clear: ClearHours) -> Array:
    """The beam on the horizontal through very clean air. Light beyond it comes off clouds."""
    height = _solar_elevation(clear)
    share = MODELS["esra"].dni(height, clear.elevation[:, None], _CLEAN_LINKE, 1.0)
    return np.maximum(share * clear.ghi_extra, clear.beam)


def _solar_elevation(clear: ClearHours) -> Array:
    """The height [rad] of a sun that would give each interval's mean above the atmosphere."""
    return np.arcsin(np.clip(clear.ghi_extra / extraterrestrial(day_of_year(clear.times)), 0, 1))


def _dirint(ghi: Array, clear: ClearHours) -> Array:
    """pvlib's DIRINT for all the series in ``ghi`` (..., places, intervals), in one call."""
    import pandas as pd
    from pvlib.irradiance import dirint

    def end_to_end(values: Values) -> Array:
        return np.broadcast_to(values, ghi.shape)[day]

    solar_elevation = _solar_elevation(clear)
    day = np.broadcast_to(solar_elevation > 0, ghi.shape)
    # A gap before each stretch of daylight keeps it from being compared with the one before.
    dawn = end_to_end(np.diff(solar_elevation > 0, prepend=False, axis=-1))
    position = np.arange(len(dawn)) + np.cumsum(dawn)
    given = np.full((3, len(dawn) + dawn.sum()), np.nan)
    given[0, position] = end_to_end(ghi)
    given[1, position] = end_to_end(90 - np.degrees(solar_elevation))
    given[2, position] = end_to_end(101_325 * pressure_ratio(clear.elevation)[:, None])
    times = np.zeros(given.shape[1], "datetime64[s]")
    times[position] = end_to_end(clear.times)
    index = pd.DatetimeIndex(times)
    series = pd.Series(given[0], index)
    zenith = pd.Series(given[1], index)
    dni = np.zeros(ghi.shape)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Of pvlib's own.
        dni[day] = dirint(series, zenith, index, given[2]).to_numpy()[position]
    return dni * np.sin(solar_elevation)


def _brl(clearness: Array, clear: ClearHours) -> Array:
    """The diffuse fraction by `brl_hourly`, with its predictors taken from the series."""
    known = np.isfinite(clearness)
    clearness = np.where(known, np.minimum(clearness, 1), 0)
    solar_time = Steps.moments(clear.times).solar_time(clear.lon[:, None])
    dates = solar_days(clear.times, clear.lon[:, None]).astype(np.int64)
    day = np.cumsum(np.diff(dates, prepend=np.inf, axis=-1) != 0) - 1
    weights = (known * clear.ghi_extra).ravel()
    daily = np.bincount(day, weights * clearness.ravel()) / (np.bincount(day, weights) + 1e-9)
    values, counts = (np.pad(part, [(0, 0), (1, 1)]) for part in (clearness, 1 * known))
    neighbours = counts[:, :-2] + counts[:, 2:]
    around = (values[:, :-2] + values[:, 2:]) / np.maximum(neighbours, 1)
    persistence = np.where(neighbours > 0, around, clearness)
    return brl_hourly(
        clearness, solar_time, _solar_elevation(clear), daily[day].reshape(known.shape), persistence
    )


def split_global(ghi: Values, beam: Values, most: Values = np.inf) -> tuple[Values, Values]:
    """Horizontal beam and diffuse that add up to ``ghi``, in its unit, with neither negative.

    ``beam`` is a first estimate, which is held below the global and below ``most``, such as the
    radiation above the atmosphere. The diffuse makes up the rest.
    """
    ghi = np.maximum(ghi, 0)
    beam = np.maximum(np.minimum(np.minimum(beam, most), ghi), 0)
    return beam, ghi - beam
