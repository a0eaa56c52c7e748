"""The clear sky on open level ground at every cell, from a lattice over the whole DEM.

The lattice does not depend on the tiles, so sun geometry, turbidity and air mass change smoothly
across their edges.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from terrad.core.arrays import Array
from terrad.core.simd import aligned_zeros, whole_lanes
from terrad.engine.grid.tables import interpolate
from terrad.sky.atmosphere import Atmosphere, ClearSky, Horizontal, Place, UniformTurbidity
from terrad.solar.periods import Steps, month_index
from terrad.terrain.grid import Grid, Window

#: Nodes are as close [m] as the turbidity needs, and no further apart than this...
_SPACING = 25_000.0
#: ...but on a coarse DEM this many cells apart, up to the widest spacing [m].
_MIN_CELLS = 32
_WIDEST_SPACING = 50_000.0
_LEVEL_SPACING = 500.0
_MAX_REMEMBERED = 100_000
#: The sums along a parallel are interpolated between so many turbidities.
_TURBIDITIES = 4


@dataclass(frozen=True)
class ClearSkyLattice:
    """Nodes at DEM ``rows`` and ``cols``, each at every 500 m of height."""

    grid: Grid
    atmosphere: Atmosphere
    rows: Array
    cols: Array
    _sums: dict[tuple[object, ...], Array] = field(default_factory=dict, repr=False)

    @classmethod
    def over(cls, grid: Grid, atmosphere: Atmosphere) -> "ClearSkyLattice":
        """A lattice as fine as the turbidity."""
        wanted = min(_SPACING, atmosphere.turbidity.resolution)
        axes = []
        for size, cell in zip(grid.shape, grid.spacing, strict=True):
            cells = max(min(max(wanted / cell, _MIN_CELLS), _WIDEST_SPACING / cell), 1)
            axes.append(np.linspace(0, max(size - 1, 0.5), int(size / cells) + 2))
        return cls(grid, atmosphere, axes[0], axes[1])

    def clear_sums(
        self, steps: Steps, window: Window, rows: Array, cols: Array, heights: Array
    ) -> tuple[Horizontal, Array]:
        """Clear-sky sums [Wh/m²] and `mean_sine`, (periods, places), at cells in a window."""
        down = _between(self.rows, window.top, window.bottom)
        across = _between(self.cols, window.left, window.right)
        level = heights / _LEVEL_SPACING
        levels = range(int(np.floor(level.min())), int(np.floor(level.max())) + 2)
        values = aligned_zeros((len(down), len(across), len(levels), whole_lanes(3 * steps.count)))
        values[..., : 3 * steps.count] = [self._row(steps, i, across, levels) for i in down]
        places = np.empty((3, len(rows)), np.float32)
        places[0], places[1] = rows / self.rows[1] - down.start, cols / self.cols[1] - across.start
        places[2] = level - levels.start
        out = np.empty((3 * steps.count, len(rows)), np.float32)
        interpolate(values, places, out)
        beam, diffuse, sine = out.reshape(3, steps.count, -1)
        return Horizontal(beam, diffuse), sine

    def _row(self, steps: Steps, i: int, across: range, levels: range) -> Array:
        """(nodes, levels, sums) of some nodes in a row, which are remembered for other tiles."""
        is_long = len(self.cols) > 2 * _TURBIDITIES and self.grid.rows_are_parallels
        if is_long and steps.are_whole_days:
            return self._remembered(steps, i, range(len(self.cols)), levels)[across]
        return np.vstack([self._remembered(steps, i, range(j, j + 1), levels) for j in across])

    def _remembered(self, steps: Steps, i: int, across: range, levels: range) -> Array:
        key = steps.middles.tobytes(), i, across
        found = {level: self._sums.get((*key, level)) for level in levels}
        if missing := [level for level, sums in found.items() if sums is None]:
            lon, lat = self.grid.lonlat(np.full(len(across), self.rows[i]), self.cols[across])
            place = Place(lon.mean(), lat.mean(), _LEVEL_SPACING * np.array(missing)[:, None])
            if len(across) == 1:
                sums = _sums_at(self.atmosphere, steps.thinned, place)[None]
            else:
                sums = _sums_along_parallel(self.atmosphere, steps.thinned, place, lon)
            beam, diffuse, facing = np.moveaxis(sums, 1, 0)
            sums = np.dstack([beam, diffuse, beam / np.maximum(facing, 1e-30)]).astype(np.float32)
            if len(self._sums) * len(across) > _MAX_REMEMBERED:
                self._sums.clear()
            for n, level in enumerate(missing):
                found[level] = self._sums[*key, level] = sums[:, n]
        return np.stack([sums for sums in found.values() if sums is not None], axis=1)


def _sums_at(atmosphere: Atmosphere, steps: Steps, place: Place) -> Array:
    """(3, levels, periods): beam and diffuse on level ground, and the beam that faces the sun."""
    clear = atmosphere.daytime(steps, place)
    beam, diffuse = np.broadcast_arrays(*clear.horizontal, place.elevation)[:2]
    return clear.steps.sum(np.array([beam, diffuse, beam / clear.sun.up]))


def _sums_along_parallel(atmosphere: Atmosphere, steps: Steps, middle: Place, lon: Array) -> Array:
    """`_sums_at` many longitudes, for whole days, in which they differ only by their turbidity.

    So the sums are taken in the ``middle`` under a few turbidities, at Chebyshev's points, and each
    month's logarithm is interpolated between those.
    """
    own = atmosphere.turbidity.monthly(lon, middle.lat).T
    mean, half = (own.max(axis=0) + own.min(axis=0)) / 2, np.ptp(own, axis=0) / 2 + 1e-6
    both, part = np.unique(
        12 * steps.period + month_index(steps.times, middle.lon), return_inverse=True
    )
    period, month = np.divmod(both, 12)
    parts = steps if len(both) == steps.count else replace(steps, period=part, count=len(both))
    points = chebpts1(_TURBIDITIES)
    skies = (replace(atmosphere, turbidity=UniformTurbidity(mean + x * half)) for x in points)
    logarithms = np.log(np.array([_sums_at(sky, parts, middle) for sky in skies]) + 1e-30)
    degree = _TURBIDITIES - 1
    weights = chebvander((own - mean) / half, degree) @ np.linalg.inv(chebvander(points, degree))
    sums = np.exp(np.einsum("npt,tklp->nklp", weights[:, month], logarithms))
    return np.add.reduceat(sums, np.searchsorted(period, np.arange(steps.count)), axis=-1)


def mean_sine(clear: ClearSky) -> Array:
    """Per period, the clear beam on level ground over that on a plane facing the sun."""
    beam = clear.horizontal.beam
    facing = clear.steps.sum(beam / np.maximum(clear.sun.up, 1e-9))
    return clear.steps.sum(beam) / np.maximum(facing, 1e-30)


def _between(nodes: Array, first: int, end: int) -> range:
    """The nodes that enclose the cells from ``first`` up to ``end``."""
    start = min(int(first / nodes[1]), len(nodes) - 2)
    return range(start, min(int((end - 1) / nodes[1]) + 2, len(nodes)))
