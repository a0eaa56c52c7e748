"""One sky from all the records of a run: each source scales or corrects those before it.

days or hours  →  long-term means  →  a raster  →  measured months  →  stations
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import kilometres_from
from terrad.core.report import WARNING, Report, listed
from terrad.errors import TerradError
from terrad.sky.air import AirRecords, monthly_albedo
from terrad.sky.base import Sky, lies_within
from terrad.sky.correction import (
    Correction,
    compare_stations,
    corrected_sky,
    during,
    keep_stations,
    whole_years,
)
from terrad.sky.course import TYPICAL_MONTHS
from terrad.sky.ensemble import latest_of_series, split_members
from terrad.sky.gaps import group_means
from terrad.sky.means import Means, rescale, sky_of_means
from terrad.sky.network import background_sky, station_sky
from terrad.sky.prepare import prepare_records
from terrad.sky.records import AIR, MEASURED, Column, SkyRecords, all_places, join_records
from terrad.sky.request import SkyRequest
from terrad.solar.periods import DAY, Span, local_days, midnights, month_index

#: Reads a run's sources other than stations, around the area and the spots of a request.
ReadOthers = Callable[[SkyRequest], Sequence[SkyRecords]]
#: Stations further than this [km] from the run say nothing of a background's error there.
_REACH = 300.0


def build_sky(stations: Sequence[SkyRecords], read_others: ReadOthers, request: SkyRequest) -> Sky:
    """Make the sky of a run, from stations as they were read and from its other sources."""
    if not stations:
        return _sky_of_others(read_others(request), [], request)
    stations = prepare_records(stations, request)
    correction = correct_others(stations, read_others, request)
    if correction:
        return corrected_sky(correction, request)
    return replace(station_sky(stations, request), air_records=AirRecords.of([stations], request))


def correct_others(
    stations: Sequence[SkyRecords], read_others: ReadOthers, request: SkyRequest
) -> Correction | None:
    """Set prepared stations beside the run's other sources. Return None if it has none."""
    theirs = request_beside(stations, request)
    others = read_others(theirs)
    if not others:
        return None
    stations = near_stations(stations, request)
    return compare_stations(stations, _sky_of_others(others, stations, theirs), request)


def near_stations(stations: Sequence[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Keep the stations that bear on a run, and name the others."""
    why = f"over {_REACH:.0f} km from the run"
    return keep_stations(stations, _are_near(stations, request), why, request.report)


def request_beside(stations: Sequence[SkyRecords], request: SkyRequest) -> SkyRequest:
    """Make the request for a run's other sources, which are wanted at its stations too."""
    lon, lat, _ = all_places(stations)
    is_near = _are_near(stations, request)
    spots = tuple(dict.fromkeys(zip(lon[is_near].tolist(), lat[is_near].tolist(), strict=True)))
    # What marks the stations' times is no word on the other files.
    settings = replace(request.settings, stamp=None, unit_overrules=False)
    return replace(request, settings=settings, spots=spots)


def _are_near(stations: Sequence[SkyRecords], request: SkyRequest) -> Array:
    lon, lat, _ = all_places(stations)
    return kilometres_from(request.bounds, lon, lat) <= _REACH


def ensemble_sky(records: Sequence[SkyRecords], request: SkyRequest) -> Sky:
    """Make the sky of a forecast's model, with all its members."""
    first, *others = split_members(latest_of_series(records), by_file=True)
    sky = _sky_of_others(first, [], request)
    if not others:
        return sky
    quiet = replace(request, report=Report(), clear_sums={})  # Their notes are the first's.
    ensemble = sky.with_members([_sky_of_others(member, [], quiet) for member in others])
    files = listed([one.path.name for one in records if one.has_light], 2)
    if ensemble is None:
        raise TerradError(
            f"{files}: the members of this ensemble differ in their steps or nodes; give the same "
            "of each"
        )
    for message in quiet.report.messages:
        if message.level == WARNING:
            request.report.add(message)
    if not any(one.model or "member" in one for one in records):
        request.report.warn(
            "members-or-runs",
            f"{files} are averaged as an ensemble. If they are runs, put the time of each in its "
            "name, as in 2025-06-21T06.json.",
        )
    request.report.note("members", f"Read as an ensemble of {ensemble.members} members: {files}.")
    return replace(ensemble, name=f"{sky.name}, {ensemble.members} members")


def _sky_of_others(
    records: Sequence[SkyRecords], stations: Sequence[SkyRecords], request: SkyRequest
) -> Sky:
    """Make the sky of all that is no station, with the air and the albedo that come with it."""
    report = request.report
    records = prepare_records(records, request, _window(records, stations, request))
    light = [_light_of(one) for one in records if "ghi" in one or (one.raster and "dhi" in one)]
    if not light:
        raise TerradError(
            f"{records[0].path}: it has no global radiation on the horizontal, nor its beam and "
            "diffuse; values on a tilted plane cannot stand in for them"
        )
    series = [one for one in light if not one.is_monthly]
    means = [one for one in light if one.is_monthly]
    if stations or not all(one.typical for one in series):
        # Beside the days of real years, a typical year gives only its monthly means.
        months = [_twelve_months(one) for one in series if one.typical]
        series = [one for one in series if not one.typical]
        means += [join_records(months)] if months else []
    tables = [one for one in means if one.role != MEASURED and not one.raster]
    rasters = [one for one in means if one.raster]
    measured = [one for one in means if one.role == MEASURED]
    sources = [Means.of(source, request) for source in (tables, rasters, measured) if source]

    if series:
        sky = _sky_of_series(series, request)
        report.results.get("weather", {}).get("has", []).extend(
            quantity for quantity in AIR if any(quantity in one for one in records)
        )
    else:
        first = sources.pop(0)
        if stations and not _shares_time(first, stations, request):
            report.note(
                "scaled",
                "The monthly means are of other years than the stations, and give their usual "
                "pattern.",
            )
            first = first.usual()
        spots = request.spots
        if measured and first.records.role != MEASURED:
            spots = (request.centre, *spots)
        sky = sky_of_means(first, replace(request, spots=spots))
    for source in sources:
        sky = rescale(sky, source, request, is_series=bool(series))

    by_step = sorted(
        records, key=lambda one: one.is_monthly or (one.typical and not sky.is_typical)
    )
    kinds = [
        [one for one in by_step if _kind(one) == kind]
        for kind in dict.fromkeys(map(_kind, by_step))
    ]
    return replace(
        sky,
        albedo=next(
            (a for kind in kinds if (a := monthly_albedo(kind, request)) is not None), None
        ),
        air_records=AirRecords.of([*kinds, stations], request),
    )


def _kind(records: SkyRecords) -> tuple[object, ...]:
    """Tell one source from another, of records that have been joined as far as they can be."""
    return records.role, records.is_monthly, records.typical


def _light_of(records: SkyRecords) -> SkyRecords:
    return records.having("ghi" if "ghi" in records else "dhi")


def _window(
    records: Sequence[SkyRecords], stations: Sequence[SkyRecords], request: SkyRequest
) -> Span | None:
    """Return the time for which a series is needed: the run's months, by which gaps are filled.

    It is compared with stations over whole years, and with long-term means over all its time.
    """
    has_means = any(
        one.is_monthly or one.typical for one in records if one.has_light and not one.model
    )
    if request.span is None or request.settings.typical_year:
        return request.span
    if stations:
        years = whole_years(request)
        return years if during(stations, years) and not has_means else None
    months = local_days(request.span, request.zone).astype("M8[M]") + np.arange(2)
    start, end = midnights(months, request.zone)
    return None if has_means else (start, end)


def _shares_time(means: Means, stations: Sequence[SkyRecords], request: SkyRequest) -> bool:
    """Tell whether means serve both the stations' days and the run's."""
    intervals = means.records.intervals
    span = intervals.starts[0], intervals.ends[-1]
    is_dated = not means.records.typical
    return not is_dated or bool(during(stations, span) and lies_within(request.span or span, span))


def _sky_of_series(series: list[SkyRecords], request: SkyRequest) -> Sky:
    """Make the sky of days or hours. Days are mean ones if the user names a model for those."""
    settings, first = request.settings, series[0]
    chosen = settings.diffuse_fraction
    if settings.average_days or chosen == "nasa":
        option = "--average-days" if settings.average_days else "--diffuse-fraction nasa"
        raise TerradError(
            f"{first.path}: {option} is for monthly means, and it has none; leave it out"
        )
    if settings.profile and not first.is_daily:
        raise TerradError(f"{first.path}: hours need no --profile; leave it out")
    if settings.split and chosen not in (None, "measured"):
        raise TerradError(f"--split and --diffuse-fraction {chosen} both set the diffuse: give one")
    if first.is_daily and (settings.profile or chosen):
        return sky_of_means(Means.of(series, request), request)
    if chosen == "measured" and np.isnan(first.horizontal_beam()).all():
        raise TerradError(
            f"{first.path}: --diffuse-fraction measured needs diffuse radiation; add "
            "ALLSKY_SFC_SW_DIFF or a dhi column, or choose erbs"
        )
    if chosen not in (None, "measured"):
        series = [one.with_columns({"ghi": one.column("ghi")}) for one in series]
    _note_zone(first, request)
    return background_sky(series, request)


def _note_zone(records: SkyRecords, request: SkyRequest) -> None:
    """Say so if a source's days are not the run's."""
    start = records.intervals.starts[0]
    midnight = midnights(np.array([start + DAY // 2]), request.zone)[0]
    if records.is_daily and start == start.astype("M8[D]") and start != midnight:
        request.report.note(
            "time-zone",
            f"The days of {records.path.name} are UTC days, and may be shared between local ones; "
            "--timezone UTC gives them back as they are.",
        )


def _twelve_months(records: SkyRecords) -> SkyRecords:
    """Average a typical year's global and diffuse over each month."""
    month = month_index(records.days)
    ghi = records.values("ghi")
    values = {"ghi": ghi, "dhi": ghi - records.horizontal_beam()}
    columns = {
        quantity: Column(group_means(own, 1.0, month, 12), "W/m²")
        for quantity, own in values.items()
        if np.isfinite(own).any()
    }
    edges = TYPICAL_MONTHS.astype("M8[s]")
    return SkyRecords.of(records.path, edges[:-1], edges[1:], records.places, columns, typical=True)
