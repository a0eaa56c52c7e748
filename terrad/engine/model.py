"""What a worker is given: the model, which all tiles share, and one tile. Both are plain data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array
from terrad.core.lazy import lazy
from terrad.engine.knots import Knots
from terrad.engine.lattice import Lattice
from terrad.engine.rows import GROUP
from terrad.sky.atmosphere import ClearSky, Place
from terrad.sky.base import Sky
from terrad.solar.periods import Steps
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Light
from terrad.terrain.grid import Grid, Window
from terrad.terrain.mesh import Mesh, build
from terrad.terrain.relief import Level


class Outlooks(Protocol):
    """Cells or patches, and what they see."""

    @property
    def places(self) -> Place: ...
    @property
    def ground(self) -> Array:
        """(3, places): its normal."""

    @property
    def albedo(self) -> Array:
        """(1 or 12, places)."""

    def skyline(self, azimuths: Array) -> tuple[Array, Array]:
        """Their horizons, in the form of `terrad.engine.mean_day.open_skyline`."""

    def sky(self, facing: Direction) -> Array:
        """(3, places): the sky in front of planes, whose dot product with a normal is its view."""


class Derive(NamedTuple):
    """Layers of a command's own, computed tile by tile from the engine's. All must be picklable.

    ``function`` is given the layers named in ``needs``, each (bands, cells) with all periods, and
    those cells. It returns arrays of that form.

    ``probe`` makes (n, steps) values of a place's clear sky and real light. The layer ``probed``
    then has their sums under each cell's own cloud, n bands per period; or 0 under a clear sky.

    ``orient`` gives patches their normals (3, patches), in place of a lone panel's best tilt.
    """

    needs: tuple[str, ...]
    function: Callable[[Mapping[str, Array], Outlooks], Mapping[str, Array]]
    probe: Callable[[ClearSky, Light], Array] | None = None
    orient: Callable[[Outlooks], Array] | None = None


@dataclass(frozen=True)
class Model:
    """The physics and the time of a run.

    Attributes
    ----------
    moments : whether each period is one instant, in W/m², rather than a sum in kWh/m².
    merge : whether the periods are added up into one band.
    albedo : twelve values, for tiles that bring no albedo of their own.
    far_albedo : coarse levels of those bands, for the terrain in view beyond a tile's own.
    reflection : ``terrain``, or ``local`` for the published term.
    layers : what to compute, by the names of `terrad.engine.radiation.radiate`.
    faces : whether to give each triangle's global radiation too.
    knots : the only periods that are computed, if the others are mixed from them.
    """

    lattice: Lattice
    sky: Sky
    transposition: str
    surface: Surface
    steps: Steps
    moments: bool
    merge: bool
    albedo: Array
    far_albedo: list[Level]
    shadows: bool
    sky_view: bool
    reflection: str
    layers: tuple[str, ...]
    derive: Derive | None = None
    faces: bool = False
    knots: Knots | None = None
    _computed: dict[range, list[Steps]] = field(default_factory=dict, init=False, repr=False)

    @property
    def grid(self) -> Grid:
        """The whole DEM's grid."""
        return self.lattice.grid

    @property
    def group_count(self) -> int:
        """The periods come in groups of as many as one table holds."""
        return -(-self.steps.count // GROUP)

    def periods(self, groups: range) -> range:
        """Those of some groups."""
        return range(self.steps.count)[groups.start * GROUP : groups.stop * GROUP]

    def computed(self, groups: range) -> list[Steps]:
        """The steps that are computed for some groups, likewise grouped. All tiles share them."""
        if groups not in self._computed:
            periods = self.periods(groups)
            chosen = self.knots.needed(periods) if self.knots else np.array(periods)
            parts = np.split(chosen, range(GROUP, len(chosen), GROUP))
            self._computed[groups] = [*map(self.steps.of_periods, parts)]
        return self._computed[groups]


@dataclass(frozen=True)
class Tile:
    """A window of cells, and all the terrain that can shade it.

    Attributes
    ----------
    wanted : which of the window's cells get a result.
    near : the window of ``fields``.
    fields : (n, rows, columns): heights, then any albedo bands.
    tolerances : how far the mesh may miss each field.
    beyond : heights on ``near`` that only cast shadows, where the DEM has none; or None.
    tops : those of the walls on ``near``, as a `Level` has them.
    far : the coarser levels of detail.
    extent : all the cells that have terrain.
    """

    window: Window
    wanted: Array
    near: Window
    fields: Array
    tolerances: Array
    beyond: Array | None
    tops: Array | None
    far: list[Level]
    extent: Window

    @lazy
    def heights(self) -> Array:
        """Those of the wanted cells."""
        return self.fields[0][self.window.within(self.near)][self.wanted]

    def mesh(self) -> Mesh:
        """The mesh over the near terrain."""
        return build(self.near, self.fields, self.tolerances)

    def levels(self, heights: Array) -> list[Level]:
        """All levels of detail, from ``heights`` on ``near`` and whatever lies beyond the DEM."""
        if self.beyond is not None:
            heights = np.where(np.isnan(heights), self.beyond, heights)
        return [Level(heights, self.near, 1, self.tops), *self.far]
