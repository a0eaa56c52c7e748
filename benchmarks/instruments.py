"""terrad beside pvlib, against instruments.

    python benchmarks/instruments.py

Both get the same hourly means and the same monthly albedo, and nothing is fitted. pvlib's chain is
DIRINT at the site's pressure and Perez, with the sun at the middle of each hour.
"""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
import rasterio
from common import DATA, print_table

import terrad

MEASURED = DATA / "measured"
DAVOS = DATA / "dem/davos_srtm1_latlon.tif"
HOUR = pd.Timedelta("1h")
#: Hours count when the sun is higher than this [deg] at their middle.
LOWEST_SUN = 5
#: The models that stay closest to the clear sky's own.
CLEAR_SKY_INDEX = {"split": "clear-sky-index", "transposition": "muneer", "reflection": "local"}


class Site(NamedTuple):
    """``hours`` are means by their start, with ghi, dni, dhi and a column for each plane."""

    name: str
    location: pvlib.location.Location
    hours: pd.DataFrame
    planes: tuple[str, ...] = ()
    albedo: list[float] | float = 0.2


def _table(name: str, **options: object) -> pd.DataFrame:
    table = pd.read_csv(MEASURED / name, index_col=0, parse_dates=True, **options)
    return table.rename(columns=str.lower)


def sites() -> Iterator[Site]:
    place = pvlib.location.Location
    hours = _table("abq/xtrain.csv").join(_table("abq/ytrain.csv")).shift(freq=-HOUR)
    hours = hours[hours["ghi"] > 0].rename(columns={"gpoa": "35:180"})  # Zeros are also gaps.
    yield Site("Albuquerque", place(35.05, -106.54, altitude=1600), hours, ("35:180",), 0.19)

    hours, plane = (
        pd.read_csv(MEASURED / f"best/WF_SAM_{n}.csv", skiprows=2) for n in ("00", "P00")
    )
    hours["single-axis"] = plane["POA"]
    hours.index = pd.to_datetime(hours[["Year", "Month", "Day", "Hour"]]).dt.tz_localize(
        "Etc/GMT+7"
    )
    hours = hours.rename(columns=str.lower).sort_index()
    albedo = hours[hours["ghi"] > 100].groupby("month")["albedo"].mean().round(2).tolist()
    yield Site("Golden", place(39.742, -105.179, altitude=1829), hours, ("single-axis",), albedo)

    yield Site("Lyngby", place(55.79064, 12.52505, altitude=50), _table("dtu/dtu_2016_hourly.csv"))

    hours = _table("reunion/Meteo_Terre_Sainte_01-15-10-2022.txt")
    planes = _table("reunion/PV_ENERPOS_01-15-10-2022.txt", dayfirst=True)
    hours = hours.join(planes.tz_localize(hours.index.tz)).resample("h", closed="right").mean()
    hours = hours.rename(columns={"bni": "dni", "poa_ne": "9:14", "poa_sw": "9:194"})
    yield Site("La Réunion", place(-21.333, 55.483, altitude=75), hours, ("9:14", "9:194"))

    hours = _table("pvod/station08.csv").tz_localize("UTC").resample("h", closed="right").mean()
    hours = hours.rename(columns={"lmd_totalirrad": "ghi", "lmd_diffuseirrad": "dhi"})
    yield Site("Hebei", place(36.70761, 113.89999, altitude=500), hours)


def by_terrad(site: Site, given: list[str], surface: str, **options: object) -> pd.DataFrame:
    """Mean W/m² in each of the site's hours."""
    table = site.hours[given].clip(lower=0).add_suffix(" (W/m2)").tz_convert("UTC")
    where = site.location
    table = table.assign(
        station="S", lon=where.longitude, lat=where.latitude, elevation=where.altitude
    )
    with tempfile.TemporaryDirectory() as folder:
        table.rename_axis("time").to_csv(path := Path(folder) / "hours.csv")
        result = terrad.point_series(
            where.longitude, where.latitude, elevation=where.altitude, stations=path, stamp="start",
            timezone=site.hours.index.tz, by="hour", surface=surface, albedo=site.albedo, **options,
        )  # fmt: skip
    return 1000 * result.series.reindex(site.hours.index)


def by_pvlib(site: Site, given: list[str], surface: str) -> pd.DataFrame:
    hours = site.hours.asfreq("h").shift(freq=HOUR / 2)
    sun, ghi = site.location.get_solarposition(hours.index), hours["ghi"].clip(lower=0)
    if "dhi" in given:
        dni, dhi = hours["dni"], hours["dhi"]
    else:
        pressure = pvlib.atmosphere.alt2pres(site.location.altitude)
        dni = pvlib.irradiance.dirint(ghi, sun["zenith"], hours.index, pressure).fillna(0)
        dhi = ghi - dni * pvlib.tools.cosd(sun["zenith"])
    found = pd.DataFrame({"diffuse": dhi})
    if surface != "horizontal":
        angles = sun["apparent_zenith"], sun["azimuth"]
        if surface == "single-axis":
            tracker = pvlib.tracking.singleaxis(*angles, max_angle=60, gcr=0.35)
            plane = tracker["surface_tilt"], tracker["surface_azimuth"]
        else:
            plane = tuple(map(float, surface.split(":")))
        dni_extra = pvlib.irradiance.get_extra_radiation(hours.index)
        albedo = np.resize(site.albedo, 12)[hours.index.month - 1]
        found["global"] = pvlib.irradiance.get_total_irradiance(
            *plane, *angles, dni, ghi, dhi, dni_extra, albedo=albedo, model="perez"
        )["poa_global"]
    return found.shift(freq=-HOUR / 2).reindex(site.hours.index)


def errors(site: Site, given: list[str], surface: str) -> list[tuple[float, float]]:
    """RMSE and bias [% of the mean] of terrad, of pvlib, and of terrad's clear-sky-index models."""
    part, measured = ("diffuse", "dhi") if surface == "horizontal" else ("global", surface)
    found = [
        by_terrad(site, given, surface),
        by_pvlib(site, given, surface),
        by_terrad(site, given, surface, **CLEAR_SKY_INDEX),
    ]
    truth = site.hours[measured]
    missed = pd.concat([one[part] - truth for one in found], axis=1)
    sun = site.location.get_solarposition(site.hours.index + HOUR / 2)["elevation"].to_numpy()
    good = (sun > LOWEST_SUN) & (truth > 0) & (site.hours["ghi"] > 0) & missed.notna().all(axis=1)
    missed = 100 * missed[good] / truth[good].mean()
    return list(zip(np.sqrt((missed**2).mean()), missed.mean(), strict=True))


def planes_and_diffuse() -> None:
    rows = []
    for site in sites():
        cases = [(["ghi"], "horizontal"), *((["ghi"], plane) for plane in site.planes)]
        for given, surface in [*cases, *((["ghi", "dni", "dhi"], plane) for plane in site.planes)]:
            scores = (f"{rmse:.2f} ({bias:+.1f})" for rmse, bias in errors(site, given, surface))
            what = "diffuse" if surface == "horizontal" else f"`{surface}`"
            rows.append([site.name, what, "global" if len(given) == 1 else "all three", *scores])
    header = ["site", "instrument", "input", "terrad", "pvlib", "clear-sky index and Muneer"]
    print_table(header, rows)


def own_months(name: str, stations: object, **options: object) -> pd.Series:
    """``point`` at a Davos station, over what the station measured, by month."""
    hours = pd.read_csv(MEASURED / f"davos/hourly_{name}.csv", index_col=0, parse_dates=True)
    series = terrad.point_series(
        hours["lon"].iloc[0], hours["lat"].iloc[0], dem=DAVOS,
        stations=stations, stamp="start", timezone="UTC", start="2014-11-01", end="2014-12-30",
        **options,
    ).series["global"]  # fmt: skip
    return series / (hours["ghi (W/m2)"]["2014-11-01":"2014-12-30"].resample("MS").sum() / 1000)


def shaded_stations() -> None:
    rows, network = [], sorted(MEASURED.glob("davos/hourly_*.csv"))
    for name in ("STB2", "DAV", "WFJ"):
        alone = MEASURED / f"davos/hourly_{name}.csv"
        runs = (
            own_months(name, alone),
            own_months(name, alone, albedo=0.7),
            own_months(name, network),
        )
        rows.append([name, *(" / ".join(f"{share:.3f}" for share in run) for run in runs)])
    print_table(["station", "alone", "alone, albedo 0.7", "with the other two"], rows)


def map_against_points() -> None:
    """November on a 30° plane facing east, at twenty random cells, in % of ``point``."""
    with rasterio.open(DAVOS) as dem:
        cells = np.random.default_rng(0).integers(5, np.subtract(dem.shape, 5), (20, 2))
        places = [dem.xy(*cell) for cell in cells]
    month = {"start": "2014-11-01", "end": "2014-11-30", "timezone": "UTC", "surface": "30:90"}
    real = {"stations": sorted(MEASURED.glob("davos/hourly_*.csv")), "stamp": "start"}
    rows = []
    for name, sky in {
        "three stations, no terrain shade": {**real, "shadows": False, "sky_view": False},
        "three stations": real,
        "clear": {},
    }.items():
        mapped = terrad.radiation_map(DAVOS, **month, **sky)["global"][0][*cells.T]
        exact = [terrad.point_series(*at, dem=DAVOS, **month, **sky).total for at in places]
        missed = 100 * np.abs(mapped / exact - 1)
        rows.append([name, f"{np.median(missed):.1f}", f"{missed.max():.1f}", (missed > 2).sum()])
    print_table(["sky", "median", "worst", "cells over 2 %"], rows)


def main() -> None:
    logging.disable(logging.WARNING)
    planes_and_diffuse()
    shaded_stations()
    map_against_points()


if __name__ == "__main__":
    main()
