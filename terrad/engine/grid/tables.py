"""Tables of the light from each part of the sky, and their sums over what a warning point sees."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import (
    LANES,
    SQUARE,
    aligned_zeros,
    bits,
    floor,
    larger,
    load,
    load_row,
    magnitude,
    repeat,
    row_adder,
    scratch,
    smaller,
    store,
    store_row,
    transpose,
    where,
    whole_lanes,
)
from terrad.solar.position import Direction
from terrad.solar.transposition import incident
from terrad.terrain.horizon import TOP, altitude_code

# Filling a table, and adding up the rows of it that a warning point sees.
#
# A *table* has a row for each azimuth and altitude code, which holds what arrives from above that
# altitude. What a point receives is one row per azimuth, at the higher of its horizon and its own
# plane: a year costs no more than a day.

#: The periods that one table holds side by side.
GROUP = 12
#: The sunlit terms of `terrad.solar.transposition.Light`.
TERMS = 8
#: The widest row.
ROW = TERMS * GROUP
#: Whole numbers of a table add up to no more, which leaves room for their rounding.
_LARGEST_SUM = 32_000
_PER_DEGREE = 4
_add_8, _add_16, _add_group = map(row_adder, (8, 16, ROW))
_altitude_code = helper(altitude_code)


@bare_kernel
def tabulate(
    terms: Array, row: Array, share: Array, column: Array, ends: Array, out: Array
) -> None:
    """Add each step's ``terms`` to the rows of its azimuth up to ``row``, to that one in part.

    ``out`` is (rows, terms times columns) and starts at zero. Each azimuth's rows are between two
    of ``ends``, and the first two are left for `SunTable`'s running sums.
    """
    columns = out.shape[1] // len(terms)
    for n in range(len(row)):
        for k in range(len(terms)):
            at = k * columns + column[n]
            out[row[n], at] += share[n] * terms[k, n]
            out[row[n] - 1, at] += (1 - share[n]) * terms[k, n]
    for a in range(len(ends) - 1):
        for n in range(ends[a + 1] - 2, ends[a] + 1, -1):
            below, above = out[n], out[n + 1]
            for k in range(len(below)):
                below[k] += above[k]


@bare_kernel
def sum_rows(
    table: Array, arcs: Array, horizons: Array, starts: Array, merged: bool, plane: Array,
    out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (row width, cells) to the mean sum of rows of each cell's points.

    Parameters
    ----------
    table, arcs : a `SunTable`'s rows and arcs. The width of a row is 8 or 16.
    horizons : altitude codes, as if flat.
    starts : (points, azimuths filled up to whole lanes), where each one's codes begin.
    merged : whether the points of a cell count as one, with their mean horizon.
    plane : (3, 1 or points, cells), the normal of the plane that also hides the sun.
    """
    sums, square = scratch(LANES * ROW, np.float32), scratch(SQUARE, np.float32)
    points = 1 if merged else len(starts)
    for first in range(0, plane.shape[2], LANES):
        square[:] = 0
        for point in range(points):
            add_rows(table, arcs, horizons, starts, merged, plane, point, first, sums)
            for b in range(min(LANES, plane.shape[2] - first)):
                store(square, b * LANES, load(square, b * LANES) + load(sums, b * ROW))
        transpose(square, 0, LANES, square, 0, LANES)
        for k in range(len(out)):
            store_row(out, k, first, load(square, k * LANES) * (1 / points))


@helper
def horizon_at(
    horizons: Array, starts: Array, merged: bool, point: int, a: int, first: int
) -> Values:
    """The codes along one azimuth of one point of the `LANES` cells from ``first`` on."""
    code = load(horizons, starts[point, a] + first)
    if not merged:
        return code
    for other in range(1, len(starts)):
        code = code + load(horizons, starts[other, a] + first)
    return floor(code * (1 / len(starts)) + 0.49)


@helper
def add_rows(
    table: Array, arcs: Array, horizons: Array, starts: Array, merged: bool, plane: Array,
    point: int, first: int, sums: Array,
) -> None:  # fmt: skip
    """Fill ``sums``, `ROW` apart, for one point of the `LANES` cells from ``first`` on."""
    pitch, width, count = arcs.shape[1], table.shape[1], min(LANES, plane.shape[2] - first)
    codes, is_open = scratch(LANES * pitch, np.float32), scratch(LANES * (pitch + 2), np.float32)
    own = min(point, plane.shape[1] - 1)
    east, north = load_row(plane[0], own, first), load_row(plane[1], own, first)
    up = larger(load_row(plane[2], own, first), 1e-6)
    store(is_open, 0, repeat(0))
    store(is_open, (pitch + 1) * LANES, repeat(0))
    for a in range(pitch):
        rise = larger(0 - (east * arcs[0, a] + north * arcs[1, a]), 0)
        code = floor(_altitude_code(rise, up) + 0.5)
        code = larger(code, horizon_at(horizons, starts, merged, point, a, first))
        code = smaller(larger(code, arcs[2, a]), arcs[3, a])
        store(codes, a * LANES, code)
        store(is_open, (a + 1) * LANES, code == arcs[2, a])
    # A hidden azimuth needs no row, nor one within an open stretch, whose ends take running sums.
    for a in range(pitch):
        code, here = load(codes, a * LANES), load(is_open, (a + 1) * LANES)
        before, after = here * load(is_open, a * LANES), here * load(is_open, (a + 2) * LANES)
        row = where(before + after > 1, -1, (code + arcs[4, a] - after - 2 * before) * width)
        store(codes, a * LANES, where(code == arcs[3, a], -1, row))
    words, square = (pitch + 63) // 64, scratch(SQUARE, np.float32)
    rows, chosen = scratch(LANES * pitch, np.int32), scratch(LANES * words, np.uint64)
    chosen[:] = 0
    for a in range(0, pitch, LANES):
        transpose(codes, a * LANES, LANES, square, 0, LANES)
        for b in range(LANES):
            store(rows, b * pitch + a, load(square, b * LANES))
            chosen[np.uint64(b * words + (a >> 6))] |= bits(
                load(square, b * LANES) > -1
            ) << np.uint64(a & 63)
    for b in range(count):
        own_rows, some = rows[b * pitch :], chosen[b * words : (b + 1) * words]
        if width == ROW:
            _add_group(table, own_rows, some, sums, b * ROW)
        elif width == 8:
            _add_8(table, own_rows, some, sums, b * ROW)
        else:
            _add_16(table, own_rows, some, sums, b * ROW)


# Tables of what arrives from above each altitude along each azimuth.


class SunTable(NamedTuple):
    """Rows for `terrad.engine.grid.tables`.

    Attributes
    ----------
    rows : (rows, width), in single precision. An azimuth has rows only for the altitude codes
        between which they change. Before them are two running sums of the azimuths' lowest rows:
        up to and with its own, and the negative of those before it. So a stretch of azimuths in
        which the terrain hides nothing takes two rows.
    arcs : (5, azimuths filled up to whole lanes). East and north of the level direction, the lowest
        and the highest code that has a row, and what is added to a code to give its row.
    azimuths : [deg], clockwise from true north.
    altitudes : for moments, the sun's altitude [rad] at each azimuth; None for sums.
    """

    rows: Array
    arcs: Array
    azimuths: Array
    altitudes: Array | None = None


def _arcs(azimuths: Array, lowest: Array, highest: Array) -> tuple[Array, Array]:
    """`SunTable.arcs`, and the row at which each azimuth starts and the last ends."""
    ends = np.append(0, np.cumsum(highest - lowest + 3))
    arcs = aligned_zeros((5, whole_lanes(len(azimuths))))
    east, north, _ = Direction.from_angles(0.0, np.radians(azimuths))
    arcs[2] = 1  # The lanes that are left over are never open, and have nothing.
    arcs[:, : len(azimuths)] = east, north, lowest, highest, ends[:-1] + 2 - lowest
    return arcs, ends


def _add_running_sums(rows: Array, starts: Array) -> None:
    rows[starts] = np.cumsum(rows[starts + 2], axis=0)
    rows[starts + 1] = 0
    rows[starts[1:] + 1] = -rows[starts[:-1]]


def in_whole_numbers(table: SunTable) -> tuple[SunTable, Array]:
    """A table with rows of 16-bit integers, which are quicker to add, and each column's unit.

    The unit is such that the sum of one row of each azimuth always fits.
    """
    rows, lowest = table.rows, (table.arcs[2] + table.arcs[4]).astype(int)[: len(table.azimuths)]
    whole = aligned_zeros(rows.shape, np.int16)
    units = np.zeros(rows.shape[1] + LANES, np.float32)
    _round_rows(rows, np.append(lowest - 2, len(rows)), whole, units)
    return table._replace(rows=whole), units


@bare_kernel
def _round_rows(rows: Array, ends: Array, whole: Array, units: Array) -> None:
    """Fill ``whole`` and ``units``. Each azimuth's rows are between two of ``ends``."""
    width = rows.shape[1]
    for k in range(0, width, LANES):
        most = repeat(1e-20)
        for a in range(len(ends) - 1):
            largest = repeat(0)
            for n in range(ends[a] + 2, ends[a + 1]):
                value = load(rows, n * width + k)
                largest = larger(magnitude(value), largest)
            most = most + largest
        store(units, k, most * (1 / _LARGEST_SUM))
    for n in range(len(rows)):
        for k in range(0, width, LANES):
            store(whole, n * width + k, floor(load(rows, n * width + k) / load(units, k) + 0.5))


def nearest_bins(azimuths: Array, bins: Array) -> Array:
    """Which of some rising azimuths from 0 on is nearest to each of ``azimuths`` [deg]."""
    # Looking up a fine lattice is quicker than searching for each of a year's suns.
    lattice = (np.arange(360 * _PER_DEGREE) + 0.5) / _PER_DEGREE
    nearest = np.searchsorted((bins + np.append(bins[1:], 360)) / 2, lattice) % len(bins)
    return nearest.take(np.floor(azimuths * _PER_DEGREE).astype(np.intp), mode="wrap")


def sun_table(
    terms: Array, sun: Direction, column: Array, columns: int, bins: Array | None
) -> SunTable:
    """Sum the steps' ``terms`` (n, steps) into ``columns`` side by side, by where the sun is.

    Each step goes to the nearest of the azimuths in ``bins`` [deg]; with None, it keeps its own.
    """
    day = np.flatnonzero(sun.up > 0)
    sun = sun.take(day)
    azimuths = np.degrees(sun.azimuth, dtype=float)
    sector = np.arange(len(day))
    if bins is not None:
        nearest = nearest_bins(azimuths, bins)
        used = np.bincount(nearest, minlength=len(bins)) > 0
        sector, azimuths = (np.cumsum(used) - 1)[nearest], bins[used]
    # A row stands for horizons within half a code of it, so a step adds to the nearest row in
    # part; row 0 is open ground.
    code = altitude_code(sun.up, np.hypot(sun.east, sun.north)).astype(np.float32) + 0.5
    row = np.minimum(code.astype(np.int64), TOP)
    share = np.where(row == 0, 1, (code - row) * (row < TOP)).astype(np.float32)
    lowest, highest = np.full(len(azimuths), TOP), np.zeros(len(azimuths), int)
    np.minimum.at(lowest, sector, np.maximum(row - 1, 0))
    np.maximum.at(highest, sector, np.minimum(row + 1, TOP))
    arcs, ends = _arcs(azimuths, lowest, highest)
    rows = aligned_zeros((ends[-1], len(terms) * columns))
    if len(day):
        weights = terms.take(day, axis=1).astype(np.float32, copy=False)
        row += (ends[:-1] + 2 - lowest)[sector]
        tabulate(weights, row, share, column[day].astype(np.int64), ends, rows)
        _add_running_sums(rows, ends[:-1])
    return SunTable(rows, arcs, azimuths, sun.altitude if bins is None else None)


# From the sums of a table's rows to what cells receive, and other loops over cells.

#: What a point receives: the three values of `incident`, the beam on the ground in view, and the
#: level beam times its normal's up and north.
_PARTS = 6
_incident = helper(incident)


@helper
def _term(sums: Array, units: Array, k: int) -> Values:
    return load(sums, k * GROUP) * load(units, k * GROUP)


@helper
def _add_on_plane(
    facing: Values, seen: Values, s: Array, u: Array, shade: Array, out: Array, at: int
) -> None:
    """Add the `_PARTS` of a point to their squares, from its sum of rows and their units."""
    sunlit = (
        _term(s, u, 0), _term(s, u, 1), _term(s, u, 2), _term(s, u, 3),
        _term(s, u, 4), _term(s, u, 5), _term(s, u, 6), _term(s, u, 7),
    )  # fmt: skip
    always = load(shade, 0), load(shade, LANES), load(shade, 2 * LANES), load(shade, 3 * LANES)
    beam, even, gathered = _incident(facing, seen, sunlit, always)
    ground = (1 - seen[0] * load(shade, 4 * LANES)) * sunlit[2]
    parts = beam, even, gathered, ground, facing[2] * sunlit[2], facing[1] * sunlit[2]
    for k in range(_PARTS):
        store(out, k * SQUARE + at, load(out, k * SQUARE + at) + parts[k])


@bare_kernel
def receive(
    table: Array, arcs: Array, horizons: Array, starts: Array, merged: bool, plane: Array,
    normal: Array, view: Array, units: Array, shade: Array,
    beam: Array, diffuse: Array, anisotropy: Array, lower: Array, north: Array, centre: Array,
    is_mode: bool, shifts: Array, out: Array,
) -> None:  # fmt: skip
    """Set ``out`` to the beam, the diffuse and the beam on the ground in view of some cells.

    The first six arguments are those of `sum_rows`, and the next two a
    `terrad.engine.grid.receivers.Receivers`'. ``out`` and ``shifts`` are (3 * periods, cells).

    Parameters
    ----------
    units : of the table's columns, which is `in_whole_numbers`.
    shade : (5, `LANES`), the terms that need no sun; then a factor on the sky in view, which is 1
        unless the surface turns.
    beam, diffuse : (periods, cells), the cells' own sums. ``centre`` (2, periods) is the table's.
    anisotropy, lower : factors on the circumsolar share, and on the beam's level part.
    north : as a `terrad.engine.grid.light.LocalSky` has it, or no rows.
    is_mode : whether the table is a small correction, which is added to ``out`` as it comes.
    shifts : the sum of those corrections, or no rows.
    """
    (periods, cells), points = beam.shape, 1 if merged else len(starts)
    sums, parts = scratch(LANES * ROW + LANES, np.float32), scratch(_PARTS * SQUARE, np.float32)
    sums[:] = 0
    per_centre = scratch(2 * GROUP, np.float32)
    for p in range(periods):
        for k in range(2):
            per_centre[k * GROUP + p] = 1 / (points * centre[k, p] + 1e-12)
    for first in range(0, cells, LANES):
        parts[:] = 0
        for point in range(points):
            add_rows(table, arcs, horizons, starts, merged, plane, point, first, sums)
            i, j = min(point, normal.shape[1] - 1), min(point, view.shape[1] - 1)
            for b in range(min(LANES, cells - first)):
                n = np.uint64(first + b)
                facing = normal[0, i, n], normal[1, i, n], normal[2, i, n]
                seen = view[0, j, n], view[1, j, n], view[2, j, n]
                _add_on_plane(facing, seen, sums[b * ROW :], units, shade, parts, b * LANES)
        for at in range(0, len(parts), SQUARE):
            transpose(parts, at, LANES, parts, at, LANES)
        for p in range(periods):
            at = p * LANES
            level = load_row(beam, p, first) * per_centre[p]
            spread = load_row(diffuse, p, first) * per_centre[GROUP + p]
            direct, even = load(parts, at), load(parts, SQUARE + at)
            gathered, plan = load(parts, 2 * SQUARE + at), load(parts, 4 * SQUARE + at)
            if not is_mode:
                direct = plan + load_row(lower, p, first) * (direct - plan)
                gathered = gathered * load_row(anisotropy, p, first)
            if len(north):
                direct = direct + load_row(north, p, first) * load(parts, 5 * SQUARE + at)
            values = (
                level * direct,
                spread * (even + gathered),
                level * load(parts, 3 * SQUARE + at),
            )
            for k in range(3):
                value, row = values[k], k * periods + p
                if len(shifts):
                    shift = load_row(shifts, row, first)
                    value = value + (shift if k or is_mode else where(value > 0, shift, 0))
                store_row(out, row, first, value if is_mode else larger(0, value))


@bare_kernel
def interpolate(values: Array, places: Array, out: Array) -> None:
    """Set ``out`` (n, places) from ``values`` (rows, columns, levels, n filled up to whole lanes).

    ``places`` (3, n) has fractional indices. No result is below 0.
    """
    rows, cols, levels, count = values.shape
    square, weights = scratch(SQUARE, np.float32), scratch(8 * LANES, np.float32)
    starts, corners = scratch(LANES, np.int32), scratch(8, np.int64)
    for corner in range(8):
        corners[corner] = (
            ((corner >> 2) * cols + (corner >> 1 & 1)) * levels + (corner & 1)
        ) * count
    for first in range(0, places.shape[1], LANES):
        row, col = load_row(places, 0, first), load_row(places, 1, first)
        level = load_row(places, 2, first)
        i, j = smaller(floor(row), rows - 2), smaller(floor(col), cols - 2)
        k = smaller(floor(level), levels - 2)
        store(starts, 0, (i * cols + j) * levels + k)
        for corner in range(8):
            u = row - i if corner & 4 else 1 - (row - i)
            v = col - j if corner & 2 else 1 - (col - j)
            store(weights, corner * LANES, u * v * (level - k if corner & 1 else 1 - (level - k)))
        for q in range(0, count, LANES):
            for b in range(min(LANES, places.shape[1] - first)):
                at, mixed = starts[b] * count + q, repeat(0)
                for corner in range(8):
                    mixed = mixed + weights[corner * LANES + b] * load(values, at + corners[corner])
                store(square, b * LANES, larger(0, mixed))
            transpose(square, 0, LANES, square, 0, LANES)
            for n in range(q, min(q + LANES, len(out))):
                store_row(out, n, first, load(square, (n - q) * LANES))
