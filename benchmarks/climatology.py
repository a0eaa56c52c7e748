"""A year from twelve monthly means, against the hours that they came from.

The hours are the three typical-year files that pvlib ships, transposed by pvlib.
"""

import logging
import tempfile
from pathlib import Path

import pandas as pd
import pvlib

import terrad

FILES = {"Miami": "12839.tm2", "Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv"}
VARIANTS = {
    "default": {},
    "`--transposition hay`": {"transposition": "hay"},
    "`--transposition muneer`": {"transposition": "muneer"},
    "`--transposition isotropic`": {"transposition": "isotropic"},
    "`--profile gueymard`": {"profile": "gueymard"},
    "`--profile cprg`": {"profile": "cprg"},
    "`--profile cpr --average-days`": {"profile": "cpr", "average_days": True},
    "`--profile liu-jordan`": {"profile": "liu-jordan"},
    "`--diffuse-fraction erbs`, or no `dhi`": {"diffuse_fraction": "erbs"},
    "`--diffuse-fraction nasa`": {"diffuse_fraction": "nasa"},
    "`--diffuse-fraction erbs-hourly`": {"diffuse_fraction": "erbs-hourly"},
    "`--diffuse-fraction orgill-hollands`": {"diffuse_fraction": "orgill-hollands"},
}


def read_hours(name: str) -> tuple[pd.DataFrame, float, float]:
    """Irradiance by the middle of each hour, with longitude and latitude."""
    path = Path(pvlib.__file__).parent / "data" / name
    if path.suffix == ".tm2":
        hours, site = pvlib.iotools.read_tmy2(path)
        hours = hours.rename(columns=str.lower).shift(freq="30min")
    else:
        hours, site = pvlib.iotools.read_tmy3(path, coerce_year=2025)
        hours = hours.shift(freq="-30min")
    return hours[["ghi", "dni", "dhi"]], site["longitude"], site["latitude"]


def from_hours(hours: pd.DataFrame, lon: float, lat: float, model: str) -> list[float]:
    """The year [kWh/m²] on a plane of 35 degrees facing south, and on two axes."""
    sun = pvlib.solarposition.get_solarposition(hours.index, lat, lon)
    zenith, extra = sun["apparent_zenith"], pvlib.irradiance.get_extra_radiation(hours.index)
    return [
        pvlib.irradiance.get_total_irradiance(
            *plane, zenith, sun["azimuth"], **hours, dni_extra=extra, albedo=0.2, model=model
        )["poa_global"].sum()
        / 1000
        for plane in ((35, 180), (zenith.clip(upper=90), sun["azimuth"]))
    ]


def from_months(hours: pd.DataFrame, lon: float, lat: float, **options: object) -> list[float]:
    """The same two sums from ``terrad point``, given only the monthly means."""
    months = hours[["ghi", "dhi"]].groupby(hours.index.month).mean().rename_axis("month")
    with tempfile.TemporaryDirectory() as folder:
        months.to_csv(table := Path(folder) / "months.csv")
        result = terrad.point_series(
            lon, lat, climate=table, units="W/m2", surface="35:180", **options
        )
    return result.mountings["global"][["fixed", "two-axis"]].tolist()


def main() -> None:
    logging.disable(logging.WARNING)
    sites = [read_hours(name) for name in FILES.values()]
    perez = [value for site in sites for value in from_hours(*site, "perez")]
    others = {"hours, Hay": [value for site in sites for value in from_hours(*site, "haydavies")]}
    for label, options in VARIANTS.items():
        others[f"months, {label}"] = [v for site in sites for v in from_months(*site, **options)]
    print("| | " + " | ".join(f"{name} 35° | two axes" for name in FILES) + " |")
    print("|---|" + "--:|" * len(perez))
    print("| hours, Perez [kWh/m²] | " + " | ".join(f"{value:.0f}" for value in perez) + " |")
    for label, values in others.items():
        errors = (f"{100 * (v / ref - 1):+.1f} %" for v, ref in zip(values, perez, strict=True))
        print(f"| {label} | {' | '.join(errors)} |")


if __name__ == "__main__":
    main()
