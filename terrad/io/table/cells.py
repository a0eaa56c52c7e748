"""Cutting delimited text and spreadsheets into cells.

A table stays one run of bytes with an index of where its cells end. Only the columns that are
asked for become arrays, so a wide file costs little more than the time to read it.
"""

import csv
import io
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta
from functools import partial
from itertools import accumulate, islice
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.report import disk_size
from terrad.errors import TerradError
from terrad.io.table.text import MAX_BYTES

MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
#: Bytes. No number or time is longer.
SHORT_CELL = 64
#: Stands for columns that are lined up with any number of blanks.
BLANKS = " "

#: The rows of a spreadsheet.
_SHEET_ROWS = 1_048_576
#: Real workbooks unpack to about ten times their size. Small ones [bytes] may unpack to any.
_MAX_PACKING, _SMALL_WORKBOOK = 50, 50_000_000
_BLOCK = 1 << 18  # bytes searched at a time, to spare memory
_BETWEEN = "\x1f"  # ASCII's unit separator
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{1,30}[)\]])?)')

#: A row's line in the file, counted from 1, and its cells.
Row = tuple[int, Sequence[str]]


class Cells:
    """Rows of cells, as UTF-8.

    Attributes
    ----------
    lines : each row's line in the file.
    widths : each row's number of cells.
    """

    def __init__(self, path: Input, text: bytes, delimiter: str, lines: Array | int) -> None:
        """Index ``text``, whose rows end in newlines. ``lines`` may be just the first line."""
        self._content = text + bytes(SHORT_CELL)
        self._bytes = np.frombuffer(self._content, np.uint8)
        rows = text.count(b"\n")
        count = rows + text.count(delimiter.encode())
        _check_size(path, rows, count)
        del text
        # Cell i lies between the bytes _edges[i] and _edges[i + 1].
        self._edges = _cell_edges(self._bytes, delimiter, count)
        after = np.flatnonzero(self._bytes[self._edges[1:]] == ord("\n")) + 1
        self.widths = np.diff(after, prepend=0)
        self._first = after - self.widths
        self.lines = np.arange(rows) + lines if isinstance(lines, int) else lines

    @classmethod
    def from_rows(cls, path: Input, rows: Iterable[Row]) -> "Cells":
        """Pack rows that are already cut into cells."""
        text, lines, count = io.BytesIO(), array("q"), 0
        for line, cells in rows:
            text.write(_utf8(_BETWEEN.join(cells).replace("\n", " ") + "\n"))
            lines.append(line)
            count += len(cells)
            _check_size(path, len(lines), count)
        return cls(path, text.getvalue(), _BETWEEN, np.array(lines, dtype=int))

    @classmethod
    def from_text(cls, path: Input, text: str, delimiter: str, first_line: int) -> "Cells":
        """Cut delimited text, which starts at ``first_line`` of its file."""
        if delimiter == BLANKS or '"' in text:
            return cls.from_rows(path, _text_rows(path, text, delimiter, first_line))
        return cls(path, _utf8(text if text.endswith("\n") else text + "\n"), delimiter, first_line)

    def __len__(self) -> int:
        return len(self.lines)

    def keep(self, rows: Array | slice) -> None:
        """Forget all other rows."""
        self._first, self.widths, self.lines = (
            self._first[rows],
            self.widths[rows],
            self.lines[rows],
        )

    def drop_columns(self, count: int) -> None:
        """Forget the first columns, which must be empty."""
        dropped = np.minimum(count, self.widths - 1)
        self._first, self.widths = self._first + dropped, self.widths - dropped

    def row(self, row: int) -> list[str]:
        """The cells of one row."""
        edges = self._edges[self._first[row] :][: self.widths[row] + 1]
        return self._decode(edges[:-1] + 1, edges[1:])

    def filled(self, start: int = 0) -> Array:
        """Whether each row has any byte in the columns from ``start`` on."""
        skipped = np.minimum(start, self.widths)
        span = self._edges[self._first + self.widths] - self._edges[self._first + skipped]
        return span > self.widths - skipped

    def clipped(self, column: int) -> Array:
        """A column as stripped byte strings, cut off at `SHORT_CELL`; empty in short rows."""
        starts, ends = self._bounds(column)
        lengths = ends - starts
        size = int(np.clip(lengths.max(initial=0), 1, SHORT_CELL))
        letters = np.lib.stride_tricks.sliding_window_view(self._bytes, size)[starts]
        letters *= np.arange(size) < lengths[:, None]
        cells = np.strings.strip(letters.view(f"S{size}")[:, 0])
        long = lengths > size  # perhaps only padded
        cells[long] = [cell.encode() for cell in self._decode(starts[long], ends[long])]
        return cells

    def strings(self, column: int) -> Array:
        """A column as stripped strings, whole."""
        starts, ends = self._bounds(column)
        if (ends - starts).max(initial=0) > SHORT_CELL:
            return np.array(self._decode(starts, ends), dtype=object)
        cells = self.clipped(column)
        try:
            return cells.astype(str)
        except UnicodeDecodeError:
            distinct, index = np.unique(cells, return_inverse=True)
            return np.strings.strip(np.strings.decode(distinct, "utf-8"))[index]

    def _bounds(self, column: int) -> tuple[Array, Array]:
        present = column < self.widths
        cell = self._first + column * present
        starts = self._edges[cell] + 1
        return starts, np.where(present, self._edges[cell + 1], starts)

    def _decode(self, starts: Array, ends: Array) -> list[str]:
        bounds = zip(starts.tolist(), ends.tolist(), strict=True)
        return [self._content[start:end].decode().strip() for start, end in bounds]


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line of text."""
    if delimiter != BLANKS:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]
    if not any(mark in line for mark in '"(['):
        return line.split()
    return [quoted or word for quoted, word in _QUOTED_OR_WORD.findall(line)]


def read_sheets(
    path: Path, content: bytes, most: int = MAX_ROWS + 1
) -> Iterator[tuple[str, Cells]]:
    """The name and the cells, up to the ``most`` rows, of each visible sheet of a workbook."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise TerradError(
                    f"{path}: this is neither text nor an .xlsx workbook; "
                    "unpack it if it is a zip archive, or save it as .xlsx or CSV"
                )
            _check_workbook(path, archive, len(content))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some programs state them wrongly
                values = enumerate(islice(sheet.iter_rows(values_only=True), most), 1)
                rows = ((line, [_spell(value) for value in row]) for line, row in values)
                with warnings.catch_warnings(action="ignore"):
                    cells = Cells.from_rows(path, rows)
                yield sheet.title, cells
    except (TerradError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever zip, zlib and XML raise
        raise TerradError(f"{path}: this workbook is damaged; save it again, or as CSV") from None


def _check_workbook(path: Path, archive: zipfile.ZipFile, packed: int) -> None:
    """Refuse what no spreadsheet writes, before minutes are spent on its cells."""
    size = sum(member.file_size for member in archive.infolist())
    if size > (limit := min(MAX_BYTES, max(_MAX_PACKING * packed, _SMALL_WORKBOOK))):
        why = "" if limit == MAX_BYTES else f" for a file of {disk_size(packed)}"
        raise TerradError(
            f"{path}: unpacked, this workbook is over the limit of {limit / 1e6:,.0f} MB{why}; "
            "save it as CSV"
        )
    for member in archive.infolist():
        if member.file_size > 6 * _SHEET_ROWS:
            with archive.open(member) as sheet:
                rows = accumulate(b.count(b"<row") for b in iter(partial(sheet.read, 1 << 22), b""))
                if any(count > _SHEET_ROWS for count in rows):
                    raise TerradError(
                        f"{path}: a sheet is over the limit of {_SHEET_ROWS:,} rows; save it as CSV"
                    )


def _spell(value: object) -> str:
    """A spreadsheet's cell as a CSV file would have it."""
    if isinstance(value, datetime):
        # Times filled down a column drift by milliseconds.
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return moment.date().isoformat() if moment.time() == time() else moment.isoformat()
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and str(value)[-4:-3] == "." and "e" not in str(value):
        return f"{value}0"  # 1.234 might be taken for thousands
    return "" if value is None else str(value)


def _text_rows(path: Input, text: str, delimiter: str, first_line: int) -> Iterator[Row]:
    # A quote in a comment opens no cell.
    decoded = map(bytes.decode, io.BytesIO(_utf8(text)))
    lines = ("\n" if line.startswith("# ") else line for line in decoded)
    if delimiter == BLANKS:
        yield from enumerate((split_line(line, BLANKS) for line in lines), first_line)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield first_line + done, cells
            done = reader.line_num
    except csv.Error:
        raise TerradError(
            f'{path}, line {first_line + done}: a quote (") is never closed; close or remove it'
        ) from None


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like further rows of the table."""
    further = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in further)


def _utf8(text: str) -> bytes:
    return text.encode(errors="replace")


def _cell_edges(content: Array, delimiter: str, count: int) -> Array:
    """-1, then the positions of the ``count`` delimiters and newlines."""
    edges, done = np.full(count + 1, -1, np.int32), 1
    for start in range(0, len(content), _BLOCK):
        block = content[start : start + _BLOCK]
        found = np.flatnonzero((block == ord(delimiter)) | (block == ord("\n")))
        edges[done : done + len(found)] = found + start
        done += len(found)
    return edges


def _check_size(path: Input, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise TerradError(
            f"{path}: a table may have {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; "
            "split this one into several files"
        )
