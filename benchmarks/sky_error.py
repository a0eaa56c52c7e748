"""The layer ``error`` against real errors, above the stations that make the sky.

    python benchmarks/sky_error.py

A standard error holds about two thirds of the errors, and twice it holds nineteen in twenty.
"""

from typing import Any

import numpy as np
import pandas as pd
from common import DATA, print_table

import terrad

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def estimates(places: pd.DataFrame, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    """The global on open level ground and its error, each as (places, periods)."""
    series = terrad.point_series(points=places, layers="error", **options).series
    return tuple(series[name].to_numpy().reshape(len(places), -1) for name in ("global", "error"))


def row(name: str, estimated: np.ndarray, stated: np.ndarray, measured: np.ndarray) -> list[str]:
    errors = 100 * (estimated / measured - 1)
    within = [f"{100 * np.mean(np.abs(errors) <= n * stated):.0f}" for n in (1, 2)]
    sizes = errors.mean(), np.sqrt(np.mean(errors**2)), np.median(stated)
    return [name, f"{errors.size:,}", *(f"{size:.1f}" for size in sizes), *within]


def catalonia() -> list[list[str]]:
    days = pd.read_csv(DATA / "stations/catalonia/daily.csv", dtype={"station_id": str})
    days = days.rename(columns={"global_solar_radiation": "ghi (MJ/m2)", "station_id": "station"})
    days = days.rename(columns={"altitude": "elevation"}).drop(columns="station_name").dropna()
    places = days.groupby("station")[["lon", "lat", "elevation"]].first().sort_values("elevation")
    measured = days.pivot(index="station", columns="time", values="ghi (MJ/m2)").dropna() / 3.6
    rows = []
    for name, left_out in (
        ("the highest third", places.iloc[-len(places) // 3 :]),
        ("every third", places.iloc[1::3]),
    ):
        others = days[~days["station"].isin(left_out.index)]
        left_out = left_out[left_out.index.isin(measured.index)]
        truth = measured.loc[left_out.index].to_numpy()
        left_out = left_out.rename_axis("name").reset_index()
        for by, sums in (("month", truth.sum(axis=1, keepdims=True)), ("day", truth)):
            found = estimates(left_out, stations=others, by=by)
            rows.append(row(f"Catalonia, {name} left out, by {by}", *found, sums))
    return rows


def switzerland() -> list[list[str]]:
    normals = pd.read_csv(DATA / "sources/world/normals.csv").rename(columns={"site": "name"})
    normals = normals.query("setting == 'mountain' and source.str.contains('MeteoSwiss')")
    places = normals[["name", "lon", "lat", "elevation"]]
    truth = normals[MONTHS].to_numpy() * DAYS
    sky = {"stations": DATA / "stations/swiss", "typical_year": True}
    return [
        row(f"Swiss mountain normals, by {name}", *estimates(places, by=by, **sky), sums)
        for name, by, sums in (
            ("month", "month", truth),
            ("year", "total", truth.sum(axis=1, keepdims=True)),
        )
    ]


if __name__ == "__main__":
    header = ["test", "values", "bias", "RMSE", "median error stated", "within it", "within twice"]
    print_table(header, [*catalonia(), *switzerland()])
