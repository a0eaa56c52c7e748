"""What the readers and the builder of a sky source are told about the run."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

from terrad.core.geo import Bounds, centre_of
from terrad.core.report import Report
from terrad.options.base import Options
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.sky.base import Sky
from terrad.sky.surroundings import TerrainEffects
from terrad.solar.periods import Span, parse_zone
from terrad.terrain.albedo import Albedo

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain


@dataclass(frozen=True)
class SkyRequest:
    """Where and when a sky is wanted.

    Attributes
    ----------
    bounds : all four meet for a point. By default, wherever the records are.
    zone : the zone of the run's days: the user's, or else mean solar time at the centre.
    span : the time asked for, or None for all that the source has.
    terrain, albedo, effects : the DEM if there is one, and what it does to a sensor's light.
    place : where the records were measured, if they do not say.
    part_days : whether the sky may cover only a part of ``span``, as in a forecast.
    """

    options: Options
    report: Report
    bounds: Bounds = (-180.0, -90.0, 180.0, 90.0)
    zone: tzinfo = UTC
    span: Span | None = None
    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    terrain: "Terrain | None" = None
    albedo: Albedo = field(default_factory=Albedo)
    effects: TerrainEffects = field(default_factory=TerrainEffects)
    place: Place | None = None
    part_days: bool = False

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude [deg]."""
        return centre_of(self.bounds)

    @property
    def clock(self) -> tzinfo | None:
        """The zone of clock times that state none, if the user has named one."""
        return None if self.options.timezone is None else parse_zone(self.options.timezone)

    def transposition(self, default: str) -> str:
        """The user's model, else ``default``. A single factor keeps the clear sky's."""
        if self.options.single_factor:
            default = Sky.transposition
        return self.options.transposition or default
