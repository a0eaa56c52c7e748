"""Horizon profiles in the formats of PVGIS."""

import re
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.json import parse_json
from terrad.io.table.reader import Table, read_table
from terrad.io.table.text import read_text
from terrad.options.base import Options
from terrad.terrain.horizon import Horizon

MAX_DIRECTIONS = 36_000
_MIN_DIRECTIONS = 4
_AZIMUTH = ("azimuth", "horizon_azimuth")
_HEIGHT = ("height", "horizon_elevation", "elevation", "altitude", "horizon")
_DOWNLOAD = re.compile(r"^\W*A\W+H_hor\b.*\n((?:\s*-?\d.*(?:\n|$))*)", re.MULTILINE)
_ONE_LINE = re.compile(r"\s*-?[\d.]+(?:(?:[ \t]*[,;][ \t]*|[ \t]+)-?[\d.]+){3,}[,;]?\s*")
_COMMA_LINES = re.compile(r"(?:\s*-?\d+(?:,\d+)?[ \t]*\n)+\s*")


def write_horizon(path: Path, horizon: Horizon) -> None:
    """Write PVGIS's upload format: a height [deg] per line, clockwise from north."""
    heights = np.degrees(np.maximum(horizon.altitudes, 0))
    path.write_text("".join(f"{height:.2f}\n" for height in heights), encoding="ascii")


def read_horizon(path: Input, report: Report, options: Options) -> Horizon:
    """Read a list of heights as PVGIS takes it, a PVGIS download, or a table with azimuths.

    Lists and tables run clockwise from north. Downloads (CSV or JSON) count from south.
    """
    text = ""
    if isinstance(path, Path) and path.suffix.lower() != ".xlsx":
        text = read_text(path, report, options)
    azimuths: Array | None = None
    if text.lstrip().startswith("{") or "H_hor" in text:
        from_south, heights = _download(path, text).T
        azimuths = from_south + 180
    elif _ONE_LINE.fullmatch(text):
        heights = _numbers(path, re.findall(r"-?[\d.]+", text))
    else:
        if "," in text and options.decimal != "comma" and _COMMA_LINES.fullmatch(text + "\n"):
            _refuse_pairs(path, text.split())
            options = Options(decimal="comma", encoding=options.encoding)
        azimuths, heights = _from_table(path, report, options)
    if not _MIN_DIRECTIONS <= len(heights) <= MAX_DIRECTIONS:
        raise TerradError(
            f"{path}: a horizon needs {_MIN_DIRECTIONS} to {MAX_DIRECTIONS:,} heights, and this "
            f"has {len(heights):,}; write one per line, clockwise from north"
        )
    for i in np.flatnonzero(~(np.abs(heights) <= 90))[:1]:
        raise TerradError(
            f"{path}: height number {i + 1} is {heights[i]:g}; each must be an angle of up to "
            "90 degrees"
        )
    if azimuths is None and re.search(r"\d[ \t]*\n\s*\n\s*-?\d.*\n[ \t]*-?\d", text):
        report.note(
            f"{path.name} has empty lines among its heights; they are skipped, which leaves "
            f"{len(heights)} heights, {360 / len(heights):.4g} degrees apart."
        )
    if azimuths is not None:
        heights = _at_equal_steps(path, azimuths, heights)
    return Horizon(np.radians(heights))


def _numbers(path: Input, cells: list) -> Array:
    try:
        return np.array(cells, float)
    except (ValueError, TypeError):
        raise TerradError(
            f"{path}: this horizon has a value that is no number; correct it"
        ) from None


def _download(path: Input, text: str) -> Array:
    """Rows of azimuth from south and height."""
    if match := _DOWNLOAD.search(text):
        lines = (line.strip() for line in match[1].splitlines())
        rows = [re.split(r"[\s,;]+", line)[:2] for line in lines if line]
    else:
        try:
            profile = parse_json(path, text)["outputs"]["horizon_profile"] if "{" in text else []
            rows = [[row["A"], row["H_hor"]] for row in profile]
        except (LookupError, TypeError):
            rows = []
    if not rows or any(len(row) != 2 for row in rows):
        raise TerradError(f"{path}: this is no whole PVGIS horizon profile; download it again")
    return _numbers(path, rows)


def _refuse_pairs(path: Input, lines: list[str]) -> None:
    """Lines such as ``12,5`` are heights with a decimal comma, unless they may be pairs."""
    if (np.diff(_numbers(path, [line.split(",")[0] for line in lines])) > 0).all():
        raise TerradError(
            f"{path}: these could be azimuths with heights, or heights with decimal commas; add "
            "the header azimuth,height or give --decimal comma"
        )


def _from_table(path: Input, report: Report, options: Options) -> tuple[Array | None, Array]:
    table: Table = read_table(path, report, options, expect=(*_AZIMUTH, *_HEIGHT), header=None)
    if azimuth := table.find(*_AZIMUTH):
        return table.numbers(azimuth), table.numbers(table.require("the heights", *_HEIGHT))
    table = read_table(path, report, options, header=False)
    if len(table.columns) > 1:
        raise TerradError(
            f"{path}: a horizon is one height per line; for two columns add the header "
            "azimuth,height, with azimuths clockwise from north"
        )
    return None, table.numbers(table.columns[0])


def _at_equal_steps(path: Input, azimuths: Array, heights: Array) -> Array:
    if not ((azimuths >= 0) & (azimuths <= 360)).all():
        raise TerradError(
            f"{path}: azimuths must run from 0 to 360 clockwise from north, or in a PVGIS "
            "download from -180 to 180; correct them"
        )
    distinct = np.unique(azimuths % 360)
    steps = np.linspace(0, 360, len(distinct), endpoint=False)
    if not np.allclose(distinct, steps):
        steps = np.arange(0, 360, 0.5)
    return np.interp(steps, azimuths, heights, period=360)
