"""The speed benchmarks' inputs: parts of real DEMs, and synthetic skies, places and shapes."""

from pathlib import Path

import numpy as np
import rasterio
import shapely
from affine import Affine
from common import DATA, DEM
from scipy.ndimage import gaussian_filter1d, zoom

from terrad.core.geo import METRES_PER_DEGREE
from terrad.core.report import Report
from terrad.io.output.csv import write_csv
from terrad.io.output.gpkg import write_features
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Steps
from terrad.terrain.grid import Grid

#: The side [m] of the country around the DEM, and the size of its weather systems.
COUNTRY, WEATHER = 600e3, 150e3
#: The size [m] of a mountain range's own clouds, and the hours for which they last.
_CLOUDS, _CLOUD_HOURS = 10e3, 2
YEAR = "2025-01-01", "2026-01-01"


def read_dem(path: Path, window: object = None) -> tuple[np.ndarray, Affine, object]:
    """The heights in a window (rows, columns), their transform and their CRS."""
    with rasterio.open(path) as file:
        transform = file.window_transform(window) if window else file.transform
        return file.read(1, window=window), transform, file.crs


def write_dem(path: Path, values: np.ndarray, transform: Affine, crs: object) -> Path:
    """A GeoTIFF of one band or several."""
    bands = values.reshape(-1, *values.shape[-2:])
    with rasterio.open(
        path, "w", driver="GTiff", count=len(bands), height=bands.shape[1], width=bands.shape[2],
        dtype=bands.dtype, transform=transform, crs=crs, tiled=True,
    ) as file:  # fmt: skip
        file.write(bands)
    return path


def alps(folder: Path) -> Path:
    """500,000 cells of one arc-second around Davos."""
    window = (700, 1407), (700, 1407)
    return write_dem(folder / "alps.tif", *read_dem(DATA / "dem/davos_srtm1_latlon.tif", window))


def city(folder: Path, side: int = 800) -> Path:
    """Gothenburg's surface model of 1 m, reflected at its edges to so many cells a side."""
    z, *where = read_dem(DATA / "dem/goteborg_dsm_1m.tif")
    z = np.pad(z, [(0, side - size) for size in z.shape], "symmetric")
    return write_dem(folder / "city.tif", z, *where)


def stretched(folder: Path, degrees: int) -> Path:
    """600 by 600 of the benchmark DEM's heights, spread over a square around 40° north."""
    transform = Affine(degrees / 600, 0, -degrees / 2, 0, -degrees / 600, 40 + degrees / 2)
    z = read_dem(DEM, ((0, 600), (0, 600)))[0]
    return write_dem(folder / f"over_{degrees}.tif", z, transform, "EPSG:4326")


def enlarged(folder: Path) -> Path:
    """Smooth terrain: 250 by 250 of the benchmark DEM's cells, in cells an eighth as wide."""
    z, transform, crs = read_dem(DEM, ((200, 450), (400, 650)))
    z = zoom(z.astype(np.float32), 8, order=3)
    return write_dem(folder / "enlarged.tif", z, transform @ Affine.scale(1 / 8), crs)


def mirrored(folder: Path, down: int, across: int) -> Path:
    """The benchmark DEM, reflected at its edges to so many times its rows and columns."""
    z, *where = read_dem(DEM)
    z = np.pad(z, [(0, len(z) * (down - 1)), (0, z.shape[1] * (across - 1))], "symmetric")
    return write_dem(folder / f"mirrored_{down}x{across}.tif", z, *where)


def in_pieces(folder: Path, dem: Path, side: int) -> Path:
    """A folder that holds a DEM in ``side`` by ``side`` files."""
    z, transform, crs = read_dem(dem)
    (folder := folder / f"{dem.stem}_pieces").mkdir()
    for rows in np.array_split(np.arange(z.shape[0]), side):
        for cols in np.array_split(np.arange(z.shape[1]), side):
            corner = transform @ Affine.translation(cols[0], rows[0])
            write_dem(folder / f"{rows[0]}_{cols[0]}.tif", z[np.ix_(rows, cols)], corner, crs)
    return folder


def raster_of_means(folder: Path, dem: Path, side: int = 2400) -> Path:
    """Synthetic long-term global [kWh/m² a day] over a DEM in degrees, in so many cells a side."""
    z, transform, crs = read_dem(dem)
    transform = transform @ Affine.scale(len(z) / side)
    lat = transform.f + transform.e * np.arange(side)[:, None]
    cloud = zoom(np.random.default_rng(0).uniform(0.85, 1.15, (40, 40)), side / 40, order=1)
    ghi = (5.8 * np.cos(np.radians(lat)) * cloud).astype(np.float32)
    return write_dem(folder / "GHI.tif", ghi, transform, crs)


def grid_of(dem: Path) -> Grid:
    return open_terrain(Options(dem=dem), Report()).grid


def write_places(path: Path, dem: Path, count: int) -> Path:
    """Places at random."""
    grid, random = grid_of(dem), np.random.default_rng(1)
    lon, lat = grid.lonlat(*(random.uniform(0, n - 1, count) for n in grid.shape))
    write_csv(path, {"lon": lon, "lat": lat})
    return path


def write_shapes(path: Path, dem: Path, shapes: object) -> Path:
    """Shapes in a DEM's coordinates, each with a name."""
    shapes = np.atleast_1d(shapes)
    table = {"name": np.arange(len(shapes)).astype(str).astype(object), "geometry": shapes}
    write_features(path, path.with_suffix(".csv"), table, grid_of(dem).crs, "Unknown")
    return path


def ragged(centre: object, radius: float, vertices: int, random: np.random.Generator) -> object:
    """A polygon whose outline has bays of every size, as a wood's or a coast's does."""
    waves = np.arange(1, vertices // 2 + 1)
    spectrum = np.append(0, np.exp(2j * np.pi * random.random(len(waves))) / waves**1.1)
    bays = np.fft.irfft(spectrum, vertices)
    ring = radius * np.exp(0.25 * bays / bays.std() + 2j * np.pi * np.arange(vertices) / vertices)
    return shapely.Polygon(np.c_[ring.real, ring.imag] + centre)


def woods(path: Path, dem: Path, count: int, vertices: int) -> Path:
    """Synthetic outlines that cover about a fifth of a DEM, with so many vertices in all."""
    grid, random = grid_of(dem), np.random.default_rng(0)
    west, south, east, north = grid.bounds
    radius = np.sqrt((east - west) * (north - south) / (5 * np.pi * count))
    shares = random.uniform(0.5 - 0.45 * (count > 1), 0.5 + 0.45 * (count > 1), (count, 2))
    centres = [west, south] + shares * [east - west, north - south]
    return write_shapes(
        path, dem, [ragged(at, radius, vertices // count, random) for at in centres]
    )


def write_network(
    path: Path, count: int, on_dem: bool = True, gaps: float = 0.0, dem: Path = DEM,
    span: tuple[str, str] = YEAR, hourly: bool = False, weather: float = WEATHER,
) -> Path:  # fmt: skip
    """Synthetic global by the day or the hour, without a random share ``gaps`` of its rows.

    ``weather`` is the size [m] over which the cloud is alike.
    """
    ground, random = open_terrain(Options(dem=dem), Report()), np.random.default_rng(0)
    middle = Place(*ground.grid.centre, 0.0)
    degree = METRES_PER_DEGREE * np.array([[np.cos(np.radians(middle.lat))], [1]])
    if on_dem:
        lon, lat = ground.grid.lonlat(*(random.uniform(0, n - 1, count) for n in ground.grid.shape))
        elevation = ground.elevation(lon, lat)
    else:
        lon, lat = np.c_[middle[:2]].T + random.uniform(-0.5, 0.5, (2, count)) * COUNTRY / degree
        elevation = np.fmax(ground.elevation(lon, lat), random.uniform(0, 1500, count))
    days = np.arange(span[0], np.datetime64(span[1]) + 1, dtype="M8[D]")
    edges = days - np.timedelta64(round(middle.lon / 15), "h")
    stamps, columns, per_unit = days[:-1].astype(str), "date,ghi_kwh_m2", 1000
    if hourly:
        edges = np.arange(edges[0], edges[-1] + 1)
        stamps, columns, per_unit = (
            np.char.add(edges[1:].astype("M8[m]").astype(str), "Z"),
            "time,ghi_w_m2",
            1,
        )
    waves = random.standard_cauchy((200, 2)) / weather @ (np.array([lon, lat]) * degree)
    amplitudes = random.normal(0, 200**-0.5, (len(stamps), 400))
    if hourly:
        amplitudes = gaussian_filter1d(amplitudes, _CLOUD_HOURS, axis=0)
        amplitudes *= 200**-0.5 / amplitudes.std()
    index = 0.7 + 0.25 * np.tanh(amplitudes @ np.vstack([np.cos(waves), np.sin(waves)]))
    index = (index + elevation / 30_000) * random.normal(1, 0.03, index.shape)
    steps = Steps.between(edges, 10 if hourly else 60)
    with path.open("w") as file:
        file.write(f"station,lon,lat,elevation,{columns}\n")
        for n, place in enumerate(map(Place, lon, lat, elevation)):
            ghi = index[:, n] * steps.sum(Atmosphere().clear_sky(steps, place).horizontal.total)
            where = f"S{n},{place.lon:.5f},{place.lat:.5f},{place.elevation:.0f}"
            kept = random.random(len(stamps)) >= gaps
            rows = zip(stamps[kept].tolist(), (ghi[kept] / per_unit).tolist(), strict=True)
            file.writelines(f"{where},{stamp},{value:.3f}\n" for stamp, value in rows)
    return path


def mountain_stations(
    folder: Path, dem: Path, span: tuple[str, str] = YEAR, hourly: bool = False
) -> Path:
    """Nine stations on a DEM, each with much cloud of its own."""
    path = folder / f"{dem.stem}_{'hours' if hourly else 'days'}_{span[1]}.csv"
    return write_network(path, 9, dem=dem, span=span, hourly=hourly, weather=_CLOUDS)
