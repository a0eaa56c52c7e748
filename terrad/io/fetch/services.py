"""Places by name, the months of many years, and the coming days."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from terrad.core.arrays import Array, Times
from terrad.core.geo import Bounds, bounds_of, wrap
from terrad.core.report import one_line
from terrad.core.units import to_mean
from terrad.io.fetch.client import Client, Reply, Service, as_json
from terrad.io.formats.nasa_power import document_records
from terrad.io.formats.series import calendar_months

# Places by name, from OpenStreetMap's Nominatim.

NOMINATIM = Service("Nominatim", "nominatim.openstreetmap.org", pause=1.0, max_age=30 * 86_400)


class Match(NamedTuple):
    """A place that a name fits, and what it is, such as ``island``."""

    name: str
    kind: str
    bounds: Bounds

    @property
    def circles_the_earth(self) -> bool:
        """Nominatim's box of a place on the antimeridian runs from -180 to 180."""
        return self.bounds[2] - self.bounds[0] > 180

    def __str__(self) -> str:
        return f"{self.name} ({self.kind})" if self.kind else self.name


def find_places(client: Client, name: str) -> list[Match]:
    """The places that a name fits, the likeliest first."""
    query: dict[str, Any] = {"q": name, "format": "jsonv2", "limit": 6, "accept-language": "en"}
    matches = client.get_json(NOMINATIM, NOMINATIM.url("search", **query), _matches)
    if matches and matches[0].circles_the_earth:
        url = NOMINATIM.url("search", **query, polygon_geojson=1, polygon_threshold=0.005)
        matches = client.get_json(NOMINATIM, url, _matches)
    return matches


def _matches(document: Any) -> list[Match]:
    if not isinstance(document, list):
        raise TypeError("no list of places")
    return [Match(one_line(one["display_name"]), _kind(one), _bounds(one)) for one in document]


def _kind(place: dict[str, Any]) -> str:
    return one_line(place.get("addresstype") or place.get("type") or "").replace("_", " ")


def _bounds(place: dict[str, Any]) -> Bounds:
    south, north, west, east = map(float, place["boundingbox"])
    if not (-90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360):
        raise ValueError("no box")
    if east - west > 180 and "geojson" in place:
        outline = shapely.from_geojson(json.dumps(place["geojson"]), on_invalid="ignore")
        if len(corners := shapely.get_coordinates(outline)):
            return bounds_of(*np.transpose(corners))
    return west, south, east if west <= east else east + 360, north


# The months of many years at one place, from PVGIS or from NASA POWER.

#: PVGIS allows 30 requests a second. POWER states no rate.
PVGIS = Service("PVGIS", "re.jrc.ec.europa.eu", pause=0.04)
POWER = Service("NASA POWER", "power.larc.nasa.gov", pause=1.0)
#: Those of PVGIS 5.3, which POWER is asked for too.
YEARS = 2005, 2023


class PlaceMonths(NamedTuple):
    """One place's record, with NaN in gaps.

    Attributes
    ----------
    source : the database, such as ``PVGIS-SARAH3``.
    elevation : that of the place [m].
    ghi, kd, temp_air : each month's global [kWh/m²], its share of diffuse, and its mean air [°C].
    wind_speed : each month's at 10 m [m/s].
    """

    source: str
    lon: float
    lat: float
    elevation: float
    months: Times
    ghi: Array
    kd: Array
    temp_air: Array
    wind_speed: Array


def pvgis_months(client: Client, lon: float, lat: float) -> PlaceMonths | None:
    """Without terrain shade or wind, and with the air of a cell of ERA5.

    None where PVGIS has nothing: at sea, and near the poles.
    """

    def read(body: bytes) -> PlaceMonths:
        document = as_json(body)
        inputs, rows = document["inputs"], document["outputs"]["monthly"]
        year, month, ghi, kd, temp_air = (
            np.array([row.get(name) for row in rows], float)
            for name in ("year", "month", "H(h)_m", "Kd", "T2m")
        )
        ghi[ghi < 0] = np.nan
        if np.isnan(ghi).all():
            raise ValueError("no radiation")
        about = inputs.get("meteo_data", {})
        if about.get("use_horizon"):
            client.report.warn(
                "shade-in-source", "PVGIS kept its horizon, so terrain shade will be counted twice."
            )
        database = one_line(about.get("radiation_db") or "").removeprefix("PVGIS-")
        elevation = np.float64(inputs["location"].get("elevation"))
        months = calendar_months(Path(PVGIS.name), year, month)
        source = f"PVGIS-{database}" if database else "PVGIS"
        return PlaceMonths(
            source, lon, lat, float(elevation), months, ghi, kd, temp_air, np.nan * ghi
        )

    place = {"lat": f"{lat:.4f}", "lon": f"{wrap(lon):.4f}"}
    wanted = {"horirrad": 1, "d2g": 1, "avtemp": 1, "usehorizon": 0, "outputformat": "json"}
    return client.get(PVGIS, PVGIS.url("api/v5_3/MRcalc", **place, **wanted), read, _has_nothing)


def _has_nothing(reply: Reply) -> bool:
    """It says "Location over the sea", or "Location out of the spatial coverage"."""
    return reply.status == 400 and "location" in reply.reason.lower()


def power_months(client: Client, lon: float, lat: float) -> PlaceMonths:
    """The radiation is that of a cell of one degree."""

    def read(document: Any) -> PlaceMonths:
        records = document_records(Path(POWER.name), document)
        found = {one.quantities[0]: one for one in records}
        ghi = found["ghi"]
        if ghi.typical or not np.isfinite(ghi.series("ghi")).any():
            raise ValueError("no radiation")
        months = ghi.intervals.starts.astype("M8[M]")
        gaps = np.full(len(ghi), np.nan)
        total, dhi, temp_air, wind = (
            found[name].series(name) if name in found else gaps
            for name in ("ghi", "dhi", "temp_air", "wind_speed")
        )
        means = to_mean(total, ghi.column("ghi").unit or "kWh/m²", np.array(24))
        kd = np.minimum(dhi / np.where(total > 0, total, np.nan), 1)
        sums = means * ghi.intervals.hours / 1000
        return PlaceMonths(
            POWER.name, lon, lat, ghi.place.elevation, months, sums, kd, temp_air, wind
        )

    url = POWER.url(
        "api/temporal/monthly/point",
        parameters="ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DIFF,T2M,WS10M",
        community="RE",
        longitude=f"{wrap(lon):.4f}",
        latitude=f"{lat:.4f}",
        start=YEARS[0],
        end=YEARS[1],
        format="JSON",
    )
    return client.get_json(POWER, url, read)


# The coming days, from Open-Meteo.

OPEN_METEO = Service("Open-Meteo", "api.open-meteo.com", pause=5.0, max_age=3600.0)


class ForecastSource(NamedTuple):
    """One of Open-Meteo's forecasts: how it is asked for, at most at so many ``places``.

    A place counts as a call for each ten variables and members, and 600 calls a minute are allowed.
    """

    service: Service
    path: str
    query: dict[str, str]
    cell: float
    places: int


#: By the name of their file. The ensemble is ECMWF's, with 51 members in cells of 0.25 degrees.
FORECASTS = {
    "forecast": ForecastSource(
        OPEN_METEO,
        "v1/forecast",
        {"hourly": "shortwave_radiation,diffuse_radiation,temperature_2m,wind_speed_10m"},
        0.05,
        50,
    ),
    "ensemble": ForecastSource(
        OPEN_METEO._replace(host="ensemble-api.open-meteo.com"),
        "v1/ensemble",
        {
            "hourly": "shortwave_radiation,temperature_2m,wind_speed_10m",
            "models": "ecmwf_ifs025_ensemble",
        },
        0.25,
        12,
    ),
}


def fetch_forecast(
    client: Client, source: ForecastSource, lon: Array, lat: Array
) -> list[dict[str, Any]]:
    """Seven days by the hour: a reply for each cell of the model in which one of the places is."""
    url = source.service.url(
        source.path,
        latitude=",".join(f"{degrees:.4f}" for degrees in lat),
        longitude=",".join(f"{degrees:.4f}" for degrees in wrap(lon)),
        **source.query,
        forecast_days=7,
        wind_speed_unit="ms",
        cell_selection="nearest",
    )
    return client.get_json(source.service, url, _by_cell)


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
