"""The area of ``terrad fetch``: from a name or a box to the cells of its DEM."""

from typing import NamedTuple

import numpy as np

from terrad.core.geo import METRES_PER_DEGREE, Bounds, centre_of, place_name, wrap
from terrad.core.report import one_line
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.fetch.client import Client
from terrad.io.fetch.copernicus import dem_grid, download_size
from terrad.io.fetch.nominatim import find_places
from terrad.options.commands import FetchOptions
from terrad.pipeline.area import parse_bounds
from terrad.terrain.grid import Grid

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
    lon, lat = float(across / METRES_PER_DEGREE / narrowest), along / METRES_PER_DEGREE
    return west - lon, south - lat, east + lon, north + lat
