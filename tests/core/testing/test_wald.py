"""Wald tests, against statsmodels, brute force and a simulation of their limit."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.special import fdtrc
from scipy.stats import chi2

import cpxr
from cpxr.core.testing.bootstrap import share_above
from cpxr.core.testing.supwald import pvalue
from tests.core.testing import oracles
from tests.partial_oracle import dummies

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(120), RNG.normal(size=(120, 2))])
Y = X @ [1, 2, 3] + 0.5 * (np.arange(120) >= 70) + RNG.normal(size=120)
WEIGHTS = RNG.uniform(0.5, 2, 120)


def wald(breaks, n_breaking, weights=1.0):
    result = sm.WLS(Y, dummies(X[:, :n_breaking], X[:, n_breaking:], breaks), weights).fit()
    same = np.eye(len(result.params))
    same = (same[n_breaking:] - same[:-n_breaking])[: n_breaking * len(breaks)]
    test = result.wald_test(same, scalar=True)
    return test.statistic * len(same), test.pvalue


@pytest.mark.parametrize("breaks", [[70], [30, 70]])
@pytest.mark.parametrize(("fixed", "n_breaking"), [(None, 3), ("x2", 2), (["exog", "sigma"], 1)])
def test_chow_is_statsmodels_wald_test(breaks, fixed, n_breaking):
    fit = cpxr.detect(Y, exog=X[:, 1:], fixed=fixed, weights=WEIGHTS, known_breaks=breaks)
    found = fit.cp.test(cov="classical")
    np.testing.assert_allclose([found.statistic, found.pvalue], wald(breaks, n_breaking, WEIGHTS))


@pytest.mark.parametrize(("fixed", "n_breaking"), [(None, 3), ("exog", 1)])
def test_sup_wald_is_the_largest_of_them(fixed, n_breaking):
    found = cpxr.detect(Y, exog=X[:, 1:], fixed=fixed).cp.test(cov="classical").statistic
    assert found == pytest.approx(max(wald([at], n_breaking)[0] for at in range(18, 103)))


def test_the_nile():
    found = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.test(cov="classical")
    assert found.statistic == pytest.approx(75.93, abs=0.005)


@pytest.mark.parametrize("n_tested", [1, 3])
def test_the_limit_is_that_of_a_simulated_bridge(n_tested):
    rng, share = np.random.default_rng(0), np.arange(1, 2001) / 2000
    walk = rng.normal(size=(2500, n_tested, 2000)).cumsum(axis=-1) / np.sqrt(2000)
    squares = ((walk - share * walk[..., -1:]) ** 2).sum(axis=1)[:, 300:1700]
    largest = (squares / (share * (1 - share))[300:1700]).max(axis=1)
    for level in (0.5, 0.1, 0.02):
        found = pvalue(np.quantile(largest, 1 - level), n_tested, 2 * np.log(0.85 / 0.15))
        assert found == pytest.approx(level, rel=0.15, abs=0.008)


def test_p_values_fall_smoothly_into_the_far_tail():
    logs = np.log([pvalue(statistic, 2, 3.47) for statistic in range(20, 90)])
    assert ((np.diff(logs) > -0.52) & (np.diff(logs) < -0.42)).all()


def test_hac_keeps_its_size_with_a_short_regime():
    rng = np.random.default_rng(1)
    fit = cpxr.detect(rng.normal(size=(300, 160)), exog=rng.normal(size=(160, 4)), known_breaks=148)
    assert 0.01 < (fit.cp.test().pvalue < 0.05).mean() < 0.1


@pytest.mark.parametrize("n_tested", [36, 37, 45, 53, 120])
def test_the_limit_holds_for_many_coefficients(n_tested):
    duration = 2 * np.log(0.85 / 0.15)
    for tail in (1e-4, 1e-6):
        c = chi2.isf(tail, n_tested)
        # DeLong's expansion for a high boundary.
        expected = c * chi2.pdf(c, n_tested) * ((1 - n_tested / c) * duration + 4 / c)
        assert pvalue(c, n_tested, duration) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("has_trend", [False, True])
def test_the_robust_statistics_are_those_of_dense_matrices(has_trend):
    y, options = lfilter([1], [1, -0.3, -0.4], Y - X @ [1, 2, 3]), {"trend": "c" + "t" * has_trend}
    terms = np.column_stack([X, np.arange(120)])[:, : 3 + has_trend]
    k, n_levels = terms.shape[1], 2 + 4 * has_trend
    found = cpxr.detect(y, exog=X[:, 1:], **options).cp.test().statistic
    assert found == pytest.approx(oracles.robust_sup_wald(y, terms, k, 18, has_trend))
    found = cpxr.detect(y, exog=X[:, 1:], known_breaks=[30, 70], **options).cp.test().statistic
    added = np.hstack([oracles.from_date(terms, date) for date in (30, 70)])
    assert found == pytest.approx(oracles.robust_wald(y, terms, added, n_levels, 3 / (3 + k)))


@pytest.mark.parametrize("cov", ["hac", "classical"])
@pytest.mark.parametrize("length", [30, 60])
def test_short_samples_keep_their_size(length, cov):
    rng = np.random.default_rng(length)
    options = {30: {"exog": rng.normal(size=(30, 4))}, 60: {"season": 12, "harmonics": 3}}[length]
    fit = cpxr.detect(
        rng.normal(size=(600, length)), dim=1, max_breaks=0, posterior=None, **options
    )
    assert 0.025 <= (fit.cp.test(cov).pvalue < 0.05).mean() <= 0.08


def test_the_draws_are_not_the_data_of_the_same_seed():
    regressors = np.random.default_rng(0).normal(size=(12, 300)).T
    y = np.random.default_rng(1).normal(size=300) + 1.5 * (np.arange(300) >= 150)
    assert cpxr.detect(y, exog=regressors, max_breaks=0).cp.test().pvalue < 1e-3


def test_beyond_the_draws_p_values_follow_the_tail():
    draws = 3 * np.random.default_rng(0).f(3, 40, 2000)
    statistics = np.linspace(5, 60, 200)
    found = np.array([share_above(draws, statistic, 3, 40) for statistic in statistics])
    assert (np.diff(found) <= 0).all()
    np.testing.assert_allclose(np.log10(found), np.log10(fdtrc(3, 40, statistics / 3)), rtol=0.2)
