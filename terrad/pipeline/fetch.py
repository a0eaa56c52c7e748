"""The steps of ``terrad fetch``: its area, its ground and its sky."""

import json
from collections import Counter
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrad.core.arrays import Array
from terrad.core.geo import METRES_PER_DEGREE, Bounds, centre_of, on_sphere, place_name, wrap
from terrad.core.layers import Layer
from terrad.core.report import counted, one_line
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.dem import NO_LAKES, WATER_TAG
from terrad.io.fetch.client import Client, ServiceError
from terrad.io.fetch.ground import CLASSES, dem_grid, download_size, fetch_cover, fetch_dem
from terrad.io.fetch.services import (
    FORECASTS,
    POWER,
    PlaceMonths,
    fetch_forecast,
    find_places,
    power_months,
    pvgis_months,
)
from terrad.io.output.csv import write_csv
from terrad.io.output.geotiff import write_classes
from terrad.options.commands import FetchOptions
from terrad.pipeline.area import bounded, parse_bounds
from terrad.pipeline.export import write_array
from terrad.pipeline.run import Run
from terrad.sky.base import LAPSE_RATE
from terrad.sky.places import ERA5_CELL, cell_samples
from terrad.terrain.grid import Excerpt, Grid

# Places on a DEM's land, evenly spread.

#: The land is looked at in at most this many blocks a side.
_SIDE = 1500
#: A place keeps this far [m] from the coast if it can, since other maps draw that elsewhere.
_INLAND = 500.0


def land_lattice(land: Array, grid: Grid, finest: float, limit: int) -> tuple[Array, Array, float]:
    """The longitudes and latitudes of at most ``limit`` places, and the degrees between their rows.

    The grid, which is in degrees, is cut into squares of whole cells of ``finest`` degrees. Each
    square with land gets the centre of its middle cell, or else the land that is nearest to that.
    """
    depth, blocks = _depth_inland(land, grid)
    rows, cols = np.nonzero(depth)
    places = np.array(blocks.xy(rows, cols))
    cells = np.floor(places / finest).astype(int)
    wider = max(int(1 / np.cos(np.radians(grid.centre[1]))), 1)
    for multiple in count(1):
        size = np.array([[multiple * wider], [multiple]])
        squares = cells // size
        keys = squares[0] * 2**20 + squares[1]
        if len(np.unique(keys)) <= limit:
            break
    middles = (squares * size + size // 2 + 0.5) * finest
    order = np.lexsort((np.hypot(*(places - middles) / size), -depth[rows, cols], keys))
    best = order[np.unique(keys[order], return_index=True)[1]]
    # A middle beyond the DEM goes by the edge, so that a lattice without a coast is a whole grid.
    under = np.clip(np.rint(blocks.cell(*middles[:, best])).T, 0, np.subtract(depth.shape, 1))
    is_inland = depth[*under.astype(int).T] == _INLAND
    lon, lat = np.where(is_inland, middles[:, best], places[:, best]).round(4)
    return lon, lat, round(multiple * finest, 6)


def _depth_inland(land: Array, grid: Grid) -> tuple[Array, Grid]:
    """How far [m] blocks of cells are from the sea, up to `_INLAND`; and the grid of the blocks."""
    step = -(-max(grid.shape) // _SIDE)
    for axis, size in enumerate(grid.shape):
        land = np.logical_or.reduceat(land, np.arange(0, size, step), axis)
    blocks = grid.part(grid.window.coarsened(step), step)
    if land.all():
        return np.full(land.shape, _INLAND), blocks
    return np.minimum(ndimage.distance_transform_edt(land, blocks.spacing), _INLAND), blocks


# The area of ``terrad fetch``: from a name or a box to the cells of its DEM.

MAX_FETCHED_CELLS = 100_000_000
#: A named place is widened to this [m]: a peak or a village is often only a point.
_SMALLEST = 5000.0
#: Nearer to a pole than this latitude, cells in degrees do not serve.
_HIGHEST = 89.0
_LONGEST_NAME = 250


class Region(NamedTuple):
    """A place, its box [deg], and the DEM's cells, which take in the margin too."""

    name: str
    bounds: Bounds
    grid: Grid


def resolve_region(options: FetchOptions, client: Client) -> Region:
    """Find the area, say how large it is, and refuse one that is too large."""
    report = client.report
    if options.has("bounds"):
        bounds = _given_bounds(options.bounds)
        name = f"the area around {place_name(*centre_of(bounds))}"
    else:
        name, bounds = _named(options.place, client)
    west, south, east, north = bounds
    turn = wrap(west, -1e-9) - west
    bounds = round(west + turn, 6), round(south, 6), round(east + turn, 6), round(north, 6)
    if max(-south, north) + options.margin / METRES_PER_DEGREE > _HIGHEST:
        raise TerradError(
            f"{name} lies beyond {_HIGHEST:g}° with its margin, where cells in degrees do not "
            "serve: give --bounds further from the pole, or use a polar DEM of your own"
        )
    whole = _grown(bounds, options.margin, options.margin)
    grid = dem_grid(whole, options.resolution)
    size = "{1:,.0f} by {0:,.0f} km".format(*np.multiply(grid.shape, grid.spacing) / 1000)
    cells = f"{grid.window.size / 1e6:,.1f} million cells of {options.resolution} m"
    if grid.window.size > MAX_FETCHED_CELLS:
        coarser = (
            "--resolution 90, or " if dem_grid(whole, 90).window.size <= MAX_FETCHED_CELLS else ""
        )
        raise TerradError(
            f"{name} is {size} with its margin, or {cells}, and the limit is "
            f"{MAX_FETCHED_CELLS / 1e6:.0f} million: give {coarser}"
            f"a smaller place, or --bounds for a part of {bounds_text(bounds)}"
        )
    report.tell(
        f"With a margin of {options.margin / 1000:g} km for shadows it is {size}: {cells}, and up "
        f"to about {download_size(grid) / 1e6:,.0f} MB to download."
    )
    report.settings.update(resolution=options.resolution, margin=options.margin)
    report.results.update(place=name, bounds=bounds)
    return Region(name, bounds, grid)


def bounds_text(bounds: Bounds) -> str:
    """A box as ``--bounds`` takes it."""
    return " ".join(f"{edge:.6f}".rstrip("0").rstrip(".") for edge in bounds)


def _given_bounds(given: object) -> Bounds:
    west, south, east, north = bounds = parse_bounds(given, in_degrees=True)
    if max(-south, north) > 90 or max(abs(west), east - west) > 360:
        raise TerradError(
            f"--bounds {given}: give degrees of longitude and latitude, as west, south, east, north"
        )
    return bounds


def _named(given: object, client: Client) -> tuple[str, Bounds]:
    report = client.report
    name = one_line(given, _LONGEST_NAME + 1) if isinstance(given, str) else ""
    if not 0 < len(name) <= _LONGEST_NAME:
        raise TerradError(
            f"give the place as a name of up to {_LONGEST_NAME} letters, or give --bounds"
        )
    if not (matches := find_places(client, name)):
        raise TerradError(
            f"Nominatim knows no place called {name!r}: check the spelling, or give --bounds"
        )
    report.credit(credits.NOMINATIM)
    best, *others = matches
    report.tell(f"Found {best}.")
    if others:
        report.results["other_places"] = [match._asdict() for match in others]
        lines = (f"  {match}: --bounds {bounds_text(match.bounds)}" for match in others)
        report.tell("\n".join(["The name also fits:", *lines]))
        report.warn(
            "several-places",
            f"{name!r} fits {len(matches)} places, and the first was taken; for another, add its "
            "region or its country, or give its --bounds.",
        )
    if best.circles_the_earth:
        raise TerradError(
            f"{best.name} lies across the antimeridian or is very large: give --bounds, with west "
            "greater than east if they cross it, such as 179.8 -17.1 -179.8 -16.6"
        )
    west, south, east, north = best.bounds
    metres = np.array([(east - west) * np.cos(np.radians(south + north) / 2), north - south])
    lacking = np.maximum(_SMALLEST - METRES_PER_DEGREE * metres, 0)
    if lacking.any():
        report.note(
            "place", f"The place is widened to {_SMALLEST / 1000:g} km; --bounds sets any size."
        )
    return best.name, _grown(best.bounds, *(lacking / 2).tolist())


def _grown(bounds: Bounds, across: float, along: float) -> Bounds:
    """A box with so many metres more on each side."""
    west, south, east, north = bounds
    narrowest = max(np.cos(np.radians(max(-south, north))), 1e-3)
    lon = float(across / METRES_PER_DEGREE / narrowest)
    lat = along / METRES_PER_DEGREE
    return west - lon, south - lat, east + lon, north + lat


# The ground of ``terrad fetch``: ``dem.tif``, ``land_cover.tif`` and ``albedo.tif``.

_WATER, _DRY = 1, 2
_COLOURS = {_WATER: "0064c8", _DRY: "f0f0f0"}


def write_dem(run: Run, client: Client, region: Region, options: FetchOptions) -> Excerpt:
    """Write the heights, with nodata at sea, and the mask of any lakes. Returns the heights."""
    report, grid = run.report, region.grid
    heights, water, resolutions = fetch_dem(client, grid, options.resolution)
    land = np.isfinite(heights)
    inside = bounded(region.bounds, grid).within(grid.window)
    if not (cells := np.count_nonzero(land[inside])):
        raise TerradError(
            f"the Copernicus DEM has only sea in {region.name}: check that --bounds "
            f"{bounds_text(region.bounds)} is west, south, east and north of the place"
        )
    report.results["dem"] = {"land_cells": cells, "margin_cells": np.count_nonzero(land) - cells}
    notices = [credits.copernicus(metres) for metres in resolutions]
    tags = credits.as_tags(notices)
    if water.any():
        classes = np.where(water, _WATER, _DRY).astype(np.uint8)
        write_classes(run.path("water.tif"), grid, classes, _COLOURS, tags, compress=run.compress)
        report.results["dem"]["water_cells"] = np.count_nonzero(water[inside])
    tags[WATER_TAG] = "water.tif" if water.any() else NO_LAKES
    write_array(run, "dem.tif", Layer("height", "m", "height"), grid, heights, tags)
    for notice in notices:
        report.credit(notice)
    return Excerpt(heights, grid)


def write_cover(run: Run, client: Client, dem: Excerpt) -> None:
    """Write the classes and their albedo on the DEM's cells, if there are any here."""
    report = run.report
    land = np.isfinite(dem.values)
    classes, albedo = fetch_cover(client, dem.grid, land)
    unknown = np.count_nonzero(classes == 0) / np.count_nonzero(land)
    if unknown == 1:
        report.note(
            "land-cover", "WorldCover has nothing here, so there is no land cover and no albedo."
        )
        return
    if unknown > 0.01:
        report.note(
            "land-cover",
            f"WorldCover has no class for {unknown:.0%} of the land; its albedo is 0.2.",
        )
    colours = {number: kind.colour for number, kind in CLASSES.items()}
    write_classes(
        run.path("land_cover.tif"),
        dem.grid,
        classes,
        colours,
        credits.as_tags([credits.WORLDCOVER]),
        compress=run.compress,
    )
    layer = Layer("albedo", "1", "albedo")
    write_array(run, "albedo.tif", layer, dem.grid, albedo, credits.as_tags([credits.WORLDCOVER]))
    report.credit(credits.WORLDCOVER)
    report.note(
        "albedo", "The albedo is a typical value for each class of cover, without winter's snow."
    )


# The sky of ``terrad fetch``: ``climate.csv`` and ``forecast.json``.

#: The cells of PVGIS's satellite data [deg], and the most places to ask for.
_SATELLITE_CELL, MAX_CLIMATE_PLACES = 0.05, 300
#: POWER serves only this far [m] from any place of PVGIS, whose pattern it would blur.
_GAP = 25_000.0
#: The version of ``climate.csv``'s layout.
_CLIMATE_VERSION = 1


def write_climate(run: Run, client: Client, dem: Excerpt) -> None:
    """Write the months of a lattice of places on the land."""
    report = run.report
    land = np.isfinite(dem.values)
    lon, lat, spacing = land_lattice(land, dem.grid, _SATELLITE_CELL, MAX_CLIMATE_PLACES)
    report.tell(f"The climate takes {counted(len(lon), 'place')}, {spacing:.2g}° apart.")
    places, lacking = _from_pvgis(client, lon, lat)
    if places:
        served = on_sphere(*np.array([[place.lon, place.lat] for place in places]).T)
        apart = np.linalg.norm(on_sphere(lon, lat)[:, :, None] - served[:, None], axis=0)
        lacking &= apart.min(axis=1) > _GAP
    places = _with_wind(client, [_with_own_air(place, dem) for place in places])
    places += _from_power(client, lon[lacking], lat[lacking])
    sources = Counter(place.source for place in places)
    for source in sources:
        report.credit(credits.of_source(source))
    if coarse := [name for name in sources if "SARAH" not in name and name != "PVGIS"]:
        report.note(
            "fetch-sky",
            f"The sky of {' and '.join(coarse)} has cells of 25 km or more, so it shows little of "
            "the clouds that a mountain or an island makes; stations can correct it.",
        )
    report.results["climate"] = {"version": _CLIMATE_VERSION, "spacing": spacing, "places": sources}
    columns = _columns(places, dem)
    if "wind_speed" in columns:
        report.credit(credits.POWER)
    write_csv(run.path("climate.csv"), columns)


def _from_pvgis(client: Client, lon: Array, lat: Array) -> tuple[list[PlaceMonths], Array]:
    """The places that it has, and which it lacks. A fault at one place alone is passed over."""
    places = []
    lacking = np.zeros(len(lon), bool)
    faults = dict[int, ServiceError]()
    advance = client.report.progress("Fetching the climate", len(lon))
    for n, place in enumerate(zip(lon.tolist(), lat.tolist(), strict=True)):
        try:
            months = pvgis_months(client, *place)
        except ServiceError as error:
            if error.status != 500 or n - 1 in faults:
                raise
            faults[n] = error
            client.report.note(
                "fetch-sky", f"PVGIS fails at {place_name(*place)}, which is left out."
            )
        else:
            lacking[n] = months is None
            if months is not None:
                places.append(months)
        advance()
    if faults and not places:
        raise faults.popitem()[1]
    return places, lacking


def _with_own_air(place: PlaceMonths, dem: Excerpt) -> PlaceMonths:
    """Bring PVGIS's temperature from the mean height of its cell to the place's own."""
    lon, lat = cell_samples(place.lon, place.lat, ERA5_CELL)
    cells = np.rint(dem.grid.locate(np.append(lon, place.lon), np.append(lat, place.lat))).astype(
        int
    )
    last = np.subtract(dem.grid.shape, 1)[:, None]
    is_inside = (cells == cells.clip(0, last)).all(axis=0)
    is_inside[-1] = True
    heights = np.nan_to_num(dem.values[*cells.clip(0, last)])  # The sea has none.
    elevation = heights[-1] if np.isnan(place.elevation) else place.elevation
    cooling = LAPSE_RATE * (elevation - heights[is_inside].mean())
    return place._replace(elevation=float(elevation), temp_air=place.temp_air - cooling)


def _with_wind(client: Client, places: list[PlaceMonths]) -> list[PlaceMonths]:
    """Give places the wind of NASA POWER in their degree, since PVGIS's months have none."""
    if not places:
        return places
    central = _most_central(*np.array([[place.lon, place.lat] for place in places]).T)
    try:
        found = {n: power_months(client, places[n].lon, places[n].lat) for n in np.unique(central)}
    except ServiceError as error:
        client.report.warn(
            "no-wind", f"The climate has no wind, which NASA POWER was to give: {error}"
        )
        return places
    windy = []
    for place, n in zip(places, central, strict=True):
        wind = dict(zip(found[n].months, found[n].wind_speed, strict=True))
        windy.append(
            place._replace(wind_speed=np.array([wind.get(m, np.nan) for m in place.months]))
        )
    return windy


def _most_central(lon: Array, lat: Array) -> Array:
    """For each place, the one that is nearest the middle of its cell of one degree."""
    order = np.argsort(np.hypot(lon % 1 - 0.5, lat % 1 - 0.5), kind="stable")
    cells = np.floor(lon) + 1j * np.floor(lat)
    distinct, firsts = np.unique(cells[order], return_index=True)
    return order[firsts][np.searchsorted(distinct, cells)]


def _from_power(client: Client, lon: Array, lat: Array) -> list[PlaceMonths]:
    """One place in each of its cells, which it must not be asked for twice: the most central."""
    chosen = np.unique(_most_central(lon, lat))
    if not len(chosen):
        return []
    client.report.note(
        "fetch-sky",
        f"PVGIS has nothing for {counted(len(lon), 'place')} on land; NASA POWER serves there.",
    )
    places = []
    advance = client.report.progress("Fetching from NASA POWER", len(chosen))
    for n in chosen:
        places.append(power_months(client, float(lon[n]), float(lat[n])))
        advance()
    return places


def _columns(places: list[PlaceMonths], dem: Excerpt) -> dict[str, Array]:
    counts = [len(place.months) for place in places]
    source, lon, lat, elevation = map(np.array, zip(*(place[:4] for place in places), strict=True))
    elevation = np.where(np.isnan(elevation), np.nan_to_num(dem.at(lon, lat)), elevation)
    months, ghi, kd, temp_air, wind = map(
        np.concatenate, zip(*(p[4:] for p in places), strict=True)
    )
    year, month = np.divmod(months.astype(int), 12)
    columns = {
        "lon": np.repeat(wrap(lon), counts).round(4),
        "lat": np.repeat(lat, counts),
        "elevation": np.repeat(elevation, counts).round(1),
        "year": year + 1970,
        "month": month + 1,
        "ghi (kWh/m2/month)": ghi.round(2),
        "kd": kd.round(3),
        "temp_air": temp_air.round(2),
        "source": np.repeat(source, counts),
    }
    if np.isfinite(wind).any():
        columns.update(wind_speed=wind.round(2), wind_source=np.full(len(wind), POWER.name))
    return columns


def write_forecast(run: Run, client: Client, dem: Excerpt, name: str) -> None:
    """Write one of the `FORECASTS` at places on the land, as Open-Meteo gives it."""
    land = np.isfinite(dem.values)
    source = FORECASTS[name]
    lon, lat, _ = land_lattice(land, dem.grid, source.cell, source.places)
    replies = fetch_forecast(client, source, lon, lat)
    run.path(f"{name}.json").write_text(json.dumps(replies), encoding="utf-8")
    times = replies[0]["hourly"]["time"]
    run.report.results[name] = {"places": len(replies), "start": times[0], "end": times[-1]}
    run.report.credit(credits.OPEN_METEO)
    run.report.note(
        "licence",
        "Open-Meteo's free service is for non-commercial use only, which rules out a company's "
        "own research; its terms are at https://open-meteo.com/en/terms.",
    )
