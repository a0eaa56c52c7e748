"""A run does not invent its period, whatever its source of sky."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from landforms import placed
from synthetic_climate import GLOBAL, KWH, write_power
from synthetic_stations import clear_days, clear_sky, dates, hours, sums
from weather_files import write_nodes

import terrad
from terrad import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.gaps import Gaps

HERE = Place(9.0, 45.0, 300)
YEAR = dates("2023-01-01", 365)
NODES = [(8.9, 44.9, 0), (9.1, 44.9, 0), (9.0, 45.1, 0)]


def daily(keep, name="A"):
    ghi = np.random.default_rng(0).uniform(0.3, 1, 365) * sums(clear_days(YEAR, HERE))
    columns = {"station": name, **HERE._asdict(), "date": YEAR, "ghi (kWh/m2)": ghi.round(3)}
    return pd.DataFrame(columns)[keep]


def without(first, count):
    return (np.arange(365) < first) | (np.arange(365) >= first + count)


def point(**options):
    return terrad.point_series(*HERE[:2], elevation=300, linke=3, **options)


def levels(result):
    return {m["code"]: m["level"] for m in result.run["messages"]}


@pytest.mark.parametrize("option", ["stations", "sky"])
@pytest.mark.parametrize(("first", "count"), [(31, 303), (150, 45), (0, 45), (320, 45)])
def test_a_year_that_is_over_a_tenth_filled_is_refused(option, first, count):
    with pytest.raises(TerradError, match=r"at most a tenth is filled|do(es)? not cover"):
        point(year=2023, **{option: daily(without(first, count))})


@pytest.mark.parametrize(("count", "refused"), [(20, False), (45, True)])
def test_nasa_powers_days_have_the_same_limit(tmp_path, count, refused):
    days = daily(without(0, 0))
    rows = zip(
        [2023] * 365, range(1, 366), days.iloc[:, -1].where(without(160, count), -999), strict=True
    )
    path = write_power(tmp_path / "days.csv", {GLOBAL: KWH}, ["YEAR", "DOY", GLOBAL], rows, (9, 45))
    with pytest.raises(TerradError, match="a tenth") if refused else pytest.warns(match="5.5%"):
        point(climate=path, year=2023)


def test_scattered_days_and_missing_afternoons_count_too():
    with pytest.raises(TerradError, match=r"no values for 2\d\.\d%"):
        point(stations=daily(np.arange(365) % 4 != 1), year=2023)
    edges = hours("2023-06-01", 240)
    ghi = (800 * sums(clear_sky(edges, HERE))).round(1)
    frame = pd.DataFrame({"station": "A", **HERE._asdict(), "time": edges[:-1], "ghi_w_m2": ghi})
    with pytest.raises(TerradError, match="at most a tenth is filled"):
        point(stations=frame[frame.time.dt.hour < 12], stamp="start", timezone="UTC")


@pytest.mark.parametrize(
    ("count", "told"), [(0, {}), (3, {"small-gaps": "note"}), (30, {"filled": "warning"})]
)
def test_a_smaller_gap_is_told_by_its_size(count, told):
    found = levels(point(stations=daily(without(150, count)), year=2023))
    assert {code: found[code] for code in found.keys() & {"filled", "small-gaps"}} == told


def test_only_the_runs_own_period_counts_and_any_station_fills_it():
    records = daily(without(31, 303))
    january = point(stations=records, start="2023-01-01", end="2023-01-31")
    assert january.total == pytest.approx(records.iloc[:31, -1].sum(), rel=0.005)
    assert not levels(january).keys() & {"filled", "small-gaps"}
    other = daily(~without(31, 303), "B").assign(lon=9.01)
    whole = daily(without(0, 0)).iloc[:, -1].sum()
    assert point(stations=pd.concat([records, other])).total == pytest.approx(whole, rel=0.005)


@pytest.mark.parametrize(("first", "count"), [("T00", 10), ("T13", 12), ("T00", 34)])
def test_a_forecast_day_that_the_model_does_not_cover_is_refused(tmp_path, first, count):
    weather = write_nodes(tmp_path / "nodes.csv", hours(f"2025-03-20{first}", count), NODES)
    days = {"start": "2025-03-20", "end": "2025-03-21" if count > 24 else "2025-03-20"}
    dem = placed(np.zeros((4, 4)), 9, 45)
    with pytest.raises(TerradError, match="cover"):
        terrad.forecast(dem, weather=weather, timezone="UTC", **days)
    with pytest.raises(TerradError, match="at most a tenth is filled"):
        point(weather=weather, timezone="UTC", **days)


def test_a_model_need_not_cover_the_night(tmp_path):
    dem, day = placed(np.zeros((4, 4)), 9, 45), {"start": "2025-03-20", "end": "2025-03-20"}
    totals = [
        np.sum(terrad.forecast(dem, weather=path, timezone="UTC", **day).maps["global"])
        for path in (
            write_nodes(tmp_path / "day.csv", hours("2025-03-20T04", 16), NODES),
            write_nodes(tmp_path / "all.csv", hours("2025-03-20", 25), NODES),
        )
    ]
    assert totals[0] == pytest.approx(totals[1], rel=1e-4)


@given(st.sets(st.integers(0, 29)), st.integers(0, 330), st.floats(-60, 60))
def test_whole_days_count_alike_in_any_season(measured, first, lat):
    start = np.datetime64("2023-01-01", "s") + np.timedelta64(first, "D")
    edges = start + np.arange(31) * np.timedelta64(1, "D")
    days = np.array(sorted(measured), int)
    gaps = Gaps.between(edges[days], edges[days + 1], span := (edges[0], edges[-1]), "")
    assert gaps.share_of(span, 0, lat) == pytest.approx(1 - len(days) / 30, abs=1e-6)


def test_two_months_of_lucerne_are_not_its_year(real_data, tmp_path):
    swiss = real_data / "stations" / "swiss"
    header, *rows = (swiss / "LUZ.csv").read_text(encoding="utf-8").splitlines()
    winter = [row for row in rows if row.startswith(("LUZ;201901", "LUZ;201912"))]
    (tmp_path / "LUZ.csv").write_text("\n".join([header, *winter]))
    given = {"stations": tmp_path / "LUZ.csv", "station_list": swiss / "stations.csv"}
    with pytest.raises(TerradError, match=r"no values for 83\.\d% of the period"):
        terrad.point_series(8.301, 47.036, elevation=454, **given)
