"""The one interface behind which every source of real sky stands."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values
from terrad.errors import TerradError
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.gaps import Gaps
from terrad.solar.periods import HOUR, Span, Steps, time_label
from terrad.solar.transposition import Light, light, perez_coefficients
from terrad.terrain.horizon import Horizon

#: Cooling of the air with height [K/m], in the standard atmosphere.
LAPSE_RATE = 0.0065
#: The whole years that a year-to-year spread needs.
MIN_YEARS = 3
#: Perez's sky does best on hours, and Muneer's on days, whose cloud is spread evenly over them.
HOURLY_TRANSPOSITION = "perez"
_TRACE = 0.01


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
    """

    name: str = "clear sky"
    span: Span | None = None
    split: bool = True
    transposition: str = "muneer"
    albedo: Array | None = None
    native_steps: NativeSteps | None = None
    gaps: Gaps | None = None

    @property
    def is_cloudless(self) -> bool:
        """Whether this is the clear sky itself."""
        return type(self) is Sky

    @property
    def is_typical(self) -> bool:
        """Whether this is a long-term mean, and no year's own weather."""
        return self.span is None and not self.is_cloudless

    def series(self, clear: ClearSky) -> Horizontal:
        """Real irradiance [W/m²] at the place and steps of ``clear``; finite, and 0 at night."""
        return clear.horizontal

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
        """The sensor that measured this sky at a place under terrain, if one did."""
        return None

    def extrapolates(self, places: Place) -> Array:
        """Which places lie beyond the nodes that it interpolates between."""
        return np.zeros(np.shape(places.lon), bool)

    def covers(self, places: Place) -> Array:
        """Which places it has values of its own for, against which a station can be compared."""
        return np.ones(np.shape(places.lon), bool)

    def air(self, steps: Steps, place: Place) -> Air:
        """The air at one place, corrected to its elevation."""
        return Air()

    def typical_year(self) -> "Sky":
        """The long-term mean of this sky, which serves any year."""
        raise TerradError(
            f"--typical-year needs a sky source with several years, and {self.name} has none: "
            "give --sky, --stations, --climate or --weather, or leave it out"
        )

    def spread(self, places: Place) -> Array | None:
        """Standard deviation of annual global over its mean; None with too few whole years."""
        return None


def slack(span: Span) -> np.timedelta64:
    """How far the ends of a span may miss a midnight, as those of another zone's days do."""
    return min(3 * HOUR, (span[1] - span[0]) // 4)


def lies_within(wanted: Span, span: Span) -> bool:
    """Whether a span covers another, but for the `slack` at its ends."""
    return bool(wanted[0] + slack(wanted) >= span[0] and wanted[1] - slack(wanted) <= span[1])


def check_covers(source: object, span: Span | None, wanted: Span | None, zone: tzinfo) -> None:
    """Refuse a run that goes beyond the ``span`` of its source."""
    if span and wanted and not lies_within(wanted, span):
        start, end = (time_label(edge, zone) for edge in span)
        raise TerradError(
            f"{source} covers {start} to {end}, and the run goes beyond that; choose a time "
            "within it, or give --typical-year alone for its long-term means"
        )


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
