"""What every figure shares: fonts, the house style and colour scales."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import StrMethodFormatter
from PIL import Image

from terrad.core import report
from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.looks import Look, azimuth_range

# Installed fonts for the letters that matplotlib's own font lacks, such as Chinese.


def add_fonts(figure: Figure) -> str:
    """Give each text the fonts that it needs, and return the letters that no font has."""
    lacking = ""
    for text in figure.findobj(Text):
        for letter in {letter for letter in text.get_text() if not letter.isascii()}:
            if (family := _family_with(letter)) is None:
                lacking += letter
            elif family and family not in text.get_fontfamily():
                text.set_fontfamily([*text.get_fontfamily(), family])
    return "".join(sorted({*lacking}))


@cache
def _family_with(letter: str) -> str | None:
    """Empty if the usual font has the letter, and None if no font has."""
    if _has(font_manager.findfont(font_manager.FontProperties()), letter):
        return ""
    return next((font.name for font in _installed() if _has(font.fname, letter)), None)


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright fonts, with any that were installed after matplotlib made its list."""
    manager = font_manager.fontManager
    for path in {*font_manager.findSystemFonts()} - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):
            manager.addfont(path)
    # The font of last resort has every letter, as a box.
    fonts = [f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    return False


# What every figure shares: the house style, colour scales, and PNG files.
#
# Only matplotlib's object API is used, so no window opens and no global setting changes. Importing
# this module imports matplotlib: do it late.

INK = "#22262b"
MUTED = "#667079"
RULE = "#d5dade"
NODATA = "#e9eff3"
SEA = "#cfe3f0"
#: Line colours, the most important first. They stay apart under colour blindness.
COLOURS = ("#d9480f", "#1c6ea4", "#e8a317", "#3a9679", "#7b5ea7", "#667079")
#: For layers of lines over a map.
LINE_COLOURS = ("#00875a", "#0047ab", "#8a5a00", "#22262b")
#: Inches across a chart of the report, which a phone can show whole; and across a map for paper.
CHART_WIDTH, PAPER_WIDTH = 3.7, 7.2
#: Inches at the top of a figure that its title and subtitle take.
HEADER = 0.85


class _Figure(Figure):
    """A figure that finds fonts for any script, and that a notebook shows without pyplot.

    ``unprintable`` has the letters that came out as boxes when it was last drawn.
    """

    unprintable = ""

    def draw(self, renderer: Any) -> None:
        self.unprintable = add_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        save_png(self, buffer)
        return buffer.getvalue()


def literal(text: object) -> str:
    """A user's text as matplotlib must get it to show it unchanged.

    Dollar signs would start mathtext, and a leading underscore would hide a legend entry.
    """
    shown = report.printable(text).replace("$", r"\$")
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


def lone_axes(height: float, width: float = CHART_WIDTH) -> Axes:
    """The one panel of a figure of so many inches, for a report that gives it its heading."""
    figure = _Figure(figsize=(width, height), dpi=170, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def figure_of(axes: Axes) -> Figure:
    """The figure that `lone_axes` made."""
    assert isinstance(axes.figure, Figure)
    return axes.figure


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


def draw_range(axes: Axes, low: Array, mean: Array, high: Array) -> None:
    """A mean for each period, on a bar from the least to the most."""
    places = np.arange(len(mean))
    axes.bar(places, high - low, 0.6, low, color=COLOURS[2], alpha=0.4, label="least to most")
    axes.plot(places, mean, marker="o", markersize=4, color=COLOURS[0], label="mean")


def label_periods(axes: Axes, captions: Sequence[str]) -> None:
    """Name a dozen at most of the periods that stand at 0, 1, 2 and so on."""
    every = -(-len(captions) // 12)
    shown = captions[::every]
    letters = 10 * min(axes.bbox.width / axes.figure.dpi, 4.5)
    slanted = {"rotation": 50, "ha": "right"} if len(shown) * len(shown[0]) > letters else {}
    axes.set_xticks(range(0, len(captions), every), shown, **slanted)  # type: ignore[arg-type]
    axes.set_xlim(min(-0.6, len(captions) / 2 - 2), max(len(captions) - 0.4, len(captions) / 2 + 1))
    axes.grid(False, axis="x")


def save_png(figure: Figure, target: Path | BinaryIO) -> None:
    """Draw the figure once and write it, with light compression for speed."""
    _drawn(figure).save(target, format="png", compress_level=2)


def small_picture(figure: Figure) -> bytes:
    """A PNG of a chart, or a JPEG of a figure with maps, which is several times smaller."""
    image = _drawn(figure)
    file = BytesIO()
    if any(axes.images for axes in figure.axes):
        image.save(file, format="jpeg", quality=88, subsampling=0)
    else:
        image.save(file, format="png")
    return file.getvalue()


def _drawn(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # shown as a box
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def value_range(*arrays: Array) -> tuple[float, float]:
    """Ends of a colour scale that leave out the rarest extremes; never an empty range."""
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if not values.size:
        return Look().fitted(np.nan, np.nan)
    low, high = np.percentile(values[:: 1 + values.size // 200_000], [0.5, 99.9])
    return Look().fitted(*((low, high) if high > low else (values.min(), values.max())))


def on_scale(values: Array, look: Look) -> tuple[Array, tuple[float, float]]:
    """Values and the ends of their scale. Azimuths around north go on below 0."""
    if not look.cyclic:
        return values, look.fitted(*value_range(values))
    low, high = azimuth_range(values)
    return wrap(values, (low + high) / 2), (low, high)


def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest of some values; 0 if none is known."""
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)


def colour_scale(
    low: float, high: float, ramp: str = "inferno", values: Array | None = None
) -> ScalarMappable:
    """Colours from ``low`` to ``high``, by the name of a matplotlib colour map.

    Give the ``values`` if some may lie beyond those ends, so that its bar can say so.
    """
    scale = ScalarMappable(Normalize(low, high), ramp)
    scale.set_array(None if values is None else np.array(extremes(values)))
    return scale


def add_colour_bar(figure: Figure, scale: ScalarMappable, label: str, **place: Any) -> Colorbar:
    """A labelled colour bar, which ends in a point where values lie beyond it.

    ``place`` is ``ax=`` or ``cax=``, and the like, as for matplotlib.
    """
    if (values := scale.get_array()) is not None:
        scale.autoscale_None()
    low, high = scale.get_clim()
    least, most = (low, high) if values is None else extremes(values)
    below, above = np.array([low - least, most - high]) > (high - low) / 1000
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    if below or above:
        ends = (report.figure(value, max(-least, most)) for value in (least, most))
        label = "{} (scale clipped; values from {} to {})".format(label, *ends).strip()
    bar = figure.colorbar(scale, extend=extend, **place)
    bar.set_label(literal(label), size=9, color=INK)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(color=MUTED, labelcolor=MUTED, labelsize=8.5, length=2.5)
    bar.formatter = StrMethodFormatter("{x:,.10g}")
    return bar
