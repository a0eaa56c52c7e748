"""The layers of one group of periods: a tile's surfaces under its sky."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, lazy
from terrad.engine.grid.albedo import Mixture, PeriodAlbedo
from terrad.engine.grid.horizons import Skyline
from terrad.engine.grid.light import LocalSky, SkyTerms
from terrad.engine.grid.receivers import Receivers
from terrad.engine.grid.reflection import Radiosity
from terrad.engine.grid.strip import StripCells
from terrad.engine.grid.suns import ShadedSuns
from terrad.engine.grid.surfaces import Surfaces, TileSurfaces
from terrad.engine.grid.tables import SunTable
from terrad.engine.grid.tile_sky import ShadedTables, TileSky
from terrad.engine.grid.trackers import SlopeChanges, slope_changes
from terrad.sky.atmosphere import Horizontal
from terrad.sky.base import Sky
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH, Direction
from terrad.solar.sunshine import sunny_share, sunny_share_of_index
from terrad.solar.surfaces import TRACKERS
from terrad.solar.transposition import Components, reflected_by_terrain
from terrad.terrain.ground import QUARTERS

_TRACE = 1e-3


class _Lighting(NamedTuple):
    """One sky, the same under the cells' horizons, and the facets under it.

    Without ``radiosity``, all ground in view is open and level.
    """

    tile_sky: TileSky
    shaded: ShadedTables | ShadedSuns
    radiosity: Radiosity | None = None


class PeriodGroup:
    """The skies of one group of periods, made when first needed, and the layers they give."""

    def __init__(self, surfaces: TileSurfaces, steps: Steps, sky: Sky | None = None) -> None:
        """The ``sky`` stands in for the model's own."""
        self._sky = sky or surfaces.model.sky
        self._model, self._geometry = surfaces.model, surfaces.geometry
        self._surfaces, self._steps = surfaces, steps
        self._clear = self._model.lattice.atmosphere.clear_sky(steps, self._geometry.centre)
        self._is_bright = bool(self._model.is_bright(steps.times).any())
        self._tracking = self._model.surface.kind in TRACKERS

    def _lit_by(self, sky: Sky) -> _Lighting:
        model, radiosity = self._model, None
        tile_sky = TileSky(SkyTerms(model, sky, self._clear), self._geometry.candidates)
        if model.reflection == "terrain":
            reflection = self._surfaces.reflection(self._is_bright)
            cells, _ = reflection.facets.skies(sky.is_even)
            local = tile_sky.at(cells, *self._clear_sums(cells))
            albedo = self._surfaces.albedo.of_facets(self._mixture, reflection.facets)
            radiosity = reflection.under(tile_sky, local, model.shadows, albedo)
            if self._surfaces.mounting.facing is None:  # Only panels ask what falls at their feet.
                radiosity = replace(radiosity, received=np.empty(0))
        return _Lighting(tile_sky, self._shaded(tile_sky, model.shadows), radiosity)

    def _shaded(self, tile_sky: TileSky, shadows: bool) -> ShadedTables | ShadedSuns:
        return tile_sky.shaded(self._geometry.horizons, shadows, self._tracking)

    @lazy
    def _in_the_open(self) -> _Lighting:
        return _Lighting(self._real.tile_sky, self._shaded(self._real.tile_sky, False))

    @lazy
    def _skyline_of_hours(self) -> Skyline:
        """Along the azimuths of the tables of hours, which any table of the light has too."""
        if isinstance(shaded := self._real.shaded, ShadedTables):
            return shaded.skylines[0]
        return self._geometry.horizons.cover(self._hours, self._model.shadows)

    @lazy
    def _real(self) -> _Lighting:
        return self._lit_by(self._sky)

    @lazy
    def _cloudless(self) -> _Lighting:
        return self._lit_by(Sky())

    @lazy
    def _hours(self) -> SunTable:
        return self._real.tile_sky.centre.hours_table()

    @lazy
    def _sunshine_tables(self) -> tuple[SunTable, SunTable, Array]:
        """Tables of the centre's real and cloudless sunshine, and its beam's index."""
        centre, clear = self._real.tile_sky.centre, self._clear
        sine = np.maximum(clear.sun.up, 1e-9)
        real, most = centre.real.beam / sine, clear.horizontal.beam / sine
        index = centre.sums[0] / np.maximum(clear.steps.sum(clear.horizontal.beam), 1e-9)
        # A trace of sunshine gives an overcast centre a shape, for cells that have sun.
        shares = [sunny_share(dni, most, centre.sky.by_hour) for dni in (real, most)]
        shares[0] = np.maximum(shares[0], _TRACE * shares[1])
        return centre.hours_table(shares[0]), centre.hours_table(shares[1]), index[:, None]

    @lazy
    def _mixture(self) -> Mixture:
        return self._surfaces.albedo.mixture(self._steps)

    @lazy
    def _cell_albedo(self) -> PeriodAlbedo:
        return self._surfaces.albedo.of_cells(self._mixture)

    @lazy
    def _probed(self) -> Callable[[StripCells], Array]:
        assert self._model.derive and self._model.derive.probe
        return self._real.tile_sky.probing(self._model.derive.probe)

    def _clear_sums(self, cells: StripCells) -> tuple[Horizontal, Array]:
        lattice = self._model.lattice
        return lattice.clear_sums(self._steps, cells.window, cells.rows, cells.cols, cells.heights)

    def layers(self, part: Surfaces, names: set[str]) -> dict[str, Array]:
        """Those of ``names`` that have a band per period, (periods, cells), and their makings."""
        strip, tile_sky = part.strip, self._real.tile_sky
        clear, sine = self._clear_sums(strip.cells)
        sky = tile_sky.at(strip.cells, clear, sine)
        components = self._components(part, part.under_terrain, sky, self._real)
        layers = {
            "global": components.sum(axis=0),
            **dict(zip(Components._fields, components, strict=True)),
            "level_beam": sky.sums.beam,
        }
        if any(name.startswith("open_") for name in names):
            components = self._components(part, part.in_the_open, sky, self._in_the_open)
            for name, values in zip(Components._fields, components, strict=True):
                layers[f"open_{name}"] = values
        if "clear_sky" in names:
            cloudless = self._cloudless.tile_sky.at(strip.cells, clear, sine)
            components = self._components(part, part.under_terrain, cloudless, self._cloudless)
            layers["clear_sky"] = components.sum(axis=0)
        if "net" in names:
            layers["net"] = (1 - self._albedo(part)) * layers["global"]
        if "sun_hours" in names:
            layers["sun_hours"] = self._in_sun(part, self._hours)
        if "sunshine" in names:
            layers["sunshine"] = self._sunshine(part, sky.sums.beam / np.maximum(clear.beam, 1e-9))
        if "behind" in names:
            brightness = self._albedo(part)
            if (radiosity := self._real.radiosity) is not None:
                brightness = part.facets_seen(self._is_bright).behind.mean(radiosity.brightness)
            layers["behind"] = brightness * sky.sums.total / 1000
        if "probed" in names:
            layers["probed"] = self._probed(strip.cells).reshape(-1, len(strip))
        layers = {name: values for name, values in layers.items() if name in names}
        if "kc" in names:
            layers.update(level_real=sky.sums.total, level_clear=clear.total)
        for point in range(len(QUARTERS) if self._model.faces else 0):
            components = self._components(part, part.under_terrain, sky, self._real, point)
            layers[f"point_{point}"] = components.sum(axis=0)
        return layers

    def _in_sun(self, part: Surfaces, hours: SunTable) -> Array:
        """(periods, cells): the hours of a table in which they see the sun."""
        cover = self._skyline_of_hours.from_cell(part.strip.first)
        return cover.sums(hours, part.under_terrain.plane)[: self._steps.count]

    def _sunshine(self, part: Surfaces, beam_index: Array) -> Array:
        """(periods, cells): the centre's sunshine under their horizons, scaled to their cloud."""
        *tables, centre_index = self._sunshine_tables
        usual, most = (self._in_sun(part, table) for table in tables)
        own, centre = (
            sunny_share_of_index(k, self._model.sky.by_hour) for k in (beam_index, centre_index)
        )
        return np.minimum(usual * own / np.maximum(centre, _TRACE).astype(np.float32), most)

    def _albedo(self, part: Surfaces) -> Array:
        """(1 or periods, cells)."""
        return self._cell_albedo.on(part.strip)

    def _components(
        self,
        part: Surfaces,
        receivers: Receivers,
        sky: LocalSky,
        lighting: _Lighting,
        point: int | None = None,
    ) -> Array:
        """(3, periods, cells): beam, diffuse and reflected on a strip, or on one of its points."""
        tile_sky, shaded, radiosity = lighting
        shaded = shaded.from_cell(part.strip.first)
        under_terrain = receivers is part.under_terrain
        if point is not None:
            receivers, shaded = receivers.only(point), shaded.only(point)
        out, ground_view = shaded.received(receivers, sky), tile_sky.ground_view(receivers)
        sloping = self._sloping(part, tile_sky, under_terrain)
        if sloping:
            out[0] *= sloping.beam
            out[1] = np.maximum(out[1] + sloping.diffuse * sky.sums.diffuse, 0)
        if radiosity is not None:
            out[2] = self._reflected(part, lighting, out[2], ground_view, sky, sloping)
        else:
            if self._model.reflection == "local":
                level = out[2] + ground_view * sky.sums.diffuse
            else:
                level = ground_view * sky.sums.total
            if sloping:
                level = np.maximum(level - sloping.sky_view * sky.sums.total, 0)
            out[2] = self._albedo(part) * level
        return out if self._model.moments else np.multiply(out, 1e-3, out=out)

    def _sloping(
        self, part: Surfaces, tile_sky: TileSky, under_terrain: bool
    ) -> SlopeChanges | None:
        """What their slope does to trackers, if anything."""
        ground = part.strip.ground if self._model.surface.tracks_on_slope else None
        if ground is None or not ground[:2].any():
            return None
        floor = Direction(*ground) if under_terrain and self._model.sky_view else ZENITH
        return slope_changes(tile_sky, part, under_terrain, floor)

    def _reflected(
        self, part: Surfaces, lighting: _Lighting, ground_beam: Array, ground_view: Array,
        sky: LocalSky, sloping: SlopeChanges | None,
    ) -> Array:  # fmt: skip
        """The light from the terrain. ``ground_beam`` is the level beam times the ground view."""
        strip, centre, radiosity = part.strip, lighting.tile_sky.centre, lighting.radiosity
        assert radiosity is not None
        albedo = self._albedo(part)
        seen = part.facets_seen(self._is_bright)
        distant = seen.in_front.mean(radiosity.brightness)
        if (facing := self._surfaces.mounting.facing) is None:
            reflected = reflected_by_terrain(ground_view, distant)
            return np.multiply(reflected, sky.sums.total, out=reflected)
        own, cosine = albedo * seen.underfoot.mean(radiosity.falling), part.to_ground
        if sloping:  # Backtracking changes how much it sees of its foot, and not of the distance.
            cosine, tabled = sloping.cosine, sloping.tabled_cosine
            ground_view = np.maximum(ground_view - (1 - tabled) / 2, 0) + (1 - cosine) / 2
        elif self._tracking:  # The mean of its normals is shorter than they are.
            mean_up = 2 * centre.tracker_views[0, : self._steps.count, None] - 1
            cosine = cosine * (mean_up / np.float32(max(facing.up, 1e-3)))
        reflected = reflected_by_terrain(ground_view, distant, own, cosine) * sky.sums.total
        if sloping or not self._tracking:
            return reflected
        # It looks at the slope that it stands on most when the sun shines on that least.
        slope, lit = strip.ground[:2], ground_beam / np.maximum(ground_view, 1e-6)
        along = np.einsum("in,pin->pn", slope, centre.tracker_covariance @ slope)
        return np.maximum(reflected - albedo * lit * along / 2, reflected / 2)
