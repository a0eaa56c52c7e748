"""Altitudes in a byte, as ``TOP * rise / (rise + run)``: steps of 0.22 to 0.45 degrees."""

import numpy as np

from terrad.core.arrays import Array, Values

TOP = 255


def altitude_code(rise: Values, run: Values) -> Values:
    """An altitude on the scale from 0 (level) to `TOP` (the zenith), not yet rounded."""
    return np.float32(TOP) * rise / (rise + run)


def code_altitudes() -> Array:
    """The altitude [rad] of each whole code."""
    code = np.arange(TOP + 1)
    return np.arctan2(code, TOP - code)
