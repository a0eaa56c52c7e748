"""Interpolation in neighbourhoods, against the textbook's one system and the laws of a map."""

import pickle
import tracemalloc

import numpy as np
import pytest
from pyproj import Geod

from terrad.sky.atmosphere import Place
from terrad.sky.space import MANY_NODES, Diaz, Kriging, Nearest, places_at
from terrad.sky.validation import fitting_stations

COUNT = MANY_NODES + 200
REACH, HEIGHT_SCALE, NUGGET = 100e3, 25.0, 0.03
BLENDED = {
    "diaz": lambda nodes: Diaz(nodes, 0.7),
    "kriging": lambda nodes: Kriging(nodes, REACH, HEIGHT_SCALE, NUGGET),
}
METHODS = BLENDED | {"nearest": Nearest}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def network(layout="even", count=COUNT, seed=0):
    """Places in three degrees square, across the antimeridian."""
    rng = np.random.default_rng(seed)
    lon, lat, height = rng.random((3, count)) * [[3], [3], [1500]]
    if layout == "clustered":
        lon[150:], lat[150:] = rng.normal(1.5, 0.02, (2, count - 150))
    if layout == "coincident":
        lon[300:], lat[300:], height[300:] = 1.5, 1.5, 700
    return Place((lon + 358.5) % 360 - 180, lat - 18, height)


def metres(one, other):
    ends = np.broadcast_arrays(one.lon[:, None], one.lat[:, None], other.lon, other.lat)
    return Geod(a=6_371_000, f=0).inv(*ends)[2]


def covariance(nodes):
    rise = nodes.elevation[:, None] - nodes.elevation
    apart = np.hypot(metres(nodes, nodes), HEIGHT_SCALE * rise)
    return np.exp(-apart / REACH) + NUGGET * np.eye(len(rise))


def field(nodes, days):
    noise = np.random.default_rng(1).normal(size=(len(nodes.lon), days))
    return (np.linalg.cholesky(covariance(nodes)) @ noise).T


def textbook(between, known, unknown):
    """Ordinary kriging's weights of the ``known`` nodes."""
    system = np.pad(between[np.ix_(known, known)], (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.pad(between[np.ix_(known, unknown)], [(0, 1), (0, 0)], constant_values=1)
    return np.linalg.solve(system, sides)[:-1]


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("layout", ["even", "clustered", "coincident"])
def test_kriging_is_as_good_as_one_system(layout):
    nodes = network(layout)
    values, out = field(nodes, 100), np.arange(COUNT) % 10 == 0
    best = rms(values[:, ~out] @ textbook(covariance(nodes), ~out, out) - values[:, out])
    kriging = BLENDED["kriging"]
    mapped = kriging(places_at(nodes, ~out))(values[:, ~out], places_at(nodes, out))
    filled = kriging(nodes).fill(np.where(out, np.nan, values))[:, out]
    for found in (mapped, filled):
        assert rms(found - values[:, out]) == pytest.approx(best, rel=0.01)


def test_a_region_without_values_is_filled_from_its_rim():
    nodes = network()
    values, out = field(nodes, 100), nodes.lat > -16.5
    best = rms(values[:, ~out] @ textbook(covariance(nodes), ~out, out) - values[:, out])
    filled = BLENDED["kriging"](nodes).fill(np.where(out, np.nan, values))
    assert rms((filled - values)[:, out]) < 1.1 * best


@every_method
@pytest.mark.parametrize("layout", ["even", "coincident"])
def test_a_node_has_no_part_in_its_own_estimate(method, layout):
    interpolate, rng = method(network(layout)), np.random.default_rng(2)
    values = rng.random((4, COUNT))
    values[rng.random(values.shape) < [[0], [0.1], [0.6], [0.95]]] = np.nan
    before = interpolate.leave_one_out(values)
    assert np.isfinite(before).all()
    for node in np.flatnonzero(np.isfinite(values[-1]))[::8]:
        changed = values + 100 * (np.arange(COUNT) == node)
        after = interpolate.leave_one_out(changed)
        assert after[:, node] == pytest.approx(before[:, node], abs=1e-6)
        near = interpolate.dependants(node)
        assert set(np.flatnonzero(np.abs(after - before)[0] > 1e-6)) <= set(near)
        assert interpolate.leave_one_out(changed, near)[:3] == pytest.approx(after[:3, near])


@every_method
def test_one_value_serves_all_other_nodes_and_none_serves_none(method):
    values = np.full((2, COUNT), np.nan)
    values[0, 7] = 0.6
    estimates = method(network()).leave_one_out(values)
    assert np.isnan(estimates[1]).all()
    assert estimates[0] == pytest.approx(np.where(np.isnan(values[0]), 0.6, np.nan), nan_ok=True)


@pytest.mark.parametrize("method", BLENDED.values(), ids=BLENDED)
@pytest.mark.parametrize("layout", ["even", "clustered"])
def test_the_field_has_no_seams(method, layout):
    """Along a line, a continuous field's largest steps shrink with their length."""
    interpolate, values = method(network(layout)), np.random.default_rng(3).random(COUNT)

    def steps(start, end):
        lon = np.linspace(start, end, 2001)
        return lon, np.abs(np.diff(interpolate(values, Place(lon, -16.51, 700.0))))

    lon, coarse = steps(177, 183)
    for n in np.argsort(coarse)[-20:]:
        assert steps(lon[n], lon[n + 1])[1].max() < coarse[n] / 20


@every_method
def test_a_value_is_linear_and_depends_on_its_own_place_alone(method):
    nodes, places = network("clustered"), network(count=5000, seed=4)
    a, b = np.random.default_rng(5).random((2, COUNT))
    interpolate = method(nodes)
    first, second, mixed = interpolate(np.array([a, b, 2 * a - b + 1]), places)
    assert mixed == pytest.approx(2 * first - second + 1, abs=1e-4)
    for some in ([17], places.lat > -16):
        assert interpolate(a, places_at(places, some)) == pytest.approx(first[some], abs=1e-4)
    assert pickle.loads(pickle.dumps(interpolate))(a, places) == pytest.approx(first, abs=1e-4)
    backwards = method(places_at(nodes, slice(None, None, -1)))
    assert backwards(a[::-1], places) == pytest.approx(first, abs=1e-4)


def test_the_nearest_is_the_nearest_on_the_globe():
    nodes, places = network(), network(count=300, seed=6)
    numbers = np.arange(COUNT, dtype=float)
    assert (Nearest(nodes)(numbers, places) == metres(nodes, places).argmin(axis=0)).all()
    known = np.random.default_rng(7).random((2, COUNT)) < [[0.9], [0.03]]
    apart = metres(nodes, nodes) + np.diag(np.full(COUNT, np.inf))
    expected = np.where(known[..., None], apart, np.inf).argmin(axis=1)
    assert (Nearest(nodes).leave_one_out(np.where(known, numbers, np.nan)) == expected).all()


def test_diaz_gives_a_station_its_own_value():
    nodes, values = network("clustered"), np.random.default_rng(8).random(COUNT)
    assert BLENDED["diaz"](nodes)(values, nodes) == pytest.approx(values, abs=1e-6)


def test_kriging_is_fitted_where_the_values_are():
    nodes = network(count=3000)
    kc = np.where(nodes.lat > -16, np.ones((300, 1)), np.nan)
    chosen = fitting_stations(nodes, kc)
    assert MANY_NODES / 2 < chosen.sum() <= MANY_NODES
    assert np.isfinite(kc[0, chosen]).mean() > 0.8


@every_method
def test_no_array_holds_every_pair_of_nodes(method):
    nodes, values = network(count=8000), np.ones((1, 8000))
    tracemalloc.start()
    try:
        assert method(nodes).leave_one_out(values) == pytest.approx(1)
        assert tracemalloc.get_traced_memory()[1] < 2 * 8000**2
    finally:
        tracemalloc.stop()
