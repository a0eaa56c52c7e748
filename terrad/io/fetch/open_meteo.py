"""The coming days, from Open-Meteo."""

from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.io.fetch.client import Client, Service

#: Each place counts as a call, of which 600 a minute are allowed.
MAX_FORECAST_PLACES = 50
OPEN_METEO = Service("Open-Meteo", "api.open-meteo.com", pause=5.0, max_age=3600.0)
_HOURLY = "shortwave_radiation,diffuse_radiation,temperature_2m,wind_speed_10m"


def fetch_forecast(client: Client, lon: Array, lat: Array) -> list[dict[str, Any]]:
    """Seven days by the hour: a reply for each cell of the model in which one of the places is."""
    url = OPEN_METEO.url(
        "v1/forecast",
        latitude=",".join(f"{degrees:.4f}" for degrees in lat),
        longitude=",".join(f"{degrees:.4f}" for degrees in wrap(lon)),
        hourly=_HOURLY,
        forecast_days=7,
        wind_speed_unit="ms",
        cell_selection="nearest",
    )
    return client.get_json(OPEN_METEO, url, _by_cell)


def _by_cell(document: Any) -> list[dict[str, Any]]:
    cells: dict[tuple[float, float], dict[str, Any]] = {}
    for reply in document if isinstance(document, list) else [document]:
        times = np.array(reply["hourly"]["time"], "M8[m]")
        ghi = np.array(reply["hourly"]["shortwave_radiation"], float)
        if ghi.shape == times.shape and np.isfinite(ghi).any():
            cells.setdefault((reply["longitude"], reply["latitude"]), reply)
    if not cells:
        raise ValueError("no radiation")
    return list(cells.values())
