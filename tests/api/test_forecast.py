"""``terrad forecast``, and the other commands under ``--weather``."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import rasterio
from affine import Affine
from netCDF4 import Dataset
from PIL import Image
from scipy.interpolate import RegularGridInterpolator
from weather_files import clear_instants, clear_means, hours, write_era5, write_nodes

import terrad
from terrad import Dem, TerradError
from terrad.cli.main import run

#: The middle of the cell in row 20 and column 30 is at 9 E, 45 N.
GRID = Affine(30, 0, 500_000 - 915, 0, -30, 4_982_950.4 + 615)
NODES = [(8.9, 44.9, 0), (9.1, 44.9, 0), (9.0, 45.1, 0)]
DAY = hours("2025-03-20", 25)
HEADER = "name,lon,lat,width,length,height,tilt,azimuth,tracker,peak_power"


def plain(height=0.0):
    return Dem(np.full((41, 61), height), GRID, "EPSG:32632")


def ridge():
    """A crest 300 m high and 600 m east of 9 E, 45 N."""
    heights = np.maximum(300 - 60.0 * np.abs(np.arange(61) - 50), 0)
    return Dem(np.tile(heights, (41, 1)), GRID, "EPSG:32632")


def plant_list(folder, *rows):
    (folder / "plants.csv").write_text("\n".join([HEADER, *rows]))
    return folder / "plants.csv"


@pytest.fixture
def cloudless(tmp_path):
    return write_nodes(tmp_path / "nodes.csv", DAY, NODES, temp_air=25, wind_speed=3)


def power(dem, weather, plants, **options):
    return terrad.forecast(dem, weather=weather, plants=plants, map=False, linke=3, **options).power


def test_a_points_preview_dates_days_that_start_before_midnight(tmp_path):
    edges = hours("2025-03-01", 24 * 20 + 1) - np.timedelta64(1, "h")
    weather = write_nodes(tmp_path / "nodes.csv", edges, NODES)
    figure = terrad.point_series(9, 45, weather=weather, by="hour", timezone="UTC").plot()
    (image,) = figure.axes[0].images
    left, right = image.get_extent()[:2]
    assert (left % 1, right - left) == (0, image.get_array().shape[1])


def test_a_plant_out_of_sight_of_the_bounds_is_refused(tmp_path, cloudless):
    dem = Dem(np.zeros((10, 400)), Affine(0.05, 0, 8.9, 0, -0.05, 45.2), 4326)
    plants = plant_list(tmp_path, "near,9,45,0,0,0,0,,,1", "far,25,45,0,0,0,0,,,1")
    with pytest.raises(TerradError, match=r"line 3 \(far\): it is .* from bounds="):
        power(dem, cloudless, plants, bounds=(8.9, 44.9, 9.1, 45.1))


def test_a_plant_behind_a_ridge_starts_when_the_sun_clears_it(tmp_path, cloudless):
    plants = plant_list(tmp_path, "low,9,45,0,0,0,0,,,1", "mast,9,45,0,0,100,0,,,1")
    result = power(ridge(), cloudless, plants, step=1)
    sun = pvlib.solarposition.spa_python(result.loc["low"].index, 45, 9)
    for name, rise in (("low", 300), ("mast", 200)):
        crest = np.degrees(np.arctan(rise / 600 * np.sin(np.radians(sun.azimuth))))
        expected = ((sun.elevation > crest) & (sun.elevation > 0)).idxmax()
        plant = result.loc[name]
        assert abs((plant.lighting > 0).idxmax() - expected) <= pd.Timedelta(minutes=1)
        margin = pd.Timedelta(minutes=2)
        assert plant.ac_power[expected + margin] > 2 * plant.ac_power[expected - margin]


def test_a_shadow_leaves_a_wide_plant_from_its_far_side(tmp_path, cloudless):
    plants = plant_list(tmp_path, "wide,9,45,600,6,0,0,180,,1")
    lighting = power(ridge(), cloudless, plants, step=1).loc["wide"].lighting[:720]
    assert lighting.is_monotonic_increasing
    assert {0, 0.25, 0.5, 0.75, 1} <= set(lighting)
    sun = pvlib.solarposition.spa_python(lighting.index, 45, 9).loc[(lighting > 0).idxmax()]
    reach = 300 * np.sin(np.radians(sun.azimuth)) / np.tan(np.radians(sun.elevation))
    assert reach == pytest.approx(600 + 200, rel=0.02)


@pytest.mark.parametrize("mounting", ["30,200,", ",,single-axis"])
@pytest.mark.parametrize(("sky_model", "in_pvlib"), [(None, "perez"), ("hay", "haydavies")])
def test_unshaded_power_agrees_with_a_model_chain(tmp_path, mounting, sky_model, in_pvlib):
    """pvlib gets only what the weather model says, and does all the rest itself."""
    times = pd.DatetimeIndex(DAY, tz="UTC")
    location = pvlib.location.Location(45, 9, altitude=500)
    sky = location.get_clearsky(times, linke_turbidity=3) * [0.9, 0.8, 1]
    lines = [
        f"{time}Z,9,45,500,{row.ghi},{min(row.dhi * 1.5, row.ghi)},25,3"
        for time, row in zip(DAY, sky.itertuples(), strict=True)
    ]
    weather = tmp_path / "node.csv"
    weather.write_text("\n".join(["time,lon,lat,elevation,ghi,dhi,temp_air,wind_speed", *lines]))
    plants = plant_list(tmp_path, f"A,9,45,20,5,0,{mounting},100")
    ours = power(plain(500), weather, plants, transposition=sky_model).loc["A"]

    given = pd.read_csv(weather).set_index(times)[["ghi", "dhi", "temp_air", "wind_speed"]]
    zenith = location.get_solarposition(times).zenith
    given["dni"] = pvlib.irradiance.dni(given.ghi, given.dhi, zenith).fillna(0)
    mount = pvlib.pvsystem.FixedMount(30, 200)
    if "axis" in mounting:
        mount = pvlib.pvsystem.SingleAxisTrackerMount(max_angle=60, gcr=0.35)
    array = pvlib.pvsystem.Array(
        mount,
        albedo=0.2,
        module_parameters={"pdc0": 100, "gamma_pdc": -0.0037},
        temperature_model_parameters={"a": -3.56, "b": -0.075, "deltaT": 3},
    )
    system = pvlib.pvsystem.PVSystem(array, inverter_parameters={"pdc0": 100 / 1.2 / 0.96})
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, location, transposition_model=in_pvlib)
    theirs = chain.run_model(given).results.ac.fillna(0)
    assert ours.ac_power.sum() == pytest.approx(theirs.sum(), rel=0.01)
    high = (zenith < 72).to_numpy()
    hours = (ours.ac_power[high] / theirs[high].to_numpy() - 1).abs().max()
    print(f"day {ours.ac_power.sum() / theirs.sum() - 1:+.2%}, worst hour {hours:.2%}")
    assert ours.ac_power[high].to_numpy() == pytest.approx(theirs[high].to_numpy(), rel=0.01)


def test_the_air_at_a_plant_is_corrected_for_its_height(tmp_path, cloudless):
    result = power(plain(998), cloudless, plant_list(tmp_path, "A,9,45,1,1,2,30,180,,1"))
    assert result.temp_air.to_numpy() == pytest.approx(25 - 6.5, abs=1e-3)


def test_the_map_and_the_plants_agree_and_stay_finite(tmp_path):
    index = np.random.default_rng(6).uniform(0.3, 1, (3, 25))
    weather = write_nodes(tmp_path / "nodes.csv", DAY, NODES, index)
    plants = plant_list(tmp_path, "A,9,45,0,0,0,30,180,,1")
    result = terrad.forecast(
        plain(), weather=weather, plants=plants, surface="30:180", step="20min", layers="kc"
    )
    assert result.maps["global"].shape == (73, 41, 61)
    assert np.isfinite(result.maps["global"]).all()
    plant = result.power.loc["A"]
    assert result.maps["global"][:, 20, 30] == pytest.approx(plant.poa_global, rel=0.005, abs=0.5)
    assert result.maps["kc"][36, 20, 30] == pytest.approx(plant.kc.iloc[36], rel=0.005)
    assert len(result.plot().axes) == 4


def test_means_are_forecast_for_the_middles_of_their_steps(tmp_path):
    weather = write_era5(tmp_path / "a.nc", DAY[1:], 0.6 * 3600 * clear_means(DAY, 9, 45), [9, 9.1])
    result = terrad.forecast(plain(), weather=weather, linke=3, timezone="Europe/Rome")
    assert result.maps.labels[0] == "2025-03-20T01:30+01:00"
    expected = 0.6 * clear_instants(DAY[:-1] + np.timedelta64(1800, "s"), 9, 45)
    assert result.maps["global"][:, 20, 30] == pytest.approx(expected, rel=0.005, abs=0.5)
    assert result.power is None and result.run["settings"]["typical_year"] is False


def test_the_command_writes_everything(tmp_path, cloudless):
    dem, out = tmp_path / "dem.tif", tmp_path / "out"
    profile = {"height": 41, "width": 61, "count": 1, "dtype": "float32", "crs": "EPSG:32632"}
    with rasterio.open(dem, "w", transform=GRID, **profile) as file:
        file.write(ridge().elevation, 1)
    plants = plant_list(tmp_path, "=$a_$,9,45,9,9,2,30,180,,30", "B,8.995,45,9,9,2,,,two-axis,10")
    arguments = ["forecast", dem, "--weather", cloudless, "--plants", plants, "-o", out]
    assert run([*map(str, arguments), "--step", "3h", "--animate"]) == 0
    with rasterio.open(out / "global.tif") as file:
        assert (file.count, file.descriptions[4]) == (9, "2025-03-20T12:00+00:00")
    table = pd.read_csv(out / "power.csv", index_col=["plant", "time"])
    first, second, total = (table.loc[name] for name in ("'=$a_$", "B", "total"))
    assert total.ac_power.to_numpy() == pytest.approx(first.ac_power + second.ac_power, abs=0.002)
    mean = 0.75 * first.poa_global + 0.25 * second.poa_global
    assert total.poa_global.to_numpy() == pytest.approx(mean, abs=0.02)
    energy = json.loads((out / "run.json").read_text())["results"]["energy_kwh"]
    minutes = terrad.forecast(dem, weather=cloudless, plants=plants, map=False, step=1).power
    assert energy["total"] == pytest.approx(minutes.loc["total"].ac_power.sum() / 60, rel=0.002)
    with Image.open(out / "animation.gif") as animation:
        assert animation.n_frames == 4
    assert run([*map(str, arguments), "--no-map", "--no-preview", "--overwrite"]) == 0
    assert sorted(file.name for file in out.iterdir()) == ["job.toml", "power.csv", "run.json"]


def test_days_are_chosen_from_a_longer_record(tmp_path):
    weather = write_nodes(tmp_path / "nodes.csv", hours("2025-03-01", 100, 3), NODES[:1])
    plants = plant_list(tmp_path, "A,9,45,1,1,2,30,180,,1")
    with pytest.raises(TerradError, match=r"may have 10 days.*start= and end="):
        terrad.forecast(plain(), weather=weather)
    assert len(power(plain(), weather, plants).loc["A"]) == 100
    days = {"start": "2025-03-12", "end": "2025-03-12", "timezone": "+01:00"}
    times = power(plain(), weather, plants, step=60, **days).loc["A"].index
    assert [str(t) for t in times[[0, -1]]] == [
        "2025-03-12 00:00:00+01:00",
        "2025-03-12 23:00:00+01:00",
    ]
    # The model ends on the morning of the 13th.
    for first in ("2025-03-04", "2025-03-13"):
        with pytest.raises(TerradError, match=r"2025-03-13T09:00.*only part"):
            power(plain(), weather, plants, start=first, end="2025-03-13")


def test_plants_outside_the_bounds_keep_their_own_weather(tmp_path):
    lon = np.arange(8.985, 9.016, 0.001)
    nodes = [(x, y, 0) for x in lon for y in (44.999, 45.0, 45.001)]
    weather = write_nodes(
        tmp_path / "n.csv", DAY[11:13], nodes, [[0.3 + (x > 9) / 2] for x, *_ in nodes]
    )
    plants = plant_list(tmp_path, "A,9.01,45,1,1,0,30,180,,1")
    bounds = (499_090, 4_982_900, 499_150, 4_983_000)
    assert power(plain(), weather, plants, bounds=bounds).kc.to_numpy() == pytest.approx(
        0.8, abs=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weather": None}, "needs weather="),
        ({"map": False}, "map=False needs plants="),
        ({"step": "soon"}, "whole minutes"),
        ({"step": 0}, "whole minutes"),
        ({"layers": "sun"}, "layers='sun'"),
        ({"surface": "best-tilt"}, "needs a period"),
        ({"animate": True}, "give output="),
        ({"start": "2025-04-01", "end": "2025-04-01"}, "do not cover"),
        ({"plants": "A,45,9,1,1,2,30,180,,1"}, r"line 2 \(A\): the DEM has no ground.*swapped"),
    ],
)
def test_refusals(tmp_path, cloudless, options, message):
    if "plants" in options:
        options = {"plants": plant_list(tmp_path, options["plants"])}
    with pytest.raises(TerradError, match=message):
        terrad.forecast(plain(), **{"weather": cloudless, **options})


def test_a_map_and_a_point_give_the_weather_back_on_open_level_ground(tmp_path):
    edges = hours("2025-03-01", 73)
    flux = np.random.default_rng(7).uniform(0.2, 1, 72) * clear_means(edges, 9, 45)
    weather = write_era5(tmp_path / "a.nc", edges[1:], flux * 3600, [8.95, 9.05], [44.9, 45.1])
    days = flux.reshape(3, 24).sum(axis=1) / 1000
    maps = terrad.radiation_map(plain(800), weather=weather, by="day")
    assert maps["global"][:, 20, 30] == pytest.approx(days, rel=0.01)
    assert terrad.point_series(9, 45, weather=weather).total == pytest.approx(days.sum(), rel=0.005)


def test_an_instant_from_the_last_step_of_nodes_in_the_crs_of_the_dem(tmp_path):
    nodes = [(-1000, -500, 400), (2000, -500, 520), (-1000, 2500, 340)]
    rows = [f"2025-03-20T12:00Z,{500_000 + x},{4_982_950.4 + y},{ghi}" for x, y, ghi in nodes]
    (tmp_path / "nodes.csv").write_text("\n".join(["time,x,y,ghi", *rows]))
    maps = terrad.instant_map(plain(), "2025-03-20T12:00Z", weather=tmp_path / "nodes.csv")
    assert maps["global"][20, 30] == pytest.approx(430, abs=0.5)
    assert len(terrad.forecast(plain(), weather=tmp_path / "nodes.csv").plot().axes) == 4
    with pytest.raises(TerradError, match="single instant"):
        terrad.radiation_map(plain(), weather=tmp_path / "nodes.csv")


def test_the_example_files_are_a_forecast_for_their_plants():
    data = Path(__file__).parents[2] / "data"
    sea = Dem(np.zeros((40, 40)), Affine(0.01, 0, -20.2, 0, -0.01, 28.2), "EPSG:4326")
    result = power(sea, data / "weather_nodes.csv", data / "plants.csv")
    assert len(result) == 7 * 48
    assert 0.5 < result.ac_power.sum() / result.clear_ac_power.sum() < 1


def test_january_of_era5_comes_back_on_open_level_ground(real_data):
    weather = real_data / "weather" / "era5_davos_202001.nc"
    with Dataset(weather) as file:
        axes = file["latitude"][:], file["longitude"][:]
        model = RegularGridInterpolator(axes, file["ssrd"][:].filled().sum(axis=0) / 3.6e6)
    level = Dem(np.full((20, 30), 1560.0), Affine(0.02, 0, 9.5, 0, -0.02, 47.0), "EPSG:4326")
    month = terrad.radiation_map(level, weather=weather)["global"]
    lat, lon = np.meshgrid(46.99 - 0.02 * np.arange(20), 9.51 + 0.02 * np.arange(30), indexing="ij")
    assert month.shape == (1, 20, 30)
    assert month[0] == pytest.approx(model((lat, lon)), rel=0.03)


def test_hrrr_as_it_comes(real_data):
    folder = real_data / "weather" / "hrrr"
    result = terrad.forecast(
        folder / "topo.nc", weather=folder, surface="horizontal", shadows=False, sky_view=False
    )
    assert result.maps.labels == [f"2019-10-01T{hour}:00+00:00" for hour in range(15, 19)]
    with rasterio.open(folder / "hrrr.t17z.wrfsfcf01.grib2") as file:
        model = file.read(8)
    assert np.median(result.maps["global"][3]) == pytest.approx(np.median(model), rel=0.04)
    assert result.run["results"]["weather"]["has"] == ["temp_air", "wind_speed"]


def test_wrf_as_it_comes(real_data):
    weather = real_data / "weather" / "wrf_d01_allvars_cropped.nc"
    with Dataset(weather) as file:
        lon, lat, model = file["XLONG"][3, 4], file["XLAT"][3, 4], np.array(file["SWDOWN"][:, 3, 4])
    result = terrad.forecast(
        real_data / "weather" / "himalaya.tif",
        weather=weather,
        bounds=(lon - 0.001, lat - 0.001, lon + 0.001, lat + 0.001),
        surface="horizontal",
        shadows=False,
        sky_view=False,
    )
    assert result.maps["global"][:, 0, 0] == pytest.approx(model, rel=0.01, abs=0.1)
