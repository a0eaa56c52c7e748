"""Areas, buffers, screening and the cutting of sites, on plain arrays."""

import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod

from terrad.siting import search as parcels
from terrad.siting import search as screening
from terrad.siting.land import Land
from terrad.siting.ranking import Merit, Ranking


def land_of(transform, crs):
    return Land(transform, crs, (60, 80))


EARTH = Geod(ellps="WGS84")
UTM = land_of(Affine(50, 0, 498_000, 0, -50, 5_200_000), CRS(32632))
LANDS = {
    "utm": UTM,
    "degrees": land_of(Affine(0.001, 0, 10, 0, -0.0005, 60), CRS(4326)),
    "past 180": land_of(Affine(0.001, 0, 179.96, 0, 0.0005, -60), CRS(4326)),
    "mercator": land_of(Affine(100, 0, 1e6, 0, -100, 8.4e6), CRS(3857)),
    "turned feet": land_of(
        Affine.translation(6.5e6, 1.9e6) @ Affine.rotation(30) @ Affine.scale(160),
        CRS(2229),
    ),
}
every_land = pytest.mark.parametrize("land", LANDS.values(), ids=LANDS)


def true_area(land, shape):
    return abs(
        EARTH.geometry_area_perimeter(shapely.transform(shape, land.degrees, interleaved=False))[0]
    )


@every_land
def test_areas_are_those_on_the_ellipsoid(land):
    assert land.areas.sum(dtype=float) == pytest.approx(true_area(land, land.edge), rel=1e-4)
    triangle = land.from_cells(shapely.Polygon([(3.3, 4.1), (30.7, 9), (12, 20.2)]))
    (parcel,) = land.parcels_of_shapes(np.array([triangle]), [""])
    assert parcel.areas.sum() == pytest.approx(true_area(land, triangle), rel=1e-3)


@every_land
def test_buffers_and_distances_are_true_metres(land):
    well = np.array([land.edge.centroid])
    rim = shapely.get_coordinates(land.buffer(well, 700))
    lon, lat = land.degrees(*rim.T)
    centre = np.broadcast_to(land.degrees(well[0].x, well[0].y), (len(rim), 2)).T
    np.testing.assert_allclose(EARTH.inv(lon, lat, *centre)[2], 702, atol=2.1)
    np.testing.assert_allclose(land.distances(shapely.points(rim), well), 702, atol=2.1)


@every_land
def test_shapes_along_cell_edges_take_no_neighbours(land):
    block = np.array([land.from_cells(shapely.box(10, 20, 15, 24))])
    assert land.touched(block).sum() == land.inside(block).sum() == 20
    askew = np.array([land.from_cells(shapely.box(10.2, 20.2, 15.2, 24.2))])
    assert (land.touched(askew).sum(), land.inside(askew).sum()) == (30, 12)


def ragged(x, y, radius, vertices, seed):
    """A star of spikes, in (column, row)."""
    reach = radius * np.random.default_rng(seed).uniform(0.8, 1, vertices)
    ring = reach * np.exp(2j * np.pi * np.arange(vertices) / vertices)
    return shapely.Polygon(np.c_[x + ring.real, y + ring.imag])


def assorted_shapes():
    """A wood with a clearing, another across it and the grid's edge, a road, wells and a pond."""
    road = np.cumsum(np.random.default_rng(0).normal(0.15, 0.3, (300, 2)), axis=0) + np.r_[35, 5]
    return np.array(
        [
            ragged(22, 30, 17, 300, 1) - ragged(24, 31, 7, 60, 2),
            ragged(5, 45, 11, 100, 3).reverse(),
            shapely.LineString(road),
            shapely.MultiPoint([(70.3, 6.6), (83, 20)]),
            shapely.box(60.45, 10.7, 60.55, 10.75),
        ]
    )


def cells_of(land):
    rows, cols = np.indices(land.shape)
    return land.from_cells(shapely.box(cols, rows, cols + 1, rows + 1))


def on_plane(land, shapes):
    """In metres around the middle of the land, by way of geodesics."""

    def move(x, y):
        lon, lat = land.degrees(x, y)
        azimuth, _, metres = EARTH.inv(*np.broadcast_arrays(*land.centre, lon, lat))
        return metres * np.sin(np.radians(azimuth)), metres * np.cos(np.radians(azimuth))

    return shapely.transform(shapes, move, interleaved=False)


def assert_between(least, found, most):
    assert not (least & ~found).any() and not (found & ~most).any()
    assert found.any() and not found.all()


@every_land
@pytest.mark.parametrize("metres", [1, 5, 70, 300])
def test_cells_are_chosen_by_their_true_distance(land, metres):
    shapes = land.from_cells(assorted_shapes())
    whole, cells = shapely.union_all(on_plane(land, shapes)), on_plane(land, cells_of(land))
    shapely.prepare(whole)
    ends = metres, 1.002 * metres + 0.01
    touched = [shapely.dwithin(whole, cells, end) for end in ends]
    assert_between(touched[0], land.touched(shapes, metres), touched[1])
    centred = [shapely.dwithin(whole, shapely.centroid(cells), end) for end in ends]
    assert_between(centred[0], land.centred(shapes, metres), centred[1])
    grown = [whole.buffer(end, quad_segs=32) for end in (0.99 * metres, 1.01 * metres + 0.1)]
    shapely.prepare(grown)
    inside = [shapely.covers(one, cells) for one in grown]
    assert_between(inside[0], land.inside(shapes, metres), inside[1])


@every_land
def test_a_setback_is_from_the_outer_edge_and_from_holes(land):
    halves = [shapely.box(10, 10, 30, 50), shapely.box(30, 10, 60, 50) - ragged(45, 30, 4, 99, 0)]
    halves = land.from_cells(np.array(halves))
    whole, cells = on_plane(land, shapely.union_all(halves)), on_plane(land, cells_of(land))
    gaps = shapely.distance(whole.boundary, cells) * shapely.intersects(whole, cells)
    assert_between(gaps > 120.5, land.inside(halves, -120), gaps >= 120)


def test_a_clearing_in_the_middle_of_a_cell_counts_until_a_buffer_closes_it():
    wood = np.array([UTM.from_cells(shapely.box(-5, -5, 90, 70) - shapely.box(7.1, 3.1, 7.4, 3.4))])
    assert np.argwhere(~UTM.inside(wood, 7)).tolist() == [[3, 7]]
    assert UTM.inside(wood, 8).all()


def test_a_buffer_of_whole_cells_takes_whole_rows_of_them():
    block = np.array([UTM.from_cells(shapely.box(10, 20, 20, 30))])
    assert UTM.inside(block, 50).sum() == 100 + 4 * 10
    assert UTM.inside(block, -49).sum() == 8 * 8
    assert UTM.centred(block, 25).sum() == 100 + 4 * 10


@every_land
def test_distances_are_to_the_nearest_edge_and_none_inside(land):
    shapes = land.from_cells(assorted_shapes())
    halt = shapely.LineString([(75, 50)] * 20 + [(78, 55)])  # As a GPS records one.
    shapes, cells = np.append(shapes, land.from_cells(halt)), cells_of(land)[::3, ::3].ravel()
    gaps = shapely.distance(on_plane(land, cells)[:, None], on_plane(land, shapes)).min(axis=1)
    np.testing.assert_allclose(land.distances(cells, shapes), gaps, atol=0.01)


@pytest.mark.parametrize("metres", [5, 60, 800, -5, -60, -200])
def test_the_buffer_of_a_fine_outline_keeps_its_distance(metres):
    plot = UTM.from_cells(ragged(40, 30, 9, 150, 0) - ragged(46, 30, 0.5, 30, 1))
    (grown,) = on_plane(UTM, UTM.buffer(np.array([shapely.segmentize(plot, 4)]), metres))
    plot = on_plane(UTM, plot)
    assert grown.contains(plot) if metres > 0 else plot.contains(grown)
    assert shapely.distance(grown.boundary, plot.boundary) >= abs(metres)
    corners = shapely.points(shapely.get_coordinates(grown))
    assert shapely.distance(corners, plot.boundary).max() <= 1.007 * abs(metres)


def test_a_range_of_aspects_may_cross_north_and_spares_level_ground():
    slope, aspect = np.array([9, 9, 9, 1]), np.array([350, 40, 180, 180])
    assert screening.faces_away(slope, aspect, 300, 60).tolist() == [False, False, True, False]
    assert not screening.faces_away(slope, aspect, 0, 360).any()


@pytest.mark.parametrize(("width", "left"), [(50, 36), (100, 16), (200, 16), (201.5, 0)])
def test_narrow_strips_are_removed(width, left):
    cells = np.zeros(UTM.shape, bool)
    cells[:4, :4] = cells[2, :24] = True
    assert (cells & ~screening.narrow(cells, UTM, width)).sum() == left


def best_plants(suitable, yields, *sizes):
    return [cells for cells, _ in parcels.best_plants(suitable, yields, UTM, UTM.areas, *sizes, 0)]


def test_a_plain_is_cut_into_squares_from_its_best_spot():
    rows, cols = np.indices(UTM.shape)
    yields = 1800 - np.hypot(rows - 19.5, cols - 49.5)
    plants = best_plants(np.ones(UTM.shape, bool), yields, 25e4, 25e4, 5)
    assert [len(cells) for cells in plants] == [100] * 5
    best = UTM.to_cells(UTM.parcel_of_cells(plants[0]).shape)
    assert best.bounds == pytest.approx((45, 15, 55, 25))
    assert all(UTM.parcel_of_cells(cells).shape.length <= 2400 for cells in plants)


@given(st.integers(0, 1000), st.floats(0.4, 0.9))
def test_sites_of_any_pattern_are_valid_apart_and_suitable(seed, share):
    rng = np.random.default_rng(seed)
    suitable, yields = rng.random(UTM.shape) < share, rng.uniform(1000, 2000, UTM.shape)
    suitable &= ~parcels.too_small(suitable, UTM.areas, 2e4)
    merit = Merit(Ranking("yield", np.ones(1, bool), None), yields, yields, yields, UTM.areas)
    patches, _ = parcels.best_patches(suitable, merit, UTM, 6, 0)
    means = [yields.ravel()[cells].mean() for cells in patches]
    assert means == sorted(means, reverse=True)
    for sites in (patches, best_plants(suitable, yields, 1e5, 2e4, 6)):
        cells = np.concatenate(sites)
        assert suitable.ravel()[cells].all() and len(set(cells)) == len(cells)
        for site in map(UTM.parcel_of_cells, sites):
            assert site.shape.is_valid and len(shapely.get_parts(site.shape)) == 1
            assert site.shape.area == pytest.approx(2500 * len(site.cells))
            assert len(site.cells) >= 8
