"""Solcast's series, as CSV or JSON. Each value is the mean of the period that ends at its time."""

import re
from datetime import UTC

import numpy as np

from terrad.io.sky.file import SkyFile
from terrad.io.sky.series import (
    Series,
    laid_out_as,
    place_series,
    run_place,
    table_columns,
    text_times,
)
from terrad.sky.atmosphere import Place
from terrad.solar.periods import HOUR

_COLUMNS = {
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


def recognises(file: SkyFile) -> bool:
    start = file.opening[:2000] if file.is_json else file.opening.partition("\n")[0]
    if re.search(r"\b(station|lon|longitude)\b", start, re.IGNORECASE):
        return False  # A network's table, which only shares the name of its times.
    return bool(re.search(r"\bperiod_?end\b", start, re.IGNORECASE))


def read(file: SkyFile) -> Series:
    """The place is only in the file's name."""
    with laid_out_as("a Solcast file", file):
        if file.is_json:
            (rows,) = (part for part in file.document().values() if isinstance(part, list))
            stamps = text_times(file, [row["period_end"] for row in rows])
            values = {
                quantity: np.array([row.get(names[0]) for row in rows], float)
                for quantity, names in _COLUMNS.items()
            }
        else:
            table = file.table("period_end")
            stamps = table.stamps(table.require("the time", "period_end"))
            values = table_columns(table, _COLUMNS)
    if match := _NAMED_PLACE.search(file.path.name):
        place = Place(float(match[2]), float(match[1]), np.nan)
    else:
        place = run_place(file)
    ahead = (stamps.clock - stamps.utc(file.request.clock or UTC)) / HOUR
    typical = "tmy" in file.path.name.lower()
    return place_series(file, place, stamps.clock, ahead, "end", values, typical=typical)
