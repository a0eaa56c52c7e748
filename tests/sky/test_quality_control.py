"""Faults in synthetic station records: each is found where it is, and clean weather has none."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from landforms import cell_place, placed
from synthetic_stations import clear_days, clear_sky, dates, hours, sums

import terrad
from terrad import TerradError
from terrad.sky.atmosphere import Place

PLACES = [Place(-4.1037, 40.0213, 300), Place(147.2213, -35.1371, 200), Place(10.7113, 59.0117, 50)]
anywhere = pytest.mark.parametrize("place", PLACES, ids=["Spain", "Australia", "Norway"])
YEAR = dates("2022-01-01", 365)


def weather(count, stations=1, seed=0):
    """(stations, count): clear-sky indices of days that are mostly fine, and alike nearby."""
    rng = np.random.default_rng(seed)
    shared = 1 - 0.85 * rng.beta(0.7, 1.3, count)
    return shared * np.exp(rng.normal(0, 0.07, (stations, count))).clip(max=1.08)


def beside(place, n):
    return Place(place.lon + 0.07 * n, place.lat + 0.05 * (n % 2), place.elevation)


def daily(place, stations=1, days=YEAR, seed=0):
    frames = []
    for n, kc in enumerate(weather(len(days), stations, seed)):
        ghi = (3.6 * kc * sums(clear_days(days, own := beside(place, n)))).round(2)
        frames.append(
            pd.DataFrame({"station": f"S{n}", **own._asdict(), "date": days, "ghi_mj_m2": ghi})
        )
    return pd.concat(frames, ignore_index=True)


def hourly(place, stations=1, first="2024-04-01", days=30, seed=0):
    """Stamped at their starts in UTC, from a local midnight."""
    edges = hours(first, 24 * days) - np.timedelta64(round(place.lon / 15), "h")
    frames = []
    for n, kc in enumerate(weather(days, stations, seed)):
        ghi = (1000 * kc.repeat(24) * sums(clear_sky(edges, own := beside(place, n)))).round(1)
        frames.append(
            pd.DataFrame({"station": f"S{n}", **own._asdict(), "time": edges[:-1], "ghi_w_m2": ghi})
        )
    return pd.concat(frames, ignore_index=True)


def point(records, place, **options):
    has_hours = "time" in getattr(records, "columns", ())
    clock = {"timezone": "UTC", "stamp": "start"} if has_hours else {}
    options = {"linke": 3, "elevation": place.elevation, **clock, **options}
    return terrad.point_series(*place[:2], stations=records, **options)


def flags(result, *fields):
    found = result.run["results"]["flags"]
    return sorted(tuple(flag[field] for field in fields) for flag in found)


def spoilt(records, rows, change):
    column, records = records.columns[-1], records.copy()
    records.loc[rows, column] = change(records.loc[rows, column]) if callable(change) else change
    return records


@anywhere
@pytest.mark.parametrize("seed", range(3))
def test_clean_weather_has_no_flag(place, seed):
    assert flags(point(daily(place, 4, seed=seed), place), "reason") == []
    assert flags(point(hourly(place, 3, days=40, seed=seed), place), "reason") == []


@anywhere
@pytest.mark.parametrize("code", [0, -1, -9.9, 999.9, 888, 412.5])
def test_a_dead_or_stuck_sensor_is_a_gap(place, code):
    records, week = hourly(place, days=100), slice(10 * 24 + 11, 17 * 24 + 13)
    result = point(spoilt(records, week, code), place)
    assert result.total == pytest.approx(
        point(spoilt(records, week, np.nan), place).total, rel=0.005
    )
    assert "2024-04-11 to 2024-04-18" in result.run["notes"][0]
    assert result.run["results"]["dropped_values"] >= 7 * 12


def test_no_qc_keeps_everything_and_still_tells():
    records = spoilt(hourly(place := PLACES[0]), slice(240, 407), 0)
    result = point(records, place, qc=False)
    assert result.total == pytest.approx(records.ghi_w_m2.sum() / 1000, rel=0.002)
    assert {*flags(result, "action", "first", "last")} == {("doubted", "2024-04-11", "2024-04-17")}
    assert result.run["results"]["dropped_values"] == 0


def test_a_copied_day_and_a_line_across_a_gap_are_found():
    records = hourly(place := PLACES[0], days=45)
    copied = spoilt(records, slice(120, 215), np.tile(records.ghi_w_m2[96:120], 4))
    assert flags(point(copied, place), "test", "first", "last") == [
        ("copied", "2024-04-06", "2024-04-09")
    ]
    drawn = spoilt(records, slice(246, 258), np.linspace(40, 130, 13).round(1))
    assert flags(point(drawn, place), "test", "action") == [("straight", "doubted")]


def test_a_diffuse_above_the_global_is_doubted():
    records = hourly(place := PLACES[0])
    records["dhi_w_m2"] = records.ghi_w_m2 * np.where(records.index // 120 == 2, 1.3, 0.4)
    assert ("components", "2024-04-11", "2024-04-15") in flags(
        point(records, place), "test", "first", "last"
    )


def east_over_west(records, place, **options):
    east, west = (point(records, place, surface=f"40:{a}", **options) for a in (90, 270))
    return east.total / west.total, east


@anywhere
@pytest.mark.parametrize("late", [1, -1])
def test_one_stations_clock_is_set_by_the_sun(place, late):
    records, days = hourly(place, 4, days=14), {"start": "2024-04-03", "end": "2024-04-11"}
    right = east_over_west(records, place, **days)[0]
    records.loc[records.station == "S0", "time"] += pd.Timedelta(hours=late)
    ratio, result = east_over_west(records, place, **days)
    assert ratio == pytest.approx(right, abs=0.003)
    assert "S0 has a clock that is 1 h" in result.run["notes"][0]
    records.loc[records.station == "S0", "time"] += pd.Timedelta(hours=2 * late)
    with pytest.raises(TerradError, match="S0 sees daylight about 3 h"):
        point(records, place)


@pytest.mark.parametrize(("stamped", "zone"), [(0, "Europe/Madrid"), (1, "Australia/Sydney")])
def test_a_logger_on_daylight_saving_gives_equal_east_and_west(stamped, zone):
    records = hourly(place := PLACES[stamped], first="2022-01-01", days=365)
    local = (records.time + pd.Timedelta(hours=stamped)).dt.tz_localize("UTC").dt.tz_convert(zone)
    records = records.assign(time=local.dt.tz_localize(None)).drop_duplicates("time")
    standard = ("+01:00", "+10:00")[stamped]
    ratio, result = east_over_west(records, place, timezone=standard, stamp=None)
    assert ratio == pytest.approx(1, abs=0.02)
    assert "daylight saving" in result.run["notes"][0] and "2022-10" in result.run["notes"][0]


@anywhere
@pytest.mark.parametrize("since", ["2022-01-01", "2022-08-10"])
def test_one_stations_other_unit_is_doubted_and_used_as_stated(place, since):
    records = daily(place, 3)
    wrong = spoilt(records, (records.station == "S0") & (records.date >= since), lambda v: v / 3.6)
    result = point(wrong, place)
    stated = wrong.ghi_mj_m2[wrong.station == "S0"].sum() / 3.6
    assert result.total == pytest.approx(stated, rel=0.002)
    assert "S0" in result.run["notes"][0] and "another unit" in result.run["notes"][0]


@pytest.mark.parametrize("place", PLACES[:2])
@pytest.mark.parametrize("since", ["2022-03-01", "2022-10-01"])
def test_a_lone_stations_change_of_unit_is_dated(place, since):
    records = daily(place)
    result = point(spoilt(records, records.date >= since, lambda v: v / 3.6), place)
    ((first, last),) = flags(result, "first", "last")
    assert abs(np.datetime64(first) - np.datetime64(since)).astype(int) <= 2
    assert last >= "2022-12-29" and first in result.run["notes"][0]


def test_of_a_spell_in_too_small_a_unit_the_impossible_days_go_and_the_rest_is_doubted():
    records = spoilt(daily(place := PLACES[0], 2), slice(150, 199), lambda v: v * 3.6)
    result = point(records, place)
    # At 40° N in June, 41.7 MJ/m² reach the top of the atmosphere (FAO-56, table 2.6).
    impossible = [(records.ghi_mj_m2 > 41.7 * margin).sum() for margin in (1.02, 1)]
    assert 40 <= impossible[0] <= result.run["results"]["dropped_values"] <= impossible[1]
    assert ("bright spell", "doubted") in flags(result, "test", "action")


@anywhere
@pytest.mark.parametrize("share", [0.05, 0.3, 0.65])
def test_a_covered_sensor_is_named_with_its_weeks(place, share):
    records = daily(place, 4)
    march = (records.station == "S0") & (records.date.dt.month == 3)
    result = point(spoilt(records, march, lambda v: v * share), place)
    ((station, done, first, last),) = flags(result, "station", "action", "first", "last")
    assert (station, done) == ("S0", "doubted")
    assert "2022-02-26" <= first <= "2022-03-03" and "2022-03-29" <= last <= "2022-04-03"
    measured = share * records.ghi_mj_m2[march].sum() / 3.6
    assert result.series["global"].iloc[2] == pytest.approx(measured, rel=0.01)


def test_validate_shows_the_flags_in_a_table_and_a_picture(tmp_path):
    records = spoilt(daily(PLACES[0], 4), slice(31, 58), 0)
    result = terrad.validate_stations(stations=records, output=tmp_path)
    row = {
        "station": "S0",
        "first": "2022-02-01",
        "last": "2022-02-28",
        "action": "dropped",
        "values": 28,
    }
    for table in (
        result.flags,
        pd.read_csv(tmp_path / "flags.csv"),
        terrad.open_result(tmp_path).flags,
    ):
        assert table[list(row)].to_dict("records") == [row]
    (panel,) = [axes for axes in result.plot().axes if "quality" in axes.get_title("left")]
    assert [bar.get_width() for bar in panel.patches] == [28]
    assert terrad.validate_stations(
        stations=records, start="2022-06-01", end="2022-07-01"
    ).flags.empty


def day_lengths(days, lat):
    """Hours, from pvlib's declination, which is the sun's altitude at the North Pole."""
    noons = pd.DatetimeIndex(days, tz="UTC") + pd.Timedelta(hours=12)
    declination = np.radians(pvlib.solarposition.spa_python(noons, 90, 0)["elevation"].to_numpy())
    return 24 / np.pi * np.arccos(-np.tan(np.radians(lat)) * np.tan(declination))


def with_column(place, header, values, days=YEAR):
    return pd.DataFrame({"station": "A", **place._asdict(), "date": days, header: values})


@anywhere
def test_sunshine_in_tenths_of_an_hour_or_in_per_cent(place):
    share = (weather(365)[0] - 0.2).clip(0, 0.95)
    sunshine = share * day_lengths(YEAR, place.lat)
    expected = point(with_column(place, "sunshine (h)", sunshine), place).total
    for header, values, unit in (
        ("sunshine", 10 * sunshine, None),
        ("sunshine (0.1 h)", 10 * sunshine, None),
        ("sunshine (%)", 100 * share, None),
        ("sunshine", 100 * share, "percent"),
    ):
        result = point(with_column(place, header, values.round()), place, units=unit)
        assert result.total == pytest.approx(expected, rel=0.01)


def test_sunshine_that_two_units_fit_is_refused():
    tenths = (100 * (weather(365)[0] - 0.2).clip(0, 0.9)).round()
    with pytest.raises(TerradError, match="may be tenths or percent"):
        point(with_column(place := Place(30.0, 2.0, 900), "sunshine", tenths), place)


@pytest.mark.parametrize("place", PLACES[:2])
def test_means_over_daylight_are_read_so_or_refused(place):
    megajoules, seconds = daily(place).ghi_mj_m2, 3600 * day_lengths(YEAR, place.lat)
    records = with_column(place, "srad (W/m^2)", 1e6 * megajoules / seconds)
    expected = pytest.approx(megajoules.sum() / 3.6, rel=0.003)
    assert point(records.assign(**{"dayl (s)": seconds}), place).total == expected
    with pytest.raises(TerradError, match=r"daylight means.*units='W/m2-daylight'"):
        point(records, place)
    assert point(records, place, units="W/m2-daylight").total == expected


def test_langleys():
    megajoules = daily(place := PLACES[0]).ghi_mj_m2
    records = with_column(place, "solar_radiation (Ly/day)", megajoules / 0.04184)
    assert point(records, place).total == pytest.approx(megajoules.sum() / 3.6, rel=0.001)


@anywhere
def test_daily_means_among_hours_are_used(place):
    records = hourly(place, days=40)
    records["time"] += pd.Timedelta(hours=(ahead := round(place.lon / 15)))
    late = records[records.time >= "2024-05-01"]
    means = late.groupby(late.time.dt.floor("D")).ghi_w_m2.mean()
    days = late.head(10).assign(time=means.index, ghi_w_m2=means.to_numpy())
    result = point(pd.concat([records.drop(late.index), days]), place, timezone=f"{ahead:+03}:00")
    assert result.total == pytest.approx(records.ghi_w_m2.sum() / 1000, rel=0.002)


def test_a_typical_year_file_is_refused_with_advice_that_works():
    records = daily(place := PLACES[0])
    years = np.array([2005, 2011, 2009, 2018, 2005, 2013, 2007, 2014, 2010, 2017, 2006, 2015])
    records["date"] = [day.replace(year=years[day.month - 1]) for day in records.date]
    with pytest.raises(TerradError, match="typical_year=True"):
        point(records, place)
    total = point(records, place, typical_year=True).total
    assert total == pytest.approx(records.ghi_mj_m2.sum() / 3.6, rel=0.005)


def ridge(lon, lat):
    """A plain with a wall of 250 m, 400 m to the south of a place in its middle."""
    z = np.full((181, 61), 300.0)
    z[103:107] += 250
    return placed(z, lon, lat)


@pytest.mark.parametrize("files", [1, 2])
def test_a_station_that_moved_has_each_places_horizon(files):
    dem = ridge(9.0113, 46.6217)
    shady, in_the_open = (Place(*cell_place(dem, row, 30), 300) for row in (90, 175))
    records = daily(in_the_open, days=dates("2021-11-01", 426))
    early = records.date < "2021-12-01"
    records.loc[early, ["lon", "lat"]] = shady[:2]
    parts = [records] if files == 1 else [records[early], records[~early]]
    result = terrad.point_series(*in_the_open[:2], dem=dem, stations=parts, year=2022, linke=3)
    measured = (
        records[records.date >= "2022"].set_index("date").ghi_mj_m2.resample("MS").sum() / 3.6
    )
    assert result.series["global"].to_numpy() == pytest.approx(measured.to_numpy(), rel=0.01)
    assert "moved" not in " ".join(result.run["notes"])  # That was before this year.
    notes = terrad.point_series(*in_the_open[:2], dem=dem, stations=parts, linke=3).run["notes"]
    assert "S0 moved by" in notes[0] and "m on 2021-12-01" in notes[0]


@pytest.mark.parametrize(("lon", "lat", "noted"), [(9.0, 47.0, True), (9.0113, 46.6217, False)])
def test_shade_at_a_rounded_place_is_noted(lon, lat, noted):
    records = daily(place := Place(lon, lat, 300))
    notes = point(records, place, dem=ridge(lon, lat), elevation=None).run["notes"]
    assert any("S0 by up to" in note and "1 km" in note for note in notes) == noted


def test_winter_shade_that_the_dem_explains_is_no_fault():
    dem = ridge(*(place := Place(9.0113, 46.6217, 300))[:2])
    records = daily(place, 4)
    noon = pd.DatetimeIndex(YEAR, tz="UTC") + pd.Timedelta(minutes=684)
    hidden = pvlib.solarposition.spa_python(noon, place.lat, place.lon)["elevation"] < 30
    diffuse = 0.22 * 3.6 * sums(clear_days(YEAR, place))[hidden]
    records = spoilt(records, np.flatnonzero(hidden), lambda ghi: np.minimum(ghi, diffuse))
    assert flags(point(records, place), "station", "action")[0] == ("S0", "doubted")
    assert flags(point(records, place, dem=dem, elevation=None), "reason") == []


def test_unused_columns_are_named():
    records = daily(place := PLACES[0]).assign(rain=1.0, sky_rad=2.0)
    run = point(records, place).run
    assert run["results"]["unused_columns"] == ["rain", "sky_rad"]
    assert any("not used: sky_rad" in note for note in run["notes"])


def test_the_advice_on_one_station_that_is_too_bright_works():
    records = daily(place := PLACES[0], 3)
    own = records.station == "S1"
    with pytest.raises(TerradError, match=r"S1.*a file whose header states their own unit"):
        point(spoilt(records, own, lambda v: 100 * v), place)
    apart = spoilt(records, own, lambda v: 100 * v)[own].rename(columns={"ghi_mj_m2": "ghi_j_cm2"})
    assert point([records[~own], apart], place).total == pytest.approx(point(records, place).total)
