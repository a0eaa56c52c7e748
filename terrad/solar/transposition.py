"""From the horizontal to any surface: Muneer's, Perez's, Hay's and the isotropic sky.

All are written as terms that depend on the moment alone (`Light`) times factors that depend on
the surface alone (its normal and its `View`). Terms can therefore be summed over a year before
they meet a surface, and `incident` serves moments and sums alike.
"""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.solar.clearsky import relative_air_mass
from terrad.solar.position import Direction

MUNEER_SHADE = 0.25227
_MUNEER_LOW_SUN = 0.1
_HAY_LOW_SUN = np.sin(np.radians(1.0)).item()
_PEREZ_LOW_SUN = np.sin(np.radians(5.0)).item()
#: Perez et al. (1990), table 6: the edges of the bins of clearness, and each bin's F11 to F23.
_PEREZ_BINS = np.array([1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2], np.float32)
_PEREZ = np.array(
    [
        [-0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ],
    np.float32,
)
_PEREZ_COLUMNS = np.ascontiguousarray(_PEREZ.T)
#: Skies are hardly ever brighter. Past it, more diffuse would give a shaded plane less.
_MAX_BRIGHTNESS = 0.6
#: Some circumsolar light is always kept, so that sums of it have a direction to scale up.
_MIN_CIRCUMSOLAR = 1e-4
#: Terms of `Light` that add nothing.
NO_LIGHT = (np.float32(0),) * 8


class Light(NamedTuple):
    """The sky's light, in the unit of the horizontal values that it was made from.

    Attributes
    ----------
    sunlit : (8, ...), what a surface gains by seeing the sun: the beam vector (east, north, up),
        the circumsolar vector, and the changes to the first two terms of ``shade``.
    shade : (4, ...), what it gets regardless: the terms of the isotropic sky, of Muneer's
        gradient and of Perez's horizon band, and the whole diffuse on the horizontal.
    """

    sunlit: Array
    shade: Array

    @property
    def ghi(self) -> Array:
        """Global on open level ground."""
        return self.sunlit[2] + self.shade[3]


class View(NamedTuple):
    """What a surface makes of the first three terms of `Light.shade`, and its view of ground."""

    isotropic: Values
    gradient: Values
    band: Values
    ground: Values


class Components(NamedTuple):
    """Radiation on a surface."""

    beam: Values
    diffuse: Values
    reflected: Values

    @property
    def total(self) -> Values:
        """Global radiation on the surface."""
        return self.beam + self.diffuse + self.reflected


def perez_coefficients(
    sun_up: Array, dni: Array, dhi: Array, dni_extra: Values
) -> tuple[Array, Array]:
    """Compute the brightening of the Perez sky around the sun, and at the horizon.

    Parameters
    ----------
    sun_up : ndarray
        Sine of the solar elevation.
    dni : ndarray
        Normal beam [W/m²].
    dhi : ndarray
        Diffuse on the horizontal [W/m²].
    dni_extra : float or ndarray
        Normal irradiance above the atmosphere [W/m²].

    Returns
    -------
    F1, F2 : ndarray
        The circumsolar share of the diffuse, and the horizon band's coefficient [unitless].

    References
    ----------
    .. [1] Perez, R., Ineichen, P., Seals, R., Michalsky, J. and Stewart, R. (1990). Modeling
       daylight availability and irradiance components from direct and global irradiance. Solar
       Energy 44(5), 271-289.
    """
    altitude = np.arcsin(np.clip(sun_up, 0, 1))
    brightness = dhi * (relative_air_mass(altitude) / dni_extra)
    return perez_fit(np.pi / 2 - altitude, dni, dhi, brightness)


def perez_fit(
    zenith: Values, dni: Values, dhi: Values, brightness: Values
) -> tuple[Values, Values]:
    """`perez_coefficients` from the sun's zenith angle [rad] and the sky's brightness.

    It takes arrays, and numba compiles it for numbers.
    """
    one, cube = np.float32(1), zenith * zenith * zenith
    clearness = one + dni / (np.maximum(dhi, np.float32(1e-6)) * (one + np.float32(1.041) * cube))
    row = np.uint8(0)
    for edge in _PEREZ_BINS:
        row = np.uint8(row + (clearness >= edge))
    f, brightness = _PEREZ_COLUMNS, np.minimum(brightness, np.float32(_MAX_BRIGHTNESS))
    circumsolar = f[0][row] + f[1][row] * brightness + f[2][row] * zenith
    circumsolar = np.minimum(np.maximum(circumsolar, np.float32(_MIN_CIRCUMSOLAR)), one)
    return circumsolar, f[3][row] + f[4][row] * brightness + f[5][row] * zenith


def light(
    model: str, sun: Direction, beam: Array, diffuse: Array, anisotropy: Array, band: Values = 0
) -> Light:
    """Split the light on the horizontal into the terms of a transposition model.

    Parameters
    ----------
    model : {"muneer", "perez", "hay", "isotropic"}
        The sky of Muneer [1]_, of Perez [2]_ or of Hay [3]_, or an even one.
    sun : Direction
        Towards the sun.
    beam : ndarray
        Beam on the horizontal [W/m²].
    diffuse : ndarray
        Diffuse on the horizontal [W/m²].
    anisotropy : ndarray
        The circumsolar share of the diffuse: Perez's F1, or for Muneer and Hay the beam's share of
        the radiation above the atmosphere.
    band : float or ndarray
        Perez's F2.

    Returns
    -------
    Light
        The terms, in the unit of `beam`.

    References
    ----------
    .. [1] Muneer, T. (1990). Solar radiation model for Europe. Building Services Engineering
       Research and Technology 11(4), 153-163. doi:10.1177/014362449001100405
    .. [2] Perez, R., Ineichen, P., Seals, R., Michalsky, J. and Stewart, R. (1990). Modeling
       daylight availability and irradiance components from direct and global irradiance. Solar
       Energy 44(5), 271-289.
    .. [3] Hay, J. E. and Davies, J. A. (1980). Calculations of the solar radiation incident on an
       inclined surface. Proceedings of the First Canadian Solar Radiation Data Workshop.
    """
    zero = np.zeros_like(diffuse)
    around_sun = diffuse * anisotropy
    # The circumsolar vector is the sun's, with its level and its upright part times these.
    level = upright = zero
    isotropic = diffuse
    gradient = zero
    changes = (zero, zero)
    if model == "muneer":
        low = np.minimum(sun.altitude, _MUNEER_LOW_SUN)
        is_low = low < _MUNEER_LOW_SUN
        of_low_sun = np.cos(low) * (0.1 - 0.008 * low) + 1e-12
        level = around_sun / np.where(is_low, of_low_sun, sun.up)
        upright = level * ~is_low
        brightening = 0.00263 - anisotropy * (0.712 + 0.6883 * anisotropy)
        gradient = MUNEER_SHADE * diffuse
        changes = -around_sun, (diffuse - around_sun) * brightening - gradient
    elif model == "perez":
        level = upright = around_sun / np.maximum(sun.up, _PEREZ_LOW_SUN)
        # What the floor on the sun's height takes from level ground goes back to the background.
        isotropic = diffuse - upright * sun.up
    elif model == "hay":
        level = upright = around_sun / np.maximum(sun.up, _HAY_LOW_SUN)
        isotropic = diffuse - around_sun
    normal_beam = beam / np.maximum(sun.up, 1e-9)
    circumsolar = level * sun.east, level * sun.north, upright * sun.up
    sunlit = np.array([*(normal_beam * part for part in sun), *circumsolar, *changes])
    return Light(sunlit, np.array([isotropic, gradient, diffuse * band, diffuse]))


def open_sky_view(normal_up: Values) -> Values:
    """The sky view factor of a plane with nothing around it."""
    return (1 + normal_up) / 2


def open_sky(normal: Direction) -> Direction:
    """The sky in front of such a plane, as a vector whose dot product with it is that factor."""
    return Direction(normal.east / 2, normal.north / 2, (normal.up + 1) / 2)


def view(normal_up: Values, sky_view: Values | None = None) -> View:
    """The view of a plane, given the cosine of its tilt and its sky view factor under terrain.

    The sky's background is scaled by the share of it that terrain leaves open, and the ground
    takes the rest. Without ``sky_view`` this is the published model.
    """
    unobstructed = open_sky_view(normal_up)
    seen = unobstructed if sky_view is None else np.minimum(sky_view, unobstructed)
    share = seen / np.maximum(unobstructed, 1e-9)
    tilt = np.arccos(np.clip(normal_up, -1, 1))
    band = np.sin(tilt)
    gradient = band - tilt * normal_up - np.pi * (1 - unobstructed)
    return View(seen, gradient * share, band * share, 1 - seen)


def incident(
    normal: Values, seen: Values, sunlit: Values, shade: Values
) -> tuple[Values, Values, Values]:
    """The beam on a surface, and its diffuse in two parts. All are linear in the terms.

    The second part of the diffuse is what changes when light gathers around the sun instead of
    spreading evenly: it is proportional to the anisotropy, and 0 on open level ground.

    ``sunlit`` holds the terms of the time in which the surface sees the sun, ``shade`` those of
    all the time. Only indexing and arithmetic are used, so that numba compiles it for scalars.
    """
    beam = normal[0] * sunlit[0] + normal[1] * sunlit[1] + normal[2] * sunlit[2]
    circumsolar = normal[0] * sunlit[3] + normal[1] * sunlit[4] + normal[2] * sunlit[5]
    # Muneer's low-sun term vanishes on a level plane, which his model gives the whole diffuse.
    level = (sunlit[6] != 0) * (normal[0] == 0) * (normal[1] == 0)
    circumsolar = circumsolar - (circumsolar + normal[2] * sunlit[6]) * level
    even = seen[0] * shade[3] + seen[1] * (shade[1] + sunlit[7]) + seen[2] * shade[2]
    return beam, even, circumsolar - seen[0] * (shade[3] - shade[0] - sunlit[6])


def on_surface(
    terms: Light, normal: Direction, seen: View, lighting: Values, albedo: Values
) -> Components:
    """Radiation on a surface, moment by moment, with the published term for reflected light.

    ``lighting`` is the lit share of the surface, which must be 0 when the sun is behind it. As
    in Díaz et al. and r.sun, the ground in view is taken to be as lit as the surface.
    """
    lighting = np.asarray(lighting, np.result_type(lighting, terms.sunlit))
    beam, even, gathered = incident(normal, seen, terms.sunlit, NO_LIGHT)
    _, even_in_shade, gathered_in_shade = incident(NO_LIGHT, seen, NO_LIGHT, terms.shade)
    diffuse = (even + gathered) * lighting + (even_in_shade + gathered_in_shade)
    reflected = albedo * seen.ground * (terms.sunlit[2] * lighting + terms.shade[3])
    return Components(np.maximum(beam * lighting, 0), np.maximum(diffuse, 0), reflected)


def reflected_by_terrain(
    ground_view: Values, distant: Values, own: Values = None, cosine: Values = 1
) -> Values:
    """Reflected light on a plane, from how bright the ground is that it sees.

    Of its ``ground_view``, a panel has ``(1 - cosine) / 2`` below the plane of the ground that it
    stands on, where ``cosine`` is between the two normals. That part has the exitance ``own``, and
    the rest ``distant``.
    """
    if own is None:
        return ground_view * distant
    below = np.clip((1 - cosine) / 2, 0, ground_view)
    return (ground_view - below) * distant + below * own
