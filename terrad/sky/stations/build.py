"""From ``--stations`` to a sky, with its leave-one-out error."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.sky.atmosphere import Place
from terrad.sky.gaps import MOST_FILLED, Gaps
from terrad.sky.interpolator import Interpolator, sphere_points
from terrad.sky.request import SkyRequest
from terrad.sky.stations.cross_validation import Score, Trial, fit, suspects
from terrad.sky.stations.model import StationSky
from terrad.sky.stations.network import Network
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.study import Study, study_stations

#: With no station this near [m], the user is warned; with none within the second, refused.
_FAR, _TOO_FAR = 100_000.0, 1_000_000.0


def build_sky(records: Sequence[StationRecord], request: SkyRequest) -> StationSky:
    """The sky of stations' records. Prints its leave-one-out error and keeps it."""
    options, report = request.options, request.report
    study = study_stations(records, request)
    _check_distance(study.network, request)
    if request.span is None and not options.typical_year:
        _refuse_typical_year(study.run, records[0].source)
    interpolate = chosen_method(study, options, report)
    network = study.run
    trial = Trial.of(network, interpolate)
    tell_trial(study, trial, interpolate.name, suspects(network, interpolate, trial), report)
    report.results["days_without_stations"] = int(np.count_nonzero(~network.measured))
    sky = StationSky.of(network, study.network, interpolate, study.models)
    gaps = station_gaps(study, "the stations' index for that day or month")
    if request.span is not None:
        return replace(sky, gaps=gaps)
    # Records of a few days may begin or end at noon. Whole days would then be partly made up.
    first, last = study.measured.starts.min(), study.measured.ends.max()
    ends = Gaps.between(np.array([first]), np.array([last]), sky.span, gaps.source, gaps.filling)
    if ends.share_of(sky.span, *request.centre) > MOST_FILLED / 2:
        sky = replace(sky, span=(max(first, sky.span[0]), min(last, sky.span[1])))
    return replace(sky, gaps=gaps)


def station_gaps(study: Study, filling: str) -> Gaps:
    """The time in the run's days that no station has measured."""
    edges = study.run.day_edges
    starts, ends = study.measured.starts, study.measured.ends
    source = f"The network of {study.files}"
    return Gaps.between(starts, ends, (edges[0], edges[-1]), source, filling)


def _check_distance(network: Network, request: SkyRequest) -> None:
    west, south, east, north = request.bounds
    lon = wrap(network.places.lon, request.centre[0])
    nearest = Place(np.clip(lon, west, east), np.clip(network.places.lat, south, north), 0.0)
    distances = np.linalg.norm(sphere_points(network.places) - sphere_points(nearest), axis=1)
    name, distance = network.names[distances.argmin()], distances.min()
    text = f"nearest station, {name}, is {distance / 1000:,.0f} km from the area of this run"
    if distance > _TOO_FAR:
        raise TerradError(
            f"--stations: the {text}; check the signs of the coordinates, --station-crs and --crs"
        )
    if distance > _FAR:
        request.report.warn(
            "beyond-source", f"The {text}, so the error here may be well above the stations' own."
        )


def _refuse_typical_year(network: Network, source: str) -> None:
    """A typical meteorological year keeps each month's own year, and is no record of them all."""
    months, days = np.unique(network.dates[network.measured].astype("M8[M]"), return_counts=True)
    months = months[days > 2].astype(int)
    if len(months) == len(np.unique(months % 12)) == 12 and np.ptp(months) > 12:
        raise TerradError(
            f"{source}: it has each month of the year once, from different years, as a typical "
            "meteorological year does; give --typical-year"
        )


def chosen_method(study: Study, options: Options, report: Report) -> Interpolator:
    """The interpolation that the options ask for, fitted; it goes into the report's settings."""
    method, weight = options.interpolation, options.distance_weight
    if weight is not None and method not in ("auto", "diaz"):
        raise TerradError(f"--distance-weight belongs to --interpolation diaz, not to {method}")
    interpolate = fit(study.network, method, weight)
    record_method(interpolate, report)
    return interpolate


def record_method(interpolate: Interpolator, report: Report) -> None:
    """Put an interpolation and its parameters into the report's settings."""
    names = [field.name for field in fields(interpolate) if field.name != "nodes"]
    parameters = {name: getattr(interpolate, name) for name in names}
    report.settings["interpolation"] = interpolate.name
    report.settings.update({"kriging": parameters} if interpolate.name == "kriging" else parameters)


def tell_trial(
    study: Study, trial: Trial, method: str, odd: Mapping[str, str], report: Report
) -> None:
    """Print the leave-one-out error and the ``odd`` stations, and keep them."""
    score = Score.of(study.scored(trial.errors))
    mean = Score.of(study.scored(trial.measured)).bias
    report.results["leave_one_out"] = {
        "method": method,
        "rmse": round(float(score.rmse), 4),
        "bias": round(float(score.bias), 4),
        "mean": round(float(mean), 4),
        "count": int(score.count),
        "rmse_of_means": round(rmse_of_means(study.scored(trial.errors)), 4),
        "unit": "kWh/m² per day",
    }
    report.results["suspect_stations"] = dict(odd)
    if not score.count:
        report.note(
            "no-error", "No two stations share a day of this period, so no error can be stated."
        )
        return
    against = ", against global estimated from sunshine" if study.modelled.all() else ""
    report.tell(
        f"Leave-one-out error of daily global ({method}, {len(study.modelled)} stations"
        f"{against}): RMSE {score.rmse:.3f} kWh/m² ({100 * score.rmse / max(mean, 1e-9):.0f} % of "
        f"the mean), bias {score.bias:+.3f}."
    )
    for name in [name for name in odd if name in study.serving][:3]:
        report.warn("suspect-station", f"Suspect, but used as measured: {name} {odd[name]}.")


def rmse_of_means(errors: Array) -> float:
    """The error that remains in a station's long-term mean, from errors (days, stations)."""
    days = np.isfinite(errors).sum(axis=0)
    means = np.nansum(errors, axis=0) / np.maximum(days, 1)
    return float(np.sqrt(days @ means**2 / days.sum())) if days.any() else np.nan
