"""The light of one time step on a tile, for a caller who brings the sky step by step.

A table of the sun's path pays when it holds many periods. One step has only a few `Suns`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.core.geo import EARTH_RADIUS
from terrad.engine.grid.albedo import TileAlbedo
from terrad.engine.grid.facets import FACET_AZIMUTHS, FacetLayers
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.horizons import Horizons
from terrad.engine.grid.lattice import mean_sine
from terrad.engine.grid.light import LocalSky, SkyTerms
from terrad.engine.grid.model import AZIMUTH_STEP, Model
from terrad.engine.grid.receivers import Receivers
from terrad.engine.grid.reflection import Radiosity
from terrad.engine.grid.strip import StripCells
from terrad.engine.grid.suns import Suns
from terrad.engine.grid.surfaces import SharedTile, Surfaces, TileSurfaces
from terrad.engine.grid.tile_sky import TileSky
from terrad.sky.atmosphere import Horizontal
from terrad.sky.base import Sky, SteadySky
from terrad.solar.periods import HOUR, SECOND
from terrad.solar.position import sunset_angle
from terrad.solar.split import erbs_daily, erbs_hourly, split_global
from terrad.solar.transposition import reflected_by_terrain
from terrad.terrain.grid import Window

#: A step of up to this length is split into beam and diffuse as an hour is, and has an hour's sky.
SHORT_STEP = np.timedelta64(6, "h")


class Forcing(NamedTuple):
    """The mean irradiance [W/m²] of a step on open level ground, and the ground's albedo.

    Each is None, a number, or (rows, columns) on the cells of the output. Without any irradiance
    the sky is clear.
    """

    ghi: Values
    dhi: Values
    dni: Values
    albedo: Values

    @property
    def is_cloudless(self) -> bool:
        return self.ghi is None and self.dhi is None

    def at(self, choose: Callable[[Array], Array]) -> "Forcing":
        """With what a function takes of each that is no single number."""
        return Forcing(*(part if np.ndim(part) == 0 else choose(part) for part in self))


class TileSteps:
    """A tile that is lit one step at a time."""

    def __init__(self, model: Model, tile: SharedTile, output: Window) -> None:
        """``output`` has the cells of the forcing and of the result, in the tile's grid."""
        geometry = tile.geometry
        self._geometry, self._output = geometry, output
        self.cells = len(geometry.tile.heights)
        self._nearest: dict[FacetLayers, Array] = {}
        self._surfaces = TileSurfaces(model, geometry, tile.albedo)

    def irradiance(self, model: Model, forcing: Forcing, out: Array) -> None:
        """Put global, beam, diffuse and reflected [W/m²] into ``out`` (4, rows, columns).

        The model has the step as its one period, whose hours add up to 1: sums are then means.
        """
        surfaces = self._surfaces
        step = _StepSky(model, self._geometry, forcing, self._output)
        radiosity = None
        if model.reflection == "terrain" and not step.is_dark:
            radiosity = self._radiosity(step, surfaces)
        for part in surfaces.parts:
            found = np.zeros((4, len(part.strip)), np.float32)
            if not step.is_dark:
                self._light(step, part, surfaces.albedo, radiosity, found)
            part.strip.fill(out[:, *part.strip.window.within(self._output)], found)

    def _light(
        self,
        step: "_StepSky",
        part: Surfaces,
        ground: TileAlbedo,
        radiosity: Radiosity | None,
        out: Array,
    ) -> None:
        strip, receivers = part.strip, part.under_terrain
        forcing = step.forcing.at(
            lambda values: strip.of_cells(values[strip.window.within(self._output)])
        )
        sky = step.local(forcing, strip.cells)
        out[1:] = step.received(self._geometry.horizons, AZIMUTH_STEP, strip.first, receivers, sky)
        ground_view = 1 - receivers.sky_in_view
        if radiosity is not None:
            distant = part.facets_seen(step.is_bright).in_front.mean(radiosity.brightness)
            out[3] = reflected_by_terrain(ground_view, distant) * sky.sums.total
        else:
            if (albedo := forcing.albedo) is None:
                albedo = ground.of_cells(ground.mixture(step.steps)).on(strip)
            out[3] = albedo * (out[3] + ground_view * sky.sums.diffuse)
        out[0] = out[1] + out[2] + out[3]

    def _radiosity(self, step: "_StepSky", surfaces: TileSurfaces) -> Radiosity:
        reflection = surfaces.reflection(step.is_bright)
        facets = reflection.facets
        cells, counts = facets.skies(not any(map(np.ndim, step.forcing[:3])))
        at = cells.rows - self._output.top, cells.cols - self._output.left
        forcing = step.forcing._replace(albedo=None).at(lambda values: _filled(values[at]))
        sky = step.local(forcing, cells).repeated(slice(None), counts)
        beam, diffuse, _ = step.received(
            facets.horizons, FACET_AZIMUTHS[1], 0, reflection.receivers(slice(None)), sky
        )
        direct = (beam + diffuse) / np.maximum(sky.sums.total, 1e-9)
        if (albedo := step.forcing.albedo) is None:
            albedo = surfaces.albedo.of_facets(surfaces.albedo.mixture(step.steps), facets)
        elif albedo.ndim:
            albedo = _filled(albedo.take(self._nearest_cells(facets)))
        return reflection.radiosity(
            direct, np.broadcast_to(albedo, (1, facets.sightlines.facets.size))
        )

    def _nearest_cells(self, facets: FacetLayers) -> Array:
        """For each place in the facets' atlas, the nearest cell of the output, as a flat index."""
        if facets not in self._nearest:
            corner = np.array(self._output[::2])[:, None, None]
            cells = [
                np.ravel_multi_index(
                    tuple(centres.astype(int) - corner), self._output.shape, "clip"
                )
                for centres in facets.centres()
            ]
            self._nearest[facets] = facets.sightlines.facets.flattened(cells, mode="edge")
        return self._nearest[facets]


def _filled(values: Array) -> Array:
    """With their mean in place of NaN."""
    known = np.isfinite(values)
    if known.all():
        return values
    return np.where(known, values, values[known].sum() / max(known.sum(), 1))


class _StepSky:
    """The sky over one tile in one step.

    Attributes
    ----------
    is_dark : whether it has no light at all.
    is_bright : whether the ground is, as `Model.is_bright` has it.
    """

    def __init__(
        self, model: Model, geometry: TileGeometry, forcing: Forcing, output: Window
    ) -> None:
        self._model, self._geometry, self.forcing = model, geometry, forcing
        self.steps, self.is_bright = model.steps, bool(model.is_bright(model.steps.times).any())
        self._clear = clear = model.lattice.atmosphere.clear_sky(model.steps, geometry.centre)
        self._sine = np.float32(mean_sine(clear)[0])
        own = geometry.tile.window.within(output)
        usual = forcing._replace(albedo=None).at(
            lambda values: _filled(values[own][::3, ::3]).mean()
        )
        sky, has_sun = Sky(), bool(self._sine > 0)
        self.is_dark = not has_sun
        if not forcing.is_cloudless:
            given = forcing.dhi if forcing.ghi is None else forcing.ghi
            self.is_dark = not (has_sun or np.any(given))
            cloudless = clear.steps.sum(np.array(clear.horizontal))[:, 0] + 1e-9
            factors = np.array(self._split(usual, self._sine)) / cloudless
            sky = SteadySky(factors=np.diag(factors)[..., None])
        self._tile_sky = TileSky(SkyTerms(model, sky, clear), geometry.centre)

    def local(self, forcing: Forcing, cells: StripCells) -> LocalSky:
        """The sky at some cells, which have this ``forcing``."""
        if forcing.is_cloudless:
            places = cells.window, cells.rows, cells.cols, cells.heights
            sums, sine = self._model.lattice.clear_sums(self._model.steps, *places)
        else:
            sine = self._sine_at(cells)[None]
            beam, diffuse = self._split(forcing, sine)
            sums = Horizontal(*(np.broadcast_to(part, sine.shape) for part in (beam, diffuse)))
            if not any(map(np.ndim, forcing[:3])):  # Every cell has the centre's sky.
                return LocalSky(sums, np.ones_like(sine), self._sine / (sine + np.float32(1e-12)))
        return self._tile_sky.scaled(sums, sums, sine)

    def _sine_at(self, cells: StripCells) -> Array:
        """The `mean_sine` of the sun's altitude, which grows on the side towards the sun."""
        beam = self._tile_sky.centre.light.sunlit[:3].sum(axis=1)
        towards = beam[:2] / (np.linalg.norm(beam) + 1e-30) @ self._geometry.frame / EARTH_RADIUS
        (down, across), (row, col) = towards.tolist(), self._geometry.tile.window.centre
        sine = cells.rows.astype(np.float32) * down + cells.cols.astype(np.float32) * across
        sine += self._sine - np.float32(row * down + col * across)
        return np.clip(sine, self._sine / 2, self._sine * 2, out=sine)

    def _split(self, forcing: Forcing, sine: Values) -> tuple[Array, Array]:
        """Beam and diffuse on the horizontal. The beam is at most that above the atmosphere."""
        (ghi, dhi, dni, _), clear = forcing, self._clear
        extra = np.float32(clear.steps.sum(clear.ghi_extra)[0])
        if ghi is None:
            ghi = dhi + dni * sine
        if dhi is not None:
            beam = ghi - dhi
        elif dni is not None:
            beam = dni * sine
        else:
            beam = ghi * (1 - self._diffuse_fraction(ghi / (extra + np.float32(1e-6))))
        beam, diffuse = split_global(ghi, beam, extra)
        return np.asarray(beam, np.float32), np.asarray(diffuse, np.float32)

    def _diffuse_fraction(self, clearness: Array) -> Array:
        steps = self._clear.steps
        # The suns stand in the middles of equal parts of the step.
        count, spread = len(steps.times), steps.times[-1] - steps.times[0]
        if spread * count <= (SHORT_STEP + 2 * SECOND) * (count - 1):
            return erbs_hourly(clearness)
        lat = np.radians(self._geometry.centre.lat)
        return erbs_daily(clearness, sunset_angle(lat, steps.ephemeris.declination.mean()))

    def received(
        self, horizons: Horizons, spacing: float, first: int, receivers: Receivers, sky: LocalSky
    ) -> Array:
        """(3, cells): beam, diffuse, and the beam on the ground in view.

        The receivers are those of the ``horizons``' cells from the ``first`` on, whose azimuths
        are ``spacing`` degrees apart.
        """
        if not len(self._suns.azimuths):  # Twilight is even.
            out = np.zeros((3, sky.lower.shape[1]), np.float32)
            out[1] = sky.sums.diffuse * receivers.sky_in_view
            return out
        shadows = self._suns.under(horizons, np.arange(0, 360, spacing), self._model.shadows)
        return shadows.from_cell(first).received(receivers, sky)[:, 0]

    @lazy
    def _suns(self) -> Suns:
        times = self.steps.times
        apart = (times[-1] - times[0]) / HOUR / max(len(times) - 1, 1)
        return Suns.of(self._tile_sky.centre, np.full(len(times), apart))
