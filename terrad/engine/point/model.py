"""Radiation at one place: on any mounting, on the best plane, and as a series."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array, Values, even_sample
from terrad.engine.point.surroundings import Daylight, Surroundings
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.sky.base import Sky, sky_light
from terrad.solar.periods import POINT_EFFORT, Periods, Steps, step_minutes
from terrad.solar.position import ZENITH, Direction
from terrad.solar.sunshine import sunny_share
from terrad.solar.surfaces import FROM_LEVEL, TRACKERS, Surface, best_normal, plane_angles
from terrad.solar.transposition import Components

if TYPE_CHECKING:
    from terrad.sky.years import Years

# Radiation at one place, on any mounting, and the plane that receives most there.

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
        clear = self.atmosphere.daytime(steps.without_nights(*self.place[:2]), self.place)
        real = self.sky.series(clear) if len(clear.sun.up) else clear.horizontal
        light = sky_light(clear, real, self.transposition, self.sky.split)
        return self.surroundings.daylight(clear, light)


def period_sums(daylight: Daylight, surface: Surface, share: Values = 1) -> Array:
    """Beam, diffuse and reflected [kWh/m²] on a fixed plane or a tracker: (3, periods).

    A ``share`` of each step's light counts.
    """
    if not len(daylight.month):
        return np.zeros((3, daylight.steps.count))
    irradiance = daylight.irradiance(surface.normal(daylight.sun))
    return np.array([daylight.steps.sum(share * part) for part in irradiance]) / 1000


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


# The series at one place on its own surface, and what each mounting would receive there.

_STEPS_AT_ONCE = 200_000
LEVEL_COLUMNS = ("ghi", "dni", "dhi")


def point_step_minutes(periods: Periods) -> int:
    """Choose a place's steps. Short periods need short steps, to place the horizon's edge."""
    return step_minutes(periods.days, effort=37 if periods.are_short else POINT_EFFORT)


def shared_steps(periods: Periods, sky: Sky, minutes: int) -> Steps:
    """`Sky.steps`. Places of one solar time share them, and so the sun's positions."""
    if periods.moments is not None:
        return periods.steps(0)
    edges, gaps = (times.astype("M8[s]").tobytes() for times in (periods.edges, periods.gaps))
    return _steps(sky.years, edges, gaps, periods.zone, minutes)


@lru_cache(maxsize=4)  # A year by hour comes in three parts, besides the whole.
def _steps(years: "Years | None", edges: bytes, gaps: bytes, zone: tzinfo, minutes: int) -> Steps:
    periods = Periods(
        np.frombuffer(edges, "M8[s]"), "total", zone, np.frombuffer(gaps, "M8[s]").reshape(-1, 2)
    )
    return Sky(years=years).steps(periods, minutes)


def series_daylight(point: PointModel, periods: Periods) -> Iterator[Daylight]:
    """The light of a series of periods that are shorter than a day, some at a time."""
    minutes = point_step_minutes(periods)
    each = np.ceil(60 * periods.hours.max() / minutes) * (
        point.sky.years.count if point.sky.years else 1
    )
    at_once = max(int(_STEPS_AT_ONCE / each), 1)
    for first in range(0, len(periods), at_once):
        yield point.daylight(shared_steps(periods[first : first + at_once], point.sky, minutes))


def sun_columns(point: PointModel, daylight: Daylight, surface: Surface) -> dict[str, Array]:
    """``sun_hours`` and ``sunshine`` [h] of each period."""
    steps, sun = daylight.steps, daylight.sun
    if not len(sun.up):
        return dict.fromkeys(("sun_hours", "sunshine"), np.zeros(steps.count))
    in_sun = daylight.visible * (sun.dot(surface.normal(sun)) > 0)
    clear_dni = point.atmosphere.clear_sky(steps, point.place).horizontal.beam / sun.up
    share = sunny_share(daylight.light.sunlit[2] / sun.up, clear_dni, point.sky.by_hour)
    return {"sun_hours": steps.sum(in_sun), "sunshine": steps.sum(in_sun * share)}


def level_columns(daylight: Daylight) -> dict[str, Array]:
    """What level sensors and one that faces the sun would get there [kWh/m²], in pvlib's names.

    The light from the terrain counts as diffuse.
    """
    steps, sun = daylight.steps, daylight.sun
    if not len(sun.up):
        return dict.fromkeys(LEVEL_COLUMNS, np.zeros(steps.count))
    level = daylight.irradiance(ZENITH)
    parts = level.total, level.beam / sun.up, level.diffuse + level.reflected
    return dict(zip(LEVEL_COLUMNS, steps.sum(np.array(parts)) / 1000, strict=True))


def usual_mountings(daylight: Daylight, surface: Surface, lat: float) -> dict[str, Surface]:
    """Without a plane from the user, the fixed one is the rule of thumb: the latitude's tilt."""
    by_latitude = Surface("fixed", round(abs(lat)), 180 if lat >= 0 else 0)
    return {
        "horizontal": Surface(),
        "fixed": surface if surface.kind == "fixed" and surface.tilt else by_latitude,
        "best-tilt": best_plane(daylight),
        **{kind: replace(surface, kind=kind) for kind in TRACKERS},
    }


def compare_mountings(
    daylight: Daylight, mountings: Mapping[str, Surface]
) -> dict[str, dict[str, float]]:
    """A row of angles, sums and gain for each mounting; NaN for what it does not have."""
    rows: dict[str, dict[str, float]] = {}
    for name, surface in mountings.items():
        sums = Components(*period_sums(daylight, surface).sum(axis=1))
        fixed = surface.kind == "fixed"
        level = rows["horizontal"]["global"] if rows else round(sums.total, 4)
        rows[name] = {
            "tilt": float(surface.tilt) if fixed else np.nan,
            "azimuth": float(surface.azimuth) if fixed and surface.tilt else np.nan,
            "global": round(sums.total, 4),
            **{layer: round(value, 4) for layer, value in sums._asdict().items()},
            "gain": round(100 * (round(sums.total, 4) / level - 1), 2) if level else np.nan,
        }
    return rows
