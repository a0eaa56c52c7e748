"""Climate files as people have them."""

import contextlib
from datetime import UTC

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from requests_for_sky import records_of
from synthetic_climate import (
    DAYS,
    DHI,
    DIFFUSE,
    GHI,
    GLOBAL,
    KWH,
    MONTHS,
    load,
    sums,
    write_climatology,
    write_power,
    write_power_json,
    write_table,
)

from terrad import TerradError
from terrad.core.report import Report
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps


def daily_means(sky):
    return sky.course.first[0].ravel() * 24 / 1000


@pytest.mark.parametrize(
    ("unit", "factor"), [(KWH, 1), ("MJ/m^2/day", 3.6), ("W/m^2", 1000 / 24), ("W m-2", 1000 / 24)]
)
def test_power_units_come_from_the_header(tmp_path, unit, factor):
    assert daily_means(
        load(write_climatology(tmp_path / "c.csv", GHI * factor, unit))
    ) == pytest.approx(GHI)


@pytest.mark.parametrize(
    ("header", "factor", "units"),
    [
        ("ghi", 1, None),
        ("ghi", 3.6, None),
        ("ghi", 1000, None),
        ("GHI [kWh/m²]", DAYS, None),
        ("Global (kWh/m2)", 1, None),
        ("ghi (MJ per m2 per month)", 3.6 * DAYS, None),
        ("ghi (J/cm2/day)", 360, None),
        ("ghi", 1000 / 24, "W/m2"),
        ("ghi", DAYS, "kWh/m2"),
    ],
)
def test_a_table_in_any_unit(tmp_path, header, factor, units):
    table = write_table(tmp_path / "t.csv", **{header: GHI * factor}, dhi=DHI * factor)
    sky = load(table, units=units)
    assert daily_means(sky) == pytest.approx(GHI)
    assert sky.course.first[1].ravel() * 0.024 == pytest.approx(DHI)


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    rows = [[month.title(), value] for month, value in zip(MONTHS, GHI, strict=True)][::-1]
    rows = [["Our site"], [], [" Month", "GHI "], *rows, ["Year", 4.7]]
    text = "\r\n".join(";".join(map(str, row)).replace(".", ",") for row in rows)
    (tmp_path / "t.csv").write_text(text, encoding="utf-16", newline="")
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    for name in ("t.csv", "t.xlsx"):
        assert daily_means(load(tmp_path / name)) == pytest.approx(GHI)


def test_a_power_file_saved_again_by_a_spreadsheet(tmp_path):
    path = write_climatology(tmp_path / "c.csv", GHI * 1000 / 24, "W/m^2")
    head, body = path.read_text().split("-END HEADER-")
    path.write_text(
        f"{head}#NAME?".replace("\n", ";" * 13 + "\n") + body.replace(",", ";").replace(".", ",")
    )
    assert daily_means(load(path)) == pytest.approx(GHI)
    with pytest.raises(TerradError, match=r"is for 40\.00° N, 30\.00° E"):
        load(path, lon=0)


def test_a_file_without_its_header_block_is_placed_by_its_name(tmp_path):
    path = tmp_path / "POWER_Point_Climatology_2020_2022_040d00N_003d70W_UTC.csv"
    path.write_text(f"PARAMETER,{','.join(MONTHS)}\n{GLOBAL},{','.join(map(str, GHI * 3.6))}\n")
    report = Report()
    assert daily_means(load(path, lon=-3.7, report=report)) == pytest.approx(GHI)
    assert "MJ/m²/day" in report.notes[0]
    with pytest.raises(TerradError, match=r"3\.70° W, 630 km from"):
        load(path, lon=3.7)


@pytest.mark.parametrize(
    ("keys", "step", "first"),
    [
        ([*MONTHS, "ANN"], "M", "None"),
        ([f"2022{month:02}" for month in range(1, 14)], "M", "2022-01"),
        ([f"202206{day:02}" for day in range(1, 13)], "D", "2022-06-01"),
    ],
)
def test_json_of_any_step(tmp_path, keys, step, first):
    values = dict(zip(keys, [*GHI, 4.7], strict=False))
    path = write_power_json(tmp_path / "p.json", {(30, 40): values})
    (records,) = records_of(where=[(30, 40, 30, 40)], climate=path)
    start = records.intervals.middles[0].astype(f"M8[{step}]")
    assert (records.is_monthly, "None" if records.typical else str(start)) == (step == "M", first)
    assert records.series("ghi") * 0.024 == pytest.approx(GHI)


def test_regional_json_is_interpolated(tmp_path):
    nodes = {
        (lon, lat): dict(zip(MONTHS, GHI * (lon - 20) / 10, strict=True))
        for lon in (29, 30)
        for lat in (39, 41)
    }
    sky = load(write_power_json(tmp_path / "r.json", nodes), lon=29.5)
    assert sky.space(sky.course.first[0], Place(29.5, 40, 0))[:, 0] * 0.024 == pytest.approx(
        0.95 * GHI
    )


def test_a_folder_with_a_parameter_per_file_and_other_places(tmp_path):
    write_climatology(tmp_path / "a.csv")
    write_climatology(tmp_path / "b.csv", DHI * 3.6, "MJ/m^2/day", DIFFUSE)
    write_climatology(tmp_path / "c.csv", [0.3] * 12, "dimensionless", "ALLSKY_SRF_ALB")
    write_climatology(tmp_path / "far.csv", GHI / 2, place=(10, 40))
    write_climatology(tmp_path / "near.csv", GHI / 2, place=(30.5, 40.5))
    report = Report()
    sky = load(tmp_path, report=report)
    assert np.array(sums(sky)) / DAYS == pytest.approx(np.array([GHI, DHI]), rel=1e-3)
    assert sky.albedo == pytest.approx(0.3)
    assert "somewhere else: far.csv" in report.notes[0]
    assert "interpolated by distance" in report.notes[1]


def test_downloads_of_consecutive_years_are_joined(tmp_path):
    for year in (2021, 2022):
        write_power(
            tmp_path / f"{year}.csv",
            {GLOBAL: KWH},
            ["PARAMETER", "YEAR", *MONTHS],
            [[GLOBAL, year, *GHI]],
        )
    assert daily_means(load(tmp_path)) == pytest.approx(np.tile(GHI, 2))
    write_climatology(tmp_path / "mean.csv")
    with pytest.raises(TerradError, match="only one of them"):
        load(tmp_path)


def test_an_area_much_larger_than_the_climate_is_noted(tmp_path):
    report = Report()
    load(write_climatology(tmp_path / "c.csv"), reach=2, report=report)
    assert "km beyond the places" in report.notes[0]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"albedo": [0.2] * 12}, {}, "no global radiation"),
        ({"ghi": GHI}, {"lat": -40}, "month 5.*above the atmosphere.*somewhere else"),
        ({"ghi": GHI, "lon": [10] * 12, "lat": [40] * 12}, {}, "km from"),
        ({"ghi": GHI * 3.6}, {"units": "kWh/m2/day"}, "month 1: 7.2 kWh/m² a day is more than"),
        ({"ghi": GHI * DAYS}, {}, "could be kWh/m²/month or W/m²; give --units"),
        ({"ghi (lux)": GHI}, {}, "light as the eye"),
        ({"ghi": ["", *GHI[1:]]}, {}, "no radiation for January"),
        ({"ghi": -GHI}, {}, "cannot be -2"),
        ({"kt": [55] * 12}, {}, "a fraction"),
        ({"ghi": GHI, "albedo": [20] * 12}, {}, "albedo cannot be 20"),
        ({"ghi": GHI, "snow": [31] * 12}, {}, "share of each month"),
        ({"ghi": DHI * 1.5, "dhi": GHI}, {}, "swapped"),
        ({"ghi": GHI, "month": [1, *range(1, 12)]}, {}, "two different values of ghi for month 1"),
        ({"ghi": GHI, "month": range(12)}, {}, "line 2: '0' is not a month"),
        ({"ghi": GHI}, {"diffuse_fraction": "measured"}, "needs diffuse"),
    ],
)
def test_bad_tables_are_refused_by_name(tmp_path, columns, options, message):
    with pytest.raises(TerradError, match=f"t.csv.*{message}"):
        load(write_table(tmp_path / "t.csv", **columns), **options)


def test_a_power_file_without_radiation_says_what_to_download(tmp_path):
    for name in ("T2M", "PRECTOTCORR"):
        with pytest.raises(TerradError, match="download ALLSKY_SFC_SW_DWN"):
            load(write_climatology(tmp_path / "c.csv", GHI, "C", name))


def test_a_date_that_does_not_exist_is_refused(tmp_path):
    path = write_power(
        tmp_path / "d.csv", {GLOBAL: KWH}, ["YEAR", "MO", "DY", GLOBAL], [[2023, 2, 29, 3]]
    )
    with pytest.raises(TerradError, match="2023, 2, 29 is not in the calendar"):
        load(path)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("climates")
    hours = [[2025, 6, 1, hour, max(0, 600 - 100 * abs(hour - 11.5)), 20] for hour in range(24)]
    return [
        write_table(folder / "t.csv", ghi=GHI, dhi=DHI, albedo=[0.2] * 12),
        write_climatology(folder / "c.csv"),
        write_power(
            folder / "h.csv", {GLOBAL: "Wh/m^2"}, ["YEAR", "MO", "DY", "HR", GLOBAL, "T2M"], hours
        ),
        write_power_json(
            folder / "d.json", {(x, 40): {"20250601": 5, "20250602": 6} for x in (29, 31)}
        ),
    ]


@settings(max_examples=200)
@given(
    st.integers(0, 3),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 12), st.text('0129-.,e\n"{}[ :', max_size=4)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_gives_a_finite_sky_or_a_refusal(originals, which, damage):
    text = originals[which].read_text()
    for where, length, insert in damage:
        start = int(where * len(text))
        text = text[:start] + insert + text[start + length :]
    path = originals[which].with_stem("damaged")
    path.write_text(text)
    with contextlib.suppress(TerradError):
        total, diffuse = sums(load(path), first="2025-06-01", last="2025-06-01")
        assert 0 <= diffuse[0] <= total[0] < 15


@pytest.mark.parametrize(
    ("pattern", "lon", "lat", "first", "last", "by", "expected"),
    [
        ("*039d90N*", 32.86, 39.9, "2025-01-01", "2025-01-31", "month", 31 * 1.9666),
        ("*037d98N*", 23.73, 37.98, "2025-01-01", "2025-01-31", "month", 31 * 8.68 / 3.6),
        ("*Daily_2013*", 78.71, 29.92, "2013-01-02", "2013-01-02", "day", 141.61 * 0.024),
        ("*Hourly_2024*", 78.49, 17.39, "2024-01-01", "2024-01-01", "day", 4.13505),
        ("*2020_2025*", 52.5, 22.5, "2020-02-01", "2020-02-29", "month", 29 * 5.6585),
        ("*UTC.json", 23.25, 37.25, "2022-03-01", "2022-03-31", "month", 31 * 14.16 / 3.6),
        ("point_daily*", -105.27, 40.02, "2024-02-02", "2024-02-02", "day", 2.7302),
        ("point_hourly*", -105.27, 40.02, "2024-06-01", "2024-06-01", "day", 6.9998),
    ],
)
def test_real_downloads_give_back_their_values(
    real_data, pattern, lon, lat, first, last, by, expected
):
    sky = load(str(real_data / "power" / pattern), lon, lat)
    zone = UTC if pattern == "point_hourly*" else None  # It has one day of UTC.
    assert sums(sky, lon, lat, first, last, by, 1, zone)[0] == pytest.approx([expected], rel=1e-3)


def test_air_is_converted_from_the_units_of_its_headers(tmp_path):
    columns = {"temperature (°F)": [50] * 12, "wind (km/h)": [18] * 12}
    sky = load(write_table(tmp_path / "a.csv", ghi=GHI, **columns))
    air = sky.air(
        Steps.moments(np.arange("2025-01", "2026", dtype="M8[M]").astype("M8[s]")), Place(30, 40, 0)
    )
    assert air.temp_air == pytest.approx([10] * 12)
    assert air.wind_speed == pytest.approx([5] * 12)
