"""An albedo by date and a snow line, against runs of single days with plain albedos."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from landforms import cell_place, hills, offsets, one_day, placed, plane
from raster_files import write_raster

import terrad
from terrad import TerradError, TerradWarning

HEIGHTS = hills((30, 30), relief=80)
DEM = placed(HEIGHTS, 10, 46, crs="EPSG:32632")
DATES = pd.date_range("2025-01-25", "2025-02-08")
RUN = {"start": DATES[0], "end": DATES[-1], "linke": 3}
RANDOM = np.random.default_rng(0)
BY_DAY = pd.Series(RANDOM.uniform(0.4, 0.9, len(DATES)).round(2), DATES)
LINES = pd.Series(RANDOM.uniform(850, 1100, len(DATES)).round(), DATES)
SNOW = np.where(LINES.to_numpy()[:, None, None] < HEIGHTS, BY_DAY.to_numpy()[:, None, None], 0.15)
PLACE = cell_place(DEM, 14, 17)
LAYERS = {"layers": "reflected,net"}


def cube(values=SNOW, times=DATES):
    x, y = DEM.transform @ (np.arange(30) + 0.5, np.arange(30) + 0.5)
    array = xr.DataArray(values, {"time": times, "y": y, "x": x}, name="albedo")
    return array.rio.write_crs(DEM.crs)


def net(albedo, **options):
    """The albedo that each cell has had on each day."""
    maps = terrad.radiation_map(DEM, albedo=albedo, by="day", **{**RUN, **LAYERS, **options})
    return 1 - maps["net"] / maps["global"]


@pytest.fixture(scope="module")
def single_days():
    # A run of ten days or less has finer steps and azimuths, which are no matter of the albedo.
    runs = [terrad.radiation_map(DEM, albedo=band, by="day", **RUN, **LAYERS) for band in SNOW]
    return {
        name: np.array([one[name][n] for n, one in enumerate(runs)])
        for name in ("reflected", "net")
    }


@pytest.mark.parametrize("by", ["day", "total", "month", "hour"])
def test_a_map_under_a_cube_is_that_of_its_single_days(single_days, by):
    maps = terrad.radiation_map(DEM, albedo=cube(), by=by, **RUN, **LAYERS)
    for name, days in single_days.items():
        found = maps[f"{name}_total"]
        assert found.mean() == pytest.approx(days.sum(axis=0).mean(), rel=0.01)
        if by != "hour":
            np.testing.assert_allclose(found, days.sum(axis=0), rtol=0.01)


@pytest.mark.parametrize("surface", ["70:180", "single-axis"])
@pytest.mark.parametrize("form", ["cube", "table", "line"])
def test_a_plant_has_the_albedo_of_each_day(form, surface):
    options = {"dem": DEM, "surface": surface, "peak_power": 1, "bifaciality": 0.8, "linke": 3}
    dated = {"cube": {"albedo": cube()}, "table": {"albedo": BY_DAY}, "line": {"snow_line": LINES}}
    series = terrad.point_series(*PLACE, by="day", **{**RUN, **options}, **dated[form]).series
    for n in (0, 6, 14):
        own = {
            "cube": {"albedo": SNOW[n]},
            "table": {"albedo": BY_DAY.iloc[n]},
            "line": {"snow_line": LINES.iloc[n]},
        }
        day = terrad.point_series(*PLACE, start=DATES[n], end=DATES[n], **options, **own[form])
        np.testing.assert_allclose(series.iloc[n], day.series.iloc[0], rtol=0.01)


def test_many_states_of_the_ground_are_mixed_from_a_few():
    dates = pd.date_range("2025-01-01", periods=90)
    lines = pd.Series(np.linspace(800, 1200, 90), dates)
    options = {"dem": DEM, "surface": "90:90", "linke": 3}
    run = {"start": dates[0], "end": dates[-1], "by": "day"}
    series = terrad.point_series(*PLACE, snow_line=lines, **run, **options).series["reflected"]
    for n in range(3, 90, 12):
        day = {"start": dates[n], "end": dates[n], "snow_line": lines.iloc[n]}
        expected = terrad.point_series(*PLACE, **day, **options).series["reflected"].item()
        assert series.iloc[n] == pytest.approx(expected, rel=0.01)


def test_every_form_of_a_cube_is_the_same(tmp_path):
    cube().to_netcdf(tmp_path / "cube.nc")
    cube()[::-1, ::-1].to_dataset().to_zarr(tmp_path / "cube.zarr", zarr_format=2)
    for folder in ("iso", "modis", "parts"):
        (tmp_path / folder).mkdir()
    for date, band in zip(DATES, SNOW, strict=True):
        write_raster(tmp_path / f"iso/v2_{date:%Y-%m-%d}.tif", band, DEM.transform, DEM.crs)
        write_raster(
            tmp_path / f"modis/MOD.A{date:%Y%j}.h18v04.2025123010203.tif",
            band,
            DEM.transform,
            DEM.crs,
        )
    cube()[:7].to_netcdf(tmp_path / "parts/b.nc")
    cube()[7:].to_netcdf(tmp_path / "parts/a.nc")
    named = cube().assign_attrs(long_name=tuple(DATES.strftime("albedo_%Y%m%d")))
    named.rio.to_raster(tmp_path / "bands.tif")
    files = ["cube.nc", "cube.zarr", "iso", "modis/*.tif", "parts", "bands.tif"]
    bare = xr.DataArray(SNOW, {"time": DATES}, ("time", "row", "column"))
    noons = cube(times=DATES + pd.Timedelta("12h"))
    listed = sorted((tmp_path / "iso").iterdir())
    for given in (*(tmp_path / name for name in files), bare, noons, listed, cube().to_dataset()):
        np.testing.assert_allclose(net(given, reflection="local"), SNOW, atol=1e-5)


def test_every_form_of_a_table_is_the_same(tmp_path):
    BY_DAY.to_csv(tmp_path / "pandas.csv")
    percent = (100 * BY_DAY[::-1]).map("{:.1f}".format).str.replace(".", ",")
    rows = [f"{date:%d.%m.%Y};x;{value}" for date, value in percent.items()]
    (tmp_path / "excel.csv").write_text("\r\n".join(["Datum;Ort;Albedo (%)", *rows]), "utf-8-sig")
    frame = pd.DataFrame({"date": DATES.date, "albedo": BY_DAY.array, "other": 1})
    forms = BY_DAY, BY_DAY.tz_localize("Pacific/Auckland"), BY_DAY.to_period("D"), frame
    for given in (*forms, BY_DAY.rename_axis("time").to_xarray(), *tmp_path.iterdir()):
        np.testing.assert_allclose(net(given, reflection="local")[:, 3, 3], BY_DAY, atol=1e-5)


def test_a_value_holds_until_the_next_and_a_cloud_keeps_the_last():
    np.testing.assert_allclose(net(BY_DAY[::7])[:, 0, 0], BY_DAY[::7].repeat(7)[:15], atol=1e-5)
    cloudy, expected = SNOW.copy(), SNOW.copy()
    cloudy[4:7, :10], cloudy[:2, 20:] = np.nan, np.nan
    expected[4:7, :10], expected[:2, 20:] = SNOW[3, :10], SNOW[2, 20:]
    np.testing.assert_allclose(net(cube(cloudy)), expected, atol=1e-5)


def test_an_albedo_by_hour_counts_by_its_light():
    hours = pd.date_range("2025-03-20", periods=24, freq="h", tz="UTC")
    albedo = pd.Series(np.where(hours.hour < 10, 0.8, 0.3), hours)
    level, options = placed(np.zeros((3, 3)), 0, 45), {"timezone": "UTC", "layers": "net"}
    by_hour = one_day(level, "2025-03-20", by="hour", **options)["global"][:, 1, 1]
    absorbed = one_day(level, "2025-03-20", albedo=albedo, **options)["net_total"][1, 1]
    assert absorbed == pytest.approx(by_hour @ (1 - albedo), rel=1e-3)


def test_twelve_dated_months_serve_any_year():
    months = pd.Series(
        np.linspace(0.1, 0.65, 12), pd.date_range("2019-10-15", periods=12, freq="MS")
    )
    table = pd.DataFrame({"month": months.index.month_name(), "albedo": months.array})
    for given in (months, table):
        series = terrad.point_series(10, 46, albedo=given, layers="net", strict=True).series
        expected = months.groupby(months.index.month).mean()
        np.testing.assert_allclose(1 - series["net"] / series["global"], expected, atol=1e-5)


def test_a_snow_line_is_a_raster_of_the_ground_above_it():
    options = {"snow_line": LINES, "snow_albedo": 0.8}
    white = np.where(LINES.to_numpy()[:, None, None] < HEIGHTS, 0.8, 0.2)
    np.testing.assert_allclose(net(None, **options), white, atol=1e-5)
    monthly = np.linspace(0.1, 0.21, 12)
    ground = monthly[DATES.month - 1, None, None]
    np.testing.assert_allclose(
        net(monthly, **options), np.where(white > 0.5, 0.8, ground), atol=1e-5
    )
    line, raster = (
        terrad.radiation_map(DEM, **RUN, **LAYERS, **given)["reflected_total"].mean()
        for given in (options, {"albedo": cube(white)})
    )
    assert line == pytest.approx(raster, rel=0.03)  # Far facets are snow or not as a whole.


def test_a_slope_under_snow_sees_an_eighth_of_it():
    slope, noon = placed(plane(41.4, 180), 10, 45), "2025-02-01T11:20Z"
    options = {"transposition": "isotropic", "linke": 3}
    level = terrad.instant_map(placed(np.full((1, 1), 600.0), 10, 45), noon, **options)["global"]
    by_month = [9000, 0, *[9000] * 10]
    for given, albedo in (
        ({"snow_line": by_month}, 0.75),
        ({"albedo": BY_DAY}, BY_DAY["2025-02-01"]),
    ):
        reflected = terrad.instant_map(slope, noon, **options, **given)["reflected"]
        assert reflected[4, 4] / level[0, 0] == pytest.approx(albedo / 8, rel=0.005)


def test_a_place_without_a_dem_has_snow_by_its_elevation():
    for elevation, albedo in ((1400, 0.2), (1600, 0.75)):
        total = terrad.point_series(
            10, 46, elevation=elevation, snow_line=1500, layers="net"
        ).series.sum()
        assert total["net"] / total["global"] == pytest.approx(1 - albedo)


def test_a_terrain_steps_through_its_dated_albedo():
    terrain = terrad.Terrain(DEM, albedo=cube())
    for n in (2, 9):
        step = f"{DATES[n].date()}T11:00Z", f"{DATES[n].date()}T12:00Z"
        plain = terrad.Terrain(DEM, albedo=SNOW[n])
        own, expected = (one.irradiance(*step, ghi=400)["reflected"] for one in (terrain, plain))
        np.testing.assert_allclose(own, expected, rtol=1e-3)


def test_a_site_has_each_month_s_albedo():
    year = pd.date_range("2025-01-01", "2025-12-31")
    monthly = np.where(np.arange(12) < 4, 0.8, 0.2)
    options = {"linke": 3, "max_slope": 90, "bifaciality": 0.8, "min_area": 0}
    dated, plain = (
        terrad.find_sites(DEM, albedo=given, **options).maps["yield"]
        for given in (pd.Series(monthly[year.month - 1], year), monthly)
    )
    np.testing.assert_allclose(dated, plain, rtol=1e-4)


def test_a_station_below_a_snowy_slope_has_its_light_in_its_clear_sky():
    """Records of a cloudless sky there must give an index of 1, whatever the snow of the day."""
    _, north = offsets(41)
    dem = placed(1000 + np.maximum(north - 60, 0), 10, 46)
    options = {"dem": dem, "by": "day", **RUN}
    clear = terrad.point_series(10, 46, elevation=1002, albedo=BY_DAY, **options).series["global"]
    records = clear.to_frame("ghi (kWh/m2)").tz_localize(None)
    records = records.assign(station="a", lon=10, lat=46, elevation=1000)
    dated, dark = (
        terrad.radiation_map(stations=records, layers="kc", albedo=given, **options)["kc"][
            :, 20, 20
        ]
        for given in (BY_DAY, 0.2)
    )
    np.testing.assert_allclose(dated, 1, atol=0.01)
    assert dark.min() > 1.03


def test_dates_that_are_lacking_are_told_or_refused():
    with pytest.warns(TerradWarning, match="2025-01-25 to 2025-02-01.*nearest value holds"):
        np.testing.assert_allclose(net(BY_DAY[:8])[8:, 0, 0], BY_DAY.iloc[7], atol=1e-5)
    with pytest.raises(TerradError, match="the run has none of those days"):
        one_day(DEM, "2025-07-01", albedo=cube())
    other_year = pd.Series(np.linspace(0.1, 0.9, 365), pd.date_range("2021-01-01", periods=365))
    with pytest.warns(TerradWarning, match="nearest year"):
        np.testing.assert_allclose(net(other_year)[:, 0, 0], other_year[24:39], atol=1e-5)
    with warnings.catch_warnings(action="error", category=TerradWarning):
        net(BY_DAY, timezone="UTC")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"albedo": 100 * BY_DAY}, "give 0 to 1"),
        ({"albedo": pd.concat([BY_DAY, BY_DAY / 2])}, "another value above"),
        ({"albedo": BY_DAY * np.nan}, "has no values"),
        ({"albedo": pd.DataFrame({"albedo": [0.2, 0.3], "b": 1})}, "no column for the date"),
        ({"albedo": SNOW}, "give each a date"),
        ({"albedo": cube(100 * SNOW)}, "divide percent"),
        ({"albedo": cube(times=DATES[[0, *range(14)]])}, "both have an albedo for"),
        ({"snow_line": [1000, 2000]}, "snow_line="),
        ({"snow_line": "high"}, "snow_line= takes metres"),
        ({"snow_albedo": 0.8}, "without snow_line="),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(TerradError, match=message):
        terrad.radiation_map(DEM, **RUN, **options)


def test_heliomont_gives_each_run_the_albedo_of_its_date(real_data):
    files = real_data / "sources/heliomont"
    for day, name in (
        ("2020-12-06", "D_ch02.lonlat_20201206"),
        ("2021-04-15", "M_ch02.lonlat_20210401"),
    ):
        options = {"start": day, "end": day, "albedo": files / "msg.ALB.*", "layers": "net"}
        sums = terrad.point_series(9.83, 46.81, elevation=1560, **options).series.sum()
        with xr.open_dataset(files / f"msg.ALB.{name}000000.nc") as dataset:
            expected = dataset["ALB"].sel(lon=9.83, lat=46.81, method="nearest").item()
        assert 1 - sums["net"] / sums["global"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("by", ["day", "total"])
def test_bare_days_among_snowy_ones_are_those_of_their_own_runs(by):
    albedo = pd.Series([0.15, 0.8, 0.3], DATES[:3])
    options = {"linke": 3, "start": DATES[0], "end": DATES[2], "by": by, **LAYERS}
    days = [one_day(DEM, date, albedo=value, **LAYERS) for date, value in albedo.items()]
    expected = np.concatenate([day["reflected"] for day in days])
    found = terrad.radiation_map(DEM, albedo=albedo, **options)["reflected"]
    np.testing.assert_allclose(found, expected if by == "day" else expected.sum(0)[None], rtol=0.01)
    series = terrad.point_series(
        *PLACE, dem=DEM, albedo=albedo, surface="90:0", start=DATES[0], end=DATES[2], by="day"
    ).series
    bare = terrad.point_series(
        *PLACE, dem=DEM, albedo=0.15, surface="90:0", start=DATES[0], end=DATES[0]
    ).series
    np.testing.assert_allclose(series.iloc[0], bare.iloc[0], rtol=0.01)
