"""A table's columns: finding them by their roles, and converting them when they are asked for."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from terrad.core.arrays import Array
from terrad.core.names import month_number, name_key
from terrad.core.objects import Input
from terrad.core.report import Report, listed
from terrad.core.units import degrees_per_unit, metres_per_unit, stated_metres
from terrad.errors import TerradError
from terrad.io.table.layout import header_keys
from terrad.io.table.roles import HEADERS, TableSettings
from terrad.io.table.values import Stamps, evident_decimals, parse_numbers, parse_stamps

GIVE_ROLE = "--column ROLE=HEADER gives one a role."
#: A header such as ``Irradiance (tilted)`` would pass for a level sensor's without its brackets.
_TILTED = re.compile(r"[(\[].*\b(poa|gti|tilt|inclin|in.plane|plane of)", re.IGNORECASE)
_LEVEL = ("ghi", "dhi", "dni", "beam")
_MONTH = re.compile(r"(\d\d?)(?:[.,]0*)?|\d{4}-(\d\d)(?:-\d\d)?")


@dataclass(frozen=True)
class Table:
    """Rows under named columns.

    Attributes
    ----------
    columns : the headers as written, stripped. Columns without one are "column 1" and so on.
    preamble : the lines above the header, such as titles and comments.
    frame : the cells, by the position of their column: a file's as strings, and a DataFrame's as
        it has them. Its index counts the lines of the file.
    row_word : what messages call an entry of that index.
    used : the columns that have been read.
    """

    path: Input
    columns: list[str]
    preamble: list[str]
    frame: pd.DataFrame
    report: Report
    settings: TableSettings
    row_word: str = "line"
    used: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, row: int) -> str:
        """Name the file and the line of a row, for messages."""
        return f"{self.path}, {self.row_word} {self.frame.index[row]}"

    def take(self, rows: slice) -> "Table":
        """Select some rows."""
        return replace(self, frame=self.frame.iloc[rows])

    # Finding columns

    def find(self, *names: str) -> str | None:
        """Find the column with the first of ``names`` that the table has.

        Case, accents, spaces, punctuation and a unit are ignored.
        """
        return self._match(
            names, (), lambda name, _: f"be the column {name!r}; rename or remove one"
        )

    def require(self, what: str, *names: str) -> str:
        """Like `find`, but refuse a table without the column, which holds ``what``."""
        column = self.find(*names)
        if column is None:
            raise self.lacks(what, f"name one {names[0]!r}")
        return column

    def role(self, role: str, *names: str) -> str | None:
        """Find the column that ``--column`` names for a role, or else one with a usual name.

        The usual names are ``names``, and by default the role's `HEADERS`.
        """
        given = self.settings.columns
        if role in given and (not given[role] or role in self._named):
            return self._named.get(role)
        return self._match(
            names or HEADERS.get(role, [role]),
            [*self._named.values(), *(self._tilted if role in _LEVEL else ())],
            lambda _, column: f'hold {role}; choose with --column "{role}={column}"',
        )

    def needed(self, what: str, role: str, *names: str) -> str:
        """Like `role`, but refuse a table without the column, which holds ``what``."""
        column = self.role(role, *names)
        if column is None:
            usual = (names or HEADERS.get(role, [role]))[0]
            raise self.lacks(what, f"name one {usual!r}, or give --column {role}=HEADER")
        return column

    def lacks(self, what: str, advice: str, error: type[TerradError] = TerradError) -> TerradError:
        """Make the refusal of a table that has no column for ``what``."""
        among = listed([column[:40] for column in self.columns], 12)
        return error(f"{self.path}: no column for {what} among {among}; {advice}")

    def unused(self) -> list[str]:
        """List the columns that have a header and were not read, unless ``--column`` hides them."""
        roles = [role for role, header in self.settings.columns.items() if not header]
        hidden = {name_key(name) for role in roles for name in HEADERS.get(role, [role])}
        return [
            column
            for n, column in enumerate(self.columns, 1)
            if column not in self.used
            and column != f"column {n}"
            and hidden.isdisjoint(header_keys(column))
        ]

    def note_unused(self, known: Collection[str] = ()) -> None:
        """Name the `unused` columns, but for those that the format is ``known`` to carry."""
        unused = [column[:40] for column in self.unused() if column not in known]
        if unused:
            names = listed(unused, 12)
            self.report.note(
                "columns", f"{self.path.name}: these columns are not used: {names}. {GIVE_ROLE}"
            )

    def _match(
        self, names: Iterable[str], but: Collection[str], clash: Callable[[str, str], str]
    ) -> str | None:
        for name in names:
            if name in self._positions and name not in but:
                return name
            for by_key in self._by_key:
                found = [column for column in by_key.get(name_key(name), ()) if column not in but]
                if len(found) > 1:
                    raise TerradError(
                        f"{self.path}: both {found[0]!r} and {found[1]!r} could "
                        + clash(name, found[0])
                    )
                if found:
                    return found[0]
        return None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for n, column in enumerate(self.columns):
            positions.setdefault(column, []).append(n)
        return positions

    @cached_property
    def _by_key(self) -> list[dict[str, list[str]]]:
        """The columns by each of their `header_keys`."""
        tiers: list[dict[str, list[str]]] = [{}, {}, {}]
        for column in self._positions:
            for tier, key in zip(tiers, header_keys(column), strict=True):
                tier.setdefault(key, []).append(column)
        return tiers

    @cached_property
    def _named(self) -> Mapping[str, str]:
        """The columns that ``--column`` gives a role."""
        given = self.settings.columns
        found = {role: self.find(header) for role, header in given.items() if header}
        return {role: column for role, column in found.items() if column}

    @cached_property
    def _tilted(self) -> list[str]:
        return [column for column in self.columns if _TILTED.search(column)]

    # Converting columns

    def text(self, column: str) -> Array:
        """Return a column as an array of stripped strings."""
        which, distinct = pd.factorize(self._cells(column))
        texts = [spell(value).strip() for value in distinct]
        return np.array([*texts, ""], object)[which]  # A missing value is number -1.

    def numbers(self, column: str) -> Array:
        """Return a column as float64, with NaN for gaps."""
        cells = self._cells(column)
        if cells.dtype == object and pd.api.types.infer_dtype(cells) != "string":
            cells = cells.infer_objects()
        if cells.dtype.kind in "iuf" and not np.isinf(cells).any():
            return np.array(cells.to_numpy(float, na_value=np.nan))
        return parse_numbers(
            cells.to_numpy() if self.row_word == "line" else self.text(column),
            self.settings.decimal,
            self._decimal_marks,
            lambda row: f"{self.where(row)}, column {column!r}",
        )

    def metres(self, column: str) -> Array:
        """Return a column of lengths in metres, from the unit in its header."""
        return self.numbers(column) * metres_per_unit(column, self.path)

    def degrees(self, column: str) -> Array:
        """Return a column of angles in degrees, from the unit in its header."""
        return self.numbers(column) * (degrees_per_unit(column, self.path) or 1)

    def coordinates(self, column: str) -> Array:
        """Return a column of longitudes or the like, whose brackets may name a datum."""
        scale = 1.0
        with suppress(TerradError):
            scale = degrees_per_unit(column, self.path) or 1
        return self.numbers(column) * scale

    def stamps(self, column: str, time: str | None = None, order: str | None = None) -> Stamps:
        """Return a column of dates or times. The ``time`` of day may be in a column of its own.

        ``order`` is that of day, month and year in the format, unless the user says otherwise.
        """
        cells = self._cells(column)
        if cells.dtype.kind == "M" and time is None:
            return Stamps.of_datetimes(pd.DatetimeIndex(cells), self.where)
        return parse_stamps(
            self.text(column) if time is None else self.text(column) + " " + self.text(time),
            self.settings.date_order or order,
            self.where,
            lambda text: self.report.note("table", f"{self.path.name}: {text}."),
        )

    def months(self, column: str, skip: Collection[str] = ()) -> Array:
        """Return a column of months as 1 to 12, or 0 for the words in ``skip``.

        Cells are numbers, names, or dates such as 2025-01.
        """
        months = np.zeros(len(self), int)
        for row, cell in enumerate(self.text(column).tolist()):
            match = _MONTH.fullmatch(cell)
            months[row] = int(match[1] or match[2]) if match else month_number(cell) or 0
            if not 1 <= months[row] <= 12 and name_key(cell) not in skip:
                raise TerradError(
                    f"{self.where(row)}: {cell[:40]!r} is not a month; write 1 to 12, or its name"
                )
        return months

    def within(self, column: str, values: Array, low: float, high: float, hint: str = "") -> Array:
        """Return the ``values`` of a column, after refusing any that is outside the limits."""
        wrong = (values < low) | (values > high)
        if wrong.any():
            raise TerradError(
                f"{self.where(int(wrong.argmax()))}: {column} is {values[wrong][0]:g}; "
                f"give {low:g} to {high:g}{hint}"
            )
        return values

    def complete(self, column: str, low: float, high: float, hint: str = "") -> Array:
        """Return a column of `coordinates` that has limits, and may have no gaps."""
        values = self.within(column, self.coordinates(column), low, high, hint)
        blank = np.isnan(values)
        if blank.any():
            raise TerradError(f"{self.where(int(blank.argmax()))}: {column} is empty; fill it in")
        return values

    def places(self, crs: Any) -> tuple[Array, Array]:
        """Return each row's longitude and latitude [deg], or those of its x and y in ``crs``."""
        x = self.role("x")
        y = self.role("y")
        if x and y and crs is not None and not self.role("lon"):
            from pyproj import Transformer

            self.report.note("crs", f"{self.path.name}: {x} and {y} are read in the DEM's CRS.")
            scale = 1.0
            with suppress(TerradError):  # Their brackets may name the CRS, and not a unit.
                metres = stated_metres(x, self.path)
                if crs.is_projected and metres:
                    scale = metres / crs.axis_info[0].unit_conversion_factor
            east, north = (scale * self.complete(column, -1e9, 1e9) for column in (x, y))
            return Transformer.from_crs(crs, 4326, always_xy=True).transform(east, north)
        hint = " degrees, and check that longitude and latitude are not swapped"
        return (
            self.complete(self.needed("the longitude", "lon"), -180, 360, hint),
            self.complete(self.needed("the latitude", "lat"), -90, 90, hint),
        )

    def _cells(self, column: str) -> "pd.Series[Any]":
        self.used.add(column)
        first, *others = (self.frame.iloc[:, n] for n in self._positions[column])
        if not all(map(first.equals, others)):
            raise TerradError(
                f"{self.path}: two different columns are named {column!r}; rename or remove one"
            )
        return first

    def _decimal_marks(self) -> set[str]:
        """Collect the decimal marks that are seen in rows from all over the table."""
        sample = self.frame.iloc[:: self.frame.size // 2000 + 1].to_numpy().ravel()
        return evident_decimals({cell for cell in sample if isinstance(cell, str)})


def spell(value: object) -> str:
    """Write a cell of a spreadsheet or of a DataFrame as a CSV file would have it."""
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        # Times that were filled down a column drift by milliseconds.
        moment = pd.Timestamp(value).round("s") if value.tzinfo is None else pd.Timestamp(value)
        is_date = moment.time() == time() and moment.tzinfo is None
        return moment.date().isoformat() if is_date else moment.isoformat()
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)
