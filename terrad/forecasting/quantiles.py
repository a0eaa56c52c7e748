"""The quantiles of a forecast, from the errors of past ones at that lead and under such a sky."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.forecasting.learning import BIN_EDGES, Samples, SolarDays

#: The quantiles of a forecast, by their columns.
QUANTILES = {"q10": 0.1, "q50": 0.5, "q90": 0.9}
#: The leads [min] that have weights and quantiles of their own. The first and the last are fixed.
LEADS = np.array([0, 5, 15, 30, 60, 120, 180, 270, 360, 720, 1440, 2880, 5760.0])
#: The forecast clear-sky indices that have quantiles of their own.
_SKIES = np.array([0.2, 0.55, 0.9])
#: What no neighbour shows: the quantiles of a standard error of 5 % in the plant's own description.
_UNMETERED = 0.05 * np.array([-1.2816, 0, 1.2816])
#: Past forecasts are made for one reading in so many minutes.
SPACING = 15


class Prediction(NamedTuple):
    """Forecasts, in the unit of their `Expected`. Those of several sites add up to their fleet's.

    Attributes
    ----------
    mean, clear : the forecast, and the clear sky.
    scale : the size of the errors to be expected, but for a factor that goes with the lead.
    clear_lead : the clear sky times the position of the lead among `LEADS`.
    limit : the most that the site can give.
    persistence : the clear sky times the site's own last index; NaN if it has none.
    """

    mean: Array
    clear: Array
    scale: Array
    clear_lead: Array
    limit: Array
    persistence: Array

    @property
    def lead(self) -> Array:
        """The position among `LEADS`, up to the last for which past forecasts are made."""
        return np.minimum(self.clear_lead / np.maximum(self.clear, 1e-12), len(LEADS) - 2)

    @property
    def sky(self) -> Array:
        """The position of the forecast's index among `_SKIES`."""
        return np.interp(self.mean / np.maximum(self.clear, 1e-12), _SKIES, range(len(_SKIES)))


def error_table(samples: Samples, measured: Array, prediction: Prediction, first_day: int) -> Array:
    """Tabulate past errors over their scale, as (days from the first, leads, skies, quantiles).

    The ``samples`` give each forecast's day, and its weight in hours.
    """
    group = np.rint(prediction.lead) * len(_SKIES) + np.rint(prediction.sky)
    shape = samples.shape[0], len(_DEFAULT_COUNTS)
    samples = samples._replace(group=group.astype(np.intp), shape=shape)
    errors = (measured - prediction.mean) / np.maximum(prediction.scale, 1e-9)
    found = samples.quantiles(errors, _LEVELS, _DEFAULT_COUNTS, first_day)
    return found.reshape(-1, *DEFAULT_QUANTILES.shape)


def quantiles_of(prediction: Prediction, table: Array, day: Array, is_borrowed: bool) -> Array:
    """Return the `QUANTILES` of forecasts as (3, times), by each one's ``day`` of an `error_table`.

    They are wider if that ``is_borrowed`` from other sites.
    """
    lead, later = between(prediction.lead, len(LEADS))
    sky, clearer = between(prediction.sky, len(_SKIES))
    errors = np.zeros((len(QUANTILES), len(day)))
    for i, of_lead in enumerate((1 - later, later)):
        for j, of_sky in enumerate((1 - clearer, clearer)):
            errors += table[day, lead + i, sky + j].T * (of_lead * of_sky)
    errors *= prediction.scale
    if is_borrowed:
        own = np.multiply.outer(_UNMETERED, prediction.mean)
        errors = errors[1] + np.sign(own) * np.hypot(errors - errors[1], own)
    return np.clip(prediction.mean + errors, 0, prediction.limit)


class FleetErrors:
    """The past forecasts and readings of several sites, added up for each time and lead."""

    def __init__(self, calendar: SolarDays) -> None:
        self._calendar = calendar
        self._sums = np.zeros((5, calendar.days * 1440 // SPACING * len(LEADS)))

    def add(
        self, known: Array, lead: Array, weight: Array, measured: Array, prediction: Prediction
    ) -> None:
        """Add a site's readings, by when they were ``known`` and their place among the `LEADS`."""
        cell = (known - self._calendar.midnight) // SPACING * len(LEADS) + lead
        for sums, values in zip(self._sums, (measured, *prediction[:4]), strict=True):
            sums += np.bincount(cell.astype(np.intp), weight * values, len(sums))

    def table(self, first_day: int) -> Array:
        """Make the `error_table` of the sum."""
        cell = np.flatnonzero(self._sums[2])
        measured, mean, clear, scale, lead = self._sums[:, cell]
        day = cell // (1440 // SPACING * len(LEADS))
        samples = Samples(day, 0, np.full(len(cell), SPACING / 60), (self._calendar.days, 1))
        prediction = Prediction(mean, clear, scale, lead, limit=0 * mean, persistence=0 * mean)
        return error_table(samples, measured, prediction, first_day)


def between(position: Array, count: int) -> tuple[Array, Array]:
    """Return the entry before each position among so many, and its share of the way to the next."""
    before = np.minimum(position.astype(np.intp), count - 2)
    return before, position - before


def _default_counts() -> Array:
    """Make up two hours of errors for each lead and sky, as (leads x skies, bins).

    They grow with the lead, fall off exponentially, and have less room on the side to which the
    sky is near its limit.
    """
    middles = (BIN_EDGES[1:] + BIN_EDGES[:-1]) / 2
    room = np.where(middles > 0, 1.2 - _SKIES[:, None], 0.2 + _SKIES[:, None])
    size = 0.005 + 0.245 * np.sqrt(-np.expm1(-LEADS / 240))
    widths = np.multiply.outer(size, room).reshape(-1, len(middles))
    counts = np.exp(-np.abs(middles) / widths) / widths + 1e-9
    return 2 * counts / counts.sum(axis=1, keepdims=True)


_LEVELS = np.array([*QUANTILES.values()])
_DEFAULT_COUNTS = _default_counts()
_NO_SAMPLES = Samples(np.zeros(0, np.intp), 0, np.zeros(0), (1, len(_DEFAULT_COUNTS)))
DEFAULT_QUANTILES = _NO_SAMPLES.quantiles(np.zeros(0), _LEVELS, _DEFAULT_COUNTS).reshape(
    len(LEADS), len(_SKIES), -1
)
