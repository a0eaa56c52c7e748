"""The mistakes that are made in stations' coordinates and heights."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import kilometres_from, lattice_over
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.interpolator import separation, sphere_points
from terrad.sky.neighbourhoods import nearest_nodes
from terrad.sky.request import SkyRequest
from terrad.sky.stations.records import Reading, StationPlace, StationRecord, StationSeries
from terrad.solar.periods import month_index

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

#: Rows of one station may differ in position by this much [m]: masts get moved.
_MOVED = 5_000.0
#: From this far [m] it stands elsewhere, under another horizon.
ELSEWHERE = 150.0
#: A station this far [m] from the rest is checked for swapped coordinates.
_ASTRAY = 300_000.0
#: A height this far [m] from the DEM's is pointed out.
OFF_THE_GROUND = 400.0
#: The sky of a place comes mostly from so many stations.
_SERVING = 4
SWAP_ADVICE = "longitude and latitude look swapped: exchange them, or name them with --column"


def check_same_place(site: StationPlace, other: StationPlace) -> None:
    """Refuse two mentions of one station that are far apart."""
    if other is not site and (apart := distances(site.place, other.place).item()) > _MOVED:
        raise TerradError(
            f"{other.where}: station {site.name} is {apart / 1000:,.0f} km from its place in "
            f"{site.where}; correct the coordinates, or give each station its own name"
        )


def apart_by_place(series: Sequence[StationSeries], request: SkyRequest) -> list[StationSeries]:
    """One station's series. Those from before a move become stations of their own."""
    stays: list[tuple[StationPlace, list[StationSeries]]] = []
    for one in sorted(series, key=lambda one: one.times[0].astype("M8[s]")):
        assert one.site
        if stays:
            check_same_place(stays[0][0], one.site)
            ended = max(earlier.times[-1].astype("M8[s]") for earlier in stays[-1][1])
            moved = distances(stays[-1][0].place, one.site.place).item() > ELSEWHERE
        if not stays or (moved and one.times[0] > ended):
            stays.append((one.site, []))
        stays[-1][1].append(one)
    if len(stays) == 1:
        return list(series)
    found = []
    for (site, own), (onward, later) in pairwise(stays):
        day, name = later[0].times[0].astype("M8[D]"), site.name
        site = replace(site, name=f"{name} (before {day})")
        found += [replace(one, site=site) for one in own]
        if request.span and not request.span[0] < day < request.span[1]:
            continue
        request.report.warn(
            "station-moved",
            f"Station {name} moved by {distances(site.place, onward.place).item():,.0f} m on "
            f"{day}: its records from each place count as a station at that place.",
        )
    return found + stays[-1][1]


def serving_stations(records: Sequence[StationRecord], request: SkyRequest) -> set[str]:
    """The stations that bear on a run: those in its area, and the nearest to any part of that."""
    if request.span is not None:
        start, end = request.span
        times = ((one, one.intervals) for one in records)
        records = [one for one, own in times if ((own.ends > start) & (own.starts < end)).any()]
    if not (places := {record.name: record.place for record in records}):
        return set()
    stations = Place(*np.array([*places.values()], float).T)
    serving = kilometres_from(request.bounds, stations.lon, stations.lat) == 0
    area = sphere_points(Place(*lattice_over(request.bounds, 9), 0.0))
    serving[nearest_nodes(sphere_points(stations), area, _SERVING)[1]] = True
    return set(compress(places, serving))


def is_rounded(place: Place) -> bool:
    """Whether a place is given to hundredths of a degree or to whole minutes: about a kilometre."""
    parts = np.multiply.outer([100, 60], place[:2])
    return bool((np.abs(parts - np.rint(parts)) < [[1e-6], [0.004]]).all(axis=1).any())


def check_positions(sites: list[StationPlace], centre: tuple[float, float] | None) -> None:
    """Refuse a station that is far away, but would be near with its coordinates swapped.

    Near means near the ``centre`` (longitude, latitude) of the run, or else near the others.
    """
    lon, lat, _ = np.array([site.place for site in sites]).T
    if centre is None and len(sites) < 3:
        return
    middle = Place._make([*(centre or np.median([lon, lat], axis=1)), 0.0])
    written, swapped = (distances(middle, Place(*p, 0.0))[0] for p in ((lon, lat), (lat, lon)))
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
    sites: list[StationPlace], terrain: "Terrain | None", report: Report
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
    ):
        if chosen.any():
            report.note(
                "place", text.format(listed([sites[i].name for i in np.flatnonzero(chosen)]))
            )
    if astray := [sites[i].name for i in np.flatnonzero(np.abs(stated - ground) > OFF_THE_GROUND)]:
        report.warn(
            "station-height",
            f"The DEM is over {OFF_THE_GROUND:.0f} m from the stated height of {listed(astray)}; "
            "check the coordinates, and that heights are in metres.",
        )
    heights[unknown] = guess
    return [Place(*map(float, place)) for place in zip(lon, lat, heights, strict=True)]


def distances(origin: Place, places: Place) -> Array:
    return np.sqrt(separation(origin, places)[0])


def check_seasons(readings: list[Reading]) -> None:
    """Refuse daily records whose seasons are those of their longitude taken as a latitude.

    In the right place, the bright days of every month get a like share of the sun's light.
    """
    daily = [reading for reading in readings if reading.record.daily and "ghi" in reading.columns]
    for reading in sorted(daily, key=lambda reading: len(reading.record))[-1:]:
        record, values = reading.record, reading.columns["ghi"].values
        lon, lat, _ = record.place
        month = month_index(record.intervals.middles)
        months = [rows for m in range(12) if (rows := (month == m) & (values > 0)).sum() >= 15]
        if len(months) < 8 or abs(lon) > 60:
            return
        written, swapped = (
            np.std([np.log(np.percentile(values[rows] / (top[rows] + 1), 90)) for rows in months])
            for top in (reading.ghi_extra, record.intervals.ghi_extra(lat, lon))
        )
        if written > 0.3 and swapped < written / 3:
            raise TerradError(
                f"{record.source}: station {record.name} has the seasons of latitude {lon:g}, "
                f"not {lat:g}; its {SWAP_ADVICE}"
            )
