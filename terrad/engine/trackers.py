"""One-axis trackers on slopes. Tables hold a level tracker, and each cell's slope corrects that."""

from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.jit import helper, kernel
from terrad.engine.light import SkyTerms
from terrad.sky.atmosphere import Horizontal
from terrad.sky.mean_day import (
    MeanDays,
    Skyline,
    drive_arrays,
    open_skyline,
    per_cell,
    project,
    turn,
    visible,
)
from terrad.solar.position import ZENITH, Direction

_ZERO = np.float32(0)


def slope_changes(
    centre: SkyTerms, ground: Array, skyline: Skyline | None, sums: Horizontal, albedo: Array
) -> Array:
    """(3, periods, cells): a factor on a level tracker's beam, and what to add to the rest.

    ``ground`` (3, cells) is the normal of the slope, ``sums`` are the cells' own on open level
    ground, and without a ``skyline`` the same trackers stand in the open.
    """
    days, surface, cells = centre.mean_days, centre.model.surface, ground.shape[1]
    codes, slots = skyline(days.azimuths) if skyline else open_skyline(cells, days.azimuths)
    floor = Direction(*ground) if skyline else ZENITH

    def received(standing_on: Direction) -> Array:
        tracker = replace(surface, ground=standing_on)
        out = np.zeros((len(days.starts) - 1, 4, cells), np.float32)
        _sum_suns(days, codes, slots, *drive_arrays(tracker, cells), per_cell(floor, cells), out)
        return out.swapaxes(0, 1)

    sloping, level = received(Direction(*ground)), received(ZENITH)
    _, circumsolar, background, ground_light = sloping - level
    whole = np.maximum(centre.sums, 1e-9)[..., None]
    # A plane sees (1 + cosine) / 2 above the ground that it stands on, and the rest below it.
    diffuse = (circumsolar + background / 2) * (sums.diffuse / whole[1])
    reflected = -ground_light / 2 * albedo * (sums.total / whole.sum(axis=0))
    return np.array([sloping[0] / np.maximum(level[0], 1e-20), diffuse, reflected], np.float32)


@kernel
def _sum_suns(
    days: MeanDays, codes: Array, slots: Array, shared: Array, own: Array, floor: Array,
    out: Array,
) -> None:  # fmt: skip
    """Add to ``out`` (periods, 4, cells) what trackers make of `SkyTerms.mean_days`.

    These are the beam and the circumsolar on them; and the background and the light on the
    ``floor``, each times the cosine between the tracker and that floor.
    """
    work = np.empty((7, codes.shape[1]), np.float32)
    sine, cosine, cos_aoi, seen, on_floor = work[0], work[1], work[2], work[3], work[4]
    upright, resting = work[5], work[6]
    for i in range(len(seen)):
        upright[i] = shared[0] * floor[0, i] + shared[1] * floor[1, i]
        resting[i] = own[0, i] * floor[0, i] + own[1, i] * floor[1, i] + own[2, i] * floor[2, i]
    for period in range(len(out)):
        for k in range(days.starts[period], days.starts[period + 1]):
            turn(days.sun[k], shared, own, sine, cosine, cos_aoi)
            visible(days.reach[k], codes[slots[k]], seen)
            project(days.sun[k], floor, on_floor)
            beam, circumsolar, background = days.sums[k, 0], days.sums[k, 1], days.sums[k, 2]
            for i in range(len(seen)):
                cosine[i] = sine[i] * upright[i] + cosine[i] * resting[i]
            for i in range(len(seen)):
                cos_aoi[i] = seen[i] * max(cos_aoi[i], _ZERO)
                lit = (beam + circumsolar) * seen[i] * max(on_floor[i], _ZERO)
                on_floor[i] = (lit + background) * cosine[i]
            _add(out[period, 0], beam, cos_aoi)
            _add(out[period, 1], circumsolar, cos_aoi)
            _add(out[period, 2], background, cosine)
            _add(out[period, 3], np.float32(1), on_floor)


@helper
def _add(total: Array, weight: np.float32, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]
