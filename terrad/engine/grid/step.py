"""The light of one time step on a tile, for a caller who brings the sky step by step.

A table of the sun's path pays when it holds many periods. One step has only a few suns, so here
each is tried against the horizons of all the warning points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.core.geo import EARTH_RADIUS
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import (
    LANES,
    bits,
    larger,
    load,
    load_row,
    repeat,
    scratch,
    smaller,
    store,
    store_row,
    where,
)
from terrad.engine.grid.albedo import TileAlbedo
from terrad.engine.grid.facets import FACET_AZIMUTHS, FacetLayers
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.horizons import Horizons
from terrad.engine.grid.lattice import mean_sine
from terrad.engine.grid.light import SkyTerms
from terrad.engine.grid.model import AZIMUTH_STEP, Model
from terrad.engine.grid.receivers import Receivers
from terrad.engine.grid.reflection import Radiosity
from terrad.engine.grid.strip import StripCells
from terrad.engine.grid.surfaces import SharedTile, Surfaces, TileSurfaces
from terrad.engine.grid.tile_sky import LocalSky, TileSky
from terrad.sky.atmosphere import ClearSky, Horizontal
from terrad.sky.base import Sky
from terrad.solar.periods import SECOND
from terrad.solar.position import sunset_angle
from terrad.solar.split import erbs_daily, erbs_hourly, split_global
from terrad.solar.transposition import incident, reflected_by_terrain
from terrad.terrain.grid import Window
from terrad.terrain.horizon import altitude_code

#: A step of up to this length is split into beam and diffuse as an hour is, and has an hour's sky.
SHORT_STEP = np.timedelta64(6, "h")
#: The cells whose sums stay in the cache.
_BLOCK = 1024
_incident = helper(incident)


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


@dataclass(frozen=True, kw_only=True, eq=False)
class _SteadySky(Sky):
    """The clear sky's beam and diffuse, each times a factor that holds through the step."""

    factors: Array

    def series(self, clear: ClearSky) -> Horizontal:
        return Horizontal(*self.factors[:, None] * np.array(clear.horizontal))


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
            sky = _SteadySky(factors=np.array(self._split(usual, self._sine)) / cloudless)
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
        centre, (suns, terms, azimuths) = self._tile_sky.centre, self._suns
        out = np.zeros((3, sky.lower.shape[1]), np.float32)
        if not len(suns):  # Twilight is even.
            out[1] = sky.sums.diffuse * receivers.sky_in_view
            return out
        before = np.floor(azimuths / spacing)
        either_side = (before[:, None] + [0, 1]).ravel() * spacing
        skyline = horizons.skyline(either_side, self._model.shadows).from_cell(first)
        shares = (azimuths / spacing - before).astype(np.float32)
        shade = centre.light.shade.sum(axis=1, dtype=np.float32)
        planes = (part.reshape(-1, out.shape[1]) for part in (receivers.normal, receivers.view))
        scales = 1 / (centre.sums[:, 0] * np.float32(len(skyline.starts)))
        own = (np.require(part, "f4", ["C", "W"]) for part in (*sky.sums, *sky[1:3]))
        arguments: Values = suns, terms, shares, shade, *planes, scales, *own, out
        _receive(skyline.codes, skyline.starts, *arguments)
        if sky.band is not None:
            out[1] = np.maximum(out[1] + sky.band * receivers.band_in_view, 0)
        return out

    @lazy
    def _suns(self) -> tuple[Array, Array, Array]:
        """The suns that are up.

        Returns
        -------
        suns : (n, 5), its direction, the highest altitude code of its time, and one over the range.
        terms : (n + 1, 8), its sunlit terms; and last their sum.
        azimuths : [deg].
        """
        sun, day = self._clear.sun, self._clear.sun.up > 0
        code = altitude_code(sun.up, np.hypot(sun.east, sun.north) + np.maximum(-2 * sun.up, 0))
        change = np.abs(np.gradient(code)) if len(code) > 1 else 0
        half = np.minimum(np.maximum(change, 1) / 2, code)[day]
        suns = np.column_stack([*sun.take(day), code[day] + half, 0.5 / half])
        terms = self._tile_sky.centre.light.sunlit[:, day].T
        terms = np.vstack([terms, terms.sum(axis=0)])
        return suns.astype("f4", "C"), terms.astype("f4", "C"), np.degrees(sun.azimuth[day])


@bare_kernel
def _receive(
    codes: Array, starts: Array, suns: Array, terms: Array, shares: Array, shade: Array,
    normal: Array, view: Array, scales: Array, beam: Array, diffuse: Array, anisotropy: Array,
    lower: Array, out: Array,
) -> None:  # fmt: skip
    """`terrad.engine.grid.tables.receive` for the `_StepSky._suns`, with the cells side by side.

    ``starts`` has the azimuths on either side of each sun, and ``shares`` the latter's weight.
    ``scales`` are one over the centre's beam and diffuse, and over the number of points.
    """
    points, cells, shown = len(starts), out.shape[1], scratch(LANES * len(suns), np.float32)
    sums = scratch(5 * _BLOCK, np.float32)
    # One point at a time, since memory serves a few long rows faster than many short ones.
    for block in range(0, cells, _BLOCK):
        sums[:] = 0
        for point in range(points):
            for first in range(block, min(block + _BLOCK, cells), LANES):
                facing, seen = _of_point(normal, point, first), _of_point(view, point, first)
                is_steady = _show(codes, starts[point], first, suns, shares, facing, shown)
                # Most cells are lit all through a step or not at all, and need only the suns' sum.
                sunlit = _sunlit(shown, terms[-1:] if is_steady else terms[:-1])
                direct, even, gathered = _incident(facing, seen, sunlit, shade)
                parts = direct, even, gathered, (1 - seen[0]) * sunlit[2], facing[2] * sunlit[2]
                for k in range(5):
                    at = k * _BLOCK + first - block
                    store(sums, at, load(sums, at) + parts[k])
        for first in range(block, min(block + _BLOCK, cells), LANES):
            own = sums[first - block :]
            direct, even, gathered = load(own, 0), load(own, _BLOCK), load(own, 2 * _BLOCK)
            ground, plan = load(own, 3 * _BLOCK), load(own, 4 * _BLOCK)
            level = load_row(beam, 0, first) * scales[0]
            direct = plan + load_row(lower, 0, first) * (direct - plan)
            spread = even + gathered * load_row(anisotropy, 0, first)
            store_row(out, 0, first, larger(0, level * direct))
            store_row(out, 1, first, larger(0, load_row(diffuse, 0, first) * scales[1] * spread))
            store_row(out, 2, first, level * ground)


@helper
def _show(
    codes: Array,
    starts: Array,
    first: int,
    suns: Array,
    shares: Array,
    facing: Values,
    shown: Array,
) -> bool:
    """Fill ``shown`` with the share of each sun that points see. Returns whether all are alike."""
    least, most = repeat(1), repeat(0)
    for k in range(len(suns)):
        before, after = load(codes, starts[2 * k] + first), load(codes, starts[2 * k + 1] + first)
        horizon = before + shares[k] * (after - before)
        lit = smaller(larger((suns[k, 3] - horizon) * suns[k, 4], 0), 1)
        cosine = facing[0] * suns[k, 0] + facing[1] * suns[k, 1] + facing[2] * suns[k, 2]
        lit = where(cosine > 0, lit, 0)
        store(shown, k * LANES, lit)
        least, most = smaller(least, lit), larger(most, lit)
    return not bits(least != most)


@helper
def _sunlit(shown: Array, terms: Array) -> tuple[Values, ...]:
    """The sum of the suns' ``terms``, each times the lit share that is ``shown`` of it."""
    a = b = c = d = e = f = g = h = repeat(0)
    for k in range(len(terms)):
        lit, own = load(shown, k * LANES), terms[k]
        a, b, c, d = a + lit * own[0], b + lit * own[1], c + lit * own[2], d + lit * own[3]
        e, f, g, h = e + lit * own[4], f + lit * own[5], g + lit * own[6], h + lit * own[7]
    return a, b, c, d, e, f, g, h


@helper
def _of_point(vectors: Array, point: int, first: int) -> tuple[Values, Values, Values]:
    """From (3 * points, cells)."""
    points = len(vectors) // 3
    east, north = load_row(vectors, point, first), load_row(vectors, points + point, first)
    return east, north, load_row(vectors, 2 * points + point, first)
