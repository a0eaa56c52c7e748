"""Station tables: a long one, a column per station, a file per station, or a list of stations."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import listed
from terrad.core.units import (
    SUNSHINE_UNITS,
    parse_unit,
    radiation_in,
    stated_duration,
    stated_unit,
    sunshine_in,
    without_unit,
)
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.networks import Convention, convention_of, place_above
from terrad.io.sky.station_columns import SUNSHINE, Columns
from terrad.io.sky.station_places import StationList, group_rows, read_places, site_of, stays
from terrad.io.sky.station_series import read_column, station_series
from terrad.io.sky.station_times import by_step, has_times, is_daily, read_stamps
from terrad.io.table.headers import GIVE_ROLE
from terrad.io.table.reader import Table
from terrad.options.groups import OTHER_TABLES
from terrad.sky.atmosphere import Place
from terrad.sky.request import SkyRequest
from terrad.sky.stations.records import (
    AIR,
    MAX_STATIONS,
    RADIATION,
    Column,
    StationPlace,
    StationSeries,
)

#: Headers that may be of radiation or sunshine.
_LIGHT = re.compile(r"rad|sol[ae]|sun|diff|direct(?!ion)|glob|[gd]hi|dni", re.IGNORECASE)


class _Other(NamedTuple):
    """A table that is no station's series on its own: a list of stations, or a column for each."""

    file: SkyFile
    table: Table
    roles: dict[str, str]


def read(file: SkyFile) -> list[StationSeries | _Other]:
    """The series of a table that has a column for each quantity."""
    table, roles = _open(file)
    if not (_has_measurements(roles) and has_times(roles)):
        return [_Other(file, table, roles)]
    series = [*table_series(file, table, roles, convention := convention_of(file.opening))]
    unused = [column for column in table.unused() if column not in roles.values()]
    known = file.report.results.setdefault("unused_columns", []) if unused else []
    known += [column for column in unused if column not in known]
    # A network's own tables carry all its instruments, and terrad knows which it needs.
    if not convention.sign and (light := [c for c in unused if _LIGHT.search(c) or stated_unit(c)]):
        file.report.note(
            "columns", f"These columns of the stations are not used: {listed(light)}. {GIVE_ROLE}"
        )
    return [*series]


def table_series(
    file: SkyFile, table: Table, roles: Mapping[str, str], convention: Convention
) -> Iterator[StationSeries]:
    """A series for each station of a table. Its place may be written above the rows."""
    places = read_places(table, roles, file.request)
    stamps, columns = read_stamps(table, roles), _quantities(file, table, roles, convention.unit)
    stations = list(_stations(table, roles, places))
    if "day_length" in roles and "ghi" in columns and is_daily(stamps, file.path.stem):
        columns["ghi"] = _over_whole_days(file, table, roles["day_length"], columns["ghi"])
    rules = convention.stamp, convention.zone, convention.ends_days
    for name, every in stations:
        for rows in stays(every, places, stamps.clock) if places else [every]:
            site = site_of(name or file.path.stem, places, rows, table.where) if places else None
            if site is None and (place := place_above(file.opening, name, len(stations) == 1)):
                site = StationPlace(name or file.path.stem, place, str(file.path))
            for part in by_step(rows, stamps.clock):
                yield station_series(file, name, site, stamps, columns, part, *rules)


def _over_whole_days(file: SkyFile, table: Table, header: str, ghi: Column) -> Column:
    """Daymet's means over daylight, whose length is beside them, as means of 24 hours."""
    if ghi.unit not in ("W/m²", None) or file.options.units not in (None, "W/m2", "W/m²"):
        return ghi
    length = table.numbers(header)
    share = length / (86_400 if np.nanmax(length, initial=0) > 24 else 24)
    file.report.note(
        "unit", f"{ghi.header!r} was read as means over daylight, whose length is {header!r}."
    )
    return Column((ghi.values * share).astype(np.float32), ghi.header, "W/m²")


def recognises(file: SkyFile) -> bool:
    """Whether a table has times or places, as one of records or a list of stations does."""
    roles = _open(file)[1]
    return has_times(roles) or bool(roles.keys() & {"lon", "x"})


class StationTables:
    """Joins what the files of a network hold, since one may place the stations of another."""

    def __init__(self, request: SkyRequest, lists: Sequence[SkyFile]) -> None:
        self._request, self._has_list = request, bool(lists)
        # Entries of --column may be meant for those.
        tables = [str(request.options.given.get(name, "")).lower() for name in OTHER_TABLES]
        self._others_have_tables = request.mixed or any(re.search("[a-z]", one) for one in tables)
        self._stations = StationList()
        self._series: list[StationSeries] = []
        self._others: list[_Other] = []
        self._columns = Columns(request.options.column)
        self._first: object = None
        self._has_headers = False
        for file in lists:
            table, roles = _open(file)
            self._saw(file)
            if not (places := read_places(table, roles, request)):
                raise table.lacks("the coordinates", "give --column lon=HEADER --column lat=HEADER")
            self._stations.add(table, roles, places, file.report)

    def add(self, file: SkyFile, parts: Iterable[StationSeries | _Other]) -> None:
        """Take in what one file holds."""
        self._saw(file)
        for part in parts:
            if isinstance(part, StationSeries):
                self._series.append(part)
                continue
            _, table, roles = part
            bare = not (_has_measurements(roles) or has_times(roles) or self._has_list)
            if bare and (places := read_places(table, roles, self._request)):
                self._stations.add(table, roles, places, file.report)
                file.report.note("format", f"{file.path.name} was taken as the list of stations.")
            else:
                self._others.append(part)

    def placed_series(self) -> list[StationSeries]:
        """The series that have a place. The list of stations overrules a table's own."""
        placed, lost, stations = [], {}, self._stations
        for one in self._all_series():
            name = one.name or one.path.stem
            site = (stations.find(name) if one.name else stations.find_in(name)) or one.site
            if site is None and self._request.place is not None:
                site = StationPlace(name, self._request.place, str(one.path))
            if site is None:
                lost[name] = one.path
            else:
                placed.append(replace(one, site=site))
        if lost and not any(len(one.times) for one in placed):
            name, path = next(iter(lost.items()))
            advice = (
                "add it to the station list" if stations else "give --station-list, or add lon, lat"
            )
            raise TerradError(f"{path}: station {name} has no coordinates; {advice}")
        if lost:
            self._request.report.warn(
                "station-left-out", f"Left out for lack of coordinates: {listed(list(lost))}."
            )
        return placed

    def _saw(self, file: SkyFile) -> None:
        self._first = self._first or file.path
        for table in file.tables.values():
            self._has_headers = True
            self._columns.mark_seen(table)

    def _all_series(self) -> list[StationSeries]:
        if self._has_headers and not self._others_have_tables:
            self._columns.check_all_seen(self._first)
        if unused := self._request.report.results.get("unused_columns"):
            self._request.report.tell(
                f"Columns of the stations that are not used: {listed(unused, 12)}."
            )
        wide = [(other, self._wide(*other)) for other in self._others]
        series = self._series + [one for _, found in wide for one in found]
        unread = [other for other, found in wide if not found]
        if unread and not series:
            _, table, roles = max(unread, key=lambda other: has_times(other.roles))
            if not has_times(roles):
                raise table.lacks("the date", "give --column date=HEADER")
            raise table.lacks(
                "radiation or sunshine",
                "give --column ghi=HEADER, or give --station-list if each column is a station",
            )
        if not series:
            raise TerradError(
                f"{self._first}: this only lists stations; give --stations their records"
            )
        if unread:
            names = listed([other.file.path.name for other in unread])
            self._request.report.note(
                "passed-over", f"No dated radiation or sunshine was found in {names}: not used."
            )
        return series

    def _wide(self, file: SkyFile, table: Table, roles: dict[str, str]) -> list[StationSeries]:
        """The series of a table that has a column for each station; none if it has not."""
        dating = {roles.get(role) for role in ("date", "time", "year", "month", "day", "minute")}
        headers = [header for header in dict.fromkeys(table.columns) if header not in dating]
        sites = {h: self._stations.find(h) or self._stations.find(without_unit(h)) for h in headers}
        if not (has_times(roles) and any(sites.values())):
            return []
        stamps, units = read_stamps(table, roles), file.options.units
        quantity = "sunshine" if units and parse_unit(units) in SUNSHINE_UNITS else "ghi"
        found = []
        for header, site in sites.items():
            # Brackets after a station's name may hold anything, such as its canton.
            column = (
                _stated(file, table, header, radiation_in)
                if stated_unit(header)
                else read_column(table, header, None)
            )
            column = replace(column, header=file.path.name)
            columns = {quantity: column} if site else {}
            found.append(station_series(file, site.name if site else header, site, stamps, columns))
        return found


def _open(file: SkyFile) -> tuple[Table, dict[str, str]]:
    convention = convention_of(file.opening)
    columns = Columns(file.options.column, convention.columns)
    if convention.header:
        table = file.tables[()] = file.part(file.line(convention.header))
    else:
        table = file.table(*columns.expected)
    return table, columns.of(table)


def _has_measurements(roles: Mapping[str, str]) -> bool:
    return bool(roles.keys() & {*RADIATION, *SUNSHINE})


def _stations(
    table: Table, roles: Mapping[str, str], places: Place | None
) -> Iterator[tuple[str | None, Array]]:
    """Each station's name and rows. Stations without names are told apart by their places."""
    if column := roles.get("station") or roles.get("name"):
        groups = group_rows(table.text(column))
        if "" in groups:
            raise TerradError(
                f"{table.where(groups[''][0])}: this row names no station; fill in column "
                f"{column!r}, or remove the row"
            )
    elif places and np.ptp(places.lon) + np.ptp(places.lat) > 0:
        distinct, which = np.unique(places.lon + 1j * places.lat, return_inverse=True)
        groups = group_rows(np.array([f"{p.real:.4f} {p.imag:.4f}" for p in distinct])[which])
    else:
        yield None, np.arange(len(table))
        return
    if len(groups) > MAX_STATIONS:
        raise TerradError(
            f"{table.path}: {len(groups):,} stations are over the limit of {MAX_STATIONS:,}; keep "
            "those near the DEM, or name the right column with --column station=HEADER"
        )
    yield from groups.items()


def _quantities(
    file: SkyFile, table: Table, roles: Mapping[str, str], unit: str | None
) -> dict[str, Column]:
    columns = {
        role: _stated(file, table, roles[role], radiation_in, unit)
        for role in RADIATION
        if role in roles
    }
    for role in filter(roles.get, ("dew_point", "pressure")):
        columns[role] = read_column(table, roles[role], None)
    for air in filter(roles.get, AIR):
        with suppress(TerradError):  # A plant's run says so if it has no air.
            columns[air] = read_column(table, roles[air], None)
    if kind := next((role for role in SUNSHINE if role in roles), None):
        columns["sunshine"] = _stated(file, table, roles[kind], sunshine_in, stated_duration(kind))
    return columns


def _stated(
    file: SkyFile,
    table: Table,
    header: str,
    unit_in: Callable[[str, object], tuple[float, str | None]],
    usual: str | None = None,
) -> Column:
    """A column in the unit that it states, or else the ``usual`` one of its format."""
    try:
        multiplier, unit = unit_in(header, table.path)
    except TerradError:
        if not file.options.units:  # That may say what the header means.
            raise
        multiplier, unit = 1.0, None
    return read_column(table, header, unit or usual, multiplier)
