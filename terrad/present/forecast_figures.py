"""The preview and the animation of a forecast, and the scores of a hindcast."""

import math
import warnings
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from terrad.core.arrays import Array, Times
from terrad.core.looks import look_of
from terrad.present import house
from terrad.present.map_figures import add_scale, draw_relief, hillshade
from terrad.present.views import Curves, Relief
from terrad.solar.periods import to_local

_FORECAST, _INDEX, _CLEAR = house.COLOURS[:3]
_MAX_PANELS = 100
#: Letters are the slowest thing to draw, so more panels than this carry only their names.
_MAX_WITH_FIGURES = 30
#: The top of the scale of the clear-sky index, and of a plant's power over its peak power.
_TOP = 1.25
# Lengths are inches.
_WIDTH = 12.0
_ROW = 3.9
_FRAME_MILLISECONDS = 250
#: The leads [h] that are marked.
_LEADS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 36, 72, 168)


def forecast_figure(
    title: str,
    subtitle: str,
    times: Times,
    zone: tzinfo,
    curves: Sequence[Curves],
    picture: tuple[Relief, Array, int, Array] | None,
) -> Figure:
    """The first of ``curves`` large, beside a ``picture`` of one step; the others in panels.

    A picture is the relief, the plants' x and y on it, the step and its values.
    """
    plants = list(curves[1:]) if len(curves) > 2 else []
    heading = "Each plant" if len(plants) <= _MAX_PANELS else f"The {_MAX_PANELS} largest plants"
    if len(plants) > _MAX_PANELS:
        plants = sorted(plants, key=lambda plant: -(plant.peak or 0))[:_MAX_PANELS]
    columns = min(len(plants), 3 if len(plants) <= 12 else 5)
    below = 0.45 + math.ceil(len(plants) / columns) * 3.6 / max(columns, 3) if plants else 0
    figure = house.new_figure(
        title, subtitle, size=(_WIDTH, house.HEADER + _ROW + below), arrange=False
    )
    _chart(figure, times, zone, curves[0], 0.9 if picture is None else 5.7)
    if picture is not None:
        relief, plants_xy, step, values = picture
        axes = _map(figure, relief, plants_xy, values, house.value_range(values))
        house.panel_title(axes, _caption(times[step], zone))
    if plants:
        axes = _axes(figure, 0.25, house.HEADER + _ROW + 0.3, _WIDTH - 0.5, below - 0.4)
        note = "the same times, with its peak power and an index of 1 at the dotted line"
        house.panel_title(axes, f"{heading}: {note}")
        _panels(axes, times, plants, columns)
    return figure


def hindcast_figure(
    title: str, subtitle: str, name: str, scores: Mapping[str, Array] | None
) -> Figure:
    """The scores of one plant or of the fleet by lead, in % of the meter's mean."""
    if scores is None:
        return house.new_figure(title, f"{subtitle} · no meter to score it by", size=(_WIDTH, 1))
    size = _WIDTH, house.HEADER + 6
    figure = house.new_figure(title, f"{subtitle} · scores of {name[:60]}, by day", size=size)
    hours = scores["lead_minutes"] / 60
    share = {key: 100 * own / np.maximum(scores["mean_power"], 1e-9) for key, own in scores.items()}
    of_mean = "% of the meter's mean"
    rmse = {"forecast": "rmse", "model alone": "model_rmse", "persistence": "persistence_rmse"}
    errors = {"mean absolute error": "mae", "bias": "bias", "quantiles' loss": "quantile_loss"}
    panels = (
        ("RMSE", of_mean, {label: share[key] for label, key in rmse.items()}, 0),
        ("Other errors", of_mean, {label: share[key] for label, key in errors.items()}, 0),
        ("Skill against persistence", "%", {"": 100 * scores["skill"]}, 0),
        ("Readings from q10 to q90", "%", {"": 100 * scores["coverage"]}, 80),
    )
    for axes, (heading, unit, lines, level) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        house.style_chart(axes, heading, "lead (hours)", unit)
        axes.axhline(level, color=house.MUTED, lw=0.8, linestyle=":")
        for label, values in lines.items():
            if np.isfinite(values).any():
                axes.plot(hours, values, label=label, marker="o" * (len(hours) <= 40), ms=3)
        axes.set_xscale("log")
        ticks = [tick for tick in _LEADS if hours[0] / 1.1 <= tick <= hours[-1] * 1.1]
        axes.set_xticks(ticks or hours[:1], [f"{tick:.3g}" for tick in ticks or hours[:1]])
        axes.minorticks_off()
        if len(lines) > 1:
            axes.legend(frameon=False, fontsize=8.5)
        if level:
            axes.set_ylim(0, 100)
    return figure


def write_animation(
    path: Path,
    title: str,
    subtitle: str,
    times: Times,
    zone: tzinfo,
    curves: Curves,
    relief: Relief,
    plants_xy: Array,
    frames: Mapping[int, Array],
) -> None:
    """A GIF of the maps of some steps, on one scale, beside a cursor that runs over ``curves``."""
    figure = house.new_figure(title, subtitle, size=(_WIDTH, house.HEADER + _ROW), arrange=False)
    figure.set_dpi(90)
    cursor = _chart(figure, times, zone, curves, 5.7).axvline(times[0], color=house.INK, lw=1)
    limits = 0, house.value_range(*(values[::4, ::4] for values in frames.values()))[1]
    axes = _map(figure, relief, plants_xy, next(iter(frames.values())), limits)
    scale = house.colour_scale(*limits, look_of("global").ramp)
    shade = hillshade(relief.elevation, relief.transform, relief.grid.crs)
    canvas = FigureCanvasAgg(figure)
    axes.images[0].remove()
    cursor.set_animated(True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    caption = axes.text(0, 1.02, "", transform=axes.transAxes, size=9.5, color=house.INK)
    pictures = []
    for step, values in frames.items():
        canvas.restore_region(background)
        draw_relief(axes, values, shade, relief, scale, coordinates=False)
        caption.set_text(_caption(times[step], zone))
        cursor.set_xdata([times[step]] * 2)
        for artist in (*axes.images, *axes.lines, *axes.artists, caption, cursor):
            figure.draw_artist(artist)
        axes.images[0].remove()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        pictures.append(picture.quantize(method=Image.Quantize.FASTOCTREE))
    pictures[0].save(
        path, "gif", save_all=True, append_images=pictures[1:], duration=_FRAME_MILLISECONDS, loop=0
    )


def _caption(time: np.datetime64, zone: tzinfo) -> str:
    return f"Global irradiance, {to_local(time, zone):%Y-%m-%d %H:%M}"


def _axes(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    across, down = figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def _map(
    figure: Figure, relief: Relief, plants_xy: Array, values: Array, limits: tuple[float, float]
) -> Axes:
    axes = _axes(figure, 0.25, house.HEADER + 0.25, 4.5, _ROW - 1.0)
    scale = house.colour_scale(*limits, look_of("global").ramp)
    shade = hillshade(relief.elevation, relief.transform, relief.grid.crs)
    axes.plot(*plants_xy, "o", ms=4, mfc="white", mec=house.INK, mew=0.7)
    draw_relief(axes, values, shade, relief, scale, coordinates=False)
    add_scale(axes, relief.grid.crs)
    bar = _axes(figure, 1.0, house.HEADER + _ROW - 0.62, 3.0, 0.1)
    house.add_colour_bar(figure, scale, "W/m²", cax=bar, orientation="horizontal")
    return axes


def _chart(figure: Figure, times: Times, zone: tzinfo, curves: Curves, left: float) -> Axes:
    axes = _axes(figure, left, house.HEADER + 0.25, _WIDTH - left - 0.75, _ROW - 1.0)
    scale, unit = (1e-3, "MW") if (curves.peak or 0) > 5000 else (1, "kW")
    power = f"{'heat' if curves.heat else 'AC power'} ({unit})"
    label = "global irradiance (W/m²)" if curves.peak is None else power
    house.style_chart(axes, curves.name[:60], f"time ({zone})", label)
    marker = "o" if len(times) <= 30 else None
    low, high = curves.band or (0 * curves.forecast, curves.forecast)
    band = axes.fill_between(
        times, scale * low, scale * high, color=_FORECAST, alpha=0.2, lw=0, label="q10 to q90"
    )
    axes.plot(times, scale * curves.clear, color=_CLEAR, lw=1.2, label="clear sky")
    axes.plot(
        times, scale * curves.forecast, color=_FORECAST, marker=marker, ms=3, label="forecast"
    )
    axes.set_ylim(0, _TOP * max(scale * np.max([curves.clear, curves.forecast, high]), 1e-3))
    index = axes.twinx()
    index.plot(times, curves.kc, color=_INDEX, lw=0.9, marker=marker, ms=2, label="clear-sky index")
    index.set_ylim(0, max(_TOP, 1.1 * np.median(np.nan_to_num(curves.kc))))
    index.spines[:].set_visible(False)
    index.tick_params(length=0, labelcolor=_INDEX, labelsize=8.5)
    index.set_ylabel("clear-sky index", size=9, color=_INDEX)
    margin = np.timedelta64(0 if len(times) > 1 else 3600, "s")
    axes.set_xlim(times[0] - margin, times[-1] + margin)
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=11)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(
            locator,
            zone,
            formats,
            zero_formats=["", *formats[2:3] * 3, *formats[3:5]],
            show_offset=False,
        )
    )
    axes.legend(
        handles=[*axes.lines, *([band] if curves.band else []), *index.lines],
        loc="lower right",
        bbox_to_anchor=(1.01, 0.99),
        ncols=4,
        frameon=False,
        fontsize=8.5,
        columnspacing=1,
        handlelength=1.2,
    )
    return axes


def _panels(axes: Axes, times: Times, plants: Sequence[Curves], columns: int) -> None:
    """Small multiples within one axes, since a hundred axes would take seconds to draw."""
    seconds = (times - times[0]).astype(float)
    along = 0.95 * seconds / max(seconds[-1], 1)
    lines: dict[str, list[Array]] = {_CLEAR: [], _FORECAST: [], _INDEX: []}
    areas, floors = [], []
    for number, plant in enumerate(plants):
        row, column = divmod(number, columns)
        corner = np.array([column, -row - 0.95])
        peak = plant.peak or 1
        shares = plant.clear / peak, plant.forecast / peak, plant.kc
        for drawn, share in zip(lines.values(), shares, strict=True):
            drawn.append(corner + np.column_stack([along, 0.6 * np.minimum(share, _TOP)]))
        floors.append(corner + np.array([[0, 0], [0.95, 0]]))
        low, high = plant.band or (0 * plant.forecast, plant.forecast)
        outline = 0.6 * np.minimum(np.append(high, low[::-1]) / peak, _TOP)
        areas.append(corner + np.column_stack([np.append(along, along[::-1]), outline]))
        room = 120 // max(columns, 3) - 8
        name = plant.name if len(plant.name) <= room else plant.name[: room - 1] + "…"
        if len(plants) <= _MAX_WITH_FIGURES:
            rating = "heat" if plant.heat else f"{peak:,.6g} kWp"
            name += f" · {rating} · {plant.energy:,.0f} kWh"
        axes.text(
            column,
            -row - 0.17,
            house.literal(name),
            size=8.5 if columns < 5 else 7,
            color=house.INK,
        )
    axes.add_collection(PolyCollection(areas, color=_FORECAST, alpha=0.2, lw=0))
    axes.add_collection(LineCollection(floors, color=house.RULE, lw=0.8))
    ceilings = [floor + np.array([0, 0.6]) for floor in floors]
    axes.add_collection(LineCollection(ceilings, color=house.MUTED, lw=0.5, linestyle=":"))
    for colour, drawn in lines.items():
        axes.add_collection(LineCollection(drawn, color=colour, lw=0.6 if colour == _INDEX else 1))
    axes.set(xlim=(0, columns - 0.05), ylim=(-math.ceil(len(plants) / columns), 0))
    axes.set_axis_off()
