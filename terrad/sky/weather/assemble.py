"""From the fields of all weather files to one checked `Weather`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.request import SkyRequest
from terrad.sky.weather.accumulation import read_as, to_irradiance
from terrad.sky.weather.index import Samples
from terrad.sky.weather.merge import at_nodes, choose_shortwave, join
from terrad.sky.weather.model import Weather
from terrad.sky.weather.qc import check_steps
from terrad.sky.weather.records import WeatherField, utc_text
from terrad.sky.weather.sunshine import from_sunshine
from terrad.solar.periods import DAY, HOUR, Span

_EARLIEST, _LATEST = np.datetime64("1800"), np.datetime64("2200")
_POSSIBLE = {"temp_air": (-95, 65), "wind_speed": (0, 120), "elevation": (-500, 9000)}


def assemble_weather(fields: Sequence[WeatherField], request: SkyRequest) -> Weather:
    """The model at the nodes near the DEM, for the steps in and next to the request's span."""
    for field in fields:
        _check_dates(field)
    shortwave = [field for field in fields if field.quantity == "ghi"]
    if shortwave:
        ghi = choose_shortwave(shortwave, request)
    else:
        ghi = from_sunshine(join([f for f in fields if f.quantity == "sunshine"]), request.report)
    # ERA5-Land has no values over the sea.
    present = np.isfinite(ghi.values).any(axis=0)
    if not present.any():
        raise TerradError(
            f"{ghi.label}: it has no values near the DEM; over the sea and on small islands, "
            "use ERA5 rather than ERA5-Land"
        )
    ghi = replace(ghi, lon=ghi.lon[present], lat=ghi.lat[present], values=ghi.values[:, present])
    samples, rule = to_irradiance(ghi, request)
    assert ghi.issued is not None
    if len(np.unique(ghi.stamps)) < len(ghi.stamps) and len(np.unique(ghi.issued)) > 1:
        request.report.note(
            "overlap", "Where runs of the weather model overlap, the latest one is used."
        )
    samples = _during(ghi, samples, request.span, request)
    request.report.settings |= {"weather_variable": ghi.name, "accumulation": rule}

    def other(quantity: str) -> WeatherField | None:
        found = [field for field in fields if field.quantity == quantity]
        field = at_nodes(join(found), ghi.lon, ghi.lat) if found else None
        if found and field is None:
            request.report.note(
                "passed-over", f"{found[0].name} is on other nodes than {ghi.name}, and not used."
            )
        return field

    wind, east, north = other("wind_speed"), other("wind_u"), other("wind_v")
    if not wind and east and north and np.array_equal(east.stamps, north.stamps):
        wind = replace(east, quantity="wind_speed", values=np.hypot(east.values, north.values))
    heights = _possible(other("elevation"), request)
    elevation = heights.values[0] if heights else np.full(len(ghi.lon), np.nan)
    return Weather(
        Place(ghi.lon, ghi.lat, elevation),
        samples,
        _beam(other("beam") or other("diffuse"), ghi, samples, rule, request),
        _air(_possible(other("temp_air"), request), samples, request),
        _air(_possible(wind, request), samples, request),
        product=ghi.product,
    )


def _check_dates(field: WeatherField) -> None:
    times = field.stamps if field.starts is None else np.append(field.stamps, field.starts)
    if (wrong := (times < _EARLIEST) | (times > _LATEST)).any():
        raise TerradError(
            f"{field.label}: {utc_text(times[wrong][0])} is not between {_EARLIEST} and "
            f"{_LATEST}; correct its times"
        )


def _during(
    field: WeatherField, samples: Samples, span: Span | None, request: SkyRequest
) -> Samples:
    """The steps of ``span`` and of a day on either side. Only those within it must be whole."""
    start, end = span or (samples.starts[0], samples.ends[-1])
    if samples.starts[0] > end or samples.ends[-1] < start:
        raise TerradError(
            f"{field.label}: it covers {utc_text(samples.starts[0])} to "
            f"{utc_text(samples.ends[-1])}, which is outside the period; change --start and --end "
            "or --year, or leave them out"
        )
    check_steps(field, samples, (start, end), request.report)
    first = max(int(np.searchsorted(samples.starts, start - DAY, "right")) - 1, 0)
    last = np.searchsorted(samples.ends, end + DAY)
    return samples.take(slice(first, last + 1))


def _possible(field: WeatherField | None, request: SkyRequest) -> WeatherField | None:
    """A field without the values that cannot be, and None if a node is left with none."""
    if field is None:
        return None
    low, high = _POSSIBLE[field.quantity]
    sound = (field.values >= low) & (field.values <= high)
    if not sound.any(axis=0).all():
        request.report.note(
            "passed-over", f"{field.name} is missing or impossible at some nodes, and not used."
        )
        return None
    return replace(field, values=np.where(sound, field.values, np.nan))


def _air(field: WeatherField | None, ghi: Samples, request: SkyRequest) -> Samples | None:
    """Temperature or wind at the steps at which every node has it."""
    if field is None:
        return None
    air = read_as(field, "instant")
    near = (air.ends >= ghi.starts[0] - DAY) & (air.ends <= ghi.ends[-1] + DAY)
    air = air.take(near & np.isfinite(air.values).all(axis=0))
    holes = np.diff(np.concatenate([ghi.starts[:1], air.ends, ghi.ends[-1:]]))
    longest = max(np.diff(ghi.ends, prepend=ghi.starts[0]).max(), 6 * HOUR)
    if not len(air.ends) or holes.max() > longest:
        request.report.note(
            "passed-over",
            f"{field.name} does not cover the time of the radiation, and is not used.",
        )
        return None
    return air._replace(values=air.values.astype(np.float32))


def _beam(
    field: WeatherField | None, source: WeatherField, ghi: Samples, rule: str, request: SkyRequest
) -> Samples | None:
    """The model's own beam on the horizontal, if it gives that or the diffuse at every step."""
    if field is None or field.energy != source.energy or not np.nansum(field.values):
        return None
    if field.rule == "instant" and source.starts is not None:
        return None
    part = to_irradiance(replace(field, rule=rule), request)[0]
    part = part.take(np.isin(part.ends, ghi.ends))
    if (
        not np.array_equal(part.starts, ghi.starts)
        or (np.isnan(part.values) > np.isnan(ghi.values)).any()
    ):
        request.report.note(
            "passed-over", f"{field.name} lacks steps that {source.name} has, and is not used."
        )
        return None
    beam = part.values if field.quantity == "beam" else ghi.values - part.values
    return ghi._replace(values=np.clip(beam, 0, ghi.values))
