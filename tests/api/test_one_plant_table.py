"""One table of plants has one meaning, in every command that takes it."""

import numpy as np
import pandas as pd
import pytest
from landforms import placed
from weather_files import hours, write_nodes

import terrad

NODES = [(8.9, 44.9, 0), (9.1, 44.9, 0), (9.0, 45.1, 0)]
PLAIN = placed(np.full((30, 30), 200.0), 9, 45)
DAY = {"start": "2025-02-20", "end": "2025-02-20", "timezone": "UTC", "linke": 3}
SOUTH = {"tilt": 40, "azimuth": 180}
#: Each plant's cells, and the options that say the same.
FLEET = {
    "roof": (SOUTH, {}),
    "lossy": ({**SOUTH, "losses": 30}, {"losses": 30}),
    "clipped": ({**SOUTH, "dc_ac_ratio": 2.5}, {"dc_ac_ratio": 2.5}),
    "rows": ({**SOUTH, "gcr": 0.7}, {"gcr": 0.7}),
    "bifacial": ({**SOUTH, "bifaciality": 0.8}, {"bifaciality": 0.8}),
    "snowy": ({**SOUTH, "snow_loss": 20}, {"snow_loss": 20}),
    "tracker": ({"tracker": "single-axis"}, {"surface": "single-axis"}),
    "limited": (
        {"tracker": "single-axis", "max_angle": 20},
        {"surface": "single-axis", "max_angle": 20},
    ),
}


def table(**rows):
    return pd.DataFrame([{"name": n, "lon": 9, "lat": 45, **cells} for n, cells in rows.items()])


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    path = tmp_path_factory.mktemp("sky") / "nodes.csv"
    weather = write_nodes(path, hours("2025-02-19T23", 27), NODES, 0.9, temp_air=5, wind_speed=2)
    return {"dem": PLAIN, "weather": weather, **DAY}


def listed_energy(plants, sky, **options):
    return terrad.point_series(points=plants, **sky, **options).table.set_index("name")["ac_energy"]


def forecast_energy(plants, sky, **options):
    power = terrad.forecast(plants=plants, step=5, map=False, **sky, **options).power
    return power["ac_power"].groupby(level=0).sum().drop("total") / 12


def test_point_points_and_forecast_agree_on_every_column(sky):
    plants = table(**{name: {"peak_power": 100, **cells} for name, (cells, _) in FLEET.items()})
    listed, forecast = listed_energy(plants, sky), forecast_energy(plants, sky)
    assert listed.round().nunique() == len(FLEET)
    for name, (_, options) in FLEET.items():
        alone = terrad.point_series(9, 45, peak_power=100, **sky, **{"surface": "40:180"} | options)
        assert listed[name] == pytest.approx(alone.series["ac_energy"].sum(), rel=1e-4), name
        assert forecast[name] == pytest.approx(listed[name], rel=0.01), name
    assert listed["snowy"] == pytest.approx(0.8 * listed["roof"], rel=0.01)


@pytest.mark.parametrize("energy", [listed_energy, forecast_energy])
def test_a_flag_serves_the_rows_that_leave_its_cell_empty(sky, energy):
    plants = table(own={**SOUTH, "losses": 14}, empty=SOUTH).assign(peak_power=100)
    usual, flagged = energy(plants, sky), energy(plants, sky, losses=57)
    assert flagged["own"] == pytest.approx(usual["own"]) == usual["empty"]
    assert flagged["empty"] == pytest.approx(usual["empty"] * 43 / 86, rel=0.01)


@pytest.mark.parametrize(("lon", "lat", "surface"), [(10, 60, "45:180"), (145, -38, "30:20")])
def test_a_roof_gets_all_the_light_of_its_plane(lon, lat, surface):
    def plant(**options):
        return terrad.point_series(lon, lat, elevation=0, surface=surface, linke=3, **options)

    plane, roof, rows = plant(), plant(peak_power=5), plant(peak_power=5, gcr=0.5)
    assert roof.total == pytest.approx(plane.total, rel=1e-4)
    assert rows.series["ac_energy"].sum() < 0.98 * roof.series["ac_energy"].sum()


def test_a_list_of_sites_is_a_table_of_plants(sky, tmp_path):
    options = {"surface": "single-axis", "losses": 20, "gcr": 0.5}
    sites = terrad.find_sites(**sky, **options, output=tmp_path, preview=False, max_sites=1)
    expected = 1000 * sites.table["period_energy_mwh"][0]
    for energy in (listed_energy, forecast_energy):
        assert energy(tmp_path / "sites.csv", sky).iloc[0] == pytest.approx(expected, rel=0.01)
