"""What long rows of panels take from each other."""

import numba
import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.transposition import open_sky_view

_TINY = np.float32(1e-12)
_ZERO = np.float32(0)


def sky_kept(tilt: Values, gcr: float) -> Array:
    """The share of its view of the sky that the row in front leaves a panel of ``tilt`` [deg]."""
    from pvlib.bifacial.utils import vf_row_sky_2d_integ

    return vf_row_sky_2d_integ(tilt, gcr) / open_sky_view(np.cos(np.radians(tilt)))


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def beam_kept(
    suns: Array,
    dni: Array,
    turned: Array,
    part: Array,
    timing: Array,
    normal: Array,
    rise: Array,
    across: Array,
    hidden: Array,
    gcr: np.float32,
    glass: Array,
) -> tuple[Array, Array]:
    """The share of the beam under terrain that passes the rows, and that passes the glass too.

    Rows cannot catch more than falls on their ground, which is the shaded fraction of Anderson
    and Jensen (2024) for equal rows. Terrain and rows both take the low sun, and it is lost
    only once: what terrain hides is taken to be the sun behind the cell's own slope, and then
    the lowest.

    Parameters
    ----------
    suns, dni : (n, 3) and (n,). Directions of the sun, lowest first, and the energy of each.
    turned, normal : (n, 3) and (3, cells). Their sum is the panel's normal: a tracker has only
        the first, a fixed plane only the second.
    part, timing : (n,) and (3, cells). Each sun's part of the day, and each cell's factor on the
        energy of that part.
    rise, across : (2, cells). The ground's gradient (east, north), and its part across the rows.
    hidden : (cells,). The share of the open ground's beam on the panel that terrain hides.
    glass : transmittance at equal steps of the incidence cosine from 0 to 1.

    Everything but ``part`` is single precision.
    """
    cells = len(hidden)
    # To the ground's own slope goes all of the sun behind it; ``owed`` is what remains to hide.
    owed = np.zeros(cells, np.float32)
    for k in range(len(dni)):
        east, north, up = suns[k]
        energy, factor = dni[k], timing[part[k]]
        common = turned[k, 0] * east + turned[k, 1] * north + turned[k, 2] * up
        for i in range(cells):
            cos_aoi = common + normal[0, i] * east + normal[1, i] * north + normal[2, i] * up
            behind = np.float32(up <= rise[0, i] * east + rise[1, i] * north)
            owed[i] += energy * factor[i] * max(cos_aoi, _ZERO) * (hidden[i] - behind)

    seen = np.full(cells, _TINY)
    past_rows, past_glass = seen.copy(), seen.copy()
    cosines, caught = np.empty(cells, np.float32), np.empty(cells, np.float32)
    last = np.float32(len(glass) - 1)
    for k in range(len(dni)):
        east, north, up = suns[k]
        energy, factor = dni[k], timing[part[k]]
        common = turned[k, 0] * east + turned[k, 1] * north + turned[k, 2] * up
        for i in range(cells):
            cos_aoi = common + normal[0, i] * east + normal[1, i] * north + normal[2, i] * up
            cos_aoi = max(cos_aoi, _TINY)
            clear = np.float32(up > rise[0, i] * east + rise[1, i] * north)
            offered = energy * factor[i] * cos_aoi * clear
            taken = min(max(owed[i], _ZERO), offered)
            on_ground = max(up - across[0, i] * east - across[1, i] * north, _ZERO)
            owed[i] -= taken
            seen[i] += offered - taken
            caught[i] = (offered - taken) * min(on_ground / (gcr * cos_aoi), np.float32(1))
            cosines[i] = min(cos_aoi * last + np.float32(0.5), last)
        for i in range(cells):
            past_rows[i] += caught[i]
            past_glass[i] += caught[i] * glass[np.uint32(cosines[i])]
    return past_rows / seen, past_glass / seen
