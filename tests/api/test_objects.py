"""An object in place of a file gives that file's result, notes and refusals."""

import subprocess
import sys
from functools import partial
from io import BytesIO
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr
from affine import Affine
from landforms import cell_place, hills, placed
from raster_files import degrees, write_dem, write_netcdf, write_raster
from rasterio.vrt import WarpedVRT
from synthetic_stations import dates, mountain_network, write_indices
from weather_files import clear_instants, clear_means, hours, write_cf, write_era5, write_wrf

import terrad
from terrad import TerradError
from terrad.io.output.tile_store import Store

DATA = Path(__file__).parents[2] / "data"
DEM = placed(hills((24, 30), relief=6), 10, 45, crs=32632)
DAY = {"start": "2025-06-10", "end": "2025-06-10", "linke": 3}
WEST, NORTH = DEM.transform.c, DEM.transform.f
BOX = shapely.box(WEST + 100, NORTH - 400, WEST + 500, NORTH - 100)
ROAD = shapely.LineString([(WEST, NORTH - 600), (WEST + 900, NORTH - 500)])


def total(dem=DEM, **options):
    return terrad.radiation_map(dem, **{**DAY, **options})["global_total"]


def series(lon=10, lat=45, **options):
    return terrad.point_series(lon, lat, **{"elevation": 0, "linke": 3, **options}).series


def with_plain_xarray(path):
    """As a user without rioxarray would have it: a NetCDF copy, opened by xarray."""
    rioxarray.open_rasterio(path).rename("values").to_netcdf(copy := path.with_suffix(".nc"))
    return xr.open_dataset(copy, decode_coords="all")["values"]


OPENERS = {
    "rasterio": rasterio.open,
    "in memory": lambda path: rasterio.open(BytesIO(path.read_bytes())),
    "warped": lambda path: WarpedVRT(rasterio.open(path)),
    "rioxarray": rioxarray.open_rasterio,
    "decoded": lambda path: rioxarray.open_rasterio(path, mask_and_scale=True).squeeze(),
    "transposed": lambda path: rioxarray.open_rasterio(path).transpose("x", "band", "y"),
    "dask": lambda path: rioxarray.open_rasterio(path, chunks=8),
    "dataset": lambda path: rioxarray.open_rasterio(path).to_dataset(name="z"),
    "plain xarray": with_plain_xarray,
}


@pytest.mark.parametrize("opener", OPENERS)
def test_a_dem_with_a_scale_and_voids(tmp_path, opener):
    stored = np.rint((DEM.elevation - 900) * 8).astype("int16")
    stored[3:6, 4:9] = -32768
    path = write_raster(
        tmp_path / "a.tif", stored, DEM.transform, DEM.crs, 0.125, 900, nodata=-32768
    )
    expected, maps = total(path), terrad.radiation_map(OPENERS[opener](path), **DAY)
    assert np.isnan(expected).sum() == 15 and maps.transform == DEM.transform
    np.testing.assert_array_equal(maps["global_total"], expected)


@pytest.mark.parametrize("opener", ["rasterio", "rioxarray"])
@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("albedo", np.linspace(0.1, 0.8, 12 * 400).reshape(12, 20, 20)),
        ("linke", np.linspace(2, 6, 400).reshape(20, 20)),
        ("mask", np.eye(20, dtype="uint8")[::-1].cumsum(axis=1, dtype="uint8")),
        ("surroundings", np.linspace(3000, 0, 400).reshape(20, 20)),
    ],
)
def test_other_rasters_on_another_grid(tmp_path, opener, option, values):
    path = write_raster(tmp_path / "a.tif", values, degrees(9.98, 45.02, 0.002), "EPSG:4326")
    expected = total(**{option: path})
    assert not np.array_equal(expected, total())
    np.testing.assert_array_equal(total(**{option: OPENERS[opener](path)}), expected)


def test_a_dataarray_without_a_crs(tmp_path):
    lon, lat = 10 + np.arange(30) * 5e-4, 45 + np.arange(24) * 5e-4
    bare = xr.DataArray(DEM.elevation, {"lat": lat, "lon": lon})
    write_netcdf(tmp_path / "a.nc", lon, lat, {"dem": DEM.elevation})
    maps = terrad.radiation_map(bare, **DAY)
    assert "taken as WGS 84" in maps.run["notes"][0] and (maps.to_xarray().y == lat).all()
    # GDAL turns the file north up, which cuts its cells along the other diagonal.
    np.testing.assert_allclose(maps["global_total"][::-1], total(tmp_path / "a.nc"), rtol=5e-3)
    metres = rioxarray.open_rasterio(write_dem(tmp_path / "a.tif", DEM)).drop_vars("spatial_ref")
    np.testing.assert_array_equal(total(metres, crs=32632), total())
    with pytest.raises(TerradError, match="<dem DataArray> has no coordinate system"):
        total(metres)


def test_an_albedo_dataarray_goes_by_its_coordinates_or_else_by_its_shape(tmp_path):
    albedo = np.linspace(0, 1, 24 * 30).reshape(24, 30)
    placed = rioxarray.open_rasterio(
        write_raster(tmp_path / "a.tif", albedo, DEM.transform, DEM.crs)
    )
    expected = total(albedo=albedo)
    np.testing.assert_array_equal(total(albedo=xr.DataArray(albedo)), expected)
    np.testing.assert_allclose(
        total(albedo=placed.drop_vars("spatial_ref")[:, ::-1]), expected, rtol=1e-6
    )


def test_a_rotated_dataarray_and_a_cut_out_of_it(tmp_path):
    turned = DEM.transform @ Affine.rotation(20)
    array = rioxarray.open_rasterio(
        write_raster(tmp_path / "a.tif", DEM.elevation, turned, DEM.crs)
    )
    maps = terrad.radiation_map(array[:, 5:, 7:], **DAY)
    assert maps.transform.almost_equals(turned @ Affine.translation(7, 5))
    assert (terrad.radiation_map(array, **DAY).to_xarray().xc == array.xc).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: a[:, [0, 1, 2, 5, 9]], "not evenly spaced"),
        (lambda a: a[0, 0], "give y by x"),
        (lambda a: a.expand_dims(time=2, member=2), "give y by x"),
        (lambda a: a.drop_vars(["x", "y", "spatial_ref"]), "does not say where its cells are"),
        (lambda a: a * 30, "no place on Earth has"),
        (lambda a: a.astype(str), "holds no numbers"),
    ],
)
def test_a_dataarray_that_is_no_dem_is_refused(tmp_path, change, message):
    with pytest.raises(TerradError, match=f"<dem DataArray>.*{message}"):
        total(change(rioxarray.open_rasterio(write_dem(tmp_path / "a.tif", DEM))))


def test_an_open_dataset_stays_open_and_its_result_outlives_it(tmp_path):
    with rasterio.open(write_dem(tmp_path / "a.tif", DEM)) as dem:
        sites = terrad.find_sites(dem, **DAY)
        assert not dem.closed and sites.run["inputs"] == [dem.name]
    assert sites.plot().axes and sites.maps.plot().axes
    with pytest.raises(TerradError, match="not open for reading"):
        total(dem)


@pytest.fixture
def stations(tmp_path):
    days = dates("2025-06-01", 20)
    return write_indices(tmp_path / "stations.csv", days, mountain_network(4, len(days)))


FRAMES = {
    "as read": lambda frame: frame,
    "dates": lambda frame: frame.assign(date=pd.to_datetime(frame["date"])),
    "indexed": lambda frame: frame.assign(date=pd.to_datetime(frame["date"])).set_index(
        ["station", "date"]
    ),
    "nameless index": lambda frame: frame.set_index(pd.to_datetime(frame.pop("date")).rename(None)),
    "index beside its parts": lambda frame: frame.set_index(
        index := pd.DatetimeIndex(frame.pop("date")).rename(None)
    ).assign(year=index.year, month=index.month, day=index.day),
    "shuffled rows": lambda frame: frame.sort_values(["station", "date"], ascending=[True, False]),
    "other types": lambda frame: frame.convert_dtypes().astype({"station": "category"}),
    "text": lambda frame: frame.astype(str).replace(r"\.", ",", regex=True),
    "a frame each": lambda frame: [part for _, part in frame.groupby("station")],
    "points": lambda frame: gpd.GeoDataFrame(
        frame, geometry=gpd.points_from_xy(frame.pop("lon"), frame.pop("lat"), crs=4326)
    ).to_crs(32632),
}


@pytest.mark.parametrize("form", FRAMES)
def test_station_records(stations, form):
    frames = FRAMES[form](pd.read_csv(stations))
    before = repr(frames)
    np.testing.assert_allclose(
        series(8, 46, stations=frames), series(8, 46, stations=stations), rtol=1e-6
    )
    assert repr(frames) == before


def test_a_column_per_station_with_a_list(stations):
    frame = pd.read_csv(stations, parse_dates=["date"])
    wide = frame.pivot(index="date", columns="station", values=frame.columns[-1])
    places = frame.groupby("station")[["lon", "lat", "elevation"]].first()
    scores = terrad.validate_stations(stations=wide, station_list=places, units="kWh/m2")
    pd.testing.assert_frame_equal(
        scores.stations, terrad.validate_stations(stations=stations).stations
    )
    assert scores.run["settings"]["stations"] == "<DataFrame>" and scores.run["inputs"] == []


def test_a_frame_gets_the_checks_of_a_file_and_names_its_row(stations):
    frame = pd.read_csv(stations)
    frame.iloc[5, -1] = 99
    assert "Dropped 1 value: S0 has impossible" in " ".join(
        terrad.validate_stations(stations=frame).run["notes"]
    )
    frame.loc[7, "date"] = "soon"
    with pytest.raises(TerradError, match="<stations DataFrame>, row 7: 'soon' is not a date"):
        terrad.validate_stations(stations=frame)
    with pytest.raises(TerradError, match="no rows"):
        terrad.validate_stations(stations=frame[:0])


def test_a_frames_numbers_are_never_taken_for_thousands():
    ghi = pd.DataFrame({"month": range(1, 13), "ghi (kWh/m2/day)": 1.234})
    days = series(climate=ghi, decimal="comma", by="total")["global"].item() / 1.234
    assert days == pytest.approx(365, rel=1e-3)


def test_plants_turbidity_and_horizons(tmp_path):
    dem = placed(hills((20, 20)), -20, 28)
    (path := tmp_path / "plants.csv").write_text(
        "name,lon,lat,tilt,azimuth,kwp\n007,-20,28,30,180,5\n"
    )
    options = {"weather": DATA / "weather_nodes.csv", "map": False, "linke": 3}
    frame = pd.read_csv(path, dtype={"name": str})
    pd.testing.assert_frame_equal(
        *(terrad.forecast(dem, plants=p, **options).power for p in (frame, path))
    )

    linke = {"linke": DATA / "brasov_linke.csv", "clear_sky": "kasten-young"}
    frame = pd.read_csv(linke["linke"], comment="#").set_index("month")
    pd.testing.assert_frame_equal(series(**{**linke, "linke": frame}), series(**linke))

    own = terrad.point_series(-20, 28, dem=dem, linke=3, reflection="local")
    given = series(
        -20, 28, elevation=own.run["settings"]["elevation"], horizon=own.horizon, reflection="local"
    )
    np.testing.assert_allclose(given, own.series, rtol=1e-6)
    heights = pd.Series([5.0, 10, np.nan, 20, 5])
    with pytest.raises(TerradError, match="height number 3"):
        series(horizon=heights)


def era5(path, layout):
    edges = hours("2025-06-09", 73)
    write_era5(path, edges[1:], 3600 * 0.7 * clear_means(edges, 10, 45), layout=layout)


def bounded(path):
    edges = hours("2025-06-09", 25, 3)
    variables = {"rsds": (0.6 * clear_means(edges, 10, 45), {"units": "W m-2"})}
    write_cf(path, edges[:-1], variables, bounds=np.c_[edges[:-1], edges[1:]])


def wrf(path):
    times = hours("2025-06-09", 73)
    write_wrf(path, times, {"SWDOWN": 0.5 * clear_instants(times, 10, 45), "T2": np.full(73, 290)})


@pytest.mark.parametrize(
    "opening", [{}, {"decode_cf": False}, {"chunks": {}, "decode_coords": "all"}]
)
@pytest.mark.parametrize(
    "write", [partial(era5, layout="new"), partial(era5, layout="old"), bounded, wrf]
)
def test_a_weather_dataset(tmp_path, write, opening):
    write(path := tmp_path / "weather.nc")
    expected = terrad.point_series(10, 45, weather=path, by="hour", **DAY)
    with xr.open_dataset(path, **opening) as dataset:
        result = terrad.point_series(10, 45, weather=dataset, by="hour", **DAY)
    pd.testing.assert_frame_equal(result.to_pvlib(), expected.to_pvlib(), rtol=1e-5)
    assert result.run["notes"] == expected.run["notes"]


def test_weather_that_is_made_in_memory():
    times = hours("2025-06-09", 73)
    ghi = np.broadcast_to(0.5 * clear_instants(times, 10, 45)[:, None, None], (73, 2, 2))
    coords = {"time": times, "lat": [44.99, 45.01], "lon": [9.99, 10.01]}
    array = xr.DataArray(ghi, coords, name="rsds", attrs={"units": "W m-2"})
    assert series(weather=array, **DAY)["global"].item() == pytest.approx(
        series(**DAY)["global"].item() / 2, rel=2e-3
    )
    noleap = series(weather=array.convert_calendar("noleap"), **DAY)
    pd.testing.assert_frame_equal(noleap, series(weather=array, **DAY))
    with pytest.raises(TerradError, match="<weather DataArray>, rsds: it has no unit"):
        series(weather=array.drop_attrs(), **DAY)


def test_a_real_era5_dataset(real_data):
    with xr.open_dataset(path := real_data / "weather" / "era5_davos_202001.nc") as dataset:
        given = series(9.85, 46.8, weather=dataset, by="day")
    pd.testing.assert_frame_equal(given, series(9.85, 46.8, weather=path, by="day"), rtol=1e-5)


SHAPES = {
    "frame": lambda shape: gpd.GeoDataFrame({"Name": ["007"]}, geometry=[shape], crs=32632).to_crs(
        4326
    ),
    "series": lambda shape: gpd.GeoSeries([shape], crs=32632),
    "geometry": lambda shape: shape,
    "list": lambda shape: [shape, shape],
    "array": lambda shape: np.array([shapely.force_3d(shape)]),
}


@pytest.mark.parametrize("form", SHAPES)
def test_shapes(tmp_path, form):
    given = {"exclude": ROAD, "within": BOX.buffer(300), "near": ROAD, "mask": BOX.buffer(400)}
    files = {name: tmp_path / f"{name}.gpkg" for name in given}
    for name, shape in given.items():
        SHAPES["series"](shape).to_file(files[name])
    objects = {name: SHAPES[form](shape) for name, shape in given.items()}
    found, expected = (
        terrad.find_sites(DEM, exclude_buffer=40, **inputs, **DAY).table
        for inputs in (objects, files)
    )
    assert len(expected) and found.pop("geometry").tolist() == expected.pop("geometry").tolist()
    pd.testing.assert_frame_equal(found, expected)


def test_candidates_keep_their_names_and_each_shape_may_have_its_buffer():
    def table(**options):
        return terrad.find_sites(DEM, max_slope=90, **options, **DAY).table

    parcel = table(candidates=SHAPES["frame"](BOX)).iloc[0]
    assert (parcel["name"], parcel["area_ha"]) == ("007", pytest.approx(12, rel=2e-3))
    assert table(candidates=SHAPES["frame"](BOX).set_index("Name"))["name"].item() == "007"
    lon, lat = cell_place(DEM, 12, 15)
    assert (
        table(candidates=pd.DataFrame({"name": ["A"], "lon": [lon], "lat": [lat]}))["name"].item()
        == "A"
    )
    apart, alike = (
        table(exclude=[BOX, ROAD], exclude_buffer=b)["area_ha"].sum() for b in ([0, 60], 60)
    )
    assert apart > alike
    with pytest.raises(TerradError, match="it has no shapes"):
        table(within=SHAPES["frame"](BOX)[:0])


@pytest.mark.parametrize("changed", [None, "dem", "climate", "mask", "weather"])
def test_a_stopped_run_resumes_only_with_objects_of_the_same_values(tmp_path, monkeypatch, changed):
    path = write_dem(tmp_path / "dem.tif", DEM)
    era5(tmp_path / "weather.nc", "new")

    def run(changed_now):
        factor = dict.fromkeys(["dem", "climate", "mask", "weather"], 1.0) | {changed_now: 0.99}
        sky = {
            "climate": pd.DataFrame(
                {"month": range(1, 13), "kt": 0.5 * factor["climate"], "note": "a"}
            )
        }
        if changed == "weather":
            sky = {"weather": xr.load_dataset(tmp_path / "weather.nc")}
            sky["weather"]["ssrd"] *= factor["weather"]
        dem = rioxarray.open_rasterio(path) * factor["dem"]
        options = {"mask": BOX.buffer(900 * factor["mask"]), "tile_size": 16, "threads": 1, **sky}
        return terrad.radiation_map(dem, output=tmp_path / "out", preview=False, **options, **DAY)

    def put_and_stop(store, *piece, put=Store.put):
        put(store, *piece)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "put", put_and_stop)
        run(None)
    assert run(changed).run["results"]["resumed_tiles"] == (changed is None)


def test_neither_geopandas_nor_rioxarray_is_needed():
    code = """
import sys; sys.modules["geopandas"] = sys.modules["rioxarray"] = None
import numpy as np, pandas as pd, shapely, terrad, xarray as xr
dem = xr.DataArray(np.zeros((4, 4)), {"lat": 45 + np.arange(4) / 1e3, "lon": np.arange(4) / 1e3})
climate = pd.DataFrame({"month": range(1, 13), "kt": 0.5})
maps = terrad.radiation_map(dem, climate=climate, linke=3, mask=shapely.box(-1, 44, 0.0015, 46))
print(int(maps.to_xarray()["global_total"].count()))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "8\n"
