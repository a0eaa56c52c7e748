"""The one reader of tables: delimited text and ``.xlsx`` as people save them, and DataFrames.

``docs/tables.md`` lists the forms that are read.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array
from terrad.core.objects import InMemory, Input
from terrad.core.report import Report
from terrad.core.units import degrees_per_unit, metres_per_unit
from terrad.errors import TerradError
from terrad.io.table.cells import BLANKS, Cells, read_sheets
from terrad.io.table.frame import frame_cells
from terrad.io.table.headers import Headers
from terrad.io.table.layout import (
    HEAD,
    Layout,
    data_rows,
    find_layout,
    footer_rows,
    name_key,
    text_layout,
)
from terrad.io.table.numbers import evident_decimals, parse_numbers
from terrad.io.table.roles import given_headers
from terrad.io.table.stamps import Stamps, month_number, parse_stamps
from terrad.io.table.text import decode, read_bytes
from terrad.options.groups import TableOptions

#: The files that a folder of tables is taken to hold.
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
MAX_COLUMNS = 20_000
_MONTH = re.compile(r"(\d\d?)(?:[.,]0*)?|\d{4}-(\d\d)(?:-\d\d)?")


@dataclass(frozen=True)
class Table(Headers):
    """Named columns, which are parsed when they are asked for.

    Attributes
    ----------
    columns : the headers as written, stripped. Columns without one are "column 1" and so on.
    preamble : the lines above the header, such as titles and comments.
    """

    path: Input
    columns: list[str]
    preamble: list[str]
    _cells: Cells
    _report: Report
    _options: TableOptions
    _delimiter: str | None
    #: The columns that a DataFrame holds as numbers, whose decimal mark is not in doubt.
    _numeric: Collection[str] = ()
    _read: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self._cells)

    def where(self, row: int) -> str:
        """The file and line of a row, for messages."""
        return f"{self.path}, {'line' if self._delimiter else 'row'} {self._cells.lines[row]}"

    def metres(self, column: str) -> Array:
        """A column of lengths, from the unit in its header."""
        return self.numbers(column) * metres_per_unit(column, self.path)

    def degrees(self, column: str) -> Array:
        """A column of angles, likewise."""
        return self.numbers(column) * (degrees_per_unit(column, self.path) or 1)

    def coordinates(self, column: str) -> Array:
        """A column of longitudes or the like, whose brackets may name a datum or a direction."""
        try:
            scale = degrees_per_unit(column, self.path) or 1
        except TerradError:
            scale = 1
        return self.numbers(column) * scale

    def text(self, column: str) -> Array:
        """A column as an array of stripped strings."""
        return self._cells.strings(self._index(column))

    def numbers(self, column: str) -> Array:
        """A column as float64, with NaN for gaps."""
        cells = self._cells.clipped(self._index(column))
        return parse_numbers(
            cells,
            "point" if column in self._numeric else self._options.decimal,
            self._decimals,
            lambda row: f"{self.where(row)}, column {column!r}",
        )

    def stamps(self, column: str, time: str | None = None, order: str | None = None) -> Stamps:
        """A column of dates or times. The ``time`` of day may be in a column of its own.

        ``order`` is that of day, month and year in the format, unless the user says otherwise.
        """
        cells = self._cells.clipped(self._index(column))
        if time is not None:
            clock = self._cells.clipped(self._index(time))
            cells = np.strings.strip(np.strings.add(np.strings.add(cells, b" "), clock))
        return parse_stamps(
            cells,
            self._options.date_order or order,
            self.where,
            lambda text: self._report.note("table", f"{self.path.name}: {text}."),
        )

    def months(self, column: str, skip: Collection[str] = ()) -> Array:
        """A column of months as 1 to 12, or 0 for the words in ``skip``.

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

    def _index(self, column: str) -> int:
        self._read.add(column)
        first, *others = (i for i, name in enumerate(self.columns) if name == column)
        for other in others:
            if (self._cells.strings(first) != self._cells.strings(other)).any():
                raise TerradError(
                    f"{self.path}: two different columns are named {column!r}; rename or remove one"
                )
        return first

    def _decimals(self) -> set[str]:
        """The decimal marks seen in rows from all over the table."""
        rows = range(0, len(self), len(self) * len(self.columns) // 2000 + 1)
        return evident_decimals({cell for row in rows for cell in self._cells.row(row)})


def read_table(
    path: Input,
    report: Report,
    options: TableOptions,
    *,
    expect: Collection[str] = (),
    header: bool | None = True,
    skip_lines: int = 0,
    content: bytes | None = None,
) -> Table:
    """Read a table of one or more rows.

    Parameters
    ----------
    expect : names that the header may have. They help to find it under titles, and in a
        workbook to find the sheet.
    header : False for a table without one. Lines of text above its values are then titles.
        None if it may have one: a first row that has values is then no header.
    skip_lines : lines at the top to pass over.
    content : stands in for the file's own, as for a part of it or a file in an archive.
    """
    named = given_headers(options.column).values() if expect else ()
    keys = {name_key(name) for name in (*expect, *filter(None, named))}
    delimiter, numeric, preamble = None, set[str](), []
    if isinstance(path, InMemory):
        cells, layout, numeric = frame_cells(path, report)
    elif (content := read_bytes(path, report) if content is None else content).startswith(
        b"PK\x03\x04"
    ):
        cells, layout = _best_sheet(path, content, report, keys, header, skip_lines)
        preamble = [" ".join(cells.row(row)).strip() for row in range(layout.start)]
        cells.keep(slice(layout.body, None))
    else:
        text = decode(content, path, report, options)
        del content
        head = _first_lines(text, skip_lines)
        delimiter, layout = text_layout(head, keys, header, skip_lines, options.decimal)
        preamble = [line.strip() for line in head[: layout.start]]
        text = text[sum(len(line) + 1 for line in head[: layout.body]) :]
        cells = Cells.from_text(path, text, delimiter, layout.body + 1)
    if len(layout.columns) > MAX_COLUMNS:
        raise TerradError(f"{path}: a table may have {MAX_COLUMNS:,} columns; remove some")

    table = Table(path, layout.columns, preamble, cells, report, options, delimiter, numeric)
    if len(layout.columns) > 1 or not numeric:  # In a Series, an empty row is a gap.
        cells.keep(data_rows(cells, layout))
    if not len(cells) or not layout.columns:
        raise TerradError(f"{path}: there are no rows of values in it")
    # With no header to mark the start, a damaged first value would pass for a title.
    titles = [line for line in preamble[skip_lines:] if line and not line.startswith("#")]
    if titles and not layout.header:
        report.note(
            "table", f"{path.name}: {titles[-1][:60]!r} was taken for a title, and not for values."
        )
    if count := footer_rows(cells):
        report.note(
            "table",
            f"{table.where(-count)}: this and what follows was left out, as totals or remarks.",
        )
        cells.keep(slice(-count))
    if delimiter:
        _check_widths(table, len(layout.header))
    return table


def _first_lines(text: str, skip: int) -> list[str]:
    """The lines in which to look for the header: fewer if they are very long."""
    lines: list[str] = []
    start = 0
    while start < len(text) and len(lines) < skip + (HEAD if start < 300_000 else 10):
        end = text.find("\n", start)
        lines.append(text[start:] if end < 0 else text[start:end])
        start += len(lines[-1]) + 1
    return lines


def _best_sheet(
    path: Path, content: bytes, report: Report, keys: set[str], header: bool | None, skip: int
) -> tuple[Cells, Layout]:
    sheets = []
    for name, cells in read_sheets(path, content):
        rows = [cells.row(row) for row in range(min(len(cells), skip + HEAD))]
        if any(map(any, rows)):
            used = [i for row in rows for i, cell in enumerate(row) if cell]
            cells.drop_columns(left := min(used))
            rows = [(row + [""] * max(used))[left : max(used) + 1] for row in rows]
            sheets.append((name, cells, find_layout(rows, keys, header, skip)))
    if not sheets:
        raise TerradError(f"{path}: this workbook is empty")
    name, cells, layout = max(sheets, key=lambda sheet: sheet[2].fit[:2])
    if len(sheets) > 1:
        report.note("table", f"{path.name}: of its {len(sheets)} sheets, only {name!r} was read.")
    return cells, layout


def _check_widths(table: Table, named: int) -> None:
    """Refuse rows whose cells cannot be matched to the columns."""
    cells, width = table._cells, len(table.columns)
    for row in np.flatnonzero(cells.filled(width)).tolist():
        if any(cells.row(row)[width:]):
            raise TerradError(
                f"{table.where(row)}: {cells.widths[row]} cells, where the table has {width} "
                "columns; name every column, and put quotes around a cell that has the separator"
            )
    while named and table.columns[named - 1] == f"column {named}":
        named -= 1  # the header ends in a separator
    if len(short := np.flatnonzero(cells.widths < named)):
        if table._delimiter == BLANKS:
            raise TerradError(
                f"{table.where(short[0])}: {cells.widths[short[0]]} cells, where the table has "
                f"{width} columns; mark each gap with - or NA, and leave spaces out of names"
            )
        table._report.warn(
            "short-rows",
            f"{table.where(short[0])}: this row has too few cells ({len(short)} in all do); "
            "the last columns were taken as gaps.",
        )
