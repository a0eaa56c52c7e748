"""Whatever happens to a run, its folder holds whole results, and nothing else is harmed."""

import json
import os
import shutil
import signal
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import raster_files
import shapely
from landforms import hills, placed
from processes import DAY, DAY_OPTIONS, contents, finish, record, signal_at, start, write_dem
from vector_files import write_shapes

import terrad
from terrad import TerradError
from terrad.api import site
from terrad.cli.main import run
from terrad.engine.grid import runners
from terrad.engine.point.model import PointModel
from terrad.io.output.csv import write_csv
from terrad.options.commands import MapOptions
from terrad.pipeline import forecast_plants as plant_steps
from terrad.pipeline.run import start_run
from terrad.terrain.pyramid import Pyramid

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def dem(tmp_path):
    return write_dem(tmp_path / "dem.tif")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def no_work(monkeypatch):
    """Fail if the DEM's cells are read or a tile is computed."""
    monkeypatch.setattr(Pyramid, "_read", lambda *_: pytest.fail("the DEM was read"))
    monkeypatch.setattr(runners, "on_threads", lambda *_: pytest.fail("tiles were computed"))


def write_texts(out, overwrite=True, **texts):
    with start_run(MapOptions(output=out, overwrite=overwrite)) as job:
        for name, text in texts.items():
            job.path(name).write_text(text)


def refusal(capsys, *arguments):
    capsys.readouterr()
    assert run([*map(str, arguments)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_a_second_run_needs_overwrite(dem, out, capsys):
    terrad.radiation_map(dem, output=out, **DAY_OPTIONS)
    before = contents(out)
    assert "--overwrite" in refusal(capsys, "map", dem, "-o", out, *DAY)
    assert contents(out) == before
    assert sorted(os.listdir(out)) == sorted([*record(out)["files"], "run.json"])  # noqa: PTH208


def test_overwrite_removes_the_older_run_and_nothing_else(out):
    write_texts(out, a="old", b="old")
    for name in ("notes.txt", "notes.txt.aux.xml", "a.aux.xml", "b.ovr"):
        (out / name).write_text("mine")
    write_texts(out, a="new", c="new")
    assert contents(out).keys() == {
        "a",
        "c",
        "job.toml",
        "run.json",
        "notes.txt",
        "notes.txt.aux.xml",
    }
    assert (out / "a").read_text() == "new"


def test_an_input_from_the_older_run_stays_with_its_style(dem, out):
    with start_run(MapOptions(output=out)) as job:
        shutil.copy(dem, job.path("dem.tif"))
        job.path("dem.qml").write_text("style")
        job.path("unused.csv").write_text("old")
    for _ in range(2):
        terrad.radiation_map(out / "dem.tif", output=out, overwrite=True, **DAY_OPTIONS)
        assert contents(out).keys() - record(out)["files"] == {"dem.tif", "dem.qml", "run.json"}
        assert (out / "dem.tif").read_bytes() == dem.read_bytes()


def test_an_output_never_replaces_an_input(dem, out, capsys):
    terrad.radiation_map(dem, output=out, **DAY_OPTIONS)
    before = contents(out)
    same = out / ".." / "out"
    flags = ["--z-unit", "m", "--overwrite", "--quiet", *DAY]
    line = refusal(capsys, "map", out / "global.tif", "-o", same, *flags)
    assert "global.tif is an input" in line
    assert contents(out) == before


@pytest.mark.parametrize(
    "name", ["global.tif", "beam_total.tif", "global.qml", "mesh.nc", "preview.png", "run.json"]
)
def test_a_foreign_file_in_the_way_is_noticed_before_the_work(dem, out, name, capsys, no_work):
    out.mkdir()
    (out / name).write_text("{}")
    line = refusal(capsys, "map", dem, "-o", out, "--overwrite", "--layers", "beam", "--mesh")
    assert f"{name} exists" in line
    assert [file.name for file in out.iterdir()] == [name]


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("mesh", "mesh.nc"),
        ("site", "tilt.tif"),
        ("forecast --weather data/weather_nodes.csv --plants PLANTS", "power.csv"),
        ("forecast --weather data/weather_nodes.csv --animate", "animation.gif"),
        ("point --lon -20 --lat 28 --dem", "series.csv"),
    ],
)
def test_every_command_looks_before_it_computes(tmp_path, out, words, name, capsys, monkeypatch):
    dem = raster_files.write_dem(tmp_path / "dem.tif", placed(np.ones((9, 9)), -20, 28))
    (plants := tmp_path / "plants.csv").write_text("lon,lat,tilt,peak_power\n-20,28,0,1")
    monkeypatch.chdir(Path(__file__).parents[2])
    for work in (
        (runners, "on_threads"),
        (PointModel, "daylight"),
        (plant_steps, "plant_output"),
    ):
        monkeypatch.setattr(*work, lambda *_: pytest.fail("it computed"))
    out.mkdir()
    (out / name).write_text("mine")
    arguments = [plants if word == "PLANTS" else word for word in words.split()]
    assert f"{name} exists" in refusal(capsys, *arguments, dem, "-o", out, "--quiet")


def test_a_foreign_file_that_appears_during_the_run_stays(out):
    with (
        pytest.raises(TerradError, match="never replaced"),
        start_run(MapOptions(output=out, overwrite=True)) as job,
    ):
        job.path("a").write_text("new")
        (out / "a").write_text("mine")
    assert contents(out) == {"a": b"mine"}


def test_a_record_cannot_name_files_outside_its_folder_or_folders(dem, out):
    (out / "sub").mkdir(parents=True)
    (out / "run.json").write_text(
        '{"format": "terrad-run", "format_version": 1, "files": ["../dem.tif", "sub", "..", 3]}'
    )
    write_texts(out, a="new")
    assert dem.exists() and (out / "sub").is_dir()


def test_two_runs_at_once_do_not_share_a_folder(out):
    with start_run(MapOptions(output=out)) as job:
        job.path("a").write_text("first")
        with pytest.raises(TerradError, match="another terrad run"):
            write_texts(out, a="second")
    assert (out / "a").read_text() == "first"


def test_a_record_of_format_one_is_still_recognised(out):
    """The fixture is frozen: never regenerate it."""
    out.mkdir()
    shutil.copy(Path(__file__).with_name("run_format_1.json"), out / "run.json")
    frozen = record(out)
    for name in frozen["files"]:
        (out / name).write_text("old")
    with pytest.raises(TerradError, match="earlier run"):
        write_texts(out, overwrite=False, a="new")
    write_texts(out, a="new")
    assert contents(out).keys() == {"a", "job.toml", "run.json"}
    assert all(type(record(out)[key]) is type(value) for key, value in frozen.items())


def test_a_newer_format_is_left_alone(out):
    out.mkdir()
    (out / "run.json").write_text('{"format": "terrad-run", "format_version": 99}')
    with pytest.raises(TerradError, match="newer terrad"):
        write_texts(out, a="new")


def test_the_record_is_strict_json_whatever_it_is_given(out):
    with start_run(MapOptions(output=out)) as job:
        job.report.results.update(a=np.float32("nan"), b=np.arange(2), c=Path("caf\udce9"))
    assert record(out)["results"] == {"a": None, "b": [0, 1], "c": "caf\udce9"}


def test_a_file_held_open_is_replaced_by_the_next_run(out, monkeypatch):
    write_texts(out, a="old", b="old")
    replace = Path.replace

    def held(source, target):
        if target == out / "b":
            raise PermissionError(13, "in use")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(TerradError, match="b cannot be replaced"):
        patch.setattr(Path, "replace", held)
        write_texts(out, a="new", b="new")
    assert not (out / "run.json").exists()
    with pytest.raises(TerradError, match="earlier run"):
        write_texts(out, overwrite=False)
    assert (out / "b").read_text() == "new" and record(out)["files"] == ["a", "b", "job.toml"]


@posix
@pytest.mark.parametrize(
    ("function", "call", "number", "done"),
    [
        ("terrad.io.output.tile_store.Store.put", 5, "SIGKILL", 4),
        ("terrad.io.output.tile_store.Store.put", 3, "SIGINT", 2),
        ("terrad.io.output.geotiff._append_blocks", 2, "SIGTERM", 9),
    ],
)
def test_a_stopped_run_harms_nothing_and_resumes(dem, out, function, call, number, done):
    terrad.radiation_map(dem, output=out, layers="beam", albedo=0.5, **DAY_OPTIONS)
    before = contents(out)
    arguments = ["map", str(dem), "--overwrite", "--tile-size", "16", *DAY, "-o"]
    status, errors = finish(start(*arguments, out, first=signal_at(function, call, number)))
    assert status == (-signal.SIGKILL if number == "SIGKILL" else 130)
    assert "Traceback" not in errors
    assert contents(out) == before

    assert run([*arguments, str(out)]) == run([*arguments, str(out.with_name("whole"))]) == 0
    assert record(out)["results"]["resumed_tiles"] == done
    assert {**contents(out), "run.json": 0} == {**contents(out.with_name("whole")), "run.json": 0}
    assert not (out / ".terrad-work").exists()


def test_an_interrupt_inside_a_callback_from_c_still_stops_the_run(dem, out):
    interrupt = """
import ctypes, signal
from terrad.io.output.tile_store import Store
put = Store.put
def interrupted(*arguments):
    Store.put = put
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
    return put(*arguments)
Store.put = interrupted
"""
    options = ["--tile-size", "16", "--linke", "3"]
    status, errors = finish(start("map", dem, *options, "-o", out, first=interrupt))
    assert status == 130 and "Traceback" not in errors
    assert not (out / "run.json").exists()


@posix
def test_a_kill_while_files_move_in_is_completed_by_the_next_run(dem, out, capsys):
    old = terrad.radiation_map(dem, output=out, layers="beam", albedo=0.5, **DAY_OPTIONS).run
    kill = signal_at("pathlib.Path.replace", 4, "SIGKILL")
    status, _ = finish(start("map", dem, "-o", out, "--overwrite", *DAY, first=kill))
    assert status == -signal.SIGKILL and not (out / "run.json").exists()
    assert "--overwrite" in refusal(capsys, "map", dem, "-o", out, *DAY)
    assert record(out)["settings"]["albedo"] != old["settings"]["albedo"]
    terrad.radiation_map(dem, output=out.with_name("whole"), **DAY_OPTIONS)
    assert {**contents(out), "run.json": 0} == {**contents(out.with_name("whole")), "run.json": 0}


@contextmanager
def files_up_to(size):
    """A disk that is full when any file reaches ``size`` bytes."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def fill_disk(monkeypatch, owner, name, size):
    """Have the disk fill up while one writer is at work."""
    writer = getattr(owner, name)

    def limited(*arguments, **keywords):
        with files_up_to(size):
            return writer(*arguments, **keywords)

    monkeypatch.setattr(owner, name, limited)


@posix
@pytest.mark.parametrize(
    "writer", ["tile", "draft", "geotiff", "netcdf", "geopackage", "png", "record"]
)
def test_a_full_disk_at_any_point_of_a_file_keeps_the_earlier_results(
    tmp_path, out, writer, monkeypatch
):
    from terrad.io.output import folder, geotiff, tile_store, ugrid
    from terrad.pipeline import export
    from terrad.present import house as figure

    dem = write_dem(tmp_path / "dem.tif", hills((24, 24), relief=2))
    options = {**DAY_OPTIONS, "output": out, "overwrite": True}
    options.update({"netcdf": {"mesh": True}, "png": {"preview": True}}.get(writer, {}))
    job = terrad.find_sites if writer == "geopackage" else terrad.radiation_map
    job(dem, **options)
    before = contents(out)
    owner, name, size = {
        "tile": (tile_store.Store, "put", 24 * 24 * 2),
        "draft": (export, "write_cog", 800),
        "geotiff": (geotiff, "_append_blocks", len(before.get("global.tif", ""))),
        "netcdf": (ugrid, "write_mesh", len(before.get("mesh.nc", ""))),
        "geopackage": (site, "write_features", len(before.get("sites.gpkg", ""))),
        "png": (figure, "save_png", len(before.get("preview.png", ""))),
        "record": (folder.OutputFolder, "publish", len(before["run.json"]) - 50),
    }[writer]
    for share in [0.9] if writer == "png" else [0, 0.05, 0.3, 0.6, 0.8, 0.9, 0.95, 0.99]:
        with monkeypatch.context() as patch, pytest.raises(TerradError):
            fill_disk(patch, owner, name, share * size)
            job(dem, **options)
            pytest.fail(f"a disk that filled at {share:.0%} of the file went unnoticed")
        assert contents(out) == before
        assert not (out / ".terrad-work").exists()


@posix
def test_a_full_disk_under_a_table_leaves_nothing(out):
    with (
        pytest.raises(TerradError, match="free some disk"),
        start_run(MapOptions(output=out / "deep")) as job,
        files_up_to(100),
    ):
        write_csv(job.path("series.csv"), {"global": np.arange(100.0)})
    assert not out.exists()


@posix
def test_a_read_only_install_runs_and_stays_as_it_is(dem, out, tmp_path):
    install = tmp_path / "install"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(terrad.__file__).parent, install / "terrad", ignore=ignored)
    # A file where each cache would go makes it unwritable even for root.
    for package in install.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    before = sorted(install.rglob("*"))
    nowhere = str(dem / "nowhere")
    env = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": ""}
    check = f"import terrad; assert terrad.__file__.startswith({str(install)!r})"
    status, errors = finish(start("mesh", dem, "-o", out, first=check, env=env, cwd=install))
    assert status == 0, errors
    assert {"mesh.nc", "preview.png"} <= contents(out).keys()
    assert sorted(install.rglob("*")) == before


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--albedo", "7"], "--albedo"),
        (["--threads", "0"], "--threads"),
        (["--stations", "absent.csv"], "absent.csv"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:0"], "give one"),
        (["--by", "hour", "--start", "2020-01-01", "--end", "2025-01-01"], "limit is 20,000"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(dem, out, arguments, named, capsys, no_work):
    assert named in refusal(capsys, "map", dem, "--linke", 3, "-o", out / "deep", *arguments)
    assert not out.exists()


def test_bad_input_found_after_some_tiles_writes_nothing(dem, out, monkeypatch):
    def refuse(*_):
        raise TerradError("bad")

    monkeypatch.setattr(site, "tell_findings", refuse)
    with pytest.raises(TerradError, match="bad"):
        terrad.find_sites(dem, output=out, **DAY_OPTIONS)
    assert not out.exists()


def test_an_output_that_is_a_file_or_under_one_is_refused(dem, capsys):
    assert "this is a file" in refusal(capsys, "map", dem, "-o", dem)
    assert "dem.tif" in refusal(capsys, "map", dem, "-o", dem / "out")


@pytest.mark.parametrize(
    ("side", "options", "named"),
    [
        (200_000, {}, "200,000 x 200,000 cells and the limit"),
        (100_000, {"by": "hour", "output": "out"}, "100,000 x 100,000 cells need .* GB of disk"),
        (100_000, {}, "do not fit in memory"),
        (10_000, {"mesh": True, "output": "out"}, "too many for mesh.nc"),
    ],
)
def test_what_cannot_fit_is_refused_before_a_cell_is_read(
    tmp_path, monkeypatch, side, options, named, no_work
):
    monkeypatch.chdir(tmp_path)
    Path("huge.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><SRS>EPSG:32632</SRS>'
        "<GeoTransform>400000, 1, 0, 5000000, 0, -1</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    with pytest.raises(TerradError, match=named):
        terrad.radiation_map("huge.vrt", linke=3, **options)
    assert not Path("out").exists()


@pytest.mark.parametrize("has_checksums", [True, False])
def test_overwrite_keeps_a_changed_file_and_names_what_it_removes(dem, out, has_checksums):
    terrad.radiation_map(dem, layers="beam,diffuse", linke=3, output=out, preview=False)
    if not has_checksums:
        record = json.loads((out / "run.json").read_text("utf-8"))
        del record["checksums"]
        (out / "run.json").write_text(json.dumps(record))
    (out / "beam.tif").write_text("mine")
    os.utime(out / "beam.tif", (later := (out / "run.json").stat().st_mtime + 60, later))
    notes = terrad.radiation_map(dem, linke=3, output=out, overwrite=True, preview=False).run[
        "notes"
    ]
    assert (out / "beam.tif").read_text() == "mine" and not (out / "diffuse.tif").exists()
    assert "Kept, having changed since the earlier run: beam.tif." in notes
    assert any(note.startswith("Removed") and "diffuse.tif" in note for note in notes)


def test_a_small_disk_is_told_in_megabytes(out, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=2_400_000))
    dem = terrad.Dem(np.ones((300, 300)), (30, 0, 5e5, 0, -30, 52e5), 32632)
    with pytest.raises(TerradError, match=r"need about 12\.3 MB of disk and 2\.4 MB are free"):
        terrad.radiation_map(dem, output=out)


def test_overwrite_keeps_a_copy_of_what_the_user_edited(dem, out):
    words = ["site", str(dem), "-o", str(out), "--max-slope", "90", "--quiet", *DAY]
    assert run(words) == 0
    with (out / "sites.csv").open("a") as file:
        file.write("my own line\n")
    write_shapes(out / "sites.gpkg", [shapely.Point(9, 45)], "EPSG:4326", layer="mine")
    edited = contents(out)
    assert run([*words, "--overwrite"]) == 0
    for name in ("sites.csv", "sites.gpkg", "sites.qml"):
        assert contents(out)[name.replace(".", ".edited-1.")] == edited[name]
    assert b"my own" not in contents(out)["sites.csv"]

    (out / "sites.qml").write_text("my style")
    assert run([*words, "--overwrite"]) == run([*words, "--overwrite"]) == 0
    copies = {name: text for name, text in contents(out).items() if ".edited" in name}
    assert copies["sites.edited-2.qml"] == b"my style" and len(copies) == 4


def test_an_edit_in_the_middle_of_a_large_file_is_seen(out):
    write_texts(out, large="0" * 20_000_000)
    written = (out / "large").stat()
    with (out / "large").open("r+") as file:
        file.seek(10_000_000)
        file.write("1")
    os.utime(out / "large", ns=(written.st_atime_ns, written.st_mtime_ns))
    write_texts(out, large="new")
    assert (out / "large.edited-1").stat().st_size == written.st_size


def test_another_commands_results_are_never_replaced(dem, out, capsys):
    terrad.find_sites(dem, max_slope=90, output=out, **DAY_OPTIONS)
    before = contents(out)
    line = refusal(capsys, "map", dem, "-o", out, "--overwrite", *DAY)
    assert "results of terrad site" in line and contents(out) == before
    assert run(["map", str(dem), "-o", line.split("such as ")[1].strip(), *DAY]) == 0
