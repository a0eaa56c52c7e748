"""The preview of ``terrad fetch``: the terrain, the place's box, and the climate's places."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from terrad.core.geo import Bounds, centre_of, wrap
from terrad.plot import common as house
from terrad.plot import ground
from terrad.plot.views import Relief


def fetched_figure(
    name: str, caption: str, bounds: Bounds, relief: Relief, yearly: pd.DataFrame
) -> Figure:
    """``yearly`` has the ``lon``, ``lat`` and ``ghi`` [kWh/m²] of each place."""
    title = textwrap.shorten(name[0].upper() + name[1:], 75, placeholder="…")
    figure = house.new_figure(title, caption, size=(10, 7.5))
    axes, heights, crs = figure.subplots(), relief.on_land(relief.elevation), relief.grid.crs
    low, high = house.value_range(heights)
    greys = house.colour_scale(low - 0.8 * (high - low), high + 0.2 * (high - low), "gray")
    shade = ground.hillshade(heights, relief.transform, crs)
    ground.draw_raster(axes, heights, shade, relief.transform, crs, greys)
    axes.set_facecolor(house.SEA)
    west, south, east, north = bounds
    axes.add_patch(
        Rectangle((west, south), east - west, north - south, fill=False, edgecolor=house.COLOURS[1])
    )
    ghi = yearly["ghi"].to_numpy()
    scale = house.colour_scale(ghi.min() - 10, ghi.max() + 10)
    lon = wrap(yearly["lon"].to_numpy(), centre_of(bounds)[0])
    axes.scatter(lon, yearly["lat"], 60, scale.to_rgba(ghi), edgecolors="white")
    house.add_colour_bar(figure, scale, "Global radiation on open ground, kWh/m² a year", ax=axes)
    return figure
