"""The one interface behind which every source of real sky stands."""

from calendar import month_abbr
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.core.geo import kilometres_from, on_sphere
from terrad.core.report import listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.gaps import Gaps
from terrad.solar.periods import HOUR, Periods, Span, Steps, edges_of, from_to, midnights, to_local
from terrad.solar.transposition import Light, light, perez_coefficients
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.sky.air import AirRecords
    from terrad.sky.space import Interpolator
    from terrad.sky.uncertainty import SkyErrors, Uncertainty
    from terrad.sky.years import Years

#: Cooling of the air with height [K/m], in the standard atmosphere.
LAPSE_RATE = 0.0065
#: The whole years that a year-to-year spread needs.
MIN_YEARS = 3
#: Perez's sky does best on hours, and Muneer's on days, whose cloud is spread evenly over them.
HOURLY_TRANSPOSITION = "perez"
#: The days of each calendar month that a typical year needs.
_DAYS_OF_A_MONTH = 15
_TRACE = 0.01
#: Records this near [km] are of a place: a satellite's are given for the middle of their cell.
_SAME_PLACE = 3.0


class Air(NamedTuple):
    """Air temperature [°C] and wind speed [m/s] per step; None where the source lacks one."""

    temp_air: Values = None
    wind_speed: Values = None


class Sensor(NamedTuple):
    """A station's sensor, with the horizon under which its records were read."""

    name: str
    place: Place
    horizon: Horizon


class NativeSteps(NamedTuple):
    """The times that stand for a source's steps, and the span from the first to the last."""

    times: Times
    reach: Span

    @property
    def is_of_hours(self) -> bool:
        """Whether the steps are an hour or a few."""
        steps = np.diff(self.times)
        return bool(len(steps) and HOUR <= steps.min() < 22 * HOUR)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sky:
    """Turns the clear sky on open level ground into the real one. This base class is cloudless.

    A sky is plain data: it is pickled to workers and read by several threads at once.

    Attributes
    ----------
    name : for titles, such as ``real sky from 12 stations``.
    span : the time that it covers, or None when it serves any year.
    split : whether beam and diffuse have their own indices, rather than one factor for both.
    transposition : the model that suits it when the user names none.
    albedo : twelve monthly albedos that came with it, or None.
    native_steps : its own steps, if a forecast can follow them.
    gaps : the time within its span that it makes up, if any.
    sensors : those that measured it under a horizon.
    air_records : the temperature and the wind that came with it.
    space : how its nodes are interpolated.
    annual : (years, nodes), in proportion to the global of each whole year.
    measured_days : for each calendar month, the days that it has values for.
    uncertainty : what is known of its error; None for the clear sky.
    by_hour : whether it knows its cloud hour by hour, rather than by day.
    has_even_days : whether each day's beam and diffuse follow the clear sky's, by two indices.
    of_months : whether it comes from monthly means.
    members : how many skies of an ensemble it is the mean of.
    years : set for the typical year of dated records. Its values stay on their own dates, to which
        `steps` leads.
    """

    name: str = "clear sky"
    span: Span | None = None
    split: bool = True
    transposition: str = "muneer"
    albedo: Array | None = None
    native_steps: NativeSteps | None = None
    gaps: Gaps | None = None
    sensors: tuple[Sensor, ...] = ()
    air_records: "AirRecords | None" = None
    space: "Interpolator | None" = None
    annual: Array | None = None
    measured_days: Array | None = None
    uncertainty: "Uncertainty | None" = None
    by_hour: bool = False
    has_even_days: bool = False
    of_months: bool = False
    members: int = 1
    years: "Years | None" = None

    @property
    def is_cloudless(self) -> bool:
        """Whether this is the clear sky itself."""
        return type(self) is Sky

    @property
    def is_even(self) -> bool:
        """Whether its cloud, if it has any, is the same everywhere."""
        return type(self) in (Sky, SteadySky)

    @property
    def is_typical(self) -> bool:
        """Whether this is a long-term mean, and no year's own weather."""
        return self.span is None and not self.is_cloudless

    def steps(self, periods: Periods, minutes: float) -> Steps:
        """The steps by which it is summed over some periods."""
        if self.years is None:
            return periods.steps(minutes)
        return periods.steps(minutes, partial(self.years.steps, zone=periods.zone))

    def with_synthetic_days(self, dates: Times) -> Self:
        """The same with dull and clear days on some local dates, where it has only months' means.

        It is this very sky if there are none such.
        """
        return self

    def along_parallels(self) -> Self | None:
        """The same, with `totals` in which each place has the nearby one's solar time.

        They serve for whole days, at any distance to the east or west. None if its cloud comes at
        times of the clock.
        """
        return self if self.is_cloudless else None

    def series(self, clear: ClearSky) -> Horizontal:
        """Real irradiance [W/m²] at the place and steps of ``clear``; finite, and 0 at night."""
        return clear.horizontal

    def member_series(self, clear: ClearSky) -> Horizontal:
        """The `series` of each of its members, as (members, steps)."""
        return Horizontal(*(np.tile(part, (self.members, 1)) for part in self.series(clear)))

    def with_members(self, others: Sequence[Self]) -> Self | None:
        """The ensemble of this sky and others. None unless they have the same nodes and steps."""
        return None

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        """Real sums [Wh/m²] at many places, shaped (periods, places), in single precision.

        ``clear`` holds the clear-sky sums at those places. ``nearby`` is the clear-sky series of
        a place among them, which gives the steps and their weights within each period. At that
        very place the result is the sum of `series`.
        """
        return clear

    def totals_under(self, nearby: ClearSky, places: Place, clear: Array) -> Horizontal:
        """`totals` under the same ``clear`` sums (2, periods) everywhere: only cloud differs."""
        same = np.broadcast_to(clear[..., None], (*clear.shape, len(places.lon)))
        return self.totals(nearby, places, Horizontal(*same))

    def sensor_at(self, lon: float, lat: float, elevation: float | None) -> Sensor | None:
        """The sensor that measured this sky under a horizon within 10 m of a place, if any did."""
        if not self.sensors:
            return None
        places = np.transpose([sensor.place for sensor in self.sensors])
        apart = np.linalg.norm(on_sphere(*places[:2]).T - on_sphere(lon, lat), axis=1)
        apart = np.hypot(apart, 0 if elevation is None else places[2] - elevation)
        return self.sensors[apart.argmin()] if apart.min() <= 10 else None

    def height_at(self, lon: float, lat: float) -> float | None:
        """The height [m] of its records of a place, if any of them are that near."""
        if self.uncertainty is None or (nodes := self.uncertainty.nodes) is None:
            return None
        apart = kilometres_from(2 * (lon, lat), nodes.lon, nodes.lat)
        height = float(nodes.elevation[apart.argmin()])
        return height if apart.min() <= _SAME_PLACE and np.isfinite(height) else None

    def has_values_at(self, times: Times) -> Array:
        """Which times it has values of its own for, that are not made up."""
        if self.span is None:
            return np.ones(len(times), bool)
        within = (times >= self.span[0]) & (times <= self.span[1])
        return within & ~self.gaps.contain(times) if self.gaps else within

    def extrapolates(self, places: Place) -> Array:
        """Which places lie beyond the nodes that it interpolates between."""
        return (
            self.space.extrapolates(places) if self.space else np.zeros(np.shape(places.lon), bool)
        )

    def covers(self, places: Place) -> Array:
        """Which places it has values of its own for, against which a station can be compared."""
        return self.space.covers(places) if self.space else np.ones(np.shape(places.lon), bool)

    def air(self, steps: Steps, place: Place) -> Air:
        """The air at one place, corrected to its elevation."""
        return self.air_records.at(steps.times, place) if self.air_records else Air()

    def spread(self, places: Place) -> Array | None:
        """Standard deviation of annual global over its mean; None with too few whole years."""
        if self.space is None or self.annual is None or len(self.annual) < MIN_YEARS:
            return None
        parts = np.broadcast_arrays(*(np.atleast_1d(part) for part in places))
        spread = np.empty(len(parts[0]), np.float32)
        for start in range(0, len(spread), 65_536):
            block = slice(start, start + 65_536)
            annual = self.space(self.annual, Place(*(part[block] for part in parts)))
            spread[block] = annual.std(axis=0, ddof=1) / np.maximum(annual.mean(axis=0), 1e-9)
        return spread

    def errors(self, clear: ClearSky) -> "SkyErrors":
        """Its error over the periods of ``clear``, which is the clear sky amid the run."""
        if self.uncertainty is None:
            raise TerradError(
                "--layers error is that of a real sky, and this one is cloudless: give --sky or "
                "--stations, or leave it out"
            )
        real, cloudless = clear.steps.sum(
            np.array([self.series(clear).total, clear.horizontal.total])
        )
        years = self.years.count if self.years else np.inf if self.is_typical else 1
        return self.uncertainty.over(clear.steps, (real + 1e-6) / (cloudless + 1e-6), years)

    def typical_year(self, zone: tzinfo, centre: tuple[float, float]) -> Self:
        """The mean of its years, which serves any year. Gaps are judged at a ``centre`` [deg]."""
        if self.is_cloudless:
            raise TerradError(
                f"--typical-year needs a sky source with several years, and {self.name} has none: "
                "give --sky, --stations, --climate or --weather, or leave it out"
            )
        if self.span is None:
            return self
        days = np.full(12, np.inf) if self.measured_days is None else self.measured_days
        lacking = [month_abbr[n + 1] for n in range(12) if days[n] < _DAYS_OF_A_MONTH]
        if lacking:
            raise TerradError(
                f"--typical-year needs records from every month of a whole year, and the "
                f"{self.name} has under {_DAYS_OF_A_MONTH} days of {listed(lacking, 6)}: add "
                "files, or leave it out"
            )
        from terrad.sky.years import Years

        dates = from_to(*np.array(outer_days(self.span, zone), "M8[D]"))
        filled = np.zeros(len(dates))
        if self.gaps:
            filled = self.gaps.share_by_day(midnights(edges_of(dates), zone), *centre)
        first, last = dates[[0, -1]].astype("M8[Y]")
        source = self.name.removeprefix("real sky ")
        return replace(
            self,
            name=f"typical year {'of ' * (source == self.name)}{source}, {first}"
            + f"–{last}" * bool(last > first),
            span=None,
            gaps=None,
            native_steps=None,
            has_even_days=False,
            years=Years.of(dates, filled),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadySky(Sky):
    """The clear sky times factors that are the same everywhere, and hold through each period.

    Attributes
    ----------
    factors : (2, 2, periods): of the clear sky's beam and diffuse, what the beam and the diffuse
        each have.
    """

    factors: Array

    def series(self, clear: ClearSky) -> Horizontal:
        return self._of(self.factors[..., clear.steps.period], clear.horizontal)

    def totals(self, nearby: ClearSky, places: Place, clear: Horizontal) -> Horizontal:
        return self._of(self.factors[..., None], clear)

    @staticmethod
    def _of(factors: Array, clear: Horizontal) -> Horizontal:
        return Horizontal(*(own[0] * clear.beam + own[1] * clear.diffuse for own in factors))


def slack(span: Span) -> np.timedelta64:
    """How far the ends of a span may miss a midnight, as those of another zone's days do."""
    return min(3 * HOUR, (span[1] - span[0]) // 4)


def outer_days(span: Span, zone: tzinfo) -> tuple[date, date]:
    """The first and last day of a span, but for days of which it has only a little night."""
    start, end = span
    return to_local(start + slack(span), zone).date(), to_local(end - slack(span), zone).date()


def lies_within(wanted: Span, span: Span) -> bool:
    """Whether a span covers another, but for the `slack` at its ends."""
    return bool(wanted[0] + slack(wanted) >= span[0] and wanted[1] - slack(wanted) <= span[1])


def never_dark(real: Horizontal, clear: ClearSky) -> Horizontal:
    """A real series with a trace of the clear sky, so that it has a shape to scale up."""
    return Horizontal(
        *(np.maximum(a, _TRACE * b) for a, b in zip(real, clear.horizontal, strict=True))
    )


def sky_light(clear: ClearSky, real: Horizontal, model: str, split: bool = True) -> Light:
    """The transposition terms of a real series. One factor keeps the clear sky's anisotropy."""
    shape = real if split else clear.horizontal
    dni = shape.beam / np.maximum(clear.sun.up, 1e-9)
    if model == "perez":
        shares = perez_coefficients(clear.sun.up, dni, shape.diffuse, clear.steps.dni_extra)
        return light(model, clear.sun, *real, *shares)
    return light(model, clear.sun, *real, np.clip(dni / clear.steps.dni_extra, 0, 1))
