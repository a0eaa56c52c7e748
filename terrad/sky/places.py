"""Where records are: which of them bear on a run, their heights, and mistakes in coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import bounds_of, centre_of, kilometres_from, lattice_over, place_name, wrap
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE
from terrad.sky.records import LIGHT, MAX_STATIONS, SkyRecords, all_places, station_key
from terrad.sky.request import ANYWHERE, SkyRequest
from terrad.sky.space import distances, is_lattice, nearest_nodes, places_at, sphere_points
from terrad.solar.periods import month_index

#: How far [km] from a run a series or a climate may be. POWER's radiation cells are 1° wide.
REACH = 100.0
#: From this far [m], a station stands elsewhere, under another horizon.
ELSEWHERE = 150.0
#: A height this far [m] from the DEM's is pointed out.
OFF_THE_GROUND = 400.0
#: The side [deg] of the cells of ERA5, whose air PVGIS gives for every place within them.
ERA5_CELL = 0.25
#: Heights that differ by less than this [m] have the same air.
_SAME_AIR = 30.0
SWAP_ADVICE = "longitude and latitude look swapped: exchange them, or name them with --column"

#: From this far [km], the clouds of a series' days may not be those of the run.
_OTHER_CLOUDS = 25.0
#: Rows of one station may differ in position by this much [m]: masts get moved.
_LARGEST_MOVE = 5_000.0
#: A station this far [m] from the rest is checked for swapped coordinates.
_ASTRAY = 300_000.0
#: The sky of a place comes mostly from so many stations.
_SERVING = 4
#: Degrees between the latitudes at which a clearness index without a place is applied.
_LATITUDES = 0.5


def locate_records(records: Sequence[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Give records their places and heights, and keep those that bear on the run."""
    records = [_with_own_air(_with_place(one, request), request) for one in records if len(one)]
    stations = [one for one in records if one.is_station]
    others = [one for one in records if not one.is_station]
    return [
        *(_locate_stations(stations, request) if stations else ()),
        *(_with_model_heights(one, request) for one in _near_the_run(others, request)),
    ]


def _with_place(records: SkyRecords, request: SkyRequest) -> SkyRecords:
    """Take records that do not say where they are for those of the run's open ground."""
    lon, lat, _ = records.places
    if not np.isnan(lon).all():
        wrong = ~((np.abs(lat) <= 90) & (np.abs(lon) <= 360))
        if wrong.any():
            raise TerradError(
                f"{records.path}: longitude {lon[wrong][0]:g}, latitude {lat[wrong][0]:g} is not "
                "a place; give both in degrees"
            )
        return records
    if request.bounds == ANYWHERE:
        raise TerradError(
            f"{records.path} does not say where it is; add lon and lat, or give --station-list"
        )
    if not records.is_monthly:
        request.report.note(
            "place",
            f"{records.path.name} does not say where it is, and is taken to be for open ground "
            "at this place.",
        )
    lon, lat = request.centre
    if "kt" in records and "ghi" not in records:  # Its radiation must follow the latitude.
        _, south, _, north = request.bounds
        lat = np.linspace(south, north, 1 + int(np.ceil((north - south) / _LATITUDES)))
        records = records.take(node=np.zeros(len(lat), int))
    return replace(records.with_nodes(lon=lon, lat=lat), open_ground=True)


def _with_own_air(records: SkyRecords, request: SkyRequest) -> SkyRecords:
    """Bring a reanalysis' temperature to the records' height, if the DEM has most of its cell."""
    terrain = request.terrain
    if not (terrain and records.air_cell and "temp_air" in records):
        return records
    lon, lat = cell_samples(*records.place[:2], records.air_cell)
    heights = terrain.elevation(lon, lat)
    if terrain.may_have_sea:
        rows, cols = terrain.grid.locate(lon, lat)
        is_inside = (
            (rows > 0)
            & (rows < terrain.grid.shape[0])
            & (cols > 0)
            & (cols < terrain.grid.shape[1])
        )
        heights[is_inside] = np.fmax(heights[is_inside], 0)
    rise = records.place.elevation - np.nansum(heights) / max(np.isfinite(heights).sum(), 1)
    if np.isnan(heights).mean() > 0.5 or not abs(rise) > _SAME_AIR:
        return records
    request.report.note(
        "air",
        f"The air of {records.path.name} is that of a reanalysis, and is taken to hold at "
        f"{records.place.elevation - rise:,.0f} m, the mean height of its cell.",
    )
    return records.with_values(temp_air=records.values("temp_air") - LAPSE_RATE * rise)


def cell_samples(lon: float, lat: float, side: float) -> tuple[Array, Array]:
    """Return places [deg] all over the cell of a global grid in which one place lies."""
    offsets = side * ((np.arange(12) + 0.5) / 12 - 0.5)
    east, north = np.meshgrid(
        side * round(lon / side) + offsets, side * round(lat / side) + offsets
    )
    return east.ravel(), north.ravel()


# Backgrounds


def _near_the_run(records: list[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Keep the series and climates within `REACH`. Readers have cut grids and rasters to size."""
    bounds, report = request.bounds, request.report
    tables = [one for one in records if not (one.model or one.raster)]
    distance = {one: _kilometres_to(one, request) for one in tables}
    lights = [one for one in tables if one.has_light]
    if not lights:
        return records
    nearest = min(lights, key=distance.__getitem__)
    where = place_name(*centre_of(bounds_of(*nearest.places[:2])))
    text = f"{nearest.path} is for {where}, {distance[nearest]:,.0f} km from here"
    if distance[nearest] > REACH:
        raise TerradError(f"{text}; download one for {place_name(*request.centre)}")
    if distance[nearest] > _OTHER_CLOUDS and not nearest.is_monthly:
        report.warn("beyond-source", f"{text}, and its clouds may differ.")
    near = [one for one in records if distance.get(one, 0) <= REACH]
    far = {one.path for one in records} - {one.path for one in near}
    if far:
        names = listed(sorted(path.name for path in far))
        report.note("passed-over", f"Left out, being for somewhere else: {names}.")

    lon, lat, _ = all_places([one for one in lights if one in near])
    beyond = kilometres_from(bounds_of(lon, lat), *lattice_over(bounds, 2)).max()
    if beyond > REACH and not nearest.open_ground:
        report.warn(
            "beyond-source",
            f"The area reaches {beyond:.0f} km beyond the places of {nearest.path.name}, whose "
            "sky is kept unchanged there; a regional download would cover it.",
        )
    return [_nodes_around(one, request) if one in tables else one for one in near]


def _kilometres_to(records: SkyRecords, request: SkyRequest) -> float:
    """Measure from the run to the nearest node, or to the box of nodes that make a grid."""
    lon, lat, _ = records.places
    if is_lattice(records.places):
        lon = wrap(lon, request.centre[0])
        lon = np.clip(request.centre[0], lon.min(), lon.max())
        lat = np.clip(request.centre[1], lat.min(), lat.max())
    return float(np.min(kilometres_from(request.bounds, lon, lat)))


def _nodes_around(records: SkyRecords, request: SkyRequest) -> SkyRecords:
    """Keep a grid's lines in and next to the run, or the scattered places that bear on it."""
    west, south, east, north = request.extent
    lon = wrap(records.places.lon, request.centre[0])
    lat = records.places.lat
    if is_lattice(records.places):
        kept = np.ones(len(lon), bool)
        for axis, low, high in ((lon, west, east), (lat, south, north)):
            kept &= axis >= axis[axis <= low].max(initial=-np.inf)
            kept &= axis <= axis[axis >= high].min(initial=np.inf)
    else:
        kept = kilometres_from(request.bounds, lon, lat) <= 2 * REACH
    return records.with_nodes(lon=lon).take(node=kept)


def _with_model_heights(records: SkyRecords, request: SkyRequest) -> SkyRecords:
    """Give the nodes of days or hours that have no height the mean of the DEM around each."""
    lacking = np.isnan(records.places.elevation)
    if not lacking.any() or (records.is_monthly and not records.model):
        return records
    land = request.land
    has_dem = np.isfinite(land.elevation).all()
    if records.model and records.has_light:
        taken = "each node takes the mean height of the DEM around it"
        request.report.note(
            "place",
            "The weather files do not give the model's ground height, so "
            f"{taken if has_dem else 'its nodes are put at the height of this place'}.",
        )
    if not has_dem:
        return records
    nodes = sphere_points(records.places)
    owner = nearest_nodes(nodes, sphere_points(land), 1)[1][:, 0]
    owners, which = np.unique(owner, return_inverse=True)
    means = np.bincount(which, land.elevation) / np.bincount(which)
    around = means[nearest_nodes(nodes[owners], nodes, 1)[1][:, 0]]
    return records.with_nodes(elevation=np.where(lacking, around, records.places.elevation))


# Stations


def _locate_stations(records: list[SkyRecords], request: SkyRequest) -> list[SkyRecords]:
    """Give all the records of a station one name and one place."""
    by_name: dict[str, list[SkyRecords]] = {}
    for one in records:
        if any(np.isfinite(one.values(quantity)).any() for quantity in LIGHT if quantity in one):
            by_name.setdefault(station_key(one.name), []).append(one)
    if not by_name:
        raise TerradError(f"{records[0].path}: all its radiation and sunshine values are missing")
    empty = [one.name for one in records if station_key(one.name) not in by_name]
    if empty:
        request.report.note("passed-over", f"Left out for lack of values: {listed(empty)}.")
    stations = [stay for own in by_name.values() for stay in _split_at_moves(own, request)]
    if len(stations) > MAX_STATIONS:
        raise TerradError(
            f"--stations: {len(stations):,} stations are over the limit of {MAX_STATIONS:,}; keep "
            "those near the DEM"
        )
    firsts = [own[0] for own in stations]
    _check_positions(firsts, request)
    located = []
    for own, elevation in zip(stations, _station_heights(firsts, request), strict=True):
        name = own[0].name
        place = own[0].place._replace(elevation=elevation)
        located += [
            one
            if (one.name, one.place) == (name, place)
            else one.with_nodes(name=name, **place._asdict())
            for one in own
        ]
    return located


def check_same_place(name: str, place: Place, other: Place, where: str, other_where: str) -> None:
    """Refuse two mentions of one station that are far apart."""
    apart = distances(place, other).item()
    if apart > _LARGEST_MOVE:
        raise TerradError(
            f"{other_where}: station {name} is {apart / 1000:,.0f} km from its place in {where}; "
            "correct the coordinates, or give each station its own name"
        )


def _split_at_moves(records: list[SkyRecords], request: SkyRequest) -> list[list[SkyRecords]]:
    """Divide a station's records by its places. Each earlier place gets a name of its own."""
    first, *later = sorted(records, key=lambda one: one.intervals.starts[0])
    stays = [[first]]
    for one in later:
        check_same_place(first.name, first.place, one.place, first.where(), one.where())
        has_moved = distances(stays[-1][0].place, one.place).item() > ELSEWHERE
        if has_moved and one.intervals.starts[0] > max(o.intervals.starts[-1] for o in stays[-1]):
            stays.append([])
        stays[-1].append(one)
    for before, after in pairwise(stays):
        day = after[0].intervals.middles[0].astype("M8[D]")
        name = before[0].name
        before[0] = before[0].with_nodes(name=f"{name} (before {day})")
        if request.span is None or request.span[0] < day < request.span[1]:
            request.report.warn(
                "station-moved",
                f"Station {name} moved by {distances(before[0].place, after[0].place).item():,.0f} "
                f"m on {day}: its records from each place count as a station at that place.",
            )
    return stays


def _check_positions(stations: list[SkyRecords], request: SkyRequest) -> None:
    """Refuse a far station that swapped coordinates would bring near, and warn of other strays.

    Near means near the run or its DEM, or else near the other stations.
    """
    lon, lat, _ = all_places(stations)
    centre = request.centre if request.bounds != ANYWHERE else None
    centre = centre or (request.terrain.grid.centre if request.terrain else None)
    if centre is None and len(stations) < 3:
        return
    middle = Place._make([*(centre or np.median([lon, lat], axis=1)), 0.0])
    written, swapped, east_west, north_south = (
        distances(middle, Place(*pair, 0.0))[0]
        for pair in ((lon, lat), (lat, lon), (-lon, lat), (lon, -lat))
    )
    # In a network that spans continents, a station's mirror image may be near by chance.
    is_far = written > max(_ASTRAY, 5 * np.median(np.minimum(written, swapped)))
    for n in np.flatnonzero(is_far & (swapped < written / 4) & (np.abs(lon) <= 90))[:1]:
        raise TerradError(
            f"{stations[n].where()}: station {stations[n].name} is {written[n] / 1000:,.0f} km "
            f"from {'the area of this run' if centre else 'the others'}; its {SWAP_ADVICE}"
        )
    mirrored = np.minimum(east_west, north_south)
    is_far = written > max(_ASTRAY, 5 * np.median(np.minimum(written, mirrored)))
    near = places_at(Place(lon, lat, 0 * lon), ~is_far)
    for n in np.flatnonzero(is_far)[:3] if not is_far.all() else ():
        apart = distances(stations[n].place, near).min()
        if mirrored[n] < written[n] / 4:
            sign = "west" if east_west[n] < north_south[n] else "south"
            advice = f"a minus sign may be wrong or missing, as {sign} is negative"
        elif apart > max(3 * _ASTRAY, 10 * written[~is_far].max()) and is_far.sum() <= 3:
            advice = "check its coordinates"
        else:
            continue
        request.report.warn(
            "station-far",
            f"Station {stations[n].name} lies {round(apart / 1000, -1):,.0f} km from the others: "
            f"{advice}.",
        )


def _station_heights(stations: list[SkyRecords], request: SkyRequest) -> Array:
    """Return the stated heights; else the DEM's, the run's at its own place, or the others'."""
    lon, lat, stated = all_places(stations)
    ground = request.terrain.elevation(lon, lat) if request.terrain else np.full(len(lon), np.nan)
    heights = np.where(np.isnan(stated), ground, stated)
    guess = request.usual_height() if np.isnan(heights).all() else float(np.nanmedian(heights))
    is_open = np.array([one.open_ground for one in stations])
    is_here = is_open | (kilometres_from(request.bounds, lon, lat) < 1)
    is_here &= np.isnan(heights) & (request.elevation is not None)
    is_unknown = np.isnan(heights) & ~is_here
    heights[is_here] = request.elevation
    heights[is_unknown] = guess

    def names(chosen: Array) -> str:
        return listed([stations[n].name for n in np.flatnonzero(chosen)])

    report: Report = request.report
    for chosen, text in (
        (np.isnan(stated) & np.isfinite(ground), "Heights were taken from the DEM for {}."),
        (is_here, "There is no height for {}; that of this place was taken."),
        (is_unknown, f"There is no height for {{}}; {guess:.0f} m was assumed."),
    ):
        if chosen.any():
            report.note("place", text.format(names(chosen)))
    is_off = (np.abs(stated - ground) > OFF_THE_GROUND) & ~is_open
    if is_off.any():
        report.warn(
            "station-height",
            f"The DEM is over {OFF_THE_GROUND:.0f} m from the stated height of {names(is_off)}; "
            "check the coordinates, and that heights are in metres.",
        )
    return heights


def check_seasons(records: Sequence[SkyRecords]) -> None:
    """Refuse daily records whose seasons are those of their longitude taken as a latitude.

    In the right place, the bright days of every month get a like share of the sun's light.
    """
    daily = [one for one in records if one.is_station and one.is_daily and "ghi" in one]
    if not daily:
        return
    longest = max(daily, key=len)
    lon, lat, _ = longest.place
    ghi = longest.series("ghi")
    month = month_index(longest.intervals.middles)
    months = [(month == n) & (ghi > 0) for n in range(12)]
    months = [rows for rows in months if rows.sum() >= 15]
    if len(months) < 8 or abs(lon) > 60:
        return
    written, swapped = (
        np.std([np.log(np.percentile(ghi[rows] / (top[rows] + 1), 90)) for rows in months])
        for top in longest.intervals.whole_days(np.array([lat, lon]))[0].T
    )
    if written > 0.3 and swapped < written / 3:
        raise TerradError(
            f"{longest.path}: station {longest.name} has the seasons of latitude {lon:g}, "
            f"not {lat:g}; its {SWAP_ADVICE}"
        )


def serving_names(records: Sequence[SkyRecords], request: SkyRequest) -> set[str]:
    """Name the records that bear on a run: backgrounds, and the stations in or next to its area."""
    names = {one.name for one in records if not one.is_station}
    stations = [one for one in records if one.is_station]
    if request.span is not None:
        start, end = request.span
        stations = [
            one
            for one in stations
            if ((one.intervals.ends > start) & (one.intervals.starts < end)).any()
        ]
    stations = [*{one.name: one for one in stations}.values()]
    if not stations:
        return names
    nodes = all_places(stations)
    serving = kilometres_from(request.bounds, nodes.lon, nodes.lat) == 0
    area = sphere_points(Place(*lattice_over(request.bounds, 9), 0.0))
    serving[nearest_nodes(sphere_points(nodes), area, _SERVING)[1]] = True
    return names | {stations[n].name for n in np.flatnonzero(serving)}


def is_rounded(place: Place) -> bool:
    """Tell whether a place is in hundredths of a degree or whole minutes: about a kilometre."""
    parts = np.multiply.outer([100, 60], place[:2])
    return bool((np.abs(parts - np.rint(parts)) < [[1e-6], [0.004]]).all(axis=1).any())
