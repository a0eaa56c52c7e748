"""Synthetic inputs for timing ``terrad forecast`` on any DEM.

python benchmarks/forecast_inputs.py DEM FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from terrad.core.report import Report
from terrad.io.output.csv import write_csv
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import HOUR, Steps
from terrad.terrain.pyramid import Pyramid

START = np.datetime64("2025-06-18T00:00:00")
#: The spacing of the nodes [deg], which is about HRRR's.
SPACING = 0.03


def write_forecast_inputs(
    dem: str | Path, folder: Path, days: int = 6, plants: int = 100, members: int = 1
) -> tuple[Path, Path]:
    """Write hourly weather over a DEM, and a list of plants on it; return the two files."""
    ground = open_terrain(Options(dem=dem), Report())
    folder.mkdir(parents=True, exist_ok=True)
    files = folder / "weather.nc", folder / "plants.csv"
    _write_weather(files[0], ground, START + np.arange(24 * days) * HOUR, members)
    _write_plants(files[1], ground, plants)
    return files


def _write_weather(path: Path, ground: Pyramid, times: np.ndarray, members: int) -> None:
    """Bands of cloud that drift over the clear sky, each member's at its own pace."""
    west, south, east, north = ground.grid.lonlat_bounds(ground.grid.window)
    lon = np.arange(west - 2 * SPACING, east + 3 * SPACING, SPACING)
    lat = np.arange(south - 2 * SPACING, north + 3 * SPACING, SPACING)
    height, steps = float(np.mean(ground.height_range)), Steps.moments(times)
    clear = np.array(
        [
            [Atmosphere().clear_sky(steps, Place(x, y, height)).horizontal.total for x in lon]
            for y in lat
        ]
    ).transpose(2, 0, 1)
    hour = np.arange(len(times))[:, None, None]
    pace = 0.5 + 0.002 * np.arange(members)[:, None, None, None]
    cloud = np.sin(14 * lon + 9 * lat[:, None] - pace * hour) + 1.2 * np.sin(hour / 17)
    variables = {
        "rsds": (clear * (1 - 0.7 * np.clip(cloud, 0, 1)), "W m-2"),
        "tas": (285 + clear / 90, "K"),
        "sfcWind": (2 + np.abs(cloud), "m s-1"),
    }
    with Dataset(path, "w") as file:
        file.title = "Synthetic weather"
        for name, values, units in (
            ("time", hour.ravel(), f"hours since {START}"),
            ("lat", lat, "degrees_north"),
            ("lon", lon, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units
        file.createVariable("orog", "f4", ("lat", "lon"))[:] = height
        file.createDimension("member", members)
        for name, (values, units) in variables.items():
            file.createVariable(name, "f4", ("member", "time", "lat", "lon"))[:] = values
            file[name].setncatts({"units": units, "cell_methods": "time: point"})


def _write_plants(path: Path, ground: Pyramid, count: int) -> None:
    """Plants at random cells; every fourth is a tracker."""
    random = np.random.default_rng(5)
    land = np.argwhere(np.isfinite(ground.heights(ground.grid.window)))
    lon, lat = ground.grid.lonlat(*random.choice(land, count, replace=False).T)
    width, length = random.integers(20, 200, count), random.integers(4, 20, count)
    write_csv(
        path,
        {
            "name": [f"plant {number + 1}" for number in range(count)],
            "lon": lon.round(6),
            "lat": lat.round(6),
            "width": width,
            "length": length,
            "height": 1 + length // 3,
            "tilt": random.integers(15, 40, count),
            "azimuth": (np.where(lat > 0, 180, 0) + random.integers(-30, 30, count)) % 360,
            "tracker": ["fixed" if number % 4 else "single-axis" for number in range(count)],
            "peak_power": width * length // 5,
        },
    )


if __name__ == "__main__":
    print(*write_forecast_inputs(sys.argv[1], Path(sys.argv[2])), sep="\n")
