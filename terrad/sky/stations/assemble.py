"""From the series in stations' files to checked records, one for each station and step."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from terrad.core.geo import bounds_of, centre_of
from terrad.core.report import listed
from terrad.core.units import parse_unit, stated_hours
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.request import SkyRequest
from terrad.sky.stations.places import (
    apart_by_place,
    check_positions,
    check_seasons,
    serving_stations,
    with_elevations,
)
from terrad.sky.stations.qc.clock import checked_clocks, stamped
from terrad.sky.stations.qc.flags import Flags
from terrad.sky.stations.qc.levels import Measured, flag_spells
from terrad.sky.stations.qc.limits import Screen
from terrad.sky.stations.qc.repeats import without_made_up
from terrad.sky.stations.records import (
    MAX_STATIONS,
    RADIATION,
    Column,
    Reading,
    StationPlace,
    StationRecord,
    StationSeries,
    station_key,
    without_repeats,
)
from terrad.sky.stations.units import converted, settle_units
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, SECOND, midnights, solar_zone, time_label


def station_records(
    series: Sequence[StationSeries],
    request: SkyRequest,
    zone: tzinfo | None = None,
    centre: tuple[float, float] | None = None,
    flags: Flags | None = None,
) -> list[StationRecord]:
    """The records of series that have their places, checked and converted.

    Parameters
    ----------
    zone : the zone of calendar days; by default the user's, or solar time amid the stations.
    centre : longitude and latitude [deg] of the run, which shows up swapped coordinates.
    flags : takes what quality control finds, for a caller that tells of it itself.
    """
    options, report = request.options, request.report
    sites, placed = _with_values(series, request)
    check_positions(list(sites.values()), centre)
    places = dict(
        zip(sites, with_elevations([*sites.values()], request.terrain, report), strict=True)
    )
    lon, lat, _ = np.array(list(places.values())).T
    zone = zone or request.clock or solar_zone(centre_of(bounds_of(lon, lat))[0])
    readings = [_reading(one, sites[key].name, places[key], zone) for key, one in placed]
    found = flags or Flags(options.qc)
    readings = [without_made_up(reading, found) for reading in readings]
    readings = checked_clocks(stamped(readings, options.stamp, report), found)
    if centre is None:
        check_seasons(readings)
    given = parse_unit(options.units) if options.units else None
    units = settle_units(readings, given, report, request.mixed)
    screen = Screen(zone, found)
    screened = [
        Measured(screen(reading, converted(reading, unit), unit), reading.ghi_extra)
        for reading, unit in zip(readings, units, strict=True)
    ]
    screen.check_units(len(sites))
    flag_spells(screened, request.terrain, found)
    screen.tell(report)
    if flags is None:
        serving = serving_stations([reading.record for reading in readings], request)
        found.tell(request.span, serving, report)
    if not (records := _joined([one.record for one in screened], zone)):
        raise TerradError(
            f"{series[0].path}: none of its values is possible; check the sensor, and --units"
        )
    return records


def _with_values(
    series: Sequence[StationSeries], request: SkyRequest
) -> tuple[dict[str, StationPlace], list[tuple[str, StationSeries]]]:
    """The stations that have values, and their series, both by `station_key`."""
    sites: dict[str, StationPlace] = {}
    own: dict[str, list[StationSeries]] = {}
    for one in series:
        if one.site and len(one.times):
            own.setdefault(station_key(one.site.name), []).append(one)
    placed = []
    for one in (one for parts in own.values() for one in apart_by_place(parts, request)):
        assert one.site
        sites.setdefault(key := station_key(one.site.name), one.site)
        placed.append((key, one))
    if not placed:
        raise TerradError(f"{series[0].path}: all its radiation and sunshine values are missing")
    if empty := [s.site.name for s in series if s.site and station_key(s.site.name) not in sites]:
        request.report.note("passed-over", f"Left out for lack of values: {listed(empty)}.")
    if len(sites) > MAX_STATIONS:
        raise TerradError(
            f"--stations: {len(sites):,} stations are over the limit of {MAX_STATIONS:,}; keep "
            "those near the DEM"
        )
    return sites, placed


def _reading(series: StationSeries, name: str, place: Place, zone: tzinfo) -> Reading:
    """Sub-daily intervals start at their stamps, for now."""
    times = series.times
    if series.seconds is None:
        intervals = Intervals(midnights(times, zone), midnights(times + DAY, zone))
    else:
        intervals = Intervals(times, times + series.seconds * SECOND)
    columns = {q: c for q, c in series.columns.items() if np.isfinite(c.values).any()}
    for quantity in columns.keys() & RADIATION:
        columns[quantity] = _per_interval(columns[quantity], intervals)
    record = StationRecord(name, place, str(series.path), series.seconds is None, intervals, {})
    return Reading(record, columns, series.stamp)


def _per_interval(column: Column, intervals: Intervals) -> Column:
    """Sums over each interval, from a rate over another time, such as kJ/m²/h every ten minutes."""
    hours = stated_hours(column.header)
    if hours is None or np.isclose(np.median(intervals.hours), hours):
        return column
    return replace(column, values=(column.values * intervals.hours / hours).astype(np.float32))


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
