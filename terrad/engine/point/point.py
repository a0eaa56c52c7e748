"""Radiation at one place, on any mounting, and the plane that receives most there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.engine.point.surroundings import Daylight, Surroundings
from terrad.sky.atmosphere import Atmosphere, Horizontal, Place
from terrad.sky.base import Sky, sky_light
from terrad.solar.best_tilt import FROM_LEVEL, best_normal
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import Surface, plane_angles

#: The best plane is sought on at most about this many steps.
_SEARCH_STEPS = 60_000


@dataclass(frozen=True)
class PointModel:
    """A place under a sky."""

    place: Place
    atmosphere: Atmosphere
    sky: Sky
    transposition: str
    surroundings: Surroundings

    def daylight(self, steps: Steps) -> Daylight:
        """The light that falls in those of ``steps`` in which the sun is up."""
        clear = self.atmosphere.clear_sky(steps, self.place)
        day = np.flatnonzero(clear.sun.up > 0)
        real = Horizontal(*(part[day] for part in self.sky.series(clear)))
        clear = clear.take(day)
        light = sky_light(clear, real, self.transposition, self.sky.split)
        return self.surroundings.daylight(clear, light)


def period_sums(daylight: Daylight, surface: Surface) -> Array:
    """Beam, diffuse and reflected [kWh/m²] on a fixed plane or a tracker: (3, periods)."""
    if not len(daylight.month):
        return np.zeros((3, daylight.steps.count))
    return daylight.steps.sum(np.array(daylight.irradiance(surface.normal(daylight.sun)))) / 1000


def _radiation(daylight: Daylight, normal: Direction) -> Array:
    return daylight.irradiance(normal).total


def search_sample(daylight: Daylight) -> Daylight:
    """The steps on which `best_plane` searches."""
    count = len(daylight.month)
    return daylight.take(even_sample(count, _SEARCH_STEPS)) if count > _SEARCH_STEPS else daylight


def best_plane(
    daylight: Daylight,
    gain: Callable[[Daylight, Direction], Array] = _radiation,
    steepest: float = 90.0,
) -> Surface:
    """The fixed plane that has the most of ``gain`` over all steps, to the whole degree."""
    daylight = search_sample(daylight)

    def energy(light: Daylight, plane: Direction) -> Array:
        # BLAS would wake its threads for a dot product, which is slow on a busy machine.
        return (gain(light, plane) * light.steps.hours).sum(axis=-1)

    # How bright the distant terrain is changes little with the plane, so once more is enough.
    normal = ZENITH
    for stencils in (FROM_LEVEL, (0.05, 0.03)):
        held = replace(daylight, distant=daylight.terrain_exitance(normal))
        normal = best_normal(partial(energy, held), normal, stencils, steepest)
    tilt, azimuth = (round(float(angle)) for angle in plane_angles(normal))
    tilt = min(tilt, int(steepest))
    return Surface("fixed", tilt, azimuth % 360) if tilt else Surface()
