"""Each format's layouts, nodes and other variables, and what is refused."""

import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from netCDF4 import Dataset
from pyproj import CRS, Transformer
from weather_files import (
    AIR,
    clear_instants,
    clear_means,
    grib_message,
    hours,
    instants,
    load,
    means,
    write_cf,
    write_era5,
    write_nodes,
    write_wrf,
)

from terrad import TerradError, point_series
from terrad.core.report import Report
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps

DAY = hours("2020-06-01", 25)
NOON = DAY[11:13]
WATTS = {"units": "W m-2"}
NODES = [(9.9, 44.9, 0), (10.1, 44.9, 0), (10.0, 45.1, 0)]


def test_only_the_nodes_near_the_dem_are_read_across_the_seam_of_a_global_grid(tmp_path):
    lon, lat = np.arange(360.0), np.arange(90.0, -91, -1)
    field = np.broadcast_to(500 + 100 * np.sin(np.radians(lon * 20)), (2, 181, 360))
    path = write_cf(tmp_path / "a.nc", NOON, {"rsds": (field, WATTS)}, lon, lat)
    sky = load(path, 0.0, size=0.6)
    assert len(sky.space.nodes.lon) < 100
    expected = 500 - 50 * np.sin(np.radians(20))
    assert instants(sky, NOON, -0.5) == pytest.approx([expected] * 2, rel=1e-3)


def test_the_antimeridian(tmp_path):
    times = hours("2020-06-01T23", 2)
    field = np.broadcast_to([400.0, 600.0], (2, 2, 2))
    path = write_cf(tmp_path / "a.nc", times, {"rsds": (field, WATTS)}, [179.9, -179.9], [0, 0.2])
    assert instants(load(path, 180, 0.1, size=0.05), times, -180, 0.1) == pytest.approx([500] * 2)


def test_grib_longitudes_of_0_to_360_and_its_air(tmp_path):
    east = np.arange(180) * 2.0
    messages = [
        grib_message("2020-06-01T18", 1, values, parameter=parameter)
        for parameter, values in {
            (4, 7, 1, 0): east,
            (0, 0, 103, 2): 293.2,
            (0, 0, 103, 80): 250,
            (2, 2, 103, 10): 3,
            (2, 3, 103, 10): 4,
            (3, 5, 1, 0): 1000,
        }.items()
    ]
    (tmp_path / "a").write_bytes(b"".join(messages))
    (tmp_path / "a.idx").write_text("1:0:d=2020060118:DSWRF:surface:1 hour fcst:\n")
    sky = load(tmp_path, -119, 38, span=(DAY[19], DAY[19]))
    assert instants(sky, DAY[19:20], -119, 38, 1000) == pytest.approx([241], rel=1e-3)
    air = sky.air(Steps.moments(DAY[19:20]), Place(-119, 38, 2000))
    assert air.temp_air == pytest.approx([20.05 - 6.5], abs=0.01)
    assert air.wind_speed == pytest.approx([5])


def blank_file(path, **sizes):
    file = Dataset(path, "w")
    for name, size in sizes.items():
        file.createDimension(name, size)
    return file


def add(file, name, dimensions, values, **attributes):
    variable = file.createVariable(name, "f8", dimensions)
    variable.setncatts(attributes)
    variable[...] = values


HOURS = {"units": "hours since 2020-06-01 02:00:00 +02:00"}


def test_a_projected_grid_without_longitudes(tmp_path):
    x, y = Transformer.from_crs(4326, 3034, always_xy=True).transform(10, 45)
    with blank_file(tmp_path / "a.nc", x=2, y=2, time=2) as file:
        add(file, "time", ("time",), [11, 12], **HOURS)
        add(file, "x", ("x",), x / 1000 + np.array([-1, 3]), units="km")
        add(file, "y", ("y",), y / 1000 + np.array([-2, 2]), units="km")
        add(file, "crs", (), 0, **CRS(3034).to_cf())
        add(file, "rsds", ("x", "time", "y"), [[[400]], [[800]]], grid_mapping="crs", **WATTS)
    assert instants(load(tmp_path), NOON) == pytest.approx([500, 500], rel=1e-3)


def test_scattered_nodes_and_a_single_one(tmp_path):
    for name, space in (("many.nc", ("site",)), ("one.nc", ())):
        with blank_file(tmp_path / name, site=3, time=2) as file:
            add(file, "time", ("time",), [11, 12], **HOURS)
            add(file, "xlon", space, [10, 10.1, 10] if space else 10, units="degrees_east")
            add(file, "xlat", space, [45, 45, 45.1] if space else 45, units="degrees_north")
            add(file, "rsds", (*space, "time"), [500, 600], **WATTS)
        assert instants(load(tmp_path / name), NOON) == pytest.approx([500, 600], rel=1e-3)


def test_a_forecast_with_a_reference_time_and_steps(tmp_path):
    with blank_file(tmp_path / "a.nc", time=2, step=2, lon=1, lat=1) as file:
        add(file, "time", ("time",), [0, 6], standard_name="forecast_reference_time", **HOURS)
        add(file, "valid_time", ("time", "step"), [[10, 11], [11, 12]], **HOURS)
        add(file, "lon", ("lon",), 10)
        add(file, "lat", ("lat",), 45)
        values = np.reshape([100, 200, 300, 400], (2, 2, 1, 1))
        add(file, "dswrf", ("time", "step", "lat", "lon"), values, **WATTS)
    assert instants(load(tmp_path), DAY[10:13]) == pytest.approx([100, 300, 400], rel=1e-3)


@pytest.mark.parametrize("extra", ["expver", "number"])
def test_era5_releases_are_merged_and_of_an_ensemble_one_member_is_taken(tmp_path, extra):
    with blank_file(tmp_path / "a.nc", time=2, lon=1, lat=1, **{extra: 2}) as file:
        add(file, "time", ("time",), [11, 12], **HOURS)
        add(file, "lon", ("lon",), 10)
        add(file, "lat", ("lat",), 45)
        values = np.reshape([500, np.nan, np.nan, 600], (2, 2, 1, 1))
        add(file, "rsds", ("time", extra, "lat", "lon"), values, **WATTS)
    if extra == "number":
        load(tmp_path, report=(report := Report()))
        assert "ensemble of 2 members" in report.notes[0]
    else:
        assert instants(load(tmp_path), NOON) == pytest.approx([500, 600], rel=1e-3)


def test_a_zip_with_sums_and_instants_in_two_files(tmp_path):
    flux = clear_means(DAY, 10, 45, 500)
    joules = {"units": "J m**-2"}
    sums = {"ssrd": (flux * 3600, joules), "fdir": (flux * 1800, joules)}
    air = {"t2m": (280, {"units": "K"}), "z": (500 * 9.80665, {"units": "m**2 s**-2"})}
    with zipfile.ZipFile(tmp_path / "era5.zip", "w") as archive:
        for name, variables in (("accum", sums), ("instant", air)):
            archive.write(write_cf(tmp_path / "part", DAY[1:], variables), f"{name}.nc")
    sky, place = load(tmp_path / "era5.zip"), Place(10, 45, 500)
    steps = Steps.between(DAY[6:18], 1)
    beam = steps.sum(sky.series(AIR.clear_sky(steps, place)).beam)
    assert beam == pytest.approx(flux[6:17] / 2, rel=1e-3)
    assert sky.air(steps, place).temp_air == pytest.approx(6.85, abs=1e-3)


def test_the_diffuse_of_wrf_gives_the_split(tmp_path):
    sky = load(write_wrf(tmp_path / "w", NOON, {"SWDOWN": 600, "SWDDIF": 100}))
    real = sky.series(AIR.clear_sky(Steps.moments(NOON), Place(10, 45, 0)))
    assert real.diffuse == pytest.approx([100, 100], rel=1e-3)


def test_net_shortwave_is_not_taken_for_the_downward(tmp_path):
    net = WATTS | {
        "standard_name": "surface_downwelling_shortwave_flux_in_air",
        "long_name": "Surface net solar radiation",
    }
    path = write_cf(tmp_path / "a.nc", NOON, {"ssr": (500, net)})
    with pytest.raises(TerradError, match=r"no surface shortwave among .*ssr.*--weather-variable"):
        load(path)
    assert instants(load(path, weather_variable="ssr"), NOON) == pytest.approx([500, 500], rel=1e-3)


def test_nodes_over_the_sea_are_left_out(tmp_path):
    field = np.full((2, 3, 3), 500.0)
    field[:, 1, 1] = np.nan
    path = write_cf(tmp_path / "a.nc", NOON, {"rsds": (field, WATTS)})
    assert instants(load(path), NOON) == pytest.approx([500, 500], rel=1e-3)
    with pytest.raises(TerradError, match="no values near the DEM"):
        load(write_cf(tmp_path / "b.nc", NOON, {"rsds": (field * np.nan, WATTS)}))


@pytest.mark.parametrize("kind", ["cf", "wrf", "table"])
def test_a_model_that_misses_the_dem_is_refused(tmp_path, kind):
    path = {
        "cf": lambda: write_cf(tmp_path / "a.nc", NOON, {"rsds": (500, WATTS)}),
        "wrf": lambda: write_wrf(tmp_path / "a", NOON, {"SWDOWN": 500}),
        "table": lambda: write_nodes(tmp_path / "a.csv", NOON, NODES),
    }[kind]()
    with pytest.raises(TerradError, match=r"misses the DEM by .* km.*swapped"):
        load(path, 45, 10)


def test_a_model_of_other_days_is_refused(tmp_path):
    with pytest.raises(TerradError, match=r"from 2020-06-01 to 2020-06-01, do not cover"):
        load(write_wrf(tmp_path / "w", NOON, {"SWDOWN": 500}), span=tuple(hours("2021-01-01", 2)))


def test_a_date_that_cannot_be_is_refused(tmp_path):
    write_wrf(tmp_path / "w", hours("9020-06-01", 2), {"SWDOWN": 0})
    with pytest.raises(TerradError, match="correct its times"):
        load(tmp_path)


def test_a_model_of_part_of_the_period_is_refused(tmp_path):
    weather = write_wrf(tmp_path / "w", NOON, {"SWDOWN": 500})
    with pytest.raises(TerradError, match="at most a tenth is filled"):
        point_series(10, 45, weather=weather, start="2020-06-01", end="2020-06-01")


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    parent = write_wrf(tmp_path / "d01", NOON, {"SWDOWN": 500})
    with pytest.raises(TerradError, match="different nested domains"):
        load([parent, write_wrf(tmp_path / "d02", NOON, {"SWDOWN": 500}, GRID_ID=2)])
    with pytest.raises(TerradError, match="different values of ghi for 2020-06-01 11:00 UTC"):
        load([parent, write_wrf(tmp_path / "other", NOON, {"SWDOWN": 400})])
    with pytest.raises(TerradError, match="different variables"):
        load([parent, write_era5(tmp_path / "era5.nc", NOON, [1e6, 2e6])])


def test_a_variable_past_the_limits_is_refused_before_it_is_read(tmp_path):
    with blank_file(tmp_path / "a.nc", time=900_000, lon=100, lat=100) as file:
        file.createVariable("time", "f8", ("time",)).setncatts(HOURS)
        add(file, "lon", ("lon",), np.linspace(9, 11, 100))
        add(file, "lat", ("lat",), np.linspace(44, 46, 100))
        file.createVariable("rsds", "f4", ("time", "lat", "lon"), chunksizes=(1, 100, 100))
    with pytest.raises(TerradError, match="900,000 steps at 10,000 nodes"):
        load(tmp_path, size=1)


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    rows = [
        f"01.06.2020 {hour}:00;{str(lat).replace('.', ',')};{str(lon).replace('.', ',')};0,5;36;68"
        for lon, lat, _ in NODES
        for hour in (13, 14)
    ]
    header = "Time;Latitude;Longitude;GHI [kW/m²];Wind speed (km/h);Temperature (°F)"
    (tmp_path / "a.csv").write_text("\n".join(["My forecast", "", header, *rows]), "utf-16")
    report = Report()
    sky = load(tmp_path, timezone="Europe/Rome", date_order="dmy", report=report)
    assert instants(sky, NOON) == pytest.approx([500, 500], rel=1e-3)
    air = sky.air(Steps.moments(NOON[:1]), Place(10, 45, 900))
    assert np.concatenate(air) == pytest.approx([20, 10])
    notes = " ".join(report.notes)
    assert "read as Europe/Rome" in notes
    assert "read as instants" in notes
    assert "ground height" in notes


def test_a_file_per_node_makes_one_model(tmp_path):
    for number, node in enumerate(NODES):
        write_nodes(tmp_path / f"{number}.csv", DAY, [node], 0.5)
    sky = load(tmp_path)
    assert len(sky.space.nodes.lon) == 3
    assert instants(sky, NOON) == pytest.approx(0.5 * clear_instants(NOON, 10, 45), rel=1e-3)


def test_a_table_fills_a_missing_row_and_refuses_a_repeated_one(tmp_path):
    path = write_nodes(tmp_path / "a.csv", DAY, NODES)
    whole = instants(load(path), NOON, *NODES[0][:2])
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:13] + lines[14:]))
    assert instants(load(path), NOON, *NODES[0][:2]) == pytest.approx(whole, rel=1e-3)
    path.write_text("\n".join([*lines, lines[13].rsplit(",", 1)[0] + ",1"]))
    with pytest.raises(TerradError, match=r"a.csv, line 14: there are two different values"):
        load(path)


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")
    flux = clear_means(DAY, 10, 45)
    (folder / "a.grib2").write_bytes(grib_message("2020-06-01T06", 3, 200, since=0))
    return [
        write_era5(folder / "old.nc", DAY[1:], flux * 3600, layout="old"),
        write_wrf(folder / "wrfout", NOON, {"SWDOWN": 500, "T2": 280, "HGT": 10}),
        write_nodes(folder / "a.csv", NOON, NODES, temp_air=3),
        folder / "a.grib2",
    ]


@pytest.mark.parametrize("which", range(4))
@given(
    changes=st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 255)), max_size=4),
    kept=st.sampled_from([1, 1, 1, 0.99, 0.5, 0.01]),
)
def test_a_damaged_file_gives_a_finite_sky_or_a_refusal(sound_files, which, changes, kept):
    content = bytearray(sound_files[which].read_bytes())
    for where, byte in changes:
        content[int(where * min(len(content), 1200))] = byte
    path = sound_files[which].with_stem("damaged")
    path.write_bytes(content[: int(kept * len(content))])
    try:
        sky = load(path)
    except TerradError as error:
        assert "damaged" in str(error)
    else:
        assert np.isfinite(means(sky, DAY)).all()


def test_a_classic_netcdf_file_that_is_cut_short_is_refused(tmp_path):
    path = write_era5(tmp_path / "a.nc", hours("2020-06-01", 240), 0.0, layout="old")
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(TerradError, match="cut short"):
        load(path)
