"""The albedo of a tile's cells and facets, in each period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, even_sample, once
from terrad.engine.grid.facets import FacetLayers
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.model import Model
from terrad.engine.grid.strip import Strip
from terrad.engine.grid.tables import GROUP
from terrad.solar.periods import Steps
from terrad.terrain.albedo import AlbedoStates
from terrad.terrain.landscape import Landscape
from terrad.terrain.view_factors import FACET_REACH


class Mixture(NamedTuple):
    """The states that the ground is in during some periods.

    Attributes
    ----------
    shares : (mixes, states), for each distinct mix the share of its light that falls in each state.
    mix : that of each period.
    """

    states: Array
    shares: Array
    mix: Array


class PeriodAlbedo(NamedTuple):
    """The albedo (mixes, 1 or places) in each mix of a `Mixture`, and each period's mix."""

    values: Array
    mix: Array

    def by_period(self, places: slice = slice(None)) -> Array:
        """(1 or periods, 1 or places)."""
        values = self.values[:, places] if self.values.shape[1] > 1 else self.values
        return values if len(values) == 1 else values[self.mix]

    def on(self, strip: Strip) -> Array:
        """(1 or periods, cells), if the places are the tile's cells."""
        values = self.by_period(slice(strip.first, strip.first + len(strip)))
        return np.broadcast_to(values, (len(values), len(strip)))


class TileAlbedo:
    """The ground's albedo on and around a tile.

    ``bands`` are those of its raster on the tile's near terrain, or None.
    """

    def __init__(self, model: Model, geometry: TileGeometry, bands: Any) -> None:
        self._model, self._geometry, self._bands = model, geometry, bands
        self._last: dict[FacetLayers | None, tuple[tuple[bytes, bytes], Array]] = {}

    def mixture(self, steps: Steps) -> Mixture:
        """A period in which the ground changes weighs its states by the light on the tile."""
        model = self._model
        states, state = np.unique(model.calendar.at(steps.times), return_inverse=True)
        cell, size = steps.period * len(states) + state, steps.count * len(states)
        shares = np.bincount(cell, minlength=size).reshape(steps.count, -1)
        if np.count_nonzero(shares) > steps.count:
            clear = model.lattice.atmosphere.clear_sky(steps, self._geometry.centre)
            light = (model.sky.series(clear).total + 1e-6) * steps.hours
            shares = np.bincount(cell, light, size).reshape(steps.count, -1)
        shares, mix = np.unique(shares / shares.sum(axis=1)[:, None], axis=0, return_inverse=True)
        return Mixture(states, shares.astype(np.float32), mix.ravel())

    def of_cells(self, mixture: Mixture) -> PeriodAlbedo:
        """That of the tile's wanted cells."""
        tile = self._geometry.tile

        def in_states(states: AlbedoStates, bands: Array) -> Array:
            if self._bands is None:
                return states.at(tile.heights)
            own = self._bands[bands][:, *tile.window.within(tile.near)]
            return states.at(tile.heights, own[:, tile.wanted])

        return self._mixed(mixture, in_states, None)

    def of_facets(self, mixture: Mixture, facets: FacetLayers) -> Array:
        """(1 or periods, atlas): that of every facet, and of open ground where there is none."""
        geometry, atlas = self._geometry, facets.sightlines.facets
        # Open ground lies somewhere beyond a ray's last facet, so it takes a wider mean.
        layers = [*facets.layers, facets.layers[-1]]
        steps = [*(layer.step for layer in facets.layers), 4 * layers[-1].step]

        def in_states(states: AlbedoStates, bands: Array) -> Array:
            if self._bands is None and not np.isfinite(states.snow_line).any():
                return states.at(np.zeros(1))
            near = None if self._bands is None else self._bands[bands]
            far = [one._replace(heights=one.heights[bands]) for one in self._model.far_albedo]
            where = geometry.tile.window, geometry.tile.extent, geometry.frame, geometry.levels
            around = Landscape.of(*where, states, near, far, facets.is_bright)
            found = [
                around.albedo_at(
                    rows.ravel(), cols.ravel(), _with_open_ground(layer.heights), step, FACET_REACH
                ).reshape(-1, *rows.shape)
                for layer, (rows, cols), step in zip(layers, facets.centres(), steps, strict=True)
            ]
            return atlas.flattened(found, mode="edge")

        values = self._mixed(mixture, in_states, facets).by_period()
        return np.broadcast_to(values, (len(values), atlas.size))

    @once
    def in_each_period(self) -> PeriodAlbedo:
        """That of the cells, in all periods of the run."""
        return self.of_cells(self.mixture(self._model.steps))

    @once
    def plain_mean(self) -> PeriodAlbedo:
        """That of the cells, as the mean of all months or dates that it was given for."""
        counts = np.bincount(self._model.calendar.value)
        shares = (counts / counts.sum()).astype(np.float32)
        return self.of_cells(Mixture(np.arange(len(counts)), shares[None], np.zeros(1, int)))

    def for_mesh(self) -> Array:
        """(n, rows, columns) on the near terrain, in up to twelve states; none if it is uniform."""
        heights, every = self._geometry.tile.elevation, self._model.albedo
        count = len(every.band)
        states, bands = every.take(even_sample(count, GROUP) if count > GROUP else np.arange(count))
        near = None if self._bands is None else self._bands[bands].reshape(len(bands), -1)
        values = states.at(heights.ravel(), near)
        return (values if values.shape[1] > 1 else values[:0, :0]).reshape(-1, *heights.shape)

    def _mixed(
        self,
        mixture: Mixture,
        in_states: Callable[[AlbedoStates, Array], Array],
        of: FacetLayers | None,
    ) -> PeriodAlbedo:
        """Mix a few states at a time. The next hours or days often ask for the same again."""
        asked, last = (mixture.states.tobytes(), mixture.shares.tobytes()), self._last.get(of)
        if last is None or last[0] != asked:
            values: Any = 0
            for first in range(0, len(mixture.states), GROUP):
                some = slice(first, first + GROUP)
                own = in_states(*self._model.albedo.take(mixture.states[some]))
                values = values + mixture.shares[:, some] @ own
            last = self._last[of] = asked, values
        return PeriodAlbedo(last[1], mixture.mix)


def _with_open_ground(heights: Array) -> Array:
    """A layer's heights in a row. Where it has no facet, the ground is as low as its lowest."""
    return np.where(np.isnan(heights), np.fmin.reduce(heights, axis=None), heights).ravel()
