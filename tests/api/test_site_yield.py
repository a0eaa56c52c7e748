"""Yield and best tilt from the whole engine, against pvlib and against brute force."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from affine import Affine
from horizons import under_horizon
from pv_reference import model_chain

import terrad
from terrad import Dem
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.sky.base import sky_light
from terrad.solar.periods import Steps
from terrad.solar.surfaces import plane_normal
from terrad.terrain.horizon import Horizon

CLIMATE = Path(__file__).parents[2] / "data" / "climate.csv"
SKY = {"linke": 3, "albedo": 0.2, "transposition": "hay"}


def ground(lon, lat, heights=None, cell=0.001):
    heights = np.full((5, 5), 10.0) if heights is None else heights
    rows, cols = heights.shape
    corner = Affine.translation(lon - cell * cols / 2, lat + cell * rows / 2)
    return Dem(heights, corner @ Affine.scale(cell, -cell), "EPSG:4326")


def hourly_weather(lon, lat, **sky):
    """The sky on open level ground, as pvlib takes it, and the sun."""
    level = terrad.point_series(lon=lon, lat=lat, elevation=10, by="hour", **SKY, **sky).to_pvlib()
    place = pvlib.location.Location(lat, lon, altitude=10)
    sun = place.get_solarposition(level.index)
    up = np.cos(np.radians(sun.zenith))
    dni = (level.poa_direct / up).where(up > 0.02, 0)
    weather = pd.DataFrame({"ghi": level.poa_global, "dni": dni, "dhi": level.poa_diffuse})
    weather["temp_air"] = level.get("temp_air", 20.0)
    weather["wind_speed"] = level.get("wind_speed", 1.0)
    return place, weather, sun


PLACES = {
    "clear 47 N": (8.0, 47.0, {}),
    "clear 33 S": (151.0, -33.0, {}),
    "cloudy 28 N": (-20.0, 28.0, {"climate": CLIMATE}),
}


@pytest.fixture(scope="module", params=PLACES.values(), ids=PLACES)
def open_ground(request):
    lon, lat, sky = request.param
    return ground(lon, lat), SKY | sky, *hourly_weather(lon, lat, **sky)


@pytest.mark.parametrize("tracking", [False, True], ids=["fixed", "single-axis"])
def test_yield_on_open_ground_is_that_of_a_model_chain(open_ground, tracking):
    dem, sky, place, weather, _ = open_ground
    facing = 180 if place.latitude > 0 else 0
    # A ModelChain has no rows to shade a fixed plane; a tracker's rows make it backtrack.
    mount, options = pvlib.pvsystem.FixedMount(30, facing), {"surface": f"30:{facing}", "gcr": 0.01}
    if tracking:
        mount = pvlib.pvsystem.SingleAxisTrackerMount(axis_azimuth=180, max_angle=60, gcr=0.35)
        options = {"surface": "single-axis"}
    found = terrad.find_sites(dem, **sky, **options).table.specific_yield[0]
    expected = model_chain(place, mount, weather).ac.sum()
    print(f"yield {found:.0f} against {expected:.0f} kWh/kWp: {found / expected - 1:+.2%}")
    assert found == pytest.approx(expected, rel=0.02)


def test_best_tilt_is_that_of_a_brute_force_search_and_faces_the_equator(open_ground):
    dem, sky, place, weather, sun = open_ground
    facing, tilts = 180 if place.latitude > 0 else 0, np.arange(0, 70, 0.5)
    series = (
        s.to_numpy() for s in (sun.zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi)
    )
    dni_extra = pvlib.irradiance.get_extra_radiation(weather.index.day_of_year.to_numpy())
    poa = pvlib.irradiance.get_total_irradiance(
        tilts[:, None], facing, *series, dni_extra, albedo=0.2, model="haydavies"
    )
    expected = tilts[np.nansum(poa["poa_global"], axis=1).argmax()]
    (site,) = terrad.find_sites(dem, **sky).table.itertuples()
    print(f"tilt {site.tilt} against {expected}; azimuth {site.azimuth}")
    assert site.tilt == pytest.approx(expected, abs=2)
    assert np.cos(np.radians(site.azimuth - facing)) > np.cos(np.radians(2))


@pytest.mark.parametrize("lat", [45.0, -30.0])
def test_best_tilt_turns_away_from_a_mountain_that_takes_the_morning(lat):
    heights = np.tile(np.interp(np.arange(30), [14, 24], [10, 800]), (61, 1))
    dem, cell = ground(0.0, lat, heights), (30, 10)
    best = terrad.radiation_map(dem, surface="best-tilt", by="total", linke=3)
    tilt, azimuth = float(best["tilt"][cell]), float(best["azimuth"][cell])
    assert 190 < azimuth < 260 if lat > 0 else 280 < azimuth < 350

    # Brute force: every plane, step by step, under this cell's horizon from plain geometry.
    to_ridge, half_length = 14 * 111.3 * np.cos(np.radians(lat)), 30 * 111.1
    directions = np.radians(np.arange(360))
    meets = np.abs(np.cos(directions)) * to_ridge < half_length * np.sin(directions)
    horizon = Horizon(np.arctan(790 / to_ridge * np.sin(directions)) * meets)
    steps = Steps.between(np.array(["2025", "2026"], "datetime64[s]"), 233)
    clear = Atmosphere().clear_sky(steps, Place(0.0, lat, 10.0))
    light = sky_light(clear, clear.horizontal, "muneer")
    planes = [(t, a) for t in range(20, 50) for a in np.arange(-12, 13, 1.5) + round(azimuth)]
    sums = [under_horizon(clear, light, plane_normal(*p), horizon).total.sum() for p in planes]
    expected = planes[np.argmax(sums)]
    print(f"tilt and azimuth {tilt:.1f}, {azimuth:.1f} against {expected}")
    assert plane_normal(tilt, azimuth).dot(plane_normal(*expected)) > np.cos(np.radians(2))


def test_dense_rows_cost_more_and_favour_a_lower_tilt():
    def specific(surface, gcr):
        sites = terrad.find_sites(ground(8.0, 47.0), surface=surface, gcr=gcr, **SKY)
        return sites.table.specific_yield[0]

    alone, usual, dense = (specific("best-tilt", gcr) for gcr in (0.01, 0.35, 0.6))
    flatter = specific("25:180", 0.6)
    print(
        "against a lone panel:", np.round(100 * (np.array([usual, dense, flatter]) / alone - 1), 1)
    )
    assert dense < flatter < usual < alone


def test_colder_air_and_wider_rows_yield_more():
    def specific(height=10.0, **options):
        dem = ground(8.0, 47.0, np.full((5, 5), height))
        winter = {"start": "2025-12-01", "end": "2025-12-10", "surface": "30:180", "linke": 3}
        return terrad.find_sites(dem, **winter, **options).maps["yield"][2, 2]

    assert specific(temp_air=5) / specific(temp_air=15) == pytest.approx(1.037, abs=0.003)
    lapsed = specific(2000, temp_air=2, temp_air_elevation=2000)
    assert specific(2000, temp_air=15) == pytest.approx(lapsed, rel=1e-4)
    assert specific(gcr=0.7) < 0.75 * specific(gcr=0.2)


def test_a_wide_dem_has_the_yield_of_each_of_its_parts():
    wide = ground(8.0, 47.0, np.full((41, 5), 10.0), cell=0.08)
    options = {"surface": "35:180", "gcr": 0.5, "linke": 3}
    column = terrad.find_sites(wide, **options).maps["yield"][:, 2]
    for row in (3, 37):
        alone = terrad.find_sites(ground(8.0, 47 + 0.08 * (20 - row)), **options)
        assert column[row] == pytest.approx(alone.table.specific_yield[0], rel=4e-3)


def test_p90_comes_from_the_spread_of_a_long_record(tmp_path):
    days = pd.date_range("2011-01-01", "2020-12-31")
    level = np.array([0.9, 1.1, 1.0, 0.95, 1.05, 1.1, 0.9, 1.0, 1.02, 0.98])
    ghi = (3.0 - 2.2 * np.cos(2 * np.pi * (days.day_of_year + 10) / 365)) * level[days.year - 2011]
    records = pd.DataFrame({"station": "A", "lon": 8.0, "lat": 47.0, "elevation": 10, "date": days})
    records.assign(ghi=ghi).to_csv(tmp_path / "stations.csv", index=False)
    options = {"stations": tmp_path / "stations.csv", "units": "kWh/m2", "linke": 3}
    (site,) = terrad.find_sites(ground(8.0, 47.0), **options).table.itertuples()
    assert site.period == "typical year"
    expected = 1 - 1.2816 * level.std(ddof=1)
    assert site.p90_energy_mwh / site.annual_energy_mwh == pytest.approx(expected, abs=0.005)
