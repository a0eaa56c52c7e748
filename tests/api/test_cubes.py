"""``--format netcdf`` and ``zarr``, ``--mean``, and the Dataset of a stored run."""

import pickle
import shutil
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import cf_units
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine
from compliance_checker.runner import CheckSuite, ComplianceChecker
from landforms import hills, placed
from packaging.version import Version
from processes import finish, record, signal_at, start, write_dem

import terrad
from terrad import TerradError
from terrad.cli.main import run
from terrad.core.layers import MAP_LAYERS
from terrad.results import maps as maps_module

DATA = Path(__file__).parents[2] / "data"
CUBES = {"netcdf": "radiation.nc", "zarr": "radiation.zarr"}
DEM = placed(hills((40, 150)), 9, 45, crs="EPSG:32632")
DAYS = {"start": "2025-03-29", "end": "2025-03-30", "timezone": "Europe/Zurich", "linke": 3}
HOURS = {**DAYS, "by": "hour", "preview": False}
EVERY_LAYER = [name for name in MAP_LAYERS if name != "error"]
ENGINES = {"netcdf": "netcdf4", "zarr": "zarr"}
kinds = pytest.mark.parametrize("kind", CUBES)


def assert_follows_cf(path):
    CheckSuite.load_all_available_checkers()
    passed, errors = ComplianceChecker.run_checker(str(path), ["cf:1.8"], 0, "strict")
    assert passed and not errors


@kinds
@pytest.mark.parametrize(
    ("compress", "tile_size"), [("zstd", None), ("deflate", 50), ("none", 128)]
)
def test_a_cube_holds_what_the_geotiffs_do(tmp_path, kind, compress, tile_size):
    options = {**HOURS, "layers": EVERY_LAYER, "compress": compress, "tile_size": tile_size}
    tiffs = terrad.radiation_map(DEM, output=tmp_path / "tiffs", **options)
    cube = terrad.radiation_map(DEM, output=tmp_path / "año", format=kind, **options)
    assert record(tmp_path / "año")["files"] == sorted([CUBES[kind], "radiation.qlr", "job.toml"])
    # On Windows, xarray finds no NetCDF file under such a name.
    plain = shutil.copytree(tmp_path / "año", tmp_path / "plain")
    with xr.open_dataset(plain / CUBES[kind], engine=ENGINES[kind]) as dataset:
        for name in tiffs:
            np.testing.assert_array_equal(dataset[name], tiffs[name])
            np.testing.assert_array_equal(cube[name], tiffs[name])
            assert cf_units.Unit(dataset[name].units).is_udunits()
        np.testing.assert_allclose(dataset["global"].sum("time"), tiffs["global_total"], rtol=2e-4)
        # The clocks go forward, so the two days have 47 hours.
        edges = pd.date_range("2025-03-28T23:00", periods=48, freq="h")
        np.testing.assert_array_equal(dataset["time_bnds"], np.transpose([edges[:-1], edges[1:]]))
        for other in (tiffs, terrad.open_result(tmp_path / "año")):
            described = other.to_xarray()
            assert described["beam"].attrs.items() <= dataset["beam"].attrs.items()
            assert described.attrs.items() <= dataset.attrs.items()
            xr.testing.assert_equal(described["net"], dataset["net"])


@kinds
@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326", "EPSG:2056", "EPSG:3857", "EPSG:3035"])
def test_gdal_finds_a_cube_in_its_place(tmp_path, kind, crs):
    dem = placed(hills((20, 30)), 9, 45, 30 if crs != "EPSG:4326" else 1 / 3600, crs)
    # The GDAL in rasterio's older wheels, and in those for Windows, is built without Blosc.
    has_blosc = Version(rasterio.__version__) >= Version("1.4.4") and sys.platform != "win32"
    compress = None if has_blosc else "deflate"
    maps = terrad.radiation_map(dem, output=tmp_path, format=kind, compress=compress, **HOURS)
    name = f'{kind.upper()}:"{tmp_path / CUBES[kind]}":{"/" * (kind == "zarr")}global'
    with rasterio.open(name) as file:
        assert file.crs.to_epsg() == maps.crs.to_epsg() and file.count == 47
        assert file.transform.almost_equals(dem.transform, 1e-6)
        np.testing.assert_array_equal(file.read(13), maps["global"][12])


@pytest.mark.parametrize(
    "options",
    [{"by": "hour", "mean": True}, {"by": "total"}, {"surface": "best-tilt", "by": "day"}],
)
def test_a_cube_follows_the_cf_conventions(tmp_path, options):
    layers = [name for name in EVERY_LAYER if name != "net" or "surface" not in options]
    terrad.radiation_map(DEM, output=tmp_path, format="netcdf", layers=layers, **DAYS, **options)
    assert_follows_cf(tmp_path / "radiation.nc")


@kinds
def test_a_forecast_is_a_cube_of_instants(tmp_path, kind):
    options = {"weather": DATA / "weather_nodes.csv", "step": 180, "layers": "kc,lighting"}
    dem = placed(hills((20, 20)), -20, 28, crs="EPSG:32627")
    held = terrad.forecast(dem, **options)
    terrad.forecast(dem, output=tmp_path, format=kind, **options)
    stored = terrad.open_result(tmp_path)
    np.testing.assert_array_equal(stored.times, held.times)
    np.testing.assert_allclose(stored.maps["lighting"], held.maps["lighting"], rtol=1e-4)
    with xr.open_dataset(tmp_path / CUBES[kind], engine=ENGINES[kind]) as dataset:
        assert dataset["global"].cell_methods == "time: point" and "time_bnds" not in dataset
    if kind == "netcdf":
        assert_follows_cf(tmp_path / CUBES[kind])


@kinds
@pytest.mark.parametrize("more", [{"mesh": True}, {"bounds": "499000,4982500,500500,4983400"}, {}])
def test_any_grid_can_be_a_cube(tmp_path, kind, more):
    turned = terrad.Dem(DEM.elevation, DEM.transform @ Affine.rotation(0 if more else 20), DEM.crs)
    held = terrad.radiation_map(turned, **DAYS, **more)
    terrad.radiation_map(turned, output=tmp_path, format=kind, **DAYS, **more)
    stored = terrad.open_result(tmp_path)
    assert stored.transform.almost_equals(held.transform)
    xr.testing.assert_allclose(stored.to_xarray(), held.to_xarray(), rtol=1e-4)


@pytest.mark.parametrize(
    ("by", "end"), [("day", "2025-05-30"), ("month", "2025-05-10"), ("3h", "2025-03-31")]
)
def test_a_mean_is_the_sum_over_its_hours(tmp_path, by, end):
    options = {**DAYS, "end": end, "by": by, "layers": "net,sun_hours", "zones": 200}
    sums = terrad.radiation_map(DEM, **options)
    terrad.radiation_map(DEM, mean=True, output=tmp_path, report=True, **options)
    means = terrad.open_result(tmp_path)
    dataset = means.to_xarray()
    hours = np.diff(dataset["time_bnds"]) / np.timedelta64(1, "h")
    assert (means.units["net"], dataset["global"].cell_methods) == ("W/m²", "time: mean")
    np.testing.assert_allclose(means["net"] * hours[..., None], 1000 * sums["net"], rtol=1e-4)
    np.testing.assert_allclose(
        means["global_total"] * hours.sum(), 1000 * sums["global_total"], rtol=1e-4
    )
    np.testing.assert_allclose(means["sun_hours"], sums["sun_hours"], rtol=1e-4)
    np.testing.assert_allclose(means.zones["global_kwh"], sums.zones["global_kwh"], rtol=1e-4)


def test_only_geotiffs_have_a_limit_of_bands(tmp_path):
    options = {"by": "minute", "start": "2025-01-01", "end": "2025-01-14", "reflection": "local"}
    dem = placed(np.full((2, 2), 500.0), 10, 80)  # Polar night is quick.
    with pytest.raises(TerradError, match="format='netcdf'"):
        terrad.radiation_map(dem, output=tmp_path, **options)
    maps = terrad.radiation_map(dem, output=tmp_path, format="netcdf", preview=False, **options)
    assert maps["global"].shape == (20_160, 2, 2)


@pytest.mark.parametrize("kind", ["geotiff", *CUBES])
def test_a_stored_run_is_read_only_where_it_is_used(tmp_path, kind, monkeypatch):
    values = terrad.radiation_map(DEM, output=tmp_path, format=kind, **HOURS)["global"]
    sizes, read = [], maps_module.StoredLayers.__call__

    def counted(layers, name, bands, window):
        sizes.append(len(bands) * window.size)
        return read(layers, name, bands, window)

    monkeypatch.setattr(maps_module.StoredLayers, "__call__", counted)
    layer = terrad.open_result(tmp_path).to_xarray()["global"]
    assert repr(layer) and not sizes
    np.testing.assert_array_equal(layer[:, 3, 140], values[:, 3, 140])
    np.testing.assert_array_equal(layer[[36, 12], :2], values[[36, 12], :2])
    assert sum(sizes) == 47 + 2 * 2 * 150
    for index in (np.s_[::-5, ::3, 7], np.s_[12, [5, 1, 5], -4:], np.s_[0:0]):
        np.testing.assert_array_equal(layer[index], values[index])
    copy = pickle.loads(pickle.dumps(layer))
    np.testing.assert_allclose(copy.chunk(time=10).sum("time"), values.sum(axis=0), rtol=1e-5)
    terrad.radiation_map(DEM, output=tmp_path, format=kind, overwrite=True, **HOURS)
    with pytest.raises(TerradError, match="replaced"):
        layer.load()


@kinds
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("function", "call", "done"),
    [
        ("terrad.io.output.tile_store.Store.put", 5, 4),
        ("terrad.io.output.chunks.ChunkedBands.contents", 2, 9),
    ],
)
def test_a_killed_run_harms_no_cube_and_resumes(tmp_path, kind, function, call, done):
    dem, out = write_dem(tmp_path / "dem.tif"), tmp_path / "out"
    arguments = ["map", str(dem), "--format", kind, "--by", "hour", "--tile-size", "16"]
    arguments += ["--start", "2025-06-01", "--end", "2025-06-01", "--no-preview", "--overwrite"]
    assert run([*arguments, "--albedo", "0.7", "-o", str(out)]) == 0
    before = terrad.open_result(out)["global"]
    status, _ = finish(start(*arguments, "-o", out, first=signal_at(function, call, "SIGKILL")))
    assert status == -signal.SIGKILL
    np.testing.assert_array_equal(terrad.open_result(out)["global"], before)
    assert run([*arguments, "-o", str(out)]) == run([*arguments, "-o", str(tmp_path / "new")]) == 0
    assert record(out)["results"]["resumed_tiles"] == done
    assert sorted(path.name for path in out.iterdir()) == sorted(
        [*record(out)["files"], "run.json"]
    )
    xr.testing.assert_identical(
        *(terrad.open_result(f).to_xarray() for f in (out, tmp_path / "new"))
    )


def test_a_store_that_was_added_to_is_kept_and_another_is_replaced(tmp_path):
    options = {**DAYS, "output": tmp_path, "overwrite": True, "preview": False}
    terrad.radiation_map(DEM, format="zarr", layers="beam", **options)
    terrad.radiation_map(DEM, format="zarr", **options)
    assert not (tmp_path / "radiation.zarr/beam").exists()
    (tmp_path / "radiation.zarr/melt").write_text("mine")
    terrad.radiation_map(DEM, format="zarr", **options)
    assert (tmp_path / "radiation.edited-1.zarr/melt").read_text() == "mine"
    terrad.radiation_map(DEM, **options)
    assert [path.name for path in tmp_path.glob("radiation*")] == ["radiation.edited-1.zarr"]
    (tmp_path / "radiation.zarr").mkdir()
    with pytest.raises(TerradError, match="never replaced"):
        terrad.radiation_map(DEM, format="zarr", **options)


def test_the_cube_of_a_newer_release_is_refused(tmp_path):
    import netCDF4

    terrad.radiation_map(DEM, output=tmp_path, format="netcdf", **HOURS)
    with netCDF4.Dataset(tmp_path / "radiation.nc", "r+") as file:
        assert file.terrad_cube_version == 1
        file.terrad_cube_version = 2
    with pytest.raises(TerradError, match="newer terrad"):
        terrad.open_result(tmp_path)


def test_a_raster_that_starts_at_night_opens_on_daylight(tmp_path):
    for by, is_first in (("hour", False), ("day", True)):
        maps = terrad.radiation_map(DEM, output=tmp_path / by, **{**HOURS, "by": by})
        band = int(ElementTree.parse(tmp_path / by / "global.qml").find("pipe/*").get("band"))
        assert (band == 1) == is_first and maps["global"][band - 1].min() > 0
