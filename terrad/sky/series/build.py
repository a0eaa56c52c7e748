"""The sky of series at single places: a weather model whose nodes are those places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.report import counted
from terrad.sky.base import Sky
from terrad.sky.request import SkyRequest
from terrad.sky.series.assemble import assemble_series
from terrad.sky.series.records import PlaceSeries
from terrad.sky.weather.build import weather_sky
from terrad.sky.weather.triangulation import Triangulation


def build_sky(series: Sequence[PlaceSeries], request: SkyRequest) -> Sky:
    """Open level ground gets the series' own values, at any elevation. All are typical, or none."""
    weather, typical = assemble_series(series, request), series[0].typical
    heights = weather.nodes.elevation
    if request.terrain:
        heights = np.where(
            np.isnan(heights), request.terrain.elevation(*weather.nodes[:2]), heights
        )
    nodes = weather.nodes._replace(elevation=np.nan_to_num(heights))
    triangulation = Triangulation(nodes, request.centre, distance_weight=1.0, fades=False)
    sky = weather_sky(weather, triangulation, bool(np.isfinite(heights).all()), request, typical)
    source = weather.source if len(heights) == 1 else f"series at {counted(len(heights), 'place')}"
    return replace(sky, name=f"{'typical year' if typical else 'real sky'} from {source}")
