"""What sites are ranked by."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.siting.cost import Costs


@dataclass(frozen=True)
class Ranking:
    """``by`` is ``yield``, ``winter`` or ``cost``.

    Attributes
    ----------
    winter : which bands of the year lie in its winter half.
    costs : the terms of a levelised cost, if one is wanted.
    """

    by: str
    winter: Array
    costs: Costs | None

    @property
    def bands(self) -> Array:
        """Which bands count."""
        return self.winter | (self.by != "winter")

    def merit(self, yields: Values, slope: Values, distance: Values, capacity: Values) -> Array:
        """The more the better: the yield of the `bands`, or the energy that money buys."""
        if self.costs is None or self.by != "cost":
            return yields
        return np.nan_to_num(1 / self.costs.levelised(yields, slope, distance, capacity))


@dataclass(frozen=True)
class Merit:
    """A ranking on a grid.

    Attributes
    ----------
    yields, slope, distance : the arguments of `Ranking.merit`, for each cell.
    capacity : what each cell holds [MWp].
    """

    ranking: Ranking
    yields: Array
    slope: Array
    distance: Array
    capacity: Array

    def of_plants(self, capacity: float, side: float) -> Array:
        """That of a square plant [MWp], ``side`` metres wide, around each cell."""
        distance = np.maximum(self.distance - side / 2, 0) if self.ranking.by == "cost" else 0
        return self.ranking.merit(self.yields, self.slope, distance, np.float32(capacity))

    def of_patches(self, cells: Array, starts: Array) -> Array:
        """That of patches, whose flat indices begin at ``starts`` in ``cells``."""
        if not len(cells):
            return np.zeros(0)
        at = np.unravel_index(cells, self.yields.shape)
        weights = self.capacity[at].astype(float)
        capacity = np.add.reduceat(weights, starts)
        yields, slope = (
            np.add.reduceat(weights * layer[at], starts) / capacity
            for layer in (self.yields, self.slope)
        )
        distance = np.minimum.reduceat(self.distance[at], starts)
        return self.ranking.merit(yields, slope, distance, capacity)
