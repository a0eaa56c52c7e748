"""Yield and best tilt from the whole engine, against pvlib and against brute force."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from affine import Affine
from horizons import under_horizon
from pv_reference import model_chain
from pyproj import Transformer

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
    best = terrad.radiation_map(dem, surface="best-tilt", by="total", **sky)
    tilt, azimuth = best["tilt"][2, 2], best["azimuth"][2, 2]
    print(f"tilt {tilt:.1f} against {expected}; azimuth {azimuth:.1f}")
    assert tilt == pytest.approx(expected, abs=2)
    assert np.cos(np.radians(azimuth - facing)) > np.cos(np.radians(2))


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


def incline(slope, aspect, lat=47.0):
    """A plane of 21 by 21 cells of 30 m, whose middle cell is at 9° E."""
    north = Transformer.from_crs(4326, 32632, always_xy=True).transform(9, lat)[1]
    row, col = 30.0 * np.mgrid[-10:11, -10:11]
    normal = plane_normal(slope, aspect)
    heights = 1500 - (normal.east * col - normal.north * row) / normal.up
    return Dem(heights, Affine(30, 0, 500_000 - 315, 0, -30, north + 315), 32632)


def point_yield(dem, lat=47.0, **options):
    options = {"gcr": 0.35, **options}  # A site's rows.
    return terrad.point_series(9, lat, dem=dem, peak_power=1, **options).series.ac_energy.to_numpy()


SNOW = [0.7] * 4 + [0.2] * 6 + [0.7] * 2


@pytest.mark.parametrize(
    ("slope", "aspect", "options"),
    [
        (0, 0, {"surface": "35:180", "gcr": 0.6, "transposition": "perez"}),
        (10, 0, {"surface": "35:180", "gcr": 0.5, "snow_loss": [30, 20] + [0] * 10}),
        (15, 90, {"surface": "35:150", "dc_ac_ratio": 1.6, "temp_air": 30}),
        (15, 200, {"surface": "70:180", "bifaciality": 0.8, "albedo": SNOW}),
        (5, 300, {"surface": "90:90", "bifaciality": 0.9, "albedo": 0.7, "gcr": 0.2}),
        (10, 180, {"surface": "40:180", "bifaciality": 0.7, "sky_view": False}),
        (30, 150, {"surface": "terrain"}),
        (8, 0, {"surface": "single-axis", "bifaciality": 0.7, "albedo": SNOW}),
        (12, 260, {"surface": "single-axis", "transposition": "perez"}),
        (10, 80, {"surface": "single-axis", "follow_slope": False}),
        (10, 20, {"surface": "east-west-axis", "backtrack": False}),
        (5, 100, {"surface": "two-axis"}),
    ],
)
def test_a_cells_yield_is_that_of_a_plant_there(slope, aspect, options):
    dem = incline(slope, aspect)
    found = terrad.find_sites(dem, linke=3, **options).maps["yield_monthly"][:, 10, 10]
    expected = point_yield(dem, linke=3, **options)
    worst = np.abs(found - expected).max() / expected.mean()
    print(f"year {found.sum() / expected.sum() - 1:+.2%}, worst month {worst:.2%} of the mean")
    assert found.sum() == pytest.approx(expected.sum(), rel=0.01)
    assert worst < 0.04


@pytest.mark.parametrize(("slope", "aspect"), [(8, 0), (8, 180), (12, 90), (15, 225)])
def test_trackers_on_a_slope_get_pvlibs_radiation(slope, aspect):
    dem, plain = incline(slope, aspect), {"linke": 3, "albedo": 0, "transposition": "isotropic"}
    level = terrad.point_series(9, 47, elevation=1500, by="hour", **plain).to_pvlib()
    sun = pvlib.solarposition.get_solarposition(level.index, 47, 9)[["zenith", "azimuth"]]
    along = pvlib.tracking.calc_axis_tilt(aspect, slope, 180)
    across = pvlib.tracking.calc_cross_axis_tilt(aspect, slope, 180, along)
    turned = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, along, 180, 60, True, 0.35, across)
    above = pvlib.irradiance.aoi(slope, aspect, sun.zenith, sun.azimuth) < 90
    dni = (level.poa_direct / pvlib.tools.cosd(sun.zenith)).where(above & (sun.zenith < 89), 0)
    expected = pvlib.irradiance.get_total_irradiance(
        turned.surface_tilt, turned.surface_azimuth, sun.zenith, sun.azimuth, dni, 0,
        level.poa_diffuse,
    ).poa_global.sum() / 1000  # fmt: skip
    options = {"surface": "single-axis", **plain}
    found = [
        terrad.point_series(9, 47, dem=dem, **options).total,
        terrad.radiation_map(dem, **options)["global_total"][10, 10],
    ]
    print("point and map:", np.round(100 * (np.divide(found, expected) - 1), 2))
    assert found == pytest.approx([expected] * 2, rel=0.01)


def test_a_level_axis_stays_selectable():
    def north_over_south(**options):
        sites = (
            terrad.find_sites(incline(8, aspect), surface="single-axis", linke=3, **options)
            for aspect in (0, 180)
        )
        return np.divide(*(found.maps["yield"][10, 10] for found in sites))

    assert north_over_south(follow_slope=False) == pytest.approx(1, abs=0.01)
    assert north_over_south() < 0.9


def test_a_moment_on_a_slope_is_that_of_the_series():
    dem, options = incline(12, 80), {"surface": "single-axis", "linke": 3, "timezone": "UTC"}
    day = {"start": "2025-03-21", "end": "2025-03-21", "by": "minute"}
    series = 60_000 * terrad.point_series(9, 47, dem=dem, **day, **options).series["global"]
    for clock in ("06:20", "11:00", "16:00"):
        found = terrad.instant_map(dem, time=f"2025-03-21T{clock}:30", **options)["global"][10, 10]
        assert found == pytest.approx(series[f"2025-03-21 {clock}"], rel=0.025)


@pytest.mark.parametrize(
    ("slope", "aspect", "options"),
    [
        (0, 0, {}),
        (0, 0, {"gcr": 0.6}),
        (9, 0, {"gcr": 0.5}),
        (9, 100, {}),
        (15, 180, {"bifaciality": 0.8, "albedo": SNOW}),
        (0, 0, {"snow_loss": [100] * 3 + [0] * 7 + [100] * 2}),
    ],
)
def test_no_other_plane_gives_the_rows_more(slope, aspect, options):
    dem, options = incline(slope, aspect), {"linke": 3, **options}
    maps = terrad.find_sites(dem, **options).maps
    tilt, azimuth = maps["tilt"][10, 10], maps["azimuth"][10, 10]
    found, best, *others = (
        point_yield(dem, surface=surface, **options).sum()
        for surface in (
            f"{tilt}:{azimuth}",
            "best-tilt",
            f"{tilt + 6}:{azimuth}",
            f"{tilt - 6}:{azimuth}",
        )
    )
    print(f"{tilt:.1f}:{azimuth:.1f} gives {found / best - 1:+.2%} of point's best")
    assert best * 0.998 < found > max(others)


def test_dense_rows_cost_more_and_favour_a_lower_tilt():
    alone, usual, dense = (
        terrad.find_sites(ground(8.0, 47.0), gcr=gcr, **SKY).table.loc[0]
        for gcr in (0.01, 0.35, 0.6)
    )
    print([(site.tilt, site.specific_yield) for site in (alone, usual, dense)])
    assert dense.specific_yield < usual.specific_yield < alone.specific_yield
    assert dense.tilt + 10 < usual.tilt < alone.tilt


def test_low_rows_tilt_no_further_than_the_ground_allows():
    sites = terrad.find_sites(ground(8.0, 47.0), row_height=0.7, row_width=4, **SKY)
    assert sites.table.tilt[0] == pytest.approx(np.degrees(np.arcsin(0.35)), abs=0.1)


def test_cells_take_the_air_of_their_own_place():
    months = pd.DataFrame({"month": range(1, 13), "ghi (kWh/m2/day)": 3.0, "lat": 10.0})
    places = [months.assign(lon=lon, temp_air=air) for lon, air in ((8.8, 10), (9.2, 30))]
    options = {"climate": pd.concat(places), "surface": "10:180"}
    dem = ground(9.0, 10.0, np.full((5, 41), 10.0), cell=0.01)
    found = terrad.find_sites(dem, **options).maps["yield"][2, [2, 38]]
    expected = [
        terrad.point_series(lon, 10, elevation=10, peak_power=1, **options).series.ac_energy.sum()
        for lon in (8.82, 9.18)
    ]
    assert found[0] / found[1] > 1.06
    assert found == pytest.approx(expected, rel=0.005)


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
    options["uncertainty"] = "resource=0,model=0"
    (site,) = terrad.find_sites(ground(8.0, 47.0), **options).table.itertuples()
    assert site.period == "typical year"
    expected = 1 - 1.2816 * level.std(ddof=1)
    assert site.p90_energy_mwh / site.annual_energy_mwh == pytest.approx(expected, abs=0.005)
