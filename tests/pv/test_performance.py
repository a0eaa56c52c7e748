"""Yield from monthly sums, against power computed step by step."""

from datetime import UTC, date

import numpy as np
import pytest
from horizons import under_horizon
from pvlib import shading

from terrad.pv import rows
from terrad.pv.performance import Panels, Performance
from terrad.pv.power import System, ac_power
from terrad.sky.atmosphere import Atmosphere, Horizontal, Place
from terrad.sky.base import Air, sky_light
from terrad.solar.periods import Periods, Steps
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface, plane_angles, plane_normal
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

YEAR = Periods.of_days(date(2025, 1, 1), date(2025, 12, 31), "month", UTC)
AZIMUTHS = np.radians(np.arange(360))


def weather(minutes, lat):
    """A synthetic year in which every third day is overcast."""
    clear = Atmosphere().clear_sky(Steps.between(YEAR.edges, minutes), Place(0.0, lat, 0.0))
    sunny = clear.steps.times.astype("datetime64[D]").astype(int) % 3 > 0
    real = Horizontal(clear.horizontal.beam * sunny, clear.horizontal.diffuse * (2 - sunny))
    return clear, sky_light(clear, real, "isotropic")


def both_yields(surface, lat=47.0, skyline=0.0, slope=0.0, aspect=0.0, elevation=0.0):
    """Monthly yields from sums, and from ten-minute power with pvlib's row shading."""
    clear, light = weather(10, lat)
    sun, normal = clear.sun, surface.normal(clear.sun)
    own = np.arctan(-np.tan(np.radians(slope)) * np.cos(AZIMUTHS - np.radians(aspect)))
    horizon = Horizon(np.maximum(own, np.radians(skyline)))
    poa, open_poa = (under_horizon(clear, light, normal, h) for h in (horizon, None))
    tilt, facing = plane_angles(normal)
    downhill = np.tan(np.radians(slope)) * np.cos(np.radians(aspect - facing))
    shaded = shading.shaded_fraction1d(
        *plane_angles(sun),
        facing - 90,
        tilt,
        collector_width=surface.gcr,
        pitch=1,
        cross_axis_slope=np.degrees(np.arctan(downhill)),
    )
    sky = rows.sky_kept(np.abs(tilt - np.degrees(np.arctan(downhill))), surface.gcr)
    in_rows = poa._replace(beam=poa.beam * (1 - shaded), diffuse=poa.diffuse * sky)
    power = ac_power(in_rows, sun.dot(normal), Air(15 - 0.0065 * elevation), System())

    model = Performance.simulate(*weather(30, lat), Air(15.0), surface, System())
    sums = (Components(*(clear.steps.sum(c)[:, None] / 1000 for c in p)) for p in (poa, open_poa))
    panels = Panels(*np.array([[surface.tilt, surface.azimuth, slope, aspect, elevation]]).T)
    return model.specific_yield(*sums, panels)[:, 0], clear.steps.sum(power)


@pytest.mark.parametrize(
    ("surface", "place"),
    [
        (Surface("fixed", 35, 180), {}),
        (Surface("fixed", 35, 180, gcr=0.6), {}),
        (Surface("fixed", 25, 20), {"lat": -33.0, "elevation": 2500.0}),
        (Surface("fixed", 35, 180, gcr=0.5), {"slope": 10, "aspect": 0}),
        (Surface("fixed", 35, 180, gcr=0.5), {"slope": 10, "aspect": 180}),
        (Surface("fixed", 35, 180, gcr=0.5), {"slope": 15, "aspect": 90}),
        (Surface("fixed", 35, 180, gcr=0.5), {"skyline": 15}),
        (Surface("fixed", 35, 180), {"skyline": 25 * (np.sin(AZIMUTHS) > 0.3)}),
        (Surface("fixed", 30, 150, gcr=0.9), {"slope": 30, "aspect": 150}),
        (Surface("fixed", 50, 180), {"lat": 78.0}),
        (Surface("single-axis"), {}),
        (Surface("single-axis"), {"slope": 8, "aspect": 270}),
        (Surface("single-axis", backtrack=False), {"skyline": 10}),
        (Surface("east-west-axis"), {}),
    ],
)
def test_sums_give_the_yield_of_the_series(surface, place):
    found, expected = both_yields(surface, **place)
    worst = np.abs(found - expected).max() / expected.mean()
    print(f"year {found.sum() / expected.sum() - 1:+.2%}, worst month {worst:.2%} of the mean")
    assert found.sum() == pytest.approx(expected.sum(), rel=0.01)
    assert worst < 0.03


def test_row_shading_is_pvlibs_shaded_fraction():
    rng = np.random.default_rng(3)
    tilt, facing, fall = rng.uniform((5, 120, -10), (60, 240, 10), (200, 3)).T
    sun = Direction.from_angles(np.radians(14), np.radians(170))
    rise = -np.tan(np.radians(fall)) * np.array(plane_normal(90, facing)[:2])
    day = *map(np.float32, ([sun], [1], [[0, 0, 0]])), np.array([1])
    cells = np.ones((3, 200)), plane_normal(tilt, facing), rise, rise, np.zeros(200)
    kept, _ = rows.beam_kept(*day, *map(np.float32, (*cells, 0.5, [1, 1])))
    shaded = shading.shaded_fraction1d(
        76, 170, facing - 90, tilt, collector_width=1, pitch=2, cross_axis_slope=fall
    )
    assert shaded.max() > 0.5
    np.testing.assert_allclose(kept, 1 - shaded, atol=1e-4)
