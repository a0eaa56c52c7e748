"""Open-Meteo's replies, as JSON or CSV, for one place or several."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from terrad.core.report import listed
from terrad.core.units import celsius, header_unit, radiation_in, speed_factor, without_unit
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.series import Series, laid_out_as, place_series, text_times
from terrad.io.table.stamps import Stamps
from terrad.sky.atmosphere import Place
from terrad.sky.weather.records import Unsuited
from terrad.solar.periods import DAY, SECOND

_VARIABLES = {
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
_STATISTIC = re.compile(r"_(max|min|spread|member\d+|previous_day\d)")


def recognises(file: SkyFile) -> bool:
    key = "utc_offset_seconds"
    return file.has_key(key) or key in file.opening.partition("\n")[0].lower()


def read(file: SkyFile) -> Series:
    """Radiation is the mean of the step before, but for ``*_instant`` and a day's ``*_sum``."""
    with laid_out_as("Open-Meteo's data", file):
        return _from_json(file) if file.is_json else _from_csv(file)


def _from_json(file: SkyFile) -> Series:
    document, found = file.document(), list[Any]()
    for reply in document if isinstance(document, list) else [document]:
        blocks = [name for name in _BLOCKS if name in reply]
        name = next((name for name in blocks if _has_radiation(reply[name])), None)
        if name is None:
            raise _no_radiation(file, [variable for name in blocks for variable in reply[name]])
        columns = dict(reply[name])
        stamps = text_times(file, columns.pop("time"))
        found += _series(file, reply, stamps, columns, reply.get(f"{name}_units", {}))
    return found


def _from_csv(file: SkyFile) -> Series:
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
    wanted = [name for name in names if name.startswith(tuple(_VARIABLES.values()))]
    columns = {name: table.numbers(names[name]) for name in wanted}
    stamps, found = table.stamps(names["time"]), list[Any]()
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
        found += _series(file, about, stamps.take(rows), own, units)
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


def _series(
    file: SkyFile,
    about: Mapping[str, Any],
    stamps: Stamps,
    columns: Mapping[str, Any],
    units: Mapping[str, str],
) -> Series:
    names = _chosen(file, columns)
    values = {quantity: np.array(columns[name], float) for quantity, name in names.items()}
    headers = {quantity: f"{name} [{units.get(name, '')}]" for quantity, name in names.items()}
    if "temp_air" in names:
        values["temp_air"] = celsius(values["temp_air"], headers["temp_air"], file.path)
    if "wind_speed" in names:
        header = headers["wind_speed"].replace("[]", "[km/h]")
        values["wind_speed"] *= speed_factor(header, file.path)
    main, offset = names.get("ghi") or names["dhi"], int(about["utc_offset_seconds"])
    # Unix times are UTC whatever the zone.
    clock = stamps.clock + (offset * SECOND if stamps.has_zone else 0 * SECOND)
    stamp = "middle" if "_instant" in main else "start" if "_sum" in main else "end"
    elevation = about.get("elevation")
    unit = radiation_in(headers.get("ghi") or headers["dhi"], file.path)[1]
    return place_series(
        file,
        Place(about["longitude"], about["latitude"], np.nan if elevation is None else elevation),
        clock,
        offset / 3600,
        stamp,
        values,
        instants=stamp == "middle",
        step=DAY if stamp == "start" else None,
        unit=unit or ("MJ/m²" if stamp == "start" else "W/m²"),
    )


def _chosen(file: SkyFile, columns: Mapping[str, Any]) -> dict[str, str]:
    """The variable of each quantity. Those of several models have the model's name at their end."""
    plain = [name for name in columns if not _STATISTIC.search(name)]
    main = [name for name in plain if name.startswith(_VARIABLES["ghi"])]
    main = main or [name for name in plain if name.startswith(_VARIABLES["dhi"])]
    if wanted := file.options.weather_variable:
        main = [name for name in main if name == wanted] or main
    if members := {match[0] for name in columns if (match := _MEMBER.search(name))}:
        if not main:
            raise TerradError(
                f"{file.path}: it has only members of an ensemble; keep the control run's columns"
            )
        file.report.warn(
            "ensemble",
            f"{file.path.name} is an ensemble of {len(members) + 1} members, of which only the "
            "control run is used.",
        )
    endings = sorted(_ENDINGS.findall(name)[0] for name in main)  # Means come before instants.
    kind, model = endings[0]
    if any(other != model for _, other in endings):
        raise TerradError(
            f"{file.path}: it has several models, {listed(main)}; choose with --weather-variable"
        )
    chosen = {}
    for quantity, name in _VARIABLES.items():
        kinds = (kind,) if "rad" in name else ("", "_mean")
        if found := [f"{name}{k}{model}" for k in kinds if f"{name}{k}{model}" in columns]:
            chosen[quantity] = found[0]
    return chosen
