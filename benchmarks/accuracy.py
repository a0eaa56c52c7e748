"""Score the default map against brute force.

    python benchmarks/accuracy.py

Six DEMs come with reference values from an independent program. The others are scored against
`brute_force` below, which shares the sun and the clear sky with terrad but none of its geometry.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from common import DATA, print_table
from pyproj import Geod, Transformer
from scipy.ndimage import map_coordinates, minimum_filter

import terrad
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.sky.base import sky_light
from terrad.solar.periods import Steps, solar_zone
from terrad.solar.position import Direction
from terrad.solar.transposition import on_surface, view

UNREFERENCED = ("davos_30m_utm32", "mt_everest_90m", "zion_srtm")
COLUMNS = ("bias %", "year RMSE %", "month RMSE %")


def brute_force(path: Path, count: int = 150) -> pd.DataFrame:
    """Monthly global at random cells: 2 x 2 points each, on a bilinear surface, a ray a degree."""
    with rasterio.open(path) as file:
        z = file.read(1, masked=True).astype(float).filled(np.nan)
        transform, to_lonlat = file.transform, Transformer.from_crs(file.crs, 4326, always_xy=True)
    z[z < -9000] = np.nan
    inner = np.argwhere(minimum_filter(np.isfinite(z), 3, mode="constant"))
    cells = np.random.default_rng(0).choice(inner, count, replace=False)
    azimuths = np.radians(np.arange(360))
    reach = np.concatenate([np.arange(0.1, 20, 0.1), np.arange(20, max(z.shape), 0.5)])
    months = np.arange("2025-01", "2026-02", dtype="datetime64[M]").astype("datetime64[s]")
    found = []
    for row, col in cells:
        lon, lat = to_lonlat.transform(
            *(transform @ (col + np.array([0.5, 0.5, 1.5]), row + np.array([0.5, 1.5, 0.5])))
        )
        bearing, _, metres = Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])
        frame = metres * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
        distance = reach * min(metres)
        ray = np.linalg.solve(frame, [np.sin(azimuths), np.cos(azimuths)])[:, :, None] * distance
        steps = Steps.between(months - np.timedelta64(solar_zone(lon[0]).utcoffset(None), "s"), 4)
        clear = Atmosphere().clear_sky(steps, Place(lon[0], lat[0], z[row, col]))
        light, sun = sky_light(clear, clear.horizontal, "muneer"), clear.sun
        total = np.zeros(12)
        for point in np.array([row, col]) + np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 4:
            around = point[:, None] + np.array([[0, 0.01, 0], [0, 0, 0.01]])
            here, *next_to = map_coordinates(z, around, order=1)
            east, north = np.linalg.solve(frame.T, (np.array(next_to) - here) / 0.01)
            normal = Direction(*np.array([-east, -north, 1]) / np.sqrt(1 + east**2 + north**2))
            rise = map_coordinates(z, point[:, None, None] + ray, order=1, cval=np.nan) - here
            horizon = np.arctan(np.fmax.reduce(rise / distance - distance / 12_742_000, axis=1))
            lit = sun.altitude > np.interp(sun.azimuth, azimuths, horizon, period=2 * np.pi)
            lit &= sun.dot(normal) > 0
            total += steps.sum(on_surface(light, normal, view(normal.up), lit, 0.2).total) / 4000
        found.append([row, col, *total])
    return pd.DataFrame(found, columns=["row", "col", *(f"global_{m:02}" for m in range(1, 13))])


def score(dem: Path, cells: pd.DataFrame, **options: float) -> list[str]:
    """Bias, RMSE of the years and RMSE of the months, in percent of the reference's mean."""
    maps = terrad.radiation_map(dem, year=2025, linke=3, albedo=0.2, sky_view=False, **options)
    expected = cells.filter(like="global_").to_numpy().T
    error = maps["global"][:, cells["row"], cells["col"]] - expected
    scores = error.mean(), np.sqrt((error.mean(axis=0) ** 2).mean()), np.sqrt((error**2).mean())
    return [f"{100 * value / expected.mean():.2f}" for value in scores]


def reference(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA.parent / "reference" / f"{name}.csv")


def main() -> None:
    rows = []
    for name in sorted(path.stem for path in (DATA.parent / "reference").glob("*.csv")):
        rows.append([name, "independent", *score(DATA / "dem" / f"{name}.tif", reference(name))])
    for name in UNREFERENCED:
        dem = DATA / "dem" / f"{name}.tif"
        rows.append([name, "own", *score(dem, brute_force(dem))])
    print_table(["DEM", "reference", *COLUMNS], rows)


if __name__ == "__main__":
    main()
