"""``terrad forecast --hindcast``."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from operations import QUARTER, cloudy, codes, forecast, metered, plants, quarters, weather

import terrad
from terrad import TerradError

TIMES = quarters(40)


def joined(result, plant, measured):
    """A plant's forecasts with their lead [min], beside its meter."""
    rows = result.hindcast.loc[plant].reset_index()
    lead = (rows["time"] - rows["issued"]) // pd.Timedelta("1min")
    return rows.assign(lead=lead, measured=measured.reindex(rows["time"]).to_numpy())


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two plants under one model, whose errors have nothing in common."""
    fleet, model = plants(A=0, B=20), cloudy(TIMES)[0]
    truths = (np.clip(model + np.subtract(*cloudy(TIMES, seed)), 0.08, 1.1) for seed in (10, 20))
    meters = pd.concat(metered(fleet[n : n + 1], TIMES, own) for n, own in enumerate(truths))
    options = {"plants": fleet, "meters": meters, "weather": weather(TIMES, model)}
    folder = tmp_path_factory.mktemp("hindcast")
    return options, forecast(hindcast="3h", lead=24, output=folder, **options), folder


def test_a_replayed_forecast_is_the_one_that_was_made_at_the_time(pair):
    options, result, _ = pair
    for issued in pd.to_datetime(["2025-04-01T09:00Z", "2025-04-20T03:00Z", "2025-05-03T12:00Z"]):
        replayed = result.hindcast.xs(issued, level="issued")
        made = forecast(issued=issued, **options).power.loc[replayed.index, replayed.columns]
        assert replayed.to_numpy() == pytest.approx(made.to_numpy(), abs=0.01)


@pytest.mark.parametrize("plant", ["A", "total"])
def test_the_scores_are_those_of_the_table(pair, plant):
    options, result, _ = pair
    meters = options["meters"].pivot(index="time", columns="plant", values="ac_power")
    rows = joined(result, plant, meters.assign(total=meters.sum(axis=1))[plant])
    rows = rows.query("lead == 60 and measured > 0 and time >= '2025-04-01T07:00Z'")
    error = rows["ac_power"] - rows["measured"]
    losses = [
        ((rows[f"q{q}"] > rows["measured"]) - q / 100) * (rows[f"q{q}"] - rows["measured"])
        for q in (10, 50, 90)
    ]
    expected = {
        "count": len(rows),
        "bias": error.mean(),
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
        "quantile_loss": np.mean(losses),
        "coverage": rows["measured"].between(rows["q10"], rows["q90"]).mean(),
    }
    scores = result.scores.loc[plant, 60]
    assert scores[[*expected]].to_dict() == pytest.approx(expected, rel=0.02)
    assert scores["skill"] == pytest.approx(
        1 - scores["rmse"] / scores["persistence_rmse"], abs=1e-3
    )


def test_it_beats_both_rivals_and_does_no_harm_to_a_model_without_bias(pair):
    for plant in ("A", "B", "total"):
        scores = pair[1].scores.loc[plant]
        rival = scores[["model_rmse", "persistence_rmse"]].min(axis=1)
        assert (scores["rmse"] < rival)[[30, 60, 120]].all()
        assert (scores["rmse"] / scores["model_rmse"]).loc[720:].mean() < 1.02
        assert 0.7 < np.average(scores["coverage"], weights=scores["count"]) < 0.9


def test_the_fleets_band_is_narrower_than_those_of_its_plants_together(pair):
    late = pair[1].hindcast.query("issued > '2025-04-25T00:00Z'")
    widths = (late["q90"] - late["q10"]).groupby("plant").sum()
    assert widths["total"] / (widths["A"] + widths["B"]) == pytest.approx(2**-0.5, abs=0.1)


def test_the_files_are_as_documented_and_open_again(pair):
    _, result, folder = pair
    assert set(result.run["files"]) == {"hindcast.csv", "scores.csv", "preview.png", "job.toml"}
    table = pd.read_csv(folder / "hindcast.csv")
    assert list(table) == ["issued", "time", "plant", "ac_power", "q10", "q50", "q90"]
    assert table.iloc[0, :3].tolist() == [
        "2025-04-01T00:00:00+00:00",
        "2025-04-01T00:15:00+00:00",
        "A",
    ]
    stored = terrad.open_result(folder)
    assert stored.hindcast.index.equals(result.hindcast.index)
    assert stored.hindcast.to_numpy() == pytest.approx(result.hindcast.to_numpy(), abs=1e-3)
    pd.testing.assert_frame_equal(stored.scores, result.scores)
    assert len(result.plot().axes) == 4 and result.power is None


@pytest.mark.parametrize("form", ["column", "files"])
def test_no_run_of_the_model_is_used_before_it_starts(tmp_path, form):
    times, fleet = quarters(5), plants(A=0)
    runs = [
        weather(times[96 * n : 96 * (n + 2)], index) for n, index in enumerate((0.9, 0.3, 0.6, 0.9))
    ]
    model = pd.concat(run.assign(issued=run["time"].iloc[0]) for run in runs)
    if form == "files":
        model = tmp_path
        for n, run in enumerate(runs):
            run.to_csv(tmp_path / f"{n}.csv", index=False)
    options = {"plants": fleet, "weather": model, "meters": metered(fleet, times, 0.9)[:96]}
    days = {"start": "2025-04-01", "end": "2025-04-02", "timezone": "UTC"}
    power = forecast(hindcast=60, **days, **options).hindcast.loc["A", "ac_power"]
    noon = pd.Timestamp("2025-04-02T11:00Z")
    for issued, index in (("2025-04-01T23:00Z", 0.9), ("2025-04-02T00:00Z", 0.3)):
        expected = metered(fleet, times, index).set_index("time")["ac_power"][noon]
        assert power[pd.Timestamp(issued), noon] == pytest.approx(expected, rel=0.03)
        made = forecast(issued=issued, **options).power.loc[("A", noon), "ac_power"]
        assert made == pytest.approx(expected, rel=0.03)


def test_downloads_are_runs_from_the_times_in_their_names(tmp_path):
    times, fleet = quarters(4)[::4], plants(A=0)
    noon, issued = pd.Timestamp("2025-04-02T12:00Z"), pd.Timestamp("2025-04-02T08:00Z")

    def replayed(names, last_index):
        for name, day, index in zip(names, (0, 1, 1), (0.9, 0.6, last_index), strict=True):
            own = weather(times[24 * day : 24 * (day + 2)], index)
            hourly = {"time": own["time"].dt.strftime("%Y-%m-%dT%H:%M").tolist()}
            hourly["shortwave_radiation_instant"] = own["ghi (W/m2)"].tolist()
            about = {"latitude": 45, "longitude": 9, "elevation": 0, "utc_offset_seconds": 0}
            (tmp_path / f"{name}.json").write_text(json.dumps(about | {"hourly": hourly}))
        files = [tmp_path / f"{name}.json" for name in names]
        meters = metered(fleet, quarters(2), 0.9)
        return forecast(plants=fleet, weather=files, meters=meters, hindcast=60, lead=6)

    names = "2025-04-01T00", "2025-04-02T00", "run_20250402_0900"
    dull, bright = (replayed(names, index).hindcast.loc["A"] for index in (0.2, 1))
    pd.testing.assert_frame_equal(dull[:issued], bright[:issued], check_exact=True)
    after = issued + pd.Timedelta("1h"), noon
    assert dull.loc[after, "ac_power"] < bright.loc[after, "ac_power"]
    unnamed = [(tmp_path / f"{names[n]}.json").rename(tmp_path / f"{n}.json") for n in (1, 2)]
    assert "members-or-runs" in codes(forecast(plants=fleet, weather=unnamed))


def test_stations_alone_give_forecasts_and_no_scores(tmp_path):
    times = quarters(2)
    options = {"plants": plants(A=0), "weather": weather(times), "output": tmp_path}
    result = forecast(stations=weather(times, 0.5).assign(station="S"), hindcast=60, **options)
    assert result.scores.empty and "no-scores" in codes(result)
    assert terrad.open_result(tmp_path).hindcast["ac_power"].max() > 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"meters": None}, "no observation"),
        ({"issued": "2025-04-01T12:00Z"}, "both set the time of issue"),
        ({"hindcast": "often"}, "hindcast='often': give whole minutes"),
        ({"start": "2026-01-01", "end": "2026-01-02"}, "nothing to forecast: the observations"),
        ({"hindcast": 1, "step": 1, "lead": 500}, "over the limit"),
    ],
)
def test_refusals(pair, options, message):
    with pytest.raises(TerradError, match=message):
        forecast(**pair[0] | {"hindcast": 60} | options)


def test_at_hebei_it_beats_the_model_and_persistence(real_data):
    """Scored here, on all readings by day: outages are not left out."""
    table = pd.read_csv(real_data / "measured" / "pvod" / "station08.csv", index_col=0)
    table.index = pd.DatetimeIndex(table.index, tz="UTC", name="time")
    place = {"lon": 113.89999, "lat": 36.70761, "elevation": 500}
    names = {"nwp_globalirrad": "ghi", "nwp_temperature": "temp_air", "nwp_windspeed": "wind_speed"}
    options = {
        "weather": table[[*names]].rename(columns=names).assign(**place).reset_index(),
        "plants": pd.DataFrame(
            [{"name": "H", "tilt": 33, "azimuth": 180, "peak_power": 2e4} | place]
        ),
    }
    measured = 1000 * table["power"].rename("ac_power")
    model = terrad.forecast(**options).power.loc["H"]
    result = terrad.forecast(meters=measured.reset_index(), hindcast=60, lead=24, **options)
    index = (measured / model["clear_ac_power"].where(model["clear_ac_power"] > 1000)).ffill()
    sun = pvlib.solarposition.get_solarposition(table.index, place["lat"], place["lon"])
    rows = joined(result, "H", measured.where(sun["elevation"] > 0))
    rows["model"] = model["ac_power"].reindex(rows["time"]).to_numpy()
    clear = model["clear_ac_power"].reindex(rows["time"]).to_numpy()
    rows["persistence"] = index.reindex(rows["issued"]).to_numpy() * clear
    rows = rows.dropna()
    errors = rows[["ac_power", "model", "persistence"]].sub(rows["measured"], axis=0)
    squares = (errors**2).groupby(rows["lead"]).mean()
    assert len(squares) == pd.Timedelta("1D") // QUARTER
    assert (squares["ac_power"] < squares[["model", "persistence"]].min(axis=1)).all()
    coverage = rows["measured"].between(rows["q10"], rows["q90"]).groupby(rows["lead"]).mean()
    assert coverage.between(0.7, 0.9).all()
