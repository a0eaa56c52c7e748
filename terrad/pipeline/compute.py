"""Has the engine compute the tiles of a scene, and keeps the results."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, pairwise
from time import perf_counter

import numpy as np

from terrad import __version__
from terrad.core.arrays import Array, Times
from terrad.core.jit import loading_seconds, start_numba
from terrad.core.layers import ENERGIES, SUN_TIMES, Layer
from terrad.engine.grid import runners
from terrad.engine.grid.even_days import EVEN_LAYERS
from terrad.engine.grid.faces import Faces, join
from terrad.engine.grid.knots import Knots
from terrad.engine.grid.lattice import ClearSkyLattice
from terrad.engine.grid.model import DerivedLayers, Model
from terrad.engine.grid.radiation import (
    STAGES,
    STATIC,
    UNLIT,
    TileResult,
    radiate,
    total_of,
    triangulate,
)
from terrad.engine.grid.skylines import map_horizons
from terrad.engine.grid.surfaces import SharedTile
from terrad.errors import TerradError
from terrad.io.output.cube import CUBES, codec_of
from terrad.io.output.tile_store import DEPTH, Packing, Piece, Store, fingerprint
from terrad.pipeline.conditions import Conditions
from terrad.pipeline.review import sky_errors
from terrad.pipeline.run import plain
from terrad.pipeline.scene import Scene
from terrad.pipeline.tiles import Tiling
from terrad.solar.periods import Periods, Steps, step_minutes
from terrad.solar.surfaces import TRACKERS
from terrad.terrain.grid import Window

MAX_BANDS = 20_000
#: Values (cells times bands) of a result that is held in memory, and of one on the mesh.
MAX_IN_MEMORY = 2_000_000_000
MAX_ON_MESH = 200_000_000
MAX_MESH_CELLS = 20_000_000
#: Every day is computed if there are no more of them than this.
_FEW_DAYS = 48
#: A task returns about this many values at most, and so many are read back at a time.
_TASK_VALUES, _READ_VALUES = 16_000_000, 32_000_000
#: Bytes of disk per value: of the chunks and the result, and of the draft of one GeoTIFF.
_DISK_BYTES, _DRAFT_BYTES = {"zstd": 5, "deflate": 7, "none": 8}, 6
_LAST_TILES = 4
#: With so many tasks of a tile for each thread, they lose little by waiting for its last.
_MANY_TASKS = 5
#: Options that cannot change a result, and so do not stop a run from resuming.
_INCIDENTAL = (
    "overwrite",
    "strict",
    "preview",
    "report",
    "title",
    "threads",
    "workers",
    "scheduler",
)


@dataclass(frozen=True)
class Computed:
    """The engine's layers, and with ``mesh=True`` its triangles (albedo first, then the bands).

    ``hours`` has the length of each band, if energy is given as its mean.
    """

    store: Store
    faces: Faces | None
    hours: Array | None = None

    def read(self, layer: Layer, bands: range | None = None, window: Window | None = None) -> Array:
        """(bands, rows, columns) of a result's layer, as `Store.read` gives the engine's."""
        source = layer.source or layer.name
        if layer.bands != "sum":
            return self.store.read(source, bands, window)
        return self.sums(
            total_of(source) if total_of(source) in self.store.layers else source, [0], window
        )

    def sums(self, source: str, starts: Sequence[int], window: Window | None) -> Array:
        """(starts, rows, columns): an engine's layer, summed from each start up to the next.

        Of means, it is their mean.
        """
        sums = np.zeros((len(starts), *(window or self.store.window).shape))
        hours = self.hours if source in ENERGIES else None
        for n, band in enumerate(self.each_band(source, window)):
            sums[bisect_right(starts, n) - 1] += band if hours is None else band * hours[n]
        if hours is not None:
            sums /= np.add.reduceat(hours, starts)[:, None, None]
        return sums.astype(np.float32)

    def stacks(self, source: str, window: Window | None) -> Iterator[Array]:
        """An engine's layer, a few bands at a time: those of a chunk are unpacked together."""
        bands = self.store.bands(source)
        cells = (window or self.store.window).size
        depth = min(max(_READ_VALUES // max(cells, 1), 1), DEPTH)
        return (self.store.read(source, bands[n : n + depth], window) for n in bands[::depth])

    def each_band(self, source: str, window: Window | None = None) -> Iterator[Array]:
        """Those bands one by one."""
        return chain.from_iterable(self.stacks(source, window))


def compute_sums(
    scene: Scene,
    periods: Periods,
    layers: Sequence[str],
    derive: DerivedLayers | None = None,
    published: Sequence[Layer] = (),
) -> Computed:
    """Layers over periods, by the names of `terrad.engine.grid.radiation.radiate`.

    Energy is in kWh/m², unless those that are to be ``published`` are means. They are packed as
    the result holds them, and so rounded.
    """
    _check_bands(scene, len(periods))
    conditions = scene.conditions
    pieces = periods if derive else _even_pieces(periods, conditions)
    minutes = scene.run.report.settings["step_minutes"] = step_minutes(periods.days)
    model = make_model(scene, conditions.sky.steps(pieces, minutes), layers, periods, derive)
    model = replace(
        model,
        band=periods.containing(pieces.edges[:-1]),
        summed=tuple(layer.source for layer in published if layer.bands == "sum"),
        mean=any(layer.is_mean for layer in published),
    )
    if "error" in layers:
        model = replace(model, errors=sky_errors(conditions, periods))
    is_plain = not (model.faces or derive or len(periods.gaps))
    if periods.by == "day" and len(periods) > _FEW_DAYS and is_plain:
        model = _with_knots(model)
    if scene.options.tile_size is None and runners.gains_by_solar_time(model.grid):
        model = _by_solar_time(model, periods)
    return _compute(scene, radiate, model, published)


def _with_knots(model: Model) -> Model:
    """The model of a run by day in which only some days are computed, if its sky allows that."""
    grid, days = model.grid, model.steps
    where = grid.centre[0], grid.outline(grid.window)[1], model.calendar
    if model.sky.is_cloudless:
        return replace(model, knots=Knots.among(days, *where))
    # No parabola follows the leaps of Perez's sky, or the ground that a tracker turns to.
    is_smooth = model.transposition != "perez" and model.surface.kind not in TRACKERS
    is_even = model.sky.has_even_days and model.sky.split and is_smooth
    if not (is_even and {*model.layers} <= {*EVEN_LAYERS, *STATIC, *UNLIT}):
        return model
    dense, sparse = (Knots.among(days, *where, close=True, sparse=one) for one in (False, True))
    every = range(days.count)
    if len(dense.needed(every)) + 2 * len(sparse.needed(every)) > days.count:
        return model
    return replace(model, even_days=(dense, sparse))


def _by_solar_time(model: Model, periods: Periods) -> Model:
    """The model for tiles that reach far along their parallels, if nothing in it needs a clock."""
    sky = model.sky.along_parallels()
    if sky is None or periods.are_short or model.derive or {*SUN_TIMES} & {*model.layers}:
        return model
    # Haze changes the course of a clear day, which tells on a steep panel but not on the ground.
    has_haze = sky.is_cloudless and np.isfinite(model.lattice.atmosphere.turbidity.resolution)
    if has_haze and model.surface.kind != "terrain":
        return model
    return replace(model, sky=sky, by_solar_time=True)


def _even_pieces(periods: Periods, conditions: Conditions) -> Periods:
    """The periods that are computed: none is longer than a month, or has two days' albedos."""
    if periods.are_short:
        return periods
    days = Periods.of_span(periods.span, "day", periods.zone)
    calendar, noons = conditions.albedo.calendar, days.edges[:-1] + np.diff(days.edges) // 2
    changes = np.diff(calendar.at(noons)) != 0
    if conditions.sky.years and calendar.is_dated:  # Each day is the mean of other dates.
        changes[:] = True
    cuts = [days.edges[1:-1][changes], periods.gaps[:, 1]]
    if periods.hours.max() > 32 * 24:
        cuts.append(Periods.of_span(periods.span, "month", periods.zone).edges)
    return periods.cut_at(np.concatenate(cuts))


def compute_moments(scene: Scene, times: Times, layers: Sequence[Layer]) -> Computed:
    """Layers at instants [W/m²]. The engine's ``sun_hours`` is then the lighting factor."""
    _check_bands(scene, len(times))
    names = [layer.source or layer.name for layer in layers]
    model = make_model(scene, Steps.moments(times), names)
    return _compute(scene, radiate, model, layers)


def compute_horizons(scene: Scene, directions: int, layers: Sequence[Layer]) -> Computed:
    """The layers of `terrad.engine.grid.skylines.map_horizons`."""
    steps = Steps.moments(np.zeros(directions, "datetime64[s]"))
    model = make_model(scene, steps, [layer.name for layer in layers])
    return _compute(scene, map_horizons, model, layers)


def compute_mesh(scene: Scene) -> Faces:
    """The triangles alone."""
    model = make_model(scene, Steps.moments(np.zeros(1, "datetime64[s]")), ())
    faces = _compute(scene, triangulate, model, ()).faces
    assert faces is not None
    return faces


def make_model(
    scene: Scene, steps: Steps, layers: Sequence[str], periods: Periods | None = None,
    derive: DerivedLayers | None = None,
) -> Model:  # fmt: skip
    """What the engine needs for some layers of a scene. It refuses what would be too large.

    ``periods`` are the result's bands. Without them, each step is a moment.
    """
    conditions = scene.conditions
    effects, albedo = conditions.effects, conditions.albedo
    bands = steps.count if periods is None else len(periods)
    faces = scene.options.mesh or not layers
    all_bands = sum(1 if name in STATIC else bands + 1 for name in layers) or bands
    if derive is not None and scene.run.writes:  # Its bands are kept unrounded.
        all_bands += 2 * bands
    _check_size(scene, all_bands, bands, faces)
    with scene.run.report.timed("read"):
        terrain, _ = scene.terrain.trimmed  # The pass over the whole DEM.
        reflects = layers and effects.reflection == "terrain"
        far_albedo = albedo.coarse_levels(terrain) if reflects else []
    return Model(
        ClearSkyLattice.over(terrain.grid, conditions.atmosphere), conditions.sky,
        conditions.transposition, scene.surface, steps, periods is None, albedo.calendar,
        albedo.states, far_albedo, albedo.bright_states(terrain, far_albedo), *effects,
        tuple(layers), derive, faces, periods,
    )  # fmt: skip


def _check_bands(scene: Scene, count: int) -> None:
    if count > MAX_BANDS and scene.run.format not in CUBES:
        raise TerradError(
            f"the result would have {count:,} bands and the limit is {MAX_BANDS:,}: "
            "give --format netcdf or zarr, a shorter period, or longer steps"
        )


def _check_size(scene: Scene, all_bands: int, bands: int, faces: bool) -> None:
    """Refuse what cannot be held, before anything is read."""
    rows, cols = scene.area.window.shape
    size = f"{rows:,} x {cols:,} cells"
    if faces and (rows * cols > MAX_MESH_CELLS or rows * cols * bands > MAX_ON_MESH):
        raise TerradError(
            f"{size} with {bands:,} bands are too many for mesh.nc, whose limits are "
            f"{MAX_MESH_CELLS:,} cells and {MAX_ON_MESH:,} values: give --bounds"
        )
    if scene.run.folder is not None:
        each = _DISK_BYTES[scene.run.compress] * all_bands
        each += 0 if scene.run.format in CUBES else _DRAFT_BYTES * bands
        scene.run.folder.require_space(rows * cols * each, size)
    elif rows * cols * all_bands > MAX_IN_MEMORY:
        raise TerradError(f"{size} with {all_bands:,} bands do not fit in memory: give output=")


def _compute(
    scene: Scene, function: runners.Function, model: Model, published: Sequence[Layer]
) -> Computed:
    report, options, tiling = scene.run.report, scene.options, Tiling.of(scene, model.by_solar_time)
    report.settings.update(zip(("eps_height", "eps_albedo"), tiling.tolerances, strict=True))
    no_data = f"{scene.terrain.name} has no data within --bounds and --mask: widen them"
    if not (windows := tiling.windows):
        raise TerradError(no_data)
    report.settings["tile_size"] = max(max(window.shape) for window in windows)
    stacks = _stacks(model, max(window.size for window in windows))
    edges = [*(model.bands_of(groups).start for groups in stacks), model.band_count]
    as_they_are = tuple(layer.source or layer.name for layer in published if layer.bands != "sum")
    totals = tuple(map(total_of, model.summed))
    codec = codec_of(scene.run.format, scene.run.compress)
    packing = Packing(scene.area.window, edges, STATIC, totals, as_they_are, codec)
    store = _open_store(scene, model, packing)
    # The last tiles go largest first, so that the threads finish together.
    last = slice(-_LAST_TILES * scene.threads, None)
    windows[last] = sorted(windows[last], key=lambda window: -window.size)
    pieces = {
        Piece(window, model.bands_of(groups).start): groups
        for window in windows
        for groups in stacks
    }
    waiting = {piece: groups for piece, groups in pieces.items() if not store.resume(piece)}
    if resumed := len(pieces) - len(waiting):
        report.note("resume", f"Resuming a stopped run: {resumed} of {len(pieces)} tiles are done.")
    report.flush()
    advance = report.progress("Computing tiles", len(waiting))

    def tasks() -> Iterator[runners.Task[Piece]]:
        for window, run in groupby(waiting, lambda piece: piece.window):
            tile = tiling.tile(window)
            for piece in run:
                if tile is None:
                    advance()
                else:
                    yield piece, tile, waiting[piece]

    if scene.run.writes and not model.faces:
        function = partial(_packed, function, packing, tiling.box)
    workers, scheduler = options.workers, options.scheduler
    if waiting and (workers or scheduler):
        results = runners.on_dask(function, model, tasks(), workers, scheduler, options.threads)
    else:
        report.settings["threads"] = scene.threads
        with report.timed("start"):
            start_numba()
        is_deep = len(stacks) >= _MANY_TASKS * scene.threads
        runner = runners.tile_by_tile if is_deep else runners.on_threads
        results = runner(function, model, tasks(), scene.threads)
    found: dict[Piece, Faces] = {}
    seconds = np.zeros(len(STAGES))
    with report.timed("compute"), closing(results):
        for piece, result in results:
            seconds += result.seconds
            store.put(piece, result.layers)
            if result.faces is not None:
                found[piece] = result.faces
            advance()
    if seconds.any():  # The stages run together, and share the time as the workers did.
        report.share_out("compute", dict(zip(STAGES, seconds / seconds.sum(), strict=True)))
    faces = [found[piece] for piece in sorted(found)]  # Tiles finish in any order.
    if not store.layers and not faces:
        raise TerradError(no_data)
    report.results.update(tiles=len(pieces), resumed_tiles=resumed)
    hours = model.bands.hours if model.mean and model.bands else None
    return Computed(store, join(faces).moved(tiling.box) if faces else None, hours)


def _packed(
    function: runners.Function,
    packing: Packing,
    box: Window,
    model: Model,
    tile: SharedTile,
    groups: range,
) -> TileResult:
    """A task that also compresses its result, so that the command only has to store it."""

    def clock() -> Array:
        return np.array([loading_seconds(), perf_counter() - loading_seconds()])

    start = clock()
    layers = function(model, tile, groups).layers
    computed = clock()
    packed = packing(
        Piece(tile.geometry.tile.window.moved(box), model.bands_of(groups).start), layers
    )
    end = clock()
    return TileResult(packed, None, ((end - start)[0], (computed - start)[1], (end - computed)[1]))


def _open_store(scene: Scene, model: Model, packing: Packing) -> Store:
    """Where the tiles are kept."""
    folder, report = scene.run.folder, scene.run.report
    if folder is None or model.faces:
        return Store(packing)
    store = Store(packing, folder.tiles, _fingerprint(scene, model))
    if store.discarded:
        report.note("resume", "A stopped run here had other inputs or settings: starting afresh.")
    return store


def _fingerprint(scene: Scene, model: Model) -> str:
    report, grid = scene.run.report, scene.terrain.grid
    settings = sorted(item for item in plain(report.settings).items() if item[0] not in _INCIDENTAL)
    cells = (tuple(grid.transform), grid.crs.srs, grid.shape, scene.area.window)
    described = repr((__version__, settings, model.layers, cells)).encode()
    contents = chain([described, model.steps.times], *(read() for read in report.contents))
    return fingerprint(report.inputs, contents)


def _stacks(model: Model, cells: int) -> list[range]:
    """The groups of periods that each task of a tile computes."""
    groups = model.group_count
    if model.derive or model.faces:
        return [range(groups)]
    values = _TASK_VALUES * (2 if model.knots else 1)  # Mixed days are never held all at once.
    size = max(1, values // (cells * model.group_size * len(model.layers)))
    edges = np.linspace(0, groups, -(-groups // size) + 1).round().astype(int).tolist()
    return [range(*ends) for ends in pairwise(edges)]
