"""Writing tables as CSV that spreadsheets open safely."""

import csv
from collections.abc import Collection, Mapping, Sequence
from datetime import tzinfo
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from terrad.core.arrays import Array, Times
from terrad.solar.periods import utc_offsets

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


# A long series of numbers as CSV. Whole columns are formatted at once, as tables of bytes.

_ROWS_AT_ONCE = 50_000
#: The bytes that stand for no letter, and for the place of a name.
_PAD, _NAME = 0, 1


def write_series(
    path: Path,
    times: Sequence[Mapping[str, Times]],
    zones: Sequence[tzinfo],
    columns: Mapping[str, Array],
    decimals: int,
    names: Sequence[str] = (),
    label: str = "name",
    position: int = 0,
) -> None:
    """Write times as ISO 8601 with their zone's offset, then columns of numbers from 0, or gaps.

    The rows are those of one or more parts, each with its columns of ``times`` and its zone. Their
    ``names``, if any, make the column ``label``, after so many of those.
    """
    headers = [*times[0], *columns]
    headers[position:position] = [label] if names else []
    ends = np.cumsum([len(next(iter(part.values()))) for part in times])
    clocks = [_clock_column([part[key] for part in times], zones) for key in times[0]]
    fields = np.array([f"{csv_field(name)},".encode() for name in names], object)
    with path.open("wb") as file:
        file.write(",".join(headers).encode() + b"\n")
        for start in range(0, ends[-1], _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            parts = [_time(instants[rows], offsets[rows]) for instants, offsets in clocks]
            parts += [_number(values[rows], decimals) for values in columns.values()]
            if names:
                parts[position] = [_NAME, *parts[position]]
            cells = [cell for part in parts for cell in (*part, ord(","))][:-1]
            letters = np.array(np.broadcast_arrays(*cells, ord("\n")), np.uint8).T.tobytes()
            pieces = np.array(letters.replace(bytes([_PAD]), b"").split(bytes([_NAME])), object)
            owners = np.searchsorted(ends, start + np.arange(len(pieces) - 1), "right")
            file.write(b"".join(pieces[:-1] + fields[owners]) + pieces[-1])


def _clock_column(parts: Sequence[Times], zones: Sequence[tzinfo]) -> tuple[Times, Array]:
    """Join the parts of a column of times, and find their zones' offsets [s]."""
    known: dict[tuple[int, tzinfo], Array] = {}
    for times, zone in zip(parts, zones, strict=True):
        if (id(times), zone) not in known:  # Many names may share their times.
            distinct, which = np.unique(times, return_inverse=True)
            known[id(times), zone] = utc_offsets(distinct, zone).astype(np.int32)[which]
    offsets = [known[id(times), zone] for times, zone in zip(parts, zones, strict=True)]
    return np.concatenate(parts), np.concatenate(offsets)


def _time(times: Times, offset: Array) -> list[Array | int]:
    offset = 60 * np.rint(offset / 60).astype(np.int64)  # ISO 8601 has no seconds in an offset
    day, second = np.divmod(times.astype(np.int64) + offset, 86400)
    days = np.arange(day.min(), day.max() + 1).astype("datetime64[D]")
    dates = days.astype("S10").view(np.uint8).reshape(-1, 10)[day - day.min()]
    hour, minute = _clock(second // 60)
    ahead = _clock(np.abs(offset) // 60)
    sign = np.where(offset < 0, ord("-"), ord("+"))
    colon = ord(":")
    clock: list[Array | int] = [*hour, colon, *minute, colon, *_digits(second % 60, 2)]
    return [*dates.T, ord("T"), *clock, sign, *ahead[0], colon, *ahead[1]]


def _clock(minutes: Array) -> list[list[Array]]:
    return [_digits(part, 2) for part in np.divmod(minutes, 60)]


def _digits(numbers: Array, count: int) -> list[Array]:
    rest = numbers.astype(np.uint32)
    digits = []
    for _ in range(count):
        tens = rest // 10
        digits.append((rest - 10 * tens + ord("0")).astype(np.uint8))
        rest = tens
    return digits[::-1]


def _number(values: Array, decimals: int) -> list[Array | int]:
    is_gap = np.isnan(values)
    scaled = np.rint(np.where(is_gap, 0, values) * 10**decimals).astype(np.int64)
    whole, part = np.divmod(scaled, 10**decimals)
    digits = _digits(whole, len(str(whole.max())))
    for place, digit in enumerate(digits[-2::-1], 1):
        digit[whole < 10**place] = _PAD
    letters: list[Array | int] = [*digits, ord("."), *_digits(part, decimals)]
    return [np.where(is_gap, _PAD, letter) for letter in letters] if is_gap.any() else letters
