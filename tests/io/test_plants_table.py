"""The list of plants."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from landforms import placed

from terrad import TerradError
from terrad.core.report import Report
from terrad.options.commands import ForecastOptions
from terrad.pipeline.conditions import resolve_conditions
from terrad.pipeline.dem import open_terrain
from terrad.pipeline.forecast_plants import Fleet, read_plants
from terrad.pv.plants import warning_points
from terrad.solar.surfaces import Surface

HEADER = "name,lon,lat,width,length,height,tilt,azimuth,tracker,peak_power"
ROW = "A,9,45,40,10,3,30,180,,80"


def read(folder, *lines, report=None):
    (folder / "plants.csv").write_text("\n".join(lines), "utf-8")
    dem = placed(np.ones((9, 9)), 9, 45, 3000, "EPSG:32632")
    options = ForecastOptions(dem=dem, plants=folder / "plants.csv", linke=3)
    terrain = open_terrain(options, report := report or Report())
    conditions = resolve_conditions(options, (9, 45, 9, 45), terrain, report)
    return Fleet(read_plants(options, terrain, report), options, conditions).plants


def test_other_headers_units_and_projected_places(tmp_path):
    report = Report()
    fixed, tracker = read(
        tmp_path,
        "Plant;X;Y;Width (ft);Tilt;Azimuth;Tracking;Capacity [MWp];Max angle;Losses",
        "Süd;500000;4982950,4;100;20;170;fixed;1,5;;10",
        ";500000;4982950,4;;;;Single Axis;0,2;45;",
        report=report,
    )
    assert (fixed.name, tracker.name) == ("Süd", "plant 2")
    assert (*fixed.place[:2], fixed.width) == pytest.approx((9, 45, 30.48))
    assert (fixed.peak_power, fixed.system.losses, tracker.system.losses) == (1500, 10, 14)
    assert fixed.surface == Surface("fixed", 20, 170, alone=True)
    assert tracker.surface == Surface("single-axis", max_angle=45, alone=True)
    assert [message.code for message in report.messages] == ["crs", "plant"]


def test_a_plant_that_faces_the_pole_is_pointed_out(tmp_path):
    read(tmp_path, HEADER, ROW.replace("180", "0"), report=(report := Report()))
    assert "south is 180" in report.notes[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (ROW, r"line 3 \(A\): this is the name of another plant"),
        ("Total,9,45,40,10,3,30,180,,80\nB" + ROW[1:], "sum of all plants"),
        ("B,45,120,40,10,3,30,180,,80", "line 3: lat is 120.*swapped"),
        ("B,9,45,40,10,1560,30,180,,80", "not above the sea"),
        ("B,9,45,40,10,3,30,-20,,80", "south is 180"),
        ("B,9,45,40,10,3,30,,,80", "a tilt and an azimuth, or a tracker"),
        ("B,9,45,40,10,3,,,polar,80", "'polar' is not known"),
        ("B,9,45,40,10,3,30,180,,", "peak_power is empty"),
        ("B,9,45,40,10,3,30,180,,0", "peak_power is 0"),
    ],
)
def test_a_wrong_row_is_refused_by_its_line(tmp_path, row, message):
    with pytest.raises(TerradError, match=message):
        read(tmp_path, HEADER, ROW, row)


@given(st.integers(0, 90), st.integers(0, 3), st.text(',;"\n-.09eAx ', max_size=4))
def test_a_damaged_list_gives_plants_or_a_refusal(tmp_path_factory, where, cut, added):
    text = f"{HEADER}\n{ROW}"
    try:
        plants = read(tmp_path_factory.getbasetemp(), text[:where] + added + text[where + cut :])
    except TerradError as error:
        assert "plants.csv" in str(error)
    else:
        assert all(
            np.isfinite([plant.place.lon, plant.width, plant.peak_power]).all() for plant in plants
        )


@pytest.mark.parametrize(("column", "value"), [("gamma_pdc", -0.004), ("losses", 0.14)])
def test_a_fraction_does_not_pass_for_per_cent(tmp_path, column, value):
    with pytest.raises(TerradError, match=f"line 2: {column} is {value}.*not a fraction"):
        read(tmp_path, f"{HEADER},{column}", f"{ROW},{value}")


@pytest.mark.parametrize(
    ("column", "kilowatts", "doubted"),
    [("capacity", 80, True), ("capacity (kW)", 80, False), ("capacity_mwp", 80_000, False)],
)
def test_a_capacity_without_a_unit_gets_a_note(tmp_path, column, kilowatts, doubted):
    (plant,) = read(tmp_path, HEADER.replace("peak_power", column), ROW, report=(said := Report()))
    assert (plant.peak_power, "is taken as kW" in said.notes[0]) == (kilowatts, doubted)


def test_warning_points_lie_in_the_collector(tmp_path):
    (plant,) = read(tmp_path, HEADER, "A,9,45,60,12,3,30,90,,80")
    east, north, up = warning_points(plant.surface, plant.width, plant.length)
    assert up == pytest.approx(-east * np.tan(np.radians(30)))
    assert np.sort(north) == pytest.approx([-20, -20, -10, -10, 10, 10, 20, 20])
    assert np.hypot(east, up).max() == pytest.approx(4)


@pytest.mark.parametrize(
    "lines",
    [
        ("lon,lat,tilt,azimuth,collector,area", '9,45,30,180,"0.78,3.5,0.015",8'),
        ("lon;lat;tilt;azimuth;collector;width;length", "9;45;30;180;0,78 3,5 0,015;4;2"),
        ("lon,lat,tilt,azimuth,eta0,a1,a2,area,kwp", "9,45,30,180,0.78,3.5,0.015,8,0"),
    ],
)
def test_a_collector_is_read_however_its_curve_is_written(tmp_path, lines):
    (plant,) = read(tmp_path, *lines)
    assert (plant.collector[:4], plant.area, plant.peak_power) == ((0.78, 3.5, 0.015, 50), 8, 0)


def test_a_ground_cover_ratio_puts_a_plant_in_rows(tmp_path):
    months = " ".join(map(str, range(12)))
    rows = f"{ROW},0.6,{months}", f'B{ROW[1:]},,"2,5"'
    dense, lone = read(tmp_path, f"{HEADER},gcr,snow_loss", *rows)
    assert (dense.surface.gcr, dense.surface.alone, lone.surface.alone) == (0.6, False, True)
    assert (dense.system.snow_loss, lone.system.snow_loss) == (tuple(range(12)), (2.5,) * 12)


@pytest.mark.parametrize(
    ("column", "value"),
    [("snow_loss", "1 2"), ("snow_loss", "much"), ("collector", "78 3 0"), ("row_width", "20")],
)
def test_a_design_that_cannot_be_is_refused_by_its_line(tmp_path, column, value):
    with pytest.raises(TerradError, match="line 2"):
        read(tmp_path, f"{HEADER},{column}", f"{ROW},{value}")


def test_an_area_means_nothing_without_a_collector(tmp_path):
    assert read(tmp_path, f"{HEADER},area,a1", f"{ROW},North,yes")[0].area == 0
    with pytest.raises(TerradError, match="in m²"):
        read(tmp_path, f"{HEADER},area (ha),collector", f"{ROW},2,0.8 3 0")
