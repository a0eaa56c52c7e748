"""What the publishers of station tables take for granted: columns, units, zones and stamps."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from terrad.io.sky.header import header_place
from terrad.sky.atmosphere import Place

#: KNMI lists the stations of a download above its table: number, longitude, latitude and height.
_KNMI_STATION = re.compile(r"^#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(\d+\.\d+)\s+(-?\d+\.\d+)", re.M)


@dataclass(frozen=True)
class Convention:
    """The rules of the tables whose first lines have ``sign``.

    Attributes
    ----------
    columns : the header of a role, where it is not one of the usual.
    unit : of a global that states none.
    zone : hours ahead of UTC, of clock times.
    stamp : the part of its interval that a clock time marks.
    ends_days : whether a day's value bears the time at which the day ended.
    header : how the header's line begins, where a legend above it might be taken for it.
    """

    name: str = "station table"
    sign: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    zone: int | None = None
    stamp: str | None = None
    ends_days: bool = False
    header: str | None = None


CONVENTIONS = [
    Convention("Campbell TOA5 table", r'\A"?TOA5\b', stamp="end", ends_days=True),
    Convention(
        "KNMI table",
        r"^\W*STN\W+YYYYMMDD\b",
        columns={"ghi": "Q"},
        unit="J/cm²",
        zone=0,
        stamp="end",
        header=r"\W*STN\W+YYYYMMDD\b",
    ),
    Convention("INMET table", r"\bRADIACAO GLOBAL\b", zone=0, stamp="end"),
    Convention("CIMIS table", r"\bCIMIS Region\b", columns={"time": "Hour"}, zone=-8, stamp="end"),
    Convention("USCRN table", r"\bSOLARAD_DAILY\b", unit="MJ/m²"),
    Convention("USCRN table", r"\bWBANNO\W+UTC_DATE\b", unit="W/m²", zone=0, stamp="end"),
    Convention(),
]


def convention_of(opening: str) -> Convention:
    """The rules of a table that begins so."""
    return next(one for one in CONVENTIONS if re.search(one.sign, opening, re.MULTILINE))


def place_above(above: str, name: str | None, alone: bool) -> Place | None:
    """A station's place in the lines above its table, in which it may be ``alone``."""
    for number, *place in _KNMI_STATION.findall(above):
        if number == name:
            return Place(*np.array(place, float).tolist())
    place = header_place(above) if alone else None
    return place if place and abs(place.lat) <= 90 and abs(place.lon) <= 360 else None
