"""Publishers' clocks and calendars, doubtful sensors, and the advice on an unknown portal's table.

All the files are synthetic, and laid out as the publishers describe theirs.
"""

import gzip
import json
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from requests_for_sky import records_of
from weather_files import clear_instants, clear_means

from terrad import TerradError, point_series
from terrad.core.report import Report

LON, LAT = 8.0, 47.0
HERE = [(LON, LAT, LON, LAT)]
LIST = pd.DataFrame({"station": ["A"], "lon": LON, "lat": LAT, "elevation": 0})
WATTS = {"units": "W m-2"}


def sunny(first, days, minutes=60):
    """Mean global under cloud that changes by the day, by the start of each step in UTC."""
    steps = 1440 // minutes
    edges = np.datetime64(first, "s") + np.arange(days * steps + 1) * 60 * minutes
    cloud = np.resize([0.95, 0.4, 0.8, 1.0, 0.25], days).repeat(steps)
    return pd.Series((cloud * clear_means(edges, LON, LAT)).round(1), pd.DatetimeIndex(edges[:-1]))


def station(ghi, **more):
    rows = {"station": "A", "lon": LON, "lat": LAT, "time": ghi.index.tz_localize("UTC")}
    return pd.DataFrame({**rows, "ghi (W/m2)": ghi.to_numpy(), **more})


def assert_is(records, ghi):
    np.testing.assert_array_equal(records.intervals.starts, ghi.index.to_numpy("M8[s]"))
    assert records.series("ghi") == pytest.approx(ghi.to_numpy(), abs=0.2)


def warnings_of(**given):
    records_of(report := Report(), HERE, **given)
    return " ".join(message.text for message in report.messages if message.level == "warning")


def grid(times, **variables):
    """A Dataset of two by two nodes, from each variable's series and its attributes."""
    data = {
        name: (("time", "lat", "lon"), np.multiply.outer(values, np.ones((2, 2))), about)
        for name, (values, about) in variables.items()
    }
    axes = {"time": times, "lat": [LAT - 0.01, LAT + 0.01], "lon": [LON - 0.01, LON + 0.01]}
    return xr.Dataset(data, axes)


# Clocks


def test_meteoswiss_hours_end_forty_minutes_after_their_stamp_until_2018(tmp_path):
    before, after = sunny("2017-12-20T00:40", 10), sunny("2018-01-02", 10)
    stamps = (before.index + pd.Timedelta(minutes=20)).append(after.index + pd.Timedelta(hours=1))
    ghi = pd.concat([before, after])
    rows = {"station_abbr": "A", "reference_timestamp": stamps.strftime("%d.%m.%Y %H:%M")}
    pd.DataFrame({**rows, "gre000h0": ghi.to_numpy()}).to_csv(
        tmp_path / "a.csv", sep=";", index=False
    )
    assert_is(*records_of(stations=tmp_path / "a.csv", station_list=LIST), ghi)


@pytest.mark.parametrize(("first", "ahead"), [("1999-06-01", 1), ("2000-06-01", 0)])
def test_dwd_ten_minutes_are_central_european_until_2000(first, ahead):
    ghi = sunny(first, 3, minutes=10)
    stamps = (ghi.index + pd.Timedelta(hours=ahead, minutes=10)).strftime("%Y%m%d%H%M")
    table = pd.DataFrame({"STATIONS_ID": "A", "MESS_DATUM": stamps, "GS_10": 0.06 * ghi.to_numpy()})
    assert_is(*records_of(stations=table, station_list=LIST), ghi)


def solargis(folder, ghi, minutes, **metadata):
    times = (ghi.index + pd.Timedelta(minutes=minutes)).strftime("%Y-%m-%dT%H:%M:%SZ")
    data = {"DATETIME": times.tolist(), "GHI_NOSHD": ghi.tolist()}
    site = {"longitude": LON, "latitude": LAT, "elevation": 0}
    (folder / "a.json").write_text(json.dumps({"site": site, "metadata": metadata, "data": data}))
    return records_of(where=HERE, sky=folder / "a.json")


@pytest.mark.parametrize(("alignment", "minutes"), [("START", 0), ("CENTER", 30), ("END", 60)])
def test_solargis_says_what_its_times_mark(tmp_path, alignment, minutes):
    ghi = sunny("2022-05-03", 3)
    assert_is(*solargis(tmp_path, ghi, minutes, timeAlignment=alignment), ghi)


@pytest.mark.parametrize(("year", "typical"), [(1900, True), (2059, True), (2021, False)])
def test_a_placeholder_year_is_a_typical_one(tmp_path, year, typical):
    ghi = sunny("2021-01-01", 365)
    ghi.index = pd.date_range(str(year), periods=len(ghi), freq="h")
    (records,) = solargis(tmp_path, ghi, 30)
    assert records.typical == typical
    assert records.series("ghi").sum() == pytest.approx(ghi.sum())


def test_open_meteos_clear_sky_is_not_the_real_one(tmp_path):
    ghi = sunny("2022-05-03", 3)
    times = (ghi.index + pd.Timedelta(hours=1)).strftime("%Y-%m-%dT%H:%M").tolist()

    def read(**hourly):
        reply = {"longitude": LON, "latitude": LAT, "utc_offset_seconds": 0}
        (tmp_path / "a.json").write_text(json.dumps(reply | {"hourly": {"time": times, **hourly}}))
        return records_of(where=HERE, sky=tmp_path / "a.json")

    clear = {"shortwave_radiation_clear_sky": (1.2 * ghi).tolist()}
    assert_is(*read(**clear, shortwave_radiation=ghi.tolist()), ghi)
    with pytest.raises(TerradError, match="not the real sky"):
        read(**clear)


def test_sarahs_images_are_scanned_after_their_stamp():
    times = np.datetime64("2020-03-20", "s") + np.timedelta64(30, "m") * np.arange(48)
    ghi = 0.9 * clear_instants(times + np.timedelta64(11, "m"), LON, LAT)
    images = grid(times, SIS=(ghi, WATTS)).assign_attrs(time_coverage_resolution="PT30M")
    east, west = (
        point_series(LON, LAT, sky=images, timezone="UTC", surface=f"90:{azimuth}").total
        for azimuth in (90, 270)
    )
    assert east == pytest.approx(west, rel=0.02)


@pytest.mark.parametrize(
    ("letter", "day", "days"), [("D", "2021-04-06", 1), ("M", "2021-04-01", 30)]
)
def test_heliomonts_one_time_begins_a_day_or_a_month(tmp_path, letter, day, days):
    path = tmp_path / f"msg.SIS.{letter}_ch02.lonlat_{day.replace('-', '')}000000.nc"
    grid(np.array([day], "M8[ns]"), SIS=([150.0], WATTS)).to_netcdf(path)
    total = point_series(LON, LAT, sky=path, timezone="UTC").total
    assert total == pytest.approx(0.024 * 150 * days, rel=0.002)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian"])
def test_a_models_calendar_keeps_its_seasons(tmp_path, calendar):
    times = xr.date_range("2020", "2021", freq="D", inclusive="left", calendar=calendar)
    ghi = 150 - 110 * np.cos(2 * np.pi * (np.arange(len(times)) + 10) / len(times))
    grid(times, rsds=(ghi, WATTS | {"cell_methods": "time: mean"})).to_netcdf(tmp_path / "a.nc")
    months = point_series(LON, LAT, sky=tmp_path / "a.nc", timezone="UTC").series["global"]
    assert months.sum() == pytest.approx(0.024 * 150 * 366, rel=0.005)
    assert months.idxmax().month in (6, 7)


def test_atlites_direct_and_diffuse_make_the_global():
    ghi = sunny("2022-05-03", 3)
    about = {"units": "W m**-2", "module": "era5"}
    parts = {
        "influx_direct": (0.6 * ghi.to_numpy(), about),
        "influx_diffuse": (0.4 * ghi.to_numpy(), about),
    }
    cutout = grid((ghi.index + pd.Timedelta(hours=1)).to_numpy(), **parts)
    assert_is(*records_of(where=HERE, weather=cutout), ghi)
    with pytest.raises(TerradError, match="only a part of the global"):
        records_of(where=HERE, weather=cutout, weather_variable="influx_direct")


def test_a_series_that_is_an_hour_out_is_doubted():
    ghi = sunny("2022-05-01", 20)
    right, wrong = (
        grid(ghi.index.to_numpy() + np.timedelta64(shift, "h"), rsds=(ghi.to_numpy(), WATTS))
        for shift in (0, -1)
    )
    assert not warnings_of(weather=right, stamp="start")
    assert "about 1 h before the sun" in warnings_of(weather=wrong, stamp="start")


# Sensors


def test_the_stamp_is_found_under_a_wall_that_hides_every_morning():
    ghi = sunny("2022-01-01", 120)
    ghi[ghi.index.hour < 11] *= 0.12
    assert_is(*records_of(stations=station(ghi)), ghi)


def test_a_stamp_that_the_sun_cannot_tell_is_a_warning():
    ghi = sunny("2022-01-01", 10)
    noons = ghi[(ghi.index.hour > 9) & (ghi.index.hour < 14)]
    assert "give --stamp" in warnings_of(stations=station(noons))
    assert not warnings_of(stations=station(noons), stamp="start")
    assert not warnings_of(stations=station(ghi))


@pytest.mark.parametrize("mornings", [1.0, 1.25, 0.4])
def test_lopsided_clear_days_are_doubted(mornings):
    ghi = sunny("2022-03-01", 60)
    ghi[ghi.index.hour < 10] *= mornings
    assert ("lopsided" in warnings_of(stations=station(ghi), stamp="start")) == (mornings != 1)


@pytest.mark.parametrize(("axis", "side"), [("lon", "west"), ("lat", "south")])
def test_a_station_without_its_minus_sign_is_pointed_out(axis, side):
    places = pd.DataFrame({"station": [*"ABCD"], "lon": -70 - np.arange(4) / 9, "lat": -33.0})
    places.loc[0, axis] *= -1
    table = places.assign(date="2022-03-21", **{"ghi (kWh/m2)": 5})
    records_of(report := Report(), [(-70.2, -33, -70.2, -33)], stations=table)
    assert "Station A lies" in report.notes[0] and f"{side} is negative" in report.notes[0]


def test_records_without_a_height_or_a_place_are_the_runs_own():
    table = station(sunny("2022-06-01", 5))
    run = {"elevation": 3000, "stamp": "start"}
    expected = table["ghi (W/m2)"].sum() / 1000
    for given in (table, table.drop(columns=["station", "lon", "lat"])):
        assert point_series(LON, LAT, sky=given, **run).total == pytest.approx(expected, rel=0.002)


def test_light_is_no_radiation():
    table = station(120 * sunny("2022-06-01", 2))
    with pytest.raises(TerradError, match="light as the eye"):
        records_of(stations=table.rename(columns={"ghi (W/m2)": "Solar Radiation (lx)"}))


# Portals


def blocks_of_metadata(ends, ghi):
    head = (
        "Stationsnamn;Nummer;Höjd\nProv;1;2.0\n\nParameternamn;Enhet\n"
        "Global Irradians (alla stationer);watt per kvadratmeter\n\n"
        "Från;Till;Latitud;Longitud\n2022-05-01 00:00:00;2022-06-01 00:00:00;47.0;8.0\n\n"
        "Datum;Tid (UTC);Global Irradians (alla stationer);Kvalitet;;Utsnitt:\n"
    )
    return head + "".join(f"{t:%Y-%m-%d;%H:%M:%S};{v};G\n" for t, v in zip(ends, ghi, strict=True))


def legend_of_sentences(ends, ghi):
    head = (
        "Conventions,G,BADC-CSV,1\nlong_name,ob_end,Date and time at the end of the hour,1\n"
        "long_name,glbl_amt,Global solar irradiation amount,KJ/m2\ntype,glbl_amt,int\ndata\n"
        "ob_end,kind,count,glbl_amt,glbl_amt_q\n"
    )
    rows = (f"{t},DCNN,1,{3.6 * v:.1f},6\n" for t, v in zip(ends, ghi, strict=True))
    return head + "".join(rows) + "end data\n"


def stamp_in_four_columns(ends, ghi):
    rows = (f"{t:%Y %j %H %M} -999 55 {v} 300\n" for t, v in zip(ends, ghi, strict=True))
    return "%iy id it imin qn RH kdown ldown\n" + "".join(rows)


def packed_stamp(ends, ghi):
    rows = (f"7;47.0;8.0;{t:%Y%m%d%H};0.2;{v};9\n" for t, v in zip(ends, ghi, strict=True))
    return "NUM_POSTE;LAT;LON;AAAAMMJJHH;RR1;GLO (W/m2);QGLO\n" + "".join(rows)


def headers_that_say_nothing(ends, ghi):
    pairs = enumerate(zip(ends, ghi, strict=True))
    rows = (f"{t:%d.%m.%Y}|{t:%H:%M}|{10 + n % 7}|{v}\n" for n, (t, v) in pairs)
    return "Export of logger 4, version 2\n\nk1|k2|k3|k4\n" + "".join(rows)


@pytest.mark.parametrize(
    "portal",
    [
        *(blocks_of_metadata, legend_of_sentences, stamp_in_four_columns),
        *(packed_stamp, headers_that_say_nothing),
    ],
)
def test_following_the_one_refusal_reads_a_portals_table(tmp_path, portal):
    ghi = sunny("2022-05-01", 25)
    path = tmp_path / "a.csv.gz"
    path.write_bytes(gzip.compress(portal(ghi.index + pd.Timedelta(hours=1), ghi).encode()))
    with pytest.raises(TerradError, match="no column for") as refusal:
        records_of(where=HERE, stations=path)
    advice = str(refusal.value).split("; give ")[1]
    columns = shlex.split(advice.split(" (a guess")[0])[1::2]
    zone = {"timezone": "UTC"} if "--timezone" in advice else {}
    assert_is(*records_of(where=HERE, stations=path, column=columns, **zone), ghi)


def test_a_flux_tower_is_found_by_the_id_in_its_files_name(tmp_path):
    ghi = sunny("2022-05-01", 25, minutes=30)
    starts, ends = (ghi.index + pd.Timedelta(minutes=60 + n) for n in (0, 30))
    stamps = {"TIMESTAMP_START": starts, "TIMESTAMP_END": ends}
    table = pd.DataFrame({name: times.strftime("%Y%m%d%H%M") for name, times in stamps.items()})
    path = tmp_path / "AMF_CH-Aaa_BASE_HH_2-5.csv"
    table.assign(SW_IN=ghi.to_numpy(), SW_OUT=0.2 * ghi.to_numpy()).to_csv(path, index=False)
    towers = LIST.assign(station="CH-Aaa")
    (records,) = records_of(stations=path, station_list=towers, timezone="+01:00")
    assert records.name == "CH-Aaa"
    assert_is(records, ghi)
