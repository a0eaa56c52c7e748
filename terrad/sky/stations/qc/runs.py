"""Stretches of a series."""

from collections.abc import Iterator

import numpy as np

from terrad.core.arrays import Array


def runs(continues: Array) -> tuple[Array, Array]:
    """The run that each value is in, and each run's length.

    ``continues`` says of every value after the first whether it joins the one before.
    """
    run = np.append(0, np.cumsum(~continues))
    return run, np.bincount(run)


def spells(scores: Array, least: float) -> Iterator[slice]:
    """Stretches whose scores add up to ``least`` or more: the highest, then those beside it."""
    waiting = [(0, len(scores))]
    while waiting:
        start, stop = waiting.pop()
        sums = np.append(0, np.cumsum(scores[start:stop]))
        gains = sums - np.minimum.accumulate(sums)
        if gains[last := int(gains.argmax())] >= least:
            first = last - int(sums[last::-1].argmin())
            yield slice(start + first, start + last)
            waiting += [(start, start + first), (start + last, stop)]


def in_spells(scores: Array, least: float) -> Array:
    """Which values lie in one of the `spells`."""
    found = np.zeros(len(scores), bool)
    for spell in spells(scores, least):
        found[spell] = True
    return found
