"""The picture of ``terrad validate``. Importing this module imports matplotlib."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from terrad.core.report import counted
from terrad.plot.common import (
    COLOURS,
    INK,
    MUTED,
    add_colour_bar,
    colour_scale,
    literal,
    new_figure,
    style_chart,
)
from terrad.sky.qc import ACTIONS
from terrad.sky.validation import Trial

#: Stations are all named up to this many; beyond it only the suspects are.
_NAMED = 20
_MAX_POINTS = 20_000


def validation_figure(
    scores: Mapping[str, Any],
    stations: Mapping[str, Any],
    flags: Mapping[str, Any],
    trial: Trial,
    method: str,
    first: np.datetime64,
    last: np.datetime64,
) -> Figure:
    """Draw the columns of three tables of a validation, and the ``trial`` of ``method``."""
    flagged = [name for name, _ in Counter(flags["station"]).most_common(_NAMED)]
    below = 1.1 + 0.2 * len(flagged) if flagged else 0
    figure = new_figure(
        "Each station estimated from the others",
        f"Daily global radiation at {counted(len(stations['station']), 'station')}, {first} to "
        f"{last}; method: {method}",
        size=(11, 7 + below),
    )
    layout, heights = ("MS;MB;FF", (3.6, 1.4, below - 0.7)) if flagged else ("MS;MB", (2.6, 1))
    panels = figure.subplot_mosaic(layout, width_ratios=(1.55, 1), height_ratios=heights)
    if flagged:
        _draw_flags(panels["F"], flags, sorted(flagged), first, last)
    _draw_map(figure, panels["M"], stations)
    _draw_days(panels["S"], trial)
    _draw_methods(panels["B"], scores, method)
    return figure


def _draw_map(figure: Figure, axes: Axes, stations: Mapping[str, Any]) -> None:
    style_chart(axes, "Bias (colour) and RMSE (size); suspects are ringed", "longitude", "latitude")
    lat = stations["lat"]
    lon = (stations["lon"] - stations["lon"][0] + 180) % 360 - 180 + stations["lon"][0]
    bias = np.nan_to_num(100 * stations["bias"] / np.maximum(stations["mean"], 1e-6))
    rmse = np.nan_to_num(stations["rmse"])
    area = (45 if len(lon) > _NAMED else 160) * np.clip(rmse / max(np.median(rmse), 1e-6), 0.3, 4)
    reach = max(np.percentile(np.abs(bias), 97), 5)
    scale = colour_scale(-reach, reach, "RdBu_r")
    axes.scatter(lon, lat, area, scale.to_rgba(bias), edgecolors=MUTED, linewidths=0.5)
    odd = np.array([bool(reason) for reason in stations["suspect"]])
    axes.scatter(lon[odd], lat[odd], 2.5 * area[odd], facecolors="none", edgecolors=INK)
    for i in np.flatnonzero(odd | (len(lon) <= _NAMED)):
        offset = (np.sqrt(area[i] * (2.5 if odd[i] else 1)) / 2 + 2, 0)
        name = literal(stations["station"][i][:24])
        axes.annotate(
            name, (lon[i], lat[i]), offset, textcoords="offset points", size=8, va="center"
        ).set_in_layout(False)
    axes.margins(0.09)
    axes.set_aspect(1 / max(np.cos(np.radians(lat.mean())), 0.05), adjustable="datalim")
    axes.ticklabel_format(useOffset=False)
    label = "estimated minus measured, % of the station's mean"
    add_colour_bar(figure, scale, label, ax=axes, location="bottom", shrink=0.7, aspect=35)


def _draw_days(axes: Axes, trial: Trial) -> None:
    style_chart(axes, "Station-days", "measured, kWh/m²", "estimated, kWh/m²")
    known = np.flatnonzero(np.isfinite(trial.errors))
    known = np.random.default_rng(0).choice(known, min(len(known), _MAX_POINTS), replace=False)
    measured, estimated = (part.ravel()[known] for part in trial)
    top = 1.05 * max(measured.max(initial=0.1), estimated.max(initial=0.1))
    opacity = float(np.clip(25 / np.sqrt(len(known) + 1), 0.1, 0.8))
    axes.plot(measured, estimated, ".", markersize=3, mew=0, color=COLOURS[1], alpha=opacity)
    axes.plot([0, top], [0, top], color=INK, linewidth=0.7)
    axes.set(xlim=(0, top), ylim=(0, top))


def _draw_flags(
    axes: Axes,
    flags: Mapping[str, Any],
    names: list[str],
    first: np.datetime64,
    last: np.datetime64,
) -> None:
    total = len(set(flags["station"]))
    some = f", at the {len(names)} of {total} stations with most" if total > len(names) else ""
    style_chart(axes, f"What quality control found{some}")
    starts, ends = (date2num(np.array(flags[end], "M8[D]")) for end in ("first", "last"))
    left, right = min(date2num(first), starts.min()), max(date2num(last), ends.max()) + 1
    rows = np.array([names.index(name) if name in names else -1 for name in flags["station"]])
    widths = np.maximum(ends + 1 - starts, (right - left) / 500)
    for action, colour in zip(ACTIONS, (COLOURS[2], COLOURS[1], COLOURS[0]), strict=True):
        if (own := (np.array(flags["action"]) == action) & (rows >= 0)).any():
            axes.barh(rows[own], widths[own], 0.7, starts[own], color=colour, label=action)
    for n in np.flatnonzero((widths > (right - left) / 14) & (rows >= 0)):
        middle = starts[n] + widths[n] / 2, rows[n]
        axes.text(*middle, flags["test"][n], size=7.5, color="white", ha="center", va="center")
    axes.set_yticks(range(len(names)), [literal(name[:24]) for name in names])
    axes.set(xlim=(left, right), ylim=(len(names) - 0.5, -0.5))
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize=8.5,
        borderaxespad=0,
    )


def _draw_methods(axes: Axes, scores: Mapping[str, Any], method: str) -> None:
    style_chart(axes, "Methods", "RMSE, kWh/m² per day")
    colours = [COLOURS[0] if name == method else MUTED for name in scores["method"]]
    bars = axes.barh(scores["method"], np.nan_to_num(scores["rmse"]), 0.6, color=colours)
    labels = [f"{rmse:.3f}" if np.isfinite(rmse) else "no pairs" for rmse in scores["rmse"]]
    axes.bar_label(bars, labels, padding=3, size=8.5, color=INK)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(False, axis="y")
