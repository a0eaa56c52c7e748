"""From monthly means to days, and from a day's total to its hours.

Within a day the sine of the sun's altitude is ``p + q cos w`` at hour angle ``w``, and every
published profile is that sine times ``level + swing cos w``. Written so, the profiles and their
integrals have one closed form that also holds in polar day. Angles are radians.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.position import SOLAR_CONSTANT, cooper_declination, sunset_angle

#: Klein's (1977) day of the year whose extraterrestrial radiation is nearest each month's mean.
AVERAGE_DAYS = np.array([17, 47, 75, 105, 135, 162, 198, 228, 258, 288, 318, 344])
_HOURS_PER_RADIAN = 12 / np.pi


class Profile(NamedTuple):
    """A course through the day: ``sin h * (level + swing * cos w)`` while the sun is up."""

    level: Values
    swing: Values

    def times(self, factor: Values) -> "Profile":
        """The same course, scaled."""
        return Profile(self.level * factor, self.swing * factor)

    def at(self, sun_up: Values, hour_angle: Values) -> Values:
        """Its value, given the sine of the sun's altitude; 0 at night."""
        return np.maximum(sun_up, 0) * (self.level + self.swing * np.cos(hour_angle))


#: The course of the radiation above the atmosphere.
SINE = Profile(1.0, 0.0)


class Day(NamedTuple):
    """The sun's path on days of constant declination: ``sin h = p + q cos w`` until ``sunset``."""

    p: Values
    q: Values
    sunset: Values

    @classmethod
    def at(cls, latitude: Values, declination: Values) -> "Day":
        """The path at a latitude."""
        p = np.sin(latitude) * np.sin(declination)
        q = np.cos(latitude) * np.cos(declination)
        return cls(p, q, sunset_angle(latitude, declination))

    @property
    def length(self) -> Values:
        """Hours from sunrise to sunset."""
        return 2 * self.sunset * _HOURS_PER_RADIAN

    @property
    def noon_altitude(self) -> Values:
        """The sun's altitude at solar noon."""
        return np.arcsin(np.clip(self.p + self.q, -1, 1))

    def since_noon(self, hour_angle: Values, profile: Profile = SINE) -> Values:
        """The integral of a profile over hours, from noon to an hour angle of the same day."""
        w = np.clip(hour_angle, -self.sunset, self.sunset)
        plain = self.p * w + self.q * np.sin(w)
        weighted = self.p * np.sin(w) + self.q * (w / 2 + np.sin(2 * w) / 4)
        return _HOURS_PER_RADIAN * (profile.level * plain + profile.swing * weighted)

    def integral(self, profile: Profile = SINE) -> Values:
        """The integral of a profile over the day's hours.

        That of the default, times the normal irradiance above the atmosphere, is the day's
        extraterrestrial irradiation H0.
        """
        return 2 * self.since_noon(np.pi, profile)

    def normalised(self, profile: Profile) -> Profile:
        """The profile scaled to an integral of 1; 0 in polar night."""
        return profile.times(ratio(1.0, self.integral(profile)))


def ratio(part: Values, whole: Values) -> Array:
    """``part / whole``, and 0 where there is no whole, as in polar night."""
    return np.where(whole > 1e-12, part / np.maximum(whole, 1e-12), 0.0)


def average_days(latitude: Values) -> Day:
    """The sun's path on the twelve `AVERAGE_DAYS`, with Cooper's declination."""
    return Day.at(latitude, cooper_declination(AVERAGE_DAYS))


def average_day_extraterrestrial(latitude: Values) -> Array:
    """H0 [Wh/m²] on those days, with the simple eccentricity that goes with them."""
    dni_extra = SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * AVERAGE_DAYS / 365))
    return dni_extra * average_days(latitude).integral()


def monthly_ghi_extra(lat: Array) -> Array:
    """H0 as a mean over the day [W/m²] at latitudes [deg], as (12, latitudes)."""
    return average_day_extraterrestrial(np.radians(lat)[:, None]).T / 24


def liu_jordan(day: Day, clearness: Values = None) -> Profile:
    """Spread a day's diffuse over its hours.

    Parameters
    ----------
    day : Day
        The sun's path.
    clearness : float or ndarray
        Not used: all profiles take the same arguments.

    Returns
    -------
    Profile
        The share of the day's diffuse per hour [1/h]; 0 in polar night.

    References
    ----------
    .. [1] Liu, B. Y. H. and Jordan, R. C. (1960). The interrelationship and characteristic
       distribution of direct, diffuse and total solar radiation. Solar Energy 4(3), 1-19.
    """
    return day.normalised(SINE)


def cpr(day: Day, clearness: Values = None) -> Profile:
    """Spread a day's global over its hours.

    As published, it integrates to 1 only roughly. In polar day, for which it was not made, it is
    normalised.

    Parameters
    ----------
    day : Day
        The sun's path.
    clearness : float or ndarray
        Not used: all profiles take the same arguments.

    Returns
    -------
    Profile
        The share of the day's global per hour [1/h]; 0 in polar night.

    References
    ----------
    .. [1] Collares-Pereira, M. and Rabl, A. (1979). The average distribution of solar radiation:
       correlations between diffuse and hemispherical and between daily and hourly insolation
       values. Solar Energy 22(2), 155-164. doi:10.1016/0038-092X(79)90100-2
    """
    lag = np.sin(day.sunset - np.pi / 3)
    shape = Profile(0.409 + 0.5016 * lag, 0.6609 - 0.4767 * lag)
    integral = np.where(day.sunset < np.pi, day.integral(), day.integral(shape))
    return shape.times(ratio(1.0, integral))


def cprg(day: Day, clearness: Values = None) -> Profile:
    """`cpr`, corrected to integrate to 1 (Gueymard 1986)."""
    return day.normalised(cpr(day))


def gueymard_coefficients(day: Day, clearness: Values) -> tuple[Values, Values]:
    """``a1`` and ``a2`` of the daily integration model, from the day's clearness index."""
    k = clearness
    mean_sine = ratio(day.integral(), day.length)
    a1 = k * (0.41341 + 0.61197 * k) + day.length * (0.00759 - 0.01886 * k)
    a2 = 0.28116 + k * (2.2475 - 1.7611 * k) - 1.84535 * mean_sine + 1.681 * mean_sine**3
    return a1, np.maximum(a2, 0.054)


def gueymard(day: Day, clearness: Values) -> Profile:
    """Spread a day's global over its hours as ``sin h (a1 + a2 sin h)``.

    Parameters
    ----------
    day : Day
        The sun's path.
    clearness : float or ndarray
        Global over the radiation above the atmosphere [unitless].

    Returns
    -------
    Profile
        The share of the day's global per hour [1/h]; 0 in polar night.

    References
    ----------
    .. [1] Gueymard, C. (2000). Prediction and performance assessment of mean hourly global
       radiation. Solar Energy 68(3), 285-303.
    """
    a1, a2 = gueymard_coefficients(day, clearness)
    return day.normalised(Profile(a1 + a2 * day.p, a2 * day.q))


PROFILES: dict[str, Callable[[Day, Values], Profile]] = {
    "gueymard": gueymard,
    "cprg": cprg,
    "cpr": cpr,
    "liu-jordan": liu_jordan,
}


def beam_profile(day: Day, total: Profile, diffuse: Values, *, keep_sum: bool = True) -> Profile:
    """What a day's ``diffuse`` [Wh/m²], spread after `liu_jordan`, leaves of the global.

    It is negative, and to be cut to 0, where that diffuse exceeds the global: near sunrise on
    dull days. The cut alone would turn diffuse into beam; ``keep_sum`` scales that away.
    """
    beam = Profile(total.level - liu_jordan(day).level * diffuse, total.swing)
    if not keep_sum:
        return beam
    ends = np.arccos(np.clip(ratio(-beam.level, beam.swing), -1, 1))
    uncut = 2 * day.since_noon(np.where(beam.swing > 1e-12, ends, np.pi), beam)
    return beam.times(np.clip(ratio(day.integral(beam), uncut), 0, 1))


def months_to_days(totals: Array, reference: Array, lengths: Array, most: float) -> Array:
    """Share the totals of consecutive months among their days.

    The ratio of total to reference (a clearness index, or a diffuse fraction) is interpolated
    linearly between the months' centres and multiplied by each day's reference. Each month is
    then rescaled to its total. Months with no reference, as in polar night, get nothing.

    Parameters
    ----------
    totals, lengths : (months,), each month's sum and its number of days.
    reference : (days,), in the unit of ``totals``.
    most : the largest ratio that may bear on the neighbouring months.
    """
    starts = np.cumsum(lengths) - lengths
    whole = np.add.reduceat(reference, starts)
    known = whole > 0
    if not known.any():
        return np.zeros_like(reference)
    ratios = np.clip(ratio(totals, whole), 1e-6, most)
    centres = starts + (lengths - 1) / 2
    days = reference * np.interp(np.arange(len(reference)), centres[known], ratios[known])
    return days * np.repeat(ratio(totals, np.add.reduceat(days, starts)), lengths)
