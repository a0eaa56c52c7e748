"""Reading delimited text, workbooks and DataFrames into a `Table`."""

import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from terrad.core.arrays import Array
from terrad.core.names import name_key
from terrad.core.objects import SHAPES, InMemory, Input, is_a
from terrad.core.report import Report, disk_size
from terrad.errors import TerradError
from terrad.io.table.layout import (
    BLANKS,
    COMMENT,
    HEAD,
    Layout,
    count_footer,
    find_layout,
    find_separator,
    split_line,
)
from terrad.io.table.roles import LAT, LON, TableSettings
from terrad.io.table.table import Table, spell
from terrad.io.text import MAX_BYTES, decode, read_bytes

MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
MAX_COLUMNS = 20_000
#: The rows of a spreadsheet.
_SHEET_ROWS = 1_048_576
#: Real workbooks unpack to about ten times their size. Small ones [bytes] may unpack to any.
_MAX_PACKING = 50
_SMALL_WORKBOOK = 50_000_000


def read_table(
    path: Input,
    report: Report,
    settings: TableSettings,
    *,
    expect: Collection[str] = (),
    header: bool | None = True,
    skip_lines: int = 0,
    content: bytes | str | None = None,
) -> Table:
    """Read a table of one or more rows.

    Parameters
    ----------
    expect : names that the header may have. They help to find it under a preamble, and in a
        workbook to find the sheet.
    header : False for a table without one. Lines of text above its values are then titles.
        None if it may have one: a first row that has values is then no header.
    skip_lines : lines at the top to pass over.
    content : stands in for the file's own, as for a part of it or a file in an archive.
    """
    if isinstance(path, InMemory):
        return _from_frame(path, report, settings)
    named = filter(None, settings.columns.values()) if expect else ()
    keys = {name_key(name) for name in (*expect, *named)}
    content = read_bytes(path, report) if content is None else content
    delimiter = widths = None
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        cells, layout = _best_sheet(path, content, report, keys, header, skip_lines)
        preamble = [" ".join(row).strip() for row in cells.iloc[: layout.start].to_numpy()]
        cells = cells.iloc[layout.body :]
    else:
        if isinstance(content, bytes):
            content = decode(content, path, report, settings.encoding)
        head = _first_lines(content, skip_lines)
        delimiter, layout = find_separator(head, keys, header, skip_lines, settings.decimal)
        preamble = [line.strip() for line in head[: layout.start]]
        body = content[sum(len(line) + 1 for line in head[: layout.body]) :]
        cells, widths = _cut_text(path, body, delimiter, layout)

    cells = _without_footer(cells[_is_data(cells, layout)], path, report, delimiter)
    if not len(cells) or not layout.columns:
        raise TerradError(f"{path}: there are no rows of values in it")
    # With no header to mark the start, a damaged first value would pass for a title.
    titles = [line for line in preamble[skip_lines:] if line and not line.startswith("#")]
    if titles and not layout.header:
        report.note(
            "table", f"{path.name}: {titles[-1][:60]!r} was taken for a title, and not for values."
        )
    row_word = "line" if delimiter else "row"
    table = Table(path, layout.columns, preamble, cells, report, settings, row_word)
    if widths is not None:
        _check_widths(table, widths[cells.index].to_numpy(), len(layout.header), delimiter)
    return table


def _check_size(path: Input, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise TerradError(
            f"{path}: a table may have {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
            f"{MAX_CELLS:,} cells; split this one into several files"
        )


def _is_data(cells: pd.DataFrame, layout: Layout) -> Array:
    """Tell which rows of the body are neither blank, nor comments, nor the header again."""
    which, leads = pd.factorize(cells[0].to_numpy())
    header_lead = layout.header[0] if layout.header else None
    is_odd = [lead.strip()[:1] in ("", "#", "`") or lead.strip() == header_lead for lead in leads]
    doubtful = np.flatnonzero(np.array(is_odd, bool)[which])
    is_data = np.ones(len(cells), bool)
    for n, written in zip(doubtful, cells.iloc[doubtful].to_numpy(), strict=True):
        row = [cell.strip() for cell in written]
        is_header = bool(layout.header) and row[: len(layout.header)] == layout.header
        is_data[n] = any(row) and not COMMENT.match(row[0]) and not is_header
    return is_data


def _without_footer(
    cells: pd.DataFrame, path: Input, report: Report, delimiter: str | None
) -> pd.DataFrame:
    if not len(cells):
        return cells
    last = ([cell.strip() for cell in row] for row in cells.iloc[1:].tail(HEAD).to_numpy()[::-1])
    count = count_footer([cell.strip() for cell in cells.iloc[0]], last)
    if count:
        report.note(
            "table",
            f"{path}, {'line' if delimiter else 'row'} {cells.index[-count]}: this and what "
            "follows was left out, as totals or remarks.",
        )
    return cells.iloc[: len(cells) - count]


# Delimited text


def _first_lines(text: str, skip: int) -> list[str]:
    """Return the lines in which to look for the header: fewer if they are very long."""
    lines: list[str] = []
    start = 0
    while start < len(text) and len(lines) < skip + (HEAD if start < 300_000 else 10):
        end = text.find("\n", start)
        lines.append(text[start:] if end < 0 else text[start:end])
        start += len(lines[-1]) + 1
    return lines


def _cut_text(
    path: Input, body: str, delimiter: str, layout: Layout
) -> tuple[pd.DataFrame, "pd.Series[int]"]:
    """Cut the lines under the header into strings. Also return the cells that each line has."""
    _check_size(path, body.count("\n"), len(layout.columns))
    if "# " in body:  # A quote in a comment opens no cell.
        body = re.sub(r"(?m)^# .*", "", body)
    if delimiter == BLANKS:
        has_groups = any(mark in body for mark in '"([')
        split = partial(split_line, delimiter=BLANKS) if has_groups else str.split
        body = "".join("\t".join(split(line)) + "\n" for line in io.StringIO(body))
        delimiter = "\t"
    widths = np.fromiter((line.count(delimiter) + 1 for line in io.StringIO(body)), np.int32)
    width = max(int(widths.max(initial=1)), len(layout.columns))
    _check_size(path, len(widths), width)
    lines = np.arange(len(widths)) + layout.body + 1
    try:
        # The first line is ours, and tells pandas how wide the widest is.
        cells = pd.read_csv(
            io.BytesIO((delimiter.join(["-"] * width) + "\n" + body).encode(errors="replace")),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            names=range(width),
        ).iloc[1:]
    except pd.errors.ParserError:
        unclosed = (n for n, line in enumerate(io.StringIO(body)) if line.count('"') % 2)
        raise _open_quote(path, lines[next(unclosed, 0)]) from None
    first_lines = lines
    if len(cells) < len(lines):
        first_lines = _first_line_of_rows(path, cells, delimiter, len(layout.columns), lines[0])
        widths[first_lines[:-1][np.diff(first_lines) > 1] - lines[0]] = width
    return cells.set_axis(first_lines[: len(cells)]), pd.Series(widths, lines)


def _first_line_of_rows(
    path: Input, cells: pd.DataFrame, delimiter: str, columns: int, first: int
) -> Array:
    """Count lines where quoted cells have several, unless these look like rows of the table."""
    lines = [first]
    for row in cells.to_numpy():
        further = [line for cell in row for line in cell.split("\n")[1:]]
        if any(line.count(delimiter) >= max(columns - 1, 1) for line in further):
            raise _open_quote(path, lines[-1])
        lines.append(lines[-1] + 1 + len(further))
    return np.array(lines)


def _open_quote(path: Input, line: int) -> TerradError:
    return TerradError(f'{path}, line {line}: a quote (") is never closed; close or remove it')


def _check_widths(table: Table, widths: Array, named: int, delimiter: str | None) -> None:
    """Refuse rows whose cells cannot be matched to the columns, and warn of short ones."""
    columns = len(table.columns)
    beyond = table.frame.iloc[:, columns:].to_numpy()
    for row in np.flatnonzero((beyond != "").any(axis=1)).tolist():
        if "".join(beyond[row]).strip():
            raise TerradError(
                f"{table.where(row)}: {widths[row]} cells, where the table has {columns} "
                "columns; name every column, and put quotes around a cell that has the separator"
            )
    while named and table.columns[named - 1] == f"column {named}":
        named -= 1  # The header ends in a separator.
    if delimiter != BLANKS and np.mean(widths < named) > 0.9:
        named = int(np.median(widths))  # Its last columns hold only some remarks.
    short = np.flatnonzero(widths < named)
    if len(short) and delimiter == BLANKS:
        raise TerradError(
            f"{table.where(short[0])}: {widths[short[0]]} cells, where the table has "
            f"{columns} columns; mark each gap with - or NA, and leave spaces out of names"
        )
    if len(short):
        table.report.warn(
            "short-rows",
            f"{table.where(short[0])}: this row has too few cells ({len(short)} in all do); "
            "the last columns were taken as gaps.",
        )


# Workbooks


def read_sheets(
    path: Input, content: bytes, rows: int | None = None
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and the cells, as strings, of each visible sheet that has any."""
    try:
        _check_workbook(path, content)
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book: Any = pd.ExcelFile(io.BytesIO(content), engine="openpyxl")
            names = [one.title for one in book.book.worksheets if one.sheet_state == "visible"]
            sheets = book.parse(names, header=None, dtype=object, na_filter=False, nrows=rows)
    except (TerradError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever zip, zlib and XML raise.
        raise TerradError(f"{path}: this workbook is damaged; save it again, or as CSV") from None
    for name, sheet in sheets.items():
        texts = np.frompyfunc(_spell_exactly, 1, 1)(sheet.to_numpy())
        used = np.flatnonzero((texts != "").any(axis=0))
        if len(used):
            lines = np.arange(len(texts)) + 1
            yield name, pd.DataFrame(texts[:, used[0] : used[-1] + 1], lines, dtype=object)


def _spell_exactly(value: object) -> str:
    """Spell a workbook's cell. A fourth decimal keeps 1.234 from being taken for thousands."""
    text = spell(value)
    return f"{text}0" if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _best_sheet(
    path: Input, content: bytes, report: Report, keys: set[str], header: bool | None, skip: int
) -> tuple[pd.DataFrame, Layout]:
    sheets = [
        (name, cells, find_layout(islice(cells.to_numpy(), skip + HEAD), keys, header, skip))
        for name, cells in read_sheets(path, content)
    ]
    if not sheets:
        raise TerradError(f"{path}: this workbook is empty")
    name, cells, layout = max(sheets, key=lambda sheet: sheet[2].fit[:2])
    if len(sheets) > 1:
        report.note("table", f"{path.name}: of its {len(sheets)} sheets, only {name!r} was read.")
    return cells, layout


def _check_workbook(path: Input, content: bytes) -> None:
    """Refuse what no spreadsheet writes, before minutes are spent on its cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise TerradError(
                f"{path}: this is neither text nor an .xlsx workbook; "
                "unpack it if it is a zip archive, or save it as .xlsx or CSV"
            )
        limit = min(MAX_BYTES, max(_MAX_PACKING * len(content), _SMALL_WORKBOOK))
        if sum(member.file_size for member in archive.infolist()) > limit:
            why = "" if limit == MAX_BYTES else f" for a file of {disk_size(len(content))}"
            raise TerradError(
                f"{path}: unpacked, this workbook is over the limit of {limit / 1e6:,.0f} MB{why}; "
                "save it as CSV"
            )
        for member in archive.infolist():
            with archive.open(member) as sheet:
                rows = columns = 0
                for block in iter(partial(sheet.read, 1 << 22), b""):
                    # pandas makes every row as long as the longest, and keeps the empty ones.
                    numbers = re.findall(rb'<row r="(\d{1,9})"[^>]*(?<!/)>', block)[-1:]
                    rows = max(rows + block.count(b"<row"), *map(int, numbers), 0)
                    for letters in set(re.findall(rb'<c r="([A-Z]{3})\d+"[^>]*(?<!/)>', block)):
                        columns = max(columns, (letters[0] - ord("A") + 1) * 26**2)
                    if rows > _SHEET_ROWS:
                        raise TerradError(
                            f"{path}: a sheet is over the limit of {_SHEET_ROWS:,} rows; "
                            "save it as CSV"
                        )
                _check_size(path, rows, columns)


# DataFrames


def _from_frame(given: InMemory, report: Report, settings: TableSettings) -> Table:
    """Wrap a DataFrame or a Series, whose rows count from 0.

    The index is a column too, unless it is only nameless whole numbers.
    """
    frame = given.value.to_frame() if given.value.ndim == 1 else given.value
    if frame.columns.nlevels > 1:
        raise TerradError(f"{given}: its columns have several levels; give each a single name")
    frame = pd.DataFrame(_with_coordinates(given, frame))
    is_unnamed = isinstance(frame.columns, pd.RangeIndex)
    columns = ["" if is_unnamed else str(name).strip() for name in frame.columns]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        name = ("datetime" if is_dated else "") if index.name is None else str(index.name)
        if name not in columns if name else index.dtype.kind not in "iu":
            frame.insert(0, f"index {level}", index, allow_duplicates=True)
            columns.insert(0, name)
    frame = frame.reset_index(drop=True).set_axis(range(len(columns)), axis=1)
    if len(columns) > 1:  # In a Series, an empty row is a gap.
        frame = frame.dropna(how="all")
    if frame.empty:
        raise TerradError(f"{given}: there are no rows of values in it")
    _check_size(given, *frame.shape)
    for n in frame.columns:
        if pd.api.types.infer_dtype(frame[n]) == "mixed":  # It may hold lists, which have no hash.
            frame[n] = frame[n].map(spell)
    digest = hashlib.sha256(
        repr(columns).encode() + pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    )
    report.contents.append(lambda: [digest.digest()])
    columns = [name or f"column {n}" for n, name in enumerate(columns, 1)]
    return Table(given, columns, [], frame, report, settings, "row")


def _with_coordinates(given: InMemory, frame: Any) -> Any:
    """Give a GeoDataFrame its points as ``lon`` and ``lat``, in place of any such columns."""
    if not is_a(frame, *SHAPES) or frame.active_geometry_name is None:
        return frame.copy(deep=False)
    points = frame.geometry
    if not (points.geom_type.dropna() == "Point").all():
        raise TerradError(f"{given}: its geometry must be points; take the shapes' centroids")
    x, y = ("x", "y") if points.crs is None else ("lon", "lat")
    points = points if points.crs is None else points.to_crs(4326)
    stale = [name for name in frame.columns if name_key(str(name)) in (*LON, *LAT, "x", "y")]
    frame = frame.drop(columns=[frame.active_geometry_name, *stale])
    return frame.assign(**{x: points.x.to_numpy(), y: points.y.to_numpy()})
