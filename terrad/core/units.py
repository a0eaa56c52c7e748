"""The units of sky sources: reading them from a header, and telling them from the values."""

import re
import unicodedata

import numpy as np

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.table.layout import BRACKETS

#: Wh/m² in one unit of energy.
_ENERGY = {
    "kWh/m²": 1000.0,
    "Wh/m²": 1.0,
    "MJ/m²": 1000 / 3.6,
    "J/cm²": 10 / 3.6,
    "kJ/m²": 1 / 3.6,
    "J/m²": 1 / 3600,
}
#: W/m² in one unit of mean irradiance.
_POWER = {"W/m²": 1.0, "kW/m²": 1000.0}
#: Hours in one unit of sunshine duration.
DURATIONS = {"hours": 1.0, "minutes": 1 / 60, "seconds": 1 / 3600}
#: The units among which one is inferred.
_USUAL = ("W/m²", "kWh/m²", "Wh/m²", "MJ/m²", "J/cm²")
_SPELLINGS = {re.sub("[/²]", "", unit).lower(): unit for unit in _ENERGY | _POWER}
_UNIT = re.compile(
    r"(?<![a-z])(?:(?P<what>k?w(?:[- ·]?hr?)?|[mk]?j)[\W_]*(?:per[\W_]*)?(?P<area>c?m)[\W_]*2"
    r"|(?P<bare>k?wh|[mk]j)(?![a-z]))(?:[\W_]*(?:per[\W_]*)?(?:day|d|hour|hr|h)(?![a-z])(?:-1)?)?"
)
_LOOSE_PREFIX = re.compile(r"((?:^|[(\[])[km]) (?=[wj])")
#: Headers that are a weather service's code for a quantity in a fixed unit.
_CODES = {
    "W/m²": re.compile("(gre|ods)000[dhz]0"),  # MeteoSwiss
    "J/cm²": re.compile("f[gd]_(strahl|lberg)|[gd]s_10"),  # DWD
}
#: Records of this many days include a bright one, in any climate.
_MANY_DAYS = 20


def _plain(text: str) -> str:
    """Text in lower case. A prefix that stands apart, as in ``(k Wh/m2)``, joins its unit."""
    return _LOOSE_PREFIX.sub(r"\1", unicodedata.normalize("NFKC", text).casefold())


def without_unit(header: str) -> str:
    """A header without what it has in brackets, and without a unit of radiation."""
    return _UNIT.sub("", BRACKETS.sub("", _plain(header)))


def stated_unit(header: str) -> str | None:
    """The unit of radiation that a header states, as in ``ghi_kwh_m2`` or ``Rs (MJ m-2 d-1)``."""
    if match := _UNIT.search(_plain(header)):
        what = re.sub("[- ·r]", "", match["what"] or match["bare"])
        return _SPELLINGS.get(what + (match["area"] or "m"))
    return next((unit for unit, code in _CODES.items() if code.fullmatch(_plain(header))), None)


def stated_duration(header: str) -> str | None:
    """The key of `DURATIONS` that a header ends with, as in ``sunshine (min)``."""
    match = re.search(r"(?<![a-z])(h|hrs?|hours?|min|minutes?|s|sec|seconds?)\W*$", _plain(header))
    return next(unit for unit in DURATIONS if unit[0] == match[1][0]) if match else None


def parse_unit(text: str) -> str:
    """The unit that ``--units`` names."""
    if unit := stated_unit(text) or stated_unit(f"{text}/m2") or stated_duration(text):
        return unit
    raise TerradError(
        f"--units {text!r} is not known: use kWh/m2, Wh/m2, MJ/m2, kJ/m2, J/m2, J/cm2 or W/m2, "
        "or for sunshine hours, minutes or seconds"
    )


def to_mean(values: Array, unit: str, hours: Array) -> Array:
    """Radiation as mean W/m², or sunshine as a share, over intervals of ``hours``."""
    if unit in _POWER:
        return values * _POWER[unit]
    return values * (_ENERGY | DURATIONS)[unit] / hours


def celsius(values: Array, unit: str = "") -> Array:
    """Temperatures in °F if a header or ``unit`` ends so, else in K or °C, which lie far apart."""
    if re.search(r"(?:^|[(\[°_]|deg[a-z]*)\s?o?f(?:ahrenheit)?\W*$", _plain(unit)):
        return (values - 32) / 1.8
    return np.where(values > 150, values - 273.15, values)


def wind_factor(unit: str) -> float:
    """The factor to m/s."""
    speeds = {"km": 1 / 3.6, "kn": 0.514444, "kt": 0.514444, "mph": 0.44704}
    return next((speed for name, speed in speeds.items() if unit.lower().startswith(name)), 1.0)


class Brightness:
    """Global radiation in an unknown unit, against the radiation above the atmosphere.

    Parameters
    ----------
    values, hours : as read, and the length of their intervals.
    top : mean horizontal irradiance above the atmosphere [W/m²].
    days : the number of different days that they come from.
    """

    def __init__(self, values: Array, hours: Array, top: Array, days: int) -> None:
        # Within a day only the high sun tells, since a clock that is an hour out hardly moves it.
        least = np.where(hours > 20, 20, 0.7 * top.max(initial=30))
        telling = (values > 0) & (top > least)
        self._shares, self._hours = values[telling] / top[telling], hours[telling]
        self._long = days >= _MANY_DAYS and telling.sum() >= _MANY_DAYS

    def clearness(self, unit: str, percentile: float = 95) -> float:
        """The share of the light above the atmosphere that arrives; NaN if there is no daylight."""
        if not len(self._shares):
            return np.nan
        return float(np.percentile(to_mean(self._shares, unit, self._hours), percentile))

    def too_dark(self, unit: str) -> bool:
        """Whether even the best weather in the records would be as dark as thick cloud."""
        bright = self.clearness(unit)
        weather = self._long and self.clearness(unit, 5) < bright / 2
        return bright < (0.3 if weather else 0.02)

    def possible_units(self) -> list[str]:
        """The usual units that the values can be in; of two that mean the same, the first."""
        possible: dict[float, str] = {}
        for unit in _USUAL:
            bright = self.clearness(unit)
            if bright <= 1.1 and not self.too_dark(unit):
                possible.setdefault(round(bright, 6), unit)
        return list(possible.values())
