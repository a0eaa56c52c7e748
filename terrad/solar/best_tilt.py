"""The orientation that receives most, for many places at once."""

from collections.abc import Callable

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.position import Direction

#: Half-widths [rad] of the stencils that find the optimum from a level start, and from that
#: of open ground.
FROM_LEVEL, FROM_OPEN_GROUND = (0.3, 0.3, 0.2, 0.1, 0.05), (0.15, 0.08)


def best_normal(
    energy: Callable[[Direction], Values],
    start: Direction,
    stencils: tuple[float, ...],
    steepest: float = 90.0,
) -> Direction:
    """Climb from ``start`` to the normals at which ``energy`` peaks, up to a tilt [deg].

    Each round fits a parabola along two axes of the tilt vector (the tilt, pointing along the
    azimuth) through five values of ``energy``. Where it is level, as in polar night, nothing moves.
    """
    tilt, limit = np.arccos(np.clip(start.up, -1, 1)), np.radians(steepest).item()
    lean = np.array([start.east, start.north]) / np.sinc(tilt / np.pi)
    for width in stencils:
        centre = energy(_normal(lean))
        move = np.zeros_like(lean)
        for axis in (0, 1):
            nudge = np.zeros_like(lean)
            nudge[axis] = width
            ahead, behind = energy(_normal(lean + nudge)), energy(_normal(lean - nudge))
            bend = np.maximum(2 * centre - ahead - behind, 0.25 * width**2 * centre + 1e-9)
            move[axis] = np.clip((ahead - behind) / (2 * bend), -3, 3) * width
        lean = lean + move
        lean *= limit / np.maximum(np.hypot(*lean), limit)
    return _normal(lean)


def _normal(lean: Array) -> Direction:
    tilt = np.minimum(np.sqrt(lean[0] ** 2 + lean[1] ** 2), np.pi / 2)
    shrink = np.sin(tilt) / np.maximum(tilt, 1e-9)
    return Direction(lean[0] * shrink, lean[1] * shrink, np.cos(tilt))
