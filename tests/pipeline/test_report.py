"""``report.html``, as headless Chromium shows it."""

import os
import re
import shlex
import shutil
from base64 import b64encode
from hashlib import sha256
from io import BytesIO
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
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader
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
        page.evaluate("tables.then(() => 0)")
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
    assert "Climatology (climate.csv)" in page.inner_text("#sky")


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


# A site search, as its client reads it.

LINE = gpd.GeoSeries([shapely.LineString([(-900, -450), (900, -450)])], crs=ISLAND.crs)
RESERVE = gpd.GeoSeries([shapely.box(100, -400, 500, 0)], crs=ISLAND.crs)
SEARCH = {"site_area": 1, "max_slope": 40, "min_separation": 100, "climate": DATA / "climate.csv"}


def cells(table, heading):
    """The texts of a table's column."""
    column = table.locator("th").all_text_contents().index(heading)
    return table.locator(f"tbody td:nth-child({column + 1})").all_inner_texts()


def listing(within, title):
    return within.get_by_role("region", name=title).locator("table")


@pytest.mark.parametrize(
    ("by", "words", "field", "heading"),
    [
        ("yield", "their yield, the highest", "specific_yield", "yield, kWh/kWp"),
        ("winter", "winter half", "winter_yield", "in winter, kWh/kWp"),
        ("cost", "cost of their energy", "lcoe", "cost per MWh"),
    ],
)
def test_a_search_leads_with_what_it_ranks_by(report, by, words, field, heading):
    sites, page = report(terrad.find_sites, ISLAND, rank_by=by, near=LINE, title="<A>", **SEARCH)
    first = page.locator(".finding").first.inner_text()
    assert page.inner_text("h1") == page.title() == "<A>" and words in first
    best = number(first.split("Site 1 leads, with ")[1])
    assert best == pytest.approx(sites.table[field][0], abs=0.51 if by != "cost" else 0.006)
    ranked = page.locator("table.leads")
    assert ranked.locator("th").nth(2).text_content() == heading
    figures = [*map(number, cells(ranked, heading))]
    assert figures == sorted(figures, reverse=by != "cost") and figures[0] == best
    plain, technical = page.inner_text("body").split("How it was computed")
    assert "--" not in plain and "--max-slope 40" in technical
    assert "steeper than 40°" in plain and "take 14 %" in page.inner_text("#assumptions")
    assert ("700 per kWp" in plain) == (by == "cost")


@pytest.mark.parametrize(
    "design", [{}, {"surface": "single-axis"}, {"shade_angle": 20, "bifaciality": 0.8}]
)
def test_a_leading_site_has_a_page_that_agrees_with_its_files(report, design):
    sites, page = report(terrad.find_sites, ISLAND, **SEARCH, **design)
    assert page.locator(".chapter").count() == 5
    for row, chapter in enumerate(page.locator(".chapter").all()):
        site, losses = sites.table.iloc[row], listing(chapter, "Gains and losses")
        assert chapter.locator("h2").inner_text() == site["name"]
        assert number(cells(losses, "kWh/kWp")[-1]) == pytest.approx(site.specific_yield, abs=0.51)
        # The step-by-step run at one spot ends near the map's mean of the site.
        changes = dict(zip(cells(losses, "stage"), cells(losses, "%"), strict=True))
        assert abs(float(changes.get("The whole site", 0))) < 2
        assert changes["Dirt, wiring, faults"] == "-14.0"
        p90 = number(cells(listing(chapter, "Energy to count on"), "MWh in a year")[2])
        assert p90 == pytest.approx(site.p90_energy_mwh, rel=0.001)
        assert chapter.get_by_alt_text("over the horizon").is_visible()
        pitch = re.search(r"([\d.]+) m apart", chapter.inner_text())[1]
        assert float(pitch) == pytest.approx(2 / site.gcr, abs=0.051)


def test_the_map_has_the_exclusions_and_the_lines(report):
    _, page = report(terrad.find_sites, ISLAND, exclude=RESERVE, near=LINE, **SEARCH)
    assert query(page, 300, -200)["Suitability"].startswith("in <exclude")
    page.evaluate("viewer.map.closePopup(); void viewer.map.setView([0, 0], -2, {animate: false})")

    def picture():
        page.wait_for_timeout(600)  # Tiles fade in.
        return np.asarray(Image.open(BytesIO(page.locator("#map").screenshot())), int)

    for box, inside in zip(page.locator("#keys input").all(), (RESERVE, LINE), strict=True):
        before = picture()
        box.dispatch_event("click")
        rows, cols = np.nonzero(abs(picture() - before).max(axis=2) > 40)
        west, south, east, north = inside.total_bounds
        first, last = pixel_of(page, west, north), pixel_of(page, east, south)
        drawn = [cols.min(), rows.min(), cols.max(), rows.max()]
        assert drawn == pytest.approx([first["x"], first["y"], last["x"], last["y"]], abs=12)


def test_a_popup_has_the_chosen_months_figures_and_none_of_the_years(report):
    sites, page = report(terrad.find_sites, ISLAND, **SEARCH)
    site = sites.table.iloc[0]
    page.locator("table.leads a").first.click()
    year = facts(page)
    assert number(year["energy, typical year"]) == pytest.approx(site.annual_energy_mwh, rel=0.001)
    page.select_option("#band", label="Dec")
    month = facts(page)
    assert number(month["energy, Dec"]) == pytest.approx(site.energy_dec_mwh, rel=0.001)
    assert "P90, MWh" in year and not re.search("P90|year|winter", " ".join(month))


def test_a_mark_lies_inside_its_shape(report):
    hook = shapely.box(-400, -400, 400, 0) - shapely.box(-340, -340, 340, 0)
    plots = gpd.GeoSeries([hook], crs=ISLAND.crs)
    _, page = report(terrad.find_sites, ISLAND, candidates=plots, linke=3, max_slope=40)
    page.locator("table.leads a").click()
    popup = page.evaluate("viewer.popup.getLatLng()")
    assert not hook.contains(hook.centroid)
    assert shapely.contains_xy(hook, popup["lng"], popup["lat"])
    badge, box = page.locator(".badge").bounding_box(), page.locator("#map").bounding_box()
    middle = [badge[n] + badge[s] / 2 - box[n] for n, s in (("x", "width"), ("y", "height"))]
    place = page.evaluate("at => viewer.map.containerPointToLatLng(at)", middle)
    assert shapely.contains_xy(hook, place["lng"], place["lat"])


def test_a_legend_says_when_it_is_clipped(report):
    maps, page = report(terrad.radiation_map, placed(hills((60, 60)), -20, 28), linke=3)
    legend, total = page.inner_text("#legend"), maps["global_total"]
    assert "≤" in legend and f"run from {total.min():,.0f} to {total.max():,.0f}" in legend


def test_a_legend_that_spans_all_values_says_nothing(report):
    _, page = report(terrad.point_series, points=DATA / "places.csv")
    assert not re.search("clipped|≤|≥", page.inner_text("#legend"))


# Tables, small screens and the keyboard.


def test_zones_are_sorted_and_found_by_name_and_keep_their_ids(report, tmp_path):
    west, south = (part.ravel() for part in np.meshgrid(*[np.arange(-420, 420, 70)] * 2))
    boxes = shapely.box(west, south, west + 70, south + 70)
    boxes[0] = shapely.box(5000, 0, 5100, 100)
    words = [f"{a}{b}" for a in "BCDFGHJKLMNP" for b in ("á", "e", "i", "o", "u", "y", *"rstvwz")]
    fields = {"code": 300050900.0 + np.arange(144), "Municipio": words}
    zones = gpd.GeoDataFrame(fields, geometry=boxes, crs=ISLAND.crs)
    with pytest.warns(terrad.TerradWarning, match="off the results"):
        maps, page = report(terrad.radiation_map, ISLAND, zones=zones, linke=3)
    assert "\n300050900,Bá," in (tmp_path / "out" / "zones.csv").read_text("utf-8")
    table, means = page.locator("table.leads"), maps.zones["global_kwh_m2"]
    assert cells(table, "name") == words[1:101] and cells(table, "code")[0] == "300050901"
    for order, first in (("ascending", means.argmin()), ("descending", means.argmax())):
        table.get_by_role("button", name="kWh/m²").click()
        assert table.locator("th[aria-sort]").get_attribute("aria-sort") == order
        shown = [*map(number, cells(table, "kWh/m²"))]
        assert shown == sorted(shown, reverse=order == "descending")
        assert shown[0] == pytest.approx(means.iloc[first], abs=0.51)
    page.fill("input[type=search]", "ba")
    assert cells(table, "name") == ["Bá"] and cells(table, "kWh/m²") == [""]
    page.fill("input[type=search]", "pz")
    table.get_by_role("link", name="Pz").click()
    assert facts(page)["code"] == "300051043"


@pytest.mark.parametrize("command", ["map", "site", "point"])
def test_on_a_phone_the_legend_the_popups_and_the_charts_fit(report, command):
    long = PLOTS.assign(name=["W" * 70, "b", "c"])
    _, page = {
        "map": lambda: report(terrad.radiation_map, ISLAND, zones=long, linke=3),
        "site": lambda: report(terrad.find_sites, ISLAND, **SEARCH),
        "point": lambda: report(terrad.point_series, -20, 28, dem=ISLAND, peak_power=3),
    }[command]()
    page.set_viewport_size({"width": 360, "height": 640})
    page.reload()
    page.locator("#legend i").first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    if command != "point":
        low, high = (end.bounding_box() for end in page.locator("#legend .scale span").all())
        assert low["y"] == high["y"] and low["x"] >= 0 and high["x"] + high["width"] <= 360
    page.evaluate("viewer.goTo(0)")
    page.wait_for_timeout(600)  # The map pans to the popup.
    popup, box = (page.locator(part).bounding_box() for part in (".leaflet-popup", "#map"))
    for start, size in (("x", "width"), ("y", "height")):
        assert box[start] <= popup[start] <= box[start] + box[size] - popup[size]
    content = page.locator(".leaflet-popup-content")
    assert content.evaluate("box => box.scrollWidth <= box.clientWidth")
    charts = [image for image in page.locator("figure img").all() if image.is_visible()]
    for image in charts:  # Its labels of 8.5 pt at 170 dpi come out at 10 px or more.
        assert image.evaluate("image => image.width / image.naturalWidth") * 170 * 8.5 / 72 >= 10
    assert charts


def test_the_keyboard_reaches_the_cells_the_marks_and_the_tables(report):
    maps, page = report(terrad.radiation_map, ISLAND, zones=PLOTS, linke=3)

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
            page.wait_for_timeout(400 * key.startswith("Arrow"))  # The map glides.

    press("Tab", "ArrowDown", "Tab", "ArrowUp", "ArrowRight")
    middle = page.evaluate("viewer.map.getCenter()")
    press("Enter")
    cell = int(30 - middle["lat"] / 30), int(30 + middle["lng"] / 30)
    assert cell[0] < 30 < cell[1]
    assert number(facts(page)["2025-01"]) == pytest.approx(maps["global"][0][cell], abs=0.1)
    press("Escape")
    while page.evaluate("document.activeElement.textContent") != "name":
        press("Tab")
    press("Enter", "Enter")
    assert cells(page.locator("table.leads"), "name")[0] == "=1+1"
    while page.evaluate("document.activeElement.tagName") != "A":
        press("Tab")
    press("Enter")
    assert page.evaluate("document.activeElement.innerText").startswith("=1+1\n2025-01")
    press("Escape")
    assert page.evaluate("document.activeElement.matches('table.leads a')")


def test_on_paper_the_figures_fit_and_the_tables_are_whole(report):
    _, page = report(terrad.find_sites, ISLAND, site_area=1, max_slope=40, linke=3)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins.
    assert not page.is_visible("#band") and page.locator("figure img").first.is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    for table in page.locator(".scroll").all():
        assert table.evaluate("box => box.scrollHeight == box.clientHeight")
    assert page.locator("table.leads tbody tr").count() > 50 and page.pdf().startswith(b"%PDF")
    assert page.locator(".chapter").first.bounding_box()["height"] < 1000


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
    if command == "map":
        sheets = [sheet.extract_text() for sheet in PdfReader(home / "out" / "maps.pdf").pages]
        assert not re.search("private|secret", " ".join(sheets))
    assert "hills.tif" in page and "network.csv" in page
    assert not re.search(f"private|secret|{tmp_path.name}", page)
