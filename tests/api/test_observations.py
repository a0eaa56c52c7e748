"""``terrad forecast`` with meters and stations."""

import json

import numpy as np
import pandas as pd
import pytest
from operations import QUARTER, cloudy, codes, forecast, metered, plants, quarters, valley, weather

import terrad
from terrad import TerradError
from terrad.cli.main import run

TIMES = quarters(3)
NOON = pd.Timestamp("2025-04-02T11:00Z")
TOMORROW = NOON + pd.Timedelta("1D")
BAND = ["q10", "q50", "q90"]


def share(result, plant, time):
    """The forecast over the clear sky's power."""
    row = result.power.loc[plant, time]
    return row["ac_power"] / row["clear_ac_power"]


def dimmed_since(hour, index=0.4):
    return np.where(NOON.replace(hour=hour) <= TIMES, index, 1.0)


def station(times, index=1.0):
    return weather(times, index).assign(station="S")


def test_a_meters_cloud_is_kept_for_minutes_and_gone_the_next_day():
    fleet = plants(A=0)
    meters = metered(fleet, TIMES, dimmed_since(7))
    result = forecast(plants=fleet, weather=weather(TIMES), meters=meters, issued=NOON)
    truth = meters.set_index("time")["ac_power"]
    power = result.power.loc["A"]
    assert power.index[0] == NOON and power["ac_power"].iloc[0] == pytest.approx(truth[NOON])
    assert power["ac_power"].iloc[1] == pytest.approx(truth[NOON + QUARTER], rel=0.15)
    shares = [share(result, "A", NOON + n * QUARTER) for n in (1, 4, 12)]
    assert shares == sorted(shares) and share(result, "A", TOMORROW) == pytest.approx(1, abs=0.02)
    assert power["kc"].iloc[0] == pytest.approx(0.4, abs=0.1)
    assert result.run["results"]["issued"] == "2025-04-02T11:00+00:00"


def test_the_default_issue_is_the_last_reading_and_earlier_rows_follow_the_meter():
    fleet = plants(A=0)
    meters = metered(fleet, TIMES, dimmed_since(7)).query("time <= @NOON")
    day = {"start": "2025-04-02", "end": "2025-04-02", "timezone": "UTC"}
    result = forecast(plants=fleet, weather=weather(TIMES), meters=meters, **day)
    morning = slice(NOON.replace(hour=7), NOON)
    measured = meters.set_index("time")["ac_power"][morning]
    assert result.power.loc["A", "ac_power"][morning].to_numpy() == pytest.approx(measured)
    assert result.run["results"]["issued"] == "2025-04-02T11:00+00:00"
    energy = result.run["results"]["energy_kwh_by_day"]["2025-04-02"]
    assert energy == pytest.approx(result.power.loc["A", "ac_power"].sum() / 4, rel=0.01)


@pytest.mark.parametrize("observer", ["meters", "stations"])
def test_plants_without_a_meter_learn_less_the_further_they_are(observer):
    fleet = plants(A=0, near=2, far=40, beyond=400)
    given = {"meters": metered(fleet[:1], TIMES, dimmed_since(7))}
    if observer == "stations":
        given = {"stations": station(TIMES, dimmed_since(7)), "stamp": "middle"}
    result = forecast(plants=fleet, weather=weather(TIMES), issued=NOON, **given)
    alone = forecast(plants=fleet, weather=weather(TIMES))
    near, far, beyond = (
        share(result, name, NOON + QUARTER) / share(alone, name, NOON + QUARTER)
        for name in ("near", "far", "beyond")
    )
    assert near < 0.55 < far < 0.8 and beyond == pytest.approx(1)
    assert (np.diff(result.power[BAND], axis=1) >= 0).all()


@pytest.mark.parametrize("observer", ["meters", "stations"])
def test_a_ridges_shadow_is_not_taken_for_cloud(observer):
    fleet, dawn = plants(A=0).drop(columns="elevation"), NOON.replace(hour=7)
    alone = forecast(valley(), plants=fleet, weather=weather(TIMES))
    assert alone.power.loc[("A", dawn), "lighting"] == 0
    given = {"meters": metered(fleet, TIMES, dem=valley())}
    if observer == "stations":
        level = forecast(valley(), plants=fleet.assign(tilt=0, height=2), weather=weather(TIMES))
        ghi = {"ghi (W/m2)": level.power.loc["A", "poa_global"].to_numpy()}
        given = {"stations": station(TIMES).assign(**ghi), "stamp": "middle"}
    for issued in (dawn, dawn + 4 * QUARTER):
        power = forecast(
            valley(), plants=fleet, weather=weather(TIMES), issued=issued, **given
        ).power
        expected = alone.power.loc[power.index, "ac_power"]
        assert power["ac_power"].to_numpy() == pytest.approx(expected, rel=0.02, abs=1)
    # The same readings from open ground are those of a dull morning.
    dull = forecast(plants=fleet, weather=weather(TIMES), issued=dawn, **given)
    assert share(dull, "A", dawn + QUARTER) < 0.6


@pytest.mark.parametrize(
    ("fault", "state"),
    [
        (lambda kw: 0 * kw, "outage"),
        (lambda kw: np.minimum(kw, 300), "curtailed"),
        (lambda kw: np.minimum(kw, 300 + np.sin(np.arange(len(kw)))), "curtailed"),
        (lambda kw: 0 * kw + 1638, "impossible"),
    ],
)
def test_what_is_not_weather_is_not_learned(fault, state):
    fleet = plants(A=0, B=1)
    meters = metered(fleet[:1], TIMES)
    since = meters["time"] >= NOON.replace(hour=9)
    meters.loc[since, "ac_power"] = fault(meters["ac_power"][since])
    alone = forecast(plants=fleet, weather=weather(TIMES)).power["ac_power"]
    for issued in (NOON, NOON.replace(hour=23)):
        result = forecast(plants=fleet, weather=weather(TIMES), meters=meters, issued=issued)
        power = result.power["ac_power"]
        assert power.to_numpy() == pytest.approx(alone[power.index], rel=0.01, abs=2)
    result = forecast(plants=fleet, weather=weather(TIMES), meters=meters, issued=NOON)
    assert result.run["results"]["observations"]["meters"]["A"]["state"] == state
    assert "not-weather" in codes(result)


def test_an_inverters_own_limit_and_steady_cloud_are_weather():
    fleet = plants(A=0).assign(dc_ac_ratio=2)
    for index in (1, 0.3):
        meters = metered(fleet, TIMES, index)
        result = forecast(plants=fleet, weather=weather(TIMES), meters=meters, issued=NOON)
        assert not codes(result) & {"not-weather", "left-out"}


def test_a_level_that_is_never_passed_is_the_plants_limit():
    times, fleet = quarters(6), plants(A=0)
    meters = metered(fleet, times)[:-48]
    for free_days, highest in ((0, 500), (1, meters["ac_power"].max())):
        limit = np.where(meters.index < 96 * free_days, np.inf, 500)
        held = meters.assign(ac_power=np.minimum(meters["ac_power"], limit))
        result = forecast(plants=fleet, weather=weather(times), meters=held)
        assert result.power["ac_power"].max() == pytest.approx(highest, rel=0.03)
        assert ("not-weather" in codes(result)) == bool(free_days)


def test_a_steady_bias_of_the_model_is_learned_and_a_plants_own_loss_stays_its_own():
    times, fleet = quarters(25), plants(A=0, B=1)
    index = np.random.default_rng(1).choice([0.4, 0.7, 1.0], 25).repeat(96)
    truth = metered(fleet, times, index).set_index(["plant", "time"])["ac_power"]
    issued = times[-97]

    def last_day(model, loss):
        meters = (loss * truth[["A"]]).reset_index()
        result = forecast(plants=fleet, weather=weather(times, model), meters=meters, issued=issued)
        power = result.power["ac_power"].drop("total")
        return power.groupby("plant").sum() / truth[power.index].groupby("plant").sum()

    assert last_day(0.8 * index, 1).to_dict() == pytest.approx({"A": 1, "B": 1}, abs=0.04)
    assert last_day(index, 0.8).to_dict() == pytest.approx({"A": 0.8, "B": 1}, abs=0.03)


def test_one_dull_day_does_not_undo_a_month():
    times = quarters(32)
    records = station(times, np.where(times < "2025-05-01", 0.9, 0.36))[: 96 * 31]
    day = {"start": "2025-05-02", "end": "2025-05-02", "plants": plants(A=0).assign(tilt=0)}
    alone = forecast(weather=weather(times), **day).power["poa_global"].sum()
    result = forecast(weather=weather(times), stations=records, stamp="middle", **day)
    assert result.power["poa_global"].sum() / alone == pytest.approx(0.87, abs=0.03)


def test_daily_stations_correct_the_bias():
    times = quarters(31)
    days = station(times, 0.8).groupby(times.date)["ghi (W/m2)"].mean()[:30]
    records = pd.DataFrame({"date": days.index, "ghi (W/m2)": days.to_numpy()})
    records = records.assign(station="S", lon=9.0, lat=45.0, elevation=0)
    result = forecast(plants=plants(A=0), weather=weather(times), stations=records, timezone="UTC")
    assert result.power.loc["A", "kc"]["2025-05-01 12:00"] == pytest.approx(0.8, abs=0.03)


def test_meters_alone_make_a_forecast():
    times, fleet = quarters(20), plants(A=0)
    meters = metered(fleet, times, 0.5)[:-48]
    result = forecast(plants=fleet, meters=meters)
    power = result.power.loc["A"]
    assert power.index[-1] - power.index[0] == pd.Timedelta("36h") and len(power) == 145
    noon = meters["ac_power"].iloc[-1]
    assert power["ac_power"].iloc[[1, 96]].to_numpy() == pytest.approx(noon, rel=0.05)
    assert result.run["results"]["members"] == 0


def test_the_map_has_the_stations_cloud():
    records = station(TIMES, dimmed_since(7))
    options = {"weather": weather(TIMES), "surface": "horizontal", "linke": 3, "issued": NOON}
    alone = terrad.forecast(valley(), **options).maps["global"][:, 20, 10]
    seen = terrad.forecast(valley(), stations=records, stamp="middle", **options).maps["global"]
    assert seen[1, 20, 10] / alone[1] == pytest.approx(0.45, abs=0.07)
    assert seen[96, 20, 10] / alone[96] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("change", [lambda v: 0 * v, lambda v: 0.5 * v, lambda v: v * np.nan])
def test_no_observation_after_the_issue_changes_anything(change):
    times, fleet = quarters(12), plants(A=0, B=3, C=6)
    model, truth = cloudy(times)
    meters, records = metered(fleet[:2], times, truth), station(times, truth)
    issued = pd.Timestamp("2025-04-09T10:05Z")
    altered = {"meters": meters.copy(), "stations": records.copy()}
    for table, column in zip(altered.values(), ("ac_power", "ghi (W/m2)"), strict=True):
        table[column] = table[column].where(table["time"] <= issued, change(table[column]))
    options = {"plants": fleet, "weather": weather(times, model)}

    before = forecast(meters=meters, stations=records, issued=issued, **options)
    after = forecast(issued=issued, **altered, **options)
    pd.testing.assert_frame_equal(before.power, after.power, check_exact=True)
    assert before.run["results"] == after.run["results"]

    options |= {"hindcast": 65, "stamp": "end"}
    before = forecast(meters=meters, stations=records, **options).hindcast
    after = forecast(**altered, **options).hindcast
    early = "issued <= @issued"
    pd.testing.assert_frame_equal(before.query(early), after.query(early), check_exact=True)
    assert not before.equals(after)


def test_a_late_meter_and_a_stale_model_show_in_the_exit_status(tmp_path, capsys):
    fleet = plants(A=0)
    tables = {"plants": fleet, "weather": weather(TIMES), "meters": metered(fleet, TIMES)[:130]}
    words = ["forecast", "--linke", "3", "-o", str(tmp_path / "out"), "--overwrite"]
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        words += [f"--{name}", str(tmp_path / f"{name}.csv")]
    assert run([*words, "--issued", "2025-04-02T08:30Z", "--strict"]) == 0
    assert run([*words, "--issued", "2025-04-02T12:00Z"]) == 0
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    meter = record["results"]["observations"]["meters"]["A"]
    assert (meter["state"], meter["last"]) == ("late", "2025-04-02T08:15+00:00")
    assert list(terrad.open_result(tmp_path / "out").power.columns[-3:]) == BAND
    assert run([*words, "--issued", "2025-04-02T12:00Z", "--strict"]) == 2
    assert run([*words, "--issued", "2025-04-05T12:00Z"]) == 2
    assert "give a later run of the model" in capsys.readouterr().err


def test_an_issue_before_the_first_reading_has_the_model_and_its_band():
    fleet = plants(A=0)
    meters = metered(fleet, TIMES, 0.3)[100:]
    result = forecast(plants=fleet, weather=weather(TIMES), meters=meters, issued=TIMES[40])
    assert share(result, "A", TIMES[44]) == pytest.approx(1, abs=0.03)
    assert "late-observations" in codes(result) and set(BAND) <= set(result.power)
    with pytest.raises(TerradError, match="no observation to forecast from"):
        forecast(plants=fleet, meters=meters, issued=TIMES[40])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.assign(ac_power=1000 * m.ac_power), r"reaches .* name the unit"),
        (lambda m: m.assign(ac_power=m.ac_power / 1000), r"reaches .* name the unit"),
        (lambda m: m.assign(time=m.time + pd.Timedelta("8h")), "at night; check the zone"),
        (lambda m: m.assign(ac_power=-m.ac_power), "negative by day"),
        (lambda m: m.assign(plant="Z"), "readings of 'Z', and plants= has 'A'"),
        (lambda m: pd.concat([m, m.assign(ac_power=1.0)]), "two different readings"),
        (lambda m: m.rename(columns={"ac_power": "x"}), "no column for the power"),
        (lambda m: m.rename(columns={"ac_power": "power (hp)"}), "unit .* is not known"),
    ],
)
def test_meters_that_are_refused(change, message):
    fleet = plants(A=0)
    with pytest.raises(TerradError, match=message):
        forecast(plants=fleet, meters=change(metered(fleet, TIMES)))


def test_meters_as_users_have_them(tmp_path):
    fleet = plants(A=0, B=5)
    meters = metered(fleet, TIMES, cloudy(TIMES)[1]).query("time <= @NOON")
    local = meters.assign(time=meters.time.dt.tz_convert("Europe/Rome").dt.tz_localize(None))
    for n, part in enumerate((meters[:200], meters[150:])):
        part.to_csv(tmp_path / f"{n}.csv", index=False)

    def power(table):
        return forecast(plants=fleet, meters=table, timezone="Europe/Rome").power

    for table in (
        local,
        tmp_path,
        meters.sample(frac=1, random_state=0).assign(plant=lambda m: m.plant.str.lower()),
        meters.assign(ac_power=meters.ac_power / 1000).rename(columns={"ac_power": "Power (MW)"}),
        meters.pivot(index="time", columns="plant", values="ac_power"),
    ):
        pd.testing.assert_frame_equal(power(table), power(meters), rtol=1e-5)


@pytest.mark.parametrize(
    ("time", "label", "column"),
    [
        ("time_end", "right", "ac_power"),
        ("period_start", "left", "ac_power"),
        ("time", "right", "energy_kwh"),
    ],
)
def test_hourly_means_are_set_beside_the_models_means(time, label, column):
    fleet = plants(A=0)
    minutes = forecast(plants=fleet, weather=weather(TIMES), step=1).power.loc["A", "ac_power"]
    hours = minutes.resample("h", label=label).mean().rename(column).rename_axis(time)
    issued = NOON.replace(hour=7)
    result = forecast(
        plants=fleet, weather=weather(TIMES), meters=hours.reset_index(), issued=issued
    )
    power = result.power.loc["A", "ac_power"]
    assert power.to_numpy() == pytest.approx(minutes[power.index], rel=0.02, abs=2)


@pytest.mark.parametrize("steps", [("60min", "15min"), ("15min", "60min")])
def test_a_meter_may_change_its_step(steps):
    options, change = {"plants": plants(A=0), "weather": weather(TIMES)}, NOON.replace(hour=7)
    minutes = forecast(step=1, **options).power.loc["A", "ac_power"]
    before, after = (minutes.resample(step, label="right").sum() / 60 for step in steps)
    energy = pd.concat([before[:change], after[after.index > change]]).rename("energy (kWh)")
    for issued in (change, change + 4 * QUARTER, NOON):
        power = forecast(meters=energy.reset_index(), issued=issued, **options).power.loc["A"]
        assert power["ac_power"].to_numpy() == pytest.approx(minutes[power.index], rel=0.02, abs=2)
    whole, cut = (
        forecast(meters=own.reset_index(), hindcast=60, **options).hindcast
        for own in (energy, energy[:change])
    )
    pd.testing.assert_frame_equal(whole.loc[cut.index], cut, atol=0.01)


def test_a_station_that_goes_over_to_hours_is_still_followed():
    records = station(TIMES, dimmed_since(7))
    files = [records[:96], records[96::4]]
    options = {"plants": plants(A=0), "weather": weather(TIMES), "stamp": "middle"}
    result = forecast(stations=files, issued=NOON + 2 * QUARTER, **options)
    assert result.run["results"]["observations"]["stations"]["S"]["state"] == "ok"
    assert share(result, "A", NOON + 2 * QUARTER) < 0.6


@pytest.mark.parametrize("header", ["time_end,energy (kWh)", "time_start,ac_power"])
def test_a_file_for_each_reading_gives_what_one_file_does(tmp_path, header):
    options = {"plants": plants(A=0), "weather": weather(TIMES)}
    minutes = forecast(step=1, **options).power.loc["A", "ac_power"]
    hours = minutes.resample("h", label="right" if "end" in header else "left").mean()[:NOON]
    rows = [f"{time.isoformat()},{0.6 * power}" for time, power in hours.items()]
    (folder := tmp_path / "hours").mkdir()
    for n, row in enumerate(rows):
        (folder / f"{n}.csv").write_text(f"{header}\n{row}\n")
    (tmp_path / "all.csv").write_text("\n".join([header, *rows]))
    each, whole = (forecast(meters=path, **options) for path in (folder, tmp_path / "all.csv"))
    pd.testing.assert_frame_equal(each.power, whole.power)
