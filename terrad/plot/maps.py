"""The preview of a raster run."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from terrad.core.arrays import Array, Times
from terrad.core.looks import look_of
from terrad.plot import common as house
from terrad.plot import ground
from terrad.plot.views import MapView, Relief
from terrad.solar.periods import HOUR
from terrad.solar.position import sun_position
from terrad.terrain.grid import Grid, Window

# Lengths are inches.
_MARGIN = 0.45
_GAP = 0.08
_CAPTION = 0.24
_BAR = 0.85
_MAX_BANDS = 12
_ZONES = "#00c2ff"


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
    has_total = f"{name}_total" in view.layers and len(labels) > 1
    return map_figure(
        bands(name, shown),
        [labels[index] for index in shown],
        bands(f"{name}_total", first)[0] if has_total else None,
        relief,
        title=f"{layer.title}, {timeline.heading}",
        subtitle=view.caption,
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
        blocks.insert(0, (total[None], ["Total"]))
    shape = ground.proportions(Grid(transform, crs, elevation.shape).bounds, crs)
    sheet = Sheet(title, subtitle, shape, [len(block) for block, _ in blocks])
    look = look_of(name)
    shade = ground.hillshade(elevation, transform, crs)
    for index, (block, captions) in enumerate(blocks):
        block, ends = house.on_scale(block, look)
        scale = house.colour_scale(*ends, look.ramp)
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
            ground.draw_raster(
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
            ground.add_scale(panels[0], crs)
        if index == 0 and outlines is not None:
            ground.draw_outlines(panels[0], outlines, _ZONES, 1.2 if len(outlines) < 500 else 0.2)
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
