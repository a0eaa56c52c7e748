"""Cloudless skies from the Linke turbidity, and that turbidity from measured beam."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values

# Cloudless skies from the Linke turbidity.
#
# Every model takes the solar elevation [rad], the height [m], the turbidity and the normal
# irradiance above the atmosphere [W/m²]. All broadcast, and everything is 0 at night.

#: Kasten-Young turbidity over the ESRA turbidity (at air mass 2) that gives the same beam.
AIR_MASS_2 = 0.8662
_DEGREES = 180 / np.pi


def pressure_ratio(elevation: Values) -> Values:
    """Air pressure over that at sea level."""
    return np.exp(-elevation / 8434.5)


def relative_air_mass(solar_elevation: Values) -> Values:
    """Compute the relative optical air mass at sea level.

    Parameters
    ----------
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad]. It must not be negative.

    Returns
    -------
    float or ndarray
        Air mass [unitless]: 1 at the zenith, and about 38 at the horizon.

    References
    ----------
    .. [1] Kasten, F. and Young, A. T. (1989). Revised optical air mass tables and approximation
       formula. Applied Optics 28, 4735-4738. doi:10.1364/AO.28.004735
    """
    return 1 / (
        np.sin(solar_elevation) + 0.50572 * (solar_elevation * _DEGREES + 6.07995) ** -1.6364
    )


def kasten_depth(solar_elevation: Values, elevation: Values) -> Values:
    """Compute the optical depth of a clean, dry atmosphere along the refracted ray.

    Parameters
    ----------
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad].
    elevation : float or ndarray
        Height above the sea [m].

    Returns
    -------
    float or ndarray
        Air mass times Rayleigh's optical thickness [unitless]. At night, that of the horizon.

    References
    ----------
    .. [1] Kasten, F. (1996). The Linke turbidity factor based on improved values of the integral
       Rayleigh optical thickness. Solar Energy 56(3), 239-244.
    """
    h = np.maximum(solar_elevation, 0)
    refraction = 0.061359 * (0.1594 + h * (1.123 + 0.065656 * h))
    refraction /= 1 + h * (28.9344 + 277.3971 * h)
    m = pressure_ratio(elevation) * relative_air_mass(h + refraction)
    quartic = 6.6296 + m * (1.7513 + m * (-0.1202 + m * (0.0065 - 0.00013 * m)))
    return m / np.where(m <= 20, quartic, _low_sun(m))


def remund_depth(solar_elevation: Values, elevation: Values) -> Values:
    """Compute the same depth with a correction for pressure, and without refraction.

    Parameters
    ----------
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad].
    elevation : float or ndarray
        Height above the sea [m].

    Returns
    -------
    float or ndarray
        Air mass times Rayleigh's optical thickness [unitless]. At night, that of the horizon.

    References
    ----------
    .. [1] Remund, J. et al. (2003). Worldwide Linke turbidity information. Proceedings of the ISES
       Solar World Congress, Göteborg.
    """
    m0 = relative_air_mass(np.maximum(solar_elevation, 0))
    pressure = pressure_ratio(elevation)
    at_three_quarters = 1.248174 + m0 * (-0.011997 + 0.000370 * m0)
    at_half = 1.68219 + m0 * (-0.03059 + 0.000890 * m0)
    correction = (
        1
        + (at_three_quarters - 1) * np.clip(4 * (1 - pressure), 0, 1)
        + (at_half - at_three_quarters) * np.clip(4 * (0.75 - pressure), 0, 1)
    )
    quartic = 6.625928 + m0 * (1.92969 + m0 * (-0.170073 + m0 * (0.011517 - 0.000285 * m0)))
    m = pressure * m0
    return m / np.where(m0 <= 20, correction * quartic, _low_sun(m))


def _low_sun(air_mass: Values) -> Values:
    return 10.4 + 0.718 * air_mass


def diffuse_horizontal(solar_elevation: Values, turbidity: Values, dni_extra: Values) -> Values:
    """Compute the clear-sky diffuse of the European Solar Radiation Atlas.

    Parameters
    ----------
    solar_elevation : float or ndarray
        Angle of the sun above the horizontal [rad].
    turbidity : float or ndarray
        Linke turbidity [unitless].
    dni_extra : float or ndarray
        Normal irradiance above the atmosphere [W/m²].

    Returns
    -------
    float or ndarray
        Irradiance on the horizontal [W/m²]; 0 at night.

    References
    ----------
    .. [1] Šúri, M. and Hofierka, J. (2004). A new GIS-based solar radiation model and its
       application to photovoltaic assessments. Transactions in GIS 8(2), 175-190.
    """
    t = turbidity
    zenith_transmission = np.maximum(-0.015843 + t * (0.030543 + 0.0003797 * t), 1e-6)
    a0 = np.maximum(0.26463 + t * (-0.061581 + 0.0031408 * t), 0.0022 / zenith_transmission)
    a1 = 2.04020 + t * (0.018945 - 0.011161 * t)
    a2 = -1.3025 + t * (0.039231 + 0.0085079 * t)
    s = np.sin(solar_elevation)
    return dni_extra * zenith_transmission * (a0 + s * (a1 + s * a2)) * (solar_elevation > 0)


class ClearSkyModel(NamedTuple):
    """A clear sky. Its methods all take the ESRA turbidity, whatever the model's own convention.

    Attributes
    ----------
    depth : the clean atmosphere's optical depth, from altitude and elevation.
    diffuse_turbidity : what enters the diffuse formula, from ESRA turbidity and elevation.

    References
    ----------
    .. [1] Šúri, M. and Hofierka, J. (2004). A new GIS-based solar radiation model and its
       application to photovoltaic assessments. Transactions in GIS 8(2), 175-190.
    .. [2] Eftimie, E. Computer program for the solar radiation evaluation.
    """

    depth: Callable[[Values, Values], Values]
    diffuse_turbidity: Callable[[Values, Values], Values]

    def dni(
        self, solar_elevation: Values, elevation: Values, linke: Values, dni_extra: Values
    ) -> Values:
        """Beam on a plane facing the sun [W/m²]."""
        depth = self.depth(solar_elevation, elevation)
        return dni_extra * (solar_elevation > 0) * np.exp(-AIR_MASS_2 * linke * depth)

    def dhi(
        self, solar_elevation: Values, elevation: Values, linke: Values, dni_extra: Values
    ) -> Values:
        """Diffuse on the horizontal [W/m²]."""
        return diffuse_horizontal(
            solar_elevation, self.diffuse_turbidity(linke, elevation), dni_extra
        )


MODELS = {
    # Šúri and Hofierka (2004), as in GRASS r.sun.
    "esra": ClearSkyModel(kasten_depth, lambda linke, z: linke),
    # The two variants of Eftimie, whose own turbidity is AIR_MASS_2 times ESRA's.
    "kasten-young": ClearSkyModel(kasten_depth, lambda linke, z: AIR_MASS_2 * linke),
    "remund-page": ClearSkyModel(
        remund_depth, lambda linke, z: AIR_MASS_2 * linke * pressure_ratio(z)
    ),
}


# Linke turbidity from measured beam, and its monthly statistics (after Eftimie).
#
# Turbidity is in ESRA's convention throughout. Eftimie's own is `AIR_MASS_2` times it.
#
# References
# ----------
# .. [1] Eftimie, E. Computer program for the solar radiation evaluation.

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
