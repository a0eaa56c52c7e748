"""The preview of a layout: the tables on the ground, beside the plant's months and losses."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from terrad.core.arrays import Array
from terrad.core.looks import look_of
from terrad.present import house
from terrad.present.map_figures import draw_outlines


def layout_figure(
    outlines: Array,
    yields: Array,
    plot: Array,
    ground: tuple[Array, Array, Array],
    monthly: Mapping[str, float],
    losses: Mapping[str, Mapping[str, float]],
    *,
    title: str,
    subtitle: str,
    unit: str,
) -> Figure:
    """``outlines`` (tables, 4, 2), the ``plot`` and the ``ground`` are in metres east and north.

    ``monthly`` has the plant's energy [MWh] by month, and ``losses`` the rows of ``losses.csv``.
    """
    figure = house.new_figure(title, subtitle, size=(12.5, 7), arrange=False)
    axes = figure.add_axes((0.06, 0.19, 0.52, 0.65))
    house.style_chart(axes, "The tables, and the ground's height in metres", "m east", "m north")
    axes.grid(False)
    if np.ptp(ground[2][np.isfinite(ground[2])]) > 0.1:
        lines = axes.contour(*ground, levels=10, colors=house.MUTED, linewidths=0.4, zorder=1)
        axes.clabel(lines, fontsize=7, fmt="%g")
    draw_outlines(axes, plot, house.INK, 0.9)
    low, high = look_of("yield").fitted(*np.percentile(yields, [2, 98]))
    # The palest colour would vanish on the page.
    scale = house.colour_scale(low, high + max(0.15 * (high - low), 0.002 * high))
    colours = scale.to_rgba(yields.clip(low, high))
    axes.add_collection(PolyCollection(list(outlines), color=colours, linewidths=0.2, zorder=3))
    west, south, east, north = shapely.total_bounds(plot)
    axes.set_aspect("equal", "datalim")
    axes.update_datalim([(west, south), (east, north)])
    bar = figure.add_axes((0.14, 0.075, 0.36, 0.02))
    house.add_colour_bar(figure, scale, unit, cax=bar, orientation="horizontal")

    months = house.style_chart(figure.add_axes((0.68, 0.57, 0.3, 0.27)), "Energy", ylabel="MWh")
    months.bar(range(len(monthly)), [*monthly.values()], 0.7, color=house.COLOURS[0])
    house.label_periods(months, [*monthly])
    changes = {stage: row["change_percent"] for stage, row in losses.items()}
    _draw_changes(figure.add_axes((0.68, 0.08, 0.3, 0.36)), [*changes][1:], [*changes.values()][1:])
    return figure


def _draw_changes(axes: Axes, stages: Sequence[str], changes: Sequence[float]) -> None:
    house.style_chart(axes, "Gains and losses, from open ground to the meter", xlabel="%")
    colours = [house.COLOURS[change < 0] for change in changes]
    bars = axes.barh(stages, np.nan_to_num(changes), 0.6, color=colours)
    axes.bar_label(bars, fmt="{:+.1f}", padding=3, size=8.5, color=house.INK)
    axes.margins(x=0.2)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
