"""Synthetic station records, made as a share of the clear sky."""

import numpy as np
from requests_for_sky import sky_of

from terrad.core.report import Report
from terrad.options.base import Options
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import HOUR, Steps, midnights, solar_zone

HERE = Place(8.0, 46.0, 500.0)
HEADER = "station,lon,lat,elevation,date,ghi_kwh_m2"


def dates(first, count):
    return np.datetime64(first) + np.arange(count)


def clear_sky(edges, place=HERE, minutes=10):
    return Atmosphere().clear_sky(Steps.between(edges, minutes), place)


def clear_days(days, place=HERE, zone=None):
    edges = midnights(
        np.append(days, days[-1] + np.timedelta64(1, "D")), zone or solar_zone(place.lon)
    )
    return clear_sky(edges, place)


def sums(clear, horizontal=None):
    """Global [kWh/m²] per period."""
    return clear.steps.sum((horizontal or clear.horizontal).total) / 1000


def hours(first, count):
    return np.datetime64(first, "s") + np.arange(count + 1) * HOUR


def write(path, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_indices(path, days, stations):
    """A plain table from ``{name: (place, clear-sky index)}``. NaN leaves a row out."""
    rows = [
        (name, *place, day, round(value, 5))
        for name, (place, kc) in stations.items()
        for day, value in zip(days, kc * sums(clear_days(days, place)), strict=True)
        if np.isfinite(value)
    ]
    return write(path, HEADER, rows)


def write_hours(path, edges, columns, place=HERE, through=1.0):
    """Hourly ``columns`` in UTC, stamped ``through`` each hour."""
    times = edges[:-1] + np.timedelta64(int(3600 * through), "s")
    rows = [("A", *place, f"{t}Z", *v) for t, *v in zip(times, *columns.values(), strict=True)]
    return write(path, ",".join(["station,lon,lat,elevation,time", *columns]), rows)


def mountain_network(count, days, seed=0):
    """Stations under passing cloud systems, with fog that thins with height."""
    rng = np.random.default_rng(seed)
    east, north, height = rng.random((3, count))
    waves = rng.normal(0, 3, (days, 6, 2)) @ np.array([east, north])
    cloud = np.sin(waves + rng.uniform(0, 7, (days, 6, 1))).mean(axis=1)
    fog = rng.random((days, 1)) * (1 - height)
    kc = np.clip(0.8 + 0.4 * cloud - 0.3 * fog + rng.normal(0, 0.02, cloud.shape), 0.1, 1.1)
    places = np.column_stack([7.5 + east, 45.5 + north, 2000 * height]).round(4).tolist()
    return {f"S{i}": (Place(*place), kc[:, i]) for i, place in enumerate(places)}


def load(stations, place=HERE, days=None, ground=None, zone=None, **options):
    """The sky and the report of a run at a place, with a Linke turbidity of 3."""
    zone = zone or solar_zone(place.lon)
    span = None if days is None else tuple(midnights(days[[0, -1]] + np.arange(2), zone))
    given, bounds = Options(stations=stations, **options), (*place[:2], *place[:2])
    report = Report()
    return sky_of(given, report, bounds, zone, span, terrain=ground), report


def index_at(sky, days, place=HERE):
    """A sky's clear-sky index on each day."""
    clear = clear_days(days, place)
    return sums(clear, sky.series(clear)) / sums(clear)


def write_network(path, edges, stations):
    """Hours of global, stamped at their starts, from a list of (place, clear-sky index)."""
    rows = []
    for n, (place, kc) in enumerate(stations):
        ghi = (1000 * kc * sums(clear_sky(edges, place))).round(1)
        rows += [(f"S{n}", *place, f"{time}Z", v) for time, v in zip(edges, ghi, strict=False)]
    return write(path, "station,lon,lat,elevation,time,ghi_w_m2", rows)
