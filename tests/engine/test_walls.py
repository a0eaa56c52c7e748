"""Fine surface models: roofs, walls and thin obstacles keep their geometry."""

import numpy as np
import pytest
from landforms import cell_place, hills, offsets, one_day, placed, plane, solar_time, spa

import terrad
from terrad.terrain.walls import Walls


def house(cell, height):
    z = np.full((40, 44), 20.0)
    z[14:22, 15:25] += height
    z[22:26, 15:18] += height
    return placed(z, 9, 48, cell), z > 20


@pytest.mark.parametrize(("cell", "height"), [(1, 6), (0.25, 2.5), (5, 12)])
@pytest.mark.parametrize("surface", ["horizontal", "single-axis"])
def test_every_cell_of_a_lone_roof_is_as_open_ground(cell, height, surface):
    dem, roof = house(cell, height)
    options = {"surface": surface, "albedo": 0, "tile_size": 20}
    plain = one_day(placed(np.full((3, 3), 20.0 + height), 9, 48, cell), "2025-02-10", **options)
    total = one_day(dem, "2025-02-10", **options)["global_total"]
    assert total[roof] == pytest.approx(plain["global_total"][1, 1], rel=0.002)


def test_walls_are_noted_only_where_they_are_in_the_surface():
    dem = house(1, 6)[0]
    for surface, noted in (("terrain", True), ("horizontal", False)):
        notes = one_day(dem, "2025-02-10", surface=surface).run["notes"]
        assert any("has walls" in note for note in notes) == noted


@pytest.mark.parametrize("seed", range(4))
def test_slopes_however_steep_have_no_walls(seed):
    assert Walls.find(plane(50 + 10 * seed, 70 * seed, cell=1), (1, 1)) is None
    assert Walls.find(hills((60, 60), seed, relief=1.5), (1, 1)) is None


@pytest.mark.parametrize(
    ("cell", "thick", "away", "bearing"),
    [(1, 3, 150, 180), (1, 1, 97, 180), (2, 3, 421, 215), (0.5, 1, 71, 100)],
)
def test_a_thin_belt_keeps_its_height_in_a_horizon(cell, thick, away, bearing):
    size = 2 * int(1.3 * away / cell) + 1
    east, north = offsets(size, cell)
    ahead = east * np.sin(np.radians(bearing)) + north * np.cos(np.radians(bearing))
    dem = placed(50 + 25.0 * ((ahead > away - 0.01) & (ahead < away + thick - 0.01)), 9, 60, cell)
    result = terrad.point_series(*cell_place(dem, size // 2, size // 2), dem=dem, linke=3)
    turns = np.arange(-30, 31)
    expected = np.degrees(np.arctan(25 * np.cos(np.radians(turns)) / away))
    assert result.horizon.to_numpy()[bearing + turns] == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("tile_size", [16, 23, 37, 50, 400])
def test_a_thin_belts_shadow_is_as_long_in_any_tiles(tile_size):
    z = np.full((330, 41), 50.0)
    z[300 + tile_size % 4] += 25
    noon = solar_time("2025-12-21", 12, 9)
    lit = terrad.instant_map(placed(z, 9, 60, 1), noon, linke=3, tile_size=tile_size)["lighting"]
    length = 25 / np.tan(np.radians(spa([noon], 9, 60)[0][0]))
    assert (1 - np.squeeze(lit)[: 300 + tile_size % 4, 20]).sum() == pytest.approx(
        length, rel=0.025
    )
