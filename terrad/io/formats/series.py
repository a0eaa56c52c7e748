"""Series and typical years for one place: what their readers share, and EPW, TMY, NSRDB and CAMS.

pvlib parses EPW, TMY3, TMY2 and CAMS. Its readers are handed the text as its publisher wrote it,
however a spreadsheet has saved it since.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.core.names import name_key
from terrad.core.objects import Input
from terrad.core.report import listed
from terrad.errors import TerradError
from terrad.io.formats.file import SkyFile, header_number, header_place
from terrad.io.formats.station_list import NOWHERE
from terrad.io.table.table import Table
from terrad.io.table.values import Stamps, calendar_dates, parse_stamps
from terrad.sky.atmosphere import Horizontal, Place
from terrad.sky.course import TYPICAL_MONTHS
from terrad.sky.places import ERA5_CELL
from terrad.sky.records import (
    RADIATION,
    STAMPS,
    Column,
    SkyRecords,
    SourceShade,
    Unsuited,
    join_records,
)
from terrad.solar.periods import DAY, DEFAULT_YEAR, HOUR, SECOND, Steps, later
from terrad.solar.surfaces import plane_normal
from terrad.solar.transposition import open_sky_view

#: Values beyond these are a format's codes for a gap.
_POSSIBLE = {"temp_air": (-95.0, 65.0), "wind_speed": (0.0, 98.0), "albedo": (0.01, 1.0)}
_POSSIBLE |= dict.fromkeys(RADIATION, (-8.0, np.inf))
_HIGH_CODES = (9999, 99999)
#: The years in which Solargis and Solcast lay out a typical one.
_PLACEHOLDER_YEARS = np.array(["1900", "2059"], "M8[Y]")
_COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")


def series_records(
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
    members: Array | None = None,
) -> list[SkyRecords]:
    """Make the records of a file's rows.

    Parameters
    ----------
    place : NaN if the file does not say.
    clock, zone_hours : the rows' times, and how far they are ahead of UTC.
    stamp : the part of its step that a time marks.
    values : by quantity, (rows,); or (members, rows) if the numbers of ``members`` are given.
    typical : whether a whole year in this format serves any year. One of mixed years always does.
    instants : whether the values are to be joined by lines, and do not stand for their steps.
    step : by default, the usual time between rows.
    unit : of the radiation.
    """
    if abs(place.lat) > 90 or abs(place.lon) > 360 or not np.all(np.abs(zone_hours) <= 15):
        raise TerradError(
            f"{file.path}: longitude {place.lon:g}, latitude {place.lat:g} or its time zone "
            "cannot be; correct its header"
        )
    if not len(clock):
        raise TerradError(f"{file.path}: there are no rows of values in it")
    for row in np.flatnonzero(np.isnat(clock))[:1]:
        raise TerradError(f"{file.path}: row {row + 1} has no time; correct it")
    clock = clock.astype("M8[s]")
    step = step or _usual_step(clock)
    if step > 31 * DAY or DAY + HOUR < step < 28 * DAY:
        raise TerradError(f"{file.path}: its steps are {step // DAY} days; give days or months")

    facts: dict[str, Any] = {"dates": True, "typical": typical}
    if step > DAY + HOUR:
        rows = np.arange(len(clock))
        starts = clock.astype("M8[M]")
        starts = TYPICAL_MONTHS[starts.astype(int) % 12] if typical else starts
        ends = later(starts)
    else:
        middles = clock + round((0.5 - STAMPS[stamp]) * (step / SECOND)) * SECOND
        rows, middles, typical = _in_one_year(middles, step, typical)
        ahead = np.rint(3600 * np.broadcast_to(zone_hours, len(clock))[rows]).astype(int) * SECOND
        instants = instants and not file.request.settings.stamp
        starts = middles - ahead - step // 2 * (not instants)
        ends = starts + step * (not instants)
        facts = {"typical": typical, "instants": instants, "stamp": None if instants else stamp}
    columns = {
        quantity: Column(own[..., rows, None], unit * (quantity in RADIATION), quantity)
        for quantity, own in _without_codes(file, values).items()
    }
    coords = {} if members is None else {"member": members}
    records = SkyRecords.of(file.path, starts, ends, place, columns, coords, **facts)
    return [records.take(np.argsort(starts)) if coords else join_records([records])]


def _usual_step(clock: Times) -> np.timedelta64:
    steps, counts = np.unique(np.diff(np.unique(clock)), return_counts=True)
    return steps[counts.argmax()] if len(steps) else HOUR


def _in_one_year(middles: Times, step: np.timedelta64, typical: bool) -> tuple[Array, Times, bool]:
    """Return the rows to keep and their times, which go into one year if they are a typical one."""
    months = middles.astype("M8[M]")
    month = months.astype(int) % 12
    within = middles - months
    is_leap_day = (month == 1) & (within >= 28 * DAY)
    moved = (TYPICAL_MONTHS[month] + within)[~is_leap_day]
    is_whole = len(moved) * step > 360 * DAY and len(np.unique(moved)) > 0.99 * len(moved)
    typical = typical or middles[len(middles) // 2].astype("M8[Y]") in _PLACEHOLDER_YEARS
    if is_whole and (np.ptp(middles) > 367 * DAY or (typical and not is_leap_day.any())):
        return np.flatnonzero(~is_leap_day), moved, True
    return np.arange(len(middles)), middles, False


def _without_codes(file: SkyFile, given: Mapping[str, Array]) -> dict[str, Array]:
    """Put gaps for the formats' codes, and leave out radiation that they fill with zeros."""
    values = {}
    for quantity, series in given.items():
        series = np.asarray(series, float)
        low, high = _POSSIBLE[quantity]
        is_value = (series >= low) & (series <= high) & ~np.isin(series, _HIGH_CODES)
        if is_value.any():
            values[quantity] = np.where(is_value, series, np.nan)
    used = {quantity for quantity in values.keys() & RADIATION if np.nansum(values[quantity])}
    has_parts = "dhi" in values and bool(values.keys() & {"dni", "beam"})
    if "ghi" not in values and not has_parts:
        raise Unsuited(
            f"{file.path}: it has no global radiation on the horizontal, nor its beam and diffuse; "
            "values on a tilted plane cannot stand in for them, so download it again with those"
        )
    unused = set(RADIATION) - used if "ghi" in used else {"ghi"} if has_parts else set()
    return {quantity: series for quantity, series in values.items() if quantity not in unused}


def calendar_months(path: Input, year: Values, month: Values) -> Times:
    """Assemble months from their numbers."""
    return calendar_times(path, year, month, 1).astype("M8[M]")


def calendar_times(
    path: Input, year: Values, month: Values, day: Values, hour: Values = 0
) -> Times:
    """Assemble times from their numbers. Without a ``month``, the ``day`` is that of the year."""
    times = calendar_dates(year, 1 if month is None else month, 1 if month is None else day)
    hours = np.broadcast_to(hour + (24 * (day - 1) if month is None else 0), times.shape)
    wrong = np.isnat(times) | ~((hour >= 0) & (hour < 24) & (hours >= 0) & (hours % 1 == 0))
    moved = times + np.where(wrong | (hours > 9000), 0, hours).astype(int) * HOUR
    wrong |= (moved.astype("M8[Y]") != times.astype("M8[Y]")) | (hours > 9000)
    for row in np.flatnonzero(wrong)[:1]:
        parts = (
            np.broadcast_to(part, times.shape)[row]
            for part in (year, month, day)
            if part is not None
        )
        written = ", ".join(f"{part:g}" for part in parts)
        raise TerradError(f"{path}: the time {written} is not in the calendar; correct that row")
    return moved


def table_columns(table: Table, names: Mapping[str, Sequence[str]]) -> dict[str, Array]:
    """Read each quantity for which a table has one of the ``names``."""
    found = {quantity: table.find(*choices) for quantity, choices in names.items()}
    return {quantity: table.numbers(column) for quantity, column in found.items() if column}


def text_times(file: SkyFile, cells: Sequence[object]) -> Stamps:
    """Read stamps from texts that are no column of a table, as in JSON."""
    written = np.array([*map(str, cells)], object)
    return parse_stamps(written, "dmy", lambda row: f"{file.path}, time {row + 1}", lambda _: None)


def separated_by(wanted: str, lines: list[str]) -> str:
    """Rewrite lines as their publisher wrote them: unquoted, unpadded, with decimal points."""
    lines = [line for line in lines if line.strip(",;\t ")]
    own = max(",;\t", key=lines[-1].count) if lines else wanted
    if own == "," and max(map(lines[-1].count, ";\t")) > lines[-1].count(",") / 2:
        own = max(";\t", key=lines[-1].count)  # The commas are decimal marks.

    def plain(cell: str) -> str:
        cell = cell.strip()
        return cell.replace(",", "." if _COMMA_DECIMAL.fullmatch(cell) else " ")

    rows = (next(csv.reader([line], delimiter=own)) for line in lines)
    return "".join(wanted.join(map(plain, row)).rstrip(wanted) + "\n" for row in rows)


# EPW, TMY3 and TMY2. Their hours end at the stamp, in standard time.

_PVLIB_QUANTITIES = ("ghi", "dni", "dhi", "temp_air", "wind_speed", "albedo")
_TMY2 = re.compile(r"\d{5} .{22} \w\w +-?\d+ [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n ?\d{8}")


def is_epw(file: SkyFile) -> bool:
    return bool(re.match(r'"?LOCATION"?[,;\t].*\n+"?DESIGN CONDITIONS', file.opening, re.I))


def parse_epw(file: SkyFile) -> tuple[Place, Times, float, dict[str, Array]]:
    """Return a file's place, the times that end its steps, their zone [h], and its values."""
    from pvlib import iotools

    with file.laid_out_as("an EPW file"):
        text = separated_by(",", file.lines)
        lines = text.split("\n", 9)
        per_hour = max(int(lines[7].split(",")[2]), 1)
        lines[7] = "," * 34  # pvlib counts the columns in this line.
        data, about = iotools.read_epw(StringIO("\n".join(lines)))
        step = HOUR // per_hour
        ends = _pvlib_clock(data) + step * (1 + np.arange(len(data)) % per_hour)
        place = _pvlib_place(about)
        values = _pvlib_values(data)
    return place, ends, about["TZ"], values


def is_tmy3(file: SkyFile) -> bool:
    return bool(re.match(r'.*\n+"?Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR', file.opening))


def read_tmy3(file: SkyFile) -> list[SkyRecords]:
    from pvlib import iotools

    with file.laid_out_as("a TMY3 file"):
        data, about = iotools.read_tmy3(StringIO(separated_by(",", file.lines)))
        # pvlib moves the last hour of 28 February in a leap year a day on.
        ends = _pvlib_clock(data)
        ends[1:][np.diff(ends) == 25 * HOUR] -= 24 * HOUR
        place = _pvlib_place(about)
        values = _pvlib_values(data)
    return series_records(file, place, ends, about["TZ"], "end", values, typical=True)


def is_tmy2(file: SkyFile) -> bool:
    return bool(_TMY2.match(file.opening))


def read_tmy2(file: SkyFile) -> list[SkyRecords]:
    from pvlib import iotools

    # pvlib reads only from a path, and takes a space in the city's name for the end of it.
    first, *rows = (line for line in file.lines if line.strip())
    first = f" {first.strip()[:5]} city {first.strip()[29:]}"
    with file.laid_out_as("a TMY2 file"), TemporaryDirectory() as folder:
        (path := Path(folder) / "year.tm2").write_text("\n".join([first, *rows]), "utf-8")
        data, about = iotools.read_tmy2(path)
        values = {name.lower(): data[name].to_numpy(float) for name in ("GHI", "DNI", "DHI")}
        values |= {"temp_air": data["DryBulb"] / 10, "wind_speed": data["Wspd"] / 10}
    return series_records(
        file,
        _pvlib_place(about),
        _pvlib_clock(data) + HOUR,
        about["TZ"],
        "end",
        values,
        typical=True,
    )


def _pvlib_clock(data: Any) -> Times:
    return data.index.tz_localize(None).to_numpy().astype("M8[s]")


def _pvlib_place(about: dict[str, Any]) -> Place:
    return Place(about["longitude"], about["latitude"], about["altitude"])


def _pvlib_values(data: Any) -> dict[str, Array]:
    return {name: data[name].to_numpy(float) for name in _PVLIB_QUANTITIES if name in data}


# NSRDB, and SAM's format that it follows: two lines of metadata, then a table

_NSRDB_HEADER = re.compile(
    r"(?=.*\blat)(?=.*\b(time ?zone|tz)\b).*\n+.*\n+(?=.*\bmonth\b).*\bhour\b", re.I
)
_NSRDB_COLUMNS = {
    "ghi": ("ghi", "gh", "global", "global horizontal", "global horizontal irradiance"),
    "dni": ("dni", "dn", "beam", "direct normal", "direct normal irradiance"),
    "dhi": ("dhi", "df", "diffuse", "diffuse horizontal", "diffuse horizontal irradiance"),
    "temp_air": ("temperature", "tdry", "dry bulb", "ambient"),
    "wind_speed": ("wind speed", "wspd"),
    "albedo": ("surface albedo", "albedo", "alb"),
}


def is_nsrdb(file: SkyFile) -> bool:
    return bool(_NSRDB_HEADER.match(file.opening))


def read_nsrdb(file: SkyFile) -> list[SkyRecords]:
    """A time with a minute is the instant of its values, and one without is the hour's start."""
    first = file.line(r"\W*\w")
    start = file.line(r"(?=.*\bmonth\b).*\bhour\b", first + 2)
    with file.laid_out_as("an NSRDB or SAM file"):
        names, cells = separated_by(",", file.lines[first:start]).splitlines()
        about = dict(zip(map(name_key, names.split(",")), cells.split(","), strict=False))

        def number(*keys: str) -> float:
            return float(next((about[key] for key in keys if key in about), "nan"))

        lon = number("longitude", "lon", "long", "lng")
        lat = number("latitude", "lat")
        place = Place(lon, lat, number("elevation", "elev", "el"))
        zone = number("timezone", "tz")
    table = file.part(start)
    year, month, day, hour = (
        table.numbers(table.require(f"the {name}", name))
        for name in ("year", "month", "day", "hour")
    )
    stamp = "end" if np.nanmax(hour) == 24 else "start"
    ends = int(stamp == "end")
    clock = calendar_times(file.path, year, month, day, hour - ends) + ends * HOUR
    minute = table.find("minute")
    if minute:
        stamp = "middle"
        clock += np.rint(60 * table.complete(minute, 0, 60)).astype(int) * SECOND
    typical = bool(re.search("tmy|iwec|epw", about.get("source", ""), re.IGNORECASE))
    return series_records(
        file, place, clock, zone, stamp, table_columns(table, _NSRDB_COLUMNS), typical=typical
    )


# The CAMS Radiation Service

_ONE_CELL = re.compile(r'^"([^"]*)"(?:[,;]"")*$')
_CAMS_COLUMNS = {"ghi": "GHI", "dhi": "DHI", "beam": "BHI"}


def is_cams(file: SkyFile) -> bool:
    return bool(re.search(r"^\W*Observation period\W+TOA", file.opening, re.MULTILINE))


def read_cams(file: SkyFile) -> list[SkyRecords]:
    """Sums over periods that are given by both their ends, in UT or in true solar time."""
    from pvlib import iotools

    start = file.line(r"\W*Observation period\W+TOA")
    # A spreadsheet that expects commas holds each line in one cell.
    lines = [_ONE_CELL.sub(r"\1", line.rstrip(",;\t")) for line in file.lines]
    above = "".join(line.strip('"') + "\n" for line in lines[:start])
    body = "\n".join(lines[start:])
    if not lines[start].startswith("# Observation period;") or "," in body:
        body = separated_by(";", lines[start:])
    with file.laid_out_as("a CAMS file"):
        data, about = iotools.read_cams(
            StringIO(above + body), integrated=True, map_variables=False
        )
        starts, ends = np.array(data["Observation period"].str.split("/").tolist(), "M8[s]").T
        place = header_place(above)
        step = ends[0] - starts[0]
        values = {
            q: data[name].to_numpy(float) for q, name in _CAMS_COLUMNS.items() if name in data
        }
        if place is None or not (ends > starts).all():
            raise ValueError("its place or a period is not whole")
    if not values:
        raise Unsuited(f"{file.path}: it has only the clear sky; download the actual weather too")
    ahead = np.zeros(len(starts))
    if "solar" in about.get("Time reference", "").lower():
        # One equation of time for each day keeps the steps whole.
        noons = starts.astype("M8[D]") + 12 * HOUR
        equation = Steps.moments(noons).solar_time(0.0) - 12
        ahead = place.lon / 15 + equation
    unit = "Wh/m²/month" if step > DAY else "Wh/m²"
    return series_records(file, place, starts, ahead, "start", values, step=step, unit=unit)


# PVGIS's typical years, hourly series and monthly means, as CSV or JSON. Its times are UTC.

_LEVEL = {"ghi": "G(h)", "dni": "Gb(n)", "dhi": "Gd(h)"}
_AIR = {"temp_air": "T2m", "wind_speed": "WS10m"}
_COMPONENTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_USED = (*_LEVEL.values(), *_AIR.values(), *_COMPONENTS, "G(i)", "H(h)_m", "H(i)_m", "Kd", "year")
_HEADER = r"(?=.*\b(time|month)\b).*\b([GH][bdr]?\([hin]|T2m|Kd)"
_EPW_SIGNS = re.compile(r"Irradiance Time Offset|^LOCATION\W+unknown\W+unknown\W+ECMWF/ERA")
_OFFSET = re.compile(r"Irradiance Time Offset \(h\)\W*?(-?\d*[.,]?\d+)")
#: The ground's albedo in PVGIS.
_ALBEDO = 0.2


class _Download(NamedTuple):
    """What both forms hold.

    Attributes
    ----------
    times : instants, or months from 1.
    plane : tilt and azimuth [deg] of the columns with ``(i)``; None for a tracker.
    shaded : whether the horizon was used; None where the file does not say.
    """

    place: Place
    times: Array
    columns: dict[str, Array]
    plane: tuple[float, float] | None
    offset: float | None = None
    shaded: bool | None = None


def is_pvgis(file: SkyFile) -> bool:
    if file.is_json:
        return file.has_key("meteo_data", "horizon_db", "time(UTC)")
    return bool(re.match(r"\W*Latitude \(decimal degrees\)", file.opening))


def read_pvgis(file: SkyFile) -> list[SkyRecords]:
    """Level values. Those on a tilted plane serve only if their components give level ones."""
    if "H_hor" in file.opening:
        raise Unsuited(f"{file.path}: this is a PVGIS horizon, and no sky; give it as --horizon")
    with file.laid_out_as("a PVGIS download"):
        download = _from_json(file) if file.is_json else _from_csv(file)
    place, times, columns, _, offset, shaded = download
    values = {q: columns[name] for q, name in (_LEVEL | _AIR).items() if name in columns}
    if "ghi" in values:
        return _typical_year(file, place, times, values, offset, shaded)
    if times.dtype.kind != "M":
        year = columns.get("year", np.full(len(times), DEFAULT_YEAR))
        months = calendar_months(file.path, year, times)
        values = values | _level_months(file, download)
        found = series_records(
            file,
            place,
            months,
            0,
            "start",
            values,
            typical="year" not in columns,
            step=30 * DAY,
            unit="kWh/m²/month",
        )
    else:
        found = series_records(
            file, place, times, 0, "middle", values | _level_hours(file, download)
        )
    return _of_pvgis(found, shaded)


def read_epw(file: SkyFile) -> list[SkyRecords]:
    """Read any EPW file. PVGIS's have instants in UTC, under a header that names another zone."""
    place, ends, zone, values = parse_epw(file)
    if _EPW_SIGNS.search(file.opening[:3000]):
        return _typical_year(file, place, ends, values, _stated_offset(file.opening[:3000]))
    return series_records(file, place, ends, zone, "end", values, typical=True)


def _typical_year(
    file: SkyFile,
    place: Place,
    hours: Times,
    values: Mapping[str, Array],
    offset: float | None,
    shaded: bool | None = None,
) -> list[SkyRecords]:
    """A typical year, whose irradiance is that of ``offset`` hours after each of the ``hours``."""
    if offset is None:
        offset = _fitted_offset(_or_centre(place, file), hours, values)
        file.report.note(
            "stamp",
            f"{file.path.name} states no time offset; {60 * offset:+.0f} minutes from each stamp "
            "fits its components.",
        )
    instants = hours + round(3600 * offset) * SECOND
    found = series_records(file, place, instants, 0, "middle", values, typical=True)
    return _of_pvgis(found, shaded)


def _stated_offset(text: str) -> float | None:
    """The hours from a typical year's stamps to its satellite images, if its header has them."""
    return float(match[1].replace(",", ".")) if (match := _OFFSET.search(text)) else None


def _fitted_offset(place: Place, hours: Times, values: Mapping[str, Array]) -> float:
    """The offset at which the normal beam and the diffuse add up to the global."""

    def misfit(minutes: int) -> float:
        sun = Steps.moments(hours + 60 * minutes * SECOND).ephemeris.seen_from(*place[:2])
        beam = values.get("dni", 0) * np.maximum(sun.up, 0)
        return np.nansum((values["ghi"] - values.get("dhi", 0) - beam) ** 2)

    return min(range(-60, 61, 2), key=misfit) / 60


def _or_centre(place: Place, file: SkyFile) -> Place:
    """Take the rows of a download that have lost their header for the run's."""
    return Place(*file.request.centre, 0.0) if np.isnan(place.lon) else place


def _of_pvgis(records: list[SkyRecords], shaded: bool | None) -> list[SkyRecords]:
    """Mark records as having PVGIS's horizon, unless the file denies it, and the air of ERA5."""
    shade = None if shaded is False else SourceShade(bool(shaded), keeps_diffuse=True)
    return [replace(one, shade=shade, air_cell=ERA5_CELL) for one in records]


def _from_json(file: SkyFile) -> _Download:
    document = file.document()
    if isinstance(document, list):  # The rows alone, as pvlib's users keep them.
        inputs, rows, place = {}, document, NOWHERE
    else:
        inputs, outputs = document["inputs"], document["outputs"]
        rows = outputs.get("tmy_hourly") or outputs.get("hourly") or outputs["monthly"]
        spot = inputs["location"]
        place = Place(spot["longitude"], spot["latitude"], float(spot.get("elevation", "nan")))
    planes: dict[str, Any] = inputs.get("mounting_system") or inputs.get("plane") or {}
    if isinstance(rows, dict):  # A yield's months, by mounting.
        rows = rows.get("fixed") or next(iter(rows.values()))
    plane = None
    if fixed := planes.get("fixed") or planes.get("fixed_inclined"):
        azimuth = fixed["azimuth"]["value"]
        plane = float(fixed["slope"]["value"]), 180 + (0.0 if azimuth == "-" else float(azimuth))
    columns = {n: np.array([row[n] for row in rows], float) for n in _USED if n in rows[0]}
    if key := next((key for key in rows[0] if key.startswith("time")), None):
        times = text_times(file, [row[key] for row in rows]).clock
    else:
        times = np.array([row["month"] for row in rows], int)
    offset = inputs.get("location", {}).get("irradiance_time_offset")
    shaded = inputs.get("meteo_data", {}).get("use_horizon")
    return _Download(place, times, columns, plane, offset, shaded)


def _from_csv(file: SkyFile) -> _Download:
    start = file.line(_HEADER)
    above = "\n".join(file.lines[:start])
    if start == len(file.lines) or (place := header_place(above)) is None:
        raise ValueError("no table of radiation under a latitude and a longitude")
    # The legend follows the rows, and so does the year's total.
    table = file.part(start, file.line(r"\W*(year|aoi|pvgis|[^,;\t]*: )", start + 1))
    tilt = header_number(above, "slope|fixed slope of modules")
    azimuth = header_number(above, r"azimuth|orientation \(azimuth\) of modules")
    plane = None if tilt is None else (tilt, 180 + (azimuth or 0))
    if re.search(r"axis|tracking", above, re.IGNORECASE) or (tilt and azimuth is None):
        plane = None
    headers = {header.lower(): header for header in table.columns}
    columns = {n: table.numbers(headers[n.lower()]) for n in _USED if n.lower() in headers}
    if time := headers.get("time(utc)") or headers.get("time"):
        times = table.stamps(time).clock
    else:
        times = table.months(table.require("the month", "month"))
    return _Download(place, times, columns, plane, _stated_offset(above))


def _level_hours(file: SkyFile, download: _Download) -> dict[str, Array]:
    place, times, columns, plane, *_ = download
    if plane and all(name in columns for name in _COMPONENTS):
        beam, diffuse, reflected = (columns[name] for name in _COMPONENTS)
        level = level_from_plane(
            times, _or_centre(place, file), *plane, beam, diffuse, reflected, _ALBEDO
        )
        if level is None:
            raise _refuse_tilted(file, download)
        if plane[0]:
            file.report.note(
                "format",
                f"{file.path.name} is for a plane of {plane[0]:g}°; level values were recovered "
                "from its components.",
            )
        return {"ghi": level.total, "dhi": level.diffuse}
    if plane and plane[0] == 0 and "G(i)" in columns:
        return {"ghi": columns["G(i)"]}
    raise _refuse_tilted(file, download)


def _level_months(file: SkyFile, download: _Download) -> dict[str, Array]:
    columns, plane = download.columns, download.plane
    ghi = columns.get("H(h)_m", columns.get("H(i)_m") if plane and plane[0] == 0 else None)
    if ghi is None:
        raise _refuse_tilted(file, download)
    return {"ghi": ghi, "dhi": ghi * columns["Kd"]} if "Kd" in columns else {"ghi": ghi}


def _refuse_tilted(file: SkyFile, download: _Download) -> TerradError:
    plane = f"a plane tilted by {download.plane[0]:g}°" if download.plane else "a tilted plane"
    names = listed([name for name in download.columns if "(i)" in name]) or "its radiation"
    return TerradError(
        f"{file.path}: PVGIS gives {names} on {plane}, from which horizontal values cannot be "
        "recovered; download it with a fixed slope of 0 and the radiation components, or as a "
        "typical year"
    )


# Level irradiance from the three components on a tilted plane

#: From this tilt [deg], two decimals of reflected light give the global to a few W/m².
_STEEP = 10.0
#: Below this cosine of incidence, the beam on a plane does not tell the normal one.
_GRAZING = 0.05
#: The share of the sun's light that may come from behind the plane, where its beam is unknown.
_UNSEEN = 0.03


def level_from_plane(
    times: Times,
    place: Place,
    tilt: float,
    azimuth: float,
    beam: Array,
    diffuse: Array,
    reflected: Array,
    albedo: float,
) -> Horizontal | None:
    """Beam and diffuse on the horizontal [W/m²]; None if the components do not fix them.

    The beam follows from the angle of incidence. On a steep plane the reflected light,
    ``albedo ghi (1 - cos tilt) / 2``, gives the global, whatever model spread the diffuse. On a
    gentle one the models agree, and Hay's is inverted.
    """
    if tilt == 0:
        return Horizontal(beam, diffuse)
    steps = Steps.moments(times)
    normal = plane_normal(tilt, azimuth)
    sun = steps.ephemeris.seen_from(place.lon, place.lat)
    up = np.maximum(sun.up, 0)
    facing = sun.dot(normal)
    sky = open_sky_view(normal.up)
    seen = facing > _GRAZING
    dni = np.where(seen, np.minimum(beam / np.maximum(facing, _GRAZING), steps.dni_extra), 0)
    anisotropy = dni / steps.dni_extra
    by_hay = diffuse / (anisotropy * facing / np.maximum(up, _GRAZING) + (1 - anisotropy) * sky)
    if tilt < _STEEP:
        return Horizontal(dni * up, by_hay)
    ghi = reflected / (albedo * (1 - sky))
    if not 0.9 < np.nansum(ghi[seen]) / max(np.nansum((dni * up + by_hay)[seen]), 1e-9) < 1.1:
        return None  # The ground had another albedo.
    # With the sun behind the plane, some models reflect only the diffuse.
    reflects_beam = np.nansum(ghi[~seen]) > 1.4 * np.nansum(by_hay[~seen])
    if not reflects_beam and up[~seen].sum() > _UNSEEN * up.sum():
        return None
    level_beam = np.clip(
        np.where(seen, dni * up, ghi - by_hay), 0, np.minimum(ghi, steps.dni_extra * up)
    )
    return Horizontal(level_beam, ghi - level_beam)
