"""From options to the time and the sky of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.options.groups import RANGES
from terrad.pipeline.monthly import resolve_atmosphere
from terrad.pipeline.run import enabled, flag
from terrad.sky.atmosphere import Atmosphere
from terrad.sky.base import Sky, slack
from terrad.sky.request import SkyRequest
from terrad.sky.surroundings import TerrainEffects
from terrad.solar.periods import (
    DEFAULT_YEAR,
    HOUR,
    Periods,
    Span,
    parse_zone,
    solar_zone,
    time_label,
    to_local,
)
from terrad.solar.surfaces import Surface

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

MAX_DAYS = 36_600
#: The sources of sky, each with its options. These mean nothing without a source that takes them.
_SOURCES = {
    "stations": (
        "station_list", "station_crs", "column", "units", "stamp", "interpolation",
        "distance_weight", "sunshine_model", "split", "single_factor",
    ),
    "climate": ("profile", "diffuse_fraction", "average_days", "units", "split"),
    "weather": (
        "weather_variable", "accumulation", "units", "stamp", "distance_weight", "split",
        "single_factor",
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Conditions:
    """The sky of a run, and the days that were asked for (None when the sky source decides)."""

    request: SkyRequest
    sky: Sky
    transposition: str
    days: tuple[date, date] | None

    @property
    def atmosphere(self) -> Atmosphere:
        return self.request.atmosphere

    @property
    def zone(self) -> tzinfo:
        return self.request.zone

    def periods(self, by: str) -> Periods:
        """The days asked for; else what the sky source covers; else the default year."""
        if self.days is None and self.sky.span is not None:
            periods = self._covered(self.sky.span, by)
        else:
            periods = Periods.of_days(*(self.days or _whole_year(DEFAULT_YEAR)), by, self.zone)
        start, end = (time_label(edge, self.zone) for edge in periods.span)
        self.request.report.settings.update(by=by, start=start, end=end)
        return periods

    def _covered(self, span: Span, by: str) -> Periods:
        """The periods of a span. Ends that miss a midnight only in the dark count as whole days."""
        start, end = span
        if by == "hour":  # The source's own hours, which local solar hours would cut in two.
            _check_length(*(to_local(edge, self.zone).date() for edge in span))
            return Periods(np.append(np.arange(start, end, HOUR), end), by, self.zone)
        first, last = _outer_days(span, self.zone)
        _check_length(first, last)
        whole = Periods.of_days(first, last, by, self.zone)
        start = whole.edges[0] if abs(whole.edges[0] - start) <= slack(span) else start
        end = whole.edges[-1] if abs(whole.edges[-1] - end) <= slack(span) else end
        inner = whole.edges[(whole.edges > start) & (whole.edges < end)]
        edges = np.array([start, *inner, end], "datetime64[s]")
        if (start, end) != whole.span:
            self.request.report.note(
                f"The run covers what the sky source does, {time_label(start, self.zone)} to "
                f"{time_label(end, self.zone)}, which is not whole days."
            )
        return Periods(edges, by, self.zone)


def resolve_setting(
    options: Mapping[str, Any],
    bounds: tuple[float, float, float, float],
    terrain: "Terrain | None",
    report: Report,
    span: Span | None = None,
    part_days: bool = False,
) -> Conditions:
    """Load the sky over ``bounds`` [deg]. ``span`` serves jobs that have no period options."""
    zone = resolve_zone(options, (bounds[0] + bounds[2]) / 2, report)
    days = _days(options)
    typical = bool(options.get("typical_year"))
    years_to_average = typical and days is not None and (days[1] - days[0]).days > 366
    if days is not None and (years_to_average or not typical):
        span = Periods.of_days(*days, "total", zone).span
    if years_to_average:
        days = None
    atmosphere = resolve_atmosphere(options, bounds, report)
    request = SkyRequest(bounds, zone, span, atmosphere, terrain, report, part_days)
    with report.timed("sky"):
        sky = _load_sky(options, request)
        if typical:
            sky = _typical(sky, request, dated=days is not None)
    transposition = transposition_model(options, sky.transposition)
    report.settings.update(sky=sky.name, transposition=transposition, typical_year=typical)
    return Conditions(request, sky, transposition, days)


def transposition_model(options: Mapping[str, Any], default: str) -> str:
    """The user's, else the sky source's. One factor scales the clear sky, so it keeps Muneer's."""
    if options.get("single_factor"):
        default = Sky.transposition
    return options.get("transposition") or default


def _typical(sky: Sky, request: SkyRequest, dated: bool) -> Sky:
    """A sky's typical year, with a note of its years. A ``dated`` run has its own calendar."""
    typical = sky.typical_year()
    if sky.span is not None:
        first, last = _outer_days(sky.span, request.zone)
        calendar = "; a period of a year or less chooses the days to show, not the years to average"
        request.report.note(f"The typical year is the mean of {first} to {last}{calendar * dated}.")
    elif request.span is not None:
        raise TerradError(
            f"--typical-year: the {sky.name} has no years for --start and --end to choose from; "
            "leave them out"
        )
    return typical


def _outer_days(span: Span, zone: tzinfo) -> tuple[date, date]:
    """The first and last day of a span, but for days of which it has only a little night."""
    start, end = span
    return to_local(start + slack(span), zone).date(), to_local(end - slack(span), zone).date()


def resolve_zone(options: Mapping[str, Any], lon: float, report: Report) -> tzinfo:
    """The zone of the run's days: the user's, or else mean solar time at a longitude [deg]."""
    given = options.get("timezone")
    zone = solar_zone(lon) if given is None else parse_zone(given)
    report.settings["timezone"] = f"local mean solar time ({zone})" if given is None else str(zone)
    return zone


def resolve_surface(options: Mapping[str, Any], default: str, report: Report) -> Surface:
    """The receiving surface, from `terrad.options.groups.SurfaceOptions`."""
    named = Surface.parse(options.get("surface") or default)
    rows = {name: options[name] for name in ("max_angle", "gcr") if options.get(name) is not None}
    surface = Surface(
        named.kind, named.tilt, named.azimuth, backtrack=enabled(options, "backtrack"), **rows
    )
    report.settings["surface"] = str(surface)
    if surface.kind in ("single-axis", "east-west-axis"):
        report.settings.update(
            max_angle=surface.max_angle, gcr=surface.gcr, backtrack=surface.backtrack
        )
    return surface


def resolve_effects(options: Mapping[str, Any], report: Report) -> TerrainEffects:
    """What terrain does to the light, from `terrad.options.groups.ShadingOptions`."""
    sky_view, reflection = enabled(options, "sky_view"), options.get("reflection")
    if reflection == "terrain" and not sky_view:
        raise TerradError(
            "--reflection terrain needs the view of the terrain that --no-sky-view leaves out: "
            "give one of them"
        )
    default = "terrain" if sky_view else "local"
    effects = TerrainEffects(enabled(options, "shadows"), sky_view, reflection or default)
    report.settings.update(effects._asdict())
    return effects


def parse_moment(given: Any, options: Mapping[str, Any], option: str) -> datetime:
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
        if options.get("timezone") is None:
            raise TerradError(
                f"{option} {given} has no time zone: add Z or an offset such as +02:00, "
                "or give --timezone"
            )
        moment = moment.replace(tzinfo=parse_zone(options["timezone"]))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise TerradError(f"{option} {given} falls in a change of the clocks: add its offset")
    return moment


def _load_sky(options: Any, request: SkyRequest) -> Sky:
    chosen = [name for name in _SOURCES if options.get(name) not in (None, (), [])]
    if len(chosen) > 1:
        raise TerradError(f"{' and '.join(map(flag, chosen))} are each a source of sky: give one")
    for name, value in options.items():
        takers = [source for source, names in _SOURCES.items() if name in names]
        if takers and value is not None and value is not False and not {*chosen} & {*takers}:
            needed = " or ".join(map(flag, takers))
            raise TerradError(f"{flag(name)} means nothing without {needed}: add that, or drop it")
    if options.get("split") and options.get("single_factor"):
        raise TerradError("--split and --single-factor both set the diffuse: give one")
    if chosen == ["stations"]:
        from terrad.sky.stations.build import load_station_sky

        return load_station_sky(options, request)
    if chosen == ["climate"]:
        from terrad.sky.climate.build import load_climate_sky

        return load_climate_sky(options, request)
    if chosen == ["weather"]:
        from terrad.sky.weather.build import load_weather_sky

        return load_weather_sky(options, request)
    return Sky()


def _days(options: Mapping[str, Any]) -> tuple[date, date] | None:
    year, start, end = (options.get(name) for name in ("year", "start", "end"))
    if start is None and end is None:
        return None if year is None else _whole_year(year)
    if year is not None:
        raise TerradError("--year and --start/--end both set the period: give one or the other")
    if start is None or end is None:
        raise TerradError("--start and --end go together: give both (the same date for one day)")
    first, last = _date(start, "--start"), _date(end, "--end")
    if last < first:
        raise TerradError(f"--end {last} is before --start {first}: swap them")
    _check_length(first, last)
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


def _whole_year(year: int) -> tuple[date, date]:
    return date(year, 1, 1), date(year, 12, 31)


def _check_year(day: date, option: str) -> None:
    low, high = RANGES["year"]
    if not low <= day.year <= high:
        raise TerradError(f"{option} {day}: the year must be from {low} to {high}")


def _check_length(first: date, last: date) -> None:
    if (last - first).days >= MAX_DAYS:
        raise TerradError(
            f"{first} to {last} is over the limit of {MAX_DAYS:,} days: "
            "give --year, or --start and --end, or --typical-year"
        )
