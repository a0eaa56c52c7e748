"""The layers of one group of periods, on the planes and the trackers of a strip."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.core.jit import helper, kernel
from terrad.engine.grid.exposure import Exposure, LocalSky
from terrad.engine.grid.light import SkyTerms
from terrad.engine.grid.model import Model
from terrad.engine.grid.receivers import Mounting, Receivers
from terrad.engine.grid.reflection import Glow, Reflection
from terrad.engine.grid.shading import Cover, Shading
from terrad.engine.grid.strip import CellOutlooks, Strip, StripCells
from terrad.engine.mean_day import (
    MeanDays,
    drive_arrays,
    open_skyline,
    per_cell,
    project,
    turn,
    visible,
)
from terrad.sky.atmosphere import Horizontal, Place
from terrad.sky.base import Sky
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import TRACKERS, Surface, plane_angles
from terrad.solar.transposition import reflected_by_terrain

# The surfaces on a strip, with all about them that is the same in every period.


class Surfaces:
    """What is the same for a strip in every period."""

    def __init__(self, model: Model, strip: Strip, shading: Shading, mounting: Mounting) -> None:
        #: For a run that gives each triangle's value: the same with a patch in every quad.
        self.unjoined: Surfaces | None = None
        self.strip, self._model, self._shading, self._mounting = strip, model, shading, mounting
        self.cells = CellOutlooks(model, strip, shading)
        self._normal = mounting.normals(strip)

    @lazy
    def under_terrain(self) -> Receivers:
        return self._mounting.receivers(self.strip, self._normal, self._model.sky_view)

    @lazy
    def in_the_open(self) -> Receivers:
        return self._mounting.receivers(self.strip, self._normal, False)

    @lazy
    def to_ground(self) -> Array:
        """(cells,): the cosine between a panel's normal and the ground's."""
        return np.einsum("kn,kn->n", self.normal, self.strip.ground)

    @lazy
    def _panel_angles(self) -> tuple[Array, Array]:
        return plane_angles(Direction(*self.normal))

    @lazy
    def _ground_angles(self) -> tuple[Array, Array]:
        return plane_angles(Direction(*self._mean(self.strip.patches.normal)))

    def _mean(self, normal: Array) -> Array:
        mean = self.strip.to_cells(normal)
        return mean / np.linalg.norm(mean, axis=0)

    @lazy
    def normal(self) -> Array:
        """(3, cells): a panel's, as the mean of its patches'."""
        return self._mean(self._normal)

    def static(self, name: str) -> Array:
        """One of the `STATIC` layers, per cell."""
        if name == "sky_view":
            sky_view = self._shading.sky_view(self.strip.point, self._normal)
            return np.minimum(self.strip.to_cells(sky_view[None])[0], 1)
        if name in ("tilt", "azimuth"):
            return self._panel_angles[name == "azimuth"]
        if name in ("slope", "aspect"):
            return self._ground_angles[name == "aspect"]
        if name == "whole_error" and self._model.errors:
            return self._model.errors.at(self.strip.cells.places, slice(-1, None))[0]
        if name == "spread":
            spread = self._model.sky.spread(self.strip.cells.places)
            return np.full(len(self.strip), np.nan) if spread is None else 100 * spread
        return getattr(self.strip.cells.places, name)


# One-axis trackers on slopes. Tables hold a level tracker, and each cell's slope corrects that.

_ZERO = np.float32(0)


class SlopeChanges(NamedTuple):
    """How a tracker on a slope differs from what the tables give, each (periods, cells).

    They give it the beam of a level tracker, and the views of one that turns like that.

    Attributes
    ----------
    beam : a factor on the beam.
    diffuse : what it adds to the diffuse, as a share of that on open level ground.
    sky_view : what it adds to the view of the sky.
    cosine : between its normal and the floor's, weighted by the light on that.
    tabled_cosine : the same for the tables' views.
    """

    beam: Array
    diffuse: Array
    sky_view: Array
    cosine: Array
    tabled_cosine: Array


def slope_changes(
    exposure: Exposure, part: Surfaces, shaded: bool, floor: Direction
) -> SlopeChanges:
    """For a strip's cells, whether terrain has them ``shaded`` or not.

    ``floor`` is the normal of the ground that hides their sky.
    """
    centre, cells = exposure.centre, len(part.strip)
    days, surface = centre.mean_days, centre.model.surface
    horizons = part.cells.skyline(days.azimuths) if shaded else open_skyline(cells, days.azimuths)
    timing = exposure.beam_timing(part.strip.cells)

    on_slope = replace(surface, ground=Direction(*part.strip.ground))
    across, rest = on_slope.drive()[:2]
    leaning = per_cell(Direction(across.dot(floor), rest.dot(floor), 0), cells)

    def received(tracker: Surface) -> Array:
        drive = drive_arrays(tracker, cells)
        out = np.zeros((len(timing), 5, cells), np.float32)
        _sum_suns(days, *horizons, timing, *drive, per_cell(floor, cells), leaning, out)
        return out.swapaxes(0, 1)

    sloping, level = received(on_slope), received(surface)
    circumsolar, background = sloping[1:3] - level[1:3]
    diffuse = np.maximum(centre.sums[1], 1e-9)[:, None]
    all_background = np.bincount(days.period, days.sums[:, 2], len(timing))[:, None] + 1e-9
    # A plane sees (1 + cosine) / 2 above the ground that it stands on, and the rest below it.
    return SlopeChanges(
        sloping[0] / np.maximum(level[0], 1e-20),
        (circumsolar + background / 2) / diffuse,
        background / 2 / all_background,
        sloping[3] / np.maximum(sloping[4], 1e-20),
        level[2] / all_background,
    )


@kernel
def _sum_suns(
    days: MeanDays, codes: Array, slots: Array, timing: Array, shared: Array, own: Array,
    floor: Array, leaning: Array, out: Array,
) -> None:  # fmt: skip
    """Add to ``out`` (periods, 5, cells) what trackers make of `SkyTerms.mean_days`.

    These are the beam and the circumsolar on them; the background and the light on the ``floor``,
    each times the cosine between the tracker and that floor; and the light on the floor itself.
    ``leaning`` has that cosine for a tracker that stands upright, and for one at rest.
    """
    work = np.empty((5, codes.shape[1]), np.float32)
    sine, cosine, cos_aoi, seen, on_floor = work[0], work[1], work[2], work[3], work[4]
    upright, resting = leaning[0], leaning[1]
    for period in range(len(out)):
        for k in range(days.starts[period], days.starts[period + 1]):
            turn(days.sun[k], shared, own, sine, cosine, cos_aoi)
            visible(days.reach[k], codes[slots[k]], seen)
            project(days.sun[k], floor, on_floor)
            factor = timing[period, days.hour[k]]
            beam, circumsolar, background = days.sums[k, 0], days.sums[k, 1], days.sums[k, 2]
            for i in range(len(seen)):
                cosine[i] = sine[i] * upright[i] + cosine[i] * resting[i]
                seen[i] *= factor[i]
            for i in range(len(seen)):
                cos_aoi[i] = seen[i] * max(cos_aoi[i], _ZERO)
                lit = (beam + circumsolar) * seen[i] * max(on_floor[i], _ZERO)
                on_floor[i] = lit + background
                sine[i] = on_floor[i] * cosine[i]
            _add(out[period, 0], beam, cos_aoi)
            _add(out[period, 1], circumsolar, cos_aoi)
            _add(out[period, 2], background, cosine)
            _add(out[period, 3], np.float32(1), sine)
            _add(out[period, 4], np.float32(1), on_floor)


@helper
def _add(total: Array, weight: np.float32, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


# The layers of one group of periods: a tile's surfaces under its sky.

_COMPONENTS = ("beam", "diffuse", "reflected")


class _Lighting(NamedTuple):
    """One sky's tables, what hides each of them, and the facets under that sky.

    Without ``glow``, all ground in view is open and level.
    """

    exposure: Exposure
    covers: list[Cover]
    glow: Glow | None = None


class TileTerrain(NamedTuple):
    """What is the same for a tile in every period. ``candidates`` are places all over it."""

    centre: Place
    candidates: Place
    shading: Shading
    mounting: Mounting
    reflection: Reflection | None


class Group:
    """The skies of one group of periods, made when first needed, and the layers they give."""

    def __init__(self, model: Model, steps: Steps, terrain: TileTerrain) -> None:
        self._model, self._steps, self._terrain = model, steps, terrain
        self._clear = model.lattice.atmosphere.clear_sky(steps, terrain.centre)
        self._tracking = model.surface.kind in TRACKERS

    def _lit_by(self, sky: Sky) -> _Lighting:
        terrain, glow = self._terrain, None
        exposure = Exposure(SkyTerms(self._model, sky, self._clear), terrain.candidates)
        if terrain.reflection is not None and len(cells := terrain.reflection.cells):
            glow = terrain.reflection.glow(exposure, exposure.at(cells, *self._clear_sums(cells)))
        return _Lighting(exposure, self._covers(exposure, self._model.shadows), glow)

    def _covers(self, exposure: Exposure, shadows: bool) -> list[Cover]:
        return [self._terrain.shading.cover(t, shadows) for t in exposure.tables(self._tracking)]

    @lazy
    def _real(self) -> _Lighting:
        return self._lit_by(self._model.sky)

    @lazy
    def _cloudless(self) -> _Lighting:
        return self._lit_by(Sky())

    @lazy
    def _hours(self) -> Cover:
        return self._real.covers[0]._replace(table=self._real.exposure.centre.hours_table())

    @lazy
    def _probed(self) -> Callable[[StripCells], Array]:
        assert self._model.derive and self._model.derive.probe
        return self._real.exposure.probing(self._model.derive.probe)

    def _clear_sums(self, cells: StripCells) -> tuple[Horizontal, Array]:
        lattice = self._model.lattice
        return lattice.clear_sums(self._steps, cells.window, cells.rows, cells.cols, cells.heights)

    def layers(self, part: Surfaces, names: set[str]) -> dict[str, Array]:
        """Those of ``names`` that have a band per period, (periods, cells), and their makings."""
        strip, exposure = part.strip, self._real.exposure
        clear, sine = self._clear_sums(strip.cells)
        sky = exposure.at(strip.cells, clear, sine)
        components = self._components(part, part.under_terrain, sky, self._real)
        layers = {
            "global": components.sum(axis=0),
            **dict(zip(_COMPONENTS, components, strict=True)),
        }
        if any(name.startswith("open_") for name in names):
            in_the_open = _Lighting(exposure, self._covers(exposure, False))
            components = self._components(part, part.in_the_open, sky, in_the_open)
            layers.update(zip([f"open_{name}" for name in _COMPONENTS], components, strict=True))
        if "clear_sky" in names:
            cloudless = self._cloudless.exposure.at(strip.cells, clear, sine)
            components = self._components(part, part.under_terrain, cloudless, self._cloudless)
            layers["clear_sky"] = components.sum(axis=0)
        if "sun_hours" in names:
            hours = self._hours.sums(strip.point, part.under_terrain.plane)
            layers["sun_hours"] = strip.to_cells(hours[: self._steps.count])
        if "behind" in names:
            brightness = self._albedo(part)
            if (glow := self._real.glow) is not None:
                brightness = glow.in_view(strip.cells, strip.ground, brightness, back=True)
            layers["behind"] = brightness * sky.sums.total / 1000
        if "probed" in names:
            layers["probed"] = self._probed(strip.cells).reshape(-1, len(strip))
        layers = {name: values for name, values in layers.items() if name in names}
        if "kc" in names:
            layers.update(level_real=sky.sums.total, level_clear=clear.total)
        if (whole := part.unjoined) is not None:
            components = self._components(whole, whole.under_terrain, sky, self._real, True)
            layers["patches"] = components.sum(axis=0)
        return layers

    def _albedo(self, part: Surfaces) -> Array:
        """(1 or periods, cells)."""
        albedo = part.cells.albedo
        return albedo[self._real.exposure.centre.months] if len(albedo) > 1 else albedo

    def _components(
        self,
        part: Surfaces,
        receivers: Receivers,
        sky: LocalSky,
        lighting: _Lighting,
        per_patch: bool = False,
    ) -> Array:
        """(3, periods, places): beam, diffuse and reflected on a strip's cells, or its patches."""
        strip, (exposure, covers, glow) = part.strip, lighting
        under_terrain = receivers is part.under_terrain
        home: Values = slice(None)
        if per_patch:
            receivers, home = receivers.one_each(), strip.home
            sky = sky.take(home)
        out, ground_view = exposure.received(covers, receivers, sky)
        sloping = self._sloping(part, exposure, under_terrain, home)
        if sloping:
            out[0] *= sloping.beam
            out[1] = np.maximum(out[1] + sloping.diffuse * sky.sums.diffuse, 0)
        if glow is not None:
            out[2] = self._reflected(part, lighting, out[2], ground_view, sky, sloping, home)
        else:
            if self._model.reflection == "local":
                level = out[2] + ground_view * sky.sums.diffuse
            else:
                level = ground_view * sky.sums.total
            if sloping:
                level = np.maximum(level - sloping.sky_view * sky.sums.total, 0)
            out[2] = self._albedo(part)[:, home] * level
        return out if self._model.moments else np.multiply(out, 1e-3, out=out)

    def _sloping(
        self, part: Surfaces, exposure: Exposure, under_terrain: bool, home: Values
    ) -> SlopeChanges | None:
        """What their slope does to trackers, if anything."""
        ground = part.strip.ground if self._model.surface.tracks_on_slope else None
        if ground is None or not ground[:2].any():
            return None
        floor = Direction(*ground) if under_terrain and self._model.sky_view else ZENITH
        changes = slope_changes(exposure, part, under_terrain, floor)
        return SlopeChanges(*(change[:, home] for change in changes))

    def _reflected(
        self, part: Surfaces, lighting: _Lighting, ground_beam: Array, ground_view: Array,
        sky: LocalSky, sloping: SlopeChanges | None, home: Values,
    ) -> Array:  # fmt: skip
        """The light from the terrain. ``ground_beam`` is the level beam times the ground view."""
        strip, centre, glow = part.strip, lighting.exposure.centre, lighting.glow
        assert glow is not None
        albedo = self._albedo(part)
        distant = glow.in_view(strip.cells, strip.ground, albedo)[:, home]
        if (facing := self._terrain.mounting.facing) is None:
            reflected = reflected_by_terrain(ground_view, distant)
            return np.multiply(reflected, sky.sums.total, out=reflected)
        own, cosine = (
            (albedo * glow.on_ground(strip.cells, strip.ground))[:, home],
            part.to_ground[home],
        )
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
        slope, lit = strip.ground[:2, home], ground_beam / np.maximum(ground_view, 1e-6)
        along = np.einsum("in,pin->pn", slope, centre.tracker_covariance @ slope)
        return np.maximum(reflected - albedo[:, home] * lit * along / 2, reflected / 2)
