"""Every option opens shapes in one way, and every table matches its columns in one way."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from landforms import local_crs, offsets, one_day, placed, spa
from vector_files import write_shapes

import terrad
from terrad import TerradError
from terrad.cli.main import run

DEM, CRS = placed(np.full((80, 80), 500.0), 15, 45, 20), local_crs(15, 45)
SQUARE = shapely.box(-500, -500, 500, 500)
DAY = {"start": "2025-03-21", "end": "2025-03-21", "linke": 3, "surface": "horizontal"}
MONTHS = [3.3, 4.1, 5.2, 6.0, 6.6, 6.7, 6.9, 6.5, 5.6, 4.6, 3.6, 3.1]
YEAR = pytest.approx(
    np.dot(MONTHS, pd.date_range("2025", periods=12, freq="MS").days_in_month), rel=1e-3
)
DATA = Path(__file__).parents[2] / "data"


def source(form, folder):
    """The square of 100 ha, as users hold it."""
    if form == "layer":
        write_shapes(folder / "a.gpkg", [shapely.box(0, 0, 99, 99)], CRS, layer="roads")
        return (
            f"{write_shapes(folder / 'a.gpkg', [SQUARE], CRS, layer='parcels')}|layername=parcels"
        )
    if form == "gdb":
        return write_shapes(folder / "a.gdb", [SQUARE], CRS, driver="OpenFileGDB")
    if form == "outline":
        return write_shapes(folder / "a.gpkg", [shapely.LineString(SQUARE.exterior)], CRS)
    write_shapes(folder / "a.shp", [SQUARE], CRS)
    if form == "zip":
        with zipfile.ZipFile(folder / "areas.zip", "w") as archive:
            for part in folder.glob("a.*"):
                archive.write(part, f"export/areas/{part.name}")
                archive.writestr(f"__MACOSX/export/._{part.name}", "junk")
        return folder / "areas.zip"
    return folder if form == "folder" else folder / "*.shp"


@pytest.mark.parametrize("form", ["layer", "gdb", "zip", "folder", "glob", "outline"])
def test_each_option_takes_each_form_of_shapes(tmp_path, form):
    shapes = source(form, tmp_path)
    maps = terrad.radiation_map(DEM, mask=shapes, zones=shapes, **DAY)
    assert np.isfinite(maps["global_total"]).sum() == 2500
    assert shapely.area(maps.zones.geometry[0]) == pytest.approx(1e6, rel=1e-3)
    inside = terrad.find_sites(DEM, within=shapes, candidates=shapes, near=shapes, **DAY)
    assert inside.table.suitable_ha[0] == pytest.approx(100, rel=0.01)
    outside = terrad.find_sites(DEM, exclude=shapes, **DAY).run["results"]
    assert outside["constraints"][0]["removed_ha"] == pytest.approx(100, rel=0.05)


def test_an_outline_may_be_in_pieces_but_roads_stay_lines(tmp_path):
    corners = shapely.get_coordinates(SQUARE)
    sides = [shapely.LineString(corners[n : n + 2]) for n in range(4)]
    for lines, least, most, word in ((sides, 99, 105, "closed"), (sides[:3], 1, 13, "no area")):
        path = write_shapes(tmp_path / f"{word}.gpkg", lines, CRS)
        found = terrad.find_sites(DEM, exclude=path, **DAY).run
        assert least < found["results"]["constraints"][0]["removed_ha"] < most
        assert word in found["notes"][0]


def test_points_without_a_buffer_are_noted(tmp_path):
    path = write_shapes(tmp_path / "reserves.gpkg", [shapely.Point(5, 5)], CRS)
    for buffer in (None, 564):
        note = terrad.find_sites(DEM, exclude=path, exclude_buffer=buffer, **DAY).run["notes"][0]
        assert ("has points" in note and "--exclude-buffer" in note) == (buffer is None)


def written(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def months(header, row="{m},{v}"):
    return "\n".join([header, *(row.format(m=m, v=v) for m, v in enumerate(MONTHS, 1))])


def climate(path, **options):
    return terrad.point_series(-20, 28, elevation=0, linke=3, climate=path, **options)


@pytest.mark.parametrize(
    "text",
    [
        months("month,ghi_kwh_m2"),
        months("month,ghi_kwh_m2_day"),
        months("month,ghi （kWh/m2/day）"),
        months("Mes;Radiación global (kWh/m2/día)", "{m};{v}").replace(".", ","),
        months("station,lon,lat,date,ghi", "A,-20,28,2025-{m:02}-15,{v}"),
        months("date,ghi", "2025-{m:02},{v}"),
        "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n" + ",".join(map(str, MONTHS)),
    ],
)
def test_monthly_means_under_ordinary_headers(tmp_path, text):
    path = written(tmp_path, text)
    assert climate(path).total == YEAR
    assert climate(None, sky=path).total == YEAR


def test_a_station_of_months_comes_by_either_option(tmp_path):
    path = written(
        tmp_path, months("station,lon,lat,date,ghi_kwh_m2", "A,-20,28,2025-{m:02}-01,{v}")
    )
    assert climate(None, stations=path).total == YEAR
    assert climate(path).total == YEAR


def test_column_serves_a_climate_and_unused_columns_are_named(tmp_path):
    path = written(tmp_path, months("Kuukausi,Sateily,dni,Tamb", "{m},{v},5,35"))
    with pytest.raises(TerradError, match=r"among Kuukausi, Sateily.*column='month="):
        climate(path)
    result = climate(path, column=["month=Kuukausi", "ghi=Sateily"], peak_power=1)
    assert result.total == YEAR
    assert any("not used: dni." in note for note in result.run["notes"])
    assert not any("air is taken" in note for note in result.run["notes"])


def test_plants_take_synonyms_units_and_column(tmp_path):
    def energy(header, row, **options):
        path = written(tmp_path, f"name,lon,lat,peak_power,{header}\nA,-20,28,1000,{row}")
        result = terrad.forecast(
            placed(np.zeros((5, 5)), -20, 28), weather=DATA / "weather_nodes.csv", plants=path,
            map=False, **options,
        )  # fmt: skip
        return result.power.ac_power.sum(), " ".join(result.run["notes"])

    expected, _ = energy("tilt,azimuth,losses,dc_ac_ratio", "30,180,30,2")
    assert energy("tilt (rad),azimuth,system_loss,dc/ac", "0.523599,180,30,2")[0] == pytest.approx(
        expected
    )
    own = "tilt,azimuth,Verlust,dc/ac", "30,180,30,2"
    assert "not used: Verlust" in energy(*own)[1]
    assert energy(*own, column="losses=Verlust")[0] == expected


def sunny_minutes(horizon, day="2025-12-10"):
    result = terrad.point_series(
        8, 45, elevation=0, linke=3, horizon=horizon, start=day, end=day, by="minute"
    )
    return (result.series.beam > 0).sum(), result.run["notes"]


def minutes_above(skyline, day="2025-12-10"):
    altitude, azimuth = spa(pd.date_range(day, periods=1440, freq="min", tz="UTC"), 8, 45)
    return pytest.approx((altitude > skyline(azimuth)).sum(), abs=2)


@pytest.mark.parametrize(("left", "right"), [(90, 180), (150, 210), (163.3, 171)])
@pytest.mark.parametrize("way", [1, -1])
def test_a_horizon_keeps_its_upright_edges(left, right, way):
    rows = [(0, 0), (left, 0), (left, 30), (right, 30), (right, 0), (270, 0)][::way]
    minutes, _ = sunny_minutes(pd.DataFrame(rows, columns=["azimuth", "height"]))
    assert minutes == minutes_above(lambda azimuth: 30 * ((azimuth > left) & (azimuth < right)))


def test_a_horizon_in_radians(tmp_path):
    azimuths = np.arange(0, 360, 5)
    heights = 27 * np.exp(-(((azimuths - 170) / 30) ** 2))
    expected = minutes_above(lambda azimuth: np.interp(azimuth, azimuths, heights))

    def table(across, up, turn=azimuths):
        return pd.DataFrame({across: turn, up: np.radians(heights)})

    assert sunny_minutes(table("azimuth", "height (rad)"))[0] == expected
    assert sunny_minutes(table("azimuth", "height", np.radians(azimuths)))[0] == expected
    assert "radians" in sunny_minutes(table("azimuth", "height"))[1][0]
    with pytest.raises(TerradError, match=r"radians.*from east unless it has -c.*height \(rad\)"):
        sunny_minutes(table("azimuth", "horizon_height"))


def test_an_empty_height_is_named_by_its_line(tmp_path):
    with pytest.raises(TerradError, match="line 2: the height is empty"):
        sunny_minutes(written(tmp_path, "azimuth,height\n0,\n90,3\n180,4\n270,5\n"))


@pytest.mark.parametrize(
    ("row", "count", "limit"), [("", 1_100_000, "1,048,576 rows"), ("<c/>" * 999, 20_000, "50 MB")]
)
def test_a_workbook_that_no_spreadsheet_wrote_is_refused(tmp_path, row, count, limit):
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "empty.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w", 8) as new,
    ):
        for name in old.namelist():
            rows = (
                f"<sheetData>{f'<row>{row}</row>' * count}</sheetData>" if "sheet1" in name else ""
            )
            new.writestr(name, old.read(name) + rows.encode())
    with pytest.raises(TerradError, match=limit):
        climate(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("lat", "surface", "noted"),
    [(47, "35:0", True), (-33, "30:180", True), (47, "35:180", False), (3, "20:0", False)],
)
def test_a_surface_that_faces_the_pole_is_noted(lat, surface, noted):
    dem = placed(np.zeros((3, 3)), 9, lat)
    for result in (
        one_day(dem, "2025-03-21", surface=surface),
        terrad.point_series(9, lat, surface=surface),
    ):
        assert ("faces the pole" in result.run["notes"][0]) == noted


def test_faults_are_printed_before_assumptions(tmp_path, capsys):
    assert (
        run(
            [
                "point",
                "--lon=9",
                "--lat=47",
                "--horizon",
                str(written(tmp_path, "0.31\n0.42\n0.1\n0\n")),
                "-o",
                str(tmp_path / "out"),
                "--no-preview",
            ]
        )
        == 0
    )
    first, second = capsys.readouterr().err.splitlines()
    assert "radians" in first and "sea level" in second


def test_the_p90_of_one_year_counts_that_it_is_only_one():
    rows = [
        (2021 + n, m, v * k)
        for n, k in enumerate([0.96, 1, 1.01, 1.04])
        for m, v in enumerate(MONTHS, 1)
    ]
    options = {"climate": pd.DataFrame(rows, columns=["year", "month", "ghi"]), "linke": 3}
    dem = placed(np.full((6, 6), 100.0), -20, 28, 200)
    tables = [terrad.find_sites(dem, year=year, **options).table for year in (None, 2024)]
    of_all, of_one = (table.p90_energy_mwh[0] / table.annual_energy_mwh[0] for table in tables)
    assert 0.88 < of_one < of_all - 0.003 < 0.91


def test_trackers_on_the_sunny_side_of_a_ridge_lead():
    ridge = placed(900 - np.tan(np.radians(8)) * np.abs(offsets(41)[1]), -111, 35)
    yields = terrad.find_sites(ridge, surface="single-axis").maps["yield"]
    assert yields[8, 20] / yields[-9, 20] == pytest.approx(0.90, abs=0.01)  # pvlib's axis_tilt
