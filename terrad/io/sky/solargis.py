"""Solargis's time series and typical years, as CSV or as its JSON."""

import re
from collections.abc import Collection
from datetime import timedelta

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.units import radiation_in
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.header import header_place
from terrad.io.sky.series import Series, laid_out_as, note_shade, place_series, text_times
from terrad.io.table.reader import Table
from terrad.sky.atmosphere import Place
from terrad.sky.climate.records import calendar_stamps
from terrad.solar.periods import DAY, DEFAULT_YEAR, HOUR, parse_zone

_RADIATION = {"ghi": "GHI", "dni": "DNI", "dhi": "DIF"}
_AIR = {"temp_air": "TEMP", "wind_speed": "WS", "albedo": "ALB"}
_HEADER = r'"?(Date|Day|Year|Month)\b.*\b(GHI|DNI|GTI)'
_ZONE = re.compile(
    r"(?:time reference|time ?zone)\W*((?:UTC|GMT)\s*(?:[-+]\d\d?(?:[:.]\d+)?)?)", re.I
)


def recognises(file: SkyFile) -> bool:
    if file.is_json:
        return file.has_key("DATETIME") and file.has_key("site")
    signs = re.search(r'^"?#.*(solargis|time reference)|^"?#Data:', file.opening, re.I | re.M)
    return bool(signs and re.search(f"^{_HEADER}", file.opening, re.M))


def read(file: SkyFile) -> Series:
    """Times within a day are the middles of their steps. Values without shade are preferred."""
    with laid_out_as("a Solargis file", file):
        return _from_json(file) if file.is_json else _from_csv(file)


def _from_json(file: SkyFile) -> Series:
    document = file.document()
    site, data = document["site"], document["data"]
    if isinstance(data, list):
        data = {name: [row[name] for row in data] for name in data[0]}
    place = Place(site["longitude"], site["latitude"], float(site.get("elevation") or "nan"))
    stamps, names = text_times(file, data["DATETIME"]), _chosen(file, data)
    values = {quantity: np.array(data[name], float) for quantity, name in names.items()}
    about = str(document.get("metadata", ""))
    offsets = stamps.offsets if stamps.offsets is not None else 3600 * _zone_hours(file, about)
    stated = re.search(r"'GHI\w*'[^{}]*\{?[^{}]*?'unit\w*': '([^']+)'", about)
    return _series(file, place, stamps.clock, offsets / 3600, values, stated[1] if stated else "")


def _from_csv(file: SkyFile) -> Series:
    start = file.line(_HEADER)
    above, table = "\n".join(file.lines[:start]), file.part(start)
    if (place := header_place(above)) is None:
        raise TerradError(f"{file.path}: its header has no #Latitude and #Longitude; add them")
    names = _chosen(file, table.columns)
    values = {quantity: table.numbers(name) for quantity, name in names.items()}
    stated = re.search(r"^\W*(?:GHI|DIF)\w* - .*?\[(.*?)\]", above, re.MULTILINE)
    clock, typical = _clock(table)
    ahead = _zone_hours(file, above) if table.find("Time") else place.lon / 15
    return _series(file, place, clock, ahead, values, stated[1] if stated else "", typical)


def _clock(table: Table) -> tuple[Times, bool]:
    """The rows' times, and whether they are of no year in particular."""
    time, every_year = table.find("Time"), np.full(len(table), DEFAULT_YEAR)
    if date := table.find("Date"):
        return table.stamps(date, time, order="dmy").clock, False
    if table.find("Month") and not table.find("Day"):
        year = table.numbers(column) if (column := table.find("Year")) else every_year
        return calendar_stamps(table.path, year, table.months("Month")), column is None
    days = calendar_stamps(
        table.path, every_year, None, table.numbers(table.require("the day", "Day"))
    )
    if time is None:
        return days, True
    parts = np.array([cell.split(":")[:2] for cell in table.text(time).tolist()], int)
    return days + parts[:, 0] * HOUR + parts[:, 1] * (HOUR // 60), True


def _zone_hours(file: SkyFile, about: str) -> float:
    if not (match := _ZONE.search(about)):
        if file.request.clock is None or (offset := file.request.clock.utcoffset(None)) is None:
            raise TerradError(
                f"{file.path} states no time reference; give --timezone, as an offset"
            )
        return offset.total_seconds() / 3600
    written = re.sub(r"\s", "", match[1])[3:]
    if "." in written:
        return float(written)
    return (parse_zone(written or "UTC").utcoffset(None) or timedelta()).total_seconds() / 3600


def _chosen(file: SkyFile, columns: Collection[str]) -> dict[str, str]:
    """The column of each quantity. Components with shade are not mixed with a global without."""
    ending = "_NOSHD" if "GHI_NOSHD" in columns else ""
    if not ending:
        remedy = "order GHI_NOSHD, DIF_NOSHD and DNI_NOSHD"
        note_shade(file, "includes terrain shade, unless it was ordered without", remedy)
    names = {quantity: name + ending for quantity, name in _RADIATION.items()} | _AIR
    return {quantity: name for quantity, name in names.items() if name in columns}


def _series(
    file: SkyFile,
    place: Place,
    clock: Times,
    ahead: Array | float,
    values: dict[str, Array],
    unit: str,
    typical: bool = False,
) -> Series:
    long = len(clock) > 1 and np.diff(np.unique(clock)).min() >= DAY
    if long:
        clock = clock.astype("M8[D]")
    usual = "kWh/m²" if long else "W/m²"
    stated = radiation_in(f"GHI [{unit}]", file.path)[1]
    stamp = "start" if long else "middle"
    return place_series(
        file, place, clock, ahead, stamp, values, typical=typical, unit=stated or usual
    )
