"""Where stations stand: station lists, coordinate columns, and the mistakes made in them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.table.numbers import FOOT
from terrad.io.table.reader import Table, name_key
from terrad.sky.atmosphere import Place
from terrad.sky.interpolation import separation

#: Rows of one station may differ in position by this much [m]: masts get moved.
_MOVED = 5_000.0
#: A station this far [m] from the rest is checked for swapped coordinates.
_ASTRAY = 300_000.0
#: A height this far [m] from the DEM's is pointed out.
OFF_THE_GROUND = 400.0
SWAP_ADVICE = "longitude and latitude look swapped: exchange them, or name them with --column"


class Relief(Protocol):
    """What the reader asks of a DEM."""

    @property
    def crs(self) -> Any:
        """Its coordinate system."""

    def elevation(self, lon: Values, lat: Values) -> Array:
        """Heights [m]; NaN where it has none."""


@dataclass(frozen=True)
class StationPlace:
    """A station's name and place, and ``where`` they are written. The elevation may be NaN."""

    name: str
    place: Place
    where: str


def station_key(name: str) -> str:
    """A name as it is matched: without case, and without the zeros that pad a number."""
    key = " ".join(name.casefold().split())
    return str(int(key.split(".")[0])) if re.fullmatch(r"\d{1,30}(\.0)?", key) else key


def has_places(columns: Mapping[str, str]) -> bool:
    """Whether a table with these roles gives coordinates."""
    return {"lon", "lat"} <= columns.keys() or {"x", "y"} <= columns.keys()


def read_places(
    table: Table, columns: Mapping[str, str], crs: Any, terrain: Relief | None, report: Report
) -> Place:
    """Longitude, latitude and elevation of every row; NaN where a row has none."""
    in_degrees = {"lon", "lat"} <= columns.keys()
    projected = {"x", "y"} <= columns.keys() and (crs is not None or not in_degrees)
    x, y = (table.numbers(columns[role]) for role in (("x", "y") if projected else ("lon", "lat")))
    could_be_degrees = not ((np.abs(x) > 360) | (np.abs(y) > 360)).any()
    if crs is not None and (projected or not could_be_degrees):
        x, y = _to_degrees(x, y, crs)
    elif projected:
        lon, lat = _to_degrees(x, y, terrain.crs) if terrain else (x, y)
        on_dem = terrain and could_be_degrees and np.isfinite(terrain.elevation(lon, lat)).any()
        taken = "longitude and latitude"
        if terrain and (on_dem or not could_be_degrees):
            x, y, taken = lon, lat, "coordinates in the DEM's CRS"
        report.note(f"The stations' x and y were taken as {taken}; --station-crs changes that.")
    if (wrong := (np.abs(x) > 360) | (np.abs(y) > 90)).any():
        row = int(wrong.argmax())
        swapped = abs(x[row]) <= 90 and abs(y[row]) <= 360
        raise TerradError(
            f"{table.where(row)}: there is no place at longitude {x[row]:.8g}, latitude "
            f"{y[row]:.8g}; "
            + (SWAP_ADVICE if swapped else "for projected coordinates give --station-crs")
        )
    elevation = np.full(len(table), np.nan)
    if header := columns.get("elevation"):
        in_feet = re.search(r"(?<![a-z])(ft|feet)\W*$", header.lower())
        elevation = table.numbers(header) * (FOOT if in_feet else 1)
        elevation[(elevation < -450) | (elevation > 8900)] = np.nan  # codes for "unknown"
    return Place(np.where(x > 180, x - 360, x), y, elevation)


def _to_degrees(x: Array, y: Array, crs: Any) -> tuple[Array, Array]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    except ProjError:
        raise TerradError(
            f"--station-crs {str(crs)[:60]!r} is not a known CRS: give a code such as EPSG:32632"
        ) from None
    known = np.isfinite(x + y)
    return np.where(known, lon, np.nan), np.where(known, lat, np.nan)


def site_of(
    name: str, places: Place, rows: Array, where: Callable[[int], str]
) -> StationPlace | None:
    """The one place of a station's ``rows``; None if they have no coordinates."""
    heights = places.elevation[rows]
    heights = heights[np.isfinite(heights)]
    rows = rows[np.isfinite(places.lon[rows] + places.lat[rows])]
    if not len(rows):
        return None
    lon, lat = places.lon[rows], places.lat[rows]
    place = Place(float(lon[0]), float(lat[0]), float(heights[0]) if len(heights) else np.nan)
    site = StationPlace(name, place, where(rows[0]))
    if np.ptp(lon) or np.ptp(lat):
        far = _distances(place, Place(lon, lat, 0.0)).argmax()
        check_same_place(site, StationPlace(name, Place(lon[far], lat[far], 0.0), where(rows[far])))
    return site


def check_same_place(site: StationPlace, other: StationPlace) -> None:
    """Refuse two mentions of one station that are far apart."""
    if other is not site and (apart := _distances(site.place, other.place).item()) > _MOVED:
        raise TerradError(
            f"{other.where}: station {site.name} is {apart / 1000:,.0f} km from its place in "
            f"{site.where}; correct the coordinates, or give each station its own name"
        )


def group_rows(names: Array) -> dict[str, Array]:
    """The rows of each station, in order, under the first spelling of its name."""
    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    spellings, first, which = np.unique(names[starts], return_index=True, return_inverse=True)
    codes, known = np.empty(len(spellings), np.int32), dict[str, tuple[int, str]]()
    for index in np.argsort(first):
        name = str(spellings[index])
        codes[index] = known.setdefault(station_key(name), (len(known), name))[0]
    code = np.repeat(codes[which], np.diff(starts, append=len(names)))
    groups = np.split(np.argsort(code, kind="stable"), np.cumsum(np.bincount(code))[:-1])
    return {name: rows for (_, name), rows in zip(known.values(), groups, strict=True)}


class StationList:
    """Sites, found by their id or by their full name."""

    def __init__(self) -> None:
        self._by_key: dict[str, StationPlace] = {}
        self._loosely: dict[str, set[StationPlace]] = {}

    def __bool__(self) -> bool:
        return bool(self._by_key)

    def add(self, table: Table, columns: Mapping[str, str], places: Place) -> None:
        """Take in a table with a row for each station."""
        named = [table.text(columns[role]) for role in ("station", "name") if role in columns]
        if not named:
            raise TerradError(
                f"{table.path}: no column names the stations; give --column station=HEADER"
            )
        for name, rows in group_rows(named[0]).items():
            if name and (site := site_of(name, places, rows, table.where)):
                self._by_key.setdefault(station_key(name), site)
                for names in named:
                    self._loosely.setdefault(name_key(str(names[rows[0]])), set()).add(site)

    def find(self, name: str) -> StationPlace | None:
        """The site that a name stands for, if there is just one."""
        alike = self._loosely.get(name_key(name), set()) if name_key(name) else set()
        only = next(iter(alike)) if len(alike) == 1 else None
        return self._by_key.get(station_key(name), only)

    def find_in(self, stem: str) -> StationPlace | None:
        """The site named by a file's name, or by one of its words as in ``daily_BER_2020``."""
        named = {site for word in re.split(r"[\W_]+", stem) if (site := self.find(word))}
        return self.find(stem) or (named.pop() if len(named) == 1 else None)


def check_positions(sites: list[StationPlace], centre: tuple[float, float] | None) -> None:
    """Refuse a station that is far away, but would be near with its coordinates swapped.

    Near means near the ``centre`` (longitude, latitude) of the run, or else near the others.
    """
    lon, lat, _ = np.array([site.place for site in sites]).T
    if centre is None and len(sites) < 3:
        return
    middle = Place._make([*(centre or np.median([lon, lat], axis=1)), 0.0])
    written, swapped = (_distances(middle, Place(*p, 0.0))[0] for p in ((lon, lat), (lat, lon)))
    # In a network that spans continents, a station's mirror image may be near by chance.
    extent = np.median(np.minimum(written, swapped))
    astray = (written > max(_ASTRAY, 5 * extent)) & (swapped < written / 4) & (np.abs(lon) <= 90)
    if astray.any():
        first = astray.argmax()
        raise TerradError(
            f"{sites[first].where}: station {sites[first].name} is {written[first] / 1000:,.0f} km "
            f"from {'the area of this run' if centre else 'the others'}; its {SWAP_ADVICE}"
        )


def with_elevations(
    sites: list[StationPlace], terrain: Relief | None, report: Report
) -> list[Place]:
    """The places, with missing heights taken from the DEM or else from the other stations."""
    lon, lat, stated = np.array([site.place for site in sites]).T
    ground = terrain.elevation(lon, lat) if terrain else np.full(len(sites), np.nan)
    heights = np.where(np.isnan(stated), ground, stated)
    unknown = np.isnan(heights)
    guess = 0.0 if unknown.all() else float(np.nanmedian(heights))
    for chosen, text in (
        (np.isnan(stated) & ~unknown, "Heights were taken from the DEM for {}."),
        (unknown, f"There is no height for {{}}; {guess:.0f} m was assumed."),
        (
            np.abs(stated - ground) > OFF_THE_GROUND,
            f"The DEM is over {OFF_THE_GROUND:.0f} m from the stated height of {{}}; check the "
            "coordinates, and that heights are in metres.",
        ),
    ):
        if chosen.any():
            report.note(text.format(listed([sites[i].name for i in np.flatnonzero(chosen)])))
    heights[unknown] = guess
    return [Place(*map(float, place)) for place in zip(lon, lat, heights, strict=True)]


def bounds_of(places: Sequence[Place]) -> tuple[float, float, float, float]:
    """West, south, east and north [deg] of some places; east may pass 180."""
    lon, lat, _ = np.array(places).T
    lon = min(lon, lon % 360, key=np.ptp) if np.ptp(lon) > 180 else lon
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())


def listed(names: list[str], most: int = 5) -> str:
    """Names for a message: ``A, B and 3 more``."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _distances(origin: Place, places: Place) -> Array:
    return np.sqrt(separation(origin, places)[0])
