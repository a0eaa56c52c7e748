"""Dividing a cloudy sky's global radiation into beam and diffuse."""

import warnings
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.solar.clearsky import MODELS, pressure_ratio
from terrad.solar.diffuse_fraction import HOURLY, brl_hourly, erbs_hourly
from terrad.solar.periods import Steps, solar_days
from terrad.solar.position import day_of_year, extraterrestrial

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
    series, zenith = pd.Series(given[0], index), pd.Series(given[1], index)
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
