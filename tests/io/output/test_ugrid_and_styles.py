"""The files as plain readers see them. ``tests/qgis_plugin`` opens them in QGIS."""

from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex
from pyproj import CRS

from terrad.core.looks import look_of
from terrad.io.output.ugrid import FaceSeries, write_mesh
from terrad.present.qml import write_mesh_style, write_raster_style

TIMES = np.array(["2025-06-01T05:00", "2025-06-01T05:20"], "datetime64[s]")


def test_xarray_reads_the_mesh_and_its_times(tmp_path):
    x, y = np.array([[0, 1, 1, 0], [0, 0, 1, 1]]) * 30 + 3_100_000.125
    faces, mesh = np.array([[0, 1, 2], [0, 2, 3]]), tmp_path / "mesh.nc"
    series = FaceSeries("W/m²", TIMES, np.array([[1, np.nan], [3, 4]]))
    write_mesh_style(
        write_mesh(mesh, x, y, np.arange(4.0), faces, np.full(2, 0.25), CRS(2056), series)
    )
    with xr.open_dataset(mesh) as file:
        assert file.attrs["terrad_mesh_version"] == 1
        assert CRS(file["crs"].attrs["crs_wkt"]) == CRS(2056)
        assert file["mesh_node_x"][1] == 3_100_030.125
        assert file["mesh_face_nodes"].values.tolist() == [[0, 1, 2], [0, 2, 3]]
        np.testing.assert_equal(file["time"].values, TIMES)
        np.testing.assert_equal(file["global"].values, [[1, np.nan], [3, 4]])
        assert file["global"].units == "W/m2"


def style(folder, name, low, high):
    write_raster_style(folder / "a.tif", low=low, high=high, unit="h", name=name)
    return ElementTree.parse(folder / "a.qml")


def stops(folder, name, low, high):
    return [item.attrib for item in style(folder, name, low, high).iter("item")]


@pytest.mark.parametrize("name", ["global_total", "sun_hours", "tilt", "azimuth"])
def test_ramps_are_matplotlibs(tmp_path, name):
    colours = [stop["color"] for stop in stops(tmp_path, name, 0, 1)]
    expected = colormaps[look_of(name).ramp](np.linspace(0, 1, len(colours)))
    assert colours == [to_hex(colour) for colour in expected]


@pytest.mark.parametrize("ends", [(0, 0), (np.nan, np.nan), (np.inf, -np.inf), (0.5, 0.5001)])
def test_polar_night_and_empty_rasters_get_a_usable_scale(tmp_path, ends):
    found = stops(tmp_path, "global", *np.float32(ends))
    assert (np.diff([float(stop["value"]) for stop in found]) > 0).all()
    assert len({stop["label"] for stop in found}) == len(found)
