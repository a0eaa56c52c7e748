"""What the readers and the builder of a sky source are told about the run."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

from terrad.core.geo import Bounds, centre_of, wrap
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
    spots : longitudes and latitudes at which it is wanted too: those of the stations.
    mixed : whether the run has several sources, which share the options.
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
    spots: tuple[tuple[float, float], ...] = ()
    mixed: bool = False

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

    @property
    def clock(self) -> tzinfo | None:
        """The zone of clock times that state none, if the user has named one."""
        return None if self.options.timezone is None else parse_zone(self.options.timezone)

    def unit(self, written: str | None) -> str | None:
        """A file's unit. ``--units`` overrules the ``written`` one, unless sources are mixed."""
        given = self.options.units
        return (written or given) if self.mixed else (given or written)

    def transposition(self, default: str) -> str:
        """The user's model, else ``default``. A single factor keeps the clear sky's."""
        if self.options.single_factor:
            default = Sky.transposition
        return self.options.transposition or default
