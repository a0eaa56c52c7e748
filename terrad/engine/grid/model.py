"""What a worker is given: the model, which all tiles share, and one tile. Both are plain data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array, Times, lazy
from terrad.core.geo import EARTH_RADIUS, on_sphere
from terrad.engine.grid.knots import Knots
from terrad.engine.grid.lattice import ClearSkyLattice
from terrad.engine.grid.tables import GROUP
from terrad.sky.atmosphere import ClearSky, Place
from terrad.sky.base import Sky
from terrad.solar.periods import Periods, Steps
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Light
from terrad.terrain.albedo import AlbedoStates, Calendar
from terrad.terrain.grid import Grid, Window
from terrad.terrain.relief import Level

if TYPE_CHECKING:
    from terrad.sky.uncertainty import SkyErrors


#: Horizons are kept for azimuths that are multiples of this [deg].
AZIMUTH_STEP = 2.5
#: A run of more hours than this is long.
_SHORT_RUN = 240
#: A long run has all of them within so many degrees of winter's noon, and half of them further off.
_WINTER_NOON = 50
#: A margin on the sine of the sun's altitude, within which it counts as up.
_DAWN = 0.01


class CellSurroundings(Protocol):
    """Cells, and what they see."""

    @property
    def places(self) -> Place: ...
    @property
    def ground(self) -> Array:
        """(3, places): its normal."""

    @property
    def albedo(self) -> Array:
        """(1 or periods, places)."""

    def skyline(self, azimuths: Array) -> tuple[Array, Array]:
        """Their horizons, in the form of `terrad.engine.mean_day.open_skyline`."""

    def sky(self, facing: Direction) -> Array:
        """(3, places): the sky in front of planes, whose dot product with a normal is its view."""


class DerivedLayers(NamedTuple):
    """Layers of a command's own, computed tile by tile from the engine's. All must be picklable.

    ``function`` is given the layers named in ``needs``, each (bands, cells) with all periods, and
    those cells. It returns arrays of that form.

    ``probe`` makes (n, steps) values of a place's clear sky and real light. The layer ``probed``
    then has their sums under each cell's own cloud, n bands per period; or 0 under a clear sky.

    ``orient`` gives cells their normals (3, cells), in place of a lone panel's best tilt.
    """

    needs: tuple[str, ...]
    function: Callable[[Mapping[str, Array], CellSurroundings], Mapping[str, Array]]
    probe: Callable[[ClearSky, Light], Array] | None = None
    orient: Callable[[CellSurroundings], Array] | None = None


class Batch(NamedTuple):
    """Groups of periods that are lit one after another, and then put in place together.

    Attributes
    ----------
    rows : for each group, which of the task's `Model.computed_bands` each period adds to.
    """

    groups: list[Steps]
    rows: list[Array]


@dataclass(frozen=True)
class Model:
    """The physics and the time of a run.

    Attributes
    ----------
    moments : whether each period is one instant, in W/m², rather than a sum in kWh/m².
    calendar, albedo : when the ground is in which state, and those states.
    far_albedo : coarse levels of its raster's bands, for the terrain in view beyond a tile's own.
    bright_states : for each state, whether much of the terrain is as bright as snow or sand.
    reflection : ``terrain``, or ``local`` for the published term.
    layers : what to compute, by the names of `terrad.engine.grid.radiation.radiate`.
    faces : whether to give each triangle's global radiation too.
    bands : the periods of the result. Each is the sum of one or more periods of the ``steps``.
    band : the band that each of those adds to. Without ``bands``, each is a band of its own.
    summed : the layers whose total over all bands is wanted.
    mean : whether energy is given as its mean over a band, in W/m².
    knots : the only bands that are computed, if the others are mixed from them.
    even_days : the knots and the sparse knots, if the bands are `terrad.engine.grid.even_days`.
    errors : the sky's, in each band and last in all together, if they are among the layers.
    by_solar_time : whether each cell has its tile's sun at its own solar time, and not at the same
        instant. That serves for whole days on a grid whose rows are parallels.
    """

    lattice: ClearSkyLattice
    sky: Sky
    transposition: str
    surface: Surface
    steps: Steps
    moments: bool
    calendar: Calendar
    albedo: AlbedoStates
    far_albedo: list[Level]
    bright_states: Array
    shadows: bool
    sky_view: bool
    reflection: str
    layers: tuple[str, ...]
    derive: DerivedLayers | None = None
    faces: bool = False
    bands: Periods | None = None
    band: Array | None = None
    summed: tuple[str, ...] = ()
    mean: bool = False
    knots: Knots | None = None
    even_days: tuple[Knots, Knots] | None = None
    errors: "SkyErrors | None" = None
    by_solar_time: bool = False
    _computed: dict[range, list[Batch]] = field(default_factory=dict, init=False, repr=False)

    @property
    def grid(self) -> Grid:
        """The whole DEM's grid."""
        return self.lattice.grid

    @lazy
    def is_long(self) -> bool:
        """Whether the sun's path is a broad band, rather than a line."""
        return bool(self.steps.hours.sum() > _SHORT_RUN)

    @lazy
    def has_whole_days(self) -> bool:
        """Whether its periods are days or longer."""
        return self.steps.are_whole_days

    def is_bright(self, times: Times) -> Array:
        """Whether the ground counts as bright at some times, which gives it finer facets.

        Twelve months share a table, and so their facets. A day has those of its own albedo.
        """
        if self.calendar.is_dated and not self.derive:
            return self.bright_states[self.calendar.at(times)]
        return np.full(len(times), self.bright_states.any())

    def azimuths(self, lat: float) -> Array:
        """The azimuths [deg] along which horizons are found for sums, at a latitude [deg].

        A long run needs the finest only around winter's noon. There the sun moves along the
        horizon for weeks, and a notch in a ridge may give a cell all the sun that it gets. On the
        pole's side the sun is low and its days are long, so whole days on the ground need fewest.
        """
        azimuths = np.arange(0, 360, AZIMUTH_STEP)
        if not self.is_long:
            return azimuths
        from_noon = np.abs(azimuths - 180) if lat >= 0 else 180 - np.abs(azimuths - 180)
        apart = np.where(from_noon <= _WINTER_NOON, 1, 2)
        if self.surface.kind == "terrain" and self.has_whole_days:
            apart[from_noon > 90] = 4
        return azimuths[np.arange(len(azimuths)) % apart == 0]

    @property
    def band_count(self) -> int:
        return self.steps.count if self.bands is None else len(self.bands)

    @property
    def group_size(self) -> int:
        """The bands come in groups of as many as one table holds, once the nights are left out."""
        return GROUP * (2 if self.bands is not None and self.bands.are_short else 1)

    @property
    def group_count(self) -> int:
        return -(-self.band_count // self.group_size)

    def bands_of(self, groups: range) -> range:
        """Those of some groups."""
        size = self.group_size
        return range(self.band_count)[groups.start * size : groups.stop * size]

    def computed_bands(self, groups: range) -> Array:
        """The bands that are computed for some groups: their own, or the knots that they need."""
        bands = self.bands_of(groups)
        return self.knots.needed(bands) if self.knots else np.array(bands)

    def batches(self, groups: range) -> list[Batch]:
        """The steps that are computed for some groups, which all tiles share. Nights are not."""
        if groups not in self._computed:
            bands = self.computed_bands(groups)
            band = np.arange(self.steps.count) if self.band is None else self.band
            periods = np.flatnonzero(np.isin(band, bands))
            at_once = self.derive or self.faces or len(periods) > len(bands)
            parts = []
            # No table spans two groups, so that it matters not how they are shared among tasks.
            group = band[periods] // self.group_size * (self.knots is None)
            for own in np.split(periods, np.flatnonzero(np.diff(group)) + 1):
                if not at_once:
                    own = own[self._has_sun[own]] if self._has_sun[own].any() else own[:1]
                parts += [own[some] for some in self.tables_of(own)]
            steps = [self.steps.of_periods(part) for part in parts]
            rows = [np.searchsorted(bands, band[part]) for part in parts]
            each = (Batch([one], [own]) for one, own in zip(steps, rows, strict=True))
            self._computed[groups] = [Batch(steps, rows)] if at_once else list(each)
        return self._computed[groups]

    def tables_of(self, periods: Array) -> list[Array]:
        """Which of some periods share each table: those in a row whose ground is as bright."""
        changes = np.flatnonzero(np.diff(self._is_bright[periods])) + 1
        runs = np.split(np.arange(len(periods)), changes)
        return [some for run in runs for some in np.split(run, range(GROUP, len(run), GROUP))]

    @lazy
    def _is_bright(self) -> Array:
        """For each period."""
        steps = self.steps
        return np.bincount(steps.period, self.is_bright(steps.times), steps.count) > 0

    @lazy
    def _has_sun(self) -> Array:
        """For each period, whether the sun may be up anywhere on the grid."""
        lon, lat = self.grid.centre
        outline = on_sphere(*self.grid.outline(self.grid.window)).reshape(3, -1).T
        reach = np.linalg.norm(outline - on_sphere(lon, lat), axis=1).max() / EARTH_RADIUS
        is_up = self.steps.ephemeris.seen_from(lon, lat).up > -(reach + _DAWN)
        return np.bincount(self.steps.period, is_up, self.steps.count) > 0


@dataclass(frozen=True)
class Tile:
    """A window of cells, and all the terrain that can shade it.

    Attributes
    ----------
    wanted : which of the window's cells get a result.
    near : the window of ``elevation``, which has the DEM's heights.
    tolerances : how far the mesh may miss a height [m], and an albedo.
    beyond : heights on ``near`` that only cast shadows, where the DEM has none; or None.
    tops : those of the walls on ``near``, as a `Level` has them.
    far : the coarser levels of detail.
    extent : all the cells that have terrain.
    by_solar_time : as its `Model` has it.
    """

    window: Window
    wanted: Array
    near: Window
    elevation: Array
    tolerances: tuple[float, float]
    beyond: Array | None
    tops: Array | None
    far: list[Level]
    extent: Window
    by_solar_time: bool = False

    @lazy
    def heights(self) -> Array:
        """Those of the wanted cells."""
        return self.elevation[self.window.within(self.near)][self.wanted]

    def levels(self, heights: Array) -> list[Level]:
        """All levels of detail, from ``heights`` on ``near`` and whatever lies beyond the DEM."""
        outside = np.nan if self.beyond is None else self.beyond
        heights = np.where(np.isnan(self.elevation), outside, heights)
        return [Level(heights, self.near, 1, self.tops), *self.far]
