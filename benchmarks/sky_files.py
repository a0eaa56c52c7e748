"""Real sky files against their own sums and pvlib's walls; real grids against real networks."""

import json
import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pvlib
from common import DATA
from pvlib import iotools

import terrad

SOURCES = DATA / "sources"
HALF_HOUR = pd.Timedelta(minutes=30)
YEARS = {"start": "2016-01-01", "end": "2020-12-31"}
PAIRS = [
    ("swiss", "grids/SDUms201808010000401UD1000101UD.nc", {}),
    ("swiss", "grids/eobs_qq_ens_mean_0.25deg_20180606-08.nc", {}),
    ("swiss", "world/GSA_GHI_mean_ERA5_pixel.tif", YEARS),
    ("swiss", "world/22yr_swv_dwn.gz", YEARS),
    ("catalonia/daily.csv", "grids/cmsaf_iberia_2008_annual.tif", {}),
    ("catalonia/daily.csv", "world/GSA_GHI_mean_ERA5_pixel.tif", {}),
]


def readings() -> Iterator[tuple[str, pd.DataFrame, float, float]]:
    """Each series as pvlib or pandas reads it, with the instants that its values stand for."""
    name = "pvgis/tmy_45.000_8.000_2005_2023"
    year, about = iotools.read_pvgis_tmy(SOURCES / f"{name}.csv")
    year.index += pd.Timedelta(hours=about["inputs"]["irradiance time offset"])
    for suffix in ("csv", "json", "epw"):
        yield f"{name}.{suffix}", year, 8.0, 45.0
    for path in sorted(SOURCES.glob("typical/*.epw")):
        year, about = iotools.read_epw(path)
        yield f"typical/{path.name}", year.shift(freq=HALF_HOUR), *_place(about)
    year, about = iotools.read_tmy3(SOURCES / "typical/703165TY.csv")
    yield "typical/703165TY.csv", year.shift(freq=-HALF_HOUR), *_place(about)
    for path in sorted([*SOURCES.glob("typical/daggett*"), *SOURCES.glob("series/nsrdb*")]):
        year, about = iotools.read_nsrdb_psm4(path)
        yield str(path.relative_to(SOURCES)), year, *_place(about)
    name = "typical/SAM_USA_AZ_Tucson_TMY2.csv"
    year = pd.read_csv(SOURCES / name, skiprows=2).rename(columns=str.lower)
    year.index = pd.to_datetime(year[["year", "month", "day", "hour"]]) + HALF_HOUR
    yield name, year.tz_localize("Etc/GMT+7"), -110.933333, 32.116667
    for name, block, ending, shift in (
        ("open-meteo/forecast_hourly_50N_10E.json", "hourly", "", -HALF_HOUR),
        ("open-meteo/forecast_15min_instant_mont_blanc.json", "minutely_15", "_instant", None),
    ):
        about = json.loads((SOURCES / name).read_text("utf-8"))
        table = pd.DataFrame(about[block])
        times = pd.to_datetime(table["time"]) - pd.Timedelta(seconds=about["utc_offset_seconds"])
        table.index = pd.DatetimeIndex(times + (shift or 0 * HALF_HOUR), tz="UTC")
        table["ghi"], table["dhi"] = (
            table[f"{part}_radiation{ending}"] for part in ("shortwave", "diffuse")
        )
        yield name, table, *_place(about)


def _place(about: dict[str, float]) -> tuple[float, float]:
    return about["longitude"], about["latitude"]


def walls(table: pd.DataFrame, lon: float, lat: float) -> list[float]:
    """kWh/m² on the horizontal, and on walls facing east and west under an isotropic sky."""
    sun = pvlib.solarposition.get_solarposition(table.index, lat, lon)
    ghi, dhi = table["ghi"], table["dhi"]
    dni = (
        table["dni"] if "dni" in table else pvlib.irradiance.dni(ghi, dhi, sun["zenith"]).fillna(0)
    )
    hours = np.median(np.diff(table.index) / pd.Timedelta(hours=1))
    planes = (
        pvlib.irradiance.get_total_irradiance(
            90, azimuth, sun["zenith"], sun["azimuth"], dni, ghi, dhi, albedo=0.2
        )["poa_global"]
        for azimuth in (90, 270)
    )
    return [series.sum() * hours / 1000 for series in (ghi, *planes)]


def files() -> None:
    print("| file | its sum, kWh/m² | terrad | east wall | west wall |\n|---|--:|--:|--:|--:|")
    for name, table, lon, lat in readings():
        expected = walls(table, lon, lat)
        options = {"sky": SOURCES / name, "albedo": 0.2, "transposition": "isotropic"}
        found = [
            terrad.point_series(lon, lat, surface=surface, **options).total
            for surface in ("horizontal", "90:90", "90:270")
        ]
        errors = " | ".join(
            f"{100 * (a / b - 1):+.1f} %" for a, b in zip(found, expected, strict=True)
        )
        print(f"| {name} | {expected[0]:,.1f} | {errors} |")


def networks() -> None:
    print("| network | grid | station-days | grid | stations | both |\n|---|---|--:|--:|--:|--:|")
    for network, grid, period in PAIRS:
        result = terrad.validate_stations(
            stations=DATA / "stations" / network, sky=SOURCES / grid, **period
        )
        scores = result.scores.set_index("method").loc[["grid", "stations", "both"]]
        errors = " | ".join(f"{row.rmse:.3f} ({row.bias:+.3f})" for row in scores.itertuples())
        print(f"| {network} | {grid} | {scores['count'].min():,} | {errors} |")


if __name__ == "__main__":
    logging.getLogger("terrad").setLevel(logging.ERROR)
    files()
    networks()
