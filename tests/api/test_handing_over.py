"""What a design takes along: its odds, its weather for other programs, and its list of sites."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from landforms import hills, placed
from scipy.stats import norm

import terrad
from terrad.cli.main import run

CLIMATE = Path(__file__).parents[2] / "data" / "climate.csv"
PLANT = {"peak_power": 1, "surface": "35:180", "temp_air": 15}
LEVELS = np.array([50, 75, 90, 99])


def daily_records(factors, lon=-20.0, lat=28.0):
    """Synthetic dull and clear days at one station, with a year for each of some factors."""
    days = pd.date_range("2019-01-01", f"{2018 + len(factors)}-12-31")
    clear = terrad.point_series(lon, lat, start=days[0], end=days[-1], by="day").series["global"]
    cloud = np.random.default_rng(0).choice([0.3, 0.7, 0.9], 366)[days.day_of_year - 1]
    ghi = clear.to_numpy() * cloud * np.array(factors)[days.year - 2019]
    place = {"station": "A", "lon": lon, "lat": lat, "elevation": 0}
    return pd.DataFrame({**place, "date": days, "ghi_kwh_m2": ghi})


def test_the_odds_are_those_of_a_normal_sum_of_the_budget(tmp_path, capsys):
    errors = "resource=4, model=3,years=12,Soiling=2%"
    words = "--peak-power", 100, "--uncertainty", errors, "--lifetime", 16, "--degradation", 1
    place = "--lon", -20, "--lat", 28, "--climate", CLIMATE
    assert run([*map(str, ("point", *place, *words, "--no-preview", "-o", tmp_path))]) == 0
    table, result = pd.read_csv(tmp_path / "exceedance.csv"), terrad.open_result(tmp_path)
    energy = result.series.ac_energy.sum()
    aged = sum(energy * 0.99**year for year in range(16))
    one, life = np.sqrt(16 + 9 + 4 + 144 / np.array([1, 16])) / 100
    assert table.probability.tolist() == LEVELS.tolist()
    np.testing.assert_allclose(table.energy_kwh, norm(energy, one * energy).isf(LEVELS / 100), 1e-6)
    expected = norm(aged, life * aged).isf(LEVELS / 100)
    np.testing.assert_allclose(table.lifetime_energy_kwh, expected, 1e-6)
    pd.testing.assert_frame_equal(result.exceedance, table)
    printed = capsys.readouterr().out
    assert "soiling    2.0  given" in printed and f"{table.energy_kwh[2]:,.0f}" in printed


def test_every_sky_has_a_budget():
    factors = [0.94, 1.0, 1.06, 1.0]
    records = daily_records(factors)
    skies = {
        "clear": {},
        "means": {"climate": CLIMATE},
        "typical": {"stations": records, "typical_year": True},
        "four years": {"stations": records},
        "one year": {"stations": records[:365]},
    }
    runs = {name: terrad.point_series(-20, 28, **PLANT, **sky) for name, sky in skies.items()}
    budgets = pd.DataFrame({name: one.run["results"]["uncertainty"] for name, one in runs.items()})
    spread = 100 * np.std(factors, ddof=1)
    np.testing.assert_allclose(budgets.loc["years"], [0, 3.9, spread, spread, 3.9], atol=0.2)
    # A satellite is taken to be 5 % out and a pyranometer 2 %; few years add their chance.
    expected = [0, 5, np.hypot(2, spread / 2), np.hypot(2, spread / 2), np.hypot(2, 3.9)]
    np.testing.assert_allclose(budgets.loc["resource"], expected, atol=0.4)
    typical, real = (runs[name].exceedance.energy_kwh for name in ("typical", "four years"))
    np.testing.assert_allclose(typical, real, rtol=0.005)


def test_each_of_many_places_has_the_odds_of_its_own_run():
    places = pd.DataFrame({"name": ["A", "B"], "lon": -20, "lat": 28, "peak_power": [2, 30]})
    options = {"climate": CLIMATE, "surface": "20:180", "uncertainty": {"grid": 1.5}}
    table = terrad.point_series(points=places, **options).exceedance
    alone = terrad.point_series(-20, 28, peak_power=30, **options).exceedance
    np.testing.assert_allclose(table[table.name == "B"].drop(columns="name"), alone, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uncertainty": "4"}, "NAME=NUMBER"),
        ({"uncertainty": "model=3,model=4"}, "each name once"),
        ({"uncertainty": "model=0.03"}, "not a fraction"),
        ({"uncertainty": "resorce=3"}, "write resource"),
        ({"uncertainty": "model=3", "peak_power": None}, "means nothing without peak_power="),
        ({"uncertainty": "model=3", "months": "4-9"}, "that of a year's energy"),
        ({"export": "epw", "months": "4-9"}, "export= writes a whole year"),
        ({"export": "tmy"}, "use one of epw, sam"),
        ({"export": "epw", "output": None}, "give output="),
    ],
)
def test_what_has_no_meaning_is_refused(options, message, tmp_path):
    with pytest.raises(terrad.TerradError, match=message):
        terrad.point_series(-20, 28, **{"peak_power": 1, "output": tmp_path / "out", **options})


def pvlib_yield(path, albedo):
    """PVWatts on an EPW, with the sun in the middle of each hour."""
    weather, about = pvlib.iotools.read_epw(path)
    weather = weather.shift(freq="30min")[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    cooling = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=35, surface_azimuth=180, albedo=albedo, temperature_model_parameters=cooling,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 1 / 1.2 / 0.96},
    )  # fmt: skip
    chain = pvlib.modelchain.ModelChain.with_pvwatts(
        system, pvlib.location.Location.from_epw(about)
    )
    return chain.run_model(weather).results.ac.sum()


def sam_yield(path):
    """SAM's PVWatts, with the rows as far apart as it allows."""
    model = pytest.importorskip("PySAM.Pvwattsv8").new()
    model.SolarResource.assign({"solar_resource_file": str(path), "use_wf_albedo": 1})
    plant = {"system_capacity": 1000, "tilt": 35, "azimuth": 180, "array_type": 0, "gcr": 0.01}
    model.SystemDesign.assign({**plant, "losses": 14, "dc_ac_ratio": 1.2, "module_type": 0})
    model.execute()
    return model.Outputs.ac_annual / 1000


@pytest.mark.parametrize("sky", ["clear", "means", "leap year", "typical", "years", "from July"])
def test_other_programs_get_the_same_yield_from_the_exported_weather(sky, tmp_path):
    options = {"climate": CLIMATE} if sky == "means" else {}
    if sky not in ("clear", "means"):
        options = {
            "leap year": {"year": 2020, "timezone": "Atlantic/Canary"},
            "typical": {"typical_year": True},
            "years": {"timezone": "-03:00"},
            "from July": {"start": "2019-07-15", "end": "2020-07-14"},
        }[sky] | {"stations": daily_records([0.9, 1.0, 1.08])}
    options |= {"export": ["epw", "sam"], "albedo": 0.25, "output": tmp_path, "preview": False}
    own = terrad.point_series(-20, 28, **PLANT, **options).exceedance.energy_kwh[0]
    others = np.array(
        [pvlib_yield(tmp_path / "weather.epw", 0.25), sam_yield(tmp_path / "weather_sam.csv")]
    )
    print("pvlib {:+.1f} %, SAM {:+.1f} %".format(*100 * (others / own - 1)))
    np.testing.assert_allclose(others, own, rtol=0.03)
    for name in ("weather.epw", "weather_sam.csv"):
        again = terrad.point_series(-20, 28, sky=tmp_path / name, **PLANT, albedo=0.25)
        assert again.series.ac_energy.sum() == pytest.approx(own, rel=0.02)


def test_the_weather_is_of_open_ground_and_the_horizon_has_the_shade(tmp_path):
    dem = placed(hills((41, 41), relief=300), -20, 28)
    options = {"climate": CLIMATE, "preview": False}
    shaded = terrad.point_series(-20, 28, dem=dem, export="epw", output=tmp_path, **options)
    options["elevation"] = shaded.run["settings"]["elevation"]
    weather, _ = pvlib.iotools.read_epw(tmp_path / "weather.epw")
    assert len(weather) == 8760 and weather.index.is_monotonic_increasing
    in_the_open = terrad.point_series(-20, 28, **options).total
    assert weather.ghi.sum() / 1000 == pytest.approx(in_the_open, rel=0.002)
    assert shaded.total < 0.95 * in_the_open
    azimuths, heights = np.loadtxt(tmp_path / "horizon.hor").T
    np.testing.assert_allclose(heights, shaded.horizon[azimuths % 360], atol=0.006)
    again = terrad.point_series(-20, 28, horizon=tmp_path / "horizon.hor", **options)
    assert again.series.beam.sum() == pytest.approx(shaded.series.beam.sum(), rel=0.001)


@pytest.mark.parametrize(
    "design",
    [
        {"shade_angle": 25, "bifaciality": 0.8, "row_height": 2.5, "albedo": 0.5},
        {"surface": "single-axis", "shade_angle": 25, "losses": 5},
    ],
    ids=str,
)
def test_the_sites_layer_is_a_list_of_plants(design, tmp_path):
    dem = placed(hills((40, 40), relief=15), -20, 28)
    sky = {"linke": 3, "albedo": design.get("albedo")}
    sites = terrad.find_sites(
        dem, capacity=0.05, max_sites=4, output=tmp_path, **design | sky
    ).table
    points = terrad.point_series(points=tmp_path / "sites.gpkg", dem=dem, **sky).table
    assert points.name.tolist() == sites.name.tolist()
    np.testing.assert_allclose(points.ac_energy / 1000, sites.annual_energy_mwh, rtol=0.015)
    hours = pd.date_range("2025-06-01", periods=24, freq="h", tz="UTC")
    clear = pvlib.location.Location(28, -20).get_clearsky(hours, linke_turbidity=3)
    weather = pd.DataFrame(
        {"time": hours, "lon": -20, "lat": 28, "ghi": 0.8 * clear.ghi.to_numpy()}
    )
    tables = [
        terrad.forecast(dem, weather=weather, plants=tmp_path / name, map=False).power
        for name in ("sites.gpkg", "sites.csv")
    ]
    pd.testing.assert_frame_equal(*tables)
    assert tables[0].ac_power.max() > 100


def test_candidates_without_room_are_left_out_of_the_plants(tmp_path):
    dem = placed(np.tile(np.maximum(np.arange(40.0) - 20, 0) * 15 + 5, (40, 1)), -20, 28)
    places = pd.DataFrame({"name": ["Plain", "Slope"], "lon": [-20.003, -19.997], "lat": 28})
    day = {"start": "2025-06-01", "end": "2025-06-01", "linke": 3}
    terrad.find_sites(dem, candidates=places, lakes=False, output=tmp_path, preview=False, **day)
    points = terrad.point_series(points=tmp_path / "sites.gpkg", dem=dem, **day)
    assert [*points] == ["Plain"] and any("left out: Slope" in n for n in points.run["notes"])


@pytest.mark.parametrize(
    "design", [{"surface": "25:180"}, {"surface": "single-axis", "backtrack": False, "gcr": 0.6}]
)
def test_the_plant_that_was_ranked_is_handed_on_whatever_a_candidate_has(design, tmp_path):
    dem = placed(np.full((30, 30), 50.0), -20, 28)
    own = {"surface": "grass", "tracker": "two-axis", "losses": 1, "height": 120, "kwp": 3}
    fields = pd.DataFrame([{"lon": -20, "lat": 28, "DC_AC_ratio": 3, "capacity": 9, **own}])
    sites = terrad.find_sites(dem, candidates=fields, output=tmp_path, site_area=4, **design).table
    assert sites.height_input[0] == 120
    point = terrad.point_series(points=tmp_path / "sites.gpkg", dem=dem)
    layout = terrad.lay_out(dem, tmp_path / "sites.gpkg").run["results"]
    assert point.table.ac_energy[0] / 1000 == pytest.approx(sites.annual_energy_mwh[0], rel=0.01)
    assert layout["specific_yield"] == pytest.approx(sites.specific_yield[0], rel=0.01)
    assert (layout["row_shade"] > 5) == ("backtrack" in design)


def test_a_searchs_job_serves_a_place_without_a_plant(tmp_path):
    dem = placed(np.full((9, 9), 50.0), -20, 28)
    terrad.find_sites(dem, bifaciality=0.8, uncertainty="model=3", linke=5, output=tmp_path)
    result = terrad.point_series(-20, 28, dem=dem, config=tmp_path)
    assert result.total == terrad.point_series(-20, 28, dem=dem, linke=5).total


def test_a_place_without_a_height_has_that_of_its_records(tmp_path):
    records = daily_records([1.0]).assign(elevation=2000, temp_air=5.0)
    here = terrad.point_series(-20, 28, stations=records, export="epw", output=tmp_path)
    weather, about = pvlib.iotools.read_epw(tmp_path / "weather.epw")
    assert about["altitude"] == 2000 and weather.temp_air.mean() == pytest.approx(5, abs=0.1)
    places = pd.DataFrame({"lon": [-20, -20.2], "lat": 28})
    table = terrad.point_series(points=places, stations=records).table
    assert table.elevation.tolist() == [2000, 0]
    assert table["global"][0] == pytest.approx(here.total, rel=1e-3)
