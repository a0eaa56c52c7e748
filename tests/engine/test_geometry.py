"""Orientation, shadows, sky view and time, on terrains whose answers follow from geometry."""

from datetime import timedelta

import numpy as np
import pytest
from affine import Affine
from landforms import offsets, one_day, placed, plane, solar_time, spa
from pyproj import Proj

import terrad
from terrad.core.report import Report
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain


def moment(dem, time, **options):
    return terrad.instant_map(dem, time, **{"linke": 3, **options})


def incidence(dem, time):
    """The cosine of incidence, as the beam over that on a plane facing the sun."""
    facing = moment(dem, time, surface="two-axis", shadows=False)["beam"]
    return moment(dem, time)["beam"] / facing


def shadow_bearing(lighting):
    """Where the shadow of something in the middle points, in degrees from grid north."""
    east, north = offsets(len(lighting))
    shade = (1 - lighting) * (np.hypot(east, north) > 150)
    return np.degrees(np.arctan2((shade * east).sum(), (shade * north).sum())) % 360


def tower(size=81, height=700.0):
    return np.where(np.hypot(*offsets(size)) < 70, height, 0.0)


def test_a_lone_pyramid_is_sunniest_to_the_south_and_casts_nothing_on_itself():
    east, north = offsets(61)
    inward = 900 - np.maximum(np.maximum(abs(east), abs(north)), 150)
    dem = placed(np.tan(np.radians(15)) * inward, lat=34.2)
    faces = ([48, 30, 30, 12], [30, 48, 12, 30])
    beam = one_day(dem, "2025-04-15", layers="beam")["beam_total"][faces]
    south, to_east, to_west, to_north = beam
    assert south > to_east > to_north
    assert to_east == pytest.approx(to_west, rel=2e-3)
    noon = moment(dem, solar_time("2025-04-15", 12))["beam"][faces]
    assert noon[0] / noon[3] == pytest.approx(1.28, abs=0.01)
    unshaded = one_day(dem, "2025-04-15", layers="beam", shadows=False)["beam_total"][faces]
    assert beam == pytest.approx(unshaded, rel=1e-3)


@pytest.mark.parametrize(("tilt", "hours"), [(60, 15.7), (70, 11.5), (80, 8.4)])
def test_steep_north_slopes_in_midsummer(tilt, hours):
    dem = placed(plane(tilt, 0, cell=5), lat=47, cell=5)
    lit = one_day(dem, "2025-06-21", layers="sun_hours")["sun_hours_total"]
    assert lit[4, 4] == pytest.approx(hours, abs=0.15)
    assert moment(dem, solar_time("2025-06-21", 12))["lighting"][4, 4] == (tilt == 60)


def test_the_morning_sun_is_in_the_east():
    ridge = 500 - np.tan(np.radians(30)) * abs(offsets(21)[0])
    cosine = incidence(placed(ridge, lat=0), solar_time("2025-03-20", 9))
    assert cosine[10, [15, 5]] == pytest.approx([0.966, 0.259], abs=2e-3)


@pytest.mark.parametrize(
    ("lat", "crs", "expected"), [(45, 32632, [0.966, 0.259]), (-45, 32732, [0.259, 0.966])]
)
def test_slopes_that_face_the_equator_are_the_sunny_ones(lat, crs, expected):
    ridge = 500 - np.tan(np.radians(30)) * abs(offsets(21)[1])
    cosine = incidence(placed(ridge, 9, lat, crs=crs), solar_time("2025-03-20", 12, 9))
    assert cosine[[15, 5], 10] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("lon", "lat", "crs", "day", "bearing"),
    [(167, -77.5, 3031, "2025-12-21", 347), (5.3, 60.4, 25833, "2025-03-20", 8.5)],
)
def test_noon_shadows_follow_true_north_not_the_grids(lon, lat, crs, day, bearing):
    lighting = moment(placed(tower(), lon, lat, crs=crs), solar_time(day, 12, lon))["lighting"]
    assert shadow_bearing(lighting) == pytest.approx(bearing, abs=0.5)


def test_a_projections_scale_does_not_change_slopes():
    scale = Proj(3857).get_factors(10, 60).meridional_scale
    mercator = placed(plane(30, 180), 10, 60, 30 * scale, 3857)
    got, expected = (
        one_day(dem, "2025-01-15")["global"] for dem in (mercator, placed(plane(30, 180), 10, 60))
    )
    assert got == pytest.approx(expected, rel=3e-3)


def test_degrees_are_not_metres():
    z = np.zeros((201, 201))
    z[70:131, 50:151] = 500
    dem = terrad.Dem(z, Affine(1 / 3600, 0, -100.5 / 3600, 0, -1 / 3600, 60 + 100.5 / 3600), 4326)
    noon = solar_time("2025-05-01", 12)
    assert spa([noon], 0, 60)[0][0] == pytest.approx(45, abs=0.3)
    assert (1 - moment(dem, noon)["lighting"][:70, 100]).sum() == pytest.approx(16, abs=0.7)
    # The sun is never 45 degrees high in the east at 60 N, so this shadow is longer.
    morning = solar_time("2025-06-21", 7)
    altitude, azimuth = np.radians(spa([morning], 0, 60))[:, 0]
    z = np.zeros((201, 201))
    z[:, 120:] = 500
    shade = 1 - moment(terrad.Dem(z, dem.transform, 4326), morning)["lighting"][100, :120]
    assert shade.sum() == pytest.approx(500 / np.tan(altitude) * np.sin(azimuth) / 15.5, abs=1)


@pytest.mark.parametrize("cell", [1, 30, (10, 30)])
def test_sky_view_in_a_valley_and_in_a_pit(cell):
    east, north = offsets(161, cell)
    slope = np.tan(np.radians(30))
    for z, expected in ((slope * abs(east), 0.866), (slope * np.hypot(east, north), 0.75)):
        dem = placed(z, cell=cell)

        maps = one_day(dem, "2025-06-21", surface="horizontal", layers="sky_view")
        assert maps["sky_view"][80, 80] == pytest.approx(expected, abs=0.006)
        horizon = open_terrain(Options(dem=dem), Report()).horizon(0, 45)
        is_pit = expected == 0.75
        if not (is_pit and np.ndim(cell)):  # Oblong cells make no cone around its very tip.
            assert horizon.sky_view() == pytest.approx(expected, abs=0.025)
        assert np.degrees(horizon.altitudes[[90, 270]]) == pytest.approx(30, abs=0.1)


def test_an_open_slope_keeps_all_of_its_sky():
    dem = placed(plane(35, 120))
    seen, published = (
        one_day(dem, "2025-05-05", sky_view=on, reflection="local", layers="sky_view")
        for on in (True, False)
    )
    assert seen["sky_view"] == pytest.approx((1 + np.cos(np.radians(35))) / 2, abs=2e-3)
    assert seen["global"] == pytest.approx(published["global"], rel=1e-3)


@pytest.mark.parametrize("sea", [-9999, np.nan, 32767])
def test_an_islands_coast_is_open_ground_and_the_sea_stays_nodata(sea):
    land = np.hypot(*offsets(41)) < 400
    land[2, 2] = True
    island = terrad.radiation_map(placed(np.where(land, 10.0, sea)), linke=3)["global"]
    plain = terrad.radiation_map(placed(np.full((41, 41), 10.0)), linke=3)["global"]
    assert np.isnan(island[:, ~land]).all()
    assert island[:, land] == pytest.approx(plain[:, land], rel=1e-4)


def test_a_ridge_beyond_nodata_still_shades_and_shade_is_zero():
    z = np.zeros((60, 60))
    z[30:50], z[50:] = np.nan, 900
    maps = moment(placed(z), solar_time("2025-12-21", 12))
    assert (maps["beam"][:30, 20:40] == 0).all()
    assert (maps["diffuse"][:30] > 0).all()
    assert np.isnan(maps["lighting"][30:50]).all()


def test_the_earths_curve_sinks_a_far_range():
    """3000 m high and 120 km off, it stands 0.89 degrees high, where a flat Earth gives 1.43."""
    z = np.zeros((9, 701))
    z[:, 600:] = 3000
    dem = placed(z, lat=0, cell=(200, 2000))
    box = (*(dem.transform @ (0, 5)), *(dem.transform @ (1, 4)))
    lon = box[0] / 111_320
    minutes = [solar_time("2025-03-20", 6, lon) + timedelta(minutes=4 * h) for h in (0.7, 1.15)]
    assert spa(minutes, lon, 0)[0] == pytest.approx([0.7, 1.15], abs=0.006)
    assert [moment(dem, time, bounds=box)["lighting"].item() for time in minutes] == [0, 1]


@pytest.mark.parametrize(
    ("time", "zone"),
    [
        ("2020-05-24T12:00+02:00", None),
        ("2020-05-24T10:00Z", None),
        ("2020-05-24T15:45+05:45", None),
        ("2020-05-24T23:00+13:00", None),
        ("2020-05-24T12:00", "Europe/Oslo"),
    ],
)
def test_clock_times_in_any_zone(time, zone):
    maps = moment(placed(tower(), 10.75, 59.91), time, timezone=zone)
    sun = maps.run["results"]
    assert (sun["sun_azimuth"], sun["sun_elevation"]) == pytest.approx((153.3, 48.8), abs=0.06)
    assert shadow_bearing(maps["lighting"]) == pytest.approx(333.3, abs=0.7)


def test_a_time_without_a_zone_is_refused():
    with pytest.raises(terrad.TerradError, match=r"no time zone.*timezone="):
        moment(placed(tower()), "2020-05-24T12:00")


def test_polar_day_and_night():
    dem, layers = placed(np.zeros((5, 5)), 15, 78.2), "sun_hours,kc,beam"
    summer = one_day(dem, "2025-06-21", by="hour", layers=layers)
    assert summer["sun_hours_total"] == pytest.approx(24, abs=1e-3)
    assert (summer["beam"] > 0.05).all()
    winter = one_day(dem, "2025-12-21", layers=layers)
    assert not winter["global"].any()
    assert not winter["sun_hours"].any()
    assert np.isnan(winter["kc"]).all()


def test_a_wall_at_sunrise_gets_no_more_than_the_sun_gives():
    dem = placed(np.zeros((3, 150)), lat=0, cell=250)
    for hour in (5.995, 6.001, 6.01, 6.1):
        beam = moment(dem, solar_time("2025-03-20", hour), surface="90:90")["beam"]
        assert np.isfinite(beam).all()
        assert beam.max() < 200
