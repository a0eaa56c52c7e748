"""Reading station records: one long table, a column per station, or a file per station."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.report import Report
from terrad.core.units import parse_unit
from terrad.errors import TerradError
from terrad.io.files import find_files
from terrad.io.sky.station_columns import RADIATION, SUNSHINE, Columns
from terrad.io.sky.station_places import (
    SWAP_ADVICE,
    Relief,
    StationList,
    StationPlace,
    bounds_of,
    check_positions,
    check_same_place,
    has_places,
    listed,
    read_places,
    station_key,
    with_elevations,
)
from terrad.io.sky.station_table import MAX_STATIONS, Splitter, StationSeries, without_repeats
from terrad.io.sky.station_times import STAMPS, DaylightCheck, day_intervals, has_times
from terrad.io.table.reader import SUFFIXES, Dialect, Table, read_table
from terrad.sky.atmosphere import Place
from terrad.sky.stations.records import Intervals, StationRecord
from terrad.sky.stations.values import Reading, Screen, converted, settle_units
from terrad.solar.periods import SECOND, month_index, parse_zone, solar_zone, time_label

#: Stamps this far [h] from the sun are refused; nearer ones are pointed out.
_WRONG_CLOCK = 2.0


def read_stations(
    options: Mapping[str, Any],
    report: Report,
    *,
    zone: tzinfo | None = None,
    terrain: Relief | None = None,
    centre: tuple[float, float] | None = None,
    place: Place | None = None,
) -> list[StationRecord]:
    """The records in the files of a job's ``stations`` option, checked and converted.

    Parameters
    ----------
    options : ``stations``, ``station_list``, ``station_crs``, ``column``, ``units``, ``stamp``,
        ``timezone`` (of clock times), and those of `Dialect`.
    zone : the zone of calendar days; by default ``timezone``, or solar time amid them.
    relief : a DEM, for missing heights and for the CRS of projected coordinates.
    centre : longitude and latitude [deg] of the run, which shows up swapped coordinates.
    place : the place of a station that has none. Its elevation may be NaN.
    """
    given = parse_unit(options["units"]) if options.get("units") else None
    clock = parse_zone(options["timezone"]) if options.get("timezone") else None
    splitter = Splitter(clock, options.get("stamp"), given, report)
    series, stations = _Files(options, splitter, terrain, report).read()
    placed = _placed(series, stations, place, report)
    sites = list({station_key(site.name): site for site, _ in reversed(placed)}.values())[::-1]
    if len(sites) > MAX_STATIONS:
        raise TerradError(
            f"--stations: {len(sites):,} stations are over the limit of {MAX_STATIONS:,}; keep "
            "those near the DEM"
        )
    check_positions(sites, centre)
    places = with_elevations(sites, terrain, report)
    west, _, east, _ = bounds_of(places)
    zone = zone or clock or solar_zone((west + east) / 2)
    known = {station_key(s.name): (s.name, p) for s, p in zip(sites, places, strict=True)}
    readings = [_reading(one, *known[station_key(site.name)], zone) for site, one in placed]
    readings = _stamped(readings, options.get("stamp"), report)
    _check_clocks(readings, report)
    if centre is None:
        _check_seasons(readings)
    units = settle_units(readings, given, report)
    records = [converted(*pair) for pair in zip(readings, units, strict=True)]
    screen = Screen(zone)
    records = [screen(*each) for each in zip(readings, records, units, strict=True)]
    screen.tell(report)
    if not (records := _joined(records, zone)):
        raise TerradError(f"{series[0].path}: none of its values is possible; check --units")
    return records


class _Files:
    """Sorts the files into station lists, records and others."""

    def __init__(
        self, options: Mapping[str, Any], splitter: Splitter, terrain: Relief | None, report: Report
    ) -> None:
        self._options, self._splitter, self._report = options, splitter, report
        self._relief = terrain
        self._columns = Columns(options.get("column"))
        self._stations = StationList()

    def read(self) -> tuple[list[StationSeries], StationList]:
        paths = find_files(self._options.get("stations") or (), "--stations", SUFFIXES)
        given = self._options.get("station_list")
        lists = find_files(given, "--station-list", SUFFIXES) if given else []
        for path in lists:
            table, roles = self._table(path)
            if not (places := self._places(table, roles)):
                raise _no_column(table, "the coordinates", "lon=HEADER --column lat")
            self._stations.add(table, roles, places)
        series: list[StationSeries] = []
        others = []
        records = [path for path in paths if not any(map(path.samefile, lists))]
        advance = self._report.progress("Reading stations", len(records))
        for path in records:
            table, roles = self._table(path)
            measures = bool(roles.keys() & {*RADIATION, *SUNSHINE})
            if measures and has_times(roles):
                series += self._splitter.long(table, roles, self._places(table, roles))
            elif (
                measures or has_times(roles) or lists or not (places := self._places(table, roles))
            ):
                others.append((table, roles))
            else:
                self._stations.add(table, roles, places)
                self._report.note(f"{path.name} was taken as the list of stations.")
            advance()
        self._columns.check_all_seen(paths[0])
        return self._with_wide(series, others, paths[0]), self._stations

    def _with_wide(
        self, series: list[StationSeries], others: list[tuple[Table, dict[str, str]]], first: Path
    ) -> list[StationSeries]:
        unread = []
        for table, roles in others:
            found = self._splitter.wide(table, roles, self._stations) if has_times(roles) else []
            series += found
            if not found:
                unread.append((table, roles))
        if unread and not series:
            table, roles = max(unread, key=lambda pair: has_times(pair[1]))
            if not has_times(roles):
                raise _no_column(table, "the date", "date")
            more = ", or give --station-list if each column is a station"
            raise _no_column(table, "radiation or sunshine", "ghi", more)
        if not series:
            raise TerradError(f"{first}: this only lists stations; give --stations their records")
        if unread:
            names = listed([table.path.name for table, _ in unread])
            self._report.note(f"No dated radiation or sunshine was found in {names}: not used.")
        return series

    def _table(self, path: Path) -> tuple[Table, dict[str, str]]:
        dialect = Dialect.of(self._options)
        table = read_table(path, self._report, dialect, expect=self._columns.expected)
        return table, self._columns.of(table)

    def _places(self, table: Table, roles: Mapping[str, str]) -> Place | None:
        if not has_places(roles):
            return None
        crs = self._options.get("station_crs")
        return read_places(table, roles, crs, self._relief, self._report)


def _no_column(table: Table, what: str, role: str, more: str = "") -> TerradError:
    among = listed([column[:40] for column in table.columns], 12)
    return TerradError(
        f"{table.path}: no column for {what} among {among}; give --column {role}=HEADER{more}"
    )


def _placed(
    series: list[StationSeries], stations: StationList, place: Place | None, report: Report
) -> list[tuple[StationPlace, StationSeries]]:
    """The series that have values and a site. The station list overrules a table's own places."""
    placed, lost, empty = [], [], []
    first: dict[str, StationPlace] = {}
    for one in series:
        name = one.name or one.path.stem
        site = (stations.find(name) if one.name else stations.find_in(name)) or one.site
        if site is None and place is not None:
            site = StationPlace(name, place, str(one.path))
        if site is None:
            lost.append((name, one.path))
        elif not len(one.times):
            empty.append(site.name)
        else:
            check_same_place(first.setdefault(station_key(site.name), site), site)
            placed.append((site, one))
    if lost and not placed:
        advice = (
            "add it to the station list" if stations else "give --station-list, or add lon, lat"
        )
        raise TerradError(f"{lost[0][1]}: station {lost[0][0]} has no coordinates; {advice}")
    if not placed:
        raise TerradError(f"{series[0].path}: all its radiation and sunshine values are missing")
    if lost:
        report.note(f"Left out for lack of coordinates: {listed([name for name, _ in lost])}.")
    if empty := [name for name in empty if station_key(name) not in first]:
        report.note(f"Left out for lack of values: {listed(empty)}.")
    return placed


def _reading(series: StationSeries, name: str, place: Place, zone: tzinfo) -> Reading:
    """Sub-daily intervals start at their stamps, for now."""
    if series.seconds is None:
        intervals = day_intervals(series.times, zone)
    else:
        intervals = Intervals(series.times, series.times + series.seconds * SECOND)
    columns = {q: c for q, c in series.columns.items() if np.isfinite(c.values).any()}
    record = StationRecord(name, place, str(series.path), series.seconds is None, intervals, {})
    return Reading(record, columns)


def _stamped(readings: list[Reading], stamp: str | None, report: Report) -> list[Reading]:
    """The readings with their sub-daily intervals placed around their stamps."""
    timed = [reading for reading in readings if not reading.record.daily]
    if not timed:
        return readings
    if stamp is None:
        stamp, why = "end", "as most loggers have it"
        lit = [_roughly_converted(reading) for reading in timed if "ghi" in reading.columns]
        if lit and np.median(lit[0].intervals.hours) > 0.2:
            daylight = DaylightCheck(lit)
            stamp = min(STAMPS, key=lambda name: daylight.mismatch(steps=-STAMPS[name]))
            why = "which fits sunrise and sunset best"
        report.note(f"Times were taken as the {stamp} of each interval, {why}; see --stamp.")
    report.settings["stamp"] = stamp

    def moved(reading: Reading) -> Reading:
        intervals = reading.record.intervals
        intervals = intervals.shifted(np.rint(-3600 * STAMPS[stamp] * intervals.hours))
        return Reading(replace(reading.record, intervals=intervals), reading.columns)

    return [reading if reading.record.daily else moved(reading) for reading in readings]


def _roughly_converted(reading: Reading) -> StationRecord:
    """The global in about W/m², whatever its unit, by scaling its bright values to the sun's."""
    values = reading.columns["ghi"].values
    scale = 0.7 * np.percentile(reading.top, 95) / max(np.nanpercentile(values, 95), 1e-3)
    return replace(reading.record, values={"ghi": values * scale})


def _check_clocks(readings: list[Reading], report: Report) -> None:
    """Compare each file's sub-daily light with the sun's hours."""
    by_file: dict[str, list[StationRecord]] = {}
    for reading in readings:
        if not reading.record.daily and "ghi" in reading.columns:
            by_file.setdefault(reading.record.source, []).append(_roughly_converted(reading))
    for source, group in by_file.items():
        if hours := DaylightCheck(group).clock_error():
            text = (
                f"{source}: station {group[0].name} sees daylight about {abs(hours):g} h "
                f"{'before' if hours > 0 else 'after'} the sun gives it; check --timezone, "
                "--stamp, and the sign and order of the coordinates"
            )
            if abs(hours) >= _WRONG_CLOCK:
                raise TerradError(text)
            report.note(f"{text}.")


def _check_seasons(readings: list[Reading]) -> None:
    """Refuse daily records whose seasons are those of their longitude taken as a latitude.

    In the right place, the bright days of every month get a like share of the sun's light.
    """
    daily = [reading for reading in readings if reading.record.daily and "ghi" in reading.columns]
    for reading in sorted(daily, key=lambda reading: len(reading.record))[-1:]:
        record, values = reading.record, reading.columns["ghi"].values
        lon, lat, _ = record.place
        month = month_index(record.intervals.middles)
        months = [rows for m in range(12) if (rows := (month == m) & (values > 0)).sum() >= 15]
        if len(months) < 8 or abs(lon) > 60:
            return
        written, swapped = (
            np.std([np.log(np.percentile(values[rows] / (top[rows] + 1), 90)) for rows in months])
            for top in (reading.top, record.intervals.ghi_extra(lat, lon))
        )
        if written > 0.3 and swapped < written / 3:
            raise TerradError(
                f"{record.source}: station {record.name} has the seasons of latitude {lon:g}, "
                f"not {lat:g}; its {SWAP_ADVICE}"
            )


def _joined(records: list[StationRecord], zone: tzinfo) -> list[StationRecord]:
    """One record for each station and step, out of however many files."""
    groups: dict[tuple[str, float], list[StationRecord]] = {}
    for record in records:
        step = 24 if record.daily else float(np.median(record.intervals.hours))
        groups.setdefault((record.name, step), []).append(record)
    joined = (_join(group, zone) for group in groups.values())
    return [record for record in joined if record.values.keys() & {*RADIATION, "sunshine"}]


def _join(parts: list[StationRecord], zone: tzinfo) -> StationRecord:
    starts = np.concatenate([part.intervals.starts for part in parts])
    ends = np.concatenate([part.intervals.ends for part in parts])
    quantities = dict.fromkeys(quantity for part in parts for quantity in part.values)
    values = {q: np.concatenate([part.get(q) for part in parts]) for q in quantities}

    def clash(quantity: str, *rows: int) -> str:
        one, other = np.searchsorted(np.cumsum([len(part) for part in parts]), rows, side="right")
        when = time_label(starts[rows[0]], zone)[: 10 if parts[0].daily else None]
        return (
            f"{parts[other].source}: station {parts[0].name} has another {quantity} for {when} "
            f"than in {parts[one].source}; remove one"
        )

    kept, values = without_repeats(starts, values, clash)
    starts, ends = starts[kept], ends[kept]
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    return replace(parts[0], intervals=Intervals(starts, ends), values=values).take(slice(None))
