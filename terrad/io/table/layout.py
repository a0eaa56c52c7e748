"""Finding a table in its file: the separator, the header, and which rows hold data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.units import BRACKETS, without_unit
from terrad.io.table.cells import BLANKS, Cells, split_line
from terrad.io.table.numbers import is_gap
from terrad.io.table.stamps import month_number

#: The header is looked for in this many lines.
HEAD = 300
#: So many rows of values in a row are a table's body, and not titles.
_BODY = 50

#: The usual headers of a longitude and of a latitude.
LON = ("lon", "longitude", "long", "lng")
LAT = ("lat", "latitude")

_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
#: Roughly a number, a date or a time.
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,:/ '+\-TZeE]*")
_WIDE_BLANKS = ["\u00a0".encode(), "\u3000".encode()]
_ONE_NUMBER = re.compile(r"-?\d+(,\d+)?")
#: "#3" is a name, and "#N/A" and "#REF!" are gaps.
_COMMENT = re.compile(r"#(?!(\d+|N/?[AVD]|[A-Z/0]+[!?])$)|```")
_UNIT = re.compile(
    r"[(\[].*[)\]]|°.*|%|deg.*|[kM]?(Wh?|J)([/ .·]+c?m.*|p)?|m/s|mm?|km|min(utes)?|h(ours)?|"
    r"(?i:units?|utc|yyyy.*|dd.mm.*)"
)
_SUMMARY = re.compile(r"(grand)?total(e?s?)|sum|summe|mean|average|avg|ann|annual|year|yearly")


class Layout(NamedTuple):
    """One reading of the first rows of a file.

    Attributes
    ----------
    start : the row of the header, or without one the first row of values.
    body : the first row after the header and its units.
    header : the header's cells; none if the table has no header.
    columns : a name for every column.
    fit : higher for a more convincing reading.
    """

    start: int
    body: int
    header: list[str]
    columns: list[str]
    fit: tuple[float, ...]


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@lru_cache(maxsize=4096)
def header_keys(header: str) -> tuple[str, str, str]:
    """What a column answers to, the best first: its header, without brackets, and without units."""
    return name_key(header), name_key(BRACKETS.sub("", header)), name_key(without_unit(header))


def text_layout(
    lines: Sequence[str], keys: set[str], header: bool | None, skip: int, decimal: str | None
) -> tuple[str, Layout]:
    """The separator that reads the first ``lines`` best, and that reading."""
    delimiters = [d for d in _DELIMITERS if d == ";" or any(d in line for line in lines[skip:])]
    numeric = [line.strip() for line in lines[skip:] if _VALUE.match(line.strip())]
    if numeric and all(map(_ONE_NUMBER.fullmatch, numeric)):
        # Lines such as 12,5 may be one column, which shows if some have no decimals.
        uneven = len({"," in line for line in numeric}) > 1 and not header
        delimiters = [";"] if uneven or (decimal == "comma" and not header) else delimiters
    layouts = {
        d: find_layout((split_line(line, d) for line in lines), keys, header, skip)
        for d in delimiters
    }
    return max(layouts.items(), key=lambda item: item[1].fit)


def find_layout(
    rows: Iterable[Sequence[str]], keys: set[str], header: bool | None, skip: int
) -> Layout:
    """Find the header, whose cells may have the name ``keys``, among the first ``rows``."""
    filled = _filled_rows(rows, skip)
    plain = {i: row for i, row in filled.items() if not _COMMENT.match(row[0])}
    valued = {i: row for i, row in plain.items() if _has_values(row)} or plain
    if not valued:
        return Layout(0, 0, [], [], (-1,))
    # Titles are above the table, so its later rows show best what it is like.
    later = list(valued.values())[len(valued) // 2 :]
    width, agreeing = Counter(map(len, reversed(later))).most_common(1)[0]
    typical = max((row for row in later if len(row) == width), key=_count_filled)
    following = dict(zip(filled, list(filled)[1:], strict=False))
    last = max(valued)

    def rank(i: int) -> tuple[int, bool, bool, bool]:
        row = filled[i]
        if header is False:
            marks_gaps = all(map(is_gap, row)) and not row[0].startswith(("--", "**"))
            return 0, len(row) >= width, _has_values(row) or marks_gaps, i in plain
        words = [cell for cell in row if not _VALUE.fullmatch(cell)] if keys else []
        known = len(keys & {key for cell in words for key in header_keys(cell)})
        whole = len(row) >= width - 1 and _count_filled(row) > _count_filled(typical) / 2
        known *= whole or known > 1
        below = filled.get(following.get(i, -1), [])
        wordy = not _has_values(row) and not all(map(is_gap, row))
        leads = wordy and (_has_values(below) or _has_units(below, typical))
        if not known and i > min(set(valued) & full, default=last):
            return 0, False, False, False  # a row of words among the data is no header
        return known, whole, i in plain, leads

    full = {i for i, row in valued.items() if _is_like(row, typical)}
    start = max((i for i in filled if not header or i < last or i == min(valued)), key=rank)
    if header is None:
        header = bool(rank(start)[0]) or not _has_values(filled[start])
    names = filled[start] if header else []
    if names and start not in plain:
        names = [names[0].lstrip("# "), *names[1:]]
        names = names[1:] if not names[0] and len(names) > width else names
    columns = list(names) if header else [""] * max(map(_used_width, later))
    body = start + bool(header)
    if header and _has_units(units := filled.get(following.get(start, -1), []), typical):
        for i, unit in enumerate(units[: len(columns)]):
            if not is_gap(unit.strip("()[]")) and not BRACKETS.search(columns[i]):
                columns[i] = f"{columns[i]} [{unit.strip('()[]')}]"
        body = following[start] + 1
        # Campbell loggers add a row that says how each column was sampled.
        body += bool({"Avg", "Smp", "Tot"} & set(filled.get(body, [])))
    elif header and len(units) > 1 and not "".join(units).strip("-: "):
        body = following[start] + 1  # a rule under the header
    values = sum(bool(_VALUE.fullmatch(cell)) or is_gap(cell) for cell in typical) / width
    steady = agreeing / len(later) > 0.8
    fit = (rank(start)[0], width > 1, steady, len(filled[start]) == width, values)
    columns = [name or f"column {i}" for i, name in enumerate(columns, 1)]
    return Layout(start, body, names, columns, fit)


def data_rows(cells: Cells, layout: Layout) -> Array:
    """Which rows of the body are neither blank, nor comments, nor the header again."""
    lead = cells.clipped(0)
    lead[np.isin(lead, _WIDE_BLANKS)] = b""
    keep = cells.filled()
    blank = keep & (lead == b"")
    for column in range(1, len(layout.columns)):
        if blank.sum() < 100:
            break
        blank &= cells.clipped(column) == b""
    doubtful = blank | np.strings.startswith(lead, b"#") | np.strings.startswith(lead, b"`")
    if layout.header and layout.header[0]:
        doubtful |= lead == layout.header[0].encode(errors="replace")
    for i in np.flatnonzero(doubtful & keep).tolist():
        row = cells.row(i)
        keep[i] = any(row) and not _COMMENT.match(row[0]) and row != layout.header
    return keep


def footer_rows(cells: Cells) -> int:
    """How many of the last rows are totals or remarks."""
    first = cells.row(0)
    listed = _VALUE.fullmatch(first[0]) or month_number(first[0])  # so no column of names
    for count in range(min(len(cells) - 1, HEAD)):
        row = cells.row(len(cells) - 1 - count)
        lead = next(filter(None, row), "")
        alone = _count_filled(row) == 1 and _count_filled(first) > 1
        wordy = not _VALUE.fullmatch(lead) and not month_number(lead) and not is_gap(lead)
        remark = wordy and (listed or ": " in lead or lead.count(" ") > 3)
        remark = remark and (alone or (lead.count(" ") > 1 and not _has_values(row)))
        summary = _SUMMARY.fullmatch(name_key(lead)) and (listed or not _is_like(row, first))
        if not (remark or summary or name_key(lead) == "total"):
            return count
    return min(len(cells) - 1, HEAD)


def _filled_rows(rows: Iterable[Sequence[str]], skip: int) -> dict[int, list[str]]:
    """The rows that are not blank, by position, until they are evidently the table's body."""
    filled, width, alike = {}, 0, 0
    for i, row in islice(enumerate(rows), skip, None):
        if any(cells := [cell.strip() for cell in row]):
            filled[i] = cells
            alike = alike + 1 if len(cells) == width and _has_values(cells) else 0
            width = len(cells)
            if alike == _BODY:
                break
    return filled


def _count_filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _used_width(row: Sequence[str]) -> int:
    return max(i for i, cell in enumerate(row, 1) if cell)


def _has_values(row: Sequence[str]) -> bool:
    return any(map(_VALUE.fullmatch, row))


def _is_like(row: Sequence[str], typical: Sequence[str]) -> bool:
    """Whether a row has values in the same columns as a typical row of data."""
    return len(row) == len(typical) and all(
        bool(_VALUE.fullmatch(cell)) == bool(_VALUE.fullmatch(model))
        for cell, model in zip(row, typical, strict=True)
    )


def _has_units(row: Sequence[str], typical: Sequence[str]) -> bool:
    """Whether a row has no values, and a unit above some column of them."""
    pairs = zip(row, typical, strict=False)
    return not _has_values([cell for cell in row if cell != "1"]) and any(
        _UNIT.fullmatch(cell) and _VALUE.fullmatch(value) for cell, value in pairs
    )
