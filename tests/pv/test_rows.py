"""Rows, their backs and their trackers, against pvlib and against geometry."""

from dataclasses import replace

import numpy as np
import pvlib
import pytest
from pvlib.bifacial import ants2d, infinite_sheds

from terrad.engine.point.surroundings import Surroundings, TerrainEffects, open_daylight
from terrad.pv.rows import row_light
from terrad.sky.atmosphere import Atmosphere, Horizontal, Place
from terrad.sky.base import sky_light
from terrad.solar.periods import Steps
from terrad.solar.surfaces import Surface, plane_angles, plane_normal
from terrad.terrain.albedo import PlaceAlbedo
from terrad.terrain.horizon import Horizon

STEPS = Steps.between(np.array(["2025", "2026"], "datetime64[s]"), 233)
CLEAR = Atmosphere().clear_sky(STEPS, Place(0.0, 47.0, 1000.0))
CLEAR = CLEAR.take(np.flatnonzero(CLEAR.sun.up > 0.1))
#: A synthetic year in which every third day is overcast.
SUNNY = CLEAR.steps.times.astype("datetime64[D]").astype(int) % 3 > 0
REAL = Horizontal(CLEAR.horizontal.beam * SUNNY, CLEAR.horizontal.diffuse * (2 - SUNNY))
SUN = plane_angles(CLEAR.sun)


def daylight(albedo, model="isotropic"):
    return open_daylight(CLEAR, sky_light(CLEAR, REAL, model), PlaceAlbedo.constant(albedo))


def sheds(surface, albedo, model="isotropic"):
    return infinite_sheds.get_irradiance(
        *plane_angles(surface.normal(CLEAR.sun)), *SUN, surface.gcr, 1.5, 2 / surface.gcr,
        REAL.total, REAL.diffuse, REAL.beam / CLEAR.sun.up, albedo, model, CLEAR.steps.dni_extra,
    )  # fmt: skip


@pytest.mark.parametrize("albedo", [0.2, 0.7])
@pytest.mark.parametrize("gcr", [0.2, 0.5])
@pytest.mark.parametrize("name", ["5:180", "30:180", "60:170", "90:180", "90:90", "single-axis"])
def test_both_sides_of_high_rows_get_the_light_of_infinite_sheds(name, gcr, albedo):
    surface = replace(Surface.parse(name), gcr=gcr, height=30)
    found, expected = row_light(daylight(albedo), surface, True), sheds(surface, albedo)
    assert found.front.sum() == pytest.approx(expected["poa_front"].sum(), rel=0.005)
    assert found.back.sum() == pytest.approx(expected["poa_back"].sum(), rel=0.02)

    found, expected = (
        row_light(daylight(albedo, "perez"), surface, True),
        sheds(surface, albedo, "haydavies"),
    )
    gains = (
        found.back.sum() / found.front.sum(),
        expected["poa_back"].sum() / expected["poa_front"].sum(),
    )
    print(f"Perez less Hay: {100 * (gains[0] - gains[1]):+.1f} points")
    assert gains[0] == pytest.approx(gains[1], abs=0.03)


@pytest.mark.parametrize("albedo", [0.2, 0.7])
@pytest.mark.parametrize("height", [1, 1.5, 2.5, 4])
@pytest.mark.parametrize(
    ("name", "gcr"), [("10:180", 0.6), ("30:180", 0.35), ("70:160", 0.25), ("single-axis", 0.35)]
)
def test_both_sides_get_the_light_of_ants2d_at_any_height(name, gcr, height, albedo):
    surface = replace(Surface.parse(name), gcr=gcr, height=height)
    normal = surface.normal(CLEAR.sun)
    turn = surface.tilt, surface.azimuth - 90
    if surface.kind != "fixed":
        turn = np.degrees(np.arctan2(-normal.east, normal.up)), 180
    light = REAL.total, REAL.diffuse, REAL.beam / CLEAR.sun.up
    for model, points in (("isotropic", 0.3), ("perez", 5)):
        found = row_light(daylight(albedo, model), surface, True)
        expected = ants2d.get_irradiance(
            *turn, *SUN, gcr, height, 2 / gcr, *light, albedo, model, CLEAR.steps.dni_extra,
            ground_segments=30,
        )  # fmt: skip
        gain = found.back.sum() / found.front.sum()
        miss = 100 * (gain - np.nansum(expected["poa_back"]) / np.nansum(expected["poa_front"]))
        print(f"{model}: {miss:+.2f} points of {100 * gain:.0f}")
        assert abs(miss) < points


@pytest.mark.parametrize("seed", range(8))
def test_a_row_on_a_slope_loses_pvlibs_shaded_fraction(seed):
    tilt, facing, fall = np.random.default_rng(seed).uniform((20, 120, -10), (60, 240, 10))
    surface = Surface("fixed", tilt, facing, gcr=0.6, ground=plane_normal(fall, facing))
    only_beam = sky_light(CLEAR, Horizontal(CLEAR.horizontal.beam, 0 * REAL.diffuse), "isotropic")
    found = row_light(open_daylight(CLEAR, only_beam, PlaceAlbedo.constant(0)), surface, False)
    shaded = pvlib.shading.shaded_fraction1d(
        *SUN, facing - 90, tilt, collector_width=0.6, pitch=1, cross_axis_slope=fall
    )
    assert (shaded * found.lone).max() > 20
    np.testing.assert_allclose(found.front, found.lone * (1 - shaded), atol=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_rows_neither_make_nor_lose_light(seed):
    """Over white ground, what they catch and what the ground sends past them is all that falls."""
    tilt, facing, gcr = np.random.default_rng(seed).uniform((0, 0, 0.1), (90, 360, 1))
    surface = Surface("fixed", tilt, facing, gcr=gcr)
    dark, white = (row_light(daylight(albedo), surface, True) for albedo in (0, 1))
    caught = gcr * (dark.front + dark.back)
    on_ground = row_light(daylight(1), surface, False).soil.between
    np.testing.assert_allclose(caught + on_ground, REAL.total, rtol=1e-3)
    assert (gcr * (white.front + white.back) <= REAL.total * 1.001).all()


def test_a_panel_alone_keeps_all_its_light():
    found = row_light(daylight(0.7, "perez"), Surface("single-axis", alone=True), False)
    np.testing.assert_allclose(found.front, found.lone, rtol=1e-4)


@pytest.mark.parametrize("tilt", [20, 60, 90])
def test_a_back_sees_the_sky_that_a_ring_of_mountains_leaves(tilt):
    """Against a sum over the directions of the sky."""
    around = Surroundings(
        PlaceAlbedo.constant(0), Horizon(np.full(360, np.radians(12))), TerrainEffects()
    )
    zenith, azimuth = np.meshgrid(np.arange(0.05, 78, 0.1), np.arange(0.5, 360))
    back = plane_normal(tilt, 180).opposite
    cosines = np.maximum(back.dot(plane_normal(zenith, azimuth)), 0)
    expected = (cosines * np.sin(np.radians(zenith))).sum() * np.radians(0.1) / 180
    assert around.sky_view(back) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("backtrack", [True, False])
@pytest.mark.parametrize(("kind", "axis"), [("single-axis", 180), ("east-west-axis", 90)])
@pytest.mark.parametrize("seed", range(4))
def test_a_tracker_on_a_slope_faces_as_pvlibs(seed, kind, axis, backtrack):
    slope, aspect, gcr = np.random.default_rng(seed).uniform((0, 0, 0.2), (25, 360, 0.6))
    along = pvlib.tracking.calc_axis_tilt(aspect, slope, axis)
    across = pvlib.tracking.calc_cross_axis_tilt(aspect, slope, axis, along)
    expected = pvlib.tracking.singleaxis(*SUN, along, axis, 55, backtrack, gcr, across)
    ground = plane_normal(slope, aspect)
    normal = Surface(kind, max_angle=55, gcr=gcr, backtrack=backtrack, ground=ground).normal(
        CLEAR.sun
    )
    cosines = normal.dot(plane_normal(expected["surface_tilt"], expected["surface_azimuth"]))
    assert cosines.min() > np.cos(np.radians(0.2))
