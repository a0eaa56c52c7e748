"""From options to the days, the air, the albedo, the sky and the surface of a run."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times, check_range
from terrad.core.geo import Bounds, centre_of
from terrad.core.layers import Layer
from terrad.core.objects import RASTER, TABLE, is_a
from terrad.core.report import Report
from terrad.engine.point.surroundings import TerrainEffects, Viewpoints
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.pipeline.albedo import check_dates, resolve_albedo
from terrad.pipeline.monthly import TABLES, given_input, monthly_numbers, one_or_twelve
from terrad.pipeline.sources import load_sky, sky_settings, table_settings
from terrad.sky.atmosphere import LINKE_RANGE, Atmosphere, UniformTurbidity
from terrad.sky.base import Sky, outer_days, slack
from terrad.sky.request import SkyRequest
from terrad.solar.periods import (
    DAY,
    DEFAULT_YEAR,
    HOUR,
    Periods,
    Span,
    from_to,
    opening_month,
    parse_months,
    parse_period,
    parse_zone,
    short_step,
    solar_zone,
    time_label,
)
from terrad.solar.surfaces import ACROSS, AZIMUTH_RULE, Surface
from terrad.solar.timeline import Timeline
from terrad.terrain.albedo import Albedo
from terrad.terrain.grid import Grid
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    import pandas as pd

    from terrad.terrain.pyramid import Pyramid


# The zone, the days and the moment that a run is asked for.

MAX_DAYS = 36_600
#: Ten years by minute.
MAX_PERIODS = 3660 * 1440
#: Periods with more gaps between them are checked as one stretch of time.
_MANY_GAPS = 5000
_TWO_YEARS = np.timedelta64(729, "D")


def resolve_zone(options: Options, lon: float, report: Report) -> tzinfo:
    """The zone of the run's days: the user's, or else mean solar time at a longitude [deg]."""
    given = options.timezone
    zone = solar_zone(lon) if given is None else parse_zone(given)
    report.settings["timezone"] = f"local mean solar time ({zone})" if given is None else str(zone)
    return zone


def parse_moment(given: Any, options: Options, option: str) -> datetime:
    """A clock time with its zone, which is its own offset or else the option ``timezone``."""
    try:
        moment = (
            given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip())
        )
    except ValueError:
        raise TerradError(
            f"{option} {given}: give an ISO 8601 time, such as 2025-06-21T12:00+02:00"
        ) from None
    _check_year(moment, option)
    if moment.tzinfo is None:
        if options.timezone is None:
            raise TerradError(
                f"{option} {given} has no time zone: add Z or an offset such as +02:00, "
                "or give --timezone"
            )
        moment = moment.replace(tzinfo=parse_zone(options.timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise TerradError(f"{option} {given} falls in a change of the clocks: add its offset")
    return moment


def parse_times(given: Any, options: Options) -> "tuple[pd.DatetimeIndex, Times]":
    """A caller's times as an index, and as instants. Those without a zone have ``timezone``."""
    import pandas as pd

    try:
        index = local = pd.DatetimeIndex(given if np.ndim(given) else [given])
        if index.tz is None and options.timezone is not None:
            local = index.tz_localize(parse_zone(options.timezone), ambiguous="infer")
    except (TypeError, ValueError) as error:
        raise TerradError(f"times: give a DatetimeIndex with its zone ({error})") from None
    if local.tz is None or local.hasnans:
        raise TerradError(
            "times must all be known, and have a time zone: use tz_localize, or give timezone="
        )
    return index, local.tz_convert(None).to_numpy().astype("datetime64[s]")


def asked_days(options: Options) -> tuple[date, date] | None:
    """The first and the last day; None if the sky source is to decide."""
    year, start, end = options.year, options.start, options.end
    if start is None and end is None:
        return None if year is None else whole_year(year)
    if year is not None:
        raise TerradError("--year and --start/--end both set the period: give one or the other")
    if start is None or end is None:
        raise TerradError("--start and --end go together: give both (the same date for one day)")
    first = _date(start, "--start")
    last = _date(end, "--end")
    if last < first:
        raise TerradError(f"--end {last} is before --start {first}: swap them")
    check_length(first, last)
    return first, last


def _date(given: Any, option: str) -> date:
    if isinstance(given, datetime) and given.time() == datetime.min.time():
        given = given.date()
    try:
        day = date.fromisoformat(str(given).strip())
    except ValueError:
        raise TerradError(f"{option} {given}: give a date, such as 2025-06-21") from None
    _check_year(day, option)
    return day


def whole_year(year: int) -> tuple[date, date]:
    return date(year, 1, 1), date(year, 12, 31)


def asked_months(options: Options) -> list[int]:
    """The months of each year, from 1; none if all are wanted."""
    return [] if options.months is None else parse_months(options.months)


def _default_days(options: Options) -> tuple[date, date]:
    """The year of a sky without dates. It begins early, if that keeps a winter whole."""
    opening = opening_month(parse_period(options.by), asked_months(options))
    first = date(DEFAULT_YEAR - (opening > 1), opening, 1)
    return first, first.replace(year=first.year + 1) - timedelta(days=1)


def _check_year(day: date, option: str) -> None:
    low, high = Options.year.low, Options.year.high
    if not low <= day.year <= high:
        raise TerradError(f"{option} {day}: the year must be from {low} to {high}")


def check_length(first: date, last: date) -> None:
    if (last - first).days >= MAX_DAYS:
        raise TerradError(
            f"{first} to {last} is over the limit of {MAX_DAYS:,} days: "
            "give --year, or --start and --end, or --typical-year"
        )


# The air. The readers of rasters load GDAL, so they are imported only for a raster.


def resolve_atmosphere(options: Options, bounds: Bounds, report: Report) -> Atmosphere:
    """The clear-sky model with its turbidity."""
    model = report.settings["clear_sky"] = options.clear_sky
    given = options.linke
    if given is not None and (numbers := monthly_numbers(given, "linke", report)) is not None:
        _check_linke(numbers, "--linke")
        return Atmosphere(UniformTurbidity(numbers), model)
    is_path = isinstance(given, str | PathLike)
    if is_a(given, *TABLE) or (is_path and Path(given).suffix.lower() in TABLES):
        from terrad.io.linke import read_linke_table

        return read_linke_table(given_input(given, "linke"), report, table_settings(options), model)
    from terrad.io.raster.world_maps import GriddedTurbidity, WorldTurbidity

    if given is None:
        report.settings["linke"] = "pvlib's monthly world map"
        return Atmosphere(WorldTurbidity(), model)
    if not (is_path or is_a(given, *RASTER)):
        raise TerradError("--linke takes a number, 12 numbers, a raster or a table")
    from terrad.io.raster.reader import open_raster

    raster = one_or_twelve(open_raster(given_input(given, "linke"), report, options.crs, ["linke"]))
    turbidity = GriddedTurbidity.read(raster, bounds, report)
    _check_linke(turbidity.values, raster.name)
    return Atmosphere(turbidity, model)


def _check_linke(values: Array, name: str) -> None:
    check_range(
        values, name, *LINKE_RANGE, "clean air is about 2 and haze 7; declare a raster's scale"
    )


# From options to the sky, the days, the albedo and the surface of a run.


@dataclass(frozen=True)
class Conditions:
    """The sky and the ground of a run, and its time.

    Attributes
    ----------
    days : the first and the last; None if the sky source decides.
    months : those of each year that are wanted, from 1; none for all.
    """

    request: SkyRequest
    sky: Sky
    albedo: Albedo
    effects: TerrainEffects
    days: tuple[date, date] | None
    transposition: str
    months: list[int]

    @property
    def atmosphere(self) -> Atmosphere:
        return self.request.atmosphere

    @property
    def zone(self) -> tzinfo:
        return self.request.zone

    def periods(self, by: Any) -> Periods:
        """The days of the run, or else what the sky source covers, cut as ``--by`` says."""
        by = parse_period(by)
        if self.days is not None:
            span = Periods.of_days(*self.days, "total", self.zone).span
        else:
            assert self.sky.span is not None
            span = self._covered(self.sky.span, by)
        if (step := short_step(by)) is not None and (span[1] - span[0]) // step > MAX_PERIODS:
            raise TerradError(
                f"--by {by} is limited to {MAX_PERIODS * step // DAY:,} days, and the run has "
                f"{(span[1] - span[0]) / DAY:,.0f}: give --year, or use --by hour"
            )
        periods = Periods.of_span(span, by, self.zone, self.months)
        self.check_cover(periods)
        start, end = (time_label(edge, self.zone) for edge in span)
        self.request.report.settings.update(by=by, start=start, end=end)
        if self.months:
            self.request.report.settings["months"] = self.months
        return periods

    def check_cover(self, periods: Periods) -> None:
        """Refuse periods of which the sky makes up too much, or that a dated albedo is not of."""
        if self.sky.span and self.sky.gaps:
            spans = periods.stretches if len(periods.gaps) < _MANY_GAPS else [periods.span]
            self.sky.gaps.check(spans, *self.request.centre, self.zone, self.request.report)
        if self.albedo.dated:
            times = self.sky.steps(periods if periods.moments is not None else periods.whole, 360)
            is_typical = self.sky.is_typical and self.sky.years is None
            check_dates(self.albedo, times.times, is_typical, self.request)

    def timeline(self, periods: Periods) -> Timeline:
        """The periods as the bands of a result."""
        return Timeline.of_periods(periods, self.sky.is_typical)

    def note_cloudless(self, results: str) -> None:
        """Say so if the ``results`` are those of a clear sky."""
        if self.sky.is_cloudless:
            self.request.report.note(
                "cloudless",
                f"The sky is cloudless, so {results} are upper bounds: "
                "give --sky, --climate, --stations or --weather for real ones.",
            )

    def note_years(self, periods: Periods) -> None:
        """Say so if a total spans more than a year, since totals are mostly read as annual."""
        if (days := (periods.span[1] - periods.span[0]) / DAY) > 367:
            mean = ", and --typical-year the mean of its years" if self.sky.span else ""
            self.request.report.note(
                "period",
                f"The total is the sum over {days / 365.25:.1f} years, {periods.title}; "
                f"--year gives one year{mean}.",
            )

    def _covered(self, span: Span, by: str) -> Span:
        """The run over a sky's span. Ends that miss a midnight only in the dark are moved to it."""
        start, end = span
        if start == end:
            raise TerradError(
                f"the sky source has a single instant, {time_label(start, self.zone)}, and a sum "
                "needs more: add files, or use terrad forecast"
            )
        first, last = outer_days(span, self.zone)
        check_length(first, last)
        if (step := short_step(by)) is not None and step >= HOUR:
            # The source's own hours are kept whole, which local solar hours would cut in two.
            own = self.sky.native_steps
            if own and own.is_of_hours and (start - own.reach[0]) % HOUR:
                span = own.reach
            return span
        whole = Periods.of_days(first, last, "total", self.zone)
        start = whole.edges[0] if abs(whole.edges[0] - start) <= slack(span) else start
        end = whole.edges[-1] if abs(whole.edges[-1] - end) <= slack(span) else end
        if (start, end) != whole.span:
            self.request.report.note(
                "period",
                f"The run covers what the sky source does, {time_label(start, self.zone)} to "
                f"{time_label(end, self.zone)}, which is not whole days.",
            )
        return start, end


def resolve_conditions(
    options: Options,
    bounds: Bounds,
    terrain: "Pyramid | None",
    report: Report,
    span: Span | None = None,
    elevation: float | None = None,
    horizon: Horizon | None = None,
    averages_years: bool = False,
) -> Conditions:
    """Load the sky over ``bounds``.

    ``span`` serves commands that have no options for a period, and ``elevation`` and ``horizon``
    are a place's own.
    Without a period, monthly means of two years or more give their typical year; and so does any
    source for a command that ``averages_years``.
    """
    days = asked_days(options)
    needed = None if options.typical_year else days
    if options.typical_year and days is not None and (days[1] - days[0]).days > 366:
        needed, days = days, None  # They are the years to average.
    request = sky_request(options, bounds, terrain, report, needed)
    request = replace(request, span=span or request.span, elevation=elevation, horizon=horizon)
    albedo, effects = resolve_ground(options, request)
    request = with_sensor_views(request, albedo, effects)
    with report.timed("sky"):
        sky = load_sky(options, request)
        typical = options.typical_year
        if typical:
            sky = _typical(sky, request, dated=days is not None)
        elif days is None and span is None and (sky.of_months or averages_years):
            sky = _typical_if_long(sky, request)
            typical = sky.years is not None
        if days is None and sky.span is None:
            days = _default_days(options)
        if span is None:
            sky = _with_synthetic_days(sky, request, days)
    return conditions_under(sky, options, request, albedo, effects, days, typical)


def conditions_under(
    sky: Sky,
    options: Options,
    request: SkyRequest,
    albedo: Albedo,
    effects: TerrainEffects,
    days: tuple[date, date] | None,
    typical: bool = False,
) -> Conditions:
    """Complete a run's conditions with what its sky brings: a transposition, perhaps an albedo."""
    report = request.report
    transposition = request.settings.transposition_or(sky.transposition)
    if options.albedo is None and sky.albedo is not None:
        report.note("albedo", "The albedo comes from the sky's file; --albedo overrides it.")
        albedo = resolve_albedo(options, request, sky.albedo)
    report.settings.update(sky=sky.name, transposition=transposition, typical_year=typical)
    report.results["typical_sky"] = sky.is_typical
    return Conditions(request, sky, albedo, effects, days, transposition, asked_months(options))


def sky_request(
    options: Options,
    bounds: Bounds,
    terrain: "Pyramid | None",
    report: Report,
    days: tuple[date, date] | None,
) -> SkyRequest:
    """The request for a sky over ``bounds``, on the days from a first to a last, or on any."""
    zone = resolve_zone(options, centre_of(bounds)[0], report)
    span = Periods.of_days(*days, "total", zone).span if days else None
    atmosphere = resolve_atmosphere(options, bounds, report)
    return SkyRequest(
        sky_settings(options), report, bounds, zone, span, atmosphere, terrain=terrain
    )


def with_sensor_views(request: SkyRequest, albedo: Albedo, effects: TerrainEffects) -> SkyRequest:
    """The request with the engines, which find the shade that a station or an atlas has.

    Terrain shades a sensor even in a run that leaves shade out.
    """
    effects = effects._replace(shadows=True, sky_view=True)
    return replace(
        request,
        sensor_views=partial(Viewpoints, request.terrain, albedo, effects),
        mean_shade=cache(partial(_mean_shade, request.terrain)) if request.terrain else None,
    )


def _mean_shade(terrain: "Pyramid", bounds: Bounds, cells: Grid) -> Array:
    from terrad.pipeline.mean_shade import mean_shade

    return mean_shade(terrain, bounds, cells)


def resolve_ground(options: Options, request: SkyRequest) -> tuple[Albedo, TerrainEffects]:
    """The user's albedo, and what terrain does to the light."""
    if options.reflection == "terrain" and not options.sky_view:
        raise TerradError(
            "--reflection terrain needs the view of the terrain that --no-sky-view leaves out: "
            "give one of them"
        )
    reflection = options.reflection or ("terrain" if options.sky_view else "local")
    effects = TerrainEffects(options.shadows, options.sky_view, reflection)
    request.report.settings.update(effects._asdict())
    return resolve_albedo(options, request), effects


def _typical(sky: Sky, request: SkyRequest, dated: bool) -> Sky:
    """A sky's typical year, with a note of its years. A ``dated`` run has its own calendar."""
    typical = sky.typical_year(request.zone, request.centre)
    if sky.span is not None:
        first, last = outer_days(sky.span, request.zone)
        caveat = "; a period of a year or less chooses the days to show, not the years to average"
        text = f"The typical year is the mean of {first} to {last}"
        request.report.note("typical-year", f"{text}{caveat}." if dated else f"{text}.")
    elif request.span is not None:
        raise TerradError(
            f"--typical-year: the {sky.name} has no years for --start and --end to choose from; "
            "leave them out"
        )
    return typical


def _typical_if_long(sky: Sky, request: SkyRequest) -> Sky:
    """The typical year of a source of two years or more, unless it lacks a calendar month."""
    if sky.span is None or sky.span[1] - sky.span[0] < _TWO_YEARS:
        return sky
    with suppress(TerradError):
        first, last = outer_days(sky.span, request.zone)
        sky = sky.typical_year(request.zone, request.centre)
        request.report.note(
            "typical-year",
            f"The results are those of a typical year, the mean of {first} to {last}; --year, or "
            "--start and --end, gives real ones.",
        )
    return sky


def _with_synthetic_days(sky: Sky, request: SkyRequest, days: tuple[date, date] | None) -> Sky:
    """Give monthly means dull and clear days, on the days of the run."""
    if not sky.of_months:
        return sky
    if days is None:
        assert sky.span is not None
        days = outer_days(sky.span, request.zone)
    dates = from_to(*np.array(days, "M8[D]"))
    varied = sky.with_synthetic_days(sky.years.standing_for(dates) if sky.years else dates)
    if varied is not sky:
        request.report.results["synthetic_days"] = True
        request.report.note(
            "synthetic",
            "The days and hours are synthetic: each month's means are spread over dull and clear "
            "days, in a made-up order. --profile gueymard gives smooth mean days.",
        )
    return varied


def note_pole(surface: Surface, lat: float, report: Report) -> None:
    """Point out an azimuth that may be counted from the south, or be meant for the north."""
    if surface.faces_pole(lat):
        report.warn("faces-pole", f"The surface {surface} faces the pole: {AZIMUTH_RULE}.")


def check_layers(layers: Iterable[Layer], surface: Surface) -> None:
    """Refuse a layer of the ground on a panel."""
    is_ground = surface.kind == "terrain" or (surface.kind == "fixed" and not surface.tilt)
    if not is_ground and any(layer.name == "net" for layer in layers):
        raise TerradError(
            f"--layers net is what the ground absorbs, and --surface {surface} is a panel: "
            "give terrain or horizontal"
        )


def resolve_surface(options: Options, default: str, report: Report) -> Surface:
    """The receiving surface. ``default`` is the command's."""
    rows = {
        name: getattr(options, name) for name in ("max_angle", "gcr", "backtrack", "follow_slope")
    }
    surface = Surface.parse(options.surface or default)
    if options.shade_angle and not surface.has_rows:
        raise TerradError(
            f"--shade-angle spaces rows, and --surface {surface} has none: give --gcr in its place"
        )
    surface = replace(surface, shade_angle=options.shade_angle, **rows)
    if options.shade_angle:
        del rows["gcr"]
    report.settings["surface"] = str(surface)
    if surface.kind in ACROSS:
        report.settings.update(rows)
    return surface
