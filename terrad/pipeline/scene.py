"""A DEM under a sky: cuts it into tiles, has the engine compute them, and keeps the results."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from terrad import __version__
from terrad.core.arrays import Array, Times
from terrad.core.jit import start_numba
from terrad.engine import runners
from terrad.engine.faces import Faces, join
from terrad.engine.lattice import Lattice
from terrad.engine.model import Derive, Model, Tile
from terrad.engine.radiation import STATIC, radiate, triangulate
from terrad.engine.simd import GROUP
from terrad.errors import TerradError
from terrad.io.dem import Dem
from terrad.io.output.tile_store import Piece, Store, fingerprint
from terrad.pipeline.area import Area, resolve_area, tile_windows
from terrad.pipeline.conditions import Conditions, resolve_effects, resolve_setting, resolve_surface
from terrad.pipeline.monthly import Albedo, resolve_albedo
from terrad.pipeline.run import Run
from terrad.solar.periods import Periods, Span, Steps
from terrad.solar.surfaces import Surface
from terrad.terrain.grid import Grid, Window
from terrad.terrain.mesh import mesh_window
from terrad.terrain.pyramid import Terrain, open_terrain
from terrad.terrain.relief import REACH

MAX_BANDS = 20_000
#: Values (cells times bands) of a result that is held in memory, and of one on the mesh.
MAX_IN_MEMORY = 2_000_000_000
MAX_ON_MESH = 200_000_000
MAX_MESH_CELLS = 20_000_000
_HEIGHT_TOLERANCE = 0.02
_ALBEDO_TOLERANCE = 0.02
#: A task returns about this many values at most.
_TASK_VALUES = 16_000_000
#: Bytes of disk per value: the tiles, one uncompressed draft with overviews, and the result.
_DISK_BYTES = 13
#: Options that cannot change a result, and so do not stop a run from resuming.
_INCIDENTAL = ("overwrite", "preview", "threads", "workers", "scheduler")


@dataclass(frozen=True)
class Computed:
    """The engine's layers, and with ``mesh=True`` its triangles (albedo first, then the bands)."""

    store: Store
    faces: Faces | None


@dataclass(frozen=True)
class Scene:
    """Everything that a job on the DEM's grid has resolved from its options."""

    run: Run
    options: Mapping[str, Any]
    dem: Any
    terrain: Terrain
    area: Area
    conditions: Conditions
    surface: Surface
    albedo: Albedo

    @property
    def grid(self) -> Grid:
        """The output's grid."""
        return self.terrain.grid.part(self.area.window)

    @property
    def caption(self) -> str:
        """The DEM, the surface and the sky, for figures."""
        return (
            f"{Path(self.terrain.name).name} · surface: {self.surface} · {self.conditions.sky.name}"
        )

    @property
    def threads(self) -> int:
        return int(self.options.get("threads") or runners.available_cores())

    def sums(
        self, periods: Periods, layers: Sequence[str], derive: Derive | None = None
    ) -> Computed:
        """Layers over periods [kWh/m²], by the names of `terrad.engine.radiation.radiate`."""
        _check_bands(len(periods))
        edges = periods.month_edges if periods.by == "total" else periods.edges
        minutes = self.run.report.settings["step_minutes"] = periods.step_minutes
        model = self._model(
            Steps.between(edges, minutes), False, periods.by == "total", layers, derive
        )
        return self._compute(radiate, model)

    def moments(self, times: Times, layers: Sequence[str]) -> Computed:
        """Layers at instants [W/m²]. Here ``sun_hours`` is the lighting factor."""
        _check_bands(len(times))
        return self._compute(radiate, self._model(Steps.moments(times), True, False, layers, None))

    def triangles(self) -> Faces:
        """The mesh alone."""
        model = self._model(Steps.moments(np.zeros(1, "datetime64[s]")), True, False, (), None)
        faces = self._compute(triangulate, replace(model, faces=True)).faces
        assert faces is not None
        return faces

    def _model(
        self, steps: Steps, moments: bool, merge: bool, layers: Sequence[str], derive: Derive | None
    ) -> Model:
        conditions, options = self.conditions, self.options
        bands = 1 if merge else steps.count
        self._check_size(sum(1 if name in STATIC else bands + 1 for name in layers) or bands, bands)
        with self.run.report.timed("read"):
            _ = self.terrain.height_range  # The one pass over the whole DEM.
        lattice = Lattice.over(self.terrain.grid, conditions.atmosphere)
        effects = resolve_effects(options, self.run.report)
        far_albedo = []
        if layers and effects.reflection == "terrain":
            with self.run.report.timed("read"):
                far_albedo = self.albedo.coarse_levels(self.terrain)
        return Model(
            lattice, conditions.sky, conditions.transposition, self.surface, steps, moments, merge,
            self.albedo.monthly, far_albedo, *effects, tuple(layers), derive,
            bool(options.get("mesh")),
        )  # fmt: skip

    def _check_size(self, all_bands: int, bands: int) -> None:
        """Refuse what cannot be held, before anything is read."""
        rows, cols = self.area.window.shape
        size = f"{rows:,} x {cols:,} cells"
        if self.options.get("mesh") and (
            rows * cols > MAX_MESH_CELLS or rows * cols * bands > MAX_ON_MESH
        ):
            raise TerradError(
                f"{size} with {bands:,} bands are too many for mesh.nc, whose limits are "
                f"{MAX_MESH_CELLS:,} cells and {MAX_ON_MESH:,} values: give --bounds"
            )
        if self.run.folder is not None:
            self.run.folder.require_space(rows * cols * all_bands * _DISK_BYTES, size)
        elif rows * cols * all_bands > MAX_IN_MEMORY:
            raise TerradError(f"{size} with {all_bands:,} bands do not fit in memory: give output=")

    def _compute(self, function: runners.Function, model: Model) -> Computed:
        report, options = self.run.report, self.options
        windows = tile_windows(self.area.window, self.terrain.grid, options.get("tile_size"))
        report.settings.update(
            eps_height=self._tolerances[0],
            eps_albedo=self._tolerances[1],
            tile_size=max(max(window.shape) for window in windows),
        )
        store = self._open_store(model)
        stacks = _stacks(model, windows[0].size)
        pieces = {
            Piece(window, groups.start * GROUP): groups
            for window in windows
            if self.terrain.has_land(window)
            for groups in stacks
        }
        waiting = {piece: groups for piece, groups in pieces.items() if not store.resume(piece)}
        if resumed := len(pieces) - len(waiting):
            report.note(f"Resuming a stopped run: {resumed} of {len(pieces)} tiles are done.")
        advance = report.progress("Computing tiles", len(waiting))

        def tasks() -> Iterator[runners.Task[Piece]]:
            for window, run in groupby(waiting, lambda piece: piece.window):
                tile = self._tile(window)
                for piece in run:
                    if tile is None:
                        advance()
                    else:
                        yield piece, tile, waiting[piece]

        workers, scheduler = options.get("workers"), options.get("scheduler")
        if waiting and (workers or scheduler):
            results = runners.on_dask(
                function, model, tasks(), workers, scheduler, options.get("threads")
            )
        else:
            report.settings["threads"] = self.threads
            with report.timed("start"):
                start_numba()
            results = runners.on_threads(function, model, tasks(), self.threads)
        found: dict[Piece, Faces] = {}
        with report.timed("compute"), closing(results):
            for piece, result in results:
                store.put(piece, result.layers)
                if result.faces is not None:
                    found[piece] = result.faces
                advance()
        faces = [found[piece] for piece in sorted(found)]  # Tiles finish in any order.
        if not store.bands and not faces:
            raise TerradError(
                f"{self.terrain.name} has no data within --bounds and --mask: widen them"
            )
        report.results.update(tiles=len(pieces), resumed_tiles=resumed)
        return Computed(store, join(faces) if faces else None)

    def _open_store(self, model: Model) -> Store:
        folder, report = self.run.folder, self.run.report
        if folder is None or model.faces:
            return Store(self.area.window)
        settings = sorted(item for item in report.settings.items() if item[0] not in _INCIDENTAL)
        given = [np.ma.asarray(v) for v in self.options.values() if hasattr(v, "__array__")]
        arrays: list[Array] = [array for array in given if array.dtype.kind in "biuf"]
        arrays += [self.dem.elevation] if isinstance(self.dem, Dem) else []
        grid = self.terrain.grid
        cells = (tuple(grid.transform), grid.crs.srs, grid.shape, self.area.window)
        described = repr((__version__, settings, model.layers, cells))
        digest = fingerprint(report.inputs, described, [*arrays, model.steps.times.astype(int)])
        store = Store(self.area.window, folder.tiles, digest)
        if store.discarded:
            report.note("A stopped run here had other inputs or settings: starting afresh.")
        return store

    @property
    def _tolerances(self) -> tuple[float, float]:
        height, albedo = self.options.get("eps_height"), self.options.get("eps_albedo")
        default = float(f"{_HEIGHT_TOLERANCE * self.terrain.grid.cell_size:.3g}")
        return (
            default if height is None else height,
            _ALBEDO_TOLERANCE if albedo is None else albedo,
        )

    def _tile(self, window: Window) -> Tile | None:
        """Read a tile; None if it has no cell to compute."""
        terrain = self.terrain
        wanted = np.ones(window.shape, bool)
        if self.area.mask is not None:
            wanted &= self.area.mask(terrain.grid.part(window))
            if not wanted.any():
                return None
        near = mesh_window(window.grown(REACH + 2).clipped(terrain.extent))
        fields = terrain.heights(near)[None]
        heights = fields[0][window.within(near)]
        wanted &= np.isfinite(heights)
        if not wanted.any():
            return None
        if self.albedo.raster is not None:
            needed = np.zeros(near.shape, bool)
            needed[window.within(near)] = wanted
            fields = np.concatenate([fields, self.albedo.on(terrain.grid.part(near), needed)])
        height, albedo = self._tolerances
        tolerances = np.array([height, *[albedo] * (len(fields) - 1)])
        far = terrain.far_levels(window, float(heights[wanted].min()))
        beyond = terrain.beyond(near) if np.isnan(fields[0]).any() else None
        return Tile(window, wanted, near, fields, tolerances, beyond, far, terrain.extent)


def open_scene(
    run: Run,
    dem: Any,
    options: Mapping[str, Any],
    surface: str = "terrain",
    span: Span | None = None,
    part_days: bool = False,
) -> Scene:
    """Resolve `terrad.options.groups.RasterOptions`. ``surface`` is the job's default."""
    report = run.report
    receiving = resolve_surface(options, surface, report)
    terrain = open_terrain(dem, options, report)
    area = resolve_area(options, terrain.grid, report)
    bounds = terrain.grid.lonlat_bounds(area.window)
    conditions = resolve_setting(options, bounds, terrain, report, span, part_days)
    albedo = resolve_albedo(options, conditions.sky.albedo, terrain.grid, report)
    return Scene(run, options, dem, terrain, area, conditions, receiving, albedo)


def _check_bands(count: int) -> None:
    if count > MAX_BANDS:
        raise TerradError(
            f"the result would have {count:,} bands and the limit is {MAX_BANDS:,}: "
            "ask for a shorter period, or longer steps"
        )


def _stacks(model: Model, cells: int) -> list[range]:
    """The groups of periods that each task of a tile computes."""
    groups = len(model.groups)
    if model.merge or model.derive or model.faces:
        return [range(groups)]
    size = max(1, _TASK_VALUES // (cells * GROUP * len(model.layers)))
    edges = np.linspace(0, groups, -(-groups // size) + 1).round().astype(int).tolist()
    return [range(*ends) for ends in pairwise(edges)]
