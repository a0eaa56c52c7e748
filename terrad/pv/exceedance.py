"""P50 to P99: the energy that a plant exceeds with some probability, from a budget of errors."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from terrad.core.arrays import Array

PROBABILITIES = (50, 75, 90, 99)
#: Standard errors [%], after Thevenard and Pelland (2013): 3 for the light on the plane with 3 for
#: the modules' rating, and the spread of single years where the sky source cannot show its own.
YIELD_MODEL_ERROR = 4.2
USUAL_SPREAD = 3.9
#: The one term of a budget that differs from year to year, and so averages out.
YEARS = "years"


def total_error(budget: Mapping[str, Array], years: int = 1) -> Array:
    """Add up independent standard errors [%], for the mean of so many years."""
    return np.sqrt(
        sum(error**2 / (years if name == YEARS else 1) for name, error in budget.items())
    )


def exceeded(mean: Array, error: Array, probability: float) -> Array:
    """What a normal quantity with a standard ``error`` [%] exceeds with a ``probability`` [%]."""
    return mean * np.maximum(1 - NormalDist().inv_cdf(probability / 100) * error / 100, 0)


def exceedance(
    energy: Array, budget: Mapping[str, Array], lifetime: int, degradation: float
) -> dict[str, Array]:
    """Compute what plants exceed with each of the `PROBABILITIES`, if their errors are normal.

    Parameters
    ----------
    energy : ndarray
        Each plant's, when it is new and the year is a mean one [kWh].
    budget : dict of ndarray
        Each plant's standard errors [%], by their names.
    lifetime : int
        [years].
    degradation : float
        The share of the yield that each further year of age takes [%].

    Returns
    -------
    dict of ndarray
        The columns of ``exceedance.csv``, with the rows of one plant after those of another.

    References
    ----------
    .. [1] Thevenard, D. and Pelland, S. (2013). Estimating the uncertainty in long-term
       photovoltaic yield predictions. Solar Energy 91, 432-445. doi:10.1016/j.solener.2011.05.006
    """
    aged_years = ((1 - degradation / 100) ** np.arange(lifetime)).sum()
    energies, errors = {}, {}
    for prefix, mean, years in (("", energy, 1), ("lifetime_", energy * aged_years, lifetime)):
        error = total_error(budget, years)
        levels = [exceeded(mean, error, probability) for probability in PROBABILITIES]
        energies[f"{prefix}energy_kwh"] = np.transpose(levels).ravel().round(4)
        errors[f"{prefix}error_percent"] = np.repeat(error, len(levels)).round(2)
    return {"probability": np.tile(PROBABILITIES, len(energy)), **energies, **errors}
