"""How the processor time of a run grows with the number of stations."""

from functools import cache
from pathlib import Path

import numpy as np
from common import DEM, print_table, terrad_cost

from terrad.core.geo import METRES_PER_DEGREE
from terrad.core.report import Report
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.sky.records import MAX_STATIONS
from terrad.solar.periods import Steps

#: The side [m] of the country around the DEM, and the size of its weather systems.
COUNTRY, WEATHER = 600e3, 150e3

GAPS = 0.08


def stations(folder: Path) -> None:
    """A year of daily records with gaps, from 200 stations, ten times as many, and the limit."""
    plain = ("--linke", 3, "--no-preview")
    mapping = ("map", DEM, *plain, "--threads", 1)
    runs = {
        "`validate`": (("validate", *plain), False, (200, 2000)),
        "`map`, stations across a country": (mapping, False, (200, 2000, MAX_STATIONS)),
        "`map`, stations on the DEM": (mapping, True, (200, 2000)),
    }

    @cache
    def network(count: int, on_dem: bool) -> Path:
        return write_network(folder / f"network_{count}_{on_dem}.csv", count, on_dem, GAPS)

    terrad_cost(folder, *mapping, "--stations", network(10, True))  # Compile.
    rows = []
    for name, (words, on_dem, counts) in runs.items():
        few, many, *most = (
            terrad_cost(folder, *words, "--stations", network(n, on_dem)).processor for n in counts
        )
        limit = [f"{most[0]:.1f}", f"{most[0] / few:.1f}"] if most else ["", ""]
        rows.append([name, f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}", *limit])
    header = ["200 stations", "2,000", "ratio", f"{MAX_STATIONS:,}", "ratio"]
    print_table(["processor seconds", *header], rows)


def write_network(path: Path, count: int, on_dem: bool, gaps: float, dem: Path = DEM) -> Path:
    """A synthetic year of daily global, without a random share ``gaps`` of its rows."""
    ground, random = open_terrain(Options(dem=dem), Report()), np.random.default_rng(0)
    middle = Place(*ground.grid.centre, 0.0)
    degree = METRES_PER_DEGREE * np.array([[np.cos(np.radians(middle.lat))], [1]])
    if on_dem:
        lon, lat = ground.grid.lonlat(*(random.uniform(0, n - 1, count) for n in ground.grid.shape))
        elevation = ground.elevation(lon, lat)
    else:
        lon, lat = np.c_[middle[:2]].T + random.uniform(-0.5, 0.5, (2, count)) * COUNTRY / degree
        elevation = np.fmax(ground.elevation(lon, lat), random.uniform(0, 1500, count))
    waves = random.standard_cauchy((200, 2)) / WEATHER @ (np.array([lon, lat]) * degree)
    weather = random.normal(0, 200**-0.5, (365, 400)) @ np.vstack([np.cos(waves), np.sin(waves)])
    index = 0.7 + 0.25 * np.tanh(weather) + elevation / 30_000
    index *= random.normal(1, 0.03, index.shape)
    days = np.arange("2025-01-01", "2026-01-02", dtype="datetime64[D]")
    steps, dates = Steps.between(days + np.timedelta64(8, "h"), 60), days[:-1].astype(str)
    with path.open("w") as file:
        file.write("station,lon,lat,elevation,date,ghi_kwh_m2\n")
        for n, place in enumerate(map(Place, lon, lat, elevation)):
            ghi = index[:, n] * steps.sum(Atmosphere().clear_sky(steps, place).horizontal.total)
            where = f"S{n},{place.lon:.5f},{place.lat:.5f},{place.elevation:.0f}"
            kept = random.random(365) >= gaps
            rows = zip(dates[kept].tolist(), (ghi[kept] / 1000).tolist(), strict=True)
            file.writelines(f"{where},{day},{value:.3f}\n" for day, value in rows)
    return path
