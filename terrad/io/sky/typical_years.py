"""EPW, TMY3 and TMY2, through pvlib's readers. Their hours end at the stamp, in standard time."""

import re
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.io.sky import pvgis
from terrad.io.sky.file import SkyFile
from terrad.io.sky.header import separated_by
from terrad.io.sky.series import Series, laid_out_as, place_series
from terrad.sky.atmosphere import Place
from terrad.solar.periods import HOUR

_QUANTITIES = ("ghi", "dni", "dhi", "temp_air", "wind_speed", "albedo")
_TMY2 = re.compile(r"\d{5} .{22} \w\w +-?\d+ [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n ?\d{8}")
_PVGIS_EPW = re.compile(r"Irradiance Time Offset|^LOCATION,unknown,-,unknown,ECMWF/ERA")


def is_epw(file: SkyFile) -> bool:
    return bool(re.match(r'"?LOCATION"?[,;\t].*\n+"?DESIGN CONDITIONS', file.opening, re.I))


def read_epw(file: SkyFile) -> Series:
    """PVGIS writes instants in UTC under a header that names another zone."""
    from pvlib import iotools

    with laid_out_as("an EPW file", file):
        text = separated_by(",", file.lines)
        lines = text.split("\n", 9)
        per_hour = max(int(lines[7].split(",")[2]), 1)
        lines[7] = "," * 34  # pvlib counts the columns in this line.
        data, about = iotools.read_epw(StringIO("\n".join(lines)))
        step = HOUR // per_hour
        ends = _clock(data) + step * (1 + np.arange(len(data)) % per_hour)
        place, values = _place(about), _values(data)
    if _PVGIS_EPW.search(text[:2000]):
        return pvgis.typical_year(file, place, ends, values, pvgis.stated_offset(text[:2000]))
    return place_series(file, place, ends, about["TZ"], "end", values, typical=True, step=step)


def is_tmy3(file: SkyFile) -> bool:
    return bool(re.match(r'.*\n+"?Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR', file.opening))


def read_tmy3(file: SkyFile) -> Series:
    from pvlib import iotools

    with laid_out_as("a TMY3 file", file):
        data, about = iotools.read_tmy3(StringIO(separated_by(",", file.lines)))
        # pvlib moves the last hour of 28 February in a leap year a day on.
        ends = _clock(data)
        ends[1:][np.diff(ends) == 25 * HOUR] -= 24 * HOUR
        place, values = _place(about), _values(data)
    return place_series(file, place, ends, about["TZ"], "end", values, typical=True)


def is_tmy2(file: SkyFile) -> bool:
    return bool(_TMY2.match(file.opening))


def read_tmy2(file: SkyFile) -> Series:
    from pvlib import iotools

    # pvlib reads only from a path, and takes a space in the city's name for the end of it.
    first, *rows = (line for line in file.lines if line.strip())
    first = f" {first.strip()[:5]} city {first.strip()[29:]}"
    with laid_out_as("a TMY2 file", file), TemporaryDirectory() as folder:
        (path := Path(folder) / "year.tm2").write_text("\n".join([first, *rows]), "utf-8")
        data, about = iotools.read_tmy2(path)
        values = {name.lower(): data[name].to_numpy(float) for name in ("GHI", "DNI", "DHI")}
        values |= {"temp_air": data["DryBulb"] / 10, "wind_speed": data["Wspd"] / 10}
    return place_series(
        file, _place(about), _clock(data) + HOUR, about["TZ"], "end", values, typical=True
    )


def _clock(data: Any) -> Times:
    return data.index.tz_localize(None).to_numpy().astype("M8[s]")


def _place(about: dict[str, Any]) -> Place:
    return Place(about["longitude"], about["latitude"], about["altitude"])


def _values(data: Any) -> dict[str, Array]:
    return {name: data[name].to_numpy(float) for name in _QUANTITIES if name in data}
