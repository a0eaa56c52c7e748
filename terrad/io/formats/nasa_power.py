"""NASA POWER downloads: point or regional, climatology to hourly, CSV or JSON."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import wrap
from terrad.core.objects import Input
from terrad.core.units import radiation_in
from terrad.errors import TerradError
from terrad.io.formats.file import SkyFile
from terrad.io.formats.series import calendar_months, calendar_times
from terrad.io.table.roles import HEADERS
from terrad.io.table.table import Table
from terrad.sky.atmosphere import Place
from terrad.sky.course import TYPICAL_MONTHS
from terrad.sky.records import RADIATION, Column, SkyRecords
from terrad.solar.periods import DEFAULT_YEAR, HOUR, later

#: The parameters that are used. Of two for one quantity, the first that a file has is taken.
PARAMETERS = {
    "ALLSKY_SFC_SW_DWN": "ghi",
    "ALLSKY_SFC_SW_DIFF": "dhi",
    "ALLSKY_KT": "kt",
    "ALLSKY_SRF_ALB": "albedo",
    "T2M": "temp_air",
    "WS10M": "wind_speed",
    "WS2M": "wind_speed",
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
#: Names by which the table's header is known.
_HEADERS = ("PARAMETER", "MO", "DY", "DOY", "HR", *MONTHS, *PARAMETERS, *HEADERS["month"])
_SIGNS = re.compile(r"-BEGIN HEADER-|\bALLSKY_(SFC_SW_DWN|SFC_SW_DIFF|KT)\b")
#: Wind at 2 m over wind at 10 m, above short grass (FAO-56).
_WIND_AT_2_M = 0.748
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_NAMED_PLACE = re.compile(r"_(\d{3})d(\d+)([NS])_(\d{3})d(\d+)([EW])(?!_\d{3}d)")


@dataclass(frozen=True)
class _Header:
    """What a download says about itself. ``lon`` is the run's, for hours without a place."""

    path: Input
    utc: bool
    fill: float = -999.0
    units: Mapping[str, str] = field(default_factory=dict)
    lon: float = 0.0

    def records(
        self, parameter: str, values: Array, stamps: Times, dated: bool, place: Place
    ) -> SkyRecords:
        """Make the records of rows of months, days or hours. A ``place`` is NaN if unknown."""
        values = np.where((values == self.fill) | (values == -999), np.nan, values)
        if parameter == "WS2M":
            values = values / _WIND_AT_2_M
        if parameter == "ALLSKY_KT":  # Twilight passes 1, at the edge of polar night.
            values = np.where(values > 1, np.nan, values)
        quantity, unit = PARAMETERS[parameter], ""
        if quantity in RADIATION and parameter in self.units:
            multiplier, stated = radiation_in(f"{parameter} [{self.units[parameter]}]", self.path)
            values, unit = values * multiplier, stated or ""
        step = np.datetime_data(stamps.dtype)[0]
        starts = stamps.astype("M8[s]")
        ends = later(stamps).astype("M8[s]")
        if step == "h" and not self.utc:  # Its local hours go by bands of 15 degrees.
            ahead = round(wrap(np.nan_to_num(np.mean(place.lon), nan=self.lon)) / 15) * HOUR
            starts, ends = starts - ahead, ends - ahead
        columns = {quantity: Column(values, unit, quantity)}
        dates = step == "M" or (step == "D" and not self.utc)
        return SkyRecords.of_rows(
            self.path, starts, ends, place, columns, dates=dates, typical=not dated
        )


def is_csv(file: SkyFile) -> bool:
    """Whether a table is a POWER download, with or without its header block."""
    if not file.is_table:
        return False
    if file.layout != "climate":
        return bool(_SIGNS.search(file.opening)) or file.path.name.startswith("POWER_")
    table = file.table(*_HEADERS)
    return bool(table.find("PARAMETER", *PARAMETERS)) or "NASA/POWER" in "".join(table.preamble)


def read_csv(file: SkyFile) -> list[SkyRecords]:
    """The usable parameters of a CSV download."""
    table = file.table(*_HEADERS)
    above = "\n".join(table.preamble)
    name = table.path.name
    fill = re.search(rf"missing[^\n]*:\s*{_NUMBER}", above)
    header = _Header(
        table.path,
        utc=bool(re.search(r"\bin UTC\b", above) or ("in LST" not in above and "_UTC" in name)),
        fill=float(fill[1]) if fill else -999.0,
        units=dict(re.findall(r"^\W*(\w+)\s[^\n]*\(([^()\n]*)\)[^()\n]*$", above, re.MULTILINE)),
        lon=file.request.centre[0],
    )
    place = _place(table, above)
    year = table.numbers(column) if (column := table.find("YEAR")) else None
    if not (column := table.find("PARAMETER")):
        columns = {name: column for name in PARAMETERS if (column := table.find(name))}
        stamps = _row_stamps(table)
        return [
            header.records(name, table.numbers(columns[name]), stamps, True, place)
            for name in _usable_parameters(columns)
        ]
    names = np.strings.upper(table.text(column).astype(str))
    values = np.column_stack([table.numbers(table.require(month, month)) for month in MONTHS])
    found = []
    for name in _usable_parameters(set(names.tolist())):
        rows = np.repeat(np.flatnonzero(names == name), 12)
        month = np.arange(len(rows)) % 12
        years = DEFAULT_YEAR if year is None else year[rows]
        stamps = calendar_months(table.path, years, month + 1)
        here = Place(*(part[rows] if np.ndim(part) else part for part in place))
        found.append(header.records(name, values[rows, month], stamps, year is not None, here))
    return found


def _usable_parameters(present: Container[str]) -> list[str]:
    names = [name for name in PARAMETERS if name in present]
    return [name for name in names if name != "WS2M" or "WS10M" not in names]


def _place(table: Table, above: str) -> Place:
    """From the columns, or else the header block, or else the name that POWER gave the file."""
    match = re.search(rf"region\s*=\s*{_NUMBER}", above)
    elevation = float(match[1]) if match else np.nan
    if (lon := table.find("LON")) and (lat := table.find("LAT")):
        return Place(table.numbers(lon), table.numbers(lat), elevation)
    if match := re.search(rf"latitude\W*?{_NUMBER}\W+longitude\W*?{_NUMBER}", above, re.IGNORECASE):
        return Place(float(match[2]), float(match[1]), elevation)
    if match := _NAMED_PLACE.search(table.path.name):
        north, east = (
            float(f"{match[i]}.{match[i + 1]}") * (-1 if match[i + 2] in "SW" else 1)
            for i in (1, 4)
        )
        return Place(east, north, elevation)
    return Place(np.nan, np.nan, elevation)


def _row_stamps(table: Table) -> Times:
    year = table.numbers(table.require("the year", "YEAR"))
    hours = table.find("HR")
    days = table.find("DOY")
    month = None if days else table.numbers(table.require("the month", "MO", "MM", "MONTH"))
    day = table.numbers(days or table.require("the day", "DY", "DD", "DAY"))
    times = calendar_times(table.path, year, month, day, table.numbers(hours) if hours else 0)
    return times.astype("M8[h]" if hours else "M8[D]")


def is_json(file: SkyFile) -> bool:
    signs = re.search(r'"Feature(Collection)?"|"parameter"|POWER', file.opening)
    return file.is_json and (bool(signs) or file.layout == "climate")


def read_json(file: SkyFile) -> list[SkyRecords]:
    """The usable parameters of a JSON download: one GeoJSON feature, or a collection."""
    path = Path(str(file.path))
    document = file.document()
    try:
        return document_records(path, document)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise TerradError(
            f"{path}: this JSON is not laid out like NASA POWER's data; if it holds an error "
            "message from POWER, download it again"
        ) from None


def document_records(path: Path, document: Any) -> list[SkyRecords]:
    """Those of a parsed document. One of another layout raises what indexing it does."""
    about = document.get("header", {})
    features = document.get("features") or [document]
    header = _Header(
        path,
        utc=about.get("time_standard", "UTC" if "_UTC" in path.name else "LST").upper() == "UTC",
        fill=float(about.get("fill_value", -999)),
        units={name: str(p["units"]) for name, p in document.get("parameters", {}).items()},
    )
    series = [feature["properties"]["parameter"] for feature in features]
    places = np.array([[*f["geometry"]["coordinates"], np.nan][:3] for f in features], float)
    found = []
    for name in _usable_parameters(series[0]):
        rows = [
            (node, key, value)
            for node, parameters in enumerate(series)
            for key, value in parameters[name].items()
            if key != "ANN" and not (len(key) == 6 and key.endswith("13"))
        ]
        nodes, keys, values = zip(*rows, strict=True)
        place = Place(*places[list(nodes)].T)
        stamps = _key_stamps(path, keys)
        dated = keys[0] not in MONTHS
        found.append(header.records(name, np.array(values, float), stamps, dated, place))
    return found


def _key_stamps(path: Path, keys: tuple[str, ...]) -> Times:
    """Times from keys such as JAN, 202201, 20220131 and 2022013123."""
    if keys[0] in MONTHS:
        return TYPICAL_MONTHS[[MONTHS.index(key) for key in keys]]
    (length,) = set(map(len, keys))
    count = {6: 1, 8: 2, 10: 3}[length]
    numbers = np.array(keys).astype(np.int64)
    pairs = [numbers // 100**i % 100 for i in reversed(range(count))]
    times = calendar_times(path, numbers // 100**count, *pairs, *[1] * (count == 1))
    return times.astype(f"M8[{'MDh'[count - 1]}]")
