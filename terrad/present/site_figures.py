"""The preview of a site search: the numbered sites on the yield map, beside their months."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from terrad.core.arrays import Array
from terrad.present import house
from terrad.present.map_figures import draw_outlines, draw_relief, hillshade
from terrad.present.views import Relief, size_format

_NUMBERED = 10
_CHARTED = len(house.COLOURS)
_OUTLINE = "#0a6ebd"
#: The grey of unsuitable land that is level, from 0 to 255.
_GREY = 190
# As shares of the map's longer side: how far a number stands from its site, and from others.
_LEADER = 0.05
_SPACING = 0.045


def sites_figure(
    table: Mapping[str, Array],
    monthly: Array,
    months: Sequence[str],
    yields: Array,
    suitable: Array,
    relief: Relief,
    *,
    title: str,
    subtitle: str,
    unit: str,
    removed: Mapping[str, float],
    shortlist: Array,
    ranked: tuple[str, str, str] | None,
) -> Figure:
    """``monthly`` is (sites, months); ``yields`` and ``suitable`` are on the relief's cells.

    The first rows of the ``shortlist`` get their numbers. ``ranked`` is the field, heading and
    format of what they go by, if not the yield. With no site, the hectares ``removed`` by each
    constraint are shown instead.
    """
    figure = house.new_figure(title, subtitle, size=(12.5, 7), arrange=False)
    axes = figure.add_axes((0.04, 0.16, 0.52, 0.68))
    elevation, coarse, crs = relief.elevation, relief.transform, relief.grid.crs
    shown = suitable if suitable.any() else np.isfinite(yields)
    # The scale is spent on the land that matters, not on gorges.
    low, high = house.value_range(yields[shown])
    low = min(float(np.percentile(yields[shown], 2)), 0.98 * high) if shown.any() else low
    scale = house.colour_scale(low, high)
    shade = hillshade(elevation, coarse, crs)
    draw_relief(axes, yields, shade, relief, scale, coordinates=True)
    colours = np.array(axes.images[0].get_array())
    grey = ~shown & ~relief.sea
    colours[grey, :3] = np.minimum(_GREY * (0.7 + 0.3 * shade[grey, None]), 255)
    axes.images[0].set_data(colours)
    house.panel_title(axes, "Yield of the suitable land" if suitable.any() else "Yield")
    bar = figure.add_axes((0.12, 0.085, 0.36, 0.02))
    house.add_colour_bar(figure, scale, unit, cax=bar, orientation="horizontal")

    if len(table["rank"]):
        best = {name: values[shortlist[:_NUMBERED]] for name, values in table.items()}
        _draw_sites(axes, table["geometry"], best)
        _draw_months(figure.add_axes((0.635, 0.5, 0.345, 0.34)), monthly[shortlist], months)
        _draw_table(figure.add_axes((0.6, 0.03, 0.38, 0.39)), best, ranked)
    else:
        _draw_removals(figure.add_axes((0.74, 0.3, 0.23, 0.54)), removed)
    return figure


def _colour(index: int) -> str:
    return house.COLOURS[index] if index < _CHARTED else house.INK


def _badge(index: int) -> dict[str, object]:
    """The look of a site's number, the same on the map and in the table."""
    disc = {"boxstyle": "circle,pad=0.22", "fc": _colour(index), "ec": "white", "lw": 0.8}
    return {"color": "white", "size": 8, "weight": "bold", "ha": "center", "bbox": disc}


def _draw_sites(axes: Axes, shapes: Array, best: Mapping[str, Array]) -> None:
    for chosen, colour, width in (
        (shapes, _OUTLINE, 0.4),
        (best["geometry"], "white", 2.0),
        (best["geometry"], _OUTLINE, 1.0),
    ):
        draw_outlines(axes, chosen, colour, width)
    corner = np.array([axes.get_xlim()[0], axes.get_ylim()[0]])
    extent = np.array([axes.get_xlim()[1], axes.get_ylim()[1]]) - corner
    shown = extent * [1, float(axes.get_aspect())]
    shown /= shown.max()
    points = shapely.get_coordinates(shapely.point_on_surface(best["geometry"]))
    for index, place in enumerate(_spread((points - corner) / extent * shown, shown)):
        axes.annotate(
            str(best["rank"][index]),
            tuple(points[index]),
            tuple(place / shown * extent + corner),
            va="center",
            annotation_clip=False,
            arrowprops={"arrowstyle": "-", "color": house.INK, "lw": 0.7, "shrinkB": 0},
            zorder=20 - index,
            **_badge(index),  # type: ignore[arg-type]
        )


def _spread(points: Array, size: Array) -> list[Array]:
    """A place near each point, inside the map and clear of the points and of the other places."""
    turns = np.cumsum(np.radians(20) * np.arange(18) * (-1.0) ** np.arange(18))
    places: list[Array] = []
    for point in points:
        # Numbers fan out from a cluster, so that their lines seldom cross.
        away = point - points[np.linalg.norm(points - point, axis=1) < 2 * _LEADER].mean(axis=0)
        angles = turns + np.arctan2(*(away + 1e-9)[::-1])
        around = np.column_stack([np.cos(angles), np.sin(angles)])
        offsets = (around[:, None] * _LEADER * np.array([[1], [1.8], [2.6]])).reshape(-1, 2)
        tried = np.clip(point + offsets, _SPACING / 2, size - _SPACING / 2)
        room = np.linalg.norm(tried[:, None] - np.array([*points, *places]), axis=2).min(axis=1)
        places.append(tried[np.minimum(room, _SPACING).argmax()])
    return places


def _draw_months(axes: Axes, monthly: Array, months: Sequence[str]) -> None:
    house.style_chart(axes, "Monthly yield of the best sites", ylabel="kWh/kWp")
    best = monthly[:_CHARTED]
    width = 0.8 / len(best)
    for index, values in enumerate(best):
        places = np.arange(len(months)) - 0.4 + (index + 0.5) * width
        axes.bar(places, values, width, color=_colour(index))
    house.label_periods(axes, months)


def _draw_table(
    axes: Axes, table: Mapping[str, Array], ranked: tuple[str, str, str] | None
) -> None:
    axes.set(xlim=(0, 1), ylim=(_NUMBERED + 0.5, -0.7))
    axes.set_axis_off()
    columns = (
        (0.42, "capacity_mwp", "MWp", size_format(table["capacity_mwp"])),
        (0.56, "elevation", "height m", ",.0f"),
        (0.68, "slope", "slope °", ".1f"),
        (0.82, "specific_yield", "kWh/kWp", ",.0f"),
        (1.0, *(ranked or ("terrain_loss", "terrain loss", ".1f"))),
    )
    axes.add_line(Line2D([0, 1], [0.4, 0.4], color=house.RULE, linewidth=0.8))
    for x, field, heading, form in columns:
        axes.text(x, -0.1, heading, ha="right", va="center", size=8.5, color=house.MUTED)
        for row, value in enumerate(table[field], 1):
            text = f"{value:{form}} %" if field == "terrain_loss" else format(value, form)
            axes.text(x, row, text, ha="right", va="center", size=8.5, color=house.INK)
    for row, name in enumerate(table["name"], 1):
        axes.text(0.02, row, str(table["rank"][row - 1]), va="center", **_badge(row - 1))  # type: ignore[arg-type]
        short = name if len(name) <= 18 else name[:17] + "…"
        axes.text(0.07, row, house.literal(short), va="center", size=8.5, color=house.INK)


def _draw_removals(axes: Axes, removed: Mapping[str, float]) -> None:
    house.style_chart(axes, "What each constraint removed, in turn", xlabel="hectares")
    bars = axes.barh(range(len(removed)), list(removed.values()), 0.6, color=house.COLOURS[0])
    axes.bar_label(bars, fmt="{:,.0f}", padding=3, size=8.5, color=house.INK)
    axes.margins(x=0.2)
    names = [house.literal(textwrap.shorten(name, 34, placeholder="…")) for name in removed]
    axes.set_yticks(range(len(removed)), names)
    axes.set_ylim(max(len(removed), 5) - 0.5, -0.5)
    axes.grid(False, axis="y")
