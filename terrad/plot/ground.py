"""A map in a figure: a raster over its hillshade, with the sea, coordinates and a scale bar."""

from typing import Any

import numpy as np
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from pyproj import CRS

from terrad.core.arrays import Array, Values
from terrad.core.geo import METRES_PER_DEGREE, Bounds
from terrad.plot.common import INK, MUTED, NODATA, SEA, colour_scale, literal
from terrad.plot.views import Relief
from terrad.terrain.grid import Grid, crs_title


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


def add_scale(axes: Axes, crs: CRS) -> None:
    """A bar of a true distance from west to east in the middle of a map, over its CRS."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    step = (east - west) / 1000
    middle = Affine(step, 0, (west + east - step) / 2, 0, -step, (south + north + step) / 2)
    across = 1000 * Grid(middle, crs, (1, 1)).spacing[1]
    decade = 10 ** np.floor(np.log10(across / 4))
    metres = max(n * decade for n in (1, 2, 5) if n * decade <= across / 4)
    bar = AuxTransformBox(axes.transData)
    bar.add_artist(Rectangle((0, 0), (east - west) * metres / across, 0, ec=INK, lw=2))
    length = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    rows: list[Any] = [TextArea(length, textprops={"size": 7.5, "color": INK}), bar]
    rows.append(TextArea(literal(crs_title(crs)[:60]), textprops={"size": 6.5, "color": INK}))
    box = AnchoredOffsetbox(
        "lower left", child=VPacker(children=rows, sep=3, align="left"), pad=0.3
    )
    box.patch.set(alpha=0.8, linewidth=0)
    axes.add_artist(box)


def draw_outlines(axes: Axes, shapes: Array, colour: str, width: float) -> None:
    """The edges of polygons."""
    import shapely

    rings = list(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shapes))))
    axes.add_collection(LineCollection(rings, colors=colour, linewidths=width), autolim=False)


def proportions(bounds: Bounds, crs: CRS) -> float:
    """Height over width, on the ground."""
    west, south, east, north = bounds
    across, up = ground_scale(crs, (south + north) / 2)
    return (north - south) * up / ((east - west) * across)
