"""A PV plant and a thermal collector, at a point and in a forecast."""

import numpy as np
import pandas as pd
import pvlib
import pytest
import scipy.optimize
from affine import Affine
from pv_reference import model_chain

import terrad
from terrad import Dem, TerradError
from terrad.cli.main import run

PLACE = {"lon": 9, "lat": 45, "elevation": 0}
SPRING = {"start": "2025-03-25", "end": "2025-04-05", "linke": 3, "timezone": "UTC"}


def point(**options):
    return terrad.point_series(**PLACE | SPRING | {"surface": "30:180"} | options)


def hours(days=3):
    """Synthetic hourly means at the place, by their start."""
    level = point(surface="horizontal", by="hour").series["global"][: 24 * days]
    random = np.random.default_rng(2)
    table = pd.DataFrame({"ghi (W/m2)": 1000 * level * random.uniform(0.4, 1, len(level))})
    table["temp_air"] = 5 - 10 * np.cos(np.radians(15 * level.index.hour))
    return table.assign(wind_speed=random.uniform(0, 8, days).repeat(24), **PLACE).reset_index()


def test_a_lone_plant_is_a_model_chain():
    result = point(peak_power=250, gcr=0.01, by="hour", transposition="hay")
    level = point(surface="horizontal", by="minute").to_pvlib()
    place = pvlib.location.Location(45, 9, altitude=0)
    up = pvlib.tools.cosd(place.get_solarposition(level.index).zenith)
    weather = pd.DataFrame({"ghi": level.poa_global, "dhi": level.poa_diffuse})
    weather["dni"] = (level.poa_direct / up).where(up > 0.01, 0)
    chain = model_chain(place, pvlib.pvsystem.FixedMount(30, 180), weather.assign(wind_speed=1))
    expected = 250 * chain.ac.resample("h").mean()
    np.testing.assert_allclose(result.series.ac_energy, expected, atol=0.6)


def test_the_losses_lead_from_open_ground_to_the_meter(tmp_path):
    pd.Series([10] * 36).to_csv(horizon := tmp_path / "horizon.txt", index=False, header=False)
    options = {"bifaciality": 0.7, "losses": 9, "snow_loss": 20, "dc_ac_ratio": 1.5, "by": "hour"}
    result = point(peak_power=40, horizon=horizon, output=tmp_path / "out", **options)
    energy, change = result.losses.energy_kwh, result.losses.change_percent
    assert energy["open ground"] == pytest.approx(40 * point(surface="horizontal").total, rel=1e-3)
    assert energy["tilt"] == pytest.approx(40 * point().total, rel=1e-3)
    assert energy["terrain"] == pytest.approx(40 * result.total, rel=1e-3)
    assert energy["snow"] == pytest.approx(result.series.ac_energy.sum())
    assert (change["system"], change["snow"]) == (-9, -20)
    assert change["inverter"] == pytest.approx(-4, abs=0.3)
    assert (
        change[["terrain", "rows", "glass", "temperature", "clipping"]].max() < 0 < change["back"]
    )
    assert result.series.ac_energy.max() == pytest.approx(0.8 * 40 / 1.5, rel=1e-4)
    stored = terrad.open_result(tmp_path / "out")
    pd.testing.assert_frame_equal(stored.losses, result.losses)
    assert stored.to_xarray().ac_energy.units == "kW h"


def test_snow_takes_its_share_of_its_own_month():
    bare, snowy = (point(peak_power=1, snow_loss=loss).series for loss in (0, [0, 0, 40] + [0] * 9))
    assert (snowy.ac_energy / bare.ac_energy).tolist() == pytest.approx([0.6, 1])


def test_a_back_gains_more_before_a_sunlit_snow_slope():
    wall = np.tile(np.interp(np.arange(41), [5, 18], [400, 0])[:, None], 41)
    corner = Affine(4e-4, 0, 9 - 82e-4, 0, -3e-4, 45 + 61.5e-4)
    options = {"surface": "90:180", "peak_power": 1, "bifaciality": 1, "albedo": 0.8, "gcr": 0.1}
    options |= {"start": "2025-01-10", "end": "2025-01-10", "linke": 3}
    gains, yields = [], []
    for heights in (0 * wall, wall):
        dem = Dem(1000 + heights, corner, 4326)
        energy = terrad.point_series(9, 45, dem=dem, **options).losses.energy_kwh
        gains.append(energy["back"] - energy["glass"])
        del options["peak_power"]
        yields.append(terrad.find_sites(dem, **options).maps["yield"][20, 20] / energy["snow"])
        options["peak_power"] = 1
    assert gains[1] > 1.3 * gains[0]
    assert yields == pytest.approx([1, 1], abs=0.02)


def test_a_collector_follows_its_curve():
    options = {"collector": "0.78,3.5,0.015,1", "fluid_temperature": 60, "temp_air": 10}
    series = point(by="minute", **options).series * 60_000
    expected = np.maximum(0.78 * series["global"] - 3.5 * 50 - 0.015 * 50**2, 0)
    np.testing.assert_allclose(series.heat, expected, atol=0.01)
    assert "ac_energy" not in series
    assert point(gcr=0.7, **options).series.heat.sum() < series.heat.sum() / 60_000


@pytest.mark.parametrize(("curve", "k50", "kd"), [("", 0.94, None), (",0.9,0.8", 0.9, 0.8)])
def test_a_collectors_glass_passes_less_of_a_slanting_sun(curve, k50, kd):
    options = {"collector": f"0.8,0,0{curve}", "surface": "40:180", "transposition": "isotropic"}
    times = pd.date_range("2025-05-01T05:00Z", periods=14, freq="h")
    series = terrad.point_series(9, 45, times=times, linke=3, **options).series
    sun = pvlib.solarposition.spa_python(times, 45, 9)
    aoi = pvlib.irradiance.aoi(40, 180, sun.zenith, sun.azimuth)
    b = scipy.optimize.brentq(lambda b: pvlib.iam.ashrae(50, b) - k50, 0, 1)
    kd = kd or pvlib.iam.marion_diffuse("ashrae", 0, b=b)["sky"]
    passed = series.beam * pvlib.iam.ashrae(aoi, b) + kd * (series.diffuse + series.reflected)
    np.testing.assert_allclose(1000 * series.heat, 0.8 * passed, atol=0.5)


def test_the_polar_night_makes_nothing():
    night = {"lat": 80, "start": "2025-12-20", "end": "2025-12-21", "surface": "best-tilt"}
    result = point(peak_power=5, bifaciality=0.5, collector=(0.8, 3, 0), **night)
    assert not result.series.to_numpy().any() and not result.losses.energy_kwh.any()


@pytest.mark.parametrize("unit", ["", " (°F)"])
def test_stations_bring_their_air_as_weather_does(unit):
    table, options = hours(), {"peak_power": 1, "stamp": "start", "start": None, "end": None}
    expected = point(weather=table, accumulation="mean", **options).series.ac_energy
    table["temp_air"] = table.temp_air * 1.8 + 32 if unit else table.temp_air
    result = point(stations=table.rename(columns={"temp_air": f"temp_air{unit}"}), **options)
    assert result.series.ac_energy.sum() == pytest.approx(expected.sum(), rel=0.003)
    assert not any("air is taken" in note for note in result.run["notes"])


@pytest.mark.parametrize("air", [[65, 95, 140], ["warm"]], ids=["tenths", "text"])
def test_a_temperature_that_cannot_be_read_is_not_used(air):
    table = hours().assign(temp_air=np.resize(air, 72))
    notes = point(stations=table, peak_power=1, stamp="start", start=None, end=None).run["notes"]
    assert any("air is taken as 20" in note for note in notes)


def test_a_forecast_runs_the_same_plants_as_a_point(tmp_path):
    heights = np.tile(50 + 8.0 * np.arange(21)[:, None], 21)
    dem = Dem(heights, Affine(1e-3, 0, 9 - 0.0105, 0, -1e-3, 45.0105), 4326)
    sky = {"weather": hours(), "accumulation": "mean", "stamp": "start", "linke": 3, "albedo": 0.6}
    (tmp_path / "plants.csv").write_text(
        "name,lon,lat,tilt,azimuth,tracker,peak_power,gcr,bifaciality,snow_loss,collector,area\n"
        "rows,9,45,50,170,,100,0.5,0.8,15,,\n"
        "tracker,9,45,,,single-axis,100,0.35,,,,\n"
        'heat,9,45,45,180,,,,,,"0.78,3.5,0.015",20\n'
    )
    result = terrad.forecast(
        dem, plants=tmp_path / "plants.csv", step=5, map=False, output=tmp_path / "out", **sky
    )

    def total(column, **options):
        return terrad.point_series(9, 45, dem=dem, **sky, **options).series[column].sum()

    sums = result.power.groupby("plant").sum() / 12
    rows = {"surface": "50:170", "gcr": 0.5, "bifaciality": 0.8, "snow_loss": 15}
    assert sums.ac_power["rows"] == pytest.approx(
        total("ac_energy", peak_power=100, **rows), rel=0.005
    )
    expected = total("ac_energy", peak_power=100, surface="single-axis", gcr=0.35)
    assert sums.ac_power["tracker"] == pytest.approx(expected, rel=0.005)
    expected = total("heat", surface="45:180", collector=(0.78, 3.5, 0.015))
    assert sums.heat[["heat", "total"]].tolist() == pytest.approx([1000 * expected] * 2, rel=0.005)
    assert result.run["results"]["heat_kwh"]["total"] == pytest.approx(20 * expected, rel=0.01)
    assert sums.ac_power["heat"] == 0 == sums.heat_power["rows"]
    assert list(terrad.open_result(tmp_path / "out").power) == list(result.power)


def test_the_command_prints_the_losses(tmp_path, capsys):
    place = "--lon 9 --lat 45 --start 2025-06-01 --end 2025-06-02 --surface 30:180 --no-preview"
    plant = "--peak-power 8 --snow-loss 0 --collector 0.8,3,0.01"
    assert run(["point", *place.split(), *plant.split(), "-o", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().out
    assert "kWh at the meter" in said and "of heat" in said and "-14.0 %" in said
    header = (tmp_path / "out/series.csv").read_text().partition("\n")[0]
    assert header == "time,global,beam,diffuse,reflected,ac_energy,heat"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"bifaciality": 0.7}, "bifaciality= means nothing without peak_power="),
        ({"losses": 5, "collector": "0.8,3,0"}, "losses= means nothing"),
        ({"fluid_temperature": 40}, "without collector="),
        ({"collector": "78,3.5,0.015"}, "efficiency from 0 to 1"),
        ({"collector": "0.78,3.5"}, "ETA0,A1,A2"),
        ({"peak_power": 0}, "peak_power="),
    ],
)
def test_a_plant_that_cannot_be_is_refused(options, said):
    with pytest.raises(TerradError, match=said):
        point(**options)


def test_albuquerque_is_as_near_its_meter_as_pvlib(real_data):
    folder = real_data / "measured" / "abq"
    weather, meter = (
        pd.read_csv(folder / f"{n}train.csv", index_col=0, parse_dates=True) for n in "xy"
    )
    table = weather[weather.ghi > 0][["ghi", "temp_air", "wind_speed"]].rename_axis("time")
    place = pvlib.location.Location(35.05, -106.54, altitude=1600)
    found = terrad.point_series(
        -106.54, 35.05, elevation=1600, units="W/m2", stamp="end", timezone="-07:00", by="hour",
        stations=table.assign(lon=-106.54, lat=35.05, elevation=1600).reset_index(),
        surface="35:180", gcr=0.01, peak_power=1,
    ).series.ac_energy.shift(freq="30min")  # fmt: skip
    middles = table.asfreq("h").shift(freq="-30min")
    zenith = place.get_solarposition(middles.index).zenith
    dni = pvlib.irradiance.dirint(middles.ghi, zenith, middles.index, 83_500).fillna(0)
    middles = middles.assign(dni=dni, dhi=middles.ghi - dni * pvlib.tools.cosd(zenith))
    chain = model_chain(place, pvlib.pvsystem.FixedMount(35, 180), middles, model="perez").ac
    measured = 0.96 * meter.pdc[meter.pdc > 0].shift(freq="-30min") / 3900
    errors = pd.DataFrame({"ours": found - measured, "theirs": chain - measured})
    errors = errors.reindex(middles.index)[(zenith < 85) & (middles.ghi > 0)].dropna()
    ours, theirs = np.sqrt((errors**2).mean())
    assert len(errors) > 3500 and ours < 1.01 * theirs
