"""The forecast at any place and lead: the corrected model, plus what is left of its latest errors.

    F = B + S (w₁ e + w₂ ē + w₃ (β - B/C) + w₄ (β̄ - B/C))

``B`` is the model after `terrad.forecasting.bias`, and ``C`` and ``S`` are those of `Expected`.
``e`` and ``β`` are the error of ``B`` and ``B`` itself at the last reading, as clear-sky indices;
``ē`` and ``β̄`` are their means over the recent hours. The first two terms keep the error, and the
others hold back a change that the model expects. The weights depend on the *lead*: the time since
that reading, plus the time that cloud takes to come from where it was made.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.forecasting.bias import INDEPENDENT, NO_BIAS, Bias, corrected
from terrad.forecasting.learning import Samples, SolarDays
from terrad.forecasting.quantiles import (
    DEFAULT_QUANTILES,
    LEADS,
    SPACING,
    FleetErrors,
    Prediction,
    between,
    error_table,
    quantiles_of,
)
from terrad.forecasting.readings import Expected, Readings
from terrad.sky.atmosphere import Place
from terrad.sky.space import separation

#: Until a site's own are known, the last reading's error fades in an hour, and the mean in five.
_DEFAULT_WEIGHTS = np.zeros((len(LEADS), 4))
_DEFAULT_WEIGHTS[:, 0] = np.exp(-LEADS / 60)
_DEFAULT_WEIGHTS[:, 1] = np.exp(-LEADS / 300) - np.exp(-LEADS / 60)
_DEFAULT_WEIGHTS[LEADS >= 720] = 0  # Nothing is kept over a night.

#: The usual speed of cloud [km/min], which is 20 km/h.
_CLOUD_SPEED = 1 / 3
#: A metre of height parts two places as much as so many metres of distance.
_HEIGHT_SCALE = 25.0
#: A model's bias falls to 1/e over the first distance [km]. Nothing is taken beyond the second.
_BIAS_RANGE, _REACH = 100.0, 300.0
_NEIGHBOURS = 8


class Site(NamedTuple):
    """A place to forecast for.

    Attributes
    ----------
    meter : its own readings, if it has any.
    limit : its inverter's, as a share of its rating.
    """

    place: Place
    meter: Readings | None = None
    limit: float = np.inf


class _Terms(NamedTuple):
    """The parts of some forecasts: ``B``, the four terms, and the rest of a `Prediction`."""

    base: Array
    terms: Array
    ceiling: Array
    day: Array
    lead: Array
    rest: Prediction

    def weighted(self, weights: Array) -> Prediction:
        """Add them up by the ``weights`` (days, leads, 4)."""
        before, share = between(self.lead, len(LEADS))
        own = weights[self.day, before]
        own += share[:, None] * (weights[self.day, before + 1] - own)
        mean = self.base + np.einsum("nk,kn->n", own, self.terms)
        return self.rest._replace(mean=np.clip(mean, 0, self.ceiling))


class Blend:
    """Forecasts from the readings of some sites.

    A forecast uses no reading that is known later than its issue, and its weights and quantiles
    come from the days before that.

    Parameters
    ----------
    sites : the meters and the stations.
    first, last : the first and the last time of issue [min].
    members : how many the model has; 0 if there is no model.
    """

    def __init__(self, sites: Sequence[Site], first: float, last: float, members: int) -> None:
        self._records = [site.meter for site in sites if site.meter]
        self._places = Place(*np.transpose([one.place for one in self._records]))
        self._has_model, self._is_ensemble = members > 0, members > 1
        times = np.concatenate([one.known for one in self._records] + [[first, last]])
        self._calendar = SolarDays.covering(times.min(), times.max(), self._places.lon[0])
        self._first_day = int(self._calendar.day_of(np.array(first)))
        self._bias = {one: Bias.of(one, self._calendar) for one in self._records}
        self._recent = {
            one: one.recent(self._base(site, self._calendar.day_of(one.known), one.expected))
            for site, one in zip(sites, self._records, strict=True)
        }
        self._weights: dict[Readings, Array] = {}
        self._quantiles: dict[Readings, Array] = {}
        fleet = FleetErrors(self._calendar)
        has_meters = any(one.is_meter for one in self._records)
        for site, one in zip(sites, self._records, strict=True):
            if one.shows_cloud:
                self._learn(site, one, fleet if one.is_meter == has_meters else None)
        self._fleet_quantiles = fleet.table(self._first_day)

    def forecast(self, site: Site, issues: Array, times: Array, expected: Expected) -> Prediction:
        """Forecast for some ``times``, each from its own of the ``issues`` [min].

        A time before its issue gets the reading that is nearest to it.
        """
        weights = self._shared(site, self._weights, _DEFAULT_WEIGHTS)
        return self._terms(site, issues, times, expected).weighted(weights)

    def quantiles(self, site: Site | None, issues: Array, prediction: Prediction) -> Array:
        """Return the `QUANTILES` of a site's forecasts, or else of the fleet's, as (3, times)."""
        table = self._fleet_quantiles
        if site is not None:
            table = self._shared(site, self._quantiles, DEFAULT_QUANTILES, self._first_day)
        day = self._calendar.day_of(issues) - self._first_day
        return quantiles_of(prediction, table, day, site is not None and site.meter is None)

    def bias_at(self, meter: Readings, issue: Array) -> Array:
        """Return a site's four weights of `terrad.forecasting.bias` at a time of issue."""
        return self._bias[meter].own[self._calendar.day_of(issue)]

    # Neighbours

    def _neighbours(self, site: Site) -> list[tuple[Readings, float]]:
        """List the sites that a place learns from, with their distances [km]."""
        squared, rise = separation(self._places, site.place)
        distances = np.sqrt(squared + (_HEIGHT_SCALE * rise) ** 2)[:, 0] / 1000
        distances[[one is site.meter for one in self._records]] = -1
        nearest = np.argsort(distances, kind="stable")[:_NEIGHBOURS]
        return [
            (self._records[n], max(distances[n], 0.0)) for n in nearest if distances[n] < _REACH
        ]

    def _shared(
        self, site: Site, tables: dict[Readings, Array], default: Array, first_day: int = 0
    ) -> Array:
        """Give a place a table for each day: its own, else its neighbours', else the default."""
        days = self._calendar.days - first_day
        total = np.full(days, 1e-30)
        sums = np.multiply.outer(total, default)
        for one, distance in self._neighbours(site):
            if one in tables:
                weight = 1e12 if one is site.meter else (distance + 1) ** -2
                weights = weight * self._bias[one].has_history[first_day:]
                sums += (tables[one].T * weights).T
                total += weights
        return (sums.T / total).T

    def _base(self, site: Site, day: Array, expected: Expected) -> Array:
        """Return ``B``, by the weights of each forecast's day of issue."""
        tables = {}
        for one, distance in self._neighbours(site):
            bias = self._bias[one]
            tables[one] = NO_BIAS + (bias.of_sky - NO_BIAS) * np.exp(-distance / _BIAS_RANGE)
        if site.meter:
            tables[site.meter] = self._bias[site.meter].own
        return corrected(expected, self._shared(site, tables, NO_BIAS)[day])

    def _latest(
        self, site: Site, issues: Array, times: Array
    ) -> Iterator[tuple[Readings, Array, Array, Array]]:
        """For each neighbour: how many readings count, the age of its news, and its lead."""
        for one, distance in self._neighbours(site):
            count = np.searchsorted(one.known, issues, "right")
            half: Array | float = 0.0
            if len(one.times) and (is_past := times < issues).any():
                # A reading stands for the whole of its step.
                nearest = np.searchsorted(one.times - one.steps / 2, times, "right")
                count = np.minimum(count, nearest)
                half = is_past * one.steps[count - 1] / 2
            seen = self._recent[one].seen[count]
            # Of two sites in one place, the plant's own meter goes first.
            delay = 0 if one is site.meter else 5 + distance / _CLOUD_SPEED
            age = np.abs(np.minimum(issues, times) - seen)
            lead = np.maximum(np.abs(times - seen) - half, 0)
            yield one, count, age + delay, lead + delay

    def _terms(self, site: Site, issues: Array, times: Array, expected: Expected) -> _Terms:
        clear, sunlit = expected[:2]
        day = self._calendar.day_of(issues)
        base = self._base(site, day, expected)
        base_index = base / np.maximum(clear, 1e-9)
        terms = np.zeros((4, len(times)))
        index, total = np.zeros((2, len(times)))
        lead = np.full(len(times), LEADS[-1])
        limit = np.full(len(times), site.limit)
        persistence = np.full(len(times), np.nan)
        for one, count, age, own_lead in self._latest(site, issues, times):
            recent = self._recent[one]
            weight = (age + 1) ** -2
            total += weight
            lead = np.minimum(lead, own_lead)
            index += weight * recent.last_index[count]
            terms[0] += weight * recent.error[count]
            terms[1] += weight * recent.mean_error[count]
            if one is site.meter:
                terms[2] += weight * (recent.base[count] - base_index)
                terms[3] += weight * (recent.mean_base[count] - base_index)
                limit = np.maximum(
                    np.where(recent.is_limit[count], 0, limit), recent.highest[count]
                )
                persistence = np.where(weight > 0, recent.last_index[count] * clear, np.nan)
        total = np.maximum(total, 1e-30)
        # An error under cloud, added to a model that clears up, would outshine the clear sky.
        ceiling = np.minimum(np.maximum(base, clear * np.maximum(index / total, 1)), limit)
        lead = np.interp(lead, LEADS, range(len(LEADS)))
        scale = (np.maximum(clear, base) + 0.03) * (clear > 0)
        if self._is_ensemble:
            scale = np.hypot(scale / 2, 4 * np.nan_to_num(expected.spread))
        rest = Prediction(base, clear, scale, clear * lead, limit, persistence)
        return _Terms(base, terms * (sunlit / total), ceiling, day, lead, rest)

    # Learning from past forecasts

    def _learn(self, site: Site, readings: Readings, fleet: FleetErrors | None) -> None:
        """Forecast a site's past readings at each of the `LEADS`, and keep what that shows."""
        good = np.flatnonzero(readings.faults == 0)
        good = good[np.unique(readings.times[good] // SPACING, return_index=True)[1]]
        nominal = np.arange(1, len(LEADS) - 1).repeat(len(good))
        row = np.tile(good, len(LEADS) - 2)
        issues = readings.known[row] - LEADS[nominal]
        kept = issues >= self._calendar.midnight
        nominal, row, issues = nominal[kept], row[kept], issues[kept]
        expected, measured = readings.expected.take(row), readings.measured[row]
        terms = self._terms(site, issues, readings.times[row], expected)

        day = self._calendar.day_of(readings.known[row])
        group = np.rint(terms.lead).astype(np.intp)
        spacing = np.maximum(readings.steps[row], SPACING)
        weight = spacing / np.maximum(np.minimum(LEADS[group], INDEPENDENT), spacing)
        weight *= (group > 0) & (group < len(LEADS) - 1)
        # Across a night, several leads go back to one reading, and give one and the same forecast.
        is_new = np.zeros(len(row), bool)
        is_new[np.unique(row * len(LEADS) + group, return_index=True)[1]] = True
        weight *= is_new
        samples = Samples(day, group, weight, (self._calendar.days, len(LEADS)))
        # Time without the model says nothing of how far to trust it, nor of its members' spread.
        is_like_today = np.isfinite(expected.model) == self._has_model
        weights = samples._replace(weight=weight * is_like_today).fit(
            terms.terms, measured - terms.base, _DEFAULT_WEIGHTS
        )
        self._weights[readings] = weights
        prediction = terms.weighted(weights)
        counts = spacing / 60 * (is_like_today | (not self._is_ensemble))
        self._quantiles[readings] = error_table(
            samples._replace(weight=counts * is_new), measured, prediction, self._first_day
        )
        if fleet is not None:
            fleet.add(readings.known[row], nominal, readings.rating * counts, measured, prediction)
