"""The attributes of a user's features, carried from their file to a result as they are."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import chain
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, listed

#: A column for each field. A gap is None in text, NaN or NaT, and masked in other columns.
Attributes = dict[str, Array]
NAME_FIELDS = ("name", "nombre", "nom", "label", "title", "parcel", "site", "id")
_NAME_LIKE = re.compile(r"^name|(?<!file)name$|(^|_)(name|nombre|nom|nome|naam)(_|\d|$)")
#: Text that begins as a name does, and not as a code or a date.
_WORDS = re.compile(r"[^\W\d_][^\d_]*(?<!\s)($|\s)")


def column_of(values: Sequence[Any]) -> Array:
    """Python values, with None for gaps, as a column of their type; if they have several, text."""
    kinds = {type(v) for v in values} - {type(None)}
    gaps = [value is None for value in values]
    if kinds in ({int}, {bool}):
        with suppress(OverflowError):
            whole = np.array([value or 0 for value in values], bool if bool in kinds else np.int64)
            return np.ma.array(whole, mask=gaps) if any(gaps) else whole
    elif kinds in ({float}, {int, float}, {date}):
        return np.array(values, "datetime64[D]" if date in kinds else float)
    return np.array([None if value is None else _text(value) for value in values], object)


def _text(value: Any) -> str:
    if isinstance(value, list | dict | np.ndarray):
        return json.dumps(value, ensure_ascii=False, default=lambda v: np.array(v).tolist())
    if isinstance(value, datetime):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else str(value)


def column_of_text(cells: Sequence[str]) -> Array:
    """A table's column: numbers only if they would be written back the same, unlike ``007``."""

    def number(cell: str) -> float:
        value = int(cell) if cell.lstrip("-").isdigit() else float(cell)
        if str(value) != cell or value != value:
            raise ValueError(cell)
        return value

    with suppress(ValueError):
        return column_of([number(cell) if cell else None for cell in cells])
    return column_of([cell or None for cell in cells])


def of_frame(frame: Any) -> dict[str, list[Any]]:
    """The values of a DataFrame, and of its index unless that is nameless whole numbers."""
    levels = [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    named = [
        (i.name or "index", i.to_series()) for i in levels if i.name or i.dtype.kind not in "iu"
    ]
    return {
        str(name): [
            value.item() if isinstance(value, np.generic) else value
            for value in column.astype(object).where(column.notna(), None)
        ]
        for name, column in (*named, *frame.items())
    }


def names_of(attributes: Attributes, count: int, noun: str, by_any_words: bool = False) -> Array:
    """What each feature is called: by its name, or its id, or else its place in the file.

    Of several fields such as ``NAME_1`` and ``NAME_2``, the one that tells most features apart
    has the names. With ``by_any_words``, so may any field that has other words for each.
    """
    by_key = {field.lower(): values for field, values in attributes.items()}

    def labels(key: str) -> list[str]:
        return [*map(as_label, by_key[key].tolist())]

    def has_words(key: str) -> bool:
        own = [*filter(None, labels(key))] if by_key[key].dtype == object else []
        return len({*own}) > max(0.9 * count, 1) and all(map(_WORDS.match, own))

    keys = chain(
        (key for key in NAME_FIELDS if key != "id"),
        sorted(filter(_NAME_LIKE.search, by_key), key=lambda key: -len({*labels(key)})),
        filter(has_words, by_key) if by_any_words else (),
        ["id", *(key for key in by_key if key.endswith("_id"))],
    )
    names = next((labels(key) for key in keys if key in by_key), [""] * count)
    return np.array([name or f"{noun} {n}" for n, name in enumerate(names, 1)], object)


def as_label(value: Any) -> str:
    """A value as text. A gap is empty, and a whole number has no decimals."""
    if value is None or value != value:
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def beside(
    attributes: Attributes,
    columns: Mapping[str, Array],
    report: Report,
    reserved: Sequence[str] = (),
) -> Attributes:
    """The attributes that can stand beside a result's ``columns``.

    A GeoPackage's names ignore case. An attribute with a name that is taken or ``reserved`` gets
    ``_input`` after it, unless it only repeats that column.
    """
    taken = {name.lower(): values for name, values in columns.items()}
    kept = {}
    renamed = []
    for field, values in attributes.items():
        if field.lower() in taken and taken[field.lower()].tolist() == values.tolist():
            continue
        name = free_name(field, [*taken, *reserved], "_input")
        taken[name.lower()] = kept[name] = values
        if name != field:
            renamed.append(f"{field} is {name}")
    if renamed:
        report.note(
            "renamed",
            f"The result has a use for some of the input's names, so its {listed(renamed)}.",
        )
    return kept


def free_name(name: str, taken: Iterable[str], ending: str) -> str:
    """A name, with as many endings as make it differ from others in more than case."""
    others = {other.lower() for other in taken}
    while name.lower() in others:
        name += ending
    return name
