"""A report as one HTML file: its contents, its map and its template."""

import json
import re
import zlib
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import shapely
from affine import Affine

from terrad import __version__
from terrad.core.arrays import Array
from terrad.present.house import LINE_COLOURS, small_picture
from terrad.present.map_figures import hillshade
from terrad.present.views import Overlay, Relief
from terrad.siting.land import inner_xy, transformed
from terrad.terrain.grid import Grid, crs_title

# What a report shows, as plain data. Any text in it may be a user's.


class Band(NamedTuple):
    """A choice of the map's selector, under the heading ``group``.

    Attributes
    ----------
    values : at every ``step``-th cell of the map's grid, or None if it colours only the marks.
    ends : the values of its first and last ``colours``.
    extremes : its least and its greatest value, which may lie beyond those.
    classes : the name of each colour, if the values are classes from 1.
    """

    group: str
    caption: str
    unit: str
    values: Array | None
    step: int
    colours: Sequence[str]
    ends: tuple[float, float]
    extremes: tuple[float, float]
    classes: Sequence[str] = ()


class Series(NamedTuple):
    """A further figure of the marks for each period. Its ``values`` are shaped as theirs."""

    title: str
    unit: str
    values: Array


class Marks(NamedTuple):
    """Sites, zones or points, in the map's CRS. They are the rows of the table that leads to them.

    Attributes
    ----------
    values : (marks, bands), each mark's own value of the map's first bands: the whole run, and
        then its periods.
    whole, fixed : the table's columns that hold for the whole run only, and those that always do.
    labels : for the marks that stand out, by their row.
    """

    shapes: Array
    names: Sequence[str]
    values: Array
    series: Sequence[Series] = ()
    whole: Sequence[str] = ()
    fixed: Sequence[str] = ()
    labels: Mapping[int, str] = {}


class WebMap(NamedTuple):
    """Bands, marks and an overlay over a relief."""

    relief: Relief
    bands: Sequence[Band]
    marks: Marks | None
    overlay: Overlay = Overlay()


class Listing(NamedTuple):
    """A table of text.

    Attributes
    ----------
    leads : whether its rows are the map's marks. It then has a column ``name``.
    key : the column that stands out.
    bars : a number for each row, to be drawn beside it.
    total : a last row that stays last.
    """

    title: str
    columns: Mapping[str, Sequence[str]]
    remark: str = ""
    leads: bool = False
    key: str = ""
    bars: Sequence[float] = ()
    total: Sequence[str] = ()


class Chart(NamedTuple):
    """A small figure, which ``draw`` makes with matplotlib."""

    title: str
    draw: Callable[[], Any]
    remark: str = ""


class Chapter(NamedTuple):
    """A printed page about the mark in one ``row``."""

    title: str
    row: int
    findings: Sequence[str]
    parts: Sequence[Chart | Listing]


class Page(NamedTuple):
    """A command's part of its report. Its first finding is the main one.

    ``paper`` draws what stands for the map in print.
    """

    title: str
    subtitle: str
    findings: Sequence[str]
    map: WebMap | None
    paper: Callable[[], Any] | None
    parts: Sequence[Chart | Listing]
    chapters: Sequence[Chapter] = ()


# A report's map as the compressed JSON that ``report_map.js`` reads.
#
# The map's coordinates are metres right of and above the middle of the grid, true at that middle.

#: The steps from a band's least value to its greatest. 0 is for no value.
_STEPS = 2000
_SHADES = 40
#: The nodes on a side of the lattice that gives longitudes and latitudes.
_NODES = 33
_MAX_VERTICES = 250_000


def pack_map(web: WebMap) -> str:
    """The map as text without markup."""
    relief, (excluded, lines) = web.relief, web.overlay
    grid, (rows, cols) = relief.grid, relief.grid.shape
    to_map = _to_map(grid)
    down = np.linspace(-0.5, rows - 0.5, _NODES)
    across = np.linspace(-0.5, cols - 0.5, _NODES)
    corners = to_map @ grid.transform @ (np.array([0, cols, 0, cols]), np.array([0, 0, rows, rows]))
    shade = 2 + np.rint(_SHADES * hillshade(relief.elevation, relief.transform, grid.crs))
    shade = np.where(relief.sea, 1, np.where(np.isnan(relief.elevation), 0, shade))
    content = {
        "shape": grid.shape,
        "cell": grid.cell_size,
        "crs": crs_title(grid.crs),
        "toCells": (~(to_map @ grid.transform))[:6],
        "bounds": [np.min(corners, axis=1)[::-1], np.max(corners, axis=1)[::-1]],
        "degrees": np.round(grid.lonlat(*np.meshgrid(down, across, indexing="ij")), 7),
        "shade": _raster(shade, relief.step) | {"level": 2 + _SHADES},
        "island": bool(relief.sea[[0, -1]].all() and relief.sea[:, [0, -1]].all()),
        "bands": [*map(_band, web.bands)],
        "marks": web.marks and _marks(web.marks, to_map, grid.cell_size),
        "excluded": None if excluded is None else _raster(excluded, relief.step),
        "lines": [
            {"name": name, "colour": colour, "shape": _features(shapes, to_map, grid.cell_size)}
            for (name, shapes), colour in zip(lines, cycle(LINE_COLOURS))
        ],
    }
    return _packed_json(content)


def _to_map(grid: Grid) -> Affine:
    """From the grid's CRS."""
    per_unit = grid.frame(*grid.window.centre) @ np.linalg.inv(
        [[grid.transform.b, grid.transform.a], [grid.transform.e, grid.transform.d]]
    )
    x, y = grid.xy(*grid.window.centre)
    return Affine.scale(*np.hypot(*per_unit).tolist()) @ Affine.translation(-x, -y)


def _packed(data: bytes) -> str:
    return b64encode(zlib.compress(data)).decode()


def _packed_json(content: Any) -> str:
    text = json.dumps(content, separators=(",", ":"), allow_nan=False, default=np.ndarray.tolist)
    return _packed(text.encode())


def _raster(codes: Array, step: int) -> dict[str, Any]:
    """Each code less the one before it, in 16 bits: all the low bytes, and then all the high."""
    changes = np.diff(codes.astype("<u2").ravel(), prepend=np.uint16(0))
    planes = changes.view(np.uint8).reshape(-1, 2).T
    return {"codes": _packed(planes.tobytes()), "width": codes.shape[1], "step": step}


def _band(band: Band) -> dict[str, Any]:
    found = {name: value for name, value in band._asdict().items() if name != "values"}
    if (values := band.values) is None:
        return found
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    size = 1 if band.classes else (high - low) / _STEPS or 1
    codes = np.nan_to_num(1 + np.rint((values - low) / size))
    return found | _raster(codes, band.step) | {"low": low, "size": size}


def _features(shapes: Array, to_map: Affine, cell: float) -> list[Any]:
    """GeoJSON for each shape, and None for an empty one."""
    drawn = np.asarray(transformed(to_map, shapes))
    for tolerance in cell * 4.0 ** np.arange(-2, 4):
        if shapely.get_num_coordinates(drawn).sum() > _MAX_VERTICES:
            drawn = shapely.simplify(drawn, tolerance)
    drawn = shapely.transform(drawn, lambda points: points.round(1 if cell > 5 else 2))
    return [None if s.is_empty else json.loads(shapely.to_geojson(s)) for s in drawn]


def _marks(marks: Marks, to_map: Affine, cell: float) -> dict[str, Any]:
    def brief(values: Array) -> list[list[float | None]]:
        return [[float(f"{v:.6g}") if v == v else None for v in row] for row in values.tolist()]

    anchors = np.nan_to_num(to_map @ inner_xy(marks.shapes))
    return marks._asdict() | {
        "shapes": _features(marks.shapes, to_map, cell),
        "anchors": anchors[::-1].T.round(2),
        "values": brief(marks.values),
        "series": [one._asdict() | {"values": brief(one.values)} for one in marks.series],
        "labels": [(int(row), text) for row, text in marks.labels.items()],
    }


# Fills the report's template, and embeds its styles, scripts and pictures.

#: The rows of a table that are shown at a time. Sorting and searching reach the others.
_SHOWN_ROWS = 100


def write_page(path: Path, page: Page, **about: Any) -> None:
    """Write a page, and the facts ``about`` its run that ``report.html`` takes.

    The file forbids the browser to load anything, or to run any script but its own.
    """
    own = files("terrad.present")
    styles = []
    scripts = [(own / "report_tables.js").read_text("utf-8")]
    if page.map:
        # Leaflet's own icons and its source map are files that the report does not have.
        styles.append(re.sub(r"url\(.*?\)", "none", leaflet("css")))
        scripts.append(re.sub(r"//# sourceMappingURL=.*", "", leaflet("js")))
        scripts.append((own / "report_map.js").read_text("utf-8"))
    styles.append((own / "report.css").read_text("utf-8"))
    digests = (b64encode(sha256(script.encode()).digest()).decode() for script in scripts)
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.tests["figures"] = lambda cells: all(map(re.compile(r"[-+\d,.]*").fullmatch, cells))
    text = templates.from_string((own / "report.html").read_text("utf-8")).render(
        page=page,
        data=page.map and pack_map(page.map),
        picture=lambda draw: _data_url(small_picture(draw())),
        rows=_SHOWN_ROWS,
        first_rows=lambda table: _rows(table, 0, _SHOWN_ROWS),
        more_rows=lambda table: _packed_json(_rows(table, _SHOWN_ROWS, None)),
        bars_of=_bars,
        styles=styles,
        scripts=scripts,
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests),
        version=__version__,
        zip=zip,
        **about,
    )
    path.write_text(text.lstrip(), encoding="utf-8", errors="backslashreplace", newline="\n")


def _rows(table: Listing, start: int, stop: int | None) -> list[tuple[str, ...]]:
    return [*islice(zip(*table.columns.values(), strict=True), start, stop)]


def _bars(table: Listing) -> list[list[float]]:
    """Where each bar begins and how long it is, in per cent of its cell."""
    values = np.nan_to_num(np.array(table.bars, float))
    low, high = values.min(initial=0), values.max(initial=0)
    shares = np.transpose([np.minimum(values, 0) - low, abs(values)]) / (high - low or 1)
    return list((100 * shares).round(1).tolist())


def leaflet(kind: str) -> str:
    """The map library's ``js`` or ``css``."""
    return (files("xstatic.pkg.leaflet") / "data" / f"leaflet.{kind}").read_text("utf-8")


def _data_url(picture: bytes) -> str:
    kind = "png" if picture.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(picture).decode()}"
