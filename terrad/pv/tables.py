"""The tables of a plant on real ground, and the shade that they cast on each other."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import kernel
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import ACROSS, Surface, turned

#: So many scan lines cross a table, as the sun sees it.
_SCAN_LINES = 12


class Footing(NamedTuple):
    """Where tables stand, in metres. Each field has a value for every table.

    Attributes
    ----------
    east, north : of its centre, from the middle of the plot.
    ground : the height of the ground that carries it.
    rise, fall : of that ground, in a metre along its row and in one towards its front.
    pitch : the level distance from the row before it, or from where that would be.
    row, column : its place, counted from the front and from the left.
    ahead, behind : whether a table stands straight before it, and straight behind it.
    """

    east: Array
    north: Array
    ground: Array
    rise: Array
    fall: Array
    pitch: Array
    row: Array
    column: Array
    ahead: Array
    behind: Array


def along_rows(rows: Surface) -> Direction:
    """The level direction of rows: to the right, for someone who looks at their front."""
    across = rows.across()
    return Direction(-across.north, across.east, 0.0)


def ground_normal_of(rows: Surface, rise: Values, fall: Values) -> Direction:
    """The normal of ground that has this ``rise`` along some rows and this ``fall`` across them."""
    along, across = along_rows(rows), rows.across()
    size = np.sqrt(1 + rise * rise + fall * fall)
    east, north = ((fall * across[n] - rise * along[n]) / size for n in (0, 1))
    return Direction(east, north, 1 / size)


@dataclass(frozen=True)
class Tables:
    """Rigid rectangles, ``length`` metres along their ``rows``, which are fixed or have one axis.

    A table's long side follows the ground, unless the rows do not follow the slope. It is turned
    about that side: by the tilt, or as the tracker turns.
    """

    rows: Surface
    length: float
    footing: Footing

    def __len__(self) -> int:
        return len(self.footing.east)

    def take(self, index: Array | slice | int, dtype: type = np.float64) -> "Tables":
        """Some of them, in the shape of the ``index``."""
        return replace(self, footing=Footing(*(part[index].astype(dtype) for part in self.footing)))

    @property
    def ground(self) -> Direction:
        """Its normal under each."""
        return ground_normal_of(self.rows, self.footing.rise, self.footing.fall)

    @property
    def endless(self) -> Surface:
        """For each, the endless rows that have its ground and its pitch."""
        gcr = self.rows.width / self.footing.pitch
        return replace(self.rows, ground=self.ground, gcr=gcr, shade_angle=None)

    @property
    def centres(self) -> Direction:
        """East, north and above the sea [m]."""
        east, north, ground = self.footing[:3]
        return Direction(east, north, ground + self.rows.centre_height())

    @property
    def axis(self) -> Direction:
        """The direction of their long side."""
        rest, along = self._rest, along_rows(self.rows)
        return Direction(along.east * rest.up, along.north * rest.up, self._roll * rest.up)

    @property
    def spacing(self) -> Direction:
        """As `Surface.spacing`, in the section at right angles to their long side."""
        ground = ground_normal_of(self.rows, self._roll, self.footing.fall)
        size = self.footing.pitch / self.rows.width * self._rest.up / ground.up
        return Direction(*(size * part for part in ground))

    def normal(self, sun: Direction = ZENITH) -> Direction:
        """Of their front, under a sun."""
        if self.rows.kind in ACROSS:
            return self.endless.normal(sun)
        return turned(self.rows.across(), self._rest, *map(float, self.rows.lean()))

    def corners(self) -> Array:
        """(tables, 4, 2): east and north of their outline in plan. Trackers lie at rest."""
        normal = self._rest if self.rows.kind in ACROSS else self.normal()
        long, short = self._half_sides(normal)
        centres = np.array(self.centres)
        corners = [centres + a * long + b * short for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        return np.moveaxis(np.array(corners)[:, :2], -1, 0)

    def lit_shares(self, suns: Direction) -> Array:
        """(tables, suns): the share of each that no other table hides from each sun.

        They are projected into the sun's frame, where each is hidden below the skyline of those
        that are nearer to the sun. Light that passes under a table is taken to reach no other.
        """
        along, across = along_rows(self.rows), self.rows.across()
        centres = np.array(self.centres) - [[0], [0], [self.footing.ground.mean()]]
        forward = across.dot(self.centres)
        # A ray crosses the columns in turn, and in each the rows.
        orders = {
            (right, front): np.lexsort((-front * forward, -right * self.footing.column))
            for right in (1, -1)
            for front in (1, -1)
        }
        is_fixed = self.rows.kind not in ACROSS
        long, short = self._half_sides(self.normal())
        lit = np.empty((len(suns.up), len(self)), np.float16)
        for n, sun in enumerate(map(Direction, *np.array(suns, float))):
            if not is_fixed:
                long, short = self._half_sides(self.normal(sun))
            sideways = np.array([np.cos(sun.azimuth), -np.sin(sun.azimuth), 0])
            frame = np.array([sideways, np.cross(sideways, sun)])
            seen = frame @ centres, frame @ long, frame @ short
            step = 2 * (np.abs(seen[1][0]) + np.abs(seen[2][0])).mean() / _SCAN_LINES
            order = orders[1 if sun.dot(along) > 0 else -1, 1 if sun.dot(across) > 0 else -1]
            lit[n] = _above_skyline(*seen, order, max(step, self.rows.width / 50))
        return lit.T

    @property
    def _roll(self) -> Array:
        """The rise of their long side in a metre."""
        return self.footing.rise * self.rows.follow_slope

    @property
    def _rest(self) -> Direction:
        """Their normal, if they were not turned."""
        return ground_normal_of(self.rows, self._roll, 0)

    def _half_sides(self, normal: Direction) -> tuple[Array, Array]:
        """(3, tables) each: from the centre to the middle of the right and the back edge."""
        axis = np.array(self.axis)
        return axis * (self.length / 2), np.cross(normal, axis, axis=0) * (self.rows.width / 2)


@kernel
def _above_skyline(centres: Array, long: Array, short: Array, order: Array, step: float) -> Array:
    """The share of each parallelogram that stands above all those before it in the ``order``.

    They have a centre and two half sides, each (2, n): sideways, and upwards. Upright scan lines
    are ``step`` apart.
    """
    reach = np.abs(long[0]) + np.abs(short[0])
    left = (centres[0] - reach).min()
    skyline = np.full(int(((centres[0] + reach).max() - left) / step) + 2, -1e30)
    shares = np.ones(len(order), np.float32)
    for n in order:
        x, y = centres[0, n] - left, centres[1, n]
        run_a, run_b = long[0, n] + 1e-9, short[0, n] + 1e-9
        area = abs(run_a * short[1, n] - long[1, n] * run_b)
        # It is the overlap of two bands, one along each side.
        slope_a, half_a = long[1, n] / run_a, area / abs(run_a)
        slope_b, half_b = short[1, n] / run_b, area / abs(run_b)
        whole = hidden = 0.0
        for line in range(int((x - reach[n]) / step) + 1, int((x + reach[n]) / step) + 1):
            offset = line * step - x
            low = y + max(slope_a * offset - half_a, slope_b * offset - half_b)
            high = y + min(slope_a * offset + half_a, slope_b * offset + half_b)
            if high > low:
                whole += high - low
                hidden += max(min(skyline[line], high) - low, 0.0)
                skyline[line] = max(skyline[line], high)
        if whole > 0:
            shares[n] = 1 - hidden / whole
    return shares
