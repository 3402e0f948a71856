"""Each kernel against its oracle."""

import math
from collections import Counter

import numba
import numpy as np
import pytest

from cpxr.core.answers.future import is_stationary
from cpxr.core.answers.summaries import break_intervals
from cpxr.core.compute import lanes
from cpxr.core.posteriors.conditional import conditional_posterior
from cpxr.core.posteriors.full import full_posterior
from cpxr.core.segments.scores import score_table
from cpxr.core.segments.splits import best_splits
from tests.fitting import regression_of
from tests.oracles import Oracle, awkward_series


@numba.njit
def _logs_and_exps(x, y):
    for slot in range(len(x)):
        lanes.store(x, slot, lanes.log(lanes.load(x, slot)))
        lanes.store(y, slot, lanes.exp(lanes.load(y, slot)))


def test_vector_log_and_exp():
    rng = np.random.default_rng(0)
    x = np.exp(rng.uniform(-1, 1, (200, lanes.WIDTH)) * np.geomspace(1e-6, 700, 200)[:, None])
    y = rng.uniform(-299, 599, x.shape)
    y[0, :3] = -np.inf, -301, 0
    logs, exps = x.copy(), y.copy()
    _logs_and_exps(logs, exps)
    np.testing.assert_allclose(logs, np.log(x), rtol=1e-14)
    np.testing.assert_allclose(exps, np.exp(y), rtol=1e-12, atol=1e-130)


@pytest.mark.parametrize("n_terms", [1, 2, 3, 7])
@pytest.mark.parametrize("sign", [1, -1])
def test_segment_scores(n_terms, sign):
    y, X = awkward_series(4, 300, n_terms, 9)
    oracle, regression = Oracle(y, X, 9), regression_of(y, X, 9)
    rng = np.random.default_rng(0)
    starts, ends = (np.sort(rng.choice(301, n, replace=False))[::sign].copy() for n in (40, 70))
    scores = score_table(regression.segments, starts, ends, sign)
    scores += regression.offset * np.abs(ends[:, None] - starts) / 300
    expected = [[oracle.score(*(a, b)[::sign]) for a in starts] for b in ends]
    np.testing.assert_allclose(scores, expected, rtol=1e-10)


def test_segment_fits():
    y, X = awkward_series(1, 200, 4, 10)
    y, X = 1e3 * y + 5e4, X * [1, 1e-3, 1, 1e4] + [0, 2, -30, 0]
    starts, stops = np.array([0, 3, 64, 150]), np.array([200, 17, 128, 199])
    fits = regression_of(y, X, 10).fit(starts, stops)
    for i, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        inverse = np.linalg.inv(np.linalg.qr(X[start:stop], mode="r"))
        coef, squares = Oracle(y, X, 10).fit(start, stop)
        np.testing.assert_allclose(fits.coef[i, 0], coef, rtol=1e-7)
        np.testing.assert_allclose(fits.sigma[i, 0], math.sqrt(squares / (stop - start)))
        root = fits.root[i, 0]
        np.testing.assert_allclose(root @ root.T, inverse @ inverse.T, rtol=1e-7)


def test_best_splits():
    y, X = awkward_series(4, 150, 2, 8)
    oracle, rng = Oracle(y, X, 8), np.random.default_rng(0)
    firsts = rng.integers(0, 120, 45)
    lasts = rng.integers(firsts + 16, 151)
    splits, gains = best_splits(regression_of(y, X, 8).segments, np.arange(151), firsts, lasts)
    expected = np.array([oracle.best_split(*pair) for pair in zip(firsts, lasts, strict=True)])
    np.testing.assert_array_equal(splits, expected[:, 0])
    np.testing.assert_allclose(gains, expected[:, 1], atol=1e-9)


@pytest.mark.parametrize("kind", ["full", "uniform", "binomial"])
def test_draws_and_the_last_regime_follow_the_joint_posterior(kind):
    y, X = awkward_series(4, 24, 1, 5)
    oracle, segments, estimate = Oracle(y, X, 5), regression_of(y, X, 5).segments, np.array([8, 15])
    if kind == "full":
        exact, posterior = oracle.full(), full_posterior(regression_of(y, X, 5), estimate, 0, None)
    else:
        exact = oracle.conditional(estimate, kind)
        posterior = conditional_posterior(segments, estimate, kind)
    draws = posterior.draw(40_000, np.random.default_rng(0))
    seen = Counter(tuple(filter(None, row)) for row in draws.tolist())
    assert all(exact[breaks] > 0 for breaks in seen)
    assert sum(abs(seen[b] / len(draws) - p) for b, p in exact.items()) / 2 < 0.025
    last = np.bincount([max(b, default=0) for b in exact], list(exact.values()), 25)[:24]
    np.testing.assert_allclose(posterior.last, last, atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_an_interval_is_the_shortest_that_holds_the_estimate(seed):
    rng = np.random.default_rng(seed)
    probability = rng.dirichlet(np.full(40, 0.2)) * rng.uniform(1, 3)
    is_break = np.arange(40) == (estimate := rng.integers(5, 35))
    window = range(math.ceil(estimate / 2), math.ceil((estimate + 40) / 2))
    owned = probability[window].sum()

    def shortest(mass):
        return min(
            (high - low, -probability[low : high + 1].sum(), low, high)
            for low in window
            for high in window
            if low <= estimate <= high and probability[low : high + 1].sum() >= mass
        )[2:]

    for min_size, mass in {40: min(owned, 1), 0: owned}.items():
        [found] = break_intervals(probability, is_break, np.ones(40, bool), 0.8, min_size)
        assert found == (*shortest(0.8 * mass), pytest.approx(min(owned, 1)))


@pytest.mark.parametrize("order", [1, 2, 5])
def test_stationarity_agrees_with_the_roots(order):
    lags = np.random.default_rng(0).normal(0, 0.6, (300, order))
    expected = [np.abs(np.roots([1, *-row])).max() < 1 for row in lags]
    assert is_stationary(lags).tolist() == expected
