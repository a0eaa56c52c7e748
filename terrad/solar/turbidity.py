"""Linke turbidity from measured beam, and its monthly statistics (after Eftimie).

Turbidity is in ESRA's convention throughout. Eftimie's own is `AIR_MASS_2` times it.

References
----------
.. [1] Eftimie, E. Computer program for the solar radiation evaluation.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.clearsky import AIR_MASS_2, ClearSkyModel, diffuse_horizontal

#: Below this altitude [rad] instruments and air mass are too uncertain.
LOWEST_SUN = np.radians(5)
#: The turbidity of a cloudless sky lies between these.
CLEAR_RANGE = (1.0, 10.0)
#: The beam [W/m²] below which the WMO counts no sunshine.
_SUNSHINE = 120.0
#: A record is compared with the next one, and with those this many hours away.
_LAGS = np.array([0, 2, 5, 10, 15]) / 60


class MonthlyTurbidity(NamedTuple):
    """Twelve values of each, NaN for a month without clear records.

    Attributes
    ----------
    mean : of all clear records.
    minimum : the mean of the month's lowest value in each hour of the day. Hours count by
        their records, so that a lone hazy one at dusk does not lift it above the mean.
    a, b : the least-squares fit of ``a ln(t) + b`` against solar time ``t`` [h].
    """

    mean: Array
    minimum: Array
    a: Array
    b: Array


def linke_from_beam(
    model: ClearSkyModel, beam: Array, solar_elevation: Array, elevation: Values, dni_extra: Array
) -> Array:
    """The turbidity with which ``model`` gives each measured beam.

    Parameters
    ----------
    beam : (records,) mean irradiance [W/m²] on some plane.
    altitude : (records, moments) of the sun [rad], through each record's interval.
    extra : (records, moments) irradiance [W/m²] on the same plane above the atmosphere.

    Returns
    -------
    Infinity where there is no beam; NaN for a gap, or if the sun gets lower than `LOWEST_SUN`.
    """
    usable = (solar_elevation.min(axis=1) >= LOWEST_SUN) & ~np.isnan(beam)
    lit = usable & (beam > 1e-3)
    depth = AIR_MASS_2 * model.depth(solar_elevation[lit], elevation)
    # Newton's method on the logarithm. For a single moment its first step is exact.
    found = np.zeros(len(depth))
    for _ in range(1 if solar_elevation.shape[1] == 1 else 4):
        modelled = dni_extra[lit] * np.exp(-found[:, None] * depth)
        slope = (modelled * depth).sum(axis=1) / modelled.sum(axis=1)
        found += np.log(modelled.mean(axis=1) / beam[lit]) / slope
    linke = np.where(usable, np.inf, np.nan)
    linke[lit] = found
    return linke


def pick_clear(
    hours: Array, linke: Array, dni: Array, dhi: Array, solar_elevation: Array, dni_extra: Array
) -> Array:
    """Which records are cloudless: the sun shines, steadily, out of a sky that is not bright.

    All are (records,) in order of time: the time [h] from any origin, the retrieved turbidity,
    measured beam and diffuse [W/m²] (diffuse may be NaN), the sun's altitude [rad] and the
    normal irradiance above the atmosphere.
    """
    clear = (linke >= CLEAR_RANGE[0]) & (linke <= CLEAR_RANGE[1]) & (dni >= _SUNSHINE)
    expected = diffuse_horizontal(solar_elevation, np.clip(linke, *CLEAR_RANGE), dni_extra)
    clear &= ~(dhi > 1.3 * expected + 20)
    known = ~np.isnan(linke)
    clear[known] &= _steady(hours[known], np.minimum(linke[known], 1e3))
    return clear


def _steady(hours: Array, linke: Array) -> Array:
    """Whether each record has a neighbour, and its turbidity changes little towards any."""
    compared, changed = np.zeros((2, len(hours)), bool)
    for lag in _LAGS:
        later = np.searchsorted(hours, hours + lag + 1e-6)
        earlier = np.searchsorted(hours, hours - lag - 1e-6) - 1
        for other in np.clip([earlier, later], 0, max(len(hours) - 1, 0)):
            apart = abs(hours[other] - hours)
            near = (apart > 0) & (apart < 1.01)
            compared |= near
            changed |= near & (abs(linke[other] - linke) > 0.2 + 0.5 * apart)
    return compared & ~changed


def monthly_turbidity(month: Array, solar_time: Array, linke: Array) -> MonthlyTurbidity:
    """Statistics of clear records, given each one's month (from 0) and solar time [h].

    A month gets a level fit (``a`` = 0) unless it has records both before 11 h and after 13 h,
    since the curve is used all day.
    """
    table = MonthlyTurbidity(*np.full((4, 12), np.nan))
    for i in np.unique(month):
        time, values = solar_time[month == i], linke[month == i]
        hour = time.astype(int)
        lowest = np.full(25, np.inf)
        np.minimum.at(lowest, hour, values)
        table.mean[i] = values.mean()
        table.minimum[i] = lowest[hour].mean()
        table.a[i], table.b[i] = 0, table.mean[i]
        if time.min() < 11 and time.max() > 13:
            # In polar day the sun is up at 0 h, where the logarithm is not bounded.
            table.a[i], table.b[i] = np.polyfit(np.log(np.maximum(time, 1)), values, 1)
    return table
