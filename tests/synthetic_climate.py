"""Small synthetic climate files, and the sky that they give."""

import json
from datetime import date

import numpy as np
from requests_for_sky import sky_of

from terrad.options.base import Options
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Periods, Steps, solar_zone

MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: kWh/m² per day, for about 40 N.
GHI = np.array([2.0, 2.9, 4.1, 5.5, 6.4, 7.1, 7.6, 6.9, 5.4, 3.9, 2.6, 1.7])
DHI = np.array([0.9, 1.2, 1.7, 2.1, 2.4, 2.3, 1.9, 1.7, 1.5, 1.2, 1.0, 0.8])
GLOBAL, DIFFUSE, KWH = "ALLSKY_SFC_SW_DWN", "ALLSKY_SFC_SW_DIFF", "kW-hr/m^2/day"


def write_table(path, **columns):
    columns = {"month": range(1, 13)} | columns
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def write_power(path, units, header, rows, place=(30.0, 40.0), standard="LST"):
    """A CSV laid out like POWER's. ``place`` is None for a regional one."""
    location = f"Latitude  {place[1]}   Longitude {place[0]}" if place else "Regional"
    lines = [
        "-BEGIN HEADER-",
        "NASA/POWER synthetic data ",
        f"Dates (month/day/year): 01/01/2020 through 12/31/2025 in {standard}",
        f"Location: {location} ",
        f"Elevation: 0.5 x 0.625 degree lat/lon region = {1000 if place else 'na'} meters",
        "The value for missing source data: -999 ",
        "Parameter(s): ",
        *(f"{name}     Synthetic (all sky) quantity ({unit}) " for name, unit in units.items()),
        "-END HEADER-",
    ]
    body = [",".join(map(str, row)) for row in [header, *rows]]
    path.write_text("\r\n".join(lines) + "\r\n" + "\n".join(body) + "\n", newline="")
    return path


def write_climatology(path, values=GHI, unit=KWH, name=GLOBAL, **more):
    return write_power(
        path, {name: unit}, ["PARAMETER", *MONTHS, "ANN"], [[name, *values, 4]], **more
    )


def write_power_json(path, nodes, unit=KWH, standard="LST"):
    """``nodes`` maps (lon, lat) to the global radiation by key."""
    features = [
        {
            "geometry": {"coordinates": [*place, 100.0]},
            "properties": {"parameter": {GLOBAL: values}},
        }
        for place, values in nodes.items()
    ]
    about = {
        "header": {"fill_value": -999.0, "time_standard": standard},
        "parameters": {GLOBAL: {"units": unit}},
    }
    path.write_text(json.dumps(about | ({"features": features} if features[1:] else features[0])))
    return path


def load(files, lon=30.0, lat=40.0, reach=0.0, report=None, **options):
    bounds = lon - reach, lat - reach, lon + reach, lat + reach
    given = Options(climate=files, **options)
    return sky_of(given, report, bounds, solar_zone(lon))


def clear_sky(lon=30.0, lat=40.0, first="2025-01-01", last=None, by="month", minutes=10, zone=None):
    first, last = map(date.fromisoformat, (first, last or f"{first[:4]}-12-31"))
    periods = Periods.of_days(first, last, by, zone or solar_zone(lon))
    return Atmosphere().clear_sky(Steps.between(periods.edges, minutes), Place(lon, lat, 0.0))


def sums(sky, *args, **kwargs):
    """Global and diffuse on open level ground [kWh/m² per period]."""
    clear = clear_sky(*args, **kwargs)
    real = sky.series(clear)
    return clear.steps.sum(real.total) / 1000, clear.steps.sum(real.diffuse) / 1000
