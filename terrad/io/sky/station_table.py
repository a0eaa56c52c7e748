"""Taking station tables apart into one series for each station, still in the file's own units."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import Report
from terrad.core.units import DURATIONS, stated_duration, stated_unit, without_unit
from terrad.errors import TerradError
from terrad.io.sky.station_columns import RADIATION, SUNSHINE
from terrad.io.sky.station_places import StationList, StationPlace, group_rows, site_of
from terrad.io.sky.station_times import dates_of, is_daily, read_stamps, step_lengths
from terrad.io.table.reader import Stamps, Table
from terrad.sky.atmosphere import Place

MAX_STATIONS = 2_000
_GAP_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999)


@dataclass(frozen=True)
class Column:
    """A quantity's values, with the header and the unit that it states."""

    values: Array
    header: str
    unit: str | None


@dataclass(frozen=True)
class StationSeries:
    """One station's rows of one table, in order of time.

    Attributes
    ----------
    name : None where only the file's name tells the station.
    site : its place, if the table gives one.
    times : calendar days, or else the UTC instants of the stamps.
    seconds : the step at each instant; None for days.
    """

    path: Path
    name: str | None
    site: StationPlace | None
    times: Times
    seconds: Array | None
    columns: dict[str, Column]


@dataclass(frozen=True)
class Splitter:
    """Splits tables, given what the user has said of their clock, stamps and unit."""

    clock: tzinfo | None
    stamp: str | None
    unit: str | None
    report: Report

    def long(
        self, table: Table, roles: Mapping[str, str], places: Place | None
    ) -> list[StationSeries]:
        """The series of a table that has a column for each quantity."""
        stamps, columns = read_stamps(table, roles), _quantities(table, roles)
        found = []
        for name, rows in _stations(table, roles, places):
            site = places and site_of(name or table.path.stem, places, rows, table.where)
            found.append(self._series(table, name, site or None, stamps, columns, rows))
        return found

    def wide(
        self, table: Table, roles: Mapping[str, str], stations: StationList
    ) -> list[StationSeries]:
        """The series of a table that has a column for each station; none if it has not."""
        dating = {roles.get(role) for role in ("date", "time", "year", "month", "day", "minute")}
        headers = [header for header in dict.fromkeys(table.columns) if header not in dating]
        sites = {h: stations.find(h) or stations.find(without_unit(h)) for h in headers}
        if not any(sites.values()):
            return []
        stamps, rows = read_stamps(table, roles), np.arange(len(table))
        found = []
        for header, site in sites.items():
            column = Column(_numbers(table, header), table.path.name, stated_unit(header))
            quantity = "sunshine" if self.unit in DURATIONS else "ghi"
            name = site.name if site else header
            columns = {quantity: column} if site else {}
            found.append(self._series(table, name, site, stamps, columns, rows))
        return found

    def _series(
        self,
        table: Table,
        name: str | None,
        site: StationPlace | None,
        stamps: Stamps,
        columns: dict[str, Column],
        rows: Array,
    ) -> StationSeries:
        stamps, shown = stamps.take(rows), name or table.path.stem
        daily = is_daily(stamps, shown)
        if daily:
            times = dates_of(stamps, self.stamp)
            if self.stamp is None and (stamps.clock != times).any():
                self.report.note(
                    "Daily values with a clock time were taken for the date that they bear; "
                    "--stamp start or end changes that."
                )
        elif self.clock is None and not stamps.has_zone:
            raise TerradError(
                f"{stamps.where(0)}: these clock times have no zone; give --timezone, such as "
                "UTC, +01:00 or Europe/Zurich"
            )
        else:
            times = stamps.utc(self.clock or UTC)

        def clash(quantity: str, first: int, second: int) -> str:
            column, when = columns[quantity], times[first] if daily else stamps.clock[first]
            return (
                f"{stamps.where(second)}: station {shown} has {column.values[rows[second]]:g} for "
                f"{when}, but {column.values[rows[first]]:g} at {stamps.where(first)}; remove one"
                + ("" if name else ", or name the stations' column with --column station=HEADER")
                + ("" if daily else "; if the clocks went back, give --timezone as a zone's name")
            )

        values = {quantity: column.values[rows] for quantity, column in columns.items()}
        kept, values = without_repeats(times, values, clash)
        distinct = times[kept]
        used = np.zeros(len(kept), bool)
        for quantity in values.keys() & {*RADIATION, "sunshine"}:
            used |= np.isfinite(values[quantity])
        if not daily and len(kept) == 1:
            self.report.note(f"Station {shown} has a single value, which was taken for an hour.")
        seconds = None if daily else step_lengths(distinct)[used]
        own = {q: Column(values[q][used], c.header, c.unit) for q, c in columns.items()}
        return StationSeries(table.path, name, site, distinct[used], seconds, own)


def without_repeats(
    times: Times, values: dict[str, Array], clash: Callable[[str, int, int], str]
) -> tuple[Array, dict[str, Array]]:
    """One row for each time, in order, and the values of those rows.

    Repeats fill each other's gaps. Where their radiation or sunshine differs they are refused,
    with the message ``clash(quantity, row, other_row)``.
    """
    order = np.argsort(times, kind="stable")
    new = np.append(True, np.diff(times[order]).astype(np.int64) != 0)
    if new.all():
        return order, {quantity: series[order] for quantity, series in values.items()}
    firsts, merged = np.flatnonzero(new), {}
    for quantity, series in values.items():
        low, high = (extreme.reduceat(series[order], firsts) for extreme in (np.fmin, np.fmax))
        differ = high - low > 1e-3 * np.abs(high)
        if differ.any() and quantity in (*RADIATION, "sunshine"):
            rows = np.flatnonzero(times == times[order[firsts[differ.argmax()]]])
            pair = sorted(rows[[np.nanargmin(series[rows]), np.nanargmax(series[rows])]])
            raise TerradError(clash(quantity, *pair))
        merged[quantity] = high
    return order[firsts], merged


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


def _quantities(table: Table, roles: Mapping[str, str]) -> dict[str, Column]:
    columns = {
        role: Column(_numbers(table, roles[role]), roles[role], stated_unit(roles[role]))
        for role in (*RADIATION, "dew_point", "pressure")
        if role in roles
    }
    if role := next((role for role in SUNSHINE if role in roles), None):
        unit = stated_duration(role) or stated_duration(roles[role])
        columns["sunshine"] = Column(_numbers(table, roles[role]), roles[role], unit)
    return columns


def _numbers(table: Table, header: str) -> Array:
    numbers = table.numbers(header)
    numbers[np.isin(numbers, _GAP_CODES)] = np.nan
    return np.clip(numbers, -1e20, 1e20).astype(np.float32)
