"""`SkyRecords`, the one form in which every source of sky is held, and joining them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from terrad.core.arrays import Array, Times, Values
from terrad.core.objects import Input
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.solar.intervals import Intervals
from terrad.solar.periods import DAY, HOUR, solar_days
from terrad.terrain.grid import Excerpt
from terrad.terrain.horizon import Horizon

#: The roles of a source. Measurements are checked as a sensor's, and correct a background.
MEASURED = "measured"
BACKGROUND = "background"
RADIATION = ("ghi", "dhi", "dni", "beam")
#: The quantities that tell of the sun's light.
LIGHT = (*RADIATION, "sunshine", "kt")
AIR = ("temp_air", "wind_speed")
#: How far through its interval a time stands.
STAMPS = {"end": 1.0, "start": 0.0, "middle": 0.5}
NO_TIME = np.datetime64("NaT", "s")

MAX_STATIONS = 10_000
#: Of one quantity around a run: 30 hourly years of 380 nodes.
MAX_VALUES = 100_000_000
MAX_STEPS = 1_000_000
MAX_NODES = 250_000

_DIMENSIONS = ("member", "time", "node")
#: Nodes that agree to this many degrees are one.
_SAME_NODE = 1e-4


class Unsuited(TerradError):
    """A file that holds nothing for this run, which may be passed over among others that do."""


class Column(NamedTuple):
    """One quantity as a reader has it.

    Attributes
    ----------
    values : shaped (time,), (time, node) or (member, time, node), with NaN in gaps.
    unit : of radiation or sunshine, as `terrad.core.units` spells it; empty if none is stated.
    header : what the file calls it.
    """

    values: Array
    unit: str = ""
    header: str = ""


class SourceShade(NamedTuple):
    """How a publisher puts terrain into its values.

    Attributes
    ----------
    is_stated : whether the file says that it did, and it is not only the publisher's default.
    keeps_diffuse : whether a horizon takes the beam alone, as in PVGIS.
    """

    is_stated: bool
    keeps_diffuse: bool = False


@dataclass(frozen=True)
class ModelOutput:
    """What a weather model's file says about the time that its values cover.

    Attributes
    ----------
    rule : a key of `terrad.sky.accumulation.RULES`, if it says.
    has_bounds : whether it gives the start of each mean or sum. If not, start and end are its time.
    stamp : the part of its step that a mean's time marks, if the publisher fixes that.
    is_era5 : whether it is one of ERA5's, whose means and sums cover at most an hour.
    restarts : whether it comes from a model whose means restart every 6 hours, as GFS's do.
    domain : which of a model's nested grids it is on.
    """

    rule: str | None = None
    has_bounds: bool = False
    stamp: str | None = None
    is_era5: bool = False
    restarts: bool = False
    domain: str = ""


@dataclass(frozen=True, eq=False)
class SkyRecords:
    """Values through time at some nodes: a station, a download's place, a grid's or a raster's.

    A reader gives them as its file has them. `terrad.sky.prepare.prepare_records` then settles
    their places, times and units, after which radiation is in mean W/m² and sunshine is a share
    of the time.

    Attributes
    ----------
    data : xarray.Dataset
        Variables on (member, time, node), each with its ``units`` and, as ``long_name``, its
        header. They are ``ghi``, ``dhi`` and ``beam`` on the horizontal, ``dni``, ``sunshine``,
        the clearness ``kt``, ``albedo``, ``temp_air`` and ``dew_point`` [°C], ``pressure`` [hPa],
        and ``wind_speed`` or ``wind_u`` and ``wind_v`` [m/s]. Each time has a ``start`` and an
        ``end`` in UTC, and perhaps its ``line`` in the file and the time at which its model run
        was ``issued``. Each node has ``lon`` and ``lat`` [deg] and ``elevation`` [m], which are
        NaN if unknown, and a station has a ``name``. Those of a table of months may each have a
        ``horizon``.
    path : the file or the object, for messages.
    role : `MEASURED` or `BACKGROUND`.
    product : what titles call the source, if not by its file's name.
    stamp : the key of `STAMPS` by which the intervals were laid around the file's times; None if
        the file gives both their ends.
    stamp_is_guess : whether the format leaves that open, so that the sun must tell.
    dates : whether the intervals are days or months of the calendar, in the zone of the run.
    typical : whether they serve any year. Their times are then those of `DEFAULT_YEAR`.
    instants : whether the values are samples, to be joined by lines, and not means.
    open_ground : whether a station's values are free of the shade that the DEM has at its place.
    horizon : that under which a station measured, if the user gives it.
    shade : set for a publisher whose values may have the terrain's shade in them.
    air_cell : the side [deg] of the reanalysis cell whose air it has, whatever its own height.
    model : set for the output of a weather model or a satellite.
    raster : for a raster, its grid, with one band that is NaN where a cell's values are made up.
    """

    data: xr.Dataset
    path: Input
    role: str = BACKGROUND
    product: str = ""
    stamp: str | None = None
    stamp_is_guess: bool = False
    dates: bool = False
    typical: bool = False
    instants: bool = False
    open_ground: bool = False
    horizon: Horizon | None = None
    shade: SourceShade | None = None
    air_cell: float | None = None
    model: ModelOutput | None = None
    raster: Excerpt | None = None

    @classmethod
    def of(
        cls,
        path: Input,
        starts: Times,
        ends: Times,
        places: Place,
        columns: Mapping[str, Column],
        coords: Mapping[str, Any] | None = None,
        **facts: Any,
    ) -> "SkyRecords":
        """Make records from arrays. ``coords`` are further ones, and ``facts`` other attributes."""
        nodes = np.broadcast_arrays(*(np.atleast_1d(part).astype(float) for part in places))
        coordinates = {
            "start": ("time", starts.astype("M8[s]")),
            "end": ("time", ends.astype("M8[s]")),
            **{name: ("node", part) for name, part in zip(Place._fields, nodes, strict=True)},
            **(coords or {}),
        }
        variables = {quantity: _variable(column) for quantity, column in columns.items()}
        return cls(xr.Dataset(variables, _coordinates(coordinates)), path, **facts)

    @classmethod
    def of_rows(
        cls,
        path: Input,
        starts: Times,
        ends: Times,
        places: Place,
        columns: Mapping[str, Column],
        where: Callable[[int], str] | None = None,
        **facts: Any,
    ) -> "SkyRecords":
        """Make records from a long table, each of whose rows has its own time and place."""
        lon, lat, elevation = (np.broadcast_to(part, len(starts)).astype(float) for part in places)
        _, firsts, node = np.unique(node_keys(lon, lat), return_index=True, return_inverse=True)
        _, times, time = np.unique(starts, return_index=True, return_inverse=True)
        check_size(path, len(times), len(firsts))
        heights = np.full(len(firsts), np.nan)
        np.fmax.at(heights, node, elevation)
        nodes = Place(lon[firsts], lat[firsts], heights)
        records = cls.of(path, starts[times], ends[times], nodes, {}, **facts)
        gathered = {}
        for quantity, column in columns.items():
            values = np.full((len(times), len(firsts)), np.nan)
            clashes = _enter(values, (time, node), column.values)
            if quantity in LIGHT and clashes.any():
                row = int(clashes.argmax())
                raise TerradError(
                    f"{where(row) if where else path}: there are two different values of "
                    f"{column.header or quantity} for {records.when(time[row])}; keep one"
                )
            gathered[quantity] = column._replace(values=values)
        return records.with_columns(gathered)

    # Quantities

    def __len__(self) -> int:
        return self.data.sizes["time"]

    def __contains__(self, quantity: str) -> bool:
        return quantity in self.data.variables

    @property
    def quantities(self) -> list[str]:
        return [str(name) for name in self.data.data_vars]

    @property
    def has_light(self) -> bool:
        return any(quantity in self for quantity in LIGHT)

    def values(self, quantity: str) -> Array:
        """Return a quantity of the first member as (time, node); all NaN if there is none."""
        if quantity in self:
            return self.data.variables[quantity].values[0]
        return np.full((len(self), self.data.sizes["node"]), np.nan, np.float32)

    def series(self, quantity: str) -> Array:
        """Return a quantity at the first node, such as a station."""
        return self.values(quantity)[:, 0]

    def column(self, quantity: str) -> Column:
        """Return `values` with their unit and their header."""
        about = self.data.variables[quantity].attrs
        return Column(self.values(quantity), about["units"], about["long_name"] or quantity)

    def stated_beam(self) -> Array:
        """Return the beam on the horizontal [W/m²], from ``beam`` or else ``dni``; or NaN."""
        beam = self.values("beam")
        if "dni" in self and not self.is_daily:
            level = self.values("dni") * self.ghi_extra / self.intervals.dni_extra[:, None]
            beam = np.where(np.isnan(beam), level, beam)
        return beam

    def horizontal_beam(self) -> Array:
        """Return the `stated_beam`, or where there is none the global less the diffuse."""
        beam = self.stated_beam()
        if "dhi" not in self:
            return beam
        rest = np.maximum(self.values("ghi") - self.values("dhi"), 0)
        return np.where(np.isnan(beam), rest, beam)

    # Times and places

    def coordinate(self, name: str) -> Array:
        return self.data.variables[name].values

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals(self.coordinate("start"), self.coordinate("end"))

    @cached_property
    def step(self) -> np.timedelta64:
        """The usual length of an interval, or for instants the usual time between them."""
        starts, ends = self.intervals.starts, self.intervals.ends
        lengths = np.diff(ends) if self.instants else ends - starts
        return np.sort(lengths)[(len(lengths) - 1) // 2] if len(lengths) else HOUR

    @property
    def is_daily(self) -> bool:
        """Whether the values stand for whole days or longer, and so hide the course of a day."""
        return bool(self.step > 22 * HOUR and not self.instants)

    @property
    def is_monthly(self) -> bool:
        """Whether they are means of months, or of the year."""
        return bool(self.step > 27 * DAY and not self.instants)

    @property
    def is_station(self) -> bool:
        """Whether they are one sensor's days or hours."""
        return self.role == MEASURED and not self.is_monthly

    @cached_property
    def places(self) -> Place:
        """The nodes, as arrays."""
        return Place(*(self.coordinate(name) for name in Place._fields))

    @property
    def place(self) -> Place:
        """The first node, such as a station, as numbers."""
        return Place(*(float(part[0]) for part in self.places))

    @property
    def name(self) -> str:
        """The station's name, or else the file's."""
        return (str(self.coordinate("name")[0]) if "name" in self else "") or self.path.name

    @cached_property
    def days(self) -> Times:
        """The local solar day of each time, at the first node."""
        return solar_days(self.intervals.middles, self.place.lon)

    @property
    def day_numbers(self) -> Array:
        """The same, counted from 0 over the days that have rows."""
        return np.append(0, np.cumsum(np.diff(self.days).astype(bool)))

    @cached_property
    def ghi_extra(self) -> Array:
        """Mean horizontal irradiance above the atmosphere [W/m²], as (time, node)."""
        lon, lat, _ = self.places
        if self.is_daily:
            return self.intervals.whole_days(lat)[0]
        return np.array([self.intervals.ghi_extra(*node) for node in zip(lon, lat, strict=True)]).T

    @cached_property
    def daylight(self) -> Array:
        """The share of each day or month for which the sun is up; 1 for shorter intervals."""
        return self.intervals.whole_days(self.places.lat)[1] if self.is_daily else np.ones((1, 1))

    def where(self, row: int = 0) -> str:
        """Name the file, and the line of one of the times if that is known, for messages."""
        return (
            f"{self.path}, line {self.coordinate('line')[row]}"
            if "line" in self
            else str(self.path)
        )

    def when(self, row: int) -> str:
        """Name one of the times, for messages."""
        middle = self.intervals.middles[row]
        if self.is_monthly and self.typical:
            return f"month {middle.item().month}" if self.step < 32 * DAY else "the year"
        if self.is_daily:
            return str(middle.astype("M8[M]" if self.is_monthly else "M8[D]"))
        start, end = self.intervals.starts[row], self.intervals.ends[row]
        return utc_text(start + (end - start) * STAMPS[self.stamp or "end"])

    # Changed copies

    def take(self, time: Values = slice(None), node: Values = slice(None)) -> "SkyRecords":
        """Select some times or some nodes."""
        return replace(self, data=self.data.isel(time=time, node=node))

    def between(self, start: np.datetime64, end: np.datetime64) -> "SkyRecords":
        """Select the times whose middles lie from ``start`` to before ``end``."""
        first, stop = np.searchsorted(self.intervals.middles, [start, end])
        return self if stop - first == len(self) else self.take(slice(first, stop))

    def having(self, *quantities: str) -> "SkyRecords":
        """Select the times and the nodes that have any value of these quantities."""
        known = np.any([np.isfinite(self.values(one)) for one in quantities], axis=0)
        times = known.any(axis=1)
        nodes = known.any(axis=0) | (self.raster is not None)
        return self if times.all() and nodes.all() else self.take(times, nodes)

    def with_columns(self, columns: Mapping[str, Column]) -> "SkyRecords":
        """Put these quantities in place of all."""
        variables = {quantity: _variable(column) for quantity, column in columns.items()}
        changed = self._with_variables({}, variables)
        for name in vars(self).keys() & {"intervals", "step", "days", "ghi_extra", "daylight"}:
            vars(changed)[name] = vars(self)[name]
        return changed

    def with_values(self, **values: Array) -> "SkyRecords":
        """Change some quantities, or add radiation in W/m²."""
        columns = {quantity: self.column(quantity) for quantity in self.quantities}
        for quantity, own in values.items():
            columns[quantity] = columns.get(quantity, Column(own, "W/m²"))._replace(values=own)
        return self.with_columns(columns)

    def with_intervals(self, intervals: Intervals) -> "SkyRecords":
        times = {"start": ("time", intervals.starts), "end": ("time", intervals.ends)}
        return self._with_variables(_coordinates(times))

    def with_run(self, start: np.datetime64) -> "SkyRecords":
        """Say which run of a model all its times are of."""
        return self._with_variables(_coordinates({"issued": ("time", np.full(len(self), start))}))

    def with_nodes(self, **coordinates: Values) -> "SkyRecords":
        """Set ``lon``, ``lat``, ``elevation`` or ``name``, for each node or for all."""
        count = self.data.sizes["node"]
        nodes = {name: ("node", np.broadcast_to(part, count)) for name, part in coordinates.items()}
        return self._with_variables(_coordinates(nodes))

    def _with_variables(
        self, coordinates: Mapping[str, Any], quantities: Mapping[str, Any] | None = None
    ) -> "SkyRecords":
        """Build the Dataset anew, which for thousands of stations is quicker than assigning."""
        own = dict(self.data.variables)
        kept = {name: own.pop(name) for name in self.quantities}
        data = xr.Dataset(kept if quantities is None else quantities, {**own, **coordinates})
        return replace(self, data=data)


def _variable(column: Column) -> xr.Variable:
    values = np.asarray(column.values)
    values = values[:, None] if values.ndim == 1 else values
    about = {"units": column.unit, "long_name": column.header}
    values = values[None] if values.ndim == 2 else values
    # The fast path keeps xarray from importing Dask, to see whether an array is one of Dask's.
    return xr.Variable(_DIMENSIONS, values, about, fastpath=True)


def _coordinates(given: Mapping[str, Any]) -> dict[str, Any]:
    """Wrap each pair of a dimension and an array."""
    return {
        name: xr.Variable(part[:1], part[1], fastpath=True) if isinstance(part, tuple) else part
        for name, part in given.items()
    }


def join_records(parts: Sequence[SkyRecords]) -> SkyRecords:
    """Join records of one kind and unit, which may divide it by time, by place or by quantity.

    The times come out in order of model run and start, each once. Repeats fill each other's gaps,
    and are refused where their light differs.
    """
    first = parts[0]
    keys = np.concatenate([_time_keys(part) for part in parts])
    if len(parts) == 1 and not np.ptp(keys[:, 0]) and (np.diff(keys[:, 1]) > 0).all():
        return first
    times, time = np.unique(keys, axis=0, return_inverse=True)
    rows = np.split(time.ravel(), np.cumsum([len(part) for part in parts]))
    nodes, columns = _joined_nodes(parts)
    if first.role == BACKGROUND and first.raster is None:
        check_size(first.path, len(times), len(nodes.lon))
    issued, starts, ends = times.T.astype("M8[s]")
    coords: dict[str, Any] = {"issued": ("time", issued)} if first.model else {}
    if first.is_station:
        coords["name"] = first.data.variables["name"]
    joined = replace(first, data=SkyRecords.of(first.path, starts, ends, nodes, {}, coords).data)

    gathered: dict[str, Column] = {}
    for part, row, column in zip(parts, rows, columns, strict=False):
        for quantity in part.quantities:
            own = part.column(quantity)
            if quantity not in gathered:
                empty = np.full((len(times), len(nodes.lon)), np.nan, own.values.dtype)
                gathered[quantity] = own._replace(values=empty)
            clashes = _enter(gathered[quantity].values, np.ix_(row, column), own.values)
            if quantity in LIGHT and clashes.any():
                raise _clash(parts, rows, joined, quantity, row[clashes.any(axis=1).argmax()])
    return joined.with_columns(gathered)


def _time_keys(records: SkyRecords) -> Array:
    """Return the model run, the start and the end of each time, as (time, 3) whole numbers."""
    issued = records.coordinate("issued") if "issued" in records else NO_TIME
    times = np.broadcast_arrays(issued, records.intervals.starts, records.intervals.ends)
    return np.column_stack(times).astype("M8[s]").astype(np.int64)


def _joined_nodes(parts: Sequence[SkyRecords]) -> tuple[Place, list[Array]]:
    """Return the distinct nodes of some records, and which of them each one's own are."""
    first = parts[0].places
    lon, lat, elevation = all_places(parts)
    if all(np.array_equal(part.places[:2], first[:2], equal_nan=True) for part in parts):
        kept = np.arange(len(first.lon))
        node = np.tile(kept, len(parts))
    else:
        _, kept, node = np.unique(node_keys(lon, lat), return_index=True, return_inverse=True)
    heights = np.full(len(kept), np.nan)
    np.fmax.at(heights, node, elevation)
    columns = np.split(node, np.cumsum([len(part.places.lon) for part in parts]))
    return Place(lon[kept], lat[kept], heights), columns


def _enter(target: Array, index: tuple[Array, ...], values: Array) -> Array:
    """Write the known ``values`` into ``target``. Return those that differ from another there."""
    known = np.isfinite(values)
    cells = tuple(np.broadcast_to(axis, values.shape)[known] for axis in index)
    given, before = values[known], target[cells]
    target[cells] = given
    # Downloads round their values, and packed files do so by a share of their largest.
    slack = 2e-3 * np.abs(given) + 1e-4 * np.abs(given).max(initial=0)
    known[known] = (np.abs(given - before) > slack) | (np.abs(given - target[cells]) > slack)
    return known


def _clash(
    parts: Sequence[SkyRecords], rows: list[Array], joined: SkyRecords, quantity: str, time: int
) -> TerradError:
    """Make the refusal of two values for one of the ``joined`` times, which names both."""
    found: dict[str, None] = {}
    for part, own in zip(parts, rows, strict=False):
        for row in np.flatnonzero(own == time):
            if np.isfinite(part.values(quantity)[row]).any():
                found[part.where(int(row))] = None
    advice = "keep one"
    if joined.model:
        advice = "give one model run and one ensemble member"
    elif joined.is_station:
        advice = f"keep one for station {joined.name}, or name the stations with --column station="
        advice += "HEADER"
        if not joined.is_daily:
            advice += "; if the clocks went back, give --timezone as a zone's name"
    return TerradError(
        f"{' and '.join([*found][:2])}: there are two different values of {quantity} for "
        f"{joined.when(time)}; {advice}"
    )


def node_keys(lon: Array, lat: Array) -> Array:
    """Give each place a whole number, by which the nodes of two files are matched."""
    lon = np.nan_to_num(lon)
    lat = np.nan_to_num(lat)
    east = np.rint(lon / _SAME_NODE).astype(np.int64) % round(360 / _SAME_NODE)
    east[np.abs(lat) > 90 - _SAME_NODE] = 0
    return np.rint(lat / _SAME_NODE).astype(np.int64) * 10**7 + east


def all_places(records: Sequence[SkyRecords]) -> Place:
    """Put the nodes of some records one after the other."""
    return Place(*np.concatenate([one.places for one in records], axis=1))


def station_key(name: str) -> str:
    """Return a name as it is matched: without case, and without the zeros that pad a number."""
    key = " ".join(name.casefold().split())
    return str(int(key.split(".")[0])) if re.fullmatch(r"\d{1,30}(\.0)?", key) else key


def check_size(label: object, steps: int, nodes: int) -> None:
    """Refuse a quantity that is too large, before it is read."""
    if steps > MAX_STEPS or nodes > MAX_NODES or steps * nodes > MAX_VALUES:
        raise TerradError(
            f"{label}: {steps:,} steps at {nodes:,} nodes near the DEM are past the limits of "
            f"{MAX_STEPS:,} steps, {MAX_NODES:,} nodes and {MAX_VALUES:,} values; give fewer "
            "files, or a smaller area with --bounds"
        )


def utc_text(time: np.datetime64) -> str:
    """Write an instant for messages."""
    return f"{np.datetime_as_string(time, 'm').replace('T', ' ')} UTC"
