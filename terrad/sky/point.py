"""Radiation at one place, on any mounting, and the plane that receives most there."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.sky.atmosphere import Atmosphere, Horizontal, Place
from terrad.sky.base import Sky, sky_light
from terrad.sky.surroundings import Daylight, Surroundings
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


def best_plane(daylight: Daylight) -> Surface:
    """The fixed plane that receives most over all steps, to the whole degree."""
    if (count := len(daylight.month)) > _SEARCH_STEPS:
        daylight = daylight.take(even_sample(count, _SEARCH_STEPS))
    normal = best_normal(
        partial(_energy, daylight, daylight.terrain_exitance(ZENITH)), ZENITH, FROM_LEVEL
    )
    # How bright the distant terrain is changes little with the plane, so once more is enough.
    normal = best_normal(
        partial(_energy, daylight, daylight.terrain_exitance(normal)), normal, (0.05, 0.03)
    )
    tilt, azimuth = (round(float(angle)) for angle in plane_angles(normal))
    return Surface("fixed", tilt, azimuth % 360) if tilt else Surface()


def _energy(daylight: Daylight, distant: Array, plane: Direction) -> Array:
    return daylight.irradiance(plane, distant).total @ daylight.steps.hours
