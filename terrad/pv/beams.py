"""The beam of mean days on each cell's rows, under its own horizon."""

from functools import cache
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import kernel
from terrad.engine.mean_day import MeanDays, drive_arrays, per_cell, project, turn, visible
from terrad.pv.power import transmittance
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import ACROSS, Surface

_ZERO = np.float32(0)
_FIXED, _ONE_AXIS, _TWO_AXES = range(3)
#: The cells whose sums stay in the cache while a period's suns pass.
_BLOCK = 256


class Beams(NamedTuple):
    """Sums of the beam, each (periods, cells) and per area of panel.

    Attributes
    ----------
    open, lone : on the front of a lone panel, without and with terrain.
    front, back : on a row.
    front_cells, back_cells : the parts of those that pass the glass.
    between : all that falls from one row to the next.
    ground : on bare ground, per area of that.
    """

    open: Array
    lone: Array
    front: Array
    back: Array
    front_cells: Array
    back_cells: Array
    between: Array
    ground: Array


def sum_beams(
    days: MeanDays, horizons: tuple[Array, Array], timing: Array, rows: Surface, normal: Direction
) -> Beams:
    """The beam on ``rows`` that have a ``ground`` for each cell, and if fixed, that ``normal``.

    ``horizons`` is the cells' skyline for the suns of ``days``, and ``timing`` (periods, 3, cells)
    a factor on the suns of each part of the day.
    """
    cells = timing.shape[2]
    kind = _ONE_AXIS if rows.kind in ACROSS else _TWO_AXES if rows.kind == "two-axis" else _FIXED
    shared, own = np.zeros(4, np.float32), per_cell(normal if kind == _FIXED else ZENITH, cells)
    if kind == _ONE_AXIS:
        shared, own = drive_arrays(rows, cells)
    around = np.vstack([per_cell(rows.spacing(normal), cells), per_cell(rows.ground, cells)])
    out = np.empty((len(Beams._fields), len(timing), cells), np.float32)
    least = np.float32(rows.alone)
    _sum_beams(days, *horizons, timing, kind, shared, own, around, least, _glass(), out)
    return Beams(*out)


@cache
def _glass() -> tuple[Values, ...]:
    """`transmittance` as a polynomial in the cosine, highest power first, good to 0.001."""
    cosines = np.linspace(0, 1, 200)
    return tuple(np.polyfit(cosines, transmittance(cosines), 7).astype(np.float32))


@kernel
def _sum_beams(
    days: MeanDays, codes: Array, slots: Array, timing: Array, kind: int, shared: Array,
    own: Array, around: Array, least: np.float32, glass: tuple[float, ...], out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (`Beams`, periods, cells). ``around`` has the spacing and the ground's normal."""
    # One buffer with fixed offsets lets the compiler see that its parts do not overlap.
    n, work = _BLOCK, np.zeros(13 * _BLOCK, np.float32)
    for start in range(0, out.shape[2], n):
        end = min(start + n, out.shape[2])
        size = end - start
        panel, ground = own[:, start:end].copy(), around[:, start:end].copy()
        cos_aoi, room, level = work[8 * n :][:size], work[9 * n :][:size], work[10 * n :][:size]
        seen, energy = work[11 * n :][:size], work[12 * n :][:size]
        for period in range(out.shape[1]):
            work[: 8 * n] = 0
            for k in range(days.starts[period], days.starts[period + 1]):
                sun, factor = days.sun[k], timing[period, days.part[k], start:end]
                if kind == _ONE_AXIS:
                    turn(sun, shared, panel, room, level, cos_aoi)
                elif kind == _TWO_AXES:
                    cos_aoi[:] = 1
                else:
                    project(sun, panel, cos_aoi)
                project(sun, ground[:3], room)
                project(sun, ground[3:], level)
                visible(days.reach[k], codes[slots[k], start:end], seen)
                beam = days.sums[k, 0]
                for i in range(size):
                    energy[i] = beam * factor[i]
                for i in range(n):
                    cosine, offered = work[8 * n + i], work[12 * n + i]
                    arriving, between = offered * work[11 * n + i], max(work[9 * n + i], _ZERO)
                    caught, passed = arriving * min(abs(cosine), between + least), _ZERO
                    for coefficient in glass:
                        passed = passed * abs(cosine) + coefficient
                    front = caught if cosine > 0 else _ZERO
                    work[i] += offered * max(cosine, _ZERO)
                    work[n + i] += arriving * max(cosine, _ZERO)
                    work[2 * n + i] += front
                    work[3 * n + i] += caught - front
                    work[4 * n + i] += front * passed
                    work[5 * n + i] += (caught - front) * passed
                    work[6 * n + i] += arriving * between
                    work[7 * n + i] += arriving * max(work[10 * n + i], _ZERO)
            for term in range(8):
                total = out[term, period, start:end]
                for i in range(size):
                    total[i] = work[term * n + i]
