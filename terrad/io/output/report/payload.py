"""A report's map as the compressed JSON that ``report.js`` reads.

The map's coordinates are metres right of and above the middle of the grid, true at that middle.
"""

import json
import zlib
from base64 import b64encode
from typing import Any

import numpy as np
import shapely
from affine import Affine

from terrad.core.arrays import Array
from terrad.io.output.report.page import Band, Marks, WebMap
from terrad.terrain.grid import Grid, crs_title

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
    down, across = np.linspace(-0.5, rows - 0.5, _NODES), np.linspace(-0.5, cols - 0.5, _NODES)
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
