"""The figures of a site search: the numbered sites on the yield map, one site, and its rows."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from terrad.core.arrays import Array
from terrad.core.looks import Look
from terrad.present import house
from terrad.present.map_figures import (
    add_bar_below,
    add_scale,
    draw_outlines,
    draw_relief,
    hillshade,
    paper_axes,
)
from terrad.present.views import NUMBERED, SiteMap, size_format
from terrad.siting.land import inner_xy

_CHARTED = len(house.COLOURS)
_OUTLINE = "#0a6ebd"
#: The colours of level land that is not suitable, from 0 to 255.
_UNSUITABLE, _EXCLUDED = np.array([200, 200, 200]), np.array([170, 205, 170])
# As shares of the map's longer side: how far a number stands from its site, and from others.
_LEADER = 0.06
_SPACING = 0.055
_CORNERS = {
    "lower left": (0, 0),
    "lower right": (1, 0),
    "upper right": (1, 1),
    "upper left": (0, 1),
}
_HALO = (withStroke(linewidth=2.4, foreground="white"),)


def sites_figure(
    shown: SiteMap,
    monthly: Array,
    months: Sequence[str],
    *,
    title: str,
    subtitle: str,
    removed: Mapping[str, float],
    ranked: tuple[str, str, str] | None,
) -> Figure:
    """The preview. ``monthly`` is the sites' yield, as (sites, months).

    ``ranked`` is the field, heading and format of what they go by, if not the yield. With no site,
    the hectares ``removed`` by each constraint are shown instead.
    """
    figure = house.new_figure(title, subtitle, size=(12.5, 7), arrange=False)
    scale = _draw_map(figure.add_axes((0.04, 0.16, 0.52, 0.68)), shown)
    bar = figure.add_axes((0.12, 0.085, 0.36, 0.02))
    house.add_colour_bar(figure, scale, shown.unit, cax=bar, orientation="horizontal")
    if len(rows := shown.shortlist):
        best = {name: values[rows] for name, values in shown.table.items()}
        _draw_months(figure.add_axes((0.635, 0.5, 0.345, 0.34)), monthly[rows], months)
        _draw_table(figure.add_axes((0.6, 0.03, 0.38, 0.39)), best, ranked)
    else:
        _draw_removals(figure.add_axes((0.74, 0.3, 0.23, 0.54)), removed)
    return figure


def site_map_figure(shown: SiteMap) -> Figure:
    """The map of the preview alone, for paper."""
    axes = paper_axes(shown.relief)
    add_bar_below(axes, _draw_map(axes, shown), shown.unit)
    return house.figure_of(axes)


def close_up_figure(shown: SiteMap, row: int, spot: tuple[float, float]) -> Figure:
    """The land around the site in one ``row`` of the table, with a ``spot`` of it marked."""
    axes = house.lone_axes(3.5)
    scale, _ = _draw_land(axes, shown, is_whole=False)
    add_scale(axes, shown.relief.grid.crs, is_named=False)
    _draw_shapes(axes, shown.table["geometry"], [row])
    axes.scatter(*spot, s=22, c="white", edgecolors=house.INK, zorder=5)
    add_bar_below(axes, scale, shown.unit)
    return house.figure_of(axes)


def _draw_map(axes: Axes, shown: SiteMap) -> ScalarMappable:
    scale, keys = _draw_land(axes, shown, is_whole=True)
    title = "Yield of the suitable land" if shown.suitable.any() else "Yield"
    house.panel_title(axes, title + ", and sites by their rank" * bool(len(shown.shortlist)))
    rows, shapes = shown.shortlist, shown.table["geometry"]
    # The scale bar and the legend take the corners that are clearest of the numbered sites.
    places = axes.transLimits.transform(np.transpose(inner_xy(shapes[rows])))
    first, second, *_ = sorted(
        _CORNERS, key=lambda name: np.sum((abs(places - _CORNERS[name]) < (0.5, 0.2)).all(axis=1))
    )
    axes.artists[0].remove()
    add_scale(axes, shown.relief.grid.crs, first)
    if keys:
        axes.legend(handles=keys, loc=second, fontsize=7.5, edgecolor="none")  # type: ignore[call-overload]
    if len(rows):
        _draw_shapes(axes, shapes, rows)
        _draw_numbers(axes, shapes[rows], shown.table["rank"][rows])
    return scale


def _draw_land(axes: Axes, shown: SiteMap, is_whole: bool) -> tuple[ScalarMappable, list[Artist]]:
    """Draw the yield, the other land and the lines. Return the scale, and the legend's keys."""
    relief, yields, (excluded, lines) = shown.relief, shown.yields, shown.overlay
    coloured = shown.suitable if shown.suitable.any() else np.isfinite(yields)
    own = yields[coloured]
    low, high = Look().fitted(*house.extremes(own))
    if is_whole and own.size:  # The scale is spent on the land that matters, not on gorges.
        low = min(float(np.percentile(own, 2)), 0.98 * high)
    scale = house.colour_scale(low, high, values=own)
    shade = hillshade(relief.elevation, relief.transform, relief.grid.crs)
    draw_relief(axes, yields, shade, relief, scale, coordinates=is_whole)
    colours, keys = np.array(axes.images[0].get_array()), list[Artist]()
    rest = ~coloured & ~relief.sea & np.isfinite(yields)
    barred = rest & (False if excluded is None else excluded)
    for name, cells, rgb in (("unsuitable", rest, _UNSUITABLE), ("excluded", barred, _EXCLUDED)):
        if cells.any():
            colours[cells, :3] = np.minimum(rgb * (0.7 + 0.3 * shade[cells, None]), 255)
            keys.append(Patch(color=tuple(rgb / 255), label=name))
    axes.images[0].set_data(colours)
    for (name, shapes), colour in zip(lines, cycle(house.LINE_COLOURS)):
        _draw_lines(axes, shapes, colour)
        keys.append(Line2D([], [], color=colour, label=house.literal(name[:30])))
    return scale, keys


def _draw_lines(axes: Axes, shapes: Array, colour: str) -> None:
    """Lines, the edges of polygons, and points."""
    parts = shapely.get_parts(shapes)
    kind = shapely.get_dimensions(parts)
    paths = [*map(shapely.get_coordinates, [*parts[kind == 1], *shapely.get_rings(parts)])]
    lines = LineCollection(paths, colors=colour, linewidths=1.2, path_effects=_HALO)
    axes.add_collection(lines, autolim=False)
    x, y = shapely.get_coordinates(parts[kind == 0]).T
    axes.scatter(x, y, 14, colour, marker="s", edgecolors="white")


def _colour(index: int) -> str:
    return house.COLOURS[index] if index < _CHARTED else house.INK


def _badge(index: int) -> dict[str, object]:
    """The look of a site's number, the same on the map and in the table."""
    disc = {"boxstyle": "circle,pad=0.22", "fc": _colour(index), "ec": "white", "lw": 0.8}
    return {"color": "white", "size": 8, "weight": "bold", "ha": "center", "bbox": disc}


def _draw_shapes(axes: Axes, shapes: Array, rows: Array | list[int]) -> None:
    """Outline all sites, and those of some ``rows`` boldly."""
    draw_outlines(axes, shapes, _OUTLINE, 0.4)
    draw_outlines(axes, shapes[rows], "white", 2.0)
    draw_outlines(axes, shapes[rows], _OUTLINE, 1.0)


def _draw_numbers(axes: Axes, shapes: Array, ranks: Array) -> None:
    corner = np.array([axes.get_xlim()[0], axes.get_ylim()[0]])
    extent = np.array([axes.get_xlim()[1], axes.get_ylim()[1]]) - corner
    size = extent * [1, float(axes.get_aspect())]
    size /= size.max()
    points = np.transpose(inner_xy(shapes))
    for index, place in enumerate(spread_labels((points - corner) / extent * size, size)):
        axes.annotate(
            str(ranks[index]),
            tuple(points[index]),
            tuple(place / size * extent + corner),
            va="center",
            annotation_clip=False,
            arrowprops={"arrowstyle": "-", "color": house.INK, "shrinkB": 0, "path_effects": _HALO},
            zorder=20 - index,
            **_badge(index),  # type: ignore[arg-type]
        )


def spread_labels(points: Array, size: Array) -> Array:
    """A place for the label of each of some points (n, 2), in a map whose longer side is 1.

    Each is as near its point as it can be, while it keeps clear of the points, the other labels
    and their leaders, and its own leader keeps clear of those labels.
    """
    turns = np.cumsum(np.radians(10) * np.arange(36) * (-1.0) ** np.arange(36))
    lengths = _LEADER * np.arange(1, 8, 0.5)[:, None, None]
    places = np.zeros((0, 2))
    for point in points:
        # Labels fan out from a cluster, so that their leaders seldom cross.
        away = point - points[np.linalg.norm(points - point, axis=1) < 2 * _LEADER].mean(axis=0)
        angles = turns + np.arctan2(*(away + 1e-9)[::-1])
        offsets = (lengths * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
        tried = np.clip(point + offsets, _SPACING / 2, size - _SPACING / 2)
        room = np.linalg.norm(tried[:, None] - np.vstack([points, places]), axis=2).min(axis=1)
        if len(places):
            leaders = shapely.multilinestrings(np.stack([points[: len(places)], places], axis=1))
            own = shapely.linestrings(np.stack(np.broadcast_arrays(point, tried), axis=1))
            gaps = np.minimum(
                shapely.distance(shapely.points(tried), leaders),
                shapely.distance(own, shapely.multipoints(places)),
            )
            room = np.minimum(room, 2 * gaps)
        places = np.vstack([places, tried[np.minimum(room, _SPACING).argmax()]])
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
    axes.set(xlim=(0, 1), ylim=(NUMBERED + 0.5, -0.7))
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


def rows_figure(tilt: float, width: float, pitch: float, height: float, fall: float) -> Figure:
    """Three rows from the side, facing left, at a ``tilt`` [deg].

    Their ``width``, level ``pitch`` and centre's ``height`` are metres. The ground falls by
    ``fall`` in each metre that they face.
    """
    axes = house.style_chart(house.lone_axes(1.7), xlabel="metres")
    x = pitch * np.array([-0.5, 2.5])
    lowest = (fall * x).min()
    axes.fill_between(x, fall * x, lowest - 0.04 * pitch, color="#d9cdb8", linewidth=0)
    half = width / 2 * np.array([np.cos(np.radians(tilt)), np.sin(np.radians(tilt))])
    for foot in pitch * np.arange(3):
        centre = np.array([foot, fall * foot + height])
        axes.plot([foot, foot], [fall * foot, centre[1]], color=house.MUTED, linewidth=1.2)
        axes.plot(*np.transpose([centre - half, centre + half]), color=_OUTLINE, linewidth=3)
    axes.set_aspect("equal")
    axes.set_xlim(*x)
    axes.set_xticks(pitch * np.arange(3), [f"{n * pitch:.1f}" for n in range(3)])
    axes.grid(False)
    return house.figure_of(axes)
