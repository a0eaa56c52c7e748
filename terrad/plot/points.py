"""The picture of many places: where they are, and their series."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from terrad.core.arrays import Array
from terrad.core.layers import ENERGY
from terrad.core.report import counted
from terrad.plot import common as house
from terrad.plot import ground
from terrad.plot.views import Relief, place_points

#: So many places are named, and have a line each.
_NAMED = len(house.COLOURS)


def points_figure(
    caption: str,
    table: Mapping[str, Array],
    periods: Sequence[str],
    sums: Array,
    relief: Relief | None,
) -> Figure:
    """``sums`` [kWh/m²] is (places, periods). Without a ``relief``, the map is in degrees."""
    names, totals = table["name"], table["global"]
    title = f"Solar radiation at {counted(len(names), 'place')}"
    figure = house.new_figure(title, caption, size=(12.5, 6.5), arrange=False)
    axes = figure.add_axes((0.04, 0.17, 0.48, 0.66))
    relief, x, y = place_points(relief, table["lon"], table["lat"])
    ground.draw_terrain(axes, relief)
    scale = house.colour_scale(*house.value_range(totals))
    size = np.clip(4000 / len(names), 8, 60)
    axes.scatter(x, y, size, scale.to_rgba(totals), edgecolors=house.INK, linewidths=size / 100)
    for name, *place in zip(names, x, y, strict=True) if len(names) <= _NAMED else ():
        label = house.literal(name[:24])
        axes.annotate(label, tuple(place), (6, 5), textcoords="offset points", size=8.5)
    house.panel_title(axes, "Total on each place's surface")
    bar = figure.add_axes((0.1, 0.09, 0.36, 0.02))
    house.add_colour_bar(figure, scale, ENERGY, cax=bar, orientation="horizontal")
    _draw_series(figure.add_axes((0.6, 0.17, 0.38, 0.66)), names, periods, sums)
    return figure


def _draw_series(axes: Axes, names: Array, periods: Sequence[str], sums: Array) -> None:
    house.style_chart(axes, "Global radiation by period", ylabel=ENERGY)
    if len(names) <= _NAMED:
        for name, values in zip(names, sums, strict=True):
            axes.plot(values, marker=".", label=house.literal(name[:24]))
    else:
        house.draw_range(axes, np.nanmin(sums, 0), np.nanmean(sums, 0), np.nanmax(sums, 0))
    house.label_periods(axes, periods)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=8.5)
