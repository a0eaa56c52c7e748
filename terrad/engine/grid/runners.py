"""Cutting a run into tiles, and running their tasks on threads or on a Dask cluster."""

import logging
import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache
from itertools import groupby, islice, pairwise
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

from terrad import __version__
from terrad.core.memory import TILE_MEMORY, give_back_freed_memory, keep_freed_memory
from terrad.engine.grid.model import Model
from terrad.engine.grid.radiation import TileResult
from terrad.engine.grid.surfaces import SharedTile
from terrad.errors import TerradError
from terrad.terrain.grid import BLOCK, Grid, Window

# Cutting the output into tiles.

_TILE_CELLS = 512
#: The columns of a tile that is lit by solar time, which has few rows.
_ALONG_PARALLEL = 1024
#: One sun position and one north serve a tile, so on the ground it should be this narrow [m].
_TILE_METRES = 40_000.0
#: Small tiles are slow, so coarse DEMs get this many cells a side, within the widest tile [m].
_EFFICIENT_CELLS = 128
_WIDEST_TILE = 250_000.0
_MIN_TILE = 8
#: Lower latitudes get tiles of their own size if that is larger by this factor.
_MUCH_LARGER = 1.2


def tile_windows(
    window: Window, grid: Grid, size: int | None, by_solar_time: bool = False
) -> list[Window]:
    """Tiles of equal size, as near as may be, with sides of at most ``size`` cells.

    They are aligned with the result's blocks, unless they are smaller or ``size`` is no
    multiple of those. Without a ``size`` they suit their latitude, and those that are lit
    ``by_solar_time`` reach far to the east and the west.
    """
    sides = (size, size) if size else _sides(window, grid)
    if size is None and window.shape[0] >= 4 * sides[0]:
        middle = window.top + window.shape[0] // (2 * sides[0]) * sides[0]
        halves = window._replace(bottom=middle), window._replace(top=middle)
        if any(_sides(half, grid)[0] > _MUCH_LARGER * sides[0] for half in halves):
            return [
                tile for half in halves for tile in tile_windows(half, grid, None, by_solar_time)
            ]
    if by_solar_time:
        sides = sides[0], _ALONG_PARALLEL
    aligned = size is None or size % BLOCK == 0
    rows, cols = (
        _edges(start, stop, side, aligned)
        for (start, stop), side in zip((window[:2], window[2:]), sides, strict=True)
    )
    return [Window(*down, *across) for down in pairwise(rows) for across in pairwise(cols)]


def gains_by_solar_time(grid: Grid) -> bool:
    """Whether a grid's rows are parallels, and its tiles would be twice as wide by solar time."""
    return grid.rows_are_parallels and 2 * _sides(grid.window, grid)[1] <= min(
        grid.shape[1], _TILE_CELLS
    )


def _sides(window: Window, grid: Grid) -> tuple[int, int]:
    """The rows and columns that one sun and one north serve, anywhere in a window."""
    latitude = np.abs(grid.outline(window)[1]).max()
    # Towards the poles north turns faster, which counts like larger cells.
    cells = np.array(grid.spacing) * np.clip(np.tan(np.radians(latitude)), 1, 8)
    wanted = np.clip(_TILE_METRES / cells, _EFFICIENT_CELLS, _TILE_CELLS)
    down, across = (int(max(n, _MIN_TILE)) for n in np.minimum(wanted, _WIDEST_TILE / cells))
    return down, across


def _edges(start: int, stop: int, side: int, aligned: bool) -> list[int]:
    """Edges that are at most ``side`` apart."""
    length = stop - start
    if not (aligned and BLOCK <= side < length):
        return [*np.linspace(start, stop, -(-length // side) + 1).round().astype(int).tolist()]
    side = side // BLOCK * BLOCK
    count = -(-length // side)
    even = np.rint(np.arange(count) * length / count / BLOCK)
    earliest = np.ceil((length - side * np.arange(count, 0, -1)) / BLOCK)
    return [*(start + BLOCK * np.maximum(even, earliest).astype(int)).tolist(), stop]


# Running tasks on threads or on a Dask cluster, a few at a time so that memory stays bounded.

K = TypeVar("K")
Function = Callable[[Model, SharedTile, range], TileResult]
#: Something to know a task by, its tile, and its groups of periods.
Task = tuple[K, SharedTile, range]
_CONNECT_SECONDS = 10
_WAIT_SECONDS = 120
#: Ctrl-C reaches local workers too, and each would print a traceback. The caller closes them.
_DEAF_TO_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(
    function: Function, model: Model, tasks: Iterable[Task[K]], threads: int
) -> Generator[tuple[K, TileResult], None, None]:
    """Results as they finish. The caller's thread reads tiles and stores results meanwhile."""
    from threadpoolctl import threadpool_limits

    give_back_freed_memory()
    pool = ThreadPoolExecutor(threads, "terrad")
    try:
        with threadpool_limits(1, "blas"):
            yield from _as_finished(
                tasks,
                lambda tile, groups: pool.submit(function, model, tile, groups),
                lambda: threads + 1,
                Future.result,
            )
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        TILE_MEMORY.clear()


def tile_by_tile(
    function: Function, model: Model, tasks: Iterable[Task[K]], threads: int
) -> Generator[tuple[K, TileResult], None, None]:
    """The same for tiles of many tasks each, with only one tile's geometry in memory at a time."""
    for _, own in groupby(tasks, lambda task: task[1].geometry.tile.window):
        yield from on_threads(function, model, own, threads)


def on_dask(
    function: Function,
    model: Model,
    tasks: Iterable[Task[K]],
    workers: int | None,
    scheduler: str | None,
    threads: int | None,
) -> Generator[tuple[K, TileResult], None, None]:
    """The same on the cluster at ``scheduler``, or else on a local one of ``workers`` processes."""
    with ExitStack() as stack:
        client = _connect(stack, workers, scheduler, threads)

        def ask(question: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
            try:
                return question(*arguments, **keywords)
            except TerradError:
                raise
            except Exception as error:  # Dask has no base class for its own.
                raise TerradError(
                    f"the cluster could not finish ({type(error).__name__}: {error}): check that "
                    "it is up, with the same terrad and enough memory, and run again to resume"
                ) from error

        def room() -> int:
            if not (slots := sum(client.nthreads().values())):
                client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            return 2 * max(slots, 1)

        def fetch(future: Any) -> TileResult:
            # A result that died with its worker is made again, but only while there are workers.
            patience = _CONNECT_SECONDS
            while True:
                try:
                    return future.result(timeout=patience)
                except TimeoutError:
                    if future.status == "error":
                        raise
                room()
                patience *= 2  # It may only be large.

        # A task rather than scattered data, so that it is made again if its worker dies.
        shared = ask(client.submit, _unpack, pickle.dumps(model), __version__, pure=False)

        @lru_cache(1)
        def sent(tile: SharedTile) -> Any:
            """A tile's tasks follow it to its worker, and share its geometry there."""
            return ask(client.submit, _unpack, pickle.dumps(tile), __version__, pure=False)

        def submit(tile: SharedTile, groups: range) -> Any:
            return ask(client.submit, _work, function, shared, sent(tile), groups, pure=False)

        yield from _as_finished(tasks, submit, lambda: ask(room), lambda done: ask(fetch, done))


def _connect(
    stack: ExitStack, workers: int | None, scheduler: str | None, threads: int | None
) -> Any:
    """A client that lasts as long as ``stack``, and leaves the caller's default client alone."""
    try:
        import dask
        import distributed
    except ImportError:
        raise TerradError(
            '--workers and --scheduler need Dask: pip install "dask[distributed]"'
        ) from None
    # Tiles travel inside their tasks on purpose: no worker needs the files.
    stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
    try:
        cluster = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=threads or 1,
                memory_limit=0,  # Over a limit Dask pauses a worker, here with nothing to spill.
                host="127.0.0.1",
                dashboard_address=None,
                # Without a dashboard it still serves HTTP, by default on every interface.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                preload=[_DEAF_TO_CTRL_C],
                silence_logs=logging.CRITICAL,
            )
        )
        return stack.enter_context(
            distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError, RuntimeError) as error:
        if scheduler:
            raise TerradError(f"--scheduler {scheduler}: no cluster answers ({error})") from None
        raise TerradError(
            f"--workers {workers}: the cluster did not start ({error}); a script must call terrad "
            'under if __name__ == "__main__"'
        ) from error


def _work(function: Function, model: Model, tile: SharedTile, groups: range) -> TileResult:
    keep_freed_memory()  # Dask has its workers give all back at once.
    return function(model, tile, groups)


def _unpack(pickled: bytes, version: str) -> Any:
    if version != __version__:
        raise TerradError(f"a worker has terrad {__version__}, not {version}: install the same one")
    return pickle.loads(pickled)


def _as_finished(
    tasks: Iterable[Task[K]],
    submit: Callable[[SharedTile, range], Any],
    room: Callable[[], int],
    fetch: Callable[[Any], TileResult],
) -> Iterator[tuple[K, TileResult]]:
    """Keep up to ``room()`` futures from ``submit`` running, and ``fetch`` each that ends."""
    waiting = iter(tasks)
    running: dict[Any, K] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    while True:
        for key, tile, groups in islice(waiting, max(room() - len(running), 0)):
            future = submit(tile, groups)
            running[future] = key
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=1)
        except Empty:  # Workers may have come or gone.
            continue
        yield running.pop(future), fetch(future)
