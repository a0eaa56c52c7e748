"""Units: reading them from a header, and converting to those that terrad works in.

A header states its unit in brackets, perhaps with a multiplier: ``wind (0.1 m/s)``. What it states
is obeyed, or else refused. The functions take the ``source`` of the header to name it in a refusal.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.errors import TerradError

T = TypeVar("T")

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
_SPELLED_OUT = {
    r"(?<![a-z])sq(uare)?[. ]*m(et(er|re)s?)?\b|m\*m": "m2",
    r"met(er|re)s?(?=\W*2)": "m",
    r"watts?\b": "w",
    r"joules?\b|(?<![a-z])w ?s(?=[\W_]+m\W*2)": "j",
}
_LOOSE_PREFIX = re.compile(r"((?:^|[(\[])[km]) (?=[wj])")
#: Headers that are a weather service's code for a quantity in a fixed unit.
_CODES = {
    "W/m²": re.compile("(gre|ods)000[dhz]0"),  # MeteoSwiss
    "J/cm²": re.compile("f[gd]_(strahl|lberg)|[gd]s_10"),  # DWD
}
#: The other quantities' units, as patterns over their letters and digits, in terrad's own unit.
_SECOND, _HOUR = r"(per)?s(ec(ond)?s?)?1?", r"(per|p)?h(r|our)?1?"
_METRE = r"m(et(er|re)s?)?"
_SPEEDS = {
    f"{_METRE}{_SECOND}|mps": 1.0,
    f"c(enti)?{_METRE}{_SECOND}": 0.01,
    f"k(ilo)?{_METRE}{_HOUR}|kph": 1 / 3.6,
    "km(per)?d(ay)?1?": 1 / 86.4,
    f"mi(les?)?{_HOUR}|mph": 0.44704,
    "kn|kts?|knots?": 1852 / 3600,
    f"(ft|feet|foot){_SECOND}|fps": FOOT,
}
_LENGTHS = {
    f"{_METRE}(a?[sm]s?l|agl|snm|slm|um|nn)?|gpm": 1.0,
    "ft|feet|foot": FOOT,
    "in|inch(es)?": FOOT / 12,
    "yds?|yards?": 3 * FOOT,
    f"k(ilo)?{_METRE}": 1000.0,
    f"d(eci)?{_METRE}": 0.1,
    f"c(enti)?{_METRE}": 0.01,
    f"m(illi)?{_METRE}": 0.001,
}
_ANGLES = {"°|o|(decimal)?deg(rees?)?|dd": 1.0, "rad(ians?)?": 180 / np.pi, "gon": 0.9}
_PRESSURES = {
    "hpa|mb|mbar|millibars?": 1.0,
    "pa": 0.01,
    "kpa": 10.0,
    "bar": 1000.0,
    "atm": 1013.25,
    "mmhg|torr": 1.333224,
    "inhg": 33.86389,
    "psi": 68.94757,
}
#: The factor and the offset to °C.
_DEGREE = r"(°|o|deg(rees?)?)?"
_TEMPERATURES = {
    f"{_DEGREE}(c|celsius|centigrade)": (1.0, 0.0),
    f"{_DEGREE}(k|kelvins?)": (1.0, -273.15),
    f"{_DEGREE}(f|fahrenheit)": (1 / 1.8, -32 / 1.8),
}
#: Words that brackets hold beside a unit or in its place, and a sensor's height or number.
_REMARKS = re.compile(
    r"\b(av(g|e|erage)|mean|sum|tot(al)?|max(imum)?|minimum|inst(ant(aneous)?)?|smp|raw|qc|"
    r"measured|observed|corrected|filled|model(l?ed)?|hourly|daily|monthly|horizontal|global|air|"
    r"(sensor|pyranometer)\W*\d*|at|in|of|from|above|ground|sea|level|a?[sm]s?l|agl|"
    r"deg(rees?)?|clockwise|north|true|navd\W*\d+|egm\W*\d+|wgs\W*84|\d+([.,]\d+)? ?m)\b"
)
_MULTIPLIER = re.compile(
    r"[x×*]? ?(?:1/(?P<part>10+)|10(?:\^|\*\*|(?=-))(?P<power>-?\d)|"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e-?\d)?))(?![\d.,]) ?[x×*·]? ?(?=[^\d\W]|°)"
)
#: Words after a unit that make it another.
_MORE_UNIT = re.compile(r"^(per|x)\b|[/*×^]|[a-z]-\d|^x?[\d.,]+$")
_PER_TIME = re.compile(
    r"(?:/|per |(?<=\d) )\s*(?:(?P<day>d|day|d[ií]a|tag|jour|giorno|dag|zi)"
    r"|(?P<hour>h|hr|hour|hora|stunde|heure|ora|uur)"
    r"|(?P<month>mo|month|m[eê]s|monat|mois|mese|maand|lun[aă])"
    r"|(?P<year>y|yr|year|a|a[nñ]o|jahr|an|anno|jaar)"
    r"|\d+ ?min|interval|step)(?:\^?-1)?\W*$"
)
_HOURS_IN = {"hour": 1.0, "day": 24.0, "month": 730.5, "year": 8766.0}


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """Text in lower case. A prefix that stands apart, as in ``(k Wh/m2)``, joins its unit."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    for words, symbol in _SPELLED_OUT.items():
        text = re.sub(words, symbol, text)
    return _LOOSE_PREFIX.sub(r"\1", text)


def without_unit(header: str) -> str:
    """A header without what it has in brackets, and without a unit that it spells out."""
    return _LENGTH_OR_ANGLE.sub("", _UNIT.sub("", BRACKETS.sub("", _plain(header))))


def split_multiplier(unit: str) -> tuple[float, str]:
    """The number in front of a unit, or 1, and the unit: 0.1 and ``mj`` of ``1/10 MJ``."""
    unit = _plain(unit).strip()
    if not (match := _MULTIPLIER.match(unit)):
        return 1.0, unit
    if match["part"]:
        number = 1 / int(match["part"])
    elif match["power"]:
        number = 10.0 ** int(match["power"])
    else:
        number = float(match["number"].replace(",", "."))
    return number, unit[match.end() :]


def _bracketed(
    header: str, source: object, recognise: Callable[[str], T | None], usual: str
) -> tuple[float, T] | None:
    """The multiplier and the unit in a header's brackets; None if they hold only remarks.

    ``recognise`` gives the unit of a spelling, and a refusal advises the ``usual`` ones.
    """
    unknown = None
    for bracket in BRACKETS.findall(header):
        for part in re.split(r";|,(?!\d)", _plain(bracket[1:-1])):
            without_remarks = _REMARKS.sub(" ", part)
            for text in (part, without_remarks):
                multiplier, spelling = split_multiplier(text)
                words = spelling.split()
                for count in range(len(words), 0, -1):
                    unit = recognise(" ".join(words[:count]))
                    rest = " ".join(words[count:])
                    if unit is not None and not _MORE_UNIT.search(rest):
                        return multiplier, unit
            if re.search(r"[^\W\d_]|%|\d[.,/]\d", without_remarks):
                unknown = unknown or bracket[1:-1]
    if unknown:
        raise TerradError(
            f"{source}: {unknown[:40]!r} in {header[:60]!r} is not a known unit of that quantity; "
            f"give the values in {usual}, and say so in the brackets; or leave the column out"
        )
    return None


def _looked_up(
    header: str, source: object, units: Mapping[str, T], usual: str
) -> tuple[float, T] | None:
    """The same for a table of ``units``. One may also end the header, as in ``wind_km_h``."""

    def recognise(spelling: str) -> T | None:
        key = re.sub(r"[^\w°]|_", "", unicodedata.normalize("NFKD", spelling))
        return next((unit for pattern, unit in units.items() if re.fullmatch(pattern, key)), None)

    if found := _bracketed(header, source, recognise, usual):
        return found
    words = re.split(r"[_ ]+", BRACKETS.sub("", _plain(header)).strip())
    endings = (recognise("".join(words[first:])) for first in range(len(words)))
    return next(((1.0, unit) for unit in endings if unit is not None), None)


def _factor(header: str, source: object, units: Mapping[str, float], usual: str) -> float | None:
    found = _looked_up(header, source, units, usual)
    return None if found is None else found[0] * found[1]


def stated_metres(header: str, source: object) -> float | None:
    """The metres in the unit of a column of lengths; None if the header states no unit."""
    return _factor(header, source, _LENGTHS, "m or ft")


def metres_per_unit(header: str, source: object) -> float:
    """The same for lengths that are in metres unless the header states another unit."""
    return stated_metres(header, source) or 1.0


def degrees_per_unit(header: str, source: object) -> float | None:
    """Of a column of angles; None if the header states no unit."""
    return _factor(header, source, _ANGLES, "deg or rad")


def speed_factor(header: str, source: object) -> float:
    """The factor to m/s, which is the unit unless the header states another."""
    return _factor(header, source, _SPEEDS, "m/s, km/h, mph or knots") or 1.0


def celsius(values: Array, header: str = "", source: object = "") -> Array:
    """Temperatures in °C. Without a stated unit they are in K or °C, which lie far apart."""
    if found := _looked_up(header, source, _TEMPERATURES, "°C, K or °F"):
        multiplier, (factor, offset) = found
        return values * multiplier * factor + offset
    return np.where(values > 150, values - 273.15, values)


def hectopascals(values: Array, header: str, source: object) -> Array:
    """Pressures in hPa. Without a stated unit they are in Pa, hPa or kPa, which do not overlap."""
    factor = _factor(header, source, _PRESSURES, "hPa, kPa or Pa")
    return values * (factor or np.select([values > 2000, values < 200], [0.01, 10], 1))


def radiation_in(header: str, source: object) -> tuple[float, str | None]:
    """The multiplier and the unit of a column of radiation; None if it states no unit.

    An energy that is stated as so much in some time keeps that time, as in ``MJ/m²/day``.
    """

    def recognise(spelling: str) -> str | None:
        spelling = _PER_TIME.sub("", spelling).strip(" .")
        whole = _UNIT.fullmatch(spelling) or _LANGLEYS.fullmatch(spelling)
        return stated_unit(header) if whole else None

    usual = "W/m2, Wh/m2, kWh/m2, MJ/m2 or J/cm2"
    if re.search(r"(?<![a-z])(k?lx|k?lux|ppfd|[uμ]mol)(?![a-z])", _plain(header)):
        raise TerradError(
            f"{source}: {header[:60]!r} is light as the eye or a plant sees it, and not solar "
            f"radiation; give a pyranometer's values, in {usual}"
        )
    multiplier, unit = _bracketed(header, source, recognise, usual) or (1.0, stated_unit(header))
    return multiplier, unit and _with_time(unit, header)


def _with_time(unit: str, header: str) -> str:
    """Add to a unit of energy the hour, day, month or year in which a header says that it comes."""
    match = _UNIT.search(_plain(header))
    spelled = re.split(r"[)\];]", _plain(header)[match.start() :])[0] if match else ""
    time = _PER_TIME.search(spelled.replace("_", "/"))
    return f"{unit}/{time.lastgroup}" if time and time.lastgroup and unit in _ENERGY else unit


def is_energy(unit: str) -> bool:
    """Whether a unit is that of a sum over each interval, however long."""
    return unit in _ENERGY


def stated_unit(header: str) -> str | None:
    """The unit of radiation that a header states, as in ``ghi_kwh_m2`` or ``Rs (MJ m-2 d-1)``."""
    if match := _UNIT.search(_plain(header)):
        what = re.sub("[- ·r]", "", match["what"] or match["bare"])
        return _SPELLINGS.get(what + (match["area"] or "m"))
    if match := _LANGLEYS.search(_plain(header)):
        return "Ly/day" if match[1] else "Ly"
    return next((unit for unit, code in _CODES.items() if code.fullmatch(_plain(header))), None)


def sunshine_in(header: str, source: object) -> tuple[float, str | None]:
    """The multiplier and the `stated_duration` of a column of sunshine."""

    def recognise(spelling: str) -> str | None:
        spelling = _PER_TIME.sub("", spelling)
        return None if " " in spelling else stated_duration(spelling)

    if stated_duration(header) in ("tenths", *SHARES):
        return 1.0, stated_duration(header)
    found = _bracketed(header, source, recognise, "h, min, s or %")
    return found or (1.0, stated_duration(header))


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
    unit = stated_unit(text) or stated_unit(f"{text}/m2") or stated_duration(text)
    if unit and (unit == "tenths" or split_multiplier(text)[0] == 1):
        return _with_time(unit, text)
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
    amount, _, time = unit.rpartition("/")
    if time in _HOURS_IN:
        # A day of 23 hours, or a month of 28 days, is still one of that time.
        is_own_time = np.abs(hours / _HOURS_IN[time] - 1) < 0.1
        return values * _ENERGY[amount] / np.where(is_own_time, hours, _HOURS_IN[time])
    return values * (_ENERGY | DURATIONS)[unit] / hours


def header_unit(column: str) -> str:
    """What a header has in brackets at its end."""
    bracket = re.search(r"[(\[（［【](.+)[)\]）］】]\s*$", column)
    return bracket[1].strip() if bracket else ""
