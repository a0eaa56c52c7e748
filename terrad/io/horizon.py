"""Horizon files: lists of heights, PVGIS's downloads, ``.hor`` files and tables with azimuths.

Whatever a file counts its azimuths from, they leave this module clockwise from north.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array
from terrad.core.names import name_key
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
#: Degrees between the two ends of a ``.hor`` file, beyond which a part of the circle is missing.
_WIDEST_GAP = 90
#: Headers, the likeliest first. The short ones and ``AngleFromNorthClockwise`` are GEOtop's,
#: ``azim`` is PANGAEA's, and those of a compass and of a session are the Solmetric SunEye's.
_AZIMUTH = (
    "azimuth", "horizon_azimuth", "compass_heading", "angle_from_north_clockwise", "azim", "az",
    "clockwise_from_north", "clockwise_from_south", "anticlockwise_from_north",
)  # fmt: skip
_HEIGHT = (
    "height", "horizon_elevation", "elevation", "altitude", "horizon", "horizon_height",
    "average_elevation_session", "horizon_ele", "el", "h",
)  # fmt: skip
#: PANGAEA's headers of an upper edge, a lower edge, and the percentage of the beam between them.
_TWO_EDGES = ("alpha [deg] (up)", "alpha [deg] (down)", "perc")
#: How a header or a comment says what its azimuths count from, as a `name_key`.
_STATED_ORIGIN = re.compile(r"(anti|counter)?clockwisefrom(north|south)")
_SAY_ORIGIN = (
    "clockwise_from_north (east is 90), clockwise_from_south (east is -90) or "
    "anticlockwise_from_north (0 is north, east is -90)"
)
#: A row of a ``.hor`` file, even a damaged one: a number and a separator, and no two words.
_HOR_ROW = re.compile(r'(?mi)^(?!.*[a-z]{2} +[a-z]{2})[ \t"]*[-+−]?\d[\d.e+-]*"?[ \t,;|]')
_DOWNLOAD = re.compile(r"^\W*A\W+H_hor\b.*\n((?:\s*-?\d.*(?:\n|$))*)", re.MULTILINE)
_ONE_LINE = re.compile(r"\s*-?[\d.]+(?:(?:[ \t]*[,;][ \t]*|[ \t]+)-?[\d.]+){3,}[,;]?\s*")
_COMMA_LINES = re.compile(r"(?:\s*-?\d+(?:,\d+)?[ \t]*\n)+\s*")


def write_horizon(path: Path, horizon: Horizon) -> None:
    """Write PVGIS's upload format: a height [deg] per line, clockwise from north."""
    heights = np.degrees(np.maximum(horizon.altitudes, 0))
    path.write_text("".join(f"{height:.2f}\n" for height in heights), encoding="ascii")


def write_hor(path: Path, horizon: Horizon) -> None:
    """Write a ``.hor`` file: an azimuth from 0 to 360, clockwise from north, and a height [deg]."""
    azimuths = np.arange(361)
    heights = np.degrees(np.maximum(horizon.at(np.radians(azimuths)), 0))
    lines = (f"{azimuth} {height:.2f}\n" for azimuth, height in zip(azimuths, heights, strict=True))
    path.write_text("".join(lines), encoding="ascii")


def read_horizon(
    path: Input, report: Report, settings: TableSettings, latitude: float | None = None
) -> Horizon:
    """Read a list of heights, a PVGIS download, a ``.hor`` file, or a table with azimuths.

    Lists run clockwise from north, as do tables unless their header says otherwise. Downloads
    (CSV or JSON) count from south. The ``latitude`` [deg] of the horizon's place is needed only
    for a ``.hor`` file that does not say what it counts from: see `_hor_origin`.
    """
    text = ""
    if isinstance(path, Path) and path.suffix.lower() != ".xlsx":
        text = decode(read_bytes(path, report), path, report, settings.encoding)
    azimuths: Array | None = None
    if text.lstrip().startswith("{") or "H_hor" in text:
        from_south, heights = _download(path, text).T
        if not (np.abs(from_south) <= 180).all():
            raise TerradError(f"{path}: PVGIS's azimuths run from -180 to 180; download it again")
        azimuths = from_south + 180
    elif _ONE_LINE.fullmatch(text):
        heights = _numbers(path, re.findall(r"-?[\d.]+", text))
        _note_radians(path, heights, report)
    elif text.lstrip().startswith("PVObject_"):
        raise TerradError(
            f"{path}: this is PVsyst's internal form of a horizon; give the file that it was "
            "imported from, or copy its points into a .hor file, an azimuth and a height per line"
        )
    elif path.name.lower().endswith(".hor") and (first_row := _HOR_ROW.search(text)):
        comments = text[: first_row.start()]
        azimuths, heights = _from_hor(path, comments, report, settings, latitude)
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
        heights = _at_equal_steps(azimuths, heights)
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


def _from_hor(
    path: Input, comments: str, report: Report, settings: TableSettings, latitude: float | None
) -> tuple[Array, Array]:
    """Read the azimuths from north and the heights [deg] under the ``comments`` of a ``.hor``."""
    from terrad.io.table.read import read_table

    table = read_table(path, report, settings, header=False, skip_lines=comments.count("\n"))
    if len(table.columns) != 2:
        raise TerradError(
            f"{path}: a .hor file has an azimuth and a height per line, and nothing else; "
            "put a space between the two, and remove any other column"
        )
    azimuths, heights = _pairs(table, table.columns[0], table.columns[1], report)
    origin = _stated_origin(comments)
    if origin is None:
        origin = _hor_origin(path, azimuths, latitude)
        report.note("format", f"{path.name}: its azimuths are read {origin}.")
    if 360 - np.ptp(azimuths) > _WIDEST_GAP:
        report.warn(
            "horizon-file",
            f"{path.name} covers only the azimuths from {azimuths.min():g} to {azimuths.max():g}; "
            "a straight line joins its two ends. Add rows for the rest of the circle.",
        )
    return _from_north(path, azimuths, origin), heights


def _hor_origin(path: Input, azimuths: Array, latitude: float | None) -> str:
    """Tell from their range what the azimuths [deg] of a ``.hor`` file count from.

    Those that go past 180 are a compass's. Where some are negative, east is -90, and north of the
    equator 0 is south. South of it, PVsyst and the SunEye put 0 at north, but PV*SOL does not.
    """
    if azimuths.min() >= 0:
        if azimuths.max() > 180:
            return "clockwise from north"
        doubt = "azimuths that stay within 0 to 180 may count from north or from south"
    elif latitude is not None and latitude >= 0:
        return "clockwise from south"
    else:
        doubt = "south of the equator, azimuth 0 is north for PVsyst but south for PV*SOL"
    raise TerradError(f"{path}: {doubt}; add a first line that says {_SAY_ORIGIN}")


def _stated_origin(words: str) -> str | None:
    """Find a phrase such as "clockwise from south" in a header or in comments, however spelt."""
    match = _STATED_ORIGIN.search(name_key(words))
    if match is None:
        return None
    return f"{'anticlockwise' if match[1] else 'clockwise'} from {match[2]}"


def _from_north(path: Input, azimuths: Array, origin: str | None) -> Array:
    """Turn azimuths [deg] clockwise from north. With no ``origin`` they must be so already.

    They are not wrapped at 360, so that the first and the last row stay a whole turn apart.
    """
    lowest = -180 if origin and azimuths.min() < 0 else 0
    if not ((azimuths >= lowest) & (azimuths <= lowest + 360)).all():
        if origin:
            raise TerradError(
                f"{path}: azimuths must run from 0 to 360, or from -180 to 180; correct them"
            )
        raise TerradError(
            f"{path}: azimuths must run from 0 to 360 clockwise from north; correct them, or if "
            f"they run from -180 to 180, head their column {_SAY_ORIGIN}"
        )
    if origin and origin.startswith("anti"):
        azimuths = -azimuths
    if origin and origin.endswith("south"):
        azimuths = azimuths + 180
    return azimuths - 360 * np.floor(azimuths.min() / 360)


def _from_table(path: Input, report: Report, settings: TableSettings) -> tuple[Array | None, Array]:
    """Read a table's azimuths from north, if it has any, and its heights [deg]."""
    from terrad.io.table.read import read_table

    expect = (*_AZIMUTH, *_HEIGHT, *_TWO_EDGES)
    table = read_table(path, report, settings, expect=expect, header=None)
    if azimuth := table.role("azimuth", *_AZIMUTH):
        if table.find(_TWO_EDGES[0]) and not table.role("height", *_HEIGHT):
            azimuths = _angles(table, azimuth, "the azimuth")
            heights = _opaque_edge(table, report)
        elif azimuth == table.find("compass_heading"):
            azimuths, heights = _from_suneye(table, azimuth, report)
        else:
            height = table.needed("the heights", "height", *_HEIGHT)
            azimuths, heights = _pairs(table, azimuth, height, report)
        return _from_north(path, azimuths, _stated_origin(azimuth)), heights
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


def _opaque_edge(table: "Table", report: Report) -> Array:
    """Find the heights [deg] of one opaque edge that stands for two with thin trees between them.

    A sun that climbs through the band at a steady rate loses as much beam to either.
    """
    upper, lower, percentage = (table.require(repr(name), name) for name in _TWO_EDGES)
    top = _angles(table, upper, "the upper edge")
    bottom = _angles(table, lower, "the lower edge")
    passes = table.complete(percentage, 0, 100, " per cent") / 100
    for row in np.flatnonzero(top < bottom)[:1]:
        raise TerradError(f"{table.where(row)}: the upper edge is below the lower; correct them")
    report.note(
        "format",
        f"{table.path.name}: {percentage!r} is taken as the share of the beam that passes between "
        "its two edges. They become one opaque edge, which leaves that share of the band open.",
    )
    return top - passes * (top - bottom)


def _from_suneye(table: "Table", heading: str, report: Report) -> tuple[Array, Array]:
    """Read the azimuths and heights [deg] of a SunEye's skyline, or the mean of a session's.

    Its compass heading counts from true north. Its other azimuth changes with the hemisphere.
    """
    skylines = [name for name in table.columns if name_key(name).startswith("elevation")]
    only_skyline = skylines if len(skylines) == 1 else []
    height = table.needed("the heights", "height", *_HEIGHT, *only_skyline)
    if len(skylines) > 1:
        report.note(
            "columns", f"{table.path.name} has {len(skylines)} skylines; {height!r} is read."
        )
    return table.complete(heading, 0, 360), _angles(table, height, "the height")


def _pairs(table: "Table", azimuth: str, height: str, report: Report) -> tuple[Array, Array]:
    """Read a column of azimuths and one of heights, in degrees."""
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
    ends_at_two_pi = np.pi < azimuths.max() < 2 * np.pi + 0.01 and azimuths.min() >= 0
    if degrees_per_unit(azimuth, table.path) is None and ends_at_two_pi:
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


def _at_equal_steps(azimuths: Array, heights: Array) -> Array:
    """Interpolate heights to equal steps from north, given the azimuths of `_from_north`."""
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
