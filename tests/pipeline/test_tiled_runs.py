"""Tiles: threads, resuming, the sea, and memory."""

import os
import tracemalloc
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from landforms import hills, placed
from processes import DAY_OPTIONS, write_dem

import terrad
from terrad import TerradError
from terrad.engine import runners
from terrad.io.output import geotiff
from terrad.io.output.tile_store import Piece, Store
from terrad.pipeline import compute
from terrad.terrain.grid import Window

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
    np.testing.assert_array_equal(maps["global"], terrad.radiation_map(dem, **options)["global"])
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


def test_a_changed_file_of_the_same_size_and_date_is_noticed(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", hills((32, 32)))
    interrupt(dem, output=tmp_path / "out", **TILED)
    before = dem.stat()
    write_dem(dem, hills((32, 32), seed=1))
    os.utime(dem, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert resumed(dem, tmp_path / "out", **TILED) == 0


@pytest.mark.parametrize(("pattern", "length"), [("*.npy", 0), ("*.npy", 500), ("*.json", 5)])
def test_a_tile_that_was_cut_short_is_computed_again(tmp_path, pattern, length):
    interrupt(DEM, output=tmp_path, **TILED)
    os.truncate(next((tmp_path / ".terrad-work/tiles").glob(pattern)), length)
    assert resumed(DEM, tmp_path, **TILED) == 1


def test_sea_tiles_are_neither_read_nor_computed(monkeypatch):
    heights = np.full((160, 160), np.nan)
    heights[16:32, 32:64] = hills((16, 32))
    tile, windows = compute._tile, []
    monkeypatch.setattr(compute, "_tile", lambda s, w: windows.append(w) or tile(s, w))
    maps = terrad.radiation_map(placed(heights), **TILED)
    assert windows == [Window(16, 32, 32, 48), Window(16, 32, 48, 64)]
    np.testing.assert_array_equal(np.isnan(maps["global_total"]), np.isnan(heights))


@pytest.mark.parametrize(
    ("by", "ends"), [("day", ("01-24", "05-24")), ("hour", ("01-01", "01-06"))]
)
def test_memory_does_not_grow_with_the_bands(tmp_path, monkeypatch, by, ends):
    dem = placed(hills((160, 160)))
    # Budgets scaled down to this DEM. The longer run has 120 more bands.
    monkeypatch.setattr(compute, "_TASK_VALUES", 12 * dem.elevation.size)
    monkeypatch.setattr(geotiff, "_CHUNK_VALUES", 12 * dem.elevation.size)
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
    store = Store(whole)
    for i, j, band in np.ndindex(4, 4, 2):
        window = Window(i, i + 1, j, j + 1).refined(275).moved(whole)
        part = values[2 * band : 2 * band + 2, *window.within(whole)]
        store.put(Piece(window, 2 * band), {"a": part})
    top, bottom, left, right = window = Window(*sorted(corners[:2]), *sorted(corners[2:]))
    got = store.read("a", range(first, 4), window)
    assert np.array_equal(got, values[first:, top:bottom, left:right])


def test_reading_a_window_looks_only_at_the_tiles_near_it(monkeypatch):
    store, ones = Store(Window(0, 60_000, 0, 60_000)), np.ones((1, 400, 400), np.float32)
    for i, j in np.ndindex(150, 150):
        store.put(Piece(Window(i, i + 1, j, j + 1).refined(400), 0), {"a": ones})
    clipped, looks = Window.clipped, []
    monkeypatch.setattr(Window, "clipped", lambda a, b: looks.append(a) or clipped(a, b))
    assert store.read("a", window=Window(30_000, 31_024, 30_000, 31_024)).all()
    assert len(looks) <= 36
