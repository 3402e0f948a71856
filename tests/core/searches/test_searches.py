"""The searches, and how candidates are chosen and mixed."""

import itertools

import numpy as np
import pandas as pd
import pytest
import ruptures
import xarray as xr
from scipy.special import softmax

import cpxr
from cpxr.core.searches import SEARCHES
from tests.fitting import fit_arrays, positions
from tests.oracles import Oracle, awkward_series


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("threshold", [0, 3])
def test_bsmdl_is_the_papers_recursion(seed, threshold):
    y, X = awkward_series(seed, 200, 2, 10)
    fit = fit_arrays(y, X, min_size=10, method="bsmdl", threshold=threshold)
    assert positions(fit) == Oracle(y, X, 10).binary_segmentation(threshold, 0, 200)


@pytest.mark.parametrize("seed", range(6))
def test_pgmdl_is_the_best_subset_of_the_local_maxima(seed):
    y, X = awkward_series(seed, 100, 2, 8)
    oracle = Oracle(y, X, 8)
    profile = {t: oracle.mdl([t]) for t in range(8, 93)}
    peaks = [t for t in profile if all(profile[t] >= profile[u] for u in profile if abs(u - t) < 5)]
    subsets = (s for n in range(len(peaks) + 1) for s in itertools.combinations(peaks, n))
    assert positions(fit_arrays(y, X, min_size=8, method="pgmdl")) == [
        *max(subsets, key=oracle.mdl)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_baiperron_equals_enumeration(seed):
    y, X = awkward_series(seed, 32, 2, 6)
    oracle = Oracle(y, X, 6)
    squares = {
        breaks: sum(oracle.fit(*pair)[1] for pair in itertools.pairwise([0, *breaks, 32]))
        for breaks in oracle.segmentations()
    }
    by_bic = min(squares, key=lambda b: 32 * np.log(squares[b]) + 3 * len(b) * np.log(32))
    of_two = min((b for b in squares if len(b) == 2), key=squares.get)
    assert positions(fit_arrays(y, X, min_size=6, method="baiperron")) == list(by_bic)
    assert positions(fit_arrays(y, X, min_size=6, method="baiperron", n_breaks=2)) == list(of_two)


def test_wbsmdl_sees_a_short_regime_that_bsmdl_misses():
    rng = np.random.default_rng(0)
    y = xr.DataArray(rng.normal(size=(20, 2000)), dims=("series", "time"))
    y[:, 1000:1040] += 1.5
    found = y.cp.detect(trend="c", method=["bsmdl", "wbsmdl"]).candidate_break.sum("time") == 2
    assert found.sel({"method": "bsmdl"}).mean() < 0.2
    assert found.sel({"method": "wbsmdl"}).mean() > 0.5


@pytest.mark.parametrize("process", "ABCDEF")
@pytest.mark.parametrize("options", [{}, {"min_size": 150}, {"max_breaks": 1}], ids=str)
def test_no_method_beats_gmdl_or_breaks_the_rules(process, options):
    y = cpxr.simulate(process, replications=3).y
    fit = y.cp.detect(lags=2, method=list(SEARCHES), **options)
    assert (fit.candidate_mdl <= fit.candidate_mdl.sel({"method": "gmdl"}) + 1e-8).all()
    for flags in fit.candidate_break.values.reshape(-1, 1024):
        sizes = np.diff([2, *np.flatnonzero(flags), 1024])
        assert sizes.min() >= options.get("min_size", 30)
        assert len(sizes) <= options.get("max_breaks", 99) + 1


@pytest.mark.parametrize("method", ["gmdl", "seeded", "pgmdl", "baiperron"])
@pytest.mark.parametrize("n_breaks", [0, 1, 5, 19])
def test_a_fixed_number_of_breaks(method, n_breaks):
    fit = fit_arrays(*awkward_series(5, 200, 1, 10), method=method, n_breaks=n_breaks)
    assert fit.n_breaks == n_breaks
    assert fit.break_probability.sum() == pytest.approx(n_breaks)


def test_the_estimate_is_the_best_candidates_and_probabilities_are_the_mixture():
    y = cpxr.simulate("E", length=400, seed=3).y.squeeze()
    fit = y.cp.detect(lags=1, trend=["n", "c"], method=["sel", "gmdl"], threshold=[0, 3])
    np.testing.assert_allclose(fit.weight, softmax(fit.candidate_mdl.values))
    assert (fit.weight > 0.01).sum() > 1
    mixed = 0
    for (spec, method), weight in fit.weight.to_series().items():
        name, _, threshold = method.rstrip(")").partition("(")
        trend = "c" if "const" in spec else "n"
        alone = y.cp.detect(lags=1, trend=trend, method=name, threshold=float(threshold or 3))
        assert alone.mdl == pytest.approx(fit.candidate_mdl.loc[spec, method].item())
        mixed += weight * alone.break_probability
        if (spec, method) == (fit.spec[fit.best_spec], fit.method[fit.best_method]):
            assert positions(fit) == positions(alone)
    assert fit.mdl == pytest.approx(fit.candidate_mdl.max().item())
    np.testing.assert_allclose(fit.break_probability, mixed, atol=1e-7)


def test_labels_of_candidates():
    time = pd.date_range("2000", periods=200, freq="MS")
    y = pd.Series(np.random.default_rng(0).normal(size=200), time)
    fit = cpxr.detect(y, method="local")
    assert fit.sizes["method"] == 11
    assert fit.method[[0, 9, 10]].values.tolist() == ["bsmdl(0)", "wbsmdl(4)", "pgmdl"]
    assert fit.spec[[0, -1]].values.tolist() == ["const", "const + trend + AR(2) + season"]
    assert fit.term.values.tolist() == [
        "const",
        "trend",
        "lag1",
        "lag2",
        "sin1",
        "cos1",
        "sin2",
        "cos2",
    ]


def test_auto_turns_to_seeded_on_a_long_series():
    y = np.random.default_rng(0).normal(np.repeat([0, 1, 0, 2], 15_000))
    fit = cpxr.detect(y, trend="c")
    assert fit.method.item() == "seeded"
    assert positions(fit) == positions(cpxr.detect(y, trend="c", method="gmdl", posterior=None))
    assert fit.break_probability.sum() == pytest.approx(3)


def test_ruptures_as_a_method():
    def pelt(y, X):
        return ruptures.Pelt(min_size=10, jump=1).fit(y).predict(pen=20)

    y = np.random.default_rng(0).normal(np.repeat([0.0, 5.0], 40))
    y[:3] = np.nan
    fit = cpxr.detect(y, trend="c", method=[pelt, "gmdl"])
    assert fit.method.values.tolist() == ["pelt", "gmdl"]
    assert positions(fit) == [40]
    np.testing.assert_allclose(fit.weight, 0.5)


def test_regimes_too_short_to_fit_are_merged():
    y, X = awkward_series(0, 200, 2, 20)
    fit = fit_arrays(y, X, method=lambda y, X: [1, 100, 102, 199])
    assert positions(fit) == [max([100, 102], key=lambda t: Oracle(y, X, 20).mdl([t]))]


@pytest.mark.parametrize("answer", [None, [1.5], [-1], [999], "7", [[1, 2], [3]], [True, False]])
def test_a_method_that_returns_no_positions(answer):
    with pytest.raises(ValueError, match="must return a list of whole numbers from 0 to 100"):
        fit_arrays(*awkward_series(0, 100, 1, 10), method=lambda y, X: answer)
