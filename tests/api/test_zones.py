"""``map --zones``, against geometry and against brute force."""

import json
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
import xarray as xr
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from landforms import hills, offsets, one_day, placed, plane
from pyproj import Geod
from raster_files import write_raster
from shapely import box

import terrad
from terrad import TerradError
from terrad.pipeline import zone_shapes
from terrad.pipeline.scene import Scene
from terrad.siting.land import coverages
from terrad.terrain.grid import Window

DAY = "2025-03-21"
HILLS = placed(hills((40, 40)))
#: Concave, with a hole, smaller than a cell, in two parts, and overlapping each other.
SHAPES = [
    shapely.Polygon([(-200, -170), (211, -95), (13, 5), (180, 190), (-155, 99)]),
    shapely.Point(10, 20).buffer(170) - box(-31, -17, 55, 64),
    box(3, 4, 3.5, 4.2),
    shapely.MultiPolygon([box(-200, -200, -141, -120), box(100, 100, 130, 130)]),
]


def layer(shapes, crs=HILLS.crs, **fields):
    return gpd.GeoDataFrame(fields, geometry=list(shapes), crs=crs)


@pytest.mark.parametrize("tilt", [0, 30, 60, 80])
def test_a_zone_on_a_plane_has_its_sloping_area(tilt):
    dem = placed(plane(tilt, 200, size=21, height=4000))
    maps = one_day(dem, DAY, zones=layer(SHAPES), sky_view=False, layers="beam")
    zones, plan = maps.zones, shapely.area(SHAPES)
    np.testing.assert_allclose(zones.area_m2, plan, rtol=1e-5)
    np.testing.assert_allclose(zones.surface_m2, plan / np.cos(np.radians(tilt)), rtol=2e-4)
    east, north = (axis.ravel() for axis in offsets(21))
    cells = shapely.box(east - 15, north - 15, east + 15, north + 15)
    within = np.array([shapely.area(cells & shape) for shape in SHAPES])
    for name in ("global", "beam"):  # The air thins up the slope, so cells differ.
        energy = within @ maps[f"{name}_total"].ravel() / np.cos(np.radians(tilt))
        np.testing.assert_allclose(zones[f"{name}_kwh"], energy, rtol=2e-4)
        np.testing.assert_allclose(zones[f"{name}_kwh_m2"], energy / zones.surface_m2, rtol=2e-4)
    assert zones.covered_percent.tolist() == [100] * 4


@pytest.mark.parametrize(
    ("surface", "stretch", "note"),
    [("horizontal", 1, None), ("60:180", 2, "pitched roof"), ("90:180", 1, "plan"),
     ("two-axis", 1, "plan")],
)  # fmt: skip
def test_a_panel_has_its_own_slope_and_not_the_grounds(surface, stretch, note):
    maps = one_day(HILLS, DAY, zones=layer(SHAPES), surface=surface)
    np.testing.assert_allclose(maps.zones.surface_m2, stretch * shapely.area(SHAPES), rtol=1e-5)
    assert [note in text for text in maps.run["notes"][1:]] == ([True] if note else [])


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (Affine(0.001, 0, 9.98, 0, -0.0005, 60.01), 4326),
        (Affine(0.001, 0, 9.98, 0, 0.0005, 59.99), 4326),
        (Affine(100, 0, 1_111_200, 0, -100, 8_401_700), 3857),
        (Affine.translation(555_776, 6_651_411) @ Affine.rotation(30) @ Affine.scale(50, -50)
         @ Affine.translation(-20, -20), 32632),
    ],
)  # fmt: skip
def test_areas_are_true_on_any_grid(transform, crs):
    zone = shapely.Polygon([(9.995, 59.997), (10.006, 59.998), (10.001, 60.004)])
    dem = terrad.Dem(np.full((40, 40), 50.0), transform, crs)
    zones = one_day(dem, DAY, zones=layer([zone], 4326)).zones
    true, _ = Geod(ellps="WGS84").geometry_area_perimeter(zone.segmentize(1e-4))
    assert zones.area_m2[0] == pytest.approx(true, rel=1e-4)


@given(st.integers(0, 10**6))
def test_the_shares_of_cells_are_those_of_their_intersections(seed):
    random = np.random.default_rng(seed)
    # Half of the corners lie on the cells' edges.
    corners = np.where(
        random.random((7, 2)) < 0.5, random.integers(0, 12, (7, 2)), random.uniform(0, 12, (7, 2))
    )
    polygon = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    ((cells, shares),) = coverages(np.array([polygon]), Window(2, 9, 3, 11))
    row, col = np.mgrid[2:9, 3:11].reshape(2, -1)
    expected = shapely.area(polygon & shapely.box(col, row, col + 1, row + 1))
    np.testing.assert_allclose(np.bincount(cells, shares, 56), expected, atol=1e-6)


def test_real_terrain_matches_its_triangles_one_by_one(real_data, tmp_path):
    dem, bounds = (
        real_data / "dem" / "davos_30m_utm32.tif",
        (563_000, 5_182_000, 566_000, 5_185_000),
    )
    random = np.random.default_rng(0)
    centres = shapely.points(random.uniform(bounds[:2], bounds[2:], (12, 2)))
    shapes = shapely.buffer(centres, random.uniform(60, 500, 12), quad_segs=2) & box(*bounds)
    options = {"bounds": bounds, "mesh": True, "output": tmp_path, "preview": False, "by": "total"}
    zones = terrad.radiation_map(dem, zones=layer(shapes, 32632), linke=3, **options).zones
    with xr.open_dataset(tmp_path / "mesh.nc") as mesh:
        nodes = np.transpose([mesh[f"mesh_node_{axis}"] for axis in "xyz"])
        corners = nodes[mesh["mesh_face_nodes"].to_numpy().astype(int)]
        values = mesh["global"].to_numpy().ravel()
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    stretch = np.linalg.norm(normal, axis=1) / abs(normal[:, 2]) / 0.9996**2
    triangles = shapely.polygons(corners[..., :2])
    surface = np.array([shapely.area(triangles & shape) * stretch for shape in shapes])
    np.testing.assert_allclose(zones.surface_m2, surface.sum(axis=1), rtol=8e-3)
    np.testing.assert_allclose(zones.global_kwh, surface @ values, rtol=8e-3)


def test_periods_add_up_and_blocks_leave_no_seam(monkeypatch):
    options = {"start": "2025-01-30", "end": "2025-02-02", "linke": 3, "zones": layer(SHAPES)}
    whole = terrad.radiation_map(HILLS, **options).zones.drop(columns="geometry")
    for unit in ("global_kwh", "global_kwh_m2"):
        months = whole[f"{unit}_2025_01"] + whole[f"{unit}_2025_02"]
        np.testing.assert_allclose(months, whole[unit], rtol=1e-5)
    monkeypatch.setattr(Scene, "blocks", property(lambda scene: scene.grid.window.squares(7)))
    monkeypatch.setattr(zone_shapes, "_CELLS_AT_ONCE", 60)
    in_blocks = terrad.radiation_map(HILLS, **options).zones.drop(columns="geometry")
    pd.testing.assert_frame_equal(whole, in_blocks, rtol=1e-5)


def test_every_row_stays_in_its_place_and_the_notes_say_what_is_missing(tmp_path):
    shapes = [box(500, 0, 700, 100), None, shapely.Point(0, 0), box(9e5, 0, 9.1e5, 9), SHAPES[0]]
    names = ["half", "none", "point", "far", "whole"]
    maps = one_day(HILLS, DAY, zones=layer(shapes, name=names), output=tmp_path)
    for zones in (
        maps.zones,
        pd.read_csv(tmp_path / "zones.csv"),
        terrad.open_result(tmp_path).zones,
    ):
        assert zones.name.tolist() == names
        assert zones.covered_percent.tolist() == [50, 0, 0, 0, 100]
        assert zones.global_kwh.isna().tolist() == [False, True, True, True, False]
    notes = " ".join(maps.run["notes"])
    assert "(3 of 5): 'none', 'point', 'far'" in notes and "(1 of 5): 'half'" in notes
    assert pickle.loads(pickle.dumps(maps)).zones.shape == maps.zones.shape


FIELDS = {
    "code": ["007", "1.10"],
    "label": ["<b>x</b>", "=1+1"],
    "key": [2**53 + 1, None],
    "floors": [None, 3],
    "listed": [True, None],
    "share": [0.1, None],
    "seen": ["2020-01-05", "12:30"],
    "fid": ["a", "a"],
    "AREA_M2": [1, 2],
    "año": ["Peñón", None],
}


@pytest.mark.parametrize("command", ["zones", "sites"])
@pytest.mark.parametrize("kind", ["geojson", "gpkg", "frame"])
def test_attributes_are_kept_as_they_are(tmp_path, command, kind):
    shapes = layer(SHAPES[:2]).to_crs(4326).geometry
    given = layer(shapes, 4326, **{name: pd.array(values) for name, values in FIELDS.items()})
    if kind == "geojson":
        features = [
            {"type": "Feature", "geometry": shapely.geometry.mapping(shape),
             "properties": {name: values[row] for name, values in FIELDS.items()}}
            for row, shape in enumerate(shapes)
        ]  # fmt: skip
        given = tmp_path / "in.geojson"
        given.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    elif kind == "gpkg":
        pyogrio.write_dataframe(given, given := tmp_path / "in.gpkg", layer_options={"FID": "pk"})
    options = {"start": DAY, "end": DAY, "linke": 3, "output": tmp_path / "out", "preview": False}
    if command == "zones":
        results = [terrad.radiation_map(HILLS, zones=given, **options).zones]
        results.append(terrad.open_result(tmp_path / "out").zones)
    else:
        results = [terrad.find_sites(HILLS, candidates=given, **options).table]
        results.append(terrad.open_result(tmp_path / "out").table)
    clash = "AREA_M2_input" if command == "zones" else "AREA_M2"
    for table in results:
        table = table.rename(columns={clash: "AREA_M2"}).sort_values("code")
        for name, values in FIELDS.items():
            found = table[name].astype(object).where(table[name].notna(), None).tolist()
            assert [*map(repr, found)] == [*map(repr, values)], name
        assert kind != "gpkg" or table["pk"].tolist() == [1, 2]
    text = pd.read_csv(tmp_path / "out" / f"{command}.csv", dtype=str, keep_default_na=False)
    text = text.sort_values("code")
    assert text[["code", "label", "key", "floors"]].to_numpy().tolist() == [
        ["007", "<b>x</b>", "9007199254740993", ""],
        ["1.10", "'=1+1", "", "3"],
    ]
    assert "x</b>" not in (tmp_path / "out" / f"{command}.qml").read_text("utf-8")


def test_more_periods_than_a_geopackage_has_columns_are_stored_whole(tmp_path):
    days = {"start": "2025-01-01", "end": "2025-02-12", "by": "hour", "linke": 3, "preview": False}
    maps = terrad.radiation_map(
        placed(hills((9, 9))), zones=layer(SHAPES[2:3]), output=tmp_path, **days
    )
    assert maps.zones.shape[1] > 2 * 43 * 24 and "zones.gpkg holds only" in maps.run["notes"][-1]
    pd.testing.assert_frame_equal(
        terrad.open_result(tmp_path).zones.iloc[:, :-1], maps.zones.iloc[:, :-1]
    )


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        ([shapely.Point(0, 0)], {}, "no polygons.*points="),
        ([box(5000, 0, 6000, 9)], {}, "no zone lies on the map"),
        ([SHAPES[2]], {"mask": layer([box(300, 300, 500, 500)])}, "no zone has a result"),
    ],
)
def test_refusals(tmp_path, shapes, options, message):
    with pytest.raises(TerradError, match=message):
        one_day(HILLS, DAY, zones=layer(shapes), output=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


# Classes, bands of height, and the long table.

RELIEF = np.asarray(HILLS.elevation)
TWO_DAYS = {"start": DAY, "end": "2025-03-22", "linke": 3, "surface": "horizontal", "by": "12h"}


def test_bands_of_height_have_the_means_of_their_cells(tmp_path):
    layers = "beam,kc,first_sun,sky_view"
    maps = terrad.radiation_map(
        HILLS, zones="100m", layers=layers, output=tmp_path, report=True, **TWO_DAYS
    )
    feet = np.unique(RELIEF // 100 * 100)
    assert maps.zones["from_m"].tolist() == feet.tolist() and "geometry" not in maps.zones
    for name, foot in zip(maps.zones["name"], feet, strict=True):
        cells = (foot <= RELIEF) & (foot + 100 > RELIEF)
        for layer in ("global", "beam", "kc", "first_sun"):
            expected = pd.DataFrame(maps[layer][:, cells]).mean(axis=1)
            np.testing.assert_allclose(maps.zone_series.loc[name, layer], expected, rtol=1e-4)
    assert maps.zones["area_m2"].sum() == pytest.approx(1200**2, rel=1e-5)
    stored = terrad.open_result(tmp_path)
    pd.testing.assert_frame_equal(stored.zones, maps.zones)
    pd.testing.assert_frame_equal(stored.zone_series, maps.zone_series, atol=1e-5)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(maps)).zone_series, maps.zone_series)
    edges = one_day(HILLS, DAY, zones=[900, 1100]).zones
    assert edges["name"].tolist() == ["below 900 m", "900 to 1100 m", "above 1100 m"]


def test_classes_on_another_grid_are_zones_as_their_polygons_are(tmp_path):
    classes = np.tile(np.repeat([7, 0, 65535, 12], 20), (80, 1))
    fine = HILLS.transform @ Affine.scale(0.5)
    path = write_raster(
        tmp_path / "basins.tif", classes, fine, HILLS.crs, dtype="uint16", nodata=65535
    )
    strips = [box(west, -600, west + 300, 600) for west in (-300, -600, 300)]
    raster, polygons = (
        terrad.radiation_map(HILLS, zones=zones, layers="net", **{**TWO_DAYS, "surface": "terrain"})
        for zones in (path, layer(strips))
    )
    assert raster.zones["class"].tolist() == [0, 7, 12]
    np.testing.assert_allclose(raster.zones["net_kwh"], polygons.zones["net_kwh"], rtol=1e-5)
    np.testing.assert_allclose(raster.zone_series, polygons.zone_series, rtol=1e-5)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        (0, "width in metres"),
        (0.01, "at most 1,000 bands"),
        ("2000,1000", "rising edges"),
        (HILLS, "whole class numbers"),
        (terrad.Dem(np.full((40, 40), 2.0e9), HILLS.transform, HILLS.crs), "whole class numbers"),
        (placed(np.ones((4, 4)), 50, 10), "no classes on the map"),
    ],
)
def test_what_makes_no_zones_is_refused(zones, message):
    with pytest.raises(TerradError, match=message):
        one_day(HILLS, DAY, zones=zones)
