"""Places tables in a plot, on the ground.

The plot is cut into columns that are one table wide. Each is filled from the front to the back, so
that every table stands at the pitch that its own ground needs. A column keeps its beat where no
table can stand, and so rows on a plane are straight, whatever the plot's shape.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, product
from typing import NamedTuple

import numpy as np
import shapely

from terrad.core.arrays import Array, Values
from terrad.pv.tables import Footing, Tables, along_rows, ground_normal_of
from terrad.solar.surfaces import ACROSS, LONGEST_PITCH, Surface

#: Between the tables of a row, and between a table and the plot's edge [m].
_GAP, _CLEAR = 0.25, 0.01
#: The ground is taken at these shares of a table's length from its centre.
_POSTS = np.linspace(-0.5, 0.5, 5)
#: The pitches that are tried, as shares of the way from the least to the longest.
_TRIED = np.linspace(0, 1, 24) ** 3
#: A small plot is filled from several starts, as long as all have fewer tables than this together.
_TRIAL_TABLES = 8000


class _Columns(NamedTuple):
    """Each one's piece of the plot, its start, its number, and where it lies [m].

    ``right`` counts along the rows, and ``first`` and ``last`` from the front to the back.
    """

    piece: Array
    trial: Array
    number: Array
    right: Array
    first: Array
    last: Array


def _numbered(keys: Array) -> Array:
    """From 1, in their order and without gaps."""
    return np.unique(keys, return_inverse=True)[1] + 1


@dataclass(frozen=True)
class Placer:
    """Tables of some ``rows`` and of a ``length`` [m], on ground up to a slope [deg].

    ``heights`` gives the ground [m] so many metres east and north of the plot's middle; NaN where
    there is none.
    """

    rows: Surface
    length: float
    max_slope: float
    heights: Callable[[Array, Array], Array]

    @property
    def column_width(self) -> float:
        """However a table leans along its row, it stays within this [m]."""
        lean = 0 if self.rows.kind in ACROSS else self.rows.lean()[0]
        return float(np.hypot(self.length, self.rows.width * lean)) + _GAP

    @property
    def level_pitch(self) -> float:
        """[m]."""
        return float(self.rows.width * self.rows.pitch())

    @property
    def _depth(self) -> float:
        """Of a table in plan, across its row [m]."""
        return self.rows.width * (1.0 if self.rows.kind in ACROSS else float(self.rows.lean()[1]))

    def fill(self, pieces: Array) -> Tables:
        """The tables that lie wholly within polygons, whose coordinates are east and north [m]."""
        shapely.prepare(pieces)
        columns = self._columns(pieces)
        which, footing = self._march(columns, pieces)
        trial, piece = columns.trial[which], columns.piece[which]
        place = which * (footing.row.max(initial=0) + 2) + footing.row
        order = np.lexsort((footing.column, footing.row, piece))
        fullest = order[trial[order] == np.bincount(trial, minlength=1).argmax()]
        footing = footing._replace(behind=np.isin(place + 1, place))
        footing = Footing(*(part[fullest] for part in footing))
        row = _numbered(piece[fullest] * (footing.row.max(initial=0) + 1) + footing.row)
        footing = footing._replace(row=row, column=_numbered(footing.column))
        return Tables(self.rows, self.length, footing)

    def _columns(self, pieces: Array) -> _Columns:
        """Those of every trial. All pieces share the columns' lines."""
        axes = np.array([along_rows(self.rows)[:2], np.negative(self.rows.across()[:2])])
        left, front, right, back = shapely.bounds(shapely.transform(pieces, lambda p: p @ axes.T)).T
        width, margin = self.column_width, self._depth / 2 + _CLEAR
        tables = ((right - left) * (back - front)).sum() / (width * self.level_pitch)
        starts = int(np.clip(np.sqrt(_TRIAL_TABLES / tables), 1, 5))
        spare = (right.max() - left.min() + _GAP - 2 * _CLEAR) % width
        found = []
        for trial, (aside, later) in enumerate(product(np.arange(starts) / starts, repeat=2)):
            # The first trial has its columns in the middle of the plot.
            origin = left.min() + _CLEAR - _GAP / 2 + spare / 2 + (aside + 0.5) * width
            for piece in range(len(pieces)):
                ends = (np.array([left[piece], right[piece]]) - origin) / width
                number = np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
                lengthwise = front[piece] + margin + later * self.level_pitch, back[piece] - margin
                own = piece, trial, number, origin + number * width, *lengthwise
                found.append(np.broadcast_arrays(*own))
        piece_of, trial_of, *place = np.concatenate(found, axis=1)
        return _Columns(piece_of.astype(int), trial_of.astype(int), *place)

    def _march(self, columns: _Columns, pieces: Array) -> tuple[Array, Footing]:
        """Fill all columns, a row at a time. Returns each table's column, and its footing.

        That does not yet know what stands behind it.
        """
        which = np.arange(len(columns.right))
        back, pitch = columns.first, np.full(len(which), np.nan)
        ahead = np.zeros(len(which), bool)
        shadow = np.full((4, len(which)), -np.inf)
        found: list[tuple[Array, Footing]] = []
        for row in count():
            right = columns.right[which]
            ground, rise = self._carrying(right, back)
            fall = self._fall(right, back)
            usual, has_pitch = self._usual_pitch(rise, fall)
            place = *self._east_north(right, back), ground, rise, fall
            number = np.full(len(which), row), columns.number[which]
            footing = Footing(*place, np.where(ahead, pitch, usual), *number, ahead, ahead)
            stands = has_pitch & (np.degrees(np.arctan(np.hypot(rise, fall))) <= self.max_slope)
            outlines = Tables(self.rows, self.length, footing).take(stands).corners()
            stands[stands] = shapely.contains(
                pieces[columns.piece[which[stands]]], shapely.polygons(outlines)
            )
            found.append((which[stands], Footing(*(part[stands] for part in footing))))

            pitch = usual
            if self.rows.shade_angle:
                shadow[:, stands] = self._edges(back, ground, rise, 1)[:, stands]
                least = np.where(stands, self._depth + _CLEAR, usual)
                pitch = self._clearing_pitch(right, back, least, shadow)
            goes_on = back + pitch <= columns.last[which]
            if not goes_on.any():
                break
            which, back, pitch, ahead = (a[goes_on] for a in (which, back + pitch, pitch, stands))
            shadow = shadow[:, goes_on]
        whose, footings = zip(*found, strict=True)
        return np.concatenate(whose), Footing(*map(np.concatenate, zip(*footings, strict=True)))

    def _east_north(self, right: Array, back: Array) -> tuple[Array, Array]:
        along, across = along_rows(self.rows), self.rows.across()
        return right * along.east - back * across.east, right * along.north - back * across.north

    def _carrying(self, right: Array, back: Array) -> tuple[Array, Array]:
        """The height [m] at which tables clear the ground at all posts, and its rise."""
        posts = self.length * _POSTS
        ground = self.heights(*self._east_north(right[..., None] + posts, back[..., None]))
        rise = ground @ posts / (posts @ posts)
        return (ground - rise[..., None] * posts * self.rows.follow_slope).max(axis=-1), rise

    def _fall(self, right: Array, back: Array) -> Array:
        """Of the ground towards the front, over a pitch."""
        reach = np.array([[-0.5], [0.5]]) * min(self.level_pitch, 4 * self.rows.width)
        before, behind = self.heights(*self._east_north(right, back + reach))
        middle = self.heights(*self._east_north(right, back))
        halves = np.array([middle - before, behind - middle]) / reach[1]
        return np.nansum(halves, axis=0) / np.maximum(np.isfinite(halves).sum(axis=0), 1)

    def _stretch(self, rise: Array) -> Values:
        """A table that leans along its row stands so many times as tall in a section across it."""
        return np.hypot(1, rise * self.rows.follow_slope)

    def _usual_pitch(self, rise: Array, fall: Array) -> tuple[Array, Array]:
        """The pitch [m] on planes like some ground, and whether any will do. If not, a level's."""
        rise = np.nan_to_num(rise)
        rows = replace(self.rows, ground=ground_normal_of(self.rows, rise, fall))
        pitch = np.broadcast_to(rows.pitch(stretch=self._stretch(rise)), rise.shape)
        has_pitch = (pitch < LONGEST_PITCH) | (self.rows.shade_angle is None)
        pitch = np.where(has_pitch, self.rows.width * pitch, self.level_pitch)
        return np.maximum(pitch, self._depth + _CLEAR), has_pitch

    def _edges(self, back: Array, ground: Array, rise: Array, edge: int) -> Array:
        """(4, ...): how high an edge of tables appears from the sun of the shade angle [m].

        That is at its two ends, from the front and then from behind, where only trackers face. The
        ``edge`` is 1 for the one at the back, and -1 for that at the front.
        """
        assert self.rows.shade_angle
        sine, cosine = self.rows.lean()
        slope = np.tan(np.radians(self.rows.shade_angle))
        half = self.rows.width * (sine * self._stretch(rise) + cosine * slope) / 2
        end = rise * self.rows.follow_slope * self.length / 2
        heights = [ground + end, ground - end]
        heights += [-height for height in heights] if self.rows.kind in ACROSS else heights
        return np.array(heights) + back * slope + edge * half

    def _clearing_pitch(self, right: Array, back: Array, least: Array, shadow: Array) -> Array:
        """The way back [m], from the ``least`` on, after which a table clears a ``shadow``."""
        ways = (
            least[:, None]
            + _TRIED * np.maximum(LONGEST_PITCH * self.rows.width - least, 0)[:, None]
        )
        pitch, before = ways[:, -1].copy(), np.full(len(right), np.nan)
        waiting = np.arange(len(right))
        for n in range(len(_TRIED)):
            way = ways[waiting, n]
            there = back[waiting] + way
            edges = self._edges(there, *self._carrying(right[waiting], there), -1)
            margin = (edges - shadow[:, waiting]).min(axis=0)
            clears = ~(margin < -1e-6)  # Nothing is shaded where there is no ground.
            share = np.nan_to_num(margin[clears] / (margin - before[waiting])[clears])
            pitch[waiting[clears]] = (
                way[clears] - share * (way - ways[waiting, max(n - 1, 0)])[clears]
            )
            before[waiting] = margin
            if not len(waiting := waiting[~clears]):
                break
        return pitch
