"""Rasters by date: a cube, or files with dates in their names, gathered for quick reading."""

import re
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime, tzinfo
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, fill_voids
from terrad.core.objects import DATASET, InMemory, Input, is_a
from terrad.core.report import Report, counted
from terrad.errors import TerradError
from terrad.io.dated import Dates
from terrad.io.raster.base import MAX_VALUES, Raster, Storage, named_months, thinned_indices
from terrad.io.raster.reader import is_netcdf, netcdf_raster, open_raster
from terrad.io.table.values import Stamps
from terrad.solar.periods import DAY, Span
from terrad.terrain.albedo import ALBEDO_NAMES, check_albedo
from terrad.terrain.grid import Grid, Window, footprint, overlaps

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
#: How names hold a date: as MODIS's do, as a day, or as a month.
_DATES = {
    "%Y %j": re.compile(rf"{_YEAR}([0-3]\d\d)(?!\d)"),
    "%Y %m %d": re.compile(rf"{_YEAR}[-_./]?(\d\d)[-_./]?(\d\d)(?:\d{{4}}|\d{{6}})?(?!\d)"),
    "%Y %m": re.compile(rf"{_YEAR}[-_./]?(\d\d)(?!\d)"),
}
_VALUES_AT_ONCE = 6_000_000
#: Bands up to so long before and after a run can fill its gaps.
_MARGIN = 31 * DAY


class DatedBand(NamedTuple):
    """One band of a source, and its time."""

    source: Input
    band: int
    time: np.datetime64


class BandStack(Raster):
    """Bands in a scratch file, which goes when nothing needs it any more.

    A cell's gaps have its last value, and before its first value that one.
    """

    def __init__(self, name: str, grid: Grid, report: Report) -> None:
        super().__init__(name, grid, 0, Storage(), report)
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._first, self._last = np.full((2, *grid.shape), np.nan, np.float32)
        weakref.finalize(self, self._file.close)

    def append(self, band: Array) -> int:
        """Add a band, unless it changes nothing, and return the number under which it is found."""
        fill_voids(self._first, band)
        fill_voids(band, self._last)
        if not (self.count and np.array_equal(band, self._last, equal_nan=True)):
            self._file.write(band.astype(np.float32).tobytes())
            self._last, self.count = band, self.count + 1
        return self.count - 1

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        cells: Any = window.within(self.grid.window)
        if shape != window.shape:
            cells = np.ix_(*thinned_indices(window, shape))
        values = np.empty((self.count, *shape), np.float32)
        for band, out in zip(self._bands, values, strict=True):
            # A map that is closed again counts for no memory.
            with self._lock:
                self._file.flush()
                start = 4 * int(band) * self._first.size
                mapped = np.memmap(self._file, np.float32, "r", start, self.grid.shape)
            out[:] = mapped[cells]
        fill_voids(values, self._first[cells])
        return values, np.isnan(values)


def date_in(name: object) -> np.datetime64 | None:
    """The first date in the name of a file or of a band."""
    for layout, pattern in _DATES.items():
        for match in pattern.finditer(str(name)):
            with suppress(ValueError):
                return np.datetime64(datetime.strptime(" ".join(match.groups()), layout), "s")
    return None


def band_times(source: Input, raster: Raster) -> Times | None:
    """The times of a raster's bands, if it has any: from its axis of time, or from their names."""
    if is_a(source, *DATASET):
        return _axis_times(source, source.value, raster.count)  # type: ignore[union-attr]
    if isinstance(source, Path) and is_netcdf(source):
        from terrad.io.netcdf import open_with_xarray

        with open_with_xarray(source) as file:
            return _axis_times(source, file, raster.count)
    dates = [date_in(name) for name in raster.band_names]
    return np.array(dates) if dates and all(date is not None for date in dates) else None


def _axis_times(source: Input, owner: Any, count: int) -> Times | None:
    """Those of the first coordinate of dates. Its bounds overrule its stamps."""
    import xarray as xr

    dataset = owner if isinstance(owner, xr.Dataset) else owner.coords.to_dataset()
    with suppress(ValueError):
        dataset = xr.decode_cf(dataset, decode_timedelta=False)
    for axis in dataset.coords.values():
        if axis.size == count and hasattr(getattr(axis, "dt", None), "month"):
            bounds = axis.attrs.get("bounds", axis.encoding.get("bounds"))
            stamps = np.ravel(axis.dt.strftime("%Y-%m-%dT%H:%M:%S"))
            try:
                times = stamps.astype("M8[s]")
            except ValueError as error:
                raise TerradError(f"{source}: {error}; convert its calendar") from None
            if bounds in dataset.variables and dataset[bounds].dtype.kind == "M":
                starts, ends = dataset[bounds].to_numpy().reshape(-1, 2).T.astype("M8[s]")
                # Days that begin at another zone's midnight have the date of their noon.
                return np.where(ends - starts >= DAY * 0.95, starts + DAY // 2, starts)
            return times
    return None


def bands_of_files(files: Sequence[Path], open_one: Callable[[Input], Raster]) -> list[DatedBand]:
    """Those of several files. A NetCDF file's own times overrule the date in its name."""
    months = named_months(file.stem for file in files) if len(files) == 12 else None
    found = []
    for n, file in enumerate(files):
        times, date = None, date_in(file.name)
        if date is None or is_netcdf(file):
            with closing(open_one(file)) as raster:
                times = band_times(file, raster)
        if date is None and months and len(set(months)) == 12:
            date = np.datetime64(months[n] - 1, "M").astype("M8[s]")
        if times is None and date is None:
            raise TerradError(
                f"{file} has no date: put one into its name, as in albedo_2025-01-31.tif"
            )
        own = [date] if times is None else list(times)
        found += [DatedBand(file, band, time) for band, time in enumerate(own)]  # type: ignore[arg-type]
    return found


def open_source(source: Input, report: Report, crs: Any) -> Raster:
    """One of several dated rasters. GDAL is slow on a NetCDF file's many bands."""
    if isinstance(source, Path) and is_netcdf(source):
        return netcdf_raster(source, report, crs, ALBEDO_NAMES)
    return open_raster(source, report, crs, ALBEDO_NAMES)


def gather(
    name: str, bands: Sequence[DatedBand], open_one: Callable[[Input], Raster], area: Grid,
    span: Span | None, zone: tzinfo, report: Report,
) -> tuple[Dates, BandStack]:  # fmt: skip
    """Read dated bands once, as far as they lie over an ``area`` and near a run's ``span``."""
    times = np.array([band.time for band in bands], "M8[s]")
    order = np.argsort(times, kind="stable")
    for n in np.flatnonzero(np.diff(times[order]).astype(int) == 0)[:1]:
        one, other = (bands[k].source for k in order[n : n + 2])
        raise TerradError(
            f"{one} and {other} both have an albedo for {times[order[n]]}: keep one, or join them"
        )
    calendar, spans = Dates.of(Stamps(times, False, np.zeros(len(times), int), str), zone)
    edges, index, _ = calendar
    if (
        spans is not None
        and span is not None
        and edges[0] <= span[0]
        and span[1] <= edges[-1] + DAY
    ):
        first = max(int(np.searchsorted(edges, span[0] - _MARGIN, "right")) - 1, 0)
        stop = int(np.searchsorted(edges[:-1], span[1] + _MARGIN))
        edges, index = edges[first : stop + 1], index[first:stop]
    needed = list(dict.fromkeys(index.tolist()))
    for band in bands:
        if isinstance(band.source, Path) and band.source.is_file():
            report.read(band.source)
    with closing(open_one(bands[needed[0]].source)) as raster:
        is_alone = all(band.source is bands[0].source for band in bands)
        stack = BandStack(name, _cells_over(area, raster, is_alone), report)
    if len(needed) * stack.grid.window.size > MAX_VALUES:
        raise TerradError(
            f"{name}: the run needs {counted(len(needed), 'date')} of {stack.grid.window.size:,} "
            f"cells, and the limit is {MAX_VALUES:,} values; give a shorter period, or --bounds"
        )
    stored = np.zeros(len(bands), int)
    read = _read_all([bands[n] for n in needed], open_one, stack.grid, bands)
    stored[needed] = [stack.append(values) for values in read]
    return Dates(calendar._replace(edges=edges, value=stored[index]), spans), stack


def _cells_over(area: Grid, raster: Raster, is_alone: bool) -> Grid:
    """The raster's cells over an area, or the area's own if they are fewer.

    Other files may reach further than this one.
    """
    if not (windows := overlaps(area, raster.grid, 3)):
        raise TerradError(f"{raster.name} does not overlap the run: check --albedo and its CRS")
    window = windows[0]._replace(right=windows[-1].right)
    if not (is_alone or windows[1:] or raster.grid.crs.is_geographic):
        window = footprint(area, raster.grid).grown(3)
    return area if window.size > 2 * area.window.size > 1000 else raster.grid.part(window)


def _read_all(
    needed: Sequence[DatedBand],
    open_one: Callable[[Input], Raster],
    grid: Grid,
    every: Sequence[DatedBand],
) -> Iterator[Array]:
    """Bands on a grid. Many are read at a time, since a cube's chunks may be deep."""
    at_once = max(_VALUES_AT_ONCE // grid.window.size, 1)
    for source, own in groupby(needed, lambda band: band.source):
        numbers = np.array([band.band for band in own])
        with closing(open_one(source)) as raster:
            if raster.count > 1 and sum(band.source is source for band in every) == 1:
                raise TerradError(f"{source} has one date and {raster.count} bands: keep one band")
            for first in range(0, len(numbers), at_once):
                values = raster.take(numbers[first : first + at_once]).read_on(grid)
                check_albedo(values, raster.name)
                yield from values


def opened_zarr(folder: Path) -> InMemory | None:
    """The Dataset in a folder, if that is a Zarr store."""
    if not any((folder / mark).is_file() for mark in (".zgroup", "zarr.json")):
        return None
    import xarray as xr

    try:
        dataset = xr.open_dataset(folder, engine="zarr", consolidated=False, cache=False)
    except (OSError, ValueError, KeyError) as error:
        raise TerradError(f"{folder} is no Zarr store that xarray opens: {error}") from error
    return InMemory(dataset, folder.name)
