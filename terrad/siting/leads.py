"""Why sites rank as they do, which of them tie, and which are neighbours."""

import numpy as np
from scipy.sparse import coo_array, csgraph

from terrad.core.arrays import Array
from terrad.siting.land import Land

#: The factors of a yield: what one and the same panel makes of the sky on open ground; what
#: terrain does to its light; the rows with their tilt, glass and back; and the air and the wind.
CAUSES = ("sky", "terrain", "rows", "temperature")
#: By how much two yields under one sky may be out against each other [%].
MODEL_ERROR = 2.0


def lead_parts(factors: Array, usual: Array) -> Array:
    """(causes, sites): points that add up to each site's lead [%] over the ``usual`` factors.

    A product has no order, so each factor gets its share of the logarithm.
    """
    logs = np.log((factors + 1e-9) / (usual[:, None] + 1e-9))
    total = logs.sum(axis=0)
    total[np.abs(total) < 1e-9] = 1e-9
    return 100 * logs * np.expm1(total) / total


def ties(merit: Array, error: float) -> Array:
    """For sites in order, the first rank of their tie: all within ``error`` [%] of that one."""
    first, ranks = 0, np.empty(len(merit), int)
    for index, value in enumerate(merit):
        if not value >= merit[first] * (1 - error / 100):
            first = index
        ranks[index] = first + 1
    return ranks


def neighbourhoods(shapes: Array, land: Land, gap: float) -> Array:
    """For sites in order, their area from 1: a chain of sites at most ``gap`` metres apart."""
    if not len(shapes):
        return np.zeros(0, int)
    one, other = land.pairs_within(shapes, gap)
    links = coo_array((np.ones(len(one)), (one, other)), (len(shapes),) * 2)
    _, first, which = np.unique(csgraph.connected_components(links)[1], True, True)
    return first.argsort().argsort()[which] + 1
