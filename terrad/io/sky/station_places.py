"""Where stations stand: station lists and coordinate columns."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.table.layout import name_key
from terrad.io.table.reader import Table
from terrad.sky.atmosphere import Place
from terrad.sky.request import SkyRequest
from terrad.sky.stations.places import ELSEWHERE, SWAP_ADVICE, check_same_place, distances
from terrad.sky.stations.records import StationPlace, station_key

#: Coordinates that change more often than this are noise.
_MOST_MOVES = 10


def read_places(table: Table, columns: Mapping[str, str], request: SkyRequest) -> Place | None:
    """Each row's place, with NaN for what it lacks; None if the table has no coordinates."""
    if not ({"lon", "lat"} <= columns.keys() or {"x", "y"} <= columns.keys()):
        return None
    crs, terrain, report = request.options.station_crs, request.terrain, request.report
    in_degrees = {"lon", "lat"} <= columns.keys()
    projected = {"x", "y"} <= columns.keys() and (crs is not None or not in_degrees)
    x, y = (
        table.coordinates(columns[role]) for role in (("x", "y") if projected else ("lon", "lat"))
    )
    could_be_degrees = not ((np.abs(x) > 360) | (np.abs(y) > 360)).any()
    if crs is not None and (projected or not could_be_degrees):
        x, y = to_degrees(x, y, crs)
    elif projected:
        lon, lat = to_degrees(x, y, terrain.crs) if terrain else (x, y)
        on_dem = terrain and could_be_degrees and np.isfinite(terrain.elevation(lon, lat)).any()
        taken = "longitude and latitude"
        if terrain and (on_dem or not could_be_degrees):
            x, y, taken = lon, lat, "coordinates in the DEM's CRS"
        report.note(
            "crs", f"The stations' x and y were taken as {taken}; --station-crs changes that."
        )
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
        elevation = table.metres(header)
        elevation[(elevation < -450) | (elevation > 8900)] = np.nan  # codes for "unknown"
    return Place(np.where(x > 180, x - 360, x), y, elevation)


def to_degrees(x: Array, y: Array, crs: Any) -> tuple[Array, Array]:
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
        far = distances(place, Place(lon, lat, 0.0)).argmax()
        check_same_place(site, StationPlace(name, Place(lon[far], lat[far], 0.0), where(rows[far])))
    return site


def stays(rows: Array, places: Place, clock: Times) -> list[Array]:
    """A station's rows, apart for each place that it has stood at for a time."""
    placed = rows[np.isfinite(places.lon[rows] + places.lat[rows])]
    if not len(placed) or not (np.ptp(places.lon[placed]) or np.ptp(places.lat[placed])):
        return [rows]
    placed = placed[np.argsort(clock[placed], kind="stable")]
    own, starts = Place(places.lon[placed], places.lat[placed], 0.0), [0]
    while len(starts) <= _MOST_MOVES:
        here = Place(own.lon[starts[-1]], own.lat[starts[-1]], 0.0)
        if not (away := distances(here, own)[0][starts[-1] :] > ELSEWHERE).any():
            stay = np.searchsorted(clock[placed[starts[1:]]], clock[rows], side="right")
            return [rows[stay == n] for n in np.unique(stay)]
        starts.append(starts[-1] + int(away.argmax()))
    return [rows]


def _latest(name: str, rows: Array, since: Times, places: Place, report: Report) -> Array:
    """The row of a station's present place. A note tells of its last move of over a kilometre."""
    rows = rows[np.argsort(since[rows], kind="stable")]
    own = Place(*(part[rows] for part in places))
    moved = np.flatnonzero(distances(Place(*(part[-1] for part in own)), own)[0] > 1000)
    if len(moved):
        day = since[rows[moved[-1] + 1]].astype("M8[D]")
        report.warn(
            "station-moved",
            f"Station {name} is put at its last place; before {day} it stood elsewhere.",
        )
    return rows[-1:]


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

    def add(self, table: Table, columns: Mapping[str, str], places: Place, report: Report) -> None:
        """Take in a table with a row for each station, or for each of its places over the years."""
        named = [table.text(columns[role]) for role in ("station", "name") if role in columns]
        if not named:
            raise TerradError(
                f"{table.path}: no column names the stations; give --column station=HEADER"
            )
        for name, rows in group_rows(named[0]).items():
            if "since" in columns and len(rows) > 1:
                rows = _latest(name, rows, table.stamps(columns["since"]).clock, places, report)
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
