"""The albedo of the ground through time: numbers or a raster, and snow above a line."""

from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from terrad.core.arrays import Array, Times, check_range
from terrad.core.defaults import SNOW_ALBEDO
from terrad.core.report import Report
from terrad.solar.periods import DAY, from_to, midnights
from terrad.terrain.grid import Grid, Window
from terrad.terrain.relief import Level

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Pyramid

DEFAULT_ALBEDO = 0.2
#: What a variable or a column of albedos is called.
ALBEDO_NAMES = ("albedo", "alb")
#: In metres. A line above all ground means no snow.
SNOW_LINE_RANGE = (-500, 99_999)
#: The albedo of far terrain is held in at most so many blocks, and so many values of all bands.
_FAR_BLOCKS, _FAR_VALUES = 65_536, 16_000_000
_BANDS_AT_ONCE = 12
#: Terrain is bright if this share of it has an albedo above that.
_MUCH, _BRIGHT = 0.01, 0.35
_YEAR = 365 * DAY


class Calendar(NamedTuple):
    """Which of some values holds when.

    Outside its time, a calendar of a year or more repeats its nearest year. A shorter one keeps
    its first or its last value.

    Attributes
    ----------
    edges : the instants at which each entry begins, and the end of the last.
    value : the number of the value that holds in each entry.
    is_dated : whether it is of certain dates, and not the same in every year.
    """

    edges: Times
    value: Array
    is_dated: bool = False

    @classmethod
    def constant(cls) -> "Calendar":
        return cls(np.zeros(2, "M8[s]"), np.zeros(1, int))

    @classmethod
    def monthly(cls, zone: tzinfo) -> "Calendar":
        """Twelve values, January first."""
        months = np.arange("1799-01", "2202-02", dtype="M8[M]")
        return cls(midnights(months, zone), months[:-1].astype(int) % 12)

    @property
    def has_a_year(self) -> bool:
        return bool(self.edges[-1] - self.edges[0] >= _YEAR)

    def at(self, times: Times) -> Array:
        """The value that holds at each of some times."""
        first, end = self.edges[[0, -1]]
        if self.has_a_year and ((times < first) | (times >= end)).any():
            year = 365.25 * 86400
            early, late = (
                (a - b).astype("m8[s]").astype(float) for a, b in ((first, times), (times, end))
            )
            years = np.maximum(np.ceil(early / year), 0) - np.maximum(late // year + 1, 0)
            months = times.astype("M8[M]")
            times = months + (12 * years).astype("m8[M]") + (times - months)
        return self.value[np.searchsorted(self.edges[1:-1], times, "right")]

    def joined(self, other: "Calendar", zone: tzinfo) -> tuple["Calendar", Array]:
        """The calendar of both together, and the pair (2, values) that each of its values is."""
        changing = [one for one in (self, other) if len(one.value) > 1] or [self]
        edges = changing[0].edges
        if changing[1:] and (dated := [one.edges for one in changing if one.is_dated]):
            edges = np.concatenate(dated)
            days = from_to(*np.array([edges.min() - _YEAR, edges.max() + _YEAR], "M8[D]"))
            edges = np.union1d(edges, midnights(days, zone))
        both = np.array([self.at(edges[:-1]), other.at(edges[:-1])])
        pairs, index = np.unique(both, axis=1, return_inverse=True)
        return Calendar(edges, index.ravel(), self.is_dated or other.is_dated), pairs


class AlbedoStates(NamedTuple):
    """The states that the ground passes through. Each array has an entry per state.

    Attributes
    ----------
    number : the ground's albedo, if it has no raster.
    band : otherwise its band of that.
    snow_line : the height [m] above which it has the albedo ``snow``; infinite for none.
    """

    number: Array
    band: Array
    snow_line: Array
    snow: float = SNOW_ALBEDO

    def take(self, states: Array) -> tuple["AlbedoStates", Array]:
        """Some of them, with their bands counted anew; and which bands those are."""
        bands, band = np.unique(self.band[states], return_inverse=True)
        return AlbedoStates(self.number[states], band, self.snow_line[states], self.snow), bands

    def at(self, heights: Array, bands: Array | None = None) -> Array:
        """(states, places): the albedo at some heights [m], where a raster has those ``bands``.

        If it is the same everywhere, there is one place.
        """
        ground = self.number[:, None] if bands is None else bands[self.band]
        if np.isfinite(self.snow_line).any():
            ground = np.where(heights > self.snow_line[:, None], np.float32(self.snow), ground)
        return ground.astype(np.float32, copy=False)


class PlaceAlbedo(NamedTuple):
    """The albedo at one place: a value for each state of a calendar."""

    calendar: Calendar
    values: Array

    @classmethod
    def constant(cls, value: float) -> "PlaceAlbedo":
        return cls(Calendar.constant(), np.array([value], np.float32))


class Bands(Protocol):
    """A raster, with NaN for nodata."""

    name: str
    grid: Grid
    count: int

    def take(self, bands: Array) -> "Bands": ...
    def read_on(self, grid: Grid) -> Array: ...
    def check_size_under(self, grid: Grid, option: str) -> int: ...


@dataclass(frozen=True)
class Albedo:
    """The ground's albedo: its states, and when it is in each.

    Attributes
    ----------
    dated : each input that has dates, by its name, with the spans (n, 2) that it has values for.
    """

    calendar: Calendar
    states: AlbedoStates
    raster: Bands | None = None
    report: Report = field(default_factory=Report)
    dated: dict[str, Times] = field(default_factory=dict)

    def on(self, grid: Grid, land: Array | bool = True, bands: Array | None = None) -> Array:
        """(bands, rows, columns) from the raster. ``land`` marks the cells that need a value."""
        assert self.raster is not None
        values = self._read(grid, bands)
        check_albedo(values, self.raster.name)
        void = np.isnan(values)
        if (void & land).any():
            self.report.warn(
                "raster-gaps",
                f"{Path(self.raster.name).name} has no albedo for part of the ground: "
                f"{DEFAULT_ALBEDO} is used there.",
            )
        values[void] = DEFAULT_ALBEDO
        return values

    def for_tile(self, grid: Grid, land: Array) -> "Array | _BandsOnDemand | None":
        """The same for a worker, which takes some bands at a time; None without a raster."""
        if self.raster is None:
            return None
        if self.raster.count <= _BANDS_AT_ONCE:
            return self.on(grid, land)
        self.on(grid, land, np.zeros(1, int))  # All bands of a dated raster have the same gaps.
        return _BandsOnDemand(self, grid)

    def _read(self, grid: Grid, bands: Array | None = None) -> Array:
        assert self.raster is not None
        bands = np.arange(self.raster.count) if bands is None else bands
        lots = np.split(bands, range(_BANDS_AT_ONCE, len(bands), _BANDS_AT_ONCE))
        return np.concatenate([self.raster.take(lot).read_on(grid) for lot in lots])

    def coarse_levels(self, terrain: "Pyramid") -> list[Level]:
        """Ever coarser copies of the raster over all terrain in sight, with NaN for its gaps."""
        if self.raster is None:
            return []
        levels = []
        for window in dict.fromkeys((terrain.scope, terrain.extent)):
            step = 1
            while window.coarsened(step).size > min(_FAR_BLOCKS, _FAR_VALUES / self.raster.count):
                step *= 2
            blocks = window.coarsened(step)
            levels.append(
                Level(self._read(terrain.grid.part(blocks, step)).clip(0, 1), blocks, step)
            )
            while levels[-1].step < max(window.shape):
                levels.append(levels[-1].halved())
            if terrain.extent == terrain.grid.window:
                break
        return sorted(levels, key=lambda level: level.step)

    def bright_states(self, terrain: "Pyramid", coarse_levels: list[Level]) -> Array:
        """For each state, whether much of the terrain is as bright as snow or sand."""
        number, band, snow_line, snow = self.states
        bright = is_bright(coarse_levels[0].heights)[band] if coarse_levels else number > _BRIGHT
        if snow > _BRIGHT and np.isfinite(snow_line).any():
            bright |= snow_line < terrain.height_range[1]
        return bright

    def at(self, lon: float, lat: float, elevation: float) -> PlaceAlbedo:
        """At one place [deg], where the ground is so high [m]."""
        bands = None
        if self.raster is not None:
            cell = np.nan_to_num(self.raster.grid.locate(lon, lat), nan=-9, posinf=-9, neginf=-9)
            row, col = (round(index) for index in cell)
            bands = self.on(self.raster.grid.part(Window(row, row + 1, col, col + 1)))[:, 0]
        return PlaceAlbedo(self.calendar, self.states.at(np.array([elevation]), bands)[:, 0])

    def without_raster(self, elevation: float) -> PlaceAlbedo:
        """That of ground at some height [m], in the numbers that stand where no raster is."""
        return PlaceAlbedo(self.calendar, self.states.at(np.array([elevation]))[:, 0])


@dataclass(frozen=True)
class _BandsOnDemand:
    """Stands for the array of `Albedo.on`, which is what a pickle of it holds."""

    albedo: Albedo
    grid: Grid

    def __getitem__(self, bands: Array) -> Array:
        return self.albedo.on(self.grid, False, bands)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.albedo.on(self.grid, False),)


def is_bright(albedo: Array) -> Array:
    """For each band of an albedo (bands, rows, columns), whether much is like snow or sand."""
    return (albedo > _BRIGHT).sum(axis=(1, 2)) > _MUCH * np.isfinite(albedo).sum(axis=(1, 2))


def check_albedo(values: Array, name: str) -> None:
    """Refuse values that no surface has."""
    check_range(values, name, 0, 1, "divide percent by 100, or declare a raster's scale")
