"""The horizon of one place, by marching a ray along each azimuth.

This is the definition of a horizon, which `terrad.terrain.sunframe` follows for whole tiles: the
highest altitude at which the ray crosses the ground on a row or a column of cell centres, where
the crests of a bilinear surface lie. Terrain at a distance ``d`` is lowered by ``d² / 2R``.
"""

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper
from terrad.terrain.grid import Window
from terrad.terrain.ground import CUT_MARGIN, Ground, plane_of
from terrad.terrain.horizon import Horizon
from terrad.terrain.relief import REACH, Level, ray_steps

#: Within so many cells of the eye, a ray that runs along a wall stays on its own side of it.
NEAR = 16
#: A line of centres that is nearer than this [cells] is the one that the eye stands on.
TOUCHING = 1e-3
_AZIMUTHS = np.radians(np.arange(360))
_plane_of = helper(plane_of)


def march_horizon(
    levels: list[Level], frame: Array, row: float, col: float, height: float
) -> Horizon:
    """The horizon at every degree of azimuth, from ``height`` metres above the ground.

    ``levels`` are the levels of detail around the place, the finest first, and ``frame`` is metres
    (east, north) per (row, column).
    """
    per_metre = np.ascontiguousarray(ray_steps(frame, _AZIMUTHS).T)
    cell = Window(round(row), round(row) + 1, round(col), round(col) + 1)
    offset = np.array([row - cell.top, col - cell.left])
    around, near = cell.grown(NEAR + 1 + CUT_MARGIN), cell.grown(NEAR + 1)
    spacing, has_walls = np.hypot(*frame).tolist(), levels[0].tops is not None
    ground = Ground.of(levels[0].cut_to(around), spacing, has_walls)
    eye = float(ground.height(cell.within(around), offset).item())
    if np.isnan(eye):  # It stands beside nodata.
        eye = float(levels[0].at(np.array(row), np.array(col)))
    eye += height
    steepest, planes = np.zeros(len(_AZIMUTHS)), ground.planes(near.within(around))
    place = row - near.top, col - near.left
    _march(planes, planes[0, :0], TOUCHING, *place, eye, per_metre, 0.0, NEAR, steepest)
    start = float(NEAR)
    for level in levels:
        crests = np.ascontiguousarray(level.crests, np.float32)[None]
        tops = crests[0, :0] if level.tops is None else np.ascontiguousarray(level.tops, np.float32)
        place = (row - level.origin[0]) / level.step, (col - level.origin[1]) / level.step
        reach = start / level.step, REACH
        _march(
            crests, tops, spread(level.step), *place, eye, per_metre / level.step, *reach, steepest
        )
        # Each level starts a little before the last one ends, so that no wall falls between them.
        start = (REACH - 2) * level.step
    return Horizon(np.arctan(steepest))


def spread(step: int) -> float:
    """How far [blocks] the terrain of a block of ``step`` cells reaches from its centre.

    That is a little beyond the centres of its outermost cells, so that a ray along the terrain's
    edge stays on it.
    """
    return min(0.6 - 0.5 / step, 0.5)


@helper
def passes_over(aside: Values, drift: Values) -> Values:
    """Whether a ray that is so far ``aside`` of a centre meets its line within half a step.

    Its samples would otherwise straddle a thin wall. ``drift`` is its sideways move per step.
    """
    return aside * aside <= drift * drift / 4


@bare_kernel
def _march(
    planes: Array, tops: Array, spread: float, row: float, col: float, eye: float,
    per_metre: Array, start: float, end: float, steepest: Array,
) -> None:  # fmt: skip
    """Raise ``steepest`` to the slope of the ground from ``start`` to ``end`` cells away."""
    for ray in range(len(per_metre)):
        fastest = max(abs(per_metre[ray, 0]), abs(per_metre[ray, 1]))
        for axis in range(2):
            pace, drift = per_metre[ray, axis], per_metre[ray, 1 - axis]
            if abs(pace) < 1e-6 * fastest:
                continue
            way, along, aside = (
                (1 if pace > 0 else -1),
                (col if axis else row),
                (row if axis else col),
            )
            first = way * along + max(start * abs(pace) / fastest, TOUCHING)
            last = way * along + end * abs(pace) / fastest
            for count in range(int(np.floor(first)) + 1, int(np.floor(last + 1e-9)) + 1):
                line, metres = way * count, (way * count - along) / pace
                across = aside + drift * metres
                cell = int(np.floor(across + 0.5))
                i, j = (cell, line) if axis else (line, cell)
                if not (0 <= i < planes.shape[1] and 0 <= j < planes.shape[2]):
                    continue
                ground = _between(planes, i, j, 1 - axis, across - cell, spread)
                if len(tops) and abs(pace) == fastest and passes_over(across - cell, drift / pace):
                    ground = tops[i, j] if tops[i, j] > ground else ground
                slope = (ground - eye) / metres - metres / (2 * EARTH_RADIUS)
                steepest[ray] = slope if slope > steepest[ray] else steepest[ray]


@helper
def _between(planes: Array, i: int, j: int, axis: int, offset: float, spread: float) -> float:
    """The height at an ``offset`` from a cell's centre along an axis; NaN beyond the terrain."""
    way, own, other = (1 if offset > 0 else -1), planes[0, i, j], np.float32(np.nan)
    k, m = (i, j + way) if axis else (i + way, j)
    if len(planes) > 1:
        other = planes[_plane_of(axis, way), i, j]
    elif 0 <= k < planes.shape[1] and 0 <= m < planes.shape[2]:
        other = planes[0, k, m]
    return own if np.isnan(other) and abs(offset) <= spread else own + abs(offset) * (other - own)
