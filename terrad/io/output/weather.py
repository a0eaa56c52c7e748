"""A year of hours as other programs read it: EnergyPlus's EPW, and the CSV of NREL's SAM."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from terrad import __version__
from terrad.core.arrays import Array, Times
from terrad.sky.atmosphere import Place

#: An EPW's row. Fields that terrad does not know have the format's own marks for a missing value.
_EPW_ROW = (
    "%d,%d,%d,%d,0,?9?9?9?9E0?9?9?9?9?9?9?9?9?9?9?9?9?9?9?9*9*9?9?9?9,%.1f,99.9,999,%.0f,9999,9999,"
    "9999,%.0f,%.0f,%.0f,999999,999999,999999,9999,999,%.1f,99,99,9999,99999,9,999999999,999,0.999,"
    "999,99,%.3f,999,99"
)
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class WeatherYear(NamedTuple):
    """The 8,760 hours of 365 ``dates``, from January on, on open level ground.

    Attributes
    ----------
    zone : the hours by which their clock is ahead of UTC.
    sky : the name of their source.
    ghi, dni, dhi : each hour's mean [W/m²].
    temp_air, wind_speed : [°C] and [m/s].
    """

    place: Place
    zone: float
    sky: str
    dates: Times
    ghi: Array
    dni: Array
    dhi: Array
    temp_air: Array
    wind_speed: Array
    albedo: Array

    @property
    def clock(self) -> Array:
        """(4, hours): the year, the month, the day, and the hour at which each begins."""
        days = [(date.year, date.month, date.day) for date in self.dates.tolist()]
        return np.vstack([np.repeat(days, 24, axis=0).T, np.tile(np.arange(24), len(days))])

    @property
    def pressure(self) -> Array:
        """That of the standard atmosphere at the place [Pa]."""
        from pvlib.atmosphere import alt2pres

        return np.full(len(self.ghi), alt2pres(self.place.elevation))


def _write_epw(path: Path, year: WeatherYear, credits: Sequence[str]) -> None:
    lon, lat, elevation = year.place
    heading = [
        f"LOCATION,Open ground,-,-,terrad,-,{lat:.5f},{lon:.5f},{year.zone:g},{elevation:.1f}",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        f"COMMENTS 1,terrad {__version__}; {_one_cell(year.sky)}; without the terrain's shade",
        f"COMMENTS 2,{_one_cell(' '.join(credits))}",
        f"DATA PERIODS,1,1,Data,{_WEEKDAYS[year.dates[0].item().weekday()]},1/1,12/31",
    ]
    ending = year.clock + np.array([[0], [0], [0], [1]])
    light = year.ghi, year.dni, year.dhi
    columns = *ending, year.temp_air, year.pressure, *light, year.wind_speed, year.albedo
    _write(path, heading, columns, _EPW_ROW)


def _write_sam(path: Path, year: WeatherYear, credits: Sequence[str]) -> None:
    lon, lat, elevation = year.place
    about = _one_cell(f"terrad {__version__}; {'; '.join([year.sky, *credits])}")
    heading = [
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Description",
        f"terrad,-,Open ground,-,-,{lat:.5f},{lon:.5f},{year.zone:g},{elevation:.1f},{about}",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed,Pressure,Surface Albedo",
    ]
    air = year.temp_air, year.wind_speed, year.pressure / 100
    columns = *year.clock, year.ghi, year.dni, year.dhi, *air, year.albedo
    _write(path, heading, columns, "%d,%d,%d,%d,30,%.1f,%.1f,%.1f,%.1f,%.1f,%.0f,%.3f")


def _write(path: Path, heading: Sequence[str], columns: Sequence[Array], row: str) -> None:
    lines = [*heading, *(row % values for values in zip(*columns, strict=True))]
    path.write_text("\n".join(lines) + "\n", encoding="ascii", errors="replace")


def _one_cell(text: str) -> str:
    """Neither format has quotes."""
    return re.sub(r'[\s,"]+', " ", text.replace("–", "-").replace("©", "(c)"))


class WeatherFormat(NamedTuple):
    """A file's name, and what writes a year and its credits there."""

    name: str
    write: Callable[[Path, WeatherYear, Sequence[str]], None]


#: By the words of ``--export``.
WRITERS = {
    "epw": WeatherFormat("weather.epw", _write_epw),
    "sam": WeatherFormat("weather_sam.csv", _write_sam),
}
