"""``maps.pdf``, as a reader of PDF finds it."""

import calendar
import re

import numpy as np
import pandas as pd
import pytest
from landforms import hills, placed
from pypdf import PdfReader

import terrad

ALPS = placed(hills((50, 60)), 9, 46)
DAYS = pd.date_range("2025-01-01", "2025-12-31")
PLACES = {"Nord $1$": (9, 46.004), "Süd": (9.005, 45.996), "Far": (9.3, 46.2)}


def sheets(folder, dem=ALPS, **options):
    maps = terrad.radiation_map(dem, linke=3, report=True, preview=False, output=folder, **options)
    return maps, PdfReader(folder / "maps.pdf").pages


def words(sheet):
    return " ".join(sheet.extract_text().split())


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    rng = np.random.default_rng(3)
    season = 3 - 2 * np.cos(2 * np.pi * (DAYS.day_of_year + 10) / 365)
    weather = season * rng.uniform(0.6, 1.3, len(DAYS))
    stations = pd.concat(
        pd.DataFrame({"station": name, "lon": lon, "lat": lat, "elevation": 500, "date": DAYS})
        for name, (lon, lat) in PLACES.items()
    ).assign(ghi_kwh_m2=np.tile(weather, 3) * rng.uniform(0.9, 1.1, 3 * len(DAYS)))
    folder = tmp_path_factory.mktemp("year")
    return sheets(folder, stations=stations, layers="error", title="Val <b>")


def test_each_month_and_the_year_have_a_sheet_with_all_that_a_map_needs(year):
    maps, pages = year
    titles = [f"{month} 2025" for month in calendar.month_name[1:]] + ["2025"]
    values, errors = ([*maps[name], maps[f"{name}_total"]] for name in ("global", "error"))
    for page, title, own, error in zip(pages, titles, values, errors, strict=True):
        text = words(page)
        assert sorted(round(side / 72 * 25.4) for side in page.mediabox[2:]) == [210, 297]
        assert f"Global radiation, {title} Val <b>" in text
        mean = float(re.search(r"mean ([\d,.]+)", text)[1].replace(",", ""))
        assert mean == pytest.approx(own.mean(), rel=0.001)
        stated = float(re.search(r"standard error is ([\d.]+)", text)[1])
        assert stated == pytest.approx(np.median(error), abs=0.15)
        for part in ("Nord $1$", "Süd", "1 more off the map", "200 m", "Computed with terrad"):
            assert part in text


def test_winter_uses_as_much_of_its_scale_as_summer(year):
    _, pages = year
    for page in (pages[5], pages[11]):
        picture = max((found.image for found in page.images), key=lambda one: one.width)
        assert picture.size == (60, 50)
        dark, bright = np.percentile(np.asarray(picture.convert("L")), [2, 98])
        assert dark < 70 and bright > 140


@pytest.mark.parametrize(
    ("options", "titles"),
    [
        ({"by": "total"}, ["2025"]),
        (
            {"by": "day", "months": "12-1", "mean": True},
            ["December 2024", "January 2025", "2024-12"],
        ),
    ],
)
def test_other_periods_and_a_cloudless_sky(tmp_path, options, titles):
    _, pages = sheets(tmp_path, **options)
    for page, title in zip(pages, titles, strict=True):
        assert f", {title}" in words(page) and "No cloud is counted" in words(page)


def test_the_polar_night_has_its_sheet(tmp_path):
    _, pages = sheets(tmp_path, placed(hills((20, 90)), 15, 78))
    assert "mean 0 kWh/m²" in words(pages[11]) and pages[11].mediabox[2] > pages[11].mediabox[3]
