"""What the real QGIS makes of the styles and the mesh file."""

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from affine import Affine
from matplotlib import colormaps
from pyproj import CRS

from terrad.io.output.qml import write_raster_style
from terrad.io.output.ugrid import FaceSeries, write_mesh
from terrad.io.output.vector_style import write_sites_style

TIMES = np.array(["2025-01-01T01:20", "2025-02-01T01:20", "2025-03-01T01:20"], "datetime64[s]")


@pytest.mark.parametrize(
    ("name", "unit", "ramp", "ends", "legend"),
    [
        ("global", "kWh/m2", "inferno", [40, 240], "kWh/m²"),
        ("tilt_monthly", '<°> & "', "viridis", [40, 240], '<°> & "'),
        ("azimuth", "°", "twilight", [0, 360], "°"),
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


def test_sites_are_outlined_and_labelled_by_rank(qgis, tmp_path):
    path = tmp_path / "sites.gpkg"
    shapes = shapely.buffer(shapely.points([(0, 0), (500, 300), (900, 900)]), 80)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [np.array([1, 2, 3])],
        ["rank"],
        layer="sites",
        geometry_type=shapes[0].geom_type,
        crs="EPSG:32627",
        dataset_options={"VERSION": "1.2"},
    )
    write_sites_style(path)

    layer = qgis("vector", path=path)

    assert layer["labels"] == ["1", "2", "3"]
    assert layer["rims"] == ["#ffffff", "#0a6ebd"]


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
    write_mesh(path, x, y, heights, faces, albedo, CRS(crs), series)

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
