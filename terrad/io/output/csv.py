"""Writing tables as CSV that spreadsheets open safely."""

import csv
from collections.abc import Collection, Mapping
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of equal length as UTF-8, with commas and decimal points.

    Numbers are written in full, so round them first. NaN, NaT, None and masked values become empty
    cells. Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    cells = [_cells(values) for values in columns.values()]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip(*cells, strict=True))


def csv_field(text: str) -> str:
    """One cell of text as `write_csv` writes it."""
    csv.writer(line := StringIO(), lineterminator="\n").writerow([_cell(text)])
    return line.getvalue()[:-1]


def read_csv(path: Path, text: Collection[str]) -> "pd.DataFrame":
    """A file that `write_csv` wrote. The columns named in ``text`` stay text."""
    import pandas as pd

    def original(cell: str) -> str:
        return cell[1:] if _cell(cell[1:]) == cell != cell[1:] else cell

    table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values="")
    return table.assign(**{n: table[n].fillna("").map(original) for n in text if n in table})


def _cells(values: ArrayLike) -> list[str]:
    # A list may mix text with numbers, which must not become text.
    array = np.array(values, dtype=object) if isinstance(values, list) else np.asanyarray(values)
    if array.dtype.kind in "fM":
        return np.where(np.isnan(array), "", array.astype(str)).tolist()
    return [_cell(value) for value in array.tolist()]


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None or value != value else str(value)
    text = value.replace("\r", " ")
    is_formula = value.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if is_formula else text
