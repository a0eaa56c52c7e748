"""The weather model as the past weeks correct it, where that has helped.

    B = M + a M + b S + c M east / √C

``M``, ``C``, ``S`` and ``east`` are those of `Expected`. ``a`` is a gain, ``b`` draws the model
towards the site's usual weather, and ``c`` moves light between morning and afternoon, as a wrong
azimuth or a meter's late stamps do. Without a model, ``B`` is the site's usual share of ``C``.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.forecasting.learning import BIN_EDGES, Samples, SolarDays
from terrad.forecasting.readings import DIM, Expected, Readings

#: A model's errors are independent when they are so many minutes apart.
INDEPENDENT = 360.0
#: The clear-sky index of a place of which nothing is known, and its weight: about a day's light.
_USUAL_INDEX, _FIRST_GUESS = 0.7, 0.5
#: The ``a``, ``b``, ``c`` and usual index of such a place.
NO_BIAS = np.array([0, 0, 0, _USUAL_INDEX])
#: The sky is taken to be clear in the brightest tenth of the readings under a high sun.
_CLEAREST, _HIGH_SUN = 0.9, 0.25


class Bias(NamedTuple):
    """For each day: ``a``, ``b``, ``c`` and the usual index, as (days, 4).

    Attributes
    ----------
    own : for the site itself.
    of_sky : for its neighbours. It leaves out what the plant lacks even under a clear sky.
    has_history : (days,), whether there is any reading before that day.
    """

    own: Array
    of_sky: Array
    has_history: Array

    @classmethod
    def of(cls, readings: Readings, calendar: SolarDays) -> "Bias":
        """Fit it to a site's readings."""
        good = np.flatnonzero(readings.faults == 0)
        expected, measured = readings.expected.take(good), readings.measured[good]
        day = calendar.day_of(readings.known[good])
        weight = np.minimum(readings.steps[good] / INDEPENDENT, 2)
        samples = Samples(day, 0, weight, (calendar.days, 1))
        own = _fit(samples, expected, measured)
        of_sky = own.copy()
        if readings.is_meter:
            of_sky = _fit(samples, expected, measured / _level(samples, expected, measured))
        of_sky[:, 2] = 0
        first_light = day[measured > DIM].min(initial=calendar.days)
        return cls(own, of_sky, np.arange(calendar.days) > first_light)


def corrected(expected: Expected, weights: Array) -> Array:
    """Return ``B`` for each time, from its four ``weights`` (times, 4)."""
    change = np.einsum("nk,kn->n", weights[:, :3], _terms(expected))
    with_model = np.maximum(expected.model + change, 0)
    return np.where(np.isnan(expected.model), weights[:, 3] * expected.clear, with_model)


def _terms(expected: Expected) -> Array:
    clear, sunlit, model, _, east = expected
    return np.nan_to_num([model, sunlit, model * east / np.sqrt(clear + 1e-6)])


def _fit(samples: Samples, expected: Expected, measured: Array) -> Array:
    """Fit the four weights. The first three are 0 unless they have beaten the model so far."""
    given, clear = samples.sums_before([measured, expected.clear]).T[:, 0]
    usual = (given + _FIRST_GUESS * _USUAL_INDEX) / (clear + _FIRST_GUESS)
    samples = samples._replace(weight=samples.weight * np.isfinite(expected.model))
    terms, error = _terms(expected), np.nan_to_num(measured - expected.model)
    weights = samples.fit(terms, error, np.zeros((1, 3)))[:, 0]
    return np.column_stack([weights, usual])


def _level(samples: Samples, expected: Expected, measured: Array) -> Array:
    """Estimate the share of its clear-sky power that a plant gives, at each of its readings.

    That is the index of its best readings, raised towards 1 if the model had no clear sky either.
    """
    is_high = expected.sunlit > _HIGH_SUN
    # A reading is not used before the day after, so its own day counts too.
    samples = samples._replace(weight=samples.weight * is_high, shape=(samples.shape[0] + 1, 1))
    default = 1e-6 * np.diff(BIN_EDGES > 1)[None]
    best, best_of_model = (
        samples.quantiles(power / np.maximum(expected.clear, 1e-6), np.array([_CLEAREST]), default)
        for power in (measured, np.where(np.isnan(expected.model), expected.clear, expected.model))
    )
    level = np.minimum(best / np.clip(best_of_model, 0.1, 1), np.maximum(best, 1))
    return np.maximum(level, 0.3)[samples.day + 1, 0, 0]
