"""Synthetic weather: the dull and the clear days that a month's means stand for."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.solar.clearsky import MODELS
from terrad.solar.daily import Day, ratio
from terrad.solar.split import erbs_daily

#: The clearness index of the dullest day.
_DULLEST = 0.05
#: Exponents of the distribution, and the mean that each gives on a scale from 0 to 1.
_EXPONENTS = np.linspace(-40, 40, 400)
_MEANS = 1 / -np.expm1(-_EXPONENTS) - 1 / _EXPONENTS
#: Its multiples fill the way from 0 to 1 more evenly than any other number's.
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2
_BISECTIONS = 20
#: The turbidity that gives the beam its course through a day, and the moments that sum half of one.
_LINKE = 3.0
_MOMENTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
#: No beam is stronger than that of this Linke turbidity; what is over counts as diffuse.
CLEANEST_AIR = 1.5
#: Sunny spells in 24 hours.
_SPELLS = 8


def clearness_quantile(mean: Values, probability: Values) -> Values:
    """Compute the clearness index that a share of a month's days fall short of.

    The distribution is the exponential one of [1]_, up to the clearest day of [2]_.

    Parameters
    ----------
    mean : float or ndarray
        The month's global over the radiation above the atmosphere [unitless].
    probability : float or ndarray
        The share of days, 0 to 1.

    Returns
    -------
    float or ndarray
        A day's clearness index [unitless].

    References
    ----------
    .. [1] Bendt, P., Collares-Pereira, M. and Rabl, A. (1981). The frequency distribution of daily
       insolation values. Solar Energy 27(1), 1-5.
    .. [2] Hollands, K. G. T. and Huget, R. G. (1983). A probability density function for the
       clearness index, with applications. Solar Energy 30(3), 195-209.
    """
    lowest = np.minimum(_DULLEST, mean / 2)
    highest = np.maximum(0.6313 + 0.267 * mean - 11.9 * (mean - 0.75) ** 8, 1.03 * mean)
    exponent = np.interp((mean - lowest) / (highest - lowest), _MEANS, _EXPONENTS) + 1e-9
    return lowest + (highest - lowest) * np.log1p(probability * np.expm1(exponent)) / exponent


class SyntheticDays(NamedTuple):
    """Days with made-up weather, each as one value of these arrays.

    Attributes
    ----------
    beam : a factor on `beam_course`.
    spells : how far the beam swings about that through the day, as a signed share of it.
    diffuse : a factor on the sine of the sun's altitude [W/m²].
    """

    beam: Array
    spells: Array
    diffuse: Array

    @classmethod
    def of(
        cls, dates: Times, path: Day, above: Array, total: Array, diffuse: Array
    ) -> "SyntheticDays":
        """Turn mean days, whose sun takes a ``path``, into synthetic ones.

        ``above``, ``total`` and ``diffuse`` are each day's light above the atmosphere, its global
        and its diffuse [Wh/m²]. Every month keeps its sums of the last two.
        """
        hour_angles = np.outer((_MOMENTS + 1) / 2, path.sunset)
        cloudless = _WEIGHTS @ beam_course(path.p + path.q * np.cos(hour_angles)) * path.length / 2
        noon = np.maximum(path.p + path.q, 1e-3)
        strongest = (
            ratio(above, path.integral()) * beam_course(noon, CLEANEST_AIR) / beam_course(noon)
        )
        most_beam = strongest * cloudless
        total, diffuse = dull_and_clear_days(dates, total, diffuse, above, path.sunset, most_beam)
        beam = ratio(total - diffuse, cloudless)
        # Between clouds, the sun is as strong as on the month's clearest day.
        _, firsts, month = np.unique(dates.astype("M8[M]"), return_index=True, return_inverse=True)
        sunniest = np.minimum(np.maximum.reduceat(beam, firsts)[month], strongest)
        spells = np.clip(ratio(sunniest, beam) - 1, 0, 1)
        spells[(dates - dates.astype("M8[M]")).astype(int) % 2 == 1] *= -1
        return cls(beam, spells, ratio(diffuse, path.integral()))

    def at(self, day: Array, sun_up: Array, hour_angle: Array) -> tuple[Array, Array]:
        """Return beam and diffuse [W/m²] at some moments, each in one of the days."""
        # A sine takes from the afternoon what it gives to the morning, so the day keeps its sum.
        cloud = 1 + self.spells[day] * np.sin(_SPELLS * hour_angle)
        return self.beam[day] * cloud * beam_course(sun_up), self.diffuse[day] * sun_up


def beam_course(sun_up: Array, linke: float = _LINKE) -> Array:
    """The clear sky's beam on the horizontal, as a share of the normal light above the air."""
    return sun_up * MODELS["esra"].dni(np.arcsin(np.clip(sun_up, 0, 1)), 0.0, linke, 1.0)


def dull_and_clear_days(
    dates: Times, total: Array, diffuse: Array, above: Array, sunset: Array, most_beam: Array
) -> tuple[Array, Array]:
    """Return the global and the diffuse of days that differ, from those of mean days.

    A month's ``dates`` take evenly spaced quantiles, in an order that mixes dull and clear ones in
    every week. Nothing is random. Each has at most its ``most_beam``.
    """
    months = dates.astype("M8[M]")
    _, firsts, month = np.unique(months, return_index=True, return_inverse=True)

    def month_sum(values: Array) -> Array:
        return np.bincount(month, values)[month]

    day = (dates - months).astype(int)
    order = np.lexsort([(day + 0.5) * _GOLDEN_RATIO % 1, month])
    rank = np.argsort(order) - firsts[month]
    clearness = month_sum(total) / month_sum(above)
    varied = total * clearness_quantile(clearness, (rank + 0.5) / np.bincount(month)[month])
    varied *= month_sum(total) / month_sum(varied)

    # One power of Erbs' daily fractions keeps the month's diffuse, and leaves dull days dull.
    fraction = np.minimum(erbs_daily(varied / above, sunset), 0.99)

    def diffuse_at(log_power: Array) -> Array:
        return np.maximum(varied * fraction ** np.exp(log_power), varied - most_beam)

    wanted = month_sum(diffuse)
    log_power = np.zeros(len(dates))
    for halving in range(_BISECTIONS):
        excess = month_sum(diffuse_at(log_power)) - wanted
        log_power += np.sign(excess) * 4 / 2**halving
    return varied, diffuse_at(log_power)
