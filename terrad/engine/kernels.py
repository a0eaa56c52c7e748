"""The loops over patches and cells.

A *table* has a row for each azimuth and altitude code, which holds what arrives from above that
altitude. What a patch receives is one row per azimuth, at the higher of its horizon and its own
plane: a year costs no more than a day.
"""

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import helper, kernel
from terrad.engine.simd import GROUP, load, row_adder, store
from terrad.solar.transposition import incident
from terrad.terrain.altitudes import TOP, altitude_code

#: The sunlit terms of `terrad.solar.transposition.Light`.
TERMS = 8
#: What `receive` gives. Per period: the three values of `incident`, the beam on the ground in
#: view, and that on the plan area. Then once: the views of the sky and of the horizon band.
SKY_IN_VIEW, BAND_IN_VIEW = 5 * GROUP, 5 * GROUP + 1
PARTS = 5 * GROUP + 4
#: What `retime` gives per period: beam, diffuse, and the beam on the ground in view.
SHIFTS = 3 * GROUP
_add_terms = row_adder(TERMS)
_add_group = row_adder(TERMS * GROUP)
#: Only Muneer's sky has the last two terms.
_VECTORS = 6 * GROUP
_add_vectors = row_adder(_VECTORS)
_incident = helper(incident)
_altitude_code = helper(altitude_code)


@kernel
def tabulate(terms: Array, sector: Array, code: Array, column: Array, table: Array) -> None:
    """Add each step's ``terms`` to the rows of ``table`` that lie below its altitude ``code``.

    ``table`` is (azimuths, codes, terms, columns), and starts at zero. A row stands for horizons
    within half a code of it, so a step adds to the nearest row in part; row 0 is open ground.
    """
    for n in range(len(code)):
        row = min(int(code[n] + 0.5), TOP)
        share = code[n] + 0.5 - row if 0 < row < TOP else 1.0 * (row == 0)
        for k in range(len(terms)):
            table[sector[n], row, k, column[n]] += share * terms[k, n]
            table[sector[n], max(row - 1, 0), k, column[n]] += (1 - share) * terms[k, n]
    rows = table.reshape(len(table), TOP + 1, -1)
    for a in range(len(rows)):
        for row in range(TOP - 1, -1, -1):
            below, above = rows[a, row], rows[a, row + 1]
            for k in range(len(below)):
                below[k] += above[k]


@helper
def _find_rows(
    horizon: Array, outward: Array, east: float, north: float, up: float, width: int, starts: Array
) -> None:
    """Where a patch's row starts for each azimuth, in a flat table with rows of ``width``."""
    run = max(up, np.float32(1e-6))
    for a in range(len(starts)):
        rise = max(-(east * outward[0, a] + north * outward[1, a]), np.float32(0))
        own = np.int32(_altitude_code(rise, run) + np.float32(0.5))
        starts[a] = (np.int32(a) * (TOP + 1) + max(own, horizon[a])) * width


@helper
def _gather(horizons: Array, slots: Array, point: int, horizon: Array) -> None:
    for a in range(len(slots)):
        horizon[a] = horizons[np.uint64(slots[a]), np.uint64(point)]


@kernel
def sum_rows(
    table: Array, outward: Array, horizons: Array, slots: Array, point: Array, plane: Array,
    out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (row width, patches) to each patch's sum of rows. The width is whole `TERMS`.

    ``outward`` (2, azimuths) is each azimuth's level direction, ``slots`` its row in ``horizons``
    (any, points), and ``plane`` (3, patches) the normals of the planes that shade themselves.
    """
    width = len(out)
    horizon, starts = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32)
    sums = np.empty(TERMS, np.float32)
    for n in range(len(point)):
        if n == 0 or point[n] != point[n - 1]:
            _gather(horizons, slots, point[n], horizon)
        _find_rows(horizon, outward, plane[0, n], plane[1, n], plane[2, n], width, starts)
        for first in range(0, width, TERMS):
            _add_terms(table[first:], starts, sums)
            for k in range(TERMS):
                out[first + k, n] = sums[k]


@helper
def _has_all_terms(table: Array) -> bool:
    """Whether any row for open ground has more than the two vectors."""
    for row in range(0, len(table), (TOP + 1) * TERMS * GROUP):
        for k in range(row + _VECTORS, row + TERMS * GROUP):
            if table[k]:
                return True
    return False


@helper
def _add_rows(table: Array, starts: Array, all_terms: bool, out: Array) -> None:
    if all_terms:
        _add_group(table, starts, out)
    else:
        _add_vectors(table, starts, out)


@helper
def _add(out: Array, start: int, values: Values) -> None:
    store(out, start, load(out, start) + values)


@helper
def _on_plane(facing: Values, seen: Values, s: Array, shade: Array) -> Values:
    """From a sum of rows: the values of `incident`, and the level beam on the ground in view."""
    sunlit = (
        load(s, 0), load(s, GROUP), load(s, 2 * GROUP), load(s, 3 * GROUP),
        load(s, 4 * GROUP), load(s, 5 * GROUP), load(s, 6 * GROUP), load(s, 7 * GROUP),
    )  # fmt: skip
    always = load(shade, 0), load(shade, GROUP), load(shade, 2 * GROUP), load(shade, 3 * GROUP)
    beam, even, gathered = _incident(facing, seen, sunlit, always)
    return beam, even, gathered, (1 - seen[0] * load(shade, 4 * GROUP)) * sunlit[2]


@kernel
def receive(
    table: Array, outward: Array, horizons: Array, slots: Array, point: Array, plane: Array,
    shade: Array, normal: Array, view: Array, target: Array, shape: Array, shares: Array,
    offsets: Array, out: Array,
) -> None:  # fmt: skip
    """Add what each patch receives to ``out`` (places, `PARTS`).

    The first six arguments are those of `sum_rows`. ``shade`` is (5, `GROUP`): the terms that
    need no sun, then a factor on the sky in view, which is 1 unless the surface turns. A patch
    adds ``shares[shape]`` of itself at ``target + offsets``.
    """
    horizon, starts = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32)
    s, flat, all_terms = np.zeros(TERMS * GROUP, np.float32), out.ravel(), _has_all_terms(table)
    for n in range(len(point)):
        if n == 0 or point[n] != point[n - 1]:
            _gather(horizons, slots, point[n], horizon)
        _find_rows(horizon, outward, plane[0, n], plane[1, n], plane[2, n], TERMS * GROUP, starts)
        _add_rows(table, starts, all_terms, s)
        facing = normal[0, n], normal[1, n], normal[2, n]
        seen = view[0, n], view[1, n], view[2, n]
        beam, even, gathered, ground = _on_plane(facing, seen, s, shade)
        plan = facing[2] * load(s, 2 * GROUP)
        for corner in range(len(offsets)):
            share = shares[shape[n], corner]
            if share:
                start = (target[n] + offsets[corner]) * PARTS
                _add(flat, start, share * beam)
                _add(flat, start + GROUP, share * even)
                _add(flat, start + 2 * GROUP, share * gathered)
                _add(flat, start + 3 * GROUP, share * ground)
                _add(flat, start + 4 * GROUP, share * plan)
                flat[np.uint64(start + SKY_IN_VIEW)] += share * seen[0]
                flat[np.uint64(start + BAND_IN_VIEW)] += share * seen[2]


@kernel
def retime(
    table: Array, outward: Array, horizons: Array, slots: Array, point: Array, plane: Array,
    shade: Array, normal: Array, view: Array, target: Array, shape: Array, shares: Array,
    offsets: Array, weight: Array, out: Array,
) -> None:  # fmt: skip
    """Add what the patches receive of one more table to ``out`` (places, `SHIFTS`).

    The arguments are those of `receive`, and each place's ``weight`` (places, `GROUP`). The table
    is a small correction, so patches with the same target and point are taken as one plane.
    """
    horizon, starts = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32)
    s, flat, all_terms = np.zeros(TERMS * GROUP, np.float32), out.ravel(), _has_all_terms(table)
    covered = np.zeros(len(offsets), np.float32)
    east = north = up = sky = gradient = band = zero = np.float32(0)
    for n in range(len(point)):
        area = zero
        for corner in range(len(offsets)):
            covered[corner] += shares[shape[n], corner]
            area += shares[shape[n], corner]
        east, north = east + area * normal[0, n], north + area * normal[1, n]
        up, sky = up + area * normal[2, n], sky + area * view[0, n]
        gradient, band = gradient + area * view[1, n], band + area * view[2, n]
        if n + 1 < len(point) and target[n + 1] == target[n] and point[n + 1] == point[n]:
            continue
        _gather(horizons, slots, point[n], horizon)
        _find_rows(horizon, outward, plane[0, n], plane[1, n], plane[2, n], TERMS * GROUP, starts)
        _add_rows(table, starts, all_terms, s)
        beam, even, gathered, ground = _on_plane((east, north, up), (sky, gradient, band), s, shade)
        for corner in range(len(offsets)):
            place = target[n] + offsets[corner]
            share = covered[corner] * load(weight, place * GROUP)
            _add(flat, place * SHIFTS, share * beam)
            _add(flat, place * SHIFTS + GROUP, share * (even + gathered))
            _add(flat, place * SHIFTS + 2 * GROUP, share * ground)
            covered[corner] = 0
        east = north = up = sky = gradient = band = zero


@kernel
def localise(
    parts: Array, shifts: Array, index: Array, beam: Array, diffuse: Array, anisotropy: Array,
    lower: Array, centre: Array, out: Array,
) -> None:  # fmt: skip
    """Scale what `receive` found under the tile centre's sky to each place's own.

    ``beam`` and ``diffuse`` are the places' own sums, (periods, places), and ``centre`` (2,
    periods) the table's. ``anisotropy`` and ``lower`` are factors on the circumsolar share, and on
    the beam's level part. ``shifts`` comes from `retime`, or has no rows. ``out`` is (3, periods,
    places): beam, diffuse, and the beam on the ground in view.
    """
    zero, one, tiny = np.float32(0), np.float32(1), np.float32(1e-12)
    for start in range(0, len(index), 64):  # Blocks of ``parts`` that stay in the cache.
        for p in range(len(beam)):
            per_beam, per_diffuse = one / (centre[0, p] + tiny), one / (centre[1, p] + tiny)
            for n in range(start, min(start + 64, len(index))):
                got = parts[index[n]]
                level, spread = beam[p, n] * per_beam, diffuse[p, n] * per_diffuse
                direct = level * (lower[p, n] * got[p] + (one - lower[p, n]) * got[4 * GROUP + p])
                sky = spread * (got[GROUP + p] + anisotropy[p, n] * got[2 * GROUP + p])
                ground = level * got[3 * GROUP + p]
                if len(shifts):
                    direct += shifts[index[n], p] if direct > 0 else zero
                    sky += shifts[index[n], GROUP + p]
                    ground += shifts[index[n], 2 * GROUP + p]
                out[0, p, n], out[1, p, n] = max(direct, zero), max(sky, zero)
                out[2, p, n] = max(ground, zero)


@kernel
def interpolate(values: Array, row: Array, col: Array, level: Array, out: Array) -> None:
    """Set ``out`` (n, places) from ``values`` (rows, columns, levels, n) at fractional indices."""
    _, cols, levels, count = values.shape
    flat, one = values.ravel(), np.float32(1)
    mixed = np.empty((16, count), np.float32)
    for start in range(0, len(row), 16):
        block = min(16, len(row) - start)
        for b in range(block):
            n = start + b
            i, j = min(int(row[n]), len(values) - 2), min(int(col[n]), cols - 2)
            k = min(int(level[n]), levels - 2)
            u, v, w = row[n] - np.float32(i), col[n] - np.float32(j), level[n] - np.float32(k)
            for q in range(count):
                mixed[b, q] = 0
            for corner in range(4):
                down, across = corner >> 1, corner & 1
                share = (u if down else one - u) * (v if across else one - v)
                at = np.uint64((((i + down) * cols + j + across) * levels + k) * count)
                for q in range(np.uint64(count)):
                    low, high = flat[at + q], flat[at + np.uint64(count) + q]
                    mixed[b, q] += share * (low + w * (high - low))
        for q in range(count):
            for b in range(block):
                out[q, start + b] = mixed[b, q]
