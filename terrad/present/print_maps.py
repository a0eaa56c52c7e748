"""Maps for print: ``maps.pdf``, with a sheet for each period, and the map of a printed report."""

import textwrap
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from terrad import __version__
from terrad.core.arrays import Array
from terrad.present import house
from terrad.present.map_figures import (
    add_bar_below,
    draw_relief,
    draw_zones,
    hillshade,
    paper_axes,
    proportions,
)
from terrad.present.views import Relief

#: A4 and its margin, in inches.
_SHEET, _MARGIN = (8.27, 11.69), 0.6
#: Classes times shades are fewer than 256 colours, which a PDF holds in a byte a cell.
_CLASSES, _SHADES = 12, 11
#: More stations than this are not named.
_NAMED = 25


class Stations(NamedTuple):
    """In the map's CRS. They may have no ``names``."""

    x: Array
    y: Array
    names: Sequence[str]


class PrintedMap(NamedTuple):
    """One sheet: its ``values`` on the relief's cells, their range, and the lines beneath them."""

    title: str
    values: Array
    extremes: tuple[float, float]
    lines: Sequence[str]


def write_maps(
    path: Path,
    maps: Iterable[PrintedMap],
    relief: Relief,
    *,
    title: str,
    subtitle: str,
    unit: str,
    stations: Stations | None,
    outlines: Array | None,
) -> None:
    """Write a sheet of A4 for each map. The ``title`` is the file's."""
    shade = _stepped_shade(relief)
    is_wide = proportions(relief.grid.bounds, relief.grid.crs) < 0.75
    about = {"Title": title, "Creator": f"terrad {__version__}", "CreationDate": None}
    with PdfPages(path, metadata=about) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # shown as a box
        for one in maps:
            figure, axes, bar = _sheet(one, subtitle, _SHEET[::-1] if is_wide else _SHEET)
            scale = _draw_classes(axes, one.values, shade, relief, outlines)
            scale.set_array(np.array(one.extremes))
            # Cells go into the file as they are, and not resampled to a resolution.
            axes.images[0].set_interpolation("none")
            house.add_colour_bar(figure, scale, unit, cax=bar, orientation="horizontal")
            if stations:
                _draw_stations(axes, stations)
            file.savefig(figure)


def paper_map(values: Array, relief: Relief, unit: str, outlines: Array | None) -> Figure:
    """The same map for a report."""
    axes = paper_axes(relief)
    add_bar_below(axes, _draw_classes(axes, values, _stepped_shade(relief), relief, outlines), unit)
    return house.figure_of(axes)


def _stepped_shade(relief: Relief) -> Array:
    shade = hillshade(relief.elevation, relief.transform, relief.grid.crs)
    return np.rint(shade * _SHADES) / _SHADES


def _sheet(one: PrintedMap, subtitle: str, size: tuple[float, float]) -> tuple[Figure, Axes, Axes]:
    """A sheet with its texts, and the axes of its map and of its colour bar."""
    width, height = size
    room = width - 2 * _MARGIN
    figure = house.new_figure("", size=size, arrange=False)

    def write(text: str, y: float, points: float, **style: str) -> None:
        place = _MARGIN / width, y / height
        figure.text(*place, house.literal(text), size=points, **style)  # type: ignore[arg-type]

    def axes(left: float, bottom: float, across: float, up: float) -> Axes:
        return figure.add_axes((left / width, bottom / height, across / width, up / height))

    title_size = min(16, 105 * room / len(one.title))
    write(one.title, height - _MARGIN - 0.15, title_size, weight="bold", color=house.INK)
    write(_wrapped(subtitle, 13 * room, 1)[0], height - _MARGIN - 0.42, 10, color=house.MUTED)
    lines = [part for line in one.lines for part in _wrapped(line, 16 * room, 5)]
    for n, line in enumerate(reversed(lines)):
        write(line, _MARGIN + 0.16 * n, 8, color=house.INK)
    foot = _MARGIN + 0.16 * len(lines) + 0.55
    main = axes(_MARGIN + 0.2, foot + 0.5, room - 0.2, height - _MARGIN - 1.15 - foot)
    return figure, main, axes(_MARGIN + 0.2, foot, room - 0.2, 0.16)


def _wrapped(text: str, letters: float, most: int) -> list[str]:
    return textwrap.wrap(text, int(letters), max_lines=most, placeholder=" …")


def _draw_classes(
    axes: Axes, values: Array, shade: Array, relief: Relief, outlines: Array | None
) -> ScalarMappable:
    """Draw values in classes with round edges, which span all but the rarest of them."""
    land = relief.on_land(values)
    edges = MaxNLocator(_CLASSES, steps=[1, 2, 2.5, 5, 10]).tick_values(*house.value_range(land))
    # The darkest of the ramp would hide the relief.
    colours = colormaps["inferno"](np.linspace(0.12, 1, len(edges) + 1))
    ramp = ListedColormap(colours[1:-1]).with_extremes(under=colours[0], over=colours[-1])
    scale = ScalarMappable(BoundaryNorm(edges, len(edges) - 1), ramp)
    scale.set_array(np.array(house.extremes(land)))
    draw_relief(axes, values, shade, relief, scale, coordinates=True)
    if outlines is not None:
        draw_zones(axes, outlines)
    return scale


def _draw_stations(axes: Axes, stations: Stations) -> None:
    (west, east), (south, north), (x, y, names) = axes.get_xlim(), axes.get_ylim(), stations
    shown = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
    beyond = f" ({len(x) - len(shown)} more off the map)" * (len(shown) < len(x))
    look = {"marker": "^", "edgecolors": house.INK, "linewidths": 0.7, "zorder": 4}
    axes.scatter(x[shown], y[shown], 36, "white", label=f"station{beyond}", **look)  # type: ignore[arg-type]
    axes.legend(loc="lower right", fontsize=7.5, edgecolor="none")
    for n in shown.tolist() if len(names) and len(shown) <= _NAMED else ():
        is_east = x[n] > west + 0.8 * (east - west)
        axes.annotate(
            house.literal(names[n][:24]),
            (x[n], y[n]),
            (-6 if is_east else 6, 3),
            textcoords="offset points",
            ha="right" if is_east else "left",
            size=7,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8},
        )
