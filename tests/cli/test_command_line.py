"""``map``, ``instant`` and ``mesh`` as a user runs them, checked by opening what they write."""

import json

import numpy as np
import pytest
import rasterio
from landforms import hills, placed

import terrad
from terrad.cli.main import run

DEM = placed(hills((40, 600)), 9, 46, crs=32632)


@pytest.fixture
def dem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    profile = {"count": 1, "dtype": "float32", "crs": "EPSG:32632", "transform": DEM.transform}
    with rasterio.open("dem.tif", "w", height=40, width=600, **profile) as file:
        file.write(DEM.elevation, 1)
    return "dem.tif"


@pytest.mark.parametrize("compress", ["deflate", "none"])
def test_another_compression_has_the_same_values_and_no_predictor(dem, compress):
    week = ["map", dem, "--start", "2025-03-01", "--end", "2025-03-07", "--by", "day"]
    assert run([*week, "--no-preview", "-o", "usual"]) == 0
    assert run([*week, "--compress", compress, "--no-preview", "-o", "other"]) == 0
    for name in ("global.tif", "global_total.tif"):
        for level in (None, 0):
            with (
                rasterio.open(f"usual/{name}", overview_level=level) as usual,
                rasterio.open(f"other/{name}", overview_level=level) as other,
            ):
                np.testing.assert_array_equal(other.read(), usual.read())
        with rasterio.open(f"other/{name}") as other:
            structure = other.tags(ns="IMAGE_STRUCTURE")
        assert structure.get("COMPRESSION", "NONE") == compress.upper()
        assert structure["LAYOUT"] == "COG" and structure.get("PREDICTOR", "1") == "1"


def test_a_map_is_a_cloud_optimized_geotiff_on_the_dems_grid(dem, tmp_path):
    assert run(["map", dem, "--layers", "beam,sky_view", "-o", "out"]) == 0
    with rasterio.open("out/global.tif") as months, rasterio.open("out/global_total.tif") as year:
        for file in (months, year):
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert (file.transform, file.crs.to_epsg()) == (DEM.transform, 32632)
            assert (file.dtypes[0], file.units[0], file.overviews(1)) == ("float32", "kWh/m²", [2])
            assert np.isnan(file.nodata)
        assert months.descriptions == tuple(f"2025-{month:02}" for month in range(1, 13))
        assert months.read().sum(axis=0) == pytest.approx(year.read(1), rel=1e-4)
        np.testing.assert_allclose(months.read(), terrad.radiation_map(dem)["global"], rtol=1e-4)
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (record["version"], record["inputs"]) == (terrad.__version__, [dem])
    assert record["settings"].items() >= {"albedo": 0.2, "eps_height": 0.6, "by": "month"}.items()
    assert {"beam.tif", "sky_view.tif", "global.qml", "preview.png"} < set(record["files"])


def test_a_deep_stack_keeps_every_band(dem):
    options = {"start": "2025-06-01", "end": "2025-06-20", "by": "hour", "preview": False}
    box = (*(DEM.transform @ (0, 20)), *(DEM.transform @ (20, 0)))
    written = terrad.radiation_map(dem, bounds=box, output="out", **options)
    assert written["global"].shape == (480, 20, 20)
    held = terrad.radiation_map(dem, bounds=box, **options)
    np.testing.assert_allclose(written["global"], held["global"], rtol=1e-4)


@pytest.mark.parametrize("separator", [",", " "])
def test_bounds_are_four_words_or_one(dem, separator):
    box = separator.join(map(str, (*(DEM.transform @ (10, 30)), *(DEM.transform @ (25, 5)))))
    assert (
        run(["instant", dem, "--time", "2025-03-01T09:00Z", "--bounds", *box.split(), "-o", "out"])
        == 0
    )
    for name in ("global", "beam", "diffuse", "reflected", "lighting"):
        with rasterio.open(f"out/{name}.tif") as file:
            assert (file.shape, file.descriptions) == ((25, 15), ("2025-03-01T09:00+00:00",))


def test_mesh_reports_triangles_against_cells(dem, tmp_path, capsys):
    assert run(["mesh", dem, "--eps-height", "20", "-o", "out"]) == 0
    assert "triangles for 24,000 cells" in capsys.readouterr().out
    assert (tmp_path / "out" / "mesh.nc").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("map missing.tif", "missing.tif: no such file"),
        ("map dem.tif --albedo 20", "outside 0 to 1"),
        ("map dem.tif --linke 2,3", "one number, or 12"),
        ("map dem.tif --year 2025 --start 2025-01-01", "--year and --start"),
        ("map dem.tif --start 2025-02-01 --end 2025-01-01", "before --start"),
        ("map dem.tif --start 01/02/2025 --end 2025-03-01", "give a date"),
        ("map dem.tif --start 2001-01-01 --end 2020-12-31 --by hour", "bands"),
        ("map dem.tif --layers shade", "--layers shade"),
        ("map dem.tif --by fortnight", "--by"),
        ("map dem.tif --eps-height -1", "--eps-height"),
        ("map dem.tif --threads 0", "--threads"),
        ("map dem.tif --typical-year", "--typical-year"),
        ("map dem.tif --workers 2 --scheduler tcp://127.0.0.1:1", "give one"),
        ("map dem.tif --profile cpr", "without --climate"),
        ("map dem.tif --timezone Moon/Base", "--timezone"),
        ("map dem.tif --colour red", "--colour"),
        ("instant dem.tif --time noon", "ISO 8601"),
        ("instant dem.tif --time 2025-10-26T02:30 --timezone Europe/Rome", "change of the clocks"),
        ("instant dem.tif --time 2025-06-21T12:00Z --surface best-tilt", "needs a period"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(dem, tmp_path, capsys, words, cause):
    assert run([*words.split(), "-o", "new/out"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("terrad: error: ")
    assert cause in line
    assert not (tmp_path / "new").exists()


def test_a_misspelt_option_is_named():
    with pytest.raises(terrad.TerradError, match="did you mean 'albedo'"):
        terrad.radiation_map(DEM, albeedo=0.3)


def test_results_convert_to_xarray_and_plot():
    maps = terrad.radiation_map(DEM, linke=3, layers="sky_view")
    dataset = maps.to_xarray()
    x, y = DEM.transform @ (7.5, 3.5)
    assert dataset["global"].sel(x=x, y=y).values.tolist() == maps["global"][:, 3, 7].tolist()
    assert dataset["sky_view"].dims == ("y", "x")
    assert dataset["period"].values.tolist() == maps.labels
    assert rasterio.CRS.from_wkt(dataset["spatial_ref"].crs_wkt).to_epsg() == 32632
    assert len(maps.plot().axes) > 12 > len(maps.plot("sky_view").axes)


def test_a_flag_of_one_file_refuses_a_second(capsys):
    assert run(["point", "--points", "a.csv", "--points", "b.csv", "-o", "unused"]) == 2
    assert "--points takes one file, and has 2" in capsys.readouterr().err
