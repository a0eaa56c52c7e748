"""The mesh as UGRID NetCDF, in the dialect that QGIS (through MDAL) opens as a mesh layer."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from terrad import __version__
from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.netcdf import create_netcdf, open_netcdf

FORMAT_VERSION = 1
_CHUNK = 1 << 18
_ON_NODES = {"mesh": "mesh", "location": "node", "grid_mapping": "crs"}
_ON_FACES = {"mesh": "mesh", "location": "face", "grid_mapping": "crs"}


class FaceSeries(NamedTuple):
    """Global radiation on the faces: ``values`` (times, faces) at UTC ``times``, NaN for nodata."""

    unit: str
    times: Times
    values: Array


class MeshContents(NamedTuple):
    """What a mesh file holds, in the order of QGIS.

    Attributes
    ----------
    groups : the name, the unit, the least and the greatest value of each.
    labels : what QGIS calls them, by which its later releases match styles to groups.
    times : those of the last group, if it is a series.
    """

    path: Path
    groups: list[tuple[str, str, float, float]]
    labels: list[str]
    times: Times | None


def write_mesh(
    path: Path,
    x: Array,
    y: Array,
    z: Array,
    faces: Array,
    albedo: Array,
    crs: CRS,
    series: FaceSeries | None = None,
) -> MeshContents:
    """Write a new mesh file. Return what its style needs to know.

    Parameters
    ----------
    x, y, z : (nodes,) coordinates in ``crs``, and heights in metres.
    faces : (faces, 3) node numbers from 0, counter-clockwise.
    albedo : (faces,) ground reflectance.
    """
    with _new_file(path) as file:
        _describe(
            file,
            Conventions="CF-1.8 UGRID-1.0",
            source=f"terrad {__version__}",
            terrad_mesh_version=np.int32(FORMAT_VERSION),
        )
        for name, size in (("node", len(x)), ("face", len(faces)), ("corner", 3)):
            file.createDimension(name, size)
        _describe(
            file.createVariable("mesh", "i4"),
            cf_role="mesh_topology",
            topology_dimension=np.int32(2),
            node_coordinates="mesh_node_x mesh_node_y",
            face_node_connectivity="mesh_face_nodes",
            face_dimension="face",
        )
        _describe(file.createVariable("crs", "i4"), crs_wkt=crs.to_wkt(), wkt=_mdal_wkt(crs))
        for axis, values in (("x", x), ("y", y)):
            about = {"grid_mapping": "crs", **_coordinate(crs, axis)}
            _create(file, f"mesh_node_{axis}", "f8", ("node",), **about)[:] = values
        topology = {"cf_role": "face_node_connectivity", "start_index": np.int32(0)}
        _create(file, "mesh_face_nodes", "i4", ("face", "corner"), **topology)[:] = faces
        height = {"standard_name": "altitude", "long_name": "height", "units": "m", **_ON_NODES}
        _create(file, "mesh_node_z", "f4", ("node",), actual_range=_range(z), **height)[:] = z
        about = {"long_name": "albedo", "units": "1", **_ON_FACES}
        _create(file, "albedo", "f4", ("face",), actual_range=_range(albedo), **about)[:] = albedo
        # MDAL numbers the height first, and the rest in the order of their labels.
        groups: list[Any] = [("height", "m", *_range(z)), ("albedo", "1", *_range(albedo))]
        labels = ["Bed Elevation", "albedo"]
        if series is not None:
            groups.append(("global", _add_series(file, series), *_range(series.values)))
            labels.append(file["global"].long_name)
    return MeshContents(path, groups, labels, series.times if series else None)


def read_mesh(path: Path) -> tuple[Array, Array, Array, Array, Array, CRS]:
    """The nodes' x, y and z, the faces, their albedo and the CRS that `write_mesh` wrote."""
    with open_netcdf(path) as file:
        if file.terrad_mesh_version > FORMAT_VERSION:
            raise TerradError(f"{path} is the mesh of a newer terrad: upgrade")
        names = "mesh_node_x", "mesh_node_y", "mesh_node_z", "mesh_face_nodes", "albedo"
        x, y, z, faces, albedo = (np.asarray(file[name][:]) for name in names)
        return x, y, z, faces, albedo, CRS.from_wkt(file["crs"].crs_wkt)


def _add_series(file: netCDF4.Dataset, series: FaceSeries) -> str:
    """Write the time axis and the values, and return their unit as written."""
    times = series.times
    units = series.unit.replace("²", "2")
    file.createDimension("time", len(times))  # MDAL reads only a dimension of this name.
    since = f"seconds since {times[0]}".replace("T", " ")
    about = {"standard_name": "time", "units": since, "calendar": "proleptic_gregorian"}
    _create(file, "time", "f8", ("time",), **about)[:] = (times - times[0]).astype(float)
    about = {"long_name": f"global ({units})", "units": units, **_ON_FACES}
    layer = _create(file, "global", "f4", ("time", "face"), **about)
    layer[:], layer.actual_range = series.values, _range(series.values)
    return units


@contextmanager
def _new_file(path: Path) -> Iterator[netCDF4.Dataset]:
    """A failure to write is an OSError, as it is for any other file."""
    try:
        with create_netcdf(path) as file:
            yield file
    except RuntimeError as error:
        if not str(error).startswith("NetCDF:"):
            raise
        raise OSError(errno.EIO, f"{error}; is the disk full?", str(path)) from error


def _range(values: Array) -> Array:
    """The least and the greatest value; NaN if there is none."""
    return np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)], np.float32)


def _create(
    file: netCDF4.Dataset, name: str, dtype: str, dimensions: tuple[str, ...], **about: Any
) -> Any:
    """A compressed variable, chunked so that one time step is read without the others."""
    by_step = len(dimensions) > 1 and dimensions[0] == "time"
    chunks = [min(len(file.dimensions[dimension]), _CHUNK) for dimension in dimensions]
    variable = file.createVariable(
        name,
        dtype,
        dimensions,
        compression="zlib",
        complevel=1,
        chunksizes=[1, *chunks[1:]] if by_step else chunks,
    )
    _describe(variable, **about)
    return variable


def _describe(target: Any, **attributes: Any) -> None:
    """Set attributes. Text goes as bytes, since MDAL cannot read NetCDF's Unicode strings."""
    for name, value in attributes.items():
        target.setncattr(name, value.encode() if isinstance(value, str) else value)


def _coordinate(crs: CRS, axis: str) -> dict[str, str]:
    if crs.is_geographic:
        name, toward = ("longitude", "east") if axis == "x" else ("latitude", "north")
        return {"standard_name": name, "units": f"degrees_{toward}"}
    metres = crs.axis_info[0].unit_conversion_factor
    units = "m" if metres == 1 else f"{metres:.15g} m"
    return {"standard_name": f"projection_{axis}_coordinate", "units": units}


def _mdal_wkt(crs: CRS) -> str:
    """MDAL ignores CF's ``crs_wkt``. It reads ``wkt``, most surely in the first WKT version."""
    try:
        return crs.to_wkt("WKT1_GDAL")
    except CRSError:
        return crs.to_wkt()
