"""The same terrain gives the same map, however it is stored."""

import gzip
import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from landforms import hills, local_crs, offsets, one_day, placed, relative_rmse, solar_time
from pyproj import Geod, Transformer
from raster_files import degrees, write_dem, write_netcdf, write_raster, write_vrt
from scipy.ndimage import map_coordinates
from vector_files import write_shapes

import terrad
from terrad import Dem, TerradError
from terrad.core.report import Report
from terrad.io.dem import open_dem
from terrad.terrain.grid import Window

DAY = "2025-02-10"
Z = hills((40, 48), relief=40).round()
UTM = Dem(Z, Affine(30, 0, 500_000, 0, -30, 5_200_000), "EPSG:32632")
LONLAT = Dem(Z, degrees(-100, 46, 1 / 1200), "EPSG:4326")
FOOT, US_FOOT = 0.3048, 1200 / 3937


def total(dem, **options):
    return one_day(dem, DAY, eps_height=0, **options)["global_total"]


def notes(dem, **options):
    return " ".join(one_day(dem, DAY, **options).run["notes"])


def assert_same(got, expected, tolerance=1e-3):
    assert np.array_equal(np.isnan(got), np.isnan(expected))
    assert relative_rmse(got, expected) < tolerance


@pytest.fixture(scope="module")
def plain():
    return total(UTM)


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("Höhen modell é (1) [a] #2.tif", {}),
        ("DEM.TIF", {"dtype": "int16", "compress": "lzw", "tiled": True}),
        ("dem.tif", {"dtype": "float64", "nodata": -1.7976931348623157e308}),
        ("dem.asc", {"driver": "AAIGrid"}),
        ("dem.img", {"driver": "HFA"}),
        ("dem.bil", {"driver": "EHdr"}),
        ("dem.dat", {"driver": "ENVI"}),
        ("dem.sdat", {"driver": "SAGA"}),
        ("dem.gpkg", {"driver": "GPKG"}),
    ],
)
def test_formats(tmp_path, plain, name, profile):
    assert_same(total(write_dem(tmp_path / name, UTM, **profile)), plain)


def test_archives(tmp_path, plain):
    tif = write_dem(tmp_path / "dem.tif", UTM)
    (tmp_path / "dem.tif.gz").write_bytes(gzip.compress(tif.read_bytes()))
    asc = write_dem(tmp_path / "dem.asc", UTM, driver="AAIGrid")
    with zipfile.ZipFile(tmp_path / "relevé 1.zip", "w") as archive:
        for path in (asc, asc.with_suffix(".prj")):
            archive.write(path, f"tile/{path.name}")
    assert_same(total(tmp_path / "dem.tif.gz"), plain)
    assert_same(total(tmp_path / "relevé 1.zip"), plain)


@pytest.mark.parametrize("name", ["S34W071.hgt.zip", "S34W071.SRTMGL3.hgt.zip", "tile.zip"])
def test_a_zipped_srtm_tile(tmp_path, name):
    z = np.full((1201, 1201), 1000, ">i2")
    z[:40, :48], z[3, 3] = Z, -32768
    with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("S34W071.hgt", z.tobytes())
    same = Dem(np.ma.masked_less(z, 0), degrees(-71 - 1 / 2400, -33 + 1 / 2400, 1 / 1200), 4326)
    bounds = (-71, -33.02, -70.98, -33)
    assert_same(total(tmp_path / name, bounds=bounds), total(same, bounds=bounds))


@pytest.mark.parametrize("form", ["north-up", "south-up", "0-360", "classic", "among others"])
def test_netcdf(tmp_path, form):
    lon, lat = -100 + (np.arange(48) + 0.5) / 1200, 46 - (np.arange(40) + 0.5) / 1200
    rows = slice(None, None, -1 if form == "south-up" else 1)
    variables = {"quality": Z * 0} if form == "among others" else {}
    path = write_netcdf(
        tmp_path / "relevé 1.nc",
        lon + 360 * (form == "0-360"),
        lat[rows],
        {**variables, "elevation": Z[rows]},
        kind="NETCDF3_CLASSIC" if form == "classic" else "NETCDF4",
    )
    assert_same(total(path), total(LONLAT))


def test_a_netcdf_stored_by_longitude_first_is_not_read_askew(tmp_path):
    lon, lat = 10 + np.arange(48) / 1200, 46 - np.arange(40) / 1200
    path = write_netcdf(tmp_path / "a.nc", lon, lat, {"z": Z.T}, ("lon", "lat"))
    with pytest.raises(TerradError, match="lon as the last"):
        total(path)


def test_a_netcdf_of_unknown_variables_is_refused(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", np.arange(48), np.arange(40), {"a": Z, "b": Z})
    with pytest.raises(TerradError, match="among a, b"):
        total(path)


@pytest.mark.parametrize(
    ("turn", "cells"),
    [
        (np.flipud, Affine(1, 0, 0, 0, -1, 40)),
        (np.fliplr, Affine(-1, 0, 48, 0, 1, 0)),
        (np.transpose, Affine(0, 1, 0, 1, 0, 0)),
    ],
    ids=["south-up", "east-first", "transposed"],
)
def test_mirrored_storage_agrees_at_the_same_coordinates(tmp_path, turn, cells):
    albedo = write_raster(tmp_path / "a.tif", (Z - Z.min()) / 400, UTM.transform, UTM.crs)
    mask = write_raster(tmp_path / "m.tif", Z < 1030, UTM.transform, UTM.crs)
    options = {"albedo": albedo, "mask": mask, "bounds": (500_100, 5_199_000, 501_000, 5_199_900)}
    stored = write_raster(tmp_path / "dem.tif", turn(Z), UTM.transform @ cells, UTM.crs)
    assert_same(turn(total(stored, **options)), total(UTM, **options), 0.01)


def _hill(east, north):
    """A lopsided hill [m] on a plain."""
    bump = np.exp(-(((east - 0.4 * north) / 250) ** 2) - (north / 160) ** 2)
    return 500 + 150 * bump


def _sampled(path, lon, lat, crs, cells):
    """The hill at a place, on 61 x 61 cells of any grid; and each cell's metres east and north."""
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    transform = Affine.translation(x, y) @ cells @ Affine.translation(-30.5, -30.5)
    centres = transform @ np.meshgrid(np.arange(61) + 0.5, np.arange(61) + 0.5)
    lons, lats = Transformer.from_crs(crs, 4326, always_xy=True).transform(*centres)
    bearing, _, metres = Geod(ellps="WGS84").inv(lons * 0 + lon, lats * 0 + lat, lons, lats)
    east, north = metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))
    return write_raster(path, _hill(east, north), transform, crs), east, north


def _world(path, lon, lat, west, low, high):
    """A world map that is ``high`` within two degrees of a place, and ``low`` elsewhere."""
    lons, lats = np.meshgrid(west + np.arange(720) / 2 + 0.25, 89.75 - np.arange(360) / 2)
    near = (np.abs((lons - lon + 180) % 360 - 180) < 2) & (np.abs(lats - lat) < 2)
    return write_raster(path, np.where(near, high, low), degrees(west, 90, 0.5), 4326)


SQUARE, SECONDS = Affine.scale(20, -20), Affine.scale(1 / 4000, -1 / 5000)
GRIDS = {
    "rotated": (9, 47, 32632, Affine.rotation(33) @ SQUARE),
    "oblong": (9, 47, 32632, Affine.scale(14, -25)),
    "web mercator": (25, 55, 3857, Affine.scale(35, -35)),
    "antarctic": (167, -77.5, 3031, SQUARE),
    "arctic": (100, 62, 3413, SQUARE),
    "northing first": (15, 50, 3035, SQUARE),
    "antimeridian, degrees": (180, -17, 4326, SECONDS),
    "antimeridian, from the west": (-180, -17, 4326, SECONDS),
    "antimeridian, projected": (180, -17, 32760, SQUARE),
    "greenwich": (0, 45, 4326, SECONDS),
    "0-360": (250, 40, 4326, SECONDS),
    "0-360, another datum": (250, 40, 4269, SECONDS),
}


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("name", GRIDS)
def test_any_grid_with_world_maps_of_albedo_turbidity_and_mask(tmp_path, name, west):
    lon, lat, crs, cells = GRIDS[name]
    dem, east, north = _sampled(tmp_path / "dem.tif", lon, lat, crs, cells)
    time = solar_time("2025-03-01", 11, (lon + 180) % 360 - 180)
    got = terrad.instant_map(
        dem,
        time,
        albedo=_world(tmp_path / "albedo.tif", lon, lat, west, 0.1, 0.7),
        linke=_world(tmp_path / "linke.tif", lon, lat, west, 2, 5),
        mask=_world(tmp_path / "mask.tif", lon, lat, west, 0, 1),
        eps_height=0,
    )
    local = placed(_hill(*offsets(101, 20)), (lon + 180) % 360 - 180, lat, 20)
    expected = terrad.instant_map(local, time, albedo=0.7, linke=5, eps_height=0)
    assert got.run["notes"] == []
    there = map_coordinates(expected["global"], [50 - north / 20, 50 + east / 20], order=1)
    assert_same(got["global"], there, 0.03)
    assert got["global"].mean() == pytest.approx(there.mean(), rel=0.005)
    numbers = terrad.instant_map(dem, time, albedo=0.7, linke=5, eps_height=0)
    assert_same(got["reflected"], numbers["reflected"])


@pytest.mark.parametrize("name", [name for name in GRIDS if "anti" in name or "360" in name])
def test_stations_and_polygons_in_ordinary_longitudes(tmp_path, name):
    lon, lat, crs, cells = GRIDS[name]
    dem, east, _ = _sampled(tmp_path / "dem.tif", lon, lat, crs, cells)
    west = (lon + 180) % 360 - 180
    polygon = shapely.box(west, lat - 0.1, west + 0.1, lat + 0.1)
    mask = write_shapes(tmp_path / "east.geojson", [polygon], "EPSG:4326")
    stations = tmp_path / "stations.csv"
    stations.write_text(
        f"station,lon,lat,elevation,date,ghi_kwh_m2\nA,{west + 0.004},{lat + 0.004},500,{DAY},2.5\n"
    )
    got = total(dem, mask=mask, stations=stations, surface="horizontal")
    assert np.isfinite(got[east > 15]).all()
    assert np.isnan(got[east < -15]).all()
    assert np.nanmedian(got) == pytest.approx(2.5, rel=0.03)


def test_feet_across_up_or_both(tmp_path):
    metres = Affine(30, 0, 2_000_000, 0, -30, 560_000)
    feet = Affine.scale(1 / US_FOOT) @ metres
    expected = total(Dem(Z, metres, 26945))
    forms = [
        (Z / US_FOOT, feet, 2229, None, None),
        (Z, feet, 2229, None, "m"),
        (Z, feet, 2229, "metre", None),
        (Z, feet, "EPSG:2229+5703", None, None),
        (Z / US_FOOT, feet, "EPSG:2229+6360", None, None),
        (Z / US_FOOT, metres, "EPSG:26945+6360", None, None),
        (Z / US_FOOT, metres, 26945, None, "us-ft"),
        (Z / FOOT, metres, 26945, None, "ft"),
        (Z / FOOT, metres, 26945, "ft", None),
        (Z / FOOT, metres, 26945, "m", "ft"),
        (Z * 100, metres, 26945, "cm", None),
        (Z / 1000, metres, 26945, "kilometres", None),
        (Z, metres, 26945, "m a.s.l.", None),
    ]
    for z, transform, crs, unit, z_unit in forms:
        path = write_raster(tmp_path / "dem.tif", z, transform, crs, unit=unit)
        assert_same(total(path, z_unit=z_unit), expected)
    assert_same(total(Dem(Z / US_FOOT, feet, 2229)), expected)
    assert "--z-unit m" in notes(Dem(Z / US_FOOT, feet, 2229))


def test_a_tower_of_100_feet_casts_30_metres():
    z = np.zeros((81, 41))
    z[60:70, 10:31] = 100
    lighting = terrad.instant_map(placed(z, cell=1), solar_time("2025-03-20", 12), z_unit="ft")
    assert (1 - lighting["lighting"][:60, 20]).sum() == pytest.approx(30.48, abs=1)


def test_a_plateau_in_feet_has_the_air_of_its_height_in_metres():
    feet = total(placed(np.full((3, 3), 3281.0)), z_unit="ft")
    assert_same(feet, total(placed(np.full((3, 3), 1000.0))), 1e-4)


def test_a_unit_that_is_no_length_is_refused(tmp_path):
    path = write_dem(tmp_path / "z.tif", UTM, unit="m**2 s**-2")
    with pytest.raises(TerradError, match=r"'m\*\*2 s\*\*-2'.*z_unit="):
        terrad.build_mesh(path)
    assert_same(total(path, z_unit="m"), total(UTM))


def test_scaled_integers_keep_their_nodata_and_all_their_heights(tmp_path):
    stored = np.round((Z - 700) * 100)
    stored[5, 5:9] = 12345, -9999, 32767, 65535
    z = np.where(stored == -9999, np.nan, stored / 100 + 500)
    path = write_raster(
        tmp_path / "dem.tif", stored, UTM.transform, UTM.crs, 0.01, 500, dtype="int32", nodata=-9999
    )
    assert_same(total(path), total(Dem(z, UTM.transform, UTM.crs)))


@pytest.mark.parametrize("void", [-9999, -32768, 32767, -3.4028235e38, np.inf, -np.inf])
def test_undeclared_nodata_is_noticed(tmp_path, void):
    holed = Z.copy()
    holed[10:14, 20:] = void
    path = write_raster(tmp_path / "dem.tif", holed, UTM.transform, UTM.crs)
    assert_same(total(path), total(Dem(np.where(holed == Z, Z, np.nan), UTM.transform, UTM.crs)))
    assert "taken as nodata" in notes(path)


def test_the_sea_is_levelled_and_a_basin_below_it_is_kept():
    z = np.full((30, 60), 50.0)
    z[:, :15], z[10:20, 35:50] = -np.linspace(2000, 10, 15), -80
    expected = np.where(np.arange(60) < 15, 0, z)
    assert_same(total(placed(z), sea_level=0), total(placed(expected)), 1e-6)
    assert "--sea-level" in notes(placed(z))


def test_a_file_without_a_crs_needs_the_option(tmp_path, plain):
    path = write_raster(tmp_path / "dem.asc", Z, UTM.transform, None, driver="AAIGrid")
    with pytest.raises(TerradError, match="crs="):
        total(path)
    assert_same(total(path, crs="EPSG:32632"), plain)
    with pytest.raises(TerradError, match="no place on Earth"):
        total(path, crs="EPSG:4326")


def test_degrees_declared_as_metres_are_refused():
    with pytest.raises(TerradError, match="look like degrees"):
        total(Dem(Z, LONLAT.transform, UTM.crs))


def test_several_files_a_folder_a_glob_and_a_vrt_are_one_dem(tmp_path, plain):
    (folder := tmp_path / "tiles").mkdir()
    sources = {"tiles/a.tif": (0, 0, 40, 21), "tiles/b.tif": (0, 20, 25, 28)}
    sources["tiles/c.tif"] = (25, 20, 15, 28)
    for name, (top, left, rows, cols) in sources.items():
        corner = UTM.transform @ Affine.translation(left, top)
        write_raster(tmp_path / name, Z[top : top + rows, left : left + cols], corner, UTM.crs)
    vrt = write_vrt(tmp_path / "all.vrt", Z.shape, UTM.transform, UTM.crs, sources)
    for dem in ([tmp_path / name for name in reversed(sources)], folder, f"{folder}/*.tif", vrt):
        assert_same(total(dem), plain)
    (folder / "b.tif").unlink()
    with pytest.raises(TerradError, match=r"b\.tif"):
        total(vrt)


def test_many_small_files_give_every_height_whole_and_thinned(tmp_path):
    z = np.where(np.random.default_rng(0).random(Z.shape) < 0.1, np.nan, Z)
    whole = Window(0, 40, 0, 48)
    for piece in whole.squares(8):
        corner = UTM.transform @ Affine.translation(piece.left, piece.top)
        stored = np.nan_to_num(2 * z[piece.within(whole)], nan=-500)
        path = tmp_path / f"{piece.top}_{piece.left}.tif"
        write_raster(path, stored, corner, UTM.crs, scale=0.5, dtype="int16", nodata=-500)
    dem = open_dem([tmp_path], "the DEM", None, Report())
    for window in (whole, Window(7, 9, 15, 33), Window(8, 16, 8, 16)):
        np.testing.assert_array_equal(dem.read(window), z[window.within(whole)])
    thinned = dem.parts[0][0]._read(Window(0, 8, 0, 8), (4, 2))[0]
    np.testing.assert_array_equal(thinned, z[1:8:2, 2:8:4])


def test_tiles_on_both_sides_of_the_antimeridian_join(tmp_path):
    cell = 1 / 1200
    west = write_raster(tmp_path / "w.tif", Z[:, :24], degrees(180 - 24 * cell, -17, cell), 4326)
    east = write_raster(tmp_path / "e.tif", Z[:, 24:], degrees(-180, -17, cell), 4326)
    expected = total(Dem(Z, degrees(180 - 24 * cell, -17, cell), 4326))
    assert_same(total([west, east]), expected)
    assert_same(total([east, west]), expected)


def test_a_coarse_file_in_another_crs_fills_what_a_fine_one_lacks(tmp_path):
    fine = write_raster(tmp_path / "fine.tif", Z * 0 + 3000, UTM.transform, UTM.crs)
    coarse = write_raster(
        tmp_path / "wide.tif", np.zeros((9, 9)), degrees(8.97, 46.98, 0.008), 4326
    )
    maps = one_day([coarse, fine], DAY, shadows=False, sky_view=False, surface="horizontal")
    low, high = (total(placed(np.full((1, 1), z), 9, 46.95))[0, 0] for z in (0.0, 3000.0))
    assert maps.transform.a == 30
    assert (maps["global_total"] > (low + high) / 2).sum() == Z.size
    assert np.nanmedian(maps["global_total"]) == pytest.approx(low, rel=0.005)


def test_a_dem_around_the_pole_with_a_world_map_of_albedo(tmp_path):
    dem = Dem(np.full((41, 41), 2800.0), Affine(500, 0, -10_000, 0, -500, 10_000), 3031)
    world = write_raster(tmp_path / "a.tif", np.full((180, 360), 0.8), degrees(-180, 90, 1), 4326)
    got, expected = (total(dem, albedo=a, surface="two-axis") for a in (world, 0.8))
    assert_same(got, expected)
    assert np.ptp(got) < 0.02 * got.mean()


def test_two_files_of_the_same_ground_are_pointed_out(tmp_path):
    write_dem(tmp_path / "dem.tif", UTM)
    write_raster(tmp_path / "albedo.tif", Z * 0 + 0.2, UTM.transform, UTM.crs)
    assert "albedo.tif and dem.tif cover the same ground" in notes(tmp_path)


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2)])
def test_tiny_dems_are_open_ground(tmp_path, shape):
    path = write_dem(tmp_path / "dem.tif", placed(np.full(shape, 300.0)))
    expected = total(placed(np.full((9, 9), 300.0)))[4, 4]
    assert total(path, output=tmp_path / "out", preview=False) == pytest.approx(
        np.full(shape, expected), rel=1e-3
    )


@pytest.mark.parametrize(
    ("dem", "message"),
    [
        (placed(np.full((4, 4), np.nan)), "nothing but nodata"),
        (placed(np.full((4, 4), np.inf)), "nothing but nodata"),
        (placed(np.full((4, 4), 14_000.0)), "z_unit="),
        (Dem(np.zeros((0, 4)), UTM.transform, UTM.crs), "shape"),
        (Dem(Z, Affine(30, 0, 0, 0, 0, 0), local_crs(0, 0)), "no place on Earth"),
        (Dem(Z, Affine(np.nan, 0, 0, 0, -30, 0), UTM.crs), "no place on Earth"),
        (Dem(Z, UTM.transform, None), "not a coordinate system"),
        (Dem(Z, UTM.transform, "EPSG:5703"), "coordinate system"),
        (Dem(Z, degrees(0, 100, 1), 4326), "beyond the Earth"),
        (Z, "Dem"),
    ],
)
def test_what_is_no_dem_is_refused(dem, message):
    with pytest.raises(TerradError, match=message):
        total(dem)


def test_a_run_leaves_no_file_open(tmp_path, monkeypatch):
    opened, plain_open = [], rasterio.open
    path = write_raster(tmp_path / "dem.tif", Z, UTM.transform, UTM.crs)
    monkeypatch.setattr(
        rasterio, "open", lambda *a, **k: opened.append(plain_open(*a, **k)) or opened[-1]
    )
    total(path)
    assert opened and all(file.closed for file in opened)
