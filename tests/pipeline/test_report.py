"""``report.html``, as headless Chromium shows it."""

import os
import re
import shlex
import shutil
from base64 import b64encode
from hashlib import sha256
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import processes
import pytest
import rasterio
import shapely
from affine import Affine
from landforms import hills, offsets, placed
from playwright.sync_api import expect, sync_playwright
from pyproj import Transformer
from vector_files import write_shapes

import terrad
from terrad import TerradError
from terrad.cli.main import run
from terrad.present import pages
from terrad.present.report import leaflet

DATA = Path(__file__).parents[2] / "data"
HEIGHTS = np.maximum(300 - 0.5 * np.hypot(*offsets(60)), 0)
ISLAND = placed(HEIGHTS, -20, 28)
TEXTS = ["<b>x</b>", "</script><img src=x onerror=alert(1)>", "=1+1"]
PLOTS = gpd.GeoDataFrame(
    {"name": TEXTS, "<i>code</i>": ["007", "{{ 7 * 7 }}", "&amp;"]},
    geometry=shapely.box([-400, -100, 200], -300, [-200, 100, 400], -100),
    crs=ISLAND.crs,
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not (program := os.environ.get("TERRAD_CHROMIUM") or shutil.which("chromium")):
        pytest.skip("no chromium on PATH, and TERRAD_CHROMIUM is not set")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def report(browser, tmp_path):
    """Runs a function with a report, and opens that alone in another folder, offline."""
    page, faults = browser.new_page(offline=True), []
    for event in ("pageerror", "console", "dialog"):
        page.on(event, faults.append)
    page.on(
        "request", lambda r: r.is_navigation_request() or r.url[:5] == "data:" or faults.append(r)
    )

    def open_report(function, *arguments, **options):
        result = function(
            *arguments, report=True, preview=False, output=tmp_path / "out", **options
        )
        page.goto(Path(shutil.copy(tmp_path / "out" / "report.html", tmp_path)).as_uri())
        if page.locator("#map").count():
            page.locator("#legend i").first.wait_for()
        return result, page

    yield open_report
    page.close()
    assert faults == []


def pixel_of(page, east, north):
    """Where in the map's box a place lies, from metres off the DEM's middle."""
    page.locator("#map").scroll_into_view_if_needed()
    return page.evaluate("at => viewer.map.latLngToContainerPoint(at)", [north, east])


def facts(page):
    box = page.locator(".leaflet-popup-content").last
    return dict(zip(*(box.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True))


def query(page, east, north):
    page.evaluate("void viewer.map.closePopup()")
    expect(page.locator(".leaflet-popup")).to_have_count(0)
    page.click("#map", position=pixel_of(page, east, north))
    return facts(page)


def number(text):
    return float(text.split()[0].replace(",", ""))


def test_a_map_is_queried_by_month_and_panned_and_zoomed(report):
    maps, page = report(
        terrad.radiation_map, ISLAND, climate=DATA / "climate.csv", layers="sky_view"
    )
    assert page.inner_text("h1") == "Global radiation, typical year"
    assert page.locator("#band option").all_inner_texts()[:3] == ["typical year", "Jan", "Feb"]
    east, north, cell = 135, 315, (19, 34)
    assert number(query(page, east, north)["typical year"]) == pytest.approx(
        maps["global_total"][cell], abs=1
    )
    page.select_option("#band", label="Dec")
    assert number(facts(page)["Dec"]) == pytest.approx(maps["global"][11][cell], abs=0.1)
    page.select_option("#band", label="Sky view factor")
    assert query(page, 800, 800)["Sky view factor"] == "sea"

    before, scale = pixel_of(page, east, north), page.inner_text(".leaflet-control-scale")
    page.click(".leaflet-control-zoom-in")
    expect(page.locator(".leaflet-control-scale")).not_to_have_text(scale)
    zoomed, box = pixel_of(page, east, north), page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 300)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 300, steps=4)
    assert before != zoomed and pixel_of(page, east, north)["x"] == pytest.approx(
        zoomed["x"] + 100, abs=2
    )
    page.mouse.up()
    assert page.locator("#notes li").all_inner_texts() == maps.run["notes"]
    assert "climatology (climate.csv)" in page.inner_text("#sky")


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (Affine(0.001, 0, 179.98, 0, 0.0005, -60), 4326),
        (Affine.translation(5e5, 5e6) @ Affine.rotation(30) @ Affine.scale(50, -40), 32632),
    ],
)
def test_cells_lie_in_place_on_any_grid(report, transform, crs):
    dem = terrad.Dem(hills((30, 40)), transform, crs)
    maps, page = report(terrad.radiation_map, dem, by="total", linke=3)
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True).transform
    lon, lat = to_degrees(*transform @ (31.5, 7.5))
    middle = "+proj=aeqd +lon_0={} +lat_0={}".format(*to_degrees(*transform @ (20, 15)))
    found = query(page, *Transformer.from_crs(4326, middle, always_xy=True).transform(lon, lat))
    assert number(found["2025"]) == pytest.approx(maps["global_total"][7, 31], abs=1.5)
    shown = [*map(float, found["Latitude, longitude"].split(","))]
    assert shown == pytest.approx([lat, (lon + 180) % 360 - 180], abs=2e-4)


def test_a_large_run_is_thinned_and_its_days_become_months(report, monkeypatch):
    monkeypatch.setattr(pages, "_OTHER_CELLS", 2000)
    days = {"start": "2025-01-01", "end": "2025-02-28", "by": "day", "linke": 3}
    maps, page = report(terrad.radiation_map, ISLAND, **days)
    page.select_option("#band", label="2025-02")
    assert number(query(page, 15, 285)["2025-02"]) == pytest.approx(
        maps["global"][31:, 20, 30].sum(), abs=0.1
    )
    assert "one cell in every 60 m" in page.inner_text("#detail")


@pytest.mark.parametrize("command", ["map", "site", "point"])
def test_features_show_their_values_and_users_text_stays_text(report, command):
    if command == "map":
        result, page = report(terrad.radiation_map, ISLAND, zones=PLOTS, linke=3)
        names, junes = TEXTS, result.zones["global_kwh_m2_2025_06"]
    elif command == "site":
        result, page = report(terrad.find_sites, ISLAND, candidates=PLOTS, linke=3, max_slope=40)
        names, junes = result.table.name, result.table.energy_jun_mwh / result.table.capacity_mwp
    else:
        places = PLOTS.set_geometry(PLOTS.centroid)
        result, page = report(terrad.point_series, points=places, dem=ISLAND, linke=3)
        names, junes = TEXTS, [result[name].series["global"].iloc[5] for name in TEXTS]
    page.select_option("#band", label="2025-06")
    for row, (name, june) in enumerate(zip(names, junes, strict=True)):
        line = page.locator("table.leads tbody tr").nth(row)
        assert name in line.locator("td").all_inner_texts()
        line.click()
        assert page.locator(".leaflet-popup-content strong").last.inner_text() == name
        assert number(facts(page)["2025-06"]) == pytest.approx(june, abs=0.1)
        assert facts(page)["<i>code</i>"] == PLOTS["<i>code</i>"][TEXTS.index(name)]
    assert page.locator("b, img[src=x], dt i, th i").count() == 0


def test_a_place_without_a_dem_has_its_tables_and_the_stations_error(report, tmp_path):
    days = pd.date_range("2025-06-01", "2025-06-30").date
    rows = [
        (f"<b>{n}", -20 + n / 20, 28 + n % 2 / 20, 100 * n, day, 6 + np.sin(day.day + n / 9))
        for n in range(4) for day in days
    ]  # fmt: skip
    stations = pd.DataFrame(
        rows, columns=["station", "lon", "lat", "elevation", "date", "ghi_kwh_m2"]
    )
    result, page = report(terrad.point_series, -19.9, 28, stations=stations, peak_power=3)
    assert page.locator("#map").count() == 0 and page.locator("table").count() == 3
    assert f"{result.run['results']['leave_one_out']['rmse']:.3f}" in page.inner_text("#sky")


def test_on_paper_the_figures_fit_and_the_tables_are_whole(report):
    _, page = report(terrad.find_sites, ISLAND, site_area=1, max_slope=40, linke=3)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins.
    assert not page.is_visible("#band") and page.locator("figure img").first.is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    for table in page.locator(".scroll").all():
        assert table.evaluate("box => box.scrollHeight == box.clientHeight")
    assert page.locator("table.leads tbody tr").count() > 50 and page.pdf().startswith(b"%PDF")


def test_the_command_of_a_python_call_gives_its_result(report, tmp_path, monkeypatch):
    dem = tmp_path / "my dem's.tif"
    with rasterio.open(
        dem, "w", count=1, dtype="float32", height=60, width=60, crs=ISLAND.crs,
        transform=ISLAND.transform,
    ) as file:  # fmt: skip
        file.write(HEIGHTS, 1)
        file.update_tags(TIFFTAG_COPYRIGHT="© <u>Survey</u>")
    options = {"albedo": [0.6] * 3 + [0.1] * 9, "bounds": (-600, -300, 0, 300), "shadows": False}
    maps, page = report(terrad.radiation_map, dem, layers=["beam", "kc"], year=2024, **options)
    assert "© <u>Survey</u>" in page.inner_text("#credits")
    values, (program, *words) = dict(maps), shlex.split(page.inner_text("#command pre"))
    monkeypatch.chdir(tmp_path)
    assert (program, run([*words, "-q"])) == ("terrad", 0)
    np.testing.assert_equal(dict(terrad.open_result("FOLDER")), values)


def test_the_benchmark_dem_has_a_small_report_that_names_no_address(real_data, tmp_path):
    dem = real_data / "dem" / "bigtujunga_30m.tif"
    terrad.radiation_map(dem, linke=3, report=True, preview=False, output=tmp_path)
    text = (tmp_path / "report.html").read_text("utf-8")
    assert len(text) < 10e6 and not re.search(
        r"<[^>]* (src|href)=\"(?!data:)", text.split("<script>")[0]
    )


def test_the_map_library_is_its_makers_release():
    """The digest is that of ``dist/leaflet.js`` in its makers' own package of 1.9.3."""
    digest = b64encode(sha256(leaflet("js").encode()).digest())
    assert digest == b"WBkoXOwTeyKclOHuWtc+i2uENFpDZ9YPdf5Hf+D7ewM="


def test_a_report_needs_a_folder():
    with pytest.raises(TerradError, match="give output="):
        terrad.radiation_map(ISLAND, report=True)


@pytest.mark.parametrize("command", ["map", "site", "point"])
def test_a_report_names_files_and_no_folder(command, tmp_path):
    home = tmp_path / "private client"
    (records := home / "secret records").mkdir(parents=True)
    dem = processes.write_dem(home / "hills.tif")
    days = [f"A,9,45,300,2025-03-{day:02},{3 + day % 3}" for day in range(1, 31) if day != 9]
    header = "station,lon,lat,elevation,date,ghi (kWh/m2)"
    (records / "network.csv").write_text("\n".join([header, *days]))
    fields = write_shapes(home / "far.gpkg", [shapely.box(9.3, 45, 9.31, 45.01)], "EPSG:4326")
    words = {
        "map": [dem, "--stations", records],
        "site": [dem, "--stations", records / "*.csv", "--exclude", f"{fields}|layername=far"],
        "point": ["--dem", dem, "--lon", 9, "--lat", 45, "--sky", records / "network.csv"],
    }[command]
    assert run([command, *map(str, words), "--linke", "3", "--report", "-o", f"{home}/out"]) == 0
    page = re.sub(r"base64,[\w+/=]+", "", (home / "out" / "report.html").read_text("utf-8"))
    assert "hills.tif" in page and "network.csv" in page
    assert not re.search(f"private|secret|{tmp_path.name}", page)
