import re
from datetime import UTC
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pyproj import CRS, Transformer
from requests_for_sky import records_of
from synthetic_stations import (
    HEADER,
    HERE,
    clear_days,
    clear_sky,
    dates,
    hours,
    sums,
    write,
    write_hours,
)

from terrad import TerradError
from terrad.core.report import Report
from terrad.core.units import celsius, stated_unit
from terrad.sky.records import MAX_STATIONS
from terrad.solar.periods import to_local

DAYS = dates("2025-06-01", 30)
KWH = (sums(clear_days(DAYS)) * np.resize([1, 0.3, 0.8, 0.55], 30)).round(2)
ROWS = [("A", *HERE, day, value) for day, value in zip(DAYS, KWH, strict=True)]
LIST = "id,name,lon,lat,alt", [("007", "Alp", 8, 46, 500), ("B", "Bad Ragaz", 8.2, 46.1, 900)]


def read(stations, report=None, relief=None, centre=None, **options):
    where = [2 * centre] if centre else []
    return records_of(report, where, relief, stations=stations, **options)


def kwh(record):
    return record.series("ghi") * record.intervals.hours / 1000


def with_values(path, header, values):
    rows = [(*row[:-1], value) for row, value in zip(ROWS, values, strict=False)]
    return write(path / "a.csv", HEADER.replace("ghi_kwh_m2", header), rows)


def sunny_hours(first="2025-03-01", count=24 * 6):
    edges = hours(first, count)
    return edges, (600 * sums(clear_sky(edges))).round(2)


class Plateau:
    crs = CRS("EPSG:32632")
    grid = SimpleNamespace(centre=(8, 46))

    def horizon(self, *eye):
        return None

    def elevation(self, lon, lat):
        return np.where(np.abs(lon - 8) < 0.1, 700.0, np.nan)


def test_three_layouts_give_the_same_records(tmp_path):
    stations = write(tmp_path / "list.csv", *LIST)
    rows = [(name, d, v) for d, v in zip(DAYS, KWH, strict=True) for name in ("7", "b")]
    long = write(tmp_path / "long.csv", "Station,Date,Rs (kWh/m²)", rows)
    wide = write(tmp_path / "wide.csv", "date,Alp,B", zip(DAYS, KWH, KWH, strict=True))
    (folder := tmp_path / "each").mkdir()
    write(folder / "notes.txt", "what,why", [("cleaned", "snow")])
    write(folder / "where.csv", *LIST)
    for name in ("daily_007_2025", "bad-ragaz"):
        write(folder / f"{name}.csv", "date,ghi_kwh_m2", zip(DAYS, KWH, strict=True))
    for records in (
        read(long, station_list=stations),
        read(wide, station_list=stations, units="kWh/m2"),
        read(folder),
    ):
        assert {r.name: r.place for r in records} == {"007": HERE, "B": (8.2, 46.1, 900)}
        for record in records:
            assert kwh(record) == pytest.approx(KWH)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("ghi_kwh_m2", "kWh/m²"),
        ("Rs (MJ m-2 d-1)", "MJ/m²"),
        ("Global [W/m^2]", "W/m²"),
        ("sw_wm2", "W/m²"),
        ("Q J/cm²", "J/cm²"),
        ("GHI Wh/m2/day", "Wh/m²"),
        ("kW-hr/m^2/day", "kWh/m²"),
        ("rad_kj", "kJ/m²"),
        ("gre000d0", "W/m²"),
        ("sw_in", None),
        ("swm2", None),
    ],
)
def test_units_in_headers(header, unit):
    assert stated_unit(header) == unit


@pytest.mark.parametrize("unit", ["°F", "ºF", "degF", "Temp (ºF)"])
def test_spellings_of_fahrenheit(unit):
    assert celsius(np.array([50.0]), unit) == pytest.approx([10])


@pytest.mark.parametrize("header", ["Ghi (K Wh/M2/Day)", "kW h m-2", "G [kW·h/m²]"])
def test_a_space_in_a_unit_does_not_lose_its_prefix(header):
    assert stated_unit(header) == "kWh/m²"


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("kWh/m2", 1), ("Wh/m2", 1000), ("MJ/m2", 3.6), ("J/cm2", 360), ("W/m2", 1000 / 24)],
)
def test_every_unit_stated_given_or_inferred_gives_the_same_energy(tmp_path, unit, factor):
    assert kwh(*read(with_values(tmp_path, f"ghi ({unit})", KWH * factor))) == pytest.approx(KWH)
    bare, report = with_values(tmp_path, "ghi", KWH * factor), Report()
    assert kwh(*read(bare, units=unit)) == pytest.approx(KWH)
    assert kwh(*read(bare, report)) == pytest.approx(KWH)
    assert unit.replace("2", "²") in report.notes[0]


def test_a_unit_that_cannot_be_told_is_asked_for(tmp_path):
    with pytest.raises(TerradError, match=r"kWh/m² or MJ/m².*--units"):
        read(with_values(tmp_path, "ghi", [5]))


def test_megajoules_declared_as_kilowatt_hours_are_refused_by_station_and_date(tmp_path):
    with pytest.raises(TerradError, match=r"station A has 18 kWh/m² on 2025-06-01.*MJ/m2"):
        read(with_values(tmp_path, "ghi_kwh_m2", [18]))


def test_a_month_that_another_unit_would_fit_is_doubted_and_used_as_stated(tmp_path):
    (record,) = read(with_values(tmp_path, "ghi", KWH), report := Report(), units="MJ/m2")
    assert kwh(record) == pytest.approx(KWH / 3.6)
    assert re.search(r"station A.*2025-06-.*thick cloud.*kWh/m2 would fit", report.notes[0])


def test_a_month_that_no_weather_is_as_dark_as_is_refused(tmp_path):
    with pytest.raises(TerradError, match=r"station A.*2025-06-.*too dark.*kWh/m2"):
        read(with_values(tmp_path, "ghi", KWH), units="Wh/m2")


def test_gaps_are_gaps_and_impossible_values_are_counted(tmp_path):
    values, report = ["", "-", -999, "NA", 40, -3, 0, 9999, *KWH[8:]], Report()
    (record,) = read(with_values(tmp_path, "ghi_kwh_m2", values), report)
    assert kwh(record)[np.isfinite(kwh(record))] == pytest.approx(KWH[8:])
    assert report.results["dropped_values"] == 4
    assert "40 kWh/m², from 2025-06-05" in report.notes[0]


def test_column_names_the_rest(tmp_path):
    path = write(tmp_path / "a.csv", "Ort,L,B,H,Wann,Licht", ROWS)
    names = ["station=Ort", "lon=L", "lat=B", "elevation=H", "date=Wann", "ghi=Licht"]
    assert kwh(*read(path, column=names, units="kWh")) == pytest.approx(KWH)
    with pytest.raises(TerradError, match="--column ghi=HEADER"):
        read(path, column=names[:-1])
    with pytest.raises(TerradError, match="no column 'Lux'"):
        read(path, column=[*names[:-1], "ghi=Lux"])
    with pytest.raises(TerradError, match="not a role"):
        read(path, column={"light": "Licht"})


def test_a_spreadsheet_export_gives_the_clean_files_values(tmp_path):
    lines = [f"A;8,0;46,0;500;{d.item():%d.%m.%Y};{str(v).replace('.', ',')}" for *_, d, v in ROWS]
    text = "Messwerte\n\n Station ;LON;Lat;Altitude (m);Datum;Global (kWh/m²)\n" + "\r\n".join(
        lines
    )
    (tmp_path / "a.csv").write_text(text, encoding="utf-16")
    assert kwh(*read(tmp_path / "a.csv")) == pytest.approx(KWH)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date,time", "%Y-%m-%d,%H:%M"),
        ("date,hour,minute", "%Y%m%d,%H,%M"),
        ("year,month,day,hour", "%Y,%m,%d,%H"),
        ("year,doy,time", "%Y,%j,%H%M"),
        ("date,time", "%Y-%m-%d,%Y-%m-%d %H:%M"),
    ],
)
def test_times_in_several_columns(tmp_path, header, form):
    edges, ghi = sunny_hours()
    rows = [(*HERE, f"{t.item():{form}}", v) for t, v in zip(edges[1:], ghi, strict=True)]
    path = write(tmp_path / "a.csv", f"lon,lat,z,{header},ghi_w_m2", rows)
    (record,) = read(path, timezone="UTC", stamp="end")
    assert (record.intervals.starts == edges[:-1]).all()


@pytest.mark.parametrize(("stamp", "through"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_an_undeclared_stamp_is_told_from_sunrise_and_sunset(tmp_path, stamp, through):
    (edges, ghi), report = sunny_hours(), Report()
    (record,) = read(write_hours(tmp_path / "a.csv", edges, {"ghi": ghi}, through=through), report)
    assert (record.intervals.starts == edges[:-1]).all()
    assert record.series("ghi") == pytest.approx(ghi)
    assert f"the {stamp} of each interval" in report.notes[0]


@pytest.mark.parametrize("first", ["2025-03-27", "2025-10-23"])
def test_clock_times_across_daylight_saving(tmp_path, first):
    (edges, ghi), zone = sunny_hours(first), ZoneInfo("Europe/Zurich")
    clock = [f"{to_local(t, zone):%Y-%m-%d %H:%M}" for t in edges[1:]]
    rows = [(name, *HERE, t, v) for t, v in zip(clock, ghi, strict=True) for name in "AB"]
    path = write(tmp_path / "a.csv", "station,lon,lat,z,time,ghi_w_m2", rows)
    for record in read(path, timezone="Europe/Zurich", stamp="end"):
        assert (record.intervals.starts == edges[:-1]).all()
    with pytest.raises(TerradError, match="no zone; give --timezone"):
        read(path)
    with pytest.raises(TerradError, match=r"daylight about \d.* h after.*--timezone"):
        read(path, timezone="-05:00", stamp="end")


def test_a_header_that_says_utc_wins_over_the_zone_of_days(tmp_path):
    edges, ghi = sunny_hours()
    rows = [(*HERE, *row) for row in zip(edges[1:], ghi, strict=True)]
    path = write(tmp_path / "a.csv", "lon,lat,z,Time (UTC),ghi_w_m2", rows)
    assert (read(path, timezone="Europe/Zurich")[0].intervals.starts == edges[:-1]).all()


def test_a_day_on_which_the_clocks_change_keeps_its_energy(tmp_path):
    rows = [("A", *HERE, day, 3) for day in dates("2025-03-29", 3)]
    (record,) = read(write(tmp_path / "a.csv", HEADER, rows), timezone="Europe/Zurich")
    assert record.intervals.hours.tolist() == [24, 23, 24]
    assert kwh(record) == pytest.approx(3)


def test_missing_rows_and_a_new_logger_keep_each_value_to_its_step(tmp_path):
    start = np.datetime64("2025-06-01T00:00:00")
    seconds = np.append(np.delete(np.arange(48) * 3600, [10, 11]), 48 * 3600 + np.arange(144) * 600)
    rows = [(*HERE, f"{start + second}Z", 0) for second in seconds]
    (record,) = read(write(tmp_path / "a.csv", "lon,lat,z,time,sunshine_min", rows), stamp="start")
    assert record.intervals.hours == pytest.approx([1] * 46 + [1 / 6] * 144)


def test_daily_values_stamped_at_their_end(tmp_path):
    rows = [("A", *HERE, f"{day + np.timedelta64(1, 'D')} 00:00", value) for *_, day, value in ROWS]
    (record,) = read(write(tmp_path / "a.csv", HEADER, rows), stamp="end", timezone=UTC)
    assert (record.intervals.starts == DAYS).all()


def test_repeated_rows_may_agree_but_not_disagree(tmp_path):
    path = write(tmp_path / "a.csv", HEADER, [*ROWS[::-1], ROWS[3], (*ROWS[4][:-1], "")])
    assert kwh(*read([path, write(tmp_path / "b.csv", HEADER, ROWS[:9])])) == pytest.approx(KWH)
    with pytest.raises(
        TerradError, match=r"a.csv and .*b.csv, line 2: .*different values of ghi for 2025-06-04"
    ):
        read([path, write(tmp_path / "b.csv", HEADER, [(*ROWS[3][:-1], 1.5)])])
    with pytest.raises(
        TerradError, match=r"line 5 and .*line 32: .*different values of ghi for 2025-06-04"
    ):
        read(write(path, HEADER, [*ROWS, (*ROWS[3][:-1], 1.5)]))


def test_swapped_coordinates_are_caught(tmp_path):
    def table(*places):
        rows = [(f"S{i}", *place, 0, DAYS[0], 3) for i, place in enumerate(places)]
        return write(tmp_path / "a.csv", HEADER, rows)

    with pytest.raises(TerradError, match=r"line 2.*swapped"):
        read(table((34, -118)))
    with pytest.raises(TerradError, match=r"line 2.*swapped"):
        read(table((46, 8), (46.2, 8.1)), centre=(8, 46))
    with pytest.raises(TerradError, match=r"line 4: station S2.*swapped"):
        read(table((8, 46), (8.1, 46.2), (46.1, 8.2), (8.3, 46)))
    assert len(read(table((30, 31), (31, 30), (33, 28)), centre=(30.5, 30.5))) == 3


def test_swapped_coordinates_are_caught_by_the_seasons_without_a_dem(tmp_path):
    days = dates("2025-01-01", 365)
    values = sums(clear_days(days)) * np.resize([1, 0.3, 0.8, 0.55], 365)
    rows = [("A", 46, 8, 500, *row) for row in zip(days, values, strict=True)]
    with pytest.raises(TerradError, match=r"station A.*seasons.*swapped"):
        read(write(tmp_path / "a.csv", HEADER, rows))


def test_one_name_in_two_places_is_refused(tmp_path):
    with pytest.raises(TerradError, match=r"line 32: station A is 111 km from"):
        read(write(tmp_path / "a.csv", HEADER, [*ROWS, ("A", 8, 47, 500, "2025-07-01", 3)]))


def test_projected_coordinates_and_missing_heights(tmp_path):
    to_utm = Transformer.from_crs("EPSG:4326", "EPSG:32632", always_xy=True).transform
    rows = [(name, *to_utm(lon, 46), DAYS[0], 3) for name, lon in (("on", 8), ("off", 8.5))]
    path, report = write(tmp_path / "a.csv", "id,x,y,date,ghi_kwh_m2", rows), Report()
    on, off = read(path, report, relief=Plateau())
    assert (*on.place, *off.place) == pytest.approx((8, 46, 700, 8.5, 46, 700))
    assert "no height for off" in report.notes[-1]
    assert read(path, station_crs="EPSG:32632")[0].place == pytest.approx((8, 46, 0))
    with pytest.raises(TerradError, match="give --station-crs"):
        read(path)
    with pytest.raises(TerradError, match="not a known CRS"):
        read(path, station_crs="EPSG:1")


def test_stations_missing_from_the_list_are_left_out_with_a_note(tmp_path):
    rows, report = [(name, DAYS[0], 3) for name in "BC"], Report()
    path = write(tmp_path / "a.csv", "station,date,ghi_kwh_m2", rows)
    (record,) = read(path, report, station_list=write(tmp_path / "list.csv", *LIST))
    assert (record.name, report.notes) == ("B", ["Left out for lack of coordinates: C."])
    with pytest.raises(TerradError, match="station B has no coordinates; give --station-list"):
        read(path)


@pytest.mark.parametrize(
    ("header", "value"),
    [("sunshine_hours", 6), ("Sunshine (min)", 360), ("sunshine", 6), ("sunshine", 21600)],
)
def test_sunshine_becomes_a_share_of_the_interval(tmp_path, header, value):
    (record,) = read(with_values(tmp_path, header, [value] * 3))
    assert record.series("sunshine") == pytest.approx(0.25)


def test_minutes_of_sunshine_declared_as_hours_are_refused(tmp_path):
    with pytest.raises(TerradError, match="360 hours on 2025-06-01, longer than the sun is up"):
        read(with_values(tmp_path, "sunshine_hours", [360] * 3))


def test_air_in_kelvin_and_pascals(tmp_path):
    header = "lon,lat,z,date,sunshine_hours,dew_point,pressure"
    (record,) = read(write(tmp_path / "a.csv", header, [(*HERE, DAYS[0], 5, 283.15, 95000)]))
    assert (*record.series("dew_point"), *record.series("pressure")) == pytest.approx((10, 950))


def test_monthly_values_are_measured_months(tmp_path):
    rows = [("A", *HERE, f"2025-{month:02}-01", 2) for month in range(1, 13)]
    rows = [(*row[:-1], 1) for row in rows]
    (records,) = read(write(tmp_path / "a.csv", HEADER + "_day", rows), centre=HERE[:2])
    assert records.is_monthly and records.role == "measured"
    assert records.series("ghi") == pytest.approx(1000 / 24)


def test_too_many_stations_are_refused(tmp_path):
    rows = [(i, *ROWS[0][1:]) for i in range(MAX_STATIONS + 1)]
    with pytest.raises(TerradError, match="10,001 stations are over the limit"):
        read(write(tmp_path / "a.csv", HEADER, rows))
