"""The figure of a run that is opened from its folder."""

from io import BytesIO
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from terrad.plot.common import literal, new_figure, style_chart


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
