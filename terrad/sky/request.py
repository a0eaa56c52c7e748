"""What the loader of a sky source is told about the run."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING

from terrad.core.report import Report
from terrad.sky.atmosphere import Atmosphere
from terrad.solar.periods import Span

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain


@dataclass(frozen=True)
class SkyRequest:
    """Where and when a sky is wanted.

    Attributes
    ----------
    bounds : west, south, east, north [deg], with west <= east, so east may pass 180. All four
        meet for a point.
    zone : the zone of the run's days: the user's, or else mean solar time at the centre.
    span : the time asked for, or None for all that the source has.
    ground : the DEM, if there is one.
    part_days : whether the sky may cover only a part of ``span``, as in a forecast.
    """

    bounds: tuple[float, float, float, float]
    zone: tzinfo
    span: Span | None
    atmosphere: Atmosphere
    terrain: "Terrain | None"
    report: Report
    part_days: bool = False

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude [deg]."""
        west, south, east, north = self.bounds
        return (west + east) / 2, (south + north) / 2
