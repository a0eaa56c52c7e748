"""``job.toml`` and ``--config``."""

import shutil
import tomllib
from datetime import date, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import rasterio
from landforms import hills, placed
from pyproj import CRS

import terrad
from terrad.cli.main import run

DAY = ("--start", "2025-06-01", "--end", "2025-06-01")
CLIMATE = Path(__file__).parents[2] / "data" / "climate.csv"


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder with inputs, which is the working directory."""
    (folder := tmp_path / "project" / "my data").mkdir(parents=True)
    dem = placed(z := hills((12, 12)), -20, 28, crs="EPSG:32627")
    shape = {"height": 12, "width": 12, "count": 1, "dtype": "float64"}
    with rasterio.open(
        folder / "é.tif", "w", crs=dem.crs, transform=dem.transform, **shape
    ) as file:
        file.write(z, 1)
    shutil.copy(CLIMATE, folder)
    monkeypatch.chdir(folder.parent)
    return folder.parent


def job(folder):
    return tomllib.loads(Path(folder, "job.toml").read_text("utf-8"))


def total(folder):
    return terrad.open_result(folder)["global_total"]


def first_map(*more):
    inputs = (
        "my data/*.tif",
        "--climate",
        "my data/climate.csv",
        "--albedo",
        "0.3",
        "--mask",
        "land",
    )
    assert run(["map", *inputs, "--no-preview", *more, "-o", "runs/one"]) == 0


def test_a_job_repeats_its_run_after_the_project_has_moved(project, monkeypatch):
    first_map(*DAY, "--no-shadows", "--layers", "beam")
    assert job("runs/one")["dem"] == "../../my data/*.tif"
    monkeypatch.chdir(project.parent)
    project.rename("moved")
    assert run(["map", "--config", "moved/runs/one/job.toml", "-o", "moved/runs/two"]) == 0
    np.testing.assert_array_equal(total("moved/runs/one"), total("moved/runs/two"))
    assert job("moved/runs/one") == job("moved/runs/two")
    in_memory = terrad.radiation_map(config="moved/runs/one")
    assert "beam" in in_memory and not in_memory.run["settings"]["shadows"]


def test_flags_overrule_the_job_and_what_they_stand_in_place_of(project):
    first_map(*DAY, "--no-shadows")
    flags = "--year", "2024", "--albedo", "0.6", "--shadows"
    assert run(["map", "--config", "runs/one/job.toml", *flags, "-o", "runs/two"]) == 0
    two = job("runs/two")
    assert (two["year"], two["albedo"], two["shadows"]) == (2024, 0.6, True)
    assert "start" not in two and two["climate"] == "../../my data/climate.csv"


def test_a_job_replaces_its_own_run_only_when_told_to(project, capsys):
    first_map(*DAY, "--overwrite")
    before = total("runs/one")
    assert run(["map", "--config", "runs/one/job.toml"]) == 2
    assert "--output" in capsys.readouterr().err
    assert run(["map", "--config", "runs/one/job.toml", "-o", "runs/one"]) == 2
    assert run(["map", "--config", "runs/one/job.toml", "--overwrite", "--albedo", "0.9"]) == 0
    assert total("runs/one").mean() > before.mean()


def test_a_job_written_by_hand(project):
    Path("jobs").mkdir()
    Path("jobs/roof.toml").write_text(
        "lon = -20\nlat = 28\nstart = 2025-06-01\nend = 2025-06-02\npeak-power = 5\n"
        'output = "roof"\npreview = false\nlinke = [3, 3, 3, 3, 3, 4, 3, 3, 3, 3, 3, 3]\n',
        encoding="utf-8-sig",
    )
    assert run(["point", "--config", "jobs/roof.toml"]) == 0
    expected = terrad.point_series(-20, 28, start="2025-06-01", end="2025-06-02", linke=4)
    assert terrad.open_result("jobs/roof").total == pytest.approx(expected.total, rel=1e-4)


@pytest.mark.parametrize("zone", [ZoneInfo("Europe/Zurich"), timezone(timedelta(hours=-3.5))])
def test_pythons_own_values_are_repeated(project, zone):
    options = {
        "start": date(2025, 6, 1), "end": pd.Timestamp("2025-06-01"), "timezone": zone,
        "by": timedelta(hours=3), "linke": np.linspace(2, 4, 12), "crs": CRS(32627),
        "bounds": None, "layers": ("beam", "diffuse"), "threads": np.int64(1), "preview": False,
    }  # fmt: skip
    one = terrad.radiation_map(Path("my data").glob("*.tif"), output="one", **options)
    two = terrad.radiation_map(config="one/job.toml", output="two")
    np.testing.assert_array_equal(one["diffuse"], two["diffuse"])


def test_an_object_must_be_given_again(project):
    table = pd.read_csv(CLIMATE, comment="#")
    first = terrad.point_series(-20, 28, climate=table, output="one", preview=False)
    with pytest.raises(terrad.TerradError, match="climate was a Python object"):
        terrad.point_series(config="one/job.toml")
    assert terrad.point_series(config="one/job.toml", climate=table).total == first.total


def test_another_command_takes_what_it_has_a_use_for(project):
    first_map(*DAY, "--threads", "1")
    point = terrad.point_series(-20, 28, config="runs/one/job.toml")
    assert point.run["settings"]["albedo"] == 0.3 and "climate" in point.run["settings"]
    assert any("no use for --mask" in note for note in point.run["notes"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file|not found"),
        ("lon = ", "no TOML"),
        ("lonn = 3", "'lonn' is no option of terrad.point_series; write lon"),
        ("command = 'site'\nexclde = 'a'", "no option of terrad.find_sites; write exclude"),
        ("command = 'plot'", "no command 'plot'"),
        ("lat = 95", r"bad\.toml: lat=95"),
        ("format_version = 2", "newer terrad"),
        ("[sky]\nfile = 'a.csv'", "sky= takes a path"),
        ("output = 3\nlon = 0\nlat = 0", "output= takes a path"),
    ],
)
def test_a_faulty_job_is_refused_with_its_cause(tmp_path, text, message):
    if text is not None:
        (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(terrad.TerradError, match=message):
        terrad.point_series(config=tmp_path / "bad.toml")


def test_switching_off_the_report_drops_its_title(tmp_path):
    (job := tmp_path / "job.toml").write_text("lon = 9\nlat = 46\nreport = true\ntitle = 'A'")
    assert "title" not in terrad.point_series(config=job, report=False).run["settings"]
