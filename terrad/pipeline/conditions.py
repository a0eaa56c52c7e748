"""From options to the sky, the days, the albedo and the surface of a run."""

from dataclasses import dataclass, replace
from datetime import date, tzinfo
from functools import partial
from typing import TYPE_CHECKING

from terrad.core.geo import Bounds, centre_of
from terrad.core.report import Report
from terrad.engine.point.surroundings import TerrainEffects
from terrad.engine.point.viewpoints import Viewpoints
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.pipeline.monthly import resolve_albedo, resolve_atmosphere
from terrad.pipeline.period import asked_days, check_length, outer_days, resolve_zone, whole_year
from terrad.pipeline.sources import load_sky, sky_settings
from terrad.sky.atmosphere import Atmosphere
from terrad.sky.base import Sky, slack
from terrad.sky.request import SkyRequest
from terrad.solar.periods import DEFAULT_YEAR, HOUR, Periods, Span, time_label
from terrad.solar.surfaces import ACROSS, AZIMUTH_RULE, Surface
from terrad.solar.timeline import Timeline
from terrad.terrain.albedo import Albedo

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain


@dataclass(frozen=True)
class Conditions:
    """The sky of a run, and the days that were asked for (None when the sky source decides)."""

    request: SkyRequest
    sky: Sky
    albedo: Albedo
    effects: TerrainEffects
    days: tuple[date, date] | None
    transposition: str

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
            periods = Periods.of_days(*(self.days or whole_year(DEFAULT_YEAR)), by, self.zone)
        self.check_gaps(periods.span)
        start, end = (time_label(edge, self.zone) for edge in periods.span)
        self.request.report.settings.update(by=by, start=start, end=end)
        return periods

    def check_gaps(self, span: Span) -> None:
        """Refuse a run over a span of which the sky makes up too much."""
        if self.sky.span and self.sky.gaps:
            self.sky.gaps.check(span, *self.request.centre, self.zone, self.request.report)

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
        if periods.days > 367:
            mean = ", and --typical-year the mean of its years" if self.sky.span else ""
            self.request.report.note(
                "period",
                f"The total is the sum over {periods.days / 365.25:.1f} years, {periods.title}; "
                f"--year gives one year{mean}.",
            )

    def _covered(self, span: Span, by: str) -> Periods:
        """The periods of a span. Ends that miss a midnight only in the dark count as whole days."""
        start, end = span
        if start == end:
            raise TerradError(
                f"the sky source has a single instant, {time_label(start, self.zone)}, and a sum "
                "needs more: add files, or use terrad forecast"
            )
        first, last = outer_days(span, self.zone)
        check_length(first, last)
        if by == "hour":
            # The source's own hours are kept whole, which local solar hours would cut in two.
            own = self.sky.native_steps
            if own and own.is_of_hours and (start - own.reach[0]) % HOUR:
                span = own.reach
            return Periods.of_span(span, by, self.zone)
        whole = Periods.of_days(first, last, "total", self.zone)
        start = whole.edges[0] if abs(whole.edges[0] - start) <= slack(span) else start
        end = whole.edges[-1] if abs(whole.edges[-1] - end) <= slack(span) else end
        if (start, end) != whole.span:
            self.request.report.note(
                "period",
                f"The run covers what the sky source does, {time_label(start, self.zone)} to "
                f"{time_label(end, self.zone)}, which is not whole days.",
            )
        return Periods.of_span((start, end), by, self.zone)


def resolve_conditions(
    options: Options,
    bounds: Bounds,
    terrain: "Terrain | None",
    report: Report,
    span: Span | None = None,
    elevation: float | None = None,
) -> Conditions:
    """Load the sky over ``bounds``.

    ``span`` serves commands that have no options for a period, and ``elevation`` is a place's own.
    """
    days = asked_days(options)
    needed = None if options.typical_year else days
    if options.typical_year and days is not None and (days[1] - days[0]).days > 366:
        needed, days = days, None  # They are the years to average.
    request = sky_request(options, bounds, terrain, report, needed)
    albedo, effects = resolve_ground(options, terrain, report)
    request = with_sensor_views(request, albedo, effects)
    request = replace(request, span=span or request.span, elevation=elevation)
    with report.timed("sky"):
        sky = load_sky(options, request)
        if options.typical_year:
            sky = _typical(sky, request, dated=days is not None)
    transposition = request.settings.transposition_or(sky.transposition)
    if options.albedo is None and sky.albedo is not None:
        report.note("albedo", "The albedo comes from the sky's file; --albedo overrides it.")
        albedo = resolve_albedo(Options(albedo=sky.albedo), None, report)
    report.settings.update(
        sky=sky.name, transposition=transposition, typical_year=options.typical_year
    )
    report.results["typical_sky"] = sky.is_typical
    return Conditions(request, sky, albedo, effects, days, transposition)


def sky_request(
    options: Options,
    bounds: Bounds,
    terrain: "Terrain | None",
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
    """The request with the point engine, for stations on its DEM.

    Terrain shades a sensor even in a run that leaves shade out.
    """
    effects = effects._replace(shadows=True, sky_view=True)
    return replace(request, sensor_views=partial(Viewpoints, request.terrain, albedo, effects))


def resolve_ground(
    options: Options, terrain: "Terrain | None", report: Report
) -> tuple[Albedo, TerrainEffects]:
    """The user's albedo, and what terrain does to the light."""
    if options.reflection == "terrain" and not options.sky_view:
        raise TerradError(
            "--reflection terrain needs the view of the terrain that --no-sky-view leaves out: "
            "give one of them"
        )
    reflection = options.reflection or ("terrain" if options.sky_view else "local")
    effects = TerrainEffects(options.shadows, options.sky_view, reflection)
    report.settings.update(effects._asdict())
    albedo = resolve_albedo(options, terrain.grid if terrain else None, report)
    if terrain and albedo.raster is not None:
        in_sight = terrain.extent if options.surroundings else terrain.scope
        albedo.raster.check_size_under(terrain.grid.part(in_sight), "--albedo")
    return albedo, effects


def _typical(sky: Sky, request: SkyRequest, dated: bool) -> Sky:
    """A sky's typical year, with a note of its years. A ``dated`` run has its own calendar."""
    typical = sky.typical_year()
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


def note_pole(surface: Surface, lat: float, report: Report) -> None:
    """Point out an azimuth that may be counted from the south, or be meant for the north."""
    if surface.faces_pole(lat):
        report.warn("faces-pole", f"The surface {surface} faces the pole: {AZIMUTH_RULE}.")


def resolve_surface(options: Options, default: str, report: Report) -> Surface:
    """The receiving surface. ``default`` is the command's."""
    rows = {
        name: getattr(options, name) for name in ("max_angle", "gcr", "backtrack", "follow_slope")
    }
    surface = replace(Surface.parse(options.surface or default), **rows)
    report.settings["surface"] = str(surface)
    if surface.kind in ACROSS:
        report.settings.update(rows)
    return surface
