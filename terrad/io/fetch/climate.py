"""The months of many years at one place, from PVGIS or from NASA POWER."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import wrap
from terrad.core.report import one_line
from terrad.core.units import to_mean
from terrad.io.fetch.client import Client, Reply, Service, as_json
from terrad.io.formats.nasa_power import document_records
from terrad.io.formats.series import calendar_months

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
    elevation : that of the temperature [m].
    ghi, kd, temp_air : each month's global [kWh/m²], its share of diffuse, and its mean air [°C].
    """

    source: str
    lon: float
    lat: float
    elevation: float
    months: Times
    ghi: Array
    kd: Array
    temp_air: Array


def pvgis_months(client: Client, lon: float, lat: float) -> PlaceMonths | None:
    """Without terrain shade. None where PVGIS has nothing: at sea, and near the poles."""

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
        return PlaceMonths(source, lon, lat, float(elevation), months, ghi, kd, temp_air)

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
        months, gaps = ghi.intervals.starts.astype("M8[M]"), np.full(len(ghi), np.nan)
        total, dhi, temp_air = (
            found[name].series(name) if name in found else gaps
            for name in ("ghi", "dhi", "temp_air")
        )
        means = to_mean(total, ghi.column("ghi").unit or "kWh/m²", np.array(24))
        kd = np.minimum(dhi / np.where(total > 0, total, np.nan), 1)
        sums = means * ghi.intervals.hours / 1000
        return PlaceMonths(POWER.name, lon, lat, ghi.place.elevation, months, sums, kd, temp_air)

    url = POWER.url(
        "api/temporal/monthly/point",
        parameters="ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DIFF,T2M",
        community="RE",
        longitude=f"{wrap(lon):.4f}",
        latitude=f"{lat:.4f}",
        start=YEARS[0],
        end=YEARS[1],
        format="JSON",
    )
    return client.get_json(POWER, url, read)
