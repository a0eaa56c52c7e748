"""What a run asks of its sky: where, when, and by which models."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import Bounds, centre_of, lattice_over, wrap
from terrad.core.report import Report
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Span
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.sky.sensors import SensorViews
    from terrad.sky.slots import ClearSums
    from terrad.terrain.grid import Grid
    from terrad.terrain.pyramid import Pyramid

#: The bounds of a run that is wherever its records are.
ANYWHERE = (-180.0, -90.0, 180.0, 90.0)


@dataclass(frozen=True)
class SkySettings:
    """How records are to be understood, and turned into a sky. None leaves a choice to them.

    Attributes
    ----------
    unit : of radiation or sunshine that states none. It overrules stated ones if `unit_overrules`.
    stamp : ``start``, ``middle`` or ``end``: the part of its interval that a time marks.
    clock : the zone of clock times that state none.
    variable, accumulation : a weather model's shortwave, and what its values are in time.
    qc : whether values that fail quality control are dropped or corrected, or only listed.
    split : a model of `terrad.solar.split.hourly_beam`.
    single_factor : whether one index scales both beam and diffuse.
    profile, diffuse_fraction, average_days : the models of `terrad.sky.mean_days`.
    typical_year : whether the sky is wanted for its long-term means.
    in_real_time : whether a station's values are to be used as they came, as in a forecast.
    """

    unit: str | None = None
    unit_overrules: bool = True
    stamp: str | None = None
    clock: tzinfo | None = None
    variable: str | None = None
    accumulation: str | None = None
    qc: bool = True
    interpolation: str = "auto"
    distance_weight: float | None = None
    sunshine_model: str = "hybrid"
    split: str | None = None
    single_factor: bool = False
    transposition: str | None = None
    profile: str | None = None
    diffuse_fraction: str | None = None
    average_days: bool = False
    typical_year: bool = False
    in_real_time: bool = False

    def transposition_or(self, default: str) -> str:
        """Return the user's model, or else ``default``. A single factor keeps the clear sky's."""
        return self.transposition or ("muneer" if self.single_factor else default)


@dataclass(frozen=True)
class SkyRequest:
    """Where and when a sky is wanted.

    Attributes
    ----------
    bounds : the area of the run [deg]; all four meet for a point.
    zone : the zone of the run's days: the user's, or else mean solar time at the centre.
    span : the time asked for, or None for all that the records have.
    elevation : the run's height [m], if it is one place or a few.
    terrain : the DEM, if there is one.
    sensor_views : makes the terrain around so many sensors on that DEM.
    horizon : the user's, for a run at one place.
    mean_shade : `terrad.pipeline.mean_shade.mean_shade` of the DEM.
    spots : longitudes and latitudes at which the sky is wanted too: those of the stations.
    clear_sums : keeps the clear sky at the nodes, for skies that have the same, as members do.
    """

    settings: SkySettings = field(default_factory=SkySettings)
    report: Report = field(default_factory=Report)
    bounds: Bounds = ANYWHERE
    zone: tzinfo = UTC
    span: Span | None = None
    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    elevation: float | None = None
    terrain: "Pyramid | None" = None
    sensor_views: "Callable[[int], SensorViews] | None" = None
    horizon: Horizon | None = None
    mean_shade: "Callable[[Bounds, Grid], Array] | None" = None
    spots: tuple[tuple[float, float], ...] = ()
    clear_sums: "dict[tuple[object, ...], ClearSums] | None" = None

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude [deg]."""
        return centre_of(self.bounds)

    @property
    def extent(self) -> Bounds:
        """The box around the bounds and the spots."""
        west, south, east, north = self.bounds
        lon = [west, east, *(wrap(lon, self.centre[0]) for lon, _ in self.spots)]
        lat = [south, north, *(lat for _, lat in self.spots)]
        return min(lon), min(lat), max(lon), max(lat)

    @cached_property
    def land(self) -> Place:
        """Places all over the area that have a height; without any, all, with NaN for it."""
        lon, lat = lattice_over(self.bounds, 32)
        heights = np.full(len(lon), np.nan)
        if self.terrain and self.bounds != ANYWHERE:
            heights = self.terrain.elevation(lon, lat)
        kept = np.isfinite(heights) | np.isnan(heights).all()
        return Place(lon[kept], lat[kept], heights[kept])

    def ground(self) -> Place:
        """Return the `land`, or for a single place or without a DEM, the run's own height."""
        lon, lat, heights = self.land
        if self.elevation is not None and (np.isnan(heights).all() or not np.ptp(heights)):
            heights = np.full(len(lon), self.elevation)
        return Place(lon, lat, np.nan_to_num(heights))

    def usual_height(self) -> float:
        """Return the run's own height [m], or the mean of its DEM, or 0."""
        if self.elevation is not None:
            return self.elevation
        return float(np.nan_to_num(self.land.elevation.mean()))
