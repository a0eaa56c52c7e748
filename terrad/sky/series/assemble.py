"""From the series of files to one `Weather`: those near the run, joined, checked and made whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import kilometres_from, place_name, wrap
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.climate.assemble import REACH
from terrad.sky.gaps import MOST_FILLED, Gaps
from terrad.sky.request import SkyRequest
from terrad.sky.series.records import PlaceSeries
from terrad.sky.stations.records import without_repeats
from terrad.sky.weather.index import Samples
from terrad.sky.weather.model import Weather
from terrad.sky.weather.records import check_size, utc_text
from terrad.solar.daily import ratio
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, SECOND, month_index, solar_days

#: Beyond this [km] the user is told how far away the nearest series is.
_FAR = 25.0
#: The days over which a gap is bridged.
_BRIDGE = 15
#: Shares of a series' light beyond the sun's reach that are pointed out, and refused.
_ODD_CLOCK, _WRONG_CLOCK = 0.003, 0.1
#: The most light at the edge of a cloud, over that above the atmosphere.
_BRIGHTEST = 1.2
_FILLING = "the same hours of the nearest days"
_YEAR = 365 * DAY


def near_series(series: Sequence[PlaceSeries], request: SkyRequest) -> list[PlaceSeries]:
    """Those within reach of the run, the nearest first."""
    lon, lat, _ = np.array([one.place for one in series]).T
    distances = kilometres_from(request.bounds, lon, lat)
    nearest, distance = series[distances.argmin()], distances.min()
    text = f"{nearest.path} is for {place_name(*nearest.place[:2])}, {distance:,.0f} km from here"
    if distance > REACH:
        raise TerradError(f"{text}; download one for {place_name(*request.centre)}")
    if distance > _FAR:
        request.report.warn("beyond-source", f"{text}, and its clouds may differ.")
    near = [series[i] for i in np.argsort(distances, kind="stable") if distances[i] <= REACH]
    if far := {one.path for one in series} - {one.path for one in near}:
        names = listed(sorted(path.name for path in far))
        request.report.note("passed-over", f"Left out, being for somewhere else: {names}.")
    return near


def assemble_series(series: Sequence[PlaceSeries], request: SkyRequest) -> Weather:
    """The places' values on the steps of the nearest, for the time that they all cover."""
    by_place: dict[tuple[float, float], list[PlaceSeries]] = {}
    for one in near_series(series, request):
        by_place.setdefault((round(one.place.lon, 3), round(one.place.lat, 3)), []).append(one)
    places = [_whole(_joined(parts), request.report) for parts in by_place.values()]
    places = [_around_the_year(one) if one.typical else one for one in places]
    first = places[0]
    start, end = max(one.starts[0] for one in places), min(one.ends[-1] for one in places)
    first = first.take((first.starts >= start) & (first.ends <= end))
    if not len(first.starts):
        names = listed([one.path.name for one in places])
        raise TerradError(f"{names}: these series have no time in common; give those of one period")
    check_size(first.path, len(first.starts), len(places))

    def samples(quantity: str) -> Samples | None:
        if not all(quantity in one.values for one in places):
            return None
        values = np.array([_on_steps(one, quantity, first) for one in places], np.float32)
        if first.instants or quantity not in ("ghi", "dhi"):
            return Samples(first.middles, first.middles, values)
        return Samples(first.starts, first.ends, values)

    ghi, dhi = samples("ghi"), samples("dhi")
    assert ghi is not None
    lon, lat, elevation = np.array([one.place for one in places], float).T
    filled = np.mean([_on_steps(one, "filled", first) for one in places], axis=0) >= 0.5
    return Weather(
        Place(wrap(lon), lat, elevation),
        ghi,
        dhi and ghi._replace(values=np.maximum(ghi.values - dhi.values, 0)),
        samples("temp_air"),
        samples("wind_speed"),
        source=first.path.name,
        albedo=_monthly_albedo(first),
        gaps=Gaps(first.starts[filled], first.ends[filled], str(first.path), _FILLING),
    )


def _joined(parts: list[PlaceSeries]) -> PlaceSeries:
    """One series out of a place's files, such as those of several years."""
    first = parts[0]
    shared = [q for q in first.values if all(q in part.values for part in parts)]
    starts = np.concatenate([part.starts for part in parts])
    ends = np.concatenate([part.ends for part in parts])
    values = {q: np.concatenate([part.values[q] for part in parts]) for q in shared}
    names = listed([str(part.path) for part in parts], 3)

    def clash(quantity: str, row: int, other: int) -> str:
        return f"{names}: there are two values of {quantity} for {utc_text(starts[row])}; keep one"

    kept, values = without_repeats(starts, values, clash)
    starts, ends = starts[kept], ends[kept]
    if (overlap := ends[:-1] - starts[1:] > (ends - starts)[1:] * 0.55).any() or np.ptp(
        ends - starts
    ):
        when = utc_text(starts[overlap.argmax()])
        raise TerradError(
            f"{names}: steps overlap or differ in length from {when} on; keep one kind"
        )
    # A clock of solar time leaves seconds between its days.
    ends[:-1] = np.where(starts[1:] - ends[:-1] < (ends - starts)[1:] * 0.55, starts[1:], ends[:-1])
    return replace(first, starts=starts, ends=ends, values=values)


def _whole(series: PlaceSeries, report: Report) -> PlaceSeries:
    """The series from its first global to its last, with the gaps between them filled.

    It gains the quantity ``filled``, which is 1 in those.
    """
    if not series.typical:
        known = np.flatnonzero(np.isfinite(series.values["ghi"]))
        series = series.take(slice(known[0], known[-1] + 1))
    series = _with_every_step(series)
    above = Intervals(series.starts, series.ends).ghi_extra(*series.place[:2])
    values = {q: v.copy() for q, v in series.values.items()}
    for quantity in values.keys() & {"ghi", "dhi"}:
        values[quantity][np.isnan(values[quantity]) & (above == 0)] = 0
    gaps = np.isnan(values["ghi"])
    _check_clock(series, above, report)
    values = {quantity: _bridged(v, series.middles) for quantity, v in values.items()}
    if gaps.any():
        share, when = above[gaps].sum() / above.sum(), utc_text(series.starts[gaps][0])
        text = f"{series.path.name} lacks {max(share, 0.001):.1%} of its daylight, from {when} on"
        if share > MOST_FILLED or np.isnan(values["ghi"]).any():
            raise TerradError(
                f"{text}, which is too much to fill; add the rest, or give the files of one stretch"
            )
        if series.typical:  # It has no dates by which a run could miss its gaps.
            report.warn("filled", f"{text}; that time gets {_FILLING}.")
    values["filled"] = gaps.astype(float)
    values["ghi"] = _within_daylight(
        values["ghi"], above, solar_days(series.middles, series.place.lon)
    )
    whole = {q: v for q, v in values.items() if np.isfinite(v).all() or q == "albedo"}
    return replace(series, values=whole)


def _with_every_step(series: PlaceSeries) -> PlaceSeries:
    """The series with a row of gaps for each step that it lacks."""
    holes = np.flatnonzero(series.starts[1:] > series.ends[:-1])
    if not len(holes):
        return series
    step = np.sort(series.ends - series.starts)[len(series.starts) // 2]
    check_size(series.path, (series.ends[-1] - series.starts[0]) // step, 1)
    added = [np.arange(series.ends[n], series.starts[n + 1], step) for n in holes]
    starts = np.union1d(series.starts, np.concatenate(added))
    values = {quantity: np.full(len(starts), np.nan) for quantity in series.values}
    for quantity, own in series.values.items():
        values[quantity][np.searchsorted(starts, series.starts)] = own
    return replace(
        series, starts=starts, ends=np.append(starts[1:], series.ends[-1]), values=values
    )


def _bridged(values: Array, times: Times) -> Array:
    """Each gap given the mean of the nearest days, before and after, that have its hour."""
    filled, seconds = values.copy(), (times - times[0]) / SECOND
    for days in range(1, _BRIDGE + 1):
        if not len(gaps := np.flatnonzero(np.isnan(filled))):
            break
        sides = seconds[gaps] + np.array([[-days], [days]]) * (DAY / SECOND)
        around = np.interp(sides, seconds, values, left=np.nan, right=np.nan)
        filled[gaps] = (np.fmin(*around) + np.fmax(*around)) / 2
    return filled


def _within_daylight(ghi: Array, above: Array, days: Times) -> Array:
    """The global, with what the sun cannot give at an hour shared among the rest of that day."""
    day, possible = (days - days[0]).astype(int), np.minimum(ghi, _BRIGHTEST * above)
    return possible * np.minimum(ratio(np.bincount(day, ghi), np.bincount(day, possible)), 1.2)[day]


def _check_clock(series: PlaceSeries, above: Array, report: Report) -> None:
    ghi = series.values["ghi"]
    beyond = np.nansum(np.maximum(ghi - _BRIGHTEST * above - 10, 0)) / max(np.nansum(ghi), 1e-9)
    text = (
        f"{series.path}: {beyond:.1%} of its light is more than the sun can give at those hours; "
        "check the time zone and the place in the file"
    )
    if beyond > _WRONG_CLOCK:
        raise TerradError(text)
    if beyond > _ODD_CLOCK:
        report.warn("clock", f"{text}. Each day keeps its sum.")


def _around_the_year(series: PlaceSeries) -> PlaceSeries:
    """A typical year with days of its other end before and after it, for any zone's new year."""
    starts = np.concatenate([series.starts + shift * _YEAR for shift in (-1, 0, 1)])
    values = {quantity: np.tile(own, 3) for quantity, own in series.values.items()}
    tripled = replace(
        series, starts=starts, ends=np.append(starts[1:], series.ends[-1] + _YEAR), values=values
    )
    return tripled.take(
        (starts > series.starts[0] - 7 * DAY) & (starts < series.ends[-1] + 7 * DAY)
    )


def _on_steps(series: PlaceSeries, quantity: str, other: PlaceSeries) -> Array:
    """A quantity's means over the steps of another series."""
    edges = np.append(series.starts, series.ends[-1]).astype(np.int64)
    so_far = np.append(0, np.cumsum(series.values[quantity] * np.diff(edges)))
    wanted = np.append(other.starts, other.ends[-1]).astype(np.int64)
    return np.diff(np.interp(wanted, edges, so_far)) / np.diff(wanted)


def _monthly_albedo(series: PlaceSeries) -> Array | None:
    """Twelve means, weighted by the light. A month without one is interpolated."""
    albedo = series.values.get("albedo")
    if albedo is None or np.isfinite(albedo).mean() < 0.5:
        return None
    month, light = month_index(series.middles), series.values["ghi"] * np.isfinite(albedo)
    sums, weights = (
        np.bincount(month, part, 12) for part in (light * np.nan_to_num(albedo), light)
    )
    known = np.flatnonzero(weights)
    return (
        np.interp(np.arange(12), known, sums[known] / weights[known], period=12)
        if len(known)
        else None
    )
