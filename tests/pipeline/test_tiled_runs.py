"""Tiles: threads, resuming, the sea, and memory."""

import os
import sys
import threading
import tracemalloc
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from landforms import hills, placed
from processes import DAY_OPTIONS, write_dem
from pyproj import CRS

import terrad
from terrad import TerradError
from terrad.engine.grid import runners
from terrad.engine.grid.runners import tile_windows
from terrad.io.output.chunks import Chunking
from terrad.io.output.tile_store import Packing, Piece, Store
from terrad.pipeline import compute
from terrad.pipeline.tiles import Tiling
from terrad.terrain.grid import Grid, Window

TILED = {**DAY_OPTIONS, "tile_size": 16}
DEM = placed(hills((32, 32)))


def interrupt(dem, tiles=2, **options):
    """Stop a run as Ctrl-C does, once some tiles are stored."""
    put, calls = Store.put, []

    def counted(*arguments):
        put(*arguments)
        calls.append(None)
        if len(calls) == tiles:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "put", counted)
        terrad.radiation_map(dem, **options)


def resumed(dem, output, **options):
    """How many tiles a run takes up. Its result must be that of a fresh run."""
    maps = terrad.radiation_map(dem, output=output, **options)
    fresh = terrad.radiation_map(dem, output=output / "fresh", **options)
    for name in maps:
        np.testing.assert_array_equal(maps[name], fresh[name])
    return maps.run["results"]["resumed_tiles"]


def test_threads_do_not_change_the_result():
    one, three = (terrad.radiation_map(DEM, threads=n, layers="sky_view", **TILED) for n in (1, 3))
    for name in one:
        np.testing.assert_array_equal(one[name], three[name])


def test_the_order_in_which_tiles_end_does_not_change_the_mesh(tmp_path, monkeypatch):
    terrad.radiation_map(DEM, output=tmp_path / "a", mesh=True, threads=1, **TILED)
    on_threads = runners.on_threads
    monkeypatch.setattr(runners, "on_threads", lambda *a: (x for x in [*on_threads(*a)][::-1]))
    terrad.radiation_map(DEM, output=tmp_path / "b", mesh=True, threads=1, **TILED)
    with netCDF4.Dataset(tmp_path / "a/mesh.nc") as a, netCDF4.Dataset(tmp_path / "b/mesh.nc") as b:
        for name in ("mesh_face_nodes", "global"):
            np.testing.assert_array_equal(a[name][:], b[name][:])


def test_a_run_resumes_with_other_threads_and_after_a_refusal(tmp_path):
    interrupt(DEM, output=tmp_path, threads=2, **TILED)
    with pytest.raises(TerradError):
        terrad.radiation_map(DEM, output=tmp_path, albedo=7, **TILED)
    assert resumed(DEM, tmp_path, threads=1, **TILED) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"linke": 4},
        {"end": "2025-03-21"},
        {"by": "total"},
        {"surface": "30:180"},
        {"shadows": False},
        {"layers": "beam"},
        {"tile_size": 32},
        {"eps_height": 5.0},
        {"albedo": np.where(np.arange(1024).reshape(32, 32) == 500, 0.9, 0.3)},
        {"dem": replace(DEM, elevation=DEM.elevation[::-1])},
        {"dem": replace(DEM, crs=placed(DEM.elevation, lat=30).crs)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_changed_settings_and_arrays_are_noticed(tmp_path, change, caplog):
    options = {"dem": DEM, "albedo": np.full((32, 32), 0.3), "output": tmp_path, **TILED}
    interrupt(**options)
    assert resumed(**options | change) == 0
    assert "starting afresh" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows gives no time of status change")
def test_a_changed_file_of_the_same_size_and_date_is_noticed(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", hills((32, 32)))
    interrupt(dem, output=tmp_path / "out", **TILED)
    before = dem.stat()
    write_dem(dem, hills((32, 32), seed=1))
    os.utime(dem, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert resumed(dem, tmp_path / "out", **TILED) == 0


@pytest.mark.parametrize(
    ("pattern", "length"), [("global/0*", 0), ("global/0*", 500), ("*.json", 5)]
)
def test_a_tile_that_was_cut_short_is_computed_again(tmp_path, pattern, length):
    interrupt(DEM, output=tmp_path, **TILED)
    os.truncate(next((tmp_path / ".terrad-work/tiles").glob(pattern)), length)
    assert resumed(DEM, tmp_path, **TILED) == (pattern == "*.json")  # Both share the one chunk.


def test_another_release_starts_afresh(tmp_path, monkeypatch):
    interrupt(DEM, output=tmp_path, **TILED)
    monkeypatch.setattr(compute, "__version__", "99.0")
    assert resumed(DEM, tmp_path, **TILED) == 0


@pytest.mark.parametrize(("by", "end", "task"), [("month", "12-31", 1e8), ("day", "03-01", 4e5)])
def test_files_hold_what_memory_does_within_the_rounding(tmp_path, monkeypatch, by, end, task):
    monkeypatch.setattr(compute, "_TASK_VALUES", int(task))
    heights = hills((140, 530))
    heights[:128, 128:256] = np.nan
    options = {"linke": 3, "by": by, "start": "2025-01-01", "end": f"2025-{end}", "tile_size": 128}
    options.update(dem=placed(heights), layers="sky_view", reflection="local", preview=False)
    held, stored = (terrad.radiation_map(output=out, **options) for out in (None, tmp_path))
    for name in held:
        np.testing.assert_allclose(stored[name], held[name], rtol=1e-4)
    assert stored.run["results"]["total"] == pytest.approx(held.run["results"]["total"], rel=1e-4)


@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
def test_of_a_cube_the_command_itself_compresses_only_the_total(tmp_path, monkeypatch, kind):
    in_command, encode = [], Chunking.encode

    def counted(chunking, values):
        in_command.append(values.size * (threading.current_thread() is threading.main_thread()))
        return encode(chunking, values)

    monkeypatch.setattr(Chunking, "encode", counted)
    dem, options = placed(hills((256, 1024))), {"by": "hour", "format": kind, **DAY_OPTIONS}
    terrad.radiation_map(dem, output=tmp_path, shadows=False, reflection="local", **options)
    assert sum(in_command) == dem.elevation.size


def test_a_year_by_month_takes_at_most_30_bytes_a_cell(tmp_path, real_data):
    maps = terrad.radiation_map(
        real_data / "dem/bigtujunga_30m.tif", linke=3, output=tmp_path, preview=False
    )
    size = sum(file.stat().st_size for file in tmp_path.iterdir())
    assert size <= 30 * maps["global_total"].size


@given(st.integers(1, 5000), st.integers(0, 300), st.sampled_from([None, 100, 256]))
def test_tiles_fill_the_area_and_are_made_of_blocks_where_they_can_be(cols, left, size):
    area = Window(0, 40, left, left + cols)
    grid = Grid(Affine(30, 0, 5e5, 0, -30, 4e6), CRS(32632), (40, left + cols))
    windows = tile_windows(area, grid, size)
    assert [w.left for w in windows] + [area.right] == [left] + [w.right for w in windows]
    assert all(0 < w.shape[1] <= (size or 512) for w in windows)
    assert size == 100 or all((w.left - left) % 128 == 0 for w in windows)


def test_sea_tiles_are_neither_read_nor_computed(monkeypatch):
    heights = np.full((160, 160), np.nan)
    heights[16:32, 32:64], heights[0, 0] = hills((16, 32)), 900
    tile, windows = Tiling.tile, []
    monkeypatch.setattr(Tiling, "tile", lambda s, w: windows.append(w) or tile(s, w))
    maps = terrad.radiation_map(placed(heights), **TILED)
    assert windows == [Window(0, 16, 0, 16), Window(16, 32, 32, 48), Window(16, 32, 48, 64)]
    np.testing.assert_array_equal(np.isnan(maps["global_total"]), np.isnan(heights))


@pytest.mark.parametrize(
    ("by", "ends"), [("day", ("01-24", "05-24")), ("hour", ("01-01", "01-06"))]
)
def test_memory_does_not_grow_with_the_bands(tmp_path, monkeypatch, by, ends):
    dem = placed(hills((160, 160)))
    # Budgets scaled down to this DEM. The longer run has 120 more bands.
    monkeypatch.setattr(compute, "_TASK_VALUES", 12 * dem.elevation.size)
    options = {**DAY_OPTIONS, "by": by, "start": "2025-01-01", "threads": 1, "overwrite": True}
    peaks = []
    for end in (ends[0], *ends):  # The first run loads the kernels.
        tracemalloc.start() if peaks else None
        terrad.radiation_map(dem, output=tmp_path, **options | {"end": f"2025-{end}"})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.5 * 120 * dem.elevation.size * 4


@given(st.tuples(*[st.integers(0, 1100)] * 4), st.integers(0, 3))
def test_any_window_of_the_store_is_what_was_put_in(corners, first):
    values = np.arange(4 * 1100 * 1100, dtype=np.float32).reshape(4, 1100, 1100)
    whole = Window(300, 1400, 70, 1170)
    store = Store(Packing(whole, [0, 2, 4]))
    for i, j, band in np.ndindex(4, 4, 2):
        window = Window(i, i + 1, j, j + 1).refined(275).moved(whole)
        part = values[2 * band : 2 * band + 2, *window.within(whole)]
        store.put(Piece(window, 2 * band), {"a": part})
    top, bottom, left, right = window = Window(*sorted(corners[:2]), *sorted(corners[2:]))
    got = store.read("a", range(first, 4), window)
    assert np.array_equal(got, values[first:, top:bottom, left:right])
