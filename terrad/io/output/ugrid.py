"""The mesh as UGRID NetCDF, in the dialect that QGIS (through MDAL) opens as a mesh layer."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from terrad import __version__
from terrad.core.arrays import Array, Times
from terrad.io.output.qml import write_mesh_style

FORMAT_VERSION = 1
_CHUNK = 1 << 18
_ON_NODES = {"mesh": "mesh", "location": "node", "grid_mapping": "crs"}
_ON_FACES = {"mesh": "mesh", "location": "face", "grid_mapping": "crs"}


def write_mesh(
    path: Path, x: Array, y: Array, z: Array, faces: Array, albedo: Array, crs: CRS
) -> None:
    """Write a new mesh file, and its QGIS style beside it.

    Parameters
    ----------
    x, y, z : (nodes,) coordinates in ``crs``, and heights in metres.
    faces : (faces, 3) node numbers from 0, counter-clockwise.
    albedo : (faces,) ground reflectance.
    """
    with _open(path, "w") as file:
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
        _write_style(file, path, None)


def add_face_values(path: Path, name: str, unit: str, times: Times, bands: Iterable[Array]) -> None:
    """Add a layer to a mesh file: one (faces,) band, NaN for nodata, at each of ``times`` (UTC).

    Bands are written as they come. All layers of a file share one time axis.
    """
    stamps = np.asarray(times, "datetime64[s]")
    # MDAL reads only a dimension called "time".
    since = f"seconds since {stamps[0]}".replace("T", " ")
    seconds = (stamps - stamps[0]).astype(float)
    with _open(path, "a") as file:
        if "time" not in file.dimensions:
            file.createDimension("time", len(stamps))
            about = {"standard_name": "time", "units": since, "calendar": "proleptic_gregorian"}
            _create(file, "time", "f8", ("time",), **about)[:] = seconds
        elif file["time"].units != since or not np.array_equal(file["time"][:], seconds):
            raise ValueError(f"{name} has other times than the layers already in {path}")
        units = unit.replace("²", "2") or "1"
        label = name if units == "1" else f"{name} ({units})"
        layer = _create(
            file, name, "f4", ("time", "face"), long_name=label, units=units, **_ON_FACES
        )
        ranges = []
        for step, band in zip(range(len(stamps)), bands, strict=True):
            layer[step] = band
            ranges.append(_range(band))
        layer.actual_range = _range(np.concatenate(ranges))
        _write_style(file, path, stamps)


def _range(values: Array) -> Array:
    """The least and the greatest value; NaN if there is none."""
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)], np.float32)


def _write_style(file: netCDF4.Dataset, path: Path, times: Times | None) -> None:
    """Style every layer, and show the first one that has times, or else the height."""
    on_faces = file.get_variables_by_attributes(location="face")
    timed = [layer.name for layer in on_faces if "time" in layer.dimensions]
    # MDAL numbers the height first, and the rest in the order of their labels.
    layers = [file["mesh_node_z"], *sorted(on_faces, key=lambda layer: layer.long_name)]
    names = ["height", *(layer.name for layer in layers[1:])]
    groups = [
        (name, layer.units, layer.actual_range[0], layer.actual_range[1])
        for name, layer in zip(names, layers, strict=True)
    ]
    write_mesh_style(path, groups, names.index(timed[0]) if timed else 0, times)


@contextmanager
def _open(path: Path, mode: Literal["w", "a"]) -> Iterator[netCDF4.Dataset]:
    """Open the file; a failure to write is an OSError, as it is for any other file."""
    try:
        with netCDF4.Dataset(path, mode) as file:
            yield file
    except RuntimeError as error:
        if not str(error).startswith("NetCDF:"):
            raise
        raise OSError(errno.EIO, f"{error}; is the disk full?", str(path)) from error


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
