"""A raster in physical values, read on any grid; and the raster that is an array."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.warp import reproject

from terrad.core.arrays import Array, fill_voids
from terrad.core.names import month_number
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.gdal_setup import address_refusal, names_address, offline, use_working_proj_data
from terrad.terrain.grid import Grid, Window, overlaps
from terrad.terrain.relief import padded

#: Values that mark a void in files that do not say so.
_SENTINELS = (-9999, -32768, -32767, 32767, 65535, -99999)
#: The usual names of the dimension that runs east.
EASTINGS = ("x", "lon", "longitude", "easting")
#: The values of a raster under a run, unless the run has more than a quarter as many cells itself.
MAX_VALUES = 4_000_000_000
_MAX_CELLS_READ = 16_000_000
#: GDAL's block cache otherwise grows to a twentieth of the machine's memory.
CACHE_BYTES = 128 << 20


class Storage(NamedTuple):
    """How a raster's values are stored. Scales and offsets are one for all bands, or one each."""

    dtype: str = "float32"
    unit: str = ""
    declares_nodata: bool = False
    scales: Sequence[float] = (1,)
    offsets: Sequence[float] = (0,)
    has_palette: bool = False

    @property
    def sentinels(self) -> Sequence[int]:
        """Among scaled integers 32767 may be a height of 327.67 m, unless the type ends there."""
        if (self.scales[0], self.offsets[0]) == (1, 0):
            return _SENTINELS
        ends = {"int16": [-32768, -32767, 32767], "uint16": [65535]}.get(self.dtype, [])
        return ends if self.declares_nodata else [*ends, -9999]


class Raster:
    """A georeferenced stack of bands, read a window at a time. Threads may share it.

    Attributes
    ----------
    name : for messages.
    count : the number of bands.
    axes : the x and y of the cells' centres, if it came with its own.
    band_names : those of the bands, if its file has any.
    tags : what its file says about it.
    nodata : a value that the user declares as such, as it is stored or once it is scaled.
    """

    axes: tuple[Array, Array] | None = None
    nodata: float | None = None
    band_names: Sequence[str | None] = ()
    _taken: Array | None = None

    def __init__(self, name: str, grid: Grid, count: int, storage: Storage, report: Report) -> None:
        self.name, self.grid, self.count = name, grid, count
        self.storage, self._report = storage, report
        self.tags: dict[str, str] = {}
        report.rasters.add(self)
        _check_place(name, grid)

    @property
    def is_picture(self) -> bool:
        """Whether its bands are those of a colour image."""
        return self.count in (3, 4) and self.storage.dtype == "uint8"

    def check_size_under(self, grid: Grid, option: str) -> int:
        """The number of its cells under a grid. Refuses more than can be read in good time."""
        cells = sum(window.size for window in overlaps(grid, self.grid))
        if cells * self.count > max(MAX_VALUES, 4 * grid.window.size * self.count):
            raise TerradError(
                f"{self.name}: the run needs {cells * self.count:,} of its values, and the limit "
                f"of {option} is {MAX_VALUES:,}; give it coarser cells, or a smaller DEM"
            )
        return cells

    def _band_months(self) -> list[int] | None:
        """The month (1 to 12) that each band is dated, if they all are."""
        return None

    def by_month(self) -> "Raster":
        """Itself, with twelve dated bands put in order from January."""
        if self.count != 12 or (months := self._band_months()) in (None, [*range(1, 13)]):
            return self
        if len(set(months or ())) < 12:
            raise TerradError(
                f"{self.name}: its 12 bands are dated in the months {months}; give one for each "
                "month of the year"
            )
        self._report.note(
            "band", f"{Path(self.name).name}: each band serves the month that it is dated."
        )
        return self.take(np.argsort(np.array(months)))

    @property
    def _bands(self) -> Array:
        """Which of the stored bands it has."""
        return np.arange(self.count) if self._taken is None else self._taken

    def take(self, bands: Array) -> "Raster":
        """Some of its bands, as a raster that shares its file."""
        some = copy(self)
        some._taken, some.count = self._bands[bands], len(bands)
        return some

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        """Its `_bands` as they are stored, thinned to ``shape``, and which of them are masked."""
        raise NotImplementedError

    def _read(self, window: Window, shape: tuple[int, int]) -> Array:
        with np.errstate(all="ignore"):
            stored, void = self._stored(window, shape)
            values = stored.real.astype(np.float32)
            values[void] = np.nan
            self._blank_nodata(values)
            if (suspect := np.abs(values) >= 9999).any():
                values[suspect] = self._without_sentinels(values[suspect])
            scales, offsets = (
                np.take(each, self._bands, mode="clip")
                for each in (self.storage.scales, self.storage.offsets)
            )
            for band, (scale, offset) in enumerate(zip(scales, offsets, strict=True)):
                if (scale, offset) != (1, 0):
                    values[band] = values[band] * np.float64(scale) + offset
                    self._blank_nodata(values[band])
        return values

    def _blank_nodata(self, values: Array) -> None:
        if self.nodata is not None:
            values[np.isclose(values, self.nodata, rtol=1e-5, atol=0)] = np.nan

    def _without_sentinels(self, values: Array) -> Array:
        void = np.isin(values, self.storage.sentinels) | (np.abs(values) > 1e30)
        for value in np.unique(values[void])[:3]:
            self._report.note(
                "nodata",
                f"{Path(self.name).name}: {value:g} is taken as nodata, though not declared so.",
            )
        return np.where(void, np.nan, values)

    def content(self) -> Iterator[Any]:
        """Its place and all its values, a strip at a time, for `Report.contents`."""
        rows, cols = self.grid.shape
        yield repr((tuple(self.grid.transform), self.grid.crs.srs, cols, self.storage)).encode()
        depth = max(_MAX_CELLS_READ // (cols * self.count), 1)
        for top in range(0, rows, depth):
            strip = Window(top, min(top + depth, rows), 0, cols)
            yield from self._stored(strip, strip.shape)

    def hold_if_small(self) -> None:
        """Keep its values in place of its open file, if that takes less memory."""

    def close(self) -> None:
        """Release the file."""

    def read(self, window: Window) -> Array:
        """(bands, rows, columns) in single precision; NaN for nodata and beyond the edges."""
        inside = window.clipped(self.grid.window)
        if inside == window and window.size:
            return self._read(window, window.shape)
        values = np.full((self.count, *window.shape), np.nan, np.float32)
        if inside.size:
            values[:, *inside.within(window)] = self._read(inside, inside.shape)
        return values

    def read_on(self, grid: Grid, classes: bool = False, sloping: bool = False) -> Array:
        """Its values on another grid: averaged or interpolated, or for ``classes`` the nearest.

        Past its outermost centres interpolated values stay level, unless they are ``sloping``.
        """
        if (window := self.aligned(grid)) is not None:
            return self.read(window)
        values = np.full((self.count, *grid.shape), np.nan, np.float32)
        finer = self.grid.cell_size < 0.7 * grid.cell_size
        method = "nearest" if classes else "average" if finer else "bilinear"
        for needed in overlaps(grid, self.grid, 2 + sloping) if values.size else []:
            fill_voids(values, self._resampled(needed, grid, method, sloping))
        return values

    def _resampled(self, needed: Window, grid: Grid, method: str, sloping: bool) -> Array:
        thinning = max(1.0, np.sqrt(needed.size * self.count / _MAX_CELLS_READ))
        shape = max(1, int(needed.shape[0] / thinning)), max(1, int(needed.shape[1] / thinning))
        source = self.grid.part(needed).transform
        source @= Affine.scale(needed.shape[1] / shape[1], needed.shape[0] / shape[0])
        target = Grid(grid.transform_beside(self.grid.part(needed)), grid.crs, grid.shape)
        values = self._read(needed, shape)
        if not (sloping and method == "bilinear"):
            return self._warp(values, source, target, method)
        from terrad.terrain.mesh import add_skirt

        values = padded(values, 1, 1, 1, 1)
        source = source @ Affine.translation(-1, -1)
        beyond = np.isnan(self._warp(values, source, target, "nearest"))
        add_skirt(values[0], np.isfinite(values[0]))
        return np.where(beyond, np.nan, self._warp(values, source, target, method))

    def _warp(self, values: Array, source: Affine, target: Grid, method: str) -> Array:
        warped = np.full((self.count, *target.shape), np.nan, np.float32)
        with reading(self.name):
            reproject(
                values,
                warped,
                src_transform=source,
                src_crs=self.grid.crs.to_2d().to_wkt(),
                src_nodata=np.nan,
                dst_transform=target.transform,
                dst_crs=target.crs.to_2d().to_wkt(),
                dst_nodata=np.nan,
                resampling=Resampling[method],
            )
        return warped

    def aligned(self, grid: Grid) -> Window | None:
        """The window of its own cells that ``grid`` is, if it is one."""
        if grid.crs is not self.grid.crs and not grid.crs.equals(self.grid.crs):
            return None
        rows = np.array([0, grid.shape[0], 0])
        cols = np.array([0, 0, grid.shape[1]])
        own_rows, own_cols = self.grid.cell(*grid.xy(rows, cols))
        top = round(own_rows[0])
        left = round(own_cols[0])
        if not np.abs([own_rows - rows - top, own_cols - cols - left]).max() <= 0.01:
            return None
        return Window(top, top + grid.shape[0], left, left + grid.shape[1])


class ArrayRaster(Raster):
    """Bands in memory. NaN and masked cells are nodata."""

    def __init__(self, name: str, values: Any, transform: Any, crs: Any, report: Report) -> None:
        try:
            array = np.ma.filled(np.ma.asarray(values, np.float32), np.nan)
            transform = Affine(*tuple(transform)[:6])
        except (TypeError, ValueError) as error:
            raise TerradError(
                f"{name}: give an array of numbers and an affine transform"
            ) from error
        if array.ndim not in (2, 3) or not array.size:
            raise TerradError(f"{name} has shape {array.shape}: give rows by columns")
        self._values = array.reshape(-1, *array.shape[-2:])
        grid = Grid(transform, parse_crs(crs, "crs"), (array.shape[-2], array.shape[-1]))
        super().__init__(name, grid, len(self._values), Storage(), report)
        report.contents.append(self.content)

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        rows, cols = thinned_indices(window, shape)
        values = np.stack([self._values[n].take(rows, 0).take(cols, 1) for n in self._bands])
        return values, np.isnan(values)


def thinned_indices(window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The rows and columns that GDAL picks when it reads a window into a smaller ``shape``."""
    rows, cols = (
        start + ((np.arange(count) + 0.5) * (size / count)).astype(int)
        for start, size, count in zip(window[::2], window.shape, shape, strict=True)
    )
    return rows, cols


def choose_crs(source: Input, own: CRS | None, given: Any, in_degrees: bool, report: Report) -> CRS:
    """A raster's ``own`` coordinate system, else the user's, else WGS 84 if it is in degrees."""
    if own is not None and own.geodetic_crs is not None:
        if given is not None and not parse_crs(given, "--crs").equals(own, ignore_axis_order=True):
            report.note(
                "crs", f"{source.name} has its own CRS ({own.name}), so --crs is not applied to it."
            )
        return own
    if given is not None:
        return parse_crs(given, "--crs")
    if in_degrees:
        report.note("crs", f"{source.name} is in degrees and names no datum: taken as WGS 84.")
        return CRS.from_epsg(4326)
    raise TerradError(f"{source} has no coordinate system: name it with --crs, such as EPSG:32632")


def choose_variable(
    source: Input, variables: Collection[str], names: Sequence[str], report: Report
) -> str:
    """Of several ``variables`` (in lower case), the first of ``names``, or else the only one."""
    chosen = [name for name in (*names, "band1") if name in variables][:1]
    chosen = chosen or [name for name in variables if not name.endswith(("_bnds", "_bounds"))]
    if len(chosen) != 1:
        raise TerradError(
            f"{source}: cannot tell which variable to read among {', '.join(variables) or 'none'}; "
            f"give it on its own{f', or name it {names[0]}' if names else ''}"
        )
    report.note("band", f"{source.name}: reading the variable {chosen[0]!r}.")
    return chosen[0]


def parse_crs(given: Any, option: str) -> CRS:
    """A CRS from an EPSG code, WKT or anything else that pyproj takes."""
    try:
        return CRS.from_user_input(given)
    except ProjError:
        raise TerradError(
            f"{option} {given}: not a coordinate system; give one such as EPSG:32632"
        ) from None


@contextmanager
def reading(name: str, is_local: bool = True) -> Iterator[None]:
    """Work with GDAL on a raster. One that ``is_local`` cannot make it ask the network."""
    use_working_proj_data()
    try:
        with offline() if is_local else nullcontext(), rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
            yield
    except (RasterioError, CPLE_BaseError, ValueError, ProjError) as error:
        reason = " ".join(str(error.__cause__ or error).split())
        if is_local and names_address(reason):
            raise address_refusal(name) from error
        raise TerradError(f"{name} is not a raster, or is damaged: {reason}") from error


def _check_place(name: str, grid: Grid) -> None:
    try:
        with np.errstate(invalid="ignore"):
            placed = abs(grid.centre[1]) <= 90 and 1e-4 < min(grid.spacing) < np.inf
        placed = placed and not grid.transform.is_degenerate
    except ProjError:
        placed = False
    if not placed:
        x, y = grid.xy(*grid.window.centre)
        raise TerradError(
            f"{name}: its centre ({x:g}, {y:g}) is no place on Earth in {grid.crs.name}; "
            "correct the file's coordinate system, or --crs"
        )
    if not grid.crs.is_geographic and max(grid.spacing) < 0.01 and np.abs(grid.bounds).max() <= 360:
        raise TerradError(
            f"{name}: its coordinates look like degrees, which {grid.crs.name} does not use; "
            "correct the file's coordinate system, or --crs (EPSG:4326 is in degrees)"
        )


# Which month a band is dated: by its name, or by its place on an axis of time.

_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_./]?(0[1-9]|1[0-2])(?:[-_./]?[0-3]\d)?(?!\d)")
_NUMBERED = re.compile(r"month\D{0,2}(\d\d?)(?!\d)", re.IGNORECASE)


def named_months(names: Iterable[object]) -> list[int] | None:
    """The months of names such as ``2022-07``, ``albedo_jul`` or ``month=7``, if all have one."""
    months = []
    for name in map(str, names):
        match = _DATE.search(name) or _NUMBERED.search(name)
        words = filter(None, map(month_number, re.findall(r"[^\W\d_]+", name)))
        months.append(int(match[1]) if match else next(words, 0))
    return months if months and all(1 <= month <= 12 for month in months) else None


def axis_months(array: Any, dataset: Any) -> list[int] | None:
    """The months along a DataArray's first dimension. Bounds in its ``dataset`` overrule stamps."""
    axis = array[array.dims[0]]
    bounds = axis.attrs.get("bounds", axis.encoding.get("bounds"))
    if bounds in getattr(dataset, "variables", ()) and hasattr(dataset[bounds], "dt"):
        starts, ends = dataset[bounds].to_numpy().T
        axis = axis.copy(data=starts + (ends - starts) / 2)
    if hasattr(getattr(axis, "dt", None), "month"):
        return axis.dt.month.to_numpy().tolist()
    if axis.dtype.kind in "iuf" and str(axis.name).lower().startswith("mon"):
        return named_months(f"month {number:g}" for number in axis.to_numpy())
    return named_months(axis.to_numpy()) or named_months(np.ravel(array.attrs.get("long_name")))


def netcdf_months(path: Path, variable: str) -> list[int] | None:
    """The same for a variable of a NetCDF file."""
    import xarray

    from terrad.io.netcdf import open_with_xarray

    with open_with_xarray(path) as file:
        array = file[variable].squeeze()
        axis = array[array.dims[0]]
        # A month has no fixed length, so xarray decodes no such unit.
        if start := re.match(r"months? since \d+-(\d+)", str(axis.attrs.get("units"))):
            return (
                (int(start[1]) - 1 + np.floor(axis.to_numpy() + 0.01).astype(int)) % 12 + 1
            ).tolist()
        try:
            dataset = xarray.decode_cf(file)
        except ValueError:
            return None
        return axis_months(dataset[variable].squeeze(), dataset)
