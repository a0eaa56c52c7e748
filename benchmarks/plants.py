"""terrad beside pvlib, against the meters of PV plants.

    python benchmarks/plants.py

Both get the same hourly global, air temperature and wind, and the plant's data sheet. All else is
the default, and nothing is fitted. pvlib's chain is DIRINT, Perez and PVWatts, with the sun at the
middle of each hour.
"""

import logging
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from common import print_table
from instruments import HOUR, LOWEST_SUN, Site, sites

import terrad

WEATHER = {"ghi": "ghi (W/m2)", "temp_air": "temp_air", "wind_speed": "wind_speed"}


class Metered(NamedTuple):
    """``weather`` has ghi, temp_air and wind_speed, and ``power`` is AC [kW], by hour's start."""

    name: str
    site: Site
    weather: pd.DataFrame
    power: pd.Series
    surface: str
    peak_power: float
    dc_ac_ratio: float = 1.2
    gamma_pdc: float = -0.37


def plants() -> Iterator[Metered]:
    known = {site.name: site for site in sites()}
    site = known["Albuquerque"]
    # Its meter is on the DC side, so its readings pass the same inverter as both models.
    power = pvlib.inverter.pvwatts(site.hours["pdc"] / 1000, 3.9 / 0.96)
    yield Metered(site.name, site, site.hours[[*WEATHER]], power, "35:180", 3.9, 1.0, -0.258)

    site = known["La Réunion"]
    weather = site.hours.rename(columns={"dbt": "temp_air", "ws10": "wind_speed"})[[*WEATHER]]
    for roof, inverters, surface, peak, limit in (
        ("north", ["inv1_ac", "inv2_ac"], "9:14", 18.9, 20),
        ("south", ["inv3_ac", "inv4_ac"], "9:194", 30.24, 30),
    ):
        power = site.hours[inverters].sum(axis=1) / 1000
        yield Metered(f"{site.name}, {roof}", site, weather, power, surface, peak, peak / limit)

    site = known["Hebei"]
    names = {"lmd_temperature": "temp_air", "lmd_windspeed": "wind_speed"}
    weather = site.hours.rename(columns=names)[[*WEATHER]]
    plant = Metered(site.name, site, weather, 1000 * site.hours["power"], "33:180", 20_000)
    yield plant._replace(name="Hebei, sensor as listed")
    # Its "global" is half again the clear sky's in December: the sensor lies in the plant's plane.
    tilted = weather["ghi"].shift(freq=HOUR / 2).dropna()
    sun = site.location.get_solarposition(tilted.index)
    aoi = pvlib.irradiance.aoi(33, 180, sun["zenith"], sun["azimuth"])
    with warnings.catch_warnings(action="ignore"):  # Of hours that do not converge.
        level = pvlib.irradiance.gti_dirint(
            tilted, aoi, sun["zenith"], sun["azimuth"], tilted.index, 33, 180, albedo=0.2
        )["ghi"]
    yield plant._replace(weather=weather.assign(ghi=level.shift(freq=-HOUR / 2)))


def by_terrad(plant: Metered, **options: object) -> pd.Series:
    where = plant.site.location
    table = plant.weather.dropna().rename(columns=WEATHER).tz_convert("UTC").rename_axis("time")
    table = table.assign(
        station="S", lon=where.longitude, lat=where.latitude, elevation=where.altitude
    )
    return terrad.point_series(
        where.longitude, where.latitude, elevation=where.altitude, stations=table.reset_index(),
        stamp="start", timezone=plant.power.index.tz, by="hour", surface=plant.surface,
        albedo=plant.site.albedo, peak_power=plant.peak_power, dc_ac_ratio=plant.dc_ac_ratio,
        gamma_pdc=plant.gamma_pdc, **options,
    ).series["ac_energy"]  # fmt: skip


def by_pvlib(plant: Metered) -> pd.Series:
    hours, where = plant.weather.asfreq("h").shift(freq=HOUR / 2), plant.site.location
    sun, ghi = where.get_solarposition(hours.index), hours["ghi"].clip(lower=0)
    pressure = pvlib.atmosphere.alt2pres(where.altitude)
    dni = pvlib.irradiance.dirint(ghi, sun["zenith"], hours.index, pressure).fillna(0)
    cooling = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=float(plant.surface.split(":")[0]),
        surface_azimuth=float(plant.surface.split(":")[1]),
        albedo=plant.site.albedo,
        module_parameters={"pdc0": plant.peak_power, "gamma_pdc": plant.gamma_pdc / 100},
        inverter_parameters={"pdc0": plant.peak_power / plant.dc_ac_ratio / 0.96},
        temperature_model_parameters=cooling,
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, where, transposition_model="perez")
    chain.run_model(hours.assign(dni=dni, dhi=ghi - dni * pvlib.tools.cosd(sun["zenith"])))
    return chain.results.ac.shift(freq=-HOUR / 2)


def scores(plant: Metered, found: list[pd.Series]) -> list[str]:
    """RMSE and bias in % of the meter's mean, in the hours of daylight in which it ran."""
    power = plant.power
    missed = pd.concat([one.reindex(power.index) - power for one in found], axis=1)
    sun = plant.site.location.get_solarposition(power.index + HOUR / 2)["elevation"].to_numpy()
    good = (sun > LOWEST_SUN) & (power > 0) & (plant.weather["ghi"] > 0)
    good &= missed.notna().all(axis=1)
    missed = 100 * missed[good] / power[good].mean()
    pairs = zip(np.sqrt((missed**2).mean()), missed.mean(), strict=True)
    return [f"{good.sum():,}", *(f"{rmse:.2f} ({bias:+.1f})" for rmse, bias in pairs)]


def forecast_errors(plant: Metered) -> None:
    """The weather model that comes with the plant, against the same hour of the day before."""
    hours, where = plant.site.hours, plant.site.location
    lon, lat = where.longitude, where.latitude
    names = {"nwp_globalirrad": "ghi", "nwp_temperature": "temp_air", "nwp_windspeed": "wind_speed"}
    nodes = hours[[*names]].rename(columns=names).rename_axis("time").reset_index()
    nodes = nodes.assign(lon=lon, lat=lat, elevation=where.altitude)
    row = {"lon": lon, "lat": lat, "tilt": 33, "azimuth": 180, "peak_power": plant.peak_power}
    result = terrad.forecast(
        weather=nodes.dropna(),
        accumulation="mean",
        stamp="start",
        plants=pd.DataFrame([row | {"elevation": where.altitude}]),
    )
    forecast = result.power.loc["total", "ac_power"].shift(freq=-HOUR / 2)
    by_chain = by_pvlib(plant._replace(weather=hours[[*names]].rename(columns=names)))
    yesterday = plant.power.shift(freq=24 * HOUR)
    found = scores(plant, [forecast, by_chain, yesterday])
    print_table(["plant", "hours", "terrad", "pvlib", "persistence"], [[plant.name, *found]])


def main() -> None:
    logging.disable(logging.WARNING)
    rows = []
    for plant in plants():
        found = [by_terrad(plant), by_pvlib(plant), by_terrad(plant, gcr=0.35)]
        rows.append([plant.name, *scores(plant, found)])
    print_table(["plant", "hours", "terrad", "pvlib", "terrad, in rows"], rows)
    forecast_errors(plant)


if __name__ == "__main__":
    main()
