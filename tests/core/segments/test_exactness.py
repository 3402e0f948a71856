"""The optimum and the posteriors against enumeration, and against recursions that prune nothing."""

import numpy as np
import pytest
import xarray as xr

import cpxr
from cpxr.core.posteriors import conditional, full
from cpxr.core.segments.scores import score_table
from tests import oracles
from tests.fitting import fit_arrays, positions, regression_of
from tests.oracles import Oracle, awkward_series, marginals

COUNTS = [{}, {"max_breaks": 1}, {"max_breaks": 2}, {"n_breaks": 1}, {"n_breaks": 3}]


def allowed(counts):
    return counts.get("n_breaks", 0), counts.get("n_breaks", counts.get("max_breaks", np.inf))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("counts", COUNTS, ids=str)
def test_optimum_and_full_posterior_equal_enumeration(seed, counts):
    y, X = awkward_series(seed, 26, 1 + seed // 6, 4)
    oracle = Oracle(y, X, 4)
    exact = oracle.full(*allowed(counts))
    best = max(exact, key=exact.get)
    fit = fit_arrays(y, X, min_size=4, **counts)
    assert positions(fit) == list(best)
    assert fit.mdl == pytest.approx(oracle.mdl(best), abs=1e-9)
    places, numbers = marginals(exact, 26)
    np.testing.assert_allclose(fit.break_probability, places, atol=1e-7)
    np.testing.assert_allclose(
        fit.n_breaks_probability, [numbers[m] for m in fit.m.values], atol=1e-7
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("prior", ["uniform", "binomial"])
@pytest.mark.parametrize(("n_breaks", "length"), [(1, 150), (2, 130), (3, 50)])
def test_conditional_posterior_equals_enumeration(seed, prior, n_breaks, length):
    y, X = awkward_series(seed, length, 2, 5)
    fit = fit_arrays(y, X, min_size=5, n_breaks=n_breaks, posterior="conditional", prior=prior)
    places, _ = marginals(Oracle(y, X, 5).conditional(positions(fit), prior), length)
    np.testing.assert_allclose(fit.break_probability, places, atol=1e-10)
    assert fit.n_breaks_probability.sel(m=n_breaks) == 1


def generated(seed, longest):
    rng = np.random.default_rng(seed)
    n_terms, length = rng.integers(1, 4), rng.integers(100, longest + 1)
    min_size = int(rng.choice([n_terms + 4, 10 * n_terms, 45]))
    y, X = awkward_series(seed, length, n_terms, min_size)
    return y, X, min_size, oracles.all_scores(y, X, min_size)


@pytest.mark.parametrize("seed", range(300))
def test_pruning_leaves_the_optimum_unchanged(seed):
    y, X, min_size, scores = generated(seed, 600)
    breaks, mdl = oracles.unpruned_optimum(scores, min_size)
    fit = fit_arrays(y, X, min_size=min_size, posterior=None)
    assert positions(fit) == breaks
    assert fit.mdl == pytest.approx(mdl, abs=1e-6)
    if len(breaks) > 1:
        cap = 1 + seed % (len(breaks) - 1)
        capped = fit_arrays(y, X, min_size=min_size, posterior=None, max_breaks=cap)
        assert positions(capped) == oracles.unpruned_optimum(scores, min_size, 0, cap)[0]


@pytest.mark.parametrize(
    ("seed", "longest"),
    [
        *((seed, 350) for seed in range(18)),
        *(pytest.param(seed, 600, marks=pytest.mark.slow) for seed in range(18, 218)),
    ],
)
def test_pruning_leaves_the_full_posterior_unchanged(seed, longest):
    y, X, min_size, scores = generated(seed, longest)
    places, counts = oracles.unpruned_posterior(scores, min_size)
    fit = fit_arrays(y, X, min_size=min_size)
    np.testing.assert_allclose(fit.break_probability, places, atol=1e-7)
    np.testing.assert_allclose(fit.n_breaks_probability, counts, atol=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_pruning_across_many_tiles(seed):
    y, X = awkward_series(seed, 2300, 1, 100)
    scores, fit = oracles.all_scores(y, X, 100), fit_arrays(y, X, min_size=100, posterior=None)
    assert positions(fit) == oracles.unpruned_optimum(scores, 100)[0]


def test_the_penalty_on_the_number_of_breaks_is_part_of_the_optimum():
    differs = 0
    for seed in range(4, 1200, 6):
        y, X = awkward_series(seed, 120, 1, 8)
        scores = oracles.all_scores(y, X, 8)
        by_count = [oracles.unpruned_optimum(scores, 8, m, m) for m in range(8)]
        without = max(by_count, key=lambda found: found[1] + np.log(max(len(found[0]), 1)))[0]
        best = max(by_count, key=lambda found: found[1])[0]
        differs += without != best
        assert positions(fit_arrays(y, X, min_size=8, posterior=None)) == best
    assert differs >= 3


def test_trimmed_windows_give_the_same_conditional_posterior(monkeypatch):
    rng = np.random.default_rng(0)
    y, X = rng.normal(np.repeat([0, 1, 0.5, 3], 1000)), np.ones((4000, 1))
    whole = fit_arrays(y, X, posterior="conditional")
    monkeypatch.setattr(conditional, "_MOST_SEGMENTS", 0)
    monkeypatch.setattr(conditional, "_MOST_PER_ROW", 0)
    trimmed = fit_arrays(y, X, posterior="conditional")
    assert np.count_nonzero(trimmed.break_probability) < np.count_nonzero(whole.break_probability)
    np.testing.assert_allclose(trimmed.break_probability, whole.break_probability, atol=1e-10)


@pytest.mark.parametrize("seed", range(36))
def test_pruning_holds_for_groups_with_gaps_and_for_exact_fits(seed):
    """Here the scores are the kernel's own, since the floor and the pooling are part of them."""
    rng, length, min_size = np.random.default_rng(seed), 330, [6, 20, 70][seed // 12]
    y, X = awkward_series(seed, length, 2, min_size)
    y = y + rng.normal(size=(1 + seed % 3, length))
    y = y.round() if seed % 4 == 1 else y
    for row in y:
        start = rng.integers(length)
        row[start : start + rng.integers(120)] = np.nan if seed % 2 else 1.0
    segments = regression_of(y, X, min_size).segments
    every = np.arange(segments.length + 1)
    scores = score_table(segments, every, every, 1).T
    data = xr.DataArray(y, dims=("series", "time"))
    exog = xr.DataArray(X[:, 1], dims="time", name="x")
    fit = data.cp.detect(exog=exog, min_size=min_size, common="series", correlated=False).isel(
        series=0
    )
    fit = fit.isel(time=~np.isnan(y).all(axis=0))
    assert positions(fit) == oracles.unpruned_optimum(scores, min_size)[0]
    if min_size > 6:
        places, _ = oracles.unpruned_posterior(scores, min_size)
        np.testing.assert_allclose(fit.break_probability, places, atol=1e-7)


@pytest.mark.parametrize("n_regimes", [1, 3, 40])
def test_a_wider_margin_changes_no_probability_on_a_long_series(n_regimes, monkeypatch):
    y = np.random.default_rng(0).normal(np.repeat(np.arange(n_regimes) % 2, 6000 // n_regimes))
    fit = cpxr.detect(y, trend="c")
    monkeypatch.setattr(full, "margin", lambda length: 45)
    wider = cpxr.detect(y, trend="c")
    for name in ("break_probability", "n_breaks_probability"):
        np.testing.assert_allclose(fit[name], wider[name], atol=1e-5)
