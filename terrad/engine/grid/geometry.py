"""The geometry of a tile: all that is the same under every sky and in every period.

Each part is made when it is first needed, and then kept: the mesh, the warning points, their
horizons, and the facets that reflect light to them.
"""

from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, even_sample, once
from terrad.engine.grid.facets import FacetLayers
from terrad.engine.grid.horizons import SKY_AZIMUTHS, Horizons, Skyline
from terrad.engine.grid.model import Tile
from terrad.engine.grid.strip import Strip, strip_windows
from terrad.sky.atmosphere import Place
from terrad.terrain.grid import Grid
from terrad.terrain.ground import CUT_MARGIN, SAMPLES, Ground
from terrad.terrain.march import NEAR
from terrad.terrain.mesh import Mesh, build
from terrad.terrain.relief import Level
from terrad.terrain.sunframe import SunFrame
from terrad.terrain.view_factors import ViewFactors

_CANDIDATES = 2000


class TileDetail(NamedTuple):
    """How finely a tile is worked out.

    Attributes
    ----------
    samples : (n, points, 2), the offsets of a cell's warning points, which azimuths take by turns.
    own_ray : the cells for which each follows its own ray.
    facets : the cells to a side of the finest facets on dark ground. Blocks are smoother than the
        real ground, and so too bright.
    """

    samples: Array
    own_ray: int
    facets: int


_ROUGH, _USUAL = TileDetail(SAMPLES, 8, 1), TileDetail(SAMPLES, 4, 2)
_SMOOTH = TileDetail(SAMPLES.reshape(-1, 1, 2), 2, 4)
#: Ground is rough if its slope changes by more than the first on that share of its cells.
_KINK, _MANY_KINKS = 1.0, 0.01
#: It is smooth if the change is below the first in the root mean square, and nowhere above the
#: second. Less than the third is no change.
_GENTLE, _SHARP, _LEVEL = 0.03, 0.6, 1e-3
#: So it is for a mesh whose tolerance is this share of a cell, which moves shadows further.
_COARSE_MESH = 0.1


class TileGeometry:
    """A tile of a grid, with whatever has been worked out of its geometry so far.

    Threads may share it. A pickle holds only the tile.
    """

    def __init__(self, tile: Tile, grid: Grid, is_kept: bool = False) -> None:
        """One that ``is_kept`` for further runs also holds on to what each cell sees."""
        self.tile, self.grid, self.is_kept = tile, grid, is_kept
        self._ground_views: dict[tuple[Strip, bool], ViewFactors] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TileGeometry, (self.tile, self.grid)

    @once
    def frame(self) -> Array:
        """Metres (east, north) per (row, column), at its centre."""
        return self.grid.frame(*self.tile.window.centre)

    @once
    def centre(self) -> Place:
        return Place(*self.grid.lonlat(*self.tile.window.centre), float(self.tile.heights.mean()))

    @once
    def candidates(self) -> Place:
        """Some of its cells from all over it, with its lowest and its highest."""
        tile, heights = self.tile, self.tile.heights
        spread = even_sample(len(heights), _CANDIDATES)
        some = np.unique([*spread, heights.argmin(), heights.argmax()])
        rows, cols = np.divmod(np.flatnonzero(tile.wanted)[some], tile.window.shape[1])
        lon, lat = self.grid.lonlat(rows + tile.window.top, cols + tile.window.left)
        return Place(lon, lat, heights[some])

    @once
    def mesh(self) -> Mesh:
        """The mesh over the near terrain. It follows the heights alone, so any albedo has it."""
        return build(self.tile.near, self.tile.elevation[None], np.array(self.tile.tolerances[:1]))

    @once
    def levels(self) -> list[Level]:
        """The terrain that casts shadows and hides sky: the mesh, and then ever coarser blocks."""
        return self.tile.levels(self.mesh.fields[0])

    @once
    def detail(self) -> TileDetail:
        """What its ground needs, by how the slope changes from one cell to the next."""
        tile = self.tile
        if tile.tolerances[0] >= _COARSE_MESH * self.grid.cell_size and tile.tops is None:
            return _SMOOTH
        changes = np.concatenate(
            [
                np.abs(np.diff(self.tile.elevation, 2, axis)).ravel() / np.float32(metres)
                for axis, metres in enumerate(np.hypot(*self.frame))
            ]
        )
        # The sea says nothing about the land beside it.
        curved, changes = np.count_nonzero(changes > _LEVEL), np.fmax(changes, 0)
        if np.count_nonzero(changes > _KINK) > _MANY_KINKS * curved:
            return _ROUGH
        is_smooth = changes @ changes <= _GENTLE**2 * max(int(curved), 1) and changes.max() < _SHARP
        return _SMOOTH if is_smooth else _USUAL

    @once
    def ground(self) -> Ground:
        """The mesh's surface, cut at its walls."""
        return Ground.of(self.mesh.fields[0], self.grid.spacing, self.tile.tops is not None)

    @once
    def strips(self) -> list[Strip]:
        """Those that have wanted cells."""
        tile, offsets = self.tile, self.detail.samples.mean(axis=0)
        return [
            Strip(tile, window, self.mesh, self.ground, self.grid, self.frame, offsets)
            for window in strip_windows(tile.window)
            if tile.wanted[window.within(tile.window)].any()
        ]

    @once
    def horizons(self) -> Horizons:
        """Those of the warning points of the wanted cells."""
        frame = self._sun_frame(self.mesh, self.detail.own_ray)
        return Horizons([frame], self.detail.samples, (True, not self.tile.by_solar_time))

    @once
    def exact_frame(self) -> SunFrame:
        """The sun's frame with all the detail of a single place's horizon."""
        return self._sun_frame(build(self.tile.near, self.tile.elevation[None], np.zeros(1)), NEAR)

    def _sun_frame(self, mesh: Mesh, own_ray: int) -> SunFrame:
        tile, heights = self.tile, mesh.fields[0]
        surface = Level(heights, tile.near, 1).cut_to(tile.window.grown(CUT_MARGIN + 1))
        levels = self.levels if mesh is self.mesh else tile.levels(heights)
        walls = tile.tops is not None
        return SunFrame(tile.window, tile.wanted, levels, self.frame, surface, walls, own_ray)

    def skyline(self, strip: Strip) -> Skyline:
        """What hides the sky from the points of a strip."""
        return self.horizons.skyline(SKY_AZIMUTHS).from_cell(strip.first)

    def facets(self, is_bright: bool) -> FacetLayers:
        """On ground that ``is_bright``, reflected light counts for more and gets more detail."""
        return self._bright_facets if is_bright else self._dark_facets

    @once
    def _dark_facets(self) -> FacetLayers:
        return FacetLayers(self.tile, self.grid, self.levels, self.detail.facets, is_bright=False)

    @once
    def _bright_facets(self) -> FacetLayers:
        return FacetLayers(self.tile, self.grid, self.levels, 1, is_bright=True)

    def ground_view_factors(self, strip: Strip, normals: Array, is_bright: bool) -> ViewFactors:
        """The facets that the ground of a strip sees, with its `Strip.normals`."""
        if (found := self._ground_views.get((strip, is_bright))) is None:
            found = self.facets(is_bright).view_factors(strip, normals, normals)
            if self.is_kept:
                self._ground_views[strip, is_bright] = found
        return found
