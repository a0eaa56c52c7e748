"""The plugin, installed from its zip into the real QGIS, running the real command."""

import json
import shlex
import sys

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer
from vector_files import write_shapes

import terrad
from terrad.cli.main import terrad as commands

WEST, NORTH, CELL, SIDE = 598_000, 3_098_000, 30, 40
CENTRE = (WEST + 600, NORTH - 600)
LON, LAT = Transformer.from_crs(32627, 4326, always_xy=True).transform(*CENTRE)
STYLED = "singlebandpseudocolor"


@pytest.fixture(scope="module")
def plugin(qgis, tmp_path_factory):
    """Runs an algorithm, and returns what QGIS logged and loaded."""
    folder = tmp_path_factory.mktemp("plugin")
    found = qgis("install", archive=terrad.write_qgis_plugin(folder), folder=folder / "plugins")
    assert found == {"started": True, "version": terrad.__version__, "hasProcessingProvider": "yes"}

    def run(name, output, cancel_on=None, keep=False, **values):
        values = {"LINKE": "3", "MORE": "--no-preview", "OUTPUT": output, **values}
        return qgis("run", name=name, parameters=values, cancel_on=cancel_on, keep=keep)

    return run


def write_hill(path, crs=32627):
    east, south = np.meshgrid(*[np.linspace(-2, 2, SIDE)] * 2)
    grid = {"width": SIDE, "height": SIDE, "transform": Affine(CELL, 0, WEST, 0, -CELL, NORTH)}
    with rasterio.open(path, "w", count=1, dtype="float32", crs=crs, **grid) as file:
        file.write(100 + 60 * np.exp(-(east**2) - south**2), 1)
    return path


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return write_hill(tmp_path_factory.mktemp("dem") / "colina ñ $HOME; 'a'.tif")


def settings(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))["settings"]


def test_every_flag_has_a_field(qgis, plugin):
    algorithms = qgis("algorithms")
    assert algorithms.keys() == {
        *("fetch", "map", "instant", "point", "forecast", "site", "layout", "horizon")
    }
    for name, algorithm in algorithms.items():
        flags = {one.name for one in commands.get_command(None, name).params} - {"output", "quiet"}
        fields = {flag.removeprefix("no-").replace("-", "_") for flag in algorithm["flags"]}
        assert fields - {"more", "point"} == flags - {"lon", "lat"}
        assert name == "fetch" or algorithm["types"]["DEM"] == "raster"
        assert all(field["help"] for field in algorithm["flags"].values())
        assert "<b>" in algorithm["help"] and "--" not in algorithm["help"]


def test_choices_keep_the_places_that_saved_models_hold(qgis, plugin):
    flags = {name: one["flags"] for name, one in qgis("algorithms").items()}
    assert flags["point"]["by"]["options"][:5] == ["month", "day", "hour", "total", "minute"]
    assert flags["map"]["layers"]["options"][3:7] == ["sun_hours", "sky_view", "clear_sky", "kc"]
    assert flags["map"]["transposition"]["options"][:2] == ["perez", "muneer"]


def test_horizon_loads_the_sky_view_over_its_directions(plugin, dem, tmp_path):
    run = plugin("horizon", tmp_path, DEM=dem, DIRECTIONS=8)
    assert run["ok"], run["errors"]
    assert [(name, layer["on"]) for name, layer in run["layers"].items()] == [
        *(("sky_view", True), ("horizon", False))
    ]
    assert len(run["layers"]["horizon"]["bands"]) == 8


def test_layout_fills_a_drawn_plot_beside_its_exclusions(qgis, plugin, dem, tmp_path):
    x, y = WEST + 150, NORTH - 150
    plot, pond, barn = (
        qgis("add_scratch_layer", wkt=shape.wkt, crs="EPSG:32627")
        for shape in shapely.box([x, x, x + 90], y - 60, [x + 100, x + 10, x + 100], y)
    )
    apart = {"EXCLUDE": [pond, barn], "EXCLUDE_BUFFER": "20, 5"}
    run = plugin("layout", tmp_path, DEM=dem, AREA=plot, SURFACE="20:180", GCR=0.5, **apart)
    assert run["ok"], run["errors"]
    tables = terrad.open_result(tmp_path).tables
    assert run["layers"]["layout"]["count"] == len(tables) > 10
    west, _, east, _ = run["layers"]["layout"]["bounds"]
    assert x + 30 <= west + 0.1 and east - 0.1 <= x + 85


def test_a_cube_is_loaded_by_its_layer_file(plugin, dem, tmp_path):
    run = plugin("map", tmp_path, DEM=dem, FORMAT=1, MONTHS="4-6", MEAN=True)
    assert run["ok"], run["errors"]
    assert {layer["renderer"] for layer in run["layers"].values()} == {STYLED}
    assert sorted(len(layer["bands"]) for layer in run["layers"].values()) == [1, 3]


def test_map_loads_styled_rasters_and_a_mesh_that_plays(qgis, plugin, dem, tmp_path):
    run = plugin("map", tmp_path, DEM=dem, YEAR=2024, LAYERS=[0, 3], MESH=True)

    assert run["ok"], run["errors"]
    assert run["progress"][-1] == 100
    assert run["results"]["GLOBAL_TOTAL"] == str(tmp_path / "global_total.tif")
    layers = run["layers"]
    assert list(layers)[:3] == ["mesh", "global_total", "global"]
    assert [name for name in layers if layers[name]["on"]] == ["mesh", "global_total"]
    assert {(layer["crs"], layer["in"]) for layer in layers.values()} == {
        ("EPSG:32627", "Radiation map")
    }
    assert {layers[name]["renderer"] for name in layers if name != "mesh"} == {STYLED}
    assert [layers[name]["legend_unit"] for name in ("beam", "sun_hours")] == ["kWh/m²", "h"]
    assert layers["global"]["bands"][11] == "Band 12: 2024-12"
    assert layers["mesh"]["shown"] == "global (kWh/m2)"
    assert layers["mesh"]["plays"][0].startswith("2024-01-01")

    point = (WEST + 20.4 * CELL, NORTH - 28.3 * CELL)
    with rasterio.open(tmp_path / "global.tif") as file:
        (months,) = file.sample([point])
        low, high = layers["global"]["range"]
        assert low < np.median(file.read(12)) < np.median(file.read(6)) < high
    assert qgis("raster", path=tmp_path / "global.tif", points=[point])["values"] == [months[0]]
    times = ["2024-01-15T00:00:00Z", "2024-07-15T00:00:00Z"]
    mesh = qgis("mesh", path=tmp_path / "mesh.nc", point=point, times=times)
    assert mesh["values"]["global (kWh/m2)"] == pytest.approx(months[[0, 6]], rel=0.02)
    assert mesh["values"]["albedo"] == pytest.approx([0.2, 0.2])


def test_a_rerun_shows_its_own_values(qgis, plugin, dem, tmp_path):
    for month in ("06", "12"):
        day = {"START": f"2025-{month}-21", "END": f"2025-{month}-21"}
        run = plugin("map", tmp_path, keep=True, DEM=dem, MESH=True, OVERWRITE=True, **day)
        assert run["ok"], run["errors"]
    mesh, *rasters = qgis("take_project", point=CENTRE)

    assert mesh["plays"][0].startswith("2025-12-21")
    assert [layer["name"] for layer in rasters] == ["global_total", "global"]
    with rasterio.open(tmp_path / "global.tif") as file:
        ((value,),) = file.sample([CENTRE])
    for layer in rasters:
        assert layer["value"] == pytest.approx(value, rel=1e-4)
        assert layer["range"][0] < value < layer["range"][1] < 6  # June's is over 8.


def test_instant_takes_a_crs_set_in_qgis_and_a_drawn_mask(qgis, plugin, tmp_path):
    dem = qgis("add_raster_layer", path=write_hill(tmp_path / "dem.tif", 32632), crs="EPSG:32627")
    west_half = shapely.box(LON - 1, LAT - 1, LON, LAT + 1).wkt
    mask = qgis("add_scratch_layer", wkt=west_half, crs="EPSG:4326")
    box = f"{WEST + 300},{WEST + 900},{NORTH - 600},{NORTH} [EPSG:32627]"
    time = {"TIME": "2025-06-21T14:20:00", "TIMEZONE": "Atlantic/Canary"}

    run = plugin("instant", tmp_path / "out", DEM=dem, MASK=mask, BOUNDS=box, **time)

    assert run["ok"], run["errors"]
    layer = run["layers"]["global"]
    assert (layer["crs"], layer["legend_unit"]) == ("EPSG:32627", "W/m²")
    assert "2025-06-21T14:20+01:00" in layer["bands"][0]
    with rasterio.open(run["results"]["GLOBAL"]) as file:
        assert file.bounds.bottom == NORTH - 600
        assert np.isfinite(file.read()).sum() == 10 * 20
        assert 950 < np.nanmean(file.read()) < 1150  # solar noon at midsummer


def test_point_takes_a_place_in_any_crs(plugin, dem, tmp_path):
    days = {"START": "2025-03-01", "END": "2025-03-03", "BY": 1}
    run = plugin("point", tmp_path, POINT="{},{} [EPSG:32627]".format(*CENTRE), DEM=dem, **days)

    assert run["ok"], run["errors"]
    assert run["layers"]["series"]["count"] == 3
    assert "global" in run["layers"]["series"]["fields"]
    used = settings(tmp_path)
    assert (used["lon"], used["lat"]) == pytest.approx((LON, LAT), abs=1e-6)
    assert used["elevation"] == pytest.approx(160, abs=1)


def test_map_takes_drawn_zones_and_writes_a_report(qgis, plugin, dem, tmp_path):
    zone = shapely.Point(CENTRE).buffer(200).wkt
    zones = qgis("add_scratch_layer", wkt=zone, crs="EPSG:32627")
    run = plugin("map", tmp_path, DEM=dem, ZONES=zones, REPORT=True, LAND=True, BY=3)

    assert run["ok"], run["errors"]
    assert "--mask=land" in run["command"]
    assert run["results"]["REPORT"] == str(tmp_path / "report.html")
    assert run["layers"]["zones"]["on"] and run["layers"]["zones"]["legend"][-1] == "no result"

    mask = qgis("add_scratch_layer", wkt=zone, crs="EPSG:32627")
    run = plugin("map", tmp_path / "both", DEM=dem, MASK=mask, LAND=True)
    assert not run["ok"] and "it is a mask too" in run["errors"][-1]


def test_point_takes_a_layer_of_points(plugin, dem, tmp_path):
    places = shapely.points([CENTRE, (WEST + 200, NORTH - 200)])
    layer = write_shapes(tmp_path / "masts.gpkg", places, "EPSG:32627", ["top", "foot"])
    run = plugin("point", tmp_path / "out", POINTS=layer, DEM=dem)

    assert run["ok"], run["errors"]
    assert (run["layers"]["points"]["count"], run["layers"]["series"]["count"]) == (2, 24)
    assert run["layers"]["points"]["legend"][0].endswith("kWh/m²")


def test_forecast_loads_power_and_a_mesh_that_plays(plugin, dem, tmp_path):
    nodes = [(LON + east, LAT + north) for east in (-0.1, 0.1) for north in (-0.1, 0.1)]
    rows = [f"2025-06-21T{h}:00Z,{x},{y},500" for h in (11, 12, 13) for x, y in nodes]
    (tmp_path / "weather.csv").write_text("\n".join(["time,lon,lat,ghi (W/m2)", *rows]))
    (tmp_path / "plants.csv").write_text(
        f"name,lon,lat,peak_power,tilt,azimuth\ntop,{LON},{LAT},100,20,180"
    )
    files = {"WEATHER": tmp_path / "weather.csv", "PLANTS": tmp_path / "plants.csv"}

    run = plugin("forecast", tmp_path / "out", DEM=dem, STEP=30, MESH=True, **files)

    assert run["ok"], run["errors"]
    assert len(run["layers"]["global"]["bands"]) == 5
    assert run["layers"]["global"]["renderer"] == STYLED
    assert run["layers"]["mesh"]["plays"] == ["2025-06-21T11:00:00Z", "2025-06-21T13:30:00Z"]
    assert "ac_power" in run["layers"]["power"]["fields"]


def test_site_keeps_out_of_the_chosen_layers(qgis, plugin, dem, tmp_path):
    x, y = CENTRE
    reserves = tmp_path / "reserves.gpkg"
    halves = {"north": (x - 700, y, x + 700, y + 700), "south": (x - 700, y - 700, x + 700, y)}
    for name, box in halves.items():
        shape = shapely.to_wkb([shapely.box(*box)])
        about = {"geometry_type": "Polygon", "crs": "EPSG:32627", "layer": name}
        pyogrio.raw.write(reserves, shape, [], [], dataset_options={"VERSION": "1.2"}, **about)
    west = qgis("add_scratch_layer", wkt=shapely.box(0, 0, x, 4e6).wkt, crs="EPSG:32627")
    exclude = [f"{reserves}|layername=south", west]

    run = plugin("site", tmp_path / "out", DEM=dem, EXCLUDE=exclude, CAPACITY=2, MAX_SITES=3)

    assert run["ok"], run["errors"]
    layers = run["layers"]
    assert [name for name in layers if layers[name]["on"]] == ["sites", "yield", "exceedance"]
    assert (layers["sites"]["labels"], layers["sites"]["crs"]) == (["1", "2", "3"], "EPSG:32627")
    assert layers["yield"]["legend_unit"] == "kWh/kWp"
    sites = pd.read_csv(tmp_path / "out" / "sites.csv")
    assert (sites["lon"] > LON).all() and (sites["lat"] > LAT).all()


def test_a_failure_shows_terrads_own_line(plugin, dem, tmp_path):
    run = plugin("map", tmp_path / "out", DEM=dem, STATIONS=tmp_path / "none.csv")

    assert not run["ok"] and not run["layers"]
    assert run["errors"] == [run["log"][-1]]
    assert run["errors"][0].startswith(f"terrad: error: {tmp_path / 'none.csv'}: no such file")


def test_cancel_stops_terrad_and_leaves_no_result(plugin, dem, tmp_path):
    run = plugin("map", tmp_path, "", DEM=dem, BY=1, MORE="--tile-size 16 --threads 1")

    assert not run["layers"] and not run["errors"]
    assert not [path for path in tmp_path.iterdir() if not path.name.startswith(".")]


def test_the_setting_chooses_the_command(qgis, plugin, dem, tmp_path):
    other = tmp_path / "other terrad"
    other.write_text(f"#!/bin/sh\nexec {shlex.quote(sys.executable)} -c 'exit(\"broken\")'\n")
    qgis("choose_command", path=other)
    try:
        refused = plugin("map", tmp_path / "out", DEM=dem)
        other.chmod(0o755)
        failed = plugin("map", tmp_path / "out", DEM=dem)
    finally:
        qgis("choose_command", path="")

    assert refused["errors"][0].startswith(f"Cannot run {other}: Permission denied. Choose")
    assert failed["errors"] == ["terrad ended with status 1: broken"]


def test_fetch_takes_a_name_or_what_the_canvas_shows(qgis, plugin, services, tmp_path):
    qgis("set_environment", TERRAD_MIRROR=services.url, XDG_CACHE_HOME=tmp_path / "cache")
    services.places["--Cone"] = services.places["Cone"]
    run = plugin("fetch", tmp_path / "named", PLACE="--Cone", LAND_COVER=True, MARGIN=0)
    assert run["ok"], run["errors"]
    assert {name: layer.get("renderer") for name, layer in run["layers"].items()} == {
        **{"dem": STYLED, "land_cover": "paletted", "albedo": STYLED, "climate": None}
    }
    assert "Found Cone, Synthetic Ocean (island)." in run["log"]

    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(*services.island[:2])
    qgis("show", box=[x - 2000, y - 2000, x + 2000, y + 2000], crs="EPSG:3857")
    run = plugin("fetch", tmp_path / "shown", RESOLUTION=1, MARGIN=0)
    qgis("show")
    assert run["ok"], run["errors"]
    west, south, east, north = terrad.open_result(tmp_path / "shown").bounds
    assert east - west == pytest.approx(4000 / 111_319.5, rel=0.01)
    assert [(west + east) / 2, (south + north) / 2] == pytest.approx(services.island[:2], abs=1e-4)
    assert "needs PLACE" in plugin("fetch", tmp_path / "nothing")["errors"][-1]


@pytest.mark.parametrize("typed", ["", "*", "means_d01_2020-01-01_00_00_00"])
def test_a_sky_field_takes_a_folder_a_pattern_or_a_name_without_a_dot(plugin, dem, tmp_path, typed):
    (folder := tmp_path / "sky").mkdir()
    rows = "".join(f"{month},0.5\n" for month in range(1, 13))
    (folder / "means_d01_2020-01-01_00_00_00").write_text(f"month,kt\n{rows}")
    run = plugin("map", tmp_path / "out", DEM=dem, SKY=folder / typed)
    assert run["ok"], run["errors"]
    assert settings(tmp_path / "out")["sky"] == "climatology"


def test_the_command_is_a_file_in_the_options_dialog(plugin, qgis):
    assert qgis("settings_shown") == {"TERRAD_COMMAND": True}
