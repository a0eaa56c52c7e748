"""A winter by the hour on the Rofental DEM, under its stations and a synthetic daily albedo.

python benchmarks/cubes.py [winter] [single_days]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rioxarray
import xarray as xr
from common import DATA, THREADS, print_table, terrad_cost

import terrad

FOLDER = DATA / "stations/rofental"
DEM = FOLDER / "dem_rofental_50.asc"
SKY = {"stations": FOLDER, "timezone": "+01:00"}
CUBES = {"netcdf": "radiation.nc", "zarr": "radiation.zarr"}


def daily_albedo() -> xr.DataArray:
    """Snow that ages between falls, above a line that sinks and rises again; with noise."""
    heights = rioxarray.open_rasterio(DEM, masked=True).squeeze(drop=True)
    dates, random = pd.date_range("2019-11-01", "2020-04-30"), np.random.default_rng(0)
    day = xr.DataArray(np.arange(len(dates)), {"time": dates})
    line = day.copy(data=np.interp(day, [0, 40, 120, 181], [2800, 1200, 1200, 2600]))
    albedo = xr.where(heights > line + random.normal(0, 100, len(day)), 0.85 - day % 11 / 50, 0.18)
    albedo = albedo.transpose("time", ...) + random.normal(0, 0.01, (len(day), *heights.shape))
    return albedo.astype("f4").rename("albedo").rio.write_crs(32632)


def winter(folder: Path) -> None:
    """4,368 hours of three layers on 290,000 cells, once in each format."""
    daily_albedo().to_netcdf(albedo := folder / "albedo.nc", encoding={"albedo": {"zlib": True}})
    words = ["map", DEM, "--crs", "EPSG:32632", "--stations", FOLDER, "--timezone", "+01:00"]
    words += ["--start", "2019-11-01", "--end", "2020-04-30", "--by", "hour", "--mean"]
    words += ["--layers", "beam,net", "--albedo", albedo, "--threads", THREADS]
    rows = []
    for kind in (*CUBES, "geotiff"):
        cost = terrad_cost(folder, *words, "--format", kind)
        size = sum(path.stat().st_size for path in (folder / "out").rglob("*"))
        start = time.perf_counter()
        layer = terrad.open_result(folder / "out").to_xarray()["net"]
        opened = time.perf_counter()
        layer[2412].load()
        hour = time.perf_counter()
        layer[:, 200, 300].load()
        seconds = np.diff([start, opened, hour, time.perf_counter()])
        figures = f"{cost.seconds:.0f}", f"{cost.megabytes:.0f}", f"{size / 1e9:.1f}"
        rows.append([f"`{kind}`", *figures, *(f"{each:.2f}" for each in seconds)])
    reading = ["to open, s", "an hour's map, s", "a cell's series, s"]
    print_table(["`--format`", "seconds", "MB", "GB on disk", *reading], rows)


def single_days(folder: Path) -> None:
    """Two weeks in which the snow comes, against a run for each day with that day's raster."""
    albedo, days = daily_albedo(), pd.date_range("2019-11-05", "2019-11-18")
    terrain = terrad.Terrain(DEM, crs=32632)
    options = {**SKY, "layers": "reflected,net", "by": "total"}
    dated = terrad.radiation_map(terrain, albedo=albedo, start=days[0], end=days[-1], **options)
    each = [
        terrad.radiation_map(terrain, albedo=albedo.sel(time=day), start=day, end=day, **options)
        for day in days
    ]
    plain = terrad.radiation_map(terrain, albedo=0.5, start=days[0], end=days[-1], **options)
    plain_days = [
        terrad.radiation_map(terrain, albedo=0.5, start=d, end=d, **options) for d in days
    ]
    rows = []
    for name, whole, parts in (("dated", dated, each), ("0.5 throughout", plain, plain_days)):
        for layer in ("global", "net", "reflected"):
            found, expected = whole[layer][0], sum(one[layer][0] for one in parts)
            errors = 100 * np.abs(found / expected - 1)[expected > 0.01 * expected.mean()]
            bias = 100 * (found.mean() / expected.mean() - 1)
            rows.append([name, layer, f"{bias:+.2f}", *np.percentile(errors, [50, 99]).round(2)])
    print_table(["albedo", "layer", "mean, %", "median cell", "99 in 100"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or ("winter", "single_days"):
            {"winter": winter, "single_days": single_days}[part](Path(name))
