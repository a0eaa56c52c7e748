"""Receiving surfaces: the ground itself, fixed planes and trackers."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Values
from terrad.errors import TerradError
from terrad.options.groups import SurfaceOptions
from terrad.solar.position import Direction

TRACKERS = ("single-axis", "east-west-axis", "two-axis")
_NAMES = ("terrain", "horizontal", "best-tilt", *TRACKERS)


@dataclass(frozen=True)
class Surface:
    """What receives the radiation.

    Attributes
    ----------
    kind : ``terrain``, ``fixed`` (horizontal included), ``best-tilt`` or one of `TRACKERS`.
    tilt, azimuth : of a fixed plane [deg]; the azimuth runs clockwise from true north.
    max_angle : how far a one-axis tracker turns from level [deg].
    gcr : ground cover ratio of the rows, for backtracking.
    backtrack : whether a one-axis tracker turns back to keep its rows from shading each other.
    """

    kind: str = "fixed"
    tilt: float = 0.0
    azimuth: float = 180.0
    max_angle: float = SurfaceOptions.max_angle.default
    gcr: float = SurfaceOptions.gcr.default
    backtrack: bool = True

    @classmethod
    def parse(cls, text: str) -> "Surface":
        """A surface from its name, or from ``TILT:AZIMUTH``."""
        name = str(text).strip().lower()
        if name in _NAMES:
            return cls("fixed" if name == "horizontal" else name)
        try:
            tilt, azimuth = map(float, name.split(":"))
        except ValueError:
            raise TerradError(
                f"--surface {text!r} is not known: use TILT:AZIMUTH, such as 30:180, "
                f"or one of {', '.join(_NAMES)}"
            ) from None
        if not (0 <= tilt <= 90 and 0 <= azimuth <= 360):
            raise TerradError(
                f"--surface {text}: the tilt must be 0 to 90 degrees, and the azimuth 0 to 360 "
                "clockwise from north (south is 180)"
            )
        return cls("fixed", tilt, azimuth)

    def __str__(self) -> str:
        if self.kind != "fixed":
            return self.kind
        return f"{self.tilt:g}:{self.azimuth:g}" if self.tilt else "horizontal"

    def normal(self, sun: Direction) -> Direction:
        """The normal of a fixed plane or a tracker. Trackers lie level at night."""
        day = sun.up > 0
        if self.kind == "two-axis":
            return Direction(sun.east * day, sun.north * day, np.where(day, sun.up, 1))
        if self.kind in TRACKERS:
            across = sun.east if self.kind == "single-axis" else sun.north
            rotation = self._rotation(np.arctan2(across, sun.up)) * day
            lean, still = np.sin(rotation), np.zeros_like(rotation)
            east, north = (lean, still) if self.kind == "single-axis" else (still, lean)
            return Direction(east, north, np.cos(rotation))
        return plane_normal(self.tilt, self.azimuth)

    def _rotation(self, ideal: Values) -> Values:
        """Backtrack on level ground, and then apply the limit of rotation.

        References
        ----------
        .. [1] Anderson, K. and Mikofski, M. (2020). Slope-aware backtracking for single-axis
           trackers. NREL/TP-5K00-76626. doi:10.2172/1660126
        """
        if self.backtrack:
            ideal = ideal - np.sign(ideal) * np.arccos(np.clip(np.cos(ideal) / self.gcr, -1, 1))
        limit = np.radians(self.max_angle).item()
        return np.clip(ideal, -limit, limit)


def plane_normal(tilt: Values, azimuth: Values) -> Direction:
    """The normal of a plane from its tilt and azimuth [deg]."""
    lean, facing = np.sin(np.radians(tilt)), np.radians(azimuth)
    return Direction(lean * np.sin(facing), lean * np.cos(facing), np.cos(np.radians(tilt)))


def plane_angles(normal: Direction) -> tuple[Values, Values]:
    """Tilt and azimuth [deg] of a plane from its normal."""
    return 90 - np.degrees(normal.altitude), np.degrees(normal.azimuth)
