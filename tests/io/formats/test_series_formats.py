"""Series and typical years, against the pvlib year that their files were written from."""

import csv
import gzip
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pvlib
import pytest
import series_files as files
from landforms import placed
from series_files import HEIGHT, LAT, LON

import terrad
from terrad import TerradError

PLAIN = {"albedo": 0.2, "transposition": "isotropic"}
#: Each writer, what its file is to be taken for, and whether it serves any year.
FORMATS = {
    "epw": ("EPW", True),
    "pvgis_epw": ("EPW", True),
    "tmy3": ("TMY3", True),
    "pvgis_tmy": ("PVGIS", True),
    "pvgis_old_tmy": ("PVGIS", True),
    "pvgis_tmy_json": ("PVGIS", True),
    "pvgis_hourly": ("PVGIS", False),
    "pvgis_gentle": ("PVGIS", False),
    "pvgis_steep_json": ("PVGIS", False),
    "nsrdb": ("NSRDB or SAM", False),
    "sam": ("NSRDB or SAM", True),
    "cams": ("CAMS", False),
    "cams_solar_time": ("CAMS", False),
    "open_meteo_json": ("Open-Meteo", False),
    "open_meteo_csv": ("Open-Meteo", False),
    "solargis": ("Solargis", False),
    "solargis_tmy": ("Solargis", True),
    "solargis_json": ("Solargis", False),
    "solcast": ("Solcast", False),
    "solcast_json": ("Solcast", False),
    "smet": ("SMET", False),
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A writer's file, under a name that tells nothing."""
    folder = tmp_path_factory.mktemp("series")

    def path(writer):
        if not (file := folder / f"{list(FORMATS).index(writer)}.dat").exists():
            file.write_text(getattr(files, writer)(), encoding="utf-8")
        return file

    return path


def point(sky=None, **options):
    return terrad.point_series(LON, LAT, **{"sky": sky, "elevation": HEIGHT, **PLAIN, **options})


def saved(tmp_path, text, name="sky.csv"):
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("writer", FORMATS)
def test_a_file_gives_its_sum_and_the_walls_of_its_clock(written, writer):
    name, typical = FORMATS[writer]
    level, east, west = (point(written(writer), surface=s) for s in ("0:0", "90:90", "90:270"))
    assert level.total == pytest.approx(files.truth()[0], rel=0.005)
    # Half an hour on the clock would move each wall by about 10 %.
    assert [east.total, west.total] == pytest.approx(files.truth()[1:], rel=0.03)
    assert f"Read as {name}: {written(writer).name}." in level.run["notes"]
    assert level.series.index[5].year == (2025 if typical else 2021)


@pytest.mark.parametrize("option", ["stations", "climate", "weather"])
@pytest.mark.parametrize("writer", ["epw", "nsrdb", "open_meteo_json"])
def test_every_option_takes_a_series(written, writer, option):
    assert point(**{option: written(writer)}).total == point(written(writer)).total


def test_a_typical_year_serves_any_year_at_any_height(written):
    level = point(written("epw"), year=2019, elevation=3000)
    assert level.total == pytest.approx(files.truth()[0], rel=0.003)
    assert point(written("epw"), typical_year=True).total == pytest.approx(level.total, rel=0.002)
    with pytest.raises(TerradError, match="needs a weather model or a dated series"):
        terrad.forecast(placed(np.zeros((4, 4)), LON, LAT), sky=written("epw"))


def test_pvlibs_tmy2_gives_its_sum():
    path = Path(pvlib.__file__).parent / "data" / "12839.tm2"
    year, about = pvlib.iotools.read_tmy2(path)
    total = terrad.point_series(about["longitude"], about["latitude"], sky=path).total
    assert total == pytest.approx(year["GHI"].sum() / 1000, rel=0.002)


def _spreadsheet(text, separator, decimal):
    rows = list(csv.reader(text.replace(";", ",").splitlines()))
    width = max(map(len, rows))
    number = re.compile(r"-?\d+\.\d+")
    rows = [[c.replace(".", decimal) if number.fullmatch(c) else c for c in row] for row in rows]
    return "".join(separator.join(row + [""] * (width - len(row))) + "\r\n" for row in rows)


@pytest.mark.parametrize(
    "writer", ["epw", "tmy3", "pvgis_tmy", "sam", "cams", "open_meteo_csv", "solargis", "solcast"]
)
def test_a_file_that_a_spreadsheet_saved_gives_the_same(written, writer, tmp_path):
    text, path = written(writer).read_text("utf-8"), tmp_path / "saved.csv"
    if writer not in ("cams", "solargis"):  # Their comments have commas.
        text = _spreadsheet(text, ";", ",")
    path.write_bytes(f"sep=;\r\n{text}".encode("utf-16"))
    assert point(path).total == pytest.approx(point(written(writer)).total, rel=1e-6)


@pytest.mark.parametrize("writer", ["pvgis_tmy_json", "open_meteo_json", "solargis_json"])
def test_json_with_its_keys_in_another_order_gives_the_same(written, writer, tmp_path):
    document = json.loads(written(writer).read_text("utf-8"))
    path = saved(tmp_path, json.dumps(dict(reversed(document.items())), indent=1))
    assert point(path).total == point(written(writer)).total


def test_series_under_stations_are_a_network_or_correct_a_grid(tmp_path):
    replies = [files.open_meteo_reply(LON + east, k) for east, k in ((0, 0.9), (0.3, 0.5))]
    level = point(stations=saved(tmp_path, json.dumps(replies)))
    assert level.total == pytest.approx(0.9 * files.truth()[0], rel=0.005)
    assert level.run["results"]["stations"]["count"] == 2
    both = point(saved(tmp_path, files.epw(), "a.epw"), stations=tmp_path / "sky.csv")
    assert both.total == pytest.approx(level.total, rel=0.005)
    assert both.run["settings"]["sky"] == "climatology, corrected by 2 stations"


def test_a_workbook_gives_the_same(written, tmp_path):
    book = openpyxl.Workbook()
    for row in csv.reader(written("sam").read_text("utf-8").splitlines()):
        book.active.append(
            [float(cell) if cell[-1].isdigit() and cell[0] != "T" else cell for cell in row]
        )
    book.save(tmp_path / "sam.xlsx")
    assert point(tmp_path / "sam.xlsx").total == pytest.approx(point(written("sam")).total)


def test_archives_are_opened(written, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(written("epw"), "city/a.epw")
        archive.writestr("city/a.stat", "Statistics for a\n")
    (tmp_path / "b.gz").write_bytes(gzip.compress(written("epw").read_bytes()))
    for name in ("a.zip", "b.gz"):
        assert point(tmp_path / name).total == point(written("epw")).total


def test_values_on_a_tilted_plane_alone_are_refused(tmp_path):
    text = files.pvgis_hourly(26).replace("Gb(i),Gd(i),Gr(i)", "G(i),P,H_sun")
    with pytest.raises(TerradError, match=r"G\(i\) on a plane tilted by 26°.*slope of 0"):
        point(saved(tmp_path, text))
    tracked = files.pvgis_hourly(26).replace("Slope:", "Vertical axis slope:")
    with pytest.raises(TerradError, match="tilted"):
        point(saved(tmp_path, tracked))
    with pytest.raises(TerradError, match="tilted plane cannot stand in"):
        point(saved(tmp_path, "period_end,gti\n2021-06-01T06:00Z,700\n2021-06-01T07:00Z,800\n"))
    table = "time,lon,lat,Irradiance (tilted 30°)\n2021-06-01T06:00Z,77.2,28.6,700\n"
    with pytest.raises(TerradError, match="no column for radiation"):
        point(saved(tmp_path, table))


def test_pvgis_months_are_sums_with_their_diffuse_share(tmp_path):
    months = files.means(step="MS")
    months["sum"] = months["ghi"] * months.index.days_in_month * 0.024
    head = [f"Latitude (decimal degrees):\t{LAT}", f"Longitude (decimal degrees):\t{LON}", ""]
    text = files.lines(
        [*head, "year\t\tmonth\t\tH(i_opt)_m\t\tH(h)_m\t\tKd"],
        months,
        lambda t, r: f"2021\t\t{t:%b}\t\t999\t\t{r.sum:.2f}\t\t0.4",
        ["", "Kd: Ratio of diffuse to global irradiation (-)"],
    )
    series = point(saved(tmp_path, text)).series
    assert series["global"].to_numpy() == pytest.approx(months["sum"], rel=0.002)
    assert series["diffuse"].to_numpy() == pytest.approx(0.4 * months["sum"], rel=0.01)


def test_a_files_albedo_serves_unless_one_is_given(written):
    own, given = (point(written("nsrdb"), surface="90:0", albedo=a) for a in (None, 0.35))
    assert own.total == pytest.approx(given.total)


def test_a_missing_day_is_filled_and_a_missing_season_refused(written, tmp_path):
    rows = written("nsrdb").read_text("utf-8").splitlines(keepends=True)
    level = point(saved(tmp_path, "".join(r for r in rows if not r.startswith("2021,2,28,"))))
    assert level.total == pytest.approx(files.truth()[0], rel=0.002)
    assert any("0.3% of the period, on 2021-02-28" in note for note in level.run["notes"])
    with pytest.raises(TerradError, match="at most a tenth is filled"):
        point(saved(tmp_path, "".join(r for r in rows if not re.match("2021,[567],", r))))


def test_the_files_of_one_place_are_joined(written, tmp_path):
    rows = written("solcast").read_text("utf-8").splitlines(keepends=True)
    for n, part in enumerate((rows[1:5000], rows[4000:])):
        saved(tmp_path, "".join([rows[0], *part]), f"{LAT}_{LON}_Solcast_{n}.csv")
    level = point(tmp_path)
    assert level.total == pytest.approx(point(written("solcast")).total)
    assert not any("does not say where" in note for note in level.run["notes"])


def test_several_places_are_interpolated(tmp_path):
    replies = [files.open_meteo_reply(LON + east, k) for east, k in ((-0.1, 0.9), (0.3, 0.5))]
    total = point(saved(tmp_path, json.dumps(replies))).total
    assert total == pytest.approx(0.8 * files.truth()[0], rel=0.005)


def test_a_file_for_another_place_zone_or_year_is_refused(written, tmp_path):
    with pytest.raises(TerradError, match=r"is for 28.60° N, 77.20° E, 2\d\d km from here"):
        terrad.point_series(LON, LAT + 2, sky=written("epw"))
    with pytest.raises(TerradError, match="check the time zone"):
        point(saved(tmp_path, files.epw().replace(",5.5,216", ",0,216")))
    with pytest.raises(TerradError, match=r"from 2021-01-01 to .* do not cover"):
        point(written("nsrdb"), year=2022)


@pytest.mark.parametrize("writer", FORMATS)
def test_a_file_that_is_cut_short_is_refused_or_gives_only_what_it_has(written, writer, tmp_path):
    text = written(writer).read_text("utf-8")
    for length in (60, 250, 420, len(text) // 2):
        try:
            level = point(saved(tmp_path, text[:length]))
        except TerradError as error:
            assert "sky.csv" in str(error) and "\n" not in str(error)
        else:
            assert level.total < 0.6 * files.truth()[0] and len(level.series) < 8


def test_a_forecast_takes_a_series_with_its_air(written):
    plants = pd.DataFrame({"lon": [LON], "lat": LAT, "peak_power": 1, "tilt": 0, "azimuth": 0})
    dem, day = placed(np.full((9, 9), HEIGHT), LON, LAT), "2021-03-01"
    given = {"plants": plants, "map": False, "start": day, "end": day}
    power = terrad.forecast(dem, sky=written("open_meteo_json"), **given).power
    assert power["wind_speed"].to_numpy() == pytest.approx(5)
    assert power["poa_global"].max() == pytest.approx(files.means().loc[day, "ghi"].max(), rel=0.02)


def test_the_members_of_an_ensemble_are_not_dropped_in_silence(tmp_path):
    reply = files.open_meteo_reply()
    control = reply["hourly"]["shortwave_radiation"]
    reply["hourly"] |= {f"shortwave_radiation_member0{n}": control for n in (1, 2)}
    (tmp_path / "members.json").write_text(json.dumps(reply))
    with pytest.warns(terrad.TerradWarning, match="ensemble of 3 members"):
        terrad.point_series(LON, files.LAT, sky=tmp_path / "members.json")
