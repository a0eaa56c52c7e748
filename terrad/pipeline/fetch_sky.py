"""The sky of ``terrad fetch``: ``climate.csv`` and ``forecast.json``."""

import json
from collections import Counter

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import on_sphere, place_name, wrap
from terrad.core.report import counted
from terrad.io import credits
from terrad.io.fetch.client import Client, ServiceError
from terrad.io.fetch.climate import PlaceMonths, power_months, pvgis_months
from terrad.io.fetch.open_meteo import MAX_FORECAST_PLACES, fetch_forecast
from terrad.io.output.csv import write_csv
from terrad.pipeline.run import Run
from terrad.terrain.excerpt import Excerpt
from terrad.terrain.land_lattice import land_lattice

#: The cells of PVGIS's satellite data [deg], and the most places to ask for.
_SATELLITE_CELL, MAX_CLIMATE_PLACES = 0.05, 300
#: POWER serves only this far [m] from any place of PVGIS, whose pattern it would blur.
_GAP = 25_000.0
#: The version of ``climate.csv``'s layout.
_CLIMATE_VERSION = 1


def write_climate(run: Run, client: Client, dem: Excerpt) -> None:
    """Write the months of a lattice of places on the land."""
    report = run.report
    land = np.isfinite(dem.values)
    lon, lat, spacing = land_lattice(land, dem.grid, _SATELLITE_CELL, MAX_CLIMATE_PLACES)
    report.tell(f"The climate takes {counted(len(lon), 'place')}, {spacing:.2g}° apart.")
    places, lacking = _from_pvgis(client, lon, lat)
    if places:
        served = on_sphere(*np.array([[place.lon, place.lat] for place in places]).T)
        apart = np.linalg.norm(on_sphere(lon, lat)[:, :, None] - served[:, None], axis=0)
        lacking &= apart.min(axis=1) > _GAP
    places += _from_power(client, lon[lacking], lat[lacking])
    sources = Counter(place.source for place in places)
    for source in sources:
        report.credit(credits.of_source(source))
    if coarse := [name for name in sources if "SARAH" not in name and name != "PVGIS"]:
        report.note(
            "fetch-sky",
            f"The sky of {' and '.join(coarse)} has cells of 25 km or more, so it shows little of "
            "the clouds that a mountain or an island makes; stations can correct it.",
        )
    report.results["climate"] = {"version": _CLIMATE_VERSION, "spacing": spacing, "places": sources}
    write_csv(run.path("climate.csv"), _columns(places, dem))


def _from_pvgis(client: Client, lon: Array, lat: Array) -> tuple[list[PlaceMonths], Array]:
    """The places that it has, and which it lacks. A fault at one place alone is passed over."""
    places, lacking, faults = [], np.zeros(len(lon), bool), dict[int, ServiceError]()
    advance = client.report.progress("Fetching the climate", len(lon))
    for n, place in enumerate(zip(lon.tolist(), lat.tolist(), strict=True)):
        try:
            months = pvgis_months(client, *place)
        except ServiceError as error:
            if error.status != 500 or n - 1 in faults:
                raise
            faults[n] = error
            client.report.note(
                "fetch-sky", f"PVGIS fails at {place_name(*place)}, which is left out."
            )
        else:
            lacking[n] = months is None
            if months is not None:
                places.append(months)
        advance()
    if faults and not places:
        raise faults.popitem()[1]
    return places, lacking


def _from_power(client: Client, lon: Array, lat: Array) -> list[PlaceMonths]:
    """One place in each of its cells, which it must not be asked for twice: the most central."""
    order = np.argsort(np.hypot(lon % 1 - 0.5, lat % 1 - 0.5), kind="stable")
    cells = np.floor(lon) + 1j * np.floor(lat)
    chosen = order[np.unique(cells[order], return_index=True)[1]]
    if not len(chosen):
        return []
    client.report.note(
        "fetch-sky",
        f"PVGIS has nothing for {counted(len(lon), 'place')} on land; NASA POWER serves there.",
    )
    places, advance = [], client.report.progress("Fetching from NASA POWER", len(chosen))
    for n in chosen:
        places.append(power_months(client, float(lon[n]), float(lat[n])))
        advance()
    return places


def _columns(places: list[PlaceMonths], dem: Excerpt) -> dict[str, Array]:
    counts = [len(place.months) for place in places]
    source, lon, lat, elevation = map(np.array, zip(*(place[:4] for place in places), strict=True))
    elevation = np.where(np.isnan(elevation), np.nan_to_num(dem.at(lon, lat)), elevation)
    months, ghi, kd, temp_air = map(np.concatenate, zip(*(p[4:] for p in places), strict=True))
    year, month = np.divmod(months.astype(int), 12)
    return {
        "lon": np.repeat(wrap(lon), counts).round(4),
        "lat": np.repeat(lat, counts),
        "elevation": np.repeat(elevation, counts).round(1),
        "year": year + 1970,
        "month": month + 1,
        "ghi (kWh/m2/month)": ghi.round(2),
        "kd": kd.round(3),
        "temp_air": temp_air.round(2),
        "source": np.repeat(source, counts),
    }


def write_forecast(run: Run, client: Client, dem: Excerpt) -> None:
    """Write the coming days at places on the land, as Open-Meteo gives them."""
    land = np.isfinite(dem.values)
    lon, lat, _ = land_lattice(land, dem.grid, _SATELLITE_CELL, MAX_FORECAST_PLACES)
    replies = fetch_forecast(client, lon, lat)
    run.path("forecast.json").write_text(json.dumps(replies), encoding="utf-8")
    times = replies[0]["hourly"]["time"]
    run.report.results["forecast"] = {"places": len(replies), "start": times[0], "end": times[-1]}
    run.report.credit(credits.OPEN_METEO)
    run.report.note(
        "licence",
        "Open-Meteo's free service is for non-commercial use only, which rules out a company's "
        "own research; its terms are at https://open-meteo.com/en/terms.",
    )
