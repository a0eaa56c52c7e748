"""What the climate readers return, and how several files become one field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.errors import TerradError
from terrad.sky.climate.field import DAY, HOUR, MONTH, ClimateField
from terrad.terrain.excerpt import Excerpt

#: The most values that one quantity may have, over all times and nodes around a run.
MAX_VALUES = 50_000_000
YEARS = (1900, 2200)
#: The limits of what is not radiation, with the way to write it.
_RANGES = {
    "kt": (0, 1, "a fraction, such as 0.55"),
    "albedo": (0, 1, "a fraction, such as 0.2"),
    "temp_air": (-90, 60, "in °C"),
    "wind_speed": (0, 120, "in m/s"),
}


@dataclass(frozen=True)
class ClimateRecords:
    """One quantity from one file: a value per row, NaN for a gap.

    Attributes
    ----------
    quantity : ``ghi``, ``dhi``, ``kt``, ``albedo``, ``temp_air`` or ``wind_speed``.
    stamps : months, days or hours. Unless ``dated``, they are months of 1970.
    lon, lat : of each row [deg], or None when the file does not say where it is.
    unit : of radiation, as written; None when it is not.
    utc : whether the stamps are UTC, rather than local.
    elevation : to which a temperature belongs [m], per row; None when unknown.
    """

    path: Input
    quantity: str
    values: Array
    stamps: Times
    dated: bool
    lon: Array | None = None
    lat: Array | None = None
    unit: str | None = None
    utc: bool = False
    elevation: Array | None = None

    def __post_init__(self) -> None:
        if self.lon is not None and self.lat is not None:
            valid = (np.abs(self.lat) <= 90) & (np.abs(self.lon) <= 360)
            if not valid.all():
                raise TerradError(
                    f"{self.path}: longitude {self.lon[~valid][0]:g}, latitude "
                    f"{self.lat[~valid][0]:g} is not a place; give both in degrees"
                )
        low, high, form = _RANGES.get(self.quantity, (0, 1e6, "0 or more, and a gap empty"))
        for row in np.flatnonzero((self.values < low) | (self.values > high))[:1]:
            raise TerradError(
                f"{self.path}, {self.when(self.stamps[row])}: {self.quantity} cannot be "
                f"{self.values[row]:g}; it must be {form}"
            )

    @property
    def step(self) -> str:
        """`MONTH`, `DAY` or `HOUR`."""
        return np.datetime_data(self.stamps.dtype)[0]

    @property
    def places(self) -> tuple[Array, Array]:
        """``lon`` and ``lat``, once it has them."""
        assert self.lon is not None and self.lat is not None
        return self.lon, self.lat

    @property
    def form(self) -> str:
        """Its kind of time, in words. Only files of one form can be joined."""
        if not self.dated:
            return "climatology"
        words = {MONTH: "monthly", DAY: "daily", HOUR: "hourly"}[self.step]
        return f"{words} means" + (" in UTC" if self.utc and self.step != MONTH else "")

    def when(self, stamp: np.datetime64) -> str:
        """One of its times, for messages."""
        return str(stamp) if self.dated else f"month {stamp.astype(int) + 1}"

    def take(self, rows: Array) -> "ClimateRecords":
        """Some of its rows."""
        names = ("values", "stamps", "lon", "lat", "elevation")
        return replace(self, **{n: v[rows] for n in names if (v := getattr(self, n)) is not None})


@dataclass(frozen=True)
class MeanRaster:
    """The part of a raster of long-term means that lies around a run.

    Attributes
    ----------
    quantity : ``ghi`` or ``dhi``.
    excerpt : twelve bands for the months, or one.
    month : of a single band, from 0; None if it is the year's.
    unit : as written; None when it is not.
    """

    path: Input
    quantity: str
    excerpt: Excerpt
    month: int | None
    unit: str | None


def calendar_stamps(
    path: Input,
    year: Array,
    month: Array | None = None,
    day: Array | None = None,
    hour: Array | None = None,
) -> Times:
    """Months, days or hours from their numbers. Without ``month``, ``day`` is of the year."""
    parts = [(year, "Y", 1970), (month, MONTH, 1), (day, DAY, 1), (hour, HOUR, 0)]
    wrong = ~((year >= YEARS[0]) & (year <= YEARS[1]))
    stamps = np.zeros(len(year), "datetime64[Y]")
    for numbers, unit, base in parts:
        if numbers is None:
            continue
        wrong |= ~(np.abs(numbers) < 1e4) | (numbers != np.round(numbers))
        coarser = stamps
        stamps = stamps + np.where(wrong, 0, numbers - base).astype(int).astype(f"m8[{unit}]")
        if unit != "Y":
            wrong |= stamps.astype(coarser.dtype) != coarser
    for row in np.flatnonzero(wrong)[:1]:
        written = ", ".join(f"{numbers[row]:g}" for numbers, *_ in parts if numbers is not None)
        raise TerradError(f"{path}: the time {written} is not in the calendar; correct that row")
    return stamps


def join(parts: Sequence[ClimateRecords], offset: np.timedelta64) -> ClimateField:
    """The field of placed records of one quantity and form, from its first value to its last."""
    values, stamps, lon, lat = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("values", "stamps", "lon", "lat")
    )
    source = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    (lons, column), (lats, row) = (np.unique(axis, return_inverse=True) for axis in (lon, lat))
    known, dated = np.flatnonzero(np.isfinite(values)), parts[0].dated
    first = stamps[known].min() if dated else np.datetime64(0, "M")
    time = (stamps - first).astype(np.int64)
    shape = (int(time[known].max()) + 1 if dated else 12, len(lats), len(lons))
    if np.prod(shape, dtype=float) > MAX_VALUES:
        raise TerradError(
            f"{parts[0].path}: {shape[0]:,} times at {shape[1] * shape[2]:,} places pass the limit "
            f"of {MAX_VALUES:,} values; download fewer years, or monthly means"
        )
    grid, origin = np.full(shape, np.nan), np.zeros(shape, np.int32)
    cells = time[known], row[known], column[known]
    grid[cells], origin[cells] = values[known], source[known]
    for i in np.flatnonzero(~np.isclose(grid[cells], values[known], rtol=5e-3, atol=1e-3))[:1]:
        one, other = parts[source[known[i]]], parts[origin[cells][i]]
        raise TerradError(
            f"{one.path}{'' if one is other else f' and {other.path}'}: there are two different "
            f"values of {one.quantity} for {one.when(stamps[known[i]])}; keep one"
        )
    return ClimateField(grid, lons, lats, parts[0].step, first if dated else None, offset)


def no_global(paths: Sequence[Input]) -> TerradError:
    """The refusal of climate files that give no radiation."""
    return TerradError(
        f"{paths[0]}{' and the other climate files' if len(paths) > 1 else ''}: there is no global "
        "radiation for this place; download ALLSKY_SFC_SW_DWN from NASA POWER, or give a table "
        "with month and ghi or kt"
    )
