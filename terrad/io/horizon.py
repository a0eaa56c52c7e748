"""Horizon profiles in the formats of PVGIS."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.core.units import degrees_per_unit
from terrad.errors import TerradError
from terrad.io.table.roles import TableSettings
from terrad.io.text import decode, parse_json, read_bytes
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    from terrad.io.table.table import Table

MAX_DIRECTIONS = 36_000
_MIN_DIRECTIONS = 4
#: Degrees between the directions of a horizon whose own are uneven, and of one with upright edges.
_STEP, _EDGE_STEP = 0.5, 0.1
_AZIMUTH = ("azimuth", "horizon_azimuth")
_HEIGHT = ("height", "horizon_elevation", "elevation", "altitude", "horizon", "horizon_height")
_DOWNLOAD = re.compile(r"^\W*A\W+H_hor\b.*\n((?:\s*-?\d.*(?:\n|$))*)", re.MULTILINE)
_ONE_LINE = re.compile(r"\s*-?[\d.]+(?:(?:[ \t]*[,;][ \t]*|[ \t]+)-?[\d.]+){3,}[,;]?\s*")
_COMMA_LINES = re.compile(r"(?:\s*-?\d+(?:,\d+)?[ \t]*\n)+\s*")


def write_horizon(path: Path, horizon: Horizon) -> None:
    """Write PVGIS's upload format: a height [deg] per line, clockwise from north."""
    heights = np.degrees(np.maximum(horizon.altitudes, 0))
    path.write_text("".join(f"{height:.2f}\n" for height in heights), encoding="ascii")


def read_horizon(path: Input, report: Report, settings: TableSettings) -> Horizon:
    """Read a list of heights as PVGIS takes it, a PVGIS download, or a table with azimuths.

    Lists and tables run clockwise from north. Downloads (CSV or JSON) count from south.
    """
    text = ""
    if isinstance(path, Path) and path.suffix.lower() != ".xlsx":
        text = decode(read_bytes(path, report), path, report, settings.encoding)
    azimuths: Array | None = None
    if text.lstrip().startswith("{") or "H_hor" in text:
        from_south, heights = _download(path, text).T
        azimuths = from_south + 180
    elif _ONE_LINE.fullmatch(text):
        heights = _numbers(path, re.findall(r"-?[\d.]+", text))
        _note_radians(path, heights, report)
    else:
        if "," in text and settings.decimal != "comma" and _COMMA_LINES.fullmatch(text + "\n"):
            _refuse_pairs(path, text.split())
            settings = replace(settings, decimal="comma")
        azimuths, heights = _from_table(path, report, settings)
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
        report.warn(
            "horizon-file",
            f"{path.name} has empty lines among its heights; they are skipped, which leaves "
            f"{len(heights)} heights, {360 / len(heights):.4g} degrees apart.",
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


def _from_table(path: Input, report: Report, settings: TableSettings) -> tuple[Array | None, Array]:
    from terrad.io.table.read import read_table

    table = read_table(path, report, settings, expect=(*_AZIMUTH, *_HEIGHT), header=None)
    if azimuth := table.role("azimuth", *_AZIMUTH):
        return _pairs(table, azimuth, table.needed("the heights", "height", *_HEIGHT), report)
    height = table.role("height", *_HEIGHT) or ""
    table = read_table(path, report, settings, header=False)
    if len(table.columns) > 1:
        raise TerradError(
            f"{path}: a horizon is one height per line; for two columns add the header "
            "azimuth,height, with azimuths clockwise from north"
        )
    heights = _angles(table, table.columns[0], "height number {}")
    if degrees_per_unit(height, table.path) is None:
        _note_radians(path, heights, report)
    return None, heights * (degrees_per_unit(height, table.path) or 1)


def _pairs(table: "Table", azimuth: str, height: str, report: Report) -> tuple[Array, Array]:
    azimuths = _angles(table, azimuth, "the azimuth")
    heights = _angles(table, height, "the height")
    if height == "horizon_height":  # GRASS r.horizon's, which states neither unit nor origin.
        unit = "rad" if _may_be_radians(heights) else "deg"
        raise TerradError(
            f"{table.path}: r.horizon writes radians unless it has -d, and counts azimuths "
            "counterclockwise from east unless it has -c; run it with -c, and change the header "
            f"to 'azimuth,height ({unit})'"
        )
    stated = degrees_per_unit(height, table.path)
    if degrees_per_unit(azimuth, table.path) is None and np.pi < azimuths.max() < 2 * np.pi + 0.01:
        report.warn(
            "horizon-file", f"{table.path.name}: its azimuths end at 2π, so it is read in radians."
        )
        azimuths = np.degrees(azimuths)
        heights = np.degrees(heights) if stated is None and _may_be_radians(heights) else heights
    elif stated is None:
        _note_radians(table.path, heights, report)
    table.note_unused()
    return np.where(np.abs(azimuths - 360) < 0.3, azimuths.clip(max=360), azimuths), heights


def _angles(table: "Table", column: str, what: str) -> Array:
    angles = table.degrees(column)
    for row in np.flatnonzero(np.isnan(angles))[:1]:
        raise TerradError(f"{table.where(row)}: {what.format(row + 1)} is empty; fill it in")
    return angles


def _may_be_radians(heights: Array) -> bool:
    return bool(0 < np.abs(heights).max() <= np.pi / 2)


def _note_radians(path: Input, heights: Array, report: Report) -> None:
    if _may_be_radians(heights) and heights.max() > 0 and (heights.round(1) != heights).any():
        report.warn(
            "horizon-file",
            f"{path.name}: no height is over {heights.max():.2g}, and they are taken as degrees. "
            "If they are radians, head their column 'height (rad)'.",
        )


def _at_equal_steps(path: Input, azimuths: Array, heights: Array) -> Array:
    if not ((azimuths >= 0) & (azimuths <= 360)).all():
        raise TerradError(
            f"{path}: azimuths must run from 0 to 360 clockwise from north, or in a PVGIS "
            "download from -180 to 180; correct them"
        )
    # An upright edge is one azimuth twice, in the order in which the rows go round.
    turns = (np.diff(azimuths) + 180) % 360 - 180
    way = -1 if np.count_nonzero(turns < 0) > np.count_nonzero(turns > 0) else 1
    order = np.argsort(azimuths[::way], kind="stable")
    azimuths, heights = azimuths[::way][order], heights[::way][order]
    around = np.concatenate([azimuths - 360, azimuths, azimuths + 360])
    heights = np.tile(heights, 3)
    distinct = np.unique(azimuths % 360)
    steps = np.linspace(0, 360, len(distinct), endpoint=False)
    if ((np.diff(around) == 0) & (np.diff(heights) != 0)).any():
        steps = np.linspace(0, 360, round(360 / _EDGE_STEP), endpoint=False)
    elif not np.allclose(distinct, steps):
        steps = np.arange(0, 360, _STEP)
    return np.interp(steps, around + 1e-12 * (np.arange(len(around)) - len(around)), heights)
