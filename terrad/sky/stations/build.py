"""From ``--stations`` to a sky, with its leave-one-out error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.sky.station_places import OFF_THE_GROUND, listed
from terrad.io.sky.surfrad import read_measurements
from terrad.options.groups import SkyOptions
from terrad.pipeline.conditions import resolve_effects, transposition_model
from terrad.pipeline.monthly import resolve_albedo
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky
from terrad.sky.interpolation import Interpolator, separation
from terrad.sky.request import SkyRequest
from terrad.sky.stations import sunshine as station_sunshine
from terrad.sky.stations.cross_validation import Score, Trial, fit, suspects
from terrad.sky.stations.model import StationSky
from terrad.sky.stations.network import Network, station_network
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.slots import Models
from terrad.sky.surroundings import Surroundings
from terrad.sky.viewpoints import Viewpoints
from terrad.solar.periods import SECOND, Span, midnights, month_index, to_local
from terrad.solar.split import DEFAULT_SPLIT
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

_SENSOR_HEIGHT = 2.0
#: With no station this near [m], the user is warned; with none within the second, refused.
_FAR, _TOO_FAR = 100_000.0, 1_000_000.0
#: The share of a run's days that may lie before or after the records.
_OVERHANG = 0.1
#: A run that falls wholly into a gap is filled if there are records within this many days.
_NEAR = 15


@dataclass(frozen=True)
class Study:
    """Stations over the calendar years of a run. Fitting to whole years makes runs agree.

    Attributes
    ----------
    days : the run's own days, among the network's.
    modelled : for each station, whether its global comes from sunshine.
    surroundings : of the pyranometers that stand on the DEM.
    """

    network: Network
    days: slice
    modelled: Array
    models: Models
    surroundings: dict[str, Surroundings]

    @property
    def run(self) -> Network:
        """The network on the run's own days."""
        return self.network.part(self.days, np.ones(len(self.modelled), bool))

    def scored(self, errors: Array) -> Array:
        """The errors (days, stations) that a score counts: pyranometers', if there are any."""
        return errors if self.modelled.all() else errors[:, ~self.modelled]


def load_station_sky(options: SkyOptions, request: SkyRequest) -> Sky:
    """The sky of the ``stations`` option. Prints its leave-one-out error and keeps it."""
    report = request.report
    records = read_measurements(
        options, report, zone=request.zone, relief=request.terrain, centre=request.centre
    )
    study = study_stations(records, options, request)
    _check_distance(study.network, request)
    interpolate = chosen_method(study, options, report)
    network = study.run
    tell_error(study, interpolate, suspects(network, interpolate), report)
    _note_empty_days(study, bool(options.get("typical_year")), report)
    return StationSky.of(network, study.network, interpolate, study.models)


def study_stations(
    records: Sequence[StationRecord], options: Mapping[str, Any], request: SkyRequest
) -> Study:
    """The indices of the stations that have records in the time of a run."""
    with_global = {record.name for record in records if "ghi" in record.values}
    usable = [r for r in records if ("ghi" if r.name in with_global else "sunshine") in r.values]
    usable = [r.take(np.isfinite(r.values.get("ghi", r.get("sunshine")))) for r in usable]
    if not usable:
        raise TerradError(
            f"{records[0].source if records else '--stations'}: there are no usable values of "
            "global radiation or sunshine; check --column and --units"
        )
    wanted, dates = _dates(usable, request)
    start, end = midnights(dates[[0, -1]] + np.arange(2), request.zone)
    usable = [part for record in usable if len(part := record.between(start, end))]
    places = {record.name: record.place for record in usable}
    horizons = {name: _horizon(place, request.terrain) for name, place in places.items()}
    usable = _from_sunshine(usable, options, horizons, request.report)
    # The sunshine models give open ground, having allowed for the horizon already.
    measuring = {name: places[name] for name in places if name in with_global and horizons[name]}
    surroundings = _surroundings(measuring, horizons, options, request)
    models = _models(usable, options, request)
    network = station_network(usable, dates, request.zone, models, surroundings)
    if network.doubts:
        doubts = [f"{name} {doubt}" for name, doubt in network.doubts.items()]
        more = f"; see run.json for {len(doubts) - 3} more" if len(doubts) > 3 else ""
        request.report.note(
            f"Records contradict the DEM's horizon, and are trusted: {'; '.join(doubts[:3])}"
            f"{more}. Check the place and the clock."
        )
        request.report.results["doubtful_horizons"] = network.doubts
    days = _run_days(network, wanted, usable[0].source)
    known = np.isfinite(network.daily.kc)
    active = (known[days] if known[days].any() else known).sum(axis=0) > 0
    active |= not active.any()  # polar night
    if not active.all():
        idle = [name for name, used in zip(network.names, active, strict=True) if not used]
        request.report.note(f"Left out, with no usable day in this period: {listed(idle)}.")
    network = network.part(slice(0, len(dates)), active)
    modelled = np.array([name not in with_global for name in network.names])
    request.report.results["stations"] = {
        "count": len(network.names),
        "from_sunshine": int(modelled.sum()),
        "with_horizon": sum(horizons[name] is not None for name in network.names),
    }
    return Study(network, days, modelled, models, surroundings)


def _models(
    records: Sequence[StationRecord], options: Mapping[str, Any], request: SkyRequest
) -> Models:
    split = None if options.get("single_factor") else options.get("split") or DEFAULT_SPLIT
    hourly = np.mean([not record.daily for record in records])
    if split and hourly:
        request.report.settings["split"] = split
    default = HOURLY_TRANSPOSITION if hourly >= 0.5 else Sky.transposition
    return Models(request.atmosphere, transposition_model(options, default), split)


def _sensor_height(place: Place, terrain: "Terrain") -> float:
    """Above the DEM [m]. A stated height counts where the DEM has smoothed its ridge away."""
    above = place.elevation - float(terrain.elevation(place.lon, place.lat))
    return _SENSOR_HEIGHT + (above if 0 < above <= OFF_THE_GROUND else 0.0)


def _horizon(place: Place, terrain: "Terrain | None") -> Horizon | None:
    if terrain is None:
        return None
    return terrain.horizon(place.lon, place.lat, _sensor_height(place, terrain))


def _surroundings(
    places: Mapping[str, Place],
    horizons: Mapping[str, Horizon | None],
    options: Mapping[str, Any],
    request: SkyRequest,
) -> dict[str, Surroundings]:
    """Those of sensors on the DEM. Terrain shades them even in a run that leaves shade out."""
    if not places or (terrain := request.terrain) is None:
        return {}
    albedo = resolve_albedo(options, None, terrain.grid, request.report)
    effects = resolve_effects(options, request.report)._replace(shadows=True, sky_view=True)
    viewpoints = Viewpoints(terrain, albedo, effects, len(places))
    return {
        name: viewpoints.at(place.lon, place.lat, _sensor_height(place, terrain), horizons[name])
        for name, place in places.items()
    }


def _dates(records: Sequence[StationRecord], request: SkyRequest) -> tuple[Times | None, Times]:
    """The first and last day asked for, and all the days to work on."""

    def days(span: Span) -> Times:
        instants = span[0], max(span[0], span[1] - SECOND)
        return np.array([to_local(instant, request.zone).date() for instant in instants], "M8[D]")

    first, last = days(
        (min(r.intervals.starts[0] for r in records), max(r.intervals.ends[-1] for r in records))
    )
    if request.span is None:
        return None, np.arange(first, last + 1)
    wanted = days(request.span)
    asked = np.arange(wanted[0], wanted[1] + 1)
    years = (wanted.astype("M8[Y]") + np.arange(2)).astype("M8[D]")
    start, end = midnights(np.clip(wanted + np.array([-_NEAR, _NEAR + 1]), *years), request.zone)
    near = any(len(record.between(start, end)) for record in records)
    if not near or np.mean((asked < first) | (asked > last)) > _OVERHANG:
        raise TerradError(
            f"{records[0].source}: the records, from {first} to {last}, do not cover "
            f"{wanted[0]} to {wanted[1]}; choose --start and --end within them, or give "
            "--typical-year alone"
        )
    first, last = max(first, years[0]), min(last, years[1] - 1)
    return wanted, np.arange(min(first, wanted[0]), max(last, wanted[1]) + 1)


def _run_days(network: Network, wanted: Times | None, source: str) -> slice:
    """The days asked for, or else those from the first measured day to the last."""
    measured = np.flatnonzero(network.measured)
    if not len(measured):
        raise TerradError(
            f"{source}: no station measured even a tenth of a day's light; check --timezone, "
            "or give longer records"
        )
    first, last = measured[[0, -1]] if wanted is None else np.searchsorted(network.dates, wanted)
    return slice(first, last + 1)


def _from_sunshine(
    records: list[StationRecord],
    options: Mapping[str, Any],
    horizons: Mapping[str, Horizon | None],
    report: Report,
) -> list[StationRecord]:
    """The records, with global in place of sunshine at stations that have only that."""
    recorders = [record for record in records if "ghi" not in record.values]
    if not recorders:
        return records
    model = report.settings["sunshine_model"] = options.get("sunshine_model") or "hybrid"
    factors = station_sunshine.calibration(records, model)
    text = f"Global at {listed([r.name for r in recorders])} comes from sunshine ({model} model)"
    if factors is not None:
        text += (
            f", scaled by {factors.min():.2f} to {factors.max():.2f} by month to match the "
            "stations that measure both"
        )
        report.results["sunshine_calibration"] = factors.round(3)
    if model in station_sunshine.WITH_AIR and any("dew_point" not in r.values for r in recorders):
        text += "; a usual dew point stands in where none is given"
    report.note(f"{text}.")
    return [
        r if "ghi" in r.values else station_sunshine.as_global(r, model, horizons[r.name], factors)
        for r in records
    ]


def _check_distance(network: Network, request: SkyRequest) -> None:
    west, south, east, north = request.bounds
    middle = request.centre[0]
    lon = (network.places.lon - middle + 180) % 360 - 180 + middle
    nearest = Place(np.clip(lon, west, east), np.clip(network.places.lat, south, north), 0.0)
    distances = np.sqrt(np.diag(separation(network.places, nearest)[0]))
    name, distance = network.names[distances.argmin()], distances.min()
    text = f"nearest station, {name}, is {distance / 1000:,.0f} km from the area of this run"
    if distance > _TOO_FAR:
        raise TerradError(
            f"--stations: the {text}; check the signs of the coordinates, --station-crs and --crs"
        )
    if distance > _FAR:
        request.report.note(f"The {text}, so the error here may be well above the stations' own.")


def chosen_method(study: Study, options: Mapping[str, Any], report: Report) -> Interpolator:
    """The interpolation that the options ask for, fitted; it goes into the report's settings."""
    method, weight = options.get("interpolation") or "auto", options.get("distance_weight")
    if weight is not None and method not in ("auto", "diaz"):
        raise TerradError(f"--distance-weight belongs to --interpolation diaz, not to {method}")
    interpolate = fit(study.network, method, weight)
    names = [field.name for field in fields(interpolate) if field.name != "nodes"]
    parameters = {name: getattr(interpolate, name) for name in names}
    report.settings["interpolation"] = interpolate.name
    report.settings.update({"kriging": parameters} if interpolate.name == "kriging" else parameters)
    return interpolate


def tell_error(
    study: Study, interpolate: Interpolator, odd: Mapping[str, str], report: Report
) -> None:
    """Print the leave-one-out error and the ``odd`` stations, and keep them."""
    trial = Trial.of(study.run, interpolate)
    score = Score.of(study.scored(trial.errors))
    mean = Score.of(study.scored(trial.measured)).bias
    report.results["leave_one_out"] = {
        "method": interpolate.name,
        "rmse": round(float(score.rmse), 4),
        "bias": round(float(score.bias), 4),
        "mean": round(float(mean), 4),
        "count": int(score.count),
        "unit": "kWh/m² per day",
    }
    report.results["suspect_stations"] = dict(odd)
    if not score.count:
        report.note("No two stations share a day of this period, so no error can be stated.")
        return
    against = ", against global estimated from sunshine" if study.modelled.all() else ""
    report.tell(
        f"Leave-one-out error of daily global ({interpolate.name}, {len(study.modelled)} stations"
        f"{against}): RMSE {score.rmse:.3f} kWh/m² ({100 * score.rmse / max(mean, 1e-9):.0f} % of "
        f"the mean), bias {score.bias:+.3f}."
    )
    if odd:
        reasons = listed([f"{name} {reason}" for name, reason in odd.items()], 3)
        report.note(f"Suspect, but used: {reasons}.")


def _note_empty_days(study: Study, typical: bool, report: Report) -> None:
    network = study.run
    empty = network.dates[~network.measured]
    report.results["days_without_stations"] = len(empty)
    if len(empty):
        fate = "left out" if typical else "filled with each station's mean index for the month"
        months = month_index(study.network.dates[study.network.measured])
        if not typical and (blind := np.isin(month_index(empty), months, invert=True).sum()):
            fate += f", or for all its records on the {blind:,} days of months that have none"
        report.note(
            f"No station has a value on {len(empty):,} of {len(network.dates):,} days "
            f"({listed(list(empty.astype(str)), 3)}); these were {fate}."
        )
    if network.sub_daily and (part := network.measured & (network.coverage < 0.9)).any():
        report.note(
            f"No station measured the whole of {listed(list(network.dates[part].astype(str)), 3)}; "
            "the rest of the day was given the index of the measured part."
        )
