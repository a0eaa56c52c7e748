"""What goes wrong on Windows, or beside other GIS programs, unless terrad takes care."""

import shutil
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
import rasterio
from landforms import hills, placed
from processes import DAY, DAY_OPTIONS, finish, record, start, write_dem
from raster_files import write_netcdf, write_raster
from weather_files import clear_means, hours, write_era5

import terrad
from terrad.cli.main import run
from terrad.io.netcdf import open_netcdf
from terrad.solar.periods import to_local


def test_a_quoted_pattern_stays_with_its_flag(tmp_path):
    (tmp_path / "st").mkdir()
    for name, lon in (("east", 9.1), ("west", 8.9)):
        text = f"station,lon,lat,elevation,date,ghi_kwh\n{name},{lon},45,100,2025-03-20,3.5\n"
        (tmp_path / "st" / f"{name}.csv").write_text(text)
    command = ["map", write_dem(tmp_path / "dem.tif"), "--stations", "st/*.csv", *DAY, "-o", "out"]
    status, errors = finish(start(*command, cwd=tmp_path))
    assert status == 0, errors
    stations = record(tmp_path / "out")["inputs"][1:]
    assert [Path(name).stem for name in stations] == ["east", "west"]


@pytest.mark.parametrize("layout", ["new", "old"])
def test_netcdf_in_a_folder_with_accents(tmp_path, layout):
    plain, accented = tmp_path / "plain", tmp_path / "José 東"
    plain.mkdir()
    edges = hours("2025-03-20", 25)
    joules = 0.7 * 3600 * clear_means(edges, 10, 45)
    write_era5(plain / "era5.nc", edges[1:], joules, layout=layout)
    axis = np.linspace(-0.004, 0.004, 24)
    write_netcdf(plain / "dem.nc", 10 + axis, 45 + axis, {"height": hills((24, 24)) / 10})
    shutil.copytree(plain, accented)

    found = []
    for folder in (plain, accented):
        given = {"weather": folder / "era5.nc", "mesh": True, "output": folder / "out"}
        maps = terrad.radiation_map(folder / "dem.nc", **given, **DAY_OPTIONS)
        with open_netcdf(folder / "out" / "mesh.nc") as mesh:
            found.append((maps["global"], mesh["global"][:], mesh["mesh_node_z"][:]))
    np.testing.assert_equal(*found)
    assert np.nanmean(found[1][0]) == pytest.approx(joules.sum() / 3.6e6, rel=0.02)


def test_times_before_1970(tmp_path):
    local = to_local(np.datetime64("1965-06-01T12:00"), timezone(timedelta(hours=-5)))
    assert local.isoformat() == "1965-06-01T07:00:00-05:00"
    dem = str(write_dem(tmp_path / "dem.tif"))
    assert run(["map", dem, "--year", "1965", "--no-preview", "-o", str(tmp_path / "out")]) == 0
    with rasterio.open(tmp_path / "out" / "global.tif") as file:
        assert file.descriptions[0] == "1965-01"


@pytest.mark.parametrize("encoding", ["cp932", "cp1251"])
def test_help_in_a_code_page_without_superscripts(encoding):
    process = start("map", "--help", env={"PYTHONIOENCODING": encoding}, encoding=encoding)
    assert "kWh/m2" in process.communicate()[0]
    assert process.returncode == 0


@pytest.mark.parametrize(("variable", "crs"), [("PROJ_LIB", 27700), ("PROJ_DATA", 2056)])
def test_the_proj_data_of_another_program(tmp_path, variable, crs):
    dem = placed(hills((24, 24)), *{27700: (-3, 54), 2056: (8, 46.5)}[crs], crs=crs)
    path = write_raster(tmp_path / "dem.tif", dem.elevation, dem.transform, crs)
    (tmp_path / "proj.db").write_bytes(b"")  # To SQLite, a database with none of PROJ's tables.
    command = ["map", path, *DAY, "-o", tmp_path / "out"]
    status, errors = finish(start(*command, env={variable: str(tmp_path)}))
    assert status == 0, errors
    with rasterio.open(tmp_path / "out" / "global.tif") as file:
        assert file.crs.to_epsg() == crs
        expected = terrad.radiation_map(path, **DAY_OPTIONS)["global"]
        np.testing.assert_allclose(file.read(), expected, rtol=1e-4)
