"""The replies of Open-Meteo, Solargis and Solcast, as JSON or CSV."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, timedelta
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import listed
from terrad.core.units import header_unit, is_energy, without_unit
from terrad.errors import TerradError
from terrad.io.formats.file import SkyFile, header_place
from terrad.io.formats.series import (
    calendar_months,
    calendar_times,
    series_records,
    table_columns,
    text_times,
)
from terrad.io.formats.station_list import NOWHERE
from terrad.io.table.table import Table
from terrad.io.table.values import Stamps
from terrad.sky.atmosphere import Place
from terrad.sky.records import RADIATION, SkyRecords, SourceShade, Unsuited
from terrad.solar.periods import DAY, DEFAULT_YEAR, HOUR, SECOND, parse_zone

# Open-Meteo

_OPEN_METEO = {
    "ghi": "shortwave_radiation",
    "dhi": "diffuse_radiation",
    "beam": "direct_radiation",
    "dni": "direct_normal_irradiance",
    "temp_air": "temperature_2m",
    "wind_speed": "wind_speed_10m",
}
#: Of several tables in one reply, the first of these that has radiation is read.
_BLOCKS = ("hourly", "minutely_15", "daily")
_ENDINGS = re.compile(r"_radiation(_instant|_sum)?(.*)")
_TIME = re.compile(r"\btime\b", re.IGNORECASE)
_MEMBER = re.compile(r"_member\d+")
_STATISTIC = re.compile(r"_(max|min|spread|clear_sky|member\d+|previous_day\d)")


def is_open_meteo(file: SkyFile) -> bool:
    key = "utc_offset_seconds"
    return file.has_key(key) or key in file.opening.partition("\n")[0].lower()


def read_open_meteo(file: SkyFile) -> list[SkyRecords]:
    """Radiation is the mean of the step before, but for ``*_instant`` and a day's ``*_sum``."""
    with file.laid_out_as("Open-Meteo's data"):
        return _open_meteo_json(file) if file.is_json else _open_meteo_csv(file)


def _open_meteo_json(file: SkyFile) -> list[SkyRecords]:
    document = file.document()
    found = list[Any]()
    for reply in document if isinstance(document, list) else [document]:
        blocks = [name for name in _BLOCKS if name in reply]
        name = next((name for name in blocks if _has_radiation(reply[name])), None)
        if name is None:
            raise _no_radiation(file, [variable for name in blocks for variable in reply[name]])
        columns = dict(reply[name])
        stamps = text_times(file, columns.pop("time"))
        found += _open_meteo_records(file, reply, stamps, columns, reply.get(f"{name}_units", {}))
    return found


def _open_meteo_csv(file: SkyFile) -> list[SkyRecords]:
    """A table of the places, and then one for each step, with blank lines between them."""
    start = file.line(r"\W*\w")
    headers = [n for n, line in enumerate(file.lines) if _TIME.search(line)]
    places = file.part(start, headers[0])
    usable = [n for n in headers if _has_radiation(re.split(r"[,;\t\"]", file.lines[n]))]
    if not usable:
        raise _no_radiation(file, re.findall(r"[a-z]\w{4,}(?= \()", file.lines[headers[-1]]))
    # The table of the current moment has one row, and that of days fewer than that of hours.
    ends = dict(zip(headers, [*headers[1:], len(file.lines)], strict=True))
    first = max(usable, key=lambda n: ends[n] - n)
    table = file.part(first, ends[first])
    names = {without_unit(column).strip(): column for column in table.columns}
    units = {name: header_unit(column) for name, column in names.items()}
    wanted = [name for name in names if name.startswith(tuple(_OPEN_METEO.values()))]
    columns = {name: table.numbers(names[name]) for name in wanted}
    stamps = table.stamps(names["time"])
    found = list[Any]()
    for n in range(len(places)):
        about = {
            name: places.numbers(places.require(name, name))[n]
            for name in ("longitude", "latitude", "elevation", "utc_offset_seconds")
        }
        rows = np.arange(len(table))
        if "location_id" in names:
            rows = rows[
                table.numbers(names["location_id"]) == places.numbers(names["location_id"])[n]
            ]
        own = {name: values[rows] for name, values in columns.items()}
        found += _open_meteo_records(file, about, stamps.take(rows), own, units)
    return found


def _has_radiation(names: Any) -> bool:
    return any(
        str(name).strip().lower().startswith(("shortwave_rad", "diffuse_rad")) for name in names
    )


def _no_radiation(file: SkyFile, names: list[str]) -> Unsuited:
    return Unsuited(
        f"{file.path}: this Open-Meteo file has {listed(names) or 'no series'}, and no radiation "
        "on the horizontal; download shortwave_radiation"
    )


def _open_meteo_records(
    file: SkyFile,
    about: Mapping[str, Any],
    stamps: Stamps,
    columns: Mapping[str, Any],
    units: Mapping[str, str],
) -> list[SkyRecords]:
    names = _open_meteo_variables(file, columns)
    suffixes = sorted({match[0] for name in columns if (match := _MEMBER.search(name))})
    members = np.array([0, *(int(suffix[7:]) for suffix in suffixes)]) if suffixes else None
    values, unit = {}, ""
    for quantity, name in names.items():
        # A member's number comes before the name of its model. It may lack the air.
        base = re.findall(r"^\w+?_(?:radiation|irradiance|\d+m)(?:_instant|_sum|_mean)?", name)[0]
        own = [columns.get(name.replace(base, base + s), columns[name]) for s in ("", *suffixes)]
        stated = units.get(name) or ("km/h" if quantity == "wind_speed" else "")
        column = file.column(
            quantity, np.array(own if suffixes else own[0], float), f"{name} [{stated}]"
        )
        values[quantity], unit = column.values, unit or column.unit
    main = names.get("ghi") or names["dhi"]
    offset = int(about["utc_offset_seconds"])
    # Unix times are UTC whatever the zone.
    clock = stamps.clock + (offset * SECOND if stamps.has_zone else 0 * SECOND)
    stamp = "middle" if "_instant" in main else "start" if "_sum" in main else "end"
    elevation = about.get("elevation")
    return series_records(
        file,
        Place(about["longitude"], about["latitude"], np.nan if elevation is None else elevation),
        clock,
        offset / 3600,
        stamp,
        values,
        instants=stamp == "middle",
        step=DAY if stamp == "start" else None,
        unit=unit or ("MJ/m²" if stamp == "start" else "W/m²"),
        members=members,
    )


def _open_meteo_variables(file: SkyFile, columns: Mapping[str, Any]) -> dict[str, str]:
    """The variable of each quantity. Those of several models have the model's name at their end."""
    plain = [name for name in columns if not _STATISTIC.search(name)]
    main = [name for name in plain if name.startswith(_OPEN_METEO["ghi"])]
    main = main or [name for name in plain if name.startswith(_OPEN_METEO["dhi"])]
    if wanted := file.request.settings.variable:
        main = [name for name in main if name == wanted] or main
    if not main and any(map(_MEMBER.search, columns)):
        raise TerradError(
            f"{file.path}: it has only members of an ensemble; keep the control run's columns"
        )
    if not main:
        raise Unsuited(
            f"{file.path}: it has only {listed([*columns])}, and not the real sky; download "
            "shortwave_radiation"
        )
    endings = sorted(_ENDINGS.findall(name)[0] for name in main)  # Means come before instants.
    kind, model = endings[0]
    if any(other != model for _, other in endings):
        raise TerradError(
            f"{file.path}: it has several models, {listed(main)}; choose with --weather-variable"
        )
    chosen = {}
    for quantity, name in _OPEN_METEO.items():
        kinds = (kind,) if "rad" in name else ("", "_mean")
        if found := [f"{name}{k}{model}" for k in kinds if f"{name}{k}{model}" in columns]:
            chosen[quantity] = found[0]
    return chosen


# Solargis

_SOLARGIS_RADIATION = {"ghi": "GHI", "dni": "DNI", "dhi": "DIF"}
_SOLARGIS_AIR = {"temp_air": "TEMP", "wind_speed": "WS", "albedo": "ALB"}
_SOLARGIS_HEADER = r'"?(Date|Day|Year|Month)\b.*\b(GHI|DNI|GTI)'
_SOLARGIS_ZONE = re.compile(
    r"(?:time reference|time ?zone)\W*((?:UTC|GMT)\s*(?:[-+]\d\d?(?:[:.]\d+)?)?)", re.I
)


def is_solargis(file: SkyFile) -> bool:
    if file.is_json:
        return file.has_key("DATETIME") and file.has_key("site")
    signs = re.search(r'^"?#.*(solargis|time reference)|^"?#Data:', file.opening, re.I | re.M)
    return bool(signs and re.search(f"^{_SOLARGIS_HEADER}", file.opening, re.M))


def read_solargis(file: SkyFile) -> list[SkyRecords]:
    """Times are the middles of their steps, unless it says. Values without shade are preferred."""
    with file.laid_out_as("a Solargis file"):
        return _solargis_json(file) if file.is_json else _solargis_csv(file)


def _solargis_json(file: SkyFile) -> list[SkyRecords]:
    document = file.document()
    site, data = document["site"], document["data"]
    if isinstance(data, list):
        data = {name: [row[name] for row in data] for name in data[0]}
    place = Place(site["longitude"], site["latitude"], float(site.get("elevation") or "nan"))
    stamps = text_times(file, data["DATETIME"])
    names = _solargis_columns(data)
    values = {quantity: np.array(data[name], float) for quantity, name in names.items()}
    about = str(document.get("metadata", ""))
    offsets = stamps.offsets if stamps.offsets is not None else 3600 * _solargis_zone(file, about)
    stated = re.search(r"'GHI\w*'[^{}]*\{?[^{}]*?'unit\w*': '([^']+)'", about)
    typical = "TMY" in str(document.get("datasetType", "")) or "'realTimestamps': False" in about
    unit = stated[1] if stated else ""
    found = _solargis_records(
        file, place, stamps.clock, offsets / 3600, values, unit, about, typical
    )
    return _with_shade(found, names)


def _solargis_csv(file: SkyFile) -> list[SkyRecords]:
    start = file.line(_SOLARGIS_HEADER)
    above = "\n".join(file.lines[:start])
    table = file.part(start)
    if (place := header_place(above)) is None:
        raise TerradError(f"{file.path}: its header has no #Latitude and #Longitude; add them")
    names = _solargis_columns(table.columns)
    values = {quantity: table.numbers(name) for quantity, name in names.items()}
    stated = re.search(r"^\W*(?:GHI|DIF)\w* - .*?\[(.*?)\]", above, re.MULTILINE)
    clock, typical = _solargis_clock(table)
    ahead = _solargis_zone(file, above) if table.find("Time") else place.lon / 15
    unit = stated[1] if stated else ""
    found = _solargis_records(file, place, clock, ahead, values, unit, above, typical)
    return _with_shade(found, names)


def _with_shade(records: list[SkyRecords], names: Mapping[str, str]) -> list[SkyRecords]:
    """Solargis includes terrain shade, unless it was ordered without."""
    if names.get("ghi") == "GHI_NOSHD":
        return records
    return [replace(one, shade=SourceShade(is_stated=False)) for one in records]


def _solargis_clock(table: Table) -> tuple[Times, bool]:
    """The rows' times, and whether they are of no year in particular."""
    time = table.find("Time")
    every_year = np.full(len(table), DEFAULT_YEAR)
    if date := table.find("Date"):
        return table.stamps(date, time, order="dmy").clock, False
    if table.find("Month") and not table.find("Day"):
        year = table.numbers(column) if (column := table.find("Year")) else every_year
        return calendar_months(table.path, year, table.months("Month")), column is None
    days = calendar_times(
        table.path, every_year, None, table.numbers(table.require("the day", "Day"))
    )
    if time is None:
        return days, True
    parts = np.array([cell.split(":")[:2] for cell in table.text(time).tolist()], int)
    return days + parts[:, 0] * HOUR + parts[:, 1] * (HOUR // 60), True


def _solargis_zone(file: SkyFile, about: str) -> float:
    if not (match := _SOLARGIS_ZONE.search(about)):
        if (
            file.request.settings.clock is None
            or (offset := file.request.settings.clock.utcoffset(None)) is None
        ):
            raise TerradError(
                f"{file.path} states no time reference; give --timezone, as an offset"
            )
        return offset.total_seconds() / 3600
    written = re.sub(r"\s", "", match[1])[3:]
    if "." in written:
        return float(written)
    return (parse_zone(written or "UTC").utcoffset(None) or timedelta()).total_seconds() / 3600


def _solargis_columns(columns: Collection[str]) -> dict[str, str]:
    """The column of each quantity. Components with shade are not mixed with a global without."""
    ending = "_NOSHD" if "GHI_NOSHD" in columns else ""
    names = {
        quantity: name + ending for quantity, name in _SOLARGIS_RADIATION.items()
    } | _SOLARGIS_AIR
    return {quantity: name for quantity, name in names.items() if name in columns}


def _solargis_records(
    file: SkyFile,
    place: Place,
    clock: Times,
    ahead: Array | float,
    values: dict[str, Array],
    unit: str,
    about: str,
    typical: bool,
) -> list[SkyRecords]:
    step = np.diff(np.unique(clock)).min() if len(clock) > 1 else HOUR
    aligned = re.search(r"time ?alignment\W+(start|center|end)", about, re.IGNORECASE)
    stamp = aligned[1].lower().replace("center", "middle") if aligned else "middle"
    if step >= DAY:
        clock = clock.astype("M8[D]")
        stamp = "start"
    columns = {
        q: file.column(q, own, f"{q} [{unit * (q in RADIATION)}]") for q, own in values.items()
    }
    unit = next((column.unit for column in columns.values() if column.unit), "")
    unit = unit or ("kWh/m²" if step >= DAY else "W/m²")
    unit += "/month" if step > DAY and is_energy(unit) else ""
    values = {quantity: column.values for quantity, column in columns.items()}
    return series_records(file, place, clock, ahead, stamp, values, typical=typical, unit=unit)


# Solcast. Each value is the mean of the period that ends at its time.

_SOLCAST_COLUMNS = {
    "ghi": ("ghi",),
    "dni": ("dni",),
    "dhi": ("dhi",),
    "beam": ("ebh",),
    "temp_air": ("air_temp",),
    "wind_speed": ("wind_speed_10m",),
    "albedo": ("albedo", "albedo_daily"),
}
#: Latitude and longitude, as in ``csv_-33.86_151.21_fixed_23_180_PT30M.csv``.
_NAMED_PLACE = re.compile(r"(?<![\d.])(-?\d\d?(?:\.\d+)?)_(-?\d{1,3}\.\d+)(?![\d])")


def is_solcast(file: SkyFile) -> bool:
    start = file.opening[:2000] if file.is_json else file.opening.partition("\n")[0]
    if re.search(r"\b(station|lon|longitude)\b", start, re.IGNORECASE):
        return False  # A network's table, which only shares the name of its times.
    return bool(re.search(r"\bperiod_?end\b", start, re.IGNORECASE))


def read_solcast(file: SkyFile) -> list[SkyRecords]:
    """The place is only in the file's name."""
    with file.laid_out_as("a Solcast file"):
        if file.is_json:
            (rows,) = (part for part in file.document().values() if isinstance(part, list))
            stamps = text_times(file, [row["period_end"] for row in rows])
            values = {
                quantity: np.array([row.get(names[0]) for row in rows], float)
                for quantity, names in _SOLCAST_COLUMNS.items()
            }
        else:
            table = file.table("period_end")
            stamps = table.stamps(table.require("the time", "period_end"))
            values = table_columns(table, _SOLCAST_COLUMNS)
    if match := _NAMED_PLACE.search(file.path.name):
        place = Place(float(match[2]), float(match[1]), np.nan)
    else:
        place = NOWHERE
    ahead = (stamps.clock - stamps.utc(file.request.settings.clock or UTC)) / HOUR
    typical = "tmy" in file.path.name.lower()
    return series_records(file, place, stamps.clock, ahead, "end", values, typical=typical)
