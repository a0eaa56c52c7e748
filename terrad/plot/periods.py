"""The chart of a map's periods."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from terrad.core.arrays import Array
from terrad.plot import common as house


def periods_figure(
    title: str, subtitle: str, unit: str, captions: Sequence[str], figures: Array
) -> Figure:
    """``figures`` is (3, periods): the least, the mean and the most of the cells."""
    figure = house.new_figure(title, subtitle, size=(12, 4.2))
    axes = house.style_chart(figure.subplots(), ylabel=unit)
    house.draw_range(axes, *figures)
    house.label_periods(axes, captions)
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=2, frameon=False, fontsize=8.5)
    return figure
