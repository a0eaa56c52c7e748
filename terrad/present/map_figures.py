"""The figures of maps and meshes."""

import math
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from PIL import Image
from pyproj import CRS

from terrad.core.arrays import Array, Times, Values
from terrad.core.geo import METRES_PER_DEGREE, Bounds, centre_of, wrap
from terrad.core.layers import POWER
from terrad.core.looks import look_of
from terrad.present import house
from terrad.present.house import (
    INK,
    MUTED,
    NODATA,
    SEA,
    colour_scale,
    literal,
    new_figure,
    style_chart,
)
from terrad.present.views import MapView, Relief
from terrad.solar.periods import HOUR
from terrad.solar.position import sun_position
from terrad.terrain.grid import Grid, Window, crs_title

if TYPE_CHECKING:
    import pandas as pd


# A map in a figure: a raster over its hillshade, with the sea, coordinates and a scale bar.


def ground_scale(crs: CRS, y: float) -> tuple[float, float]:
    """Rough metres per unit of x and of y, at the coordinate ``y``."""
    if crs.is_geographic:
        return METRES_PER_DEGREE * max(np.cos(np.radians(y)), 0.01), METRES_PER_DEGREE
    unit = crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1.0
    return unit, unit


def hillshade(elevation: Array, transform: Affine, crs: CRS) -> Array:
    """Brightness of the relief, (rows, cols): 1 where level or unknown, lit from the north-west.

    This is a drawing aid, not a result: gentle relief is exaggerated until it shows.
    """
    if min(elevation.shape) < 2:
        return np.ones(elevation.shape, np.float32)
    _, south, _, north = Grid(transform, crs, elevation.shape).bounds
    to_cells = ~(Affine.scale(*ground_scale(crs, (south + north) / 2)) @ transform)
    by_row, by_col = np.nan_to_num(np.gradient(np.asarray(elevation, np.float32)))
    rise_east = by_col * to_cells.a + by_row * to_cells.d
    rise_north = by_col * to_cells.b + by_row * to_cells.e
    slope = np.hypot(rise_east, rise_north)
    gain = np.clip(0.5 / max(np.percentile(slope[::3, ::3], 95), 1e-6), 1, 5)
    facing = gain * (rise_east - rise_north) / np.sqrt(2)
    return np.clip((1 + facing) / np.hypot(1, gain * slope), 0, None).astype(np.float32)


def frame_map(axes: Axes, bounds: Bounds, crs: CRS, *, coordinates: bool = True) -> None:
    """Show ``bounds`` in true proportions, with the CRS's own coordinates as data units."""
    west, south, east, north = bounds
    across, up = ground_scale(crs, (south + north) / 2)
    axes.set(xlim=(west, east), ylim=(south, north), aspect=up / across, facecolor=NODATA)
    axes.spines[:].set_visible(False)
    if not coordinates:
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        return
    add_scale(axes, crs)
    width, height = (east - west) * across, (north - south) * up
    for axis, length, ends in (
        (axes.xaxis, width, bounds[::2]),
        (axes.yaxis, height, bounds[1::2]),
    ):
        share = length / max(width, height)
        # Labels at the very ends would stick out into the neighbours.
        margin = (ends[1] - ends[0]) * min(0.05 / share, 0.3)
        first, last = ends[0] + margin, ends[1] - margin
        locator = MaxNLocator(max(1, round(5 * share)), steps=[1, 2, 5, 10], min_n_ticks=1)
        axis.set_ticks([tick for tick in locator.tick_values(first, last) if first <= tick <= last])
        axis.set_major_formatter("{x:.10g}°" if crs.is_geographic else "{x:.10g}")
    axes.tick_params(color=MUTED, labelcolor=MUTED, labelsize=7.5, length=2.5, pad=2)
    axes.tick_params("y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")


def draw_raster(
    axes: Axes,
    values: Array,
    shade: Array,
    transform: Affine,
    crs: CRS,
    scale: ScalarMappable,
    *,
    coordinates: bool = True,
    sea: Values = False,
) -> None:
    """Draw ``values`` (rows, cols; NaN is clear) in the colours of ``scale`` over a `hillshade`.

    The ``sea`` shows where there is no value. Afterwards the axes take the CRS's coordinates,
    for outlines and markers.
    """
    colours = scale.to_rgba(np.ma.masked_invalid(values), bytes=True)
    light = 0.72 + 0.28 * shade[..., None]
    sheen = 45 * np.maximum(shade[..., None] - 1, 0)  # keeps the relief in sight where all is black
    colours[..., :3] = np.minimum(np.maximum(colours[..., :3] * light, sheen), 255)
    colours[sea & np.isnan(values)] = np.rint(255 * np.array(to_rgba(SEA)))
    rows, cols = values.shape
    to_map = Affine2D(np.reshape(tuple(transform), (3, 3)))
    axes.imshow(
        colours, extent=(0, cols, rows, 0), origin="upper", transform=to_map + axes.transData
    )
    frame_map(axes, Grid(transform, crs, (rows, cols)).bounds, crs, coordinates=coordinates)


def draw_relief(
    axes: Axes,
    values: Array,
    shade: Array,
    relief: Relief,
    scale: ScalarMappable,
    coordinates: bool,
) -> None:
    """`draw_raster` for values on the cells of a relief, whose sea is drawn as sea."""
    where = relief.transform, relief.grid.crs
    draw_raster(
        axes, relief.on_land(values), shade, *where, scale, coordinates=coordinates, sea=relief.sea
    )


def draw_terrain(axes: Axes, relief: Relief) -> None:
    """The hillshade alone, in pale grey."""
    shade = hillshade(relief.elevation, relief.transform, relief.grid.crs)
    level = np.where(np.isnan(relief.elevation), np.nan, 0.85)
    draw_relief(axes, level, shade, relief, colour_scale(0, 1, "gray"), coordinates=True)


def add_scale(axes: Axes, crs: CRS, corner: str = "lower left", is_named: bool = True) -> None:
    """A bar of a true distance from west to east in the middle of a map, over its CRS."""
    west, east = axes.get_xlim()
    south, north = axes.get_ylim()
    step = (east - west) / 1000
    middle = Affine(step, 0, (west + east - step) / 2, 0, -step, (south + north + step) / 2)
    across = 1000 * Grid(middle, crs, (1, 1)).spacing[1]
    decade = 10 ** np.floor(np.log10(across / 4))
    metres = max(n * decade for n in (1, 2, 5) if n * decade <= across / 4)
    bar = AuxTransformBox(axes.transData)
    bar.add_artist(Rectangle((0, 0), (east - west) * metres / across, 0, ec=INK, lw=2))
    length = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    rows: list[Any] = [TextArea(length, textprops={"size": 7.5, "color": INK}), bar]
    if is_named:
        rows.append(TextArea(literal(crs_title(crs)[:60]), textprops={"size": 6.5, "color": INK}))
    box = AnchoredOffsetbox(corner, child=VPacker(children=rows, sep=3, align="left"), pad=0.3)
    box.patch.set(alpha=0.8, linewidth=0)
    axes.add_artist(box)


def draw_outlines(axes: Axes, shapes: Array, colour: str, width: float) -> None:
    """The edges of polygons."""
    import shapely

    rings = list(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shapes))))
    axes.add_collection(LineCollection(rings, colors=colour, linewidths=width), autolim=False)


def draw_zones(axes: Axes, shapes: Array) -> None:
    """The user's polygons."""
    draw_outlines(axes, shapes, "#00c2ff", 1.2 if len(shapes) < 500 else 0.2)


def paper_axes(relief: Relief) -> Axes:
    """For a map that is as wide as a printed report, with room for its colour bar."""
    shape = proportions(relief.grid.bounds, relief.grid.crs)
    return house.lone_axes(1.1 + np.clip(6.8 * shape, 2, 6.3), house.PAPER_WIDTH)


def add_bar_below(axes: Axes, scale: ScalarMappable, label: str) -> None:
    """The colour bar of a lone map."""
    place = {"location": "bottom", "shrink": 0.8, "aspect": 30, "pad": 0.02}
    house.add_colour_bar(house.figure_of(axes), scale, label, ax=axes, **place)


def proportions(bounds: Bounds, crs: CRS) -> float:
    """Height over width, on the ground."""
    west, south, east, north = bounds
    across, up = ground_scale(crs, (south + north) / 2)
    return (north - south) * up / ((east - west) * across)


# The preview of a raster run.

# Lengths are inches.
_MARGIN = 0.45
_GAP = 0.08
_CAPTION = 0.24
_BAR = 0.85
_MAX_BANDS = 12


def layer_figure(view: MapView, name: str, read: Callable[[str, range, Window], Array]) -> Figure:
    """The figure of a layer, whose bands are read a window at a time and thinned."""
    layer, relief, timeline = view.layers[name], view.relief, view.timeline

    def bands(name: str, shown: Array) -> Array:
        if len(shown) <= np.ptp(shown):  # Only neighbours are read together.
            return np.concatenate([bands(name, one) for one in shown[:, None]])
        stack = partial(read, name, range(shown[0], shown[-1] + 1))
        return np.array([*map(relief.on_land, relief.thinned(stack, len(shown)))])

    first = np.zeros(1, int)
    labels = timeline.captions if layer.bands == "periods" else [timeline.heading]
    shown = _shown(timeline.times, relief.grid) if layer.bands == "periods" else first
    if timeline.azimuths is not None:  # The last direction is next to the first.
        shown = np.unique(np.arange(_MAX_BANDS) * len(labels) // _MAX_BANDS)
    has_total = f"{name}_total" in view.layers and len(labels) > 1
    return map_figure(
        bands(name, shown),
        [labels[index] for index in shown],
        bands(f"{name}_total", first)[0] if has_total else None,
        relief,
        title=f"{layer.title}, {timeline.heading}",
        subtitle=view.caption if timeline.azimuths is None else view.caption.rsplit(" · ", 2)[0],
        unit=layer.unit,
        name=name,
        outlines=view.outlines,
    )


def _shown(times: Times, grid: Grid) -> Array:
    """Up to twelve bands, evenly spread; of hours and shorter steps, those in daylight."""
    bands = np.arange(len(times))
    if len(times) > _MAX_BANDS and times[1] - times[0] < 12 * HOUR:
        day = sun_position(times, *grid.centre).up > 0
        bands = bands[day] if day.any() else bands
    return bands[np.unique(np.linspace(0, len(bands) - 1, _MAX_BANDS).round().astype(int))]


def map_figure(
    bands: Array,
    labels: Sequence[str],
    total: Array | None,
    relief: Relief,
    *,
    title: str,
    subtitle: str,
    unit: str,
    name: str,
    outlines: Array | None = None,
) -> Figure:
    """The layer ``name`` over its hillshade: the total large, and the bands on one scale.

    ``bands`` is (n, rows, cols) with a label each; ``total`` is (rows, cols). The first map gets
    the scale bar, and the ``outlines`` of polygons.
    """
    elevation, transform, crs = relief.elevation, relief.transform, relief.grid.crs
    blocks = [(bands, labels)]
    if total is not None and len(bands) > 1:
        blocks.insert(0, (total[None], ["Mean" if unit == POWER else "Total"]))
    shape = proportions(Grid(transform, crs, elevation.shape).bounds, crs)
    sheet = Sheet(title, subtitle, shape, [len(block) for block, _ in blocks])
    look = look_of(name)
    shade = hillshade(elevation, transform, crs)
    for index, (block, captions) in enumerate(blocks):
        block, ends = house.on_scale(block, look)
        scale = house.colour_scale(*ends, look.ramp, block)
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
            draw_raster(
                axes,
                band[::step, ::step],
                shade[::step, ::step],
                transform @ Affine.scale(step),
                crs,
                scale,
                coordinates=len(block) == 1,
                sea=relief.sea[::step, ::step],
            )
            house.panel_title(axes, caption, size)
        if index == 0 and len(block) > 1:
            add_scale(panels[0], crs)
        if index == 0 and outlines is not None:
            draw_zones(panels[0], outlines)
        label = "" if unit == "1" else unit.replace("m2", "m²")
        house.add_colour_bar(sheet.figure, scale, label, cax=bar, orientation="horizontal")
    return sheet.figure


class Sheet:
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


# The preview of a mesh.

#: Pixels along the longer side of the picture of a whole mesh.
_MESH_PIXELS = 500
#: About how many triangles the window on a mesh shows.
_WINDOW_FACES = 2500


def mesh_figure(x: Array, y: Array, z: Array, faces: Array, crs: CRS, *, title: str) -> Figure:
    """The terrain of a mesh, beside a window on its triangles.

    ``x``, ``y`` and ``z`` are (nodes,), and ``faces`` is (faces, 3).
    """
    bounds = (x.min(), y.min(), x.max(), y.max())
    shape = proportions(bounds, crs)
    sheet = Sheet(title, f"{len(faces):,} triangles, {len(x):,} nodes", shape, [1, 1])
    heights, transform = _rasterise(x, y, z, faces, bounds, shape)
    scale = house.colour_scale(*house.value_range(z), "viridis", z)
    (whole,), bar = sheet.block(0)
    draw_raster(whole, heights, hillshade(heights, transform, crs), transform, crs, scale)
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
    frame_map(detail, window, crs)
    house.panel_title(detail, "Triangles in the red window")
    house.add_colour_bar(sheet.figure, triangles, "height (m)", cax=bar, orientation="horizontal")
    return sheet.figure


def _window(x: Array, y: Array, faces: Array, bounds: Bounds) -> Bounds:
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
    bounds: Bounds,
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


# The chart of a map's periods.


def periods_figure(unit: str, captions: Sequence[str], figures: Array) -> Figure:
    """``figures`` is (3, periods): the least, the mean and the most of the cells or the places."""
    axes = house.style_chart(house.lone_axes(3.2), ylabel=unit)
    house.draw_range(axes, *figures)
    house.label_periods(axes, captions)
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=2, frameon=False, fontsize=8.5)
    return house.figure_of(axes)


# The figure of a run that is opened from its folder.


def stored_figure(preview: bytes | None, title: str, series: Any) -> Figure:
    """The run's own ``preview.png``. If it wrote none, a chart of a pandas ``series``."""
    if preview is None:
        figure = new_figure(title)
        axes = style_chart(figure.subplots(), xlabel=series.index.name, ylabel=series.name)
        labels = [literal(label) if isinstance(label, str) else label for label in series.index]
        axes.plot(labels, series.to_numpy(), marker=".")
        return figure
    image = Image.open(BytesIO(preview))
    figure = new_figure("", size=(image.width / 120, image.height / 120), arrange=False)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(image)
    axes.set_axis_off()
    return figure


# The preview of ``terrad fetch``: the terrain, the place's box, and the climate's places.


def fetched_figure(
    name: str, caption: str, bounds: Bounds, relief: Relief, yearly: "pd.DataFrame"
) -> Figure:
    """``yearly`` has the ``lon``, ``lat`` and ``ghi`` [kWh/m²] of each place."""
    title = textwrap.shorten(name[0].upper() + name[1:], 75, placeholder="…")
    figure = house.new_figure(title, caption, size=(10, 7.5))
    axes = figure.subplots()
    heights = relief.on_land(relief.elevation)
    crs = relief.grid.crs
    low, high = house.value_range(heights)
    greys = house.colour_scale(low - 0.8 * (high - low), high + 0.2 * (high - low), "gray")
    shade = hillshade(heights, relief.transform, crs)
    draw_raster(axes, heights, shade, relief.transform, crs, greys)
    axes.set_facecolor(house.SEA)
    west, south, east, north = bounds
    axes.add_patch(
        Rectangle((west, south), east - west, north - south, fill=False, edgecolor=house.COLOURS[1])
    )
    ghi = yearly["ghi"].to_numpy()
    scale = house.colour_scale(ghi.min() - 10, ghi.max() + 10)
    lon = wrap(yearly["lon"].to_numpy(), centre_of(bounds)[0])
    axes.scatter(lon, yearly["lat"], 60, scale.to_rgba(ghi), edgecolors="white")
    house.add_colour_bar(figure, scale, "Global radiation on open ground, kWh/m² a year", ax=axes)
    return figure
