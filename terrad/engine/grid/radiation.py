"""Radiation on one tile: the function that threads and Dask workers both run."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import ENERGIES, SUN_TIMES
from terrad.engine.grid.albedo import TileAlbedo
from terrad.engine.grid.even_days import EvenDays
from terrad.engine.grid.faces import Faces, join, strip_faces
from terrad.engine.grid.geometry import TileGeometry
from terrad.engine.grid.group import PeriodGroup
from terrad.engine.grid.model import AZIMUTH_STEP, Batch, Model, Tile
from terrad.engine.grid.strip import Strip
from terrad.engine.grid.surfaces import SharedTile, Surfaces, TileSurfaces
from terrad.engine.sun_times import SunPasses
from terrad.terrain.ground import QUARTERS
from terrad.terrain.mesh import Mesh, build

#: Layers that have one band, whatever the periods.
STATIC = (
    "sky_view",
    "tilt",
    "azimuth",
    "slope",
    "aspect",
    "elevation",
    "lon",
    "lat",
    "spread",
    "whole_error",
)
#: Waiting for kernels, computing, and packing.
STAGES = ("start", "compute", "write")
#: Layers with a band per period that come from no table of light.
UNLIT = ("error", *SUN_TIMES)
#: Below this clear-sky sum [Wh/m²] or irradiance [W/m²], the clear-sky index is undefined.
_DARK = 1.0


class TileResult(NamedTuple):
    """A tile's layers, each (bands, rows, columns) with NaN where not wanted, and its faces.

    If the layers have been packed, ``seconds`` has the time spent on each of `STAGES`.
    """

    layers: dict[str, Any]
    faces: Faces | None
    seconds: tuple[float, float, float] = (0.0, 0.0, 0.0)


def radiate(model: Model, shared: SharedTile, groups: range) -> TileResult:
    """Compute ``model.layers`` for some groups of periods.

    Layers with a band per period are ``global``, ``beam``, ``diffuse``, ``reflected``; the same
    without terrain, as ``open_beam`` and so on; ``net``, ``clear_sky``, ``kc``, ``error``,
    ``first_sun``, ``last_sun``, ``sunshine``, and ``sun_hours``, which for a moment is the lighting
    factor. ``behind`` is the light that leaves the terrain that a panel's back sees, and ``normal``
    has the panel's three components. `DerivedLayers` explains ``probed``.

    The `STATIC` layers come with the first group only. Each layer of ``model.summed`` also has its
    `total_of`: this task's part of the whole run's sum, or of its mean.
    """
    names = {*model.layers, *(model.derive.needs if model.derive else ())}
    geometry, surfaces = shared.geometry, shared.surfaces(model)
    tile, batches = geometry.tile, model.batches(groups)
    count = len(model.computed_bands(groups))
    nights = np.setdiff1d(np.arange(count), np.concatenate([r for b in batches for r in b.rows]))
    mesh = _face_mesh(geometry, surfaces.albedo) if model.faces else None
    passes = None
    if model.bands is not None and names.intersection(SUN_TIMES):
        own = model.bands_of(groups)
        passes = SunPasses.of(model.bands[own.start : own.stop], *geometry.centre[:2], AZIMUTH_STEP)
    layers: dict[str, Any] = {}
    faces = []
    strips: Iterator[tuple[Batch, Surfaces, dict[str, Array]]] = (
        (batch, *strip) for batch in batches for strip in _light_strips(surfaces, names, batch)
    )
    if model.even_days:
        strips = EvenDays(surfaces, groups).strips(names, batches)
    for batch, part, cells in strips:
        rows = np.unique(np.concatenate(batch.rows))
        if batch is batches[0]:
            cells |= _unlit_layers(model, part, names, groups, passes)
        if mesh is not None:
            points = [cells[f"point_{point}"] for point in range(len(QUARTERS))]
            faces.append(_faces(part.strip, mesh, surfaces.albedo, points))
        own_cells = part.strip.window.within(tile.window)
        for name, values in _chosen_layers(model, part, cells).items():
            is_whole = model.derive or name in (*STATIC, *UNLIT)
            if name not in layers:
                layers[name] = blank_layer(tile, len(values) if is_whole else count)
                if not is_whole:
                    at_night = np.nan if name == "kc" else 0
                    layers[name][nights] = np.where(tile.wanted, at_night, np.nan)
            for row, band in zip(range(len(values)) if is_whole else rows, values, strict=True):
                part.strip.fill(layers[name][row, *own_cells][None], band[None])
    if model.knots is not None:
        clear = model.lattice.atmosphere.clear_sky(model.steps, geometry.centre)
        level = clear.steps.sum(clear.horizontal.total)
        for name in layers.keys() - {*STATIC, *UNLIT}:
            scale = level if name in ENERGIES else None
            layers[name] = model.knots.mixture(model.bands_of(groups), layers[name], scale)
    _add_totals_and_means(model, model.bands_of(groups), layers)
    return TileResult(layers, join(faces) if faces else None)


def total_of(layer: str) -> str:
    """The layer whose bands add up to this one's total."""
    return f"{layer}_total"


def _add_totals_and_means(model: Model, bands: range, layers: dict[str, Any]) -> None:
    """Add the `total_of` each layer that is summed. If means are wanted, turn energy into them."""
    for name in list(layers):
        values, factor = layers[name], 1.0
        if is_mean := model.mean and name in ENERGIES:
            assert model.bands is not None
            factor = 1000 / model.bands.hours.sum()
            per_hour = (1000 / model.bands.hours[bands.start : bands.stop]).astype(np.float32)
        if name in model.summed:
            layers[total_of(name)] = np.float32(factor) * values.sum(axis=0, keepdims=True)
        if is_mean:
            values *= per_hour[:, None, None]


def _unlit_layers(
    model: Model, part: Surfaces, names: set[str], groups: range, passes: SunPasses | None
) -> dict[str, Array]:
    """A strip's layers that are no sums of light, each with all the bands of some groups."""
    static = names.intersection(STATIC) if groups.start == 0 else ()
    cells = {name: part.static(name)[None] for name in static}
    if model.errors:
        bands = model.bands_of(groups)
        cells["error"] = model.errors.at(part.strip.cells.places, slice(bands.start, bands.stop))
    if passes is not None:
        cells.update(zip(SUN_TIMES, part.first_and_last_sun(passes), strict=True))
    return cells


def _light_strips(
    surfaces: TileSurfaces, names: set[str], batch: Batch
) -> Iterator[tuple[Surfaces, dict[str, Array]]]:
    """Each strip, with its layers in the bands that a batch adds to."""
    found: list[dict[str, list[Array]]] = [defaultdict(list) for _ in surfaces.geometry.strips]
    last = -1
    for steps, rows in zip(*batch, strict=True):
        group, firsts = PeriodGroup(surfaces, steps), np.flatnonzero(np.diff(rows, prepend=-1))
        for part, bands in zip(surfaces.parts, found, strict=True):
            for name, values in group.layers(part, names).items():
                if len(firsts) < len(rows):
                    values = np.array([some.sum(axis=0) for some in np.split(values, firsts[1:])])
                if rows[0] == last:  # The band goes on from the group before.
                    bands[name][-1][-1] += values[0]
                    values = values[1:]
                if len(values):
                    bands[name].append(values)
            if steps is batch.groups[-1]:
                yield (
                    part,
                    {name: v[0] if len(v) == 1 else np.concatenate(v) for name, v in bands.items()},
                )
                bands.clear()
        last = rows[-1]


def _chosen_layers(model: Model, part: Surfaces, cells: dict[str, Array]) -> dict[str, Array]:
    """The layers that are asked for, from a strip's `_light_strips`."""
    if "level_real" in cells:
        real, clear = cells["level_real"], cells["level_clear"]
        cells["kc"] = np.where(clear < _DARK, np.nan, real / np.maximum(clear, _DARK))
    kept = {name: cells[name] for name in model.layers if name in cells}
    if model.derive is not None:
        cells["normal"] = part.normal
        needed = {name: cells[name] for name in model.derive.needs}
        kept.update(model.derive.function(needed, part.cells))
    return kept


def blank_layer(tile: Tile, bands: int) -> Array:
    """Room for a layer's bands on a tile, with NaN in the cells that are not wanted."""
    shape = bands, *tile.window.shape
    return np.empty(shape, np.float32) if tile.wanted.all() else np.full(shape, np.nan, np.float32)


def triangulate(model: Model, shared: SharedTile, groups: range) -> TileResult:
    """A tile's triangles alone, with their albedo."""
    geometry = shared.geometry
    albedo = TileAlbedo(model, geometry, shared.albedo)
    mesh, nothing = _face_mesh(geometry, albedo), [np.empty((0, 0))] * len(QUARTERS)
    return TileResult({}, join([_faces(strip, mesh, albedo, nothing) for strip in geometry.strips]))


def _face_mesh(geometry: TileGeometry, albedo: TileAlbedo) -> Mesh:
    """The mesh whose triangles get values of their own, which also follows the albedo."""
    tile, bands = geometry.tile, albedo.for_mesh()
    if not len(bands):
        return geometry.mesh
    fields = np.concatenate([tile.elevation[None], bands])
    return build(tile.near, fields, np.repeat(tile.tolerances, [1, len(bands)]))


def _faces(strip: Strip, mesh: Mesh, albedo: TileAlbedo, points: list[Array]) -> Faces:
    """The triangles over a strip, with the mean albedo and then the ``points``' bands."""
    [mean] = albedo.plain_mean.on(strip)
    return strip_faces(strip, mesh, np.array([[mean, *bands] for bands in points]))
