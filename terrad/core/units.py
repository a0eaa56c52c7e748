"""Units: reading them from a header, and converting to those that terrad works in."""

import re
import unicodedata

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.errors import TerradError

#: Metres in the international foot.
FOOT = 0.3048
#: Where a header has its unit.
BRACKETS = re.compile(r"[(（][^()（）]*[)）]|[\[［【][^\[\]]*[\]］】]")
#: Wh/m² in one unit of energy.
_ENERGY = {
    "kWh/m²": 1000.0,
    "Wh/m²": 1.0,
    "MJ/m²": 1000 / 3.6,
    "J/cm²": 10 / 3.6,
    "kJ/m²": 1 / 3.6,
    "J/m²": 1 / 3600,
    "Ly": 41_840 / 3600,
}
#: W/m² in one unit of mean irradiance.
_POWER = {"W/m²": 1.0, "kW/m²": 1000.0, "Ly/day": _ENERGY["Ly"] / 24}
#: A day's mean over its hours of daylight alone, as Daymet has it.
DAYLIGHT_MEAN = "W/m² of daylight"
#: Hours in one unit of sunshine duration.
DURATIONS = {"hours": 1.0, "minutes": 1 / 60, "seconds": 1 / 3600, "tenths": 0.1}
#: Sunshine as a share of what is possible.
SHARES = {"percent": 0.01, "fraction": 1.0}
SUNSHINE_UNITS = (*DURATIONS, *SHARES)
_LENGTH_OR_ANGLE = re.compile(r"[_ ](m|ft|feet|deg|degrees|rad|radians)\W*$")
_SPELLINGS = {re.sub("[/²]", "", unit).lower(): unit for unit in _ENERGY | _POWER}
_UNIT = re.compile(
    r"(?<![a-z])(?:(?P<what>k?w(?:[- ·]?hr?)?|[mk]?j)[\W_]*(?:per[\W_]*)?(?P<area>c?m)[\W_]*2"
    r"|(?P<bare>k?wh|[mk]j)(?![a-z]))(?:[\W_]*(?:per[\W_]*)?(?:day|d|hour|hr|h)(?![a-z])(?:-1)?)?"
)
_LANGLEYS = re.compile(
    r"(?<![a-z])(?:ly|langleys?|cal\W*cm\W*2)(?![a-z])(\W*(?:per\W*)?d(?:ay)?\b)?"
)
_LOOSE_PREFIX = re.compile(r"((?:^|[(\[])[km]) (?=[wj])")
#: Headers that are a weather service's code for a quantity in a fixed unit.
_CODES = {
    "W/m²": re.compile("(gre|ods)000[dhz]0"),  # MeteoSwiss
    "J/cm²": re.compile("f[gd]_(strahl|lberg)|[gd]s_10"),  # DWD
}


def _plain(text: str) -> str:
    """Text in lower case. A prefix that stands apart, as in ``(k Wh/m2)``, joins its unit."""
    text = re.sub(
        r"(?<![a-z])sq[. ]*m\b|m\*m", "m2", unicodedata.normalize("NFKC", text).casefold()
    )
    return _LOOSE_PREFIX.sub(r"\1", text)


def without_unit(header: str) -> str:
    """A header without what it has in brackets, and without a unit that it spells out."""
    return _LENGTH_OR_ANGLE.sub("", _UNIT.sub("", BRACKETS.sub("", _plain(header))))


def metres_per_unit(header: str) -> float:
    """Of a column of lengths, which are in metres unless the header ends in feet."""
    return FOOT if re.search(r"(?<![a-z])(ft|feet)\W*$", _plain(header)) else 1.0


def degrees_per_unit(header: str) -> float | None:
    """Of a column of angles; None if the header states neither degrees nor radians."""
    if re.search(r"(?<![a-z])rad(ians?)?\W*$", _plain(header)):
        return 180 / np.pi
    return 1.0 if re.search(r"(°|(?<![a-z])deg(rees?)?)\W*$", _plain(header)) else None


def stated_unit(header: str) -> str | None:
    """The unit of radiation that a header states, as in ``ghi_kwh_m2`` or ``Rs (MJ m-2 d-1)``."""
    if match := _UNIT.search(_plain(header)):
        what = re.sub("[- ·r]", "", match["what"] or match["bare"])
        return _SPELLINGS.get(what + (match["area"] or "m"))
    if match := _LANGLEYS.search(_plain(header)):
        return "Ly/day" if match[1] else "Ly"
    return next((unit for unit, code in _CODES.items() if code.fullmatch(_plain(header))), None)


def spelled_unit(header: str) -> str | None:
    """A header from its unit of radiation on: ``kwh/m2/day`` of ``ghi_kwh_m2_day``."""
    match = _UNIT.search(_plain(header))
    return _plain(header)[match.start() :].replace("_", "/") if match else None


def stated_duration(header: str) -> str | None:
    """The one of `SUNSHINE_UNITS` that a header ends with, as in ``sunshine (min)``."""
    for unit, sign in (
        ("tenths", r"0[.,]1\W*h|1/10\W*h|tenths"),
        ("percent", r"%|per ?cent|(?<![a-z])pct"),
        ("fraction", r"fraction"),
    ):
        if re.search(sign, _plain(header)):
            return unit
    match = re.search(r"(?<![a-z])(h|hrs?|hours?|min|minutes?|s|sec|seconds?)\W*$", _plain(header))
    return next(unit for unit in DURATIONS if unit[0] == match[1][0]) if match else None


def parse_unit(text: str) -> str:
    """The unit that ``--units`` names."""
    if "daylight" in text.lower() and stated_unit(text) == "W/m²":
        return DAYLIGHT_MEAN
    if unit := stated_unit(text) or stated_unit(f"{text}/m2") or stated_duration(text):
        return unit
    raise TerradError(
        f"--units {text!r} is not known: use kWh/m2, Wh/m2, MJ/m2, kJ/m2, J/m2, J/cm2, Ly, "
        "Ly/day, W/m2 or W/m2-daylight, or for sunshine hours, minutes, seconds, tenths, percent "
        "or fraction"
    )


def to_mean(values: Array, unit: str, hours: Array, daylight: Values = 1.0) -> Array:
    """Radiation as mean W/m², or sunshine as a share, over intervals of ``hours``.

    ``daylight`` is the share of each interval for which the sun is up.
    """
    if unit in SHARES or unit == DAYLIGHT_MEAN:
        return values * SHARES.get(unit, 1.0) * daylight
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


def header_unit(column: str) -> str:
    """What a header has in brackets at its end."""
    bracket = re.search(r"[(\[（［【](.+)[)\]）］】]\s*$", column)
    return bracket[1].strip() if bracket else ""
