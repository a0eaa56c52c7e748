"""`terrad.Terrain`: steps against pvlib and against maps, places, and a terrain as a DEM."""

import pickle

import numpy as np
import pandas as pd
import pvlib
import pytest
import rasterio
import xarray as xr
from landforms import cell_place, hills, offsets, placed, plane, spa

import terrad

HILLS = placed(hills((40, 50), relief=120), 9, 47)
HOUR = "2025-02-01T09:00Z", "2025-02-01T10:00Z"
LAYERS = ["global", "beam", "diffuse", "reflected"]


@pytest.fixture(scope="module")
def terrain():
    return terrad.Terrain(HILLS, linke=3)


@pytest.mark.parametrize(("tilt", "azimuth"), [(0, 0), (30, 180), (40, 100), (35, 330)])
@pytest.mark.parametrize("model", ["perez", "isotropic"])
@pytest.mark.parametrize("given", [("ghi", "dhi"), ("ghi", "dni"), ("dhi", "dni")])
def test_an_open_slope_gets_what_pvlib_gives_it(tilt, azimuth, model, given):
    start, end = pd.Timestamp("2025-04-10T09:55Z"), pd.Timestamp("2025-04-10T10:05Z")
    altitude, bearing = (angle.item() for angle in spa([start + (end - start) / 2], 0, 45))
    sky = {"dni": 600, "dhi": 150, "ghi": 150 + 600 * np.sin(np.radians(altitude))}
    expected = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, 90 - altitude, bearing, **sky, albedo=0.3, model=model,
        dni_extra=pvlib.irradiance.get_extra_radiation(start),
    )  # fmt: skip
    named = None if model == "perez" else model
    slope = terrad.Terrain(placed(plane(tilt, azimuth)), transposition=named)
    step = slope.irradiance(start, end, albedo=0.3, **{name: sky[name] for name in given})
    names = ["poa_global", "poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]
    found = [step[name][4, 4].item() for name in LAYERS]
    assert found == pytest.approx([float(expected[name]) for name in names], rel=0.01, abs=0.3)


def test_global_alone_is_split_as_pvlibs_erbs_splits_it():
    level, middle = terrad.Terrain(placed(np.zeros((3, 3)))), pd.Timestamp("2025-06-01T11:00Z")
    half = pd.Timedelta("5min")
    step = level.irradiance(middle - half, middle + half, ghi=600)
    expected = pvlib.irradiance.erbs(600, 90 - spa([middle], 0, 45)[0][0], middle.day_of_year)
    assert step["diffuse"].values == pytest.approx(float(expected["dhi"]), rel=0.02)


@pytest.mark.parametrize("hours", [0.25, 1, 3, 24])
def test_level_ground_keeps_what_it_is_given_by_day_at_dusk_and_by_night(hours):
    level = terrad.Terrain(placed(np.zeros((4, 5))))
    ghi = np.random.default_rng(0).uniform(0, 150, (4, 5))
    for start in pd.date_range("2025-03-01T00:10Z", periods=12, freq="2h"):
        step = level.irradiance(start, start + pd.Timedelta(hours=hours), ghi=ghi, dhi=ghi / 2)
        assert step["global"].values == pytest.approx(ghi, rel=2e-3)


@pytest.mark.parametrize(
    "options", [{}, {"albedo": 0.8}, {"reflection": "local"}, {"shadows": False, "sky_view": False}]
)
@pytest.mark.parametrize("by", ["hour", "day"])
def test_a_clear_step_is_the_band_of_a_map(options, by):
    day = {"start": "2025-02-01", "end": "2025-02-01", "timezone": "UTC", "linke": 3}
    maps = terrad.radiation_map(HILLS, by=by, layers=LAYERS, **day, **options)
    band, hours = (9, 1) if by == "hour" else (0, 24)
    start = pd.Timestamp(maps.times[band], tz="UTC")
    own = {name: value for name, value in options.items() if name != "albedo"}
    step = terrad.Terrain(HILLS, linke=3, **own).irradiance(
        start, start + pd.Timedelta(hours=hours), albedo=options.get("albedo")
    )
    for name in LAYERS:
        expected = 1000 * maps[name][band] / hours
        assert step[name].mean() == pytest.approx(expected.mean(), rel=0.01)
        assert (step[name] - expected).std() < 0.03 * step["global"].mean()


def test_each_cell_has_its_own_cloud_and_albedo(terrain):
    west = np.arange(50) < 25 + np.zeros((40, 1))
    skies = [{"ghi": 330, "dhi": 70, "albedo": 0.2}, {"ghi": 90, "dhi": 90, "albedo": 0.3}]
    mixed = terrain.irradiance(
        *HOUR, **{k: np.where(west, v, skies[1][k]) for k, v in skies[0].items()}
    )
    for sky, side in zip(skies, (np.s_[:, :12], np.s_[:, 38:]), strict=True):
        even = terrain.irradiance(*HOUR, **sky)
        assert mixed["global"][side].values == pytest.approx(even["global"][side].values, rel=0.06)
        assert mixed["beam"][side].values == pytest.approx(even["beam"][side].values, abs=0.5)


def test_labelled_arrays_go_by_their_coordinates_and_gaps_stay_gaps(terrain):
    cells = terrain.irradiance(*HOUR)["global"]
    ghi = cells.copy(data=np.random.default_rng(0).uniform(100, 300, cells.shape))
    ghi[3, 4] = np.nan
    plain = terrain.irradiance(*HOUR, ghi=ghi.values)
    turned = terrain.irradiance(*HOUR, ghi=ghi.sortby("y").transpose("x", "y"))
    xr.testing.assert_identical(plain, turned)
    for name in ("global", "beam", "diffuse", "reflected"):
        assert np.argwhere(np.isnan(plain[name].values)).tolist() == [[3, 4]]
    with pytest.raises(terrad.TerradError, match="does not lie on the terrain's cells"):
        terrain.irradiance(*HOUR, ghi=ghi.assign_coords(x=ghi.x + 14))


def test_a_step_lies_where_a_map_does_and_is_the_callers_to_keep():
    heights = np.pad(hills((300, 300)), 3, constant_values=np.nan)
    part = terrad.Terrain(placed(heights), bounds=(-9000, -4000, 4000, 9000), tile_size=128)
    first = part.irradiance(*HOUR, ghi=300)
    kept, maps = first.copy(deep=True), terrad.instant_map(part, HOUR[0]).to_xarray()
    for ghi in (10, 20, 30):
        part.irradiance(*HOUR, ghi=ghi)
    xr.testing.assert_identical(first, kept)
    xr.testing.assert_identical(first["global"].isnull().x, maps["global"].x)
    np.testing.assert_array_equal(first["global"].isnull(), maps["global"].isnull())
    assert first["beam"].attrs["units"] == "W m-2"


@pytest.mark.parametrize(
    ("times", "sky", "message"),
    [
        (HOUR[::-1], {}, "must end after its start"),
        (("2025-01-01T00:00Z", "2025-03-01T00:00Z"), {}, "within 31 days"),
        (("2025-02-01T09:00", HOUR[1]), {}, "no time zone"),
        (HOUR, {"dni": 500}, "alone is no sky"),
        (HOUR, {"ghi": 1.1e6}, "mean in W/m²"),
        (HOUR, {"ghi": np.nan}, "fill the gap"),
        (HOUR, {"ghi": "bright"}, "must be a number"),
        (HOUR, {"ghi": np.ones((50, 40))}, r"shape \(50, 40\)"),
        (HOUR, {"albedo": 20}, "percent"),
    ],
)
def test_bad_steps_are_refused(terrain, times, sky, message):
    with pytest.raises(terrad.TerradError, match=message):
        terrain.irradiance(*times, **sky)


def test_a_pits_horizon_and_shade_are_those_of_geometry_and_pvlibs_sun():
    pit = terrad.Terrain(placed(np.maximum(np.hypot(*offsets(121)) - 900, 0) * 0.8))
    horizon = pit.horizon(0, 45)
    assert (horizon.name, horizon.index.name) == ("horizon_elevation", "horizon_azimuth")
    assert horizon[[0, 90, 180, 270]].values == pytest.approx(np.degrees(np.arctan(0.4)), abs=0.1)
    times = pd.date_range("2025-03-01", periods=500, freq="7min", tz="Asia/Kolkata")
    altitude, azimuth = spa(times, 0, 45)
    above = altitude - np.interp(azimuth, horizon.index, horizon, period=360)
    shade = pit.shade(times, 0, 45)
    assert shade.index.equals(times) and 0.1 < 1 - shade.mean() < 0.4
    np.testing.assert_array_equal(shade[abs(above) > 0.05], above[abs(above) > 0.05] < 0)
    assert pit.shade(times, 0, 45, height=800).mean() < shade.mean()


def test_places_and_times_that_cannot_be_meant_are_refused(terrain):
    with pytest.raises(terrad.TerradError, match="may be swapped"):
        terrain.horizon(47, 9)
    naive = pd.date_range("2025-03-01", periods=24, freq="h")
    with pytest.raises(terrad.TerradError, match="time zone"):
        terrain.shade(naive, 9, 47)
    local = terrad.Terrain(HILLS, timezone="Europe/Zurich").shade(naive, 9, 47)
    assert local.tolist() == terrain.shade(naive.tz_localize("Europe/Zurich"), 9, 47).tolist()


def test_it_goes_wherever_a_dem_does_with_its_options():
    options, day = {"albedo": 0.6, "z_unit": "dm"}, {"start": "2025-02-01", "end": "2025-02-01"}
    terrain, place = terrad.Terrain(HILLS, threads=1, **options), cell_place(HILLS, 9, 9)
    for result in (
        lambda dem, **more: terrad.radiation_map(dem, **day, **more)["global"],
        lambda dem, **more: terrad.radiation_map(dem, surface="30:180", **day, **more)["global"],
        lambda dem, **more: terrad.instant_map(dem, HOUR[0], eps_height=3, **more)["global"],
        lambda dem, **more: terrad.point_series(*place, dem=dem, **day, **more).total,
        lambda dem, **more: terrad.find_sites(dem, **day, **more).maps["yield"],
        lambda dem, **more: terrad.build_mesh(dem, **more).z,
    ):
        np.testing.assert_array_equal(result(terrain), result(HILLS, **options))
    dark = terrad.radiation_map(terrain, albedo=0, layers="reflected", **day)
    assert not dark["reflected"].any()
    with pytest.raises(terrad.TerradError, match=r"give it to terrad\.Terrain"):
        terrad.radiation_map(terrain, sea_level=0)


def test_a_run_names_the_file_of_its_terrain_and_a_pickle_reads_it_again(tmp_path):
    path, shape = tmp_path / "dem.tif", {"height": 40, "width": 50, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", crs=HILLS.crs, transform=HILLS.transform, **shape) as file:
        file.write(HILLS.elevation.astype("f4"), 1)
    terrain = terrad.Terrain(path, linke=3)
    assert terrad.horizon_map(terrain).run["inputs"] == [str(path)]
    copy = pickle.loads(pickle.dumps(terrain))
    xr.testing.assert_identical(copy.irradiance(*HOUR), terrain.irradiance(*HOUR))
