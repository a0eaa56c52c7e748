"""The same hours give the same result, whichever kind of source they come as."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from landforms import placed
from weather_files import clear_means, hours

import terrad

HOUR = pd.Timedelta(hours=1)
AROUND = np.array([-0.1, 0, 0.1])


def as_station(ghi, place):
    columns = dict(zip(("lon", "lat", "elevation"), place, strict=True))
    times = ghi.index.strftime("%Y-%m-%dT%H:%MZ")
    return pd.DataFrame({"station": "A", **columns, "time": times, "ghi (W/m2)": ghi.to_numpy()})


def station(ghi, place, folder):
    as_station(ghi, place).to_csv(folder / "station.csv", index=False)
    return {"stations": folder / "station.csv", "stamp": "start"}


def nodes(ghi, place, folder):
    rows = as_station(ghi.dropna(), place).drop(columns="station")
    grid = [rows.assign(lon=place[0] + x, lat=place[1] + y) for x in AROUND for y in AROUND]
    pd.concat(grid).to_csv(folder / "nodes.csv", index=False)
    return {"weather": folder / "nodes.csv", "stamp": "start"}


def netcdf(ghi, place, folder):
    values = np.broadcast_to(ghi.to_numpy()[:, None, None], (len(ghi), 3, 3))
    about = {"units": "W m-2", "cell_methods": "time: mean"}
    variables = {
        "rsds": (("time", "lat", "lon"), values, about),
        "bounds": (("time", "side"), np.column_stack([ghi.index, ghi.index + HOUR])),
    }
    axes = {"time": ghi.index.to_numpy(), "lon": place[0] + AROUND, "lat": place[1] + AROUND}
    grid = xr.Dataset(variables, axes)
    grid["time"].attrs["bounds"] = "bounds"
    grid.to_netcdf(folder / "grid.nc", encoding={"time": {"units": "hours since 2000-01-01"}})
    return {"weather": folder / "grid.nc"}


def download(ghi, place, folder):
    hourly = {
        "time": (ghi.index + HOUR).strftime("%Y-%m-%dT%H:%M").tolist(),
        "shortwave_radiation": [None if np.isnan(value) else value for value in ghi],
    }
    reply = dict(zip(("longitude", "latitude", "elevation"), place, strict=True))
    reply |= {"utc_offset_seconds": 0, "hourly": hourly}
    (folder / "open-meteo.json").write_text(json.dumps(reply))
    return {"sky": folder / "open-meteo.json"}


def frame(ghi, place, folder):
    return {"sky": ghi.tz_localize("UTC").to_frame("ghi"), "stamp": "start"}


def assert_doors_agree(ghi, place, folder, **period):
    def wall(door):
        options = {"elevation": place[2], "surface": "90:120", "by": "hour", "timezone": "UTC"}
        result = terrad.point_series(*place[:2], **options, **period, **door(ghi, place, folder))
        return result.series["global"]

    expected = wall(station)
    for door in (nodes, netcdf, download, frame):
        found = wall(door)
        pd.testing.assert_series_equal(found, expected, rtol=0.005, atol=1e-5, obj=door.__name__)
        months = [series.resample("MS").sum().to_numpy() for series in (found, expected)]
        assert months[0] == pytest.approx(months[1], rel=0.002), door.__name__


def cloudy_hours(place, days):
    edges = hours("2023-03-01", 24 * days + 1)
    index = np.random.default_rng(0).uniform(0.1, 1, (days, 1)) * np.ones(24)
    index += np.random.default_rng(1).normal(0, 0.1, index.shape)
    ghi = np.clip(index, 0.05, 1.05).ravel() * clear_means(edges, *place)
    return pd.Series(ghi.round(1), pd.DatetimeIndex(edges[:-1]))


@pytest.mark.parametrize("gaps", [[], [slice(34, 37), slice(96, 120), slice(200, 208)]])
def test_synthetic_hours(tmp_path, gaps):
    place = 10.0, 45.0, 300.0
    ghi = cloudy_hours(place, 31)
    for gap in gaps:
        ghi.iloc[gap] = np.nan
    assert_doors_agree(ghi, place, tmp_path, start="2023-03-01", end="2023-03-31")


def test_measured_hours_with_their_own_gaps(real_data, tmp_path):
    table = pd.read_csv(real_data / "measured" / "dtu" / "dtu_2016_hourly.csv", index_col=0)
    ghi = table.filter(regex="(?i)ghi").iloc[:, 0].clip(lower=0)
    ghi.index = pd.to_datetime(ghi.index).tz_localize(None).rename(None)
    ghi = ghi.asfreq("h")
    assert ghi.isna().any()
    assert_doors_agree(ghi, (12.525, 55.791, 50.0), tmp_path, year=2016)


def test_a_station_corrects_a_forecast(tmp_path):
    place = 10.0, 45.0, 300.0
    truth = cloudy_hours(place, 30)
    model = nodes(1.2 * truth, place, tmp_path)
    measured = station(truth[:-24], place, tmp_path)
    day = {"start": "2023-03-30", "end": "2023-03-30", "timezone": "UTC", "surface": "horizontal"}
    dem = placed(np.full((4, 4), place[2]), *place[:2])
    forecast = terrad.forecast(dem, **model | measured, accumulation="mean", step=10, **day)
    assert "with 1 station" in forecast.run["settings"]["sky"]
    assert forecast.maps["global"][:, 1, 1].sum() / 6 == pytest.approx(truth[-24:].sum(), rel=0.02)


def test_measured_months_correct_a_raster():
    months = np.array([2.0, 2.9, 4.1, 5.2, 6.2, 6.8, 7.0, 6.3, 5.0, 3.7, 2.5, 1.8])
    axes = {"month": range(12), "lat": np.linspace(38, 37, 11), "lon": np.linspace(14, 15, 11)}
    raster = xr.DataArray(1.1 * months[:, None, None] * np.ones((11, 11)), axes, name="GHI")
    normals = pd.DataFrame({"month": range(1, 13), "ghi (kWh/m2/day)": months})
    normals = normals.assign(station="A", lon=14.3, lat=37.4)
    expected = months @ pd.date_range("2025", periods=12, freq="MS").days_in_month.to_numpy()
    for sources in ({"sky": [raster, normals]}, {"sky": raster, "stations": normals}):
        assert terrad.point_series(14.7, 37.6, **sources).total == pytest.approx(
            expected, rel=0.005
        )
