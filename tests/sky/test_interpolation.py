import numpy as np
import pytest
from pyproj import Geod

from terrad.sky.atmosphere import Place
from terrad.sky.space import Diaz, Kriging, Nearest, diaz_weights, separation

METHODS = {
    "nearest": Nearest,
    "diaz": lambda nodes: Diaz(nodes, 0.7),
    "kriging": lambda nodes: Kriging(nodes, 50e3, 30.0, 0.05),
}


def scattered(count, seed=0, lon=8.0):
    rng = np.random.default_rng(seed)
    return Place(lon + rng.random(count), 46 + rng.random(count), 2000 * rng.random(count))


def subset(place, index):
    return Place(*(part[index] for part in place))


@pytest.mark.parametrize(
    ("place", "weight", "expected"),
    [
        ((500, 500, 200), 1, 0.645455),
        ((500, 500, 200), 0, 0.636364),
        ((500, 500, 200), 0.5, 0.640909),
        ((500, 500, 100), 0.5, 0.622727),
        ((1000, 0, 100), 0.5, 0.5),
    ],
)
def test_diaz_formula_gives_the_values_worked_by_hand(place, weight, expected):
    offset = np.array([[0.0, 0, 0], [1000, 0, 500], [0, 2000, 100]]) - place
    squared = (offset[:, :2] ** 2).sum(axis=1, keepdims=True)
    weights = diaz_weights(squared, np.abs(offset[:, 2:]), weight, least_rise=1e-9)
    assert np.array([0.8, 0.5, 0.6]) @ weights == pytest.approx(expected, abs=1e-6)


def test_diaz_is_continuous_across_a_stations_contour():
    nodes, heights = scattered(5), np.linspace(-2, 2, 401)
    values = Diaz(nodes, 0.5)(np.arange(5.0), Place(8.5, 46.5, nodes.elevation[0] + heights))
    assert np.abs(np.diff(values)).max() < 1e-3


def test_distances_hold_across_the_antimeridian():
    squared, rise = separation(Place(179.9, -17.0, 10.0), Place(-179.8, -17.2, 250.0))
    geodesic = Geod(ellps="WGS84").inv(179.9, -17, -179.8, -17.2)[2]
    assert np.sqrt(squared.item()) == pytest.approx(geodesic, rel=0.005)
    assert rise.item() == 240


def test_kriging_solves_the_textbook_system():
    nodes, places = scattered(9), scattered(3000, seed=1)
    values = np.random.default_rng(2).random((2, 9))

    def covariance(other):
        squared, rise = separation(nodes, other)
        return np.exp(-np.sqrt(squared + (30 * rise) ** 2) / 50e3)

    system = np.block([[covariance(nodes) + 0.05 * np.eye(9), np.ones((9, 1))], [np.ones(9), 0]])
    weights = np.linalg.solve(system, np.vstack([covariance(places), np.ones(3000)]))[:9]
    assert METHODS["kriging"](nodes)(values, places) == pytest.approx(values @ weights, abs=1e-5)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("count", [1, 2, 200])
def test_a_uniform_field_stays_uniform(method, count):
    result = method(scattered(count))(np.full(count, 0.6), scattered(2500, seed=1))
    assert result.dtype == np.float32
    assert result == pytest.approx(0.6, abs=1e-5)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_leaving_one_out_equals_interpolating_without_it(method):
    nodes, rng = scattered(6), np.random.default_rng(3)
    values = rng.random((14, 6))
    for row in range(14):
        values[row, rng.permutation(6)[: row // 2]] = np.nan
    estimates, filled = method(nodes).leave_one_out(values), method(nodes).fill(values)
    for row, node in np.ndindex(values.shape):
        others = np.isfinite(values[row]) & (np.arange(6) != node)
        expected = np.nan
        if others.any():
            without = method(subset(nodes, others))
            expected = without(values[row, others], subset(nodes, node)).item()
        assert estimates[row, node] == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert filled == pytest.approx(np.where(np.isnan(values), estimates, values), nan_ok=True)
