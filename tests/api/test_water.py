"""Sites are on land, and all dry land can have them. The ground here is synthetic."""

import numpy as np
import pytest
from landforms import hills, offsets, one_day, placed

import terrad
from terrad import TerradError

HOLLAND, JORDAN, CASPIAN, ATLANTIC, ALPS = (5.6, 52.5), (35.55, 32), (47, 46.6), (-30, 30), (9, 46)
WATER = 2


def water(heights, place, cell=50.0, **options):
    """The cells that a search takes for sea or lakes."""
    quick = {"surface": "30:180", "linke": 3, "start": "2025-06-01", "end": "2025-06-01"}
    sites = terrad.find_sites(placed(heights, *place, cell), max_slope=90, **quick, **options)
    return sites.suitability == WATER


def polder(seed=0):
    """Uneven fields 4 m below the sea, with a dike along one side."""
    heights = hills((60, 60), seed, 0.4)
    heights += -4 - heights.mean()
    heights[:, :2] = 3
    return heights


def basin(floor, seed=0):
    """A rough valley that runs off the DEM at both ends."""
    rough = hills((60, 60), seed, 3)
    return floor + 0.25 * np.abs(offsets(60, 50)[0]) + rough - rough.mean()


def lake(level, seed=0, centre=0):
    """Hills around a hollow that is filled to a level, and the cells of the water."""
    east, north = offsets(80, 50)
    rough = hills((80, 80), seed, 4)
    ground = level - 80 + 0.1 * np.hypot(east - centre, north) + rough - rough.mean()
    return np.maximum(ground, level), ground <= level


@pytest.mark.parametrize("form", [np.asarray, np.round], ids=["floats", "whole metres"])
@pytest.mark.parametrize(
    ("heights", "place"),
    [(polder(), HOLLAND), (polder(1), HOLLAND), (basin(-300), JORDAN), (basin(-20), CASPIAN)],
    ids=["polder", "another polder", "rift", "depression"],
)
def test_dry_land_below_the_sea_is_land(heights, place, form):
    assert not water(form(heights), place).any()
    blanked = one_day(placed(form(heights), *place, 50), "2025-06-01", mask="land")
    assert np.isfinite(blanked["global"]).all()


def test_the_sea_beyond_a_polders_dike_is_sea():
    heights = np.hstack([np.zeros((60, 15)), polder()])
    np.testing.assert_array_equal(water(heights, HOLLAND), heights == 0)


def test_what_may_be_a_sea_floor_is_refused_with_advice_that_works():
    heights = basin(-150)
    with pytest.raises(TerradError, match=r"sea_level=0 .* sea_level=-\d+") as refusal:
        water(heights, ATLANTIC)
    np.testing.assert_array_equal(water(heights, ATLANTIC, sea_level=0), heights <= 0)
    advised = float(str(refusal.value).split("=")[-1].split()[0])
    assert not water(heights, ATLANTIC, sea_level=advised).any()


def test_ground_deeper_than_any_land_is_a_sea_floor():
    heights = 3 * basin(-250)
    np.testing.assert_array_equal(water(heights, ATLANTIC), heights <= 0)


@pytest.mark.parametrize("centre", [0, 1700], ids=["inside", "cut by the edge"])
@pytest.mark.parametrize(("level", "place"), [(433.6, ALPS), (3812, (-69, -16)), (-212, JORDAN)])
def test_a_level_lake_has_no_site(level, place, centre):
    heights, wet = lake(level, centre=centre)
    found = water(heights, place)
    assert found[wet].mean() > 0.995 and not found[~wet].any()


def test_a_lake_is_found_in_whole_metres_and_a_salt_flat_can_be_called_dry():
    heights, wet = lake(800)
    found = water(heights.round(), ALPS)
    assert found[wet].mean() > 0.995 and not found[heights > 800.5].any()
    assert not water(heights, ALPS, lakes=False).any()


@pytest.mark.parametrize(
    "heights",
    [
        np.round(100 + 0.002 * offsets(80, 50)[0] + hills((80, 80), 0, 0.1)),
        np.minimum(hills((80, 80)), np.median(hills((80, 80)))),
        np.full((20, 20), 300.0),
    ],
    ids=["the steps of a gentle slope", "a mesa", "a plain"],
)
def test_other_level_ground_is_no_lake(heights):
    assert not water(heights + 1000, ALPS).any()
