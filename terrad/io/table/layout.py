"""Finding a table in its file: the separator, the header under any preamble, and the footer."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from terrad.core.names import month_number, name_key
from terrad.core.units import BRACKETS, without_unit
from terrad.io.table.values import is_gap

#: The header is looked for in this many lines.
HEAD = 1000
#: Stands for columns that are lined up with any number of blanks.
BLANKS = " "
#: "#3" is a name, and "#N/A" and "#REF!" are gaps.
COMMENT = re.compile(r"#(?!(\d+|N/?[AVD]|[A-Z/0]+[!?])$)|```")

#: So many rows of values in a row are a table's body, and no preamble.
_BODY = 50
_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
#: Roughly a number, a date or a time.
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,:/ '+\-TZeE]*")
_ONE_NUMBER = re.compile(r"-?\d+(,\d+)?")
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{1,30}[)\]])?)')
_UNIT = re.compile(
    r"[(\[].*[)\]]|°.*|%|deg.*|[kM]?(Wh?|J)([/ .·]+c?m.*|p)?|m/s|mm?|km|min(utes)?|h(ours)?|"
    r"(?i:units?|utc|yyyy.*|dd.mm.*)"
)
_SUMMARY = re.compile(r"(grand)?total(e?s?)|sum|summe|mean|average|avg|ann|annual|year|yearly")


class _Fit(NamedTuple):
    """The signs that a file has been cut at the right separator, the strongest first."""

    known_names: int = -1
    has_columns: bool = False
    is_steady: bool = False
    header_is_as_wide: bool = False
    share_of_values: float = 0.0


class Layout(NamedTuple):
    """One reading of the first rows of a file.

    Attributes
    ----------
    start : the row of the header, or without one the first row of values.
    body : the first row after the header and its units.
    header : the header's cells; none if the table has no header.
    columns : a name for every column.
    fit : higher for a more convincing reading.
    width : the cells that a row of values usually has.
    """

    start: int
    body: int
    header: list[str]
    columns: list[str]
    fit: _Fit = _Fit()
    width: int = 0


class _Rank(NamedTuple):
    """The signs that a row is the header, the strongest first."""

    heads_the_body: bool = False
    known_names: int = 0
    is_whole: bool = False
    is_no_comment: bool = False
    leads_values: bool = False


@lru_cache(maxsize=4096)
def header_keys(header: str) -> tuple[str, str, str]:
    """Return what a column answers to, the best first: as written, unbracketed, without a unit."""
    return name_key(header), name_key(BRACKETS.sub("", header)), name_key(without_unit(header))


def split_line(line: str, delimiter: str) -> list[str]:
    """Cut one line into cells. Between blanks, a unit in brackets stays with its name."""
    if delimiter == BLANKS:
        return [quoted or word for quoted, word in _QUOTED_OR_WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_separator(
    lines: Sequence[str], keys: set[str], header: bool | None, skip: int, decimal: str | None
) -> tuple[str, Layout]:
    """Find the separator that reads the first ``lines`` best, and that reading."""
    delimiters = [d for d in _DELIMITERS if d == ";" or any(d in line for line in lines[skip:])]
    numeric = [line.strip() for line in lines[skip:] if _VALUE.match(line.strip())]
    # Lines such as 12,5 may be one column, which shows if some have no decimals.
    may_be_one_column = numeric and not header and all(map(_ONE_NUMBER.fullmatch, numeric))
    if may_be_one_column and (len({"," in line for line in numeric}) > 1 or decimal == "comma"):
        delimiters = [";"]
    layouts = {
        d: find_layout((split_line(line, d) for line in lines), keys, header, skip)
        for d in delimiters
    }
    # Sentences have blanks too, and may have known names among their words.
    widest = max((one.width for one in layouts.values() if one.fit.is_steady), default=0)
    blanks = layouts.get(BLANKS)
    if blanks and widest > (blanks.width + 1 if blanks.fit.is_steady else 2):
        del layouts[BLANKS]
    return max(layouts.items(), key=lambda item: item[1].fit)


def find_layout(
    rows: Iterable[Sequence[str]], keys: set[str], header: bool | None, skip: int
) -> Layout:
    """Find the header among the first rows of a file.

    Parameters
    ----------
    keys : the `name_key` of each name that the header may have.
    header : whether the table has one; None if it may have one.
    skip : rows at the top to pass over.
    """
    sample = _Sample(rows, skip)
    if not sample.typical:
        return Layout(0, 0, [], [])
    rows_of_values = list(sample.valued)
    candidates = [
        n for n in sample.rows if not header or n < rows_of_values[-1] or n == rows_of_values[0]
    ]
    if header is False:
        start = max(candidates, key=sample.rank_as_first_values)
        known = 0
    else:
        start = max(candidates, key=lambda n: sample.rank_as_header(n, keys))
        known = sample.rank_as_header(start, keys).known_names
    if header is None:
        header = bool(known) or not _has_values(sample.rows[start])

    width = len(sample.typical)
    if header:
        names = sample.names(start)
        columns, body = sample.join_units(start, names)
    else:
        names, body = [], start
        columns = [""] * max(_used_width(row) for row in sample.later)
    share_of_values = sum(_is_value(cell) or is_gap(cell) for cell in sample.typical) / width
    is_steady = sum(len(row) == width for row in sample.later) > 0.8 * len(sample.later)
    known *= share_of_values > 0 or width > 1  # A word on a line of its own heads no uncut rows.
    fit = _Fit(known, width > 1, is_steady, len(sample.rows[start]) == width, share_of_values)
    columns = [name or f"column {n}" for n, name in enumerate(columns, 1)]
    return Layout(start, body, names, columns, fit, width)


class _Sample:
    """The first rows of a file that are not blank, up to where they are evidently its body.

    Attributes
    ----------
    rows : the stripped cells, by the row's position in the file.
    valued : those rows that have a number or a date, and are no comment.
    later : the second half of those. A preamble is above the table, so these show what it is like.
    typical : the fullest row of their usual width.
    """

    def __init__(self, rows: Iterable[Sequence[str]], skip: int) -> None:
        self.rows: dict[int, list[str]] = {}
        width = alike = 0
        for n, row in islice(enumerate(rows), skip, None):
            cells = [cell.strip() for cell in row]
            if any(cells):
                self.rows[n] = cells
                alike = alike + 1 if len(cells) == width and _has_values(cells) else 0
                width = len(cells)
            if alike == _BODY:
                break
        self._plain = {n: row for n, row in self.rows.items() if not COMMENT.match(row[0])}
        self._next = dict(zip(self.rows, list(self.rows)[1:], strict=False))
        self.valued = {n: row for n, row in self._plain.items() if _has_values(row)} or self._plain
        self.later = list(self.valued.values())[len(self.valued) // 2 :]
        self.typical: list[str] = []
        if self.later:
            width = Counter(map(len, reversed(self.later))).most_common(1)[0][0]
            self.typical = max((row for row in self.later if len(row) == width), key=_count_filled)
            self._first_typical = min(n for n, row in self.valued.items() if self._is_typical(row))

    def rank_as_header(self, n: int, keys: set[str]) -> _Rank:
        row = self.rows[n]
        words = [cell for cell in row if not _is_value(cell)] if keys else []
        known = len(keys & {key for cell in words for key in header_keys(cell)})
        is_whole = len(row) >= len(self.typical) - 1
        is_whole = is_whole and _count_filled(row) > _count_filled(self.typical) / 2
        known *= is_whole or known > 1
        if not known and n > self._first_typical:
            return _Rank()  # A row of words among the data is no header.
        below = self._below(n)
        is_wordy = not _has_values(row) and not all(map(is_gap, row))
        heads_the_body = is_whole and (is_wordy or bool(known)) and not self._is_typical(row)
        heads_the_body = heads_the_body and self._has_body_below(n)
        leads_values = is_wordy and (_has_values(below) or self._has_units(below))
        return _Rank(heads_the_body, known, is_whole, n in self._plain, leads_values)

    def rank_as_first_values(self, n: int) -> tuple[bool, bool, bool]:
        row = self.rows[n]
        marks_gaps = all(map(is_gap, row)) and not row[0].startswith(("--", "**"))
        return len(row) >= len(self.typical), _has_values(row) or marks_gaps, n in self._plain

    def names(self, start: int) -> list[str]:
        """Return the header's cells, without the mark of a comment."""
        names = self.rows[start]
        if start in self._plain:
            return names
        first = names[0].lstrip("# ")
        return names[1:] if not first and len(names) > len(self.typical) else [first, *names[1:]]

    def join_units(self, start: int, names: list[str]) -> tuple[list[str], int]:
        """Put a row of units under the header into its names. Return them, and the next row."""
        below = self._below(start)
        columns = list(names)
        if self._has_units(below):
            for n, cell in enumerate(below[: len(columns)]):
                unit = cell.strip("()[]")
                if not is_gap(unit) and not BRACKETS.search(columns[n]):
                    columns[n] = f"{columns[n]} [{unit}]"
            body = self._next[start] + 1
            # Campbell loggers add a row that says how each column was sampled.
            return columns, body + bool({"Avg", "Smp", "Tot"} & set(self.rows.get(body, [])))
        is_rule = len(below) > 1 and not "".join(below).strip("-: ")
        return columns, (self._next[start] if is_rule else start) + 1

    def _below(self, n: int) -> list[str]:
        return self.rows.get(self._next.get(n, -1), [])

    def _has_body_below(self, n: int) -> bool:
        """Tell whether the values under a row are the table's, and not a block of metadata."""
        others = 0
        while n in self._next and others < 3:
            n = self._next[n]
            if n in self.valued:
                if _has_same_kinds(self.rows[n], self.typical):
                    return True
                others += 1
            elif others and n in self._plain:
                break
        return False

    def _is_typical(self, row: Sequence[str]) -> bool:
        return _is_like(row, self.typical)

    def _has_units(self, row: Sequence[str]) -> bool:
        """Tell whether a row has no values, and a unit above some column of them."""
        pairs = zip(row, self.typical, strict=False)
        return not _has_values([cell for cell in row if cell != "1"]) and any(
            _UNIT.fullmatch(cell) and _is_value(value) for cell, value in pairs
        )


def count_footer(first: Sequence[str], last: Iterable[Sequence[str]]) -> int:
    """Count the totals and remarks among a table's ``last`` rows, which are given from the end."""
    has_no_names = _is_value(first[0]) or bool(month_number(first[0]))
    count = 0
    for row in last:
        lead = next(filter(None, row), "")
        is_alone = _count_filled(row) == 1 and _count_filled(first) > 1
        is_wordy = not (_is_value(lead) or month_number(lead) or is_gap(lead))
        is_remark = is_wordy and (has_no_names or ": " in lead or lead.count(" ") > 3)
        is_remark = is_remark and (is_alone or (lead.count(" ") > 1 and not _has_values(row)))
        is_sum = _SUMMARY.fullmatch(name_key(lead)) and (has_no_names or not _is_like(row, first))
        if not (is_remark or is_sum or name_key(lead) == "total"):
            break
        count += 1
    return count


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def _has_values(row: Sequence[str]) -> bool:
    return any(map(_VALUE.fullmatch, row))


def _count_filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _used_width(row: Sequence[str]) -> int:
    return max(n for n, cell in enumerate(row, 1) if cell)


def _is_like(row: Sequence[str], model: Sequence[str]) -> bool:
    """Tell whether two rows have their values in the same columns."""
    return [*map(_is_value, row)] == [*map(_is_value, model)]


def _has_same_kinds(row: Sequence[str], model: Sequence[str]) -> bool:
    """The same, where a gap may stand for anything and remarks may follow the last column."""
    return len(row) >= _used_width(model) and all(
        _is_value(cell) == _is_value(other) or is_gap(cell) or is_gap(other)
        for cell, other in zip(row, model, strict=False)
    )
