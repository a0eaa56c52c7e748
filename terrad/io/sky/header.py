"""What the lines above a table say, however a spreadsheet has saved them."""

import csv
import re

import numpy as np

from terrad.sky.atmosphere import Place

_NUMBER = r"""[:=,;\s"]+([-+]?\d*[.,]?\d+)(?![\d.]|\s*[°'])"""
_COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")


def header_number(text: str, label: str) -> float | None:
    """The number on a line such as ``# Latitude (decimal degrees): 45.0``."""
    match = re.search(rf"^[^\w\n]*(?:{label})[ _]*(?:\([^)\n]*\))?{_NUMBER}", text, re.I | re.M)
    return float(match[1].replace(",", ".")) if match else None


def header_place(text: str) -> Place | None:
    """The place on the lines of latitude, longitude and, if there is one, of elevation."""
    lon, lat = header_number(text, "longitude"), header_number(text, "latitude")
    height = header_number(text, "elevation|altitude")
    if lon is None or lat is None:
        return None
    return Place(lon, lat, np.nan if height is None else height)


def separated_by(wanted: str, lines: list[str]) -> str:
    """Lines as their publisher wrote them: unquoted, unpadded, and with decimal points."""
    lines = [line for line in lines if line.strip(",;\t ")]
    own = max(",;\t", key=lines[-1].count) if lines else wanted
    if own == "," and max(map(lines[-1].count, ";\t")) > lines[-1].count(",") / 2:
        own = max(";\t", key=lines[-1].count)  # The commas are decimal marks.

    def plain(cell: str) -> str:
        cell = cell.strip()
        return cell.replace(",", "." if _COMMA_DECIMAL.fullmatch(cell) else " ")

    rows = (next(csv.reader([line], delimiter=own)) for line in lines)
    return "".join(wanted.join(map(plain, row)).rstrip(wanted) + "\n" for row in rows)
