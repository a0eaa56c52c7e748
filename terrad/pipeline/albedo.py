"""From ``--albedo`` and ``--snow-line`` to the ground's albedo through time.

The readers of rasters and tables load large libraries, so each is imported only for its kind.
"""

from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, check_range
from terrad.core.objects import RASTER, TABLE, InMemory, Input, is_a
from terrad.core.report import Report, counted
from terrad.errors import TerradError
from terrad.io.files import find_inputs
from terrad.options.base import Options
from terrad.pipeline.monthly import TABLES, given_input, monthly_numbers, one_or_twelve
from terrad.pipeline.sources import table_settings
from terrad.sky.request import SkyRequest
from terrad.solar.periods import DAY, SECOND, local_days
from terrad.terrain.albedo import (
    ALBEDO_NAMES,
    DEFAULT_ALBEDO,
    SNOW_LINE_RANGE,
    Albedo,
    AlbedoStates,
    Bands,
    Calendar,
    check_albedo,
)
from terrad.terrain.grid import grid_around, overlaps

if TYPE_CHECKING:
    from terrad.io.raster.base import Raster

#: The files that a folder of dated rasters is taken to hold.
_RASTERS = (".tif", ".tiff", ".nc", ".nc4", ".asc", ".img", ".bil", ".jp2", ".vrt")
#: A run that is further than this from every date of an input has nothing to do with it.
_FAR = 31 * DAY


class _Course(NamedTuple):
    """Numbers or a raster's bands, when each holds, and the spans that they cover if dated."""

    calendar: Calendar
    numbers: Array
    raster: Bands | None = None
    spans: Times | None = None
    name: str = ""


def resolve_albedo(options: Options, request: SkyRequest, default: Any = DEFAULT_ALBEDO) -> Albedo:
    """The user's albedo, or else a ``default``; under snow above the user's snow line."""
    given = default if options.albedo is None else options.albedo
    ground = _in_numbers(given, "albedo", options, request) or _in_rasters(given, options, request)
    check_albedo(ground.numbers, "--albedo")
    snow = _snow_line(options, request)
    calendar, (band, line) = ground.calendar.joined(snow.calendar, request.zone)
    states = AlbedoStates(ground.numbers[band], band, snow.numbers[line], options.snow_albedo)
    dated = {one.name: one.spans for one in (ground, snow) if one.spans is not None}
    return Albedo(calendar, states, ground.raster, request.report, dated)


def check_dates(albedo: Albedo, times: Times, is_typical: bool, request: SkyRequest) -> None:
    """Warn if a dated input lacks some of a run's ``times``, and refuse one of quite other dates.

    A sky that ``is_typical`` has no year of its own, so any whole year of the input serves it.
    """
    for name, spans in albedo.dated.items():
        start, end = spans[0, 0], spans[-1, 1]
        entry = np.searchsorted(spans[:, 0], times, "right") - 1
        has_a_year = Calendar(np.array([start, end]), entry).has_a_year
        is_covered = (entry >= 0) & (times < spans[entry, 1])
        # Days of another zone begin a few hours earlier or later.
        is_covered |= np.minimum(abs(times - start), abs(times - end)) < DAY // 8
        if is_covered.all() or (has_a_year and is_typical):
            continue
        covers = "{} has values from {} to {}".format(
            name, *local_days((start, end - SECOND), request.zone)
        )
        if not has_a_year and not ((times > start - _FAR) & (times < end + _FAR)).any():
            raise TerradError(f"{covers}, and the run has none of those days: choose some of them")
        fate = "the last value before them holds"
        if ((times < start) | (times >= end))[~is_covered].any():
            fate = "its nearest year stands in" if has_a_year else "its nearest value holds"
        request.report.warn("albedo-dates", f"{covers}, but not for all days of the run: {fate}.")


def _snow_line(options: Options, request: SkyRequest) -> _Course:
    """The user's; without one, it is infinitely high."""
    if options.snow_line is None:
        return _Course(Calendar.constant(), np.array([np.inf]))
    line = _in_numbers(options.snow_line, "snow_line", options, request)
    if line is None:
        raise TerradError(
            "--snow-line takes metres: a number, 12 for the months, or a table (date, snow_line)"
        )
    check_range(line.numbers, "--snow-line", *SNOW_LINE_RANGE, "give metres above the sea")
    request.report.settings["snow_albedo"] = options.snow_albedo
    return line


def _in_numbers(given: Any, name: str, options: Options, request: SkyRequest) -> _Course | None:
    """One number, twelve or a table; None for anything else."""
    report, zone = request.report, request.zone
    if is_a(given, "xarray.DataArray") and given.ndim == 1:
        given = given.to_series()
    if not _is_table(given, request):
        numbers = monthly_numbers(given, name, report)
        if numbers is None:
            return None
        course = _Course(
            Calendar.monthly(zone) if np.ptp(numbers) else Calendar.constant(), numbers
        )
    else:
        from terrad.io.dated import read_dated_table

        source = given_input(given, name)
        dates, numbers = read_dated_table(source, name, zone, report, table_settings(options))
        course = _Course(dates.calendar, numbers, None, dates.spans, source.name)
    distinct, which = np.unique(course.numbers, return_inverse=True)
    calendar = course.calendar._replace(value=which[course.calendar.value])
    return course._replace(calendar=calendar, numbers=distinct)


def _is_table(given: Any, request: SkyRequest) -> bool:
    """A Series without dates is a list, and a DataFrame of the DEM's shape an array."""
    if is_a(given, "pandas.Series"):
        kinds = ("datetime64", "datetime", "date", "period")
        return given.index.inferred_type in kinds or len(given) not in (1, 12)
    if is_a(given, *TABLE):
        return not (request.terrain and given.shape == request.terrain.grid.shape)
    if not (isinstance(given, str | PathLike) and Path(given).suffix.lower() in TABLES):
        return False
    with suppress(OSError), Path(given).expanduser().open("rb") as file:
        return file.read(5).lower() != b"ncols"  # An ASCII grid.
    return True


def _in_rasters(given: Any, options: Options, request: SkyRequest) -> _Course:
    """A raster of one band or of twelve months, a cube, or several rasters with dates."""
    from terrad.io.dated import one_in_each_month
    from terrad.io.raster import dated

    report, terrain = request.report, request.terrain
    area = grid_around(request.bounds)
    if terrain:
        area = terrain.grid.part(terrain.extent if options.surroundings else terrain.scope)
    first, *others = sources = _sources(given)
    # Each of hundreds of files would have the same to say.
    heard = Report()
    open_one: Any = partial(dated.open_source, report=heard, crs=options.crs)
    if others:
        name = f"{first.name} and {counted(len(others), 'other file')}"
        bands = dated.bands_of_files(sources, open_one)  # type: ignore[arg-type]
    else:
        name, raster = first.name, _open_one(first, options, request)
        times = dated.band_times(first, raster) if raster.count > 1 else None
        if times is None or one_in_each_month(times):
            if terrain:
                raster.check_size_under(area, "--albedo")
            raster = one_or_twelve(raster, ", or give each a date")
            calendar = Calendar.monthly(request.zone) if raster.count > 1 else Calendar.constant()
            return _Course(calendar, np.full(raster.count, DEFAULT_ALBEDO), raster)
        bands = [dated.DatedBand(first, band, time) for band, time in enumerate(times)]
        if isinstance(first, Path):
            raster.close()
        else:
            open_one = {first: raster}.get
    with report.timed("read"):
        dates, stack = dated.gather(name, bands, open_one, area, request.span, request.zone, report)
    heard.messages = list({message.code: message for message in heard.messages[::-1]}.values())
    report.adopt(heard)
    return _Course(dates.calendar, np.full(stack.count, DEFAULT_ALBEDO), stack, dates.spans, name)


def _sources(given: Any) -> list[Input]:
    """The files that are meant, or the one object."""
    from terrad.io.raster.dated import opened_zarr

    entries = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(entry, str | PathLike) for entry in entries):
        return [given_input(given, "albedo")]
    store = opened_zarr(Path(entries[0]).expanduser())
    return [store] if store else find_inputs(entries, "--albedo", _RASTERS)


def _open_one(source: Input, options: Options, request: SkyRequest) -> "Raster":
    """A file, a raster that knows its place, or an array on the DEM's cells."""
    from terrad.io.raster.base import ArrayRaster
    from terrad.io.raster.labelled import own_crs
    from terrad.io.raster.reader import open_raster

    report, grid = request.report, request.terrain.grid if request.terrain else None
    given: Any = source.value if isinstance(source, InMemory) else source
    opened = partial(open_raster, source, report, names=ALBEDO_NAMES)
    if grid and is_a(given, "xarray.DataArray") and own_crs(given, given) is None:
        # Its coordinates may be in the DEM's system. If not, it is an array like any other.
        with suppress(TerradError):
            if overlaps(grid, (raster := opened(crs=options.crs or grid.crs)).grid):
                return raster
    elif isinstance(given, Path) or is_a(given, *RASTER):
        raster = opened(crs=options.crs)
        if grid is not None and not overlaps(grid, raster.grid):
            raise TerradError(f"{raster.name} does not overlap the DEM: check --albedo and its CRS")
        return raster
    if grid is None or np.shape(given)[-2:] != grid.shape:
        raise TerradError(f"an albedo array of shape {np.shape(given)} must lie on the DEM's cells")
    return ArrayRaster("albedo", given, grid.transform, grid.crs, report)
