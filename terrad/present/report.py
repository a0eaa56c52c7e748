"""A report as one HTML file: its contents, its map and its template."""

import json
import re
import zlib
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import shapely
from affine import Affine

from terrad import __version__
from terrad.core.arrays import Array
from terrad.terrain.grid import Grid, crs_title

# What a report shows, as plain data. Any text in it may be a user's.


class Band(NamedTuple):
    """A choice of the map's selector, under the heading ``group``.

    Attributes
    ----------
    values : at every ``step``-th cell of the map's grid, or None if it colours only the marks.
    ends : the values of its first and last ``colours``.
    classes : the name of each colour, if the values are classes from 1.
    """

    group: str
    caption: str
    unit: str
    values: Array | None
    step: int
    colours: Sequence[str]
    ends: tuple[float, float]
    classes: Sequence[str] = ()


class Marks(NamedTuple):
    """Sites, zones or points, in the map's CRS.

    Attributes
    ----------
    fields : text for each mark, by its heading.
    values : (marks, bands), each mark's own value of the map's first bands.
    labels : for the marks that stand out, by their row.
    """

    shapes: Array
    names: Sequence[str]
    fields: Mapping[str, Sequence[str]]
    values: Array
    labels: Mapping[int, str]


class WebMap(NamedTuple):
    """A map. Its hillshade (NaN off the DEM) and its ``sea`` are at every ``step``-th cell."""

    grid: Grid
    step: int
    shade: Array
    sea: Array
    bands: Sequence[Band]
    marks: Marks | None


class Listing(NamedTuple):
    """A table of text. If it ``leads`` to the marks, its rows are the first of them."""

    title: str
    columns: Mapping[str, Sequence[str]]
    remark: str = ""
    leads: bool = False


class Page(NamedTuple):
    """A command's part of its report. ``figures`` draw with matplotlib, and have a name each."""

    title: str
    subtitle: str
    findings: Sequence[str]
    map: WebMap | None
    figures: Mapping[str, Callable[[], Any]]
    tables: Sequence[Listing]


# A report's map as the compressed JSON that ``report.js`` reads.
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
    grid, (rows, cols) = web.grid, web.grid.shape
    to_map = _to_map(grid)
    down = np.linspace(-0.5, rows - 0.5, _NODES)
    across = np.linspace(-0.5, cols - 0.5, _NODES)
    corners = to_map @ grid.transform @ (np.array([0, cols, 0, cols]), np.array([0, 0, rows, rows]))
    shade = np.where(web.sea, 1, np.nan_to_num(2 + np.rint(web.shade * _SHADES)))
    content = {
        "shape": grid.shape,
        "cell": grid.cell_size,
        "crs": crs_title(grid.crs),
        "toCells": (~(to_map @ grid.transform))[:6],
        "bounds": [np.min(corners, axis=1)[::-1], np.max(corners, axis=1)[::-1]],
        "degrees": np.round(grid.lonlat(*np.meshgrid(down, across, indexing="ij")), 7),
        "shade": _raster(shade, web.step) | {"level": 2 + _SHADES},
        "island": bool(web.sea[[0, -1]].all() and web.sea[:, [0, -1]].all()),
        "bands": [*map(_band, web.bands)],
        "marks": web.marks and _marks(web.marks, to_map, grid.cell_size),
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False, default=np.ndarray.tolist)
    return _packed(text.encode())


def _to_map(grid: Grid) -> Affine:
    """From the grid's CRS."""
    per_unit = grid.frame(*grid.window.centre) @ np.linalg.inv(
        [[grid.transform.b, grid.transform.a], [grid.transform.e, grid.transform.d]]
    )
    x, y = grid.xy(*grid.window.centre)
    return Affine.scale(*np.hypot(*per_unit).tolist()) @ Affine.translation(-x, -y)


def _packed(data: bytes) -> str:
    return b64encode(zlib.compress(data)).decode()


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


def _marks(marks: Marks, to_map: Affine, cell: float) -> dict[str, Any]:
    shapes = shapely.transform(marks.shapes, lambda points: np.transpose(to_map @ tuple(points.T)))
    for tolerance in cell * 4.0 ** np.arange(-2, 4):
        if shapely.get_num_coordinates(shapes).sum() > _MAX_VERTICES:
            shapes = shapely.simplify(shapes, tolerance)
    shapes = shapely.transform(shapes, lambda points: points.round(1 if cell > 5 else 2))
    values = [[float(f"{v:.5g}") if v == v else None for v in row] for row in marks.values.tolist()]
    return {
        "shapes": [None if s.is_empty else json.loads(shapely.to_geojson(s)) for s in shapes],
        "names": marks.names,
        "fields": [*marks.fields.items()],
        "values": values,
        "labels": [(int(row), text) for row, text in marks.labels.items()],
    }


# Fills the report's template, and embeds its styles, scripts and pictures.


def write_page(path: Path, page: Page, pictures: Mapping[str, bytes], **about: Any) -> None:
    """Write a page with its figures as PNG or JPEG ``pictures``, and the facts ``about`` its run.

    The file forbids the browser to load anything, or to run any script but its own.
    """
    own = files("terrad.present")
    styles = []
    scripts = []
    if page.map:
        # Leaflet's own icons and its source map are files that the report does not have.
        styles.append(re.sub(r"url\(.*?\)", "none", leaflet("css")))
        scripts.append(re.sub(r"//# sourceMappingURL=.*", "", leaflet("js")))
        scripts.append((own / "report.js").read_text("utf-8"))
    styles.append((own / "report.css").read_text("utf-8"))
    digests = (b64encode(sha256(script.encode()).digest()).decode() for script in scripts)
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.tests["figures"] = lambda cells: all(map(re.compile(r"[-+\d,.]*").fullmatch, cells))
    text = templates.from_string((own / "report.html").read_text("utf-8")).render(
        page=page,
        data=page.map and pack_map(page.map),
        pictures={name: _data_url(picture) for name, picture in pictures.items()},
        styles=styles,
        scripts=scripts,
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        version=__version__,
        zip=zip,
        **about,
    )
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def leaflet(kind: str) -> str:
    """The map library's ``js`` or ``css``."""
    return (files("xstatic.pkg.leaflet") / "data" / f"leaflet.{kind}").read_text("utf-8")


def _data_url(picture: bytes) -> str:
    kind = "png" if picture.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(picture).decode()}"
