"""What every figure shares: the house style, a raster over its hillshade, and PNG files.

Only matplotlib's object API is used, so no window opens and no global setting changes.
Importing this module imports matplotlib: do it late.
"""

import warnings
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from PIL import Image
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import METRES_PER_DEGREE
from terrad.core.report import printable
from terrad.io.output.qml import Look

INK = "#22262b"
MUTED = "#667079"
RULE = "#d5dade"
NODATA = "#e9eff3"
SEA = "#cfe3f0"
#: Line colours, the most important first. They stay apart under colour blindness.
COLOURS = ("#d9480f", "#1c6ea4", "#e8a317", "#3a9679", "#7b5ea7", "#667079")
#: Inches at the top of a figure that its title and subtitle take.
HEADER = 0.85


class _Figure(Figure):
    """A figure that a notebook shows although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        save_png(self, buffer)
        return buffer.getvalue()


def literal(text: object) -> str:
    """A user's text as matplotlib must get it to show it unchanged.

    Dollar signs would start mathtext, and a leading underscore would hide a legend entry.
    """
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def new_figure(
    title: str, subtitle: str = "", *, size: tuple[float, float] = (10, 6), arrange: bool = True
) -> Figure:
    """An empty figure of ``size`` inches under a heading, which may hold users' text.

    With ``arrange``, subplots are fitted below the heading. Without it, which is much faster
    for many panels, the caller places them and leaves ``HEADER`` inches free.
    """
    width, height = size
    figure = _Figure(figsize=size, dpi=120, facecolor="white")
    FigureCanvasAgg(figure)
    if arrange:
        area = (0.15 / width, 0.1 / height, 1 - 0.3 / width, 1 - (HEADER + 0.05) / height)
        figure.set_layout_engine("constrained", rect=area)
    left = 0.25 / width
    figure.text(left, 1 - 0.38 / height, literal(title), size=14, weight="bold", color=INK)
    figure.text(left, 1 - 0.63 / height, literal(subtitle), size=9.5, color=MUTED)
    return figure


def style_chart(axes: Axes, title: str = "", xlabel: str = "", ylabel: str = "") -> Axes:
    """Give an empty chart the house style and its labels, which may hold users' text."""
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
    axes.tick_params(color=RULE, labelcolor=MUTED, labelsize=8.5)
    axes.grid(color=RULE, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.set_xlabel(literal(xlabel), size=9, color=MUTED)
    axes.set_ylabel(literal(ylabel), size=9, color=MUTED)
    panel_title(axes, title)
    return axes


def panel_title(axes: Axes, title: str, size: float = 9.5) -> None:
    """Name one panel of a figure."""
    axes.set_title(literal(title), loc="left", y=1, pad=4, size=size, color=INK)


def save_png(figure: Figure, target: Path | BinaryIO) -> None:
    """Draw the figure once and write it, with light compression for speed."""
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # shown as a box
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(target, format="png", compress_level=2)


def ground_scale(crs: CRS, y: float) -> tuple[float, float]:
    """Rough metres per unit of x and of y, at the coordinate ``y``."""
    if crs.is_geographic:
        return METRES_PER_DEGREE * max(np.cos(np.radians(y)), 0.01), METRES_PER_DEGREE
    unit = crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1.0
    return unit, unit


def raster_bounds(shape: tuple[int, ...], transform: Affine) -> tuple[float, float, float, float]:
    """West, south, east and north of a (rows, cols) grid, which may be rotated or south-up."""
    rows, cols = shape
    x, y = transform @ (np.array([0, cols, 0, cols]), np.array([0, 0, rows, rows]))
    return x.min(), y.min(), x.max(), y.max()


def hillshade(elevation: Array, transform: Affine, crs: CRS) -> Array:
    """Brightness of the relief, (rows, cols): 1 where level or unknown, lit from the north-west.

    This is a drawing aid, not a result: gentle relief is exaggerated until it shows.
    """
    if min(elevation.shape) < 2:
        return np.ones(elevation.shape, np.float32)
    _, south, _, north = raster_bounds(elevation.shape, transform)
    to_cells = ~(Affine.scale(*ground_scale(crs, (south + north) / 2)) @ transform)
    by_row, by_col = np.nan_to_num(np.gradient(np.asarray(elevation, np.float32)))
    rise_east = by_col * to_cells.a + by_row * to_cells.d
    rise_north = by_col * to_cells.b + by_row * to_cells.e
    slope = np.hypot(rise_east, rise_north)
    gain = np.clip(0.5 / max(np.percentile(slope[::3, ::3], 95), 1e-6), 1, 5)
    facing = gain * (rise_east - rise_north) / np.sqrt(2)
    return np.clip((1 + facing) / np.hypot(1, gain * slope), 0, None).astype(np.float32)


def value_range(*arrays: Array) -> tuple[float, float]:
    """Ends of a colour scale that leave out the rarest extremes; never an empty range."""
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if not values.size:
        return Look().fitted(np.nan, np.nan)
    low, high = np.percentile(values[:: 1 + values.size // 200_000], [0.5, 99.9])
    return Look().fitted(*((low, high) if high > low else (values.min(), values.max())))


def colour_scale(low: float, high: float, ramp: str = "inferno") -> ScalarMappable:
    """Colours for values from ``low`` to ``high``, by the name of a matplotlib colour map."""
    return ScalarMappable(Normalize(low, high), ramp)


def frame_map(
    axes: Axes, bounds: tuple[float, float, float, float], crs: CRS, *, coordinates: bool = True
) -> None:
    """Show ``bounds`` in true proportions, with the CRS's own coordinates as data units."""
    west, south, east, north = bounds
    across, up = ground_scale(crs, (south + north) / 2)
    axes.set(xlim=(west, east), ylim=(south, north), aspect=up / across, facecolor=NODATA)
    axes.spines[:].set_visible(False)
    if not coordinates:
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        return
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
) -> None:
    """Draw ``values`` (rows, cols; NaN is clear) in the colours of ``scale`` over a `hillshade`.

    Afterwards the axes take the CRS's coordinates, for outlines and markers.
    """
    colours = scale.to_rgba(np.ma.masked_invalid(values), bytes=True)
    light = 0.72 + 0.28 * shade[..., None]
    sheen = 45 * np.maximum(shade[..., None] - 1, 0)  # keeps the relief in sight where all is black
    colours[..., :3] = np.minimum(np.maximum(colours[..., :3] * light, sheen), 255)
    rows, cols = values.shape
    to_map = Affine2D(np.reshape(tuple(transform), (3, 3)))
    axes.imshow(
        colours, extent=(0, cols, rows, 0), origin="upper", transform=to_map + axes.transData
    )
    frame_map(axes, raster_bounds(values.shape, transform), crs, coordinates=coordinates)


def add_colour_bar(figure: Figure, scale: ScalarMappable, label: str, **place: Any) -> Colorbar:
    """A labelled colour bar. ``place`` is ``ax=`` or ``cax=``, and the like, as for matplotlib."""
    bar = figure.colorbar(scale, **place)
    bar.set_label(literal(label), size=9, color=INK)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(color=MUTED, labelcolor=MUTED, labelsize=8.5, length=2.5)
    bar.ax.ticklabel_format(useOffset=False, style="plain")
    return bar
