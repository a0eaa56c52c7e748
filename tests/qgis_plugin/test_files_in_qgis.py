"""What the real QGIS makes of the styles and the mesh file."""

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from landforms import hills, one_day, placed
from matplotlib import colormaps
from pyproj import CRS

import terrad
from terrad.core.looks import azimuth_range
from terrad.io.output.gpkg import write_features
from terrad.io.output.ugrid import FaceSeries, write_mesh
from terrad.present.qml import (
    write_graded_style,
    write_mesh_style,
    write_raster_style,
    write_sites_style,
)
from terrad.terrain.grid import Grid

TIMES = np.array(["2025-01-01T01:20", "2025-02-01T01:20", "2025-03-01T01:20"], "datetime64[s]")


@pytest.mark.parametrize(
    ("name", "unit", "ramp", "ends", "legend"),
    [
        ("global", "kWh/m2", "inferno", [40, 240], "kWh/m²"),
        ("tilt_monthly", '<°> & "', "viridis", [40, 240], '<°> & "'),
    ],
)
def test_raster_opens_in_its_colours(qgis, tmp_path, name, unit, ramp, ends, legend):
    path = tmp_path / "año 2025.v2.tif"
    grid = {"width": 2, "height": 2, "crs": 32627, "transform": Affine(10, 0, 0, 0, -10, 20)}
    with rasterio.open(path, "w", count=3, dtype="float32", nodata=np.nan, **grid) as file:
        file.write(np.array([[[40, 105], [240, np.nan]]] * 3))
    write_raster_style(path, low=40, high=240, unit=unit, name=name)

    layer = qgis("raster", path=path, points=[(5, 15), (15, 15), (5, 5), (15, 5)])

    assert layer["renderer"] == "singlebandpseudocolor"
    assert (layer["range"], layer["legend_unit"]) == (ends, legend)
    drawn = np.array([list(bytes.fromhex(colour[1:])) for colour in layer["colours"]])
    expected = colormaps[ramp](np.interp([40, 105, 240], ends, [0, 1]), bytes=True)[:, :3]
    np.testing.assert_allclose(drawn[:3, 1:], expected, atol=6)
    assert list(drawn[:, 0]) == [255, 255, 255, 0]


@pytest.mark.parametrize("middle", [180, 0])
def test_azimuths_a_few_degrees_apart_differ_in_colour(qgis, tmp_path, middle):
    path, azimuths = tmp_path / "azimuth.tif", (middle + np.array([[[-14, -1, 1, 14.0]]])) % 360
    grid = {"width": 4, "height": 1, "crs": 32627, "transform": Affine(10, 0, 0, 0, -40, 40)}
    with rasterio.open(path, "w", count=1, dtype="float32", **grid) as file:
        file.write(azimuths)
    low, high = azimuth_range(azimuths)
    write_raster_style(path, low=low, high=high, unit="degrees", name="azimuth")

    layer = qgis("raster", path=path, points=[(x, 20) for x in (5, 15, 25, 35)])

    drawn = np.array([list(bytes.fromhex(colour[3:])) for colour in layer["colours"]])
    expected = colormaps["coolwarm"](np.array([1, 14, 16, 29]) / 30, bytes=True)[:, :3]
    np.testing.assert_allclose(drawn, expected, atol=9)


def test_the_ten_best_sites_stand_out_and_no_label_covers_another(qgis, tmp_path):
    """Sites far smaller than a pixel: the best five and 95 more lie in one cluster."""
    path, spots = tmp_path / "sites.gpkg", np.random.default_rng(0).normal(0, 20, (103, 2))
    spots[5:10] = [(-3000, 2000), (3000, 2000), (0, 3000), (-3000, -2000), (3000, -2000)]
    spots[100:] = [(0, -3000), (-5000, -5000), (5000, 5000)]
    table = {"rank": np.arange(1, 104), "geometry": shapely.buffer(shapely.points(spots), 3)}
    write_features(path, tmp_path / "sites.csv", table, CRS(32627))
    write_sites_style(path)

    layer = qgis("vector", path=path, points=[(3100, 2000), (100, -3000)])

    assert layer["legend"] == ["The ten best", "Other sites"]
    assert layer["colours"] == ["#ff0a6ebd", "#00000000"]
    assert {1, 6, 7, 8, 9, 10} <= set(map(int, layer["labels"])) <= set(range(1, 11))
    boxes = shapely.from_wkt(layer["label_boxes"])
    assert shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())


def test_zones_are_coloured_by_their_mean(qgis, tmp_path):
    path, means = tmp_path / "zones.gpkg", np.array([1000, 2000, np.nan])
    table = {"mean": means, "geometry": shapely.box([0, 10, 20], 0, [10, 20, 30], 30)}
    write_features(path, tmp_path / "zones.csv", table, CRS(32627))
    write_graded_style(path, "fill", "mean", means, "kWh/m²")

    layer = qgis("vector", path=path, points=[(5, 15), (15, 15), (25, 15)])

    assert layer["colours"] == ["#ff110a30", "#fff4df53", "#ffb9b2a6"]
    assert layer["legend"][0].endswith("kWh/m²") and layer["legend"][-1] == "no result"


def test_a_layouts_tables_open_in_the_colours_of_their_yield(qgis, tmp_path):
    dem, plot = placed(np.full((9, 9), 100.0), crs="EPSG:32631"), shapely.box(0, 45, 6e-4, 45.0003)
    january = {"start": "2025-01-01", "end": "2025-01-31", "surface": "20:180", "gcr": 0.7}
    tables = terrad.lay_out(
        dem, plot, output=tmp_path, preview=False, row_width=5, **january
    ).tables
    ends = tables.sort_values("specific_yield").geometry.iloc[[0, -1]]
    points = shapely.get_coordinates(shapely.centroid(ends)).tolist()

    layer = qgis("vector", path=tmp_path / "layout.gpkg", points=points)

    assert layer["colours"] == ["#ff110a30", "#fff4df53"] and layer["legend"][0].endswith("kWh/kWp")


@pytest.mark.parametrize(
    ("crs", "known_as", "west", "south", "side"),
    [
        ("EPSG:32627", "EPSG:32627", 598_000.25, 3_097_000.5, 100),
        ("EPSG:4326", "EPSG:4326", 9.8, 46.8, 0.001),
        ("EPSG:2056", "EPSG:2056", 2_780_000, 1_185_000, 30),
        ("EPSG:2229", "EPSG:2229", 6_500_000, 1_900_000, 300),
        ("+proj=laea +lat_0=28 +lon_0=-20 +datum=WGS84", "+proj=laea +lat_0=28", 0, 0, 50),
    ],
)
def test_mesh_opens_in_place_and_plays(qgis, tmp_path, crs, known_as, west, south, side):
    path = tmp_path / "mesh.nc"
    x, y = west + side * np.array([0, 1, 1, 0]), south + side * np.array([0, 0, 1, 1])
    faces = np.array([[0, 1, 2], [0, 2, 3]])
    series = FaceSeries("kWh/m²", TIMES, np.array([[1, -1], [np.nan, -1], [3, -1]]))
    heights, albedo = np.array([0, 100, 100, 0]), np.array([0.25, 0.5])
    write_mesh_style(write_mesh(path, x, y, heights, faces, albedo, CRS(crs), series))

    point = (west + 0.75 * side, south + 0.25 * side)
    times = ["2025-01-01T01:20:00Z", "2025-02-20T00:00:00Z", "2025-03-01T01:20:00Z"]
    layer = qgis("mesh", path=path, point=point, times=times)

    assert layer["valid"] and layer["faces"] == 2
    assert layer["plays"] == ["2025-01-01T01:20:00Z", "2025-04-01T01:20:00Z"]
    assert layer["crs"].startswith(known_as)
    assert layer["bounds"] == pytest.approx([west, south, west + side, south + side], abs=1e-9)
    assert layer["shown"] == "global (kWh/m2)"
    assert layer["colour"] == "#ffbc3754"  # 1 is halfway from -1 to 3: the middle of inferno
    assert layer["values"]["Bed Elevation"] == pytest.approx([75] * 3)
    assert layer["values"]["albedo"] == [0.25] * 3
    np.testing.assert_equal(layer["values"]["global (kWh/m2)"], [1, np.nan, 3])


def test_a_cube_plays_as_a_mesh_and_opens_styled_from_its_layer_file(qgis, tmp_path):
    dem = placed(hills((9, 9)), 9, 45, crs="EPSG:32632")
    options = {"by": "hour", "timezone": "UTC", "mean": True, "layers": "sunshine"}
    maps = one_day(dem, "2025-03-01", format="netcdf", output=tmp_path, **options)
    times = ["2025-03-01T03:00:00Z", "2025-03-01T11:00:00Z"]

    mesh = qgis(
        "mesh", path=tmp_path / "radiation.nc", point=dem.transform @ (4.5, 4.5), times=times
    )
    layers = qgis("layer_file", path=tmp_path / "radiation.qlr", time=times[1])

    assert mesh["crs"] == "EPSG:32632"
    assert mesh["plays"] == ["2025-03-01T00:00:00Z", "2025-03-01T23:00:00Z"]
    expected = maps["global"][[3, 11], 4, 4]
    np.testing.assert_allclose(mesh["values"]["Mean global irradiance"], expected, rtol=1e-4)
    assert [name for name in layers if layers[name]["shown"]] == ["global"]
    assert [layer["legend_unit"] for layer in layers.values()] == ["W/m²", "W/m²", "h", "h"]
    assert layers["global"]["band"] in (12, None) and len(layers["global"]["bands"]) == 24
    assert layers["sunshine"]["bounds"] == pytest.approx(
        Grid(dem.transform, dem.crs, (9, 9)).bounds
    )
