"""Where rows cast their shadows on the ground, and how much of those each side sees.

High rows see many shadows and many sunlit strips, and so evenly lit ground. A low row's back looks
mostly at its own shadow. All is worked out in a section across the rows, in widths of a row.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface

#: The ground from one row to the next is cut into so many strips.
_STRIPS = 32
#: A side is taken to see evenly lit ground beyond so many rows.
_ROWS_IN_VIEW = 4
#: No lower edge is nearer to the ground than this, in widths.
_LEAST_CLEARANCE = 0.02


class Unevenness(NamedTuple):
    """What one side of a row gains over evenly lit ground. Most backs lose.

    Attributes
    ----------
    sunlit : in the sunlit share of the ground that it sees.
    sky : in that ground's view of the sky.
    """

    sunlit: Values
    sky: Values


EVEN = Unevenness(0, 0)


def uneven_light(
    rows: Surface, normal: Direction, across: Direction, spacing: Direction, sun: Direction
) -> tuple[Unevenness, Unevenness]:
    """Compute how the ground that rows see differs from the ground's mean.

    Parameters
    ----------
    rows : Surface
        With their width and their height.
    normal : Direction
        Of their front.
    across, spacing : Direction
        As `Surface.across` and `Surface.spacing` give them.
    sun : Direction
        Towards the sun. All directions broadcast against each other.

    Returns
    -------
    front, back : Unevenness

    References
    ----------
    .. [1] Anderson, K. S., Jensen, A. R. and Hansen, C. W. (2026). A bifacial view factor model
       considering terrain slope and nonuniform albedo. IEEE Journal of Photovoltaics.
       doi:10.1109/JPHOTOV.2026.3677506
    """
    pitch = np.sqrt(spacing.dot(spacing))
    up = Direction(*(part / pitch for part in spacing))
    # Along the ground, towards the side that the front leans to.
    length = np.sqrt(1 - across.dot(up) ** 2)
    sine, ahead = ((v.dot(across) - v.dot(up) * across.dot(up)) / length for v in (normal, sun))
    ahead = np.where(sine < 0, -ahead, ahead)
    tilt = np.arctan2(np.abs(sine), normal.dot(up))
    height = rows.centre_height(normal) * up.up / rows.width
    height = np.maximum(height, np.sin(tilt) / 2 + _LEAST_CLEARANCE)

    # Trackers and tables bring many sections, most of them nearly alike.
    section = np.broadcast_arrays(tilt, pitch, height)
    packed = np.rint(40 * section[0]) + 1e3 * np.rint(25 * np.log(section[1] + 1))
    packed += 1e6 * np.rint(50 * np.log(section[2] + 1))
    _, first, which = np.unique(packed, return_index=True, return_inverse=True)
    which = which.reshape(packed.shape)
    distinct = [part.ravel()[first].astype(float) for part in section]
    views = _ground_views(*distinct)

    # By reciprocity, a strip sees as much of the rows as they see of it.
    strips = np.diff(views)
    sky = 1 - strips.sum(axis=0) * _STRIPS / distinct[1][:, None]
    shares = strips / np.maximum(views[..., -1:], 1e-9)
    more_sky = ((shares - 1 / _STRIPS) * (sky - sky.mean(axis=1, keepdims=True))).sum(axis=2)
    surplus = np.cumsum(shares - shares.mean(axis=2, keepdims=True), axis=2)
    surplus = np.pad(surplus, [(0, 0), (0, 0), (1, 0)])

    cotangent = ahead / np.maximum(sun.dot(up), 1e-3)
    middle = -height * cotangent / pitch
    half = np.minimum(np.abs(np.cos(tilt) + np.sin(tilt) * cotangent) / pitch, 1) / 2
    start, end = (_between_strips(surplus, which, middle + way * half) for way in (-1, 1))
    front, back = map(Unevenness, start - end, more_sky[:, which])
    return front, back


def _ground_views(tilt: Array, pitch: Array, height: Array) -> Array:
    """(2, sections, strips + 1): each side's view of the strips up to each, in all gaps together.

    The strips begin below a row's centre and run towards its front. The views follow from Hottel's
    crossed strings, which bend around the row's own lower edge and around that of its neighbour.
    """
    gaps = np.arange(-_ROWS_IN_VIEW - 1, _ROWS_IN_VIEW + 1)[:, None]
    tilt, pitch, height = (part[:, None, None] for part in (tilt, pitch, height))
    run, rise = np.cos(tilt), np.sin(tilt)
    clearance = height - rise / 2
    ground = pitch * (gaps + np.linspace(0, 1, _STRIPS + 1)) - run / 2  # From the lower edge.
    to_lower = np.hypot(ground, clearance)
    # Where the line from the upper edge to the ground passes the level of the lower edges.
    passing = (ground + run) * rise / (clearance + rise) - run
    to_upper = np.hypot(ground + run, clearance + rise)
    views = []
    for side in (1, -1):
        neighbour = side * pitch
        bent = np.hypot(neighbour + run, rise) + np.hypot(ground - neighbour, clearance)
        taut = np.where(side * passing > pitch, bent, to_upper)
        taut = np.where(side * passing < 0, 1 + to_lower, taut)
        within = side * (to_lower - taut).sum(axis=1) / 2
        past_neighbour = (1 + pitch - np.hypot(neighbour + run, rise))[:, 0] / 2
        within -= within[:, :1]
        views.append(within + (past_neighbour - within[:, -1:]) * np.linspace(0, 1, _STRIPS + 1))
    return np.array(views)


def _between_strips(table: Array, which: Array, pitches: Array) -> Array:
    """A table (2, sections, strips + 1) that repeats with the rows, so many ``pitches`` along."""
    position = pitches % 1 * _STRIPS
    strip = np.minimum(position.astype(int), _STRIPS - 1)
    at = which * (_STRIPS + 1) + strip
    before, after = (table.reshape(2, -1).take(at + n, axis=1) for n in (0, 1))
    return before + (position - strip) * (after - before)
