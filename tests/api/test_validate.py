import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from synthetic_stations import (
    HEADER,
    HERE,
    clear_days,
    dates,
    load,
    mountain_network,
    sums,
    write,
    write_indices,
)

from terrad import TerradError, validate_stations
from terrad.cli.main import build_command
from terrad.options.commands import ValidateOptions
from terrad.sky.atmosphere import Place
from terrad.sky.space import MANY_NODES, Diaz

DAYS = dates("2025-05-01", 40)


def validate(tmp_path, stations, **options):
    path = write_indices(tmp_path / "stations.csv", DAYS, stations)
    return validate_stations(stations=path, linke=3, **options)


def rmse(result, method=None):
    return result.scores.set_index("method").rmse[method or result.run["settings"]["interpolation"]]


def test_two_stations_score_their_difference(tmp_path):
    result = validate(tmp_path, {"A": (HERE, 0.5), "B": (Place(8.1, 46.0, 500.0), 0.7)})
    clear = sums(clear_days(DAYS))
    assert result.scores.rmse.tolist() == pytest.approx(
        [0.2 * np.sqrt(np.mean(clear**2))] * 3, rel=2e-3
    )
    assert result.scores["count"].tolist() == [80] * 3
    assert result.stations.bias.tolist() == pytest.approx(
        np.array([0.2, -0.2]) * clear.mean(), rel=2e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_default_beats_the_nearest_station_by_a_tenth_in_mountains(tmp_path, seed):
    result = validate(tmp_path, mountain_network(30, len(DAYS), seed))
    assert rmse(result) < 0.9 * rmse(result, "nearest")
    assert result.run["settings"]["kriging"]["height_scale"] > 0
    assert not result.run["results"]["suspect_stations"]


def test_few_stations_fall_back_to_diaz_with_the_best_weight(tmp_path):
    stations = mountain_network(5, len(DAYS), seed=4)
    fitted = validate(tmp_path, stations)
    weight = fitted.run["settings"]["distance_weight"]
    assert fitted.run["settings"]["interpolation"] == Diaz.name
    assert 0.1 < weight < 0.9
    for other in (weight - 0.1, weight + 0.1):
        assert rmse(validate(tmp_path, stations, distance_weight=other)) > rmse(fitted)
    with pytest.raises(TerradError, match="distance_weight= belongs to"):
        validate(tmp_path, stations, distance_weight=0.5, interpolation="kriging")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda kc: 0.7 * kc, "% below its neighbours"),
        (lambda kc: np.roll(kc, 1), "a day late"),
        (lambda kc: np.random.default_rng(0).permutation(kc), "poorly"),
        (lambda kc: np.append(kc[:28], 5 / sums(clear_days(DAYS, HERE))[28:]), "for 12 days"),
    ],
)
def test_the_spoilt_station_alone_is_suspect(tmp_path, spoil, reason):
    stations = mountain_network(30, len(DAYS))
    beside = min(stations, key=lambda name: np.hypot(*np.subtract(stations[name][0], HERE)[:2]))
    place, kc = stations[beside]
    stations[beside] = (HERE if "days" in reason else place, spoil(kc))
    found = validate(tmp_path, stations).run["results"]["suspect_stations"]
    assert list(found) == [beside]
    assert reason in found[beside]


def test_a_large_network_shows_its_spoilt_stations(tmp_path):
    stations = mountain_network(MANY_NODES + 50, len(DAYS))
    for name in ("S3", "S300"):
        stations[name] = (stations[name][0], 0.7 * stations[name][1])
    result = validate(tmp_path, stations)
    assert set(result.run["results"]["suspect_stations"]) == {"S3", "S300"}
    assert rmse(result) < 0.9 * rmse(result, "nearest")
    assert result.scores["count"].tolist() == [len(stations) * len(DAYS)] * 3


def test_a_run_states_the_error_that_validate_finds(tmp_path):
    result = validate(
        tmp_path, mountain_network(8, len(DAYS)), start=str(DAYS[5]), end=str(DAYS[9])
    )
    _, report = load(tmp_path / "stations.csv", days=DAYS[5:10])
    assert report.results["leave_one_out"]["count"] == 40
    assert report.results["leave_one_out"]["rmse"] == pytest.approx(rmse(result), abs=1e-3)


def test_the_command_writes_its_tables_and_keeps_names_as_text(tmp_path):
    stations = mountain_network(4, len(DAYS))
    stations["=$\\frac{$"] = stations.pop("S0")
    path, out = write_indices(tmp_path / "a.csv", DAYS, stations), tmp_path / "out"
    done = CliRunner().invoke(
        build_command(ValidateOptions), ["--stations", str(path), "--linke", "3", "-o", str(out)]
    )
    assert done.exit_code == 0, done.exception
    assert (out / "scores.csv").read_text().startswith("method,rmse,bias,count\nnearest,")
    assert pd.read_csv(out / "stations.csv").station.iloc[-1] == "'=$\\frac{$"
    assert (out / "preview.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "run.json").read_text())["results"]["leave_one_out"]["count"] == 160


def test_one_station_is_refused_unless_it_can_check_a_model(tmp_path):
    with pytest.raises(TerradError, match="needs two"):
        validate(tmp_path, {"A": (HERE, 0.5)}, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    clear = clear_days(DAYS)
    top = clear.steps.sum(clear.steps.dni_extra * np.maximum(clear.sun.up, 0)) / 1000
    rows = [("A", *HERE, day, v, 0.9 * v, 0) for day, v in zip(DAYS, top / 4, strict=True)]
    path = write(tmp_path / "a.csv", f"{HEADER},dhi,sunshine_hours", rows)
    result = validate_stations(stations=path, linke=3, output=tmp_path / "out")
    assert result.sunshine.set_index("model").rmse["angstrom-prescott"] < 0.5
    assert result.diffuse.measured.item() == 0.9
    assert result.diffuse.single_factor.item() < 0.2 < 0.9 < result.diffuse.from_daily.item()


def test_catalonia(real_data):
    folder = real_data / "stations/catalonia"
    for dem in (None, folder / "*.hgt.zip"):
        result = validate_stations(stations=folder / "daily.csv", dem=dem)
        assert rmse(result) <= min(0.18, 0.9 * rmse(result, "nearest"))
    result = validate_stations(stations=folder / "subdaily.csv", timezone="UTC")
    assert rmse(result) < 0.9 * rmse(result, "nearest")


def test_switzerland(real_data):
    folder = real_data / "stations/swiss"
    assert rmse(validate_stations(stations=folder, start="2016-01-01", end="2020-12-31")) <= 0.59


def test_rofental(real_data):
    folder = real_data / "stations/rofental"
    dem = {"dem": folder / "dem_rofental_50.asc", "crs": "EPSG:32632"}
    result = validate_stations(stations=folder, timezone="+01:00", year=2020, **dem)
    assert result.stations.station.tolist() == ["bellavista", "proviantdepot"]
    assert result.run["settings"]["units"] == ["W/m²"]


def test_interlaken_and_zermatt(real_data):
    result = validate_stations(stations=real_data / "sunshine", timezone="UTC", stamp="end")
    assert result.diffuse.station.tolist() == ["INT", "ZER"]
    assert (abs(result.diffuse.from_daily - result.diffuse.measured) <= 0.05).all()
    errors = result.sunshine.pivot(index="station", columns="model", values="rmse")
    assert (errors.hybrid <= np.minimum(70, errors["angstrom-prescott"])).all()
