"""From records as their files have them to records that a sky can be made of.

Every source takes the same steps, each of which has its module. What depends on a source's role
is said there. The steps that need the clear sky follow in `terrad.sky.indices`.
"""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from terrad.core.geo import bounds_of, centre_of
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky import accumulation, clock, places, qc, qc_levels, units
from terrad.sky.base import lies_within
from terrad.sky.ensemble import split_members
from terrad.sky.records import (
    LIGHT,
    MEASURED,
    Column,
    SkyRecords,
    all_places,
    join_records,
    station_key,
    utc_text,
)
from terrad.sky.request import ANYWHERE, SkyRequest
from terrad.sky.source_shade import on_open_ground, stations_months_on_open_ground
from terrad.sky.sunshine import global_by_angstrom
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, HOUR, Span, solar_zone


def prepare_records(
    records: Sequence[SkyRecords],
    request: SkyRequest,
    window: Span | None = None,
    flags: qc.Flags | None = None,
) -> list[SkyRecords]:
    """Settle the places, the times and the units of records, check their values, and join them.

    Parameters
    ----------
    window : the time for which a background's days or hours are kept; by default, all of it.
    flags : takes what quality control finds, for a caller that tells of it itself. Such a caller
        has no area of its own, so that the days are those of the stations.

    Returns
    -------
    list of SkyRecords
        One for each station and step, and one for each background. Radiation is in mean W/m²,
        and those that have light have ``ghi``, unless they are a station's sunshine.
    """
    report = request.report
    found = flags or qc.Flags(request.settings.qc, request.settings.in_real_time)
    records = units.apply_given_unit(_first_member(records, report), request)
    records = accumulation.separate_steps(records, request)
    records = places.locate_records(records, request)
    zone = request.zone if flags is None and request.bounds != ANYWHERE else _zone(records, request)
    records = [clock.localize_dates(one, zone) for one in records]
    # It takes all of a source's hours to show its horizon.
    records = [one if one.shade else _within(one, window, request) for one in records]

    records = [qc.drop_repeats(one, found) if one.is_station else one for one in records]
    records = clock.check_clocks(clock.place_stamps(records, request), found)
    if request.bounds == ANYWHERE:
        places.check_seasons(records)
    records = qc.drop_impossible(units.settle_units(records, request), found, report)
    records = [_without_shade(one, window, request) for one in records]
    qc_levels.doubt_levels([one for one in records if one.is_station], request.terrain, found)
    if flags is None:
        found.tell(request.span, places.serving_names(records, request), report)

    records = [_with_global(one, report) for one in _join_alike(records)]
    if not any(one.has_light for one in records):
        raise TerradError(
            f"{records[0].path}: none of its values is possible; check the sensor, and --units"
        )
    return records


def _without_shade(records: SkyRecords, window: Span | None, request: SkyRequest) -> SkyRecords:
    """Take the terrain out of a publisher's values, and of stations' months."""
    if records.shade:
        opened = on_open_ground(_with_global(records, request.report), request)
        return _within(opened, window, request)
    if (
        records.role == MEASURED
        and records.is_monthly
        and (request.terrain or "horizon" in records)
    ):
        return stations_months_on_open_ground(records, request)
    return records


def _first_member(records: Sequence[SkyRecords], report: Report) -> list[SkyRecords]:
    """Keep the first member of an ensemble, which is its control run if it has one."""
    first, *others = split_members(records)
    if others:
        files = listed([one.path.name for one in records if "member" in one], 2)
        report.warn(
            "ensemble",
            f"{files} is an ensemble of {len(others) + 1} members, of which only the first is "
            "used; terrad forecast uses all.",
        )
    return first


def _zone(records: Sequence[SkyRecords], request: SkyRequest) -> tzinfo:
    """Return the user's zone, or else mean solar time amid the records."""
    lon, lat, _ = all_places(records)
    return request.settings.clock or solar_zone(centre_of(bounds_of(lon, lat))[0])


def _within(records: SkyRecords, window: Span | None, request: SkyRequest) -> SkyRecords:
    """Leave out a background's days and hours that a run has no use for, if it covers the run."""
    if window is None or records.is_station or records.is_monthly or records.typical:
        return records
    starts, ends = records.intervals.starts, records.intervals.ends
    wanted = (ends >= window[0] - DAY) & (starts <= window[1] + DAY)
    covers_run = lies_within(request.span or window, (starts[0], ends[-1]))
    return records.take(wanted) if covers_run and wanted.any() and not wanted.all() else records


def _join_alike(records: Sequence[SkyRecords]) -> list[SkyRecords]:
    """Join the files of each station, and a background's files whose steps fall together."""
    alike: dict[tuple[object, ...], list[SkyRecords]] = {}
    for one in records:
        step = min(np.rint(one.step / (30 * DAY)), 2) if one.is_monthly else one.step
        if one.is_station:
            key: tuple[object, ...] = (station_key(one.name), one.is_daily or step)
        else:
            start = one.intervals.starts[0].astype("M8[s]") - np.datetime64(0, "s")
            phase = None if one.dates or one.is_monthly else start % min(step, DAY)
            grid = one.raster and one.raster.grid
            key = (one.role, step, phase, one.typical, one.instants, id(one.model and one), grid)
        alike.setdefault(key, []).append(one)
    return [_without_overlaps(join_records(parts)) for parts in alike.values()]


def _without_overlaps(records: SkyRecords) -> SkyRecords:
    """End each interval where the next begins, as when a logger's clock has been set."""
    starts, ends = records.intervals.starts, records.intervals.ends
    overlaps = ends[:-1] - starts[1:]
    if not (overlaps > 0 * HOUR).any():
        return records
    large = overlaps > 0.55 * records.step
    if large.any() and not records.is_station:
        raise TerradError(
            f"{records.path}: two steps overlap at {utc_text(starts[1:][large][0])}; "
            "give one series, or one run of one model"
        )
    ends = np.append(np.minimum(ends[:-1], starts[1:]), ends[-1])
    return records.with_intervals(Intervals(starts, ends)).take(ends > starts)


def _with_global(records: SkyRecords, report: Report) -> SkyRecords:
    """Keep the quantities that have values, and derive the global where others give it."""
    columns = {quantity: records.column(quantity) for quantity in records.quantities}
    known = {name: one for name, one in columns.items() if np.isfinite(one.values).any()}
    records = records if len(known) == len(columns) else records.with_columns(known)
    if "ghi" in known or not known.keys() & LIGHT:
        return records
    if "kt" in known:
        return records.with_values(ghi=records.values("kt") * records.ghi_extra)
    if "dhi" in known and np.isfinite(beam := records.horizontal_beam()).any():
        return records.with_values(ghi=beam + records.values("dhi"))
    if "sunshine" in known and not records.is_station:
        return records.with_columns(known | {"ghi": Column(global_by_angstrom(records, report))})
    return records
