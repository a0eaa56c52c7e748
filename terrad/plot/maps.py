"""The preview of a raster run, and of a mesh."""

import math
from collections.abc import Sequence

import numpy as np
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.io.output.qml import look_of
from terrad.plot import common as house

# Lengths are inches.
_MARGIN = 0.45
_GAP = 0.08
_CAPTION = 0.24
_BAR = 0.85
#: Pixels along the longer side of the picture of a whole mesh.
_MESH_PIXELS = 500
#: About how many triangles the window on a mesh shows.
_WINDOW_FACES = 2500


def map_figure(
    bands: Array,
    labels: Sequence[str],
    total: Array | None,
    elevation: Array,
    transform: Affine,
    crs: CRS,
    *,
    title: str,
    subtitle: str,
    unit: str,
    name: str,
) -> Figure:
    """The layer ``name`` over its hillshade: the total large, and the bands on one scale.

    ``bands`` is (n, rows, cols) with a label each; ``total`` and ``elevation`` are (rows, cols).
    """
    blocks = [(bands, labels)]
    if total is not None and len(bands) > 1:
        blocks.insert(0, (total[None], ["Total"]))
    shape = _proportions(house.raster_bounds(elevation.shape, transform), crs)
    sheet = _Sheet(title, subtitle, shape, [len(block) for block, _ in blocks])
    look = look_of(name)
    shade = house.hillshade(elevation, transform, crs)
    for index, (block, captions) in enumerate(blocks):
        scale = house.colour_scale(*look.fitted(*house.value_range(block)), look.ramp)
        panels, bar = sheet.block(index)
        # A small panel has few pixels: skip the cells that it could not show.
        pixels = max(panels[0].bbox.size)
        step = max(1, int(max(elevation.shape) / pixels / 1.5))
        captions = [
            f"{caption} (all 0)" if np.fmax.reduce(abs(band), axis=None) == 0 else caption
            for band, caption in zip(block, captions, strict=True)
        ]
        points = panels[0].bbox.width / sheet.figure.dpi * 72
        size = min(9.5, points / (0.62 * max(map(len, captions))))
        for axes, band, caption in zip(panels, block, captions, strict=True):
            house.draw_raster(
                axes,
                band[::step, ::step],
                shade[::step, ::step],
                transform @ Affine.scale(step),
                crs,
                scale,
                coordinates=len(block) == 1,
            )
            house.panel_title(axes, caption, size)
        label = "" if unit == "1" else unit.replace("m2", "m²")
        house.add_colour_bar(sheet.figure, scale, label, cax=bar, orientation="horizontal")
    return sheet.figure


def mesh_figure(x: Array, y: Array, z: Array, faces: Array, crs: CRS, *, title: str) -> Figure:
    """The terrain of a mesh, beside a window on its triangles.

    ``x``, ``y`` and ``z`` are (nodes,), and ``faces`` is (faces, 3).
    """
    bounds = (x.min(), y.min(), x.max(), y.max())
    shape = _proportions(bounds, crs)
    sheet = _Sheet(title, f"{len(faces):,} triangles, {len(x):,} nodes", shape, [1, 1])
    heights, transform = _rasterise(x, y, z, faces, bounds, shape)
    scale = house.colour_scale(*house.value_range(z), "viridis")
    (whole,), bar = sheet.block(0)
    house.draw_raster(
        whole, heights, house.hillshade(heights, transform, crs), transform, crs, scale
    )
    house.panel_title(whole, "Terrain")
    house.add_colour_bar(sheet.figure, scale, "height (m)", cax=bar, orientation="horizontal")

    west, south, east, north = window = _window(x, y, faces, bounds)
    whole.add_patch(Rectangle((west, south), east - west, north - south, fill=False, color="red"))
    # A triangle misses the window only if all its corners lie beyond one of the four sides.
    beyond = np.packbits([x < west, x > east, y < south, y > north], axis=0)[0]
    shown = faces[np.bitwise_and.reduce(beyond[faces], axis=1) == 0]
    (detail,), bar = sheet.block(1)
    triangles = PolyCollection(
        list(np.stack([x[shown], y[shown]], axis=-1)),
        array=z[shown].mean(axis=1),
        cmap="viridis",
        edgecolor="white",
        linewidth=0.3,
    )
    detail.add_collection(triangles)
    house.frame_map(detail, window, crs)
    house.panel_title(detail, "Triangles in the red window")
    house.add_colour_bar(sheet.figure, triangles, "height (m)", cax=bar, orientation="horizontal")
    return sheet.figure


class _Sheet:
    """A figure with one or two blocks of equal size: each a grid of maps over a colour bar.

    ``shape`` is a map's height over its width, and ``counts`` the maps in each block.
    """

    def __init__(self, title: str, subtitle: str, shape: float, counts: Sequence[int]) -> None:
        self.counts = counts
        self.shape = min(max(shape, 0.15), 4)
        self.stacked = self.shape < 0.45
        widest = 11.0 if self.stacked or len(counts) == 1 else 6.2 / min(self.shape, 1) ** 0.25
        self.width = min(widest, 6.4 / self.shape)
        self.grids = [self._grid(count) for count in counts]
        self.spans = [
            (
                columns * (width + _GAP) - _GAP + _MARGIN,
                math.ceil(count / columns) * (width * self.shape + _CAPTION + _GAP) + _BAR,
            )
            for count, (columns, width) in zip(counts, self.grids, strict=True)
        ]
        widths, heights = zip(*self.spans, strict=True)
        across, down = (max(widths), sum(heights)) if self.stacked else (sum(widths), max(heights))
        heading = 0.5 + max(0.125 * len(title), 0.072 * len(subtitle))
        self.size = (max(across + 0.3, min(heading, 14)), down + house.HEADER)
        self.figure = house.new_figure(title, subtitle, size=self.size, arrange=False)

    def _grid(self, count: int) -> tuple[int, float]:
        """The columns, and the width of a map, that show ``count`` maps largest."""
        if count == 1:
            return 1, self.width
        alone = len(self.counts) == 1
        room_down = 7.5 if alone else self.width * self.shape + _CAPTION + _GAP
        room_across = 12 if alone else self.width if self.stacked else max(1.3 * self.width, 7)

        def width(columns: int) -> float:
            across = (room_across + _GAP) / columns - _GAP
            down = (room_down / math.ceil(count / columns) - _CAPTION - _GAP) / self.shape
            return min(across, down)

        beneath = self.stacked and not alone
        columns = math.isqrt(count - 1) + 1 if beneath else max(range(1, count + 1), key=width)
        return columns, (room_across + _GAP) / columns - _GAP if beneath else width(columns)

    def block(self, index: int) -> tuple[list[Axes], Axes]:
        """Add the axes of a block's maps, and of its colour bar."""
        before = self.spans[:index]
        left = _MARGIN + (0 if self.stacked else sum(width for width, _ in before))
        top = house.HEADER + (sum(height for _, height in before) if self.stacked else 0)
        columns, width = self.grids[index]
        height = width * self.shape
        panels = [
            self._axes(
                left + panel % columns * (width + _GAP),
                top + _CAPTION + panel // columns * (height + _CAPTION + _GAP),
                width,
                height,
            )
            for panel in range(self.counts[index])
        ]
        across = self.spans[index][0] - _MARGIN
        down = self.spans[index][1] if self.stacked else self.size[1] - house.HEADER
        length = min(across, 4.5)
        return panels, self._axes(
            left + (across - length) / 2, top + down - _BAR + 0.22, length, 0.12
        )

    def _axes(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.size
        return self.figure.add_axes(
            (left / across, 1 - (top + height) / down, width / across, height / down)
        )


def _proportions(bounds: tuple[float, float, float, float], crs: CRS) -> float:
    """Height over width, on the ground."""
    west, south, east, north = bounds
    across, up = house.ground_scale(crs, (south + north) / 2)
    return (north - south) * up / ((east - west) * across)


def _window(
    x: Array, y: Array, faces: Array, bounds: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    """Bounds of the whole's proportions, near its middle, that hold a legible number of faces."""
    west, south, east, north = bounds
    u, v = (x - west) / (east - west), (y - south) / (north - south)
    middle = np.argmin(np.hypot(u - np.median(u), v - np.median(v)))
    reach = np.maximum(abs(u - u[middle]), abs(v - v[middle]))
    half = min(np.quantile(reach, min(_WINDOW_FACES / len(faces), 1)), 0.5)
    centre_u, centre_v = np.clip([u[middle], v[middle]], half, 1 - half)
    return (
        west + (centre_u - half) * (east - west),
        south + (centre_v - half) * (north - south),
        west + (centre_u + half) * (east - west),
        south + (centre_v + half) * (north - south),
    )


def _rasterise(
    x: Array,
    y: Array,
    z: Array,
    faces: Array,
    bounds: tuple[float, float, float, float],
    shape: float,
) -> tuple[Array, Affine]:
    """Heights of the mesh at the centres of a picture's pixels, NaN off it, and their transform."""
    west, south, east, north = bounds
    cols = max(2, round(_MESH_PIXELS * min(1, 1 / shape)))
    rows = max(2, round(_MESH_PIXELS * min(1, shape)))
    transform = Affine((east - west) / cols, 0, west, 0, (south - north) / rows, north)
    u, v = (axis - 0.5 for axis in ~transform @ (x, y))
    heights = np.full((rows, cols), np.nan, np.float32)
    for start in range(0, len(faces), 100_000):
        corners = faces[start : start + 100_000].T
        # Try every pixel in each triangle's bounding box, by barycentric coordinates.
        first_col, first_row = (np.ceil(axis[corners].min(axis=0)).astype(int) for axis in (u, v))
        wide = np.floor(u[corners].max(axis=0)).astype(int) - first_col + 1
        counts = wide * (np.floor(v[corners].max(axis=0)).astype(int) - first_row + 1)
        face = np.repeat(np.arange(len(counts)), counts)
        row, col = np.divmod(np.arange(len(face)) - (counts.cumsum() - counts)[face], wide[face])
        row, col, nodes = row + first_row[face], col + first_col[face], corners[:, face]
        du, dv = u[nodes] - col, v[nodes] - row
        weights = du[[1, 2, 0]] * dv[[2, 0, 1]] - du[[2, 0, 1]] * dv[[1, 2, 0]]
        weights /= weights.sum(axis=0)
        inside = (weights > -1e-9).all(axis=0)
        heights[row[inside], col[inside]] = (weights * z[nodes]).sum(axis=0)[inside]
    return heights, transform
