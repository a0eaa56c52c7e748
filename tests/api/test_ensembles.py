"""``terrad forecast`` under the members of an ensemble, and its energy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from operations import codes, forecast, metered, plants, quarters, valley, weather

import terrad
from terrad import TerradError

TIMES = quarters(2)[::4]
INDICES = np.random.default_rng(0).uniform(0.2, 1, (7, len(TIMES)))
FLEET = plants(A=0, B=1).assign(azimuth=[110, 250])
BAND = ["q10", "q50", "q90"]


def assert_is_of(result, members, rel=1e-4):
    """A forecast has the mean and the quantiles of forecasts of each member alone."""
    power = np.array([one.power["ac_power"] for one in members])
    assert result.power["ac_power"].to_numpy() == pytest.approx(power.mean(axis=0), rel, 0.01)
    quantiles = np.quantile(power, [0.1, 0.5, 0.9], axis=0).T
    assert result.power[BAND].to_numpy() == pytest.approx(quantiles, rel, 0.01)
    energy = np.mean([one.run["results"]["energy_kwh"]["total"] for one in members])
    assert result.run["results"]["energy_kwh"]["total"] == pytest.approx(energy, rel)
    assert result.run["results"]["members"] == len(members)


def as_grid(indices):
    values = np.array([weather(TIMES, index)["ghi (W/m2)"] for index in indices])
    axes = {"time": TIMES.tz_convert(None), "lat": [45.0], "lon": [9.0]}
    about = {"units": "W m-2", "cell_methods": "time: point"}
    ghi = ("number", *axes), values[:, :, None, None], about
    return xr.Dataset({"rsds": ghi, "orog": (("lat", "lon"), [[0.0]])}, axes)


@pytest.mark.parametrize("form", ["files", "column", "dimension", "control and dimension"])
def test_members_in_any_form(tmp_path, form):
    tables = [weather(TIMES, index) for index in INDICES]
    given = tmp_path
    if form == "files":
        for n, table in enumerate(tables):
            table.to_csv(tmp_path / f"m{n}.csv", index=False)
    elif form == "column":
        given = pd.concat(table.assign(member=f"p{n}") for n, table in enumerate(tables))
    elif form == "dimension":
        given = as_grid(INDICES)
    else:
        as_grid(INDICES[:1]).squeeze("number").to_netcdf(tmp_path / "control.nc")
        as_grid(INDICES[1:]).to_netcdf(tmp_path / "others.nc")
    members = [forecast(plants=FLEET, weather=table) for table in tables]
    assert_is_of(forecast(plants=FLEET, weather=given), members)


def test_a_copy_of_a_file_is_no_member_and_a_model_alone_has_no_quantiles(tmp_path):
    for name in "ab":
        weather(TIMES).to_csv(tmp_path / f"{name}.csv", index=False)
    result = forecast(plants=FLEET, weather=tmp_path)
    assert result.run["results"]["members"] == 1 and "q50" not in result.power


def test_members_that_end_at_different_times_are_refused():
    table = pd.concat(weather(TIMES[: 48 - 10 * n]).assign(member=n) for n in range(2))
    with pytest.raises(TerradError, match="differ in their steps or nodes"):
        forecast(plants=FLEET, weather=table)


def test_the_map_is_of_the_members_mean():
    options = {"surface": "horizontal", "shadows": False, "sky_view": False, "linke": 3}
    result = terrad.forecast(valley(), weather=as_grid(INDICES), **options)
    expected = weather(TIMES, INDICES.mean(axis=0))["ghi (W/m2)"].to_numpy()
    is_day = expected > 100
    assert result.maps["global"][is_day, 20, 30] == pytest.approx(expected[is_day], rel=0.005)


def test_a_meter_narrows_the_members_band_at_first():
    meters, issued = metered(FLEET, quarters(2), 0.6), pd.Timestamp("2025-04-01T10:00Z")
    steady = as_grid(np.linspace(0.3, 0.9, 7))
    power = forecast(plants=FLEET, weather=steady, meters=meters, issued=issued, step=15).power
    widths = (power["q90"] - power["q10"]).loc["A"]
    members = forecast(plants=FLEET, weather=steady, step=15).power.loc["A"]
    shares = widths / (members["q90"] - members["q10"])
    assert shares["2025-04-01 10:15"] < 0.5 and 0.7 < shares["2025-04-02 10:15"] < 1.3


def test_gefs_as_it_comes(real_data):
    folder = real_data / "weather" / "gefs"
    fleet = plants(A=0).assign(lon=-110.3, lat=32.2)
    options = {"plants": fleet, "temp_air": 25}
    members = [forecast(weather=path, **options) for path in sorted(folder.iterdir())]
    assert_is_of(forecast(weather=folder, **options), members, rel=0.02)  # Each has its own wind.


def test_open_meteos_members_as_they_come(real_data):
    fleet = plants(A=0).assign(lon=12.25, lat=48.5)
    result = forecast(plants=fleet, sky=real_data / "weather" / "open_meteo_ensemble_icon.json")
    assert result.run["results"]["members"] == 40 and "ensemble" not in codes(result)
    assert (result.power["q90"] > result.power["q10"]).iloc[-1]


@pytest.mark.parametrize("step", [None, 15, 180])
def test_energy_in_a_valley_is_that_of_a_point_whatever_the_step(step):
    times, fleet = quarters(3, "2025-12-01")[::4], plants(A=0).drop(columns="elevation")
    options = {"weather": weather(times, 0.9), "linke": 3, "timezone": "UTC"}
    options |= {"start": "2025-12-01", "end": "2025-12-02"}
    found = forecast(valley(), plants=fleet, step=step, **options).run["results"]
    days = terrad.point_series(
        9, 45, dem=valley(), surface="30:180", peak_power=1000, by="day", **options
    ).series["ac_energy"]
    assert [*found["energy_kwh_by_day"].values()] == pytest.approx(days.to_numpy(), rel=0.003)
    assert found["energy_kwh"]["A"] == pytest.approx(days.sum(), rel=0.003)


def test_without_a_map_there_is_no_dem_and_no_limit_of_days():
    times = quarters(60)[::4]
    assert len(terrad.forecast(plants=FLEET, weather=weather(times)).times) == len(times)
    with pytest.raises(TerradError, match="needs dem=: give it, or plants="):
        terrad.forecast(weather=weather(times))
    with pytest.raises(TerradError, match="of a map, which needs a DEM"):
        terrad.forecast(plants=FLEET, weather=weather(times), layers="beam")


def test_without_a_dem_a_model_that_has_no_height_is_at_the_plants():
    model = weather(TIMES, temp_air=10).drop(columns="elevation")
    power = forecast(plants=plants(A=0).assign(elevation=2000), weather=model).power
    assert power["temp_air"].to_numpy() == pytest.approx(10)
