"""Weights and quantiles from the days before."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrad.forecasting.learning import BIN_EDGES, MEMORY_DAYS, Samples

LEVELS = np.array([0.1, 0.5, 0.9])
NOTHING = np.full((1, len(BIN_EDGES) - 1), 1e-12)


def daily(days, each):
    day = np.arange(days).repeat(each)
    return Samples(day, 0, np.ones(len(day)), (days + 1, 1))


def test_many_samples_give_the_weights_of_least_squares():
    random, samples = np.random.default_rng(0), daily(20, 500)
    features = random.normal(size=(3, 10_000))
    target = [0.5, -0.2, 0.1] @ features + 0.1 * random.normal(size=10_000)
    root = np.exp((samples.day - 19) / MEMORY_DAYS / 2)
    expected = np.linalg.lstsq((features * root).T, target * root, rcond=None)[0]
    weights = samples.fit(features, target, np.zeros((1, 3)))[:, 0]
    assert weights[-1] == pytest.approx(expected, abs=1e-4)
    assert not weights[:2].any()  # One day is to fit to, and the next to try that on.


def test_noise_seldom_moves_the_default():
    random, samples = np.random.default_rng(1), daily(200, 2)
    moved = [
        samples.fit(random.normal(size=(3, 400)), 0.2 * random.normal(size=400), np.zeros((1, 3)))
        for _ in range(20)
    ]
    assert np.mean(np.array(moved) != 0) < 0.05


@given(st.integers(0, 1000), st.integers(0, 10))
def test_quantiles_are_those_of_the_days_before(seed, first_day):
    samples = daily(10, 400)
    values = np.random.default_rng(seed).normal(0.02 * samples.day, 0.2)
    found = samples.quantiles(values, LEVELS, NOTHING, first_day)
    assert len(found) == 11 - first_day
    weights = np.exp(samples.day / MEMORY_DAYS)
    shares = [weights[values <= quantile].sum() / weights.sum() for quantile in found[-1, 0]]
    assert shares == pytest.approx(LEVELS, abs=0.005)


@given(st.integers(0, 1000), st.integers(0, 9))
def test_a_day_has_no_part_in_its_own_weights(seed, day):
    random, samples = np.random.default_rng(seed), daily(10, 20)
    features = random.normal(size=(2, 200))
    target = features[0] + 0.1 * random.normal(size=200)
    other = np.where(samples.day < day, target, -target)
    one, another = (samples.fit(features, own, np.zeros((1, 2))) for own in (target, other))
    assert np.array_equal(one[: day + 1], another[: day + 1])
