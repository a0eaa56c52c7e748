"""How far a run's sky can be trusted: its error, and what it cannot know of the ground."""

from typing import TYPE_CHECKING

import numpy as np

from terrad.core.report import Report, listed
from terrad.options.commands import Options
from terrad.pipeline.conditions import Conditions
from terrad.pv.plants import twelve
from terrad.pv.power import Ambient
from terrad.sky.atmosphere import Place
from terrad.solar.periods import MONTHS, Periods, month_index
from terrad.terrain.albedo import DEFAULT_ALBEDO

if TYPE_CHECKING:
    from terrad.sky.uncertainty import SkyErrors

#: So many metres above the highest station, this share of the land earns a warning.
_WELL_ABOVE, _MUCH_OF_THE_LAND = 200.0, 0.2


def sky_errors(conditions: Conditions, periods: Periods) -> "SkyErrors":
    """The error of the sky over each of some periods, and last over them all."""
    each, whole = (errors_over(conditions, some) for some in (periods, periods.whole))
    return each._replace(terms=np.vstack([each.terms, whole.terms]))


def errors_over(conditions: Conditions, periods: Periods) -> "SkyErrors":
    """The error of the sky over each of some periods."""
    middle = Place(*conditions.request.centre, conditions.request.usual_height())
    return conditions.sky.errors(
        conditions.atmosphere.clear_sky(conditions.sky.steps(periods, 60), middle)
    )


def review_sky(conditions: Conditions, periods: Periods, options: Options) -> None:
    """Keep the error of the sky over the run, and warn of what it cannot know of the ground."""
    report, uncertainty = conditions.request.report, conditions.sky.uncertainty
    if uncertainty and (uncertainty.is_measured or options.report):
        land = conditions.request.ground()
        errors = errors_over(conditions, periods.whole).at(land)[0].astype(float)
        median, high = np.quantile(errors, [0.5, 0.9]).round(1).tolist()
        name = "sky_error" if uncertainty.is_measured else "assumed_sky_error"
        report.results[name] = {"median": median, "ninth_decile": high}
        if uncertainty.is_measured:
            _warn_of_heights(land, uncertainty.nodes, high, report)
    if options.albedo is None and options.snow_line is None and conditions.sky.albedo is None:
        given = options.given.get("temp_air")
        monthly = twelve(given, "--temp-air") if given else None
        ambient = Ambient(conditions.sky, monthly, options.given.get("temp_air_elevation", 0.0))
        _warn_of_frost(conditions, periods, ambient)


def _warn_of_frost(conditions: Conditions, periods: Periods, ambient: Ambient) -> None:
    """Warn of months whose mean air freezes on the highest quarter of the land, if it is known."""
    air = conditions.sky.air_records
    if not (ambient.monthly or (air and "temp_air" in air.fields)):
        return
    steps = conditions.sky.steps(periods.whole, 180)
    height = float(np.quantile(conditions.request.ground().elevation, 0.75))
    temp_air = ambient.at(steps, Place(*conditions.request.centre, height)).temp_air
    month = month_index(steps.times, conditions.request.centre[0])
    hours = np.bincount(month, steps.hours)
    frosty = np.flatnonzero((np.bincount(month, temp_air * steps.hours) < 0) & (hours > 72))
    if len(frosty):
        conditions.request.report.warn(
            "snow-albedo",
            f"At {height:,.0f} m the air is below freezing in "
            f"{listed([MONTHS[n] for n in frosty], 12)}, but the albedo is the default "
            f"{DEFAULT_ALBEDO:g}. Snow has about 0.7, and brightens slopes and steep panels: "
            "give --snow-line, or --albedo by month or by day.",
        )


def _warn_of_heights(land: Place, stations: Place | None, error: float, report: Report) -> None:
    """Warn if much of the land lies well above every station. ``error`` [%] is what it reaches."""
    assert stations is not None
    top = stations.elevation.max()
    if np.mean(land.elevation > top + _WELL_ABOVE) >= _MUCH_OF_THE_LAND:
        share = np.mean(land.elevation > top)
        what = f"{share:.0%} of the area" if np.ptp(land.elevation) else "The place"
        report.warn(
            "above-stations",
            f"{what} lies above the highest station, at {top:,.0f} m, and may have other cloud: "
            f"the sky's error reaches {error:.0f} % there, and more in single months. --layers "
            "error shows it; a station or a satellite's sky higher up would lower it.",
        )
