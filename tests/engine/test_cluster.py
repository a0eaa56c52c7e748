"""Dask, with real scheduler and worker processes. All of them keep to 127.0.0.1."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from landforms import hills
from processes import DAY, DAY_OPTIONS, contents, finish, record, signal_at, start, write_dem
from weather_files import hours, write_nodes

import terrad
from terrad import TerradError
from terrad.engine.grid import runners
from terrad.io.output.tile_store import Store

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
TILED = {**DAY_OPTIONS, "tile_size": 16}
#: Every process that is started here logs the addresses it uses, and is stopped from leaving
#: loopback.
GUARD = """
import os, sys
def watch(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        if isinstance(arguments[1], tuple):
            with open(os.environ["ADDRESS_LOG"], "a") as log:
                print(repr(arguments[1][0]), file=log)
            if arguments[1][0] != "127.0.0.1":
                raise PermissionError(f"{event} {arguments[1]}")
sys.addaudithook(watch)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster")


@pytest.fixture(scope="module")
def dem(folder):
    return write_dem(folder / "dem.tif", hills((48, 48), relief=15))


@pytest.fixture(scope="module")
def guarded(folder):
    """The environment of a watched process."""
    (folder / "sitecustomize.py").write_text(GUARD)
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    yield {**os.environ, "PYTHONPATH": path, "ADDRESS_LOG": str(folder / "addresses")}
    assert set((folder / "addresses").read_text().split()) - {"'::1'"} == {"'127.0.0.1'"}


@pytest.fixture(scope="module")
def cluster(folder, guarded):
    """The scheduler's address, its process, two workers' processes, and a way to add one."""
    processes = []

    def launch(module, *arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *loopback]
        processes.append(subprocess.Popen(command, env=guarded, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        found = folder / "scheduler.json"
        scheduler = launch("dask_scheduler", "--port", "0", "--scheduler-file", str(found))
        for _ in range(1200):
            if found.exists() and found.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(found.read_text())["address"]
        alone = ["--no-nanny", "--nthreads", "1", "--local-directory", str(folder)]

        def add_workers(count):
            workers = [launch("dask_worker", address, *alone) for _ in range(count)]
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, timeout=120)
            return workers

        yield address, scheduler, add_workers(2), add_workers
    finally:
        for process in processes:
            process.kill()
            process.wait()


def assert_same(got, expected):
    assert list(got) == list(expected)
    for name in expected:
        np.testing.assert_array_equal(got[name], expected[name])


def after_tiles(monkeypatch, count, action):
    """Act once, when ``count`` tiles have come back."""
    put, calls = Store.put, []

    def counted(*arguments):
        put(*arguments)
        calls.append(None)
        if len(calls) == count:
            action()

    monkeypatch.setattr(Store, "put", counted)


def test_a_local_cluster_stops_quietly_and_resumes_to_what_threads_give(dem, guarded, tmp_path):
    terrad.radiation_map(dem, output=tmp_path / "threads", **TILED)
    arguments = ["map", dem, *DAY, "--tile-size", 16, "-o", tmp_path / "dask", "--workers"]
    # As a terminal does, Ctrl-C goes to the command's whole group of processes.
    ctrl_c = signal_at("terrad.io.output.tile_store.Store.put", 3, "SIGINT", group=True)
    status, errors = finish(start(*arguments, 2, env=guarded, first=ctrl_c, start_new_session=True))
    assert status == 130 and "Traceback" not in errors
    assert finish(start(*arguments, 1, env=guarded))[0] == 0
    assert record(tmp_path / "dask")["results"]["resumed_tiles"] == 2
    got, expected = contents(tmp_path / "dask"), contents(tmp_path / "threads")
    records = {"run.json": 0, "job.toml": 0}
    assert got | records == expected | records


def test_a_forecast_on_a_cluster(dem, cluster, tmp_path):
    nodes = [(8.9, 44.9, 0), (9.1, 44.9, 0), (9.0, 45.1, 0)]
    weather = write_nodes(tmp_path / "nodes.csv", hours("2025-03-20", 25), nodes)
    options = {"weather": weather, "linke": 3, "tile_size": 24, "layers": "beam"}
    got = terrad.forecast(dem, scheduler=cluster[0], **options)
    assert_same(got.maps, terrad.forecast(dem, **options).maps)


def test_sites_on_a_cluster(dem, cluster):
    options = {**DAY_OPTIONS, "tile_size": 24}
    got = terrad.find_sites(dem, scheduler=cluster[0], **options)
    expected = terrad.find_sites(dem, **options)
    assert_same(got.maps, expected.maps)
    assert len(got.table) and got.table.equals(expected.table)


def test_a_worker_of_another_version_is_refused(dem, cluster, monkeypatch):
    monkeypatch.setattr(runners, "__version__", "0.0.0")
    with pytest.raises(TerradError, match="install the same one"):
        terrad.radiation_map(dem, scheduler=cluster[0], **TILED)


def test_a_scheduler_that_does_not_answer(dem, tmp_path, monkeypatch):
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(TerradError, match="no cluster answers"):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        terrad.radiation_map(dem, scheduler=address, output=tmp_path / "out", **TILED)
    assert not (tmp_path / "out").exists()


def test_without_dask_the_message_says_what_to_install(dem, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(TerradError, match=r"dask\[distributed\]"):
        terrad.radiation_map(dem, workers=2, **TILED)


def test_losing_a_worker_then_all_of_them_then_the_scheduler(dem, cluster, monkeypatch):
    """This uses the cluster up, so it comes last."""
    address, scheduler, workers, add_workers = cluster
    expected = terrad.radiation_map(dem, **TILED)
    with monkeypatch.context() as patch:
        after_tiles(patch, 2, workers[0].kill)
        assert_same(terrad.radiation_map(dem, scheduler=address, **TILED), expected)
    assert workers[0].wait(10) == -signal.SIGKILL

    monkeypatch.setattr(runners, "_WAIT_SECONDS", 0.5)
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 3)
    with monkeypatch.context() as patch, pytest.raises(TerradError, match="could not finish"):
        after_tiles(patch, 2, workers[1].kill)
        terrad.radiation_map(dem, scheduler=address, **TILED)

    # The last worker dies holding a finished tile.
    (worker,), result = add_workers(1), distributed.Future.result

    def too_late(*arguments, **keywords):
        worker.kill()
        worker.wait()
        return result(*arguments, **keywords)

    with monkeypatch.context() as patch, pytest.raises(TerradError, match="could not finish"):
        patch.setattr(distributed.Future, "result", too_late)
        terrad.radiation_map(dem, scheduler=address, **TILED)

    submit = distributed.Client.submit

    def fatal(*arguments, **keywords):
        scheduler.kill()
        scheduler.wait()
        return submit(*arguments, **keywords)

    monkeypatch.setattr(distributed.Client, "submit", fatal)
    with pytest.raises(TerradError, match="could not finish"):
        terrad.radiation_map(dem, scheduler=address, **TILED)


@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
def test_workers_make_a_cube_under_a_dated_albedo_without_its_file(dem, tmp_path, kind):
    dates = pd.date_range("2025-01-01", periods=20)
    values = np.random.default_rng(0).uniform(0.2, 0.9, (20, 48, 48))
    options = {"start": dates[0], "end": dates[-1], "by": "12h", "layers": "net,first_sun"}
    options |= {"albedo": xr.DataArray(values, {"time": dates}, ("time", "row", "column"))}
    options |= {"format": kind, "tile_size": 32, "preview": False, "linke": 3}
    expected = terrad.radiation_map(dem, output=tmp_path / "threads", **options)
    assert_same(terrad.radiation_map(dem, output=tmp_path / "dask", workers=2, **options), expected)
