"""Receiving surfaces: the ground itself, fixed planes and trackers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.defaults import CLEARANCE, GCR, MAX_ANGLE, ROW_WIDTH
from terrad.errors import TerradError
from terrad.solar.position import ZENITH, Direction

#: The level direction towards which each one-axis tracker turns.
ACROSS = {"single-axis": Direction(1.0, 0.0, 0.0), "east-west-axis": Direction(0.0, 1.0, 0.0)}
TRACKERS = (*ACROSS, "two-axis")
_NAMES = ("terrain", "horizontal", "best-tilt", *TRACKERS)
AZIMUTH_RULE = "azimuths run clockwise from north, south is 180"
#: The pitch, in widths, of rows that do nothing to each other.
_FAR_APART = 1e6
#: The longest pitch that a shade angle gives, in widths.
LONGEST_PITCH = 100.0
_ONE = np.float32(1)
_TINY = np.float32(1e-12)


@dataclass(frozen=True)
class Surface:
    """What receives the radiation.

    Attributes
    ----------
    kind : ``terrain``, ``fixed`` (horizontal included), ``best-tilt`` or one of `TRACKERS`.
    tilt, azimuth : of a fixed plane [deg]; the azimuth runs clockwise from true north.
    max_angle : how far a one-axis tracker turns from level [deg].
    gcr : ground cover ratio: the rows' width over their level pitch.
    shade_angle : in its place, the altitude [deg] of a sun straight ahead that shades no row.
    width, height : of the rows up their slope, and of their centre above the ground [m]. Without a
        height, their lower edge has the usual clearance.
    backtrack : whether a one-axis tracker turns back to keep its rows from shading each other.
    follow_slope : whether its axis lies on the ground, and it backtracks for the slope.
    alone : whether no rows stand near it, whatever a tracker backtracks for.
    ground : the normal of the ground under the rows, at one place or at many.
    """

    kind: str = "fixed"
    tilt: float = 0.0
    azimuth: float = 180.0
    max_angle: float = MAX_ANGLE
    gcr: Values = GCR
    shade_angle: float | None = None
    width: float = ROW_WIDTH
    height: float | None = None
    backtrack: bool = True
    follow_slope: bool = True
    alone: bool = False
    ground: Direction = ZENITH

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

    def faces_pole(self, lat: float) -> bool:
        """Whether a fixed plane is turned well away from the sun at a latitude [deg]."""
        return self.tilt > 5 and bool(np.cos(np.radians(self.azimuth)) * lat > 15)

    @property
    def has_rows(self) -> bool:
        """Whether it can be built as long rows at a pitch."""
        return self.kind not in ("terrain", "two-axis")

    @property
    def tracks_on_slope(self) -> bool:
        """Whether the ground's slope changes the way that it faces."""
        return self.kind in ACROSS and self.follow_slope

    def normal(self, sun: Direction) -> Direction:
        """The normal of a fixed plane or a tracker. Trackers rest at night."""
        day = sun.up > 0
        if self.kind == "two-axis":
            return Direction(sun.east * day, sun.north * day, np.where(day, sun.up, 1))
        if self.kind not in ACROSS:
            return plane_normal(self.tilt, self.azimuth)
        across, rest, room, limit = self.drive()
        sine, cosine = rotation(sun.dot(across), sun.dot(rest), sun.dot(room), *limit)
        return turned(across, rest, sine * day, np.where(day, cosine, 1))

    def drive(self) -> tuple[Direction, Direction, Direction, tuple[Values, Values]]:
        """What steers a one-axis tracker, for `rotation`.

        Returns the direction in which it turns, its normal at rest, the `spacing` that it
        backtracks for, and the sine and cosine of its limit.
        """
        planned = replace(self, alone=False, ground=self.ground if self.follow_slope else ZENITH)
        rest = planned._rest()
        room = planned.spacing()
        if not self.backtrack:
            room = Direction(*(_FAR_APART * part for part in rest))
        limit = np.radians(self.max_angle)
        return ACROSS[self.kind], rest, room, (np.float32(np.sin(limit)), np.float32(np.cos(limit)))

    def spacing(self, normal: Direction | None = None) -> Direction:
        """The normal of the ground across the rows, as long as their pitch over their width.

        Its dot product with the sun is the beam that falls between two rows, per area of panel
        and of normal beam. A fixed plane gives its ``normal``, and its rows keep a level edge.
        """
        east, north = (part / self.ground.up for part in self.ground[:2])
        up = np.ones_like(east)
        pitch = _FAR_APART if self.alone else self.pitch(normal)
        if self.tracks_on_slope:
            return Direction(*(part * (pitch * self._rest().up) for part in (east, north, up)))
        if self.kind != "two-axis":
            across, fall = self.across(normal), self.fall(normal)
            east, north = fall * across.east, fall * across.north
        return Direction(pitch * east, pitch * north, pitch * up)

    def across(self, normal: Direction | None = None) -> Direction:
        """The level direction from a row to the one that it faces, or that it turns to first."""
        facing = ACROSS.get(self.kind) or normal or plane_normal(self.tilt, self.azimuth)
        east, north = facing.east, facing.north - 1e-7  # Level rows run from east to west.
        size = (east * east + north * north + _TINY * _TINY) ** 0.5
        if np.ndim(size) == 0:  # Plain numbers leave arrays their precision.
            return Direction(float(east / size), float(north / size), 0.0)
        return Direction(east / size, north / size, 0.0)

    def fall(self, normal: Direction | None = None) -> Values:
        """How far the ground falls in a metre `across`."""
        return self.ground.dot(self.across(normal)) / self.ground.up

    def pitch(self, normal: Direction | None = None, stretch: Values = 1) -> Values:
        """The level distance from row to row, in widths.

        Under a shade angle, each row's lower edge just clears the shadow of the one before. Rows
        never overlap in plan. Where the ground falls away from that sun as steeply as it shines, no
        pitch will do, and they have the `LONGEST_PITCH`. Rows that lean along their length stand
        taller by a ``stretch``.
        """
        if self.shade_angle is None:
            return 1 / self.gcr
        rise, run = self.lean(normal)
        slope = float(np.tan(np.radians(self.shade_angle)))
        fall = -np.abs(self.fall()) if self.kind in ACROSS else self.fall(normal)
        clearing = (rise * stretch + run * slope) / np.maximum(slope + fall, 1e-9)
        return np.clip(clearing, np.maximum(run, self.kind in ACROSS), LONGEST_PITCH)

    def lean(self, normal: Direction | None = None) -> tuple[Values, Values]:
        """The sine and cosine of the rows' tilt. A tracker's is its most for the shade angle."""
        if self.kind in TRACKERS:
            limit = 90 if self.kind == "two-axis" else self.max_angle
            tilt = np.radians(min(limit, 90 - (self.shade_angle or 0)))
            return float(np.sin(tilt)), float(np.cos(tilt))
        normal = normal or plane_normal(self.tilt, self.azimuth)
        return np.hypot(normal.east, normal.north), normal.up

    def centre_height(self, normal: Direction | None = None) -> Values:
        """Of the rows above the ground [m]."""
        sine, _ = replace(self, shade_angle=None).lean(normal)
        return self.height or CLEARANCE + self.width / 2 * sine

    def _rest(self) -> Direction:
        """The ground's normal without its part across the rows."""
        across = ACROSS[self.kind]
        east, north = self.ground.east * across.north, self.ground.north * across.east
        size = (east * east + north * north + self.ground.up * self.ground.up) ** 0.5
        return Direction(east / size, north / size, self.ground.up / size)


def rotation(
    across: Values, above: Values, room: Values, sin_limit: Values, cos_limit: Values
) -> tuple[Values, Values]:
    """Compute how far a one-axis tracker turns from rest, on level or sloping ground.

    It faces the sun, turns back until it catches no more than falls between its rows [1]_, and
    then keeps to its limit. There is no branch, so that numba compiles it for scalars.

    Parameters
    ----------
    across, above : float or ndarray
        The sun vector's parts in the direction of turning, and along the normal at rest.
    room : float or ndarray
        Its dot product with `Surface.spacing`.
    sin_limit, cos_limit : float
        Of the greatest rotation.

    Returns
    -------
    sine, cosine : float or ndarray
        Of the rotation.

    References
    ----------
    .. [1] Anderson, K. and Mikofski, M. (2020). Slope-aware backtracking for single-axis
       trackers. NREL/TP-5K00-76626. doi:10.2172/1660126
    """
    per_size = _ONE / np.sqrt(across * across + above * above + _TINY)
    kept = np.minimum(np.abs(room) * per_size, _ONE)
    back = np.copysign(np.sqrt(_ONE - kept * kept), across)
    sine = (across * kept - above * back) * per_size
    cosine = (above * kept + across * back) * per_size
    sine = sine + (cosine < cos_limit) * (np.copysign(sin_limit, sine) - sine)
    return sine, np.maximum(cosine, cos_limit)


def turned(across: Direction, rest: Direction, sine: Values, cosine: Values) -> Direction:
    """The normal of a one-axis tracker that has turned from ``rest`` towards ``across``."""
    return Direction(*(sine * a + cosine * r for a, r in zip(across, rest, strict=True)))


def plane_normal(tilt: Values, azimuth: Values) -> Direction:
    """The normal of a plane from its tilt and azimuth [deg]."""
    lean = np.sin(np.radians(tilt))
    facing = np.radians(azimuth)
    return Direction(lean * np.sin(facing), lean * np.cos(facing), np.cos(np.radians(tilt)))


def plane_angles(normal: Direction) -> tuple[Values, Values]:
    """Tilt and azimuth [deg] of a plane from its normal."""
    return 90 - np.degrees(normal.altitude), np.degrees(normal.azimuth)


# The orientation that receives most, for many places at once.

#: Half-widths [rad] of the stencils that find the optimum from a level start, and from that
#: of open ground.
FROM_LEVEL, FROM_OPEN_GROUND = (0.3, 0.3, 0.2, 0.1, 0.05), (0.15, 0.08)


def best_normal(
    energy: Callable[[Direction], Values],
    start: Direction,
    stencils: tuple[float, ...],
    steepest: float = 90.0,
) -> Direction:
    """Climb from ``start`` to the normals at which ``energy`` peaks, up to a tilt [deg].

    Each round fits a parabola along two axes of the tilt vector (the tilt, pointing along the
    azimuth) through five values of ``energy``. Where it is level, as in polar night, nothing moves.
    """
    tilt = np.arccos(np.clip(start.up, -1, 1))
    limit = np.radians(steepest).item()
    lean = np.array([start.east, start.north]) / np.sinc(tilt / np.pi)
    for width in stencils:
        centre = energy(_normal(lean))
        move = np.zeros_like(lean)
        for axis in (0, 1):
            nudge = np.zeros_like(lean)
            nudge[axis] = width
            ahead = energy(_normal(lean + nudge))
            behind = energy(_normal(lean - nudge))
            bend = np.maximum(2 * centre - ahead - behind, 0.25 * width**2 * centre + 1e-9)
            move[axis] = np.clip((ahead - behind) / (2 * bend), -3, 3) * width
        lean = lean + move
        lean *= limit / np.maximum(np.hypot(*lean), limit)
    return _normal(lean)


def _normal(lean: Array) -> Direction:
    tilt = np.minimum(np.sqrt(lean[0] ** 2 + lean[1] ** 2), np.pi / 2)
    shrink = np.sin(tilt) / np.maximum(tilt, 1e-9)
    return Direction(lean[0] * shrink, lean[1] * shrink, np.cos(tilt))
