"""Why sites rank as they do, which of them tie, and which are neighbours."""

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from terrad.core.arrays import Array

#: The factors of a yield: what one and the same panel makes of the sky on open ground; what
#: terrain does to its light; the rows with their tilt, glass and back; and the air and the wind.
CAUSES = ("sky", "terrain", "rows", "temperature")
#: By how much two yields under one sky may be out against each other [%].
MODEL_ERROR = 2.0
#: In widths of a plot: how far apart neighbours are at most, and how far an area reaches.
_NEIGHBOURS, _REACH = 3, 10


def lead_parts(stages: Array, usual: Array) -> Array:
    """(causes, sites): points that add up to each site's lead [%] over what is ``usual``.

    Each of the ``stages`` is the one before times one more cause. A product has no order, so each
    cause gets its share of the logarithm.
    """
    logs = np.diff(np.log((stages + 1e-9) / (usual[:, None] + 1e-9)), axis=0, prepend=0)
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


def neighbourhoods(centres: Array, width: float) -> Array:
    """For plots in order, their area from 1. ``centres`` (plots, 2) and ``width`` are metres.

    An area is a chain of neighbours, as far as it stays near its best plot.
    """
    areas = np.zeros(len(centres), int)
    if not len(centres):
        return areas
    tree, count = KDTree(centres), 0
    one, other = tree.query_pairs(_NEIGHBOURS * width, output_type="ndarray").T
    links = coo_array((np.ones(len(one)), (one, other)), (len(centres),) * 2)
    chain = csgraph.connected_components(links, directed=False)[1]
    for best, centre in enumerate(centres):
        if not areas[best]:
            near, count = np.array(tree.query_ball_point(centre, _REACH * width)), count + 1
            areas[near[(areas[near] == 0) & (chain[near] == chain[best])]] = count
    return areas
