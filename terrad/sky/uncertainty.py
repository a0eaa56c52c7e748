"""The standard error of a sky, at any place and over any period.

Its square has three parts: the error at the nodes themselves; one that grows with the distance
from the nearest node, as leaving out one at a time shows it to; and one for ground that is higher
or lower than every node, of which they can show nothing. ``docs/models/sources.md`` has the
equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Place
from terrad.sky.course import Course
from terrad.sky.space import nearest_nodes, sphere_points
from terrad.solar.periods import DAY, Steps

#: What is assumed of a network's pyranometers in the long run, and of a satellite or a model.
_SENSOR = 0.02
_BACKGROUND = 0.05
#: The further error of a satellite's or a model's single day.
BACKGROUND_DAY = 0.15
#: A metre of height counts as so many of distance, and skies differ little more beyond this [m].
_HEIGHT_SCALE = 50.0
_REACH = 200_000.0
#: How far apart such skies are taken to be, in the long run and on one day, if no nodes show it.
_FAR_APART, _FAR_APART_ON_A_DAY = 0.1, 0.4
#: That assumption counts as so many nodes.
_PRIOR_NODES = 2
#: Part of a day is less certain than the day, by the ratio of their lengths to this power.
_WITHIN_A_DAY = 0.2
#: Well beyond the nodes' heights [m], this share of what cloud takes may be more or less.
_OTHER_AIR = 800.0
_CLOUD_IN_DOUBT = 0.25
#: Cloud changes with height in another way each season, which has so many days.
_SEASON = 91.25
#: However clear the sky is, haze and snow may do as much as this share of cloud.
_LEAST_CLOUD = 0.15


@dataclass(frozen=True)
class Uncertainty:
    """What is known of a sky's error.

    Attributes
    ----------
    nodes : the places that its values come from; None for a raster, which has them everywhere.
    is_measured : whether they are stations.
    unchecked_day : their further error on a day without a ``trial``.
    trial : each node's light, and its error when it is left out; both 0 where that is unknown.
    names : those of stations, for maps.
    """

    nodes: Place | None = None
    is_measured: bool = False
    unchecked_day: float = BACKGROUND_DAY
    trial: Course | None = None
    names: Sequence[str] = ()

    def over(self, steps: Steps, kc: Array, years: float) -> "SkyErrors":
        """Work out the terms of each period of some steps.

        Parameters
        ----------
        kc : each period's clear-sky index.
        years : how many a period is the mean of; infinite for long-term means.
        """
        own = _SENSOR if self.is_measured else _BACKGROUND
        days = steps.sum(np.ones(len(steps.times))) / 24
        brevity = np.minimum(days, 1) ** (-2 * _WITHIN_A_DAY)
        per_day = brevity / (np.maximum(days, 1) * years)
        far = _FAR_APART**2 + _FAR_APART_ON_A_DAY**2 * per_day
        unchecked = np.ones(steps.count)
        if self.trial is not None and self.nodes is not None and len(self.nodes.lon) > 1:
            position = self.trial.locate(steps.times)
            light, errors = self.trial.period_means(position, steps, np.ones((2, len(steps.times))))
            shares = light / np.maximum(light.max(axis=1, keepdims=True), 1e-9)
            squares = np.maximum((light**2).sum(axis=1), 1e-12)
            found = brevity * (errors**2).sum(axis=1) / squares - own**2
            points = sphere_points(self.nodes, _HEIGHT_SCALE)
            apart = _unlikeness(nearest_nodes(points, points, 2)[0][:, 1])
            # The mean square of the errors over that of how unlike each node's nearest is.
            found = np.maximum(found, 0) * squares / np.maximum(light**2 @ apart, 1e-12)
            count = shares.sum(axis=1)
            far = (count * found + _PRIOR_NODES * far) / (count + _PRIOR_NODES)
            is_tried = self.trial.first[0].any(axis=1)[position.piece]
            unchecked = steps.sum(~is_tried) / (24 * days)
        at_nodes = own**2 + self.unchecked_day**2 * per_day * unchecked
        kc = np.clip(kc, 0.2, 1)
        beyond = _CLOUD_IN_DOUBT * np.maximum(1 - kc, _LEAST_CLOUD) / kc
        seasons = np.clip(days / _SEASON, 1, 4)
        return SkyErrors(self.nodes, np.array([at_nodes, far, beyond**2 / seasons], np.float32).T)


class SkyErrors(NamedTuple):
    """A sky's error over some periods. Plain data, for threads and workers.

    Attributes
    ----------
    terms : (periods, 3), the variance at the nodes, and what it gains far from them all and far
        beyond their heights.
    """

    nodes: Place | None
    terms: Array

    def at(self, places: Place, periods: slice = slice(None)) -> Array:
        """Return the standard error [%], as (periods, places)."""
        points = sphere_points(places, _HEIGHT_SCALE)
        factors = np.zeros((3, len(points)), np.float32)
        factors[0] = 1
        if self.nodes is not None:
            nodes = sphere_points(self.nodes, _HEIGHT_SCALE)
            factors[1] = _unlikeness(nearest_nodes(nodes, points, 1)[0][:, 0])
            heights = points[:, 3].clip(nodes[:, 3].min(), nodes[:, 3].max())
            factors[2] = (
                np.expm1(-np.abs(points[:, 3] - heights) / (_HEIGHT_SCALE * _OTHER_AIR)) ** 2
            )
        return 100 * np.sqrt(self.terms[periods] @ factors)


def _unlikeness(distance: Array) -> Array:
    """The variogram: 0 at a node, and 1 far away."""
    return -np.expm1(-distance / _REACH)


def trial_course(edges: Times, light: Array, errors: Array, typical: bool = False) -> Course:
    """Make `Uncertainty.trial` from (times, nodes), with NaN where a node was not tried."""
    values = np.where(np.isfinite(light + errors), [light, errors], 0)
    if typical:
        return Course.level(edges, values, typical=True)
    edges = np.concatenate([edges[:1] - DAY, edges, edges[-1:] + DAY])
    return Course.level(edges, np.pad(values, [(0, 0), (1, 1), (0, 0)]))
