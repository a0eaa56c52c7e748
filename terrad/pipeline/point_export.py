"""``--export``: one year of hours on open ground, for programs that do the shading themselves."""

from datetime import datetime, timedelta, timezone

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.horizon import write_hor
from terrad.io.output.weather import WRITERS, WeatherYear
from terrad.options.commands import PointOptions
from terrad.pipeline.conditions import Conditions
from terrad.pipeline.plants import ambient_of, tell_air
from terrad.pipeline.run import Run
from terrad.sky.atmosphere import Place
from terrad.sky.base import outer_days
from terrad.solar.periods import DEFAULT_YEAR, HOUR, Periods, Steps, from_to, midnights
from terrad.terrain.albedo import PlaceAlbedo
from terrad.terrain.horizon import OPEN, Horizon

_HORIZON = "horizon.hor"
_STEP_MINUTES = 10
#: A month with hardly any beam is not scaled up by more than this.
_MOST_SCALING = 1.5


def reserve_exports(run: Run, options: PointOptions, periods: Periods) -> None:
    """Refuse now what could not be exported."""
    if not run.writes:
        raise TerradError("export= writes files: give output=")
    if periods.moments is not None or len(periods.gaps) or periods.days < 364.5:
        raise TerradError(
            f"--export writes a whole year, and the run covers {periods.title}: give a longer "
            "period or sky, or --typical-year"
        )
    run.reserve(_HORIZON, *(WRITERS[kind].name for kind in options.export))


def write_exports(
    run: Run, options: PointOptions, conditions: Conditions, periods: Periods, place: Place,
    albedo: PlaceAlbedo, horizon: Horizon | None,
) -> None:  # fmt: skip
    """Write the weather of a place, and its horizon."""
    sky, report = conditions.sky, run.report
    offset = _standard_offset(options, conditions, place.lon)
    dates = _real_dates(conditions, periods)
    starts = (midnights(dates, timezone(offset))[:, None] + np.arange(24) * HOUR).ravel()
    steps = Steps.within(starts, starts + HOUR, _STEP_MINUTES)
    clear = conditions.atmosphere.clear_sky(steps, place)
    real = sky.series(clear)
    dni = real.beam / np.maximum(clear.sun.up, 1e-9)
    light = steps.sum(np.array([real.beam, dni, real.diffuse])).reshape(3, len(dates), 24)

    days, factors = _typical_days(dates, light[[0, 2]].sum(axis=2))
    beam, dni, dhi = (light[:, days] * factors[[0, 0, 1], :, None]).reshape(3, -1)
    if len(dates) > 366:
        report.note(
            "export",
            "Each month of the exported weather is that of the year which is most like the mean "
            "of all, scaled to that mean.",
        )
    middles = starts.reshape(-1, 24)[days].ravel() + np.timedelta64(30, "m")
    ambient = ambient_of(options, sky, report)
    tell_air(ambient, middles[:1], place, report)
    air = ambient.at(Steps.moments(middles), place)
    shown = _calendar(dates[days], is_real=len(dates) <= 366 and not sky.is_typical)
    ground = albedo.values[albedo.calendar.at(middles)]
    year = WeatherYear(
        place, offset / timedelta(hours=1), sky.name, shown, beam + dhi, dni, dhi, *air, ground
    )
    for kind in options.export:
        WRITERS[kind].write(run.path(WRITERS[kind].name), year, report.credits)
    write_hor(run.path(_HORIZON), horizon or OPEN)


def _calendar(dates: Times, is_real: bool) -> Times:
    """The 365 days from January on; in the years of some ``dates``, if those are real ones."""
    days = np.datetime64(f"{DEFAULT_YEAR}-01-01") + np.arange(365)
    if not is_real:
        return days
    months = days.astype("M8[M]")
    return (dates.astype("M8[Y]") + (months - months[0])).astype("M8[D]") + (days - months)


def _standard_offset(options: PointOptions, conditions: Conditions, lon: float) -> timedelta:
    """That of the run's zone without daylight saving; without one, of the nearest whole hour."""
    if options.timezone is None:
        return timedelta(hours=round(lon / 15))
    seasons = (datetime(DEFAULT_YEAR, month, 15, tzinfo=conditions.zone) for month in (1, 7))
    return min(moment.utcoffset() or timedelta() for moment in seasons)


def _real_dates(conditions: Conditions, periods: Periods) -> Times:
    """The days whose weather the run is of, in order and without leap days."""
    dates = from_to(*np.array(outer_days(periods.span, conditions.zone), "M8[D]"))
    if conditions.sky.years:
        dates = conditions.sky.years.standing_for(dates)
    return dates[~np.char.endswith(dates.astype(str), "02-29")]


def _typical_days(dates: Times, sums: Array) -> tuple[Array, Array]:
    """Choose a date for each day of the year, a month at a time.

    ``sums`` (2, dates) has their beam and their diffuse. Returns which dates, and the factors
    (2, 365) that give each month the mean of all years. Hours are never averaged: an evenly dimmed
    day would have too much beam for a steep plane, and would never clip an inverter.
    """
    from terrad.sky.years import days_apart, typical_day

    day = typical_day(dates)
    usual = np.array([np.bincount(day, part, 365) for part in sums])
    usual = usual / np.maximum(np.bincount(day, minlength=365), 1)
    months, own = np.unique(dates.astype("M8[M]"), return_inverse=True)
    count = np.bincount(own)
    misses = sum(np.abs(np.bincount(own, part)) for part in sums - usual[:, day]) / count
    # Whole months come first. A day that none has takes the date that is nearest in the year.
    rank = np.argsort(np.lexsort((misses, -count)))[own]
    chosen = (days_apart(np.arange(365), day) * len(months) + rank).argmin(axis=1)
    month = dates[chosen].astype("M8[M]").astype(int) % 12
    wanted, got = (
        np.array([np.bincount(month, part) for part in values]) + 1e-9
        for values in (usual[:, day[chosen]], sums[:, chosen])
    )
    return chosen, np.minimum(wanted / got, _MOST_SCALING)[:, month]
