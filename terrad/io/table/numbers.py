"""Numbers as people write them: with decimal commas, grouped digits and marks for gaps."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from terrad.core.arrays import Array
from terrad.errors import TerradError

_GAP = re.compile(
    r"[-–—.*?/\s]*|#?n[/.]?[adv]\.?|<na>|-?nan|nat|null|none|missing|no ?data|s/d|(?-i:M)|\\n"
    r"|#(value|div/0|num|ref)!",
    re.IGNORECASE,
)
_SPACING = str.maketrans("−–", "--", " \u00a0\u2009\u202f'’")
_SPACED = re.compile(r"[-+−–]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d*)?|[^\s'’]+")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    name: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?",
        re.ASCII,
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def is_gap(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return bool(_GAP.fullmatch(cell.strip()))


def to_number(cell: str, decimal: str) -> float | None:
    """A cell's value with the decimal mark "point" or "comma"; None if it is no such number."""
    cell = cell.strip()
    if not _SPACED.fullmatch(cell) or not _NUMBER[decimal].fullmatch(cell.translate(_SPACING)):
        return None
    digits = cell.translate(_SPACING).replace("," if decimal == "point" else ".", "")
    value = float(digits.replace(",", "."))
    return value if np.isfinite(value) else None


def evident_decimals(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    found = set()
    for cell in cells:
        readings = [name for name in _NUMBER if to_number(cell, name) is not None]
        if len(readings) == 1:
            found.update(readings)
    return found


def parse_numbers(
    cells: Array,
    stated: str | None,
    elsewhere: Callable[[], set[str]],
    where: Callable[[int], str],
) -> Array:
    """A column of byte strings as float64, with NaN for gaps.

    The decimal mark is the one that the column shows. Where it has only numbers such as 1,234,
    it is the ``stated`` one, or else the one used ``elsewhere`` in the file.
    """
    values = np.full(len(cells), np.nan)
    letters = cells.view(np.uint8).reshape(len(cells), cells.itemsize)
    is_digit = letters - ord("0") < 10
    marks = np.count_nonzero((letters == ord(".")) | (letters == ord(",")), axis=1)
    digits = np.count_nonzero(is_digit, axis=1)
    signed = letters[:, 0] == ord("-")
    plain = (digits > 0) & (marks <= 1) & (digits + marks + signed == np.strings.str_len(cells))
    decimal = _column_decimal(cells, np.flatnonzero(marks), stated, elsewhere, where)
    group = "," if decimal == "point" else "."
    plain &= ~(letters == ord(group)).any(axis=1)
    chosen = letters[plain]
    chosen[chosen == ord(",")] = ord(".")
    values[plain] = chosen.view(cells.dtype)[:, 0].astype(float)

    rest = np.flatnonzero(~plain & (cells != b"") & (cells != b"-"))
    distinct, first, index = np.unique(cells[rest], return_index=True, return_inverse=True)
    parsed = np.full(len(distinct), np.nan)
    for i in np.argsort(first):
        cell = distinct[i].decode(errors="replace")
        if is_gap(cell):
            continue
        if (value := to_number(cell, decimal)) is None:
            advice = "correct it, or empty the cell to mark a gap"
            if evident_decimals([cell]):
                advice = f"other cells have a decimal {decimal}, so write them all alike"
            raise TerradError(f"{where(rest[first[i]])}: {cell!r} is not a number; {advice}")
        parsed[i] = value
    values[rest] = parsed[index]
    return values


def _column_decimal(
    cells: Array,
    marked: Array,
    stated: str | None,
    elsewhere: Callable[[], set[str]],
    where: Callable[[int], str],
) -> str:
    """The decimal mark, from a sample of the ``marked`` rows, which have a point or a comma."""
    doubtful = None
    for row in marked[:: len(marked) // 1000 + 1]:
        cell = cells[row].decode(errors="replace")
        if _EITHER.fullmatch(cell):
            doubtful = doubtful or (row, cell)
        elif evident := evident_decimals([cell]):
            return evident.pop()
    if stated or doubtful is None:
        return stated or "point"
    row, cell = doubtful
    used = elsewhere()
    # A point is a decimal point unless the file has decimal commas; a comma needs proof.
    if used == {"comma"} and "," in cell:
        return "comma"
    if used == {"point"} or (not used and "." in cell):
        return "point"
    raise TerradError(
        f"{where(row)}: {cell!r} may have decimals or be in the thousands; "
        "give --decimal point or --decimal comma"
    )
