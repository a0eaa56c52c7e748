"""A typical year, and twelve monthly means, against the real hours that they come from.

    python benchmarks/typical_years.py

The figures are yields of a plant on open ground, in percent over the mean of the real years.
Winter is October to March. The twelve means are of global, diffuse, temperature and wind.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pvlib
from common import DATA, print_table

import terrad
from terrad.results.point import PointSeries

WINTER = [1, 2, 3, 10, 11, 12]
SNOW = [0.7, 0.7, 0.7, 0.7, 0.6, 0.3, 0.2, 0.2, 0.2, 0.4, 0.7, 0.7]
PLANTS = {
    "35°": {"surface": "35:180"},
    "70°, bifacial": {"surface": "70:180", "bifaciality": 0.8},
}


class Site(NamedTuple):
    """``source`` has the keywords of its hours."""

    name: str
    place: tuple[float, float, float]
    source: dict[str, Any]
    years: range = range(2025, 2026)
    albedo: Any = 0.2


def sites() -> Iterator[Site]:
    rofental = DATA / "stations/rofental"
    listed = {"station_list": rofental / "stations.csv", "station_crs": "EPSG:32632"}
    for name, place, years in (
        ("Proviantdepot", (10.8275, 46.8285, 2659), range(2020, 2024)),
        ("Bella Vista", (10.7925, 46.7826, 2805), range(2020, 2024)),
    ):
        file = rofental / f"{name.lower().replace(' ', '')}.csv"
        yield Site(name, place, {"stations": file, "timezone": "+01:00", **listed}, years, SNOW)
    for name, place in (("B1", (10.59038, 46.6611, 950)), ("B2", (10.57992, 46.6862, 1480))):
        source = {"stations": DATA / f"measured/matsch/hourly_{name}.csv", "stamp": "start"}
        yield Site(f"Matsch {name}", place, source, range(2011, 2012))
    source = {"stations": DATA / "measured/dtu/dtu_2016_hourly.csv", "stamp": "start"}
    yield Site("Lyngby", (12.52505, 55.79064, 50), source | {"timezone": "UTC"}, range(2016, 2017))
    shipped = Path(pvlib.__file__).parent / "data"
    for name, place, file in (
        ("Piedmont (PVGIS)", (8, 45, 250), DATA / "sources/pvgis/tmy_45.000_8.000_2005_2023.csv"),
        ("Greensboro (TMY3)", (-79.95, 36.1, 273), shipped / "723170TYA.CSV"),
        ("Sand Point (TMY3)", (-160.52, 55.32, 7), shipped / "703165TY.csv"),
        (
            "Tucson (TMY2)",
            (-110.93, 32.12, 779),
            DATA / "sources/typical/SAM_USA_AZ_Tucson_TMY2.csv",
        ),
    ):
        yield Site(name, place, {"sky": file})


def run(site: Site, **options: Any) -> PointSeries:
    lon, lat, elevation = site.place
    return terrad.point_series(lon=lon, lat=lat, elevation=elevation, albedo=site.albedo, **options)


def yields(series: pd.DataFrame) -> np.ndarray:
    energy = series["ac_energy"]
    return np.array([energy.sum(), energy[energy.index.month.isin(WINTER)].sum()])


def twelve_means(site: Site, period: dict[str, str]) -> pd.DataFrame:
    hours = run(site, by="hour", **site.source, **period).to_pvlib()
    names = {"poa_global": "ghi (W/m2)", "poa_sky_diffuse": "dhi (W/m2)"}
    means = hours.rename(columns=names).groupby(hours.index.month.rename("month")).mean()
    return means.filter(regex="W/m2|temp|wind").assign(elevation=site.place[2]).reset_index()


def main() -> None:
    rows = []
    for site in sites():
        period = {"start": f"{site.years[0]}-01-01", "end": f"{site.years[-1]}-12-31"}
        months = twelve_means(site, period)
        for name, plant in PLANTS.items():
            plant = {"peak_power": 1, **plant}
            real = yields(run(site, **site.source, **period, **plant).series) / len(site.years)
            skies = [{"climate": months}, {"climate": months, "profile": "gueymard"}]
            if len(site.years) > 1:
                skies.insert(0, {"typical_year": True, **site.source, **period})
            errors = [100 * (yields(run(site, **sky, **plant).series) / real - 1) for sky in skies]
            cells = ["{:+.1f} / {:+.1f}".format(*pair) for pair in errors]
            blank = [""] * (3 - len(cells))
            rows.append([site.name, name, "{:,.0f} / {:,.0f}".format(*real), *blank, *cells])
    header = ["site", "plant", "real hours, kWh/kWp", "typical year", "twelve means", "smooth days"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
