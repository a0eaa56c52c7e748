"""Stations over the years of a run: their horizons, their indices, and which of them serve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky
from terrad.sky.gaps import MOST_FILLED
from terrad.sky.request import SkyRequest
from terrad.sky.stations import sunshine
from terrad.sky.stations.network import Network, station_network
from terrad.sky.stations.places import is_rounded, serving_stations
from terrad.sky.stations.records import StationRecord
from terrad.sky.stations.sensors import SensorSurroundings, masts_on
from terrad.sky.stations.slots import Models
from terrad.sky.surroundings import Surroundings
from terrad.solar.intervals import Intervals
from terrad.solar.periods import SECOND, Span, from_to, later, midnights, month_index, to_local
from terrad.terrain.horizon import Horizon

#: A horizon that raises an index by this share is worth a word, if its place is vague.
_SHADY = 0.1


@dataclass(frozen=True)
class Study:
    """Stations over the calendar years of a run. Fitting to whole years makes runs agree.

    Attributes
    ----------
    days : the run's own days, among the network's.
    modelled : for each station, whether its global comes from sunshine.
    surroundings : of the pyranometers that stand on the DEM.
    serving : the stations that bear on the run's place, of which alone it warns.
    measured : the intervals that any station has a value for.
    files : those of the records, for messages.
    """

    network: Network
    days: slice
    modelled: Array
    models: Models
    surroundings: Mapping[str, Surroundings]
    serving: set[str]
    measured: Intervals
    files: str

    @property
    def run(self) -> Network:
        """The network on the run's own days."""
        return self.network.part(self.days, np.ones(len(self.modelled), bool))

    def scored(self, errors: Array) -> Array:
        """The errors (days, stations) that a score counts: pyranometers', if there are any."""
        return errors if self.modelled.all() else errors[:, ~self.modelled]


def study_stations(records: Sequence[StationRecord], request: SkyRequest) -> Study:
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
    masts = masts_on(request.terrain, places)
    horizons = dict.fromkeys(places) | {name: mast.horizon for name, mast in masts.items()}
    usable = _from_sunshine(usable, request.options.sunshine_model, horizons, request.report)
    # The sunshine models give open ground, having allowed for the horizon already.
    measuring = {name: mast for name, mast in masts.items() if name in with_global}
    surroundings = SensorSurroundings(measuring, request)
    models = _models(usable, request)
    network = station_network(usable, dates, request.zone, models, surroundings)
    serving = serving_stations(usable, request)
    if network.doubts:
        request.report.results["doubtful_horizons"] = {
            name: ", and ".join(doubts) for name, doubts in network.doubts.items()
        }
    for name in [name for name in network.doubts if name in serving][:3]:
        for doubt in network.doubts[name]:
            request.report.warn(
                "station-horizon",
                f"Records contradict the DEM's horizon, and are trusted: {name} {doubt}. Check "
                "the place and the clock.",
            )
    _note_rounded(network, serving, request.report)
    days = _run_days(network, wanted, usable[0].source)
    known = np.isfinite(network.daily.kc)
    active = (known[days] if known[days].any() else known).sum(axis=0) > 0
    active |= not active.any()  # polar night
    if not active.all():
        idle = [name for name, used in zip(network.names, active, strict=True) if not used]
        request.report.note(
            "passed-over", f"Left out, with no usable day in this period: {listed(idle)}."
        )
    network = network.part(slice(0, len(dates)), active)
    modelled = np.array([name not in with_global for name in network.names])
    request.report.results["stations"] = {
        "count": len(network.names),
        "from_sunshine": int(modelled.sum()),
        "with_horizon": sum(horizons[name] is not None for name in network.names),
    }
    measured = Intervals(
        np.concatenate([record.intervals.starts for record in usable]),
        np.concatenate([record.intervals.ends for record in usable]),
    )
    files = listed([record.source for record in usable], 2)
    return Study(network, days, modelled, models, surroundings, serving, measured, files)


def _note_rounded(network: Network, serving: set[str], report: Report) -> None:
    """Name the stations whose index rests on a horizon, at a place too vague to have one."""
    found, month = [], month_index(network.dates)
    column = {name: i for i, name in enumerate(network.names)}
    for name in (sensor.name for sensor in network.sensors if sensor.name in serving):
        i = column[name]
        kc = np.nan_to_num(network.daily.kc[:, i])
        seen, lifted = (
            np.bincount(month, kc * sums[:, i])
            for sums in (network.per_index, network.cloudless.ghi)
        )
        gain = (lifted[seen > 0] / seen[seen > 0]).max(initial=1) - 1
        matters = gain > _SHADY or name in network.doubts
        if matters and is_rounded(Place(*(part[i] for part in network.places))):
            found.append(f"{name} by up to {100 * gain:.0f} %")
    if found:
        report.warn(
            "station-horizon",
            f"The DEM's horizon raises a month's index at {listed(found, 3)}, but the place is "
            "known to about 1 km only: give its coordinates to four decimals.",
        )


def _models(records: Sequence[StationRecord], request: SkyRequest) -> Models:
    split = None if request.options.single_factor else request.options.split
    hourly = np.mean([not record.daily for record in records])
    if split and hourly:
        request.report.settings["split"] = split
    default = HOURLY_TRANSPOSITION if hourly >= 0.5 else Sky.transposition
    return Models(request.atmosphere, request.transposition(default), split)


def _dates(records: Sequence[StationRecord], request: SkyRequest) -> tuple[Times | None, Times]:
    """The first and last day asked for, and all the days to work on."""

    def days(span: Span) -> Times:
        instants = span[0], max(span[0], span[1] - SECOND)
        return np.array([to_local(instant, request.zone).date() for instant in instants], "M8[D]")

    first, last = days(
        (min(r.intervals.starts[0] for r in records), max(r.intervals.ends[-1] for r in records))
    )
    if request.span is None:
        return None, from_to(first, last)
    wanted = days(request.span)
    asked = from_to(*wanted)
    years = (wanted.astype("M8[Y]") + np.arange(2)).astype("M8[D]")
    start, end = midnights(wanted + np.arange(2), request.zone)
    has_any = any(len(record.between(start, end)) for record in records)
    if not has_any or np.mean((asked < first) | (asked > last)) > MOST_FILLED:
        raise TerradError(
            f"{records[0].source}: the records, from {first} to {last}, do not cover "
            f"{wanted[0]} to {wanted[1]}; choose --start and --end within them, or give "
            "--typical-year alone"
        )
    first, last = max(first, years[0]), min(last, later(years[1], -1))
    return wanted, from_to(min(first, wanted[0]), max(last, wanted[1]))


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
    model: str,
    horizons: Mapping[str, Horizon | None],
    report: Report,
) -> list[StationRecord]:
    """The records, with global in place of sunshine at stations that have only that."""
    recorders = [record for record in records if "ghi" not in record.values]
    if not recorders:
        return records
    report.settings["sunshine_model"] = model
    factors = sunshine.calibration(records, model)
    text = f"Global at {listed([r.name for r in recorders])} comes from sunshine ({model} model)"
    if factors is not None:
        text += (
            f", scaled by {factors.min():.2f} to {factors.max():.2f} by month to match the "
            "stations that measure both"
        )
        report.results["sunshine_calibration"] = factors.round(3)
    if model in sunshine.WITH_AIR and any("dew_point" not in r.values for r in recorders):
        text += "; a usual dew point stands in where none is given"
    report.note("sunshine", f"{text}.")
    return [
        r if "ghi" in r.values else sunshine.as_global(r, model, horizons[r.name], factors)
        for r in records
    ]
