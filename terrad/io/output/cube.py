"""All layers of a result in one NetCDF file or Zarr store, and reading them back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from pyproj import CRS

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.output.chunks import ChunkedBands
from terrad.terrain.grid import Grid, Window

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "terrad_cube_version"
#: By the words of ``--format``.
CUBES = {"netcdf": "radiation.nc", "zarr": "radiation.zarr"}


def codec_of(kind: str, compress: str) -> str:
    """That of the chunks, for a ``--format`` and a ``--compress``. Every NetCDF reads Deflate."""
    if kind not in CUBES:
        return "lz4"
    return "shuffled" if kind == "netcdf" and compress != "none" else compress


def write_cube(path: Path, dataset: "xr.Dataset", layers: Mapping[str, ChunkedBands]) -> None:
    """Write what a Dataset describes. Its variables' values are copied from their chunks."""
    frame = dataset.drop_vars(list(layers)).reset_coords()
    frame.attrs = {**dataset.attrs, VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION)}
    for name in frame.variables:
        frame[name].encoding["_FillValue"] = None
    variables = {}
    for name in layers:
        own = dataset[name]
        beside = [str(other) for other in own.coords if other not in own.dims]
        variables[name] = own.dims, {**own.attrs, "coordinates": " ".join(beside)}
    (_write_zarr if path.suffix == ".zarr" else _write_netcdf)(path, frame, variables, layers)


def _write_netcdf(
    path: Path,
    frame: "xr.Dataset",
    variables: Mapping[str, Any],
    layers: Mapping[str, ChunkedBands],
) -> None:
    """The netCDF library lays out the file. Only HDF5 itself takes chunks that are compressed."""
    import h5py
    from xarray.backends import NetCDF4DataStore

    from terrad.io.netcdf import create_netcdf

    try:
        with create_netcdf(path) as file:
            frame.dump_to_store(NetCDF4DataStore(file))
            for name, (dims, attributes) in variables.items():
                chunking = layers[name].chunking
                for dim, size in zip(dims, chunking.shape[-len(dims) :], strict=True):
                    if dim not in file.dimensions:
                        file.createDimension(dim, size)
                file.createVariable(
                    name, "<f4", dims, zlib=chunking.codec != "none", complevel=1, endian="little",
                    shuffle=chunking.codec != "none", chunksizes=chunking.chunk[-len(dims) :],
                    fill_value=np.nan,
                ).setncatts(attributes)  # fmt: skip
        # Through a file of Python's, because HDF5 may crash after a write that fails.
        with path.open("r+b") as stream, h5py.File(stream, "r+") as hdf:
            for name, bands in layers.items():
                variable = hdf[name]
                for key, content in bands.contents():
                    corner = np.multiply(key, bands.chunking.chunk)[-variable.ndim :]
                    variable.id.write_direct_chunk(tuple(corner), content)
    except RuntimeError as error:
        raise TerradError(
            f"{path.name} could not be written ({error}): is the disk full?"
        ) from error


def _write_zarr(
    path: Path,
    frame: "xr.Dataset",
    variables: Mapping[str, Any],
    layers: Mapping[str, ChunkedBands],
) -> None:
    """In Zarr's format 2, which GDAL has read since 3.4."""
    import zarr

    frame = frame.copy()
    for coordinate in frame.variables.values():  # GDAL may lack zarr's own choice of codec.
        coordinate.encoding["compressors"] = None
    frame.to_zarr(path, zarr_format=2, consolidated=False)
    group = zarr.open_group(path, mode="r+", zarr_format=2)
    for_gdal = {"_CRS": {"wkt": frame["spatial_ref"].attrs["crs_wkt"]}}
    for name, (dims, attributes) in variables.items():
        chunking, own = layers[name].chunking, slice(-len(dims), None)
        group.create_array(
            name, shape=chunking.shape[own], chunks=chunking.chunk[own], dtype="<f4",
            compressors=chunking.compressor, fill_value=np.nan,
            attributes={**attributes, **for_gdal, "_ARRAY_DIMENSIONS": list(dims)},
        )  # fmt: skip
        for key, content in layers[name].contents():
            (path / name / ".".join(map(str, key[own]))).write_bytes(content)
    zarr.consolidate_metadata(path, zarr_format=2)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Its arrays by their names. Both libraries index them alike, and both are safe in threads."""
    if path.suffix == ".zarr":
        import zarr

        yield zarr.open_group(path, mode="r", zarr_format=2)
    else:
        import h5py

        with h5py.File(path, locking=False) as file:
            yield file


def read_cube(path: Path, name: str, bands: range, window: Window) -> Array:
    """(bands, rows, columns) of a layer."""
    cells = slice(*window[:2]), slice(*window[2:])
    with _opened(path) as cube:
        layer = cube[name]
        return layer[bands.start : bands.stop, *cells] if layer.ndim == 3 else layer[cells][None]


def read_contents(path: Path) -> tuple[list[str], Grid, Times]:
    """The names of its variables, its cells and its times."""
    with _opened(path) as cube:
        if cube.attrs[VERSION_ATTRIBUTE] > FORMAT_VERSION:
            raise TerradError(f"{path} is the result of a newer terrad: upgrade")
        wkt, transform = (_text(cube["spatial_ref"].attrs[k]) for k in ("crs_wkt", "GeoTransform"))
        transform = Affine.from_gdal(*map(float, transform.split()))
        grid = Grid(transform, CRS.from_wkt(wkt), cube["global"].shape[-2:])
        return list(cube), grid, cube["time"][:].astype(np.int64).astype("M8[s]")


def _text(attribute: Any) -> str:
    """netCDF stores text as bytes, or if it is not ASCII, as an array of one string."""
    text = np.ravel(attribute).item()
    return text.decode() if isinstance(text, bytes) else text
