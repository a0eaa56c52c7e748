"""Models and grids whose files do not say all about their times, with synthetic values."""

import struct

import numpy as np
import pandas as pd
import pytest
from netCDF4 import Dataset
from pyproj import CRS, Transformer
from weather_files import (
    clear_instants,
    clear_means,
    grib_message,
    hours,
    instants,
    load,
    means,
    write_cf,
    write_era5,
    write_wrf,
)

from terrad import TerradError, point_series
from terrad.core.report import Report
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import HOUR, Steps

EDGES = hours("2024-06-01", 49)
CLEAR = clear_means(EDGES, 10, 45)
GHI = CLEAR * np.random.default_rng(1).uniform(0.4, 1, 48)
WATTS = {"units": "W m-2"}


def amended(path, variable=None, **attributes):
    with Dataset(path, "a") as file:
        (file[variable] if variable else file).setncatts(attributes)
    return path


def assert_hours(sky, expected=GHI, edges=EDGES, lon=10.0):
    assert means(sky, edges, lon) == pytest.approx(expected, abs=2)


def first_edition(issued, step, value, table=128, parameter=169):
    """An ECMWF message of GRIB 1 (WMO FM 92) on 3 by 3 nodes: the sum of an hour of its run."""
    time = pd.Timestamp(issued)
    date = time.year % 100, time.month, time.day, time.hour, 0
    product = bytes([table, 98, 145, 255, 0x80, parameter, 1, 0, 0, *date, 1, step - 1, step, 4])
    product += bytes([0, 0, 0, 21, 0, 0, 0])
    corners = [number.to_bytes(3) for number in (45_250, 9_750, 44_750, 10_250)]
    grid = b"\0\xff\0" + struct.pack(">HH", 3, 3) + b"".join([*corners[:2], b"\x80", *corners[2:]])
    grid += struct.pack(">HHB4x", 250, 250, 0)
    data = b"\0\0\0" + bytes(4) + b"\x18" + round(value).to_bytes(3) * 9
    body = b"".join((len(part) + 3).to_bytes(3) + part for part in (product, grid, data)) + b"7777"
    return b"GRIB" + (len(body) + 8).to_bytes(3) + b"\1" + body


@pytest.mark.parametrize("land", [False, True])
def test_era5_and_era5_land_as_grib_edition_1(tmp_path, land):
    sums, length = (np.cumsum(GHI.reshape(2, 24), axis=1).ravel(), 24) if land else (GHI, 12)
    messages = [
        first_edition(EDGES[n - n % length], n % length + 1, 1800 * share * value, *parameter)
        for n, value in enumerate(sums)
        for share, parameter in ((1, (128, 169)), (0.3, (228, 21)), (0.1, (128, 176)))
    ]
    (tmp_path / "a.grib").write_bytes(b"".join(messages))
    sky = load(tmp_path / "a.grib")
    assert_hours(sky, GHI / 2)
    real = sky.series(Atmosphere().clear_sky(Steps.between(EDGES, 5), Place(10.0, 45.0, 0.0)))
    assert real.beam.sum() / real.total.sum() == pytest.approx(0.3, abs=0.01)
    (tmp_path / "a.grib").write_bytes(b"".join(messages)[:-9])
    with pytest.raises(TerradError, match="cut short"):
        load(tmp_path / "a.grib")


def test_hrrr_gives_its_diffuse(tmp_path):
    messages = [
        grib_message("2024-06-01T09", lead, value, parameter=(4, number, 1, 0))
        for lead in (1, 2)
        for number, value in ((7, 700), (201, 500))
    ]
    (tmp_path / "a.grib2").write_bytes(b"".join(messages))
    clear = Atmosphere().clear_sky(Steps.moments(EDGES[10:11]), Place(10.0, 44.0, 0.0))
    assert load(tmp_path / "a.grib2", lat=44).series(clear).diffuse == pytest.approx(500, abs=1)


@pytest.mark.parametrize("rule", [None, "step"])
@pytest.mark.parametrize("apart", ["D", "M"])
def test_era5_at_noon_alone_is_no_sum_of_days_or_months(tmp_path, apart, rule):
    noons = (np.datetime64("2024-03", apart) + np.arange(6)).astype("M8[s]") + 12 * HOUR
    path = write_era5(tmp_path / "a.nc", noons, 0.7 * 3600 * clear_instants(noons, 10, 45))
    with pytest.raises(TerradError, match="fit the one hour before 12:00 UTC"):
        load(path, accumulation=rule)


def test_era5_land_keeps_a_first_sum_of_several_hours(tmp_path):
    sums = 3600 * np.cumsum(GHI[:24])[7:20:4]
    sky = load(write_era5(tmp_path / "a.nc", EDGES[8:21:4], sums))
    assert 20 * means(sky, EDGES[[0, 20]]) == pytest.approx(GHI[:20].sum(), rel=1e-3)


@pytest.mark.parametrize("rule", [None, "mean"])
@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("lon", [10.0, 55.0, -110.0])
def test_means_that_restart_every_six_hours_are_found(tmp_path, lon, step, rule):
    ghi = 0.8 * clear_means(EDGES, lon, 45)
    so_far = (np.cumsum(ghi.reshape(-1, 6), axis=1) / np.arange(1, 7)).ravel()
    own, nodes = ghi.reshape(-1, step).mean(axis=1), lon + np.array([-0.01, 0, 0.01])
    for values in (so_far[step - 1 :: step], own) if rule else (so_far[step - 1 :: step],):
        variables = {"DSWRF_surface": (np.append(np.nan, values), WATTS)}
        path = write_cf(tmp_path / "a.nc", EDGES[::step], variables, nodes)
        sky = load(amended(path, GRIB2_grid_template=0), lon, accumulation=rule)
        assert_hours(sky, own, EDGES[::step], lon)


def test_dwds_forecast_and_merra_are_means(tmp_path):
    path = write_cf(tmp_path / "a.nc", EDGES[1:], {"SIS": (GHI, {"units": "Watt m-2"})})
    assert_hours(load(amended(path, history="cdo copy SIShm2024060100DE.nc")))
    assert_hours(load(write_cf(tmp_path / "b.nc", EDGES[1:] - HOUR // 2, {"SWGDN": (GHI, WATTS)})))


def test_open_meteos_columns_are_means_of_the_hour_before(tmp_path):
    edges = EDGES + HOUR // 2  # As in a zone of half hours.
    ghi = 0.7 * clear_means(edges, 10, 45)
    table = pd.DataFrame({"time": edges[1:], "lon": 10, "lat": 45, "shortwave_radiation": ghi})
    assert_hours(load(table), ghi, edges)


def test_a_satellites_images_keep_their_sum_and_may_have_gaps(tmp_path):
    times = EDGES[0] + np.arange(48) * (HOUR // 2)
    ghi = 0.6 * clear_instants(
        times + np.timedelta64(11, "m"), 10, 45
    )  # It is scanned 11 minutes later.
    seen = np.where((ghi > 0) & (ghi < 60) | (np.arange(48) == 20), np.nan, ghi)
    path, report = write_cf(tmp_path / "a.nc", times, {"SIS": (seen, WATTS)}), Report()
    sky = load(amended(path, time_coverage_resolution="PT30M"), report=report)
    assert means(sky, EDGES[[0, 24]]) == pytest.approx(ghi.mean(), rel=0.002)
    assert (
        not sky.has_values_at(times[20:21] + np.timedelta64(11, "m"))[0] and "satellite" in sky.name
    )
    write_cf(path, times, {"SIS": (np.where(ghi > 400, np.nan, ghi), WATTS)})
    with pytest.raises(TerradError, match="at most a tenth is filled"):
        point_series(10, 45, weather=path)


def test_a_month_of_sunshine_gives_faos_example(tmp_path):
    """FAO-56, example 10: 220 hours in May at 22.9° S give 14.5 MJ/m² a day."""
    month = np.array(["2021-05", "2021-06"], "M8[s]")
    path = write_cf(tmp_path / "a.nc", month[:1], {"SDU": ([220], {"units": "h"})}, lat=[-22.9])
    sky = load(amended(path, time_coverage_resolution="P1M"), lat=-22.9)
    assert 0.0864 * means(sky, month, lat=-22.9) == pytest.approx(14.5, rel=0.015)


@pytest.mark.parametrize("overlap", [True, False])
def test_the_first_frame_of_a_wrf_run_is_no_value(tmp_path, overlap):
    ghi = 0.7 * clear_instants(EDGES[:25], 10, 45)
    first, second = slice(0, 12 + overlap), slice(12, 25)
    for name, part in (("a", first), ("b", second)):
        start = str(EDGES[part][0]).replace("T", "_")
        swdown = {"SWDOWN": np.append(0, ghi[part][1:])}
        write_wrf(tmp_path / name, EDGES[part], swdown, SIMULATION_START_DATE=start)
    assert instants(load(tmp_path), EDGES[6:18]) == pytest.approx(ghi[6:18], rel=0.002)


@pytest.mark.parametrize(
    "origin", ["2024-06-01 01", "2024-06-01T01Z", "2024-6-1 1", "2024-06-01 0100"]
)
def test_an_origin_keeps_its_bare_hour(tmp_path, origin):
    path = write_cf(tmp_path / "a.nc", EDGES[1:], {"ssrd": (3600 * GHI, {"units": "J m-2"})})
    with Dataset(path, "a") as file:
        file["valid_time"].units = f"hours since {origin}"
        file["valid_time"][:] = np.arange(48)
    assert_hours(load(path))


def rotated(path, methods):
    pole = {"grid_north_pole_longitude": -162.0, "grid_north_pole_latitude": 39.25}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    middle = Transformer.from_crs(4326, CRS.from_cf(pole), always_xy=True).transform(10, 45)
    with Dataset(path, "w") as file:
        file.createVariable("crs", "i4").setncatts(pole)
        for name, centre, kind in zip("ij", middle, ("longitude", "latitude"), strict=True):
            file.createDimension(name, 3)
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.standard_name = centre + np.array([-0.1, 0, 0.1]), f"grid_{kind}"
        file.createDimension("t", 48)
        time = file.createVariable("t", "f8", ("t",))
        time[:], time.units = np.arange(1, 49), "hours since 2024-06-01"
        rsds = file.createVariable("rsds", "f4", ("t", "j", "i"))
        rsds[:] = GHI[:, None, None] * np.ones((3, 3))
        rsds.setncatts({**WATTS, "grid_mapping": "other: a b crs: i j", "cell_methods": methods})
    return path


def test_rotated_axes_a_mapping_with_axes_and_a_time_named_t(tmp_path):
    assert_hours(load(rotated(tmp_path / "a.nc", "j: i: maximum t: mean (interval: 5 min)")))
    with pytest.raises(TerradError, match="each step's maximum"):
        load(rotated(tmp_path / "b.nc", "area: mean t: maximum"), weather_variable="rsds")
    with pytest.raises(TerradError, match="no surface shortwave"):
        load(tmp_path / "b.nc")
