"""NSRDB downloads and SAM's CSV format, which they follow: two lines of metadata, then a table."""

import re

import numpy as np

from terrad.io.sky.file import SkyFile
from terrad.io.sky.header import separated_by
from terrad.io.sky.series import Series, laid_out_as, place_series, table_columns
from terrad.io.table.columns import coordinate
from terrad.io.table.layout import name_key
from terrad.sky.atmosphere import Place
from terrad.sky.climate.records import calendar_stamps
from terrad.solar.periods import HOUR, SECOND

_HEADER = re.compile(
    r"(?=.*\blat)(?=.*\b(time ?zone|tz)\b).*\n+.*\n+(?=.*\bmonth\b).*\bhour\b", re.I
)
_COLUMNS = {
    "ghi": ("ghi", "gh", "global", "global horizontal", "global horizontal irradiance"),
    "dni": ("dni", "dn", "beam", "direct normal", "direct normal irradiance"),
    "dhi": ("dhi", "df", "diffuse", "diffuse horizontal", "diffuse horizontal irradiance"),
    "temp_air": ("temperature", "tdry", "dry bulb", "ambient"),
    "wind_speed": ("wind speed", "wspd"),
    "albedo": ("surface albedo", "albedo", "alb"),
}


def recognises(file: SkyFile) -> bool:
    return bool(_HEADER.match(file.opening))


def read(file: SkyFile) -> Series:
    """A time with a minute is the instant of its values, and one without is the hour's start."""
    first = file.line(r"\W*\w")
    start = file.line(r"(?=.*\bmonth\b).*\bhour\b", first + 2)
    with laid_out_as("an NSRDB or SAM file", file):
        names, cells = separated_by(",", file.lines[first:start]).splitlines()
        about = dict(zip(map(name_key, names.split(",")), cells.split(","), strict=False))

        def number(*keys: str) -> float:
            return float(next((about[key] for key in keys if key in about), "nan"))

        lon, lat = number("longitude", "lon", "long", "lng"), number("latitude", "lat")
        place, zone = Place(lon, lat, number("elevation", "elev", "el")), number("timezone", "tz")
    table = file.part(start)
    year, month, day, hour = (
        table.numbers(table.require(f"the {name}", name))
        for name in ("year", "month", "day", "hour")
    )
    stamp = "end" if np.nanmax(hour) == 24 else "start"
    ends = int(stamp == "end")
    clock = calendar_stamps(file.path, year, month, day, hour - ends) + ends * HOUR
    if minute := table.find("minute"):
        stamp, clock = (
            "middle",
            clock + np.rint(60 * coordinate(table, minute, 0, 60)).astype(int) * SECOND,
        )
    typical = bool(re.search("tmy|iwec|epw", about.get("source", ""), re.IGNORECASE))
    return place_series(
        file, place, clock, zone, stamp, table_columns(table, _COLUMNS), typical=typical
    )
