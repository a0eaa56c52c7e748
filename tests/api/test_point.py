"""``terrad point``, against geometry, pvlib and the map."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from affine import Affine
from pyproj import Transformer
from synthetic_climate import DAYS, DHI, GHI, write_climatology, write_table

import terrad
from terrad import Dem, TerradError, point_series
from terrad.cli.main import run

EXAMPLE = Path(__file__).parents[2] / "data" / "climate.csv"
CELL = 20.0
#: Cell (40, 40) lies on the central meridian of UTM 32, near 46 N.
TRANSFORM = Affine(CELL, 0, 500_000 - 40.5 * CELL, 0, -CELL, 5_100_000)
NORTH, EAST = (np.mgrid[40:-41:-1, -40:41] * CELL).astype(float)
ONE_DAY = {"start": "2025-03-20", "end": "2025-03-20", "linke": 3}


def lonlat(row, col):
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True)
    return to_degrees.transform(*TRANSFORM @ (col + 0.5, row + 0.5))


def dem(heights):
    return Dem(1000 + heights, TRANSFORM, 32632)


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "months.csv", ghi=GHI, dhi=DHI)


def test_the_command_writes_a_series_a_table_and_a_picture(tmp_path, table, capsys):
    out = tmp_path / "out"
    assert (
        run(["point", "--lon", "30", "--lat", "40", "--climate", str(table), "-o", str(out)]) == 0
    )
    series = pd.read_csv(out / "series.csv")
    assert list(series) == ["time", "global", "beam", "diffuse", "reflected"]
    assert series["time"][1] == "2025-02-01T00:00:00+02:00"
    assert series["global"].to_numpy() == pytest.approx(GHI * DAYS, rel=3e-4)
    assert series["diffuse"].to_numpy() == pytest.approx(DHI * DAYS, rel=3e-4)
    mountings = pd.read_csv(out / "mountings.csv", index_col="mounting")
    order = ["horizontal", "fixed", "best-tilt", "east-west-axis", "single-axis", "two-axis"]
    assert list(mountings["global"].sort_values().index) == order
    level, tracked = mountings["global"][["horizontal", "two-axis"]]
    assert mountings["gain"]["two-axis"] == pytest.approx(100 * (tracked / level - 1), abs=0.01)
    best = json.loads((out / "run.json").read_text())["results"]["best_tilt"]
    printed = capsys.readouterr().out
    assert f"best tilt is {best}°" in printed
    assert f"{tracked:.1f}" in printed
    assert (out / "preview.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "surface", ["horizontal", "70:100", "best-tilt", "single-axis", "two-axis"]
)
def test_minutes_hours_days_and_months_add_up_alike(table, surface):
    options = {"start": "2024-02-27", "end": "2024-03-02", "climate": table, "surface": surface}
    results = [point_series(30, 40, by=by, **options) for by in ("minute", "hour", "day", "month")]
    assert [len(result.series) for result in results] == [5 * 1440, 5 * 24, 5, 2]
    for result in results[:2]:
        days = result.series.resample("D").sum().to_numpy()
        assert days == pytest.approx(results[2].series.to_numpy(), rel=1e-5, abs=1e-6)
    row = "fixed" if ":" in surface else surface
    assert results[0].total == pytest.approx(results[3].mountings["global"][row], rel=1e-4)


def test_a_long_series_by_hour_has_no_seams(table):
    hours = point_series(30, 40, by="hour", climate=table).series["global"]
    assert hours.resample("MS").sum().to_numpy() == pytest.approx(GHI * DAYS, rel=3e-4)


def test_a_day_on_which_the_clocks_change_has_23_hours():
    day = {"start": "2025-03-30", "end": "2025-03-30", "timezone": "Europe/Oslo", "linke": 3}
    series = point_series(10.75, 59.91, by="hour", **day).series
    assert len(series) == 23
    assert series["global"].idxmax().isoformat() == "2025-03-30T13:00:00+02:00"


@pytest.mark.parametrize(
    ("surface", "axis"),
    [("35:180", None), ("single-axis", 180), ("east-west-axis", 90), ("two-axis", None)],
)
def test_each_mounting_gets_what_pvlib_gives_it(table, surface, axis):
    options = {
        "by": "minute",
        "climate": table,
        "transposition": "isotropic",
        "albedo": 0,
    } | ONE_DAY
    level = point_series(30, 40, **options).to_pvlib()
    sun = pvlib.solarposition.get_solarposition(level.index, 40, 30)
    tilt, azimuth = (sun.zenith, sun.azimuth) if surface == "two-axis" else (35, 180)
    if axis:
        turned = pvlib.tracking.singleaxis(
            sun.zenith, sun.azimuth, axis_azimuth=axis, max_angle=60, gcr=0.35
        )
        tilt, azimuth = turned["surface_tilt"], turned["surface_azimuth"]
    dni = level["poa_direct"] / np.cos(np.radians(sun.zenith))
    expected = pvlib.irradiance.get_total_irradiance(
        tilt,
        azimuth,
        sun.zenith,
        sun.azimuth,
        dni,
        level["poa_global"],
        level["poa_diffuse"],
        albedo=0,
    )["poa_global"]
    found = point_series(30, 40, surface=surface, **options).to_pvlib()["poa_global"]
    high = sun.zenith < 88
    assert found[high].to_numpy() == pytest.approx(expected[high].to_numpy(), rel=3e-3)


def test_the_best_plane_beats_its_neighbours_and_turns_from_a_mountain(tmp_path):
    (tmp_path / "east.txt").write_text("0\n0\n35\n35\n0\n0\n0\n0\n")
    options = {
        "horizon": tmp_path / "east.txt",
        "linke": 3,
        "start": "2025-02-01",
        "end": "2025-04-30",
    }
    tilt, azimuth, best = point_series(8, 46, **options).mountings.loc["best-tilt"].iloc[:3]
    assert azimuth > 190
    for more_tilt, more_azimuth in ((2, 0), (-2, 0), (0, 3), (0, -3)):
        plane = f"{tilt + more_tilt}:{azimuth + more_azimuth}"
        assert point_series(8, 46, surface=plane, **options).total < best


def test_south_of_the_equator_planes_face_north():
    mountings = point_series(151, -34, linke=3).mountings
    assert mountings["azimuth"][["fixed", "best-tilt"]].tolist() == [0, 0]
    assert 28 <= mountings["tilt"]["best-tilt"] <= 35


@pytest.mark.parametrize("by", ["minute", "total"])
def test_polar_night_is_zero_and_still_has_a_picture(tmp_path, by):
    day = {"start": "2025-12-21", "end": "2025-12-21", "linke": 3, "output": tmp_path}
    result = point_series(15, 78.2, by=by, surface="best-tilt", **day)
    assert (result.series == 0).all(axis=None)
    assert (tmp_path / "preview.png").exists()


def test_a_conical_pit_cuts_the_beam_and_a_quarter_of_the_diffuse():
    pit = dem(np.hypot(EAST, NORTH) * np.tan(np.radians(30)))
    options = ONE_DAY | {"by": "minute", "transposition": "isotropic"}
    inside = point_series(*lonlat(40, 40), dem=pit, **options)
    outside = point_series(*lonlat(40, 40), elevation=1000, **options).series
    assert inside.horizon.median() == pytest.approx(30, abs=2)
    assert inside.series["diffuse"].sum() / outside["diffuse"].sum() == pytest.approx(
        0.75, abs=0.03
    )
    # At 46 N the equinox sun is above 30 degrees for 5.9 hours.
    assert (inside.series["beam"] > 0).sum() / 60 == pytest.approx(5.9, abs=0.5)
    bare = point_series(*lonlat(40, 40), dem=pit, shadows=False, sky_view=False, **options)
    assert bare.total == pytest.approx(outside["global"].sum())


def test_a_tracker_under_a_horizon_sees_the_sky_of_the_plane_that_it_holds(tmp_path):
    (tmp_path / "east.txt").write_text("0\n10\n40\n25\n0\n0\n5\n0\n")
    options = ONE_DAY | {"horizon": tmp_path / "east.txt", "by": "minute", "backtrack": False}
    tracker = point_series(8, 46, surface="single-axis", max_angle=40, **options).series
    plane = point_series(8, 46, surface="40:90", **options).series
    morning = slice(7 * 60, 9 * 60)
    assert tracker[morning].to_numpy() == pytest.approx(plane[morning].to_numpy(), rel=2e-3)


def test_the_written_horizon_gives_the_same_series_back(tmp_path):
    wall, place = dem(200.0 * (EAST >= 200)), lonlat(40, 40)
    options = ONE_DAY | {"by": "hour", "surface": "30:150", "reflection": "local"}
    first = point_series(*place, dem=wall, output=tmp_path, preview=False, **options)
    heights = np.loadtxt(tmp_path / "horizon.txt")
    assert heights[[0, 90, 180, 270]] == pytest.approx([0, 45, 0, 0], abs=0.1)
    again = point_series(*place, elevation=1000, horizon=tmp_path / "horizon.txt", **options)
    assert again.series.to_numpy() == pytest.approx(first.series.to_numpy(), abs=1e-4)
    from_a_tower = point_series(*place, dem=wall, elevation=1100, **options)
    assert from_a_tower.horizon[90] == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.1)


def test_the_terrain_surface_is_the_slope_of_the_ground():
    slope = dem((EAST + NORTH) * np.tan(np.radians(20)) / np.sqrt(2))
    for cell in ((40, 40), (0, 0)):
        result = point_series(*lonlat(*cell), dem=slope, surface="terrain", **ONE_DAY)
        assert result.mountings.loc["fixed"].iloc[:2].tolist() == pytest.approx([20, 225], abs=0.1)


@pytest.mark.parametrize(
    ("surface", "climate"),
    [
        ("horizontal", False),
        ("terrain", True),
        ("40:170", True),
        ("best-tilt", False),
        ("single-axis", True),
    ],
)
def test_a_point_agrees_with_the_map_at_its_cell(table, surface, climate):
    hills = dem(250 * np.exp(-((EAST - 250) ** 2 + (NORTH + 400) ** 2) / 250**2) + 0.1 * NORTH)
    options = {
        "surface": surface,
        "linke": 3,
        "climate": write_table(table, kt=[0.5] * 12) if climate else None,
    }
    mapped = terrad.radiation_map(hills, **options)["global"]
    for cell in ((40, 40), (35, 55), (55, 20)):
        found = point_series(*lonlat(*cell), dem=hills, **options).series["global"].to_numpy()
        assert found.sum() == pytest.approx(mapped[:, *cell].sum(), rel=0.01)
        assert found == pytest.approx(mapped[:, *cell], abs=0.02 * found.mean())


def test_points_agree_with_the_map_of_gran_canaria(real_data):
    island = real_data / "dem" / "gran_canaria_200m.tif"
    options = {"climate": EXAMPLE, "surface": "horizontal"}
    maps = terrad.radiation_map(island, **options)
    to_degrees = Transformer.from_crs(maps.crs, 4326, always_xy=True)
    errors = []
    for row, col in np.random.default_rng(0).integers(90, 230, (12, 2)):
        place = to_degrees.transform(*maps.transform @ (col + 0.5, row + 0.5))
        found = point_series(*place, dem=island, **options).total
        errors.append(found / maps["global_total"][row, col] - 1)
    # In a ravine, the centre of a 200 m cell differs from its mean by several per cent.
    assert np.median(np.abs(errors)) < 0.01
    assert np.abs(errors).max() < 0.1


def test_a_level_map_gets_back_the_months_at_any_elevation(table):
    plateau = Dem(np.full((30, 30), 3000.0), Affine(0.01, 0, 29.85, 0, -0.01, 40.15), 4326)
    months = terrad.radiation_map(plateau, climate=table, tile_size=16)["global"]
    assert months / (GHI * DAYS)[:, None, None] == pytest.approx(1, abs=1e-3)


def test_the_series_runs_through_a_model_chain():
    result = point_series(-20, 28, by="hour", surface="25:180", climate=EXAMPLE, **ONE_DAY)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=25,
        module_parameters={"pdc0": 1000, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1000},
        temperature_model_parameters={"a": -3.56, "b": -0.075, "deltaT": 3},
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, pvlib.location.Location(28, -20))
    chain.run_model_from_poa(result.to_pvlib())
    assert 0.72 < chain.results.ac.sum() / 1000 / result.total < 0.86
    assert chain.results.weather["wind_speed"].mean() == pytest.approx(5.6, abs=0.1)
    with pytest.raises(TerradError, match="hour"):
        point_series(-20, 28, **ONE_DAY).to_pvlib()


def test_the_result_as_xarray_and_as_a_figure():
    result = point_series(30, 40, by="hour", start="2025-01-01", end="2025-01-20", linke=3)
    dataset = result.to_xarray()
    assert dataset["global"].sum().item() == pytest.approx(result.total)
    assert dataset["time"][0] == np.datetime64("2024-12-31T22:00")
    assert result.plot().axes[0].images[0].get_array().shape[:2] == (24, 20)
    assert "40° N, 30° E" in repr(result)


@pytest.mark.parametrize(
    ("place", "options", "message"),
    [
        ((30, 95), {}, "lat=95"),
        ((float("nan"), 40), {}, "lon=nan"),
        ((30, 40), {"elevation": 30_000}, "elevation="),
        ((30, 40), {"by": "7min"}, "by='7min'"),
        ((30, 40), {"surface": "terrain"}, "needs dem="),
        ((30, 40), {"sea_level": 0}, "without dem="),
        ((30, 40), {"dem": dem(0 * EAST)}, "no ground at longitude 30"),
        (lonlat(40, 40)[::-1], {"dem": dem(0 * EAST)}, "swapped"),
        ((30, 40), {"by": "minute", "start": "2000-01-01", "end": "2020-01-01"}, "by='hour'"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, place, options, message):
    with pytest.raises(TerradError, match=message):
        point_series(*place, output=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_dated_climate_serves_its_own_time_unless_a_typical_year_is_asked(tmp_path):
    table = write_table(tmp_path / "2021.csv", ghi=GHI, year=[2021] * 12)
    assert point_series(30, 40, climate=table).series.index.year.unique().tolist() == [2021]
    with pytest.raises(TerradError, match=r"from 2021-01-01.*typical_year=True"):
        point_series(30, 40, climate=table, year=2022)
    typical = point_series(30, 40, climate=table, year=2022, typical_year=True)
    assert typical.total == pytest.approx(GHI @ DAYS, rel=3e-4)


def test_a_climatology_for_somewhere_else_than_the_dem_is_refused(tmp_path):
    with pytest.raises(TerradError, match=r"is for 40\.00° N, 30\.00° E, 1,8\d\d km from"):
        terrad.radiation_map(dem(0 * EAST), climate=write_climatology(tmp_path / "c.csv"))


def test_a_point_under_a_clear_sky_loads_no_library_of_tables_or_maps():
    code = "import sys, terrad; terrad.point_series(-20, 28); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "xarray", "pyproj", "rasterio", "numba"} & set(loaded)


def test_a_point_without_a_dem_loads_no_slow_library(tmp_path):
    code = (
        "import sys, terrad; terrad.point_series(-20, 28, climate=sys.argv[1], output=sys.argv[2]);"
        "print(*sorted({'pvlib', 'numba', 'scipy'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, EXAMPLE, tmp_path]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"
