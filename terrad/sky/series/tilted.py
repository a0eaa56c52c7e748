"""Level irradiance from the three components on a tilted plane."""

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Horizontal, Place
from terrad.solar.periods import Steps
from terrad.solar.surfaces import plane_normal
from terrad.solar.transposition import open_sky_view

#: From this tilt [deg], two decimals of reflected light give the global to a few W/m².
_STEEP = 10.0
#: Below this cosine of incidence, the beam on a plane does not tell the normal one.
_GRAZING = 0.05
#: The share of the sun's light that may come from behind the plane, where its beam is unknown.
_UNSEEN = 0.03


def level_from_plane(
    times: Times,
    place: Place,
    tilt: float,
    azimuth: float,
    beam: Array,
    diffuse: Array,
    reflected: Array,
    albedo: float,
) -> Horizontal | None:
    """Beam and diffuse on the horizontal [W/m²]; None if the components do not fix them.

    The beam follows from the angle of incidence. On a steep plane the reflected light,
    ``albedo ghi (1 - cos tilt) / 2``, gives the global, whatever model spread the diffuse. On a
    gentle one the models agree, and Hay's is inverted.
    """
    if tilt == 0:
        return Horizontal(beam, diffuse)
    steps, normal = Steps.moments(times), plane_normal(tilt, azimuth)
    sun = steps.ephemeris.seen_from(place.lon, place.lat)
    up, facing, sky = np.maximum(sun.up, 0), sun.dot(normal), open_sky_view(normal.up)
    seen = facing > _GRAZING
    dni = np.where(seen, np.minimum(beam / np.maximum(facing, _GRAZING), steps.dni_extra), 0)
    anisotropy = dni / steps.dni_extra
    by_hay = diffuse / (anisotropy * facing / np.maximum(up, _GRAZING) + (1 - anisotropy) * sky)
    if tilt < _STEEP:
        return Horizontal(dni * up, by_hay)
    ghi = reflected / (albedo * (1 - sky))
    if not 0.9 < np.nansum(ghi[seen]) / max(np.nansum((dni * up + by_hay)[seen]), 1e-9) < 1.1:
        return None  # The ground had another albedo.
    # With the sun behind the plane, some models reflect only the diffuse.
    reflects_beam = np.nansum(ghi[~seen]) > 1.4 * np.nansum(by_hay[~seen])
    if not reflects_beam and up[~seen].sum() > _UNSEEN * up.sum():
        return None
    level_beam = np.clip(
        np.where(seen, dni * up, ghi - by_hay), 0, np.minimum(ghi, steps.dni_extra * up)
    )
    return Horizontal(level_beam, ghi - level_beam)
