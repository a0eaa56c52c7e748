"""What a forecast is made from: a weather model, meters and stations, up to its time of issue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.geo import Bounds
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.meters import Measured, read_meters
from terrad.options.commands import ForecastOptions
from terrad.options.groups import SKY_OPTIONS
from terrad.pipeline.conditions import (
    Conditions,
    asked_days,
    conditions_under,
    parse_moment,
    resolve_ground,
    sky_request,
    with_sensor_views,
)
from terrad.pipeline.place_table import ListedPlace
from terrad.pipeline.sources import note_idle_options, open_sky_files, table_settings
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky
from terrad.sky.build import build_sky, ensemble_sky, near_stations, request_beside
from terrad.sky.clock import localize_dates
from terrad.sky.ensemble import ModelRuns, with_run_starts
from terrad.sky.network import global_from_sunshine
from terrad.sky.prepare import prepare_records
from terrad.sky.records import SkyRecords, utc_text
from terrad.sky.request import SkyRequest
from terrad.sky.sensors import Mast, find_masts
from terrad.solar.periods import DAY, Span, to_utc

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Pyramid

#: The observations that are learned from. Older ones would have next to no weight left.
HISTORY = 180 * DAY


@dataclass(frozen=True)
class StationSeries:
    """A station's global [W/m²], and where it was measured."""

    name: str
    place: Place
    mast: Mast
    measured: Measured


@dataclass(frozen=True)
class Sources:
    """The inputs of a forecast.

    Attributes
    ----------
    conditions : their sky is the model's, or without a model the clear sky.
    period : that of ``--start`` and ``--end``, if they are given.
    issued : the time of issue; None for a hindcast, and for a model alone.
    meters : the plants' power [kW], by their names.
    runs : the records of the model, as they were read.
    """

    conditions: Conditions
    period: Span | None
    issued: np.datetime64 | None
    meters: dict[str, Measured]
    stations: Sequence[StationSeries]
    runs: ModelRuns

    @property
    def zone(self) -> tzinfo:
        """That in which times are written."""
        return self.conditions.request.settings.clock or UTC

    @property
    def members(self) -> int:
        """How many the model has; 0 if there is no model."""
        sky = self.conditions.sky
        return 0 if sky.is_cloudless else sky.members

    @property
    def observed(self) -> list[Measured]:
        """The series of all meters and stations that have any reading."""
        series = [*self.meters.values(), *(station.measured for station in self.stations)]
        return [one for one in series if len(one.values)]

    def skies(self, issues: Span) -> list[tuple[np.datetime64, Sky]]:
        """List the model's sky as it was known at a first issue, and as runs came until a last."""
        first, last = issues
        sky, starts = self.conditions.sky, self.runs.starts
        if not len(starts) or self.issued is not None:
            return [(first, sky)]
        request = replace(self.conditions.request, report=Report())
        skies = [(first, Sky(members=sky.members))]
        if starts[0] <= first:
            skies = [(first, ensemble_sky(self.runs.known_at(first), request))]
        for start in starts[(starts > first) & (starts <= last)]:
            skies.append((start, ensemble_sky(self.runs.known_at(start, False), request)))
        return skies


def read_sources(
    options: ForecastOptions,
    bounds: Bounds,
    terrain: "Pyramid | None",
    plants: Sequence[ListedPlace],
    report: Report,
) -> Sources:
    """Read the model over ``bounds``, the stations near it, and the meters of some ``plants``."""
    has_sky = any(map(options.has, SKY_OPTIONS))
    if not (has_sky or options.meters):
        raise TerradError(
            "terrad forecast needs --weather: give it, or --sky, --meters or --stations"
        )
    days = asked_days(options)
    request = sky_request(options, bounds, terrain, report, days)
    heights = [plant.options["elevation"] for plant in plants if "elevation" in plant.options]
    if terrain is None and heights:  # It is also that of nodes and stations that state none.
        request = replace(request, elevation=float(np.mean(heights)))
    period, until = request.span, None
    if options.issued is not None:
        until = to_utc(parse_moment(options.issued, options, "--issued"))
    albedo, effects = resolve_ground(options, request)
    request = with_sensor_views(request, albedo, effects)
    meters = {}
    if options.meters:
        with report.timed("meters"):
            names, settings = [plant.name for plant in plants], table_settings(options)
            meters = read_meters(
                options.meters, names, request.settings.clock, until, report, settings
            )
        request = replace(request, span=None)  # The model's past days are learned from.
    sky = Sky(name="no weather model", transposition=HOURLY_TRANSPOSITION)
    stations: list[StationSeries] = []
    runs = ModelRuns()
    if has_sky:
        with report.timed("sky"):
            sky, stations, runs, request = _read_sky(options, request, until, sky)
    conditions = conditions_under(sky, options, request, albedo, effects, days)
    sources = Sources(conditions, period, until, meters, stations, runs)
    if not sources.observed and (options.hindcast is not None or sky.is_cloudless):
        raise TerradError(
            "there is no observation to forecast from: give --meters or --stations"
            + ("" if until is None else f" with readings up to {utc_text(until)}")
        )
    if until is None and options.hindcast is None and sources.observed:
        return replace(sources, issued=max(one.intervals.ends[-1] for one in sources.observed))
    return sources


def _read_sky(
    options: ForecastOptions, request: SkyRequest, until: np.datetime64 | None, no_model: Sky
) -> tuple[Sky, list[StationSeries], ModelRuns, SkyRequest]:
    """Return the model's sky, the stations, the model's runs, and the request for those."""
    files = open_sky_files(options, request)
    request = own = files.request
    records = files.stations()
    if records:
        request = replace(request_beside(records, request), span=None)
    model = with_run_starts(files.others(request))
    note_idle_options(options, files)
    # A plain table among the other options is the model, unless there is one beside it.
    series = [one for one in records if not model and one.path not in files.named_stations]
    records = [one for one in records if one not in series]
    stations = _stations(records, replace(own, span=None), until)
    if series:
        request = request if stations else own
        return build_sky(series, lambda _: [], request), stations, ModelRuns(), request
    runs = ModelRuns(model)
    if until is not None and len(starts := runs.starts):
        if starts[0] > until:
            raise TerradError(
                f"{model[0].path}: the model's first run starts at {utc_text(starts[0])}, after "
                "--issued; give an earlier run"
            )
        model = runs.known_at(until)
    sky = ensemble_sky(model, request) if model else no_model
    if model and sky.native_steps is None:
        raise TerradError(
            f"a forecast needs a weather model or a dated series, and the {sky.name} is neither: "
            "use terrad map or terrad instant"
        )
    return sky, stations, runs, request


def _stations(
    records: list[SkyRecords], request: SkyRequest, until: np.datetime64 | None
) -> list[StationSeries]:
    """Prepare the stations' global. A station's finest records go first, and others fill in."""
    if until is not None:
        ends = [localize_dates(one, request.zone).intervals.ends for one in records]
        records = [one.take(own <= until) for one, own in zip(records, ends, strict=True)]
    records = [one for one in records if len(one)]
    if not records:
        return []
    request = replace(request, settings=replace(request.settings, in_real_time=True))
    records = near_stations(prepare_records(records, request), request)
    records = [one for one in records if "ghi" in one or "sunshine" in one]
    masts = find_masts(request.terrain, records)
    stations: dict[str, StationSeries] = {}
    pairs = zip(records, global_from_sunshine(records, masts, request), strict=True)
    for given, one in sorted(pairs, key=lambda pair: ("ghi" not in pair[0], pair[0].step)):
        one = one.having("ghi")
        measured = Measured(one.intervals, one.series("ghi")).between(None, until)
        if finer := stations.get(one.name):
            if "ghi" in given and not one.is_daily:
                stations[one.name] = replace(finer, measured=finer.measured.extended(measured))
        elif len(measured.values):
            # The sunshine models give open ground, having allowed for the horizon already.
            mast = masts[one.name] if "ghi" in given else masts[one.name]._replace(horizon=None)
            place = one.place._replace(
                elevation=np.nan_to_num(one.place.elevation, nan=request.usual_height())
            )
            stations[one.name] = StationSeries(one.name, place, mast, measured)
    return [*stations.values()]
