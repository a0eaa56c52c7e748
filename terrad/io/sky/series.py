"""From a file's columns to a `PlaceSeries`: what the readers of series share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.core.report import one_line
from terrad.core.units import to_mean
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.table.reader import Table
from terrad.io.table.stamps import Stamps, parse_stamps
from terrad.sky.atmosphere import Place
from terrad.sky.climate.records import ClimateRecords
from terrad.sky.series.records import PlaceSeries
from terrad.sky.stations.records import RADIATION, STAMPS
from terrad.sky.weather.records import Unsuited
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, DEFAULT_YEAR, HOUR, SECOND, later

#: What a reader of series returns: months are a climate's records.
Series = Sequence[PlaceSeries | ClimateRecords]
#: Values beyond these are a format's codes for a gap.
_POSSIBLE = {"temp_air": (-95.0, 65.0), "wind_speed": (0.0, 98.0), "albedo": (0.01, 1.0)}
_POSSIBLE |= dict.fromkeys(RADIATION, (-8.0, 2000.0))
_YEAR_START = np.datetime64(str(DEFAULT_YEAR), "M")


@contextmanager
def laid_out_as(name: str, file: SkyFile) -> Iterator[None]:
    """Turns what a parser raises on a file that is not whole into a refusal."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        reason = one_line(error, 80)
        raise TerradError(
            f"{file.path}: this is not laid out like {name} ({reason}); if it is damaged, or holds "
            "an error message, download it again"
        ) from error


def table_columns(table: Table, names: Mapping[str, Sequence[str]]) -> dict[str, Array]:
    """The numbers of each quantity for which a table has one of the ``names``."""
    found = {quantity: table.find(*choices) for quantity, choices in names.items()}
    return {quantity: table.numbers(column) for quantity, column in found.items() if column}


def text_times(file: SkyFile, cells: Sequence[object]) -> Stamps:
    """Stamps from texts that are no column of a table, as in JSON."""
    written = np.strings.encode(np.array(cells, str))
    return parse_stamps(written, "dmy", lambda row: f"{file.path}, time {row + 1}", lambda _: None)


def run_place(file: SkyFile) -> Place:
    """The place of a file that names none: the middle of the run."""
    if file.request.place is not None:
        return file.request.place
    west, _, east, _ = file.request.bounds
    if east - west >= 360:
        raise TerradError(f"{file.path} does not say where it is; use it for a map or a point")
    file.report.note(
        "place", f"{file.path.name} does not say where it is, and is taken to be for this place."
    )
    return Place(*file.request.centre, np.nan)


def note_shade(file: SkyFile, why: str, remedy: str) -> None:
    """Say that a source includes terrain shade, which the run's own terrain would add to."""
    if (file.request.terrain or file.options.has("horizon")) and file.options.shadows:
        file.report.warn(
            "shade-in-source",
            f"{file.path.name} {why}, so shade is counted twice, and most in deep valleys; "
            f"{remedy}.",
        )
    else:
        file.report.note("source-horizon", f"{file.path.name} {why}.")


def place_series(
    file: SkyFile,
    place: Place,
    clock: Times,
    zone_hours: Values,
    stamp: str,
    values: Mapping[str, Array],
    *,
    typical: bool = False,
    instants: bool = False,
    step: np.timedelta64 | None = None,
    unit: str = "W/m²",
) -> Series:
    """The series of a file's rows.

    Parameters
    ----------
    clock, zone_hours : the rows' times, and how far they are ahead of UTC.
    stamp : the part of its step that a time marks.
    values : as in `PlaceSeries`; ``dni`` and the horizontal ``beam`` may stand in for others.
    typical : whether a whole year in this format serves any year. One of mixed years always does.
    step : by default, the usual time between rows.
    unit : of the radiation: a mean, or a sum over each step.
    """
    if not (abs(place.lat) <= 90 and abs(place.lon) <= 360 and np.all(np.abs(zone_hours) <= 15)):
        raise TerradError(
            f"{file.path}: longitude {place.lon:g}, latitude {place.lat:g} or its time zone "
            "cannot be; correct its header"
        )
    if not len(clock):
        raise TerradError(f"{file.path}: there are no rows of values in it")
    if np.isnat(clock).any():
        raise TerradError(
            f"{file.path}: row {np.isnat(clock).argmax() + 1} has no time; correct it"
        )
    place, clock = Place(*map(float, place)), clock.astype("M8[s]")
    step = step or _usual_step(clock)
    if step > 31 * DAY or DAY + HOUR < step < 28 * DAY:
        raise TerradError(f"{file.path}: its steps are {step // DAY} days; give days or months")
    if step > DAY + HOUR:
        return _months(file, place, clock, values, unit, typical)
    ahead = np.rint(3600 * np.broadcast_to(zone_hours, len(clock))).astype(int) * SECOND
    clock = clock + round((0.5 - STAMPS[file.options.stamp or stamp]) * (step / SECOND)) * SECOND
    rows, clock, typical = _in_one_year(clock, step, typical)
    starts = clock - step // 2 - ahead[rows]
    given = {q: series[rows] for q, series in _means(values, unit, np.array(step / HOUR)).items()}
    level = _level(file, place, Intervals(starts, starts + step), given)
    series = PlaceSeries(file.path, place, starts, starts + step, level, typical, instants)
    return [series.take(np.argsort(starts, kind="stable"))]


def _usual_step(clock: Times) -> np.timedelta64:
    steps, counts = np.unique(np.diff(np.unique(clock)), return_counts=True)
    return steps[counts.argmax()] if len(steps) else HOUR


def _in_one_year(middles: Times, step: np.timedelta64, typical: bool) -> tuple[Array, Times, bool]:
    """The rows to keep and their times, which are put into one year if they are a typical one."""
    months = middles.astype("M8[M]")
    month, within = months.astype(int) % 12, middles - months
    leap_day = (month == 1) & (within >= 28 * DAY)
    moved = (_YEAR_START + month + within)[~leap_day]
    whole = len(moved) * step > 360 * DAY and len(np.unique(moved)) > 0.99 * len(moved)
    mixed = np.ptp(middles) > 367 * DAY
    if whole and (mixed or (typical and not leap_day.any())):
        return np.flatnonzero(~leap_day), moved, True
    return np.arange(len(middles)), middles, False


def _level(
    file: SkyFile, place: Place, steps: Intervals | None, given: Mapping[str, Array]
) -> dict[str, Array]:
    """Possible values, with global and diffuse from whichever two components there are."""
    values = {}
    for quantity, series in given.items():
        low, high = _POSSIBLE[quantity]
        if (possible := (series >= low) & (series <= high)).any():
            least = 0 if quantity in RADIATION else low
            values[quantity] = np.where(possible, np.maximum(series, least), np.nan)
    dni, beam = values.pop("dni", None), values.pop("beam", None)
    if beam is None and dni is not None and steps and steps.hours.max() <= 1:
        beam = dni * steps.ghi_extra(place.lon, place.lat) / steps.dni_extra
    # Some EPW files have the two components, and zeros for the global.
    if beam is not None and "dhi" in values and not np.nansum(values.get("ghi", 0)):
        values["ghi"] = beam + values["dhi"]
    if "ghi" not in values:
        raise Unsuited(
            f"{file.path}: it has no global radiation on the horizontal, nor its beam and diffuse; "
            "values on a tilted plane cannot stand in for them, so download it again with those"
        )
    if not np.nansum(values.get("dhi", 0)):
        values.pop("dhi", None)
    if beam is not None and np.nansum(beam):
        # Three components give the diffuse twice, and seldom add up. Both ways count alike.
        by_beam = np.maximum(values["ghi"] - beam, 0)
        stated = values.get("dhi", by_beam)
        values["dhi"] = (np.fmin(stated, by_beam) + np.fmax(stated, by_beam)) / 2
    return values


def _months(
    file: SkyFile,
    place: Place,
    clock: Times,
    values: Mapping[str, Array],
    unit: str,
    typical: bool,
) -> list[ClimateRecords]:
    months = clock.astype("M8[M]")
    starts, ends = (edges.astype("M8[s]") for edges in (months, later(months)))
    level = _level(file, place, None, _means(values, unit, (ends - starts) / HOUR))
    return PlaceSeries(file.path, place, starts, ends, level, typical).as_climate()


def _means(values: Mapping[str, Array], unit: str, hours: Array) -> dict[str, Array]:
    """The values, with radiation in W/m²."""
    means = {quantity: np.asarray(series, float) for quantity, series in values.items()}
    for quantity in means.keys() & RADIATION:
        gaps = means[quantity] < _POSSIBLE[quantity][0]
        means[quantity] = np.where(gaps, np.nan, to_mean(means[quantity], unit, hours))
    return means
