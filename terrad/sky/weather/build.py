"""The sky of ``--weather``."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import counted
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, LAPSE_RATE, NativeSteps
from terrad.sky.gaps import Gaps
from terrad.sky.request import SkyRequest
from terrad.sky.weather.assemble import assemble_weather
from terrad.sky.weather.index import Course, Samples, index_course, modelled_beam
from terrad.sky.weather.model import Weather, WeatherSky
from terrad.sky.weather.qc import DARK, brightest_sun
from terrad.sky.weather.records import WeatherField, utc_text
from terrad.sky.weather.triangulation import Triangulation, mean_around
from terrad.solar.periods import DAY, HOUR, SECOND, Span, midnights, to_local
from terrad.solar.split import MAX_SPLIT_HOURS

#: Díaz et al. give no value. Distance has most of it, since it also does best between stations.
DISTANCE_WEIGHT = 0.8
#: The DEM is sampled on a lattice with this many places a side.
_LATTICE = 32
#: A record this long is rounded to whole local days.
_LONG_RECORD = 27 * DAY


def build_sky(fields: Sequence[WeatherField], request: SkyRequest) -> WeatherSky:
    """The sky of a weather model's fields: the clear-sky index at its nodes.

    The model must cover the request's span.
    """
    given = request.options.distance_weight
    distance_weight = DISTANCE_WEIGHT if given is None else given
    weather = assemble_weather(fields, request)
    nodes, has_heights = _with_heights(weather.nodes, request)
    triangulation = Triangulation(nodes, request.centre, distance_weight)
    sky = weather_sky(weather, triangulation, has_heights, request)
    _note_cover(triangulation, request)
    request.report.settings["distance_weight"] = distance_weight
    return sky


def weather_sky(
    weather: Weather,
    triangulation: Triangulation,
    has_heights: bool,
    request: SkyRequest,
    typical: bool = False,
) -> WeatherSky:
    """The sky of values at nodes. A ``typical`` year of them serves any year."""
    options, ghi, nodes = request.options, weather.ghi, triangulation.nodes
    reach = ghi.starts[0], ghi.ends[-1]
    span, held = _whole_days(reach, request)
    sky = WeatherSky(
        triangulation,
        request.atmosphere,
        None if typical else NativeSteps(ghi.middles, reach),
        index_course(ghi, nodes, request.atmosphere, "total"),
        temp_air=_air_course(weather.temp_air, LAPSE_RATE * nodes.elevation[:, None]),
        wind_speed=_air_course(weather.wind_speed, 0.0),
        lapse=has_heights,
        name=f"real sky from {weather.product}, {counted(len(nodes.lon), 'node')}",
        span=None if typical else _span(weather.source, reach, span, request),
        split=not options.single_factor,
        albedo=weather.albedo,
        gaps=_with_ends(weather, reach, held),
    )
    if len(ghi.ends) > 1:
        _check_brightness(sky, weather.source, reach, request)
    if not sky.daily:
        sky = replace(sky, transposition=HOURLY_TRANSPOSITION)
    if sky.split and (beam := weather.beam or _beam(ghi, nodes, request)):
        sky = replace(sky, beam=index_course(beam, nodes, request.atmosphere, "beam"))
    request.report.results["weather"] = {
        "nodes": len(nodes.lon),
        "steps": len(ghi.ends),
        "from": utc_text(reach[0]),
        "to": utc_text(reach[1]),
        "has": [name for name in ("beam", "temp_air", "wind_speed") if getattr(weather, name)],
    }
    return sky


def _with_ends(weather: Weather, reach: Span, held: Span) -> Gaps:
    """The gaps within a source's ``reach``, and the time beyond it that is ``held``."""
    filling = "the clear-sky index of the nearest steps"
    ends = Gaps.between(np.array(reach[:1]), np.array(reach[1:]), held, weather.source, filling)
    if weather.gaps is None:
        return ends
    return weather.gaps._replace(
        starts=np.union1d(ends.starts, weather.gaps.starts),
        ends=np.union1d(ends.ends, weather.gaps.ends),
    )


def _span(source: str, reach: Span, covered: Span, request: SkyRequest) -> Span:
    asked = request.span
    if asked is not None and (asked[0] < covered[0] or asked[1] - SECOND > covered[1]):
        raise TerradError(
            f"{source} covers {utc_text(reach[0])} to {utc_text(reach[1])}, which is only part of "
            "the period: add files, or change --start and --end or --year, or leave them out"
        )
    # The steps next to the years to average are read too, and must not count among them.
    return request.span if request.span and request.options.typical_year else covered


def _beam(ghi: Samples, nodes: Place, request: SkyRequest) -> Samples | None:
    """The beam of a model that gives none; None where its clear-sky index is to give it."""
    model = request.options.split
    if np.median((ghi.ends - ghi.starts) / HOUR) > MAX_SPLIT_HOURS:
        model = "clear-sky-index"
    request.report.settings["split"] = model
    if model == "clear-sky-index":
        return None
    return modelled_beam(ghi, nodes, request.atmosphere, model)


def _check_brightness(sky: WeatherSky, source: str, reach: Span, request: SkyRequest) -> None:
    """A day or two may be very dark, and dawn may be bright in any unit. A week is not."""
    if (sky.index.last > 0.1).mean() > 0.05:
        return
    dark = "weather model has under a tenth of the clear sky throughout; check --units"
    if reach[1] - reach[0] >= 7 * DAY:
        raise TerradError(
            f"{source}: the {dark}, and give ERA5's days as their sum, not as a mean of hours"
        )
    request.report.warn("doubtful-unit", f"The {dark}.")


def _air_course(samples: Samples | None, offset: Array | float) -> Course | None:
    if samples is None:
        return None
    return Course.through(samples.ends, (samples.values + offset).astype(np.float32))


def _lattice(request: SkyRequest, on_land: bool) -> Place:
    """Places all over the area; ``on_land``, only those that have a height, if any has."""
    west, south, east, north = request.bounds
    share = (np.arange(_LATTICE) + 0.5) / _LATTICE
    lon = np.tile(west + share * (east - west), _LATTICE)
    lat = np.repeat(south + share * (north - south), _LATTICE)
    heights = np.full(len(lon), np.nan)
    if on_land and request.terrain:
        heights = request.terrain.elevation(lon, lat)
    land = np.isfinite(heights) | np.isnan(heights).all()
    return Place(lon[land], lat[land], heights[land])


def _with_heights(nodes: Place, request: SkyRequest) -> tuple[Place, bool]:
    """The nodes with a height each, and whether those are worth correcting the air from."""
    if np.isfinite(nodes.elevation).all():
        return nodes, True
    lack, land = "The weather files do not give the model's ground height", _lattice(request, True)
    if np.isnan(land.elevation).all():
        request.report.note(
            "place", f"{lack}, so its nodes are put at sea level and its air is used as is."
        )
        return nodes._replace(elevation=np.zeros(len(nodes.lon))), False
    request.report.note(
        "place", f"{lack}, so each node takes the mean height of the DEM around it."
    )
    return nodes._replace(elevation=mean_around(nodes, land, request.centre)), True


def _note_cover(triangulation: Triangulation, request: SkyRequest) -> None:
    for on_land in (False, True):  # The DEM is read only if the model leaves part of its box out.
        distance = triangulation.locate(_lattice(request, on_land))[2]
        if not (outside := distance > 1).any():
            return
    request.report.note(
        "interpolation",
        f"{max(outside.mean(), 0.01):.0%} of the area lies outside the weather model's nodes, "
        f"by up to {distance.max() / 1000:,.1f} km; there the clear-sky index is spread by "
        "distance and height.",
    )


def _whole_days(reach: Span, request: SkyRequest) -> tuple[Span, Span]:
    """``reach`` widened to local midnight, where that adds only darkness or little of a month.

    The second span is widened only where that adds daylight.
    """
    start, end = reach
    days = [
        to_local(start, request.zone).date(),
        to_local(end - SECOND, request.zone).date(),
    ]
    before, after = midnights(np.array([days[0], days[1] + timedelta(1)], "M8[D]"), request.zone)
    starts, ends = np.array([before, end]), np.array([start, after])
    west, south, east, north = request.bounds
    corners = np.array([west, west, east, east]), np.array([south, north, south, north])
    dark = (brightest_sun(starts, ends, *corners) <= DARK) | (ends == starts)
    held = ~dark & (ends - starts <= DAY // 2) & (end - start >= _LONG_RECORD)
    whole = dark | held
    return (
        (before if whole[0] else start, after if whole[1] else end),
        (before if held[0] else start, after if held[1] else end),
    )
