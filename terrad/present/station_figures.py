"""The figures of a validation and of a turbidity retrieval."""

import calendar
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from terrad.core.report import counted
from terrad.present.house import (
    COLOURS,
    INK,
    MUTED,
    RULE,
    add_colour_bar,
    colour_scale,
    literal,
    new_figure,
    style_chart,
)
from terrad.sky.atmosphere import Atmosphere
from terrad.sky.linke_fit import Retrieval
from terrad.sky.qc import ACTIONS
from terrad.sky.validation import Trial
from terrad.solar.clearsky import CLEAR_RANGE, MonthlyTurbidity
from terrad.solar.periods import solar_days

# The picture of ``terrad validate``. Importing this module imports matplotlib.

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
    left = min(date2num(first), starts.min())
    right = max(date2num(last), ends.max()) + 1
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


# The picture of a turbidity retrieval.

_MAX_RECORDS = 4000
_LINKE = "Linke turbidity (ESRA convention)"
_TIME = "solar time [h]"


def linke_figure(
    retrievals: list[Retrieval], table: MonthlyTurbidity, atmosphere: Atmosphere
) -> Figure:
    """Draw the months, the course through the day, and the clearest day against the model."""
    names = ", ".join(dict.fromkeys(one.record.name for one in retrievals))
    figure = new_figure(
        f"Linke turbidity at {names[:60]}",
        f"From the beam in cloudless periods, for the {atmosphere.model} clear sky",
        size=(12, 4.8),
    )
    months, course, day = figure.subplots(1, 3)
    _draw_months(months, table)
    _draw_course(course, retrievals, table)
    _draw_day(day, max(retrievals, key=lambda one: one.clear.sum()), atmosphere)
    for axes in (months, course, day):
        axes.legend(
            edgecolor="none", framealpha=1, fontsize=8.5, labelcolor=INK, loc="upper left", ncols=2
        )
    return figure


def _draw_months(axes: Axes, table: MonthlyTurbidity) -> None:
    style_chart(axes, "By month", ylabel=_LINKE)
    axes.plot(table.mean, "o-", label="mean")
    axes.plot(table.minimum, "v-", label="mean of hourly minima", markersize=4)
    axes.set_xticks(range(12), [name[0] for name in calendar.month_abbr[1:]])
    axes.set(xlim=(-0.5, 11.5), ylim=(0, 1.3 * np.nanmax(table.mean)))


def _draw_course(axes: Axes, retrievals: list[Retrieval], table: MonthlyTurbidity) -> None:
    style_chart(axes, "Through the day", _TIME, _LINKE)
    month, time, linke, clear = (
        np.concatenate([getattr(one, name) for one in retrievals])
        for name in ("month", "solar_time", "linke", "clear")
    )
    cloudy = ~clear & (linke < CLEAR_RANGE[1])
    for chosen, colour, label in ((cloudy, RULE, "left out"), (clear, COLOURS[1], "clear")):
        shown = np.random.default_rng(0).permutation(np.flatnonzero(chosen))[:_MAX_RECORDS]
        axes.plot(time[shown], linke[shown], ".", markersize=2.5, color=colour, label=label)
    for count, i in enumerate(np.unique(month[clear])):
        hours = time[clear & (month == i)]
        hours = np.linspace(max(hours.min(), 1), hours.max(), 30)
        label = "" if count else "a ln(t) + b, by month"
        fitted = table.a[i] * np.log(hours) + table.b[i]
        axes.plot(hours, fitted, color=COLOURS[0], linewidth=1, label=label)
    axes.set_ylim(0, 1.4 * np.percentile(linke[clear], 99))


def _draw_day(axes: Axes, retrieval: Retrieval, atmosphere: Atmosphere) -> None:
    record = retrieval.record
    days = solar_days(record.intervals.middles, record.place.lon)
    dates, counts = np.unique(days[retrieval.clear], return_counts=True)
    chosen = days == dates[counts.argmax()]
    style_chart(axes, f"The clearest day, {dates[counts.argmax()]}", _TIME, "W/m²")
    rows = np.flatnonzero(chosen)[np.argsort(retrieval.solar_time[chosen])]
    time = retrieval.solar_time[rows]
    labels = "beam, normal", "diffuse", "global"
    pairs = zip(retrieval.measured, retrieval.modelled(atmosphere), labels, COLOURS, strict=False)
    for measured, modelled, label, colour in pairs:
        axes.plot(time, measured[rows], color=colour, label=label)
        axes.plot(time, modelled[rows], "--", color=colour, linewidth=1)
    axes.plot([], [], "--", color=MUTED, linewidth=1, label="modelled")
    axes.set_ylim(0, 1.18 * axes.get_ylim()[1])
