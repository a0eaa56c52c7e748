"""The picture of a turbidity retrieval."""

import calendar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from terrad.plot.common import COLOURS, INK, MUTED, RULE, new_figure, style_chart
from terrad.sky.atmosphere import Atmosphere
from terrad.sky.linke_fit import Retrieval
from terrad.solar.periods import solar_days
from terrad.solar.turbidity import CLEAR_RANGE, MonthlyTurbidity

_MAX_POINTS = 4000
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
        shown = np.random.default_rng(0).permutation(np.flatnonzero(chosen))[:_MAX_POINTS]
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
