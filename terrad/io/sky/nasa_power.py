"""NASA POWER downloads: point or regional, climatology to hourly, CSV or JSON."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.errors import TerradError
from terrad.io.sky import monthly_table
from terrad.io.sky.file import SkyFile
from terrad.io.table.reader import Table
from terrad.sky.climate.records import ClimateRecords, calendar_stamps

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
_HEADERS = ("PARAMETER", "MO", "DY", "DOY", "HR", *MONTHS, *PARAMETERS, *monthly_table.HEADERS)
_SIGNS = re.compile(r"-BEGIN HEADER-|\bALLSKY_(SFC_SW_DWN|SFC_SW_DIFF|KT)\b")
#: Wind at 2 m over wind at 10 m, above short grass (FAO-56).
_WIND_AT_2_M = 0.748
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_NAMED_PLACE = re.compile(r"_(\d{3})d(\d+)([NS])_(\d{3})d(\d+)([EW])(?!_\d{3}d)")


@dataclass(frozen=True)
class _Header:
    """What a download says about itself."""

    path: Input
    utc: bool
    fill: float = -999.0
    units: Mapping[str, str] = field(default_factory=dict)

    def records(
        self, parameter: str, values: Array, stamps: Times, dated: bool, place: list[Any]
    ) -> ClimateRecords:
        """``place`` is longitude, latitude and elevation: each None, a number or one per row."""
        values = np.where((values == self.fill) | (values == -999), np.nan, values)
        if parameter == "WS2M":
            values = values / _WIND_AT_2_M
        if parameter == "ALLSKY_KT":
            values = np.where(values > 1, np.nan, values)  # twilight, at the edge of polar night
        lon, lat, elevation = (v if v is None else np.broadcast_to(v, len(values)) for v in place)
        quantity, unit = PARAMETERS[parameter], self.units.get(parameter)
        return ClimateRecords(
            self.path, quantity, values, stamps, dated, lon, lat, unit, self.utc, elevation
        )


def is_csv(file: SkyFile) -> bool:
    """Whether a table is a POWER download, with or without its header block."""
    if not file.is_table:
        return False
    if file.option != "climate":
        return bool(_SIGNS.search(file.opening)) or file.path.name.startswith("POWER_")
    table = file.table(*_HEADERS)
    return bool(table.find("PARAMETER", *PARAMETERS)) or "NASA/POWER" in "".join(table.preamble)


def read_csv(file: SkyFile) -> list[ClimateRecords]:
    """The usable parameters of a CSV download."""
    table = file.table(*_HEADERS)
    above, name = "\n".join(table.preamble), table.path.name
    fill = re.search(rf"missing[^\n]*:\s*{_NUMBER}", above)
    header = _Header(
        table.path,
        utc=bool(re.search(r"\bin UTC\b", above) or ("in LST" not in above and "_UTC" in name)),
        fill=float(fill[1]) if fill else -999.0,
        units=dict(re.findall(r"^\W*(\w+)\s[^\n]*\(([^()\n]*)\)[^()\n]*$", above, re.MULTILINE)),
    )
    place = _place(table, above)
    year = table.numbers(column) if (column := table.find("YEAR")) else None
    if not (column := table.find("PARAMETER")):
        columns = {name: column for name in PARAMETERS if (column := table.find(name))}
        stamps = _row_stamps(table)
        return [
            header.records(name, table.numbers(columns[name]), stamps, True, place)
            for name in _chosen(columns)
        ]
    names = np.strings.upper(table.text(column))
    values = np.column_stack([table.numbers(table.require(month, month)) for month in MONTHS])
    found = []
    for name in _chosen(set(names.tolist())):
        rows = np.repeat(np.flatnonzero(names == name), 12)
        month = np.arange(len(rows)) % 12
        years = np.full(len(rows), 1970) if year is None else year[rows]
        stamps = calendar_stamps(table.path, years, month + 1)
        here = [part[rows] if np.ndim(part) else part for part in place]
        found.append(header.records(name, values[rows, month], stamps, year is not None, here))
    return found


def _chosen(present: Container[str]) -> list[str]:
    names = [name for name in PARAMETERS if name in present]
    return [name for name in names if name != "WS2M" or "WS10M" not in names]


def _place(table: Table, above: str) -> list[Any]:
    """From the columns, or else the header block, or else the name that POWER gave the file."""
    match = re.search(rf"region\s*=\s*{_NUMBER}", above)
    elevation = float(match[1]) if match else None
    if (lon := table.find("LON")) and (lat := table.find("LAT")):
        return [table.numbers(lon), table.numbers(lat), elevation]
    if match := re.search(rf"latitude\W*?{_NUMBER}\W+longitude\W*?{_NUMBER}", above, re.IGNORECASE):
        return [float(match[2]), float(match[1]), elevation]
    if match := _NAMED_PLACE.search(table.path.name):
        north, east = (
            float(f"{match[i]}.{match[i + 1]}") * (-1 if match[i + 2] in "SW" else 1)
            for i in (1, 4)
        )
        return [east, north, elevation]
    return [None, None, elevation]


def _row_stamps(table: Table) -> Times:
    year = table.numbers(table.require("the year", "YEAR"))
    hour = table.numbers(column) if (column := table.find("HR")) else None
    if column := table.find("DOY"):
        return calendar_stamps(table.path, year, None, table.numbers(column), hour)
    month = table.numbers(table.require("the month", "MO", "MM", "MONTH"))
    day = table.numbers(table.require("the day", "DY", "DD", "DAY"))
    return calendar_stamps(table.path, year, month, day, hour)


def is_json(file: SkyFile) -> bool:
    signs = re.search(r'"Feature(Collection)?"|"parameter"|POWER', file.opening)
    return file.is_json and (bool(signs) or file.option == "climate")


def read_json(file: SkyFile) -> list[ClimateRecords]:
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


def document_records(path: Path, document: Any) -> list[ClimateRecords]:
    """Those of a parsed document. One of another layout raises what indexing it does."""
    about, features = document.get("header", {}), document.get("features") or [document]
    header = _Header(
        path,
        utc=about.get("time_standard", "UTC" if "_UTC" in path.name else "LST").upper() == "UTC",
        fill=float(about.get("fill_value", -999)),
        units={name: str(p["units"]) for name, p in document.get("parameters", {}).items()},
    )
    series = [feature["properties"]["parameter"] for feature in features]
    places = np.array([[*f["geometry"]["coordinates"], np.nan][:3] for f in features], float)
    found = []
    for name in _chosen(series[0]):
        rows = [
            (node, key, value)
            for node, parameters in enumerate(series)
            for key, value in parameters[name].items()
            if key != "ANN" and not (len(key) == 6 and key.endswith("13"))
        ]
        nodes, keys, values = zip(*rows, strict=True)
        lon, lat, elevation = places[list(nodes)].T
        place = [lon, lat, elevation if np.isfinite(elevation).all() else None]
        stamps, dated = _key_stamps(path, keys), keys[0] not in MONTHS
        found.append(header.records(name, np.array(values, float), stamps, dated, place))
    return found


def _key_stamps(path: Path, keys: tuple[str, ...]) -> Times:
    """Times from keys such as JAN, 202201, 20220131 and 2022013123."""
    if keys[0] in MONTHS:
        return np.array([MONTHS.index(key) for key in keys]).astype("datetime64[M]")
    (length,) = set(map(len, keys))
    count = {6: 1, 8: 2, 10: 3}[length]
    numbers = np.array(keys).astype(np.int64)
    pairs = [numbers // 100**i % 100 for i in reversed(range(count))]
    return calendar_stamps(path, numbers // 100**count, *pairs)
