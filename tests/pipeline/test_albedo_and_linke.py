"""Albedo and turbidity as a number, twelve numbers or a raster."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from affine import Affine
from landforms import one_day, placed, plane
from raster_files import degrees, write_netcdf, write_raster

import terrad
from terrad import TerradError

SLOPE = placed(plane(41.4, 180), 10, 45)
AROUND = degrees(9.9, 45.1, 0.05)
MONTHS = np.linspace(0.1, 0.65, 12)
DAY = "2025-06-21"


def filled(path, values, **profile):
    """A raster around the slope, with a band for each of ``values``."""
    return write_raster(path, np.multiply.outer(values, np.ones((4, 4))), AROUND, 4326, **profile)


def test_a_slope_sees_an_eighth_of_the_ground_in_any_form_of_albedo(tmp_path):
    noon, options = "2025-06-21T11:20Z", {"transposition": "isotropic", "linke": 3}
    level = terrad.instant_map(placed(np.full((1, 1), 600.0), 10, 45), noon, **options)["global"]
    scaled = filled(tmp_path / "scaled.tif", 200, scale=0.001, dtype="int16", nodata=32767)
    for albedo in (0.2, "0.2", scaled, np.full((9, 9), 0.2)):
        reflected = terrad.instant_map(SLOPE, noon, albedo=albedo, **options)["reflected"]
        assert reflected[4, 4] / level[0, 0] == pytest.approx(0.025, rel=0.005)


def test_each_month_takes_its_own_albedo(tmp_path):
    def reflected(albedo):
        return terrad.radiation_map(SLOPE, albedo=albedo, layers="reflected")["reflected"][:, 4, 4]

    white = reflected(1)
    for albedo in (MONTHS, ",".join(map(str, MONTHS)), filled(tmp_path / "12.tif", MONTHS)):
        assert reflected(albedo) / white == pytest.approx(MONTHS, rel=1e-3)


def test_a_finer_albedo_is_averaged_and_lands_on_its_own_cells(tmp_path):
    fine = np.tile([0.0, 0.2], (54, 27))
    fine[:, 24:] += 0.5
    path = write_raster(tmp_path / "a.tif", fine, SLOPE.transform @ Affine.scale(1 / 6), SLOPE.crs)
    cells = np.tile(np.where(np.arange(9) < 4, 0.1, 0.6), (9, 1))
    got, expected = (one_day(SLOPE, DAY, albedo=a, layers="reflected") for a in (path, cells))
    assert got["reflected"] == pytest.approx(expected["reflected"], rel=1e-3)


def test_fill_values_of_albedo_take_the_default_and_say_so(tmp_path):
    path = filled(tmp_path / "a.tif", 32767, scale=0.001, dtype="int16")
    maps = one_day(SLOPE, DAY, albedo=path)
    assert maps["global"] == pytest.approx(one_day(SLOPE, DAY)["global"], rel=1e-4)
    assert "0.2 is used there" in " ".join(maps.run["notes"])


def test_one_netcdf_serves_as_dem_albedo_turbidity_and_mask(tmp_path):
    z, mask = plane(30, 180), np.tri(9)
    layers = {"dem": z, "albedo": z * 0 + 0.6, "linke": z * 0 + 5, "mask": mask}
    path = write_netcdf(tmp_path / "a.nc", np.arange(9) / 3e3, 45 - np.arange(9) / 3e3, layers)
    got = one_day(path, DAY, albedo=path, linke=path, mask=path)["global_total"]
    expected = one_day(path, DAY, albedo=0.6, linke=5)["global_total"]
    assert got == pytest.approx(np.where(mask, expected, np.nan), rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("option", "values", "message"),
    [
        ("albedo", 20, "divide percent"),
        ("albedo", 200, "scale"),
        ("albedo", -0.1, "outside 0 to 1"),
        ("albedo", [0.2, 0.3], "12"),
        ("linke", 60, "outside 0.5 to 15"),
        ("linke", np.nan, "linke="),
    ],
)
def test_impossible_values_are_refused(tmp_path, option, values, message):
    for given in (values, filled(tmp_path / "a.tif", values)):
        with pytest.raises(TerradError, match=message):
            one_day(SLOPE, DAY, **{option: given})


@pytest.mark.parametrize("option", ["albedo", "linke"])
def test_a_raster_of_another_place_is_refused(tmp_path, option):
    path = write_raster(tmp_path / "a.tif", np.ones((4, 4)), degrees(-70, -30, 0.1), 4326)
    with pytest.raises(TerradError, match=f"check {option}="):
        one_day(SLOPE, DAY, **{option: path})


def test_turbidity_by_month_from_numbers_or_a_raster(tmp_path):
    linke = 1 + 8 * MONTHS
    numbers, raster = (
        terrad.radiation_map(SLOPE, linke=given)["global"]
        for given in (linke, filled(tmp_path / "linke.tif", linke))
    )
    assert raster == pytest.approx(numbers, rel=1e-4)
    assert numbers[5] == pytest.approx(
        terrad.radiation_map(SLOPE, linke=linke[5])["global"][5], 0.01
    )


def test_a_void_in_turbidity_takes_the_nearest_value_and_says_so(tmp_path):
    values = np.full((4, 4), 6.0)
    values[1:3, 1:3], values[::3, ::3] = np.nan, 2
    maps = one_day(SLOPE, DAY, linke=write_raster(tmp_path / "linke.tif", values, AROUND, 4326))
    assert maps["global"] == pytest.approx(one_day(SLOPE, DAY, linke=6)["global"], rel=1e-4)
    assert "nearest value" in " ".join(maps.run["notes"])


@pytest.mark.parametrize(("lon", "lat"), [(10, 45), (-71, -33), (179 + 11 / 12, -17), (-180, 66)])
def test_the_default_turbidity_is_pvlibs_world_map(lon, lat):
    lon, lat = lon + 1 / 24, lat + 1 / 24
    months = pd.date_range("2025-01-01", periods=12, freq="MS", tz="UTC")
    linke = pvlib.clearsky.lookup_linke_turbidity(months, lat, lon, interp_turbidity=False)
    dem = placed(np.zeros((1, 1)), lon, lat)
    expected = terrad.radiation_map(dem, linke=linke.to_numpy())["global"]
    assert terrad.radiation_map(dem)["global"] == pytest.approx(expected, rel=1e-3)
