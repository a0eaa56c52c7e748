"""From meters and stations to a blend, and from that to the sky of a forecast's map."""

from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import lattice_over
from terrad.core.report import Report, counted, listed, one_line
from terrad.engine.point.surroundings import Surroundings
from terrad.errors import TerradError
from terrad.forecasting.blend import Blend, Site
from terrad.forecasting.learning import minutes_of
from terrad.forecasting.readings import MOST_POWER, STATES, Expected, Readings
from terrad.io.meters import Measured
from terrad.pipeline.conditions import Conditions
from terrad.pipeline.forecast_plants import ONE_SUN, Fleet, PlantRun, has_model
from terrad.pipeline.forecast_sources import HISTORY, Sources, StationSeries
from terrad.pv.plants import Plant
from terrad.pv.power import System
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky
from terrad.sky.course import Course
from terrad.sky.model import CorrectedSky
from terrad.sky.records import node_keys
from terrad.sky.space import places_at
from terrad.sky.triangulation import Triangulation
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, HOUR, SECOND, Span, Steps, solar_days, time_label
from terrad.solar.split import HOURLY_EXPONENT, beam_index
from terrad.solar.surfaces import Surface

#: The sun is placed this often [min] within a reading's interval.
_MINUTES = 10
#: A site is late if it has missed so much daylight, beyond one of its steps.
_LATE = HOUR
#: A meter's clock is doubted from the first share of a day's energy at night, and then refused.
_AT_NIGHT = 0.01, 0.05
#: A map's observations are carried to a lattice of so many places a side, and to their own.
_LATTICE = 6


class Observations:
    """The meters and the stations of a forecast, with what they have taught.

    Parameters
    ----------
    issues : the first and the last time of issue.
    until : the last time for which a reading is wanted.

    Attributes
    ----------
    skies : the model as it was known at the first issue, and from each later run's start.
    sites : the plants', by their names.
    """

    def __init__(self, sources: Sources, fleet: Fleet, issues: Span, until: np.datetime64) -> None:
        self._sources, self._fleet = sources, fleet
        self._conditions = conditions = sources.conditions
        self._window = issues[0] - HISTORY, until
        self.skies = sources.skies(issues)
        self.sites = {plant.name: self._site(plant) for plant in fleet.plants}
        self._meters = [site for site in self.sites.values() if site.meter]
        stations = [self._station(station) for station in sources.stations]
        self._observed = [*self._meters, *stations]
        first, last = minutes_of(np.array(issues))
        self.blend = Blend(self._observed, first, last, sources.members)
        observers = " and ".join(
            counted(len(own), noun)
            for own, noun in ((self._meters, "meter"), (stations, "station"))
            if own
        )
        self.caption = f"{conditions.sky.name}, with {observers}" if sources.members else observers

    def _site(self, plant: Plant) -> Site:
        site = Site(plant.place, None, 1 / plant.system.dc_ac_ratio)
        if plant.name not in self._sources.meters:
            return site
        if not plant.peak_power:
            raise TerradError(
                f"--meters has power for {one_line(plant.name, 40)}, which has no peak_power; give "
                "it one, or remove its readings"
            )
        measured = self._sources.meters[plant.name]
        _check_meter(plant, measured, self._conditions.request.report)
        return site._replace(meter=self._readings(plant, measured, None))

    def _station(self, station: StationSeries) -> Site:
        views = self._conditions.request.sensor_views
        assert views
        lon, lat, height, horizon = station.mast[:4]
        around = views(len(self._sources.stations)).at(
            lon, lat, height, horizon, station.place.elevation
        )
        assert isinstance(around, Surroundings)
        if horizon is None:
            around = replace(around, in_view=None)
        level = Plant(station.name, station.place, 1, Surface(), 0, 0, height, System())
        return Site(station.place, self._readings(level, station.measured, around))

    def _readings(self, plant: Plant, measured: Measured, sensor: Surroundings | None) -> Readings:
        """Set a meter's readings by day beside the model's; or a level ``sensor``'s."""
        intervals, values = measured = measured.between(*self._window)
        steps = _steps_by_day(intervals, plant.place)
        starts = np.array([start for start, _ in self.skies[1:]], "M8[s]")
        parts = np.split(steps.times, np.searchsorted(steps.times, starts))
        run = PlantRun.joined(
            self._fleet.run(plant, times, sky, sensor)
            for (_, sky), times in zip(self.skies, parts, strict=True)
        )
        rating = ONE_SUN if sensor else plant.peak_power
        expected = run.expected_light() if sensor else run.expected_power(rating)
        *means, light = steps.sum(np.array([*expected, run.output.clear_poa_global]))
        day = np.flatnonzero(means[0] > 0)
        return Readings(
            plant.name,
            plant.place,
            sensor is None,
            rating,
            minutes_of(intervals.middles[day]),
            minutes_of(intervals.ends[day]),
            measured.steps[day] / SECOND / 60,
            np.maximum(values[day], 0) / rating,
            Expected(*means).take(day),
            light[day],
        )

    def tell(self, issued: np.datetime64 | None) -> None:
        """Keep what each site has given, and warn of those that are silent at the time of issue."""
        sources, report = self._sources, self._conditions.request.report
        series = {(True, name): measured for name, measured in sources.meters.items()}
        series |= {(False, one.name): one.measured for one in sources.stations}
        faulty: dict[str, list[str]] = {}
        left_out = 0
        for site in self._observed:
            readings = site.meter
            assert readings
            measured = series[readings.is_meter, readings.name]
            counts = np.bincount(readings.faults, minlength=len(STATES))
            about: dict[str, object] = {"readings": dict(zip(STATES, counts.tolist(), strict=True))}
            left_out += counts[1:].sum()
            if issued is not None:
                state = _state(readings, measured, issued)
                ends = measured.intervals.ends
                gain, offset = self.blend.bias_at(readings, minutes_of(issued))[:2].round(3)
                about |= {"state": state, "model_gain": 1 + gain, "model_offset": offset + 0.0}
                about["last"] = time_label(ends[-1], sources.zone) if len(ends) else None
                since = f" (last: {about['last'] or 'none'})" * (state == "late")
                faulty.setdefault(state, []).append(one_line(readings.name, 40) + since)
            kind = "meters" if readings.is_meter else "stations"
            of_kind = report.results.setdefault("observations", {}).setdefault(kind, {})
            of_kind[readings.name] = about
        if late := faulty.pop("late", None):
            report.warn(
                "late-observations",
                f"There is no reading for over an hour of daylight from {listed(late)}.",
            )
        for state in faulty.keys() - {"ok"}:
            report.warn(
                "not-weather",
                f"The last readings of {listed(faulty[state])} are not weather ({state}), and are "
                "not used; the forecast is what the sky would give.",
            )
        if left_out:
            report.note(
                "left-out",
                "Neither learned from nor scored, being of outages, curtailed or impossible: "
                f"{counted(int(left_out), 'reading')} by day.",
            )

    def indices(self, place: Place, issued: np.datetime64, times: Times) -> tuple[Array, Array]:
        """Return the model's clear-sky index on open level ground, and what they add to it."""
        sky = self._conditions.sky
        clear = self._conditions.atmosphere.clear_sky(Steps.moments(times), place)
        cloudless, real = clear.horizontal.total / ONE_SUN, sky.series(clear).total / ONE_SUN
        model = np.where(has_model(sky, times), real, np.nan)
        expected = Expected(cloudless, cloudless, model, 0 * real, clear.sun.east)
        minutes = minutes_of(times)
        issues = np.full(len(times), minutes_of(issued))
        mean = self.blend.forecast(Site(place), issues, minutes, expected).mean
        cloudless = np.maximum(cloudless, 1e-9)
        return real / cloudless, (mean - real) / cloudless

    def conditions(self, issued: np.datetime64, times: Times) -> Conditions:
        """Return the run's conditions under the sky that they forecast for some times."""
        request, sky = self._conditions.request, self._conditions.sky
        lon, lat = lattice_over(request.bounds, _LATTICE)
        heights = np.full(len(lon), request.usual_height())
        if request.terrain:
            heights = np.nan_to_num(request.terrain.elevation(lon, lat), nan=heights[0])
        nodes = Place(
            *np.hstack([np.transpose([s.place for s in self._observed]), [lon, lat, heights]])
        )
        nodes = places_at(nodes, np.unique(node_keys(*nodes[:2]), return_index=True)[1])
        found = [self.indices(Place(*node), issued, times) for node in zip(*nodes, strict=True)]
        index, change = np.transpose(found, (1, 2, 0))
        beam = beam_index(index + change, HOURLY_EXPONENT) - beam_index(index, HOURLY_EXPONENT)
        unchanged = np.ones((1, 1, len(nodes.lon)))
        corrected: Sky = CorrectedSky.of(
            sky,
            name=self.caption,
            space=Triangulation(nodes, request.centre),
            factors=Course.through(times[:1], unchanged),
            departures=Course.through(times, np.array([change, beam], np.float32)),
        )
        return replace(self._conditions, sky=corrected)


def _steps_by_day(intervals: Intervals, place: Place) -> Steps:
    """Make the steps whose sums are the means of some intervals, without those of the night."""
    ends = np.maximum(intervals.ends, intervals.starts + SECOND)
    steps = Steps.within(intervals.starts, ends, _MINUTES)
    steps = replace(steps, hours=1 / np.bincount(steps.period)[steps.period])
    return steps.take(np.flatnonzero(_sun_up(steps.times, place) > 0))


def _sun_up(times: Times, place: Place) -> Array:
    """The sine of the sun's altitude."""
    if not len(times):
        return np.zeros(0)
    return Steps.moments(times).ephemeris.seen_from(place.lon, place.lat).up


def _state(readings: Readings, measured: Measured, issued: np.datetime64) -> str:
    """Tell whether a site is ``late``, or else the state of its last reading by day."""
    if not len(measured.values):
        return "late"
    due = max(measured.intervals.ends[-1] + measured.steps[-1], issued - 30 * DAY)
    step = _MINUTES * 60 * SECOND
    if np.count_nonzero(_sun_up(np.arange(due, issued, step), readings.place) > 0) * step > _LATE:
        return "late"
    return readings.state


def _check_meter(plant: Plant, measured: Measured, report: Report) -> None:
    """Refuse a meter whose unit or clock is wrong on nearly all its days, and warn of less."""
    name, place = one_line(plant.name, 40), plant.place
    times, power = measured.intervals.middles, np.maximum(measured.values, 0) / plant.peak_power
    if np.maximum(-measured.values, 0).sum() > 10 * power.sum() * plant.peak_power and (
        measured.values.min(initial=0) < -0.05 * plant.peak_power
    ):
        raise TerradError(f"--meters: {name} is negative by day; give what it makes as positive")
    if not power.any():
        return
    day = np.unique(solar_days(times, place.lon), return_inverse=True)[1]
    up = _sun_up(times, place)
    energy, highest = np.bincount(day, power), np.zeros(day[-1] + 1)
    np.maximum.at(highest, day, power)
    counts = (energy > 0) & (np.bincount(day, (up > 0.15) * (measured.steps / HOUR)) >= 2)
    if not counts.any():
        return
    highest = highest[counts]
    if np.mean(highest > MOST_POWER) > 0.9 or (highest.max() < 0.002 and counts.sum() > 1):
        raise TerradError(
            f"--meters: {name} reaches {highest.max() * plant.peak_power:,.4g} kW, and its "
            f"peak_power is {plant.peak_power:,g}; correct that, or name the unit as in "
            "'ac_power (MW)'"
        )
    at_night = np.bincount(day, power * (up < -0.05))[counts] / energy[counts]
    text = f"{name} makes {np.median(at_night):.0%} of its energy at night"
    advice = "check the zone of its times (--timezone), and its coordinates"
    if np.mean(at_night > _AT_NIGHT[1]) > 0.9:
        raise TerradError(f"--meters: {text}; {advice}")
    if np.median(at_night) > _AT_NIGHT[0]:
        report.warn("clock", f"{text}; {advice}.")
