"""Both projections into the sun's frame, against a plain test of which triangles cover a point."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from landforms import hills, offsets

from terrad.solar.position import Direction
from terrad.terrain import mesh as meshing
from terrad.terrain.grid import Window
from terrad.terrain.horizon import TOP, code_altitudes
from terrad.terrain.patches import QUARTER_CENTROIDS
from terrad.terrain.relief import Level
from terrad.terrain.sunframe import SunFrame

CELL = 30.0
NORTH_UP = np.array([[0, CELL], [-CELL, 0]])


def meshed(z, tolerance=0.6):
    window = Window(0, len(z), 0, z.shape[1])
    near = meshing.mesh_window(window)
    fields = np.full((1, *near.shape), np.nan)
    fields[0][window.within(near)] = z
    mesh = meshing.build(near, fields, np.array([tolerance]))
    return mesh, SunFrame(window, [Level(mesh.fields[0], near, 1)], NORTH_UP)


def both_ways(terrain, azimuth, altitude):
    """Which inner quads are in shadow: by the running maximum, and by the horizon."""
    shadow, horizon = np.zeros((2, *terrain.quads), np.uint8)
    terrain.shadow(azimuth, altitude, shadow)
    terrain.horizon(azimuth, horizon)
    return (shadow == TOP)[1:-1, 1:-1], (code_altitudes()[horizon] > altitude)[1:-1, 1:-1]


def covered(mesh, size, sun):
    """Whether any triangle lies between the sun and the centre of each inner quad."""
    top, left = -mesh.window.top, -mesh.window.left

    def in_space(half_cells):
        rows, cols = np.moveaxis(half_cells, -1, 0)
        around = [
            mesh.fields[0][top + (rows + i) // 2, left + (cols + j) // 2]
            for i in (0, 1)
            for j in (0, 1)
        ]
        return np.stack([cols * CELL / 2, -rows * CELL / 2, np.mean(around, axis=0)], axis=-1)

    quads = np.indices((size - 1, size - 1)).reshape(2, -1).T
    probes = (quads[:, None] + QUARTER_CENTROIDS).reshape(-1, 2) + np.array([top, left])
    triangles = in_space(np.unique(meshing.faces_at(mesh, *probes.T), axis=0))
    points = in_space(2 * quads + 1) + np.array([0, 0, 0.7])
    # Solve point + t sun = a + u (b - a) + v (c - a) for every pair.
    a, b, c = np.moveaxis(triangles, 1, 0)
    inverse = np.linalg.inv(np.stack([b - a, c - a, -np.broadcast_to(sun, a.shape)], axis=-1))
    u, v, t = np.einsum("tij,ptj->ipt", inverse, points[:, None] - a)
    hit = (u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0)
    return hit.any(axis=1).reshape(size - 1, size - 1)


@settings(max_examples=12)
@given(st.floats(0, 360), st.floats(8, 35), st.integers(0, 99))
def test_shadows_are_those_that_the_triangles_cast(azimuth, altitude, seed):
    size, (azimuth, altitude) = 26, np.radians([azimuth, altitude])
    mesh, terrain = meshed(hills((size, size), seed, relief=70, smooth=3))
    # Points that a degree more or less would change lie on a shadow's edge.
    surely, maybe = (
        covered(mesh, size, np.array(Direction.from_angles(altitude + np.radians(d), azimuth)))
        for d in (1, -1)
    )
    for shaded in both_ways(terrain, azimuth, altitude):
        wrong = (surely & ~shaded) | (shaded & ~maybe)
        assert wrong[1:-1, 1:-1].mean() < 0.03


@given(st.floats(0, 360), st.floats(3, 50), st.integers(0, 99))
def test_one_altitude_and_all_altitudes_agree(azimuth, altitude, seed):
    _, terrain = meshed(hills((60, 45), seed))
    one, all_at_once = both_ways(terrain, *np.radians([azimuth, altitude]))
    assert (one != all_at_once).mean() < 0.025


def test_a_cones_shadow_is_the_same_along_and_beside_the_grid_axes():
    radius, height, altitude = 450, 600, np.radians(20)
    _, terrain = meshed(np.maximum(height * (1 - np.hypot(*offsets(141)) / radius), 0))
    tip = height / np.tan(altitude)
    expected = radius * np.sqrt(
        tip**2 - radius**2
    )  # The kite of the apex, the tip and the tangents.
    for azimuth in np.add.outer(np.arange(0, 361, 45), [-0.1, 0, 0.1]).ravel():
        for shaded in both_ways(terrain, np.radians(azimuth), altitude):
            assert shaded.sum() * CELL**2 == pytest.approx(expected, rel=0.05)
    assert np.array_equal(both_ways(terrain, 0, altitude), both_ways(terrain, 2 * np.pi, altitude))


@pytest.mark.parametrize("smooth", [1.5, 8])
@pytest.mark.parametrize("turns", range(4))
def test_a_few_casters_give_the_horizon_of_all_samples(smooth, turns):
    """Along the grid, a quad's horizon is the mean of those on the two lines beside it."""
    z = hills((150, 150), seed=turns, relief=25 * smooth, smooth=smooth)
    terrain = meshed(z, 0)[1]
    codes = np.zeros(terrain.quads, np.uint8)
    terrain.horizon(turns * np.pi / 2, codes)
    z, codes = np.rot90(z, turns), np.rot90(codes, turns)[1:-1, 1:-1]
    metres = CELL * (np.arange(149)[:, None] + 0.5 - np.arange(150))[..., None]
    rise = z - (z[1:] + z[:-1])[:, None] / 2 - metres**2 / 12_742_000
    exact = np.degrees(np.arctan(np.where(metres > 0, rise / metres, 0).max(axis=1)))
    error = (np.degrees(code_altitudes()[codes]) - (exact[:, 1:] + exact[:, :-1]) / 2)[30:]
    assert abs(error.mean()) < 0.15 and error.std() < 0.3
