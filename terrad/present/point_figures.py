"""The figures of one place and of many."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from terrad.core.arrays import Array
from terrad.core.layers import ENERGY
from terrad.core.looks import Look
from terrad.core.report import counted
from terrad.present import house
from terrad.present.house import (
    COLOURS,
    INK,
    MUTED,
    RULE,
    add_colour_bar,
    colour_scale,
    new_figure,
    style_chart,
)
from terrad.present.map_figures import add_bar_below, draw_terrain, paper_axes
from terrad.present.views import Relief, place_points
from terrad.solar.periods import HOUR, Periods, utc_offsets
from terrad.solar.position import cooper_declination, sun_vector
from terrad.solar.timeline import Timeline
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

# The picture of one place: its series, the sun's paths over its horizon, and its mountings.

_LAYER_COLOURS = {"beam": COLOURS[2], "diffuse": COLOURS[1], "reflected": COLOURS[3]}
#: Hours and minutes are drawn as curves up to this many days, and then as a day per column.
_MAX_DAYS_AS_CURVES = 14
_MAX_PERIODS_AS_BARS = 70
#: Days of the year near the 21st, from December to June. The other months repeat their paths.
_PATH_DAYS = {355: "21 Dec", 21: "", 51: "", 81: "equinox", 111: "", 141: "", 172: "21 Jun"}
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def point_figure(
    title: str,
    subtitle: str,
    periods: Periods,
    sums: Components,
    totals: Mapping[str, float],
    lat: float,
    horizon: Horizon | None,
    typical: bool = False,
) -> Figure:
    """``sums`` [kWh/m²] has a value per period; ``totals`` one per mounting, horizontal first."""
    figure = new_figure(title, subtitle, size=(11, 7.6), arrange=False)
    _draw_course(figure.add_axes((0.065, 0.555, 0.905, 0.285)), periods, sums, typical)
    _draw_sun_paths(figure.add_axes((0.065, 0.07, 0.53, 0.37)), lat, horizon)
    if totals:
        _draw_mountings(figure.add_axes((0.735, 0.07, 0.235, 0.37)), totals)
    return figure


def course_figure(periods: Periods, sums: Components, typical: bool) -> Figure:
    """The series of `point_figure` alone, and small."""
    _draw_course(axes := house.lone_axes(3.0), periods, sums, typical)
    axes.set_title("", loc="left")
    if len(labels := axes.get_xticklabels()) > 6:
        for label in labels:
            label.set(rotation=50, ha="right")
    return house.figure_of(axes)


def horizon_figure(lat: float, horizon: Horizon | None) -> Figure:
    """The sun's paths of `point_figure` alone, and small."""
    _draw_sun_paths(axes := house.lone_axes(3.0), lat, horizon)
    axes.set_title("", loc="left")
    return house.figure_of(axes)


def _draw_course(axes: Axes, periods: Periods, sums: Components, typical: bool) -> None:
    # Time that is left out is drawn as periods without light.
    shown = Periods(np.union1d(periods.edges, periods.ends), periods.by, periods.zone)
    rows, parts = shown.containing(periods.times), np.zeros((3, len(shown)))
    parts[:, rows] = sums
    sums = Components(*parts)
    periods = periods if len(shown) == len(periods) else shown
    clock = periods.edges + utc_offsets(periods.edges, periods.zone)
    if periods.are_short and periods.days > _MAX_DAYS_AS_CURVES:
        _draw_days(axes, periods, clock, sums.total)
    else:
        _draw_series(axes, periods, clock, sums, typical)


def _date_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=4, maxticks=13)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))


def _draw_series(
    axes: Axes, periods: Periods, clock: Array, sums: Components, typical: bool
) -> None:
    layers = np.array(sums)
    edges = date2num(clock)
    if fine := periods.are_short:
        layers = 1000 * layers / (np.diff(periods.edges) / HOUR)
        style_chart(axes, f"Mean irradiance by {periods.by}", ylabel="W/m²")
    else:
        style_chart(
            axes, "Total" if periods.by == "total" else f"Sum by {periods.by}", "", "kWh/m²"
        )
    tops = np.cumsum(layers, axis=0)
    for (name, colour), top, layer in zip(_LAYER_COLOURS.items(), tops, layers, strict=True):
        style: dict[str, Any] = {"color": colour, "label": name, "linewidth": 0}
        if not fine and len(periods) <= _MAX_PERIODS_AS_BARS:
            middles = (edges[:-1] + edges[1:]) / 2
            widths = 0.85 * np.diff(edges)
            axes.bar(middles, layer, widths, top - layer, **style)
        else:
            low, high = (np.append(values, values[-1]) for values in (top - layer, top))
            axes.fill_between(edges, low, high, step="post", **style)
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * tops.max() or 1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=3, frameon=False, fontsize=8.5)
    if periods.by in ("total", "year", "season", "month") and len(periods) <= 14:
        axes.set_xticks(
            (edges[:-1] + edges[1:]) / 2, Timeline.of_periods(periods, typical).captions
        )
        axes.grid(False, axis="x")
    else:
        _date_axis(axes)


def _draw_days(axes: Axes, periods: Periods, clock: Array, total: Array) -> None:
    """Irradiance by date and time of day, in at most 144 rows."""
    rows = int(np.clip(round(24 / np.median(periods.hours)), 1, 144))
    day, second = np.divmod(clock[:-1].astype(np.int64), 86400)
    cell = (day - day[0]) * rows + second * rows // 86400
    size = (day[-1] - day[0] + 1) * rows
    hours = np.bincount(cell, np.diff(periods.edges) / HOUR, size)
    watts = 1000 * np.bincount(cell, total, size) / np.maximum(hours, 1e-9)
    style_chart(axes, f"Global irradiance by {periods.by}", ylabel="time of day [h]").grid(False)
    scale = colour_scale(0, watts.max() or 1)
    first, last = date2num(np.array([day[0], day[-1] + 1], "datetime64[D]"))
    axes.imshow(
        scale.to_rgba(watts.reshape(-1, rows).T, bytes=True),
        origin="lower",
        extent=(first, last, 0, 24),
        aspect="auto",
        interpolation="nearest",
    )
    axes.set_yticks(range(0, 25, 6))
    _date_axis(axes)
    add_colour_bar(house.figure_of(axes), scale, "W/m²", ax=axes, fraction=0.05, pad=0.015)


def _draw_sun_paths(axes: Axes, lat: float, horizon: Horizon | None) -> None:
    """The side that faces the equator is in the middle."""
    left = 0 if lat >= 0 else -180
    title = "Sun paths over " + ("the horizon" if horizon else "open ground")
    style_chart(axes, f"{title}, with solar hours", ylabel="altitude [°]")

    def chart(days: Array, hours: Array) -> tuple[Array, Array]:
        sun = sun_vector(np.radians(lat), cooper_declination(days), np.radians(15 * (hours - 12)))
        return (np.degrees(sun.azimuth) - left) % 360 + left, np.degrees(sun.altitude)

    def line(x: Array, y: Array, colour: str, width: float) -> None:
        wraps = np.abs(np.diff(x, prepend=x[0])) > 90
        axes.plot(x, np.where(wraps, np.nan, y), color=colour, linewidth=width)

    top = 10.0
    for day, name in _PATH_DAYS.items():
        x, y = chart(np.array(day), np.linspace(0, 24, 721))
        line(x, y, COLOURS[0] if name else COLOURS[2], 1.4 if name else 0.7)
        top = max(top, y.max())
        if name and y.max() > 4:
            x, y = x[360], y[360]
            backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            align = "left" if x < left + 20 else "right" if x > left + 340 else "center"
            axes.text(
                x, y - 1.2, name, size=7.5, color=COLOURS[0], ha=align, va="top", bbox=backing
            )
    winter_to_summer = np.arange(-10, 173, 7)[:: 1 if lat >= 0 else -1]
    for hour in range(1, 24):
        x, y = chart(winter_to_summer, np.array(hour))
        line(x, y, MUTED, 0.4)
        if y[-1] > 2 and left + 5 < x[-1] < left + 355:
            align = "center" if hour == 12 else "right" if (hour < 12) == (lat >= 0) else "left"
            axes.text(x[-1], y[-1] + 0.7, str(hour), size=7, color=MUTED, ha=align, va="bottom")
    if horizon:
        azimuths = np.linspace(left, left + 360, 721)
        heights = np.degrees(horizon.at(np.radians(azimuths)))
        axes.fill_between(azimuths, heights, color=INK, alpha=0.72, linewidth=0, zorder=2.5)
        top = max(top, heights.max())
    ticks = np.arange(left, left + 361, 45)
    axes.set_xticks(ticks, [_COMPASS[tick // 45 % 8] for tick in ticks])
    axes.set(xlim=(left, left + 360), ylim=(0, 1.08 * top))


def _draw_mountings(axes: Axes, totals: Mapping[str, float]) -> None:
    style_chart(axes, "Radiation and gain by mounting", "kWh/m²").grid(False, axis="y")
    values = np.array(list(totals.values()))
    bars = axes.barh(list(totals), values, 0.62, color=[RULE, *[COLOURS[2]] * (len(values) - 1)])
    gains = [f"{100 * (value / values[0] - 1):+.0f} %" if values[0] else "" for value in values[1:]]
    axes.bar_label(bars, ["", *gains], padding=3, size=8.5, color=INK)
    axes.set_xlim(0, 1.25 * values.max() or 1)
    axes.invert_yaxis()


# The picture of many places: where they are, and their series.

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
    names = table["name"]
    title = f"Solar radiation at {counted(len(names), 'place')}"
    figure = house.new_figure(title, caption, size=(12.5, 6.5), arrange=False)
    scale = _draw_places(figure.add_axes((0.04, 0.17, 0.48, 0.66)), table, relief)
    bar = figure.add_axes((0.1, 0.09, 0.36, 0.02))
    house.add_colour_bar(figure, scale, ENERGY, cax=bar, orientation="horizontal")
    _draw_each_series(figure.add_axes((0.6, 0.17, 0.38, 0.66)), names, periods, sums)
    return figure


def places_figure(table: Mapping[str, Array], relief: Relief) -> Figure:
    """The map of `points_figure` alone, for paper."""
    axes = paper_axes(relief)
    add_bar_below(axes, _draw_places(axes, table, relief), ENERGY)
    return house.figure_of(axes)


def _draw_places(axes: Axes, table: Mapping[str, Array], relief: Relief | None) -> ScalarMappable:
    names, totals = table["name"], table["global"]
    relief, x, y = place_points(relief, table["lon"], table["lat"])
    draw_terrain(axes, relief)
    scale = house.colour_scale(*Look().fitted(*house.extremes(totals)))
    size = np.clip(4000 / len(names), 8, 60)
    axes.scatter(x, y, size, scale.to_rgba(totals), edgecolors=house.INK, linewidths=size / 100)
    for name, *place in zip(names, x, y, strict=True) if len(names) <= _NAMED else ():
        label = house.literal(name[:24])
        axes.annotate(label, tuple(place), (6, 5), textcoords="offset points", size=8.5)
    house.panel_title(axes, "Total on each place's surface")
    return scale


def _draw_each_series(axes: Axes, names: Array, periods: Sequence[str], sums: Array) -> None:
    house.style_chart(axes, "Global radiation by period", ylabel=ENERGY)
    if len(names) <= _NAMED:
        for name, values in zip(names, sums, strict=True):
            axes.plot(values, marker=".", label=house.literal(name[:24]))
    else:
        house.draw_range(axes, np.nanmin(sums, 0), np.nanmean(sums, 0), np.nanmax(sums, 0))
    house.label_periods(axes, periods)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=8.5)
