"""Rasters and tables of means, alone and with other sources, under a synthetic sky."""

import pickle

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine
from raster_files import write_raster
from requests_for_sky import sky_of
from weather_files import clear_means, hours, write_cf

import terrad
from terrad import TerradError
from terrad.options.base import Options

CELLS = Affine(0.1, 0, 9.45, 0, -0.1, 45.55)
LON, LAT = np.meshgrid(np.linspace(9.5, 10.5, 11), np.linspace(45.5, 44.5, 11))
DEM = terrad.Dem(np.zeros((11, 11)), CELLS, 4326)
LEVEL = {"surface": "horizontal", "linke": 3, "timezone": "UTC"}
DAYS = pd.date_range("2021-01-01", "2021-12-31")
MONTH_DAYS = np.bincount(DAYS.month - 1)
#: A cloudy band runs through the middle, where no station stands.
PATTERN = 1 - 0.25 * np.exp(-(((LON - 10) / 0.15) ** 2)) + 0.1 * (LAT - 45)
CLOUD = np.random.default_rng(3).uniform(0.35, 0.95, 365)
CLEAR = 0.024 * clear_means(hours("2021-01-01", 366, 24), 10, 45)
#: kWh/m² on each day, and on a mean day of each month: (times, rows, columns).
DAILY = (CLOUD * CLEAR)[:, None, None] * PATTERN
MONTHLY = np.add.reduceat(DAILY, np.cumsum(MONTH_DAYS) - MONTH_DAYS) / MONTH_DAYS[:, None, None]
SUMS = MONTHLY * MONTH_DAYS[:, None, None]
STATIONS = {"A": (1, 1), "B": (8, 2), "C": (4, 9)}


def raster(path, bands, **tags):
    with rasterio.open(write_raster(path, bands, CELLS, 4326), "r+") as file:
        file.update_tags(**tags)
    return path


def stations(scales=(1, 1, 1), days=slice(None), places=STATIONS):
    return pd.concat(
        pd.DataFrame({"date": DAYS, "ghi_kwh_m2": scale * DAILY[:, *cell]})[days].assign(
            station=name, lon=LON[cell], lat=LAT[cell], elevation=0
        )
        for (name, cell), scale in zip(places.items(), scales, strict=True)
    )


def daily_grid(path, values):
    variables = {"rsds": (values / 0.024, {"units": "W m-2"})}
    return write_cf(path, DAYS.to_numpy().astype("M8[s]"), variables, LON[0], LAT[:, 0])


def months(values, **more):
    return pd.DataFrame({"month": np.arange(1, 13), "ghi (kWh/m2/day)": values, **more})


def at(cell, **options):
    return terrad.point_series(LON[cell], LAT[cell], **{"elevation": 0, **LEVEL, **options})


def has_note(result, text):
    return any(text in note for note in result.run["notes"])


@pytest.mark.parametrize("per_year", [1, 365])
def test_an_annual_raster_gives_its_sum_and_a_note_of_its_seasons(tmp_path, per_year):
    result = terrad.radiation_map(
        DEM, sky=raster(tmp_path / "a.tif", per_year * DAILY.mean(0)), **LEVEL
    )
    assert result["global_total"] == pytest.approx(DAILY.sum(0), rel=0.003)
    assert has_note(result, "only the year's mean")


def test_twelve_bands_twelve_files_and_a_dataarray_give_their_months(tmp_path):
    (tmp_path / "folder").mkdir()
    for month, band in enumerate(MONTHLY, 1):
        raster(tmp_path / "folder" / f"srad_{month:02}.tif", 3600 * band)
    raster(tmp_path / "folder" / "terrain.tif", 1500 + 0 * LON)
    array = xr.DataArray(MONTHLY, {"month": range(12), "lat": LAT[:, 0], "lon": LON[0]}, name="SIS")
    for sky in (raster(tmp_path / "a.tif", MONTHLY), tmp_path / "folder", array):
        assert terrad.radiation_map(DEM, sky=sky, **LEVEL)["global"] == pytest.approx(
            SUMS, rel=0.005
        )
    with pytest.raises(TerradError, match="no radiation for February"):
        at((5, 5), sky=tmp_path / "folder" / "srad_01.tif")


def test_a_darker_cell_has_more_diffuse_unless_a_raster_gives_it(tmp_path):
    ghi = raster(tmp_path / "GHI.tif", MONTHLY)
    bright, dark = (at(cell, sky=ghi).series.sum() for cell in ((0, 0), (5, 5)))
    alone = at((5, 5), climate=months(MONTHLY[:, 5, 5])).series.sum()
    assert dark["diffuse"] / dark["global"] > 0.08 + bright["diffuse"] / bright["global"]
    assert dark["diffuse"] == pytest.approx(alone["diffuse"], rel=0.02)
    given = at((5, 5), sky=[ghi, raster(tmp_path / "DIF.tif", 0.4 * DAILY.mean(0))]).series.sum()
    assert given["diffuse"] / given["global"] == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("DNI.tif", DAILY.mean(0), "direct radiation"),
        ("GTI_opta.tif", DAILY.mean(0), "by its name"),
        ("hills.tif", 500 + 1200 * (LON - 9.5) + 4000 * (1.05 - PATTERN) ** 2 * 5, "heights"),
        ("a.tif", MONTHLY[:5], "5 bands"),
        ("a.tif", np.nan * LON, "no values in or near"),
    ],
    ids=range(5),
)
def test_a_raster_of_something_else_is_refused(tmp_path, name, values, message):
    with pytest.raises(TerradError, match=message):
        terrad.radiation_map(DEM, sky=raster(tmp_path / name, values))


def test_the_atlas_is_known_by_its_tags_and_its_sea_takes_the_coasts_value(tmp_path):
    values = np.where(LON > 10.25, np.nan, DAILY.mean(0))
    path = raster(tmp_path / "a.tif", values, TIFFTAG_IMAGEDESCRIPTION="Global Solar Atlas")
    result = at((3, 8), sky=path, dem=terrad.Dem(np.ones((11, 11)), CELLS, 4326), elevation=None)
    assert result.total == pytest.approx(DAILY[:, 3, 7].sum(), rel=0.003)
    assert not has_note(result, "taken to be for open ground") and has_note(
        result, "the nearest are used"
    )


def test_an_annual_raster_takes_its_seasons_from_a_table(tmp_path):
    sky = [raster(tmp_path / "a.tif", DAILY.mean(0)), months(0.9 * MONTHLY[:, 0, 0])]
    result = terrad.radiation_map(DEM, sky=sky, **LEVEL)
    assert result["global"] == pytest.approx(SUMS, rel=0.005)
    assert not has_note(result, "only the year's mean")


def test_long_term_means_rescale_a_series_and_keep_its_days(tmp_path):
    series = daily_grid(tmp_path / "a.nc", DAILY)
    factors = np.linspace(0.8, 1.1, 12)
    sky = [series, months(factors * MONTHLY[:, 5, 5], lon=10, lat=45)]
    days = at((2, 3), sky=sky, by="day").series["global"].to_numpy()
    assert days == pytest.approx(DAILY[:, 2, 3] * factors[DAYS.month - 1], rel=0.02)
    one = at((2, 3), sky=sky, start="2021-02-10", end="2021-02-10")
    assert one.total == pytest.approx(days[40], rel=0.002)
    with pytest.raises(TerradError, match="do not cover"):
        at((2, 3), sky=sky, year=2022)


def test_too_short_a_series_or_two_series_are_refused(tmp_path):
    nodes = pd.DataFrame({"time": DAYS[:40], "lon": 10, "lat": 45, "ghi": DAILY[:40, 5, 5] / 0.024})
    with pytest.raises(TerradError, match="needs every month"):
        at((5, 5), weather=nodes, sky=raster(tmp_path / "a.tif", DAILY.mean(0)))
    with pytest.raises(TerradError, match="needs a whole month"):
        at((5, 5), weather=nodes[:10], climate=months(MONTHLY[:, 5, 5]))
    power = pd.DataFrame({"YEAR": 2021, "DOY": range(1, 41), "ALLSKY_SFC_SW_DWN": DAILY[:40, 5, 5]})
    with pytest.raises(TerradError, match="both give the sky's days"):
        at((5, 5), weather=nodes, climate=power)


@pytest.mark.parametrize("layout", ["long", "wide", "by year"])
def test_places_are_interpolated_by_distance_and_height(layout):
    places = {(9.9, 45.0, 400): 0.8, (10.1, 45.02, 2400): 1.1, (10.0, 44.9, 500): 0.82}
    base, names = (
        MONTHLY[:, 0, 0],
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
    )
    table = pd.concat(
        months(k * base, lon=x, lat=y, elevation=z) for (x, y, z), k in places.items()
    )
    if layout == "wide":
        table = (
            table.pivot(index=["lon", "lat", "elevation"], columns="month")
            .set_axis(names, axis=1)
            .reset_index()
        )
    elif layout == "by year":  # The summit had a dull year before.
        dull = table.assign(year=2020)
        dull.loc[(dull["elevation"] > 2000).to_numpy(), "ghi (kWh/m2/day)"] *= 0.8
        table = pd.concat([dull, table.assign(year=2021)])

    def share(lon, lat, elevation, **period):
        given = {"elevation": elevation, "sky": table, **(period or {"year": 2021})}
        return terrad.point_series(lon, lat, **given).total / (base @ MONTH_DAYS)

    assert [share(*place) for place in places] == pytest.approx(list(places.values()), rel=0.003)
    assert share(10.0, 45.0, 2400) > 1.05 and share(10.0, 45.0, 400) < 0.85
    assert share(10.1, 45.02, None) == pytest.approx(1.1, rel=0.003)
    if layout == "by year":
        assert share(10.1, 45.02, 2400, typical_year=True) == pytest.approx(0.99, rel=0.003)
    with pytest.raises(TerradError, match="km from"):
        share(12.0, 45.0, 0)


@pytest.fixture(scope="module", params=["days", "months", "year", "table"])
def high(request, tmp_path_factory):
    """A source that reads 10 % high."""
    path = tmp_path_factory.mktemp("grid") / "grid"
    if request.param == "table":
        cells = np.ndindex(LON.shape)
        return pd.concat(months(1.1 * MONTHLY[:, *c], lon=LON[c], lat=LAT[c]) for c in cells)
    if request.param == "days":
        return daily_grid(path, 1.1 * DAILY)
    return raster(path, 1.1 * (MONTHLY if request.param == "months" else DAILY.mean(0)))


def test_three_stations_correct_a_grid_that_reads_high(high):
    result = terrad.radiation_map(DEM, sky=[high, stations()], **LEVEL)
    assert result["global"] == pytest.approx(SUMS, rel=0.03)
    assert result["global_total"] == pytest.approx(DAILY.sum(0), rel=0.01)
    errors = result.run["results"]["sources"]
    assert errors["both"]["rmse"] < errors["stations"]["rmse"] < errors["grid"]["rmse"]
    assert result.run["results"]["leave_one_out"]["rmse"] == errors["both"]["rmse"]


def test_a_point_far_from_the_stations_is_corrected_as_the_map_is(high):
    options = {"sky": high, "stations": stations(), "start": "2021-06-01", "end": "2021-06-30"}
    assert at((5, 5), **options).total == pytest.approx(SUMS[5, 5, 5], rel=0.01)
    wall = {**LEVEL, **options, "surface": "90:180"}
    cell = terrad.radiation_map(DEM, **wall)["global_total"][9, 5]
    assert cell == pytest.approx(at((9, 5), dem=DEM, **wall).total, rel=0.02)


def test_a_station_gets_its_own_days_and_far_places_the_mean_ratio(tmp_path):
    corner = {"A": (0, 0), "B": (0, 1), "C": (1, 0)}
    given = {
        "sky": daily_grid(tmp_path / "a.nc", DAILY),
        "stations": stations((0.8, 0.9, 1), places=corner),
    }
    days = at((0, 0), by="day", **given).series["global"].to_numpy()
    assert days == pytest.approx(0.8 * DAILY[:, 0, 0], rel=0.02)
    assert at((10, 10), **given).total / DAILY[:, 10, 10].sum() == pytest.approx(0.91, abs=0.02)


def test_a_few_months_of_stations_correct_the_whole_of_a_grid(tmp_path):
    given = {
        "sky": daily_grid(tmp_path / "a.nc", 1.1 * DAILY),
        "stations": stations(days=slice(90, 180)),
    }
    for period, days in (
        ({}, slice(None)),
        ({"start": "2021-11-01", "end": "2021-11-30"}, slice(304, 334)),
    ):
        result = at((5, 5), **given, **period)
        assert result.total == pytest.approx(DAILY[days, 5, 5].sum(), rel=0.005)
        assert has_note(result, "Other days get their mean ratio")


def test_one_months_weather_does_not_correct_the_long_term_means_of_others(tmp_path):
    given = {"sky": raster(tmp_path / "a.tif", MONTHLY), "stations": stations(days=slice(31))}
    assert at((5, 5), **given).total == pytest.approx(SUMS[0, 5, 5], rel=0.01)
    for period in ({"typical_year": True}, {"year": 2021}):
        with pytest.raises(TerradError, match="no day of Feb, Mar"):
            at((5, 5), **given, **period)
    noon = terrad.instant_map(DEM, "2021-01-31T12:00Z", **given)["global"]
    assert 0 < noon[5, 5] < noon[5, 0]


def test_a_corrected_sky_has_a_typical_year_and_pickles(high):
    given = {"sky": high, "stations": stations()}
    typical = at((5, 5), typical_year=True, **given)
    assert typical.series["global"].to_numpy() == pytest.approx(SUMS[:, 5, 5], rel=0.02)
    sky = sky_of(Options(**given), None, (9.9, 44.9, 10.1, 45.1))
    assert pickle.loads(pickle.dumps(sky)).name.endswith("corrected by 3 stations")


def test_options_for_the_stations_leave_the_grid_alone(high):
    table = stations().assign(ghi=lambda rows: 3.6 * rows.pop("ghi_kwh_m2"))
    result = at((5, 5), sky=high, stations=table, units="MJ/m2", stamp="end")
    assert result.total == pytest.approx(DAILY[:, 5, 5].sum(), rel=0.01)
    assert list(result.run["results"]["station_ratios"].values()) == pytest.approx(
        [1 / 1.1] * 3, abs=0.01
    )


def test_stations_of_other_years_or_places_are_refused_or_left_out(tmp_path):
    grid, later = daily_grid(tmp_path / "a.nc", DAILY), stations()
    later["date"] += pd.Timedelta(days=4 * 365 + 1)
    with pytest.raises(TerradError, match="no day from 2021-01-01"):
        at((5, 5), sky=grid, stations=later)
    means = at((5, 5), climate=months(MONTHLY[:, 5, 5], year=2021), stations=later)
    assert has_note(means, "of other years") and means.series.index[5].year == 2025
    away = stations((1, 1, 0.6)).replace({"lon": {LON[4, 9]: 12.0}})
    result = at((5, 5), sky=grid, stations=away)
    assert result.total == pytest.approx(DAILY[:, 5, 5].sum(), rel=0.005)
    assert has_note(result, "outside the other source: C")


def test_validate_scores_each_source_and_both(tmp_path):
    given = {"sky": daily_grid(tmp_path / "a.nc", 1.1 * DAILY), "stations": stations()}
    terrad.validate_stations(**given, timezone="UTC", output=tmp_path / "out")
    scores = terrad.open_result(tmp_path / "out").scores.set_index("method")
    measured = np.array([DAILY[:, *cell] for cell in STATIONS.values()])
    assert scores.loc["grid", "bias"] == pytest.approx(0.1 * measured.mean(), rel=0.02)
    assert scores.loc["both", "rmse"] < 0.01 < scores.loc["stations", "rmse"]
    assert set(scores["count"]) == {measured.size}
    with pytest.raises(TerradError, match="needs stations"):
        terrad.validate_stations(sky=given["sky"])
