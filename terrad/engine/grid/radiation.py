"""Radiation on one tile: the function that threads and Dask workers both run."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.grid.group import Group, Surfaces, TileTerrain
from terrad.engine.grid.light import is_long, sectors
from terrad.engine.grid.model import Model, Tile
from terrad.engine.grid.receivers import Mounting
from terrad.engine.grid.reflection import Reflection
from terrad.engine.grid.shading import Shading
from terrad.engine.grid.strip import (
    Faces,
    Strip,
    join,
    patch_albedo,
    spread_over,
    strip_faces,
    strip_windows,
)
from terrad.engine.grid.tables import GROUP
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps
from terrad.terrain.grid import Window
from terrad.terrain.wall_points import WallPoints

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
#: A DEM of so few cells takes no time to speak of, and keeps every warning point.
_SMALL = 160_000
_NO_ENERGY = ("sun_hours", "kc")
#: Below this clear-sky sum [Wh/m²] or irradiance [W/m²], the clear-sky index is undefined.
_DARK = 1.0


class TileResult(NamedTuple):
    """A tile's layers, each (bands, rows, columns) with NaN where not wanted, and its faces.

    If the layers have been packed, ``seconds`` has the time spent on each of `STAGES`.
    """

    layers: dict[str, Any]
    faces: Faces | None
    seconds: tuple[float, float, float] = (0.0, 0.0, 0.0)


def radiate(model: Model, tile: Tile, groups: range) -> TileResult:
    """Compute ``model.layers`` for some groups of periods.

    Layers with a band per period are ``global``, ``beam``, ``diffuse``, ``reflected``; the same
    without terrain, as ``open_beam`` and so on; ``clear_sky``, ``kc``, ``error``, and
    ``sun_hours``, which for a moment is the lighting factor. ``behind`` is the light that leaves
    the terrain that a panel's back sees, and ``normal`` has the panel's three components; `Derive`
    explains ``probed``. The `STATIC` layers come with the first group only.
    """
    names = {*model.layers, *(model.derive.needs if model.derive else ())}
    mesh, frame = tile.mesh(), model.grid.frame(*tile.window.centre)
    centre = Place(*model.grid.lonlat(*tile.window.centre), float(tile.heights.mean()))
    on_ground = model.surface.kind == "terrain"
    walls = WallPoints.find(mesh, tile.window, model.grid.spacing, on_ground)
    shading = Shading(tile, mesh, frame, sectors(model.steps), walls, _slack(model, tile))
    candidates = spread_over(tile, model.grid)
    mounting = Mounting(model, centre, candidates, shading)
    reflection = None
    if model.reflection == "terrain":
        # A tracker that lies on the slope looks at the terrain much as the slope does.
        facing = None if model.surface.tracks_on_slope else mounting.facing
        reflection = Reflection(
            model, tile, mesh, shading.spacing, frame, facing, "behind" in names
        )
    terrain = TileTerrain(centre, candidates, shading, mounting, reflection)

    def surfaces(window: Window, whole_quads: bool, joined: bool) -> Surfaces:
        strip = Strip(tile, window, mesh, model.grid, frame, shading, whole_quads, joined)
        return Surfaces(model, strip, shading, mounting)

    # Each quad has a best tilt of its own.
    joined = model.surface.kind != "best-tilt"
    parts = [surfaces(window, not on_ground, joined) for window in strip_windows(tile)]
    for part in parts if model.faces else ():
        part.unjoined = surfaces(part.strip.window, False, False)
    layers: dict[str, Any] = {}
    faces = []
    # Some results need all periods at once. Others are put in place group by group.
    at_once = model.merge or model.derive or model.faces
    computed = model.computed(groups)
    periods = sum(steps.count for steps in computed)
    for n, batch in enumerate([computed] if at_once else [[steps] for steps in computed]):
        for part, cells in zip(parts, _gathered(model, terrain, parts, names, batch), strict=True):
            if groups.start == n == 0:
                cells.update((name, part.static(name)[None]) for name in names.intersection(STATIC))
            if model.errors:
                own = model.periods(groups)[n * GROUP :][: None if at_once else GROUP]
                own = range(1) if model.merge else own
                cells["error"] = model.errors.at(
                    part.strip.cells.places, slice(own.start, own.stop)
                )
            if part.unjoined is not None:
                strip = part.unjoined.strip
                values = np.vstack([patch_albedo(model, strip), cells["patches"]])
                faces.append(strip_faces(strip, mesh, values))
            for name, values in _finished(model, part, cells).items():
                if name not in layers:
                    bands = len(values) if at_once or name in STATIC else periods
                    layers[name] = _blank(tile, bands)
                out = layers[name][n * GROUP :][: len(values)]
                _place(values, part.strip, out[:, *part.strip.window.within(tile.window)])
    if model.knots is not None:
        clear = model.lattice.atmosphere.clear_sky(model.steps, centre)
        level = clear.steps.sum(clear.horizontal.total)
        for name in layers.keys() - STATIC:
            scale = None if name in _NO_ENERGY else level
            layers[name] = model.knots.mixture(model.periods(groups), layers[name], scale)
    return TileResult(layers, join(faces) if faces else None)


def _gathered(
    model: Model, terrain: TileTerrain, parts: list[Surfaces], names: set[str], groups: list[Steps]
) -> Iterator[dict[str, Array]]:
    """Each strip's layers over some groups of periods."""
    found: list[dict[str, list[Array]]] = [defaultdict(list) for _ in parts]
    for steps in groups:
        group = Group(model, steps, terrain)
        for part, bands in zip(parts, found, strict=True):
            for name, values in group.layers(part, names).items():
                if model.merge:
                    values = sum(bands.pop(name, []), values.sum(axis=0, keepdims=True))
                bands[name].append(values)
            if steps is groups[-1]:
                yield {
                    name: v[0] if len(v) == 1 else np.concatenate(v) for name, v in bands.items()
                }
                bands.clear()


def _finished(model: Model, part: Surfaces, cells: dict[str, Array]) -> dict[str, Array]:
    """The layers that are asked for, from a strip's `_gathered`."""
    if "level_real" in cells:
        real, clear = cells["level_real"], cells["level_clear"]
        cells["kc"] = np.where(clear < _DARK, np.nan, real / np.maximum(clear, _DARK))
    kept = {name: cells[name] for name in model.layers if name in cells}
    if model.derive is not None:
        cells["normal"] = part.normal
        needed = {name: cells[name] for name in model.derive.needs}
        kept.update(model.derive.function(needed, part.cells))
    return kept


def _blank(tile: Tile, bands: int) -> Array:
    shape = bands, *tile.window.shape
    return np.empty(shape, np.float32) if tile.wanted.all() else np.full(shape, np.nan, np.float32)


def triangulate(model: Model, tile: Tile, groups: range) -> TileResult:
    """A tile's triangles alone, with their albedo."""
    mesh, frame = tile.mesh(), model.grid.frame(*tile.window.centre)
    parts = (
        Strip(tile, w, mesh, model.grid, frame, None, False, False) for w in strip_windows(tile)
    )
    return TileResult(
        {}, join([strip_faces(part, mesh, patch_albedo(model, part)) for part in parts])
    )


def _slack(model: Model, tile: Tile) -> float:
    """The slope that the mesh may miss over a cell, if shadows may blur as much; else 0."""
    is_sum = is_long(model.steps) and not model.moments
    if not is_sum or model.grid.window.size <= _SMALL:
        return 0.0
    return float(tile.tolerances[0]) / model.grid.cell_size


def _place(values: Array, strip: Strip, out: Array) -> None:
    if values.shape[1] == strip.wanted.size:
        out[:] = values.reshape(out.shape)
    else:
        for band, cells in zip(out, values, strict=True):
            band[strip.wanted] = cells
