"""Results pickle, show themselves, convert to xarray, and open again from their folders."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import shapely
from affine import Affine
from landforms import hills, one_day, placed
from raster_files import degrees, write_raster
from synthetic_stations import dates, mountain_network, write_indices

import terrad

DATA = Path(__file__).parents[2] / "data"
DEM = placed(hills((20, 24), relief=8), -20, 28)
DAY = {"start": "2025-12-23", "end": "2025-12-23", "linke": 3}
WEATHER = {"weather": DATA / "weather_nodes.csv", **DAY}
NAME = "=<b>x</b>"
PLANTS = pd.DataFrame({"name": [NAME, "007"], "lon": -20, "lat": 28, "tilt": 0, "peak_power": 5})


def network(folder):
    days = dates("2025-06-01", 20)
    return write_indices(folder.with_suffix(".csv"), days, mountain_network(5, len(days)))


def beam():
    hours = terrad.point_series(-20, 28, elevation=0, by="hour", timezone="UTC", **DAY).to_pvlib()
    table = hours[["poa_global", "poa_sky_diffuse"]].set_axis(["ghi (W/m2)", "dhi (W/m2)"], axis=1)
    return {"stations": table, "stamp": "middle", "lon": -20, "lat": 28, "elevation": 0}


RUNS = {
    "map": lambda **out: terrad.radiation_map(
        DEM, layers="kc,beam", surface="best-tilt", **DAY, **out
    ),
    "total": lambda **out: terrad.radiation_map(DEM, by="total", linke=3, timezone="+13:00", **out),
    "hours": lambda **out: terrad.radiation_map(DEM, by="hour", weather=WEATHER["weather"], **out),
    "instant": lambda **out: terrad.instant_map(DEM, "2025-06-21T12:00:30Z", linke=3, **out),
    "mesh": lambda **out: terrad.build_mesh(DEM, **out),
    "point": lambda **out: terrad.point_series(-20, 28, dem=DEM, by="hour", **WEATHER, **out),
    "forecast": lambda **out: terrad.forecast(
        DEM, plants=PLANTS, timezone="Atlantic/Azores", **WEATHER, **out
    ),
    "plants": lambda **out: terrad.forecast(DEM, plants=PLANTS, map=False, **WEATHER, **out),
    "rasters": lambda **out: terrad.forecast(DEM, layers="sky_view", **WEATHER, **out),
    "site": lambda **out: terrad.find_sites(
        DEM, climate=DATA / "climate.csv", typical_year=True, site_area=2, **out
    ),
    "no-site": lambda **out: terrad.find_sites(DEM, min_yield=9000, **DAY, **out),
    "validate": lambda **out: terrad.validate_stations(stations=network(out["output"]), **out),
    "linke": lambda **out: terrad.fit_linke(**beam(), **out),
}


def assert_same(one, other, tolerance=0.0):
    assert type(one) is type(other)
    if isinstance(one, terrad.Maps):
        assert list(one) == list(other)
        assert (
            one.to_xarray()
            .drop_vars("spatial_ref")
            .identical(other.to_xarray().drop_vars("spatial_ref"))
        )
    for name in (name for name in dir(one) if name[0] != "_" and not callable(getattr(one, name))):
        mine, theirs = getattr(one, name), getattr(other, name)
        if isinstance(mine, terrad.Maps):
            assert_same(mine, theirs)
        elif isinstance(mine, pd.DataFrame):
            if "geometry" in mine:
                assert shapely.equals(mine["geometry"], theirs["geometry"]).all()
                mine, theirs = mine.drop(columns="geometry"), theirs.drop(columns="geometry")
            pd.testing.assert_frame_equal(mine, theirs, atol=tolerance, check_dtype=False)
        elif isinstance(mine, pd.Series):
            pd.testing.assert_series_equal(mine.clip(0), theirs.clip(0), atol=tolerance)
        elif np.asarray(mine).dtype.kind == "f" and isinstance(mine, np.ndarray | float):
            np.testing.assert_allclose(mine, theirs, atol=tolerance)
        else:
            assert np.all(mine == theirs), name


@pytest.mark.parametrize("name", RUNS)
def test_a_result_reopens_and_pickles(name, tmp_path):
    result = RUNS[name](output=tmp_path / "out", preview=name in ("site", "forecast"))
    reopened = terrad.open_result(tmp_path / "out")
    pickles = [pickle.dumps(each) for each in (result, reopened)]
    assert_same(result, reopened, tolerance=0.006)
    shutil.rmtree(tmp_path / "out")
    for original, copy in zip((result, reopened), map(pickle.loads, pickles), strict=True):
        assert_same(original, copy)
        assert copy.plot().axes and repr(copy) == repr(original)
        assert "<b>" not in copy._repr_html_() and len(copy._repr_html_()) < 8000


def test_a_summary_keeps_a_users_text_as_text():
    assert "=&lt;b&gt;x&lt;/b&gt;" in RUNS["plants"]()._repr_html_()


def test_a_result_in_memory_pickles_with_its_picture():
    maps = RUNS["map"]()
    pictures = [each.plot()._repr_png_() for each in (maps, pickle.loads(pickle.dumps(maps)))]
    assert pictures[0] == pictures[1]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: (out / "run.json").unlink(), "holds no terrad run"),
        (lambda out: (out / "run.json").write_text("[]"), "holds no terrad run"),
        (lambda out: (out / "mountings.csv").unlink(), "missing or damaged"),
        (lambda out: (out / "series.csv").write_text("time,global\n2025,1\n"), "has 1 rows of 24"),
        (
            lambda out: (out / "run.json").write_text('{"format":"terrad-run","format_version":2}'),
            "newer terrad",
        ),
    ],
)
def test_a_folder_that_is_no_whole_run_is_refused(tmp_path, damage, message):
    RUNS["point"](output=tmp_path, preview=False)
    damage(tmp_path)
    with pytest.raises(terrad.TerradError, match=message):
        terrad.open_result(tmp_path)


def test_a_reopened_map_never_shows_a_later_runs_values(tmp_path):
    RUNS["instant"](output=tmp_path, preview=False)
    earlier = terrad.open_result(tmp_path / "run.json")
    RUNS["instant"](output=tmp_path, preview=False, overwrite=True, albedo=0.9)
    with pytest.raises(terrad.TerradError, match="has been replaced"):
        earlier["global"]


@pytest.mark.parametrize(
    ("lon", "zone"),
    [
        (10.8, None),
        (-120, None),
        (179.9, None),
        (-179.9, None),
        (175, "Pacific/Auckland"),
        (0, "UTC"),
    ],
)
@pytest.mark.parametrize("by", ["month", "day"])
def test_a_periods_time_lies_in_it_and_bears_its_date(lon, zone, by):
    options = {"start": "2025-02-27", "end": "2025-05-01", "by": by, "timezone": zone, "linke": 3}
    maps = terrad.radiation_map(placed(np.zeros((3, 3)), lon, 30), **options)
    point = terrad.point_series(lon, 30, elevation=0, **options)
    rasters, series = maps.to_xarray(), point.to_xarray()
    times = rasters.time.values
    assert (maps.times <= times).all() and (times[:-1] < maps.times[1:]).all()
    for index, label in enumerate(maps.labels):
        assert rasters["period"].sel(time=label).item() == label
        assert series["global"].sel(time=label).item() == point.series["global"].iloc[index]


@pytest.mark.parametrize("seed", range(4))
def test_coordinates_are_exactly_those_of_rioxarray(tmp_path, seed):
    west, north, cell = np.random.default_rng(seed).uniform([-170, -60, 1e-4], [170, 60, 3e-3])
    path = write_raster(
        tmp_path / "dem.tif", hills((30, 40)), degrees(west, north, cell), "EPSG:4326"
    )
    dem = rioxarray.open_rasterio(path).squeeze()
    box = (west + 7 * cell, north - 25 * cell, west + 30 * cell, north - 4 * cell)
    cut = terrad.radiation_map(path, bounds=box, output=tmp_path / "out", preview=False, **DAY)
    for maps in (
        terrad.radiation_map(path, **DAY),
        cut,
        terrad.open_result(tmp_path / "out"),
        terrad.radiation_map(dem[3:, 11:], **DAY),
        terrad.radiation_map(dem[::-2, ::3], **DAY),
    ):
        total = maps.to_xarray()["global_total"]
        assert total.where(dem > 0).shape == maps["global_total"].shape
        assert total.rio.crs == dem.rio.crs


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326", "EPSG:3035"])
def test_gdal_puts_a_saved_slice_of_the_xarray_in_its_place(tmp_path, crs):
    dem = placed(hills((30, 40)), 9, 45, 0.0003 if crs == "EPSG:4326" else 30, crs)
    maps = one_day(dem, "2025-06-01")
    maps.to_xarray().isel(x=slice(10, 30), y=slice(5, 20)).to_netcdf(tmp_path / "part.nc")
    with rasterio.open(f'NETCDF:"{tmp_path / "part.nc"}":global') as file:
        expected = dem.transform @ Affine.translation(10, 5)
        np.testing.assert_allclose(file.transform[:6], expected[:6], rtol=1e-9)
        np.testing.assert_array_equal(file.read(), maps["global"][:, 5:20, 10:30])
